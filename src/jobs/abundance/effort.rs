//! Total effort, raised for records without effort and for catch without records (Plagányi et al., June 2016).
//!
//! effort = recorded effort × (records / records with effort) × (total catch / catch in the records)

use std::collections::BTreeMap;

use super::calendar::Calendar;
use super::{Output, amounts, listed, one_each, required};
use crate::ground::error::{Error, Result};
use crate::jobs::sheet::Sheet;
use crate::language::table::{Input, Table};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// A table of `year` and `catch` (or `total_catch`): all that was landed, in the records' unit.
    pub total_catch: Option<Input>,
    /// The column that says how many records, each with the row's effort, a row stands for.
    pub count: Option<String>,
    /// A record's effort below this counts as not recorded.
    pub min_effort: Option<f64>,
    /// So does one above this.
    pub max_effort: Option<f64>,
    pub calendar: Calendar,
}

/// Sums over one year's records.
#[derive(Default)]
struct Totals {
    records: f64,
    with_effort: f64,
    effort: f64,
    catch: f64,
}

/// One year's effort, and the steps to it. Effort is in the records' unit, and a missing value is NaN.
struct Raised {
    year: i32,
    recorded: Totals,
    /// recorded effort × records / records with effort
    for_records: f64,
    total_catch: f64,
    /// for_records × total catch / catch in the records, if there are total catches.
    effort: f64,
}

impl Raised {
    fn new(year: i32, mut recorded: Totals, landed: Option<&BTreeMap<i32, f64>>) -> Self {
        let for_records = recorded.effort * recorded.records / recorded.with_effort;
        let total_catch = landed.and_then(|landed| landed.get(&year).copied()).unwrap_or(f64::NAN);
        let effort = if landed.is_some() {
            for_records * total_catch / recorded.catch
        } else {
            recorded.catch = f64::NAN;
            for_records
        };
        let effort = if effort.is_finite() { effort } else { f64::NAN };
        Self { year, recorded, for_records, total_catch, effort }
    }
}

pub fn raise(table: &Table, settings: &Settings) -> Result<Output> {
    let mut notes = Vec::new();
    let years = settings.calendar.all_years(table)?;
    let mut totals = if table.find("records_with_effort").is_some() {
        from_totals(table, &years, settings)?
    } else {
        from_records(table, &years, settings, &mut notes)?
    };
    let landed = total_catches(table, &years, settings, &mut notes)?;
    if landed.is_some() {
        add_catches(&mut totals, table, &years, &mut notes)?;
    } else {
        notes.push("no total catch is given, so effort is not raised for unreported catch".into());
    }
    let raised: Vec<Raised> = totals.into_iter().map(|(year, sums)| Raised::new(year, sums, landed.as_ref())).collect();
    note_doubts(&raised, &mut notes);
    let sheet = Sheet::of("effort", &raised)
        .whole("year", |year| year.year)
        .number("effort", |year| year.effort)
        .number("recorded_effort", |year| year.recorded.effort)
        .number("raised_for_records", |year| year.for_records)
        .number("records", |year| year.recorded.records)
        .number("records_with_effort", |year| year.recorded.with_effort)
        .printed()
        .number("catch", |year| year.recorded.catch)
        .number("total_catch", |year| year.total_catch)
        .printed_if(landed.is_some())
        .done();
    Ok(Output { sheets: vec![sheet], notes })
}

