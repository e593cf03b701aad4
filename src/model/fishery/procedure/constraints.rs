//! The steps that take a rule's result to its advice, in the order of `docs/rules.md`.
//!
//! Each is written as a formula, in which `x` is the advice so far, `v` the step's setting, `last` the advice in
//! force and `first` the year of the first decision. `0 / 0` is a missing value.

use crate::ground::error::{Error, Result};
use crate::language::formula::Lowering;
use crate::language::program::Id;
use crate::model::rule::{MissingCondition, Rule};

/// Each limit's key and formula. One that comes out missing does not bind.
const LIMITS: [(&str, &str); 7] = [
    ("min_change", "if(abs(x - last) < v * last, last, x)"),
    ("max_change", "if(last > 0, clamp(x, last * (1 - v), last * (1 + v)), x)"),
    ("max_increase", "if(last > 0, min(x, last * (1 + v)), x)"),
    ("max_decrease", "max(x, last * (1 - v))"),
    ("rest", REST),
    ("floor", "max(x, v)"),
    ("cap", "min(x, v)"),
];
/// The rule's first advice is a change if it differs from the last that it started from.
const REST: &str = "if(year - latest(if(advice != or_else(lag(advice, 1), if(year == first + 1, lag(last, 1), 0 / 0)), \
    year, 0 / 0)) < v, last, x)";
/// Whether `year` is a whole number of intervals from `start`. The half keeps the division clear of whole numbers,
/// where its rounding would matter.
const ON_SCHEDULE: &str = "floor((year - start + 0.5) / v) * v == year - start";

/// The nodes that the steps start from.
#[derive(Clone, Copy)]
pub struct Given {
    pub proposed: Id,
    /// The factor that `[advice_error]` puts on that.
    pub error: Option<Id>,
    pub last: Id,
    /// The last advice above zero.
    pub open: Id,
    pub first_decision: Id,
}

/// The fields are those of [`super::Procedure`].
pub struct Constrained {
    pub stages: Vec<(&'static str, Id)>,
    pub missing: Id,
    pub baseless: Id,
    pub missing_condition: Id,
}

pub fn apply(lowering: &mut Lowering, rule: &Rule, given: Given) -> Result<Constrained> {
    let mut steps = Steps { lowering, rule, given, stages: vec![("formula", given.proposed)] };
    if let Some(error) = given.error {
        steps.step("advice_error", "x * or_else(error, 1)", &[("error", error)])?;
    }
    let mut missing = steps.term("is_missing(x)", &[])?;
    let fallback = match steps.setting("if_missing")? {
        Some(v) => steps.term("or_else(v, last)", &[("v", v)])?,
        None => given.last,
    };
    let mut baseless = steps.term("is_missing(or_else(x, fallback))", &[("fallback", fallback)])?;
    steps.step("if_missing", "or_else(x, or_else(fallback, 0))", &[("fallback", fallback)])?;
    let mut limited = steps.step("not_negative", "max(x, 0)", &[])?;
    for (key, text) in LIMITS {
        if let Some(v) = steps.setting(key)? {
            limited = steps.step(key, &format!("or_else(max({text}, 0), x)"), &[("v", v)])?;
        }
    }
    if let Some(due) = due(steps.lowering, rule, given.last, given.first_decision)? {
        steps.step("interval", "if(due, x, last)", &[("due", due)])?;
        missing = steps.term("missing * due", &[("missing", missing), ("due", due)])?;
    }

    let conditions = Conditions { close: steps.condition("close_when")?, reopen: steps.condition("reopen_when")? };
    let closed = steps.closed(conditions)?;
    steps.reopen(conditions, closed, limited)?;
    if let Some(closed) = closed {
        steps.step("closure", "if(closed, 0, x)", &[("closed", closed)])?;
        baseless = steps.term("baseless * (1 - closed)", &[("baseless", baseless), ("closed", closed)])?;
    }
    let missing_condition = steps.missing_condition(conditions)?;
    Ok(Constrained { stages: steps.stages, missing, baseless, missing_condition })
}

/// 1 in a year when advice is due, if the rule has an interval.
pub fn due(lowering: &mut Lowering, rule: &Rule, last: Id, first_decision: Id) -> Result<Option<Id>> {
    let Some(interval) = rule.constraint("interval") else { return Ok(None) };
    let v = lowering.formula(interval)?.result;
    let on_schedule = match rule.constraint("interval_from") {
        None => lowering.snippet(ON_SCHEDULE, &[("v", v), ("start", first_decision)])?,
        Some(from) => {
            let from = lowering.formula(from)?.result;
            let start = lowering.snippet("from - 1", &[("from", from)])?;
            lowering.snippet(&format!("({ON_SCHEDULE}) * (year >= start)"), &[("v", v), ("start", start)])?
        }
    };
    lowering
        .snippet("if(is_missing(last), 1, or_else(on_schedule, 1))", &[("on_schedule", on_schedule), ("last", last)])
        .map(Some)
}

/// `close_when` and `reopen_when`, each as 1, 0 or missing.
#[derive(Clone, Copy)]
struct Conditions {
    close: Option<Id>,
    reopen: Option<Id>,
}

/// The steps while they are being built.
struct Steps<'a> {
    lowering: &'a mut Lowering,
    rule: &'a Rule,
    given: Given,
    stages: Vec<(&'static str, Id)>,
}

impl Steps<'_> {
    fn setting(&mut self, key: &str) -> Result<Option<Id>> {
        let Some(formula) = self.rule.constraint(key) else { return Ok(None) };
        Ok(Some(self.lowering.formula(formula)?.result))
    }

