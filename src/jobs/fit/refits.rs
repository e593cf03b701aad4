//! Fitting again with less data (retrospectives) or with one parameter held (profiles).

use rayon::prelude::*;

use super::best::{Best, CONVERGED};
use super::data::Kind;
use super::finding::listed;
use super::minimise::{Curvature, Limit, Spot, minimise};
use super::problem::{Problem, Sample};
use super::progress::Progress;
use super::search;
use super::sweep::Function;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::model::fishery::Truth;

const ITERATIONS: usize = 2000;
const PROFILE_STEPS: usize = 21;
/// The furthest that a bounded parameter's coordinate may be from its start when a profile's refit begins.
const PROFILE_LEASH: f64 = 8.0;
/// The quantities that a retrospective follows.
pub const RETROSPECTIVE: [(&str, Truth); 3] =
    [("ssb", Truth::Ssb), ("harvest", Truth::Harvest), ("recruits", Truth::Recruits)];

/// The fit to the data up to one year.
#[derive(Debug)]
pub struct Peel {
    pub until: i32,
    /// Why it is left out of Mohn's rho, if it is.
    pub fault: Option<String>,
    /// For each of [`RETROSPECTIVE`], its value in each year up to then.
    pub series: [Vec<f64>; 3],
}

/// The data up to `until`. Tags that have no year are all kept.
pub fn peeled(problem: &Problem, until: i32) -> Result<Sample> {
    let mut sample = Sample { until, ..problem.sample.clone() };
    for (set, values) in problem.data.iter().zip(&mut sample.values) {
        for (value, observation) in values.iter_mut().zip(&set.observations) {
            if observation.point.year > until {
                *value = f64::NAN;
            }
        }
    }
    let mut of_stock = problem.data.iter().zip(&sample.values).filter(|(set, _)| !matches!(set.kind, Kind::Tags(_)));
    match of_stock.any(|(_, values)| values.iter().any(|value| !value.is_nan())) {
        true => Ok(sample),
        false => Err(Error::new(format!("--retro goes back to {until}, before any data")).help("peel fewer years")),
    }
}

/// The full fit, and then `count` with one more year of data left out each time.
pub fn retrospective(problem: &Problem, best: &Best, count: usize, watch: &Watch) -> Result<Vec<Peel>> {
    let end = problem.sample.until;
    let all = vec![true; problem.parameters.len()];
    let limit = Limit::watched(ITERATIONS, watch);
    let progress = Progress::new("peeling", count + 1, watch);
    let peel = |back: usize| {
        let sample = peeled(problem, end - back as i32)?;
        let (point, fault) = if back == 0 {
            (best.spot.point.clone(), (!best.converged).then(|| "it did not converge".to_owned()))
        } else {
            // A parameter on its bound could not leave it again.
            let start = if best.is_clear() { best.spot.point.clone() } else { problem.start() };
            let function = problem.objective(&start, &sample);
            let mut sweeps = function.sweeps();
            let spot = minimise(&mut sweeps, &start, &all, None, limit);
            let spot = search::bring_back(problem, &mut sweeps, spot, limit);
            watch.go_on()?;
            let fault = fault_of(problem, &sample, &function, &spot);
            (spot.point, fault)
        };
        let mut records = problem.evaluate(&point, &sample).history.records;
        records.truncate(records.len() - back);
        let series = RETROSPECTIVE.map(|(_, truth)| records.iter().map(|record| record[truth as usize]).collect());
        progress.step()?;
        Ok(Peel { until: sample.until, fault, series })
    };
    (0..=count).into_par_iter().map(peel).collect()
}

/// Why the fit to `sample` at `spot` says nothing of the stock in its last year, if it does not.
fn fault_of(problem: &Problem, sample: &Sample, function: &Function, spot: &Spot) -> Option<String> {
    let last = (sample.until - problem.model.calendar.history_from) as usize;
    let ssb = |point: &[f64]| problem.evaluate(point, sample).history.records[last][Truth::Ssb as usize];
    let fitted_ssb = ssb(&spot.point);
    // A parameter whose data have all been peeled away is loose too, but does no harm.
    let moves_stock = |parameter: usize, to: f64| {
        let mut point = spot.point.clone();
        point[parameter] = to;
        (ssb(&point) / fitted_ssb - 1.0).abs() > 1e-6
    };
    let edges = search::edges(problem, &mut function.sweeps(), spot);
    for edge in edges.iter().filter(|edge| !edge.is_natural(problem)) {
        if moves_stock(edge.parameter, search::inside(&problem.parameters[edge.parameter])) {
            return Some(edge.words(problem, &spot.point));
        }
    }
    let free = search::off_the_edges(problem, &edges);
    let curvature = Curvature::at(function, &spot.point, &free);
    let is_near = curvature.undetermined.is_empty() && curvature.distance(&spot.gradient) < CONVERGED;
    if !spot.value.is_finite() || !(spot.is_level() || is_near) {
        return Some("it did not converge".into());
    }
    let loose = curvature.undetermined.iter().filter(|&&i| moves_stock(i, spot.point[i] + 0.1));
    let names = listed(loose.map(|&i| &problem.parameters[i].name));
    (!names.is_empty()).then(|| format!("those data do not determine {names}"))
}

