//! Every key of `[tune]` changes the result, or is named in a warning.

use std::collections::BTreeSet;

use crate::common::{Run, Scratch};
use crate::{TUNE, winners};

const STUDY: &str = r#"
format = 1
first_year = 1
years = 8
replicates = 10
stock = { type = "production", growth_rate = 0.4, capacity = 3000 }
recruitment.sd = 0.2
management.first_tac = 100
fleet.boats = {}
index.survey = { of = "ssb", sd = 0.2 }
model = { usual = {}, poor = { stock.capacity = 2000 } }
measures = { yield = "mean(catch)", left = { formula = "last(depletion)", better = "higher" } }
rule = [{ name = "share", tac = "share * survey", params.share = { from = 0.01, to = 0.3 } }]
"#;

/// A key, a `[tune]` table with `@` where the key's value goes, and two values.
const WALK: [(&str, &str, [&str; 2]); 21] = [
    ("maximise", "maximise = @", ["'yield'", "'left'"]),
    ("maximize", "maximize = @", ["'yield'", "'left'"]),
    ("minimise", "minimise = @", ["'yield'", "'left'"]),
    ("minimize", "minimize = @", ["'yield'", "'left'"]),
    ("maximise.measure", "maximise = { measure = @ }", ["'yield'", "'left'"]),
    ("maximise.statistic", "maximise = { measure = 'yield', statistic = @ }", ["'mean'", "'q05'"]),
    ("maximise.over", "maximise = { measure = 'yield', over = @ }", ["'pool'", "'worst'"]),
    ("target", "maximise = 'yield', target = { measure = 'left', value = @ }", ["0.6", "0.7"]),
    ("target.measure", "target = { measure = @, value = 0.6 }", ["'yield'", "'left'"]),
    ("target.statistic", "target = { measure = 'left', value = 0.6, statistic = @ }", ["'mean'", "'q05'"]),
    ("target.over", "target = { measure = 'left', value = 0.6, over = @ }", ["'pool'", "'worst'"]),
    ("target.value", "target = { measure = 'left', value = @ }", ["0.6", "0.7"]),
    (
        "target.tolerance",
        "maximise = 'yield', target = { measure = 'left', value = 0.6, tolerance = @ }",
        ["0.05", "0.2"],
    ),
    ("subject_to", "maximise = 'yield', subject_to = @", ["[]", "[{ measure = 'left', at_least = 0.6 }]"]),
    ("subject_to.measure", "maximise = 'yield', subject_to = { measure = @, at_least = 0.6 }", ["'yield'", "'left'"]),
    (
        "subject_to.statistic",
        "maximise = 'yield', subject_to = { measure = 'left', at_least = 0.6, statistic = @ }",
        ["'mean'", "'q05'"],
    ),
    (
        "subject_to.over",
        "maximise = 'yield', subject_to = { measure = 'left', at_least = 0.6, over = @ }",
        ["'pool'", "'worst'"],
    ),
    ("subject_to.at_least", "maximise = 'yield', subject_to = { measure = 'left', at_least = @ }", ["0.6", "0.7"]),
    ("subject_to.at_most", "maximise = 'left', subject_to = { measure = 'left', at_most = @ }", ["0.6", "0.7"]),
    ("batch", "maximise = ['yield', 'left'], batch = @", ["8", "16"]),
    ("points", "maximise = ['yield', 'left'], points = @", ["2", "3"]),
];

fn write(scratch: &Scratch, tune: &str) {
    scratch.write("study.toml", format!("{STUDY}tune = {{ {tune} }}"));
}

/// The winners' parameters and first figures, whether or not the goal was reached.
fn result(scratch: &Scratch, tune: &str) -> Vec<String> {
    write(scratch, tune);
    let output = scratch.output(&TUNE);
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() || error.contains("unreachable"), "{tune}: {error}");
    let of_winner = |winner: &serde_json::Value| format!("{} {}", winner["parameters"], winner["figures"][0]["tuned"]);
    winners(scratch).iter().map(of_winner).collect()
}

#[test]
fn every_key_changes_the_result() {
    let scratch = Scratch::new();
    for (key, tune, values) in WALK {
        let [one, other] =
            values.map(|value| result(&scratch, &format!("evaluations = 60, {}", tune.replace('@', value))));
        assert_ne!(one, other, "{key}");
    }
    let [few, many] =
        [10, 60].map(|count| result(&scratch, &format!("maximise = ['yield', 'left'], evaluations = {count}")));
    assert_ne!(few, many, "evaluations");
}

#[test]
fn the_walk_has_every_key() {
    let scratch = Scratch::new();
    let mut known = BTreeSet::new();
    for (prefix, tune) in [
        ("", "qqqqqq = 1"),
        ("maximise.", "maximise.qqqqqq = 1"),
        ("target.", "target.qqqqqq = 1"),
        ("subject_to.", "maximise = 'yield', subject_to.qqqqqq = 1"),
    ] {
        write(&scratch, tune);
        let error = scratch.refuses(&TUNE, &["unknown key"]);
        let (_, listed) = error.split_once("use one of: ").unwrap();
        known.extend(listed.trim().split(", ").map(|key| format!("{prefix}{key}")));
    }
    let walked = WALK.iter().map(|(key, ..)| *key).chain(["evaluations"]);
    assert_eq!(known, walked.map(String::from).collect());
}

#[test]
fn a_key_that_can_have_no_effect_is_named() {
    let scratch = Scratch::new();
    write(&scratch, "maximise = 'yield', points = 5, batch = 8");
    let output = scratch.output(&[&TUNE[..], &["--set", "rule.share.params.share=[0.1, 0.2]"]].concat());
    let said = String::from_utf8_lossy(&output.stderr);
    let stored = Run(scratch.path("out")).record()["warnings"].to_string();
    for key in ["`tune.points`", "`tune.batch`"] {
        assert!(said.contains(key) && stored.contains(key), "{said}");
    }
}
