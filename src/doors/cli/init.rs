//! `creel init`.

use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};

use super::print;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;

static CONFIGS: Dir = include_dir!("$CARGO_MANIFEST_DIR/configs");

/// Write out an example study to start from
#[derive(clap::Args)]
pub struct Args {
    /// The example; with none, the examples are listed
    example: Option<String>,
    /// Where to write it [default: a directory of the example's name]
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Replace files of the same names
    #[arg(long)]
    force: bool,
}

/// Each example's name, its folder and the study to start with.
fn examples() -> impl Iterator<Item = (&'static str, &'static Dir<'static>, &'static File<'static>)> {
    CONFIGS.dirs().filter_map(|example| {
        let main =
            ["study.toml", "fit.toml"].into_iter().find_map(|name| example.get_file(example.path().join(name)))?;
        Some((example.path().to_str()?, example, main))
    })
}

pub fn run(args: Args) -> Result<()> {
    let Some(name) = args.example else {
        // Each study opens with a line that says what it is.
        let about = |text: Option<&str>| {
            text.and_then(|text| text.lines().next()).unwrap_or("").trim_start_matches(['#', ' ']).to_owned()
        };
        let rows: Vec<_> =
            examples().map(|(name, _, file)| vec![name.to_owned(), about(file.contents_utf8())]).collect();
        print::table(&["example".into(), "what it is".into()], &rows, 2);
        return Ok(());
    };
    let (files, main) = write_example(&name, &args.directory.unwrap_or_else(|| name.clone().into()), args.force)?;
    files.iter().for_each(|file| print::line(file.display().to_string()));
    print::line(format!("Next: creel {} {}", if main.ends_with("fit.toml") { "fit" } else { "run" }, main.display()));
    Ok(())
}

/// Returns the files written, and the one to start with.
pub fn write_example(name: &str, directory: &Path, force: bool) -> Result<(Vec<PathBuf>, PathBuf)> {
    let Some((_, example, main)) = examples().find(|(known, ..)| *known == name) else {
        return Err(
            Error::new(format!("there is no example `{name}`")).suggest(name, examples().map(|(name, ..)| name))
        );
    };
    let name_of = |file: &File| file.path().file_name().unwrap_or_default().to_string_lossy().into_owned();
    let output = Output::new("init", directory, force);
    output.claim_new(example.files().map(name_of))?;
    let mut written = Vec::new();
    for file in example.files() {
        written.push(output.write(&name_of(file), file.contents())?);
    }
    Ok((written, output.path(&name_of(main))))
}
