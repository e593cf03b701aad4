//! Finds the table in a grid: past titles and comments, under a header of one or more rows, above its footnotes.

use super::delimited::is_comment;
use super::grid::{Grid, Source, check_shape};
use super::options::{either, setting};
use super::values::{is_blank, is_value};
use super::{Column, ReadOptions, Table, dates, excerpt, normalise, numbers::Readings};
use crate::error::{Error, Result};

/// How many rows are looked at to find the header.
const SAMPLE: usize = 300;

pub fn find_table(mut grid: Grid, options: &ReadOptions) -> Result<Table> {
    let declared = options.header.filter(|&line| line > 0);
    let (mut comments, rows): (Vec<usize>, Vec<usize>) = (0..grid.rows())
        .filter(|&row| grid.filled(row).next().is_some())
        .partition(|&row| is_comment(grid.at(row, 0)) && Some(grid.line(row)) != declared);
    if rows.is_empty() {
        return Err(Error::new("the file holds no table").help("it needs a row of column names, then rows of values"));
    }
    let shape = Shape::of(&grid, &rows, options);
    let header = match options.header {
        Some(0) => Vec::new(),
        Some(line) => {
            let lines = || rows.iter().copied().skip_while(|&row| grid.line(row) != line);
            let header: Vec<usize> = lines().take(options.header_rows.unwrap_or(1).max(1) as usize).collect();
            if header.is_empty() {
                return Err(Error::new(format!("the header is said to be on line {line}, which is empty"))
                    .help("correct `header`"));
            }
            header
        }
        None if options.header_rows.is_some() => {
            return Err(Error::new("`header_rows` needs `header`").help(either("header = 1", "header 1")));
        }
        None => shape.header(&rows, &comments)?,
    };
    comments.retain(|row| !header.contains(row));
    let titles: Vec<usize> =
        rows.iter().copied().take_while(|row| header.first().is_some_and(|first| row < first)).collect();
    let mut body: Vec<usize> = rows.iter().copied().filter(|row| header.last().is_none_or(|last| row > last)).collect();
    let is_header = |row: usize| header.iter().any(|&above| grid.filled(row).eq(grid.filled(above)));
    let repeats: Vec<usize> = body.extract_if(.., |&mut row| is_header(row) && shape.words(row) > 0).collect();
    let footer = body.split_off(body.iter().rposition(|&row| !shape.is_footnote(row)).map_or(0, |last| last + 1));
    if body.is_empty() {
        let error = Error::new("the table has a header but no rows of values");
        return Err(error.help(format!("add them or, if there is no header, {}", either("header = 0", "header 0"))));
    }
    let units = header.last().copied().filter(|&row| header.len() > 1 && shape.is_units(row));
    let columns = columns(&mut grid, &header, units, &body)?;
    grid.note_rows("header", &header);
    grid.note_rows("skipped as a title", &titles);
    grid.note_rows("skipped as a comment", &comments);
    grid.note_rows("skipped as a repeat of the header", &repeats);
    grid.note_rows("skipped as a total or a footnote", &footer);
    Ok(Table::new(grid, columns, body.into_iter().map(|row| row as u32).collect(), options))
}

/// What the body of the table looks like, judged from the rows that lie well below any title.
struct Shape<'a> {
    grid: &'a Grid,
    codes: &'a [String],
    /// Whether each column mostly holds numbers or dates.
    holds_values: Vec<bool>,
}

impl<'a> Shape<'a> {
    fn of(grid: &'a Grid, rows: &[usize], options: &'a ReadOptions) -> Self {
        let sample = &rows[..rows.len().min(SAMPLE)];
        let has_value = |&row: &usize| grid.filled(row).any(|(_, text)| is_value(text));
        let valued: Vec<usize> = sample.iter().copied().filter(has_value).collect();
        let body = if valued.is_empty() { &sample[sample.len() / 2..] } else { &valued[valued.len() / 3..] };
        let mut balance = vec![0_i32; body.iter().map(|&row| grid.width(row)).max().unwrap_or(0)];
        for (c, text) in body.iter().flat_map(|&row| grid.filled(row)).filter(|(_, text)| !is_blank(text)) {
            balance[c] += if is_value(text) { 3 } else { -2 };
        }
        Self { grid, codes: &options.missing, holds_values: balance.into_iter().map(|balance| balance > 0).collect() }
    }

