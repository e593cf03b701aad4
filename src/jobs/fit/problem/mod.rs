//! One operating model made ready to fit: `reading` makes it from the study, and `objective` says how well it fits.
//!
//! A *point* has a coordinate for each parameter, with no bounds or units. *Values* are the same in the study's units.

mod objective;
mod reading;

use std::ops::Range;
use std::sync::Arc;

pub use objective::Evaluation;

use super::data::DataSet;
use super::estimate::Estimate;
use super::finding::Finding;
use super::links::Link;
use super::parameter::Parameter;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::model::fishery::{History, Model};
use crate::model::setting::{Axes, Case, Data, Point, Setting};
use crate::model::study::Study;

/// The values of every data set, and the last year to be fitted.
#[derive(Clone, Debug)]
pub struct Sample {
    /// For each data set, a value for each observation; a missing one is left out.
    pub values: Vec<Vec<f64>>,
    pub until: i32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    Fitting,
    /// Inside a simulation, where no one reads its findings and no study is written from it.
    Refitting,
    /// The data need have no values, and nothing need be estimated.
    Simulating,
}

/// What a problem takes from its study.
pub struct Origin<'a> {
    pub document: &'a Entry,
    pub tables: &'a [Arc<Data>],
    /// The names of the operating models.
    pub models: Vec<&'a str>,
    pub seed: u64,
}

impl<'a> From<&'a Study> for Origin<'a> {
    fn from(study: &'a Study) -> Self {
        let models = study.models.iter().map(|model| model.name.as_str()).collect();
        Self { document: &study.document, tables: &study.tables, models, seed: study.seed }
    }
}

pub struct Problem {
    /// It reads the parameters as the draws of distributions.
    pub model: Model,
    /// The study as this operating model has it, with nothing rewritten.
    pub document: Entry,
    /// The estimated settings. Each has one parameter, or one for each of its years.
    pub estimates: Vec<Estimate>,
    pub parameters: Vec<Parameter>,
    pub data: Vec<DataSet>,
    pub sample: Sample,
    pub links: Vec<Link>,
    /// What reading it has brought to light.
    pub findings: Vec<Finding>,
    /// The fishing mortality, per year, of the recommended catches.
    pub target_f: Option<f64>,
    pub with_msy: bool,
    /// The column whose change, with the catch, is the surplus production.
    pub production_of: usize,
    shortfall_weight: f64,
    /// One for each of the model's distributions.
    sources: Vec<Source>,
}

/// What gives the draw of one of the model's distributions.
enum Source {
    /// The mean of these parameters, of which there is usually one.
    Estimated(Range<usize>),
    /// The study's own uncertainty, which is not fitted. This is its first replicate's draw.
    Drawn(f64),
}

impl Problem {
    /// The point at which the search begins.
    pub fn start(&self) -> Vec<f64> {
        self.parameters.iter().map(Parameter::start_coordinate).collect()
    }

    /// The estimate that the parameter at this position belongs to.
    pub fn estimate_of(&self, parameter: usize) -> &Estimate {
        &self.estimates[self.estimates.partition_point(|estimate| estimate.parameters.end <= parameter)]
    }

    /// The estimated recruitment deviations, of each stock that has any.
    pub fn deviations(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().filter(|estimate| estimate.deviations_of.is_some())
    }

    /// The setting `key` of the recruitment that these `deviations` are of.
    fn beside(&self, deviations: &Estimate, key: &str) -> Option<&Setting> {
        let classes = &self.model.stocks[deviations.deviations_of?].classes;
        self.model.setting(&classes.written_path(&format!("recruitment.{key}")))
    }

    pub fn deviations_sd(&self, deviations: &Estimate) -> Option<&Setting> {
        self.beside(deviations, "deviations_sd").or(self.beside(deviations, "sd"))
    }

    /// Whether these are deviations whose σ is estimated. Their coordinates are then multiples of it: otherwise
    /// the objective would fall without limit as all of them, and σ, went to 0.
    pub fn is_standardised(&self, deviations: &Estimate) -> bool {
        let Some(sd) = self.deviations_sd(deviations) else { return false };
        let with = |shift: f64| {
            let values: Vec<f64> = self.parameters.iter().map(|parameter| parameter.start + shift).collect();
            sd.at(Point::year(self.model.calendar.first - 1), &self.case(&values))
        };
        sd.varies_with(Axes::REPLICATE) && with(0.0) != with(0.01)
    }

    /// The settings' view of the model at these `values` of the parameters.
    pub fn case<N: Real>(&self, values: &[N]) -> Case<N> {
        let draw = |source: &Source| match source {
            Source::Drawn(draw) => N::from(*draw),
            Source::Estimated(own) => N::total(values[own.clone()].iter().copied()) / own.len() as f64,
        };
        Case::new(Some(0), self.sources.iter().map(draw).collect(), self.model.calendar.first)
    }

    /// The history, by the code that projects the stock.
    pub fn run<N: Scalar>(&self, case: &Case<N>) -> History<N> {
        let model = &self.model;
        let coefficients = model.coefficients(model.calendar.history_from, case);
        let start = model.unfished(&coefficients, case);
        let calm = vec![vec![N::from(0.0); model.streams.len()]; model.calendar.history_years()];
        model.history(coefficients, start, &calm, case)
    }

    /// The deviations' autocorrelation ρ, and σ in each of their years.
    pub fn deviations_spread<N: Scalar>(&self, deviations: &Estimate, values: &[N]) -> Option<(N, Vec<N>)> {
        let (years, sd) = (&deviations.years, self.deviations_sd(deviations)?);
        let case = self.case(values);
        let rho = self.beside(deviations, "autocorrelation").map_or(0.0.into(), |rho| rho.at(Point::default(), &case));
        Some((rho, years.iter().map(|&year| sd.at(Point::year(year), &case)).collect()))
    }
}
