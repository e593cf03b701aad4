//! Turns a recorded program into the nodes of a flow.

use rustc_hash::FxHashMap;

use super::estimator::Seat;
use super::flow::{Builder, Meaning, Op, Operand, Variable};
use super::looped::LoopedStocks;
use super::primitive::{Kind, Primitive};
use super::recipe::Recipe;
use super::sizes::{FINITE, rough, sizes, spans};
use super::solver;
use super::value::{Nature, Value};
use crate::engine::Columns;
use crate::engine::gpu::arithmetic::bits;
use crate::engine::trace::{Call, Exchange, Traced};
use crate::ground::number::{Real, Span};
use crate::language::program::{Id, Input, Node, Program, Recording, Symbol, Varies, record};
use crate::model::stock::catch::{CatchEquations, SINGLE_TOLERANCE};

/// Adds one rule's closed loop to `builder`. Returns how to work out what it reads of its parameters, which lie in these
/// `spans`.
pub fn lower(
    builder: &mut Builder,
    traced: &Traced,
    spans: &[Span],
    columns: &Columns,
    stocks: &LoopedStocks,
    seats: &[Seat],
) -> Recipe {
    let Traced { program, advice, calls, exchange } = traced;
    let driver_ids = calls.iter().flat_map(|call| &call.drivers);
    let advice_ids = advice.iter().flat_map(|advice| [&advice.initial, &advice.next]);
    let handed_ids = exchange.initials().chain(exchange.request.iter().map(|number| number.next));
    let mut lowering =
        Lowering::new(builder, program, spans, advice.len(), driver_ids.chain(advice_ids).copied().chain(handed_ids));
    for Seat { estimator, first_row, rows } in seats {
        for place in 0..estimator.answer_len() {
            lowering.given.push(lowering.builder.add(Op::Outcome(first_row + rows.answer + place), &[]));
        }
    }
    for piece in 0..advice.len() {
        let in_force = lowering.builder.add(Op::Recall(Variable::Advice(piece)), &[]);
        lowering.given.push(in_force);
    }
    let mut last_step = None;
    for (number, call) in calls.iter().enumerate() {
        lowering.as_far_as_given();
        last_step = Some(lowering.step(call, number, stocks, last_step));
    }
    lowering.as_far_as_given();

    for (id, node) in program.graph.iter() {
        if let Node::Memory(position) = *node {
            let memory = program.memories[position as usize];
            lowering.carry(lowering.variable(id, position), memory.initial, memory.next);
        }
    }
    for (piece, advice) in advice.iter().enumerate() {
        lowering.carry(Variable::Advice(piece), advice.initial, advice.next);
    }
    lowering.send(exchange, seats);
    let (measures, outputs) = program.yearly.split_at(program.yearly.len() - columns.outputs.len());
    for (i, &id) in measures.iter().enumerate() {
        lowering.store(Op::Measure(columns.counts.end + i * columns.years), id);
    }
    for (i, &id) in outputs.iter().enumerate() {
        lowering.store(Op::Output(columns.output(i, 0)), id);
    }
    for (column, &id) in program.finals.iter().enumerate() {
        lowering.store(Op::Final(column), id);
    }
    Recipe::new(program, &lowering.parameters)
}

/// Adds what `work` does with the `given` operands, and returns its results. It is handed a symbol for each.
pub fn lower_work(
    builder: &mut Builder,
    given: Vec<Operand>,
    work: impl FnOnce(&[Symbol]) -> Vec<Symbol>,
) -> Vec<Operand> {
    let Recording { result, graph, sure, of_formula } = record(|| {
        let symbols: Vec<Symbol> = (0..given.len() as u32).map(|i| Symbol::leaf(Node::Input(i)).sure()).collect();
        work(&symbols)
    });
    let inputs = (0..given.len()).map(Input::Given).collect();
    let yearly: Vec<Id> = result.iter().map(|symbol| symbol.0).collect();
    let program = Program {
        graph,
        sure,
        of_formula,
        inputs,
        memories: Vec::new(),
        initials: Vec::new(),
        yearly,
        finals: Vec::new(),
        years: 1,
    };
    let mut lowering = Lowering::new(builder, &program, &[], 0, std::iter::empty());
    lowering.given = given;
    lowering.as_far_as_given();
    program.yearly.iter().map(|&id| lowering.value(id).x).collect()
}

