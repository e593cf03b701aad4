//! Cleveland's loess, of degree 2, as EqSim smooths its yield curve.

/// Each local fit takes this share of the points, and at least [`LEAST_POINTS`].
const SPAN: f64 = 0.2;
const LEAST_POINTS: usize = 6;

/// The value at `at` of the parabola that fits the nearest points best, each weighted by (1 − (d / h)³)³, where d is its
/// distance and h that of the furthest of them.
pub fn loess(x: &[f64], y: &[f64], at: f64) -> f64 {
    let nearest = ((SPAN * x.len() as f64) as usize).max(LEAST_POINTS).min(x.len());
    let mut distances: Vec<f64> = x.iter().map(|x| (x - at).abs()).collect();
    let reach = *distances.select_nth_unstable_by(nearest - 1, f64::total_cmp).1;
    // The sums of w uᵏ and of w uᵏ y, with u the distance over h.
    let (mut s, mut t) = ([0.0; 5], [0.0; 3]);
    for (x, y) in x.iter().zip(y) {
        let u = (x - at) / reach;
        let weight = (1.0 - u.abs().powi(3)).max(0.0).powi(3);
        (0..).zip(&mut s).for_each(|(k, sum)| *sum += weight * u.powi(k));
        (0..).zip(&mut t).for_each(|(k, sum)| *sum += weight * u.powi(k) * y);
    }
    // The parabola's constant, by Cramer's rule.
    let minors = [s[2] * s[4] - s[3] * s[3], s[2] * s[3] - s[1] * s[4], s[1] * s[3] - s[2] * s[2]];
    (0..3).map(|k| minors[k] * t[k]).sum::<f64>() / (0..3).map(|k| minors[k] * s[k]).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(100))]
        #[test]
        fn a_parabola_is_left_as_it_is(count in 10..60, a in -5.0..5.0, b in -5.0..5.0, at in 0.0..1.0) {
            let parabola = |x: f64| 1.0 + a * x + b * x * x;
            let x: Vec<f64> = (0..count).map(|i| f64::from(i) / f64::from(count - 1)).collect();
            let y: Vec<f64> = x.iter().copied().map(parabola).collect();
            prop_assert!((super::loess(&x, &y, at) - parabola(at)).abs() < 1e-9);
        }
    }
}
