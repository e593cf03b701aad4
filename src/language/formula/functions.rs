//! The operators, and the functions that need only this year's values.

use std::ops::RangeInclusive;

use super::lower::{Context, Lowering, Name, Purpose};
use super::syntax::Expr;
use super::time::{MEASURE_FUNCTIONS, RULE_FUNCTIONS};
use super::{lookup, samples, statistics};
use crate::ground::error::{Error, Result};
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Id, Node};

struct Function {
    name: &'static str,
    /// How many it takes.
    arguments: RangeInclusive<usize>,
    /// How to call it, for an error's help.
    usage: &'static str,
}

static FUNCTIONS: [Function; 14] = [
    Function { name: "if", arguments: 3..=3, usage: "if(condition, then, otherwise)" },
    Function { name: "min", arguments: 2..=usize::MAX, usage: "min(a, b); the least over years is lowest(x)" },
    Function { name: "max", arguments: 2..=usize::MAX, usage: "max(a, b); the most over years is highest(x)" },
    Function { name: "clamp", arguments: 3..=3, usage: "clamp(x, low, high)" },
    Function { name: "ramp", arguments: 3..=3, usage: "ramp(x, low, high)" },
    Function { name: "or_else", arguments: 2..=2, usage: "or_else(x, fallback)" },
    Function { name: "is_missing", arguments: 1..=1, usage: "is_missing(x)" },
    Function { name: "abs", arguments: 1..=1, usage: "abs(x)" },
    Function { name: "log", arguments: 1..=1, usage: "log(x), the natural logarithm" },
    Function { name: "exp", arguments: 1..=1, usage: "exp(x)" },
    Function { name: "sqrt", arguments: 1..=1, usage: "sqrt(x)" },
    Function { name: "floor", arguments: 1..=1, usage: "floor(x)" },
    Function { name: "round", arguments: 1..=1, usage: "round(x)" },
    Function { name: "logistic", arguments: 3..=3, usage: "logistic(x, x50, x95)" },
];

impl Lowering {
    pub(super) fn operator(&mut self, sign: &str, operands: &[Id], context: &Context) -> Id {
        let a = operands[0];
        let b = operands[operands.len() - 1];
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
        let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) else {
            if let Some(Name::Function(given)) = self.meaning(name).cloned() {
                let [argument] = arguments else {
                    let error =
                        context.formula.error(at, format!("`{name}` cannot take {} arguments", arguments.len()));
                    return Err(error.help(format!("write {name}(x)")));
                };
                let x = self.expr(argument, context)?;
                return Ok((given.0)(self, x));
            }
            if lookup::NAMES.contains(&name) {
                return self.lookup(name, arguments, at, context);
            }
            if samples::NAMES.contains(&name) && matches!(self.purpose, Purpose::Rule { .. }) {
                return self.of_sample(name, arguments, at, context);
            }
            if self.functions_across_years().any(|known| known == name) {
                return self.across_years(name, arguments, at, context);
            }
            let error = context.formula.error(at, format!("there is no function `{name}` here"));
            return Err(self.unknown_function(name, error));
        };
        if !function.arguments.contains(&arguments.len()) {
            let error = context.formula.error(at, format!("`{name}` cannot take {} arguments", arguments.len()));
            return Err(error.help(format!("write {}", function.usage)));
        }
        let ids = self.all(arguments, context)?;
        // The first three arguments. A function that takes fewer does not read the rest.
        let [x, a, b] = [0, 1, 2].map(|i| ids[i.min(ids.len() - 1)]);
        let terms = [("x", x), ("a", a), ("b", b)];
        Ok(match name {
            "if" => self.select(x, a, b),
            "min" => self.extreme(Binary::Min, &ids),
            "max" => self.extreme(Binary::Max, &ids),
            "clamp" => self.snippet("min(max(x, a), b)", &terms)?,
            "ramp" => self.snippet("if(a == b, x >= b, clamp((x - a) / (b - a), 0, 1))", &terms)?,
            "round" => self.snippet("floor(x + 0.5)", &terms)?,
            "logistic" => self.snippet("1 / (1 + exp(min(-log(19) * (x - a) / (b - a), 80)))", &terms)?,
            "or_else" => self.binary(Binary::OrElse, x, a),
            "is_missing" => {
                let one = self.number(1.0);
                let known = self.unary(Unary::Known, x);
                self.binary(Binary::Sub, one, known)
            }
            "abs" => self.unary(Unary::Abs, x),
            "log" => self.unary(Unary::Ln, x),
            "exp" => self.unary(Unary::Exp, x),
            "sqrt" => self.unary(Unary::Sqrt, x),
            _ => self.unary(Unary::Floor, x),
        })
    }

    /// The least or the greatest of `ids`.
    fn extreme(&mut self, op: Binary, ids: &[Id]) -> Id {
        let mut so_far = ids[0];
        for &id in &ids[1..] {
            so_far = self.binary(op, so_far, id);
        }
        so_far
    }

    fn unknown_function(&self, name: &str, error: Error) -> Error {
        let mut known: Vec<&str> = FUNCTIONS.iter().map(|function| function.name).chain(lookup::NAMES).collect();
        for name in self.functions_across_years() {
            known.push(name);
        }
        known.extend(self.given_functions());
        known.extend(samples::NAMES.into_iter().filter(|_| matches!(self.purpose, Purpose::Rule { .. })));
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
        let not_a = self.not(a);
        let not_b = self.not(b);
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
