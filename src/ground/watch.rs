//! How long work tells of its progress, and how it is asked to stop.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::{Error, Result};

/// Something that work in progress has to tell.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something to know before trusting the results, such as rows of a table that were not used.
    Warning(&'a str),
    /// Something about how the work is being done, such as the backend that was chosen.
    Note(&'a str),
    /// So much of a stage of the work is done.
    Progress {
        /// What is being done, such as `"simulating"`.
        stage: &'a str,
        /// In units that mean something only beside `total`.
        done: u64,
        /// What `done` will come to.
        total: u64,
    },
}

type Callback = dyn Fn(Event) + Send + Sync;

/// Receives the [`Event`]s of long work, and can cancel it. The default receives nothing.
///
/// Clones share one callback and one state, so a clone on another thread can cancel the work.
#[derive(Clone, Default)]
pub struct Watch {
    callback: Option<Arc<Callback>>,
    cancelled: Arc<AtomicBool>,
}

impl Watch {
    /// A watch that hands each event to `callback`, which may be called from any thread.
    pub fn new(callback: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { callback: Some(Arc::new(callback)), cancelled: Arc::default() }
    }

    /// Asks the work to stop as soon as it can. It then returns an error, having saved what it can resume from.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// An error if the work has been cancelled.
    pub(crate) fn go_on(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::cancelled("the work was cancelled")) } else { Ok(()) }
    }

    pub(crate) fn warn(&self, warning: &str) {
        self.tell(Event::Warning(warning));
    }

    pub(crate) fn note(&self, note: &str) {
        self.tell(Event::Note(note));
    }

    pub(crate) fn progress(&self, stage: &str, done: u64, total: u64) {
        self.tell(Event::Progress { stage, done, total });
    }

    fn tell(&self, event: Event) {
        if let Some(callback) = &self.callback {
            callback(event);
        }
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").field("cancelled", &self.is_cancelled()).finish_non_exhaustive()
    }
}
