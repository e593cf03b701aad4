//! A sample of ages or lengths, which each replicate draws by itself in double precision.

use super::{CHUNK, CHUNKS, Operand, Register};
use crate::ground::lanes::{LANES, Vector};
use crate::ground::number::Sampling;

/// `operands` are laid out as [`Sampling::operands`] has them, and the registers `counts` take each class's.
#[inline(never)]
pub(super) fn draw(registers: &Register, scalars: &[f32], chunks: usize, counts: &[Operand], operands: &[Operand]) {
    for vector in 0..chunks * CHUNK {
        let cell = |register: Operand| &registers.as_flattened()[register.index() * CHUNKS * CHUNK + vector];
        let of_lane = |lane: usize| {
            let read =
                |&operand: &Operand| operand.as_scalar().map_or_else(|| cell(operand).get().0[lane], |at| scalars[at]);
            let given: Vec<f64> = operands.iter().map(read).map(f64::from).collect();
            Sampling::from_operands(counts.len(), &given).counts()
        };
        let drawn: [Vec<f64>; LANES] = std::array::from_fn(of_lane);
        for (class, &register) in counts.iter().enumerate() {
            cell(register).set(Vector(std::array::from_fn(|lane| drawn[lane][class] as f32)));
        }
    }
}
