//! `creel completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, print};
use crate::ground::error::Result;

/// Print a script by which a shell completes creel's commands and flags
#[derive(clap::Args)]
#[command(after_help = "Add one line to the shell's start-up file:\n  \
    bash        eval \"$(creel completions bash)\"\n  \
    zsh         source <(creel completions zsh)\n  \
    fish        creel completions fish | source\n  \
    powershell  creel completions powershell | Out-String | Invoke-Expression\n  \
    elvish      eval (creel completions elvish | slurp)")]
pub struct Args {
    /// The shell
    shell: Shell,
}

pub fn run(args: Args) -> Result<()> {
    // It is made in memory, as the generator panics if its output is closed.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "creel", &mut script);
    print::line(String::from_utf8_lossy(&script).trim_end());
    Ok(())
}
