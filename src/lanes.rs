//! Eight `f32` side by side, and the functions that SIMD instruction sets lack.
//!
//! Nothing here fuses a multiplication with an addition, so every processor gives the same bits.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

pub const LANES: usize = 8;

/// Eight numbers as they lie in memory.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Vector(pub [f32; LANES]);

impl Vector {
    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S) -> f32x8<S> {
        f32x8::load_array(simd, self.0)
    }

    #[inline(always)]
    pub fn of<S: Simd>(lanes: f32x8<S>) -> Self {
        Self(lanes.to_array())
    }
}

/// ln 2 in two parts, the first so short that its product with any exponent is exact.
const LN_2: (f32, f32) = (355.0 / 512.0, -2.121_944_4e-4);

/// The polynomial with these coefficients, the highest power first.
#[inline(always)]
pub fn polynomial<S: Simd, const N: usize>(simd: S, x: f32x8<S>, coefficients: [f32; N]) -> f32x8<S> {
    let mut sum = f32x8::splat(simd, coefficients[0]);
    for &coefficient in &coefficients[1..] {
        sum = sum * x + coefficient;
    }
    sum
}

/// The natural logarithm of a positive number, to 2 units in the last place.
///
/// With x = 2^e m and m within a factor √2 of 1, ln x = e ln 2 + 2 atanh((m − 1) / (m + 1)).
#[inline(always)]
pub fn ln<S: Simd>(simd: S, x: f32x8<S>) -> f32x8<S> {
    let bits = x.bitcast::<i32x8<S>>();
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let m = (bits - (exponent << 23)).bitcast::<f32x8<S>>();
    let s = (m - 1.0) / (m + 1.0);
    exponent.to_float::<f32x8<S>>() * std::f32::consts::LN_2
        + s * polynomial(simd, s * s, [0.298_717_26, 0.399_775_42, 0.666_667_76, 2.0])
}

/// e^x, to 2 units in the last place; 0 below e^−87 and infinite above e^88.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: f32x8<S>) -> f32x8<S> {
    // Adding 1.5 × 2²³ rounds to a whole number and leaves it in the low bits.
    const SHIFT: f32 = 12_582_912.0;
    let shifted = x * std::f32::consts::LOG2_E + SHIFT;
    let n = shifted - SHIFT;
    let r = x - n * LN_2.0 - n * LN_2.1;
    let series = [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let value = polynomial(simd, r, series) * ((shifted.bitcast::<i32x8<S>>() + 127) << 23).bitcast::<f32x8<S>>();
    let value = x.simd_lt(-87.0).select(f32x8::splat(simd, 0.0), value);
    x.simd_gt(88.0).select(f32x8::splat(simd, f32::INFINITY), value)
}

/// (1 − e^−z) / z, by its series where the subtraction would lose digits.
#[inline(always)]
pub fn mean_alive<S: Simd>(simd: S, z: f32x8<S>) -> f32x8<S> {
    let series = polynomial(simd, -z, [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0]);
    z.abs().simd_lt(0.25).select(series, (-exp(simd, -z) + 1.0) / z)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn functions_agree_with_the_standard_library() {
        for step in -8000..8000 {
            let x = step as f32 / 100.0 + 0.003;
            let positive = (x / 7.0).exp();
            let got = dispatch!(Level::new(), simd => {
                let (x, positive) = (f32x8::splat(simd, x), f32x8::splat(simd, positive));
                [exp(simd, x)[0], ln(simd, positive)[0], mean_alive(simd, positive)[0]]
            });
            let z = f64::from(positive);
            for (got, want) in got.into_iter().zip([f64::from(x).exp(), z.ln(), -(-z).exp_m1() / z]) {
                assert!((f64::from(got) / want - 1.0).abs() < 4e-7, "at {x}: {got} against {want}");
            }
        }
    }
}
