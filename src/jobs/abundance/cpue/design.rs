//! The model matrix X, which is never formed: a term gives each record at most one column for each of its blocks.

use faer::Mat;

use super::formula::{Formula, Term};
use super::records::{Factor, Records, Values, intern};
use crate::ground::error::{Error, Result};

/// The most coefficients in a model. Its normal equations then take 512 MB, and their inverse as much again.
const MAX_COEFFICIENTS: usize = 8000;

/// Stands for the column of a record at a baseline level, which has none.
const BASELINE: u32 = u32::MAX;

/// The columns of one term, with treatment contrasts; one block for each power of a polynomial in it.
pub struct Block {
    /// The index of the term in the formula.
    pub term: usize,
    /// The term's variables that are factors.
    pub factors: Vec<usize>,
    /// Each record's column, or [`BASELINE`].
    columns: Vec<u32>,
    /// The product of the term's numeric variables in each record, if it has any.
    values: Option<Vec<f64>>,
    /// Each column's combination of levels, as [`key`] gives it, in rising order. Only those in the data have columns.
    keys: Vec<u128>,
    pub names: Vec<String>,
    /// How many combinations of levels, baselines aside, no record has.
    pub unseen: u128,
}

/// One number for a combination of `(level, number of levels)`, with the first varying fastest; none at a baseline.
fn key(levels: impl DoubleEndedIterator<Item = (u32, usize)>) -> Option<u128> {
    levels.rev().try_fold(0, |key, (level, count)| (level > 0).then(|| key * count as u128 + u128::from(level)))
}

/// Each way to choose one power, counted from 0, of each of the term's variables. Only a polynomial has several.
fn combinations_of_powers(term: &Term, records: &Records) -> Vec<Vec<usize>> {
    let mut combinations = vec![Vec::new()];
    for &variable in term {
        let count = if let Values::Numeric(powers) = &records.values[variable] { powers.len() } else { 1 };
        let mut longer = Vec::new();
        for power in 0..count {
            for chosen in &combinations {
                longer.push([&chosen[..], &[power]].concat());
            }
        }
        combinations = longer;
    }
    combinations
}

/// The name that R gives the column of this [`key`], such as `year2005:zonewest`.
fn column_name(mut key: u128, term: &Term, powers: &[usize], formula: &Formula, records: &Records) -> String {
    let mut parts = Vec::new();
    for (&variable, &power) in term.iter().zip(powers) {
        let ending = match &records.values[variable] {
            Values::Numeric(all) => &all[power].suffix,
            Values::Factor(factor) => {
                let count = factor.levels.len() as u128;
                let level = (key % count) as usize;
                key /= count;
                &factor.levels[level]
            }
        };
        parts.push(format!("{}{ending}", formula.variables[variable]));
    }
    parts.join(":")
}

impl Block {
    /// The blocks of all the formula's terms.
    pub fn all(formula: &Formula, records: &Records) -> Result<Vec<Self>> {
        let mut blocks = Vec::new();
        // The intercept.
        let mut width = 1;
        for (index, term) in formula.terms.iter().enumerate() {
            for powers in combinations_of_powers(term, records) {
                let block = Self::new(index, term, &powers, formula, records);
                width += block.keys.len();
                if width > MAX_COEFFICIENTS {
                    let message = format!(
                        "`{}` has {} coefficients, which takes the model over the limit of {MAX_COEFFICIENTS}",
                        formula.name(term),
                        block.keys.len()
                    );
                    return Err(Error::new(message).help(
                        "every variable is a factor unless written as num(x), log(x), poly(x, 2) or bin(x, WIDTH); \
                         group rare levels",
                    ));
                }
                blocks.push(block);
            }
        }
        Ok(blocks)
    }

