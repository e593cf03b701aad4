//! The functions that look across years. Each is lowered to memories, which are carried from one
//! year to the next through the history and then the projection.

use super::lower::{Context, Lowering, Purpose, Traits};
use super::syntax::{Expr, Kind};
use crate::error::Result;
use crate::number::{Binary, Reduce, Unary};
use crate::program::{Id, Node};

/// The longest window or lag, in years.
const MAX_WINDOW: usize = 200;

pub(super) const RULE_FUNCTIONS: [&str; 10] =
    ["lag", "mean", "sum", "lowest", "highest", "slope", "count", "recent", "latest", "previous"];
pub(super) const MEASURE_FUNCTIONS: [&str; 10] =
    ["lag", "mean", "sum", "lowest", "highest", "slope", "count", "last", "aav", "at"];

/// The terms whose sums give a least-squares slope of x on t; each is missing where t is.
const SLOPE_TERMS: [&str; 5] = ["1 + 0 * t", "t", "x", "t * t", "t * x"];

impl Lowering {
    pub(super) fn across_years(
        &mut self,
        name: &str,
        arguments: &[Expr],
        at: usize,
        context: &mut Context,
    ) -> Result<Id> {
        let formula = context.formula;
        let misuse =
            |usage: &str| formula.error(at, format!("`{name}` cannot be used this way")).help(format!("write {usage}"));
        match (name, arguments, self.purpose) {
            ("lag", [x, years], _) => {
                let (x, years) = (self.expr(x, context)?, self.length(years, 0, context)?);
                Ok(self.lagged(x, years))
            }
            ("lag", ..) => Err(misuse("lag(x, years)")),
            ("recent", ..) => Err(misuse("it inside a statistic, as in mean(recent(x, 5))")),
            ("latest", [x], _) => {
                let x = self.expr(x, context)?;
                Ok(self.latest(x))
            }
            ("latest", ..) => Err(misuse("latest(x)")),
            ("previous", [Expr { kind: Kind::Name(line), at, .. }, start], _) => {
                let Some(line) = formula.lines.iter().position(|known| known.name == *line) else {
                    let error = formula.error(*at, format!("`{line}` is not a line of this formula"));
                    return Err(error.help("`previous` remembers a line; look back in a series with lag(x, 1)"));
                };
                let memory = self.memory(f64::NAN, Traits { yearly: true, ..Traits::default() });
                context.remembered.push((line, memory));
                let start = self.expr(start, context)?;
                Ok(self.binary(Binary::OrElse, memory, start))
            }
            ("previous", ..) => Err(misuse("previous(name, start), where name is a line of the formula")),
            (_, [x, span @ ..], Purpose::Rule { year, .. }) if span.len() <= 2 => {
                self.rule_statistic(name, x, span, year, context)
            }
            ("at", [_] | [_, _, _, ..], _) => Err(misuse("at(x, year)")),
            (_, [x, span @ ..], Purpose::Measure { year, .. }) if span.len() <= 2 => {
                self.measure_statistic(name, x, span, year, context)
            }
            _ => Err(misuse(&format!("{name}(x), {name}(x, years) or {name}(x, first_year, last_year)"))),
        }
    }

    fn rule_statistic(
        &mut self,
        name: &str,
        x: &Expr,
        span: &[Expr],
        year: usize,
        context: &mut Context,
    ) -> Result<Id> {
        if let (Kind::Call(inner, arguments), []) = (&x.kind, span)
            && let ("recent", [x, count]) = (inner.as_str(), arguments.as_slice())
        {
            let (x, count) = (self.expr(x, context)?, self.length(count, 1 + usize::from(name == "slope"), context)?);
            return self.of_recent(name, x, count, year);
        }
        let value = self.expr(x, context)?;
        let (value, within, year) = match span {
            [years] => {
                let years = self.length(years, 1 + usize::from(name == "slope"), context)?;
                let window: Vec<Id> = (0..years).map(|back| self.lagged(value, back)).collect();
                return self.of_window(name, &window);
            }
            [from, to] => {
                // The years are those that the data refer to, not those in which they arrive.
                let (from, to) = (self.expr(from, context)?, self.expr(to, context)?);
                let lag = context.aligned.unwrap_or(self.traits[value as usize].lag);
                let outer = context.aligned.replace(lag);
                let value = self.expr(x, context)?;
                context.aligned = outer;
                let year = self.year(year, lag);
                if self.is_yearly(from) || self.is_yearly(to) {
                    let error = context.formula.error(span[0].at, "these years change from year to year");
                    return Err(error.help(format!("for a moving window write {name}(lag(x, k), n)")));
                }
                (value, self.snippet("(y >= a) * (y <= b)", &[("y", year), ("a", from), ("b", to)])?, year)
            }
            _ => (value, self.number(1.0), self.year(year, 0)),
        };
        self.running(name, value, within, year, None)
    }

