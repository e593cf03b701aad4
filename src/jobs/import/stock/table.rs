//! A stock in one table: long, as FLR's `as.data.frame` writes it, or wide, with a column for each quantity.

use std::collections::BTreeMap;
use std::path::Path;

use super::slots::{Cell, Given, MAX_AGE, Slot, Source};
use crate::ground::error::{Error, Result};
use crate::jobs::import::source_bytes;
use crate::language::table::{Kind, Layout, ReadOptions, Table, Totals, listed};

/// FLR's dimensions, of which a stock that is imported has one level each.
const SINGLE: [&str; 3] = ["unit", "season", "area"];
/// FLR's slots that are sums over the ages.
const TOTALS: [&str; 4] = ["catch", "landings", "discards", "stock"];

/// A table as its file has it, with no reshaping but what is `asked` for.
pub fn plain(path: &Path, asked: &ReadOptions) -> Result<Table> {
    let options = ReadOptions { layout: Some(Layout::Plain), totals: Some(Totals::Keep), ..ReadOptions::default() };
    Table::from_bytes(&path.display().to_string(), &source_bytes(path)?, &asked.clone().over(&options))
}

pub fn read(path: &Path, reading: &ReadOptions) -> Result<Source> {
    let table = plain(path, reading)?;
    let mut source = Source { path: path.into(), inputs: vec![path.into()], ..Source::default() };
    check_single(&table)?;
    let keys = Keys::read(&table)?;
    match ["slot", "qname"].iter().find_map(|name| table.find(name)) {
        Some(slots) => read_long(&table, &keys, slots, &mut source)?,
        None => read_wide(&table, &keys, &mut source)?,
    }
    source.notes.extend(table.cautions());
    Ok(source)
}

fn check_single(table: &Table) -> Result<()> {
    for (name, column) in SINGLE.into_iter().filter_map(|name| Some((name, table.find(name)?))) {
        let labels = table.labels(column)?;
        let mut levels = labels.iter().enumerate().filter_map(|(row, level)| Some((row, level.as_deref()?)));
        let first = levels.next().map(|(_, level)| level);
        if let Some((row, other)) = levels.find(|(_, level)| Some(*level) != first) {
            let error =
                Error::new(format!("the stock has more than one {name}: {}", listed(first.into_iter().chain([other]))));
            return Err(error.at(table.place(row, column)).help("join them first, as FLR's simplify(stock) does"));
        }
    }
    Ok(())
}

/// What each row is for.
struct Keys<'t> {
    table: &'t Table,
    years: Vec<i32>,
    age_column: usize,
    ages: Vec<Option<&'t str>>,
    iterations: Vec<usize>,
}

impl<'t> Keys<'t> {
    fn read(table: &'t Table) -> Result<Self> {
        let need = |name: &str| {
            let error = || Error::new(format!("the table has no column `{name}`, but {}", listed(table.names())));
            let help = "give a row for each year and age; or give the folder, if each quantity has its own file";
            table.find(name).ok_or_else(|| error().at(table.file()).help(help))
        };
        let (years, age_column) = (table.years(need("year")?)?, need("age")?);
        let mut iterations = vec![0; table.rows()];
        if let Some(column) = ["iter", "iteration", "replicate"].iter().find_map(|name| table.find(name)) {
            let numbers = table.numbers(column)?;
            if let Some(row) = numbers.iter().position(|number| number.is_nan()) {
                return Err(Error::new("the iteration is missing").at(table.place(row, column)).help("number it"));
            }
            let mut levels = numbers.clone();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            iterations = numbers.iter().map(|number| levels.partition_point(|level| level < number)).collect();
        }
        Ok(Self { table, years, age_column, ages: table.cells(age_column).collect(), iterations })
    }

    fn cell(&self, row: usize, value: f64, source: &mut Source) -> Result<Cell> {
        let text = self.ages[row].unwrap_or("");
        let age = source.age(text).ok_or_else(|| {
            let error = Error::new(format!("{} is not an age", listed([text])));
            error.at(self.table.place(row, self.age_column)).help(format!("give a whole number from 0 to {MAX_AGE}"))
        })?;
        Ok(Cell { iteration: self.iterations[row], year: self.years[row], age, value, line: self.table.line(row) })
    }
}

fn read_long(table: &Table, keys: &Keys, slot_column: usize, source: &mut Source) -> Result<()> {
    let values = table.numbers(table.find("value").map_or_else(|| table.column("data"), Ok)?)?;
    let units: Vec<Option<&str>> = table.find("units").map(|column| table.cells(column).collect()).unwrap_or_default();
    let mut rows_of = BTreeMap::<&str, Vec<usize>>::new();
    let mut spellings = BTreeMap::<&str, &str>::new();
    for (row, name) in table.cells(slot_column).enumerate() {
        let unnamed = || Error::new("this row has no slot").at(table.place(row, slot_column)).help("name it");
        let name = name.ok_or_else(unnamed)?;
        let usual = *spellings.entry(name).or_insert_with(|| Slot::named(name).map_or(name, |slot| slot.names()[0]));
        rows_of.entry(usual).or_default().push(row);
    }
    let mut unused = Vec::new();
    for (name, rows) in rows_of {
        let Some(slot) = Slot::named(name) else {
            unused.extend((!TOTALS.contains(&name)).then_some(name));
            continue;
        };
        let cells = rows.iter().map(|&row| keys.cell(row, values[row], source)).collect::<Result<Vec<_>>>()?;
        if let Some(mut given) = Given::new(slot, format!("{}, slot `{name}`", table.file()), &cells)? {
            given.unit = units.get(rows[0]).copied().flatten().map(str::to_owned);
            source.add(slot, given)?;
        }
    }
    if !unused.is_empty() {
        source.notes.push(format!("The slots {} are not used.", listed(unused)));
    }
    Ok(())
}

fn read_wide(table: &Table, keys: &Keys, source: &mut Source) -> Result<()> {
    let mut unused = Vec::new();
    for (column, name) in table.names().iter().enumerate() {
        // A heading may end in its unit, as in `stock_wt (kg)`.
        let title = table.title(column);
        let (stem, unit) = title.split_once(['(', '[']).unwrap_or((&title, ""));
        let Some(slot) = Slot::named(name).or(Slot::named(stem)) else {
            let is_key =
                ["year", "age", "iter", "iteration", "replicate"].iter().any(|key| table.find(key) == Some(column));
            unused.extend((!is_key && !title.is_empty() && table.kind(column) == Kind::Numbers).then_some(name));
            continue;
        };
        let values = table.numbers(column)?.into_iter().enumerate();
        let cells = values.map(|(row, value)| keys.cell(row, value, source)).collect::<Result<Vec<_>>>()?;
        if let Some(mut given) = Given::new(slot, format!("{}, column `{name}`", table.file()), &cells)? {
            given.unit = Some(unit.trim_end_matches([')', ']', ' ']).to_owned()).filter(|unit| !unit.is_empty());
            source.add(slot, given)?;
        }
    }
    if !unused.is_empty() {
        source.notes.push(format!("The columns {} are not used.", listed(unused)));
    }
    Ok(())
}
