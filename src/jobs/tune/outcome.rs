//! The winners of a search, their figures with Monte Carlo error, and the files that hold them.

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value, json};

use super::goals::{Figure, Goals, Reading, Score};
use super::ranking::{front, thin};
use super::search::Point;
use crate::engine::{Batch, Engine, Plan, Want, column_of};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::{Statistic, statistics};
use crate::language::formula::Formula;
use crate::language::noise::Key;
use crate::model::rule::{Rule, Values};
use crate::store::{Rows, Setup};

/// Resamples behind the error of a statistic other than the mean.
const RESAMPLES: usize = 200;
/// Rows of evaluations that are built at a time.
const ROWS_AT_ONCE: usize = 4096;

#[derive(Debug, Serialize, Deserialize)]
pub struct Estimate {
    #[serde(deserialize_with = "or_missing")]
    pub value: f64,
    /// Its Monte Carlo standard error.
    #[serde(deserialize_with = "or_missing")]
    pub se: f64,
    /// Whether it meets its limit or target.
    pub met: bool,
}

fn or_missing<'de, D: Deserializer<'de>>(number: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(number)?.unwrap_or(f64::NAN))
}

/// What a winner achieves on one figure.
#[derive(Debug, Serialize, Deserialize)]
pub struct Achieved {
    pub figure: String,
    pub aim: String,
    /// The values at which it stops meeting its aim; none for an objective.
    pub bounds: Vec<f64>,
    /// On the noise that the search used, and on fresh noise.
    pub tuned: Estimate,
    pub fresh: Option<Estimate>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Winner {
    /// Its name in the file of tuned rules, and that of the rule that it came from.
    pub name: String,
    pub rule: String,
    pub parameters: Map<String, Value>,
    /// Whether it meets every limit and target. If not, it is the nearest that was found.
    pub reached: bool,
    pub evaluations: usize,
    /// Whether every candidate of its rule gave the same figures.
    pub flat: bool,
    /// The parameters that are at an end of their range.
    pub at_bounds: Vec<String>,
    pub figures: Vec<Achieved>,
}

impl Winner {
    /// The `point` that was chosen among those `tried` for rule `r`.
    fn new(engine: &mut Engine, goals: &Goals, r: usize, point: &Point, tried: &[Point]) -> Result<Self> {
        let rule = &engine.plan().study.rules[r];
        let mut parameters = Map::new();
        let mut at_bounds = Vec::new();
        for (parameter, &value) in rule.design.parameters.iter().zip(&point.parameters) {
            parameters.insert(parameter.name.clone(), json!(value));
            if matches!(parameter.values, Values::Range(from, to) if from < to && (value == from || value == to)) {
                at_bounds.push(parameter.name.clone());
            }
        }
        let mut figures = Vec::new();
        for (figure, tuned) in goals.figures.iter().zip(estimates(engine, goals, r, &point.parameters)?) {
            let aim = figure.aim;
            figures.push(Achieved {
                figure: figure.label.clone(),
                aim: aim.words(),
                bounds: aim.bounds(),
                tuned,
                fresh: None,
            });
        }
        Ok(Self {
            name: rule.name.clone(),
            rule: rule.name.clone(),
            parameters,
            reached: goals.score(&point.values).violation == 0.0,
            evaluations: tried.len(),
            flat: tried.len() > 1 && tried.iter().all(|other| other.values == tried[0].values),
            at_bounds,
            figures,
        })
    }
}

/// Evaluations that one backend made in a row.
#[derive(Debug, Serialize, Deserialize)]
pub struct Searched {
    pub backend: String,
    pub evaluations: usize,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Tuned {
    format: u32,
    pub(super) fingerprint: String,
    pub seed: u64,
    pub fresh_seed: u64,
    pub winners: Vec<Winner>,
    /// Which backend made which of the evaluations, in their order.
    #[serde(default)]
    pub(super) made_by: Vec<Searched>,
}

impl Tuned {
    pub(super) fn new(engine: &mut Engine, goals: &Goals, tried: &[Vec<Point>], fingerprint: String) -> Result<Self> {
        let plan = engine.plan();
        let mut winners = Vec::new();
        for (r, points) in tried.iter().enumerate() {
            let scores: Vec<Score> = points.iter().map(|point| goals.score(&point.values)).collect();
            let all: Vec<usize> = (0..points.len()).collect();
            let chosen = thin(&scores, front(&scores, &all), goals.points);
            for (place, &i) in (1..).zip(&chosen) {
                let mut winner = Winner::new(engine, goals, r, &points[i], points)?;
                if goals.objectives() > 1 {
                    winner.name += &format!(" #{place}");
                }
                winners.push(winner);
            }
        }
        let seed = plan.study.seed;
        Ok(Self { format: 1, fingerprint, seed, fresh_seed: (seed + 1) % (1 << 53), winners, made_by: Vec::new() })
    }

