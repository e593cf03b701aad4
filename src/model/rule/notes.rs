//! Settings of a rule that are allowed, but have no effect or a surprising one.

use super::design::Values;
use super::{Control, Rule};
use crate::language::document::Entry;

/// Two settings are compared in at most this many combinations.
const MAX_COMPARED: usize = 10_000;

/// Two settings, and what follows when the first is above the second.
const CONFLICTS: [(&str, &str, &str); 5] = [
    ("floor", "cap", "the cap wins"),
    ("close_years", "close_window", "the fishery is never closed"),
    ("reopen", "cap", "the fishery reopens above the cap"),
    ("max_increase", "max_change", "`max_increase` has no effect, as both apply"),
    ("max_decrease", "max_change", "`max_decrease` has no effect, as both apply"),
];

impl Rule {
    /// What the user should know of the rule, whatever the operating model. Each note follows the rule's name.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.idle_names();
        notes.extend(self.overridden());
        for (high, low, outcome) in CONFLICTS {
            if let Some((a, b)) = self.pairs(high, low).into_iter().find(|(a, b)| a > b) {
                notes.push(format!("where `{high}` is {a} and `{low}` is {b}, {outcome}"));
            }
        }
        // Only a closure or a reopening changes the advice between the years of an interval.
        let can_reopen = self.has_condition() || self.constraint("reopen").is_some();
        if !can_reopen
            && let Some((_, longest_rest)) = self.extent("rest")
            && let Some((shortest_interval, _)) = self.extent("interval")
            && 0.0 < longest_rest
            && longest_rest < shortest_interval
        {
            notes.push("`rest` is shorter than `interval`, so it can hold back only the first advice".into());
        }
        if self.control != Control::Tac && self.free_names().contains(&"tac") {
            let control = self.control.name();
            notes.push(format!("`tac` is missing in the years of advice as {control}; the rule's own is `advice`"));
        }
        if self.constraint("interval").is_some() {
            for (lever, formula) in &self.levers {
                if self.names_behind(formula).iter().any(|name| self.parameter(name).is_none()) {
                    notes.push(format!("the lever `{}` is set every year, whatever the `interval`", lever.key));
                }
            }
        }
        notes
    }

    /// Parameters and bindings that the rule names, but that cannot reach its advice.
    fn idle_names(&self) -> Vec<String> {
        let mut live = self.names_behind(&self.formula);
        for formula in self.settings() {
            live.extend(self.names_behind(formula));
        }
        let mut notes = Vec::new();
        for (name, _) in self.bindings.iter().filter(|(name, _)| !live.contains(&name.as_str())) {
            notes.push(format!("the bound name `{name}` has no effect, as it is only in lines that nothing reads"));
        }
        let read: Vec<usize> = live.iter().filter_map(|name| self.parameter(name)).collect();
        for (i, (parameter, matters)) in self.design.parameters.iter().zip(self.design.sources(&read)).enumerate() {
            let may_be_anothers = self.piece.is_some() && self.own_parameters.iter().all(|&(_, own)| own != i);
            // A single value that `where` reads is a name for a limit.
            let is_limit = self.design.names_read.contains(&parameter.name)
                && self.entry.get("where").is_some()
                && !matches!(&parameter.values, Values::Levels(levels) if levels.len() > 1);
            if !matters && !is_limit && !may_be_anothers {
                notes.push(format!("the parameter `{}` has no effect on the advice", parameter.name));
            }
        }
        notes
    }

    /// Keys that another key of the same rule replaces.
    fn overridden(&self) -> Vec<String> {
        let keys = |table: &str| self.written().get(table).map_or(&[][..], Entry::entries);
        let mut notes = Vec::new();
        for bound in keys("bind") {
            if bound.key == "index" && self.written().get("index").is_some() {
                notes.push("`bind.index` has no effect, as `index` is given too".into());
            }
            if keys("params").iter().any(|parameter| parameter.key == bound.key) && self.parameter(&bound.key).is_none()
            {
                notes.push(format!("`params.{0}` has no effect, as `bind.{0}` is given too", bound.key));
            }
        }
        notes
    }

    /// The parameter that the constraint `key` is, unless it is absent or a longer formula.
    fn constraint_parameter(&self, key: &str) -> Option<usize> {
        let formula = self.constraint(key).filter(|formula| formula.is_one_name())?;
        self.parameter(formula.free_names()[0].0)
    }

    /// The values that two constraints take together, if both are numbers.
    fn pairs(&self, first: &str, second: &str) -> Vec<(f64, f64)> {
        let (Some(a), Some(b)) = (self.constraint_parameter(first), self.constraint_parameter(second)) else {
            return Vec::new();
        };
        if self.design.open_range().is_some() {
            return Vec::new();
        }
        self.design.distinct(&[a, b]).take(MAX_COMPARED).map(|values| (values[a], values[b])).collect()
    }

    /// The least and greatest values of the constraint `key`, if it is given as numbers.
    pub fn extent(&self, key: &str) -> Option<(f64, f64)> {
        let values: &[f64] = match &self.design.parameters[self.constraint_parameter(key)?].values {
            Values::Levels(levels) => levels,
            Values::Listed(rows) => rows,
            Values::Range(from, to) => &[*from, *to],
            Values::Derived(_) => return None,
        };
        values.iter().map(|&value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}
