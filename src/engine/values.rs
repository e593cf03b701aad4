//! What each replicate of a batch gave.

use std::ops::Range;

use crate::ground::number::Real;
use crate::model::fishery::{COUNTS, ClosedLoop, Evaluation};
use crate::model::rule::{Better, Rule};
use crate::model::study::Study;

/// Where a measure's values lie among a replicate's columns.
#[derive(Clone, Debug)]
pub enum Position {
    One(usize),
    /// The columns of the years to choose the worst from.
    WorstOf(Range<usize>, Better),
}

/// A replicate's columns are the measures with one value, then the counts, then a column for each
/// year of each yearly measure and, if trajectories are kept, of each output. A study that has estimators has, before the
/// yearly measures, a column for each year's fits and then one for each year's failed fits.
///
/// With two plain measures, three counts, one `worst_year` measure and ten years, columns 0 and 1 are the plain
/// measures, 2 to 4 the counts, and 5 to 14 the third measure's years. The first output starts at 15.
#[derive(Clone, Debug)]
pub struct Columns {
    pub measures: Vec<Position>,
    /// As many of the [`COUNTS`] as the study keeps.
    pub counts: Range<usize>,
    /// The fits behind each year's advice, and then those that failed; empty if the study has no estimator.
    pub fits: Range<usize>,
    pub years: usize,
    /// The names of the trajectories' outputs: the operating model's, and then the estimates.
    pub outputs: Vec<String>,
    /// Those estimates, as formulas name them.
    pub estimates: Vec<String>,
    first_output: usize,
}

impl Columns {
    pub fn new(study: &Study) -> Self {
        let calendar = study.calendar();
        let finals = study.measures.iter().filter(|measure| measure.worst_year.is_none()).count();
        // The last count is of missing conditions, and is kept only if some rule has a condition.
        let has_condition = study.rules.iter().any(Rule::has_condition);
        let counts = finals..finals + COUNTS.len() - usize::from(!has_condition);

        let fits = counts.end..counts.end + if study.estimators().next().is_some() { 2 * calendar.years } else { 0 };
        let mut measures = Vec::new();
        let mut next_final = 0;
        let mut next_yearly = fits.end;
        for measure in &study.measures {
            if let Some(better) = measure.worst_year {
                let (from, to) = measure.years.unwrap_or((calendar.first, calendar.last()));
                let first = next_yearly + (from - calendar.first) as usize;
                measures.push(Position::WorstOf(first..first + (to - from + 1) as usize, better));
                next_yearly += calendar.years;
            } else {
                measures.push(Position::One(next_final));
                next_final += 1;
            }
        }
        let model = &study.models[0];
        let estimates = study.kept_estimates();
        let of_model = model.output_columns().into_iter().map(|column| model.names.columns[column].clone());
        let outputs = of_model.chain(estimates.iter().map(|name| name.replace('.', "_"))).collect();
        Self { measures, counts, fits, years: calendar.years, outputs, estimates, first_output: next_yearly }
    }

    /// The columns that are added up over the replicates: the counts and the fits.
    pub fn totalled(&self) -> Range<usize> {
        self.counts.start..self.fits.end
    }

    /// The outputs that are the operating model's own, and so have a history.
    pub fn true_outputs(&self) -> &[String] {
        &self.outputs[..self.outputs.len() - self.estimates.len()]
    }

    /// What a year that has just left `state` with this `record` gives each of the yearly columns. With no `outputs`, which
    /// are the model's columns, trajectories are not kept.
    pub fn of_year<N: Real>(&self, on: Evaluation, state: &ClosedLoop<N>, record: &[N], outputs: &[usize]) -> Vec<N> {
        let mut values = if self.fits.is_empty() { Vec::new() } else { state.fits(on).to_vec() };
        values.extend(on.measures.yearly.iter().map(|&id| state.measure_values[id as usize]));
        if !outputs.is_empty() {
            values.extend(outputs.iter().map(|&column| record[column]));
            values.extend(self.estimates.iter().map(|name| state.decided.estimate(on, name)));
        }
        values
    }

    /// How many columns a replicate has, with or without its trajectories.
    pub fn count(&self, trajectories: bool) -> usize {
        self.first_output + if trajectories { self.outputs.len() * self.years } else { 0 }
    }

    /// The column of an output in a year of the projection, counted from 0.
    pub fn output(&self, output: usize, year: usize) -> usize {
        self.first_output + output * self.years + year
    }
}

