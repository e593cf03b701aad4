//! One replicate of one candidate, year by year, on any number type.
//!
//! [`ClosedLoop::new`] shows the history to the rule, which gives the first advice. Then each [`ClosedLoop::year`]
//! turns the advice into fishing, steps the stock, observes it, updates the measures and has the rule decide again.
//! [`ClosedLoop::finals`] gives the replicate's results.
//!
//! A number may be a symbol that stands for many replicates, so nothing here branches on one: `a.select(b, c)` is
//! "b if a, else c", and a missing value is NaN.

use super::fleet::Advice;
use super::{Layout, Measures, Model, Procedure, Seen, Truth, Year};
use crate::ground::number::{Real, Unary};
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

/// What [`ClosedLoop::year`] calls the two stocks when it asks for their steps.
const FISHED: usize = 0;
const UNFISHED: usize = 1;

/// A rule in an operating model.
#[derive(Clone, Copy)]
pub struct Evaluation<'a> {
    pub model: &'a Model,
    pub measures: &'a Measures,
    pub procedure: &'a Procedure,
    pub control: Control,
}

/// A replicate's facts as the history leaves them.
pub struct Start<'a, N> {
    /// Its reference points, and other numbers that hold in every year.
    pub constants: &'a [N],
    /// The stock's cells.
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
    /// The stock's cells.
    pub fished: Vec<N>,
    /// The same as they would be with no more fishing; empty unless something reads that.
    pub unfished: Vec<N>,
    /// What [`Start::memory`] has become.
    errors: Vec<N>,
    /// For the coming year: a fixed TAC, or the rule's advice in its own units.
    advice: N,
    /// The rule's value for each of the model's levers; missing where it sets none.
    levers: Vec<N>,
    /// What the rule's and the measures' formulas remember of earlier years.
    rule_memory: Vec<N>,
    measure_memory: Vec<N>,
    counts: Counts<N>,
    /// The value of every node of the rule and of the measures in the latest year.
    pub rule_values: Vec<N>,
    pub measure_values: Vec<N>,
}

/// The advice in force in one year.
struct InForce<N> {
    /// 1 if it is a TAC. A fixed TAC is one, whatever form the rule's own advice takes.
    is_tac: N,
    for_fleets: Advice<N>,
    /// Missing under a fixed TAC that these units cannot express.
    in_own_units: N,
}

impl<N: Real> ClosedLoop<N> {
    /// Lets the rule and the measures see the history, and sets the first advice.
    pub fn new(on: Evaluation, start: &Start<N>, parameters: &[N]) -> Self {
        let model = on.model;
        let zero = N::from(0.0);
        let mut this = Self {
            fished: start.state.to_vec(),
            unfished: if on.measures.with_unfished { start.state.to_vec() } else { Vec::new() },
            errors: start.memory.to_vec(),
            advice: f64::NAN.into(),
            levers: vec![f64::NAN.into(); model.levers.len()],
            rule_memory: on.procedure.blank(),
            measure_memory: on.measures.machine.blank(),
            counts: Counts::starting_at(zero),
            rule_values: Vec::new(),
            measure_values: Vec::new(),
        };
        if start.records.is_empty() {
            // With no history, the first advice is given on no data.
            let nothing = blank_record(model);
            this.decide(on, f64::from(model.calendar.first - 1).into(), start.constants, &nothing, parameters);
        }
        for (year, record) in (model.calendar.history_from..).zip(&start.records) {
            let year = N::from(year.into());
            let mut record = record.to_vec();
            if on.control != Control::Tac {
                // The history's advice is its TAC, which is not in this rule's units.
                record[Truth::Advice as usize] = f64::NAN.into();
            }
            this.measure(on, year, start.constants, &record);
            this.decide(on, year, start.constants, &record, parameters);
        }
        this.advice.sure();
        this
    }

    /// Every number that is carried, and whether it is never missing.
    pub fn carried(&mut self) -> impl Iterator<Item = (&mut N, bool)> {
        let stocks = self.fished.iter_mut().chain(&mut self.unfished);
        let sure = stocks.chain(&mut self.errors).chain([&mut self.advice]).chain(self.counts.all());
        let unsure = self.levers.iter_mut().chain(&mut self.rule_memory).chain(&mut self.measure_memory);
        sure.map(|number| (number, true)).chain(unsure.map(|number| (number, false)))
    }

