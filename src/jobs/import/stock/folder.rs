//! A stock as a folder with a file for each quantity: Lowestoft files, or tables of years by ages as SAM and TAF write them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::slots::{Cell, Given, Slot, Source};
use super::{lowestoft, table};
use crate::ground::error::{Error, Result};
use crate::jobs::import::mixed_source_text;
use crate::language::table::{ReadOptions, Table, listed};

/// Where the files may lie, the best place first. TAF keeps its own tables in the next two, and what it was given in the last.
const PLACES: [&str; 5] = ["", "output", "data", "boot/data", "bootstrap/data"];
const TEXT_ENDINGS: [&str; 4] = ["dat", "txt", "", "tab"];
const TABLE_ENDINGS: [&str; 5] = ["csv", "tsv", "xlsx", "ods", "parquet"];
const MAX_FILES: usize = 10_000;

pub fn read(folder: &Path, reading: &ReadOptions) -> Result<Source> {
    let mut source = Source { path: folder.into(), ..Source::default() };
    for place in PLACES.map(|place| folder.join(place)).iter().filter(|place| place.is_dir()) {
        let earlier: Vec<Slot> = source.slots.keys().copied().collect();
        for path in files_in(place)? {
            let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
            if stem == "summary" && ending(&path) == "csv" && source.summary.ssb.is_empty() {
                read_summary(&path, reading, &mut source)?;
            } else if let Some(slot) = slot_of(&stem).filter(|slot| !earlier.contains(slot)) {
                read_file(slot, &path, reading, &mut source)?;
            }
        }
    }
    let names = source.inputs.iter().map(|path| path.strip_prefix(folder).unwrap_or(path).display().to_string());
    source.notes.push(format!("These files are read, and no others: {}.", Vec::from_iter(names).join(", ")));
    Ok(source)
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).map_err(|cause| Error::file("read", folder, cause))?;
    let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).take(MAX_FILES + 1).collect();
    if files.len() > MAX_FILES {
        return Err(Error::file("read", folder, "it has over 10,000 files").help("give the stock's own folder"));
    }
    let is_hidden = |path: &Path| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(['.', '~']));
    let is_known = |ending: &str| TEXT_ENDINGS.contains(&ending) || TABLE_ENDINGS.contains(&ending);
    files.retain(|path| path.is_file() && !is_hidden(path) && is_known(&ending(path)));
    files.sort();
    Ok(files)
}

/// A name may start with the stock's, as `cod_canum` does.
fn slot_of(stem: &str) -> Option<Slot> {
    let mut tails = stem.match_indices(['_', '-', '.']).map(|(at, _)| &stem[at + 1..]);
    Slot::named(stem).or_else(|| tails.find_map(|tail| Slot::named(tail).filter(|_| tail.len() > 1)))
}

fn read_file(slot: Slot, path: &Path, reading: &ReadOptions, source: &mut Source) -> Result<()> {
    let file = path.display().to_string();
    let text = if TEXT_ENDINGS.contains(&ending(path).as_str()) { mixed_source_text(path)? } else { String::new() };
    let is_output = matches!(slot, Slot::Numbers | Slot::F);
    let cells = match lowestoft::is_lowestoft(&text) || (ending(path) == "dat" && !is_output) {
        true => lowestoft::read(&file, &text)?,
        false => read_matrix(&table::plain(path, reading)?, source)?,
    };
    source.inputs.push(path.into());
    Given::new(slot, file, &cells)?.map_or(Ok(()), |given| source.add(slot, given))
}

/// A row for each year and a column for each age. R leaves the column of years with no heading.
fn read_matrix(table: &Table, source: &mut Source) -> Result<Vec<Cell>> {
    let year_column = table.find("year").unwrap_or(0);
    let years = table.years(year_column)?;
    let (mut cells, mut unused) = (Vec::new(), Vec::new());
    for column in (0..table.names().len()).filter(|&column| column != year_column) {
        let title = table.title(column);
        let is_plus_group = ["+gp", "plus", "plusgroup"].contains(&title.to_ascii_lowercase().as_str());
        source.marks_plus_group |= is_plus_group;
        let age = if is_plus_group { cells.last().map(|cell: &Cell| cell.age + 1) } else { source.age(&title) };
        let Some(age) = age else {
            unused.extend((!title.is_empty()).then_some(title));
            continue;
        };
        let values = years.iter().zip(table.numbers(column)?).enumerate();
        cells.extend(values.map(|(row, (&year, value))| Cell {
            iteration: 0,
            year,
            age,
            value,
            line: table.line(row),
        }));
    }
    if cells.is_empty() || years.iter().any(|&year| year < 1000) {
        let error =
            Error::new(format!("this is not a table of years by ages: its columns are {}", listed(table.names())));
        return Err(error.at(table.file()).help("give a first column of years, and then a column headed by each age"));
    }
    if !unused.is_empty() {
        source.notes.push(format!("{}: the columns {} are not used.", table.file(), listed(unused)));
    }
    source.notes.extend(table.cautions());
    Ok(cells)
}

/// SAM's or TAF's summary, for its SSB and its mean F.
fn read_summary(path: &Path, reading: &ReadOptions, source: &mut Source) -> Result<()> {
    let table = table::plain(path, reading)?;
    let years = table.years(table.find("year").unwrap_or(0))?;
    let series = |is_named: fn(&str) -> bool| -> Result<BTreeMap<i32, f64>> {
        let Some(column) = table.names().iter().position(|name| is_named(name)) else { return Ok(BTreeMap::new()) };
        Ok(years.iter().copied().zip(table.numbers(column)?).filter(|(_, value)| *value > 0.0).collect())
    };
    source.summary.ssb = series(|name| name == "ssb")?;
    source.summary.mean_f = series(|name| name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_') == "fbar")?;
    source.inputs.push(path.into());
    Ok(())
}
