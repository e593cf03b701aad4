//! Everything that is reported of one set of parameters, and the uncertainty of it all at the best fit.

use rand::Rng;
use rayon::prelude::*;

use super::best::Best;
use super::closed_form;
use super::data::{DataSet, Score};
use super::minimise::moved;
use super::problem::{Problem, Sample};
use crate::ground::error::Result;
use crate::model::fishery::{Constant, Equilibrium, Truth};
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

pub struct Summary {
    pub labels: Vec<Label>,
    /// The parameters come first.
    pub values: Vec<f64>,
    /// The position of each value found in closed form, and the sd that its logarithm has if the parameters are known.
    own_errors: Vec<(usize, f64)>,
    /// The past years whose catch the stock could not give.
    pub impossible: Vec<i32>,
}

impl Summary {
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
        let (model, evaluation, none) = (&self.model, self.evaluate(point, sample), f64::NAN);
        let (history, case, calendar) = (&evaluation.history, &evaluation.case, model.calendar);
        case.check()?;
        let impossible = model.impossible_years(history.records.iter().map(Vec::as_slice));
        let mut summary = Summary { labels: Vec::new(), values: Vec::new(), own_errors: Vec::new(), impossible };
        for (parameter, &value) in self.parameters.iter().zip(&evaluation.values) {
            summary.add(Kind::Parameter, &parameter.name, none, value);
        }
        for (set, score) in self.data.iter().zip(&evaluation.scores) {
            for (found, value) in score.found.iter().zip(closed_forms(set, score)) {
                summary.own_errors.push((summary.values.len(), closed_form::log_error(set, found)));
                summary.add(Kind::Analytic, format!("{}.{}", set.name, found.name), none, value);
            }
        }
        for link in &self.links {
            let found_sd = summary.position(Kind::Analytic, &format!("{}.sd", self.data[link.set].name));
            for (name, value) in link.values(self, &evaluation, found_sd.map(|at| summary.values[at])) {
                summary.add(Kind::Carried, name, none, value);
            }
        }
        let of_msy = Constant::Msy as usize..Constant::COUNT;
        for (_, (name, &value)) in
            model.names.constants.iter().zip(&history.constants).enumerate().filter(|(i, _)| !of_msy.contains(i))
        {
            let has_recruits = !matches!(model.stock, Stock::Production(_));
            summary.add(Kind::Derived, name, none, if name == "r0" && !has_recruits { none } else { value });
        }
        let (last, end) = (&history.records[history.records.len() - 1], calendar.first - 1);
        for column in [Truth::Ssb, Truth::Depletion, Truth::Exploitable, Truth::Harvest].map(|truth| truth as usize) {
            summary.add(Kind::Derived, format!("{}_{end}", model.names.columns[column]), none, last[column]);
        }

        let needs_mix = model.fleets.has_several_quota_gears();
        let steady = (self.with_msy || needs_mix).then(|| Equilibrium::new(model, &history.constants, case));
        if let Some(steady) = steady.as_ref().filter(|_| self.with_msy) {
            let peak = steady.at(steady.fmsy);
            for (name, value) in [("msy", peak.catch.iter().sum()), ("fmsy", steady.fmsy), ("ssbmsy", peak.ssb)] {
                summary.add(Kind::Derived, name, none, value);
            }
            grid.iter().for_each(|&f| summary.add(Kind::Yield, "yield", f, steady.landings(f)));
        }
        let f_per_share = steady.as_ref().map(Equilibrium::f_per_share);
        let fishing = (self.target_f.unwrap_or(last[Truth::F as usize]), f_per_share.as_deref());
        let ahead = model.forecast(history, fishing, if self.target_f.is_some() { FORECAST_YEARS } else { 1 }, case);
        for (year, record) in (calendar.first..).zip(&ahead).filter(|_| self.target_f.is_some()) {
            summary.add(Kind::Derived, format!("recommended_catch_{year}"), none, model.quota_catch(record));
        }

        let records: Vec<&Vec<f64>> = history.records.iter().chain(&ahead[..1]).collect();
        let years = || (calendar.history_from..).map(f64::from);
        let own = Truth::fleet_catch(model.fleets.fleets.len())..model.series[0].column;
        for column in YEARLY.map(|truth| truth as usize).into_iter().chain(own) {
            let name = &model.names.columns[column];
            for (year, record) in years().zip(&records).filter(|_| !name.is_empty()) {
                summary.add(Kind::Yearly, name, year, record[column]);
            }
        }
        for (year, pair) in years().zip(records.windows(2)) {
            let change = pair[1][self.production_of] - pair[0][self.production_of];
            summary.add(Kind::Yearly, "surplus_production", year, change + pair[0][Truth::Catch as usize]);
        }
        case.check().map(|()| summary)
    }

    /// Round fishing mortalities from 0 to well past `fmsy`.
    pub fn yield_grid(&self, fmsy: f64) -> Vec<f64> {
        let least = 2.5 * fmsy.max(1e-3) / YIELD_STEPS as f64;
        let scale = 10f64.powf(-least.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|&step| step >= least * scale).unwrap_or(10.0);
        (0..=YIELD_STEPS).map(|i| i as f64 * step / scale).filter(|&f| f <= self.model.shape.max_f).collect()
    }
}

/// A standard error, and a 90% interval.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub se: f64,
    pub lower: f64,
    pub upper: f64,
}

/// The delta method, by a small step along each axis of the Hessian. A parameter's interval is
/// symmetric in its coordinate, and that of a value which cannot be negative in its logarithm.
pub fn intervals(problem: &Problem, best: &Best, summary: &Summary, grid: &[f64]) -> Vec<Interval> {
    const STEP: f64 = 1e-3;
    let (point, curvature) = (&best.spot.point, &best.curvature);
    let along = |axis: &Vec<f64>| {
        let step = STEP / axis.iter().fold(1.0, |most, x| x.abs().max(most));
        let near = problem.summary(&moved(point, axis, step), &problem.sample, grid).map(|near| near.values);
        let near = near.unwrap_or_else(|_| vec![f64::NAN; summary.values.len()]);
        near.iter().zip(&summary.values).map(|(near, value)| ((near - value) / step).powi(2)).collect()
    };
    let squares: Vec<Vec<f64>> = curvature.axes.par_iter().map(along).collect();
    let standardised =
        problem.deviations().filter(|_| problem.is_standardised()).map_or(0..0, |own| own.parameters.clone());
    let interval = |(i, (label, &value)): (usize, (&Label, &f64))| {
        let known = best.has_errors() && best.free.get(i).is_none_or(|&free| free);
        let own = summary.own_errors.iter().filter(|(at, _)| *at == i).map(|(_, sd)| (sd * value).powi(2));
        let se = if known { squares.iter().map(|row| row[i]).chain(own).sum::<f64>().sqrt() } else { f64::NAN };
        let [lower, upper] = [-Z90, Z90].map(|z| match problem.parameters.get(i) {
            Some(parameter) if known && !standardised.contains(&i) => {
                parameter.value(point[i] + z * curvature.standard_error(i))
            }
            // Yield falls to zero where the stock collapses, and there its logarithm has no useful error.
            None if label.kind == Kind::Yield => (value + z * se).clamp(0.0, f64::INFINITY),
            None if value > 0.0 && label.name != "surplus_production" => value * (z * se / value).exp(),
            _ => value + z * se,
        });
        Interval { se, lower, upper }
    };
    summary.labels.iter().zip(&summary.values).enumerate().map(interval).collect()
}
