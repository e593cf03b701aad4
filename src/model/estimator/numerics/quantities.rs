//! What a fit reports of the stock. Each quantity is positive, so its standard error is found on the scale of logarithms.

use super::ages::Steady;
use super::production::ln_bmsy_over_k;
use super::{Bench, Dynamics, LastYear, Likelihood, Parameter};
use crate::ground::number::Real;

/// Declares [`Quantity`] with the name of each.
macro_rules! quantities {
    ($($(#[$meaning:meta])* $variant:ident: $name:literal),+ $(,)?) => {
        /// Of the last year of the data, unless it says otherwise.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Quantity { $($(#[$meaning])* $variant),+ }

        impl Quantity {
            pub const ALL: [Self; [$($name),+].len()] = [$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }
    };
}

quantities! {
    /// At the start of the year, in tonnes. In a model with ages it is the spawning biomass.
    Biomass: "biomass",
    Exploitable: "exploitable",
    /// Those that are expected a year later, once the last catch is taken.
    NextBiomass: "next_biomass",
    NextExploitable: "next_exploitable",
    /// Biomass over the unfished biomass, and that itself.
    Depletion: "depletion",
    Unfished: "b0",
    /// The catch over the exploitable biomass, and the fishing mortality. In a production model they are the same.
    Harvest: "harvest",
    F: "f",
    Msy: "msy",
    Bmsy: "bmsy",
    HarvestMsy: "harvest_msy",
    Fmsy: "fmsy",
    BOverBmsy: "b_bmsy",
    FOverFmsy: "f_fmsy",
    GrowthRate: "growth_rate",
    ProcessSd: "process_sd",
}

impl Likelihood {
    pub fn has(&self, quantity: Quantity) -> bool {
        match quantity {
            Quantity::GrowthRate => !matches!(self.dynamics, Dynamics::Ages(_)),
            Quantity::ProcessSd => self.has_states(),
            _ => true,
        }
    }

    /// The logarithm of each [`Quantity`]. `msy` is that of a model with ages, which no parameter changes.
    pub(super) fn quantities<B: Bench>(
        &self,
        bench: &B,
        point: &[B::N],
        last: &LastYear<B::N>,
        msy: Option<Steady<B::N>>,
    ) -> [B::N; Quantity::ALL.len()] {
        // It stands for a catch of 0, whose logarithm has no value.
        const NEXT_TO_NOTHING: f64 = 1e-20;
        let ln = self.parameters(bench, point);
        let capacity = ln[Parameter::Capacity];
        let harvest = bench.catch(bench.last_year()).at_least(NEXT_TO_NOTHING).ln() - capacity - last.exploitable[0];
        let [harvest_msy, bmsy, yield_msy] = match (&self.dynamics, msy) {
            (Dynamics::Production { shape } | Dynamics::StateSpace { shape, .. }, _) => {
                let (rate, share) =
                    (ln[Parameter::GrowthRate] - (shape.on(bench) + 1.0).ln(), ln_bmsy_over_k(shape.on(bench)));
                [rate, share, rate + share]
            }
            (_, Some(msy)) => [msy.harvest, msy.spawning, msy.catch].map(|share| share.at_least(NEXT_TO_NOTHING).ln()),
            (_, None) => unreachable!("a model with ages is given its MSY"),
        };
        let [f, fmsy] =
            [harvest, harvest_msy].map(|ln_harvest| if msy.is_some() { ln_f(ln_harvest) } else { ln_harvest });
        Quantity::ALL.map(|quantity| match quantity {
            Quantity::Biomass => last.biomass[0] + capacity,
            Quantity::Exploitable => last.exploitable[0] + capacity,
            Quantity::NextBiomass => last.biomass[1] + capacity,
            Quantity::NextExploitable => last.exploitable[1] + capacity,
            Quantity::Depletion => last.biomass[0],
            Quantity::Unfished => capacity,
            Quantity::Harvest => harvest,
            Quantity::F => f,
            Quantity::Msy => yield_msy + capacity,
            Quantity::Bmsy => bmsy + capacity,
            Quantity::HarvestMsy => harvest_msy,
            Quantity::Fmsy => fmsy,
            Quantity::BOverBmsy => last.biomass[0] - bmsy,
            Quantity::FOverFmsy => f - fmsy,
            Quantity::GrowthRate => ln[Parameter::GrowthRate],
            Quantity::ProcessSd => ln[Parameter::ProcessSd],
        })
    }
}

/// ln F for a pulse, where F = −ln(1 − u). For a small u, F = u (1 + u / 2 + u² / 3 + u³ / 4) keeps more digits.
fn ln_f<N: Real>(ln_harvest: N) -> N {
    let u = ln_harvest.at_most(N::from(0.999).ln()).exp();
    let series = ln_harvest + (((u * 0.25 + 1.0 / 3.0) * u + 0.5) * u + 1.0).ln();
    u.less(0.005).select(series, (-u.at_least(0.005).rest().ln()).ln())
}
