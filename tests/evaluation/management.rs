//! Data, constraints and designs, on a stock plain enough to work the answers by hand.

use crate::common::{Scratch, assert_close, backends};
use crate::plain;

const NONE: f64 = f64::NAN;

/// Asserts, on every backend, the `column` from 2011 to 2020 under each of several rules.
#[track_caller]
fn check(changes: &[&str], column: &str, cases: &[(&str, [f64; 10])]) {
    let scratch = Scratch::new();
    let rules: String =
        cases.iter().enumerate().map(|(i, (rule, _))| format!("[[rule]]\nname = '{i}'\n{rule}\n")).collect();
    for backend in backends() {
        let years = plain(&scratch, backend, &rules, changes).table("trajectories");
        for (i, (rule, want)) in cases.iter().enumerate() {
            assert_close(&format!("{backend}: {rule}"), &years.filter("rule", i).numbers(column), want, 1e-5);
        }
    }
}

#[test]
fn each_constraint_does_what_it_says() {
    check(
        &[],
        "tac",
        &[
            (
                "tac = '50 * (year - 2011)'\nfloor = 60\ncap = 220",
                [100., 60., 60., 100., 150., 200., 220., 220., 220., 220.],
            ),
            (
                "tac = 'if(year < 2014, 500, 10)'\nmax_increase = 1\nmax_decrease = 0.5",
                [100., 200., 400., 500., 250., 125., 62.5, 31.25, 15.625, 10.],
            ),
            (
                "tac = '100 + 6 * (year - 2010)'\nmin_change = 0.1",
                [100., 100., 112., 112., 124., 124., 124., 142., 142., 142.],
            ),
            ("tac = 'tac + 10'\nrest = 1", [100., 110., 110., 120., 120., 130., 130., 140., 140., 150.]),
            ("tac = 'tac + 10'\ninterval = 3", [100., 110., 110., 110., 120., 120., 120., 130., 130., 130.]),
            (
                "tac = '200 / (year < 2013)'\nif_missing = '0.5 * tac'",
                [100., 200., 200., 100., 50., 25., 12.5, 6.25, 3.125, 1.5625],
            ),
        ],
    );
}

#[test]
fn a_closed_fishery_gives_no_cpue_and_can_reopen() {
    let poor = ["recruitment.multiplier={ 2000 = 1, 2012 = 0.2, 2013 = 1, 2014 = 0.2, 2016 = 1 }"];
    let closing =
        "tac = 'tac * 1.1'\nclose_when = 'survey < 0.5'\nclose_years = 2\nclose_window = 3\nmax_increase = 0.2";
    check(
        &poor,
        "tac",
        &[
            (closing, [100., 110., 121., 133.1, 0., 0., 0., 133.1, 146.41, 161.051]),
            (&format!("{closing}\nreopen = 40"), [100., 110., 121., 133.1, 0., 0., 0., 40., 44., 48.4]),
            (
                "tac = '100 * (survey > 0.5)'\nmax_increase = 0.1",
                [100., 100., 0., 100., 0., 0., 100., 100., 100., 100.],
            ),
        ],
    );
    check(&poor, "cpue", &[(closing, [1., 0.2, 1., 0.2, NONE, NONE, NONE, 1., 1., 1.])]);
}

#[test]
fn a_zero_index_stays_zero_and_negative_advice_closes() {
    check(
        &[
            "recruitment.multiplier={ 2000 = 1, 2013 = 0, 2014 = 1 }",
            "index.survey={ power = 0.5, catchability = '1000^-0.5' }",
        ],
        "tac",
        &[
            (
                "tac = '50 + 1e12 * (survey == 0) * survey + 20 * (survey == 0)'",
                [100., 50., 50., 70., 50., 50., 50., 50., 50., 50.],
            ),
            ("tac = 'year - 2000 + log(survey)'", [100., 11., 12., 12., 14., 15., 16., 17., 18., 19.]),
            ("tac = '300 * survey - 200'", [100., 100., 100., 0., 100., 100., 100., 100., 100., 100.]),
        ],
    );
}

#[test]
fn a_constant_catch_does_not_ratchet_down() {
    let mut want = [80.0; 10];
    want[0] = 100.0;
    check(&[], "catch", &[("use = 'CC1'\nparams.x = 0.2", want), ("use = 'AvC'", [100.0; 10])]);
}

#[test]
fn each_series_has_its_own_lag() {
    let spike =
        ["recruitment.multiplier={ 2000 = 1, 2013 = 3, 2014 = 1 }", "index.survey.lag=2", "reported_catch.lag=13"];
    check(
        &spike,
        "tac",
        &[
            ("tac = '10 * cpue + survey'", [100., 11., 11., 31., 11., 13., 11., 11., 11., 11.]),
            ("tac = '10 * lag(cpue, 1) + sum(survey, 2)'", [100., 12., 12., 12., 32., 14., 14., 12., 12., 12.]),
            // Fixed years are those that the data describe, whenever they arrive.
            ("tac = 'or_else(mean(survey * cpue, 2013, 2014), 7)'", [100., 7., 7., 7., 7., 9., 5., 5., 5., 5.]),
            // A lag longer than the history is missing until the data catch up.
            ("tac = 'catch / 2'", [100., 100., 100., 100., 50., 50., 50., 50., 50., 50.]),
        ],
    );
}

