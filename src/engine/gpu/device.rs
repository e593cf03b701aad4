//! One user of an adapter: its buffers, its dispatches, and the proof that they ran.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use wgpu::{Buffer, BufferUsages};

use super::connection::{Bindings, Connection, Kernel};
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};

/// Invocations in a workgroup.
pub const WORKGROUP: usize = 64;
/// The most 32-bit words that WebGPU lets a shader see of one buffer, on any adapter.
pub const BUFFER_WORDS: usize = (128 << 20) / 4;
/// The most workgroups in one dimension of a dispatch.
pub const MOST_WORKGROUPS: usize = 65_535;
/// How long to wait for a piece of work, which aims at a fraction of a second, and for each further submission that it has.
const PATIENCE: Duration = Duration::from_secs(60);
const PATIENCE_FOR_EACH: Duration = Duration::from_secs(2);
/// A software adapter is slow, and compiles a shader while it is waited for.
const SOFTWARE_SLOWNESS: u32 = 30;

/// The size of a dispatch.
#[derive(Clone, Copy)]
pub struct Grid {
    /// In each layer.
    pub workgroups: usize,
    pub layers: usize,
    /// Those that have work, each of which must prove that it finished.
    pub invocations: usize,
}

impl Grid {
    pub fn of(invocations: usize) -> Self {
        Self { workgroups: invocations.div_ceil(WORKGROUP), layers: 1, invocations }
    }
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

pub struct Device {
    connection: Arc<Connection>,
    /// The commands not yet submitted.
    encoder: Option<wgpu::CommandEncoder>,
    /// Holds the [`Proof`].
    proof: Buffer,
    /// The invocations dispatched so far, which is what the proof should come to.
    launched: u32,
    /// All that has come back so far.
    pub bytes_read: u64,
    /// The kernels that it has had to compile, and the time that they took.
    pub compiled: usize,
    pub compile_seconds: f64,
    /// The submissions since the last download.
    submitted: u32,
    /// How long it waits for one.
    pub patience: Duration,
}

impl Drop for Device {
    fn drop(&mut self) {
        if self.compiled > 0 {
            self.connection.save_cache();
        }
    }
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
    /// The submission to wait for, and how many lead up to it.
    submission: Option<wgpu::SubmissionIndex>,
    submissions: u32,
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
    pub fn new(connection: Arc<Connection>) -> Self {
        let proof = create(&connection.device, size_of::<Proof>() / 4, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        connection.queue.write_buffer(&proof, 0, bytemuck::bytes_of(&Proof { finished: 0, turns: 3 }));
        Self {
            patience: PATIENCE * if connection.adapter().is_software() { SOFTWARE_SLOWNESS } else { 1 },
            connection,
            encoder: None,
            proof,
            launched: 0,
            bytes_read: 0,
            compiled: 0,
            compile_seconds: 0.0,
            submitted: 0,
        }
    }

    /// An error that blames this device for `what`, or for what the driver reported.
    pub fn error(&self, what: impl Into<String>) -> Error {
        let what = self.connection.failure().cloned().unwrap_or_else(|| what.into());
        let name = self.connection.adapter().name();
        Error::new(format!("the GPU, {name}, {}", what.trim_end())).help("try again, or use --backend cpu")
    }

    fn check(&self) -> Result<()> {
        self.connection.failure().map_or(Ok(()), |failure| Err(self.error(failure)))
    }

    pub fn storage(&self, words: usize) -> Buffer {
        create(&self.connection.device, words, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    /// Writes `data` from the word `at` on, ahead of all commands not yet submitted.
    pub fn write<T: Pod>(&self, buffer: &Buffer, at: usize, data: &[T]) {
        if !data.is_empty() {
            self.connection.queue.write_buffer(buffer, 4 * at as u64, bytemuck::cast_slice(data));
        }
    }

    pub fn upload<T: Pod>(&self, data: &[T]) -> Buffer {
        let buffer = self.storage(size_of_val(data) / 4);
        self.write(&buffer, 0, data);
        buffer
    }

    /// Compiles the function `entry` of `source`, unless that is done already.
    pub fn kernel(&mut self, source: &str, entry: &'static str, bindings: Bindings) -> Result<Kernel> {
        if let Some(kernel) = self.connection.compiled(source, entry) {
            return Ok(kernel);
        }
        let began = Instant::now();
        let kernel = self.connection.compile(source, entry, bindings);
        self.compiled += 1;
        self.compile_seconds += began.elapsed().as_secs_f64();
        self.check().map(|()| kernel)
    }

    fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.encoder.get_or_insert_with(|| self.connection.device.create_command_encoder(&Default::default()))
    }

    /// Records that the first so many `words` of `buffer` become 0.
    pub fn clear(&mut self, buffer: &Buffer, words: usize) {
        self.encoder().clear_buffer(buffer, 0, Some(4 * words as u64));
    }

    /// Records a dispatch. Its `settings` become its uniform.
    pub fn dispatch<T: Pod>(&mut self, kernel: &Kernel, grid: Grid, settings: &[T], buffers: &[&Buffer]) {
        let Grid { workgroups, layers, invocations } = grid;
        if invocations == 0 {
            return;
        }
        let uniform =
            create(&self.connection.device, size_of_val(settings).next_multiple_of(16) / 4, BufferUsages::UNIFORM);
        self.write(&uniform, 0, settings);
        let bound = (0..).zip([&uniform, &self.proof].into_iter().chain(buffers.iter().copied()));
        let entries: Vec<_> = bound
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let group = self.connection.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &kernel.layout,
            entries: &entries,
        });
        self.launched = self.launched.wrapping_add(invocations as u32);
        let rows = workgroups.div_ceil(MOST_WORKGROUPS);
        let mut pass = self.encoder().begin_compute_pass(&Default::default());
        pass.set_pipeline(&kernel.pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(workgroups.div_ceil(rows) as u32, rows as u32, layers as u32);
    }

    /// Sends off what has been recorded. A driver's watchdog times each submission.
    pub fn submit(&mut self) -> Option<wgpu::SubmissionIndex> {
        self.submitted += 1;
        self.connection.queue.submit(self.encoder.take().map(wgpu::CommandEncoder::finish))
    }

    /// Submits, and starts to bring back `parts`, end to end.
    pub fn download(&mut self, parts: &[Head]) -> Download {
        let proof = self.proof.clone();
        let mut all = vec![Head { buffer: &proof, words: 1 }];
        all.extend_from_slice(parts);
        let words = all.iter().map(|part| part.words).sum();
        let buffer = create(&self.connection.device, words, BufferUsages::MAP_READ);
        let mut at = 0;
        for part in all {
            let bytes = 4 * part.words as u64;
            self.encoder().copy_buffer_to_buffer(part.buffer, 0, &buffer, at, bytes);
            at += bytes;
        }
        let submission = self.submit();
        let (sender, mapped) = channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result));
        let submissions = std::mem::take(&mut self.submitted);
        Download { buffer, words, submission, submissions, mapped, launched: self.launched }
    }

