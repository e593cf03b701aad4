//! The WGSL of each line of a closed loop.

use super::{Writer, YEAR, from_bits, name_of};
use crate::engine::gpu::code::flow::{Id, Op, Operand};
use crate::engine::gpu::code::layout::Line;
use crate::engine::gpu::code::looped::LoopedStocks;
use crate::engine::gpu::code::primitive::{Kind, Primitive};
use crate::model::stock::catch::MAX_STEPS;

impl Writer<'_> {
    /// The first of these `lines`, as far as each adds a product to the one before, and up to three.
    pub(super) fn terms_of_a_sum(&self, lines: &[Line]) -> Vec<Id> {
        let mut terms: Vec<Id> = Vec::new();
        for &line in lines.iter().take(if self.has_dots { 3 } else { 0 }) {
            let Line::Do(id) = line else { break };
            let node = &self.flow.nodes[id];
            let goes_on = |&before: &Id| node.operands[2] == Operand::Node(before) && self.users[before] == 1;
            if node.op != Op::Apply(Primitive::MultiplyAdd) || !terms.last().is_none_or(goes_on) {
                break;
            }
            terms.push(id);
        }
        terms
    }

    /// Mesa's drivers take a dot product from its last term to its first, and so make of this the same multiply-adds.
    pub(super) fn dot(&mut self, terms: &[Id]) -> String {
        let flow = self.flow;
        let [first, second] = [0, 1].map(|place| {
            let factors: Vec<String> =
                terms.iter().rev().map(|&id| self.term(flow.nodes[id].operands[place])).collect();
            factors.join(", ")
        });
        let (width, start) = (terms.len() + 1, self.term(flow.nodes[terms[0]].operands[2]));
        format!("dot(vec{width}f({first}, 1.0), vec{width}f({second}, {start}))")
    }

    pub(super) fn write(&mut self, line: Line) {
        let read: Vec<String> = self.operands(line.reads(self.flow)).into_iter().map(String::from).collect();
        match line {
            Line::Do(id) => self.node(id),
            Line::IfRule(rule) => self.line(format!("if dispatch.rule == {rule}u {{")),
            Line::IfOutputs => self.line("if dispatch.columns > FIRST_OUTPUT {"),
            Line::End => self.line("}"),
            Line::Repeat(id) => {
                let Op::Repeat(number) = self.flow.nodes[id].op else { return };
                self.names[id] = format!("state_{number}");
                for (part, start) in read.iter().enumerate() {
                    self.line(format!("var state_{number}_{part} = {start};"));
                }
                self.line(format!("for (var turn = 0u; turn < {MAX_STEPS}u; turn++) {{"));
            }
            Line::Until(id) => {
                let Some((goes_on, next)) = read.split_last() else { return };
                for (part, next) in next.iter().enumerate() {
                    self.line(format!("{}_{part} = {next};", self.names[id]));
                }
                self.line(format!("if !{goes_on} {{ break; }}"));
                self.line("}");
            }
        }
    }

    pub(super) fn define(&mut self, id: Id, name: String, value: &str) {
        self.line(format!("let {name} = {value};"));
        self.names[id] = name;
        self.made_in[id] = self.part;
    }

    pub(super) fn node(&mut self, id: Id) {
        let node = &self.flow.nodes[id];
        let x = node.operands.first().map_or("", |&operand| self.operand(operand)).to_owned();
        match node.op {
            Op::Give(row) => self.line(format!("set_row({row}u, {x});")),
            Op::Step(step) => {
                let suffix = LoopedStocks::suffix(self.number, step.stock);
                if let Some(copied) = step.copied {
                    self.line(format!("copy_stock{suffix}({copied}u, {}u);", step.cells));
                }
                self.line(format!("begin_step{suffix}({}u, {}u);", step.cells, step.given));
            }
            Op::Begin(variable) | Op::Keep(variable) if self.parking.variables.contains(&variable) => {
                let row = self.row_of_variable(variable);
                let of_year =
                    if node.op == Op::Keep(variable) { format!(" + 1u - {YEAR} % 2u") } else { String::new() };
                let bits = if variable.kind() == Kind::Real { format!("bits_of_real({x})") } else { x };
                self.line(format!("store_row({row}u{of_year}, {bits});"));
            }
            Op::Begin(variable) | Op::Keep(variable) => self.line(format!("{} = {x};", name_of(variable))),
            Op::Measure(column) | Op::Output(column) => self.line(format!("store_column({column}u + {YEAR}, {x});")),
            Op::SendFirst(row) | Op::Send(row) => self.line(format!("store_row({row}u, {x});")),
            Op::Final(column) => self.line(format!("store_column({column}u, {x});")),
            _ => {
                let value = self.expression(id, 0);
                self.define(id, format!("v{id}"), &value);
            }
        }
    }

    /// The WGSL of a node's value. One that lies in a buffer has a `reading` for each time that it is read.
    pub(super) fn expression(&mut self, id: Id, reading: usize) -> String {
        let node = &self.flow.nodes[id];
        if node.op == Op::Apply(Primitive::MultiplyAdd) {
            let terms: Vec<String> = node.operands.iter().map(|&operand| self.term(operand)).collect();
            let terms: Vec<&str> = terms.iter().map(String::as_str).collect();
            return self.arithmetic.result(Primitive::MultiplyAdd.wgsl(&terms));
        }
        let operands = self.operands(&node.operands);
        let bits = match node.op {
            Op::Apply(primitive) if primitive.kind() == Kind::Real => {
                return self.arithmetic.result(primitive.wgsl(&operands));
            }
            Op::Apply(primitive) => return primitive.wgsl(&operands),
            Op::State(number, part) => return format!("state_{number}_{part}"),
            Op::Left(part) => return format!("{}_{part}", operands[0]),
            Op::Recall(variable) if !self.parking.variables.contains(&variable) => return name_of(variable),
            Op::Recall(variable) => format!("load_row({}u + {YEAR} % 2u, {reading}u)", self.row_of_variable(variable)),
            Op::Parameter(parameter, _) => format!("load_parameter({parameter}u, {reading}u)"),
            Op::Draw(stream) => format!("load_draw({stream}u, {reading}u)"),
            Op::Fact(_) => format!("load_fact({}, {reading}u)", operands[0]),
            Op::Outcome(row) => format!("load_row({row}u, {reading}u)"),
            _ => unreachable!("the others have no value"),
        };
        from_bits(&bits, node.op.kind())
    }
}
