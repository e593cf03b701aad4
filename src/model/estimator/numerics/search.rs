//! The search for the best fit.
//!
//! It goes in *rounds*. A round takes quasi-Newton (BFGS) steps within a trust region, each with one exact gradient, until they
//! are small or it has had its share. It ends with a *review*: the exact Hessian, which proves an optimum and gives the
//! standard errors, or else guides the next round. A fit that starts from the last one, with its Hessian, seldom needs a second.
//!
//! Whoever drives a search calls [`Search::begin`], then [`Search::step`] until it `wants_review`, then [`Search::review`],
//! and so on until it `is_over`.

use super::ages::Steady;
use super::matrix::{Factors, dot, largest, times};
use super::parameters::extent_of_data;
use super::{Bench, Dual, Dynamics, LastYear, Likelihood, Parameter, Precision, Quantity, Score, Tangent, state_space};
use crate::ground::number::Real;

pub const STEPS_IN_A_ROUND: usize = 12;
pub const MOST_ROUNDS: usize = 8;
/// The reviews that may find no minimum near, before the search gives up.
const MOST_STRIKES: f64 = 3.0;
/// The steps for which the states may go on settling at one point.
const MOST_WAITS: f64 = 4.0;
/// The longest step, in the logarithm of any parameter.
const LONGEST: f64 = 0.5;
/// With less curvature than this, a parameter has a standard error of over 10 in its logarithm: it is not determined.
const LEAST_CURVATURE: f64 = 0.01;
/// That of each parameter, until something better is known.
const GUESSED_CURVATURE: f64 = 10.0;
const FEWEST_VALUES: f64 = 3.0;

impl Precision {
    /// A search has converged when Newton's method would move no logarithm by more than this.
    fn tolerance(self) -> f64 {
        if self == Self::Single { 2e-4 } else { 1e-5 }
    }

    /// A rise in the objective that may be no more than rounding.
    fn noise(self) -> f64 {
        if self == Self::Single { 1e-3 } else { 1e-5 }
    }
}

/// Where a search stands. Flags are 1 or 0.
#[derive(Clone)]
pub struct Search<N> {
    pub wants_review: N,
    pub is_over: N,
    pub has_converged: N,
    /// Whether it began at the last fit. If it then fails, it is worth beginning afresh.
    pub is_warm: N,
    /// The best point so far, once it `has_footing`, with the objective there, its gradient, and what is known of its Hessian.
    pub(super) point: Vec<N>,
    has_footing: N,
    value: N,
    gradient: Vec<N>,
    hessian: Vec<N>,
    /// The move to try next, and the longest that is trusted.
    step: Vec<N>,
    radius: N,
    pub(super) scales: Vec<N>,
    /// The logarithm of the largest catch, and how many years the fit has.
    ln_catch: N,
    years: N,
    /// Counts: of all steps, of those in this round, of those spent on this point, of rounds, and of strikes.
    pub steps: N,
    steps_in_round: N,
    waits: N,
    rounds: N,
    strikes: N,
}

/// What a review finds.
pub struct Results<N> {
    pub objective: N,
    /// By age, if they are wanted.
    pub numbers: Vec<N>,
    /// For each [`Quantity`].
    pub values: Vec<N>,
    pub errors: Vec<N>,
}

fn chosen<N: Real>(condition: N, yes: &[N], no: &[N]) -> Vec<N> {
    yes.iter().zip(no).map(|(&yes, &no)| condition.select(yes, no)).collect()
}

fn either<N: Real>(a: N, b: N) -> N {
    a.at_least(b)
}

