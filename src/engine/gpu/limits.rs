//! How much of a device an operating model takes, and whether it fits.

use super::adapters::Adapter;
use super::device::BUFFER_WORDS;
use super::generate::Shader;
use super::numbers::MAX_OWN_FACTS;
use crate::engine::{Plan, Variant};
use crate::ground::error::{Error, Result};

/// The turns that an invocation's loops may make in one dispatch. lavapipe ends all loops after
/// 65,535; on hardware the same bound keeps a dispatch short.
pub const LOOP_TURNS: usize = 60_000;
/// The turns of one year, which cannot be split, that hardware gets through well within a watchdog.
const HARDWARE_YEAR_TURNS: usize = 2_000_000;
/// Stocks with no more cells than this stay in registers.
const PRIVATE_CELLS: usize = 64;
/// Past this many operations a driver takes minutes to compile a shader.
const MAX_OPERATIONS: usize = 30_000;
/// Replicates whose noise is drawn together.
const BLOCK: usize = 1 << 16;

/// The sizes of one operating model on a device. They do not depend on the device.
#[derive(Clone, Debug)]
pub struct Extent {
    /// 2 with an unfished twin, else 1; and the cells of them all.
    pub stocks: usize,
    pub cells: usize,
    /// The loop turns of one year, and the years of one dispatch.
    pub turns: usize,
    pub span: usize,
    pub years: usize,
    /// The draws and own facts of one replicate, and the replicates in a block of them.
    pub futures: usize,
    pub block: usize,
}

impl Extent {
    pub fn of(plan: &Plan, model: usize) -> Self {
        let (of, own, years) = (&plan.study.models[model], &plan.models[model], plan.columns.years);
        let stocks = 1 + usize::from(own.measures.with_unfished);
        let (cells, turns) = (stocks * of.shape.cells, stocks * of.shape.loop_turns + 1);
        let span = (LOOP_TURNS.saturating_sub(2 * cells) / turns).clamp(1, years);
        let futures = of.streams.len() * years + own.varying.len();
        Self { stocks, cells, turns, span, years, futures, block: (BUFFER_WORDS / futures.max(1)).clamp(1, BLOCK) }
    }

    /// Whether the projection takes several dispatches.
    pub fn is_spread(&self) -> bool {
        self.span < self.years
    }

    pub fn cells_are_private(&self) -> bool {
        self.cells <= PRIVATE_CELLS
    }

    /// Refuses a model that `adapter` cannot run.
    pub fn check(&self, plan: &Plan, model: usize, adapter: &Adapter) -> Result<()> {
        let turns = if adapter.is_software() { LOOP_TURNS } else { HARDWARE_YEAR_TURNS };
        let sizes = [
            (self.turns + 2 * self.cells, turns, "turns of its loops in one year"),
            (plan.models[model].varying.len(), MAX_OWN_FACTS, "numbers that differ between replicates"),
            (self.futures, BUFFER_WORDS, "draws and numbers of its own for one replicate"),
            (plan.columns.count(true), BUFFER_WORDS, "results for one replicate"),
        ];
        within(&format!("operating model {}", plan.study.models[model].name), &adapter.name(), &sizes)
    }

    /// The shader of `variant` in `model`, unless it is too large.
    pub fn shader(&self, plan: &Plan, variant: &Variant, model: usize) -> Result<Shader> {
        let shader = Shader::new(plan, variant, model, self);
        let sizes = [
            (shader.operations, MAX_OPERATIONS, "operations"),
            (shader.numbers.len(), BUFFER_WORDS, "coefficients"),
            (shader.carried, BUFFER_WORDS, "numbers of state for one replicate"),
        ];
        let what = format!(
            "rule {} in operating model {}",
            plan.study.rules[variant.rule].name, plan.study.models[model].name
        );
        within(&what, "a GPU", &sizes).map(|()| shader)
    }
}

fn within(what: &str, adapter: &str, sizes: &[(usize, usize, &str)]) -> Result<()> {
    let Some((size, limit, unit)) = sizes.iter().find(|(size, limit, _)| size > limit) else { return Ok(()) };
    let error =
        Error::new(format!("{what} is too large for {adapter}: it needs {size} {unit}, and the limit is {limit}"));
    Err(error.help("use --backend cpu"))
}
