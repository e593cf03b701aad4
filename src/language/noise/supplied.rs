//! Draws that the user supplies with `--noise`, in place of creel's own.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Shape, Stream};
use crate::ground::error::{Error, Result};
use crate::language::table::Table;

/// The columns that say what a row is for.
const MODEL: &str = "operating_model";
const REPLICATE: &str = "replicate";
const YEAR: &str = "year";

/// For each stream that the table has: a value for each replicate and, within it, each year.
type ByStream = Vec<Option<Vec<f64>>>;

/// A table with a row for each operating model, replicate and projection year, and a column for
/// each stream. It may also have rows for the last years of the history.
#[derive(Debug)]
pub struct Supplied {
    pub replicates: usize,
    years: usize,
    /// For each model, the draws for its projection.
    draws: Vec<ByStream>,
    /// The streams that the table lacks.
    pub lacking: Vec<String>,
    /// Its columns that are no stream.
    pub unused: Vec<String>,
    /// For each model, the draws for its years of history, until the model takes them.
    pub past: Vec<Option<PastDraws>>,
    /// How many rows are for another operating model, or for a year that none covers.
    pub unused_rows: usize,
}

/// What a table of draws needs to know of an operating model.
pub struct Wanted<'a> {
    pub name: &'a str,
    pub streams: &'a [Stream],
    /// The first year of its history in which anything is random.
    pub random_from: i32,
}

/// Supplied draws for the last years of one model's history.
#[derive(Debug)]
pub struct PastDraws {
    years: Range<i32>,
    draws: ByStream,
}

impl PastDraws {
    pub fn first_year(&self) -> i32 {
        self.years.start
    }

    pub fn draw(&self, stream: usize, replicate: usize, year: i32) -> Option<f64> {
        let draws = self.draws[stream].as_ref().filter(|_| self.years.contains(&year))?;
        draws.get(replicate * self.years.len() + (year - self.years.start) as usize).copied()
    }
}

impl Supplied {
    pub fn new(table: &Table, file: &str, models: &[Wanted], first_year: i32, years: usize) -> Result<Self> {
        let rows = Rows::new(table, file, models)?;
        let mut supplied = Self {
            replicates: rows.replicates,
            years,
            draws: Vec::new(),
            lacking: Vec::new(),
            unused: Vec::new(),
            past: Vec::new(),
            unused_rows: table.rows(),
        };
        let mut used: Vec<usize> = [MODEL, REPLICATE, YEAR].iter().filter_map(|key| table.find(key)).collect();
        for model in models {
            for stream in model.streams {
                if let Some(column) = table.find(&stream.name) {
                    used.push(column);
                } else if !supplied.lacking.contains(&stream.name) {
                    supplied.lacking.push(stream.name.clone());
                }
            }
            supplied.draws.push(rows.draws(model, first_year..first_year + years as i32)?);
            let past_years = rows.past_years(model, first_year);
            let used_rows = rows.replicates * (years + past_years.len());
            if past_years.is_empty() {
                supplied.past.push(None);
            } else {
                let draws = rows.draws(model, past_years.clone())?;
                supplied.past.push(Some(PastDraws { years: past_years, draws }));
            }
            supplied.unused_rows -= used_rows;
        }
        let unused = table.names().iter().enumerate().filter(|(column, _)| !used.contains(column));
        supplied.unused = unused.map(|(_, name)| name.clone()).collect();
        Ok(supplied)
    }

    /// A replicate's draws for each projection year, if the table has the stream.
    pub fn draws(&self, model: usize, stream: usize, replicate: usize) -> Option<&[f64]> {
        self.draws[model][stream].as_ref()?.get(replicate * self.years..(replicate + 1) * self.years)
    }
}

/// What a row is for.
#[derive(PartialEq, Eq, Hash)]
struct RowKey {
    /// The position of its operating model's name among those that the table has.
    model: usize,
    /// Counted from 1.
    replicate: usize,
    year: i32,
}

