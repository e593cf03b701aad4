//! A candidate's years, or the history's: quantiles, risks and a few single futures.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::figure::rounded;
use super::sample::Sample;
use crate::engine::{Backend, Batch, Engine, Plan, Want, column_of};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{STATISTICS, Statistics};
use crate::model::fishery::Truth;
use crate::model::study::POOL;
use crate::store::Rows;

/// Single futures for each operating model.
const SINGLE: usize = 3;
/// Points in the last year of a Kobe plot, and steps of a running mean.
const CLOUD: usize = 200;
const STEPS: usize = 20;
/// The positions of the five quantiles among the statistics.
const QUANTILES: std::ops::Range<usize> = 3..8;
/// Whether the stock is under SSBmsy and whether F is over Fmsy, with the name of that quarter of a Kobe plot.
const QUARTERS: [(bool, bool, &str); 4] = [
    (false, false, "ssb >= ssbmsy and f <= fmsy"),
    (false, true, "ssb >= ssbmsy and f > fmsy"),
    (true, false, "ssb < ssbmsy and f <= fmsy"),
    (true, true, "ssb < ssbmsy and f > fmsy"),
];

/// The names of what has bands, then of the risks, and then of the quarters of a Kobe plot.
pub fn names(plan: &Plan, sample: &Sample) -> [Vec<String>; 3] {
    let (outputs, kobe) = (&plan.columns.outputs, sample.at_msy().is_some());
    let ratios = ["ssb / ssbmsy", "f / fmsy"].into_iter().filter(|_| kobe).map(String::from);
    let risks =
        sample.thresholds.iter().filter_map(|(t, _)| Some(format!("{} {} {}", outputs[t.output], t.risk?, t.level)));
    let quarters = QUARTERS.iter().filter(|_| kobe).map(|quarter| quarter.2.to_owned());
    [outputs.iter().cloned().chain(ratios).collect(), risks.collect(), quarters.collect()]
}

/// The pool and then, if there are several, each model.
pub fn groups(plan: &Plan) -> Vec<&str> {
    let models = plan.study.models.iter().filter(|_| plan.study.models.len() > 1);
    std::iter::once(POOL).chain(models.map(|model| model.name.as_str())).collect()
}

struct Year {
    /// For each quantity, each group's.
    bands: Vec<Vec<Statistics>>,
    /// For each risk and quarter, each group's share of replicates.
    shares: Vec<Vec<f64>>,
    /// For each output: each model's first replicate, then each one's second, and so on.
    futures: Vec<Vec<f64>>,
}

pub struct Course {
    /// None for the history.
    pub candidate: Option<usize>,
    first_year: i32,
    years: Vec<Year>,
    /// The last year's SSB/SSBmsy and F/Fmsy, in each model's first replicates.
    cloud: Vec<Vec<Vec<f64>>>,
    /// For each measure, its value in each replicate of the sample.
    pub measures: Vec<Vec<f64>>,
}

/// SSB/SSBmsy and F/Fmsy of one year's `outputs`; nothing where there is no MSY.
fn ratios(plan: &Plan, sample: &Sample, outputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let columns = plan.study.models[0].output_columns();
    let ratio = |(truth, at_msy): (Truth, &[f64])| {
        let output = columns.iter().position(|&column| column == truth as usize)?;
        Some(outputs[output].iter().zip(at_msy).map(|(value, at_msy)| value / at_msy).collect())
    };
    [Truth::Ssb, Truth::F].into_iter().zip(sample.at_msy().into_iter().flatten()).filter_map(ratio).collect()
}

