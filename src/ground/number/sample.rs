//! Draws a sample of animals, and counts it by class.
//!
//! Each animal is one uniform draw that the seed fixes. So two stocks that differ a little give samples that differ a little,
//! and candidates stay paired.

/// The operands of [`Real::sample`](super::Real::sample).
#[derive(Clone, Copy)]
pub struct Sampling<'a, N> {
    /// How many animals are measured; with 0 there is no sample.
    pub size: N,
    /// How many independent animals they are worth. With 0 each class has its expected count.
    pub worth: N,
    /// A uniform draw.
    pub seed: N,
    /// Between the classes that are counted. The first and the last reach out without end.
    pub edges: &'a [N],
    /// For each true class: its numbers, and the mean and sd of the normal value that one of its animals is measured at.
    pub numbers: &'a [N],
    pub means: &'a [N],
    pub sds: &'a [N],
}

impl<'a, N: Copy> Sampling<'a, N> {
    pub fn operands(&self) -> Vec<N> {
        [&[self.size, self.worth, self.seed], self.edges, self.numbers, self.means, self.sds].concat()
    }

    /// Of a sample of so many `classes`.
    pub fn from_operands(classes: usize, operands: &'a [N]) -> Self {
        let (edges, by_class) = operands[3..].split_at(classes - 1);
        let part = |which: usize| &by_class[which * by_class.len() / 3..][..by_class.len() / 3];
        Self {
            size: operands[0],
            worth: operands[1],
            seed: operands[2],
            edges,
            numbers: part(0),
            means: part(1),
            sds: part(2),
        }
    }
}

impl Sampling<'_, f64> {
    /// The numbers that would be measured below each edge, and then all of them.
    fn cumulative(&self) -> Vec<f64> {
        // Past so many standard deviations a normal has no tail that a double can hold beside 1.
        const REACH: f64 = 9.0;
        let share_below = |edge: f64, mean: f64, sd: f64| match (edge - mean) / sd {
            z if z.abs() < REACH => libm::erfc(-z * std::f64::consts::FRAC_1_SQRT_2) / 2.0,
            _ => f64::from(mean < edge),
        };
        let classes = || self.numbers.iter().zip(self.means.iter().zip(self.sds));
        let below = |&edge: &f64| classes().map(|(numbers, (&mean, &sd))| numbers * share_below(edge, mean, sd)).sum();
        self.edges.iter().map(below).chain([self.numbers.iter().sum()]).collect()
    }

    /// The count in each class. All are missing if there is no sample, or nothing to take it from.
    ///
    /// Animals that are worth less than their number come from Pólya's urn: the one after j is new with chance A / (A + j), and
    /// otherwise repeats an earlier one. That is the Dirichlet-multinomial, whose variance is the multinomial's times
    /// size / worth = (size + A) / (1 + A).
    pub fn counts(&self) -> Vec<f64> {
        let classes = self.edges.len() + 1;
        let cumulative = if self.size >= 1.0 { self.cumulative() } else { vec![f64::NAN] };
        let total = cumulative[cumulative.len() - 1];
        if !(total > 0.0 && cumulative.iter().chain(self.sds).chain([&self.seed, &self.worth]).all(|x| x.is_finite())) {
            return vec![f64::NAN; classes];
        }
        if self.worth == 0.0 {
            let before = |class: usize| class.checked_sub(1).map_or(0.0, |before| cumulative[before]);
            return (0..classes)
                .map(|class| (cumulative[class] - before(class)).max(0.0) / total * self.size)
                .collect();
        }
        let size = self.size.round();
        let concentration =
            if self.worth < size { size * (self.worth - 1.0) / (size - self.worth) } else { f64::INFINITY };
        // Every backend has the same single-precision bits of a draw.
        let mut uniform = uniforms((self.seed as f32).to_bits().into());
        let (mut animals, mut counts) = (Vec::new(), vec![0.0; classes]);
        for taken in 0..size as usize {
            let (for_class, for_urn) = (uniform(), uniform());
            let repeated = for_urn * (concentration + taken as f64);
            let class = match repeated < taken as f64 {
                true => animals[repeated as usize],
                false => cumulative[..classes - 1].partition_point(|&below| below <= for_class * total),
            };
            animals.push(class);
            counts[class] += 1.0;
        }
        counts
    }
}

/// SplitMix64 (Steele et al. 2014). It is written out because a run's numbers must never change with a crate's version.
fn uniforms(seed: u64) -> impl FnMut() -> f64 {
    let mix = |mut bits: u64| {
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    };
    let mut state = mix(seed);
    move || {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        ((mix(state) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn three_ages(worth: f64, sd: &[f64; 3], seed: f64) -> Vec<f64> {
        Sampling {
            size: 50.0,
            worth,
            seed,
            edges: &[1.5, 2.5],
            numbers: &[6.0, 3.0, 1.0],
            means: &[1.0, 2.0, 3.0],
            sds: sd,
        }
        .counts()
    }

    #[test]
    fn counts_have_the_mean_and_the_variance_of_their_distribution() {
        const SAMPLES: usize = 8000;
        for worth in [50.0, 10.0, 1.0] {
            let samples: Vec<Vec<f64>> =
                (0..SAMPLES).map(|i| three_ages(worth, &[0.0; 3], (i as f64 + 0.5) / SAMPLES as f64)).collect();
            assert!(samples.iter().all(|counts| counts.iter().sum::<f64>() == 50.0));
            for (class, p) in [0.6, 0.3, 0.1].into_iter().enumerate() {
                let mean = samples.iter().map(|counts| counts[class] / 50.0).sum::<f64>() / SAMPLES as f64;
                let variance =
                    samples.iter().map(|counts| (counts[class] / 50.0 - p).powi(2)).sum::<f64>() / SAMPLES as f64;
                let wanted = p * (1.0 - p) / worth;
                assert!((mean - p).abs() < 4.0 * (wanted / SAMPLES as f64).sqrt(), "{worth}: {mean}");
                assert!((variance / wanted - 1.0).abs() < 0.1, "{worth}: {variance} against {wanted}");
            }
        }
    }

    #[test]
    fn an_error_of_half_a_year_misreads_a_normal_tail() {
        // Φ(−1) = 0.158655 of each age is read as a year older, or more; Φ(−3) = 0.001350 as two.
        let counts = three_ages(0.0, &[0.5; 3], 0.5);
        assert!((counts[2] / 50.0 - (0.6 * 0.001350 + 0.3 * 0.158655 + 0.1 * 0.841345)).abs() < 1e-6, "{counts:?}");
    }
}
