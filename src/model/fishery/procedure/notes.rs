//! What a user should know of how a study's rules meet its operating models: data that come late or never, and
//! settings that the calendar leaves with nothing to do.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::fishery::fleet::Kind;
use crate::model::fishery::{Model, Procedure, Truth};
use crate::model::rule::{Control, MissingCondition, Rule};

/// A note names at most this many of the rules that it holds for.
const NAMED: usize = 3;

/// Notes on `rules` in each model, given with a record for each year of its history. A note that holds for several
/// rules or models is given once.
pub fn rule_notes<'a>(rules: &[Rule], models: impl Iterator<Item = (&'a Model, &'a [Vec<f64>])>) -> Vec<String> {
    let models: Vec<Surroundings> = models.map(|(model, history)| Surroundings::new(model, history)).collect();
    let mut rules_by_note: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for rule in rules.iter().flat_map(Rule::parts) {
        let mut models_by_note: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for around in &models {
            for note in around.notes(rule) {
                models_by_note.entry(note).or_default().push(&around.model.name);
            }
        }
        let mut notes = rule.notes();
        for (note, names) in models_by_note {
            let in_all = names.len() == models.len();
            notes.push(if in_all { note } else { format!("in {}, {note}", some_of("operating model", &names)) });
        }
        for note in notes {
            let note =
                rule.piece.as_ref().map_or(note.clone(), |piece| format!("in its advice `{}`, {note}", piece.key));
            rules_by_note.entry(note).or_default().push(&rule.name);
        }
    }
    let mut notes = Vec::new();
    for (note, rules) in rules_by_note {
        notes.push(format!("{}: {note}", some_of("rule", &rules)));
    }
    if !rules.is_empty() {
        let read: BTreeSet<&str> = rules.iter().flat_map(Rule::free_names).collect();
        let idle: BTreeSet<String> = models.iter().flat_map(|model| model.idle_lags(rules, &read)).collect();
        notes.extend(idle);
    }
    notes
}

fn some_of(kind: &str, names: &[&str]) -> String {
    let shown = names[..names.len().min(NAMED)].join("`, `");
    match names.len() {
        1 => format!("{kind} `{shown}`"),
        count if count <= NAMED => format!("{kind}s `{shown}`"),
        count => format!("{kind}s `{shown}` and {} more", count - NAMED),
    }
}

/// One operating model as a rule meets it.
struct Surroundings<'a> {
    model: &'a Model,
    /// For each series, the first year that can have a value.
    first_values: Vec<Option<i32>>,
    has_final_past_tac: bool,
}

impl<'a> Surroundings<'a> {
    fn new(model: &'a Model, history: &[Vec<f64>]) -> Self {
        let calendar = model.calendar;
        let mut first_values = Vec::new();
        for series in &model.series {
            let past = history.iter().position(|record| record[series.column].is_finite());
            let past = past.map(|position| calendar.history_from + position as i32);
            first_values.push(past.or_else(|| (calendar.first..=calendar.last()).find(|&y| series.can_be_taken(y))));
        }
        let has_final_past_tac = history.last().is_some_and(|record| record[Truth::Tac as usize].is_finite());
        Self { model, first_values, has_final_past_tac }
    }

    /// The year at whose end series `i` first reaches a rule, if that is in time for any advice.
    fn arrival(&self, i: usize) -> Option<i32> {
        let year = self.first_values[i]? + self.model.series[i].lag as i32;
        (year < self.model.calendar.last()).then_some(year)
    }

    fn notes(&self, rule: &Rule) -> Vec<String> {
        if self.model.first_decision() >= self.model.calendar.last() {
            return vec!["`first_tac` fixes every projected year, so the rule's advice is never used".into()];
        }
        let mut notes = self.on_series(rule);
        notes.extend(self.on_last_advice(rule));
        notes.extend(self.on_closure(rule));
        notes.extend(self.on_calendar(rule));
        notes.extend(self.on_lookups(rule));
        notes
    }

    fn on_lookups(&self, rule: &Rule) -> Option<String> {
        if !rule.formulas().any(|formula| formula.calls("lookup") || formula.calls("interpolate")) {
            return None;
        }
        Procedure::for_model(rule, &rule.design.candidate(0), self.model).ok()?.note_on_lookups(rule)
    }

