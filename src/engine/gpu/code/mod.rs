//! Writes the shaders of the closed loop. `docs/gpu.md` gives the reasons for their form.
//!
//! | File | Job |
//! |---|---|
//! | `pack` | chooses the rules and operating models that share a shader, and the form of its stocks |
//! | `lower`, `value`, `window`, `solver`, `sizes` | turn a recorded year into a `flow` of `primitive`s |
//! | `recipe` | what the host works out from a candidate's parameters |
//! | `layout`, `schedule`, `registers` | put the flow in order, and keep it within a GPU's registers |
//! | `write`, `numbers` | write it as WGSL, in one kernel or in stages, with its constants and tables |
//! | `looped`, `tables`, `text` | add the hand-written loops of a large stock |
//! | `estimator` | writes the shader of each estimator that a rule reads |

mod estimator;
mod flow;
mod layout;
mod looped;
mod lower;
mod numbers;
mod pack;
mod primitive;
mod recipe;
mod registers;
mod schedule;
mod sizes;
mod solver;
mod tables;
mod text;
mod value;
mod window;
mod write;

pub use estimator::FitShader;
pub use pack::{Pack, companions, packs, turns_and_operations};
pub use text::unrolled;

use std::sync::Arc;

use super::arithmetic::Arithmetic;
use crate::engine::Plan;
use crate::model::stock::wgsl_constants;
use estimator::Seat;
use flow::Flow;
use numbers::{Column, FactRows, Numbers, Tables, Way};
use write::{Member, Surroundings, write_run};

/// The turns that an invocation's loops may make in one dispatch. lavapipe ends all loops after
/// 65,535; on hardware the same bound keeps a dispatch short.
pub const LOOP_TURNS: usize = 60_000;

/// The stage that only ends the year before. No year has so many steps.
pub const CLOSING_STAGE: usize = 1 << 16;

/// The closed loop of a pack's rules in some of the operating models.
pub struct Shader {
    /// Its whole WGSL text.
    pub source: String,
    pub tables: Tables,
    /// For each operating model that it serves, the position of the fact in each row of `replicate_facts`.
    pub facts: Arc<[Option<Vec<usize>>]>,
    /// The rows of the work buffer, and of the buffer of quads.
    pub rows: usize,
    pub quads: usize,
    /// The years of one dispatch.
    pub span: usize,
    /// Whether a kernel `start` comes before `project`.
    pub starts_apart: bool,
    /// How many times a year `project` takes turns with a kernel `step_stocks`; 0 if there is none.
    pub stages: usize,
    /// About how many instructions an invocation runs in a year.
    pub work: usize,
    /// They are dispatched before each year.
    pub estimators: Vec<FitShader>,
}

/// A form that `CREEL_GPU_STOCKS` asks for, whatever a study's size. Tests reach the forms of large studies that way.
#[derive(PartialEq)]
enum Forced {
    Looped,
    /// Looped, in a kernel of their own.
    Staged,
}

impl Forced {
    fn asked() -> Option<Self> {
        match std::env::var("CREEL_GPU_STOCKS").as_deref() {
            Ok("looped") => Some(Self::Looped),
            Ok("staged") => Some(Self::Staged),
            _ => None,
        }
    }
}

/// A flow, and the operating models that have it.
struct Family {
    flow: Flow,
    members: Vec<Member>,
}

impl Shader {
    /// The words that an invocation takes of the larger of those two buffers.
    pub fn state_words(&self) -> usize {
        self.rows.max(4 * self.quads).max(1)
    }

    /// The rows of `replicate_facts`.
    pub fn fact_rows(&self) -> usize {
        self.facts.iter().flatten().map(Vec::len).max().unwrap_or(0)
    }

