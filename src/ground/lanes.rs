//! Vectors of eight `f32`, and the functions that SIMD instruction sets lack.
//!
//! Each function takes several vectors through its steps together. One vector's steps wait on each
//! other, and a processor does not look far enough ahead to overlap them with the next vector's.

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

/// An array like `$like` whose element `$k` is `$value`. A closure would be compiled without the
/// caller's instruction set unless it were inlined.
macro_rules! each {
    ($like:expr, $k:ident => $value:expr) => {{
        let mut all = $like;
        #[allow(clippy::needless_range_loop)]
        for $k in 0..all.len() {
            all[$k] = $value;
        }
        all
    }};
}
pub(crate) use each;

/// Runs `$work` with `$simd` as the instruction set that suits this processor. On x86-64 that is
/// AVX2 or else SSE2: the levels between and above would double the build for little gain.
macro_rules! with_simd {
    ($simd:ident => $work:expr) => {{
        let level = fearless_simd::Level::new();
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx2(), level.as_sse2()) {
            (Some($simd), _) => fearless_simd::Simd::vectorize($simd, #[inline(always)] || $work),
            (_, Some($simd)) => fearless_simd::Simd::vectorize($simd, #[inline(always)] || $work),
            _ => unreachable!("every x86-64 processor has SSE2"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $work);
        result
    }};
}
pub(crate) use with_simd;

/// Whether `S` is the instruction set that [`with_simd`] falls back to on x86-64. It is known by its narrow
/// vectors, as a constant cannot compare types.
pub const fn is_sse2<S: Simd>() -> bool {
    cfg!(target_arch = "x86_64") && size_of::<S::f32s>() < size_of::<Vector>()
}

/// ln 2 in two parts, the first so short that its product with any exponent is exact.
const LN_2: (f32, f32) = (355.0 / 512.0, -2.121_944_4e-4);

/// The polynomial with these coefficients, the highest power first.
#[inline(always)]
pub fn polynomial<S: Simd, const N: usize, const TERMS: usize>(
    simd: S,
    x: [f32x8<S>; N],
    coefficients: [f32; TERMS],
) -> [f32x8<S>; N] {
    let mut sum = [f32x8::splat(simd, coefficients[0]); N];
    for &coefficient in &coefficients[1..] {
        sum = each!(x, k => sum[k].mul_add(x[k], coefficient));
    }
    sum
}

/// The natural logarithm, to 2 units in the last place; NaN at and below zero.
///
/// With x = 2^e m and m within a factor √2 of 1, ln x = e ln 2 + 2 atanh((m − 1) / (m + 1)).
#[inline(always)]
pub fn ln<S: Simd, const N: usize>(simd: S, x: [f32x8<S>; N]) -> [f32x8<S>; N] {
    let (mut whole, mut s) = (x, x);
    for k in 0..N {
        let bits = x[k].bitcast::<i32x8<S>>();
        let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23u32;
        let m = (bits - (exponent << 23u32)).bitcast::<f32x8<S>>();
        whole[k] = missing_if(!x[k].simd_gt(0.0), exponent.to_float::<f32x8<S>>() * std::f32::consts::LN_2);
        s[k] = (m - 1.0) / (m + 1.0);
    }
    let series = polynomial(simd, each!(s, k => s[k] * s[k]), [0.298_717_26, 0.399_775_42, 0.666_667_76, 2.0]);
    each!(x, k => s[k].mul_add(series[k], whole[k]))
}

/// e^x, to 2 units in the last place; 0 below e^−87 and infinite above e^88.
#[inline(always)]
pub fn exp<S: Simd, const N: usize>(simd: S, x: [f32x8<S>; N]) -> [f32x8<S>; N] {
    // Adding 1.5 × 2²³ rounds to a whole number and leaves it in the low bits.
    const SHIFT: f32 = 12_582_912.0;
    let shifted = each!(x, k => x[k].mul_add(std::f32::consts::LOG2_E, SHIFT));
    let r = each!(x, k => (shifted[k] - SHIFT).mul_add(-LN_2.1, (shifted[k] - SHIFT).mul_add(-LN_2.0, x[k])));
    let series = polynomial(simd, r, [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
    each!(x, k => {
        let value = series[k] * ((shifted[k].bitcast::<i32x8<S>>() + 127) << 23u32).bitcast::<f32x8<S>>();
        let value = x[k].simd_lt(-87.0).select(f32x8::splat(simd, 0.0), value);
        x[k].simd_gt(88.0).select(f32x8::splat(simd, f32::INFINITY), value)
    })
}

/// (1 − e^−z) / z. For the usual z it is from the Padé approximant e^−z = (E − z O) / (E + z O), where E and O are
/// polynomials in z², which needs no exponential and loses no digits near zero.
#[inline(always)]
pub fn mean_alive<S: Simd, const N: usize>(simd: S, z: [f32x8<S>; N]) -> [f32x8<S>; N] {
    // From −1 to 9 it is as exact as an `f32`.
    const USUAL_MIDDLE: f32 = 4.0;
    const USUAL_REACH: f32 = 5.0;
    let square = each!(z, k => z[k] * z[k]);
    let even = polynomial(simd, square, [1.0 / 196_035_840.0, 1.0 / 159_120.0, 7.0 / 4080.0, 2.0 / 17.0, 1.0]);
    let odd = polynomial(simd, square, [1.0 / 17_643_225_600.0, 1.0 / 4_455_360.0, 1.0 / 8160.0, 7.0 / 408.0, 0.5]);
    let usual = each!(z, k => (odd[k] + odd[k]) / z[k].mul_add(odd[k], even[k]));
    let is_far = each!([z[0].simd_gt(0.0); N], k => (z[k] - USUAL_MIDDLE).abs().simd_gt(USUAL_REACH));
    let mut any_is_far = is_far[0];
    for &is_far in &is_far[1..] {
        any_is_far |= is_far;
    }
    if !any_is_far.any_true() {
        return usual;
    }
    let alive = exp(simd, each!(z, k => -z[k]));
    each!(z, k => is_far[k].select((-alive[k] + 1.0) / z[k], usual[k]))
}

pub type Mask<S> = fearless_simd::mask32x8<S>;

#[inline(always)]
pub fn is_known<S: Simd>(x: f32x8<S>) -> Mask<S> {
    x.abs().simd_lt(f32::INFINITY)
}

/// A mask's set lanes are all ones, which as a number is NaN.
#[inline(always)]
pub fn missing_if<S: Simd>(mask: Mask<S>, x: f32x8<S>) -> f32x8<S> {
    (x.bitcast::<i32x8<S>>() | mask.to_vector()).bitcast()
}

#[inline(always)]
pub fn one_if<S: Simd>(mask: Mask<S>) -> f32x8<S> {
    (mask.to_vector() & 1f32.to_bits() as i32).bitcast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_agree_with_the_standard_library() {
        for step in -8000..8000 {
            let x = step as f32 / 100.0 + 0.003;
            let positive = (x / 7.0).exp();
            let got = with_simd!(simd => {
                let (x, positive) = ([f32x8::splat(simd, x)], [f32x8::splat(simd, positive)]);
                [exp(simd, x)[0][0], ln(simd, positive)[0][0], mean_alive(simd, positive)[0][0]]
            });
            let z = f64::from(positive);
            for (got, want) in got.into_iter().zip([f64::from(x).exp(), z.ln(), -(-z).exp_m1() / z]) {
                assert!((f64::from(got) / want - 1.0).abs() < 4e-7, "at {x}: {got} against {want}");
            }
        }
    }
}
