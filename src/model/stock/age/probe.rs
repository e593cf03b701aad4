//! Measurements of an age-structured stock or its catch: its own biomass and SSB, and the study's indices
//! and quantities.

use super::Age;
use super::layout::{FIRST_SPAWNING_TERM, Fishing, Layout, OWN_PROBES, ProbeRow, Term};
use super::seasons::When;
use super::settings::by_age_and_time;
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::setting::{Bounds, Case, Point, Section, Setting};
use crate::model::stock::Measurement;

pub const KINDS: [&str; 4] = ["numbers", "biomass", "mean_length", "next_ssb"];
pub const KEYS: [&str; 8] = ["ages", "selectivity", "time", "after_fishing", "mass", "min_length", "season", "area"];

/// A weighted sum of the numbers in each cell, in one season.
#[derive(Clone, Debug)]
pub struct Probe {
    /// An animal's weight is the product of these.
    pub factors: Vec<Setting>,
    /// And of this, for each age.
    pub ages: Vec<f64>,
    pub females_only: bool,
    pub areas: Vec<usize>,
    pub moment: Moment,
}

impl Probe {
    /// A probe of every animal.
    pub fn of_all(layout: &Layout, factors: Vec<Setting>, moment: Moment) -> Self {
        let areas = (0..layout.areas.count).collect();
        Self { factors, ages: vec![1.0; layout.ages], females_only: false, areas, moment }
    }
}

/// When the animals are counted.
#[derive(Clone, Debug)]
pub enum Moment {
    /// At `time` in the season. The share of fishing that is over follows from the time, unless it is given.
    InSeason { time: f64, after_fishing: bool, fished: Option<Setting> },
    /// When each age is fished: just before its pulse or just after, or at the start of continuous fishing.
    WhenFished { after_fishing: bool },
    /// In a gear's landings, among animals of at least this length.
    InCatch { gear: usize, min_length: f64 },
    /// At the end of the year, with the weights that they will have when they spawn in the next, so many years older.
    BeforeNextSpawning { older_by: usize },
}

impl Age {
    /// Adds the measurement `of` that `section` describes; `gear` is that of its `fleet`, if any.
    pub(super) fn read_measurement(
        &mut self,
        of: &str,
        section: &mut Section,
        gear: Option<usize>,
    ) -> Result<Measurement> {
        let entry = section.entry;
        if of == "next_ssb" {
            entry.without(&KEYS, "on next_ssb")?;
            return Ok(self.add_next_ssb());
        }
        let ages = self.read_ages(section)?;
        let own_selectivity = section.maybe("selectivity", by_age_and_time(section), Bounds::NOT_NEGATIVE)?;
        // A catch rate follows what its fleet can land, unless it has a selectivity of its own.
        let followed = gear.filter(|_| own_selectivity.is_none());
        section.assume("selectivity", if followed.is_some() { "its fleet's" } else { "1" });
        let selectivity = own_selectivity.unwrap_or(1.0.into());
        let areas = self.layout.areas.measured(section, gear)?;
        if self.layout.seasons == 1 {
            entry.without(&["season"], "on a stock with one season")?;
        }
        let season = entry.maybe("season", |season| section.reader.classes.season(season))?;
        let probe =
            |factors, moment| Probe { factors, ages: ages.clone(), females_only: false, areas: areas.clone(), moment };
        match (of, gear) {
            // The numbers landed per unit of fishing, for a fit to the ages in the catch.
            ("catch_rate", Some(gear)) => {
                entry.without(&["time", "after_fishing", "mass", "min_length"], "on the ages in a catch")?;
                let landed = probe(vec![selectivity], Moment::InCatch { gear, min_length: 0.0 });
                Ok(Measurement::of(self.add_probe(landed, season), None))
            }
            // Σ length × the numbers landed, over Σ the numbers landed.
            ("mean_length", _) => {
                entry.without(&["time", "after_fishing", "mass"], "on a mean length")?;
                let (Some(gear), Some(length)) = (gear, self.length.clone()) else {
                    let error = entry.key_error("a mean length needs a fleet and the lengths at age");
                    return Err(error.help("give `fleet` here, and `length` under [stock]"));
                };
                let landed = Moment::InCatch { gear, min_length: section.plain("min_length", 0.0, Entry::number)? };
                let numbers = self.add_probe(probe(vec![selectivity.clone()], landed.clone()), season);
                let lengths = self.add_probe(probe(vec![selectivity, length], landed), season);
                Ok(Measurement::of(lengths, Some(numbers)))
            }
            _ => {
                let idle: &[&str] = if of == "biomass" { &["min_length"] } else { &["min_length", "mass"] };
                entry.without(idle, &format!("on {of}"))?;
                let factors = self.read_factors(section, selectivity, of == "biomass", followed)?;
                let (season, moment) = self.read_moment(section, season, followed.is_some())?;
                Ok(Measurement::of(self.add_probe(probe(factors, moment), season), None))
            }
        }
    }