struct Lowering<'a> {
    builder: &'a mut Builder,
    program: &'a Program,
    spans: Vec<Span>,
    sizes: Vec<f64>,
    rough: Vec<bool>,
    varies: Vec<Varies>,
    /// How many times each node is read.
    uses: Vec<usize>,
    /// What each node has become. For catch equations, that is their loop.
    values: Vec<Option<Value>>,
    /// The program's given values, as far as they are there yet.
    given: Vec<Operand>,
    /// The nodes that follow from the candidate alone, in the order of the shader's parameters.
    parameters: Vec<Id>,
}

impl<'a> Lowering<'a> {
    /// `more` are the nodes that are wanted beside the program's own results.
    fn new(
        builder: &'a mut Builder,
        program: &'a Program,
        parameters: &[Span],
        pieces: usize,
        more: impl Iterator<Item = Id>,
    ) -> Self {
        let carried = program.memories.iter().flat_map(|memory| [memory.initial, memory.next]);
        let roots: Vec<Id> = program.yearly.iter().chain(&program.finals).copied().chain(carried).chain(more).collect();
        let is_needed = program.needed(roots.iter().copied(), |_| false);
        let mut uses = vec![0; program.graph.len()];
        let needed = program.graph.iter().filter(|&(id, _)| is_needed[id as usize]);
        for id in needed.flat_map(|(_, node)| node.operands()).chain(roots) {
            uses[id as usize] += 1;
        }
        let spans = spans(program, parameters);
        Self {
            sizes: sizes(program, &spans, pieces),
            spans,
            rough: rough(program),
            varies: program.variation(),
            values: vec![None; uses.len()],
            given: Vec::new(),
            parameters: Vec::new(),
            builder,
            program,
            uses,
        }
    }

    fn kind(&self, id: Id) -> Kind {
        if self.program.sure[id as usize] { Kind::Real } else { Kind::Bits }
    }

    fn variable(&self, id: Id, position: u32) -> Variable {
        Variable::Memory(position as usize, self.kind(id))
    }

    fn is_parameter(&self, id: Id) -> bool {
        self.varies[id as usize] == Varies { candidate: true, replicate: false, year: false }
    }

    fn carry(&mut self, variable: Variable, initial: Id, next: Id) {
        for (op, id) in [(Op::Begin(variable), initial), (Op::Keep(variable), next)] {
            let value = self.value(id);
            let stored = self.builder.packed(value, variable.kind());
            self.builder.sink(op, &[stored]);
        }
    }

    fn store(&mut self, op: Op, id: Id) {
        let value = self.value(id);
        let bits = self.builder.result(value);
        self.builder.sink(op, &[bits]);
    }

    /// Hands each estimator its past, and its requests.
    fn send(&mut self, exchange: &Exchange, seats: &[Seat]) {
        let (mut requests, mut first_series) = (exchange.request.iter(), 0);
        for Seat { estimator, first_row, rows } in seats {
            let series = first_series..first_series + estimator.data.len();
            let known =
                [(rows.first_seen, f64::from(exchange.first_seen)), (rows.past_years, exchange.past.len() as f64)];
            let lags = (rows.lags..).zip(exchange.lags[series.clone()].iter().map(|&lag| lag as f64));
            for (row, number) in known.into_iter().chain(lags) {
                let bits = self.builder.number(Meaning::Bits, [bits(number)]);
                self.builder.sink(Op::SendFirst(first_row + row), &[bits]);
            }
            for (year, data) in exchange.past.iter().enumerate() {
                for (own, &id) in data[series.clone()].iter().enumerate() {
                    self.store(Op::SendFirst(first_row + rows.arrived + own * rows.years + year), id);
                }
            }
            for (row, number) in (first_row + rows.request..).zip(requests.by_ref().take(estimator.request_len())) {
                self.store(Op::SendFirst(row), number.initial);
                self.store(Op::Send(row), number.next);
            }
            first_series = series.end;
        }
    }

