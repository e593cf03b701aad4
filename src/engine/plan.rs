//! A study made ready to run: histories run, formulas lowered, and every candidate checked.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::history_race::HistoryRace;
use super::trace::facts_read;
use super::{Batch, Columns, ModelPlan};
use crate::ground::error::Result;
use crate::ground::number::Span;
use crate::model::fishery::{Evaluation, Facts, Measures, Strategy};
use crate::model::study::Study;

/// One candidate's measures over all replicates, and the operations of one replicate's projection.
const MAX_CANDIDATE_BYTES: usize = 8 << 30;
const MAX_OPERATIONS: usize = 1_000_000_000;
/// Different lengths of windows in one rule.
const MAX_VARIANTS: usize = 2000;

/// A rule with the lengths of its windows fixed.
pub struct Variant {
    /// Unique in the plan.
    pub id: usize,
    pub rule: usize,
    /// One for each operating model.
    pub strategies: Vec<Strategy>,
    /// Where its candidates' parameters lie. Compiled code may leave out what these settle.
    pub spans: Vec<Span>,
}

/// What tells one variant from another.
#[derive(PartialEq, Eq, Hash)]
struct VariantKey {
    rule: usize,
    /// The bits of the rule's parameters that set the length of a window.
    lengths: Vec<u64>,
    /// Whether a parameter lies beyond all the rule's own candidates, as one that the library is handed may.
    is_beyond: bool,
}

/// The candidates of a batch that share one compiled form.
pub(super) struct VariantGroup {
    pub variant: Arc<Variant>,
    /// Their positions in the batch.
    pub candidates: Vec<usize>,
}

pub struct Plan {
    pub study: Study,
    pub models: Vec<ModelPlan>,
    pub columns: Columns,
    /// [`Self::warnings`], once they have been found.
    pub(super) warnings: OnceLock<Vec<String>>,
    /// For each rule, its parameters that set the length of a window.
    structural: Vec<Vec<usize>>,
    /// For each rule, the spans of its own candidates' parameters.
    spans: Vec<Vec<Span>>,
    /// The variants of the study's own candidates, rule by rule.
    pub listed: Vec<Arc<Variant>>,
    /// Those that have been asked for so far.
    variants: Mutex<FxHashMap<VariantKey, Arc<Variant>>>,
    race: Arc<HistoryRace>,
}

impl Plan {
    pub fn new(study: Study) -> Result<Self> {
        Self::with_race(study, HistoryRace::default())
    }

    /// The same plan, to the bit. A GPU among these `adapters`, or else the best, takes its histories if that is faster.
    pub fn with_gpu(study: Study, adapters: &[usize]) -> Result<Self> {
        Self::with_race(study, HistoryRace::with_gpu(adapters))
    }

