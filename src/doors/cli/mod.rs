//! The command line: a file for each command.

mod choices;
mod interrupt;
mod overview;
mod pipe;
pub(crate) mod print;
mod study_args;
mod table_flags;
mod terminal;

use std::process::ExitCode;

use clap::builder::StyledStr;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// Declares each command, and passes it its arguments. `--help` keeps these headings and this order.
macro_rules! commands {
    ($($heading:literal: $($command:ident $module:ident),*;)*) => {
        #[derive(Subcommand)]
        enum Command { $($($command(Box<$module::Args>),)*)* }

        /// Each heading, and how many commands stand under it.
        const GROUPS: &[(&str, usize)] = &[$(($heading, [$(stringify!($command)),*].len())),*];

        impl Command {
            fn run(self) -> crate::ground::error::Result<()> {
                match self { $($(Self::$command(args) => $module::run(*args),)*)* }
            }
        }
    };
}

mod advise;
mod bench;
mod check;
mod compare;
mod completions;
mod compositions;
mod devices;
mod eqsim;
mod explain;
mod export;
mod fit;
mod fits;
mod import;
mod index;
mod init;
mod merge;
mod refpoints;
mod report;
mod rules;
mod run;
mod schema;
mod shaders;
mod simulate_data;
mod submit;
mod table;
mod tune;
mod validate;

commands! {
    "Evaluate rules": Init init, Rules rules, Check check, Refpoints refpoints, Eqsim eqsim, Run run, Tune tune;
    "Use a run": Report report, Export export, Compare compare, Explain explain, Compositions compositions, Advise advise;
    "From data to a study": Table table, Index index, Import import, Fit fit, SimulateData simulate_data;
    "Editors and shells": Schema schema, Completions completions;
    "Machines": Devices devices, Validate validate, Bench bench, Shaders shaders, Submit submit, Merge merge;
}

/// Management strategy evaluation for fisheries, on the GPU and the CPU.
#[derive(Parser)]
#[command(name = "creel", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// The layout of `creel --help`: clap itself has no headings for commands.
fn help_template(cli: &clap::Command) -> StyledStr {
    let (header, literal) = (cli.get_styles().get_header(), cli.get_styles().get_literal());
    let (mut text, mut commands) = (String::from("{about}\n\n{usage-heading} {usage}\n"), cli.get_subcommands());
    for &(heading, count) in GROUPS {
        text += &format!("\n{header}{heading}:{header:#}\n");
        for command in commands.by_ref().take(count) {
            let about = command.get_about().cloned().unwrap_or_default();
            text += &format!("  {literal}{:<14}{literal:#} {about}\n", command.get_name());
        }
    }
    text += &format!("\n{header}Options:{header:#}\n{{options}}\n\n");
    (text + "Start with `creel init torres-strait`. `creel COMMAND --help` gives a command's flags.").into()
}

/// Runs the `creel` command with the process's arguments.
pub fn main() -> ExitCode {
    devices::quieten_drivers();
    crate::ground::contain::quieten();
    let cli = Cli::command();
    let template = help_template(&cli);
    let parsed = cli.help_template(template).try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    let ended = match parsed {
        Ok(cli) => cli.command.run(),
        Err(mistake) if mistake.use_stderr() => mistake.exit(),
        Err(help) => {
            print::remember_failure(help.print());
            Ok(())
        }
    };
    let mut code = ExitCode::SUCCESS;
    for error in [ended, print::check_written()].into_iter().filter_map(Result::err) {
        print::note(format!("error: {error}"));
        code = ExitCode::FAILURE;
    }
    code
}
