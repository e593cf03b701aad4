//! When a fishery is closed, and when it may reopen (docs/rules.md, "Closures").

use super::observation::Series;
use super::watch::{Feature, Watch};

pub struct Closure {
    pub close_when: Option<Condition>,
    pub close_years: usize,
    pub close_window: usize,
    pub reopen_when: Option<Condition>,
    pub if_missing: IfMissing,
}

/// The setting `missing_condition`.
#[derive(Clone, Copy, PartialEq)]
pub enum IfMissing {
    Hold,
    Open,
    Closed,
}

pub enum Condition {
    Below { index: usize, threshold: f64 },
    Above { index: usize, threshold: f64 },
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

impl Condition {
    /// As in R: met `or` missing is met, and unmet `and` missing is unmet.
    fn is_met(&self, indices: &[Series], year: i32, watch: &mut Watch) -> Option<bool> {
        match self {
            Self::Below { index, threshold } => Some(watch.is_below(indices[*index].seen(year)?, *threshold)),
            Self::Above { index, threshold } => Some(watch.is_below(*threshold, indices[*index].seen(year)?)),
            Self::And(first, second) | Self::Or(first, second) => {
                let deciding = matches!(self, Self::Or(..));
                let first = first.is_met(indices, year, watch);
                let second = second.is_met(indices, year, watch);
                if first == Some(deciding) || second == Some(deciding) {
                    watch.note_if(first.is_none() || second.is_none(), Feature::HalfACondition);
                    Some(deciding)
                } else {
                    first.and(second)
                }
            }
        }
    }
}

/// A year's conditions.
#[derive(Clone, Copy, Default)]
pub struct Verdict {
    /// Whether the closure holds.
    pub holds: bool,
    /// Whether `reopen_when` is met, if there is one.
    pub may_reopen: Option<bool>,
    /// Whether a condition that mattered was missing.
    pub missing: bool,
}

/// The year in which the conditions are judged.
pub struct Occasion {
    pub year: i32,
    pub last_is_zero: bool,
    /// Whether the first decision has come.
    pub deciding: bool,
}

impl Closure {
    /// Judges a year, and adds it to the `record` of whether `close_when` was met.
    pub fn judge(&self, indices: &[Series], now: Occasion, record: &mut Vec<bool>, watch: &mut Watch) -> Verdict {
        let mut verdict = Verdict::default();
        if let Some(condition) = &self.reopen_when {
            let met = condition.is_met(indices, now.year, watch);
            verdict.missing = met.is_none() && now.last_is_zero;
            verdict.may_reopen = Some(met.unwrap_or(self.if_missing == IfMissing::Open));
            watch.note_if(verdict.missing && now.deciding, Feature::MissingReopenWhen);
        }
        let Some(condition) = &self.close_when else { return verdict };

        let met = condition.is_met(indices, now.year, watch);
        let reopening = now.last_is_zero && verdict.may_reopen == Some(true);
        let held = self.holds(record);
        match (met, self.if_missing) {
            (Some(met), _) => record.push(met),
            (None, IfMissing::Hold) if reopening => record.push(false),
            (None, IfMissing::Hold) => {}
            (None, IfMissing::Open) => record.push(false),
            (None, IfMissing::Closed) => record.push(now.deciding),
        }
        verdict.holds = self.holds(record);
        verdict.missing |= met.is_none();

        if now.deciding && met.is_none() {
            match self.if_missing {
                IfMissing::Hold if verdict.holds => watch.note(Feature::MissingHoldsClosure),
                IfMissing::Hold => watch.note_if(held, Feature::ReopensDespiteHold),
                IfMissing::Open => watch.note_if(held && !verdict.holds, Feature::MissingOpens),
                IfMissing::Closed => watch.note_if(!held && verdict.holds, Feature::MissingCloses),
            }
        }
        watch.note_if(now.deciding && met == Some(true) && !verdict.holds, Feature::CloseYears);
        watch.note_if(now.deciding && met == Some(false) && verdict.holds, Feature::CloseWindow);
        verdict
    }

    fn holds(&self, record: &[bool]) -> bool {
        record.iter().rev().take(self.close_window).filter(|met| **met).count() >= self.close_years
    }
}
