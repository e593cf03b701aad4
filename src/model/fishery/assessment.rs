//! What fitting an operating model to data needs of it, beyond its history.

use super::fleet::{Advice, Kind};
use super::history::History;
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

    /// Adds the measurement `of` that `entry` describes, and returns its place among a year's probes.
    /// `reader` must hold the model's distributions.
    pub fn add_probe(&mut self, of: &str, entry: &Entry, path: &str, reader: &mut SettingReader) -> Result<usize> {
        let gear = self.fleets.gear_followed_by(entry)?;
        let known = reader.settings.len();
        let measurement = self.stock.add_measurement(of, &mut reader.section(entry, path), gear)?;
        self.stock_settings.extend_from_slice(&reader.settings[known..]);
        self.shape = self.stock.shape();
        Ok(measurement.probe)
    }

    /// The records of the `years` after `history`, fished at mortality `f` with no chance in them.
    /// `f_per_share` divides `f` among the gears, where several share the TAC.
    pub fn forecast(
        &self,
        history: &History<f64>,
        f: f64,
        f_per_share: Option<&[f64]>,
        years: usize,
        case: &Case<f64>,
    ) -> Vec<Vec<f64>> {
        let mut constants = history.constants.clone();
        let mut state = history.state.clone();
        if let Some(f_per_share) = f_per_share {
            constants[self.unnamed().f_per_share..][..f_per_share.len()].copy_from_slice(f_per_share);
        }
        let draws = vec![0.0; self.streams.len()];
        let one_year = |year: i32| {
            let settings = self.settings_in(year, case);
            let now = Year { year: year.into(), settings: &settings, constants: &constants, draws: &draws };
            let per_effort =
                self.setting("management.effort_catchability").map_or(1.0, |q| q.at(Point::year(year), case));
            let advice = Advice { tac: 0.0, harvest: 0.0, effort: f / per_effort, by_effort: 1.0 };
            let (drivers, aims, _) = self.drive(&now, advice, &mut history.memory.clone());
            let recruitment = self.variation.lasting_multiplier(case);
            let calm = Drivers { recruitment, carry: 0.0, shock: 1.0, mortality: 1.0, ..drivers };
            let outcome = self.stock.step(&self.stock.coefficients(year, case), &mut state, &calm);
            self.record(&now, f64::NAN, f64::NAN, &aims, &outcome, &outcome)
        };
        (self.calendar.first..=self.calendar.last()).take(years).map(one_year).collect()
    }

    /// The catch in `record` of the fleets that share the TAC.
    pub fn quota_catch(&self, record: &[f64]) -> f64 {
        let quota = self.fleets.fleets.iter().enumerate().filter(|(_, fleet)| fleet.kind == Kind::Quota);
        quota.map(|(fleet, _)| record[Truth::fleet_catch(fleet)]).sum()
    }
}
