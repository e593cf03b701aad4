//! The study that `creel fit` writes is the model that was fitted.

use super::*;

pub const FIRST_PAST: i32 = 2000;
pub const LAST_PAST: i32 = 2019;
pub const REPLICATES: usize = 300;

/// Invented data: a stock of about 1000 t that falls by a third.
pub fn past() -> String {
    let mut table = "year,catch,cpue,survey,se\n".to_owned();
    for (step, year) in (FIRST_PAST..=LAST_PAST).enumerate() {
        let survey = 1000.0 * (-0.02 * step as f64 + 0.2 * wobble(step)).exp();
        table += &format!("{year},40,{},{survey},{}\n", survey / 500.0, 0.3 - 0.005 * step as f64);
    }
    table
}

pub fn study(has_ages: bool, more: &str) -> String {
    let (stock, size) = if has_ages {
        (
            "stock = { type = 'age', first_age = 1, last_age = 8, mortality = 0.3, mass = 'age', maturity = 'age >= 2' }
            recruitment = { curve = 'beverton_holt', unfished_ssb = 1000, steepness = 0.8 }
            fleet.all.selectivity = 'age >= 2'",
            "recruitment.unfished_ssb",
        )
    } else {
        ("stock = { type = 'production', growth_rate = 0.25, capacity = 1000 }\nfleet.all = {}", "stock.capacity")
    };
    format!(
        "format = 1
        first_year = 2020
        years = 6
        tables.past = 'past.csv'
        history.catch = 'past.catch'
        {stock}
        index.cpue.of = 'ssb'
        reference.last_ssb = 'at(ssb, 2019)'
        rule = [{{ name = 'constant', tac = '20' }}]
        measures.last_ssb = 'last_ssb'
        fit.msy = false
        fit.estimate.'{size}'.prior = {{ distribution = 'lognormal', median = 1000, sdlog = 0.05 }}
        {more}"
    )
}

fn fitted_with(scratch: &Scratch, has_ages: bool, more: &str, flags: &str) -> Fitted {
    scratch.write("past.csv", past()).write("fit.toml", study(has_ages, more));
    fit(scratch, "fit.toml", flags)
}

#[test]
fn the_studys_own_future_error_is_kept_and_named_and_its_bias_correction_gives_way() {
    let scratch = Scratch::new();
    let own = "index.cpue.sd = 0.05\nindex.cpue.bias_correction = true\nindex.cpue.bias = 1.2
        fit.data.cpue = { observed = 'past.cpue', sd = 0.3 }";
    let fitted = fitted_with(&scratch, false, own, "--point");
    fitted.says(&["`index.cpue.sd` is 0.05", "in the fit is 0.3", "becomes false", "`index.cpue.bias` will act"]);
    let index = &fitted.study()["index"]["cpue"];
    assert!(index["sd"].as_float() == Some(0.05) && index["bias_correction"].as_bool() == Some(false));

    let too_precise = "fit.data.cpue = { observed = 'past.cpue', sd = 0.05 }";
    fitted_with(&scratch, false, too_precise, "--point").says(&["times as wide as its error", "added_sd"]);
    let other = "fit.data.cpue = { of = 'depletion', observed = 'past.cpue' }";
    fitted_with(&scratch, false, other, "--point").says(&["are not compared with the index `cpue`"]);
}

#[test]
fn the_data_that_go_on_into_the_future_speak_for_an_index() {
    let scratch = Scratch::new();
    let split = "index.cpue.history = 'past.cpue'
        fit.data.other = { of = 'cpue', observed = 'past.survey', sd = 0.6 }
        fit.data.early = { of = 'cpue', years = [2000, 2009], sd = 0.4 }
        fit.data.late = { of = 'cpue', years = [2010, 2019], sd = 0.2 }";
    let index = fitted_with(&scratch, false, split, "--point").study()["index"]["cpue"].clone();
    assert_eq!(index["catchability"].as_str(), Some("draws.late_catchability"));
    assert!(index["sd"].as_float() == Some(0.2) && index["history"].as_str() == Some("past.cpue"));

    let late_is_unweighted = split.replace("sd = 0.2", "sd = 0.2, weight = 0");
    let index = fitted_with(&scratch, false, &late_is_unweighted, "--point").study()["index"]["cpue"].clone();
    assert_eq!(index["sd"].as_float(), Some(0.4));

    let two_pasts = "index.cpue.history = 'past.survey'\nfit.data.cpue = { observed = 'past.cpue', sd = 0.3 }";
    fitted_with(&scratch, false, two_pasts, "--point").says(&["`index.cpue.history` is not used"]);
}

#[test]
fn normal_errors_keep_their_mean_and_cv_and_a_catchs_error_reaches_the_reported_catch() {
    let scratch = Scratch::new();
    let data = "fit.parameters.unit = 1
        fit.data.cpue = { type = 'absolute', error = 'normal', observed = 'past.survey * unit', sd = 200 }
        fit.data.landings = { type = 'catch', observed = 'past.catch * 1.05', sd = 0.1 }
        fit.estimate.'history.catch' = { years = [2000, 2019], after = 'last' }";
    let fitted = fitted_with(&scratch, false, data, "--point");
    let ssb = fitted.value("ssb_2019", "estimate");
    let more = ["--keep", "trajectories", "--replicates", "500", "--set", "rule.constant.tac=catch"];
    let run = scratch.run("fit/study.toml", "reference", "run", &more);
    let future = run.table("trajectories");
    let ratios: Vec<f64> =
        future.numbers("cpue").iter().zip(future.numbers("ssb")).map(|(cpue, ssb)| cpue / ssb).collect();
    near("mean", mean(&ratios), 1.0, 0.015);
    near("CV", sd(&ratios), 200.0 / ssb, 0.05);
    let observed = Frame::csv(scratch.path("past.csv")).numbers("survey");
    common::assert_close("the past", &run.table("history").numbers("cpue"), &observed, 1e-6);

    // The rule repeats the catch that it sees: first the datum, and then its own with the fit's error.
    near("the first TAC", future.filter("year", 2020).numbers("tac")[0], 42.0, 1e-6);
    let next: Vec<f64> = future.filter("year", 2021).numbers("tac").iter().map(|tac| tac.ln()).collect();
    near("the error of the reported catch", sd(&next), 0.1, 0.1);
}

