//! `creel export`.

use std::path::{Path, PathBuf};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int32Type};
use clap::builder::PossibleValuesParser;

use super::print;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::language::table::{csv_number, print_csv};
use crate::store::{EVALUATIONS, Stored, Table, exportable, parquet};

/// Write a run's tables as CSV
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The table to write [default: every table of the run]
    #[arg(long, value_parser = PossibleValuesParser::new(exportable()))]
    table: Option<String>,
    /// A directory for the files; with --table, a .csv file or - for standard output [default: DIR]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Replace a file even if it has been changed, or is no earlier export
    #[arg(long)]
    force: bool,
}

/// A table that has been found whole.
struct Source {
    name: &'static str,
    path: PathBuf,
    header: Vec<String>,
}

pub fn run(args: Args) -> Result<()> {
    let stored = Stored::open(&args.directory)?;
    let out = args.out.unwrap_or(args.directory);
    let piped = out == Path::new("-");
    let one_file = piped || out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let chosen = args.table.as_deref().or(one_file.then_some("summary"));
    let mut sources = Vec::new();
    for name in exportable().filter(|&name| chosen.is_none_or(|chosen| chosen == name)) {
        sources.extend(Source::find(&stored, name, chosen.is_some())?);
    }
    if piped {
        return print_csv(&sources[0].header, sources[0].rows()?);
    }

    let (output, names) = if one_file {
        let (output, name) = Output::for_file("export", &out, args.force)?;
        (output, vec![name])
    } else {
        let names = sources.iter().map(|source| format!("{}.csv", source.name));
        (Output::new("export", &out, args.force), names.collect())
    };
    let output = output.reading(stored.inputs());
    // A file that may be this very export, from before there was a ledger, is judged once it can be compared.
    let sure = names.iter().zip(&sources).filter(|(name, source)| !source.could_be(&output.path(name)));
    output.claim(sure.map(|(name, _)| name))?;
    let mut files = Vec::new();
    for (name, source) in names.iter().zip(&sources) {
        files.push(output.stage_csv(name, &source.header, source.rows()?)?);
    }
    output.replace_together(files, &[])?;
    for name in &names {
        print::line(output.path(name).display().to_string());
    }
    if chosen.is_none() {
        let earlier = output.earlier_files();
        let others = exportable().map(|table| format!("{table}.csv"));
        for name in others.filter(|name| earlier.contains(name) && !names.contains(name)) {
            print::aside(&format!(
                "{} is from an earlier export, and is no part of this one",
                output.path(&name).display()
            ));
        }
    }
    Ok(())
}

impl Source {
    /// The run's table of this `name`. It is an error for the run to lack one that is `needed`.
    fn find(stored: &Stored, name: &'static str, needed: bool) -> Result<Option<Self>> {
        let file = format!("{name}.parquet");
        let path = match Table::ALL.into_iter().find(|table| table.name() == name) {
            Some(table) if needed || stored.has(table) => Some(stored.checked(table)?),
            Some(_) => None,
            None => stored.added(&file)?,
        };
        let Some(path) = path else {
            let command = if file == EVALUATIONS { "creel tune" } else { "creel report" };
            let error = Error::new(format!("{} has no {name}", stored.directory.display()));
            return if needed { Err(error.help(format!("`{command}` writes them"))) } else { Ok(None) };
        };
        // Reading all through first keeps a damaged table from leaving CSV that looks whole.
        for batch in parquet::read(&path)? {
            batch?;
        }
        Ok(Some(Self { name, header: parquet::column_names(&path)?, path }))
    }

    fn rows(&self) -> Result<impl Iterator<Item = Vec<String>> + use<>> {
        let batches = parquet::read(&self.path)?.map_while(Result::ok);
        Ok(batches.flat_map(|batch| (0..batch.num_rows()).map(move |row| cells(&batch, row))))
    }

    /// Whether the file at `path` has this table's header.
    fn could_be(&self, path: &Path) -> bool {
        path.is_file()
            && csv::Reader::from_path(path)
                .is_ok_and(|mut file| file.headers().is_ok_and(|first| *first == self.header))
    }
}

fn cells(batch: &RecordBatch, row: usize) -> Vec<String> {
    let cell = |column: &dyn Array| {
        let text = column.as_string_opt::<i32>().map(|texts| texts.value(row).to_owned());
        let whole = || column.as_primitive_opt::<Int32Type>().map(|numbers| numbers.value(row).to_string());
        let number = || column.as_primitive_opt::<Float64Type>().map(|numbers| csv_number(numbers.value(row)));
        text.or_else(whole).or_else(number).filter(|_| column.is_valid(row)).unwrap_or_default()
    };
    batch.columns().iter().map(|column| cell(column)).collect()
}
