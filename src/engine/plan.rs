//! A study made ready to run: histories run, formulas lowered, and every candidate checked.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::{Batch, Columns, ModelPlan};
use crate::error::Result;
use crate::fishery::{Evaluation, Facts, Measures, Procedure};
use crate::noise::{Supplied, Wanted};
use crate::study::{InputFile, Study};
use crate::table::{ReadOptions, Table};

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
    pub noise: Option<(Supplied, InputFile)>,
    /// What had to be assumed in reading the noise.
    pub(super) notes_on_noise: Vec<String>,
    /// [`Self::warnings`], once they have been found.
    pub(super) warnings: OnceLock<Vec<String>>,
    /// For each rule, its parameters that set the length of a window.
    structural: Vec<Vec<usize>>,
    variants: Mutex<Variants>,
}

impl Plan {
    /// `noise` is a table of draws, which also sets the number of replicates.
    pub fn new(mut study: Study, noise: Option<&Path>) -> Result<Self> {
        let mut notes_on_noise = Vec::new();
        let noise = noise.map(|path| supply_noise(path, &mut study, &mut notes_on_noise)).transpose()?;
        let measures =
            study.models.iter().map(|model| Measures::new(&study.measures, model)).collect::<Result<Vec<_>>>()?;
        let mut plan = Self {
            columns: Columns::new(&study),
            study,
            models: Vec::new(),
            noise,
            notes_on_noise,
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
        self.noise.as_ref()?.0.draws(model, stream, replicate)
    }
}

/// Reads a table of draws, which sets the study's replicates and may reach into its models' histories.
fn supply_noise(path: &Path, study: &mut Study, notes: &mut Vec<String>) -> Result<(Supplied, InputFile)> {
    let (file, name) = (InputFile::read_table(path)?, path.display().to_string());
    let table = Table::from_bytes(&name, &file.bytes, &ReadOptions::default())?;
    let wanted = study.models.iter().map(|model| Wanted {
        name: &model.name,
        streams: &model.streams,
        random_from: model.first_random_year(),
    });
    let calendar = study.calendar();
    let mut supplied = Supplied::new(&table, &name, &wanted.collect::<Vec<_>>(), calendar.first, calendar.years)?;
    study.set_replicates(supplied.replicates);

    let (mut kept_certain, mut drawn_as_usual) = (false, false);
    for (model, past) in study.models.iter_mut().zip(std::mem::take(&mut supplied.past)) {
        // Draws are supplied to reproduce a run exactly, so creel adds none that the study did not ask for.
        kept_certain |= past.is_none() && model.keep_first_recruits_certain();
        drawn_as_usual |= model.first_random_year() < past.as_ref().map_or(calendar.first, |past| past.first_year());
        model.supplied_past = past;
    }
    if kept_certain {
        let (last, first) = (calendar.first - 1, calendar.first);
        notes.push(format!(
            "{name} has no rows for {last}, whose draws make the recruits of {first}; those are not random"
        ));
    }
    if drawn_as_usual {
        notes.push(format!("{name} lacks random years of the history, which are drawn as usual"));
    }
    if !supplied.lacking.is_empty() {
        notes.push(format!("{name} lacks these streams, which are drawn as usual: {}", supplied.lacking.join(", ")));
    }
    if !supplied.unused.is_empty() {
        notes.push(format!("{name} has columns that are no stream: {}", supplied.unused.join(", ")));
    }
    if supplied.unused_rows > 0 {
        notes.push(format!(
            "{name} has {} rows for other operating models or years, which are not used",
            supplied.unused_rows
        ));
    }
    notes.extend(table.cautions());
    Ok((supplied, file))
}
