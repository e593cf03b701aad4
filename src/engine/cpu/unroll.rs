//! Writes a compiled stage out year by year, with every slot resolved to its register.

use rustc_hash::FxHashMap;

use super::compile::{Compiled, Instruction, Location, Stage};
use super::instruction::{Code, Op, Operand, Step, Work};
use crate::ground::number::Reduce;
use crate::language::program::{Id, Input, Node, Program};

/// A program as the processor runs it.
pub struct Unrolled {
    /// What does not depend on the candidate, and what does.
    pub futures: Code,
    pub main: Code,
    pub registers: usize,
    /// How many registers the main code works in.
    pub working: usize,
    /// The inputs to load, each with its first register; and the register of each of a replicate's columns.
    pub inputs: Vec<(Input, u32)>,
    pub columns: Vec<u32>,
    /// The scalars, of which the first are the candidate's to set.
    pub scalars: Vec<f32>,
    of_candidate: Vec<Id>,
    /// The nodes to evaluate for those, in order.
    per_candidate: Vec<Id>,
    program: Program,
}

impl Unrolled {
    pub fn new(program: Program) -> Self {
        let compiled = Compiled::new(&program);
        let is_fixed = |id: Id| matches!(program.graph[id], Node::Number(_) | Node::Yearly(_));
        let of_candidate: Vec<Id> = compiled.scalars.iter().copied().filter(|&id| !is_fixed(id)).collect();
        let needed = program.needed(of_candidate.iter().copied(), |_| false);
        let per_candidate = (0..program.graph.len() as Id).filter(|&id| needed[id as usize]).collect();
        let scalars = vec![f32::NAN; of_candidate.len()];
        let mut writer = Writer {
            program: &program,
            compiled: &compiled,
            of_candidate: &of_candidate,
            scalars,
            numbers: FxHashMap::default(),
            registers: compiled.registers,
            stand_ins: FxHashMap::default(),
        };
        let mut futures = writer.stage(&compiled.futures, None);
        let main = writer.stage(&compiled.main, Some(&mut futures));
        let Writer { scalars, registers, .. } = writer;
        let Compiled { working, inputs, columns, .. } = compiled;
        Self { futures, main, registers, working, inputs, columns, scalars, of_candidate, per_candidate, program }
    }

    /// Sets the scalars of the candidate with these parameters. `values` is room to work in.
    pub fn set_candidate(&self, parameters: &[f64], scalars: &mut [f32], values: &mut Vec<f64>) {
        values.resize(self.per_candidate.last().map_or(0, |&id| id as usize + 1), 0.0);
        for &id in &self.per_candidate {
            let node = &self.program.graph[id];
            let input = if let Node::Input(input) = node { Some(&self.program.inputs[*input as usize]) } else { None };
            let parameter = if let Some(Input::Parameter(p)) = input { parameters[*p] } else { f64::NAN };
            values[id as usize] = node.apply(|id| values[id as usize]).unwrap_or(parameter);
        }
        scalars.iter_mut().zip(&self.of_candidate).for_each(|(scalar, &id)| *scalar = values[id as usize] as f32);
    }

    pub fn bytes(&self) -> usize {
        [&self.futures, &self.main]
            .map(|code| size_of_val(&code.steps[..]) + size_of_val(&code.lists[..]))
            .iter()
            .sum::<usize>()
            + 100 * self.program.graph.len()
    }
}

struct Writer<'a> {
    program: &'a Program,
    compiled: &'a Compiled,
    of_candidate: &'a [Id],
    scalars: Vec<f32>,
    numbers: FxHashMap<u32, Operand>,
    registers: usize,
    /// The register to read in place of another, until that one is written.
    stand_ins: FxHashMap<u32, u32>,
}

