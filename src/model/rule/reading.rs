//! Reads a `[[rule]]`, and refuses keys that it would not use.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::built_in::{built_in_rules, find};
use super::design::{Allowed, Given};
use super::{Control, Design, MissingCondition, Rule, estimators, forecasts, lookups, pieces};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::language::formula::Formula;
use crate::model::estimator::{Context, Estimator, SampleClasses};
use crate::model::forecast::{self, Forecast};
use crate::model::setting::{Bounds, Data};

const MAX_RULES: usize = 10_000;
const KEYS: [&str; 19] = [
    "advice",
    "estimator",
    "forecast",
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
    pub fn read_all(document: &Entry, tables: &[Arc<Data>], samples: &[Arc<SampleClasses>]) -> Result<Vec<Self>> {
        let forecast = document.maybe("forecast", |table| table.only(&forecast::KEYS))?;
        let context = Context { tables, estimators: document.named("estimator")?, samples, forecast };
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
            let rule = Self::read(&Entry::keyed("rule", entry.clone()), context)?;
            if !names.insert(rule.name.clone()) {
                let error = entry.get("name").unwrap_or(entry).error(format!("two rules are named `{}`", rule.name));
                return Err(error.help("give each its own `name`"));
            }
            rules.push(rule);
        }
        // One that no rule reads is checked all the same.
        let is_read = |entry: &Entry| rules.iter().flat_map(Self::all_estimators).any(|own| own.name == entry.key);
        for entry in context.estimators.iter().filter(|entry| !is_read(entry)) {
            Estimator::read(entry, context, &[])?;
        }
        Ok(rules)
    }

    fn read(own: &Entry, context: Context) -> Result<Self> {
        let tables = context.tables;
        own.only(&[&KEYS[..], &constraint_keys()].concat())?;
        own.one_of(&["use", "tac", "harvest", "effort"])?;
        let entry = match own.get("use") {
            Some(name) => with_built_in(own, name, None)?,
            None => own.clone(),
        };
        if entry.get("advice").is_none() {
            read_formula(&entry)?;
        }
        let name = read_name(&entry)?;

        let mut parameters = Vec::new();
        let statement = Statement::read(&entry, &mut parameters)?;
        let mut levers = Vec::new();
        for lever in entry.named("levers")? {
            levers.push((lever.clone(), sweepable(lever, Allowed::any(Bounds::NOT_NEGATIVE), &mut parameters)?));
        }
        let pieces = pieces::read(&entry, &statement, &mut parameters)?;
        let mut formulas: Vec<Formula> = levers.iter().map(|(_, formula)| formula.clone()).collect();
        let mut forecast_of_each = Vec::new();
        let of_pieces = pieces.iter().map(|piece| (&piece.entry, Some(&piece.written), &piece.statement));
        for (part, piece, statement) in of_pieces.chain(pieces.is_empty().then_some((&entry, None, &statement))) {
            // The levers' formulas go with the first piece.
            let first = if forecast_of_each.is_empty() { 0 } else { formulas.len() };
            formulas.push(read_formula(part)?.1);
            formulas.extend(statement.formulas().cloned());
            let forecast = forecasts::read(&entry, piece, &formulas[first..], context)?;
            formulas.extend(forecast.iter().flat_map(|forecast| forecast.formulas()).cloned());
            forecast_of_each.push(forecast);
        }
        let estimators = estimators::read(&entry, &formulas, context, &mut parameters)?;
        let design = Design::read(&entry, &parameters, tables)?;

        let assemble = |entry: &Entry,
                        statement: &Statement,
                        levers: &[(Entry, Formula)],
                        forecast: &Option<Arc<Forecast>>|
         -> Result<Self> {
            check_companions(entry)?;
            check_order(entry, "floor", "cap")?;
            check_order(entry, "close_years", "close_window")?;
            let (control, formula) = read_formula(entry)?;
            let mut rule = Self {
                missing_condition: entry
                    .or("missing_condition", MissingCondition::Hold, |choice| choice.choice(&MissingCondition::ALL))?,
                warm_up: entry.or("warm_up", None, warm_up_year)?,
                description: entry.or("description", "", Entry::text)?.to_owned(),
                name: name.clone(),
                bindings: statement
                    .bindings
                    .iter()
                    .map(|(bound, formula)| (bound.key.clone(), formula.clone()))
                    .collect(),
                constraints: statement.constraints.clone(),
                levers: levers.to_vec(),
                design: design.clone(),
                entry: own.clone(),
                lookups: Vec::new(),
                estimators: Vec::new(),
                samples: Vec::new(),
                forecast: forecast.clone(),
                pieces: Vec::new(),
                piece: None,
                own_parameters: Vec::new(),
                control,
                formula,
            };
            rule.take_own(&estimators, context.samples);
            rule.lookups = lookups::read(rule.formulas(), tables)?;
            Ok(rule)
        };
        let mut parts = Vec::new();
        for (piece, forecast) in pieces.into_iter().zip(&forecast_of_each) {
            // The levers are set once, with the first piece.
            let mut part =
                assemble(&piece.entry, &piece.statement, if parts.is_empty() { &levers } else { &[] }, forecast)?;
            check_bindings_are_used(&piece.written, std::slice::from_ref(&part))?;
            let bindable: Vec<String> = part.bindable_names().into_iter().map(String::from).collect();
            part.bindings.retain(|(bound, _)| bindable.contains(bound));
            part.take_own(&estimators, context.samples);
            part.own_parameters = piece.own_parameters(&part);
            parts.push(Self { piece: Some(piece.written), ..part });
        }
        let rule = match parts.first() {
            None => assemble(&entry, &statement, &levers, &forecast_of_each[0])?,
            Some(first) => {
                let description = entry.or("description", "", Entry::text)?.to_owned();
                Self { piece: None, description, pieces: parts.clone(), ..first.clone() }
            }
        };
        rule.check_use(&entry)?;
        rule.check_catch_of_estimators()?;
        Ok(rule)
    }

    /// Refuses what the rule sets and never reads, which is likely to be mistyped.
    fn check_use(&self, entry: &Entry) -> Result<()> {
        check_bindings_are_used(entry, self.parts())?;
        let mut used = self.free_names();
        used.extend(self.design.names_read.iter().map(String::as_str));
        if let Some(idle) = self.design.parameters.iter().find(|parameter| !used.contains(&parameter.name.as_str())) {
            let error =
                idle.entry.key_error(format!("rule `{}` does not use the parameter `{}`", self.name, idle.name));
            return Err(error.suggest(&idle.name, used).help("remove it"));
        }
        for rule in self.pieces.iter().chain([self]) {
            if rule.warm_up.is_some() && !rule.formulas().any(|formula| formula.calls("previous")) {
                rule.piece.as_ref().unwrap_or(entry).without(&["warm_up"], "in a rule that does not use `previous`")?;
            }
        }
        Ok(())
    }
}