    fn on_series(&self, rule: &Rule) -> Vec<String> {
        let (read, calendar) = (rule.free_names(), self.model.calendar);
        let mut notes = Vec::new();
        for (i, (name, lag)) in self.model.rule_series().into_iter().enumerate() {
            if !read.contains(&name) {
                continue;
            }
            let has_history = self.first_values[i].is_some_and(|year| year < calendar.first);
            let cause = if has_history { format!("a lag of {lag}") } else { "no history".into() };
            match self.arrival(i) {
                None => notes.push(format!("`{name}` never reaches the rule in time; check its lag and its years")),
                Some(year) if year > self.model.first_decision() => notes.push(format!(
                    "`{name}` has {cause}, so it is missing from the advice for every year up to {year}"
                )),
                Some(_) if !has_history && calendar.history_years() > 0 => notes.push(format!(
                    "`{name}` has no history, so its statistics cover only the projected years; see its `history` key"
                )),
                Some(_) => {}
            }
        }
        notes
    }

    /// Whether advice is in force at the rule's first decision.
    fn starts_with_advice(&self, rule: &Rule) -> bool {
        rule.control == Control::Tac && (self.model.fixed_tac_years() > 0 || self.has_final_past_tac)
    }

    /// Notes on the lags of series that are not among those `read` by any of the `rules`.
    fn idle_lags(&self, rules: &[Rule], read: &BTreeSet<&str>) -> Vec<String> {
        let catch_stands_in = read.contains("open_advice")
            || !rules.iter().flat_map(Rule::parts).all(|rule| self.starts_with_advice(rule));
        let mut notes = Vec::new();
        for (name, lag) in self.model.rule_series() {
            let is_used = read.contains(name) || (name == "catch" && catch_stands_in);
            if lag > 0 && !is_used {
                notes.push(format!("the `lag` of `{name}` has no effect, as no rule reads that series"));
            }
        }
        notes
    }

    fn on_last_advice(&self, rule: &Rule) -> Option<String> {
        let first_decision = self.model.first_decision();
        let is_known = self.starts_with_advice(rule) || self.arrival(0).is_some_and(|year| year <= first_decision);
        (!is_known).then(|| {
            format!(
                "at the end of {first_decision} no advice is in force and no catch has reached the rule, so limits on \
                 change do not bind and missing advice becomes 0"
            )
        })
    }

    /// A catch rate is missing while the fishery is closed, so it cannot end a closure.
    fn on_closure(&self, rule: &Rule) -> Option<String> {
        if rule.missing_condition == MissingCondition::Open {
            return None;
        }
        let key = ["reopen_when", "close_when"].into_iter().find(|key| rule.constraint(key).is_some())?;
        let read = rule.names_behind(rule.constraint(key)?);
        let fleets = || self.model.stocks.iter().flat_map(|stock| &stock.fleets.fleets);
        let stops = |number: usize| {
            fleets().any(|fleet| fleet.number == number && matches!(fleet.kind, Kind::Quota | Kind::Outside))
        };
        let mut indices = self.model.series.iter().filter(|series| read.contains(&series.name.as_str()));
        let index = indices.find(|series| series.fleet.is_some_and(stops))?;
        Some(format!(
            "`{key}` reads `{}`, which a closed fishery does not give, so a closure may never end; give a \
             `reopen_when` of other data, or set `missing_condition`",
            index.name
        ))
    }

    fn on_calendar(&self, rule: &Rule) -> Vec<String> {
        let (calendar, first_decision) = (self.model.calendar, self.model.first_decision());
        let mut notes = Vec::new();
        if rule.warm_up.is_some_and(|year| year.max(calendar.history_from) >= first_decision) {
            notes.push(format!(
                "`warm_up` has no effect, as it starts no earlier than the first decision, in {first_decision}"
            ));
        }
        if let Some((_, year)) = rule.extent("interval_from").filter(|&(_, year)| year > calendar.last().into()) {
            notes.push(format!("`interval_from` is {year}, after the last projected year, so advice is never due"));
        }
        notes
    }
}
