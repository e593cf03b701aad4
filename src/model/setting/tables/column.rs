//! Looks values up in a table by year, age, size, sex, season, area, growth group, stock and replicate.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Data, KEYS, STOCK_KEY, code, number_codes};
use crate::ground::error::{Error, Result};
use crate::language::table::{Table, label_key};
use crate::model::setting::{Axes, Classes, Point};

/// A row's code under each of the [`KEYS`]; 0 for a key that the table lacks.
pub type RowKey = [i64; KEYS.len()];
/// Where two of the codes are in a [`RowKey`].
const REPLICATE: usize = 0;
const YEAR: usize = 1;

/// A column of a table, with its rows found by the key columns that the table has. A table with
/// no key column has a row for each replicate.
#[derive(Debug)]
pub struct Column {
    data: Arc<Data>,
    column: usize,
    values: Vec<f64>,
    pub axes: Axes,
    rows: Rows,
    /// For each of the stock's groups, the codes of `sex` that it answers to.
    sex_codes: Vec<Vec<usize>>,
    /// How many replicates the table has rows for.
    replicates: usize,
    years: (i32, i32),
}

impl Column {
    pub fn new(data: &Arc<Data>, name: &str, classes: &Classes) -> Result<Self> {
        let table = &data.table;
        let column = table.column(name)?;
        let mut keys = vec![RowKey::default(); table.rows()];
        let mut axes = Axes::NONE;
        // An error about a row points at its last key.
        let mut shown = column;
        for (place, (key, axis)) in KEYS.into_iter().enumerate() {
            // In a stock with no areas, a column `area` is data like any other.
            let Some(at) = table.find_key(key).filter(|_| classes.open_axes(axis) == axis) else { continue };
            axes = axes | axis;
            shown = at;
            let codes: Vec<i64> = match key {
                "year" => table.years(at)?.into_iter().map(i64::from).collect(),
                "sex" | "area" | "growth_group" => label_codes(table, at, key, classes)?,
                "season" => label_codes(table, at, key, classes)
                    .or_else(|error| data.refuse_misnamed_key(column).and(Err(error)))?,
                _ => number_codes(table, at)?,
            };
            for (row_key, code) in keys.iter_mut().zip(codes) {
                row_key[place] = code;
            }
        }
        let own_rows = rows_of_stock(table, classes)?;
        let is_by_stock = own_rows.is_some();
        let own_rows = own_rows.unwrap_or_else(|| (0..table.rows()).collect());
        if axes == Axes::NONE && !(is_by_stock && own_rows.len() <= 1) {
            data.refuse_misnamed_key(column)?;
            axes = Axes::REPLICATE;
            for (draw, &row) in own_rows.iter().enumerate() {
                keys[row][REPLICATE] = code(draw as f64 + 1.0);
            }
        }
        let rows = Rows::new(&keys, &own_rows);
        if let Some((earlier, row)) = rows.first_repeat() {
            data.refuse_misnamed_key(column)?;
            let error = Error::new(format!("two rows of table `{}` are for the same {axes}", data.name));
            let error =
                error.at(table.place(row, shown)).note(format!("the first is at {}", table.place(earlier, shown)));
            return Err(error.help("keep one of the rows, or add them together"));
        }
        let years = || rows.points.keys().map(|key| key[YEAR] as i32);
        let last_replicate = rows.sorted.last().map_or(0, |last| last.replicate / code(1.0));
        Ok(Self {
            column,
            values: table.numbers(column)?,
            axes,
            replicates: last_replicate.max(0) as usize,
            years: (years().min().unwrap_or(0), years().max().unwrap_or(0)),
            sex_codes: (0..classes.groups.len()).map(|group| classes.labels_of(group).collect()).collect(),
            rows,
            data: data.clone(),
        })
    }

    /// The first and last years of the table, if it is by year.
    pub fn years(&self) -> Option<(i32, i32)> {
        self.axes.has(Axes::YEAR).then_some(self.years)
    }

    /// Checks that the table has rows for this many replicates.
    pub fn covers(&self, replicates: usize) -> Result<()> {
        if !self.axes.has(Axes::REPLICATE) {
            return Ok(());
        }
        self.data.usage.use_replicates(replicates);
        if self.replicates >= replicates || (self.data.reuse && self.replicates > 0) || self.data.weights.is_some() {
            return Ok(());
        }
        let message =
            format!("table `{}` has draws for {} replicates, not {replicates}", self.data.name, self.replicates);
        Err(Error::new(message)
            .at(self.data.file.path.as_path())
            .note("a table with no year, age, size, sex or season column has a row for each replicate")
            .help("run fewer replicates, or set `reuse = true` on the table to go round again"))
    }

