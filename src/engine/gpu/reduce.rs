//! Statistics on the device: runs `shaders/statistics.wgsl`, and reads its records.

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::device::{BUFFER_WORDS, Device, Kernel, Scratch, WORKGROUP};
use super::limits::LOOP_TURNS;
use crate::engine::{Plan, Position, Summary, counted};
use crate::ground::error::Result;
use crate::ground::statistics::{PERCENTS, Statistics};
use crate::model::rule::Better;
use crate::model::stock::wgsl_constants;

/// One model's replicates are sorted in the 16 KiB of workgroup memory that WebGPU promises.
const MOST_REPLICATES: usize = 4096;
/// As in the shader.
const RECORD: usize = 16;
const COUNT_BITS: u32 = 13;
const TASKS: usize = 11;

/// Whether the statistics of `plan` are reduced on the device. The last digits of its means then
/// differ from the host's, so a run never splits a candidate's replicates.
pub fn reduces_on_device(plan: &Plan) -> bool {
    let (pooled, columns) = (plan.study.pooled(), &plan.columns);
    let choosing = if has_worst_year(plan) { columns.years * (plan.models.len() + 2) } else { 0 };
    pooled <= MOST_REPLICATES
        && !columns.measures.is_empty()
        && 2 * columns.count(false) * pooled <= BUFFER_WORDS
        && choosing < LOOP_TURNS
}

