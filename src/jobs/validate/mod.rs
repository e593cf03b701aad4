//! Holds the single-precision backends to the reference, on the user's own study and hardware.
//!
//! Most replicates must agree closely. One that does not has *parted* if rounding alone can move the
//! reference as far in the same place, and else *disagrees*. Those that part must not lean one way, nor be more than
//! rounding makes, and each measure must keep its distribution. `engine::agreement` has the tests.

#[cfg(test)]
mod tests;

use crate::engine::agreement::{FitAgreement, Pair, Shift, Verdict, who, wrong_statistic};
use crate::engine::{Backend, Batch, Engine, Evaluated, Plan, Values, Want, gpu};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;

/// The reference's values that are held at once.
pub const MOST_VALUES: usize = 16 << 20;
/// Disagreements that are described.
const DESCRIBED: usize = 5;
/// What to do about a study that itself sits on a threshold.
const MARGIN: &str = "if the study compares numbers that are equal but for rounding, give the comparison a margin";
const EVERYTHING: Want = Want { summary: true, by_model: true, values: true, trajectories: true };

/// How one backend compares with the reference.
#[derive(Debug, Default)]
pub struct Comparison {
    /// Replicates, over all candidates.
    pub agree: usize,
    pub parted: usize,
    pub measure_parted: usize,
    pub disagree: usize,
    pub fits: FitAgreement,
    /// For each quantity, the largest difference over its scale, among replicates that agree.
    pub largest: Vec<f64>,
    /// Where a replicate first parted.
    pub first_parting: Option<String>,
    /// The first few real disagreements, of any kind.
    pub faults: Vec<String>,
    /// For each measure and count, its name and each replicate's differences, summed over the candidates. Candidates
    /// share their noise, so only the replicates are independent.
    leanings: Vec<(String, Vec<f64>)>,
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
    let mut picks = Vec::new();
    for (i, &rule) in chosen.iter().enumerate() {
        let candidates = rules[rule].design.len();
        let count = (left / (chosen.len() - i)).min(candidates);
        left -= count;
        picks.push((rule, spaced(count, candidates).collect()));
    }
    picks.sort();
    picks
}

/// Runs the `sample` on the reference and on each of `engines`.
pub fn validate(
    plan: &Plan,
    engines: &mut [Engine],
    sample: &[(usize, Vec<usize>)],
    watch: &Watch,
) -> Result<Vec<Comparison>> {
    let mut reference = Engine::open(plan, Backend::Reference, &[])?;
    let mut comparisons: Vec<Comparison> = engines.iter().map(|_| Comparison::default()).collect();
    let at_once = (MOST_VALUES / (plan.columns.count(true) * plan.study.pooled())).max(1);
    let total = sample.iter().map(|(_, positions)| positions.len() as u64).sum();
    let mut done = 0;
    watch.progress("validating", done, total);
    for (rule, positions) in sample.iter().flat_map(|(rule, all)| all.chunks(at_once).map(|some| (*rule, some))) {
        watch.go_on()?;
        let parameters =
            positions.iter().flat_map(|&position| plan.study.rules[rule].design.candidate(position)).collect();
        let batch = Batch { rule, candidates: positions.len(), parameters, replicates: 0..plan.study.pooled() };
        let want = reference.evaluate(&batch, EVERYTHING)?;
        for (engine, comparison) in engines.iter_mut().zip(&mut comparisons) {
            let on_device = engine.gpu().is_some() && gpu::reduces_on_device(plan);
            let got = engine.evaluate(&batch, Want { summary: on_device, ..EVERYTHING })?;
            for candidate in 0..batch.candidates {
                comparison.add(plan, &batch, candidate, &got, &want)?;
            }
        }
        done += batch.candidates as u64;
        watch.progress("validating", done, total);
    }
    for comparison in &mut comparisons {
        comparison.conclude(total as usize);
    }
    Ok(comparisons)
}

fn values(evaluated: &Evaluated) -> Result<&Values> {
    evaluated.values.as_ref().ok_or_else(|| Error::new("a backend gave no values to compare"))
}

impl Comparison {
    /// Takes in one candidate. The summaries in `got` are checked if it has any.
    fn add(&mut self, plan: &Plan, batch: &Batch, candidate: usize, got: &Evaluated, want: &Evaluated) -> Result<()> {
        let pair = Pair::new(plan, batch, candidate, values(got)?, values(want)?);
        self.largest.resize(pair.quantities.len(), 0.0);
        self.fits.add(&plan.columns, candidate, values(got)?, values(want)?);
        let verdicts = pair.verdicts()?;
        for (position, &verdict) in verdicts.iter().enumerate() {
            match verdict {
                Verdict::Agrees => {
                    self.agree += 1;
                    for (quantity, largest) in self.largest.iter_mut().enumerate() {
                        *largest = largest.max(pair.largest_gap(quantity, position));
                    }
                }
                Verdict::Parted(cell) => {
                    self.parted += 1;
                    self.first_parting.get_or_insert_with(|| pair.describe(position, cell));
                }
                Verdict::MeasureParted(cell) => {
                    self.measure_parted += 1;
                    self.first_parting.get_or_insert_with(|| pair.describe(position, cell));
                }
                Verdict::Disagrees(cell) => {
                    self.disagree += 1;
                    self.fault(pair.describe(position, cell));
                }
            }
        }

        let who = who(plan, batch, candidate);
        let columns = &want.summaries[candidate].columns;
        for (position, (name, differences)) in pair.differences(columns).into_iter().enumerate() {
            if let Some(shift) = Shift::among(&differences) {
                self.fault(format!("{who}: {name} {}, which is a shift and not rounding; {MARGIN}", shift.words()));
            }
            if position == self.leanings.len() {
                self.leanings.push((name.to_owned(), vec![0.0; differences.len()]));
            }
            for (sum, difference) in self.leanings[position].1.iter_mut().zip(differences) {
                *sum += difference;
            }
        }
        if let Some(by_rounding) = pair.fewer_partings_by_rounding(&verdicts)? {
            let parted = verdicts.iter().filter(|verdict| verdict.is_parting()).count();
            self.fault(format!(
                "{who}: {parted} replicates part, and coarse rounding parts only {by_rounding}; {MARGIN}"
            ));
        }
        for measure in pair.unlike_measures(columns) {
            self.fault(format!("{who}: {measure} has another distribution than in the reference; {MARGIN}"));
        }
        if let Some(summary) = got.summaries.get(candidate)
            && let Some(wrong) = wrong_statistic(plan, values(got)?, candidate, summary)
        {
            self.fault(format!("{who}: {wrong}"));
        }
        Ok(())
    }

    /// Looks for a shift that is too slight to be seen in any one of the `candidates`.
    fn conclude(&mut self, candidates: usize) {
        for (name, sums) in std::mem::take(&mut self.leanings) {
            let means: Vec<f64> = sums.iter().map(|sum| sum / candidates as f64).collect();
            if let Some(shift) = Shift::among(&means).filter(|_| candidates > 1) {
                let words = shift.words();
                self.fault(format!("over all candidates, {name} {words}, which is a shift and not rounding; {MARGIN}"));
            }
        }
    }

    fn fault(&mut self, description: String) {
        if self.faults.len() < DESCRIBED {
            self.faults.push(description);
        }
    }
}