/// Numbers in the precision that they were computed in. Missing ones are not finite.
#[derive(Clone, Debug)]
pub enum Numbers {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl Default for Numbers {
    fn default() -> Self {
        Self::Single(Vec::new())
    }
}

/// A number for each candidate, within it each column, and within that each replicate.
#[derive(Clone, Debug, Default)]
pub struct Values {
    pub candidates: usize,
    pub columns: usize,
    pub replicates: usize,
    pub numbers: Numbers,
}

impl Values {
    /// Where the replicates of one candidate's column lie among the numbers.
    pub fn range(&self, candidate: usize, column: usize) -> Range<usize> {
        let start = (candidate * self.columns + column) * self.replicates;
        start..start + self.replicates
    }

    pub fn get(&self, candidate: usize, column: usize, replicate: usize) -> f64 {
        let at = self.range(candidate, column).start + replicate;
        match &self.numbers {
            Numbers::Single(numbers) => numbers[at].into(),
            Numbers::Double(numbers) => numbers[at],
        }
    }

    pub fn column(&self, candidate: usize, column: usize) -> Vec<f64> {
        (0..self.replicates).map(|replicate| self.get(candidate, column, replicate)).collect()
    }

    /// Sets the shape, keeping the memory, and returns the single-precision numbers to fill.
    pub fn reshape_single(&mut self, candidates: usize, columns: usize, replicates: usize) -> &mut [f32] {
        let mut numbers =
            if let Numbers::Single(numbers) = std::mem::take(&mut self.numbers) { numbers } else { Vec::new() };
        numbers.resize(candidates * columns * replicates, 0.0);
        *self = Self { candidates, columns, replicates, numbers: Numbers::Single(numbers) };
        match &mut self.numbers {
            Numbers::Single(numbers) => numbers,
            Numbers::Double(_) => &mut [],
        }
    }

    /// Some `replicates` of one candidate.
    pub(super) fn part(&self, candidate: usize, replicates: Range<usize>) -> Self {
        let places = (0..self.columns)
            .flat_map(|column| self.range(candidate, column).skip(replicates.start).take(replicates.len()));
        let numbers = match &self.numbers {
            Numbers::Single(numbers) => Numbers::Single(places.map(|at| numbers[at]).collect()),
            Numbers::Double(numbers) => Numbers::Double(places.map(|at| numbers[at]).collect()),
        };
        Self { candidates: 1, columns: self.columns, replicates: replicates.len(), numbers }
    }

    /// The nearest numbers that single precision can hold.
    pub(super) fn in_single_precision(self) -> Self {
        let Numbers::Double(numbers) = &self.numbers else { return self };
        Self { numbers: Numbers::Single(numbers.iter().map(|&number| number as f32).collect()), ..self }
    }

    /// Zeros in this shape and precision, for another number of candidates.
    pub(super) fn blank(&self, candidates: usize) -> Self {
        let len = candidates * self.columns * self.replicates;
        let numbers = match self.numbers {
            Numbers::Single(_) => Numbers::Single(vec![0.0; len]),
            Numbers::Double(_) => Numbers::Double(vec![0.0; len]),
        };
        Self { candidates, numbers, ..*self }
    }

    /// Copies each candidate of `part` to its place in `positions`.
    pub(super) fn scatter(&mut self, part: &Self, positions: &[usize]) {
        let size = self.columns * self.replicates;
        for (from, &to) in positions.iter().enumerate() {
            match (&mut self.numbers, &part.numbers) {
                (Numbers::Single(all), Numbers::Single(some)) => {
                    all[to * size..][..size].copy_from_slice(&some[from * size..][..size])
                }
                (Numbers::Double(all), Numbers::Double(some)) => {
                    all[to * size..][..size].copy_from_slice(&some[from * size..][..size])
                }
                _ => unreachable!("one backend has one precision"),
            }
        }
    }
}

/// Cuts `numbers`, laid out as in [`Values`], into disjoint pieces for threads to fill: for each
/// run of `lengths` replicates, a slice for each candidate and column.
pub fn split_replicates<'a, T>(numbers: &'a mut [T], lengths: &[usize]) -> Vec<Vec<&'a mut [T]>> {
    let replicates = lengths.iter().sum();
    let mut pieces: Vec<Vec<&mut [T]>> =
        lengths.iter().map(|_| Vec::with_capacity(numbers.len() / replicates)).collect();
    for mut row in numbers.chunks_mut(replicates) {
        for (piece, &length) in pieces.iter_mut().zip(lengths) {
            let (own, rest) = row.split_at_mut(length);
            piece.push(own);
            row = rest;
        }
    }
    pieces
}
