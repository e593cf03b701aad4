//! The production model with process error, whose yearly biomasses are integrated out by Laplace's method.
//!
//! With x = ln(B / K) and μ(x) what `production` expects a year on, the joint negative log-likelihood is
//!
//! f = (x₁ − ln d)² / 2s₁² + Σ [τ e² / 2 + ln s] + Σ [w ε² / 2 + ln σ],
//!
//! where e = xₜ₊₁ − μ(xₜ), τ = 1 / s², ε = ln I − ln qK − x and w = 1 / σ². The objective is f + ½ ln det H at the *states* x
//! that minimise f, where H is the Hessian of f in them.
//!
//! An unknown ln qK is the mean of ln I − x. That makes H tridiagonal less a term of rank one for each index. Here those
//! *scales* are further unknowns, which is the same thing: they border the tridiagonal part, and every solution takes one
//! pass forward through the years and one back.

use super::matrix::{Factors, dot, largest};
use super::parameters::ByParameter;
use super::production::{Growth, Production, within_reach};
use super::{Bench, Dual, Dynamics, LastYear, Likelihood, Order, Parameter, Row, Score, Tangent};
use crate::ground::number::{Real, Stepped};

/// The steps of Newton's method that the states take at a time, the most that any may move in one, and the move under
/// which they have settled. The error that is left is about its square, and a review squares it again.
pub const NEWTON_STEPS: usize = 4;
const LONGEST_MOVE: f64 = 0.6;
const SETTLED: f64 = 1e-2;
/// With a smaller pivot, a state or a scale has a standard error of over 3 in its logarithm: it is not determined.
const LEAST_PIVOT: f64 = 0.1;

const STATES: Row = Likelihood::BIOMASS;
/// The tridiagonal part as L D Lᵀ: 1 / D, and what lies under the diagonal of L.
const PER_PIVOT: Row = Row(1);
const BELOW: Row = Row(2);
/// The right-hand side of the equations being solved, and then their solution.
const RIGHT: Row = Row(3);
/// From H⁻¹: the variance of a year's state, and its covariance with the next.
const VARIANCE: Row = Row(4);
const COVARIANCE: Row = Row(5);

/// An index's column of the border, times L⁻¹.
fn border(index: usize) -> Row {
    Row(6 + index)
}

pub fn rows(indices: usize) -> usize {
    border(indices).0
}

pub struct Model<'a, B: Bench> {
    likelihood: &'a Likelihood,
    bench: &'a B,
    ln: ByParameter<B::N>,
    production: Production<B::N>,
    /// τ, and w for each index.
    precision: B::N,
    weights: Vec<B::N>,
    /// ln d, and 1 / s₁².
    initial: B::N,
    initial_precision: B::N,
}

/// The step from one year to the next.
struct Transition<N> {
    growth: Growth<N>,
    /// τ, or 0 in the last year.
    precision: N,
    /// e
    error: N,
    /// G′ / G and G″ / G, where primes are derivatives by x.
    first: N,
    second: N,
    /// μ′ = 1 + G′ / G, and μ″.
    slope: N,
    bend: N,
}

/// H at the present states, whose tridiagonal factors lie in the rows.
struct Hessian<N> {
    /// What is left of the scales' own block once the states are eliminated.
    corner: Factors<N>,
    /// The derivative of f by each scale. Those by the states are in [`RIGHT`].
    by_scales: Vec<N>,
    /// f + ½ ln det H, and whether H is positive and the catches possible.
    objective: N,
    is_sound: N,
}

/// What a sum c₀ μ + c₁ μ′ + c₂ μ″ changes by with x, with ln r and with ln K.
struct Pulls<N> {
    state: N,
    rate: N,
    capacity: N,
}

impl<N: Real> Transition<N> {
    /// The weights c of the derivative of ½ ln det H, which is half the trace of H⁻¹ times that of H.
    fn in_determinant(&self, variance: N, covariance: N) -> [N; 3] {
        let half = self.precision * variance * 0.5;
        [half * self.bend, self.precision * (variance * self.slope - covariance), -half * self.error]
    }

