//! Fishing fleets: their catches, their part of the fishing at MSY, and the table of how each fishes.

use std::collections::BTreeMap;

use super::parts::Years;
use super::report::{Table, is_undefined};
use super::schedule::{At, MORPH, YEAR, ratio};
use super::selection::{NAME, Selection, Source, usable_name};
use super::tables::{Column, Key, column, rounded, tabulate};
use crate::ground::error::Result;
use crate::jobs::sheet::Sheet;

/// A share smaller than this is lost in the report's six digits.
const ROUNDING: f64 = 1e-5;
/// Landings from the catch at age may miss the report's by this share before the mass landed is changed.
const MISSED: f64 = 3e-4;

/// Values by year and season.
pub type BySeason = BTreeMap<(i32, usize), f64>;

pub struct Fleet {
    pub name: String,
    pub number: i32,
    pub area: usize,
    /// Whether it lands nothing, and so fishes at an F of its own.
    pub is_bycatch: bool,
    /// Whether its past is given as F, as in some season it killed fish and landed almost none.
    pub past_is_f: bool,
    /// Tonnes landed, and its F over the season or its harvest rate, through the forecast.
    pub landed: BySeason,
    pub f: BySeason,
    /// For each season, its F when the report's reference points were found; 0 if the report does not say.
    pub benchmark_f: Vec<f64>,
    /// For each season, that F for a rate of 1 in the report.
    pub f_per_rate: Vec<f64>,
    /// How it fishes. The headings after the table's keys are keys of a study.
    pub sheet: Sheet,
    pub keys: Vec<String>,
}

impl Fleet {
    pub fn landed_in(&self, years: Years, season: Option<usize>) -> f64 {
        let rows = self.landed.range((*years.start(), 0)..=(*years.end(), usize::MAX));
        rows.filter(|((_, own), _)| season.is_none_or(|season| season == *own)).map(|(_, catch)| catch).sum()
    }

    /// Its landings in each year.
    pub fn catch_column(&self) -> Column<'_> {
        column(format!("catch_{}", self.name), |at| self.landed_in(at.year..=at.year, None))
    }

    pub fn mean_f(&self, years: Years, season: usize) -> f64 {
        years.clone().filter_map(|year| self.f.get(&(year, season))).sum::<f64>() / years.count() as f64
    }

    pub fn discards(&self) -> bool {
        self.keys.iter().any(|key| key == "retention")
    }
}

