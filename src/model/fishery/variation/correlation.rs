//! The correlation between several stocks' recruitment deviations.
//!
//! Each stock's standard normal draw z is replaced by L z, where L Lᵀ is the matrix of correlations. The first stock
//! keeps its own draws.

use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::model::fishery::Population;

#[derive(Debug)]
pub struct Correlation {
    /// The stream of each stock whose deviations are drawn.
    streams: Vec<usize>,
    /// The rows of L, each up to its diagonal.
    factor: Vec<Vec<f64>>,
}

impl Correlation {
    /// Reads `recruitment.correlation`: one number for every pair of `stocks`, or `A.B = number` for some.
    pub fn read(entry: &Entry, stocks: &[Population]) -> Result<Self> {
        let drawn: Vec<(&str, usize)> = stocks
            .iter()
            .filter_map(|stock| Some((stock.name.as_str(), stock.variation.deviation_stream()?)))
            .collect();
        if drawn.len() < 2 {
            let error = entry.key_error("fewer than two stocks have random recruits to correlate");
            return Err(error.help("give each an `sd`, with no `resample`; or remove `correlation`"));
        }
        let matrix = read_matrix(entry, &drawn.iter().map(|&(name, _)| name).collect::<Vec<_>>())?;
        let Some(factor) = cholesky(&matrix) else {
            let error = entry.error("no stocks can have all of these correlations at once");
            return Err(error.help("move them towards 0, or towards each other"));
        };
        Ok(Self { streams: drawn.into_iter().map(|(_, stream)| stream).collect(), factor })
    }

    /// A year's `draws`, with those of the stocks' recruits correlated.
    pub fn apply<N: Real>(&self, draws: &[N]) -> Vec<N> {
        let mut mixed = draws.to_vec();
        for (row, &stream) in self.factor.iter().zip(&self.streams) {
            mixed[stream] = N::total(row.iter().zip(&self.streams).map(|(&weight, &other)| draws[other] * weight));
        }
        mixed
    }
}

fn read_matrix(entry: &Entry, names: &[&str]) -> Result<Vec<Vec<f64>>> {
    let correlation = |given: &Entry| match given.number()? {
        value if value.abs() <= 1.0 => Ok(value),
        _ => Err(given.wrong_kind("from -1 to 1")),
    };
    let usual = if entry.table().is_ok() { 0.0 } else { correlation(entry)? };
    let mut matrix: Vec<Vec<f64>> =
        (0..names.len()).map(|a| (0..names.len()).map(|b| if a == b { 1.0 } else { usual }).collect()).collect();
    let position = |stock: &Entry| {
        let unknown = || {
            stock
                .key_error(format!("no stock with random recruits is named `{}`", stock.key))
                .suggest(&stock.key, names)
        };
        names.iter().position(|name| *name == stock.key).ok_or_else(unknown)
    };
    for first in entry.entries() {
        for second in first.table().map_err(|error| error.help("write correlation.cod.haddock = 0.5"))? {
            let (a, b, value) = (position(first)?, position(second)?, correlation(second)?);
            if matrix[a][b] != 0.0 && matrix[a][b] != value {
                let message =
                    format!("the correlation of `{}` and `{}` is already {}", first.key, second.key, matrix[a][b]);
                return Err(second.error(message).help("give each pair once"));
            }
            matrix[a][b] = value;
            matrix[b][a] = value;
        }
    }
    Ok(matrix)
}

/// The L of L Lᵀ = `matrix`, if there is one. A correlation of 1 leaves a 0 on its diagonal.
fn cholesky(matrix: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    const ROUNDING: f64 = 1e-9;
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for (i, wanted) in matrix.iter().enumerate() {
        let mut row: Vec<f64> = Vec::new();
        for (j, earlier) in factor.iter().enumerate() {
            let left = wanted[j] - crate::ground::statistics::dot(&row, earlier);
            if earlier[j] == 0.0 && left.abs() > ROUNDING {
                return None;
            }
            row.push(if earlier[j] == 0.0 { 0.0 } else { left / earlier[j] });
        }
        let left = wanted[i] - crate::ground::statistics::dot(&row, &row);
        if left < -ROUNDING {
            return None;
        }
        row.push(if left > ROUNDING { left.sqrt() } else { 0.0 });
        factor.push(row);
    }
    Some(factor)
}
