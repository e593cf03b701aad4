//! One replicate of one candidate, year by year, on any number type.

use super::fleet::Advice;
use super::{Layout, Measures, Model, Procedure, Seen, Truth, Year};
use crate::ground::number::{Real, Unary};
use crate::model::rule::Control;
use crate::model::stock::{Demand, Drivers, Outcome};

/// What is counted in every replicate, in years, after its measures. The last is kept only in a study that has a rule
/// with a condition for closing or reopening.
pub const COUNTS: [&str; 4] = ["capped_catch", "missing_advice", "closures", "missing_condition"];

/// The [`COUNTS`] so far.
#[derive(Clone)]
struct Counts<N> {
    capped_catch: N,
    missing_advice: N,
    closures: N,
    missing_condition: N,
}

impl<N> Counts<N> {
    /// In the order of [`COUNTS`].
    fn all(&mut self) -> [&mut N; COUNTS.len()] {
        [&mut self.capped_catch, &mut self.missing_advice, &mut self.closures, &mut self.missing_condition]
    }
}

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
    pub constants: &'a [N],
    pub state: &'a [N],
    pub memory: &'a [N],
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
    /// The stock, and the stock as it would be with no more fishing.
    pub stocks: [Vec<N>; 2],
    nature: Vec<N>,
    advice: N,
    /// The rule's value for each of the model's levers; missing where it sets none.
    levers: Vec<N>,
    rule: Vec<N>,
    measures: Vec<N>,
    counts: Counts<N>,
    /// The value of every node of the rule and of the measures in the latest year.
    pub rule_values: Vec<N>,
    pub measure_values: Vec<N>,
}

