//! The user's settings for columns and rows: names, scales, filters, wide and long layouts, repeated years.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::grid::{ABSENT, CellId, check_shape};
use super::numbers::Readings;
use super::options::{Layout, Repeats, setting};
use super::{Column, Kind, Table, dates, excerpt, normalise};
use crate::error::{Error, Result};

type Pairs = Vec<(String, String)>;

impl Table {
    pub(super) fn reshaped(mut self) -> Result<Self> {
        let options = self.options.clone();
        // A setting may name a column of the file, or one that the layout makes.
        let renames = self.rename(options.columns)?;
        let scales = self.rescale(options.scale)?;
        self.keep_only(&options.only)?;
        let long = options.names_from.is_some() || !options.values_from.is_empty();
        let year_headings = self.columns.iter().filter(|column| dates::heading_year(&column.title).is_some()).count();
        match options.layout {
            Some(Layout::Plain | Layout::Wide) if long => {
                return Err(
                    Error::new("`names_from` and `values_from` belong to the long layout").help("remove `layout`")
                );
            }
            Some(Layout::Plain) => {}
            Some(Layout::Wide) => self.turn_wide()?,
            Some(Layout::Long) => self.spread_long()?,
            None if long => self.spread_long()?,
            None if year_headings > 1 && self.find("year").is_none_or(|c| self.kind(c) == Kind::Text) => {
                self.turn_wide()?
            }
            None => {}
        }
        for (_, heading) in self.rename(renames)? {
            self.column(&heading).map_err(|error| error.note("it is named in `columns`"))?;
        }
        for (name, _) in self.rescale(scales)? {
            self.column(&name).map_err(|error| error.note("it is named in `scale`"))?;
        }
        if let Some(how) = options.repeats {
            self.merge_years(how)?;
        }
        Ok(self)
    }

    /// Renames columns all at once, and returns the pairs whose heading is not there.
    fn rename(&mut self, pairs: Pairs) -> Result<Pairs> {
        let (found, rest): (Pairs, Pairs) = pairs.into_iter().partition(|(_, heading)| self.find(heading).is_some());
        let mut renamed = BTreeMap::new();
        for (name, heading) in &found {
            let name = normalise(name);
            if name.is_empty()
                || renamed.values().any(|other| *other == name)
                || renamed.insert(self.column(heading)?, name.clone()).is_some()
            {
                let error = Error::new(format!("`columns` cannot name `{heading}` as `{name}`"));
                return Err(error.help("give each column one name, and each name one column"));
            }
        }
        for c in 0..self.names.len() {
            let name = match renamed.get(&c) {
                Some(name) => name.clone(),
                None if renamed.values().any(|name| *name == self.names[c]) => format!("{}_original", self.names[c]),
                None => continue,
            };
            self.notes.push(format!("`{}` is renamed `{name}`", self.title(c)));
            self.names[c] = name;
        }
        Ok(rest)
    }

    /// Sets the columns' scales, and returns the pairs whose column is not there.
    fn rescale(&mut self, pairs: Pairs) -> Result<Pairs> {
        let (found, rest): (Pairs, Pairs) = pairs.into_iter().partition(|(name, _)| self.find(name).is_some());
        for (name, factor) in found {
            let scale = factor.parse().ok().filter(|scale: &f64| scale.is_normal()).ok_or_else(|| {
                Error::new(format!("the scale of `{name}` is `{factor}`"))
                    .help("use a number other than 0, such as 0.001 from kg to t")
            })?;
            let column = self.column(&name)?;
            self.columns[column].scale *= scale;
            self.notes.push(format!("`{}` is multiplied by {scale}", self.names[column]));
        }
        Ok(rest)
    }

    fn keep_rows(&mut self, rows: &[usize]) {
        for column in &mut self.columns {
            column.cells = rows.iter().map(|&row| column.cells[row]).collect();
        }
        self.origins = rows.iter().map(|&row| self.origins[row]).collect();
    }