    /// Next year's spawning biomass, were nothing caught in that year before spawning. Its recruits are taken to be divided
    /// among sexes and areas as this year's are.
    fn add_next_ssb(&mut self) -> Measurement {
        let (spawners, last_season) = (self.probes[FIRST_SPAWNING_TERM].clone(), Some(self.layout.seasons - 1));
        let mut ages = vec![1.0; self.layout.ages];
        ages[self.layout.ages - 1] = f64::from(self.layout.plus_group);
        let survivors = Probe { ages, moment: Moment::BeforeNextSpawning { older_by: 1 }, ..spawners.clone() };
        let mut measurement = Measurement::of(self.add_probe(survivors, last_season), None);
        if self.layout.lag > 0 {
            let ages: Vec<f64> = (0..self.layout.ages).map(|class| f64::from(class == 0)).collect();
            let weighed = Probe { ages, moment: Moment::BeforeNextSpawning { older_by: 0 }, ..spawners };
            let at_the_end = Moment::InSeason { time: 1.0, after_fishing: true, fished: None };
            let counted = Probe { ages: weighed.ages.clone(), ..Probe::of_all(&self.layout, Vec::new(), at_the_end) };
            measurement.per_recruit = Some([weighed, counted].map(|probe| self.add_probe(probe, last_season)));
        }
        measurement
    }

    /// Whether a year's coefficients depend on the next year's settings.
    pub fn looks_ahead(&self) -> bool {
        self.probes.iter().any(|probe| matches!(probe.moment, Moment::BeforeNextSpawning { .. }))
    }

    /// For each age, 1 if it is counted.
    fn read_ages(&self, section: &mut Section) -> Result<Vec<f64>> {
        section.assume("ages", "all");
        let Some(listed) = section.entry.get("ages") else { return Ok(vec![1.0; self.layout.ages]) };
        if listed.one_or_more().is_empty() {
            return Err(listed.error("`ages` is empty").help("list some, or leave it out to count all"));
        }
        let last_age = self.first_age + self.layout.ages - 1;
        let mut counted = vec![0.0; self.layout.ages];
        for age in listed.one_or_more() {
            counted[age.count(self.first_age, last_age)? - self.first_age] = 1.0;
        }
        Ok(counted)
    }

    /// What multiplies each animal in a count of numbers or of biomass. `followed` is the gear of a catch rate.
    fn read_factors(
        &self,
        section: &mut Section,
        selectivity: Setting,
        by_mass: bool,
        followed: Option<usize>,
    ) -> Result<Vec<Setting>> {
        let followed = followed.map(|gear| &self.gears[gear]);
        let mut factors = vec![selectivity];
        if let Some(gear) = followed {
            factors.extend([gear.selectivity.clone(), gear.retention.clone()]);
        } else if section.path.starts_with("quantity.") && self.layout.areas.count == 1 {
            section.idle(&["fleet"], "beside a `selectivity` of its own");
        }
        if by_mass {
            let usual = followed.map_or(&self.mass, |gear| &gear.mass);
            section.assume("mass", if followed.is_some() { "its fleet's" } else { "stock.mass" });
            let own = section.maybe("mass", by_age_and_time(section), Bounds::NOT_NEGATIVE)?;
            factors.push(own.unwrap_or_else(|| usual.clone()));
        }
        Ok(factors)
    }

    /// The season, or none for all, and the moment in it. With a `season`, `time` is within it; else within the year.
    fn read_moment(
        &self,
        section: &mut Section,
        season: Option<usize>,
        follows_fleet: bool,
    ) -> Result<(Option<usize>, Moment)> {
        let is_continuous = self.layout.fishing == Fishing::Continuous;
        let found = if follows_fleet && section.entry.get("time").is_none() {
            section.assume("time", "when its fleet fishes");
            if self.layout.seasons > 1 {
                section.assume("season", "the mean of all");
            }
            (season, Moment::WhenFished { after_fishing: section.plain("after_fishing", false, Entry::flag)? })
        } else {
            let time = section.plain("time", 0.0, Entry::time_of_year)?;
            let When { season, time } = season.map_or(self.seasons.when(time), |season| When { season, time });
            let after_fishing = section.plain("after_fishing", time > 0.0, Entry::flag)?;
            if !is_continuous && self.fishing_time.number().is_some_and(|pulse| pulse != time) {
                section.idle(&["after_fishing"], "unless `time` is the stock's `fishing_time`");
            }
            (Some(season), Moment::InSeason { time, after_fishing, fished: None })
        };
        if is_continuous {
            section.idle(&["after_fishing"], "under continuous fishing");
        }
        Ok(found)
    }

