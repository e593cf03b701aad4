//! Draws that the user supplies with `--noise`, in place of creel's own.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Shape, Stream};
use crate::ground::error::{Error, Result};
use crate::language::table::Table;

const KEYS: [&str; 3] = ["operating_model", "replicate", "year"];

/// A table with a row for each operating model, replicate and projection year, and a column for
/// each stream. It may also have rows for the last years of the history.
#[derive(Debug)]
pub struct Supplied {
    pub replicates: usize,
    years: usize,
    /// By model and stream: a value for each replicate and, within it, each year.
    draws: Vec<Vec<Option<Vec<f64>>>>,
    /// The streams that the table lacks, and its columns that are no stream.
    pub lacking: Vec<String>,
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
    /// By stream: a value for each replicate and, within it, each year.
    draws: Vec<Option<Vec<f64>>>,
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
        let replicate_column = table.column("replicate")?;
        let (replicate, year) = (table.numbers(replicate_column)?, table.years(table.column("year")?)?);
        let name = match models {
            [only] if table.find(KEYS[0]).is_none() => vec![only.name.to_owned(); table.rows()],
            _ => table.texts(table.column(KEYS[0])?),
        };
        let mut rows = FxHashMap::default();
        for row in 0..table.rows() {
            let at = table.place(row, replicate_column);
            if !(replicate[row] >= 1.0 && replicate[row].fract() == 0.0 && replicate[row] <= table.rows() as f64) {
                return Err(Error::new(format!("{} is not a replicate", replicate[row]))
                    .at(at)
                    .help("count them from 1"));
            }
            if rows.insert((name[row].trim(), replicate[row] as usize, year[row]), row).is_some() {
                let message = format!("{}, replicate {}, year {} has two rows", name[row], replicate[row], year[row]);
                return Err(Error::new(message).at(at).help("keep one"));
            }
        }
        let replicates = rows.keys().map(|key| key.1).max().unwrap_or(1);
        let mut supplied = Self {
            replicates,
            years,
            draws: Vec::new(),
            lacking: Vec::new(),
            unused: Vec::new(),
            past: Vec::new(),
            unused_rows: table.rows(),
        };
        let mut used: Vec<usize> = KEYS.iter().filter_map(|key| table.find(key)).collect();
        for model in models {
            let columns: Vec<Option<usize>> = model.streams.iter().map(|stream| table.find(&stream.name)).collect();
            used.extend(columns.iter().flatten());
            for (stream, _) in model.streams.iter().zip(&columns).filter(|(_, column)| column.is_none()) {
                if !supplied.lacking.contains(&stream.name) {
                    supplied.lacking.push(stream.name.clone());
                }
            }
            let mut read = |years: Range<i32>| -> Result<Vec<Option<Vec<f64>>>> {
                let mut order = Vec::new();
                for (replicate, year) in (1..=replicates).flat_map(|r| years.clone().map(move |year| (r, year))) {
                    order.push(*rows.get(&(model.name, replicate, year)).ok_or_else(|| {
                        let message = format!("there is no row for {}, replicate {replicate}, year {year}", model.name);
                        Error::new(message)
                            .at(file)
                            .help("give a row for every operating model, replicate and projection year")
                    })?);
                }
                supplied.unused_rows -= order.len();
                let by_stream = model.streams.iter().zip(&columns);
                by_stream
                    .map(|(stream, column)| column.map(|c| values(table, c, stream.shape, &order)).transpose())
                    .collect()
            };
            let projected = read(first_year..first_year + years as i32)?;
            let has_row = |year: &i32| rows.contains_key(&(model.name, 1, *year));
            let past = match (model.random_from..first_year).rev().take_while(has_row).last() {
                Some(from) => Some(PastDraws { draws: read(from..first_year)?, years: from..first_year }),
                None => None,
            };
            supplied.draws.push(projected);
            supplied.past.push(past);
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