    fn condition(&mut self, key: &str) -> Result<Option<Id>> {
        let Some(formula) = self.rule.constraint(key) else { return Ok(None) };
        let value = self.lowering.condition(formula)?.result;
        self.term("v != 0", &[("v", value)]).map(Some)
    }

    /// The node of the formula `text`, which can read the names that every step has, and `more`.
    fn term(&mut self, text: &str, more: &[(&str, Id)]) -> Result<Id> {
        let Given { last, open, first_decision, .. } = self.given;
        let (_, advice_so_far) = self.stages[self.stages.len() - 1];
        let terms = [("x", advice_so_far), ("last", last), ("open", open), ("first", first_decision)];
        self.lowering.snippet(text, &[&terms, more].concat())
    }

    /// The same, for a formula that gives the advice from here on. `creel explain` shows it under `name`.
    fn step(&mut self, name: &'static str, text: &str, more: &[(&str, Id)]) -> Result<Id> {
        let advice = self.term(text, more)?;
        self.stages.push((name, advice));
        Ok(advice)
    }

    /// 1 when the advice in force is known to be 0.
    fn is_shut(&mut self) -> Result<Id> {
        self.term("or_else(last == 0, 0)", &[])
    }

    /// 1 while the closure holds, if the rule has one.
    fn closed(&mut self, conditions: Conditions) -> Result<Option<Id>> {
        let Some(close) = conditions.close else { return Ok(None) };
        let one = self.lowering.number(1.0);
        let years = self.setting("close_years")?.unwrap_or(one);
        let window = self.setting("close_window")?.unwrap_or(years);
        let mut terms = vec![("close", close), ("k", years), ("n", window), ("shut", self.is_shut()?)];
        terms.extend(conditions.reopen.map(|reopen| ("reopen", reopen)));
        let years_met = match (self.rule.missing_condition, conditions.reopen) {
            (MissingCondition::Hold, None) => "count(recent(close, n))",
            (MissingCondition::Hold, Some(_)) => "count(recent(or_else(close, if(shut * reopen, 0, 0 / 0)), n))",
            (MissingCondition::Open, _) => "count(close, n)",
            (MissingCondition::Closed, _) => "count(or_else(close, year >= first), n)",
        };
        let closed = self.term(&format!("{years_met} >= or_else(k, 1)"), &terms);
        closed.map(Some).map_err(|error| self.blame_window(error))
    }

    /// Moves an error in the length of the closure's window to the key that gives it.
    fn blame_window(&self, error: Error) -> Error {
        let Some(formula) = self.rule.constraint("close_window").or(self.rule.constraint("close_years")) else {
            return error;
        };
        formula.error(0, error.message()).help("give a whole number from 1 to 200")
    }

    /// `limited` is the advice before the interval held it.
    fn reopen(&mut self, conditions: Conditions, closed: Option<Id>, limited: Id) -> Result<()> {
        let level = self.setting("reopen")?;
        if closed.or(level).or(conditions.reopen).is_none() {
            return Ok(());
        }
        let reopens = match (conditions.reopen, closed) {
            (Some(when), _) => {
                let if_missing = self.lowering.number(f64::from(self.rule.missing_condition == MissingCondition::Open));
                self.term("or_else(when, if_missing)", &[("when", when), ("if_missing", if_missing)])?
            }
            (None, Some(closed)) => self.term("x > 0 or or_else(lag(closed, 1), 0)", &[("closed", closed)])?,
            (None, None) => self.term("x > 0", &[])?,
        };
        let earlier = match self.setting("cap")? {
            Some(cap) => self.term("or_else(min(open, cap), open)", &[("cap", cap)])?,
            None => self.given.open,
        };
        let terms = [("limited", limited), ("earlier", earlier)];
        let usual = self.term("or_else(if(limited > 0, limited, earlier), 0)", &terms)?;
        let terms = [("shut", self.is_shut()?), ("reopens", reopens), ("usual", usual), ("v", level.unwrap_or(usual))];
        self.step("reopen", "if(shut, if(reopens, max(or_else(v, usual), 0), 0), x)", &terms)?;
        Ok(())
    }

    fn missing_condition(&mut self, conditions: Conditions) -> Result<Id> {
        let unmet = self.lowering.number(0.0);
        let terms = [
            ("close", conditions.close.unwrap_or(unmet)),
            ("reopen", conditions.reopen.unwrap_or(unmet)),
            ("shut", self.is_shut()?),
        ];
        self.term("max(is_missing(close), shut * is_missing(reopen))", &terms)
    }
}
