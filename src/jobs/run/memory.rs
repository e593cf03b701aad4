//! How much memory there is to be had.

use std::path::Path;

/// Whether `bytes` more can be held. Linux promises memory that it lacks, and kills the program that then uses it, so
/// there the system's figure and the job's limit are read too.
pub fn has_room(bytes: f64) -> bool {
    let mut trial = Vec::<u8>::new();
    let is_granted = trial.try_reserve_exact(bytes as usize).is_ok();
    // Without this the compiler may drop an allocation that is never used, and call it a success.
    std::hint::black_box(&trial);
    is_granted && available().is_none_or(|available| bytes <= available)
}

/// In bytes, where the system tells.
pub fn available() -> Option<f64> {
    free_memory().into_iter().chain(job_limit()).reduce(f64::min)
}

fn free_memory() -> Option<f64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes = |key: &str| {
        let figure = text.lines().find_map(|line| line.strip_prefix(key))?;
        figure.trim().trim_end_matches(" kB").parse::<f64>().ok()
    };
    Some(1024.0 * (kibibytes("MemAvailable:")? + kibibytes("SwapFree:").unwrap_or(0.0)))
}

/// The tightest limit on the program's control group or any above it, which is how Slurm and containers set theirs.
fn job_limit() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let mut limits = Vec::new();
    for line in groups.lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let text = std::fs::read_to_string(Path::new(root).join(folder).join(file)).unwrap_or_default();
            limits.extend(text.trim().parse::<f64>());
        }
    }
    limits.into_iter().reduce(f64::min)
}
