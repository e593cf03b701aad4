//! The columns that take their names from the study.

use rustc_hash::FxHashMap;

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::STATISTICS;
use crate::model::study::{Keep, Study};

/// The summary has a column for each name in every row, so its cells grow as the square of the rules if each rule names
/// its parameters apart.
const MAX_PARAMETER_NAMES: usize = 5000;

/// Refuses a study whose summary would be too wide to write.
pub fn check_columns(study: &Study) -> Result<()> {
    let names = study.parameter_names().len();
    if names <= MAX_PARAMETER_NAMES {
        return Ok(());
    }
    let error = Error::new(format!(
        "the rules' parameters have {names} different names, each a column of the results; the limit is \
         {MAX_PARAMETER_NAMES}"
    ));
    let error = match study.document.get("rule") {
        Some(rules) => error.at(rules.place()),
        None => error,
    };
    Err(error.help("use the same names in several rules: each rule's parameters are its own, whatever they are called"))
}

/// All that the user should know before trusting the plan's results.
pub fn warnings(plan: &Plan) -> Vec<String> {
    let study = &plan.study;
    let mut warnings = plan.warnings();
    let summary = [&["candidate", "rule"][..], &study.parameter_names(), &["operating_model", "measure"], &STATISTICS];
    warnings.extend(case_warning("summary", "parameter", &summary.concat()));
    if study.keep >= Keep::Replicates {
        let mut columns = vec!["candidate", "rule", "operating_model", "replicate"];
        columns.extend(study.measures.iter().map(|measure| measure.name.as_str()));
        warnings.extend(case_warning("replicates", "measure", &columns));
    }
    warnings
}

/// The columns keep their names, which R and pandas tell apart, but SQL does not.
fn case_warning(table: &str, named_for: &str, columns: &[&str]) -> Option<String> {
    const LISTED: usize = 5;
    let mut seen = FxHashMap::default();
    let mut pairs = Vec::new();
    for &column in columns {
        let first = *seen.entry(column.to_lowercase()).or_insert(column);
        if first != column {
            pairs.push(format!("`{first}` and `{column}`"));
        }
    }
    if pairs.is_empty() {
        return None;
    }
    let more = if pairs.len() > LISTED { ", and more" } else { "" };
    pairs.truncate(LISTED);
    Some(format!(
        "{table}.parquet has columns that differ only by case ({}{more}), and DuckDB and other SQL readers give the \
         first for either name; rename the {named_for}",
        pairs.join(", ")
    ))
}
