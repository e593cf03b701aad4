//! Walks every key of a rule and of a measure: a change of its value must change what a run gives.

use std::collections::BTreeSet;

use crate::common::{Frame, Scratch, project};
use crate::{STUDY, run};

/// A key, a table in which `@` stands for its value, and two values.
type Step = (&'static str, &'static str, [&'static str; 2]);

const RULE: [Step; 34] = [
    (
        "estimator",
        "tac = '0.1 * own.biomass'\nestimator.own = { type = 'production', index = 'survey', growth_rate = 0.4, capacity = { distribution = 'lognormal', median = 5000, sdlog = 0.1 }, shape = @ }",
        ["1", "2"],
    ),
    (
        "forecast",
        "tac = 'forecast.landings_at(0.1)'\nforecast = { from = 'own', f = @ }\n\
         estimator.own = { type = 'production', index = 'survey', growth_rate = 0.4, capacity = { distribution = 'lognormal', median = 5000, sdlog = 0.1 } }",
        ["'0.1'", "'0.2'"],
    ),
    ("advice", "advice.all = { fleet = 'boats', tac = @ }", ["'300'", "'200'"]),
    ("name", "name = @\ntac = '300'", ["'a'", "'b'"]),
    ("description", "tac = '300'\ndescription = @", ["'first'", "'second'"]),
    ("source", "tac = '300'\nsource = @", ["'first'", "'second'"]),
    ("tac", "tac = @", ["'300'", "'200'"]),
    ("harvest", "harvest = @", ["'0.1'", "'0.2'"]),
    ("effort", "effort = @", ["'0.1'", "'0.2'"]),
    ("use", "use = @\nindex = 'survey'", ["'Islope'", "'Iratio'"]),
    ("index", "use = 'Islope'\nindex = @", ["'survey'", "'cpue'"]),
    ("bind", "tac = '300 * x'\nbind.x = @", ["'survey'", "'cpue'"]),
    ("params", "tac = 'x'\nparams.x = @", ["300", "200"]),
    ("where", "tac = 'x'\nparams.x = [200, 300]\nwhere = @", ["'x < 250'", "'x > 250'"]),
    ("sample", "tac = 'x'\nparams.x = { from = 1, to = 9 }\nsample.count = @", ["2", "3"]),
    ("candidates", "tac = 'x'\ncandidates = [{ x = @ }]", ["300", "200"]),
    ("levers", "tac = '30'\nlevers.min_size_male = @", ["140", "160"]),
    ("missing_condition", "tac = '300'\nclose_when = 'cpue < 5'\nmissing_condition = @", ["'hold'", "'open'"]),
    ("warm_up", "tac = 's = 1 + previous(s, 0); s'\nwarm_up = @", ["true", "false"]),
    ("if_missing", "tac = 'log(0)'\nif_missing = @", ["300", "200"]),
    ("min_change", "tac = '330'\nmin_change = @", ["0.05", "0.2"]),
    ("max_change", "tac = '400'\nmax_change = @", ["0.05", "0.2"]),
    ("max_increase", "tac = '400'\nmax_increase = @", ["0.05", "0.2"]),
    ("max_decrease", "tac = '100'\nmax_decrease = @", ["0.05", "0.2"]),
    ("rest", "tac = '300 * survey'\nrest = @", ["1", "2"]),
    ("floor", "tac = '100'\nfloor = @", ["300", "200"]),
    ("cap", "tac = '400'\ncap = @", ["300", "200"]),
    ("interval", "tac = '300 * survey'\ninterval = @", ["2", "3"]),
    ("interval_from", "tac = '300 * survey'\ninterval = 2\ninterval_from = @", ["2020", "2021"]),
    ("close_when", "tac = '300'\nclose_when = @", ["'year == 2021'", "'year == 2022'"]),
    ("close_years", "tac = '300'\nclose_when = 'year > 2021'\nclose_years = @", ["1", "2"]),
    ("close_window", "tac = '300'\nclose_when = 'year == 2021'\nclose_window = @", ["1", "2"]),
    ("reopen", "tac = '300'\nclose_when = 'year == 2021'\nreopen = @", ["100", "200"]),
    ("reopen_when", "tac = '300'\nclose_when = 'year == 2021'\nreopen_when = @", ["'year > 2022'", "'year > 2023'"]),
];
const RANGE: [Step; 4] = [
    ("from", "tac = 'x'\nparams.x = { from = @, to = 9, steps = 2 }", ["1", "2"]),
    ("to", "tac = 'x'\nparams.x = { from = 1, to = @, steps = 2 }", ["8", "9"]),
    ("steps", "tac = 'x'\nparams.x = { from = 1, to = 9, steps = @ }", ["2", "3"]),
    ("whole", "tac = 'x'\nparams.x = { from = 1, to = 9, whole = @ }\nsample.count = 2", ["true", "false"]),
];
const SAMPLE: [Step; 3] = [
    (
        "method",
        "tac = 'x'\nparams.x = { from = 1, to = 9 }\nsample = { count = 2, method = @ }",
        ["'sobol'", "'latin_hypercube'"],
    ),
    ("count", "tac = 'x'\nparams.x = { from = 1, to = 9 }\nsample = { count = @ }", ["2", "3"]),
    ("seed", "tac = 'x'\nparams.x = { from = 1, to = 9 }\nsample = { count = 2, seed = @ }", ["1", "2"]),
];
const MEASURE: [Step; 13] = [
    ("stock", "formula = 'mean(ssb)'\nstock = @", ["'cod'", "'hake'"]),
    ("area", "formula = 'mean(ssb)'\narea = @", ["'north'", "'south'"]),
    ("fleet", "formula = 'mean(catch)'\nfleet = @", ["'boats'", "'divers'"]),
    ("formula", "formula = @", ["'mean(ssb)'", "'last(ssb)'"]),
    ("use", "use = @", ["'mean_catch'", "'aav'"]),
    ("with", "formula = 'mean(x)'\nwith.x = @", ["'ssb'", "'catch'"]),
    ("years", "formula = 'mean(ssb)'\nyears = @", ["[2020, 2022]", "[2021, 2022]"]),
    ("worst_year", "better = 'higher'\nworst_year = @", ["true\nformula = 'ssb'", "false\nformula = 'mean(ssb)'"]),
    ("better", "formula = 'ssb'\nworst_year = true\nbetter = @", ["'higher'", "'lower'"]),
    ("unit", "formula = 'mean(ssb)'\nunit = @", ["'first'", "'second'"]),
    ("description", "formula = 'mean(ssb)'\ndescription = @", ["'first'", "'second'"]),
    ("at_least", "formula = 'mean(ssb)'\nat_least = @", ["1", "100000"]),
    ("at_most", "formula = 'mean(ssb)'\nat_most = @", ["1", "100000"]),
];

const NOISY: [&str; 2] = ["index.survey.sd=0.3", "index.cpue.sd=0.3"];

fn in_rule(table: &str) -> String {
    format!("[[rule]]\n{}{table}\n", if table.starts_with("name") { "" } else { "name = 'rule'\n" })
}

fn in_measure(table: &str) -> String {
    format!("{}[measures.measure]\n{table}\n", in_rule("tac = '300'"))
}

/// What a run with these `tables` gives that `key` ought to change.
fn outcome(scratch: &Scratch, key: &str, tables: &str) -> Frame {
    let text = |text: String| Frame { names: Vec::new(), rows: vec![vec![text]] };
    match key {
        "levers" => {
            let (crab, flags) =
                (project("configs/giant-crab/study.toml"), ["--rules", "rules.toml", "--replicates", "1"]);
            let summary = scratch.write("rules.toml", tables).run(&crab, "reference", "out", &flags).table("summary");
            text(summary.texts("mean").concat())
        }
        "stock" | "area" | "fleet" => {
            let divided = [
                "stocks=['cod', 'hake']",
                "areas=['north', 'south']",
                "history.hake.catch=100",
                "fleet.boats.stops_at='each'",
                "fleet.boats.share=1",
                "fleet.divers={ catch = 20, history = 20, area = 'north' }",
            ];
            let by_stock = tables.replace("tac = '300'", "tac = '300'\nadvice = { cod = {}, hake = {} }");
            text(run(scratch, "reference", &by_stock, &divided).table("summary").texts("mean").concat())
        }
        // These are labels, which the report shows.
        "description" | "source" | "unit" => {
            run(scratch, "reference", tables, &[]);
            scratch.ok(&["report", "out"]);
            let page = std::fs::read_to_string(scratch.path("out/report.html")).unwrap();
            text(format!("{:?}", ["first", "second"].map(|label| page.matches(label).count())))
        }
        "at_least" | "at_most" => {
            scratch.write("study.toml", format!("{STUDY}{tables}"));
            let shown =
                scratch.ok(&["run", "study.toml", "--backend", "reference", "--out", "out", "--force", "--no-report"]);
            text(shown.matches('*').count().to_string())
        }
        _ => {
            let run = run(scratch, "reference", tables, &NOISY);
            let (summary, years) = (run.table("summary"), run.table("trajectories"));
            Frame { names: summary.texts("mean"), rows: years.rows }
        }
    }
}

/// `stray` is a table with an unknown key, whose refusal lists the keys that `steps` must cover.
#[track_caller]
fn walk(steps: &[Step], wrap: fn(&str) -> String, stray: &str) {
    let scratch = Scratch::new();
    scratch.write("study.toml", format!("{STUDY}{}", wrap(stray)));
    let error = scratch.refuses(&["check", "study.toml"], &["unknown key", "use one of: "]);
    let known: BTreeSet<&str> = error.split("use one of: ").nth(1).unwrap().trim().split(", ").collect();
    assert_eq!(
        steps.iter().map(|(key, ..)| *key).collect::<BTreeSet<_>>(),
        known,
        "each key needs a step in this walk"
    );
    for (key, table, values) in steps {
        let [first, second] = values.map(|value| outcome(&scratch, key, &wrap(&table.replace('@', value))));
        assert!(first != second, "`{key}` changed nothing");
    }
}

#[test]
fn every_key_of_a_rule_changes_a_result() {
    walk(&RULE, in_rule, "tac = '1'\nzzzzzzzz = 1");
    walk(&RANGE, in_rule, "tac = 'x'\nparams.x.zzzzzzzz = 1");
    walk(&SAMPLE, in_rule, "tac = '1'\nsample.zzzzzzzz = 1");
}

#[test]
fn every_key_of_a_measure_changes_a_result() {
    walk(&MEASURE, in_measure, "zzzzzzzz = 1");
}
