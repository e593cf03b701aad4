//! `run.json`: what was run, on what, and what was counted.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::INPUTS;
use crate::engine::Plan;
use crate::error::{Error, Result};
use crate::study::{InputFile, sha256};
use crate::table::ReadOptions;

/// The format of results and of checkpoints.
const FORMAT: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize, PartialEq)]
pub struct Input {
    pub path: String,
    pub sha256: String,
}

/// What is run. It is all that is needed to run it again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    pub format: u64,
    pub version: String,
    pub backend: String,
    pub seed: u64,
    /// For each operating model.
    pub replicates: usize,
    pub candidates: usize,
    pub keep: String,
    /// The same for any two runs that must give the same tables.
    pub fingerprint: String,
    pub inputs: Vec<Input>,
    /// The copy of the supplied noise, and the streams that it lacked.
    pub noise: Option<String>,
    pub streams_drawn: Vec<String>,
    /// With every override applied, and its tables pointing at their copies.
    pub study: serde_json::Value,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Timings {
    /// Seconds spent reading and checking, simulating, and putting the tables together.
    pub prepare: f64,
    pub simulate: f64,
    pub finish: f64,
    pub total: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    #[serde(flatten)]
    pub setup: Setup,
    pub adapter: Option<String>,
    pub replicate_years: u64,
    /// Seconds since 1970.
    pub finished_at: u64,
    pub timings: Timings,
    /// From the GPU.
    pub bytes_read_back: u64,
    pub counts: BTreeMap<String, u64>,
    /// For each operating model, the replicates that could not have given the historical catch.
    pub impossible_histories: BTreeMap<String, Vec<usize>>,
    pub warnings: Vec<String>,
    /// The size of each table's file.
    pub tables: BTreeMap<String, u64>,
    /// The CRC-32 of each.
    #[serde(default)]
    pub checksums: BTreeMap<String, u32>,
}

/// Where the copy of `file` goes, relative to the run's directory.
fn copy_of(name: &str, file: &InputFile) -> String {
    format!("{INPUTS}/{name}/{}", file.path.file_name().unwrap_or_default().to_string_lossy())
}

/// A table cannot have this name.
const NOISE: &str = "noise-draws";

impl Setup {
    pub fn new(plan: &Plan, backend: &str) -> Self {
        let study = &plan.study;
        let resolved = study.relocated(|data| copy_of(&data.name, &data.file)).to_json();
        let data = study.tables.iter().map(|data| &data.file).chain(plan.noise.as_ref().map(|(_, file)| file));
        let version = env!("CARGO_PKG_VERSION");
        let hashes: Vec<&str> = data.clone().map(|file| file.sha256.as_str()).collect();
        let input = |file: &InputFile| Input { path: file.path.display().to_string(), sha256: file.sha256.clone() };
        Self {
            format: FORMAT,
            version: version.into(),
            backend: backend.into(),
            seed: study.seed,
            replicates: study.replicates,
            candidates: plan.candidates(),
            keep: study.keep.name().into(),
            fingerprint: sha256(format!("{backend} {hashes:?} {resolved}").as_bytes()),
            inputs: study.files.iter().chain(data).map(input).collect(),
            noise: plan.noise.as_ref().map(|(_, file)| copy_of(NOISE, file)),
            streams_drawn: plan.noise.as_ref().map_or(Vec::new(), |(noise, _)| noise.lacking.clone()),
            study: resolved,
        }
    }

    /// In words, the first thing in which `other` is not the same run.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let keys = self.study.as_object().into_iter().chain(other.study.as_object()).flat_map(|study| study.keys());
        let changed = keys.into_iter().find(|&key| self.study.get(key) != other.study.get(key));
        let file = self.inputs.iter().rev().find(|ours| other.inputs.iter().all(|theirs| theirs.sha256 != ours.sha256));
        (self.fingerprint != other.fingerprint).then(|| match (changed, file) {
            _ if self.backend != other.backend => format!("backend {} against {}", self.backend, other.backend),
            (Some(key), _) => format!("the study's `{key}`"),
            (_, Some(file)) => format!("the content of {}", file.path),
            _ => "the order of the study's keys".into(),
        })
    }
}

/// Copies the plan's tables and noise under `directory`.
pub fn copy_inputs(plan: &Plan, directory: &Path) -> Result<()> {
    let tables = plan.study.tables.iter().map(|data| (data.name.as_str(), &data.file));
    for (name, file) in tables.chain(plan.noise.as_ref().map(|(_, file)| (NOISE, file))) {
        let copy = directory.join(copy_of(name, file));
        write_whole(&copy, &file.bytes)?;
        for companion in ReadOptions::default().companions(&file.path) {
            let bytes = std::fs::read(&companion).map_err(|cause| Error::file("read", &companion, cause))?;
            write_whole(&copy.with_file_name(companion.file_name().unwrap_or_default()), &bytes)?;
        }
    }
    Ok(())
}

/// Writes a file that is on disk whole, or not at all, whatever stops the program.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(".partial");
    let write = || {
        std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        let mut file = std::fs::File::create(&partial)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        std::fs::rename(&partial, path)
    };
    write().map_err(|cause| {
        let _ = std::fs::remove_file(&partial);
        Error::file("write", path, cause)
    })
}

pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string_pretty(value).map_err(|cause| Error::file("write", path, cause))?;
    write_whole(path, (text + "\n").as_bytes())
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let damaged = |cause: serde_json::Error| {
        Error::new(format!("{} is damaged: {cause}", path.display())).help("copy it again, or rerun with --force")
    };
    let bytes = std::fs::read(path).map_err(|cause| Error::file("read", path, cause))?;
    let value: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
    if let Some(format) = value["format"].as_u64().filter(|&format| format > FORMAT) {
        let error = Error::new(format!("{} has format {format}, and this creel reads {FORMAT}", path.display()));
        return Err(error.help("install a newer creel"));
    }
    serde_json::from_value(value).map_err(damaged)
}

impl Record {
    pub fn read(path: &Path) -> Result<Self> {
        read_json(path)
    }
}