    /// Hands a looped stock its drivers, and steps it after the step `before`.
    fn step(&mut self, call: &Call, number: usize, stocks: &LoopedStocks, before: Option<Operand>) -> Operand {
        let step = stocks.steps[number];
        let mut first = Vec::from_iter(before);
        for (place, &id) in call.drivers.iter().enumerate() {
            // The rows start at 0, and no other call writes them.
            if self.program.graph.number(id) != Some(0.0) {
                let value = self.value(id);
                first.push(self.builder.add(Op::Give(step.given + place), &[value.x]));
            }
        }
        let done = self.builder.sink(Op::Step(step), &first);
        for place in 0..call.outcome.len() {
            self.given.push(self.builder.add(Op::Outcome(step.given + call.drivers.len() + place), &[done]));
        }
        done
    }

    /// Lowers the operations in the order of their recording, but for those that wait for a value still to be given.
    fn as_far_as_given(&mut self) {
        let program = self.program;
        let mut waits = vec![false; program.graph.len()];
        for (id, node) in program.graph.iter() {
            let is_to_come = matches!(*node, Node::Input(input) if matches!(program.inputs[input as usize], Input::Given(given) if given >= self.given.len()));
            waits[id as usize] = is_to_come || node.operands().any(|operand| waits[operand as usize]);
            if !(waits[id as usize] || node.is_leaf() || self.is_parameter(id) || self.uses[id as usize] == 0) {
                self.value(id);
            }
        }
    }

    /// Lowers a node, and first all that it needs.
    fn value(&mut self, root: Id) -> Value {
        let mut open = vec![root];
        loop {
            let id = open[open.len() - 1];
            let waiting = open.len();
            if self.values[id as usize].is_none() && !self.is_parameter(id) {
                let lacking =
                    self.program.graph[id].operands().filter(|&operand| self.values[operand as usize].is_none());
                open.extend(lacking);
                open[waiting..].reverse();
            }
            if open.len() > waiting {
                continue;
            }
            let value = self.values[id as usize].unwrap_or_else(|| self.lowered(id));
            self.values[id as usize] = Some(value);
            open.pop();
            if open.is_empty() {
                return value;
            }
        }
    }

    /// The value of a node whose operands have theirs.
    fn lowered(&mut self, id: Id) -> Value {
        let (node, size, kind) = (&self.program.graph[id], self.sizes[id as usize], self.kind(id));
        if self.is_parameter(id) {
            if let Some(only) = self.spans[id as usize].constant() {
                return self.builder.fixed(&[only], size);
            }
            let kind = if self.spans[id as usize].ends().is_some() { Kind::Real } else { kind };
            let parameter = self.builder.add(Op::Parameter(self.parameters.len(), kind), &[]);
            self.parameters.push(id);
            return self.builder.unpacked(parameter, kind, size);
        }
        let operands: Vec<Value> = node.operands().filter_map(|operand| self.values[operand as usize]).collect();
        let is_only_user = |place| node.operands().nth(place).is_some_and(|operand| self.uses[operand as usize] == 1);
        let nature = Nature {
            size,
            is_rough: self.rough[id as usize],
            is_of_formula: self.program.of_formula[id as usize],
            is_only_user: [0, 1].map(is_only_user),
        };
        let value = match *node {
            Node::Number(bits) => self.builder.fixed(&[f64::from_bits(bits)], size),
            Node::Yearly(ref by_year) => {
                self.builder.fixed(&by_year.iter().map(|&bits| f64::from_bits(bits)).collect::<Vec<_>>(), size)
            }
            Node::Input(input) => self.input(&self.program.inputs[input as usize], kind, size),
            Node::Memory(position) => {
                let stored = self.builder.add(Op::Recall(self.variable(id, position)), &[]);
                self.builder.unpacked(stored, kind, size)
            }
            Node::Unary(op, _) => self.builder.unary(op, operands[0], nature),
            Node::Binary(op, ..) => self.builder.binary(op, operands[0], operands[1], nature),
            Node::Select(..) => self.builder.select(operands[0], operands[1], operands[2], size),
            Node::Reduce(op, _) => self.builder.reduce(op, &operands, nature),
            Node::Catches(gears, ref ids) => Value::sure(self.solve(gears as usize, ids, &operands), FINITE),
            Node::Solved(part, equations) => Value::sure(self.solved(part as usize, equations, operands[0].x), size),
            Node::Sample(..) => unreachable!("a rule that reads a sample is kept from the GPU"),
            Node::Pow(..) => unreachable!("a power is recorded as simpler operations"),
        };
        if kind == Kind::Real { Value::sure(value.x, size) } else { value }
    }

