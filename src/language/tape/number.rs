//! The number that a tape is recorded with. It leaves out only those operations that change no bit of a result.

use super::recorder::{Lifted, Loop, RECORDER, Term};
use crate::ground::number::{
    Allowed, Binary, Elementary, Real, Reduce, Sampling, Scalar, Stepped, Steps, Unary, arithmetic,
};
use crate::language::program::{Id, Node};

#[derive(Clone, Copy, Debug)]
pub enum Taped {
    /// The same in every replicate.
    Known(f64),
    /// A term of the tape that is being recorded on this thread.
    Varying(Id),
}

use Taped::{Known, Varying};

impl Taped {
    /// The next of the numbers that each replicate brings.
    pub fn input() -> Self {
        Self::new_input(false)
    }

    /// The same, for one that is never missing or infinite.
    pub fn finite_input() -> Self {
        Self::new_input(true)
    }

    fn new_input(is_finite: bool) -> Self {
        RECORDER.with_borrow_mut(|recorder| {
            let id = recorder.add_leaf(Term::Node(Node::Input(recorder.inputs.len() as u32)), 0, is_finite);
            recorder.inputs.push(id);
            Varying(id)
        })
    }

    /// Records the operation that `node` makes of the ids of `operands`.
    fn operation<const COUNT: usize>(operands: [Self; COUNT], node: impl FnOnce([Id; COUNT]) -> Node) -> Self {
        RECORDER.with_borrow_mut(|recorder| {
            let ids = operands.map(|operand| recorder.id_of(operand));
            Varying(recorder.add(Term::Node(node(ids))))
        })
    }

    fn elementary(self, function: Elementary) -> Self {
        match self {
            Known(x) => Known(function.apply(x)),
            Varying(id) => Varying(RECORDER.with_borrow_mut(|recorder| recorder.add(Term::Elementary(function, id)))),
        }
    }

    /// Records one step of a loop, on a state that stands for any.
    fn record_loop(start: &[Self], most_steps: usize, step: &dyn Fn(&[Self]) -> Stepped<Self>) -> Vec<Self> {
        let (outer, block, start, state) = RECORDER.with_borrow_mut(|recorder| {
            let (outer, block) = (recorder.open_block, recorder.blocks.len());
            recorder.blocks.push(Vec::new());
            recorder.open_block = block;
            let start: Vec<Id> = start.iter().map(|&part| recorder.id_of(part)).collect();
            let state =
                (0..start.len() as u32).map(|part| recorder.add_leaf(Term::Node(Node::Memory(part)), block, false));
            let state: Vec<Id> = state.collect();
            (outer, block, start, state)
        });
        let stepped = step(&state.iter().map(|&id| Varying(id)).collect::<Vec<_>>());
        RECORDER.with_borrow_mut(|recorder| {
            recorder.open_block = outer;
            let next: Vec<Id> = stepped.state.iter().map(|&part| recorder.id_of(part)).collect();
            let arrived = recorder.id_of(stepped.arrived);
            let of_loop = recorder.add_to(outer, Term::Loop(recorder.loops.len()), false);
            let results: Vec<Id> =
                start.iter().map(|_| recorder.add_leaf(Term::Result(of_loop), outer, false)).collect();
            let left = results.iter().map(|&id| Varying(id)).collect();
            recorder.loops.push(Loop { block, most_steps, start, state, next, results, arrived });
            left
        })
    }
}

impl From<f64> for Taped {
    fn from(value: f64) -> Self {
        Known(value)
    }
}

arithmetic!(Taped);

