//! Runs compiled instructions on a block of replicates, with the best SIMD that the processor has.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

use super::compile::{Compiled, Stage};
use super::instruction::{Instruction, Operand, Pair, Term, Work, fused_pairs};
use crate::lanes::{self, LANES, Vector};
use crate::number::{Binary, Reduce, Unary};
use crate::program::{Input, Node};

/// Vectors to a turn of each loop. Forty lanes divide the replicate counts that people choose.
const CHUNK: usize = 5;
pub const CHUNK_LANES: usize = CHUNK * LANES;

/// Cells let an instruction write the register that it reads.
type Chunk = [Cell<Vector>; CHUNK];

/// The registers and scalars of one block.
pub struct Frame<'a> {
    code: &'a Compiled,
    memory: &'a mut [Vector],
    /// Chunks to a register.
    chunks: usize,
    scalars: Vec<f32>,
    /// The scalars that change each year, and their values.
    yearly: Vec<(usize, Vec<f32>)>,
    /// The scalars that change with the candidate, and room to work them out.
    of_candidate: Vec<usize>,
    values: Vec<f64>,
    /// Each slot's first chunk.
    map: Vec<u32>,
    moving: Vec<u32>,
}

impl<'a> Frame<'a> {
    pub fn new(code: &'a Compiled, replicates: usize, memory: &'a mut Vec<Vector>) -> Self {
        let (chunks, graph) = (replicates.div_ceil(CHUNK_LANES), &code.program.graph);
        memory.resize(code.registers * chunks * CHUNK, Vector::default());
        let scalars = code.scalars.iter().map(|&id| graph.number(id).unwrap_or(f64::NAN) as f32).collect();
        let (mut yearly, mut of_candidate) = (Vec::new(), Vec::new());
        for (scalar, &id) in code.scalars.iter().enumerate() {
            match &graph[id] {
                Node::Number(_) => {}
                Node::Yearly(values) => {
                    yearly.push((scalar, values.iter().map(|&bits| f64::from_bits(bits) as f32).collect()))
                }
                _ => of_candidate.push(scalar),
            }
        }
        let values = vec![0.0; code.per_candidate.last().map_or(0, |&id| id as usize + 1)];
        Self { code, memory, chunks, scalars, yearly, of_candidate, values, map: Vec::new(), moving: Vec::new() }
    }

    /// Vectors to a register.
    pub fn width(&self) -> usize {
        self.chunks * CHUNK
    }

    pub fn registers(&mut self, first: u32, count: usize) -> &mut [Vector] {
        let width = self.width();
        &mut self.memory[first as usize * width..][..count * width]
    }

    pub fn run_futures(&mut self) {
        let code = self.code;
        self.run(&code.futures);
    }

    pub fn run_candidate(&mut self, parameters: &[f64]) {
        let (code, program) = (self.code, &self.code.program);
        for &id in &code.per_candidate {
            let node = &program.graph[id];
            self.values[id as usize] = node.apply(|id| self.values[id as usize]).unwrap_or_else(|| match node {
                Node::Input(input) => {
                    if let Input::Parameter(p) = program.inputs[*input as usize] {
                        parameters[p]
                    } else {
                        f64::NAN
                    }
                }
                _ => f64::NAN,
            });
        }
        for &scalar in &self.of_candidate {
            self.scalars[scalar] = self.values[code.scalars[scalar] as usize] as f32;
        }
        self.run(&code.main);
    }

    #[inline(never)]
    fn run(&mut self, stage: &Stage) {
        dispatch!(Level::new(), simd => self.run_with(simd, stage));
    }

