//! The table of catch options: what the advice year would bring under the advice, and under other choices.

use super::Stock;

/// What an option holds to a given value.
#[derive(Clone, Copy, Debug)]
pub enum Aim {
    F,
    /// In tonnes.
    Landings,
    /// The landings' change from the advice in force, as a fraction of it.
    Change,
    /// The SSB of the year after the advice year, in tonnes.
    SsbAfter,
}

impl Aim {
    pub const ALL: [(&str, Self); 4] =
        [("f", Self::F), ("landings", Self::Landings), ("change", Self::Change), ("ssb", Self::SsbAfter)];
}

/// One row. Masses are in tonnes, and changes are fractions.
#[derive(Clone, Debug, serde::Serialize)]
pub struct CatchOption {
    pub basis: String,
    pub f: f64,
    pub landings: f64,
    pub discards: f64,
    /// In the advice year, and in the year after.
    pub ssb: f64,
    pub ssb_after: f64,
    /// Of the second SSB from the first, and of the landings from the TAC in force.
    pub ssb_change: f64,
    pub tac_change: f64,
}

/// Where a forecast stands at the start of the advice year.
pub struct Outset<'a> {
    pub stock: &'a Stock,
    pub state: Vec<f64>,
    pub recruits: f64,
    /// The TAC in force, if there is one.
    pub tac: f64,
}

impl Outset<'_> {
    /// The option whose `aim` has this `value`, or comes as near to it as any F allows.
    pub fn option(&self, basis: &str, aim: Aim, value: f64) -> CatchOption {
        let Self { stock, state, recruits, tac } = self;
        let f = match aim {
            Aim::F => stock.possible(value),
            Aim::Landings => stock.f_for_landings(state, value),
            Aim::Change => stock.f_for_landings(state, tac * (1.0 + value)),
            Aim::SsbAfter => stock.f_for_ssb_after(state, value, *recruits),
        };
        let (landings, ssb, ssb_after) =
            (stock.landings(state, f), stock.ssb(state, f), stock.ssb_after(state, f, *recruits));
        let change = |new: f64, old: f64| if old > 0.0 { new / old - 1.0 } else { f64::NAN };
        CatchOption {
            basis: basis.to_owned(),
            discards: stock.discards(state, f),
            ssb_change: change(ssb_after, ssb),
            tac_change: change(landings, *tac),
            f,
            landings,
            ssb,
            ssb_after,
        }
    }
}
