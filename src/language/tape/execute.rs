//! Runs a tape's instructions on [`WIDTH`] replicates at once.
//!
//! Each operation is that of `f64` itself, in loops that the compiler turns into SIMD instructions.

use std::cell::Cell;

use super::recorder::Lifted;
use crate::ground::lanes::{each, with_simd};
use crate::ground::number::{Allowed, Binary, NEAR_ZERO, Real, Reduce, Scalar, Unary, mean_alive_near_zero};

/// The replicates that go through an instruction together.
pub const WIDTH: usize = QUADS * 4;
const QUADS: usize = 8;

/// As many numbers as one SIMD instruction takes.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Quad([f64; 4]);

/// A register, which holds a number for each lane, or a plain number, which all lanes share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place(u32);

impl Place {
    pub fn register(position: usize) -> Self {
        Self(2 * position as u32 + 1)
    }

    pub fn number(position: usize) -> Self {
        Self(2 * position as u32)
    }
}

/// The last place of each takes the result.
pub(super) enum Instruction {
    Unary(Unary, Place, Place),
    Binary(Binary, [Place; 2], Place),
    Pow([Place; 2], Place),
    Select([Place; 3], Place),
    /// Of products, added from the first to the last.
    Sum(Box<[[Place; 2]]>, Place),
    Reduce(Reduce, Box<[Place]>, Place),
    Lift(Lifted, Place, Place),
    Guard(Box<Allowed>, Place),
    Repeat(Box<Repeat>),
}

/// A loop. A lane's state stays as it is once that lane has arrived, so no replicate depends on its neighbours.
pub(super) struct Repeat {
    pub most_steps: usize,
    pub start: Vec<Place>,
    pub state: Vec<Place>,
    pub body: Vec<Instruction>,
    pub next: Vec<Place>,
    pub arrived: Place,
}

pub(super) fn bytes(code: &[Instruction]) -> usize {
    let beside = |instruction: &Instruction| match instruction {
        Instruction::Sum(terms, _) => size_of_val(&terms[..]),
        Instruction::Repeat(repeat) => bytes(&repeat.body),
        _ => 0,
    };
    size_of_val(code) + code.iter().map(beside).sum::<usize>()
}

/// A quad for each plain number, and then the registers.
pub(super) struct Memory {
    quads: Vec<Cell<Quad>>,
    numbers: usize,
}

/// A place as an instruction sees it. Every quad of a plain number is its first.
#[derive(Clone, Copy)]
struct View<'a> {
    quads: &'a [Cell<Quad>; QUADS],
    mask: usize,
}

impl View<'_> {
    #[inline(always)]
    fn get(self, quad: usize) -> [f64; 4] {
        self.quads[quad & self.mask & (QUADS - 1)].get().0
    }

    #[inline(always)]
    fn set(self, quad: usize, values: [f64; 4]) {
        self.quads[quad].set(Quad(values));
    }
}

/// Sets each lane of the view `$out` to `$value`, an expression of that lane of the other views.
macro_rules! lanes {
    ($out:expr, |$($name:ident),*| $value:expr) => {
        for quad in 0..QUADS {
            $(let $name = $name.get(quad);)*
            $out.set(quad, each!([0.0; 4], lane => {
                $(let $name = $name[lane];)*
                $value
            }));
        }
    };
}

impl Memory {
    pub fn new(numbers: &[f64], registers: usize) -> Self {
        let mut quads: Vec<_> = numbers.iter().map(|&number| Cell::new(Quad([number; 4]))).collect();
        // One more, so that the view of the last plain number has its full length.
        quads.resize(numbers.len() + (registers + 1) * QUADS, Cell::new(Quad([0.0; 4])));
        Self { quads, numbers: numbers.len() }
    }

