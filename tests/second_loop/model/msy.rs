//! MSY, as far as the loop needs it: to split effort among unlike fleets (docs/equations.md, "Reference points").

use super::Model;
use super::age::{AgeStock, Fishing};
use super::cohorts::Cohorts;
use super::fleets::{Fleets, Gear};
use super::recruitment::Unfished;
use super::setting::At;

/// For each gear, w: its part of F over its share of the landings, at MSY. That is in inverse proportion to what it
/// lands for a unit of F. `None` if yield has no clear peak short of the cap on fishing.
pub fn effort_weights(model: &Model, stock: &AgeStock, replicate: usize) -> Option<Vec<f64>> {
    let fleets = Fleets::new(model);
    let at = At::new(replicate, model.years.first_projected);
    let equilibrium = Equilibrium {
        stock,
        gears: &fleets.gears,
        at,
        unfished: Cohorts::new(model, stock, at.in_year(model.years.start)).unfished,
        multiplier: model.variation.multiplier.value(at),
    };
    let shares = fleets.gear_shares(at);
    let mut weights = vec![1.0; shares.len()];
    for _ in 0..200 {
        let total: f64 = shares.iter().zip(&weights).map(|(share, weight)| share * weight).sum();
        let parts: Vec<f64> = shares.iter().zip(&weights).map(|(share, weight)| share * weight / total).collect();
        let landings = equilibrium.landings_per_rate(&parts, equilibrium.peak(&parts)?);
        let mut settled = true;
        for (weight, own) in weights.iter_mut().zip(&landings) {
            let next = landings[0] / own;
            settled &= (next / *weight - 1.0).abs() < 1e-8;
            *weight = next;
        }
        if settled {
            return Some(weights);
        }
    }
    None
}

/// The stock under steady fishing, in which the gears have fixed `parts` of a total `rate`.
struct Equilibrium<'a> {
    stock: &'a AgeStock,
    gears: &'a [Gear],
    at: At,
    unfished: Unfished,
    multiplier: f64,
}

impl Equilibrium<'_> {
    /// Each gear's landings, for one recruit and a unit of its rate.
    fn landings_per_rate(&self, parts: &[f64], rate: f64) -> Vec<f64> {
        let rates: Vec<f64> = parts.iter().map(|part| part * rate).collect();
        let classes = self.stock.per_recruit(self.at, self.gears, &rates);
        let contacts = self.stock.contacts(self.gears, &classes);
        contacts.iter().map(|contacts| self.stock.landings_per_rate(&classes, contacts)).collect()
    }

    /// In tonnes a year.
    fn landings(&self, parts: &[f64], rate: f64) -> f64 {
        let rates: Vec<f64> = parts.iter().map(|part| part * rate).collect();
        let ssb_per_recruit = self.stock.ssb(&self.stock.per_recruit(self.at, self.gears, &rates));
        let recruits = bisect(10.0 * self.unfished.recruits, |recruits| {
            self.multiplier * self.stock.curve.recruits(recruits * ssb_per_recruit, self.unfished, self.at) > recruits
        });
        let per_rate = self.landings_per_rate(parts, rate);
        recruits * rates.iter().zip(per_rate).map(|(rate, landings)| rate * landings).sum::<f64>()
    }

    /// The total rate at which landings stop rising.
    fn peak(&self, parts: &[f64]) -> Option<f64> {
        let cap = if self.stock.fishing == Fishing::Pulse { self.stock.max_harvest } else { self.stock.max_f };
        let is_rising =
            |rate: f64| self.landings(parts, rate * (1.0 + 1e-5)) > self.landings(parts, rate * (1.0 - 1e-5));
        let rate = bisect(cap, is_rising);
        (rate > 0.01 && rate < 0.9 * cap).then_some(rate)
    }
}

/// The point between 0 and `high` up to which `holds` is true. It is 0 if `holds` never is.
fn bisect(mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0.0;
    for _ in 0..44 {
        let middle = (low + high) / 2.0;
        if holds(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}
