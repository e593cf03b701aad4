//! Checks a formula's names and calls, and lowers it to graph nodes.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::syntax::{Expr, Formula, Kind};
use super::{Function, Machine, Requirement};
use crate::ground::error::Result;
use crate::ground::number::{Binary, Unary};
use crate::language::program::{Id, Node};

/// Lines that build on lines, all the way down.
const MAX_DEPTH: usize = 400;
const MAX_NODES: usize = 50_000;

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
    /// A line or the result of another formula.
    Part(Part),
    /// A column of a table, for a lookup.
    Column(Arc<[f64]>),
    /// A sample: for each class, the name of its series and the edges of its bin.
    Sample(Arc<[(String, f64, f64)]>),
    Function(Function),
    /// Exists, but may not be used here, for this reason and with this remedy.
    Refused(&'static str, &'static str),
}

/// A line or the result of a lowered formula. It keeps that formula and the names that it saw, because a
/// statistic over fixed years must read each series in it for the same year.
#[derive(Clone, Debug)]
pub struct Part {
    id: Id,
    line: Option<usize>,
    source: Arc<Source>,
}

#[derive(Debug)]
struct Source {
    formula: Formula,
    names: Vec<(String, Name)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    /// No looking across years.
    Setting,
    /// `year` and `first_decision` are inputs. `previous` remembers from the first decision, or from the year
    /// `warm_up` if that is earlier. The rule is stepped through the years `all`.
    Rule { year: usize, first_decision: usize, warm_up: Option<i32>, all: (i32, i32) },
    /// `year` is an input. Statistics cover the years `span` unless given others within `all`.
    Measure { year: usize, span: (i32, i32), all: (i32, i32) },
}

/// A lowered formula.
pub struct Lowered {
    pub result: Id,
    pub lines: Vec<(String, Id)>,
}

/// A lowered formula's result and lines, as meanings for names.
pub struct Parts {
    pub result: Name,
    pub lines: Vec<(String, Name)>,
}

/// Lowers several formulas into one machine, so that they share terms and windows.
pub struct Lowering {
    pub(super) purpose: Purpose,
    pub(super) names: Vec<(String, Name)>,
    pub(super) machine: Machine,
    pub(super) traits: Vec<Traits>,
    /// The value of each node that is made of numbers alone.
    pub(super) literals: Vec<Option<f64>>,
    /// For a node, the memory that holds its value of the year before.
    pub(super) delays: FxHashMap<Id, Id>,
    /// For each node that `now` made, the value that it holds.
    pub(super) holds: FxHashMap<Id, Id>,
    /// The parameters that set the length of a window or a lag.
    pub(super) structural: Vec<usize>,
    /// What is left to check of the other candidates.
    pub requirements: Vec<Requirement>,
    /// Since the purpose was set.
    pub span_used: SpanUsed,
}

/// Which ends of a measure's span its statistics have taken their years from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SpanUsed {
    Neither,
    End,
    Both,
}

/// What is known of a node's timing.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Traits {
    pub yearly: bool,
    /// The longest data lag of the series in it.
    pub lag: usize,
    /// The last year that a measure's statistics in it cover.
    pub complete_in: Option<i32>,
    /// Whether it has a `now` in it that no statistic has yet taken up.
    pub holding: bool,
}

/// The formula being lowered.
pub(super) struct Context<'a> {
    pub formula: &'a Formula,
    /// How many of its lines are in scope.
    visible: usize,
    /// If set, every series is read this many years late, so that all refer to one year.
    pub aligned: Option<usize>,
    /// Whether `and` and `or` can be settled by one side when the other is missing.
    pub is_condition: bool,
    /// The node of each line, by its position and by how it was `aligned`.
    lowered: FxHashMap<(usize, Option<usize>), Id>,
    /// Lines asked for by `previous`, each with its memory.
    pub remembered: Vec<(usize, Id)>,
    depth: usize,
}

