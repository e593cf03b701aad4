//! Management strategy evaluation for fisheries.

mod abundance;
mod advice;
#[doc(hidden)]
pub mod cli;
mod engine;
mod error;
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

pub use error::{Error, Result};
