//! One pass over all candidates: which of them the page holds, the heat maps, and how precise the means are.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::front::{Front, Scored};
use super::heat::Sweep;
use super::summary::{Block, Summary};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use crate::ground::words::count;
use crate::language::document::Entry;
use crate::model::rule::{Better, Measure, built_in_measures};

/// The page has room for this many candidates, and for this many of their means, errors and parameters.
const MOST_CANDIDATES: usize = 30_000;
const MOST_NUMBERS: usize = 390_000;
/// Fronts are kept between this many measures, and have this many points between them while they are built.
const FRONT_MEASURES: usize = 24;
const FRONT_POINTS: usize = 4_000_000;
/// A verdict is in doubt if the mean is within this many standard errors of the limit.
pub const DOUBT: f64 = 2.0;
/// The most verdicts in doubt, for each measure, from which the replicates needed are judged.
const MOST_DOUBTS: usize = 100_000;
/// 1 / φ. Steps of it spread evenly, and keep in step with no grid.
const GOLDEN_STEP: f64 = 0.618_033_988_749_894_9;

/// Which way is better: as the study says, or else as for the built-in measure with the same formula.
pub fn better(measure: &Measure) -> Option<Better> {
    let text = |key, entry: &'static Entry| entry.get(key).and_then(|value| value.text().ok());
    let twin = built_in_measures().iter().find(|entry| text("formula", entry) == Some(measure.formula.text.trim()));
    measure.better.or(match twin.and_then(|twin| text("better", twin)) {
        Some("higher") => Some(Better::Higher),
        Some("lower") => Some(Better::Lower),
        _ => None,
    })
}

/// Turns a measure into a score of which more is better.
pub fn sign(measure: &Measure) -> f64 {
    if better(measure) == Some(Better::Lower) { -1.0 } else { 1.0 }
}

pub fn has_limit(measure: &Measure) -> bool {
    measure.passes(0.0).is_some()
}

/// Whether a candidate with these means meets every limit.
pub fn meets(measures: &[Measure], mean: impl Fn(usize) -> f64) -> bool {
    measures.iter().enumerate().all(|(m, measure)| measure.passes(mean(m)) != Some(false))
}

pub struct Census {
    /// The candidates that the page holds, in order.
    pub held: Vec<usize>,
    /// How they were chosen, if they are not all.
    pub thinning: Option<String>,
    /// How many candidates meet every limit.
    pub passing: usize,
    pub sweeps: Vec<Sweep>,
    /// One for each measure.
    pub precision: Vec<Precision>,
}

impl Census {
    /// The page will hold the candidates `wanted`, whatever else it does.
    pub fn take(plan: &Plan, summary: &Summary, wanted: &[usize], watch: &Watch) -> Result<Self> {
        let measures = &plan.study.measures;
        let parameters = plan.study.rules.iter().map(|rule| rule.design.parameters.len()).max().unwrap_or(0);
        let room = MOST_CANDIDATES.min(MOST_NUMBERS / (2 * measures.len() + parameters));
        let must_thin = plan.candidates() > room;
        let mut contests = if must_thin { Contest::all(measures) } else { Vec::new() };
        let longest_front = (FRONT_POINTS / contests.len().max(1)).max(2);
        let signs: Vec<f64> = measures.iter().map(sign).collect();
        let mut census = Self {
            held: Vec::new(),
            thinning: None,
            passing: 0,
            sweeps: Sweep::all(plan),
            precision: vec![Precision::BLANK; measures.len()],
        };
        summary.scan(|block| {
            let rows = 0..block.candidates.len();
            let passes: Vec<bool> = rows.map(|row| meets(measures, |m| block.means[m][row])).collect();
            census.passing += passes.iter().filter(|&&passes| passes).count();
            for sweep in &mut census.sweeps {
                sweep.add(plan, block, &signs, &passes);
            }
            for (m, precision) in census.precision.iter_mut().enumerate() {
                precision.add(&measures[m], &block.means[m], &block.errors[m]);
            }
            contests.par_iter_mut().for_each(|contest| contest.add(block, &passes, longest_front));
            watch.go_on()
        })?;
        if must_thin {
            census.thin(plan, &contests, room, wanted);
        } else {
            census.held.extend(0..plan.candidates());
        }
        Ok(census)
    }

