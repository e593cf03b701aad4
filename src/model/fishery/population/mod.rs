//! One stock of an operating model, with the fleets that catch it and the ways in which nature varies for it.

mod reading;

use std::ops::Range;

pub(super) use reading::{Common, table_or_empty};

use super::benchmark::Benchmark;
use super::fleet::Fleets;
use super::implementation::{Aims, Orders};
use super::variation::Variation;
use super::{Constant, Row, Year};
use crate::ground::number::{Real, Scalar};
use crate::model::setting::{Case, Classes, Point, Setting};
use crate::model::stock::{Curve, Drivers, Dynamics, Lever, Shape, Stock};

#[derive(Debug)]
pub struct Population {
    /// Empty in a study of one stock.
    pub name: String,
    pub stock: Stock,
    pub shape: Shape,
    pub classes: Classes,
    pub fleets: Fleets,
    /// The stock's regulations and then each area's closure, with what `[management]` sets them to.
    pub levers: Vec<(Lever, Setting)>,
    pub benchmark: Benchmark,
    pub places: Places,
    /// The TACs that are already set, for the first projected years in turn.
    pub(super) fixed_tacs: Vec<Setting>,
    pub(super) past_tac: Option<Setting>,
    pub(super) variation: Variation,
}

/// Where a stock's numbers lie among those of its operating model.
#[derive(Clone, Debug, Default)]
pub struct Places {
    /// In the state, and in a year's coefficients.
    pub cells: Range<usize>,
    pub coefficients: Range<usize>,
    /// In the memory: the last deviations of nature, and then each fleet's last error.
    pub(super) memory: Range<usize>,
    pub(super) levers: Range<usize>,
    /// The rest are among the constants. These are where its own [`Constant`]s and its areas' unfished SSB start.
    pub(super) named: usize,
    pub(super) area_ssb0: Range<usize>,
    /// Its dead catch at MSY, if that is what Fmsy maximises.
    pub(super) dead_msy: Option<usize>,
    /// The rest of its stock-recruitment curve.
    pub(super) curve: Range<usize>,
    pub(super) fixed_tacs: Range<usize>,
    /// For each gear, its part of the fishing mortality over its share of the TAC.
    pub(super) f_per_share: Range<usize>,
    /// The deviations to resample.
    pub(super) pool: Range<usize>,
}

impl Population {
    /// The place of one of its reference points among a replicate's constants.
    pub fn constant(&self, constant: Constant) -> usize {
        self.places.named + constant as usize
    }

    /// `plain` with the stock's name after it, if it has one.
    pub fn own_name(&self, plain: &str) -> String {
        if self.name.is_empty() { plain.to_owned() } else { format!("{plain}_{}", self.name) }
    }

    /// The position among its levers of the one that a rule calls `name`.
    pub fn lever_named(&self, name: &str) -> Option<usize> {
        self.levers.iter().position(|(lever, _)| lever.name == name || self.own_name(&lever.name) == name)
    }

    /// F is summed over the grounds, so it can be this many times what one of them allows.
    pub(super) fn ground_count(&self) -> f64 {
        self.stock.areas().grounds.len() as f64
    }

    /// The highest F of the whole stock; with the default cap, if that is not a plain number.
    pub fn max_f(&self) -> f64 {
        self.shape.max_f * self.ground_count()
    }

    /// A replicate's stock-recruitment curve, from among its constants.
    pub(super) fn curve<N: Real>(&self, constants: &[N]) -> Curve<N> {
        let named = |constant| constants[self.constant(constant)];
        self.shape.curve.curve(named(Constant::Recruits0), named(Constant::Ssb0), &constants[self.places.curve.clone()])
    }

    /// How many of its levers are the stock's own regulations.
    pub fn regulation_count(&self) -> usize {
        self.levers.len() - if self.shape.areas > 1 { self.shape.areas } else { 0 }
    }

    /// What `[management]` sets each lever to in `year`: by lever, and within it by season. The past catches were
    /// taken wherever they were, so no area is closed to them.
    fn lever_values<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let seasons = || (0..self.shape.seasons).map(|season| Point { season, ..Point::year(year) });
        let in_force = if year < case.first_projected { self.regulation_count() } else { self.levers.len() };
        let mut values: Vec<N> = self.levers[..in_force]
            .iter()
            .flat_map(|(_, setting)| seasons().map(|point| setting.at(point, case)))
            .collect();
        values.resize(self.levers.len() * self.shape.seasons, 0.0.into());
        for point in seasons().filter(|_| self.regulation_count() > 0) {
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

    /// An average year with no fishing, under these values of the levers.
    fn calm_under<N: Real>(&self, curve: Curve<N>, mut levers: Vec<N>) -> Drivers<N> {
        let closures = levers.split_off(self.regulation_count() * self.shape.seasons);
        let closed = closures.into_iter().map(|share| share.at_least(0.0).at_most(1.0)).collect();
        Drivers { closed, ..Drivers::calm(&self.shape, curve, levers) }
    }

    /// An average year with no fishing, under the regulations of `year` and with its spread of recruits.
    pub(super) fn calm<N: Scalar>(&self, year: i32, curve: Curve<N>, case: &Case<N>) -> Drivers<N> {
        Drivers { shares: self.variation.shares(year, case), ..self.calm_under(curve, self.lever_values(year, case)) }
    }

    /// Adds its settings in `year` to `row`, in the order in which [`Self::drive`] reads them.
    pub(super) fn settings<N: Scalar>(&self, year: i32, case: &Case<N>, row: &mut Vec<N>) {
        row.extend(self.lever_values(year, case));
        self.fleets.settings(&self.stock, year, case, row);
        self.variation.settings(year, case, row);
    }

    /// The stages before the stock's step: the fleets take aim, and nature varies. `of_rule` has the rule's value for
    /// each lever, which holds in every season unless it is missing; it is empty if there is no rule.
    pub(super) fn drive<N: Real>(
        &self,
        year: &Year<N>,
        row: &mut Row<N>,
        orders: &Orders<N>,
        of_rule: &[N],
        memory: &mut [N],
    ) -> (Drivers<N>, Aims<N>) {
        let mut levers = row.slice(self.levers.len() * self.shape.seasons).to_vec();
        for (by_season, of_rule) in levers.chunks_mut(self.shape.seasons).zip(of_rule) {
            for of_study in by_season {
                *of_study = of_rule.or_else(*of_study);
            }
        }
        let mut drivers = self.calm_under(self.curve(year.constants), levers);
        let (of_nature, of_fleets) = memory.split_at_mut(Variation::MEMORY);
        let mut aims = self.fleets.aim(year, row, orders, &year.constants[self.places.f_per_share.clone()], of_fleets);
        if drivers.has_closures() {
            self.tie_up_shut_out_gears(&drivers, &mut aims);
        }
        drivers.demands.clone_from(&aims.demands);
        self.variation.vary(year, row, &year.constants[self.places.pool.clone()], of_nature, &mut drivers);
        (drivers, aims)
    }

    /// A gear whose areas are all wholly closed stays in port, and its share goes untaken.
    fn tie_up_shut_out_gears<N: Real>(&self, drivers: &Drivers<N>, aims: &mut Aims<N>) {
        let seasons = self.shape.seasons;
        for (at, demand) in aims.demands.iter_mut().enumerate() {
            let areas = &self.stock.areas().of_gear[at / seasons];
            let can_fish = N::total(areas.iter().map(|&area| drivers.open(area, at % seasons, seasons))).more(0.0);
            for amount in [&mut demand.catch, &mut demand.harvest, &mut demand.effort] {
                *amount = *amount * can_fish;
            }
        }
    }
}
