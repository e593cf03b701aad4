//! Runs a tape of histories and reference points on a device, with the bits that the CPU gives.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::connection::{Bindings, Connection, Kernel};
use super::device::{BUFFER_WORDS, Device, Grid, Head, WORKGROUP};
use super::{adapters, code::LOOP_TURNS};
use crate::ground::error::Result;
use crate::language::tape::{FlatTape, Operation, Tape, WIDTH};
use crate::model::stock::wgsl_constants;

/// The most replicates in a block, and the fewest that are worth one.
const BLOCK: usize = 1 << 14;
const FEWEST: usize = WORKGROUP;
/// The steps of one dispatch on hardware. For a whole block, the slowest GPU takes some tenths of a second over them.
const STEPS_ON_HARDWARE: usize = 4000;
/// No step turns its loops more often than this, even if its neighbours are all at other steps.
const TURNS_IN_A_STEP: usize = 66;

/// The settings of a dispatch. The twin of `Stretch` in `shaders/tape.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stretch {
    pub replicates: u32,
    /// The step to stop before, and the most to take on the way.
    pub end: u32,
    pub most_steps: u32,
}

/// It is the same for every study, and has no floating point in it.
pub fn source() -> String {
    let mut constants: Vec<(&str, usize)> = Operation::NAMES.iter().copied().zip(0..).collect();
    constants.extend([
        ("NUMBER", FlatTape::NUMBER as usize),
        ("LATEST", FlatTape::LATEST as usize),
        ("WORKGROUP", WORKGROUP),
    ]);
    wgsl_constants(&constants)
        + include_str!("../../../shaders/dispatch.wgsl")
        + include_str!("../../../shaders/double.wgsl")
        + include_str!("../../../shaders/tape.wgsl")
}

/// A device with the kernel that runs tapes.
pub struct TapeDevice {
    device: Device,
    kernel: Kernel,
    most_steps: usize,
    pub name: String,
}

impl TapeDevice {
    /// Opens the first of the adapters with these `numbers`, or the best. A software one is passed over unless `any_will_do`.
    pub fn open(numbers: &[usize], any_will_do: bool) -> Result<Option<Self>> {
        let chosen = adapters::choose(numbers)?;
        let Some(adapter) = chosen.iter().find(|adapter| any_will_do || !adapter.is_software()) else {
            return Ok(None);
        };
        let mut device = Device::new(Connection::shared(adapter)?);
        let kernel = device.kernel(&source(), "run_tape", Bindings { reads: 2, writes: 1 })?;
        let most_steps = if adapter.is_software() { LOOP_TURNS / TURNS_IN_A_STEP } else { STEPS_ON_HARDWARE };
        Ok(Some(Self { device, kernel, most_steps, name: adapter.name() }))
    }

    /// How many replicates of `flat` it can take at once, unless they are too few to be worth it.
    pub fn block(flat: &FlatTape) -> Option<usize> {
        let fitting = (BUFFER_WORDS / 2 / (flat.rows + 1)).min(BLOCK) / WORKGROUP * WORKGROUP;
        let fits = 4 * flat.steps.len() <= BUFFER_WORDS && 2 * flat.numbers.len() < BUFFER_WORDS / 2;
        (fits && fitting >= FEWEST).then_some(fitting)
    }

    /// What [`Tape::run`] gives for each row of `inputs`. `flat` is the layout of `tape`.
    pub fn run(&mut self, tape: &Tape, flat: &FlatTape, inputs: &[Vec<f64>]) -> Result<Vec<Option<Vec<f64>>>> {
        let (device, replicates) = (&mut self.device, inputs.len());
        let steps = device.upload(&flat.steps);
        let numbers = device.upload(&flat.numbers);
        let rows = device.storage(2 * (flat.rows + 1) * replicates);
        device.write(&rows, 2 * (1 + flat.outputs) * replicates, &given_rows(tape, flat, inputs));

        // A replicate that runs out of steps in a loop goes on in the next dispatch, so the host need not wait for any.
        let (length, most_steps) = (flat.steps.len(), self.most_steps);
        let mut ends: Vec<usize> = (most_steps / 2..length).step_by(most_steps / 2).chain([length]).collect();
        ends.extend(&flat.ends_of_loops);
        ends.sort_unstable();
        loop {
            for &end in &ends {
                let stretch = Stretch { replicates: replicates as u32, end: end as u32, most_steps: most_steps as u32 };
                device.dispatch(&self.kernel, Grid::of(replicates), &[stretch], &[&steps, &numbers, &rows]);
                device.submit();
            }
            let progress = device.download(&[Head { buffer: &rows, words: 2 * replicates }]);
            if device.receive(progress, |words| words.chunks(2).all(|own| own[0] as usize == length))? {
                break;
            }
            ends = vec![length; ends.len()];
        }

        let results = device.download(&[Head { buffer: &rows, words: 2 * (1 + flat.outputs) * replicates }]);
        device.receive(results, |words| {
            let pairs: &[[u32; 2]] = words.as_chunks().0;
            let number = |row: usize, replicate: usize| bytemuck::cast::<_, f64>(pairs[row * replicates + replicate]);
            let outputs = |replicate: usize| {
                let has_failed = pairs[replicate][1] % 2 == 1;
                (!has_failed).then(|| (1..=flat.outputs).map(|row| number(row, replicate)).collect())
            };
            (0..replicates).into_par_iter().map(outputs).collect()
        })
    }
}

/// The rows that the host gives, end to end.
fn given_rows(tape: &Tape, flat: &FlatTape, inputs: &[Vec<f64>]) -> Vec<f64> {
    let blocks: Vec<_> = inputs.par_chunks(WIDTH).map(|block| flat.given(tape, block)).collect();
    let row = |row: usize| blocks.iter().flat_map(move |block| block[row]).take(inputs.len());
    (0..blocks.first().map_or(0, Vec::len)).flat_map(row).collect()
}
