//! A *flow* is the closed loop of some rules in one operating model, as a graph of what a shader does.
//!
//! Its numbers lie apart from it, so operating models that differ only in numbers have equal flows.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::looped::LoopedStocks;
use super::primitive::{Kind, Primitive};
use crate::engine::gpu::arithmetic::bits;
use crate::model::stock::catch::MAX_STEPS;

/// A node's position. Operands always come before their users.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Node(Id),
    /// By its position among the numbers.
    Number(usize),
    Flag(bool),
}

/// A number that is known before the run.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Number {
    pub meaning: Meaning,
    /// One word, or one for each year and one for the end.
    pub words: Arc<[u32]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    Real,
    Bits,
    /// A position among a replicate's facts.
    Fact,
}

/// A value that is carried from year to year. Rules that share a shader share these too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Variable {
    Advice(usize),
    Memory(usize, Kind),
}

impl Variable {
    pub fn kind(self) -> Kind {
        match self {
            Self::Advice(_) => Kind::Real,
            Self::Memory(_, kind) => kind,
        }
    }
}

/// One step of one copy of a looped stock. `given` is a row of the work buffer, and the cells are rows of quads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    pub stock: usize,
    pub cells: usize,
    pub given: usize,
    /// For a trial, the cells that are first copied to its own.
    pub copied: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Apply(Primitive),

    // These read a value.
    Parameter(usize, Kind),
    Draw(usize),
    /// Its operand is the fact's position.
    Fact(Kind),
    /// What a variable holds as the year starts.
    Recall(Variable),
    /// A row of the work buffer, as its operand, a step, leaves it. With no operand, it is part of an estimator's answer.
    Outcome(usize),

    /// The solution of catch equations, by its number. Its operands are the state before the first turn, the state after
    /// any turn, and whether another is needed.
    Repeat(usize),
    /// One part of the state of that loop as a turn starts.
    State(usize, usize),
    /// One part of the state that its operand, such a loop, ends with.
    Left(usize),

    /// Puts a driver in a row of the work buffer.
    Give(usize),
    /// Its operands are what must be done before it.
    Step(Step),

    // These are the sinks, which all else is there for. They set a variable for the first year or for the next, or write
    // a replicate's column.
    Begin(Variable),
    Keep(Variable),
    Measure(usize),
    Output(usize),
    Final(usize),
    /// These hand an estimator a number in one of its rows: before the first year, or at the end of each.
    SendFirst(usize),
    Send(usize),
}

impl Op {
    /// The kind of its value, if it has one.
    pub fn kind(self) -> Option<Kind> {
        match self {
            Self::Apply(primitive) => Some(primitive.kind()),
            Self::Parameter(_, kind) | Self::Fact(kind) => Some(kind),
            Self::Recall(variable) => Some(variable.kind()),
            Self::Draw(_) | Self::Outcome(_) | Self::State(..) | Self::Left(_) => Some(Kind::Real),
            _ => None,
        }
    }

    /// Whether it is a sink of the time before the first year.
    pub fn comes_first(self) -> bool {
        matches!(self, Self::Begin(_) | Self::SendFirst(_))
    }

    /// Whether its value lies in a buffer, and can be read again.
    pub fn is_load(self) -> bool {
        matches!(self, Self::Parameter(..) | Self::Draw(_) | Self::Fact(_) | Self::Outcome(_))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub op: Op,
    pub operands: Vec<Operand>,
}

impl Node {
    /// Those of its operands that are nodes.
    pub fn inputs(&self) -> impl Iterator<Item = Id> + '_ {
        self.operands.iter().filter_map(|operand| if let Operand::Node(id) = operand { Some(*id) } else { None })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sink {
    pub id: Id,
    /// A bit for each of the flow's rules that has it.
    pub rules: u32,
}

/// Each use of a number has a position of its own, so it does not matter which of them happen to be equal.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Flow {
    pub nodes: Vec<Node>,
    pub sinks: Vec<Sink>,
    pub rules: usize,
    pub stocks: Arc<LoopedStocks>,
}

impl Flow {
    pub fn is_common(&self, sink: Sink) -> bool {
        sink.rules.count_ones() as usize == self.rules
    }

