//! Statistics on the device: runs `shaders/statistics.wgsl` and `shaders/sort.wgsl`, and reads its records.
//!
//! A group is the pool or one operating model. A run is the replicates of one model in one column.

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::arithmetic::Arithmetic;
use super::code::{LOOP_TURNS, unrolled};
use super::connection::{Bindings, Kernel};
use super::device::{BUFFER_WORDS, Device, Grid, Scratch, WORKGROUP};
use super::record::Record;
use crate::engine::{Plan, Position, Summary};
use crate::ground::error::Result;
use crate::model::rule::Better;
use crate::model::stock::wgsl_constants;

/// One model's replicates are sorted in the 16 KiB of workgroup memory that WebGPU promises.
const MOST_REPLICATES: usize = 4096;

/// Whether the statistics of `plan` are reduced on the device. The last digits of its means then
/// differ from the host's, so a run never splits a candidate's replicates.
pub fn reduces_on_device(plan: &Plan) -> bool {
    let pooled = plan.study.pooled();
    let columns = &plan.columns;
    // The loop turns that it takes to choose a worst year.
    let choosing = if has_worst_year(plan) { columns.years * (plan.models.len() + 2) } else { 0 };
    pooled <= MOST_REPLICATES
        && !columns.measures.is_empty()
        && 2 * columns.count(false) * pooled <= BUFFER_WORDS
        && choosing < LOOP_TURNS
}

fn has_worst_year(plan: &Plan) -> bool {
    plan.columns.measures.iter().any(|position| matches!(position, Position::WorstOf(..)))
}

#[derive(Clone, Copy)]
enum Stage {
    AddUp,
    Choose,
    Sort,
    Summarise,
}

/// The keys that an invocation sorts.
const KEYS: usize = 16;

/// The power of two that holds a run of so many replicates, and the invocations of a workgroup that sorts such runs.
fn sorting(each: usize) -> (usize, usize) {
    let padded = each.next_power_of_two().max(KEYS);
    (padded, (padded / KEYS).max(WORKGROUP))
}

/// The settings of each dispatch. This and the next four structs have twins of their names in the shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Reduction {
    /// A [`Stage`].
    pub stage: u32,
    /// Those of this dispatch, or the runs that it sorts.
    pub invocations: u32,
    /// The rows of values for each candidate.
    pub columns: u32,
    /// 1 for the pool, and one for each model if those are wanted.
    pub groups: u32,
    /// 2 if a model's own worst year must be sorted beside the pool's, else 1.
    pub sortings: u32,
}

/// The columns that a measure's worst is chosen from.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Measure {
    /// The first of them.
    pub first: u32,
    /// How many there are: 1 unless it is a `worst_year` measure.
    pub count: u32,
    /// 1 if higher is worse, and −1 if lower is.
    pub sign: f32,
}

/// An operating model's weight, as a whole number of 48 bits so that sums of weights compare exactly.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Weight {
    /// Bits 0 to 15.
    pub low: u32,
    /// Bits 16 to 31.
    pub middle: u32,
    /// Bits 32 to 47.
    pub high: u32,
    /// The whole number over 2⁴⁷, which is at most 1.
    pub relative: f32,
}

/// What `add_up` leaves for a run. The host only makes room for it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Total {
    /// The finite values.
    pub count: u32,
    /// Their sum, scaled down so that it cannot overflow.
    pub sum: f32,
}

/// What `sort` leaves for a run. The host only makes room for it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Moments {
    /// The finite values.
    pub count: u32,
    /// The middle one.
    pub median: f32,
    /// The sum of their differences from it, scaled down so that it cannot overflow.
    pub excess: f32,
    /// The standard error of their mean.
    pub error: f32,
}

impl Measure {
    fn at(position: &Position) -> Self {
        match position {
            Position::One(column) => Self { first: *column as u32, count: 1, sign: 1.0 },
            Position::WorstOf(years, better) => Self {
                first: years.start as u32,
                count: years.len() as u32,
                sign: if *better == Better::Lower { 1.0 } else { -1.0 },
            },
        }
    }
}

