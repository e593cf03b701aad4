//! A study made ready to run: histories run, formulas lowered, and every candidate checked.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Batch, Columns};
use crate::error::{Error, Result};
use crate::fishery::{Evaluation, Facts, Measures, Model, Procedure};
use crate::noise::{Key, Supplied};
use crate::study::{Control, InputFile, Study};
use crate::table::{ReadOptions, Table};

/// Replicates' own facts are kept while they fit in this many bytes, and else worked out again.
const CACHE_BYTES: usize = 256 << 20;
/// The history of an uncertain model is reported as the median of at most this many replicates.
const HISTORY_REPLICATES: usize = 1000;
/// One candidate's measures over all replicates, and the operations of one replicate's projection.
const MAX_CANDIDATE_BYTES: usize = 8 << 30;
const MAX_OPERATIONS: usize = 100_000_000;
/// Different lengths of windows in one rule.
const MAX_VARIANTS: usize = 2000;

pub struct ModelPlan {
    pub measures: Measures,
    /// The facts that all replicates share; the others are NaN.
    pub shared: Facts,
    /// The positions of the facts that differ between replicates.
    pub varying: Vec<usize>,
    /// One for each of the model's streams.
    pub keys: Vec<Key>,
    /// A record for each past year.
    pub history: Vec<Vec<f64>>,
    /// The replicates, counted from 0, that could not have given the past catch, each with the
    /// first such year.
    pub impossible: Vec<(usize, i32)>,
    with_msy: bool,
    cached: Option<Vec<f32>>,
}

/// A rule with the lengths of its windows fixed.
pub struct Variant {
    /// Unique in the plan.
    pub id: usize,
    pub rule: usize,
    /// One for each operating model.
    pub procedures: Vec<Procedure>,
}

/// By rule, and the bits of its parameters that set the length of a window.
type Variants = FxHashMap<(usize, Vec<u64>), Arc<Variant>>;

pub struct Plan {
    pub study: Study,
    pub models: Vec<ModelPlan>,
    pub columns: Columns,
    pub noise: Option<(Supplied, InputFile)>,
    /// For each rule, its parameters that set the length of a window.
    structural: Vec<Vec<usize>>,
    variants: Mutex<Variants>,
}

impl Plan {
    /// `noise` is a table of draws, which also sets the number of replicates.
    pub fn new(mut study: Study, noise: Option<&Path>) -> Result<Self> {
        let noise = noise.map(|path| read_noise(path, &study)).transpose()?;
        if let Some((supplied, _)) = &noise {
            study.set_replicates(supplied.replicates);
        }
        let measures =
            study.models.iter().map(|model| Measures::new(&study.measures, model)).collect::<Result<Vec<_>>>()?;
        let (columns, variants) = (Columns::new(&study), Mutex::default());
        let mut plan = Self { study, models: Vec::new(), columns, noise, structural: Vec::new(), variants };
        plan.check_size()?;
        for (r, rule) in plan.study.rules.iter().enumerate() {
            plan.check_levers(r)?;
            let procedures = plan.procedures(r, &rule.design.candidate(0))?;
            plan.structural.push(procedures[0].structural.clone());
            if !plan.structural[r].is_empty() {
                (0..rule.design.len())
                    .try_for_each(|index| plan.variant(r, &rule.design.candidate(index)).map(|_| ()))?;
            }
        }
        let models = plan
            .study
            .models
            .iter()
            .zip(measures)
            .map(|(model, measures)| ModelPlan::new(&plan.study, model, measures));
        plan.models = models.collect::<Result<_>>()?;
        Ok(plan)
    }

    fn check_size(&self) -> Result<()> {
        let (study, years) = (&self.study, self.study.document.need("years", "")?);
        let bytes = 8 * study.pooled() * self.columns.count(false);
        if bytes > MAX_CANDIDATE_BYTES {
            let message = format!(
                "one candidate's measures over {} replicates need {} GB of memory; the limit is {}",
                study.pooled(),
                bytes >> 30,
                MAX_CANDIDATE_BYTES >> 30
            );
            return Err(study
                .document
                .get("replicates")
                .unwrap_or(years)
                .error(message)
                .help("run fewer replicates or measures"));
        }
        let Some(model) =
            study.models.iter().find(|model| model.shape.loop_turns * self.columns.years > MAX_OPERATIONS)
        else {
            return Ok(());
        };
        let message = format!(
            "a projection takes {} operations; the limit is {MAX_OPERATIONS}",
            model.shape.loop_turns * self.columns.years
        );
        Err(model.blame(years.error(message).help("project fewer years, or use fewer classes or unlike fleets")))
    }

    fn check_levers(&self, rule: usize) -> Result<()> {
        for (model, (entry, _)) in
            self.study.models.iter().flat_map(|m| self.study.rules[rule].levers.iter().map(move |lever| (m, lever)))
        {
            let known = || model.levers.iter().map(|(lever, _)| lever.name);
            if !known().any(|name| name == entry.key) {
                let error =
                    entry.key_error(format!("the stock has no lever `{}`", entry.key)).suggest(&entry.key, known());
                return Err(model.blame(error.help("only size-structured stocks have levers")));
            }
        }
        let rule = &self.study.rules[rule];
        self.study.models.iter().try_for_each(|model| model.check_rule_levers(rule).map_err(|error| model.blame(error)))
    }

