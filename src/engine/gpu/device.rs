//! An open adapter: its buffers, its kernels, and what went wrong on it.

use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use wgpu::{Buffer, BufferBindingType, BufferUsages};

use super::adapters::Adapter;
use super::numbers::MISSING_BITS;
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};
use crate::model::stock::wgsl_constants;

/// Invocations in a workgroup.
pub const WORKGROUP: usize = 64;
/// The most 32-bit words that WebGPU lets a shader see of one buffer, on any adapter.
pub const BUFFER_WORDS: usize = (128 << 20) / 4;
/// The most workgroups in one dimension of a dispatch.
const MOST_WORKGROUPS: usize = 65_535;
/// Compiled kernels that are kept at once.
const MAX_KEPT: usize = 256;

/// What every shader starts with: `shaders/dispatch.wgsl`, and the constants that it shares with the host.
pub fn prelude() -> String {
    let constants = wgsl_constants(&[("WORKGROUP", WORKGROUP), ("MISSING_BITS", MISSING_BITS as usize)]);
    constants + include_str!("../../../shaders/dispatch.wgsl")
}

/// How many buffers a kernel reads, and how many it writes. They are bound in that order, after its settings at
/// binding 0 and the proof at binding 1.
#[derive(Clone, Copy)]
pub struct Bindings {
    pub reads: usize,
    pub writes: usize,
}

impl Bindings {
    fn entries(self) -> Vec<wgpu::BindGroupLayoutEntry> {
        let read = BufferBindingType::Storage { read_only: true };
        let written = BufferBindingType::Storage { read_only: false };
        let mut kinds = vec![BufferBindingType::Uniform, written];
        kinds.extend(std::iter::repeat_n(read, self.reads));
        kinds.extend(std::iter::repeat_n(written, self.writes));
        let entry = |(binding, ty)| {
            let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
            wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
        };
        (0..).zip(kinds).map(entry).collect()
    }
}

/// A compiled entry point.
#[derive(Clone)]
pub struct Kernel {
    pipeline: wgpu::ComputePipeline,
    layout: wgpu::BindGroupLayout,
}

/// How a device shows that its invocations ran to their end. The twin of `Proof` in `shaders/dispatch.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Proof {
    /// The invocations that have finished since the device was opened.
    pub finished: u32,
    /// The turns of the loop that each must get through to count itself.
    pub turns: u32,
}

/// What the driver has reported.
#[derive(Default)]
struct Failures {
    /// The device's loss, which causes other failures in its wake.
    loss: OnceLock<String>,
    /// The first failure of any other kind.
    other: OnceLock<String>,
}

impl Failures {
    /// Listens to `device`'s driver.
    fn of(device: &wgpu::Device) -> Arc<Self> {
        let failures = Arc::new(Self::default());
        let on_error = failures.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            let out_of_memory = matches!(error, wgpu::Error::OutOfMemory { .. });
            let what = if out_of_memory { "ran out of memory".into() } else { format!("failed: {error}") };
            let _ = on_error.other.set(what);
        }));
        let on_loss = failures.clone();
        device.set_device_lost_callback(move |reason, message| {
            let _ = on_loss.loss.set(format!("was lost ({reason:?}) {message}"));
        });
        failures
    }

    fn cause(&self) -> Option<&String> {
        self.loss.get().or(self.other.get())
    }
}

pub struct Device {
    /// As `creel devices` gives it.
    pub name: String,
    device: wgpu::Device,
    queue: wgpu::Queue,
    failures: Arc<Failures>,
    /// By source text and entry point.
    kernels: FxHashMap<(String, &'static str), Kernel>,
    /// The commands not yet submitted.
    encoder: Option<wgpu::CommandEncoder>,
    /// Holds the [`Proof`].
    proof: Buffer,
    /// The invocations dispatched so far, which is what the proof should come to.
    launched: u32,
    /// All that has come back so far.
    pub bytes_read: u64,
}

/// The first so many words of a buffer.
#[derive(Clone, Copy)]
pub struct Head<'a> {
    pub buffer: &'a Buffer,
    pub words: usize,
}

