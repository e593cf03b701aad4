//! A run's results by the level of each factor of its grid, from those of its operating models.

use std::path::PathBuf;

use super::parquet::{self, Writer, numbers};
use super::{Rows, damaged};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::files::Draft;
use crate::ground::statistics::Statistic;
use crate::model::study::Study;

/// Candidates' rows are written once there are this many.
const ROWS_AT_ONCE: usize = 1 << 16;

/// One measure of one candidate, over the models that have one level of one factor.
pub struct AtLevel {
    pub factor: usize,
    pub level: usize,
    pub measure: usize,
    /// Those models' share of the weight of all.
    pub weight: f64,
    pub mean: f64,
    pub se: f64,
}

impl AtLevel {
    /// For each factor, level and measure: mean = Σ w m / Σ w, and se = √(Σ w² se²) / Σ w, over the models that have a
    /// value. `of_model` gives the mean m and the standard error of a model and a measure.
    pub fn all(study: &Study, of_model: impl Fn(usize, usize) -> (f64, f64)) -> Vec<Self> {
        let all_weight: f64 = study.models.iter().map(|model| model.weight).sum();
        let mut all = Vec::new();
        for (factor, named) in study.factors.iter().enumerate() {
            for level in 0..named.levels.len() {
                let models = || study.models.iter().enumerate().filter(|(_, model)| model.levels[factor] == level);
                let weight = models().map(|(_, model)| model.weight).sum::<f64>() / all_weight;
                for measure in 0..study.measures.len() {
                    let (mut counted, mut sum, mut squares) = (0.0, 0.0, 0.0);
                    for (m, model) in models() {
                        let (mean, se) = of_model(m, measure);
                        if mean.is_finite() {
                            counted += model.weight;
                            sum += model.weight * mean;
                            squares += (model.weight * se).powi(2);
                        }
                    }
                    all.push(Self {
                        factor,
                        level,
                        measure,
                        weight,
                        mean: sum / counted,
                        se: f64::sqrt(squares) / counted,
                    });
                }
            }
        }
        all
    }
}

/// Fills `draft` from the `parts` of the summary, which has each model's rows.
pub fn write(plan: &Plan, parts: &[PathBuf], draft: Draft) -> Result<Draft> {
    let measures = plan.study.measures.len();
    let rows_each = (1 + plan.study.models.len()) * measures;
    let mut writer = Writer::create(draft, &rows(plan, &[]))?;
    let (mut read, mut found, mut candidate) = (Vec::new(), Vec::new(), 0);
    for path in parts {
        for batch in parquet::read(path)? {
            let batch = batch?;
            let column = |statistic: Statistic| batch.column_by_name(statistic.name()).and_then(numbers);
            let (means, errors) =
                column(Statistic::Mean).zip(column(Statistic::Se)).ok_or_else(|| damaged(path, "it has no means"))?;
            for row in means.into_iter().zip(errors) {
                read.push(row);
                if read.len() == rows_each {
                    let levels = AtLevel::all(&plan.study, |model, measure| read[(1 + model) * measures + measure]);
                    found.extend(levels.into_iter().map(|level| (candidate, level)));
                    candidate += 1;
                    read.clear();
                }
            }
            if found.len() >= ROWS_AT_ONCE {
                writer.write(&rows(plan, &std::mem::take(&mut found)))?;
            }
        }
    }
    writer.write(&rows(plan, &found))?;
    writer.close()
}

fn rows(plan: &Plan, found: &[(usize, AtLevel)]) -> Rows {
    let study = &plan.study;
    let at = |row: usize| &found[row].1;
    Rows::new(found.len())
        .whole("candidate", |row| found[row].0 as i64 + 1)
        .text("rule", |row| plan.locate(found[row].0).map_or("", |(rule, _)| &study.rules[rule].name))
        .text("factor", |row| &study.factors[at(row).factor].name)
        .text("level", |row| &study.factors[at(row).factor].levels[at(row).level])
        .text("measure", |row| &study.measures[at(row).measure].name)
        .results(["weight", "mean", "se"], |column, row| [at(row).weight, at(row).mean, at(row).se][column])
}
