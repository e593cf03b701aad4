//! Draws that are not equally likely, and which of them each replicate takes.

use std::collections::BTreeMap;

use super::{KEYS, USUAL_KEYS, code, number_codes};
use crate::ground::error::{Error, Result};
use crate::language::table::Table;

/// 2⁶⁴ over the golden ratio.
const GOLDEN_STEP: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Debug)]
pub struct Weights {
    pub column: usize,
    /// The `replicate` code of each draw whose weight is above 0, in order.
    draws: Vec<i64>,
    /// For each of `draws`, the share of the weight that it and those before it hold.
    cumulative: Vec<f64>,
    /// How many draws the table has, of any weight.
    pub count: usize,
    /// Kish's effective sample size, (Σw)² / Σw².
    pub effective: f64,
}

impl Weights {
    pub fn read(table: &Table, column: usize) -> Result<Self> {
        let by_draw = weight_of_each_draw(table, column)?;
        let greatest = by_draw.values().copied().fold(0.0, f64::max);
        if greatest == 0.0 {
            return Err(Error::new("every weight is 0").at(table.place(0, column)).help("give some draw a weight"));
        }
        let mut draws = Vec::new();
        let mut cumulative = Vec::new();
        let mut sum = 0.0;
        let mut sum_of_squares = 0.0;
        for (&draw, &weight) in by_draw.iter().filter(|(_, weight)| **weight > 0.0) {
            // Likelihoods can be so small that their squares would vanish.
            let relative = weight / greatest;
            sum += relative;
            sum_of_squares += relative * relative;
            draws.push(draw);
            cumulative.push(sum);
        }
        for share in &mut cumulative {
            *share /= sum;
        }
        Ok(Self { column, draws, cumulative, count: by_draw.len(), effective: sum * sum / sum_of_squares })
    }

    /// The code of the draw that `replicate`, counted from 0, takes.
    ///
    /// The draws lie end to end from 0 to 1, each as long as its share of the weight. Replicate i takes the one at
    /// the fractional part of ½ + i / φ, with φ the golden ratio. Those points are evenly spread however many there
    /// are, so a draw gets close to its share of any number of replicates, and more replicates change no earlier one.
    pub fn draw(&self, replicate: usize) -> i64 {
        let bits = (replicate as u64).wrapping_mul(GOLDEN_STEP).wrapping_add(1 << 63);
        let point = (bits >> 11) as f64 / (1_u64 << 53) as f64;
        let position = self.cumulative.partition_point(|&share| share <= point);
        self.draws[position.min(self.draws.len() - 1)]
    }

    /// Whether each replicate takes the same draw from both.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-12;
        self.draws == other.draws && self.cumulative.iter().zip(&other.cumulative).all(is_near)
    }
}

/// The `replicate` code of each row; none if the rows are not draws.
pub fn draw_codes(table: &Table) -> Result<Option<Vec<i64>>> {
    if let Some(column) = table.find_key("replicate") {
        return number_codes(table, column).map(Some);
    }
    let has_key = KEYS[..USUAL_KEYS].iter().any(|(key, _)| table.find_key(key).is_some());
    Ok((!has_key).then(|| (1..=table.rows()).map(|draw| code(draw as f64)).collect()))
}

/// A draw that has several rows, as one for each year, may give its weight in any of them.
fn weight_of_each_draw(table: &Table, column: usize) -> Result<BTreeMap<i64, f64>> {
    let Some(codes) = draw_codes(table)? else {
        return Err(Error::new("`weights` is for a table of draws, and this one is by year, age, size, sex or season")
            .at(table.file())
            .help("add a column `replicate` that numbers the draws, or remove `weights`"));
    };
    let weights = table.numbers(column)?;
    let mut by_draw = BTreeMap::new();
    for (row, (&draw, &weight)) in codes.iter().zip(&weights).enumerate() {
        if weight < 0.0 {
            return Err(Error::new(format!("a weight cannot be {weight}"))
                .at(table.place(row, column))
                .help("give weights of 0 or more; if these are logarithms, give exp(value - the greatest value)"));
        }
        if weight.is_nan() {
            continue;
        }
        if let Some(earlier) = by_draw.insert(draw, weight).filter(|&earlier| earlier != weight) {
            return Err(Error::new(format!("this draw has two weights, {earlier} and {weight}"))
                .at(table.place(row, column))
                .help("give all the rows of one replicate the same weight"));
        }
    }
    match codes.iter().position(|draw| !by_draw.contains_key(draw)) {
        Some(row) => Err(Error::new("this draw has no weight")
            .at(table.place(row, column))
            .help("fill it in; a weight of 0 leaves the draw out")),
        None => Ok(by_draw),
    }
}
