//! Rows that add up other rows. They are left out, so that nothing is counted twice.
//!
//! A total is known by its label and by its arithmetic. Where the two disagree the table is refused, unless the
//! setting `totals` decides.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::marks::{without_footnote, year_without_footnote};
use super::names::is_one_of;
use super::options::{Decimal, Repeats, Totals, setting};
use super::{Kind, Table, excerpt, normalise, numbers};
use crate::ground::error::{Error, Result};

/// How many rows of one label are checked, which keeps the work in proportion to the table.
const CHECKED: usize = 50;
/// How far a total may be from the sum, as a share of it, when its label says what it is. Parts are often rounded.
const LABELLED_TOLERANCE: f64 = 0.01;
/// The same, when only the arithmetic says so.
const UNLABELLED_TOLERANCE: f64 = 0.001;

/// What a label says of its row.
#[derive(Clone, Copy, PartialEq)]
pub enum Wording {
    /// `Total`, `Sub-total`, `2018 total`.
    Total,
    /// `North total`, `All areas`, `Mean`: a total if the numbers bear it out.
    Perhaps,
    Ordinary,
}

pub fn wording(label: &str) -> Wording {
    const TOTALS: &str = "total totals subtotal subtotals grandtotal tot sum totaal subtotaal totale totales totaux \
        totalt totais gesamt insgesamt summe zwischensumme summa suma soma somme samtals ialt yhteensä razem ogółem \
        toplam jumlah итого всего σύνολο 合計 合计 総計 总计 小計 小计 計 합계";
    const FILLERS: &str = "grand sub sous all annual yearly year years of for general général";
    const WHOLES: &str = "all both combined overall whole mean average avg alle alls tous toutes ensemble todos todas";
    const PARTS: &str = "area gear fleet zone stock fishery region combined";
    let name = normalise(label);
    let is_filler = |word: &str| is_one_of(word, FILLERS) || word.bytes().all(|byte| byte.is_ascii_digit());
    let words: Vec<&str> = name.split('_').collect();
    // `All others` is the remainder, which may by chance be the mean of the rest.
    if words.len() > 6 || words == ["all", "others"] {
        return Wording::Ordinary;
    }
    if words.iter().any(|word| is_one_of(word, TOTALS)) {
        let is_bare = words.iter().all(|word| is_one_of(word, TOTALS) || is_filler(word));
        return if is_bare { Wording::Total } else { Wording::Perhaps };
    }
    let fits =
        |word: &&str| is_one_of(word, WHOLES) || is_one_of(word, PARTS) || is_filler(word) || word.ends_with('s');
    if words.iter().any(|word| is_one_of(word, WHOLES)) && words.iter().all(fits) {
        Wording::Perhaps
    } else {
        Wording::Ordinary
    }
}

/// The rows that have one label in one column.
struct Labelled {
    column: usize,
    wording: Wording,
    rows: Vec<usize>,
}

/// A column of amounts.
#[derive(Clone, Copy)]
struct Measure {
    column: usize,
    decimal: Decimal,
}

/// A table's rows by year, and its columns by whether they label a row or hold its amounts.
struct Ledger<'a> {
    table: &'a Table,
    year: Option<usize>,
    /// The rows of each year; all rows, if the table has no years.
    groups: Vec<Vec<usize>>,
    group_of: Vec<usize>,
    labels: Vec<usize>,
    measures: Vec<Measure>,
}

impl Table {
    /// Leaves out the totals. Labels in the columns `chosen` are wanted: `only` names them, or they name series.
    pub(super) fn drop_totals(&mut self, chosen: &[usize]) -> Result<()> {
        if self.options.totals == Some(Totals::Keep) {
            return Ok(());
        }
        let is_remarks = |c: usize| {
            self.names[c].split('_').any(|word| is_one_of(word, "comment comments note notes remark remarks source"))
        };
        let columns: Vec<usize> = (0..self.columns.len()).filter(|&c| !chosen.contains(&c) && !is_remarks(c)).collect();
        let worded: Vec<Labelled> = columns.iter().flat_map(|&column| self.worded_rows(column)).collect();
        if !worded.is_empty() {
            let totals = Ledger::new(self).worded_totals(worded)?;
            self.skip_totals(totals);
        }
        if self.find("year").is_some() {
            let totals = Ledger::new(self).unworded_totals(&columns, chosen)?;
            self.skip_totals(totals);
        }
        Ok(())
    }

