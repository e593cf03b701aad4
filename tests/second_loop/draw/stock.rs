//! Draws a stock of about 10,000 t, and the variation in its recruitment.

use super::dice::{Dice, rounded};
use crate::model::ByYear;
use crate::model::age::{AgeStock, Fishing};
use crate::model::recruitment::{Curve, Shock, Size, Variation};
use crate::model::setting::{At, Setting};
use crate::model::stock::{Production, Stock};

const SSB0: f64 = 10_000.0;

/// Times of year. There are few, so that a pulse, a survey and the spawning often fall together.
pub const TIMES: [f64; 5] = [0.0, 0.25, 0.5, 0.5, 0.75];

pub fn stock(dice: &mut Dice) -> Stock {
    if dice.chance(0.8) {
        return Stock::Age(Box::new(age_stock(dice)));
    }
    Stock::Production(Box::new(Production {
        growth_rate: dice.yearly(0.3, 0.25, 0.6),
        capacity: dice.yearly(0.2, 0.9 * SSB0, 1.1 * SSB0),
        shape: dice.unusual(0.5, 0.2, 1.5, 1.0),
        max_harvest: dice.unusual(0.7, 0.25, 0.6, 0.9),
    }))
}

fn age_stock(dice: &mut Dice) -> AgeStock {
    let first_age = dice.whole(0..=2);
    let last_age = first_age + dice.whole(3..=7);
    let female_share = dice.maybe(0.35, |dice| dice.unusual(0.5, 0.35, 0.65, 0.5));
    let lag = if dice.chance(0.4) { first_age } else { dice.whole(0..=3) };
    let fishing = dice.pick(&[Fishing::Continuous, Fishing::Pulse, Fishing::ExponentialPulse]);
    let by_age = |dice: &mut Dice, draw: &dyn Fn(&mut Dice, i32) -> f64| {
        let values = (first_age..=last_age).map(|age| draw(dice, age - first_age)).collect();
        Setting::ByAge { first_age, values }
    };
    let by_sex = |dice: &mut Dice, draw: &dyn Fn(&mut Dice) -> Setting| {
        if female_share.is_some() && dice.chance(0.6) {
            Setting::BySex { female: Box::new(draw(dice)), male: Box::new(draw(dice)) }
        } else {
            draw(dice)
        }
    };

    let mortality = by_sex(dice, &|dice| {
        if dice.chance(0.25) { by_age(dice, &|dice, _| dice.between(0.2, 0.5)) } else { dice.yearly(0.3, 0.25, 0.45) }
    });
    // With no lag, recruits cannot be their own parents.
    let youngest_mature = if lag == 0 { 0.0 } else { dice.pick(&[0.0, 0.1]) };
    let maturity = dice.stepped(0.2, |dice| {
        by_age(dice, &|dice, older| rounded(youngest_mature + dice.between(0.2, 0.5) * f64::from(older)).min(1.0))
    });
    let spawning_times = match dice.whole(1..=4) {
        1 if lag > 0 => vec![dice.pick(&TIMES)],
        2 if lag > 0 => vec![dice.pick(&[0.0, 0.25]), dice.pick(&[0.5, 0.75])],
        _ => vec![0.0],
    };
    let mut stock = AgeStock {
        first_age,
        last_age,
        plus_group: dice.chance(0.7),
        female_share,
        mortality,
        mortality_error: dice.error(0.3, 0.25),
        mass: dice.stepped(0.25, |dice| by_sex(dice, &mass)),
        length: Setting::Growth { largest: 80.0, rate: dice.between(0.2, 0.5), power: 1 },
        maturity,
        spawning_mass: dice.maybe(0.2, mass),
        fished_before_spawning: dice.maybe(0.25, |dice| dice.between(0.1, 0.9)).filter(|_| spawning_times[0] > 0.0),
        spawning_times,
        fishing,
        fishing_time: match fishing {
            Fishing::Continuous => Setting::Number(0.5),
            _ if dice.chance(0.4) => by_age(dice, &|dice, _| dice.pick(&TIMES)),
            _ => Setting::Number(dice.pick(&TIMES)),
        },
        max_f: if fishing == Fishing::Pulse { 3.0 } else { dice.unusual(0.7, 0.3, 1.2, 3.0) },
        max_harvest: if fishing == Fishing::Pulse { dice.unusual(0.7, 0.25, 0.7, 0.9) } else { 0.9 },
        curve: Curve::Constant { size: Size::Ssb(Setting::Number(SSB0)) },
        lag,
    };
    let ssb_per_recruit = stock.ssb(&stock.per_recruit(At::new(0, dice.years.start), &[], &[]));
    stock.curve = curve(dice, SSB0 / ssb_per_recruit);
    stock
}

