//! `creel schema`.

use super::print;
use crate::Study;
use crate::ground::error::Result;

/// Print the JSON Schema of a study, by which editors complete and check it
#[derive(clap::Args)]
#[command(after_help = "Save it as creel.schema.json beside a study. Then start a TOML study with the line\n\
    `#:schema ./creel.schema.json`, or give a JSON one the key \"$schema\". `creel init` does this for you.")]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    print::line(Study::schema());
    Ok(())
}
