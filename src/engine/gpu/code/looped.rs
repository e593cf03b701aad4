//! The stocks whose steps are hand-written loops: their rows in the work buffer, and their part of a shader.

use std::sync::Arc;

use super::flow::{Builder, Op, Operand, Step};
use super::lower::lower_work;
use super::numbers::{FactRows, Numbers, TABLES};
use super::tables::write_tables;
use super::text::{renamed, unrolled, with_unknown_starts, without_arrays};
use super::write::write_plainly;
use crate::engine::Plan;
use crate::engine::trace::Call;
use crate::language::program::Symbol;
use crate::model::fishery::{Model, Twin};
use crate::model::stock::{Drivers, Dynamics, Looped, Outcome, Source, Table, wgsl_constants};

/// It holds no number of the operating model, but those of a stock-recruitment formula.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct LoopedStocks {
    /// For each stock, unless its step is written out.
    stocks: Vec<Option<LoopedStock>>,
    /// In the order of the year.
    pub steps: Vec<Step>,
    /// The copies that last from year to year: the stock, its first row, and 1 if it was never fished.
    copies: Vec<(usize, usize, usize)>,
    /// The rows of the work buffer before this one are the estimators'.
    pub first_row: usize,
    /// The rows that they and all this take of the work buffer, and of the buffer of quads.
    pub rows: usize,
    pub quads: usize,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct LoopedStock {
    looped: Looped,
    /// The quads of one copy, with those that it works in, and the rows of one step's drivers, outcome and work.
    quads: usize,
    step_rows: usize,
    seasons: usize,
}

impl LoopedStocks {
    pub fn new(model: &Model, calls: &[Call], first_row: usize) -> Arc<Self> {
        let first_call = |stock: usize| calls.iter().find(|call| call.stepped.stock == stock);
        let stocks = (0..model.stocks.len()).map(|stock| LoopedStock::new(model, first_call(stock)?)).collect();
        let mut this = Self { stocks, first_row, rows: first_row, ..Self::default() };
        let mut placed: Vec<(usize, Twin, usize)> = Vec::new();
        for call in calls {
            let (stock, twin) = (call.stepped.stock, call.stepped.twin);
            let Some(LoopedStock { quads, step_rows, .. }) = this.stocks[stock] else { continue };
            let mut cells_of = |twin: Twin| {
                let known = placed.iter().find(|known| (known.0, known.1) == (stock, twin)).map(|known| known.2);
                known.unwrap_or_else(|| {
                    placed.push((stock, twin, this.quads));
                    this.copies.extend((twin != Twin::Trial).then_some((
                        stock,
                        this.quads,
                        usize::from(twin == Twin::NeverFished),
                    )));
                    this.quads += quads;
                    this.quads - quads
                })
            };
            let (cells, copied) = (cells_of(twin), (twin == Twin::Trial).then(|| cells_of(Twin::Fished)));
            this.steps.push(Step { stock, cells, given: this.rows, copied });
            this.rows += step_rows;
        }
        Arc::new(this)
    }

    /// Each stock's loops are there once, however many steps it takes.
    pub fn instructions(&self) -> usize {
        self.stocks.iter().flatten().map(|stock| stock.looped.instructions).sum()
    }

    /// The stocks that are looped.
    pub fn stepped(&self) -> Vec<usize> {
        (0..self.stocks.len()).filter(|&stock| self.stocks[stock].is_some()).collect()
    }

    pub fn seasons(&self, stock: usize) -> usize {
        self.stocks[stock].as_ref().map_or(0, |stock| stock.seasons)
    }

    pub fn turns(&self, step: Step) -> usize {
        let Some(stock) = &self.stocks[step.stock] else { return 0 };
        stock.looped.turns + stock.seasons + stock.step_rows + if step.copied.is_some() { stock.quads + 1 } else { 0 }
    }

    pub fn turns_to_start(&self) -> usize {
        self.rows - self.first_row + self.quads + 2 * self.copies.len()
    }

    /// What follows each name in the text of a stock, in the shader's closed loop of this `number`.
    pub fn suffix(number: usize, stock: usize) -> String {
        format!("_{number}_{stock}")
    }

    /// The statements that set the stocks to where the history leaves them.
    pub fn start(&self, number: usize) -> Vec<String> {
        let own_rows = self.rows - self.first_row;
        let clear = (own_rows > 0).then(|| format!("clear_rows({}u, {own_rows}u);", self.first_row));
        let start = |&(stock, row, twin): &(usize, usize, usize)| {
            format!("start_stock{}({row}u, {twin}u);", Self::suffix(number, stock))
        };
        clear.into_iter().chain(self.copies.iter().map(start)).collect()
    }

