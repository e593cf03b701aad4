//! Everything that is reported of one set of parameters, and the uncertainty of it all at the best fit.

use rand::Rng;
use rayon::prelude::*;

use super::best::Best;
use super::closed_form;
use super::data::{DataSet, Score};
use super::minimise::moved;
use super::problem::{Evaluation, Problem, Sample};
use crate::ground::error::Result;
use crate::model::fishery::{Constant, History, Truth};
use crate::model::stock::Stock;

/// The normal score of the ends of a 90% interval.
pub const Z90: f64 = 1.6448536269514722;
const FORECAST_YEARS: usize = 2;
const YIELD_STEPS: usize = 60;
const YEARLY: [Truth; 7] =
    [Truth::Ssb, Truth::Depletion, Truth::Biomass, Truth::Exploitable, Truth::Harvest, Truth::F, Truth::Recruits];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Parameter,
    /// A catchability or a standard deviation found in closed form.
    Analytic,
    /// A number for the written study's observations. It is not reported.
    Carried,
    Derived,
    Yearly,
    /// The equilibrium yield at one fishing mortality.
    Yield,
}

#[derive(Clone, Debug)]
pub struct Label {
    pub kind: Kind,
    pub name: String,
    /// The year, or the fishing mortality.
    pub at: f64,
}

/// A list of values, with a label for each. Every summary of one problem has the same labels.
pub struct Summary {
    pub labels: Vec<Label>,
    /// The parameters come first.
    pub values: Vec<f64>,
    /// One for each value found in closed form.
    own_errors: Vec<OwnError>,
    /// The past years whose catch the stock could not give.
    pub impossible: Vec<i32>,
}

/// The error that a value would have even if the parameters were known.
struct OwnError {
    position: usize,
    /// The sd of its logarithm.
    sdlog: f64,
}

impl Summary {
    /// Adds a value that belongs to no year and no fishing mortality.
    fn add_single(&mut self, kind: Kind, name: impl Into<String>, value: f64) {
        self.add(kind, name, f64::NAN, value);
    }

    fn add(&mut self, kind: Kind, name: impl Into<String>, at: f64, value: f64) {
        let name = name.into();
        // A study's own reference point may already be the last year's value.
        if kind == Kind::Derived && self.position(kind, &name).is_some() {
            return;
        }
        self.labels.push(Label { kind, name, at });
        self.values.push(value);
    }

    pub fn position(&self, kind: Kind, name: &str) -> Option<usize> {
        self.labels.iter().position(|label| label.kind == kind && label.name == name)
    }
}

impl Problem {
    /// The yield curve is taken at the mortalities `grid`.
    pub fn summary(&self, point: &[f64], sample: &Sample, grid: &[f64]) -> Result<Summary> {
        self.summarise(point, sample, grid, |_, score| score.found.iter().map(|found| found.value).collect())
    }

    /// The summary with a draw of each value that is found in closed form, in place of its best.
    pub fn drawn_summary(&self, point: &[f64], grid: &[f64], rng: &mut impl Rng) -> Result<Summary> {
        self.summarise(point, &self.sample, grid, |set, score| closed_form::draw(set, score, rng))
    }

