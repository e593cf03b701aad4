//! The numbers that stand for a fit in its tables, its files and its page.
//!
//! They are those of the best fit, or under `--sample` medians over the draws. The mode of a model with many deviations
//! can be far from anything that the posterior holds, so nothing of it is shown beside a sample.

use rayon::prelude::*;

use super::data::{Fitted, Score};
use super::draws::Draws;
use super::mixing::variance;
use super::problem::Problem;
use super::summary::Interval;
use crate::ground::statistics::quantile;

/// The most draws whose fit to each observation is kept.
const MAX_SCORED: usize = 400;

/// One part of the objective.
pub struct Component {
    pub objective: f64,
    /// With the terms that no parameter changes.
    pub nll: f64,
    /// The standard deviation of the normalised residuals.
    pub sdnr: f64,
    pub fitted: Vec<Fitted<f64>>,
}

impl From<Score<f64>> for Component {
    fn from(score: Score<f64>) -> Self {
        let residuals: Vec<f64> = score.fitted.iter().map(|term| term.residual).filter(|x| x.is_finite()).collect();
        Self {
            objective: score.objective,
            nll: score.objective + score.constant,
            sdnr: if residuals.len() > 1 { variance(&residuals).sqrt() } else { f64::NAN },
            fitted: score.fitted,
        }
    }
}

pub struct Shown {
    pub is_of_sample: bool,
    /// One for each value of the summary.
    pub estimates: Vec<f64>,
    pub intervals: Vec<Interval>,
    /// One for each of [`Problem::components`].
    pub components: Vec<Component>,
    pub objective: f64,
}

impl Shown {
    pub fn at_best(problem: &Problem, point: &[f64], estimates: Vec<f64>, intervals: Vec<Interval>) -> Self {
        let components = components(problem, point);
        Self { is_of_sample: false, estimates, intervals, objective: total(&components), components }
    }

    /// `draws` must hold two or more.
    pub fn of_sample(problem: &Problem, draws: &Draws) -> Self {
        let thinned = draws.points.par_iter().step_by(draws.points.len().div_ceil(MAX_SCORED));
        let each: Vec<Vec<Component>> = thinned.map(|point| components(problem, point)).collect();
        let component = |part: usize| {
            let middle = |value: &dyn Fn(&Component) -> f64| median(each.iter().map(|draw| value(&draw[part])));
            let term = |i: usize| Fitted {
                observed: middle(&|component| component.fitted[i].observed),
                expected: middle(&|component| component.fitted[i].expected),
                sd: middle(&|component| component.fitted[i].sd),
                residual: middle(&|component| component.fitted[i].residual),
            };
            Component {
                objective: middle(&|component| component.objective),
                nll: middle(&|component| component.nll),
                sdnr: middle(&|component| component.sdnr),
                fitted: (0..each[0][part].fitted.len()).map(term).collect(),
            }
        };
        Self {
            is_of_sample: true,
            estimates: (0..draws.rows[0].len()).map(|i| draws.quantiles(i, [0.5])[0]).collect(),
            intervals: intervals_of(draws),
            components: (0..each[0].len()).map(component).collect(),
            objective: median(each.iter().map(|draw| total(draw))),
        }
    }
}

/// The standard deviation of each value over the draws, and its 5% and 95% quantiles.
pub fn intervals_of(draws: &Draws) -> Vec<Interval> {
    let interval = |i: usize| {
        let [lower, upper] = draws.quantiles(i, [0.05, 0.95]);
        Interval { se: variance(&draws.column(i)).sqrt(), lower, upper }
    };
    (0..draws.rows[0].len()).map(interval).collect()
}

fn components(problem: &Problem, point: &[f64]) -> Vec<Component> {
    problem.evaluate(point, &problem.sample).scores.into_iter().map(Component::from).collect()
}

fn total(components: &[Component]) -> f64 {
    components.iter().map(|component| component.objective).sum()
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut known: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    if known.is_empty() { f64::NAN } else { quantile(&mut known, 0.5) }
}