impl<N: Real> ClosedLoop<N> {
    /// Lets the rule and the measures see the history, and sets the first advice.
    pub fn new(on: Evaluation, start: &Start<N>, parameters: &[N]) -> Self {
        let (model, zero) = (on.model, N::from(0.0));
        let unfished = if on.measures.with_unfished { start.state.to_vec() } else { Vec::new() };
        let mut this = Self {
            stocks: [start.state.to_vec(), unfished],
            nature: start.memory.to_vec(),
            advice: f64::NAN.into(),
            levers: vec![f64::NAN.into(); model.levers.len()],
            rule: on.procedure.blank(),
            measures: on.measures.machine.blank(),
            counts: Counts { capped_catch: zero, missing_advice: zero, closures: zero, missing_condition: zero },
            rule_values: Vec::new(),
            measure_values: Vec::new(),
        };
        let nothing = vec![N::from(f64::NAN); model.names.columns.len()];
        if start.records.is_empty() {
            this.decide(on, f64::from(model.calendar.first - 1).into(), start.constants, &nothing, parameters);
        }
        for (year, record) in (model.calendar.history_from..).zip(&start.records) {
            let (year, mut record) = (N::from(year.into()), record.to_vec());
            if on.control != Control::Tac {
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
        let sure =
            self.stocks.iter_mut().flatten().chain(&mut self.nature).chain([&mut self.advice]).chain(self.counts.all());
        let unsure = self.levers.iter_mut().chain(&mut self.rule).chain(&mut self.measures);
        sure.map(|number| (number, true)).chain(unsure.map(|number| (number, false)))
    }

    /// One year; returns its record. `step` takes stock 0 or 1 through the year.
    pub fn year(
        &mut self,
        on: Evaluation,
        year: &Year<N>,
        parameters: &[N],
        mut step: impl FnMut(usize, &mut [N], &Drivers<N>) -> Outcome<N>,
    ) -> Vec<N> {
        let (model, zero, missing) = (on.model, N::from(0.0), N::from(f64::NAN));
        // A fixed TAC is a TAC, whatever form the rule's own advice takes.
        let as_tac = match on.control {
            Control::Tac => 1.0.into(),
            _ => year.year.less(f64::from(model.first_decision() + 1)),
        };
        let own = |control| if on.control == control { as_tac.select(zero, self.advice) } else { zero };
        let advice = Advice {
            tac: as_tac.select(self.advice, zero),
            harvest: own(Control::Harvest),
            effort: own(Control::Effort),
            by_effort: if on.control == Control::Effort { as_tac.rest() } else { zero },
        };
        let in_own_units = match on.control {
            Control::Tac => self.advice,
            // Only a TAC of zero is the same in every unit.
            _ => as_tac.select(self.advice.equals(0.0).select(zero, missing), self.advice),
        };

        let (mut drivers, aims, settings) = model.drive(year, advice, &mut self.nature);
        for (i, lever) in drivers.levers.iter_mut().enumerate() {
            *lever = self.levers[i / model.shape.seasons].or_else(*lever);
        }
        let outcome = step(0, &mut self.stocks[0], &drivers).sure();
        let unfished = on.measures.with_unfished.then(|| {
            drivers.demands.fill(Demand::effort(zero));
            step(1, &mut self.stocks[1], &drivers).sure()
        });
        let advised = (as_tac.select(self.advice, missing), in_own_units);
        let mut record = model.record(year, advised, &aims, &outcome, unfished.as_ref().unwrap_or(&outcome));
        model.observe(year, settings, &model.fished(&aims, &outcome), &mut self.nature, &mut record);

        self.measure(on, year.year, year.constants, &record);
        self.decide(on, year.year, year.constants, &record, parameters);
        self.counts.capped_catch = self.counts.capped_catch + outcome.capped;
        self.counts.closures = self.counts.closures + record[Truth::Closed as usize];
        record
    }

    fn measure(&mut self, on: Evaluation, year: N, constants: &[N], record: &[N]) {
        let input = |input| on.model.names.input(input, year, constants, record);
        on.measures.machine.step(input, &mut self.measures, &mut self.measure_values);
    }

    fn decide(&mut self, on: Evaluation, year: N, constants: &[N], record: &[N], parameters: &[N]) {
        let (model, procedure) = (on.model, on.procedure);
        let series: Vec<N> = model.series.iter().map(|series| record[series.column]).collect();
        let reported_catch = series[0];
        let if_reported =
            |truth: Truth| reported_catch.unary(Unary::Known).select(record[truth as usize], f64::NAN.into());
        let status_quo = match on.control {
            Control::Tac => reported_catch,
            Control::Harvest => if_reported(Truth::Harvest),
            Control::Effort => if_reported(Truth::Effort),
        };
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
        procedure.step(&seen, &mut self.rule, &mut self.rule_values);
        self.advice = self.rule_values[procedure.advice as usize];
        for (for_year, &tac) in (model.calendar.first..).zip(model.fixed_tacs(constants)) {
            self.advice = year.equals(f64::from(for_year - 1)).select(tac, self.advice);
        }
        // The last year's advice is for a year that is not projected.
        let is_used = year.more(f64::from(model.first_decision() - 1)) * year.less(f64::from(model.calendar.last()));
        let event = |id| is_used * self.rule_values[id as usize];
        self.counts.missing_advice = self.counts.missing_advice + event(procedure.missing);
        self.counts.missing_condition = self.counts.missing_condition + event(procedure.missing_condition);
        for (name, id) in &procedure.levers {
            let position = model.levers.iter().position(|(lever, _)| lever.name == name);
            position.into_iter().for_each(|i| self.levers[i] = self.rule_values[*id as usize]);
        }
    }

    /// The measures that have one value for a replicate, then the [`COUNTS`].
    pub fn finals(&mut self, on: Evaluation, constants: &[N]) -> Vec<N> {
        let nothing = vec![N::from(f64::NAN); on.model.names.columns.len()];
        let input = |input| on.model.names.input(input, nothing[0], constants, &nothing);
        on.measures.machine.evaluate(input, &self.measures, &mut self.measure_values);
        let measures = on.measures.finals.iter().map(|&id| self.measure_values[id as usize]);
        measures.chain(self.counts.all().map(|count| *count)).collect()
    }
}
