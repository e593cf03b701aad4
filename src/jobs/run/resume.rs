//! Decides what to do with the work that a directory already holds.

use std::path::Path;

use super::Options;
use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::store::{Checkpoint, Directory, JOURNAL, MIXED, REVISION, Setup, Stored};

/// The checkpoint to go on from: `fresh`, or the one in the directory. None if the run is finished.
pub fn take_up(
    plan: &Plan,
    directory: &Directory,
    fresh: Checkpoint,
    options: &Options,
    watch: &Watch,
) -> Result<Option<Checkpoint>> {
    let place = &directory.path;
    let earlier = if options.force && !options.resume { None } else { Checkpoint::read(place)? };
    match earlier {
        Some(earlier) if options.resume => {
            if earlier.shard != fresh.shard {
                let (index, count) = earlier.shard;
                return Err(differs("run", place, &format!("its shard, which was {index}/{count}")));
            }
            directory.claim()?;
            if can_go_on("run", place, plan, &fresh.setup, &earlier.setup, watch)? {
                // The study's files may have other names or comments by now, and are copied again.
                directory.discard_copies(&earlier.setup)?;
                return Ok(Some(mended(earlier, &fresh.setup, place, watch)));
            }
        }
        Some(earlier) if !earlier.segments.is_empty() => {
            let is_shard = earlier.is_complete() && earlier.shard.1 > 1;
            let holds = if is_shard { "a finished shard" } else { "an unfinished run" };
            return Err(Error::new(format!("{} holds {holds}", place.display()))
                .help("add --resume to go on with it, or --force to start again"));
        }
        _ => {
            if options.resume
                && !options.force
                && let Ok(Stored { record, .. }) = Stored::open(place)
            {
                check_same("run", place, plan, finished_backend(&fresh.setup, &record.setup, options), &record.setup)?;
                finished_earlier(place, &record.setup, watch);
                return Ok(None);
            }
            directory.check_free(&[JOURNAL])?;
            directory.claim()?;
        }
    }
    directory.discard_unfinished()?;
    Ok(Some(fresh))
}

/// The backend to compare `theirs` under. Work may move between `gpu` and `cpu`, and to or from no other.
fn unfinished_backend<'a>(ours: &'a Setup, theirs: &'a Setup) -> &'a str {
    if theirs.goes_with(&ours.backend) { &theirs.backend } else { &ours.backend }
}

/// The same for finished results, which must be of the backend that is asked for, at least in part.
pub fn finished_backend<'a>(ours: &'a Setup, theirs: &'a Setup, options: &Options) -> &'a str {
    if options.is_auto || theirs.backend == MIXED { unfinished_backend(ours, theirs) } else { &ours.backend }
}

/// Whether a run of `plan` with `ours` would add to the work of `theirs`.
pub fn is_same_work(plan: &Plan, ours: &Setup, theirs: &Setup) -> bool {
    Setup::as_of(plan, unfinished_backend(ours, theirs), REVISION).difference_in_inputs(theirs).is_none()
}

/// Whether the saved work of a run or a tuning, `what`, can be added to. The work of another study is an error. That of
/// an older revision cannot, and is to be done again.
pub fn can_go_on(what: &str, place: &Path, plan: &Plan, ours: &Setup, theirs: &Setup, watch: &Watch) -> Result<bool> {
    theirs.check_not_newer(place)?;
    let as_of_then = Setup::as_of(plan, unfinished_backend(ours, theirs), theirs.revision);
    if let Some(difference) = as_of_then.difference_in_inputs(theirs) {
        return Err(differs(what, place, &difference));
    }
    // A program that has crashed must be mended before its work can go on.
    if let Some(warning) = on_changed_program(ours, theirs) {
        watch.warn(&warning);
    }
    if theirs.revision != REVISION {
        watch.note(&format!(
            "the unfinished {what} in {} was begun by {}, and revision {REVISION} gives some studies other results; \
             its work is done again from the start, so that the two are not mixed",
            place.display(),
            theirs.maker()
        ));
    }
    if theirs.revision == REVISION && theirs.backend != ours.backend {
        watch.note(&format!(
            "the {what} in {} was on {}, and continues on {}",
            place.display(),
            theirs.backend,
            ours.backend
        ));
    }
    Ok(theirs.revision == REVISION)
}

fn on_changed_program(ours: &Setup, theirs: &Setup) -> Option<String> {
    Some(format!(
        "the program of estimator `{}` was changed while the work was unfinished, and what it had done is kept; if the change \
         alters its answers, start again with --force",
        ours.changed_program(theirs)?
    ))
}

/// Says so if the finished results that `--resume` found are not what running again would give.
pub fn finished_earlier(place: &Path, setup: &Setup, watch: &Watch) {
    if setup.revision != REVISION {
        watch.note(&format!(
            "the results in {} were made by {}, and revision {REVISION} gives some studies other results; to run \
             the study again, give --force in place of --resume",
            place.display(),
            setup.maker()
        ));
    }
}

/// Refuses if `theirs` is of other inputs than `plan`, whichever revision made it.
fn check_same(what: &str, place: &Path, plan: &Plan, backend: &str, theirs: &Setup) -> Result<()> {
    match Setup::as_of(plan, backend, theirs.revision).difference(theirs) {
        Some(difference) => Err(differs(what, place, &difference)),
        None => Ok(()),
    }
}

fn differs(what: &str, place: &Path, difference: &str) -> Error {
    Error::new(format!("the {what} in {} cannot be resumed, as it differs in {difference}", place.display()))
        .help("give it the inputs that it had, or start again with --force in place of --resume")
}

/// `earlier`, less any damaged work, and naming the files and the version that it goes on with.
fn mended(mut earlier: Checkpoint, ours: &Setup, place: &Path, watch: &Watch) -> Checkpoint {
    if let Some(file) = earlier.drop_damaged(place) {
        watch.note(&format!("{} is missing or damaged, so the run goes on from before it", file.display()));
    }
    earlier.setup.inputs.clone_from(&ours.inputs);
    if ours.has_estimators {
        earlier.warnings.get_or_insert_default().extend(on_changed_program(ours, &earlier.setup));
        earlier.setup.study.clone_from(&ours.study);
    }
    if !earlier.setup.version.ends_with(&ours.version) {
        earlier.setup.version += &format!(", then {}", ours.version);
    }
    earlier
}
