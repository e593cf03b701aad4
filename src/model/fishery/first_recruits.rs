//! The recruits of the first projected year, where the history's last step makes them.
//!
//! With a recruitment lag, they are the only part of most histories that is random. Running the whole
//! history again for each replicate would then cost far more than its projection, so only the last
//! step is run again. It gives the same numbers, to the bit.

use super::details::What;
use super::history::PastYear;
use super::observation::{Follows, Past};
use super::{Facts, History, Model, Population, Truth, Year};
use crate::ground::error::Result;
use crate::language::noise::Key;
use crate::model::stock::Stock;

impl Model {
    /// Makes the first projected year's recruits those that the history expects, unless the study's own
    /// `random_from` says otherwise. Returns whether they would have been random.
    pub fn keep_first_recruits_certain(&mut self) -> bool {
        let changes: Vec<bool> =
            self.stocks.iter_mut().map(|stock| stock.variation.keep_first_recruits_certain()).collect();
        changes.contains(&true)
    }

    /// The first year of the history whose step or observations take random draws; else the first projected year.
    pub fn first_random_year(&self) -> i32 {
        match self.series.iter().any(|series| matches!(series.past, Past::Simulated)) {
            true => self.calendar.history_from,
            false => self.calendar.first - self.random_years_of_history() as i32,
        }
    }

    /// The columns of a year's record that may depend on the recruits that its step makes.
    fn columns_that_see_new_recruits(&self) -> Vec<usize> {
        let of_stocks = (0..self.stocks.len()).filter_map(|stock| self.detail(What::Whole(Truth::NewRecruits), stock));
        let mut columns: Vec<usize> = [Truth::NewRecruits as usize].into_iter().chain(of_stocks).collect();
        if columns.iter().any(|&column| self.reads(self.names.column_input(column))) || self.measures_next_biomass() {
            columns.extend(Truth::fleet_catch(self.names.fleets.len()) + self.details.len()..self.names.columns.len());
        }
        columns
    }

    /// A production model's biomass within a year lies between this year's and the next's.
    fn measures_next_biomass(&self) -> bool {
        let is_within = |stock: &Population| matches!(stock.stock, Stock::Production(_)) && stock.shape.probes > 0;
        self.looks_ahead() || self.stocks.iter().any(is_within)
    }

    /// Whether a reference point or a fitted catchability may depend on the first projected year's recruits.
    pub(super) fn first_recruits_reach_far(&self) -> bool {
        let columns = self.columns_that_see_new_recruits();
        let inputs: Vec<usize> = columns.iter().map(|&column| self.names.column_input(column)).collect();
        let in_reference = self.references.iter().any(|point| inputs.iter().any(|&input| point.machine.reads(input)));
        let in_catchability =
            self.series.iter().filter(|series| series.is_fitted()).any(|series| match &series.follows {
                Follows::Column(column) => columns.contains(column) && self.measures_next_biomass(),
                Follows::Formula(formula) => inputs.iter().any(|&input| formula.reads(input)),
            });
        in_reference || in_catchability
    }
}

/// The last step of a history that is otherwise the same in all replicates.
pub struct FirstRecruits {
    /// The first replicate's history.
    history: History<f64>,
    settings: Vec<f64>,
    coefficients: Vec<f64>,
    /// The streams that make recruits, each with its key.
    streams: Vec<(usize, Key)>,
    /// The places, in the state, the memory and the last record laid end to end, that differ between replicates.
    places: Vec<usize>,
    /// Their positions among a replicate's facts.
    pub positions: Vec<usize>,
}

impl FirstRecruits {
    /// If only the last step of `model`'s history is random: that step, and the facts that replicates
    /// share, with NaN for the others.
    pub fn of(model: &Model, seed: u64, with_msy: bool) -> Result<Option<(Self, Facts)>> {
        if model.is_uncertain() || !model.has_random_history() {
            return Ok(None);
        }
        let (case, year) = (model.case(seed, Some(0))?, model.calendar.first - 1);
        let history = model.history_of(&case, seed, with_msy)?;
        let mut shared = model.lay_out(&history, &case)?;
        let key = |stream: usize| (stream, Key::new(seed, &model.name, &model.streams[stream].name));
        let mut step = Self {
            history,
            settings: model.settings_in(year, &case),
            coefficients: model.coefficients(year, &case),
            streams: model.stocks.iter().flat_map(|stock| stock.variation.recruitment_streams()).map(key).collect(),
            places: Vec::new(),
            positions: Vec::new(),
        };

        // Missing draws spread to just those parts of the state and the memory that depend on them. A formula
        // can hide a missing value, so the record's columns are found from what the formulas read.
        let layout = &shared.layout;
        let carried = layout.state.len() + layout.memory.len();
        let unknown = step.run(model, |_, _| f64::NAN);
        step.places = (0..carried).filter(|&place| unknown[place].is_nan()).collect();
        step.places.extend(model.columns_that_see_new_recruits().into_iter().map(|column| carried + column));
        let last_record = layout.records[layout.records.len() - 1].clone();
        let positions: Vec<usize> = layout.state.clone().chain(layout.memory.clone()).chain(last_record).collect();
        step.positions = step.places.iter().map(|&place| positions[place]).collect();
        for &position in &step.positions {
            shared.values[position] = f64::NAN;
        }
        Ok(Some((step, shared)))
    }

    /// A replicate's facts at [`Self::positions`].
    pub fn facts(&self, model: &Model, replicate: usize) -> Vec<f64> {
        let year = model.calendar.first - 1;
        let all = self.run(model, |stream, key| {
            let drawn = || key.draws(model.streams[stream].shape, replicate, year, 1)[0];
            model.supplied_draw(stream, replicate, year).unwrap_or_else(drawn)
        });
        self.places.iter().map(|&place| all[place]).collect()
    }

    /// The state, the memory and the record that the step leaves, end to end.
    fn run(&self, model: &Model, draw: impl Fn(usize, Key) -> f64) -> Vec<f64> {
        let mut draws = vec![0.0; model.streams.len()];
        for &(stream, key) in &self.streams {
            draws[stream] = draw(stream, key);
        }
        let (history, year) = (&self.history, f64::from(model.calendar.first - 1));
        let now = Year { year, settings: &self.settings, constants: &history.constants, draws: &draws };
        let (mut state, mut memory) = (history.state_a_year_before.clone(), history.memory_a_year_before.clone());
        let first_replicates = &history.records[history.records.len() - 1];
        let tacs: Vec<f64> =
            (0..model.stocks.len()).map(|stock| first_replicates[model.column_of(Truth::Tac, stock)]).collect();
        let PastYear { mut record, fished, series_settings, .. } =
            model.past_year(&now, &self.coefficients, &tacs, &mut state, &mut memory);
        // The errors of observation are 0 in such a history, so their memory needs no earlier year.
        model.observe(&now, series_settings, &fished, &mut memory, &mut record);
        for series in model.series.iter().filter(|series| matches!(series.past, Past::None | Past::Data(_))) {
            record[series.column] = first_replicates[series.column];
        }
        for sample in model.samples.iter().filter(|sample| matches!(sample.past, Past::Data(_))) {
            record[sample.columns.clone()].copy_from_slice(&first_replicates[sample.columns.clone()]);
        }
        [state, memory, record].concat()
    }
}
