//! The stock's numbers and biology. Numbers are in thousands and masses in kg, which make tonnes.

use std::collections::BTreeMap;

use super::mortality::Mortality;
use super::parameters::Parameters;
use super::report::{Report, Table};
use super::schedule::{At, MORPH, Schedule, Shape, YEAR, ratio};
use super::sexes::{Females, weight_of_males};
use super::spawning::Spawning;
use crate::ground::error::Result;

pub struct Stock {
    pub shape: Shape,
    pub spawning: Spawning,
    pub changes_sex: bool,
    /// For each area: at the start of each season, and in its middle.
    numbers: Vec<Schedule>,
    mid_numbers: Vec<Schedule>,
    pub mortality: Mortality,
    mass: Schedule,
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
    pub fn read(
        report: &Report,
        series: &Table,
        selex: &Table,
        parameters: &Parameters,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let at_age = report.table("NUMBERS_AT_AGE", "Area")?;
        let shape = Shape::read(report, series, &at_age, notes)?;
        let by_area = |table: &Table, when: &str| -> Result<Vec<Schedule>> {
            let rows = |area| table.records().filter(move |row| row.position("Area").is_ok_and(|own| own == area));
            (0..shape.areas)
                .map(|area| Schedule::read(rows(area).filter(|row| row.text("Beg/Mid") == when), MORPH, &shape))
                .collect()
        };
        let (mut ssb, mut virgin, mut spawning_season) = (BTreeMap::new(), None, 0);
        for row in series.records().filter(|row| row.text("SpawnBio") != "_") {
            if row.whole(YEAR)? > shape.horizon {
                continue;
            }
            *ssb.entry(row.whole(YEAR)?).or_insert(0.0) += row.number("SpawnBio")?;
            if row.text("Era") == "VIRG" && row.number("SpawnBio")? > 0.0 {
                (virgin, spawning_season) = (Some(row.whole(YEAR)?), row.position("Seas")?);
            }
        }
        let unfished_year =
            virgin.ok_or_else(|| report.error("TIME_SERIES has no VIRG row").help("give a whole report"))?;
        let males = weight_of_males(series).or(parameters.starting_with("Herm").map(|_| 0.0));
        let males = males.filter(|_| shape.morphs.len() == 2);
        let mut stock = Self {
            spawning: Spawning::read(report, selex, &shape, spawning_season, males.unwrap_or(0.0))?,
            changes_sex: males.is_some(),
            numbers: by_area(&at_age, "B")?,
            mid_numbers: by_area(&at_age, "M")?,
            mortality: Mortality::read(report, &shape, parameters.has_predators(), males.is_some())?,
            mass: read_mass(report, selex, &shape, notes)?,
            moving: read_movement(report, &shape, notes)?,
            ssb0: ssb[&unfished_year],
            entry_seasons: Vec::new(),
            unfished_year,
            ssb,
            shape,
        };
        stock.match_spawning_time(notes);
        stock.find_entries(settles_before_spawning(report), notes);
        if stock.changes_sex {
            stock.shape.pooled = Some(Females::of(&stock));
            notes.push(
                "The report's fish change sex. The study has one sex, with the report's share of females at each age, so \
                 fishing that takes one sex more than the other does not change that share."
                    .into(),
            );
        }
        stock.match_fecundity(notes);
        let is_whole = stock.numbers.iter().all(|area| area.exactly(&stock.shape, At::year(stock.shape.end)).is_some());
        if !(stock.spawning.is_known() && is_whole) || stock.mass.is_empty() {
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

    /// The routes between areas that any fish take.
    pub fn routes(&self) -> Vec<(usize, usize)> {
        let mut routes: Vec<_> = self.moving.keys().map(|&(_, from, to, _)| (from, to)).collect();
        routes.sort_unstable();
        routes.dedup();
        routes
    }

    /// The share of the survivors of `at` that take a route. After the last season, the report's fish are a year older
    /// when they move, but not in its benchmarks.
    pub fn moving(&self, (from, to): (usize, usize), at: At) -> f64 {
        let is_older = at.season + 1 == self.shape.durations.len() && at.year != self.shape.benchmark_year();
        let age = (at.age + usize::from(is_older)).min(self.shape.last_age);
        let share = |to: usize| {
            let row = self.moving.get(&(at.season, from, to, self.shape.morph(at).pattern));
            row.and_then(|shares| shares.get(age)).copied().unwrap_or(0.0)
        };
        // Where all leave, the rounded shares may sum to over 1.
        share(to) / (0..self.shape.areas).map(share).sum::<f64>().max(1.0)
    }

    /// Finds the age and the seasons at which recruits enter. They do so at age 0 if all settle then: in the year after
    /// they are spawned, or else no earlier than the first season to start once their parents have spawned.
    fn find_entries(&mut self, settles_before_spawning: bool, notes: &mut Vec<String>) {
        let (seasons, unfished) = (self.shape.durations.len(), At::year(self.unfished_year));
        let first_seen = |group: usize, from_age: usize| {
            let mut moments =
                (from_age..=self.shape.last_age).flat_map(|age| (0..seasons).map(move |season| (age, season)));
            moments.find(|&(age, season)| {
                (0..self.shape.areas)
                    .any(|area| self.numbers(At { area, group, age, season, ..unfished }).is_some_and(|n| n > 0.0))
            })
        };
        let groups = || 0..self.shape.groups();
        let settling: Vec<(usize, usize)> = groups().filter_map(|group| first_seen(group, 0)).collect();
        let is_early =
            |&(age, season): &(usize, usize)| age == 0 && (season < self.spawning.season || settles_before_spawning);
        let is_a_year_late = settling.iter().any(is_early);
        let earliest = if is_a_year_late { 0 } else { self.spawning.season + usize::from(self.spawning.time > 0.0) };
        let first_age_of = |&(age, season): &(usize, usize)| if season < earliest { age.max(1) } else { age };
        let first_age = settling.iter().map(first_age_of).max().unwrap_or(0).min(self.shape.last_age - 1);
        let usual = if first_age == 0 { earliest.min(seasons - 1) } else { 0 };
        self.entry_seasons =
            groups().map(|group| first_seen(group, first_age).map_or(usual, |(_, season)| season)).collect();
        self.shape.first_age = first_age;
        self.shape.lag = first_age.max(is_a_year_late.into());
        if first_age > 0 {
            notes.push(format!(
                "Recruits enter at age {first_age}, as they are spawned or settle too late for the year before. Younger fish \
                 are left out."
            ));
        } else if is_a_year_late {
            notes.push(
                "Recruits settle before the year's spawning, so all come from the year before's spawners.".into(),
            );
        }
    }
}

/// Whether some recruits settle at age 0 in a month before that of spawning.
fn settles_before_spawning(report: &Report) -> bool {
    let Some((table, spawning)) = report.find_exactly("RECRUITMENT_DIST", "Settle#").zip(report.value("Spawn_month:"))
    else {
        return false;
    };
    table.records().any(|row| row.text("Age") == "0" && row.number("Settle_Month").is_ok_and(|month| month < spawning))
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
