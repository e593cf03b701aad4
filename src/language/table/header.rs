//! Finds the table in a grid: past titles and comments, under a header of one or more rows, above its footnotes.

use std::collections::BTreeSet;

use super::delimited::is_comment;
use super::grid::{Grid, Source, UNSAVED, check_shape};
use super::headings::{self, Heading};
use super::options::{HashRows, either, setting};
use super::ragged::Width;
use super::shape::Shape;
use super::values::{is_blank, is_value, unsaved_formula};
use super::{Column, ReadOptions, Table, excerpt, label_key};
use crate::ground::error::{Error, Result};

/// What each of a grid's rows is.
#[derive(Default)]
struct Parts {
    titles: Vec<usize>,
    header: Vec<usize>,
    body: Vec<usize>,
    /// The rows of the body that start with `#`.
    hashed: Vec<usize>,
    comments: Vec<usize>,
    repeats: Vec<usize>,
    footer: Vec<usize>,
    /// Rows that have cells only beyond the last heading.
    jottings: Vec<usize>,
}

pub fn find_table(mut grid: Grid, options: &ReadOptions) -> Result<Table> {
    let (parts, mut headings) = divide(&grid, options)?;
    parts.note(&mut grid, options);
    let Parts { header, body, .. } = &parts;

    // R's write.table puts no heading over its row numbers.
    let numbered =
        |(i, &row): (usize, &usize)| grid.width(row) == headings.len() + 1 && grid.at(row, 0).parse() == Ok(i + 1);
    let spaced = matches!(grid.source, Source::Text { delimiter: b' ' | b'\t' });
    if spaced && !header.is_empty() && body.iter().enumerate().all(numbered) {
        headings.insert(0, Heading::default());
    }
    if header.is_empty() || matches!(grid.source, Source::Sheet(_)) {
        let widest = body.iter().map(|&row| grid.extent(row)).max().unwrap_or(0);
        headings.resize(widest.max(headings.len()), Heading::default());
    }
    check_shape(body.len(), headings.len())?;
    let width = Width {
        cells: headings.len(),
        named: headings.iter().rposition(|heading| !heading.parts.is_empty()).map_or(0, |c| c + 1),
        header_line: header.first().map_or(0, |&row| grid.line(row)),
    };
    let mut columns = Vec::new();
    for (c, heading) in headings.into_iter().enumerate() {
        let cells = body.iter().map(|&row| grid.id(row, c)).collect();
        let title = heading.parts.join(" ");
        columns.push(Column { unit: heading.unit, parts: heading.parts, ..Column::new(title, cells) });
    }
    fill_merged(&mut grid, body, &mut columns);
    if !header.is_empty() && !options.names_a_numbered_column() {
        drop_strays(&mut grid, body, &mut columns, width.named);
    }
    columns.retain(|column| !column.title.is_empty() || column.cells.iter().any(|&cell| !grid.text(cell).is_empty()));
    let mut table = Table::new(grid, columns, body.iter().map(|&row| row as u32).collect(), options);
    table.width = Some(width);
    Ok(table)
}

