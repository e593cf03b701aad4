//! Evaluates candidates into tables in memory, with the rows that a run would write.

use std::ops::Range;
use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;

use super::schedule::{Room, want};
use super::{Pace, Size, memory};
use crate::engine::{Batch, Engine, Evaluated, Plan, counted};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::ground::words;
use crate::model::study::Keep;
use crate::store::{Rows, Summarised};

/// Rows of replicates and of trajectories are built this many at a time.
const ROWS_AT_ONCE: usize = 1 << 17;
/// In memory the names in a row are not compressed, and the tables are held twice while their parts are joined.
const BYTES_IN_MEMORY_PER_BYTE: f64 = 4.0;
/// Work that needs less than this is not worth asking the system about, which an optimiser would do at every step.
const SMALL_BYTES: f64 = 64e6;
const LESS: &str = "evaluate fewer candidates at a time, keep less, or run the study into a directory";

/// Candidates of one rule.
pub struct Wanted {
    pub rule: usize,
    /// The number, counted from 0, that the first has in the tables.
    pub first: usize,
    /// A full row of parameters for each; none for the rule's own candidates.
    pub rows: Option<Vec<Vec<f64>>>,
}

impl Wanted {
    fn count(&self, plan: &Plan) -> usize {
        self.rows.as_ref().map_or(plan.study.rules[self.rule].design.len(), Vec::len)
    }

    fn batch(&self, plan: &Plan, positions: Range<usize>) -> Batch {
        let Some(rows) = &self.rows else { return plan.batch(self.rule, positions) };
        Batch {
            rule: self.rule,
            candidates: positions.len(),
            parameters: rows[positions].concat(),
            replicates: 0..plan.study.pooled(),
        }
    }
}

/// The tables of a run. The last two are there if the study keeps them.
#[derive(Clone, Debug)]
pub struct Tables {
    pub summary: RecordBatch,
    pub counts: RecordBatch,
    /// If the study has estimators.
    pub fits: Option<RecordBatch>,
    pub replicates: Option<RecordBatch>,
    pub trajectories: Option<RecordBatch>,
}

/// Evaluates all that is `wanted`, which must be at least one candidate. The tables are all of one backend.
pub fn evaluate(engine: &mut Engine, wanted: &[Wanted], watch: &Watch) -> Result<Tables> {
    engine.or_on_cpu(watch, |engine| evaluate_all(engine, wanted, watch))
}

fn evaluate_all(engine: &mut Engine, wanted: &[Wanted], watch: &Watch) -> Result<Tables> {
    let plan = engine.plan();
    let total = wanted.iter().map(|some| some.count(plan)).sum();
    check_memory(engine, total)?;
    let mut room = Room::new(engine, Pace { save_seconds: 2.0, ..Pace::default() });
    let mut parts = Parts::default();
    watch.progress("simulating", 0, total as u64);
    for some in wanted {
        let count = some.count(plan);
        let mut start = 0;
        while start < count {
            watch.go_on()?;
            let end = count.min(start + (room.replicates() / plan.study.pooled()).max(1));
            let batch = some.batch(plan, start..end);
            let began = Instant::now();
            let evaluated = engine.evaluate(&batch, want(plan.study.keep, true))?;
            room.took(&batch, began.elapsed());
            parts.add(plan, some.first + start, &batch, evaluated);
            watch.progress("simulating", parts.candidates.len() as u64, total as u64);
            start = end;
        }
    }
    let has_estimators = plan.study.estimators().next().is_some();
    Ok(Tables {
        summary: Rows::summary(plan, &parts.candidates).batch(),
        counts: Rows::counts(plan, counted(has_estimators), &parts.candidates).batch(),
        fits: has_estimators.then(|| Rows::fits(plan, &parts.candidates).batch()),
        replicates: join(&parts.replicates)?,
        trajectories: join(&parts.trajectories)?,
    })
}

fn check_memory(engine: &Engine, candidates: usize) -> Result<()> {
    let plan = engine.plan();
    let needed = BYTES_IN_MEMORY_PER_BYTE * Size::of_candidates(plan, candidates).bytes;
    if needed > SMALL_BYTES && !memory::has_room(needed) {
        let message = format!("the tables need about {} of memory, which is more than is free", words::bytes(needed));
        return Err(Error::new(message).help(LESS));
    }
    let values = plan.columns.count(false) * plan.study.pooled();
    if 8.0 * values as f64 > SMALL_BYTES {
        Size::check_memory(plan, engine.backend().name(), 1)?;
    }
    Ok(())
}

/// The results so far.
#[derive(Default)]
struct Parts {
    candidates: Vec<Summarised>,
    replicates: Vec<RecordBatch>,
    trajectories: Vec<RecordBatch>,
}

impl Parts {
    /// `first` is the number of the batch's first candidate, counted from 0.
    fn add(&mut self, plan: &Plan, first: usize, batch: &Batch, evaluated: Evaluated) {
        let size = batch.candidates * batch.replicates.len();
        let spans = |each: usize| (0..size).step_by(each).map(move |start| start..size.min(start + each));
        if let Some(values) = &evaluated.values {
            for span in spans(ROWS_AT_ONCE) {
                self.replicates.push(Rows::replicates(plan, first, batch, &evaluated.summaries, values, span).batch());
            }
            if plan.study.keep == Keep::Trajectories {
                for span in spans(ROWS_AT_ONCE.div_ceil(plan.columns.years)) {
                    self.trajectories.push(Rows::trajectories(plan, first, batch, values, span).batch());
                }
            }
        }
        for (position, summary) in evaluated.summaries.into_iter().enumerate() {
            let parameters = batch.row(position).to_vec();
            self.candidates.push(Summarised { candidate: first + position, rule: batch.rule, parameters, summary });
        }
    }
}

/// One table of all the `parts`; none if there are none.
pub fn join(parts: &[RecordBatch]) -> Result<Option<RecordBatch>> {
    let joined = parts.first().map(|first| concat_batches(&first.schema(), parts)).transpose();
    joined.map_err(|cause| Error::new(format!("the results do not fit one table: {cause}")).help(LESS))
}
