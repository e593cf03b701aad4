//! A number that records what is done to it, folding what can be known in advance.
//!
//! The closed loop is written once, for any [`Real`]. Run on `f64` it gives numbers; run on [`Symbol`] it gives the
//! graph of its own arithmetic. With `x` an input, `2 * (3 * x) + 0` is recorded as the one operation `6 * x`.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::{Graph, Id, Node};
use crate::ground::number::{Binary, Real, Reduce, Sampling, Unary, arithmetic};

/// A node of the graph that [`record`] is building on this thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symbol(pub Id);

#[derive(Default)]
struct Recorder {
    graph: Graph,
    /// Nodes that cannot be missing.
    sure: Vec<bool>,
    /// Nodes that a formula has asked for, and whether one is asking just now.
    of_formula: Vec<bool>,
    is_in_formula: bool,
    /// For a node whose logarithm the model has given, the node of that logarithm.
    logarithms: FxHashMap<Id, Id>,
}

thread_local! {
    static RECORDER: RefCell<Recorder> = RefCell::default();
}

/// What some work on symbols gave.
pub struct Recording<T> {
    pub result: T,
    /// The graph of all its symbols.
    pub graph: Graph,
    /// Which of them are never missing.
    pub sure: Vec<bool>,
    /// Which of them a formula has asked for.
    pub of_formula: Vec<bool>,
}

/// Runs `work`, and records all that it does with symbols.
pub fn record<T>(work: impl FnOnce() -> T) -> Recording<T> {
    let outer = RECORDER.take();
    let result = work();
    let Recorder { graph, sure, of_formula, .. } = RECORDER.replace(outer);
    Recording { result, graph, sure, of_formula }
}

/// Whether `x` is ±2ⁿ, so that its inverse is exact.
fn is_power_of_two(x: f64) -> bool {
    const SIGN_AND_EXPONENT_BITS: u32 = 12;
    x.is_normal() && x.to_bits() << SIGN_AND_EXPONENT_BITS == 0
}

/// Whether an operation can never give a missing value, given which of its operands cannot.
pub(super) fn is_sure(graph: &Graph, node: &Node, sure: impl Fn(Id) -> bool) -> bool {
    match node {
        Node::Number(bits) => f64::from_bits(*bits).is_finite(),
        Node::Yearly(values) => values.iter().all(|&bits| f64::from_bits(bits).is_finite()),
        Node::Input(_) | Node::Memory(_) | Node::Pow(..) | Node::Unary(Unary::Ln | Unary::Sqrt | Unary::Exp, _) => {
            false
        }
        Node::Sample(..) => false,
        Node::Unary(Unary::Known, _) => true,
        Node::Binary(Binary::OrElse, a, b) => sure(*a) || sure(*b),
        Node::Binary(Binary::Ratio, a, b) => sure(*a) && sure(*b) && graph.number(*b).is_some_and(|b| b != 0.0),
        Node::Reduce(op, window) => {
            let fewest = if *op == Reduce::Slope { 2 } else { 1 };
            window.iter().filter(|&&id| sure(id)).count() >= fewest
        }
        _ => node.operands().all(sure),
    }
}

impl Recorder {
    fn push(&mut self, node: Node) -> Id {
        let sure = is_sure(&self.graph, &node, |id| self.sure[id as usize]);
        let id = self.graph.add(node);
        if id as usize == self.sure.len() {
            self.sure.push(sure);
            self.of_formula.push(false);
        }
        self.of_formula[id as usize] |= self.is_in_formula;
        id
    }

    fn number(&mut self, value: f64) -> Id {
        self.push(Node::number(value))
    }

    fn yearly(&mut self, values: &[f64]) -> Id {
        if values.iter().all(|&v| Node::number(v) == Node::number(values[0])) {
            return self.number(values[0]);
        }
        self.push(Node::Yearly(values.iter().map(|v| v.to_bits()).collect()))
    }

