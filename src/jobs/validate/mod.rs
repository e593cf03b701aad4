//! Holds the single-precision backends to the reference, on the user's own study and hardware.
//!
//! Most replicates must agree closely. One that does not has *parted* if rounding alone can move the
//! reference as far in the same place, and else *disagrees*. However many part, each measure must
//! keep its distribution.

mod distribution;
mod quantities;
mod replicate;
mod rounding;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

pub use quantities::{TOLERANCE, quantities};

use crate::engine::{Backend, Batch, Engine, Evaluated, Plan, Values, Want, gpu};
use crate::ground::error::{Error, Result};
use quantities::{Scale, gap};
use replicate::{Cell, Verdict, judge};
use rounding::Trials;

/// The reference's values that are held at once.
pub const MOST_VALUES: usize = 16 << 20;
/// Disagreements that are described.
const DESCRIBED: usize = 5;
const EVERYTHING: Want = Want { summary: true, by_model: true, values: true, trajectories: true };

/// How one backend compares with the reference.
#[derive(Debug, Default)]
pub struct Comparison {
    /// Replicates, over all candidates.
    pub agree: usize,
    pub parted: usize,
    pub measure_parted: usize,
    pub disagree: usize,
    /// For each quantity, the largest difference over its scale, among replicates that agree.
    pub largest: Vec<f64>,
    /// Where a replicate first parted.
    pub first_parting: Option<String>,
    /// The first few real disagreements, of any kind.
    pub faults: Vec<String>,
}

/// Up to `most` candidates, by rule and position in it: as many of each rule as of the others,
/// evenly spaced from its first to its last.
pub fn sample(plan: &Plan, most: usize) -> Vec<(usize, Vec<usize>)> {
    let spaced = |count: usize, of: usize| {
        (0..count).map(move |i| (i as u128 * (of as u128 - 1) / (count as u128 - 1).max(1)) as usize)
    };
    let rules = &plan.study.rules;
    let mut chosen: Vec<usize> = spaced(rules.len().min(most), rules.len()).collect();
    // Small rules go first, and leave what they cannot use to the larger.
    chosen.sort_by_key(|&rule| rules[rule].design.len());
    let mut left = most;
    let picks = chosen.iter().enumerate().map(|(i, &rule)| {
        let count = (left / (chosen.len() - i)).min(rules[rule].design.len());
        left -= count;
        (rule, spaced(count, rules[rule].design.len()).collect())
    });
    let mut picks: Vec<_> = picks.collect();
    picks.sort();
    picks
}

/// Runs the `sample` on the reference and on each of `engines`. `progress` is told of candidates done.
pub fn validate(
    plan: &Plan,
    engines: &mut [Engine],
    sample: &[(usize, Vec<usize>)],
    progress: &dyn Fn(usize),
) -> Result<Vec<Comparison>> {
    let mut reference = Engine::open(plan, Backend::Reference, &[])?;
    let mut comparisons: Vec<Comparison> = engines.iter().map(|_| Comparison::default()).collect();
    let at_once = (MOST_VALUES / (plan.columns.count(true) * plan.study.pooled())).max(1);
    for (rule, positions) in sample.iter().flat_map(|(rule, all)| all.chunks(at_once).map(|some| (*rule, some))) {
        let parameters =
            positions.iter().flat_map(|&position| plan.study.rules[rule].design.candidate(position)).collect();
        let batch = Batch { rule, candidates: positions.len(), parameters, replicates: 0..plan.study.pooled() };
        let want = reference.evaluate(&batch, EVERYTHING)?;
        for (engine, comparison) in engines.iter_mut().zip(&mut comparisons) {
            let on_device = engine.gpu().is_some() && gpu::reduces_on_device(plan);
            let got = engine.evaluate(&batch, Want { summary: on_device, ..EVERYTHING })?;
            (0..batch.candidates).try_for_each(|candidate| comparison.add(plan, (&batch, candidate), &got, &want))?;
        }
        progress(batch.candidates);
    }
    Ok(comparisons)
}