    fn values(&self, row: usize) -> usize {
        self.grid.filled(row).filter(|(_, text)| is_value(text)).count()
    }

    /// How many of the row's cells hold words where the body has values.
    fn words(&self, row: usize) -> usize {
        let is_word = |text: &str| !is_blank(text) && !is_value(text) && !self.codes.iter().any(|code| code == text);
        self.grid.filled(row).filter(|&(c, text)| self.holds_values.get(c) == Some(&true) && is_word(text)).count()
    }

    /// How many of the body's columns the row has a cell over.
    fn coverage(&self, row: usize) -> usize {
        self.grid.filled(row).filter(|&(c, _)| c < self.holds_values.len()).count()
    }

    fn is_data(&self, row: usize) -> bool {
        // A line such as `Exported, 2024-05-01` above a wider table is not.
        let spans = self.coverage(row) * 2 > self.holds_values.len()
            || self.grid.filled(row).next().is_some_and(|(_, text)| is_value(text));
        spans && self.values(row) > 0 && self.words(row) == 0
    }

    /// Whether the row's values are years in steps of one, as over a wide table.
    fn is_run_of_years(&self, row: usize) -> bool {
        let years: Option<Vec<i32>> = self
            .grid
            .filled(row)
            .filter(|(_, text)| is_value(text))
            .map(|(_, text)| dates::heading_year(text))
            .collect();
        years.is_some_and(|years| years.len() > 1 && years.windows(2).all(|pair| (pair[1] - pair[0]).abs() == 1))
    }

    /// Whether the row is a label and then rising numbers, such as ages or years.
    fn is_scale(&self, row: usize) -> bool {
        let numbers: Vec<f64> = self.grid.filled(row).filter_map(|(_, text)| Readings::of(text).any()).collect();
        !is_value(self.grid.at(row, 0)) && numbers.len() > 2 && numbers.windows(2).all(|pair| pair[0] < pair[1])
    }