    /// Whether the node is known before the run: a number, or one for each year.
    fn is_fixed(&self, id: Id) -> bool {
        matches!(self.graph[id], Node::Number(_) | Node::Yearly(_))
    }

    /// The node as a number, or a number for each year, if all its operands are such.
    fn folded(&mut self, node: &Node) -> Option<Id> {
        if !node.operands().all(|id| self.is_fixed(id)) {
            return None;
        }
        let years = |id| if let Node::Yearly(values) = &self.graph[id] { values.len() } else { 1 };
        let value = |id, year: usize| match &self.graph[id] {
            Node::Yearly(values) => f64::from_bits(values[year]),
            _ => self.graph.number(id).unwrap_or(f64::NAN),
        };
        let years = node.operands().map(years).max()?;
        let values: Option<Vec<f64>> = (0..years).map(|year| node.apply(|id| value(id, year))).collect();
        Some(self.yearly(&values?))
    }

    /// Records `node`, or something simpler with its value. `unary`, `binary` and `select` give that, if there is one.
    fn operation(&mut self, node: Node) -> Id {
        let simpler = self.folded(&node).or_else(|| match node {
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, yes, no) => self.select(condition, yes, no),
            _ => None,
        });
        simpler.unwrap_or_else(|| self.push(node))
    }

    fn unary(&mut self, op: Unary, a: Id) -> Option<Id> {
        match op {
            Unary::Known if self.sure[a as usize] => Some(self.number(1.0)),
            Unary::Ln => self.logarithms.get(&a).copied(),
            Unary::Neg => {
                let minus_one = self.number(-1.0);
                Some(self.operation(Node::Binary(Binary::Mul, minus_one, a)))
            }
            _ => None,
        }
    }

    fn binary(&mut self, op: Binary, a: Id, b: Id) -> Option<Id> {
        use Binary::*;
        // Where the order is free, a fixed operand goes first, so that the rules below need look only there.
        if matches!(op, Add | Mul | Min | Max | Equal) && self.is_fixed(b) {
            return Some(self.operation(Node::Binary(op, b, a)));
        }
        let (x, y) = (self.graph.number(a), self.graph.number(b));
        let missing = |number: Option<f64>| number.is_some_and(f64::is_nan);
        Some(match (op, x, y) {
            (OrElse, ..) if self.sure[a as usize] => a,
            (OrElse, ..) if missing(x) => b,
            (OrElse, ..) => return None,
            _ if missing(x) || missing(y) => self.number(f64::NAN),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Sub, _, Some(0.0)) => a,
            (Min | Max, ..) if a == b => a,
            (Mul | Div, Some(0.0), _) if self.sure[b as usize] => a,
            // A formula's own division stays exact, as in floor(x / 5), so only by a power of two.
            (Ratio, _, Some(y)) if is_power_of_two(y) => self.operation(Node::Binary(Div, a, b)),
            // a / b = (1 / b) a
            (Div, ..) if self.is_fixed(b) => {
                let one = self.number(1.0);
                let inverse = self.operation(Node::Binary(Div, one, b));
                self.operation(Node::Binary(Mul, inverse, a))
            }
            // a (inner × rest) = (a × inner) rest
            (Mul, ..) if self.is_fixed(a) => match self.graph[b] {
                Node::Binary(Mul, inner, rest) if self.is_fixed(inner) => {
                    let factor = self.operation(Node::Binary(Mul, a, inner));
                    self.operation(Node::Binary(Mul, factor, rest))
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    fn select(&mut self, condition: Id, yes: Id, no: Id) -> Option<Id> {
        let sure = self.sure[condition as usize];
        let is_flag = |values: &[u64]| values.iter().all(|&bits| matches!(f64::from_bits(bits), 0.0 | 1.0));
        match (&self.graph[condition], self.graph.number(condition)) {
            (_, Some(0.0)) => Some(no),
            (_, Some(value)) => Some(if value.is_nan() { condition } else { yes }),
            _ if sure && yes == no => Some(yes),
            // if(flag, yes, 0) = flag × yes
            (Node::Yearly(flags), _) if is_flag(flags) && self.sure[yes as usize] => {
                (self.graph.number(no) == Some(0.0)).then(|| self.operation(Node::Binary(Binary::Mul, condition, yes)))
            }
            _ => None,
        }
    }
}

impl Symbol {
    /// A number for each year and one for the end; a plain number if they are all the same.
    pub fn yearly(values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.collect();
        Self(RECORDER.with_borrow_mut(|r| r.yearly(&values)))
    }

    /// An input, a memory, or another node that is recorded as it is.
    pub fn leaf(node: Node) -> Self {
        Self(RECORDER.with_borrow_mut(|r| r.push(node)))
    }

    fn operation(node: Node) -> Self {
        Self(RECORDER.with_borrow_mut(|r| r.operation(node)))
    }
}

impl From<f64> for Symbol {
    fn from(value: f64) -> Self {
        Self::leaf(Node::number(value))
    }
}

arithmetic!(Symbol);

impl Real for Symbol {
    fn unary(self, op: Unary) -> Self {
        Self::operation(Node::Unary(op, self.0))
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        Self::operation(Node::Binary(op, self.0, other.0))
    }

    fn select(self, yes: Self, no: Self) -> Self {
        Self::operation(Node::Select(self.0, yes.0, no.0))
    }

    fn reduce(op: Reduce, window: &[Self]) -> Self {
        Self::operation(Node::Reduce(op, window.iter().map(|symbol| symbol.0).collect()))
    }

    fn constant(self) -> Option<f64> {
        RECORDER.with_borrow(|r| r.graph.number(self.0))
    }

    fn sure(self) -> Self {
        RECORDER.with_borrow_mut(|r| r.sure[self.0 as usize] |= !r.is_fixed(self.0));
        self
    }

    /// A model's own exponents are bounded. Those of a formula, which may overflow, do not come this way.
    fn exp(self) -> Self {
        let result = self.unary(Unary::Exp);
        if RECORDER.with_borrow(|r| r.sure[self.0 as usize]) { result.sure() } else { result }
    }

    fn in_formula<T>(work: impl FnOnce() -> T) -> T {
        let before = RECORDER.with_borrow_mut(|r| std::mem::replace(&mut r.is_in_formula, true));
        let result = work();
        RECORDER.with_borrow_mut(|r| r.is_in_formula = before);
        result
    }

    fn solve_catches(gears: usize, operands: impl FnOnce() -> Vec<Self>) -> Option<Vec<Self>> {
        let equations = Self::leaf(Node::Catches(gears as u32, operands().iter().map(|symbol| symbol.0).collect()));
        Some((0..2 * gears as u32).map(|part| Self::leaf(Node::Solved(part, equations.0))).collect())
    }

    fn sample(sampling: Sampling<Self>) -> Vec<Self> {
        let classes = sampling.edges.len() as u32 + 1;
        let sample = Self::leaf(Node::Sample(classes, sampling.operands().iter().map(|symbol| symbol.0).collect()));
        (0..classes).map(|class| Self::leaf(Node::Solved(class, sample.0))).collect()
    }

    fn with_ln(self, ln: impl FnOnce() -> Self) -> Self {
        let ln = ln();
        RECORDER.with_borrow_mut(|r| r.logarithms.insert(self.0, ln.0));
        self
    }

    fn pow(self, exponent: Self) -> Self {
        match (self.constant(), exponent.constant()) {
            (Some(base), Some(exponent)) => Real::pow(base, exponent).into(),
            (_, Some(0.5)) => self.sqrt(),
            (_, Some(1.0)) => self,
            (_, Some(2.0)) => self * self,
            (_, Some(3.0)) => self * self * self,
            _ => crate::ground::number::general_pow(self, exponent),
        }
    }
}
