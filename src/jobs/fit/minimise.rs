//! Finding a minimum by BFGS, and the curvature there.
//!
//! All of it is in coordinates, which have no bounds and no units (see `parameter`).

use faer::{Mat, Side};
use rayon::prelude::*;

use super::sweep::{Function, Sweeps};
use crate::ground::error::Result;
use crate::ground::statistics::dot;
use crate::ground::watch::Watch;

/// The search ends when no derivative is larger.
const FLAT: f64 = 1e-6;
/// It ends too after so many steps in a row that gain nothing.
const MAX_STALLS: usize = 5;
/// The longest move of one coordinate in one step. A longer one could strand it against a bound.
const REACH: f64 = 2.0;
/// Wolfe's conditions on a step: it falls by at least this share of what the slope promised,
const ENOUGH_FALL: f64 = 1e-4;
/// and the slope at its end is no more than this share of the slope at its start.
const ENOUGH_LEVELLING: f64 = 0.9;
/// The lengths that are tried for one step.
const MAX_TRIES: usize = 40;

/// A point, with the function's value and derivatives there.
#[derive(Clone, Debug)]
pub struct Spot {
    pub point: Vec<f64>,
    /// Infinite where the function or a derivative has no value.
    pub value: f64,
    pub gradient: Vec<f64>,
}

/// A function that gives its derivatives.
pub trait Slopes {
    /// The value at `point`, with its derivatives in `gradient`.
    fn slopes(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;
}

impl Slopes for Sweeps<'_> {
    fn slopes(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient(point, gradient)
    }
}

/// What cuts a search short.
#[derive(Clone, Copy, Debug)]
pub struct Limit<'w> {
    steps: usize,
    watch: Option<&'w Watch>,
}

impl<'w> Limit<'w> {
    pub fn steps(steps: usize) -> Self {
        Self { steps, watch: None }
    }

    /// A cancelled search ends wherever it is, so ask [`Self::go_on`] before believing it.
    pub fn watched(steps: usize, watch: &'w Watch) -> Self {
        Self { steps, watch: Some(watch) }
    }

    pub fn at_most(self, steps: usize) -> Self {
        Self { steps: self.steps.min(steps), ..self }
    }

    /// An error if the work has been cancelled.
    pub fn go_on(self) -> Result<()> {
        self.watch.map_or(Ok(()), Watch::go_on)
    }
}

/// The largest absolute value.
fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// `point` + `length` × `direction`.
pub fn moved(point: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
    point.iter().zip(direction).map(|(x, step)| x + length * step).collect()
}

impl Spot {
    /// Derivatives by the coordinates that are not `free` are left at 0.
    fn at(function: &mut impl Slopes, point: Vec<f64>, free: &[bool]) -> Self {
        let mut gradient = vec![0.0; point.len()];
        let value = function.slopes(&point, &mut gradient);
        for (slope, &is_free) in gradient.iter_mut().zip(free) {
            if !is_free {
                *slope = 0.0;
            }
        }
        let usable = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        Self { point, value: if usable { value } else { f64::INFINITY }, gradient }
    }

    /// Whether a refit that has no Hessian to judge it by has come to rest.
    pub fn is_level(&self) -> bool {
        self.value.is_finite() && largest(&self.gradient) < 0.01
    }
}

/// Minimises over the `free` coordinates. `guide` is the curvature of a like function, if one is known.
pub fn minimise(
    function: &mut impl Slopes,
    start: &[f64],
    free: &[bool],
    guide: Option<&Curvature>,
    limit: Limit,
) -> Spot {
    let mut here = Spot::at(function, start.to_vec(), free);
    let mut inverse = match guide {
        Some(curvature) => InverseHessian { rows: curvature.covariance(), is_fresh: false },
        None => InverseHessian::identity(free),
    };
    let mut stalls = 0;
    for _ in 0..limit.steps {
        if !here.value.is_finite() || largest(&here.gradient) < FLAT || stalls == MAX_STALLS || limit.go_on().is_err() {
            break;
        }
        let direction = inverse.downhill(&here.gradient, free);
        let Some(next) = line_search(function, &here, &direction, free) else {
            if inverse.is_fresh {
                break;
            }
            // What was learnt of the curvature has misled the search, so it is forgotten.
            inverse = InverseHessian::identity(free);
            stalls += 1;
            continue;
        };
        inverse.learn(&here, &next);
        let has_stalled = here.value - next.value < 1e-13 * here.value.abs().max(1.0);
        stalls = if has_stalled { stalls + 1 } else { 0 };
        here = next;
    }
    here
}

