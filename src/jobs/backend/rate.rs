//! Times a backend.

use std::time::Instant;

use crate::engine::{Batch, Engine, Want, gpu};
use crate::ground::error::Result;

/// The values of one batch.
const BYTES: usize = 12 << 20;
/// A GPU that keeps the values to itself takes batches so many times as large.
const ON_DEVICE: usize = 16;

/// The replicates, over all its candidates, of a batch as large as a run's.
pub fn most_at_once(engine: &Engine) -> usize {
    let plan = engine.plan();
    let factor = if engine.gpu().is_some() && gpu::reduces_on_device(plan) { ON_DEVICE } else { 1 };
    (BYTES / size_of::<f32>() / plan.columns.count(false)).max(plan.study.pooled()) * factor
}

/// The batches of one size that have been timed.
#[derive(Default)]
struct Timed {
    size: usize,
    replicate_years: f64,
    seconds: f64,
}

/// Replicate-years a second for a `rule`. The batches grow to the `most` replicates while there is time, and the first,
/// which compiles, is not counted. Candidates that would need other shaders are left out.
pub fn rate(engine: &mut Engine, rule: usize, most: usize, seconds: f64) -> Result<f64> {
    let plan = engine.plan();
    let design = &plan.study.rules[rule].design;
    let pooled = plan.study.pooled();
    let variant = plan.variant(rule, &design.candidate(0))?.id;
    let mut rows = Vec::new();
    for row in (0..design.len().clamp(1, most.div_ceil(pooled))).map(|position| design.candidate(position)) {
        if plan.variant(rule, &row)?.id == variant {
            rows.push(row);
        }
    }

    let mut started = Instant::now();
    let mut size = pooled.min(1000);
    let mut timed = Timed::default();
    for turn in 0.. {
        // A slow backend takes part of the replicates, and so leaves out their statistics.
        let candidates = (size / pooled).max(1);
        let parameters = rows.iter().cycle().take(candidates).flatten().copied().collect();
        let batch = Batch { rule, candidates, parameters, replicates: 0..size.min(pooled) };
        let began = Instant::now();
        engine.refit_all(true);
        let evaluated = engine.evaluate(&batch, Want { summary: batch.replicates.len() == pooled, ..Want::default() });
        engine.refit_all(false);
        evaluated?;
        let took = began.elapsed().as_secs_f64();
        if turn == 0 {
            started = Instant::now();
            continue;
        }
        if timed.size != size {
            timed = Timed { size, ..Timed::default() };
        }
        timed.replicate_years += (candidates * batch.replicates.len() * plan.columns.years) as f64;
        timed.seconds += took;
        if started.elapsed().as_secs_f64() >= seconds {
            break;
        }
        if took < seconds / 8.0 {
            size = (size * 4).min(most);
        }
    }
    Ok(timed.replicate_years / timed.seconds)
}
