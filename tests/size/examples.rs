//! The examples against the figures of their reports.

use crate::common::{Frame, Run, Scratch, has_adapter, project};
use crate::{all_years, extending, run};

fn of_model(run: &Run, model: &str, measure: &str, statistic: &str) -> f64 {
    run.table("summary").filter("operating_model", model).filter("measure", measure).numbers(statistic)[0]
}

#[track_caller]
fn assert_within(what: &str, got: f64, published: f64, tolerance: f64) {
    assert!((got - published).abs() <= tolerance, "{what} is {got}, and the report has {published}");
}

/// Table 18 of Breen et al. (2006), at the best fit and at the posterior medians.
#[test]
fn cra4_indicators_match_the_report() {
    let medians = format!("tables.recruits.file = {:?}", project("tests/size/data/cra4-deviations-median.csv"));
    for (example, changes, published, bcurr_tolerance) in
        [("mpd", "", [300.0, 400.0, 742.0, 0.29], 0.03), ("study", &medians, [360.0, 478.0, 855.0, 0.25], 0.05)]
    {
        let scratch = extending(&format!("cra4/{example}.toml"), &format!("replicates = 41\n{changes}"));
        let run = run(&scratch, "cpu", &[]);
        let tolerances = [0.02 * published[0], 0.02 * published[1], bcurr_tolerance * published[2], 0.01];
        for (i, name) in ["Bmin", "Bref", "Bcurr", "Ucurr"].into_iter().enumerate() {
            assert_within(
                &format!("{name} of {example}"),
                of_model(&run, "base", name, "q50"),
                published[i],
                tolerances[i],
            );
        }
        if example == "mpd" {
            let biomass = all_years(&run, "legal_2005_rules");
            let nadir = (0..biomass.len()).min_by(|&a, &b| biomass[a].total_cmp(&biomass[b])).unwrap();
            assert_within("the nadir", 1945.0 + nadir as f64, 1986.0, 1.0);
        }
    }
}

#[test]
fn cra4_projections_match_tables_18_and_22() {
    let scratch = Scratch::new();
    // The 5% quantile is only just within its tolerance, and at the example's 2000 replicates has an error of 2%.
    let run = scratch.run(&project("configs/cra4/study.toml"), "cpu", "out", &["--replicates", "16000"]);
    let table = Frame::csv(project("tests/size/data/cra4-table-22.csv"));
    for (model, scenario, on_biomass, on_chance) in [("base", "base", 0.07, 0.05), ("allowances", "tac", 0.1, 0.1)] {
        let published =
            |quantity: &str, column| table.filter("scenario", scenario).filter("quantity", quantity).numbers(column)[0];
        let quantiles = [("q50", "median"), ("q05", "q05"), ("q95", "q95")];
        for (ours, theirs) in quantiles.into_iter().take(if model == "base" { 3 } else { 1 }) {
            let want = published("Bproj", theirs);
            assert_within(
                &format!("{theirs} Bproj of {model}"),
                of_model(&run, model, "Bproj", ours),
                want,
                on_biomass * want,
            );
        }
        for level in ["Bcurr", "Bmin", "Bref"] {
            let (got, name) = (of_model(&run, model, &format!("P_below_{level}"), "mean"), format!("P(Bproj<{level})"));
            assert_within(&format!("{name} of {model}"), got, published(&name, "probability"), on_chance);
        }
    }
}

#[test]
fn plateau_rules_are_safer_than_the_current_tacc() {
    let scratch = Scratch::new();
    let run = scratch.run(&project("configs/cra4/plateau.toml"), "cpu", "out", &["--replicates", "80"]);
    let risk = run.pooled("below_Bref", "mean");
    assert!(risk.len() == 17 && risk[1..13].iter().all(|&plateau| plateau < risk[0]), "{risk:?}");
}

/// The report gives the two low TACCs a chance of over 80% of rebuilding.
#[test]
fn giant_crab_taccs_rank_as_in_the_report() {
    let scratch = Scratch::new();
    let run = scratch.run(&project("configs/giant-crab/study.toml"), "cpu", "out", &["--replicates", "200"]);
    let (rebuilds, eggs) = (run.pooled("P_rebuilding", "mean"), run.pooled("egg_depletion", "mean"));
    assert!(
        rebuilds[1] > 0.8 && rebuilds[0] >= rebuilds[1] && rebuilds[1] > rebuilds[2] && rebuilds[2] > rebuilds[3],
        "{rebuilds:?}"
    );
    // Candidates 5, 7 and 9 raise the minimum size at 62.1 t; 7 has today's limits, as 2 does.
    assert!(eggs[4] < eggs[6] && eggs[6] < eggs[8] && (eggs[6] - eggs[1]).abs() < 1e-5, "{eggs:?}");
    // Candidates 17 and 18 open and lengthen the closed season for females.
    assert!(eggs[16] < eggs[1] && eggs[1] < eggs[17], "{eggs:?}");
}

#[test]
fn the_examples_validate_over_100_years() {
    if !has_adapter() {
        return;
    }
    for example in ["cra4/study.toml", "cra4/plateau.toml", "giant-crab/study.toml"] {
        for years in ["", "years = 100"] {
            extending(example, years).ok(&["validate", "study.toml", "--replicates", "8", "--candidates", "3"]);
        }
    }
}