fn values(evaluated: &Evaluated) -> Result<&Values> {
    evaluated.values.as_ref().ok_or_else(|| Error::new("a backend gave no values to compare"))
}

impl Comparison {
    /// Takes in one candidate. The summaries in `got` are checked if it has any.
    fn add(
        &mut self,
        plan: &Plan,
        (batch, candidate): (&Batch, usize),
        got: &Evaluated,
        want: &Evaluated,
    ) -> Result<()> {
        let (summaries, worst_years) = (&got.summaries, &want.summaries[candidate].columns);
        let (got, want, quantities) = (values(got)?, values(want)?, quantities(plan));
        let scales: Vec<Scale> = quantities.iter().map(|quantity| Scale::of(want, candidate, quantity)).collect();
        let (parameters, rule) = (batch.row(candidate), &plan.study.rules[batch.rule]);
        let variant = plan.variant(batch.rule, parameters)?;
        let verdicts = (0..want.replicates).into_par_iter().map(|position| {
            let [got, want] = [got, want]
                .map(|of| (0..of.columns).map(|column| of.get(candidate, column, position)).collect::<Vec<_>>());
            judge(&Trials { plan, variant: &variant, parameters, position }, &quantities, &scales, (&got, &want))
        });
        let verdicts = verdicts.collect::<Result<Vec<_>>>()?;

        let settings = rule
            .design
            .parameters
            .iter()
            .zip(parameters)
            .map(|(parameter, value)| format!(" {}={value}", parameter.name));
        let who = format!("rule {}{}", rule.name, settings.collect::<String>());
        let describe = |position: usize, cell: Cell| {
            let (model, replicate) =
                (&plan.study.models[position / plan.study.replicates].name, position % plan.study.replicates + 1);
            let year =
                cell.year.map_or(String::new(), |year| format!(" in {}", plan.study.calendar().first + year as i32));
            let [got, want] = [got, want].map(|of| of.get(candidate, cell.column, position));
            let [got, want] = [got, want]
                .map(|value| if value.is_finite() { format!("{:?}", value as f32) } else { "missing".into() });
            format!(
                "{who}, {model}, replicate {replicate}: {}{year} is {got}, and {want} in the reference",
                quantities[cell.quantity].name
            )
        };
        self.largest.resize(quantities.len(), 0.0);
        for (position, verdict) in verdicts.into_iter().enumerate() {
            match verdict {
                Verdict::Agrees => {
                    self.agree += 1;
                    for ((largest, quantity), scale) in self.largest.iter_mut().zip(&quantities).zip(&scales) {
                        let gaps = quantity.columns.clone().map(|column| {
                            gap(got.get(candidate, column, position), want.get(candidate, column, position))
                        });
                        *largest = gaps
                            .filter(|&gap| !scale.is_dust(gap))
                            .fold(*largest, |largest, gap| largest.max(gap / scale.0));
                    }
                }
                Verdict::Parted(cell) | Verdict::MeasureParted(cell) => {
                    *if matches!(verdict, Verdict::Parted(_)) { &mut self.parted } else { &mut self.measure_parted } +=
                        1;
                    self.first_parting.get_or_insert_with(|| describe(position, cell));
                }
                Verdict::Disagrees(cell) => {
                    self.disagree += 1;
                    self.fault(describe(position, cell));
                }
            }
        }

        let measures = quantities.iter().zip(&scales).filter(|(quantity, _)| !quantity.is_output);
        for ((measure, &scale), &column) in measures.zip(worst_years) {
            if !distribution::alike(&got.column(candidate, column), &want.column(candidate, column), scale) {
                let cause = "if it, or the rule, compares numbers that are equal but for rounding, give the comparison a margin";
                self.fault(format!("{who}: {} has another distribution than in the reference; {cause}", measure.name));
            }
        }
        if let Some(wrong) =
            summaries.get(candidate).and_then(|summary| distribution::wrong_statistic(plan, got, candidate, summary))
        {
            self.fault(format!("{who}: {wrong}"));
        }
        Ok(())
    }

    fn fault(&mut self, description: String) {
        if self.faults.len() < DESCRIBED {
            self.faults.push(description);
        }
    }
}
