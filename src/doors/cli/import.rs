//! `creel import`.

use std::path::PathBuf;

use super::print;
use crate::ground::error::Result;
use crate::jobs::import::{openmse, ss3};

/// Import a Stock Synthesis report or an openMSE Data file
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    source: Source,
}

#[derive(clap::Subcommand)]
enum Source {
    /// Write a study, ready to run, from a Stock Synthesis 3.24 or 3.30 report
    Ss3 {
        /// Report.sso, or the directory that holds it
        path: PathBuf,
        #[command(flatten)]
        output: Output,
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
struct Output {
    /// The directory to write
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace files of the same names
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let (imported, output, next) = match args.source {
        Source::Ss3 { path, output } => (ss3::import(&path)?, output, ("run", "study.toml")),
        Source::Openmse { file, output } => (openmse::import(&file)?, output, ("advise RULES --data", "data.csv")),
    };
    let files = imported.write(&output.out, output.force)?;
    imported.summary.iter().for_each(print::line);
    print::line("\nNot carried over, or assumed:");
    imported.notes.iter().for_each(|note| print::line(format!("  * {}", note.replace(char::is_control, " "))));
    print::line("");
    files.iter().for_each(|file| print::line(file.display().to_string()));
    print::line(format!("Next: creel {} {}", next.0, output.out.join(next.1).display()));
    Ok(())
}
