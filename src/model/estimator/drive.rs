//! Takes the searches of the engine's own estimators to their end: one at a time, or many side by side on tapes.
//!
//! The two give the same bits. Side by side, the searches that still need a step are gathered anew for each, so a slow one
//! holds up no others and none depends on its neighbours.

use std::ops::Range;

use super::numerics::{Index, Likelihood, Plain, Precision, Quantity, Results, Search, Years};
use super::{Case, Estimator, Outcome};
use crate::ground::number::Real;
use crate::language::tape::{Tape, Taped, WIDTH};

/// With no more searches left than this, plain numbers are quicker than a tape's idle lanes.
const FEW: usize = 1;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Step,
    Review,
}

/// One search, with its data.
struct Running<N> {
    data: Years<N>,
    search: Search<N>,
    /// Those of a state-space model, by year.
    states: Vec<N>,
    /// From the latest review, in the order of the estimator's `gives`.
    estimates: Vec<N>,
}

fn is_set<N: Real>(flag: N) -> bool {
    flag.constant() == Some(1.0)
}

fn plain<N: Real>(numbers: &[N]) -> impl Iterator<Item = f64> {
    numbers.iter().map(|number| number.constant().unwrap_or(f64::NAN))
}

impl<N: Real> Running<N> {
    /// The search of `case` over `span`, which starts from its previous fit.
    fn new(model: &Likelihood, case: &Case, span: Range<usize>, precision: Precision) -> Self {
        let index = |&value: &f64| match value > 0.0 && value.is_finite() {
            true => Index { is_known: 1.0.into(), ln: N::from(value).ln() },
            false => Index { is_known: 0.0.into(), ln: 0.0.into() },
        };
        let data = Years {
            catch: case.catches(0, span.clone()).into_iter().map(N::from).collect(),
            indices: case.series[1..].iter().map(|series| series[span.clone()].iter().map(index).collect()).collect(),
            settings: case.settings.iter().map(|&setting| setting.into()).collect(),
        };
        let mut start = case.previous.iter().flat_map(|previous| &previous.start).map(|&number| N::from(number));
        let search = Search::holding(model, start.by_ref());
        let mut this = Self { data, search, states: start.collect(), estimates: Vec::new() };
        this.begin(model, precision);
        this
    }

    /// Does `work` with the states on a bench, and keeps them as it leaves them.
    fn on_bench<T>(
        &mut self,
        model: &Likelihood,
        precision: Precision,
        work: impl FnOnce(&mut Search<N>, &Plain<N>) -> T,
    ) -> T {
        let bench = Plain::new(&self.data, model.rows(), precision);
        bench.set_row(Likelihood::BIOMASS, &self.states);
        let result = work(&mut self.search, &bench);
        if model.has_states() {
            self.states = bench.row(Likelihood::BIOMASS);
        }
        result
    }

    fn begin(&mut self, model: &Likelihood, precision: Precision) {
        self.on_bench(model, precision, |search, bench| *search = search.begin(model, bench));
    }

    /// What it needs next. A search that began at the last fit and has failed begins afresh.
    fn next_phase(&mut self, model: &Likelihood, precision: Precision) -> Option<Phase> {
        let Search { is_over, has_converged, is_warm, .. } = self.search;
        if is_set(is_over) && !is_set(has_converged) && is_set(is_warm) {
            self.begin(model, precision);
        }
        (!is_set(self.search.is_over))
            .then(|| if is_set(self.search.wants_review) { Phase::Review } else { Phase::Step })
    }

    fn take(&mut self, phase: Phase, model: &Likelihood, precision: Precision) {
        if phase == Phase::Step {
            return self.on_bench(model, precision, |search, bench| search.step(model, bench));
        }
        let results = self.on_bench(model, precision, |search, bench| search.review(model, bench));
        self.estimates = estimates(model, &self.search, &results);
    }

    /// Visits every number that a phase reads.
    fn each_input(&mut self, mut visit: impl FnMut(&mut N)) {
        let Years { catch, indices, settings } = &mut self.data;
        self.search.numbers().chain(&mut self.states).chain(catch).chain(settings).for_each(&mut visit);
        for Index { is_known, ln } in indices.iter_mut().flatten() {
            visit(is_known);
            visit(ln);
        }
    }

    /// Visits every number that a phase may write, the estimates last.
    fn each_output(&mut self, visit: impl FnMut(&mut N)) {
        self.search.numbers().chain(&mut self.states).chain(&mut self.estimates).for_each(visit);
    }

    fn finish(self, estimator: &Estimator, case: &Case, span: Range<usize>) -> Outcome {
        if self.estimates.is_empty() {
            return too_few_data(estimator);
        }
        let has_converged = is_set(self.search.has_converged);
        Outcome {
            year: f64::from(case.first_year + span.end as i32 - 1),
            estimates: plain(&self.estimates).collect(),
            start: plain(&self.search.into_numbers()).chain(plain(&self.states)).collect(),
            trouble: (!has_converged).then(|| "the search found no best fit".into()),
            course: Vec::new(),
            has_converged,
        }
    }
}