/// A table of draws, with its rows found by what they are for.
struct Rows<'a> {
    table: &'a Table,
    file: &'a str,
    /// A number for each name of an operating model.
    models: FxHashMap<String, usize>,
    positions: FxHashMap<RowKey, usize>,
    /// The highest replicate.
    replicates: usize,
}

impl<'a> Rows<'a> {
    fn new(table: &'a Table, file: &'a str, wanted: &[Wanted]) -> Result<Self> {
        let replicate_column = table.column(REPLICATE)?;
        let replicates = table.numbers(replicate_column)?;
        let years = table.years(table.column(YEAR)?)?;
        let names = match wanted {
            [only] if table.find(MODEL).is_none() => vec![only.name.to_owned(); table.rows()],
            _ => table.texts(table.column(MODEL)?),
        };
        let mut rows =
            Self { table, file, models: FxHashMap::default(), positions: FxHashMap::default(), replicates: 1 };
        for (row, name) in names.iter().enumerate() {
            let replicate = replicates[row];
            let year = years[row];
            let fault = |message: String| Error::new(message).at(table.place(row, replicate_column));
            if !(replicate >= 1.0 && replicate.fract() == 0.0 && replicate <= table.rows() as f64) {
                return Err(fault(format!("{replicate} is not a replicate")).help("count them from 1"));
            }
            let key = RowKey { model: rows.number_model(name.trim()), replicate: replicate as usize, year };
            rows.replicates = rows.replicates.max(key.replicate);
            if rows.positions.insert(key, row).is_some() {
                return Err(fault(format!("{name}, replicate {replicate}, year {year} has two rows")).help("keep one"));
            }
        }
        Ok(rows)
    }

    fn number_model(&mut self, name: &str) -> usize {
        if let Some(&number) = self.models.get(name) {
            return number;
        }
        let number = self.models.len();
        self.models.insert(name.to_owned(), number);
        number
    }

    fn find(&self, model: &Wanted, replicate: usize, year: i32) -> Option<usize> {
        let model = *self.models.get(model.name)?;
        self.positions.get(&RowKey { model, replicate, year }).copied()
    }

    /// The unbroken run of random years, up to the projection's `first_year`, that the first replicate has rows for.
    fn past_years(&self, model: &Wanted, first_year: i32) -> Range<i32> {
        let mut from = first_year;
        while from > model.random_from && self.find(model, 1, from - 1).is_some() {
            from -= 1;
        }
        from..first_year
    }

    /// A model's draws in `years`, for which every replicate must have a row.
    fn draws(&self, model: &Wanted, years: Range<i32>) -> Result<ByStream> {
        let mut order = Vec::new();
        for replicate in 1..=self.replicates {
            for year in years.clone() {
                let Some(row) = self.find(model, replicate, year) else {
                    let message = format!("there is no row for {}, replicate {replicate}, year {year}", model.name);
                    let help = "give a row for every operating model, replicate and projection year";
                    return Err(Error::new(message).at(self.file).help(help));
                };
                order.push(row);
            }
        }
        let mut by_stream = Vec::new();
        for stream in model.streams {
            let column = self.table.find(&stream.name);
            by_stream.push(column.map(|column| values(self.table, column, stream.shape, &order)).transpose()?);
        }
        Ok(by_stream)
    }
}

/// The draws in the rows `order` of a column, each checked to be one of its `shape`.
fn values(table: &Table, column: usize, shape: Shape, order: &[usize]) -> Result<Vec<f64>> {
    let numbers = table.numbers(column)?;
    let (range, words) = match shape {
        Shape::Normal => (-10.0..=10.0, "give a standard normal draw, from -10 to 10"),
        Shape::Uniform => (0.0..=1.0, "give a uniform draw, from 0 to 1"),
    };
    let value = |&row: &usize| match numbers[row] {
        value if range.contains(&value) => Ok(value),
        value => Err(Error::new(format!("{value} is not a usable draw")).at(table.place(row, column)).help(words)),
    };
    order.iter().map(value).collect()
}
