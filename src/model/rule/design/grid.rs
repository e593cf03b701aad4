//! Positions in a grid of candidates, of which a condition may keep only some.
//!
//! A position counts through the axes with the last changing fastest. Work and memory follow the axes that a
//! question is about: a condition on two short axes costs the same however long the others are.

use std::sync::Arc;

use rustc_hash::FxHashSet;

/// For each axis of a grid, whether it is meant.
pub type Chosen = Vec<bool>;

#[derive(Clone, Debug)]
pub struct Grid {
    axes: Vec<Axis>,
    /// The axes that the condition reads.
    filtered: Chosen,
    /// In rising order, the positions that meet the condition, with every other axis at its first level.
    kept: Arc<[u32]>,
}

#[derive(Clone, Copy, Debug)]
struct Axis {
    levels: usize,
    /// The positions from one level to the next.
    stride: usize,
}

impl Axis {
    fn level(self, position: usize) -> usize {
        position / self.stride % self.levels
    }
}

impl Grid {
    /// A grid with this many levels on each axis, and under 2³² positions.
    pub fn new(levels: &[usize]) -> Self {
        let mut axes = Vec::new();
        let mut stride: usize = levels.iter().product();
        for &levels in levels {
            stride /= levels;
            axes.push(Axis { levels, stride });
        }
        Self { filtered: vec![false; axes.len()], kept: Arc::new([0]), axes }
    }

    /// The part of this whole grid that meets `condition`, which reads only the axes `read`.
    pub fn filtered(&self, read: Chosen, mut condition: impl FnMut(usize) -> bool) -> Self {
        let kept = self.walk(&read).filter(|&position| condition(position)).map(|position| position as u32).collect();
        Self { axes: self.axes.clone(), filtered: read, kept }
    }

    pub fn axes(&self) -> usize {
        self.axes.len()
    }

    /// How many positions are kept.
    pub fn len(&self) -> usize {
        self.kept.len() * self.unfiltered_len()
    }

    /// The combinations of the axes that the condition does not read.
    fn unfiltered_len(&self) -> usize {
        let unfiltered = self.axes.iter().zip(&self.filtered).filter(|(_, filtered)| !**filtered);
        unfiltered.map(|(axis, _)| axis.levels).product()
    }

    pub fn level(&self, position: usize, axis: usize) -> usize {
        self.axes[axis].level(position)
    }

    /// The kept position that has `index` kept ones before it.
    pub fn position(&self, mut index: usize) -> usize {
        // The level of each axis is found in turn. `kept` narrows to the entries that have the levels found so
        // far, and each of them stands for `each` positions.
        let mut kept = &self.kept[..];
        let mut each = self.unfiltered_len();
        let mut position = 0;
        for (axis, &filtered) in self.axes.iter().zip(&self.filtered) {
            if filtered {
                let level = axis.level(kept[index / each] as usize);
                let start = kept.partition_point(|&entry| axis.level(entry as usize) < level);
                let end = kept.partition_point(|&entry| axis.level(entry as usize) <= level);
                kept = &kept[start..end];
                index -= start * each;
                position += level * axis.stride;
            } else {
                each /= axis.levels;
                let per_level = kept.len() * each;
                position += index / per_level * axis.stride;
                index %= per_level;
            }
        }
        position
    }

    /// One kept position for each combination of levels that the `wanted` axes have among the kept ones.
    pub fn walk(&self, wanted: &[bool]) -> impl Iterator<Item = usize> + use<'_> {
        let mut free = Vec::new();
        let mut ignored = Vec::new();
        for (i, &axis) in self.axes.iter().enumerate() {
            match (wanted[i], self.filtered[i]) {
                (true, false) => free.push(axis),
                (false, true) => ignored.push(axis),
                _ => {}
            }
        }
        let mut seen = FxHashSet::default();
        let is_new = move |&position: &usize| {
            let ignored_part: usize = ignored.iter().map(|axis| axis.level(position) * axis.stride).sum();
            ignored.is_empty() || seen.insert(position - ignored_part)
        };
        let starts = self.kept.iter().map(|&position| position as usize).filter(is_new);
        let combinations: usize = free.iter().map(|axis| axis.levels).product();
        let pairs = starts.flat_map(move |start| (0..combinations).map(move |combination| (start, combination)));
        pairs.map(move |(mut position, mut combination)| {
            for axis in free.iter().rev() {
                position += combination % axis.levels * axis.stride;
                combination /= axis.levels;
            }
            position
        })
    }
}
