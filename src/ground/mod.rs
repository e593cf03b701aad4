//! The first layer: errors, numbers, statistics and the safe writing of files. It knows nothing of fisheries.

pub mod contain;
pub mod conversation;
pub mod error;
pub mod files;
pub mod lanes;
pub mod number;
pub mod search;
pub mod statistics;
#[cfg(test)]
pub mod testing;
pub mod watch;
pub mod words;
