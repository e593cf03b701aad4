//! Chooses where the replicates' histories and reference points are worked out: on the CPU, or on a GPU.
//!
//! Both give the same bits, so the choice can go by measured time and change no result. The CPU begins. If it has long to
//! go, the GPU is given a block, and keeps the work for as long as it is the faster.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use super::gpu::{self, TapeDevice};
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};
use crate::language::tape::{FlatTape, Tape, WIDTH};
use crate::model::fishery::{Facts, Histories, Model};

/// With less than this to go on the CPU, a GPU would not repay its opening and compilation.
const WORTH_SECONDS: f64 = 3.0;
/// Its first block is this share of what it can hold, as it may prove slow.
const TRIAL_SHARE: usize = 4;

/// The GPU that a plan may give histories to.
#[derive(Default)]
pub struct HistoryRace {
    /// The numbers of the adapters to choose from; none if the plan is for the CPU alone.
    adapters: Option<Vec<usize>>,
    /// Whether `CREEL_GPU_HISTORIES=always` has it take all that it can, however slow it is.
    is_forced: bool,
    /// Once it has been asked for; none if it could not be had, or has failed.
    device: OnceLock<Mutex<Option<TapeDevice>>>,
    note: Mutex<Option<String>>,
}

/// The histories of one operating model.
pub struct Course<'a> {
    pub histories: &'a Histories,
    pub model: &'a Model,
    pub shared: &'a Facts,
    /// How many facts a replicate has.
    pub row_length: usize,
}

impl HistoryRace {
    /// `adapters` are as for [`Engine::open`](super::Engine::open).
    pub fn with_gpu(adapters: &[usize]) -> Self {
        let is_forced = std::env::var("CREEL_GPU_HISTORIES").as_deref() == Ok("always");
        Self { adapters: Some(adapters.to_vec()), is_forced, ..Self::default() }
    }

    /// What the user should know of the GPU's part, if it has had one.
    pub fn note(&self) -> Option<String> {
        self.note.lock().ok()?.clone()
    }

    /// Hands `take` each of these `replicates` in turn, with its facts.
    pub fn run(&self, course: &Course, replicates: Range<usize>, mut take: impl FnMut(usize, Vec<f64>)) -> Result<()> {
        let mut next = replicates.start;
        // Seconds for each replicate. The GPU's are 0 until it has been tried.
        let (mut on_cpu, mut on_gpu) = (0.0, 0.0);
        let flat = OnceLock::new();
        while next < replicates.end {
            let left = next..replicates.end;
            let is_worth_it = on_gpu < on_cpu && (on_gpu > 0.0 || on_cpu * left.len() as f64 > WORTH_SECONDS);
            let is_wanted = self.adapters.is_some() && (is_worth_it || self.is_forced);
            let from_gpu = is_wanted.then(|| {
                let flat = flat.get_or_init(|| course.histories.tape().and_then(FlatTape::new)).as_ref()?;
                self.on_gpu(course, flat, left.clone(), on_gpu == 0.0, &mut on_gpu)
            });
            let rows = from_gpu.flatten().unwrap_or_else(|| {
                let (part, began) = (next..left.end.min(next + at_once_on_cpu(course.row_length)), Instant::now());
                let rows = course.histories.rows(course.model, Some(course.shared), part);
                on_cpu = began.elapsed().as_secs_f64() / rows.len() as f64;
                rows
            });
            for row in rows {
                take(next, row?);
                next += 1;
            }
        }
        Ok(())
    }

    /// The rows of a block from the start of `left`, if the GPU is free and can take one. Sets its `seconds` for each.
    fn on_gpu(
        &self,
        course: &Course,
        flat: &FlatTape,
        left: Range<usize>,
        is_trial: bool,
        seconds: &mut f64,
    ) -> Option<Vec<Result<Vec<f64>>>> {
        let block = TapeDevice::block(flat)?.div_ceil(if is_trial { TRIAL_SHARE } else { 1 }).min(left.len());
        // Another operating model may have it. Waiting could be for a task that this very thread has set aside.
        let mut device = self.device.get_or_init(|| Mutex::new(self.open())).try_lock().ok()?;
        let lent = Mutex::new(Ok(device.take()?));
        let run = |tape: &Tape, inputs: &[Vec<f64>]| {
            let Ok(mut lent) = lent.lock() else { return vec![None; inputs.len()] };
            let found = lent.as_mut().map_err(|error: &mut Error| error.clone());
            found.and_then(|device| checked(device, tape, flat, inputs)).unwrap_or_else(|error| {
                *lent = Err(error);
                inputs.chunks(WIDTH).flat_map(|inputs| tape.run(inputs)).collect()
            })
        };
        let began = Instant::now();
        let part = left.start..left.start + block;
        let rows = course.histories.rows_by(course.model, Some(course.shared), part, block, &run);
        *seconds = began.elapsed().as_secs_f64() / block as f64;
        match lent.into_inner().ok()? {
            Ok(sound) => {
                self.tell(format!("{} ran some of the replicates' histories", sound.name));
                *device = Some(sound);
            }
            Err(error) => self.tell_of(&error),
        }
        Some(rows)
    }

    fn open(&self) -> Option<TapeDevice> {
        let adapters = self.adapters.as_ref()?;
        if !self.is_forced && (gpu::is_withheld() || !gpu::has_hardware()) {
            return None;
        }
        let opened = contain(|| TapeDevice::open(adapters, self.is_forced));
        opened.unwrap_or_else(|| Err(driver_failed())).inspect_err(|error| self.tell_of(error)).ok()?
    }

    fn tell(&self, note: String) {
        if let Ok(mut told) = self.note.lock() {
            *told = Some(note);
        }
    }

    fn tell_of(&self, error: &Error) {
        self.tell(format!("the CPU ran the histories, because {}", error.message()));
    }
}

fn driver_failed() -> Error {
    Error::new("the GPU failed in its driver")
}

/// What `device` gives for `inputs`, unless the CPU gives other bits for the last few.
fn checked(
    device: &mut TapeDevice,
    tape: &Tape,
    flat: &FlatTape,
    inputs: &[Vec<f64>],
) -> Result<Vec<Option<Vec<f64>>>> {
    let found = contain(|| device.run(tape, flat, inputs)).unwrap_or_else(|| Err(driver_failed()))?;
    let first = inputs.len().saturating_sub(WIDTH);
    let is_same = |a: &f64, b: &f64| a == b || (a.is_nan() && b.is_nan());
    for (found, wanted) in found[first..].iter().zip(tape.run(&inputs[first..])) {
        // On the CPU a replicate also meets the guards of its neighbours' further turns of a loop, so it may fail more.
        if wanted.is_some_and(|wanted| {
            found.as_ref().is_none_or(|found| !found.iter().zip(&wanted).all(|(a, b)| is_same(a, b)))
        }) {
            return Err(Error::new(format!("the GPU, {}, failed its check on them", device.name)));
        }
    }
    Ok(found)
}

/// So many replicates keep every thread busy, and take little memory.
fn at_once_on_cpu(row_length: usize) -> usize {
    const BYTES_FOR_A_THREAD: usize = 4 << 20;
    let blocks = (BYTES_FOR_A_THREAD / (WIDTH * size_of::<f64>() * row_length.max(1))).clamp(1, 8);
    blocks * WIDTH * rayon::current_num_threads()
}