    fn pulls(&self, [c0, c1, c2]: [N; 3], Production { r, p, .. }: Production<N>) -> Pulls<N> {
        let Growth { room, crowding, harvest, factor, .. } = self.growth;
        let (first, per_factor) = (self.first, N::from(1.0) / factor);
        // By G, G′ and G″.
        let k0 = (c0 - c1 * first - c2 * (self.second - first * first * 2.0)) * per_factor;
        let k1 = (c1 - c2 * first * 2.0) * per_factor;
        let k2 = c2 * per_factor;
        let by_crowding = (k1 + k2 * p) * crowding;
        let capacity = (k0 - k1 + k2) * harvest;
        Pulls {
            state: c0 + capacity - r * (k0 * crowding + by_crowding * p),
            rate: r * (k0 * room - by_crowding),
            capacity,
        }
    }
}

impl<'a, B: Bench> Model<'a, B> {
    pub fn new(likelihood: &'a Likelihood, bench: &'a B, point: &[B::N]) -> Self {
        let Dynamics::StateSpace { shape, initial, initial_sd } = likelihood.dynamics else {
            unreachable!("only a state-space model has states")
        };
        let ln = likelihood.parameters(bench, point);
        let precision = |sd: Parameter| (ln[sd] * -2.0).exp();
        Self {
            production: Production::new(shape.on(bench), &ln),
            precision: precision(Parameter::ProcessSd),
            weights: (0..likelihood.indices()).map(|index| precision(Parameter::IndexSd(index))).collect(),
            initial: initial.on(bench).ln(),
            initial_precision: B::N::from(1.0) / (initial_sd.on(bench) * initial_sd.on(bench)),
            likelihood,
            bench,
            ln,
        }
    }

    fn indices(&self) -> std::ops::Range<usize> {
        0..self.weights.len()
    }

    /// 1 for an index whose scale is an unknown.
    fn is_free(&self, index: usize) -> B::N {
        f64::from(self.likelihood.catchabilities[index].is_none()).into()
    }

    /// ln qK of an index.
    pub fn scale(&self, index: usize, scales: &[B::N]) -> B::N {
        let given = self.likelihood.catchabilities[index];
        given.map_or(scales[index], |q| q.on(self.bench).ln() + self.ln[Parameter::Capacity])
    }

    /// w, or 0 in a year with no value; and ε.
    fn observed(&self, index: usize, year: B::Year, scales: &[B::N]) -> (B::N, B::N) {
        let seen = self.bench.index(index, year);
        (seen.is_known * self.weights[index], seen.ln - self.scale(index, scales) - self.bench.get(STATES, year))
    }

    fn transition(&self, year: B::Year) -> Transition<B::N> {
        let (bench, Production { r, p, .. }) = (self.bench, self.production);
        let x = bench.get(STATES, year);
        let growth = self.production.growth(x, bench.catch(year));
        let per_factor = B::N::from(1.0) / growth.factor;
        let first = (growth.harvest - r * growth.crowding) * per_factor;
        let second = -(growth.harvest + r * growth.crowding * p) * per_factor;
        Transition {
            precision: self.precision * bench.has_next(year),
            error: bench.get(STATES, bench.next_year(year)) - growth.next(x),
            slope: first + 1.0,
            bend: growth.shortfall.select(0.0.into(), second - first * first),
            growth,
            first,
            second,
        }
    }

