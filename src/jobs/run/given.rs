//! Checks the values that a program gives for a rule's parameters.
//!
//! Each must lie within the values that the study has for it. Those were checked as the study was read, so a
//! constraint or a lever cannot be given a value that the study could not have had.

use crate::ground::error::{Error, Result};
use crate::model::rule::{Parameter, Rule, Values};
use crate::model::setting::Bounds;

/// Where a parameter's value comes from.
enum Origin {
    /// A position in each row, and the least and the greatest that the value may be.
    Given {
        column: usize,
        low: f64,
        high: f64,
    },
    Fixed(f64),
    Derived,
}

/// All of the rule's parameters, in its own order, for each of `rows`, which have a value for each of `names`.
pub fn complete_rows(rule: &Rule, names: &[String], rows: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
    check_names(rule, names)?;
    let origins: Vec<Origin> = rule.design.parameters.iter().map(|p| origin(p, names)).collect::<Result<_>>()?;
    if rows.is_empty() {
        return Err(Error::new("there are no candidates").help("give at least one row"));
    }
    let mut completed = Vec::new();
    for (number, row) in (1..).zip(rows) {
        if row.len() != names.len() {
            let message = format!("candidate {number} has {} values for {} names", row.len(), names.len());
            return Err(Error::new(message).help("give a value for each name"));
        }
        completed.push(complete(rule, &origins, number, row)?);
    }
    Ok(completed)
}

fn check_names(rule: &Rule, names: &[String]) -> Result<()> {
    let known = || rule.design.parameters.iter().map(|parameter| &parameter.name);
    for (column, name) in names.iter().enumerate() {
        if !known().any(|known| known == name) {
            let error = Error::new(format!("rule `{}` has no parameter `{name}`", rule.name));
            return Err(error.suggest(name, known()).help("add it to the rule's `params`"));
        }
        if names[..column].contains(name) {
            return Err(Error::new(format!("the parameter `{name}` is given twice")).help("keep one"));
        }
    }
    Ok(())
}

fn origin(parameter: &Parameter, names: &[String]) -> Result<Origin> {
    let Parameter { name, entry, .. } = parameter;
    let column = names.iter().position(|given| given == name);
    let values: &[f64] = match &parameter.values {
        Values::Levels(levels) => levels,
        Values::Listed(rows) => rows,
        Values::Range(from, to) => &[*from, *to],
        Values::Derived(_) if column.is_none() => return Ok(Origin::Derived),
        Values::Derived(_) => {
            return Err(entry.error(format!("`{name}` is worked out from other parameters")).help("leave it out"));
        }
    };
    // A sample seldom reaches the ends of the range that it is drawn from.
    let ends = ["from", "to"].map(|end| entry.get(end).and_then(|end| end.number().ok()));
    let all = || values.iter().copied().chain(ends.into_iter().flatten());
    let low = all().fold(f64::INFINITY, f64::min);
    let high = all().fold(f64::NEG_INFINITY, f64::max);
    match column {
        Some(column) => Ok(Origin::Given { column, low, high }),
        None if low == high => Ok(Origin::Fixed(low)),
        None => Err(entry.error(format!("the candidates lack `{name}`")).help("give it, or fix it in the study")),
    }
}

/// The parameters of the candidate with this `number`.
fn complete(rule: &Rule, origins: &[Origin], number: usize, row: &[f64]) -> Result<Vec<f64>> {
    let parameters = &rule.design.parameters;
    let mut values = Vec::new();
    for (Parameter { name, entry, whole, .. }, origin) in parameters.iter().zip(origins) {
        values.push(match *origin {
            Origin::Fixed(value) => value,
            Origin::Derived => 0.0,
            Origin::Given { column, low, high } => {
                let value = row[column];
                let refuse =
                    |help: &str| entry.error(format!("`{name}` cannot be {value}, in candidate {number}")).help(help);
                if !(low..=high).contains(&value) {
                    return Err(refuse(&format!("it must be from {low} to {high}; or widen its range in the study")));
                }
                if *whole && value.fract() != 0.0 {
                    return Err(refuse("it must be a whole number"));
                }
                value
            }
        });
    }
    if !rule.design.complete(&mut values) {
        let condition = rule.entry.get("where").unwrap_or(&rule.entry);
        let error = condition.error(format!("candidate {number} does not meet the rule's `where`"));
        return Err(error.help("leave it out, or widen the condition"));
    }
    if let Some(missing) = values.iter().position(|&value| !Bounds::ANY.contain(value)) {
        let Parameter { name, entry, .. } = &parameters[missing];
        return Err(entry
            .error(format!("`{name}` has no value in candidate {number}"))
            .help("leave that candidate out"));
    }
    Ok(values)
}
