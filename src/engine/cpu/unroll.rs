//! Writes a compiled stage out year by year, with every slot resolved to its register.

use rustc_hash::FxHashMap;

use super::compile::{Compiled, Stage};
use super::instruction::{Code, Op, Operand, Step, Term, Work};
use super::phase::Instruction;
use super::slots::{LoadedInput, Location};
use crate::engine::trace::{Exchange, Traced};
use crate::ground::number::Reduce;
use crate::language::program::{Id, Input, Node, Program};

/// Stands in the operands that an instruction does not read.
const UNUSED: Operand = Operand::register(0);

/// A program as the processor runs it.
pub struct Unrolled {
    /// What does not depend on the candidate.
    pub futures: Code,
    /// What does.
    pub main: Code,
    /// How many registers there are.
    pub registers: usize,
    /// How many of them the main code works in.
    pub working: usize,
    pub inputs: Vec<LoadedInput>,
    /// The register of each of a replicate's columns.
    pub columns: Vec<u32>,
    pub handed: Handed,
    /// The scalars, of which the first are the candidate's to set.
    pub scalars: Vec<f32>,
    /// The nodes of those first scalars.
    of_candidate: Vec<Id>,
    /// The nodes to evaluate for them, in order.
    per_candidate: Vec<Id>,
    program: Program,
}

/// The registers of what the estimators are handed.
pub struct Handed {
    /// For each year before the first decision, those of their data.
    pub past: Vec<Vec<u32>>,
    /// For each projected year, those of the requests before it.
    pub requests: Vec<Vec<u32>>,
}

impl Handed {
    /// `registers` has the years of each number of a request, and then the exchange's initials.
    fn new(registers: &[u32], exchange: &Exchange, years: usize) -> Self {
        let (yearly, initials) = registers.split_at(exchange.request.len() * years);
        let (past, first) = initials.split_at(initials.len() - exchange.request.len());
        let after = |year: usize| yearly.iter().skip(year).step_by(years).copied().collect();
        Self {
            past: past.chunks(exchange.past.first().map_or(1, Vec::len)).map(<[u32]>::to_vec).collect(),
            requests: [first.to_vec()].into_iter().chain((0..years - 1).map(after)).collect(),
        }
    }
}

impl Unrolled {
    pub fn new(Traced { mut program, exchange, .. }: Traced) -> Self {
        let own_columns = program.finals.len() + program.yearly.len() * program.years;
        program.yearly.extend(exchange.request.iter().map(|number| number.next));
        program.initials.extend(exchange.initials());
        let compiled = Compiled::new(&program);
        let is_fixed = |id: Id| matches!(program.graph[id], Node::Number(_) | Node::Yearly(_));
        let of_candidate: Vec<Id> = compiled.scalars.iter().copied().filter(|&id| !is_fixed(id)).collect();
        let needed = program.needed(of_candidate.iter().copied(), |_| false);
        let per_candidate = (0..program.graph.len() as Id).filter(|&id| needed[id as usize]).collect();
        let mut writer = Writer {
            program: &program,
            compiled: &compiled,
            candidate_scalars: of_candidate.len(),
            scalars: vec![f32::NAN; of_candidate.len()],
            numbers: FxHashMap::default(),
            registers: compiled.registers,
            stand_ins: FxHashMap::default(),
            slot_registers: Vec::new(),
            year_scalars: Vec::new(),
        };
        let mut futures = writer.stage(&compiled.futures, None);
        let main = writer.stage(&compiled.main, Some(&mut futures));
        let Writer { scalars, registers, .. } = writer;
        let Compiled { working, inputs, mut columns, .. } = compiled;
        let handed = Handed::new(&columns.split_off(own_columns), &exchange, program.years);
        Self {
            futures,
            main,
            registers,
            working,
            inputs,
            columns,
            handed,
            scalars,
            of_candidate,
            per_candidate,
            program,
        }
    }

