//! Checks a formula's names and calls, and lowers it to graph nodes.

use rustc_hash::FxHashMap;

use super::Machine;
use super::syntax::{Expr, Formula, Kind};
use super::time::{MEASURE_FUNCTIONS, RULE_FUNCTIONS};
use crate::error::Result;
use crate::number::{Binary, Unary};
use crate::program::{Id, Node};

/// Lines that build on lines, all the way down.
const MAX_DEPTH: usize = 400;
const MAX_NODES: usize = 50_000;

/// Name, and the least and most arguments.
const FUNCTIONS: [(&str, usize, usize, &str); 14] = [
    ("if", 3, 3, "if(condition, then, otherwise)"),
    ("min", 2, usize::MAX, "min(a, b); the least over years is lowest(x)"),
    ("max", 2, usize::MAX, "max(a, b); the most over years is highest(x)"),
    ("clamp", 3, 3, "clamp(x, low, high)"),
    ("ramp", 3, 3, "ramp(x, low, high)"),
    ("or_else", 2, 2, "or_else(x, fallback)"),
    ("is_missing", 1, 1, "is_missing(x)"),
    ("abs", 1, 1, "abs(x)"),
    ("log", 1, 1, "log(x), the natural logarithm"),
    ("exp", 1, 1, "exp(x)"),
    ("sqrt", 1, 1, "sqrt(x)"),
    ("floor", 1, 1, "floor(x)"),
    ("round", 1, 1, "round(x)"),
    ("logistic", 3, 3, "logistic(x, x50, x95)"),
];

/// What a name stands for. The numbers are positions in the machine's inputs.
#[derive(Clone, Debug)]
pub enum Name {
    Number(f64),
    /// The same in every year.
    Constant(usize),
    /// A candidate's parameter, with the value to use where it sets the length of a window.
    Parameter(usize, f64),
    /// A value for each year, which reaches the formula `lag` years late.
    Series {
        input: usize,
        lag: usize,
    },
    Year(usize),
    /// Something already lowered.
    Term(Id),
    /// Exists, but may not be used here, for this reason and with this remedy.
    Refused(&'static str, &'static str),
}

#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    /// No looking across years.
    Setting,
    /// Both numbers are inputs: the year, and the year of the first decision.
    Rule { year: usize, first_decision: usize },
    /// `year` is an input. Statistics cover the years `span` unless given others within `all`.
    Measure { year: usize, span: (i32, i32), all: (i32, i32) },
}

/// A lowered formula.
pub struct Lowered {
    pub result: Id,
    pub lines: Vec<(String, Id)>,
}

/// Lowers several formulas into one machine, so that they share terms and windows.
pub struct Lowering {
    pub(super) purpose: Purpose,
    names: Vec<(String, Name)>,
    pub(super) machine: Machine,
    pub(super) traits: Vec<Traits>,
    /// For a node, the memory that holds its value of the year before.
    pub(super) delays: FxHashMap<Id, Id>,
    /// The parameters that set the length of a window or a lag.
    structural: Vec<usize>,
}

/// What is known of a node's timing.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Traits {
    pub yearly: bool,
    /// The longest data lag of the series in it.
    pub lag: usize,
    /// The last year that a measure's statistics in it cover.
    pub complete_in: Option<i32>,
}

/// The formula being lowered.
pub(super) struct Context<'a> {
    pub formula: &'a Formula,
    /// How many of its lines are in scope.
    visible: usize,
    /// If set, every series is read this many years late, so that all refer to one year.
    pub aligned: Option<usize>,
    lowered: FxHashMap<(usize, Option<usize>), Id>,
    /// Lines asked for by `previous`, each with its memory.
    pub remembered: Vec<(usize, Id)>,
    depth: usize,
}

impl Lowering {
    pub fn new(purpose: Purpose, names: Vec<(String, Name)>) -> Self {
        let (machine, delays) = Default::default();
        Self { purpose, names, machine, traits: Vec::new(), delays, structural: Vec::new() }
    }

    /// Gives `name` a meaning for the formulas that follow, over any that it had.
    pub fn define(&mut self, name: &str, meaning: Name) {
        self.names.push((name.to_owned(), meaning));
    }

