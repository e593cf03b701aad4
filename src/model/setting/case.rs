//! One replicate, as a model's settings see it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::tables::{Column, RowKey};
use super::{Axes, Point, Reads, Setting, Source};
use crate::ground::error::{Error, Result};

/// One replicate of an operating model, as its settings see it.
pub struct Case<N> {
    /// With none, every setting that differs between replicates is NaN. As NaN spreads, whatever
    /// still comes out as a number is shared by all replicates.
    pub replicate: Option<usize>,
    /// The replicate's value of each of the model's distributions.
    pub draws: Vec<N>,
    /// Its [joint draws](super::JointDraw), end to end. Without them, a resampled setting takes its mean.
    pub joint: Vec<N>,
    pub first_projected: i32,
    /// In a case that stands for every replicate, what gives the cells of tables that have rows for each.
    pub own_cells: Option<Box<dyn Fn(TableCell) -> N + Send>>,
    fault: RefCell<Option<Error>>,
    is_on_average: Cell<bool>,
    /// Kept only while the study is being searched for what it does not use.
    reads: Option<RefCell<Reads>>,
}

impl<N> Case<N> {
    pub fn new(replicate: Option<usize>, draws: Vec<N>, first_projected: i32) -> Self {
        let (fault, is_on_average) = (RefCell::new(None), Cell::new(false));
        Self {
            replicate,
            draws,
            joint: Vec::new(),
            first_projected,
            own_cells: None,
            fault,
            is_on_average,
            reads: None,
        }
    }

    /// Does `work` with each resampled setting at the mean of its years, and not in the year that was drawn.
    pub fn on_average<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = self.is_on_average.replace(true);
        let result = work();
        self.is_on_average.set(before);
        result
    }

    pub(super) fn is_on_average(&self) -> bool {
        self.is_on_average.get()
    }

    /// The same case, keeping a log of what is read of each setting.
    pub fn logged(self) -> Self {
        Self { reads: Some(RefCell::default()), ..self }
    }

    /// What has been read since [`Self::logged`].
    pub fn take_reads(&self) -> Reads {
        self.reads.as_ref().map(RefCell::take).unwrap_or_default()
    }

    #[inline]
    pub(super) fn log(&self, entry: impl FnOnce(&mut Reads)) {
        if let Some(reads) = &self.reads {
            entry(&mut reads.borrow_mut());
        }
    }

    /// Records something that had to be assumed about `subject`. Only the first note on a subject is kept.
    pub fn note(&self, subject: &str, note: impl FnOnce() -> String) {
        self.log(|reads| reads.assume(subject, note));
    }

    /// Whether `setting` differs between replicates and no replicate is chosen.
    pub fn is_unknown(&self, setting: &Setting) -> bool {
        self.replicate.is_none() && setting.axes.has(Axes::REPLICATE)
    }

    /// Records a fault, unless there already is one.
    pub fn fail(&self, fault: impl FnOnce() -> Error) {
        self.fault.borrow_mut().get_or_insert_with(fault);
    }

    /// The first fault met since the last check.
    pub fn check(&self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)
    }
}

/// A cell of a table that has rows for each replicate.
#[derive(Clone)]
pub struct TableCell {
    column: Arc<Source>,
    point: Point,
    row: RowKey,
}

impl TableCell {
    pub(super) fn new(source: Arc<Source>, column: &Column, point: Point) -> Self {
        Self { row: column.key(&point, 0, point.group), column: source, point }
    }

    /// What tells it from other cells.
    fn identity(&self) -> (usize, RowKey) {
        (Arc::as_ptr(&self.column).addr(), self.row)
    }

    pub fn value(&self, replicate: usize) -> f64 {
        self.column.columns()[0].value(&self.point, replicate)
    }
}

impl PartialEq for TableCell {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for TableCell {}

impl std::hash::Hash for TableCell {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.identity().hash(hasher);
    }
}
