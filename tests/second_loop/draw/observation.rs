//! Draws the indices and the reported catch.

use super::dice::{Dice, rounded};
use super::fleets::ogive;
use super::stock::{TIMES, mass};
use crate::model::age::{AgeStock, Fishing};
use crate::model::closed_loop::Truth;
use crate::model::noise::Error;
use crate::model::observation::{Counted, Index, Past, Quantity, Sampling, Schedule, Survey};
use crate::model::stock::Stock;
use crate::model::{ByYear, Model};

pub fn perfect_sampling() -> Sampling {
    Sampling {
        error: Error::default(),
        bias: 1.0,
        bias_correction: false,
        lag: 0,
        schedule: None,
        missing: 0.0,
        past: Past::Model,
    }
}

pub fn reported_catch(dice: &mut Dice, history: &[Truth]) -> Sampling {
    if dice.chance(0.3) {
        return perfect_sampling();
    }
    sampling(dice, history.iter().map(|truth| (truth.year, truth.landings.reported)).collect())
}

pub fn index(dice: &mut Dice, model: &Model, history: &[Truth]) -> Index {
    let fleet = dice.maybe(0.4, |dice| dice.place(model.fleets.len()));
    let of = match (&model.stock, dice.whole(1..=8)) {
        (_, 1) => Quantity::Ssb,
        (_, 2) => Quantity::Depletion,
        (Stock::Age(stock), 4..) => Quantity::Survey(Box::new(survey(dice, stock, fleet.is_some()))),
        _ => Quantity::Exploitable,
    };
    let mut index = Index {
        name: format!("index{}", model.indices.len() + 1),
        of,
        fleet,
        catchability: dice.maybe(0.4, |dice| dice.between(0.001, 0.01)),
        power: dice.unusual(0.3, 0.5, 1.3, 1.0),
        sampling: perfect_sampling(),
    };
    let catchability = index.catchability.unwrap_or(0.02);
    let expected = |truth: &Truth| (truth.year, catchability * index.quantity(model, truth).powf(index.power));
    index.sampling = sampling(dice, history.iter().map(expected).collect());
    index.sampling.schedule = dice.maybe(0.25, |dice| Schedule {
        from: dice.whole(model.years.start..=model.years.first_projected + 2),
        interval: dice.whole(1..=3),
    });
    index
}

fn survey(dice: &mut Dice, stock: &AgeStock, has_fleet: bool) -> Survey {
    let of = dice.pick(&[Counted::Numbers, Counted::Biomass]);
    if has_fleet && dice.chance(0.6) {
        let of = dice.pick(&[of, of, Counted::MeanLength]);
        return Survey { of, ages: None, selectivity: None, mass: None, time: None, after_fishing: None };
    }
    let time = dice.maybe(0.7, |dice| dice.pick(&TIMES));
    let may_meet_pulse = stock.fishing != Fishing::Continuous && time.is_some();
    Survey {
        of,
        ages: dice.maybe(0.25, |dice| vec![stock.first_age + dice.whole(0..=1), stock.last_age - dice.whole(0..=1)]),
        selectivity: dice.maybe(0.4, |dice| ogive(dice, stock.first_age)),
        mass: dice.maybe(0.25, mass).filter(|_| of == Counted::Biomass),
        time,
        after_fishing: dice.maybe(0.4, |dice| dice.chance(0.5)).filter(|_| may_meet_pulse),
    }
}

/// Past data, if it has them, lie about the `expected` values.
fn sampling(dice: &mut Dice, expected: ByYear) -> Sampling {
    let past = match dice.whole(1..=7) {
        _ if expected.is_empty() => Past::None,
        1 => Past::None,
        2 | 3 => Past::Model,
        4 | 5 => Past::Simulated,
        _ => {
            let mut data = dice.by_year(dice.years.history(), 0.25, |dice| dice.between(0.8, 1.25));
            for (year, value) in &mut data {
                *value = rounded(*value * expected[year]);
            }
            Past::Data(data)
        }
    };
    let error = dice.error(0.8, 0.3);
    Sampling {
        error,
        bias: dice.unusual(0.3, 0.8, 1.25, 1.0),
        bias_correction: error.sd > 0.0 && dice.chance(0.25),
        lag: dice.pick(&[0, 0, 1, 2]),
        schedule: None,
        missing: dice.unusual(0.4, 0.1, 0.4, 0.0),
        past,
    }
}