/// The mean, over the peels with no fault, of (the peel's last value − the full fit's) / the full fit's.
pub fn mohns_rho(peels: &[Peel], series: usize) -> f64 {
    let relative = peels.iter().skip(1).filter(|peel| peel.fault.is_none()).map(|peel| {
        let last = peel.series[series].len() - 1;
        peel.series[series][last] / peels[0].series[series][last] - 1.0
    });
    relative.clone().sum::<f64>() / relative.count() as f64
}

/// A parameter to profile, and between which values if the user says.
#[derive(Clone, Debug)]
pub struct Wanted {
    pub name: String,
    pub range: Option<(f64, f64)>,
}

impl std::str::FromStr for Wanted {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let Some((name, range)) = text.split_once('=') else { return Ok(Self { name: text.into(), range: None }) };
        let ends =
            range.split_once(':').and_then(|(from, to)| Some((from.parse::<f64>().ok()?, to.parse::<f64>().ok()?)));
        let range =
            ends.filter(|(from, to)| from < to && (to - from).is_finite()).ok_or("write NAME, or NAME=FROM:TO")?;
        Ok(Self { name: name.into(), range: Some(range) })
    }
}

impl Wanted {
    /// Its place among the parameters, if this operating model estimates it.
    pub fn position(&self, problem: &Problem) -> Result<Option<usize>> {
        let Some(at) = problem.parameters.iter().position(|parameter| parameter.name == self.name) else {
            return Ok(None);
        };
        let (low, high) = (problem.parameters[at].low, problem.parameters[at].high);
        if self.range.is_some_and(|(from, to)| from < low || to > high) {
            let error =
                Error::new(format!("the profile of `{}` goes outside its bounds of {low} and {high}", self.name));
            return Err(error.help("narrow the profile, or widen the bounds"));
        }
        Ok(Some(at))
    }
}

/// The objective as one parameter is held at each of a range of values, and the others are fitted again.
#[derive(Debug)]
pub struct Profile {
    pub name: String,
    /// From the lowest value up.
    pub refits: Vec<Refit>,
}

#[derive(Debug)]
pub struct Refit {
    /// At which the parameter is held, in the study's units.
    pub value: f64,
    /// One for each of [`Problem::components`].
    pub components: Vec<f64>,
    pub converged: bool,
}

impl Refit {
    pub fn total(&self) -> f64 {
        self.components.iter().sum()
    }
}

impl Profile {
    /// Of the parameter at position `held`. With no `range`, three standard errors either way.
    pub fn take(problem: &Problem, best: &Best, held: usize, range: Option<(f64, f64)>, watch: &Watch) -> Result<Self> {
        let grid = profile_grid(problem, best, held, range);
        let free: Vec<bool> = (0..problem.parameters.len()).map(|i| i != held).collect();
        let progress = Progress::new("profiling", grid.len(), watch);
        // Each refit starts from its neighbour's, outwards from the best fit.
        let walk = |grid: &mut dyn Iterator<Item = &f64>| -> Result<Vec<Refit>> {
            let mut sweeps = best.function.sweeps();
            let mut point = best.spot.point.clone();
            let mut refits = Vec::new();
            for &coordinate in grid {
                draw_back_from_bounds(problem, &mut point);
                point[held] = coordinate;
                let spot = minimise(&mut sweeps, &point, &free, None, Limit::watched(ITERATIONS, watch));
                progress.step()?;
                let evaluation = problem.evaluate(&spot.point, &problem.sample);
                let components = evaluation.scores.iter().map(|score| score.objective).collect();
                refits.push(Refit { value: evaluation.values[held], components, converged: spot.is_level() });
                point = spot.point;
            }
            Ok(refits)
        };
        let (below, above) = grid.split_at(grid.partition_point(|&coordinate| coordinate < best.spot.point[held]));
        let (below, above) = rayon::join(|| walk(&mut below.iter().rev()), || walk(&mut above.iter()));
        let refits = below?.into_iter().rev().chain(above?).collect();
        Ok(Self { name: problem.parameters[held].name.clone(), refits })
    }
}

/// The coordinates at which a profile holds its parameter.
fn profile_grid(problem: &Problem, best: &Best, held: usize, range: Option<(f64, f64)>) -> Vec<f64> {
    let shares = (0..PROFILE_STEPS).map(|step| step as f64 / (PROFILE_STEPS - 1) as f64);
    if let Some((from, to)) = range {
        return shares.map(|share| problem.parameters[held].coordinate(from + (to - from) * share)).collect();
    }
    // At a catch cap the Hessian measures the penalty, and would give a range too narrow to show anything.
    let error = best.curvature.standard_error(held).max(if best.at_catch_cap { 0.03 } else { 0.0 });
    let has_error = best.is_clear() || (best.converged && best.has_errors() && best.free[held]);
    let middle = if has_error { best.spot.point[held] } else { problem.start()[held] };
    let reach = if has_error { (3.0 * error).min(4.0) } else { 3.0 };
    shares.map(|share| middle + reach * (2.0 * share - 1.0)).collect()
}

/// Gives a parameter that has run to a bound the chance to come back.
fn draw_back_from_bounds(problem: &Problem, point: &mut [f64]) {
    for (coordinate, parameter) in point.iter_mut().zip(&problem.parameters) {
        if parameter.low.is_finite() {
            let start = parameter.start_coordinate();
            *coordinate = coordinate.clamp(start - PROFILE_LEASH, start + PROFILE_LEASH);
        }
    }
}
