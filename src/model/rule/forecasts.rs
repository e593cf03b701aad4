//! Finds the forecast that a rule, or a piece of its advice, reads.
//!
//! Its keys are the study's `[forecast]`, with the rule's `forecast` and then the piece's laid over them.

use std::sync::Arc;

use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::formula::Formula;
use crate::model::estimator::Context;
use crate::model::forecast::{Forecast, PREFIX};

/// Whether `formula` reads a value of the forecast, or calls one of its functions.
pub fn is_read_by(formula: &Formula) -> bool {
    let names = formula.free_names().into_iter().map(|(name, _)| name);
    names.chain(formula.functions()).any(|name| name.starts_with(PREFIX))
}

/// The forecast that these `formulas` of `rule`, or of one `piece` of it, read.
pub fn read(
    rule: &Entry,
    piece: Option<&Entry>,
    formulas: &[Formula],
    context: Context,
) -> Result<Option<Arc<Forecast>>> {
    let own: Vec<&Entry> =
        [Some(rule), piece].into_iter().flatten().filter_map(|entry| entry.get("forecast")).collect();
    let estimator_named = |name: &str| {
        let of_study = context.estimators.iter().find(|entry| entry.key == name);
        let mut layers = of_study.into_iter().chain(rule.get("estimator").and_then(|own| own.get(name)));
        let mut merged = layers.next()?.clone();
        layers.try_for_each(|changes| merged.merge(changes)).ok().map(|()| merged)
    };
    let namesake = estimator_named("forecast")
        .or_else(|| context.tables.iter().find(|data| data.name == "forecast").map(|data| data.entry.clone()));
    let mut layers = context.forecast.into_iter().chain(own.iter().copied());
    let Some(first) = layers.next() else {
        if namesake.is_some() || !formulas.iter().any(is_read_by) {
            return Ok(None);
        }
        let written = piece.unwrap_or(rule);
        let error = written.get("use").unwrap_or(written).error("this rule reads a forecast, and there is none");
        return Err(error.help("add a [forecast] table; `creel init ices` has an example"));
    };
    if let Some(namesake) = namesake {
        return Err(namesake.key_error("the name `forecast` is that of [forecast]").help("rename this"));
    }
    if !formulas.iter().any(is_read_by) {
        piece.unwrap_or(rule).without(&["forecast"], "where no formula reads it")?;
        return Ok(None);
    }
    let mut merged = first.clone();
    for changes in layers {
        changes.table()?;
        // Either of these takes the place of the other.
        if changes.get("f").or(changes.get("landings")).is_some() {
            merged.remove("f");
            merged.remove("landings");
        }
        merged.merge(changes)?;
    }
    Forecast::read(&merged, context.tables, estimator_named).map(|forecast| Some(Arc::new(forecast)))
}