pub(super) fn constraint_keys() -> [&'static str; CONSTRAINTS.len()] {
    CONSTRAINTS.map(|(key, _)| key)
}

/// The bindings and constraints of a rule, or of one piece of its advice.
pub(super) struct Statement {
    bindings: Vec<(Entry, Formula)>,
    constraints: Vec<(&'static str, Formula)>,
}

impl Statement {
    /// Its `params`, and its constraints that are numbers, join `parameters`.
    pub(super) fn read(entry: &Entry, parameters: &mut Vec<Given>) -> Result<Self> {
        for parameter in entry.named("params")? {
            parameters.push(Given { entry: parameter.clone(), allowed: Allowed::any(Bounds::ANY), piece: None });
        }
        let mut constraints = Vec::new();
        for (key, allowed) in CONSTRAINTS {
            if let Some(setting) = entry.get(key) {
                constraints.push((key, sweepable(setting, allowed, parameters)?));
            }
        }
        let bindings = bound_names(entry)?.map(|bound| Ok((bound.clone(), bound.formula()?)));
        Ok(Self { bindings: bindings.collect::<Result<_>>()?, constraints })
    }

    fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.bindings.iter().map(|(_, formula)| formula).chain(self.constraints.iter().map(|(_, formula)| formula))
    }

    /// The same, with whatever `shared` has that it lacks.
    pub(super) fn over(mut self, shared: &Self) -> Self {
        for binding in &shared.bindings {
            if self.bindings.iter().all(|(own, _)| own.key != binding.0.key) {
                self.bindings.push(binding.clone());
            }
        }
        for constraint in &shared.constraints {
            if self.constraints.iter().all(|(own, _)| *own != constraint.0) {
                self.constraints.push(constraint.clone());
            }
        }
        self
    }
}

fn read_formula(entry: &Entry) -> Result<(Control, Formula)> {
    let control = Control::ALL.into_iter().find(|control| entry.get(control.name()).is_some()).unwrap_or(Control::Tac);
    let written = entry.need(control.name(), "the formula of next year's TAC; or `use` a built-in rule")?;
    Ok((control, written.formula()?))
}

/// Refuses a name that `entry` binds, and that the formula of none of these `parts` uses.
fn check_bindings_are_used(entry: &Entry, parts: &[Rule]) -> Result<()> {
    let in_formulas: Vec<&str> = parts.iter().flat_map(Rule::bindable_names).collect();
    let Some(idle) = bound_names(entry)?.find(|bound| !in_formulas.contains(&bound.key.as_str())) else {
        return Ok(());
    };
    let error = idle.key_error(format!("the rule's formula does not use `{}`", idle.key));
    Err(error.suggest(&idle.key, in_formulas))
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
    parameters.push(Given { entry: setting.clone(), allowed, piece: None });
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

/// The built-in rule `name` with the study's `own` settings laid over it. If `own` is a piece of advice, the
/// parameters and bindings of its `whole` rule take the place of the defaults too.
pub(super) fn with_built_in(own: &Entry, name: &Entry, whole: Option<&Entry>) -> Result<Entry> {
    let built_in = find(built_in_rules(), name, "rule")?;
    let mut merged = own.replaced(built_in.value.clone());
    let needs = merged.remove("needs");
    merged.remove("series");
    if let (Some(whole), Some(params)) = (whole, merged.get_mut("params")) {
        for shared in whole.named("params")?.iter().chain(whole.named("bind")?) {
            params.remove(&shared.key);
        }
    }
    merged.merge(own)?;
    let pieces = own.get("advice").map_or(&[][..], Entry::entries);
    for need in needs.iter().flat_map(Entry::entries) {
        if ![&merged].into_iter().chain(whole).chain(pieces).any(|entry| may_give(entry, &need.key)) {
            let error =
                name.error(format!("the built-in rule {} needs `{}`: {}", built_in.key, need.key, need.text()?));
            return Err(error.help(format!("add params = {{ {} = ... }}", need.key)));
        }
    }
    // A bound name replaces the default parameter of that name, and so does one that every piece gives.
    let of_first_piece = pieces.first().and_then(|piece| piece.get("params")).map_or(&[][..], Entry::entries);
    let is_in_all =
        |given: &&Entry| pieces.iter().all(|piece| may_give(piece, &given.key)) && !may_give(own, &given.key);
    for bound in own.named("bind")?.iter().chain(of_first_piece.iter().filter(is_in_all)) {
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
