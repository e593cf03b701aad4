//! The command line: a file for each command.

mod index;
pub(crate) mod print;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Management strategy evaluation for fisheries, on the GPU and the CPU.
#[derive(Parser)]
#[command(name = "creel", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Table(table::Args),
    Index(index::Args),
}

/// Runs the `creel` command with the process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Table(args) => table::run(args),
        Command::Index(args) => index::run(args),
    };
    outcome.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        print::note(format!("error: {error}"));
        ExitCode::FAILURE
    })
}