    pub fn meaning(&self, name: &str) -> Option<&Name> {
        self.names.iter().rev().find(|(known, _)| known == name).map(|(_, meaning)| meaning)
    }

    /// Runs `work` with some more names in scope.
    pub fn with<T>(&mut self, names: &[(impl AsRef<str>, Name)], work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.names.len();
        names.iter().for_each(|(name, meaning)| self.define(name.as_ref(), meaning.clone()));
        let result = work(self);
        self.names.truncate(before);
        result
    }

    pub fn set_purpose(&mut self, purpose: Purpose) {
        self.purpose = purpose;
    }

    /// What a name bound to `formula` should stand for. A series stays a series, with its lag.
    pub fn alias(&mut self, formula: &Formula) -> Result<Name> {
        let term = Name::Term(self.formula(formula)?.result);
        Ok(formula.is_one_name().then(|| self.meaning(formula.free_names()[0].0).cloned()).flatten().unwrap_or(term))
    }

    pub fn constant_input(&mut self, input: usize) -> Id {
        self.add(Node::Input(input as u32))
    }

    pub fn structural(&self) -> &[usize] {
        &self.structural
    }

    pub fn finish(self) -> Machine {
        self.machine
    }

    /// Whether node `id` changes from year to year.
    pub fn is_yearly(&self, id: Id) -> bool {
        self.traits[id as usize].yearly
    }

    /// The last year that the statistics in node `id` cover, if it has any.
    pub fn complete_in(&self, id: Id) -> Option<i32> {
        self.traits[id as usize].complete_in
    }

    pub fn formula(&mut self, formula: &Formula) -> Result<Lowered> {
        let (lowered, remembered) = Default::default();
        let mut context = Context { formula, visible: 0, aligned: None, lowered, remembered, depth: 0 };
        let mut lines: Vec<(String, Id)> = Vec::new();
        for (i, line) in formula.lines.iter().enumerate() {
            let taken =
                matches!(self.meaning(&line.name), Some(Name::Parameter(..) | Name::Series { .. } | Name::Year(_)));
            if taken || lines.iter().any(|(name, _)| *name == line.name) {
                let error = formula.error(line.at, format!("`{}` already has a meaning", line.name));
                return Err(error.help("give this line another name"));
            }
            lines.push((line.name.clone(), self.line(i, &mut context)?));
        }
        context.visible = lines.len();
        let result = self.expr(&formula.result, &mut context)?;
        for &(line, memory) in &context.remembered {
            self.remember(memory, lines[line].1);
        }
        Ok(Lowered { result, lines })
    }

    /// Lowers one of creel's own formulas, whose names stand for `terms`.
    pub fn snippet(&mut self, text: &str, terms: &[(&str, Id)]) -> Result<Id> {
        let names: Vec<(&str, Name)> = terms.iter().map(|&(name, id)| (name, Name::Term(id))).collect();
        let formula = Formula::labelled("built-in formula", text)?;
        Ok(self.with(&names, |lowering| lowering.formula(&formula))?.result)
    }

    fn line(&mut self, line: usize, context: &mut Context) -> Result<Id> {
        if let Some(&id) = context.lowered.get(&(line, context.aligned)) {
            return Ok(id);
        }
        let visible = std::mem::replace(&mut context.visible, line);
        let id = self.expr(&context.formula.lines[line].value, context)?;
        context.visible = visible;
        context.lowered.insert((line, context.aligned), id);
        Ok(id)
    }

    pub(super) fn expr(&mut self, expr: &Expr, context: &mut Context) -> Result<Id> {
        if context.depth == MAX_DEPTH || self.machine.graph.len() > MAX_NODES {
            let message = format!("this formula is over {MAX_DEPTH} steps deep or has over {MAX_NODES} terms");
            return Err(context.formula.error(expr.at, message).help("shorten it, or its windows"));
        }
        context.depth += 1;
        let id = match &expr.kind {
            Kind::Number(value) => self.number(*value),
            Kind::Name(name) => self.name(name, expr.at, context)?,
            Kind::Operator(sign, operands) => {
                let operands = self.all(operands, context)?;
                self.operator(sign, &operands)
            }
            Kind::Call(name, arguments) => self.call(name, arguments, expr.at, context)?,
        };
        context.depth -= 1;
        Ok(id)
    }

