//! Runs a plan into a directory, batch by batch, in a way that can be stopped and taken up again.

mod merge;
mod schedule;
mod size;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::{Duration, Instant};

pub use merge::merge;
pub use schedule::{Pace, Shard};
pub use size::Size;

use crate::engine::{Batch, Engine, Evaluated, Plan, Want};
use crate::error::{Error, Result};
use crate::results::{Checkpoint, Directory, Piece, SegmentWriter, Setup, Stored, finish};
use crate::study::Keep;

/// Set this to have a run save what it has done and stop.
pub static STOP: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Replace a finished run, or throw away an unfinished one.
    pub force: bool,
    /// Go on with the unfinished run, if there is one.
    pub resume: bool,
    pub shard: Option<Shard>,
    pub pace: Pace,
    /// How long reading the study took.
    pub prepare: Duration,
}

pub enum Ended {
    Finished,
    /// A shard is done, and waits to be merged.
    Shard,
}

/// A batch on its way to the disk, with the totals so far of seconds and of bytes read back.
type Done = (Batch, Evaluated, f64, u64);

/// `progress` is told how much work is done, out of how much.
pub fn run(engine: &mut Engine, out: &Path, options: &Options, progress: &dyn Fn(u64, u64)) -> Result<Ended> {
    let plan = engine.plan();
    plan.check_runnable()?;
    let (shard, splits) = (options.shard.unwrap_or(Shard::WHOLE), schedule::may_split(engine));
    let fresh = Checkpoint {
        setup: Setup::new(plan, engine.backend().name()),
        shard: (shard.index, shard.count),
        span: shard.span(plan, splits),
        segments: Vec::new(),
        adapter: engine.gpu().map(|gpu| gpu.adapter.clone()),
        seconds: 0.0,
        bytes_read_back: 0,
    };
    let all = (plan.candidates() * plan.study.pooled()) as f64;
    let remaining = |checkpoint: &Checkpoint| (checkpoint.span.end - checkpoint.reached()) as f64 / all;
    let earlier = Checkpoint::read(out).ok().flatten().filter(|_| options.resume);
    Size::of(plan).check_disk(out, remaining(earlier.as_ref().unwrap_or(&fresh)), options.shard.is_none())?;

    let directory = Directory::lock(out)?;
    directory.check_spares(&fresh.setup, &[])?;
    let Some(checkpoint) = take_up(plan, &directory, fresh, options)? else { return Ok(Ended::Finished) };
    let (span, (seconds, bytes)) = (checkpoint.span.clone(), (checkpoint.seconds, checkpoint.bytes_read_back));
    let mut schedule = schedule::Schedule::new(engine, checkpoint.reached()..span.end, options.pace);
    let keep = plan.study.keep;

    // One batch is written while the next is simulated. Summaries are small enough for another to wait.
    let (sender, receiver) = sync_channel::<Done>(usize::from(keep < Keep::Replicates));
    let (simulated, written) = std::thread::scope(|scope| {
        let writer = scope.spawn(|| write_batches(plan, &directory, checkpoint, receiver, options.pace));
        let started = Instant::now();
        let simulate = move || {
            progress(schedule.position() - span.start, span.end - span.start);
            while let Some(batch) = schedule.next().filter(|_| !STOP.load(Ordering::Relaxed)) {
                let (began, whole) = (Instant::now(), batch.replicates.len() == plan.study.pooled());
                let want = Want {
                    summary: whole,
                    by_model: keep >= Keep::Models,
                    values: !whole || keep >= Keep::Replicates,
                    trajectories: keep == Keep::Trajectories,
                };
                let evaluated = engine.evaluate(&batch, want)?;
                schedule.took(&batch, began.elapsed());
                let totals =
                    (seconds + started.elapsed().as_secs_f64(), bytes + engine.gpu().map_or(0, |gpu| gpu.bytes_read));
                if sender.send((batch, evaluated, totals.0, totals.1)).is_err() {
                    break;
                }
                progress(schedule.position() - span.start, span.end - span.start);
            }
            Ok(())
        };
        let simulated: Result<()> = { simulate }();
        (simulated, writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    let resumable = |error: Error| {
        error.note(format!("what was done is saved in {}; add --resume to go on from there", out.display()))
    };
    let checkpoint = simulated.and(written).map_err(resumable)?;
    if checkpoint.reached() < checkpoint.span.end {
        let done = (checkpoint.reached() - checkpoint.span.start) as f64
            / (checkpoint.span.end - checkpoint.span.start) as f64;
        return Err(resumable(Error::new(format!("stopped after {:.0}% of the run", (100.0 * done).floor()))));
    }
    if options.shard.is_some() {
        return Ok(Ended::Shard);
    }
    let pieces = [Piece { folder: directory.unfinished(), checkpoint }];
    finish(plan, &directory, &pieces, options.prepare.as_secs_f64()).map_err(resumable)?;
    Ok(Ended::Finished)
}

/// The checkpoint to go on from: `fresh`, or the one in the directory. None if the run is finished.
fn take_up(plan: &Plan, directory: &Directory, fresh: Checkpoint, options: &Options) -> Result<Option<Checkpoint>> {
    let place = directory.path.display();
    let changed = |difference: String| {
        let error = Error::new(format!("the run in {place} cannot be resumed, as it differs in {difference}"));
        error.help("give it the inputs that it had, or start again with --force in place of --resume")
    };
    let earlier = if options.force && !options.resume { None } else { Checkpoint::read(&directory.path)? };
    match earlier {
        Some(mut earlier) if options.resume => {
            if !earlier.setup.version.ends_with(&fresh.setup.version) {
                earlier.setup.version += &format!(", then {}", fresh.setup.version);
            }
            let shard = (earlier.shard != fresh.shard)
                .then(|| format!("its shard, which was {}/{}", earlier.shard.0, earlier.shard.1));
            return fresh
                .setup
                .difference(&earlier.setup)
                .or(shard)
                .map_or(Ok(Some(earlier)), |difference| Err(changed(difference)));
        }
        Some(earlier) if !earlier.segments.is_empty() => {
            let holds = if earlier.reached() == earlier.span.end && earlier.shard.1 > 1 {
                "a finished shard"
            } else {
                "an unfinished run"
            };
            return Err(Error::new(format!("{place} holds {holds}"))
                .help("add --resume to go on with it, or --force to start again"));
        }
        _ if options.force => {}
        _ => match Stored::open(&directory.path) {
            Ok(finished) if options.resume => {
                return fresh.setup.difference(&finished.record.setup).map_or(Ok(None), |d| Err(changed(d)));
            }
            _ => directory.check_free(&[])?,
        },
    }
    directory.begin(plan, &fresh).map(|()| Some(fresh))
}

fn write_batches(
    plan: &Plan,
    directory: &Directory,
    mut checkpoint: Checkpoint,
    batches: Receiver<Done>,
    pace: Pace,
) -> Result<Checkpoint> {
    let mut open: Option<(SegmentWriter, Instant)> = None;
    let commit = |open: &mut Option<(SegmentWriter, Instant)>, checkpoint: &mut Checkpoint| {
        let Some((writer, _)) = open.take() else { return Ok(()) };
        checkpoint.segments.push(writer.close()?);
        directory.save(checkpoint)
    };
    for (batch, evaluated, seconds, bytes) in batches {
        let split = evaluated.summaries.is_empty();
        if split {
            commit(&mut open, &mut checkpoint)?;
        }
        // The open segment is as old as its first batch.
        let began = Instant::now()
            .checked_sub(Duration::from_secs_f64((seconds - checkpoint.seconds).max(0.0)))
            .unwrap_or_else(Instant::now);
        let (writer, since) = open.get_or_insert_with(|| {
            (SegmentWriter::new(plan, directory.unfinished(), checkpoint.reached(), split), began)
        });
        writer.write(&batch, &evaluated)?;
        (checkpoint.seconds, checkpoint.bytes_read_back) = (seconds, bytes);
        if split || since.elapsed().as_secs_f64() >= pace.save_seconds {
            commit(&mut open, &mut checkpoint)?;
        }
    }
    commit(&mut open, &mut checkpoint).map(|()| checkpoint)
}
