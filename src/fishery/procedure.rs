//! A rule with its constraints, checked and lowered. Simulation and `creel advise` run the same one.

use crate::error::Result;
use crate::formula::{Lowering, Machine, Name, Purpose};
use crate::number::Real;
use crate::program::Id;
use crate::study::Rule;

/// The constraints in the order in which they apply, each with the formula that takes the advice
/// `x` through it. `v` is the setting's value and `last` the advice in force.
const LIMITS: [(&str, &str); 7] = [
    ("min_change", "if(abs(x - last) < v * last, last, x)"),
    ("max_change", "if(last > 0, clamp(x, last * (1 - v), last * (1 + v)), x)"),
    ("max_increase", "if(last > 0, min(x, last * (1 + v)), x)"),
    ("max_decrease", "max(x, last * (1 - v))"),
    ("rest", "if(or_else(year - latest(if(advice != lag(advice, 1), year, 0 / 0)) < v, 0), last, x)"),
    ("floor", "max(x, v)"),
    ("cap", "min(x, v)"),
];
/// The half keeps the division clear of whole numbers, where its rounding would matter.
const INTERVAL: &str = "if(floor((year - first + 0.5) / v) * v == year - first, x, last)";

/// What a manager knows at the end of a year.
pub struct Seen<'a, N> {
    pub year: N,
    pub history_end: N,
    pub first_decision: N,
    /// The advice that would leave things as they are, should none be in force.
    pub status_quo: N,
    pub tac: N,
    /// The advice in force, in the rule's own units.
    pub advice: N,
    pub parameters: &'a [N],
    pub series: &'a [N],
}

const YEAR: usize = 0;
const HISTORY_END: usize = 1;
const FIRST_DECISION: usize = 2;
const STATUS_QUO: usize = 3;
const TAC: usize = 4;
const ADVICE: usize = 5;
const PARAMETERS: usize = 6;

#[derive(Debug)]
pub struct Procedure {
    machine: Machine,
    /// The parameters that set the length of a window; other values need another procedure.
    pub structural: Vec<usize>,
    /// The series that the rule reads, as it sees them, and its named lines.
    pub reads: Vec<(String, Id)>,
    pub lines: Vec<(String, Id)>,
    /// The advice as the formula gave it, and after each constraint.
    pub stages: Vec<(&'static str, Id)>,
    pub advice: Id,
    /// 1 when advice was due and the formula gave none.
    pub missing: Id,
    /// The rule's values for the regulations that it sets.
    pub levers: Vec<(String, Id)>,
}

impl Procedure {
    /// `series` gives each one's name and lag, and `hidden` the true values that it may not read.
    pub fn new(rule: &Rule, parameters: &[f64], series: &[(&str, usize)], hidden: &[String]) -> Result<Self> {
        let refused = Name::Refused(
            "is a true value, which no manager would see",
            "declare an [index] of it, with its error, and use that index in the rule",
        );
        let names = hidden.iter().filter(|name| !name.is_empty()).map(|name| (name.clone(), refused.clone())).collect();
        let mut lowering = Lowering::new(Purpose::Rule { year: YEAR, first_decision: FIRST_DECISION }, names);
        lowering.define("year", Name::Year(YEAR));
        lowering.define("history_end", Name::Constant(HISTORY_END));
        let first_series = PARAMETERS + parameters.len();
        let seen = series.iter().enumerate().map(|(i, &(name, lag))| (name, first_series + i, lag));
        let seen: Vec<_> = [("tac", TAC, 0), ("advice", ADVICE, 0)].into_iter().chain(seen).collect();
        seen.iter().for_each(|&(name, input, lag)| lowering.define(name, Name::Series { input, lag }));
        for (i, (parameter, &value)) in rule.design.parameters.iter().zip(parameters).enumerate() {
            if !matches!(lowering.meaning(&parameter.name), None | Some(Name::Refused(..))) {
                let error = parameter
                    .entry
                    .key_error(format!("`{}` is already the name of a series or of the year", parameter.name));
                return Err(error.help("give the parameter another name"));
            }
            lowering.define(&parameter.name, Name::Parameter(PARAMETERS + i, value));
        }
        let (status_quo, first) = (lowering.yearly_input(STATUS_QUO), lowering.constant_input(FIRST_DECISION));
        let last = lowering.snippet("or_else(advice, status_quo)", &[("status_quo", status_quo)])?;
        let open = lowering.snippet("latest(if(last > 0, last, 0 / 0))", &[("last", last)])?;
        lowering.define("open_advice", Name::Term(open));

        let bound = rule
            .bindings
            .iter()
            .map(|(name, formula)| Ok((name, lowering.alias(formula)?)))
            .collect::<Result<Vec<_>>>()?;
        let lowered =
            lowering.with(&bound, |lowering| lowering.formula(&rule.formula)).map_err(|error| rule.blame(error))?;
        lowering.define("proposed", Name::Term(lowered.result));
        let mut stage = Stages { lowering, rule, last, first, stages: vec![("formula", lowered.result)] };
        let missing = stage.constrain(open)?;
        let Stages { mut lowering, stages, .. } = stage;
        let levers =
            rule.levers.iter().map(|(entry, formula)| Ok((entry.key.clone(), lowering.formula(formula)?.result)));
        let levers = levers.collect::<Result<_>>()?;

        let named = rule.free_names();
        let mut reads = Vec::new();
        for (name, ..) in seen.into_iter().filter(|(name, ..)| named.contains(name)) {
            reads.push((name.to_owned(), lowering.snippet(name, &[])?));
        }
        let structural = lowering.structural().iter().map(|input| input - PARAMETERS).collect();
        let advice = stages[stages.len() - 1].1;
        Ok(Self {
            machine: lowering.finish(),
            structural,
            reads,
            lines: lowered.lines,
            stages,
            advice,
            missing,
            levers,
        })
    }

