//! Chooses instructions for a set of nodes, fusing a node into its only user where one fits.
//!
//! For example, `a * b + c` is two nodes. If nothing else reads `a * b` it becomes one instruction, and the product
//! never goes to memory and back.

use rustc_hash::FxHashMap;

use super::instruction::{Op, Pair, Term, Work};
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Graph, Id, Node, Program};

/// Fewer terms than this are quicker one by one, unless each is a register or a multiple of one.
const LONG_SUM: usize = 5;

/// The work that gives node `id` its value.
pub struct Chosen {
    pub id: Id,
    pub work: Work<Id>,
}

/// The work that computes `roots`, in order. Nodes that are `given` are operands as they stand.
pub fn select(
    program: &Program,
    roots: &[Id],
    given: impl Fn(Id) -> bool,
    is_scalar: &dyn Fn(Id) -> bool,
) -> Vec<Chosen> {
    let graph = &program.graph;
    let fuser = Fuser { graph, sure: &program.sure, is_scalar, fusible: fusible(graph, roots, &given) };
    let mut wanted = vec![false; graph.len()];
    for &root in roots {
        wanted[root as usize] = true;
    }
    let mut chosen = Vec::new();
    // The parts that are wanted of the solution of each set of catch equations, and of each sample.
    let mut solved: FxHashMap<(Id, u32), Id> = FxHashMap::default();
    for (id, node) in graph.iter().rev() {
        if !wanted[id as usize] || given(id) {
            continue;
        }
        let work = match *node {
            Node::Solved(part, equations) => {
                solved.insert((equations, part), id);
                wanted[equations as usize] = true;
                continue;
            }
            // A part that nothing reads goes to the equations' own register.
            Node::Catches(count, ref operands) | Node::Sample(count, ref operands) => {
                let (op, parts) =
                    if let Node::Catches(..) = node { (Op::Catches, 2 * count) } else { (Op::Sample, count) };
                let solution = (0..parts).map(|part| solved.remove(&(id, part)).unwrap_or(id)).collect();
                Work::Several { op, operands: operands.to_vec(), solution }
            }
            _ => fuser.work(node),
        };
        for operand in work.operands() {
            wanted[operand as usize] = true;
        }
        chosen.push(Chosen { id, work });
    }
    chosen.reverse();
    chosen
}

/// Which nodes have one user, and are still to be computed.
fn fusible(graph: &Graph, roots: &[Id], given: impl Fn(Id) -> bool) -> Vec<bool> {
    let mut uses = vec![0u32; graph.len()];
    for &root in roots {
        // A root counts twice, so that it is never fused away.
        uses[root as usize] += 2;
    }
    for (id, node) in graph.iter().rev() {
        if uses[id as usize] > 0 && !given(id) {
            for operand in node.operands() {
                uses[operand as usize] += 1;
            }
        }
    }
    graph.iter().map(|(id, _)| uses[id as usize] == 1 && !given(id)).collect()
}

/// An operation on two operands, seen from the one that might be fused into it.
#[derive(Clone, Copy)]
struct Outer {
    op: Binary,
    fused: Id,
    other: Id,
    /// Whether `fused` is the right-hand operand.
    swapped: bool,
}

/// The operands of an operation that has one of each kind.
struct Mixed {
    scalar: Id,
    register: Id,
}

struct Fuser<'a> {
    graph: &'a Graph,
    /// The nodes that are never missing.
    sure: &'a [bool],
    is_scalar: &'a dyn Fn(Id) -> bool,
    fusible: Vec<bool>,
}