    /// Waits for `download`, checks its proof, and lends its words to `take`.
    pub fn receive<T>(&mut self, download: Download, take: impl FnOnce(&[u32]) -> T) -> Result<T> {
        let for_each = PATIENCE_FOR_EACH.min(self.patience);
        let patience = self.patience + for_each * download.submissions;
        let wait = wgpu::PollType::Wait { submission_index: download.submission, timeout: Some(patience) };
        let silent = |cause: &dyn std::fmt::Display| self.error(format!("gave no results: {cause}"));
        if !self.connection.is_lost() {
            // wgpu panics if the device is lost during the wait.
            let waited = contain(|| self.connection.device.poll(wait)).ok_or_else(|| self.error("was lost"))?;
            if matches!(waited, Err(wgpu::PollError::Timeout)) {
                self.connection.abandon(format!("gave no answer in {} seconds", patience.as_secs()));
            }
            waited.map_err(|cause| silent(&cause))?;
        }
        self.check()?;
        // The wait of another thread on the same device may be the one that hands the buffer over.
        download.mapped.recv_timeout(patience).map_err(|cause| silent(&cause))?.map_err(|cause| silent(&cause))?;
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

    /// Another user of the same connection.
    #[cfg(test)]
    pub fn another(&self) -> Self {
        Self::new(self.connection.clone())
    }

    /// Loses the device, as a driver's reset would.
    #[cfg(test)]
    pub fn lose(&self) {
        self.connection.device.destroy();
    }
}
