//! One device's share of a batch.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::Shaders;
use super::device::{Device, Download, Kernel, Scratch};
use super::futures::Futures;
use super::limits::Extent;
use super::numbers::bits;
use super::pieces::{Pace, Piece, Remaining};
use super::reduce::{Reducer, Sizes};
use crate::engine::{Job, Summary};
use crate::ground::error::Result;

/// The device computes one piece while the one before is read.
const IN_FLIGHT: usize = 2;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Projection {
    pub invocations: u32,
    pub replicates: u32,
    pub futures_width: u32,
    pub futures_offset: u32,
    pub values_width: u32,
    pub values_offset: u32,
    pub columns: u32,
    pub first_year: u32,
    pub end_year: u32,
}

/// A batch that the devices are working through.
pub struct Task<'a> {
    pub job: &'a Job<'a>,
    pub extents: &'a [Extent],
    pub shaders: &'a Shaders,
    pub columns: usize,
    /// If summaries are wanted from the device.
    pub reduction: Option<Sizes>,
    pub remaining: Mutex<Remaining>,
    /// Empty if they are not wanted.
    pub summaries: Mutex<&'a mut [Summary]>,
    pub values: Mutex<&'a mut [f32]>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl Task<'_> {
    /// Puts what came back for `piece` in its place.
    fn deliver(&self, piece: &Piece, mut words: &[u32]) {
        if let Some(sizes) = self.reduction {
            let summaries = words.split_off(..piece.candidates.len() * sizes.summary()).unwrap_or_default();
            let places = &mut lock(&self.summaries)[piece.candidates.clone()];
            places
                .iter_mut()
                .zip(summaries.chunks(sizes.summary()))
                .for_each(|(place, words)| *place = sizes.read(words));
        }
        let (all, width) = (&self.job.batch.replicates, piece.replicates.len());
        let mut values = lock(&self.values);
        let rows = values
            .chunks_mut(all.len())
            .skip(piece.candidates.start * self.columns)
            .take(piece.candidates.len() * self.columns);
        for (row, words) in rows.zip(words.chunks(width)) {
            row[piece.replicates.start - all.start..][..width].copy_from_slice(bytemuck::cast_slice(words));
        }
    }
}

/// A variant on one device: each model's kernel and numbers, and how fast they have run.
struct Loaded {
    models: Vec<(Kernel, Buffer)>,
    pace: Pace,
}

pub struct Worker {
    pub device: Device,
    loaded: FxHashMap<usize, Loaded>,
    futures: Futures,
    reducer: Option<Reducer>,
    values: Scratch,
    carried: Scratch,
}

impl Worker {
    pub fn new(device: Device) -> Self {
        let (values, carried) = Default::default();
        Self { device, loaded: FxHashMap::default(), futures: Futures::default(), reducer: None, values, carried }
    }

    pub fn forget_variants(&mut self) {
        self.loaded.clear();
    }

    /// Runs pieces of `task` until none is left.
    pub fn work(&mut self, task: &Task) -> Result<()> {
        let id = task.job.variant.id;
        let mut loaded = self.loaded.remove(&id).map_or_else(|| self.load(task), Ok)?;
        if task.reduction.is_some() && self.reducer.is_none() {
            self.reducer = Some(Reducer::new(&mut self.device, task.job.plan)?);
        }
        let submissions = task.extents.iter().map(|extent| extent.years.div_ceil(extent.span)).min().unwrap_or(1);
        let mut flying = VecDeque::new();
        loop {
            while flying.len() < IN_FLIGHT {
                let Some(piece) = lock(&task.remaining).take(loaded.pace.size()) else { break };
                flying.push_back((Instant::now(), self.launch(task, &loaded, &piece)?, piece));
            }
            let Some((began, download, piece)) = flying.pop_front() else { break };
            self.device.receive(download, |words| {
                loaded.pace.took(piece.invocations(), began.elapsed() / submissions as u32);
                task.deliver(&piece, words);
            })?;
        }
        self.loaded.insert(id, loaded);
        Ok(())
    }

    fn load(&mut self, task: &Task) -> Result<Loaded> {
        let models = task.shaders.iter().map(|shader| {
            Ok((self.device.kernel(&shader.source, "project", (3, 2))?, self.device.upload(&shader.numbers)))
        });
        let work = task
            .shaders
            .iter()
            .zip(task.extents)
            .map(|(shader, extent)| (shader.operations + extent.turns) * extent.span);
        Ok(Loaded { models: models.collect::<Result<_>>()?, pace: Pace::guess(work.max().unwrap_or(1)) })
    }

    /// Sends off the projection of `piece`, its reduction and its download.
    fn launch(&mut self, task: &Task, loaded: &Loaded, piece: &Piece) -> Result<Download> {
        let (plan, device, candidates) = (task.job.plan, &mut self.device, piece.candidates.len());
        let rows = piece.candidates.clone().flat_map(|candidate| task.job.batch.row(candidate));
        let parameters = device.upload(&rows.map(|&value| bits(value)).collect::<Vec<_>>());
        let values = self.values.at_least(device, piece.invocations() * task.columns);

        let (each, mut at) = (plan.study.replicates, piece.replicates.start);
        while at < piece.replicates.end {
            let (model, replicate) = (at / each, at % each);
            let (extent, (kernel, numbers)) = (&task.extents[model], &loaded.models[model]);
            let first = replicate - replicate % extent.block;
            let block = first..each.min(first + extent.block);
            let replicates = (block.end - replicate).min(piece.replicates.end - at);
            let futures = self.futures.of(device, plan, (model, extent), block.clone())?;
            let invocations = candidates * replicates;
            let carried = self.carried.at_least(device, invocations * task.shaders[model].carried);
            for first_year in (0..extent.years).step_by(extent.span) {
                let projection = Projection {
                    invocations: invocations as u32,
                    replicates: replicates as u32,
                    futures_width: block.len() as u32,
                    futures_offset: (replicate - first) as u32,
                    values_width: piece.replicates.len() as u32,
                    values_offset: (at - piece.replicates.start) as u32,
                    columns: task.columns as u32,
                    first_year: first_year as u32,
                    end_year: extent.years.min(first_year + extent.span) as u32,
                };
                device.dispatch(kernel, invocations, &projection, &[numbers, &parameters, &futures, &values, &carried]);
                if extent.is_spread() {
                    device.submit();
                }
            }
            at += replicates;
        }

        let reducing = task.reduction.zip(self.reducer.as_mut());
        let summaries = reducing.map(|(sizes, reducer)| {
            (reducer.record(device, sizes, &values, candidates, task.columns), candidates * sizes.summary())
        });
        let values = (!lock(&task.values).is_empty()).then_some((&values, piece.invocations() * task.columns));
        Ok(device.download(&summaries.iter().map(|(buffer, words)| (buffer, *words)).chain(values).collect::<Vec<_>>()))
    }
}
