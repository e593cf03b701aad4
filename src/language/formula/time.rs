//! The functions that look across years: their arguments, and the years that each form covers.

use std::ops::RangeInclusive;

use super::lower::{Context, Lowering, Purpose, SpanUsed, Traits};
use super::requirement::{Required, wrong_share};
use super::statistics::{self, Span, Statistic};
use super::syntax::{Expr, Kind};
use crate::ground::error::Result;
use crate::ground::number::Binary;
use crate::language::program::Id;

/// The longest window or lag, in years.
const MAX_WINDOW: usize = 200;
/// The most years of which every value is kept.
const MAX_KEPT: usize = 500;

/// The functions besides the statistics.
pub(super) const RULE_FUNCTIONS: [&str; 6] = ["lag", "recent", "top", "latest", "previous", "now"];
pub(super) const MEASURE_FUNCTIONS: [&str; 4] = ["lag", "last", "aav", "at"];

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
        match (name, arguments) {
            ("lag", [x, years]) => {
                let x = self.expr(x, context)?;
                let years = self.length(years, 0, context)?;
                Ok(self.lagged(x, years))
            }
            ("lag", _) => Err(misuse("lag(x, years)")),
            ("recent", _) => Err(misuse("it inside a statistic, as in mean(recent(x, 5))")),
            ("top", _) => Err(misuse("it inside a statistic other than a slope, as in mean(top(x, 5))")),
            ("latest", [x]) => {
                let x = self.expr(x, context)?;
                Ok(self.latest(x))
            }
            ("now", [x]) => {
                let aligned = context.aligned.take();
                let x = self.expr(x, context)?;
                context.aligned = aligned;
                Ok(self.hold(x))
            }
            ("latest" | "now", _) => Err(misuse(&format!("{name}(x)"))),
            ("previous", [Expr { kind: Kind::Name(line), at, .. }, start]) => self.previous(line, start, *at, context),
            ("previous", _) => Err(misuse("previous(name, start), where name is a line of the formula")),
            ("at", [_] | [_, _, _, ..]) => Err(misuse("at(x, year)")),
            ("quantile", [x, p, years @ ..]) if years.len() <= 2 => {
                let p = self.share(p, context)?;
                self.statistic(Statistic::Quantile(Some(p)), x, years, context)
            }
            ("quantile", _) => {
                Err(misuse("quantile(x, p), quantile(x, p, years) or quantile(x, p, first_year, last_year)"))
            }
            (_, [x, years @ ..]) if years.len() <= 2 => match statistics::NAMES.iter().find(|known| known.0 == name) {
                Some(&(_, statistic)) => self.statistic(statistic, x, years, context),
                None => {
                    let (value, span) = self.measured(x, years, name == "at", context)?;
                    if name == "aav" { self.aav(value, span) } else { self.last(value, span) }
                }
            },
            _ => Err(misuse(&format!("{name}(x), {name}(x, years) or {name}(x, first_year, last_year)"))),
        }
    }

    fn previous(&mut self, line: &str, start: &Expr, at: usize, context: &mut Context) -> Result<Id> {
        let Some(position) = context.formula.lines.iter().position(|known| known.name == line) else {
            let error = context.formula.error(at, format!("`{line}` is not a line of this formula"));
            return Err(error.help("`previous` remembers a line; look back in anything else with lag(x, 1)"));
        };
        let memory = self.memory(f64::NAN, Traits { yearly: true, ..Traits::default() });
        context.remembered.push((position, memory));
        let start = self.expr(start, context)?;
        Ok(self.binary(Binary::OrElse, memory, start))
    }

    /// A statistic of `x` over the `years` that follow it: none for all so far, a length, or a first and a last.
    fn statistic(&mut self, statistic: Statistic, x: &Expr, years: &[Expr], context: &mut Context) -> Result<Id> {
        let Purpose::Rule { year, all, .. } = self.purpose else {
            let (value, span) = self.measured(x, years, false, context)?;
            return self.over_span(statistic, value, span, x.at, context);
        };
        let (first_stepped, last_stepped) = all;
        let all_years = (last_stepped - first_stepped + 1) as usize;
        let so_far = Span { within: self.number(1.0), year: self.year(year, 0), years: all_years, ends: None };
        if let (Kind::Call(inner, arguments), []) = (&x.kind, years)
            && let ("recent", [x, count]) = (inner.as_str(), arguments.as_slice())
        {
            let value = self.expr(x, context)?;
            let years = self.length(count, statistic.fewest(), context)?;
            return self.of_kept(statistic, value, Span { years, ..so_far });
        }
        if let (Kind::Call(inner, arguments), []) = (&x.kind, years)
            && let ("top", [x, count]) = (inner.as_str(), arguments.as_slice())
            && statistic != Statistic::Slope
        {
            let value = self.expr(x, context)?;
            let years = self.length(count, statistic.fewest(), context)?;
            let largest = self.kept_largest(value, Span { years, ..so_far });
            return self.of_window(statistic, &largest);
        }
        let value = self.expr(x, context)?;
        match years {
            [years] => {
                let years = self.length(years, statistic.fewest(), context)?;
                let past = |this: &mut Self, part| (0..years).map(|back| this.lagged(part, back)).collect();
                let window = self.window(value, years, past);
                self.of_window(statistic, &window)
            }
            [first, last] => {
                let from = self.expr(first, context)?;
                let to = self.expr(last, context)?;
                if self.is_yearly(from) || self.is_yearly(to) {
                    let error = context.formula.error(first.at, "these years change from year to year");
                    return Err(error.help("for a moving window write, say, mean(lag(x, k), n)"));
                }
                // The years are those that the data refer to, not those in which they arrive.
                let lag = context.aligned.unwrap_or(self.traits[value as usize].lag);
                let outer = context.aligned.replace(lag);
                let value = self.expr(x, context)?;
                context.aligned = outer;
                let year = self.year(year, lag);
                let within = self.snippet("(y >= a) * (y <= b)", &[("y", year), ("a", from), ("b", to)])?;
                // The most years that it can cover, which sets how many values a quantile keeps.
                let earliest =
                    self.literals[from as usize].unwrap_or(f64::MIN).max(f64::from(first_stepped - lag as i32));
                let latest = self.literals[to as usize].unwrap_or(f64::MAX).min(last_stepped.into());
                let years = ((latest - earliest + 1.0) as usize).max(1);
                self.over_span(statistic, value, Span { within, year, years, ends: None }, x.at, context)
            }
            _ => self.over_span(statistic, value, so_far, x.at, context),
        }
    }

    fn over_span(&mut self, statistic: Statistic, x: Id, span: Span, at: usize, context: &Context) -> Result<Id> {
        let keeps_all = self.is_holding(x) || matches!(statistic, Statistic::Quantile(_));
        if keeps_all && span.years > MAX_KEPT {
            let message = format!("this would keep a value for each of {} years; the limit is {MAX_KEPT}", span.years);
            return Err(context.formula.error(at, message).help("cover fewer years, and give them as numbers"));
        }
        if self.is_holding(x) { self.of_kept(statistic, x, span) } else { self.running(statistic, x, span) }
    }

    /// The value of `x` in a measure, and the span that `years` mean: with `one_year`, a year and not a length.
    fn measured(&mut self, x: &Expr, years: &[Expr], one_year: bool, context: &mut Context) -> Result<(Id, Span)> {
        let Purpose::Measure { year, span: (first, last), all } = self.purpose else {
            unreachable!("called for measures")
        };
        let (from, to) = match years {
            [year] if one_year => self.calendar_year(year, all, context).map(|year| (year, year))?,
            [years] => {
                self.span_used = self.span_used.max(SpanUsed::End);
                (last + 1 - self.length(years, 1, context)? as i32, last)
            }
            [from, to] => (self.calendar_year(from, all, context)?, self.calendar_year(to, all, context)?),
            _ => {
                self.span_used = SpanUsed::Both;
                (first, last)
            }
        };
        if from > to || from < all.0 {
            let error = context.formula.error(x.at, format!("there are no years {from} to {to} to cover"));
            return Err(error.help(format!("choose years from {} to {}, the earlier first", all.0, all.1)));
        }
        let value = self.expr(x, context)?;
        if let Some(complete) = self.complete_in(value).filter(|&complete| complete >= from) {
            let message = format!("this holds a statistic of years up to {complete}, which is not yet known in {from}");
            let error = context.formula.error(x.at, message);
            return Err(error.help("let the inner statistic end before the outer one starts"));
        }
        let year = self.year(year, 0);
        let terms = [("y", year), ("a", self.number(from.into())), ("b", self.number(to.into()))];
        let within = self.snippet("(y >= a) * (y <= b)", &terms)?;
        Ok((value, Span { within, year, years: (to - from + 1) as usize, ends: Some(to) }))
    }

    /// The value of `x` in the last year of a measure's `span`.
    fn last(&mut self, x: Id, span: Span) -> Result<Id> {
        let held = self.memory(f64::NAN, span.traits());
        let next = self.select(span.within, x, held);
        Ok(self.carry(held, next, span))
    }

    /// Σ|x − last year's x| / Σx, both from the second year of a measure's `span`; 0 if Σx is.
    fn aav(&mut self, x: Id, span: Span) -> Result<Id> {
        let first = span.ends.map_or(f64::NAN, |last| f64::from(last + 1) - span.years as f64);
        let terms = [("within", span.within), ("y", span.year), ("a", self.number(first))];
        let span = Span { within: self.snippet("within * (y > a)", &terms)?, ..span };
        let before = self.memory(0.0, Traits { yearly: true, ..Traits::default() });
        self.tie(before, x);
        let terms = [("x", x), ("before", before)];
        let change = self.snippet("abs(x - before)", &terms)?;
        let paired = self.snippet("if(is_missing(before), before, x)", &terms)?;
        let terms = [("change", self.total(change, span)?), ("total", self.total(paired, span)?)];
        self.snippet("or_else(change / total, 0 * total)", &terms)
    }

    /// The calendar year, which is input `input`, less `back` years.
    pub(super) fn year(&mut self, input: usize, back: usize) -> Id {
        let year = self.yearly_input(input);
        let back = self.number(back as f64);
        self.binary(Binary::Sub, year, back)
    }

    /// The `p` of a quantile. It is data like any parameter, so only this candidate's can be checked here.
    fn share(&mut self, expr: &Expr, context: &mut Context) -> Result<Id> {
        let p = self.expr(expr, context)?;
        if let Some((value, _)) = self.value_in_this_candidate(p)
            && let Some(error) = wrong_share(value, context.formula, expr.at)
        {
            return Err(error);
        }
        self.require(Required::Share(p), expr.at, context);
        Ok(p)
    }

    /// The value of `expr`, which must be a whole number in `range` and known before the run.
    fn whole(&mut self, expr: &Expr, range: RangeInclusive<f64>, what: &str, context: &mut Context) -> Result<f64> {
        let id = self.expr(expr, context)?;
        let help = format!("give a whole number from {} to {}", range.start(), range.end());
        match self.fixed_value(id) {
            Some(value) if (value - value.round()).abs() < 1e-9 && range.contains(&value.round()) => Ok(value.round()),
            Some(value) => Err(context.formula.error(expr.at, format!("{value} cannot be {what}")).help(help)),
            None => Err(context.formula.error(expr.at, format!("{what} must be a number or a parameter")).help(help)),
        }
    }

    fn length(&mut self, expr: &Expr, least: usize, context: &mut Context) -> Result<usize> {
        Ok(self.whole(expr, least as f64..=MAX_WINDOW as f64, "the number of years here", context)? as usize)
    }

    fn calendar_year(&mut self, expr: &Expr, all: (i32, i32), context: &mut Context) -> Result<i32> {
        let (first, last) = all;
        Ok(self.whole(expr, f64::from(first)..=f64::from(last), "the year here", context)? as i32)
    }
}
