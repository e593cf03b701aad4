//! Each season's cumulative CPUE, month by month: catch / effort from the season's start through that month.

use std::collections::{BTreeMap, BTreeSet};

use super::Settings;
use crate::ground::error::{Error, Result};
use crate::jobs::abundance::calendar::{Calendar, months};
use crate::jobs::abundance::{amounts, required};
use crate::language::table::{Kind, Table};

/// A month, as the number of months since the season's start.
pub type Position = u8;

const LAST_POSITION: Position = 11;

/// One season's cumulative CPUE.
pub type Season = BTreeMap<Position, f64>;

/// By the year in which each starts.
pub type Seasons = BTreeMap<i32, Season>;

#[derive(Clone, Copy, Default)]
struct Fished {
    catch: f64,
    effort: f64,
}

impl Fished {
    fn add(&mut self, more: Self) {
        self.catch += more.catch;
        self.effort += more.effort;
    }

    fn cpue(self) -> f64 {
        self.catch / self.effort
    }
}

/// What a table says was fished.
struct Monthly {
    by_season: BTreeMap<i32, BTreeMap<Position, Fished>>,
    /// Whether each month's values are already summed from the season's start.
    is_cumulative: bool,
}

pub fn cumulative_cpue(table: &Table, settings: &Settings, notes: &mut Vec<String>) -> Result<Seasons> {
    let Monthly { by_season, is_cumulative } = monthly(table, settings, notes)?;
    let positions: BTreeSet<Position> = by_season.values().flat_map(|months| months.keys().copied()).collect();
    let latest = by_season.keys().next_back().copied();
    let mut seasons = Seasons::new();
    for (&year, months) in &by_season {
        let season = seasons.entry(year).or_default();
        if is_cumulative {
            season.extend(months.iter().map(|(&position, fished)| (position, fished.cpue())));
            continue;
        }
        // A month without fishing leaves the cumulative CPUE as it was, unless it has yet to come.
        let last_fished = months.keys().next_back().copied();
        let end = last_fished.filter(|_| Some(year) == latest).unwrap_or(LAST_POSITION);
        let mut so_far = Fished::default();
        for &position in positions.range(..=end) {
            if let Some(&fished) = months.get(&position) {
                so_far.add(fished);
            }
            if so_far.effort > 0.0 {
                season.insert(position, so_far.cpue());
            }
        }
    }
    Ok(seasons)
}

fn monthly(table: &Table, settings: &Settings, notes: &mut Vec<String>) -> Result<Monthly> {
    if settings.calendar.first_month.is_none() && table.kind(Calendar::year_column(table)?) == Kind::Years {
        let error = Error::new("the years are split, so the season does not start in January").at(table.file());
        return Err(error.help("say when it does, as in `--first-month April`"));
    }
    let years = settings.calendar.all_years(table)?;
    let months = months(table)?;
    // A column of rates is read as the catch of one unit of effort.
    let rates = table.find("cumulative_cpue");
    let catches = amounts(table, rates.map_or_else(|| required(table, "catch"), Ok)?)?;
    let efforts = if rates.is_some() { vec![1.0; table.rows()] } else { amounts(table, required(table, "effort")?)? };
    let is_cumulative = rates.is_some() || settings.cumulative;

    let last = settings.last_month.map_or(LAST_POSITION, |month| settings.position(month));
    let mut by_season = BTreeMap::<i32, BTreeMap<Position, Fished>>::new();
    let mut incomplete = 0;
    let mut late = 0;
    for row in 0..table.rows() {
        match months[row].map(|month| settings.position(month)) {
            Some(position) if position > last => late += 1,
            Some(position) if !catches[row].is_nan() && efforts[row] > 0.0 => {
                let sum = by_season.entry(years[row]).or_default().entry(position).or_default();
                if is_cumulative && sum.effort > 0.0 {
                    let message = format!("month {} of {} is repeated", settings.month_at(position), years[row]);
                    return Err(Error::new(message)
                        .at(table.place(row, 0))
                        .help("cumulative data need one row for each month; `--only` keeps one area or fleet"));
                }
                sum.add(Fished { catch: catches[row], effort: efforts[row] });
            }
            _ => incomplete += 1,
        }
    }
    if incomplete > 0 {
        notes.push(format!("{incomplete} rows lack a month, catch or effort and are left out"));
    }
    if late > 0 {
        notes.push(format!("{late} rows fall outside the season and are left out"));
    }
    Ok(Monthly { by_season, is_cumulative })
}
