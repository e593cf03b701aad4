//! The best fit, and whether it can be trusted.

use std::time::Instant;

use super::minimise::{Curvature, Spot, minimise, moved};
use super::problem::Problem;
use super::sweep::Function;
use crate::cli::print;

/// Something that the user must know about a fit.
#[derive(Clone, Debug)]
pub struct Finding {
    /// Whether the result should not be used.
    pub fatal: bool,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Bound,
    /// The search has not ended at one clear minimum.
    Minimum,
    /// The recording does not hold for all values of the parameters.
    Recording,
}

pub struct Best {
    pub function: Function,
    pub spot: Spot,
    /// Over the parameters that are not on a bound.
    pub curvature: Curvature,
    pub free: Vec<bool>,
    pub faults: Vec<(Fault, String)>,
    /// To record the model and find the minimum, and then for the Hessian.
    pub seconds: [f64; 2],
}

/// The first few of `names`.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 8;
    let names: Vec<&str> = names.into_iter().collect();
    let more = if names.len() > SHOWN { format!(" and {} more", names.len() - SHOWN) } else { String::new() };
    names[..names.len().min(SHOWN)].join(", ") + &more
}

impl Best {
    /// Frees the parameters phase by phase, with at most `iterations` in each.
    pub fn find(problem: &Problem, iterations: usize) -> Self {
        let (started, parameters) = (Instant::now(), &problem.parameters);
        let mut spot = Spot { point: problem.start(), value: f64::NAN, gradient: Vec::new() };
        let function = problem.objective(&spot.point, &problem.sample);
        let mut sweeps = function.sweeps();
        for phase in std::collections::BTreeSet::from_iter(parameters.iter().map(|parameter| parameter.phase)) {
            let free: Vec<bool> = parameters.iter().map(|parameter| parameter.phase <= phase).collect();
            spot = minimise(&mut sweeps, &spot.point, &free, None, iterations);
        }
        let searching = started.elapsed().as_secs_f64();

        let mut faults = Vec::new();
        let mut fault = |fault: Fault, text: String| faults.push((fault, text));
        let mut free = vec![true; parameters.len()];
        for (i, parameter) in parameters.iter().enumerate() {
            // It has gone nearly all the way from its start to a bound, and the rest would cost nothing.
            let value = parameter.value(spot.point[i]);
            for (side, bound, push) in [("lower", parameter.low, -3.0), ("upper", parameter.high, 3.0)] {
                let mut pushed = spot.point.clone();
                pushed[i] += push;
                if (value - bound).abs() < 0.01 * (parameter.inner_start() - bound).abs()
                    && sweeps.value(&pushed) < spot.value + 1e-6
                {
                    free[i] = false;
                    let (name, bound) = (&parameter.name, print::short(if bound.abs() < 1e-300 { 0.0 } else { bound }));
                    fault(
                        Fault::Bound,
                        format!(
                            "{name} is on its {side} bound of {bound}, so it has no standard error: widen the bound, give it a prior, fix it, or use --sample"
                        ),
                    );
                }
            }
        }
        let curvature = Curvature::at(&function, &spot.point, &free);
        if curvature.undetermined.is_empty() && curvature.distance(&spot.gradient) > 1e-4 {
            spot = minimise(&mut sweeps, &spot.point, &free, Some(&curvature), iterations.min(50));
        }
        let name = |i: usize| parameters[i].name.as_str();
        let converged = match curvature.undetermined.is_empty() {
            true => spot.value.is_finite() && curvature.distance(&spot.gradient) < 0.01,
            false => spot.is_level(),
        };
        if !converged {
            let worst = (0..parameters.len())
                .max_by(|&a, &b| spot.gradient[a].abs().total_cmp(&spot.gradient[b].abs()))
                .unwrap_or(0);
            fault(
                Fault::Minimum,
                format!(
                    "the fit did not converge: the objective still has a slope of {} in {}; try other starts, phases or more --iterations",
                    print::number(spot.gradient[worst]),
                    name(worst)
                ),
            );
        } else if !curvature.undetermined.is_empty() {
            fault(
                Fault::Minimum,
                format!(
                    "the Hessian is singular: the data do not determine {}; fix one of them, or give it a prior",
                    listed(curvature.undetermined.iter().map(|&i| name(i)))
                ),
            );
        }
        let plain = problem.evaluate(&spot.point, &problem.sample).objective();
        if (plain - spot.value).abs() > 1e-6 * plain.abs().max(1.0) {
            fault(
                Fault::Recording,
                format!(
                    "the objective cannot be differentiated ({} as recorded, {} in fact): a time of year, such as stock.fishing_time, cannot be estimated where another setting depends on `time`",
                    spot.value, plain
                ),
            );
        }
        let seconds = [searching, started.elapsed().as_secs_f64() - searching];
        Self { function, spot, curvature, free, faults, seconds }
    }
}

/// The gradient against central differences of the plain model.
pub struct GradientCheck {
    /// For each parameter: the two derivatives by its coordinate.
    pub slopes: Vec<[f64; 2]>,
    /// The seconds for one plain evaluation, for the value alone from the recording, and for a gradient.
    pub seconds: [f64; 3],
}

impl GradientCheck {
    /// The model is recorded at the start and compared a little way off, where a stale value would show.
    pub fn at_start(problem: &Problem) -> Self {
        const STEP: f64 = 1e-5;
        let start = problem.start();
        let function = problem.objective(&start, &problem.sample);
        let point = moved(&start, &(0..start.len()).map(|i| (1.0 + i as f64).sin()).collect::<Vec<_>>(), 0.05);
        let (mut sweeps, mut gradient) = (function.sweeps(), vec![0.0; point.len()]);
        let plain = |point: &[f64]| problem.evaluate(point, &problem.sample).objective();
        let seconds = [
            quickest(|| plain(&point)),
            quickest(|| sweeps.value(&point)),
            quickest(|| sweeps.gradient(&point, &mut gradient)),
        ];
        let both = |(i, &slope): (usize, &f64)| {
            let [up, down] = [STEP, -STEP].map(|step| {
                let mut point = point.clone();
                point[i] += step;
                plain(&point)
            });
            [slope, (up - down) / (2.0 * STEP)]
        };
        Self { slopes: gradient.iter().enumerate().map(both).collect(), seconds }
    }

    /// The difference, relative to the derivative or to 1 if that is larger.
    pub fn error([exact, differenced]: [f64; 2]) -> f64 {
        Some((exact - differenced).abs() / exact.abs().max(1.0))
            .filter(|error| !error.is_nan())
            .unwrap_or(f64::INFINITY)
    }
}

fn quickest(mut work: impl FnMut() -> f64) -> f64 {
    let once = |_| {
        let started = Instant::now();
        std::hint::black_box(work());
        started.elapsed().as_secs_f64()
    };
    (0..20).map(once).fold(f64::INFINITY, f64::min)
}
