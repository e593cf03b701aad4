//! The gradient against central differences of the plain model.

use std::time::Instant;

use super::minimise::moved;
use super::problem::Problem;
use crate::ground::error::{Error, Result};

/// Of the differences, in coordinates.
const STEP: f64 = 1e-5;
/// The largest [`Slope::error`] that passes.
const TOLERANCE: f64 = 1e-4;

pub struct GradientCheck {
    pub slopes: Vec<Slope>,
    /// For one evaluation of the plain model.
    pub plain_seconds: f64,
    /// For the value alone, from the recording.
    pub recorded_seconds: f64,
    pub gradient_seconds: f64,
    /// An error if a slope is wrong.
    pub verdict: Result<()>,
}

/// The derivative of the objective by one parameter's coordinate, found in two ways.
pub struct Slope {
    pub parameter: String,
    pub exact: f64,
    pub differenced: f64,
}

impl Slope {
    /// The difference, relative to the derivative or to 1 if that is larger.
    pub fn error(&self) -> f64 {
        let error = (self.exact - self.differenced).abs() / self.exact.abs().max(1.0);
        if error.is_nan() { f64::INFINITY } else { error }
    }
}

impl GradientCheck {
    /// The model is recorded at the start and compared a little way off, where a stale value would show.
    pub fn at_start(problem: &Problem) -> Self {
        let start = problem.start();
        let function = problem.objective(&start, &problem.sample);
        let aside: Vec<f64> = (0..start.len()).map(|i| (1.0 + i as f64).sin()).collect();
        let point = moved(&start, &aside, 0.05);
        let mut sweeps = function.sweeps();
        let mut gradient = vec![0.0; point.len()];
        let plain = |point: &[f64]| problem.evaluate(point, &problem.sample).objective();
        let plain_seconds = quickest(|| plain(&point));
        let recorded_seconds = quickest(|| sweeps.value(&point));
        let gradient_seconds = quickest(|| sweeps.gradient(&point, &mut gradient));

        let mut slopes = Vec::new();
        for (i, parameter) in problem.parameters.iter().enumerate() {
            let [up, down] = [STEP, -STEP].map(|step| {
                let mut point = point.clone();
                point[i] += step;
                plain(&point)
            });
            let differenced = (up - down) / (2.0 * STEP);
            slopes.push(Slope { parameter: parameter.name.clone(), exact: gradient[i], differenced });
        }
        let verdict = judge(&slopes).map_err(|error| problem.model.blame(error));
        Self { slopes, plain_seconds, recorded_seconds, gradient_seconds, verdict }
    }
}

fn judge(slopes: &[Slope]) -> Result<()> {
    let Some(wrong) = slopes.iter().find(|slope| slope.error() > TOLERANCE) else { return Ok(()) };
    let error = Error::new(format!("the gradient by `{}` differs from finite differences", wrong.parameter));
    Err(error.help("the objective has a step or a corner near the start; try another start, or a smooth formula"))
}

/// The least of 20 timings, in seconds.
fn quickest(mut work: impl FnMut() -> f64) -> f64 {
    let mut least = f64::INFINITY;
    for _ in 0..20 {
        let started = Instant::now();
        std::hint::black_box(work());
        least = least.min(started.elapsed().as_secs_f64());
    }
    least
}
