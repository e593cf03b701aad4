//! A bench that does no arithmetic, and notes what is asked of it as the statements of a function.
//!
//! Its numbers are symbols. Whatever is read from a row or a variable is a new input of their graph.

use std::cell::RefCell;

use super::rows::Rows;
use crate::ground::number::{Real, Stepped};
use crate::language::program::{Id, Node, Symbol};
use crate::model::estimator::numerics::{Bench, Index, Order, Precision, Row};

pub enum Statement {
    /// Gives an input its value, which is this WGSL or else what a variable holds.
    Load(Id, String),
    Recall(Id, usize),
    /// To the row whose number is this WGSL.
    Store(String, Id),
    Declare(usize, Id),
    Assign(usize, Id),
    /// The head of a loop, a way out of it, and its end.
    Open(String),
    BreakIf(Id),
    Close,
}

/// A year, by the number of the loop that is at it.
#[derive(Clone, Copy)]
pub enum Year {
    Of(usize),
    After(usize),
    Last,
}

impl Year {
    fn wgsl(self) -> String {
        match self {
            Self::Of(number) => format!("turn_{number}"),
            Self::After(number) => format!("min(turn_{number} + 1u, last_year)"),
            Self::Last => "last_year".into(),
        }
    }
}

pub struct Script {
    rows: Rows,
    /// The rows of the model, derivatives apart.
    own_rows: usize,
    settings: Vec<Symbol>,
    notes: RefCell<Notes>,
}

#[derive(Default)]
struct Notes {
    statements: Vec<Statement>,
    /// How many inputs, variables and loops there have been.
    numbered: usize,
    /// What is known to lie in rows since the last loop began or ended: the first of its rows, its WGSL and its value.
    known: Vec<(usize, String, Symbol)>,
}

impl Script {
    /// `first_setting` is the row of the first of so many `settings`.
    pub fn new(rows: Rows, own_rows: usize, first_setting: usize, settings: usize) -> Self {
        let mut this = Self { rows, own_rows, settings: Vec::new(), notes: RefCell::default() };
        this.settings = (first_setting..first_setting + settings).map(|row| this.load_row(row)).collect();
        this
    }

    pub fn into_statements(self) -> Vec<Statement> {
        self.notes.into_inner().statements
    }

    pub fn load_row(&self, row: usize) -> Symbol {
        self.load(format!("row({row}u)"))
    }

    pub fn store_row(&self, row: usize, value: Symbol) {
        self.add(Statement::Store(format!("{row}u"), value.0));
    }

    fn add(&self, statement: Statement) {
        let mut notes = self.notes.borrow_mut();
        if matches!(statement, Statement::Open(_) | Statement::Close) {
            notes.known.clear();
        }
        notes.statements.push(statement);
    }

    fn number(&self) -> usize {
        let mut notes = self.notes.borrow_mut();
        notes.numbered += 1;
        notes.numbered
    }

    fn input(&self) -> Symbol {
        Symbol::leaf(Node::Input(self.number() as u32)).sure()
    }

    fn load(&self, wgsl: String) -> Symbol {
        let input = self.input();
        self.add(Statement::Load(input.0, wgsl));
        input
    }

    /// One year of what starts at the row `first`. It is read from the buffer only once.
    fn by_year(&self, first: usize, year: Year) -> Symbol {
        let at = format!("{first}u + {}", year.wgsl());
        let known = self.notes.borrow().known.iter().find(|(_, own, _)| *own == at).map(|&(.., value)| value);
        known.unwrap_or_else(|| {
            let value = self.load(format!("row({at})"));
            self.notes.borrow_mut().known.push((first, at, value));
            value
        })
    }

    fn first_row(&self, row: Row) -> usize {
        self.rows.cells + row.0 * self.rows.years
    }