    /// Sets the scalars of the candidate with these parameters. `values` is room to work in.
    pub fn set_candidate(&self, parameters: &[f64], scalars: &mut [f32], values: &mut Vec<f64>) {
        values.resize(self.per_candidate.last().map_or(0, |&id| id as usize + 1), 0.0);
        for &id in &self.per_candidate {
            let node = &self.program.graph[id];
            values[id as usize] = if let Node::Input(input) = *node
                && let Input::Parameter(parameter) = self.program.inputs[input as usize]
            {
                parameters[parameter]
            } else {
                node.apply(|operand| values[operand as usize]).unwrap_or(f64::NAN)
            };
        }
        for (scalar, &id) in scalars.iter_mut().zip(&self.of_candidate) {
            *scalar = values[id as usize] as f32;
        }
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        const BYTES_PER_NODE: usize = 100;
        self.futures.bytes() + self.main.bytes() + BYTES_PER_NODE * self.program.graph.len()
    }
}

struct Writer<'a> {
    program: &'a Program,
    compiled: &'a Compiled,
    /// How many of the first `scalars` the candidate sets.
    candidate_scalars: usize,
    scalars: Vec<f32>,
    /// The scalar that holds each plain number, by its bits.
    numbers: FxHashMap<u32, Operand>,
    /// How many registers there are.
    registers: usize,
    /// The register to read in place of another, until that one is written.
    stand_ins: FxHashMap<u32, u32>,
    /// Each slot's register in the year being written.
    slot_registers: Vec<u32>,
    /// What each [`Location::Scalar`] stands for in that year.
    year_scalars: Vec<Operand>,
}

