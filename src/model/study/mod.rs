//! A study: its file read, its overrides applied, and everything in it checked.

mod noise;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use noise::Noise;

use crate::ground::error::Result;
use crate::language::document::{Entry, InputFile, Source, Value};
use crate::language::table::decode_text;
use crate::model::fishery::{BASE_MODEL, Calendar, MODEL_KEYS, Model};
use crate::model::rule::{Measure, Rule};
use crate::model::setting::Data;

/// The name of the pool of all models in the results.
pub const POOL: &str = "all";
pub const MAX_REPLICATES: usize = 100_000_000;

const FORMAT: i64 = 1;
const MAX_FILE_BYTES: u64 = 16 << 20;
const MAX_MODELS: usize = 200;
const MAX_YEARS: usize = 1000;
const MAX_EXTENDS: usize = 8;
const STUDY_KEYS: [&str; 15] = [
    "format",
    "name",
    "description",
    "extends",
    "first_year",
    "years",
    "replicates",
    "seed",
    "keep",
    "tables",
    "model",
    "rule",
    "measures",
    "tune",
    "fit",
];

/// How much of a run is written. Each level adds to the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
#[non_exhaustive]
pub enum Keep {
    /// Statistics pooled over the operating models.
    Summary,
    /// Statistics for each operating model too.
    Models,
    /// Each replicate's measures too.
    Replicates,
    /// Each replicate's every year too.
    Trajectories,
}

