//! What follows a best fit: its draws, its sample and its refits, on invented data.

use super::*;

const YEARS: usize = 30;

fn catches() -> Vec<f64> {
    (0..YEARS).map(|year| if year < 15 { 30.0 + 5.0 * year as f64 } else { 100.0 - 5.5 * (year - 15) as f64 }).collect()
}

/// Schaefer's model, with the cap on its harvest.
fn biomass(growth_rate: f64, capacity: f64) -> Vec<f64> {
    let mut series = vec![capacity];
    for catch in &catches()[..YEARS - 1] {
        let now = series[series.len() - 1];
        series.push(now + growth_rate * now * (1.0 - now / capacity) - catch.min(0.9 * now));
    }
    series
}

/// A stock that is fished down and has hardly come back, so that r and K lie along a narrow, curved ridge.
fn one_way_trip(error: f64) -> Vec<f64> {
    biomass(0.08, 1500.0)
        .iter()
        .enumerate()
        .map(|(year, stock)| stock / 1000.0 * (-error * wobble(year)).exp())
        .collect()
}

fn write_study(scratch: &Scratch, cpue: &[f64], fit: &str) {
    let mut table = "year,catch,cpue\n".to_owned();
    for (year, (catch, cpue)) in catches().iter().zip(cpue).enumerate() {
        table += &format!("{},{catch},{cpue}\n", 1990 + year);
    }
    let study = format!(
        "format = 1
        first_year = 2020
        years = 5
        tables.past = 'past.csv'
        history.catch = 'past.catch'
        stock = {{ type = 'production', growth_rate = 0.15, capacity = 1500 }}
        fleet.all = {{}}
        index.cpue = {{ of = 'ssb', history = 'past.cpue' }}
        fit.msy = false
        {fit}"
    );
    scratch.write("past.csv", table).write("fit.toml", study);
}

const BOUNDED: &str = "fit.data.cpue = {}
    fit.estimate = { 'stock.growth_rate' = { min = 0.001, max = 0.5 }, 'stock.capacity' = { min = 500, max = 4000 } }";
const OPEN: &str = "fit.data.cpue = {}\nfit.estimate = { 'stock.growth_rate' = {}, 'stock.capacity' = {} }";

/// The 5% and 95% quantiles of the last depletion under [`BOUNDED`], on a grid. With q and σ integrated out, the
/// density is S^(−(n − 1)/2).
fn depletion_on_a_grid(cpue: &[f64]) -> [f64; 2] {
    let mut cells = Vec::new();
    for i in 0..400 {
        for j in 0..1500 {
            let capacity = 500.0 + 3500.0 * (f64::from(j) + 0.5) / 1500.0;
            let stock = biomass(0.001 + 0.499 * (f64::from(i) + 0.5) / 400.0, capacity);
            let errors: Vec<f64> = cpue.iter().zip(&stock).map(|(cpue, stock)| (cpue / stock).ln()).collect();
            cells.push((stock[YEARS - 1] / capacity, sd(&errors).powi(1 - YEARS as i32)));
        }
    }
    cells.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = cells.iter().map(|(_, density)| density).sum();
    [0.05, 0.95].map(|share| {
        let mut below = 0.0;
        for (depletion, density) in &cells {
            below += density;
            if below >= share * total {
                return *depletion;
            }
        }
        f64::NAN
    })
}

#[test]
fn draws_that_would_leave_a_curved_ridge_are_sampled() {
    let (scratch, cpue) = (Scratch::new(), one_way_trip(0.2));
    write_study(&scratch, &cpue, BOUNDED);
    let fitted = fit(&scratch, "fit.toml", "--draws 2000");
    fitted.says(&["the normal approximation is poor", "sampled from the posterior"]);
    assert_eq!(fitted.record()["draws_from"], "the posterior");
    let drawn = fitted.table("draws").numbers("depletion_2019");
    assert_eq!(drawn.len(), 2000);
    common::assert_close(
        "depletion",
        &[quantile(&drawn, 0.05), quantile(&drawn, 0.95)],
        &depletion_on_a_grid(&cpue),
        0.04,
    );

    // Precise data leave a ridge too short to bend.
    write_study(&scratch, &one_way_trip(0.0005), BOUNDED);
    assert_eq!(fit(&scratch, "fit.toml", "--draws 10").findings(), "");
}

