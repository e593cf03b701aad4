//! The spread and the autocorrelation of a series of errors.

use std::collections::BTreeMap;

/// With fewer pairs of neighbouring years than this, errors are taken to be independent.
const FEWEST_PAIRS: usize = 5;
const MOST_AUTOCORRELATION: f64 = 0.9;

/// Errors on the log scale, by year.
pub struct Residuals(pub BTreeMap<i32, f64>);

impl Residuals {
    pub fn mean(&self) -> f64 {
        self.0.values().sum::<f64>() / self.0.len() as f64
    }

    /// About their mean, with n − 1 degrees of freedom.
    pub fn sd(&self) -> f64 {
        let mean = self.mean();
        (self.0.values().map(|error| (error - mean).powi(2)).sum::<f64>() / (self.0.len().max(2) - 1) as f64).sqrt()
    }

    /// The mean product of neighbouring years' errors over their variance. A negative one, which is seldom more than
    /// chance, is taken as 0.
    pub fn autocorrelation(&self) -> f64 {
        let (mean, variance) = (self.mean(), self.sd().powi(2));
        let product = |(year, error): (&i32, &f64)| Some((error - mean) * (self.0.get(&(year + 1))? - mean));
        let products: Vec<f64> = self.0.iter().filter_map(product).collect();
        if products.len() < FEWEST_PAIRS || variance < 1e-10 {
            return 0.0;
        }
        (products.iter().sum::<f64>() / products.len() as f64 / variance).clamp(0.0, MOST_AUTOCORRELATION)
    }
}
