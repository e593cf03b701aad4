//! The first projected year's recruits, the starting stock, and the recruitment behind MSY.

use crate::common::{Scratch, assert_close, assert_near, backends};
use crate::{ONE_FLEET, STOCK, assert_warns, flags, run};

const DEVIATIONS: [&str; 2] = [
    "tables.past='past.csv'",
    "recruitment={ sd = 0.6, autocorrelation = 0.8, bias_correction = false, deviations = 'past.dev' }",
];
const MEASURES: &str = r#"
[measures]
first = "at(log(recruits / r0), 2020)"
second = "at(log(recruits / r0), 2021)"
"#;

fn with_deviations() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("past.csv", "year,dev\n2018,0.5\n2019,-1.5\n");
    scratch.write("study.toml", format!("{STOCK}{ONE_FLEET}{MEASURES}"));
    scratch
}

#[test]
fn the_first_recruits_go_on_from_the_last_deviation_at_any_lag() {
    let scratch = with_deviations();
    for backend in backends() {
        for lag in ["recruitment.lag=0", "recruitment.lag=1", "recruitment.lag=3"] {
            let changes = [&DEVIATIONS[..], &[lag, "replicates=4000"]].concat();
            let run = scratch.run("study.toml", backend, "out", &flags(&changes));
            let means = [run.pooled("first", "mean")[0], run.pooled("second", "mean")[0]];
            assert_near(lag, &means, &[-1.5 * 0.8, -1.5 * 0.8 * 0.8], 0.025);
            assert_close(lag, &[run.pooled("first", "se")[0] * 4000f64.sqrt()], &[0.6 * 0.6], 0.04);
        }
    }
}

#[test]
fn the_first_recruits_are_resampled_and_shocked_too() {
    let scratch = with_deviations();
    let resampled =
        [DEVIATIONS[0], "recruitment={ deviations = 'past.dev', resample = [2018, 2019] }", "replicates=50"];
    let run = scratch.run("study.toml", "cpu", "out", &flags(&resampled));
    assert_close("range", &[run.pooled("first", "min")[0], run.pooled("first", "max")[0]], &[-1.5, 0.5], 1e-5);
    let shocked = ["recruitment.shock={ probability = 0.5, multiplier = 0.5 }", "replicates=50"];
    let run = scratch.run("study.toml", "cpu", "out", &flags(&shocked));
    assert_near("range", &[run.pooled("first", "min")[0], run.pooled("first", "max")[0]], &[0.5f64.ln(), 0.0], 1e-5);
}

/// A distribution with one value makes creel run each replicate's whole history, where it would else
/// run only the last step again.
#[test]
fn running_only_the_last_step_gives_the_whole_historys_numbers() {
    let scratch = with_deviations();
    let rest = r#"
        [fleet.boats]
        selectivity = [0, 1, 1, 1]
        [quantity]
        strong = "or_else(new_recruits > r0, 0)"
        [index]
        young = { of = "new_recruits", sd = 0.1, history = "model" }
        adults = { of = "ssb", history = "past.dev^2" }
        [[rule]]
        name = "follow"
        tac = "300 * mean(young, 2) / 500000 + adults"
    "#;
    let shock = "recruitment.shock={ probability = 0.3, multiplier = 0.5, carry_over = true }";
    let changes = [&DEVIATIONS[..], &[shock, "replicates=21"]].concat();
    let whole = [&changes[..], &["stock.mortality={ distribution = 'choice', values = [0.3] }"]].concat();
    for backend in backends() {
        let tables = |changes: &[&str]| {
            let run = run(&scratch, backend, rest, changes);
            [run.table("history"), run.table("trajectories")]
        };
        let (quick, slow) = (tables(&changes), tables(&whole));
        if backend == "reference" {
            assert_eq!(quick, slow);
        }
        assert_close(backend, &quick[1].numbers("tac"), &slow[1].numbers("tac"), 1e-5);
    }
}

#[test]
fn with_no_lag_a_random_last_year_of_the_history_differs_between_replicates() {
    let scratch = Scratch::new();
    let rest = format!("{ONE_FLEET}[measures]\nlast = 'at(recruits, 2019)'\nlater = 'at(biomass, 2019)'");
    let run = run(&scratch, "cpu", &rest, &["recruitment={ lag = 0, sd = 0.5, random_from = 2019 }", "replicates=5"]);
    for measure in ["last", "later"] {
        assert!(run.pooled(measure, "min")[0] < run.pooled(measure, "max")[0], "{measure}");
    }
}

#[test]
fn known_recruits_stay_known_and_earlier_cohorts_without_a_deviation_are_named() {
    let scratch = with_deviations();
    let changes = [&DEVIATIONS[..], &["replicates=20"]].concat();
    scratch.write("past.csv", "year,dev\n2019,-1.5\n2020,0.25\n");
    let known = scratch.run("study.toml", "reference", "out", &flags(&changes));
    assert_close("known", &[known.pooled("first", "min")[0], known.pooled("first", "max")[0]], &[0.25; 2], 1e-12);
    scratch.write("past.csv", "year,dev\n2016,0.1\n2017,-1.5\n");
    assert_warns(
        &scratch.run("study.toml", "reference", "out", &flags(&changes)),
        &["ends in 2017", "random_from = 2018"],
    );
}

