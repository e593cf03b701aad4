//! A candidate's years, or the history's: quantiles, risks and a few single futures.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::estimates::{Tracked, track};
use super::figure::rounded;
use super::projection::Projection;
use super::sample::{AtMsy, Levels, Sample};
use crate::engine::Plan;
use crate::ground::statistics::{STATISTICS, Statistic, Statistics};
use crate::model::study::POOL;
use crate::store::Rows;

/// Single futures for each operating model.
const SINGLE_FUTURES: usize = 3;
/// Points in the last year of a Kobe plot.
const CLOUD_POINTS: usize = 200;
/// Steps of a running mean.
const RUNNING_STEPS: usize = 20;
/// The edges and the middle of the bands.
const QUANTILES: [Statistic; 5] = [Statistic::Q05, Statistic::Q25, Statistic::Median, Statistic::Q75, Statistic::Q95];

/// A quarter of a Kobe plot.
struct Quarter {
    /// SSB < SSBmsy.
    overfished: bool,
    /// F > Fmsy.
    overfishing: bool,
}

const QUARTERS: [Quarter; 4] = [
    Quarter { overfished: false, overfishing: false },
    Quarter { overfished: false, overfishing: true },
    Quarter { overfished: true, overfishing: false },
    Quarter { overfished: true, overfishing: true },
];

impl Quarter {
    /// As a formula, for the stock whose names end in `s`.
    fn name(&self, s: &str) -> String {
        let (stock, fishing) = (if self.overfished { "<" } else { ">=" }, if self.overfishing { ">" } else { "<=" });
        format!("ssb{s} {stock} ssbmsy{s} and f{s} {fishing} fmsy{s}")
    }
}

/// The names of the quantities that a course follows, in the order in which it holds them.
pub struct Quantities {
    /// The outputs, and then the axes of each Kobe plot.
    pub bands: Vec<String>,
    pub risks: Vec<String>,
    pub quarters: Vec<String>,
}

impl Quantities {
    pub fn new(plan: &Plan, sample: &Sample) -> Self {
        let outputs = plan.columns.true_outputs();
        let mut names = Self { bands: outputs.to_vec(), risks: Vec::new(), quarters: Vec::new() };
        for Levels { threshold, .. } in &sample.thresholds {
            if let Some(risk) = threshold.risk {
                names.risks.push(format!("{} {} {}", outputs[threshold.output], risk.symbol(), threshold.level));
            }
        }
        for AtMsy { suffix, .. } in sample.at_msy(plan) {
            names.bands.extend([format!("ssb{suffix} / ssbmsy{suffix}"), format!("f{suffix} / fmsy{suffix}")]);
            names.quarters.extend(QUARTERS.map(|quarter| quarter.name(&suffix)));
        }
        names
    }
}

/// The pool and then, if there are several, each model.
pub fn groups(plan: &Plan) -> Vec<&str> {
    let mut names = vec![POOL];
    if plan.study.models.len() > 1 {
        names.extend(plan.study.models.iter().map(|model| model.name.as_str()));
    }
    names
}

/// Where each replicate lies on a Kobe plot in one year.
struct Kobe {
    /// SSB / SSBmsy.
    ssb: Vec<f64>,
    /// F / Fmsy.
    f: Vec<f64>,
}

impl Kobe {
    /// One for each stock that has MSY.
    fn all(plan: &Plan, sample: &Sample, outputs: &[Vec<f64>]) -> Vec<Self> {
        let of_stock = |stock: AtMsy| {
            let ratio = |name: &str, at_msy: &[f64]| -> Option<Vec<f64>> {
                let output =
                    plan.columns.outputs.iter().position(|known| *known == format!("{name}{}", stock.suffix))?;
                Some(outputs[output].iter().zip(at_msy).map(|(value, at_msy)| value / at_msy).collect())
            };
            Some(Self { ssb: ratio("ssb", stock.ssb)?, f: ratio("f", stock.f)? })
        };
        sample.at_msy(plan).into_iter().filter_map(of_stock).collect()
    }
}

struct Year {
    /// For each quantity, each group's.
    bands: Vec<Vec<Statistics>>,
    /// For each risk and quarter, each group's share of replicates.
    shares: Vec<Vec<f64>>,
    /// For each output: each model's first replicate, then each one's second, and so on.
    futures: Vec<Vec<f64>>,
}