/// H, the search's estimate of the inverse of the Hessian.
struct InverseHessian {
    rows: Vec<Vec<f64>>,
    /// Whether it is still the identity.
    is_fresh: bool,
}

impl InverseHessian {
    /// Over the `free` coordinates, and 0 elsewhere.
    fn identity(free: &[bool]) -> Self {
        let size = free.len();
        let row = |i: usize| (0..size).map(|j| if i == j && free[i] { 1.0 } else { 0.0 }).collect();
        Self { rows: (0..size).map(row).collect(), is_fresh: true }
    }

    /// Newton's step, −H × gradient.
    fn downhill(&self, gradient: &[f64], free: &[bool]) -> Vec<f64> {
        self.rows.iter().zip(free).map(|(row, &is_free)| if is_free { -dot(row, gradient) } else { 0.0 }).collect()
    }

    /// The BFGS update. With s the step and y the change in the gradient,
    ///
    /// H ← H + (1 + yᵀHy / sᵀy) ssᵀ / sᵀy − (Hy sᵀ + s (Hy)ᵀ) / sᵀy.
    ///
    /// Nothing is learnt unless sᵀy > 0, which keeps H positive definite.
    fn learn(&mut self, from: &Spot, to: &Spot) {
        let step = moved(&to.point, &from.point, -1.0);
        let change = moved(&to.gradient, &from.gradient, -1.0);
        let bend = dot(&step, &change);
        if bend > 0.0 {
            let foreseen: Vec<f64> = self.rows.iter().map(|row| dot(row, &change)).collect();
            let gain = (1.0 + dot(&change, &foreseen) / bend) / bend;
            for (i, row) in self.rows.iter_mut().enumerate() {
                let on_step = gain * step[i] - foreseen[i] / bend;
                let on_foreseen = step[i] / bend;
                for ((entry, step), foreseen) in row.iter_mut().zip(&step).zip(&foreseen) {
                    *entry += on_step * step - on_foreseen * foreseen;
                }
            }
            self.is_fresh = false;
        }
    }
}

/// A step along `direction` that meets Wolfe's conditions, or at least goes downhill.
fn line_search(function: &mut impl Slopes, from: &Spot, direction: &[f64], free: &[bool]) -> Option<Spot> {
    let slope = dot(&from.gradient, direction);
    if slope >= 0.0 {
        return None;
    }
    let longest = REACH / largest(direction);
    let rounding = 1e-14 * from.value.abs().max(1.0);
    let mut too_short = 0.0;
    let mut too_long = f64::INFINITY;
    let mut length = longest.min(1.0);
    let mut downhill = None;
    for _ in 0..MAX_TRIES {
        let spot = Spot::at(function, moved(&from.point, direction, length), free);
        let rise = spot.value - from.value;
        if rise > ENOUGH_FALL * length * slope + rounding {
            too_long = length;
            // The lowest point of the parabola through what is known.
            let guess = -slope * length * length / (2.0 * (rise - slope * length));
            length =
                if too_short > 0.0 { (too_short + too_long) / 2.0 } else { guess.clamp(0.1 * length, 0.5 * length) };
        } else if dot(&spot.gradient, direction) < ENOUGH_LEVELLING * slope && length < longest {
            too_short = length;
            downhill = Some(spot);
            length = if too_long.is_finite() { (too_short + too_long) / 2.0 } else { longest.min(4.0 * length) };
        } else {
            return Some(spot);
        }
    }
    downhill
}

/// The Hessian at a point, as the axes of the normal distribution that it implies.
#[derive(Clone, Debug)]
pub struct Curvature {
    /// Each is one standard deviation long, and the covariance is the sum of their outer products.
    pub axes: Vec<Vec<f64>>,
    /// The coordinates that take part in a direction with no upward curvature.
    pub undetermined: Vec<usize>,
}

impl Curvature {
    /// Below this, an eigenvalue of the Hessian scaled to a unit diagonal is rounding error.
    const SINGULAR: f64 = 1e-7;
    /// A coordinate takes part in a direction if it moves by this share of the one that moves most.
    const TAKES_PART: f64 = 0.3;

