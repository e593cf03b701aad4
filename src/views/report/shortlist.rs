//! The candidates that are run again for their years, each with the reason why.

use super::census::{better, meets, sign};
use super::front::{Front, spaced};
use crate::engine::Plan;
use crate::ground::statistics::Statistics;
use crate::model::rule::Measure;

/// A run with no more candidates than the first has detail for all; a larger one, for the second number.
const DETAILED: (usize, usize) = (24, 12);

/// The candidates that the page holds, each with its pooled statistics of every measure.
pub struct Held {
    pub candidates: Vec<usize>,
    pub pooled: Vec<Vec<Statistics>>,
}

impl Held {
    /// A candidate's mean of measure `m`.
    pub fn mean(&self, candidate: usize, m: usize) -> f64 {
        self.candidates.binary_search(&candidate).map_or(f64::NAN, |row| self.pooled[row][m][0])
    }

    /// The two measures to show first: the first that has a better way, and the one most at odds with it.
    pub fn axes(&self, measures: &[Measure]) -> [usize; 2] {
        let mut directed: Vec<usize> = (0..measures.len()).filter(|&m| better(&measures[m]).is_some()).collect();
        if directed.len() < 2 {
            directed = (0..measures.len()).collect();
        }
        let x = directed[0];
        let agreement = |y: usize| {
            let pairs = self.pooled.iter().map(|row| (row[x][0], row[y][0])).filter(|(a, b)| (a + b).is_finite());
            let (n, a, b) = pairs.clone().fold((0.0, 0.0, 0.0), |sum, (a, b)| (sum.0 + 1.0, sum.1 + a, sum.2 + b));
            let centred = pairs.map(|pair| (pair.0 - a / n, pair.1 - b / n));
            let (aa, ab, bb) =
                centred.fold((0.0, 0.0, 0.0), |sum, (a, b)| (sum.0 + a * a, sum.1 + a * b, sum.2 + b * b));
            sign(&measures[x]) * sign(&measures[y]) * ab / f64::sqrt(aa * bb)
        };
        let varying = directed[1..].iter().map(|&y| (y, agreement(y))).filter(|(_, r)| r.is_finite());
        [x, varying.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(directed[1.min(directed.len() - 1)], |(y, _)| y)]
    }

    /// At most `room` candidates, the most telling first.
    pub fn shortlist(&self, plan: &Plan, room: usize) -> Vec<(usize, String)> {
        let measures = &plan.study.measures;
        if plan.candidates() <= DETAILED.0.min(room) {
            return self.candidates.iter().map(|&candidate| (candidate, "every candidate has detail".into())).collect();
        }
        let passing = Vec::from_iter(self.candidates.iter().copied().filter(|&c| meets(measures, |m| self.mean(c, m))));
        let (pool, among) = match passing.len() {
            some if some > 0 && some < self.candidates.len() => (&passing, " among those that meet every limit"),
            _ => (&self.candidates, ""),
        };
        let score = |candidate, m: usize| sign(&measures[m]) * self.mean(candidate, m);
        let best = |of: &mut dyn Iterator<Item = usize>, m: usize| {
            of.filter(|&c| score(c, m).is_finite()).min_by(|&a, &b| score(b, m).total_cmp(&score(a, m)))
        };
        let word = |m: usize| if sign(&measures[m]) > 0.0 { "highest" } else { "lowest" };
        let leader = |m: usize| {
            best(&mut pool.iter().copied(), m).map(|c| (c, format!("the {} {}{among}", word(m), measures[m].name)))
        };
        let [x, y] = self.axes(measures);
        let mut front = Front::default();
        front.add(pool.iter().map(|&c| (c, score(c, x), score(c, y))), usize::MAX);
        let on_front = format!("on the Pareto front of {} and {}{among}", measures[x].name, measures[y].name);
        let of_rule = |r: usize| {
            let own = |c: &usize| plan.locate(*c).is_some_and(|(rule, _)| rule == r);
            let found = best(&mut pool.iter().copied().filter(own), x).map(|c| (c, among));
            let found = found.or_else(|| best(&mut self.candidates.iter().copied().filter(own), x).map(|c| (c, "")));
            found.map(|(c, among)| (c, format!("its rule's {} {}{among}", word(x), measures[x].name)))
        };
        let reasons = ([x, y].into_iter().filter_map(leader))
            .chain(front.candidates(5).map(|c| (c, on_front.clone())))
            .chain((0..plan.study.rules.len()).take(DETAILED.1).filter_map(of_rule))
            .chain((0..measures.len()).filter(|&m| better(&measures[m]).is_some()).filter_map(leader))
            .chain(front.candidates(DETAILED.1).map(|c| (c, on_front.clone())))
            .chain(spaced(&self.candidates, DETAILED.1).map(|c| (c, "one of an even sample".into())));
        let mut list: Vec<(usize, String)> = Vec::new();
        for (candidate, reason) in reasons {
            if list.len() < DETAILED.1.min(room) && list.iter().all(|(listed, _)| *listed != candidate) {
                list.push((candidate, reason));
            }
        }
        list
    }
}
