//! Replays one replicate of a finished run, to show how its rule decided in each year.

use super::advice::{Decision, Fit};
use crate::engine::{Backend, Batch, Engine, Plan, Replayed, Want, replay};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::model::fishery::{Constant, Extent, Histories, Model, Truth};
use crate::model::rule::Control;
use crate::store::Stored;

/// A replay has parted from the run when a year's catch differs by this share of the largest catch.
const PARTED: f64 = 1e-3;

/// A replicate as the user names it, with numbers from 1.
#[derive(Clone, Debug)]
pub struct Choice {
    pub candidate: usize,
    /// The first, if none is named.
    pub model: Option<String>,
    pub replicate: usize,
}

#[derive(Debug)]
pub struct Explained {
    /// The candidate's rule, with the parameters that tell it from the rule's others.
    pub label: String,
    pub model: String,
    /// Each year whose TAC the study fixes, with that TAC.
    pub fixed_tacs: Vec<(i32, f64)>,
    /// One for each piece of the rule's advice.
    pub pieces: Vec<ExplainedPiece>,
    pub warnings: Vec<String>,
}

#[derive(Debug)]
pub struct ExplainedPiece {
    /// None if the rule is all one piece.
    pub name: Option<String>,
    pub formula: String,
    pub control: Control,
    /// The names of the series that the rule reads and of its lines, in the order of each decision's.
    pub terms: Vec<String>,
    pub levers: Vec<String>,
    pub years: Vec<DecidedYear>,
}

/// The decision at the end of a year, beside that year's true values: those of the stock, area or fleet that the piece
/// is named for, where there are such, and else those of the whole.
#[derive(Debug)]
pub struct DecidedYear {
    pub year: i32,
    pub decision: Decision,
    pub ssb: f64,
    pub catch: f64,
    pub tac: f64,
    /// 1 if the stock could not give what the fleets aimed at.
    pub capped: f64,
    /// For each of the decision's fits, the true values of its estimates, under their names.
    truths: Vec<Vec<(String, f64)>>,
}

impl DecidedYear {
    /// The true value of one estimate of one of the decision's fits; missing if it has none.
    pub fn truth(&self, fit: &Fit, name: &str) -> f64 {
        let position = self.decision.fits.iter().position(|own| std::ptr::eq(own, fit));
        let found = position.and_then(|position| self.truths[position].iter().find(|(known, _)| known == name));
        found.map_or(f64::NAN, |(_, value)| *value)
    }
}

/// A [`Choice`] as positions in the plan, from 0.
struct Located {
    rule: usize,
    parameters: Vec<f64>,
    model: usize,
    replicate: usize,
}

pub fn explain(stored: &Stored, choice: &Choice, watch: &Watch) -> Result<Explained> {
    watch.go_on()?;
    let plan = stored.plan()?;
    let mut warnings = stored.replay_cautions();
    for warning in &warnings {
        watch.warn(warning);
    }
    let at = locate(&plan, choice)?;
    let (rule, model) = (&plan.study.rules[at.rule], &plan.study.models[at.model]);
    let variant = plan.variant(at.rule, &at.parameters)?;
    // The first is the last year of the history.
    let replayed = replay(&plan, &variant, at.model, at.replicate, &at.parameters)?;
    let projected = &replayed[1..];

    watch.go_on()?;
    let pooled = at.model * plan.study.replicates + at.replicate;
    let backend = stored.record.backend_of(choice.candidate, pooled + 1);
    if let Some(year) = parting_year(&plan, backend, &at, projected, watch)? {
        let warning =
            format!("from {year} the run's single precision fell on the other side of a threshold than this replay");
        watch.warn(&warning);
        warnings.push(warning);
    }

    let facts = plan.facts(at.model, at.replicate)?;
    let past = facts.layout.records.iter().map(|record| &facts.values[record.clone()]);
    let records: Vec<&[f64]> = past.chain(projected.iter().map(|year| &year.record[..])).collect();
    let mut constants = facts.values[facts.layout.constants.clone()].to_vec();
    if rule.all_estimators().next().is_some() && constants[Constant::Msy as usize].is_nan() {
        // The run had no need of MSY.
        let histories =
            Histories::new(model, plan.study.seed, Extent::Msy, (0..model.names.constants.len()).collect(), None, 1);
        constants = histories.rows(model, None, at.replicate..at.replicate + 1).remove(0).unwrap_or(constants);
    }

    let mut pieces = Vec::new();
    let mut first_fit = 0;
    for (p, (part, piece)) in rule.parts().iter().zip(&variant.strategies[at.model].pieces).enumerate() {
        let (procedure, name) = (&piece.procedure, part.piece.as_ref().map(|piece| piece.key.clone()));
        let column = |truth: Truth| {
            let own = name.as_ref().map(|name| format!("{}_{name}", truth.name()));
            model.names.columns.iter().position(|known| Some(known) == own.as_ref()).unwrap_or(truth as usize)
        };
        let mut years = Vec::new();
        for (year, replayed) in (model.calendar.first - 1..).zip(&replayed) {
            if (model.first_decision()..model.calendar.last()).contains(&year) {
                let truths = [Truth::Ssb, Truth::Catch, Truth::Tac, Truth::Capped];
                let [ssb, catch, tac, capped] =
                    truths.map(|truth| replayed.record.get(column(truth)).copied().unwrap_or(f64::NAN));
                let decision = Decision::new(procedure, &replayed.rule[p], &replayed.fits[first_fit..]);
                years.push(DecidedYear {
                    year,
                    truths: decision.fits.iter().map(|fit| truths_of(fit, model, &records, &constants)).collect(),
                    decision,
                    ssb,
                    catch,
                    tac,
                    capped,
                });
            }
        }
        first_fit += procedure.estimates.wirings.len();
        pieces.push(ExplainedPiece {
            formula: part.formula.text.trim().to_owned(),
            control: part.control,
            terms: procedure.reads.iter().chain(&procedure.lines).map(|(name, _)| name.clone()).collect(),
            levers: procedure.levers.iter().map(|(name, _)| name.clone()).collect(),
            name,
            years,
        });
    }
    let tacs = projected.iter().map(|year| truth(year, Truth::Tac));
    Ok(Explained {
        label: plan.label(choice.candidate - 1),
        model: model.name.clone(),
        fixed_tacs: (model.calendar.first..).zip(tacs).take(model.fixed_tac_years()).collect(),
        pieces,
        warnings,
    })
}

