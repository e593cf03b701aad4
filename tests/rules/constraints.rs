//! Constraints where they meet lags, gaps, fixed TACs and other kinds of advice.

use crate::common::{Scratch, assert_close, backends};
use crate::{assert_says, check_tacs, numbered, run};

/// Both indices are low from 2019 to 2022, whatever is caught.
const POOR: [&str; 2] = [
    "index.survey.of='(ssb > 0) * if(year >= 2019 and year <= 2022, 0.1, 1)'",
    "index.cpue.of='(ssb > 0) * if(year >= 2019 and year <= 2022, 0.1, 1)'",
];
const LOW_LAST_CATCH: &str = "history.catch={ 2014 = 300, 2019 = 100 }";

#[test]
fn a_limit_is_anchored_on_the_catch_that_has_reached_the_rule() {
    let rule = "tac = '1000'\nmax_change = 0.1";
    let rising = |first: f64| std::array::from_fn(|year| first * 1.1f64.powi(year as i32));
    check_tacs(&[LOW_LAST_CATCH], &[(rule, rising(110.0))]);
    check_tacs(&[LOW_LAST_CATCH, "reported_catch={ lag = 1, bias = 0.5 }"], &[(rule, rising(165.0))]);
    check_tacs(
        &["reported_catch.history=none"],
        &[
            (rule, [1000.0; 8]),
            ("tac = '200'\ninterval = 2\ninterval_from = 2023\nrest = 1\nmin_change = 0.9", [200.0; 8]),
            ("tac = 'catch + 5'", [0., 5., 10., 15., 20., 25., 30., 35.]),
        ],
    );
}

#[test]
fn a_harvest_rate_or_an_effort_reaches_the_rule_with_the_catch() {
    let scratch = Scratch::new();
    let more = numbered(["harvest = '0.5'\nmax_change = 0.1", "effort = '0.5'\nmax_change = 0.1"])
        + "[measures]\nfirst = 'at(advice, 2020)'\nharvest = 'at(harvest, 2018)'\neffort = 'at(effort, 2018)'";
    for backend in backends() {
        let run = run(
            &scratch,
            backend,
            &more,
            &[LOW_LAST_CATCH, "reported_catch.lag=1", "management.effort_catchability=2"],
        );
        let want = [1.1 * run.pooled("harvest", "mean")[0], 1.1 * run.pooled("effort", "mean")[1]];
        assert_close(backend, &run.pooled("first", "mean"), &want, 1e-5);
    }
}

#[test]
fn a_closure_holds_while_its_condition_is_missing_and_those_years_are_counted() {
    let on_cpue = "tac = '300'\nclose_when = 'cpue < 0.5'";
    let cases = [
        (on_cpue.to_owned(), [0.0; 8], 7.0),
        (format!("{on_cpue}\nmissing_condition = 'closed'"), [0.0; 8], 7.0),
        (format!("{on_cpue}\nmissing_condition = 'open'"), [0., 300., 0., 300., 300., 300., 300., 300.], 2.0),
        (format!("{on_cpue}\nreopen_when = 'survey > 0.5'"), [0., 0., 0., 0., 300., 300., 300., 300.], 4.0),
        ("tac = '300'\nclose_when = 'survey < 0.5'\nreopen_when = 'cpue > 0.5'".into(), [0.0; 8], 7.0),
        (
            "tac = '300'\nclose_when = 'cpue < 0.5 or survey < 0.5'\nreopen_when = 'cpue > 0.5 or survey > 0.5'".into(),
            [0., 0., 0., 0., 300., 300., 300., 300.],
            4.0,
        ),
        ("tac = '300'".into(), [300.0; 8], 0.0),
    ];
    let scratch = Scratch::new();
    let rules = numbered(cases.iter().map(|(rule, ..)| rule.as_str()));
    for backend in backends() {
        let run = run(&scratch, backend, &rules, &POOR);
        let counts = run.table("counts").numbers("missing_condition");
        for (i, (rule, tacs, count)) in cases.iter().enumerate() {
            assert_close(
                &format!("{backend}: {rule}"),
                &run.table("trajectories").filter("rule", i).numbers("tac"),
                tacs,
                1e-6,
            );
            assert_eq!(counts[i], *count, "{backend}: {rule}");
        }
        assert_eq!(run.record()["counts"]["missing_condition"], 31);
        assert_eq!(run.record()["counts"]["non_finite"], 0);
    }
    assert_says(scratch.ok(&["explain", "out"]), &["condition was missing"]);
}

