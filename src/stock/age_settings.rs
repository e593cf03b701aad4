//! The settings of an age-structured stock, and the coefficients that its step reads.

use super::age::{Fishing, Layout};
use super::recruitment::CurveSettings;
use super::{Curve, Drivers, Dynamics, Measurement, Outcome, Shape, read_initial_depletion};
use crate::error::Result;
use crate::number::{Real, Scalar};
use crate::study::{Axes, Bounds, Case, Classes, Entry, Point, Section, Setting, SettingReader};

const MAX_AGE: usize = 250;
const KEYS: [&str; 21] = [
    "type",
    "first_age",
    "last_age",
    "plus_group",
    "sexes",
    "female_share",
    "mortality",
    "mortality_sd",
    "mortality_autocorrelation",
    "mass",
    "length",
    "maturity",
    "spawning_mass",
    "spawning_time",
    "fished_before_spawning",
    "fishing",
    "fishing_time",
    "max_harvest",
    "max_f",
    "initial_numbers",
    "initial_depletion",
];

#[derive(Debug)]
struct Gear {
    selectivity: Setting,
    retention: Setting,
    discard_mortality: Setting,
    mass: Setting,
}

#[derive(Debug)]
struct Probe {
    /// An animal's weight is the product of these.
    factors: Vec<Setting>,
    /// And of this, for each age.
    ages: Vec<f64>,
    females_only: bool,
    moment: Moment,
}

#[derive(Debug)]
enum Moment {
    /// At `time`. The share of fishing that is over follows from the time, unless it is given.
    InYear { time: f64, after_fishing: bool, fished: Option<Setting> },
    /// When each age is fished: just before its pulse or just after, or at the start of continuous fishing.
    WhenFished { after_fishing: bool },
    /// In a gear's landings, among animals of at least this length.
    InCatch { gear: usize, min_length: f64 },
}

#[derive(Debug)]
pub struct Age {
    layout: Layout,
    first_age: usize,
    cap: Setting,
    max_f: f64,
    female_share: Setting,
    mortality: Setting,
    mass: Setting,
    length: Option<Setting>,
    fishing_time: Setting,
    initial_numbers: Option<Setting>,
    initial_depletion: Setting,
    curve: CurveSettings,
    gears: Vec<Gear>,
    probes: Vec<Probe>,
}

fn by_age() -> Axes {
    Axes::AGE | Axes::GROUP | Axes::YEAR
}

