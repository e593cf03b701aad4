//! Numbers that each replicate draws together, such as the parameters of its own stock-recruit curve.

use super::Case;
use crate::ground::error::Result;
use crate::language::noise::Key;

/// A model's joint draws lie end to end in [`Case::joint`].
pub trait JointDraw: std::fmt::Debug + Send + Sync {
    /// That of its noise stream.
    fn name(&self) -> String;

    /// How many numbers it gives.
    fn count(&self) -> usize;

    /// Those of a replicate, counted from 0. `case` has that replicate's other draws.
    fn draw(&self, key: Key, replicate: usize, case: &Case<f64>) -> Result<Vec<f64>>;

    /// Checks that any table of draws that it reads has rows for this many replicates.
    fn covers(&self, _replicates: usize) -> Result<()> {
        Ok(())
    }
}
