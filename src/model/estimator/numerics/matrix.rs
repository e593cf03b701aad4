//! Small symmetric matrices, which lie row by row.

use crate::ground::number::Real;

pub fn dot<N: Real>(a: &[N], b: &[N]) -> N {
    N::total(a.iter().zip(b).map(|(&a, &b)| a * b))
}

pub fn times<N: Real>(matrix: &[N], vector: &[N]) -> Vec<N> {
    matrix.chunks(vector.len().max(1)).map(|row| dot(row, vector)).collect()
}

/// The largest absolute value.
pub fn largest<N: Real>(values: &[N]) -> N {
    values.iter().fold(0.0.into(), |most: N, value| most.at_least(value.abs()))
}

/// A = L D Lᵀ, where L has ones on its diagonal.
pub struct Factors<N> {
    /// For each row, what lies before the diagonal.
    lower: Vec<Vec<N>>,
    pivots: Vec<N>,
    /// 0 if a pivot was too small. It has then been replaced, so that these are the factors of a positive matrix near A.
    pub is_positive: N,
}

impl<N: Real> Factors<N> {
    /// Only the lower half of `matrix` is read.
    pub fn new(matrix: &[N], least_pivot: f64) -> Self {
        // Past this a matrix is far from positive, and its factors would soon overflow.
        const STEEPEST: f64 = 1e4;
        let size = matrix.len().isqrt();
        let mut this = Self { lower: Vec::new(), pivots: Vec::new(), is_positive: 1.0.into() };
        for row in 0..size {
            let mut own: Vec<N> = Vec::new();
            for column in 0..row {
                let known = (0..column).map(|k| own[k] * this.lower[column][k] * this.pivots[k]);
                let share = (matrix[row * size + column] - N::total(known)) / this.pivots[column];
                own.push(share.at_least(-STEEPEST).at_most(STEEPEST));
            }
            let known = own.iter().zip(&this.pivots).map(|(&share, &pivot)| share * share * pivot);
            let pivot = matrix[row * size + row] - N::total(known);
            this.is_positive = this.is_positive * pivot.more(least_pivot);
            this.pivots.push(pivot.abs().at_least(least_pivot).at_most(1e15));
            this.lower.push(own);
        }
        this
    }

    /// The same factors in other numbers.
    pub fn map<M>(&self, convert: impl Fn(&N) -> M) -> Factors<M> {
        Factors {
            lower: self.lower.iter().map(|row| row.iter().map(&convert).collect()).collect(),
            pivots: self.pivots.iter().map(&convert).collect(),
            is_positive: convert(&self.is_positive),
        }
    }

    /// A⁻¹ b
    pub fn solve(&self, b: &[N]) -> Vec<N> {
        let mut x: Vec<N> = Vec::new();
        for (&b, lower) in b.iter().zip(&self.lower) {
            x.push(b - dot(lower, &x));
        }
        for row in (0..x.len()).rev() {
            let later = (row + 1..x.len()).map(|below| self.lower[below][row] * x[below]);
            x[row] = x[row] * (N::from(1.0) / self.pivots[row]) - N::total(later);
        }
        x
    }

    pub fn ln_determinant(&self) -> N {
        N::total(self.pivots.iter().map(|pivot| pivot.ln()))
    }

    /// L D Lᵀ
    pub fn product(&self) -> Vec<N> {
        let size = self.pivots.len();
        let lower = |row: usize, column: usize| self.lower[row].get(column).copied().unwrap_or(1.0.into());
        let entry = |at: usize| {
            let (row, column) = ((at / size).max(at % size), (at / size).min(at % size));
            N::total((0..=column).map(|k| lower(row, k) * lower(column, k) * self.pivots[k]))
        };
        (0..size * size).map(entry).collect()
    }
}
