//! The library gives what the command line gives.

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod data;
mod fit;
#[allow(dead_code, reason = "the import's own tests use the rest")]
#[path = "../import/invented.rs"]
mod invented;
mod jobs;
mod prepared;
#[allow(dead_code, reason = "the import's own tests use the rest")]
#[path = "../import/printed.rs"]
mod printed;
mod stored;
mod studies;
