//! Tells a difference between two backends that rounding can make from one that it cannot.
//!
//! `creel validate` and the check that a run makes of its GPU both judge by these.
//!
//! | File | Job |
//! |---|---|
//! | `quantities` | names what is compared, and says how close is close |
//! | `rounding` | runs the reference with rounding errors put in on purpose |
//! | `replicate` | judges one replicate by those trials |
//! | `shift`, `distribution` | judge a candidate's replicates together |
//! | `fits` | counts the fits that give the reference's advice |
//! | `pair` | holds one candidate's two sets of values, and words their differences |

mod distribution;
mod fits;
mod pair;
mod quantities;
mod replicate;
mod rounding;
mod shift;
#[cfg(test)]
mod tests;

pub use distribution::wrong_statistic;
pub use fits::{CLOSE_ADVICE, FitAgreement};
pub use pair::{Pair, who};
pub use quantities::{Quantity, Scale, TOLERANCE, gap, quantities};
pub use replicate::Verdict;
pub use shift::Shift;
