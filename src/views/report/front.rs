//! The Pareto front of two measures, built up a block of candidates at a time.

/// A candidate and its two scores, of which more is better.
pub type Scored = (usize, f64, f64);

#[derive(Clone, Debug, Default)]
pub struct Front {
    /// The first score falls along it, and the second rises. Of candidates that tie on both, it has the first.
    points: Vec<Scored>,
    /// Whether it has grown too long to keep whole.
    pub thinned: bool,
}

impl Front {
    /// Takes in `points`, and keeps at most `room`.
    pub fn add(&mut self, points: impl Iterator<Item = Scored>, room: usize) {
        let beaten = |&(_, x, y): &Scored| {
            let as_good = self.points.partition_point(|point| point.1 >= x);
            x.is_nan() || y.is_nan() || as_good > 0 && self.points[as_good - 1].2 >= y
        };
        // Adding 0 turns -0 into 0, which the sort would tell apart.
        let new: Vec<Scored> = points.filter(|point| !beaten(point)).map(|(c, x, y)| (c, x + 0.0, y + 0.0)).collect();
        if new.is_empty() {
            return;
        }
        self.points.extend(new);
        self.points.sort_by(|a, b| b.1.total_cmp(&a.1).then(b.2.total_cmp(&a.2)));
        self.points.dedup_by(|next, kept| next.2 <= kept.2);
        if self.points.len() > room {
            (self.points, self.thinned) = (spaced(&self.points, room).collect(), true);
        }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Its candidates, or `most` of them at even steps.
    pub fn candidates(&self, most: usize) -> impl Iterator<Item = usize> {
        spaced(&self.points, most).map(|point| point.0)
    }
}

/// At most `most` of `all` at even steps, with both ends.
pub fn spaced<T: Copy>(all: &[T], most: usize) -> impl Iterator<Item = T> {
    let count = most.min(all.len());
    (0..count).map(move |i| all[i * (all.len() - 1) / (count - 1).max(1)])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(200))]
        #[test]
        fn the_front_is_what_nothing_beats(scores in prop::collection::vec((-5i8..9, -5i8..9), 0..80), block in 1usize..30) {
            let all: Vec<Scored> = scores.iter().enumerate().map(|(c, &(x, y))| (c, x.into(), y.into())).collect();
            let mut front = Front::default();
            all.chunks(block).for_each(|block| front.add(block.iter().copied(), 100));
            let mut found: Vec<usize> = front.candidates(100).collect();
            found.sort_unstable();
            let beats = |a: &Scored, b: &Scored| a.1 >= b.1 && a.2 >= b.2 && (a.1 > b.1 || a.2 > b.2 || a.0 < b.0);
            let unbeaten = all.iter().filter(|b| !all.iter().any(|a| beats(a, b))).map(|point| point.0);
            prop_assert_eq!(found, unbeaten.collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_long_front_keeps_its_ends() {
        let mut front = Front::default();
        front.add((0..1000).map(|c| (c, -(c as f64), c as f64)), 4);
        assert!(front.thinned);
        assert_eq!(front.candidates(9).collect::<Vec<_>>(), [0, 333, 666, 999]);
    }
}
