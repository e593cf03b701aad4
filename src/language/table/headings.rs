//! From the rows of a header to a heading for each column.

use std::collections::{BTreeMap, BTreeSet};

use super::grid::{Grid, Source};
use super::names::{is_one_of, is_statistic};
use super::shape::Shape;
use super::values::is_value;
use super::{dates, normalise};

#[derive(Clone, Default)]
pub struct Heading {
    /// What each row of the header says, from the top. Joined, they make the column's name.
    pub parts: Vec<String>,
    /// What a row of units says.
    pub unit: String,
}

impl Heading {
    fn push(&mut self, part: &str) {
        if !part.is_empty() && self.parts.last().is_none_or(|above| !above.eq_ignore_ascii_case(part)) {
            self.parts.push(part.into());
        }
    }
}

/// The header's rows joined, with a group's name carried over its columns.
pub fn joined(shape: &Shape, header: &[usize]) -> Vec<Heading> {
    let grid = shape.grid;
    let width = header.iter().map(|&row| grid.width(row)).max().unwrap_or(0);
    let mut headings = vec![Heading::default(); width];
    for (level, &row) in header.iter().enumerate() {
        if level > 0 && shape.is_description(row) {
            continue;
        }
        let is_units = level > 0 && shape.is_units(row);
        for (heading, text) in headings.iter_mut().zip(carried(grid, header, level, width)) {
            // `Survey` over `(CV)` is not the survey.
            let is_unit = is_units && (!is_statistic(text) || text.eq_ignore_ascii_case("n"));
            let is_repeat = heading.parts.last().is_some_and(|above| above.eq_ignore_ascii_case(text));
            if !is_unit || heading.parts.is_empty() {
                heading.push(text);
            } else if !text.is_empty() && !is_repeat {
                heading.unit = text.into();
            }
        }
    }
    let is_spaced = matches!(grid.source, Source::Text { delimiter: b' ' });
    if is_spaced && headings.first().is_some_and(|heading| heading.parts == ["#"]) {
        headings.remove(0);
    }
    headings
}

/// What one row of the header says over each column. A cell reaches over the blanks to its right if it is merged with
/// them, or if the cells below could not name their columns alone.
fn carried<'a>(grid: &'a Grid, header: &[usize], level: usize, width: usize) -> Vec<&'a str> {
    let row = header[level];
    let below = |c: usize| header.get(level + 1).map_or("", |&below| grid.at(below, c));
    let mut uses = BTreeMap::<&str, usize>::new();
    for c in (0..width).filter(|&c| !below(c).is_empty()) {
        *uses.entry(below(c)).or_default() += 1;
    }
    let needs_group = |c: usize| uses.get(below(c)).is_some_and(|&uses| uses > 1) || is_value(below(c));
    let starts_higher_group = |c: usize| header[..level].iter().any(|&above| !grid.at(above, c).is_empty());
    let mut texts: Vec<&str> = Vec::with_capacity(width);
    for c in 0..width {
        let is_carried = c > 0 && grid.at(row, c).is_empty() && needs_group(c) && !starts_higher_group(c);
        texts.push(if is_carried { texts[c - 1] } else { grid.at(row, c) });
    }
    for merge in grid.merges.iter().filter(|merge| merge.top == grid.line(row) && header.len() > 1) {
        for text in texts.iter_mut().take(merge.right + 1).skip(merge.left) {
            *text = grid.at(row, merge.left);
        }
    }
    texts
}

/// A header whose rows are labelled in the first column.
pub struct Labelled {
    pub rows: Vec<usize>,
    pub headings: Vec<Heading>,
}

/// The header, if its rows are labelled `Stock Name`, `Parameter`, `Unit` and so on, as NOAA's Stock SMART writes them.
///
/// A column is named by its parameter, after whichever other rows are needed to tell namesakes apart.
pub fn labelled(grid: &Grid, rows: &[usize]) -> Option<Labelled> {
    const MOST_ROWS: usize = 20;
    let label = |row: usize| normalise(grid.at(row, 0));
    let height = rows.iter().take(MOST_ROWS).position(|&row| label(row).is_empty() || is_value(grid.at(row, 0)))?;
    let header: Vec<usize> = rows[..height].iter().copied().filter(|&row| grid.filled(row).count() > 1).collect();
    let names = *header.iter().find(|&&row| is_one_of(&label(row), "parameter variable series quantity"))?;
    let units = *header.iter().find(|&&row| row > names && is_one_of(&label(row), "unit units"))?;
    let years = grid.filled(rows[height]).next().filter(|(_, text)| dates::heading_year(text).is_some())?.0;

    let width = grid.width(names).max(years + 1);
    let distinct = |rows: &[usize]| {
        let heading = |c: usize| rows.iter().map(|&row| grid.at(row, c)).collect::<Vec<_>>();
        (years + 1..width).map(heading).collect::<BTreeSet<_>>().len()
    };
    // A name is easier to read than a number.
    let mut others: Vec<usize> = header.iter().copied().filter(|&row| row != names && row != units).collect();
    others.sort_by_key(|&row| label(row).ends_with("_id"));
    let mut naming = vec![names];
    for row in others {
        let with_row = [&naming[..], &[row]].concat();
        if distinct(&with_row) > distinct(&naming) {
            naming = with_row;
        }
    }
    naming.sort_unstable();

    let mut headings = vec![Heading::default(); width];
    headings[years].push("Year");
    for (c, heading) in headings.iter_mut().enumerate().skip(years + 1) {
        for &row in &naming {
            heading.push(grid.at(row, c));
        }
        heading.unit = grid.at(units, c).into();
    }
    Some(Labelled { rows: header, headings })
}
