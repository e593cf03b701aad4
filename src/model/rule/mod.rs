//! Harvest control rules as the study states them.

mod built_in;
mod design;
mod lookups;
mod measure;
mod notes;

pub use built_in::{built_in_measures, built_in_rules};
pub use design::{Design, Parameter, Values};
pub use measure::{Better, Measure, ROUNDING};

use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::built_in::find;
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, Value};
use crate::language::formula::{Formula, Name};
use crate::model::setting::{Bounds, Data};

const MAX_RULES: usize = 10_000;
const KEYS: [&str; 16] = [
    "name",
    "description",
    "tac",
    "harvest",
    "effort",
    "use",
    "index",
    "bind",
    "params",
    "where",
    "sample",
    "candidates",
    "levers",
    "source",
    "missing_condition",
    "warm_up",
];
const YEARS: Bounds = Bounds { low: 1.0, high: 200.0, words: "a whole number from 1 to 200" };
const CHANGE: Bounds = Bounds { low: 0.0, high: 10.0, words: "a fraction from 0 to 10, such as 0.2 for 20%" };
/// Each constraint's key, its bounds, and whether it is a whole number.
const CONSTRAINTS: [(&str, Bounds, bool); 15] = [
    ("if_missing", Bounds::NOT_NEGATIVE, false),
    ("min_change", Bounds::SHARE, false),
    ("max_change", Bounds::SHARE, false),
    ("max_increase", CHANGE, false),
    ("max_decrease", Bounds::SHARE, false),
    ("rest", Bounds { low: 0.0, words: "a whole number from 0 to 200", ..YEARS }, true),
    ("floor", Bounds::NOT_NEGATIVE, false),
    ("cap", Bounds::NOT_NEGATIVE, false),
    ("interval", YEARS, true),
    ("interval_from", Bounds { low: -9999.0, high: 9999.0, words: "a year" }, true),
    ("close_when", Bounds::SHARE, true),
    ("close_years", YEARS, true),
    ("close_window", YEARS, true),
    ("reopen", Bounds::NOT_NEGATIVE, false),
    ("reopen_when", Bounds::SHARE, true),
];

/// What a rule's advice is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Control {
    Tac,
    /// A share of the exploitable biomass.
    Harvest,
    Effort,
}

impl Control {
    const ALL: [(&str, Self); 3] = [("tac", Self::Tac), ("harvest", Self::Harvest), ("effort", Self::Effort)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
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
    pub design: Design,
    /// As the study wrote it.
    pub entry: Entry,
}

impl Rule {
    pub fn read_all(document: &Entry, tables: &[Arc<Data>]) -> Result<Vec<Self>> {
        let entries = document.or("rule", &[][..], |rules| {
            rules.list().map_err(|error| error.help("write [[rule]], with two brackets"))
        })?;
        if let Some(extra) = entries.get(MAX_RULES) {
            return Err(extra
                .error(format!("a study can have {MAX_RULES} rules"))
                .help("make their differences parameters"));
        }
        let mut rules: Vec<Self> = Vec::new();
        let mut names = FxHashSet::default();
        for entry in entries {
            let rule = Self::read(&Entry::keyed("rule", entry.clone()), tables)?;
            if !names.insert(rule.name.clone()) {
                let error = entry.get("name").unwrap_or(entry).error(format!("two rules are named `{}`", rule.name));
                return Err(error.help("give each its own `name`"));
            }
            rules.push(rule);
        }
        Ok(rules)
    }

