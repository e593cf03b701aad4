//! Refits a model of `creel fit` at one decision of a closed loop, for an estimator of `type = "fit"`.

mod document;

use super::best::Best;
use super::data::Kind as DataKind;
use super::draws::Method;
use super::minimise::Limit;
use super::problem::{Origin, Problem, Purpose};
use super::summary::{Kind, Summary, variances};
use super::tree;
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, Value};
use crate::model::estimator::numerics::Quantity;
use crate::model::estimator::{Asked, Assessment, Case, Estimator, Outcome};
use crate::model::fishery::{BASE_MODEL, Constant, Truth};
use document::{Draft, draft};

/// The most steps of one search.
const ITERATIONS: usize = 1000;

/// Makes one fit. Whatever goes wrong is a failure of that fit, as a [trial](Asked::Trial) has found the model in order.
pub fn refit(estimator: &Estimator, assessment: &Assessment, case: &Case, asked: Asked) -> Result<Outcome> {
    if asked == Asked::Trial {
        let problem = read(assessment, case, asked)?;
        let summary = problem.summary(&problem.start(), &problem.sample, &[])?;
        return values(assessment, &problem, &summary).map(|_| Outcome::default());
    }
    let fitted = read(assessment, case, asked).and_then(|problem| fit(assessment, &problem, case, asked));
    Ok(fitted.unwrap_or_else(|error| Outcome::failed(estimator, error.message())))
}

fn read(assessment: &Assessment, case: &Case, asked: Asked) -> Result<Problem> {
    let span = case.span(assessment.catches.len());
    if span.is_empty() {
        return Err(Error::new("there is no catch"));
    }
    let Draft { mut document, tables, model } = draft(assessment, case, span)?;
    if assessment.wants_msy || asked != Asked::Course {
        let at = &assessment.model;
        tree::put(&mut document, "fit.msy", at.replaced(Value::Flag(assessment.wants_msy)), at)?;
    }
    let origin = Origin { document: &document, tables: &tables, models: vec![BASE_MODEL], seed: 1 };
    Problem::read(&origin, document.need("fit", "")?, &model, Purpose::Refitting)
}

fn fit(assessment: &Assessment, problem: &Problem, case: &Case, asked: Asked) -> Result<Outcome> {
    let limit = Limit::steps(ITERATIONS);
    let trouble_of = |best: &Best| {
        let fatal = best.findings(problem, Method::Normal).into_iter().find(|finding| finding.is_fatal());
        // What follows a semicolon is advice to someone who fits by hand.
        fatal.map(|finding| finding.text.split(';').next().unwrap_or_default().to_owned())
    };
    let warm =
        case.previous.as_ref().map(|previous| Best::find_from(problem, &resumed(problem, &previous.start), limit));
    let best = match warm.transpose()?.filter(|best| trouble_of(best).is_none()) {
        Some(best) => best,
        None => Best::find(problem, limit)?,
    };

    let point = &best.spot.point;
    let summary = problem.summary(point, &problem.sample, &[])?;
    let found = values(assessment, problem, &summary)?;
    let mut errors = vec![f64::NAN; found.len()];
    if (assessment.wants_errors || asked == Asked::Course) && best.has_errors() {
        let near = |point: &[f64]| values(assessment, problem, &problem.summary(point, &problem.sample, &[])?);
        errors = variances(&best, &found, near).into_iter().map(f64::sqrt).collect();
    }
    let trouble = trouble_of(&best);
    Ok(Outcome {
        has_converged: trouble.is_none(),
        year: problem.sample.until.into(),
        estimates: [best.spot.value]
            .into_iter()
            .chain(found.into_iter().zip(errors).flat_map(<[f64; 2]>::from))
            .collect(),
        start: to_resume(problem, point),
        course: if asked == Asked::Course { course(problem, point) } else { Vec::new() },
        trouble,
    })
}

/// For each estimated setting, how many parameters it has, and their coordinates. By the next fit it may have more.
fn to_resume(problem: &Problem, point: &[f64]) -> Vec<f64> {
    let mut start = Vec::new();
    for estimate in &problem.estimates {
        start.push(estimate.parameters.len() as f64);
        start.extend(&point[estimate.parameters.clone()]);
    }
    start
}

