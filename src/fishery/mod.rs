//! An operating model around its stock, and the closed loop that a rule runs in it.
//!
//! Each year has the same stages, a file each: the advice is implemented (`implementation`), nature varies
//! (`variation`), the stock steps, the true values are gathered (`truth`) and observed
//! (`observation`), and the rule advises within its constraints (`procedure`).
//!
//! A stage first evaluates its settings for a year into a row of numbers. Its yearly code reads that
//! row back in the same order, and is generic over the number type.

mod assessment;
mod audit;
mod closed_loop;
mod derived;
mod facts;
mod first_recruits;
mod fleet;
mod history;
mod implementation;
mod levers;
mod measures;
mod model;
mod observation;
mod procedure;
mod reference_points;
mod truth;
mod variation;

pub use closed_loop::{COUNTS, ClosedLoop, Evaluation, Start};
pub use derived::Derived;
pub use facts::{Facts, Layout};
pub use first_recruits::FirstRecruits;
pub use history::History;
pub use measures::Measures;
pub use model::{Calendar, MODEL_KEYS, Model};
pub use procedure::{Outlook, Procedure, Seen, rule_notes};
pub use reference_points::Equilibrium;
pub use truth::{Constant, Truth};

use crate::noise::{Shape, Stream};
use crate::number::Real;
use crate::study::Setting;

/// One year's numbers that do not depend on the rule.
pub struct Year<'a, N> {
    pub year: N,
    /// The stages' settings.
    pub settings: &'a [N],
    pub constants: &'a [N],
    /// One for each of the model's streams.
    pub draws: &'a [N],
}

impl<N: Real> Year<'_, N> {
    /// The draw from `stream`; 0 from a stream that the model does without.
    fn draw(&self, stream: Option<usize>) -> N {
        stream.map_or(0.0.into(), |stream| self.draws[stream])
    }
}

/// Reads a row of settings from the front.
pub struct Row<'a, N>(&'a [N]);

impl<'a, N: Copy> Row<'a, N> {
    fn slice(&mut self, count: usize) -> &'a [N] {
        let (taken, rest) = self.0.split_at(count);
        self.0 = rest;
        taken
    }

    fn take<const COUNT: usize>(&mut self) -> [N; COUNT] {
        let taken = self.slice(COUNT);
        std::array::from_fn(|i| taken[i])
    }
}

/// Adds a stream to `streams`, unless the `setting` that scales it is plainly 0.
fn stream(streams: &mut Vec<Stream>, name: impl Into<String>, shape: Shape, setting: &Setting) -> Option<usize> {
    (setting.number() != Some(0.0)).then(|| {
        streams.push(Stream { name: name.into(), shape });
        streams.len() - 1
    })
}
