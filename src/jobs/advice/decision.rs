//! One year's decision, as `advise` and `explain` show it.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::Fit;
use crate::model::estimator::Outcome;
use crate::model::fishery::Procedure;
use crate::model::forecast::CatchOption;
use crate::model::rule::Control;

/// How a rule came to one year's advice. Missing values are NaN.
#[derive(Clone, Debug)]
pub struct Decision {
    /// The series as the rule saw them, and its named lines.
    pub seen: Vec<(String, f64)>,
    pub lines: Vec<(String, f64)>,
    /// The formula's result, and the advice after each constraint.
    pub stages: Vec<(&'static str, f64)>,
    /// The constraints that changed it.
    pub bound_by: Vec<&'static str>,
    pub levers: Vec<(String, f64)>,
    pub advice: f64,
    /// The advice in force, or what stood in for it.
    pub last: f64,
    /// Whether advice was due and the formula had no value.
    pub missing: bool,
    /// Whether nothing at all gave the advice, so that a simulation takes it as 0.
    pub baseless: bool,
    /// Whether the condition for closing, or for reopening, was needed and had no value.
    pub missing_condition: bool,
    /// The latest fit of each estimator that has had one.
    pub fits: Vec<Fit>,
    /// Empty unless the rule has a forecast.
    pub options: Vec<CatchOption>,
}

/// One of the numbers on the way to the advice.
pub struct Step<'a> {
    pub kind: &'static str,
    pub name: &'a str,
    pub value: f64,
}

impl Decision {
    /// `values` are those of every node of `procedure` in the year of the decision, and `latest` has each of its estimators' fit.
    pub fn new(procedure: &Procedure, values: &[f64], latest: &[Option<Arc<Outcome>>]) -> Self {
        let estimates = &procedure.estimates;
        let mut fits = Vec::new();
        for ((wiring, &tried), outcome) in estimates.wirings.iter().zip(&estimates.tried).zip(latest) {
            let is_new = values[tried as usize] == 1.0;
            fits.extend(outcome.clone().map(|outcome| Fit { estimator: wiring.estimator.clone(), outcome, is_new }));
        }
        let named =
            |list: &[(String, u32)]| list.iter().map(|(name, id)| (name.clone(), values[*id as usize])).collect();
        let stages: Vec<_> = procedure.stages.iter().map(|&(name, id)| (name, values[id as usize])).collect();
        let changed = stages.windows(2).filter(|pair| pair[0].1 != pair[1].1 && !pair[1].1.is_nan());
        let advice = values[procedure.advice as usize];
        Self {
            options: procedure.forecast.as_ref().map_or(Vec::new(), |forecast| forecast.options(values, advice)),
            seen: named(&procedure.reads),
            lines: named(&procedure.lines),
            levers: named(&procedure.levers),
            bound_by: changed.map(|pair| pair[1].0).collect(),
            advice,
            last: values[procedure.last as usize],
            missing: values[procedure.missing as usize] == 1.0,
            baseless: values[procedure.baseless as usize] == 1.0,
            missing_condition: values[procedure.missing_condition as usize] == 1.0,
            stages,
            fits,
        }
    }

    /// The advice, unless it is [baseless](Self::baseless).
    pub fn founded(&self) -> Option<f64> {
        (!self.baseless).then_some(self.advice)
    }

    /// Whether `other` gives the same advice and sets the same levers.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let same_levers = self.levers.iter().zip(&other.levers).all(|(a, b)| self.is_same(a.1, b.1));
        self.baseless == other.baseless && self.is_same(self.advice, other.advice) && same_levers
    }

    /// Whether the formula of `other` has the same result, before any constraint.
    pub fn proposes_as(&self, other: &Self) -> bool {
        self.is_same(self.proposed(), other.proposed())
    }

    fn is_same(&self, a: f64, b: f64) -> bool {
        // Two searches that start apart end within their tolerance of each other, and no closer.
        let tolerance = if self.fits.is_empty() { 1e-9 } else { 1e-4 };
        (a - b).abs() <= tolerance * a.abs() || (a.is_nan() && b.is_nan())
    }

    /// The formula's result.
    pub fn proposed(&self) -> f64 {
        self.stages[0].1
    }

    /// The `parameters`, then what the rule saw, its lines, the stages of its advice and its levers.
    pub fn steps<'a>(&'a self, parameters: &'a [(String, f64)]) -> Vec<Step<'a>> {
        let of_kind = |kind: &'static str, list: &'a [(String, f64)]| {
            list.iter().map(move |(name, value)| Step { kind, name, value: *value })
        };
        let mut steps: Vec<Step> = of_kind("parameter", parameters).collect();
        steps.extend(of_kind("seen", &self.seen));
        steps.extend(of_kind("line", &self.lines));
        steps.extend(self.stages.iter().map(|&(name, value)| Step { kind: "stage", name, value }));
        steps.extend(of_kind("lever", &self.levers));
        steps
    }

    /// The advice goes under the name of its `control`; `tac` is always there, if only as null.
    pub fn to_json(&self, control: Control) -> Map<String, Value> {
        let mut object = Map::from_iter([("tac".to_owned(), Value::Null)]);
        object.insert(control.name().into(), json!(self.advice));
        object.insert("last".into(), json!(self.last));
        object.insert("missing_condition".into(), json!(self.missing_condition));
        object.insert("seen".into(), numbers(&self.seen));
        object.insert("lines".into(), numbers(&self.lines));
        object.insert("stages".into(), numbers(&self.stages));
        object.insert("bound_by".into(), json!(self.bound_by));
        if !self.levers.is_empty() {
            object.insert("levers".into(), numbers(&self.levers));
        }
        if !self.options.is_empty() {
            object.insert("options".into(), json!(self.options));
        }
        if !self.fits.is_empty() {
            object.insert("fits".into(), self.fits.iter().map(Fit::to_json).collect());
        }
        object
    }
}

/// Named numbers as a JSON object, in which a missing one is null.
pub fn numbers(list: &[(impl AsRef<str>, f64)]) -> Value {
    list.iter().map(|(name, value)| (name.as_ref().to_owned(), json!(value))).collect()
}
