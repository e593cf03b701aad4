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
    /// The cells of the stocks: fished, then never fished, then unfished in the projection, then room to try a year.
    pub cells: usize,
    pub first_unfished: usize,
    pub first_trial: usize,
    /// The loop turns of one year.
    pub turns: usize,
    /// The years of one dispatch.
    pub span: usize,
    /// The years of the projection.
    pub years: usize,
    /// The draws and own facts of one replicate.
    pub futures: usize,
    /// The replicates whose draws and facts share a buffer.
    pub block: usize,
}

/// A size that has a limit.
struct Need {
    size: usize,
    limit: usize,
    /// What is counted, in a message's words.
    unit: &'static str,
}

impl Extent {
    pub fn of(plan: &Plan, model: usize) -> Self {
        let (operating, own) = (&plan.study.models[model], &plan.models[model]);
        let years = plan.columns.years;
        let (never_fished, unfished) =
            (usize::from(operating.has_dynamic_ssb0), usize::from(own.measures.with_unfished));
        let first_unfished = (1 + never_fished) * operating.cells();
        let first_trial = first_unfished + unfished * operating.cells();
        let shapes = || operating.stocks.iter().map(|stock| &stock.shape);
        let tried = shapes().map(|shape| shape.cells).max().filter(|_| operating.tries_years());
        let cells = first_trial + tried.unwrap_or(0);
        let steps = 1 + never_fished + unfished + operating.trials();
        let turns = steps * shapes().map(|shape| shape.loop_turns).sum::<usize>() + operating.trials() * cells + 1;
        // A dispatch also loops over the cells once to load them, and once to save them.
        let span = (LOOP_TURNS.saturating_sub(2 * cells) / turns).clamp(1, years);
        let futures = plan.study.models[model].streams.len() * years + own.varying.len();
        let block = (BUFFER_WORDS / futures.max(1)).clamp(1, BLOCK);
        Self { cells, first_unfished, first_trial, turns, span, years, futures, block }
    }

    /// Whether the projection takes several dispatches.
    pub fn is_spread(&self) -> bool {
        self.span < self.years
    }

    /// Whether the stocks lie in an invocation's own variables, and not in a buffer.
    pub fn cells_are_private(&self) -> bool {
        self.cells <= PRIVATE_CELLS
    }

    /// Refuses a model that `adapter` cannot run.
    pub fn check(&self, plan: &Plan, model: usize, adapter: &Adapter) -> Result<()> {
        let turns = if adapter.is_software() { LOOP_TURNS } else { HARDWARE_YEAR_TURNS };
        let needs = [
            Need { size: self.turns + 2 * self.cells, limit: turns, unit: "turns of its loops in one year" },
            Need {
                size: plan.models[model].varying.len(),
                limit: MAX_OWN_FACTS,
                unit: "numbers that differ between replicates",
            },
            Need { size: self.futures, limit: BUFFER_WORDS, unit: "draws and numbers of its own for one replicate" },
            Need { size: plan.columns.count(true), limit: BUFFER_WORDS, unit: "results for one replicate" },
        ];
        within(&format!("operating model {}", plan.study.models[model].name), &adapter.name(), &needs)
    }

    /// The shader of `variant` in `model`, unless it is too large.
    pub fn shader(&self, plan: &Plan, variant: &Variant, model: usize) -> Result<Shader> {
        let shader = Shader::new(plan, variant, model, self);
        let needs = [
            Need { size: shader.operations, limit: MAX_OPERATIONS, unit: "operations" },
            Need { size: shader.numbers.len(), limit: BUFFER_WORDS, unit: "coefficients" },
            Need { size: shader.carried, limit: BUFFER_WORDS, unit: "numbers of state for one replicate" },
        ];
        let what = format!(
            "rule {} in operating model {}",
            plan.study.rules[variant.rule].name, plan.study.models[model].name
        );
        within(&what, "a GPU", &needs).map(|()| shader)
    }
}

fn within(what: &str, adapter: &str, needs: &[Need]) -> Result<()> {
    let Some(Need { size, limit, unit }) = needs.iter().find(|need| need.size > need.limit) else { return Ok(()) };
    let error =
        Error::new(format!("{what} is too large for {adapter}: it needs {size} {unit}, and the limit is {limit}"));
    Err(error.help("use --backend cpu"))
}
