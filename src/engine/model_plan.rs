//! One operating model made ready to run: what its replicates share, and what each has of its own.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use crate::ground::error::{Error, Result};
use crate::ground::statistics::quantile;
use crate::language::noise::Key;
use crate::model::fishery::{Facts, FirstRecruits, Measures, Model};
use crate::model::rule::{Control, Rule};
use crate::model::study::Study;

/// Replicates' own facts are kept while they fit in this many bytes, and else worked out again.
const CACHE_BYTES: usize = 256 << 20;
/// A history that differs between replicates is reported as the median of at most this many.
const HISTORY_REPLICATES: usize = 1000;

pub struct ModelPlan {
    pub measures: Measures,
    /// The facts that all replicates share; the others are NaN.
    pub shared: Facts,
    /// The positions of the facts that differ between replicates, in order.
    pub varying: Vec<usize>,
    /// One for each of the model's streams.
    pub keys: Vec<Key>,
    /// A record for each past year.
    pub history: Vec<Vec<f64>>,
    /// The replicates, counted from 0, that could not have given the past catch, each with the
    /// first such year.
    pub impossible: Vec<(usize, i32)>,
    /// Whether the facts include the MSY reference points, which are slow to find.
    with_msy: bool,
    /// If replicates differ only in the recruits that the history's last step makes, that step.
    first_recruits: Option<FirstRecruits>,
    /// The varying facts of each replicate in turn, if they fit.
    cached: Option<Vec<f32>>,
}

impl ModelPlan {
    pub(super) fn new(study: &Study, model: &Model, measures: Measures) -> Result<Self> {
        model.covers(study.replicates)?;
        let by_effort = study.rules.iter().flat_map(Rule::parts).any(|rule| rule.control == Control::Effort);
        let splits_f_as_at_msy = by_effort && model.divides_effort_as_at_msy();
        let with_msy = splits_f_as_at_msy || measures.need_msy(model);

        let last_step = FirstRecruits::of(model, study.seed, with_msy).map_err(|error| model.blame(error))?;
        let (first_recruits, shared) = match last_step {
            Some((step, shared)) => (Some(step), shared),
            None => (None, model.facts(study.seed, None, with_msy)?),
        };
        let varying = match &first_recruits {
            Some(step) => step.positions.clone(),
            None if model.is_uncertain() => (0..shared.values.len()).filter(|&at| shared.values[at].is_nan()).collect(),
            None => Vec::new(),
        };
        let mut plan = Self {
            keys: model.streams.iter().map(|stream| Key::new(study.seed, &model.name, &stream.name)).collect(),
            history: shared.records().map(<[f64]>::to_vec).collect(),
            impossible: Vec::new(),
            cached: None,
            measures,
            shared,
            varying,
            with_msy,
            first_recruits,
        };
        let fits_in_cache = size_of::<f32>() * plan.varying.len() * study.pooled() <= CACHE_BYTES;
        if model.is_uncertain() {
            plan.run_histories(study, model, fits_in_cache)?;
            return Ok(plan);
        }
        if let Some(&year) = model.impossible_years(plan.shared.records()).first() {
            plan.impossible.push((0, year));
        }
        if plan.first_recruits.is_some() {
            plan.find_median_of_last_year(study, model);
        }
        if fits_in_cache {
            plan.cached = Some(plan.varying_facts(study, model, 0..study.replicates)?.into_owned());
        }
        Ok(plan)
    }

    /// The place of the fact at `position` among a replicate's own, unless replicates share it.
    pub(super) fn own_place(&self, position: usize) -> Option<usize> {
        self.varying.binary_search(&position).ok()
    }