/// A survey of a stock that stays at K leaves the growth rates to their priors. With so many they are not sampled unasked.
#[test]
fn a_mild_skew_in_many_parameters_is_mended_by_weights() {
    let scratch = Scratch::new();
    scratch.write(
        "fit.toml",
        "format = 1
        first_year = 2013
        years = 1
        history = { from = 2000, catch = 0 }
        stock = { type = 'production', growth_rate = 0.1, capacity = 100 }
        fleet.all = {}
        fit.msy = false
        fit.data.survey = { type = 'absolute', of = 'ssb', sd = 0.2, observed = 100 }
        fit.estimate.'stock.capacity' = {}
        fit.estimate.'stock.growth_rate' = { years = [2000, 2012], prior = { distribution = 'gamma', mean = 0.1, sd = 0.033 } }",
    );
    let fitted = fit(&scratch, "fit.toml", "--draws 2000");
    let draws = fitted.says(&["reweighted by the objective"]).table("draws");
    let rates: Vec<f64> = (2000..=2012).flat_map(|year| draws.numbers(&format!("stock_growth_rate_{year}"))).collect();
    // In the logarithm the objective is that of a gamma of one less shape, whose mean is the prior's mode. The normal's is 6% more.
    near("mean", mean(&rates), 0.1 - 0.033f64.powi(2) / 0.1, 0.015);
}

#[test]
fn a_fit_at_a_catch_cap_has_no_errors_from_the_hessian() {
    let scratch = Scratch::new();
    // The index falls faster than any stock that could give the catches.
    let cpue: Vec<f64> = one_way_trip(0.1).iter().map(|cpue| cpue * cpue).collect();
    write_study(&scratch, &cpue, "fit.data.cpue.sd = 1.5\nfit.estimate.'stock.capacity'.max = 5000");
    let cap = "--set stock.growth_rate=0.08 --set stock.capacity=2000 --set stock.max_harvest=0.12";
    let point = fit(&scratch, "fit.toml", &format!("--point {cap}"));
    assert!(point.says(&["like a bound"]).value("stock.capacity", "se").is_nan());
    let want = fit(&scratch, "fit.toml", &format!("--sample {cap}")).value("stock.capacity", "q50");
    let usual = fit(&scratch, "fit.toml", cap);
    near("median", usual.says(&["at a catch cap"]).value("stock.capacity", "q50"), want, 0.03);
    assert_eq!(usual.value("stock.capacity", "upper"), usual.value("stock.capacity", "q95"));
}

#[test]
fn an_improper_posterior_is_refused_unless_its_plateau_is_out_of_reach() {
    let scratch = Scratch::new();
    write_study(&scratch, &one_way_trip(1.3), OPEN);
    let words = ["the posterior is improper", "`stock.capacity` (no `max`)", "`prior`"];
    scratch.refuses(&arguments("fit", "fit.toml", "fit", "--sample"), &words);
    assert!(!scratch.path("fit/estimates.csv").exists());
    write_study(&scratch, &one_way_trip(0.05), OPEN);
    fit(&scratch, "fit.toml", "--sample").says(&["strictly the posterior is improper", "stock.capacity"]);
    write_study(&scratch, &one_way_trip(0.05), BOUNDED);
    assert!(!fit(&scratch, "fit.toml", "--sample").findings().contains("improper"));
}

#[test]
fn a_peel_that_runs_away_is_named_and_left_out() {
    let scratch = Scratch::new();
    // Until its last two years the index does not answer to the catches, and is best fitted by a boundless stock.
    let stock = biomass(0.08, 1500.0);
    let mut cpue: Vec<f64> = stock.iter().map(|stock| (1500.0 / stock).powf(0.02)).collect();
    cpue[YEARS - 2..].fill(0.4);
    write_study(&scratch, &cpue, "fit.data.cpue.sd = 0.1\nfit.estimate.'stock.capacity' = {}");
    let fitted = fit(&scratch, "fit.toml", "--point --retro 2 --set stock.growth_rate=0.02 --set stock.capacity=4000");
    fitted.says(&["up to 2017 is left out of Mohn's rho: stock.capacity runs away"]);
    let peels = fitted.table("retrospective").filter("year", 2018);
    let [full, peeled] = peels.numbers("ssb")[..] else { panic!("{peels:?}") };
    near("rho", fitted.record()["mohns_rho"]["ssb"].as_f64().unwrap(), peeled / full - 1.0, 1e-9);
    assert_eq!(fitted.table("retrospective").filter("data_until", 2017).texts("converged")[0], "false");

    let early = "--point --set fit.data.cpue.years=[1990,2017] --set stock.growth_rate=0.02 --set stock.capacity=4000";
    scratch.refuses(&arguments("fit", "fit.toml", "fit", early), &["FAILED: stock.capacity runs away"]);
}

