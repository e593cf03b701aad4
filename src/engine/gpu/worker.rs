//! One device's share of a batch.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::arithmetic::Arithmetic;
use super::code::Pack;
use super::device::{Device, Download, Head, Scratch};
use super::futures::Futures;
use super::kernels::Kernels;
use super::pieces::{Pace, Piece, Remaining};
use super::projection::Dispatches;
use super::reduce::{Reducer, Sizes};
use crate::engine::{Job, Summary};
use crate::ground::error::Result;

/// The device computes one piece while the one before is read.
const IN_FLIGHT: usize = 2;

/// A batch that the devices are working through.
pub struct Task<'a> {
    pub job: &'a Job<'a>,
    /// The pack of the job's variant, and the variant's place in it.
    pub pack: &'a Pack,
    pub rule: usize,
    pub arithmetic: Arithmetic,
    /// How many of each replicate's columns are computed.
    pub columns: usize,
    /// If summaries are wanted from the device.
    pub reduction: Option<Sizes>,
    /// What no device has taken yet.
    pub remaining: Mutex<Remaining>,
    /// One for each candidate; empty if they are not wanted.
    pub summaries: Mutex<&'a mut [Summary]>,
    /// Laid out as in [`Values`](crate::engine::Values); empty if they are not wanted.
    pub values: Mutex<&'a mut [f32]>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl Task<'_> {
    /// Puts what came back for `piece` in its place: its summaries, and then its values.
    fn deliver(&self, piece: &Piece, mut words: &[u32]) {
        if let Some(sizes) = self.reduction {
            let (summaries, values) = words.split_at(piece.candidates.len() * sizes.summary());
            let places = &mut lock(&self.summaries)[piece.candidates.clone()];
            for (place, summary) in places.iter_mut().zip(summaries.chunks(sizes.summary())) {
                *place = sizes.read(summary);
            }
            words = values;
        }
        let all = &self.job.batch.replicates;
        let first = piece.replicates.start - all.start;
        let width = piece.replicates.len();
        let mut values = lock(&self.values);
        let rows = values
            .chunks_mut(all.len())
            .skip(piece.candidates.start * self.columns)
            .take(piece.candidates.len() * self.columns);
        for (row, words) in rows.zip(words.chunks(width)) {
            row[first..first + width].copy_from_slice(bytemuck::cast_slice(words));
        }
    }
}

/// A pack on one device.
struct Loaded {
    /// One for each shader.
    kernels: Vec<Kernels>,
    /// How fast it has run.
    pace: Pace,
    /// Some drivers finish compiling in the first dispatch, whose time therefore says nothing.
    has_run: bool,
}

/// A piece that has been sent off.
struct Flight {
    piece: Piece,
    began: Instant,
    download: Download,
}

/// A device, and what it keeps from one batch to the next.
pub struct Worker {
    pub device: Device,
    /// By the first variant of each pack.
    loaded: FxHashMap<usize, Loaded>,
    futures: Futures,
    /// Made when summaries are first wanted.
    reducer: Option<Reducer>,
    /// Each replicate's columns.
    values: Scratch,
    /// The state that does not fit in registers, or must outlast a dispatch.
    work: Scratch,
    quads: Scratch,
}

impl Worker {
    pub fn new(device: Device) -> Self {
        Self {
            device,
            loaded: FxHashMap::default(),
            futures: Futures::default(),
            reducer: None,
            values: Scratch::default(),
            work: Scratch::default(),
            quads: Scratch::default(),
        }
    }

    pub fn forget_variants(&mut self) {
        self.loaded.clear();
    }

    /// Runs pieces of `task` until none is left.
    pub fn work(&mut self, task: &Task) -> Result<()> {
        let id = task.pack.variants[0];
        let mut loaded = match self.loaded.remove(&id) {
            Some(loaded) => loaded,
            None => self.load(task)?,
        };
        if task.reduction.is_some() && self.reducer.is_none() {
            self.reducer = Some(Reducer::new(&mut self.device, task.job.plan, task.arithmetic)?);
        }
        let years = task.job.plan.columns.years;
        let submissions = task.pack.shaders.iter().map(|shader| years.div_ceil(shader.span)).min().unwrap_or(1);
        let mut free_since = Instant::now();
        let mut flying = VecDeque::new();
        loop {
            while flying.len() < IN_FLIGHT {
                let Some(piece) = lock(&task.remaining).take(loaded.pace.size()) else { break };
                let began = Instant::now();
                let download = self.launch(task, &loaded, &piece)?;
                flying.push_back(Flight { piece, began, download });
            }
            let Some(Flight { piece, began, download }) = flying.pop_front() else { break };
            self.device.receive(download, |words| {
                // A piece may have waited behind the one before.
                let busy = began.max(free_since).elapsed();
                free_since = Instant::now();
                if std::mem::replace(&mut loaded.has_run, true) {
                    loaded.pace.took(piece.invocations(), busy / submissions as u32);
                }
                task.deliver(&piece, words);
            })?;
        }
        self.loaded.insert(id, loaded);
        Ok(())
    }

    fn load(&mut self, task: &Task) -> Result<Loaded> {
        let kernels =
            task.pack.shaders.iter().map(|shader| Kernels::compile(&mut self.device, shader)).collect::<Result<_>>()?;
        let most_work = task.pack.shaders.iter().map(|shader| shader.work * shader.span).fold(1, usize::max);
        Ok(Loaded { kernels, pace: Pace::guess(most_work), has_run: false })
    }

    /// Sends off the projection of `piece`, its reduction and its download.
    fn launch(&mut self, task: &Task, loaded: &Loaded, piece: &Piece) -> Result<Download> {
        let candidates = piece.candidates.len();
        let values = self.project(task, loaded, piece)?;
        let summaries;
        let mut wanted = Vec::new();
        if let (Some(sizes), Some(reducer)) = (task.reduction, &mut self.reducer) {
            summaries = reducer.record(&mut self.device, sizes, &values, candidates, task.columns);
            wanted.push(Head { buffer: &summaries, words: candidates * sizes.summary() });
        }
        if !lock(&task.values).is_empty() {
            wanted.push(Head { buffer: &values, words: piece.invocations() * task.columns });
        }
        Ok(self.device.download(&wanted))
    }

    /// Records the projection of `piece`, and returns the buffer that will hold its values.
    fn project(&mut self, task: &Task, loaded: &Loaded, piece: &Piece) -> Result<Buffer> {
        let (plan, device) = (task.job.plan, &mut self.device);
        let rows = piece.candidates.clone().map(|candidate| task.job.batch.row(candidate));
        let parameters = device.upload(&task.pack.parameters(task.rule, rows));
        let values = self.values.at_least(device, piece.invocations() * task.columns);
        for (shader, kernels) in task.pack.shaders.iter().zip(&loaded.kernels) {
            for dispatch in Dispatches::new(task, shader, piece) {
                let block = &dispatch.block;
                let noise = self.futures.noise(device, plan, block, task.arithmetic)?;
                let facts = self.futures.facts(device, plan, block, shader)?;
                let work = self.work.at_least(device, dispatch.places * shader.rows);
                let quads = self.quads.at_least(device, dispatch.places * 4 * shader.quads);
                let buffers = [&parameters, &noise, &facts, &values, &work, &quads];
                kernels.record(device, shader, &dispatch, plan.columns.years, &buffers);
            }
        }
        Ok(values)
    }
}
