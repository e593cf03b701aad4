//! The third layer: stocks, fleets, observation, rules and the checked study. It knows nothing of backends or directories.

pub mod estimator;
pub mod fishery;
pub mod forecast;
pub mod rule;
pub mod schema;
pub mod setting;
pub mod stock;
pub mod study;
