//! Total effort, raised for records without effort and for catch without records (Plagányi et al., June 2016).
//!
//! effort = recorded effort × (records / records with effort) × (total catch / catch in the records)

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::calendar::Calendar;
use super::{Output, Sheet, amounts, listed, one_each, required, row};
use crate::ground::error::{Error, Result};
use crate::language::table::{ReadOptions, Table};

#[derive(Clone, Debug, clap::Args)]
#[group(id = "effort")]
pub struct Settings {
    /// A table of `year` and `catch` (or `total_catch`): all that was landed, in the records' unit
    #[arg(long, value_name = "TABLE")]
    pub total_catch: Option<PathBuf>,
    /// The column that says how many records, each with the row's effort, a row stands for
    #[arg(long, value_name = "COLUMN")]
    count: Option<String>,
    /// A record's effort below this counts as not recorded
    #[arg(long, value_name = "EFFORT")]
    min_effort: Option<f64>,
    /// A record's effort above this counts as not recorded
    #[arg(long, value_name = "EFFORT")]
    max_effort: Option<f64>,
    #[command(flatten)]
    calendar: Calendar,
}

#[derive(Default)]
struct Totals {
    records: f64,
    with_effort: f64,
    effort: f64,
    catch: f64,
}

pub fn raise(table: &Table, settings: &Settings) -> Result<Output> {
    let mut notes = Vec::new();
    let years = settings.calendar.all_years(table)?;
    let mut totals = if table.find("records_with_effort").is_some() {
        from_totals(table, &years, settings)?
    } else {
        from_records(table, &years, settings, &mut notes)?
    };
    let landed = match (&settings.total_catch, table.find("total_catch")) {
        (Some(path), _) => {
            let landings = Table::read(path, &ReadOptions::default())?;
            let column = landings.find("total_catch").map_or_else(|| landings.column("catch"), Ok)?;
            let landed = one_each(&landings, landings.years(landings.column("year")?)?, column)?;
            notes.extend(landings.cautions());
            Some(landed)
        }
        (None, Some(column)) => Some(one_each(table, years.clone(), column)?),
        (None, None) => None,
    };
    if landed.is_some() {
        let catches = amounts(table, required(table, "catch")?)?;
        for (year, catch) in years.iter().zip(&catches).filter(|(_, catch)| !catch.is_nan()) {
            totals.entry(*year).or_default().catch += catch;
        }
        let blank = catches.iter().filter(|catch| catch.is_nan()).count();
        notes.extend((blank > 0).then(|| format!("{blank} rows have no catch, which counts as 0")));
    } else {
        notes.push("no total catch is given, so effort is not raised for unreported catch".into());
    }
    let (mut rows, mut unknown, mut lowered) = (Vec::new(), Vec::new(), Vec::new());
    for (&year, sum) in &totals {
        let raised = sum.effort * sum.records / sum.with_effort;
        let (catch, total) =
            landed.as_ref().map_or((f64::NAN, f64::NAN), |landed| (sum.catch, *landed.get(&year).unwrap_or(&f64::NAN)));
        let effort =
            Some(if landed.is_some() { raised * total / catch } else { raised }).filter(|effort| effort.is_finite());
        unknown.extend(effort.is_none().then_some(year));
        lowered.extend((total < catch).then_some(year));
        rows.push(row![
            year,
            effort.unwrap_or(f64::NAN),
            sum.effort,
            raised,
            sum.records,
            sum.with_effort,
            catch,
            total
        ]);
    }
    if !unknown.is_empty() {
        notes.push(format!(
            "effort is missing in {}, for want of recorded effort, catch or total catch",
            listed(unknown)
        ));
    }
    if !lowered.is_empty() {
        notes.push(format!(
            "the total catch is less than the records' catch in {}, which lowers effort; check the units",
            listed(lowered)
        ));
    }
    let header = "year effort recorded_effort raised_for_records records records_with_effort catch total_catch";
    Ok(Output { sheets: vec![Sheet::new("effort.csv", header, if landed.is_some() { 8 } else { 6 }, rows)], notes })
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
    let (mut totals, mut outside) = (BTreeMap::<i32, Totals>::new(), 0.0);
    for (row, (&year, &effort)) in years.iter().zip(&efforts).enumerate() {
        let (sum, count) = (totals.entry(year).or_default(), counts.as_ref().map_or(1.0, |counts| counts[row]));
        sum.records += count;
        if effort > 0.0 && range.contains(&effort) {
            sum.with_effort += count;
            sum.effort += count * effort;
        } else if effort > 0.0 {
            outside += count;
        }
    }
    notes.extend(
        (outside > 0.0).then(|| format!("{outside} records have effort out of range, which counts as not recorded")),
    );
    Ok(totals)
}

/// Sums a table whose rows are already totals.
fn from_totals(table: &Table, years: &[i32], settings: &Settings) -> Result<BTreeMap<i32, Totals>> {
    if settings.count.is_some() || settings.min_effort.is_some() || settings.max_effort.is_some() {
        let error = Error::new("--count, --min-effort and --max-effort apply to records, but the table holds totals");
        return Err(error.at(table.file()).help("leave them out"));
    }
    let (records, with_effort, efforts) =
        (complete(table, "records")?, complete(table, "records_with_effort")?, complete(table, "effort")?);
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
