//! A Cholesky factor that, as R does, sets aside each column that the earlier columns already span.

use std::ops::Range;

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
    /// Finds L such that L Lᵀ is a positive semi-definite matrix, given that matrix's lower triangle.
    pub fn new(mut lower: Mat<f64>) -> Self {
        let size = lower.nrows();
        let sums_of_squares: Vec<f64> = (0..size).map(|j| lower[(j, j)]).collect();
        let mut aliased = vec![false; size];
        for start in (0..size).step_by(PANEL) {
            let panel = start..size.min(start + PANEL);
            subtract_earlier_panels(&mut lower, panel.clone());
            for j in panel.clone() {
                // What is left on the diagonal is the part of the column that the earlier ones do not explain.
                aliased[j] = lower[(j, j)] <= TOLERANCE * sums_of_squares[j];
                let scale = if aliased[j] { 0.0 } else { lower[(j, j)].sqrt().recip() };
                for value in &mut lower.col_as_slice_mut(j)[j..] {
                    *value *= scale;
                }
                subtract_column(&mut lower, j, j + 1..panel.end);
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

/// A[i, k] −= Σ L[i, j] L[k, j] over the finished columns j, for each column k of `panel`.
fn subtract_earlier_panels(lower: &mut Mat<f64>, panel: Range<usize>) {
    let rows_left = lower.nrows() - panel.start;
    let (finished, unfinished) = lower.as_mut().subrows_mut(panel.start, rows_left).split_at_col_mut(panel.start);
    let finished = finished.as_ref();
    let beside_panel = finished.subrows(0, panel.len());
    matmul(unfinished.subcols_mut(0, panel.len()), Accum::Add, finished, beside_panel.transpose(), -1.0, Par::Seq);
}

/// A[i, k] −= L[i, j] L[k, j], for each of the `later` columns k.
fn subtract_column(lower: &mut Mat<f64>, j: usize, later: Range<usize>) {
    let finished = lower.col_as_slice(j).to_vec();
    for k in later {
        for (value, own) in lower.col_as_slice_mut(k)[k..].iter_mut().zip(&finished[k..]) {
            *value -= finished[k] * own;
        }
    }
}
