//! The manager: when a rule decides, and the constraints on its advice (docs/rules.md).

use std::collections::BTreeSet;

use super::closed_loop::Truth;
use super::closure::{Closure, Occasion, Verdict};
use super::fleets::Advice;
use super::formula::{Data, Formula};
use super::observation::Series;
use super::watch::{Feature, Watch};
use super::{ByYear, Model};

pub struct Rule {
    pub unit: Unit,
    pub formula: Formula,
    /// The place of the index that the formula reads, and a typical value of it.
    pub index: usize,
    pub index_scale: f64,
    /// The parameter `level`, for each candidate.
    pub levels: Vec<f64>,
    /// The year from whose end `previous` remembers, if that is before the first decision.
    pub warm_up: Option<i32>,
    pub if_missing: Option<Limit>,
    pub min_change: Option<Limit>,
    pub max_change: Option<Limit>,
    pub max_increase: Option<Limit>,
    pub max_decrease: Option<Limit>,
    pub rest: Option<i32>,
    pub floor: Option<Limit>,
    pub cap: Option<Limit>,
    pub interval: i32,
    pub interval_from: Option<i32>,
    pub reopen: Option<Limit>,
    pub closure: Closure,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Tac,
    Harvest,
    Effort,
}

/// A constraint's setting.
#[derive(Clone, Copy)]
pub enum Limit {
    Number(f64),
    /// A list of one, which makes it a parameter.
    Parameter(f64),
    /// A multiple of the formula's line `status`.
    TimesStatus(f64),
    /// A multiple of the formula's result.
    TimesProposed(f64),
}

/// Years in which something happened.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub missing_advice: usize,
    pub missing_condition: usize,
}

/// One candidate's manager, in one replicate.
pub struct Manager<'a> {
    model: &'a Model,
    rule: &'a Rule,
    level: f64,
    first_decision: i32,
    /// The advice in force, in the rule's own units.
    pub in_force: ByYear,
    /// The years for which the advice changed.
    changes: BTreeSet<i32>,
    open_advice: Option<f64>,
    /// What `previous` remembers.
    remembered: ByYear,
    close_record: Vec<bool>,
    closure_held: bool,
    pub counts: Counts,
}

/// What the constraints work from, in one year.
struct Decision {
    year: i32,
    proposed: Option<f64>,
    status: Option<f64>,
    last: Option<f64>,
    due: bool,
    verdict: Verdict,
}

impl Decision {
    fn setting(&self, limit: Option<Limit>) -> Option<f64> {
        match limit? {
            Limit::Number(value) | Limit::Parameter(value) => Some(value),
            Limit::TimesStatus(factor) => Some(factor * self.status?),
            Limit::TimesProposed(factor) => Some(factor * self.proposed?),
        }
    }
}

impl<'a> Manager<'a> {
    pub fn new(model: &'a Model, rule: &'a Rule, level: f64) -> Self {
        let mut in_force = ByYear::new();
        if rule.unit == Unit::Tac {
            in_force.extend(&model.past_tacs);
        }
        in_force.extend(model.first_tacs.iter().filter(|(_, tac)| rule.unit == Unit::Tac || **tac == 0.0));
        let mut changes = BTreeSet::new();
        for (year, advice) in &in_force {
            if in_force.get(&(year - 1)).is_some_and(|before| before != advice) {
                changes.insert(*year);
            }
        }
        Self {
            model,
            rule,
            level,
            first_decision: model.years.history_end() + model.first_tacs.len() as i32,
            in_force,
            changes,
            open_advice: None,
            remembered: ByYear::new(),
            close_record: Vec::new(),
            closure_held: false,
            counts: Counts::default(),
        }
    }

    /// What the fleets are told in a projected year. A fixed TAC is a TAC under every kind of rule.
    pub fn advice(&self, year: i32) -> Advice {
        match self.model.first_tacs.get(&year) {
            Some(&amount) => Advice { unit: Unit::Tac, amount },
            None => Advice { unit: self.rule.unit, amount: self.in_force[&year] },
        }
    }

    /// Runs the rule at the end of `year`. From the first decision on, that sets the next year's advice.
    pub fn review(&mut self, year: i32, indices: &[Series], catch: &Series, truths: &[Truth], watch: &mut Watch) {
        let rule = self.rule;
        let deciding = year >= self.first_decision;
        let last = self.last(year, catch, truths, watch);
        if last.is_some_and(|last| last > 0.0) {
            self.open_advice = last;
        }
        let occasion = Occasion { year, last_is_zero: last == Some(0.0), deciding };
        let verdict = rule.closure.judge(indices, occasion, &mut self.close_record, watch);

        if deciding || rule.warm_up.is_some_and(|from| year >= from) {
            let data = Data {
                years: self.model.years,
                year,
                index: &indices[rule.index],
                index_scale: rule.index_scale,
                catch,
                advice: &self.in_force,
                open_advice: self.open_advice,
            };
            let proposed = rule.formula.value(self.level, &data, &mut self.remembered, watch);
            watch.note_if(!deciding && proposed.is_some(), Feature::WarmUp);
            if deciding {
                let due = last.is_none() || self.is_due(year);
                self.decide(&Decision { year, proposed, status: data.status(year), last, due, verdict }, watch);
            }
        }
        self.closure_held = verdict.holds;
    }

