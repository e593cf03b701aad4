//! `creel import`.

use std::path::PathBuf;

use super::print;
use crate::doors::api::{Import, Replace};
use crate::ground::error::Result;
use crate::ground::watch::Watch;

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
        /// Report.sso, the directory that holds it, or a folder of reports for a grid; they may be gzipped
        path: PathBuf,
        /// Succeed even if the study does not match the assessment
        #[arg(long)]
        accept: bool,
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
    // The warnings are printed below, under a heading of their own.
    let quiet = Watch::default();
    match args.source {
        Source::Ss3 { path, accept, output } => {
            let import = Import::stock_synthesis(path, &quiet)?;
            output.write(&import)?;
            if !accept {
                import.check()?;
            }
            print::line(format!("Next: creel run {}", output.out.join("study.toml").display()));
        }
        Source::Openmse { file, output } => {
            output.write(&Import::openmse(file, &quiet)?)?;
            print::line(format!("Next: creel advise RULES --data {}", output.out.join("data.csv").display()));
        }
    }
    Ok(())
}

impl Output {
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
