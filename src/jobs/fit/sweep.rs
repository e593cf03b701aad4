//! A recorded function, compiled for its value and its gradient by a forward and a reverse sweep.
//!
//! Compiling drops the work that the result does not need and merges each run of sums and scalings
//! into one weighted sum. Sums that repeat from year to year, such as the rows of a growth matrix,
//! share their weights, which then stay in the processor's cache.

use rustc_hash::FxHashMap;

use super::tape::{self, Active, Id, Operation};
use crate::ground::number::{Binary, Real, Unary};

/// Each step fills the next slot.
#[derive(Clone, Copy, Debug)]
enum Step {
    /// An offset plus the terms in this range.
    Sum(f64, u32, u32),
    Product(Id, Id),
    Other(Operation),
}

#[derive(Debug)]
pub struct Function {
    inputs: usize,
    steps: Vec<Step>,
    /// How many slots back an operand is, and its weight.
    terms: Vec<(u32, f64)>,
    result: usize,
}

/// The working memory of one thread.
pub struct Sweeps<'f> {
    function: &'f Function,
    values: Vec<f64>,
    /// The derivative of the result by each slot. All are 0 between sweeps.
    adjoints: Vec<f64>,
}

impl Function {
    /// Records `function` at `point`, and compiles it.
    pub fn record(point: &[f64], function: impl FnOnce(&[Active]) -> Active) -> Self {
        let (tape, result) = tape::record(point, function);
        let mut compiler = Compiler {
            claims: claims(&tape, result),
            slots: (0..tape.len() as Id).collect(),
            tape: &tape,
            compiled: Self { inputs: point.len(), steps: Vec::new(), terms: Vec::new(), result: 0 },
            shared: FxHashMap::default(),
            open: Vec::new(),
            terms: Vec::new(),
        };
        for id in point.len()..tape.len() {
            if compiler.claims[id] > MERGED {
                compiler.add_step(id);
            }
        }
        Self { result: compiler.slots[result as usize] as usize, ..compiler.compiled }
    }

    /// A measure of the work in one evaluation that is the same on every machine.
    pub fn operations(&self) -> usize {
        self.steps.len()
    }

    pub fn sweeps(&self) -> Sweeps<'_> {
        let slots = self.inputs + self.steps.len();
        Sweeps { function: self, values: vec![0.0; slots], adjoints: vec![0.0; slots] }
    }
}

/// Turns a tape into steps.
struct Compiler<'t> {
    tape: &'t [Operation],
    claims: Vec<u8>,
    /// For each position on the tape that has a step, the slot that the step fills.
    slots: Vec<Id>,
    compiled: Function,
    /// Where each list of terms starts among the function's.
    shared: FxHashMap<Vec<(u32, u64)>, u32>,
    /// The parts of the present sum that are still to be taken in, each with its weight.
    open: Vec<(Id, f64)>,
    /// The present sum's terms. The weights are held as bits, so that the list can be looked up.
    terms: Vec<(u32, u64)>,
}

