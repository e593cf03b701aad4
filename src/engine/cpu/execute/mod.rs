//! Runs instructions on a block of replicates, with the best SIMD that the processor has.
//!
//! A lane holds one replicate's number. Eight lanes make a vector, five vectors a chunk, and five chunks a register,
//! so one instruction works on up to 200 replicates. A run spends nearly all its time here, and small changes of form
//! change what the compiler makes of it: measure any edit with `creel bench`.

mod catch;
mod sample;
mod window;

use std::cell::Cell;
use std::slice::SliceIndex;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::instruction::{Code, Op, Operand, Pair, Step, fused_pairs};
use crate::ground::lanes::{self, LANES, Vector, each, is_known, missing_if, one_if, with_simd};
use crate::ground::number::{Binary, Unary};
use window::fill_gaps;

/// Vectors that go through an operation together. Forty lanes divide the replicate counts that
/// people choose.
pub const CHUNK: usize = 5;
pub const CHUNK_LANES: usize = CHUNK * LANES;
/// The chunks of a register. A narrower block uses only the first few.
pub const CHUNKS: usize = 5;

/// Cells let an instruction write the register that it reads.
type Register = [[Cell<Vector>; CHUNK]];
type Chunk<S> = [f32x8<S>; CHUNK];

/// Runs some `steps` of `code` on the first `chunks` chunks of each register in `memory`.
pub fn execute(
    code: &Code,
    steps: impl SliceIndex<[Step], Output = [Step]>,
    memory: &mut [Vector],
    chunks: usize,
    scalars: &[f32],
) {
    run_steps(&code.steps[steps], &code.lists, memory, chunks, scalars);
}

#[inline(never)]
fn run_steps(steps: &[Step], lists: &[Operand], memory: &mut [Vector], chunks: usize, scalars: &[f32]) {
    let registers = Cell::from_mut(memory).as_slice_of_cells().as_chunks().0;
    with_simd!(simd => {
        let machine = Machine { simd, registers, chunks: (chunks as u16).max(1).into(), scalars };
        for step in steps {
            machine.step(step, lists);
        }
    });
}

/// What every instruction works on.
#[derive(Clone, Copy)]
struct Machine<'a, S> {
    simd: S,
    /// Chunks, of which each register has [`CHUNKS`].
    registers: &'a Register,
    /// How many of each register's chunks are in use.
    chunks: usize,
    scalars: &'a [f32],
}

/// Runs `$body` with `$name` as a reader of the operand, compiled once for each kind of operand.
macro_rules! reading {
    ($machine:ident, [], $body:expr) => { $body };
    ($machine:ident, [$name:ident $(, $rest:ident)*], $body:expr) => {
        if let Some(scalar) = $name.as_scalar() {
            let $name = f32x8::splat($machine.simd, $machine.scalars[scalar]);
            reading!($machine, [$($rest),*], $body)
        } else {
            let $name = $machine.register($name);
            reading!($machine, [$($rest),*], $body)
        }
    };
}

/// Sets each chunk of register `$out` to `$value`, an expression of the readers' chunks.
macro_rules! chunks {
    ($machine:ident, $out:expr, |$($name:ident),*| $value:expr) => {
        $machine.run(#[inline(always)] move || for chunk in 0..$machine.chunks {
            $(let $name = $name.read($machine.simd, chunk);)*
            store($out, chunk, $value);
        })
    };
}

/// As `chunks`, for operands of either kind.
macro_rules! each_chunk {
    ($machine:ident, $out:expr, |$($name:ident),*| $value:expr) => {
        reading!($machine, [$($name),*], chunks!($machine, $out, |$($name),*| $value))
    };
}

/// An operand that gives a chunk at a time: a register, or a scalar spread over the lanes.
trait Read<S: Simd>: Copy {
    fn read(self, simd: S, chunk: usize) -> Chunk<S>;
}

impl<S: Simd> Read<S> for &Register {
    #[inline(always)]
    fn read(self, simd: S, chunk: usize) -> Chunk<S> {
        each!([f32x8::splat(simd, 0.0); CHUNK], k => self[chunk][k].get().load(simd))
    }
}

