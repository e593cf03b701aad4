//! `creel import`, and the tutorial.

mod assessments;
#[path = "../common/mod.rs"]
mod common;
mod invented;
mod openmse;
mod printed;
mod ss3;
mod tutorial;
