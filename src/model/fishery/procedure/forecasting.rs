//! Joins a rule's forecast to its procedure: takes the estimate to the start of the advice year, and lets formulas read it.

use std::sync::Arc;

use super::estimates::Estimates;
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::formula::{Function, Lowering, Name};
use crate::language::program::{Id, Symbol};
use crate::model::estimator::OnFailure;
use crate::model::forecast::{Aim, CatchOption, Forecast, Intermediate, Outset, PREFIX, Stock};
use crate::model::rule::{Control, Rule};

/// An estimate that stands in for failed fits is taken forward by at most so many more years.
const MOST_STALE: usize = 2;
/// A number of animals or of tonnes that is larger than this is taken to be missing.
const LARGEST: f64 = 1e17;
/// The parameters that give a row of the catch options, in a rule that has them.
const OPTIONS_OF_PARAMETERS: [(&str, &str, Aim); 4] = [
    ("target", "F = target", Aim::F),
    ("blim", "SSB after = blim", Aim::SsbAfter),
    ("btrigger", "SSB after = btrigger", Aim::SsbAfter),
    ("escapement", "SSB after = escapement", Aim::SsbAfter),
];

/// Takes the stock, its state, the recruits and the argument.
type OfAdviceYear = fn(&Stock, &[Symbol], Symbol, Symbol) -> Symbol;

const FUNCTIONS: [(&str, OfAdviceYear); 7] = [
    ("landings_at", |stock, state, _, f| stock.landings(state, f)),
    ("discards_at", |stock, state, _, f| stock.discards(state, f)),
    ("catch_at", |stock, state, _, f| stock.landings(state, f) + stock.discards(state, f)),
    ("ssb_at", |stock, state, _, f| stock.ssb(state, f)),
    ("ssb_after", |stock, state, recruits, f| stock.ssb_after(state, f, recruits)),
    ("f_for_landings", |stock, state, _, landings| stock.f_for_landings(state, landings)),
    ("f_for_ssb_after", |stock, state, recruits, ssb| stock.f_for_ssb_after(state, ssb, recruits)),
];

/// The nodes of a procedure's forecast.
#[derive(Debug)]
pub struct Forecasting {
    start: Start,
    /// Every value that a formula can read, under its name.
    pub values: Vec<(String, Id)>,
    /// The rows of the catch options, but for that of the advice.
    options: Vec<(String, Aim, Id)>,
    /// The TAC in force; none if the rule's advice is not one.
    tac: Option<Id>,
}

/// The stock at the start of some year.
#[derive(Clone, Debug)]
struct Start {
    stock: Stock,
    state: Vec<Id>,
    recruits: Id,
}

impl Start {
    /// The nodes that `work` makes of the stock, its state, the recruits and one more node `x`. All are missing if any of
    /// those is. That is settled once, here: a GPU would otherwise ask it of every term, in several times the code.
    fn compute(
        &self,
        lowering: &mut Lowering,
        x: Id,
        work: impl FnOnce(&Stock, &[Symbol], Symbol, Symbol) -> Vec<Symbol>,
    ) -> Vec<Id> {
        let inputs = [&[x, self.recruits][..], &self.state].concat();
        lowering.computed(&inputs, |inputs| {
            let is_ordinary = |input: &Symbol| input.less(LARGEST).or_else(0.0);
            let are_known = inputs.iter().map(is_ordinary).fold(Symbol::from(1.0), |all, own| all * own);
            let bounded = |input: &Symbol| input.or_else(0.0).at_least(0.0).at_most(LARGEST);
            let inputs: Vec<Symbol> = inputs.iter().map(bounded).collect();
            let results = work(&self.stock, &inputs[2..], inputs[1], inputs[0]);
            results.into_iter().map(|result| are_known.select(result, f64::NAN.into())).collect()
        })
    }

    fn value(&self, lowering: &mut Lowering, x: Id, function: OfAdviceYear) -> Id {
        self.compute(lowering, x, |stock, state, recruits, x| vec![function(stock, state, recruits, x)])[0]
    }

    fn f_for(&self, lowering: &mut Lowering, landings: Id) -> Id {
        self.value(lowering, landings, |stock, state, _, landings| stock.f_for_landings(state, landings))
    }

    fn a_year_on(&self, lowering: &mut Lowering, f: Id) -> Self {
        let state = self.compute(lowering, f, |stock, state, recruits, f| stock.a_year_on(state, f, recruits));
        Self { state, ..self.clone() }
    }
}

