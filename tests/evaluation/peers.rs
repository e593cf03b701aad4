//! openMSE's answers, and the yield curve of Ye et al. (2006).

use serde_json::Value;

use crate::common::{Frame, Scratch, assert_close, backends, project};

#[test]
fn built_in_rules_give_the_tacs_of_dlmtool() {
    let data = |name: &str| Frame::csv(project(&format!("tests/data/openmse-rules/{name}.csv")));
    let (scratch, histories, expected) = (Scratch::new(), data("histories"), data("expected_tac"));
    for case in data("cases").rows {
        let [history, name, history_end, tac, catch_target, index_target] = &case[..] else { panic!("{case:?}") };
        let years = histories.filter("history", history).rows;
        let rows =
            years.iter().map(|row| format!("{},{}\n", row[1..].join(","), if row[1] == "2020" { tac } else { "" }));
        scratch.write("data.csv", format!("year,index,catch,tac\n{}", rows.collect::<String>()));
        let mut rules = ["Islope", "Itarget", "Iratio", "GB_slope", "SBT1", "AvC", "CC1", "GB_target"]
            .map(|rule| format!("[[rule]]\nuse = '{rule}'\n"))
            .concat();
        rules += &format!("params = {{ catch_target = {catch_target}, index_target = {index_target} }}");
        let advice = scratch.write("rules.toml", rules).json(&[
            "advise",
            "rules.toml",
            "--data",
            "data.csv",
            "--history-end",
            history_end,
            "--json",
        ]);
        for advice in advice.as_array().unwrap() {
            let rule = advice["rule"].as_str().unwrap();
            let rule = if ["Islope", "Itarget"].contains(&rule) { format!("{rule}1") } else { rule.into() };
            let want = expected.filter("history", history).filter("case", name).filter("rule", &rule).numbers("tac");
            assert_close(&format!("{rule} on {history} {name}"), &[advice["tac"].as_f64().unwrap()], &want, 1e-9);
        }
    }
}

#[test]
fn the_age_model_follows_msetool() {
    let folder = project("tests/data/openmse-dynamics");
    let (scratch, expected) =
        (Scratch::new(), Frame::csv(format!("{folder}/expected_projection.csv")).filter("solver", "tight"));
    let study = format!("{folder}/study.toml");
    let mut scenarios = expected.texts("scenario");
    scenarios.dedup();
    assert_eq!(scenarios.len(), 2);
    for (scenario, backend) in
        scenarios.iter().flat_map(|scenario| backends().into_iter().map(move |backend| (scenario, backend)))
    {
        let want = expected.filter("scenario", scenario);
        let (first, later) = (
            format!("management.first_tac={}", want.texts("tac")[0]),
            format!("rule.constant.params.level={}", want.texts("tac")[0]),
        );
        let got = scratch
            .run(&study, backend, "out", &["--set", &first, "--set", &later, "--keep", "trajectories"])
            .table("trajectories");
        for (ours, theirs) in [("ssb", "ssb"), ("catch", "catch"), ("f", "apical_f"), ("age_0", "recruits")] {
            let tolerance = if backend == "reference" { 1e-9 } else { 2e-4 };
            assert_close(&format!("{backend} {scenario} {ours}"), &got.numbers(ours), &want.numbers(theirs), tolerance);
        }
    }
    // The study's multipliers are MSEtool's yearly deviations, which its reference points leave out.
    let points = scratch.json(&["refpoints", &study, "--set", "recruitment.multiplier=1", "--json"]);
    let want = Frame::csv(format!("{folder}/expected_reference_points.csv"));
    for key in ["ssb0", "msy", "fmsy", "ssbmsy"] {
        assert_close(
            key,
            &[points[0][key].as_f64().unwrap()],
            &want.filter("name", key.to_uppercase()).numbers("value"),
            1e-4,
        );
    }
}

#[test]
fn the_yield_curve_is_that_of_ye_et_al() {
    let study = project("configs/torres-strait-state-space/study.toml");
    let models = Scratch::new().json(&[
        "refpoints",
        &study,
        "--max-f",
        "1",
        "--steps",
        "100",
        "--replicates",
        "20000",
        "--json",
    ]);
    let along = |model: &Value, path: &str| -> Vec<f64> {
        model["yield_curve"]
            .as_array()
            .unwrap()
            .iter()
            .map(|point| point.pointer(path).unwrap().as_f64().unwrap())
            .collect()
    };
    let golden = Frame::csv(project("tests/data/torres-strait-state-space/golden.csv"));
    for (ours, theirs, unit) in
        [("/yield", "yield_t", 1.0), ("/ssb", "spawners_10t", 10.0), ("/recruits", "recruits_1e4", 1e4)]
    {
        for (got, want) in along(&models[0], ours).into_iter().zip(golden.numbers(theirs)) {
            assert!((got / unit - want).abs() <= 1e-6 * want.max(1.0), "{ours}: {got} against {want}");
        }
    }
    assert_close("published MSY", &[models[0]["msy"].as_f64().unwrap()], &[265.0], 0.15);
    assert!((models[0]["fmsy"].as_f64().unwrap() - 0.4).abs() < 0.05);
    for (quartile, published, at) in [("q25", 110.0, 0.2), ("q50", 265.0, 0.4), ("q75", 390.0, 0.5)] {
        let curve = along(&models[1], &format!("/quantiles/yield/{quartile}"));
        let peak = (0..curve.len()).max_by(|&a, &b| curve[a].total_cmp(&curve[b])).unwrap();
        assert_close(quartile, &[curve[peak]], &[published], 0.15);
        assert!((peak as f64 / 100.0 - at).abs() <= 0.06 + 1e-9, "{quartile} peaks at step {peak}");
    }
}