    /// The functions of all the stocks, for these operating `models`.
    pub fn text(
        &self,
        plan: &Plan,
        number: usize,
        models: &[usize],
        numbers: &mut Numbers,
        facts: &mut [FactRows],
    ) -> String {
        let mut text = String::new();
        for (stock, looped) in self.stocks.iter().enumerate() {
            let Some(LoopedStock { looped, .. }) = looped else { continue };
            let tables = write_tables(plan, models, stock, &looped.tables, numbers, facts);
            let own = unrolled(&looped.text).replace("BySlot", "array<f32, SLOTS>");
            let whole = without_arrays(&(with_unknown_starts(&own) + &tables), TABLES);
            text += &renamed(&whole, &Self::suffix(number, stock));
        }
        text
    }
}

impl LoopedStock {
    fn new(model: &Model, call: &Call) -> Option<Self> {
        let population = &model.stocks[call.stepped.stock];
        let (shape, mut looped) = (&population.shape, population.stock.looped()?);
        let kept = looped.first_state.len() / 4;
        let first_state = |twin: usize, quad: usize, lane: usize| match looped.first_state[4 * quad + lane] {
            Source::State(cell) => Source::State(twin * model.cells() + population.places.cells.start + cell),
            other => other,
        };
        let twins = 1 + usize::from(model.has_dynamic_ssb0);
        looped.tables.push(Table::new("first_state", twins, kept).with_list("cells", 4, first_state));

        let mut rows = Rows::default();
        call.known.map(|name, _| rows.add(format!("GIVEN_{name}"), 1));
        for name in ["GIVEN_LEVERS", "GIVEN_CLOSED", "GIVEN_SHARES"] {
            rows.add(name.into(), 0);
        }
        for (name, values) in Outcome::<f64>::blank(shape.gears, shape.seasons, shape.areas, shape.probes).fields() {
            rows.add(format!("OUT_{name}"), values.len());
        }
        let (pools, parts) = (shape.curve.pools(), shape.areas * shape.growth_groups);
        let own = [("SPAWNERS", pools), ("PREVIOUS_RECRUITS", 1), ("PARTS", parts), ("SPARE", looped.spare_rows)];
        for (name, count) in own {
            rows.add(name.into(), count);
        }
        let mut constants = vec![
            ("GEARS", shape.gears),
            ("SEASONS", shape.seasons),
            ("AREAS", shape.areas),
            ("POOLS", pools),
            ("KEPT_QUADS", kept),
            ("HAS_CLOSURES", usize::from(!call.known.closed.is_empty())),
        ];
        constants.extend(rows.firsts.iter().map(|(name, first)| (name.as_str(), *first)));
        let exchange = include_str!("../../../../shaders/stock/exchange.wgsl");
        looped.text = wgsl_constants(&constants) + exchange + &make_recruits(&call.known, &rows, pools) + &looped.text;
        Some(Self { quads: kept + looped.spare_quads, looped, step_rows: rows.count, seasons: shape.seasons })
    }
}

/// The rows of one step, under their names.
#[derive(Default)]
struct Rows {
    firsts: Vec<(String, usize)>,
    count: usize,
}

impl Rows {
    fn first(&self, name: &str) -> Option<usize> {
        self.firsts.iter().find(|(known, _)| known == name).map(|(_, first)| *first)
    }

    fn add(&mut self, name: String, count: usize) {
        if self.first(&name).is_none() {
            self.firsts.push((name, self.count));
        }
        self.count += count;
    }
}

/// The WGSL of [`Drivers::recruit`]. Drivers that are 0 or 1 switch parts of it off.
fn make_recruits(known: &Drivers<f64>, rows: &Rows, pools: usize) -> String {
    let row = |name: &str| rows.first(name).unwrap_or(0);
    let mut builder = Builder::default();
    let given: Vec<Operand> = (0..row("PARTS")).map(|place| builder.add(Op::Outcome(place), &[])).collect();
    let made = lower_work(&mut builder, given, |in_rows| {
        let mut places = in_rows.iter();
        let drivers: Drivers<Symbol> = known.map(|_, value| match places.next() {
            Some(&in_row) if value != 0.0 && value != 1.0 => in_row,
            _ => value.into(),
        });
        let recruits = drivers.recruit(&in_rows[row("SPAWNERS")..][..pools], in_rows[row("PREVIOUS_RECRUITS")]);
        [vec![recruits.total], recruits.parts].concat()
    });
    for (place, value) in std::iter::once(row("OUT_NEW_RECRUITS")).chain(row("PARTS")..).zip(made) {
        builder.sink(Op::Give(place), &[value]);
    }
    let (flow, numbers) = builder.finish(1, Arc::default());
    format!("\nfn make_recruits() {{\n{}}}\n", write_plainly(&flow, &numbers))
}
