//! Writes the shader of one rule in one operating model.
//!
//! The text holds only operations and positions. Names from the study never enter it, nor do numbers, but for those
//! in the formula of a stock-recruitment curve.
//! Node 7, as the product of nodes 3 and 5, becomes `let v7 = op_mul(v3, v5);`. The lines go into functions named
//! `program_...`, which `shaders/closed_loop.wgsl` calls.

use super::device::prelude;
use super::limits::Extent;
use super::numbers::{Numbers, OWN_FACT, Table};
use super::stocks;
use crate::engine::trace::{Call, Step, Traced, trace};
use crate::engine::{Columns, ModelPlan, Plan, Variant};
use crate::ground::number::{Binary, Reduce, Unary};
use crate::language::program::{Id, Input, Node, Program};
use crate::model::fishery::{Model, Stepped, Twin};
use crate::model::stock::wgsl_constants;

const HAND_WRITTEN: &str = concat!(
    include_str!("../../../shaders/functions.wgsl"),
    include_str!("../../../shaders/formula.wgsl"),
    include_str!("../../../shaders/closed_loop.wgsl"),
);

pub struct Shader {
    /// Its whole WGSL text.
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
        let Traced { program, calls } = trace(plan, variant, model, true, Step::External);
        let mut writer = Writer::new(&program, &plan.models[model]);
        writer.year(&plan.columns, &calls, &plan.study.models[model], extent);
        writer.finish();
        writer.begin();
        writer.prepare();
        writer.memories(extent.is_spread());

        let table = writer.numbers.finish();
        let constants = constants(plan, variant, model, extent, &table);
        let source = constants + &prelude() + HAND_WRITTEN + &stocks::source(&plan.study.models[model]) + &writer.text;
        let carried = if extent.is_spread() {
            extent.cells + program.memories.len()
        } else if extent.cells_are_private() {
            0
        } else {
            extent.cells
        };
        Self { source, numbers: table.words, carried, operations: writer.operations }
    }
}

/// The sizes and switches that the hand-written shaders read.
fn constants(plan: &Plan, variant: &Variant, model: usize, extent: &Extent, table: &Table) -> String {
    let model = &plan.study.models[model];
    wgsl_constants(&[
        ("STOCK_CELLS", extent.cells),
        ("STATE_CELLS", extent.first_unfished),
        ("PRIVATE_CELLS", if extent.cells_are_private() { extent.cells } else { 0 }),
        ("STREAMS", model.streams.len()),
        ("PROJECTED_YEARS", extent.years),
        ("SPREAD_YEARS", extent.is_spread().into()),
        ("RULE_PARAMETERS", plan.study.rules[variant.rule].design.parameters.len()),
        ("OWN_COEFFICIENTS", table.has_own_coefficients.into()),
        ("OWN_FACT", OWN_FACT as usize),
    ])
}

/// What a function does about the operations whose result is the same in every year.
#[derive(Clone, Copy, PartialEq)]
enum Fixed {
    /// It computes them itself.
    Computed,
    /// It reads them from variables that `program_prepare` has set.
    Hoisted,
}

struct Writer<'a> {
    program: &'a Program,
    numbers: Numbers<'a>,
    /// Where each node's numbers lie in the table, once they are there.
    slots: Vec<Option<usize>>,
    /// The nodes that have a name in the function being written.
    written: Vec<bool>,
    /// The operations whose result is the same in every year.
    fixed: Vec<bool>,
    /// Those of them that a year uses.
    hoisted: Vec<bool>,
    /// The WGSL so far.
    text: String,
    /// The calls of formula operations in it.
    operations: usize,
}

impl<'a> Writer<'a> {
    fn new(program: &'a Program, model: &'a ModelPlan) -> Self {
        let nodes = program.graph.len();
        let varies = program.variation();
        Self {
            program,
            numbers: Numbers::new(model),
            slots: vec![None; nodes],
            written: Vec::new(),
            fixed: program.graph.iter().map(|(id, node)| !varies[id as usize].year && !node.is_leaf()).collect(),
            hoisted: vec![false; nodes],
            text: String::new(),
            operations: 0,
        }
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(["    ", line.as_ref(), "\n"]);
    }