    fn skip_totals(&mut self, mut totals: Vec<usize>) {
        totals.sort_unstable();
        totals.dedup();
        if totals.is_empty() || totals.len() == self.rows() {
            return;
        }
        let origins: Vec<usize> = totals.iter().map(|&row| self.origins[row] as usize).collect();
        self.caution_rows("skipped as a total of other rows", &origins);
        let kept: Vec<usize> = (0..self.rows()).filter(|row| totals.binary_search(row).is_err()).collect();
        self.keep_rows(&kept);
    }

    /// The labels in `column` that speak of a total.
    fn worded_rows(&self, column: usize) -> Vec<Labelled> {
        let mut wordings = FxHashMap::<&str, Wording>::default();
        let mut found = BTreeMap::<&str, Labelled>::new();
        for (row, &cell) in self.columns[column].cells.iter().enumerate() {
            let text = self.grid.text(cell);
            // Numbers, dates and most codes have no word in them, and a logbook has millions.
            let has_word = text.as_bytes().windows(3).any(|run| run.iter().all(u8::is_ascii_alphabetic));
            if text.is_ascii() && !has_word {
                continue;
            }
            let wording = *wordings.entry(text).or_insert_with(|| wording(text));
            if wording != Wording::Ordinary {
                found.entry(text).or_insert(Labelled { column, wording, rows: Vec::new() }).rows.push(row);
            }
        }
        found.into_values().collect()
    }

    fn text(&self, row: usize, column: usize) -> &str {
        self.grid.text(self.columns[column].cells[row])
    }

    fn adds_rows(&self) -> bool {
        matches!(self.options.repeats, Some(Repeats::Sum | Repeats::Mean))
    }
}

impl<'a> Ledger<'a> {
    fn new(table: &'a Table) -> Self {
        const KEYS: &str = "replicate age size length sex season quarter month week day";
        let year = table.find("year");
        let mut positions = FxHashMap::<&str, usize>::default();
        let mut groups = Vec::<Vec<usize>>::new();
        let mut group_of = Vec::with_capacity(table.rows());
        for row in 0..table.rows() {
            let key = year.map_or("", |year| year_without_footnote(table.text(row, year)));
            let group = *positions.entry(key).or_insert(groups.len());
            if group == groups.len() {
                groups.push(Vec::new());
            }
            groups[group].push(row);
            group_of.push(group);
        }
        let mut labels = Vec::new();
        let mut measures = Vec::new();
        for column in (0..table.columns.len()).filter(|&c| Some(c) != year) {
            if table.kind(column) == Kind::Numbers && !is_one_of(&table.names[column], KEYS) {
                measures.push(Measure { column, decimal: table.decimal(column).unwrap_or(Decimal::Point) });
            } else {
                labels.push(column);
            }
        }
        Self { table, year, groups, group_of, labels, measures }
    }

    fn amount(&self, row: usize, Measure { column, decimal }: Measure) -> Option<f64> {
        let decimal = if self.table.is_typed(row, column) { Decimal::Point } else { decimal };
        numbers::parse(without_footnote(self.table.text(row, column)), decimal).filter(|&amount| amount != 0.0)
    }

    /// Those of `rows` that have an amount, each with it.
    fn amounts(&self, rows: &[usize], measure: Measure) -> Vec<(usize, f64)> {
        rows.iter().filter_map(|&row| Some((row, self.amount(row, measure)?))).collect()
    }

    /// The sets of rows of which `row` might be the total: the run before it, the run after it, the rows of its year
    /// that share its other labels, and all the rows of its year. None holds a row that `is_total`.
    fn any_parts(&self, row: usize, is_total: &[bool], test: impl Fn(&[usize]) -> bool) -> bool {
        let group = &self.groups[self.group_of[row]];
        let at = group.partition_point(|&other| other < row);
        let is_part = |other: &usize| !is_total[*other];
        let before: Vec<usize> = group[..at].iter().copied().rev().take_while(is_part).collect();
        let after: Vec<usize> = group[at + 1..].iter().copied().take_while(is_part).collect();
        if test(&before) || test(&after) {
            return true;
        }
        let all: Vec<usize> = group.iter().copied().filter(is_part).collect();
        let mut alike = all.clone();
        for &column in &self.labels {
            let label = self.table.text(row, column);
            if alike.iter().any(|&other| self.table.text(other, column) == label) {
                alike.retain(|&other| self.table.text(other, column) == label);
            }
        }
        test(&alike) || test(&all)
    }