/// What a review gives, in the order of the estimator's `gives`.
pub fn estimates<N: Real>(model: &Likelihood, search: &Search<N>, results: &Results<N>) -> Vec<N> {
    let mut estimates = vec![results.objective, search.steps];
    for (q, _) in Quantity::ALL.into_iter().enumerate().filter(|&(_, quantity)| model.has(quantity)) {
        estimates.extend([results.values[q], results.errors[q]]);
    }
    estimates.extend(&results.numbers);
    estimates
}

fn too_few_data(estimator: &Estimator) -> Outcome {
    Outcome::failed(estimator, "there is no catch, or the indices have fewer than 3 values")
}

fn to_its_end<N: Real>(model: &Likelihood, case: &Case, precision: Precision) -> Option<Running<N>> {
    let span = Some(case.span(1)).filter(|span| !span.is_empty())?;
    let mut running = Running::new(model, case, span, precision);
    while let Some(phase) = running.next_phase(model, precision) {
        running.take(phase, model, precision);
    }
    Some(running)
}

/// Fits one case on numbers of any type that has values.
pub fn fit_plainly<N: Real>(estimator: &Estimator, model: &Likelihood, case: &Case, precision: Precision) -> Outcome {
    let finish = |running: Running<N>| running.finish(estimator, case, case.span(1));
    to_its_end(model, case, precision).map_or_else(|| too_few_data(estimator), finish)
}

/// The same, with the course of the stock and of each index.
pub(super) fn fit_to_show(estimator: &Estimator, model: &Likelihood, case: &Case) -> Outcome {
    let Some(mut running) = to_its_end::<f64>(model, case, Precision::Double) else { return too_few_data(estimator) };
    let span = case.span(1);
    let (biomass, expected) = running.on_bench(model, Precision::Double, |search, bench| model.course(bench, search));
    let mut course =
        vec![case.years_of(span.clone()), ("catch".into(), running.data.catch.clone()), ("biomass".into(), biomass)];
    for ((term, observed), expected) in estimator.data.iter().zip(&case.series).skip(1).zip(expected) {
        course.extend([
            (term.name.clone(), observed[span.clone()].to_vec()),
            (format!("fitted_{}", term.name), expected),
        ]);
    }
    let outcome = running.finish(estimator, case, span);
    Outcome { course: if outcome.year.is_nan() { Vec::new() } else { course }, ..outcome }
}

/// The recordings of a step and of a review, for fits of one length.
pub(super) struct Tapes([Option<Tape>; 2]);

impl Tapes {
    pub fn record(estimator: &Estimator, model: &Likelihood, years: usize) -> Self {
        let record = |phase: Phase| {
            Tape::record(|| {
                let zero = Taped::from(0.0);
                let indices = vec![vec![Index { is_known: zero, ln: zero }; years]; model.indices()];
                let mut running = Running {
                    data: Years { catch: vec![zero; years], indices, settings: vec![zero; estimator.settings.len()] },
                    search: Search::blank(model),
                    states: vec![zero; if model.has_states() { years } else { 0 }],
                    estimates: Vec::new(),
                };
                running.each_input(|input| *input = Taped::finite_input());
                running.take(phase, model, Precision::Double);
                let mut outputs = Vec::new();
                running.each_output(|output| outputs.push(*output));
                Some(outputs)
            })
        };
        Self([record(Phase::Step), record(Phase::Review)])
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().flatten().map(Tape::bytes).sum()
    }

    /// Fits `cases`, which all have the length of these tapes.
    pub fn fit(&self, estimator: &Estimator, model: &Likelihood, cases: &[&Case]) -> Vec<Outcome> {
        let precision = Precision::Double;
        let mut all: Vec<Running<f64>> =
            cases.iter().map(|case| Running::new(model, case, case.span(1), precision)).collect();
        let mut runners = self.0.each_ref().map(|tape| tape.as_ref().map(Tape::runner));
        let mut inputs = vec![Vec::new(); WIDTH];
        loop {
            // Reviews wait until no search needs a step, so that they fill their lanes.
            let phases: Vec<Option<Phase>> =
                all.iter_mut().map(|running| running.next_phase(model, precision)).collect();
            let Some(phase) = [Phase::Step, Phase::Review].into_iter().find(|&phase| phases.contains(&Some(phase)))
            else {
                break;
            };
            let mut due: Vec<&mut Running<f64>> =
                all.iter_mut().zip(phases).filter(|(_, own)| *own == Some(phase)).map(|(running, _)| running).collect();
            for together in due.chunks_mut(WIDTH) {
                let runner = runners[phase as usize].as_mut().filter(|_| together.len() > FEW);
                let Some(runner) = runner else {
                    together.iter_mut().for_each(|running| running.take(phase, model, precision));
                    continue;
                };
                let inputs = &mut inputs[..together.len()];
                for (running, row) in together.iter_mut().zip(inputs.iter_mut()) {
                    row.clear();
                    running.each_input(|input| row.push(*input));
                }
                for (running, outputs) in together.iter_mut().zip(runner.run(inputs)) {
                    let Some(outputs) = outputs else {
                        running.take(phase, model, precision);
                        continue;
                    };
                    if phase == Phase::Review {
                        running.estimates.resize(estimator.gives.len(), 0.0);
                    }
                    let mut outputs = outputs.into_iter();
                    running.each_output(|place| *place = outputs.next().unwrap_or(f64::NAN));
                }
            }
        }
        all.into_iter().zip(cases).map(|(running, case)| running.finish(estimator, case, case.span(1))).collect()
    }
}
