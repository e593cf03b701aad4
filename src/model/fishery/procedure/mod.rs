//! A rule with its constraints, checked and lowered. Simulation and `creel advise` run the same one.

mod candidates;
mod constraints;
mod estimates;
mod forecasting;
mod notes;
mod strategy;

pub use notes::rule_notes;
pub use strategy::{Piece, PieceColumns, Strategy};

use super::Model;
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::formula::{Formula, Lowering, Machine, Name, Purpose, Requirement};
use crate::language::program::Id;
use crate::model::rule::Rule;
use constraints::Constrained;
use estimates::Estimates;
use forecasting::Forecasting;

/// What can reach a rule, and when.
pub struct Outlook<'a> {
    /// Each series' name and lag.
    pub series: Vec<(&'a str, usize)>,
    /// The lag of the reported catch, whether or not the rule reads it.
    pub catch_lag: usize,
    /// The position among the series of a factor on the rule's result, if there is one.
    pub advice_error: Option<usize>,
    /// The true values, which it may not read.
    pub hidden: Vec<&'a str>,
    /// The first and last years that it is stepped through.
    pub years: (i32, i32),
}

/// One year's numbers. The procedure holds each back until its lag has passed.
pub struct Seen<'a, N> {
    pub year: N,
    pub history_end: N,
    pub first_decision: N,
    /// The advice that would repeat this year's fishing; missing if this year's catch is never reported.
    pub status_quo: N,
    pub tac: N,
    /// The advice in force, in the rule's own units.
    pub advice: N,
    pub parameters: &'a [N],
    pub series: &'a [N],
    /// Those of its estimators, end to end; none in a year with no fit.
    pub answers: &'a [N],
}

// The machine's inputs. The series follow the parameters, and the estimators' answers the series.
const YEAR: usize = 0;
const HISTORY_END: usize = 1;
const FIRST_DECISION: usize = 2;
const STATUS_QUO: usize = 3;
const TAC: usize = 4;
const ADVICE: usize = 5;
const PARAMETERS: usize = 6;

impl<N: Real> Seen<'_, N> {
    fn input(&self, input: usize) -> N {
        let Some(mut place) = input.checked_sub(PARAMETERS) else {
            return [self.year, self.history_end, self.first_decision, self.status_quo, self.tac, self.advice][input];
        };
        for list in [self.parameters, self.series, self.answers] {
            match list.get(place) {
                Some(&value) => return value,
                None => place -= list.len(),
            }
        }
        0.0.into()
    }
}

/// Each [`Id`] is a place among the values that [`Procedure::step`] gives.
#[derive(Debug)]
pub struct Procedure {
    machine: Machine,
    requirements: Vec<Requirement>,
    /// The parameters that set the length of a window; other values need another procedure.
    pub structural: Vec<usize>,
    /// The series that the rule reads, as it sees them, and its named lines.
    pub reads: Vec<(String, Id)>,
    pub lines: Vec<(String, Id)>,
    /// The advice as the formula gave it, and after each constraint.
    pub stages: Vec<(&'static str, Id)>,
    pub advice: Id,
    /// The advice in force, or what stands in for it.
    pub last: Id,
    /// 1 when advice was due and the formula gave none.
    pub missing: Id,
    /// 1 when the advice rests on nothing: neither the formula, `if_missing`, the last advice nor a closure gave it.
    pub baseless: Id,
    /// 1 when the condition for closing, or for reopening, was needed and had no value.
    pub missing_condition: Id,
    /// The rule's values for the regulations that it sets.
    pub levers: Vec<(String, Id)>,
    pub estimates: Estimates,
    pub forecast: Option<Forecasting>,
}

impl Procedure {
    pub fn for_model(rule: &Rule, parameters: &[f64], model: &Model) -> Result<Self> {
        let (names, calendar) = (&model.names, model.calendar);
        let true_values = names.columns.iter().chain(&names.constants).filter(|name| !name.is_empty());
        let outlook = Outlook {
            series: model.all_series(),
            catch_lag: model.series[0].lag,
            advice_error: model.advice_error,
            hidden: true_values.map(String::as_str).chain(super::details::DYNAMIC).collect(),
            years: (calendar.first_seen(), calendar.last()),
        };
        Self::new(rule, parameters, &outlook)
    }

