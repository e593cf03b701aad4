//! The seventh layer: pages for people to read. They know nothing of the command line.

pub mod cpue;
pub mod eqsim;
pub mod fit;
pub mod report;
