//! The number types that the simulation is written over.
//!
//! The same code runs on `f64` (the reference), on [`Symbol`](crate::language::program::Symbol) (recorded, then
//! run across SIMD lanes or on the GPU) and on a differentiable number (the assessment). It therefore
//! never branches on a value: a condition is a number, 1 or 0, and [`Real::select`] chooses.
//!
//! A missing value is NaN, and spreads through every operation but `or_else` and `known`.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A floor for denominators, far below any real quantity and safe in `f32`.
pub const TINY: f64 = 1e-18;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Exp,
    /// Missing at and below zero.
    Ln,
    /// Missing below zero.
    Sqrt,
    Floor,
    /// 1 for a finite number, else 0.
    Known,
    /// (1 − e^−z) / z: the mean over a year of the share alive under total mortality z.
    MeanAlive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// Division by a number known not to be zero.
    Div,
    /// Division that is missing when the divisor is zero.
    Ratio,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    OrElse,
}

/// A statistic of a window of years, newest first, that skips the missing ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reduce {
    Mean,
    Sum,
    Lowest,
    Highest,
    /// Least squares on year; needs two points.
    Slope,
}

impl Unary {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Exp => x.exp(),
            Self::Ln if x > 0.0 => x.ln(),
            Self::Ln => f64::NAN,
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Known => f64::from(x.is_finite()),
            Self::MeanAlive if x.abs() <= NEAR_ZERO => mean_alive_near_zero(x),
            Self::MeanAlive => -(-x).exp_m1() / x,
        }
    }
}

/// How far from zero [`mean_alive_near_zero`] is as exact as an `f64`.
pub const NEAR_ZERO: f64 = 2.0;

/// (1 − e^−z) / z from the Padé approximant e^−z = (E − z O) / (E + z O), where E and O are polynomials in z².
/// It is several times as fast as an exponential.
#[inline(always)]
pub fn mean_alive_near_zero(z: f64) -> f64 {
    let y = z * z;
    let even = (((y * (1.0 / 196_035_840.0) + 1.0 / 159_120.0) * y + 7.0 / 4080.0) * y + 2.0 / 17.0) * y + 1.0;
    let odd = (((y * (1.0 / 17_643_225_600.0) + 1.0 / 4_455_360.0) * y + 1.0 / 8160.0) * y + 7.0 / 408.0) * y + 0.5;
    (odd + odd) / (even + z * odd)
}

/// The mortality up to which [`surviving_light`] is exact to a few units in the last place.
pub const LIGHT_MORTALITY: f64 = 1.0;

/// e^−z, in a form that many replicates can take side by side.
#[inline(always)]
pub fn surviving_light(z: f64) -> f64 {
    1.0 - z * mean_alive_near_zero(z)
}

impl Binary {
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Ratio if b == 0.0 => f64::NAN,
            Self::Div | Self::Ratio => a / b,
            Self::OrElse if a.is_finite() => a,
            Self::OrElse => b,
            _ if a.is_nan() | b.is_nan() => f64::NAN,
            Self::Min => {
                if b < a {
                    b
                } else {
                    a
                }
            }
            Self::Max => {
                if b > a {
                    b
                } else {
                    a
                }
            }
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
        }
    }
}

impl Reduce {
    pub fn apply(self, window: &[f64]) -> f64 {
        let known = || window.iter().enumerate().filter(|(_, v)| v.is_finite()).map(|(i, &v)| (-(i as f64), v));
        let values = || known().map(|(_, v)| v);
        let count = known().count() as f64;
        if count == 0.0 {
            return f64::NAN;
        }
        match self {
            Self::Sum => values().sum(),
            Self::Mean => values().sum::<f64>() / count,
            Self::Lowest => values().fold(f64::INFINITY, f64::min),
            Self::Highest => values().fold(f64::NEG_INFINITY, f64::max),
            Self::Slope => {
                let middle = known().map(|(year, _)| year).sum::<f64>() / count;
                let first = values().next().unwrap_or(0.0);
                let spread: f64 = known().map(|(year, _)| (year - middle).powi(2)).sum();
                known().map(|(year, v)| (year - middle) * (v - first)).sum::<f64>() / spread
            }
        }
    }
}

