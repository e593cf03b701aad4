//! Searches along one variable, written without branches so that they run on any [`Real`].

use super::number::{Real, Stepped, Steps};

/// The smaller part of a length cut in the golden ratio.
const GOLDEN: f64 = 0.381_966_011_250_105;
/// Golden sections alone narrow a range ten million times in 34.
const MOST_STEPS: usize = 80;

/// A place, and the function's value there.
#[derive(Clone, Copy)]
struct Tried<N> {
    at: N,
    value: N,
}

impl<N: Real> Tried<N> {
    fn choose(condition: N, yes: Self, no: Self) -> Self {
        Self { at: condition.select(yes.at, no.at), value: condition.select(yes.value, no.value) }
    }
}

/// What the search for a peak carries from step to step.
struct Climb<N> {
    /// The peak lies between these.
    low: N,
    high: N,
    /// The highest point so far, the next highest, and the one that was next highest before it.
    best: Tried<N>,
    second: Tried<N>,
    third: Tried<N>,
    last_step: N,
    step_before: N,
}

impl<N: Real> Climb<N> {
    fn parts(&self) -> Vec<N> {
        let Self { low, high, best, second, third, last_step, step_before } = *self;
        vec![low, high, best.at, best.value, second.at, second.value, third.at, third.value, last_step, step_before]
    }

    fn from_parts(parts: &[N]) -> Self {
        let mut parts = parts.iter().copied();
        let mut next = || parts.next().unwrap_or(f64::NAN.into());
        Self {
            low: next(),
            high: next(),
            best: Tried { at: next(), value: next() },
            second: Tried { at: next(), value: next() },
            third: Tried { at: next(), value: next() },
            last_step: next(),
            step_before: next(),
        }
    }

    /// Tries the top of the parabola through the three best points if that can be trusted, and else a golden section of
    /// the longer side. No step is shorter than `least`.
    fn step(&self, least: N, function: &dyn Fn(N) -> N) -> Self {
        let Self { low, high, best, second, third, last_step, step_before } = *self;
        let r = (best.at - second.at) * (best.value - third.value);
        let q = (best.at - third.at) * (best.value - second.value);
        let to_top = ((best.at - second.at) * r - (best.at - third.at) * q).ratio((q - r) * 2.0).or_else(f64::MAX);
        let top = best.at + to_top;
        let is_trusted =
            step_before.abs().more(least) * to_top.abs().less(step_before.abs() * 0.5) * top.more(low) * top.less(high);
        let is_high_side_longer = best.at.less((low + high) * 0.5);
        let longer_side = is_high_side_longer.select(high, low) - best.at;
        let is_near_an_end = (top - low).at_most(high - top).less(least * 2.0);
        let parabolic = is_near_an_end.select(is_high_side_longer.select(least, -least), to_top);
        let step = is_trusted.select(parabolic, longer_side * GOLDEN);
        let at = best.at + step.less(0.0).select(step.at_most(-least), step.at_least(least));

        let new = Tried { at, value: function(at) };
        let is_best = new.value.more(best.value);
        let is_second = new.value.less(second.value).rest().at_least(second.at.equals(best.at));
        let is_repeated = third.at.equals(best.at).at_least(third.at.equals(second.at));
        let is_third = new.value.less(third.value).rest().at_least(is_repeated);
        let (higher, lower) = (Tried::choose(is_best, new, best), Tried::choose(is_best, best, new));
        let cuts_low_side = lower.at.less(higher.at);
        Self {
            low: cuts_low_side.select(lower.at, low),
            high: cuts_low_side.select(high, lower.at),
            best: higher,
            second: Tried::choose(is_best.at_least(is_second), lower, second),
            third: Tried::choose(is_best.at_least(is_second), second, Tried::choose(is_third, new, third)),
            last_step: step,
            step_before: is_trusted.select(last_step, longer_side),
        }
    }
}

/// Where `function` is highest between `low` and `high`, to the fraction `tolerance`, by Brent's (1973) method.
/// The search begins at `start`, which is above zero, and gives it back if it finds no higher point.
pub fn peak<N: Real>(low: N, start: N, high: N, tolerance: N, function: &dyn Fn(N) -> N) -> N {
    let first = Tried { at: start, value: function(start) };
    let none = N::from(0.0);
    let climb = Climb { low, high, best: first, second: first, third: first, last_step: none, step_before: none };
    let step = |parts: &[N]| {
        let climb = Climb::from_parts(parts);
        let next = climb.step(climb.best.at * tolerance * 0.4, function);
        let reach = (next.best.at - next.low).at_least(next.high - next.best.at);
        Stepped { arrived: reach.more(next.best.at * tolerance).rest(), state: next.parts() }
    };
    Climb::from_parts(&N::iterate(climb.parts(), Steps::at_most(MOST_STEPS), &step)).best.at
}

/// The point between `low` and `high` from which `is_past` holds, after so many `halvings`: the last value on each side.
pub fn bisect<N: Real>(low: N, high: N, halvings: usize, is_past: &dyn Fn(N) -> N) -> (N, N) {
    let halve = |ends: &[N]| {
        let (low, high) = (ends[0], ends[1]);
        let middle = (low + high) * 0.5;
        let is_past = is_past(middle);
        Stepped { state: vec![is_past.select(low, middle), is_past.select(middle, high)], arrived: 0.0.into() }
    };
    let ends = N::iterate(vec![low, high], Steps::at_most(halvings), &halve);
    (ends[0], ends[1])
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn finds_smooth_peaks_quickly_and_corners_and_ends_surely() {
        for top in [0.51, 0.7, 1.0, 1.3, 1.99] {
            let calls = Cell::new(0);
            let smooth = |x: f64| {
                calls.set(calls.get() + 1);
                x * (-x / top).exp()
            };
            assert!((peak(0.5, 1.0, 2.0, 1e-7, &smooth) / top - 1.0).abs() < 1e-7);
            assert!(calls.get() <= 16, "{} calls for a peak at {top}", calls.get());
            let corner = |x: f64| x.min(top - 30.0 * (x - top));
            assert!((peak(0.5, 1.0, 2.0, 1e-7, &corner) / top - 1.0).abs() < 1e-7);
        }
        assert_eq!(peak(0.5, 2.0, 2.0, 1e-7, &|x: f64| x), 2.0);
    }
}