    pub fn new(rule: &Rule, parameters: &[f64], outlook: &Outlook) -> Result<Self> {
        let mut lowering = scope(rule, parameters, outlook)?;
        // The last advice is that in force, or else the latest status quo to have arrived.
        let status_quo = lowering.yearly_input(STATUS_QUO);
        let arrived = lowering.lagged(status_quo, outlook.catch_lag);
        let last = lowering.snippet("or_else(advice, latest(arrived))", &[("arrived", arrived)])?;
        let open = lowering.snippet("latest(if(last > 0, last, 0 / 0))", &[("last", last)])?;
        lowering.define("open_advice", Name::Term(open));

        let first_decision = lowering.constant_input(FIRST_DECISION);
        let mut bound = lower_bindings(&mut lowering, rule, false)?;
        let mut estimates = Estimates::default();
        if !rule.estimators.is_empty() {
            let due = fit_is_due(&mut lowering, rule, last, first_decision)?;
            let first_input = PARAMETERS + parameters.len() + outlook.series.len();
            let lowered = lowering.with(&bound, |lowering| Estimates::lower(lowering, rule, due, first_input));
            estimates = lowered.map_err(|error| rule.blame(error))?;
            estimates.define(&mut lowering);
        }
        let mut forecast = None;
        if let Some(own) = &rule.forecast {
            let lowered = lowering.with(&bound, |lowering| Forecasting::lower(lowering, rule, own, &estimates, last));
            forecast.insert(lowered?).define(&mut lowering);
        }
        bound.extend(lower_bindings(&mut lowering, rule, true)?);
        let Proposal { proposed, lines } = lower_formula(&mut lowering, rule, &bound)?;
        let error = outlook.advice_error.map(|series| lowering.yearly_input(PARAMETERS + parameters.len() + series));
        let given = constraints::Given { proposed, error, last, open, first_decision };
        let Constrained { stages, missing, baseless, missing_condition } =
            constraints::apply(&mut lowering, rule, given)?;
        let levers = lower_levers(&mut lowering, rule)?;
        let mut reads = series_read(&mut lowering, rule, outlook)?;
        let named = rule.free_names();
        reads.extend(
            estimates
                .values
                .iter()
                .filter(|(name, _)| named.contains(&name.as_str()) && !name.contains(".numbers_"))
                .cloned(),
        );
        reads.extend(forecast.iter().flat_map(|forecast| &forecast.values).cloned());
        Ok(Self {
            structural: lowering.structural().iter().map(|input| input - PARAMETERS).collect(),
            requirements: std::mem::take(&mut lowering.requirements),
            machine: lowering.finish(),
            reads,
            lines,
            advice: stages[stages.len() - 1].1,
            stages,
            last,
            missing,
            baseless,
            missing_condition,
            levers,
            estimates,
            forecast,
        })
    }

    pub fn blank<N: Real>(&self) -> Vec<N> {
        self.machine.blank()
    }

    /// Takes in one year, and puts the value of every node in `values`.
    pub fn step<N: Real>(&self, seen: &Seen<N>, memory: &mut [N], values: &mut Vec<N>) {
        self.machine.step(|input| seen.input(input), memory, values);
    }

    /// What its estimators are to be handed in the year that it is about to take in.
    pub fn request<N: Real>(&self, seen: &Seen<N>, memory: &[N]) -> Vec<N> {
        let mut values = Vec::new();
        if !self.estimates.request.is_empty() {
            self.machine.evaluate(|input| seen.input(input), memory, &mut values);
        }
        self.estimates.request.iter().map(|&id| values[id as usize]).collect()
    }

    /// Whether the year of the first decision can change the advice or a lever.
    pub fn needs_first_decision(&self) -> bool {
        self.needs(FIRST_DECISION)
    }

    /// Whether the last year of the history can change the advice or a lever.
    pub fn needs_history_end(&self) -> bool {
        self.needs(HISTORY_END)
    }

    fn needs(&self, input: usize) -> bool {
        let results: Vec<Id> = self.levers.iter().map(|&(_, id)| id).chain([self.advice]).collect();
        self.machine.depends_on(&results, input)
    }
}

/// What a rule's own formula gives.
struct Proposal {
    proposed: Id,
    lines: Vec<(String, Id)>,
}

/// What the rule's bound names stand for: those that read estimates, or else the others.
fn lower_bindings<'r>(lowering: &mut Lowering, rule: &'r Rule, of_estimates: bool) -> Result<Vec<(&'r String, Name)>> {
    let wanted = rule.bindings.iter().filter(|(_, formula)| rule.reads_estimates(formula) == of_estimates);
    wanted.map(|(name, formula)| Ok((name, lowering.alias(formula)?))).collect()
}

/// 1 at a decision whose advice is due. If the interval itself follows from the rule's lines or estimates, that is every one.
fn fit_is_due(lowering: &mut Lowering, rule: &Rule, last: Id, first_decision: Id) -> Result<Id> {
    let comes_later = |formula: &Formula| {
        let is_of_result =
            |name: &str| name == "proposed" || (rule.formula.has_line(name) && rule.parameter(name).is_none());
        rule.reads_estimates(formula) || formula.free_names().iter().any(|(name, _)| is_of_result(name))
    };
    let is_known = !["interval", "interval_from"].into_iter().filter_map(|key| rule.constraint(key)).any(comes_later);
    let due = if is_known { constraints::due(lowering, rule, last, first_decision)? } else { None };
    let due = due.unwrap_or_else(|| lowering.number(1.0));
    lowering.snippet("due * (year >= first)", &[("due", due), ("first", first_decision)])
}

