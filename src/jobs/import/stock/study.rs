//! Writes the study and its tables.

use std::fmt::Write;

use super::array::{Array, At, Size};
use super::assessment::Assessment;
use super::slots::Slot;
use crate::jobs::import::Imported;
use crate::jobs::sheet::Sheet;

/// A second study, in which the manager knows everything.
pub const NO_ERROR: &str = "no-error.toml";
const YEARS: usize = 30;
const REPLICATES: usize = 1000;

/// The columns of each table. One whose values differ between iterations goes to a table that has a row for each.
#[derive(Default)]
struct Tables<'a>(Vec<(String, Vec<(&'a str, &'a Array)>)>);

impl<'a> Tables<'a> {
    /// Returns the column's name in a formula.
    fn add(&mut self, table: &str, column: &'a str, values: &'a Array) -> String {
        let table = if values.size.iterations > 1 { format!("{table}_iterations") } else { table.to_owned() };
        match self.0.iter_mut().find(|(name, _)| *name == table) {
            Some((_, columns)) => columns.push((column, values)),
            None => self.0.push((table.clone(), vec![(column, values)])),
        }
        format!("\"{table}.{column}\"")
    }

    /// Adds the tables to `out`, and returns their lines of `[tables]`.
    fn write(&self, assessment: &Assessment, out: &mut Imported) -> String {
        let (stock, mut lines) = (&assessment.stock, String::new());
        for (name, columns) in &self.0 {
            let size = columns[0].1.size;
            let rows: Vec<At> = size.places().collect();
            let mut sheet = Sheet::of(name, &rows);
            if size.iterations > 1 {
                sheet = sheet.count("replicate", |at| at.iteration + 1);
                lines += &format!("{name} = {{ file = \"{name}.csv\", reuse = true }}\n");
            } else {
                lines += &format!("{name} = \"{name}.csv\"\n");
            }
            sheet = sheet.whole("year", |at| stock.first_year + at.year as i32);
            if size.ages > 1 {
                sheet = sheet.whole("age", |at| stock.first_age + at.age as i32);
            }
            out.sheets.push(
                columns.iter().fold(sheet, |sheet, (name, values)| sheet.number(name, |&at| values.at(at))).done(),
            );
        }
        lines
    }
}

/// The settings by age that the forecast also has: the section and key of each in the operating model, and its column.
fn by_age(assessment: &Assessment) -> Vec<(&'static str, &'static str, &'static str, &Array)> {
    let Assessment { stock, catches, spawning, .. } = assessment;
    let mut all = vec![
        ("stock", "mortality", "mortality", &stock[Slot::Mortality]),
        ("stock", "mass", "mass", &stock[Slot::StockMass]),
        ("stock", "maturity", "maturity", &stock[Slot::Maturity]),
        ("fleet", "selectivity", "selectivity", &assessment.selectivity),
        ("fleet", "mass", "landed_mass", &catches.landed_mass),
    ];
    all.extend(spawning.mass.iter().map(|mass| ("stock", "spawning_mass", "spawning_mass", mass)));
    let fished = "fished_before_spawning";
    all.extend(spawning.fished_before.iter().map(|shares| ("stock", fished, fished, shares)));
    if catches.has_discards() {
        all.push(("fleet", "retention", "retention", &catches.retention));
        all.push(("fleet", "discard_mass", "discard_mass", &catches.discard_mass));
    }
    all
}

