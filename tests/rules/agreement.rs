//! `creel advise`, handed what a replicate's manager could see in any year, gives that year's advice.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use crate::common::{Frame, Scratch, assert_near};

const STUDIES: usize = 60;
const YEARS: std::ops::RangeInclusive<i32> = 2014..=2027;
/// The columns of the data, and the true values that they hold.
const COLUMNS: [(&str, &str); 7] = [
    ("catch", "reported_catch"),
    ("effort", "effort"),
    ("harvest", "harvest"),
    ("survey", "survey"),
    ("cpue", "cpue"),
    ("tac", "tac"),
    ("advice", "advice"),
];

/// Each has `U`, the size of ordinary advice in the rule's own units.
const FORMULAS: [&str; 9] = [
    "U * survey",
    "open_advice * (1 + slope(log(survey), 4))",
    "advice * (0.6 + mean(recent(cpue, 2)))",
    "s = 0.4 * survey + 0.6 * previous(s, 1); U * s",
    "U * median(survey) / quantile(cpue, 0.7, 2015, 2022)",
    "m = mean(survey, 3); U * (1 + mean((cpue - now(m))^2) - sd(survey, 4))",
    "U * mean(catch, 2) / mean(catch, -9999, history_end)",
    "U * interpolate(latest(survey), 0.5, 0, 0.8, 1, 1.2, 2)",
    "U * mean(survey * cpue, 2016, 2023)",
];
/// One line of each list goes into a rule, with the chance 0.4.
const CONSTRAINTS: [&[&str]; 10] = [
    &["if_missing = '0.9 * open_advice'", "if_missing = 'U'"],
    &["min_change = 0.1"],
    &["max_change = 0.15", "max_increase = 0.1", "max_decrease = 0.2"],
    &["rest = 1", "rest = 2"],
    &["floor = '0.3 * U'"],
    &["cap = '1.1 * U'", "cap = '2 * U * survey'"],
    &["interval = 2", "interval = 3", "interval = 2\ninterval_from = 2023"],
    &["close_when = 'cpue < 0.6'", "close_when = 'survey < 0.8'\nclose_years = 2\nclose_window = 3"],
    &["reopen = '0.5 * U'"],
    &["reopen_when = 'survey > 0.7'"],
];

struct Dice(TestRunner);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        (0..count).new_tree(&mut self.0).unwrap().current()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

struct Drawn {
    text: String,
    control: &'static str,
    /// For each of the [`COLUMNS`].
    lags: [i32; 7],
    fixed_years: i32,
}

fn draw_rule(dice: &mut Dice, control: &str) -> String {
    let mut rule = format!("[[rule]]\nname = 'rule'\n{control} = '{}'\n", dice.pick(&FORMULAS));
    for lines in CONSTRAINTS {
        if dice.below(5) < 2 {
            rule += &format!("{}\n", dice.pick(lines));
        }
    }
    if rule.contains("previous") {
        rule += dice.pick(&["", "warm_up = true\n", "warm_up = 2017\n"]);
    }
    if rule.contains("_when") {
        rule += &format!("missing_condition = '{}'\n", dice.pick(&["hold", "open", "closed"]));
    }
    rule.replace('U', if control == "tac" { "350" } else { "0.1" })
}

