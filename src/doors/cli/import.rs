//! `creel import`.

use std::path::PathBuf;

use super::print;
use super::table_flags::TableFlags;
use crate::doors::api::{Import, Replace, StockOptions};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::jobs::import::stock;

/// Import a Stock Synthesis report, an age-based assessment or an openMSE Data file
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    source: Source,
}

#[derive(clap::Subcommand)]
enum Source {
    /// Write a study, ready to run, from a Stock Synthesis 3.24 or 3.30 report
    Ss3 {
        /// Report.sso, the directory that holds it, or a folder of reports for a grid; they may be gzipped
        path: PathBuf,
        /// Succeed even if the study does not match the assessment
        #[arg(long)]
        accept: bool,
        #[command(flatten)]
        output: Output,
    },
    /// Write a study, ready to run, from numbers and F at age, as FLR, SAM and ICES's TAF hold them
    Stock {
        /// A long or a wide table; or a folder of Lowestoft files, with the assessment's numbers and F
        path: PathBuf,
        /// Succeed even if the study does not match the assessment
        #[arg(long)]
        accept: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        stock: Box<Stock>,
    },
    /// Write the catch and indices of an openMSE Data file as a table
    Openmse {
        /// The Data file, as CSV
        file: PathBuf,
        #[command(flatten)]
        output: Output,
    },
}

#[derive(clap::Args)]
struct Stock {
    /// The ages of mean F, as in 3-6 [default: those of a summary's Fbar, or of most of the catch]
    #[arg(long, value_name = "FIRST-LAST", value_parser = ages, visible_alias = "fbar")]
    mean_f_ages: Option<(i32, i32)>,
    /// The limit SSB [default: the lowest SSB]
    #[arg(long, value_name = "TONNES")]
    blim: Option<f64>,
    /// The SSB under which the rule lowers F [default: 1.4 times Blim]
    #[arg(long, value_name = "TONNES")]
    btrigger: Option<f64>,
    /// The rule's target F [default: the mean of the last three years]
    #[arg(long, value_name = "F")]
    target: Option<f64>,
    /// Gather all older ages into this one
    #[arg(long, value_name = "AGE")]
    plus_group: Option<i32>,
    /// The oldest age is no plus group
    #[arg(long, conflicts_with = "plus_group")]
    no_plus_group: bool,
    /// The unit of the numbers [default: as the table says, or thousands]
    #[arg(long, value_enum)]
    numbers: Option<Numbers>,
    /// The unit of the masses [default: as the table says, or kg]
    #[arg(long, value_enum)]
    mass: Option<Mass>,
    #[command(flatten)]
    reading: TableFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Numbers {
    Ones,
    Thousands,
    Millions,
    Billions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Mass {
    G,
    Kg,
    T,
}

fn ages(text: &str) -> Result<(i32, i32), String> {
    let (first, last) = text.split_once(['-', ',', ':']).unwrap_or((text, text));
    first.trim().parse().ok().zip(last.trim().parse().ok()).ok_or("give a first and a last age, as in 3-6".into())
}

impl Stock {
    fn options(self) -> StockOptions {
        let Self { mean_f_ages, blim, btrigger, target, plus_group, no_plus_group, .. } = self;
        let numbers_unit = self.numbers.map(|unit| [1.0, 1e3, 1e6, 1e9][unit as usize]);
        let mass_unit = self.mass.map(|unit| [1e-3, 1.0, 1e3][unit as usize]);
        StockOptions(stock::Options {
            mean_f_ages,
            blim,
            btrigger,
            target,
            plus_group,
            no_plus_group,
            numbers_unit,
            mass_unit,
            reading: self.reading.options(),
        })
    }
}

#[derive(clap::Args)]
struct Output {
    /// The directory to write
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace files of the same names
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    // The warnings are printed below, under a heading of their own.
    let quiet = Watch::default();
    match args.source {
        Source::Ss3 { path, accept, output } => output.write_study(&Import::stock_synthesis(path, &quiet)?, accept)?,
        Source::Stock { path, stock, accept, output } => {
            output.write_study(&Import::stock(path, &stock.options(), &quiet)?, accept)?;
        }
        Source::Openmse { file, output } => {
            output.write(&Import::openmse(file, &quiet)?)?;
            print::line(format!("Next: creel advise RULES --data {}", output.out.join("data.csv").display()));
        }
    }
    Ok(())
}

impl Output {
    fn write_study(&self, import: &Import, accept: bool) -> Result<()> {
        self.write(import)?;
        if !accept {
            import.check()?;
        }
        print::line(format!("Next: creel run {}", self.out.join("study.toml").display()));
        Ok(())
    }

    /// Writes the files, and says what they hold and what they lack.
    fn write(&self, import: &Import) -> Result<()> {
        let files = import.write(&self.out, Replace::with_force(self.force))?;
        for mismatch in &import.0.mismatches {
            print::line(format!("THE STUDY DOES NOT MATCH THE ASSESSMENT: {mismatch}\n"));
        }
        for line in import.summary() {
            print::line(line);
        }
        print::line("\nNot carried over, or assumed:");
        for warning in import.warnings() {
            print::line(format!("  * {}", warning.replace(char::is_control, " ")));
        }
        print::line("");
        for file in files {
            print::line(file.display().to_string());
        }
        Ok(())
    }
}