    /// Adds a probe of one `season`, or else of all, and returns its place among the study's. Over all seasons, a
    /// catch is their sum, and anything else their mean.
    fn add_probe(&mut self, probe: Probe, season: Option<usize>) -> usize {
        let place = self.layout.probes;
        self.layout.probes += 1;
        for each in season.map_or(0..self.layout.seasons, |season| season..season + 1) {
            let is_mean = season.is_none() && !matches!(probe.moment, Moment::InCatch { .. });
            let share = if is_mean { self.seasons.lengths[each] } else { 1.0 };
            self.add_term(
                place,
                each,
                Probe { ages: probe.ages.iter().map(|age| age * share).collect(), ..probe.clone() },
            );
        }
        place - OWN_PROBES
    }

    /// Has `what` be measured in `season`, and added to `probe`.
    pub(super) fn add_term(&mut self, probe: usize, season: usize, what: Probe) {
        let is_at_start = matches!(what.moment, Moment::InSeason { time: 0.0, after_fishing: false, .. });
        let caught_by = match what.moment {
            // With one season, the rate would only scale all of a mix alike.
            Moment::InCatch { gear, .. } if self.layout.seasons > 1 => Some(gear),
            _ => None,
        };
        self.layout.terms.push(Term { probe, season, is_at_start, caught_by });
        self.probes.push(what);
    }

    /// The coefficients of `probe` for the cell at `point`.
    pub(super) fn probe_coefficients<N: Scalar>(
        &self,
        probe: &Probe,
        point: Point,
        case: &Case<N>,
    ) -> [N; ProbeRow::COUNT] {
        let is_male = point.group > 0;
        let counted = if probe.females_only && is_male { 0.0 } else { probe.ages[point.class] };
        let weight_at = |point: Point| match counted {
            0.0 => 0.0.into(),
            _ => probe.factors.iter().fold(N::from(counted), |weight, factor| weight * factor.at(point, case)),
        };
        let is_continuous = self.layout.fishing == Fishing::Continuous;
        let (weight, time, fished) = match &probe.moment {
            _ if !probe.areas.contains(&point.area) => (0.0.into(), 0.0.into(), 0.0.into()),
            Moment::InSeason { time, after_fishing, fished } => {
                let pulse = self.fishing_time.at(point, case);
                let point = self.at_time(point, *time);
                let fished = match fished {
                    Some(fished) => fished.at(point, case),
                    None if is_continuous => (*time).into(),
                    None if *after_fishing => pulse.more(*time).rest(),
                    None => pulse.less(*time),
                };
                (weight_at(point), (*time).into(), fished)
            }
            Moment::BeforeNextSpawning { older_by } => {
                let class = (point.class + older_by).min(self.layout.ages - 1);
                let (age, season) = ((self.first_age + class) as f64, self.seasons.when(self.spawning_time).season);
                let next = Point { year: point.year + 1, class, age, season, time: self.spawning_time, ..point };
                let surviving = (self.mortality.at(next, case) * self.spawning_time).surviving();
                let weight = if counted == 0.0 { 0.0.into() } else { weight_at(next) * surviving };
                (weight, 1.0.into(), 1.0.into())
            }
            Moment::WhenFished { after_fishing } => {
                let fished = f64::from(*after_fishing && !is_continuous);
                (weight_at(self.when_caught(point, case)), self.fishing_time.at(point, case), fished.into())
            }
            Moment::InCatch { gear, .. } if !self.layout.areas.of_gear[*gear].contains(&point.area) => {
                (0.0.into(), 0.0.into(), 0.0.into())
            }
            Moment::InCatch { gear, min_length } => {
                let (gear, point) = (&self.gears[*gear], self.when_caught(point, case));
                let long_enough = match &self.length {
                    Some(length) => length.at(point, case).less(*min_length).rest(),
                    None => 1.0.into(),
                };
                let landed = gear.selectivity.at(point, case) * gear.retention.at(point, case);
                (weight_at(point) * landed * long_enough, 0.0.into(), 0.0.into())
            }
        };
        ProbeRow::ALL.map(|row| match row {
            ProbeRow::Weight => weight,
            ProbeRow::Time => time,
            ProbeRow::Fished => fished,
            ProbeRow::OfCatch => f64::from(matches!(probe.moment, Moment::InCatch { .. })).into(),
        })
    }
}
