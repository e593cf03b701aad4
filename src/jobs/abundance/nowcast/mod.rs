//! A season's CPUE, predicted before the season ends (Breen et al. 2006, section 4.3.1.2).
//!
//! For each month m, season's CPUE = intercept_m + slope_m × (catch / effort from the season's start through m).

mod line;
mod regression;
mod seasons;

use std::collections::{BTreeMap, BTreeSet};

use super::calendar::{Calendar, months};
use super::{Output, one_each};
use crate::ground::error::{Error, Result};
use crate::jobs::sheet::Sheet;
use crate::language::table::{Input, Table};
use line::Line;
use regression::Past;
use seasons::{Position, Season, Seasons, cumulative_cpue};

/// The default of [`Settings::min_seasons`].
pub const MIN_SEASONS: u16 = 5;

/// Months run from 1 to 12.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// A table of `year` and `index` to predict. If none, it is each season's catch / effort.
    pub index: Option<Input>,
    /// A table of `month`, `slope` and `intercept` to apply, in place of fitting them.
    pub coefficients: Option<Input>,
    /// The last month of the season; later records are left out.
    pub last_month: Option<u8>,
    /// The last month whose data are complete in the latest season. If none, it is the last that has data.
    pub through: Option<u8>,
    /// Whether catch and effort are already summed from the season's start.
    pub cumulative: bool,
    /// The fewest earlier seasons from which the hindcast predicts one.
    pub min_seasons: usize,
    pub calendar: Calendar,
}

impl Settings {
    fn position(&self, month: u8) -> Position {
        (month + 12 - self.calendar.first()) % 12
    }

    fn month_at(&self, position: Position) -> i32 {
        i32::from((position + self.calendar.first() - 1) % 12 + 1)
    }
}

/// The CPUE of whole seasons, by year.
struct Known {
    values: BTreeMap<i32, f64>,
    /// On the log scale.
    errors: BTreeMap<i32, f64>,
}

/// The latest season's CPUE, predicted from the data through one month.
struct Prediction {
    position: Position,
    cumulative_cpue: f64,
    value: f64,
    /// In the unit of the value.
    se: f64,
}

/// A season's row in the index.
struct IndexRow {
    year: i32,
    index: f64,
    /// On the log scale.
    se: f64,
    is_predicted: bool,
}

/// Applies one month's published coefficients to one cumulative CPUE.
pub fn apply(slope: f64, intercept: f64, cpue: f64) -> Output {
    let sheet = Sheet::of("nowcast", &[Line::given(slope, intercept)])
        .number("cumulative_cpue", |_| cpue)
        .number("slope", |line| line.slope)
        .number("intercept", |line| line.intercept)
        .number("predicted", |line| line.at(cpue))
        .printed()
        .done();
    Output { sheets: vec![sheet], notes: Vec::new() }
}

pub fn predict(table: &Table, settings: &Settings) -> Result<Output> {
    let mut notes = Vec::new();
    let mut seasons = cumulative_cpue(table, settings, &mut notes)?;
    let positions: BTreeSet<Position> = seasons.values().flat_map(|season| season.keys().copied()).collect();
    let (Some(mut newest), Some(&end)) = (seasons.last_entry(), positions.last()) else {
        return Err(Error::new("no record in the season has both catch and effort").at(table.file()));
    };
    if let Some(through) = settings.through {
        newest.get_mut().retain(|&position, _| position <= settings.position(through));
    }
    let latest = *newest.key();
    let Some(&now) = seasons[&latest].keys().next_back() else {
        return Err(Error::new(format!("{latest} has no data up to the month of --through")).at(table.file()));
    };

    let mut known = Known::read(&seasons, settings, &mut notes)?;
    // An index of a season that is still open rests on part of it, so it is the thing to predict.
    let is_open = now < end || settings.through.is_some() || seasons.len() == 1;
    if is_open && known.values.remove(&latest).is_some() && settings.index.is_some() {
        notes.push(format!("{latest} is not over, so its value in the index is replaced"));
    }

    let mut sheets = Vec::new();
    let lines = if let Some(input) = &settings.coefficients {
        given_lines(input, settings, &mut notes)?
    } else {
        let past = Past { seasons: &seasons, known: &known.values };
        let lines = positions.iter().filter_map(|&position| Some((position, past.line(position)?))).collect();
        sheets.extend(past.sheets(&lines, settings));
        lines
    };

    let mut index = known.rows();
    let mut predictions = Vec::new();
    if known.values.contains_key(&latest) && !lines.is_empty() {
        notes.push(format!(
            "{latest} is complete, so there is nothing to predict; --through predicts it from an earlier month"
        ));
    } else {
        predictions = predictions_of(&seasons[&latest], &lines);
        let Some(current) = predictions.iter().find(|prediction| prediction.position == now) else {
            return Err(Error::new(format!("there is no regression for month {}", settings.month_at(now)))
                .at(table.file())
                .help("it needs three complete seasons that differ in CPUE, or a row in --coefficients"));
        };
        index.insert(known.values.range(..latest).count(), current.index_row(latest, &mut notes));
    }
    // With published coefficients, the seasons' own CPUE is not on the scale of the prediction.
    if settings.coefficients.is_some() && settings.index.is_none() {
        index.retain(|row| row.is_predicted);
    }
    sheets.push(nowcast_sheet(latest, &predictions, settings));
    sheets.push(index_sheet(&index));
    Ok(Output { sheets, notes })
}