fn draw_study(dice: &mut Dice, seed: usize) -> Drawn {
    let control = dice.pick(&["tac", "tac", "harvest", "effort"]);
    let [catch_lag, survey_lag, cpue_lag] = [(); 3].map(|()| dice.pick(&[0, 0, 1, 2, 7]));
    let fixed_years = dice.pick(&[0, 0, 1, 3]);
    let fixed: Vec<i32> = (0..fixed_years).map(|_| dice.pick(&[0, 250, 280, 400])).collect();
    let mut text = format!(
        "format = 1\nfirst_year = 2020\nyears = 8\nreplicates = 1\nseed = {seed}\n\
         history = {{ from = 2014, catch = '150 + 40 * (year - 2014)'{} }}\n\
         stock = {{ type = 'production', growth_rate = 0.4, capacity = 5000 }}\nrecruitment.sd = 0.1\nfleet.boats.sd = 0.1\n\
         reported_catch = {{ lag = {catch_lag}, sd = 0.1, bias = 0.9, missing = {}, history = '{}' }}\n\
         index.survey = {{ of = 'depletion', sd = 0.3, lag = {survey_lag}, interval = {}, history = '{}' }}\n\
         index.cpue = {{ of = 'depletion', fleet = 'boats', sd = 0.3, lag = {cpue_lag}, missing = 0.2, history = 'simulated' }}\n",
        dice.pick(&["", ", tac = '320 + year - 2014'"]),
        dice.pick(&[0.0, 0.4]),
        dice.pick(&["model", "simulated", "none"]),
        dice.pick(&[1, 1, 2]),
        dice.pick(&["model", "simulated", "none"]),
    );
    if fixed_years > 0 {
        text += &format!("management.first_tac = {fixed:?}\n");
    }
    text += &draw_rule(dice, control);
    text += "[measures]\n";
    for (_, truth) in COLUMNS {
        text.extend(YEARS.map(|year| format!("{truth}_in_{year} = 'at({truth}, {year})'\n")));
    }
    Drawn { text, control, lags: [catch_lag, catch_lag, catch_lag, survey_lag, cpue_lag, 0, 0], fixed_years }
}

/// What has reached the manager by the end of year `now`. The TACs that the study gives are left out.
fn seen(drawn: &Drawn, replicate: &Frame, now: i32) -> String {
    let mut table = format!("year,stock,{}\n", COLUMNS.map(|(name, _)| name).join(","));
    for year in *YEARS.start()..=now {
        table += &format!("{year},invented");
        for ((name, truth), lag) in COLUMNS.into_iter().zip(drawn.lags) {
            let has_arrived = year + lag <= now && (name != "tac" || year >= 2020 + drawn.fixed_years);
            table += ",";
            table.extend(has_arrived.then(|| replicate.texts(&format!("{truth}_in_{year}")).remove(0)));
        }
        table += "\n";
    }
    table
}

#[test]
fn advise_gives_the_advice_of_any_simulated_year() {
    let (scratch, mut dice) = (Scratch::new(), Dice(TestRunner::deterministic()));
    let (mut compared, mut bound_by) = (0, std::collections::BTreeSet::new());
    for seed in 0..STUDIES {
        let drawn = draw_study(&mut dice, seed);
        scratch.write("study.toml", &drawn.text);
        let replicate = scratch.run("study.toml", "reference", "out", &["--keep", "replicates"]).table("replicates");
        for now in 2019..*YEARS.end() {
            let data = seen(&drawn, &replicate, now);
            let context =
                format!("at the end of {now}, on\n{data}\n{}", drawn.text.split("[measures]").next().unwrap());
            let output =
                scratch.write("data.csv", &data).output(&["advise", "study.toml", "--data", "data.csv", "--json"]);
            let advice: serde_json::Value = serde_json::from_slice(&output.stdout)
                .unwrap_or_else(|_| panic!("{}\n{context}", String::from_utf8_lossy(&output.stderr)));
            let is_fixed = now < 2019 + drawn.fixed_years;
            let (key, truth) = if is_fixed { ("tac", "tac") } else { (drawn.control, "advice") };
            assert_eq!(advice[0]["year"], now + 1, "{context}");
            assert_eq!(output.status.success(), advice[0][key].is_number(), "{context}");
            let Some(got) = advice[0][key].as_f64() else {
                assert!(advice[0]["last"].is_null() && advice[0]["stages"]["formula"].is_null(), "{context}");
                continue;
            };
            assert_near(&context, &[got], &replicate.numbers(&format!("{truth}_in_{}", now + 1)), 1e-9);
            compared += 1;
            bound_by.extend(advice[0]["bound_by"].as_array().unwrap().iter().map(ToString::to_string));
        }
    }
    assert!(compared > STUDIES * 7, "only {compared} decisions were compared");
    assert!(bound_by.len() >= 11, "only these steps ever bound: {bound_by:?}");
}
