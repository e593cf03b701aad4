//! Chooses instructions for a set of nodes, fusing a node into its only user where one fits.

use super::instruction::{Op, Pair, Term, Work};
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Graph, Id, Node, Program};

/// Fewer terms than this are quicker one by one, unless each is a register or a multiple of one.
const LONG_SUM: usize = 5;

/// The work that computes `roots`, in order. Nodes that are `given` are operands as they stand.
pub fn select(
    Program { graph, sure, .. }: &Program,
    roots: &[Id],
    given: impl Fn(Id) -> bool,
    is_scalar: &dyn Fn(Id) -> bool,
) -> Vec<(Id, Work<Id>)> {
    // A root counts twice, so that it is never fused away.
    let mut uses = vec![0u32; graph.len()];
    roots.iter().for_each(|&root| uses[root as usize] += 2);
    for (id, node) in graph.iter().rev() {
        if uses[id as usize] > 0 && !given(id) {
            node.operands().for_each(|operand| uses[operand as usize] += 1);
        }
    }
    let fuser =
        Fuser { graph, sure, is_scalar, fusible: (0..).zip(uses).map(|(id, uses)| uses == 1 && !given(id)).collect() };

    let mut wanted = vec![false; graph.len()];
    roots.iter().for_each(|&root| wanted[root as usize] = true);
    let mut chosen = Vec::new();
    for (id, node) in graph.iter().rev() {
        if wanted[id as usize] && !given(id) {
            let work = fuser.work(node);
            work.map(|operand| wanted[operand as usize] = true);
            chosen.push((id, work));
        }
    }
    chosen.reverse();
    chosen
}

struct Fuser<'a> {
    graph: &'a Graph,
    sure: &'a [bool],
    is_scalar: &'a dyn Fn(Id) -> bool,
    /// The nodes that have one user, and are still to be computed.
    fusible: Vec<bool>,
}

