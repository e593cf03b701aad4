//! Writes the shader of one rule in one operating model.
//!
//! The text holds only operations and positions. Names and numbers from the study never enter it.

use super::limits::Extent;
use super::numbers::Numbers;
use crate::engine::trace::{Step, Traced, trace};
use crate::engine::{Plan, Variant};
use crate::ground::number::{Binary, Reduce, Unary};
use crate::language::program::{Id, Input, Node, Program};
use crate::model::stock::{CurveKind, Dynamics, wgsl_constants};

const HAND_WRITTEN: &str = concat!(
    include_str!("../../../shaders/dispatch.wgsl"),
    include_str!("../../../shaders/functions.wgsl"),
    include_str!("../../../shaders/formula.wgsl"),
    include_str!("../../../shaders/closed_loop.wgsl"),
    include_str!("../../../shaders/stock/exchange.wgsl"),
    include_str!("../../../shaders/stock/recruitment.wgsl"),
);

pub struct Shader {
    pub source: String,
    /// The content of `shared_numbers`.
    pub numbers: Vec<u32>,
    /// The words that an invocation keeps in `carried_state`.
    pub carried: usize,
    /// The calls of formula operations in its text.
    pub operations: usize,
}

impl Shader {
    /// One shader serves every keep level, and skips the trajectories when they have no columns. A
    /// driver may round differently in two shaders, and results must not depend on what is kept.
    pub fn new(plan: &Plan, variant: &Variant, model: usize, extent: &Extent) -> Self {
        let Traced { program, drivers } = trace(plan, variant, model, true, Step::External);
        let fixed = program
            .variation()
            .iter()
            .zip(program.graph.iter())
            .map(|(varies, (_, node))| !varies.year && node.operands().next().is_some())
            .collect();
        let mut writer = Writer {
            program: &program,
            numbers: Numbers::new(&plan.models[model]),
            slots: vec![None; program.graph.len()],
            written: Vec::new(),
            fixed,
            hoisted: vec![false; program.graph.len()],
            text: String::new(),
            operations: 0,
        };
        writer.year(plan, &drivers);
        writer.finish();
        writer.begin();
        writer.prepare();
        writer.memories(extent.is_spread());

        let (of, (numbers, own_coefficients)) = (&plan.study.models[model], writer.numbers.finish());
        let constants = CurveKind::wgsl()
            + &wgsl_constants(&[
                ("GEARS", of.shape.gears),
                ("SEASONS", of.shape.seasons),
                ("PROBES", of.shape.probes),
                ("LEVERS", of.levers.len()),
                ("CELLS", of.shape.cells),
                ("CURVE", of.shape.curve as usize),
                ("STOCKS", extent.stocks),
                ("PRIVATE_CELLS", if extent.cells_are_private() { extent.cells } else { 0 }),
                ("STREAMS", of.streams.len()),
                ("PROJECTED_YEARS", program.years),
                ("SPREAD_YEARS", extent.is_spread().into()),
                ("RULE_PARAMETERS", plan.study.rules[variant.rule].design.parameters.len()),
                ("OWN_COEFFICIENTS", own_coefficients.into()),
            ]);
        let carried = match (extent.is_spread(), extent.cells_are_private()) {
            (true, _) => extent.cells + program.memories.len(),
            (false, private) => extent.cells * usize::from(!private),
        };
        let source = [&constants, HAND_WRITTEN, &of.stock.shader(), &writer.text].concat();
        Self { source, numbers, carried, operations: writer.operations }
    }
}

struct Writer<'a> {
    program: &'a Program,
    numbers: Numbers<'a>,
    /// Where each node's numbers lie in the table, once they are there.
    slots: Vec<Option<usize>>,
    /// The nodes that have a name in the function being written.
    written: Vec<bool>,
    /// The operations whose result is the same in every year, and those of them that a year uses.
    fixed: Vec<bool>,
    hoisted: Vec<bool>,
    text: String,
    operations: usize,
}