    fn measure_statistic(
        &mut self,
        name: &str,
        x: &Expr,
        span: &[Expr],
        year: usize,
        context: &mut Context,
    ) -> Result<Id> {
        let Purpose::Measure { span: (first, last), all, .. } = self.purpose else {
            unreachable!("called for measures")
        };
        let (from, to) = match span {
            [year] if name == "at" => self.calendar_year(year, all, context).map(|year| (year, year))?,
            [years] => (last + 1 - self.length(years, 1, context)? as i32, last),
            [from, to] => (self.calendar_year(from, all, context)?, self.calendar_year(to, all, context)?),
            _ => (first, last),
        };
        if from > to || from < all.0 {
            let error = context.formula.error(x.at, format!("there are no years {from} to {to} to cover"));
            return Err(error.help(format!("choose years from {} to {}, the earlier first", all.0, all.1)));
        }
        let value = self.expr(x, context)?;
        if let Some(complete) = self.complete_in(value).filter(|&complete| complete >= from) {
            let message = format!("this holds a statistic of years up to {complete}, which is not yet known in {from}");
            return Err(context
                .formula
                .error(x.at, message)
                .help("let the inner statistic end before the outer one starts"));
        }
        let year = self.year(year, 0);
        let terms = [("y", year), ("a", self.number(from.into())), ("b", self.number(to.into()))];
        let done = Traits { complete_in: Some(to), ..Traits::default() };
        match name {
            "last" | "at" => {
                let memory = self.memory(f64::NAN, done);
                let next =
                    self.snippet("if(y <= b, x, held)", &[terms[0], terms[2], ("x", value), ("held", memory)])?;
                self.tie(memory, next);
                Ok(memory)
            }
            "aav" => {
                let within = self.snippet("(y > a) * (y <= b)", &terms)?;
                let before = self.memory(0.0, Traits { yearly: true, ..Traits::default() });
                self.tie(before, value);
                let terms = [("x", value), ("before", before)];
                let change = self.snippet("abs(x - before)", &terms)?;
                let paired = self.snippet("if(is_missing(before), before, x)", &terms)?;
                let change = self.total(change, within, Some(to))?;
                let total = self.total(paired, within, Some(to))?;
                self.snippet("or_else(change / total, 0 * total)", &[("change", change), ("total", total)])
            }
            _ => {
                let within = self.snippet("(y >= a) * (y <= b)", &terms)?;
                self.running(name, value, within, year, Some(to))
            }
        }
    }

    /// A statistic of `x` over the years in which `within` is 1. In a measure, `ends` is the last.
    fn running(&mut self, name: &str, x: Id, within: Id, year: Id, ends: Option<i32>) -> Result<Id> {
        let known = self.unary(Unary::Known, x);
        match name {
            "count" => {
                let holds = self.snippet("x != 0", &[("x", x)])?;
                self.total(holds, within, ends)
            }
            "sum" | "mean" => {
                let terms = [("total", self.total(x, within, ends)?), ("n", self.total(known, within, ends)?)];
                self.snippet(if name == "sum" { "total / (n > 0)" } else { "total / n" }, &terms)
            }
            "slope" => {
                // Years count from the first known one, so that the sums stay small enough for f32.
                let missing = self.number(f64::NAN);
                let seen = self.snippet(
                    "if(within * known, year, missing)",
                    &[("within", within), ("known", known), ("year", year), ("missing", missing)],
                )?;
                let first = self.accumulate(f64::NAN, "or_else(held, x)", seen, within, None)?;
                let t = self.binary(Binary::Sub, seen, first);
                let mut sums = Vec::new();
                for term in SLOPE_TERMS {
                    let term = self.snippet(term, &[("t", t), ("x", x)])?;
                    sums.push(self.total(term, within, ends)?);
                }
                self.slope_from(&sums)
            }
            _ => {
                let extreme = if name == "lowest" { "min" } else { "max" };
                let update = format!("or_else({extreme}(held, x), or_else(held, x))");
                self.accumulate(f64::NAN, &format!("if(within, {update}, held)"), x, within, ends)
            }
        }
    }

    fn total(&mut self, x: Id, within: Id, ends: Option<i32>) -> Result<Id> {
        self.accumulate(0.0, "held + if(within, or_else(x, 0), 0)", x, within, ends)
    }

    /// A memory `held` that becomes `update` each year. A rule reads it after this year's update,
    /// and a measure once the year `ends` is over.
    fn accumulate(&mut self, initial: f64, update: &str, x: Id, within: Id, ends: Option<i32>) -> Result<Id> {
        let held = self.memory(initial, Traits { yearly: ends.is_none(), lag: 0, complete_in: ends });
        let next = self.snippet(update, &[("held", held), ("x", x), ("within", within)])?;
        self.tie(held, next);
        Ok(if ends.is_some() { held } else { next })
    }

    fn slope_from(&mut self, sums: &[Id]) -> Result<Id> {
        let terms: Vec<(&str, Id)> = ["n", "t", "x", "tt", "tx"].into_iter().zip(sums.iter().copied()).collect();
        self.snippet("(n * tx - t * x) / (n * tt - t * t)", &terms)
    }

