//! Cuts a batch into pieces that fit a device's buffers and take a fraction of a second.

use std::ops::Range;
use std::time::Duration;

/// A submission, with its wait behind the one before, aims at this. Watchdogs allow about 2 s.
const AIM_SECONDS: f64 = 0.2;
/// The first piece makes about this many loop turns and operations, which the slowest GPU can.
const FIRST_WORK: f64 = 2e8;
/// No piece aims at fewer invocations than this.
const FEWEST: f64 = 256.0;

/// Candidates of a batch, and some of its pooled replicates.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    pub candidates: Range<usize>,
    pub replicates: Range<usize>,
}

impl Piece {
    pub fn invocations(&self) -> usize {
        self.candidates.len() * self.replicates.len()
    }
}

/// What is left of a batch. It goes through all candidates for one stretch of replicates before
/// the next, so that the stretch's noise is drawn once.
pub struct Remaining {
    /// The whole batch.
    all: Piece,
    /// The most invocations that the buffers hold.
    room: usize,
    /// The most replicates in a piece; none if it must have them all.
    widest: Option<usize>,
    /// The candidates still to run on the current stretch.
    stretch: Piece,
}

impl Remaining {
    pub fn new(all: Piece, room: usize, widest: Option<usize>) -> Self {
        let stretch = Piece { candidates: 0..0, replicates: all.replicates.start..all.replicates.start };
        Self { all, room, widest, stretch }
    }

    /// The next piece, of about `size` invocations.
    pub fn take(&mut self, size: usize) -> Option<Piece> {
        let size = size.min(self.room).max(1);
        if self.stretch.candidates.is_empty() {
            self.start_stretch(size);
        }
        let Piece { candidates, replicates } = &mut self.stretch;
        if Range::is_empty(replicates) {
            return None;
        }
        let count = (size / replicates.len()).max(1);
        let taken = candidates.start..candidates.end.min(candidates.start + count);
        candidates.start = taken.end;
        Some(Piece { candidates: taken, replicates: replicates.clone() })
    }

    /// Moves on to the next replicates, as many as fit in a piece of `size`. At the batch's end there are none.
    fn start_stretch(&mut self, size: usize) {
        let first = self.stretch.replicates.end;
        let end = match self.widest {
            Some(widest) => self.all.replicates.end.min(first + size.min(widest)),
            None => self.all.replicates.end,
        };
        self.stretch = Piece { candidates: self.all.candidates.clone(), replicates: first..end };
    }

    /// Leaves nothing for other devices to take.
    pub fn abandon(&mut self) {
        self.stretch = Piece { candidates: 0..0, replicates: self.all.replicates.clone() };
    }
}

/// The invocations that a device gets through in the time aimed at, as measured so far.
#[derive(Clone, Copy)]
pub struct Pace(f64);

impl Pace {
    /// `work` is that of one invocation in one dispatch.
    pub fn guess(work: usize) -> Self {
        Self((FIRST_WORK / work as f64).max(FEWEST))
    }

    pub fn size(self) -> usize {
        self.0 as usize
    }

    /// Learns that a submission of so many `invocations` took no longer than `time`.
    pub fn took(&mut self, invocations: usize, time: Duration) {
        let headroom = AIM_SECONDS / time.as_secs_f64().max(1e-6);
        // A small piece is mostly overhead, so it is no evidence that a larger one would not fit.
        self.0 = if headroom < 1.0 {
            (self.0 * headroom).max(FEWEST)
        } else {
            self.0.max(invocations as f64 * headroom.min(4.0))
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(200))]
        #[test]
        fn pieces_cover_a_batch_once(candidates in 1usize..9, replicates in 1usize..40, spare in 0usize..90, whole: bool, sizes in prop::collection::vec(0usize..150, 1..9)) {
            let room = spare + if whole { replicates } else { 1 };
            let mut remaining = Remaining::new(Piece { candidates: 0..candidates, replicates: 7..7 + replicates }, room, (!whole).then_some(25));
            let mut seen = vec![0; candidates * replicates];
            for piece in sizes.iter().cycle().map_while(|&size| remaining.take(size)) {
                let widths = if whole { replicates..=replicates } else { 1..=25 };
                prop_assert!(piece.invocations() <= room && widths.contains(&piece.replicates.len()));
                piece.candidates.for_each(|c| piece.replicates.clone().for_each(|r| seen[c * replicates + r - 7] += 1));
            }
            prop_assert!(seen.iter().all(|&times| times == 1) && remaining.take(5).is_none());
        }
    }

    #[test]
    fn the_pace_settles_at_its_aim_on_fast_and_slow_devices() {
        for seconds_each in [1e-8, 1e-4] {
            let mut pace = Pace::guess(10_000);
            for _ in 0..12 {
                pace.took(pace.size(), Duration::from_secs_f64(1e-3 + pace.size() as f64 * seconds_each));
            }
            assert!((pace.size() as f64 * seconds_each / AIM_SECONDS - 1.0).abs() < 0.05);
        }
    }
}
