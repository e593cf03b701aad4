//! What is refused, what is noted, and what `creel check` shows.

use crate::common::{Scratch, project};
use crate::{ONE_FLEET, STOCK, assert_warns, flags, run, warnings};

#[test]
fn rows_after_the_history_are_named() {
    let scratch = Scratch::new();
    let rows: String = (2013..2022).map(|year| format!("{year},300,310,1\n")).collect();
    scratch.write("past.csv", format!("year,catch,tac,cpue\n{rows}"));
    let changes = [
        "tables.past='past.csv'",
        "history={ catch = 'past.catch', tac = 'past.tac' }",
        "index.cpue={ of = 'ssb', history = 'past.cpue' }",
    ];
    let run = run(&scratch, "cpu", ONE_FLEET, &changes);
    for path in ["`history.catch`", "`history.tac`", "`index.cpue.history`"] {
        assert_warns(&run, &[path, "2020 to 2021", "the history ends in 2019"]);
        assert_warns(&run, &[path, "2013 to 2014", "starts in 2015"]);
    }
    assert_warns(&run, &["`history.tac`", "first_tac"]);
}

#[test]
fn settings_that_can_do_nothing_are_named() {
    let scratch = Scratch::new();
    let cases: [(&[&str], &[&str]); 13] = [
        (&["recruitment.multiplier={ 2015 = 1, 2020 = 0.5, 2021 = 1 }"], &["MSY takes", "2020, 0.500"]),
        (&["recruitment.autocorrelation=0.5"], &["`recruitment.autocorrelation`", "`sd` is 0"]),
        (&["recruitment.deviations_sd=0.5"], &["`recruitment.deviations_sd`", "without `deviations`"]),
        (&["stock.mortality={ 2015 = 0.3, 2040 = 0.4 }"], &["`stock.mortality`", "2040", "ends in 2023"]),
        (&["fleet.boats.sd={ 2015 = 0.3, 2020 = 0.1 }"], &["`fleet.boats.sd`", "2015", "only from 2020"]),
        (&["stock.length=[1, 2, 3, 4]"], &["`stock.length`", "no effect"]),
        (&["stock.mass=[0.001, 0, 0.003, 0.004]"], &["`stock.mass` is 0 at age 2"]),
        (&["stock.sexes=2", "stock.maturity={ female = 1, male = 0.5 }"], &["male", "`stock.maturity`"]),
        (&["fleet.boats.share=1", "fleet.sport={ catch = 5, selectivity = 1 }"], &["`sport`", "no `history`"]),
        (&["index.SSB={ of = 'ssb' }"], &["`SSB` and `ssb`", "letter case"]),
        (&["index.survey={ of = 'biomass', after_fishing = true }"], &["after_fishing", "continuous"]),
        (&["index.survey={ of = 'ssb', from = 2050 }"], &["`index.survey.from`", "never taken"]),
        (&["model.a.weight=1", "model.b.fleet.boats.relative_f=1"], &["in operating model b", "relative_f"]),
    ];
    assert_eq!(warnings(&run(&scratch, "cpu", ONE_FLEET, &[])), Vec::<String>::new());
    for (changes, words) in cases {
        assert_warns(&run(&scratch, "cpu", ONE_FLEET, changes), words);
    }
    assert_warns(&run(&scratch, "cpu", &format!("{ONE_FLEET}[parameters]\nm = 0.2"), &[]), &["`parameters.m`"]);
}

#[test]
fn a_refusal_names_its_real_cause() {
    let scratch = Scratch::new();
    scratch.write("study.toml", format!("{STOCK}{ONE_FLEET}"));
    let cases: [(&[&str], &[&str]); 6] = [
        (&["stock.initial_depletion=40"], &["initial_depletion", "0.4 for 40%"]),
        (&["fleet.new={ shaer = 0.5, selectivity = 1 }"], &["unknown key `shaer`", "did you mean `share`"]),
        (&["history.from=1019"], &["1001 years", "limit is 1000"]),
        (&["stock.mortality={ distribution = 'normal', mean = 0.2, sd = 0.1 }"], &["impossible values", "`min`"]),
        (&["management.first_tac={ 2020 = 1, 2022 = 1 }"], &["2022 where 2021 is due"]),
        (&["management.first_tac=[1, 1, 1, 1, 1]"], &["5 values", "1 to 4"]),
    ];
    for (changes, words) in cases {
        scratch.refuses(&[&["check", "study.toml"], &flags(changes)[..]].concat(), words);
    }
    let rows: String = (1019..2020).map(|year| format!("{year},1\n")).collect();
    scratch.write("long.csv", format!("year,catch\n{rows}"));
    let long = format!("{STOCK}{ONE_FLEET}[tables]\nlong = 'long.csv'")
        .replace("from = 2015, catch = 300", "catch = 'long.catch'");
    scratch.write("study.toml", long).refuses(&["check", "study.toml"], &["1001 years", "limit is 1000"]);
}

#[test]
fn a_distribution_needs_no_bounds_that_it_could_never_reach() {
    let scratch = Scratch::new();
    let shapes = [
        "distribution = 'lognormal', median = 0.15, sdlog = 0.08",
        "distribution = 'normal', mean = 0.15, sd = 0.012",
        "distribution = 'gamma', mean = 0.15, sd = 0.05",
    ];
    for shape in shapes {
        let run = run(&scratch, "cpu", ONE_FLEET, &[&format!("stock.mortality={{ {shape} }}"), "replicates=2"]);
        let ssb = run.table("trajectories").filter("year", 2020).numbers("ssb");
        assert_ne!(ssb[0], ssb[1], "{shape}");
    }
}

#[test]
fn check_shows_defaults_and_what_follows_from_the_study() {
    let scratch = Scratch::new();
    scratch.write("study.toml", format!("{STOCK}{ONE_FLEET}"));
    let index = "index.cpue={ of = 'ssb0', power = 0.5, history = '3 * 1' }";
    let shown = scratch.ok(&["check", "study.toml", "--set", index, "--set", "recruitment.sd=0.3"]);
    let ssb0 = scratch.json(&["refpoints", "study.toml", "--json"])[0]["ssb0"].as_f64().unwrap();
    let wanted = [
        "seed = 1".to_owned(),
        "fishing = continuous".into(),
        "max_f = 3".into(),
        "lag = 1".into(),
        "random_from = 2020".into(),
        "power (hyperstability) = 0.5".into(),
        format!("ssb0 = {ssb0:.0}"),
        format!("fitted catchability = {:.5}", 3.0 / ssb0.sqrt()),
    ];
    for words in wanted {
        assert!(shown.contains(&words), "no {words:?} in:\n{shown}");
    }
}

#[test]
fn the_examples_give_no_warnings() {
    let scratch = Scratch::new();
    for example in ["torres-strait", "torres-strait-state-space", "finfish", "giant-crab", "cra4", "tutorial"] {
        let study = project(&format!("configs/{example}/study.toml"));
        let output = scratch.output(&["check", &study, "--replicates", "3"]);
        let said = String::from_utf8_lossy(&output.stderr);
        // So few replicates leave most of a table of draws unused.
        assert!(output.status.success() && said.lines().all(|line| line.contains("use 3 of the")), "{said}");
    }
}
