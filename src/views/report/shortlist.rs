//! The candidates whose years the page shows, each with the reason why.

use super::census::{better, meets, sign};
use super::front::{Front, Scored, spaced};
use crate::engine::Plan;
use crate::ground::statistics::{Statistic, Statistics};
use crate::model::rule::Measure;

/// A run with no more candidates than this has detail for all.
const ALL_DETAILED: usize = 24;
/// A larger one has it for this many.
const SHORTLISTED: usize = 12;
/// This many points of the Pareto front are listed before each rule's best.
const FIRST_ON_FRONT: usize = 5;

/// The candidates that the page holds, each with its pooled statistics of every measure.
pub struct Held {
    pub candidates: Vec<usize>,
    pub pooled: Vec<Vec<Statistics>>,
}

pub struct Listed {
    pub candidate: usize,
    pub reason: String,
}

struct Shortlist {
    listed: Vec<Listed>,
    room: usize,
}

impl Shortlist {
    /// Lists those of `candidates` that are new, while there is room.
    fn offer(&mut self, candidates: impl IntoIterator<Item = usize>, reason: &str) {
        for candidate in candidates {
            if self.listed.len() < self.room && self.listed.iter().all(|listed| listed.candidate != candidate) {
                self.listed.push(Listed { candidate, reason: reason.to_owned() });
            }
        }
    }
}

impl Held {
    /// A candidate's mean of measure `m`.
    pub fn mean(&self, candidate: usize, m: usize) -> f64 {
        self.candidates.binary_search(&candidate).map_or(f64::NAN, |row| self.pooled[row][m][Statistic::Mean as usize])
    }

    /// The two measures to show first: the first that has a better way, and the one most at odds with it.
    pub fn axes(&self, measures: &[Measure]) -> [usize; 2] {
        let mut directed: Vec<usize> = (0..measures.len()).filter(|&m| better(&measures[m]).is_some()).collect();
        if directed.len() < 2 {
            directed = (0..measures.len()).collect();
        }
        let x = directed[0];
        let mut y = directed.get(1).copied().unwrap_or(x);
        let mut least_agreement = f64::INFINITY;
        for &other in &directed[1..] {
            let agreement = sign(&measures[x]) * sign(&measures[other]) * self.correlation(x, other);
            if agreement.is_finite() && agreement.total_cmp(&least_agreement).is_lt() {
                y = other;
                least_agreement = agreement;
            }
        }
        [x, y]
    }

    /// Pearson's r = Σ dx dy / √(Σ dx² Σ dy²) of the means of two measures, over the candidates that have both.
    fn correlation(&self, x: usize, y: usize) -> f64 {
        let mean = Statistic::Mean as usize;
        let pairs = self.pooled.iter().map(|row| (row[x][mean], row[y][mean])).filter(|(x, y)| (x + y).is_finite());
        let (mut count, mut sum_x, mut sum_y) = (0.0, 0.0, 0.0);
        for (x, y) in pairs.clone() {
            count += 1.0;
            sum_x += x;
            sum_y += y;
        }
        let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
        for (x, y) in pairs {
            let dx = x - sum_x / count;
            let dy = y - sum_y / count;
            xx += dx * dx;
            xy += dx * dy;
            yy += dy * dy;
        }
        xy / f64::sqrt(xx * yy)
    }

    /// At most `room` candidates, the most telling first.
    pub fn shortlist(&self, plan: &Plan, room: usize) -> Vec<Listed> {
        if plan.candidates() <= ALL_DETAILED.min(room) {
            let listed = |&candidate: &usize| Listed { candidate, reason: "every candidate has detail".into() };
            return self.candidates.iter().map(listed).collect();
        }
        let measures = &plan.study.measures;
        let passing = Vec::from_iter(self.candidates.iter().copied().filter(|&c| meets(measures, |m| self.mean(c, m))));
        let limits_divide = !passing.is_empty() && passing.len() < self.candidates.len();
        let preferred = if limits_divide { &passing } else { &self.candidates };
        let among = if limits_divide { " among those that meet every limit" } else { "" };

        let signs: Vec<f64> = measures.iter().map(sign).collect();
        let score = |candidate: usize, m: usize| signs[m] * self.mean(candidate, m);
        // Of those that tie, the first.
        let best = |candidates: &[usize], m: usize| {
            let scored = candidates.iter().copied().filter(|&c| score(c, m).is_finite());
            scored.min_by(|&a, &b| score(b, m).total_cmp(&score(a, m)))
        };
        let best_in_words =
            |m: usize| format!("{} {}", if signs[m] > 0.0 { "highest" } else { "lowest" }, measures[m].name);
        let [x, y] = self.axes(measures);
        let mut front = Front::default();
        front.add(preferred.iter().map(|&c| Scored { candidate: c, x: score(c, x), y: score(c, y) }), usize::MAX);
        let on_front = format!("on the Pareto front of {} and {}{among}", measures[x].name, measures[y].name);

        let mut list = Shortlist { listed: Vec::new(), room: SHORTLISTED.min(room) };
        for m in [x, y] {
            list.offer(best(preferred, m), &format!("the {}{among}", best_in_words(m)));
        }
        list.offer(front.candidates(FIRST_ON_FRONT), &on_front);
        for rule in 0..plan.study.rules.len().min(SHORTLISTED) {
            match best(&of_rule(plan, rule, preferred), x) {
                Some(found) => list.offer([found], &format!("its rule's {}{among}", best_in_words(x))),
                None => {
                    let found = best(&of_rule(plan, rule, &self.candidates), x);
                    list.offer(found, &format!("its rule's {}", best_in_words(x)));
                }
            }
        }
        for m in (0..measures.len()).filter(|&m| better(&measures[m]).is_some()) {
            list.offer(best(preferred, m), &format!("the {}{among}", best_in_words(m)));
        }
        list.offer(front.candidates(SHORTLISTED), &on_front);
        list.offer(spaced(&self.candidates, SHORTLISTED), "one of an even sample");
        list.listed
    }
}

fn of_rule(plan: &Plan, rule: usize, candidates: &[usize]) -> Vec<usize> {
    candidates.iter().copied().filter(|&c| plan.locate(c).is_some_and(|(own, _)| own == rule)).collect()
}