/// How many steps [`Real::iterate`] may take.
#[derive(Clone, Copy)]
pub struct Steps {
    pub most: usize,
    /// How many are taken by a number that cannot say whether it has arrived.
    pub blind: usize,
}

impl Steps {
    pub fn at_most(most: usize) -> Self {
        Self { most, blind: most }
    }
}

/// What one step of [`Real::iterate`] gives.
pub struct Stepped<N> {
    pub state: Vec<N>,
    /// 0 if another step is needed.
    pub arrived: N,
}

/// A number that the simulation can be run on.
pub trait Real:
    Copy
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    fn unary(self, op: Unary) -> Self;
    fn binary(self, op: Binary, other: Self) -> Self;
    /// `yes` unless `self` is 0. Missing when `self` is; the branch not taken does not matter.
    fn select(self, yes: Self, no: Self) -> Self;
    fn reduce(op: Reduce, window: &[Self]) -> Self;
    /// The value, where it is the same in every case that `self` stands for. Only for shortcuts
    /// that do not change the result.
    fn constant(self) -> Option<f64>;

    /// Declares that the number is never missing, so that compiled code need not check.
    fn sure(self) -> Self {
        self
    }

    /// Offers a cheaper way to the logarithm of the number, should a formula ask for it.
    fn with_ln(self, _ln: impl FnOnce() -> Self) -> Self {
        self
    }

    /// Takes `step` from `state` again and again, until it has arrived.
    fn iterate(mut state: Vec<Self>, steps: Steps, step: &dyn Fn(&[Self]) -> Stepped<Self>) -> Vec<Self> {
        for taken in 1..=steps.most {
            let stepped = step(&state);
            state = stepped.state;
            if stepped.arrived.constant().map_or(taken >= steps.blind, |arrived| arrived != 0.0) {
                break;
            }
        }
        state
    }

    /// The solution of the catch equations of so many gears, if compiled code has one instruction for them: each gear's
    /// rate, and then the biomass that is open to each.
    fn solve_catches(_gears: usize, _operands: impl FnOnce() -> Vec<Self>) -> Option<Vec<Self>> {
        None
    }

    /// `self` to any power. Missing where the result is not a real number.
    fn pow(self, exponent: Self) -> Self {
        general_pow(self, exponent)
    }

    /// `self`, which is not negative, to a positive power.
    fn power(self, exponent: Self) -> Self {
        match exponent.constant() {
            Some(1.0) => self,
            _ => self.equals(0.0).select(0.0.into(), (exponent * self.ln()).exp()),
        }
    }

    fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }
    fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }
    fn ln(self) -> Self {
        self.unary(Unary::Ln)
    }
    fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }
    fn floor(self) -> Self {
        self.unary(Unary::Floor)
    }
    fn mean_alive(self) -> Self {
        self.unary(Unary::MeanAlive)
    }
    /// e^−`self`: the share that survives this mortality.
    fn surviving(self) -> Self {
        (-self).exp()
    }
    /// 1 − `self`: the complement of a share, or the opposite of a condition.
    fn rest(self) -> Self {
        Self::from(1.0) - self
    }
    fn at_most(self, cap: impl Into<Self>) -> Self {
        self.binary(Binary::Min, cap.into())
    }
    fn at_least(self, floor: impl Into<Self>) -> Self {
        self.binary(Binary::Max, floor.into())
    }
    fn less(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Less, other.into())
    }
    fn more(self, other: impl Into<Self>) -> Self {
        other.into().binary(Binary::Less, self)
    }
    fn equals(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Equal, other.into())
    }
    fn or_else(self, fallback: impl Into<Self>) -> Self {
        self.binary(Binary::OrElse, fallback.into())
    }
    /// `self / divisor`, missing when the divisor is zero.
    fn ratio(self, divisor: Self) -> Self {
        self.binary(Binary::Ratio, divisor)
    }
    /// `self / amount` for an amount that may fall to zero but not below.
    fn per(self, amount: Self) -> Self {
        self / amount.at_least(TINY)
    }
    fn total(terms: impl IntoIterator<Item = Self>) -> Self {
        terms.into_iter().reduce(|sum, term| sum + term).unwrap_or_else(|| 0.0.into())
    }
}

