//! Checks the values that a rule's candidates give to the stock's levers.

use super::Model;
use crate::error::Result;
use crate::stock::Dynamics;
use crate::study::{Point, Rule, Values};

/// The candidates of a larger design are checked at even intervals.
const MAX_CHECKED: usize = 1_000_000;

impl Model {
    /// Levers that are formulas of the data cannot be known beforehand; the stock holds those within their range.
    pub fn check_rule_levers(&self, rule: &Rule) -> Result<()> {
        let parameters = &rule.design.parameters;
        let swept = rule.levers.iter().filter(|(_, formula)| formula.is_one_name()).filter_map(|(entry, formula)| {
            let lever = self.levers.iter().position(|(lever, _)| lever.name == entry.key)?;
            Some((entry, lever, parameters.iter().position(|parameter| parameter.name == formula.free_names()[0].0)?))
        });
        let swept: Vec<_> = swept.collect();
        if swept.is_empty() {
            return Ok(());
        }
        let case = self.case(0, None)?;
        let standing =
            self.levers.iter().map(|(lever, setting)| match rule.levers.iter().any(|(own, _)| own.key == lever.name) {
                true => f64::NAN,
                false => setting.at(Point::year(self.calendar.first), &case),
            });
        let (mut levers, mut values): (Vec<f64>, _) = (standing.collect(), vec![0.0; parameters.len()]);
        let count = rule.design.len();
        for candidate in (0..count).step_by(count.div_ceil(MAX_CHECKED).max(1)) {
            rule.design.values(candidate, &mut values);
            let name = || format!("candidate {} of rule `{}`", candidate + 1, rule.name);
            for &(entry, lever, parameter) in &swept {
                levers[lever] = values[parameter];
                let top = if let Values::Range(_, top) = parameters[parameter].values { top } else { levers[lever] };
                let bounds = self.levers[lever].0.bounds;
                if let Some(bad) = [levers[lever], top].into_iter().find(|&value| !bounds.contain(value)) {
                    let error = entry.error(format!("`{}` is {bad} in {}", entry.key, name()));
                    return Err(error.help(format!("it must be {}", bounds.words)));
                }
            }
            if let Some((at_odds, fault)) = self.stock.lever_conflict(&levers)
                && let Some((entry, ..)) = swept.iter().find(|(_, lever, _)| at_odds.contains(lever))
            {
                let error = entry.error(format!("in {}, {fault}", name()));
                return Err(error.help("change one of them, or leave such candidates out with `where`"));
            }
        }
        Ok(())
    }
}
