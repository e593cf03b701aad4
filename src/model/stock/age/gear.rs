//! How a fleet fishes an age-structured stock.

use super::layout::{Fishing, GearRow};
use super::settings::by_age_and_time;
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::model::setting::{Bounds, Case, Point, Section, Setting};

pub const KEYS: [&str; 5] = ["selectivity", "retention", "discard_mortality", "mass", "discard_mass"];

#[derive(Debug)]
pub struct Gear {
    pub selectivity: Setting,
    /// The share of the animals caught that are landed.
    pub retention: Setting,
    /// The share of the rest that die.
    discard_mortality: Setting,
    /// Tonnes per animal landed, and per animal discarded if that differs.
    pub mass: Setting,
    discard_mass: Option<Setting>,
}

impl Gear {
    pub fn read(fleet: &mut Section, fishing: Fishing, stock_mass: &Setting) -> Result<Self> {
        let axes = by_age_and_time(fleet);
        // A pulse cannot take more than all of an age; a rate has no such bound.
        let selected = match fishing {
            Fishing::Pulse => Bounds::SHARE,
            Fishing::ExponentialPulse | Fishing::Continuous => Bounds { words: "from 0 to 20", ..Bounds::RATE },
        };
        if fleet.entry.get("retention").is_none() {
            fleet.entry.without(&["discard_mortality", "discard_mass"], "without `retention`")?;
        }
        let gear = Self {
            selectivity: fleet.need("selectivity", "a value from 0 to 1 for each age", axes, selected)?,
            retention: fleet.or("retention", 1.0, axes, Bounds::SHARE)?,
            discard_mortality: fleet.or("discard_mortality", 1.0, axes, Bounds::SHARE)?,
            mass: fleet.maybe("mass", axes, Bounds::NOT_NEGATIVE)?.unwrap_or_else(|| stock_mass.clone()),
            discard_mass: fleet.maybe("discard_mass", axes, Bounds::NOT_NEGATIVE)?,
        };
        fleet.assume("mass", "stock.mass");
        if gear.retention.number() == Some(1.0) {
            fleet.idle(&["discard_mortality", "discard_mass"], "while `retention` is 1");
        } else {
            fleet.assume("discard_mass", "mass");
        }
        Ok(gear)
    }

    /// The gear's coefficients for the cell at `point`. With selectivity s, retention r, discard mortality d
    /// and mass w, it kills s (r + (1 − r) d), lands s r w tonnes and discards s (1 − r) w′, with w′ the
    /// mass of a discard.
    pub fn coefficients<N: Scalar>(&self, point: Point, case: &Case<N>) -> [N; GearRow::COUNT] {
        let selected = self.selectivity.at(point, case);
        let kept = self.retention.at(point, case);
        let dying = self.discard_mortality.at(point, case);
        let mass = self.mass.at(point, case);
        let discarded = selected * kept.rest() * self.discard_mass.as_ref().map_or(mass, |own| own.at(point, case));
        GearRow::ALL.map(|row| match row {
            GearRow::Killed => selected * (kept + kept.rest() * dying),
            GearRow::Landed => selected * kept * mass,
            GearRow::Discarded => discarded,
            GearRow::DeadDiscards => discarded * dying,
        })
    }
}
