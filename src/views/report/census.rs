//! One pass over all candidates: which of them the page holds, the heat maps, and how precise the means are.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::front::Front;
use super::heat::Sweep;
use super::summary::{Block, Summary};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::words::count;
use crate::model::rule::{Better, Measure, built_in_measures};

/// The page has room for this many candidates, and for this many of their means, errors and parameters.
const ROOM: (usize, usize) = (30_000, 390_000);
/// Fronts are kept between this many measures, and have this many points between them while they are built.
const FRONTS: (usize, usize) = (24, 4_000_000);
/// A verdict is in doubt if the mean is within this many standard errors of the limit.
pub const DOUBT: f64 = 2.0;

/// Which way is better: as the study says, or else as for the built-in measure with the same formula.
pub fn better(measure: &Measure) -> Option<Better> {
    let text =
        |key, entry: &'static crate::language::document::Entry| entry.get(key).and_then(|value| value.text().ok());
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

/// Whether a candidate with these means meets every limit.
pub fn meets(measures: &[Measure], mean: impl Fn(usize) -> f64) -> bool {
    measures.iter().enumerate().all(|(m, measure)| measure.passes(mean(m)) != Some(false))
}

/// One measure over all candidates. NaN where it has no value.
#[derive(Clone)]
pub struct Precision {
    pub lowest: f64,
    pub highest: f64,
    pub largest_error: f64,
    pub in_doubt: usize,
    /// For the first verdicts in doubt, how many times the replicates would settle each if its mean held.
    pub needed: Vec<f64>,
}

/// The front of two measures, each with its sign, among all candidates or those that meet every limit.
struct Contest {
    measures: [(usize, f64); 2],
    passing_only: bool,
    front: Front,
}

pub struct Census {
    /// The candidates that the page holds, in order.
    pub held: Vec<usize>,
    /// How they were chosen, if they are not all.
    pub thinning: Option<String>,
    pub passing: usize,
    pub sweeps: Vec<Sweep>,
    pub precision: Vec<Precision>,
}

impl Census {
    /// The page will hold the candidates `wanted`, whatever else it does.
    pub fn take(plan: &Plan, summary: &Summary, wanted: &[usize]) -> Result<Self> {
        let (measures, all) = (&plan.study.measures, plan.candidates());
        let parameters = plan.study.rules.iter().map(|rule| rule.design.parameters.len()).max().unwrap_or(0);
        let room = ROOM.0.min(ROOM.1 / (2 * measures.len() + parameters));
        let mut contests = if all > room { contests(measures) } else { Vec::new() };
        let longest = (FRONTS.1 / contests.len().max(1)).max(2);
        let blank =
            Precision { lowest: f64::NAN, highest: f64::NAN, largest_error: f64::NAN, in_doubt: 0, needed: Vec::new() };
        let precision = vec![blank; measures.len()];
        let mut census = Self { held: Vec::new(), thinning: None, passing: 0, sweeps: Sweep::all(plan), precision };
        let signs: Vec<f64> = measures.iter().map(sign).collect();
        summary.scan(|block| {
            let rows = 0..block.candidates.len();
            let passes = Vec::from_iter(rows.clone().map(|row| meets(measures, |m| block.means[m][row])));
            census.passing += passes.iter().filter(|&&passes| passes).count();
            census.sweeps.iter_mut().for_each(|sweep| sweep.add(plan, block, &signs, &passes));
            census.precision.iter_mut().enumerate().for_each(|(m, precision)| precision.add(&measures[m], block, m));
            contests.par_iter_mut().for_each(|Contest { measures: [x, y], passing_only, front }| {
                let score = |(m, sign): (usize, f64), row: usize| sign * block.means[m][row];
                let rows = rows.clone().filter(|&row| passes[row] || !*passing_only);
                front.add(rows.map(|row| (block.candidates.start + row, score(*x, row), score(*y, row))), longest);
            });
        })?;
        match all > room {
            true => census.thin(plan, &contests, room, wanted),
            false => census.held.extend(0..all),
        }
        Ok(census)
    }

    fn thin(&mut self, plan: &Plan, contests: &[Contest], room: usize, wanted: &[usize]) {
        let union = |most| BTreeSet::from_iter(contests.iter().flat_map(|contest| contest.front.candidates(most)));
        let longest = contests.iter().map(|contest| contest.front.len()).max().unwrap_or(0);
        let (mut most, mut held) = (longest, union(longest));
        while held.len() > room * 9 / 10 && most > 2 {
            most = (most * 4 / 5).max(2);
            held = union(most);
        }
        let (on_fronts, all) = (held.len(), plan.candidates());
        let firsts =
            plan.study.rules.iter().scan(0, |next, rule| Some(std::mem::replace(next, *next + rule.design.len())));
        held.extend(firsts.take(room / 20));
        // Steps of the golden ratio spread evenly, and keep in step with no grid.
        let mut spread = (0..2 * room).map(|i| ((i as f64 * 0.618_033_988_749_894_9).fract() * all as f64) as usize);
        while held.len() < room
            && let Some(candidate) = spread.next()
        {
            held.insert(candidate);
        }
        held.extend(wanted);
        let which = match plan.study.measures.len() > FRONTS.0 {
            true => format!("any two of the first {} measures", FRONTS.0),
            false => "any two measures".into(),
        };
        let fronts = match most < longest || contests.iter().any(|contest| contest.front.thinned) {
            true => format!(
                "{} on the Pareto front of {which} (a front longer than {} is sampled evenly, with both its ends)",
                count(on_fronts as u64),
                count(most as u64)
            ),
            false => format!("all {} on the Pareto front of {which}", count(on_fronts as u64)),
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

/// Every front that the page can show. A measure with no better way may be taken either way.
fn contests(measures: &[Measure]) -> Vec<Contest> {
    let ways = |(m, measure)| better(measure).map_or(vec![(m, 1.0), (m, -1.0)], |_| vec![(m, sign(measure))]);
    let ways: Vec<(usize, f64)> = measures.iter().enumerate().take(FRONTS.0).flat_map(ways).collect();
    let pairs = ways.iter().flat_map(|&x| ways.iter().map(move |&y| [x, y]));
    let pairs = pairs.filter(|[x, y]| x.0 < y.0 || (measures.len() == 1 && x == y));
    let limited = measures.iter().any(|measure| measure.passes(0.0).is_some());
    let among =
        |measures| [false, true].map(|passing_only| Contest { measures, passing_only, front: Front::default() });
    pairs.flat_map(among).filter(|contest| limited || !contest.passing_only).collect()
}

impl Precision {
    fn add(&mut self, measure: &Measure, block: &Block, m: usize) {
        const KEPT: usize = 100_000;
        for (&mean, &error) in block.means[m].iter().zip(&block.errors[m]) {
            (self.lowest, self.highest) = (self.lowest.min(mean), self.highest.max(mean));
            self.largest_error = self.largest_error.max(error);
            let gap =
                measure.at_least.iter().chain(&measure.at_most).map(|limit| (mean - limit).abs()).reduce(f64::min);
            if let Some(gap) = gap.filter(|&gap| gap < DOUBT * error) {
                self.in_doubt += 1;
                self.needed.extend((self.needed.len() < KEPT).then(|| (DOUBT * error / gap).powi(2)));
            }
        }
    }
}
