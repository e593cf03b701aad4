//! Management strategy evaluation for fisheries, on the GPU and the CPU.
//!
//! Every job starts from a [`Study`], which comes from a file or from text and tables in memory. [`Prepared`] evaluates
//! its rules into Arrow batches, or runs or tunes them into a directory, which [`Results`] reads back. A [`Watch`]
//! receives warnings and progress, and can cancel the work. `docs/library.md` is a guide to the whole.
//!
//! [`Run`] is the short way from a study file to the tables that `creel run` writes:
//!
//! ```
//! use creel::{Backend, Run};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let directory = tempfile::tempdir()?;
//! let results = Run::new("configs/torres-strait/study.toml")
//!     .set("recruitment.sd", 0.4)
//!     .replicates(50)
//!     .backend(Backend::Cpu)
//!     .write(directory.path())?;
//!
//! for row in results.summary()? {
//!     if row.operating_model == "all" && row.measure == "mean_catch" {
//!         println!("{} {:?}: {:.0} t ± {:.1}", row.rule, row.parameters, row.mean, row.se);
//!         assert!((550.0..850.0).contains(&row.mean));
//!     }
//! }
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

// The layers. Each uses only those before it, as tests/layers.rs checks.
mod ground;

mod language;

mod model;

mod engine;

mod store;

mod jobs;

mod views;

mod doors;

/// The version of Arrow whose batches creel takes and gives.
pub use arrow;

pub use doors::api::{Advice, AdviceOptions, CurveOptions, ExplainOptions, Explanation, ReferencePoints};
pub use doors::api::{
    Candidates, Checked, Comparison, Evaluation, Prepared, Results, Run, RunOptions, Study, SummaryRow, Tuning,
    ValidateOptions, Validation,
};
pub use doors::api::{CleanTable, DataTable, Import, Replace, index};
pub use doors::api::{CompositionOptions, Compositions, ExportOptions, ReportOptions};
pub use doors::api::{Eqsim, EqsimOptions, StockOptions};
pub use doors::api::{Fit, FitFolder, FitOptions, SimulateOptions, SimulatedData};
#[doc(hidden)]
pub use doors::cli;
pub use engine::Backend;
pub use ground::error::{Error, Result};
pub use ground::watch::{Event, Watch};
pub use model::study::Keep;
