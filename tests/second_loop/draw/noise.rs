//! Draws the noise.

use super::dice::Dice;
use crate::model::Model;
use crate::model::noise::Noise;
use crate::model::observation::Past;
use crate::model::stock::Stock;

/// Draws for the streams of the stock and the fleets, in every year.
pub fn add_fishery_streams(dice: &mut Dice, model: &mut Model) {
    let noise = &mut model.noise;
    let variation = &model.variation;
    if variation.resample.is_some() {
        add(dice, noise, "recruitment_year", Dice::uniform);
    } else if variation.error.sd > 0.0 {
        add(dice, noise, "recruitment", Dice::normal);
    }
    if let Some(shock) = variation.shock {
        add(dice, noise, "shock", Dice::uniform);
        if shock.carry_over {
            add(dice, noise, "carry_over", Dice::uniform);
        }
    }
    if matches!(&model.stock, Stock::Age(stock) if stock.mortality_error.sd > 0.0) {
        add(dice, noise, "mortality", Dice::normal);
    }
    for fleet in model.fleets.iter().filter(|fleet| fleet.error.sd > 0.0) {
        add(dice, noise, &format!("catch_{}", fleet.name), Dice::normal);
    }
}

/// Draws for the streams of the data. If nothing else in the past is random, the table may then start late.
pub fn add_observation_streams(dice: &mut Dice, model: &mut Model) {
    let mut series = vec![("reported_catch", &model.reported_catch)];
    series.extend(model.indices.iter().map(|index| (index.name.as_str(), &index.sampling)));
    let mut random_past = model.variation.random_from.is_some();
    for (name, sampling) in series {
        if sampling.error.sd > 0.0 {
            add(dice, &mut model.noise, name, Dice::normal);
        }
        if sampling.missing > 0.0 {
            add(dice, &mut model.noise, &format!("{name}_missing"), Dice::uniform);
        }
        random_past |= matches!(sampling.past, Past::Simulated);
    }
    let years = model.years;
    if years.has_history() && !random_past {
        model.noise.first_year = dice.pick(&[years.start, years.history_end(), years.first_projected]);
    }
}

fn add(dice: &mut Dice, noise: &mut Noise, stream: &str, draw: fn(&mut Dice) -> f64) {
    let replicates = (0..dice.replicates).map(|_| dice.by_year(dice.years.all(), 0.0, draw)).collect();
    noise.streams.insert(stream.into(), replicates);
}
