//! One row for the rows that share a year: their sum, their mean, the first or the last.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::grid::{ABSENT, CellId};
use super::options::Repeats;
use super::values::Parsed;
use super::{Kind, Table};
use crate::ground::error::{Error, Result};

/// What came of adding up a column's rows, kept until the column is read: a fault in an unused column does no harm.
#[derive(Clone, Debug)]
pub(super) struct Joined {
    pub held_numbers: bool,
    /// The cautions that go with the sums, or why there are no sums.
    pub cautions: Result<Vec<String>>,
}

/// A column that is to be added up.
pub(super) struct Addends {
    is_numbers: bool,
    parsed: Result<Parsed>,
}

/// A column with one cell for each group of its rows.
pub(super) struct Merged {
    pub cells: Vec<CellId>,
    pub joined: Option<Joined>,
}

impl Table {
    /// The numbers of `column`, if `how` adds them up.
    pub(super) fn addends(&self, column: usize, how: Repeats) -> Option<Addends> {
        let adds = matches!(how, Repeats::Sum | Repeats::Mean);
        adds.then(|| Addends { is_numbers: self.kind(column) == Kind::Numbers, parsed: self.parse_numbers(column) })
    }

    /// One cell of `column` for each group of rows. Sums and means skip missing values; text is kept where it agrees.
    pub(super) fn merge(
        &mut self,
        column: usize,
        groups: &[&[usize]],
        how: Repeats,
        addends: Option<&Addends>,
    ) -> Merged {
        let cells = &self.columns[column].cells;
        let Some(Addends { is_numbers, parsed }) = addends else {
            let pick =
                |rows: &&[usize]| if how == Repeats::Last { rows.last().copied() } else { rows.first().copied() };
            let cells = groups.iter().map(|rows| pick(rows).map_or(ABSENT, |row| cells[row])).collect();
            return Merged { cells, joined: None };
        };
        let sums = parsed.as_ref().map_err(Clone::clone).and_then(|parsed| self.sums(column, groups, how, parsed));
        let cautions = match sums {
            Ok(Parsed { cautions, .. }) if !is_numbers => Ok(cautions),
            Ok(Parsed { values, cautions }) => {
                let grid = Arc::make_mut(&mut self.grid);
                let cells =
                    values.iter().map(|&sum| if sum.is_nan() { ABSENT } else { grid.push_number(sum) }).collect();
                return Merged { cells, joined: Some(Joined { held_numbers: *is_numbers, cautions: Ok(cautions) }) };
            }
            Err(error) => Err(error),
        };
        let agreed = |rows: &&[usize]| {
            let first = rows.first().map_or(ABSENT, |&row| cells[row]);
            if rows.iter().all(|&row| self.grid.text(cells[row]) == self.grid.text(first)) { first } else { ABSENT }
        };
        Merged {
            cells: groups.iter().map(agreed).collect(),
            joined: Some(Joined { held_numbers: *is_numbers, cautions }),
        }
    }

    /// The sum or the mean of each group of rows.
    fn sums(&self, column: usize, groups: &[&[usize]], how: Repeats, parsed: &Parsed) -> Result<Parsed> {
        let cells = &self.columns[column].cells;
        let mut values = Vec::new();
        let mut gaps = Vec::new();
        for rows in groups {
            let (present, missing): (Vec<usize>, Vec<usize>) =
                rows.iter().partition(|&&row| !parsed.values[row].is_nan());
            if let Some(pair) = present.windows(2).find(|pair| cells[pair[0]] == cells[pair[1]]) {
                return Err(Error::new(
                    "the cell is merged over several rows, so it may be the value of each or of all",
                )
                .at(self.place(pair[0], column))
                .help("unmerge it, and give each row its own value"));
            }
            if present.is_empty() {
                values.push(f64::NAN);
                continue;
            }
            let sum: f64 = present.iter().map(|&row| parsed.values[row]).sum();
            values.push(if how == Repeats::Mean { sum / present.len() as f64 } else { sum });
            gaps.extend(missing.iter().map(|&row| self.origins[row] as usize));
        }
        let what = format!("`{}` is missing, so the year's value comes from its other rows", self.names[column]);
        let cautions = parsed.cautions.iter().cloned().chain(self.grid.about_rows(&what, &gaps)).collect();
        Ok(Parsed { values, cautions })
    }

    pub(super) fn merge_years(&mut self, how: Repeats) -> Result<()> {
        let year = self.column("year")?;
        let mut rows_of = BTreeMap::<i32, Vec<usize>>::new();
        for (row, year) in self.years(year)?.into_iter().enumerate() {
            rows_of.entry(year).or_default().push(row);
        }
        if rows_of.len() == self.rows() {
            return Ok(());
        }
        let groups: Vec<&[usize]> = rows_of.values().map(Vec::as_slice).collect();
        let mut merged = Vec::new();
        for column in 0..self.columns.len() {
            let how = if column == year { Repeats::First } else { how };
            let addends = self.addends(column, how);
            merged.push(self.merge(column, &groups, how, addends.as_ref()));
        }
        for (column, Merged { cells, joined }) in self.columns.iter_mut().zip(merged) {
            column.cells = cells;
            column.joined = joined;
        }
        self.notes.push(format!(
            "{} rows became one for each of {} years, by {}",
            self.rows(),
            groups.len(),
            format!("{how:?}").to_lowercase()
        ));
        self.origins = groups.iter().map(|rows| self.origins[rows[0]]).collect();
        Ok(())
    }
}
