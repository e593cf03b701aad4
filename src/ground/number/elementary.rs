//! The model's own exponentials and logarithms, in double precision.
//!
//! They are made of sums, products and quotients alone, so they give the same bits on any processor, in any SIMD lane,
//! and on a GPU (`language::tape::flat`). A system's maths library promises none of that. Formulas still use it.

/// A function that a tape has an instruction for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Elementary {
    Exp,
    Ln,
    Surviving,
}

impl Elementary {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Exp => exp(x),
            Self::Ln => ln(x),
            Self::Surviving if x.abs() <= LIGHT_MORTALITY => surviving_light(x),
            Self::Surviving => exp(-x),
        }
    }
}

/// How far from zero [`mean_alive_near_zero`] is as exact as an `f64`.
pub const NEAR_ZERO: f64 = 2.0;
/// The mortality up to which [`surviving_light`] is exact to a few units in the last place.
pub const LIGHT_MORTALITY: f64 = 1.0;
/// Beyond this, an exponential is 0 or infinite.
pub const EXPONENT_REACH: f64 = 750.0;
/// Adding 1.5 × 2⁵² rounds to a whole number, and leaves it in the low bits.
pub const ROUNDING_SHIFT: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts, the first so short that its product with any exponent is exact.
pub const LN_2_PARTS: [f64; 2] = [2_977_044_471.0 / 4_294_967_296.0, 1.908_214_929_270_587_7e-10];

// The coefficients of polynomials, with the highest power first.
pub const PADE_EVEN: [f64; 5] = [1.0 / 196_035_840.0, 1.0 / 159_120.0, 7.0 / 4080.0, 2.0 / 17.0, 1.0];
pub const PADE_ODD: [f64; 5] = [1.0 / 17_643_225_600.0, 1.0 / 4_455_360.0, 1.0 / 8160.0, 7.0 / 408.0, 0.5];
pub const ARTANH_SERIES: [f64; 10] =
    [2. / 21., 2. / 19., 2. / 17., 2. / 15., 2. / 13., 2. / 11., 2. / 9., 2. / 7., 2. / 5., 2. / 3.];

#[inline(always)]
fn polynomial<const TERMS: usize>(x: f64, coefficients: [f64; TERMS]) -> f64 {
    let mut sum = coefficients[0];
    for coefficient in &coefficients[1..] {
        sum = sum * x + coefficient;
    }
    sum
}

/// (1 − e^−z) / z from the Padé approximant e^−z = (E − z O) / (E + z O), where E and O are polynomials in z².
#[inline(always)]
pub fn mean_alive_near_zero(z: f64) -> f64 {
    let (even, odd) = (polynomial(z * z, PADE_EVEN), polynomial(z * z, PADE_ODD));
    (odd + odd) / (even + z * odd)
}

/// (1 − e^−z) / z, for any z.
#[inline]
pub fn mean_alive(z: f64) -> f64 {
    if z.abs() <= NEAR_ZERO { mean_alive_near_zero(z) } else { (1.0 - exp(-z)) / z }
}

/// e^−z, for a z near 0.
#[inline(always)]
pub fn surviving_light(z: f64) -> f64 {
    1.0 - z * mean_alive_near_zero(z)
}

/// e^x = 2^k e^−z, where k is the whole number nearest x / ln 2, and z = k ln 2 − x.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let nearest_whole = |x: f64| (x + ROUNDING_SHIFT) - ROUNDING_SHIFT;
    let two_to = |k: f64| f64::from_bits((k + (ROUNDING_SHIFT + 1023.0)).to_bits() << 52);
    let x = x.clamp(-EXPONENT_REACH, EXPONENT_REACH);
    let k = nearest_whole(x * std::f64::consts::LOG2_E);
    let z = (k * LN_2_PARTS[0] - x) + k * LN_2_PARTS[1];
    // In two factors, as 2^k itself may be out of range.
    let half = nearest_whole(k * 0.5);
    surviving_light(z) * two_to(half) * two_to(k - half)
}

/// ln x, which is missing at and below zero. With x = 2^k (1 + f), and 1 + f within a factor √2 of 1,
/// ln x = k ln 2 + 2 artanh s, where s = f / (2 + f).
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const ROOT_HALF_BITS: u64 = 0x3fe6_a09e << 32;
    const FRACTION_BITS: u64 = (1 << 52) - 1;
    let (normal, lift) = if x < f64::MIN_POSITIVE { (x * (1u64 << 54) as f64, 54.0) } else { (x, 0.0) };
    let bits = normal.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF_BITS);
    let k = f64::from_bits(ROUNDING_SHIFT.to_bits() | bits >> 52) - (ROUNDING_SHIFT + 1023.0) - lift;
    let f = f64::from_bits((bits & FRACTION_BITS) + ROOT_HALF_BITS) - 1.0;
    let s = f / (2.0 + f);
    let beyond_first_term = (s * s) * polynomial(s * s, ARTANH_SERIES);
    let value = k * LN_2_PARTS[0] + (f - (s * (f - beyond_first_term) - k * LN_2_PARTS[1]));
    let value = if x == f64::INFINITY { x } else { value };
    if x > 0.0 { value } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn last_places_apart(a: f64, b: f64) -> u64 {
        a.to_bits().abs_diff(b.to_bits())
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(20_000))]
        #[test]
        fn they_agree_with_the_standard_library(wide in -760.0..720.0f64, narrow in -3.0..3.0f64) {
            for x in [wide, narrow, narrow * 1e-9] {
                prop_assert!(last_places_apart(exp(x), x.exp()) <= 2, "exp at {x}");
                prop_assert!(x.exp() == 0.0 || last_places_apart(ln(x.exp()), x.exp().ln()) <= 2, "ln at e^{x}");
                // At −2 the approximant's denominator is a difference, which loses three bits.
                prop_assert!(x < -709.0 || x == 0.0 || last_places_apart(mean_alive(x), -(-x).exp_m1() / x) <= 2 << 3, "mean_alive at {x}");
            }
        }
    }

    #[test]
    fn their_ends_are_exact() {
        assert_eq!([exp(0.0), exp(f64::NEG_INFINITY), exp(f64::INFINITY)], [1.0, 0.0, f64::INFINITY]);
        assert_eq!([ln(1.0), ln(f64::INFINITY)], [0.0, f64::INFINITY]);
        assert!([exp(f64::NAN), ln(f64::NAN), ln(0.0), ln(-1.0), mean_alive(f64::NAN)].iter().all(|x| x.is_nan()));
    }
}
