//! Wide and long tables, turned into a row for each year and a column for each series.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::grid::check_shape;
use super::marks::year_without_footnote;
use super::options::{Repeats, setting};
use super::repeats::Merged;
use super::totals::{Wording, wording};
use super::{Column, Kind, Table, dates, excerpt, listed, normalise};
use crate::ground::error::{Error, Result};

/// The rows of a long table that have one name.
struct Series {
    /// As its first row spells it.
    label: String,
    rows_by_year: BTreeMap<i32, Vec<usize>>,
}

/// The columns of a long table that say what each row is for.
#[derive(Clone, Copy)]
struct Keys {
    year: usize,
    names: usize,
}

impl Table {
    /// Turns a column for each year into a row for each year. Each series is named by the text in its row.
    pub(super) fn turn_wide(&mut self) -> Result<()> {
        let year_of = |c: usize| dates::heading_year(&self.columns[c].title);
        let (years, others): (Vec<usize>, Vec<usize>) = (0..self.columns.len()).partition(|&c| year_of(c).is_some());
        let Some(&first) = years.first() else {
            return Err(Error::new("the layout is wide, but no column is headed by a year")
                .help("remove `layout`, or set `header`"));
        };
        check_shape(years.len(), self.rows())?;
        let is_total = |c: usize| self.kind(c) == Kind::Numbers && wording(&self.title(c)) != Wording::Ordinary;
        let (labels, ignored): (Vec<usize>, Vec<usize>) = others.into_iter().partition(|&c| c < first && !is_total(c));
        for &column in &labels {
            self.check_saved(column)?;
        }
        let titles = years.iter().map(|&c| self.columns[c].title.as_str());
        let footnoted: Vec<&str> = titles.filter(|title| year_without_footnote(title) != *title).collect();
        if !footnoted.is_empty() {
            self.caution(format!("the footnote on a year is disregarded: {}", listed(footnoted)));
        }
        let texts: Vec<Vec<String>> = labels.iter().map(|&c| self.texts(c)).collect();
        // A label that every series shares, such as a unit, tells none apart.
        let mut telling: Vec<&Vec<String>> =
            texts.iter().filter(|texts| texts.iter().any(|text| *text != texts[0])).collect();
        if telling.is_empty() {
            telling.extend(texts.first());
        }
        let headings: Vec<i32> = years.iter().filter_map(|&c| year_of(c)).collect();
        let grid = Arc::make_mut(&mut self.grid);
        let mut columns =
            vec![Column::new("year", headings.iter().map(|&year| grid.push_number(year.into())).collect())];
        for row in 0..self.rows() {
            let label: Vec<&str> = telling.iter().map(|texts| texts[row].as_str()).collect();
            let title = if label.is_empty() { "value".into() } else { label.join(" ") };
            columns.push(Column::new(title, years.iter().map(|&c| self.columns[c].cells[row]).collect()));
        }
        if years.iter().any(|&c| self.columns[c].scale != 1.0) {
            return Err(Error::new("one year of a wide table cannot be scaled").help("name a series in `scale`"));
        }
        let turned = format!("wide layout: the {} columns headed by years became rows", years.len());
        match self.options.layout {
            Some(_) => self.notes.push(turned),
            None => self.caution(format!("{turned} (`layout` plain keeps them)")),
        }
        self.note_left_out(&ignored);
        self.origins = vec![self.origins[0]; years.len()];
        self.set_columns(columns);
        Ok(())
    }

    fn note_left_out(&self, columns: &[usize]) {
        if !columns.is_empty() {
            self.caution(format!("columns left out: {}", listed(columns.iter().map(|&c| &self.names[c]))));
        }
    }

