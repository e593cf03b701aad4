//! Counting the steps of work that many threads share.

use std::sync::{Mutex, PoisonError};

use crate::ground::error::Result;
use crate::ground::watch::Watch;

pub struct Progress<'w> {
    watch: &'w Watch,
    stage: &'static str,
    done: Mutex<u64>,
    total: u64,
}

impl<'w> Progress<'w> {
    pub fn new(stage: &'static str, steps: usize, watch: &'w Watch) -> Self {
        Self { watch, stage, done: Mutex::new(0), total: steps as u64 }
    }

    /// Tells of one more step done. It is an error if the work has been cancelled.
    pub fn step(&self) -> Result<()> {
        // The lock is held while telling, so that the counts arrive in order.
        let mut done = self.done.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        self.watch.progress(self.stage, *done, self.total);
        self.watch.go_on()
    }
}
