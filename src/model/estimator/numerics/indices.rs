//! How well a model with no process error meets its indices.
//!
//! ln I is normal about ln(qK) + what the index follows, with sd σ. Unless they are given, ln(qK) is the mean difference, and
//! σ² the mean square that is then left. An index of n values whose squared errors sum to S adds n ln σ + S / 2σ².

use super::parameters::ByParameter;
use super::{Bench, Likelihood, Order, Parameter, Treatment};
use crate::ground::number::Real;

/// It is added in quadrature to a σ that is worked out, so that a perfect fit is a minimum like any other.
const LEAST_SD: f64 = 0.01;

/// The sum of `term` over the years in which an index has a value. It is handed ln I less what that follows.
fn sum<B: Bench>(bench: &B, index: usize, term: impl Fn(B::N) -> B::N) -> B::N {
    let total = bench.running(0.0);
    bench.each_year(Order::Forward, &|year| {
        let seen = bench.index(index, year);
        total.add(seen.is_known * term(seen.ln - bench.get(Likelihood::followed(index), year)));
    });
    total.get()
}

/// ln(qK)
pub fn scale<B: Bench>(model: &Likelihood, bench: &B, ln: &ByParameter<B::N>, index: usize) -> B::N {
    match model.catchabilities[index] {
        Some(given) => given.on(bench).ln() + ln[Parameter::Capacity],
        None => sum(bench, index, |difference| difference) / sum(bench, index, |_| 1.0.into()).at_least(1.0),
    }
}

pub fn misfit<B: Bench>(model: &Likelihood, bench: &B, ln: &ByParameter<B::N>) -> B::N {
    let of_index = |index: usize| {
        let scale = scale(model, bench, ln, index);
        let squares = sum(bench, index, |difference| (difference - scale) * (difference - scale));
        let (count, sd) = (sum(bench, index, |_| 1.0.into()), Parameter::IndexSd(index));
        match model.treatments[sd.position()] {
            Treatment::Absent => (squares / count.at_least(1.0) + LEAST_SD * LEAST_SD).ln() * count * 0.5,
            _ => count * ln[sd] + squares * (ln[sd] * -2.0).exp() * 0.5,
        }
    };
    B::N::total((0..model.indices()).map(of_index))
}
