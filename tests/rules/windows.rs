//! Statistics over years and lookups, against plain arithmetic on the same observations.

use crate::common::statistics::{mean, quantile, sd};
use crate::common::{Scratch, assert_close, assert_near, backends};
use crate::{STUDY, check_tacs, numbered, run};

const NOISY: [&str; 3] =
    ["replicates=3", "index.survey={ sd = 0.4, missing = 0.3 }", "history.catch='30 * (year - 2010)'"];

fn known(values: &[f64]) -> Vec<f64> {
    values.iter().copied().filter(|value| value.is_finite()).collect()
}

/// A statistic's call with `X` for its series and `Y` for its years, and the same of some values and this year's.
type Statistic = (&'static str, fn(&[f64], f64) -> f64);
const STATISTICS: [Statistic; 4] = [
    ("sd(X Y)", |values, _| sd(values)),
    ("median(X Y)", |values, _| quantile(values, 0.5)),
    ("quantile(X, p Y)", |values, _| quantile(values, 0.3)),
    ("mean(HELD Y)", |values, now| mean(&values.iter().map(|value| (value - now).abs()).collect::<Vec<_>>())),
];

/// A form of window, and the values that it takes of those from 2014 to this year.
type Form = (&'static str, &'static str, fn(&[f64]) -> Vec<f64>);
const FORMS: [Form; 4] = [
    ("S", ", 5", |all| known(&all[all.len() - 5..])),
    ("recent(S, 3)", "", |all| known(all).into_iter().rev().take(3).collect()),
    ("S", ", 2018, 2023", |all| known(&all[4..all.len().min(10)])),
    ("S", "", known),
];

#[test]
fn each_statistic_is_right_in_each_form_of_window() {
    let cases: Vec<_> =
        STATISTICS.iter().flat_map(|statistic| FORMS.iter().map(move |form| (statistic, form))).collect();
    let rule = |((call, _), (series, years, _)): &(&Statistic, &Form)| {
        let call = call.replace('X', &series.replace('S', "survey")).replace('Y', years);
        let call = call.replace("HELD", &series.replace('S', "abs(survey - now(level))"));
        format!("params.p = 0.3\nif_missing = 7\ntac = '''\nlevel = (year - 2000) / 30\n0 * p + 10 + 100 * {call}'''")
    };
    let rules: Vec<String> = cases.iter().map(rule).collect();
    let scratch = Scratch::new();
    for backend in backends() {
        let run = run(&scratch, backend, &numbered(rules.iter().map(String::as_str)), &NOISY);
        let (past, future) = (run.table("history").numbers("survey"), run.table("trajectories"));
        for (i, ((_, statistic), (.., window))) in cases.iter().enumerate() {
            for replicate in 1..=3 {
                let years = future.filter("rule", i).filter("replicate", replicate);
                let survey = [past.clone(), years.numbers("survey")].concat();
                let want = |seen: usize| statistic(&window(&survey[..seen]), (13 + seen) as f64 / 30.0);
                let want: Vec<f64> =
                    (6..14).map(want).map(|x| if x.is_nan() { 7.0 } else { 10.0 + 100.0 * x }).collect();
                assert_close(&format!("{backend}: {}", rules[i]), &years.numbers("tac"), &want, 2e-5);
            }
        }
    }
}

#[test]
fn windows_of_every_length_are_sorted() {
    let values: Vec<f64> = (0..70).map(|i| f64::from(i * 37 % 71)).collect();
    let rows: String = values.iter().enumerate().map(|(year, value)| format!("{year},{value}\n")).collect();
    let rule =
        "tac = 'quantile(x, p, n)'\nparams = { n = { from = 1, to = 70, steps = 70 }, p = [0, 0.1, 0.5, 0.77, 1] }";
    let scratch = Scratch::new();
    scratch.write("rules.toml", numbered([rule])).write("data.csv", format!("year,x\n{rows}"));
    for advice in scratch.json(&["advise", "rules.toml", "--data", "data.csv", "--json"]).as_array().unwrap() {
        let [n, p] = ["n", "p"].map(|name| advice["parameters"][name].as_f64().unwrap());
        let want = quantile(&values[70 - n as usize..], p);
        assert_near(&format!("{p} of {n}"), &[advice["tac"].as_f64().unwrap()], &[want], 1e-12);
    }
}

#[test]
fn measures_and_reference_points_take_the_same_statistics() {
    let more = "[[rule]]\nname = 'rule'\ntac = '400 * latest(survey)'\n\
        [reference]\ntypical = 'median(catch)'\nlow = 'quantile(catch, 0.1, 2015, 2019)'\nspread = 'sd(catch, 3)'\n\
        [measures]\na = 'sd(survey)'\nb = 'median(survey, 5)'\nc = 'quantile(survey, 0.8, 2017, 2024)'\n\
        d = { formula = 'median(catch)', years = [2021, 2024] }\ntypical = 'typical'\nlow = 'low'\nspread = 'spread'";
    let scratch = Scratch::new();
    for backend in backends() {
        let run = run(&scratch, backend, more, &NOISY);
        for replicate in 1..=3 {
            let years = run.table("trajectories").filter("replicate", replicate);
            let survey = [run.table("history").numbers("survey"), years.numbers("survey")].concat();
            let want = [
                sd(&known(&survey[6..])),
                quantile(&known(&survey[9..]), 0.5),
                quantile(&known(&survey[3..11]), 0.8),
                quantile(&years.numbers("catch")[1..5], 0.5),
                195.0,
                162.0,
                30.0,
            ];
            let measures = run.table("replicates").filter("replicate", replicate);
            let got = ["a", "b", "c", "d", "typical", "low", "spread"].map(|name| measures.numbers(name)[0]);
            assert_close(backend, &got, &want, 2e-5);
        }
    }
}

#[test]
fn now_holds_a_value_in_the_nearest_statistic() {
    let cases = [
        ("mean((x - m)^2, 3)", 1.0),
        ("mean((x - now(m))^2, 3)", 2.0 / 3.0),
        ("d = x - now(m); mean(d^2, 3)", 2.0 / 3.0),
        ("mean(now(x) - lag(x, 1), 3)", 2.0),
        ("mean(lag(now(x) - x, 1), 3)", 2.0),
        ("v = sum(now(x) * x, 2); lag(v, 1)", 45.0),
        ("count(x < now(m))", 4.0),
        ("slope(x * now(x), 2020, 2023)", 6.0),
        ("now(x)", 6.0),
    ];
    let rules: Vec<String> = cases.iter().map(|(text, _)| format!("tac = 'm = mean(x, 3); {text}'")).collect();
    let scratch = Scratch::new();
    scratch.write("rules.toml", numbered(rules.iter().map(String::as_str)));
    scratch.write("data.csv", "year,x\n2020,1\n2021,2\n2022,3\n2023,4\n2024,5\n2025,6\n");
    let advice = scratch.json(&["advise", "rules.toml", "--data", "data.csv", "--json"]);
    for (i, (text, want)) in cases.into_iter().enumerate() {
        assert_close(text, &[advice[i]["tac"].as_f64().unwrap()], &[want], 1e-12);
    }
}

#[test]
fn fixed_years_line_up_the_series_of_a_binding_or_of_a_line_in_a_constraint() {
    let changes = ["index.survey={ of = 'year - 2000', lag = 2 }", "index.cpue.of='year - 2000'"];
    // In 2015 and 2016, each index is 15 and 16.
    let want = [240.5; 8];
    check_tacs(
        &changes,
        &[
            ("tac = 'mean(survey * cpue, 2015, 2016)'", want),
            ("tac = 'mean(both, 2015, 2016)'\nbind.both = 'survey * cpue'", want),
            ("tac = 'mean(survey * one, 2015, 2016)'\nbind.one = '1 * cpue'", want),
            ("tac = 'both = survey * cpue; 1000'\ncap = 'mean(both, 2015, 2016)'", want),
        ],
    );
}

#[test]
fn lookups_step_or_interpolate_between_points_inline_or_from_a_table() {
    let scratch = Scratch::new();
    scratch.write("steps.csv", "status,TAC (t),other\n1,100,1\n3,200,2\n3,300,3\n5,400,4\n,,5\n");
    let stepped = [100., 100., 100., 300., 300., 400., 400., 400.];
    let sloped = [100., 100., 150., 300., 350., 400., 400., 400.];
    let cases = [
        ("tac = 'lookup(survey, 1, 100, 3, 200, 3, 300, 5, 400)'", stepped),
        ("tac = 'lookup(survey, steps.status, steps.tac)'", stepped),
        (
            "tac = 'interpolate(survey, 1, 100, knee, 200, knee, 300, 5, 4 * low)'\nparams = { knee = 3, low = 100 }",
            sloped,
        ),
        ("tac = '1000'\ncap = 'interpolate(survey, steps.status, steps.tac)'", sloped),
        ("tac = 'lookup(survey, a, 1, 2, 2)'\nparams.a = 3\nif_missing = 9", [9.0; 8]),
        ("tac = 'interpolate(log(-survey), 1, 1, 2, 2)'\nif_missing = 9", [9.0; 8]),
    ];
    let more =
        numbered(cases.map(|(rule, _)| rule)) + "[measures]\nscore = 'mean(lookup(survey, steps.status, steps.tac))'";
    // The index depends on the stock in name only, so that no backend works it out beforehand.
    let changes = ["tables.steps=steps.csv", "index.survey.of='(ssb > 0) * max(year - 2019, 0)'"];
    for backend in backends() {
        let run = run(&scratch, backend, &more, &changes);
        for (i, (rule, want)) in cases.iter().enumerate() {
            let tacs = run.table("trajectories").filter("rule", i).numbers("tac");
            assert_close(&format!("{backend}: {rule}"), &tacs, want, 1e-6);
        }
        assert_close(backend, &run.pooled("score", "mean"), &[300.0; 6], 1e-6);
    }
}

#[test]
fn misused_statistics_and_lookups_are_refused_with_the_fix() {
    let scratch = Scratch::new();
    scratch.write("steps.csv", "a,b,falling,gap,short\n1,5,3,1,1\n2,6,2,,2\n3,7,1,3,\n");
    let cases: [(&str, &[&str]); 11] = [
        ("quantile(survey, 5)", &["5 cannot be the share", "quantile(x, 0.25, 10)"]),
        ("quantile(survey)", &["quantile(x, p)"]),
        ("sd(survey, 1)", &["from 2 to 200"]),
        ("medain(survey)", &["did you mean `median`"]),
        ("lookup(survey, 1, 2, 3)", &["two or more points"]),
        ("lookup(survey, 2, 5, 1, 6)", &["point 2", "rising order"]),
        ("lookup(survey, steps.falling, steps.b)", &["point 2", "rising order"]),
        ("lookup(survey, steps.a, steps.gap)", &["steps.csv", "`gap`", "fill it in"]),
        ("lookup(survey, steps.a, steps.short)", &["3 and 2 values"]),
        ("lookup(survey, steps.a, steps.gaps)", &["no column `gaps`", "`gap`"]),
        ("steps.a * survey", &["a whole column", "lookup("]),
    ];
    for (formula, words) in cases {
        let rule = numbered([&*format!("tac = '{formula}'")]);
        scratch.write("study.toml", format!("{STUDY}tables.steps = 'steps.csv'\n{rule}"));
        scratch.refuses(&["check", "study.toml"], words);
    }
    scratch.write("study.toml", format!("{STUDY}{}", numbered(["tac = 'median(survey)'"])));
    scratch.refuses(&["check", "study.toml", "--set", "years=600"], &["606 years", "limit is 500"]);
}

#[test]
fn the_names_of_functions_are_free_for_lines_parameters_and_indices() {
    let rule = "tac = 'now = 2; median = now * sd; median * lookup + quantile'\nparams = { sd = 50, quantile = 1 }";
    check_tacs(&["index.lookup={ of = '3', history = 'model' }"], &[(rule, [301.0; 8])]);
}
