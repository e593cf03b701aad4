//! One device's share of a batch.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::Shaders;
use super::device::{Bindings, Device, Download, Head, Kernel, Scratch};
use super::futures::{Block, Futures};
use super::limits::Extent;
use super::numbers::bits;
use super::pieces::{Pace, Piece, Remaining};
use super::reduce::{Reducer, Sizes};
use crate::engine::{Job, Summary};
use crate::ground::error::Result;

/// The device computes one piece while the one before is read.
const IN_FLIGHT: usize = 2;

/// The settings of a dispatch of `project`. The twin of `Projection` in `shaders/closed_loop.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Projection {
    /// Candidates × replicates.
    pub invocations: u32,
    /// The replicates that each candidate is run on.
    pub replicates: u32,
    /// The length of a row of the futures.
    pub futures_width: u32,
    /// Where these replicates start in that row.
    pub futures_offset: u32,
    /// The length of a row of the values.
    pub values_width: u32,
    /// Where these replicates start in that row.
    pub values_offset: u32,
    /// The rows of values for each candidate.
    pub columns: u32,
    /// The first year to run, counted from 0.
    pub first_year: u32,
    /// The year after the last.
    pub end_year: u32,
}

/// A batch that the devices are working through.
pub struct Task<'a> {
    pub job: &'a Job<'a>,
    /// One for each operating model.
    pub extents: &'a [Extent],
    /// One for each operating model.
    pub shaders: &'a Shaders,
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

/// A variant on one device.
struct Loaded {
    models: Vec<LoadedModel>,
    /// How fast it has run.
    pace: Pace,
}

struct LoadedModel {
    kernel: Kernel,
    /// The content of `shared_numbers`.
    numbers: Buffer,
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
    /// By variant.
    loaded: FxHashMap<usize, Loaded>,
    futures: Futures,
    /// Made when summaries are first wanted.
    reducer: Option<Reducer>,
    /// Each replicate's columns.
    values: Scratch,
    /// The state that does not fit in an invocation's variables, or must outlast a dispatch.
    carried: Scratch,
}

impl Worker {
    pub fn new(device: Device) -> Self {
        Self {
            device,
            loaded: FxHashMap::default(),
            futures: Futures::default(),
            reducer: None,
            values: Scratch::default(),
            carried: Scratch::default(),
        }
    }

    pub fn forget_variants(&mut self) {
        self.loaded.clear();
    }

    /// Runs pieces of `task` until none is left.
    pub fn work(&mut self, task: &Task) -> Result<()> {
        let id = task.job.variant.id;
        let mut loaded = match self.loaded.remove(&id) {
            Some(loaded) => loaded,
            None => self.load(task)?,
        };
        if task.reduction.is_some() && self.reducer.is_none() {
            self.reducer = Some(Reducer::new(&mut self.device, task.job.plan)?);
        }
        let submissions = task.extents.iter().map(|extent| extent.years.div_ceil(extent.span)).min().unwrap_or(1);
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
                loaded.pace.took(piece.invocations(), began.elapsed() / submissions as u32);
                task.deliver(&piece, words);
            })?;
        }
        self.loaded.insert(id, loaded);
        Ok(())
    }

    fn load(&mut self, task: &Task) -> Result<Loaded> {
        let mut models = Vec::new();
        let mut most_work = 1;
        for (shader, extent) in task.shaders.iter().zip(task.extents) {
            let kernel = self.device.kernel(&shader.source, "project", Bindings { reads: 3, writes: 2 })?;
            let numbers = self.device.upload(&shader.numbers);
            models.push(LoadedModel { kernel, numbers });
            most_work = most_work.max((shader.operations + extent.turns) * extent.span);
        }
        Ok(Loaded { models, pace: Pace::guess(most_work) })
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

    /// Records the projection of `piece`, and returns the buffer that will hold its values. A dispatch covers the
    /// replicates of one block of futures, for as many years as its loops may take.
    fn project(&mut self, task: &Task, loaded: &Loaded, piece: &Piece) -> Result<Buffer> {
        let plan = task.job.plan;
        let device = &mut self.device;
        let rows = piece.candidates.clone().flat_map(|candidate| task.job.batch.row(candidate));
        let parameters = device.upload(&rows.map(|&value| bits(value)).collect::<Vec<_>>());
        let values = self.values.at_least(device, piece.invocations() * task.columns);

        let each = plan.study.replicates;
        let mut pooled = piece.replicates.start;
        while pooled < piece.replicates.end {
            let model = pooled / each;
            let replicate = pooled % each;
            let extent = &task.extents[model];
            let block_start = replicate - replicate % extent.block;
            let block = Block { model, replicates: block_start..each.min(block_start + extent.block) };
            let replicates = (block.replicates.end - replicate).min(piece.replicates.end - pooled);
            let invocations = piece.candidates.len() * replicates;

            let LoadedModel { kernel, numbers } = &loaded.models[model];
            let futures = self.futures.of(device, plan, extent, &block)?;
            let carried = self.carried.at_least(device, invocations * task.shaders[model].carried);
            for first_year in (0..extent.years).step_by(extent.span) {
                let projection = Projection {
                    invocations: invocations as u32,
                    replicates: replicates as u32,
                    futures_width: block.replicates.len() as u32,
                    futures_offset: (replicate - block_start) as u32,
                    values_width: piece.replicates.len() as u32,
                    values_offset: (pooled - piece.replicates.start) as u32,
                    columns: task.columns as u32,
                    first_year: first_year as u32,
                    end_year: extent.years.min(first_year + extent.span) as u32,
                };
                device.dispatch(kernel, invocations, &projection, &[numbers, &parameters, &futures, &values, &carried]);
                if extent.is_spread() {
                    device.submit();
                }
            }
            pooled += replicates;
        }
        Ok(values)
    }
}