impl<N: Real> Search<N> {
    /// One that has never been fitted.
    pub fn blank(model: &Likelihood) -> Self {
        let (zero, count) = (N::from(0.0), model.estimated().count());
        Self {
            wants_review: zero,
            is_over: zero,
            has_converged: zero,
            is_warm: zero,
            point: vec![zero; count],
            has_footing: zero,
            value: zero,
            gradient: vec![zero; count],
            hessian: vec![zero; count * count],
            step: vec![zero; count],
            radius: zero,
            scales: vec![zero; if model.has_states() { model.indices() } else { 0 }],
            ln_catch: zero,
            years: zero,
            steps: zero,
            steps_in_round: zero,
            waits: zero,
            rounds: zero,
            strikes: zero,
        }
    }

    /// Every number that it holds.
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut N> {
        let flags = [
            &mut self.wants_review,
            &mut self.is_over,
            &mut self.has_converged,
            &mut self.is_warm,
            &mut self.has_footing,
        ];
        let counts = [&mut self.steps, &mut self.steps_in_round, &mut self.waits, &mut self.rounds, &mut self.strikes];
        let others = [&mut self.value, &mut self.radius, &mut self.ln_catch, &mut self.years];
        let lists = [&mut self.point, &mut self.gradient, &mut self.hessian, &mut self.step, &mut self.scales];
        flags.into_iter().chain(counts).chain(others).chain(lists.into_iter().flatten())
    }

    /// One with these [numbers](Self::numbers).
    pub fn holding(model: &Likelihood, numbers: impl IntoIterator<Item = N>) -> Self {
        let mut search = Self::blank(model);
        for (place, number) in search.numbers().zip(numbers) {
            *place = number;
        }
        search
    }

    pub fn into_numbers(mut self) -> Vec<N> {
        self.numbers().map(|number| *number).collect()
    }

    /// A new search, which starts where this one ended if it converged.
    pub fn begin<B: Bench<N = N>>(&self, model: &Likelihood, bench: &B) -> Self {
        let (most_catch, values) = extent_of_data(bench, model.indices());
        let (is_warm, ln_catch) = (self.has_converged, most_catch.at_least(1e-20).ln());
        let count = self.point.len();
        let guessed = |at: usize| N::from(if at / count == at % count { GUESSED_CURVATURE } else { 0.0 });
        let mut new = Self {
            is_over: either(most_catch.equals(0.0), values.less(FEWEST_VALUES)),
            point: chosen(is_warm, &self.point, &model.cold_start(bench, ln_catch)),
            hessian: chosen(is_warm, &self.hessian, &(0..count * count).map(guessed).collect::<Vec<_>>()),
            radius: LONGEST.into(),
            years: bench.position(bench.last_year()) + 1.0,
            is_warm,
            ln_catch,
            ..Self::blank(model)
        };
        new.point = new.moved(model, &new.step);
        if model.has_states() {
            new.scales = state_space::start(bench, model.indices(), is_warm, self.years);
        }
        new
    }

    /// The point that `step` leads to, as far as it may.
    fn moved(&self, model: &Likelihood, step: &[N]) -> Vec<N> {
        let [least, most] = model.ends(self.ln_catch);
        (0..step.len()).map(|i| (self.point[i] + step[i]).at_least(least[i]).at_most(most[i])).collect()
    }

    /// Settles any states at `point`. Returns 1 if they have.
    fn settle<B: Bench<N = N>>(&mut self, model: &Likelihood, bench: &B, point: &[N]) -> N {
        if !model.has_states() {
            return 1.0.into();
        }
        let (scales, has_settled) = state_space::Model::new(model, bench, point).settle(&self.scales);
        self.scales = scales;
        has_settled
    }

