//! Rows of text that have more or fewer cells than the header. They are judged once `only` has chosen the rows.

use super::grid::Source;
use super::options::setting;
use super::values::{is_blank, is_value};
use super::{Kind, Table, excerpt};
use crate::ground::error::{Error, Result};

/// How wide the header is.
#[derive(Clone, Copy, Debug)]
pub struct Width {
    pub cells: usize,
    /// The cells up to the last heading.
    pub named: usize,
    pub header_line: u32,
}

impl Table {
    fn is_spaced(&self) -> bool {
        matches!(self.grid.source, Source::Text { delimiter: b' ' })
    }

    /// Whether the cells of `row` may lie under the wrong headings.
    pub(super) fn is_ragged(&self, row: usize) -> bool {
        let origin = self.origins[row] as usize;
        self.width.is_some_and(|width| {
            self.grid.extent(origin) > width.cells || (self.is_spaced() && self.grid.width(origin) < width.named)
        })
    }

    /// The error for a row that [`Self::is_ragged`].
    pub(super) fn ragged_error(&self, row: usize) -> Error {
        let (grid, origin) = (&self.grid, self.origins[row] as usize);
        let Width { cells, named, header_line } = self.width.unwrap_or(Width { cells: 0, named: 0, header_line: 0 });
        let extent = grid.extent(origin);
        if extent <= cells {
            let message = format!("the row has {extent} of {named} cells, and spaces do not show which are missing");
            return Error::new(message)
                .at(grid.place(origin, None))
                .help("write NA for each missing value, and quote a heading that holds a space");
        }
        let last = excerpt(grid.at(origin, extent - 1));
        Error::new(format!("the row has {extent} cells, ending in `{last}`, but the header has {cells}"))
            .at(grid.place(origin, None))
            .note(format!("the header was taken from line {header_line}; the setting `header` names another"))
            .help(format!(
                "name the column, or quote a value that holds the delimiter. If the cells are split wrongly, {}",
                setting("delimiter", "tab")
            ))
    }

    /// Refuses a row whose cells may have slipped, and cautions of short rows and of remarks after a row.
    pub(super) fn check_widths(&self) -> Result<()> {
        let (Some(width), Source::Text { .. }) = (self.width, &self.grid.source) else { return Ok(()) };
        let ends_in_values = self.columns.len().checked_sub(1).is_some_and(|last| self.kind(last) != Kind::Text);
        let mut short = Vec::new();
        let mut remarked = Vec::new();
        for row in 0..self.rows() {
            let origin = self.origins[row] as usize;
            if !self.is_ragged(row) {
                if self.grid.width(origin) < width.named {
                    short.push(origin);
                }
                continue;
            }
            // Had a cell been split in two, the row's last value would have been pushed beyond the header.
            let next = self.grid.at(origin, width.cells);
            let is_remark = next.is_empty() || !(is_value(next) || is_blank(next));
            if self.grid.extent(origin) <= width.cells || !ends_in_values || !is_remark {
                return Err(self.ragged_error(row));
            }
            remarked.push(origin);
        }
        self.caution_rows("short, so the last cells are missing", &short);
        self.caution_rows("skipped the cells beyond the header", &remarked);
        Ok(())
    }
}
