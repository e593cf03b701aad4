//! A short-term forecast inside a rule: from an estimate of the stock, through the intermediate year, to the catch at any F.
//!
//! The *intermediate year* is that at whose end the rule decides, and the *advice year* is the next. The forecast has the
//! biology that the manager assumes, and nothing of the operating model's.
//!
//! | File | Job |
//! |---|---|
//! | `reading` | reads `[forecast]` |
//! | `ages`, `biomass` | one year of a stock of numbers at age, and of a production model |
//! | `options` | the table of catch options |
//!
//! `fishery::procedure::forecasting` makes it a part of a rule's formulas.

mod ages;
mod biomass;
mod options;
mod reading;

pub use options::{Aim, CatchOption, Outset};
pub use reading::KEYS;

use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::language::formula::Formula;

/// What every name of the forecast starts with, in a formula.
pub const PREFIX: &str = "forecast.";

#[derive(Debug)]
pub struct Forecast {
    pub stock: Stock,
    /// A formula for each number of the stock's state, at the start of the year of the estimate.
    pub state: Vec<Formula>,
    /// The estimator that gives those, if one does, and the formula of its last year.
    pub estimator: Option<(String, Formula)>,
    /// Those of each year that is forecast.
    pub recruits: Formula,
    pub intermediate: Intermediate,
    /// The reported catch, for the years between the estimate and the intermediate year.
    pub catch: Formula,
    /// The study's own rows of the table of catch options.
    pub options: Vec<(String, Aim, f64)>,
    /// With the rule's own keys laid over the study's.
    pub entry: Entry,
}

/// How the intermediate year is taken to be fished.
#[derive(Debug)]
pub enum Intermediate {
    /// The TAC in force is landed, or else the latest catch.
    AsAdvised,
    Landings(Formula),
    AtF(Formula),
}

/// The stock as the manager takes it to be. Its *state* is its numbers at age, or else its biomass with r and K.
#[derive(Clone, Debug)]
pub enum Stock {
    Ages(std::sync::Arc<ages::Ages>),
    Biomass(biomass::Biomass),
}

impl Forecast {
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let intermediate = match &self.intermediate {
            Intermediate::AsAdvised => None,
            Intermediate::Landings(formula) | Intermediate::AtF(formula) => Some(formula),
        };
        let year = self.estimator.iter().map(|(_, year)| year);
        self.state.iter().chain(year).chain([&self.recruits, &self.catch]).chain(intermediate)
    }

    /// The names that its formulas take from the rule.
    pub fn free_names(&self) -> impl Iterator<Item = &str> {
        self.formulas().flat_map(Formula::free_names).map(|(name, _)| name)
    }
}

/// Each method takes the state at the start of a year. Masses are in tonnes, and an F below 0 is taken as 0.
impl Stock {
    /// The state a year later, after fishing at `f`.
    pub fn a_year_on<N: Real>(&self, state: &[N], f: N, recruits: N) -> Vec<N> {
        match self {
            Self::Ages(ages) => ages.a_year_on(state, self.possible(f), recruits),
            Self::Biomass(model) => model.a_year_on(state, self.possible(f)),
        }
    }

    pub fn biomass<N: Real>(&self, state: &[N]) -> N {
        match self {
            Self::Ages(ages) => ages.biomass(state),
            Self::Biomass(_) => state[0],
        }
    }

    /// At the time of spawning, by when some of `f` may have been taken.
    pub fn ssb<N: Real>(&self, state: &[N], f: N) -> N {
        match self {
            Self::Ages(ages) => ages.ssb(state, self.possible(f)),
            Self::Biomass(_) => state[0],
        }
    }

    /// That of the next year, if both are fished at `f`.
    pub fn ssb_after<N: Real>(&self, state: &[N], f: N, recruits: N) -> N {
        self.ssb(&self.a_year_on(state, f, recruits), f)
    }

    pub fn landings<N: Real>(&self, state: &[N], f: N) -> N {
        match self {
            Self::Ages(ages) => ages.caught(&ages.landed, state, self.possible(f)),
            Self::Biomass(_) => self.possible(f) * state[0],
        }
    }

    pub fn discards<N: Real>(&self, state: &[N], f: N) -> N {
        match self {
            Self::Ages(ages) => ages.caught(&ages.discarded, state, self.possible(f)),
            Self::Biomass(_) => 0.0.into(),
        }
    }

    /// The F that gives these `landings`, or else the highest.
    pub fn f_for_landings<N: Real>(&self, state: &[N], landings: N) -> N {
        match self {
            Self::Ages(ages) => ages.f_for_landings(state, landings),
            Self::Biomass(_) => self.possible(landings.per(state[0])),
        }
    }

    /// The F at which [`Self::ssb_after`] is `ssb`; 0 if even that leaves less.
    pub fn f_for_ssb_after<N: Real>(&self, state: &[N], ssb: N, recruits: N) -> N {
        match self {
            Self::Ages(ages) => ages.f_for_ssb_after(state, ssb, recruits),
            Self::Biomass(model) => self.possible((model.a_year_on(state, 0.0.into())[0] - ssb).per(state[0])),
        }
    }

    pub fn possible<N: Real>(&self, f: N) -> N {
        f.at_least(0.0).at_most(match self {
            Self::Ages(ages) => ages.max_f,
            Self::Biomass(model) => model.max_harvest,
        })
    }
}
