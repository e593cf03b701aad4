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
            Self::MeanAlive if x == 0.0 => 1.0,
            Self::MeanAlive => -(-x).exp_m1() / x,
        }
    }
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
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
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

/// A [`Real`] that holds one value, so that settings and history can be computed with it.
///
/// A fit records the history once and replays it, so `value` may check a number but must not steer the
/// arithmetic; [`Real::constant`] may.
pub trait Scalar: Real {
    fn value(self) -> f64;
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
