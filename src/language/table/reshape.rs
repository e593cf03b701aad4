//! The user's settings for columns and rows: names, scales, wide and long layouts, repeated years.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::grid::{ABSENT, CellId, check_shape};
use super::marks::year_without_footnote;
use super::options::{Layout, Repeats, setting};
use super::totals::{Wording, wording};
use super::values::Parsed;
use super::{Column, Kind, Table, dates, excerpt, listed, normalise};
use crate::ground::error::{Error, Result};

type Pairs = Vec<(String, String)>;

/// What came of adding up a column's rows, kept until the column is read: a fault in an unused column does no harm.
#[derive(Clone, Debug)]
pub(super) struct Joined {
    pub held_numbers: bool,
    /// The cautions that go with the sums, or why there are no sums.
    pub cautions: Result<Vec<String>>,
}

/// A column that is to be added up.
struct Addends {
    is_numbers: bool,
    parsed: Result<Parsed>,
}

/// A column with one cell for each group of its rows.
struct Merged {
    cells: Vec<CellId>,
    joined: Option<Joined>,
}

impl Table {
    pub(super) fn reshaped(mut self) -> Result<Self> {
        let options = self.options.clone();
        if options.only.is_empty() {
            self.check_widths()?;
        }
        // A setting may name a column of the file, or one that the layout makes.
        let renames = self.rename(options.columns)?;
        let scales = self.rescale(options.scale)?;
        let mut chosen = Vec::new();
        if !options.only.is_empty() {
            chosen = self.keep_only(&options.only)?;
            self.check_widths()?;
        }
        let long = options.names_from.is_some() || !options.values_from.is_empty();
        let year_headings = self.columns.iter().filter(|column| dates::heading_year(&column.title).is_some()).count();
        match options.layout {
            Some(Layout::Plain | Layout::Wide) if long => {
                return Err(
                    Error::new("`names_from` and `values_from` belong to the long layout").help("remove `layout`")
                );
            }
            Some(Layout::Plain) => self.drop_totals(&chosen)?,
            Some(Layout::Wide) => self.turn_wide()?,
            Some(Layout::Long) => self.spread_long(chosen)?,
            None if long => self.spread_long(chosen)?,
            None if year_headings > 1 && self.find("year").is_none_or(|c| self.kind(c) == Kind::Text) => {
                self.turn_wide()?
            }
            None => self.drop_totals(&chosen)?,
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
            self.columns[c].is_renamed = true;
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

    pub(super) fn keep_rows(&mut self, rows: &[usize]) {
        for column in &mut self.columns {
            column.cells = rows.iter().map(|&row| column.cells[row]).collect();
        }
        self.origins = rows.iter().map(|&row| self.origins[row]).collect();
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
        let is_total = |c: usize| self.kind(c) == Kind::Numbers && wording(&self.title(c)) != Wording::Ordinary;
        let (labels, ignored): (Vec<usize>, Vec<usize>) = others.into_iter().partition(|&c| c < first && !is_total(c));
        labels.iter().try_for_each(|&c| self.check_saved(c))?;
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
    fn spread_long(&mut self, mut chosen: Vec<usize>) -> Result<()> {
        let (year, width) = (self.column("year")?, self.columns.len());
        let others = || (0..width).filter(|&c| c != year);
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
        // A series called `Total` gets a column of its own, and is added to nothing.
        chosen.push(names);
        self.drop_totals(&chosen)?;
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
        let keys: Vec<String> = self.labels(names)?.into_iter().map(Option::unwrap_or_default).collect();
        let (mut series, mut order) = (BTreeMap::<String, BTreeMap<i32, Vec<usize>>>::new(), Vec::new());
        for (row, label) in labels.iter().enumerate() {
            if normalise(label).is_empty() {
                return Err(Error::new("the row names no series")
                    .at(self.place(row, names))
                    .help("fill it in, or remove the row"));
            }
            let rows = series.entry(keys[row].clone()).or_insert_with(|| {
                order.push(row);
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
        let how = self.options.repeats.unwrap_or(Repeats::First);
        for &value in &values {
            let parsed = self.addends(value, how);
            for &first in &order {
                let (label, rows_of) = (&labels[first], &series[&keys[first]]);
                let groups: Vec<&[usize]> =
                    first_rows.keys().map(|year| rows_of.get(year).map_or(&[][..], Vec::as_slice)).collect();
                let Merged { cells, joined } = self.merge(value, &groups, how, parsed.as_ref());
                let title = if values.len() > 1 { format!("{label} {}", self.names[value]) } else { label.clone() };
                columns.push(Column { scale: self.columns[value].scale, joined, ..Column::new(title, cells) });
            }
        }
        self.notes.push(format!(
            "long layout: a column for each of the {} series in `{}`",
            order.len(),
            self.names[names]
        ));
        if self.options.values_from.is_empty() {
            self.note_left_out(&ignored);
        }
        self.origins = first_rows.values().map(|&row| self.origins[row]).collect();
        self.set_columns(columns);
        Ok(())
    }

    /// The numbers of `column`, if `how` adds them up.
    fn addends(&self, column: usize, how: Repeats) -> Option<Addends> {
        let adds = matches!(how, Repeats::Sum | Repeats::Mean);
        adds.then(|| Addends { is_numbers: self.kind(column) == Kind::Numbers, parsed: self.parse_numbers(column) })
    }

    /// One cell of `column` for each group of rows. Sums and means skip missing values; text is kept where it agrees.
    fn merge(&mut self, column: usize, groups: &[&[usize]], how: Repeats, addends: Option<&Addends>) -> Merged {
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
        let (mut values, mut gaps) = (Vec::new(), Vec::new());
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
