//! What a study needs of an assessment, with all that has to be assumed.

use std::ops::Range;

use super::Options;
use super::aligned::Aligned;
use super::array::{Array, At};
use super::catches::Catches;
use super::slots::Slot;
use crate::ground::error::{Error, Result};
use crate::ground::words::number;
use crate::jobs::reference_points::BPA_OVER_BLIM;

/// The future's biology and selectivity are drawn from so many of the last years.
const RECENT_YEARS: usize = 10;
/// The share of the catch, in numbers, that the assumed ages of mean F hold.
const MAIN_CATCH: f64 = 0.8;

pub struct Assessment {
    pub stock: Aligned,
    pub catches: Catches,
    /// As positions among the ages.
    pub mean_f_ages: Range<usize>,
    pub mean_f: Array,
    /// F at age over mean F.
    pub selectivity: Array,
    pub spawning: Spawning,
    /// In tonnes.
    pub ssb: Array,
    pub landings: Array,
    pub blim: f64,
    pub btrigger: f64,
    pub target: f64,
}

pub struct Spawning {
    /// The share of the year's natural mortality that is over by then.
    pub time: f64,
    /// Where that share differs by age or year: the mass that gives the same SSB at `time`.
    pub mass: Option<Array>,
    pub fished_before: Option<Array>,
    /// The years from spawning to recruitment.
    pub lag: i32,
}

/// The thousands caught: N (1 − e^−Z) F / Z.
pub fn caught(stock: &Aligned, at: At) -> f64 {
    let (f, z) = (stock[Slot::F].at(at), stock[Slot::F].at(at) + stock[Slot::Mortality].at(at));
    if z > 0.0 { stock[Slot::Numbers].at(at) * -(-z).exp_m1() * f / z } else { 0.0 }
}

fn before_spawning(stock: &Aligned, slot: Slot, at: At) -> f64 {
    stock.get(slot).map_or(0.0, |shares| shares.at(at))
}

fn recent_years(stock: &Aligned) -> Range<usize> {
    stock.size.years.saturating_sub(RECENT_YEARS)..stock.size.years
}

fn mean_f_over(stock: &Aligned, ages: Range<usize>) -> Array {
    let f = &stock[Slot::F];
    Array::summed(f.size, ages.clone(), |at| f.at(at) / ages.len() as f64)
}

impl Assessment {
    pub fn new(stock: Aligned, options: &Options, notes: &mut Vec<String>) -> Result<Self> {
        let (size, catches) = (stock.size, Catches::new(&stock, notes));
        let mean_f_ages = choose_mean_f_ages(&stock, options, notes)?;
        let mean_f = mean_f_over(&stock, mean_f_ages.clone());
        if mean_f.values().chunks(size.years).any(|of_iteration| of_iteration.iter().all(|&f| f == 0.0)) {
            return Err(
                Error::new("the mean F is 0 in every year").help("give ages that are fished, with --mean-f-ages")
            );
        }
        // A year with no fishing takes the selectivity of the nearest that has some.
        let selectivity = Array::new(stock[Slot::F].size, |at| {
            let years =
                (0..size.years).flat_map(|gap| [at.year.saturating_sub(gap), (at.year + gap).min(size.years - 1)]);
            let fished = years.map(|year| At { year, ..at }).find(|&at| mean_f.at(at) > 0.0).unwrap_or(at);
            stock[Slot::F].at(fished) / mean_f.at(fished)
        });
        let ssb = Array::summed(size, 0..size.ages, |at| {
            let mortality = stock[Slot::F].at(at) * before_spawning(&stock, Slot::FBeforeSpawning, at)
                + stock[Slot::Mortality].at(at) * before_spawning(&stock, Slot::MBeforeSpawning, at);
            stock[Slot::Numbers].at(at)
                * (-mortality).exp()
                * stock[Slot::StockMass].at(at)
                * stock[Slot::Maturity].at(at)
        });
        let landed = |at| caught(&stock, at) * catches.retention.at(at) * catches.landed_mass.at(at);
        let landings = Array::summed(size, 0..size.ages, landed);

        let mut assumed = |given: Option<f64>, value: f64, what: &str, why: &str| {
            given.unwrap_or_else(|| {
                let value: f64 = format!("{value:.2e}").parse().unwrap_or(value);
                notes.push(format!("{what} is assumed to be {}, {why}.", number(value)));
                value
            })
        };
        let lowest = (0..size.years).map(|year| ssb.in_year(year)).fold(f64::INFINITY, f64::min);
        let blim = assumed(options.blim, lowest, "Blim", "the lowest SSB (--blim)");
        let btrigger = assumed(options.btrigger, BPA_OVER_BLIM * blim, "Btrigger", "1.4 times Blim (--btrigger)");
        let recent_f = mean_f.mean(size.years - 3..size.years, 0);
        let target = assumed(options.target, recent_f, "The target F", "the mean of the last three years (--target)");
        let spawning = Spawning::new(&stock, notes);
        Ok(Self { stock, catches, mean_f_ages, mean_f, selectivity, spawning, ssb, landings, blim, btrigger, target })
    }

