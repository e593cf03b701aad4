//! A number that records what is done to it, so that the model can be differentiated.
//!
//! The stock code never branches on a value, so one recording holds for all values of the parameters.
//! Numbers that depend on no parameter are worked out at once and leave no trace.

use std::cell::RefCell;

use crate::ground::number::{Binary, Real, Reduce, Scalar, Unary, arithmetic, general_pow};

/// A position on the tape.
pub type Id = u32;
/// In place of a position, for a number that depends on no parameter. All its bits are set.
const PASSIVE: Id = Id::MAX;

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Input,
    Constant(f64),
    /// weight × operand + offset
    Affine(Id, f64, f64),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// A condition, the value if it holds, and the value if not.
    Select(Id, Id, Id),
    /// A function that gives its own value and slope.
    Lift(fn(f64) -> [f64; 2], Id),
}

impl Operation {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Input | Self::Constant(_) => ([0; 3], 0),
            Self::Affine(a, ..) | Self::Unary(_, a) | Self::Lift(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
        };
        ids.into_iter().take(count)
    }

    pub fn is_linear(self) -> bool {
        matches!(self, Self::Affine(..) | Self::Binary(Binary::Add | Binary::Sub, ..))
    }
}

thread_local! {
    static TAPE: RefCell<Vec<Operation>> = const { RefCell::new(Vec::new()) };
}

/// A value, and the position of the operation that made it.
#[derive(Clone, Copy, Debug)]
pub struct Active {
    value: f64,
    id: Id,
}

/// Records `function` at `point`. The tape starts with the inputs; the position is the result's.
pub fn record(point: &[f64], function: impl FnOnce(&[Active]) -> Active) -> (Vec<Operation>, Id) {
    let outer = TAPE.take();
    let inputs: Vec<Active> = point.iter().map(|&value| Active::push(value, Operation::Input)).collect();
    let result = function(&inputs).on_tape();
    (TAPE.replace(outer), result)
}

impl Active {
    #[inline]
    fn push(value: f64, operation: Operation) -> Self {
        TAPE.with_borrow_mut(|tape| {
            tape.push(operation);
            Self { value, id: (tape.len() - 1) as Id }
        })
    }

    fn on_tape(self) -> Id {
        if self.id == PASSIVE { Self::push(self.value, Operation::Constant(self.value)).id } else { self.id }
    }

    /// A binary operation with at least one active operand, whose result is `value`. With one passive operand it is
    /// recorded as linear where it can be, so that `sweep` can merge it into a sum.
    fn recorded(self, op: Binary, other: Self, value: f64) -> Self {
        use Binary::*;
        let affine = |of: Self, weight: f64, offset: f64| match (weight, offset) {
            (0.0, _) => offset.into(),
            (1.0, 0.0) => of,
            _ => Self::push(value, Operation::Affine(of.id, weight, offset)),
        };
        match (op, self.constant(), other.constant()) {
            (OrElse, Some(a), _) if a.is_finite() => self,
            (OrElse, Some(_), _) => other,
            (_, Some(a), _) | (_, _, Some(a)) if a.is_nan() && op != OrElse => a.into(),
            (Add, Some(a), _) => affine(other, 1.0, a),
            (Add, _, Some(b)) => affine(self, 1.0, b),
            (Sub, Some(a), _) => affine(other, -1.0, a),
            (Sub, _, Some(b)) => affine(self, 1.0, -b),
            (Mul, Some(a), _) => affine(other, a, 0.0),
            (Mul, _, Some(b)) => affine(self, b, 0.0),
            (Div, Some(0.0), _) => self,
            (Div | Ratio, _, Some(b)) if b != 0.0 => affine(self, 1.0 / b, 0.0),
            _ => Self::push(value, Operation::Binary(op, self.on_tape(), other.on_tape())),
        }
    }
}

impl From<f64> for Active {
    #[inline]
    fn from(value: f64) -> Self {
        Self { value, id: PASSIVE }
    }
}

arithmetic!(Active);

impl Real for Active {
    #[inline]
    fn unary(self, op: Unary) -> Self {
        match op {
            _ if self.id == PASSIVE => op.apply(self.value).into(),
            Unary::Neg => self * -1.0,
            _ => Self::push(op.apply(self.value), Operation::Unary(op, self.id)),
        }
    }

    #[inline]
    fn binary(self, op: Binary, other: Self) -> Self {
        let value = op.apply(self.value, other.value);
        // One test for both being passive, as every operation comes through here.
        if self.id & other.id == PASSIVE { value.into() } else { self.recorded(op, other, value) }
    }

    #[inline]
    fn select(self, yes: Self, no: Self) -> Self {
        match self.constant() {
            Some(0.0) => no,
            Some(condition) if condition.is_nan() => self,
            Some(_) => yes,
            None => {
                let value = self.value.select(yes.value, no.value);
                Self::push(value, Operation::Select(self.id, yes.on_tape(), no.on_tape()))
            }
        }
    }

    /// Which years are missing is taken not to depend on the parameters.
    fn reduce(op: Reduce, window: &[Self]) -> Self {
        let known = || window.iter().copied().enumerate().filter(|(_, term)| term.value.is_finite());
        let (terms, count) = (known().map(|(_, term)| term), known().count() as f64);
        let result = match op {
            _ if count == 0.0 => None,
            Reduce::Sum => Some(Self::total(terms)),
            Reduce::Mean => Some(Self::total(terms) / count),
            Reduce::Lowest => terms.reduce(Self::at_most),
            Reduce::Highest => terms.reduce(Self::at_least),
            Reduce::Slope => {
                let middle = known().map(|(back, _)| back as f64).sum::<f64>() / count;
                let spread: f64 = known().map(|(back, _)| (back as f64 - middle).powi(2)).sum();
                Some(Self::total(known().map(|(back, term)| term * ((middle - back as f64) / spread))))
            }
        };
        result.unwrap_or(f64::NAN.into())
    }

    #[inline]
    fn constant(self) -> Option<f64> {
        (self.id == PASSIVE).then_some(self.value)
    }

    fn pow(self, exponent: Self) -> Self {
        match (self.constant(), exponent.constant()) {
            (Some(base), Some(exponent)) => Real::pow(base, exponent).into(),
            (_, Some(1.0)) => self,
            (_, Some(2.0)) => self * self,
            _ => general_pow(self, exponent),
        }
    }
}

impl Scalar for Active {
    #[inline]
    fn value(self) -> f64 {
        self.value
    }

    fn lift(self, function: fn(f64) -> [f64; 2]) -> Self {
        let [value, _] = function(self.value);
        if self.id == PASSIVE { value.into() } else { Self::push(value, Operation::Lift(function, self.id)) }
    }
}