impl Weight {
    fn new(relative: f64) -> Self {
        let whole = ((relative * (1u64 << 47) as f64).round() as u64).max(1);
        let [low, middle, high] = [0, 16, 32].map(|shift| (whole >> shift) as u32 & 0xffff);
        Self { low, middle, high, relative: relative as f32 }
    }
}

/// The sizes of one candidate's reduction.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// The engine's counts that the study keeps.
    counts: usize,
    /// How many of them are the engine's own, before those of the fits.
    kept_counts: usize,
    /// As in [`Reduction`].
    groups: usize,
    /// As in [`Reduction`].
    sortings: usize,
    /// The study's measures.
    measures: usize,
    /// The replicates of all models.
    pooled: usize,
    /// The replicates of one.
    each: usize,
    /// The runs that are summed: those of the counts and of the yearly measures.
    summed_runs: usize,
    /// The runs that are sorted.
    sorted_runs: usize,
}

impl Sizes {
    pub fn new(plan: &Plan, by_model: bool) -> Self {
        let columns = &plan.columns;
        let models = plan.models.len();
        let measures = columns.measures.len();
        let sortings = if by_model && has_worst_year(plan) { 2 } else { 1 };
        Self {
            counts: columns.totalled().len(),
            kept_counts: columns.counts.len(),
            groups: if by_model { 1 + models } else { 1 },
            sortings,
            measures,
            pooled: plan.study.pooled(),
            each: plan.study.replicates,
            summed_runs: (columns.count(false) - columns.counts.start) * models,
            sorted_runs: sortings * measures * models,
        }
    }

    fn records(&self) -> usize {
        self.groups * self.measures
    }

    /// The words of the buffer `totals`.
    fn totals(&self) -> usize {
        self.summed_runs * size_of::<Total>() / 4
    }

    /// The words of the buffer `sorted`.
    fn sorted(&self) -> usize {
        self.sorted_runs * self.each
    }

    /// The words of the buffer `moments`.
    fn moments(&self) -> usize {
        self.sorted_runs * size_of::<Moments>() / 4
    }

    /// The words that come back: the counts, and then a record for each group and measure.
    pub fn summary(&self) -> usize {
        self.counts + self.records() * Record::WORDS
    }

    /// The most candidates that the buffers hold at once.
    pub fn most_candidates(&self) -> usize {
        let largest = self.totals().max(self.sorted()).max(self.moments()).max(self.summary());
        (BUFFER_WORDS / largest).max(1)
    }

    /// One candidate's summary, from its words.
    pub fn read(&self, words: &[u32]) -> Summary {
        let (counts, records) = words.split_at(self.counts);
        let records: &[Record] = bytemuck::cast_slice(records);
        let pool = &records[..self.measures];
        let missing = pool.iter().map(|record| (self.pooled - record.count()) as u64).sum();
        Summary {
            statistics: records.iter().map(Record::statistics).collect(),
            columns: pool.iter().map(Record::column).collect(),
            ..Summary::counting(
                &counts.iter().map(|&count| count.into()).collect::<Vec<_>>(),
                self.kept_counts,
                missing,
            )
        }
    }
}

/// The models' weights as whole numbers, if they are in a simple ratio. A quantile can fall exactly
/// between two values, and sums of 0.1 and 0.3 would then choose by their own rounding.
pub fn whole_weights(plan: &Plan) -> Vec<f64> {
    let weights: Vec<f64> = plan.study.models.iter().map(|model| model.weight).collect();
    let least = weights.iter().copied().fold(f64::INFINITY, f64::min);
    let is_whole = |weight: f64| (weight / weight.round() - 1.0).abs() < 1e-14;
    for times in 1..=10_000 {
        let scaled = weights.iter().map(|weight| weight / least * f64::from(times));
        if scaled.clone().all(is_whole) {
            return scaled.map(f64::round).collect();
        }
    }
    weights
}

