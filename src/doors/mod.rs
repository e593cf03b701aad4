//! The last layer: the library's public face, and on it the command line.

pub mod api;
pub mod cli;
