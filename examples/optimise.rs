//! Prepares a study once, and narrows in on the constant TAC that leaves the spawners at 70% of their unfished level.
//!
//! From the top of the repository: `cargo run --release --example optimise`

use creel::arrow::array::AsArray;
use creel::arrow::datatypes::Float64Type;
use creel::{Candidates, Keep, Study, Watch};

const RULES: &str = r#"
measures.depletion_at_end = "last(depletion)"

[[rule]]
name = "constant"
tac = "level"
params.level = { from = 0, to = 2000 }
"#;
const TARGET: f64 = 0.7;

fn main() -> creel::Result<()> {
    let watch = Watch::default();
    let study = Study::from_file("configs/torres-strait/study.toml").rules_text(RULES).keep(Keep::Summary);
    let mut prepared = study.prepare(&watch)?;

    let mut low = 0.0;
    let mut high = 2000.0;
    while high - low > 1.0 {
        // A backend is fastest with many candidates at once, so each step cuts the range in ten.
        let levels: Vec<f64> = (1..10).map(|step| low + (high - low) * f64::from(step) / 10.0).collect();
        let candidates = Candidates::from_rows("constant", &["level"], levels.chunks(1));
        let evaluation = prepared.evaluate(&candidates, &watch)?;

        // With one measure and only the pool kept, the summary has a row for each candidate.
        let means = evaluation.summary()["mean"].as_primitive::<Float64Type>();
        for (&level, &depletion) in levels.iter().zip(means.values()) {
            if depletion < TARGET {
                high = level;
                break;
            }
            low = level;
        }
        println!("between {low:.1} and {high:.1} t");
    }
    Ok(())
}