impl Writer<'_> {
    /// `earlier` is code that runs once, before all runs of this stage.
    fn stage(&mut self, stage: &Stage, mut earlier: Option<&mut Code>) -> Code {
        let (mut code, mut map) = (Code::default(), self.compiled.slots.clone());
        let mut scalars = self.scalars_in(0);
        for instruction in &stage.start {
            // A memory that starts at the same number for every candidate is set once, in a register apart.
            match (earlier.as_deref_mut(), self.fixed_start(instruction, &map, &scalars)) {
                (Some(earlier), Some(number)) => {
                    let own = self.registers as u32;
                    earlier.steps.push(Step { op: Op::Copy, out: own, operands: [number; 3] });
                    self.stand_ins.insert(map[instruction.out as usize], own);
                    self.registers += 1;
                }
                _ => self.write(instruction, &map, &scalars, &mut code),
            }
        }
        for year in 1..=self.program.years {
            stage.year.iter().for_each(|instruction| self.write(instruction, &map, &scalars, &mut code));
            let moved: Vec<u32> = stage.moves.iter().map(|&(_, from)| map[from as usize]).collect();
            stage.moves.iter().zip(moved).for_each(|(&(to, _), register)| map[to as usize] = register);
            stage.tables.iter().for_each(|&slot| map[slot as usize] += 1);
            scalars = self.scalars_in(year);
        }
        stage.end.iter().for_each(|instruction| self.write(instruction, &map, &scalars, &mut code));
        code
    }

    /// The number that `instruction` copies, if all candidates share it and it is no result.
    fn fixed_start(&self, instruction: &Instruction, map: &[u32], scalars: &[Operand]) -> Option<Operand> {
        let Work::Simple(Op::Copy, from) = &instruction.work else { return None };
        let Location::Scalar(scalar) = from[0] else { return None };
        let (number, is_result) =
            (scalars[scalar as usize], self.compiled.columns.contains(&map[instruction.out as usize]));
        (number.index() >= self.of_candidate.len() && !is_result).then_some(number)
    }

    fn scalars_in(&mut self, year: usize) -> Vec<Operand> {
        let (mut of_candidate, compiled) = (0..self.of_candidate.len(), self.compiled);
        let operand = |&id: &Id| match &self.program.graph[id] {
            Node::Number(bits) => self.number(f64::from_bits(*bits) as f32),
            Node::Yearly(bits) => self.number(f64::from_bits(bits[year]) as f32),
            _ => Operand::scalar(of_candidate.next().unwrap_or(0)),
        };
        compiled.scalars.iter().map(operand).collect()
    }

    fn number(&mut self, value: f32) -> Operand {
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            self.scalars.push(value);
            Operand::scalar(self.scalars.len() - 1)
        })
    }

    fn write(&mut self, instruction: &Instruction, map: &[u32], scalars: &[Operand], code: &mut Code) {
        let work = instruction.work.map(|location| match location {
            Location::Slot(slot) => {
                let register = &map[slot as usize];
                Operand::register(*self.stand_ins.get(register).unwrap_or(register) as usize)
            }
            Location::Scalar(scalar) => scalars[scalar as usize],
        });
        self.stand_ins.remove(&map[instruction.out as usize]);
        let (first, none) = (code.lists.len(), Operand::register(0));
        let list = |code: &Code, last| [Operand::register(first), Operand::register(code.lists.len()), last];
        let (op, operands) = match work {
            Work::Simple(op, operands) => {
                // ln(a) + c comes with no b.
                match (op, &operands[..]) {
                    (Op::LnPlus, &[a, c]) => (op, [a, self.number(1.0), c]),
                    (_, [_, _, _, _, ..]) => {
                        code.lists.extend(&operands);
                        (op, list(code, none))
                    }
                    _ => (op, std::array::from_fn(|i| operands.get(i).copied().unwrap_or(none))),
                }
            }
            Work::Sum(terms) => {
                let one = self.number(1.0);
                code.lists.extend(terms.into_iter().flat_map(|(a, b)| match (a, b.unwrap_or(one)) {
                    (a, b) if b.as_scalar().is_some() => [b, a],
                    (a, b) => [a, b],
                }));
                let weighted = code.lists[first..]
                    .chunks(2)
                    .all(|term| term[0].as_scalar().is_some() && term[1].as_scalar().is_none());
                (if weighted { Op::WeightedSum } else { Op::SumOfProducts }, list(code, none))
            }
            Work::Reduce(op, window, fallback) => {
                code.lists.extend(window);
                let quick = !matches!(op, Reduce::Lowest | Reduce::Highest)
                    && code.lists[first..].iter().all(|year| year.as_scalar().is_none());
                let fallback = fallback.unwrap_or_else(|| self.number(f32::NAN));
                (if quick { Op::Window(op) } else { Op::WindowWithGaps(op) }, list(code, fallback))
            }
        };
        code.steps.push(Step { op, out: map[instruction.out as usize], operands });
    }
}