    /// Whether every rule takes the same steps of the looped stocks.
    pub fn has_common_steps(&self) -> bool {
        self.sinks.iter().all(|&sink| self.is_common(sink) || !matches!(self.nodes[sink.id].op, Op::Step(_)))
    }

    /// How many times each node is read.
    pub fn users(&self) -> Vec<usize> {
        let mut users = vec![0; self.nodes.len()];
        self.nodes.iter().flat_map(Node::inputs).for_each(|input| users[input] += 1);
        users
    }

    /// About how many instructions it compiles to.
    pub fn instructions(&self) -> usize {
        self.instructions_for(|_| true) + self.stocks.instructions()
    }

    /// Whether it is large, and much of it only shows the history to the rules. That then gets a kernel of its own, as two
    /// small kernels compile sooner than a large one.
    pub fn is_better_started_apart(&self) -> bool {
        self.instructions() > 3000 && self.instructions_for(Op::comes_first) > 800
    }

    /// Whether its looped stocks and the rest of its year are too much for one kernel.
    pub fn is_better_staged(&self) -> bool {
        !self.stocks.steps.is_empty() && self.instructions() > 3200
    }

    /// Those of the sinks that are wanted.
    fn instructions_for(&self, is_wanted: impl Fn(Op) -> bool) -> usize {
        let of_node = |node: &Node| match node.op {
            Op::Apply(primitive) => primitive.instructions(),
            Op::Recall(_) | Op::State(..) | Op::Left(_) | Op::Begin(_) | Op::Keep(_) => 0,
            _ => 3,
        };
        // What only some rules need is written in the block of each.
        const COMMON: u32 = 1 << 31;
        let mut rules = vec![0; self.nodes.len()];
        for &sink in self.sinks.iter().filter(|sink| is_wanted(self.nodes[sink.id].op)) {
            rules[sink.id] = if self.is_common(sink) { COMMON } else { sink.rules };
        }
        for (id, node) in self.nodes.iter().enumerate().rev() {
            node.inputs().for_each(|input| rules[input] |= rules[id]);
        }
        let copies = |rules: u32| if rules & COMMON == 0 { rules.count_ones() as usize } else { 1 };
        self.nodes.iter().zip(rules).map(|(node, rules)| of_node(node) * copies(rules)).sum()
    }

