//! Applies rules to real data, with the very procedure that the simulation runs.

mod adviser;
mod background;
mod case;
mod data;
mod decision;
mod exceptional;
mod fit;
mod gaps;
mod reading;
mod rulebook;
mod warnings;

pub use adviser::Timing;
pub use decision::{Decision, Step, numbers};
pub use exceptional::Observation;
pub use fit::Fit;
pub use rulebook::Rulebook;

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::language::table::{Input, Table};
use crate::model::estimator::Fitter;
use crate::model::rule::{Control, Rule};
use crate::store::Stored;
use adviser::Adviser;
use background::Background;
use data::Data;
use exceptional::Futures;
use reading::reading;

/// What to advise on.
pub struct Request<'a> {
    pub rulebook: &'a Rulebook,
    /// A finished run of the same rules.
    pub run: Option<&'a Stored>,
    pub data: Input,
    /// The operating model whose lags and TACs hold.
    pub model: Option<&'a str>,
    /// The table of the study whose options the data are read with.
    pub table: Option<&'a str>,
    pub timing: Timing,
    pub fitter: &'a Fitter,
}

/// The advice of every candidate.
#[derive(Debug)]
pub struct Advised {
    /// The year that the advice is for.
    pub year: i32,
    pub candidates: Vec<Advice>,
    pub notes: Vec<String>,
    /// What errors call the table of data.
    file: String,
}

/// One candidate's advice, or one piece of it.
#[derive(Debug)]
pub struct Advice {
    /// Counted from 1 through all rules.
    pub candidate: usize,
    pub rule: String,
    pub piece: Option<String>,
    pub parameters: Vec<(String, f64)>,
    /// A fixed TAC is a TAC, whatever form the rule's own advice takes.
    pub control: Control,
    /// Its advice is missing if none can be given.
    pub decision: Decision,
    /// Whether the advice in force had a part in the decision.
    pub reads_last: bool,
    pub warnings: Vec<String>,
    /// The data beside what a run simulated, if there is a run.
    pub observations: Option<Vec<Observation>>,
}

impl Advice {
    /// That of the rule, with that of the piece if it is one.
    pub fn name(&self) -> String {
        self.piece.as_ref().map_or(self.rule.clone(), |piece| format!("{}, {piece}", self.rule))
    }

    /// Whether any observation is outside the simulated range, if there is a run.
    pub fn is_exceptional(&self) -> Option<bool> {
        Some(self.observations.as_ref()?.iter().any(|observation| observation.outside))
    }
}

impl Advised {
    /// An error if some candidate can give no advice.
    pub fn check(&self) -> Result<()> {
        let Some(failed) = self.candidates.iter().find(|advice| advice.decision.advice.is_nan()) else { return Ok(()) };
        Err(Error::new(format!("rule `{}` can give no advice for {}", failed.name(), self.year))
            .at(self.file.as_str())
            .note("its formula has no value on these data, and no advice in force is known")
            .help("fill in the data that the warnings name, or give the rule an `if_missing`"))
    }
}

pub fn advise(request: Request, watch: &Watch) -> Result<Advised> {
    let Request { rulebook, run: stored, data: mut input, model, table: named_table, timing, fitter } = request;
    let rules = rulebook.rules();
    rules.iter().flat_map(Rule::all_estimators).try_for_each(|estimator| fitter.check(estimator))?;
    let run = stored.map(Stored::plan).transpose()?;
    let futures_study = run.as_ref().map(|plan| &plan.study);
    let background = match futures_study.or(rulebook.study()) {
        Some(study) => Some(Background::of(study, model, rules)?),
        None if model.is_none() => None,
        None => {
            let error = Error::new("a file of rules has no operating models").at("--model");
            return Err(error.help("give a study, or a finished run with --run"));
        }
    };

    let stored_tables = futures_study.map_or(&[][..], |study| &study.tables);
    let reading = reading(&input, named_table, rulebook.tables(), stored_tables)?;
    input.options = reading.options;
    let table = input.read()?;
    // What the reader skipped or turned down may be why a column or a year is not there.
    let with_cautions = |error: Error| table.cautions().into_iter().fold(error, Error::note);
    let data = Data::new(&table).map_err(with_cautions)?;
    let adviser = Adviser::new(&data, background.as_ref(), timing, rules).map_err(with_cautions)?;
    let year = adviser.advice_year();
    let mut notes = Vec::from_iter(reading.note);
    notes.extend(on_unused_columns(&adviser, rules, run.as_ref()));

    let futures = run.map(Futures::of).transpose()?;
    let total: usize = rules.iter().map(|rule| rule.design.len()).sum();
    let mut candidates = Vec::new();
    let mut number = 0;
    for rule in rules {
        let rule_notes: Vec<Vec<String>> = rule.parts().iter().map(|part| adviser.notes_on(part)).collect();
        for position in 0..rule.design.len() {
            watch.go_on()?;
            number += 1;
            let parameters = rule.design.candidate(position);
            let first = candidates.len();
            for (part, notes) in rule.parts().iter().zip(&rule_notes) {
                let mut advice = adviser.advise(number, part, &parameters, fitter).map_err(with_cautions)?;
                advice.warnings.extend_from_slice(notes);
                candidates.push(advice);
            }
            if let Some(futures) = &futures {
                let observations = futures.compare(&data, year - 1, rule, &parameters, watch)?;
                for advice in &mut candidates[first..] {
                    advice.warnings.extend(futures.on_untested(rule, &parameters)?);
                    advice.observations = Some(observations.clone());
                }
            }
            watch.progress("advising", number as u64, total as u64);
        }
    }

    // Reading a column can add to a table's cautions, so they come last.
    let cautions = cautions(&table, rulebook, stored);
    for advice in &mut candidates {
        advice.warnings.extend_from_slice(&cautions);
    }
    Ok(Advised { year, candidates, notes, file: table.file().to_owned() })
}

/// A note on the columns that no rule reads, and that are not held against a `run` either.
fn on_unused_columns(adviser: &Adviser, rules: &[Rule], run: Option<&Plan>) -> Option<String> {
    let table = adviser.data.table;
    let mut unused = adviser.unused_columns(rules);
    if let Some(plan) = run {
        let compared = plan.study.models[0].rule_series();
        unused.retain(|column| !compared.iter().any(|(name, _)| table.find(name) == table.find(column)));
    }
    (!unused.is_empty()).then(|| format!("no rule reads these columns of {}: {}", table.file(), unused.join(", ")))
}

/// The cautions of the table of data, of the tables that rules look values up in, and of the run.
fn cautions(table: &Table, rulebook: &Rulebook, run: Option<&Stored>) -> Vec<String> {
    let mut cautions = table.cautions();
    for data in rulebook.tables() {
        if rulebook.rules().iter().any(|rule| rule.looks_up(&data.name)) {
            cautions.extend(data.table.cautions());
        }
    }
    cautions.extend(run.into_iter().flat_map(Stored::replay_cautions));
    cautions
}