    /// Works out f, its derivatives and the factors of H.
    fn factorise(&self, scales: &[B::N]) -> Hessian<B::N> {
        let (bench, count) = (self.bench, self.weights.len());
        let [objective, shortfall, least_pivot] = [0.0, 0.0, 1.0].map(|start| bench.running(start));
        // What the year before, or the prior of the first, leaves to a year's pivot, derivative and border.
        let [pivot_left, derivative_left] = [self.initial_precision, 0.0.into()].map(|start| bench.running(start));
        let [border_left, total_weights, by_scales] = [0; 3].map(|_| bench.running_all(count));
        let eliminated = bench.running_all(count * count);

        bench.each_year(Order::Forward, &|year| {
            let Transition { precision, error, slope, bend, growth, .. } = self.transition(year);
            let from_initial =
                bench.position(year).equals(0.0).select(bench.get(STATES, year) - self.initial, 0.0.into());
            let pull = precision * error;
            let mut derivative = derivative_left.replace(pull) + self.initial_precision * from_initial - pull * slope;
            let mut squares = self.initial_precision * from_initial * from_initial + pull * error;
            let mut ln_sds = self.ln[Parameter::ProcessSd] * bench.has_next(year);
            // The pivot but for τ μ′², which the next year's takes away again. Kept apart, it loses no digits to that.
            let mut own_pivot = pivot_left.get() - pull * bend;
            let mut column = Vec::new();
            for index in self.indices() {
                let (weight, residual) = self.observed(index, year, scales);
                own_pivot = own_pivot + weight;
                derivative = derivative - weight * residual;
                squares = squares + weight * residual * residual;
                ln_sds = ln_sds + self.ln[Parameter::IndexSd(index)] * bench.index(index, year).is_known;
                by_scales[index].add(-weight * residual * self.is_free(index));
                total_weights[index].add(weight * self.is_free(index));
                column.push(weight * self.is_free(index) + border_left[index].get());
            }
            let pivot = own_pivot + precision * slope * slope;
            least_pivot.set(least_pivot.get().at_most(pivot));
            let pivot = pivot.abs().at_least(LEAST_PIVOT);
            let per_pivot = B::N::from(1.0) / pivot;
            let below = (-precision * slope * per_pivot).at_least(-3.0).at_most(3.0);
            pivot_left.set(precision * (own_pivot * per_pivot).at_least(-3.0));
            for index in self.indices() {
                bench.set(border(index), year, column[index]);
                border_left[index].set(bounded(-below * column[index]));
                for other in 0..=index {
                    eliminated[index * count + other].add(column[index] * per_pivot * column[other]);
                }
            }
            bench.set(PER_PIVOT, year, per_pivot);
            bench.set(BELOW, year, below);
            bench.set(RIGHT, year, derivative);
            objective.add((squares + pivot.ln()) * 0.5 + ln_sds);
            shortfall.add(growth.shortfall * bench.has_next(year));
        });

        // A scale that is given, or whose index has no value, stands apart with a weight of 1.
        let totals: Vec<B::N> = total_weights.iter().map(|total| total.get().select(total.get(), 1.0.into())).collect();
        let diagonal = |at: usize| if at / count == at % count { totals[at / count] } else { 0.0.into() };
        let corner: Vec<B::N> = eliminated.iter().enumerate().map(|(at, taken)| diagonal(at) - taken.get()).collect();
        let corner = Factors::new(&corner, LEAST_PIVOT);
        let of_scales = corner.ln_determinant() - B::N::total(totals.iter().map(|total| total.ln()));
        Hessian {
            objective: objective.get() + of_scales * 0.5,
            is_sound: corner.is_positive * least_pivot.get().more(LEAST_PIVOT) * shortfall.get().equals(0.0),
            by_scales: by_scales.iter().map(|total| total.get()).collect(),
            corner,
        }
    }

    /// Solves H a = b, where b is in [`RIGHT`] for the states and in `for_scales`. Leaves the states' part of a in that row.
    /// Returns the scales' part, and the largest of the states'.
    fn solve(&self, corner: &Factors<B::N>, for_scales: &[B::N]) -> (Vec<B::N>, B::N) {
        let bench = self.bench;
        let column = |year| self.indices().map(|index| bench.get(border(index), year)).collect::<Vec<_>>();
        let left: Vec<_> = for_scales.iter().map(|&start| bench.running(start)).collect();
        let [from_before, next, most] = [0.0; 3].map(|start| bench.running(start));
        bench.each_year(Order::Forward, &|year| {
            let eliminated = bounded(bench.get(RIGHT, year) - from_before.get());
            bench.set(RIGHT, year, eliminated);
            from_before.set(bench.get(BELOW, year) * eliminated);
            for (left, own) in left.iter().zip(column(year)) {
                left.add(-own * bench.get(PER_PIVOT, year) * eliminated);
            }
        });
        let of_scales = corner.solve(&left.iter().map(|left| bounded(left.get())).collect::<Vec<_>>());
        bench.each_year(Order::Backward, &|year| {
            let own = (bench.get(RIGHT, year) - dot(&column(year), &of_scales)) * bench.get(PER_PIVOT, year);
            let solution = bounded(own - bench.get(BELOW, year) * next.get());
            bench.set(RIGHT, year, solution);
            next.set(solution);
            most.set(most.get().at_least(solution.abs()));
        });
        (of_scales, most.get())
    }