impl Compiler<'_> {
    fn add_step(&mut self, id: usize) {
        let own = (self.compiled.inputs + self.compiled.steps.len()) as Id;
        let operation = self.tape[id];
        let step = if operation.is_linear() { self.sum(id, own) } else { self.single(operation) };
        self.compiled.steps.push(step);
        self.slots[id] = own;
    }

    /// `operation` as a step that reads slots.
    fn single(&self, operation: Operation) -> Step {
        let slot = |id: Id| self.slots[id as usize];
        match operation {
            Operation::Binary(Binary::Mul, a, b) => Step::Product(slot(a), slot(b)),
            Operation::Binary(op, a, b) => Step::Other(Operation::Binary(op, slot(a), slot(b))),
            Operation::Unary(op, a) => Step::Other(Operation::Unary(op, slot(a))),
            Operation::Select(a, b, c) => Step::Other(Operation::Select(slot(a), slot(b), slot(c))),
            Operation::Lift(function, a) => Step::Other(Operation::Lift(function, slot(a))),
            leaf => Step::Other(leaf),
        }
    }

    /// The linear operation at `id`, with all that merges into it, as one weighted sum that fills slot `own`.
    fn sum(&mut self, id: usize, own: Id) -> Step {
        let mut offset = 0.0;
        self.terms.clear();
        self.open.push((id as Id, 1.0));
        while let Some((part, weight)) = self.open.pop() {
            let part = part as usize;
            let merges = part == id || self.claims[part] == MERGED;
            match self.tape[part] {
                Operation::Affine(a, scale, shift) if merges => {
                    offset += weight * shift;
                    self.open.push((a, weight * scale));
                }
                Operation::Binary(op, a, b) if merges => {
                    self.open.push((b, if op == Binary::Sub { -weight } else { weight }));
                    self.open.push((a, weight));
                }
                _ => self.terms.push((own - self.slots[part], weight.to_bits())),
            }
        }
        let from = self.share_terms();
        Step::Sum(offset, from, from + self.terms.len() as u32)
    }

    /// Where the present sum's terms start among the function's. They are added only if no earlier sum had the same.
    fn share_terms(&mut self) -> u32 {
        if let Some(&from) = self.shared.get(&self.terms) {
            return from;
        }
        let from = self.compiled.terms.len() as u32;
        self.compiled.terms.extend(self.terms.iter().map(|&(back, weight)| (back, f64::from_bits(weight))));
        self.shared.insert(self.terms.clone(), from);
        from
    }
}

/// The claims on an operation that the result does not need, and on one that is merged into the one sum that uses it.
/// With any more, it needs a slot of its own.
const UNNEEDED: u8 = 0;
const MERGED: u8 = 1;
const OWN_SLOT: u8 = 2;

/// The claims on each operation.
fn claims(tape: &[Operation], result: Id) -> Vec<u8> {
    let mut claims = vec![UNNEEDED; tape.len()];
    claims[result as usize] = OWN_SLOT;
    for (id, operation) in tape.iter().enumerate().rev() {
        if claims[id] != UNNEEDED {
            for operand in operation.operands().map(|operand| operand as usize) {
                let merges = operation.is_linear() && tape[operand].is_linear();
                claims[operand] = claims[operand].saturating_add(if merges { MERGED } else { OWN_SLOT });
            }
        }
    }
    claims
}