fn has_worst_year(plan: &Plan) -> bool {
    plan.columns.measures.iter().any(|position| matches!(position, Position::WorstOf(..)))
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Reduction {
    pub invocations: u32,
    pub columns: u32,
    pub groups: u32,
    pub sortings: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Measure {
    pub first: u32,
    pub count: u32,
    pub sign: f32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Weight {
    pub low: u32,
    pub middle: u32,
    pub high: u32,
    pub relative: f32,
}

/// The sizes of one candidate's reduction.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// The engine's counts that the study keeps.
    counts: usize,
    groups: usize,
    sortings: usize,
    measures: usize,
    pooled: usize,
    each: usize,
    /// The runs that are summed, and those that are sorted.
    totals: usize,
    runs: usize,
}

impl Sizes {
    pub fn new(plan: &Plan, by_model: bool) -> Self {
        let (columns, models) = (&plan.columns, plan.models.len());
        let (measures, sortings) = (columns.measures.len(), 1 + usize::from(by_model && has_worst_year(plan)));
        Self {
            groups: 1 + if by_model { models } else { 0 },
            counts: columns.counts.len(),
            sortings,
            measures,
            pooled: plan.study.pooled(),
            each: plan.study.replicates,
            totals: (columns.count(false) - columns.counts.start) * models,
            runs: sortings * measures * models,
        }
    }

    /// The words that come back.
    pub fn summary(&self) -> usize {
        self.counts + self.groups * self.measures * RECORD
    }

    /// The words of the buffers `totals`, `sorted`, `moments` and `summaries`.
    pub fn buffers(&self) -> [usize; 4] {
        [2 * self.totals, self.runs * self.each, 4 * self.runs, self.summary()]
    }

    /// One candidate's summary, from its words.
    pub fn read(&self, words: &[u32]) -> Summary {
        let (counts, records) = words.split_at(self.counts);
        let records = records.as_chunks::<RECORD>().0;
        let pool = &records[..self.measures];
        let missing = pool.iter().map(|record| (self.pooled - count(record)) as u64).sum();
        Summary {
            statistics: records.iter().map(statistics).collect(),
            counts: counted(counts.iter().map(|&count| count.into()), missing),
            columns: pool.iter().map(|record| (record[0] >> COUNT_BITS) as usize).collect(),
        }
    }
}

fn count(record: &[u32; RECORD]) -> usize {
    (record[0] % (1 << COUNT_BITS)) as usize
}

/// The device finds the values that a quantile lies between. The way between them is taken here, in
/// double precision, so that quantiles are the host's to the last bit.
fn statistics(record: &[u32; RECORD]) -> Statistics {
    let Some(last) = count(record).checked_sub(1) else { return [f64::NAN; 9] };
    let [_, sum, weight, error, least, greatest, bounds @ ..] = record.map(|bits| f64::from(f32::from_bits(bits)));
    let [q05, q25, q50, q75, q95] = std::array::from_fn(|i| {
        let share = (last * PERCENTS[i + 1] % 100) as f64 / 100.0;
        bounds[2 * i] + share * (bounds[2 * i + 1] - bounds[2 * i])
    });
    let mean = least.max(0.0).min(greatest) + sum / weight;
    [mean.max(least).min(greatest), error, least, q05, q25, q50, q75, q95, greatest]
}

/// The models' weights as whole numbers, if they are in a simple ratio. A quantile can fall exactly
/// between two values, and sums of 0.1 and 0.3 would then choose by their own rounding.
pub fn whole_weights(plan: &Plan) -> Vec<f64> {
    let weights = || plan.study.models.iter().map(|model| model.weight);
    let least = weights().fold(f64::INFINITY, f64::min);
    let scaled = |times: u32| weights().map(move |weight| weight / least * f64::from(times));
    let times = (1..=10_000).find(|&times| scaled(times).all(|weight| (weight / weight.round() - 1.0).abs() < 1e-14));
    times.map_or_else(|| weights().collect(), |times| scaled(times).map(f64::round).collect())
}

pub fn source(plan: &Plan) -> String {
    let (columns, each) = (&plan.columns, plan.study.replicates);
    let constants = wgsl_constants(&[
        ("MODELS", plan.models.len()),
        ("EACH", each),
        ("PADDED", each.next_power_of_two()),
        ("MEASURES", columns.measures.len()),
        ("COUNTS", columns.counts.len()),
        ("FIRST_COUNT", columns.counts.start),
        ("TOTALLED", columns.count(false) - columns.counts.start),
    ]);
    constants + include_str!("../../../shaders/dispatch.wgsl") + include_str!("../../../shaders/statistics.wgsl")
}

pub struct Reducer {
    kernels: Vec<Kernel>,
    design: Buffer,
    scratch: [Scratch; 4],
}

impl Reducer {
    pub fn new(device: &mut Device, plan: &Plan) -> Result<Self> {
        let source = source(plan);
        let kernels =
            ["add_up", "choose", "sort", "summarise"].into_iter().map(|entry| device.kernel(&source, entry, (2, 4)));
        let kernels = kernels.collect::<Result<_>>()?;
        let measures = plan.columns.measures.iter().map(|position| match position {
            Position::One(column) => Measure { first: *column as u32, count: 1, sign: 1.0 },
            Position::WorstOf(years, better) => Measure {
                first: years.start as u32,
                count: years.len() as u32,
                sign: if *better == Better::Lower { 1.0 } else { -1.0 },
            },
        });
        // Dividing by a power of two keeps whole weights exact.
        let weights = whole_weights(plan);
        let unit = weights.iter().copied().fold(0.0, f64::max).log2().ceil().exp2();
        let weights = weights.iter().map(|weight| {
            let relative = weight / unit;
            let whole = ((relative * (1u64 << 47) as f64).round() as u64).max(1);
            let [low, middle, high] = [0, 16, 32].map(|shift| (whole >> shift) as u32 & 0xffff);
            Weight { low, middle, high, relative: relative as f32 }
        });
        let words =
            measures.flat_map(bytemuck::cast::<_, [u32; 3]>).chain(weights.flat_map(bytemuck::cast::<_, [u32; 4]>));
        Ok(Self { kernels, design: device.upload(&words.collect::<Vec<_>>()), scratch: Default::default() })
    }

    /// Records the reduction of `values`, and returns the buffer that will hold the summaries.
    pub fn record(
        &mut self,
        device: &mut Device,
        sizes: Sizes,
        values: &Buffer,
        candidates: usize,
        columns: usize,
    ) -> Buffer {
        let [totals, sorted, moments, summaries] =
            std::array::from_fn(|i| self.scratch[i].at_least(device, candidates * sizes.buffers()[i]));
        let records = sizes.groups * sizes.measures;
        for (kernel, each) in self.kernels.iter().zip([sizes.totals, records, sizes.runs * WORKGROUP, records * TASKS])
        {
            let [invocations, columns, groups, sortings] =
                [candidates * each, columns, sizes.groups, sizes.sortings].map(|size| size as u32);
            let buffers = [&self.design, values, &totals, &sorted, &moments, &summaries];
            device.dispatch(kernel, candidates * each, &Reduction { invocations, columns, groups, sortings }, &buffers);
        }
        summaries
    }
}