impl<S: Simd> Read<S> for f32x8<S> {
    #[inline(always)]
    fn read(self, _: S, _: usize) -> Chunk<S> {
        [self; CHUNK]
    }
}

#[inline(always)]
fn list(lists: &[Operand], first: Operand, end: Operand) -> &[Operand] {
    &lists[first.index()..end.index()]
}

#[inline(always)]
fn store<S: Simd>(register: &Register, chunk: usize, values: Chunk<S>) {
    #[allow(clippy::needless_range_loop, reason = "iterating over the values would put them on the stack")]
    for k in 0..CHUNK {
        register[chunk][k].set(Vector::of(values[k]));
    }
}

impl<'a, S: Simd> Machine<'a, S> {
    /// Does one instruction's `work`.
    ///
    /// With wide vectors it is written into the loop over instructions, as a call would cost a good part of
    /// what it does. SSE2, for processors too old for AVX2, gets a call: its code is over twice as long, and
    /// as one function it would take the compiler minutes.
    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        #[inline(never)]
        fn apart(work: impl FnOnce()) {
            work();
        }
        if const { lanes::is_sse2::<S>() } { apart(work) } else { work() }
    }

    /// Its length is left open to the compiler, which would otherwise write every loop out in full.
    #[inline(always)]
    fn register(self, operand: Operand) -> &'a Register {
        let first = operand.index() * CHUNKS;
        &self.registers[first..first + self.chunks]
    }

    #[inline(always)]
    fn scalar(self, operand: Operand) -> f32x8<S> {
        f32x8::splat(self.simd, self.scalars[operand.index()])
    }

    #[inline(always)]
    fn read(self, operand: Operand, chunk: usize) -> Chunk<S> {
        reading!(self, [operand], operand.read(self.simd, chunk))
    }

    /// Runs one instruction. [`Op`] gives the formula of each.
    #[inline(always)]
    fn step(self, step: &Step, lists: &[Operand]) {
        let (m, simd, [a, b, c]) = (self, self.simd, step.operands);
        let out = self.register(Operand::register(step.out as usize));
        macro_rules! arms {
            ($op:ident in $kind:ident { $($name:ident)* }, $operands:tt $function:ident) => {
                match $op { $($kind::$name => arms!(@one $kind::$name, $operands $function),)* }
            };
            (@one $op:expr, [$($operand:ident),*] $function:ident) => {
                each_chunk!(m, out, |$($operand),*| $function(simd, $op, $($operand),*))
            };
        }
        macro_rules! pair_arms {
            ($pair:ident $a:ident $b:ident $c:ident $($name:ident: $inner:ident $outer:ident $swapped:literal),*) => {
                match $pair { $(Pair::$name => each_chunk!(m, out, |$a, $b, $c| {
                    let inner = binary(simd, Binary::$inner, $a, $b);
                    let (left, right) = if $swapped { ($c, inner) } else { (inner, $c) };
                    binary(simd, Binary::$outer, left, right)
                }),)* }
            };
        }
        match step.op {
            Op::Copy => each_chunk!(m, out, |a| a),
            Op::Unary(op) => arms!(op in Unary { Neg Abs Exp Ln Sqrt Floor Known MeanAlive }, [a] unary),
            Op::Binary(op) => {
                arms!(op in Binary { Add Sub Mul Div Ratio Min Max Less LessOrEqual Equal OrElse }, [a, b] binary)
            }
            Op::Pair(pair) => fused_pairs!(pair_arms, pair, a, b, c),
            Op::Select => each_chunk!(
                m,
                out,
                |a, b, c| each!(a, k => missing_if(a[k].is_nan(), a[k].simd_eq(0.0).select(c[k], b[k])))
            ),
            Op::Distance => each_chunk!(m, out, |a, b| each!(a, k => (a[k] - b[k]).abs())),
            Op::LnPlus => {
                each_chunk!(m, out, |a, b, c| binary(simd, Binary::Add, lanes::ln(simd, each!(a, k => a[k] * b[k])), c))
            }
            Op::CountMissing => each_chunk!(m, out, |a, b, c| each!(a, k => is_known(a[k]).select(c[k], c[k] + b[k]))),
            Op::CountLess => each_chunk!(m, out, |a, b, c| each!(a, k => c[k] + one_if(a[k].simd_lt(b[k])))),
            Op::CountEqual => each_chunk!(m, out, |a, b, c| each!(a, k => c[k] + one_if(a[k].simd_eq(b[k])))),
            Op::IfAbove => each_chunk!(m, out, |a, b, c| each!(a, k => missing_if(!a[k].simd_lt(b[k]), c[k]))),
            Op::Spare => each_chunk!(m, out, |a, b, c| each!(a, k => (-(a[k] * b[k]) + 1.0) * c[k])),
            Op::LnIfAbove => each_chunk!(m, out, |a, b, c| {
                let ln = lanes::ln(simd, c);
                each!(a, k => missing_if(!a[k].simd_lt(b[k]), ln[k]))
            }),
            Op::RestTimes => each_chunk!(m, out, |a, b, c| each!(a, k => (-a[k] + 1.0) * b[k] * c[k])),
            Op::Saturating => {
                let &[s, x, t, y, z] = list(lists, a, b) else { return };
                let (s, x, t, y, z) = (m.scalar(s), m.register(x), m.scalar(t), m.register(y), m.register(z));
                chunks!(m, out, |s, x, t, y, z| each!(x, k => s[k] * x[k] / (t[k] + y[k]) * z[k]))
            }
            Op::OverFloor => {
                let &[a, b, s, x] = list(lists, a, b) else { return };
                let (s, x) = (m.scalar(s), m.register(x));
                reading!(
                    m,
                    [a, b],
                    chunks!(m, out, |a, b, s, x| {
                        binary(simd, Binary::Div, binary(simd, Binary::Mul, a, b), binary(simd, Binary::Max, s, x))
                    })
                )
            }
            Op::AddDistance => {
                let &[s, x, y, z] = list(lists, a, b) else { return };
                let (s, x, y, z) = (m.scalar(s), m.register(x), m.register(y), m.register(z));
                chunks!(m, out, |s, x, y, z| each!(x, k => s[k] * (x[k] - y[k]).abs() + z[k]))
            }
            Op::WeightedSum => match list(lists, a, b).as_chunks().0 {
                &[t0, t1] => self.run(
                    #[inline(always)]
                    || self.short_sum([t0, t1], out),
                ),
                &[t0, t1, t2] => self.run(
                    #[inline(always)]
                    || self.short_sum([t0, t1, t2], out),
                ),
                &[t0, t1, t2, t3] => self.run(
                    #[inline(always)]
                    || self.short_sum([t0, t1, t2, t3], out),
                ),
                terms => self.run(
                    #[inline(always)]
                    || self.weighted_sum(terms, out),
                ),
            },
            Op::SumOfProducts => self.run(
                #[inline(always)]
                || self.sum_of_products(list(lists, a, b).as_chunks().0, out),
            ),
            Op::Window(op) => match list(lists, a, b) {
                // The usual lengths are spelt out, so that their registers are looked up once.
                &[y0, y1, y2] => self.run(
                    #[inline(always)]
                    || self.window(op, [y0, y1, y2], c, out),
                ),
                &[y0, y1, y2, y3] => self.run(
                    #[inline(always)]
                    || self.window(op, [y0, y1, y2, y3], c, out),
                ),
                &[y0, y1, y2, y3, y4] => self.run(
                    #[inline(always)]
                    || self.window(op, [y0, y1, y2, y3, y4], c, out),
                ),
                window => self.run(
                    #[inline(always)]
                    || self.window(op, window, c, out),
                ),
            },
            Op::Catches => {
                let (solution, operands) = list(lists, a, b).split_at(c.index());
                catch::solve(m.registers, m.scalars, m.chunks, solution, operands);
            }
            Op::Sample => {
                let (counts, operands) = list(lists, a, b).split_at(c.index());
                sample::draw(m.registers, m.scalars, m.chunks, counts, operands);
            }
            Op::WindowWithGaps(op) => fill_gaps(m.registers, m.scalars, op, list(lists, a, b), c, false, out),
        }
    }

    /// As [`Self::weighted_sum`], with each term looked up once.
    #[inline(always)]
    fn short_sum<const N: usize>(self, terms: [[Operand; 2]; N], out: &Register) {
        let weights = each!([f32x8::splat(self.simd, 0.0); N], i => self.scalar(terms[i][0]));
        let registers = each!([out; N], i => self.register(terms[i][1]));
        for chunk in 0..self.chunks {
            let mut sums = registers[0].read(self.simd, chunk);
            sums = each!(sums, k => sums[k] * weights[0]);
            for i in 1..N {
                let values = registers[i].read(self.simd, chunk);
                sums = each!(sums, k => sums[k] + values[k] * weights[i]);
            }
            store(out, chunk, sums);
        }
    }

    /// Each term is a scalar and a register.
    #[inline(always)]
    fn weighted_sum(self, terms: &[[Operand; 2]], out: &Register) {
        for chunk in 0..self.chunks {
            // Adding to −0 leaves any first term as it is.
            let mut sums = [f32x8::splat(self.simd, -0.0); CHUNK];
            for &[weight, values] in terms {
                let (weight, values) = (self.scalars[weight.index()], self.register(values).read(self.simd, chunk));
                sums = each!(sums, k => sums[k] + values[k] * weight);
            }
            store(out, chunk, sums);
        }
    }

    #[inline(always)]
    fn sum_of_products(self, terms: &[[Operand; 2]], out: &Register) {
        for chunk in 0..self.chunks {
            let mut sums = [f32x8::splat(self.simd, -0.0); CHUNK];
            for &[a, b] in terms {
                let a = self.read(a, chunk);
                sums = reading!(self, [b], {
                    let b = b.read(self.simd, chunk);
                    each!(sums, k => sums[k] + a[k] * b[k])
                });
            }
            store(out, chunk, sums);
        }
    }
}