    /// The years that the future resamples, as positions.
    pub fn recent_years(&self) -> Range<usize> {
        recent_years(&self.stock)
    }
}

fn choose_mean_f_ages(stock: &Aligned, options: &Options, notes: &mut Vec<String>) -> Result<Range<usize>> {
    let (youngest, oldest) = (stock.first_age, stock.last_age());
    if let Some((first, last)) = options.mean_f_ages {
        if !(youngest <= first && first <= last && last <= oldest) {
            let error = Error::new(format!(
                "--mean-f-ages is {first}-{last}, and the stock has the ages {youngest} to {oldest}"
            ));
            return Err(error.help("give the first and then the last, among those"));
        }
        return Ok((first - youngest) as usize..(last - youngest + 1) as usize);
    }
    let count = stock.size.ages;
    let spans = || (1..=count).flat_map(move |length| (0..=count - length).map(move |first| first..first + length));
    let named = |ages: &Range<usize>| format!("{} to {}", youngest + ages.start as i32, youngest + ages.end as i32 - 1);

    let misfit = |ages: &Range<usize>| {
        let own = mean_f_over(stock, ages.clone());
        let stated = (stock.first_year..=stock.last_year())
            .enumerate()
            .filter_map(|(y, year)| Some((y, stock.summary.mean_f.get(&year)?)));
        stated.map(|(y, stated)| (own.in_year(y) - stated).abs()).reduce(f64::max).unwrap_or(f64::INFINITY)
    };
    if !stock.summary.mean_f.is_empty() {
        let closest = spans().map(|ages| (misfit(&ages), ages)).min_by(|a, b| a.0.total_cmp(&b.0));
        // Summaries are rounded to three decimals, or to two.
        if let Some((_, ages)) = closest.filter(|(misfit, _)| *misfit < 0.006) {
            notes.push(format!("Mean F is over the ages {}, which give the summary's Fbar.", named(&ages)));
            return Ok(ages);
        }
    }

    let numbers = Array::new(stock.size, |at| caught(stock, at));
    let by_age: Vec<f64> = (0..count).map(|age| numbers.mean(recent_years(stock), age)).collect();
    let held = |ages: &Range<usize>| by_age[ages.clone()].iter().sum::<f64>();
    let enough = spans().filter(|ages| held(ages) >= MAIN_CATCH * held(&(0..count)));
    let ages = enough.min_by(|a, b| a.len().cmp(&b.len()).then(held(b).total_cmp(&held(a)))).unwrap_or(0..count);
    notes.push(format!(
        "Mean F is assumed to be over the ages {}, which make most of the recent catch. Every F in the study is on that scale, so \
         give the stock's own (--mean-f-ages).",
        named(&ages)
    ));
    Ok(ages)
}

impl Spawning {
    fn new(stock: &Aligned, notes: &mut Vec<String>) -> Self {
        for slot in [Slot::FBeforeSpawning, Slot::MBeforeSpawning].into_iter().filter(|&slot| stock.get(slot).is_none())
        {
            notes.push(format!(
                "There is no `{}` or `{}`, so {} is assumed to be 0.",
                slot.names()[0],
                slot.names()[1],
                slot.meaning()
            ));
        }
        let is_used = |shares: &&Array| shares.values().iter().any(|&share| share > 0.0);
        let fished_before = stock.get(Slot::FBeforeSpawning).filter(is_used).cloned();
        let of_m = |at| before_spawning(stock, Slot::MBeforeSpawning, at);
        let mut time = of_m(At { iteration: 0, year: stock.size.years - 1, age: stock.size.ages - 1 });
        let mut lag = stock.first_age;
        // Recruits enter on 1 January, so spawners that are fished before they spawn cannot make those of their own year.
        if lag == 0 && fished_before.is_some() {
            lag = 1;
            notes.push("The recruits of age 0 are assumed to come from the spawners of the year before.".into());
        } else if lag == 0 {
            time = 0.0;
        }
        let differs = stock.size.places().any(|at| of_m(at) != time);
        let at_that_time =
            |at| stock[Slot::StockMass].at(at) * (-stock[Slot::Mortality].at(at) * (of_m(at) - time)).exp();
        let fished_before = fished_before.or((time > 0.0).then(|| Array::new(stock.size, |_| 0.0)));
        Self { time, mass: differs.then(|| Array::new(stock.size, at_that_time)), fished_before, lag }
    }
}
