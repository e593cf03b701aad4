//! When the fish spawn and how much, set so that the report's numbers give its spawning biomass.

use std::collections::BTreeMap;

use super::report::{Report, Table};
use super::schedule::{At, MORPH, Schedule, Shape, ratio};
use super::stock::Stock;
use crate::ground::error::Result;
use crate::ground::statistics::quantile;

/// The report's spawning biomass and that from its numbers may differ by this share before anything is made of it.
const ROUNDING: f64 = 2e-3;
/// The latest time in a season that is not yet the start of the next.
const SEASONS_END: f64 = 0.999;

pub struct Spawning {
    pub season: usize,
    /// The share of the season that has passed by then.
    pub time: f64,
    is_stated: bool,
    /// The share of the season's mortality that the report's spawners have suffered, if it is more than all.
    overrun: Option<f64>,
    /// The spawning output of one female, mature or not, and what it is multiplied by in all years.
    eggs: Schedule,
    scale: f64,
    /// What a tonne of males counts for, where fish change sex.
    weight_of_males: f64,
    /// Whether age 1 also spawns for age 0 in the first year and in the benchmarks.
    counts_age_0: bool,
    /// Years whose printed fecundity does not give the printed spawning biomass, each with the factor that does on
    /// that of the last sound year.
    mended: BTreeMap<i32, f64>,
    sound_year: i32,
}

impl Spawning {
    pub fn read(report: &Report, selex: &Table, shape: &Shape, season: usize, weight_of_males: f64) -> Result<Self> {
        let before: f64 = shape.durations[..season].iter().sum();
        let from_month = |month: f64| ((month - 1.0) / 12.0 - before) / shape.durations[season];
        let stated = report.value("Spawn_timing_in_season:|Spawn_timing_within_season:");
        let time = stated.or_else(|| report.value("Spawn_month:").map(from_month));
        Ok(Self {
            season,
            time: time.filter(|&time| time >= 1e-4).map_or(0.0, |time| time.min(SEASONS_END)),
            is_stated: time.is_some(),
            overrun: None,
            eggs: Schedule::read(selex.rows().filter(|row| row.words[0] == "Fecund"), MORPH, shape)?,
            scale: 1.0,
            weight_of_males,
            counts_age_0: false,
            mended: BTreeMap::new(),
            sound_year: shape.end,
        })
    }

    pub fn is_known(&self) -> bool {
        self.scale.is_finite() && self.scale > 0.0
    }
}

impl Stock {
    /// The spawning output of one fish of `at`. Unless fish change sex, a male has that of a female, and is not counted.
    pub fn fecundity(&self, at: At) -> f64 {
        let (shape, spawning) = (&self.shape, &self.spawning);
        let at = At { sex: if self.changes_sex { at.sex } else { 0 }, season: spawning.season, ..at };
        if at.sex == 1 {
            return spawning.weight_of_males * self.mass(at);
        }
        let mut eggs = spawning.eggs.at(shape, at);
        if let Some(factor) = spawning.mended.get(&at.year) {
            let last = At { year: spawning.sound_year, ..at };
            eggs = factor * spawning.eggs.at(shape, last) * ratio(self.mass(at), self.mass(last), 1.0);
        }
        if spawning.counts_age_0 && at.age == 1 && at.year <= shape.start {
            let unfished = |age: usize| self.alive(At { age, year: self.unfished_year, ..at }, spawning.time);
            eggs += spawning.eggs.at(shape, At { age: 0, ..at }) * ratio(unfished(0), unfished(1), 0.0);
        }
        if let Some(overrun) = spawning.overrun {
            let fished = At { year: if at.year < shape.start { shape.end } else { at.year }, ..at };
            eggs *= ratio(self.alive(fished, overrun), self.alive(fished, spawning.time), 1.0);
        }
        spawning.scale * eggs
    }

    /// Σ N × fecundity at the time of spawning, with the numbers of one year and the fecundity of another.
    fn output(&self, numbers_of: i32, fecundity_of: i32) -> f64 {
        let in_area = |area| self.shape.cells(At { area, season: self.spawning.season, ..At::year(numbers_of) });
        let spawners =
            (0..self.shape.areas).flat_map(in_area).filter(|at| (at.sex == 0 || self.changes_sex) && at.age > 0);
        spawners.map(|at| self.alive(at, self.spawning.time) * self.fecundity(At { year: fecundity_of, ..at })).sum()
    }

    /// The spawning biomass that a study finds from the report's numbers, or the report's in a year with none.
    pub fn own_ssb(&self, year: i32) -> Option<f64> {
        Some(self.output(year, year)).filter(|&ssb| ssb > 0.0).or(self.ssb.get(&year).copied())
    }

    /// SSB₀ as a study finds it: from the unfished numbers, with the first year's fecundity.
    pub fn own_ssb0(&self) -> f64 {
        self.output(self.unfished_year, self.shape.start)
    }

