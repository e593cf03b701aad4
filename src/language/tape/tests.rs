use proptest::prelude::*;

use super::*;
use crate::ground::number::{Real, Reduce, Scalar, Stepped, Steps};
use crate::ground::search::peak;

/// Has every kind of term: sums that fuse, nested loops of a length that varies, and a state whose parts change places.
pub fn calculation<N: Scalar>(x: N, y: N) -> Vec<N> {
    let root_of = |square: N| {
        let step = |state: &[N]| {
            let next = (state[0] + square / state[0]) * 0.5;
            Stepped { state: vec![next, state[0]], arrived: (next - state[0]).abs().less(y * 1e-3) }
        };
        N::iterate(vec![1.0.into(), x], Steps::at_most(6), &step)
    };
    let best = peak(0.0.into(), 1.0.into(), 40.0.into(), 1e-7.into(), &|f| root_of(f + x)[0] - f * y * 0.1);
    let sum = N::total([x * y, y, x * 3.0, y * 0.0, x.mean_alive() * y.ln(), (-x).exp(), (x * 0.3).surviving()]);
    let window = N::reduce(Reduce::Slope, &[x, f64::NAN.into(), y, sum]);
    let missing = (x - y).sqrt();
    let lifted = y.lift(|y| [y.sin(), y.cos()]);
    vec![
        best,
        root_of(x)[1],
        sum,
        window,
        missing,
        missing.or_else(x.pow(y)),
        x.less(y).select(lifted, x),
        2.0.into(),
        x,
    ]
}

proptest! {
    #![proptest_config(crate::ground::testing::seeded(8))]

    #[test]
    fn a_tape_gives_the_bits_of_plain_numbers(rows in prop::collection::vec([0.01..5.0, 0.01..5.0], 1..=WIDTH)) {
        let tape = Tape::record(|| Some(calculation(Taped::input(), Taped::input()))).unwrap();
        let rows: Vec<Vec<f64>> = rows.into_iter().map(Vec::from).collect();
        for (row, taped) in rows.iter().zip(tape.run(&rows)) {
            prop_assert_eq!(format!("{:?}", taped.unwrap()), format!("{:?}", calculation(row[0], row[1])));
        }
    }
}

#[test]
fn a_replicate_that_fails_a_check_gets_no_results() {
    let tape = Tape::record(|| {
        let x = Taped::input();
        assert!(!x.is_outside(-9.0, 9.0));
        Some(vec![x.sqrt() * 0.0])
    });
    let results = tape.unwrap().run(&[vec![4.0], vec![10.0], vec![-1.0], vec![9.0]]);
    assert_eq!(results, [Some(vec![0.0]), None, None, Some(vec![0.0])]);
}

#[test]
fn there_is_no_tape_of_a_calculation_that_looks_at_a_value() {
    assert!(Tape::record(|| Some(vec![Taped::input().value().into()])).is_none());
}