/// The instructions. Each form gives `None` unless the nodes have its shape.
impl Fuser<'_> {
    fn work(&self, node: &Node) -> Work<Id> {
        match *node {
            Node::Unary(op, x) => match self.binary(x, Binary::Sub) {
                Some((a, b)) if op == Unary::Abs => Work::Simple(Op::Distance, vec![a, b]),
                _ => Work::Simple(Op::Unary(op), vec![x]),
            },
            Node::Binary(op, x, y) => self.binary_work(op, x, y),
            Node::Select(condition, yes, no) => self.select_work(condition, yes, no),
            Node::Reduce(op, ref window) => Work::Reduce(op, window.to_vec(), None),
            _ => unreachable!("leaves are given, and powers are taken apart when recorded"),
        }
    }

    fn select_work(&self, condition: Id, yes: Id, no: Id) -> Work<Id> {
        let else_missing = self.graph.number(no).is_some_and(f64::is_nan);
        match self.binary(condition, Binary::Less) {
            Some((a, b)) if else_missing => match self.unary(yes, Unary::Ln) {
                Some(c) => Work::Simple(Op::LnIfAbove, vec![a, b, c]),
                None => Work::Simple(Op::IfAbove, vec![a, b, yes]),
            },
            _ => Work::Simple(Op::Select, vec![condition, yes, no]),
        }
    }

    /// The longest form that fits, with either operand fused.
    fn binary_work(&self, op: Binary, x: Id, y: Id) -> Work<Id> {
        if op == Binary::Add {
            let terms = self.terms(x, y);
            if self.is_worth_a_sum(&terms) {
                return Work::Sum(terms);
            }
        }
        let left = Outer { op, fused: x, other: y, swapped: false };
        let right = Outer { op, fused: y, other: x, swapped: true };
        for form in [Self::long_form, Self::common_form, Self::pair] {
            if let Some(work) = form(self, left).or_else(|| form(self, right)) {
                return work;
            }
        }
        Work::Simple(Op::Binary(op), vec![x, y])
    }

    /// Forms of three or four operations.
    fn long_form(&self, outer: Outer) -> Option<Work<Id>> {
        let Outer { op, fused, other, swapped } = outer;
        match (op, self.inner(fused)?) {
            // Beverton-Holt recruits: s x / (t + y) × z.
            (Binary::Mul, &Node::Binary(Binary::Div, above, below)) => {
                let Mixed { scalar: s, register: x } = self.mixed(above, Binary::Mul)?;
                let Mixed { scalar: t, register: y } = self.mixed(below, Binary::Add)?;
                self.are_registers(&[other]).then(|| Work::Simple(Op::Saturating, vec![s, x, t, y, other]))
            }
            // The survivors of a pulse: (1 − a) b c.
            (Binary::Mul, &Node::Binary(Binary::Mul, x, y)) => {
                let (a, b) = match self.rest(x) {
                    Some(a) => (a, y),
                    None => (self.rest(y)?, x),
                };
                // 1 − a b is better taken whole.
                self.binary(a, Binary::Mul).is_none().then(|| Work::Simple(Op::RestTimes, vec![a, b, other]))
            }
            // A harvest rate: a b / max(s, x).
            (Binary::Div, &Node::Binary(Binary::Mul, a, b)) if !swapped => {
                let Mixed { scalar: s, register: x } = self.mixed(other, Binary::Max)?;
                Some(Work::Simple(Op::OverFloor, vec![a, b, s, x]))
            }
            // The yearly change in an AAV: s |x − y| + z.
            (Binary::Add, Node::Binary(Binary::Mul, ..)) => {
                let Mixed { scalar: s, register: distance } = self.mixed(fused, Binary::Mul)?;
                let difference = self.unary(distance, Unary::Abs)?;
                let (x, y) = self.binary(difference, Binary::Sub)?;
                self.are_registers(&[x, y, other]).then(|| Work::Simple(Op::AddDistance, vec![s, x, y, other]))
            }
            _ => None,
        }
    }

    /// The forms that every closed loop has.
    fn common_form(&self, outer: Outer) -> Option<Work<Id>> {
        let Outer { op, fused, other, swapped } = outer;
        match (op, self.inner(fused)?) {
            // A window with a fallback.
            (Binary::OrElse, Node::Reduce(op, window)) if !swapped => {
                Some(Work::Reduce(*op, window.to_vec(), Some(other)))
            }
            // Survival: (1 − a b) c.
            (Binary::Mul, _) => {
                let (a, b) = self.binary(self.rest(fused)?, Binary::Mul)?;
                Some(Work::Simple(Op::Spare, vec![a, b, other]))
            }
            // A count of events: c + (a < b), or c + (a = b).
            (Binary::Add, &Node::Binary(test @ (Binary::Less | Binary::Equal), a, b)) if self.sure[fused as usize] => {
                let op = if test == Binary::Less { Op::CountLess } else { Op::CountEqual };
                Some(Work::Simple(op, vec![a, b, other]))
            }
            // The logarithm of an index: ln(a b) + c.
            (Binary::Add, &Node::Unary(Unary::Ln, x)) => match self.binary(x, Binary::Mul) {
                Some((a, b)) => Some(Work::Simple(Op::LnPlus, vec![a, b, other])),
                None => Some(Work::Simple(Op::LnPlus, vec![x, other])),
            },
            // A count of the flagged years in which a is missing: c + flag × (1 − known(a)).
            (Binary::Add, &Node::Binary(Binary::Mul, flags, missing))
                if matches!(self.graph[flags], Node::Yearly(_)) =>
            {
                let a = self.unary(self.rest(missing)?, Unary::Known)?;
                Some(Work::Simple(Op::CountMissing, vec![a, flags, other]))
            }
            _ => None,
        }
    }

    fn pair(&self, outer: Outer) -> Option<Work<Id>> {
        let &Node::Binary(inner, a, b) = self.inner(outer.fused)? else { return None };
        let pair = Pair::of(inner, outer.op, outer.swapped)?;
        Some(Work::Simple(Op::Pair(pair), vec![a, b, outer.other]))
    }

    /// The terms of x + y, followed down whichever side is itself a sum with no other user.
    fn terms(&self, mut x: Id, mut y: Id) -> Vec<Term<Id>> {
        let mut last_first = Vec::new();
        loop {
            if let Some(earlier) = self.binary(x, Binary::Add) {
                last_first.push(y);
                (x, y) = earlier;
            } else if let Some(earlier) = self.binary(y, Binary::Add) {
                last_first.push(x);
                (x, y) = earlier;
            } else {
                break;
            }
        }
        last_first.extend([y, x]);
        last_first.into_iter().rev().map(|id| self.term(id)).collect()
    }

    fn term(&self, id: Id) -> Term<Id> {
        match self.binary(id, Binary::Mul) {
            Some((value, factor)) => Term { value, factor: Some(factor) },
            None => Term { value: id, factor: None },
        }
    }

    /// Whether `terms` are better as one instruction. Two terms with one product already are one.
    fn is_worth_a_sum(&self, terms: &[Term<Id>]) -> bool {
        let is_weighted = |term: &Term<Id>| (self.is_scalar)(term.value) != term.factor.is_none_or(self.is_scalar);
        let several = terms.len() > 2 || terms.iter().all(|term| term.factor.is_some());
        terms.len() >= LONG_SUM || (several && terms.iter().all(is_weighted))
    }
}