    #[inline(always)]
    fn run_with<S: Simd>(&mut self, simd: S, stage: &Stage) {
        let (years, chunks) = (self.code.program.years, self.chunks);
        self.map.clear();
        self.map.extend(self.code.slots.iter().map(|register| register * chunks as u32));
        let (memory, _) = Cell::from_mut(&mut *self.memory).as_slice_of_cells().as_chunks();
        // Turn 0 is the start, and the last turn is the end.
        for turn in 0..years + 2 {
            let code = if turn == 0 {
                &stage.start
            } else if turn <= years {
                &stage.year
            } else {
                &stage.end
            };
            for (scalar, by_year) in &self.yearly {
                self.scalars[*scalar] = by_year[turn.saturating_sub(1)];
            }
            let machine = Machine { simd, memory, chunks, map: &self.map, scalars: &self.scalars };
            for instruction in code {
                machine.execute(instruction);
            }
            if turn > 0 {
                self.moving.clear();
                self.moving.extend(stage.moves.iter().map(|&(_, from)| self.map[from as usize]));
                stage.moves.iter().zip(&self.moving).for_each(|(&(to, _), &register)| self.map[to as usize] = register);
                stage.tables.iter().for_each(|&slot| self.map[slot as usize] += chunks as u32);
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Machine<'a, S> {
    simd: S,
    memory: &'a [Chunk],
    chunks: usize,
    map: &'a [u32],
    scalars: &'a [f32],
}

/// Runs `$body` with `$name` as a reader of the operand, compiled once for each kind of operand.
macro_rules! reading {
    ($machine:ident, [], $body:expr) => { $body };
    ($machine:ident, [$name:ident $(, $rest:ident)*], $body:expr) => {
        match $name {
            Operand::Slot(slot) => {
                let $name = $machine.register(slot);
                reading!($machine, [$($rest),*], $body)
            }
            Operand::Scalar(scalar) => {
                let $name = f32x8::splat($machine.simd, $machine.scalars[scalar as usize]);
                reading!($machine, [$($rest),*], $body)
            }
        }
    };
}

/// Sets every lane of slot `$out` to `$value`, an expression of the operands.
macro_rules! each_lane {
    ($machine:ident, $out:expr, |$($name:ident),*| $value:expr) => {
        reading!($machine, [$($name),*], {
            let register = $machine.register($out);
            for chunk in 0..register.len() {
                for k in 0..CHUNK {
                    $(let $name = $name.read($machine.simd, chunk, k);)*
                    register[chunk][k].set(Vector::of($value));
                }
            }
        })
    };
}

/// Runs `$body` for each vector `$k` of a chunk.
macro_rules! across {
    ($k:ident => $body:expr) => {
        for $k in 0..CHUNK {
            $body;
        }
    };
}

trait Read<S: Simd>: Copy {
    fn read(self, simd: S, chunk: usize, k: usize) -> f32x8<S>;
}

impl<S: Simd> Read<S> for &[Chunk] {
    #[inline(always)]
    fn read(self, simd: S, chunk: usize, k: usize) -> f32x8<S> {
        self[chunk][k].get().load(simd)
    }
}

impl<S: Simd> Read<S> for f32x8<S> {
    #[inline(always)]
    fn read(self, _: S, _: usize, _: usize) -> Self {
        self
    }
}

impl<'a, S: Simd> Machine<'a, S> {
    #[inline(always)]
    fn register(self, slot: u32) -> &'a [Chunk] {
        &self.memory[self.map[slot as usize] as usize..][..self.chunks]
    }

    #[inline(always)]
    fn chunk(self, operand: Operand, chunk: usize) -> [f32x8<S>; CHUNK] {
        match operand {
            Operand::Scalar(scalar) => [f32x8::splat(self.simd, self.scalars[scalar as usize]); CHUNK],
            Operand::Slot(slot) => {
                let (cells, mut vectors) =
                    (&self.memory[self.map[slot as usize] as usize + chunk], [f32x8::splat(self.simd, 0.0); CHUNK]);
                across!(k => vectors[k] = cells[k].get().load(self.simd));
                vectors
            }
        }
    }

    #[inline(always)]
    fn execute(self, &Instruction { ref work, out }: &Instruction) {
        let (m, simd) = (self, self.simd);
        macro_rules! arms {
            ($op:ident in $kind:ident { $($name:ident)* }, $operands:tt $function:ident) => {
                match $op { $($kind::$name => arms!(@one $kind::$name, $operands $function),)* }
            };
            (@one $op:expr, [$($operand:ident),*] $function:ident) => {
                each_lane!(m, out, |$($operand),*| $function(simd, $op, $($operand),*))
            };
        }
        macro_rules! pair_arms {
            ($pair:ident $a:ident $b:ident $c:ident $($name:ident: $inner:ident $outer:ident $swapped:literal),*) => {
                match $pair { $(Pair::$name => each_lane!(m, out, |$a, $b, $c| {
                    let inner = binary(simd, Binary::$inner, $a, $b);
                    let (left, right) = if $swapped { ($c, inner) } else { (inner, $c) };
                    binary(simd, Binary::$outer, left, right)
                }),)* }
            };
        }
        match *work {
            Work::Copy(a) => each_lane!(m, out, |a| a),
            Work::Unary(op, a) => arms!(op in Unary { Neg Abs Exp Ln Sqrt Floor Known MeanAlive }, [a] unary),
            Work::Binary(op, a, b) => {
                arms!(op in Binary { Add Sub Mul Div Ratio Min Max Less LessOrEqual Equal OrElse }, [a, b] binary)
            }
            Work::Pair(pair, a, b, c) => fused_pairs!(pair_arms, pair, a, b, c),
            Work::Select(a, b, c) => each_lane!(m, out, |a, b, c| missing_if(a.is_nan(), a.simd_eq(0.0).select(c, b))),
            Work::Distance(a, b) => each_lane!(m, out, |a, b| (a - b).abs()),
            Work::LnOfProduct(a, b) => each_lane!(m, out, |a, b| unary(simd, Unary::Ln, a * b)),
            Work::Sum(ref terms) => self.sum(terms, out),
            Work::Reduce(op, ref window) => self.reduce(op, window, out),
        }
    }

    #[inline(always)]
    fn sum(self, terms: &[Term<Operand>], out: u32) {
        for (chunk, out) in self.register(out).iter().enumerate() {
            // Adding to −0 leaves any first term as it is.
            let mut sums = [f32x8::splat(self.simd, -0.0); CHUNK];
            for &term in terms {
                match term {
                    (Operand::Scalar(factor), Some(Operand::Slot(slot))) => {
                        let (factor, values) = (self.scalars[factor as usize], self.chunk(Operand::Slot(slot), chunk));
                        across!(k => sums[k] += values[k] * factor);
                    }
                    (a, Some(b)) => {
                        let (a, b) = (self.chunk(a, chunk), self.chunk(b, chunk));
                        across!(k => sums[k] += a[k] * b[k]);
                    }
                    (a, None) => {
                        let a = self.chunk(a, chunk);
                        across!(k => sums[k] += a[k]);
                    }
                }
            }
            across!(k => out[k].set(Vector::of(sums[k])));
        }
    }

    /// With no year missing, a mean, a sum or a slope is a weighted sum. Only a chunk in which that
    /// comes out missing goes the long way.
    #[inline(always)]
    fn reduce(self, op: Reduce, window: &[Operand], out: u32) {
        let n = window.len();
        let scale = match op {
            Reduce::Mean => 1.0 / n as f32,
            Reduce::Slope => 6.0 / (n * (n * n - 1)) as f32,
            Reduce::Sum => 1.0,
            Reduce::Lowest | Reduce::Highest => f32::NAN,
        };
        for (chunk, out) in self.register(out).iter().enumerate() {
            let mut sums = [f32x8::splat(self.simd, 0.0); CHUNK];
            if op == Reduce::Slope {
                // A middle year has no weight, whether or not it is missing.
                for i in 0..n / 2 {
                    let (newer, older, weight) =
                        (self.chunk(window[i], chunk), self.chunk(window[n - 1 - i], chunk), (n - 1 - 2 * i) as f32);
                    across!(k => sums[k] += (newer[k] - older[k]) * weight);
                }
            } else {
                for &year in window {
                    let values = self.chunk(year, chunk);
                    across!(k => sums[k] += values[k]);
                }
            }
            across!(k => sums[k] *= scale);
            if !is_known(sums[0] + sums[1] + sums[2] + sums[3] + sums[4]).all_true() {
                across!(k => sums[k] = is_known(sums[k]).select(sums[k], self.reduce_with_gaps(op, window, chunk, k)));
            }
            across!(k => out[k].set(Vector::of(sums[k])));
        }
    }

    #[inline(always)]
    fn reduce_with_gaps(self, op: Reduce, window: &[Operand], chunk: usize, k: usize) -> f32x8<S> {
        let (zero, one, machine) = (f32x8::splat(self.simd, 0.0), f32x8::splat(self.simd, 1.0), self);
        let (mut n, mut t, mut tt, mut x, mut tx, mut extreme) = (zero, zero, zero, zero, zero, zero + f32::NAN);
        for (i, &year) in window.iter().enumerate() {
            let value = reading!(machine, [year], year.read(self.simd, chunk, k));
            let (known, time) = (is_known(value), (window.len() / 2) as f32 - i as f32);
            if matches!(op, Reduce::Lowest | Reduce::Highest) {
                let holds = if op == Reduce::Lowest { extreme.simd_le(value) } else { extreme.simd_ge(value) };
                extreme = (known & !holds).select(value, extreme);
            } else {
                let (count, value) = (known.select(one, zero), known.select(value, zero));
                (n, t, tt, x, tx) =
                    (n + count, t + count * time, tt + count * (time * time), x + value, tx + value * time);
            }
        }
        match op {
            Reduce::Mean => x / n,
            Reduce::Sum => missing_if(n.simd_eq(0.0), x),
            Reduce::Slope => missing_if(n.simd_lt(2.0), (n * tx - t * x) / (n * tt - t * t)),
            Reduce::Lowest | Reduce::Highest => extreme,
        }
    }
}

type Mask<S> = fearless_simd::mask32x8<S>;

#[inline(always)]
fn is_known<S: Simd>(x: f32x8<S>) -> Mask<S> {
    x.abs().simd_lt(f32::INFINITY)
}

/// A mask's set lanes are all ones, which as a number is NaN.
#[inline(always)]
fn missing_if<S: Simd>(mask: Mask<S>, x: f32x8<S>) -> f32x8<S> {
    (x.bitcast::<fearless_simd::i32x8<S>>() | mask.to_vector()).bitcast()
}

#[inline(always)]
fn one_if<S: Simd>(mask: Mask<S>) -> f32x8<S> {
    (mask.to_vector() & 1f32.to_bits() as i32).bitcast()
}

#[inline(always)]
fn unary<S: Simd>(simd: S, op: Unary, x: f32x8<S>) -> f32x8<S> {
    match op {
        Unary::Neg => -x,
        Unary::Abs => x.abs(),
        Unary::Exp => lanes::exp(simd, x),
        Unary::Ln => missing_if(!x.simd_gt(0.0), lanes::ln(simd, x)),
        Unary::Sqrt => x.sqrt(),
        Unary::Floor => x.floor(),
        Unary::Known => one_if(is_known(x)),
        Unary::MeanAlive => lanes::mean_alive(simd, x),
    }
}

#[inline(always)]
fn binary<S: Simd>(_: S, op: Binary, a: f32x8<S>, b: f32x8<S>) -> f32x8<S> {
    let either_missing = a.is_nan() | b.is_nan();
    match op {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Ratio => missing_if(b.simd_eq(0.0), a / b),
        Binary::Min => missing_if(either_missing, a.min(b)),
        Binary::Max => missing_if(either_missing, a.max(b)),
        Binary::Less => missing_if(either_missing, one_if(a.simd_lt(b))),
        Binary::LessOrEqual => missing_if(either_missing, one_if(a.simd_le(b))),
        Binary::Equal => missing_if(either_missing, one_if(a.simd_eq(b))),
        Binary::OrElse => is_known(a).select(a, b),
    }
}
