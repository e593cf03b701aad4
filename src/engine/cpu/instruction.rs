//! The instructions of the CPU backend. Each works on every replicate of a block.
//!
//! A fused instruction rounds exactly as its parts would, so fusing never changes a result.

use crate::ground::number::{Binary, Reduce, Unary};

/// A register, which holds a number for each lane, or a scalar, which is one number for all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Operand(u32);

impl Operand {
    const SCALAR: u32 = 1 << 31;

    pub const fn register(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn scalar(index: usize) -> Self {
        Self(index as u32 | Self::SCALAR)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        (self.0 & !Self::SCALAR) as usize
    }

    pub fn is_scalar(self) -> bool {
        self.as_scalar().is_some()
    }

    #[inline(always)]
    pub fn as_scalar(self) -> Option<usize> {
        (self.0 & Self::SCALAR != 0).then_some(self.index())
    }
}

/// Two operations in one: `outer(inner(a, b), c)`, or `outer(c, inner(a, b))` if `swapped`.
macro_rules! fused_pairs {
    ($callback:ident $(, $extra:tt)*) => {
        $callback! {
            $($extra)*
            MulAdd: Mul Add false, MulMul: Mul Mul false, AddMul: Add Mul false, SubMul: Sub Mul false,
            MulSubFrom: Mul Sub true, MulMin: Mul Min false, MulDiv: Mul Div false,
            AddDivInto: Add Div true, MaxDivInto: Max Div true,
            OrElseAdd: OrElse Add false, OrElseMax: OrElse Max false
        }
    };
}
pub(super) use fused_pairs;

macro_rules! declare_pairs {
    ($($name:ident: $inner:ident $outer:ident $swapped:literal),*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Pair { $($name),* }

        impl Pair {
            pub fn of(inner: Binary, outer: Binary, swapped: bool) -> Option<Self> {
                let symmetric = matches!(outer, Binary::Add | Binary::Mul | Binary::Min | Binary::Max);
                match (inner, outer, swapped && !symmetric) {
                    $((Binary::$inner, Binary::$outer, $swapped) => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}
fused_pairs!(declare_pairs);

/// What an instruction computes from its operands a, b and c.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Copy,
    Unary(Unary),
    Binary(Binary),
    Pair(Pair),
    /// b unless a is 0, and else c
    Select,
    /// |a − b|
    Distance,
    /// ln(a b) + c
    LnPlus,
    /// c + b where a is missing, and else c
    CountMissing,
    /// c + (a < b) and c + (a = b), of an a and a b that are never missing
    CountLess,
    CountEqual,
    /// c where a < b, and else missing
    IfAbove,
    /// ln c where a < b, and else missing
    LnIfAbove,
    /// (1 − a b) c
    Spare,
    /// (1 − a) b c
    RestTimes,
    // For the rest, the first two operands mark the ends of a list. In these, s and t are scalars and x, y and z registers.
    /// s x / (t + y) × z, from [s, x, t, y, z]
    Saturating,
    /// a b / max(s, x), from [a, b, s, x]
    OverFloor,
    /// s |x − y| + z, from [s, x, y, z]
    AddDistance,
    /// Of pairs of a scalar and a register, added from the first to the last.
    WeightedSum,
    /// Of any pairs.
    SumOfProducts,
    /// A mean, sum or slope of registers. Its third operand, and the next one's, replaces a missing result.
    Window(Reduce),
    WindowWithGaps(Reduce),
    /// The catch equations. The list has the registers that take their solution, and then their operands. The third
    /// operand is the number of those registers.
    Catches,
    /// A sample, whose list is laid out in the same way.
    Sample,
}

/// An instruction as it is run.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub op: Op,
    /// The register that takes the result.
    pub out: u32,
    pub operands: [Operand; 3],
}

#[derive(Debug, Default)]
pub struct Code {
    pub steps: Vec<Step>,
    /// The operands of the steps that have a list of them, end to end.
    pub lists: Vec<Operand>,
    /// The first step of each year.
    pub years: Vec<usize>,
}

impl Code {
    /// Adds a step whose first two operands mark where `list` starts and ends in `lists`.
    pub fn push_with_list(&mut self, op: Op, out: u32, list: &[Operand], third: Operand) {
        let start = Operand::register(self.lists.len());
        self.lists.extend_from_slice(list);
        let end = Operand::register(self.lists.len());
        self.steps.push(Step { op, out, operands: [start, end, third] });
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.steps[..]) + size_of_val(&self.lists[..])
    }
}

/// One term of a sum: a value, or a product of two.
#[derive(Clone, Copy, Debug)]
pub struct Term<T> {
    pub value: T,
    pub factor: Option<T>,
}

/// What to compute from operands of type `T`, before they have registers.
#[derive(Clone, Debug)]
pub enum Work<T> {
    Simple(Op, Vec<T>),
    Sum(Vec<Term<T>>),
    /// With what to give if it is missing.
    Reduce(Reduce, Vec<T>, Option<T>),
    /// The catch equations or a sample, and where each of its results is to go.
    Several {
        op: Op,
        operands: Vec<T>,
        solution: Vec<T>,
    },
}

impl<T: Copy> Work<T> {
    pub fn operands(&self) -> Vec<T> {
        match self {
            Self::Simple(_, operands) | Self::Several { operands, .. } => operands.clone(),
            Self::Sum(terms) => terms.iter().flat_map(|term| std::iter::once(term.value).chain(term.factor)).collect(),
            Self::Reduce(_, window, fallback) => window.iter().chain(fallback).copied().collect(),
        }
    }

    /// The same work on other operands. `f` sees them in the order of [`Self::operands`].
    pub fn map<U>(&self, mut f: impl FnMut(T) -> U) -> Work<U> {
        match self {
            Self::Simple(op, operands) => Work::Simple(*op, operands.iter().map(|&a| f(a)).collect()),
            Self::Sum(terms) => Work::Sum(
                terms.iter().map(|term| Term { value: f(term.value), factor: term.factor.map(&mut f) }).collect(),
            ),
            Self::Reduce(op, window, fallback) => {
                Work::Reduce(*op, window.iter().map(|&a| f(a)).collect(), fallback.map(f))
            }
            Self::Several { op, operands, solution } => {
                let operands = operands.iter().map(|&a| f(a)).collect();
                Work::Several { op: *op, operands, solution: solution.iter().map(|&part| f(part)).collect() }
            }
        }
    }
}
