//! Reads the pieces of a rule that gives several: `[rule.advice.NAME]`.
//!
//! A piece takes from its rule whatever it does not say itself. All pieces share the rule's candidates, among whose
//! parameters a piece's own have its name before theirs: `cap` in the piece `north` is `north_cap`.

use super::Rule;
use super::design::Given;
use super::reading::{Statement, constraint_keys, with_built_in};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::formula::Formula;

const MAX_PIECES: usize = 64;
const FORMULA_KEYS: [&str; 4] = ["use", "tac", "harvest", "effort"];
const KEYS: [&str; 10] =
    ["forecast", "description", "stock", "area", "fleet", "index", "bind", "params", "missing_condition", "warm_up"];

/// One piece as the study states it.
pub struct Stated {
    pub written: Entry,
    /// Its keys, over those of its rule.
    pub entry: Entry,
    pub statement: Statement,
    /// Its own parameters, as its formulas call them.
    own_names: Vec<String>,
}

impl Stated {
    /// The short name of each of its own parameters, with the place in the design of `part`, which is this piece as a
    /// rule. A column `north_rate` of the rule's `candidates` is the `rate` of the piece `north`.
    pub fn own_parameters(&self, part: &Rule) -> Vec<(String, usize)> {
        let prefix = format!("{}_", self.written.key);
        let is_read = |short: &str| part.formulas().flat_map(Formula::free_names).any(|(name, _)| name == short);
        let mut own = Vec::new();
        for (position, parameter) in part.design.parameters.iter().enumerate() {
            let Some(short) = parameter.name.strip_prefix(&prefix) else { continue };
            let is_column = parameter.entry.key == "candidates";
            if self.own_names.iter().any(|name| name == short) || (is_column && is_read(short)) {
                own.push((short.to_owned(), position));
            }
        }
        own
    }
}

/// Reads the pieces of `rule`, whose own statement is `shared`. Their parameters join `parameters`.
pub fn read(rule: &Entry, shared: &Statement, parameters: &mut Vec<Given>) -> Result<Vec<Stated>> {
    let Some(table) = rule.get("advice") else { return Ok(Vec::new()) };
    let how = "give a table for each stock, area or fleet, as in advice.north.tac = \"...\"";
    let pieces = rule.named("advice").map_err(|error| error.help(how))?;
    if !(1..=MAX_PIECES).contains(&pieces.len()) {
        let error = table.key_error(format!("the rule has {} pieces of advice", pieces.len()));
        return Err(error.help(format!("give 1 to {MAX_PIECES}")));
    }
    let mut stated = Vec::new();
    for piece in pieces {
        piece.table().map_err(|error| error.help(how))?;
        piece.only(&[&KEYS[..], &FORMULA_KEYS, &constraint_keys()].concat())?;
        stated.push(read_piece(piece, rule, shared, parameters)?);
    }
    let has_own_formula = |piece: &Entry| FORMULA_KEYS.iter().any(|key| piece.get(key).is_some());
    if pieces.iter().all(has_own_formula) {
        rule.without(&FORMULA_KEYS, "as every piece of advice has its own formula")?;
    }
    Ok(stated)
}

fn read_piece(piece: &Entry, rule: &Entry, shared: &Statement, parameters: &mut Vec<Given>) -> Result<Stated> {
    let has_formula = piece.one_of(&FORMULA_KEYS)?.is_some();
    let mut own = match piece.get("use") {
        Some(name) => with_built_in(piece, name, Some(rule))?,
        None => piece.clone(),
    };
    own.remove("source");
    if own.get("estimator").is_some() {
        let error = piece.need("use", "")?.error("a built-in rule that has an estimator cannot be one piece of advice");
        return Err(error.help("move `use` to the rule, or write the formula out with an [estimator] of the study's"));
    }
    let mut own_parameters = Vec::new();
    let statement = Statement::read(&own, &mut own_parameters)?.over(shared);
    let own_names = own_parameters.iter().map(|given| given.entry.key.clone()).collect();
    for Given { entry, allowed, .. } in own_parameters {
        let entry = Entry::keyed(&format!("{}_{}", piece.key, entry.key), entry);
        parameters.push(Given { entry, allowed, piece: Some(piece.key.clone()) });
    }

    let mut entry = piece.replaced(rule.value.clone());
    for key in FORMULA_KEYS.iter().filter(|_| has_formula).chain(&["advice"]) {
        entry.remove(key);
    }
    for key in own.entries() {
        entry.insert(key.clone());
    }
    Ok(Stated { written: piece.clone(), entry, statement, own_names })
}
