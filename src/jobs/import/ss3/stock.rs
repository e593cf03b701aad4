//! The stock's numbers and biology. Numbers are in thousands and masses in kg, which make tonnes.

use std::collections::BTreeMap;

use super::mortality::Mortality;
use super::report::{Report, Table};
use super::schedule::{At, MORPH, Schedule, Shape, YEAR, ratio};
use crate::ground::error::Result;
use crate::ground::statistics::quantile;

/// The report's spawning biomass and that from its numbers may differ by this share before anything is made of it.
const ROUNDING: f64 = 2e-3;

pub struct Stock {
    pub shape: Shape,
    /// The season of spawning, and the share of it that has passed by then.
    pub spawning: (usize, f64),
    /// For each area: at the start of each season, and in its middle.
    numbers: Vec<Schedule>,
    mid_numbers: Vec<Schedule>,
    pub mortality: Mortality,
    mass: Schedule,
    /// The spawning output of one female, mature or not, and what it is multiplied by in all years.
    eggs: Schedule,
    eggs_scale: f64,
    /// Years whose printed fecundity does not give the printed spawning biomass, each with the factor on the last past
    /// year's that does.
    mended: BTreeMap<i32, f64>,
    /// By season, source, destination and growth pattern: the share of each age that moves.
    moving: Routes,
    /// By year, in the report's unit of spawning output.
    pub ssb: BTreeMap<i32, f64>,
    pub ssb0: f64,
    pub unfished_year: i32,
    /// For each growth group, the season in which its recruits enter the study.
    pub entry_seasons: Vec<usize>,
}

impl Stock {
    pub fn read(report: &Report, series: &Table, selex: &Table, notes: &mut Vec<String>) -> Result<Self> {
        let at_age = report.table("NUMBERS_AT_AGE", "Area")?;
        let shape = Shape::read(report, series, &at_age)?;
        let by_area = |table: &Table, when: &str| -> Result<Vec<Schedule>> {
            let rows = |area| table.records().filter(move |row| row.position("Area").is_ok_and(|own| own == area));
            (0..shape.areas)
                .map(|area| Schedule::read(rows(area).filter(|row| row.text("Beg/Mid") == when), MORPH, &shape))
                .collect()
        };
        let (mut ssb, mut virgin, mut spawning_season) = (BTreeMap::new(), None, 0);
        for row in series.records().filter(|row| row.text("SpawnBio") != "_") {
            *ssb.entry(row.whole(YEAR)?).or_insert(0.0) += row.number("SpawnBio")?;
            if row.text("Era") == "VIRG" && row.number("SpawnBio")? > 0.0 {
                (virgin, spawning_season) = (Some(row.whole(YEAR)?), row.position("Seas")?);
            }
        }
        let unfished_year =
            virgin.ok_or_else(|| report.error("TIME_SERIES has no VIRG row").help("give a whole report"))?;
        ssb.retain(|&year, _| year <= shape.horizon);
        let mut stock = Self {
            spawning: (spawning_season, spawning_time(report, &shape, spawning_season)),
            numbers: by_area(&at_age, "B")?,
            mid_numbers: by_area(&at_age, "M")?,
            mortality: Mortality::read(report, &shape)?,
            mass: read_mass(report, selex, &shape, notes)?,
            eggs: Schedule::read(selex.rows().filter(|row| row.words[0] == "Fecund"), MORPH, &shape)?,
            eggs_scale: 1.0,
            mended: BTreeMap::new(),
            moving: read_movement(report, &shape, notes)?,
            ssb0: ssb[&unfished_year],
            entry_seasons: Vec::new(),
            unfished_year,
            ssb,
            shape,
        };
        stock.find_entries(notes);
        stock.match_fecundity(notes);
        let is_whole = stock.numbers.iter().all(|area| area.exactly(&stock.shape, At::year(stock.shape.end)).is_some());
        if !(stock.eggs_scale.is_finite() && stock.eggs_scale > 0.0 && is_whole) || stock.mass.is_empty() {
            return Err(report
                .error("numbers, mortality, mass or fecundity at age is missing")
                .help("give a whole report"));
        }
        Ok(stock)
    }

    /// The numbers at the start of the season of `at`; none in a year that the report lacks.
    pub fn numbers(&self, at: At) -> Option<f64> {
        self.numbers[at.area].exactly(&self.shape, at)
    }

