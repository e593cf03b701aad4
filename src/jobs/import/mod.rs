//! Readers of other programs' files.

pub mod openmse;
pub mod ss3;

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::language::table::{csv_number, decode_text};

/// What an import made. Nothing is written until all of it is known.
#[derive(Default)]
pub struct Imported {
    /// The name and content of each file.
    files: Vec<(String, String)>,
    /// The files that were read.
    inputs: Vec<PathBuf>,
    pub summary: Vec<String>,
    /// What was left out, approximated or assumed.
    pub notes: Vec<String>,
}

impl Imported {
    /// Writes the files, with the notes as `notes.txt`, and returns their paths.
    pub fn write(&self, directory: &Path, force: bool) -> Result<Vec<PathBuf>> {
        let notes = ("notes.txt".to_owned(), self.notes.iter().map(|note| format!("* {note}\n")).collect());
        let files: Vec<&(String, String)> = self.files.iter().chain([&notes]).collect();
        let output = Output::new("import", directory, force).reading(&self.inputs);
        output.claim_new(files.iter().map(|(name, _)| name))?;
        files.into_iter().map(|(name, text)| output.write(name, text)).collect()
    }

    /// Adds a table with a row for each of `years`. Names must be [identifiers](identifier).
    fn add_series(&mut self, file: &str, years: &[i32], columns: &[(String, Vec<f64>)]) {
        let mut text = columns.iter().fold("year".to_owned(), |text, (name, _)| text + "," + name) + "\n";
        for (row, year) in years.iter().enumerate() {
            text += &columns.iter().fold(year.to_string(), |text, (_, values)| text + "," + &csv_number(values[row]));
            text.push('\n');
        }
        self.files.push((file.into(), text));
    }
}

fn read_text(path: &Path) -> Result<String> {
    const MAX_BYTES: u64 = 500_000_000;
    let failed = |cause| Error::file("read", path, cause).help("give the path of the file to import");
    let file = std::fs::File::open(path).map_err(failed)?;
    let mut bytes = Vec::new();
    let too_large = file.metadata().map_err(failed)?.len() > MAX_BYTES
        || file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(failed)? as u64 > MAX_BYTES;
    if too_large {
        return Err(Error::file("read", path, "it is over the limit of 500 MB"));
    }
    Ok(decode_text(&path.display().to_string(), &bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

/// `text` in lower-case ASCII with `_` between words, which is safe in a study, a formula and a spreadsheet.
fn identifier(text: &str) -> String {
    let words: Vec<_> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("_").to_ascii_lowercase()
}
