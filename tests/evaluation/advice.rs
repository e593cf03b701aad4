//! `creel advise`, `creel explain` and `creel rules`.

use crate::common::{Frame, Scratch, assert_close, shared};
use crate::{lobster, plain};

/// The TAC of each candidate of `rule` on `data`.
fn advise(rule: &str, data: &str, flags: &[&str]) -> Vec<f64> {
    let scratch = Scratch::new();
    scratch.write("rules.toml", format!("[[rule]]\n{rule}")).write("data.csv", data);
    let advice = scratch.json(&[&["advise", "rules.toml", "--data", "data.csv", "--json"], flags].concat());
    advice.as_array().unwrap().iter().map(|advice| advice["tac"].as_f64().unwrap_or(f64::NAN)).collect()
}

#[test]
fn built_in_rules_give_the_check_values() {
    let data = "year,index,catch,tac,length\n1,1.0,100,100,40\n2,1.1,100,100,40\n3,0.9,100,100,40\n4,0.8,100,100,40\n5,0.7,100,100,36\n";
    let cases: [(&str, &[f64]); 11] = [
        ("use = 'Islope'", &[95.873]),
        ("use = 'GB_slope'", &[89.682]),
        ("use = 'Iratio'", &[75.0]),
        ("use = 'ices_2_over_3'\nparams.buffer = [1, 0.8]", &[80.0, 64.0]),
        // With no trigger given it is 1.4 times the lowest index, 0.7.
        ("use = 'ices_rb'\nparams.trigger = [1, 0.5, 0]", &[26.25, 70.0, 37.5 / 1.4]),
        ("use = 'ices_rfb'\nparams = { trigger = 1, lc = 30, linf = 70 }", &[100.0 * 0.75 * 0.9 * 0.7 * 0.95]),
        ("use = 'ices_chr'\nparams = { trigger = [1, 0.5], rate = 400 }", &[98.0, 120.0]),
        ("use = 'forty_ten'\nbind = { biomass = '1000 * index', status = 'index / 2.8' }\nparams.rate = 0.2", &[112.0]),
        (
            "use = 'hockey_stick'\nbind = { biomass = 'catch', status = 'index' }\nparams = { rate = 0.5, limit = 0.2, trigger = 1.2 }",
            &[25.0],
        ),
        ("use = 'plateau_slope'\nparams = { p2 = 0, p3 = 0.3, p4 = [0.5, 0.8], p5 = 200, p6 = 0.9 }", &[250.0, 200.0]),
        ("use = 'simple_slope'\nbind.index2 = 'index'", &[600.0 * 0.7 / 0.9]),
    ];
    for (rule, want) in cases {
        assert_close(rule, &advise(rule, data, &[]), want, 1e-5);
    }
    let steps = "use = 'plateau_step'\nparams = { p2 = 0, p3 = 0.3, p4 = 0.5, p5 = 200, p6 = 0.1, p7 = 0.1 }";
    let tacs = [0.15, 0.5, 0.55, 0.65].map(|index| advise(steps, &format!("year,index\n2020,{index}\n"), &[])[0]);
    assert_close("steps", &tacs, &[100.0, 200.0, 220.0, 242.0], 1e-12);
}

#[test]
fn the_worked_example_of_the_lobster_report_gives_707_tonnes() {
    // The report prints slopes and mean catches, and not the indices; these series have its slopes.
    let catches = [1118, 420, 764, 528, 387, 754, 869, 695, 597, 618];
    let rows = (2005..=2014).zip(catches).map(|(year, catch)| {
        let index = |slope: f64, seen: bool| {
            if seen { (slope * f64::from(year - 2005)).exp().to_string() } else { String::new() }
        };
        format!(
            "{year},{catch},{},{},{}\n",
            index(0.0383, year <= 2008 || year == 2014),
            index(-0.1, true),
            index(-0.081, year != 2013)
        )
    });
    let rule = "name = 'worked'\ntac = '''\ncpue = (slope(log(tvh), 5) + slope(log(tib), 5)) / 2\n\
        0.7 * (1 + slope(recent(log(survey), 5))) * round(mean(catch, 2005, 2008)) + 0.3 * (1 + cpue) * mean(catch, 5)'''";
    assert!(
        (advise(rule, &format!("year,catch,survey,tvh,tib\n{}", rows.collect::<String>()), &[])[0] - 707.4).abs() < 0.1
    );
}

