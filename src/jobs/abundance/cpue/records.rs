//! The records that a model is fitted to: read, screened, and restricted to the core vessels.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Settings;
use super::formula::{Form, Formula, Product, Variable, YEAR};
use crate::ground::error::{Error, Result};
use crate::jobs::abundance::calendar::{self, Calendar};
use crate::jobs::abundance::{amounts, listed, mean, required};
use crate::language::table::{Kind, Table, label_key};

/// The code of a missing level.
const NONE: u32 = u32::MAX;

/// A variable's value in each record.
pub enum Values {
    Factor(Factor),
    /// The variable less its mean, or the powers of its standard score.
    Numeric(Vec<Power>),
}

pub struct Power {
    /// What ends the name of its coefficient.
    pub suffix: String,
    pub values: Vec<f64>,
}

pub struct Factor {
    pub codes: Vec<u32>,
    /// In sorted order. The first is the baseline.
    pub levels: Vec<String>,
}

pub struct Records {
    /// The table's row behind each record.
    pub rows: Vec<usize>,
    pub catch: Vec<f64>,
    pub effort: Vec<f64>,
    pub log_cpue: Vec<f64>,
    /// The values of each of the formula's variables.
    pub values: Vec<Values>,
    pub years: Vec<i32>,
    pub dropped: Vec<Dropped>,
}

/// The table's rows that were left out for one reason.
pub struct Dropped {
    pub reason: String,
    /// A column that the reason concerns.
    column: usize,
    pub rows: Vec<usize>,
}

impl Records {
    pub fn factor(&self, variable: usize) -> Option<&Factor> {
        match &self.values[variable] {
            Values::Factor(factor) => Some(factor),
            Values::Numeric(_) => None,
        }
    }

    /// Each record's index into `years`.
    pub fn year_codes(&self) -> &[u32] {
        self.factor(YEAR).map_or(&[], |factor| &factor.codes)
    }

    /// The mean of `value` over each year's records.
    pub fn yearly_mean(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.years.len()];
        let mut counts = vec![0.0; self.years.len()];
        for (record, &year) in self.year_codes().iter().enumerate() {
            sums[year as usize] += value(record);
            counts[year as usize] += 1.0;
        }
        sums.into_iter().zip(counts).map(|(sum, count)| sum / count).collect()
    }

    pub fn read(table: &Table, formula: &Formula, settings: &Settings, notes: &mut Vec<String>) -> Result<Self> {
        let (catch, catch_column) = product(table, &formula.catch)?;
        let (effort, effort_column) = product(table, &formula.effort)?;
        let year = Factor::of_numbers(settings.calendar.years(table)?.into_iter().map(|year| year.map(f64::from)));
        let mut screen = Screen { rows: (0..table.rows()).collect(), dropped: Vec::new() };
        screen.drop("no year", Calendar::year_column(table)?, |row| year.codes[row] == NONE);
        if settings.min_years.is_some() || settings.min_median_catch.is_some() {
            keep_core_vessels(table, formula, settings, &year, &mut screen, notes)?;
        }
        screen.drop("no catch recorded", catch_column, |row| catch[row].is_nan());
        screen.drop("no effort recorded", effort_column, |row| effort[row].is_nan() || effort[row] == 0.0);
        screen.drop("a catch of 0", catch_column, |row| catch[row] == 0.0);
        let mut raw = vec![Raw::Factor(year)];
        raw.extend(read_covariates(table, formula, &mut screen, notes)?);
        let Screen { rows, dropped } = screen;
        for Dropped { reason, column, rows: lost } in &dropped {
            notes.push(format!(
                "dropped {} of {} rows for {reason} (first at {})",
                lost.len(),
                table.rows(),
                table.place(lost[0], *column)
            ));
        }
        let pick = |values: &[f64]| rows.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let catch = pick(&catch);
        let effort = pick(&effort);
        let log_cpue: Vec<f64> = catch.iter().zip(&effort).map(|(catch, effort)| (catch / effort).ln()).collect();
        if let Some(record) = log_cpue.iter().position(|value| !(-200.0..200.0).contains(value)) {
            let error = Error::new(format!("a CPUE of {:e} is out of range", catch[record] / effort[record]));
            return Err(error.at(table.place(rows[record], catch_column)).help("correct the row's catch or effort"));
        }
        let all_years = if let Raw::Factor(year) = &raw[YEAR] { year.levels.clone() } else { Vec::new() };
        let keep = |(raw, variable): (Raw, &Variable)| match raw {
            Raw::Factor(factor) => Values::Factor(factor.restricted(&rows)),
            Raw::Numeric(values) if !rows.is_empty() => Values::Numeric(centred(pick(&values), variable, notes)),
            Raw::Numeric(_) | Raw::Unused => Values::Numeric(Vec::new()),
        };
        let values = raw.into_iter().zip(&formula.variables).map(keep).collect();
        let mut records = Self { rows, catch, effort, log_cpue, values, years: Vec::new(), dropped };
        let kept_years = records.factor(YEAR).map(|year| year.levels.clone()).unwrap_or_default();
        records.years = kept_years.iter().filter_map(|year| year.parse().ok()).collect();
        if records.years.len() < 2 {
            let error = Error::new(format!(
                "an index needs records from two years, and {} has any left",
                if records.years.is_empty() { "none" } else { "one" }
            ));
            return Err(notes.iter().fold(error.at(table.file()), Error::note));
        }
        if kept_years.len() < all_years.len() {
            notes.push(format!(
                "no records are left in {}",
                listed(all_years.iter().filter(|year| !kept_years.contains(year)))
            ));
        }
        Ok(records)
    }
}

