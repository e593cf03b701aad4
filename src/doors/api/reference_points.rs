//! A study's reference points and yield curves.

use arrow::array::RecordBatch;

use super::Study;
use super::rows::Rows;
use crate::ground::error::Result;
use crate::ground::statistics::{Statistic, Statistics};
use crate::ground::watch::Watch;
use crate::jobs::reference_points::{DEFAULT_STEPS, Found, ModelPoints, Range, find};

/// The fishing mortalities of a yield curve. The default is 20 steps from 0 to about three times Fmsy.
#[derive(Clone, Copy, Debug)]
pub struct CurveOptions(Range);

impl Default for CurveOptions {
    fn default() -> Self {
        Self(Range { max_f: None, steps: DEFAULT_STEPS })
    }
}

impl CurveOptions {
    /// The highest fishing mortality, per year: above 0 and at most 20.
    pub fn max_f(self, f: f64) -> Self {
        Self(Range { max_f: Some(f), ..self.0 })
    }

    /// The steps from 0 to there: from 1 to 1,000.
    pub fn steps(self, steps: usize) -> Self {
        Self(Range { steps, ..self.0 })
    }
}

impl Study {
    /// Finds each operating model's reference points and yield curve, as `creel refpoints` does.
    pub fn reference_points(&self, curve: &CurveOptions, watch: &Watch) -> Result<ReferencePoints> {
        curve.0.check()?;
        find(&self.load()?, curve.0, watch).map(ReferencePoints)
    }
}

/// Reference points and equilibrium yield curves.
///
/// Each table ends in `replicates` and the statistics over them, from `mean` to `max` as in a run's summary. A model
/// with no uncertain parameters has one replicate, and every statistic but `se` is its value.
#[derive(Debug)]
pub struct ReferencePoints(pub(crate) Found);

/// One quantity of one model.
struct Quantity<'a> {
    model: &'a ModelPoints,
    /// Its place on the yield curve, if it is on it.
    f: f64,
    stock: Option<&'a str>,
    name: &'a str,
    statistics: &'a Statistics,
}

impl ReferencePoints {
    /// A row for each `operating_model` and `point`: `ssb0`, `r0`, `msy`, `fmsy`, `ssbmsy` and the study's own.
    pub fn table(&self) -> RecordBatch {
        let mut rows = Vec::new();
        for model in &self.0.models {
            rows.extend(model.points.iter().map(|(name, statistics)| Quantity {
                model,
                f: f64::NAN,
                stock: None,
                name,
                statistics,
            }));
        }
        let keys = Rows::new(&rows).text("operating_model", |row| &row.model.name).text("point", |row| row.name);
        with_statistics(keys)
    }

    /// A row for each `operating_model`, `stock` if there are several, fishing mortality `f` and `quantity`: `yield`,
    /// `ssb` or `recruits`.
    pub fn yield_curve(&self) -> RecordBatch {
        let mut rows = Vec::new();
        for model in &self.0.models {
            for at in &model.curve {
                rows.extend(at.quantities().map(|(name, statistics)| Quantity {
                    model,
                    f: at.f,
                    stock: at.stock.as_deref(),
                    name,
                    statistics,
                }));
            }
        }
        let keys = Rows::new(&rows)
            .text("operating_model", |row| &row.model.name)
            .text_if_any("stock", |row| row.stock)
            .number("f", |row| row.f)
            .text("quantity", |row| row.name);
        with_statistics(keys)
    }

    /// What to know of the study before trusting them.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Names each model whose Fmsy is a proxy, or is only the highest F that the model allows.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for model in &self.0.models {
            notes.extend(model.notes.iter().map(|note| format!("operating model {}: {note}", model.name)));
        }
        notes
    }
}

fn with_statistics(keys: Rows<Quantity>) -> RecordBatch {
    let mut table = keys.whole("replicates", |row| row.model.replicates as i32);
    for statistic in Statistic::ALL {
        table = table.number(statistic.name(), |row| row.statistics[statistic as usize]);
    }
    table.batch()
}
