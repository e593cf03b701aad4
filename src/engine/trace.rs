//! Records one year of the closed loop as a program, for the CPU and GPU backends to compile.

use std::ops::Range;

use super::{Plan, Variant};
use crate::ground::number::Real;
use crate::language::program::{Input, Memory, Node, Program, Symbol, record};
use crate::model::fishery::{ClosedLoop, Start, Year};
use crate::model::stock::{Dynamics, Outcome};

/// What becomes of the stock's step.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    /// It is recorded with the rest.
    Recorded,
    /// It is left to the hand-written shader: its drivers are outputs, and its outcome inputs.
    /// Stock 0 is the fished one, and stock 1 its unfished twin.
    External,
}

pub struct Traced {
    /// Its `finals` and then its `yearly` values are a replicate's [`Columns`](super::Columns).
    /// After those, `yearly` holds the drivers.
    pub program: Program,
    /// With an external step: for each driver, its stock and its path in the WGSL struct.
    pub drivers: Vec<(usize, String)>,
}

pub fn trace(plan: &Plan, variant: &Variant, model: usize, trajectories: bool, step: Step) -> Traced {
    let (on, own) = (plan.evaluation(variant, model), &plan.models[model]);
    let (calendar, layout) = (on.model.calendar, &own.shared.layout);
    let mut inputs = Inputs { list: Vec::new(), shared: &own.shared.values, varying: &own.varying };
    let mut drivers = Vec::new();
    let ((memories, yearly, finals), graph, sure) = record(|| {
        let parameters = 0..plan.study.rules[variant.rule].design.parameters.len();
        let parameters: Vec<Symbol> = parameters.map(|p| inputs.add(Input::Parameter(p)).sure()).collect();
        let before: Vec<Symbol> = (0..layout.settings[0].start).map(|at| inputs.fact(vec![at])).collect();
        let start = Start::new(&before, layout);
        start.constants.iter().chain(start.state).chain(start.memory).for_each(|fact| _ = fact.sure());
        let mut state = ClosedLoop::new(on, &start, &parameters);
        if step == Step::External {
            state.stocks = Default::default();
        }

        let mut initial = Vec::new();
        for (m, (number, sure)) in state.carried().enumerate() {
            let memory = Symbol::leaf(Node::Memory(m as u32));
            initial.push(std::mem::replace(number, if sure { memory.sure() } else { memory }));
        }
        let mut finals = state.finals(on, start.constants);
        finals.truncate(plan.columns.counts.end);

        let settings = inputs.rows(&layout.settings);
        let coefficients = if step == Step::Recorded { inputs.rows(&layout.coefficients) } else { Vec::new() };
        let draws: Vec<Symbol> =
            (0..on.model.streams.len()).map(|stream| inputs.add(Input::Draw(stream)).sure()).collect();
        let year = Symbol::yearly((calendar.first..=calendar.last()).chain([calendar.last()]).map(f64::from));
        let year = Year { year, settings: &settings, constants: start.constants, draws: &draws };
        let mut driver_values = Vec::new();
        let record = state.year(on, &year, &parameters, |stock, cells, given| match step {
            Step::Recorded => on.model.stock.step(&coefficients, cells, given),
            Step::External => {
                for (path, value) in given.fields() {
                    drivers.push((stock, path));
                    driver_values.push(value);
                }
                Outcome::from_fields(&on.model.shape, |path| inputs.add(Input::Outcome(stock, path)))
            }
        });

        let outputs = if trajectories { on.model.output_columns() } else { Vec::new() };
        let yearly = on.measures.yearly.iter().map(|&id| state.measure_values[id as usize]);
        let yearly = yearly.chain(outputs.iter().map(|&column| record[column])).chain(driver_values);
        let yearly = yearly.map(|symbol| symbol.0).collect();
        let memories =
            initial.iter().zip(state.carried()).map(|(initial, (next, _))| Memory { initial: initial.0, next: next.0 });
        (memories.collect(), yearly, finals.iter().map(|symbol| symbol.0).collect())
    });
    let program = Program { graph, sure, inputs: inputs.list, memories, yearly, finals, years: calendar.years };
    Traced { program: program.simplified(), drivers }
}

struct Inputs<'a> {
    list: Vec<Input>,
    shared: &'a [f64],
    /// The positions of the facts that differ between replicates, in rising order.
    varying: &'a [usize],
}

impl Inputs<'_> {
    fn add(&mut self, input: Input) -> Symbol {
        self.list.push(input);
        Symbol::leaf(Node::Input(self.list.len() as u32 - 1))
    }

    /// The fact at one position, or at one for each year. It is a number if all replicates share it.
    fn fact(&mut self, mut positions: Vec<usize>) -> Symbol {
        if positions.iter().all(|&at| at == positions[0]) {
            positions.truncate(1);
        }
        if positions.iter().any(|at| self.varying.binary_search(at).is_ok()) {
            return self.add(Input::Fact(positions.into()));
        }
        Symbol::yearly(positions.iter().chain(positions.last()).map(|&at| self.shared[at]))
    }

    /// A symbol for each place in a row that has a copy for each year.
    fn rows(&mut self, by_year: &[Range<usize>]) -> Vec<Symbol> {
        (0..by_year[0].len()).map(|i| self.fact(by_year.iter().map(|row| row.start + i).collect()).sure()).collect()
    }
}