#[test]
#[ignore = "needs the shared files"]
fn shared_ices_spotted_ray_advice_is_reproduced() {
    let survey = Frame::csv(shared("files/agency/ices_rjm_survey.csv"));
    let rows = survey
        .rows
        .iter()
        .map(|row| format!("{},{},{}\n", row[0], row[4], if row[0] == "2014" { "242.55" } else { "" }));
    let (scratch, rule) = (Scratch::new(), "[[rule]]\nuse = 'ices_2_over_3'\nparams.earlier_years = 5");
    scratch.write("rules.toml", rule).write("data.csv", format!("Year,Index,TAC\n{}", rows.collect::<String>()));
    let advice = &scratch.json(&["advise", "rules.toml", "--data", "data.csv", "--json"])[0];
    assert_close("advice", &[advice["tac"].as_f64().unwrap()], &[291.06], 1e-9);
    assert_close("change", &[advice["lines"]["ratio"].as_f64().unwrap()], &[1.428757], 1e-6);
}

#[test]
fn advice_on_a_simulated_past_is_the_simulated_tac_and_explain_recovers_its_inputs() {
    let scratch = Scratch::new();
    let rule = "[[rule]]\nname = 'rule'\nmax_change = 0.1\nrest = 1\ntac = '''\nsmooth = 0.5 * survey + 0.5 * previous(smooth, 1)\n150 * smooth'''";
    let run = plain(&scratch, "reference", rule, &["recruitment.sd=0.4", "index.survey.lag=1", "index.survey.sd=0.1"]);
    let (past, future) = (run.table("history"), run.table("trajectories"));
    let column = |name| [past.texts(name), future.texts(name)].concat();
    let rows: Vec<String> = (0..20)
        .map(|row| ["year", "tac", "catch", "survey"].map(|name| column(name)[row].clone()).join(",") + "\n")
        .collect();
    let explained =
        scratch.json(&["explain", "out", "--candidate", "1", "--model", "base", "--replicate", "1", "--json"]);
    for year in 1..10 {
        scratch.write("data.csv", format!("year,tac,catch,survey\n{}", rows[..10 + year].concat()));
        let advice = &scratch.json(&["advise", "plain.toml", "--data", "data.csv", "--lag", "survey=1", "--json"])[0];
        assert_eq!(advice["tac"].as_f64(), Some(future.numbers("tac")[year]));
        assert!(
            ["tac", "seen", "lines", "bound_by"].iter().all(|key| advice[key] == explained[year - 1][key]),
            "{advice} {}",
            explained[year - 1]
        );
    }
    assert!(scratch.ok(&["explain", "out"]).contains("max_change"));
    scratch.refuses(&["explain", "out", "--replicate", "2"], &["no replicate 2", "from 1 to 1"]);
}

#[test]
fn an_observation_outside_the_simulated_range_is_flagged() {
    let scratch = Scratch::new();
    scratch.write("rules.toml", "[[rule]]\nname = 'rule'\ntac = '250 * pre1'").run(
        &lobster(),
        "cpu",
        "out",
        &["--rules", "rules.toml"],
    );
    for (survey, exceptional) in [(2.5, false), (0.05, true)] {
        scratch.write("data.csv", format!("year,pre1,catch\n2015,3,495\n2016,{survey},800\n"));
        let advice = &scratch.json(&["advise", "rules.toml", "--data", "data.csv", "--run", "out", "--json"])[0];
        assert_eq!(
            (advice["exceptional"].as_bool(), advice["observations"].as_array().unwrap().len()),
            (Some(exceptional), 2)
        );
    }
    assert!(
        scratch
            .ok(&["advise", "rules.toml", "--data", "data.csv", "--run", "out"])
            .contains("EXCEPTIONAL: pre1 in 2016")
    );
}

#[test]
fn doubtful_data_are_refused_or_warned_of() {
    let scratch = Scratch::new();
    scratch.write("rules.toml", "[[rule]]\nname = 'rule'\ntac = '100 * survey'");
    let command = ["advise", "rules.toml", "--data", "data.csv"];
    scratch.write("data.csv", "year,survy\n2020,1\n").refuses(&command, &["unknown name `survey`", "survy"]);
    scratch.write("data.csv", "year,survey\n2020,1\n2020,2\n").refuses(&command, &["2020 has two rows"]);
    scratch.write("data.csv", "year,survey\n2019,1\n2020,-999\n").refuses(&command, &["-999", "--missing"]);
    assert!(
        scratch.write("data.csv", "year,survey,tac\n2019,1,80\n2020,,90\n").ok(&command).contains("--lag survey=1")
    );
    assert!(scratch.ok(&[&command[..], &["--lag", "survey=1"]].concat()).contains("the TAC for 2021 is 100"));
}

#[test]
fn rules_shows_formula_parameters_and_source() {
    let scratch = Scratch::new();
    assert!(["ices_rfb", "log_regression", "Prob3"].iter().all(|name| scratch.ok(&["rules"]).contains(name)));
    assert!(
        ["slope(log(index)", "params.lambda = 0.4", "Source: DLMtool"]
            .iter()
            .all(|words| scratch.ok(&["rules", "islope"]).contains(words))
    );
}
