//! How large a run is, and whether the disk can take it.

use std::path::Path;

use crate::cli::print;
use crate::engine::Plan;
use crate::error::{Error, Result};
use crate::statistics::{COUNTED, STATISTICS};
use crate::study::Keep;

pub struct Size {
    pub replicate_years: f64,
    /// Of the tables, if their numbers did not compress at all.
    pub bytes: f64,
}

impl Size {
    pub fn of(plan: &Plan) -> Self {
        let study = &plan.study;
        let (candidates, pooled, years) = (plan.candidates() as f64, study.pooled() as f64, plan.columns.years as f64);
        let groups = if study.keep >= Keep::Models { 1 + study.models.len() } else { 1 };
        let summary = groups * study.measures.len() * (8 * STATISTICS.len() + 4)
            + 8 * (study.parameter_names().len() + COUNTED.len());
        let mut each = summary as f64;
        if study.keep >= Keep::Replicates {
            each += pooled * (8 * study.measures.len() + 4) as f64;
        }
        if study.keep == Keep::Trajectories {
            each += pooled * years * (8 * plan.columns.outputs.len() + 2) as f64;
        }
        Self { replicate_years: candidates * pooled * years, bytes: candidates * each }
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
                    print::bytes(needed),
                    out.display(),
                    print::bytes(free)
                );
                Err(Error::new(message)
                    .help("keep less with --keep, run fewer candidates or replicates, or choose another --out"))
            }
        }
    }
}