impl Year {
    /// `single` is whether the values were computed, and so compared in the measures, in single precision.
    fn new(plan: &Plan, sample: &Sample, outputs: &[Vec<f64>], single: bool) -> Self {
        let ratios = ratios(plan, sample, outputs);
        let share = |a: &[f64], b: &[f64], holds: &dyn Fn(f64, f64) -> bool| {
            let event = |(&a, &b): (&f64, &f64)| if (a + b).is_finite() { holds(a, b).into() } else { f64::NAN };
            let events: Vec<f64> = a.iter().zip(b).map(event).collect();
            Vec::from_iter(sample.groups(&events).map(|group| sample.mean(group, sample.each)))
        };
        let risks = sample.thresholds.iter().filter(|(threshold, _)| threshold.risk.is_some()).map(|(t, levels)| {
            share(&outputs[t.output], levels, &|value, level| {
                t.is_breached(value, if single { (level as f32).into() } else { level })
            })
        });
        let quarters = QUARTERS.iter().filter(|_| !ratios.is_empty());
        let quarters =
            quarters.map(|&(low, high, _)| share(&ratios[0], &ratios[1], &|b, f| (b < 1.0, f > 1.0) == (low, high)));
        let firsts = |values: &Vec<f64>| {
            (0..SINGLE.min(sample.each)).flat_map(|r| values.chunks(sample.each).map(move |model| model[r])).collect()
        };
        Self {
            bands: outputs.iter().chain(&ratios).map(|values| sample.statistics(values)).collect(),
            shares: risks.chain(quarters).collect(),
            futures: outputs.iter().map(firsts).collect(),
        }
    }
}

impl Course {
    pub fn history(plan: &Plan, sample: &Sample) -> Self {
        let years = sample.history.par_iter().map(|outputs| Year::new(plan, sample, outputs, false)).collect();
        Self { candidate: None, first_year: sample.first_year, years, cloud: Vec::new(), measures: Vec::new() }
    }

    /// Runs `candidate` again on the sample's replicates.
    pub fn project(engine: &mut Engine, sample: &Sample, candidate: usize) -> Result<Self> {
        let plan = engine.plan();
        let (columns, all) = (&plan.columns, plan.study.replicates);
        let (rule, position) = plan.locate(candidate).ok_or_else(|| Error::new("there is no such candidate"))?;
        let together = if sample.each == all { plan.study.pooled() } else { sample.each };
        let mut values = vec![Vec::new(); columns.count(true)];
        for first in (0..plan.study.pooled()).step_by(together.max(all)) {
            let batch = Batch { replicates: first..first + together, ..plan.batch(rule, position..position + 1) };
            let found = engine.evaluate(&batch, Want { values: true, trajectories: true, ..Want::default() })?.values;
            let found = found.ok_or_else(|| Error::new("the backend gave no trajectories"))?;
            values.iter_mut().enumerate().for_each(|(column, values)| values.extend(found.column(0, column)));
        }
        let outputs =
            |year| Vec::from_iter((0..columns.outputs.len()).map(|o| values[columns.output(o, year)].clone()));
        let single = engine.backend() != Backend::Reference;
        let years = (0..columns.years).into_par_iter().map(|year| Year::new(plan, sample, &outputs(year), single));
        let drawn = CLOUD.div_ceil(sample.weights.len()).min(sample.with_msy);
        let cloud = ratios(plan, sample, &outputs(columns.years - 1));
        let cloud = cloud.iter().map(|ratio| ratio.chunks(sample.each).map(|model| model[..drawn].to_vec()).collect());
        let measure = |position| values[column_of(position, &sample.weights, |column| &values[column][..])].clone();
        let measures = columns.measures.iter().map(measure);
        Ok(Self {
            candidate: Some(candidate),
            first_year: plan.study.calendar().first,
            years: years.collect(),
            cloud: cloud.collect(),
            measures: measures.collect(),
        })
    }

    /// About how many numbers the page needs for `years`: of the pool alone, and with each model.
    pub fn size(plan: &Plan, sample: &Sample, years: usize) -> (usize, usize) {
        let [bands, risks, quarters] = names(plan, sample).map(|names| names.len());
        let pool = years * (bands * (QUANTILES.len() + SINGLE) + risks + quarters)
            + 2 * CLOUD
            + STEPS * plan.study.measures.len();
        (pool, pool * groups(plan).len())
    }

