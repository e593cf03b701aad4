//! Draws a scenario: an operating model with a random mix of features, its noise, and some rules.

mod dice;
mod fleets;
mod noise;
mod observation;
mod rules;
mod stock;

use std::collections::BTreeMap;

use crate::model::fleets::Kind;
use crate::model::noise::Noise;
use crate::model::rule::{Rule, Unit};
use crate::model::setting::Setting;
use crate::model::stock::Stock;
use crate::model::{ByYear, Model, closed_loop, msy, statistics};
use dice::{Dice, rounded};
use rules::Typical;

pub struct Scenario {
    pub model: Model,
    pub rules: Vec<Rule>,
    /// The true values that the study asks for as quantities. They vary, as the engine skips what is unused.
    pub quantities: Vec<String>,
}

pub fn scenario(seed: u64) -> Scenario {
    let mut dice = Dice::new(seed);
    loop {
        if let Some(scenario) = attempt(&mut dice) {
            return scenario;
        }
    }
}

/// `None` if the stock could not have given its past catches, for which the engine refuses a study. It keeps an odd
/// replicate that could not.
fn attempt(dice: &mut Dice) -> Option<Scenario> {
    dice.years.start = dice.years.first_projected - dice.maybe(0.92, |dice| dice.whole(5..=12)).unwrap_or(0);
    dice.years.last = dice.years.first_projected + dice.whole(7..=12);
    dice.uncertain = dice.chance(0.3);
    let catch = dice.between(500.0, 1000.0);
    let mut model = fishery(dice, catch);
    noise::add_fishery_streams(dice, &mut model);

    let history = closed_loop::history(&model, 0);
    model.reported_catch = observation::reported_catch(dice, &history);
    for _ in 0..dice.whole(1..=3) {
        let index = observation::index(dice, &model, &history);
        model.indices.push(index);
    }
    noise::add_observation_streams(dice, &mut model);
    let falls_short =
        |replicate: &usize| closed_loop::history(&model, *replicate).iter().any(|truth| truth.stock.capped);
    if (0..model.replicates).filter(falls_short).count() > 1 {
        return None;
    }
    let effort_weights = effort_weights(&model);
    let can_split_effort = effort_weights.is_some();
    model.effort_weights = effort_weights.unwrap_or_default();

    let pilot = closed_loop::run(&model, &rules::plain(Unit::Harvest, Vec::new()), 0.1, 0);
    let mut typical = Typical { catch, indices: Vec::new() };
    for index in &model.indices {
        let values: Vec<f64> = pilot.years.values().filter_map(|values| values[&index.name]).collect();
        typical.indices.push(rounded(statistics::mean(&values)?));
    }
    let mut rules = Vec::new();
    for unit in [Unit::Tac, Unit::Tac, Unit::Harvest, Unit::Effort] {
        if unit != Unit::Effort || can_split_effort {
            rules.push(rules::rule(dice, &model, unit, &typical));
        }
    }

    let asked = dice.pick(&[0.2, 1.0, 1.0]);
    let names = pilot.years[&model.years.last].keys();
    let can_be_asked = |name: &str| !is_always_written(&model, name) && !name.starts_with("true_");
    let quantities = names.filter(|name| can_be_asked(name) && dice.chance(asked)).cloned().collect();
    Some(Scenario { model, rules, quantities })
}

/// Each replicate's w, if unlike fleets have no `relative_f`. `None` if they need it and there is no clear MSY.
fn effort_weights(model: &Model) -> Option<Vec<Vec<f64>>> {
    let first = &model.fleets[0];
    let unlike = model.fleets.iter().any(|fleet| matches!(fleet.kind, Kind::Share(_)) && fleet.gear != first.gear);
    match &model.stock {
        Stock::Age(stock) if unlike && first.relative_f.is_none() => {
            (0..model.replicates).map(|replicate| msy::effort_weights(model, stock, replicate)).collect()
        }
        _ => Some(Vec::new()),
    }
}

/// Whether a value is among the columns that all trajectories have.
pub fn is_always_written(model: &Model, name: &str) -> bool {
    ["tac", "catch", "ssb", "exploitable", "harvest", "depletion", "f"].contains(&name)
        || name.starts_with("catch_")
        || model.indices.iter().any(|index| index.name == name)
}

/// A stock and fleets that take about `catch` tonnes a year, with no indices or noise yet.
fn fishery(dice: &mut Dice, catch: f64) -> Model {
    let years = dice.years;
    let stock = stock::stock(dice);
    let tac =
        |dice: &mut Dice| if dice.chance(0.3) { catch } else { dice.unusual(0.85, 0.6 * catch, 1.4 * catch, 0.0) };
    let mut past_tacs = ByYear::new();
    if years.has_history() && dice.chance(0.5) {
        past_tacs = dice.by_year(years.history_end() - 4..=years.history_end(), 0.25, tac);
    }
    // With no history, a rule has nothing from which to set the first year's advice.
    let fixed_years = dice.pick(&[0, 0, 0, 1, 1, 2, 3]).max(if years.has_history() { 0 } else { 1 });
    Model {
        years,
        replicates: dice.replicates,
        initial_depletion: dice.unusual(0.3, 0.5, 1.1, 1.0),
        variation: stock::variation(dice, &stock),
        fleets: fleets::fleets(dice, &stock, catch),
        stock,
        past_catch: fleets::past_catches(dice, catch),
        past_tacs,
        first_tacs: dice.by_year(years.first_projected..=years.history_end() + fixed_years, 0.0, tac),
        effort_catchability: if dice.chance(0.5) { dice.patchy(0.008, 0.012) } else { Setting::Number(1.0) },
        effort_weights: Vec::new(),
        indices: Vec::new(),
        reported_catch: observation::perfect_sampling(),
        noise: Noise { first_year: years.start, streams: BTreeMap::new() },
    }
}
