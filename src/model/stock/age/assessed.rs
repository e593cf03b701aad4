//! What an age-based assessment brings to a stock: its own numbers at age, and a mean F over some ages.

use std::ops::RangeInclusive;

use super::layout::{Fishing, GearRow, Layout};
use super::{Age, Gear};
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

/// The ages over which F is a mean.
#[derive(Debug)]
pub struct MeanF {
    /// As positions among the stock's.
    classes: RangeInclusive<usize>,
    entry: Entry,
}

/// A list of a first and a last age, among those from `first_age` to `last_age`, as positions among them.
pub fn read_age_span(entry: &Entry, first_age: usize, last_age: usize) -> Result<RangeInclusive<usize>> {
    let Ok([from, to]) = entry.list() else { return Err(entry.wrong_kind("a first and a last age, as in [3, 6]")) };
    let from = from.count(first_age, last_age)?;
    Ok(from - first_age..=to.count(from, last_age)? - first_age)
}

impl MeanF {
    pub fn read(stock: &Entry, layout: &Layout, first_age: usize) -> Result<Option<Self>> {
        let Some(entry) = stock.get("mean_f_ages") else { return Ok(None) };
        if layout.areas.count > 1 || layout.fishing == Fishing::Pulse {
            let error = entry.key_error("`mean_f_ages` needs one area, and fishing that is not a \"pulse\"");
            return Err(error.help("remove it, as the fleets' F at age do not add up to the stock's"));
        }
        let classes = read_age_span(entry, first_age, first_age + layout.ages - 1)?;
        Ok(Some(Self { classes, entry: entry.clone() }))
    }
}

/// Reads `numbers`, which must tell apart all the cells that the stock does.
pub fn read_numbers(stock: &mut Section, layout: &Layout) -> Result<Option<Setting>> {
    let axes = Axes::YEAR | Axes::AGE | Axes::GROUP | Axes::AREA | Axes::GROWTH_GROUP;
    let Some(numbers) = stock.maybe("numbers", axes, Bounds::NOT_NEGATIVE)? else { return Ok(None) };
    let counts = [
        (Axes::YEAR, usize::MAX),
        (Axes::AGE, layout.ages),
        (Axes::GROUP, layout.sexes),
        (Axes::AREA, layout.areas.count),
        (Axes::GROWTH_GROUP, layout.growth_groups),
    ];
    match counts.into_iter().find(|&(axis, count)| count > 1 && !numbers.varies_with(axis)) {
        Some((axis, _)) => {
            let error = numbers.error(format!("`{}` is not by {axis}", numbers.path()));
            Err(error.help(
                "name a table's column that has a row for each; for the first year alone, give `initial_numbers`",
            ))
        }
        None => Ok(Some(numbers)),
    }
}

impl Age {
    /// Puts the study's own numbers for the start of `year` in `state`, in each cell for which it has one.
    pub fn impose_numbers<N: Scalar>(&self, year: i32, state: &mut [N], case: &Case<N>) {
        let Some(numbers) = &self.numbers else { return };
        for (cell, point) in state.iter_mut().zip(self.points(year, 0)) {
            let given = numbers.datum(point, case);
            *cell = given.or_else(*cell);
            // The residuals of a fitted curve give those recruits again.
            let is_lost = self.layout.lag == 0 && point.class == 0 && self.curve.fitted().is_none();
            if is_lost && given.constant().is_some_and(f64::is_finite) {
                let why = "with a recruitment `lag` of 0, each year's spawners make its recruits";
                case.note(numbers.path(), || format!("the first age of `{}` is not used: {why}", numbers.path()));
            }
        }
    }

    pub fn has_numbers(&self) -> bool {
        self.numbers.is_some()
    }

    /// The mean F that a gear causes in one season at an F of 1 on its selectivity as written; 1 with no `mean_f_ages`.
    pub fn mean_f_per_f<N: Scalar>(&self, gear: usize, year: i32, season: usize, case: &Case<N>) -> N {
        let Some(MeanF { classes, entry }) = &self.mean_f else { return 1.0.into() };
        let gear: &Gear = &self.gears[gear];
        let is_counted = |point: &Point| classes.contains(&point.class);
        let killed = |point: Point| gear.coefficients(self.when_caught(point, case), case)[GearRow::Killed as usize];
        let killed: Vec<N> = self.points(year, season).into_iter().filter(is_counted).map(killed).collect();
        let mean = N::total(killed.iter().copied()) / killed.len() as f64;
        if mean.is_zero_or_less() {
            let error = entry.error(format!("in {year}, `{}` takes none of these ages", gear.selectivity.path()));
            case.fail(|| error.help("widen `mean_f_ages`; in a year with no fishing, give the selectivity of another"));
            return 1.0.into();
        }
        mean
    }
}
