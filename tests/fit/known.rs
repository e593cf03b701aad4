//! Fits whose answers are known: from finite differences, from simulated truth, or in closed form.

use super::*;

const AGE: &str = "tests/fit/data/age.toml";
const SIZE: &str = "tests/fit/data/size.toml";
const AGES_ADJUSTED: &str = "--set fit.data.survey_ages={type=\"ages\",time=0.5,years=[2000,2010],sd=0.1}";

#[test]
fn gradients_agree_with_finite_differences() {
    let scratch = Scratch::new();
    let check = |study: &str, more: &str| {
        let printed = scratch.ok(&arguments("fit", study, "unused", &format!("--check-gradient {more}")));
        let errors = printed.lines().skip(1).filter_map(|line| line.split_whitespace().last()?.parse::<f64>().ok());
        assert!(errors.reduce(f64::max).unwrap() < 2e-5, "{study}:\n{printed}");
    };
    simulate(&scratch, AGE, AGES_ADJUSTED);
    check("data", "");
    check("data", "--set fit.estimate.recruitment.sd={} --set fit.estimate.recruitment.autocorrelation={}");
    check("data", "--set fit.estimate.fit.data.cpue.added_sd={} --set fit.estimate.recruitment.steepness={}");
    simulate(&scratch, SIZE, "--set fit.data.landed.sample_size=400");
    check("data", "--set fit.estimate.stock.growth.cv={}");
    check("data", "--set stock.growth.cv=\"20/size\"");
    check(&project("configs/albacore"), "--set fit.estimate.stock.shape={start=0.7}");
    // This stock cannot give its catches, so the penalty on them is in play.
    check(&project("configs/albacore"), "--set stock.capacity=180000");
    check(&project("configs/torres-strait"), "--model OM1");
    check(&project("configs/torres-strait-state-space-fit"), "");
    check(&project("configs/cra4"), "--model base --set fit.estimate.stock.growth.shape.male={}");
    check(
        &project("configs/giant-crab"),
        "--set fit.estimate.stock.intermoult_cv={} --set fit.estimate.stock.mortality={}",
    );
}

#[test]
fn with_no_noise_each_model_recovers_its_parameters() {
    let moult = "--set fit.data.cpue.sd=0.05 --set fit.estimate={\"recruitment.deviations\"=false} --set fit.estimate.stock.mortality={start=0.12,max=1}";
    let production = "--set fit.estimate.stock.growth_rate.start=0.5 --set fit.estimate.stock.capacity.start=400000 --set fit.data.cpue.sd=0.1";
    for (study, more) in
        [(AGE, AGES_ADJUSTED), (SIZE, ""), ("configs/giant-crab", moult), ("configs/albacore", production)]
    {
        let scratch = Scratch::new();
        let truth = simulate(&scratch, study, &format!("--exact {more}"));
        let estimates = fit(&scratch, "data", "--point").table("estimates").filter("kind", "parameter");
        for (name, got) in estimates.texts("name").iter().zip(estimates.numbers("estimate")) {
            // Five tags with no scatter pull a little on growth, through their variance.
            let want = truth.filter("name", name).numbers("value")[0];
            assert!((got - want).abs() < 1e-3 * want.abs().max(0.1), "{study}, {name}: {got} against {want}");
        }
    }
}

/// The share of `runs` simulations in which each 90% interval holds the truth.
fn coverage(runs: usize) -> Vec<(&'static str, f64)> {
    let names = [
        "recruitment.unfished_ssb",
        "stock.mortality",
        "parameters.age_50",
        "index.cpue.power",
        "ssb_2019",
        "depletion_2019",
    ];
    let (scratch, mut covered) = (Scratch::new(), [0.0; 6]);
    for seed in 1..=runs {
        let truth = simulate(&scratch, AGE, &format!("--seed {seed}"));
        let fitted = fit(&scratch, "data", "--point --threads 1 --set fit.msy=false");
        for (name, covered) in names.iter().zip(&mut covered) {
            let interval = fitted.value(name, "lower")..fitted.value(name, "upper");
            *covered += f64::from(interval.contains(&truth.filter("name", name).numbers("value")[0]));
        }
    }
    names.into_iter().zip(covered.map(|count| count / runs as f64)).collect()
}

