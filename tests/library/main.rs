//! The library gives what the command line gives.

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod data;
mod fit;
mod jobs;
mod prepared;
mod stored;
mod studies;
