//! One replicate of one candidate, year by year, on any number type.
//!
//! [`ClosedLoop::new`] shows the history to the rule, which gives the first advice. Then each [`ClosedLoop::year`]
//! turns the advice into fishing, steps the stocks, observes them, updates the measures and has the rule decide again.
//! [`ClosedLoop::finals`] gives the replicate's results.
//!
//! A rule that has estimators must wait for their fits. So the history and each year leave its decision open, with a
//! [`ClosedLoop::request`], and [`ClosedLoop::conclude`] makes it before the next year, from the answers.
//!
//! A number may be a symbol that stands for many replicates, so nothing here branches on one: `a.select(b, c)` is
//! "b if a, else c", and a missing value is NaN.

use super::deciding::{Decided, Ended, blank_record};
use super::shared_effort::share_effort;
use super::year::{Driven, Passed};
use super::{Layout, Measures, Model, Strategy, Truth, Year};
use crate::ground::number::Real;
use crate::model::rule::Control;
use crate::model::stock::{Demand, Drivers, Outcome};

/// Declares [`Counts`] and [`COUNTS`] from one list.
macro_rules! counts {
    ($($(#[$meaning:meta])* $name:ident),+ $(,)?) => {
        /// What is counted in every replicate, in years, after its measures.
        pub const COUNTS: [&str; [$(stringify!($name)),+].len()] = [$(stringify!($name)),+];

        /// The [`COUNTS`] so far.
        #[derive(Clone)]
        struct Counts<N> { $($(#[$meaning])* $name: N),+ }

        impl<N: Copy> Counts<N> {
            fn starting_at(zero: N) -> Self {
                Self { $($name: zero),+ }
            }

            /// In the order of [`COUNTS`].
            fn all(&mut self) -> [&mut N; COUNTS.len()] {
                [$(&mut self.$name),+]
            }
        }
    };
}

counts! {
    /// The stock could not give what the fleets aimed at.
    capped_catch,
    /// Advice was due, and the formula had no value.
    missing_advice,
    /// The advice in force was 0.
    closures,
    /// A condition for closing or reopening had no value. It is last, as only a study with such a rule keeps it.
    missing_condition,
}

/// Which copy of a stock is stepped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Twin {
    Fished,
    /// In the same nature, with no fishing in the projection, or with none ever.
    Unfished,
    NeverFished,
    /// The fished stock as it stands, to see what a year would yield. Its cells are then thrown away.
    Trial,
}

/// What [`ClosedLoop::year`] asks to have stepped.
#[derive(Clone, Copy, Debug)]
pub struct Stepped {
    pub stock: usize,
    pub twin: Twin,
}

/// A rule in an operating model.
#[derive(Clone, Copy)]
pub struct Evaluation<'a> {
    pub model: &'a Model,
    pub measures: &'a Measures,
    pub strategy: &'a Strategy,
}

/// A replicate's facts as the history leaves them.
pub struct Start<'a, N> {
    /// Its reference points, and other numbers that hold in every year.
    pub constants: &'a [N],
    /// The stocks' cells, and then those of their twins that were never fished, if they have them.
    pub state: &'a [N],
    /// The last errors of nature, of the series and of the fleets, which next year's are correlated with.
    pub memory: &'a [N],
    /// The true and observed values of each year of the history.
    pub records: Vec<&'a [N]>,
}

impl<'a, N> Start<'a, N> {
    pub fn new(facts: &'a [N], layout: &Layout) -> Self {
        let part = |range: &std::ops::Range<usize>| &facts[range.clone()];
        let records = layout.records.iter().map(part).collect();
        Self { constants: part(&layout.constants), state: part(&layout.state), memory: part(&layout.memory), records }
    }
}

/// All that is carried from one year to the next.
#[derive(Clone)]
pub struct ClosedLoop<N> {
    /// The stocks' cells, for each [`Twin`] that lasts. The last two are empty unless something reads them.
    fished: Vec<N>,
    unfished: Vec<N>,
    never_fished: Vec<N>,
    /// What [`Start::memory`] has become.
    errors: Vec<N>,
    pub decided: Decided<N>,
    /// What the measures' formulas remember of earlier years.
    measure_memory: Vec<N>,
    counts: Counts<N>,
    /// The value of every node of the measures in the latest year.
    pub measure_values: Vec<N>,
    /// For a rule that has estimators: the record of the year whose decision is open, and what they are handed for it.
    undecided: Vec<N>,
    pub request: Vec<N>,
    /// Their data in each year before the first such decision.
    pub past_data: Vec<Vec<N>>,
}

impl<N: Real> ClosedLoop<N> {
    /// Lets the rule and the measures see the history, and sets the first advice.
    pub fn new(on: Evaluation, start: &Start<N>, parameters: &[N]) -> Self {
        let model = on.model;
        let (fished, never_fished) = start.state.split_at(model.cells());
        let mut this = Self {
            fished: fished.to_vec(),
            unfished: if on.measures.with_unfished { fished.to_vec() } else { Vec::new() },
            never_fished: never_fished.to_vec(),
            errors: start.memory.to_vec(),
            decided: Decided::new(on),
            measure_memory: on.measures.machine.blank(),
            counts: Counts::starting_at(0.0.into()),
            measure_values: Vec::new(),
            undecided: Vec::new(),
            request: Vec::new(),
            past_data: Vec::new(),
        };
        let constants = start.constants;
        if start.records.is_empty() {
            // With no history, the first advice is given on no data.
            let year = f64::from(model.calendar.first - 1).into();
            this.close(on, Ended { year, constants, record: &blank_record(model), parameters });
        }
        for (year, record) in (model.calendar.history_from..).zip(&start.records) {
            let is_last = year == model.calendar.first - 1;
            let year = N::from(year.into());
            let mut record = record.to_vec();
            if on.strategy.pieces.iter().any(|piece| piece.control != Control::Tac) {
                // The history's advice is its TAC, which is not in this rule's units.
                record[Truth::Advice as usize] = f64::NAN.into();
            }
            this.measure(on, year, constants, &record);
            let ended = Ended { year, constants, record: &record, parameters };
            if is_last {
                this.close(on, ended);
                break;
            }
            this.decide(on, ended, &[]);
            if on.strategy.has_estimators() {
                this.past_data.push(this.decided.of_each_piece(on, |procedure| &procedure.estimates.data));
            }
        }
        if !on.strategy.has_estimators() {
            this.make_advice_sure();
        }
        this
    }

    fn make_advice_sure(&mut self) {
        for advice in &self.decided.advice {
            advice.sure();
        }
    }

    /// Every number that is carried, and whether it is never missing. The rule's come last, so that the others have the
    /// same places under every rule.
    pub fn carried(&mut self) -> impl Iterator<Item = (&mut N, bool)> {
        let stocks = self.fished.iter_mut().chain(&mut self.unfished).chain(&mut self.never_fished);
        let nature = stocks.chain(&mut self.errors).map(|number| (number, true));
        let measures = self.measure_memory.iter_mut().map(|number| (number, false));
        // Before an open decision there may be no advice.
        let has_decided = self.undecided.is_empty();
        let decided = self.decided.carried().map(move |(number, is_sure)| (number, is_sure && has_decided));
        let undecided = self.undecided.iter_mut().map(|number| (number, false));
        nature.chain(measures).chain(self.counts.all().map(|count| (count, true))).chain(decided).chain(undecided)
    }

    /// One year; returns its record. `step` takes the cells of one copy of one stock through it.
    pub fn year(
        &mut self,
        on: Evaluation,
        year: &Year<N>,
        parameters: &[N],
        mut step: impl FnMut(Stepped, &mut [N], &Drivers<N>) -> Outcome<N>,
    ) -> Vec<N> {
        let model = on.model;
        let mut step = |stock: usize, twin: Twin, all_cells: &mut [N], drivers: &Drivers<N>| {
            let cells = &mut all_cells[model.stocks[stock].places.cells.clone()];
            step(Stepped { stock, twin }, cells, drivers).sure()
        };

        // The fleets take aim at the advice, under the rule's regulations, and nature varies.
        let orders = self.decided.orders(on, year);
        let Driven { mut drivers, mut aims, series_settings } =
            model.drive(year, &orders, &self.decided.levers, &mut self.errors);
        if model.tries_years() {
            let try_year = |stock, drivers: &Drivers<N>| step(stock, Twin::Trial, &mut self.fished.clone(), drivers);
            share_effort(&model.shared_fleets, &model.stocks, &orders, &mut drivers, &mut aims, try_year);
        }

        // Each stock goes through the year, and so do its twins, in the same nature with no fishing.
        let mut passed = Vec::new();
        for (stock, (mut drivers, aims)) in drivers.into_iter().zip(aims).enumerate() {
            let outcome = step(stock, Twin::Fished, &mut self.fished, &drivers);
            drivers.demands.fill(Demand::effort(0.0.into()));
            let unfished = on.measures.with_unfished.then(|| step(stock, Twin::Unfished, &mut self.unfished, &drivers));
            let never_fished =
                model.has_dynamic_ssb0.then(|| step(stock, Twin::NeverFished, &mut self.never_fished, &drivers));
            let advised = self.decided.advised(on, stock, year.year, &orders[stock], &aims);
            passed.push(Passed { aims, outcome, unfished, never_fished, advised });
        }

        // The true values are recorded, and the series observed.
        let mut record = model.record(year, &passed);
        model.observe(year, series_settings, &model.fished(&passed), &mut self.errors, &mut record);

        self.measure(on, year.year, year.constants, &record);
        self.close(on, Ended { year: year.year, constants: year.constants, record: &record, parameters });
        self.counts.capped_catch = self.counts.capped_catch + record[Truth::Capped as usize];
        self.counts.closures = self.counts.closures + record[Truth::Closed as usize];
        record
    }

    fn measure(&mut self, on: Evaluation, year: N, constants: &[N], record: &[N]) {
        let input = |input| on.model.names.input(input, year, constants, record);
        on.measures.machine.step(input, &mut self.measure_memory, &mut self.measure_values);
    }

    /// The end of a year: the rule decides, unless it must first wait for its estimators.
    fn close(&mut self, on: Evaluation, ended: Ended<N>) {
        if !on.strategy.has_estimators() {
            return self.decide(on, ended, &[]);
        }
        self.request = self.decided.request(on, ended);
        self.undecided = ended.record.to_vec();
    }

    /// Makes the decision that is open, at the end of `year`, with the `answers` to its request.
    pub fn conclude(&mut self, on: Evaluation, year: N, constants: &[N], parameters: &[N], answers: &[N]) {
        let record = std::mem::take(&mut self.undecided);
        self.decide(on, Ended { year, constants, record: &record, parameters }, answers);
        self.make_advice_sure();
    }

    /// How many fits were tried at the latest decision, and how many of them failed.
    pub fn fits(&self, on: Evaluation) -> [N; 2] {
        let tried = self.decided.of_each_piece(on, |procedure| &procedure.estimates.tried);
        [N::total(tried), N::total(self.decided.of_each_piece(on, |procedure| &procedure.estimates.failed))]
    }

    /// The rule decides. What it was missing is counted, if its advice is for a year that it sets.
    fn decide(&mut self, on: Evaluation, ended: Ended<N>, answers: &[N]) {
        self.decided.decide(on, ended, answers);
        let year = ended.year;
        let has_started = year.more(f64::from(on.model.first_decision() - 1));
        let is_for_a_projected_year = year.less(f64::from(on.model.calendar.last()));
        let is_used = has_started * is_for_a_projected_year;
        let missing = self.decided.in_any_piece(on, |procedure| procedure.missing);
        let missing_condition = self.decided.in_any_piece(on, |procedure| procedure.missing_condition);
        self.counts.missing_advice = self.counts.missing_advice + is_used * missing;
        self.counts.missing_condition = self.counts.missing_condition + is_used * missing_condition;
    }

    /// The measures that have one value for a replicate, then the [`COUNTS`].
    pub fn finals(&mut self, on: Evaluation, constants: &[N]) -> Vec<N> {
        // They are read from what the measures remember, and from no year's record.
        let nothing = blank_record(on.model);
        let no_year = N::from(f64::NAN);
        let input = |input| on.model.names.input(input, no_year, constants, &nothing);
        on.measures.machine.evaluate(input, &self.measure_memory, &mut self.measure_values);
        let measures = on.measures.finals.iter().map(|&node| self.measure_values[node as usize]);
        measures.chain(self.counts.all().map(|count| *count)).collect()
    }
}