impl Year {
    /// A risk is judged in the precision in which the measures judged it, so that the two agree.
    fn new(plan: &Plan, sample: &Sample, outputs: &[Vec<f64>], single_precision: bool) -> Self {
        let mut bands: Vec<_> = outputs.iter().map(|values| sample.statistics(values)).collect();
        let mut shares = Vec::new();
        for Levels { threshold, values: levels } in &sample.thresholds {
            let Some(risk) = threshold.risk else { continue };
            shares.push(share(sample, &outputs[threshold.output], levels, |value, level| {
                risk.holds(value, if single_precision { f64::from(level as f32) } else { level })
            }));
        }
        for kobe in Kobe::all(plan, sample, outputs) {
            bands.push(sample.statistics(&kobe.ssb));
            bands.push(sample.statistics(&kobe.f));
            for quarter in &QUARTERS {
                let is_in = |ssb: f64, f: f64| (ssb < 1.0) == quarter.overfished && (f > 1.0) == quarter.overfishing;
                shares.push(share(sample, &kobe.ssb, &kobe.f, is_in));
            }
        }
        let futures = outputs.iter().map(|values| single_futures(sample, values)).collect();
        Self { bands, shares, futures }
    }
}

/// Each group's weighted share of replicates in which `holds(a, b)`, among those that have both values.
fn share(sample: &Sample, a: &[f64], b: &[f64], holds: impl Fn(f64, f64) -> bool) -> Vec<f64> {
    let event = |(&a, &b): (&f64, &f64)| if (a + b).is_finite() { f64::from(holds(a, b)) } else { f64::NAN };
    let events: Vec<f64> = a.iter().zip(b).map(event).collect();
    sample.groups(&events).into_iter().map(|group| group.mean_of_first(sample.each)).collect()
}

fn single_futures(sample: &Sample, values: &[f64]) -> Vec<f64> {
    let mut futures = Vec::new();
    for replicate in 0..SINGLE_FUTURES.min(sample.each) {
        for of_model in values.chunks(sample.each) {
            futures.push(of_model[replicate]);
        }
    }
    futures
}

pub struct Course {
    /// None for the history.
    pub candidate: Option<usize>,
    first_year: i32,
    years: Vec<Year>,
    /// The last year's, for each Kobe plot.
    last_kobe: Vec<Kobe>,
    /// For each measure, its value in each replicate of the sample.
    pub measures: Vec<Vec<f64>>,
    pub estimates: Vec<Tracked>,
}

impl Course {
    pub fn history(plan: &Plan, sample: &Sample) -> Self {
        let years = sample.history.par_iter().map(|outputs| Year::new(plan, sample, outputs, false)).collect();
        Self {
            candidate: None,
            first_year: sample.first_year,
            years,
            last_kobe: Vec::new(),
            measures: Vec::new(),
            estimates: Vec::new(),
        }
    }

    pub fn of_candidate(plan: &Plan, sample: &Sample, candidate: usize, projection: Projection) -> Self {
        let Projection { mut years, measures, single_precision } = projection;
        let estimates = track(plan, sample, candidate, &years);
        years.iter_mut().for_each(|outputs| outputs.truncate(plan.columns.true_outputs().len()));
        Self {
            candidate: Some(candidate),
            first_year: plan.study.calendar().first,
            years: years.par_iter().map(|outputs| Year::new(plan, sample, outputs, single_precision)).collect(),
            last_kobe: years.last().map_or(Vec::new(), |outputs| Kobe::all(plan, sample, outputs)),
            measures,
            estimates,
        }
    }

    /// About how many numbers the page needs for one group over `years`.
    pub fn size(plan: &Plan, sample: &Sample, years: usize) -> usize {
        let Quantities { bands, risks, quarters } = Quantities::new(plan, sample);
        let in_year = bands.len() * (QUANTILES.len() + SINGLE_FUTURES) + risks.len() + quarters.len();
        years * in_year
            + 2 * CLOUD_POINTS * plan.study.models[0].stocks.len()
            + RUNNING_STEPS * plan.study.measures.len()
    }

    /// The numbers of replicates at which running means are given.
    pub fn steps(sample: &Sample) -> Vec<usize> {
        let mut steps = Vec::from_iter((1..=RUNNING_STEPS).map(|step| (sample.each * step).div_ceil(RUNNING_STEPS)));
        steps.dedup();
        steps
    }