    /// A loop whose `head` is given the name of its counter. `work` is given its number.
    fn in_loop(&self, head: impl FnOnce(&str) -> String, work: impl FnOnce(usize)) {
        let number = self.number();
        self.add(Statement::Open(head(&Year::Of(number).wgsl())));
        work(number);
        self.add(Statement::Close);
    }
}

impl Bench for Script {
    type N = Symbol;
    type Year = Year;
    type Slot = usize;

    fn precision(&self) -> Precision {
        Precision::Single
    }

    fn setting(&self, position: usize) -> Symbol {
        self.settings[position]
    }

    fn catch(&self, year: Year) -> Symbol {
        self.by_year(self.rows.catches, year)
    }

    fn index(&self, index: usize, year: Year) -> Index<Symbol> {
        let own = |first: usize| self.by_year(first + index * self.rows.years, year);
        Index { is_known: own(self.rows.are_known), ln: own(self.rows.logarithms) }
    }

    fn rows(&self) -> usize {
        self.own_rows
    }

    fn get(&self, row: Row, year: Year) -> Symbol {
        self.by_year(self.first_row(row), year)
    }

    fn set(&self, row: Row, year: Year, value: Symbol) {
        let first = self.first_row(row);
        let at = format!("{first}u + {}", year.wgsl());
        self.add(Statement::Store(at.clone(), value.0));
        let known = &mut self.notes.borrow_mut().known;
        known.retain(|(own, ..)| *own != first);
        known.push((first, at, value));
    }

    fn slot(&self, start: Symbol) -> usize {
        let variable = self.number();
        self.add(Statement::Declare(variable, start.0));
        variable
    }

    fn read(&self, variable: usize) -> Symbol {
        let input = self.input();
        self.add(Statement::Recall(input.0, variable));
        input
    }

    fn write(&self, variable: usize, value: Symbol) {
        self.add(Statement::Assign(variable, value.0));
    }

    fn last_year(&self) -> Year {
        Year::Last
    }

    fn next_year(&self, year: Year) -> Year {
        match year {
            Year::Of(number) => Year::After(number),
            Year::Last => Year::Last,
            Year::After(_) => unreachable!("no model looks two years ahead"),
        }
    }

    fn position(&self, year: Year) -> Symbol {
        self.load(format!("f32({})", year.wgsl()))
    }

    fn each_year(&self, order: Order, work: &dyn Fn(Year)) {
        let head = |year: &str| match order {
            Order::Forward => format!("for (var {year} = 0u; {year} <= last_year; {year}++)"),
            // Below 0 it wraps around to the greatest number.
            Order::Backward => format!("for (var {year} = last_year; {year} <= last_year; {year}--)"),
        };
        self.in_loop(head, |number| work(Year::Of(number)));
    }

    fn each_direction(&self, count: usize, work: &dyn Fn(&[Symbol])) {
        self.in_loop(
            |turn| counting(turn, count),
            |number| {
                work(&(0..count).map(|own| self.load(format!("f32(turn_{number} == {own}u)"))).collect::<Vec<_>>());
            },
        );
    }

    fn repeat(
        &self,
        most: usize,
        _: Option<Row>,
        state: Vec<Symbol>,
        step: &dyn Fn(&[Symbol]) -> Stepped<Symbol>,
    ) -> Vec<Symbol> {
        let variables: Vec<usize> = state.into_iter().map(|start| self.slot(start)).collect();
        let held = || variables.iter().map(|&variable| self.read(variable)).collect::<Vec<_>>();
        self.in_loop(
            |turn| counting(turn, most),
            |_| {
                let Stepped { state, arrived } = step(&held());
                variables.iter().zip(state).for_each(|(&variable, next)| self.write(variable, next));
                self.add(Statement::BreakIf(arrived.0));
            },
        );
        held()
    }
}

/// The head of a loop of so many turns. No compiler can know that `sitting.places` is not 0, and so none unrolls it.
fn counting(turn: &str, count: usize) -> String {
    format!("for (var {turn} = 0u; {turn} < {count}u * min(sitting.places, 1u); {turn}++)")
}