    #[inline(always)]
    fn view(&self, place: Place) -> View<'_> {
        let position = place.0 as usize / 2;
        let (first, mask) = if place.0 % 2 == 1 { (self.numbers + position * QUADS, QUADS - 1) } else { (position, 0) };
        let quads = self.quads[first..].first_chunk().expect("memory has room for every place");
        View { quads, mask }
    }

    pub fn lane(&self, place: Place, lane: usize) -> f64 {
        self.view(place).get(lane / 4)[lane % 4]
    }

    fn read(&self, place: Place) -> [f64; WIDTH] {
        let view = self.view(place);
        std::array::from_fn(|lane| view.get(lane / 4)[lane % 4])
    }

    pub fn write(&self, place: Place, values: [f64; WIDTH]) {
        let view = self.view(place);
        for (quad, &values) in values.as_chunks().0.iter().enumerate() {
            view.set(quad, values);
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
        match instruction {
            &Instruction::Unary(op, x, out) => self.unary(op, self.view(x), self.view(out)),
            &Instruction::Binary(op, [a, b], out) => {
                let (a, b, out) = (self.view(a), self.view(b), self.view(out));
                // Each operation has its own loop, as a choice inside one would keep it from being vectorised.
                macro_rules! one_of {
                    ($($name:ident)*) => {
                        match op { $(Binary::$name => lanes!(out, |a, b| Binary::$name.apply(a, b)),)* }
                    };
                }
                one_of!(Add Sub Mul Div Ratio Min Max Less LessOrEqual Equal OrElse);
            }
            &Instruction::Select([condition, yes, no], out) => {
                let (condition, yes, no, out) = (self.view(condition), self.view(yes), self.view(no), self.view(out));
                lanes!(out, |condition, yes, no| Real::select(condition, yes, no));
            }
            Instruction::Sum(terms, out) => {
                // Adding to −0 leaves any first term as it is.
                let mut sums = [[-0.0; 4]; QUADS];
                for &[a, b] in terms {
                    let (a, b) = (self.view(a), self.view(b));
                    sums = each!(sums, quad => {
                        let (sum, a, b) = (sums[quad], a.get(quad), b.get(quad));
                        each!(sum, lane => sum[lane] + a[lane] * b[lane])
                    });
                }
                let out = self.view(*out);
                for (quad, &sum) in sums.iter().enumerate() {
                    out.set(quad, sum);
                }
            }
            Instruction::Guard(allowed, x) => {
                let x = self.view(*x);
                if !all_within(x, allowed.low, allowed.high) {
                    self.guard(**allowed, x, failed);
                }
            }
            Instruction::Repeat(repeat) => self.repeat(repeat, failed),
            other => self.lane_by_lane(other),
        }
    }

    #[inline(always)]
    fn unary(&self, op: Unary, x: View, out: View) {
        match op {
            Unary::Neg => lanes!(out, |x| -x),
            Unary::Abs => lanes!(out, |x| x.abs()),
            Unary::Sqrt => lanes!(out, |x| x.sqrt()),
            Unary::MeanAlive if all_within(x, -NEAR_ZERO, NEAR_ZERO) => lanes!(out, |x| mean_alive_near_zero(x)),
            Unary::Exp => apply(f64::exp, x, out),
            _ => apply(|x| op.apply(x), x, out),
        }
    }

    #[inline(never)]
    fn guard(&self, allowed: Allowed, x: View, failed: &mut [bool; WIDTH]) {
        for (lane, failed) in failed.iter_mut().enumerate() {
            *failed |= x.get(lane / 4)[lane % 4].strays(allowed);
        }
    }

    /// The instructions that no processor has for vectors.
    #[inline(never)]
    fn lane_by_lane(&self, instruction: &Instruction) {
        match instruction {
            &Instruction::Pow([base, exponent], out) => {
                let (base, exponent) = (self.read(base), self.read(exponent));
                self.write(out, std::array::from_fn(|lane| Real::pow(base[lane], exponent[lane])));
            }
            Instruction::Reduce(op, window, out) => {
                let of_lane = |lane| window.iter().map(|&year| self.lane(year, lane)).collect::<Vec<_>>();
                self.write(*out, std::array::from_fn(|lane| op.apply(&of_lane(lane))));
            }
            &Instruction::Lift(function, x, out) => apply(|x| x.lift(function), self.view(x), self.view(out)),
            _ => unreachable!("the others are done on vectors"),
        }
    }

    #[inline(never)]
    fn repeat(&self, repeat: &Repeat, failed: &mut [bool; WIDTH]) {
        let mut state: Vec<[f64; WIDTH]> = repeat.start.iter().map(|&start| self.read(start)).collect();
        let mut is_moving = [true; WIDTH];
        let store = |state: &[[f64; WIDTH]]| {
            for (&place, &values) in repeat.state.iter().zip(state) {
                self.write(place, values);
            }
        };
        store(&state);
        for _ in 0..repeat.most_steps {
            self.execute(&repeat.body, failed);
            for (values, &next) in state.iter_mut().zip(&repeat.next) {
                let next = self.read(next);
                *values = std::array::from_fn(|lane| if is_moving[lane] { next[lane] } else { values[lane] });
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

#[inline(never)]
fn apply(function: impl Fn(f64) -> f64, x: View, out: View) {
    for quad in 0..QUADS {
        out.set(quad, x.get(quad).map(&function));
    }
}

#[inline(always)]
fn all_within(x: View, low: f64, high: f64) -> bool {
    let mut within = [u64::MAX; 4];
    for quad in 0..QUADS {
        let x = x.get(quad);
        within = each!(within, lane => if (low <= x[lane]) & (x[lane] <= high) { within[lane] } else { 0 });
    }
    within[0] & within[1] & within[2] & within[3] != 0
}
