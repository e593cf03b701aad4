//! Brings all the quantities to the years and ages of the assessment, or says which of them does not fit.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::array::{Array, Size};
use super::slots::{Given, Slot, Source, Summary};
use super::{Options, plus_group, units};
use crate::ground::error::{Error, Result};

const NEEDED: [Slot; 5] = [Slot::Numbers, Slot::F, Slot::Mortality, Slot::Maturity, Slot::StockMass];
const LEAST_YEARS: i32 = 5;

/// In thousands and kg. Only what describes the catch may have missing values.
pub struct Aligned {
    pub first_year: i32,
    pub first_age: i32,
    pub size: Size,
    pub plus_group: bool,
    /// The numbers may have one more year: the survivors of the last.
    arrays: BTreeMap<Slot, Array>,
    pub summary: Summary,
}

fn span(range: &RangeInclusive<i32>) -> String {
    format!("{} to {}", range.start(), range.end())
}

impl Aligned {
    pub fn new(mut source: Source, options: &Options, notes: &mut Vec<String>) -> Result<Self> {
        NEEDED.into_iter().try_for_each(|slot| source.need(slot).map(drop))?;
        let catch_mass =
            source.need(Slot::CatchMass).or_else(|error| source.need(Slot::LandedMass).map_err(|_| error))?;
        let ends = [source.need(Slot::F)?, catch_mass].map(|given| *given.years.end());
        if let Some(oldest) = options.plus_group {
            plus_group::gather(&mut source, oldest)?;
        }
        let numbers = source.need(Slot::Numbers)?;
        let (first_year, last_numbers) = (*numbers.years.start(), *numbers.years.end());
        let has_survivors = ends.iter().any(|&end| end < last_numbers);
        let years = first_year..=last_numbers - i32::from(has_survivors);
        if years.end() - first_year < LEAST_YEARS + numbers.ages.start() - 1 || numbers.ages.clone().count() < 2 {
            let error = Error::new(format!("the numbers are of {} and the ages {}", span(&years), span(&numbers.ages)));
            let help = format!("a stock needs two ages, and {LEAST_YEARS} years of recruits whose parents are known");
            return Err(error.at(numbers.place.as_str()).help(help));
        }
        if has_survivors {
            notes.push(format!(
                "{last_numbers} has numbers, but no F or no catch. It is the first projected year, and starts from those numbers."
            ));
        }
        if !source.marks_plus_group && !options.no_plus_group {
            notes.push(format!("Age {} is assumed to be a plus group (--no-plus-group).", numbers.ages.end()));
        }

        let iterations = source.slots.values().map(|given| given.iterations).max().unwrap_or(1);
        let size = Size { iterations, years: years.clone().count(), ages: numbers.ages.clone().count() };
        let first_age = *numbers.ages.start();
        let mut arrays = BTreeMap::new();
        for (&slot, given) in &source.slots {
            check_extent(slot, given, &source, &years, iterations)?;
            let factor = units::factor(slot, &source, options, notes)?;
            let years = size.years + usize::from(slot == Slot::Numbers && has_survivors);
            let own = Size { iterations: given.iterations, years, ..size };
            let array = Array::new(own, |at| {
                factor * given.at(at.iteration, first_year + at.year as i32, first_age + at.age as i32)
            });
            // The survivors' recruits are often not yet known.
            let gap = own.places().find(|&at| array.at(at).is_nan() && !(at.year == size.years && at.age == 0));
            if let Some(at) = gap.filter(|_| !slot.is_of_catch()) {
                let (year, age) = (first_year + at.year as i32, first_age + at.age as i32);
                let which =
                    if own.iterations > 1 { format!(", in iteration {}", at.iteration + 1) } else { String::new() };
                let error =
                    Error::new(format!("there is no value of {} for age {age} in {year}{which}", slot.meaning()));
                return Err(error.at(given.place.as_str()).help("give one for each year and age of the assessment"));
            }
            arrays.insert(slot, array);
        }
        let size = Size { iterations: arrays.values().map(|array| array.size.iterations).max().unwrap_or(1), ..size };
        Ok(Self { first_year, first_age, size, plus_group: !options.no_plus_group, arrays, summary: source.summary })
    }

    pub fn get(&self, slot: Slot) -> Option<&Array> {
        self.arrays.get(&slot)
    }

    pub fn last_year(&self) -> i32 {
        self.first_year + self.size.years as i32 - 1
    }

    pub fn last_age(&self) -> i32 {
        self.first_age + self.size.ages as i32 - 1
    }
}

/// One of the quantities that every assessment has.
impl std::ops::Index<Slot> for Aligned {
    type Output = Array;

    fn index(&self, slot: Slot) -> &Array {
        &self.arrays[&slot]
    }
}

/// The data may cover more years than the assessment does. Its own F may not, and no quantity may have other ages.
fn check_extent(
    slot: Slot,
    given: &Given,
    source: &Source,
    years: &RangeInclusive<i32>,
    iterations: usize,
) -> Result<()> {
    let (numbers, f) = (source.need(Slot::Numbers)?, source.need(Slot::F)?);
    let differs = |what: &str, own: &RangeInclusive<i32>, theirs: &RangeInclusive<i32>| {
        let message = format!("its {what} are {}, and those of {} are {}", span(own), numbers.place, span(theirs));
        Error::new(message).at(given.place.as_str())
    };
    let is_unfished = |age: i32| !f.years.clone().any(|year| f.at(0, year, age) > 0.0);
    let lacks_only_unfished = slot.is_of_catch() && (*numbers.ages.start()..*given.ages.start()).all(is_unfished);
    if given.ages.end() > numbers.ages.end() {
        let help = format!("give the same ages, or gather the oldest with --plus-group {}", numbers.ages.end());
        return Err(differs("ages", &given.ages, &numbers.ages).help(help));
    }
    let starts_later = given.ages.start() > numbers.ages.start() && !lacks_only_unfished;
    if given.ages.end() < numbers.ages.end() || given.ages.start() < numbers.ages.start() || starts_later {
        return Err(differs("ages", &given.ages, &numbers.ages).help("give the same ages"));
    }
    // Discards are often known only for the later years.
    let may_start_later = matches!(slot, Slot::Discarded | Slot::DiscardMass);
    let is_short = (given.years.start() > years.start() && !may_start_later) || given.years.end() < years.end();
    let is_long = slot == Slot::F && (given.years.start() < years.start() || given.years.end() > numbers.years.end());
    if is_short || is_long {
        return Err(differs("years", &given.years, &numbers.years).help("give the same years"));
    }
    if given.iterations != 1 && given.iterations != iterations {
        let error =
            Error::new(format!("it has {} iterations, and another quantity has {iterations}", given.iterations));
        return Err(error.at(given.place.as_str()).help("give each quantity all of them, or one"));
    }
    Ok(())
}