impl Keep {
    const ALL: [(&str, Self); 4] = [
        ("summary", Self::Summary),
        ("models", Self::Models),
        ("replicates", Self::Replicates),
        ("trajectories", Self::Trajectories),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

/// Changes to a study as it is read.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// A file whose rules, and measures if it has any, replace the study's.
    pub rules: Option<PathBuf>,
    /// Each is a flag's name and `KEY=VALUE`.
    pub assignments: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub struct Study {
    pub name: String,
    pub seed: u64,
    /// For each operating model.
    pub replicates: usize,
    pub keep: Keep,
    pub models: Vec<Model>,
    pub rules: Vec<Rule>,
    pub measures: Vec<Measure>,
    /// The study with every override applied.
    pub document: Entry,
    pub tables: Vec<Arc<Data>>,
    /// The study and rule files that it was read from.
    pub files: Vec<InputFile>,
    /// The draws that the user supplies, if any.
    pub noise: Option<Noise>,
}

/// Reads a TOML or JSON file, and adds it to `files`.
pub fn read_document(path: &Path, files: &mut Vec<InputFile>) -> Result<Entry> {
    let file = InputFile::read(path, MAX_FILE_BYTES)?;
    let name = path.display().to_string();
    let text = decode_text(&name, &file.bytes)?;
    files.push(file);
    Entry::parse(Source { name, text, folder: path.parent().unwrap_or(Path::new("")).to_owned() })
}

/// Reads a study file over the one that it extends.
pub fn read_extended(path: &Path, files: &mut Vec<InputFile>) -> Result<Entry> {
    let mut own = read_document(path, files)?;
    check_format(&own)?;
    let Some(extends) = own.remove("extends") else { return Ok(own) };
    if files.len() > MAX_EXTENDS {
        return Err(extends
            .error(format!("studies extend each other more than {MAX_EXTENDS} deep"))
            .help("look for a loop"));
    }
    let base = extends.source.folder.join(extends.text()?);
    let mut base = read_extended(&base, files).map_err(|error| error.at(extends.place()))?;
    for whole in ["measures", "name"].into_iter().filter(|&key| own.get(key).is_some() || key == "name") {
        base.remove(whole);
    }
    base.merge(&own)?;
    Ok(base)
}

fn check_format(document: &Entry) -> Result<()> {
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

impl Study {
    pub fn load(path: &Path, overrides: &Overrides) -> Result<Self> {
        let mut files = Vec::new();
        let mut document = read_extended(path, &mut files)?;
        if let Some(path) = &overrides.rules {
            let rules = read_document(path, &mut files)?;
            check_format(rules.only(&["format", "rule", "measures", "tables"])?)?;
            document.insert(rules.need("rule", "a [[rule]] table for each rule")?.clone());
            rules.get("measures").into_iter().for_each(|measures| document.insert(measures.clone()));
            document.merge(&rules.replaced(Value::Table(rules.get("tables").into_iter().cloned().collect())))?;
        }
        for (flag, assignment) in &overrides.assignments {
            document.merge(&Entry::from_assignment(flag, assignment)?)?;
        }
        if document.get("name").is_none() {
            document.insert(Entry::keyed("name", document.replaced(Value::Text(name_from(path)))));
        }
        Self::from_document(document, files)
    }

    pub fn from_document(document: Entry, files: Vec<InputFile>) -> Result<Self> {
        document.only(&[&STUDY_KEYS[..], &MODEL_KEYS].concat())?;
        document.need("format", "start the study with `format = 1`")?;
        check_format(&document)?;
        document.maybe("description", Entry::text)?;
        let first = document.need("first_year", "the first year of the projection")?.year()?;
        let years = document.need("years", "how many years to project")?.count(1, MAX_YEARS)?;
        let tables = read_tables(&document)?;
        let models = read_models(&document, first, years, &tables)?;
        models.iter().try_for_each(|model| check_overrides_are_used(&document, model))?;
        Ok(Self {
            name: document.or("name", "study", Entry::text)?.to_owned(),
            seed: document.or("seed", 1, |seed| seed.whole(0, (1 << 53) - 1))? as u64,
            replicates: document.or("replicates", 200, |count| count.count(1, MAX_REPLICATES))?,
            keep: document.or("keep", Keep::Models, |keep| keep.choice(&Keep::ALL))?,
            rules: Rule::read_all(&document, &tables)?,
            measures: Measure::read_all(&document, &tables)?,
            models,
            document,
            tables,
            files,
            noise: None,
        })
    }

    pub fn set_replicates(&mut self, replicates: usize) {
        self.replicates = replicates;
        self.document.insert(Entry::keyed("replicates", self.document.replaced(Value::Number(replicates as f64))));
    }

    /// The parameters of all rules, once each.
    pub fn parameter_names(&self) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        let all = self.rules.iter().flat_map(|rule| &rule.design.parameters);
        all.map(|parameter| parameter.name.as_str()).filter(|name| seen.insert(*name)).collect()
    }

    /// The first model's; the projection's years are the same in all.
    pub fn calendar(&self) -> Calendar {
        self.models[0].calendar
    }

    /// The replicates of all operating models together.
    pub fn pooled(&self) -> usize {
        self.models.len() * self.replicates
    }

    /// The resolved study with each table's path replaced by what `path_of` gives for it.
    pub fn relocated(&self, path_of: impl Fn(&Data) -> String) -> Entry {
        let mut document = self.document.clone();
        for data in &self.tables {
            let Some(entry) = document.get_mut("tables").and_then(|tables| tables.get_mut(&data.name)) else {
                continue;
            };
            let path = Value::Text(path_of(data));
            match entry.get_mut("file") {
                Some(file) => file.value = path,
                None => entry.value = path,
            }
        }
        document
    }
}

pub fn read_tables(document: &Entry) -> Result<Vec<Arc<Data>>> {
    Data::read_all(document)
}

/// `configs/cod/study.toml` is `cod`, and `configs/cod/sweep.toml` is `cod-sweep`.
fn name_from(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let full = std::path::absolute(path).unwrap_or_default();
    match full.parent().and_then(Path::file_name).map(|folder| folder.to_string_lossy()) {
        Some(folder) if stem == "study" => folder.into_owned(),
        Some(folder) => format!("{folder}-{stem}"),
        None => stem.into_owned(),
    }
}

/// Refuses a parameter that an override sets and no setting reads, as it is likely to be mistyped.
/// One of the base model's own may simply have been overridden out of use.
fn check_overrides_are_used(document: &Entry, model: &Model) -> Result<()> {
    let (base, stock) = (document.named("parameters")?, document.need("stock", "").unwrap_or(document));
    let is_base =
        |entry: &Entry| Arc::ptr_eq(&entry.source, &stock.source) && base.iter().any(|known| known.key == entry.key);
    let Some(idle) = model.unused_parameters.iter().find(|entry| !is_base(entry)) else { return Ok(()) };
    let error = idle.key_error(format!("no setting uses the parameter `{}`", idle.key));
    Err(model.blame(
        error.suggest(&idle.key, base.iter().map(|known| &known.key).filter(|&key| *key != idle.key)).help("remove it"),
    ))
}

fn read_models(document: &Entry, first_year: i32, years: usize, tables: &[Arc<Data>]) -> Result<Vec<Model>> {
    let variants = document.or("model", &[][..], Entry::table)?;
    if variants.is_empty() {
        return Ok(vec![Model::read(BASE_MODEL, 1.0, document, first_year, years, tables)?]);
    }
    if let Some(extra) = variants.get(MAX_MODELS) {
        let error = extra.key_error(format!("a study can have {MAX_MODELS} operating models"));
        return Err(error.help("for more, make the settings that differ columns of a table of draws"));
    }
    let mut models: Vec<Model> = Vec::new();
    for variant in variants {
        variant.only(&[&["weight", "description"][..], &MODEL_KEYS].concat())?;
        if variant.key == POOL || variant.key.trim().is_empty() {
            return Err(variant
                .key_error(format!("a model cannot be named {:?}", variant.key))
                .help("choose another name"));
        }
        let weight = variant.or("weight", 1.0, Entry::number)?;
        if !(1e-6..=1e6).contains(&weight) {
            return Err(variant.need("weight", "")?.wrong_kind("from 0.000001 to 1000000"));
        }
        let mut merged = document.clone();
        merged.merge(variant)?;
        let in_model = |error: crate::ground::error::Error| error.note(format!("in operating model {}", variant.key));
        let model = Model::read(&variant.key, weight, &merged, first_year, years, tables).map_err(in_model)?;
        if let Some(first) = models.first() {
            let names = |model: &Model| -> Vec<String> {
                model.output_columns().into_iter().map(|c| model.names.columns[c].clone()).collect()
            };
            let (ours, theirs) = (names(&model), names(first));
            let odd = ours.iter().chain(&theirs).find(|name| !ours.contains(name) || !theirs.contains(name));
            if ours != theirs {
                let message =
                    format!("{} and {} differ in `{}`", first.name, model.name, odd.map_or("their order", |name| name));
                let help = "every model needs the same fleets, indices and quantities: declare them outside [model], and check the spelling";
                return Err(variant.key_error(message).help(help));
            }
        }
        models.push(model);
    }
    Ok(models)
}
