//! One operating model made ready to run: what its replicates share, and what each has of its own.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::history_race::{Course, HistoryRace};
use super::kept::KeptFacts;
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::language::noise::Key;
use crate::model::fishery::{Extent, Facts, FirstRecruits, Histories, Measures, Model, Truth};
use crate::model::rule::{Control, Rule};
use crate::model::study::Study;

/// The operating models' recordings of their histories are kept while they fit in this many bytes.
const RECORDING_BYTES: usize = 64 << 20;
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
    /// For each fact, its place among the varying ones.
    own_places: Vec<Option<u32>>,
    /// For each varying fact, the place of the first that is known always to be equal to it.
    first_alike: Vec<usize>,
    kept: KeptFacts,
    /// What works out again the facts that are not kept.
    histories: Option<Histories>,
    race: Arc<HistoryRace>,
}

impl ModelPlan {
    /// `read_by_rules` gives the positions of the facts that the study's rules need. It is asked only if not all can be kept.
    pub(super) fn new(
        study: &Study,
        model: &Model,
        measures: Measures,
        race: Arc<HistoryRace>,
        read_by_rules: &dyn Fn(&Self) -> Vec<usize>,
    ) -> Result<Self> {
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
        let mut own_places = vec![None; shared.values.len()];
        for (place, &position) in varying.iter().enumerate() {
            own_places[position] = Some(place as u32);
        }
        let mut plan = Self {
            own_places,
            keys: model.streams.iter().map(|stream| Key::new(study.seed, &model.name, &stream.name)).collect(),
            history: shared.records().map(<[f64]>::to_vec).collect(),
            impossible: Vec::new(),
            first_alike: (0..varying.len()).collect(),
            kept: KeptFacts::default(),
            histories: None,
            race,
            measures,
            shared,
            varying,
            with_msy,
            first_recruits,
        };
        if model.is_uncertain() {
            plan.run_histories(study, model, read_by_rules)?;
            return Ok(plan);
        }
        if let Some(&year) = model.impossible_years(plan.shared.records()).first() {
            plan.impossible.push((0, year));
        }
        if plan.first_recruits.is_some() {
            plan.find_median_of_last_year(study, model);
        }
        if KeptFacts::can_keep_all(study, plan.varying.len()) {
            plan.kept = KeptFacts::all(plan.varying_facts(study, model, 0..study.replicates, None)?.into_owned());
        }
        Ok(plan)
    }

    /// The place of the fact at `position` among a replicate's own, unless replicates share it.
    pub fn own_place(&self, position: usize) -> Option<usize> {
        self.own_places[position].map(|place| place as usize)
    }

    /// The first position of a fact that is known always to be equal to the one at `position`.
    pub fn first_alike(&self, position: usize) -> usize {
        self.own_place(position).map_or(position, |place| self.varying[self.first_alike[place]])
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

    /// For each of these replicates, the facts at the `varying` positions. If only some places among them are `wanted`,
    /// the others may be missing.
    pub(super) fn varying_facts(
        &self,
        study: &Study,
        model: &Model,
        replicates: Range<usize>,
        wanted: Option<&[usize]>,
    ) -> Result<Cow<'_, [f32]>> {
        if let Some(kept) = self.kept.rows(self.varying.len(), replicates.clone(), wanted) {
            return Ok(kept);
        }
        let mut rows = Vec::with_capacity(replicates.len() * self.varying.len());
        if let Some(step) = &self.first_recruits {
            let row = |replicate| step.facts(model, replicate).into_iter().map(|value| value as f32);
            rows.par_extend(replicates.into_par_iter().flat_map_iter(row));
            return Ok(Cow::Owned(rows));
        }
        let made_again = self.histories.is_none().then(|| self.histories(study, model, replicates.len()));
        for histories in self.histories.iter().chain(&made_again) {
            let course = Course { histories, model, shared: &self.shared, row_length: self.varying.len() };
            self.race
                .run(&course, replicates.clone(), |_, row| rows.extend(row.into_iter().map(|value| value as f32)))?;
        }
        Ok(Cow::Owned(rows))
    }

    fn histories(&self, study: &Study, model: &Model, replicates: usize) -> Histories {
        Histories::new(
            model,
            study.seed,
            Extent::Facts { with_msy: self.with_msy },
            self.varying.clone(),
            Some(&self.shared),
            replicates,
        )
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

    /// Lets one input stand for facts that are always equal, such as the mortality of every age. The records keep to
    /// themselves: they may be missing, and compiled code takes the other facts to be known.
    fn join_alike_facts(&mut self, first_alike: Vec<usize>) {
        let layout = &self.shared.layout;
        let records = layout.memory.end..layout.settings[0].start;
        let mut first_outside_records = FxHashMap::default();
        for (place, alike) in first_alike.into_iter().enumerate() {
            if !records.contains(&self.varying[place]) {
                self.first_alike[place] = *first_outside_records.entry(alike).or_insert(place);
            }
        }
    }

    /// Runs every replicate's history, so that a bad draw stops the run before it starts.
    fn run_histories(
        &mut self,
        study: &Study,
        model: &Model,
        read_by_rules: &dyn Fn(&Self) -> Vec<usize>,
    ) -> Result<()> {
        // Even a few replicates get a recording, as only that tells which facts are alike. A study's program, and so a GPU's
        // rounding, must not depend on how many there are.
        let histories = self.histories(study, model, usize::MAX);
        self.join_alike_facts(histories.first_alike());
        let keeps_recording =
            histories.recorded_bytes().is_some_and(|bytes| bytes * study.models.len() <= RECORDING_BYTES);
        let wanted = || read_by_rules(self).into_iter().filter_map(|position| self.own_place(position)).collect();
        let mut kept = KeptFacts::planned(study, self.varying.len(), keeps_recording, wanted);

        // An uncertain model shares no part of any record, so a replicate's records lie together among its own facts.
        let records = &self.shared.layout.records;
        let first_record = records.first().and_then(|record| self.own_place(record.start)).unwrap_or(0);
        let columns = model.names.columns.len();
        let past = first_record..first_record + records.len() * columns;
        let mut first_records = Vec::new();
        let course = Course { histories: &histories, model, shared: &self.shared, row_length: self.varying.len() };
        self.race.run(&course, 0..study.replicates, |replicate, row| {
            let records = &row[past.clone()];
            if let Some(year) = records.chunks(columns).position(|record| record[Truth::Capped as usize] != 0.0) {
                self.impossible.push((replicate, model.calendar.history_from + year as i32));
            }
            kept.push(replicate, &row);
            if replicate < HISTORY_REPLICATES {
                first_records.push(records.to_vec());
            }
        })?;
        let of_year = |first: usize| medians(&first_records, first..first + columns);
        self.history = (0..past.len()).into_par_iter().step_by(columns).map(of_year).collect();
        self.histories = (keeps_recording && !kept.is_whole(study.replicates)).then_some(histories);
        self.kept = kept;
        Ok(())
    }
}

/// The median of the finite values at each of these `places` in the `rows`.
fn medians(rows: &[Vec<f64>], places: Range<usize>) -> Vec<f64> {
    let mut by_place: Vec<Vec<f64>> = places.clone().map(|_| Vec::with_capacity(rows.len())).collect();
    for row in rows {
        for (seen, &value) in by_place.iter_mut().zip(&row[places.clone()]).filter(|(_, value)| value.is_finite()) {
            seen.push(value);
        }
    }
    by_place.iter_mut().map(|seen| quantile(seen, 0.5)).collect()
}