    fn input(&mut self, input: &Input, kind: Kind, size: f64) -> Value {
        match input {
            Input::Given(given) => Value::sure(self.given[*given], size),
            Input::Draw(stream) => Value::sure(self.builder.add(Op::Draw(*stream), &[]), size),
            Input::Fact(positions) => {
                let at_end = positions.last().filter(|_| positions.len() > 1);
                let position = self.builder.number(Meaning::Fact, positions.iter().chain(at_end).map(|&at| at as u32));
                let stored = self.builder.add(Op::Fact(kind), &[position]);
                self.builder.unpacked(stored, kind, size)
            }
            Input::Parameter(_) => unreachable!("the host works these out"),
        }
    }

    /// The loop that solves catch equations.
    fn solve(&mut self, gears: usize, ids: &[Id], operands: &[Value]) -> Operand {
        let mut given: Vec<Operand> = operands.iter().map(|value| value.x).collect();
        let number = self.builder.loop_for(given.clone());
        given.extend((0..gears).map(|gear| self.builder.add(Op::State(number, gear), &[])));
        let (graph, has_fixed_weights) = (&self.program.graph, self.has_fixed_weights(gears, ids));
        let mut results = lower_work(self.builder, given, |symbols| {
            let (symbols, rates) = symbols.split_at(ids.len());
            // Numbers stay numbers, so that what follows from them alone is worked out now. Equal operands stay equal.
            let mut seen = FxHashMap::default();
            let operand = |(&id, &symbol): (&Id, &Symbol)| match &graph[id] {
                fixed @ (Node::Number(_) | Node::Yearly(_)) => Symbol::leaf(fixed.clone()),
                _ => *seen.entry(id).or_insert(symbol),
            };
            let operands: Vec<Symbol> = ids.iter().zip(symbols).map(operand).collect();
            solver::solve(&CatchEquations::from_operands(gears, &operands), rates, has_fixed_weights)
        });
        let (tolerance, error) = (self.builder.real(SINGLE_TOLERANCE), results.len() - 1);
        results[error] = self.builder.apply(Primitive::Less, &[tolerance, results[error]]);
        self.builder.add(Op::Repeat(number), &results)
    }

    fn has_fixed_weights(&self, gears: usize, operands: &[Id]) -> bool {
        let CatchEquations { killed, landed, .. } = CatchEquations::from_operands(gears, operands);
        killed.iter().chain(landed).all(|&id| matches!(self.program.graph[id], Node::Number(_) | Node::Yearly(_)))
    }

    /// One `part` of the solution of `equations`, whose loop is `repeat`.
    fn solved(&mut self, part: usize, equations: Id, repeat: Operand) -> Operand {
        let left = self.builder.add(Op::Left(part), &[repeat]);
        match self.program.graph[equations] {
            Node::Catches(gears, ref operands) if self.has_fixed_weights(gears as usize, operands) => {
                let unit = self.builder.real(if part < gears as usize { solver::UNIT } else { 1.0 / solver::UNIT });
                let in_usual_units = self.builder.apply(Primitive::Multiply, &[unit, left]);
                // Else a compiler might carry the unit into the constants that follow.
                self.builder.apply(Primitive::Settled, &[in_usual_units])
            }
            _ => left,
        }
    }
}