    fn summarise(
        &self,
        point: &[f64],
        sample: &Sample,
        grid: &[f64],
        mut closed_forms: impl FnMut(&DataSet, &Score<f64>) -> Vec<f64>,
    ) -> Result<Summary> {
        let model = &self.model;
        let evaluation = self.evaluate(point, sample);
        let Evaluation { history, case, .. } = &evaluation;
        case.check()?;
        let impossible = model.impossible_years(history.records.iter().map(Vec::as_slice));
        let mut summary = Summary { labels: Vec::new(), values: Vec::new(), own_errors: Vec::new(), impossible };
        for (parameter, &value) in self.parameters.iter().zip(&evaluation.values) {
            summary.add_single(Kind::Parameter, &parameter.name, value);
        }
        for (set, score) in self.data.iter().zip(&evaluation.scores) {
            for (found, value) in score.found.iter().zip(closed_forms(set, score)) {
                let sdlog = closed_form::log_error(set, found);
                summary.own_errors.push(OwnError { position: summary.values.len(), sdlog });
                summary.add_single(Kind::Analytic, format!("{}.{}", set.name, found.name), value);
            }
        }
        for link in &self.links {
            let found_sd = summary.position(Kind::Analytic, &format!("{}.sd", self.data[link.set].name));
            for (name, value) in link.values(self, &evaluation, found_sd.map(|at| summary.values[at])) {
                summary.add_single(Kind::Carried, name, value);
            }
        }
        self.add_status(&mut summary, history);

        let mut constants = history.constants.clone();
        if self.with_msy || model.stocks.iter().any(|stock| stock.fleets.has_several_quota_gears()) {
            let steady = model.find_msy(&mut constants, case);
            for (stock, steady) in model.stocks.iter().zip(steady).filter(|_| self.with_msy) {
                for constant in [Constant::Msy, Constant::Fmsy, Constant::SsbMsy] {
                    summary.add_single(
                        Kind::Derived,
                        stock.own_name(constant.name()),
                        constants[stock.constant(constant)],
                    );
                }
                for &f in grid {
                    summary.add(Kind::Yield, stock.own_name("yield"), f, steady.landings(f));
                }
            }
        }

        // With no target, the forecast is of one year at the last year's F.
        let last = &history.records[history.records.len() - 1];
        let f: Vec<f64> = (0..model.stocks.len())
            .map(|stock| self.target_f.unwrap_or(last[model.column_of(Truth::F, stock)]))
            .collect();
        let years = if self.target_f.is_some() { FORECAST_YEARS } else { 1 };
        let ahead = model.forecast(history, &constants, &f, years, case);
        for (s, stock) in model.stocks.iter().enumerate().filter(|_| self.target_f.is_some()) {
            for (year, record) in (model.calendar.first..).zip(&ahead) {
                let name = format!("{}_{year}", stock.own_name("recommended_catch"));
                summary.add_single(Kind::Derived, name, model.quota_catch(s, record));
            }
        }
        let records: Vec<&Vec<f64>> = history.records.iter().chain(&ahead[..1]).collect();
        self.add_years(&mut summary, &records);
        case.check()?;
        Ok(summary)
    }

    /// Adds the reference points but for those of MSY, and the state of the stock in its last year.
    fn add_status(&self, summary: &mut Summary, history: &History<f64>) {
        let model = &self.model;
        let of_msy = model.msy_constants();
        let has_recruits = !model.stocks.iter().all(|own| matches!(own.stock, Stock::Production(_)));
        for (i, (name, &value)) in model.names.constants.iter().zip(&history.constants).enumerate() {
            if !of_msy.contains(&i) {
                summary.add_single(Kind::Derived, name, if name == "r0" && !has_recruits { f64::NAN } else { value });
            }
        }
        let last = &history.records[history.records.len() - 1];
        let last_year = model.calendar.first - 1;
        for stock in 0..model.stocks.len() {
            for column in [Truth::Ssb, Truth::Depletion, Truth::Exploitable, Truth::Harvest]
                .map(|truth| model.column_of(truth, stock))
            {
                summary.add_single(Kind::Derived, format!("{}_{last_year}", model.names.columns[column]), last[column]);
            }
        }
    }

    /// Adds the yearly values from `records`, which start with the history.
    ///
    /// surplus production (t) = next year's biomass − this year's + this year's catch
    fn add_years(&self, summary: &mut Summary, records: &[&Vec<f64>]) {
        let model = &self.model;
        let years = || (model.calendar.history_from..).map(f64::from);
        for column in YEARLY.map(|truth| truth as usize).into_iter().chain(model.own_columns()) {
            let name = &model.names.columns[column];
            for (year, record) in years().zip(records) {
                summary.add(Kind::Yearly, name, year, record[column]);
            }
        }
        for (year, (this, next)) in years().zip(records.iter().zip(&records[1..])) {
            let change = next[self.production_of] - this[self.production_of];
            summary.add(Kind::Yearly, "surplus_production", year, change + this[Truth::Catch as usize]);
        }
    }

