//! Checks the values that a rule's candidates give to the stock's levers.

use super::{Model, Population};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::rule::{Rule, Values};
use crate::model::setting::{Case, Point};
use crate::model::stock::Dynamics;

/// Of a design with more combinations of levers than this, only the first are checked.
const MAX_CHECKED: usize = 1_000_000;

/// A lever that a rule sets to one of its parameters.
struct Swept<'a> {
    written: &'a Entry,
    /// Its position among the model's levers, and the parameter's among the rule's.
    lever: usize,
    parameter: usize,
}

impl Model {
    /// Refuses a rule that sets a lever which no stock has, or gives one a value that it cannot take.
    pub fn check_rule_levers(&self, rule: &Rule) -> Result<()> {
        for (entry, _) in &rule.levers {
            if self.stocks.iter().all(|stock| stock.lever_named(&entry.key).is_none()) {
                let known = self.stocks.iter().flat_map(|stock| &stock.levers).map(|(lever, _)| &lever.name);
                let error = entry.key_error(format!("the stock has no lever `{}`", entry.key));
                return Err(error
                    .suggest(&entry.key, known)
                    .help("only size-structured stocks, and those with areas, have levers"));
            }
        }
        if rule.levers.is_empty() {
            return Ok(());
        }
        let case = self.case(0, None)?;
        self.stocks.iter().try_for_each(|stock| stock.check_rule_levers(rule, &case))
    }
}

impl Population {
    /// Levers that are formulas of the data cannot be known beforehand; the stock holds those within their range.
    fn check_rule_levers(&self, rule: &Rule, case: &Case<f64>) -> Result<()> {
        let swept = self.swept_levers(rule);
        if swept.is_empty() {
            return Ok(());
        }
        let mut levers = Vec::new();
        for (position, (_, setting)) in self.levers.iter().enumerate() {
            let is_the_rules = rule.levers.iter().any(|(own, _)| self.lever_named(&own.key) == Some(position));
            levers.push(if is_the_rules { f64::NAN } else { setting.at(Point::year(case.first_projected), case) });
        }
        let parameters: Vec<usize> = swept.iter().map(|swept| swept.parameter).collect();
        for values in rule.design.distinct(&parameters).take(MAX_CHECKED) {
            for &Swept { written, lever, parameter } in &swept {
                levers[lever] = values[parameter];
                let top = match rule.design.parameters[parameter].values {
                    Values::Range(_, top) => top,
                    _ => levers[lever],
                };
                let bounds = self.levers[lever].0.bounds;
                if let Some(bad) = [levers[lever], top].into_iter().find(|&value| !bounds.contain(value)) {
                    let error =
                        written.error(format!("`{}` is {bad} in {}", written.key, candidate_with(rule, &values)));
                    return Err(error.help(format!("it must be {}", bounds.words)));
                }
            }
            if let Some((at_odds, fault)) = self.stock.lever_conflict(&levers)
                && let Some(blamed) = swept.iter().find(|swept| at_odds.contains(&swept.lever))
            {
                let error = blamed.written.error(format!("in {}, {fault}", candidate_with(rule, &values)));
                return Err(error.help("change one of them, or leave such candidates out with `where`"));
            }
        }
        Ok(())
    }

    fn swept_levers<'a>(&self, rule: &'a Rule) -> Vec<Swept<'a>> {
        let mut swept = Vec::new();
        for (written, formula) in rule.levers.iter().filter(|(_, formula)| formula.is_one_name()) {
            let (name, _) = formula.free_names()[0];
            let lever = self.lever_named(&written.key);
            let parameter = rule.design.parameters.iter().position(|parameter| parameter.name == name);
            swept.extend(lever.zip(parameter).map(|(lever, parameter)| Swept { written, lever, parameter }));
        }
        swept
    }
}

/// Names the candidate with these `values` by its number, if that is soon found.
fn candidate_with(rule: &Rule, values: &[f64]) -> String {
    match (0..rule.design.len().min(MAX_CHECKED)).find(|&position| rule.design.candidate(position) == values) {
        Some(position) => format!("candidate {} of rule `{}`", position + 1, rule.name),
        None => format!("a candidate of rule `{}`", rule.name),
    }
}
