//! The examples, against published figures and independent fits.

use super::*;

#[test]
fn cra4_reaches_the_reference_objective_and_the_published_biomass() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &project("configs/cra4"), "--model base --point");
    // The parts are those of an independent NumPy fit; the rest is Table 18 of Breen et al. (2006).
    let likelihood = fitted.table("likelihood");
    common::assert_close("objective", &likelihood.numbers("objective"), &[31.656726, 0.847135, 11.755714], 1e-4);
    near("sdnr", likelihood.numbers("sdnr")[0], 1.09, 0.03 / 1.09);
    near("Bmin", fitted.value("bmin", "estimate"), 300.0, 0.02);
    near("Bref", fitted.value("bref", "estimate"), 400.0, 0.02);
    let yearly = |name, year| fitted.table("history").filter("name", name).filter("year", year).numbers("estimate")[0];
    near("Bcurr", yearly("legal", 2006), 742.0, 0.03);
    near("Ucurr", yearly("u", 2005), 0.29, 0.01 / 0.29);
    let run = scratch.run("fit/study.toml", "reference", "run", &["--replicates", "4"]);
    near("Bref in the written study", run.pooled("Bref", "mean")[0], fitted.value("bref", "estimate"), 1e-6);
}

#[test]
fn cra4_is_sampled_at_the_default_settings_and_gives_table_18() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &project("configs/cra4/fit-medians.toml"), "--model base --sample");
    near("Bmin", fitted.value("bmin", "q50"), 360.0, 0.02);
    near("Bref", fitted.value("bref", "q50"), 478.0, 0.02);
}

/// The 5% quantile is only just within its tolerance, so this needs many draws.
#[test]
#[ignore = "slow"]
fn slow_cra4_sampled_and_projected_gives_table_22() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &project("configs/cra4/fit-medians.toml"), "--sample --draws 16000");
    assert!(fitted.record()["highest_rhat"].as_f64().unwrap() < 1.01);
    let summary = scratch.run("fit/study.toml", "cpu", "run", &[]).table("summary");
    let value = |model, measure, statistic| {
        summary.filter("operating_model", model).filter("measure", measure).numbers(statistic)[0]
    };
    for (statistic, want) in [("q05", 426.0), ("q50", 808.0), ("q95", 1331.0)] {
        near(statistic, value("base", "Bproj", statistic), want, 0.07);
    }
    near("Bproj under the allowances", value("allowances", "Bproj", "q50"), 722.0, 0.1);
    for (measure, base, allowances) in
        [("P_below_Bcurr", 0.6, 0.76), ("P_below_Bmin", 0.02, 0.06), ("P_below_Bref", 0.07, 0.16)]
    {
        near(measure, value("base", measure, "mean"), base, 0.05 / base);
        near(measure, value("allowances", measure, "mean"), allowances, 0.1 / allowances);
    }
}

#[test]
fn giant_crab_is_fitted_bootstrapped_and_projected() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &project("configs/giant-crab"), "--bootstrap --draws 20");
    // An independent NumPy fit, whose objective leaves out n / 2.
    near("objective", fitted.record()["objective"].as_f64().unwrap(), -17.022081 + 5.5, 1e-5);
    near("recruits", fitted.value("parameters.ln_recruits", "estimate"), 11.8376, 1e-4);
    assert!(fitted.value("exploitable_2005", "q05") < 253.0 && fitted.value("exploitable_2005", "q95") > 253.0);
    let rebuilding =
        scratch.run("fit/study.toml", "cpu", "run", &["--replicates", "100"]).pooled("P_rebuilding", "mean");
    assert!(rebuilding[..4].is_sorted_by(|a, b| a >= b) && rebuilding[1] > 0.8, "{rebuilding:?}");
}

#[test]
fn albacore_matches_an_independent_fit() {
    let scratch = Scratch::new();
    let fitted = fit(&scratch, &project("configs/albacore"), "--point");
    // SciPy's Nelder-Mead on the same model.
    let answers =
        [("stock.growth_rate", 0.319724), ("stock.capacity", 243366.4), ("cpue.sd", 0.110365), ("msy", 19452.54)];
    answers.into_iter().for_each(|(name, want)| near(name, fitted.value(name, "estimate"), want, 1e-4));
    let biomass = fitted.table("history").filter("name", "ssb").filter("year", 1990).numbers("estimate")[0];
    near("catch at the target", fitted.value("recommended_catch_1990", "estimate"), 0.15 * biomass, 1e-9);
}

#[test]
fn torres_strait_fits_each_model_and_covers_the_values_behind_its_data() {
    let scratch = Scratch::new();
    scratch.ok(&["fit", &project("configs/torres-strait"), "--out", "fit", "--draws", "50"]);
    let fitted = Fitted(scratch.path("fit"));
    for (name, truth) in
        [("recruitment.unfished_ssb", 4688.0), ("stock.mortality", 0.7), ("recommended_catch_2016", 796.0)]
    {
        assert!((fitted.value(name, "estimate") - truth).abs() < 2.0 * fitted.value(name, "se"), "{name}");
    }
    let steeper = fitted.table("estimates").filter("name", "msy").numbers("estimate");
    assert!(steeper.len() == 4 && steeper[1] < steeper[0], "{steeper:?}");
    assert!(scratch.path("fit/report.html").is_file());
    let history = scratch.run("fit/study.toml", "cpu", "run", &[]).table("history").filter("operating_model", "OM2");
    let median =
        fitted.table("estimates").filter("operating_model", "OM2").filter("name", "ssb_2015").numbers("q50")[0];
    near("OM2's own draws", history.filter("year", 2015).numbers("ssb")[0], median, 1e-4);
}

#[test]
fn the_state_space_model_gives_yield_quantiles() {
    let scratch = Scratch::new();
    let fitted =
        fit(&scratch, &project("configs/torres-strait-state-space-fit"), "--sample --target-accept 0.95 --draws 12000");
    // MSY at the values that the data came from.
    assert!((fitted.value("msy", "q05")..fitted.value("msy", "q95")).contains(&288.0));
    let curve = fitted.table("yield");
    assert!(curve.numbers("q25").iter().zip(curve.numbers("q75")).all(|(low, high)| *low <= high));
    scratch.run("fit/study.toml", "cpu", "run", &["--replicates", "100"]);
}