    /// Whether one of the amounts in `row` is the sum or the mean of some of its year's rows, or it has no amount.
    fn bears_out_its_label(&self, row: usize, wording: Wording, is_total: &[bool]) -> bool {
        // Within a list that has no years, such as one of models, a middling or equal value is too often chance.
        if wording == Wording::Perhaps && self.year.is_none() && row + 1 < self.table.rows() {
            return self.any_parts(row, is_total, |parts| self.is_sum_of(row, parts));
        }
        let adds_up = |parts: &[usize], measure: Measure| {
            let Some(total) = self.amount(row, measure) else { return false };
            let sum: f64 = parts.iter().filter_map(|&part| self.amount(part, measure)).sum();
            let is_near = |value: f64| (value - total).abs() <= LABELLED_TOLERANCE * total.abs();
            let is_rounded = wording == Wording::Total && total.fract() == 0.0 && (sum - total).abs() <= 1.0;
            is_near(sum) || is_rounded || is_near(sum / parts.len() as f64)
        };
        self.measures.iter().all(|&measure| self.amount(row, measure).is_none())
            || self.any_parts(row, is_total, |parts| self.measures.iter().any(|&measure| adds_up(parts, measure)))
    }

    fn worded_totals(&self, mut worded: Vec<Labelled>) -> Result<Vec<usize>> {
        let table = self.table;
        let mut totals = Vec::new();
        for label in &mut worded {
            // A total of several years has no year of its own.
            let has_no_year =
                |row: usize| self.year.is_some_and(|year| year == label.column || table.text(row, year).is_empty());
            totals.extend(label.rows.extract_if(.., |&mut row| has_no_year(row)));
            // A year that has nothing but its total keeps it.
            let mut counts = FxHashMap::<usize, usize>::default();
            for &row in &label.rows {
                *counts.entry(self.group_of[row]).or_default() += 1;
            }
            label.rows.retain(|&row| counts[&self.group_of[row]] < self.groups[self.group_of[row]].len());
        }
        if self.measures.is_empty() {
            return Ok(totals);
        }
        let mut is_total = vec![false; table.rows()];
        for &row in worded.iter().flat_map(|label| &label.rows).chain(&totals) {
            is_total[row] = true;
        }
        for Labelled { column, wording, rows } in worded {
            let is_foot = self.year.is_none() && wording == Wording::Total && rows == [table.rows() - 1];
            let is_settled = is_foot || table.options.totals == Some(Totals::Skip);
            let odd = rows
                .iter()
                .take(CHECKED)
                .find(|&&row| !is_settled && !self.bears_out_its_label(row, wording, &is_total));
            let Some(&odd) = odd else {
                totals.extend(rows);
                continue;
            };
            let label = excerpt(table.text(odd, column));
            if wording == Wording::Total || table.adds_rows() {
                let message = format!("the row `{label}` is labelled as a total, but is not the sum of the other rows");
                return Err(two_readings(message).at(table.place(odd, column)));
            }
            let origins: Vec<usize> = rows.iter().map(|&row| table.origins[row] as usize).collect();
            table.caution_rows(&format!("`{label}` is kept as data, as it is not the sum of other rows"), &origins);
        }
        Ok(totals)
    }

    /// Totals that have a blank label, or one in words that are not known.
    fn unworded_totals(&self, columns: &[usize], chosen: &[usize]) -> Result<Vec<usize>> {
        let table = self.table;
        if self.groups.iter().all(|group| group.len() < 3) {
            return Ok(Vec::new());
        }
        for &column in self.labels.iter().filter(|column| columns.contains(column)) {
            let is_blank: Vec<bool> = (0..table.rows()).map(|row| table.text(row, column).is_empty()).collect();
            let rows: Vec<usize> = (0..table.rows()).filter(|&row| is_blank[row]).collect();
            let is_sum = |&row: &usize| self.any_parts(row, &is_blank, |parts| self.is_sum_of(row, parts));
            if rows.len() > 1 && rows.len() * 2 <= table.rows() && rows.iter().take(CHECKED).all(is_sum) {
                return Ok(rows);
            }
        }
        let Some((column, rows)) =
            self.measures.iter().find_map(|&measure| Some((measure.column, self.halves(measure)?)))
        else {
            return self.totals_of_most_years(columns, chosen);
        };
        let shares_label = |&c: &usize| rows.iter().all(|&row| table.text(row, c) == table.text(rows[0], c));
        let tells_apart = |&c: &usize| (0..table.rows()).any(|row| table.text(row, c) != table.text(rows[0], c));
        let label = self.labels.iter().copied().filter(shares_label).find(tells_apart);
        let is_labelled = label.is_some_and(|c| table.kind(c) == Kind::Text);
        if label.is_some_and(|c| chosen.contains(&c)) || !(table.adds_rows() || (is_labelled && rows.len() > 1)) {
            return Ok(Vec::new());
        }
        if table.options.totals == Some(Totals::Skip) {
            return Ok(rows);
        }
        let name = &table.names[column];
        if table.adds_rows() && rows.len() > 1 {
            let message =
                format!("in each year one row's `{name}` is the sum of the other rows', so it may be a total");
            return Err(two_readings(message).at(table.place(rows[0], label.unwrap_or(column))));
        }
        let origins: Vec<usize> = rows.iter().map(|&row| table.origins[row] as usize).collect();
        table.caution_rows(&format!("kept as data, though `{name}` is the sum of the year's other rows"), &origins);
        Ok(Vec::new())
    }

