//! The steps of the functions in `ground::number::elementary`, operation for operation.
//!
//! As steps, they leave the shader with one sum, one product and one quotient, which any compiler gets through quickly.
//! Each takes an operand, and another row for its result.

use super::Operation::{self, *};
use super::{FlatTape, Writer};
use crate::ground::number::elementary::{
    ARTANH_SERIES, EXPONENT_REACH, LIGHT_MORTALITY, LN_2_PARTS, NEAR_ZERO, PADE_EVEN, PADE_ODD, ROUNDING_SHIFT,
};

const LATEST: u32 = FlatTape::LATEST;

impl Writer<'_> {
    /// A step on the latest result and a number.
    fn then(&mut self, operation: Operation, number: f64, row: u32) {
        let number = self.number(number);
        self.push(operation, [LATEST, number], row);
    }

    /// Rounds the latest result to a whole number.
    fn nearest_whole(&mut self, row: u32) {
        self.then(Add, ROUNDING_SHIFT, LATEST);
        self.then(Sub, ROUNDING_SHIFT, row);
    }

    fn polynomial(&mut self, x: u32, coefficients: &[f64], row: u32) {
        let highest = self.number(coefficients[0]);
        self.copy(highest, LATEST);
        for (position, &coefficient) in coefficients.iter().enumerate().skip(1) {
            let coefficient = self.number(coefficient);
            self.push(TimesAdd, [x, coefficient], if position + 1 == coefficients.len() { row } else { LATEST });
        }
    }

    /// Works in the first two spare rows.
    fn mean_alive_near_zero(&mut self, z: u32, row: u32) {
        let [square, odd, ..] = self.spare;
        self.push(Mul, [z, z], square);
        self.polynomial(square, &PADE_ODD, odd);
        self.polynomial(square, &PADE_EVEN, LATEST);
        self.push(AddProduct, [z, odd], square);
        self.push(Add, [odd, odd], LATEST);
        self.push(Div, [LATEST, square], row);
    }

    fn surviving_light(&mut self, z: u32, row: u32) {
        let one = self.number(1.0);
        self.mean_alive_near_zero(z, LATEST);
        self.push(Mul, [z, LATEST], LATEST);
        self.push(Sub, [one, LATEST], row);
    }

    pub(super) fn exp(&mut self, x: u32, row: u32) {
        let [value, half, z, k] = self.spare;
        let [ln_2, rest_of_ln_2] = LN_2_PARTS.map(|part| self.number(part));
        self.copy(x, LATEST);
        self.then(Max, -EXPONENT_REACH, LATEST);
        self.then(Min, EXPONENT_REACH, z);
        self.then(Mul, std::f64::consts::LOG2_E, LATEST);
        self.nearest_whole(k);
        self.push(Mul, [k, ln_2], LATEST);
        self.push(Sub, [LATEST, z], LATEST);
        self.push(AddProduct, [k, rest_of_ln_2], z);
        self.surviving_light(z, value);
        self.copy(k, LATEST);
        self.then(Mul, 0.5, LATEST);
        self.nearest_whole(half);
        self.times_two_to_latest(value, value);
        self.push(Sub, [k, half], LATEST);
        self.times_two_to_latest(value, row);
    }

    fn times_two_to_latest(&mut self, value: u32, row: u32) {
        self.then(Add, ROUNDING_SHIFT + 1023.0, LATEST);
        self.push(TwoTo, [LATEST; 2], LATEST);
        self.push(Mul, [value, LATEST], row);
    }

    /// Has `far` leave another result in `row` if `z` is more than `reach` from 0. It starts from e^−z.
    fn beyond(&mut self, z: u32, reach: f64, row: u32, far: impl FnOnce(&mut Self)) {
        let reach = self.number(reach);
        self.push(Abs, [z, LATEST], LATEST);
        self.push(Less, [reach, LATEST], LATEST);
        let idle = self.flat.steps.len();
        self.push(Idle, [LATEST; 2], LATEST);
        self.push(Neg, [z, LATEST], LATEST);
        self.exp(LATEST, LATEST);
        far(self);
        // Replicates that have idled have another latest result, so all read the row afresh.
        self.flat.steps[idle][3] = self.flat.steps.len() as u32;
        self.flat.steps.push([Copy as u32, row, LATEST, LATEST]);
    }

    pub(super) fn surviving(&mut self, z: u32, row: u32) {
        self.surviving_light(z, row);
        self.beyond(z, LIGHT_MORTALITY, row, |writer| writer.copy(LATEST, row));
    }

    pub(super) fn mean_alive(&mut self, z: u32, row: u32) {
        let one = self.number(1.0);
        self.mean_alive_near_zero(z, row);
        self.beyond(z, NEAR_ZERO, row, |writer| {
            writer.push(Sub, [one, LATEST], LATEST);
            writer.push(Div, [LATEST, z], row);
        });
    }

    pub(super) fn ln(&mut self, x: u32, row: u32) {
        let [square, s, f, k] = self.spare;
        let [ln_2, rest_of_ln_2] = LN_2_PARTS.map(|part| self.number(-part));
        self.push(PowerOfTwo, [x, LATEST], k);
        self.push(NearOne, [x, LATEST], LATEST);
        self.then(Sub, 1.0, f);
        self.then(Add, 2.0, LATEST);
        self.push(Div, [f, LATEST], s);
        self.push(Mul, [s, s], square);
        self.polynomial(square, &ARTANH_SERIES, LATEST);
        self.push(Mul, [square, LATEST], LATEST);
        self.push(Sub, [f, LATEST], LATEST);
        self.push(Mul, [s, LATEST], LATEST);
        self.push(AddProduct, [k, rest_of_ln_2], LATEST);
        self.push(Sub, [f, LATEST], f);
        self.push(Mul, [k, ln_2], LATEST);
        self.push(Sub, [f, LATEST], f);
        // The logarithm of infinity is infinite.
        self.push(Known, [k, LATEST], LATEST);
        self.push(Select, [f, k], row);
    }
}
