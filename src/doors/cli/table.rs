//! `creel table`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::print;
use crate::ground::error::{Error, Result};
use crate::ground::files::{Output, same_file};
use crate::ground::words;
use crate::language::table::{Kind, Table};

/// The most columns that are described, and the most whose cells are shown.
const DESCRIBED: usize = 60;
const PREVIEWED: usize = 12;

/// Show how a table is understood, and write it as clean CSV
#[derive(clap::Args)]
pub struct Args {
    /// CSV, TSV, xlsx, Parquet, or draws from CmdStan, CODA or ADMB. Several files, such as chains, are stacked
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the clean table to this CSV file, or with `-` to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file even if this command did not write it, or it has been changed since
    #[arg(long, requires = "out")]
    force: bool,
    /// How many rows to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    rows: usize,
    #[command(flatten)]
    read: super::table_flags::TableFlags,
}

pub fn run(args: Args) -> Result<()> {
    let piped = args.out.as_ref().is_some_and(|out| out.as_os_str() == "-");
    let file = args.out.as_ref().filter(|_| !piped).map(|out| claim(out, &args)).transpose()?;
    let table = Table::read_stacked(&args.files, &args.read.options())?;
    let clean = |c: usize| table.check_saved(c).and_then(|()| table.clean(c));
    let columns: Vec<Result<Vec<String>>> = (0..table.names().len()).map(clean).collect();
    if piped {
        for caution in table.cautions() {
            print::note(format!("note: {}", caution.replace(char::is_control, " ")));
        }
    } else {
        describe(&table, &columns);
    }
    let columns: Vec<Vec<String>> = columns.into_iter().collect::<Result<_>>()?;
    let rows = (0..table.rows()).map(|row| columns.iter().map(|cells| cells[row].clone()).collect());
    match file {
        Some((output, name)) => {
            let path = output.reading(table.companions()).write_csv(&name, table.names(), rows)?;
            print::line(format!("\nWrote {}", path.display()));
        }
        None if piped => super::pipe::print_csv(table.names(), rows)?,
        None => preview(&table, &columns, args.rows),
    }
    Ok(())
}

/// The folder and the name of the clean table, once sure that it may be written there.
fn claim(out: &Path, args: &Args) -> Result<(Output, String)> {
    if !out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return Err(Error::file("write", out, "the clean table is CSV").help("end the name in .csv"));
    }
    if args.files.iter().any(|file| same_file(file, out)) {
        return Err(Error::file("write", out, "it is the file being read").help("give the clean table another name"));
    }
    let (output, name) = Output::for_file("table", out, args.force)?;
    output.claim([&name])?;
    Ok((output.reading(&args.files), name))
}

fn describe(table: &Table, columns: &[Result<Vec<String>>]) {
    print::line(format!("{}: {} rows, {} columns", table.file(), words::count(table.rows() as u64), columns.len()));
    let (years, file) = (year_notes(table), format!("{}: ", table.file()));
    for note in table.notes().iter().chain(&table.cautions()).chain(&years) {
        let note = note.strip_prefix(&file).unwrap_or(note);
        print::line(format!("  {}", note.replace(char::is_control, " ")));
    }
    let describe_column = |(c, cells): (usize, &Result<Vec<String>>)| {
        let mut row = vec![table.names()[c].clone(), shortened(&table.title(c))];
        let Ok(cells) = cells else {
            row.push("unclear".into());
            return row;
        };
        let present = || cells.iter().filter(|cell| !cell.is_empty());
        let numbers: Vec<f64> = present().filter_map(|cell| cell.parse().ok()).collect();
        let extreme = |pick: fn(f64, f64) -> f64| words::number(numbers.iter().copied().fold(f64::NAN, pick));
        let mean = words::number(numbers.iter().sum::<f64>() / numbers.len() as f64);
        let text = |cell: Option<&String>| cell.map(|cell| shortened(cell)).unwrap_or_default();
        let (kind, range) = match table.kind(c) {
            Kind::Numbers if table.names()[c] != "year" => ("numbers", [extreme(f64::min), extreme(f64::max), mean]),
            Kind::Numbers | Kind::Years => ("years", [extreme(f64::min), extreme(f64::max), String::new()]),
            Kind::Dates => ("dates", [text(present().min()), text(present().max()), String::new()]),
            Kind::Text => ("text", Default::default()),
            Kind::Empty => ("empty", Default::default()),
        };
        row.extend([kind.into(), words::count((cells.len() - present().count()) as u64)]);
        row.extend(range);
        row
    };
    let rows: Vec<Vec<String>> = columns.iter().enumerate().take(DESCRIBED).map(describe_column).collect();
    print::line("");
    print::table(&["column", "heading", "holds", "missing", "lowest", "highest", "mean"].map(String::from), &rows, 3);
    if columns.len() > DESCRIBED {
        print::line(format!("and {} more columns", columns.len() - DESCRIBED));
    }
}

/// Repeats and gaps in the years: right for records or an index, but not for a series of catches.
fn year_notes(table: &Table) -> Vec<String> {
    let Some((column, Ok(years))) = table.find("year").map(|column| (column, table.years(column))) else {
        return Vec::new();
    };
    let mut seen = BTreeSet::new();
    let repeats: Vec<usize> = (0..years.len()).filter(|&row| !seen.insert(years[row])).collect();
    let repeat = repeats.first().map(|&row| {
        format!("years repeat, first {} at {}; `repeats` makes one row of each", years[row], table.place(row, column))
    });
    let gaps: Vec<i32> = seen.iter().zip(seen.iter().skip(1)).flat_map(|(&year, &next)| year + 1..next).collect();
    let gap = gaps.first().map(|first| match gaps.len() - 1 {
        0 => format!("there is no row for {first}"),
        more => format!("there is no row for {first} and {more} later years"),
    });
    repeat.into_iter().chain(gap).collect()
}

/// Prints the first and the last rows.
fn preview(table: &Table, columns: &[Vec<String>], shown: usize) {
    let columns = &columns[..columns.len().min(PREVIEWED)];
    let cell = |text: &String| match text.parse() {
        _ if text.is_empty() => "-".into(),
        Ok(number) if text.len() > 10 && text.contains('.') => words::number(number),
        _ => shortened(text),
    };
    let row = |row: usize| columns.iter().map(|cells| cell(&cells[row])).collect();
    let rows: Vec<Vec<String>> = if table.rows() <= shown {
        (0..table.rows()).map(row).collect()
    } else {
        let (head, tail) = (0..shown.div_ceil(2), table.rows() - shown / 2..table.rows());
        head.map(row).chain([vec!["...".into()]]).chain(tail.map(row)).collect()
    };
    print::line("");
    print::table(&table.names()[..columns.len()], &rows, 0);
}

fn shortened(text: &str) -> String {
    const WIDTH: usize = 32;
    if text.chars().count() > WIDTH { text.chars().take(WIDTH - 3).chain("...".chars()).collect() } else { text.into() }
}
