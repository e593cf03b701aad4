//! Heat maps of each measure over pairs of a rule's parameters, gathered from all its candidates.

use std::ops::Range;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::figure::rounded;
use super::summary::Block;
use crate::engine::Plan;
use crate::model::rule::{Design, Values};

/// A rule with fewer candidates is no sweep.
const LEAST_CANDIDATES: usize = 9;
const MOST_RULES: usize = 8;
const MOST_PARAMETERS: usize = 6;
/// The most cells along a side: the first of these that keeps all maps within `ROOM` cells of one measure.
const SIDES: [usize; 8] = [64, 48, 32, 24, 16, 12, 8, 4];
const ROOM: usize = 80_000;

/// The positions of the parameters that the study sweeps, each with its values in order.
pub fn swept(design: &Design) -> Vec<(usize, Vec<f64>)> {
    let distinct = design.parameters.iter().map(|parameter| {
        let mut values = match &parameter.values {
            Values::Levels(levels) => levels.clone(),
            Values::Listed(rows) => rows.to_vec(),
            Values::Range(..) | Values::Derived(_) => Vec::new(),
        };
        values.sort_unstable_by(f64::total_cmp);
        values.dedup();
        values
    });
    distinct.enumerate().filter(|(_, values)| values.len() > 1).collect()
}

/// A parameter's values, in bins that hold equal numbers of them.
struct Axis {
    parameter: usize,
    lows: Vec<f64>,
    highs: Vec<f64>,
}

impl Axis {
    fn new(design: &Design, (parameter, values): &(usize, Vec<f64>), side: usize) -> Self {
        // A sample has new values in each candidate, and would leave a fine grid empty.
        let sampled = matches!(design.parameters[*parameter].values, Values::Listed(_));
        let most = if sampled && values.len() > 8 { side.min((design.len() / 3).isqrt().max(2)) } else { side };
        let bins = || values.chunks(values.len().div_ceil(most));
        let (lows, highs) = bins().map(|bin| (bin[0], bin[bin.len() - 1])).unzip();
        Self { parameter: *parameter, lows, highs }
    }

    fn bin(&self, parameters: &[f64]) -> usize {
        self.highs.partition_point(|&high| high < parameters[self.parameter]).min(self.highs.len() - 1)
    }
}

#[derive(Clone, Copy, Default)]
struct Cell {
    sum: f64,
    count: usize,
    best: f64,
    best_candidate: usize,
}

struct Map {
    /// Positions among the sweep's axes.
    axes: (usize, usize),
    /// For each measure, a row of cells for each bin of the second axis.
    cells: Vec<Vec<Cell>>,
    passing: Vec<usize>,
}

pub struct Sweep {
    rule: usize,
    candidates: Range<usize>,
    axes: Vec<Axis>,
    maps: Vec<Map>,
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |x| (x + 1..count).map(move |y| (x, y)))
}

impl Sweep {
    /// Empty maps for the rules that are sweeps.
    pub fn all(plan: &Plan) -> Vec<Self> {
        let (mut first, mut found) = (0, Vec::new());
        for (r, rule) in plan.study.rules.iter().enumerate() {
            let count = rule.design.len();
            if count >= LEAST_CANDIDATES && found.len() < MOST_RULES {
                found.extend(
                    Some(swept(&rule.design)).filter(|swept| swept.len() > 1).map(|s| (r, first..first + count, s)),
                );
            }
            first += count;
        }
        let with_side = |side| {
            Vec::from_iter(found.iter().map(|(rule, candidates, swept)| {
                let axes = swept.iter().take(MOST_PARAMETERS);
                let axes = axes.map(|swept| Axis::new(&plan.study.rules[*rule].design, swept, side)).collect();
                Self { rule: *rule, candidates: candidates.clone(), axes, maps: Vec::new() }
            }))
        };
        let measures = plan.study.measures.len();
        let cells = |sweep: &Self| pairs(sweep.axes.len()).map(|pair| sweep.cells(pair)).sum::<usize>();
        let fitting =
            SIDES.into_iter().map(with_side).find(|all| all.iter().map(cells).sum::<usize>() * measures <= ROOM);
        let mut all = fitting.unwrap_or_else(|| with_side(SIDES[SIDES.len() - 1]).into_iter().take(1).collect());
        for sweep in &mut all {
            let blank = |axes| {
                let count = sweep.cells(axes);
                Map { axes, cells: vec![vec![Cell::default(); count]; measures], passing: vec![0; count] }
            };
            sweep.maps = pairs(sweep.axes.len()).map(blank).collect();
        }
        all
    }

    fn cells(&self, (x, y): (usize, usize)) -> usize {
        self.axes[x].lows.len() * self.axes[y].lows.len()
    }

    /// `signs` turn each measure into a score of which more is better; `passes` is for each of the block's candidates.
    pub fn add(&mut self, plan: &Plan, block: &Block, signs: &[f64], passes: &[bool]) {
        let own = self.candidates.start.max(block.candidates.start)..self.candidates.end.min(block.candidates.end);
        let (design, axes) = (&plan.study.rules[self.rule].design, &self.axes);
        let bins = Vec::from_iter(own.clone().map(|candidate| {
            let parameters = design.candidate(candidate - self.candidates.start);
            Vec::from_iter(axes.iter().map(|axis| axis.bin(&parameters)))
        }));
        self.maps.par_iter_mut().for_each(|Map { axes: (x, y), cells, passing }| {
            for (candidate, bins) in own.clone().zip(&bins) {
                let (at, row) = (bins[*y] * axes[*x].lows.len() + bins[*x], candidate - block.candidates.start);
                passing[at] += usize::from(passes[row]);
                for ((cells, means), sign) in cells.iter_mut().zip(&block.means).zip(signs) {
                    let (cell, mean) = (&mut cells[at], means[row]);
                    if mean.is_nan() {
                        continue;
                    }
                    if cell.count == 0 || sign * mean > sign * cell.best {
                        (cell.best, cell.best_candidate) = (mean, candidate);
                    }
                    (cell.sum, cell.count) = (cell.sum + mean, cell.count + 1);
                }
            }
        });
    }

    pub fn to_json(&self) -> Value {
        let axes = self.axes.iter().map(|a| json!({ "parameter": a.parameter, "lows": a.lows, "highs": a.highs }));
        let maps = self.maps.iter().map(|map| {
            let layer = |value: fn(&Cell) -> f64| {
                let known = |cell: &Cell| if cell.count == 0 { f64::NAN } else { value(cell) };
                Vec::from_iter(map.cells.iter().map(|cells| rounded(&Vec::from_iter(cells.iter().map(known)))))
            };
            let numbers =
                |cells: &Vec<Cell>| Vec::from_iter(cells.iter().map(|c| (c.count > 0).then_some(c.best_candidate + 1)));
            json!({
                "axes": map.axes,
                "mean": layer(|cell| cell.sum / cell.count as f64),
                "best": layer(|cell| cell.best),
                "candidate": Vec::from_iter(map.cells.iter().map(numbers)),
                "passing": map.passing,
            })
        });
        json!({ "rule": self.rule, "axes": Vec::from_iter(axes), "maps": Vec::from_iter(maps) })
    }
}
