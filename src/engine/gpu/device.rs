//! An open adapter: its buffers, its kernels, and what went wrong on it.

use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, OnceLock};

use bytemuck::Pod;
use rustc_hash::FxHashMap;
use wgpu::{Buffer, BufferBindingType, BufferUsages};

use super::adapters::Adapter;
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};

/// Invocations in a workgroup, as in `shaders/dispatch.wgsl`.
pub const WORKGROUP: usize = 64;
/// The most 32-bit words that WebGPU lets a shader see of one buffer, on any adapter.
pub const BUFFER_WORDS: usize = (128 << 20) / 4;
const MOST_WORKGROUPS: usize = 65_535;
/// Compiled kernels that are kept at once.
const MAX_KEPT: usize = 256;

/// A compiled entry point. Its bindings are its settings, the proof, the buffers that it reads,
/// and those that it writes.
#[derive(Clone)]
pub struct Kernel {
    pipeline: wgpu::ComputePipeline,
    layout: wgpu::BindGroupLayout,
}

pub struct Device {
    pub name: String,
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The device's loss, which causes other failures in its wake, and the first of those.
    failures: Arc<[OnceLock<String>; 2]>,
    /// By source text and entry point.
    kernels: FxHashMap<(String, &'static str), Kernel>,
    /// The commands not yet submitted.
    encoder: Option<wgpu::CommandEncoder>,
    /// Counts the invocations that reached their end; `launched` is what it should come to.
    proof: Buffer,
    launched: u32,
    pub bytes_read: u64,
}

/// Words on their way back from the device.
pub struct Download {
    buffer: Buffer,
    words: usize,
    submission: Option<wgpu::SubmissionIndex>,
    mapped: Receiver<Result<(), wgpu::BufferAsyncError>>,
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
    let (size, usage) = (4 * words.max(4) as u64, usage | BufferUsages::COPY_DST);
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}

impl Device {
    /// Asks for WebGPU's default limits and no optional feature.
    pub fn open(adapter: &Adapter) -> Result<Self> {
        let name = adapter.name();
        let refused = |cause| Error::new(format!("{name} cannot be opened: {cause}")).help("use --backend cpu");
        let (device, queue) =
            pollster::block_on(adapter.handle.request_device(&Default::default())).map_err(refused)?;
        let failures: Arc<[OnceLock<String>; 2]> = Arc::default();
        let (on_error, on_loss) = (failures.clone(), failures.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            let out_of_memory = matches!(error, wgpu::Error::OutOfMemory { .. });
            let _ =
                on_error[1].set(if out_of_memory { "ran out of memory".into() } else { format!("failed: {error}") });
        }));
        device.set_device_lost_callback(move |reason, message| {
            _ = on_loss[0].set(format!("was lost ({reason:?}) {message}"))
        });
        let proof = create(&device, 2, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        queue.write_buffer(&proof, 0, bytemuck::bytes_of(&[0u32, 3]));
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
        let what = self.failures.iter().find_map(OnceLock::get).cloned().unwrap_or_else(|| what.into());
        Error::new(format!("the GPU, {}, {}", self.name, what.trim_end())).help("try again, or use --backend cpu")
    }

    fn check(&self) -> Result<()> {
        self.failures.iter().find_map(OnceLock::get).map_or(Ok(()), |failure| Err(self.error(failure)))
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

    /// Compiles `entry`, which reads so many buffers and writes so many, unless that is done already.
    pub fn kernel(&mut self, source: &str, entry: &'static str, (reads, writes): (usize, usize)) -> Result<Kernel> {
        let key = (source.to_owned(), entry);
        if let Some(kernel) = self.kernels.get(&key) {
            return Ok(kernel.clone());
        }
        let storage = (0..=reads + writes).map(|i| BufferBindingType::Storage { read_only: (1..=reads).contains(&i) });
        let entries = (0..).zip([BufferBindingType::Uniform].into_iter().chain(storage)).map(|(binding, ty)| {
            let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
            wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
        });
        let entries: Vec<_> = entries.collect();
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

    /// Submits, and starts to bring back the first so many words of each buffer, end to end.
    pub fn download(&mut self, parts: &[(&Buffer, usize)]) -> Download {
        let proof = self.proof.clone();
        let buffer =
            create(&self.device, 1 + parts.iter().map(|(_, words)| words).sum::<usize>(), BufferUsages::MAP_READ);
        let mut at = 0;
        for &(source, words) in [(&proof, 1)].iter().chain(parts) {
            self.encoder().copy_buffer_to_buffer(source, 0, &buffer, at, 4 * words as u64);
            at += 4 * words as u64;
        }
        let (submission, (sender, mapped)) = (self.submit(), channel());
        buffer.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result));
        Download { buffer, words: at as usize / 4, submission, mapped, launched: self.launched }
    }

    /// Waits for `download`, checks its proof, and lends its words to `take`.
    pub fn receive<T>(&mut self, download: Download, take: impl FnOnce(&[u32]) -> T) -> Result<T> {
        let wait = wgpu::PollType::Wait { submission_index: download.submission, timeout: None };
        let silent = |cause: &dyn std::fmt::Display| self.error(format!("gave no results: {cause}"));
        if self.failures[0].get().is_none() {
            // wgpu panics if the device is lost during the wait.
            let waited = contain(|| self.device.poll(wait)).ok_or_else(|| self.error("was lost"))?;
            waited.map_err(|cause| silent(&cause))?;
        }
        download.mapped.try_recv().map_err(|cause| silent(&cause))?.map_err(|cause| silent(&cause))?;
        self.check()?;
        let view = download.buffer.get_mapped_range(..).map_err(|cause| silent(&cause))?;
        let words: &[u32] = bytemuck::cast_slice(&view);
        if words[0] != download.launched {
            let short = download.launched.wrapping_sub(words[0]);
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