    /// Rows of one label, or of none, that are nearly the sum of the others in most years but not in all: totals that
    /// were rounded or mistyped, or else data. It matters only where rows are added, and there the user must say.
    fn totals_of_most_years(&self, columns: &[usize], chosen: &[usize]) -> Result<Vec<usize>> {
        let table = self.table;
        if !table.adds_rows() && table.options.totals != Some(Totals::Skip) {
            return Ok(Vec::new());
        }
        let is_free = |column: &usize| columns.contains(column) && !chosen.contains(column);
        let free_labels: Vec<usize> = self.labels.iter().copied().filter(is_free).collect();
        if free_labels.is_empty() {
            return Ok(Vec::new());
        }
        let years = self.groups.iter().filter(|group| group.len() >= 3).take(CHECKED);
        let most_years = (years.clone().count() / 2 + 1).max(2);
        let near_sums: Vec<usize> = years.filter_map(|group| self.near_sum_of_the_rest(group)).collect();
        for column in free_labels {
            let mut years_by_label = BTreeMap::<&str, Vec<usize>>::new();
            for &row in &near_sums {
                years_by_label.entry(table.text(row, column)).or_default().push(row);
            }
            let Some((label, found)) = years_by_label.into_iter().find(|(_, rows)| rows.len() >= most_years) else {
                continue;
            };
            let rows: Vec<usize> = (0..table.rows()).filter(|&row| table.text(row, column) == label).collect();
            // A label that stands on most rows tells no total from its parts.
            if rows.len() * 2 > table.rows() {
                continue;
            }
            if table.options.totals == Some(Totals::Skip) {
                return Ok(rows);
            }
            let which = if label.is_empty() { "with no label".to_owned() } else { format!("`{}`", excerpt(label)) };
            let message = format!("in most years the row {which} is about the sum of the others, so it may be a total");
            return Err(two_readings(message).at(table.place(found[0], column)));
        }
        Ok(Vec::new())
    }

    /// The row of a year in which an amount is the sum of the other rows', to within a total's rounding.
    fn near_sum_of_the_rest(&self, year: &[usize]) -> Option<usize> {
        self.measures.iter().find_map(|&measure| {
            let amounts = self.amounts(year, measure);
            let all: f64 = amounts.iter().map(|(_, amount)| amount).sum();
            let is_near = |amount: f64| (all - 2.0 * amount).abs() <= 2.0 * LABELLED_TOLERANCE * amount.abs();
            amounts.iter().find(|(_, amount)| is_near(*amount)).filter(|_| amounts.len() >= 3).map(|&(row, _)| row)
        })
    }

    /// Whether at least half of the amounts in `row` are the sums of two or more of `parts`. Rates do not add up.
    fn is_sum_of(&self, row: usize, parts: &[usize]) -> bool {
        let mut amounts = 0;
        let mut sums = 0;
        for &measure in &self.measures {
            let Some(total) = self.amount(row, measure) else { continue };
            let terms: Vec<f64> = parts.iter().filter_map(|&part| self.amount(part, measure)).collect();
            let gap = (terms.iter().sum::<f64>() - total).abs();
            amounts += 1;
            sums += usize::from(terms.len() > 1 && gap <= UNLABELLED_TOLERANCE * total.abs());
        }
        sums > 0 && sums * 2 >= amounts
    }

    /// The row of each year that holds half of the year's amount, if every year of three or more amounts has one.
    fn halves(&self, measure: Measure) -> Option<Vec<usize>> {
        let mut halves = Vec::new();
        for group in &self.groups {
            let amounts = self.amounts(group, measure);
            if amounts.len() >= 3 {
                let half = amounts.iter().map(|(_, amount)| amount).sum::<f64>() / 2.0;
                let is_half = |amount: f64| 2.0 * (amount - half).abs() <= UNLABELLED_TOLERANCE * half;
                halves.push(amounts.iter().find(|(_, amount)| is_half(*amount))?.0);
            }
        }
        (!halves.is_empty()).then_some(halves)
    }
}

fn two_readings(message: String) -> Error {
    Error::new(message).help(format!(
        "if such rows are totals, {}; if they are data, set it to `keep`. `only` can also choose the rows to read",
        setting("totals", "skip")
    ))
}
