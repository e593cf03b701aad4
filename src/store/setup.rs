//! What is run: all that is needed to run it again, and to tell whether two pieces of work belong together.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{INPUTS, MIXED, RECORD};
use crate::engine::{Backend, COUNTED, Plan, counted};
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, InputFile, Source, sha256};
use crate::language::table::ReadOptions;
use crate::model::estimator::{Fitter, pin};
use crate::model::study::Study;

/// The revision of the simulation. Raise it in any release that changes what some study gives, so that work from before
/// is never joined to work from after. The last digits of double precision do not count.
pub const REVISION: u32 = 4;
/// Release 1's, which recorded none. It hashed no companions, kept no checksums of segments, and had four counts.
pub const FIRST_REVISION: u32 = 1;
const FIRST_COUNTS: usize = 4;

/// The format of `run.json`, and that of checkpoints and tuning journals.
pub(super) const RESULTS_FORMAT: u64 = 1;
pub(super) const WORK_FORMAT: u64 = 2;

/// Folders among the copies of the inputs. A table cannot have these names.
const NOISE: &str = "noise-draws";
const STUDY_FILES: &str = "study-files";

#[derive(Clone, Debug, Serialize, Deserialize, PartialEq)]
pub struct Input {
    /// As it was given to the run.
    pub path: String,
    pub sha256: String,
    /// Where its copy is, from the run's directory.
    #[serde(default)]
    pub copy: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    pub format: u64,
    pub version: String,
    #[serde(default = "first_revision")]
    pub revision: u32,
    pub backend: String,
    pub seed: u64,
    /// For each operating model.
    pub replicates: usize,
    pub candidates: usize,
    pub keep: String,
    /// The same for any two runs of one revision that must give the same tables.
    pub fingerprint: String,
    pub inputs: Vec<Input>,
    /// The copy of the supplied noise, and the streams that it lacked.
    pub noise: Option<String>,
    pub streams_drawn: Vec<String>,
    /// Whether any rule reads an estimator, so that fits are counted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_estimators: bool,
    /// With every override applied, and its tables pointing at their copies.
    pub study: serde_json::Value,
}

fn first_revision() -> u32 {
    FIRST_REVISION
}

/// A file that a plan was read from, and where its copy goes in the run's directory.
pub struct Copied {
    pub name: String,
    pub file: InputFile,
}

impl Copied {
    fn new(folder: &str, file: &InputFile) -> Self {
        Self { name: copy_name(folder, file), file: file.clone() }
    }

    /// Every file that the plan was read from.
    pub fn all(plan: &Plan) -> Vec<Self> {
        let mut all = Vec::new();
        for (number, file) in (1..).zip(&plan.study.files) {
            all.push(Self::new(&format!("{STUDY_FILES}/{number}"), file));
        }
        all.extend(Self::data(&plan.study, REVISION));
        all
    }

    /// The tables and the noise, as far as `revision` hashes them.
    fn data(study: &Study, revision: u32) -> Vec<Self> {
        let with_companions = revision > FIRST_REVISION;
        let mut all = Vec::new();
        for data in &study.tables {
            all.push(Self::new(&data.name, &data.file));
            if with_companions {
                all.extend(data.companions.iter().map(|companion| Self::new(&data.name, companion)));
            }
        }
        if let Some(noise) = &study.noise {
            all.push(Self::new(NOISE, &noise.file));
            if with_companions {
                // The study has just been read from them.
                let paths = ReadOptions::default().companions(&noise.file.path);
                let companions = paths.iter().filter_map(|path| InputFile::read(path, u64::MAX).ok());
                all.extend(companions.map(|companion| Self::new(NOISE, &companion)));
            }
        }
        all
    }
}

fn copy_name(folder: &str, file: &InputFile) -> String {
    format!("{INPUTS}/{folder}/{}", file.path.file_name().unwrap_or_default().to_string_lossy())
}

fn resolved_study(study: &Study) -> serde_json::Value {
    let mut document = study.relocated(|data| copy_name(&data.name, &data.file));
    if let Some(estimators) = document.get_mut("estimator") {
        pin(estimators);
    }
    document.to_json()
}