    pub fn read(own: &Entry, tables: &[Arc<Data>]) -> Result<Self> {
        own.only(&[&KEYS[..], &CONSTRAINTS.map(|(key, ..)| key)].concat())?
            .one_of(&["use", "tac", "harvest", "effort"])?;
        let entry = own.get("use").map_or(Ok(own.clone()), |name| with_built_in(own, name))?;
        let (key, control) =
            Control::ALL.into_iter().find(|(key, _)| entry.get(key).is_some()).unwrap_or(Control::ALL[0]);
        let formula = entry.need(key, "the formula of next year's TAC; or `use` a built-in rule")?.formula()?;
        let name = entry.get("use").filter(|_| entry.get("name").is_none());
        let name = name.map_or_else(|| entry.need("name", "what to call the rule"), Ok)?.text()?.to_owned();
        if name.trim().is_empty() {
            return Err(entry.need("name", "")?.error("the rule's name is empty").help("give it one"));
        }
        if entry.get("close_when").is_none() {
            entry.without(&["close_years", "close_window"], "without `close_when`")?;
        }
        if entry.get("close_when").or(entry.get("reopen_when")).is_none() {
            entry.without(&["missing_condition"], "without `close_when` or `reopen_when`")?;
        }
        if entry.get("interval").is_none() {
            entry.without(&["interval_from"], "without `interval`")?;
        }

        let mut parameters: Vec<(Entry, Bounds, bool)> =
            entry.named("params")?.iter().map(|p| (p.clone(), Bounds::ANY, false)).collect();
        let mut sweepable = |setting: &Entry, bounds, whole| match setting.value {
            Value::Text(_) => setting.formula(),
            _ => {
                parameters.push((setting.clone(), bounds, whole));
                setting.replaced(Value::Text(setting.key.clone())).formula()
            }
        };
        let given =
            CONSTRAINTS.into_iter().filter_map(|(key, bounds, whole)| Some((key, entry.get(key)?, bounds, whole)));
        let constraints = given
            .map(|(key, setting, bounds, whole)| Ok((key, sweepable(setting, bounds, whole)?)))
            .collect::<Result<_>>()?;
        let levers = entry
            .named("levers")?
            .iter()
            .map(|lever| Ok((lever.clone(), sweepable(lever, Bounds::NOT_NEGATIVE, false)?)));
        let levers = levers.collect::<Result<_>>()?;
        let bindings = entry
            .named("bind")?
            .iter()
            .chain(entry.get("index"))
            .map(|bound| Ok((bound.key.clone(), bound.formula()?)));
        let mut rule = Self {
            missing_condition: entry
                .or("missing_condition", MissingCondition::Hold, |choice| choice.choice(&MissingCondition::ALL))?,
            warm_up: entry.or("warm_up", None, warm_up_year)?,
            lookups: Vec::new(),
            description: entry.or("description", "", Entry::text)?.to_owned(),
            bindings: bindings.collect::<Result<_>>()?,
            design: Design::read(&entry, &parameters, tables)?,
            entry: own.clone(),
            name,
            control,
            formula,
            constraints,
            levers,
        };
        rule.lookups = lookups::read(rule.formulas(), tables)?;
        rule.check_use(&entry)?;
        Ok(rule)
    }

    /// Refuses what the rule sets and never reads, which is likely to be mistyped.
    fn check_use(&self, entry: &Entry) -> Result<()> {
        let (in_formula, mut used) = (self.formula.free_names(), self.free_names());
        if let Some(idle) = entry
            .named("bind")?
            .iter()
            .chain(entry.get("index"))
            .find(|b| !in_formula.iter().any(|(name, _)| *name == b.key))
        {
            let error = idle.key_error(format!("the rule's formula does not use `{}`", idle.key));
            return Err(error.suggest(&idle.key, in_formula.iter().map(|(name, _)| name)));
        }
        used.extend(self.design.names_read.iter().map(String::as_str));
        if let Some(idle) = self.design.parameters.iter().find(|parameter| !used.contains(&parameter.name.as_str())) {
            let error =
                idle.entry.key_error(format!("rule `{}` does not use the parameter `{}`", self.name, idle.name));
            return Err(error.suggest(&idle.name, used));
        }
        if self.warm_up.is_some() && !self.formulas().any(|formula| formula.calls("previous")) {
            entry.without(&["warm_up"], "in a rule that does not use `previous`")?;
        }
        for (low, high) in [("floor", "cap"), ("close_years", "close_window")] {
            if let (Some(Ok(a)), Some(Ok(b))) = (entry.get(low).map(Entry::number), entry.get(high).map(Entry::number))
                && a > b
            {
                return Err(entry
                    .need(low, "")?
                    .error(format!("`{low}` is {a}, above `{high}` at {b}"))
                    .help("swap or change them"));
            }
        }
        Ok(())
    }