#[test]
fn formulas_reach_across_gaps_in_a_survey() {
    let rising = ["recruitment.multiplier='1 + max(year - 2010, 0)'", "index.survey.interval=3"];
    check(&rising, "survey", &[("tac = '1'", [2., NONE, NONE, 5., NONE, NONE, 8., NONE, NONE, 11.])]);
    check(
        &rising,
        "tac",
        &[
            ("tac = 'latest(survey)'", [100., 2., 2., 2., 5., 5., 5., 8., 8., 8.]),
            ("tac = 'mean(recent(survey, 2))'", [100., 1.5, 1.5, 1.5, 3.5, 3.5, 3.5, 6.5, 6.5, 6.5]),
            ("tac = '3 * slope(recent(survey, 2))'", [100., 1., 1., 1., 3., 3., 3., 3., 3., 3.]),
            (
                "tac = 'count(survey > 1.5, 5) + 10 * slope(survey, 2011, 2020)'",
                [100., 100., 100., 100., 12., 12., 11., 12., 12., 11.],
            ),
            (
                "tac = '''\ntotal = previous(total, 5) + year - 2010\ntotal'''",
                [100., 6., 8., 11., 15., 20., 26., 33., 41., 50.],
            ),
        ],
    );
}

#[test]
fn advice_can_be_a_harvest_rate_or_an_effort_and_can_set_the_first_year() {
    let mut by_effort = [1000.0 * (1.0 - (-0.6f64).exp()); 10];
    let mut by_rate = [250.0; 10];
    (by_effort[0], by_rate[0]) = (100.0, 100.0);
    check(
        &["management.effort_catchability=2"],
        "catch",
        &[("harvest = '0.25'", by_rate), ("effort = '0.3'", by_effort)],
    );
    let scratch = Scratch::new();
    scratch.write(
        "open.toml",
        crate::PLAIN.replace("management.first_tac = 100", "")
            + "[[rule]]\nname = 'rule'\ntac = '2 * catch'\ncap = 500",
    );
    for backend in backends() {
        let tacs =
            scratch.run("open.toml", backend, "out", &["--keep", "trajectories"]).table("trajectories").numbers("tac");
        assert_close(backend, &tacs[..3], &[200.0, 400.0, 500.0], 1e-6);
    }
}

#[test]
fn errors_have_their_stated_size_bias_correlation_and_gaps() {
    let changes = [
        "replicates=4000",
        "index.survey={ sd = 0.3, autocorrelation = 0.6, bias = 1.2 }",
        "index.cpue.missing=0.25",
        "recruitment={ sd = 0.5, autocorrelation = -0.4 }",
    ];
    let measures = "[[rule]]\nname = 'rule'\ntac = '1'\n[measures]\nerror = 'mean(log(survey / true_survey / 1.2))'\n\
        variance = 'mean(log(survey / true_survey / 1.2)^2)'\ngaps = 'mean(is_missing(cpue))'\nrecruits = 'mean(depletion, 2012, 2020)'\n\
        linked = '''\ne = log(survey / true_survey / 1.2)\nmean(e * lag(e, 1), 2012, 2020)'''\n\
        swings = '''\ne = log(depletion) + 0.125\nmean(e * lag(e, 1), 2013, 2020)'''";
    let scratch = Scratch::new();
    let run = plain(&scratch, "cpu", measures, &changes);
    for (measure, want) in
        [("error", 0.0), ("variance", 0.09), ("linked", 0.054), ("gaps", 0.25), ("recruits", 1.0), ("swings", -0.1)]
    {
        assert!(
            (run.pooled(measure, "mean")[0] - want).abs() < 4.0 * run.pooled(measure, "se")[0],
            "{measure}: {:?}",
            run.pooled(measure, "mean")
        );
    }
}

#[test]
fn designs_give_the_candidates_that_they_describe() {
    let scratch = Scratch::new();
    scratch.write("list.csv", "a,b\n1,2\n3,4\n");
    let candidates = |design: &str| {
        let run = plain(
            &scratch,
            "cpu",
            &format!("[[rule]]\nname = 'rule'\ntac = '10 * a + b'\n{design}\n[measures]\ntac = 'last(tac)'"),
            &["tables.list=list.csv"],
        );
        let summary = run.table("summary").filter("operating_model", "all");
        let (a, b) = (summary.numbers("a"), summary.numbers("b"));
        assert_close(
            design,
            &summary.numbers("mean"),
            &a.iter().zip(&b).map(|(a, b)| 10.0 * a + b).collect::<Vec<_>>(),
            1e-6,
        );
        (a, b)
    };
    assert_eq!(candidates("candidates = 'list'"), (vec![1.0, 3.0], vec![2.0, 4.0]));
    assert_eq!(
        candidates("params = { a = { from = 0.1, to = 0.4, steps = 4 }, b = '1 - a' }\nwhere = 'b >= 0.7'"),
        (vec![0.1, 0.2, 0.3], vec![0.9, 0.8, 0.7])
    );
    for method in ["sobol", "latin_hypercube"] {
        let (a, b) = candidates(&format!(
            "params = {{ a = {{ from = 0, to = 16 }}, b = {{ from = 0, to = 15, whole = true }} }}\nsample = {{ method = '{method}', count = 16 }}"
        ));
        for values in [a, b] {
            assert!(
                (0..16).all(|stratum| values.iter().any(|value| value.floor() == f64::from(stratum))),
                "{method}: {values:?}"
            );
        }
    }
}

#[test]
fn models_are_pooled_by_weight() {
    let scratch = Scratch::new();
    for backend in backends() {
        let changes = ["model.a.weight=3", "model.b.recruitment.unfished_ssb=2000", "replicates=10"];
        let run =
            plain(&scratch, backend, "[[rule]]\nname = 'rule'\ntac = '1'\n[measures]\nssb = 'mean(ssb)'", &changes);
        let got = ["mean", "q50", "q95"].map(|statistic| run.pooled("ssb", statistic)[0]);
        assert_close(backend, &got, &[1250.0, 1000.0, 2000.0], 1e-6);
    }
}
