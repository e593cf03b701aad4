//! The search for a minimum among bounds.
//!
//! Near a bound a parameter's coordinate saturates: the objective is level in it, whichever way the data pull. So a search
//! that ends there is not believed until it has been brought back inside and has returned.

use super::finding::short;
use super::minimise::{Limit, Slopes, Spot, minimise};
use super::parameter::Parameter;
use super::problem::Problem;
use super::sweep::Sweeps;

/// How far a coordinate is pushed to see whether anything holds it.
const PUSH: f64 = 3.0;
/// A coordinate that nothing holds has run away once it has moved this far: for a positive value, a thousandfold.
const RUNAWAY: f64 = 6.9;
/// Beyond this a coordinate between two bounds is within 0.7% of one of them.
const SATURATED: f64 = 5.0;
/// The least fall in the objective that counts as a better fit.
const BETTER: f64 = 1e-4;
const MAX_RETURNS: usize = 10;
/// The strengths of the tether in successive searches.
const TETHERS: [f64; 3] = [10.0, 1.0, 0.03];

/// A parameter that has gone as far as it can.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub parameter: usize,
    /// It is infinite for a parameter that has run away.
    pub bound: f64,
    pub is_upper: bool,
}

impl Edge {
    pub fn has_run_away(&self) -> bool {
        self.bound.is_infinite()
    }

    /// Whether the bound belongs to what the parameter means, as a selectivity of 1 or an added error of 0 does. Any
    /// other bound, and any on the stock's own rates and sizes, has decided the fit in the data's place.
    pub fn is_natural(&self, problem: &Problem) -> bool {
        let parameter = &problem.parameters[self.parameter];
        let name = &parameter.name;
        let is_vital = (name.starts_with("stock.") || name.starts_with("recruitment.")) && !name.ends_with(']');
        let from_zero = parameter.low.abs() < 1e-300;
        !is_vital && from_zero && (!self.is_upper || self.bound == 1.0)
    }

    /// Such as "stock.growth_rate is on its upper bound of 0.25".
    pub fn words(&self, problem: &Problem, point: &[f64]) -> String {
        let parameter = &problem.parameters[self.parameter];
        if self.has_run_away() {
            let value = short(parameter.value(point[self.parameter]));
            return format!("{} runs away (to {value}), as the data have no finite best value for it", parameter.name);
        }
        let side = if self.is_upper { "upper" } else { "lower" };
        let bound = if self.bound.abs() < 1e-300 { 0.0 } else { self.bound };
        format!("{} is on its {side} bound of {}", parameter.name, short(bound))
    }
}

/// The parameters that have gone nearly all the way from their starts to a bound, or very far where there is none,
/// when going on would cost nothing.
pub fn edges(problem: &Problem, sweeps: &mut Sweeps, spot: &Spot) -> Vec<Edge> {
    let mut edges = Vec::new();
    for (i, parameter) in problem.parameters.iter().enumerate() {
        let start = parameter.inner_start();
        for (is_upper, bound, outward) in [(false, parameter.low, -1.0), (true, parameter.high, 1.0)] {
            let (has_gone, negligible) = if bound.is_finite() {
                ((parameter.value(spot.point[i]) - bound).abs() < 0.01 * (start - bound).abs(), 1e-6)
            } else {
                (outward * (spot.point[i] - parameter.coordinate(start)) > RUNAWAY, 1e-3)
            };
            if !has_gone {
                continue;
            }
            let mut pushed = spot.point.clone();
            pushed[i] += outward * PUSH;
            if sweeps.value(&pushed) < spot.value + negligible {
                edges.push(Edge { parameter: i, bound, is_upper });
            }
        }
    }
    edges
}

/// For each parameter, whether it is at none of these `edges`.
pub fn off_the_edges(problem: &Problem, edges: &[Edge]) -> Vec<bool> {
    (0..problem.parameters.len()).map(|i| edges.iter().all(|edge| edge.parameter != i)).collect()
}

/// The best fit from the problem's starts, with this `limit` on each search.
pub fn from_start(problem: &Problem, sweeps: &mut Sweeps, limit: Limit) -> Spot {
    let direct = in_phases(problem, sweeps, limit);
    if stranded(problem, sweeps, &direct).is_empty() {
        return direct;
    }
    // The early steps, taken while the fit is still poor, may have thrown it into the wrong valley altogether.
    let direct = bring_back(problem, sweeps, direct, limit);
    let held = tethered(problem, sweeps, limit);
    if held.value < direct.value - BETTER { bring_back(problem, sweeps, held, limit) } else { direct }
}

