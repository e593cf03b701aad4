//! Turning another crate's panic into an error. Some decoders panic on a damaged file, and wgpu on a lost device.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook, take_hook};

thread_local! {
    static CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// What `work` returns, or `None` if it panics. Whatever it was changing must then be dropped.
pub fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    let outer = CONTAINED.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    CONTAINED.set(outer);
    result.ok()
}

/// From now on a contained panic prints nothing. The hook is the whole process's, so only the command sets it.
pub fn quieten() {
    let usual = take_hook();
    set_hook(Box::new(move |panic| {
        if !CONTAINED.get() {
            usual(panic);
        }
    }));
}