    /// Coordinates that are not `free` are held.
    ///
    /// The Hessian is scaled to a unit diagonal, by Dᵢ = √Hᵢᵢ. Each of its eigenvectors v, of eigenvalue λ, then gives
    /// the axis vᵢ / (Dᵢ √λ).
    pub fn at(function: &Function, point: &[f64], free: &[bool]) -> Self {
        let kept: Vec<usize> = (0..point.len()).filter(|&i| free[i]).collect();
        let rows = hessian(function, point, free, &kept);
        let size = kept.len();
        // A coordinate with no curvature of its own keeps its scale, and so gives a tiny eigenvalue.
        let scale: Vec<f64> =
            (0..size).map(|i| if rows[i][i] > Self::SINGULAR { rows[i][i].sqrt() } else { 1.0 }).collect();
        let scaled = Mat::from_fn(size, size, |i, j| (rows[i][j] + rows[j][i]) / (2.0 * scale[i] * scale[j]));
        let Some(eigen) = (size > 0).then(|| scaled.self_adjoint_eigen(Side::Lower).ok()).flatten() else {
            return Self { axes: Vec::new(), undetermined: kept };
        };
        let mut axes = Vec::new();
        let mut undetermined = Vec::new();
        for k in 0..size {
            let value = eigen.S()[k];
            let vector = eigen.U().col(k);
            if value <= Self::SINGULAR {
                let most = (0..size).fold(0.0, |most, i| vector[i].abs().max(most));
                undetermined.extend((0..size).filter(|&i| vector[i].abs() > Self::TAKES_PART * most).map(|i| kept[i]));
            }
            let length = if value > Self::SINGULAR { value.sqrt().recip() } else { 1.0 };
            let mut axis = vec![0.0; point.len()];
            for (i, &coordinate) in kept.iter().enumerate() {
                axis[coordinate] = vector[i] * length / scale[i];
            }
            axes.push(axis);
        }
        undetermined.sort_unstable();
        undetermined.dedup();
        Self { axes, undetermined }
    }

    fn covariance(&self) -> Vec<Vec<f64>> {
        let size = self.axes.first().map_or(0, Vec::len);
        (0..size).map(|i| self.displace(&vec![0.0; size], self.axes.iter().map(|axis| axis[i]))).collect()
    }

    /// `point`, moved by this many standard deviations along each axis.
    pub fn displace(&self, point: &[f64], scores: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut point = point.to_vec();
        for (axis, score) in self.axes.iter().zip(scores) {
            for (coordinate, step) in point.iter_mut().zip(axis) {
                *coordinate += score * step;
            }
        }
        point
    }

    pub fn standard_error(&self, coordinate: usize) -> f64 {
        self.axes.iter().map(|axis| axis[coordinate].powi(2)).sum::<f64>().sqrt()
    }

    /// How many standard errors away Newton's method would put the minimum: √(gᵀ H⁻¹ g), for the gradient g.
    pub fn distance(&self, gradient: &[f64]) -> f64 {
        self.axes.iter().map(|axis| dot(axis, gradient).powi(2)).sum::<f64>().sqrt()
    }
}

/// The second derivatives among the `kept` coordinates, by central differences of exact gradients; 0 where there is none.
fn hessian(function: &Function, point: &[f64], free: &[bool], kept: &[usize]) -> Vec<Vec<f64>> {
    const STEP: f64 = 1e-5;
    let row = |sweeps: &mut Sweeps, &i: &usize| -> Vec<f64> {
        let [up, down] = [STEP, -STEP].map(|step| {
            let mut point = point.to_vec();
            point[i] += step;
            Spot::at(sweeps, point, free).gradient
        });
        let entries = kept.iter().map(|&j| (up[j] - down[j]) / (2.0 * STEP));
        entries.map(|entry| if entry.is_finite() { entry } else { 0.0 }).collect()
    };
    kept.par_iter().with_min_len(8).map_init(|| function.sweeps(), row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ground::number::Real;

    #[test]
    fn finds_the_floor_of_rosenbrocks_valley_and_its_covariance() {
        let square = |x: super::super::tape::Active| x * x;
        let valley = Function::record(&[0.0; 2], |x| square(x[0].rest()) + square(x[1] - square(x[0])) * 100.0);
        let best = minimise(&mut valley.sweeps(), &[-1.2, 1.0], &[true; 2], None, Limit::steps(200));
        assert!(best.point.iter().all(|x| (x - 1.0).abs() < 1e-6), "{best:?}");
        let covariance = Curvature::at(&valley, &best.point, &[true; 2]).covariance().concat();
        assert!(largest(&moved(&covariance, &[0.5, 1.0, 1.0, 2.005], -1.0)) < 1e-4, "{covariance:?}");
    }
}
