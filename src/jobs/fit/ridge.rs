//! The sampler's coordinates along a curved ridge.
//!
//! An index that only falls fixes a combination of r and K and leaves each nearly free. In their coordinates that ridge is
//! thin and bent like an L, and chains crawl round the bend. So creel finds the ridge first: for each value u of an
//! uncertain coordinate, the best values m(u) of the others. The sampler then takes each of those less its m(u), in
//! which the ridge is straight. That is a shear, and leaves the density as it is.

use super::minimise::{Curvature, Limit, minimise, moved};
use super::sweep::Function;
use crate::ground::number::Real;

/// With more coordinates there is seldom just one ridge, and it costs too much to find.
const MAX_COORDINATES: usize = 12;
/// The ridge is followed either way for so many knots, or until −ln density has risen by so much.
const MAX_KNOTS: usize = 40;
const MAX_RISE: f64 = 12.0;
/// The rise in −ln density, on leaving the ridge along its tangent, that makes it worth straightening.
const LEAST_BEND: f64 = 2.0;
/// A bend counts only where −ln density has risen by less than this, as chains seldom go further.
const WITHIN_REACH: f64 = 3.0;
const ITERATIONS: usize = 200;

pub struct Ridge {
    /// The coordinate that runs along it, its value at the first knot, and the step between knots.
    along: usize,
    first: f64,
    step: f64,
    /// At each knot, how far each other coordinate lies from its value at the mode.
    knots: Vec<Vec<f64>>,
}

impl Ridge {
    /// None unless `function`, which has this `mode` and `curvature`, has a ridge that bends.
    pub fn find(function: &Function, mode: &[f64], curvature: &Curvature) -> Option<Self> {
        if !(2..=MAX_COORDINATES).contains(&mode.len()) || !curvature.undetermined.is_empty() {
            return None;
        }
        // The least certain coordinate may have nothing to do with the others, as an added error has not.
        let mut order: Vec<usize> = (0..mode.len()).collect();
        order.sort_by(|&a, &b| curvature.standard_error(b).total_cmp(&curvature.standard_error(a)));
        order.into_iter().find_map(|along| Self::bent_along(function, mode, curvature, along))
    }

    fn bent_along(function: &Function, mode: &[f64], curvature: &Curvature, along: usize) -> Option<Self> {
        let error = curvature.standard_error(along);
        let step = (error / 3.0).min(0.3);
        // How each coordinate moves with this one, by the covariance.
        let tangent =
            curvature.displace(&vec![0.0; mode.len()], curvature.axes.iter().map(|axis| axis[along] / (error * error)));
        let below = follow(function, mode, along, &tangent, -step);
        let above = follow(function, mode, along, &tangent, step);

        let mut sweeps = function.sweeps();
        let peak = sweeps.value(mode);
        let mut is_bent = false;
        for point in below.iter().chain(&above) {
            let on_ridge = sweeps.value(point);
            let on_tangent = sweeps.value(&moved(mode, &tangent, point[along] - mode[along]));
            is_bent |= on_ridge < peak + WITHIN_REACH && on_tangent > on_ridge + LEAST_BEND;
        }
        let first = mode[along] - step * below.len() as f64;
        let mut knots = Vec::new();
        for point in below.into_iter().rev().chain([mode.to_vec()]).chain(above) {
            let mut offsets = moved(&point, mode, -1.0);
            offsets[along] = 0.0;
            knots.push(offsets);
        }
        is_bent.then_some(Self { along, first, step, knots })
    }

    /// The point that the sampler's `position` stands for. The knots are joined by a cubic (Catmull-Rom) spline, which
    /// is level beyond the ends. Each piece adds the part of its rise that has been passed, as a recording cannot branch.
    pub fn bend<N: Real>(&self, position: &[N]) -> Vec<N> {
        let last = self.knots.len() - 1;
        let slope = |knot: usize, i: usize| match knot {
            _ if knot == 0 || knot == last => 0.0,
            _ => (self.knots[knot + 1][i] - self.knots[knot - 1][i]) / 2.0,
        };
        let mut point: Vec<N> = position.iter().zip(&self.knots[0]).map(|(&own, &offset)| own + offset).collect();
        let passed = (position[self.along] - self.first) / self.step;
        for piece in 0..last {
            let t = (passed - piece as f64).at_least(0.0).at_most(1.0);
            let squared = t * t;
            let cubed = squared * t;
            for (i, coordinate) in point.iter_mut().enumerate() {
                let rise = self.knots[piece + 1][i] - self.knots[piece][i];
                let (from, to) = (slope(piece, i), slope(piece + 1, i));
                *coordinate = *coordinate
                    + t * from
                    + squared * (3.0 * rise - 2.0 * from - to)
                    + cubed * (from + to - 2.0 * rise);
            }
        }
        point
    }
}

/// The best point at each `step` of the coordinate `along`, outward from the `mode`.
fn follow(function: &Function, mode: &[f64], along: usize, tangent: &[f64], step: f64) -> Vec<Vec<f64>> {
    let free: Vec<bool> = (0..mode.len()).map(|i| i != along).collect();
    let mut sweeps = function.sweeps();
    let peak = sweeps.value(mode);
    let mut points: Vec<Vec<f64>> = Vec::new();
    let mut here = mode.to_vec();
    let mut heading: Vec<f64> = tangent.iter().map(|slope| slope * step).collect();
    // Without the ridge's width to go by, a search would take a first step far beyond it.
    let across = Curvature::at(function, mode, &free);
    while points.len() < MAX_KNOTS {
        let guess = moved(&here, &heading, 1.0);
        let spot = minimise(&mut sweeps, &guess, &free, Some(&across), Limit::steps(ITERATIONS));
        // A leap is to another valley, and would put a wall in the sampler's way.
        let has_leapt = spot.point.iter().zip(&guess).any(|(found, guessed)| (found - guessed).abs() > 1.0);
        if has_leapt || !spot.value.is_finite() {
            break;
        }
        heading = moved(&spot.point, &here, -1.0);
        here.clone_from(&spot.point);
        points.push(spot.point);
        if spot.value > peak + MAX_RISE {
            break;
        }
    }
    points
}