    /// Tries the next move, takes it if the fit is better, and chooses another.
    pub fn step<B: Bench<N = N>>(&mut self, model: &Likelihood, bench: &B) {
        let trial = self.moved(model, &self.step);
        let has_settled = self.settle(model, bench, &trial);
        let (Score { value, is_sound, .. }, gradient) = model.score_and_slopes(bench, &trial, &self.scales);
        let gradient: Vec<N> = gradient.into_iter().map(|slope| slope.at_least(-1e9).at_most(1e9)).collect();
        // States that are still on their way are given more time at the same point.
        let waits = has_settled.rest() * self.waits.less(MOST_WAITS);
        let is_usable = has_settled * is_sound;
        let is_first = is_usable * self.has_footing.rest();
        let is_better = either(is_first, is_usable * value.less(self.value + bench.precision().noise()));

        let change: Vec<N> = trial.iter().zip(&self.point).map(|(&to, &from)| to - from).collect();
        let length = largest(&change);
        self.learn(is_usable * self.has_footing, &change, &gradient);
        let is_worse = waits.rest() * is_better.rest() * self.has_footing;
        self.radius = is_worse.select(length * 0.3, self.radius.at_least(is_better * length * 2.0).at_most(LONGEST));
        self.point = chosen(either(is_better, self.has_footing.rest()), &trial, &self.point);
        self.value = is_better.select(value, self.value);
        self.gradient = chosen(is_better, &gradient, &self.gradient);
        self.has_footing = either(self.has_footing, is_better);

        let newton = self.newton_step(&Factors::new(&self.hessian, LEAST_CURVATURE));
        let onward = chosen(self.has_footing, &self.trusted(&newton), &toward_footing(model));
        self.step = chosen(waits, &chosen(self.has_footing, &self.step, &vec![0.0.into(); newton.len()]), &onward);
        self.waits = waits * (self.waits + 1.0);
        self.steps = self.steps + 1.0;
        self.steps_in_round = self.steps_in_round + 1.0;

        // A review costs several steps, so the last small move is not tried first.
        let tolerance = bench.precision().tolerance();
        let is_near = self.has_footing * waits.rest() * largest(&newton).less(3.0 * tolerance);
        self.point = chosen(is_near, &self.moved(model, &newton), &self.point);
        let needs_hessian = is_first * self.is_warm.rest();
        let is_spent = either(self.radius.less(tolerance), self.steps_in_round.more(STEPS_IN_A_ROUND as f64 - 0.5));
        self.wants_review = either(either(is_near, needs_hessian), is_spent);
    }

    /// If it `is_sound`, brings the Hessian into line with how the gradient changed over a move (BFGS). Where the objective
    /// bends the wrong way, Powell's damping keeps the Hessian positive.
    fn learn(&mut self, is_sound: N, change: &[N], gradient: &[N]) {
        let expected = times(&self.hessian, change);
        let found: Vec<N> = gradient.iter().zip(&self.gradient).map(|(&new, &old)| new - old).collect();
        let (expected_bend, found_bend) = (dot(change, &expected).at_least(1e-14), dot(change, &found));
        let trust = (expected_bend * 0.8 / (expected_bend - found_bend).at_least(expected_bend * 0.8)).at_most(1.0);
        let damped: Vec<N> =
            found.iter().zip(&expected).map(|(&found, &expected)| (found - expected) * trust + expected).collect();
        let bend = dot(change, &damped).at_least(expected_bend * 0.2);
        // A wall that is met far from the best point says little of the floor.
        let is_telling = is_sound * expected_bend.more(1e-13) * bend.less(expected_bend * 1e3);
        let count = change.len();
        for (at, entry) in self.hessian.iter_mut().enumerate() {
            let (i, j) = (at / count, at % count);
            let learnt = *entry + damped[i] * damped[j] / bend - expected[i] * expected[j] / expected_bend;
            *entry = is_telling.select(learnt, *entry);
        }
    }

    fn newton_step(&self, hessian: &Factors<N>) -> Vec<N> {
        hessian.solve(&self.gradient).into_iter().map(|step| -step).collect()
    }

    /// `step`, cut to the length that is trusted.
    fn trusted(&self, step: &[N]) -> Vec<N> {
        let share = self.radius / largest(step).at_least(self.radius).at_least(1e-12);
        step.iter().map(|&step| step * share).collect()
    }

