//! The written study has the fit's history, scale and spread, however the fit's settings are mixed.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::written::{REPLICATES, past, study};
use super::*;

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
