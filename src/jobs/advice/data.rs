//! The table of real data that advice is given on.

use std::collections::BTreeMap;

use crate::ground::error::{Error, Result};
use crate::language::table::Table;
use crate::model::rule::Rule;

/// The most years that a rule is stepped through.
pub const MAX_YEARS: i32 = 3000;

/// The values of a series; a year with none is left out.
pub type ByYear = BTreeMap<i32, f64>;

/// A table of yearly series. A year with no row is missing in all of them.
pub struct Data<'a> {
    pub table: &'a Table,
    /// The row of each year, up to the last with any value.
    rows: BTreeMap<i32, usize>,
    /// The last year with a row, even a blank one.
    pub last_row: i32,
}

impl<'a> Data<'a> {
    pub fn new(table: &'a Table) -> Result<Self> {
        let file = table.file();
        let column = table.column("year")?;
        let mut rows = BTreeMap::new();
        for (row, year) in table.years(column)?.into_iter().enumerate() {
            if let Some(earlier) = rows.insert(year, row) {
                let error = Error::new(format!("{year} has two rows")).at(table.place(row, column));
                return Err(error
                    .note(format!("the first is at {}", table.place(earlier, column)))
                    .help("keep one, or pass --repeats"));
            }
        }
        let last_row = rows.keys().next_back().copied().unwrap_or(0);
        // Rows made ready for years to come are not data.
        let others: Vec<Vec<bool>> = (0..table.names().len())
            .filter(|&c| c != column)
            .map(|c| table.cells(c).map(|cell| cell.is_some()).collect())
            .collect();
        while rows.last_key_value().is_some_and(|(_, &row)| !others.iter().any(|filled| filled[row])) {
            rows.pop_last();
        }
        match rows.keys().next().zip(rows.keys().next_back()) {
            Some((first, last)) if last - first < MAX_YEARS => Ok(Self { table, rows, last_row }),
            Some((first, last)) => {
                Err(Error::new(format!("the years run from {first} to {last}")).at(file).help("check them for a slip"))
            }
            None => Err(Error::new("the table has no data")
                .at(file)
                .help("give a row for each year, and a column for each series")),
        }
    }

    /// The last year with any value.
    pub fn last_year(&self) -> i32 {
        self.rows.keys().next_back().copied().unwrap_or(0)
    }

    pub fn first_year(&self) -> i32 {
        self.rows.keys().next().copied().unwrap_or(0)
    }

    pub fn has(&self, name: &str) -> bool {
        self.table.find(name).is_some()
    }

    /// The values of a series by year; none if the table has no such column.
    pub fn series(&self, name: &str) -> Result<ByYear> {
        let Some(column) = self.table.find(name) else { return Ok(BTreeMap::new()) };
        let numbers = self.table.numbers(column)?;
        if let Some(&row) = self.rows.values().find(|&&row| numbers[row] < 0.0) {
            let error =
                Error::new(format!("`{name}` is {}, and a catch, a TAC or an index cannot be negative", numbers[row]));
            return Err(error
                .at(self.table.place(row, column))
                .help(format!("if that marks a missing value, pass --missing={}", numbers[row])));
        }
        Ok(self.rows.iter().map(|(&year, &row)| (year, numbers[row])).filter(|(_, value)| !value.is_nan()).collect())
    }
}

/// The column that holds the series `name` for `rule`. A piece of advice has its own catch and advice: `tac_north`.
pub fn column_for(rule: &Rule, name: &str) -> String {
    match &rule.piece {
        Some(piece) if ["tac", "advice", "catch", "harvest", "effort"].contains(&name) => {
            format!("{name}_{}", piece.key)
        }
        _ => name.to_owned(),
    }
}
