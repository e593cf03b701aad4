//! The study that `creel fit` writes is the model that was fitted.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const FIRST_PAST: i32 = 2000;
const LAST_PAST: i32 = 2019;
const REPLICATES: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scale {
    ClosedForm,
    Blocks,
    GivenInIndex,
    EstimatedInIndex,
    GivenInData,
    EstimatedInData,
    /// A formula of the year and of an estimated parameter of the fit's own.
    Creeping,
    /// The data set and the index both say `of = "ssb"`.
    SameQuantity,
    Absolute,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Spread {
    ClosedForm,
    Floored,
    Sd,
    Cv,
    ByYear,
    Added,
    EstimatedAdded,
    EstimatedSd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Power {
    One,
    Given,
    Estimated,
}

#[derive(Clone, Debug)]
struct Trial {
    has_ages: bool,
    scale: Scale,
    spread: Spread,
    power: Power,
    bias_correction: bool,
    /// Whether the index has the data as its `history`, and not the data set as its `observed`.
    data_in_index: bool,
    two_models: bool,
    method: &'static str,
}

const SCALES: [Scale; 9] = {
    use Scale::*;
    [ClosedForm, Blocks, GivenInIndex, EstimatedInIndex, GivenInData, EstimatedInData, Creeping, SameQuantity, Absolute]
};
const SPREADS: [Spread; 8] = {
    use Spread::*;
    [ClosedForm, Floored, Sd, Cv, ByYear, Added, EstimatedAdded, EstimatedSd]
};

/// Invented data: a stock of about 1000 t that falls by a third.
fn past() -> String {
    let mut table = "year,catch,cpue,survey,se\n".to_owned();
    for (step, year) in (FIRST_PAST..=LAST_PAST).enumerate() {
        let survey = 1000.0 * (-0.02 * step as f64 + 0.2 * wobble(step)).exp();
        table += &format!("{year},40,{},{survey},{}\n", survey / 500.0, 0.3 - 0.005 * step as f64);
    }
    table
}

fn study(has_ages: bool, more: &str) -> String {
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

impl Trial {
    /// Drops the combinations that are refused.
    fn allowed(mut self) -> Self {
        self.bias_correction &= !matches!(self.spread, Spread::ClosedForm | Spread::Floored);
        self.data_in_index &= self.scale != Scale::SameQuantity;
        if self.scale == Scale::Absolute {
            self.power = Power::One;
        }
        self
    }

    fn power_path(&self) -> &'static str {
        if self.scale == Scale::SameQuantity { "fit.data.cpue.power" } else { "index.cpue.power" }
    }

    fn column(&self) -> &'static str {
        if self.scale == Scale::Absolute { "survey" } else { "cpue" }
    }

    fn toml(&self) -> String {
        let power = if self.power == Power::One { 1.0 } else { 0.7 };
        let q = 2.0 / 1000f64.powf(power);
        let about = |value: f64| format!("prior = {{ distribution = 'lognormal', median = {value}, sdlog = 0.1 }}");
        let mut lines = vec![match self.scale {
            Scale::ClosedForm => "fit.data.cpue.catchability = 'analytic'".to_owned(),
            Scale::Blocks => "fit.data.cpue.blocks = [2003, 2010]".to_owned(),
            Scale::GivenInIndex => format!("index.cpue.catchability = {q}\nfit.data.cpue.weight = 1"),
            Scale::EstimatedInIndex => {
                format!(
                    "index.cpue.catchability = {q}\nfit.data.cpue.weight = 1\nfit.estimate.'index.cpue.catchability' = {{}}"
                )
            }
            Scale::GivenInData => format!("fit.data.cpue.catchability = {q}"),
            Scale::EstimatedInData => {
                format!("fit.data.cpue.catchability = {q}\nfit.estimate.'fit.data.cpue.catchability' = {{}}")
            }
            Scale::Creeping => format!(
                "fit.parameters.q = {q}\nfit.data.cpue.catchability = 'q * 1.01^(year - 2010)'\nfit.estimate.'fit.parameters.q'.min = 0"
            ),
            Scale::SameQuantity => "fit.data.cpue.of = 'ssb'".to_owned(),
            Scale::Absolute => "fit.data.cpue.type = 'absolute'".to_owned(),
        }];
        lines.push(match self.spread {
            Spread::ClosedForm => String::new(),
            Spread::Floored => "fit.data.cpue.min_sd = 0.4".to_owned(),
            Spread::Sd => "fit.data.cpue.sd = 0.5".to_owned(),
            Spread::Cv => "fit.data.cpue.cv = 0.8".to_owned(),
            Spread::ByYear => "fit.data.cpue.sd = 'past.se'".to_owned(),
            Spread::Added => "fit.data.cpue.sd = 0.3\nfit.data.cpue.added_sd = 0.4".to_owned(),
            Spread::EstimatedAdded => format!(
                "fit.data.cpue.sd = 0.1\nfit.data.cpue.added_sd = 0.2\nfit.estimate.'fit.data.cpue.added_sd'.{}",
                about(0.2)
            ),
            Spread::EstimatedSd => {
                format!("parameters.tau = 0.2\nfit.data.cpue.sd = 'tau'\nfit.estimate.'parameters.tau'.{}", about(0.2))
            }
        });
        if self.power != Power::One {
            lines.push(format!("{} = {power}", self.power_path()));
        }
        if self.power == Power::Estimated {
            lines.push(format!("fit.estimate.'{}'.{}", self.power_path(), about(power)));
        }
        if self.bias_correction {
            lines.push("fit.data.cpue.bias_correction = true".to_owned());
        }
        let source = if self.data_in_index { "index.cpue.history" } else { "fit.data.cpue.observed" };
        lines.push(format!("{source} = 'past.{}'", self.column()));
        if self.two_models {
            lines.push("model.other.history.catch = 'past.catch / 2'\nmodel.base = {}".to_owned());
        }
        study(self.has_ages, &lines.join("\n"))
    }

    /// What the manual says the observation of `year` is about, in the draw whose values `drawn` gives.
    fn expected(&self, drawn: &dyn Fn(&str) -> f64, year: f64, ssb: f64) -> f64 {
        let usual = if self.power == Power::One { 1.0 } else { 0.7 };
        let power = if self.power == Power::Estimated { drawn(&self.power_path().replace('.', "_")) } else { usual };
        let catchability = match self.scale {
            Scale::ClosedForm | Scale::SameQuantity => drawn("cpue_catchability"),
            Scale::Blocks => drawn(if year < 2010.0 { "cpue_catchability_2003" } else { "cpue_catchability_2010" }),
            Scale::GivenInIndex | Scale::GivenInData => 2.0 / 1000f64.powf(usual),
            Scale::EstimatedInIndex => drawn("index_cpue_catchability"),
            Scale::EstimatedInData => drawn("fit_data_cpue_catchability"),
            Scale::Creeping => drawn("fit_parameters_q") * 1.01f64.powf(year - 2010.0),
            Scale::Absolute => 1.0,
        };
        catchability * ssb.powf(power)
    }

    /// The standard deviation of the last observation's logarithm.
    fn sd(&self, drawn: &dyn Fn(&str) -> f64) -> f64 {
        match self.spread {
            Spread::ClosedForm | Spread::Floored => drawn("cpue_sd"),
            Spread::Sd | Spread::Added => 0.5,
            Spread::Cv => 0.64f64.ln_1p().sqrt(),
            Spread::ByYear => 0.3 - 0.005 * 19.0,
            Spread::EstimatedAdded => drawn("fit_data_cpue_added_sd").hypot(0.1),
            Spread::EstimatedSd => drawn("parameters_tau"),
        }
    }

    fn check(&self) {
        let what = format!("{self:?}");
        let scratch = Scratch::new();
        scratch.write("past.csv", past()).write("fit.toml", self.toml());
        let fitted = fit(&scratch, "fit.toml", &format!("--threads 1 {}", self.method));
        let base = |frame: Frame| frame.filter("operating_model", "base");
        let draws = fitted.table(if self.two_models { "draws-2-base" } else { "draws" });
        let drawn = |name: &str, replicate: usize| {
            let column = draws.names.iter().position(|known| known == name).unwrap_or_else(|| panic!("{what}: {name}"));
            draws.rows[replicate % draws.rows.len()][column].parse::<f64>().unwrap()
        };
        let count = REPLICATES.to_string();
        let run =
            scratch.run("fit/study.toml", "reference", "run", &["--keep", "trajectories", "--replicates", &count]);

        // Each replicate has the history of its draw, and the rule sees the data that were fitted.
        let last_ssb: Vec<f64> = (0..REPLICATES).map(|replicate| drawn("ssb_2019", replicate)).collect();
        common::assert_close(&what, &base(run.table("replicates")).numbers("last_ssb"), &last_ssb, 1e-6);
        let residuals = base(fitted.table("residuals"));
        common::assert_close(&what, &base(run.table("history")).numbers("cpue"), &residuals.numbers("observed"), 1e-6);

        // In standard deviations from what the fit's own model expects, the future's observations are standard normal.
        let future = base(run.table("trajectories"));
        let [replicates, years, ssb, cpue] = ["replicate", "year", "ssb", "cpue"].map(|name| future.numbers(name));
        let score = |row: usize| {
            let own = |name: &str| drawn(name, replicates[row] as usize - 1);
            let sd = self.sd(&own);
            let correction = if self.bias_correction { sd * sd / 2.0 } else { 0.0 };
            ((cpue[row] / self.expected(&own, years[row], ssb[row])).ln() + correction) / sd
        };
        let scores: Vec<f64> = (0..cpue.len()).map(score).collect();
        // Three standard errors of 1800 values. A lost bias correction would move the mean by 0.1 or more.
        assert!(
            mean(&scores).abs() < 0.071 && (sd(&scores) - 1.0).abs() < 0.05,
            "{what}: {} ± {}",
            mean(&scores),
            sd(&scores)
        );

        if self.method == "--point" {
            let expected = ["--replicates", "1", "--set", "index.cpue.history=model"];
            let in_model = ["--set", "model.base.index.cpue.history=model"];
            let more = [&expected[..], if self.two_models { &in_model } else { &[] }].concat();
            let history = base(scratch.run("fit/study.toml", "reference", "run", &more).table("history"));
            common::assert_close(&what, &history.numbers("cpue"), &residuals.numbers("expected"), 1e-6);
            let ssb = base(fitted.table("history")).filter("name", "ssb").numbers("estimate");
            common::assert_close(&what, &history.numbers("ssb"), &ssb[..20], 1e-6);
            near(&what, self.sd(&|name| drawn(name, 0)), residuals.numbers("sd")[19], 1e-9);
        }
    }
}

prop_compose! {
    fn trials()(
        scale in select(&SCALES[..]),
        spread in select(&SPREADS[..]),
        power in select(&[Power::One, Power::Given, Power::Estimated][..]),
        method in select(&["--point", "--point", "--draws 100", "--sample --draws 600 --chains 2 --warmup 100"][..]),
        [has_ages, bias_correction, data_in_index, two_models] in any::<[bool; 4]>(),
    ) -> Trial {
        Trial { has_ages, scale, spread, power, bias_correction, data_in_index, two_models, method }.allowed()
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 24,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    })]
    #[test]
    fn the_written_study_has_the_fits_history_scale_and_spread(trial in trials()) {
        trial.check();
    }
}

/// The property test draws its mixes, and this makes sure that it misses no setting.
#[test]
fn each_scale_and_each_spread_is_carried() {
    for (i, scale) in SCALES.into_iter().enumerate() {
        let spread = SPREADS[i % SPREADS.len()];
        let (power, method) = (Power::Given, "--point");
        Trial {
            has_ages: false,
            scale,
            spread,
            power,
            bias_correction: true,
            data_in_index: false,
            two_models: false,
            method,
        }
        .allowed()
        .check();
    }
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
