//! Values carried from one year to the next, through the history and then the projection.
//!
//! `now(x)` marks a node. An expression with such a mark cannot be remembered whole, since its value for a past year
//! changes as the years pass. Its unmarked *parts* are remembered instead, and it is put together again from them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Memory;
use super::lower::{Lowering, Purpose, Traits};
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Id, Node};

/// An expression, cut at the edge of what `now` holds.
struct Cut {
    /// The nodes with a `now` in them, operands first.
    holding: BTreeSet<Id>,
    /// The operands of those that have none, and that change from year to year.
    parts: BTreeSet<Id>,
}

impl Lowering {
    /// `x`, marked to keep this year's value inside a statistic.
    pub(super) fn hold(&mut self, x: Id) -> Id {
        let x = self.released(x);
        // No formula can be written that gives this node, and compiling folds it away.
        let (zero, missing) = (self.number(0.0), self.number(f64::NAN));
        let marked = self.select(zero, missing, x);
        self.traits[marked as usize].holding = true;
        self.traits[marked as usize].lag = 0;
        self.holds.insert(marked, x);
        marked
    }

    pub(super) fn is_holding(&self, x: Id) -> bool {
        self.traits[x as usize].holding
    }

    /// This year's value of `x`, with no marks left in it.
    pub(super) fn released(&mut self, x: Id) -> Id {
        self.window(x, 1, |_, part| vec![part])[0]
    }

    /// The values of `x` in `years` years, with no marks left in them. `past` gives those of anything unmarked.
    pub(super) fn window(&mut self, x: Id, years: usize, mut past: impl FnMut(&mut Self, Id) -> Vec<Id>) -> Vec<Id> {
        if !self.is_holding(x) {
            return past(self, x);
        }
        let cut = self.cut(x);
        let parts: Vec<(Id, Vec<Id>)> = cut.parts.iter().map(|&part| (part, past(self, part))).collect();
        let mut window = Vec::new();
        for year in 0..years {
            let mut replaced: FxHashMap<Id, Id> = parts.iter().map(|(part, values)| (*part, values[year])).collect();
            replaced.extend(&self.holds);
            window.push(self.rebuilt(x, &cut, replaced));
        }
        window
    }

    fn cut(&self, x: Id) -> Cut {
        let mut cut = Cut { holding: BTreeSet::new(), parts: BTreeSet::new() };
        let mut open = vec![x];
        while let Some(id) = open.pop() {
            if !self.is_holding(id) {
                if self.is_yearly(id) {
                    cut.parts.insert(id);
                }
            } else if !self.holds.contains_key(&id) && cut.holding.insert(id) {
                open.extend(self.machine.graph[id].operands());
            }
        }
        cut
    }

    /// `x` with some of the nodes in it `replaced`.
    fn rebuilt(&mut self, x: Id, cut: &Cut, mut replaced: FxHashMap<Id, Id>) -> Id {
        for &id in &cut.holding {
            let node = self.machine.graph[id].with_operands(|operand| *replaced.get(&operand).unwrap_or(&operand));
            replaced.insert(id, self.add(node));
        }
        *replaced.get(&x).unwrap_or(&x)
    }

    /// 1 in a year that gives `x` a value, or that will once what it holds is known.
    pub(super) fn has_value(&mut self, x: Id) -> Id {
        let whole = self.released(x);
        let known = self.unary(Unary::Known, whole);
        if !self.is_holding(x) {
            return known;
        }
        let mut parts_known = self.number(1.0);
        for part in self.cut(x).parts {
            let part_known = self.unary(Unary::Known, part);
            parts_known = self.binary(Binary::Mul, parts_known, part_known);
        }
        self.binary(Binary::Max, known, parts_known)
    }

    /// `x` as it stood `years` ago.
    pub fn lagged(&mut self, mut x: Id, years: usize) -> Id {
        if self.is_holding(x) {
            let cut = self.cut(x);
            let replaced = cut.parts.iter().map(|&part| (part, self.lagged(part, years))).collect();
            return self.rebuilt(x, &cut, replaced);
        }
        for _ in 0..years {
            x = self.delayed(x);
        }
        x
    }

    /// The memory that holds last year's `x`. All lags and windows of `x` share it.
    fn delayed(&mut self, x: Id) -> Id {
        if let Some(&delayed) = self.delays.get(&x) {
            return delayed;
        }
        let delayed = self.memory(f64::NAN, Traits { yearly: true, ..self.traits[x as usize] });
        self.tie(delayed, x);
        self.delays.insert(x, delayed);
        delayed
    }

    /// The last `length` values that `x` had in years when `moves` was 1, newest first.
    pub(super) fn queue(&mut self, x: Id, moves: Id, length: usize) -> Vec<Id> {
        let mut queue = Vec::new();
        let mut newer = x;
        for _ in 0..length {
            let held = self.memory(f64::NAN, self.traits[x as usize]);
            let next = self.select(moves, newer, held);
            self.tie(held, next);
            queue.push(next);
            newer = held;
        }
        queue
    }

    /// The most recent value of `x` that is not missing.
    pub fn latest(&mut self, x: Id) -> Id {
        let moves = self.has_value(x);
        self.window(x, 1, |lowering, part| lowering.queue(part, moves, 1))[0]
    }

    /// Has `memory` hold the latest value of `line`, from the rule's first decision or its warm-up on.
    pub(super) fn remember(&mut self, memory: Id, line: Id) {
        let Purpose::Rule { year, first_decision, warm_up, .. } = self.purpose else { return };
        let year = self.yearly_input(year);
        let mut from = self.constant_input(first_decision);
        if let Some(warm_up) = warm_up {
            let warm_up = self.number(warm_up.into());
            from = self.binary(Binary::Min, from, warm_up);
        }
        let started = self.binary(Binary::LessOrEqual, from, year);
        let latest = self.binary(Binary::OrElse, line, memory);
        let missing = self.number(f64::NAN);
        let next = self.select(started, latest, missing);
        self.tie(memory, next);
    }

    /// A new memory, which is `initial` in the first year. [`Self::tie`] says what it becomes.
    pub(super) fn memory(&mut self, initial: f64, traits: Traits) -> Id {
        let id = self.add(Node::Memory(self.machine.memories.len() as u32));
        self.machine.memories.push(Memory { initial, next: id });
        self.traits[id as usize] = traits;
        id
    }

    pub(super) fn tie(&mut self, memory: Id, next: Id) {
        if let Node::Memory(m) = self.machine.graph[memory] {
            self.machine.memories[m as usize].next = next;
        }
    }
}
