//! The command line: a file for each command.

pub(crate) mod overview;
pub(crate) mod print;
mod study_args;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Declares each command's module, and passes the command its arguments. `--help` keeps this order.
macro_rules! commands {
    ($($command:ident $module:ident),* $(,)?) => {
        #[derive(Subcommand)]
        enum Command { $($command(Box<$module::Args>)),* }

        impl Command {
            fn run(self) -> crate::Result<()> {
                match self { $(Self::$command(args) => $module::run(*args)),* }
            }
        }
    };
}

mod advise;
mod bench;
mod check;
mod compare;
mod compositions;
mod devices;
mod explain;
mod export;
mod fit;
mod import;
mod index;
mod init;
mod merge;
mod refpoints;
mod report;
mod rules;
mod run;
mod simulate_data;
mod submit;
mod table;
mod tune;
mod validate;

commands! {
    Init init, Check check, Run run, Tune tune, Rules rules, Refpoints refpoints,
    Report report, Export export, Compare compare, Explain explain, Compositions compositions, Advise advise,
    Table table, Index index, Import import, Fit fit, SimulateData simulate_data,
    Submit submit, Merge merge, Devices devices, Validate validate, Bench bench,
}

/// Management strategy evaluation for fisheries, on the GPU and the CPU.
#[derive(Parser)]
#[command(name = "creel", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// Runs the `creel` command with the process's arguments.
pub fn main() -> ExitCode {
    devices::quieten_drivers();
    Cli::parse().command.run().map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        print::note(format!("error: {error}"));
        ExitCode::FAILURE
    })
}
