//! The index: each year's predicted CPUE over one fixed set of strata.
//!
//! The strata are the combinations of the factors that interact with year, directly or through one another. With η
//! the predicted log CPUE and w a stratum's weight, the index is Σ w exp(η), or exp(Σ w η) if the average is
//! geometric. Without such factors there is one stratum and the index is exp(year effect).

use std::collections::BTreeMap;

use faer::Mat;

use super::cholesky::Cholesky;
use super::design::{Block, Design};
use super::formula::YEAR;
use super::glm::Fit;
use super::records::Records;
use crate::ground::error::{Error, Result};
use crate::ground::statistics::dot;

/// The most combinations of year and stratum.
const MAX_CELLS: usize = 1_000_000;

/// The mean to take over the factors that interact with year.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Average {
    /// Of the strata's CPUE, which is in proportion to total abundance.
    #[default]
    Arithmetic,
    /// Of their logarithms, as for least-squares means.
    Geometric,
}

/// What to do about strata that have no records in some years.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum EmptyCells {
    /// Predict them from the year's other strata and the stratum's other years.
    #[default]
    Fill,
    /// Use only the strata that have records in every year.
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

/// One combination of the levels of the factors that interact with year.
struct Stratum {
    weight: f64,
    /// For each year, the columns of X that are 1; `None` where the model cannot predict it.
    cells: Vec<Option<Vec<usize>>>,
}

impl Stratum {
    /// The years that can be predicted, with their columns.
    fn seen(&self) -> Vec<(usize, &Vec<usize>)> {
        self.cells.iter().enumerate().filter_map(|(y, cell)| Some((y, cell.as_ref()?))).collect()
    }
}

/// Sums over the strata of one year. A stratum's share is w exp(η), or w if the average is geometric.
#[derive(Clone)]
struct Sums {
    /// Σ share
    total: f64,
    /// Σ share × (the stratum's row of X)
    rows: Vec<f64>,
}

pub fn year_effects(design: &Design, fit: &Fit, records: &Records, averaging: &Averaging) -> Result<YearEffects> {
    let years = records.years.len();
    let linked = linked_to_year(design);
    let mut strata = strata(design, records, &linked, averaging)?;
    keep_estimable(design, fit, &linked, &mut strata);
    let all_strata = strata.len();
    let present: Vec<bool> = (0..years).map(|y| strata.iter().any(|stratum| stratum.cells[y].is_some())).collect();
    strata.retain(|stratum| match averaging.empty {
        EmptyCells::Fill => stratum.cells.iter().any(Option::is_some),
        EmptyCells::Drop => stratum.cells.iter().zip(&present).all(|(cell, &present)| cell.is_some() == present),
    });
    if present.iter().filter(|&&present| present).count() < 2 {
        return Err(confounded());
    }
    if strata.is_empty() {
        let error = Error::new("no stratum has records in every year");
        return Err(error.help("use `--empty-cells fill`, or larger strata"));
    }
    let count_empty = |y: usize| strata.iter().filter(|stratum| present[y] && stratum.cells[y].is_none()).count();
    let filled: Vec<usize> = (0..years).map(count_empty).collect();
    let needs_filling = filled.iter().any(|&count| count > 0);
    let additive = if needs_filling { additive_years(&strata, &present, design.width)? } else { Vec::new() };

    let mut log_index = Vec::new();
    let mut gradients = Vec::new();
    for (y, sums) in sum_strata(&strata, &present, &additive, &fit.beta, averaging.average).into_iter().enumerate() {
        let gradient: Vec<f64> = sums.rows.into_iter().map(|sum| sum / sums.total).collect();
        log_index.push(match averaging.average {
            _ if !present[y] => f64::NAN,
            Average::Arithmetic => sums.total.ln(),
            Average::Geometric => dot(&gradient, &fit.beta),
        });
        gradients.push(gradient);
    }
    let over = linked[1..].to_vec();
    Ok(YearEffects {
        log_index,
        gradients,
        over,
        strata: strata.len(),
        strata_dropped: all_strata - strata.len(),
        filled,
    })
}