impl Fuser<'_> {
    fn inner(&self, id: Id) -> Option<&Node> {
        self.fusible[id as usize].then(|| &self.graph[id])
    }

    fn binary(&self, id: Id, wanted: Binary) -> Option<(Id, Id)> {
        if let Some(&Node::Binary(op, a, b)) = self.inner(id) { (op == wanted).then_some((a, b)) } else { None }
    }

    fn unary(&self, id: Id, wanted: Unary) -> Option<Id> {
        if let Some(&Node::Unary(op, a)) = self.inner(id) { (op == wanted).then_some(a) } else { None }
    }

    /// The scalar and the register of an operation, `wanted`, that takes them in either order.
    fn with_scalar(&self, id: Id, wanted: Binary) -> Option<(Id, Id)> {
        let (a, b) = self.binary(id, wanted)?;
        [(a, b), (b, a)].into_iter().find(|&(s, x)| (self.is_scalar)(s) && !(self.is_scalar)(x))
    }

    fn are_registers(&self, ids: &[Id]) -> bool {
        !ids.iter().any(|&id| (self.is_scalar)(id))
    }

    /// Whether `terms` are better as one instruction. Two terms with one product already are one.
    fn is_worth_a_sum(&self, terms: &[Term<Id>]) -> bool {
        let weighted = |&(a, b): &Term<Id>| (self.is_scalar)(a) != b.is_none_or(self.is_scalar);
        let several = terms.len() > 2 || terms.iter().all(|(_, b)| b.is_some());
        terms.len() >= LONG_SUM || (several && terms.iter().all(weighted))
    }

    /// The x of 1 − x.
    fn rest(&self, id: Id) -> Option<Id> {
        self.binary(id, Binary::Sub).filter(|&(one, _)| self.graph.number(one) == Some(1.0)).map(|(_, x)| x)
    }

    fn work(&self, node: &Node) -> Work<Id> {
        match *node {
            Node::Unary(op, x) => match self.binary(x, Binary::Sub).filter(|_| op == Unary::Abs) {
                Some((a, b)) => Work::Simple(Op::Distance, vec![a, b]),
                None => Work::Simple(Op::Unary(op), vec![x]),
            },
            Node::Binary(op, x, y) => {
                let sum = (op == Binary::Add).then(|| self.terms(x, y)).filter(|terms| self.is_worth_a_sum(terms));
                (sum.map(Work::Sum))
                    .or_else(|| self.longest(op, x, y, false))
                    .or_else(|| self.longest(op, y, x, true))
                    .or_else(|| self.several(op, x, y, false))
                    .or_else(|| self.several(op, y, x, true))
                    .or_else(|| self.pair(op, x, y, false))
                    .or_else(|| self.pair(op, y, x, true))
                    .unwrap_or_else(|| Work::Simple(Op::Binary(op), vec![x, y]))
            }
            Node::Select(condition, yes, no) => match self.binary(condition, Binary::Less) {
                Some((a, b)) if self.graph.number(no).is_some_and(f64::is_nan) => {
                    let (op, value) = self.unary(yes, Unary::Ln).map_or((Op::IfAbove, yes), |x| (Op::LnIfAbove, x));
                    Work::Simple(op, vec![a, b, value])
                }
                _ => Work::Simple(Op::Select, vec![condition, yes, no]),
            },
            Node::Reduce(op, ref window) => Work::Reduce(op, window.to_vec(), None),
            _ => unreachable!("leaves are given, and powers are taken apart when recorded"),
        }
    }

    fn pair(&self, op: Binary, fused: Id, other: Id, swapped: bool) -> Option<Work<Id>> {
        let &Node::Binary(first, a, b) = self.inner(fused)? else { return None };
        Some(Work::Simple(Op::Pair(Pair::of(first, op, swapped)?), vec![a, b, other]))
    }

    /// Forms of three or four operations: Beverton-Holt recruits, the survivors of a pulse, a harvest
    /// rate, and the yearly change in an AAV.
    fn longest(&self, op: Binary, fused: Id, other: Id, swapped: bool) -> Option<Work<Id>> {
        match (op, self.inner(fused)?) {
            (Binary::Mul, &Node::Binary(Binary::Div, above, below)) => {
                let ((s, x), (t, y)) = (self.with_scalar(above, Binary::Mul)?, self.with_scalar(below, Binary::Add)?);
                self.are_registers(&[other]).then(|| Work::Simple(Op::Saturating, vec![s, x, t, y, other]))
            }
            (Binary::Mul, &Node::Binary(Binary::Mul, x, y)) => {
                let (a, b) = self.rest(x).map(|a| (a, y)).or_else(|| Some((self.rest(y)?, x)))?;
                // 1 − a b is better taken whole.
                self.binary(a, Binary::Mul).is_none().then(|| Work::Simple(Op::RestTimes, vec![a, b, other]))
            }
            (Binary::Div, &Node::Binary(Binary::Mul, a, b)) if !swapped => {
                self.with_scalar(other, Binary::Max).map(|(s, x)| Work::Simple(Op::OverFloor, vec![a, b, s, x]))
            }
            (Binary::Add, Node::Binary(Binary::Mul, ..)) => {
                let (s, distance) = self.with_scalar(fused, Binary::Mul)?;
                let (x, y) = self.binary(self.unary(distance, Unary::Abs)?, Binary::Sub)?;
                self.are_registers(&[x, y, other]).then(|| Work::Simple(Op::AddDistance, vec![s, x, y, other]))
            }
            _ => None,
        }
    }

    /// The longer forms that every closed loop has: survival, the logarithm of an index, a window
    /// with a fallback, and the counts.
    fn several(&self, op: Binary, fused: Id, other: Id, swapped: bool) -> Option<Work<Id>> {
        match (op, self.inner(fused)?) {
            (Binary::OrElse, Node::Reduce(op, window)) if !swapped => {
                Some(Work::Reduce(*op, window.to_vec(), Some(other)))
            }
            (Binary::Mul, _) => {
                self.binary(self.rest(fused)?, Binary::Mul).map(|(a, b)| Work::Simple(Op::Spare, vec![a, b, other]))
            }
            (Binary::Add, &Node::Binary(test @ (Binary::Less | Binary::Equal), a, b)) if self.sure[fused as usize] => {
                Some(Work::Simple(if test == Binary::Less { Op::CountLess } else { Op::CountEqual }, vec![a, b, other]))
            }
            (Binary::Add, &Node::Unary(Unary::Ln, x)) => Some(Work::Simple(
                Op::LnPlus,
                self.binary(x, Binary::Mul).map_or(vec![x, other], |(a, b)| vec![a, b, other]),
            )),
            (Binary::Add, &Node::Binary(Binary::Mul, flags, missing))
                if matches!(self.graph[flags], Node::Yearly(_)) =>
            {
                Some(Work::Simple(Op::CountMissing, vec![self.unary(self.rest(missing)?, Unary::Known)?, flags, other]))
            }
            _ => None,
        }
    }

    /// The terms of x + y, followed down whichever side is itself a sum with no other user.
    fn terms(&self, mut x: Id, mut y: Id) -> Vec<Term<Id>> {
        let term = |id| self.binary(id, Binary::Mul).map_or((id, None), |(a, b)| (a, Some(b)));
        let mut terms = Vec::new();
        while let Some((last, rest)) =
            self.binary(x, Binary::Add).map(|rest| (y, rest)).or_else(|| Some((x, self.binary(y, Binary::Add)?)))
        {
            terms.push(term(last));
            (x, y) = rest;
        }
        terms.extend([term(y), term(x)]);
        terms.reverse();
        terms
    }
}