impl Writer<'_> {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(["    ", line.as_ref(), "\n"]);
    }

    fn function(&mut self, name: &str, body: impl FnOnce(&mut Self)) {
        self.written = vec![false; self.program.graph.len()];
        self.text += &format!("\nfn program_{name}() {{\n");
        body(self);
        self.text += "}\n";
    }

    /// Gives the name `v{id}` to each of `roots` and to all that they need. With `hoist`, what is the
    /// same in every year is left to `program_prepare`.
    fn values(&mut self, roots: impl IntoIterator<Item = Id>, hoist: bool) {
        let program = self.program;
        let given = |id: Id| {
            self.written[id as usize]
                || (hoist && self.fixed[id as usize])
                || matches!(program.graph[id], Node::Memory(_))
        };
        let needed = program.needed(roots, given);
        for (id, node) in program.graph.iter().filter(|&(id, _)| needed[id as usize]) {
            if std::mem::replace(&mut self.written[id as usize], true) {
                continue;
            }
            let hoisted = hoist && self.fixed[id as usize];
            self.hoisted[id as usize] |= hoisted;
            let expression = if hoisted { format!("fixed_{id}") } else { self.expression(id, node) };
            self.line(format!("let v{id} = {expression};"));
        }
    }

    fn expression(&mut self, id: Id, node: &Node) -> String {
        self.operations += 1;
        match node {
            Node::Number(bits) => match f64::from_bits(*bits) {
                // These two switch whole branches of a stock's step on and off.
                value @ (0.0 | 1.0) => format!("op_sure({value:.1})"),
                value if value.is_nan() => "op_missing()".into(),
                value => format!("load_number({}u)", self.slot(id, |numbers| numbers.add([value]))),
            },
            Node::Yearly(by_year) => {
                let values = || by_year.iter().map(|&bits| f64::from_bits(bits));
                let load = if values().any(f64::is_nan) { "load_fact" } else { "load_number" };
                format!("{load}({}u + whereabouts.year)", self.slot(id, |numbers| numbers.add(values())))
            }
            Node::Input(input) => match &self.program.inputs[*input as usize] {
                Input::Parameter(parameter) => format!("load_parameter({parameter}u)"),
                Input::Draw(stream) => format!("load_draw({stream}u)"),
                Input::Fact(positions) => {
                    // An uncertain history has hundreds of these, and going straight to them saves a read each.
                    if let Some(place) = self.numbers.own_place(positions[0]).filter(|_| positions.len() == 1) {
                        return format!("load_own_fact({place}u)");
                    }
                    let slot = self.slot(id, |numbers| numbers.add_facts(positions.iter().copied()));
                    format!("load_fact({slot}u{})", if positions.len() > 1 { " + whereabouts.year" } else { "" })
                }
                Input::Outcome(stock, path) => format!("op_sure(outcome_{stock}.{path})"),
            },
            Node::Memory(memory) => format!("memory_{memory}"),
            Node::Unary(op, a) => format!("op_{}(v{a})", unary_name(*op)),
            Node::Binary(op, a, b) => format!("op_{}(v{a}, v{b})", binary_name(*op)),
            Node::Select(condition, yes, no) => format!("op_select(v{condition}, v{yes}, v{no})"),
            Node::Pow(..) => unreachable!("a power is recorded as simpler operations"),
            Node::Reduce(op, window) => {
                let (start, take, end) = match op {
                    Reduce::Mean => ("Tally", "sum", "mean"),
                    Reduce::Sum => ("Tally", "sum", "tally"),
                    Reduce::Lowest => ("Tally", "lowest", "tally"),
                    Reduce::Highest => ("Tally", "highest", "tally"),
                    Reduce::Slope => ("Trend", "slope", "slope"),
                };
                self.line(format!("let w{id}_0 = {start}();"));
                for (i, year) in window.iter().enumerate() {
                    self.line(format!("let w{id}_{} = tally_{take}(w{id}_{i}, v{year});", i + 1));
                }
                self.operations += window.len();
                format!("op_{end}(w{id}_{})", window.len())
            }
        }
    }

    fn slot(&mut self, id: Id, add: impl FnOnce(&mut Numbers) -> usize) -> usize {
        *self.slots[id as usize].get_or_insert_with(|| add(&mut self.numbers))
    }

    fn year(&mut self, plan: &Plan, drivers: &[(usize, String)]) {
        let (program, columns) = (self.program, &plan.columns);
        let (stored, driver_ids) = program.yearly.split_at(program.yearly.len() - drivers.len());
        let (measures, outputs) = stored.split_at(stored.len() - columns.outputs.len());
        let store = |this: &mut Self, first: usize, ids: &[Id]| {
            this.values(ids.iter().copied(), true);
            for (i, id) in ids.iter().enumerate() {
                this.line(format!("store_column({}u + whereabouts.year, v{id});", first + i * columns.years));
            }
        };
        self.function("year", |this| {
            let drivers: Vec<_> = drivers.iter().zip(driver_ids).collect();
            for (stock, own) in drivers.chunk_by(|a, b| a.0.0 == b.0.0).enumerate() {
                this.values(own.iter().map(|&(_, &id)| id), true);
                this.line(format!("var drivers_{stock}: Drivers;"));
                own.iter().for_each(|((_, path), id)| this.line(format!("drivers_{stock}.{path} = v{id}.x;")));
                this.line(format!("let outcome_{stock} = step_stock({stock}u, drivers_{stock});"));
            }
            store(this, columns.counts.end, measures);
            this.values(program.memories.iter().map(|memory| memory.next), true);
            this.line(format!("if projection.columns > {}u {{", columns.count(false)));
            store(this, columns.count(false), outputs);
            this.line("}");
            program
                .memories
                .iter()
                .enumerate()
                .for_each(|(m, memory)| this.line(format!("memory_{m} = v{};", memory.next)));
        });
    }

    fn finish(&mut self) {
        let finals = &self.program.finals;
        self.function("finish", |this| {
            this.values(finals.iter().copied(), false);
            finals.iter().enumerate().for_each(|(column, id)| this.line(format!("store_column({column}u, v{id});")));
        });
    }

    fn begin(&mut self) {
        let memories = &self.program.memories;
        self.function("begin", |this| {
            this.values(memories.iter().map(|memory| memory.initial), false);
            memories.iter().enumerate().for_each(|(m, memory)| this.line(format!("memory_{m} = v{};", memory.initial)));
        });
    }

    fn prepare(&mut self) {
        let hoisted: Vec<Id> = (0..self.hoisted.len() as Id).filter(|&id| self.hoisted[id as usize]).collect();
        self.function("prepare", |this| {
            this.values(hoisted.iter().copied(), false);
            hoisted.iter().for_each(|id| this.line(format!("fixed_{id} = v{id};")));
        });
        self.text.extend(hoisted.iter().map(|id| format!("var<private> fixed_{id}: Value;\n")));
    }

    /// Declares the memories, and how they last from one dispatch to the next if years are `spread`.
    fn memories(&mut self, spread: bool) {
        let count = self.program.memories.len();
        self.text.extend((0..count).map(|m| format!("var<private> memory_{m}: Value;\n")));
        let saved = || (0..count).filter(|_| spread);
        self.function("suspend", |this| saved().for_each(|m| this.line(format!("store_memory({m}u, memory_{m});"))));
        self.function("resume", |this| saved().for_each(|m| this.line(format!("memory_{m} = load_memory({m}u);"))));
    }
}

pub fn unary_name(op: Unary) -> &'static str {
    match op {
        Unary::Neg => "neg",
        Unary::Abs => "abs",
        Unary::Exp => "exp",
        Unary::Ln => "ln",
        Unary::Sqrt => "sqrt",
        Unary::Floor => "floor",
        Unary::Known => "known",
        Unary::MeanAlive => "mean_alive",
    }
}

pub fn binary_name(op: Binary) -> &'static str {
    match op {
        Binary::Add => "add",
        Binary::Sub => "sub",
        Binary::Mul => "mul",
        Binary::Div => "div",
        Binary::Ratio => "ratio",
        Binary::Min => "min",
        Binary::Max => "max",
        Binary::Less => "less",
        Binary::LessOrEqual => "less_or_equal",
        Binary::Equal => "equal",
        Binary::OrElse => "or_else",
    }
}