    fn open_function(&mut self, name: &str) {
        self.written = vec![false; self.program.graph.len()];
        self.text += &format!("\nfn program_{name}() {{\n");
    }

    fn close_function(&mut self) {
        self.text += "}\n";
    }

    /// Gives the name `v{id}` to each of `roots` and to all that they need.
    fn values(&mut self, roots: impl IntoIterator<Item = Id>, fixed: Fixed) {
        let program = self.program;
        let hoists = fixed == Fixed::Hoisted;
        let given = |id: Id| {
            self.written[id as usize]
                || (hoists && self.fixed[id as usize])
                || matches!(program.graph[id], Node::Memory(_))
        };
        let needed = program.needed(roots, given);
        for (id, node) in program.graph.iter() {
            let at = id as usize;
            if !needed[at] || self.written[at] {
                continue;
            }
            self.written[at] = true;
            let expression = if hoists && self.fixed[at] {
                self.hoisted[at] = true;
                format!("fixed_{id}")
            } else {
                self.expression(id, node)
            };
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
            Node::Input(input) => self.input(id, &self.program.inputs[*input as usize]),
            Node::Memory(memory) => format!("memory_{memory}"),
            Node::Unary(op, a) => format!("op_{}(v{a})", unary_name(*op)),
            Node::Binary(op, a, b) => format!("op_{}(v{a}, v{b})", binary_name(*op)),
            Node::Select(condition, yes, no) => format!("op_select(v{condition}, v{yes}, v{no})"),
            Node::Pow(..) => unreachable!("a power is recorded as simpler operations"),
            Node::Catches(..) | Node::Solved(..) => unreachable!("the stock's step is the shader's own"),
            Node::Reduce(op, window) => self.window(id, *op, window),
        }
    }

    fn input(&mut self, id: Id, input: &Input) -> String {
        match input {
            Input::Parameter(parameter) => format!("load_parameter({parameter}u)"),
            Input::Draw(stream) => format!("load_draw({stream}u)"),
            Input::Fact(positions) => {
                // An uncertain history has hundreds of these, and going straight to them saves a read each.
                if let [position] = positions[..]
                    && let Some(place) = self.numbers.own_place(position)
                {
                    return format!("load_own_fact({place}u)");
                }
                let slot = self.slot(id, |numbers| numbers.add_facts(positions.iter().copied()));
                format!("load_fact({slot}u{})", if positions.len() > 1 { " + whereabouts.year" } else { "" })
            }
            Input::Outcome(call, path) => format!("op_sure(outcome_{call}.{path})"),
        }
    }