    /// Keeps the rows that have, in each named column, one of the values given for it.
    fn keep_only(&mut self, pairs: &Pairs) -> Result<()> {
        let mut wanted = BTreeMap::<usize, Vec<&str>>::new();
        for (name, value) in pairs {
            wanted.entry(self.column(name)?).or_default().push(value);
        }
        for (column, values) in wanted {
            let mut rows = Vec::new();
            for value in &values {
                let (lower, number, before) = (value.to_lowercase(), Readings::of(value).any(), rows.len());
                let same = |text: &str| {
                    text.to_lowercase() == lower || (number.is_some() && Readings::of(text).any() == number)
                };
                rows.extend(
                    self.cells(column).enumerate().filter(|(_, text)| same(text.unwrap_or(""))).map(|(row, _)| row),
                );
                if rows.len() == before {
                    let known: std::collections::BTreeSet<&str> = self.cells(column).flatten().collect();
                    return Err(Error::new(format!("no row has `{value}` in column `{}`", self.names[column]))
                        .suggest(value, known));
                }
            }
            rows.sort_unstable();
            rows.dedup();
            self.notes.push(format!(
                "kept the {} of {} rows where `{}` is {}",
                rows.len(),
                self.rows(),
                self.names[column],
                values.join(" or ")
            ));
            self.keep_rows(&rows);
        }
        Ok(())
    }

    /// Turns a column for each year into a row for each year. Each series is named by the text in its row.
    fn turn_wide(&mut self) -> Result<()> {
        let year_of = |c: usize| dates::heading_year(&self.columns[c].title);
        let (years, others): (Vec<usize>, Vec<usize>) = (0..self.columns.len()).partition(|&c| year_of(c).is_some());
        let Some(&first) = years.first() else {
            return Err(Error::new("the layout is wide, but no column is headed by a year")
                .help("remove `layout`, or set `header`"));
        };
        check_shape(years.len(), self.rows())?;
        let (labels, ignored): (Vec<usize>, Vec<usize>) = others.into_iter().partition(|&c| c < first);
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
        self.notes.push(format!(
            "wide layout: the {} columns headed by years became rows (`layout` plain keeps them)",
            years.len()
        ));
        self.note_left_out(&ignored);
        self.origins = vec![self.origins[0]; years.len()];
        self.set_columns(columns);
        Ok(())
    }

    fn note_left_out(&mut self, columns: &[usize]) {
        if !columns.is_empty() {
            let names: Vec<&str> = columns.iter().map(|&c| self.names[c].as_str()).collect();
            self.notes.push(format!("left out: `{}`", names.join("`, `")));
        }
    }