    /// The numbers once the share `time` of the season has passed: N(t) = N(0) (N(½) / N(0)) ^ 2t. Where the report has
    /// no numbers at mid-season, only natural mortality is counted.
    pub fn alive(&self, at: At, time: f64) -> f64 {
        let start = self.numbers(at).unwrap_or(0.0);
        match self.mid_numbers[at.area].exactly(&self.shape, at).filter(|&middle| middle > 0.0) {
            Some(middle) if at.year >= self.shape.start => start * ratio(middle, start, 0.0).powf(2.0 * time),
            _ => {
                start
                    * (-self.mortality.at(&self.shape, At { year: at.year.max(self.shape.start), ..at })
                        * self.shape.durations[at.season]
                        * time)
                        .exp()
            }
        }
    }

    /// The recruits of the sex, growth group, area and year of `at`.
    pub fn recruits(&self, at: At) -> Option<f64> {
        self.numbers(At { age: self.shape.first_age, season: self.entry_seasons[at.group], ..at })
    }

    pub fn mass(&self, at: At) -> f64 {
        self.mass.at(&self.shape, at)
    }

    /// The spawning output of one fish of `at`, were it female.
    pub fn fecundity(&self, at: At) -> f64 {
        let (shape, at) = (&self.shape, At { sex: 0, season: self.spawning.0, ..at });
        let Some(factor) = self.mended.get(&at.year) else { return self.eggs_scale * self.eggs.at(shape, at) };
        let last = At { year: shape.end, ..at };
        factor * self.eggs_scale * self.eggs.at(shape, last) * ratio(self.mass(at), self.mass(last), 1.0)
    }

    /// The routes between areas that any fish take.
    pub fn routes(&self) -> Vec<(usize, usize)> {
        let mut routes: Vec<_> = self.moving.keys().map(|&(_, from, to, _)| (from, to)).collect();
        routes.sort_unstable();
        routes.dedup();
        routes
    }

    /// The share of the survivors of `at` that take a route. After the last season, the report's fish are a year older
    /// when they move.
    pub fn moving(&self, (from, to): (usize, usize), at: At) -> f64 {
        let age = (at.age + usize::from(at.season + 1 == self.shape.durations.len())).min(self.shape.last_age);
        let row = self.moving.get(&(at.season, from, to, self.shape.morph(at).pattern));
        row.and_then(|shares| shares.get(age)).copied().unwrap_or(0.0)
    }

    /// Finds the age and the seasons at which recruits enter. They do so at age 0 only if all settle then, and no
    /// earlier than the first season to start once their parents have spawned.
    fn find_entries(&mut self, notes: &mut Vec<String>) {
        let (seasons, unfished) = (self.shape.durations.len(), At::year(self.unfished_year));
        let first_seen = |group: usize, from_age: usize| {
            let moments =
                (from_age..=self.shape.last_age).flat_map(|age| (0..seasons).map(move |season| (age, season)));
            let is_there = |&(age, season): &(usize, usize)| {
                (0..self.shape.areas)
                    .any(|area| self.numbers(At { area, group, age, season, ..unfished }).is_some_and(|n| n > 0.0))
            };
            moments.into_iter().find(is_there)
        };
        let groups = || 0..self.shape.groups();
        let earliest = self.spawning.0 + usize::from(self.spawning.1 > 0.0);
        let first_age_of = |(age, season): (usize, usize)| if season < earliest { age.max(1) } else { age };
        let first_age = groups().filter_map(|group| first_seen(group, 0)).map(first_age_of).max().unwrap_or(0);
        let usual = if first_age == 0 { earliest.min(seasons - 1) } else { 0 };
        self.entry_seasons =
            groups().map(|group| first_seen(group, first_age).map_or(usual, |(_, season)| season)).collect();
        self.shape.first_age = first_age.min(self.shape.last_age - 1);
        if first_age > 0 {
            notes.push(format!("Recruits enter at age {first_age}, as they are spawned or settle too late for the year before. Younger fish are left out."));
        }
    }

    /// Σ N × fecundity over the females, at the time of spawning.
    fn spawning_output(&self, year: i32) -> f64 {
        let in_area = |area| self.shape.cells(At { area, season: self.spawning.0, ..At::year(year) });
        let females = (0..self.shape.areas).flat_map(in_area).filter(|at| at.sex == 0 && at.age > 0);
        females.map(|at| self.alive(at, self.spawning.1) * self.fecundity(at)).sum()
    }

