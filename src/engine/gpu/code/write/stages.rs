//! The frame of a closed loop that is too large for one kernel. Its looped stocks then have a kernel `step_stocks`, and
//! `project` does the parts of the year around them. The host dispatches the two in turn, once for each step
//! of a year: a *stage*.
//!
//! A year's last part goes with the next year's first, so that a year of one step takes two dispatches. Where estimators
//! come between the two, it has a stage of its own.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Writer, YEAR, from_bits, take_rows};
use crate::engine::gpu::code::CLOSING_STAGE;
use crate::engine::gpu::code::flow::{Id, Operand};
use crate::engine::gpu::code::layout::{Layout, Line};
use crate::engine::gpu::code::looped::LoopedStocks;
use crate::engine::gpu::code::primitive::Kind;

/// The row of each value that one part of the year leaves for a later one.
type Carried = BTreeMap<Id, usize>;

impl Writer<'_> {
    pub(super) fn run_in_stages(&mut self, layout: &Layout) {
        let year = &layout.year;
        self.start_apart(layout);
        self.open_function("run");
        self.resume();
        self.once(layout);

        let before_parts = self.text.len();
        let mut carried = Carried::new();
        let mut first_line = 0;
        self.line(format!("{YEAR} = dispatch.first_year;"));
        self.line("if dispatch.first_year < PROJECTED_YEARS {");
        for (stage, (at, _)) in self.steps(year).into_iter().enumerate() {
            self.line(format!("if dispatch.stage == {stage}u {{"));
            self.stage(year, first_line..at, &mut carried);
            self.line("}");
            first_line = at + 1;
        }
        self.suspend();
        self.line("return;");
        self.line("}");

        // The last part is written last, as it reads what the others have named, and is then put first.
        let other_parts = self.text.split_off(before_parts);
        let closing = if self.flow.stocks.first_row > 0 { CLOSING_STAGE } else { 0 };
        self.line(format!("if (dispatch.stage == {closing}u) & (dispatch.first_year > 0u) {{"));
        self.line(format!("{YEAR} = dispatch.first_year - 1u;"));
        self.stage(year, first_line..year.len(), &mut carried);
        self.line("}");
        self.text += &other_parts;
        self.end(layout);
        self.step_function(year);
    }

    /// Writes a `part` of the year, with the reads of what earlier parts left and the writes of what it leaves.
    fn stage(&mut self, lines: &[Line], part: Range<usize>, carried: &mut Carried) {
        let flow = self.flow;
        self.part = Some(part.start);
        for (&id, row) in carried.iter() {
            if lines[part.clone()].iter().any(|line| line.reads(flow).contains(&Operand::Node(id))) {
                let (bits, kind) = (format!("load_row({row}u, 0u)"), flow.nodes[id].op.kind());
                let value = if kind == Some(Kind::Flag) { format!("{bits} != 0u") } else { from_bits(&bits, kind) };
                // It is still in its row, so this does not count as making it.
                self.names[id] = format!("v{id}_carried");
                self.line(format!("let v{id}_carried = {value};"));
            }
        }
        for (id, kind) in self.part_between_steps(lines, part) {
            let row = *carried.entry(id).or_insert_with(|| take_rows(&mut self.rows, 1));
            let to_bits = if kind == Kind::Flag { "u32" } else { "bitcast<u32>" };
            self.line(format!("store_row({row}u, {to_bits}({}));", self.names[id]));
        }
    }

    fn step_function(&mut self, lines: &[Line]) {
        let steps = self.steps(lines);
        self.text += "\n";
        self.line(format!("fn step_{}() {{", self.number));
        self.line(format!("{YEAR} = dispatch.first_year;"));
        self.line(format!("if dispatch.stage >= {}u {{ return; }}", steps.len()));
        self.line("var stock = 0u;");
        for (stage, &(at, step)) in steps.iter().enumerate() {
            self.line(format!("if dispatch.stage == {stage}u {{"));
            self.write(lines[at]);
            self.line(format!("stock = {}u;", step.stock));
            self.line("}");
        }
        for stock in self.flow.stocks.stepped() {
            let (seasons, suffix) = (self.flow.stocks.seasons(stock), LoopedStocks::suffix(self.number, stock));
            self.line(format!("if stock == {stock}u {{"));
            self.line(format!(
                "for (var season = 0u; season < {seasons}u; season++) {{ pass_season{suffix}(season); }}"
            ));
            self.line("}");
        }
        self.line("}");
    }
}
