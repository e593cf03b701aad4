//! Lays a flow out as the lines of a function: what is done once, the first values, a year, and the end.
//!
//! What all of a flow's rules do is done first. Then each rule has a block for the rest of its year, and the outputs have
//! blocks that a run with no trajectories passes over. No value leaves a block, but through a variable.

use super::flow::{Flow, Id, Op, Operand, Sink};
use super::primitive::Kind;
use super::schedule::{Dependence, schedule};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Line {
    Do(Id),
    /// These open a block: the body of a node's loop, one rule's work, or the writing of outputs.
    Repeat(Id),
    IfRule(usize),
    IfOutputs,
    /// These close one.
    Until(Id),
    End,
}

pub struct Layout {
    /// What no year changes. These values last through the years.
    pub once: Vec<Line>,
    pub begin: Vec<Line>,
    pub year: Vec<Line>,
    pub end: Vec<Line>,
}

impl Line {
    /// The operands that it reads.
    pub fn reads(self, flow: &Flow) -> &[Operand] {
        match self {
            Self::Do(id) => &flow.nodes[id].operands,
            Self::Repeat(id) => &flow.nodes[id].operands[..flow.nodes[id].operands.len() / 2],
            Self::Until(id) => &flow.nodes[id].operands[flow.nodes[id].operands.len() / 2..],
            _ => &[],
        }
    }
}

impl Layout {
    /// `is_yearly` says whether a number changes from year to year.
    pub fn new(flow: &Flow, is_yearly: &dyn Fn(usize) -> bool) -> Self {
        let arranger = Arranger { flow, dependence: Dependence::of(flow) };
        let sinks = |is_wanted: fn(Op) -> bool| -> Vec<Sink> {
            flow.sinks.iter().copied().filter(|sink| is_wanted(flow.nodes[sink.id].op)).collect()
        };
        let of_year = sinks(|op| !op.comes_first() && !matches!(op, Op::Final(_)));

        // A flag is cheap to make again, and dear to keep.
        let changes = changes_by_year(flow, is_yearly);
        let lasts = |id: Id| !changes[id] && flow.nodes[id].op.kind() != Some(Kind::Flag);
        let in_year = arranger.dependence.cone(of_year.iter().map(|sink| sink.id), &lasts);
        let mut is_lasting = vec![false; flow.nodes.len()];
        for &input in in_year.iter().flat_map(|&id| &arranger.dependence.inputs[id]).filter(|&&input| lasts(input)) {
            is_lasting[input] = true;
        }
        let once = arranger.dependence.cone((0..flow.nodes.len()).filter(|&id| is_lasting[id]), &|_| false);
        let is_recalled = |id: Id| matches!(flow.nodes[id].op, Op::Recall(_));
        Self {
            once: arranger.in_order(&once, &|id| is_lasting[id]),
            begin: arranger.with_blocks(&sinks(Op::comes_first), &|_| false),
            year: arranger.with_blocks(&of_year, &|id| is_lasting[id] || is_recalled(id)),
            end: arranger.with_blocks(&sinks(|op| matches!(op, Op::Final(_))), &|_| false),
        }
    }
}

fn changes_by_year(flow: &Flow, is_yearly: &dyn Fn(usize) -> bool) -> Vec<bool> {
    let mut changes: Vec<bool> = Vec::new();
    for node in &flow.nodes {
        let follows_one = node.operands.iter().any(|operand| match *operand {
            Operand::Node(input) => changes[input],
            Operand::Number(number) => is_yearly(number),
            Operand::Flag(_) => false,
        });
        changes.push(follows_one || !matches!(node.op, Op::Apply(_) | Op::Parameter(..) | Op::Fact(_)));
    }
    changes
}

struct Arranger<'a> {
    flow: &'a Flow,
    dependence: Dependence,
}

impl Arranger<'_> {
    /// The lines that give `sinks`, from the nodes that are `there`.
    fn with_blocks(&self, sinks: &[Sink], there: &dyn Fn(Id) -> bool) -> Vec<Line> {
        let flow = self.flow;
        let is_output = |sink: &Sink| matches!(flow.nodes[sink.id].op, Op::Output(_));
        // The sinks that all rules have, or else one rule's own.
        let of = |rule: Option<usize>, outputs: bool| {
            let is_its = move |sink: &&Sink| match rule {
                None => flow.is_common(**sink),
                Some(rule) => !flow.is_common(**sink) && sink.rules & (1 << rule) != 0,
            };
            sinks.iter().filter(is_its).filter(move |sink| is_output(sink) == outputs).map(|sink| sink.id)
        };
        let is_among = |nodes: &[Id], id: Id| nodes.binary_search(&id).is_ok();

        let common = self.dependence.cone(of(None, false), there);
        let after_common = |id: Id| there(id) || is_among(&common, id);
        let mut blocks = Vec::new();
        let mut later = self.dependence.cone(of(None, true), &after_common);
        self.add_block(&mut blocks, Line::IfOutputs, self.in_order(&later, &|id| after_common(id)));
        for rule in 0..flow.rules {
            let own = self.dependence.cone(of(Some(rule), false), &after_common);
            let outputs = self.dependence.cone(of(Some(rule), true), &|id| after_common(id) || is_among(&own, id));
            let is_read_by_outputs = self.read_by(&outputs);
            let mut lines = self.in_order(&own, &|id| is_read_by_outputs[id]);
            self.add_block(&mut lines, Line::IfOutputs, self.in_order(&outputs, &|_| false));
            self.add_block(&mut blocks, Line::IfRule(rule), lines);
            later.extend(own.into_iter().chain(outputs));
        }
        let is_read_later = self.read_by(&later);
        let outlasts = |id: Id| is_read_later[id] || (there(id) && !matches!(flow.nodes[id].op, Op::Recall(_)));
        [self.in_order(&common, &outlasts), blocks].concat()
    }

    fn add_block(&self, lines: &mut Vec<Line>, opening: Line, body: Vec<Line>) {
        if !body.is_empty() {
            lines.extend([vec![opening], body, vec![Line::End]].concat());
        }
    }

    /// For each node of the flow, whether one of these reads it.
    fn read_by(&self, nodes: &[Id]) -> Vec<bool> {
        let mut is_read = vec![false; self.flow.nodes.len()];
        nodes.iter().flat_map(|&id| &self.dependence.inputs[id]).for_each(|&input| is_read[input] = true);
        is_read
    }

    fn in_order(&self, nodes: &[Id], outlasts: &dyn Fn(Id) -> bool) -> Vec<Line> {
        let mut lines = Vec::new();
        for id in schedule(self.flow, &self.dependence, nodes, outlasts) {
            let node = &self.flow.nodes[id];
            if !matches!(node.op, Op::Repeat(_)) {
                lines.push(Line::Do(id));
                continue;
            }
            let body = &self.dependence.bodies[id];
            let outlasts_a_turn =
                |other: Id| body.binary_search(&other).is_err() || node.inputs().any(|input| input == other);
            lines.push(Line::Repeat(id));
            lines.extend(self.in_order(body, &outlasts_a_turn));
            lines.push(Line::Until(id));
        }
        lines
    }
}
