//! Harvest control rules as the study states them.

mod built_in;
mod design;
mod estimators;
mod forecasts;
mod lookups;
mod measure;
mod notes;
mod pieces;
mod reading;

pub use built_in::{built_in_measures, built_in_rules};
pub use design::{Design, Parameter, Values};
pub use measure::{Better, Measure, ROUNDING};

use std::sync::Arc;

use crate::ground::error::Error;
use crate::language::document::Entry;
use crate::language::formula::{Formula, Name};
use crate::model::estimator::{Estimator, SampleClasses};
use crate::model::forecast::Forecast;

/// What a rule's advice is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    Tac,
    /// A share of the exploitable biomass.
    Harvest,
    Effort,
}

impl Control {
    const ALL: [Self; 3] = [Self::Tac, Self::Harvest, Self::Effort];

    /// The key that a rule's formula stands under.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tac => "tac",
            Self::Harvest => "harvest",
            Self::Effort => "effort",
        }
    }
}

/// What becomes of a closure in a year when its condition has no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MissingCondition {
    /// It stays as it was.
    Hold,
    Open,
    Closed,
}

impl MissingCondition {
    const ALL: [(&str, Self); 3] = [("hold", Self::Hold), ("open", Self::Open), ("closed", Self::Closed)];
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: String,
    pub description: String,
    pub control: Control,
    pub formula: Formula,
    /// Names that the formula uses for the study's series, or for formulas of them.
    pub bindings: Vec<(String, Formula)>,
    /// A constraint given as numbers is a parameter of the same name, and its formula that name.
    pub constraints: Vec<(&'static str, Formula)>,
    /// The same goes for levers.
    pub levers: Vec<(Entry, Formula)>,
    pub missing_condition: MissingCondition,
    /// The year from which `previous` remembers, if that is before the first decision.
    pub warm_up: Option<i32>,
    /// The columns of tables that its formulas read, each under its name `table.column`.
    pub lookups: Vec<(String, Name)>,
    /// Those that it reads. A rule that has pieces has them piece by piece.
    pub estimators: Vec<Arc<Estimator>>,
    pub samples: Vec<Arc<SampleClasses>>,
    pub forecast: Option<Arc<Forecast>>,
    pub design: Design,
    /// As the study wrote it.
    pub entry: Entry,
    /// For a rule that gives several pieces of advice, a rule for each. Its own formula is then that of the first.
    pub pieces: Vec<Rule>,
    /// For such a piece: its table, and each of its own parameters by its short name, with its place in the design.
    pub piece: Option<Entry>,
    pub own_parameters: Vec<(String, usize)>,
}

impl Rule {
    /// Its pieces, or else itself.
    pub fn parts(&self) -> &[Self] {
        if self.pieces.is_empty() { std::slice::from_ref(self) } else { &self.pieces }
    }

    /// Where the study writes this rule or piece.
    pub fn written(&self) -> &Entry {
        self.piece.as_ref().unwrap_or(&self.entry)
    }

    pub fn piece_name(&self) -> &str {
        self.piece.as_ref().map_or(&self.name, |piece| &piece.key)
    }

    /// The place in the design of the parameter that the formulas call `name`.
    pub fn parameter(&self, name: &str) -> Option<usize> {
        let own = self.own_parameters.iter().find(|(short, _)| short == name).map(|&(_, position)| position);
        own.or_else(|| self.design.parameters.iter().position(|parameter| parameter.name == name))
    }

    pub fn constraint(&self, key: &str) -> Option<&Formula> {
        self.constraints.iter().find(|(known, _)| *known == key).map(|(_, formula)| formula)
    }

    /// Whether the rule has a condition for closing or for reopening.
    pub fn has_condition(&self) -> bool {
        self.parts().iter().any(|part| part.constraint("close_when").or(part.constraint("reopen_when")).is_some())
    }

    /// Whether the rule reads the last advice, other than as the fallback for a formula with no value.
    pub fn reads_last(&self) -> bool {
        let on_last = |(key, _): &(&str, Formula)| !["if_missing", "floor", "cap"].contains(key);
        self.constraints.iter().any(on_last) || self.free_names().contains(&"open_advice") || self.forecast.is_some()
    }