    fn is_units(&self, row: usize) -> bool {
        const UNITS: &str = "t mt kt kg g lb lbs tonnes tons days hours hrs h n number numbers cm mm m km ha % year yr yyyy unit units -";
        let is_unit = |text: &str| {
            let known = |part: &str| UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(part.trim()));
            text.starts_with(['(', '[']) || known(text) || text.split_once('/').is_some_and(|(top, _)| known(top))
        };
        let units = self.grid.filled(row).filter(|(_, text)| is_unit(text)).count();
        self.values(row) == 0 && units * 2 > self.grid.filled(row).count()
    }

    /// The rows of the header.
    fn header(&self, rows: &[usize], comments: &[usize]) -> Result<Vec<usize>> {
        let grid = self.grid;
        let sample = &rows[..rows.len().min(SAMPLE)];
        if !self.holds_values.contains(&true) {
            // In a table of words only a title's single cell tells it from the header.
            let first = sample.iter().find(|&&row| self.coverage(row) >= self.holds_values.len().min(2));
            return Ok(vec![*first.unwrap_or(&rows[0])]);
        }
        let data = sample.iter().position(|&row| self.is_data(row)).unwrap_or(sample.len() - 1);
        let best = self.likeliest(&rows[..data]);
        let covers = |i: usize| {
            self.coverage(rows[i]) >= self.holds_values.len().min(2)
                || (self.words(rows[i]) > 0 && grid.at(rows[i], 0).is_empty())
        };
        let complete = |i: usize| self.coverage(rows[i]) >= self.coverage(rows[data]);
        let over_years =
            self.is_run_of_years(rows[data]) && data + 1 < rows.len() && !self.is_run_of_years(rows[data + 1]);
        let commented = comments.iter().copied().rfind(|&row| row < rows[data]).filter(|&row| {
            let names = grid.filled(row).filter(|(_, text)| *text != "#").count();
            names == grid.width(rows[data]) && self.values(row) == 0
        });
        let main = match (best, commented) {
            _ if over_years && !best.is_some_and(complete) => return Ok(vec![rows[data]]),
            (Some(best), _) if covers(best) => best,
            (_, Some(row)) => return Ok(vec![row]),
            _ if self.is_scale(rows[data]) => return Ok(vec![rows[data]]),
            // A header of one cell over longer rows is reported with those rows.
            (Some(0), _) if data == 1 && !grid.at(rows[0], 0).contains(' ') => 0,
            _ => {
                let none = either("header = 0", "header 0");
                return Err(Error::new("found no row of column names above the values")
                    .at(grid.place(rows[data], None))
                    .help(format!("add one, or set `header` to its line. To have the columns numbered, {none}")));
            }
        };
        let mut span = main..main + 1;
        while span.start > 0 && span.len() < 3 && self.continues(rows[span.start - 1], rows[span.start]) {
            span.start -= 1;
        }
        if main + 1 < data && self.is_units(rows[main + 1]) {
            span.end += 1;
        }
        Ok(rows[span].to_vec())
    }

    /// Which of the rows above the data is most like a header.
    fn likeliest(&self, rows: &[usize]) -> Option<usize> {
        let score = |i: usize| {
            let only_words = self.values(rows[i]) == 0;
            (self.words(rows[i]) > 0, self.coverage(rows[i]) + usize::from(only_words), only_words)
        };
        // Of equal rows of words the last is the header; of equal rows with values, the first.
        let mut best = (0..rows.len()).max_by_key(|&i| (score(i), if score(i).2 { i } else { SAMPLE - i }))?;
        // Under `zone,area`, the row `North,unknown` is data with a fault: bare names do not make a title.
        let is_names = |row: usize| self.grid.filled(row).all(|(_, text)| !text.contains([' ', ':']));
        let could_be_data = |row: usize| self.words(row) < self.coverage(row) && !self.is_units(row);
        while best > 0
            && score(best - 1) == score(best)
            && self.adjacent(rows[best - 1], rows[best])
            && is_names(rows[best - 1])
            && could_be_data(rows[best])
        {
            best -= 1;
        }
        Some(best)
    }

    fn adjacent(&self, upper: usize, lower: usize) -> bool {
        self.grid.line(upper) + 1 == self.grid.line(lower)
    }

    /// Whether `upper` is a further row of the header `lower` and not a title.
    fn continues(&self, upper: usize, lower: usize) -> bool {
        let grid = self.grid;
        let mut names: Vec<&str> = grid.filled(lower).map(|(_, text)| text).collect();
        names.sort_unstable();
        let has_namesakes = names.windows(2).any(|pair| pair[0] == pair[1]);
        let within = grid.filled(upper).all(|(c, _)| c < grid.width(lower).max(self.holds_values.len()));
        // One of the two rows leaves the first column to the other.
        let first = self.holds_values.iter().position(|&holds| holds).unwrap_or(0);
        let start = |row: usize| grid.filled(row).next().map_or(0, |(c, _)| c);
        let interlocks =
            start(upper) > start(lower) || (start(lower) > first && self.coverage(upper) * 2 > self.holds_values.len());
        // `year,n` reads as units too, but no heading of several words stands over the year.
        let has_units = self.is_units(lower) && grid.at(upper, start(lower)).split(' ').count() <= 2;
        self.adjacent(upper, lower)
            && within
            && self.coverage(upper) > 1
            && self.values(upper) == 0
            && (has_units || has_namesakes || interlocks)
    }

    /// Whether a row at the foot of the table is a total or a note.
    fn is_footnote(&self, row: usize) -> bool {
        const TOTALS: [&str; 8] = ["total", "totals", "grand_total", "sum", "mean", "average", "all_years", "overall"];
        let Some((column, first)) = self.grid.filled(row).next() else { return true };
        let name = normalise(first);
        let among_values = self.holds_values.get(column) == Some(&true);
        if TOTALS.contains(&name.as_str()) {
            return among_values || name.contains("total");
        }
        let alone = self.grid.filled(row).count() == 1 && self.holds_values.len() > 1;
        let labelled = first.starts_with('*')
            || ["source", "sources", "note", "notes"].contains(&name.split('_').next().unwrap_or(""));
        let prose = first.contains(' ') && first.contains(char::is_alphabetic) && !is_value(first);
        let set_apart = row > 0
            && (self.grid.line(row - 1) + 1 < self.grid.line(row) || self.grid.filled(row - 1).next().is_none());
        let no_values = self.values(row) == 0;
        (labelled && (among_values || alone))
            || (prose && ((among_values && no_values) || (alone && (set_apart || first.contains(':')))))
    }
}