impl<'a> Context<'a> {
    fn new(formula: &'a Formula) -> Self {
        let lowered = FxHashMap::default();
        Self { formula, visible: 0, aligned: None, is_condition: false, lowered, remembered: Vec::new(), depth: 0 }
    }
}

impl Lowering {
    pub fn new(purpose: Purpose, names: Vec<(String, Name)>) -> Self {
        Self {
            purpose,
            names,
            machine: Machine::default(),
            traits: Vec::new(),
            literals: Vec::new(),
            delays: FxHashMap::default(),
            holds: FxHashMap::default(),
            structural: Vec::new(),
            requirements: Vec::new(),
            span_used: SpanUsed::Neither,
        }
    }

    /// Gives `name` a meaning for the formulas that follow, over any that it had.
    pub fn define(&mut self, name: &str, meaning: Name) {
        self.names.push((name.to_owned(), meaning));
    }

    pub fn meaning(&self, name: &str) -> Option<&Name> {
        self.names.iter().rev().find(|(known, _)| known == name).map(|(_, meaning)| meaning)
    }

    /// The names of the functions that the model has given.
    pub(super) fn given_functions(&self) -> impl Iterator<Item = &str> {
        self.names.iter().filter(|(_, meaning)| matches!(meaning, Name::Function(_))).map(|(name, _)| name.as_str())
    }

    /// Runs `work` with some more names in scope.
    pub fn with<T>(&mut self, names: &[(impl AsRef<str>, Name)], work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.names.len();
        for (name, meaning) in names {
            self.define(name.as_ref(), meaning.clone());
        }
        let result = work(self);
        self.names.truncate(before);
        result
    }

    pub fn set_purpose(&mut self, purpose: Purpose) {
        self.purpose = purpose;
        self.span_used = SpanUsed::Neither;
    }

    /// What a name bound to `formula` should stand for. A series stays a series, with its lag.
    pub fn alias(&mut self, formula: &Formula) -> Result<Name> {
        let id = self.formula(formula)?.result;
        if formula.is_one_name()
            && let Some(meaning) = self.meaning(formula.free_names()[0].0)
        {
            return Ok(meaning.clone());
        }
        Ok(Name::Part(Part { id, line: None, source: self.source(formula) }))
    }

    /// What later formulas can read of `formula`, which has just been `lowered`.
    pub fn parts(&self, formula: &Formula, lowered: &Lowered) -> Parts {
        let source = self.source(formula);
        let part = |id, line| Name::Part(Part { id, line, source: source.clone() });
        let lines = lowered.lines.iter().enumerate().map(|(line, (name, id))| (name.clone(), part(*id, Some(line))));
        Parts { result: part(lowered.result, None), lines: lines.collect() }
    }

    fn source(&self, formula: &Formula) -> Arc<Source> {
        Arc::new(Source { formula: formula.clone(), names: self.names.clone() })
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
        self.lower(Context::new(formula))
    }

    /// Lowers a formula of series so that all refer to one year. Returns its node, and how many years late that is.
    pub fn series(&mut self, formula: &Formula) -> Result<(Id, usize)> {
        let result = self.formula(formula)?.result;
        let lag = self.traits[result as usize].lag;
        Ok((self.lower(Context { aligned: Some(lag), ..Context::new(formula) })?.result, lag))
    }

    /// A value that is carried from year to year. It is missing at first, and then becomes `update`, which reads it as `held`.
    pub fn held(&mut self, update: &str, terms: &[(&str, Id)]) -> Result<Id> {
        let held = self.memory(f64::NAN, Traits { yearly: true, ..Traits::default() });
        let next = self.snippet(update, &[terms, &[("held", held)]].concat())?;
        self.tie(held, next);
        Ok(next)
    }

    /// Lowers a condition, in which `and` and `or` treat a missing value as R does.
    pub fn condition(&mut self, formula: &Formula) -> Result<Lowered> {
        self.lower(Context { is_condition: true, ..Context::new(formula) })
    }