/// A variable's value in each row of the table.
enum Raw {
    Factor(Factor),
    Numeric(Vec<f64>),
    Unused,
}

/// The table's rows that are still in, and those that are out.
struct Screen {
    rows: Vec<usize>,
    dropped: Vec<Dropped>,
}

impl Screen {
    fn drop(&mut self, reason: &str, column: usize, test: impl Fn(usize) -> bool) {
        let lost: Vec<usize> = self.rows.extract_if(.., |row| test(*row)).collect();
        if !lost.is_empty() {
            self.dropped.push(Dropped { reason: reason.into(), column, rows: lost });
        }
    }
}

impl Factor {
    fn of_numbers(values: impl Iterator<Item = Option<f64>>) -> Self {
        // Adding 0 makes -0 and 0 one level.
        let bits = values.map(|value| value.filter(|value| !value.is_nan()).map(|value| (value + 0.0).to_bits()));
        let (codes, distinct) = intern(bits);
        let distinct: Vec<f64> = distinct.into_iter().map(f64::from_bits).collect();
        Self::sorted(codes, distinct.iter().map(f64::to_string).collect(), |a, b| distinct[a].total_cmp(&distinct[b]))
    }

    /// Levels in the order of `compare`; those that it finds equal become one.
    fn sorted(mut codes: Vec<u32>, names: Vec<String>, compare: impl Fn(usize, usize) -> std::cmp::Ordering) -> Self {
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by(|&a, &b| compare(a, b));
        let mut recode = vec![NONE; names.len()];
        let mut levels = Vec::new();
        for same in order.chunk_by(|&a, &b| compare(a, b).is_eq()) {
            for &old in same {
                recode[old] = levels.len() as u32;
            }
            levels.push(names[same[0]].clone());
        }
        for code in codes.iter_mut().filter(|code| **code != NONE) {
            *code = recode[*code as usize];
        }
        Self { codes, levels }
    }

    /// A column as a factor. `7` and `07` are one level, and so are `North` and `north`: see [`label_key`].
    fn of_column(table: &Table, column: usize, notes: &mut Vec<String>) -> Result<Self> {
        table.check_saved(column)?;
        let (codes, names) = intern(table.cells(column));
        if table.kind(column) == Kind::Dates {
            let number = |date: crate::language::table::Date| {
                f64::from(date.year * 10_000 + i32::from(date.month) * 100 + i32::from(date.day))
            };
            return Ok(Self::of_numbers(table.dates(column)?.into_iter().map(|date| date.map(number))));
        }
        let is_long_code = |name: &&str| name.len() > 15 && name.bytes().all(|byte| byte.is_ascii_digit());
        let is_numeral = |name: &&str| !name.contains(char::is_alphabetic) && !is_long_code(name);
        if names.iter().all(is_numeral) && table.kind(column) == Kind::Numbers {
            match table.numbers(column) {
                Ok(numbers) => return Ok(Self::of_numbers(numbers.into_iter().map(Some))),
                // As labels, 1,234 and 27.4.1 need no decimal mark; -999 still needs declaring.
                Err(error) if names.iter().any(|name| name.starts_with("-99")) => return Err(error),
                Err(_) => {}
            }
        }
        let keys: Vec<String> = names.iter().map(|name| label_key(name)).collect();
        let factor =
            Self::sorted(codes, names.iter().map(|&name| name.to_owned()).collect(), |a, b| keys[a].cmp(&keys[b]));
        if factor.levels.len() < names.len() {
            notes.push(format!(
                "levels of `{}` that differ only in letter case, spacing, punctuation or a footnote are taken as one",
                table.names()[column]
            ));
        }
        Ok(factor)
    }

