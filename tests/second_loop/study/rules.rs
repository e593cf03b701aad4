//! The keys of a rule (docs/rules.md).

use serde_json::{Value, json};

use super::unless;
use crate::model::Model;
use crate::model::closure::{Condition, IfMissing};
use crate::model::rule::{Limit, Rule, Unit};

pub fn rule(model: &Model, place: usize, rule: &Rule) -> Value {
    let index = &model.indices[rule.index].name;
    let formula = format!("status = {index} / {}\n{}", rule.index_scale, rule.formula.text(index, rule.index_scale));
    let unit = match rule.unit {
        Unit::Tac => "tac",
        Unit::Harvest => "harvest",
        Unit::Effort => "effort",
    };
    let closure = &rule.closure;
    json!({
        "name": format!("rule{}", place + 1),
        unit: formula,
        "params": { "level": rule.levels },
        "warm_up": rule.warm_up.map(|year| if year == model.years.start { json!(true) } else { json!(year) }),
        "if_missing": rule.if_missing.map(limit),
        "min_change": rule.min_change.map(limit),
        "max_change": rule.max_change.map(limit),
        "max_increase": rule.max_increase.map(limit),
        "max_decrease": rule.max_decrease.map(limit),
        "rest": rule.rest,
        "floor": rule.floor.map(limit),
        "cap": rule.cap.map(limit),
        "interval": unless(rule.interval, 1),
        "interval_from": rule.interval_from,
        "reopen": rule.reopen.map(limit),
        "reopen_when": closure.reopen_when.as_ref().map(|when| condition(model, when)),
        "close_when": closure.close_when.as_ref().map(|when| condition(model, when)),
        "close_years": unless(closure.close_years, 1),
        "close_window": unless(closure.close_window, closure.close_years),
        "missing_condition": match closure.if_missing {
            IfMissing::Hold => None,
            IfMissing::Open => Some("open"),
            IfMissing::Closed => Some("closed"),
        },
    })
}

fn limit(limit: Limit) -> Value {
    match limit {
        Limit::Number(value) => json!(value),
        Limit::Parameter(value) => json!([value]),
        Limit::TimesStatus(factor) => json!(format!("{factor} * status")),
        Limit::TimesProposed(factor) => json!(format!("{factor} * proposed")),
    }
}

fn condition(model: &Model, when: &Condition) -> String {
    match when {
        Condition::Below { index, threshold } => format!("{} < {threshold}", model.indices[*index].name),
        Condition::Above { index, threshold } => format!("{} > {threshold}", model.indices[*index].name),
        Condition::And(first, second) => format!("{} and {}", condition(model, first), condition(model, second)),
        Condition::Or(first, second) => format!("{} or {}", condition(model, first), condition(model, second)),
    }
}
