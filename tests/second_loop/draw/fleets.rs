//! Draws the fleets.

use super::dice::Dice;
use super::stock::mass;
use crate::model::ByYear;
use crate::model::fleets::{Fleet, Gear, Kind};
use crate::model::setting::Setting;
use crate::model::stock::Stock;

/// Up to four fleets of each kind, which take about `catch` tonnes a year. The first always has a share of the TAC and
/// of the past catch.
pub fn fleets(dice: &mut Dice, stock: &Stock, catch: f64) -> Vec<Fleet> {
    let sharing = dice.pick(&[1, 2, 2, 3, 4]);
    let mut kinds: Vec<Kind> = shares(dice, sharing).into_iter().map(Kind::Share).collect();
    for _ in 0..dice.pick(&[0, 0, 0, 0, 0, 1, 1, 2, 4]) {
        kinds.push(Kind::Outside(dice.yearly(0.3, 0.02, 0.15)));
    }
    for _ in 0..dice.pick(&[0, 0, 0, 0, 0, 1, 1, 2, 4]) {
        kinds.push(Kind::Catch(dice.yearly(0.3, 0.01 * catch, 0.08 * catch)));
    }

    let has_relative_f = sharing > 1 && matches!(stock, Stock::Age(_)) && dice.chance(0.4);
    let mut fleets: Vec<Fleet> = Vec::new();
    for kind in kinds {
        let first = fleets.is_empty();
        let gear =
            if !first && dice.chance(0.45) { fleets[dice.place(fleets.len())].gear.clone() } else { gear(dice, stock) };
        let own_history = !first && dice.years.has_history() && dice.chance(0.35);
        fleets.push(Fleet {
            name: format!("fleet{}", fleets.len() + 1),
            gear,
            history: own_history.then(|| past_catches(dice, 0.15 * catch)),
            error: dice.error(0.5, 0.25),
            bias: dice.unusual(0.3, 0.8, 1.25, 1.0),
            price: if dice.chance(0.7) { dice.patchy(1.0, 5.0) } else { Setting::Number(0.0) },
            reported: first || dice.chance(0.75),
            relative_f: (has_relative_f && matches!(kind, Kind::Share(_))).then(|| dice.between(0.2, 2.0)),
            kind,
        });
    }
    fleets
}

/// A catch of about `catch` tonnes in each past year, but for a few with none.
pub fn past_catches(dice: &mut Dice, catch: f64) -> ByYear {
    dice.by_year(dice.years.history(), 0.0, |dice| dice.unusual(0.95, 0.4 * catch, 1.2 * catch, 0.0))
}

fn shares(dice: &mut Dice, fleets: usize) -> Vec<Setting> {
    if fleets == 1 || dice.chance(0.4) {
        return split(dice, fleets, 0.0).into_iter().map(Setting::Number).collect();
    }
    let mut steps = vec![Vec::new(); fleets];
    for year in dice.turning_years() {
        for (fleet, share) in split(dice, fleets, 0.3).into_iter().enumerate() {
            steps[fleet].push((year, Setting::Number(share)));
        }
    }
    steps.into_iter().map(Setting::FromYear).collect()
}

/// Hundredths that sum to 1. Each but the first is 0 with the chance `idle`.
fn split(dice: &mut Dice, fleets: usize, idle: f64) -> Vec<f64> {
    let mut percents = vec![100];
    for _ in 1..fleets {
        let percent = if dice.chance(idle) { 0 } else { dice.whole(10..=100 / fleets as i32) };
        percents[0] -= percent;
        percents.push(percent);
    }
    percents.into_iter().map(|percent| f64::from(percent) / 100.0).collect()
}

fn gear(dice: &mut Dice, stock: &Stock) -> Gear {
    let all = Setting::Number(1.0);
    let mut gear = Gear { selectivity: all.clone(), retention: all, discard_mortality: 1.0, mass: None };
    if let Stock::Age(stock) = stock {
        gear.selectivity = dice.stepped(0.2, |dice| ogive(dice, stock.first_age));
        if dice.chance(0.35) {
            gear.retention = if dice.chance(0.5) { ogive(dice, stock.first_age) } else { dice.yearly(0.5, 0.6, 0.75) };
            gear.discard_mortality = dice.unusual(0.7, 0.0, 0.9, 1.0);
        }
        gear.mass = dice.maybe(0.2, mass);
    }
    gear
}

/// A curve that rises over the first few ages.
pub fn ogive(dice: &mut Dice, first_age: i32) -> Setting {
    let youngest = f64::from(first_age);
    Setting::Logistic {
        age50: dice.between(youngest, youngest + 1.8),
        age95: dice.between(youngest + 2.2, youngest + 3.5),
    }
}
