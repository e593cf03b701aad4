//! Cuts the work into shards, and a shard into batches that fit the memory and take a few seconds.

use std::ops::Range;
use std::str::FromStr;
use std::time::Duration;

use crate::engine::{Backend, Batch, Engine, Plan, gpu};
use crate::model::study::Keep;

const MAX_SHARDS: usize = 100_000;
/// With fewer candidates than this for each shard, shards split replicates to come out even.
const CANDIDATES_PER_SHARD: usize = 16;
/// A batch's values: as much as a processor's last cache holds or, to have a few candidates share
/// their noise, up to the second figure.
pub(super) const BYTES: (usize, usize) = (12 << 20, 128 << 20);
const SHARING: usize = 64;
/// A GPU that keeps the values to itself needs a large batch to stay busy.
const DEVICE_BYTES: usize = 512 << 20;

/// One of several equal parts of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 1.
    pub index: usize,
    pub count: usize,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shard = text
            .split_once('/')
            .and_then(|(i, n)| Some(Self { index: i.trim().parse().ok()?, count: n.trim().parse().ok()? }));
        let valid = |shard: &Self| (1..=shard.count).contains(&shard.index) && shard.count <= MAX_SHARDS;
        shard.filter(valid).ok_or(format!("write I/N, such as 2/8, with I from 1 to N and N at most {MAX_SHARDS}"))
    }
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    /// Its stretch of the work, which runs through each candidate's pooled replicates in turn.
    pub(super) fn span(self, plan: &Plan, may_split: bool) -> Range<u64> {
        let (candidates, pooled) = (plan.candidates() as u128, plan.study.pooled() as u128);
        let step = if may_split && plan.candidates() < CANDIDATES_PER_SHARD * self.count { 1 } else { pooled };
        let edge = |i: usize| (candidates * pooled / step * i as u128 / self.count as u128 * step) as u64;
        edge(self.index - 1)..edge(self.index)
    }
}

/// Whether a candidate gives the same statistics when its replicates are run in parts.
pub fn may_split(engine: &Engine) -> bool {
    engine.backend() != Backend::Gpu || !gpu::reduces_on_device(engine.plan())
}

#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// Work is saved this often. A batch aims at half of it.
    pub save_seconds: f64,
    /// The most replicates, over all its candidates, in a batch.
    pub batch_size: usize,
}

impl Default for Pace {
    fn default() -> Self {
        Self { save_seconds: 10.0, batch_size: usize::MAX }
    }
}

pub struct Schedule<'p> {
    plan: &'p Plan,
    work: Range<u64>,
    pace: Pace,
    may_split: bool,
    /// The most replicates that memory allows, and that time does.
    by_memory: usize,
    by_time: f64,
}

impl<'p> Schedule<'p> {
    pub fn new(engine: &Engine<'p>, work: Range<u64>, pace: Pace) -> Self {
        let (plan, may_split) = (engine.plan(), may_split(engine));
        let reference = engine.backend() == Backend::Reference;
        let each = plan.columns.count(plan.study.keep == Keep::Trajectories) * if reference { 8 } else { 4 };
        let bytes = match plan.study.keep {
            Keep::Summary | Keep::Models if !may_split => DEVICE_BYTES,
            _ => (each * plan.study.pooled()).saturating_mul(SHARING).clamp(BYTES.0, BYTES.1),
        };
        // Until a batch has been timed, guess from the size of the stock's step, on the slow side.
        let turns =
            plan.study.models.iter().map(|model| model.shape.loop_turns + 100).max().unwrap_or(0) * plan.columns.years;
        let seconds_each = turns as f64 * if engine.backend() == Backend::Cpu { 2e-10 } else { 5e-9 };
        Self {
            plan,
            work,
            pace,
            may_split,
            by_memory: (bytes / each).max(1),
            by_time: pace.save_seconds / 2.0 / seconds_each,
        }
    }

    pub fn position(&self) -> u64 {
        self.work.start
    }

    pub fn next(&self) -> Option<Batch> {
        let (pooled, left) = (self.plan.study.pooled(), (self.work.end - self.work.start) as usize);
        let (candidate, offset) =
            ((self.work.start / pooled as u64) as usize, (self.work.start % pooled as u64) as usize);
        let (rule, position) = self.plan.locate(candidate).filter(|_| left > 0)?;
        let room = self.by_memory.min(self.pace.batch_size).min(self.by_time as usize + 1).min(left);
        if offset == 0 && (room >= pooled || !self.may_split) {
            let end = self.plan.study.rules[rule].design.len().min(position + (room / pooled).max(1));
            return Some(self.plan.batch(rule, position..end));
        }
        Some(Batch { replicates: offset..pooled.min(offset + room), ..self.plan.batch(rule, position..position + 1) })
    }

    /// Moves past `batch`, and learns from how long it took.
    pub fn took(&mut self, batch: &Batch, time: Duration) {
        let size = (batch.candidates * batch.replicates.len()) as f64;
        self.work.start += size as u64;
        let (fits, aim) =
            (size * self.pace.save_seconds / 2.0 / time.as_secs_f64().max(1e-6), self.pace.save_seconds / 2.0);
        // A short batch is mostly overhead, so it is no evidence that longer ones would not fit.
        self.by_time = if time.as_secs_f64() < aim {
            self.by_time.max(fits)
        } else {
            fits.max(self.by_time.min(size) / 4.0).max(64.0)
        };
    }
}