    /// SSB₀ as a study finds it: from the unfished numbers, with the first year's fecundity and none at age 0.
    pub fn own_ssb0(&self) -> f64 {
        let in_area = |area| self.shape.cells(At { area, season: self.spawning.0, ..At::year(self.unfished_year) });
        let females = (0..self.shape.areas).flat_map(in_area).filter(|at| at.sex == 0 && at.age > 0);
        females.map(|at| self.alive(at, self.spawning.1) * self.fecundity(At { year: self.shape.start, ..at })).sum()
    }

    /// Makes the report's numbers give its spawning biomass, where its fecundity does not.
    fn match_fecundity(&mut self, notes: &mut Vec<String>) {
        let (start, end) = (self.shape.start, self.shape.end);
        let shortfall =
            |stock: &Self, year: i32| stock.ssb.get(&year).map_or(f64::NAN, |ssb| ssb / stock.spawning_output(year));
        let mut ratios: Vec<f64> =
            (start..=end).map(|year| shortfall(self, year)).filter(|ratio| ratio.is_finite()).collect();
        // More than rounding is found when one sex stands for both, and a share of it spawns.
        let scale = quantile(&mut ratios, 0.5);
        if (scale - 1.0).abs() >= ROUNDING || scale.is_nan() {
            self.eggs_scale = scale;
            notes.push(format!(
                "Fecundity is multiplied by {scale:.4}, with which the report's numbers give its spawning biomass."
            ));
        }
        let is_at_odds =
            |year: &i32| shortfall(self, *year).is_finite() && (shortfall(self, *year) - 1.0).abs() > 2.5 * ROUNDING;
        let years: Vec<i32> = (end + 1..=self.shape.horizon).filter(is_at_odds).collect();
        let Some(&first) = years.first() else { return };
        notes.push(format!(
            "The report contradicts itself: its numbers and its Fecund row for {first} give {:+.0}% on its own spawning biomass. \
             In {} of the forecast's years, fecundity is that of {end}, changed as mass is and scaled to give that biomass.",
            100.0 * (1.0 / shortfall(self, first) - 1.0),
            years.len()
        ));
        for year in years {
            self.mended.insert(year, 1.0);
            self.mended.insert(year, shortfall(self, year));
        }
    }
}

/// The share of the spawning `season` that has passed when the fish spawn.
fn spawning_time(report: &Report, shape: &Shape, season: usize) -> f64 {
    let from_month =
        |month: f64| ((month - 1.0) / 12.0 - shape.durations[..season].iter().sum::<f64>()) / shape.durations[season];
    let stated = report.value("Spawn_timing_in_season:|Spawn_timing_within_season:");
    let time = stated.or_else(|| report.value("Spawn_month:").map(from_month)).unwrap_or(0.0);
    if time < 1e-4 { 0.0 } else { time.min(1.0) }
}

/// The mass at the start of each season, from the first of three tables that the report has.
fn read_mass(report: &Report, selex: &Table, shape: &Shape, notes: &mut Vec<String>) -> Result<Schedule> {
    if let Some(table) = report.find("MEAN_BODY_WT", "Morph") {
        return Schedule::read(table.records(), MORPH, shape);
    }
    if let Some((biomass, numbers)) = report.find("BIOMASS_AT_AGE", "Area").zip(report.find("NUMBERS_AT_AGE", "Area")) {
        let at_start =
            |table: &Table| Schedule::read(table.records().filter(|row| row.text("Beg/Mid") == "B"), MORPH, shape);
        return Ok(at_start(&biomass)?.per(&at_start(&numbers)?));
    }
    notes.push("The report has no mass at age, so total biomass takes that of the first fleet's catch.".into());
    Schedule::read(selex.rows().filter(|row| row.words[0] == "bodywt"), MORPH, shape)
}

type Routes = BTreeMap<(usize, usize, usize, i32), Vec<f64>>;

fn read_movement(report: &Report, shape: &Shape, notes: &mut Vec<String>) -> Result<Routes> {
    let mut routes = Routes::new();
    for row in report.find("MOVEMENT", "Seas").iter().flat_map(Table::records) {
        let (from, to, shares) = (row.position("Source_area")?, row.position("Dest_area")?, row.values()?);
        if from != to && from.max(to) < shape.areas && shares.iter().any(|&share| share > 0.0) {
            routes.insert((row.position("Seas")?, from, to, row.whole("GP|Gpattern")?), shares);
        }
    }
    if shape.areas > 1 {
        notes.push(match routes.is_empty() {
            true => "The report gives no movement, so fish stay in the area where they settle.".into(),
            false => format!("Movement is that of {} in all years, as the report prints no other.", shape.end),
        });
    }
    Ok(routes)
}
