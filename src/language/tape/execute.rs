//! Runs a tape's instructions on [`WIDTH`] replicates at once.
//!
//! Each operation is that of `f64` itself, in loops that the compiler turns into SIMD instructions.

use std::cell::Cell;
use std::ops::Range;

use super::Tape;
use super::recorder::Lifted;
use crate::ground::lanes::{each, with_simd};
use crate::ground::number::elementary::{self, LIGHT_MORTALITY, NEAR_ZERO, mean_alive_near_zero, surviving_light};
use crate::ground::number::{Allowed, Binary, Elementary, Real, Reduce, Scalar, Unary};

/// The replicates that go through an instruction together.
pub const WIDTH: usize = QUADS * 4;
const QUADS: usize = 8;

/// As many numbers as one SIMD instruction takes.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Quad([f64; 4]);

/// A register's position. It holds a number for each lane.
pub(super) type Register = u32;
type Lanes = [Cell<Quad>; QUADS];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Register(Register),
    /// A position among the tape's numbers, which all lanes share.
    Number(u32),
}

/// The register of each takes the result.
pub(super) enum Instruction {
    Unary(Unary, Place, Register),
    Elementary(Elementary, Place, Register),
    Binary(Binary, [Place; 2], Register),
    Pow([Place; 2], Register),
    Select([Place; 3], Register),
    /// Of some of the tape's products, added from the first to the last.
    Sum(Range<u32>, Register),
    Reduce(Reduce, Box<[Place]>, Register),
    Lift(Lifted, Place, Register),
    Guard(Box<Allowed>, Place),
    Repeat(Box<Repeat>),
}

/// A loop. A lane's state stays as it is once that lane has arrived, so no replicate depends on its neighbours.
pub(super) struct Repeat {
    pub most_steps: usize,
    pub start: Vec<Place>,
    pub state: Vec<Register>,
    pub body: Vec<Instruction>,
    pub next: Vec<Place>,
    pub arrived: Place,
}

pub(super) fn bytes(code: &[Instruction]) -> usize {
    let in_loop =
        |instruction: &Instruction| if let Instruction::Repeat(repeat) = instruction { bytes(&repeat.body) } else { 0 };
    size_of_val(code) + code.iter().map(in_loop).sum::<usize>()
}

pub(super) struct Machine<'a> {
    tape: &'a Tape,
    registers: Vec<Lanes>,
    /// Where numbers are spread over the lanes, for the instructions that take only registers.
    spare: [Lanes; 3],
}

/// An operand that gives a quad at a time: a register, or a number.
trait Read: Copy {
    fn quad(self, quad: usize) -> [f64; 4];
}

impl Read for &Lanes {
    #[inline(always)]
    fn quad(self, quad: usize) -> [f64; 4] {
        self[quad].get().0
    }
}

impl Read for f64 {
    #[inline(always)]
    fn quad(self, _: usize) -> [f64; 4] {
        [self; 4]
    }
}

/// Sets each lane of the register `$out` to `$value`, an expression of that lane of the operands.
macro_rules! lanes {
    ($out:expr, |$($name:ident),*| $value:expr) => {
        for quad in 0..QUADS {
            $(let $name = $name.quad(quad);)*
            $out[quad].set(Quad(each!([0.0; 4], lane => {
                $(let $name = $name[lane];)*
                $value
            })));
        }
    };
}

impl<'a> Machine<'a> {
    pub fn new(tape: &'a Tape) -> Self {
        let empty = || -> Lanes { std::array::from_fn(|_| Cell::new(Quad([0.0; 4]))) };
        Self { tape, registers: vec![empty(); tape.registers], spare: [empty(), empty(), empty()] }
    }

    #[inline(always)]
    fn register(&self, register: Register) -> &Lanes {
        &self.registers[register as usize]
    }

    #[inline(always)]
    fn number(&self, position: u32) -> f64 {
        self.tape.numbers[position as usize]
    }