#[test]
fn supplied_noise_makes_the_first_recruits_only_if_it_has_the_year_before() {
    let scratch = with_deviations();
    let noise = |from: i32| {
        let rows: String = (from..2024).map(|year| format!("1,{year},1\n")).collect();
        scratch.write("noise.csv", format!("replicate,year,recruitment\n{rows}"));
        scratch.run("study.toml", "reference", "out", &[&flags(&DEVIATIONS)[..], &["--noise", "noise.csv"]].concat())
    };
    assert_close("supplied", &noise(2019).pooled("first", "mean"), &[-1.2 + 0.36], 1e-12);
    let without = noise(2020);
    assert_near("not supplied", &without.pooled("first", "mean"), &[0.0], 1e-12);
    assert_warns(&without, &["noise.csv", "2019", "not random"]);
    assert_warns(&noise(2017), &["2 rows", "not used"]);
}

#[test]
fn msy_is_the_lasting_yield_at_fmsy_under_a_multiplier() {
    let scratch = Scratch::new();
    let rest = "[fleet.boats]\n[[rule]]\nname = 'scan'\neffort = 'level'\nparams.level = 0.1\n\
                [measures]\nbest = 'msy'\nspawners = 'ssbmsy'\nrate = 'fmsy'\nyield = 'last(catch)'\nleft = 'last(ssb)'";
    let age = format!("{STOCK}{rest}").replace("[fleet.boats]", "[fleet.boats]\nselectivity = [0, 1, 1, 1]");
    let production = format!(
        "format = 1\nfirst_year = 2020\nreplicates = 1\nhistory = {{ from = 2015, catch = 10 }}\n\
         stock = {{ type = 'production', growth_rate = 0.8, capacity = 1000 }}\n{rest}"
    );
    let curved = |curve| format!("recruitment={{ curve = '{curve}', steepness = 0.7, multiplier = 0.6 }}");
    let cases = [
        (&age, "recruitment.multiplier=0.5".to_owned()),
        (&age, curved("beverton_holt")),
        (&age, curved("ricker")),
        (&production, "recruitment.multiplier={ 2015 = 1, 2020 = 0.9 }".to_owned()),
    ];
    for (study, multiplier) in cases {
        scratch.write("study.toml", study);
        let at = |levels: String| {
            let levels = format!("rule.scan.params.level={levels}");
            scratch.run(
                "study.toml",
                "reference",
                "out",
                &flags(&[&multiplier, &levels, "years=300", "history.catch=10"]),
            )
        };
        let fmsy = at("0.1".into()).pooled("rate", "mean")[0];
        let scan = at(format!("[{}, {fmsy}, {}]", 0.9 * fmsy, (1.1 * fmsy).min(3.0)));
        let yields = scan.pooled("yield", "mean");
        assert_close(&multiplier, &yields[1..2], &scan.pooled("best", "mean")[..1], 1e-6);
        assert_close(&multiplier, &scan.pooled("left", "mean")[1..2], &scan.pooled("spawners", "mean")[..1], 1e-6);
        assert!(yields[0] < yields[1] && yields[2] <= yields[1] * (1.0 + 1e-6), "{multiplier}: {yields:?}");
    }
}

#[test]
fn fmsy_keeps_to_a_cap_however_it_is_written() {
    let scratch = Scratch::new();
    // With constant recruitment, this stock's yield rises with F for as far as F can go.
    let rest = format!("{ONE_FLEET}[measures]\nrate = 'fmsy'");
    for (cap, want) in [("'1 / 2'", 0.5), ("{ distribution = 'choice', values = [4] }", 4.0)] {
        let run = run(&scratch, "reference", &rest, &[&format!("stock.max_f={cap}")]);
        assert_close(cap, &run.pooled("rate", "mean"), &[want], 1e-6);
    }
}

#[test]
fn initial_numbers_that_are_not_by_sex_are_those_of_both() {
    let scratch = Scratch::new();
    let rest = format!("{ONE_FLEET}[quantity]\nall = {{ of = 'numbers' }}");
    let numbers = "stock.initial_numbers=[400000, 300000, 200000, 100000]";
    let both = run(&scratch, "reference", &rest, &[numbers, "stock.sexes=2", "stock.female_share=0.25"]);
    let first = both.table("history").filter("year", 2015);
    assert_close("numbers", &first.numbers("all"), &[1e6], 1e-12);
    assert_close("females", &first.numbers("ssb"), &[0.25 * (300.0 + 600.0 + 400.0)], 1e-12);
    assert_warns(&both, &["initial_numbers", "both sexes"]);
}