/// Looking inside a node. Each gives `None` unless the node is fusible and of the kind wanted.
impl Fuser<'_> {
    fn inner(&self, id: Id) -> Option<&Node> {
        self.fusible[id as usize].then(|| &self.graph[id])
    }

    fn unary(&self, id: Id, wanted: Unary) -> Option<Id> {
        match *self.inner(id)? {
            Node::Unary(op, a) if op == wanted => Some(a),
            _ => None,
        }
    }

    fn binary(&self, id: Id, wanted: Binary) -> Option<(Id, Id)> {
        match *self.inner(id)? {
            Node::Binary(op, a, b) if op == wanted => Some((a, b)),
            _ => None,
        }
    }

    /// For an operation that takes its operands in either order.
    fn mixed(&self, id: Id, wanted: Binary) -> Option<Mixed> {
        let (a, b) = self.binary(id, wanted)?;
        match ((self.is_scalar)(a), (self.is_scalar)(b)) {
            (true, false) => Some(Mixed { scalar: a, register: b }),
            (false, true) => Some(Mixed { scalar: b, register: a }),
            _ => None,
        }
    }

    /// The x of 1 − x.
    fn rest(&self, id: Id) -> Option<Id> {
        let (one, x) = self.binary(id, Binary::Sub)?;
        (self.graph.number(one) == Some(1.0)).then_some(x)
    }

    fn are_registers(&self, ids: &[Id]) -> bool {
        !ids.iter().any(|&id| (self.is_scalar)(id))
    }
}