    /// An instruction's operand of this `position`, as a register.
    #[inline(always)]
    fn operand(&self, place: Place, position: usize) -> &Lanes {
        match place {
            Place::Register(register) => self.register(register),
            Place::Number(number) => {
                let number = self.number(number);
                lanes!(self.spare[position], |number| number);
                &self.spare[position]
            }
        }
    }

    #[inline(always)]
    pub fn read(&self, place: Place) -> [f64; WIDTH] {
        let lanes = self.operand(place, 0);
        bytemuck::cast(each!([[0.0; 4]; QUADS], quad => lanes.quad(quad)))
    }

    #[inline(always)]
    pub fn write(&self, register: Register, values: [f64; WIDTH]) {
        for (quad, &values) in self.register(register).iter().zip(values.as_chunks().0) {
            quad.set(Quad(values));
        }
    }

    /// Runs `code`, and notes in `failed` the lanes that fail a guard.
    #[inline(never)]
    pub fn execute(&self, code: &[Instruction], failed: &mut [bool; WIDTH]) {
        with_simd!(_simd => for instruction in code {
            self.step(instruction, failed);
        });
    }

    #[inline(always)]
    fn step(&self, instruction: &Instruction, failed: &mut [bool; WIDTH]) {
        match *instruction {
            Instruction::Unary(op, x, out) => unary(op, self.operand(x, 0), self.register(out)),
            Instruction::Elementary(function, x, out) => of_the_model(function, self.operand(x, 0), self.register(out)),
            Instruction::Binary(op, operands, out) => {
                let out = self.register(out);
                match operands {
                    [Place::Register(a), Place::Number(b)] => binary(op, self.register(a), self.number(b), out),
                    [Place::Number(a), Place::Register(b)] => binary(op, self.number(a), self.register(b), out),
                    [a, b] => binary(op, self.operand(a, 0), self.operand(b, 1), out),
                }
            }
            Instruction::Select([condition, yes, no], out) => {
                let (condition, yes, no) = (self.operand(condition, 0), self.operand(yes, 1), self.operand(no, 2));
                let out = self.register(out);
                lanes!(out, |condition, yes, no| Real::select(condition, yes, no));
            }
            Instruction::Sum(ref terms, out) => self.sum(terms.start as usize..terms.end as usize, self.register(out)),
            Instruction::Guard(ref allowed, x) => {
                if !all_within(self.operand(x, 0), allowed.low, allowed.high) {
                    self.guard(**allowed, x, failed);
                }
            }
            Instruction::Repeat(ref repeat) => self.repeat(repeat, failed),
            ref other => self.lane_by_lane(other),
        }
    }

    #[inline(always)]
    fn sum(&self, terms: Range<usize>, out: &Lanes) {
        #[inline(always)]
        fn add(sums: [[f64; 4]; QUADS], a: &Lanes, b: impl Read) -> [[f64; 4]; QUADS] {
            each!(sums, quad => {
                let (sum, a, b) = (sums[quad], a.quad(quad), b.quad(quad));
                each!(sum, lane => sum[lane] + a[lane] * b[lane])
            })
        }
        // Adding to −0 leaves any first term as it is.
        let mut sums = [[-0.0; 4]; QUADS];
        for &[a, b] in &self.tape.products[terms] {
            let a = self.operand(a, 0);
            sums = match b {
                Place::Number(b) => add(sums, a, self.number(b)),
                Place::Register(b) => add(sums, a, self.register(b)),
            };
        }
        for quad in 0..QUADS {
            out[quad].set(Quad(sums[quad]));
        }
    }

    #[inline(never)]
    fn guard(&self, allowed: Allowed, x: Place, failed: &mut [bool; WIDTH]) {
        for (failed, x) in failed.iter_mut().zip(self.read(x)) {
            *failed |= x.strays(allowed);
        }
    }

