//! What a study knows that bears on real advice: its calendar, its lags, and its past and fixed TACs.

use std::collections::{BTreeMap, BTreeSet};

use super::data::{ByYear, MAX_YEARS};
use crate::ground::error::{Error, Result};
use crate::language::document::Entry;
use crate::model::fishery::{Facts, Model, Strategy, Truth};
use crate::model::rule::Rule;
use crate::model::study::Study;

pub struct Background {
    /// For each series, the years in which the study expects a value.
    due: BTreeMap<String, BTreeSet<i32>>,
    /// The first year that a simulated rule sees.
    pub first_year: i32,
    pub history_end: i32,
    pub first_decision: i32,
    pub lags: Vec<(String, usize)>,
    /// Those of the history, then the fixed ones. A TAC that differs between replicates is left out.
    tacs: ByYear,
    /// The same for each piece of advice, by the name of its rule and its own.
    piece_tacs: BTreeMap<(String, String), ByYear>,
    /// Each series in the history, as the first replicate's rule saw it.
    pub history: BTreeMap<String, ByYear>,
    /// Set if another of the study's models would give a different background.
    pub warning: Option<String>,
}

impl Background {
    /// That of the operating model `name`, or else of the first.
    pub fn of(study: &Study, name: Option<&str>, rules: &[Rule]) -> Result<Self> {
        let model = match name {
            None => &study.models[0],
            Some(name) => study.models.iter().find(|model| model.name == name).ok_or_else(|| {
                let error = Error::new(format!("the study has no operating model `{name}`")).at("--model");
                error.suggest(name, study.models.iter().map(|model| &model.name))
            })?,
        };
        let calendar = model.calendar;
        let facts = model.facts(study.seed, Some(0), false)?;
        let mut history = BTreeMap::new();
        let mut due = BTreeMap::new();
        for (series, (name, _)) in model.series.iter().zip(model.rule_series()) {
            let values = facts.records().map(|record| record[series.column]);
            let past = by_year(calendar.history_from, values);
            let years = calendar.first - MAX_YEARS..calendar.first + MAX_YEARS;
            let due_years = years.filter(|&year| series.can_be_taken(year) || past.contains_key(&year));
            due.insert(name.to_owned(), due_years.collect());
            history.insert(name.to_owned(), past);
        }
        for sample in &model.samples {
            for (class, column) in sample.classes.classes.iter().zip(sample.columns.clone()) {
                let past = by_year(calendar.history_from, facts.records().map(|record| record[column]));
                let years = calendar.first - MAX_YEARS..calendar.first + MAX_YEARS;
                due.insert(
                    class.series.clone(),
                    years.filter(|&year| sample.is_due(year) || past.contains_key(&year)).collect(),
                );
            }
        }
        let others = (model.is_uncertain() && study.replicates > 1)
            .then(|| model.facts(study.seed, Some(1), false))
            .transpose()?;
        let certain = |tacs_in: &dyn Fn(&Facts) -> Vec<f64>| {
            let mut tacs = by_year(calendar.history_from, tacs_in(&facts).into_iter());
            let others = others.as_ref().map(|others| by_year(calendar.history_from, tacs_in(others).into_iter()));
            tacs.retain(|year, tac| others.as_ref().is_none_or(|others| others.get(year) == Some(tac)));
            tacs
        };
        let tacs = certain(&|facts| {
            let constants = &facts.values[facts.layout.constants.clone()];
            let fixed = |y: usize| (0..model.stocks.len()).map(|stock| model.fixed_tacs(stock, constants)[y]).sum();
            facts
                .records()
                .map(|record| record[Truth::Tac as usize])
                .chain((0..model.fixed_tac_years()).map(fixed))
                .collect()
        });
        let mut piece_tacs = BTreeMap::new();
        let case = model.case(study.seed, Some(0))?;
        // A rule that the study's model cannot run, as when it reads other series, has its TACs from the table alone.
        for rule in rules.iter().filter(|rule| !rule.pieces.is_empty()) {
            let Ok(strategy) = Strategy::new(rule, &rule.design.candidate(0), model) else { continue };
            for (p, part) in rule.pieces.iter().enumerate() {
                let own = certain(&|facts| strategy.known_tacs(p, model, facts, &case));
                piece_tacs.insert((rule.name.clone(), part.piece_name().to_owned()), own);
            }
        }
        Ok(Self {
            due,
            first_year: calendar.first_seen(),
            history_end: calendar.first - 1,
            first_decision: model.first_decision(),
            lags: model.all_series().into_iter().map(|(name, lag)| (name.to_owned(), lag)).collect(),
            tacs,
            piece_tacs,
            history,
            warning: if name.is_none() { models_differ(study) } else { None },
        })
    }

    /// The TACs of a whole rule, or of one piece of advice.
    pub fn tacs(&self, rule: &Rule) -> ByYear {
        let Some(piece) = &rule.piece else { return self.tacs.clone() };
        self.piece_tacs.get(&(rule.name.clone(), piece.key.clone())).cloned().unwrap_or_default()
    }

    /// Whether the study expects a value of `series` for `year`, which its `interval` or its `from` may rule out.
    pub fn is_due(&self, series: &str, year: i32) -> bool {
        self.due.get(series).is_none_or(|years| years.contains(&year))
    }
}

fn by_year(first: i32, values: impl Iterator<Item = f64>) -> ByYear {
    (first..).zip(values).filter(|(_, value)| value.is_finite()).collect()
}

fn models_differ(study: &Study) -> Option<String> {
    let own_tacs = |model: &Model| {
        let changes = study.document.get("model").and_then(|models| models.get(&model.name));
        let own = |table: &str, key: &str| changes?.get(table)?.get(key).map(Entry::to_json);
        [own("history", "tac"), own("management", "first_tac")]
    };
    let first = &study.models[0];
    let differs = |model: &&Model| model.all_series() != first.all_series() || own_tacs(model) != own_tacs(first);
    let other = study.models.iter().find(differs)?;
    Some(format!(
        "operating models {0} and {1} differ in their lags or TACs; those of {0} are taken, unless you pass --model",
        first.name, other.name
    ))
}