/// Lowers the rule's formula, and lets the constraints and levers read its lines and, as `proposed`, its result.
fn lower_formula(lowering: &mut Lowering, rule: &Rule, bound: &[(&String, Name)]) -> Result<Proposal> {
    let lowered = lowering.with(bound, |lowering| {
        let lowered = lowering.formula(&rule.formula)?;
        let parts = lowering.parts(&rule.formula, &lowered);
        Ok((lowered, parts))
    });
    let (lowered, parts) = lowered.map_err(|error| rule.blame(error))?;
    for (name, line) in parts.lines {
        // In a constraint, a line never hides a name that creel gives.
        if matches!(lowering.meaning(&name), None | Some(Name::Refused(..))) {
            lowering.define(&name, line);
        }
    }
    lowering.define("proposed", parts.result);
    Ok(Proposal { proposed: lowered.result, lines: lowered.lines })
}

/// A lever whose formula is missing keeps the latest value that it had since the end of the history.
fn lower_levers(lowering: &mut Lowering, rule: &Rule) -> Result<Vec<(String, Id)>> {
    let mut levers = Vec::new();
    for (entry, formula) in &rule.levers {
        let value = lowering.formula(formula)?.result;
        let kept = lowering.snippet("or_else(x, latest(if(year >= history_end, x, 0 / 0)))", &[("x", value)])?;
        levers.push((entry.key.clone(), kept));
    }
    Ok(levers)
}

/// Each series that the rule names, as it sees it.
fn series_read(lowering: &mut Lowering, rule: &Rule, outlook: &Outlook) -> Result<Vec<(String, Id)>> {
    let named = rule.free_names();
    let mut reads = Vec::new();
    for name in ["tac", "advice"].into_iter().chain(outlook.series.iter().map(|&(name, _)| name)) {
        let is_of_sample = rule.samples.iter().flat_map(|sample| &sample.classes).any(|class| class.series == name);
        // Numbers at age are shown by what the forecast makes of them.
        let mut of_forecast = rule.forecast.iter().flat_map(|forecast| &forecast.state);
        if named.contains(&name) && !is_of_sample && !of_forecast.any(|formula| formula.text == name) {
            reads.push((name.to_owned(), lowering.snippet(name, &[])?));
        }
    }
    Ok(reads)
}

/// A lowering that knows the names that a rule can take from outside.
fn scope(rule: &Rule, parameters: &[f64], outlook: &Outlook) -> Result<Lowering> {
    let purpose =
        Purpose::Rule { year: YEAR, first_decision: FIRST_DECISION, warm_up: rule.warm_up, all: outlook.years };
    let mut lowering = Lowering::new(purpose, rule.lookups.clone());
    for name in &outlook.hidden {
        let reason = "is a true value, which no manager would see";
        let remedy = "declare an [index] of it, with its error, and use that index in the rule";
        lowering.define(name, Name::Refused(reason, remedy));
    }
    lowering.define("year", Name::Year(YEAR));
    lowering.define("history_end", Name::Constant(HISTORY_END));
    lowering.define("tac", Name::Series { input: TAC, lag: 0 });
    lowering.define("advice", Name::Series { input: ADVICE, lag: 0 });
    for (i, &(name, lag)) in outlook.series.iter().enumerate() {
        lowering.define(name, Name::Series { input: PARAMETERS + parameters.len() + i, lag });
    }
    for sample in &rule.samples {
        let classes = sample.classes.iter().map(|class| (class.series.clone(), class.low, class.high));
        lowering.define(&sample.name, Name::Sample(classes.collect()));
    }
    for (i, (parameter, &value)) in rule.design.parameters.iter().zip(parameters).enumerate() {
        if !matches!(lowering.meaning(&parameter.name), None | Some(Name::Refused(..))) {
            let message = format!("`{}` is already the name of a series or of the year", parameter.name);
            return Err(parameter.entry.key_error(message).help("give the parameter another name"));
        }
        lowering.define(&parameter.name, Name::Parameter(PARAMETERS + i, value));
    }
    for (short, i) in &rule.own_parameters {
        if !matches!(lowering.meaning(short), None | Some(Name::Refused(..) | Name::Parameter(..))) {
            let message = format!("`{short}` is already the name of a series or of the year");
            return Err(rule.design.parameters[*i].entry.key_error(message).help("give the parameter another name"));
        }
        lowering.define(short, Name::Parameter(PARAMETERS + i, parameters[*i]));
    }
    Ok(lowering)
}
