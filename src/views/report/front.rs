//! The Pareto front of two measures, built up a block of candidates at a time.

/// A candidate and its two scores, of which more is better.
#[derive(Clone, Copy, Debug)]
pub struct Scored {
    pub candidate: usize,
    pub x: f64,
    pub y: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Front {
    /// `x` falls along it, and `y` rises. Of candidates that tie on both, it has the first.
    points: Vec<Scored>,
    /// Whether it has grown too long to keep whole.
    pub thinned: bool,
}

impl Front {
    /// Takes in `points`, and keeps at most `room`.
    pub fn add(&mut self, points: impl Iterator<Item = Scored>, room: usize) {
        let mut new = Vec::new();
        for point in points {
            if !point.x.is_nan() && !point.y.is_nan() && !self.matches_or_beats(point) {
                // Adding 0 turns -0 into 0, which the sort would tell apart.
                new.push(Scored { x: point.x + 0.0, y: point.y + 0.0, ..point });
            }
        }
        if new.is_empty() {
            return;
        }
        self.points.extend(new);
        self.points.sort_by(|a, b| b.x.total_cmp(&a.x).then(b.y.total_cmp(&a.y)));
        self.points.dedup_by(|next, kept| next.y <= kept.y);
        if self.points.len() > room {
            self.points = spaced(&self.points, room).collect();
            self.thinned = true;
        }
    }

    /// Whether some point of the front is as good as `point` on both scores.
    fn matches_or_beats(&self, point: Scored) -> bool {
        let as_good_on_x = self.points.partition_point(|known| known.x >= point.x);
        as_good_on_x > 0 && self.points[as_good_on_x - 1].y >= point.y
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Its candidates, or `most` of them at even steps.
    pub fn candidates(&self, most: usize) -> impl Iterator<Item = usize> {
        spaced(&self.points, most).map(|point| point.candidate)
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

    fn scored(candidate: usize, x: f64, y: f64) -> Scored {
        Scored { candidate, x, y }
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(200))]
        #[test]
        fn the_front_is_what_nothing_beats(scores in prop::collection::vec((-5i8..9, -5i8..9), 0..80), block in 1usize..30) {
            let all: Vec<Scored> = scores.iter().enumerate().map(|(c, &(x, y))| scored(c, x.into(), y.into())).collect();
            let mut front = Front::default();
            for block in all.chunks(block) {
                front.add(block.iter().copied(), 100);
            }
            let mut found: Vec<usize> = front.candidates(100).collect();
            found.sort_unstable();
            let beats = |a: &Scored, b: &Scored| a.x >= b.x && a.y >= b.y && (a.x > b.x || a.y > b.y || a.candidate < b.candidate);
            let unbeaten = all.iter().filter(|b| !all.iter().any(|a| beats(a, b))).map(|point| point.candidate);
            prop_assert_eq!(found, unbeaten.collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_long_front_keeps_its_ends() {
        let mut front = Front::default();
        front.add((0..1000).map(|c| scored(c, -(c as f64), c as f64)), 4);
        assert!(front.thinned);
        assert_eq!(front.candidates(9).collect::<Vec<_>>(), [0, 333, 666, 999]);
    }
}
