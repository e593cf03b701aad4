//! The weights of strata, such as their areas, from tables of a factor's levels.

use std::collections::BTreeMap;

use super::formula::Formula;
use super::records::{Factor, Records};
use crate::ground::error::{Error, Result};
use crate::jobs::abundance::{listed, one_each};
use crate::language::table::{Input, Table, label_key};

/// What a table of weights is about.
struct Subject<'a> {
    /// The factor's position among the formula's variables.
    variable: usize,
    factor: &'a Factor,
    level_column: usize,
    weight_column: usize,
}

/// For each variable that has a table, the weight of each of its levels.
pub fn read(
    tables: &[Input],
    formula: &Formula,
    records: &Records,
    notes: &mut Vec<String>,
) -> Result<BTreeMap<usize, Vec<f64>>> {
    let mut all = BTreeMap::new();
    for input in tables {
        let table = input.read()?;
        let subject = subject(&table, formula, records)?;
        let name = &formula.variables[subject.variable];
        let levels = table.texts(subject.level_column).iter().map(|level| key(level)).collect();
        let given = one_each(&table, levels, subject.weight_column)?;
        let mut weights = Vec::new();
        for level in &subject.factor.levels {
            let Some(&weight) = given.get(&key(level)) else {
                let error = Error::new(format!("level `{level}` of {name} has no weight")).at(table.file());
                return Err(error.help("add a row for it; a weight of 0 leaves it out"));
            };
            weights.push(weight);
        }
        if weights.iter().all(|&weight| weight == 0.0) || all.contains_key(&subject.variable) {
            return Err(Error::new(format!("{name} needs one table of weights, not all 0")).at(table.file()));
        }
        all.insert(subject.variable, weights);
        notes.extend(table.cautions());
    }
    Ok(all)
}

/// What the spellings of one level share, as `7` and `07` do.
fn key(level: &str) -> String {
    level.parse::<f64>().map_or_else(|_| label_key(level), |number| number.to_string())
}

/// The one factor, other than year, that has a column in `table`.
fn subject<'a>(table: &Table, formula: &Formula, records: &'a Records) -> Result<Subject<'a>> {
    let mut named = Vec::new();
    for variable in 1..formula.variables.len() {
        if let Some(factor) = records.factor(variable)
            && let Some(column) = table.find(&formula.variables[variable].column)
        {
            named.push((variable, factor, column));
        }
    }
    let weight_column = ["weight", "area", "size"].iter().find_map(|name| table.find(name));
    named.retain(|&(.., column)| Some(column) != weight_column);
    if let [(variable, factor, level_column)] = named[..]
        && let Some(weight_column) = weight_column
    {
        return Ok(Subject { variable, factor, level_column, weight_column });
    }
    let message = "a table of weights needs a column named after one of the formula's factors, and a column `weight`";
    Err(Error::new(message).at(table.file()).note(format!("it has: {}", listed(table.names()))))
}
