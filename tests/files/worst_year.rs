//! A worst-year measure is one number, wherever it is shown.

use serde_json::Value;

use crate::common::{Scratch, assert_close, backends};

/// The light model is worst early, and the pool late.
const STUDY: &str = r#"
format = 1
first_year = 2020
years = 9
replicates = 200
history = { from = 2015, catch = 300 }
stock = { type = "production", growth_rate = 0.4, capacity = 5000 }
fleet.boats = {}
recruitment.sd = 0.02
model.usual = { weight = 9 }
model.early_dip = { recruitment.multiplier = { 2015 = 1, 2021 = 0.73, 2022 = 1.5, 2023 = 1.1 } }

[measures]
risk = { use = "Prob3", with = { blim = "0.6 * ssb0" } }
low = { formula = "depletion", worst_year = true, better = "higher" }

[[rule]]
name = "fixed"
tac = "level"
params.level = [300, 600]
"#;

#[test]
fn compare_gives_each_models_own_worst_year() {
    let scratch = Scratch::new();
    scratch.write("study.toml", STUDY);
    for backend in backends() {
        let summary = scratch.run("study.toml", backend, "out", &[]).table("summary");
        let compared = scratch.json(&["compare", "out", "1", "2", "--json"]);
        assert_eq!(compared.as_array().unwrap().len(), 6);
        for row in compared.as_array().unwrap() {
            let [model, measure] = ["operating_model", "measure"].map(|key| row[key].as_str().unwrap());
            let means = summary.filter("operating_model", model).filter("measure", measure).numbers("mean");
            let both = ["a", "b"].map(|key| row[key].as_f64().unwrap());
            assert_close(&format!("{measure} in {model} on {backend}"), &both, &means, 1e-6);
        }
    }
}

#[test]
fn a_tuned_figure_in_the_worst_model_has_the_error_of_that_models_worst_year() {
    let scratch = Scratch::new();
    let tuned = |study: &str| -> Value {
        let goal = "[tune]\nmaximise = { measure = 'low', statistic = 'q25', over = 'worst' }";
        scratch.write("study.toml", format!("{}\n{goal}", study.replace("[300, 600]", "[450, 451]")));
        scratch.ok(&["tune", "study.toml", "--backend", "cpu", "--out", "out", "--force", "--no-report"]);
        let record: Value = serde_json::from_slice(&std::fs::read(scratch.path("out/tune.json")).unwrap()).unwrap();
        record["winners"][0]["figures"][0]["tuned"].clone()
    };
    // A model's noise does not depend on what other models there are.
    assert_eq!(tuned(STUDY), tuned(&STUDY.replace("model.usual = { weight = 9 }", "")));
}
