//! Large designs are checked along the axes that matter, and a condition keeps the order of candidates.

use crate::common::Scratch;
use crate::{STUDY, assert_says, numbered};

/// With these two axes, a walk through every candidate would not end within a test.
const LONG_AXES: &str = "params.a = { from = 1, to = 2, steps = 20000 }\nparams.b = { from = 1, to = 2, steps = 5000 }";

#[test]
fn only_the_axes_that_set_a_window_are_walked() {
    let scratch = Scratch::new();
    let check = |design: &str| {
        let rule = format!("tac = 'a * b * mean(catch, n)'\n{LONG_AXES}\n{design}");
        scratch.write("study.toml", format!("{STUDY}{}", numbered([&*rule])));
        ["check", "study.toml"]
    };
    assert_says(scratch.ok(&check("params.n = [2, 3]")), &["200,000,000"]);
    assert_says(scratch.ok(&check("params.half = [1, 2, 3]\nparams.n = '2 * half'")), &["300,000,000"]);
    assert_says(scratch.ok(&check("candidates = [{ n = 2 }, { n = 4 }, { n = 2 }]")), &["300,000,000"]);
    assert_says(scratch.ok(&check("params.n = [0, 2, 3]\nwhere = 'n > 0'")), &["200,000,000"]);
    assert_says(
        scratch.ok(&check("params.n = { from = 1, to = 9, whole = true }\nsample.count = 4")),
        &["400,000,000"],
    );
    scratch.refuses(&check("params.n = [2, 0]"), &["0 cannot be the number of years"]);
    scratch.refuses(&check("params.n = [2, 0]\nwhere = 'n > 0 or a == 2'"), &["0 cannot be the number of years"]);
    scratch.refuses(&check("params.m = [1, 0]\nparams.n = '1 / m'"), &["`n` has no value"]);
}

#[test]
fn a_condition_on_some_axes_keeps_the_order_of_the_whole_grid() {
    type Condition = (&'static str, fn([i64; 4]) -> bool);
    let conditions: [Condition; 4] = [
        ("b != 2", |[_, b, ..]| b != 2),
        ("a + c < 5", |[a, _, c, _]| a + c < 5),
        ("twice > d", |[_, b, _, d]| 2 * b > d),
        ("a + b + c != d", |[a, b, c, d]| a + b + c != d),
    ];
    let scratch = Scratch::new();
    scratch.write("data.csv", "year,tac\n2020,1\n");
    for (text, holds) in conditions {
        let rule = format!(
            "tac = '1000 * a + 50 * twice + 10 * c + d'\ncandidates = [{{ a = 1 }}, {{ a = 2 }}, {{ a = 3 }}]\n\
             params = {{ b = [1, 2, 3], c = [1, 2, 3], d = [1, 2, 3, 4], twice = '2 * b' }}\nwhere = '{text}'"
        );
        scratch.write("rules.toml", numbered([&*rule]));
        let advice = scratch.json(&["advise", "rules.toml", "--data", "data.csv", "--json"]);
        let got: Vec<i64> = advice.as_array().unwrap().iter().map(|one| one["tac"].as_f64().unwrap() as i64).collect();
        let all = (0..108).map(|i| [i / 36 + 1, i / 12 % 3 + 1, i / 4 % 3 + 1, i % 4 + 1]);
        let want: Vec<i64> =
            all.filter(|&values| holds(values)).map(|[a, b, c, d]| 1000 * a + 100 * b + 10 * c + d).collect();
        assert_eq!(got, want, "{text}");
    }
}
