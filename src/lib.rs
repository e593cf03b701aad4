//! Management strategy evaluation for fisheries.

mod abundance;
#[doc(hidden)]
pub mod cli;
mod error;
mod import;
mod report;
mod table;

pub use error::{Error, Result};
