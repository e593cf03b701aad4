//! Evaluates a study that is text and a table in memory. No file is read or written.
//!
//! `cargo run --release --example in_memory`

use std::sync::Arc;

use creel::arrow::array::{ArrayRef, AsArray, Float64Array, Int32Array, RecordBatch};
use creel::arrow::datatypes::Float64Type;
use creel::{Candidates, Keep, Study, Watch};

const STUDY: &str = r#"
format = 1
first_year = 2025
years = 20
history.catch = "past.catch"
stock = { type = "age", first_age = 1, last_age = 3, mortality = 0.4, mass = "age / 1000", maturity = [0, 1, 1] }
recruitment = { curve = "beverton_holt", unfished_ssb = 1000, steepness = 0.7, sd = 0.4 }
management.first_tac = 100
fleet.boats.selectivity = [0.2, 1, 1]
index.survey = { of = "biomass", catchability = 1, sd = 0.2, history = "model" }
measures.mean_catch = "mean(catch)"

[[rule]]
name = "share of the survey"
tac = "rate * survey"
params.rate = [0.05, 0.1, 0.15, 0.2]
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let years: ArrayRef = Arc::new(Int32Array::from(vec![2021, 2022, 2023, 2024]));
    let catches: ArrayRef = Arc::new(Float64Array::from(vec![80.0, 95.0, 110.0, 100.0]));
    let past = RecordBatch::try_from_iter([("year", years), ("catch", catches)])?;

    let watch = Watch::default();
    let mut prepared = Study::from_text(STUDY).table("past", past).keep(Keep::Summary).prepare(&watch)?;
    let evaluation = prepared.evaluate(&Candidates::all(), &watch)?;

    let rates = evaluation.summary()["rate"].as_primitive::<Float64Type>();
    let means = evaluation.summary()["mean"].as_primitive::<Float64Type>();
    for (rate, mean) in rates.values().iter().zip(means.values()) {
        println!("a rate of {rate} gives a mean catch of {mean:.0} t");
    }
    Ok(())
}