/// `records` are those of all the replicate's years, from the first of its history.
fn truths_of(fit: &Fit, model: &Model, records: &[&[f64]], constants: &[f64]) -> Vec<(String, f64)> {
    let named = |names: &[String], values: &[f64], name: &str| {
        names.iter().zip(values).find(|(known, _)| *known == name).map_or(f64::NAN, |(_, value)| *value)
    };
    let of = |name: &String| {
        // Nothing says which of several stocks an estimate is of.
        let counterpart = fit.estimator.counterpart(name).filter(|_| model.stocks.len() == 1)?;
        let position = fit.outcome.year + f64::from(counterpart.years_on - model.calendar.history_from);
        let record = records.get(position as usize).filter(|_| position >= 0.0).copied().unwrap_or_default();
        let value = counterpart.value(
            |name| named(&model.names.columns, record, name),
            |name| named(&model.names.constants, constants, name),
        );
        Some((name.clone(), value))
    };
    fit.estimator.gives.iter().filter_map(of).collect()
}

fn truth(year: &Replayed, truth: Truth) -> f64 {
    year.record[truth as usize]
}

fn locate(plan: &Plan, choice: &Choice) -> Result<Located> {
    let study = &plan.study;
    let absent = |what: &str, number: usize, count: usize| {
        Error::new(format!("the run has no {what} {number}")).help(format!("choose one from 1 to {count}"))
    };
    let Some((rule, position)) = choice.candidate.checked_sub(1).and_then(|candidate| plan.locate(candidate)) else {
        return Err(absent("candidate", choice.candidate, plan.candidates()));
    };
    if !(1..=study.replicates).contains(&choice.replicate) {
        return Err(absent("replicate", choice.replicate, study.replicates));
    }
    let name = choice.model.as_deref().unwrap_or(&study.models[0].name);
    let Some(model) = study.models.iter().position(|model| model.name == name) else {
        let error = Error::new(format!("the run has no operating model `{name}`"));
        return Err(error.suggest(name, study.models.iter().map(|model| &model.name)));
    };
    let parameters = study.rules[rule].design.candidate(position);
    Ok(Located { rule, parameters, model, replicate: choice.replicate - 1 })
}

/// The first year in which the run's own backend, if it is here, catches otherwise than the replay.
fn parting_year(
    plan: &Plan,
    backend: Backend,
    at: &Located,
    projected: &[Replayed],
    watch: &Watch,
) -> Result<Option<i32>> {
    let mut engine = Engine::open_again(plan, backend)?;
    if engine.backend() != backend {
        return Ok(None);
    }
    let pooled = at.model * plan.study.replicates + at.replicate;
    let batch =
        Batch { rule: at.rule, candidates: 1, parameters: at.parameters.clone(), replicates: pooled..pooled + 1 };
    let values = match engine.evaluate(&batch, Want { trajectories: true, ..Want::default() }) {
        Err(error) if error.gpu_failure().is_some() => {
            watch.note(&format!("the replay is not compared with the run's own backend, because {}", error.message()));
            return Ok(None);
        }
        evaluated => evaluated?.values.unwrap_or_default(),
    };

    let catches: Vec<f64> = projected.iter().map(|year| truth(year, Truth::Catch)).collect();
    let allowed = PARTED * catches.iter().copied().fold(0.0, f64::max);
    let catch_in_run = |year: usize| values.get(0, plan.columns.output(Truth::Catch as usize, year), 0);
    let parted = (0..catches.len()).find(|&year| (catch_in_run(year) - catches[year]).abs() > allowed);
    Ok(parted.map(|year| plan.study.calendar().first + year as i32))
}