    /// Whether the rule looks values up in the study's table of this name.
    pub fn looks_up(&self, table: &str) -> bool {
        self.parts().iter().flat_map(|part| &part.lookups).any(|(column, _)| column.split('.').next() == Some(table))
    }

    /// The formulas of the constraints and the levers, which can read the rule's lines.
    pub fn settings(&self) -> impl Iterator<Item = &Formula> {
        self.constraints.iter().map(|(_, formula)| formula).chain(self.levers.iter().map(|(_, formula)| formula))
    }

    /// The rule's formula, then those of its bindings, settings, estimators and forecast; and so on for any other pieces.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.parts().iter().flat_map(|part| {
            let own = [&part.formula].into_iter().chain(part.bindings.iter().map(|(_, formula)| formula));
            let of_estimators = part.estimators.iter().flat_map(|estimator| estimator.formulas());
            own.chain(part.settings()).chain(of_estimators).chain(part.forecast.iter().flat_map(|own| own.formulas()))
        })
    }

    /// The names that the rule's formulas take from outside. A parameter has the name that it has in the design.
    pub fn free_names(&self) -> Vec<&str> {
        if !self.pieces.is_empty() {
            return self.pieces.iter().flat_map(Self::free_names).collect();
        }
        let names = |formula| Formula::free_names(formula).into_iter().map(|(name, _)| name);
        let is_bound = |name: &str| self.bindings.iter().any(|(bound, _)| bound == name);
        let mut free: Vec<&str> = self.bindable_names().into_iter().filter(|name| !is_bound(name)).collect();
        free.extend(self.samples.iter().flat_map(|sample| &sample.classes).map(|class| class.series.as_str()));
        free.extend(self.bindings.iter().flat_map(|(_, formula)| names(formula)));
        let is_line = |name: &str| self.formula.has_line(name) && self.parameter(name).is_none();
        free.extend(self.settings().flat_map(names).filter(|name| !is_line(name)));
        free.into_iter().map(|name| self.parameter(name).map_or(name, |at| &self.design.parameters[at].name)).collect()
    }

    /// The names that decide `formula`, which is the rule's own or a setting's, through any lines and bindings.
    pub fn names_behind<'a>(&'a self, formula: &'a Formula) -> Vec<&'a str> {
        let mut names = formula.live_names(&[], true);
        let in_rule = if std::ptr::eq(formula, &self.formula) {
            names.clone()
        } else {
            self.formula.live_names(&names, names.contains(&"proposed"))
        };
        for (bound, formula) in &self.bindings {
            if in_rule.contains(&bound.as_str()) {
                names.extend(formula.live_names(&[], true));
            }
        }
        names.extend(in_rule);
        for own in self.forecast.iter().flat_map(|forecast| forecast.free_names()) {
            let bound = self.bindings.iter().filter(|(bound, _)| bound == own);
            names.extend(bound.flat_map(|(_, formula)| formula.live_names(&[], true)).chain([own]));
        }
        for estimator in &self.estimators {
            if names.iter().any(|name| estimator.value_named(name).is_some()) {
                let own = estimator.free_names();
                let bound = self.bindings.iter().filter(|(bound, _)| own.contains(&bound.as_str()));
                names.extend(bound.flat_map(|(_, formula)| formula.live_names(&[], true)));
                names.extend(own);
            }
        }
        names
    }

    /// Moves an error in a built-in formula to where the study uses it.
    pub fn blame(&self, error: Error) -> Error {
        let Some(name) = self.written().get("use").or(self.entry.get("use")) else { return error };
        let built_in = name.text().unwrap_or("");
        let has_own_tables = !self.estimators.is_empty() || self.forecast.is_some();
        if error.file_name().is_some_and(|file| !file.starts_with("built-in")) && has_own_tables {
            return error;
        }
        let error = name.error(format!("{}, in the built-in rule {built_in}", error.message()));
        error.help(format!(
            "name its series with `index = \"...\"` or `bind`; `creel rules {built_in}` shows what it needs"
        ))
    }
}
