//! The user's settings for columns and rows, in the order in which they apply.

use std::collections::BTreeMap;

use super::options::Layout;
use super::{Kind, Table, dates, normalise};
use crate::ground::error::{Error, Result};

type Pairs = Vec<(String, String)>;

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
}
