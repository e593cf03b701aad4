//! `creel init`.

use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};

use super::print;
use crate::Study;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;

static CONFIGS: Dir = include_dir!("$CARGO_MANIFEST_DIR/configs");
const SCHEMA_FILE: &str = "creel.schema.json";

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

/// A folder of `configs` that has a study.
struct Example {
    name: &'static str,
    folder: &'static Dir<'static>,
    /// The study to start with.
    main: &'static File<'static>,
}

impl Example {
    fn all() -> impl Iterator<Item = Self> {
        CONFIGS.dirs().filter_map(|folder| {
            let file_named = |name| folder.get_file(folder.path().join(name));
            let main = file_named("study.toml").or(file_named("fit.toml"))?;
            Some(Self { name: folder.path().to_str()?, folder, main })
        })
    }

    /// Each study opens with a comment that says what it is.
    fn about(&self) -> &'static str {
        let first_line = self.main.contents_utf8().and_then(|text| text.lines().next());
        first_line.unwrap_or("").trim_start_matches(['#', ' '])
    }
}

pub fn run(args: Args) -> Result<()> {
    let Some(name) = args.example else {
        let rows: Vec<_> = Example::all().map(|example| vec![example.name.into(), example.about().into()]).collect();
        print::table(&["example".into(), "what it is".into()], &rows, 2);
        return Ok(());
    };
    let directory = args.directory.unwrap_or_else(|| name.clone().into());
    let (files, main) = write_example(&name, &directory, args.force)?;
    for file in files {
        print::line(file.display().to_string());
    }
    let command = if main.ends_with("fit.toml") { "fit" } else { "run" };
    print::line(format!("Next: creel {command} {}", main.display()));
    Ok(())
}

/// Writes an example, and the schema that its studies point to. Returns the files written, and the one to start with.
pub fn write_example(name: &str, directory: &Path, force: bool) -> Result<(Vec<PathBuf>, PathBuf)> {
    let Some(example) = Example::all().find(|example| example.name == name) else {
        let error = Error::new(format!("there is no example `{name}`"));
        return Err(error.suggest(name, Example::all().map(|example| example.name)));
    };
    let output = Output::new("init", directory, force);
    output.claim_new(example.folder.files().map(name_of))?;
    // The folder may have this very schema already, for another study.
    let schema = Study::schema() + "\n";
    let lacks_schema = !std::fs::read(output.path(SCHEMA_FILE)).is_ok_and(|there| there == schema.as_bytes());
    if lacks_schema {
        output.claim_new([SCHEMA_FILE])?;
    }

    let mut written = Vec::new();
    for file in example.folder.files() {
        written.push(output.write(&name_of(file), pointed_at_schema(file))?);
    }
    if lacks_schema {
        written.push(output.write(SCHEMA_FILE, schema)?);
    }
    Ok((written, output.path(&name_of(example.main))))
}

fn name_of(file: &File) -> String {
    file.path().file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The file's contents. Those of a study start with the comment by which editors find its schema.
fn pointed_at_schema(file: &File) -> Vec<u8> {
    let is_study = file.path().extension().is_some_and(|extension| extension == "toml");
    let directive = if is_study { format!("#:schema ./{SCHEMA_FILE}\n") } else { String::new() };
    [directive.as_bytes(), file.contents()].concat()
}
