//! The number types that the simulation is written over.
//!
//! The same code runs on `f64` (the reference), on [`Symbol`](crate::language::program::Symbol) (recorded, then
//! run across SIMD lanes or on the GPU), on a tape (histories) and on a differentiable number (the assessment). It
//! therefore never branches on a value: a condition is a number, 1 or 0, and [`Real::select`] chooses.
//!
//! A missing value is NaN, and spreads through every operation but `or_else` and `known`.

pub mod elementary;
mod operations;
mod sample;
mod span;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub use elementary::Elementary;
pub use operations::{Binary, Reduce, Unary};
pub use sample::Sampling;
pub use span::Span;

/// A floor for denominators, far below any real quantity and safe in `f32`.
pub const TINY: f64 = 1e-18;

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

    /// Does `work`, which is a user's formula. Unlike the model's own arithmetic, that may overflow.
    fn in_formula<T>(work: impl FnOnce() -> T) -> T {
        work()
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

    /// The count in each class of a random sample. They are missing to a number that cannot tell its value.
    fn sample(sampling: Sampling<Self>) -> Vec<Self> {
        let operands: Vec<f64> =
            sampling.operands().iter().map(|operand| operand.constant().unwrap_or(f64::NAN)).collect();
        Sampling::from_operands(sampling.edges.len() + 1, &operands).counts().into_iter().map(Self::from).collect()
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
        Elementary::Surviving.apply(self)
    }
    #[inline]
    fn exp(self) -> Self {
        elementary::exp(self)
    }
    #[inline]
    fn ln(self) -> Self {
        elementary::ln(self)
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