    fn of_window(&mut self, name: &str, window: &[Id]) -> Result<Id> {
        let op = match name {
            "mean" => Reduce::Mean,
            "sum" => Reduce::Sum,
            "lowest" => Reduce::Lowest,
            "highest" => Reduce::Highest,
            "slope" => Reduce::Slope,
            _ => {
                let holds = window.iter().map(|&x| self.snippet("x != 0", &[("x", x)])).collect::<Result<Vec<_>>>()?;
                let count = self.of_window("sum", &holds)?;
                return self.snippet("or_else(count, 0)", &[("count", count)]);
            }
        };
        Ok(self.add(Node::Reduce(op, window.into())))
    }

    /// A statistic of the `count` most recent values of `x`, however long ago they were seen.
    fn of_recent(&mut self, name: &str, x: Id, count: usize, year: usize) -> Result<Id> {
        let known = self.unary(Unary::Known, x);
        let values = self.queue(x, known, count);
        if name != "slope" {
            return self.of_window(name, &values);
        }
        let year = self.year(year, 0);
        let years = self.queue(year, known, count);
        let mut sums = Vec::new();
        for term in SLOPE_TERMS {
            let mut terms = Vec::new();
            for (&x, &year) in values.iter().zip(&years) {
                let t = self.binary(Binary::Sub, year, years[0]);
                terms.push(self.snippet(term, &[("t", t), ("x", x)])?);
            }
            sums.push(self.of_window("sum", &terms)?);
        }
        self.slope_from(&sums)
    }

    /// The last `length` values that `x` had in years when `moves` was 1, newest first.
    fn queue(&mut self, x: Id, moves: Id, length: usize) -> Vec<Id> {
        let mut newer = x;
        let slot = |_| {
            let held = self.memory(f64::NAN, self.traits[x as usize]);
            let next = self.add(Node::Select(moves, std::mem::replace(&mut newer, held), held));
            self.tie(held, next);
            next
        };
        (0..length).map(slot).collect()
    }

    /// The most recent value of `x` that is not missing.
    pub fn latest(&mut self, x: Id) -> Id {
        let known = self.unary(Unary::Known, x);
        self.queue(x, known, 1)[0]
    }

    pub(super) fn lagged(&mut self, x: Id, years: usize) -> Id {
        (0..years).fold(x, |x, _| {
            if let Some(&delayed) = self.delays.get(&x) {
                return delayed;
            }
            let delayed = self.memory(f64::NAN, Traits { yearly: true, ..self.traits[x as usize] });
            self.tie(delayed, x);
            self.delays.insert(x, delayed);
            delayed
        })
    }

    pub(super) fn year(&mut self, input: usize, back: usize) -> Id {
        let (year, back) = (self.yearly_input(input), self.number(back as f64));
        self.binary(Binary::Sub, year, back)
    }

    /// Has `memory` hold `line` from the rule's first decision on.
    pub(super) fn remember(&mut self, memory: Id, line: Id) {
        if let Purpose::Rule { year, first_decision } = self.purpose {
            let (year, first) = (self.yearly_input(year), self.add(Node::Input(first_decision as u32)));
            let (deciding, missing) = (self.binary(Binary::LessOrEqual, first, year), self.number(f64::NAN));
            let next = self.add(Node::Select(deciding, line, missing));
            self.tie(memory, next);
        }
    }

    fn memory(&mut self, initial: f64, traits: Traits) -> Id {
        let id = self.add(Node::Memory(self.machine.memories.len() as u32));
        self.machine.memories.push((initial, id));
        self.traits[id as usize] = traits;
        id
    }

    fn tie(&mut self, memory: Id, next: Id) {
        if let Node::Memory(m) = self.machine.graph[memory] {
            self.machine.memories[m as usize].1 = next;
        }
    }

    fn whole(&mut self, expr: &Expr, range: (f64, f64), what: &str, context: &mut Context) -> Result<f64> {
        let id = self.expr(expr, context)?;
        let help = format!("give a whole number from {} to {}", range.0, range.1);
        match self.fixed_value(id) {
            Some(value) if (value - value.round()).abs() < 1e-9 && (range.0..=range.1).contains(&value.round()) => {
                Ok(value.round())
            }
            Some(value) => Err(context.formula.error(expr.at, format!("{value} cannot be {what}")).help(help)),
            None => Err(context.formula.error(expr.at, format!("{what} must be a number or a parameter")).help(help)),
        }
    }

    fn length(&mut self, expr: &Expr, least: usize, context: &mut Context) -> Result<usize> {
        Ok(self.whole(expr, (least as f64, MAX_WINDOW as f64), "the number of years here", context)? as usize)
    }

    fn calendar_year(&mut self, expr: &Expr, all: (i32, i32), context: &mut Context) -> Result<i32> {
        Ok(self.whole(expr, (all.0.into(), all.1.into()), "the year here", context)? as i32)
    }
}