impl Known {
    /// From the table of the index, or else each season's last cumulative CPUE.
    fn read(seasons: &Seasons, settings: &Settings, notes: &mut Vec<String>) -> Result<Self> {
        let Some(input) = &settings.index else {
            let values = seasons.iter().filter_map(|(&year, season)| Some((year, *season.values().next_back()?)));
            return Ok(Self { values: values.collect(), errors: BTreeMap::new() });
        };
        let table = input.read()?;
        let years = table.years(table.column("year")?)?;
        let errors = match table.find("se") {
            Some(column) => one_each(&table, years.clone(), column)?,
            None => BTreeMap::new(),
        };
        let column = table.find("index").or_else(|| table.find("cpue")).map_or_else(|| table.column("index"), Ok)?;
        let values = one_each(&table, years, column)?;
        notes.extend(table.cautions());
        Ok(Self { values, errors })
    }

    fn rows(&self) -> Vec<IndexRow> {
        let se = |year| self.errors.get(&year).copied().unwrap_or(f64::NAN);
        self.values.iter().map(|(&year, &index)| IndexRow { year, index, se: se(year), is_predicted: false }).collect()
    }
}

impl Prediction {
    /// Its standard error on the log scale is √ln(1 + (se / value)²).
    fn index_row(&self, year: i32, notes: &mut Vec<String>) -> IndexRow {
        let index = if self.value > 0.0 { self.value } else { f64::NAN };
        if index.is_nan() {
            notes.push("the prediction is not positive, so the index leaves it missing".into());
        }
        IndexRow { year, index, se: (self.se / index).powi(2).ln_1p().sqrt(), is_predicted: true }
    }
}

/// A prediction from each of the season's months that has a line.
fn predictions_of(season: &Season, lines: &BTreeMap<Position, Line>) -> Vec<Prediction> {
    let mut predictions = Vec::new();
    for (&position, &cumulative_cpue) in season {
        if let Some(line) = lines.get(&position) {
            let value = line.at(cumulative_cpue);
            predictions.push(Prediction { position, cumulative_cpue, value, se: line.prediction_se(cumulative_cpue) });
        }
    }
    predictions
}

fn given_lines(input: &Input, settings: &Settings, notes: &mut Vec<String>) -> Result<BTreeMap<Position, Line>> {
    let table = input.read()?;
    let slopes = table.numbers(table.column("slope")?)?;
    let intercepts = table.numbers(table.column("intercept")?)?;
    let mut lines = BTreeMap::new();
    for (row, month) in months(&table)?.into_iter().enumerate() {
        let line = Line::given(slopes[row], intercepts[row]);
        let is_complete = !line.at(1.0).is_nan();
        match month.map(|month| settings.position(month)) {
            Some(position) if is_complete && !lines.contains_key(&position) => lines.insert(position, line),
            _ => {
                let error = Error::new("the row is incomplete, or repeats a month").at(table.place(row, 0));
                return Err(error.help("give each month one slope and one intercept"));
            }
        };
    }
    notes.extend(table.cautions());
    Ok(lines)
}

fn nowcast_sheet(year: i32, predictions: &[Prediction], settings: &Settings) -> Sheet {
    Sheet::of("nowcast", predictions)
        .whole("year", |_| year)
        .whole("month", |prediction| settings.month_at(prediction.position))
        .number("cumulative_cpue", |prediction| prediction.cumulative_cpue)
        .number("predicted", |prediction| prediction.value)
        .number("se", |prediction| prediction.se)
        .printed_if(!predictions.is_empty())
        .done()
}

fn index_sheet(rows: &[IndexRow]) -> Sheet {
    Sheet::of("index", rows)
        .whole("year", |row| row.year)
        .number("index", |row| row.index)
        .number("se", |row| row.se)
        .whole("predicted", |row| row.is_predicted.into())
        .done()
}
