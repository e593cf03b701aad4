//! The GPU backend, `creel devices` and `creel validate`, as a user meets them.

#[path = "../common/mod.rs"]
mod common;

mod backend;
mod commands;

/// A study or a file of rules in this folder.
fn data(name: &str) -> String {
    common::project(&format!("tests/gpu/data/{name}.toml"))
}

fn lobster() -> String {
    common::project("configs/torres-strait/study.toml")
}
