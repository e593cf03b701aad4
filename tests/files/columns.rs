//! The columns that are named by the study.

use crate::common::Run;
use crate::{FISHERY, MEASURES, RULE, notes, read, studies, words};

/// A study of `count` rules, each with a parameter of its own name.
fn many_rules(count: usize) -> String {
    let rule = |r| format!("[[rule]]\nname = 'r{r}'\ntac = 'k{r}'\nparams.k{r} = [{}, {}]\n", r + 1, r + 2);
    [FISHERY, MEASURES].concat() + &(0..count).map(rule).collect::<String>()
}

#[test]
fn names_that_differ_only_by_case_are_kept_with_a_warning() {
    let scratch = studies();
    let measures = "measures = { catch = 'mean(catch)', Catch = 'highest(catch)', Replicate = 'lowest(catch)' }\n";
    scratch.write("study.toml", [FISHERY, measures, &RULE.replace("level", "Max")].concat());
    assert!(notes(&scratch, "check study.toml").contains("`Max` and `max`"));
    let said = notes(&scratch, "run study.toml --out out --keep replicates --no-report");
    for pair in ["`Max` and `max`", "`catch` and `Catch`", "`replicate` and `Replicate`"] {
        assert!(said.contains(pair) && read(&scratch, "out/run.json").contains(pair), "{said}");
    }
    assert_eq!(Run(scratch.path("out")).pooled("catch", "Max"), [250.0, 350.0]);
}

#[test]
fn each_of_many_rules_fills_only_its_own_column() {
    // Enough rows for the summary to be written in two parts, and columns for it to have no dictionaries.
    const RULES: usize = 600;
    let scratch = studies();
    scratch.write("study.toml", many_rules(RULES));
    notes(&scratch, "run study.toml --out out --no-report --replicates 2 --set years=2");
    let summary = Run(scratch.path("out")).table("summary").filter("operating_model", "all");
    assert_eq!(summary.numbers("candidate"), Vec::from_iter((1..=2 * RULES).map(|number| number as f64)));
    for rule in [0, 1, 511, 512, RULES - 1] {
        let column = summary.numbers(&format!("k{rule}"));
        assert_eq!(column[2 * rule..][..2], [rule as f64 + 1.0, rule as f64 + 2.0]);
        assert_eq!(column.iter().filter(|value| !value.is_nan()).count(), 2);
    }
}

#[test]
fn too_many_names_are_refused_before_the_run() {
    let scratch = studies();
    let rule = |r| {
        let names: Vec<String> = (0..51).map(|p| format!("k{r}_{p}")).collect();
        let values: String = names.iter().map(|name| format!("params.{name} = 1\n")).collect();
        format!("[[rule]]\nname = 'r{r}'\ntac = '{}'\n{values}", names.join(" + "))
    };
    scratch.write("study.toml", [FISHERY, MEASURES].concat() + &(0..100).map(rule).collect::<String>());
    scratch.refuses(&words("run study.toml --out out"), &["5100 different names", "limit is 5000"]);
    assert!(!scratch.path("out").exists());
}
