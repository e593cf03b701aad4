//! Lookup tables: a value read off a list of points, by steps or by straight lines.

use super::lower::{Context, Lowering, Name};
use super::requirement::Required;
use super::syntax::{Expr, Kind};
use crate::ground::error::Result;
use crate::ground::number::Binary;
use crate::language::program::Id;

pub(super) const NAMES: [&str; 2] = ["lookup", "interpolate"];
const MAX_POINTS: usize = 1000;

#[derive(Clone, Copy)]
struct Point {
    x: Id,
    y: Id,
}

impl Lowering {
    pub(super) fn lookup(&mut self, name: &str, arguments: &[Expr], at: usize, context: &mut Context) -> Result<Id> {
        let points = self.points(name, &arguments[1..], at, context)?;
        let x = self.expr(&arguments[0], context)?;
        let mut in_order = self.number(1.0);
        let mut y = points[0].y;
        for (i, pair) in points.windows(2).enumerate() {
            let (left, right) = (pair[0], pair[1]);
            if let (Some(a), Some(b)) = (self.literals[left.x as usize], self.literals[right.x as usize])
                && a > b
            {
                let message = format!("point {} of this {name} is at {b}, below the one before it at {a}", i + 2);
                return Err(context.formula.error(at, message).help("put the points in rising order of x"));
            }
            self.require(Required::Rising { number: i + 2, before: left.x, x: right.x }, at, context);
            let rises = self.binary(Binary::LessOrEqual, left.x, right.x);
            in_order = self.binary(Binary::Mul, in_order, rises);
            // Each later point that x has reached overrides the ones before it.
            if name == "interpolate" {
                let on_line = self.line_through(left, right, x);
                y = self.once_past(left.x, x, on_line, y);
            } else {
                y = self.once_past(right.x, x, right.y, y);
            }
        }
        let last = points[points.len() - 1];
        y = self.once_past(last.x, x, last.y, y);
        let missing = self.number(f64::NAN);
        Ok(self.select(in_order, y, missing))
    }

    /// `value` if `x` is at least `start`, and else `otherwise`.
    fn once_past(&mut self, start: Id, x: Id, value: Id, otherwise: Id) -> Id {
        let reached = self.binary(Binary::LessOrEqual, start, x);
        self.select(reached, value, otherwise)
    }

    /// y₁ + (x − x₁) (y₂ − y₁) / (x₂ − x₁).
    fn line_through(&mut self, left: Point, right: Point, x: Id) -> Id {
        let rise = self.binary(Binary::Sub, right.y, left.y);
        let run = self.binary(Binary::Sub, right.x, left.x);
        let slope = self.binary(Binary::Ratio, rise, run);
        let along = self.binary(Binary::Sub, x, left.x);
        let gain = self.binary(Binary::Mul, slope, along);
        self.binary(Binary::Add, left.y, gain)
    }

    /// The points that `arguments` give: two columns of a table, or x and y by turns.
    fn points(&mut self, name: &str, arguments: &[Expr], at: usize, context: &mut Context) -> Result<Vec<Point>> {
        let formula = context.formula;
        let mut points = Vec::new();
        if let [xs, ys] = arguments
            && let (Some(xs), Some(ys)) = (self.column(xs), self.column(ys))
        {
            if xs.len() != ys.len() {
                let message = format!("the columns of this {name} have {} and {} values", xs.len(), ys.len());
                return Err(formula.error(at, message).help("give each point an x and a y"));
            }
            for (&x, &y) in xs.iter().zip(ys.iter()).take(MAX_POINTS + 1) {
                points.push(Point { x: self.number(x), y: self.number(y) });
            }
        } else {
            for pair in self.all(arguments, context)?.chunks_exact(2) {
                points.push(Point { x: pair[0], y: pair[1] });
            }
        }
        if points.len() < 2 || arguments.len() % 2 == 1 {
            let error = formula.error(at, format!("`{name}` needs two or more points, each with an x and a y"));
            return Err(error.help(format!(
                "write {name}(x, x1, y1, x2, y2, ...); or, in a rule or a measure, {name}(x, table.from, table.to)"
            )));
        }
        if points.len() > MAX_POINTS {
            let error = formula.error(at, format!("this {name} has over {MAX_POINTS} points"));
            return Err(error.help("use fewer, with `interpolate` to fill in between them"));
        }
        Ok(points)
    }

    fn column(&self, argument: &Expr) -> Option<std::sync::Arc<[f64]>> {
        let Kind::Name(name) = &argument.kind else { return None };
        if let Some(Name::Column(values)) = self.meaning(name) { Some(values.clone()) } else { None }
    }
}
