//! The GPU backend.

use super::{Evaluated, Job, Plan};
use crate::error::{Error, Result};

/// Whether this machine has a GPU that is not a software adapter.
pub fn has_hardware() -> bool {
    false
}

pub struct Gpu {
    /// The adapters in use, as `creel devices` names them.
    pub adapter: String,
    /// All that has come back from the device so far.
    pub bytes_read: u64,
}

/// Whether the statistics of `plan` are reduced on the device. Their last digits then differ from
/// the host's, so a run never splits a candidate's replicates.
pub fn reduces_on_device(plan: &Plan) -> bool {
    plan.study.pooled() <= 4096
}

impl Gpu {
    /// Opens `adapters`, or the best there is, and checks that every model of `plan` fits them.
    pub fn open(_plan: &Plan, _adapters: &[usize], _notes: &mut Vec<String>) -> Result<Self> {
        Err(Error::new("the GPU backend is not built yet"))
    }

    pub fn evaluate(&mut self, _job: &Job) -> Result<Evaluated> {
        Err(Error::new("the GPU backend is not built yet"))
    }
}