impl Source<'_> {
    /// Whether the report uses Pope's approximation.
    pub fn is_pulse(&self) -> bool {
        self.series.header().iter().any(|word| word.starts_with("Hrate:_"))
    }

    pub fn fleets(&self, notes: &mut Vec<String>) -> Result<Vec<Fleet>> {
        let labels = self.report.find_exactly("CATCH", "Fleet");
        let numbers =
            self.series.header().iter().filter_map(|word| word.strip_prefix("retain(B):_")?.parse::<u8>().ok());
        let mut fleets: Vec<Fleet> = Vec::new();
        for number in numbers.filter(|&number| number > 0).map(i32::from) {
            let row = labels.iter().flat_map(Table::records).find(|row| row.words[0] == number.to_string());
            let label = row.map_or("", |row| row.text(NAME));
            let name = usable_name(label, number, "", |name| fleets.iter().any(|fleet| fleet.name == name));
            fleets.extend(self.fleet(name, number, notes)?);
        }
        if fleets.iter().all(|fleet| fleet.is_bycatch) {
            let error = self.report.error("no fleet in TIME_SERIES lands anything");
            return Err(error.help("import a model with a fishery"));
        }
        Ok(fleets)
    }

    /// None if it catches nothing.
    fn fleet(&self, name: String, number: i32, notes: &mut Vec<String>) -> Result<Option<Fleet>> {
        let shape = &self.stock.shape;
        let killed = format!("dead(B):_{number}");
        let Some(row) = self.series.records().find(|row| row.number(&killed).is_ok_and(|tonnes| tonnes > 0.0)) else {
            notes.push(format!("Fleet {name} catches nothing and is left out."));
            return Ok(None);
        };
        let area = row.position("Area")?;
        let (landed, dead) = (self.by_season(&format!("retain(B):_{number}"), area)?, self.by_season(&killed, area)?);
        let total_from =
            |tonnes: &BySeason, year: i32| tonnes.range((year, 0)..).map(|(_, tonnes)| tonnes).sum::<f64>();
        // A fleet may have landed fish once, and be forecast to discard them all.
        let from = if total_from(&dead, shape.end + 1) > 0.0 { shape.end + 1 } else { shape.start };
        let is_bycatch = total_from(&landed, from) <= ROUNDING * total_from(&dead, from);
        if is_bycatch {
            notes.push(format!("Fleet {name} lands nothing. It keeps the F of the benchmarks, outside the TAC, and its catch is not in MSY."));
        }
        let selection = self.selection(number)?;
        let discards = dead.iter().any(|(when, dead)| *dead > landed[when] * (1.0 + 10.0 * ROUNDING));
        if discards && !selection.has_fates() {
            let error =
                self.report.error(format!("fleet {name} discards, but the report has no retention at age or length"));
            return Err(error.help("run the assessment with detailed output, and a forecast of a year or more"));
        }

        // A pulse takes at most all of an age, and a very low selectivity would need an F past any cap.
        let seasons = || 0..shape.durations.len();
        let moments = shape
            .years()
            .into_iter()
            .flat_map(|year| seasons().map(move |season| At { season, area, ..At::year(year) }));
        let highest = moments.flat_map(|at| shape.cells(at)).map(|at| selection.selectivity(at)).fold(0.0, f64::max);
        let scale = if highest > 0.0 && (highest < 0.5 || highest > if self.is_pulse() { 1.0 } else { 20.0 }) {
            highest
        } else {
            1.0
        };
        let over_season = |season: usize| scale * if self.is_pulse() { 1.0 } else { shape.durations[season] };
        let mut f = self.by_season(&format!("F:_{number}|Hrate:_{number}"), area)?;
        for (&(_, season), f) in &mut f {
            *f *= over_season(season);
        }
        let f_at_age = self.factor("F", number, MORPH)?;
        let at_benchmark = |season: usize| {
            let cells = || shape.cells(At { season, ..At::year(shape.benchmark_year()) });
            let total: f64 = cells().map(|at| f_at_age.exactly(shape, at).unwrap_or(0.0)).sum();
            ratio(total, cells().map(|at| selection.selectivity(at)).sum(), 0.0) * over_season(season)
        };
        let (sheet, keys) = self.gear_sheet(&name, &selection, scale, &self.mass_factors(&selection, number, &landed)?);
        Ok(Some(Fleet {
            past_is_f: is_bycatch || dead.iter().any(|(when, dead)| when.0 <= shape.end && landed[when] < 0.01 * dead),
            benchmark_f: seasons().map(at_benchmark).collect(),
            f_per_rate: seasons().map(over_season).collect(),
            name,
            number,
            area,
            is_bycatch,
            landed,
            f,
            sheet,
            keys,
        }))
    }

    /// A column of TIME_SERIES in one area, through the history and the forecast.
    fn by_season(&self, column: &str, area: usize) -> Result<BySeason> {
        let mut values = BySeason::new();
        for row in self.series.records().filter(|row| ["TIME", "FORE"].contains(&row.text("Era"))) {
            if row.position("Area")? == area && row.whole(YEAR)? <= self.stock.shape.horizon {
                let is_blank = row.text(column) == "_" || (row.text("Era") == "FORE" && is_undefined(row.text(column)));
                let value = if is_blank { 0.0 } else { row.number(column)? };
                values.insert((row.whole(YEAR)?, row.position("Seas")?), value.max(0.0));
            }
        }
        Ok(values)
    }

    /// What the mass of a landed fish must be multiplied by for the report's catch at age to give its landings. That is
    /// not 1 where lengths at age were not those of the last year, or where ages are left out.
    fn mass_factors(&self, selection: &Selection, number: i32, landed: &BySeason) -> Result<BySeason> {
        let (shape, dead) = (&self.stock.shape, self.caught(self.catch_at_age.as_ref(), "dead", number)?);
        let mut factors = BySeason::new();
        for (&(year, season), &reported) in landed {
            let of_cell = |at: At| {
                let fate = selection.fate(at);
                dead.exactly(shape, at).unwrap_or(0.0)
                    * ratio(fate.kept, fate.killed, 0.0)
                    * selection.mass(at)
                    * fate.kept_mass
            };
            let factor = reported / shape.cells(At { season, ..At::year(year) }).map(of_cell).sum::<f64>();
            // A forecast's mass would hold for the whole projection, so it is left as the report gives it.
            if year <= shape.end && factor.is_normal() && (factor - 1.0).abs() > MISSED {
                factors.insert((year, season), factor);
            }
        }
        Ok(factors)
    }

    /// With r the share kept and k that killed, a discard dies with the chance (k − r) / (1 − r).
    fn gear_sheet(&self, name: &str, selection: &Selection, scale: f64, factors: &BySeason) -> (Sheet, Vec<String>) {
        let shape = &self.stock.shape;
        let mass = |at: At| selection.mass(at) * factors.get(&(at.year, at.season)).unwrap_or(&1.0);
        let mut columns = vec![
            column("selectivity", |at| {
                rounded(selection.selectivity(at) / scale).min(if self.is_pulse() { 1.0 } else { 20.0 })
            }),
            column("mass", |at| rounded(mass(at) * selection.fate(at).kept_mass)),
        ];
        let moments = shape
            .years()
            .into_iter()
            .flat_map(|year| (0..shape.durations.len()).map(move |season| At { season, ..At::year(year) }));
        if moments.flat_map(|at| shape.cells(at)).any(|at| selection.fate(at).kept < 1.0 - ROUNDING) {
            columns.push(column("retention", |at| rounded(selection.fate(at).kept)));
            columns.push(column("discard_mortality", |at| {
                let fate = selection.fate(at);
                rounded(ratio(fate.killed - fate.kept, 1.0 - fate.kept, 1.0).clamp(0.0, 1.0))
            }));
            columns.push(column("discard_mass", |at| {
                let fate = selection.fate(at);
                let (share, tonnes) =
                    (fate.killed - fate.kept, fate.killed * fate.killed_mass - fate.kept * fate.kept_mass);
                rounded(mass(at) * if share > 10.0 * ROUNDING { (tonnes / share).max(0.0) } else { 1.0 })
            }));
        }
        let keys = [Key::Year, Key::Season, Key::Sex, Key::Group, Key::Age];
        let sheet = tabulate(&format!("fleet_{name}"), shape, &shape.years(), &keys, &columns);
        (sheet, columns.into_iter().map(|(key, _)| key).collect())
    }
}