    fn with_race(study: Study, race: HistoryRace) -> Result<Self> {
        let measures =
            study.models.iter().map(|model| Measures::new(&study.measures, model)).collect::<Result<Vec<_>>>()?;
        let mut plan = Self {
            columns: Columns::new(&study),
            spans: study.rules.iter().map(|rule| rule.design.spans()).collect(),
            study,
            models: Vec::new(),
            warnings: OnceLock::new(),
            structural: Vec::new(),
            listed: Vec::new(),
            variants: Mutex::default(),
            race: Arc::new(race),
        };
        plan.check_size()?;
        for (r, rule) in plan.study.rules.iter().enumerate() {
            for model in &plan.study.models {
                model.check_rule_levers(rule).map_err(|error| model.blame(error))?;
            }
            let strategies = plan.strategies(r, &rule.design.candidate(0))?;
            for (piece, part) in strategies[0].pieces.iter().zip(rule.parts()) {
                piece.procedure.check_shares(part)?;
            }
            plan.structural.push(strategies[0].structural());
            if plan.structural[r].is_empty() {
                let only =
                    Arc::new(Variant { id: plan.listed.len(), rule: r, strategies, spans: plan.spans[r].clone() });
                let key = VariantKey { rule: r, lengths: Vec::new(), is_beyond: false };
                plan.variants.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner()).insert(key, only.clone());
                plan.listed.push(only);
                continue;
            }
            for parameters in rule.design.distinct(&plan.structural[r]) {
                plan.listed.push(plan.variant(r, &parameters)?);
            }
        }
        // Gathered in order first, so that the error is always the first model's.
        let prepare = |(m, measures)| {
            let read_by_rules = |own: &ModelPlan| plan.facts_read_by_rules(m, own);
            ModelPlan::new(&plan.study, &plan.study.models[m], measures, plan.race.clone(), &read_by_rules)
        };
        let models: Vec<_> = measures.into_par_iter().enumerate().map(prepare).collect();
        plan.models = models.into_iter().collect::<Result<_>>()?;
        Ok(plan)
    }

    /// What the user should know of a GPU's part in the histories.
    pub fn note_on_histories(&self) -> Option<String> {
        self.race.note()
    }

    /// The positions of the facts that each rule's first and last candidates read in a model. Those between seldom read
    /// others, and if they do, they are worked out again.
    fn facts_read_by_rules(&self, model: usize, own: &ModelPlan) -> Vec<usize> {
        let mut positions = Vec::new();
        for (r, rule) in self.study.rules.iter().enumerate() {
            let ends = [0, rule.design.len().saturating_sub(1)];
            let ends = &ends[..if self.structural[r].is_empty() { 1 } else { 2 }];
            for variant in ends.iter().filter_map(|&end| self.variant(r, &rule.design.candidate(end)).ok()) {
                positions.extend(facts_read(self, &variant, model, own));
            }
        }
        positions
    }

    fn check_size(&self) -> Result<()> {
        let study = &self.study;
        let years = study.document.need("years", "")?;
        let bytes = size_of::<f64>() * study.pooled() * self.columns.count(false);
        if bytes > MAX_CANDIDATE_BYTES {
            let message = format!(
                "one candidate's measures over {} replicates need {} GB of memory; the limit is {}",
                study.pooled(),
                bytes >> 30,
                MAX_CANDIDATE_BYTES >> 30
            );
            let replicates = study.document.get("replicates").unwrap_or(years);
            return Err(replicates.error(message).help("run fewer replicates or measures"));
        }
        for model in &study.models {
            let operations = model.work() * self.columns.years;
            if operations > MAX_OPERATIONS {
                let message = format!("a projection takes {operations} operations; the limit is {MAX_OPERATIONS}");
                let error = years.error(message).help("project fewer years, or use fewer classes or unlike fleets");
                return Err(model.blame(error));
            }
        }
        Ok(())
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

    fn strategies(&self, rule: usize, parameters: &[f64]) -> Result<Vec<Strategy>> {
        self.study.models.iter().map(|model| Strategy::new(&self.study.rules[rule], parameters, model)).collect()
    }

    fn is_beyond(&self, rule: usize, parameters: &[f64]) -> bool {
        !self.spans[rule].iter().zip(parameters).all(|(span, &value)| span.holds(value))
    }

    /// The compiled form of `rule` for a candidate with these parameters.
    pub fn variant(&self, rule: usize, parameters: &[f64]) -> Result<Arc<Variant>> {
        let lengths = self.structural[rule].iter().map(|&p| parameters[p].to_bits()).collect();
        let key = VariantKey { rule, lengths, is_beyond: self.is_beyond(rule, parameters) };
        let mut variants = self.variants.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(variant) = variants.get(&key) {
            return Ok(variant.clone());
        }
        if !key.lengths.is_empty() && variants.keys().filter(|known| known.rule == rule).count() == MAX_VARIANTS {
            let error = self.study.rules[rule]
                .entry
                .error(format!("this rule has over {MAX_VARIANTS} combinations of window lengths"));
            return Err(error.help("sweep fewer of them at once"));
        }
        let spans = if key.is_beyond { vec![Span::FINITE; parameters.len()] } else { self.spans[rule].clone() };
        let variant =
            Arc::new(Variant { id: variants.len(), rule, strategies: self.strategies(rule, parameters)?, spans });
        Ok(variants.entry(key).or_insert(variant).clone())
    }

    /// The batch's candidates, grouped by compiled form.
    pub(super) fn variants(&self, batch: &Batch) -> Result<Vec<VariantGroup>> {
        let any_is_beyond = || (0..batch.candidates).any(|candidate| self.is_beyond(batch.rule, batch.row(candidate)));
        if self.structural[batch.rule].is_empty() && !any_is_beyond() {
            let variant = self.variant(batch.rule, batch.row(0))?;
            return Ok(vec![VariantGroup { variant, candidates: (0..batch.candidates).collect() }]);
        }
        let mut groups: Vec<VariantGroup> = Vec::new();
        for candidate in 0..batch.candidates {
            let variant = self.variant(batch.rule, batch.row(candidate))?;
            match groups.iter_mut().find(|group| group.variant.id == variant.id) {
                Some(group) => group.candidates.push(candidate),
                None => groups.push(VariantGroup { variant, candidates: vec![candidate] }),
            }
        }
        Ok(groups)
    }

    /// All that the closed loop needs to run `variant` in `model`.
    pub fn evaluation<'a>(&'a self, variant: &'a Variant, model: usize) -> Evaluation<'a> {
        let strategy = &variant.strategies[model];
        Evaluation { model: &self.study.models[model], measures: &self.models[model].measures, strategy }
    }

    /// The number of candidates of all rules.
    pub fn candidates(&self) -> usize {
        self.study.rules.iter().map(|rule| rule.design.len()).sum()
    }

    /// The rule of a candidate, counted from 0 through all rules, and its position in that rule.
    pub fn locate(&self, mut candidate: usize) -> Option<(usize, usize)> {
        for (r, rule) in self.study.rules.iter().enumerate() {
            if candidate < rule.design.len() {
                return Some((r, candidate));
            }
            candidate -= rule.design.len();
        }
        None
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
        self.models[model].varying_facts(&self.study, &self.study.models[model], replicates, None)
    }

    /// The same rows, in which only the places `wanted` need be filled in.
    pub fn varying_at(&self, model: usize, replicates: Range<usize>, wanted: &[usize]) -> Result<Cow<'_, [f32]>> {
        self.models[model].varying_facts(&self.study, &self.study.models[model], replicates, Some(wanted))
    }

    /// A replicate's draws from a stream for each projected year, if the user supplied them.
    pub fn supplied(&self, model: usize, stream: usize, replicate: usize) -> Option<&[f64]> {
        self.study.noise.as_ref()?.draws.draws(model, stream, replicate)
    }
}
