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

mod abundance;
mod advice;
mod api;
#[doc(hidden)]
pub mod cli;
mod contain;
mod engine;
mod error;
mod files;
mod fishery;
mod fit;
mod formula;
mod import;
mod lanes;
mod noise;
mod number;
mod program;
mod report;
mod results;
mod run;
mod statistics;
mod stock;
mod study;
mod table;
#[cfg(test)]
mod testing;
mod tune;
mod validate;

pub use api::{Results, Run, SummaryRow};
pub use engine::Backend;
pub use error::{Error, Result};
pub use study::Keep;
