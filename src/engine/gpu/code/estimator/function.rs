//! Writes a script's statements as a WGSL function.
//!
//! What no stored value needs is left out, and each operation goes in the outermost loop that has all its operands.

use rustc_hash::FxHashSet;

use super::script::Statement;
use crate::engine::gpu::arithmetic::{Arithmetic, bits, literal};
use crate::engine::gpu::code::primitive::Primitive;
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Graph, Id, Node};

pub fn write(name: &str, statements: &[Statement], graph: &Graph, arithmetic: Arithmetic) -> String {
    let (is_needed, variables) = needed(statements, graph);
    let mut writer =
        Writer { graph, arithmetic, blocks: vec![format!("\nfn {name}() {{\n")], depths: vec![None; graph.len()] };
    for statement in statements {
        match statement {
            Statement::Load(id, value) if is_needed[*id as usize] => writer.define(*id, writer.innermost(), value),
            Statement::Recall(id, variable) if is_needed[*id as usize] => {
                writer.define(*id, writer.innermost(), &format!("kept_{variable}"));
            }
            Statement::Store(at, id) => writer.with_value(*id, |value| format!("set_row({at}, {value});")),
            Statement::Declare(variable, id) if variables.contains(variable) => {
                writer.with_value(*id, |value| format!("var kept_{variable} = {value};"));
            }
            Statement::Assign(variable, id) if variables.contains(variable) => {
                writer.with_value(*id, |value| format!("kept_{variable} = {value};"));
            }
            Statement::BreakIf(id) => writer.with_value(*id, |value| format!("if {value} != 0.0 {{ break; }}")),
            Statement::Open(head) => writer.blocks.push(format!("{}{head} {{\n", indent(writer.innermost()))),
            Statement::Close => writer.close(),
            _ => {}
        }
    }
    writer.blocks.concat() + "}\n"
}

/// The nodes and the variables that some row or some loop's end depends on.
fn needed(statements: &[Statement], graph: &Graph) -> (Vec<bool>, FxHashSet<usize>) {
    let (mut is_needed, mut variables) = (vec![false; graph.len()], FxHashSet::default());
    loop {
        let before = variables.len();
        for statement in statements.iter().rev() {
            let mut open = match statement {
                Statement::Store(_, id) | Statement::BreakIf(id) => vec![*id],
                Statement::Declare(variable, id) | Statement::Assign(variable, id) if variables.contains(variable) => {
                    vec![*id]
                }
                Statement::Recall(id, variable) if is_needed[*id as usize] => {
                    variables.insert(*variable);
                    continue;
                }
                _ => continue,
            };
            while let Some(id) = open.pop() {
                if !std::mem::replace(&mut is_needed[id as usize], true) {
                    open.extend(graph[id].operands());
                }
            }
        }
        if variables.len() == before {
            return (is_needed, variables);
        }
    }
}

fn indent(depth: usize) -> String {
    "    ".repeat(depth + 1)
}

struct Writer<'a> {
    graph: &'a Graph,
    arithmetic: Arithmetic,
    /// The text so far of the function and of each loop that is open. A loop joins the block around it when it ends.
    blocks: Vec<String>,
    /// The block in which each node has been given its value.
    depths: Vec<Option<usize>>,
}

impl Writer<'_> {
    fn innermost(&self) -> usize {
        self.blocks.len() - 1
    }

    fn define(&mut self, id: Id, depth: usize, value: &str) {
        self.blocks[depth] += &format!("{}let v{id} = {value};\n", indent(depth));
        self.depths[id as usize] = Some(depth);
    }

    /// Adds a `line` that reads a node.
    fn with_value(&mut self, id: Id, line: impl FnOnce(String) -> String) {
        self.work_out(id);
        let (depth, line) = (self.innermost(), line(self.name(id)));
        self.blocks[depth] += &format!("{}{line}\n", indent(depth));
    }

    fn close(&mut self) {
        let body = self.blocks.pop().unwrap_or_default();
        let depth = self.innermost();
        self.blocks[depth] += &format!("{body}{}}}\n", indent(depth));
    }

    fn name(&self, id: Id) -> String {
        self.graph.number(id).map_or_else(|| format!("v{id}"), |number| literal(bits(number)))
    }

    /// Gives a node its value, and first all that it needs.
    fn work_out(&mut self, root: Id) {
        let mut open = vec![root];
        while let Some(&id) = open.last() {
            let is_lacking = |id: &Id| self.depths[*id as usize].is_none() && self.graph.number(*id).is_none();
            let node = &self.graph[id];
            if !is_lacking(&id) {
                open.pop();
            } else if let Some(operand) = node.operands().find(is_lacking) {
                open.push(operand);
            } else {
                let depth = node.operands().filter_map(|operand| self.depths[operand as usize]).max().unwrap_or(0);
                self.define(id, depth, &self.expression(node));
            }
        }
    }

    fn expression(&self, node: &Node) -> String {
        if let Some(holds) = self.comparison(node) {
            return format!("f32({holds})");
        }
        let mut operands: Vec<String> = node.operands().map(|operand| self.name(operand)).collect();
        let primitive = match *node {
            Node::Unary(Unary::Abs, _) => Primitive::Abs,
            Node::Unary(Unary::Exp, _) => Primitive::Exp,
            Node::Unary(Unary::Ln, _) => Primitive::Ln,
            Node::Unary(Unary::Sqrt, _) => Primitive::Root,
            Node::Binary(Binary::Add, ..) => Primitive::Add,
            Node::Binary(Binary::Sub, ..) => Primitive::Subtract,
            Node::Binary(Binary::Mul, ..) => Primitive::Multiply,
            Node::Binary(Binary::Div, ..) => Primitive::Divide,
            Node::Binary(Binary::Min, ..) => Primitive::Min,
            Node::Binary(Binary::Max, ..) => Primitive::Max,
            Node::Select(condition, ..) => {
                operands[0] =
                    self.comparison(&self.graph[condition]).unwrap_or_else(|| format!("{} != 0.0", operands[0]));
                Primitive::Choose
            }
            _ => {
                unreachable!("the estimators have no other operation, and their inputs are loaded before they are read")
            }
        };
        self.arithmetic.result(primitive.wgsl(&operands.iter().map(String::as_str).collect::<Vec<_>>()))
    }

    fn comparison(&self, node: &Node) -> Option<String> {
        let (primitive, a, b) = match *node {
            Node::Binary(Binary::Less, a, b) => (Primitive::Less, a, b),
            Node::Binary(Binary::LessOrEqual, a, b) => (Primitive::LessOrEqual, a, b),
            Node::Binary(Binary::Equal, a, b) => (Primitive::Equal, a, b),
            _ => return None,
        };
        Some(format!("({})", primitive.wgsl(&[&self.name(a), &self.name(b)])))
    }
}
