//! What a block of replicates brings to every candidate: its noise, and its own facts.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::device::{Bindings, Device, prelude};
use super::limits::Extent;
use super::numbers::bits;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::language::noise::Shape;

/// Blocks stay on the device while they fit in this many bytes. The rest are drawn again at need.
const KEPT_BYTES: u64 = 512 << 20;

/// The settings of a dispatch of `draw`. The twin of `Drawing` in `shaders/noise.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Drawing {
    /// Streams × pairs × replicates.
    pub invocations: u32,
    /// The replicates in the block, which is the length of a row.
    pub replicates: u32,
    /// The first of them, counted from 0 in its model.
    pub first_replicate: u32,
    /// The projection's first calendar year.
    pub first_year: i32,
    /// How many years it has.
    pub years: u32,
    /// How many pairs of an even year and the next cover those.
    pub pairs: u32,
}

/// A stream that the device draws. The twin of `Stream` in `shaders/noise.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stream {
    /// The generator's key.
    pub key: [u32; 2],
    /// 1 for normal draws, and 0 for uniform ones.
    pub normal: u32,
    /// The row of its first year in the block's buffer.
    pub first_row: u32,
}

pub fn source() -> String {
    prelude() + include_str!("../../../shaders/functions.wgsl") + include_str!("../../../shaders/noise.wgsl")
}

/// Some replicates of one operating model, counted from 0.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Block {
    pub model: usize,
    pub replicates: Range<usize>,
}

/// The blocks that one device holds.
#[derive(Default)]
pub struct Futures {
    kept: FxHashMap<Block, Buffer>,
    /// The latest block that there was no room to keep, which the next dispatch may well want too.
    latest: Option<(Block, Buffer)>,
}

impl Futures {
    /// The buffer of `block`: a row for each stream and year, and then for each fact that differs between replicates.
    pub fn of(&mut self, device: &mut Device, plan: &Plan, extent: &Extent, block: &Block) -> Result<Buffer> {
        if let Some(buffer) = self.kept.get(block) {
            return Ok(buffer.clone());
        }
        if let Some((latest, buffer)) = &self.latest
            && latest == block
        {
            return Ok(buffer.clone());
        }
        let buffer = device.storage(extent.futures * block.replicates.len());
        block.upload(device, plan, &buffer)?;
        block.draw(device, plan, &buffer)?;
        let kept_bytes: u64 = self.kept.values().map(Buffer::size).sum();
        if kept_bytes + buffer.size() <= KEPT_BYTES {
            self.kept.insert(block.clone(), buffer.clone());
        } else {
            self.latest = Some((block.clone(), buffer.clone()));
        }
        Ok(buffer)
    }
}

impl Block {
    /// Fills the rows that come from the host: the streams of `--noise`, and the facts.
    fn upload(&self, device: &Device, plan: &Plan, buffer: &Buffer) -> Result<()> {
        let own = &plan.models[self.model];
        let years = plan.columns.years;
        let words_per_stream = years * self.replicates.len();
        for stream in 0..own.keys.len() {
            let supplied = self.replicates.clone().map(|replicate| plan.supplied(self.model, stream, replicate));
            let Some(supplied) = supplied.collect::<Option<Vec<_>>>() else { continue };
            let mut rows = Vec::with_capacity(words_per_stream);
            for year in 0..years {
                rows.extend(supplied.iter().map(|draws| bits(draws[year])));
            }
            device.write(buffer, stream * words_per_stream, &rows);
        }

        // The host has a row for each replicate, and the device one for each fact.
        let facts = plan.varying(self.model, self.replicates.clone())?;
        let each = own.varying.len();
        let mut rows: Vec<f32> = Vec::with_capacity(facts.len());
        for place in 0..each {
            rows.extend(facts[place..].iter().step_by(each));
        }
        device.write(buffer, own.keys.len() * words_per_stream, &rows);
        Ok(())
    }

    /// Has the device fill the rows of the other streams.
    fn draw(&self, device: &mut Device, plan: &Plan, buffer: &Buffer) -> Result<()> {
        let calendar = plan.study.calendar();
        let mut streams = Vec::new();
        for (s, stream) in plan.study.models[self.model].streams.iter().enumerate() {
            if plan.supplied(self.model, s, 0).is_none() {
                streams.push(Stream {
                    key: plan.models[self.model].keys[s].0,
                    normal: (stream.shape == Shape::Normal).into(),
                    first_row: (s * calendar.years) as u32,
                });
            }
        }
        let pairs = (calendar.last().div_euclid(2) - calendar.first.div_euclid(2) + 1) as usize;
        let invocations = streams.len() * pairs * self.replicates.len();
        let drawing = Drawing {
            invocations: invocations as u32,
            replicates: self.replicates.len() as u32,
            first_replicate: self.replicates.start as u32,
            first_year: calendar.first,
            years: calendar.years as u32,
            pairs: pairs as u32,
        };
        let kernel = device.kernel(&source(), "draw", Bindings { reads: 1, writes: 1 })?;
        let streams = device.upload(&streams);
        device.dispatch(&kernel, invocations, &drawing, &[&streams, buffer]);
        device.submit();
        Ok(())
    }
}