    fn all(&mut self, exprs: &[Expr], context: &mut Context) -> Result<Vec<Id>> {
        exprs.iter().map(|expr| self.expr(expr, context)).collect()
    }

    fn name(&mut self, name: &str, at: usize, context: &mut Context) -> Result<Id> {
        let formula = context.formula;
        let line = formula.lines.iter().position(|line| line.name == name);
        if let Some(line) = line.filter(|&line| line < context.visible) {
            return self.line(line, context);
        }
        Ok(match self.meaning(name).cloned() {
            Some(Name::Number(value)) => self.number(value),
            Some(Name::Term(id)) => id,
            Some(Name::Constant(input) | Name::Parameter(input, _)) => self.add(Node::Input(input as u32)),
            Some(Name::Series { input, lag }) => {
                let now = self.yearly_input(input);
                let late = self.lagged(now, context.aligned.unwrap_or(lag));
                // A node of its own, as lag(x, k) of a series with no data lag would share `late`.
                let marked = if lag > 0 { self.binary(Binary::Max, late, late) } else { late };
                self.traits[marked as usize].lag = self.traits[marked as usize].lag.max(lag);
                marked
            }
            Some(Name::Year(input)) => self.year(input, context.aligned.unwrap_or(0)),
            Some(Name::Refused(reason, remedy)) => {
                return Err(formula.error(at, format!("`{name}` {reason}")).help(remedy));
            }
            None if line.is_some() => {
                let error = formula.error(at, format!("`{name}` is used before its line"));
                return Err(
                    error.help(format!("move that line up, or take last year's value: previous({name}, start)"))
                );
            }
            None => {
                let usable = self.names.iter().filter(|(_, meaning)| !matches!(meaning, Name::Refused(..)));
                let lines = formula.lines[..context.visible].iter().map(|line| &line.name);
                let error = formula.error(at, format!("unknown name `{name}`"));
                return Err(error.suggest(name, lines.chain(usable.map(|(name, _)| name))));
            }
        })
    }

    fn operator(&mut self, sign: &str, operands: &[Id]) -> Id {
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        match sign {
            "-" if operands.len() == 1 => self.unary(Unary::Neg, a),
            "+" => self.binary(Binary::Add, a, b),
            "-" => self.binary(Binary::Sub, a, b),
            "*" => self.binary(Binary::Mul, a, b),
            "/" => self.binary(Binary::Ratio, a, b),
            "^" => self.add(Node::Pow(a, b)),
            "<" => self.binary(Binary::Less, a, b),
            ">" => self.binary(Binary::Less, b, a),
            "<=" => self.binary(Binary::LessOrEqual, a, b),
            ">=" => self.binary(Binary::LessOrEqual, b, a),
            "==" => self.binary(Binary::Equal, a, b),
            "!=" => {
                let equal = self.binary(Binary::Equal, a, b);
                self.not(equal)
            }
            "not" => self.not(a),
            _ => {
                let (not_a, not_b) = (self.not(a), self.not(b));
                let fails = self.binary(if sign == "and" { Binary::Max } else { Binary::Min }, not_a, not_b);
                self.not(fails)
            }
        }
    }

