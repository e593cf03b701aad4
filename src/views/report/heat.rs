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
/// The most cells along a side: the first of these that keeps the maps of all measures within `ROOM` cells.
const SIDES: [usize; 8] = [64, 48, 32, 24, 16, 12, 8, 4];
const ROOM: usize = 80_000;
/// A listed parameter with more values than this is taken to be sampled.
const MOST_LEVELS: usize = 8;
/// The candidates that a cell of a sampled design should have, on average.
const CANDIDATES_IN_CELL: usize = 3;

/// A parameter that the study sweeps.
pub struct Swept {
    /// Its position in its rule.
    pub parameter: usize,
    /// In order, once each.
    values: Vec<f64>,
}

pub fn swept(design: &Design) -> Vec<Swept> {
    let mut all = Vec::new();
    for (position, parameter) in design.parameters.iter().enumerate() {
        let mut values = match &parameter.values {
            Values::Levels(levels) => levels.clone(),
            Values::Listed(rows) => rows.to_vec(),
            Values::Range(..) | Values::Derived(_) => continue,
        };
        values.sort_unstable_by(f64::total_cmp);
        values.dedup();
        if values.len() > 1 {
            all.push(Swept { parameter: position, values });
        }
    }
    all
}

/// A parameter's values, in bins that hold equal numbers of them.
struct Axis {
    parameter: usize,
    lows: Vec<f64>,
    highs: Vec<f64>,
}

impl Axis {
    fn new(design: &Design, swept: &Swept, side: usize) -> Self {
        let Swept { parameter, values } = swept;
        // A sample has new values in each candidate, and would leave a fine grid empty.
        let is_sampled =
            matches!(design.parameters[*parameter].values, Values::Listed(_)) && values.len() > MOST_LEVELS;
        let most_bins = if is_sampled { side.min((design.len() / CANDIDATES_IN_CELL).isqrt().max(2)) } else { side };
        let bins = values.chunks(values.len().div_ceil(most_bins));
        let (lows, highs) = bins.map(|bin| (bin[0], bin[bin.len() - 1])).unzip();
        Self { parameter: *parameter, lows, highs }
    }

    fn bins(&self) -> usize {
        self.lows.len()
    }

    fn bin_of(&self, parameters: &[f64]) -> usize {
        self.highs.partition_point(|&high| high < parameters[self.parameter]).min(self.bins() - 1)
    }
}

/// One measure's means among the candidates that fall in one cell.
#[derive(Clone, Copy, Default)]
struct Cell {
    sum: f64,
    count: usize,
    best: f64,
    best_candidate: usize,
}

impl Cell {
    fn add(&mut self, candidate: usize, mean: f64, sign: f64) {
        if mean.is_nan() {
            return;
        }
        if self.count == 0 || sign * mean > sign * self.best {
            self.best = mean;
            self.best_candidate = candidate;
        }
        self.sum += mean;
        self.count += 1;
    }
}

/// The two of a sweep's axes that a map has.
#[derive(Clone, Copy)]
struct Pair {
    x: usize,
    y: usize,
}

struct Map {
    pair: Pair,
    /// For each measure, a row of cells for each bin of `y`.
    cells: Vec<Vec<Cell>>,
    /// For each cell, how many of its candidates meet every limit.
    passing: Vec<usize>,
}

impl Map {
    /// For each measure, the `value` of each cell that has candidates.
    fn layer(&self, value: impl Fn(&Cell) -> f64) -> Vec<Value> {
        let known = |cell: &Cell| if cell.count == 0 { f64::NAN } else { value(cell) };
        self.cells.iter().map(|cells| rounded(&Vec::from_iter(cells.iter().map(&known)))).collect()
    }

    fn to_json(&self) -> Value {
        let number = |cell: &Cell| (cell.count > 0).then_some(cell.best_candidate + 1);
        let best_candidates = Vec::from_iter(self.cells.iter().map(|cells| Vec::from_iter(cells.iter().map(number))));
        json!({
            "axes": [self.pair.x, self.pair.y],
            "mean": self.layer(|cell| cell.sum / cell.count as f64),
            "best": self.layer(|cell| cell.best),
            "candidate": best_candidates,
            "passing": self.passing,
        })
    }
}

/// A rule that sweeps at least two parameters.
struct SweptRule {
    rule: usize,
    candidates: Range<usize>,
    parameters: Vec<Swept>,
}

fn swept_rules(plan: &Plan) -> Vec<SweptRule> {
    let mut found = Vec::new();
    let mut first = 0;
    for (r, rule) in plan.study.rules.iter().enumerate() {
        let candidates = first..first + rule.design.len();
        first = candidates.end;
        if candidates.len() >= LEAST_CANDIDATES && found.len() < MOST_RULES {
            let mut parameters = swept(&rule.design);
            parameters.truncate(MOST_PARAMETERS);
            if parameters.len() > 1 {
                found.push(SweptRule { rule: r, candidates, parameters });
            }
        }
    }
    found
}