pub fn write(assessment: &Assessment, out: &mut Imported) {
    let Assessment { stock, spawning, blim, btrigger, target, .. } = assessment;
    let recruits = Array::new(Size { ages: 1, ..stock.size }, |at| {
        Some(stock[Slot::Numbers].at(at)).filter(|&n| n > 0.0).unwrap_or(f64::NAN)
    });
    let mut tables = Tables::default();
    let numbers = tables.add("numbers", "thousands", &stock[Slot::Numbers]);
    let [mean_f, ssb, recruits] = [("mean_f", &assessment.mean_f), ("ssb", &assessment.ssb), ("recruits", &recruits)]
        .map(|(column, values)| tables.add("by_year", column, values));

    let ages: Vec<usize> = (0..stock.size.ages).collect();
    let mut outlook = Sheet::of("outlook", &ages).whole("age", |&age| stock.first_age + age as i32);
    let (mut of_stock, mut of_fleet, mut of_forecast) = (String::new(), String::new(), String::new());
    for (section, key, column, values) in by_age(assessment) {
        let lines = if section == "stock" { &mut of_stock } else { &mut of_fleet };
        let _ = writeln!(lines, "{key} = {}", tables.add("by_age", column, values));
        let _ = writeln!(of_forecast, "{column} = \"outlook.{column}\"");
        outlook = outlook.number(column, |&age| values.mean(assessment.recent_years(), age));
    }
    let tables = tables.write(assessment, out);
    out.sheets.extend([outlook.done(), advice_data(assessment)]);

    let (first_age, last_age, last_year) = (stock.first_age, stock.last_age(), stock.last_year());
    let mean_f_ages = [assessment.mean_f_ages.start, assessment.mean_f_ages.end - 1].map(|age| first_age + age as i32);
    let mut ages = format!(
        "first_age = {first_age}\nlast_age = {last_age}\nplus_group = {}\nmean_f_ages = {mean_f_ages:?}\n",
        stock.plus_group
    );
    if spawning.time > 0.0 {
        let _ = writeln!(ages, "spawning_time = {}", spawning.time);
    }
    let recent = [stock.first_year + assessment.recent_years().start as i32, last_year];
    let (from, first_year, lag) = (stock.first_year, last_year + 1, spawning.lag);
    let replicates = REPLICATES.next_multiple_of(stock.size.iterations);
    let max_f = assessment.mean_f.values().iter().fold(3.0, |most: f64, f| most.max(f.ceil()));
    let first_tac = first_tac(assessment);
    let long_term = [last_year + 11, last_year + YEARS as i32];
    out.study = Some(format!(
        r#"# Imported from an age-based assessment. notes.txt lists what was assumed.
# Numbers are in thousands and masses in kg, so biomass and catch are in tonnes.
format = 1
first_year = {first_year}
years = {YEARS}
replicates = {replicates}

[tables]
{tables}outlook = "outlook.csv"   # the means of {recent:?}, which the forecast takes

[history]
from = {from}

[stock]
type = "age"
{ages}max_f = {max_f}
numbers = {numbers}
{of_stock}
[recruitment]
curve = "fitted"
lag = {lag}
trim = 3

[recruitment.fit]   # `without` leaves years out, and `breakpoint` fixes that of the segmented curve
curves = ["segmented", "ricker", "beverton_holt"]
spawners = {ssb}
recruits = {recruits}

[resample]
biology = {recent:?}
selectivity = {recent:?}

[fleet.all]
history_f = {mean_f}
{of_fleet}
[reported_catch]
lag = 1

[index.assessed]   # a shortcut for each year's assessment; its errors are assumed
of = "numbers"
by_age = true
lag = 1
sd = 0.2
autocorrelation = 0.5
age_correlation = 0.8
history = "model"

[forecast]
from = "assessed"
{ages}{of_forecast}
[reference]
blim = {blim:?}

[management]
first_tac = {first_tac:?}   # assumed: the landings of {last_year}

[[rule]]
use = "ices_advice"
params = {{ target = {target:?}, btrigger = {btrigger:?}, blim = {blim:?} }}

[measures]
landings = {{ use = "mean_catch", years = {long_term:?} }}
risk = {{ use = "Prob3", years = {long_term:?}, at_most = 0.05 }}
early_risk = {{ use = "Prob3", years = [{first_year}, {}] }}
catch_change = {{ formula = "aav(catch)", better = "lower" }}
mean_f = {{ formula = "mean(f)", years = {long_term:?} }}
"#,
        long_term[0] - 1
    ));
    out.second_study = Some((NO_ERROR, no_error(assessment)));
    out.notes.extend([
        format!("The future draws its biology and selectivity from {} to {last_year}, and its recruits from curves fitted to all years.", recent[0]),
        format!("The TAC of {first_year} is assumed to be the landings of {last_year}. A TAC limits the landings, and all discards die."),
        "The errors of the shortcut assessment are assumed, and there is no implementation error.".to_owned(),
    ]);
}

/// The landings of the last year, to the kg.
fn first_tac(assessment: &Assessment) -> f64 {
    (1000.0 * assessment.landings.in_year(assessment.stock.size.years - 1)).round() / 1000.0
}

fn no_error(assessment: &Assessment) -> String {
    format!(
        r#"# A check of the forecast. The manager knows the stock, its biology and next year's recruits, so the advice realises its F.
extends = "study.toml"
replicates = 20
resample.method = "mean"
reported_catch.lag = 0
forecast.from = "known"
forecast.recruits = "coming_recruits"

[index]
known = {{ of = "numbers", by_age = true, history = "model" }}
coming_recruits = {{ of = "new_recruits", history = "model" }}

[[rule]]
use = "ices_advice"
params = {{ target = {:?}, btrigger = 0, blim = 0 }}

[measures]
lowest_f = "lowest(f, {first}, {last})"
highest_f = "highest(f, {first}, {last})"
"#,
        assessment.target,
        first = assessment.stock.last_year() + 2,
        last = assessment.stock.last_year() + YEARS as i32,
    )
}

/// What the rule has seen by the end of the intermediate year, of which only the TAC is known, for `creel advise`.
fn advice_data(assessment: &Assessment) -> Sheet {
    let (stock, count) = (&assessment.stock, assessment.stock.size.years);
    let years = Vec::from_iter(0..=count);
    let past =
        |year: usize, values: &Array, age| if year < count { values.mean(year..year + 1, age) } else { f64::NAN };
    let mut sheet = Sheet::of("advice_data", &years).whole("year", |&year| stock.first_year + year as i32);
    sheet = sheet.number("catch", |&year| past(year, &assessment.landings, 0));
    sheet = sheet.number("tac", |&year| if year == count { first_tac(assessment) } else { f64::NAN });
    for (position, age) in (stock.first_age..=stock.last_age()).enumerate() {
        sheet = sheet.number(&format!("assessed_{age}"), |&year| past(year, &stock[Slot::Numbers], position));
    }
    sheet.done()
}