/// The point that goes on from what [`to_resume`] has left.
fn resumed(problem: &Problem, mut left: &[f64]) -> Vec<f64> {
    let mut point = problem.start();
    for estimate in &problem.estimates {
        let Some((own, later)) = left.split_first().and_then(|(&count, rest)| rest.split_at_checked(count as usize))
        else {
            break;
        };
        point[estimate.parameters.clone()].iter_mut().zip(own).for_each(|(place, &coordinate)| *place = coordinate);
        left = later;
    }
    point
}

/// The usual quantities, and then the further ones.
fn values(assessment: &Assessment, problem: &Problem, summary: &Summary) -> Result<Vec<f64>> {
    let last = problem.sample.until;
    let find = |name: &str, year: i32| {
        let is_it = |at: &usize| {
            let label = &summary.labels[*at];
            let is_of_year = label.kind != Kind::Yearly || label.at == f64::from(year);
            (label.name == name && is_of_year && label.kind != Kind::Carried)
                || label.name == format!("{name}_{}", year + 1)
        };
        (0..summary.values.len()).find(is_it).map(|at| summary.values[at])
    };
    let yearly = |truth: Truth, year: i32| find(truth.name(), year).unwrap_or(f64::NAN);
    let constant = |constant: Constant| find(constant.name(), last).unwrap_or(f64::NAN);
    let usual = |quantity: Quantity| match quantity {
        Quantity::Biomass => yearly(Truth::Ssb, last),
        Quantity::Exploitable => yearly(Truth::Exploitable, last),
        Quantity::NextBiomass => yearly(Truth::Ssb, last + 1),
        Quantity::NextExploitable => yearly(Truth::Exploitable, last + 1),
        Quantity::Depletion => yearly(Truth::Depletion, last),
        Quantity::Unfished => constant(Constant::Ssb0),
        Quantity::Harvest => yearly(Truth::Harvest, last),
        Quantity::F => yearly(Truth::F, last),
        Quantity::Msy => constant(Constant::Msy),
        Quantity::Bmsy => constant(Constant::SsbMsy),
        Quantity::Fmsy => constant(Constant::Fmsy),
        Quantity::BOverBmsy => yearly(Truth::Ssb, last) / constant(Constant::SsbMsy),
        Quantity::FOverFmsy => yearly(Truth::F, last) / constant(Constant::Fmsy),
        Quantity::HarvestMsy | Quantity::GrowthRate | Quantity::ProcessSd => f64::NAN,
    };
    let further = |entry: &Entry| {
        let name = entry.text()?;
        let known = summary.labels.iter().filter(|label| label.kind != Kind::Carried).map(|label| &label.name);
        let unknown = || entry.error(format!("the model has no value `{name}`"));
        find(name, last).ok_or_else(|| unknown().suggest(name, std::collections::BTreeSet::from_iter(known)))
    };
    Assessment::quantities().map(|quantity| Ok(usual(quantity))).chain(assessment.further.iter().map(further)).collect()
}

/// The catch and the spawning biomass of each year, and each yearly series as observed and as fitted.
fn course(problem: &Problem, point: &[f64]) -> Vec<(String, Vec<f64>)> {
    let evaluation = problem.evaluate(point, &problem.sample);
    let (first, records) = (problem.model.calendar.history_from, &evaluation.history.records);
    let column = |truth: Truth| records.iter().map(|record| record[truth as usize]).collect();
    let years = (first..).take(records.len()).map(f64::from).collect();
    let mut course =
        vec![("year".into(), years), ("catch".into(), column(Truth::Catch)), ("biomass".into(), column(Truth::Ssb))];
    for (set, score) in problem.data.iter().zip(&evaluation.scores) {
        if matches!(&set.kind, DataKind::Series(series) if series.targets.len() == 1) {
            let [mut observed, mut expected] = [(); 2].map(|()| vec![f64::NAN; records.len()]);
            for (observation, fitted) in set.observations.iter().zip(&score.fitted) {
                let position = (observation.point.year - first) as usize;
                (observed[position], expected[position]) = (fitted.observed, fitted.expected);
            }
            course.extend([(set.name.clone(), observed), (format!("fitted_{}", set.name), expected)]);
        }
    }
    course
}
