//! Management strategy evaluation for fisheries, on the GPU and the CPU.
//!
//! A [`Run`] evaluates the harvest rules of a study file and writes the tables that `creel run` does.
//! [`Results`] reads them back.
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
pub use doors::api::{CleanTable, DataTable, Import, index};
pub use doors::api::{CompositionOptions, Compositions, ExportOptions, ReportOptions};
pub use doors::api::{Results, Run, Study, SummaryRow};
#[doc(hidden)]
pub use doors::cli;
pub use engine::Backend;
pub use ground::error::{Error, Result};
pub use ground::watch::{Event, Watch};
pub use model::study::Keep;
