//! Gathers the oldest ages into one.

use super::slots::{Given, Slot, Source};
use crate::ground::error::{Error, Result};

/// Numbers are added up. All else is a mean over the animals that it describes: those alive if the assessment has them at
/// those ages, and else those caught.
pub fn gather(source: &mut Source, oldest: i32) -> Result<()> {
    let ages = source.need(Slot::Numbers)?.ages.clone();
    if oldest <= *ages.start() || oldest > *ages.end() {
        let error = Error::new(format!(
            "--plus-group is {oldest}, and the numbers have the ages {} to {}",
            ages.start(),
            ages.end()
        ));
        return Err(error.help("give one of them, above the first"));
    }
    let before = source.slots.clone();
    for (slot, given) in source.slots.iter_mut().filter(|(_, given)| *given.ages.end() > oldest) {
        let counted_by: &[Slot] = match slot {
            Slot::LandedMass => &[Slot::Landed, Slot::Caught],
            Slot::DiscardMass => &[Slot::Discarded, Slot::Caught],
            Slot::CatchMass | Slot::LandedShare => &[Slot::Caught, Slot::Numbers],
            _ => &[Slot::Numbers, Slot::Caught],
        };
        let mut counts = counted_by.iter().filter_map(|slot| before.get(slot));
        let counts = counts.find(|counts| counts.ages.end() >= given.ages.end());
        let iterations =
            given.iterations.max(counts.filter(|_| !slot.is_number()).map_or(1, |counts| counts.iterations));
        *given = given.remade(*given.ages.start().min(&oldest)..=oldest, iterations, |iteration, year, age| {
            let older = (oldest..=*given.ages.end()).map(|age| (age, given.at(iteration, year, age)));
            let known: Vec<(i32, f64)> = older.filter(|(_, value)| !value.is_nan()).collect();
            match age < oldest || known.is_empty() {
                true => given.at(iteration, year, age),
                false if slot.is_number() => known.iter().map(|(_, value)| value).sum(),
                false => weighted_mean(&known, counts, iteration, year),
            }
        });
    }
    source.marks_plus_group = true;
    Ok(())
}

/// With no animals to weigh by, it is the value of the youngest, which are the most.
fn weighted_mean(by_age: &[(i32, f64)], counts: Option<&Given>, iteration: usize, year: i32) -> f64 {
    let weight = |age: i32| counts.map_or(0.0, |counts| counts.at(iteration, year, age).max(0.0));
    let total: f64 = by_age.iter().map(|&(age, _)| weight(age)).sum();
    if total > 0.0 { by_age.iter().map(|&(age, value)| weight(age) * value).sum::<f64>() / total } else { by_age[0].1 }
}
