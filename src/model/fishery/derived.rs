//! The values that follow from an operating model's settings, and decide its results.

use super::{Equilibrium, Model, Truth};
use crate::ground::error::Result;

/// A value that the study does not state, such as a fitted catchability.
#[derive(Clone, Debug, PartialEq)]
pub struct Derived {
    /// What it belongs to, such as `index.cpue`.
    pub section: String,
    pub name: String,
    pub value: f64,
}

impl Model {
    /// A replicate's derived values. Every replicate has the same ones, in the same order.
    pub fn derived(&self, seed: u64, replicate: usize) -> Result<Vec<Derived>> {
        let case = self.case(seed, Some(replicate))?;
        let history = self.history_of(&case, seed, true)?;
        let mut all = Vec::new();
        let mut add = |section: &str, name: &str, value| {
            all.push(Derived { section: section.to_owned(), name: name.to_owned(), value });
        };

        for (name, &value) in self.names.constants.iter().zip(&history.constants) {
            add("reference", name, value);
        }
        for stock in self
            .stocks
            .iter()
            .filter(|stock| self.setting(&stock.classes.written_path("recruitment.multiplier")).is_some())
        {
            add(
                &stock.classes.own_section("reference"),
                "recruitment multiplier at MSY",
                stock.variation.lasting_multiplier(&case),
            );
        }
        if let Some(last) = history.records.last() {
            let section = format!("in {}", self.calendar.first - 1);
            for stock in 0..self.stocks.len() {
                for column in
                    [Truth::Ssb, Truth::Depletion, Truth::Catch, Truth::F].map(|truth| self.column_of(truth, stock))
                {
                    add(&section, &self.names.columns[column], last[column]);
                }
            }
        }
        for stock in self.stocks.iter().filter(|stock| stock.fleets.has_several_quota_gears()) {
            let mix = Equilibrium::new(stock, &history.constants, &case).mix;
            for (gear, part) in mix.into_iter().enumerate().filter(|&(gear, _)| stock.fleets.is_quota_gear(gear)) {
                add(&stock.classes.own_section("part of F"), &stock.fleets.gear_name(gear), part);
            }
        }
        for (i, series) in self.series.iter().enumerate().skip(1) {
            let section = format!("index.{}", series.name);
            let first_year = crate::model::setting::Point::year(self.calendar.first);
            let given = series.catchability.as_ref().map_or(1.0, |q| q.at(first_year, &case));
            let name = if series.is_fitted() { "fitted catchability" } else { "catchability" };
            add(&section, name, given * history.constants[self.scales().start + i]);
            let power = series.power.at(first_year, &case);
            add(&section, if series.power.is_given() { "power (hyperstability)" } else { "power" }, power);
        }
        case.check().map(|()| all)
    }
}
