//! A study made ready to run: histories run, formulas lowered, and every candidate checked.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::{Batch, Columns, ModelPlan};
use crate::ground::error::Result;
use crate::model::fishery::{Evaluation, Facts, Measures, Procedure};
use crate::model::study::Study;

/// One candidate's measures over all replicates, and the operations of one replicate's projection.
const MAX_CANDIDATE_BYTES: usize = 8 << 30;
const MAX_OPERATIONS: usize = 100_000_000;
/// Different lengths of windows in one rule.
const MAX_VARIANTS: usize = 2000;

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
    /// [`Self::warnings`], once they have been found.
    pub(super) warnings: OnceLock<Vec<String>>,
    /// For each rule, its parameters that set the length of a window.
    structural: Vec<Vec<usize>>,
    variants: Mutex<Variants>,
}

impl Plan {
    pub fn new(study: Study) -> Result<Self> {
        let measures =
            study.models.iter().map(|model| Measures::new(&study.measures, model)).collect::<Result<Vec<_>>>()?;
        let mut plan = Self {
            columns: Columns::new(&study),
            study,
            models: Vec::new(),
            warnings: OnceLock::new(),
            structural: Vec::new(),
            variants: Mutex::default(),
        };
        plan.check_size()?;
        for (r, rule) in plan.study.rules.iter().enumerate() {
            plan.check_levers(r)?;
            let procedures = plan.procedures(r, &rule.design.candidate(0))?;
            plan.structural.push(procedures[0].structural.clone());
            if !plan.structural[r].is_empty() {
                for parameters in rule.design.distinct(&plan.structural[r]) {
                    plan.variant(r, &parameters)?;
                }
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
        self.study.models.iter().map(|model| Procedure::for_model(&self.study.rules[rule], parameters, model)).collect()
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
        self.models[model].facts(&self.study, &self.study.models[model], replicate)
    }

    /// For each of these replicates, the facts at the model's `varying` positions.
    pub fn varying(&self, model: usize, replicates: Range<usize>) -> Result<Cow<'_, [f32]>> {
        self.models[model].varying_facts(&self.study, &self.study.models[model], replicates)
    }

    /// A replicate's draws from a stream for each projected year, if the user supplied them.
    pub fn supplied(&self, model: usize, stream: usize, replicate: usize) -> Option<&[f64]> {
        self.study.noise.as_ref()?.draws.draws(model, stream, replicate)
    }
}