    fn new(index: usize, term: &Term, powers: &[usize], formula: &Formula, records: &Records) -> Self {
        let count = records.rows.len();
        let factors: Vec<&Factor> = term.iter().filter_map(|&v| records.factor(v)).collect();
        let (mut columns, met) =
            intern((0..count).map(|record| key(factors.iter().map(|f| (f.codes[record], f.levels.len())))));
        let mut keys = met.clone();
        keys.sort_unstable();
        let ranks: Vec<u32> = met.iter().map(|key| keys.partition_point(|other| other < key) as u32).collect();
        for column in &mut columns {
            *column = ranks.get(*column as usize).copied().unwrap_or(BASELINE);
        }
        let mut values: Option<Vec<f64>> = None;
        for (&v, &power) in term.iter().zip(powers) {
            if let Values::Numeric(all) = &records.values[v] {
                let products = values.get_or_insert_with(|| vec![1.0; count]);
                for (product, value) in products.iter_mut().zip(&all[power].values) {
                    *product *= value;
                }
            }
        }
        let name = |&key: &u128| column_name(key, term, powers, formula, records);
        let names = keys.iter().take(MAX_COEFFICIENTS).map(name).collect();
        let unseen =
            factors.iter().map(|factor| factor.levels.len() as u128 - 1).product::<u128>() - keys.len() as u128;
        let factors = term.iter().copied().filter(|&v| records.factor(v).is_some()).collect();
        Self { term: index, factors, columns, values, keys, names, unseen }
    }

    pub fn is_numeric(&self) -> bool {
        self.values.is_some()
    }

    /// The record's column within the block, and its value there.
    pub fn entry(&self, record: usize) -> Option<(usize, f64)> {
        let column = self.columns[record];
        (column != BASELINE).then(|| (column as usize, self.values.as_ref().map_or(1.0, |values| values[record])))
    }

    /// The column for one level of each of the block's factors: `Some(None)` at a baseline, `None` if no record has them.
    pub fn column_at(&self, levels: impl DoubleEndedIterator<Item = (u32, usize)>) -> Option<Option<usize>> {
        key(levels).map_or(Some(None), |key| self.keys.binary_search(&key).ok().map(Some))
    }
}

/// The columns of one model: the intercept, then its terms' blocks in the formula's order.
pub struct Design<'a> {
    /// Each block with the index of its first column.
    pub blocks: Vec<(&'a Block, usize)>,
    pub width: usize,
    pub records: usize,
}

impl<'a> Design<'a> {
    pub fn new(blocks: &'a [Block], terms: &[usize], records: usize) -> Self {
        let mut width = 1;
        let mut placed = Vec::new();
        for block in blocks.iter().filter(|block| terms.contains(&block.term)) {
            placed.push((block, width));
            width += block.keys.len();
        }
        Self { blocks: placed, width, records }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once("(Intercept)")
            .chain(self.blocks.iter().flat_map(|(block, _)| block.names.iter().map(String::as_str)))
    }

    /// Replaces `entries` with the record's non-zero columns, in rising order, and their values.
    pub fn row(&self, record: usize, entries: &mut Vec<(usize, f64)>) {
        entries.clear();
        entries.push((0, 1.0));
        entries.extend(
            self.blocks
                .iter()
                .filter_map(|(block, first)| block.entry(record).map(|(column, value)| (first + column, value))),
        );
    }

    /// The lower triangle of XᵀX.
    pub fn gram(&self) -> Mat<f64> {
        let mut gram = Mat::zeros(self.width, self.width);
        let mut entries = Vec::new();
        for record in 0..self.records {
            self.row(record, &mut entries);
            for (i, &(column, value)) in entries.iter().enumerate() {
                let sums = gram.col_as_slice_mut(column);
                entries[i..].iter().for_each(|&(row, other)| sums[row] += value * other);
            }
        }
        gram
    }

    /// Xβ.
    pub fn times(&self, beta: &[f64]) -> Vec<f64> {
        let mut sums = vec![beta[0]; self.records];
        for &(block, first) in &self.blocks {
            for (record, sum) in sums.iter_mut().enumerate() {
                *sum += block.entry(record).map_or(0.0, |(column, value)| beta[first + column] * value);
            }
        }
        sums
    }

    /// Xᵀz.
    pub fn transpose_times(&self, z: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.width];
        sums[0] = z.iter().sum();
        for &(block, first) in &self.blocks {
            for (record, z) in z.iter().enumerate() {
                if let Some((column, value)) = block.entry(record) {
                    sums[first + column] += value * z;
                }
            }
        }
        sums
    }
}