impl Age {
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&KEYS)?;
        let first_age = stock.need("first_age", "the age of recruits")?.count(0, MAX_AGE)?;
        let ages = stock.need("last_age", "the oldest age in the model")?.count(first_age, MAX_AGE)? - first_age + 1;
        let sexes = reader.section(stock, "stock").plain("sexes", 1, |entry| entry.count(1, 2))?;
        let groups = if sexes == 2 { vec![vec!["female"], vec!["male"]] } else { Vec::new() };
        reader.classes = Classes { count: ages, groups, seasons: Vec::new() };
        let plus_group = reader.section(stock, "stock").plain("plus_group", ages > 1, Entry::flag)?;
        if plus_group && ages == 1 {
            return Err(stock
                .need("plus_group", "")?
                .error("a plus group needs two ages or more")
                .help("raise `last_age`"));
        }
        let kinds = [
            ("pulse", Fishing::Pulse),
            ("exponential_pulse", Fishing::ExponentialPulse),
            ("continuous", Fishing::Continuous),
        ];
        let fishing = reader.section(stock, "stock").choice("fishing", Fishing::Continuous, &kinds)?;
        let idle: &[&str] = match fishing {
            Fishing::Pulse => &["max_f"],
            Fishing::ExponentialPulse => &["max_harvest"],
            Fishing::Continuous => &["max_harvest", "fishing_time"],
        };
        stock.without(idle, "with this kind of `fishing`")?;
        let lag = reader.section(recruitment, "recruitment").plain("lag", first_age, |entry| entry.count(0, 50))?;
        let curve = CurveSettings::read(&mut reader.section(recruitment, "recruitment"))?;
        let times = stock
            .or("spawning_time", vec![0.0], |entry| entry.one_or_more().iter().map(Entry::time_of_year).collect())?;
        if !(1..=24).contains(&times.len()) || (lag == 0 && (times != [0.0] || ages == 1)) {
            let error = stock.get("spawning_time").unwrap_or(stock).error("these spawners cannot give their recruits");
            return Err(error.help(
                "give 1 to 24 times; with a recruitment `lag` of 0, spawning is at time 0 and needs older ages",
            ));
        }
        if lag == 0 {
            stock.without(&["fished_before_spawning"], "with a recruitment `lag` of 0")?;
        }
        if sexes == 1 {
            stock.without(&["female_share"], "with one sex")?;
        }
        stock.one_of(&["initial_numbers", "initial_depletion"])?;

        let mut section = reader.section(stock, "stock");
        section.assume("spawning_time", 0);
        section.assume("spawning_mass", "mass");
        let in_year = by_age() | Axes::TIME;
        let mass = section.need("mass", "tonnes per animal at each age", in_year, Bounds::NOT_NEGATIVE)?;
        let maturity = section.need("maturity", "the share mature at each age", by_age(), Bounds::SHARE)?;
        let spawning_mass =
            section.maybe("spawning_mass", in_year, Bounds::NOT_NEGATIVE)?.unwrap_or_else(|| mass.clone());
        let fished = section.maybe("fished_before_spawning", in_year, Bounds::SHARE)?;
        let at_start = Moment::InYear { time: 0.0, after_fishing: false, fished: None };
        let mut probes =
            vec![Probe { factors: vec![mass.clone()], ages: vec![1.0; ages], females_only: false, moment: at_start }];
        probes.extend(times.iter().map(|&time| Probe {
            factors: vec![maturity.clone(), spawning_mass.clone()],
            // With no lag, the recruits cannot be their own parents.
            ages: (0..ages).map(|age| f64::from(lag > 0 || age > 0) / times.len() as f64).collect(),
            females_only: true,
            moment: Moment::InYear { time, after_fishing: time > 0.0, fished: fished.clone() },
        }));
        let (cap, max_f) = if fishing == Fishing::Pulse {
            let cap = section.or(
                "max_harvest",
                0.9,
                Axes::NONE,
                Bounds { low: 1e-6, high: 1.0, words: "above 0 and at most 1" },
            )?;
            (cap.clone(), -(1.0 - cap.number().unwrap_or(0.9).min(0.999)).ln())
        } else {
            let cap = section.or(
                "max_f",
                3.0,
                Axes::NONE,
                Bounds { low: 1e-6, high: 10.0, words: "above 0 and at most 10" },
            )?;
            (cap.clone(), cap.number().unwrap_or(3.0))
        };
        let least_m =
            if plus_group { Bounds { low: 1e-4, high: 20.0, words: "from 0.0001 to 20 a year" } } else { Bounds::RATE };
        let model = Self {
            layout: Layout {
                ages,
                sexes,
                plus_group,
                fishing,
                lag,
                gears: 0,
                probes: probes.len(),
                spawnings: times.len(),
            },
            first_age,
            cap,
            max_f,
            female_share: section.or("female_share", 1.0 / sexes as f64, Axes::NONE, Bounds::SHARE)?,
            mortality: section.need("mortality", "natural mortality per year", by_age(), least_m)?,
            mass,
            length: section.maybe("length", in_year, Bounds::NOT_NEGATIVE)?,
            fishing_time: section.or(
                "fishing_time",
                if fishing == Fishing::Continuous { 0.0 } else { 0.5 },
                by_age(),
                Bounds::SHARE,
            )?,
            initial_numbers: section.maybe("initial_numbers", Axes::AGE | Axes::GROUP, Bounds::NOT_NEGATIVE)?,
            initial_depletion: read_initial_depletion(&mut section)?,
            curve,
            gears: Vec::new(),
            probes,
        };
        // Each of these was refused above if given, so this only hides its default.
        section.idle(idle, "with this kind of `fishing`");
        if sexes == 1 {
            section.idle(&["female_share"], "with one sex");
        }
        if let Some(numbers) = &model.initial_numbers {
            section.idle(&["initial_depletion"], "beside `initial_numbers`");
            if sexes == 2 && !numbers.varies_with(Axes::GROUP) {
                let note = "`stock.initial_numbers` is not by sex, so it is taken as both sexes together, and divided by \
                            `female_share`; for each sex's own, write { female = [...], male = [...] }";
                section.reader.notes.push(note.into());
            }
        }
        Ok(model)
    }

    /// A point for each cell of the state.
    fn points(&self, year: i32) -> impl Iterator<Item = Point> + Clone {
        let ages = self.layout.ages;
        (0..self.layout.cells()).map(move |cell| {
            let (group, class) = (cell / ages, cell % ages);
            Point { class, group, age: (self.first_age + class) as f64, ..Point::year(year) }
        })
    }

    /// The point at which animals are caught; continuous fishing takes them at mid-year.
    fn when_caught<N: Scalar>(&self, point: Point, case: &Case<N>) -> Point {
        let continuous = self.layout.fishing == Fishing::Continuous;
        Point { time: if continuous { 0.5 } else { self.fishing_time.at(point, case).value() }, ..point }
    }

    /// The four coefficients of `probe` at `point`.
    fn probe_at<N: Scalar>(&self, probe: &Probe, point: Point, case: &Case<N>) -> [N; 4] {
        let counted = if probe.females_only && point.group > 0 { 0.0 } else { probe.ages[point.class] };
        let weight = |point: Point| match counted {
            0.0 => 0.0.into(),
            _ => probe.factors.iter().fold(N::from(counted), |weight, factor| weight * factor.at(point, case)),
        };
        match &probe.moment {
            Moment::InYear { time, after_fishing, fished } => {
                let (point, pulse) = (Point { time: *time, ..point }, self.fishing_time.at(point, case));
                let fished = match fished {
                    Some(fished) => fished.at(point, case),
                    None if self.layout.fishing == Fishing::Continuous => (*time).into(),
                    None if *after_fishing => pulse.more(*time).rest(),
                    None => pulse.less(*time),
                };
                [weight(point), (*time).into(), fished, 0.0.into()]
            }
            Moment::WhenFished { after_fishing } => {
                let fished = f64::from(*after_fishing && self.layout.fishing != Fishing::Continuous);
                [weight(self.when_caught(point, case)), self.fishing_time.at(point, case), fished.into(), 0.0.into()]
            }
            Moment::InCatch { gear, min_length } => {
                let (gear, point) = (&self.gears[*gear], self.when_caught(point, case));
                let long_enough =
                    self.length.as_ref().map_or(1.0.into(), |length| length.at(point, case).less(*min_length).rest());
                let landed = gear.selectivity.at(point, case) * gear.retention.at(point, case);
                [weight(point) * landed * long_enough, 0.0.into(), 0.0.into(), 1.0.into()]
            }
        }
    }

    fn add_probe(&mut self, factors: Vec<Setting>, ages: Vec<f64>, moment: Moment) -> usize {
        self.probes.push(Probe { factors, ages, females_only: false, moment });
        self.layout.probes = self.probes.len();
        self.probes.len() - 2 - self.layout.spawnings
    }

    /// The state of `recruits` a year that each spawn `per_recruit`.
    fn scaled<N: Real>(&self, mut state: Vec<N>, per_recruit: N, recruits: N) -> Vec<N> {
        if self.layout.lag > 0 {
            state[self.layout.cells()..].fill(per_recruit);
        }
        state.into_iter().map(|n| n * recruits).collect()
    }

    /// The state and the spawning biomass of one recruit a year.
    fn per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> (Vec<N>, N) {
        let state = self.layout.per_recruit(c, drivers);
        let ssb = self.step(c, &mut state.clone(), &Drivers { curve: Curve::one_recruit(), ..drivers.clone() }).ssb;
        (state, ssb)
    }
}

