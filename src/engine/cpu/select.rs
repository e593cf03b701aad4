//! Chooses instructions for a set of nodes, fusing a node into its only user where one fits.

use super::instruction::{Pair, Term, Work};
use crate::number::{Binary, Unary};
use crate::program::{Graph, Id, Node};

/// The work that computes `roots`, in order. Nodes that are `given` are operands as they stand.
pub fn select(graph: &Graph, roots: &[Id], given: impl Fn(Id) -> bool) -> Vec<(Id, Work<Id>)> {
    // A root counts twice, so that it is never fused away.
    let mut uses = vec![0u32; graph.len()];
    roots.iter().for_each(|&root| uses[root as usize] += 2);
    for (id, node) in graph.iter().rev() {
        if uses[id as usize] > 0 && !given(id) {
            node.operands().for_each(|operand| uses[operand as usize] += 1);
        }
    }
    let inner = |id: Id| match graph[id] {
        Node::Binary(op, a, b) if uses[id as usize] == 1 && !given(id) => Some((op, a, b)),
        _ => None,
    };

    let mut wanted = vec![false; graph.len()];
    roots.iter().for_each(|&root| wanted[root as usize] = true);
    let mut chosen = Vec::new();
    for (id, node) in graph.iter().rev() {
        if !wanted[id as usize] || given(id) {
            continue;
        }
        let work = match *node {
            Node::Unary(op, x) => match (op, inner(x)) {
                (Unary::Abs, Some((Binary::Sub, a, b))) => Work::Distance(a, b),
                (Unary::Ln, Some((Binary::Mul, a, b))) => Work::LnOfProduct(a, b),
                _ => Work::Unary(op, x),
            },
            Node::Binary(op, x, y) => {
                let pair = |fused: Id, other: Id, swapped| {
                    inner(fused).and_then(|(first, a, b)| Some(Work::Pair(Pair::of(first, op, swapped)?, a, b, other)))
                };
                let sum = (op == Binary::Add)
                    .then(|| terms(x, y, inner))
                    .filter(|terms| terms.len() > 2 || terms.iter().all(|term| term.1.is_some()));
                sum.map(Work::Sum)
                    .or_else(|| pair(x, y, false))
                    .or_else(|| pair(y, x, true))
                    .unwrap_or(Work::Binary(op, x, y))
            }
            Node::Select(condition, yes, no) => Work::Select(condition, yes, no),
            Node::Reduce(op, ref window) => Work::Reduce(op, window.to_vec()),
            _ => unreachable!("leaves are given, and powers are taken apart when recorded"),
        };
        work.map(|operand| wanted[operand as usize] = true);
        chosen.push((id, work));
    }
    chosen.reverse();
    chosen
}

/// The terms of x + y, followed down whichever side is itself a sum with no other user.
fn terms(mut x: Id, mut y: Id, inner: impl Fn(Id) -> Option<(Binary, Id, Id)>) -> Vec<Term<Id>> {
    let term = |id| if let Some((Binary::Mul, a, b)) = inner(id) { (a, Some(b)) } else { (id, None) };
    let mut terms = Vec::new();
    loop {
        let (last, rest) = match (inner(x), inner(y)) {
            (Some((Binary::Add, a, b)), _) => (y, (a, b)),
            (_, Some((Binary::Add, a, b))) => (x, (a, b)),
            _ => break,
        };
        terms.push(term(last));
        (x, y) = rest;
    }
    terms.extend([term(y), term(x)]);
    terms.reverse();
    terms
}
