//! What fitting an operating model to data needs of it, beyond its history.

use super::details::What;
use super::fleet::Kind;
use super::history::History;
use super::implementation::{Advice, Orders};
use super::truth::FleetTruth;
use super::year::{Advised, Driven, Passed};
use super::{Model, Truth, Year};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::setting::{Case, Point, Setting, SettingReader};
use crate::model::stock::{Drivers, Dynamics};

impl Model {
    /// The setting with this dotted name, if the study gives it.
    pub fn setting(&self, path: &str) -> Option<&Setting> {
        self.settings.iter().find(|setting| setting.path() == path)
    }

    /// Adds to one stock the measurement `of` that `entry` describes, and returns its place among that stock's probes.
    /// `reader` must hold the model's distributions.
    pub fn add_probe(
        &mut self,
        stock: usize,
        of: &str,
        entry: &Entry,
        path: &str,
        reader: &mut SettingReader,
    ) -> Result<usize> {
        let population = &mut self.stocks[stock];
        let gear = self.names.fleet_of(entry)?.map(|number| {
            let error = || {
                entry.key_error(format!("fleet `{}` does not catch `{}`", self.names.fleets[number], population.name))
            };
            let fleet =
                population.fleets.position_of(number).ok_or_else(|| error().help("name another fleet or stock"))?;
            Ok(population.fleets.fleets[fleet].gear)
        });
        let (gear, known) = (gear.transpose()?, reader.settings.len());
        let measurement = population.stock.add_measurement(of, &mut reader.section(entry, path), gear)?;
        self.stock_settings.extend_from_slice(&reader.settings[known..]);
        self.place_stocks();
        Ok(measurement.probe)
    }

    /// The records of the `years` after `history`, with no chance in them, and each stock fished at its own mortality in
    /// `f`. The `constants` say how that is divided among the gears, where several share the TAC.
    pub fn forecast(
        &self,
        history: &History<f64>,
        constants: &[f64],
        f: &[f64],
        years: usize,
        case: &Case<f64>,
    ) -> Vec<Vec<f64>> {
        let mut state = history.state.clone();
        let draws = vec![0.0; self.streams.len()];
        let one_year = |year: i32| {
            let (settings, coefficients) = (self.settings_in(year, case), self.coefficients(year, case));
            let now = Year { year: year.into(), settings: &settings, constants, draws: &draws };
            let effort =
                self.stocks.iter().zip(f).map(|(stock, f)| f / stock.fleets.catchability.at(Point::year(year), case));
            let orders: Vec<Orders<f64>> = effort.map(|effort| Orders::Whole(Advice::effort(effort))).collect();
            let Driven { drivers, aims, .. } = self.drive(&now, &orders, &[], &mut history.memory.clone());
            let mut passed = Vec::new();
            for (stock, (drivers, aims)) in drivers.into_iter().zip(aims).enumerate() {
                let population = &self.stocks[stock];
                let recruitment = population.variation.lasting_multiplier(case);
                let calm = Drivers { recruitment, carry: 0.0, shock: 1.0, mortality: 1.0, ..drivers };
                let outcome = self.step(stock, &coefficients, &mut state[population.places.cells.clone()], &calm);
                let advised = Advised::whole(f64::NAN, f64::NAN);
                passed.push(Passed { aims, outcome, unfished: None, never_fished: None, advised });
            }
            self.record(&now, &passed)
        };
        (self.calendar.first..=self.calendar.last()).take(years).map(one_year).collect()
    }

    /// The catch in `record` of the fleets that share one stock's TAC.
    pub fn quota_catch(&self, stock: usize, record: &[f64]) -> f64 {
        let quota = self.stocks[stock].fleets.fleets.iter().filter(|fleet| fleet.kind == Kind::Quota);
        let column =
            |number| self.detail(What::Fleet(FleetTruth::Catch, number), stock).unwrap_or(Truth::fleet_catch(number));
        quota.map(|fleet| record[column(fleet.number)]).sum()
    }
}
