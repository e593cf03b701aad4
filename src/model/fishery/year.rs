//! The stages of one year around the stock's step: what drives it, and what is then observed.
//!
//! Each stage first evaluates its settings for the year into a row of numbers. Its yearly code reads that
//! row back in the same order, and is generic over the number type.

use super::Model;
use super::implementation::{Advice, Aims};
use super::variation::Variation;
use crate::ground::number::{Real, Scalar};
use crate::model::setting::{Case, Point};
use crate::model::stock::{Drivers, Dynamics, Outcome};

/// One year's numbers that do not depend on the rule.
pub struct Year<'a, N> {
    pub year: N,
    /// The stages' settings.
    pub settings: &'a [N],
    pub constants: &'a [N],
    /// One for each of the model's streams.
    pub draws: &'a [N],
}

impl<N: Real> Year<'_, N> {
    /// The draw from `stream`; 0 from a stream that the model does without.
    pub(super) fn draw(&self, stream: Option<usize>) -> N {
        stream.map_or(0.0.into(), |stream| self.draws[stream])
    }
}

/// Reads a row of settings from the front.
pub struct Row<'a, N>(&'a [N]);

impl<'a, N: Copy> Row<'a, N> {
    pub(super) fn slice(&mut self, count: usize) -> &'a [N] {
        let (taken, rest) = self.0.split_at(count);
        self.0 = rest;
        taken
    }

    pub(super) fn take<const COUNT: usize>(&mut self) -> [N; COUNT] {
        let taken = self.slice(COUNT);
        std::array::from_fn(|i| taken[i])
    }
}

impl Model {
    /// The length of the memory: that of nature, then each series' last error, then each fleet's.
    pub(super) fn memory_len(&self) -> usize {
        Variation::MEMORY + self.series.len() + self.fleets.memory_len()
    }

    /// What `[management]` sets each lever to in `year`: by lever, and within it by season.
    pub(super) fn lever_values<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let seasons = || (0..self.shape.seasons).map(|season| Point { season, ..Point::year(year) });
        let values: Vec<N> =
            self.levers.iter().flat_map(|(_, setting)| seasons().map(|point| setting.at(point, case))).collect();
        for point in seasons() {
            let in_season = values.iter().skip(point.season).step_by(self.shape.seasons);
            let in_season: Vec<f64> = in_season.map(|value| value.value()).collect();
            if let Some((at_odds, fault)) = self.stock.lever_conflict(&in_season) {
                let [first, second] = at_odds.map(|lever| &self.levers[lever].1);
                let error = first.with_rows(first.error(format!("in {year}, {fault}")), &point, case);
                case.fail(|| second.with_rows(error, &point, case).help("change one of them; 0 is no limit"));
            }
        }
        values
    }

    /// The settings of every stage in `year`.
    pub(super) fn settings_in<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let mut row = self.lever_values(year, case);
        self.fleets.settings(year, case, &mut row);
        self.variation.settings(year, case, &mut row);
        for series in &self.series {
            series.settings(year, case, &mut row);
        }
        row
    }

    /// The stages before the stock's step: the fleets take aim, and nature varies. Returns too the rest of
    /// the year's settings, which are for [`Self::observe`].
    pub(super) fn drive<'a, N: Real>(
        &self,
        year: &Year<'a, N>,
        advice: Advice<N>,
        memory: &mut [N],
    ) -> (Drivers<N>, Aims<N>, &'a [N]) {
        let at = self.unnamed();
        let mut row = Row(year.settings);
        let levers = row.slice(self.levers.len() * self.shape.seasons).to_vec();
        let mut drivers = Drivers::calm(&self.shape, self.curve(year.constants), levers);

        let f_per_share = &year.constants[at.f_per_share..at.scales];
        let fleets_errors = &mut memory[Variation::MEMORY + self.series.len()..];
        let aims = self.fleets.aim(year, &mut row, advice, f_per_share, fleets_errors);
        drivers.demands.clone_from(&aims.demands);

        self.variation.vary(year, &mut row, &year.constants[at.pool..], memory, &mut drivers);
        (drivers, aims, row.0)
    }

    /// For each fleet, 1 if it caught anything.
    pub(super) fn fished<N: Real>(&self, aims: &Aims<N>, outcome: &Outcome<N>) -> Vec<N> {
        let seasons = self.shape.seasons;
        let landed_by = |gear: usize| N::total(outcome.catch[gear * seasons..][..seasons].iter().copied());
        let fleets = self.fleets.fleets.iter().zip(&aims.amounts);
        fleets.map(|(fleet, amount)| amount.more(0.0) * landed_by(fleet.gear).more(0.0)).collect()
    }

    /// Fills in the series' columns of `record`. `settings` is what [`Self::drive`] left.
    pub(super) fn observe<N: Real>(
        &self,
        year: &Year<N>,
        settings: &[N],
        fished: &[N],
        memory: &mut [N],
        record: &mut [N],
    ) {
        let mut row = Row(settings);
        let fitted_catchabilities = &year.constants[self.unnamed().scales..];
        let errors = &mut memory[Variation::MEMORY..];
        for (i, series) in self.series.iter().enumerate() {
            let quantity = series.quantity(&self.names, year.year, year.constants, record);
            let fished = series.fleet.map_or(1.0.into(), |fleet| fished[fleet]);
            let seen = series.observe(year, &mut row, quantity, fitted_catchabilities[i], fished, &mut errors[i]);
            record[series.column] = seen.observed;
            record[series.column + 1] = seen.expected;
        }
    }
}