    /// All the facts of a replicate, counted from 0.
    pub(super) fn facts(&self, study: &Study, model: &Model, replicate: usize) -> Result<Cow<'_, Facts>> {
        if self.varying.is_empty() {
            return Ok(Cow::Borrowed(&self.shared));
        }
        let Some(step) = &self.first_recruits else {
            return model.facts(study.seed, Some(replicate), self.with_msy).map(Cow::Owned);
        };
        let mut facts = self.shared.clone();
        for (&at, value) in self.varying.iter().zip(step.facts(model, replicate)) {
            facts.values[at] = value;
        }
        Ok(Cow::Owned(facts))
    }

    /// For each of these replicates, the facts at the `varying` positions.
    pub(super) fn varying_facts(
        &self,
        study: &Study,
        model: &Model,
        replicates: Range<usize>,
    ) -> Result<Cow<'_, [f32]>> {
        let each = self.varying.len();
        if let Some(cached) = &self.cached {
            return Ok(Cow::Borrowed(&cached[replicates.start * each..replicates.end * each]));
        }
        let mut rows = vec![0.0; replicates.len() * each];
        rows.par_chunks_mut(each.max(1)).zip(replicates).try_for_each(|(row, replicate)| -> Result<()> {
            let values = match &self.first_recruits {
                Some(step) => step.facts(model, replicate),
                None => self.pick(&model.facts(study.seed, Some(replicate), self.with_msy)?),
            };
            for (single, value) in row.iter_mut().zip(values) {
                *single = value as f32;
            }
            Ok(())
        })?;
        Ok(Cow::Owned(rows))
    }

    fn pick(&self, facts: &Facts) -> Vec<f64> {
        self.varying.iter().map(|&at| facts.values[at]).collect()
    }

    /// Fills in those columns of the last past year that follow the first projected year's recruits.
    fn find_median_of_last_year(&mut self, study: &Study, model: &Model) {
        let (Some(step), Some(record)) = (&self.first_recruits, self.shared.layout.records.last()) else { return };
        let sample = 0..study.replicates.min(HISTORY_REPLICATES);
        let rows: Vec<Vec<f64>> = sample.into_par_iter().map(|replicate| step.facts(model, replicate)).collect();
        let last_year = self.history.len() - 1;
        for (place, at) in self.varying.iter().enumerate().filter(|(_, at)| record.contains(at)) {
            let mut seen: Vec<f64> = rows.iter().map(|row| row[place]).filter(|value| value.is_finite()).collect();
            self.history[last_year][at - record.start] = quantile(&mut seen, 0.5);
        }
    }

    /// Runs every replicate's history, so that a bad draw stops the run before it starts.
    fn run_histories(&mut self, study: &Study, model: &Model, keep: bool) -> Result<()> {
        const AT_ONCE: usize = 250;
        let mut cached = Vec::new();
        // For each past year and column, the values of the first replicates.
        let mut past: Vec<Vec<Vec<f64>>> = self.history.iter().map(|record| vec![Vec::new(); record.len()]).collect();
        for first in (0..study.replicates).step_by(AT_ONCE) {
            let replicates = first..study.replicates.min(first + AT_ONCE);
            let all: Vec<_> = replicates
                .into_par_iter()
                .map(|replicate| model.facts(study.seed, Some(replicate), self.with_msy))
                .collect();
            for (replicate, facts) in (first..).zip(all) {
                let facts = facts?;
                self.check_shared(&facts, replicate).map_err(|error| model.blame(error))?;
                if let Some(&year) = model.impossible_years(facts.records()).first() {
                    self.impossible.push((replicate, year));
                }
                if keep {
                    cached.extend(self.pick(&facts).into_iter().map(|value| value as f32));
                }
                if replicate < HISTORY_REPLICATES {
                    for (seen, &value) in past.iter_mut().flatten().zip(facts.records().flatten()) {
                        if value.is_finite() {
                            seen.push(value);
                        }
                    }
                }
            }
        }
        self.cached = keep.then_some(cached);
        self.history =
            past.iter_mut().map(|record| record.iter_mut().map(|seen| quantile(seen, 0.5)).collect()).collect();
        Ok(())
    }

    fn check_shared(&self, facts: &Facts, replicate: usize) -> Result<()> {
        let differs = |(shared, own): (&f64, &f64)| !shared.is_nan() && shared != own;
        match self.shared.values.iter().zip(&facts.values).position(differs) {
            None => Ok(()),
            Some(at) => {
                let message = format!("fact {at} of replicate {} was taken to be shared, and is not", replicate + 1);
                Err(Error::new(message).help("this is a fault in creel; please report it with the study"))
            }
        }
    }
}