impl Forecasting {
    /// `last` is the advice in force, or what stands in for it.
    pub fn lower(
        lowering: &mut Lowering,
        rule: &Rule,
        forecast: &Forecast,
        estimates: &Estimates,
        last: Id,
    ) -> Result<Self> {
        let intermediate = to_intermediate_year(lowering, forecast, estimates)?;
        let tac = (rule.control == Control::Tac).then_some(last);
        let f = match (&forecast.intermediate, tac) {
            (Intermediate::AtF(f), _) => lowering.formula(f)?.result,
            (Intermediate::Landings(landings), _) => {
                let landings = lowering.formula(landings)?.result;
                intermediate.f_for(lowering, landings)
            }
            (Intermediate::AsAdvised, Some(tac)) => intermediate.f_for(lowering, tac),
            (Intermediate::AsAdvised, None) => {
                let catch = lowering.formula(&forecast.catch)?.result;
                let latest = lowering.latest(catch);
                intermediate.f_for(lowering, latest)
            }
        };
        let start = intermediate.a_year_on(lowering, f);
        let values = [
            ("ssb", start.value(lowering, f, |stock, state, _, f| stock.ssb(state, f))),
            ("biomass", start.value(lowering, f, |stock, state, _, _| stock.biomass(state))),
            ("recruits", start.recruits),
            ("intermediate_f", f),
            ("intermediate_ssb", intermediate.value(lowering, f, |stock, state, _, f| stock.ssb(state, f))),
            ("intermediate_landings", intermediate.value(lowering, f, |stock, state, _, f| stock.landings(state, f))),
        ];

        let zero = lowering.number(0.0);
        let mut options = vec![("F = 0".to_owned(), Aim::F, zero), ("F as in the year before".to_owned(), Aim::F, f)];
        options.extend(tac.map(|_| ("the same TAC".to_owned(), Aim::Change, zero)));
        for (name, basis, aim) in OPTIONS_OF_PARAMETERS.into_iter().filter(|(name, ..)| rule.parameter(name).is_some())
        {
            options.push((basis.to_owned(), aim, lowering.snippet(name, &[])?));
        }
        options
            .extend(forecast.options.iter().map(|(basis, aim, value)| (basis.clone(), *aim, lowering.number(*value))));
        Ok(Self { values: values.map(|(name, id)| (format!("{PREFIX}{name}"), id)).into(), start, options, tac })
    }

    /// Lets the formulas that follow read its values and call its functions.
    pub fn define(&self, lowering: &mut Lowering) {
        for (name, value) in &self.values {
            lowering.define(name, Name::Term(*value));
        }
        for (name, function) in FUNCTIONS {
            let start = self.start.clone();
            let lower = move |lowering: &mut Lowering, x: Id| start.value(lowering, x, function);
            lowering.define(&format!("{PREFIX}{name}"), Name::Function(Function(Arc::new(lower))));
        }
    }

    /// The catch options, given the `values` of every node in a decision that gave this `advice`.
    pub fn options(&self, values: &[f64], advice: f64) -> Vec<CatchOption> {
        let value = |id: Id| values[id as usize];
        let outset = Outset {
            stock: &self.start.stock,
            state: self.start.state.iter().copied().map(value).collect(),
            recruits: value(self.start.recruits),
            tac: self.tac.map_or(f64::NAN, value),
        };
        let of_advice = self.tac.map(|_| outset.option("the rule's advice", Aim::Landings, advice));
        let others = self.options.iter().map(|(basis, aim, id)| outset.option(basis, *aim, value(*id)));
        of_advice.into_iter().chain(others).filter(|option| option.landings.is_finite()).collect()
    }
}

/// Takes the estimate through any years between it and the intermediate year. Each is fished as its catch says, if that has
/// arrived, and else as its TAC does, or else as the latest catch.
fn to_intermediate_year(lowering: &mut Lowering, forecast: &Forecast, estimates: &Estimates) -> Result<Start> {
    let of_source = |error: crate::ground::error::Error| match &forecast.estimator {
        Some((name, _)) => {
            error.note(format!("a forecast needs `numbers_AGE` of estimator `{name}`, for each of its ages"))
        }
        None => error.note("a forecast needs an estimator, or an index with `by_age = true` that has each of its ages"),
    };
    let mut series = Vec::new();
    for formula in &forecast.state {
        series.push(lowering.series(formula).map_err(of_source)?);
    }
    let lag = series.iter().map(|&(_, lag)| lag).max().unwrap_or(0);
    let state = series.into_iter().map(|(id, own_lag)| lowering.lagged(id, lag - own_lag)).collect();
    let mut start =
        Start { stock: forecast.stock.clone(), state, recruits: lowering.formula(&forecast.recruits)?.result };

    // An index is always as late as its lag. How late an estimate is, only its fit can tell.
    let (mut most_years, mut years_late) = (lag, lowering.number(lag as f64));
    if let Some((name, year)) = &forecast.estimator {
        for wiring in estimates.wirings.iter().filter(|wiring| wiring.estimator.name == *name) {
            let stale = if wiring.estimator.on_failure == OnFailure::Last { MOST_STALE } else { 0 };
            most_years = wiring.lags.iter().copied().max().unwrap_or(0) + stale;
        }
        let terms = [("fitted", lowering.formula(year)?.result), ("most", lowering.number(most_years as f64))];
        years_late = lowering.snippet("if(year - fitted <= most, year - fitted, 0 / 0)", &terms)?;
        for number in &mut start.state {
            *number = lowering.snippet("if(late >= 0, x, 0 / 0)", &[("late", years_late), ("x", *number)])?;
        }
    }
    for back in (1..=most_years).rev() {
        let (catch, catch_lag) = lowering.series(&forecast.catch)?;
        let reported = match back.checked_sub(catch_lag) {
            Some(since) => lowering.lagged(catch, since),
            None => lowering.number(f64::NAN),
        };
        let terms = [("reported", reported), ("x", catch), ("back", lowering.number(back as f64))];
        let landings = lowering.snippet("or_else(reported, or_else(lag(tac, back), latest(x)))", &terms)?;
        let f = start.f_for(lowering, landings);
        let later = start.a_year_on(lowering, f);
        for (number, stepped) in start.state.iter_mut().zip(later.state) {
            let terms = [("late", years_late), terms[2], ("stepped", stepped), ("x", *number)];
            *number = lowering.snippet("if(late >= back, stepped, x)", &terms)?;
        }
    }
    Ok(start)
}