/// All that was landed in each year, if a table of it or a column `total_catch` says.
fn total_catches(
    table: &Table,
    years: &[i32],
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Option<BTreeMap<i32, f64>>> {
    match (&settings.total_catch, table.find("total_catch")) {
        (Some(input), _) => {
            let landings = input.read()?;
            let column = landings.find("total_catch").map_or_else(|| landings.column("catch"), Ok)?;
            let landed = one_each(&landings, landings.years(landings.column("year")?)?, column)?;
            notes.extend(landings.cautions());
            Ok(Some(landed))
        }
        (None, Some(column)) => one_each(table, years.to_vec(), column).map(Some),
        (None, None) => Ok(None),
    }
}

fn add_catches(
    totals: &mut BTreeMap<i32, Totals>,
    table: &Table,
    years: &[i32],
    notes: &mut Vec<String>,
) -> Result<()> {
    let mut blank = 0;
    for (&year, catch) in years.iter().zip(amounts(table, required(table, "catch")?)?) {
        if catch.is_nan() {
            blank += 1;
        } else {
            totals.entry(year).or_default().catch += catch;
        }
    }
    if blank > 0 {
        notes.push(format!("{blank} rows have no catch, which counts as 0"));
    }
    Ok(())
}

fn note_doubts(raised: &[Raised], notes: &mut Vec<String>) {
    let years_when = |test: fn(&Raised) -> bool| listed(raised.iter().filter(|year| test(year)).map(|year| year.year));
    let unknown = years_when(|year| year.effort.is_nan());
    if !unknown.is_empty() {
        notes.push(format!("effort is missing in {unknown}, for want of recorded effort, catch or total catch"));
    }
    let lowered = years_when(|year| year.total_catch < year.recorded.catch);
    if !lowered.is_empty() {
        notes.push(format!(
            "the total catch is less than the records' catch in {lowered}, which lowers effort; check the units"
        ));
    }
}

/// Sums a table that has a row for each record. Effort that is blank, 0 or out of range is not recorded.
fn from_records(
    table: &Table,
    years: &[i32],
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<BTreeMap<i32, Totals>> {
    if settings.count.is_none() && table.find("records").is_some() {
        let help =
            "pass `--count records` if `effort` is that of each record; add `records_with_effort` if it is their sum";
        return Err(Error::new("the table has a column `records`, so its rows are not single records")
            .at(table.file())
            .help(help));
    }
    let efforts = amounts(table, required(table, "effort")?)?;
    let counts = settings.count.as_ref().map(|name| complete(table, name)).transpose()?;
    let range = settings.min_effort.unwrap_or(0.0)..=settings.max_effort.unwrap_or(f64::INFINITY);
    if range.is_empty() {
        return Err(Error::new("no effort lies between --min-effort and --max-effort").help("swap them"));
    }
    let mut totals = BTreeMap::<i32, Totals>::new();
    let mut outside = 0.0;
    for (row, (&year, &effort)) in years.iter().zip(&efforts).enumerate() {
        let count = counts.as_ref().map_or(1.0, |counts| counts[row]);
        let sum = totals.entry(year).or_default();
        sum.records += count;
        if effort > 0.0 && range.contains(&effort) {
            sum.with_effort += count;
            sum.effort += count * effort;
        } else if effort > 0.0 {
            outside += count;
        }
    }
    if outside > 0.0 {
        notes.push(format!("{outside} records have effort out of range, which counts as not recorded"));
    }
    Ok(totals)
}

/// Sums a table whose rows are already totals.
fn from_totals(table: &Table, years: &[i32], settings: &Settings) -> Result<BTreeMap<i32, Totals>> {
    if settings.count.is_some() || settings.min_effort.is_some() || settings.max_effort.is_some() {
        let error = Error::new("--count, --min-effort and --max-effort apply to records, but the table holds totals");
        return Err(error.at(table.file()).help("leave them out"));
    }
    let records = complete(table, "records")?;
    let with_effort = complete(table, "records_with_effort")?;
    let efforts = complete(table, "effort")?;
    let mut totals = BTreeMap::<i32, Totals>::new();
    for (row, &year) in years.iter().enumerate() {
        if with_effort[row] > records[row] {
            let error = Error::new(format!("{} records have effort, out of {}", with_effort[row], records[row]));
            return Err(error
                .at(table.place(row, table.column("records")?))
                .help("count all the records, with effort or without"));
        }
        let sum = totals.entry(year).or_default();
        sum.records += records[row];
        sum.with_effort += with_effort[row];
        sum.effort += efforts[row];
    }
    Ok(totals)
}

/// The amounts in the column `name`, of which none may be missing.
fn complete(table: &Table, name: &str) -> Result<Vec<f64>> {
    let column = required(table, name)?;
    let values = amounts(table, column)?;
    match values.iter().position(|value| value.is_nan()) {
        Some(row) => {
            Err(Error::new("the value is missing").at(table.place(row, column)).help("fill it in; write 0 for none"))
        }
        None => Ok(values),
    }
}
