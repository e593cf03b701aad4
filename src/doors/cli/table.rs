//! `creel table`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::pipe::print_csv;
use super::print;
use super::table_flags::TableFlags;
use crate::doors::api::{CleanTable, DataTable, Replace};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::ground::words;
use crate::language::table::{Kind, Table, Typed};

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
    read: TableFlags,
}

pub fn run(args: Args) -> Result<()> {
    let source = DataTable::stacked(&args.files).with_options(args.read.options());
    let is_piped = args.out.as_ref().is_some_and(|out| out.as_os_str() == "-");
    if let Some(file) = args.out.as_ref().filter(|_| !is_piped) {
        source.check_writable(file, args.force)?;
    }
    let clean = source.read_leniently(&Watch::default())?;
    if is_piped {
        for warning in clean.warnings() {
            print::note(format!("note: {}", warning.replace(char::is_control, " ")));
        }
        return print_csv(clean.table().names(), clean.spelled()?);
    }
    describe(&clean);
    match &args.out {
        Some(file) => print::line(format!("\nWrote {}", clean.write(file, Replace::with_force(args.force))?.display())),
        None => preview(clean.table(), &clean.values()?, args.rows),
    }
    Ok(())
}

fn describe(clean: &CleanTable) {
    let table = clean.table();
    let columns = clean.columns();
    print::line(format!("{}: {} rows, {} columns", table.file(), words::count(table.rows() as u64), columns.len()));
    // Looking for the years can add to the cautions.
    let years = year_notes(table);
    let file = format!("{}: ", table.file());
    for note in table.notes().iter().chain(&table.cautions()).chain(&years) {
        let note = note.strip_prefix(&file).unwrap_or(note);
        print::line(format!("  {}", note.replace(char::is_control, " ")));
    }
    let mut rows = Vec::new();
    for (column, values) in columns.iter().enumerate().take(DESCRIBED) {
        let mut row = vec![table.names()[column].clone(), shortened(&table.title(column))];
        match values {
            Ok(values) => row.extend(contents(table, column, &values.all_spelled())),
            Err(_) => row.push("unclear".into()),
        }
        rows.push(row);
    }
    print::line("");
    print::table(&["column", "heading", "holds", "missing", "lowest", "highest", "mean"].map(String::from), &rows, 3);
    if columns.len() > DESCRIBED {
        print::line(format!("and {} more columns", columns.len() - DESCRIBED));
    }
}

/// What a column holds, how many of its `cells` are missing, and their lowest, highest and mean.
fn contents(table: &Table, column: usize, cells: &[String]) -> [String; 5] {
    let present = || cells.iter().filter(|cell| !cell.is_empty());
    let missing = words::count((cells.len() - present().count()) as u64);
    let numbers: Vec<f64> = present().filter_map(|cell| cell.parse().ok()).collect();
    let lowest = words::number(numbers.iter().copied().fold(f64::NAN, f64::min));
    let highest = words::number(numbers.iter().copied().fold(f64::NAN, f64::max));
    let mean = words::number(numbers.iter().sum::<f64>() / numbers.len() as f64);
    let text = |cell: Option<&String>| cell.map(|cell| shortened(cell)).unwrap_or_default();
    let none = String::new;
    match table.kind(column) {
        Kind::Numbers if table.names()[column] != "year" => ["numbers".into(), missing, lowest, highest, mean],
        Kind::Numbers | Kind::Years => ["years".into(), missing, lowest, highest, none()],
        Kind::Dates => ["dates".into(), missing, text(present().min()), text(present().max()), none()],
        Kind::Text => ["text".into(), missing, none(), none(), none()],
        Kind::Empty => ["empty".into(), missing, none(), none(), none()],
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
fn preview(table: &Table, columns: &[&Typed], shown: usize) {
    let columns = &columns[..columns.len().min(PREVIEWED)];
    let cell = |text: &str| match text.parse() {
        _ if text.is_empty() => "-".into(),
        Ok(number) if text.len() > 10 && text.contains('.') => words::number(number),
        _ => shortened(text),
    };
    let row = |row: usize| columns.iter().map(|column| cell(&column.spelled(row))).collect();
    let rows: Vec<Vec<String>> = if table.rows() <= shown {
        (0..table.rows()).map(row).collect()
    } else {
        let head = 0..shown.div_ceil(2);
        let tail = table.rows() - shown / 2..table.rows();
        head.map(row).chain([vec!["...".into()]]).chain(tail.map(row)).collect()
    };
    print::line("");
    print::table(&table.names()[..columns.len()], &rows, 0);
}

fn shortened(text: &str) -> String {
    const WIDTH: usize = 32;
    if text.chars().count() > WIDTH { text.chars().take(WIDTH - 3).chain("...".chars()).collect() } else { text.into() }
}