    /// The numbers of replicates at which running means are given.
    pub fn steps(sample: &Sample) -> Vec<usize> {
        let mut steps = Vec::from_iter((1..=STEPS).map(|step| (sample.each * step).div_ceil(STEPS)));
        steps.dedup();
        steps
    }

    /// For the page, with the first `groups`.
    pub fn to_json(&self, sample: &Sample, groups: usize) -> Value {
        let Some(first) = self.years.first() else { return json!({ "first": self.first_year, "bands": [] }) };
        let series = |value: &dyn Fn(&Year) -> f64| rounded(&Vec::from_iter(self.years.iter().map(value)));
        let list = |count: usize, item: &dyn Fn(usize) -> Value| Value::from_iter((0..count).map(item));
        let band = |g: usize, q: usize| Value::from_iter(QUANTILES.map(|at| series(&|year| year.bands[q][g][at])));
        let bands = list(groups, &|g| list(first.bands.len(), &|q| band(g, q)));
        if self.candidate.is_none() {
            return json!({ "first": self.first_year, "bands": bands });
        }
        let futures = first.futures[0].len().min(if groups > 1 { usize::MAX } else { SINGLE });
        let running = |values: &Vec<f64>| {
            rounded(&Vec::from_iter(Self::steps(sample).into_iter().map(|n| sample.mean((values, &sample.weights), n))))
        };
        json!({
            "first": self.first_year,
            "bands": bands,
            "shares": list(groups, &|g| list(first.shares.len(), &|s| series(&|year| year.shares[s][g]))),
            "futures": list(futures, &|f| list(first.futures.len(), &|o| series(&|year| year.futures[o][f]))),
            "cloud": Value::from_iter(self.cloud.iter().map(|ratio| Value::from_iter(ratio.iter().map(|m| rounded(m))))),
            "running": Value::from_iter(self.measures.iter().map(running)),
        })
    }

    /// Rows that start with the candidate and its rule. The history is candidate 0.
    fn rows(&self, plan: &Plan, len: usize) -> Rows {
        let rule =
            self.candidate.and_then(|c| plan.locate(c)).map_or("history", |(rule, _)| &plan.study.rules[rule].name);
        Rows::new(len).whole("candidate", |_| self.candidate.map_or(0, |c| c as i64 + 1)).text("rule", |_| rule)
    }

    pub fn band_rows(&self, plan: &Plan, sample: &Sample) -> Rows {
        let (groups, names, years) = (groups(plan), names(plan, sample).concat(), self.years.len());
        let at = |row: usize| (row / years / names.len(), row / years % names.len(), row % years);
        let statistic = |statistic: usize, row| {
            let (group, quantity, year) = at(row);
            let Year { bands, shares, .. } = &self.years[year];
            match quantity.checked_sub(bands.len()) {
                None => bands[quantity][group][statistic],
                Some(share) if statistic == 0 => shares[share][group],
                Some(_) => f64::NAN,
            }
        };
        self.rows(plan, groups.len() * names.len() * years)
            .text("operating_model", |row| groups[at(row).0])
            .text("quantity", |row| &names[at(row).1])
            .whole("year", |row| i64::from(self.first_year) + at(row).2 as i64)
            .results(STATISTICS, statistic)
    }

    pub fn future_rows(&self, plan: &Plan) -> Rows {
        let (models, years) = (&plan.study.models, self.years.len());
        let each = self.years[0].futures[0].len() / models.len();
        let at = |row: usize| (row / years / each, row / years % each, row % years);
        self.rows(plan, models.len() * each * years)
            .text("operating_model", |row| &models[at(row).0].name)
            .whole("replicate", |row| at(row).1 as i64 + 1)
            .whole("year", |row| i64::from(self.first_year) + at(row).2 as i64)
            .results(&plan.columns.outputs, |output, row| {
                let (model, replicate, year) = at(row);
                self.years[year].futures[output][replicate * models.len() + model]
            })
    }
}