    /// Moves the states toward their mode by Newton's method. Returns the scales, and 1 if they have all settled.
    pub fn settle(&self, scales: &[B::N]) -> (Vec<B::N>, B::N) {
        let bench = self.bench;
        let start = scales.iter().copied().chain([0.0.into()]).collect();
        let mut state = bench.repeat(NEWTON_STEPS, Some(STATES), start, &|state| {
            let scales = &state[..scales.len()];
            let hessian = self.factorise(scales);
            let (of_scales, most) = self.solve(&hessian.corner, &hessian.by_scales);
            let most = most.at_least(largest(&of_scales));
            let length = B::N::from(LONGEST_MOVE) / most.at_least(LONGEST_MOVE);
            bench.each_year(Order::Forward, &|year| {
                bench.set(STATES, year, within_reach(bench.get(STATES, year) - length * bench.get(RIGHT, year)));
            });
            let arrived = most.less(SETTLED);
            let moved = scales.iter().zip(of_scales).map(|(&scale, change)| scale - length * change);
            Stepped { state: moved.chain([arrived]).collect(), arrived }
        });
        let has_settled = state.remove(scales.len());
        (state, has_settled)
    }

    /// Fills [`VARIANCE`] and [`COVARIANCE`] (Takahashi et al. 1973), and adds the derivative of ½ ln det H by each state to
    /// [`RIGHT`]. Returns that by each index's ln w.
    fn invert(&self, corner: &Factors<B::N>, scales: &[B::N]) -> Vec<B::N> {
        let (bench, count) = (self.bench, self.weights.len());
        let unit = |own: usize| self.indices().map(|other| f64::from(other == own).into()).collect::<Vec<B::N>>();
        let of_scales: Vec<B::N> = self.indices().map(|index| corner.solve(&unit(index))[index]).collect();
        // Next year's variance were the scales known, and how its state falls as each scale rises.
        let (next_own, next_responses) = (bench.running(0.0), bench.running_all(count));
        let by_weights = bench.running_all(count);
        bench.each_year(Order::Backward, &|year| {
            let (per_pivot, below) = (bench.get(PER_PIVOT, year), bench.get(BELOW, year));
            let later: Vec<B::N> = next_responses.iter().map(|response| response.get()).collect();
            let respond = |index: usize| bounded(bench.get(border(index), year) * per_pivot - below * later[index]);
            let responses: Vec<B::N> = self.indices().map(respond).collect();
            // Minus the covariance of the state with each scale.
            let opposed = corner.solve(&responses);
            let own_covariance = -below * next_own.get();
            next_own.set(bounded(per_pivot - below * own_covariance));
            let variance = bounded(next_own.get() + dot(&opposed, &responses));
            let covariance = bounded(own_covariance + dot(&opposed, &later));
            bench.set(VARIANCE, year, variance);
            bench.set(COVARIANCE, year, covariance);
            for index in self.indices() {
                next_responses[index].set(responses[index]);
                let of_sum = variance + (of_scales[index] - opposed[index] * 2.0) * self.is_free(index);
                by_weights[index].add(self.observed(index, year, scales).0 * of_sum * 0.5);
            }

            let step = self.transition(year);
            let weights = step.in_determinant(variance, covariance);
            let next = bench.next_year(year);
            bench.set(RIGHT, next, bench.get(RIGHT, next) - weights[0]);
            bench.set(RIGHT, year, bench.get(RIGHT, year) + step.pulls(weights, self.production).state);
        });
        // Each free scale's own weight is not part of H.
        let less_own = |(index, total): (usize, B::N)| total - total.more(0.0) * self.is_free(index) * 0.5;
        by_weights.iter().map(|total| total.get()).enumerate().map(less_own).collect()
    }

