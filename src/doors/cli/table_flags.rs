//! The flags that say how to read a table, for every command that reads one.

use crate::language::table::{self, ReadOptions};

/// Declares the values that a flag may take, as `--help` shows them, and converts them to the library's enum.
macro_rules! choices {
    ($name:ident => $target:ty { $($(#[$attribute:meta])* $variant:ident),* $(,)? }) => {
        #[derive(Clone, Copy, Debug, clap::ValueEnum)]
        enum $name { $($(#[$attribute])* $variant),* }

        impl From<$name> for $target {
            fn from(choice: $name) -> Self {
                match choice { $($name::$variant => Self::$variant),* }
            }
        }
    };
}
pub(super) use choices;

// A doc comment here would replace the description of each command that has these flags.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Reading the table")]
pub struct TableFlags {
    /// The workbook's sheet, by name or by number from 1
    #[arg(long)]
    sheet: Option<String>,
    /// The code page of a text file, such as windows-1250
    #[arg(long)]
    encoding: Option<String>,
    /// What separates cells: one character, `tab` or `space`
    #[arg(long)]
    delimiter: Option<String>,
    /// The decimal mark, which settles 1,234
    #[arg(long)]
    decimal: Option<Decimal>,
    /// The order within a date, which settles 03/04/2020
    #[arg(long)]
    dates: Option<DateOrder>,
    /// A code that means "missing", such as -999 (may be repeated)
    #[arg(long, value_name = "CODE", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// The line on which the header starts; 0 if there is no header
    #[arg(long, value_name = "LINE")]
    header: Option<u32>,
    /// How many rows the header has, with --header
    #[arg(long, value_name = "N")]
    header_rows: Option<u32>,
    /// How the series are laid out
    #[arg(long)]
    layout: Option<Layout>,
    /// In a long table, the column that names each row's series
    #[arg(long, value_name = "COLUMN")]
    names_from: Option<String>,
    /// In a long table, the column of values (may be repeated)
    #[arg(long, value_name = "COLUMN")]
    values_from: Vec<String>,
    /// Gives a column a new name, as in catch="Landings (kg)" (may be repeated)
    #[arg(long = "column", value_name = "NAME=HEADING", value_parser = pair)]
    columns: Vec<(String, String)>,
    /// Multiplies a column, as in catch=0.001 from kg to t (may be repeated)
    #[arg(long, value_name = "COLUMN=FACTOR", value_parser = pair)]
    scale: Vec<(String, String)>,
    /// Keeps only the rows with this value, as in zone=North (may be repeated)
    #[arg(long, value_name = "COLUMN=VALUE", value_parser = pair)]
    only: Vec<(String, String)>,
    /// Makes one row of the rows that share a year
    #[arg(long, value_name = "HOW")]
    repeats: Option<Repeats>,
    /// What to do with rows that look like totals of other rows
    #[arg(long, value_name = "HOW")]
    totals: Option<Totals>,
    /// What rows of values that start with # are
    #[arg(long, value_name = "WHAT")]
    hash_rows: Option<HashRows>,
}

choices!(Decimal => table::Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
});

choices!(DateOrder => table::DateOrder {
    Dmy,
    Mdy,
    Ymd,
    /// A spreadsheet's count of days, in which 43831 is 1 January 2020
    Excel,
});

choices!(Layout => table::Layout {
    /// Take the columns as they are
    Plain,
    /// A column for each year and a row for each series
    Wide,
    /// A row for each year of each series
    Long,
});

choices!(Repeats => table::Repeats { Sum, Mean, First, Last });

choices!(Totals => table::Totals {
    /// Leave them out, whether or not they add up
    Skip,
    /// Read them as data
    Keep,
});

choices!(HashRows => table::HashRows { Data, Comments });

impl TableFlags {
    pub fn options(&self) -> ReadOptions {
        let flags = self.clone();
        ReadOptions {
            sheet: flags.sheet,
            encoding: flags.encoding,
            delimiter: flags.delimiter,
            decimal: flags.decimal.map(Into::into),
            dates: flags.dates.map(Into::into),
            missing: flags.missing,
            header: flags.header,
            header_rows: flags.header_rows,
            layout: flags.layout.map(Into::into),
            names_from: flags.names_from,
            values_from: flags.values_from,
            columns: flags.columns,
            scale: flags.scale,
            only: flags.only,
            repeats: flags.repeats.map(Into::into),
            totals: flags.totals.map(Into::into),
            hash_rows: flags.hash_rows.map(Into::into),
        }
    }
}

fn pair(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}