/// The study, the files that it extends, `--rules` and `--set` all enter through the resolved study. So a changed
/// comment or line ending changes nothing, and a changed value does.
fn fingerprint(study: &Study, backend: &str, revision: u32) -> String {
    let data = Copied::data(study, revision);
    let hashes: Vec<&str> = data.iter().map(|copied| copied.file.sha256.as_str()).collect();
    let mut resolved = resolved_study(study);
    // These change no result, but for the checksums, which are compared apart.
    let estimators =
        resolved.get_mut("estimator").and_then(|all| all.as_object_mut()).into_iter().flat_map(|all| all.values_mut());
    for keys in estimators.filter_map(|estimator| estimator.as_object_mut()) {
        keys.retain(|key, _| !["folder", "timeout", "processes", "checksums"].contains(&key.as_str()));
    }
    sha256(format!("{backend} {hashes:?} {resolved}").as_bytes())
}

impl Setup {
    pub fn new(plan: &Plan, backend: &str) -> Self {
        let study = &plan.study;
        let input = |Copied { name, file }| Input {
            path: file.path.display().to_string(),
            sha256: file.sha256,
            copy: Some(name),
        };
        Self {
            format: WORK_FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            revision: REVISION,
            backend: backend.into(),
            seed: study.seed,
            replicates: study.replicates,
            candidates: plan.candidates(),
            keep: study.keep.name().into(),
            fingerprint: fingerprint(study, backend, REVISION),
            inputs: Copied::all(plan).into_iter().map(input).collect(),
            noise: plan.study.noise.as_ref().map(|noise| copy_name(NOISE, &noise.file)),
            streams_drawn: plan.study.noise.as_ref().map_or(Vec::new(), |noise| noise.draws.lacking.clone()),
            has_estimators: study.estimators().next().is_some(),
            study: resolved_study(study),
        }
    }

    /// The setup as `revision` would have fingerprinted it, to compare with what that revision stored.
    pub fn as_of(plan: &Plan, backend: &str, revision: u32) -> Self {
        Self { revision, fingerprint: fingerprint(&plan.study, backend, revision), ..Self::new(plan, backend) }
    }

    /// Makes it the setup of the same `study` on another backend.
    pub fn set_backend(&mut self, backend: &str, study: &Study) {
        if self.backend != backend {
            self.backend = backend.into();
            self.fingerprint = fingerprint(study, backend, self.revision);
        }
    }

    /// Whether work on its backend may be joined to work on `other`, as that of `gpu` and `cpu` may.
    pub fn goes_with(&self, other: &str) -> bool {
        (self.backend == Backend::Reference.name()) == (other == Backend::Reference.name())
    }

    pub fn uses_gpu(&self) -> bool {
        [Backend::Gpu.name(), MIXED].contains(&self.backend.as_str())
    }

    /// The plan, given the directory that holds the copies of the inputs.
    pub fn plan(&self, directory: &Path) -> Result<Plan> {
        self.prepare(self.read_study(directory, &Fitter::default())?)
    }

    /// Makes a study from [`Self::read_study`] ready to run.
    pub(super) fn prepare(&self, study: Study) -> Result<Plan> {
        Plan::new(study).map_err(|error| self.once_accepted(error))
    }

    /// Adds, to a refusal of the study, that another revision ran it.
    fn once_accepted(&self, error: Error) -> Error {
        match self.revision {
            REVISION => error,
            _ => error.note(format!("the run was made by {}, which accepted this", self.maker())),
        }
    }

    /// The study, from the copies of its inputs in `directory`, with no history run.
    pub(super) fn read_study(&self, directory: &Path, fitter: &Fitter) -> Result<Study> {
        let changed = || {
            let error = Error::new(format!("the inputs stored in {} have changed since the run", directory.display()));
            error.help("copy the whole directory again, or rerun it")
        };
        let mut files = Vec::new();
        for input in &self.inputs {
            if let Some(copy) = input.copy.as_ref().filter(|copy| copy.starts_with(&format!("{INPUTS}/{STUDY_FILES}/")))
            {
                let path = directory.join(copy);
                match InputFile::read(&path, u64::MAX) {
                    Ok(file) if file.sha256 == input.sha256 => files.push(file),
                    _ => return Err(changed().at(path.as_path())),
                }
            }
        }
        let name = format!("the study in {}", directory.join(RECORD).display());
        let document = Entry::parse(Source { name, folder: directory.to_owned(), text: format!("{:#}", self.study) })?;
        let noise = self.noise.as_ref().map(|file| directory.join(file));
        let study = Study::from_document(document, files).and_then(|study| study.with_noise(noise.as_deref()));
        let study = study.map_err(|error| self.once_accepted(error))?;
        if self.fingerprint != fingerprint(&study, &self.backend, self.revision) {
            return Err(changed());
        }
        Ok(Study { fitter: fitter.clone(), ..study })
    }

