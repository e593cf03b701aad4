//! An expression graph in which equal terms are one node.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::ground::number::{Binary, Real, Reduce, Unary};

/// A node's position. Operands always come before their users.
pub type Id = u32;

/// Numbers are held as bits, so that nodes can be compared and hashed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Number(u64),
    /// A number for each year, and one more for the end.
    Yearly(Arc<[u64]>),
    /// A value from outside, by its position among the inputs.
    Input(u32),
    /// A value carried over from the year before, by its position among the memories.
    Memory(u32),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Pow(Id, Id),
    /// A condition, the value if it holds, and the value if it is 0.
    Select(Id, Id, Id),
    /// A statistic of a window of years, the newest first.
    Reduce(Reduce, Arc<[Id]>),
    /// The catch equations of so many gears. It has no value of its own.
    Catches(u32, Arc<[Id]>),
    /// A [sample](Real::sample) of so many classes. Nor has this.
    Sample(u32, Arc<[Id]>),
    /// One number of their [solution](Real::solve_catches), or one count of a sample, by its position.
    Solved(u32, Id),
}

impl Node {
    pub fn number(value: f64) -> Self {
        // One pattern each for NaN and for zero.
        Self::Number(if value.is_nan() { f64::NAN } else { value + 0.0 }.to_bits())
    }

    pub fn operands(&self) -> impl Iterator<Item = Id> + '_ {
        let (few, count, many): ([Id; 3], usize, &[Id]) = match self {
            Self::Unary(_, a) | Self::Solved(_, a) => ([*a, 0, 0], 1, &[]),
            Self::Binary(_, a, b) | Self::Pow(a, b) => ([*a, *b, 0], 2, &[]),
            Self::Select(a, b, c) => ([*a, *b, *c], 3, &[]),
            Self::Reduce(_, list) | Self::Catches(_, list) | Self::Sample(_, list) => ([0; 3], 0, list),
            _ => ([0; 3], 0, &[]),
        };
        few.into_iter().take(count).chain(many.iter().copied())
    }

    /// Whether it has no operands.
    pub fn is_leaf(&self) -> bool {
        self.operands().next().is_none()
    }

    /// The same operation on other operands.
    pub fn with_operands(&self, new: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Unary(op, a) => Self::Unary(*op, new(*a)),
            Self::Binary(op, a, b) => Self::Binary(*op, new(*a), new(*b)),
            Self::Pow(a, b) => Self::Pow(new(*a), new(*b)),
            Self::Select(condition, yes, no) => Self::Select(new(*condition), new(*yes), new(*no)),
            Self::Reduce(op, window) => Self::Reduce(*op, window.iter().map(|&id| new(id)).collect()),
            Self::Catches(gears, list) => Self::Catches(*gears, list.iter().map(|&id| new(id)).collect()),
            Self::Sample(classes, list) => Self::Sample(*classes, list.iter().map(|&id| new(id)).collect()),
            Self::Solved(part, equations) => Self::Solved(*part, new(*equations)),
            leaf => leaf.clone(),
        }
    }

    /// The node's value from its operands', or `None` for a leaf that is not a plain number and for one with several results.
    #[inline]
    pub fn apply<N: Real>(&self, value: impl Fn(Id) -> N) -> Option<N> {
        Some(match self {
            Self::Number(bits) => f64::from_bits(*bits).into(),
            Self::Unary(op, a) => value(*a).unary(*op),
            Self::Binary(op, a, b) => value(*a).binary(*op, value(*b)),
            Self::Pow(a, b) => value(*a).pow(value(*b)),
            Self::Select(condition, yes, no) => value(*condition).select(value(*yes), value(*no)),
            Self::Reduce(op, window) => N::reduce(*op, &window.iter().map(|&id| value(id)).collect::<Vec<_>>()),
            Self::Yearly(_) | Self::Input(_) | Self::Memory(_) => return None,
            Self::Catches(..) | Self::Sample(..) | Self::Solved(..) => return None,
        })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    ids: FxHashMap<Node, Id>,
}

impl Graph {
    /// Adds `node`, unless it is there already.
    pub fn add(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            (self.nodes.len() - 1) as Id
        })
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Id, &Node)> {
        self.nodes.iter().enumerate().map(|(id, node)| (id as Id, node))
    }

    /// The value of node `id`, if it is a plain number.
    pub fn number(&self, id: Id) -> Option<f64> {
        match self[id] {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Puts the value of every node in `values`, asking `leaf` for inputs and memories.
    pub fn evaluate<N: Real>(&self, values: &mut Vec<N>, leaf: impl FnMut(&Node) -> N) {
        values.clear();
        self.evaluate_up_to(self.nodes.len(), values, leaf);
    }

    /// Goes on from the nodes that have their `values`, as far as the node before `end`.
    pub fn evaluate_up_to<N: Real>(&self, end: usize, values: &mut Vec<N>, mut leaf: impl FnMut(&Node) -> N) {
        for node in &self.nodes[values.len()..end] {
            let value = node.apply(|id| values[id as usize]).unwrap_or_else(|| leaf(node));
            values.push(value);
        }
    }
}

impl std::ops::Index<Id> for Graph {
    type Output = Node;
    fn index(&self, id: Id) -> &Node {
        &self.nodes[id as usize]
    }
}