    /// Works out the exact Hessian at the best point, and decides whether the search is over.
    pub fn review<B: Bench<N = N>>(&mut self, model: &Likelihood, bench: &B) -> Results<N> {
        let point = self.point.clone();
        let has_settled = self.settle(model, bench, &point);
        let found = Curvature::at(model, bench, &point, &self.scales);
        let hessian = Factors::new(&found.hessian, LEAST_CURVATURE);
        let is_usable = has_settled * found.is_sound;
        self.gradient = chosen(is_usable, &found.gradient, &self.gradient);
        self.value = is_usable.select(found.objective, self.value);
        self.hessian = chosen(is_usable, &hessian.product(), &self.hessian);
        let newton = self.newton_step(&Factors::new(&self.hessian, LEAST_CURVATURE));

        // In single precision the gradient of a poorly determined fit may be mostly rounding. Later rounds ask less of it.
        let tolerance = bench.precision().tolerance();
        let leeway = if bench.precision() == Precision::Single { self.rounds.at_least(1.0) } else { 1.0.into() };
        let is_minimum = is_usable * hessian.is_positive;
        self.has_converged = is_minimum * largest(&newton).less(leeway * tolerance);
        let is_stuck = self.radius.less(tolerance);
        let has_had_a_round = self.steps_in_round.more(STEPS_IN_A_ROUND as f64 - 0.5);
        self.strikes = self.strikes + is_minimum.rest() * either(is_stuck, has_had_a_round) + is_stuck;
        self.rounds = self.rounds + 1.0;
        let gives_up = either(self.strikes.more(MOST_STRIKES - 0.5), self.rounds.more(MOST_ROUNDS as f64 - 0.5));
        self.is_over = either(either(self.has_converged, gives_up), self.has_run_away(model));

        self.radius = self.radius.at_least(0.1 * LONGEST);
        self.step = chosen(self.has_footing, &self.trusted(&newton), &self.step);
        let last_move: Vec<N> = newton.iter().map(|&step| step * self.has_converged).collect();
        (self.wants_review, self.steps_in_round, self.waits) = (0.0.into(), 0.0.into(), 0.0.into());
        let numbers = model.with_numbers().map_or(Vec::new(), |biology| {
            let best: Vec<N> = point.iter().zip(&last_move).map(|(&at, &moved)| at + moved).collect();
            super::ages::last_numbers(biology, bench, &model.parameters(bench, &best))
        });
        Results { numbers, ..found.results(&hessian, &last_move) }
    }

    fn has_run_away(&self, model: &Likelihood) -> N {
        let [least, most] = model.ends(self.ln_catch);
        let is_at_an_end = |i: usize| either(self.point[i].less(least[i] + 1e-3), self.point[i].more(most[i] - 1e-3));
        (0..self.point.len()).map(is_at_an_end).fold(0.0.into(), either)
    }
}

/// The move from a start at which the model is not sound. A larger stock, or failing that a more productive one, can give
/// any catches.
fn toward_footing<N: Real>(model: &Likelihood) -> Vec<N> {
    let first = model.estimated().next().map(|(parameter, _)| parameter);
    let is_raised = |own: Parameter| Some(own) == first && matches!(own, Parameter::Capacity | Parameter::GrowthRate);
    model.estimated().map(|(parameter, _)| N::from(if is_raised(parameter) { LONGEST } else { 0.0 })).collect()
}

/// The objective to second order, and the logarithm of each quantity to first.
pub(super) struct Curvature<N> {
    pub objective: N,
    is_sound: N,
    pub gradient: Vec<N>,
    pub hessian: Vec<N>,
    quantities: Vec<N>,
    /// For each quantity: its derivative by each parameter, and the variance that it would have were they known.
    slopes: Vec<Vec<N>>,
    own_variances: Vec<N>,
}

