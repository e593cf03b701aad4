//! How large a run is, and whether the disk and the memory can take it.

use std::path::Path;

use super::memory;
use super::schedule::MOST_BYTES;
use crate::engine::{Backend, Plan, counted};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::STATISTICS;
use crate::ground::words;
use crate::model::study::Keep;

pub struct Size {
    pub replicate_years: f64,
    /// Of the tables, if their numbers did not compress at all.
    pub bytes: f64,
}

impl Size {
    pub fn of(plan: &Plan) -> Self {
        Self::of_candidates(plan, plan.candidates())
    }

    pub fn of_candidates(plan: &Plan, candidates: usize) -> Self {
        let study = &plan.study;
        let candidates = candidates as f64;
        let pooled = study.pooled() as f64;
        let years = plan.columns.years as f64;
        let groups = if study.keep >= Keep::Models { 1 + study.models.len() } else { 1 };
        let summary = groups * study.measures.len() * (8 * STATISTICS.len() + 4)
            + 8 * (study.parameter_names().len()
                + counted(!plan.columns.fits.is_empty()).len()
                + plan.columns.fits.len());
        let mut each = summary as f64;
        if study.keep >= Keep::Replicates {
            each += pooled * (8 * study.measures.len() + 4) as f64;
        }
        if study.keep == Keep::Trajectories {
            each += pooled * years * (8 * plan.columns.outputs.len() + 2) as f64;
        }
        Self { replicate_years: candidates * pooled * years, bytes: candidates * each }
    }

    /// The bytes that it takes to hold every replicate's measures of some `candidates` on `backend`, and to summarise
    /// one of them. Quantiles are exact, so this is the one need that grows with the replicates.
    fn memory(plan: &Plan, backend: &str, candidates: usize) -> f64 {
        let study = &plan.study;
        let pooled = study.pooled() as f64;
        let width = if backend == Backend::Reference.name() { 8.0 } else { 4.0 };
        let held = width * plan.columns.count(false) as f64 * pooled;
        // Each thread sorts a copy of one measure in doubles, in a list that may have room for twice as many. Where
        // models weigh differently, each value has its weight beside it, and the sort needs half as much again.
        let is_weighted = study.models.iter().any(|model| model.weight != study.models[0].weight);
        let sorted_each = if is_weighted { 40.0 } else { 16.0 };
        let threads = rayon::current_num_threads().min(study.measures.len()) as f64;
        let batch = held.min(MOST_BYTES as f64);
        candidates as f64 * held + threads * sorted_each * pooled + batch
    }

    /// Refuses work that would run out of memory while it holds the measures of this many `candidates`.
    pub fn check_memory(plan: &Plan, backend: &str, candidates: usize) -> Result<()> {
        let needed = Self::memory(plan, backend, candidates);
        if memory::has_room(needed) {
            return Ok(());
        }
        let free = match memory::available().filter(|&free| free < needed) {
            Some(free) => format!("{} is free", words::bytes(free)),
            None => "the system will not give that much".into(),
        };
        let error = Error::new(format!(
            "summarising a candidate over {} replicates needs about {} of memory, and {free}",
            words::count(plan.study.pooled() as u64),
            words::bytes(needed)
        ));
        Err(error
            .help("run fewer replicates or measures (a worst-year measure counts once a year), or find more memory"))
    }

    /// Refuses a run with the share `remaining` still to write. A run that `finishes` holds its
    /// batches and its tables for a moment together.
    pub fn check_disk(&self, out: &Path, remaining: f64, finishes: bool) -> Result<()> {
        let needed = self.bytes * (remaining + f64::from(finishes));
        let folder = std::path::absolute(out).unwrap_or_default();
        let free = folder.ancestors().find_map(|folder| fs4::available_space(folder).ok());
        match free.map(|free| free as f64).filter(|&free| needed > free) {
            None => Ok(()),
            Some(free) => {
                let message = format!(
                    "this run needs up to {}, and the disk of {} has {} free",
                    words::bytes(needed),
                    out.display(),
                    words::bytes(free)
                );
                Err(Error::new(message)
                    .help("keep less with --keep, run fewer candidates or replicates, or choose another --out"))
            }
        }
    }
}
