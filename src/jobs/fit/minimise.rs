//! Finding a minimum by BFGS, and the curvature there.

use faer::{Mat, Side};
use rayon::prelude::*;

use super::sweep::{Function, Sweeps};
use crate::ground::statistics::dot;

/// The search ends when no derivative is larger.
const FLAT: f64 = 1e-6;
/// The longest move of one coordinate in one step. A longer one could strand it against a bound.
const REACH: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Spot {
    pub point: Vec<f64>,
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

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// `point` + `length` × `direction`.
pub fn moved(point: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
    point.iter().zip(direction).map(|(x, step)| x + length * step).collect()
}

impl Spot {
    /// Derivatives by the coordinates that are not `free` are left at 0.
    fn at(sweeps: &mut impl Slopes, point: Vec<f64>, free: &[bool]) -> Self {
        let mut gradient = vec![0.0; point.len()];
        let value = sweeps.slopes(&point, &mut gradient);
        gradient.iter_mut().zip(free).filter(|(_, free)| !**free).for_each(|(slope, _)| *slope = 0.0);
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
    sweeps: &mut impl Slopes,
    start: &[f64],
    free: &[bool],
    guide: Option<&Curvature>,
    most: usize,
) -> Spot {
    let size = start.len();
    let diagonal = |scale: f64| -> Vec<Vec<f64>> {
        (0..size).map(|i| (0..size).map(|j| if i == j && free[i] { scale } else { 0.0 }).collect()).collect()
    };
    let mut here = Spot::at(sweeps, start.to_vec(), free);
    let mut inverse = guide.map_or_else(|| diagonal(1.0), Curvature::covariance);
    let (mut fresh, mut stalls) = (guide.is_none(), 0);
    for _ in 0..most {
        if !here.value.is_finite() || largest(&here.gradient) < FLAT || stalls == 5 {
            break;
        }
        let direction: Vec<f64> =
            inverse.iter().zip(free).map(|(row, &free)| if free { -dot(row, &here.gradient) } else { 0.0 }).collect();
        let Some(next) = search(sweeps, &here, &direction, free) else {
            if fresh {
                break;
            }
            (inverse, fresh, stalls) = (diagonal(1.0), true, stalls + 1);
            continue;
        };
        let (step, change) = (moved(&next.point, &here.point, -1.0), moved(&next.gradient, &here.gradient, -1.0));
        let bend = dot(&step, &change);
        if bend > 0.0 {
            let along: Vec<f64> = inverse.iter().map(|row| dot(row, &change)).collect();
            let gain = (1.0 + dot(&change, &along) / bend) / bend;
            for (i, row) in inverse.iter_mut().enumerate() {
                let (a, b) = (gain * step[i] - along[i] / bend, step[i] / bend);
                row.iter_mut().enumerate().for_each(|(j, entry)| *entry += a * step[j] - b * along[j]);
            }
            fresh = false;
        }
        stalls = if here.value - next.value < 1e-13 * here.value.abs().max(1.0) { stalls + 1 } else { 0 };
        here = next;
    }
    here
}

/// A step along `direction` that meets Wolfe's conditions, or at least goes downhill.
fn search(sweeps: &mut impl Slopes, from: &Spot, direction: &[f64], free: &[bool]) -> Option<Spot> {
    let slope = dot(&from.gradient, direction);
    if slope >= 0.0 {
        return None;
    }
    let (longest, rounding) = (REACH / largest(direction), 1e-14 * from.value.abs().max(1.0));
    let (mut low, mut high, mut length, mut best) = (0.0, f64::INFINITY, longest.min(1.0), None);
    for _ in 0..40 {
        let spot = Spot::at(sweeps, moved(&from.point, direction, length), free);
        let rise = spot.value - from.value;
        if rise > 1e-4 * length * slope + rounding {
            high = length;
            // The lowest point of the parabola through what is known.
            let guess = -slope * length * length / (2.0 * (rise - slope * length));
            length = if low > 0.0 { (low + high) / 2.0 } else { guess.clamp(0.1 * length, 0.5 * length) };
        } else if dot(&spot.gradient, direction) < 0.9 * slope && length < longest {
            (low, best) = (length, Some(spot));
            length = if high.is_finite() { (low + high) / 2.0 } else { longest.min(4.0 * length) };
        } else {
            return Some(spot);
        }
    }
    best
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

    /// By central differences of exact gradients. Coordinates that are not `free` are held.
    pub fn at(function: &Function, point: &[f64], free: &[bool]) -> Self {
        const STEP: f64 = 1e-5;
        let kept: Vec<usize> = (0..point.len()).filter(|&i| free[i]).collect();
        let row = |sweeps: &mut Sweeps, &i: &usize| -> Vec<f64> {
            let [up, down] = [STEP, -STEP].map(|step| {
                let mut point = point.to_vec();
                point[i] += step;
                Spot::at(sweeps, point, free).gradient
            });
            let entries = kept.iter().map(|&j| (up[j] - down[j]) / (2.0 * STEP));
            entries.map(|entry| if entry.is_finite() { entry } else { 0.0 }).collect()
        };
        let rows: Vec<Vec<f64>> = kept.par_iter().with_min_len(8).map_init(|| function.sweeps(), row).collect();
        let size = kept.len();
        // A coordinate with no curvature of its own keeps its scale, and so gives a tiny eigenvalue.
        let scale: Vec<f64> =
            (0..size).map(|i| if rows[i][i] > Self::SINGULAR { rows[i][i].sqrt() } else { 1.0 }).collect();
        let scaled = Mat::from_fn(size, size, |i, j| (rows[i][j] + rows[j][i]) / (2.0 * scale[i] * scale[j]));
        let Some(eigen) = (size > 0).then(|| scaled.self_adjoint_eigen(Side::Lower).ok()).flatten() else {
            return Self { axes: Vec::new(), undetermined: kept };
        };
        let (mut axes, mut undetermined) = (Vec::new(), Vec::new());
        for k in 0..size {
            let (value, vector) = (eigen.S()[k], eigen.U().col(k));
            if value <= Self::SINGULAR {
                let most = (0..size).fold(0.0, |most, i| vector[i].abs().max(most));
                undetermined.extend((0..size).filter(|&i| vector[i].abs() > 0.3 * most).map(|i| kept[i]));
            }
            let length = if value > Self::SINGULAR { value.sqrt().recip() } else { 1.0 };
            let mut axis = vec![0.0; point.len()];
            (0..size).for_each(|i| axis[kept[i]] = vector[i] * length / scale[i]);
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
            point.iter_mut().zip(axis).for_each(|(x, step)| *x += score * step);
        }
        point
    }

    pub fn standard_error(&self, coordinate: usize) -> f64 {
        self.axes.iter().map(|axis| axis[coordinate].powi(2)).sum::<f64>().sqrt()
    }

    /// How many standard errors away Newton's method would put the minimum.
    pub fn distance(&self, gradient: &[f64]) -> f64 {
        self.axes.iter().map(|axis| dot(axis, gradient).powi(2)).sum::<f64>().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ground::number::Real;

    #[test]
    fn finds_the_floor_of_rosenbrocks_valley_and_its_covariance() {
        let square = |x: super::super::tape::Active| x * x;
        let valley = Function::record(&[0.0; 2], |x| square(x[0].rest()) + square(x[1] - square(x[0])) * 100.0);
        let best = minimise(&mut valley.sweeps(), &[-1.2, 1.0], &[true; 2], None, 200);
        assert!(best.point.iter().all(|x| (x - 1.0).abs() < 1e-6), "{best:?}");
        let covariance = Curvature::at(&valley, &best.point, &[true; 2]).covariance().concat();
        assert!(largest(&moved(&covariance, &[0.5, 1.0, 1.0, 2.005], -1.0)) < 1e-4, "{covariance:?}");
    }
}
