//! The study's performance measures, checked against one operating model.

use super::names::Names;
use super::{Calendar, Model, Truth};
use crate::ground::error::Result;
use crate::language::formula::{Lowering, Machine, Name, Purpose, SpanUsed};
use crate::language::program::Id;
use crate::model::rule::Measure;

#[derive(Debug)]
pub struct Measures {
    pub machine: Machine,
    /// The measures that have one value for a replicate, and those that have one for each year.
    pub finals: Vec<Id>,
    pub yearly: Vec<Id>,
    /// Whether anything needs the stock as it would be with no more fishing.
    pub with_unfished: bool,
    /// The measures' settings that have no effect.
    pub notes: Vec<String>,
}

impl Measures {
    pub fn new(measures: &[Measure], model: &Model) -> Result<Self> {
        let calendar = &model.calendar;
        let scope = model.names.scope(usize::MAX);
        let mut lowering = Lowering::new(Purpose::Setting, scope.clone());
        lowering.define("first_year", Name::Number(calendar.first.into()));
        lowering.define("last_year", Name::Number(calendar.last().into()));
        lowering.define("history_end", Name::Number((calendar.first - 1).into()));

        let mut finals = Vec::new();
        let mut yearly = Vec::new();
        let mut notes = Vec::new();
        for measure in measures {
            let own = model.names.within(&measure.entry, &["stock", "area", "fleet"], &scope)?;
            let result = lower(measure, own, calendar, &mut lowering)?;
            for note in measure.notes().into_iter().chain(idle_years(measure, lowering.span_used)) {
                notes.push(format!("measure `{}`: {note}", measure.name));
            }
            if measure.worst_year.is_some() {
                yearly.push(result);
            } else {
                finals.push(result);
                // A measure may build on those before it, but never hides a true value.
                if lowering.meaning(&measure.name).is_none() {
                    lowering.define(&measure.name, Name::Term(result));
                }
            }
        }
        let machine = lowering.finish();
        let mut unfished = Vec::new();
        for truth in [Truth::UnfishedSsb, Truth::UnfishedBiomass] {
            unfished.extend((0..model.stocks.len()).map(|stock| model.column_of(truth, stock)).chain([truth as usize]));
        }
        let mut inputs = unfished.into_iter().map(|column| model.names.column_input(column));
        let with_unfished = inputs.any(|input| machine.reads(input) || model.reads(input));
        Ok(Self { machine, finals, yearly, with_unfished, notes })
    }

    /// Whether the measures or the model read MSY, Fmsy or SSBmsy.
    pub fn need_msy(&self, model: &Model) -> bool {
        let mut inputs = model.msy_constants().into_iter().map(Names::constant_input);
        inputs.any(|input| self.machine.reads(input) || model.reads(input))
    }
}

/// The node of `measure`: one number for a replicate, or with `worst_year` one for each year. `own` has the names
/// that mean something else in it.
fn lower(measure: &Measure, own: Vec<(String, Name)>, calendar: &Calendar, lowering: &mut Lowering) -> Result<Id> {
    let all = (calendar.history_from, calendar.last());
    let projection = (calendar.first, calendar.last());
    let (first, last) = measure.years.unwrap_or(projection);
    let (earliest, latest) = if measure.worst_year.is_some() { projection } else { all };
    if first < earliest || last > latest {
        let error = measure.entry.error(format!("`{}` covers {first} to {last}", measure.name));
        return Err(error.help(format!("choose years from {earliest} to {latest}")));
    }

    lowering.set_purpose(Purpose::Measure { year: 0, span: (first, last), all });
    let outer = [own, measure.lookups.clone()].concat();
    let mut bound = outer.clone();
    for (name, formula) in &measure.with {
        let value = lowering.with(&outer, |lowering| lowering.formula(formula))?.result;
        bound.push((name.clone(), Name::Term(value)));
    }
    let lowered = lowering.with(&bound, |lowering| lowering.formula(&measure.formula));
    let result = lowered.map_err(|error| measure.blame(error))?.result;

    if measure.worst_year.is_some() && lowering.complete_in(result).is_some_and(|complete| complete >= first) {
        let error = measure.entry.error(format!("`{}` needs a value in each year", measure.name));
        return Err(error.help("with `worst_year`, write the yearly condition alone, as in ssb < blim"));
    }
    if measure.worst_year.is_none() && lowering.is_yearly(result) {
        let error = measure.entry.error(format!("`{}` has a value for each year", measure.name));
        return Err(error.help("make it one number with mean, sum, lowest, highest, count, last, at or aav"));
    }
    Ok(result)
}

/// A note if the measure's statistics do not use both of its `years`.
fn idle_years(measure: &Measure, used: SpanUsed) -> Option<String> {
    let (first, _) = measure.years.filter(|_| measure.worst_year.is_none())?;
    match used {
        SpanUsed::Neither => {
            Some("`years` has no effect, as no statistic in its formula takes its years from it".into())
        }
        SpanUsed::End => {
            Some(format!("the {first} in `years` has no effect, as its formula gives the number of years"))
        }
        SpanUsed::Both => None,
    }
}
