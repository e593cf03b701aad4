//! What a fit works on: its data and its own rows by year, running totals, and loops.

use std::cell::RefCell;

use crate::ground::number::{Real, Stepped, Steps};

/// A number for each year of a fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Forward,
    Backward,
}

/// The precision of the arithmetic, which decides how close to its optimum a search can come.
#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    Single,
    Double,
}

/// An index in one year.
#[derive(Clone, Copy)]
pub struct Index<N> {
    /// 1 if it has a value, and else 0.
    pub is_known: N,
    /// The logarithm of that value, or 0.
    pub ln: N,
}

/// What one turn of a loop makes of its state.
type Turn<'a, N> = &'a dyn Fn(&[N]) -> Stepped<N>;

pub trait Bench: Sized {
    type N: Real;
    type Year: Copy;
    /// Where a running total is kept.
    type Slot: Copy;

    fn precision(&self) -> Precision;
    fn setting(&self, position: usize) -> Self::N;
    /// In tonnes.
    fn catch(&self, year: Self::Year) -> Self::N;
    fn index(&self, index: usize, year: Self::Year) -> Index<Self::N>;

    /// How many rows are taken. Those of derivatives follow them.
    fn rows(&self) -> usize;
    fn get(&self, row: Row, year: Self::Year) -> Self::N;
    fn set(&self, row: Row, year: Self::Year, value: Self::N);

    fn slot(&self, start: Self::N) -> Self::Slot;
    fn read(&self, slot: Self::Slot) -> Self::N;
    fn write(&self, slot: Self::Slot, value: Self::N);

    fn last_year(&self) -> Self::Year;
    /// The last year is its own next.
    fn next_year(&self, year: Self::Year) -> Self::Year;
    /// Counted from 0.
    fn position(&self, year: Self::Year) -> Self::N;
    fn each_year(&self, order: Order, work: &dyn Fn(Self::Year));
    /// Hands `work` each unit vector of this length in turn.
    fn each_direction(&self, count: usize, work: &dyn Fn(&[Self::N]));
    /// As [`Real::iterate`]. The step may change the row `changed`. Any other that it writes, and any running total that it
    /// makes, is lost.
    fn repeat(&self, most: usize, changed: Option<Row>, state: Vec<Self::N>, step: Turn<Self::N>) -> Vec<Self::N>;

    /// 1 in every year but the last.
    fn has_next(&self, year: Self::Year) -> Self::N {
        self.position(year).less(self.position(self.last_year()))
    }

    /// A number that a loop can change.
    fn running(&self, start: impl Into<Self::N>) -> Running<'_, Self> {
        Running { bench: self, slot: self.slot(start.into()) }
    }

    /// So many of them, from 0.
    fn running_all(&self, count: usize) -> Vec<Running<'_, Self>> {
        (0..count).map(|_| self.running(0.0)).collect()
    }
}

pub struct Running<'b, B: Bench> {
    bench: &'b B,
    slot: B::Slot,
}

impl<B: Bench> Running<'_, B> {
    pub fn get(&self) -> B::N {
        self.bench.read(self.slot)
    }

    pub fn set(&self, value: B::N) {
        self.bench.write(self.slot, value);
    }

    pub fn add(&self, term: B::N) {
        self.set(self.get() + term);
    }

    /// Sets it, and returns what it was.
    pub fn replace(&self, value: B::N) -> B::N {
        let before = self.get();
        self.set(value);
        before
    }
}

/// The data and the settings of one fit.
#[derive(Clone)]
pub struct Years<N> {
    pub catch: Vec<N>,
    /// For each index, its years.
    pub indices: Vec<Vec<Index<N>>>,
    pub settings: Vec<N>,
}

/// A bench that does the arithmetic on its numbers as it is asked for.
pub struct Plain<'a, N> {
    data: &'a Years<N>,
    precision: Precision,
    rows: usize,
    /// Row by row.
    cells: RefCell<Vec<N>>,
    slots: RefCell<Vec<N>>,
}

impl<'a, N: Real> Plain<'a, N> {
    /// Derivatives of the second order take four times the `rows`.
    pub fn new(data: &'a Years<N>, rows: usize, precision: Precision) -> Self {
        let cells = RefCell::new(vec![0.0.into(); 4 * rows * data.catch.len()]);
        Self { data, precision, rows, cells, slots: RefCell::default() }
    }

    fn years(&self) -> usize {
        self.data.catch.len()
    }

    pub fn row(&self, row: Row) -> Vec<N> {
        self.cells.borrow()[row.0 * self.years()..][..self.years()].to_vec()
    }

    /// Fills as many of its years as there are `values`.
    pub fn set_row(&self, row: Row, values: &[N]) {
        for (year, &value) in values.iter().take(self.years()).enumerate() {
            self.set(row, year, value);
        }
    }
}

impl<N: Real> Bench for Plain<'_, N> {
    type N = N;
    type Year = usize;
    type Slot = usize;

    fn precision(&self) -> Precision {
        self.precision
    }

    fn setting(&self, position: usize) -> N {
        self.data.settings[position]
    }

    fn catch(&self, year: usize) -> N {
        self.data.catch[year]
    }

    fn index(&self, index: usize, year: usize) -> Index<N> {
        self.data.indices[index][year]
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn get(&self, row: Row, year: usize) -> N {
        self.cells.borrow()[row.0 * self.years() + year]
    }

    fn set(&self, row: Row, year: usize, value: N) {
        self.cells.borrow_mut()[row.0 * self.years() + year] = value;
    }

    fn slot(&self, start: N) -> usize {
        let mut slots = self.slots.borrow_mut();
        slots.push(start);
        slots.len() - 1
    }

    fn read(&self, slot: usize) -> N {
        self.slots.borrow()[slot]
    }

    fn write(&self, slot: usize, value: N) {
        self.slots.borrow_mut()[slot] = value;
    }

    fn last_year(&self) -> usize {
        self.years() - 1
    }

    fn next_year(&self, year: usize) -> usize {
        self.last_year().min(year + 1)
    }

    fn position(&self, year: usize) -> N {
        (year as f64).into()
    }

    fn each_year(&self, order: Order, work: &dyn Fn(usize)) {
        match order {
            Order::Forward => (0..self.years()).for_each(work),
            Order::Backward => (0..self.years()).rev().for_each(work),
        }
    }

    fn each_direction(&self, count: usize, work: &dyn Fn(&[N])) {
        for own in 0..count {
            work(&(0..count).map(|other| f64::from(other == own).into()).collect::<Vec<N>>());
        }
    }

    fn repeat(
        &self,
        most: usize,
        changed: Option<Row>,
        mut state: Vec<N>,
        step: &dyn Fn(&[N]) -> Stepped<N>,
    ) -> Vec<N> {
        let Some(changed) = changed else { return N::iterate(state, Steps::at_most(most), step) };
        // To a tape, the row is part of the loop's state.
        let own = state.len();
        state.extend(self.row(changed));
        let mut state = N::iterate(state, Steps::at_most(most), &|state| {
            self.set_row(changed, &state[own..]);
            let mut stepped = step(&state[..own]);
            stepped.state.extend(self.row(changed));
            stepped
        });
        self.set_row(changed, &state.split_off(own));
        state
    }
}