    /// Refuses a study that has no fixed list of candidates to run.
    pub fn check_runnable(&self) -> Result<()> {
        let rules = self
            .study
            .document
            .need("rule", "a [[rule]] table for each rule to try, here or in a file given with --rules")?;
        match self.study.rules.iter().find_map(|rule| rule.design.open_range()) {
            Some(open) => Err(open
                .entry
                .error(format!("`{}` is a range with no steps", open.name))
                .help("add `steps`, add a `sample`, or use `creel tune`")),
            None if self.study.rules.is_empty() => Err(rules.error("there are no rules").help("add one")),
            None => Ok(()),
        }
    }

    fn procedures(&self, rule: usize, parameters: &[f64]) -> Result<Vec<Procedure>> {
        let lower = |model: &Model| {
            let hidden = [&model.names.columns[..], &model.names.constants].concat();
            Procedure::new(&self.study.rules[rule], parameters, &model.rule_series(), &hidden)
        };
        self.study.models.iter().map(lower).collect()
    }

    /// The compiled form of `rule` for a candidate with these parameters.
    pub fn variant(&self, rule: usize, parameters: &[f64]) -> Result<Arc<Variant>> {
        let key = (rule, self.structural[rule].iter().map(|&p| parameters[p].to_bits()).collect());
        let mut variants = self.variants.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(variant) = variants.get(&key) {
            return Ok(variant.clone());
        }
        if !key.1.is_empty() && variants.keys().filter(|(r, _)| *r == rule).count() == MAX_VARIANTS {
            let error = self.study.rules[rule]
                .entry
                .error(format!("this rule has over {MAX_VARIANTS} combinations of window lengths"));
            return Err(error.help("sweep fewer of them at once"));
        }
        let variant = Arc::new(Variant { id: variants.len(), rule, procedures: self.procedures(rule, parameters)? });
        Ok(variants.entry(key).or_insert(variant).clone())
    }

    /// The batch's candidates, grouped by compiled form.
    pub(super) fn variants(&self, batch: &Batch) -> Result<Vec<(Arc<Variant>, Vec<usize>)>> {
        if self.structural[batch.rule].is_empty() {
            return Ok(vec![(self.variant(batch.rule, batch.row(0))?, (0..batch.candidates).collect())]);
        }
        let mut groups: Vec<(Arc<Variant>, Vec<usize>)> = Vec::new();
        for candidate in 0..batch.candidates {
            let variant = self.variant(batch.rule, batch.row(candidate))?;
            match groups.iter_mut().find(|(known, _)| known.id == variant.id) {
                Some((_, members)) => members.push(candidate),
                None => groups.push((variant, vec![candidate])),
            }
        }
        Ok(groups)
    }

    pub fn evaluation<'a>(&'a self, variant: &'a Variant, model: usize) -> Evaluation<'a> {
        let (control, procedure) = (self.study.rules[variant.rule].control, &variant.procedures[model]);
        Evaluation { model: &self.study.models[model], measures: &self.models[model].measures, procedure, control }
    }

    /// The number of candidates of all rules.
    pub fn candidates(&self) -> usize {
        self.study.rules.iter().map(|rule| rule.design.len()).sum()
    }

    /// The rule of a candidate, counted from 0 through all rules, and its position in that rule.
    pub fn locate(&self, mut candidate: usize) -> Option<(usize, usize)> {
        self.study.rules.iter().enumerate().find_map(|(r, rule)| {
            let within = (candidate < rule.design.len()).then_some((r, candidate));
            candidate = candidate.saturating_sub(rule.design.len());
            within
        })
    }

    /// A batch of a rule's own candidates on all replicates.
    pub fn batch(&self, rule: usize, positions: Range<usize>) -> Batch {
        let design = &self.study.rules[rule].design;
        let parameters = positions.clone().flat_map(|position| design.candidate(position)).collect();
        Batch { rule, candidates: positions.len(), parameters, replicates: 0..self.study.pooled() }
    }

