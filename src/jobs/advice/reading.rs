//! How to read the table of data: as a study reads the same table, unless a flag says otherwise.

use std::path::Path;
use std::sync::Arc;

use super::data::ByYear;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::quantile;
use crate::ground::words;
use crate::language::table::{Content, Input, ReadOptions, Table};
use crate::model::setting::Data;

/// A table's past values may be revised by this factor and still be taken as the same.
const REVISION: f64 = 1.1;

pub struct Reading {
    pub options: ReadOptions,
    /// Says whose options were taken, if they change anything.
    pub note: Option<String>,
}

/// The options for `input`. `tables` are the study's, `stored` a finished run's copies of its own, and `named` the
/// user's choice among them.
pub fn reading(input: &Input, named: Option<&str>, tables: &[Arc<Data>], stored: &[Arc<Data>]) -> Result<Reading> {
    let flags = &input.options;
    let (name, path) = match &input.content {
        Content::Files(paths) => (paths[0].display().to_string(), (paths.len() == 1).then(|| &paths[0])),
        Content::Batch { name, .. } => (name.clone(), None),
    };
    let same = match (named, path) {
        (Some(named), _) => {
            let all = || tables.iter().chain(stored);
            let unknown = || Error::new(format!("the study has no table `{named}`")).at("--table");
            let found = all().find(|data| data.name == named);
            Some(found.ok_or_else(|| unknown().suggest(named, all().map(|data| &data.name)))?)
        }
        (None, Some(path)) => same_table(path, flags, tables, stored)?,
        (None, None) => None,
    };
    let Some(data) = same else { return Ok(Reading { options: flags.clone(), note: None }) };
    let options = flags.clone().over(data.table.options());
    if let Some(path) = path.filter(|_| named.is_none() && options.scale != flags.scale) {
        let unscaled = ReadOptions { scale: flags.scale.clone(), ..options.clone() };
        // A table that cannot be read is reported when it is read for the advice.
        if let (Ok(scaled), Ok(unscaled)) = (Table::read(path, &options), Table::read(path, &unscaled)) {
            check_borrowed_scale(&scaled, &unscaled, data)?;
        }
    }
    let note =
        (options != *flags).then(|| format!("{name} is read with the options of the study's table `{}`", data.name));
    Ok(Reading { options, note })
}

/// Refuses a table that agrees with the study's `own` as it stands, and not with the `scale` of `own`. It has the
/// name of that table's file, but other units.
fn check_borrowed_scale(scaled: &Table, unscaled: &Table, own: &Data) -> Result<()> {
    for column in own.table.names().iter().filter(|column| *column != "year") {
        let series = |table: &Table| super::Data::new(table).and_then(|data| data.series(column)).unwrap_or_default();
        let (scaled_values, unscaled_values, own_values) = (series(scaled), series(unscaled), series(&own.table));
        let is_comparable =
            |year: &i32| scaled_values.get(year).is_some_and(|value| (value / own_values[year]).is_normal());
        let years: Vec<i32> = own_values.keys().copied().filter(is_comparable).collect();
        let Some(year) = years.last().filter(|_| scaled_values.keys().eq(unscaled_values.keys())) else { continue };
        // The median factor, up or down, between a reading and the study's values.
        let distance = |values: &ByYear| {
            let mut ratios: Vec<f64> = years.iter().map(|year| values[year] / own_values[year]).collect();
            let ratio = quantile(&mut ratios, 0.5);
            ratio.max(1.0 / ratio)
        };
        if distance(&scaled_values) > REVISION * distance(&unscaled_values) {
            let [with, without, of_study] =
                [&scaled_values, &unscaled_values, &own_values].map(|values| words::short(values[year]));
            let message =
                format!("this file has the name of the study's table `{}`, but seems to be in other units", own.name);
            let readings = format!(
                "`{column}` in {year} is {without} as it stands and {with} with that table's `scale`; the study has \
                 {of_study}"
            );
            let help = format!(
                "to read it as it stands pass --scale {column}=1, or rename the file; to scale it pass --table {}",
                own.name
            );
            return Err(Error::new(message).at(scaled.file()).note(readings).help(help));
        }
    }
    Ok(())
}

fn same_table<'a>(
    path: &Path,
    flags: &ReadOptions,
    tables: &'a [Arc<Data>],
    stored: &'a [Arc<Data>],
) -> Result<Option<&'a Arc<Data>>> {
    let size = std::fs::metadata(path).map(|file| file.len()).ok();
    let has_same_bytes = |data: &&Arc<Data>| {
        size == Some(data.file.bytes.len() as u64) && std::fs::read(path).is_ok_and(|bytes| *bytes == *data.file.bytes)
    };
    let mut found: Vec<&Arc<Data>> = tables.iter().filter(has_same_bytes).collect();
    if found.is_empty() {
        // A run keeps a copy from before the newest years were added, so only the name can tell.
        let has_same_name = |data: &&Arc<Data>| data.file.path.file_name() == path.file_name();
        found = stored.iter().filter(|data| has_same_bytes(data) || has_same_name(data)).collect();
    }
    // One file can hold several tables. Those of another sheet or stock than the flags ask for are not this one.
    found.retain(|data| {
        let own = data.table.options();
        let same_sheet = flags.sheet.is_none() || own.sheet.is_none() || flags.sheet == own.sheet;
        data.table.find("year").is_some() && same_sheet
    });
    let options = |data: &Data| flags.clone().over(data.table.options());
    let Some(&first) = found.first() else { return Ok(None) };
    match found.iter().find(|data| options(data) != options(first)) {
        None => Ok(Some(first)),
        Some(other) => {
            let message = format!("the study reads this file in two ways, as `{}` and as `{}`", first.name, other.name);
            Err(Error::new(message).at(path).help(format!("say which is meant, as in --table {}", first.name)))
        }
    }
}
