//! Samples of ages and lengths, against closed forms. Each rule's advice is the statistic that is wanted of one.

use crate::common::{Scratch, assert_close, assert_near, project};
use crate::run;

/// An unfished stock whose three ages are 50%, 25% and 25% of it.
const STOCK: &str = r#"
format = 1
first_year = 2020
years = 1
replicates = 1
history = { from = 2017, catch = 0 }
recruitment = { curve = "constant", unfished_ssb = 1e9 }
stock = { type = "age", first_age = 1, last_age = 3, mortality = "log(2)", mass = 0.001, maturity = 1 }
fleet.boats.selectivity = 1
sample.seen = { of = "ages", size = 100, history = "simulated" }
"#;
const EXPECTED: &str = "sample.seen.error=none";
const LENGTHS: [&str; 4] = [
    EXPECTED,
    "sample.seen.of=lengths",
    "sample.seen.length=[20, 40, 50]",
    "sample.seen.bins={ from = 0, to = 80, width = 10 }",
];

/// The value of `formula` at the end of 2019 in each replicate, or −1 if it has none.
fn values(backend: &str, formula: &str, changes: &[&str]) -> Vec<f64> {
    let rule = format!("[[rule]]\nname = \"shown\"\ntac = \"1 + or_else({formula}, -1)\"\n");
    let advice = run(&Scratch::new(), backend, &[STOCK, &rule], changes).table("trajectories").numbers("tac");
    advice.into_iter().map(|tac| tac - 1.0).collect()
}

#[track_caller]
fn assert_value(formula: &str, changes: &[&str], wanted: f64) {
    for backend in ["reference", "cpu"] {
        assert_near(&format!("{formula}, {changes:?}"), &values(backend, formula, changes), &[wanted], 1e-4);
    }
}

#[test]
fn expected_counts_give_the_stocks_own_statistics() {
    for (formula, wanted) in
        [("seen_1", 50.0), ("sample_size(seen)", 100.0), ("sample_mean(seen)", 1.75), ("share_above(seen, 2)", 0.5)]
    {
        assert_value(formula, &[EXPECTED], wanted);
    }
    assert_value("seen_2", &[EXPECTED, "sample.seen.selectivity=[0, 1, 3]"], 25.0);
}

/// Φ(1) = 0.841345, Φ(2) = 0.977250 and Φ(3) = 0.998650.
#[test]
fn errors_of_reading_spread_each_class_normally() {
    assert_value(
        "seen_1",
        &[EXPECTED, "sample.seen.sd=0.5"],
        50.0 * 0.841345 + 25.0 * (1.0 - 0.841345) + 25.0 * (1.0 - 0.998650),
    );
    assert_value("seen_3", &[EXPECTED, "sample.seen.bias=1.3"], 50.0);
    let spread = [&LENGTHS[..], &["sample.seen.sd=10"]].concat();
    assert_value("share_above(seen, 40)", &spread, 0.5 * (1.0 - 0.977250) + 0.25 * 0.5 + 0.25 * 0.841345);
    assert_value("sample_mean(seen)", &[&LENGTHS[..], &["sample.seen.sd=4"]].concat(), 32.5);
}

#[test]
fn counts_have_the_mean_and_variance_of_their_distribution() {
    // A sample of 100 that is worth 20 has five times the variance.
    for (more, variance) in [("sample.seen.error=multinomial", 25.0), ("sample.seen.effective_size=20", 125.0)] {
        let counts = values("cpu", "seen_1", &[more, "replicates=4000"]);
        let mean = counts.iter().sum::<f64>() / 4000.0;
        assert_near(more, &[mean], &[50.0], 4.0 * f64::sqrt(variance / 4000.0));
        assert_close(
            more,
            &[counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / 3999.0],
            &[variance],
            4.0 * f64::sqrt(2.0 / 4000.0),
        );
        assert_eq!(values("reference", "seen_1", &[more, "replicates=20"]), counts[..20]);
    }
    assert_eq!(values("cpu", "sample_size(seen)", &["replicates=5"]), [100.0; 5]);
}

#[test]
fn a_sample_comes_when_its_keys_say() {
    let by_year = [EXPECTED, "sample.seen.size=\"year - 2000\""];
    let with = |more: &[&'static str]| [&by_year[..], more].concat();
    assert_value("sample_size(seen)", &with(&["sample.seen.lag=2"]), 17.0);
    assert_value("sum(sample_size(seen))", &with(&["sample.seen.from=2018"]), 37.0);
    assert_value("sum(sample_size(seen))", &with(&["sample.seen.from=2017", "sample.seen.interval=2"]), 36.0);
    for none in ["sample.seen.history=none", "sample.seen.missing=1", "sample.seen.fleet=boats"] {
        assert_value("sample_size(seen)", &with(&[none]), -1.0);
    }
}

#[test]
fn real_samples_come_from_a_table_in_a_run_and_from_columns_in_advice() {
    let scratch = Scratch::new();
    scratch.write("ages.csv", "year,age,count\n2019,1,10\n2019,3,30\n");
    let rest = "tables.past = \"ages.csv\"\n[[rule]]\nname = \"old\"\ntac = \"100 * sample_mean(seen)\"\n";
    assert_eq!(
        run(&scratch, "cpu", &[STOCK, rest], &["sample.seen.history=past.count"]).table("trajectories").numbers("tac"),
        [250.0]
    );
    scratch.write("data.csv", "year,seen_1,seen_2,seen_3\n2019,10,0,30\n");
    assert_eq!(scratch.json(&["advise", "study.toml", "--data", "data.csv", "--json"])[0]["tac"], 250.0);
}

#[test]
fn a_size_models_sample_has_the_mean_length_of_its_catch() {
    let scratch = Scratch::new();
    let study = format!("format = 1\nextends = {:?}\n", project("tests/structure/data/length.toml"));
    let fleet = scratch.write("study.toml", &study).ok(&["check", "study.toml"]);
    let fleet =
        fleet.lines().find_map(|line| line.trim().strip_prefix("Fleets")).unwrap().split(',').next().unwrap().trim();
    let rest = format!(
        "sample.seen = {{ of = \"lengths\", fleet = \"{fleet}\", size = 100, error = \"none\", history = \"model\" }}
index.measured = {{ of = \"mean_length\", fleet = \"{fleet}\", history = \"model\" }}
[[rule]]\nname = \"ratio\"\ntac = \"10 * sample_mean(seen) / measured\"\n"
    );
    let advice = run(&scratch, "cpu", &[&study, &rest], &[]).table("trajectories").numbers("tac");
    assert_close("ratio", &advice[advice.len() - 1..], &[10.0], 1e-5);
}
