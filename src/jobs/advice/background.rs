//! What a study knows that bears on real advice: its calendar, its lags, and its past and fixed TACs.

use std::collections::BTreeMap;

use super::data::ByYear;
use crate::ground::error::{Error, Result};
use crate::language::document::Entry;
use crate::model::fishery::{Model, Truth};
use crate::model::study::Study;

pub struct Background<'a> {
    model: &'a Model,
    /// The first year that a simulated rule sees.
    pub first_year: i32,
    pub history_end: i32,
    pub first_decision: i32,
    pub lags: Vec<(String, usize)>,
    /// Those of the history, then the fixed ones. A TAC that differs between replicates is left out.
    pub tacs: ByYear,
    /// Each series in the history, as the first replicate's rule saw it.
    pub history: BTreeMap<String, ByYear>,
    /// Set if another of the study's models would give a different background.
    pub warning: Option<String>,
}

impl<'a> Background<'a> {
    /// That of the operating model `name`, or else of the first.
    pub fn of(study: &'a Study, name: Option<&str>) -> Result<Self> {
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
        for (series, (name, _)) in model.series.iter().zip(model.rule_series()) {
            let values = facts.records().map(|record| record[series.column]);
            history.insert(name.to_owned(), by_year(calendar.history_from, values));
        }
        let tacs_in = |facts: &crate::model::fishery::Facts| {
            let past = facts.records().map(|record| record[Truth::Tac as usize]);
            let fixed = model.fixed_tacs(&facts.values[facts.layout.constants.clone()]);
            by_year(calendar.history_from, past.chain(fixed.iter().copied()))
        };
        let mut tacs = tacs_in(&facts);
        if model.is_uncertain() && study.replicates > 1 {
            let others = tacs_in(&model.facts(study.seed, Some(1), false)?);
            tacs.retain(|year, tac| others.get(year) == Some(tac));
        }
        Ok(Self {
            model,
            first_year: calendar.history_from.min(calendar.first - 1),
            history_end: calendar.first - 1,
            first_decision: model.first_decision(),
            lags: model.rule_series().into_iter().map(|(name, lag)| (name.to_owned(), lag)).collect(),
            tacs,
            history,
            warning: if name.is_none() { models_differ(study) } else { None },
        })
    }

    /// Whether the study expects a value of `series` for `year`, which its `interval` or its `from` may rule out.
    pub fn is_due(&self, series: &str, year: i32) -> bool {
        let Some(position) = self.lags.iter().position(|(name, _)| name == series) else { return true };
        self.model.series[position].can_be_taken(year) || self.history[series].contains_key(&year)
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
    let differs = |model: &&Model| model.rule_series() != first.rule_series() || own_tacs(model) != own_tacs(first);
    let other = study.models.iter().find(differs)?;
    Some(format!(
        "operating models {0} and {1} differ in their lags or TACs; those of {0} are taken, unless you pass --model",
        first.name, other.name
    ))
}