impl Real for Taped {
    fn unary(self, op: Unary) -> Self {
        match self {
            Known(x) => Known(op.apply(x)),
            Varying(_) => Self::operation([self], |[x]| Node::Unary(op, x)),
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        use Binary::*;
        match (op, self, other) {
            (_, Known(a), Known(b)) => Known(op.apply(a, b)),
            (OrElse, Known(a), _) => {
                if a.is_finite() {
                    self
                } else {
                    other
                }
            }
            (OrElse, ..) => Self::operation([self, other], |[a, b]| Node::Binary(op, a, b)),
            (_, Known(x), _) | (_, _, Known(x)) if x.is_nan() => Known(x),
            (Add, Known(0.0), x) | (Add | Sub, x, Known(0.0)) | (Mul, Known(1.0), x) | (Mul | Div, x, Known(1.0)) => x,
            (Mul, Known(0.0), Varying(id)) | (Mul, Varying(id), Known(0.0)) => {
                // Zero times a missing value is missing.
                RECORDER.with_borrow_mut(|recorder| {
                    if !recorder.entry(id).is_finite {
                        recorder.guard(id, Allowed::FINITE);
                    }
                });
                Known(0.0)
            }
            (Add | Mul, ..) => Self::operation([self, other], |[a, b]| Node::Binary(op, a.min(b), a.max(b))),
            _ => Self::operation([self, other], |[a, b]| Node::Binary(op, a, b)),
        }
    }

    fn select(self, yes: Self, no: Self) -> Self {
        match self {
            Known(0.0) => no,
            Known(condition) if condition.is_nan() => self,
            Known(_) => yes,
            Varying(_) => Self::operation([self, yes, no], |[condition, yes, no]| Node::Select(condition, yes, no)),
        }
    }

    fn reduce(op: Reduce, window: &[Self]) -> Self {
        if let Some(known) = window.iter().map(|year| year.constant()).collect::<Option<Vec<f64>>>() {
            return Known(op.apply(&known));
        }
        RECORDER.with_borrow_mut(|recorder| {
            let window = window.iter().map(|&year| recorder.id_of(year)).collect();
            Varying(recorder.add(Term::Node(Node::Reduce(op, window))))
        })
    }

    fn constant(self) -> Option<f64> {
        if let Known(value) = self { Some(value) } else { None }
    }

    fn surviving(self) -> Self {
        self.elementary(Elementary::Surviving)
    }

    fn exp(self) -> Self {
        self.elementary(Elementary::Exp)
    }

    fn ln(self) -> Self {
        self.elementary(Elementary::Ln)
    }

    /// A tape has no instruction for it, so a history whose samples differ is run replicate by replicate.
    fn sample(sampling: Sampling<Self>) -> Vec<Self> {
        let operands: Vec<f64> = sampling.operands().into_iter().map(Scalar::value).collect();
        Sampling::from_operands(sampling.edges.len() + 1, &operands).counts().into_iter().map(Known).collect()
    }

    fn pow(self, exponent: Self) -> Self {
        match (self, exponent) {
            (Known(base), Known(exponent)) => Known(Real::pow(base, exponent)),
            _ => Self::operation([self, exponent], |[base, exponent]| Node::Pow(base, exponent)),
        }
    }

    /// Steps that are the same in every replicate are taken now, and the rest are recorded as a loop.
    fn iterate(mut state: Vec<Self>, steps: Steps, step: &dyn Fn(&[Self]) -> Stepped<Self>) -> Vec<Self> {
        let are_known = |numbers: &[Self]| numbers.iter().all(|number| number.constant().is_some());
        for taken in 0..steps.most {
            match are_known(&state).then(|| step(&state)) {
                Some(Stepped { state: next, arrived: Known(arrived) }) if are_known(&next) => {
                    state = next;
                    if arrived != 0.0 {
                        break;
                    }
                }
                _ => return Self::record_loop(&state, steps.most - taken, step),
            }
        }
        state
    }
}

impl Scalar for Taped {
    fn value(self) -> f64 {
        self.constant().unwrap_or_else(|| {
            RECORDER.with_borrow_mut(|recorder| recorder.is_spoilt = true);
            f64::NAN
        })
    }

    fn strays(self, allowed: Allowed) -> bool {
        match self {
            Known(value) => value.strays(allowed),
            Varying(id) => {
                RECORDER.with_borrow_mut(|recorder| recorder.guard(id, allowed));
                false
            }
        }
    }

    fn lift(self, function: Lifted) -> Self {
        match self {
            Known(x) => Known(x.lift(function)),
            Varying(id) => Varying(RECORDER.with_borrow_mut(|recorder| recorder.lift(function, id))),
        }
    }
}