#[inline(always)]
fn unary<S: Simd>(simd: S, op: Unary, x: Chunk<S>) -> Chunk<S> {
    match op {
        Unary::Neg => each!(x, k => -x[k]),
        Unary::Abs => each!(x, k => x[k].abs()),
        Unary::Exp => lanes::exp(simd, x),
        Unary::Ln => lanes::ln(simd, x),
        Unary::Sqrt => each!(x, k => x[k].sqrt()),
        Unary::Floor => each!(x, k => x[k].floor()),
        Unary::Known => each!(x, k => one_if(is_known(x[k]))),
        Unary::MeanAlive => lanes::mean_alive(simd, x),
    }
}

#[inline(always)]
fn binary<S: Simd>(_: S, op: Binary, left: Chunk<S>, right: Chunk<S>) -> Chunk<S> {
    each!(left, k => {
        let (a, b) = (left[k], right[k]);
        let either_missing = a.is_nan() | b.is_nan();
        match op {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Ratio => missing_if(b.simd_eq(0.0), a / b),
            // The instructions of x86 give b if either is missing.
            Binary::Min if cfg!(target_arch = "x86_64") => missing_if(a.is_nan(), a.min(b)),
            Binary::Max if cfg!(target_arch = "x86_64") => missing_if(a.is_nan(), a.max(b)),
            Binary::Min => missing_if(either_missing, a.min(b)),
            Binary::Max => missing_if(either_missing, a.max(b)),
            Binary::Less => missing_if(either_missing, one_if(a.simd_lt(b))),
            Binary::LessOrEqual => missing_if(either_missing, one_if(a.simd_le(b))),
            Binary::Equal => missing_if(either_missing, one_if(a.simd_eq(b))),
            Binary::OrElse => is_known(a).select(a, b),
        }
    })
}
