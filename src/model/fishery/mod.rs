//! An operating model around its stocks, and the closed loop that a rule runs in it.
//!
//! Each year has the same stages, a file each: the advice is implemented (`implementation`), nature varies
//! (`variation`), the stock steps, the true values are gathered (`truth`) and observed
//! (`observation`, `sample`), and the rule advises within its constraints (`procedure`).
//! `year` puts those around the step in order, for `history` and `closed_loop` alike. A `population` is one stock with
//! the fleets that catch it, and `shared_effort` joins those that a fleet catches together.

mod allocation;
mod assessment;
mod audit;
mod benchmark;
mod by_age;
mod closed_loop;
mod deciding;
mod derived;
mod details;
mod facts;
mod first_recruits;
mod fleet;
mod histories;
mod history;
mod implementation;
mod levers;
mod measures;
mod model;
mod names;
mod observation;
mod population;
mod procedure;
mod quantity;
mod reading;
mod reference_points;
mod sample;
mod shared_effort;
mod stock_tables;
mod truth;
mod variation;
mod year;

pub use closed_loop::{COUNTS, ClosedLoop, Evaluation, Start, Stepped, Twin};
pub use derived::Derived;
pub use facts::{Facts, Layout};
pub use first_recruits::FirstRecruits;
pub use histories::{Extent, Histories};
pub use history::History;
pub use measures::Measures;
pub use model::{Calendar, Model};
pub use population::Population;
pub use procedure::{Outlook, Procedure, Seen, Strategy, rule_notes};
pub use reading::MODEL_KEYS;
pub use reference_points::Equilibrium;
pub use truth::{Constant, Truth};
use year::Row;
pub use year::Year;

use crate::language::noise::{Shape, Stream};
use crate::model::setting::{Classes, Setting};

/// The name of the one operating model of a study that has no `[model]`.
pub const BASE_MODEL: &str = "base";

/// Adds a stream to `streams`, unless the `setting` that scales it is plainly 0.
fn stream(streams: &mut Vec<Stream>, name: impl Into<String>, shape: Shape, setting: &Setting) -> Option<usize> {
    (setting.number() != Some(0.0)).then(|| {
        streams.push(Stream { name: name.into(), shape });
        streams.len() - 1
    })
}

/// The name of the noise stream `plain` for the stock of these `classes`.
fn stream_of(plain: &str, classes: &Classes) -> String {
    classes.stock.as_ref().map_or(plain.to_owned(), |stock| format!("{plain}_{}", stock.name))
}
