//! Tells titles, the header, values and footnotes apart, by comparing each row with the body of the table.

use super::grid::{Grid, Source};
use super::names::{is_one_of, is_unit};
use super::options::either;
use super::values::{is_blank, is_value, loose_number};
use super::{ReadOptions, dates, marks, normalise};
use crate::ground::error::{Error, Result};

/// How many rows are looked at to find the header.
const SAMPLE: usize = 300;
/// The most rows that a header is taken to have, unless `header_rows` says more.
const MAX_HEADER_ROWS: usize = 6;

/// What the body of the table looks like, judged from the rows that lie well below any title.
pub struct Shape<'a> {
    pub grid: &'a Grid,
    codes: &'a [String],
    /// Whether each column mostly holds numbers or dates.
    holds_values: Vec<bool>,
}

/// How like a header a row is. The first field counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Likeness {
    has_words_over_values: bool,
    cells: usize,
    only_words: bool,
}

impl<'a> Shape<'a> {
    pub fn of(grid: &'a Grid, rows: &[usize], options: &'a ReadOptions) -> Self {
        let sample = &rows[..rows.len().min(SAMPLE)];
        let has_value = |&row: &usize| grid.filled(row).any(|(_, text)| is_value(text));
        let valued: Vec<usize> = sample.iter().copied().filter(has_value).collect();
        let body = if valued.is_empty() { &sample[sample.len() / 2..] } else { &valued[valued.len() / 3..] };
        // A column holds values if over two in five of its cells do.
        let mut balance = vec![0_i32; body.iter().map(|&row| grid.width(row)).max().unwrap_or(0)];
        for (c, text) in body.iter().flat_map(|&row| grid.filled(row)).filter(|(_, text)| !is_blank(text)) {
            balance[c] += if is_value(text) { 3 } else { -2 };
        }
        // Cells beyond every row of words are strays, or belong to ragged rows, and say nothing of the table.
        let is_words = |row: &&usize| !has_value(row) && grid.filled(**row).count() > 1;
        let widest_words = sample.iter().filter(is_words).map(|&row| grid.width(row)).max();
        let narrowest = body.iter().map(|&row| grid.width(row)).min();
        if let (Some(words), Some(narrowest), Source::Text { .. }) = (widest_words, narrowest, &grid.source) {
            balance.truncate(words.max(narrowest));
        }
        Self { grid, codes: &options.missing, holds_values: balance.into_iter().map(|balance| balance > 0).collect() }
    }

    pub fn holds_values(&self, column: usize) -> bool {
        self.holds_values.get(column) == Some(&true)
    }

    pub fn values(&self, row: usize) -> usize {
        self.grid.filled(row).filter(|(_, text)| is_value(text)).count()
    }

    /// The columns in which the row holds words where the body has values.
    pub fn worded(&self, row: usize) -> impl Iterator<Item = usize> {
        let is_word = |text: &str| !is_blank(text) && !is_value(text) && !self.codes.iter().any(|code| code == text);
        self.grid.filled(row).filter(move |&(c, text)| self.holds_values(c) && is_word(text)).map(|(c, _)| c)
    }

    pub fn words(&self, row: usize) -> usize {
        self.worded(row).count()
    }

    /// How many of the body's columns the row has a cell over.
    fn coverage(&self, row: usize) -> usize {
        self.grid.filled(row).filter(|&(c, _)| c < self.holds_values.len()).count()
    }