    /// For the page, with the first `groups`. It is a `Past` or a `Course` of `web/run.d.ts`.
    pub fn to_json(&self, sample: &Sample, groups: usize) -> Value {
        let Some(first) = self.years.first() else { return json!({ "first": self.first_year, "bands": [] }) };
        let bands = list(groups, |group| {
            list(first.bands.len(), |quantity| {
                Value::from_iter(QUANTILES.map(|at| self.series(|year| year.bands[quantity][group][at as usize])))
            })
        });
        if self.candidate.is_none() {
            return json!({ "first": self.first_year, "bands": bands });
        }
        let shares =
            list(groups, |group| list(first.shares.len(), |risk| self.series(|year| year.shares[risk][group])));
        let all_futures = first.futures[0].len();
        let shown_futures = if groups > 1 { all_futures } else { all_futures.min(SINGLE_FUTURES) };
        let futures = list(shown_futures, |future| {
            list(first.futures.len(), |output| self.series(|year| year.futures[output][future]))
        });
        json!({
            "first": self.first_year,
            "bands": bands,
            "shares": shares,
            "futures": futures,
            "cloud": self.cloud(sample),
            "running": self.running_means(sample),
        })
    }

    fn series(&self, value: impl Fn(&Year) -> f64) -> Value {
        rounded(&Vec::from_iter(self.years.iter().map(value)))
    }

    /// For each axis of each Kobe plot and each model, the last year's points of the first replicates.
    fn cloud(&self, sample: &Sample) -> Vec<Value> {
        let drawn = CLOUD_POINTS.div_ceil(sample.weights.len()).min(sample.with_msy);
        let by_model = |ratios: &[f64]| Value::from_iter(ratios.chunks(sample.each).map(|own| rounded(&own[..drawn])));
        self.last_kobe.iter().flat_map(|kobe| [by_model(&kobe.ssb), by_model(&kobe.f)]).collect()
    }

    /// For each measure, its pooled mean at each of the [`Self::steps`].
    fn running_means(&self, sample: &Sample) -> Vec<Value> {
        let steps = Self::steps(sample);
        let mut all = Vec::new();
        for values in &self.measures {
            let means: Vec<f64> = steps.iter().map(|&step| sample.pool(values).mean_of_first(step)).collect();
            all.push(rounded(&means));
        }
        all
    }

    /// Rows that start with the candidate and its rule. The history is candidate 0.
    fn rows(&self, plan: &Plan, len: usize) -> Rows {
        let number = self.candidate.map_or(0, |candidate| candidate as i64 + 1);
        let rule = match self.candidate.and_then(|candidate| plan.locate(candidate)) {
            Some((rule, _)) => plan.study.rules[rule].name.as_str(),
            None => "history",
        };
        Rows::new(len).whole("candidate", |_| number).text("rule", |_| rule)
    }

    /// A row for each group, within it each quantity, and within that each year.
    pub fn band_rows(&self, plan: &Plan, sample: &Sample) -> Rows {
        let groups = groups(plan);
        let Quantities { bands, risks, quarters } = Quantities::new(plan, sample);
        let names = [bands, risks, quarters].concat();
        let years = self.years.len();
        let group = |row: usize| row / years / names.len();
        let quantity = |row: usize| row / years % names.len();
        let year = |row: usize| row % years;
        let value = |statistic: usize, row: usize| {
            let Year { bands, shares, .. } = &self.years[year(row)];
            match quantity(row).checked_sub(bands.len()) {
                None => bands[quantity(row)][group(row)][statistic],
                Some(risk) if statistic == Statistic::Mean as usize => shares[risk][group(row)],
                Some(_) => f64::NAN,
            }
        };
        self.rows(plan, groups.len() * names.len() * years)
            .text("operating_model", |row| groups[group(row)])
            .text("quantity", |row| &names[quantity(row)])
            .whole("year", |row| i64::from(self.first_year) + year(row) as i64)
            .results(STATISTICS, value)
    }

    /// A row for each model, within it each single future, and within that each year.
    pub fn future_rows(&self, plan: &Plan) -> Rows {
        let models = &plan.study.models;
        let years = self.years.len();
        let each = self.years[0].futures[0].len() / models.len();
        let model = |row: usize| row / years / each;
        let replicate = |row: usize| row / years % each;
        let year = |row: usize| row % years;
        self.rows(plan, models.len() * each * years)
            .text("operating_model", |row| &models[model(row)].name)
            .whole("replicate", |row| replicate(row) as i64 + 1)
            .whole("year", |row| i64::from(self.first_year) + year(row) as i64)
            .results(plan.columns.true_outputs(), |output, row| {
                self.years[year(row)].futures[output][replicate(row) * models.len() + model(row)]
            })
    }
}

fn list(count: usize, item: impl Fn(usize) -> Value) -> Value {
    (0..count).map(item).collect()
}
