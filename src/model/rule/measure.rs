//! Performance measures as the study states them.

use std::sync::Arc;

use super::built_in::{built_in_measures, find};
use super::lookups;
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, Value};
use crate::language::formula::{Formula, Name};
use crate::model::setting::Data;

const MAX_MEASURES: usize = 200;
/// A mean this near its limit is on it: 40 of 800 replicates are not over 5%.
pub const ROUNDING: f64 = 1e-6;
const KEYS: [&str; 13] = [
    "stock",
    "area",
    "fleet",
    "formula",
    "use",
    "with",
    "years",
    "worst_year",
    "unit",
    "description",
    "better",
    "at_least",
    "at_most",
];
/// The measures of a study that names none.
const DEFAULTS: [&str; 5] = ["mean_catch", "aav", "final_depletion", "lowest_depletion", "closures"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Better {
    Higher,
    Lower,
}

#[derive(Clone, Debug)]
pub struct Measure {
    pub name: String,
    pub formula: Formula,
    /// Names that the formula uses, each with its own formula.
    pub with: Vec<(String, Formula)>,
    /// The columns of tables that its formulas read, each under its name `table.column`.
    pub lookups: Vec<(String, Name)>,
    /// The years that its statistics cover, if not the projection.
    pub years: Option<(i32, i32)>,
    /// If set, the formula has a value in each year, and the measure is its value in the year whose
    /// mean over replicates is worst, given which is better.
    pub worst_year: Option<Better>,
    pub unit: String,
    pub description: String,
    pub better: Option<Better>,
    /// Limits on the pooled mean.
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
    pub entry: Entry,
}

impl Measure {
    pub fn read_all(document: &Entry, tables: &[Arc<Data>]) -> Result<Vec<Self>> {
        let entries = document.named("measures")?;
        if let Some(extra) = entries.get(MAX_MEASURES) {
            return Err(extra
                .key_error(format!("a study can have {MAX_MEASURES} measures"))
                .help("split them between runs"));
        }
        if entries.is_empty() {
            return Self::defaults(tables);
        }
        entries.iter().map(|entry| Self::read(entry, tables)).collect()
    }

    fn defaults(tables: &[Arc<Data>]) -> Result<Vec<Self>> {
        let mut measures = Vec::new();
        for name in DEFAULTS {
            if let Some(built_in) = built_in_measures().iter().find(|entry| entry.key == name) {
                measures.push(Self::read(&built_in.replaced(uses(built_in)), tables)?);
            }
        }
        Ok(measures)
    }

    fn read(own: &Entry, tables: &[Arc<Data>]) -> Result<Self> {
        if ["candidate", "rule", "operating_model", "replicate"].contains(&own.key.as_str()) {
            return Err(own
                .key_error(format!("`{}` is a column of the results", own.key))
                .help("give the measure another name"));
        }
        let entry = written_out(own)?;
        let better =
            entry.maybe("better", |better| better.choice(&[("higher", Better::Higher), ("lower", Better::Lower)]))?;
        let worst_year = entry.or("worst_year", false, Entry::flag)?;
        if worst_year {
            entry.need("better", "\"higher\" or \"lower\", so that the worst year can be told")?;
        }
        let formula = entry.need("formula", "such as \"mean(catch)\"; or `use` a built-in measure")?.formula()?;
        let with = entry.named("with")?;
        let free = formula.free_names();
        if let Some(idle) = with.iter().find(|item| !free.iter().any(|(name, _)| *name == item.key)) {
            let error = idle.key_error(format!("the measure does not use `{}`", idle.key));
            return Err(error.suggest(&idle.key, free.iter().map(|(name, _)| name)));
        }
        let with: Vec<_> = with.iter().map(|item| Ok((item.key.clone(), item.formula()?))).collect::<Result<_>>()?;
        Ok(Self {
            name: own.key.clone(),
            lookups: lookups::read(with.iter().map(|(_, formula)| formula).chain([&formula]), tables)?,
            with,
            years: entry.maybe("years", Entry::year_span)?,
            worst_year: better.filter(|_| worst_year),
            unit: entry.or("unit", "", Entry::text)?.to_owned(),
            description: entry.or("description", "", Entry::text)?.to_owned(),
            at_least: entry.maybe("at_least", Entry::number)?,
            at_most: entry.maybe("at_most", Entry::number)?,
            entry: own.clone(),
            formula,
            better,
        })
    }

    /// A measure that is the value of `column` in each projected year. `place` is where its errors point.
    pub fn of_each_year(column: &str, place: &Entry) -> Result<Self> {
        let mut measure = Self::read(&Entry::keyed(column, place.replaced(Value::Text(column.to_owned()))), &[])?;
        measure.worst_year = Some(Better::Higher);
        Ok(measure)
    }

    /// Its settings that have no effect, or cannot be met. Each note follows the measure's name.
    pub fn notes(&self) -> Vec<String> {
        let live = self.formula.live_names(&[], true);
        let mut notes = Vec::new();
        for (name, _) in self.with.iter().filter(|(name, _)| !live.contains(&name.as_str())) {
            notes.push(format!("`with.{name}` has no effect, as it is only in lines that nothing reads"));
        }
        if let (Some(least), Some(most)) = (self.at_least, self.at_most)
            && least > most
        {
            notes.push(format!("`at_least` is {least} and `at_most` is {most}, so no candidate can pass"));
        }
        notes
    }

    /// Whether a pooled `mean` is within the measure's limits, if it has any.
    pub fn passes(&self, mean: f64) -> Option<bool> {
        let within = self.at_least.is_none_or(|least| mean >= least - ROUNDING * least.abs())
            && self.at_most.is_none_or(|most| mean <= most + ROUNDING * most.abs());
        self.at_least.or(self.at_most).map(|_| within)
    }

    /// Moves an error in a built-in formula to where the study uses it.
    pub fn blame(&self, error: Error) -> Error {
        let Some(name) = self.entry.get("use") else { return error };
        let error = name.error(format!("{}, in the built-in formula {}", error.message(), self.formula.text.trim()));
        error.help("define the name under [reference], or here with `with = { name = \"...\" }`")
    }
}

/// A measure as a table with a `formula`, whether it was given as that, as a bare formula or as the `use` of a built-in.
fn written_out(own: &Entry) -> Result<Entry> {
    if own.table().is_err() {
        return Ok(own.replaced(Value::Table(vec![Entry::keyed("formula", own.clone())])));
    }
    own.only(&KEYS)?;
    let Some(name) = own.get("use") else { return Ok(own.clone()) };
    own.one_of(&["use", "formula"])?;
    let built_in = find(built_in_measures(), name, "measure")?;
    let mut merged = own.replaced(built_in.value.clone());
    merged.merge(own)?;
    Ok(merged)
}

fn uses(built_in: &Entry) -> Value {
    Value::Table(vec![Entry::keyed("use", built_in.replaced(Value::Text(built_in.key.clone())))])
}
