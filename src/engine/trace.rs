//! Records one year of the closed loop as a program, for the CPU and GPU backends to compile.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{ModelPlan, Plan, Variant};
use crate::ground::number::Real;
use crate::language::program::{Id, Input, Memory, Node, Program, Recording, Symbol, record};
use crate::model::fishery::{ClosedLoop, Evaluation, Start, Stepped, Year};
use crate::model::stock::{Drivers, Outcome, Shape, Stock};

/// What a recording is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// With or without the year's outputs among its results.
    Cpu { trajectories: bool },
    /// The outputs are always there. The advice in force is handed to the year, so that the stock's side of the year is
    /// the same under every rule. If `looped`, the steps of age and size stocks are left to hand-written shaders.
    Gpu { looped: bool },
}

pub struct Traced {
    /// Its `finals` and then its `yearly` values are a replicate's [`Columns`](super::Columns).
    pub program: Program,
    /// For a GPU, each piece of advice. They are the first of the program's [given](Input::Given) values, and the outcomes
    /// of the calls follow.
    pub advice: Vec<Memory>,
    pub calls: Vec<Call>,
    /// For a rule that has estimators. The year then begins with the decision before it, their answers are the first of the
    /// given values, and no advice is handed in.
    pub exchange: Exchange,
}

/// What the closed loop hands its estimators.
#[derive(Default)]
pub struct Exchange {
    /// Their data in each year before the first decision.
    pub past: Vec<Vec<Id>>,
    /// Each number of their requests: for that decision, and for the one that a year leaves open.
    pub request: Vec<Memory>,
    /// The first year of those data, and the lag of each series.
    pub first_seen: i32,
    pub lags: Vec<usize>,
    /// How many numbers their answers have.
    pub answers: usize,
}

impl Exchange {
    /// All that is handed over before the first year: the past, and then the first request.
    pub fn initials(&self) -> impl Iterator<Item = Id> {
        self.past.iter().flatten().copied().chain(self.request.iter().map(|number| number.initial))
    }
}

/// One step that is left to a shader, in the order of the year.
pub struct Call {
    pub stepped: Stepped,
    /// The drivers that are plain numbers. The others are missing.
    pub known: Drivers<f64>,
    /// The node of each driver, in the order of [`Drivers::map`].
    pub drivers: Vec<Id>,
    /// The outcome among the given values, in the order of [`Outcome::fields`].
    pub outcome: Range<usize>,
}

/// The nodes that a [`Program`] is there to compute.
struct Roots {
    memories: Vec<Memory>,
    initials: Vec<Id>,
    yearly: Vec<Id>,
    finals: Vec<Id>,
}

/// Runs one year of `variant` in `model` on symbols.
pub fn trace(plan: &Plan, variant: &Variant, model: usize, target: Target) -> Traced {
    trace_with(plan, variant, model, &plan.models[model], target)
}

/// Whether `stock` is one that [`Target::Gpu`] may leave to a shader.
pub fn can_be_looped(stock: &Stock) -> bool {
    !matches!(stock, Stock::Production(_))
}

