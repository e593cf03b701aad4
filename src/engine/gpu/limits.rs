//! Whether a study fits a device.

use super::adapters::Adapter;
use super::code::{LOOP_TURNS, Shader, turns_and_operations};
use super::device::{BUFFER_WORDS, WORKGROUP};
use super::futures::noise_rows;
use crate::engine::{Plan, Variant};
use crate::ground::error::{Error, Result};

/// The turns of one year, which cannot be split, that hardware gets through well within a watchdog.
const HARDWARE_YEAR_TURNS: usize = 2_000_000;
/// Past this many operations a driver takes minutes to compile a shader.
const MAX_OPERATIONS: usize = 30_000;

/// A size that has a limit.
struct Need {
    size: usize,
    limit: usize,
    /// What is counted, in a message's words.
    unit: &'static str,
}

/// Refuses a variant that one of `adapters` cannot run, before any shader is written. With none, it is held to what
/// hardware can.
pub fn check_variant(plan: &Plan, variant: &Variant, adapters: &[Adapter]) -> Result<()> {
    if let Some(why) = plan.study.rules[variant.rule].needs_host() {
        return Err(Error::new(why).help("use --backend cpu"));
    }
    let (turns, operations, model) = turns_and_operations(plan, variant);
    let model = format!("operating model {}", plan.study.models[model].name);
    let software = adapters.iter().find(|adapter| adapter.is_software());
    let most_turns = if software.is_some() { LOOP_TURNS } else { HARDWARE_YEAR_TURNS };
    let needs = [
        Need { size: turns, limit: most_turns, unit: "turns of its loops in one year" },
        Need { size: noise_rows(plan), limit: BUFFER_WORDS, unit: "draws for one replicate" },
        Need { size: plan.columns.count(true), limit: BUFFER_WORDS, unit: "results for one replicate" },
    ];
    within(&model, &software.map_or("a GPU".into(), Adapter::name), &needs)?;
    let rule = format!("rule {} in {model}", plan.study.rules[variant.rule].name);
    within(&rule, "a GPU", &[Need { size: operations, limit: MAX_OPERATIONS, unit: "operations" }])
}

/// Refuses a shader whose numbers do not fit the buffers.
pub fn check_shader(shader: &Shader) -> Result<()> {
    let needs = [
        Need { size: shader.tables.stored.len() + shader.fact_rows() + 4, limit: BUFFER_WORDS, unit: "coefficients" },
        Need {
            size: shader.state_words(),
            limit: BUFFER_WORDS / WORKGROUP,
            unit: "numbers of state for one replicate",
        },
    ];
    within("the study", "a GPU", &needs)
}

fn within(what: &str, adapter: &str, needs: &[Need]) -> Result<()> {
    let Some(Need { size, limit, unit }) = needs.iter().find(|need| need.size > need.limit) else { return Ok(()) };
    let error =
        Error::new(format!("{what} is too large for {adapter}: it needs {size} {unit}, and the limit is {limit}"));
    Err(error.help("use --backend cpu"))
}