    /// All the facts of a replicate, counted from 0.
    pub fn facts(&self, model: usize, replicate: usize) -> Result<Cow<'_, Facts>> {
        let own = &self.models[model];
        if own.varying.is_empty() {
            return Ok(Cow::Borrowed(&own.shared));
        }
        self.study.models[model].facts(self.study.seed, Some(replicate), own.with_msy).map(Cow::Owned)
    }

    /// For each of these replicates, the facts at the model's `varying` positions.
    pub fn varying(&self, model: usize, replicates: Range<usize>) -> Result<Cow<'_, [f32]>> {
        let own = &self.models[model];
        if let Some(cached) = &own.cached {
            return Ok(Cow::Borrowed(
                &cached[replicates.start * own.varying.len()..replicates.end * own.varying.len()],
            ));
        }
        let rows =
            replicates.into_par_iter().map(|replicate| self.facts(model, replicate).map(|facts| own.pick(&facts)));
        Ok(Cow::Owned(rows.collect::<Result<Vec<_>>>()?.concat()))
    }

    /// A replicate's draws from a stream for each projected year, if the user supplied them.
    pub fn supplied(&self, model: usize, stream: usize, replicate: usize) -> Option<&[f64]> {
        self.noise.as_ref()?.0.draws(model, stream, replicate)
    }

    /// What the user should know before trusting the results.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some((noise, file)) = &self.noise {
            let lists = [
                (&noise.lacking, "lacks these streams, which are drawn as usual"),
                (&noise.unused, "has columns that are no stream"),
            ];
            let lists = lists.into_iter().filter(|(names, _)| !names.is_empty());
            warnings.extend(lists.map(|(names, what)| format!("{} {what}: {}", file.path.display(), names.join(", "))));
        }
        for (model, own) in self.study.models.iter().zip(&self.models) {
            let Some(&(replicate, year)) = own.impossible.first() else { continue };
            let who = match own.varying.len() {
                0 => String::new(),
                _ => format!(
                    "{} of {} draws (the first is replicate {}) of ",
                    own.impossible.len(),
                    self.study.replicates,
                    replicate + 1
                ),
            };
            warnings.push(format!("{who}operating model {} could not have given the historical catch, first in {year}; the catch was capped", model.name));
        }
        warnings
    }
}

impl ModelPlan {
    fn new(study: &Study, model: &Model, measures: Measures) -> Result<Self> {
        model.covers(study.replicates)?;
        let by_effort =
            study.rules.iter().any(|rule| rule.control == Control::Effort) && model.fleets.has_several_quota_gears();
        let with_msy = by_effort || measures.need_msy(model);
        let shared = model.facts(study.seed, None, with_msy)?;
        let mut plan = Self {
            varying: (0..if model.is_uncertain() { shared.values.len() } else { 0 })
                .filter(|&at| shared.values[at].is_nan())
                .collect(),
            keys: model.streams.iter().map(|stream| Key::new(study.seed, &model.name, &stream.name)).collect(),
            history: shared.records().map(<[f64]>::to_vec).collect(),
            impossible: Vec::new(),
            cached: Some(Vec::new()),
            measures,
            shared,
            with_msy,
        };
        if plan.varying.is_empty() {
            plan.impossible.extend(model.impossible_years(plan.shared.records()).first().map(|&year| (0, year)));
        } else {
            plan.run_histories(study, model)?;
        }
        Ok(plan)
    }

    /// Runs every replicate's history, so that a bad draw stops the run before it starts.
    fn run_histories(&mut self, study: &Study, model: &Model) -> Result<()> {
        const AT_ONCE: usize = 250;
        self.cached = (4 * self.varying.len() * study.pooled() <= CACHE_BYTES).then(Vec::new);
        let mut past: Vec<Vec<Vec<f64>>> = self.history.iter().map(|record| vec![Vec::new(); record.len()]).collect();
        for first in (0..study.replicates).step_by(AT_ONCE) {
            let replicates = first..study.replicates.min(first + AT_ONCE);
            let all: Vec<_> = replicates
                .into_par_iter()
                .map(|replicate| model.facts(study.seed, Some(replicate), self.with_msy))
                .collect();
            for (replicate, facts) in (first..).zip(all) {
                let facts = facts?;
                let differs = |(shared, own): (&f64, &f64)| !shared.is_nan() && shared != own;
                if let Some(at) = self.shared.values.iter().zip(&facts.values).position(differs) {
                    let error = Error::new(format!(
                        "fact {at} of replicate {} was taken to be shared, and is not",
                        replicate + 1
                    ));
                    return Err(model.blame(error.help("this is a fault in creel; please report it with the study")));
                }
                self.impossible.extend(model.impossible_years(facts.records()).first().map(|&year| (replicate, year)));
                let row = self.pick(&facts);
                self.cached.iter_mut().for_each(|cached| cached.extend(&row));
                if replicate < HISTORY_REPLICATES {
                    let cells = past.iter_mut().flatten().zip(facts.records().flatten());
                    cells.filter(|(_, value)| value.is_finite()).for_each(|(seen, value)| seen.push(*value));
                }
            }
        }
        self.history = past
            .iter_mut()
            .map(|record| record.iter_mut().map(|seen| crate::statistics::quantile(seen, 0.5)).collect())
            .collect();
        Ok(())
    }

    fn pick(&self, facts: &Facts) -> Vec<f32> {
        self.varying.iter().map(|&at| facts.values[at] as f32).collect()
    }
}

fn read_noise(path: &Path, study: &Study) -> Result<(Supplied, InputFile)> {
    let (file, name) = (InputFile::read(path, 2 << 30)?, path.display().to_string());
    let table = Table::from_bytes(&name, &file.bytes, &ReadOptions::default())?;
    let models: Vec<_> = study.models.iter().map(|model| (model.name.as_str(), &model.streams[..])).collect();
    Ok((Supplied::new(&table, &name, &models, study.calendar().first, study.calendar().years)?, file))
}
