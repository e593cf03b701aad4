//! The instructions of the CPU backend. Each works on every replicate of a block.
//!
//! A fused instruction rounds exactly as its parts would, so fusing never changes a result.

use crate::number::{Binary, Reduce, Unary};

/// A slot, which the frame maps to a register, or one number for all lanes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Slot(u32),
    Scalar(u32),
}

/// Two operations in one: `outer(inner(a, b), c)`, or `outer(c, inner(a, b))` if `swapped`.
macro_rules! fused_pairs {
    ($callback:ident $(, $extra:tt)*) => {
        $callback! {
            $($extra)*
            MulAdd: Mul Add false, MulMul: Mul Mul false, AddMul: Add Mul false, SubMul: Sub Mul false,
            MulSub: Mul Sub false, MulSubFrom: Mul Sub true, MulMin: Mul Min false, MulDiv: Mul Div false,
            AddDivInto: Add Div true, MaxDivInto: Max Div true, LessAdd: Less Add false, EqualAdd: Equal Add false,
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

/// One term of a sum: a value, or a product of two.
pub type Term<T> = (T, Option<T>);

/// What to compute from operands of type `T`: nodes while selecting, then slots and scalars.
#[derive(Clone, Debug)]
pub enum Work<T> {
    Copy(T),
    Unary(Unary, T),
    Binary(Binary, T, T),
    Pair(Pair, T, T, T),
    Select(T, T, T),
    /// |a − b|
    Distance(T, T),
    /// ln(a b)
    LnOfProduct(T, T),
    /// Added from the first to the last.
    Sum(Vec<Term<T>>),
    Reduce(Reduce, Vec<T>),
}

impl<T: Copy> Work<T> {
    pub fn map<U>(&self, mut f: impl FnMut(T) -> U) -> Work<U> {
        match *self {
            Self::Copy(a) => Work::Copy(f(a)),
            Self::Unary(op, a) => Work::Unary(op, f(a)),
            Self::Binary(op, a, b) => Work::Binary(op, f(a), f(b)),
            Self::Pair(pair, a, b, c) => Work::Pair(pair, f(a), f(b), f(c)),
            Self::Select(a, b, c) => Work::Select(f(a), f(b), f(c)),
            Self::Distance(a, b) => Work::Distance(f(a), f(b)),
            Self::LnOfProduct(a, b) => Work::LnOfProduct(f(a), f(b)),
            Self::Sum(ref terms) => Work::Sum(terms.iter().map(|&(a, b)| (f(a), b.map(&mut f))).collect()),
            Self::Reduce(op, ref window) => Work::Reduce(op, window.iter().map(|&a| f(a)).collect()),
        }
    }

    pub fn operands(&self) -> Vec<T> {
        let mut operands = Vec::new();
        self.map(|operand| operands.push(operand));
        operands
    }
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub work: Work<Operand>,
    /// The slot that takes the result.
    pub out: u32,
}