fn divide(grid: &Grid, options: &ReadOptions) -> Result<(Parts, Vec<Heading>)> {
    let declared = options.header.filter(|&line| line > 0);
    let (mut comments, mut rows): (Vec<usize>, Vec<usize>) = (0..grid.rows())
        .filter(|&row| grid.filled(row).next().is_some())
        .partition(|&row| is_comment(grid.at(row, 0)) && Some(grid.line(row)) != declared);
    let has_value = |row: usize| grid.filled(row).any(|(_, text)| is_value(text));
    let mut parts = Parts::default();
    if !rows.is_empty() && options.hash_rows != Some(HashRows::Comments) && !rows.iter().any(|&row| has_value(row)) {
        // Every row of values starts with `#`, as where vessels are #1, #2 and so on.
        let is_row = |row: usize| row > rows[0] && has_value(row) && !grid.at(row, 0).starts_with("# ");
        parts.hashed = comments.extract_if(.., |&mut row| is_row(row)).collect();
        rows.extend(&parts.hashed);
        rows.sort_unstable();
    }
    if rows.is_empty() {
        return Err(Error::new("the file holds no table").help("it needs a row of column names, then rows of values"));
    }
    let shape = Shape::of(grid, &rows, options);
    let labelled = if options.header.is_none() { headings::labelled(grid, &rows) } else { None };
    let (header, headings) = match labelled {
        Some(labelled) => (labelled.rows, labelled.headings),
        None => {
            // Headings that are formulas look like values, so the header would be missed or mistaken.
            refuse_unsaved(grid, &rows[..1])?;
            let header = header_rows(&shape, &rows, &comments, options)?;
            let headings = headings::joined(&shape, &header);
            (header, headings)
        }
    };
    refuse_unsaved(grid, &header)?;
    comments.retain(|row| !header.contains(row));
    let is_below = |row: usize| header.last().is_none_or(|&last| row > last);
    parts.titles = rows.iter().copied().take_while(|row| header.first().is_some_and(|first| row < first)).collect();
    let mut body: Vec<usize> = rows.iter().copied().filter(|&row| is_below(row)).collect();
    let below: Vec<usize> = comments.iter().copied().filter(|&row| is_below(row)).collect();
    let hashed = hashed_data(&shape, &below, &body, options)?;
    if !hashed.is_empty() {
        comments.retain(|row| hashed.binary_search(row).is_err());
        body.extend(&hashed);
        body.sort_unstable();
        parts.hashed.extend(hashed);
    }
    let is_header = |row: usize| header.iter().any(|&above| grid.filled(row).eq(grid.filled(above)));
    parts.repeats = body.extract_if(.., |&mut row| is_header(row) && shape.words(row) > 0).collect();
    if let Some(last) = headings.iter().rposition(|heading| !heading.parts.is_empty()) {
        let is_beyond = |row: usize| grid.filled(row).next().is_some_and(|(c, _)| c > last);
        parts.jottings = body.extract_if(.., |&mut row| is_beyond(row)).collect();
    }
    parts.footer = body.split_off(body.iter().rposition(|&row| !shape.is_footnote(row)).map_or(0, |last| last + 1));
    if body.is_empty() {
        let error = Error::new("the table has a header but no rows of values");
        return Err(error.help(format!("add them or, if there is no header, {}", either("header = 0", "header 0"))));
    }
    Ok((Parts { header, body, comments, ..parts }, headings))
}

fn refuse_unsaved(grid: &Grid, rows: &[usize]) -> Result<()> {
    for &row in rows {
        if let Some((column, _)) = grid.filled(row).find(|&(c, text)| text == UNSAVED && grid.is_typed(grid.id(row, c)))
        {
            return Err(unsaved_formula().at(grid.place(row, Some(column))));
        }
    }
    Ok(())
}

fn header_rows(shape: &Shape, rows: &[usize], comments: &[usize], options: &ReadOptions) -> Result<Vec<usize>> {
    match options.header {
        Some(0) => Ok(Vec::new()),
        Some(line) => {
            let from_line = rows.iter().copied().skip_while(|&row| shape.grid.line(row) != line);
            let header: Vec<usize> = from_line.take(options.header_rows.unwrap_or(1).max(1) as usize).collect();
            if header.is_empty() {
                return Err(Error::new(format!("the header is said to be on line {line}, which is empty"))
                    .help("correct `header`"));
            }
            Ok(header)
        }
        None if options.header_rows.is_some() => {
            Err(Error::new("`header_rows` needs `header`").help(either("header = 1", "header 1")))
        }
        None => shape.header(rows, comments),
    }
}

/// Which of the rows that start with `#`, below the header, are data.
///
/// Among labels, `#7` is a label. `#2019` among years, `# Tern`, and `#Tern` where other rows have `Tern`, are rows
/// that someone has commented out. Any other `#Tern` could be either.
fn hashed_data(shape: &Shape, hashed: &[usize], body: &[usize], options: &ReadOptions) -> Result<Vec<usize>> {
    let grid = shape.grid;
    let has_value = |row: usize| grid.filled(row).any(|(c, text)| c > 0 && shape.holds_values(c) && is_value(text));
    let fits = |row: usize| has_value(row) && shape.worded(row).all(|c| c == 0);
    let fitting: Vec<usize> = hashed.iter().copied().filter(|&row| fits(row)).collect();
    match options.hash_rows {
        Some(HashRows::Data) => return Ok(fitting),
        Some(HashRows::Comments) => return Ok(Vec::new()),
        None if fitting.is_empty() || shape.holds_values(0) => return Ok(Vec::new()),
        None => {}
    }
    let spellings: BTreeSet<&str> = body.iter().map(|&row| grid.at(row, 0)).collect();
    let labels: BTreeSet<String> = spellings.into_iter().map(label_key).collect();
    let mut data = Vec::new();
    for row in fitting {
        let label = grid.at(row, 0).trim_start_matches('#');
        if labels.contains(&label_key(label)) {
            continue;
        }
        if label.starts_with(|c: char| c.is_ascii_digit()) {
            data.push(row);
        } else if !label.is_empty() && !label.starts_with(' ') {
            let text = excerpt(grid.at(row, 0));
            return Err(Error::new(format!("the row that starts with `{text}` may be data, or may be commented out"))
                .at(grid.place(row, None))
                .help(format!("{} (or `comments`, to leave such rows out)", setting("hash_rows", "data"))));
        }
    }
    Ok(data)
}