#[test]
fn intervals_cover_the_truth_in_a_few_simulations() {
    let shares = coverage(20);
    assert!((0.8..0.99).contains(&(shares.iter().map(|(_, share)| share).sum::<f64>() / 6.0)), "{shares:?}");
}

#[test]
#[ignore = "slow"]
fn slow_intervals_cover_the_truth_85_to_95_times_in_100() {
    let shares = coverage(200);
    println!("{shares:?}");
    assert!(shares.iter().all(|(_, share)| (0.85..=0.95).contains(share)), "{shares:?}");
}

/// An unfished stock stays at K, so surveys of it are a normal sample of ln K, and a lognormal prior is conjugate.
/// The growth rate meets no data, and keeps its gamma prior.
#[test]
fn the_sampler_matches_a_posterior_in_closed_form() {
    let scratch = Scratch::new();
    scratch.write(
        "fit.toml",
        r#"format = 1
        first_year = 2004
        years = 1
        history = { from = 2000, catch = 0 }
        stock = { type = "production", growth_rate = 0.3, capacity = 100 }
        fleet.all = {}
        fit.msy = false
        fit.data.survey = { type = "absolute", of = "ssb", sd = 0.8, observed = { 2000 = 100, 2001 = 200, 2002 = 400, 2003 = 200 } }
        fit.estimate.stock.capacity.prior = { distribution = "lognormal", median = 50, sdlog = 0.4 }
        fit.estimate.stock.growth_rate.prior = { distribution = "gamma", mean = 0.3, sd = 0.15 }"#,
    );
    let fitted = fit(&scratch, "fit.toml", "--sample --draws 20000");
    // Prior and data are equally precise: ln K is normal about ln 100, with sd 0.4 / √2.
    for (column, z) in [("q05", -1.644854), ("q50", 0.0), ("q95", 1.644854)] {
        near(column, fitted.value("stock.capacity", column), 100.0 * (z * 0.4 / 2f64.sqrt()).exp(), 0.02);
    }
    near("mode", fitted.value("stock.capacity", "mode"), 100.0 * (-0.08f64).exp(), 1e-5);
    // R: qgamma(c(0.05, 0.5, 0.95), shape = 4, rate = 40 / 3)
    for (column, want) in [("q05", 0.102474), ("q50", 0.275405), ("q95", 0.581524)] {
        near(column, fitted.value("stock.growth_rate", column), want, 0.04);
    }
    assert!(fitted.value("stock.capacity", "rhat") < 1.01 && fitted.record()["divergences"] == 0);
}

/// Deviations after the only survey keep their prior, whatever coordinates the sampler gives them.
#[test]
fn deviations_that_meet_no_data_are_sampled_from_their_normal_prior() {
    let scratch = Scratch::new();
    scratch.write(
        "fit.toml",
        r#"format = 1
        first_year = 2006
        years = 1
        history = { from = 2000, catch = 0 }
        stock = { type = "age", first_age = 1, last_age = 3, mortality = 0.3, mass = 1, maturity = 1 }
        recruitment = { curve = "constant", unfished_ssb = 100, sd = 0.9 }
        fleet.all.selectivity = 1
        fit.msy = false
        fit.data.survey = { type = "absolute", of = "ssb", sd = 0.8, observed = 100, years = [2000, 2000] }
        fit.estimate."recruitment.deviations" = { years = [2002, 2004] }"#,
    );
    let fitted = fit(&scratch, "fit.toml", "--sample --draws 20000");
    for year in 2002..=2004 {
        for (column, z) in [("q05", -1.644854), ("q50", 0.0), ("q95", 1.644854)] {
            let got = fitted.value(&format!("recruitment.deviations.{year}"), column) / 0.9;
            assert!((got - z).abs() < 0.07, "{column} of {year} is {got} standard deviations");
        }
    }
}