    pub fn constraint(&self, key: &str) -> Option<&Formula> {
        self.constraints.iter().find(|(known, _)| *known == key).map(|(_, formula)| formula)
    }

    /// Whether the rule has a condition for closing or for reopening.
    pub fn has_condition(&self) -> bool {
        self.constraint("close_when").or(self.constraint("reopen_when")).is_some()
    }

    /// Whether the rule reads the last advice, other than as the fallback for a formula with no value.
    pub fn reads_last(&self) -> bool {
        let on_last = |(key, _): &(&str, Formula)| !["if_missing", "floor", "cap"].contains(key);
        self.constraints.iter().any(on_last) || self.free_names().contains(&"open_advice")
    }

    /// Whether the rule looks values up in the study's table of this name.
    pub fn looks_up(&self, table: &str) -> bool {
        self.lookups.iter().any(|(column, _)| column.split('.').next() == Some(table))
    }

    /// The formulas of the constraints and the levers, which can read the rule's lines.
    pub fn settings(&self) -> impl Iterator<Item = &Formula> {
        self.constraints.iter().map(|(_, formula)| formula).chain(self.levers.iter().map(|(_, formula)| formula))
    }

    /// The rule's formula, then those of its bindings and settings.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        [&self.formula].into_iter().chain(self.bindings.iter().map(|(_, formula)| formula)).chain(self.settings())
    }

    /// The names that the rule's formulas take from outside.
    pub fn free_names(&self) -> Vec<&str> {
        let names = |formula| Formula::free_names(formula).into_iter().map(|(name, _)| name);
        let is_bound = |name: &str| self.bindings.iter().any(|(bound, _)| bound == name);
        let mut free: Vec<&str> = names(&self.formula).filter(|name| !is_bound(name)).collect();
        free.extend(self.bindings.iter().flat_map(|(_, formula)| names(formula)));
        let is_line =
            |name: &str| self.formula.has_line(name) && !self.design.parameters.iter().any(|p| p.name == name);
        free.extend(self.settings().flat_map(names).filter(|name| !is_line(name)));
        free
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
        names
    }

    /// Moves an error in a built-in formula to where the study uses it.
    pub fn blame(&self, error: Error) -> Error {
        let Some(name) = self.entry.get("use") else { return error };
        let built_in = name.text().unwrap_or("");
        let error = name.error(format!("{}, in the built-in rule {built_in}", error.message()));
        error.help(format!(
            "name its series with `index = \"...\"` or `bind`; `creel rules {built_in}` shows what it needs"
        ))
    }
}

/// `warm_up` is a year, or `true` for the earliest.
fn warm_up_year(entry: &Entry) -> Result<Option<i32>> {
    match entry.value {
        Value::Flag(warm) => Ok(warm.then_some(-9999)),
        Value::Number(_) => entry.year().map(Some),
        _ => Err(entry.wrong_kind("true, false or a year")),
    }
}

/// The built-in rule `name` with the study's `own` settings laid over it.
fn with_built_in(own: &Entry, name: &Entry) -> Result<Entry> {
    let built_in = find(built_in_rules(), name, "rule")?;
    let mut merged = own.replaced(built_in.value.clone());
    let needs = merged.remove("needs");
    merged.remove("series");
    merged.merge(own)?;
    // A column of the study's candidates stands in for the default of that name.
    let listed = own.get("candidates").and_then(|rows| rows.one_or_more().first()).map_or(&[][..], Entry::entries);
    let from_table = own.get("candidates").is_some_and(|rows| rows.text().is_ok());
    for need in needs.iter().flat_map(Entry::entries).filter(|_| !from_table) {
        let given =
            ["params", "bind"].iter().any(|key| merged.get(key).is_some_and(|table| table.get(&need.key).is_some()));
        if !given && !listed.iter().any(|column| column.key == need.key) {
            let error =
                name.error(format!("the built-in rule {} needs `{}`: {}", built_in.key, need.key, need.text()?));
            return Err(error.help(format!("add params = {{ {} = ... }}", need.key)));
        }
    }
    for bound in own.named("bind")? {
        merged.get_mut("params").and_then(|params| params.remove(&bound.key));
    }
    Ok(merged)
}