/// The positions of the facts that `variant` reads in `model`, whose plan is `own`.
pub fn facts_read(plan: &Plan, variant: &Variant, model: usize, own: &ModelPlan) -> Vec<usize> {
    let program = trace_with(plan, variant, model, own, Target::Cpu { trajectories: true }).program;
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

fn trace_with(plan: &Plan, variant: &Variant, model: usize, own: &ModelPlan, target: Target) -> Traced {
    let on =
        Evaluation { model: &plan.study.models[model], measures: &own.measures, strategy: &variant.strategies[model] };
    let calendar = on.model.calendar;
    let layout = &own.shared.layout;
    let mut inputs = Inputs { list: Vec::new(), facts: FxHashMap::default(), given: 0, model: own };
    let is_for_gpu = matches!(target, Target::Gpu { .. });
    let pieces = if is_for_gpu && !on.strategy.has_estimators() { on.strategy.pieces.len() } else { 0 };
    let estimators = || on.strategy.wirings().map(|wiring| &wiring.estimator);
    let answers: usize = estimators().map(|estimator| estimator.answer_len()).sum();
    let is_looped =
        |stock: usize| target == Target::Gpu { looped: true } && can_be_looped(&on.model.stocks[stock].stock);
    let mut calls = Vec::new();
    let Recording { result: roots, graph, sure, of_formula } = record(|| {
        // The loop as the history leaves it.
        let parameters = 0..plan.study.rules[variant.rule].design.parameters.len();
        let parameters: Vec<Symbol> = parameters.map(|p| inputs.add(Input::Parameter(p)).sure()).collect();
        let before: Vec<Symbol> = (0..layout.settings[0].start).map(|at| inputs.fact(vec![at])).collect();
        let start = Start::new(&before, layout);
        for fact in start.constants.iter().chain(start.state).chain(start.memory) {
            fact.sure();
        }
        let mut state = ClosedLoop::new(on, &start, &parameters);
        let first_advice = state.decided.advice[..pieces].to_vec();
        let initials = ids(&[state.past_data.concat(), state.request.clone()].concat());

        // All that it carries becomes a memory, so that the one year recorded stands for any.
        let mut initial = Vec::new();
        for (m, (number, sure)) in state.carried().enumerate() {
            let memory = Symbol::leaf(Node::Memory(m as u32));
            initial.push(*number);
            *number = if sure { memory.sure() } else { memory };
        }
        state.decided.advice[..pieces].fill_with(|| inputs.given());
        let mut finals = state.finals(on, start.constants);
        finals.truncate(plan.columns.counts.end);
        finals.extend(first_advice);

        // The year itself.
        let settings = inputs.rows(&layout.settings);
        let coefficients =
            if (0..on.model.stocks.len()).all(is_looped) { Vec::new() } else { inputs.rows(&layout.coefficients) };
        let draws: Vec<Symbol> =
            (0..on.model.streams.len()).map(|stream| inputs.add(Input::Draw(stream)).sure()).collect();
        let year = Symbol::yearly((calendar.first..=calendar.last()).chain([calendar.last()]).map(f64::from));
        if answers > 0 {
            // A shader's estimators always give numbers, and the host's need not.
            let answer = |_| if is_for_gpu { inputs.given() } else { inputs.maybe_given() };
            let answers: Vec<Symbol> = (0..answers).map(answer).collect();
            state.conclude(on, year - 1.0, start.constants, &parameters, &answers);
        }
        let year = Year { year, settings: &settings, constants: start.constants, draws: &draws };
        let record = state.year(on, &year, &parameters, |stepped, cells, drivers| {
            if !is_looped(stepped.stock) {
                return on.model.step(stepped.stock, &coefficients, cells, drivers);
            }
            let (call, outcome) = inputs.call(stepped, &on.model.stocks[stepped.stock].shape, drivers);
            calls.push(call);
            outcome
        });

        let outputs =
            if target == (Target::Cpu { trajectories: false }) { Vec::new() } else { on.model.output_columns() };
        let mut yearly = plan.columns.of_year(on, &state, &record, &outputs);
        yearly.extend(&state.request);
        yearly.extend(calls.iter().flat_map(|call| call.drivers.iter().map(|&id| Symbol(id))));
        yearly.extend(&state.decided.advice[..pieces]);
        let mut memories = Vec::new();
        for (initial, (next, _)) in initial.iter().zip(state.carried()) {
            memories.push(Memory { initial: initial.0, next: next.0 });
        }
        Roots { memories, initials, yearly: ids(&yearly), finals: ids(&finals) }
    });
    let Roots { memories, initials, yearly, finals } = roots;
    let years = calendar.years;
    let mut program =
        Program { graph, sure, of_formula, inputs: inputs.list, memories, initials, yearly, finals, years }
            .simplified();

    // The advice and the drivers went through that among the results, so as to keep their nodes.
    let first_advice = program.finals.split_off(program.finals.len() - pieces);
    let next_advice = program.yearly.split_off(program.yearly.len() - pieces);
    let advice = first_advice.into_iter().zip(next_advice).map(|(initial, next)| Memory { initial, next }).collect();
    for call in calls.iter_mut().rev() {
        call.drivers = program.yearly.split_off(program.yearly.len() - call.drivers.len());
    }
    let requested: usize = estimators().map(|estimator| estimator.request_len()).sum();
    let first_request = program.initials.split_off(program.initials.len() - requested);
    let next_request = program.yearly.split_off(program.yearly.len() - requested);
    let series: usize = estimators().map(|estimator| estimator.data.len()).sum();
    let exchange = Exchange {
        past: std::mem::take(&mut program.initials).chunks(series.max(1)).map(<[Id]>::to_vec).collect(),
        request: first_request.into_iter().zip(next_request).map(|(initial, next)| Memory { initial, next }).collect(),
        first_seen: calendar.first_seen(),
        lags: on.strategy.wirings().flat_map(|wiring| wiring.lags.clone()).collect(),
        answers,
    };
    Traced { program, advice, calls, exchange }
}

fn ids(symbols: &[Symbol]) -> Vec<Id> {
    symbols.iter().map(|symbol| symbol.0).collect()
}

/// The inputs that the recording has asked for so far.
struct Inputs<'a> {
    list: Vec<Input>,
    /// Those that are facts, by their positions.
    facts: FxHashMap<Vec<usize>, Symbol>,
    /// How many are given values.
    given: usize,
    model: &'a ModelPlan,
}

impl Inputs<'_> {
    fn add(&mut self, input: Input) -> Symbol {
        self.list.push(input);
        Symbol::leaf(Node::Input(self.list.len() as u32 - 1))
    }

    fn given(&mut self) -> Symbol {
        self.maybe_given().sure()
    }

    /// A given value that may be missing.
    fn maybe_given(&mut self) -> Symbol {
        self.given += 1;
        self.add(Input::Given(self.given - 1))
    }

    /// Leaves a step to a shader, and returns symbols for what that will give.
    fn call(&mut self, stepped: Stepped, shape: &Shape, given: &Drivers<Symbol>) -> (Call, Outcome<Symbol>) {
        let mut drivers = Vec::new();
        let known = given.map(|_, driver| {
            drivers.push(driver.0);
            driver.constant().unwrap_or(f64::NAN)
        });
        let first = self.given;
        let mut outcome = Outcome::blank(shape.gears, shape.seasons, shape.areas, shape.probes);
        for (_, values) in outcome.fields() {
            values.fill_with(|| self.given());
        }
        (Call { stepped, known, drivers, outcome: first..self.given }, outcome)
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
