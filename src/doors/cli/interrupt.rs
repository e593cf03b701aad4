//! Ctrl-C and its like, which ask long work to save what it has done and stop.

use crate::ground::watch::Watch;

/// From now on the first signal cancels `watch`, and one that finds it cancelled ends the program at once.
pub fn listen(watch: &Watch) {
    let for_ctrl_c = watch.clone();
    // Without a handler the program just ends, and the work goes on from its last save.
    let _ = ctrlc::set_handler(move || stop(&for_ctrl_c));
    #[cfg(unix)]
    listen_for_termination(watch.clone());
}

fn stop(watch: &Watch) {
    if watch.is_cancelled() {
        std::process::exit(130);
    }
    watch.cancel();
}

/// Slurm sends SIGTERM at its time limit, and a terminal sends SIGHUP as it closes.
#[cfg(unix)]
fn listen_for_termination(watch: Watch) {
    use signal_hook::consts::{SIGHUP, SIGTERM};

    // `nohup` works by leaving SIGHUP ignored, and a handler would undo that. Where it cannot be told, it is left alone.
    let hang_up = (is_ignored(SIGHUP) == Some(false)).then_some(SIGHUP);
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(hang_up.into_iter().chain([SIGTERM])) {
        std::thread::spawn(move || {
            for _ in signals.forever() {
                stop(&watch);
            }
        });
    }
}

/// Only Linux tells this without unsafe code.
#[cfg(unix)]
fn is_ignored(signal: i32) -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u64::from_str_radix(mask.trim(), 16).ok()? & (1 << (signal - 1)) != 0)
}