    /// The factor in `rows` alone, without the levels that they lack.
    fn restricted(self, rows: &[usize]) -> Self {
        let (codes, used) = intern(rows.iter().map(|&row| Some(self.codes[row])));
        Self::sorted(codes, used.iter().map(|&code| self.levels[code as usize].clone()).collect(), |a, b| {
            used[a].cmp(&used[b])
        })
    }
}

/// A code for each value, and the distinct values in the order met.
pub fn intern<T: Copy + Eq + std::hash::Hash>(values: impl Iterator<Item = Option<T>>) -> (Vec<u32>, Vec<T>) {
    let mut known = FxHashMap::default();
    let mut distinct = Vec::new();
    let mut code = |value: T| {
        *known.entry(value).or_insert_with(|| {
            distinct.push(value);
            distinct.len() as u32 - 1
        })
    };
    (values.map(|value| value.map_or(NONE, &mut code)).collect(), distinct)
}

/// The product in each row, and its first column.
fn product(table: &Table, product: &Product) -> Result<(Vec<f64>, usize)> {
    let columns: Vec<usize> = product.columns.iter().map(|name| table.column(name)).collect::<Result<_>>()?;
    let mut values = vec![product.constant; table.rows()];
    for &column in &columns {
        for (value, factor) in values.iter_mut().zip(amounts(table, column)?) {
            *value *= factor;
        }
    }
    Ok((values, columns.first().copied().unwrap_or(0)))
}

/// The formula's variables after year. Rows that lack one are dropped.
fn read_covariates(table: &Table, formula: &Formula, screen: &mut Screen, notes: &mut Vec<String>) -> Result<Vec<Raw>> {
    let mut raw = Vec::new();
    for (v, variable) in formula.variables.iter().enumerate().skip(1) {
        // A variable whose terms were all subtracted must cost no rows.
        if !formula.terms.contains(&vec![v]) {
            raw.push(Raw::Unused);
            continue;
        }
        let (values, column) = read_variable(table, variable, notes)?;
        match &values {
            Raw::Factor(factor) => {
                screen.drop(&format!("no value of {variable}"), column, |row| factor.codes[row] == NONE)
            }
            Raw::Numeric(values) => {
                screen.drop(&format!("no value of {variable}"), column, |row| !values[row].is_finite())
            }
            Raw::Unused => {}
        }
        raw.push(values);
    }
    Ok(raw)
}

/// A variable, and the column that it comes from.
fn read_variable(table: &Table, variable: &Variable, notes: &mut Vec<String>) -> Result<(Raw, usize)> {
    // `month` and `quarter` need no column of their own.
    let source = || table.find("month").or_else(|| calendar::date_column(table));
    let (column, form) = match (table.find(&variable.column), variable.form, variable.column.as_str()) {
        (None, Form::Factor, "month") if source().is_some() => (source(), Form::Month),
        (None, Form::Factor, "quarter") if source().is_some() => (source(), Form::Quarter),
        (found, form, _) => (found, form),
    };
    let column = column.map_or_else(|| table.column(&variable.column), Ok)?;
    let raw = match form {
        Form::Factor => Raw::Factor(Factor::of_column(table, column, notes)?),
        Form::Numeric | Form::Polynomial(_) => Raw::Numeric(table.numbers(column)?),
        Form::Log => Raw::Numeric(table.numbers(column)?.into_iter().map(f64::ln).collect()),
        Form::Bins(width) => {
            // The margin keeps 0.3 in the bin that starts at 3 × 0.1.
            let start = |value: f64| Some(((value / width + 1e-9).floor() * width * 1e9).round() / 1e9);
            Raw::Factor(Factor::of_numbers(table.numbers(column)?.into_iter().map(start)))
        }
        Form::Month | Form::Quarter => {
            let named = table.find("month") == Some(column);
            let months = if named { calendar::months(table)? } else { calendar::months_of_dates(table, column)? };
            let span = if form == Form::Month { 1 } else { 3 };
            Raw::Factor(Factor::of_numbers(
                months.into_iter().map(|month| month.map(|month| month.div_ceil(span).into())),
            ))
        }
    };
    if let (Raw::Factor(factor), Form::Factor) = (&raw, form)
        && factor.levels.len() > 50
        && factor.levels.iter().all(|level| level.parse::<f64>().is_ok())
        && factor.levels.iter().any(|level| level.contains('.'))
    {
        let name = &variable.column;
        notes.push(format!(
            "`{name}` is a factor of {} levels; \
             write num({name}), log({name}) or bin({name}, WIDTH) if it is a measurement",
            factor.levels.len()
        ));
    }
    Ok((raw, column))
}

