//! `creel import`, and the tutorial.

#[path = "../common/mod.rs"]
mod common;
mod invented;
mod openmse;
mod ss3;
mod tutorial;
