//! The help for editors and shells: the study's schema, and completions. `scripts/test-schema` also puts the schema
//! to a real validator.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod completions;
mod keys;
mod lookup;
mod manual;