impl Writer<'_> {
    /// `earlier` is code that runs once, before all runs of this stage.
    fn stage(&mut self, stage: &Stage, mut earlier: Option<&mut Code>) -> Code {
        let mut code = Code::default();
        self.slot_registers = self.compiled.first_registers.clone();
        self.year_scalars = self.scalars_in(0);
        for instruction in &stage.start {
            if let Some(earlier) = earlier.as_deref_mut()
                && let Some(number) = self.fixed_start(instruction)
            {
                self.set_once(instruction, number, earlier);
            } else {
                self.write(instruction, &mut code);
            }
        }
        for year in 0..self.program.years {
            code.years.push(code.steps.len());
            for instruction in &stage.year {
                self.write(instruction, &mut code);
            }
            self.move_slots_on(stage);
            self.year_scalars = self.scalars_in(year + 1);
        }
        for instruction in &stage.end {
            self.write(instruction, &mut code);
        }
        code
    }

    /// Changes the slots' registers as a year ends.
    fn move_slots_on(&mut self, stage: &Stage) {
        let taken: Vec<u32> = stage.moves.iter().map(|moved| self.slot_registers[moved.from as usize]).collect();
        for (moved, register) in stage.moves.iter().zip(taken) {
            self.slot_registers[moved.to as usize] = register;
        }
        for &table in &stage.tables {
            self.slot_registers[table as usize] += 1;
        }
    }

    fn result_register(&self, instruction: &Instruction) -> u32 {
        self.slot_registers[instruction.out as usize]
    }

    /// The number that `instruction` copies, if all candidates share it and it is no result.
    fn fixed_start(&self, instruction: &Instruction) -> Option<Operand> {
        let Work::Simple(Op::Copy, from) = &instruction.work else { return None };
        let Location::Scalar(scalar) = from[0] else { return None };
        let number = self.year_scalars[scalar as usize];
        let is_shared = number.index() >= self.candidate_scalars;
        let is_result = self.compiled.columns.contains(&self.result_register(instruction));
        (is_shared && !is_result).then_some(number)
    }

    /// A memory that starts at the same number for every candidate is set once, in a register apart.
    fn set_once(&mut self, instruction: &Instruction, number: Operand, earlier: &mut Code) {
        let stand_in = self.registers as u32;
        self.registers += 1;
        earlier.steps.push(Step { op: Op::Copy, out: stand_in, operands: [number; 3] });
        self.stand_ins.insert(self.result_register(instruction), stand_in);
    }

    fn scalars_in(&mut self, year: usize) -> Vec<Operand> {
        let mut operands = Vec::new();
        let mut next_of_candidate = 0;
        for &id in &self.compiled.scalars {
            match &self.program.graph[id] {
                Node::Number(bits) => operands.push(self.number(f64::from_bits(*bits) as f32)),
                Node::Yearly(bits) => operands.push(self.number(f64::from_bits(bits[year]) as f32)),
                _ => {
                    operands.push(Operand::scalar(next_of_candidate));
                    next_of_candidate += 1;
                }
            }
        }
        operands
    }

    /// The scalar that holds `value`, which is added if there is none.
    fn number(&mut self, value: f32) -> Operand {
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            self.scalars.push(value);
            Operand::scalar(self.scalars.len() - 1)
        })
    }

    fn operand(&self, location: Location) -> Operand {
        match location {
            Location::Slot(slot) => {
                let register = &self.slot_registers[slot as usize];
                Operand::register(*self.stand_ins.get(register).unwrap_or(register) as usize)
            }
            Location::Scalar(scalar) => self.year_scalars[scalar as usize],
        }
    }

    fn write(&mut self, instruction: &Instruction, code: &mut Code) {
        if let Work::Several { solution, .. } = &instruction.work {
            for part in solution {
                if let Location::Slot(slot) = *part {
                    self.stand_ins.remove(&self.slot_registers[slot as usize]);
                }
            }
        }
        let work = instruction.work.map(|location| self.operand(location));
        let out = self.result_register(instruction);
        self.stand_ins.remove(&out);
        match work {
            Work::Simple(op, operands) => self.write_simple(op, &operands, out, code),
            Work::Sum(terms) => self.write_sum(&terms, out, code),
            Work::Several { op, operands, solution } => {
                code.push_with_list(op, out, &[&solution[..], &operands].concat(), Operand::register(solution.len()));
            }
            Work::Reduce(op, window, fallback) => {
                let all_registers = window.iter().all(|year| !year.is_scalar());
                let is_quick = all_registers && !matches!(op, Reduce::Lowest | Reduce::Highest);
                let op = if is_quick { Op::Window(op) } else { Op::WindowWithGaps(op) };
                let fallback = fallback.unwrap_or_else(|| self.number(f32::NAN));
                code.push_with_list(op, out, &window, fallback);
            }
        }
    }

    fn write_simple(&mut self, op: Op, operands: &[Operand], out: u32, code: &mut Code) {
        let operands = match (op, operands) {
            // ln(a) + c is ln(a × 1) + c.
            (Op::LnPlus, &[a, c]) => [a, self.number(1.0), c],
            (_, &[a]) => [a, UNUSED, UNUSED],
            (_, &[a, b]) => [a, b, UNUSED],
            (_, &[a, b, c]) => [a, b, c],
            (_, list) => return code.push_with_list(op, out, list, UNUSED),
        };
        code.steps.push(Step { op, out, operands });
    }

    /// Writes every term as a product, with a scalar first if it has one.
    fn write_sum(&mut self, terms: &[Term<Operand>], out: u32, code: &mut Code) {
        let one = self.number(1.0);
        let mut products = Vec::new();
        for term in terms {
            let factor = term.factor.unwrap_or(one);
            products.push(if factor.is_scalar() { [factor, term.value] } else { [term.value, factor] });
        }
        let is_weighted = products.iter().all(|[weight, value]| weight.is_scalar() && !value.is_scalar());
        let op = if is_weighted { Op::WeightedSum } else { Op::SumOfProducts };
        code.push_with_list(op, out, products.as_flattened(), UNUSED);
    }
}