/// In tonnes, by age and time of year.
pub fn mass(dice: &mut Dice) -> Setting {
    Setting::Growth { largest: dice.between(0.004, 0.005), rate: dice.between(0.4, 0.5), power: 3 }
}

fn curve(dice: &mut Dice, r0: f64) -> Curve {
    let size = if dice.chance(0.5) {
        Size::Ssb(dice.parameter(0.9 * SSB0, 1.1 * SSB0))
    } else {
        Size::Recruits(dice.parameter(0.9 * r0, 1.1 * r0))
    };
    match dice.whole(1..=9) {
        1 => Curve::Constant { size },
        2 => Curve::BevertonHoltAlphaBeta { alpha: rounded(1.2 * r0), beta: 0.2 * SSB0 },
        3 => Curve::RickerAlphaBeta { alpha: rounded(4.0 * r0 / SSB0), beta: rounded(4f64.ln() / SSB0) },
        4 | 5 => Curve::Ricker { size, steepness: dice.parameter(0.5, 0.95) },
        6 => Curve::BevertonHolt { size, steepness: dice.parameter(0.5, 0.7), shape: dice.between(0.9, 1.4) },
        _ => Curve::BevertonHolt { size, steepness: dice.parameter(0.5, 0.9), shape: 1.0 },
    }
}

pub fn variation(dice: &mut Dice, stock: &Stock) -> Variation {
    let years = dice.years;
    // A production model's deviations multiply the whole stock, so they are smaller.
    let spread = if matches!(stock, Stock::Age(_)) { 0.5 } else { 0.12 };
    let mut error = dice.error(0.85, spread);

    // The first year's recruits are those of the starting stock, unless they have no lag.
    let first_made = years.start + if matches!(stock, Stock::Age(stock) if stock.lag == 0) { 0 } else { 1 };
    let mut deviations = ByYear::new();
    if years.has_history() && dice.chance(0.6) {
        let end = years.history_end() + dice.pick(&[-2, 0, 0, 1, 3]);
        let gaps = dice.pick(&[0.0, 0.3]);
        deviations = dice.by_year(first_made..=end, gaps, |dice| dice.between(-spread, spread));
    }
    let mut resample = None;
    let first = years.start + dice.whole(1..=2);
    let unbroken = (first..).take_while(|year| deviations.contains_key(year)).count() as i32;
    if unbroken > 2 && dice.chance(0.3) {
        resample = Some(first..=first + unbroken - dice.whole(1..=2));
        error.autocorrelation = 0.0;
    }
    let is_random = error.sd > 0.0 || resample.is_some();
    let earliest = (years.first_projected - 5).max(first_made);
    Variation {
        error,
        deviations_sd: dice.maybe(0.4, |dice| dice.between(0.0, spread)).filter(|_| !deviations.is_empty()),
        deviations,
        bias_correction: dice.chance(0.8),
        resample,
        random_from: dice.maybe(0.25, |dice| dice.whole(earliest..=years.first_projected + 2)).filter(|_| is_random),
        multiplier: if dice.chance(0.35) {
            dice.stepped(0.8, |dice| dice.parameter(1.0 - spread / 2.0, 1.0 + spread / 2.0))
        } else {
            Setting::Number(1.0)
        },
        shock: dice.maybe(0.3, |dice| Shock {
            probability: dice.between(0.1, 0.4),
            multiplier: dice.between(1.0 - spread, 0.95),
            carry_over: dice.chance(0.5),
        }),
    }
}
