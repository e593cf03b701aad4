//! The sixth layer: what is done with the engine and the store. A job knows nothing of terminals, flags or HTML.

pub mod abundance;
pub mod advice;
pub mod backend;
pub mod check;
pub mod compositions;
pub mod eqsim;
pub mod explain;
pub mod export;
pub mod fit;
pub mod import;
pub mod recruit_fits;
pub mod reference_points;
pub mod run;
pub mod sheet;
pub mod tune;
pub mod validate;
