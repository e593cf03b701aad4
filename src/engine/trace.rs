//! Records one year of the closed loop as a program, for the CPU and GPU backends to compile.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{ModelPlan, Plan, Variant};
use crate::ground::number::Real;
use crate::language::program::{Id, Input, Memory, Node, Program, Recording, Symbol, record};
use crate::model::fishery::{ClosedLoop, Evaluation, Start, Stepped, Year};
use crate::model::stock::Outcome;

/// What becomes of the stock's step.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    /// It is recorded with the rest.
    Recorded,
    /// It is left to the hand-written shader: its drivers are outputs, and its outcome inputs.
    External,
}

pub struct Traced {
    /// Its `finals` and then its `yearly` values are a replicate's [`Columns`](super::Columns).
    /// After those, `yearly` holds the drivers.
    pub program: Program,
    /// Empty unless the step is external.
    pub calls: Vec<Call>,
}

/// One external step, in the order of the year.
pub struct Call {
    pub stepped: Stepped,
    /// The path in the WGSL struct `Drivers` of each number that the program hands to it.
    pub paths: Vec<String>,
}

/// The nodes that a [`Program`] is there to compute.
struct Roots {
    memories: Vec<Memory>,
    yearly: Vec<Id>,
    finals: Vec<Id>,
}

/// Runs one year of `variant` in `model` on symbols. With `trajectories`, the year's outputs are among its results.
pub fn trace(plan: &Plan, variant: &Variant, model: usize, trajectories: bool, step: Step) -> Traced {
    trace_with(plan, variant, model, &plan.models[model], trajectories, step)
}

/// The positions of the facts that `variant` reads in `model`, whose plan is `own`.
pub fn facts_read(plan: &Plan, variant: &Variant, model: usize, own: &ModelPlan) -> Vec<usize> {
    let program = trace_with(plan, variant, model, own, true, Step::Recorded).program;
    let mut positions = Vec::new();
    for (_, node) in program.graph.iter() {
        if let Node::Input(input) = node
            && let Input::Fact(at) = &program.inputs[*input as usize]
        {
            positions.extend_from_slice(at);
        }
    }
    positions
}

fn trace_with(plan: &Plan, variant: &Variant, model: usize, own: &ModelPlan, trajectories: bool, step: Step) -> Traced {
    let on =
        Evaluation { model: &plan.study.models[model], measures: &own.measures, strategy: &variant.strategies[model] };
    let calendar = on.model.calendar;
    let layout = &own.shared.layout;
    let mut inputs = Inputs { list: Vec::new(), facts: FxHashMap::default(), model: own };
    let mut calls = Vec::new();
    let Recording { result: roots, graph, sure } = record(|| {
        // The loop as the history leaves it.
        let parameters = 0..plan.study.rules[variant.rule].design.parameters.len();
        let parameters: Vec<Symbol> = parameters.map(|p| inputs.add(Input::Parameter(p)).sure()).collect();
        let before: Vec<Symbol> = (0..layout.settings[0].start).map(|at| inputs.fact(vec![at])).collect();
        let start = Start::new(&before, layout);
        for fact in start.constants.iter().chain(start.state).chain(start.memory) {
            fact.sure();
        }
        let mut state = ClosedLoop::new(on, &start, &parameters);
        if step == Step::External {
            state.forget_cells();
        }

        // All that it carries becomes a memory, so that the one year recorded stands for any.
        let mut initial = Vec::new();
        for (m, (number, sure)) in state.carried().enumerate() {
            let memory = Symbol::leaf(Node::Memory(m as u32));
            initial.push(*number);
            *number = if sure { memory.sure() } else { memory };
        }
        let mut finals = state.finals(on, start.constants);
        finals.truncate(plan.columns.counts.end);

        // The year itself.
        let settings = inputs.rows(&layout.settings);
        let coefficients = if step == Step::Recorded { inputs.rows(&layout.coefficients) } else { Vec::new() };
        let draws: Vec<Symbol> =
            (0..on.model.streams.len()).map(|stream| inputs.add(Input::Draw(stream)).sure()).collect();
        let year = Symbol::yearly((calendar.first..=calendar.last()).chain([calendar.last()]).map(f64::from));
        let year = Year { year, settings: &settings, constants: start.constants, draws: &draws };
        let mut driver_values = Vec::new();
        let record = state.year(on, &year, &parameters, |stepped, cells, given| match step {
            Step::Recorded => on.model.step(stepped.stock, &coefficients, cells, given),
            Step::External => {
                let (paths, values): (Vec<String>, Vec<Symbol>) = given.fields().into_iter().unzip();
                driver_values.extend(values);
                calls.push(Call { stepped, paths });
                let shape = &on.model.stocks[stepped.stock].shape;
                Outcome::from_fields(shape, |path| inputs.add(Input::Outcome(calls.len() - 1, path)))
            }
        });

        let outputs = if trajectories { on.model.output_columns() } else { Vec::new() };
        let mut yearly: Vec<Symbol> = on.measures.yearly.iter().map(|&id| state.measure_values[id as usize]).collect();
        yearly.extend(outputs.iter().map(|&column| record[column]));
        yearly.extend(driver_values);
        let mut memories = Vec::new();
        for (initial, (next, _)) in initial.iter().zip(state.carried()) {
            memories.push(Memory { initial: initial.0, next: next.0 });
        }
        Roots { memories, yearly: ids(&yearly), finals: ids(&finals) }
    });
    let Roots { memories, yearly, finals } = roots;
    let program = Program { graph, sure, inputs: inputs.list, memories, yearly, finals, years: calendar.years };
    Traced { program: program.simplified(), calls }
}

fn ids(symbols: &[Symbol]) -> Vec<Id> {
    symbols.iter().map(|symbol| symbol.0).collect()
}

/// The inputs that the recording has asked for so far.
struct Inputs<'a> {
    list: Vec<Input>,
    /// Those that are facts, by their positions.
    facts: FxHashMap<Vec<usize>, Symbol>,
    model: &'a ModelPlan,
}

impl Inputs<'_> {
    fn add(&mut self, input: Input) -> Symbol {
        self.list.push(input);
        Symbol::leaf(Node::Input(self.list.len() as u32 - 1))
    }

    /// The fact at one position, or at one for each year. It is a number if all replicates share it.
    fn fact(&mut self, mut positions: Vec<usize>) -> Symbol {
        for position in &mut positions {
            *position = self.model.first_alike(*position);
        }
        if positions.iter().all(|&at| at == positions[0]) {
            positions.truncate(1);
        }
        if positions.iter().any(|&at| self.model.own_place(at).is_some()) {
            let known = self.facts.get(&positions).copied();
            let symbol = known.unwrap_or_else(|| self.add(Input::Fact(positions[..].into())));
            self.facts.insert(positions, symbol);
            return symbol;
        }
        Symbol::yearly(positions.iter().chain(positions.last()).map(|&at| self.model.shared.values[at]))
    }

    /// A symbol for each place in a row that has a copy for each year.
    fn rows(&mut self, by_year: &[Range<usize>]) -> Vec<Symbol> {
        (0..by_year[0].len()).map(|i| self.fact(by_year.iter().map(|row| row.start + i).collect()).sure()).collect()
    }
}