    /// The instructions that no processor has for vectors.
    #[inline(never)]
    fn lane_by_lane(&self, instruction: &Instruction) {
        match *instruction {
            Instruction::Pow([base, exponent], out) => {
                let (base, exponent) = (self.read(base), self.read(exponent));
                self.write(out, std::array::from_fn(|lane| Real::pow(base[lane], exponent[lane])));
            }
            Instruction::Reduce(op, ref window, out) => {
                let window: Vec<[f64; WIDTH]> = window.iter().map(|&year| self.read(year)).collect();
                let of_lane = |lane: usize| op.apply(&window.iter().map(|year| year[lane]).collect::<Vec<_>>());
                self.write(out, std::array::from_fn(of_lane));
            }
            Instruction::Lift(function, x, out) => {
                one_by_one(|x| x.lift(function), self.operand(x, 0), self.register(out));
            }
            _ => unreachable!("the others are done on vectors"),
        }
    }

    #[inline(never)]
    fn repeat(&self, repeat: &Repeat, failed: &mut [bool; WIDTH]) {
        let mut state: Vec<[f64; WIDTH]> = repeat.start.iter().map(|&start| self.read(start)).collect();
        let mut is_moving = [true; WIDTH];
        let store = |state: &[[f64; WIDTH]]| {
            for (&register, &values) in repeat.state.iter().zip(state) {
                self.write(register, values);
            }
        };
        store(&state);
        for _ in 0..repeat.most_steps {
            self.execute(&repeat.body, failed);
            for (values, &next) in state.iter_mut().zip(&repeat.next) {
                let next = self.read(next);
                *values = each!(next, lane => if is_moving[lane] { next[lane] } else { values[lane] });
            }
            for (is_moving, arrived) in is_moving.iter_mut().zip(self.read(repeat.arrived)) {
                *is_moving &= arrived == 0.0;
            }
            store(&state);
            if !is_moving.contains(&true) {
                break;
            }
        }
    }
}

#[inline(always)]
fn unary(op: Unary, x: &Lanes, out: &Lanes) {
    match op {
        Unary::Neg => lanes!(out, |x| -x),
        Unary::Abs => lanes!(out, |x| x.abs()),
        Unary::Sqrt => lanes!(out, |x| x.sqrt()),
        Unary::Known => lanes!(out, |x| Unary::Known.apply(x)),
        Unary::MeanAlive if all_within(x, -NEAR_ZERO, NEAR_ZERO) => lanes!(out, |x| mean_alive_near_zero(x)),
        Unary::Exp => one_by_one(f64::exp, x, out),
        _ => one_by_one(|x| op.apply(x), x, out),
    }
}

#[inline(always)]
fn of_the_model(function: Elementary, x: &Lanes, out: &Lanes) {
    match function {
        Elementary::Exp => lanes!(out, |x| elementary::exp(x)),
        Elementary::Ln => lanes!(out, |x| elementary::ln(x)),
        Elementary::Surviving if all_within(x, -LIGHT_MORTALITY, LIGHT_MORTALITY) => {
            lanes!(out, |x| surviving_light(x))
        }
        Elementary::Surviving => one_by_one(Real::surviving, x, out),
    }
}

#[inline(always)]
fn binary(op: Binary, a: impl Read, b: impl Read, out: &Lanes) {
    // Each operation has its own loop, as a choice inside one would keep it from being vectorised.
    macro_rules! one_of {
        ($($name:ident)*) => {
            match op { $(Binary::$name => lanes!(out, |a, b| Binary::$name.apply(a, b)),)* }
        };
    }
    one_of!(Add Sub Mul Div Ratio Min Max Less LessOrEqual Equal OrElse);
}

#[inline(never)]
fn one_by_one(function: impl Fn(f64) -> f64, x: &Lanes, out: &Lanes) {
    for (x, out) in x.iter().zip(out) {
        out.set(Quad(x.get().0.map(&function)));
    }
}

#[inline(always)]
fn all_within(x: &Lanes, low: f64, high: f64) -> bool {
    let mut within = true;
    for quad in x {
        for x in quad.get().0 {
            within &= (low <= x) & (x <= high);
        }
    }
    within
}