#[test]
fn each_season_of_a_data_set_reaches_its_own_index() {
    let scratch = Scratch::new();
    let mut table = "year,season,rate\n".to_owned();
    for (step, year) in (2000..2012).enumerate() {
        table +=
            &format!("{year},winter,{}\n{year},summer,{}\n", 2.0 + 0.1 * wobble(step), 4.0 + 0.1 * wobble(step + 20));
    }
    let study = format!(
        "format = 1
        extends = {:?}
        tables.rates = 'rates.csv'
        rule = [{{ name = 'constant', tac = '20' }}]
        index.winter = {{ of = 'biomass', season = 'winter' }}
        index.summer = {{ of = 'biomass', season = 'summer' }}
        [fit]
        estimate = {{ 'stock.mortality' = false, 'stock.growth.k.male' = false, 'stock.selectivity.l50' = false }}
        [fit.data]
        cpue = false
        landed = false
        survey = false
        tags = false
        [fit.data.rate]
        of = ['winter', 'summer']
        observed = 'rates.rate'
        catchability = {{ winter = 0.002, summer = 0.004 }}
        sd = {{ winter = 0.2, summer = 0.3 }}",
        project("tests/fit/data/size.toml")
    );
    scratch.write("rates.csv", table).write("fit.toml", study);
    let fitted = fit(&scratch, "fit.toml", "--point");
    let history = scratch.run("fit/study.toml", "reference", "run", &["--replicates", "1"]).table("history");
    for (season, catchability, sd) in [("winter", 0.002, 0.2), ("summer", 0.004, 0.3)] {
        let index = &fitted.study()["index"][season];
        assert!(index["catchability"].as_float() == Some(catchability), "{index}");
        near("sd", index["sd"].as_float().unwrap(), sd, 1e-12);
        let observed = fitted.table("residuals").filter("season", season).numbers("observed");
        common::assert_close(season, &history.numbers(season), &observed, 1e-6);
    }
}

/// The sd of the logarithm of the recruits of each year from 2016 to 2021, in the study written with `flags`.
fn spread_of_recruits(more: &str, flags: &str) -> (Vec<f64>, String) {
    let scratch = Scratch::new();
    let mut lines = format!(
        "fit.data.cpue = {{ observed = 'past.cpue', sd = 0.2 }}\nquantity.young = {{ of = 'numbers', ages = [1] }}\n{more}"
    );
    for year in 2016..=2019 {
        lines += &format!("\nreference.young_{year} = 'at(young, {year})'\nmeasures.young_{year} = 'young_{year}'");
    }
    let fitted = fitted_with(&scratch, true, &lines, flags);
    let run = scratch.run("fit/study.toml", "reference", "run", &["--keep", "trajectories", "--replicates", "400"]);
    let past = (2016..=2019).map(|year| run.table("replicates").numbers(&format!("young_{year}")));
    let future = (2020..=2021).map(|year| run.table("trajectories").filter("year", year).numbers("young"));
    let spread = |young: Vec<f64>| sd(&Vec::from_iter(young.iter().map(|count| count.ln())));
    (past.chain(future).map(spread).collect(), fitted.findings())
}

#[test]
fn the_cohorts_after_the_last_deviation_are_as_uncertain_as_the_futures() {
    let deviations = |last: i32| format!("fit.estimate.'recruitment.deviations'.years = [2001, {last}]");
    let with_sd = "--set recruitment.sd=0.3";
    for last in [2016, 2019] {
        let (spreads, _) = spread_of_recruits(&deviations(last), &format!("--draws 400 {with_sd}"));
        common::assert_close("sd", &spreads[(last - 2015) as usize..], &vec![0.3; (2021 - last) as usize], 0.15);
    }
    // The past's sd serves a future that has none.
    let (spreads, findings) = spread_of_recruits(&deviations(2017), "--draws 400 --set recruitment.deviations_sd=0.3");
    common::assert_close("sd", &spreads[2..], &[0.3; 4], 0.15);
    assert!(findings.contains("random_from = 2018") && findings.contains("takes `deviations_sd`"), "{findings}");

    // The best fit alone has one history, and older cohorts are what the estimates rest on.
    let (spreads, findings) = spread_of_recruits(&deviations(2016), &format!("--point {with_sd}"));
    assert!(spreads[3] < 1e-9 && spreads[4] > 0.25 && findings.contains("2017 to 2019 has no deviation"), "{findings}");
    let (_, findings) = spread_of_recruits(&deviations(2005), &format!("--draws 400 {with_sd}"));
    assert!(
        findings.contains("random_from = 2016") && findings.contains("2006 to 2015 has no deviation"),
        "{findings}"
    );
}