    /// Round fishing mortalities from 0 to well past `fmsy`, in steps of 1, 2 or 5 times a power of ten.
    pub fn yield_grid(&self, fmsy: f64) -> Vec<f64> {
        let least = 2.5 * fmsy.max(1e-3) / YIELD_STEPS as f64;
        let scale = 10f64.powf(-least.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|&step| step >= least * scale).unwrap_or(10.0);
        (0..=YIELD_STEPS)
            .map(|i| i as f64 * step / scale)
            .filter(|&f| self.model.stocks.iter().all(|stock| f <= stock.max_f()))
            .collect()
    }
}

/// A standard error, and a 90% interval.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub se: f64,
    pub lower: f64,
    pub upper: f64,
}

/// The interval of each of the summary's values. A parameter's is symmetric in its coordinate, and that of a value which
/// cannot be negative in its logarithm.
pub fn intervals(problem: &Problem, best: &Best, summary: &Summary, grid: &[f64]) -> Vec<Interval> {
    let errors = standard_errors(problem, best, summary, grid);
    let standardised: Vec<usize> = problem
        .deviations()
        .filter(|own| problem.is_standardised(own))
        .flat_map(|own| own.parameters.clone())
        .collect();
    let mut intervals = Vec::new();
    for (i, (label, &value)) in summary.labels.iter().zip(&summary.values).enumerate() {
        let is_known = best.has_errors() && best.free.get(i).is_none_or(|&free| free);
        let se = if is_known { errors[i] } else { f64::NAN };
        let end = |z: f64| match problem.parameters.get(i) {
            Some(parameter) if is_known && !standardised.contains(&i) => {
                parameter.value(best.spot.point[i] + z * best.curvature.standard_error(i))
            }
            // Yield falls to zero where the stock collapses, and there its logarithm has no useful error.
            None if label.kind == Kind::Yield => (value + z * se).clamp(0.0, f64::INFINITY),
            None if value > 0.0 && label.name != "surplus_production" => value * (z * se / value).exp(),
            _ => value + z * se,
        };
        intervals.push(Interval { se, lower: end(-Z90), upper: end(Z90) });
    }
    intervals
}

/// se² = the variance that the parameters give + (value × the sd of its own logarithm)².
fn standard_errors(problem: &Problem, best: &Best, summary: &Summary, grid: &[f64]) -> Vec<f64> {
    let mut variances =
        variances(best, &summary.values, |point| Ok(problem.summary(point, &problem.sample, grid)?.values));
    for own in &summary.own_errors {
        variances[own.position] += (own.sdlog * summary.values[own.position]).powi(2);
    }
    variances.into_iter().map(f64::sqrt).collect()
}

/// The variances of some `values` of the best fit, which `at` gives for any point. It is the delta method, by a small step
/// along each axis of the Hessian: Σ (the value's change over one standard deviation along the axis)².
pub fn variances(best: &Best, values: &[f64], at: impl Fn(&[f64]) -> Result<Vec<f64>> + Sync) -> Vec<f64> {
    const STEP: f64 = 1e-3;
    let point = &best.spot.point;
    let squares_along = |axis: &Vec<f64>| {
        let step = STEP / axis.iter().fold(1.0, |most, x| x.abs().max(most));
        let near = at(&moved(point, axis, step)).unwrap_or_else(|_| vec![f64::NAN; values.len()]);
        near.iter().zip(values).map(|(near, value)| ((near - value) / step).powi(2)).collect()
    };
    let squares: Vec<Vec<f64>> = best.curvature.axes.par_iter().map(squares_along).collect();
    (0..values.len()).map(|i| squares.iter().map(|row| row[i]).sum()).collect()
}
