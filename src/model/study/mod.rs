//! A study: its file read, its overrides applied, and everything in it checked.

mod estimators;
mod grid;
mod models;
mod noise;
mod reading;

use std::path::Path;
use std::sync::Arc;

pub use grid::Factor;
pub use noise::Noise;
pub use reading::{GivenTable, Memory, Overrides, Reader};

use crate::ground::error::Result;
use crate::language::document::{Entry, InputFile, Value};
use crate::model::estimator::Fitter;
use crate::model::fishery::{Calendar, MODEL_KEYS, Model};
use crate::model::rule::{Measure, Rule};
use crate::model::setting::Data;
use models::{check_overrides_are_used, read_models};
use reading::check_format;

/// The name of the pool of all models in the results.
pub const POOL: &str = "all";
pub const MAX_REPLICATES: usize = 100_000_000;

const MAX_YEARS: usize = 1000;
const STUDY_KEYS: [&str; 18] = [
    "estimator",
    "forecast",
    "grid",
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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

#[derive(Debug)]
pub struct Study {
    pub name: String,
    pub seed: u64,
    /// For each operating model.
    pub replicates: usize,
    pub keep: Keep,
    pub models: Vec<Model>,
    /// Those of a grid; none if the models are not one.
    pub factors: Vec<Factor>,
    pub rules: Vec<Rule>,
    pub measures: Vec<Measure>,
    /// The study with every override applied.
    pub document: Entry,
    pub tables: Vec<Arc<Data>>,
    /// The study and rule files that it was read from.
    pub files: Vec<InputFile>,
    /// The draws that the user supplies, if any.
    pub noise: Option<Noise>,
    pub fitter: Fitter,
}

impl Study {
    pub fn load(path: &Path, overrides: &Overrides) -> Result<Self> {
        Self::load_with(path, overrides, &Memory::default())
    }

    /// Reads the study at `path`, taking from `memory` the files that are there.
    pub fn load_with(path: &Path, overrides: &Overrides, memory: &Memory) -> Result<Self> {
        let mut reader = Reader::new(memory);
        let mut document = reader.resolve(path, overrides)?;
        if document.get("name").is_none() {
            let name = reading::name_from(path);
            document.insert(Entry::keyed("name", document.replaced(Value::Text(name))));
        }
        Self::new(document, reader.files, &memory.table_files())
    }

    pub fn from_document(document: Entry, files: Vec<InputFile>) -> Result<Self> {
        Self::new(document, files, &[])
    }

    /// The study of a changed `document`. Tables that this study has read are not looked for on disk again.
    pub fn with_document(&self, document: Entry) -> Result<Self> {
        let read: Vec<InputFile> = self.tables.iter().map(|data| data.file.clone()).collect();
        Ok(Self { fitter: self.fitter.clone(), ..Self::new(document, self.files.clone(), &read)? })
    }

    /// A table whose file is among those `given` is not read from disk.
    fn new(mut document: Entry, files: Vec<InputFile>, given: &[InputFile]) -> Result<Self> {
        document.only(&[&STUDY_KEYS[..], &MODEL_KEYS].concat())?;
        document.need("format", "start the study with `format = 1`")?;
        check_format(&document)?;
        document.maybe("description", Entry::text)?;
        let first = document.need("first_year", "the first year of the projection")?.year()?;
        let years = document.need("years", "how many years to project")?.count(1, MAX_YEARS)?;
        let tables = Data::read_all(&document, given)?;
        grid::expand(&mut document)?;
        let mut models = read_models(&document, first, years, &tables)?;
        let (factors, levels) = grid::read_factors(document.or("model", &[][..], Entry::table)?)?;
        for (model, levels) in models.iter_mut().zip(levels) {
            model.levels = levels;
        }
        for note in models::notes_on_replaced_assignments(&document) {
            for model in &mut models {
                model.notes_on_keys.push(note.clone());
            }
        }
        for model in &models {
            check_overrides_are_used(&document, model)?;
        }
        let samples: Vec<_> = models[0].samples.iter().map(|sample| sample.classes.clone()).collect();
        let study = Self {
            name: document.or("name", "study", Entry::text)?.to_owned(),
            seed: document.or("seed", 1, |seed| seed.whole(0, (1 << 53) - 1))? as u64,
            replicates: document.or("replicates", 200, |count| count.count(1, MAX_REPLICATES))?,
            keep: document.or("keep", Keep::Models, |keep| keep.choice(&Keep::ALL))?,
            rules: Rule::read_all(&document, &tables, &samples)?,
            measures: Measure::read_all(&document, &tables)?,
            models,
            factors,
            document,
            tables,
            files,
            noise: None,
            fitter: Fitter::default(),
        };
        study.check_estimators()?;
        Ok(study)
    }

    /// Every file that it was read from.
    pub fn inputs(&self) -> impl Iterator<Item = &InputFile> {
        self.files.iter().chain(self.tables.iter().flat_map(|data| std::iter::once(&data.file).chain(&data.companions)))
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