    /// One shader serves every keep level, and passes over the trajectories when they have no columns. A driver may round
    /// differently in two shaders, and results must not depend on what is kept.
    fn new(plan: &Plan, families: &[Family], seats: &[Seat], arithmetic: Arithmetic) -> Self {
        let (years, models) = (plan.columns.years, plan.models.len());
        let span_of =
            |Family { flow, .. }: &Family| LOOP_TURNS.saturating_sub(flow.stocks.turns_to_start()) / flow.turns();
        let span = families.iter().map(span_of).fold(if seats.is_empty() { years } else { 1 }, usize::min).max(1);
        let is_staged =
            families.iter().any(|family| family.flow.is_better_staged() || Forced::asked() == Some(Forced::Staged));
        let stages =
            families.iter().map(|family| family.flow.stocks.steps.len()).max().filter(|_| is_staged).unwrap_or(0);
        let starts_apart =
            stages > 0 || !seats.is_empty() || families.iter().any(|family| family.flow.is_better_started_apart());
        let mut numbers = Numbers::default();
        let mut facts = vec![FactRows::default(); models];
        // For each operating model, its family counted from 1, and its place in that.
        let mut places = vec![[0, 0]; models];
        let (mut text, mut rows) = (String::new(), 0);
        for (number, Family { flow, members }) in families.iter().enumerate() {
            let served: Vec<usize> = members.iter().map(|member| member.model).collect();
            for (place, &model) in served.iter().enumerate() {
                places[model] = [number as u32 + 1, place as u32];
            }
            text += &flow.stocks.text(plan, number, &served, &mut numbers, &mut facts);
            let mut around = Surroundings {
                numbers: &mut numbers,
                facts: &mut facts,
                arithmetic,
                is_spread: span < years,
                starts_apart,
                is_staged: stages > 0,
            };
            let (run, own_rows) = write_run(flow, number, members, &mut around);
            text += &run;
            rows = rows.max(own_rows);
        }
        if starts_apart {
            text += &kernel("start", "start", &places, families.len(), &mut numbers);
        }
        if stages > 0 {
            text += &kernel("step_stocks", "step", &places, families.len(), &mut numbers);
        }
        text += &kernel("project", "run", &places, families.len(), &mut numbers);

        let quads = families.iter().map(|family| family.flow.stocks.quads).max().unwrap_or(0);
        let constants = [
            ("PROJECTED_YEARS", years),
            ("FIRST_OUTPUT", plan.columns.count(false)),
            ("WORK_ROWS", rows),
            ("QUAD_ROWS", quads),
        ];
        let (tables, text) = numbers.finish(text);
        let hand_written = concat!(
            include_str!("../../../../shaders/formula.wgsl"),
            include_str!("../../../../shaders/closed_loop.wgsl")
        );
        let facts = facts.into_iter().zip(&places).map(|(rows, place)| (place[0] > 0).then_some(rows.positions));
        // A turn of a looped stock takes some tens of instructions, and the solver seldom takes a tenth of its turns.
        let work =
            families.iter().map(|family| family.flow.instructions() + 10 * family.flow.turns()).fold(1, usize::max);
        let source = wgsl_constants(&constants) + &arithmetic.prelude() + hand_written + &text;
        let work = work + seats.iter().map(Seat::work).sum::<usize>();
        let estimators = seats.iter().map(|seat| seat.shader(arithmetic)).collect();
        Self { source, tables, facts: facts.collect(), rows, quads, span, starts_apart, stages, work, estimators }
    }
}

/// A kernel that calls the `function` of each operating model's family, if the shader has one for it.
fn kernel(name: &str, function: &str, places: &[[u32; 2]], families: usize, numbers: &mut Numbers) -> String {
    let ways = [Way { index: "model", count: places.len() }];
    let [family, member] =
        [0, 1].map(|part| numbers.find(Column::new(ways, |[model]| places[model][part]), 1).as_bits());
    let call = |number: usize| format!("if family == {}u {{\n        {function}_{number}();\n    }} else ", number + 1);
    let calls: String = (0..families).map(call).collect();
    format!(
        "
@compute @workgroup_size(WORKGROUP)
fn {name}(id: Invocation) {{
    if !has_work(id) {{
        return;
    }}
    let model = model_of(id);
    let family = {family};
    whereabouts.member = {member};
    {calls}{{
        return;
    }}
    prove_finished();
}}
"
    )
}
