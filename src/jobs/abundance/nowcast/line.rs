//! The least-squares line y = intercept + slope × x.

use crate::jobs::abundance::mean;

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// The statistics of a line that was given, and not fitted, are NaN.
pub struct Line {
    pub slope: f64,
    pub intercept: f64,
    /// n, the number of points.
    pub points: f64,
    mean_x: f64,
    /// Σ (x − x̄)²
    squares_x: f64,
    /// The residual standard deviation, on n − 2 degrees of freedom.
    pub sigma: f64,
    pub r2: f64,
}

impl Line {
    pub fn given(slope: f64, intercept: f64) -> Self {
        let unknown = f64::NAN;
        Self { slope, intercept, points: unknown, mean_x: unknown, squares_x: unknown, sigma: unknown, r2: unknown }
    }

    /// The line through at least three points that differ in x: slope = Σ (x − x̄)(y − ȳ) / Σ (x − x̄)².
    pub fn fit(points: &[Point]) -> Option<Self> {
        let n = points.len() as f64;
        let mean_x = mean(&points.iter().map(|point| point.x).collect::<Vec<_>>());
        let mean_y = mean(&points.iter().map(|point| point.y).collect::<Vec<_>>());
        let centred = || points.iter().map(|point| Point { x: point.x - mean_x, y: point.y - mean_y });
        let squares_x: f64 = centred().map(|point| point.x * point.x).sum();
        let squares_y: f64 = centred().map(|point| point.y * point.y).sum();
        let products: f64 = centred().map(|point| point.x * point.y).sum();
        let slope = products / squares_x;
        let unexplained: f64 = centred().map(|point| (point.y - slope * point.x).powi(2)).sum();
        let is_determined = points.len() >= 3 && squares_x > 1e-20 * mean_x * mean_x;
        is_determined.then_some(Self {
            slope,
            intercept: mean_y - slope * mean_x,
            points: n,
            mean_x,
            squares_x,
            sigma: (unexplained / (n - 2.0)).sqrt(),
            r2: 1.0 - unexplained / squares_y,
        })
    }

    pub fn at(&self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }

    /// σ / √Σ (x − x̄)²
    pub fn slope_se(&self) -> f64 {
        self.sigma / self.squares_x.sqrt()
    }

    /// The standard error of the line at `x`: σ √(1/n + (x − x̄)² / Σ (x − x̄)²).
    pub fn se_at(&self, x: f64) -> f64 {
        self.sigma * (1.0 / self.points + (x - self.mean_x).powi(2) / self.squares_x).sqrt()
    }

    /// The standard error of a new point at `x`, which scatters about the line too: √(se_at(x)² + σ²).
    pub fn prediction_se(&self, x: f64) -> f64 {
        self.se_at(x).hypot(self.sigma)
    }
}
