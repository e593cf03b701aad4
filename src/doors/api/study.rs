//! A study as a program holds it: where it comes from, and what is changed in it.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;

use super::fits::fitter;
use crate::engine::{Backend, Plan};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::language::document::{Entry, InputFile};
use crate::language::table::parquet_bytes;
use crate::model::setting::Data;
use crate::model::study::{self, GivenTable, Keep, Memory, Overrides, Reader};
use crate::store::{check_columns, study_file};

/// A study, with any changes to it. Nothing is read until it is checked, prepared or run.
///
/// Whatever the order of the calls, other rules are taken first, then the settings in their order, then the tables.
#[derive(Clone, Debug)]
pub struct Study {
    /// This, and the file of rules, may be among the `texts`.
    pub(crate) file: PathBuf,
    pub(crate) overrides: Overrides,
    noise: Option<Noise>,
    /// The command's `--replicates`, which supplied noise must not contradict.
    pub(crate) replicates_flag: Option<u64>,
    texts: Vec<InputFile>,
    /// Each with its name.
    tables: Vec<(String, RecordBatch)>,
    pub(super) backend: Backend,
    pub(super) adapters: Vec<usize>,
    pub(crate) allows_commands: bool,
}

#[derive(Clone, Debug)]
enum Noise {
    File(PathBuf),
    Batch(RecordBatch),
}

impl Study {
    /// The study in a TOML or JSON file, or in the `study.toml` of a folder.
    pub fn from_file(file: impl Into<PathBuf>) -> Self {
        Self {
            file: file.into(),
            overrides: Overrides::default(),
            noise: None,
            replicates_flag: None,
            texts: Vec::new(),
            tables: Vec::new(),
            backend: Backend::Auto,
            adapters: Vec::new(),
            allows_commands: false,
        }
    }

    /// The study that this TOML or JSON text states. Any path in it is relative to the working directory.
    pub fn from_text(text: impl Into<String>) -> Self {
        let file = text_file("study", text.into());
        let mut study = Self::from_file(&file.path);
        study.texts.push(file);
        study
    }

    /// Gives the table that the study reads as `name`, in place of any file that `[tables]` has for it. The table's
    /// other keys there, such as `weights`, still hold. A run keeps a copy of it, as Parquet.
    pub fn table(mut self, name: &str, table: RecordBatch) -> Self {
        self.tables.retain(|(earlier, _)| earlier != name);
        self.tables.push((name.to_owned(), table));
        self
    }

