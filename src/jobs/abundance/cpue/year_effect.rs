//! The index: each year's predicted CPUE over one fixed set of strata.
//!
//! The strata are the combinations of the factors that interact with year, directly or through one another. With η
//! the predicted log CPUE and w a stratum's weight, the index is Σ w exp(η), or exp(Σ w η) if the average is
//! geometric. Without such factors there is one stratum and the index is exp(year effect).

use std::collections::BTreeMap;

use faer::Mat;

use super::cholesky::Cholesky;
use super::design::Design;
use super::formula::YEAR;
use super::glm::Fit;
use super::records::Records;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::dot;

/// The most combinations of year and stratum.
const MAX_CELLS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Average {
    /// Of the strata's CPUE, which is in proportion to total abundance
    Arithmetic,
    /// Of their logarithms, as for least-squares means
    Geometric,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum EmptyCells {
    /// Predict them from the year's other strata and the stratum's other years
    Fill,
    /// Use only the strata that have records in every year
    Drop,
}

pub struct Averaging {
    pub average: Average,
    pub empty: EmptyCells,
    /// For some variables, a weight for each level.
    pub weights: BTreeMap<usize, Vec<f64>>,
}

pub struct YearEffects {
    /// Each year's log index, up to a constant. NaN where the data cannot set the year beside the others.
    pub log_index: Vec<f64>,
    /// Its gradient in the coefficients, up to a constant.
    pub gradients: Vec<Vec<f64>>,
    /// The variables that were averaged over.
    pub over: Vec<usize>,
    pub strata: usize,
    pub strata_dropped: usize,
    /// How many of each year's strata were filled in.
    pub filled: Vec<usize>,
}

/// The columns that are 1 for one stratum in each year; `None` where the model cannot predict it.
type Stratum = Vec<Option<Vec<usize>>>;

pub fn year_effects(design: &Design, fit: &Fit, records: &Records, averaging: &Averaging) -> Result<YearEffects> {
    let years = records.years.len();
    let linked = linked_to_year(design);
    let mut strata = strata(design, records, &linked, averaging)?;
    keep_estimable(design, fit, &linked, &mut strata);
    let count = strata.len();
    let present: Vec<bool> = (0..years).map(|y| strata.iter().any(|(_, cells)| cells[y].is_some())).collect();
    strata.retain(|(_, cells)| match averaging.empty {
        EmptyCells::Fill => cells.iter().any(Option::is_some),
        EmptyCells::Drop => cells.iter().zip(&present).all(|(cell, &present)| cell.is_some() == present),
    });
    if present.iter().filter(|&&present| present).count() < 2 {
        return Err(confounded());
    }
    if strata.is_empty() {
        return Err(
            Error::new("no stratum has records in every year").help("use `--empty-cells fill`, or larger strata")
        );
    }
    let filled: Vec<usize> =
        (0..years).map(|y| strata.iter().filter(|(_, cells)| present[y] && cells[y].is_none()).count()).collect();
    let additive = if filled.iter().any(|&count| count > 0) {
        additive_years(&strata, &present, design.width)?
    } else {
        Vec::new()
    };
    // For each year, Σ share and Σ share × (the stratum's row of X).
    let (mut totals, mut gradients) = (vec![0.0; years], vec![vec![0.0; design.width]; years]);
    let share =
        |weight: f64, eta: f64| if averaging.average == Average::Arithmetic { weight * eta.exp() } else { weight };
    for (weight, cells) in &strata {
        let level = (0..years).any(|y| present[y] && cells[y].is_none()).then(|| stratum_level(cells, &additive));
        for y in (0..years).filter(|&y| present[y]) {
            if let Some(columns) = &cells[y] {
                let share = share(*weight, columns.iter().map(|&j| fit.beta[j]).sum());
                totals[y] += share;
                columns.iter().for_each(|&j| gradients[y][j] += share);
            } else if let Some(level) = &level {
                let share = share(*weight, dot(level, &fit.beta) + dot(&additive[y], &fit.beta));
                totals[y] += share;
                gradients[y]
                    .iter_mut()
                    .zip(level.iter().zip(&additive[y]))
                    .for_each(|(sum, (a, b))| *sum += share * (a + b));
            }
        }
    }
    for (gradient, total) in gradients.iter_mut().zip(&totals) {
        gradient.iter_mut().for_each(|value| *value /= total);
    }
    let log_index = (0..years).map(|y| match averaging.average {
        _ if !present[y] => f64::NAN,
        Average::Arithmetic => totals[y].ln(),
        Average::Geometric => dot(&gradients[y], &fit.beta),
    });
    let (log_index, over) = (log_index.collect(), linked[1..].to_vec());
    Ok(YearEffects { log_index, gradients, over, strata: strata.len(), strata_dropped: count - strata.len(), filled })
}

fn confounded() -> Error {
    Error::new("the year effects cannot be told apart from the model's other terms")
        .help("remove a term that year (with the factors it interacts with) determines, or whose levels do not overlap between years")
}

/// Year, then the factors that share an interaction with it or with one another.
fn linked_to_year(design: &Design) -> Vec<usize> {
    let mut linked = vec![YEAR];
    loop {
        let joined = design
            .blocks
            .iter()
            .filter(|(block, _)| !block.is_numeric() && block.factors.iter().any(|v| linked.contains(v)));
        match joined.flat_map(|(block, _)| &block.factors).find(|v| !linked.contains(v)) {
            Some(&next) => linked.push(next),
            None => return linked,
        }
    }
}

/// Each stratum of positive weight, with its cells. Numeric variables are at their means, where they add nothing.
fn strata(design: &Design, records: &Records, linked: &[usize], averaging: &Averaging) -> Result<Vec<(f64, Stratum)>> {
    let count = |v: usize| records.factor(v).map_or(1, |factor| factor.levels.len());
    let cells =
        linked.iter().try_fold(1_usize, |cells, &v| cells.checked_mul(count(v))).filter(|&cells| cells <= MAX_CELLS);
    let cells = cells.ok_or_else(|| {
        Error::new(format!("the factors that interact with year make over {MAX_CELLS} combinations to average"))
            .help("remove an interaction")
    })?;
    let blocks: Vec<_> =
        design.blocks.iter().filter(|(block, _)| !block.is_numeric() && linked.contains(&block.factors[0])).collect();
    let stratum = |mut number: usize| {
        let (mut levels, mut weight) = (vec![0; records.values.len()], 1.0);
        for &v in &linked[1..] {
            (levels[v], number) = (number % count(v), number / count(v));
            weight *= averaging.weights.get(&v).map_or(1.0, |weights| weights[levels[v]]);
        }
        let cell = |year: usize| {
            levels[YEAR] = year;
            let column = |(block, first): &&(&super::design::Block, usize)| {
                let found = block.column_at(block.factors.iter().map(|&v| (levels[v] as u32, count(v))))?;
                Some(found.map(|column| first + column))
            };
            Some(blocks.iter().map(column).collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
        };
        (weight, (0..count(YEAR)).map(cell).collect())
    };
    Ok((0..cells / count(YEAR)).map(stratum).filter(|(weight, _)| *weight > 0.0).collect())
}

/// Empties the cells whose prediction would depend on which columns were set aside as aliased.
///
/// With v a generic vector such that Xv = 0, the difference of two rows x is estimable only if their x·v are equal.
fn keep_estimable(design: &Design, fit: &Fit, linked: &[usize], strata: &mut [(f64, Stratum)]) {
    const TOLERANCE: f64 = 1e-6;
    if !fit.factor.aliased.contains(&true) {
        return;
    }
    let generic = |(j, &aliased): (usize, &bool)| if aliased { 2.0 + ((j * j) as f64).sin() } else { 0.0 };
    let mut null: Vec<f64> = fit.factor.aliased.iter().enumerate().map(generic).collect();
    for _ in 0..2 {
        let spanned = fit.factor.solve(design.transpose_times(&design.times(&null)));
        null.iter_mut().zip(spanned).for_each(|(value, spanned)| *value -= spanned);
    }
    let offset = |columns: &Vec<usize>| columns.iter().map(|&j| null[j]).sum::<f64>();
    let reference = if linked.len() > 1 {
        // The cells that hold most of the records. Without such a majority the strata cannot be set side by side.
        let mut own = vec![0.0; design.width];
        for &(block, first) in
            design.blocks.iter().filter(|(block, _)| !block.is_numeric() && linked.contains(&block.factors[0]))
        {
            own[first..][..block.names.len()].copy_from_slice(&null[first..][..block.names.len()]);
        }
        let mut offsets = design.times(&own);
        let median = *offsets.select_nth_unstable_by(design.records / 2, f64::total_cmp).1;
        let alike = offsets.iter().filter(|offset| (*offset - median).abs() < TOLERANCE).count();
        if alike * 2 > design.records { median } else { f64::INFINITY }
    } else {
        // The largest set of years that can be compared with one another.
        let offsets: Vec<f64> = strata.iter().flat_map(|(_, cells)| cells.iter().flatten().map(offset)).collect();
        let alike = |a: &&f64| offsets.iter().filter(|b| (*a - *b).abs() < TOLERANCE).count();
        offsets.iter().rev().max_by_key(alike).copied().unwrap_or(0.0)
    };
    for cell in strata.iter_mut().flat_map(|(_, cells)| cells) {
        cell.take_if(|columns| (offset(columns) - reference).abs() >= TOLERANCE);
    }
}

fn seen(cells: &Stratum) -> Vec<(usize, &Vec<usize>)> {
    cells.iter().enumerate().filter_map(|(y, cell)| Some((y, cell.as_ref()?))).collect()
}

/// The year effects of the least-squares fit of year + stratum to the cells that can be predicted. Each is a
/// combination of those cells' rows of X, so that a filled cell has a standard error too.
fn additive_years(strata: &[(f64, Stratum)], present: &[bool], width: usize) -> Result<Vec<Vec<f64>>> {
    let years = present.len();
    let (mut normal, mut right) = (Mat::<f64>::zeros(years, years), Mat::<f64>::zeros(years, width));
    for seen in strata.iter().map(|(_, cells)| seen(cells)) {
        for &(y, columns) in &seen {
            for &(other, _) in &seen {
                let contrast = f64::from(other == y) - 1.0 / seen.len() as f64;
                normal[(other, y)] += contrast;
                columns.iter().for_each(|&j| right[(other, j)] += contrast);
            }
        }
    }
    let factor = Cholesky::new(normal);
    if factor.rank() + 1 != present.iter().filter(|&&present| present).count() {
        return Err(confounded());
    }
    factor.solve_in_place(right.as_mut());
    Ok(right.row_iter().map(|row| row.iter().copied().collect()).collect())
}

/// The stratum's effect in that fit: the mean, over the years that it has, of its row less the year's effect.
fn stratum_level(cells: &Stratum, additive: &[Vec<f64>]) -> Vec<f64> {
    let seen = seen(cells);
    let (mut level, share) = (vec![0.0; additive[0].len()], 1.0 / seen.len() as f64);
    for (y, columns) in seen {
        columns.iter().for_each(|&j| level[j] += share);
        level.iter_mut().zip(&additive[y]).for_each(|(level, effect)| *level -= share * effect);
    }
    level
}
