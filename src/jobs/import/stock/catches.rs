//! How the catch divides into landings and discards, and what each weighs.

use super::aligned::Aligned;
use super::array::{Array, At};
use super::slots::Slot;

/// A mass under this, in kg, stands for one that is not known.
const LEAST_MASS: f64 = 1e-9;

pub struct Catches {
    /// The share of the animals caught that is landed.
    pub retention: Array,
    /// In kg.
    pub landed_mass: Array,
    pub discard_mass: Array,
}

impl Catches {
    pub fn new(stock: &Aligned, notes: &mut Vec<String>) -> Self {
        let given = |slot: Slot, at: At| stock.get(slot).map_or(f64::NAN, |array| array.at(at));
        let mass = |slot: Slot, at: At| Some(given(slot, at)).filter(|&mass| mass >= LEAST_MASS);
        let first_known = |values: &[f64]| values.iter().copied().find(|value| value.is_finite()).unwrap_or(f64::NAN);
        let share = Array::new(stock.size, |at| {
            let [caught, landed, discarded] = [Slot::Caught, Slot::Landed, Slot::Discarded].map(|slot| given(slot, at));
            let ways = [
                given(Slot::LandedShare, at),
                landed / (landed + discarded),
                landed / caught,
                1.0 - discarded / caught,
            ];
            first_known(&ways).clamp(0.0, 1.0)
        });
        if share.values().iter().all(|share| share.is_nan()) {
            notes.push("Nothing tells landings from discards, so all the catch is assumed to be landed.".into());
        }
        // Where landings are known and discards are not, there were none.
        let share = Array::new(stock.size, |at| {
            if share.at(at).is_nan() && given(Slot::Landed, at) > 0.0 { 1.0 } else { share.at(at) }
        });
        let retention = filled(stock, &share, "share landed", |_| 1.0, |_| true, notes);

        let of_landings =
            Array::new(stock.size, |at| mass(Slot::LandedMass, at).or(mass(Slot::CatchMass, at)).unwrap_or(f64::NAN));
        let in_stock = |at| stock[Slot::StockMass].at(at);
        let landed_mass =
            filled(stock, &of_landings, "mass in the landings", in_stock, |at| retention.at(at) > 0.0, notes);
        let of_discards = Array::new(stock.size, |at| {
            let (landed, in_catch) = (retention.at(at), mass(Slot::CatchMass, at));
            // What the mass in the catch leaves for the discards, if they are enough to tell it.
            let rest = in_catch.map(|in_catch| (in_catch - landed * landed_mass.at(at)) / (1.0 - landed));
            let rest = rest.filter(|&rest| landed < 0.999 && rest >= LEAST_MASS);
            mass(Slot::DiscardMass, at).or(rest).or(in_catch).unwrap_or(f64::NAN)
        });
        let as_landed = |at| landed_mass.at(at);
        let discard_mass =
            filled(stock, &of_discards, "mass in the discards", as_landed, |at| retention.at(at) < 1.0, notes);
        Self { retention, landed_mass, discard_mass }
    }

    pub fn has_discards(&self) -> bool {
        self.retention.values().iter().any(|&share| share < 1.0)
    }
}

/// Each gap takes the mean of its age in the other years, or else `otherwise`. Those that `matter`, and are fished, are noted.
fn filled(
    stock: &Aligned,
    array: &Array,
    what: &str,
    otherwise: impl Fn(At) -> f64,
    matters: impl Fn(At) -> bool,
    notes: &mut Vec<String>,
) -> Array {
    let means: Vec<f64> = (0..stock.size.ages).map(|age| array.mean(0..stock.size.years, age)).collect();
    let is_gap = |&at: &At| array.at(at).is_nan() && stock[Slot::F].at(at) > 0.0 && matters(at);
    let gaps: Vec<At> = array.size.places().filter(|at| at.iteration == 0).filter(is_gap).collect();
    if let Some(first) = gaps.first().filter(|_| means.iter().any(|mean| !mean.is_nan())) {
        notes.push(format!(
            "The {what} is missing or nil {} time(s), first at age {} in {}. There it is assumed to be that age's mean.",
            gaps.len(),
            stock.first_age + first.age as i32,
            stock.first_year + first.year as i32
        ));
    }
    Array::new(stock.size, |at| {
        [array.at(at), means[at.age]].into_iter().find(|value| !value.is_nan()).unwrap_or_else(|| otherwise(at))
    })
}