    /// Changes one key of the study, as in `set("recruitment.sd", 0.4)`. The value is read as TOML.
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        self.assign("set", format!("{key}={value}"))
    }

    /// Takes the rules, and any measures, from another file.
    pub fn rules_file(mut self, file: impl Into<PathBuf>) -> Self {
        self.overrides.rules = Some(file.into());
        self
    }

    /// Takes the rules, and any measures, from TOML or JSON text, written as a file of rules is.
    pub fn rules_text(mut self, text: impl Into<String>) -> Self {
        let file = text_file("rules", text.into());
        self.texts.retain(|earlier| earlier.path != file.path);
        self.overrides.rules = Some(file.path.clone());
        self.texts.push(file);
        self
    }

    /// Takes the random draws from a file, which also sets the number of replicates.
    pub fn noise_file(self, file: impl Into<PathBuf>) -> Self {
        Self { noise: Some(Noise::File(file.into())), ..self }
    }

    /// Takes the random draws from a table with the columns of such a file.
    pub fn noise_table(self, table: RecordBatch) -> Self {
        Self { noise: Some(Noise::Batch(table)), ..self }
    }

    /// Sets the replicates for each operating model.
    pub fn replicates(self, count: usize) -> Self {
        self.set("replicates", count)
    }

    /// Sets the seed of every random draw.
    pub fn seed(self, seed: u64) -> Self {
        self.set("seed", seed)
    }

    /// Sets how much of the results is kept.
    pub fn keep(self, keep: Keep) -> Self {
        self.set("keep", keep.name())
    }

    /// Sets where to simulate.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Sets the GPUs to use, by their numbers in `creel devices`. With none, the best is taken.
    pub fn adapters(self, adapters: &[usize]) -> Self {
        Self { adapters: adapters.to_vec(), ..self }
    }

    /// Lets the study's estimators run their commands, as `--allow-commands` does. Such a program can do all that you can.
    pub fn allow_commands(self) -> Self {
        Self { allows_commands: true, ..self }
    }

    /// Applies `KEY=VALUE`. An error in it is said to be in `origin`, such as `--set`.
    pub(crate) fn assign(mut self, origin: &'static str, assignment: String) -> Self {
        self.overrides.assignments.push((origin, assignment));
        self
    }

    /// The study's keys with every change made, and none of them checked.
    pub(crate) fn document(&self) -> Result<Entry> {
        Reader::new(&self.memory()?).resolve(&study_file(&self.file), &self.overrides)
    }

    /// Reads the `[tables]` of [`Self::document`].
    pub(crate) fn tables_of(&self, document: &Entry) -> Result<Vec<Arc<Data>>> {
        Data::read_all(document, &self.memory()?.table_files())
    }

    /// Reads and checks the study, with no history run.
    pub(crate) fn load(&self) -> Result<study::Study> {
        let mut study = study::Study::load_with(&study_file(&self.file), &self.overrides, &self.memory()?)?;
        study.fitter = fitter(self.allows_commands);
        match &self.noise {
            None => Ok(study),
            Some(Noise::File(file)) => study.with_noise(Some(file)),
            Some(Noise::Batch(table)) => study.with_noise_in(table_file("noise-draws", table)?),
        }
    }

    /// Makes the study ready to run, and tells `watch` its warnings.
    pub(crate) fn plan(&self, watch: &Watch) -> Result<Plan> {
        self.plan_on(Backend::Cpu, watch)
    }

    /// The same for a job that makes no fit, and so needs no leave to run commands.
    pub(crate) fn plan_to_look_at(&self, watch: &Watch) -> Result<Plan> {
        let mut plan = self.clone().allow_commands().plan(watch)?;
        plan.study.fitter.allows_commands = self.allows_commands;
        Ok(plan)
    }

    /// The same, for a job on `backend`, which may have a GPU for the histories.
    pub(crate) fn plan_on(&self, backend: Backend, watch: &Watch) -> Result<Plan> {
        watch.go_on()?;
        let study = self.load()?;
        study.check_may_fit()?;
        study.try_out_estimators()?;
        let plan = match backend {
            Backend::Gpu | Backend::Auto => Plan::with_gpu(study, &self.adapters)?,
            _ => Plan::new(study)?,
        };
        plan.note_on_histories().iter().for_each(|note| watch.note(note));
        if let (Some(asked), Some(Noise::File(noise))) = (self.replicates_flag, &self.noise)
            && asked != plan.study.replicates as u64
        {
            let message = format!("--replicates is {asked}, and {} has {}", noise.display(), plan.study.replicates);
            return Err(Error::new(message).help("leave out --replicates: the noise sets their number"));
        }
        check_columns(&plan.study)?;
        for warning in crate::store::warnings(&plan) {
            watch.warn(&warning);
        }
        Ok(plan)
    }

    fn memory(&self) -> Result<Memory> {
        let mut tables = Vec::new();
        for (name, table) in &self.tables {
            tables.push(GivenTable { name: name.clone(), file: table_file(name, table)? });
        }
        Ok(Memory { texts: self.texts.clone(), tables })
    }
}

fn text_file(stem: &str, text: String) -> InputFile {
    let extension = if text.trim_start().starts_with(['{', '/']) { "json" } else { "toml" };
    Memory::file(&format!("{stem}.{extension}"), text.into_bytes())
}

fn table_file(name: &str, table: &RecordBatch) -> Result<InputFile> {
    let bytes = parquet_bytes(table).map_err(|error| error.note(format!("in the table `{name}`")))?;
    Ok(Memory::file(&format!("{name}.parquet"), bytes))
}
