//! The structure of an age-structured stock, and where each of its numbers lies.
//!
//! A *cell* is one age of one sex, counted age by age within each sex; females come first.
//!
//! The *state* is the numbers in each cell at the start of the year. After them come the spawning
//! biomasses that wait to give recruits or, with no lag, last year's recruits.
//!
//! The *coefficients* are the [`Single`] numbers, and then rows with a value for each cell: the
//! [`StockRow`]s, each gear's [`GearRow`]s and each probe's [`ProbeRow`]s.

use super::catch::NEWTON_STEPS;
use crate::ground::number::Real;
use crate::model::stock::places::{places, wgsl_constants};

places! {
    /// How fishing takes its toll. With u a gear's rate, and k the share of an age that a rate of 1 kills:
    pub enum Fishing {
        /// At the age's time of year, the share Σuk dies.
        Pulse,
        /// At the age's time of year, the share 1 − e^(−Σuk) dies.
        ExponentialPulse,
        /// All year, at the rate F = Σuk beside M (Baranov).
        Continuous,
    }
}

places! {
    /// The coefficients that are one number.
    pub enum Single {
        /// The cap on each gear's F per year or, for a pulse, on the share of exploitable biomass taken.
        Cap,
        /// The share of recruits that are female.
        FemaleShare,
    }
}

places! {
    pub enum StockRow {
        /// Natural mortality, per year.
        Mortality,
        /// The time of year of the pulse, from 0 to 1; 0 for continuous fishing.
        FishingTime,
    }
}

places! {
    /// What a gear fishing at a rate of 1 does to each animal exposed to it.
    pub enum GearRow {
        /// The chance that it is killed, whether landed or discarded.
        Killed,
        /// The tonnes landed.
        Landed,
        /// The tonnes discarded, dead or alive.
        Discarded,
    }
}

places! {
    /// A probe is a weighted sum over the cells, such as a biomass.
    pub enum ProbeRow {
        /// What one animal adds to the sum.
        Weight,
        /// The time of year at which the animals are counted.
        Time,
        /// The share of the year's fishing that is over by then.
        Fished,
        /// 1 to count the animals exposed to the gears, in place of those alive at a time.
        OfCatch,
    }
}

/// The probe of the whole biomass. The next `spawnings` add up to the SSB, and the rest are the study's.
pub const BIOMASS_PROBE: usize = 0;
pub const FIRST_SPAWNING_PROBE: usize = 1;

#[derive(Clone, Debug)]
pub struct Layout {
    pub ages: usize,
    pub sexes: usize,
    pub plus_group: bool,
    pub fishing: Fishing,
    /// Years from spawning to recruitment.
    pub lag: usize,
    pub gears: usize,
    /// All probes: the stock's own and the study's.
    pub probes: usize,
    /// The times of year over which spawning biomass is averaged.
    pub spawnings: usize,
}

impl Layout {
    pub fn cells(&self) -> usize {
        self.sexes * self.ages
    }

    pub fn state_len(&self) -> usize {
        self.cells() + if self.lag == 0 { 1 } else { self.lag - 1 }
    }

    /// The first probe that an index or a quantity asked for.
    pub fn first_study_probe(&self) -> usize {
        FIRST_SPAWNING_PROBE + self.spawnings
    }

    pub fn cap<N: Copy>(&self, c: &[N]) -> N {
        c[Single::Cap as usize]
    }

    /// The share of recruits that are of this sex.
    pub fn sex_share<N: Real>(&self, c: &[N], sex: usize) -> N {
        let female = c[Single::FemaleShare as usize];
        if sex == 0 { female } else { female.rest() }
    }

    fn row<'c, N>(&self, c: &'c [N], row: usize) -> &'c [N] {
        &c[Single::COUNT + row * self.cells()..][..self.cells()]
    }

    pub fn stock_row<'c, N>(&self, c: &'c [N], row: StockRow) -> &'c [N] {
        self.row(c, row as usize)
    }

    pub fn gear_row<'c, N>(&self, c: &'c [N], gear: usize, row: GearRow) -> &'c [N] {
        self.row(c, StockRow::COUNT + GearRow::COUNT * gear + row as usize)
    }

    pub fn probe_row<'c, N>(&self, c: &'c [N], probe: usize, row: ProbeRow) -> &'c [N] {
        self.row(c, StockRow::COUNT + GearRow::COUNT * self.gears + ProbeRow::COUNT * probe + row as usize)
    }

    /// The WGSL twin of the step, after the constants that describe this layout.
    pub fn shader(&self) -> String {
        let sizes = wgsl_constants(&[
            ("AGES", self.ages),
            ("SEXES", self.sexes),
            ("PLUS_GROUP", self.plus_group.into()),
            ("FISHING", self.fishing as usize),
            ("LAG", self.lag),
            ("SPAWNINGS", self.spawnings),
            ("NEWTON_STEPS", NEWTON_STEPS),
            ("BIOMASS_PROBE", BIOMASS_PROBE),
            ("FIRST_SPAWNING_PROBE", FIRST_SPAWNING_PROBE),
            ("FIRST_STUDY_PROBE", self.first_study_probe()),
        ]);
        let places = [Fishing::wgsl(), Single::wgsl(), StockRow::wgsl(), GearRow::wgsl(), ProbeRow::wgsl()];
        sizes + &places.concat() + include_str!("../../../../shaders/stock/age.wgsl")
    }

    /// No fewer than the turns that all loops of the shader's step make together.
    pub fn loop_turns(&self) -> usize {
        let gears = self.gears + 2;
        let solving = match self.fishing {
            Fishing::Pulse => 0,
            Fishing::ExponentialPulse | Fishing::Continuous => NEWTON_STEPS * gears * gears * (self.cells() + gears),
        };
        (self.cells() + 2) * (4 + 3 * gears + self.probes) + 4 * gears + self.lag + solving
    }
}
