//! The host's part of a flat tape.
//!
//! Some instructions call the system's maths library, which a shader cannot imitate. The host does those, with whatever they
//! need, and gives their results beside the inputs. They are mostly formulas of a replicate's parameters, so that is little.

use crate::ground::number::Unary;
use crate::language::tape::Tape;
use crate::language::tape::execute::{Instruction, Place, Register};

/// The register of its result, if only the host can do this instruction.
pub fn result_for_host(instruction: &Instruction) -> Option<Register> {
    match *instruction {
        Instruction::Unary(Unary::Exp | Unary::Ln, _, out)
        | Instruction::Pow(_, out)
        | Instruction::Reduce(_, _, out)
        | Instruction::Lift(_, _, out) => Some(out),
        _ => None,
    }
}

/// The positions of the instructions for the host, and of all that they depend on.
pub fn needed_by_host(tape: &Tape) -> Vec<usize> {
    let mut is_wanted = vec![false; tape.registers];
    let mut needed = Vec::new();
    for (position, instruction) in tape.code.iter().enumerate().rev() {
        let gives_a_wanted_one = results(instruction).iter().any(|&out| is_wanted[out as usize]);
        if gives_a_wanted_one || result_for_host(instruction).is_some() {
            needed.push(position);
            want_operands(tape, instruction, &mut is_wanted);
        }
    }
    needed.reverse();
    needed
}

fn results(instruction: &Instruction) -> &[Register] {
    use Instruction::*;
    match instruction {
        Unary(.., out) | Elementary(.., out) | Binary(.., out) | Pow(_, out) | Select(_, out) | Sum(_, out) => {
            std::slice::from_ref(out)
        }
        Reduce(.., out) | Lift(.., out) => std::slice::from_ref(out),
        Guard(..) => &[],
        Repeat(repeat) => &repeat.state,
    }
}

/// Takes `is_wanted` from just after `instruction` to just before it.
fn want_operands(tape: &Tape, instruction: &Instruction, is_wanted: &mut [bool]) {
    fn want(places: &[Place], is_wanted: &mut [bool]) {
        for place in places {
            if let Place::Register(register) = *place {
                is_wanted[register as usize] = true;
            }
        }
    }
    if let Instruction::Repeat(repeat) = instruction {
        want(&repeat.next, is_wanted);
        want(&[repeat.arrived], is_wanted);
        for inner in repeat.body.iter().rev() {
            want_operands(tape, inner, is_wanted);
        }
    }
    for &out in results(instruction) {
        is_wanted[out as usize] = false;
    }
    let operands: &[Place] = match instruction {
        Instruction::Unary(_, x, _) | Instruction::Elementary(_, x, _) => std::slice::from_ref(x),
        Instruction::Lift(_, x, _) | Instruction::Guard(_, x) => std::slice::from_ref(x),
        Instruction::Binary(_, operands, _) | Instruction::Pow(operands, _) => operands,
        Instruction::Select(operands, _) => operands,
        Instruction::Sum(terms, _) => tape.products[terms.start as usize..terms.end as usize].as_flattened(),
        Instruction::Reduce(_, window, _) => window,
        Instruction::Repeat(repeat) => &repeat.start,
    };
    want(operands, is_wanted);
}