    /// One year; returns its record. `step` takes the cells of the [`FISHED`] or the [`UNFISHED`] stock through it.
    pub fn year(
        &mut self,
        on: Evaluation,
        year: &Year<N>,
        parameters: &[N],
        mut step: impl FnMut(usize, &mut [N], &Drivers<N>) -> Outcome<N>,
    ) -> Vec<N> {
        let model = on.model;
        let zero = N::from(0.0);
        let missing = N::from(f64::NAN);

        // The fleets take aim at the advice, under the rule's regulations, and nature varies.
        let in_force = self.in_force(on, year.year);
        let (mut drivers, aims, series_settings) = model.drive(year, in_force.for_fleets, &mut self.errors);
        for (i, of_study) in drivers.levers.iter_mut().enumerate() {
            // The drivers have each lever for each season; the rule sets one value for the year.
            let of_rule = self.levers[i / model.shape.seasons];
            *of_study = of_rule.or_else(*of_study);
        }

        // The stock goes through the year, and so does its twin, in the same nature with no fishing.
        let outcome = step(FISHED, &mut self.fished, &drivers).sure();
        let mut unfished_outcome = None;
        if on.measures.with_unfished {
            drivers.demands.fill(Demand::effort(zero));
            unfished_outcome = Some(step(UNFISHED, &mut self.unfished, &drivers).sure());
        }

        // The true values are recorded, and the series observed.
        let tac = in_force.is_tac.select(self.advice, missing);
        let unfished_outcome = unfished_outcome.as_ref().unwrap_or(&outcome);
        let mut record = model.record(year, tac, in_force.in_own_units, &aims, &outcome, unfished_outcome);
        model.observe(year, series_settings, &model.fished(&aims, &outcome), &mut self.errors, &mut record);

        self.measure(on, year.year, year.constants, &record);
        self.decide(on, year.year, year.constants, &record, parameters);
        self.counts.capped_catch = self.counts.capped_catch + outcome.capped;
        self.counts.closures = self.counts.closures + record[Truth::Closed as usize];
        record
    }

    fn in_force(&self, on: Evaluation, year: N) -> InForce<N> {
        let zero = N::from(0.0);
        let missing = N::from(f64::NAN);
        let is_tac = match on.control {
            Control::Tac => 1.0.into(),
            Control::Harvest | Control::Effort => year.less(f64::from(on.model.first_decision() + 1)),
        };
        let advice_as = |control| if on.control == control { is_tac.select(zero, self.advice) } else { zero };
        let for_fleets = Advice {
            tac: is_tac.select(self.advice, zero),
            harvest: advice_as(Control::Harvest),
            effort: advice_as(Control::Effort),
            by_effort: if on.control == Control::Effort { is_tac.rest() } else { zero },
        };
        let in_own_units = match on.control {
            Control::Tac => self.advice,
            Control::Harvest | Control::Effort => {
                // Only a TAC of zero is the same in every unit.
                let fixed_tac = self.advice.equals(0.0).select(zero, missing);
                is_tac.select(fixed_tac, self.advice)
            }
        };
        InForce { is_tac, for_fleets, in_own_units }
    }

    fn measure(&mut self, on: Evaluation, year: N, constants: &[N], record: &[N]) {
        let input = |input| on.model.names.input(input, year, constants, record);
        on.measures.machine.step(input, &mut self.measure_memory, &mut self.measure_values);
    }

    /// The end of `year`: the rule is shown what a manager would see of `record`, and sets next year's advice.
    fn decide(&mut self, on: Evaluation, year: N, constants: &[N], record: &[N], parameters: &[N]) {
        let Evaluation { model, procedure, .. } = on;
        let series: Vec<N> = model.series.iter().map(|series| record[series.column]).collect();
        // The first series is always the reported catch.
        let status_quo = status_quo(on.control, series[0], record);
        let seen = Seen {
            year,
            history_end: f64::from(model.calendar.first - 1).into(),
            first_decision: f64::from(model.first_decision()).into(),
            status_quo,
            tac: record[Truth::Tac as usize],
            advice: record[Truth::Advice as usize],
            parameters,
            series: &series,
        };
        procedure.step(&seen, &mut self.rule_memory, &mut self.rule_values);

        self.advice = self.rule_values[procedure.advice as usize];
        for (for_year, &fixed_tac) in (model.calendar.first..).zip(model.fixed_tacs(constants)) {
            self.advice = year.equals(f64::from(for_year - 1)).select(fixed_tac, self.advice);
        }
        self.count_decision(on, year);
        for (name, node) in &procedure.levers {
            if let Some(position) = model.levers.iter().position(|(lever, _)| lever.name == name) {
                self.levers[position] = self.rule_values[*node as usize];
            }
        }
    }

    /// Counts what was missing from the decision at the end of `year`, if its advice is for a year that the rule sets.
    fn count_decision(&mut self, on: Evaluation, year: N) {
        let has_started = year.more(f64::from(on.model.first_decision() - 1));
        let is_for_a_projected_year = year.less(f64::from(on.model.calendar.last()));
        let is_used = has_started * is_for_a_projected_year;
        let if_used = |node| is_used * self.rule_values[node as usize];
        self.counts.missing_advice = self.counts.missing_advice + if_used(on.procedure.missing);
        self.counts.missing_condition = self.counts.missing_condition + if_used(on.procedure.missing_condition);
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

/// The advice that would repeat the fishing of `record`. A manager learns it only with that year's catch.
fn status_quo<N: Real>(control: Control, reported_catch: N, record: &[N]) -> N {
    let if_reported = |truth: Truth| reported_catch.unary(Unary::Known).select(record[truth as usize], f64::NAN.into());
    match control {
        Control::Tac => reported_catch,
        Control::Harvest => if_reported(Truth::Harvest),
        Control::Effort => if_reported(Truth::Effort),
    }
}

/// A record in which every value is missing.
fn blank_record<N: Real>(model: &Model) -> Vec<N> {
    vec![N::from(f64::NAN); model.names.columns.len()]
}
