//! The stages of one year around the stocks' steps: what drives them, and what is then observed.
//!
//! Each stage first evaluates its settings for the year into a row of numbers. Its yearly code reads that
//! row back in the same order, and is generic over the number type.

use super::Model;
use super::implementation::{Aims, Orders};
use super::observation::Draws;
use crate::ground::number::{Real, Scalar};
use crate::model::setting::Case;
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

/// What the stages before the steps leave.
pub struct Driven<'a, N> {
    /// For each stock.
    pub drivers: Vec<Drivers<N>>,
    pub aims: Vec<Aims<N>>,
    /// The rest of the year's settings, which are for [`Model::observe`].
    pub series_settings: &'a [N],
}

/// One stock's year, once it is over.
pub struct Passed<N> {
    pub aims: Aims<N>,
    pub outcome: Outcome<N>,
    /// The same with no fishing in the projection, and with none ever, if anything reads them.
    pub unfished: Option<Outcome<N>>,
    pub never_fished: Option<Outcome<N>>,
    pub advised: Advised<N>,
}

/// The advice that was in force on a stock.
#[derive(Clone, Copy)]
pub struct Advised<N> {
    /// Missing unless it was all TACs.
    pub tac: N,
    /// In the rule's own units.
    pub advice: N,
    /// 1 if it, or any piece of it, was 0.
    pub closed: N,
}

impl<N: Real> Advised<N> {
    pub fn whole(tac: N, advice: N) -> Self {
        Self { tac, advice, closed: advice.or_else(1.0).equals(0.0) }
    }
}

impl Model {
    /// The length of the memory: each series' last error, and then each stock's own.
    pub(super) fn memory_len(&self) -> usize {
        self.stocks[self.stocks.len() - 1].places.memory.end
    }

    /// The settings of every stage in `year`.
    pub(super) fn settings_in<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let mut row = Vec::new();
        for stock in &self.stocks {
            stock.settings(year, case, &mut row);
        }
        for series in &self.series {
            series.settings(year, case, &mut row);
        }
        for sample in &self.samples {
            sample.settings(year, case, &mut row);
        }
        row
    }

    /// Every stock's coefficients in `year`.
    pub fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let mut all = self.stocks[0].stock.coefficients(year, case);
        for population in &self.stocks[1..] {
            all.extend(population.stock.coefficients(year, case));
        }
        all
    }

    /// Takes one stock's `cells` through a year. The `coefficients` are those of all stocks.
    pub fn step<N: Real>(&self, stock: usize, coefficients: &[N], cells: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let population = &self.stocks[stock];
        population.stock.step(&coefficients[population.places.coefficients.clone()], cells, drivers)
    }

    /// The stages before the steps, under each stock's `orders`. `levers` has a rule's value for each lever, or is empty.
    pub(super) fn drive<'a, N: Real>(
        &self,
        year: &Year<'a, N>,
        orders: &[Orders<N>],
        levers: &[N],
        memory: &mut [N],
    ) -> Driven<'a, N> {
        let correlated = self.correlation.as_ref().map(|correlation| correlation.apply(year.draws));
        let mut row = Row(year.settings);
        let year = Year { draws: correlated.as_deref().unwrap_or(year.draws), ..*year };
        let (mut drivers, mut aims) = (Vec::new(), Vec::new());
        for (stock, orders) in self.stocks.iter().zip(orders) {
            let of_rule = levers.get(stock.places.levers.clone()).unwrap_or_default();
            let (own_drivers, own_aims) =
                stock.drive(&year, &mut row, orders, of_rule, &mut memory[stock.places.memory.clone()]);
            drivers.push(own_drivers);
            aims.push(own_aims);
        }
        Driven { drivers, aims, series_settings: row.0 }
    }

    /// For each fleet, 1 if it caught anything.
    pub(super) fn fished<N: Real>(&self, passed: &[Passed<N>]) -> Vec<N> {
        let mut fished: Vec<Option<N>> = vec![None; self.names.fleets.len()];
        for (stock, Passed { aims, outcome, .. }) in self.stocks.iter().zip(passed) {
            let seasons = stock.shape.seasons;
            let landed_by = |gear: usize| N::total(outcome.catch[gear * seasons..][..seasons].iter().copied());
            for (fleet, year) in stock.fleets.fleets.iter().zip(&aims.fleets) {
                let here = year.amount.more(0.0) * landed_by(fleet.gear).more(0.0);
                fished[fleet.number] = Some(fished[fleet.number].map_or(here, |elsewhere| elsewhere.at_least(here)));
            }
        }
        fished.into_iter().map(|fished| fished.unwrap_or(0.0.into())).collect()
    }

    /// Fills in the series' and the samples' columns of `record`. `settings` is what [`Self::drive`] left.
    pub(super) fn observe<N: Real>(
        &self,
        year: &Year<N>,
        settings: &[N],
        fished: &[N],
        memory: &mut [N],
        record: &mut [N],
    ) {
        let mut row = Row(settings);
        let fitted_catchabilities = &year.constants[self.scales()];
        let mut draws = Draws { normal: N::from(0.0), uniform: N::from(0.0) };
        for (i, series) in self.series.iter().enumerate() {
            draws = series.draws(year, &mut row, draws);
            let quantity = series.quantity(&self.names, year.year, year.constants, record);
            let fished = series.fleet.map_or(1.0.into(), |fleet| fished[fleet]);
            let seen = series.observe(draws, &mut row, quantity, fitted_catchabilities[i], fished, &mut memory[i]);
            record[series.column] = seen.observed;
            record[series.column + 1] = seen.expected;
        }
        for sample in &self.samples {
            sample.observe(year, &mut row, fished, record);
        }
    }
}