    /// Writes the lines that take in a window's years one at a time, and returns the call that gives its statistic.
    fn window(&mut self, id: Id, op: Reduce, window: &[Id]) -> String {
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

    /// Where a node's numbers lie in the table. `add` puts them there, the first time.
    fn slot(&mut self, id: Id, add: impl FnOnce(&mut Numbers) -> usize) -> usize {
        *self.slots[id as usize].get_or_insert_with(|| add(&mut self.numbers))
    }

    /// One year: the stocks' steps, the yearly results, and the memories' next values.
    fn year(&mut self, columns: &Columns, calls: &[Call], model: &Model, extent: &Extent) {
        let program = self.program;
        let drivers: usize = calls.iter().map(|call| call.paths.len()).sum();
        let (stored, mut driver_ids) = program.yearly.split_at(program.yearly.len() - drivers);
        let (measures, outputs) = stored.split_at(stored.len() - columns.outputs.len());
        let first_output = columns.count(false);

        self.open_function("year");
        for (number, call) in calls.iter().enumerate() {
            let (own_ids, later_ids) = driver_ids.split_at(call.paths.len());
            self.hand_over(number, call, own_ids);
            self.step_stock(number, call.stepped, model, extent);
            driver_ids = later_ids;
        }
        self.store_yearly(measures, columns.counts.end, columns.years);
        self.values(program.memories.iter().map(|memory| memory.next), Fixed::Hoisted);
        self.line(format!("if projection.columns > {first_output}u {{"));
        self.store_yearly(outputs, first_output, columns.years);
        self.line("}");
        for (m, memory) in program.memories.iter().enumerate() {
            self.line(format!("memory_{m} = v{};", memory.next));
        }
        self.close_function();
    }

    /// Fills in the drivers of the year's step `number`, whose values are the nodes `ids`.
    fn hand_over(&mut self, number: usize, call: &Call, ids: &[Id]) {
        self.values(ids.iter().copied(), Fixed::Hoisted);
        self.line(format!("var drivers_{number}: Drivers{};", stocks::suffix(call.stepped.stock)));
        for (path, id) in call.paths.iter().zip(ids) {
            self.line(format!("drivers_{number}.{path} = v{id}.x;"));
        }
    }

    /// Calls the hand-written step on one copy of one stock.
    fn step_stock(&mut self, number: usize, Stepped { stock, twin }: Stepped, model: &Model, extent: &Extent) {
        let places = &model.stocks[stock].places;
        let first_cell = match twin {
            Twin::Fished => places.cells.start,
            Twin::NeverFished => model.cells() + places.cells.start,
            Twin::Unfished => extent.first_unfished + places.cells.start,
            Twin::Trial => extent.first_trial,
        };
        if twin == Twin::Trial {
            self.line(format!("copy_cells({}u, {first_cell}u, {}u);", places.cells.start, places.cells.len()));
        }
        self.line(format!("choose_stock({first_cell}u, {}u);", places.coefficients.start));
        self.line(format!("let outcome_{number} = step{}(drivers_{number});", stocks::suffix(stock)));
    }

    /// Stores this year's value of each of `ids`, which have `years` columns each from `first_column` on.
    fn store_yearly(&mut self, ids: &[Id], first_column: usize, years: usize) {
        self.values(ids.iter().copied(), Fixed::Hoisted);
        for (i, id) in ids.iter().enumerate() {
            self.line(format!("store_column({}u + whereabouts.year, v{id});", first_column + i * years));
        }
    }

    /// After the last year: the measures with one value, and the counts.
    fn finish(&mut self) {
        let finals = &self.program.finals;
        self.open_function("finish");
        self.values(finals.iter().copied(), Fixed::Computed);
        for (column, id) in finals.iter().enumerate() {
            self.line(format!("store_column({column}u, v{id});"));
        }
        self.close_function();
    }

    /// Before the first year: the memories' first values.
    fn begin(&mut self) {
        let memories = &self.program.memories;
        self.open_function("begin");
        self.values(memories.iter().map(|memory| memory.initial), Fixed::Computed);
        for (m, memory) in memories.iter().enumerate() {
            self.line(format!("memory_{m} = v{};", memory.initial));
        }
        self.close_function();
    }

    /// Before each dispatch's years: what [`Self::year`] left to be computed once.
    fn prepare(&mut self) {
        let hoisted: Vec<Id> = (0..self.hoisted.len() as Id).filter(|&id| self.hoisted[id as usize]).collect();
        self.open_function("prepare");
        self.values(hoisted.iter().copied(), Fixed::Computed);
        for id in &hoisted {
            self.line(format!("fixed_{id} = v{id};"));
        }
        self.close_function();
        for id in &hoisted {
            self.text += &format!("var<private> fixed_{id}: Value;\n");
        }
    }

    /// Declares the memories, and how they last from one dispatch to the next if years are `spread`.
    fn memories(&mut self, spread: bool) {
        let count = self.program.memories.len();
        for m in 0..count {
            self.text += &format!("var<private> memory_{m}: Value;\n");
        }
        let saved = if spread { count } else { 0 };
        self.open_function("suspend");
        for m in 0..saved {
            self.line(format!("store_memory({m}u, memory_{m});"));
        }
        self.close_function();
        self.open_function("resume");
        for m in 0..saved {
            self.line(format!("memory_{m} = load_memory({m}u);"));
        }
        self.close_function();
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