    pub fn blank<N: Real>(&self) -> Vec<N> {
        self.machine.blank()
    }

    /// Takes in one year, and puts the value of every node in `values`.
    pub fn step<N: Real>(&self, seen: &Seen<N>, memory: &mut [N], values: &mut Vec<N>) {
        let fixed = [seen.year, seen.history_end, seen.first_decision, seen.status_quo, seen.tac, seen.advice];
        let input = |input: usize| match input.checked_sub(PARAMETERS) {
            None => fixed[input],
            Some(i) => seen.parameters.get(i).copied().unwrap_or_else(|| seen.series[i - seen.parameters.len()]),
        };
        self.machine.step(input, memory, values);
    }
}

/// The constraint stage while it is being built.
struct Stages<'a> {
    lowering: Lowering,
    rule: &'a Rule,
    last: Id,
    first: Id,
    stages: Vec<(&'static str, Id)>,
}

impl Stages<'_> {
    fn setting(&mut self, key: &str) -> Result<Option<Id>> {
        self.rule.constraint(key).map(|formula| Ok(self.lowering.formula(formula)?.result)).transpose()
    }

    fn term(&mut self, text: &str, more: &[(&str, Id)]) -> Result<Id> {
        let terms = [("x", self.stages[self.stages.len() - 1].1), ("last", self.last), ("first", self.first)];
        self.lowering.snippet(text, &[&terms, more].concat())
    }

    fn apply(&mut self, name: &'static str, text: &str, more: &[(&str, Id)]) -> Result<Id> {
        let advice = self.term(text, more)?;
        self.stages.push((name, advice));
        Ok(advice)
    }

    /// Adds every stage, and returns the node that flags missing advice.
    fn constrain(&mut self, open: Id) -> Result<Id> {
        let mut missing = self.term("is_missing(x)", &[])?;
        match self.setting("if_missing")? {
            Some(v) => self.apply("if_missing", "or_else(x, or_else(v, last))", &[("v", v)])?,
            None => self.apply("if_missing", "or_else(x, last)", &[])?,
        };
        let mut limited = self.apply("not_negative", "max(x, 0)", &[])?;
        for (key, text) in LIMITS {
            if let Some(v) = self.setting(key)? {
                // A limit that is missing this year does not bind.
                limited = self.apply(key, &format!("or_else(max({text}, 0), x)"), &[("v", v)])?;
            }
        }
        if let Some(v) = self.setting("interval")? {
            self.apply("interval", INTERVAL, &[("v", v)])?;
            let (x, last) = (missing, self.lowering.number(0.0));
            missing = self.term(INTERVAL, &[("v", v), ("x", x), ("last", last)])?;
        }

        let closed = match self.setting("close_when")? {
            None => None,
            Some(condition) => {
                let one = self.lowering.number(1.0);
                let years = self.setting("close_years")?.unwrap_or(one);
                let terms =
                    [("condition", condition), ("k", years), ("n", self.setting("close_window")?.unwrap_or(years))];
                Some(self.term("count(condition, n) >= k", &terms)?)
            }
        };
        let (reopen, reopen_when) = (self.setting("reopen")?, self.setting("reopen_when")?);
        if closed.or(reopen).or(reopen_when).is_some() {
            let usual =
                self.term("or_else(if(limited > 0, limited, open), 0)", &[("limited", limited), ("open", open)])?;
            let due = match (reopen_when, closed) {
                (Some(when), _) => self.term("or_else(when, 0)", &[("when", when)])?,
                (None, Some(closed)) => self.term("x > 0 or or_else(lag(closed, 1), 0)", &[("closed", closed)])?,
                (None, None) => self.term("x > 0", &[])?,
            };
            let terms = [("due", due), ("usual", usual), ("v", reopen.unwrap_or(usual))];
            self.apply("reopen", "if(last > 0, x, if(due, max(or_else(v, usual), 0), 0))", &terms)?;
        }
        if let Some(closed) = closed {
            self.apply("closure", "if(closed, 0, x)", &[("closed", closed)])?;
        }
        Ok(missing)
    }
}