    /// Adds each winner's figures in the plan of `engine`, whose rules are the winners.
    pub(super) fn check_on(&mut self, engine: &mut Engine, goals: &Goals) -> Result<()> {
        for (r, winner) in self.winners.iter_mut().enumerate() {
            let parameters = engine.plan().study.rules[r].design.candidate(0);
            for (figure, fresh) in winner.figures.iter_mut().zip(estimates(engine, goals, r, &parameters)?) {
                figure.fresh = Some(fresh);
            }
        }
        Ok(())
    }

    /// The winners as rules of the study that was tuned, in TOML.
    pub fn rules(&self, plan: &Plan) -> Result<String> {
        let mut text = String::new();
        for winner in &self.winners {
            if !winner.reached {
                text += "# This misses its limits or its target, and is only the nearest that was found.\n";
            }
            let rule = plan.study.rules.iter().find(|rule| rule.name == winner.rule);
            text += &toml::to_string(&json!({ "rule": [rule.map(|rule| fixed(rule, winner))] }))
                .map_err(|cause| Error::new(format!("cannot write the rule `{}`: {cause}", winner.name)))?;
            text += "\n";
        }
        Ok(text)
    }

    /// The winners as a file that `--rules` takes, beside the run's copies of its tables.
    pub(super) fn rules_file(&self, plan: &Plan, setup: &Setup) -> Result<String> {
        Ok(self.rules(plan)? + &companions(plan, setup)?)
    }
}

/// The study's estimators and forecast that the rules read, and the `[tables]` that any of them need, pointing at the run's copies.
fn companions(plan: &Plan, setup: &Setup) -> Result<String> {
    let study = &plan.study;
    let looked_up = study.rules.iter().flat_map(|rule| &rule.lookups).filter_map(|(column, _)| column.split_once('.'));
    let forecasts = || study.rules.iter().flat_map(Rule::parts).filter_map(|part| Some(&part.forecast.as_ref()?.entry));
    let with_tables: Vec<_> = study.estimators().map(|estimator| &estimator.entry).chain(forecasts()).collect();
    let named = study.tables.iter().filter(|data| with_tables.iter().any(|entry| data.is_named_in(entry)));
    let tables = looked_up.map(|(table, _)| table).chain(named.map(|data| data.name.as_str()));
    let forecast_keys = forecasts().flat_map(|entry| entry.entries()).map(|key| key.key.as_str());
    let estimators = study.estimators().map(|estimator| estimator.name.as_str());
    let parts = [
        ("estimator", Vec::from_iter(estimators), "The estimators that the rules were tuned with."),
        ("forecast", Vec::from_iter(forecast_keys), "The forecast that the rules were tuned with."),
        (
            "tables",
            Vec::from_iter(tables),
            "Copies of the tables that the rules were tuned with. Keep them with this file.",
        ),
    ];
    let mut text = String::new();
    for (key, names, comment) in parts {
        let own: Map<_, _> =
            names.into_iter().filter_map(|name| Some((name.to_owned(), setup.study[key].get(name)?.clone()))).collect();
        if !own.is_empty() {
            let written = toml::to_string(&json!({ key: own }))
                .map_err(|cause| Error::new(format!("cannot write the rules' {key}: {cause}")))?;
            text += &format!("# {comment}\n{written}");
        }
    }
    Ok(text)
}

/// `rule` as the study wrote it, with the winner's values in place of its ranges and lists.
fn fixed(rule: &Rule, winner: &Winner) -> Value {
    let mut table = rule.entry.to_json();
    table["name"] = json!(winner.name);
    if let Some(table) = table.as_object_mut() {
        table.retain(|key, _| !["sample", "candidates"].contains(&key.as_str()));
    }
    for (position, (parameter, (name, value))) in rule.design.parameters.iter().zip(&winner.parameters).enumerate() {
        if matches!(parameter.values, Values::Derived(_)) {
            continue;
        }
        let owner = rule.pieces.iter().find_map(|piece| {
            let (short, _) = piece.own_parameters.iter().find(|&&(_, own)| own == position)?;
            Some((piece, short))
        });
        let (own_table, written, key) = match owner {
            Some((piece, short)) => (&mut table["advice"][piece.piece_name()], piece.written(), short),
            None => (&mut table, &rule.entry, name),
        };
        // A constraint or a lever that was given as numbers has its own name for a formula.
        let is_own = |formula: &Formula| {
            formula.text == *key && written.get("params").is_none_or(|params| params.get(key).is_none())
        };
        let parts = owner.map_or(rule.parts(), |(piece, _)| piece.parts());
        let place = match &parameter.values {
            Values::Listed(_) if rule.entry.get("candidates").is_some() => &mut own_table["params"],
            _ if parts.iter().any(|part| part.constraint(key).is_some_and(is_own)) => own_table,
            _ if rule.levers.iter().any(|(lever, formula)| lever.key == *name && is_own(formula)) => {
                &mut own_table["levers"]
            }
            _ => &mut own_table["params"],
        };
        place[key] = value.clone();
    }
    table
}

fn estimates(engine: &mut Engine, goals: &Goals, rule: usize, parameters: &[f64]) -> Result<Vec<Estimate>> {
    let plan = engine.plan();
    let study = &plan.study;
    let batch = Batch { rule, candidates: 1, parameters: parameters.to_vec(), replicates: 0..study.pooled() };
    let evaluated =
        engine.evaluate(&batch, Want { summary: true, by_model: true, values: true, trajectories: false })?;
    let summary = &evaluated.summaries[0];
    let values = evaluated.values.unwrap_or_default();
    let estimate = |figure: &Figure| {
        let Reading { model, value } = figure.read(summary, study.measures.len());
        let se = if figure.statistic == Statistic::Mean {
            figure.statistics(summary, study.measures.len(), model)[Statistic::Se as usize]
        } else {
            let models = model.map_or(0..study.models.len(), |model| model..model + 1);
            let weights: Vec<f64> = study.models[models.clone()].iter().map(|model| model.weight).collect();
            let replicates = models.start * study.replicates..models.end * study.replicates;
            let of_models = |column| values.column(0, column)[replicates.clone()].to_vec();
            let column = column_of(&plan.columns.measures[figure.measure], &weights, of_models);
            bootstrap(&of_models(column), &weights, figure.statistic)
        };
        Estimate { value, se, met: figure.aim.violation(value) == 0.0 }
    };
    Ok(goals.figures.iter().map(estimate).collect())
}

/// The standard deviation of a statistic over resamples of each model's replicates.
fn bootstrap(values: &[f64], weights: &[f64], statistic: Statistic) -> f64 {
    let each = values.len() / weights.len();
    let resampled = (0..RESAMPLES).into_par_iter().map(|resample| {
        let mut rng = Key::new(0, "tuning", "bootstrap").rng(resample);
        let drawn: Vec<f64> = (0..values.len()).map(|i| values[i / each * each + rng.random_range(0..each)]).collect();
        statistics(&drawn, weights)[statistic as usize]
    });
    // The standard error of a mean is sd / √n.
    statistics(&resampled.collect::<Vec<_>>(), &[1.0])[Statistic::Se as usize] * (RESAMPLES as f64).sqrt()
}

/// A candidate, with its rule and its place in that rule's search, from 1.
struct Tried<'a> {
    rule: usize,
    step: usize,
    point: &'a Point,
}

/// A row for every candidate tried, in order.
pub(super) fn evaluations(plan: &Plan, goals: &Goals, tried: &[Vec<Point>]) -> Vec<Rows> {
    let mut all = Vec::new();
    for (rule, points) in tried.iter().enumerate() {
        all.extend((1..).zip(points).map(|(step, point)| Tried { rule, step, point }));
    }
    let distinct: Vec<usize> = (0..goals.figures.len())
        .filter(|&f| goals.figures[..f].iter().all(|earlier| earlier.label != goals.figures[f].label))
        .collect();
    let rows = |some: &[Tried]| {
        Rows::new(some.len())
            .text("rule", |row| &plan.study.rules[some[row].rule].name)
            .whole("tuning step", |row| some[row].step as i64)
            .parameters(&plan.study, 1, some.iter().map(|tried| (tried.rule, &tried.point.parameters[..])))
            .whole(super::WITHIN_LIMITS, |row| (goals.score(&some[row].point.values).violation == 0.0).into())
            .results(distinct.iter().map(|&f| &goals.figures[f].label), |f, row| some[row].point.values[distinct[f]])
    };
    all.chunks(ROWS_AT_ONCE).map(rows).collect()
}
