//! Draws that the user supplies with `--noise`, in place of creel's own.

use rustc_hash::FxHashMap;

use super::{Shape, Stream};
use crate::error::{Error, Result};
use crate::table::Table;

const KEYS: [&str; 3] = ["operating_model", "replicate", "year"];

/// A table with a row for each operating model, replicate and projection year, and a column for
/// each stream.
#[derive(Debug)]
pub struct Supplied {
    pub replicates: usize,
    years: usize,
    /// By model and stream: a value for each replicate and, within it, each year.
    draws: Vec<Vec<Option<Vec<f64>>>>,
    /// The streams that the table lacks, and its columns that are no stream.
    pub lacking: Vec<String>,
    pub unused: Vec<String>,
}

impl Supplied {
    /// `models` gives each operating model's name and streams.
    pub fn new(table: &Table, file: &str, models: &[(&str, &[Stream])], first_year: i32, years: usize) -> Result<Self> {
        let replicate_column = table.column("replicate")?;
        let (replicate, year) = (table.numbers(replicate_column)?, table.years(table.column("year")?)?);
        let name = match models {
            [(only, _)] if table.find(KEYS[0]).is_none() => vec![(*only).to_owned(); table.rows()],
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
        let mut supplied = Self { replicates, years, draws: Vec::new(), lacking: Vec::new(), unused: Vec::new() };
        let mut used: Vec<usize> = KEYS.iter().filter_map(|key| table.find(key)).collect();
        for &(model, streams) in models {
            let row = |i: usize| {
                let (replicate, year) = (i / years + 1, first_year + (i % years) as i32);
                rows.get(&(model, replicate, year)).copied().ok_or_else(|| {
                    let error = Error::new(format!("there is no row for {model}, replicate {replicate}, year {year}"));
                    error.at(file).help("give a row for every operating model, replicate and projection year")
                })
            };
            let order = (0..replicates * years).map(row).collect::<Result<Vec<_>>>()?;
            let mut draws = Vec::new();
            for stream in streams {
                let column = table.find(&stream.name);
                used.extend(column);
                if column.is_none() && !supplied.lacking.contains(&stream.name) {
                    supplied.lacking.push(stream.name.clone());
                }
                draws.push(column.map(|column| values(table, column, stream.shape, &order)).transpose()?);
            }
            supplied.draws.push(draws);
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
