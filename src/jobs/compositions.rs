//! Size compositions: the numbers at size in the stock and in each gear's catch, year by year.
//!
//! They are too many to keep for every candidate of a run, so the replicates of the candidate that
//! is asked for are run again, in double precision.

use rayon::prelude::*;

use crate::engine::{Plan, replay};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::quantile;
use crate::language::table::csv_number;
use crate::model::fishery::Model;
use crate::model::stock::{Composition, Dynamics, SizeStock, Stock};

/// The most numbers held at once, at 8 bytes each.
const MAX_NUMBERS: usize = 250_000_000;
pub const HEADER: [&str; 12] =
    ["operating_model", "year", "season", "of", "fleet", "sex", "size_from", "size_to", "mean", "q05", "q50", "q95"];

/// What to summarise. Candidates and replicates count from 0.
pub struct Request {
    pub candidate: usize,
    pub replicates: std::ops::Range<usize>,
    /// Empty for all years.
    pub years: Vec<i32>,
    /// Shares of each sample over sexes and sizes, in place of numbers.
    pub proportions: bool,
}

/// The rows of the table, in the order of [`HEADER`].
pub fn rows(plan: &Plan, request: &Request) -> Result<Vec<Vec<String>>> {
    let Some((rule, position)) = plan.locate(request.candidate) else {
        let error = Error::new(format!("there is no candidate {}", request.candidate + 1));
        return Err(error.help(format!("choose from 1 to {}", plan.candidates())));
    };
    let parameters = plan.study.rules[rule].design.candidate(position);
    let variant = plan.variant(rule, &parameters)?;
    let mut rows = Vec::new();
    for (m, model) in plan.study.models.iter().enumerate() {
        let Stock::Size(stock) = &model.stock else {
            let error = Error::new("the stock has no sizes").help("size compositions need a length or a moult model");
            return Err(model.blame(error));
        };
        let years = chosen_years(model, &request.years)?;
        let (samples, classes) = (samples(model), stock.layout.classes());
        let per_replicate = years.len() * samples.len() * model.shape.seasons * classes;
        if per_replicate * request.replicates.len() > MAX_NUMBERS {
            let error =
                Error::new(format!("{} replicates of these compositions are too many", request.replicates.len()));
            return Err(error.help(format!("give --replicates {}, or fewer --years", MAX_NUMBERS / per_replicate)));
        }
        let one = |replicate| -> Result<Vec<f64>> {
            let (mut state, mut drivers) = model.past_drivers(plan.study.seed, replicate)?;
            drivers.extend(
                replay(plan, &variant, (m, replicate), &parameters)?.into_iter().filter_map(|year| year.drivers),
            );
            let case = model.case(plan.study.seed, Some(replicate))?;
            let (mut numbers, mut coefficients) = (Vec::with_capacity(per_replicate), Vec::new());
            for (year, drivers) in (model.calendar.history_from..).zip(&drivers) {
                if coefficients.is_empty() || !model.same_era(year - 1, year) {
                    coefficients = stock.coefficients(year, &case);
                }
                let (_, composition) = stock.compose(&coefficients, &mut state, drivers);
                if years.contains(&year) {
                    samples.iter().for_each(|sample| numbers.extend(sample.of(&composition)));
                }
            }
            for sample in numbers.chunks_mut(classes).filter(|_| request.proportions) {
                let total: f64 = sample.iter().sum();
                sample.iter_mut().for_each(|number| *number /= total);
            }
            Ok(numbers)
        };
        let replicates = request.replicates.clone().into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
        let keys =
            years.iter().flat_map(|year| samples.iter().flat_map(move |sample| sample.keys(model, stock, *year)));
        rows.extend(keys.enumerate().map(|(at, mut row)| {
            // A catch of nothing has no proportions.
            let mut values: Vec<f64> =
                replicates.iter().map(|numbers| numbers[at]).filter(|value| value.is_finite()).collect();
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            row.push(csv_number(mean));
            row.extend([0.05, 0.5, 0.95].map(|share| csv_number(quantile(&mut values, share))));
            row
        }));
    }
    Ok(rows)
}

fn chosen_years(model: &Model, asked: &[i32]) -> Result<Vec<i32>> {
    let all = model.calendar.history_from..=model.calendar.last();
    if let Some(year) = asked.iter().find(|year| !all.contains(year)) {
        let error = Error::new(format!("the study has no year {year}"));
        return Err(model.blame(error.help(format!("choose from {} to {}", all.start(), all.end()))));
    }
    Ok(all.filter(|year| asked.is_empty() || asked.contains(year)).collect())
}

#[derive(Clone, Copy)]
enum Sample {
    Stock,
    /// By a gear.
    Landed(usize),
    Released(usize),
}

fn samples(model: &Model) -> Vec<Sample> {
    let catches = (0..model.shape.gears).flat_map(|gear| [Sample::Landed(gear), Sample::Released(gear)]);
    std::iter::once(Sample::Stock).chain(catches).collect()
}

impl Sample {
    fn of(self, composition: &Composition<f64>) -> &[f64] {
        match self {
            Self::Stock => &composition.stock,
            Self::Landed(gear) => &composition.landed[gear],
            Self::Released(gear) => &composition.released[gear],
        }
    }

    /// The key columns of each of its numbers.
    fn keys(self, model: &Model, stock: &SizeStock, year: i32) -> Vec<Vec<String>> {
        let (of, gear) = match self {
            Self::Stock => ("stock", None),
            Self::Landed(gear) => ("landed", Some(gear)),
            Self::Released(gear) => ("released", Some(gear)),
        };
        let fleets = model.fleets.fleets.iter().filter(|fleet| Some(fleet.gear) == gear);
        let fleets = fleets.map(|fleet| fleet.name.as_str()).collect::<Vec<_>>().join("+");
        let mut keys = Vec::new();
        for season in 0..model.shape.seasons {
            let season = model.classes.seasons.get(season).map_or("", String::as_str);
            for labels in &model.classes.groups {
                keys.extend(stock.layout.bins.edges.windows(2).map(|bin| {
                    let words = [&model.name, &year.to_string(), season, of, &fleets, labels[0]];
                    words.map(String::from).into_iter().chain(bin.iter().map(|&edge| csv_number(edge))).collect()
                }));
            }
        }
        keys
    }
}