impl Dynamics for Age {
    fn shape(&self) -> Shape {
        let layout = &self.layout;
        Shape {
            cells: layout.state_len(),
            gears: layout.gears,
            seasons: 1,
            probes: layout.probes - 1 - layout.spawnings,
            recruits_lead: (layout.lag > 0).into(),
            curve: self.curve.kind,
            max_f: self.max_f,
            loop_turns: layout.loop_turns(),
        }
    }

    fn gear_keys(&self) -> &'static [&'static str] {
        &["selectivity", "retention", "discard_mortality", "mass"]
    }

    fn add_gear(&mut self, fleet: &mut Section) -> Result<()> {
        let in_year = by_age() | Axes::TIME;
        let selected = if self.layout.fishing == Fishing::Pulse {
            Bounds::SHARE
        } else {
            Bounds { words: "from 0 to 20", ..Bounds::RATE }
        };
        if fleet.entry.get("retention").is_none() {
            fleet.entry.without(&["discard_mortality"], "without `retention`")?;
        }
        self.gears.push(Gear {
            selectivity: fleet.need("selectivity", "a value from 0 to 1 for each age", in_year, selected)?,
            retention: fleet.or("retention", 1.0, in_year, Bounds::SHARE)?,
            discard_mortality: fleet.or("discard_mortality", 1.0, in_year, Bounds::SHARE)?,
            mass: fleet.maybe("mass", in_year, Bounds::NOT_NEGATIVE)?.unwrap_or_else(|| self.mass.clone()),
        });
        fleet.assume("mass", "stock.mass");
        if self.gears[self.layout.gears].retention.number() == Some(1.0) {
            fleet.idle(&["discard_mortality"], "while `retention` is 1");
        }
        self.layout.gears += 1;
        Ok(())
    }

    fn measurements(&self) -> (&'static [&'static str], &'static [&'static str]) {
        (
            &["numbers", "biomass", "mean_length"],
            &["ages", "selectivity", "time", "after_fishing", "mass", "min_length"],
        )
    }

    fn add_measurement(&mut self, of: &str, section: &mut Section, gear: Option<usize>) -> Result<Measurement> {
        let entry = section.entry;
        let in_year = by_age() | Axes::TIME;
        let mut ages = vec![f64::from(entry.get("ages").is_none()); self.layout.ages];
        for age in entry.get("ages").map_or(&[][..], Entry::one_or_more) {
            ages[age.count(self.first_age, self.first_age + self.layout.ages - 1)? - self.first_age] = 1.0;
        }
        if ages.iter().all(|&counted| counted == 0.0) {
            return Err(entry
                .need("ages", "")?
                .error("`ages` is empty")
                .help("list some, or leave it out to count all"));
        }
        section.assume("ages", "all");
        let own_selectivity = section.maybe("selectivity", in_year, Bounds::NOT_NEGATIVE)?;
        // A catch rate follows what its fleet can land, unless it has a selectivity of its own.
        let followed = gear.filter(|_| own_selectivity.is_none()).map(|gear| &self.gears[gear]);
        section.assume("selectivity", if followed.is_some() { "its fleet's" } else { "1" });
        let mut factors = vec![own_selectivity.unwrap_or(1.0.into())];
        // The numbers landed per unit of fishing, for a fit to the ages in the catch.
        if let ("catch_rate", Some(gear)) = (of, gear) {
            entry.without(&["time", "after_fishing", "mass", "min_length"], "on the ages in a catch")?;
            let probe = self.add_probe(factors, ages, Moment::InCatch { gear, min_length: 0.0 });
            return Ok(Measurement { probe, per: None });
        }
        if of == "mean_length" {
            entry.without(&["time", "after_fishing", "mass"], "on a mean length")?;
            let (Some(gear), Some(length)) = (gear, self.length.clone()) else {
                let error = entry.key_error("a mean length needs a fleet and the lengths at age");
                return Err(error.help("give `fleet` here, and `length` under [stock]"));
            };
            let min_length = section.plain("min_length", 0.0, Entry::number)?;
            let per = self.add_probe(factors.clone(), ages.clone(), Moment::InCatch { gear, min_length });
            factors.push(length);
            return Ok(Measurement {
                probe: self.add_probe(factors, ages, Moment::InCatch { gear, min_length }),
                per: Some(per),
            });
        }
        entry.without(if of == "biomass" { &["min_length"] } else { &["min_length", "mass"] }, &format!("on {of}"))?;
        if let Some(gear) = followed {
            factors.extend([gear.selectivity.clone(), gear.retention.clone()]);
        } else if section.path.starts_with("quantity.") {
            section.idle(&["fleet"], "beside a `selectivity` of its own");
        }
        if of == "biomass" {
            let usual = followed.map_or(&self.mass, |gear| &gear.mass);
            section.assume("mass", if followed.is_some() { "its fleet's" } else { "stock.mass" });
            factors.push(section.maybe("mass", in_year, Bounds::NOT_NEGATIVE)?.unwrap_or_else(|| usual.clone()));
        }
        let moment = if followed.is_some() && entry.get("time").is_none() {
            section.assume("time", "when its fleet fishes");
            Moment::WhenFished { after_fishing: section.plain("after_fishing", false, Entry::flag)? }
        } else {
            let time = section.plain("time", 0.0, Entry::time_of_year)?;
            let after_fishing = section.plain("after_fishing", time > 0.0, Entry::flag)?;
            if self.layout.fishing != Fishing::Continuous && self.fishing_time.number().is_some_and(|at| at != time) {
                section.idle(&["after_fishing"], "unless `time` is the stock's `fishing_time`");
            }
            Moment::InYear { time, after_fishing, fished: None }
        };
        if self.layout.fishing == Fishing::Continuous {
            section.idle(&["after_fishing"], "under continuous fishing");
        }
        Ok(Measurement { probe: self.add_probe(factors, ages, moment), per: None })
    }

    fn max_f(&self, c: &[f64]) -> f64 {
        if self.layout.fishing == Fishing::Pulse { -(1.0 - c[0].min(0.999)).ln() } else { c[0] }
    }

    fn notes(&self, year: i32, case: &Case<f64>) -> Vec<String> {
        let ages_where = |is_suspect: &dyn Fn(Point) -> bool| {
            let mut ages: Vec<usize> = self.points(year).filter(|&p| is_suspect(p)).map(|p| p.age as usize).collect();
            ages.sort_unstable();
            ages.dedup();
            (!ages.is_empty()).then(|| ages.iter().map(usize::to_string).collect::<Vec<_>>().join(", "))
        };
        let mut notes = Vec::new();
        // Animals of age 0 may well weigh nothing at the start of the year, but not by its middle.
        if let Some(ages) = ages_where(&|point| self.mass.at(Point { time: 0.5, ..point }, case) == 0.0) {
            notes.push(format!("`stock.mass` is 0 at age {ages}, so those animals add nothing to biomass or catch"));
        }
        for gear in self.gears.iter().filter(|gear| gear.mass.path() != self.mass.path()) {
            let lands_nothing = |point| {
                let at = |setting: &Setting| setting.at(self.when_caught(point, case), case);
                at(&gear.mass) == 0.0 && at(&gear.selectivity) * at(&gear.retention) > 0.01
            };
            if let Some(ages) = ages_where(&lands_nothing) {
                notes.push(format!("`{}` is 0 at age {ages}, which the fleet catches", gear.mass.path()));
            }
        }
        notes
    }

    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let points = self.points(year);
        let mut c = vec![self.cap.at(Point::year(year), case), self.female_share.at(Point::year(year), case)];
        c.extend(points.clone().map(|point| self.mortality.at(point, case)));
        c.extend(points.clone().map(|point| self.fishing_time.at(point, case)));
        for gear in &self.gears {
            let rows = points.clone().map(|point| {
                let [selected, kept, die, mass] =
                    [&gear.selectivity, &gear.retention, &gear.discard_mortality, &gear.mass]
                        .map(|setting| setting.at(self.when_caught(point, case), case));
                [selected * (kept + kept.rest() * die), selected * kept * mass, selected * kept.rest() * mass]
            });
            push_rows(&mut c, rows.collect());
        }
        for probe in &self.probes {
            push_rows(&mut c, points.clone().map(|point| self.probe_at(probe, point, case)).collect());
        }
        c
    }

    fn start<N: Scalar>(&self, c: &[N], unfished: &Drivers<N>, year: i32, case: &Case<N>) -> (Curve<N>, Vec<N>) {
        let (state, per_recruit) = self.per_recruit(c, unfished);
        let curve = self.curve.curve(per_recruit, case);
        let mut state =
            self.scaled(state, per_recruit, curve.recruits0 * self.initial_depletion.at(Point::year(year), case));
        if let Some(numbers) = &self.initial_numbers {
            let both_sexes = self.layout.sexes == 2 && !numbers.varies_with(Axes::GROUP);
            for (n, point) in state.iter_mut().zip(self.points(year)) {
                let share = if both_sexes { self.layout.sex_share(c, point.group) } else { 1.0.into() };
                *n = numbers.at(point, case) * share;
            }
            if self.layout.lag == 0
                && state.iter().step_by(self.layout.ages).take(self.layout.sexes).any(|n| n.value() > 0.0)
            {
                case.note("initial_numbers", || {
                    "the first age of `stock.initial_numbers` is not used: with a recruitment `lag` of 0, \
                     that year's spawners make its recruits"
                        .into()
                });
            }
            if self.layout.lag > 1 {
                let ssb = self.step(c, &mut state.clone(), unfished).ssb;
                state[self.layout.cells()..].fill(ssb);
            }
        }
        (curve, state)
    }

    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let (state, per_recruit) = self.per_recruit(c, drivers);
        self.scaled(state, per_recruit, drivers.curve.equilibrium(per_recruit))
    }

    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        self.layout.step(c, state, drivers)
    }

    fn shader(&self) -> String {
        self.layout.shader()
    }
}

/// Appends `ROWS` rows, given cell by cell.
fn push_rows<N: Copy, const ROWS: usize>(c: &mut Vec<N>, cells: Vec<[N; ROWS]>) {
    (0..ROWS).for_each(|row| c.extend(cells.iter().map(|cell| cell[row])));
}