#[test]
fn a_catchability_and_sd_in_closed_form_have_the_errors_that_estimating_them_gives() {
    let (scratch, study) = (Scratch::new(), project("configs/albacore/fit.toml"));
    let free = "fit.parameters.sd = 0.1\nindex.cpue.catchability = 0.0003\nfit.data.cpue.sd = 'sd'\n\
        fit.estimate = { 'index.cpue.catchability' = {}, 'fit.parameters.sd' = { min = 0 } }";
    scratch.write("free.toml", format!("format = 1\nextends = {study:?}\n{free}"));
    let free = fit(&scratch, "free.toml", "--point");
    let want = ["index.cpue.catchability", "fit.parameters.sd"].map(|name| free.value(name, "se"));
    let closed = fit(&scratch, &study, "--draws 4000");
    for (name, want) in ["cpue.catchability", "cpue.sd"].into_iter().zip(want) {
        near(name, closed.value(name, "se"), want, 2e-3);
    }

    // With the stock known, the draws of ln q have only their own error: Student's t with n − 1 degrees of freedom.
    scratch.write(
        "rate.toml",
        format!(
            "format = 1\nextends = {study:?}\nfit.estimate = {{ 'stock.capacity' = false, \
        'stock.growth_rate'.prior = {{ distribution = 'normal', mean = 0.3, sd = 1e-5 }} }}"
        ),
    );
    let known = fit(&scratch, "rate.toml", "--draws 4000");
    let width = (known.value("cpue.catchability", "q95") / known.value("cpue.catchability", "q05")).ln();
    // R: qt(0.95, 22)
    near("ln q", width / (2.0 * 1.717144), known.value("cpue.sd", "estimate") / 22f64.sqrt(), 0.05);
}

#[test]
fn a_peel_is_the_fit_to_fewer_years_and_a_profile_matches_the_standard_error() {
    let (scratch, study) = (Scratch::new(), project("configs/albacore"));
    let short = fit(&scratch, &study, "--point --set fit.data.cpue.years=[1967,1988]").table("history");
    let short = short.filter("name", "ssb").filter("year", 1988).numbers("estimate")[0];
    let full = fit(&scratch, &study, "--point --retro 1");
    let whole = full.table("history").filter("name", "ssb").filter("year", 1988).numbers("estimate")[0];
    near("rho", full.record()["mohns_rho"]["ssb"].as_f64().unwrap(), short / whole - 1.0, 1e-3);

    simulate(&scratch, AGE, "");
    let fitted = fit(&scratch, "data", "--point --profile parameters.age_50");
    let totals = fitted.table("profile").filter("component", "total").numbers("objective");
    near("three standard errors either way", (totals[0] + totals[20]) / 2.0 - totals[10], 4.5, 0.05);
}

#[test]
fn a_fitted_catchability_replaces_the_studys_own() {
    let scratch = Scratch::new();
    let more =
        "--point --set parameters.q=0.001 --set index.cpue.catchability=q --set fit.data.cpue.catchability=analytic";
    let fitted = fit(&scratch, &project("configs/albacore"), more);
    let exact = ["--set", "index.cpue.sd=0", "--keep", "trajectories", "--replicates", "1"];
    let first = scratch.run("fit/study.toml", "reference", "run", &exact).table("trajectories");
    near("q", first.numbers("cpue")[0] / first.numbers("ssb")[0], fitted.value("cpue.catchability", "estimate"), 1e-6);
}

#[test]
fn the_written_study_has_the_fitted_history() {
    let scratch = Scratch::new();
    simulate(&scratch, AGE, "");
    let fitted = fit(&scratch, "data", "--point");
    let history = scratch.run("fit/study.toml", "reference", "run", &[]).table("history");
    let ssb = fitted.table("history").filter("name", "ssb").numbers("estimate");
    common::assert_close("ssb", &history.numbers("ssb"), &ssb[..25], 1e-6);
    common::assert_close(
        "survey",
        &history.numbers("survey"),
        &Frame::csv(scratch.path("data/data-survey.csv")).numbers("observed"),
        1e-6,
    );
}