/// Words on their way back from the device.
pub struct Download {
    /// Takes the proof's count, and then the words asked for.
    buffer: Buffer,
    /// How many that makes.
    words: usize,
    /// The submission to wait for.
    submission: Option<wgpu::SubmissionIndex>,
    /// Says when the host may read the buffer.
    mapped: Receiver<Result<(), wgpu::BufferAsyncError>>,
    /// What the proof's count must be.
    launched: u32,
}

/// A buffer that is kept between uses, and replaced when it is too small.
#[derive(Default)]
pub struct Scratch(Option<Buffer>);

impl Scratch {
    pub fn at_least(&mut self, device: &Device, words: usize) -> Buffer {
        self.0.take_if(|buffer| buffer.size() < 4 * words as u64);
        self.0.get_or_insert_with(|| device.storage(words)).clone()
    }
}

fn create(device: &wgpu::Device, words: usize, usage: BufferUsages) -> Buffer {
    // A binding cannot be empty, nor smaller than one element of its array.
    let size = 4 * words.max(4) as u64;
    let usage = usage | BufferUsages::COPY_DST;
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}

impl Device {
    /// Asks for WebGPU's default limits and no optional feature.
    pub fn open(adapter: &Adapter) -> Result<Self> {
        let name = adapter.name();
        let refused = |cause| Error::new(format!("{name} cannot be opened: {cause}")).help("use --backend cpu");
        let (device, queue) =
            pollster::block_on(adapter.handle.request_device(&Default::default())).map_err(refused)?;
        let failures = Failures::of(&device);
        let proof = create(&device, size_of::<Proof>() / 4, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        queue.write_buffer(&proof, 0, bytemuck::bytes_of(&Proof { finished: 0, turns: 3 }));
        Ok(Self {
            name,
            device,
            queue,
            failures,
            kernels: FxHashMap::default(),
            encoder: None,
            proof,
            launched: 0,
            bytes_read: 0,
        })
    }

    /// An error that blames this device for `what`, or for what the driver reported.
    pub fn error(&self, what: impl Into<String>) -> Error {
        let what = self.failures.cause().cloned().unwrap_or_else(|| what.into());
        Error::new(format!("the GPU, {}, {}", self.name, what.trim_end())).help("try again, or use --backend cpu")
    }

    fn check(&self) -> Result<()> {
        self.failures.cause().map_or(Ok(()), |failure| Err(self.error(failure)))
    }

    pub fn storage(&self, words: usize) -> Buffer {
        create(&self.device, words, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    /// Writes `data` from the word `at` on, ahead of all commands not yet submitted.
    pub fn write<T: Pod>(&self, buffer: &Buffer, at: usize, data: &[T]) {
        if !data.is_empty() {
            self.queue.write_buffer(buffer, 4 * at as u64, bytemuck::cast_slice(data));
        }
    }

    pub fn upload<T: Pod>(&self, data: &[T]) -> Buffer {
        let buffer = self.storage(size_of_val(data) / 4);
        self.write(&buffer, 0, data);
        buffer
    }

    /// Compiles the function `entry` of `source`, unless that is done already.
    pub fn kernel(&mut self, source: &str, entry: &'static str, bindings: Bindings) -> Result<Kernel> {
        let key = (source.to_owned(), entry);
        if let Some(kernel) = self.kernels.get(&key) {
            return Ok(kernel.clone());
        }
        let entries = bindings.entries();
        let layout =
            self.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let whole = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&layout)], ..Default::default() };
        let module =
            wgpu::ShaderModuleDescriptor { label: Some(entry), source: wgpu::ShaderSource::Wgsl(source.into()) };
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: Some(&self.device.create_pipeline_layout(&whole)),
            module: &self.device.create_shader_module(module),
            entry_point: Some(entry),
            compilation_options: Default::default(),
            cache: None,
        });
        self.check()?;
        if self.kernels.len() >= MAX_KEPT {
            self.kernels.clear();
        }
        Ok(self.kernels.entry(key).or_insert(Kernel { pipeline, layout }).clone())
    }

    fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.encoder.get_or_insert_with(|| self.device.create_command_encoder(&Default::default()))
    }

    /// Records a dispatch, every one of whose `invocations` must prove that it finished.
    pub fn dispatch(&mut self, kernel: &Kernel, invocations: usize, settings: &impl Pod, buffers: &[&Buffer]) {
        if invocations == 0 {
            return;
        }
        let uniform = create(&self.device, size_of_val(settings).next_multiple_of(16) / 4, BufferUsages::UNIFORM);
        self.write(&uniform, 0, bytemuck::bytes_of(settings));
        let bound = (0..).zip([&uniform, &self.proof].into_iter().chain(buffers.iter().copied()));
        let entries: Vec<_> = bound
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &kernel.layout,
            entries: &entries,
        });
        self.launched = self.launched.wrapping_add(invocations as u32);
        let workgroups = invocations.div_ceil(WORKGROUP);
        let rows = workgroups.div_ceil(MOST_WORKGROUPS);
        let mut pass = self.encoder().begin_compute_pass(&Default::default());
        pass.set_pipeline(&kernel.pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(workgroups.div_ceil(rows) as u32, rows as u32, 1);
    }

    /// Sends off what has been recorded. A driver's watchdog times each submission.
    pub fn submit(&mut self) -> Option<wgpu::SubmissionIndex> {
        self.queue.submit(self.encoder.take().map(wgpu::CommandEncoder::finish))
    }

    /// Submits, and starts to bring back `parts`, end to end.
    pub fn download(&mut self, parts: &[Head]) -> Download {
        let proof = self.proof.clone();
        let mut all = vec![Head { buffer: &proof, words: 1 }];
        all.extend_from_slice(parts);
        let words = all.iter().map(|part| part.words).sum();
        let buffer = create(&self.device, words, BufferUsages::MAP_READ);
        let mut at = 0;
        for part in all {
            let bytes = 4 * part.words as u64;
            self.encoder().copy_buffer_to_buffer(part.buffer, 0, &buffer, at, bytes);
            at += bytes;
        }
        let submission = self.submit();
        let (sender, mapped) = channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result));
        Download { buffer, words, submission, mapped, launched: self.launched }
    }

    /// Waits for `download`, checks its proof, and lends its words to `take`.
    pub fn receive<T>(&mut self, download: Download, take: impl FnOnce(&[u32]) -> T) -> Result<T> {
        let wait = wgpu::PollType::Wait { submission_index: download.submission, timeout: None };
        let silent = |cause: &dyn std::fmt::Display| self.error(format!("gave no results: {cause}"));
        if self.failures.loss.get().is_none() {
            // wgpu panics if the device is lost during the wait.
            let waited = contain(|| self.device.poll(wait)).ok_or_else(|| self.error("was lost"))?;
            waited.map_err(|cause| silent(&cause))?;
        }
        download.mapped.try_recv().map_err(|cause| silent(&cause))?.map_err(|cause| silent(&cause))?;
        self.check()?;
        let view = download.buffer.get_mapped_range(..).map_err(|cause| silent(&cause))?;
        let words: &[u32] = bytemuck::cast_slice(&view);
        let finished = words[0];
        if finished != download.launched {
            let short = download.launched.wrapping_sub(finished);
            return Err(self.error(format!("cut short {short} of its invocations, so their results cannot be trusted")));
        }
        self.bytes_read += 4 * download.words as u64;
        Ok(take(&words[1..download.words]))
    }

    /// Loses the device, as a driver's reset would.
    #[cfg(test)]
    pub fn lose(&self) {
        self.device.destroy();
    }
}