/// Brings the parameters that `spot` has at an edge back inside and searches again, for as long as that fits better.
pub fn bring_back(problem: &Problem, sweeps: &mut Sweeps, mut spot: Spot, limit: Limit) -> Spot {
    let all = vec![true; spot.point.len()];
    for _ in 0..MAX_RETURNS {
        let stranded = stranded(problem, sweeps, &spot);
        if stranded.is_empty() {
            break;
        }
        let mut point = spot.point.clone();
        for i in stranded {
            point[i] = inside(&problem.parameters[i]);
        }
        let held = minimise(&mut Tether::new(problem, sweeps, &point, TETHERS[1]), &point, &all, None, limit);
        let again = minimise(sweeps, &held.point, &all, None, limit);
        if again.value >= spot.value - BETTER {
            break;
        }
        spot = again;
    }
    spot
}

/// The coordinate of the start, moved to where a parameter between two bounds still answers to it.
pub fn inside(parameter: &Parameter) -> f64 {
    let start = parameter.start_coordinate();
    if parameter.has_two_bounds() { start.clamp(-2.0, 2.0) } else { start }
}

fn stranded(problem: &Problem, sweeps: &mut Sweeps, spot: &Spot) -> Vec<usize> {
    let mut stranded: Vec<usize> = edges(problem, sweeps, spot).iter().map(|edge| edge.parameter).collect();
    for (i, parameter) in problem.parameters.iter().enumerate() {
        // A wide range, such as 0 to a billion, has ordinary values that are close to its lower end.
        let start = parameter.start_coordinate();
        if parameter.has_two_bounds() && spot.point[i].abs() > SATURATED.max(start.abs() + PUSH) {
            stranded.push(i);
        }
    }
    stranded
}

/// Frees the parameters phase by phase.
fn in_phases(problem: &Problem, objective: &mut impl Slopes, limit: Limit) -> Spot {
    let mut spot = Spot { point: problem.start(), value: f64::NAN, gradient: Vec::new() };
    for phase in std::collections::BTreeSet::from_iter(problem.parameters.iter().map(|parameter| parameter.phase)) {
        let free: Vec<bool> = problem.parameters.iter().map(|parameter| parameter.phase <= phase).collect();
        spot = minimise(objective, &spot.point, &free, None, limit);
    }
    spot
}

/// Searches with each bounded parameter tied to its start, and then loosens the tie until it is gone.
fn tethered(problem: &Problem, sweeps: &mut Sweeps, limit: Limit) -> Spot {
    let anchors: Vec<f64> = problem.parameters.iter().map(inside).collect();
    let all = vec![true; anchors.len()];
    let mut spot = in_phases(problem, &mut Tether::new(problem, sweeps, &anchors, TETHERS[0]), limit);
    for strength in &TETHERS[1..] {
        spot = minimise(&mut Tether::new(problem, sweeps, &anchors, *strength), &spot.point, &all, None, limit);
    }
    minimise(sweeps, &spot.point, &all, None, limit)
}

/// The objective plus ½ strength × Σ (coordinate − anchor)² over the parameters that have a bound.
struct Tether<'t, 'f> {
    sweeps: &'t mut Sweeps<'f>,
    anchors: Vec<Option<f64>>,
    strength: f64,
}

impl<'t, 'f> Tether<'t, 'f> {
    fn new(problem: &Problem, sweeps: &'t mut Sweeps<'f>, anchors: &[f64], strength: f64) -> Self {
        let is_bounded = |parameter: &Parameter| parameter.low.is_finite() || parameter.high.is_finite();
        let anchors = problem.parameters.iter().zip(anchors).map(|(own, &anchor)| is_bounded(own).then_some(anchor));
        Self { sweeps, anchors: anchors.collect(), strength }
    }
}

impl Slopes for Tether<'_, '_> {
    fn slopes(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = self.sweeps.gradient(point, gradient);
        for (i, anchor) in self.anchors.iter().enumerate() {
            let Some(anchor) = anchor else { continue };
            let stretch = point[i] - anchor;
            value += 0.5 * self.strength * stretch * stretch;
            gradient[i] += self.strength * stretch;
        }
        value
    }
}