impl<N: Real> Curvature<N> {
    /// Differentiates the gradient along each parameter in turn. Any states must have settled.
    pub fn at<B: Bench<N = N>>(model: &Likelihood, bench: &B, point: &[N], scales: &[N]) -> Self {
        let count = point.len();
        let tangent = Tangent(bench);
        let (hessian, gradient) = (bench.running_all(count * count), bench.running_all(count));
        // The score's two numbers and the last year's six; and the slopes of the first four of those, by each parameter.
        let (kept, slopes) = (bench.running_all(8), bench.running_all(4 * count));
        bench.each_direction(count, &|unit| {
            let moving = Dual::along(point, unit);
            let scales = match model.has_states() {
                true => state_space::Model::new(model, bench, point).follow(&moving, scales),
                false => Vec::new(),
            };
            let (Score { value, is_sound, last }, column) = model.score_and_slopes(&tangent, &moving, &scales);
            let stock = [last.biomass, last.exploitable].concat();
            for (kept, number) in kept.iter().zip(stock.iter().chain(&[last.variance, last.slope, value, is_sound])) {
                kept.set(number.value);
            }
            for (j, &is_own) in unit.iter().enumerate() {
                gradient[j].set(column[j].value);
                let of_direction =
                    hessian[j * count..][..count].iter().zip(&column).chain(slopes[4 * j..][..4].iter().zip(&stock));
                for (kept, number) in of_direction {
                    kept.set(is_own.select(number.slope.at_least(-1e12).at_most(1e12), kept.get()));
                }
            }
        });

        let msy = if let Dynamics::Ages(biology) = &model.dynamics { Some(biology.msy(bench)) } else { None };
        let msy = msy.map(|Steady { harvest, spawning, catch }| {
            let [harvest, spawning, catch] = [harvest, spawning, catch].map(Dual::fixed);
            Steady { harvest, spawning, catch }
        });
        let [variance, next_slope, objective, is_sound] = [4, 5, 6, 7].map(|at| kept[at].get());
        let along = |direction: &[N], stock_slopes: [N; 4]| {
            let [b, next_b, e, next_e] =
                std::array::from_fn(|at| Dual { value: kept[at].get(), slope: stock_slopes[at] });
            let last =
                LastYear { biomass: [b, next_b], exploitable: [e, next_e], variance: 0.0.into(), slope: 0.0.into() };
            model.quantities(&tangent, &Dual::along(point, direction), &last, msy)
        };
        let unit = |own: usize| (0..count).map(|other| N::from(f64::from(other == own))).collect::<Vec<N>>();
        let by_parameter: Vec<_> =
            (0..count).map(|j| along(&unit(j), std::array::from_fn(|at| slopes[4 * j + at].get()))).collect();
        let by_state = along(&unit(count), [1.0.into(), next_slope, 1.0.into(), next_slope]);
        Self {
            gradient: gradient.iter().map(|slope| slope.get().at_least(-1e9).at_most(1e9)).collect(),
            hessian: hessian.iter().map(|entry| entry.get()).collect(),
            quantities: by_state.iter().map(|quantity| quantity.value).collect(),
            slopes: (0..Quantity::ALL.len()).map(|q| by_parameter.iter().map(|all| all[q].slope).collect()).collect(),
            own_variances: by_state.iter().map(|quantity| quantity.slope * quantity.slope * variance).collect(),
            objective,
            is_sound,
        }
    }

    /// Each quantity after a `last_move` of the parameters, and its standard error by the delta method.
    fn results(&self, hessian: &Factors<N>, last_move: &[N]) -> Results<N> {
        let mut results =
            Results { objective: self.objective, numbers: Vec::new(), values: Vec::new(), errors: Vec::new() };
        for (q, slopes) in self.slopes.iter().enumerate() {
            let value = (self.quantities[q] + dot(slopes, last_move)).at_least(-60.0).at_most(48.0).exp();
            let variance = self.own_variances[q] + dot(slopes, &hessian.solve(slopes));
            results.values.push(value);
            results.errors.push(value * variance.at_least(0.0).at_most(1e6).sqrt());
        }
        results
    }
}