impl Parts {
    /// What a setting asked for is a note; what was guessed is a caution.
    fn note(&self, grid: &mut Grid, options: &ReadOptions) {
        let header_is_guessed = options.header.is_none();
        if header_is_guessed && self.header.len() > 1 {
            grid.caution_rows("joined as the header", &self.header);
        } else {
            grid.note_rows("header", &self.header);
        }
        if header_is_guessed {
            grid.caution_rows("skipped as a title", &self.titles);
        } else {
            grid.note_rows("skipped as a title", &self.titles);
        }
        // A comment above the header cannot be one of the table's rows.
        let is_expected = |row: &usize| options.hash_rows.is_some() || self.header.first().is_some_and(|top| row < top);
        let (expected, among_data): (Vec<usize>, Vec<usize>) = self.comments.iter().copied().partition(is_expected);
        let has_value = |&row: &usize| grid.filled(row).any(|(c, text)| c > 0 && is_value(text));
        let (with_values, prose): (Vec<usize>, Vec<usize>) = among_data.into_iter().partition(has_value);
        grid.note_rows("skipped as a comment", &expected);
        grid.caution_rows("skipped as a comment", &prose);
        grid.caution_rows("skipped for starting with #, though there are values in the row", &with_values);
        if options.hash_rows.is_none() {
            grid.caution_rows("read as data, though starting with #", &self.hashed);
        }
        grid.caution_rows("skipped as a repeat of the header", &self.repeats);
        grid.caution_rows("skipped for having no cell under a heading", &self.jottings);
        grid.caution_rows("skipped as a total or a footnote", &self.footer);
    }
}

/// Points each cell of a merged block at the block's value. Text spreads down only: across, it is a remark.
fn fill_merged(grid: &mut Grid, body: &[usize], columns: &mut [Column]) {
    let mut filled = Vec::new();
    grid.merges.sort_by_key(|merge| (merge.top, merge.left));
    for merge in &grid.merges {
        let first = body.partition_point(|&row| grid.line(row) < merge.top);
        let end = body.partition_point(|&row| grid.line(row) <= merge.bottom);
        if first >= end || grid.line(body[first]) != merge.top || merge.left >= columns.len() {
            continue;
        }
        let value = grid.id(body[first], merge.left);
        let right = if is_value(grid.text(value)) { merge.right.min(columns.len() - 1) } else { merge.left };
        if grid.text(value).is_empty() || right < merge.left || (end - first == 1 && right == merge.left) {
            continue;
        }
        for column in &mut columns[merge.left..=right] {
            column.cells[first..end].fill(value);
        }
        filled.push(merge.to_string());
    }
    if !filled.is_empty() {
        grid.cautions.push(format!("a merged cell's value is given to each cell it covers: {}", super::listed(filled)));
    }
}

/// Leaves out the columns of jottings that have no heading. Beyond the last heading, that is any but a column full of
/// values. Between headings a column of words may hold labels, so it is only values mixed with words.
fn drop_strays(grid: &mut Grid, body: &[usize], columns: &mut Vec<Column>, named: usize) {
    let first_named = columns.iter().position(|column| !column.title.is_empty()).unwrap_or(0);
    let mut stray_rows = Vec::new();
    for (c, column) in std::mem::take(columns).into_iter().enumerate() {
        if c < first_named || !column.title.is_empty() {
            columns.push(column);
            continue;
        }
        let filled: Vec<usize> = (0..body.len()).filter(|&row| !is_blank(grid.text(column.cells[row]))).collect();
        let values = filled.iter().filter(|&&row| is_value(grid.text(column.cells[row]))).count();
        let is_full = values == filled.len() && values * 2 > body.len();
        let is_mixed = values < filled.len() && values * 2 > filled.len();
        if is_full {
            grid.cautions.push(format!("column {} holds values but has no heading", c + 1));
        }
        if is_full || (c < named && !is_mixed) {
            columns.push(column);
        } else {
            stray_rows.extend(filled.into_iter().map(|row| body[row]));
        }
    }
    stray_rows.sort_unstable();
    stray_rows.dedup();
    grid.caution_rows("skipped the cells that have no heading", &stray_rows);
}