    /// No fewer than the turns that its loops make in a year.
    pub fn turns(&self) -> usize {
        let of_node = |node: &Node| match node.op {
            Op::Repeat(_) => MAX_STEPS + 1,
            Op::Step(step) => self.stocks.turns(step),
            _ => 0,
        };
        1 + self.nodes.iter().map(of_node).sum::<usize>()
    }
}

/// A flow that is being built. Equal nodes are one, and so what rules have in common is done once.
#[derive(Default)]
pub struct Builder {
    nodes: Vec<Node>,
    ids: FxHashMap<Node, Id>,
    numbers: Vec<Number>,
    number_ids: FxHashMap<Number, usize>,
    /// For each sink, its rules.
    sinks: FxHashMap<Id, u32>,
    /// The number of the loop that solves each set of equations.
    loops: FxHashMap<Vec<Operand>, usize>,
    /// The rule whose sinks are being added.
    pub rule: usize,
}

impl Builder {
    pub fn add(&mut self, op: Op, operands: &[Operand]) -> Operand {
        let node = Node { op, operands: operands.to_vec() };
        Operand::Node(*self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        }))
    }

    pub fn sink(&mut self, op: Op, operands: &[Operand]) -> Operand {
        let sink = self.add(op, operands);
        if let Operand::Node(id) = sink {
            *self.sinks.entry(id).or_default() |= 1 << self.rule;
        }
        sink
    }

    pub fn number(&mut self, meaning: Meaning, words: impl IntoIterator<Item = u32>) -> Operand {
        let number = Number { meaning, words: words.into_iter().collect() };
        Operand::Number(*self.number_ids.entry(number).or_insert_with_key(|number| {
            self.numbers.push(number.clone());
            self.numbers.len() - 1
        }))
    }

    pub fn real(&mut self, value: f64) -> Operand {
        self.number(Meaning::Real, [bits(value)])
    }

    /// The value of `operand`, if it is the same number in every year.
    pub fn constant(&self, operand: Operand) -> Option<f32> {
        let Operand::Number(number) = operand else { return None };
        let Number { meaning, words } = &self.numbers[number];
        (*meaning == Meaning::Real && words.len() == 1).then(|| f32::from_bits(words[0]))
    }

    /// The operands of `operand`, if it is this `primitive`.
    pub fn made_by(&self, operand: Operand, primitive: Primitive) -> Option<&[Operand]> {
        let Operand::Node(id) = operand else { return None };
        (self.nodes[id].op == Op::Apply(primitive)).then_some(&self.nodes[id].operands)
    }

    pub fn loop_for(&mut self, equations: Vec<Operand>) -> usize {
        let next = self.loops.len();
        *self.loops.entry(equations).or_insert(next)
    }

    /// Whether `operand` is the same in all of a candidate's replicates and years, or else is known before the run.
    pub fn is_a_factor(&self, operand: Operand) -> bool {
        if let Operand::Node(id) = operand { matches!(self.nodes[id].op, Op::Parameter(..)) } else { true }
    }

    /// Adds a primitive, unless what is already known decides it. No shortcut changes a digit.
    pub fn apply(&mut self, primitive: Primitive, operands: &[Operand]) -> Operand {
        use Operand::Flag;
        use Primitive::*;
        let is = |operand: Operand, value: f32| self.constant(operand) == Some(value);
        match (primitive, operands) {
            (Multiply, &[zero, _] | &[_, zero]) if is(zero, 0.0) => zero,
            (Multiply, &[one, other] | &[other, one]) if is(one, 1.0) => other,
            (Add, &[zero, other] | &[other, zero]) | (Subtract, &[other, zero]) if is(zero, 0.0) => other,
            (Not, &[Flag(flag)]) => Flag(!flag),
            (And, &[Flag(true), other] | &[other, Flag(true)])
            | (Or, &[Flag(false), other] | &[other, Flag(false)]) => other,
            (And | Or, &[Flag(flag), _] | &[_, Flag(flag)]) => Flag(flag),
            (And | Or, &[a, b]) if a == b => a,
            (Choose, &[Flag(flag), yes, no]) => {
                if flag {
                    yes
                } else {
                    no
                }
            }
            (Choose, &[_, yes, no]) if yes == no => yes,
            (OneIf, &[Flag(flag)]) => self.real(flag.into()),
            (BitsIf, &[Flag(true), bits]) => bits,
            (BitsIf, &[Flag(false), _]) => self.number(Meaning::Bits, [bits(f64::NAN)]),
            (BitsOf, &[Operand::Number(number)]) => {
                let words = self.numbers[number].words.clone();
                self.number(Meaning::Bits, words.iter().copied())
            }
            _ => self.add(Op::Apply(primitive), operands),
        }
    }

    /// Drops what no sink needs. Returns the flow of so many `rules`, and the number of each use.
    pub fn finish(&self, rules: usize, stocks: Arc<LoopedStocks>) -> (Flow, Vec<Number>) {
        let mut is_needed: Vec<bool> = (0..self.nodes.len()).map(|id| self.sinks.contains_key(&id)).collect();
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if is_needed[id] {
                node.inputs().for_each(|input| is_needed[input] = true);
            }
        }
        let mut flow = Flow { nodes: Vec::new(), sinks: Vec::new(), rules, stocks };
        let mut numbers = Vec::new();
        let mut new_ids = vec![0; self.nodes.len()];
        for (id, node) in self.nodes.iter().enumerate().filter(|&(id, _)| is_needed[id]) {
            let mut renumbered = |operand: &Operand| match *operand {
                Operand::Node(input) => Operand::Node(new_ids[input]),
                Operand::Number(number) => {
                    numbers.push(self.numbers[number].clone());
                    Operand::Number(numbers.len() - 1)
                }
                flag => flag,
            };
            let operands = node.operands.iter().map(&mut renumbered).collect();
            new_ids[id] = flow.nodes.len();
            flow.nodes.push(Node { op: node.op, operands });
            flow.sinks.extend(self.sinks.get(&id).map(|&rules| Sink { id: new_ids[id], rules }));
        }
        (flow, numbers)
    }
}
