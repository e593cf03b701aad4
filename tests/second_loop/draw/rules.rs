//! Draws rules, with thresholds and limits that lie where the replicates go.

use super::dice::Dice;
use crate::model::Model;
use crate::model::closure::{Closure, Condition, IfMissing};
use crate::model::formula::Formula;
use crate::model::rule::{Limit, Rule, Unit};
use crate::model::setting::At;

/// Values that the scenario has when it is moderately fished.
pub struct Typical {
    /// In tonnes.
    pub catch: f64,
    pub indices: Vec<f64>,
}

/// Constant advice with no constraints.
pub fn plain(unit: Unit, levels: Vec<f64>) -> Rule {
    Rule {
        unit,
        formula: Formula::Constant,
        index: 0,
        index_scale: 1.0,
        levels,
        warm_up: None,
        if_missing: None,
        min_change: None,
        max_change: None,
        max_increase: None,
        max_decrease: None,
        rest: None,
        floor: None,
        cap: None,
        interval: 1,
        interval_from: None,
        reopen: None,
        closure: Closure {
            close_when: None,
            close_years: 1,
            close_window: 1,
            reopen_when: None,
            if_missing: IfMissing::Hold,
        },
    }
}

pub fn rule(dice: &mut Dice, model: &Model, unit: Unit, typical: &Typical) -> Rule {
    let years = model.years;
    let usual = match unit {
        Unit::Tac => typical.catch,
        Unit::Harvest => 0.12,
        Unit::Effort => 0.17 / model.effort_catchability.value(At::new(0, years.first_projected)),
    };
    // One candidate is moderate, and the other often asks for more than the stock can give.
    let mut rule = plain(unit, vec![dice.between(0.6 * usual, 1.2 * usual), dice.between(1.5 * usual, 3.5 * usual)]);
    rule.index = dice.place(model.indices.len());
    rule.index_scale = typical.indices[rule.index];
    rule.formula = formula(dice, unit, typical);
    if matches!(rule.formula, Formula::Smoother) && years.has_history() {
        rule.warm_up = dice.maybe(0.6, |dice| dice.pick(&[years.start, years.history_end() - 2]));
    }

    rule.if_missing = dice.maybe(0.25, |dice| limit(dice, 0.5 * usual, usual));
    rule.min_change = dice.maybe(0.25, |dice| limit(dice, 0.05, 0.25));
    rule.max_change = dice.maybe(0.25, |dice| limit(dice, 0.1, 0.3));
    rule.max_increase = dice.maybe(0.25, |dice| limit(dice, 0.05, 0.3));
    rule.max_decrease = dice.maybe(0.25, |dice| limit(dice, 0.1, 0.4));
    rule.rest = dice.maybe(0.2, |dice| dice.whole(1..=3));
    rule.floor = dice.maybe(0.25, |dice| match dice.chance(0.3) {
        true => Limit::TimesProposed(dice.between(0.7, 0.95)),
        false => limit(dice, 0.3 * usual, 0.7 * usual),
    });
    rule.cap = dice.maybe(0.3, |dice| limit(dice, usual, 2.0 * usual));
    if dice.chance(0.3) {
        rule.interval = dice.whole(2..=3);
        rule.interval_from = dice.maybe(0.5, |dice| years.first_projected + dice.whole(-2..=4));
    }

    let closure = &mut rule.closure;
    closure.close_when = dice.maybe(0.5, |dice| condition(dice, typical, false));
    if closure.close_when.is_some() && dice.chance(0.5) {
        closure.close_years = dice.whole(1..=2) as usize;
        closure.close_window = closure.close_years + dice.place(3);
    }
    let reopening = if closure.close_when.is_some() { 0.4 } else { 0.1 };
    closure.reopen_when = dice.maybe(reopening, |dice| condition(dice, typical, true));
    if closure.close_when.is_some() || closure.reopen_when.is_some() {
        closure.if_missing = dice.pick(&[IfMissing::Hold, IfMissing::Hold, IfMissing::Open, IfMissing::Closed]);
    }
    rule.reopen = dice.maybe(reopening, |dice| limit(dice, 0.3 * usual, usual));
    rule
}

fn formula(dice: &mut Dice, unit: Unit, typical: &Typical) -> Formula {
    let years = dice.whole(2..=5);
    let first = dice.whole(dice.years.start..=dice.years.first_projected);
    let formulas = [
        Formula::Constant,
        Formula::Line,
        Formula::HockeyStick,
        Formula::CatchTrend { typical_catch: typical.catch, years },
        Formula::Recent { years: years as usize },
        Formula::TwoOverThree,
        Formula::FromAdvice,
        if unit == Unit::Tac { Formula::FromTacs { typical_catch: typical.catch } } else { Formula::FromAdvice },
        Formula::Smoother,
        Formula::Baseline { first, last: first + years },
        Formula::MedianOverQuantile { years, p: dice.between(0.2, 0.9) },
        Formula::MeanLessSd { years },
        Formula::MeanLessSpread,
        Formula::Extremes { years },
        Formula::Steps,
        Formula::Interpolated,
    ];
    dice.pick(&formulas)
}

fn limit(dice: &mut Dice, low: f64, high: f64) -> Limit {
    let value = dice.between(low, high);
    dice.pick(&[Limit::Number(value), Limit::Number(value), Limit::Parameter(value), Limit::TimesStatus(value)])
}

/// That the stock is `high`, or else that it is low, by one index or two.
fn condition(dice: &mut Dice, typical: &Typical, high: bool) -> Condition {
    let comparison = |dice: &mut Dice| {
        let index = dice.place(typical.indices.len());
        // It has more digits than any datum, so that they seldom tie.
        let threshold = typical.indices[index] * dice.between(0.7, 1.05) * 1.002;
        let threshold = format!("{threshold:.4e}").parse().unwrap();
        if high { Condition::Above { index, threshold } } else { Condition::Below { index, threshold } }
    };
    match dice.whole(1..=5) {
        1 => Condition::And(Box::new(comparison(dice)), Box::new(comparison(dice))),
        2 => Condition::Or(Box::new(comparison(dice)), Box::new(comparison(dice))),
        _ => comparison(dice),
    }
}