    /// The report's spawning biomass over that from its numbers.
    fn shortfall(&self, year: i32) -> f64 {
        self.ssb.get(&year).map_or(f64::NAN, |ssb| ssb / self.output(year, year))
    }

    /// A quantile of that over the history.
    fn usual_shortfall(&self, p: f64) -> f64 {
        let ratios = self.shape.past().map(|year| self.shortfall(year));
        quantile(&mut ratios.filter(|ratio| ratio.is_finite()).collect::<Vec<_>>(), p)
    }

    /// Finds how much mortality the report's spawners have suffered, which the years' differing F shows. Older versions
    /// take the share of a season that has passed as a share of a year, and some do not print it.
    pub fn match_spawning_time(&mut self, notes: &mut Vec<String>) {
        let (stated, duration) = (self.spawning.time, self.shape.durations[self.spawning.season]);
        let is_stated = self.spawning.is_stated;
        let mut spread_at = |time: f64| {
            (self.spawning.time, self.spawning.overrun) = (time.min(SEASONS_END), (time > SEASONS_END).then_some(time));
            self.usual_shortfall(0.9) / self.usual_shortfall(0.1) - 1.0
        };
        let (mut time, mut spread) = (stated, spread_at(stated));
        let others = match is_stated {
            true => vec![stated / duration],
            false if spread > ROUNDING => (1..24).map(|half_months| f64::from(half_months) / 24.0).collect(),
            false => Vec::new(),
        };
        let enough = spread / 4.0;
        for other in others.into_iter().filter(|&other| other != stated) {
            let own = spread_at(other);
            if own < spread.min(enough) {
                (time, spread) = (other, own);
            }
        }
        spread_at(time);
        if time != stated && is_stated {
            notes.push(format!(
                "The report's spawners have suffered {time:.2} of their season's mortality, though they spawn at {stated:.2} \
                 of it, as in older versions of Stock Synthesis. The study follows the report."
            ));
        } else if time != stated {
            notes.push(format!(
                "The report does not say when the fish spawn. Its numbers give its spawning biomass at {time:.2} of the season."
            ));
        }
    }

    /// Makes the report's numbers give its spawning biomass, where its fecundity does not.
    pub fn match_fecundity(&mut self, notes: &mut Vec<String>) {
        // More than rounding is found when one sex stands for both, and a share of it spawns.
        let scale = self.usual_shortfall(0.5);
        if (scale - 1.0).abs() >= ROUNDING || scale.is_nan() {
            self.spawning.scale = scale;
            notes.push(format!(
                "Fecundity is multiplied by {scale:.4}, with which the report's numbers give its spawning biomass."
            ));
        }
        self.match_age_0(notes);

        // Some versions print another year's fecundity for the forecast, and for the year before it.
        let (end, horizon) = (self.shape.end, self.shape.horizon);
        let is_at_odds = |year: &i32| {
            let allowed = if *year == end { ROUNDING } else { 2.5 * ROUNDING };
            (allowed..f64::MAX).contains(&(self.shortfall(*year) - 1.0).abs())
        };
        let is_history_sound = end > self.shape.start && !is_at_odds(&(end - 1));
        let years: Vec<i32> = (end + i32::from(!is_history_sound)..=horizon).filter(is_at_odds).collect();
        let Some(&first) = years.first() else { return };
        self.spawning.sound_year = if first == end { end - 1 } else { end };
        notes.push(format!(
            "The report contradicts itself: its numbers and its Fecund row for {first} give {:+.1}% on its own spawning \
             biomass. In {} years, fecundity is that of {}, changed as mass is and scaled to give that biomass.",
            100.0 * (1.0 / self.shortfall(first) - 1.0),
            years.len(),
            self.spawning.sound_year,
        ));
        for year in years {
            self.spawning.mended.insert(year, 0.0);
            let of_males = self.output(year, year);
            self.spawning.mended.insert(year, 1.0);
            let factor = ratio(self.ssb[&year] - of_males, self.output(year, year) - of_males, 1.0);
            self.spawning.mended.insert(year, factor.max(0.0));
        }
    }

    /// A report counts the fecundity of age 0 in its equilibria and its first year, and not in later years, whose
    /// recruits are yet to be made when their parents are counted.
    fn match_age_0(&mut self, notes: &mut Vec<String>) {
        let miss = |stock: &Self| (stock.own_ssb0() / stock.ssb0 - 1.0).abs();
        let without = miss(self);
        self.spawning.counts_age_0 = true;
        self.spawning.counts_age_0 = without > ROUNDING / 4.0 && miss(self) < without / 2.0;
        if self.spawning.counts_age_0 {
            notes.push(format!(
                "Fish of age 0 give {:.1}% of the report's SSB0, but do not spawn in its history after the first year. Their \
                 output is added to that of age 1 in that year and in the benchmarks.",
                100.0 * without
            ));
        }
    }
}