    fn call(&mut self, name: &str, arguments: &[Expr], at: usize, context: &mut Context) -> Result<Id> {
        let Some(&(_, least, most, usage)) = FUNCTIONS.iter().find(|function| function.0 == name) else {
            let across_years: &[&str] = match self.purpose {
                Purpose::Setting => &[],
                Purpose::Rule { .. } => &RULE_FUNCTIONS,
                Purpose::Measure { .. } => &MEASURE_FUNCTIONS,
            };
            if across_years.contains(&name) {
                return self.across_years(name, arguments, at, context);
            }
            let error = context.formula.error(at, format!("there is no function `{name}` here"));
            return Err(match name {
                "ln" => error.help("did you mean `log`?"),
                "ifelse" => error.help("did you mean `if`?"),
                _ => {
                    error.suggest(name, FUNCTIONS.iter().map(|function| function.0).chain(across_years.iter().copied()))
                }
            });
        };
        if !(least..=most).contains(&arguments.len()) {
            let error = context.formula.error(at, format!("`{name}` cannot take {} arguments", arguments.len()));
            return Err(error.help(format!("write {usage}")));
        }
        let ids = self.all(arguments, context)?;
        let (x, a, b) = (ids[0], ids[1.min(ids.len() - 1)], ids[ids.len() - 1]);
        let terms = [("x", x), ("a", a), ("b", b)];
        Ok(match name {
            "if" => self.add(Node::Select(x, a, b)),
            "min" => ids[1..].iter().fold(x, |least, &id| self.binary(Binary::Min, least, id)),
            "max" => ids[1..].iter().fold(x, |most, &id| self.binary(Binary::Max, most, id)),
            "clamp" => self.snippet("min(max(x, a), b)", &terms)?,
            "ramp" => self.snippet("if(a == b, x >= b, clamp((x - a) / (b - a), 0, 1))", &terms)?,
            "round" => self.snippet("floor(x + 0.5)", &terms)?,
            "logistic" => self.snippet("1 / (1 + exp(min(-log(19) * (x - a) / (b - a), 80)))", &terms)?,
            "or_else" => self.binary(Binary::OrElse, x, a),
            "is_missing" => {
                let (one, known) = (self.number(1.0), self.unary(Unary::Known, x));
                self.binary(Binary::Sub, one, known)
            }
            "abs" => self.unary(Unary::Abs, x),
            "log" => self.unary(Unary::Ln, x),
            "exp" => self.unary(Unary::Exp, x),
            "sqrt" => self.unary(Unary::Sqrt, x),
            _ => self.unary(Unary::Floor, x),
        })
    }

    /// The value of a node made of numbers and parameters alone. Those parameters become structural.
    pub(super) fn fixed_value(&mut self, id: Id) -> Option<f64> {
        let graph = &self.machine.graph;
        let mut wanted = vec![false; id as usize + 1];
        wanted[id as usize] = true;
        for at in (0..=id).rev() {
            if wanted[at as usize] {
                graph[at].operands().for_each(|operand| wanted[operand as usize] = true);
            }
        }
        let mut values = vec![f64::NAN; wanted.len()];
        for at in (0..=id).filter(|&at| wanted[at as usize]) {
            values[at as usize] = graph[at].apply(|id| values[id as usize]).or_else(|| {
                let (input, value) = self.names.iter().find_map(|(_, meaning)| match *meaning {
                    Name::Parameter(input, value) if graph[at] == Node::Input(input as u32) => Some((input, value)),
                    _ => None,
                })?;
                if !self.structural.contains(&input) {
                    self.structural.push(input);
                }
                Some(value)
            })?;
        }
        values.pop()
    }

    pub(super) fn add(&mut self, node: Node) -> Id {
        let traits = node.operands().map(|id| self.traits[id as usize]).fold(Traits::default(), |all, one| Traits {
            yearly: all.yearly || one.yearly,
            lag: all.lag.max(one.lag),
            complete_in: all.complete_in.max(one.complete_in),
        });
        let id = self.machine.graph.add(node);
        if id as usize == self.traits.len() {
            self.traits.push(traits);
        }
        id
    }

    /// This year's value of input `input`.
    pub fn yearly_input(&mut self, input: usize) -> Id {
        let id = self.add(Node::Input(input as u32));
        self.traits[id as usize].yearly = true;
        id
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.add(Node::number(value))
    }

    pub(super) fn unary(&mut self, op: Unary, a: Id) -> Id {
        self.add(Node::Unary(op, a))
    }

    pub(super) fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.add(Node::Binary(op, a, b))
    }

    fn not(&mut self, a: Id) -> Id {
        let zero = self.number(0.0);
        self.binary(Binary::Equal, a, zero)
    }
}
