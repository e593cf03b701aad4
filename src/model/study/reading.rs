//! Makes one document of a study's file, the files that it extends, and the changes that are asked for.

use std::path::{Path, PathBuf};

use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, InputFile, Source, Value, sha256};
use crate::language::table::decode_text;

const FORMAT: i64 = 1;
const MAX_FILE_BYTES: u64 = 16 << 20;
const MAX_EXTENDS: usize = 8;
/// The folder that a file in memory is said to be in.
const MEMORY: &str = "(memory)";

/// Changes to a study as it is read.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// A file whose rules, and measures if it has any, replace the study's.
    pub rules: Option<PathBuf>,
    /// Each is a flag's name and `KEY=VALUE`.
    pub assignments: Vec<(&'static str, String)>,
}

/// What a program gives in place of files. Each stands for a file in every way: a run hashes it and keeps a copy.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    /// A study, and a file of rules.
    pub texts: Vec<InputFile>,
    pub tables: Vec<GivenTable>,
}

/// A table that takes the place of the file of the study's table of this name, or is added to its tables.
#[derive(Clone, Debug)]
pub struct GivenTable {
    pub name: String,
    pub file: InputFile,
}

impl Memory {
    /// A file of this name that is on no disk.
    pub fn file(name: &str, bytes: Vec<u8>) -> InputFile {
        InputFile { path: format!("{MEMORY}/{name}").into(), sha256: sha256(&bytes), bytes: bytes.into() }
    }

    pub fn table_files(&self) -> Vec<InputFile> {
        self.tables.iter().map(|table| table.file.clone()).collect()
    }
}

impl GivenTable {
    /// Points the document's table at this file. Its other keys, such as `weights`, stay.
    fn place_in(&self, document: &mut Entry) -> Result<()> {
        let path = self.file.path.display().to_string();
        let written = document.get("tables").and_then(|tables| tables.get(&self.name));
        let table = match written.map(|entry| &entry.value) {
            Some(Value::Table(_)) => serde_json::json!({ "file": path }),
            _ => serde_json::json!(path),
        };
        let text = serde_json::json!({ "tables": { self.name.as_str(): table } }).to_string();
        document.merge(&Entry::parse(Source { name: "table".into(), folder: PathBuf::new(), text })?)
    }
}

pub struct Reader<'a> {
    memory: &'a Memory,
    /// The study and rule files that have been read.
    pub files: Vec<InputFile>,
}

impl<'a> Reader<'a> {
    pub fn new(memory: &'a Memory) -> Self {
        Self { memory, files: Vec::new() }
    }

    /// The study at `path` with every change made. Its keys are yet to be checked.
    pub fn resolve(&mut self, path: &Path, overrides: &Overrides) -> Result<Entry> {
        let mut document = self.extended(path)?;
        if let Some(path) = &overrides.rules {
            replace_rules(&mut document, &self.document(path)?)?;
        }
        for (flag, assignment) in &overrides.assignments {
            document.merge(&Entry::from_assignment(flag, assignment)?)?;
        }
        for table in &self.memory.tables {
            table.place_in(&mut document)?;
        }
        self.take_in_assessments(&mut document)?;
        Ok(document)
    }

    /// Reads a further study, which one that has been read names.
    pub(super) fn another(&mut self, path: &Path) -> Result<Entry> {
        let mut reader = Reader::new(self.memory);
        let document = reader.extended(path)?;
        self.files.extend(reader.files);
        Ok(document)
    }

    /// Reads a study file over the one that it extends.
    fn extended(&mut self, path: &Path) -> Result<Entry> {
        let mut own = self.document(path)?;
        check_format(&own)?;
        let Some(extends) = own.remove("extends") else { return Ok(own) };
        if self.files.len() > MAX_EXTENDS {
            let error = extends.error(format!("studies extend each other more than {MAX_EXTENDS} deep"));
            return Err(error.help("look for a loop"));
        }
        let base_path = extends.source.folder.join(extends.text()?);
        let mut base = self.extended(&base_path).map_err(|error| error.at(extends.place()))?;
        // Measures are replaced whole, and a name is never inherited.
        if own.get("measures").is_some() {
            base.remove("measures");
        }
        base.remove("name");
        base.merge(&own)?;
        Ok(base)
    }

    /// Reads one TOML or JSON file. The paths in text from memory are relative to the working directory.
    fn document(&mut self, path: &Path) -> Result<Entry> {
        let name = path.display().to_string();
        let (file, folder) = match self.memory.texts.iter().find(|file| file.path == path) {
            Some(file) if file.bytes.len() as u64 > MAX_FILE_BYTES => {
                let error = Error::new(format!("the text is over the limit of {} MB", MAX_FILE_BYTES >> 20));
                return Err(error.at(path).help("give its data as tables"));
            }
            Some(file) => (file.clone(), Path::new("")),
            None => (InputFile::read(path, MAX_FILE_BYTES)?, path.parent().unwrap_or(Path::new(""))),
        };
        let text = decode_text(&name, &file.bytes)?;
        self.files.push(file);
        let mut document = Entry::parse(Source { name, text, folder: folder.to_owned() })?;
        // For editors, which find the schema by it.
        document.remove("$schema");
        Ok(document)
    }
}

/// Takes the rules of a file of `rules`, and any measures and forecast, in place of the study's, and adds its tables and estimators.
fn replace_rules(document: &mut Entry, rules: &Entry) -> Result<()> {
    check_format(rules.only(&["format", "rule", "measures", "tables", "estimator", "forecast"])?)?;
    document.insert(rules.need("rule", "a [[rule]] table for each rule")?.clone());
    for whole in ["measures", "forecast"].into_iter().filter_map(|key| rules.get(key)) {
        document.insert(whole.clone());
    }
    // An estimator takes the place of the study's of that name.
    for estimator in rules.named("estimator")? {
        document.get_mut("estimator").and_then(|own| own.remove(&estimator.key));
    }
    let tables = ["tables", "estimator"].into_iter().filter_map(|key| rules.get(key)).cloned().collect();
    document.merge(&rules.replaced(Value::Table(tables)))
}

pub(super) fn check_format(document: &Entry) -> Result<()> {
    match document.maybe("format", |format| format.whole(1, 1_000_000))? {
        Some(format) if format > FORMAT => {
            let error = document
                .need("format", "")?
                .error(format!("this file has format {format}, and this creel reads {FORMAT}"));
            Err(error.help("install a newer creel"))
        }
        _ => Ok(()),
    }
}

/// `configs/cod/study.toml` is `cod`, and `configs/cod/sweep.toml` is `cod-sweep`.
pub(super) fn name_from(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    if path.starts_with(MEMORY) {
        return stem.into_owned();
    }
    let full = std::path::absolute(path).unwrap_or_default();
    match full.parent().and_then(Path::file_name).map(|folder| folder.to_string_lossy()) {
        Some(folder) if stem == "study" => folder.into_owned(),
        Some(folder) => format!("{folder}-{stem}"),
        None => stem.into_owned(),
    }
}
