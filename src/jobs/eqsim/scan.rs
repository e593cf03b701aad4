//! Runs many targets, and pools the last years of each.

use std::ops::Range;

use rayon::prelude::*;

use super::Options;
use crate::engine::{Batch, Engine, Plan, Position, Values, Want};
use crate::ground::error::Result;
use crate::ground::statistics::{mean, quantile};
use crate::ground::watch::Watch;
use crate::jobs::run::{Size, complete_rows};

pub const QUANTILES: [(&str, f64); 5] = [("q05", 0.05), ("q25", 0.25), ("median", 0.5), ("q75", 0.75), ("q95", 0.95)];
/// The replicates are cut into so many sections, whose spread gives each result's Monte Carlo error.
const SECTIONS: usize = 10;
/// The numbers that one batch may bring back.
const ROOM: usize = 8_000_000;

/// What is followed through the years. They are the first measures of the study, in this order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Landings,
    Catch,
    Ssb,
    Recruits,
}

impl Quantity {
    pub const ALL: [Self; 4] = [Self::Landings, Self::Catch, Self::Ssb, Self::Recruits];

    pub fn name(self) -> &'static str {
        ["landings", "catch", "ssb", "recruits"][self as usize]
    }

    pub(super) fn formula(self) -> &'static str {
        ["catch", "catch + discards", "ssb", "recruits"][self as usize]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub f: f64,
    /// In tonnes; 0 for none.
    pub trigger: f64,
    pub errs: bool,
}

/// The pooled years of some replicates.
#[derive(Clone, Debug)]
pub struct Pooled {
    /// By [`Quantity`], and then by [`QUANTILES`].
    pub quantiles: [[f64; 5]; 4],
    pub means: [f64; 4],
    /// The shares of years with the SSB under Blim, and under Bpa.
    pub below_blim: f64,
    pub below_bpa: f64,
    pub realised_f: f64,
}

impl Pooled {
    pub fn median(&self, quantity: Quantity) -> f64 {
        self.quantiles[quantity as usize][2]
    }
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub target: Target,
    /// Of all the replicates, and then of each section of them.
    pub parts: Vec<Pooled>,
    /// Their means over the replicates, in tonnes.
    pub blim: f64,
    pub bpa: f64,
}

impl Outcome {
    pub fn whole(&self) -> &Pooled {
        &self.parts[0]
    }
}

pub fn run(engine: &mut Engine, targets: &[Target], options: &Options, watch: &Watch) -> Result<Vec<Outcome>> {
    let plan = engine.plan();
    Size::check_memory(plan, engine.backend().name(), 1)?;
    let replicates = plan.study.replicates;
    let at_once = (ROOM / (replicates * options.years * Quantity::ALL.len())).max(1);
    engine.or_on_cpu(watch, |engine| {
        let mut outcomes = Vec::new();
        for some in targets.chunks(at_once) {
            watch.go_on()?;
            let rows: Vec<Vec<f64>> =
                some.iter().map(|own| vec![own.f, own.trigger, f64::from(u8::from(own.errs))]).collect();
            let names = ["target", "trigger", "errs"].map(String::from);
            let parameters = complete_rows(&plan.study.rules[0], &names, &rows)?.concat();
            let batch = Batch { rule: 0, candidates: some.len(), parameters, replicates: 0..replicates };
            let values = engine.evaluate(&batch, Want { values: true, ..Want::default() })?.values.unwrap_or_default();
            let outcome = |(candidate, &target)| Columns { plan, values: &values, candidate }.outcome(target);
            outcomes.par_extend(some.par_iter().enumerate().map(outcome));
        }
        Ok(outcomes)
    })
}

/// One candidate's measures.
struct Columns<'a> {
    plan: &'a Plan,
    values: &'a Values,
    candidate: usize,
}

impl Columns<'_> {
    /// A measure's values in some replicates, and in all its years if it is yearly.
    fn measure(&self, measure: usize, replicates: &Range<usize>) -> Vec<f64> {
        let columns = match &self.plan.columns.measures[measure] {
            Position::One(column) => *column..*column + 1,
            Position::WorstOf(years, _) => years.clone(),
        };
        let mut values = Vec::with_capacity(columns.len() * replicates.len());
        for column in columns {
            values.extend(replicates.clone().map(|replicate| self.values.get(self.candidate, column, replicate)));
        }
        values
    }

    /// The mean of one of the measures that follow the yearly ones.
    fn later(&self, position: usize, replicates: &Range<usize>) -> f64 {
        mean(&self.measure(Quantity::ALL.len() + position, replicates))
    }

    /// Of a section, only what the reference points need is found.
    fn pooled(&self, replicates: Range<usize>) -> Pooled {
        let is_whole = replicates.len() == self.values.replicates;
        let (mut quantiles, mut means) = ([[f64::NAN; 5]; 4], [f64::NAN; 4]);
        for quantity in Quantity::ALL.into_iter().filter(|&quantity| is_whole || quantity != Quantity::Recruits) {
            let mut values = self.measure(quantity as usize, &replicates);
            values.retain(|value| value.is_finite());
            if values.is_empty() {
                continue;
            }
            means[quantity as usize] = mean(&values);
            for (place, (_, p)) in quantiles[quantity as usize].iter_mut().zip(QUANTILES) {
                if is_whole || p == 0.5 || (p == 0.05 && quantity == Quantity::Ssb) {
                    *place = quantile(&mut values, p);
                }
            }
        }
        let [below_blim, below_bpa, realised_f] = [0, 1, 2].map(|position| self.later(position, &replicates));
        Pooled { quantiles, means, below_blim, below_bpa, realised_f }
    }

    fn outcome(&self, target: Target) -> Outcome {
        let count = self.values.replicates;
        let sections = if count >= 2 * SECTIONS { SECTIONS } else { 0 };
        let sections = (0..sections).map(|section| section * count / SECTIONS..(section + 1) * count / SECTIONS);
        let parts = std::iter::once(0..count).chain(sections).map(|replicates| self.pooled(replicates)).collect();
        Outcome { target, parts, blim: self.later(3, &(0..count)), bpa: self.later(4, &(0..count)) }
    }
}
