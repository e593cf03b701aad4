//! The terms of a tape as they are recorded. Equal terms are one, and a term that a loop does not change lies before it.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::Taped;
use crate::ground::number::{Allowed, Binary, Elementary, Unary};
use crate::language::program::{Id, Node};

/// An operation is looked for among about so many before it. A table of all would outgrow the processor's cache, and what
/// a history repeats, it repeats soon.
const RECENT: usize = 28_000;

/// A longer calculation gets no tape, as recording it would take over half a gigabyte.
const MOST_TERMS: usize = 4_000_000;

thread_local! {
    pub(super) static RECORDER: RefCell<Recorder> = RefCell::default();
}

/// A function that gives its own value and slope.
pub(super) type Lifted = fn(f64) -> [f64; 2];

pub(super) enum Term {
    /// Arithmetic, a number or an input. A `Memory` is part of the state of a loop.
    Node(Node),
    Elementary(Elementary, Id),
    /// A function, by its position among the recorder's, of a term.
    Lift(usize, Id),
    /// A check of a term against a range, by its position among the recorder's.
    Guard(usize, Id),
    /// A whole loop, by its position among the recorder's.
    Loop(usize),
    /// What a loop leaves in one part of its state.
    Result(Id),
}

impl Term {
    /// What tells an operation from any other: a number for its kind, and its operands.
    fn key(&self) -> Option<[u32; 4]> {
        Some(match *self {
            Self::Node(Node::Unary(op, x)) => [0, op as u32, x, 0],
            Self::Node(Node::Binary(op, a, b)) => [1, op as u32, a, b],
            Self::Node(Node::Select(condition, yes, no)) => [2, condition, yes, no],
            Self::Node(Node::Pow(base, exponent)) => [3, base, exponent, 0],
            Self::Elementary(function, x) => [4, function as u32, x, 0],
            Self::Lift(function, x) => [5, function as u32, x, 0],
            Self::Guard(range, x) => [6, range as u32, x, 0],
            _ => return None,
        })
    }
}

pub(super) struct Entry {
    pub term: Term,
    /// The block that computes it: 0 for the tape itself, and else the body of a loop.
    pub block: usize,
    pub is_finite: bool,
}

pub(super) struct Loop {
    pub block: usize,
    pub most_steps: usize,
    /// The state before the loop, within a step, after that step, and after the loop.
    pub start: Vec<Id>,
    pub state: Vec<Id>,
    pub next: Vec<Id>,
    pub results: Vec<Id>,
    pub arrived: Id,
}

pub(super) struct Recorder {
    pub entries: Vec<Entry>,
    numbers: FxHashMap<u64, Id>,
    /// The latest operations.
    recent: FxHashMap<[u32; 4], Id>,
    /// The terms of each block, in order. A loop's block has a higher number than any block around it.
    pub blocks: Vec<Vec<Id>>,
    /// The block of the innermost loop being recorded.
    pub open_block: usize,
    pub loops: Vec<Loop>,
    pub functions: Vec<Lifted>,
    pub ranges: Vec<Allowed>,
    pub inputs: Vec<Id>,
    /// Whether the calculation has done something that holds for one replicate only, or has grown too long.
    pub is_spoilt: bool,
}

impl Default for Recorder {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            numbers: FxHashMap::default(),
            recent: FxHashMap::default(),
            blocks: vec![Vec::new()],
            open_block: 0,
            loops: Vec::new(),
            functions: Vec::new(),
            ranges: Vec::new(),
            inputs: Vec::new(),
            is_spoilt: false,
        }
    }
}

impl Recorder {
    pub fn entry(&self, id: Id) -> &Entry {
        &self.entries[id as usize]
    }

    /// Adds a term that no instruction computes.
    pub fn add_leaf(&mut self, term: Term, block: usize, is_finite: bool) -> Id {
        self.entries.push(Entry { term, block, is_finite });
        self.entries.len() as Id - 1
    }

    /// Adds a term to the end of a block.
    pub fn add_to(&mut self, block: usize, term: Term, is_finite: bool) -> Id {
        let id = self.add_leaf(term, block, is_finite);
        self.blocks[block].push(id);
        id
    }

    pub fn id_of(&mut self, number: Taped) -> Id {
        match number {
            Taped::Varying(id) => id,
            Taped::Known(value) => {
                let term = Term::Node(Node::Number(value.to_bits()));
                let next = self.entries.len() as Id;
                let id = *self.numbers.entry(value.to_bits()).or_insert(next);
                if id == next { self.add_leaf(term, 0, value.is_finite()) } else { id }
            }
        }
    }

    /// Adds an operation, unless it has just been done, to the innermost block that any of its operands is in.
    pub fn add(&mut self, term: Term) -> Id {
        if self.is_spoilt || self.entries.len() > MOST_TERMS {
            // The tape will be thrown away, so any term can stand for this one.
            self.is_spoilt = true;
            return 0;
        }
        if let Some(key) = term.key() {
            if self.recent.len() >= RECENT && self.open_block == 0 {
                self.recent.clear();
            }
            let next = self.entries.len() as Id;
            let id = *self.recent.entry(key).or_insert(next);
            if id != next {
                return id;
            }
        }
        let (mut block, mut all_finite) = (0, true);
        self.visit_operands(&term, &mut |operand| {
            block = block.max(self.entry(operand).block);
            all_finite &= self.entry(operand).is_finite;
        });
        // The model's own sums and exponents are bounded, and it guards its own divisions.
        let is_finite = match term {
            Term::Node(Node::Unary(Unary::Known, _)) => true,
            Term::Node(Node::Unary(Unary::Ln | Unary::Sqrt, _) | Node::Binary(Binary::Ratio, ..)) => false,
            Term::Elementary(Elementary::Ln, _) => false,
            Term::Node(Node::Unary(..) | Node::Binary(..) | Node::Select(..)) | Term::Elementary(..) => all_finite,
            _ => false,
        };
        self.add_to(block, term, is_finite)
    }

    /// Has every replicate check that term `id` is `allowed`.
    pub fn guard(&mut self, id: Id, allowed: Allowed) {
        let range = position_or_push(&mut self.ranges, allowed, |known| *known == allowed);
        self.add(Term::Guard(range, id));
        if !allowed.may_be_missing && allowed.low.is_finite() && allowed.high.is_finite() {
            self.entries[id as usize].is_finite = true;
        }
    }

    pub fn lift(&mut self, function: Lifted, id: Id) -> Id {
        let position = position_or_push(&mut self.functions, function, |known| std::ptr::fn_addr_eq(*known, function));
        self.add(Term::Lift(position, id))
    }

    /// Calls `visit` with each term that `term` reads. For a loop, those of its body are left out.
    pub fn visit_operands(&self, term: &Term, visit: &mut dyn FnMut(Id)) {
        match term {
            Term::Node(node) => node.operands().for_each(visit),
            Term::Elementary(_, id) | Term::Lift(_, id) | Term::Guard(_, id) | Term::Result(id) => visit(*id),
            Term::Loop(position) => {
                let repeated = &self.loops[*position];
                repeated.start.iter().chain(&repeated.next).copied().chain([repeated.arrived]).for_each(visit);
            }
        }
    }
}

fn position_or_push<T>(list: &mut Vec<T>, item: T, is_it: impl Fn(&T) -> bool) -> usize {
    list.iter().position(is_it).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