/// [`Real::pow`] from the simpler operations.
pub fn general_pow<N: Real>(base: N, exponent: N) -> N {
    let missing = N::from(f64::NAN);
    let size = (exponent * base.abs().ln()).exp();
    let parity = exponent - (exponent * 0.5).floor() * 2.0;
    let sign = parity.equals(0.0).select(1.0.into(), parity.equals(1.0).select((-1.0).into(), missing));
    let of_zero = exponent.less(0.0).select(missing, exponent.equals(0.0));
    base.equals(0.0).select(of_zero, base.less(0.0).select(sign * size, size))
}

/// The values that a check lets pass.
#[derive(Clone, Copy, PartialEq)]
pub struct Allowed {
    pub low: f64,
    pub high: f64,
    pub may_be_missing: bool,
}

impl Allowed {
    pub const FINITE: Self = Self { low: f64::MIN, high: f64::MAX, may_be_missing: false };
    pub const ONLY_MISSING: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, may_be_missing: true };
}

/// A [`Real`] that settings and histories can be computed with.
///
/// A history is recorded once and replayed, by a fit and for many replicates at once. So a number is checked with
/// [`Self::strays`], and only [`Real::constant`] may steer the arithmetic.
pub trait Scalar: Real {
    /// For the words of an error. Asking it of a number that differs between replicates makes each of them run by itself.
    fn value(self) -> f64;

    /// Whether the number is not `allowed`, which should be the rare case.
    #[inline]
    fn strays(self, allowed: Allowed) -> bool {
        let value = self.value();
        if value.is_nan() { !allowed.may_be_missing } else { value < allowed.low || value > allowed.high }
    }

    /// A missing number is outside no range.
    fn is_outside(self, low: f64, high: f64) -> bool {
        self.strays(Allowed { low, high, may_be_missing: true })
    }

    fn is_zero_or_less(self) -> bool {
        self.is_outside(f64::MIN_POSITIVE, f64::INFINITY)
    }

    fn is_missing(self) -> bool {
        self.strays(Allowed::FINITE)
    }

    /// A function of `self` that gives its own value and slope.
    fn lift(self, function: fn(f64) -> [f64; 2]) -> Self;
}

impl Real for f64 {
    #[inline]
    fn unary(self, op: Unary) -> Self {
        op.apply(self)
    }
    #[inline]
    fn binary(self, op: Binary, other: Self) -> Self {
        op.apply(self, other)
    }
    #[inline]
    fn select(self, yes: Self, no: Self) -> Self {
        match self {
            0.0 => no,
            _ if self.is_nan() => self,
            _ => yes,
        }
    }
    fn reduce(op: Reduce, window: &[Self]) -> Self {
        op.apply(window)
    }
    #[inline]
    fn constant(self) -> Option<f64> {
        Some(self)
    }
    #[inline]
    fn surviving(self) -> Self {
        if self.abs() <= LIGHT_MORTALITY { surviving_light(self) } else { (-self).exp() }
    }
    fn pow(self, exponent: Self) -> Self {
        let undefined = self.is_nan() || exponent.is_nan() || (self == 0.0 && exponent < 0.0);
        if undefined { f64::NAN } else { self.powf(exponent) }
    }
}

impl Scalar for f64 {
    fn value(self) -> f64 {
        self
    }
    fn lift(self, function: fn(f64) -> [f64; 2]) -> Self {
        function(self)[0]
    }
}

/// Implements the arithmetic operators of a [`Real`] through its `unary` and `binary`.
macro_rules! arithmetic {
    ($number:ty) => {
        $crate::ground::number::arithmetic!($number, Add add, Sub sub, Mul mul, Div div);
        impl std::ops::Neg for $number {
            type Output = Self;
            #[inline]
            fn neg(self) -> Self {
                $crate::ground::number::Real::unary(self, $crate::ground::number::Unary::Neg)
            }
        }
    };
    ($number:ty, $($op:ident $method:ident),*) => {$(
        impl<T: Into<$number>> std::ops::$op<T> for $number {
            type Output = Self;
            #[inline]
            fn $method(self, other: T) -> Self {
                $crate::ground::number::Real::binary(self, $crate::ground::number::Binary::$op, other.into())
            }
        }
    )*};
}
pub(crate) use arithmetic;
