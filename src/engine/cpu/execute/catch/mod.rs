//! The catch equations of one ground and season, as one instruction. The method is that of [`CatchEquations`].
//!
//! As separate instructions, every step of the solution would go through memory, and every replicate would take as many
//! steps as the hardest. Here eight replicates at a time keep their sums in the processor's registers, and stop when
//! all eight have arrived. A lane that has arrived keeps its rates, so no replicate depends on its neighbours.

mod solver;
#[cfg(test)]
mod tests;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::{CHUNK, CHUNKS, Operand, Register};
use crate::ground::lanes::{Vector, with_simd};
use crate::model::stock::catch::CatchEquations;
use solver::Solver;

/// Solves the equations whose `operands` are laid out as [`CatchEquations::operands`] has them. The registers of the
/// `solution` take each gear's rate, and then the biomass that is open to each.
#[inline(never)]
pub(super) fn solve(registers: &Register, scalars: &[f32], chunks: usize, solution: &[Operand], operands: &[Operand]) {
    let (rates, open) = solution.split_at(solution.len() / 2);
    let given = CatchEquations::from_operands(rates.len(), operands);
    with_simd!(simd => {
        let mut solver = Solver::new(simd, &given, scalars);
        for vector in 0..chunks * CHUNK {
            let lanes = Lanes { registers: registers.as_flattened(), scalars, vector };
            solver.load(&given, lanes);
            solver.solve();
            for gear in 0..rates.len() {
                let [rate, biomass] = solver.solution(gear);
                lanes.of(rates[gear]).set(Vector::of(rate));
                lanes.of(open[gear]).set(Vector::of(biomass));
            }
        }
    });
}

/// One vector of every register.
#[derive(Clone, Copy)]
struct Lanes<'a> {
    registers: &'a [std::cell::Cell<Vector>],
    scalars: &'a [f32],
    vector: usize,
}

impl<'a> Lanes<'a> {
    #[inline(always)]
    fn of(self, register: Operand) -> &'a std::cell::Cell<Vector> {
        &self.registers[register.index() * CHUNKS * CHUNK + self.vector]
    }

    #[inline(always)]
    fn read<S: Simd>(self, simd: S, operand: Operand) -> f32x8<S> {
        match operand.as_scalar() {
            Some(scalar) => f32x8::splat(simd, self.scalars[scalar]),
            None => self.of(operand).get().load(simd),
        }
    }
}
