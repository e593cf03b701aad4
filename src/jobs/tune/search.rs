//! Differential evolution (Storn and Price 1997), started from a Sobol sample.
//!
//! It needs no slope, so steps and flat stretches do not stop it, and it asks for a batch at a time.
//! It is fixed by its seed and by the values that it is given, so replaying them resumes it.

use rand::RngExt;
use rustc_hash::FxHashSet;

use super::goals::{Goals, Score};
use super::ranking::best;
use super::space::Space;
use crate::language::noise::{CounterRng, Key};
use crate::model::rule::Design;

/// A single objective is given up on after this many batches bring no better candidate.
const PATIENCE: usize = 25;
/// Tries for each new candidate, as some are repeats or fail the rule's condition.
const TRIES: usize = 30;

/// A candidate that has been tried.
pub struct Point {
    pub parameters: Vec<f64>,
    /// One for each of the goals' figures.
    pub values: Vec<f64>,
}

/// A candidate that is waiting for its values.
struct Proposal {
    /// Its place in the cube.
    position: Vec<f64>,
    parameters: Vec<f64>,
}

pub struct Search<'a> {
    space: Space<'a>,
    goals: &'a Goals,
    rng: CounterRng,
    pub tried: Vec<Point>,
    /// For each one tried, its place in the cube and its score.
    positions: Vec<Vec<f64>>,
    scores: Vec<Score>,
    seen: FxHashSet<Vec<u64>>,
    proposed: Vec<Proposal>,
    /// The best so far, best first.
    population: Vec<usize>,
    stalled: usize,
    exhausted: bool,
}

impl<'a> Search<'a> {
    pub fn new(design: &'a Design, goals: &'a Goals, seed: u64, rule: &str) -> Self {
        Self {
            space: Space::new(design),
            goals,
            rng: Key::new(seed, "tuning", rule).rng(0),
            tried: Vec::new(),
            positions: Vec::new(),
            scores: Vec::new(),
            seen: FxHashSet::default(),
            proposed: Vec::new(),
            population: Vec::new(),
            stalled: 0,
            exhausted: false,
        }
    }

    /// The parameters of the next candidates to try, or none if the search is over.
    pub fn propose(&mut self) -> Option<Vec<Vec<f64>>> {
        let left = self.goals.evaluations - self.tried.len();
        let settled = self.population.first().is_some_and(|&leader| self.goals.is_settled(&self.scores[leader]));
        if self.exhausted || settled || (self.stalled >= PATIENCE && self.goals.objectives() < 2) {
            return None;
        }
        if let Some(all) = self.space.all(self.goals.evaluations) {
            for position in all {
                self.offer(position);
            }
            self.exhausted = true;
        } else if self.tried.is_empty() {
            self.spread((self.goals.evaluations / 5).clamp(8, self.goals.batch * 2 * self.space.dimensions()));
        } else {
            let wanted = self.goals.batch.min(left);
            for _ in 0..wanted * TRIES {
                if self.proposed.len() < wanted {
                    let position = self.offspring();
                    self.offer(position);
                }
            }
        }
        (!self.proposed.is_empty()).then(|| self.proposed.iter().map(|proposal| proposal.parameters.clone()).collect())
    }

    /// Takes the values of the candidates last proposed.
    pub fn accept(&mut self, values: Vec<Vec<f64>>) {
        let leader = self.population.first().copied();
        let first_new = self.tried.len();
        for (Proposal { position, parameters }, values) in std::mem::take(&mut self.proposed).into_iter().zip(values) {
            self.scores.push(self.goals.score(&values));
            self.positions.push(position);
            self.tried.push(Point { parameters, values });
        }
        if !self.exhausted {
            let members = self.population.iter().copied().chain(first_new..self.tried.len()).collect();
            self.population = best(&self.scores, members, self.goals.batch);
            self.stalled = if self.population.first().copied() == leader { self.stalled + 1 } else { 0 };
        }
    }

    fn offer(&mut self, position: Vec<f64>) {
        if let Some(parameters) = self.space.parameters(&position)
            && self.seen.insert(parameters.iter().map(|value| value.to_bits()).collect())
        {
            self.proposed.push(Proposal { position, parameters });
        }
    }

    /// Offers two opposite corners, where a monotone figure has its extremes, and an even sample.
    fn spread(&mut self, count: usize) {
        let dimensions = self.space.dimensions();
        let scramble = self.rng.random();
        self.offer(vec![0.0; dimensions]);
        self.offer(vec![1.0; dimensions]);
        for index in 0..1 << 16 {
            if self.proposed.len() >= count {
                break;
            }
            let coordinate = |dimension| f64::from(sobol_burley::sample(index, dimension, scramble));
            self.offer((0..dimensions as u32).map(coordinate).collect());
        }
    }

    /// A member, moved towards one of the best and along the difference of two others. One in ten
    /// is moved at random instead, so that the search can leave a plateau or a lesser peak.
    ///
    /// child = parent + pull × (guide − parent) + step × (a − b), in the cube's coordinates, kept within 0 to 1.
    fn offspring(&mut self) -> Vec<f64> {
        let size = self.population.len();
        let elite = if self.goals.objectives() < 2 { size.div_ceil(4) } else { size };
        let [parent, guide, a, b] =
            [size, elite, size, size].map(|among| &self.positions[self.population[self.rng.random_range(0..among)]]);
        let step = self.rng.random_range(0.3..1.0);
        let pull = if self.goals.objectives() < 2 { self.rng.random() } else { 0.0 };
        let leap = self.rng.random_bool(0.1).then(|| 10f64.powf(-3.0 * self.rng.random::<f64>()));
        let coordinate = |i: usize| {
            let moved = match leap {
                Some(reach) => reach * self.rng.random_range(-1.0..1.0),
                None => pull * (guide[i] - parent[i]) + step * (a[i] - b[i]),
            };
            (parent[i] + moved).clamp(0.0, 1.0)
        };
        (0..parent.len()).map(coordinate).collect()
    }
}
