//! Readers of other programs' files.

pub mod openmse;
pub mod ss3;
pub mod stock;

use std::io::Read;
use std::path::{Path, PathBuf};

use super::sheet::Sheet;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::language::document::InputFile;
use crate::language::table::{decode_text, read_within};
use crate::model::study::{GivenTable, Memory, Overrides, Study};

const MAX_BYTES: u64 = 500_000_000;
const GZIP_MARK: [u8; 2] = [0x1f, 0x8b];

/// What an import made. Nothing is written until all of it is known.
#[derive(Debug, Default)]
pub struct Imported {
    /// As TOML.
    pub study: Option<String>,
    /// Their names and those of their columns are [identifiers](identifier).
    pub sheets: Vec<Sheet>,
    /// The file's name and the text of a study that checks the first.
    pub second_study: Option<(&'static str, String)>,
    /// The files that were read.
    inputs: Vec<PathBuf>,
    pub summary: Vec<String>,
    /// How the study differs from its source by more than it may, with the likely cause.
    pub mismatches: Vec<String>,
    /// What was left out, approximated or assumed.
    pub notes: Vec<String>,
}

/// A column of a table that has a row for each year.
struct Series {
    name: String,
    values: Vec<f64>,
}

impl Imported {
    /// Writes the files, with the notes as `notes.txt`, and returns their paths.
    pub fn write(&self, directory: &Path, force: bool) -> Result<Vec<PathBuf>> {
        let mut files: Vec<(String, String)> = Vec::new();
        if let Some(study) = &self.study {
            files.push(("study.toml".into(), study.clone()));
        }
        for sheet in &self.sheets {
            files.push((sheet.file(), csv_text(sheet)));
        }
        if let Some((name, study)) = &self.second_study {
            files.push(((*name).into(), study.clone()));
        }
        let mut notes: String =
            self.mismatches.iter().map(|mismatch| format!("DOES NOT MATCH: {mismatch}\n\n")).collect();
        if self.study.is_some() {
            notes += &(self.summary.join("\n") + "\n\n");
        }
        notes.extend(self.notes.iter().map(|note| format!("* {note}\n")));
        files.push(("notes.txt".into(), notes));
        let output = Output::new("import", directory, force).reading(&self.inputs);
        output.claim_new(files.iter().map(|(name, _)| name))?;
        files.iter().map(|(name, text)| output.write(name, text)).collect()
    }

    /// One of its studies, read from the text that its files would have.
    fn load(&self, file: &str) -> Result<Study> {
        let in_place = |name: &str, text: &str| InputFile { path: name.into(), ..Memory::file(name, text.into()) };
        let given = |sheet: &Sheet| GivenTable {
            name: sheet.name.clone(),
            file: Memory::file(&sheet.file(), csv_text(sheet).into()),
        };
        let mut texts = Vec::from_iter(self.study.iter().map(|text| in_place("study.toml", text)));
        texts.extend(self.second_study.iter().map(|(name, text)| in_place(name, text)));
        let memory = Memory { texts, tables: self.sheets.iter().map(given).collect() };
        Study::load_with(Path::new(file), &Overrides::default(), &memory)
    }

    /// Adds a table with a row for each of `years`.
    fn add_series(&mut self, name: &str, years: &[i32], columns: &[Series]) {
        let rows: Vec<usize> = (0..years.len()).collect();
        let mut sheet = Sheet::of(name, &rows).whole("year", |&row| years[row]);
        for series in columns {
            sheet = sheet.number(&series.name, |&row| series.values[row]);
        }
        self.sheets.push(sheet.done());
    }
}

fn csv_text(sheet: &Sheet) -> String {
    std::iter::once(sheet.header.clone()).chain(sheet.spelled()).map(|cells| cells.join(",") + "\n").collect()
}

/// The text of a file to import, which may be gzipped, with `\n` at the end of each line.
fn source_text(path: &Path) -> Result<String> {
    Ok(with_plain_line_ends(&decode_text(&path.display().to_string(), &source_bytes(path)?)?))
}

/// The same for a file that copies the comments of others, whatever their encodings, and of which only ASCII is used.
fn mixed_source_text(path: &Path) -> Result<String> {
    let bytes = source_bytes(path)?;
    Ok(match decode_text(&path.display().to_string(), &bytes) {
        Ok(text) => with_plain_line_ends(&text),
        Err(error) if bytes.contains(&0) => return Err(error),
        Err(_) => with_plain_line_ends(&String::from_utf8_lossy(&bytes)),
    })
}

fn with_plain_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn source_bytes(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause| Error::file("read", path, cause).help("give the path of the file to import");
    let too_large = || Error::file("read", path, "it is over the limit of 500 MB");
    let mut bytes = read_within(path, MAX_BYTES).map_err(failed)?.ok_or_else(too_large)?;
    if bytes.starts_with(&GZIP_MARK) {
        let mut plain = Vec::new();
        let damaged = |cause| Error::file("unzip", path, cause).help("copy it again");
        flate2::read::MultiGzDecoder::new(&bytes[..]).take(MAX_BYTES + 1).read_to_end(&mut plain).map_err(damaged)?;
        bytes = Some(plain).filter(|plain| plain.len() as u64 <= MAX_BYTES).ok_or_else(too_large)?;
    }
    Ok(bytes)
}

/// `text` in lower-case ASCII with `_` between words, which is safe in a study, a formula and a spreadsheet.
fn identifier(text: &str) -> String {
    let words: Vec<_> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("_").to_ascii_lowercase()
}