#[test]
fn a_closed_form_sd_is_drawn_from_its_chi_squared() {
    let scratch = Scratch::new();
    let known = "fit.data.cpue.years = [1990, 1994]
        fit.estimate.'stock.capacity'.prior = { distribution = 'normal', mean = 1500, sd = 0.001 }";
    write_study(&scratch, &one_way_trip(0.2), known);
    let fitted = fit(&scratch, "fit.toml", "--draws 8000");
    let squares = 5.0 * fitted.value("cpue.sd", "estimate").powi(2);
    // R: qchisq(c(0.95, 0.5, 0.05), 4)
    for (column, chi_squared) in [("q05", 9.487729), ("q50", 3.356694), ("q95", 0.710723)] {
        near(column, fitted.value("cpue.sd", column), (squares / chi_squared).sqrt(), 0.04);
    }
}

#[test]
fn a_sample_with_closed_forms_is_that_with_log_uniform_priors() {
    let scratch = Scratch::new();
    let size = "fit.data.cpue.years = [1998, 2003]
        fit.estimate.'stock.capacity'.prior = { distribution = 'lognormal', median = 1500, sdlog = 0.3 }";
    let explicit = "fit.parameters = { q = 0.001, sd = 0.1 }\nfit.data.cpue.catchability = 'q'\nfit.data.cpue.sd = 'sd'
        fit.estimate.'fit.parameters.q' = { min = 1e-6, max = 1, prior.distribution = 'log_uniform' }
        fit.estimate.'fit.parameters.sd' = { min = 1e-4, max = 5, prior.distribution = 'log_uniform' }";
    let quantiles = |study: &str, names: [&str; 3]| {
        write_study(&scratch, &one_way_trip(0.03), study);
        let fitted = fit(&scratch, "fit.toml", "--sample --draws 12000 --target-accept 0.95");
        names.map(|name| ["q05", "q50", "q95"].map(|column| fitted.value(name, column))).concat()
    };
    let closed = quantiles(size, ["stock.capacity", "cpue.catchability", "cpue.sd"]);
    let want = quantiles(&format!("{size}\n{explicit}"), ["stock.capacity", "fit.parameters.q", "fit.parameters.sd"]);
    common::assert_close("quantiles", &closed, &want, 0.06);
}

#[test]
fn all_that_is_shown_under_sample_comes_from_the_sample() {
    let scratch = Scratch::new();
    let state_space = "recruitment = { sd = 0.05, bias_correction = false }
        fit.data.cpue.sd = 0.1
        [fit.estimate]
        'stock.capacity'.prior = { distribution = 'lognormal', median = 1500, sdlog = 0.1 }
        'recruitment.sd'.prior = { distribution = 'lognormal', median = 0.04, sdlog = 0.4 }
        'fit.data.cpue.sd'.prior = { distribution = 'lognormal', median = 0.1, sdlog = 0.5 }
        'recruitment.deviations'.years = [1990, 2019]";
    write_study(&scratch, &one_way_trip(0.12), state_space);
    let printed =
        scratch.ok(&arguments("fit", "fit.toml", "fit", "--sample --draws 2000 --set stock.growth_rate=0.08"));
    let fitted = Fitted(scratch.path("fit"));
    assert!(printed.contains("Posterior medians") && fitted.record()["aic"].is_null(), "{printed}");
    assert!(!fitted.says(&["deviations.1990 has no effect"]).findings().contains("use --sample"));
    for table in ["estimates", "history"].map(|name| fitted.table(name)) {
        for (shown, of_draws) in [("estimate", "q50"), ("lower", "q05"), ("upper", "q95")] {
            assert_eq!(table.texts(shown), table.texts(of_draws));
        }
    }
    let draws = fitted.table("draws");
    near("se", fitted.value("recruitment.sd", "se"), sd(&draws.numbers("recruitment_sd")), 1e-9);
    assert!(fitted.value("recruitment.sd", "mode") > 1.5 * fitted.value("recruitment.sd", "estimate"));
    near("sd", fitted.table("residuals").numbers("sd")[0], fitted.value("fit.data.cpue.sd", "estimate"), 0.04);
    near("sdnr", fitted.table("likelihood").numbers("sdnr")[0], 1.0, 0.15);
    assert!(
        std::fs::read_to_string(scratch.path("fit/report.html")).unwrap().contains("Lines are the posterior median")
    );
}