    /// The key of the row for `point`, given the codes of its replicate and its sex.
    pub fn key(&self, point: &Point, replicate: i64, group: usize) -> RowKey {
        let all = [
            replicate,
            point.year.into(),
            code(point.age),
            code(point.size),
            group as i64,
            point.season as i64,
            point.area as i64,
            point.growth_group as i64,
        ];
        std::array::from_fn(|place| {
            let (_, axis) = KEYS[place];
            if self.axes.has(axis) { all[place] } else { 0 }
        })
    }

    fn row(&self, point: &Point, replicate: usize) -> Option<usize> {
        let replicate = match &self.data.weights {
            Some(weights) => weights.draw(replicate),
            None => code((replicate % self.replicates.max(1) + 1) as f64),
        };
        let key = |group: usize| self.key(point, replicate, group);
        if !self.axes.has(Axes::GROUP) {
            return self.rows.find(key(0));
        }
        self.sex_codes.get(point.group)?.iter().find_map(|&label| self.rows.find(key(label)))
    }

    /// The value at `point`; NaN if the cell is empty or there is no such row.
    pub fn value(&self, point: &Point, replicate: usize) -> f64 {
        let Some(row) = self.row(point, replicate) else { return f64::NAN };
        self.data.usage.use_row(row);
        self.values[row]
    }

    /// Where the value at `point` is, or should be.
    pub fn place(&self, point: &Point, replicate: usize) -> String {
        match self.row(point, replicate) {
            Some(row) => self.data.table.place(row, self.column),
            None => format!("{}, which has no such row", self.data.file.path.display()),
        }
    }
}

/// A table's rows, found by their keys. A table of draws may have millions, but at few different points.
#[derive(Debug)]
struct Rows {
    /// A number for each key, less its replicate.
    points: FxHashMap<RowKey, u32>,
    sorted: Vec<Row>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    replicate: i64,
    point: u32,
    position: u32,
}

impl Rows {
    fn new(keys: &[RowKey], positions: &[usize]) -> Self {
        let (mut points, mut sorted) = (FxHashMap::default(), Vec::with_capacity(positions.len()));
        for &position in positions {
            let (mut key, next) = (keys[position], points.len() as u32);
            let replicate = std::mem::take(&mut key[REPLICATE]);
            sorted.push(Row { replicate, point: *points.entry(key).or_insert(next), position: position as u32 });
        }
        sorted.sort_unstable();
        Self { points, sorted }
    }

    /// The first row that has the key of an earlier one, after that one.
    fn first_repeat(&self) -> Option<(usize, usize)> {
        let repeats = self.sorted.windows(2).filter(|pair| pair[0].key() == pair[1].key());
        repeats.map(|pair| (pair[0].position as usize, pair[1].position as usize)).min_by_key(|&(_, later)| later)
    }

    fn find(&self, mut key: RowKey) -> Option<usize> {
        let replicate = std::mem::take(&mut key[REPLICATE]);
        let at = self.sorted.binary_search_by_key(&(replicate, *self.points.get(&key)?), Row::key).ok()?;
        Some(self.sorted[at].position as usize)
    }
}

impl Row {
    fn key(&self) -> (i64, u32) {
        (self.replicate, self.point)
    }
}

/// The rows of the stock being read, if the table says which stock each is for.
fn rows_of_stock(table: &Table, classes: &Classes) -> Result<Option<Vec<usize>>> {
    let (Some(stock), Some(column)) = (&classes.stock, table.find_key(STOCK_KEY)) else { return Ok(None) };
    let codes = label_codes(table, column, STOCK_KEY, classes)?;
    Ok(Some((0..table.rows()).filter(|&row| stock.among[codes[row] as usize] == stock.name).collect()))
}

/// For each row, the position of its `sex`, `season`, `area`, `growth_group` or `stock` among the study's.
pub fn label_codes(table: &Table, column: usize, key: &str, classes: &Classes) -> Result<Vec<i64>> {
    table.check_saved(column)?;
    let known = match key {
        "sex" => classes.labels(),
        "area" => classes.areas.clone(),
        "growth_group" => classes.growth_groups.clone(),
        STOCK_KEY => classes.stock.iter().flat_map(|stock| stock.among.clone()).collect(),
        _ => classes.seasons.clone(),
    };
    let owner = if ["area", STOCK_KEY].contains(&key) { "study" } else { "stock" };
    let code = |(row, text): (usize, String)| {
        let text = label_key(&text);
        let matches = |(i, name): &(usize, &String)| match key {
            "sex" => {
                **name == text
                    || (matches!(text.as_str(), "m" | "f") && name.ends_with("male") && name.starts_with(&text))
            }
            _ => label_key(name) == text || (i + 1).to_string() == text,
        };
        known.iter().enumerate().find(matches).map(|(i, _)| i as i64).ok_or_else(|| {
            Error::new(format!("the {owner} has no {key} {text:?}")).at(table.place(row, column)).suggest(&text, &known)
        })
    };
    table.texts(column).into_iter().enumerate().map(code).collect()
}
