//! Shows the events of long work on standard error: its warnings, its notes and a bar of its progress.

use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};

use super::interrupt;
use crate::ground::watch::{Event, Watch};

/// The bar that is on the terminal. There is only one terminal, and whatever prints must first clear it.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// A watch that prints warnings and notes, and draws progress if standard error is a terminal.
pub fn watch() -> Watch {
    Watch::new(show)
}

/// As [`watch`], and from now on Ctrl-C cancels it. Once it is cancelled, Ctrl-C ends the program at once.
///
/// A command calls this only once.
pub fn interruptible() -> Watch {
    let watch = watch();
    interrupt::listen(&watch);
    watch
}

/// Does `work` that saves what it has done at the first Ctrl-C. Afterwards one Ctrl-C is enough again.
pub fn interruptibly<T>(work: impl FnOnce(&Watch) -> T) -> T {
    let watch = interruptible();
    let ended = work(&watch);
    watch.cancel();
    ended
}

/// Shows one event.
pub fn show(event: Event) {
    match event {
        Event::Warning(warning) => print_above_bar(&format!("warning: {warning}")),
        Event::Note(note) => print_above_bar(&format!("note: {note}")),
        Event::Progress { done, total, .. } if done >= total => clear_bar(),
        Event::Progress { done, total, .. } => {
            let mut bar = bar();
            let bar = bar.get_or_insert_with(new_bar);
            bar.set_length(total);
            bar.set_position(done);
        }
    }
}

/// Takes away the bar, if there is one.
pub fn clear_bar() {
    if let Some(bar) = bar().take() {
        bar.finish_and_clear();
    }
}

fn bar() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed} so far, {eta} to go");
    ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

fn print_above_bar(text: &str) {
    let print = || {
        let _ = writeln!(std::io::stderr(), "{text}");
    };
    match bar().as_ref() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}