pub struct Sweep {
    rule: usize,
    candidates: Range<usize>,
    axes: Vec<Axis>,
    maps: Vec<Map>,
    /// For each measure, the best of the candidates that meet every limit.
    safe: Vec<Cell>,
}

impl Sweep {
    /// Empty maps for the rules that are sweeps, as fine as there is room for.
    pub fn all(plan: &Plan) -> Vec<Self> {
        let rules = swept_rules(plan);
        let measures = plan.study.measures.len();
        let mut sweeps: Vec<Self> = Vec::new();
        let mut fits = false;
        for side in SIDES {
            sweeps = rules.iter().map(|rule| Self::without_maps(plan, rule, side)).collect();
            fits = sweeps.iter().map(Self::cells_in_all).sum::<usize>() * measures <= ROOM;
            if fits {
                break;
            }
        }
        if !fits {
            sweeps.truncate(1);
        }
        for sweep in &mut sweeps {
            for pair in sweep.pairs() {
                let count = sweep.cells(pair);
                let cells = vec![vec![Cell::default(); count]; measures];
                sweep.maps.push(Map { pair, cells, passing: vec![0; count] });
            }
        }
        sweeps
    }

    fn without_maps(plan: &Plan, swept: &SweptRule, side: usize) -> Self {
        let design = &plan.study.rules[swept.rule].design;
        let axes = swept.parameters.iter().map(|parameter| Axis::new(design, parameter, side)).collect();
        let safe = vec![Cell::default(); plan.study.measures.len()];
        Self { rule: swept.rule, candidates: swept.candidates.clone(), axes, maps: Vec::new(), safe }
    }

    fn pairs(&self) -> Vec<Pair> {
        let count = self.axes.len();
        (0..count).flat_map(|x| (x + 1..count).map(move |y| Pair { x, y })).collect()
    }

    fn cells(&self, pair: Pair) -> usize {
        self.axes[pair.x].bins() * self.axes[pair.y].bins()
    }

    fn cells_in_all(&self) -> usize {
        self.pairs().into_iter().map(|pair| self.cells(pair)).sum()
    }

    /// `signs` turn each measure into a score of which more is better; `passes` is for each of the block's candidates.
    pub fn add(&mut self, plan: &Plan, block: &Block, signs: &[f64], passes: &[bool]) {
        let in_block = self.candidates.start.max(block.candidates.start)..self.candidates.end.min(block.candidates.end);
        let design = &plan.study.rules[self.rule].design;
        let axes = &self.axes;
        let mut bins_of_candidates = Vec::new();
        for candidate in in_block.clone() {
            let parameters = design.candidate(candidate - self.candidates.start);
            bins_of_candidates.push(Vec::from_iter(axes.iter().map(|axis| axis.bin_of(&parameters))));
            let row = candidate - block.candidates.start;
            for ((safe, means), &sign) in self.safe.iter_mut().zip(&block.means).zip(signs).filter(|_| passes[row]) {
                safe.add(candidate, means[row], sign);
            }
        }
        self.maps.par_iter_mut().for_each(|map| {
            let Pair { x, y } = map.pair;
            for (candidate, bins) in in_block.clone().zip(&bins_of_candidates) {
                let cell = bins[y] * axes[x].bins() + bins[x];
                let row = candidate - block.candidates.start;
                map.passing[cell] += usize::from(passes[row]);
                for ((cells, means), &sign) in map.cells.iter_mut().zip(&block.means).zip(signs) {
                    cells[cell].add(candidate, means[row], sign);
                }
            }
        });
    }

    pub fn to_json(&self, plan: &Plan) -> Value {
        let best_safe = |safe: &Cell| {
            let parameters = plan.study.rules[self.rule].design.candidate(safe.best_candidate - self.candidates.start);
            json!({
                "candidate": safe.best_candidate + 1,
                "value": safe.best,
                "values": Value::from_iter(self.axes.iter().map(|axis| parameters[axis.parameter])),
                "bins": Value::from_iter(self.axes.iter().map(|axis| axis.bin_of(&parameters))),
            })
        };
        let axis = |axis: &Axis| json!({ "parameter": axis.parameter, "lows": axis.lows, "highs": axis.highs });
        json!({
            "rule": self.rule,
            "axes": Value::from_iter(self.axes.iter().map(axis)),
            "limited": self.safe.iter().all(|safe| safe.count < self.candidates.len()),
            "safe": Value::from_iter(self.safe.iter().map(|safe| (safe.count > 0).then(|| best_safe(safe)))),
            "maps": Value::from_iter(self.maps.iter().map(Map::to_json)),
        })
    }
}
