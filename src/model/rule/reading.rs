//! Reads a `[[rule]]`, and refuses keys that it would not use.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::built_in::{built_in_rules, find};
use super::design::{Allowed, Given};
use super::{Control, Design, MissingCondition, Rule, lookups};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::language::formula::Formula;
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
/// Each constraint's key, and the numbers that it can be.
const CONSTRAINTS: [(&str, Allowed); 15] = [
    ("if_missing", Allowed::any(Bounds::NOT_NEGATIVE)),
    ("min_change", Allowed::any(Bounds::SHARE)),
    ("max_change", Allowed::any(Bounds::SHARE)),
    ("max_increase", Allowed::any(CHANGE)),
    ("max_decrease", Allowed::any(Bounds::SHARE)),
    ("rest", Allowed::whole(Bounds { low: 0.0, words: "a whole number from 0 to 200", ..YEARS })),
    ("floor", Allowed::any(Bounds::NOT_NEGATIVE)),
    ("cap", Allowed::any(Bounds::NOT_NEGATIVE)),
    ("interval", Allowed::whole(YEARS)),
    ("interval_from", Allowed::whole(Bounds { low: -9999.0, high: 9999.0, words: "a year" })),
    ("close_when", Allowed::whole(Bounds::SHARE)),
    ("close_years", Allowed::whole(YEARS)),
    ("close_window", Allowed::whole(YEARS)),
    ("reopen", Allowed::any(Bounds::NOT_NEGATIVE)),
    ("reopen_when", Allowed::whole(Bounds::SHARE)),
];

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
        own.only(&[&KEYS[..], &CONSTRAINTS.map(|(key, _)| key)].concat())?;
        own.one_of(&["use", "tac", "harvest", "effort"])?;
        let entry = match own.get("use") {
            Some(name) => with_built_in(own, name)?,
            None => own.clone(),
        };
        let control = Control::ALL.into_iter().find(|control| entry.get(control.name()).is_some());
        let control = control.unwrap_or(Control::Tac);
        let formula =
            entry.need(control.name(), "the formula of next year's TAC; or `use` a built-in rule")?.formula()?;
        let name = read_name(&entry)?;
        check_companions(&entry)?;

        let mut parameters = Vec::new();
        for parameter in entry.named("params")? {
            parameters.push(Given { entry: parameter.clone(), allowed: Allowed::any(Bounds::ANY) });
        }
        let mut constraints = Vec::new();
        for (key, allowed) in CONSTRAINTS {
            if let Some(setting) = entry.get(key) {
                constraints.push((key, sweepable(setting, allowed, &mut parameters)?));
            }
        }
        let mut levers = Vec::new();
        for lever in entry.named("levers")? {
            levers.push((lever.clone(), sweepable(lever, Allowed::any(Bounds::NOT_NEGATIVE), &mut parameters)?));
        }
        let bindings = bound_names(&entry)?.map(|bound| Ok((bound.key.clone(), bound.formula()?)));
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
        check_order(&entry, "floor", "cap")?;
        check_order(&entry, "close_years", "close_window")?;
        Ok(rule)
    }

    /// Refuses what the rule sets and never reads, which is likely to be mistyped.
    fn check_use(&self, entry: &Entry) -> Result<()> {
        let in_formula: Vec<&str> = self.formula.free_names().into_iter().map(|(name, _)| name).collect();
        if let Some(idle) = bound_names(entry)?.find(|bound| !in_formula.contains(&bound.key.as_str())) {
            let error = idle.key_error(format!("the rule's formula does not use `{}`", idle.key));
            return Err(error.suggest(&idle.key, in_formula));
        }
        let mut used = self.free_names();
        used.extend(self.design.names_read.iter().map(String::as_str));
        if let Some(idle) = self.design.parameters.iter().find(|parameter| !used.contains(&parameter.name.as_str())) {
            let error =
                idle.entry.key_error(format!("rule `{}` does not use the parameter `{}`", self.name, idle.name));
            return Err(error.suggest(&idle.name, used));
        }
        if self.warm_up.is_some() && !self.formulas().any(|formula| formula.calls("previous")) {
            entry.without(&["warm_up"], "in a rule that does not use `previous`")?;
        }
        Ok(())
    }
}

/// A rule with no `name` has that of the built-in rule that it uses.
fn read_name(entry: &Entry) -> Result<String> {
    let written = match (entry.get("name"), entry.get("use")) {
        (None, Some(built_in)) => built_in,
        _ => entry.need("name", "what to call the rule")?,
    };
    let name = written.text()?;
    if name.trim().is_empty() {
        return Err(written.error("the rule's name is empty").help("give it one"));
    }
    Ok(name.to_owned())
}

/// Refuses a key that means nothing without another.
fn check_companions(entry: &Entry) -> Result<()> {
    if entry.get("close_when").is_none() {
        entry.without(&["close_years", "close_window"], "without `close_when`")?;
    }
    if entry.get("close_when").or(entry.get("reopen_when")).is_none() {
        entry.without(&["missing_condition"], "without `close_when` or `reopen_when`")?;
    }
    if entry.get("interval").is_none() {
        entry.without(&["interval_from"], "without `interval`")?;
    }
    Ok(())
}

/// Refuses the key `low` above the key `high`, where each is one number.
fn check_order(entry: &Entry, low: &str, high: &str) -> Result<()> {
    let number = |key: &str| entry.get(key)?.number().ok();
    if let (Some(a), Some(b)) = (number(low), number(high))
        && a > b
    {
        let error = entry.need(low, "")?.error(format!("`{low}` is {a}, above `{high}` at {b}"));
        return Err(error.help("swap or change them"));
    }
    Ok(())
}

/// The formula of a constraint or a lever. One given as numbers joins the `parameters`, and its formula is its name.
fn sweepable(setting: &Entry, allowed: Allowed, parameters: &mut Vec<Given>) -> Result<Formula> {
    if let Value::Text(_) = setting.value {
        return setting.formula();
    }
    parameters.push(Given { entry: setting.clone(), allowed });
    setting.replaced(Value::Text(setting.key.clone())).formula()
}

/// The entries of `bind`, and `index`, which is short for `bind.index`.
fn bound_names(entry: &Entry) -> Result<impl Iterator<Item = &Entry>> {
    Ok(entry.named("bind")?.iter().chain(entry.get("index")))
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
    for need in needs.iter().flat_map(Entry::entries) {
        if !may_give(&merged, &need.key) {
            let error =
                name.error(format!("the built-in rule {} needs `{}`: {}", built_in.key, need.key, need.text()?));
            return Err(error.help(format!("add params = {{ {} = ... }}", need.key)));
        }
    }
    // A bound name replaces the default parameter of that name.
    for bound in own.named("bind")? {
        if let Some(params) = merged.get_mut("params") {
            params.remove(&bound.key);
        }
    }
    Ok(merged)
}

/// Whether `rule` gives a value for `name`, or has candidates in a table, whose columns are not yet known.
fn may_give(rule: &Entry, name: &str) -> bool {
    let has_it = |table: &Entry| table.get(name).is_some();
    let in_candidates = |rows: &Entry| rows.text().is_ok() || rows.one_or_more().first().is_some_and(has_it);
    rule.get("params").is_some_and(has_it)
        || rule.get("bind").is_some_and(has_it)
        || rule.get("candidates").is_some_and(in_candidates)
}