/// Centring keeps the normal equations well conditioned, and puts the index at the covariate's mean.
fn centred(mut values: Vec<f64>, variable: &Variable, notes: &mut Vec<String>) -> Vec<Power> {
    let constant = values.iter().all(|value| *value == values[0]);
    let centre = values.first().copied().filter(|_| constant).unwrap_or_else(|| mean(&values));
    for value in &mut values {
        *value -= centre;
    }
    let Form::Polynomial(degree) = variable.form else {
        notes.push(format!("{variable} is centred on its mean, {centre:.6}"));
        return vec![Power { suffix: String::new(), values }];
    };
    let spread = if constant {
        1.0
    } else {
        (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
    };
    notes.push(format!("{variable} holds the powers of ({} - {centre:.6}) / {spread:.6}", variable.column));
    let raised = |power: usize| values.iter().map(|value| (value / spread).powi(power as i32)).collect();
    (1..=degree).map(|power| Power { suffix: power.to_string(), values: raised(power) }).collect()
}

/// Keeps the vessels that fished in enough years, with a large enough median annual catch over those years
/// (Ziegler et al. 2007, Appendix 2). Records that lack effort or a covariate still count towards both.
fn keep_core_vessels(
    table: &Table,
    formula: &Formula,
    settings: &Settings,
    year: &Factor,
    screen: &mut Screen,
    notes: &mut Vec<String>,
) -> Result<()> {
    let column =
        table.column(&settings.vessel).map_err(|error| error.note("`--vessel COLUMN` names the column of vessels"))?;
    let vessel = Factor::of_column(table, column, &mut Vec::new())?;
    screen.drop("no vessel", column, |row| vessel.codes[row] == NONE);
    let is_rate = formula.effort.columns.is_empty();
    let catches = match &formula.catch.columns[..] {
        [name] if !is_rate || settings.min_median_catch.is_none() => amounts(table, table.column(name)?)?,
        _ => amounts(table, required(table, "catch")?)?,
    };
    let catch = |row: usize| if catches[row].is_nan() { 0.0 } else { catches[row] };
    let mut annual = vec![BTreeMap::<u32, f64>::new(); vessel.levels.len()];
    for &row in &screen.rows {
        *annual[vessel.codes[row] as usize].entry(year.codes[row]).or_default() += catch(row);
    }
    let is_core = |years: &BTreeMap<u32, f64>| {
        let mut totals: Vec<f64> = years.values().copied().collect();
        totals.sort_by(f64::total_cmp);
        let n = totals.len();
        n >= settings.min_years.unwrap_or(1).max(1)
            && (totals[(n - 1) / 2] + totals[n / 2]) / 2.0 >= settings.min_median_catch.unwrap_or(0.0)
    };
    let core: Vec<bool> = annual.iter().map(is_core).collect();
    let total_catch = |rows: &[usize]| rows.iter().map(|&row| catch(row)).sum::<f64>();
    let all_records = screen.rows.len() as f64;
    let all_catch = total_catch(&screen.rows);
    screen.drop("a vessel outside the core fleet", column, |row| !core[vessel.codes[row] as usize]);
    let of_catch = if is_rate && settings.min_median_catch.is_none() {
        String::new()
    } else {
        format!(" and {:.1}% of the catch", 100.0 * total_catch(&screen.rows) / all_catch)
    };
    let kept = core.iter().filter(|&&core| core).count();
    notes.push(format!(
        "the core fleet is {kept} of {} vessels, with {:.1}% of the records{of_catch}",
        core.len(),
        100.0 * screen.rows.len() as f64 / all_records
    ));
    Ok(())
}