/// The heading of each column: the header's rows joined, with a group's name carried over its columns.
fn titles(grid: &Grid, header: &[usize]) -> Vec<String> {
    let width = header.iter().map(|&row| grid.width(row)).max().unwrap_or(0);
    let mut titles = vec![Vec::new(); width];
    for (level, &row) in header.iter().enumerate() {
        let below = header.get(level + 1);
        let has_namesake = |c: usize| {
            below.is_some_and(|&below| grid.filled(below).any(|(other, text)| other != c && text == grid.at(below, c)))
        };
        let mut group = "";
        for (c, title) in titles.iter_mut().enumerate() {
            if !grid.at(row, c).is_empty() || !has_namesake(c) {
                group = grid.at(row, c);
            }
            if !group.is_empty() && title.last().is_none_or(|above: &&str| !above.eq_ignore_ascii_case(group)) {
                title.push(group);
            }
        }
    }
    let lone_hash =
        matches!(grid.source, Source::Text { delimiter: b' ' }) && titles.first().is_some_and(|title| title == &["#"]);
    titles[usize::from(lone_hash)..].iter().map(|parts| parts.join(" ")).collect()
}

fn columns(grid: &mut Grid, header: &[usize], units: Option<usize>, body: &[usize]) -> Result<Vec<Column>> {
    let mut titles = titles(grid, header);
    let extent = |row: usize| grid.filled(row).next_back().map_or(0, |(c, _)| c + 1);
    // R's write.table puts no heading over its row numbers.
    let numbered =
        |(i, &row): (usize, &usize)| grid.width(row) == titles.len() + 1 && grid.at(row, 0).parse() == Ok(i + 1);
    let spaced = matches!(grid.source, Source::Text { delimiter: b' ' | b'\t' });
    if spaced && !header.is_empty() && body.iter().enumerate().all(numbered) {
        titles.insert(0, String::new());
    }
    if header.is_empty() || matches!(grid.source, Source::Sheet(_)) {
        titles.resize(body.iter().map(|&row| extent(row)).max().unwrap_or(0).max(titles.len()), String::new());
    }
    if let Some(&row) = body.iter().find(|&&row| extent(row) > titles.len()) {
        let (cells, last) = (extent(row), excerpt(grid.at(row, extent(row) - 1)));
        return Err(Error::new(format!(
            "the row has {cells} cells, ending in `{last}`, but the header has {}",
            titles.len()
        ))
        .at(grid.place(row, None))
        .note(format!("the header was taken from line {}; the setting `header` names another", grid.line(header[0])))
        .help(format!(
            "name the column, or quote a value that holds the delimiter. If the cells are split wrongly, {}",
            setting("delimiter", "tab")
        )));
    }
    check_shape(body.len(), titles.len())?;
    if let Source::Text { delimiter } = grid.source {
        let named = titles.iter().rposition(|title| !title.is_empty()).map_or(0, |c| c + 1);
        let short: Vec<usize> = body.iter().copied().filter(|&row| grid.width(row) < named).collect();
        if let (b' ', Some(&row)) = (delimiter, short.first()) {
            return Err(Error::new(format!(
                "the row has {} of {named} cells, and spaces do not show which are missing",
                grid.width(row)
            ))
            .at(grid.place(row, None))
            .help("write NA for each missing value, and quote a heading that holds a space"));
        }
        grid.note_rows("short, so the last cells are missing", &short);
    }
    let column = |(c, title): (usize, String)| {
        let cells = body.iter().map(|&row| grid.id(row, c)).collect();
        let unit = units.map_or("", |row| grid.at(row, c));
        match title.strip_suffix(unit).and_then(|stem| stem.strip_suffix(' ')) {
            Some(stem) => Column { unit: unit.into(), ..Column::new(stem, cells) },
            None => Column::new(title, cells),
        }
    };
    let used =
        |column: &Column| !column.title.is_empty() || column.cells.iter().any(|&cell| !grid.text(cell).is_empty());
    Ok(titles.into_iter().enumerate().map(column).filter(used).collect())
}