    /// Turns a row for each year of each series into a column for each series.
    fn spread_long(&mut self) -> Result<()> {
        let year = self.column("year")?;
        let others = || (0..self.columns.len()).filter(|&c| c != year);
        let names =
            match (&self.options.names_from, &others().filter(|&c| self.kind(c) == Kind::Text).collect::<Vec<_>>()[..])
            {
                (Some(name), _) => self.column(name)?,
                (None, &[only]) => only,
                _ => {
                    return Err(
                        Error::new("cannot tell which column names the series").help(setting("names_from", "fleet"))
                    );
                }
            };
        let mut values: Vec<usize> =
            self.options.values_from.iter().map(|name| self.column(name)).collect::<Result<_>>()?;
        if values.is_empty() {
            values = others().filter(|&c| c != names && self.kind(c) == Kind::Numbers).collect();
        }
        if values.is_empty() {
            return Err(Error::new("cannot tell which column holds the values").help(setting("values_from", "catch")));
        }
        let ignored: Vec<usize> = others().filter(|c| *c != names && !values.contains(c)).collect();
        let (years, labels) = (self.years(year)?, self.texts(names));
        let (mut series, mut order) = (BTreeMap::<String, BTreeMap<i32, Vec<usize>>>::new(), Vec::new());
        for (row, label) in labels.iter().enumerate() {
            if normalise(label).is_empty() {
                return Err(Error::new("the row names no series")
                    .at(self.place(row, names))
                    .help("fill it in, or remove the row"));
            }
            let rows = series.entry(label.to_lowercase()).or_insert_with(|| {
                order.push(label);
                BTreeMap::new()
            });
            let rows = rows.entry(years[row]).or_default();
            if let (Some(&earlier), None) = (rows.first(), self.options.repeats) {
                return Err(Error::new(format!("`{}` has a second row for {}", excerpt(label), years[row]))
                    .at(self.place(row, year))
                    .note(format!("the first is at {}", self.place(earlier, year)))
                    .help(format!("remove one, or {} (or `mean`, `first`, `last`)", setting("repeats", "sum"))));
            }
            rows.push(row);
        }
        let first_rows: BTreeMap<i32, usize> = years.iter().copied().zip(0..years.len()).rev().collect();
        check_shape(first_rows.len(), order.len() * values.len())?;
        let mut columns =
            vec![Column::new("year", first_rows.values().map(|&row| self.columns[year].cells[row]).collect())];
        for &value in &values {
            let rows_of = |label: &String, year| series[&label.to_lowercase()].get(year).map_or(&[][..], Vec::as_slice);
            let groups: Vec<&[usize]> =
                order.iter().flat_map(|label| first_rows.keys().map(|year| rows_of(label, year))).collect();
            let merged = self.merge(value, &groups, self.options.repeats.unwrap_or(Repeats::First))?;
            for (&label, cells) in order.iter().zip(merged.chunks(first_rows.len())) {
                let title = if values.len() > 1 { format!("{label} {}", self.names[value]) } else { label.clone() };
                columns.push(Column { scale: self.columns[value].scale, ..Column::new(title, cells.to_vec()) });
            }
        }
        self.notes.push(format!(
            "long layout: a column for each of the {} series in `{}`",
            order.len(),
            self.names[names]
        ));
        self.note_left_out(&ignored);
        self.origins = first_rows.values().map(|&row| self.origins[row]).collect();
        self.set_columns(columns);
        Ok(())
    }

    /// One cell of `column` for each group of rows. Sums and means skip missing values; text is kept where it agrees.
    fn merge(&mut self, column: usize, groups: &[&[usize]], how: Repeats) -> Result<Vec<CellId>> {
        let adds = matches!(how, Repeats::Sum | Repeats::Mean);
        // The scale applies when the merged cells are read.
        let scale = std::mem::replace(&mut self.columns[column].scale, 1.0);
        let numbers = if adds && self.kind(column) == Kind::Numbers { Some(self.numbers(column)?) } else { None };
        self.columns[column].scale = scale;
        let (cells, grid) = (&self.columns[column].cells, Arc::make_mut(&mut self.grid));
        let merge = |rows: &&[usize]| match (*rows, &numbers) {
            ([], _) => ABSENT,
            (_, Some(numbers)) => {
                let present: Vec<f64> = rows.iter().map(|&row| numbers[row]).filter(|value| !value.is_nan()).collect();
                let divisor = if how == Repeats::Mean { present.len() as f64 } else { 1.0 };
                if present.is_empty() { ABSENT } else { grid.push_number(present.iter().sum::<f64>() / divisor) }
            }
            ([.., last], _) if how == Repeats::Last => cells[*last],
            ([first, ..], _) if !adds || rows.iter().all(|&row| grid.text(cells[row]) == grid.text(cells[*first])) => {
                cells[*first]
            }
            _ => ABSENT,
        };
        Ok(groups.iter().map(merge).collect())
    }

    fn merge_years(&mut self, how: Repeats) -> Result<()> {
        let year = self.column("year")?;
        let mut rows_of = BTreeMap::<i32, Vec<usize>>::new();
        for (row, year) in self.years(year)?.into_iter().enumerate() {
            rows_of.entry(year).or_default().push(row);
        }
        if rows_of.len() == self.rows() {
            return Ok(());
        }
        let groups: Vec<&[usize]> = rows_of.values().map(Vec::as_slice).collect();
        let merged: Vec<Vec<CellId>> = (0..self.columns.len())
            .map(|c| self.merge(c, &groups, if c == year { Repeats::First } else { how }))
            .collect::<Result<_>>()?;
        self.columns.iter_mut().zip(merged).for_each(|(column, cells)| column.cells = cells);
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