    /// The advice in force, or else what stands for it in the latest year whose reported catch has reached the rule.
    fn last(&self, year: i32, catch: &Series, truths: &[Truth], watch: &mut Watch) -> Option<f64> {
        let deciding = year >= self.first_decision;
        if let Some(&advice) = self.in_force.get(&year) {
            watch.note_if(deciding && year < self.model.years.first_projected, Feature::LastFromPastTac);
            return Some(advice);
        }
        let Some((&known, &reported)) = catch.values.range(..=catch.reached(year)).next_back() else {
            watch.note_if(deciding, Feature::LastUnknown);
            return None;
        };
        watch.note_if(deciding && known < year, Feature::LastFromEarlierYear);
        let truth = &truths[(known - self.model.years.start) as usize];
        Some(match self.rule.unit {
            Unit::Tac => reported,
            Unit::Harvest => truth.landings.harvest,
            Unit::Effort => truth.effort,
        })
    }

    fn is_due(&self, year: i32) -> bool {
        let first = self.rule.interval_from.map_or(self.first_decision, |from| from - 1);
        year >= first && (year - first) % self.rule.interval == 0
    }

    fn decide(&mut self, decision: &Decision, watch: &mut Watch) {
        let advice = self.constrain(decision, watch);
        self.in_force.insert(decision.year + 1, advice);
        if let Some(last) = decision.last
            && advice != last
        {
            self.changes.insert(decision.year + 1);
            if self.rule.rest.is_some() {
                // A change as small as rounding would start a rest too.
                watch.is_below(advice, last);
            }
        }
        if decision.due && decision.proposed.is_none() {
            self.counts.missing_advice += 1;
        }
        if decision.verdict.missing {
            self.counts.missing_condition += 1;
        }
        if decision.proposed == Some(advice) {
            watch.note(self.rule.formula.feature());
        }
    }

    /// The nine steps.
    fn constrain(&self, decision: &Decision, watch: &mut Watch) -> f64 {
        let rule = self.rule;
        let last = decision.last;

        // 1 and 2
        let mut advice = match (decision.proposed, decision.setting(rule.if_missing), last) {
            (Some(proposed), _, _) => proposed,
            (None, Some(given), _) => watch.noting(Feature::IfMissing, given),
            (None, None, Some(last)) => watch.noting(Feature::MissingKeepsLast, last),
            (None, None, None) => watch.noting(Feature::MissingWithNoLast, 0.0),
        };
        if advice < 0.0 {
            advice = watch.noting(Feature::NegativeAdvice, 0.0);
        }

        // 3 to 5
        if let Some(last) = last {
            advice = self.limit_change(advice, last, decision, watch);
        }

        // 6
        if let Some(floor) = decision.setting(rule.floor)
            && advice < floor
        {
            advice = watch.noting(Feature::Floor, floor);
            watch.note_if(matches!(rule.floor, Some(Limit::TimesProposed(_))), Feature::LimitOfProposed);
        }
        let cap = decision.setting(rule.cap).map(|cap| cap.max(0.0));
        if let Some(cap) = cap
            && advice > cap
        {
            advice = watch.noting(Feature::Cap, cap);
            watch.note_if(matches!(rule.cap, Some(Limit::TimesStatus(_))), Feature::LimitOfLine);
        }
        watch.note_if(rule.cap.is_some() && cap.is_none(), Feature::MissingLimit);
        let after_step_6 = advice;

        // 7
        if let Some(last) = last
            && !decision.due
            && advice != last
        {
            advice = watch
                .noting(if rule.interval_from.is_some() { Feature::IntervalFrom } else { Feature::Interval }, last);
        }

        // 8
        let closure = &rule.closure;
        let can_close = closure.close_when.is_some() || closure.reopen_when.is_some() || rule.reopen.is_some();
        if can_close && last == Some(0.0) {
            let reopens = decision.verdict.may_reopen.unwrap_or(advice > 0.0 || self.closure_held);
            watch.note_if(!reopens && advice > 0.0, Feature::ReopenWhen);
            advice = if !reopens {
                0.0
            } else if let Some(reopen) = decision.setting(rule.reopen) {
                watch.noting(Feature::ReopensAtSetting, reopen.max(0.0))
            } else if after_step_6 > 0.0 {
                watch.noting(Feature::ReopensAtAdvice, after_step_6)
            } else if let Some(open_advice) = self.open_advice {
                watch.noting(Feature::ReopensAtOpenAdvice, open_advice.min(cap.unwrap_or(f64::INFINITY)))
            } else {
                0.0
            };
        }

        // 9
        if decision.verdict.holds && advice > 0.0 {
            advice = watch.noting(Feature::Closure, 0.0);
        }
        advice
    }

    /// Steps 3 to 5, which need the last advice.
    fn limit_change(&self, mut advice: f64, last: f64, decision: &Decision, watch: &mut Watch) -> f64 {
        let rule = self.rule;
        if let Some(least) = decision.setting(rule.min_change)
            && last > 0.0
            && advice != last
            && watch.is_below(advice, last * (1.0 + least))
            && watch.is_below(last * (1.0 - least), advice)
        {
            advice = watch.noting(Feature::MinChange, last);
        }

        for (limit, feature) in [(rule.max_change, Feature::MaxChange), (rule.max_increase, Feature::MaxIncrease)] {
            if let Some(most) = decision.setting(limit)
                && advice > last * (1.0 + most)
            {
                if last > 0.0 {
                    advice = watch.noting(feature, last * (1.0 + most));
                } else {
                    watch.note(Feature::RiseFromZero);
                }
            }
        }
        for (limit, feature) in [(rule.max_change, Feature::MaxChange), (rule.max_decrease, Feature::MaxDecrease)] {
            if let Some(most) = decision.setting(limit)
                && advice < last * (1.0 - most)
            {
                advice = watch.noting(feature, last * (1.0 - most));
            }
        }

        if let Some(rest) = rule.rest
            && self.changes.range(decision.year - rest + 1..=decision.year).next().is_some()
            && advice != last
        {
            advice = watch.noting(Feature::Rest, last);
        }
        advice
    }
}