    /// Fills the `room`: up to nine tenths with the fronts, a twentieth with each rule's first candidate, and the rest
    /// with an even sample.
    fn thin(&mut self, plan: &Plan, contests: &[Contest], room: usize, wanted: &[usize]) {
        let union = |most| BTreeSet::from_iter(contests.iter().flat_map(|contest| contest.front.candidates(most)));
        let longest = contests.iter().map(|contest| contest.front.len()).max().unwrap_or(0);
        let mut most = longest;
        let mut held = union(most);
        while held.len() > room * 9 / 10 && most > 2 {
            most = (most * 4 / 5).max(2);
            held = union(most);
        }
        let on_fronts = count(held.len() as u64);

        let mut first_of_rule = 0;
        for rule in plan.study.rules.iter().take(room / 20) {
            held.insert(first_of_rule);
            first_of_rule += rule.design.len();
        }
        let all = plan.candidates();
        for step in 0..2 * room {
            if held.len() >= room {
                break;
            }
            held.insert(((step as f64 * GOLDEN_STEP).fract() * all as f64) as usize);
        }
        held.extend(wanted);

        let which = if plan.study.measures.len() > FRONT_MEASURES {
            format!("any two of the first {FRONT_MEASURES} measures")
        } else {
            "any two measures".into()
        };
        let fronts = if most < longest || contests.iter().any(|contest| contest.front.thinned) {
            format!(
                "{on_fronts} on the Pareto front of {which} (a front longer than {} is sampled evenly, with both its ends)",
                count(most as u64)
            )
        } else {
            format!("all {on_fronts} on the Pareto front of {which}")
        };
        self.thinning = Some(format!(
            "This page holds {} of the {} candidates: {fronts}, and an even sample of the rest. Heat maps and counts \
             use every candidate, and summary.parquet has them all.",
            count(held.len() as u64),
            count(all as u64)
        ));
        self.held.extend(held);
    }
}

/// A measure, with the sign that turns it into a score of which more is better.
#[derive(Clone, Copy, PartialEq)]
struct Aim {
    measure: usize,
    sign: f64,
}

/// The front of two aims, among all candidates or those that meet every limit.
struct Contest {
    x: Aim,
    y: Aim,
    passing_only: bool,
    front: Front,
}

impl Contest {
    /// Every front that the page can show. A measure with no better way may be taken either way.
    fn all(measures: &[Measure]) -> Vec<Self> {
        let mut aims = Vec::new();
        for (m, measure) in measures.iter().enumerate().take(FRONT_MEASURES) {
            aims.push(Aim { measure: m, sign: sign(measure) });
            if better(measure).is_none() {
                aims.push(Aim { measure: m, sign: -1.0 });
            }
        }
        let has_limits = measures.iter().any(has_limit);
        let mut contests = Vec::new();
        for &x in &aims {
            // A study's only measure is shown against itself.
            for &y in aims.iter().filter(|&&y| x.measure < y.measure || (measures.len() == 1 && x == y)) {
                contests.push(Self { x, y, passing_only: false, front: Front::default() });
                if has_limits {
                    contests.push(Self { x, y, passing_only: true, front: Front::default() });
                }
            }
        }
        contests
    }

    /// `passes` is for each of the block's candidates.
    fn add(&mut self, block: &Block, passes: &[bool], room: usize) {
        let score = |aim: Aim, row: usize| aim.sign * block.means[aim.measure][row];
        let rows = (0..passes.len()).filter(|&row| passes[row] || !self.passing_only);
        let scored =
            |row| Scored { candidate: block.candidates.start + row, x: score(self.x, row), y: score(self.y, row) };
        self.front.add(rows.map(scored), room);
    }
}

/// One measure's means over all candidates. NaN where it has no value.
#[derive(Clone)]
pub struct Precision {
    pub lowest: f64,
    pub highest: f64,
    pub largest_error: f64,
    pub in_doubt: usize,
    /// For the first verdicts in doubt, how many times the replicates would settle each if its mean held.
    pub needed: Vec<f64>,
}

impl Precision {
    const BLANK: Self =
        Self { lowest: f64::NAN, highest: f64::NAN, largest_error: f64::NAN, in_doubt: 0, needed: Vec::new() };

    /// A standard error falls as 1 / √replicates, so a verdict needs (DOUBT × error / gap)² times as many, where the
    /// gap is between the mean and its nearest limit.
    fn add(&mut self, measure: &Measure, means: &[f64], errors: &[f64]) {
        for (&mean, &error) in means.iter().zip(errors) {
            self.lowest = self.lowest.min(mean);
            self.highest = self.highest.max(mean);
            self.largest_error = self.largest_error.max(error);
            let limits = measure.at_least.iter().chain(&measure.at_most);
            let Some(gap) = limits.map(|limit| (mean - limit).abs()).reduce(f64::min) else { continue };
            if gap < DOUBT * error {
                self.in_doubt += 1;
                if self.needed.len() < MOST_DOUBTS {
                    self.needed.push((DOUBT * error / gap).powi(2));
                }
            }
        }
    }
}