impl Sweeps<'_> {
    /// The forward sweep: each step fills its slot.
    pub fn value(&mut self, point: &[f64]) -> f64 {
        let Function { inputs, steps, terms, result } = self.function;
        let values = &mut self.values[..];
        values[..*inputs].copy_from_slice(point);
        for (slot, step) in (*inputs..).zip(steps) {
            let of = |id: Id| values[id as usize];
            values[slot] = match *step {
                Step::Sum(offset, from, to) => {
                    // Two running totals, so that each addition need not wait for the last.
                    let term = |&(back, weight): &(u32, f64)| weight * values[slot - back as usize];
                    let (pairs, odd) = terms[from as usize..to as usize].as_chunks::<2>();
                    let start = (offset, odd.first().map_or(0.0, term));
                    let (a, b) = pairs.iter().fold(start, |(a, b), [x, y]| (a + term(x), b + term(y)));
                    a + b
                }
                Step::Product(a, b) => of(a) * of(b),
                Step::Other(Operation::Constant(value)) => value,
                Step::Other(Operation::Unary(op, a)) => op.apply(of(a)),
                Step::Other(Operation::Binary(op, a, b)) => op.apply(of(a), of(b)),
                Step::Other(Operation::Select(condition, yes, no)) => of(condition).select(of(yes), of(no)),
                Step::Other(Operation::Lift(function, a)) => function(of(a))[0],
                Step::Other(Operation::Input | Operation::Affine(..)) => unreachable!("these never become steps"),
            };
        }
        values[*result]
    }

    /// The value at `point`, with its derivatives in `gradient`.
    ///
    /// The reverse sweep is the chain rule, from the last step back: an operand's adjoint gains the step's adjoint times
    /// the step's derivative by that operand.
    pub fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.value(point);
        let Function { inputs, steps, terms, result } = self.function;
        let (values, adjoints) = (&self.values[..], &mut self.adjoints[..]);
        adjoints[*result] = 1.0;
        for (slot, step) in (*inputs..values.len()).zip(steps).rev() {
            let adjoint = std::mem::take(&mut adjoints[slot]);
            // This also keeps a missing value in a branch not taken out of the gradient.
            if adjoint == 0.0 {
                continue;
            }
            let of = |id: Id| values[id as usize];
            let mut pass = |id: Id, slope: f64| adjoints[id as usize] += adjoint * slope;
            match *step {
                Step::Sum(_, from, to) => {
                    terms[from as usize..to as usize]
                        .iter()
                        .for_each(|&(back, weight)| pass(slot as Id - back, weight));
                }
                Step::Product(a, b) => {
                    pass(a, of(b));
                    pass(b, of(a));
                }
                Step::Other(Operation::Unary(op, a)) => pass(a, slope(op, of(a), values[slot])),
                Step::Other(Operation::Binary(Binary::Div | Binary::Ratio, a, b)) => {
                    pass(a, 1.0 / of(b));
                    pass(b, -values[slot] / of(b));
                }
                Step::Other(Operation::Binary(Binary::Min | Binary::Max | Binary::OrElse, a, b)) => {
                    pass(if values[slot] == of(a) { a } else { b }, 1.0);
                }
                Step::Other(Operation::Select(condition, yes, no)) => {
                    pass(if of(condition) == 0.0 { no } else { yes }, 1.0);
                }
                Step::Other(Operation::Lift(function, a)) => pass(a, function(of(a))[1]),
                Step::Other(_) => {}
            }
        }
        gradient.iter_mut().zip(adjoints).for_each(|(slope, adjoint)| *slope = std::mem::take(adjoint));
        value
    }
}

/// The derivative of `op` at `x`, where its value is `y`.
fn slope(op: Unary, x: f64, y: f64) -> f64 {
    match op {
        Unary::Neg => -1.0,
        Unary::Abs => x.signum(),
        Unary::Exp => y,
        Unary::Ln => 1.0 / x,
        Unary::Sqrt if y > 0.0 => 0.5 / y,
        Unary::Sqrt | Unary::Floor | Unary::Known => 0.0,
        Unary::MeanAlive if x.abs() < 1e-3 => -0.5 + x * (1.0 / 3.0 - x / 8.0),
        Unary::MeanAlive => ((-x).exp() - y) / x,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::ground::number::Reduce;

    fn every_operation<N: Real>(x: &[N]) -> N {
        let (a, b, c) = (x[0], x[1], x[2]);
        let shared = a * 2.0 - b + 1.0;
        let window = [a * b, f64::NAN.into(), c, shared];
        let reductions = [Reduce::Mean, Reduce::Sum, Reduce::Lowest, Reduce::Highest, Reduce::Slope];
        N::total(reductions.map(|op| N::reduce(op, &window)))
            + (shared - (c - shared) / 3.0) * (-a).exp()
            + (a - b).ln().or_else(c.sqrt())
            + a.less(b).select((b - a).ln(), (b * c).mean_alive())
            + a.pow(b).ratio(c)
            + (a - c).abs().power(b)
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(200))]
        #[test]
        fn one_recording_gives_values_and_gradients_anywhere(point in prop::array::uniform3(0.2..3.0f64)) {
            let function = Function::record(&[1.0, 2.0, 0.5], every_operation);
            let mut gradient = [0.0; 3];
            let value = function.sweeps().gradient(&point, &mut gradient);
            prop_assert!((value - every_operation(&point)).abs() < 1e-11);
            for (i, slope) in gradient.into_iter().enumerate() {
                let at = |step: f64| every_operation(&[0, 1, 2].map(|j| point[j] + if i == j { step } else { 0.0 }));
                prop_assert!((slope - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-5 * slope.abs().max(1.0));
            }
        }
    }
}
