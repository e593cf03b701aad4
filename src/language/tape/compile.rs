//! Turns recorded terms into instructions on as few registers as will do.

use super::Tape;
use super::execute::{Instruction, Place, Register, Repeat};
use super::recorder::{Loop, Recorder, Term};
use crate::ground::number::Binary;
use crate::language::program::{Id, Node};

/// Stands for the last user of a value that outlasts its block.
const KEPT: Id = Id::MAX;

/// One term of a sum: a value, or a product of two.
struct Product {
    value: Id,
    factor: Option<Id>,
}

struct Compiler<'a> {
    recorder: &'a Recorder,
    /// How many times each term is read. One that is never read is dropped, unless it is a guard.
    uses: Vec<u32>,
    /// Whether each term is computed as part of a later sum.
    is_fused: Vec<bool>,
    /// For each term, the last one of its own block that reads it.
    last_user: Vec<Id>,
    places: Vec<Option<Place>>,
    /// The first is 1, the factor of a term that has none.
    numbers: Vec<f64>,
    products: Vec<[Place; 2]>,
    registers: u32,
    free: Vec<Register>,
}

pub(super) fn compile(recorder: &Recorder, outputs: &[Id]) -> Tape {
    let count = recorder.entries.len();
    let mut compiler = Compiler {
        recorder,
        uses: count_uses(recorder, outputs),
        is_fused: vec![false; count],
        last_user: vec![KEPT; count],
        places: vec![None; count],
        numbers: vec![1.0],
        products: Vec::new(),
        registers: 0,
        free: Vec::new(),
    };
    let mut inputs = Vec::new();
    for &input in &recorder.inputs {
        inputs.push((compiler.uses[input as usize] > 0).then(|| compiler.place_result(input)));
    }
    let code = compiler.block(0, outputs);
    let outputs = outputs.iter().map(|&output| compiler.place(output)).collect();
    let Compiler { numbers, products, registers, .. } = compiler;
    Tape { code, numbers, products, registers: registers as usize, inputs, outputs }
}

/// Terms come after all that they read, so one pass from the last finds every use.
fn count_uses(recorder: &Recorder, outputs: &[Id]) -> Vec<u32> {
    let mut uses = vec![0; recorder.entries.len()];
    for &output in outputs {
        // An output counts twice, so that it is never fused away.
        uses[output as usize] += 2;
    }
    let mut block_runs = vec![false; recorder.blocks.len()];
    block_runs[0] = true;
    for (id, entry) in recorder.entries.iter().enumerate().rev() {
        if matches!(entry.term, Term::Guard(..)) && block_runs[entry.block] {
            uses[id] = 1;
        }
        if uses[id] == 0 {
            continue;
        }
        let mut weight = 1;
        if let Term::Loop(position) = entry.term {
            block_runs[recorder.loops[position].block] = true;
            weight = 2;
        }
        recorder.visit_operands(&entry.term, &mut |operand| uses[operand as usize] += weight);
    }
    uses
}

