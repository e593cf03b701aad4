//! `--check-gradient`.

use std::time::Instant;

use super::minimise::moved;
use super::problem::Problem;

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