pub fn source(plan: &Plan, arithmetic: Arithmetic) -> String {
    let columns = &plan.columns;
    let each = plan.study.replicates;
    let sizes = wgsl_constants(&[
        ("MODELS", plan.models.len()),
        ("EACH", each),
        ("PADDED", sorting(each).0),
        ("SORTERS", sorting(each).1),
        ("ADD_UP", Stage::AddUp as usize),
        ("CHOOSE", Stage::Choose as usize),
        ("MEASURES", columns.measures.len()),
        ("COUNTS", columns.totalled().len()),
        ("FIRST_COUNT", columns.counts.start),
        ("TOTALLED", columns.count(false) - columns.counts.start),
    ]);
    let sort = unrolled(include_str!("../../../shaders/sort.wgsl"));
    sizes + &Record::wgsl() + &arithmetic.prelude() + include_str!("../../../shaders/statistics.wgsl") + &sort
}

/// The shader's `Design`: each measure's columns, and then each model's weight.
fn design(plan: &Plan) -> Vec<u32> {
    let measures: Vec<Measure> = plan.columns.measures.iter().map(Measure::at).collect();
    let weights = whole_weights(plan);
    // Dividing by a power of two keeps whole weights exact.
    let unit = weights.iter().copied().fold(0.0, f64::max).log2().ceil().exp2();
    let weights: Vec<Weight> = weights.iter().map(|weight| Weight::new(weight / unit)).collect();
    let measures: &[u32] = bytemuck::cast_slice(&measures);
    [measures, bytemuck::cast_slice(&weights)].concat()
}

/// The shader's two kernels and five buffers on one device, under the names that they have there.
pub struct Reducer {
    reduce: Kernel,
    sort: Kernel,
    design: Buffer,
    totals: Scratch,
    sorted: Scratch,
    moments: Scratch,
    summaries: Scratch,
}

impl Reducer {
    pub fn new(device: &mut Device, plan: &Plan, arithmetic: Arithmetic) -> Result<Self> {
        let source = source(plan, arithmetic);
        let bindings = Bindings { reads: 2, writes: 4 };
        Ok(Self {
            reduce: device.kernel(&source, "reduce", bindings)?,
            sort: device.kernel(&source, "sort", bindings)?,
            design: device.upload(&design(plan)),
            totals: Scratch::default(),
            sorted: Scratch::default(),
            moments: Scratch::default(),
            summaries: Scratch::default(),
        })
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
        let totals = self.totals.at_least(device, candidates * sizes.totals());
        let sorted = self.sorted.at_least(device, candidates * sizes.sorted());
        let moments = self.moments.at_least(device, candidates * sizes.moments());
        let summaries = self.summaries.at_least(device, candidates * sizes.summary());
        let buffers = [&self.design, values, &totals, &sorted, &moments, &summaries];
        let mut dispatch = |stage: Stage, per_candidate: usize| {
            let invocations = candidates * per_candidate;
            let reduction = Reduction {
                stage: stage as u32,
                invocations: invocations as u32,
                columns: columns as u32,
                groups: sizes.groups as u32,
                sortings: sizes.sortings as u32,
            };
            if matches!(stage, Stage::Sort) {
                let (padded, sorters) = sorting(sizes.each);
                let workgroups = invocations.div_ceil(sorters * KEYS / padded);
                let grid = Grid { workgroups, layers: 1, invocations: workgroups * sorters };
                device.dispatch(&self.sort, grid, &[reduction], &buffers);
            } else {
                device.dispatch(&self.reduce, Grid::of(invocations), &[reduction], &buffers);
            }
        };
        dispatch(Stage::AddUp, sizes.summed_runs);
        dispatch(Stage::Choose, sizes.records());
        dispatch(Stage::Sort, sizes.sorted_runs);
        dispatch(Stage::Summarise, sizes.records() * Record::TASKS);
        summaries
    }
}