    /// Turns a row for each year of each series into a column for each series.
    pub(super) fn spread_long(&mut self, mut chosen: Vec<usize>) -> Result<()> {
        let keys = self.long_keys()?;
        // A series called `Total` gets a column of its own, and is added to nothing.
        chosen.push(keys.names);
        self.drop_totals(&chosen)?;
        let others: Vec<usize> = (0..self.columns.len()).filter(|&c| c != keys.year && c != keys.names).collect();
        let values = self.value_columns(&others)?;
        let years = self.years(keys.year)?;
        let all_series = self.series(keys, &years)?;
        let first_rows: BTreeMap<i32, usize> = years.iter().copied().zip(0..years.len()).rev().collect();
        check_shape(first_rows.len(), all_series.len() * values.len())?;

        let year_cells = first_rows.values().map(|&row| self.columns[keys.year].cells[row]).collect();
        let mut columns = vec![Column::new("year", year_cells)];
        let how = self.options.repeats.unwrap_or(Repeats::First);
        for &value in &values {
            let addends = self.addends(value, how);
            for Series { label, rows_by_year } in &all_series {
                let groups: Vec<&[usize]> =
                    first_rows.keys().map(|year| rows_by_year.get(year).map_or(&[][..], Vec::as_slice)).collect();
                let Merged { cells, joined } = self.merge(value, &groups, how, addends.as_ref());
                let title = if values.len() > 1 { format!("{label} {}", self.names[value]) } else { label.clone() };
                columns.push(Column { scale: self.columns[value].scale, joined, ..Column::new(title, cells) });
            }
        }
        let names = &self.names[keys.names];
        self.notes.push(format!("long layout: a column for each of the {} series in `{names}`", all_series.len()));
        if self.options.values_from.is_empty() {
            let ignored: Vec<usize> = others.into_iter().filter(|c| !values.contains(c)).collect();
            self.note_left_out(&ignored);
        }
        self.origins = first_rows.values().map(|&row| self.origins[row]).collect();
        self.set_columns(columns);
        Ok(())
    }

    /// The series are named by `names_from`, or else by the only column of text.
    fn long_keys(&self) -> Result<Keys> {
        let year = self.column("year")?;
        if let Some(name) = &self.options.names_from {
            return Ok(Keys { year, names: self.column(name)? });
        }
        let texts: Vec<usize> = (0..self.columns.len()).filter(|&c| c != year && self.kind(c) == Kind::Text).collect();
        match texts[..] {
            [names] => Ok(Keys { year, names }),
            _ => Err(Error::new("cannot tell which column names the series").help(setting("names_from", "fleet"))),
        }
    }

    /// The columns of `values_from`, or else those of the `others` that hold numbers.
    fn value_columns(&self, others: &[usize]) -> Result<Vec<usize>> {
        if !self.options.values_from.is_empty() {
            return self.options.values_from.iter().map(|name| self.column(name)).collect();
        }
        let numeric: Vec<usize> = others.iter().copied().filter(|&c| self.kind(c) == Kind::Numbers).collect();
        if numeric.is_empty() {
            return Err(Error::new("cannot tell which column holds the values").help(setting("values_from", "catch")));
        }
        Ok(numeric)
    }

    /// The series of a long table, in the order met. `years` has each row's.
    fn series(&self, keys: Keys, years: &[i32]) -> Result<Vec<Series>> {
        let labels = self.texts(keys.names);
        let label_keys = self.labels(keys.names)?;
        let mut all: Vec<Series> = Vec::new();
        let mut positions = BTreeMap::new();
        for (row, label) in labels.iter().enumerate() {
            if normalise(label).is_empty() {
                let error = Error::new("the row names no series").at(self.place(row, keys.names));
                return Err(error.help("fill it in, or remove the row"));
            }
            let position = *positions.entry(&label_keys[row]).or_insert(all.len());
            if position == all.len() {
                all.push(Series { label: label.clone(), rows_by_year: BTreeMap::new() });
            }
            let rows = all[position].rows_by_year.entry(years[row]).or_default();
            if let (Some(&earlier), None) = (rows.first(), self.options.repeats) {
                return Err(Error::new(format!("`{}` has a second row for {}", excerpt(label), years[row]))
                    .at(self.place(row, keys.year))
                    .note(format!("the first is at {}", self.place(earlier, keys.year)))
                    .help(format!("remove one, or {} (or `mean`, `first`, `last`)", setting("repeats", "sum"))));
            }
            rows.push(row);
        }
        Ok(all)
    }
}
