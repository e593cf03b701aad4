//! A Cholesky factor that, as R does, sets aside each column that the earlier columns already span.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, Par};

/// A column is aliased when less than this share of its sum of squares is its own. Rounding leaves about 1e-13,
/// and a level that one record in ten million sets apart has 1e-7.
const TOLERANCE: f64 = 1e-9;

/// How many columns are brought up to date in one matrix product.
const PANEL: usize = 48;

pub struct Cholesky {
    /// The factor L, with the identity's rows and columns for those that are aliased.
    lower: Mat<f64>,
    pub aliased: Vec<bool>,
}

impl Cholesky {
    /// Factors a positive semi-definite matrix, given its lower triangle.
    pub fn new(mut lower: Mat<f64>) -> Self {
        let size = lower.nrows();
        let diagonal: Vec<f64> = (0..size).map(|j| lower[(j, j)]).collect();
        let mut aliased = vec![false; size];
        for start in (0..size).step_by(PANEL) {
            let width = PANEL.min(size - start);
            let (done, rest) = lower.as_mut().subrows_mut(start, size - start).split_at_col_mut(start);
            let done = done.as_ref();
            matmul(rest.subcols_mut(0, width), Accum::Add, done, done.subrows(0, width).transpose(), -1.0, Par::Seq);
            for j in start..start + width {
                aliased[j] = lower[(j, j)] <= TOLERANCE * diagonal[j];
                let scale = if aliased[j] { 0.0 } else { lower[(j, j)].sqrt().recip() };
                lower.col_as_slice_mut(j)[j..].iter_mut().for_each(|value| *value *= scale);
                let column = lower.col_as_slice(j).to_vec();
                for k in j + 1..start + width {
                    let later = &mut lower.col_as_slice_mut(k)[k..];
                    later.iter_mut().zip(&column[k..]).for_each(|(value, own)| *value -= column[k] * own);
                }
            }
        }
        for j in (0..size).filter(|&j| aliased[j]) {
            lower.as_mut().row_mut(j).fill(0.0);
            lower[(j, j)] = 1.0;
        }
        Self { lower, aliased }
    }

    pub fn rank(&self) -> usize {
        self.aliased.iter().filter(|&&aliased| !aliased).count()
    }

    /// Solves for each column of `right`, with 0 for the aliased unknowns.
    pub fn solve_in_place(&self, mut right: MatMut<f64>) {
        for j in (0..self.aliased.len()).filter(|&j| self.aliased[j]) {
            right.as_mut().row_mut(j).fill(0.0);
        }
        solve_lower_triangular_in_place(self.lower.as_ref(), right.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.lower.transpose(), right, Par::Seq);
    }

    pub fn solve(&self, mut right: Vec<f64>) -> Vec<f64> {
        self.solve_in_place(MatMut::from_column_major_slice_mut(&mut right, self.aliased.len(), 1));
        right
    }

    /// The inverse over the columns that are not aliased, and 0 elsewhere.
    pub fn inverse(&self) -> Mat<f64> {
        let mut inverse = Mat::identity(self.aliased.len(), self.aliased.len());
        self.solve_in_place(inverse.as_mut());
        inverse
    }
}
