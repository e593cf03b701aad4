//! Statistics over years: of a window whose every value is at hand, or kept up as the years pass.

use super::lower::{Lowering, Traits};
use crate::ground::error::Result;
use crate::ground::number::{Binary, Reduce, Unary};
use crate::language::program::{Id, Node};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Statistic {
    Mean,
    Sum,
    Lowest,
    Highest,
    Slope,
    Count,
    Sd,
    /// At the share that this node gives; with none, the median.
    Quantile(Option<Id>),
}

pub(super) const NAMES: [(&str, Statistic); 9] = [
    ("mean", Statistic::Mean),
    ("sum", Statistic::Sum),
    ("lowest", Statistic::Lowest),
    ("highest", Statistic::Highest),
    ("slope", Statistic::Slope),
    ("count", Statistic::Count),
    ("sd", Statistic::Sd),
    ("median", Statistic::Quantile(None)),
    ("quantile", Statistic::Quantile(None)),
];

/// The terms whose sums give a least-squares slope of x on t; each is missing where t is.
const SLOPE_TERMS: [&str; 5] = ["1 + 0 * t", "t", "x", "t * t", "t * x"];

impl Statistic {
    /// The fewest values that it can be taken of.
    pub fn fewest(self) -> usize {
        if matches!(self, Self::Slope | Self::Sd) { 2 } else { 1 }
    }
}

/// The years that a statistic is kept up over.
#[derive(Clone, Copy)]
pub(super) struct Span {
    /// 1 in those years.
    pub within: Id,
    /// The year that a value is of.
    pub year: Id,
    /// The most years that there can be.
    pub years: usize,
    /// In a measure, the last of them.
    pub ends: Option<i32>,
}

impl Span {
    pub fn traits(self) -> Traits {
        Traits { yearly: self.ends.is_none(), complete_in: self.ends, ..Traits::default() }
    }
}

impl Lowering {
    /// A statistic of `window`, which has a value for each year, the newest first.
    pub(super) fn of_window(&mut self, statistic: Statistic, window: &[Id]) -> Result<Id> {
        Ok(match statistic {
            Statistic::Mean => self.reduce(Reduce::Mean, window),
            Statistic::Sum => self.reduce(Reduce::Sum, window),
            Statistic::Lowest => self.reduce(Reduce::Lowest, window),
            Statistic::Highest => self.reduce(Reduce::Highest, window),
            Statistic::Slope => self.reduce(Reduce::Slope, window),
            Statistic::Count => {
                let count = self.sum_of("x != 0", window, &[])?;
                self.snippet("or_else(count, 0)", &[("count", count)])?
            }
            Statistic::Sd => {
                // Taken about one of the values, a constant has a spread of exactly 0.
                let origin = self.reduce(Reduce::Lowest, window);
                let above: Vec<Id> = window.iter().map(|&x| self.binary(Binary::Sub, x, origin)).collect();
                let mean = self.reduce(Reduce::Mean, &above);
                let squares = self.sum_of("(x - mean) * (x - mean)", &above, &[("mean", mean)])?;
                let count = self.count_known(window);
                self.snippet("sqrt(squares / (n - 1))", &[("squares", squares), ("n", count)])?
            }
            Statistic::Quantile(p) => {
                let p = p.unwrap_or_else(|| self.number(0.5));
                let sorted = self.sorted(window);
                let count = self.count_known(window);
                self.quantile(&sorted, count, p)?
            }
        })
    }

    /// A statistic of the last `span.years` values that `x` had in the years of `span`, however long ago.
    pub(super) fn of_kept(&mut self, statistic: Statistic, x: Id, span: Span) -> Result<Id> {
        let has_value = self.has_value(x);
        let moves = self.binary(Binary::Mul, span.within, has_value);
        let values = self.window(x, span.years, |lowering, part| lowering.queue(part, moves, span.years));
        if statistic != Statistic::Slope {
            return self.of_window(statistic, &values);
        }
        let years = self.queue(span.year, moves, span.years);
        let mut points = Vec::new();
        for (&x, &year) in values.iter().zip(&years) {
            let terms = [("x", x), ("year", year), ("newest", years[0])];
            points.push([("t", self.snippet("year - newest + 0 * x", &terms)?), ("x", x)]);
        }
        let mut sums = Vec::new();
        for term in SLOPE_TERMS {
            let terms = points.iter().map(|point| self.snippet(term, point)).collect::<Result<Vec<_>>>()?;
            sums.push(self.reduce(Reduce::Sum, &terms));
        }
        self.slope_from(&sums)
    }

