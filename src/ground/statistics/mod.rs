//! Statistics of a measure over replicates: means, Monte Carlo errors and exact quantiles.
//!
//! A replicate weighs what its operating model does, and one with a missing value is left out and
//! counted. `moments` has the mean and its error, and `quantiles` the rest.

mod moments;
mod network;
mod quantiles;
mod statistic;

pub use moments::{Mean, Moments, pool, total};
pub use network::Sorter;
pub use quantiles::{PERCENTS, Percentiles, Rank, percentiles, quantile};
pub use statistic::{STATISTICS, Statistic, Statistics};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The statistics of `values`, which hold an equal run of replicates for each of the `weights`.
pub fn statistics<T: Copy + Into<f64>>(values: &[T], weights: &[f64]) -> Statistics {
    let moments: Vec<Moments> = values.chunks(values.len() / weights.len()).map(Moments::of).collect();
    join(pool(&moments, weights), percentiles(values, weights))
}

/// Puts each [`Statistic`] in its place.
pub fn join(mean: Mean, percentiles: Percentiles) -> Statistics {
    let mut statistics = Statistics::default();
    statistics[Statistic::Mean as usize] = mean.value;
    statistics[Statistic::Se as usize] = mean.se;
    statistics[Statistic::Min as usize..=Statistic::Max as usize].copy_from_slice(&percentiles);
    statistics
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn quantiles_are_those_of_r() {
        // quantile(c(2, 9, 4, 1, 7), c(0, .05, .25, .5, .75, .95, 1)), mean() and sd() / sqrt(5)
        let expected = [4.6, 1.503_329_637_837_291, 1.0, 1.2, 2.0, 4.0, 7.0, 8.6, 9.0];
        for (got, want) in statistics(&[2.0, 9.0, f64::NAN, 4.0, 1.0, 7.0], &[1.0]).into_iter().zip(expected) {
            assert!((got - want).abs() < 1e-12, "{got} against {want}");
        }
    }

    #[test]
    fn weights_move_the_mean_and_the_quantiles() {
        let values: Vec<f64> = (0..2000).map(|i| f64::from(i) + 0.5).collect();
        let [mean, _, min, _, q25, q50, q75, _, max] = statistics(&values, &[3.0, 1.0]);
        assert_eq!((mean, min, max), (750.0, 0.5, 1999.5));
        for (got, want) in [(q25, 1000.0 / 3.0), (q50, 2000.0 / 3.0), (q75, 1000.0)] {
            assert!((got - want).abs() < 1.0, "{got} against {want}");
        }
    }

    #[test]
    fn the_gap_between_models_adds_nothing_to_the_error() {
        // Each model has a variance of 2 over 2 values, so se = √(6² + 2²) / 8.
        let mean = pool(&[Moments::of(&[9.0, 11.0]), Moments::of(&[19.0, 21.0])], &[3.0, 1.0]);
        assert_eq!((mean.value, mean.se), (12.5, 40f64.sqrt() / 8.0));
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(60))]
        #[test]
        fn the_network_and_selection_agree(columns in (1usize..300).prop_flat_map(|n| prop::collection::vec(prop::collection::vec(-9i8..100, n), 1..11))) {
            let columns: Vec<Vec<f32>> = columns.iter().map(|column| column.iter().map(|&v| f32::from(v) / 3.0).collect()).collect();
            let sorted = Sorter::default().percentiles(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap();
            for (column, sorted) in columns.iter().zip(sorted) {
                prop_assert_eq!(sorted, percentiles(column, &[1.0]));
            }
        }
    }
}