/// The sums of each year. An empty cell's row of X is its stratum's level plus its year's `additive` effect.
fn sum_strata(
    strata: &[Stratum],
    present: &[bool],
    additive: &[Vec<f64>],
    beta: &[f64],
    average: Average,
) -> Vec<Sums> {
    let years = || (0..present.len()).filter(|&y| present[y]);
    let mut by_year = vec![Sums { total: 0.0, rows: vec![0.0; beta.len()] }; present.len()];
    for stratum in strata {
        let share_at = |eta: f64| match average {
            Average::Arithmetic => stratum.weight * eta.exp(),
            Average::Geometric => stratum.weight,
        };
        let has_empty_cell = years().any(|y| stratum.cells[y].is_none());
        let level = has_empty_cell.then(|| stratum_level(stratum, additive));
        for y in years() {
            let sums = &mut by_year[y];
            if let Some(columns) = &stratum.cells[y] {
                let share = share_at(columns.iter().map(|&j| beta[j]).sum());
                sums.total += share;
                for &j in columns {
                    sums.rows[j] += share;
                }
            } else if let Some(level) = &level {
                let share = share_at(dot(level, beta) + dot(&additive[y], beta));
                sums.total += share;
                for (sum, (of_stratum, of_year)) in sums.rows.iter_mut().zip(level.iter().zip(&additive[y])) {
                    *sum += share * (of_stratum + of_year);
                }
            }
        }
    }
    by_year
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
fn strata(design: &Design, records: &Records, linked: &[usize], averaging: &Averaging) -> Result<Vec<Stratum>> {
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
        let mut levels = vec![0; records.values.len()];
        let mut weight = 1.0;
        // The digits of `number` are the levels.
        for &v in &linked[1..] {
            levels[v] = number % count(v);
            number /= count(v);
            weight *= averaging.weights.get(&v).map_or(1.0, |weights| weights[levels[v]]);
        }
        let cell = |year: usize| {
            levels[YEAR] = year;
            let column = |(block, first): &&(&Block, usize)| {
                let found = block.column_at(block.factors.iter().map(|&v| (levels[v] as u32, count(v))))?;
                Some(found.map(|column| first + column))
            };
            Some(blocks.iter().map(column).collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
        };
        Stratum { weight, cells: (0..count(YEAR)).map(cell).collect() }
    };
    Ok((0..cells / count(YEAR)).map(stratum).filter(|stratum| stratum.weight > 0.0).collect())
}

/// Empties the cells whose prediction would depend on which columns were set aside as aliased.
///
/// With v a generic vector such that Xv = 0, the difference of two rows x is estimable only if their x·v are equal.
fn keep_estimable(design: &Design, fit: &Fit, linked: &[usize], strata: &mut [Stratum]) {
    const TOLERANCE: f64 = 1e-6;
    if !fit.factor.aliased.contains(&true) {
        return;
    }
    let generic = |(j, &aliased): (usize, &bool)| if aliased { 2.0 + ((j * j) as f64).sin() } else { 0.0 };
    let mut null: Vec<f64> = fit.factor.aliased.iter().enumerate().map(generic).collect();
    for _ in 0..2 {
        let spanned = fit.factor.solve(design.transpose_times(&design.times(&null)));
        for (value, spanned) in null.iter_mut().zip(spanned) {
            *value -= spanned;
        }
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
        let offsets: Vec<f64> = strata.iter().flat_map(|stratum| stratum.cells.iter().flatten().map(offset)).collect();
        let alike = |a: &&f64| offsets.iter().filter(|b| (*a - *b).abs() < TOLERANCE).count();
        offsets.iter().rev().max_by_key(alike).copied().unwrap_or(0.0)
    };
    for cell in strata.iter_mut().flat_map(|stratum| &mut stratum.cells) {
        cell.take_if(|columns| (offset(columns) - reference).abs() >= TOLERANCE);
    }
}

/// The year effects of the least-squares fit of year + stratum to the cells that can be predicted. Each is a
/// combination of those cells' rows of X, so that a filled cell has a standard error too.
fn additive_years(strata: &[Stratum], present: &[bool], width: usize) -> Result<Vec<Vec<f64>>> {
    let years = present.len();
    // The two sides of the normal equations, with the strata's effects eliminated.
    let mut normal = Mat::<f64>::zeros(years, years);
    let mut right = Mat::<f64>::zeros(years, width);
    for seen in strata.iter().map(Stratum::seen) {
        for &(y, columns) in &seen {
            for &(other, _) in &seen {
                let contrast = f64::from(other == y) - 1.0 / seen.len() as f64;
                normal[(other, y)] += contrast;
                for &j in columns {
                    right[(other, j)] += contrast;
                }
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
fn stratum_level(stratum: &Stratum, additive: &[Vec<f64>]) -> Vec<f64> {
    let seen = stratum.seen();
    let share = 1.0 / seen.len() as f64;
    let mut level = vec![0.0; additive[0].len()];
    for (y, columns) in seen {
        for &j in columns {
            level[j] += share;
        }
        for (level, effect) in level.iter_mut().zip(&additive[y]) {
            *level -= share * effect;
        }
    }
    level
}