    /// A statistic of `x` over the years of `span`, kept up as they pass.
    pub(super) fn running(&mut self, statistic: Statistic, x: Id, span: Span) -> Result<Id> {
        let known = self.unary(Unary::Known, x);
        match statistic {
            Statistic::Count => {
                let holds = self.snippet("x != 0", &[("x", x)])?;
                self.total(holds, span)
            }
            Statistic::Sum | Statistic::Mean => {
                let terms = [("total", self.total(x, span)?), ("n", self.total(known, span)?)];
                self.snippet(if statistic == Statistic::Sum { "total / (n > 0)" } else { "total / n" }, &terms)
            }
            Statistic::Lowest | Statistic::Highest => {
                let extreme = if statistic == Statistic::Lowest { "min" } else { "max" };
                let update = format!("if(within, or_else({extreme}(held, x), or_else(held, x)), held)");
                self.accumulate(f64::NAN, &update, x, span)
            }
            Statistic::Slope => self.running_slope(x, known, span),
            Statistic::Sd => self.running_sd(x, known, span),
            Statistic::Quantile(p) => {
                let p = p.unwrap_or_else(|| self.number(0.5));
                let sorted = self.kept_sorted(x, span);
                let count = self.total(known, span)?;
                self.quantile(&sorted, count, p)
            }
        }
    }

    fn running_slope(&mut self, x: Id, known: Id, span: Span) -> Result<Id> {
        // Years count from the first known one, so that the sums stay small enough for f32.
        let terms = [("within", span.within), ("known", known), ("year", span.year)];
        let seen = self.snippet("if(within * known, year, 0 / 0)", &terms)?;
        let first = self.accumulate(f64::NAN, "or_else(held, x)", seen, Span { ends: None, ..span })?;
        let t = self.binary(Binary::Sub, seen, first);
        let mut sums = Vec::new();
        for term in SLOPE_TERMS {
            let term = self.snippet(term, &[("t", t), ("x", x)])?;
            sums.push(self.total(term, span)?);
        }
        self.slope_from(&sums)
    }

    /// Welford's method, which keeps its digits in f32: with the nth value, the mean m moves by (x − m) / n, and the
    /// sum of squares grows by (x − m) (x − m′).
    fn running_sd(&mut self, x: Id, known: Id, span: Span) -> Result<Id> {
        let yearly = Span { ends: None, ..span };
        let counts = self.binary(Binary::Mul, span.within, known);
        let so_far = self.total(known, yearly)?;
        let before = self.memory(0.0, yearly.traits());
        let terms = [("x", x), ("counts", counts), ("n", so_far), ("before", before)];
        let after = self.snippet("if(counts, before + (x - before) / n, before)", &terms)?;
        self.tie(before, after);
        let square = self.snippet("(x - before) * (x - after)", &[("x", x), ("before", before), ("after", after)])?;
        let terms = [("squares", self.total(square, span)?), ("n", self.total(known, span)?)];
        self.snippet("sqrt(max(squares, 0) / max(n - 1, 0))", &terms)
    }

    /// The least-squares slope for each year, (n Σtx − Σt Σx) / (n Σt² − (Σt)²), from the sums of [`SLOPE_TERMS`].
    fn slope_from(&mut self, sums: &[Id]) -> Result<Id> {
        let terms: Vec<(&str, Id)> = ["n", "t", "x", "tt", "tx"].into_iter().zip(sums.iter().copied()).collect();
        self.snippet("(n * tx - t * x) / (n * tt - t * t)", &terms)
    }

    /// The sum of the known values of `x` over `span`.
    pub(super) fn total(&mut self, x: Id, span: Span) -> Result<Id> {
        self.accumulate(0.0, "held + if(within, or_else(x, 0), 0)", x, span)
    }

    /// A memory `held` that becomes `update` each year.
    fn accumulate(&mut self, initial: f64, update: &str, x: Id, span: Span) -> Result<Id> {
        let held = self.memory(initial, span.traits());
        let next = self.snippet(update, &[("held", held), ("x", x), ("within", span.within)])?;
        Ok(self.carry(held, next, span))
    }

    /// Has memory `held` become `next`, and returns the one to read: a rule reads it after this year's update, and a
    /// measure once its years are over.
    pub(super) fn carry(&mut self, held: Id, next: Id, span: Span) -> Id {
        self.tie(held, next);
        if span.ends.is_some() { held } else { next }
    }

    fn reduce(&mut self, op: Reduce, window: &[Id]) -> Id {
        self.add(Node::Reduce(op, window.into()))
    }

    fn count_known(&mut self, window: &[Id]) -> Id {
        let known: Vec<Id> = window.iter().map(|&x| self.unary(Unary::Known, x)).collect();
        self.reduce(Reduce::Sum, &known)
    }

    /// The sum over `window` of `term`, in which `x` is each value.
    fn sum_of(&mut self, term: &str, window: &[Id], more: &[(&str, Id)]) -> Result<Id> {
        let mut terms = Vec::new();
        for &x in window {
            terms.push(self.snippet(term, &[&[("x", x)], more].concat())?);
        }
        Ok(self.reduce(Reduce::Sum, &terms))
    }
}