    /// In words, the first thing in which `other` is not the same run.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let of_program =
            || self.changed_program(other).map(|name| format!("the files of the command of estimator `{name}`"));
        self.difference_in_inputs(other).or_else(of_program)
    }

    /// The name of an estimator whose program has other files in `other`.
    pub fn changed_program(&self, other: &Self) -> Option<&str> {
        let has_changed = |(name, own): &(&String, &serde_json::Value)| {
            own["checksums"] != other.study["estimator"][name]["checksums"]
        };
        self.study["estimator"].as_object()?.iter().find(has_changed).map(|(name, _)| name.as_str())
    }

    /// The same as [`Self::difference`], whatever has become of the programs.
    pub fn difference_in_inputs(&self, other: &Self) -> Option<String> {
        if self.revision != other.revision {
            return Some(format!("what made them, {} against {}", self.maker(), other.maker()));
        }
        if self.fingerprint == other.fingerprint {
            return None;
        }
        if self.backend != other.backend {
            return Some(format!("backend {} against {}", self.backend, other.backend));
        }
        let mut keys = [&self.study, &other.study]
            .into_iter()
            .filter_map(|study| study.as_object())
            .flat_map(|study| study.keys());
        if let Some(key) = keys.find(|&key| self.study.get(key) != other.study.get(key)) {
            return Some(format!("the study's `{key}`"));
        }
        // From the end, as a study's own file may differ in nothing but a comment.
        let is_new = |ours: &&Input| other.inputs.iter().all(|theirs| theirs.sha256 != ours.sha256);
        Some(match self.inputs.iter().rev().find(is_new) {
            Some(file) => format!("the content of {}", file.path),
            None if self.inputs.len() != other.inputs.len() => "the files that they read".into(),
            None => "the order of the study's keys".into(),
        })
    }

    /// What simulated it, as in "was made by ...".
    pub fn maker(&self) -> String {
        match self.revision {
            FIRST_REVISION => "release 1 of creel (revision 1 of the simulation)".into(),
            revision => format!("revision {revision} of the simulation"),
        }
    }

    /// Refuses to add to, or put together, the work in `place` if a newer creel made it.
    pub fn check_not_newer(&self, place: &Path) -> Result<()> {
        if self.revision <= REVISION {
            return Ok(());
        }
        let message = format!(
            "the work in {} was made by {}, and this creel has revision {REVISION}",
            place.display(),
            self.maker()
        );
        Err(Error::new(message).help("install a newer creel"))
    }

    /// The counts that its revision keeps.
    pub fn counted(&self) -> &'static [&'static str] {
        if self.revision == FIRST_REVISION { &COUNTED[..FIRST_COUNTS] } else { counted(self.has_estimators) }
    }

    /// The files that the run read, where they are still to be found as they were. The working directory may have
    /// changed since, so each is also looked for, by its name, in `folder`.
    pub fn originals(&self, folder: &Path) -> Vec<PathBuf> {
        let mut found = Vec::new();
        for input in &self.inputs {
            let given = PathBuf::from(&input.path);
            let nearby = folder.join(given.file_name().unwrap_or_default());
            found.extend([given, nearby].into_iter().filter(|path| has_hash(path, &input.sha256)));
        }
        found
    }

    /// The copies of its inputs in `directory` that are as they were made.
    pub(super) fn intact_copies(&self, directory: &Path) -> Vec<String> {
        let mut names = copies_in(directory);
        names.retain(|name| {
            let path = directory.join(name);
            let hash = std::fs::read(&path).map(|bytes| sha256(&bytes)).unwrap_or_default();
            // Release 1 did not say where its copies were.
            self.inputs.iter().any(|input| input.sha256 == hash && input.copy.as_ref().is_none_or(|copy| copy == name))
        });
        names
    }
}

/// Every file among the copies of the inputs in `directory`, whoever put it there.
pub(super) fn copies_in(directory: &Path) -> Vec<String> {
    let names = crate::ground::files::names_in(&directory.join(INPUTS), 2);
    names.into_iter().map(|name| format!("{INPUTS}/{name}")).collect()
}

fn has_hash(path: &Path, hash: &str) -> bool {
    path.is_file() && std::fs::read(path).is_ok_and(|bytes| sha256(&bytes) == hash)
}