#[test]
fn the_bootstrap_names_what_it_does_not_resample() {
    let scratch = Scratch::new();
    write_study(&scratch, &one_way_trip(0.05), BOUNDED);
    assert!(!fit(&scratch, "fit.toml", "--bootstrap --draws 10").findings().contains("too narrow"));
    let more = "--bootstrap --draws 10 --set fit.data.survey={type=\"absolute\",of=\"ssb\",observed=1400,sd=0.2,years=[1992,1992]} \
        --set recruitment.sd=0.02 --set fit.estimate.\"recruitment.deviations\".years=[2000,2019] \
        --set fit.estimate.stock.growth_rate.prior={distribution=\"normal\",mean=0.1,sd=0.02}";
    fit(&scratch, "fit.toml", more).says(&["too narrow", "(survey)", "deviations", "priors on stock.growth_rate"]);
}

#[test]
fn a_search_that_sticks_at_a_bound_is_brought_back_and_a_true_bound_on_a_share_is_held() {
    let scratch = Scratch::new();
    write_study(&scratch, &one_way_trip(0.05), BOUNDED);
    let want = fit(&scratch, "fit.toml", "--point").value("stock.growth_rate", "estimate");
    // Freed alone against a far smaller stock, the growth rate runs to its bound, where its coordinate has no slope.
    let stuck = "--point --set fit.estimate.stock.capacity={start=3900,phase=2}";
    near("growth rate", fit(&scratch, "fit.toml", stuck).value("stock.growth_rate", "estimate"), want, 1e-4);

    let spare = "--draws 20 --set fit.data.cpue.sd=0.1 --set fit.estimate.fit.data.cpue.added_sd.start=0.1";
    let held = fit(&scratch, "fit.toml", spare);
    held.says(&["fit.data.cpue.added_sd is on its lower bound of 0, and is held there"]);
    assert!(held.value("fit.data.cpue.added_sd", "se").is_nan() && held.value("stock.capacity", "se") > 0.0);
}

#[test]
fn aic_is_that_of_a_normal_likelihood_with_all_its_terms() {
    let scratch = Scratch::new();
    write_study(&scratch, &one_way_trip(0.1), BOUNDED);
    let fitted = fit(&scratch, "fit.toml", "--point");
    // As R has it for a regression of ln CPUE: n ln(2π σ²) + n + 2k.
    let (count, variance) = (YEARS as f64, fitted.value("cpue.sd", "estimate").powi(2));
    let want = count * (std::f64::consts::TAU * variance).ln() + count + 2.0 * 4.0;
    near("AIC", fitted.record()["aic"].as_f64().unwrap(), want, 1e-9);
}

/// With data that say nothing, the sample is the prior, however the sampler steers and shears its coordinates.
#[test]
fn steered_deviations_and_a_sheared_catchability_keep_their_priors() {
    let scratch = Scratch::new();
    let priors = "recruitment = { sd = 0.1, bias_correction = false }
        fit.shortfall_weight = 0
        fit.data.cpue = { sd = 0.1, weight = 0, catchability = 0.001 }
        [fit.estimate]
        'stock.capacity'.prior = { distribution = 'lognormal', median = 3000, sdlog = 0.2 }
        'fit.data.cpue.catchability'.prior = { distribution = 'lognormal', median = 0.001, sdlog = 0.3 }
        'recruitment.deviations'.years = [2005, 2010]";
    write_study(&scratch, &one_way_trip(0.1), priors);
    let draws = fit(&scratch, "fit.toml", "--sample --draws 6000").table("draws");
    let logarithms = |name: &str| Vec::from_iter(draws.numbers(name).iter().map(|value| value.ln()));
    let mut columns = vec![(logarithms("stock_capacity"), 3000f64.ln(), 0.2)];
    columns.push((logarithms("fit_data_cpue_catchability"), 0.001f64.ln(), 0.3));
    columns.extend((2005..=2010).map(|year| (draws.numbers(&format!("recruitment_deviations_{year}")), 0.0, 0.1)));
    for (values, want_mean, want_sd) in columns {
        assert!((mean(&values) - want_mean).abs() < 0.06 * want_sd, "{} against {want_mean}", mean(&values));
        near("sd", sd(&values), want_sd, 0.05);
    }
}