    /// The column of the row's first cell.
    fn start(&self, row: usize) -> usize {
        self.grid.filled(row).next().map_or(0, |(c, _)| c)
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

    /// Whether the row is a label and then at least `fewest` rising numbers, such as ages or years.
    fn is_scale(&self, row: usize, fewest: usize) -> bool {
        let numbers: Vec<f64> = self.grid.filled(row).filter_map(|(_, text)| loose_number(text)).collect();
        !is_value(self.grid.at(row, 0)) && numbers.len() >= fewest && numbers.windows(2).all(|pair| pair[0] < pair[1])
    }

    pub fn is_units(&self, row: usize) -> bool {
        let is_unit = |text: &str| {
            text.starts_with(['(', '['])
                || ["%", "-", "n", "N"].contains(&text)
                || text.starts_with("n/")
                || is_unit(text)
        };
        let units = self.grid.filled(row).filter(|(_, text)| is_unit(text)).count();
        // Beside other units, `1000` is one too.
        let thousands = self.grid.filled(row).filter(|(_, text)| *text == "1000" && self.words(row) > 0).count();
        self.values(row) <= thousands && units > 0 && (units + thousands) * 2 > self.grid.filled(row).count()
    }

    /// The position among `sample` of the first row of values.
    fn first_data(&self, sample: &[usize]) -> usize {
        // Pairs such as `Assessment year, 2023` may stand above the header of a wider table.
        let pairs =
            sample.iter().take_while(|&&row| self.coverage(row) <= 2 && !is_value(self.grid.at(row, 0))).count();
        let under_pairs = sample.get(pairs).is_some_and(|&row| self.values(row) == 0 && self.words(row) > 1);
        let from = if under_pairs { pairs } else { 0 };
        (from..sample.len()).find(|&i| self.is_data(sample[i])).unwrap_or(sample.len() - 1)
    }

    /// The rows of the header.
    pub fn header(&self, rows: &[usize], comments: &[usize]) -> Result<Vec<usize>> {
        let grid = self.grid;
        let sample = &rows[..rows.len().min(SAMPLE)];
        if !self.holds_values.contains(&true) {
            // In a table of words only a title's single cell tells it from the header.
            let first = sample.iter().find(|&&row| self.coverage(row) >= self.holds_values.len().min(2));
            return Ok(vec![*first.unwrap_or(&rows[0])]);
        }
        let data = self.first_data(sample);
        let best = self.likeliest(&rows[..data]);
        let covers = |i: usize| {
            self.coverage(rows[i]) >= self.holds_values.len().min(2)
                || (self.words(rows[i]) > 0 && grid.at(rows[i], 0).is_empty())
        };
        let complete = |i: usize| self.coverage(rows[i]) >= self.coverage(rows[data]);
        let over_years =
            self.is_run_of_years(rows[data]) && data + 1 < rows.len() && !self.is_run_of_years(rows[data + 1]);
        let commented = self.commented_header(comments, rows[data]);
        let main = match (best, commented) {
            _ if over_years && !best.is_some_and(complete) => return Ok(vec![rows[data]]),
            (Some(best), _) if covers(best) => best,
            (_, Some(row)) => return Ok(vec![row]),
            _ if self.is_scale(rows[data], 3) => return Ok(vec![rows[data]]),
            // A header of one cell over longer rows is reported with those rows.
            (Some(0), _) if data == 1 && !grid.at(rows[0], 0).contains(' ') => 0,
            _ => {
                let none = either("header = 0", "header 0");
                return Err(Error::new("found no row of column names above the values")
                    .at(grid.place(rows[data], None))
                    .help(format!("add one, or set `header` to its line. To have the columns numbered, {none}")));
            }
        };
        Ok(self.with_further_rows(rows, main, data))
    }

    /// The last comment of words above `first_data`, if it has a name for each of that row's cells.
    fn commented_header(&self, comments: &[usize], first_data: usize) -> Option<usize> {
        let grid = self.grid;
        let row = comments.iter().copied().rfind(|&row| row < first_data && self.values(row) == 0)?;
        let is_lone_hash = |text: &str| text == "#" && matches!(grid.source, Source::Text { delimiter: b' ' });
        let names = grid.filled(row).filter(|(_, text)| !is_lone_hash(text)).count();
        (names == grid.width(first_data)).then_some(row)
    }

    /// The header's `main` row, with the groups above it and the subheadings below. `main` and `data`, the first row of
    /// values, are positions among `rows`.
    fn with_further_rows(&self, rows: &[usize], main: usize, data: usize) -> Vec<usize> {
        let mut span = main..main + 1;
        while span.start > 0 && span.len() < MAX_HEADER_ROWS && self.continues(rows[span.start - 1], rows[span.start]) {
            span.start -= 1;
        }
        while span.end < data && span.len() < MAX_HEADER_ROWS && self.is_subheading(rows[span.end]) {
            span.end += 1;
        }
        if span.end == data && data + 1 < rows.len() && self.numbers_a_group(rows[data - 1], rows[data], rows[data + 1])
        {
            span.end += 1;
        }
        rows[span].to_vec()
    }

    /// Which of the rows above the data is most like a header.
    fn likeliest(&self, rows: &[usize]) -> Option<usize> {
        let score = |i: usize| {
            let only_words = self.values(rows[i]) == 0;
            let cells = self.coverage(rows[i]) + usize::from(only_words);
            Likeness { has_words_over_values: self.words(rows[i]) > 0, cells, only_words }
        };
        // Of equal rows of words the last is the header; of equal rows with values, the first.
        let tie_break = |i: usize| if score(i).only_words { i } else { SAMPLE - i };
        let mut best = (0..rows.len()).max_by_key(|&i| (score(i), tie_break(i)))?;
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

    /// How many values the row has, other than percentiles such as `2.5%`, which may be headings.
    fn amounts(&self, row: usize) -> usize {
        self.grid.filled(row).filter(|(_, text)| is_value(text) && !text.ends_with('%')).count()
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
        let interlocks = self.start(upper) > self.start(lower)
            || (self.start(lower) > first && self.coverage(upper) * 2 > self.holds_values.len());
        // `year,n` reads as units too, but no heading of several words stands over the year.
        let has_units = self.is_units(lower) && grid.at(upper, self.start(lower)).split(' ').count() <= 2;
        let heads_years = grid.filled(upper).any(|(c, text)| {
            let below = grid.at(lower, c);
            self.holds_values(c) && normalise(text) == "year" && (below.is_empty() || below == text)
        });
        let is_merged_down = grid.merges.iter().any(|merge| merge.top == grid.line(upper) && merge.bottom > merge.top);
        self.adjacent(upper, lower)
            && within
            && self.coverage(upper) > 1
            && self.amounts(upper) == 0
            && !self.is_run_of_years(lower)
            && (has_units || has_namesakes || interlocks || heads_years || is_merged_down || self.is_description(lower))
    }

    /// Whether the row, by its own label in a column of values, describes the columns and does not name them.
    pub fn is_description(&self, row: usize) -> bool {
        self.holds_values(0) && is_one_of(&normalise(self.grid.at(row, 0)), "description definition")
    }

    /// Whether a row between the header and the values belongs to the header, as `,Age 1,High,Low` does.
    fn is_subheading(&self, row: usize) -> bool {
        // With a label where the body has labels, the row is data with a fault.
        let has_label = self.grid.filled(row).any(|(c, _)| !self.holds_values(c));
        self.is_units(row) || (self.amounts(row) == 0 && !has_label && self.worded(row).any(|c| c > 0))
    }

    /// Whether `row` numbers the columns of a group, as `,1,2,3` does under `Year,Age,,`.
    fn numbers_a_group(&self, above: usize, row: usize, below: usize) -> bool {
        let grid = self.grid;
        let lacks_key = self.holds_values(0) && grid.at(row, 0).is_empty() && !grid.at(below, 0).is_empty();
        lacks_key && self.is_scale(row, 2) && grid.filled(row).any(|(c, _)| grid.at(above, c).is_empty())
    }

    /// Whether a row at the foot of the table is a note, or a total that stands in a column of values.
    pub fn is_footnote(&self, row: usize) -> bool {
        let Some((column, first)) = self.grid.filled(row).next() else { return true };
        if is_value(first) {
            return false;
        }
        let name = normalise(first);
        let among_values = self.holds_values(column);
        if is_one_of(&name, "total totals grand_total sum mean average all_years overall") {
            // Beside a year it is that year's total, which is judged with the other years'.
            let has_year = self.grid.filled(row).any(|(_, text)| dates::heading_year(text).is_some());
            return among_values && !(has_year && self.values(row) > 1);
        }
        let alone = self.grid.filled(row).count() == 1 && self.holds_values.len() > 1;
        let no_values = self.values(row) == 0;
        let labelled = first.starts_with(marks::is_mark)
            || (first.ends_with(')') && first.len() <= 3 && no_values)
            || is_one_of(name.split('_').next().unwrap_or(""), "source sources note notes");
        let prose = first.contains(' ') && first.contains(char::is_alphabetic);
        let set_apart = row > 0
            && (self.grid.line(row - 1) + 1 < self.grid.line(row) || self.grid.filled(row - 1).next().is_none());
        (labelled && (among_values || alone))
            || (prose && ((among_values && no_values) || (alone && (set_apart || first.contains(':')))))
    }
}