    fn lower(&mut self, mut context: Context) -> Result<Lowered> {
        let formula = context.formula;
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
        Ok(Lowered { result: self.released(result), lines })
    }

    /// Lowers one of creel's own expressions, whose names stand for `terms`.
    pub fn snippet(&mut self, text: &str, terms: &[(&str, Id)]) -> Result<Id> {
        let names: Vec<(&str, Name)> = terms.iter().map(|&(name, id)| (name, Name::Term(id))).collect();
        let formula = Formula::labelled("built-in formula", text)?;
        self.with(&names, |lowering| lowering.expr(&formula.result, &mut Context::new(&formula)))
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
                self.operator(sign, &operands, context)
            }
            Kind::Call(name, arguments) => self.call(name, arguments, expr.at, context)?,
        };
        context.depth -= 1;
        Ok(id)
    }

    pub(super) fn all(&mut self, exprs: &[Expr], context: &mut Context) -> Result<Vec<Id>> {
        exprs.iter().map(|expr| self.expr(expr, context)).collect()
    }

    pub(super) fn name(&mut self, name: &str, at: usize, context: &mut Context) -> Result<Id> {
        let formula = context.formula;
        let line = formula.lines.iter().position(|line| line.name == name);
        if let Some(line) = line.filter(|&line| line < context.visible) {
            return self.line(line, context);
        }
        Ok(match self.meaning(name).cloned() {
            Some(Name::Number(value)) => self.number(value),
            Some(Name::Term(id)) if self.is_yearly(id) => {
                let behind = context.aligned.unwrap_or(0).saturating_sub(self.traits[id as usize].lag);
                self.lagged(id, behind)
            }
            Some(Name::Term(id)) => id,
            Some(Name::Part(part)) => self.part(&part, context.aligned)?,
            Some(Name::Column(_)) => {
                let error = formula.error(at, format!("`{name}` is a whole column of a table"));
                return Err(error.help("read it with lookup(x, table.from, table.to), or with interpolate"));
            }
            Some(Name::Function(_)) => {
                return Err(formula.error(at, format!("`{name}` is a function")).help(format!("write {name}(x)")));
            }
            Some(Name::Sample(_)) => {
                let error = formula.error(at, format!("`{name}` is a whole sample"));
                return Err(error
                    .help(format!("read it with sample_mean({name}), share_above({name}, x) or sample_size({name})")));
            }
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

    /// The node of `part`, lowered afresh if its series must be read `aligned` years late.
    fn part(&mut self, part: &Part, aligned: Option<usize>) -> Result<Id> {
        if aligned.unwrap_or(0) == 0 {
            return Ok(part.id);
        }
        let Source { formula, names } = &*part.source;
        let outer = std::mem::replace(&mut self.names, names.clone());
        let lowered = self.lower(Context { aligned, ..Context::new(formula) });
        self.names = outer;
        let lowered = lowered?;
        Ok(part.line.map_or(lowered.result, |line| lowered.lines[line].1))
    }

    /// Adds `node` to the graph, with the timing that its operands give it.
    pub(super) fn add(&mut self, node: Node) -> Id {
        let mut traits = Traits::default();
        for operand in node.operands() {
            let own = self.traits[operand as usize];
            traits.yearly |= own.yearly;
            traits.lag = traits.lag.max(own.lag);
            traits.complete_in = traits.complete_in.max(own.complete_in);
            traits.holding |= own.holding;
        }
        let is_literal = node.operands().all(|id| self.literals[id as usize].is_some());
        let literal = is_literal.then(|| node.apply(|id| self.literals[id as usize].unwrap_or(f64::NAN))).flatten();
        let id = self.machine.graph.add(node);
        if id as usize == self.traits.len() {
            self.traits.push(traits);
            self.literals.push(literal);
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

    /// `yes` unless `condition` is 0.
    pub(super) fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        self.add(Node::Select(condition, yes, no))
    }
}
