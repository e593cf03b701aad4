//! Judges one replicate of a backend against the reference.

use super::quantities::{Quantity, Scale, gap};
use super::rounding::Trials;
use crate::ground::error::Result;

/// A threshold within reach of rounding falls the other way in up to half of the trials.
const TRIALS: usize = 64;
/// Rounding explains a difference if a trial moves the reference by this share of it.
const EXPLAINED: f64 = 0.25;

/// One value of a replicate.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub quantity: usize,
    pub column: usize,
    /// Counted from 0; none for a value that sums up the years.
    pub year: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub enum Verdict {
    Agrees,
    /// The trajectories part, first here, and rounding alone makes the reference part here too.
    Parted(Cell),
    /// The trajectories agree, and a measure or a count sits on a threshold of its own.
    MeasureParted(Cell),
    /// Rounding cannot move the reference so far.
    Disagrees(Cell),
}

/// Goes through the years in order. Once trajectories have parted nothing later can be compared.
pub fn judge(trials: &Trials, quantities: &[Quantity], scales: &[Scale], got: &[f64], want: &[f64]) -> Result<Verdict> {
    let columns = &trials.plan.columns;
    let cells = quantities.iter().enumerate().flat_map(|(quantity, of)| {
        let year = |column: usize| column.checked_sub(columns.counts.end).map(|yearly| yearly % columns.years);
        of.columns.clone().map(move |column| Cell { quantity, column, year: year(column) })
    });
    let distance = |cell: &Cell, from: &[f64]| gap(from[cell.column], want[cell.column]);
    let mut differing: Vec<Cell> = cells.filter(|cell| !scales[cell.quantity].allows(distance(cell, got))).collect();
    differing.sort_by_key(|cell| cell.year.unwrap_or(usize::MAX));

    let is_parting = |cell: &&Cell| !scales[cell.quantity].is_dust(distance(cell, got));
    let parting = differing.iter().filter(is_parting).find(|cell| quantities[cell.quantity].is_output).copied();
    if let Some(parting) = parting {
        differing.retain(|cell| cell.year.is_some() && cell.year <= parting.year);
    }
    let in_a_measure = differing.iter().find(is_parting).copied();
    for trial in 0..TRIALS {
        if !differing.is_empty() {
            let rough = trials.run(trial)?;
            differing.retain(|cell| distance(cell, &rough) < EXPLAINED * distance(cell, got));
        }
    }
    let verdict = differing.first().copied().map(Verdict::Disagrees).or(parting.map(Verdict::Parted));
    Ok(verdict.or(in_a_measure.map(Verdict::MeasureParted)).unwrap_or(Verdict::Agrees))
}
