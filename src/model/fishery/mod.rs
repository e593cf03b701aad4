//! An operating model around its stock, and the closed loop that a rule runs in it.
//!
//! Each year has the same stages, a file each: the advice is implemented (`implementation`), nature varies
//! (`variation`), the stock steps, the true values are gathered (`truth`) and observed
//! (`observation`), and the rule advises within its constraints (`procedure`).
//! `year` puts those around the step in order, for `history` and `closed_loop` alike.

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
mod reading;
mod reference_points;
mod truth;
mod variation;
mod year;

pub use closed_loop::{COUNTS, ClosedLoop, Evaluation, Start};
pub use derived::Derived;
pub use facts::{Facts, Layout};
pub use first_recruits::FirstRecruits;
pub use history::History;
pub use measures::Measures;
pub use model::{Calendar, Model};
pub use procedure::{Outlook, Procedure, Seen, rule_notes};
pub use reading::MODEL_KEYS;
pub use reference_points::Equilibrium;
pub use truth::{Constant, Truth};
use year::Row;
pub use year::Year;

use crate::language::noise::{Shape, Stream};
use crate::model::setting::Setting;

/// The name of the one operating model of a study that has no `[model]`.
pub const BASE_MODEL: &str = "base";

/// Adds a stream to `streams`, unless the `setting` that scales it is plainly 0.
fn stream(streams: &mut Vec<Stream>, name: impl Into<String>, shape: Shape, setting: &Setting) -> Option<usize> {
    (setting.number() != Some(0.0)).then(|| {
        streams.push(Stream { name: name.into(), shape });
        streams.len() - 1
    })
}
