//! What a block of replicates brings to every candidate: its noise, and its own facts.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::device::Device;
use super::limits::Extent;
use super::numbers::bits;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::language::noise::Shape;

pub const SOURCE: &str = concat!(
    include_str!("../../../shaders/dispatch.wgsl"),
    include_str!("../../../shaders/functions.wgsl"),
    include_str!("../../../shaders/noise.wgsl"),
);
/// Blocks stay on the device while they fit in this many bytes. The rest are drawn again at need.
const KEPT_BYTES: u64 = 512 << 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Drawing {
    pub invocations: u32,
    pub replicates: u32,
    pub first_replicate: u32,
    pub first_year: i32,
    pub years: u32,
    pub pairs: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stream {
    pub key: [u32; 2],
    pub normal: u32,
    pub first_row: u32,
}

#[derive(Default)]
pub struct Futures {
    /// By model and first replicate.
    kept: FxHashMap<(usize, usize), Buffer>,
    /// The latest block that there was no room to keep, which the next dispatch may well want too.
    latest: Option<((usize, usize), Buffer)>,
}

impl Futures {
    /// The buffer of a `block` of one model's replicates: a row for each stream and year, and then
    /// for each fact that differs between replicates.
    pub fn of(
        &mut self,
        device: &mut Device,
        plan: &Plan,
        (model, extent): (usize, &Extent),
        block: Range<usize>,
    ) -> Result<Buffer> {
        let key = (model, block.start);
        let latest = self.latest.as_ref().filter(|(known, _)| *known == key).map(|(_, buffer)| buffer);
        if let Some(buffer) = self.kept.get(&key).or(latest) {
            return Ok(buffer.clone());
        }
        let buffer = device.storage(extent.futures * block.len());
        upload(device, plan, model, &block, &buffer)?;
        draw(device, plan, model, &block, &buffer)?;
        if self.kept.values().chain([&buffer]).map(Buffer::size).sum::<u64>() <= KEPT_BYTES {
            self.kept.insert(key, buffer.clone());
        } else {
            self.latest = Some((key, buffer.clone()));
        }
        Ok(buffer)
    }
}

/// Fills the rows that come from the host: the streams of `--noise`, and the facts.
fn upload(device: &Device, plan: &Plan, model: usize, block: &Range<usize>, buffer: &Buffer) -> Result<()> {
    let (own, years) = (&plan.models[model], plan.columns.years);
    for stream in 0..own.keys.len() {
        if let Some(supplied) =
            block.clone().map(|replicate| plan.supplied(model, stream, replicate)).collect::<Option<Vec<_>>>()
        {
            let rows: Vec<u32> =
                (0..years).flat_map(|year| supplied.iter().map(move |draws| bits(draws[year]))).collect();
            device.write(buffer, stream * years * block.len(), &rows);
        }
    }
    let (facts, each) = (plan.varying(model, block.clone())?, own.varying.len());
    let rows: Vec<f32> = (0..each).flat_map(|place| facts[place..].iter().step_by(each).copied()).collect();
    device.write(buffer, own.keys.len() * years * block.len(), &rows);
    Ok(())
}

fn draw(device: &mut Device, plan: &Plan, model: usize, block: &Range<usize>, buffer: &Buffer) -> Result<()> {
    let calendar = plan.study.calendar();
    let streams = plan.study.models[model].streams.iter().zip(&plan.models[model].keys).enumerate();
    let streams = streams.filter(|&(s, _)| plan.supplied(model, s, 0).is_none()).map(|(s, (stream, key))| Stream {
        key: key.0,
        normal: (stream.shape == Shape::Normal).into(),
        first_row: (s * calendar.years) as u32,
    });
    let streams: Vec<Stream> = streams.collect();
    let pairs = ((calendar.last() >> 1) - (calendar.first >> 1) + 1) as usize;
    let invocations = streams.len() * pairs * block.len();
    let drawing = Drawing {
        invocations: invocations as u32,
        replicates: block.len() as u32,
        first_replicate: block.start as u32,
        first_year: calendar.first,
        years: calendar.years as u32,
        pairs: pairs as u32,
    };
    let (kernel, streams) = (device.kernel(SOURCE, "draw", (1, 1))?, device.upload(&streams));
    device.dispatch(&kernel, invocations, &drawing, &[&streams, buffer]);
    device.submit();
    Ok(())
}
