//! One replicate, from the first year of the history to the last of the projection.

use std::collections::BTreeMap;

use super::Model;
use super::fleets::{Aim, Fleets, Landings};
use super::observation::Series;
use super::rule::{Counts, Manager, Rule, Unit};
use super::setting::At;
use super::stock::{Population, StockYear};
use super::watch::{Feature, Watch};

/// What really happened in a year.
pub struct Truth {
    pub year: i32,
    pub stock: StockYear,
    pub landings: Landings,
    pub depletion: f64,
    pub effort: f64,
}

/// A year's values, under the names that docs/formulas.md gives them.
pub type Values = BTreeMap<String, Option<f64>>;

pub struct Replicate {
    pub years: BTreeMap<i32, Values>,
    pub counts: Counts,
    pub watch: Watch,
}

/// The stock and the fleets.
struct Fishery<'a> {
    model: &'a Model,
    replicate: usize,
    population: Population<'a>,
    fleets: Fleets<'a>,
    truths: Vec<Truth>,
}

impl<'a> Fishery<'a> {
    /// The fishery at the end of its history, which no rule affects.
    fn after_history(model: &'a Model, replicate: usize, watch: &mut Watch) -> Self {
        let population = Population::new(model, replicate);
        let mut fishery = Self { model, replicate, population, fleets: Fleets::new(model), truths: Vec::new() };
        for year in model.years.history() {
            let aims = fishery.fleets.past_aims(At::new(replicate, year), watch);
            fishery.fish(year, &aims, watch);
        }
        fishery
    }

    fn fish(&mut self, year: i32, aims: &[Aim], watch: &mut Watch) {
        let model = self.model;
        let at = At::new(self.replicate, year);
        let stock = self.population.step(model, at, &self.fleets.gears, &self.fleets.pool(aims), watch);
        let landings = self.fleets.land(aims, &stock, at, watch);
        let depletion = stock.ssb / self.population.ssb0(model, self.replicate);
        let effort = stock.f / model.effort_catchability.value(at);
        watch.note_if(model.effort_catchability.changes(at, model.years.start), Feature::YearlyEffortCatchability);
        self.truths.push(Truth { year, stock, landings, depletion, effort });
    }
}

/// The true history of a replicate.
pub fn history(model: &Model, replicate: usize) -> Vec<Truth> {
    Fishery::after_history(model, replicate, &mut Watch::default()).truths
}

/// Runs the candidate of `rule` that has this `level`.
pub fn run(model: &Model, rule: &Rule, level: f64, replicate: usize) -> Replicate {
    let years = model.years;
    let mut watch = Watch::default();
    note_features(model, &mut watch);
    let mut fishery = Fishery::after_history(model, replicate, &mut watch);
    let mut unfished = fishery.population.clone();
    let mut catchabilities = Vec::new();
    let mut indices = Vec::new();
    for index in &model.indices {
        catchabilities.push(index.catchability(model, &fishery.truths, &mut watch));
        indices.push(Series::new(&index.name, &index.sampling));
    }
    let mut catch = Series::new("reported_catch", &model.reported_catch);
    let mut manager = Manager::new(model, rule, level);
    if !years.has_history() {
        manager.review(years.history_end(), &indices, &catch, &[], &mut watch);
    }

    let mut results = BTreeMap::new();
    for year in years.all() {
        let at = At::new(replicate, year);
        watch.year = year;
        let mut values = Values::new();

        if year >= years.first_projected {
            let advice = manager.advice(year);
            let aims = fishery.fleets.aims(advice, at, &mut watch);
            fishery.fish(year, &aims, &mut watch);
            let left_alone = unfished.step(model, at, &[], &[], &mut Watch::default());
            values.insert("unfished_ssb".into(), Some(left_alone.ssb));
            values.insert("unfished_biomass".into(), Some(left_alone.biomass));
            values.insert("tac".into(), (advice.unit == Unit::Tac).then_some(advice.amount));
            values.insert("advice".into(), manager.in_force.get(&year).copied());
            values.insert("closed".into(), Some(f64::from(advice.amount == 0.0)));
        } else {
            values.insert("tac".into(), model.past_tacs.get(&year).copied());
        }
        let truth = &fishery.truths[(year - years.start) as usize];
        record(model, truth, &mut values);

        catch.observe(model, Some(truth.landings.reported), at, &mut watch);
        for (i, index) in model.indices.iter().enumerate() {
            let expected = index.expected(model, catchabilities[i], truth, &mut watch);
            let seen = index.can_be_seen(truth, &mut watch).then_some(expected);
            indices[i].observe(model, seen, at, &mut watch);
            values.insert(index.name.clone(), indices[i].values.get(&year).copied());
            values.insert(format!("true_{}", index.name), Some(expected));
        }

        // The last year's decision would be for a year that is not projected.
        if year < years.last {
            manager.review(year, &indices, &catch, &fishery.truths, &mut watch);
        }
        results.insert(year, values);
    }
    Replicate { years: results, counts: manager.counts, watch }
}

fn record(model: &Model, truth: &Truth, values: &mut Values) {
    let Truth { stock, landings, .. } = truth;
    let mut set = |name: &str, value: f64| values.insert(name.into(), Some(value));
    set("ssb", stock.ssb);
    set("biomass", stock.biomass);
    set("depletion", truth.depletion);
    set("exploitable", landings.exploitable);
    set("catch", landings.catch);
    set("discards", landings.discards);
    set("revenue", landings.fleets.iter().map(|fleet| fleet.revenue).sum());
    set("harvest", landings.harvest);
    set("f", stock.f);
    set("effort", truth.effort);
    set("capped", f64::from(stock.capped));
    set("shortfall", landings.shortfall);
    if let (Some(recruits), Some(new_recruits)) = (stock.recruits, stock.new_recruits) {
        set("recruits", recruits);
        set("new_recruits", new_recruits);
    }
    for (fleet, own) in model.fleets.iter().zip(&landings.fleets) {
        set(&format!("catch_{}", fleet.name), own.catch);
        set(&format!("revenue_{}", fleet.name), own.revenue);
        set(&format!("exploitable_{}", fleet.name), own.exploitable);
    }
}

fn note_features(model: &Model, watch: &mut Watch) {
    watch.note_if(!model.years.has_history(), Feature::NoHistory);
    watch.note_if(model.initial_depletion != 1.0, Feature::InitialDepletion);
    watch.note_if(model.first_tacs.values().any(|tac| *tac == 0.0), Feature::FirstTacOfZero);
    watch.note(match model.first_tacs.len() {
        0 => Feature::NoFirstTac,
        1 => Feature::OneFirstTac,
        _ => Feature::SeveralFirstTacs,
    });
}
