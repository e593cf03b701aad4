//! The operations that every number type has, and what each gives on `f64`.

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
            Self::MeanAlive => super::elementary::mean_alive(x),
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
