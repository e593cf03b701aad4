//! Exact derivatives along one direction, carried beside each value. A dual of duals carries second derivatives.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Bench, Index, Order, Precision, Row};
use crate::ground::number::{Binary, Real, Reduce, Stepped, Unary};

#[derive(Clone, Copy, Debug)]
pub struct Dual<N> {
    pub value: N,
    pub slope: N,
}

impl<N: Real> Dual<N> {
    pub fn fixed(value: N) -> Self {
        Self { value, slope: 0.0.into() }
    }

    /// `point`, moving along `direction`.
    pub fn along(point: &[N], direction: &[N]) -> Vec<Self> {
        point.iter().zip(direction).map(|(&value, &slope)| Self { value, slope }).collect()
    }

    fn is_fixed(self) -> bool {
        self.slope.constant() == Some(0.0)
    }

    /// Its slope times a `factor`, which is not worked out if the slope is plainly 0.
    fn slope_times(self, factor: impl FnOnce() -> N) -> N {
        if self.is_fixed() { self.slope } else { self.slope * factor() }
    }
}

impl<N: Real> From<f64> for Dual<N> {
    fn from(value: f64) -> Self {
        Self::fixed(value.into())
    }
}

macro_rules! operators {
    ($($op:ident $method:ident),*) => {$(
        impl<N: Real, T: Into<Dual<N>>> $op<T> for Dual<N> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.binary(Binary::$op, other.into())
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<N: Real> Neg for Dual<N> {
    type Output = Self;
    fn neg(self) -> Self {
        Self { value: -self.value, slope: -self.slope }
    }
}

impl<N: Real> Real for Dual<N> {
    fn unary(self, op: Unary) -> Self {
        let x = self.value;
        let value = match op {
            Unary::Exp => x.exp(),
            Unary::Ln => x.ln(),
            _ => x.unary(op),
        };
        let slope = self.slope_times(|| match op {
            Unary::Neg => (-1.0).into(),
            Unary::Abs => x.less(0.0).select((-1.0).into(), 1.0.into()),
            Unary::Exp => value,
            Unary::Ln => N::from(1.0) / x,
            Unary::Sqrt => N::from(0.5) / value,
            Unary::Floor | Unary::Known => 0.0.into(),
            Unary::MeanAlive => x.select(((-x).exp() - value) / x, (-0.5).into()),
        });
        Self { value, slope }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let value = self.value.binary(op, other.value);
        let either = |takes_own: N| takes_own.select(self.slope, other.slope);
        let slope = match op {
            _ if self.is_fixed() && other.is_fixed() => self.slope,
            Binary::Add | Binary::Sub => self.slope.binary(op, other.slope),
            Binary::Mul => self.slope_times(|| other.value) + other.slope_times(|| self.value),
            Binary::Div | Binary::Ratio => (self.slope - other.slope_times(|| value)) * (N::from(1.0) / other.value),
            Binary::Min => either(self.value.less(other.value)),
            Binary::Max => either(self.value.more(other.value)),
            Binary::OrElse => either(self.value.unary(Unary::Known)),
            Binary::Less | Binary::LessOrEqual | Binary::Equal => 0.0.into(),
        };
        Self { value, slope }
    }

    fn select(self, yes: Self, no: Self) -> Self {
        let slope = if yes.is_fixed() && no.is_fixed() { yes.slope } else { self.value.select(yes.slope, no.slope) };
        Self { value: self.value.select(yes.value, no.value), slope }
    }

    fn reduce(_: Reduce, _: &[Self]) -> Self {
        unreachable!("only formulas have windows of years, and an estimator's are worked out before its fit")
    }

    fn constant(self) -> Option<f64> {
        self.value.constant().filter(|_| self.is_fixed())
    }
}

/// A bench of dual numbers, whose slopes lie in further rows and slots of the bench below.
pub struct Tangent<'b, B>(pub &'b B);

impl<B: Bench> Tangent<'_, B> {
    /// The row of the bench below that has the slopes of `row`.
    pub fn slopes(&self, row: Row) -> Row {
        Row(row.0 + self.0.rows())
    }
}

impl<B: Bench> Bench for Tangent<'_, B> {
    type N = Dual<B::N>;
    type Year = B::Year;
    type Slot = [B::Slot; 2];

    fn precision(&self) -> Precision {
        self.0.precision()
    }

    fn setting(&self, position: usize) -> Self::N {
        Dual::fixed(self.0.setting(position))
    }

    fn catch(&self, year: B::Year) -> Self::N {
        Dual::fixed(self.0.catch(year))
    }

    fn index(&self, index: usize, year: B::Year) -> Index<Self::N> {
        let Index { is_known, ln } = self.0.index(index, year);
        Index { is_known: Dual::fixed(is_known), ln: Dual::fixed(ln) }
    }

    fn rows(&self) -> usize {
        2 * self.0.rows()
    }

    fn get(&self, row: Row, year: B::Year) -> Self::N {
        Dual { value: self.0.get(row, year), slope: self.0.get(self.slopes(row), year) }
    }

    fn set(&self, row: Row, year: B::Year, number: Self::N) {
        self.0.set(row, year, number.value);
        self.0.set(self.slopes(row), year, number.slope);
    }

    fn slot(&self, start: Self::N) -> Self::Slot {
        [self.0.slot(start.value), self.0.slot(start.slope)]
    }

    fn read(&self, [value, slope]: Self::Slot) -> Self::N {
        Dual { value: self.0.read(value), slope: self.0.read(slope) }
    }

    fn write(&self, [value, slope]: Self::Slot, number: Self::N) {
        self.0.write(value, number.value);
        self.0.write(slope, number.slope);
    }

    fn last_year(&self) -> B::Year {
        self.0.last_year()
    }

    fn next_year(&self, year: B::Year) -> B::Year {
        self.0.next_year(year)
    }

    fn position(&self, year: B::Year) -> Self::N {
        Dual::fixed(self.0.position(year))
    }

    fn each_year(&self, order: Order, work: &dyn Fn(B::Year)) {
        self.0.each_year(order, work);
    }

    fn each_direction(&self, count: usize, work: &dyn Fn(&[Self::N])) {
        self.0.each_direction(count, &|unit| work(&unit.iter().copied().map(Dual::fixed).collect::<Vec<_>>()));
    }

    fn repeat(
        &self,
        _: usize,
        _: Option<Row>,
        _: Vec<Self::N>,
        _: &dyn Fn(&[Self::N]) -> Stepped<Self::N>,
    ) -> Vec<Self::N> {
        unreachable!("what a search finds is differentiated where it ends, and not step by step")
    }
}