impl Compiler<'_> {
    /// The code of a block, after which the terms `kept` are still in their registers.
    fn block(&mut self, block: usize, kept: &[Id]) -> Vec<Instruction> {
        let recorder = self.recorder;
        // From the last term back, so that a sum takes in its parts before they are met.
        let mut wanted = Vec::new();
        for &id in recorder.blocks[block].iter().rev() {
            if self.uses[id as usize] > 0 && !self.is_fused[id as usize] {
                let sum = self.fuse_sum(id);
                wanted.push((id, self.reads(id, &sum), sum));
            }
        }
        wanted.reverse();
        for (id, reads, _) in &wanted {
            for &read in reads {
                if self.is_freed_by(block, read) {
                    self.last_user[read as usize] = *id;
                }
            }
        }
        for &id in kept.iter().filter(|&&id| recorder.entry(id).block == block) {
            self.last_user[id as usize] = KEPT;
        }

        let mut code = Vec::new();
        for (id, reads, sum) in wanted {
            code.push(self.instruction(id, &sum));
            for read in reads {
                if self.last_user[read as usize] == id {
                    self.last_user[read as usize] = KEPT;
                    self.release(read);
                }
            }
        }
        code
    }

    /// Whether term `id` is computed in `block`, which therefore gives its register back.
    fn is_freed_by(&self, block: usize, id: Id) -> bool {
        let entry = self.recorder.entry(id);
        entry.block == block && !matches!(entry.term, Term::Node(Node::Number(_) | Node::Memory(_)))
    }

    /// The terms that the instruction for `id` reads. A loop reads all that its body does.
    fn reads(&self, id: Id, sum: &[Product]) -> Vec<Id> {
        if !sum.is_empty() {
            return sum.iter().flat_map(|product| [product.value].into_iter().chain(product.factor)).collect();
        }
        let term = &self.recorder.entry(id).term;
        let mut reads = Vec::new();
        self.recorder.visit_operands(term, &mut |operand| reads.push(operand));
        if let Term::Loop(position) = *term {
            let body = &self.recorder.blocks[self.recorder.loops[position].block];
            for &inner in body.iter().filter(|&&inner| self.uses[inner as usize] > 0) {
                reads.extend(self.reads(inner, &[]));
            }
        }
        reads
    }

    /// If `id` is a sum, its terms in the order in which they are added; else none.
    fn fuse_sum(&mut self, id: Id) -> Vec<Product> {
        let entry = self.recorder.entry(id);
        let Term::Node(Node::Binary(Binary::Add, mut x, mut y)) = entry.term else { return Vec::new() };
        let mut last_first = Vec::new();
        loop {
            if let Some(earlier) = self.take_in(x, Binary::Add, entry.block) {
                last_first.push(y);
                (x, y) = earlier;
            } else if let Some(earlier) = self.take_in(y, Binary::Add, entry.block) {
                last_first.push(x);
                (x, y) = earlier;
            } else {
                break;
            }
        }
        last_first.extend([y, x]);
        let mut sum = Vec::new();
        for term in last_first.into_iter().rev() {
            sum.push(match self.take_in(term, Binary::Mul, entry.block) {
                Some((value, factor)) => Product { value, factor: Some(factor) },
                None => Product { value: term, factor: None },
            });
        }
        let is_plain_addition = sum.len() == 2 && sum.iter().all(|product| product.factor.is_none());
        if is_plain_addition { Vec::new() } else { sum }
    }

    /// Fuses `id` into its user and gives its operands, if it is the operation `wanted` and nothing else reads it.
    fn take_in(&mut self, id: Id, wanted: Binary, block: usize) -> Option<(Id, Id)> {
        let entry = self.recorder.entry(id);
        let Term::Node(Node::Binary(op, a, b)) = entry.term else { return None };
        let is_fused = op == wanted && entry.block == block && self.uses[id as usize] == 1;
        self.is_fused[id as usize] |= is_fused;
        is_fused.then_some((a, b))
    }

    fn instruction(&mut self, id: Id, sum: &[Product]) -> Instruction {
        let recorder = self.recorder;
        if !sum.is_empty() {
            let first = self.products.len() as u32;
            for product in sum {
                let value = self.place(product.value);
                let factor = product.factor.map_or(Place::Number(0), |factor| self.place(factor));
                self.products.push(if matches!(value, Place::Number(_)) { [factor, value] } else { [value, factor] });
            }
            return Instruction::Sum(first..self.products.len() as u32, self.place_result(id));
        }
        match &recorder.entry(id).term {
            &Term::Node(Node::Unary(op, x)) => Instruction::Unary(op, self.place(x), self.place_result(id)),
            &Term::Node(Node::Binary(op, a, b)) => {
                Instruction::Binary(op, [self.place(a), self.place(b)], self.place_result(id))
            }
            &Term::Node(Node::Pow(a, b)) => Instruction::Pow([self.place(a), self.place(b)], self.place_result(id)),
            &Term::Node(Node::Select(condition, yes, no)) => {
                Instruction::Select([condition, yes, no].map(|operand| self.place(operand)), self.place_result(id))
            }
            Term::Node(Node::Reduce(op, window)) => {
                let window = window.iter().map(|&year| self.place(year)).collect();
                Instruction::Reduce(*op, window, self.place_result(id))
            }
            &Term::Elementary(function, x) => Instruction::Elementary(function, self.place(x), self.place_result(id)),
            &Term::Lift(function, x) => {
                Instruction::Lift(recorder.functions[function], self.place(x), self.place_result(id))
            }
            &Term::Guard(range, x) => Instruction::Guard(Box::new(recorder.ranges[range]), self.place(x)),
            &Term::Loop(position) => Instruction::Repeat(Box::new(self.repeat(&recorder.loops[position]))),
            Term::Node(_) | Term::Result(_) => unreachable!("a leaf is in no block's list"),
        }
    }

    fn repeat(&mut self, repeated: &Loop) -> Repeat {
        let start = repeated.start.iter().map(|&part| self.place(part)).collect();
        let state: Vec<Register> = repeated.state.iter().map(|&part| self.place_result(part)).collect();
        let mut kept = repeated.next.clone();
        kept.push(repeated.arrived);
        let body = self.block(repeated.block, &kept);
        let next = repeated.next.iter().map(|&part| self.place(part)).collect();
        let arrived = self.place(repeated.arrived);

        kept.sort_unstable();
        kept.dedup();
        for id in kept {
            if self.is_freed_by(repeated.block, id) {
                self.release(id);
            }
        }
        for (&result, &register) in repeated.results.iter().zip(&state) {
            self.places[result as usize] = Some(Place::Register(register));
            if self.uses[result as usize] == 0 {
                self.release(result);
            }
        }
        Repeat { most_steps: repeated.most_steps, start, state, body, next, arrived }
    }

    /// Where a term lies. A number gets its place when it is first asked for.
    fn place(&mut self, id: Id) -> Place {
        *self.places[id as usize].get_or_insert_with(|| {
            let Term::Node(Node::Number(bits)) = self.recorder.entry(id).term else {
                unreachable!("a term is computed before it is read")
            };
            self.numbers.push(f64::from_bits(bits));
            Place::Number(self.numbers.len() as u32 - 1)
        })
    }

    /// The register that was given back last is the likeliest to be in the processor's cache.
    fn place_result(&mut self, id: Id) -> Register {
        let register = self.free.pop().unwrap_or_else(|| {
            self.registers += 1;
            self.registers - 1
        });
        self.places[id as usize] = Some(Place::Register(register));
        register
    }

    fn release(&mut self, id: Id) {
        if let Some(Place::Register(register)) = self.places[id as usize] {
            self.free.push(register);
        }
    }
}
