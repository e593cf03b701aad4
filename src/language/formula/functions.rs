//! The operators, and the functions that need only this year's values.

use super::lower::{Context, Lowering, Purpose};
use super::syntax::Expr;
use super::time::{MEASURE_FUNCTIONS, RULE_FUNCTIONS};
use super::{lookup, statistics};
use crate::ground::error::{Error, Result};
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Id, Node};

/// Name, and the least and most arguments.
const FUNCTIONS: [(&str, usize, usize, &str); 14] = [
    ("if", 3, 3, "if(condition, then, otherwise)"),
    ("min", 2, usize::MAX, "min(a, b); the least over years is lowest(x)"),
    ("max", 2, usize::MAX, "max(a, b); the most over years is highest(x)"),
    ("clamp", 3, 3, "clamp(x, low, high)"),
    ("ramp", 3, 3, "ramp(x, low, high)"),
    ("or_else", 2, 2, "or_else(x, fallback)"),
    ("is_missing", 1, 1, "is_missing(x)"),
    ("abs", 1, 1, "abs(x)"),
    ("log", 1, 1, "log(x), the natural logarithm"),
    ("exp", 1, 1, "exp(x)"),
    ("sqrt", 1, 1, "sqrt(x)"),
    ("floor", 1, 1, "floor(x)"),
    ("round", 1, 1, "round(x)"),
    ("logistic", 3, 3, "logistic(x, x50, x95)"),
];

impl Lowering {
    pub(super) fn operator(&mut self, sign: &str, operands: &[Id], context: &Context) -> Id {
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        match sign {
            "-" if operands.len() == 1 => self.unary(Unary::Neg, a),
            "+" => self.binary(Binary::Add, a, b),
            "-" => self.binary(Binary::Sub, a, b),
            "*" => self.binary(Binary::Mul, a, b),
            "/" => self.binary(Binary::Ratio, a, b),
            "^" => self.add(Node::Pow(a, b)),
            "<" => self.binary(Binary::Less, a, b),
            ">" => self.binary(Binary::Less, b, a),
            "<=" => self.binary(Binary::LessOrEqual, a, b),
            ">=" => self.binary(Binary::LessOrEqual, b, a),
            "==" => self.binary(Binary::Equal, a, b),
            "!=" => {
                let equal = self.binary(Binary::Equal, a, b);
                self.not(equal)
            }
            "not" => self.not(a),
            _ => self.logical(sign, a, b, context.is_condition),
        }
    }

    pub(super) fn call(&mut self, name: &str, arguments: &[Expr], at: usize, context: &mut Context) -> Result<Id> {
        let Some(&(_, least, most, usage)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            if lookup::NAMES.contains(&name) {
                return self.lookup(name, arguments, at, context);
            }
            if self.functions_across_years().any(|known| known == name) {
                return self.across_years(name, arguments, at, context);
            }
            let error = context.formula.error(at, format!("there is no function `{name}` here"));
            return Err(self.unknown_function(name, error));
        };
        if !(least..=most).contains(&arguments.len()) {
            let error = context.formula.error(at, format!("`{name}` cannot take {} arguments", arguments.len()));
            return Err(error.help(format!("write {usage}")));
        }
        let ids = self.all(arguments, context)?;
        let (x, a, b) = (ids[0], ids[1.min(ids.len() - 1)], ids[ids.len() - 1]);
        let terms = [("x", x), ("a", a), ("b", b)];
        Ok(match name {
            "if" => self.select(x, a, b),
            "min" => ids[1..].iter().fold(x, |least, &id| self.binary(Binary::Min, least, id)),
            "max" => ids[1..].iter().fold(x, |most, &id| self.binary(Binary::Max, most, id)),
            "clamp" => self.snippet("min(max(x, a), b)", &terms)?,
            "ramp" => self.snippet("if(a == b, x >= b, clamp((x - a) / (b - a), 0, 1))", &terms)?,
            "round" => self.snippet("floor(x + 0.5)", &terms)?,
            "logistic" => self.snippet("1 / (1 + exp(min(-log(19) * (x - a) / (b - a), 80)))", &terms)?,
            "or_else" => self.binary(Binary::OrElse, x, a),
            "is_missing" => {
                let (one, known) = (self.number(1.0), self.unary(Unary::Known, x));
                self.binary(Binary::Sub, one, known)
            }
            "abs" => self.unary(Unary::Abs, x),
            "log" => self.unary(Unary::Ln, x),
            "exp" => self.unary(Unary::Exp, x),
            "sqrt" => self.unary(Unary::Sqrt, x),
            _ => self.unary(Unary::Floor, x),
        })
    }

    fn unknown_function(&self, name: &str, error: Error) -> Error {
        let mut known: Vec<&str> = FUNCTIONS.iter().map(|function| function.0).chain(lookup::NAMES).collect();
        known.extend(self.functions_across_years());
        match name {
            "ln" => error.help("did you mean `log`?"),
            "ifelse" => error.help("did you mean `if`?"),
            "approx" => error.help("did you mean `interpolate`?"),
            "var" => error.help("write sd(x)^2"),
            _ => error.suggest(name, known),
        }
    }

    fn functions_across_years(&self) -> impl Iterator<Item = &'static str> + use<> {
        let (statistics, others): (&[_], &[&str]) = match self.purpose {
            Purpose::Setting => (&[], &[]),
            Purpose::Rule { .. } => (&statistics::NAMES, &RULE_FUNCTIONS),
            Purpose::Measure { .. } => (&statistics::NAMES, &MEASURE_FUNCTIONS),
        };
        statistics.iter().map(|&(name, _)| name).chain(others.iter().copied())
    }

    /// `a and b`, or `a or b`.
    fn logical(&mut self, sign: &str, a: Id, b: Id, as_in_r: bool) -> Id {
        let join = if sign == "and" { Binary::Max } else { Binary::Min };
        let (not_a, not_b) = (self.not(a), self.not(b));
        let mut fails = self.binary(join, not_a, not_b);
        if as_in_r {
            // One side alone can settle it: an unmet side of `and`, or a met side of `or`.
            let settled = self.number(f64::from(sign == "and"));
            let missing = self.number(f64::NAN);
            let known_side = self.binary(Binary::OrElse, not_a, not_b);
            let settles = self.binary(Binary::Equal, known_side, settled);
            let alone = self.select(settles, settled, missing);
            fails = self.binary(Binary::OrElse, fails, alone);
        }
        self.not(fails)
    }

    fn not(&mut self, a: Id) -> Id {
        let zero = self.number(0.0);
        self.binary(Binary::Equal, a, zero)
    }
}