    /// The objective at states that have settled, and its derivative by each estimated parameter.
    ///
    /// The states move with the parameters by −H⁻¹ ∂g, where g is the derivative of f by them. So with a = H⁻¹ times the
    /// objective's derivative by the states, the whole derivative is that of f + ½ ln det H − a · g with the states held.
    pub fn laplace(&self, scales: &[B::N]) -> (Score<B::N>, Vec<B::N>) {
        let bench = self.bench;
        let hessian = self.factorise(scales);
        let by_weights: Vec<_> =
            self.invert(&hessian.corner, scales).into_iter().map(|start| bench.running(start)).collect();
        let (of_scales, _) = self.solve(&hessian.corner, &hessian.by_scales);

        let [by_rate, by_capacity, by_precision] = [0.0; 3].map(|start| bench.running(start));
        bench.each_year(Order::Forward, &|year| {
            let (step, next) = (self.transition(year), bench.next_year(year));
            let Transition { precision, error, slope, bend, .. } = step;
            let (variance, covariance) = (bench.get(VARIANCE, year), bench.get(COVARIANCE, year));
            let own = bench.get(RIGHT, year);
            let onward = bench.get(RIGHT, next) - slope * own;
            let [c0, c1, c2] = step.in_determinant(variance, covariance);
            let pulls =
                step.pulls([c0 + precision * (onward - error), c1 + precision * error * own, c2], self.production);
            by_rate.add(bounded(pulls.rate));
            by_capacity.add(bounded(pulls.capacity));
            let spread =
                variance * (slope * slope - error * bend) - covariance * slope * 2.0 + bench.get(VARIANCE, next);
            by_precision
                .add(bounded(precision * (error * (error - onward * 2.0) + spread) - bench.has_next(year)) * 0.5);
            for index in self.indices() {
                let (weight, residual) = self.observed(index, year, scales);
                let moves = own + of_scales[index];
                by_weights[index]
                    .add((weight * residual * (residual + moves * 2.0) - bench.index(index, year).is_known) * 0.5);
                by_capacity.add(-weight * (residual + own) * self.is_free(index).rest());
            }
        });
        let slope_of = |(parameter, _)| match parameter {
            Parameter::Capacity => by_capacity.get(),
            Parameter::GrowthRate => by_rate.get(),
            Parameter::ProcessSd => by_precision.get() * -2.0,
            Parameter::IndexSd(index) => by_weights[index].get() * -2.0,
            Parameter::InitialDepletion => unreachable!("the first year's biomass is a state"),
        };
        let score = Score { value: hessian.objective, is_sound: hessian.is_sound, last: self.last_year() };
        (score, self.likelihood.estimated().map(slope_of).collect())
    }

    fn last_year(&self) -> LastYear<B::N> {
        let year = self.bench.last_year();
        let (x, step) = (self.bench.get(STATES, year), self.transition(year));
        let biomass = [x, x + step.growth.factor.ln()];
        LastYear { biomass, exploitable: biomass, variance: self.bench.get(VARIANCE, year), slope: step.slope }
    }

    /// Gives the settled states the slopes with which they follow a `moving` point, and returns the scales with theirs.
    pub fn follow(&self, moving: &[Dual<B::N>], scales: &[B::N]) -> Vec<Dual<B::N>> {
        let (bench, tangent) = (self.bench, Tangent(self.bench));
        bench.each_year(Order::Forward, &|year| bench.set(tangent.slopes(STATES), year, 0.0.into()));
        let held: Vec<_> = scales.iter().copied().map(Dual::fixed).collect();
        let hessian = Model::new(self.likelihood, &tangent, moving).factorise(&held);
        bench.each_year(Order::Forward, &|year| bench.set(RIGHT, year, -tangent.get(RIGHT, year).slope));
        let for_scales: Vec<B::N> = hessian.by_scales.iter().map(|derivative| -derivative.slope).collect();
        let (of_scales, _) = self.solve(&hessian.corner.map(|number| number.value), &for_scales);
        bench.each_year(Order::Forward, &|year| bench.set(tangent.slopes(STATES), year, bench.get(RIGHT, year)));
        Dual::along(scales, &of_scales)
    }
}

/// Far from the mode H need not be positive, and a recursion through the years could overflow. Nothing sound is this large.
fn bounded<N: Real>(x: N) -> N {
    x.at_least(-1e9).at_most(1e9)
}

/// Sets the states and the scales for a search. Where it `is_warm`, the first `years` states are those of the last fit,
/// and the rest go on from them. Otherwise the stock starts unfished.
pub fn start<B: Bench>(bench: &B, indices: usize, is_warm: B::N, years: B::N) -> Vec<B::N> {
    let (latest, differences, counts) = (bench.running(0.0), bench.running_all(indices), bench.running_all(indices));
    bench.each_year(Order::Forward, &|year| {
        let x = (is_warm * bench.position(year).less(years)).select(bench.get(STATES, year), latest.get());
        bench.set(STATES, year, x);
        latest.set(x);
        for index in 0..indices {
            let seen = bench.index(index, year);
            differences[index].add(seen.is_known * (seen.ln - x));
            counts[index].add(seen.is_known);
        }
    });
    differences.iter().zip(&counts).map(|(total, count)| total.get() / count.get().at_least(1.0)).collect()
}