#[test]
fn a_closure_counts_the_years_in_which_a_survey_was_taken() {
    // The survey is of even years, and low in 2020 and 2022.
    let rule = "tac = '300'\nclose_when = 'survey < 0.5'";
    check_tacs(
        &[POOR[0], "index.survey.interval=2"],
        &[
            (rule, [300., 0., 0., 0., 0., 300., 300., 300.]),
            (&format!("{rule}\nclose_years = 2"), [300., 300., 300., 0., 0., 300., 300., 300.]),
            (&format!("{rule}\nmissing_condition = 'closed'"), [0., 0., 0., 0., 0., 300., 0., 300.]),
        ],
    );
}

#[test]
fn a_fishery_reopens_within_its_cap() {
    let rule = "tac = 'or_else(tac, 300)'\nclose_when = 'survey < 0.5'\ncap = 120";
    check_tacs(&POOR, &[(rule, [0., 0., 0., 0., 120., 120., 120., 120.])]);
}

#[test]
fn an_interval_has_a_start_year_and_the_first_advice_starts_a_rest() {
    let rule = "tac = 'year - 1918'";
    check_tacs(
        &[],
        &[
            (&format!("{rule}\ninterval = 3\ninterval_from = 2022"), [300., 300., 103., 103., 103., 106., 106., 106.]),
            (&format!("{rule}\ninterval = 3\ninterval_from = 2018"), [300., 102., 102., 102., 105., 105., 105., 108.]),
            (
                &format!("{rule}\ninterval = 'if(year < 2023, 2, log(0))'"),
                [101., 101., 103., 103., 105., 106., 107., 108.],
            ),
            (&format!("{rule}\nrest = 2"), [101., 101., 101., 104., 104., 104., 107., 107.]),
        ],
    );
}

#[test]
fn several_first_tacs_stand_under_every_kind_of_rule() {
    let changes = [POOR[0], "management.first_tac=[123, 0, 200]"];
    let none = f64::NAN;
    check_tacs(
        &changes,
        &[
            ("tac = 'tac + 10'\ninterval = 2", [123., 0., 200., 210., 210., 220., 220., 230.]),
            ("tac = '50'\nclose_when = 'survey < 0.5'", [123., 0., 200., 0., 50., 50., 50., 50.]),
            ("effort = '0.1'", [123., 0., 200., none, none, none, none, none]),
        ],
    );
    let scratch = Scratch::new();
    for backend in backends() {
        let run = run(&scratch, backend, &numbered(["tac = 'log(-1)'", "harvest = '0.1'"]), &changes);
        let counts = run.table("counts");
        assert_eq!((counts.numbers("missing_advice"), counts.numbers("closures")), (vec![5.0, 0.0], vec![1.0, 1.0]));
    }
    assert_says(scratch.ok(&["explain", "out"]), &["2020 is fixed at 123", "2022 is fixed at 200"]);
    assert_eq!(scratch.json(&["explain", "out", "--json"])[0]["advice_for"], 2023);
}

#[test]
fn a_smoother_warms_up_on_the_history_and_goes_on_across_a_gap() {
    let rule = "tac = 'total = survey + previous(total, 100); total'";
    let from = |first: f64| std::array::from_fn(|year| first + year as f64);
    check_tacs(
        &["index.survey.of='ssb > 0'"],
        &[
            (rule, from(101.0)),
            (&format!("{rule}\nwarm_up = true"), from(106.0)),
            (&format!("{rule}\nwarm_up = 2017"), from(103.0)),
        ],
    );
    let changes = ["index.survey={ of = 'ssb > 0', interval = 2, from = 2019 }"];
    check_tacs(&changes, &[(rule, [101., 101., 102., 102., 103., 103., 104., 104.])]);
}

#[test]
fn constraints_read_the_lines_of_the_rule() {
    let rule = "tac = 'biomass = 1000 * survey; open_advice = 1; 0.5 * biomass'\nclose_when = 'biomass < 50'\n\
        cap = 'min(0.4 * biomass, open_advice + 200)'";
    check_tacs(&POOR, &[(rule, [40., 40., 40., 40., 240., 400., 400., 400.])]);
}

#[test]
fn islope_makes_its_first_cut_once() {
    let (rule, level) = ("use = 'Islope'\nindex = 'survey'", "index.survey.of='ssb > 0'");
    check_tacs(&[level], &[(rule, [240.0; 8])]);
    check_tacs(&[level, "management.first_tac=300"], &[(rule, [300., 240., 240., 240., 240., 240., 240., 240.])]);
}

#[test]
fn in_a_constraint_proposed_is_the_rules_result_even_if_a_parameter_has_that_name() {
    let rule = "tac = '2 * proposed'\nparams.proposed = 100";
    check_tacs(&[], &[(rule, [200.0; 8]), (&format!("{rule}\ncap = '0.9 * proposed'"), [180.0; 8])]);
}
