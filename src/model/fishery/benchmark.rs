//! What `[management]` says of a stock's reference points: whose years they take, and what stands for Fmsy.

use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Section, Setting};
use crate::model::stock::Stock;

const MAX_YEARS: i32 = 200;

/// A fishing mortality that stands for Fmsy, in place of the peak of the yield curve.
#[derive(Debug)]
pub enum Proxy {
    /// That which leaves this share of the unfished spawning biomass per recruit.
    PerRecruit(Setting),
    /// That which leaves this share of SSB0.
    Depletion(Setting),
}

#[derive(Debug)]
pub struct Benchmark {
    pub proxy: Option<Proxy>,
    /// The first and last of the years whose mean biology and selectivity hold, if not the first projected year.
    pub years: Option<(i32, i32)>,
    /// Whether the stock-recruitment curve is made anew from its keys with that biology.
    pub rescales_curve: bool,
    /// Whether Fmsy gives the most dead catch, and not the most landings.
    pub by_dead_catch: bool,
}

impl Benchmark {
    pub const KEYS: [&str; 5] = ["fmsy_spr", "fmsy_depletion", "benchmark_years", "benchmark_curve", "maximise"];

    pub fn read(management: &mut Section, stock: &Stock) -> Result<Self> {
        let entry = management.entry;
        if matches!(stock, Stock::Production(_)) {
            entry.without(&["fmsy_spr", "benchmark_curve"], "in a production model, which has no recruits")?;
            entry.without(&["maximise"], "in a production model, which has no discards")?;
        }
        let years = entry.maybe("benchmark_years", Entry::year_span)?;
        if let Some((first, last)) = years.filter(|(first, last)| last - first >= MAX_YEARS) {
            let error =
                entry.need("benchmark_years", "")?.error(format!("{first} to {last} is over {MAX_YEARS} years"));
            return Err(error.help("choose fewer"));
        }
        let choice =
            |key, [no, yes]: [&str; 2]| entry.or(key, false, |given| given.choice(&[(no, false), (yes, true)]));
        Ok(Self {
            rescales_curve: choice("benchmark_curve", ["same", "rescaled"])?,
            by_dead_catch: choice("maximise", ["landings", "dead_catch"])?,
            proxy: Proxy::read(management)?,
            years,
        })
    }
}

impl Proxy {
    fn read(management: &mut Section) -> Result<Option<Self>> {
        let bounds = Bounds { low: 0.001, high: 0.999, words: "a share from 0.001 to 0.999, such as 0.4 for 40%" };
        match management.maybe("fmsy_spr", Axes::NONE, bounds)? {
            Some(share) => {
                management.entry.without(&["fmsy_depletion"], "beside `fmsy_spr`")?;
                Ok(Some(Self::PerRecruit(share)))
            }
            None => Ok(management.maybe("fmsy_depletion", Axes::NONE, bounds)?.map(Self::Depletion)),
        }
    }

    pub fn share(&self) -> &Setting {
        let (Self::PerRecruit(share) | Self::Depletion(share)) = self;
        share
    }

    /// What stands for Fmsy, in words.
    pub fn words(&self) -> String {
        let percent = |share: f64| format!("{}%", crate::ground::words::short(100.0 * share));
        let of = if matches!(self, Self::PerRecruit(_)) { "the unfished spawners per recruit" } else { "SSB0" };
        let share = self.share().number().map_or("a set share".into(), percent);
        format!("Fmsy is a proxy, the F that leaves {share} of {of}; MSY and SSBmsy are those at that F.")
    }
}
