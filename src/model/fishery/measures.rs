//! The study's performance measures, checked against one operating model.

use super::{Model, Truth};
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
        let (all, projection) = ((calendar.history_from, calendar.last()), (calendar.first, calendar.last()));
        let mut lowering = Lowering::new(Purpose::Setting, model.names.scope(usize::MAX));
        for (name, year) in
            [("first_year", calendar.first), ("last_year", calendar.last()), ("history_end", calendar.first - 1)]
        {
            lowering.define(name, Name::Number(year.into()));
        }
        let (mut finals, mut yearly) = (Vec::new(), Vec::new());
        let mut notes = Vec::new();
        for measure in measures {
            let span = measure.years.unwrap_or(projection);
            let within = if measure.worst_year.is_some() { projection } else { all };
            if span.0 < within.0 || span.1 > within.1 {
                let error = measure.entry.error(format!("`{}` covers {} to {}", measure.name, span.0, span.1));
                return Err(error.help(format!("choose years from {} to {}", within.0, within.1)));
            }
            lowering.set_purpose(Purpose::Measure { year: 0, span, all });
            let mut bound = measure.lookups.clone();
            for (name, formula) in &measure.with {
                let value = lowering.with(&measure.lookups, |lowering| lowering.formula(formula))?.result;
                bound.push((name.clone(), Name::Term(value)));
            }
            let lowered = lowering.with(&bound, |lowering| lowering.formula(&measure.formula));
            let result = lowered.map_err(|error| measure.blame(error))?.result;
            let all_notes = measure.notes().into_iter().chain(idle_years(measure, lowering.span_used));
            notes.extend(all_notes.map(|note| format!("measure `{}`: {note}", measure.name)));
            if measure.worst_year.is_some() {
                if lowering.complete_in(result).is_some_and(|complete| complete >= span.0) {
                    let error = measure.entry.error(format!("`{}` needs a value in each year", measure.name));
                    return Err(error.help("with `worst_year`, write the yearly condition alone, as in ssb < blim"));
                }
                yearly.push(result);
            } else if lowering.is_yearly(result) {
                let error = measure.entry.error(format!("`{}` has a value for each year", measure.name));
                return Err(error.help("make it one number with mean, sum, lowest, highest, count, last, at or aav"));
            } else {
                finals.push(result);
                // A measure may build on those before it, but never hides a true value.
                if lowering.meaning(&measure.name).is_none() {
                    lowering.define(&measure.name, Name::Term(result));
                }
            }
        }
        let machine = lowering.finish();
        let unfished =
            [Truth::UnfishedSsb, Truth::UnfishedBiomass].map(|column| model.names.column_input(column as usize));
        let with_unfished = unfished.into_iter().any(|input| machine.reads(input) || model.reads(input));
        Ok(Self { machine, finals, yearly, with_unfished, notes })
    }

    /// Whether the measures or the model read MSY, Fmsy or SSBmsy.
    pub fn need_msy(&self, model: &Model) -> bool {
        use super::Constant::{Fmsy, Msy, SsbMsy};
        let inputs = [Msy, Fmsy, SsbMsy].map(|constant| super::truth::Names::constant_input(constant as usize));
        inputs.into_iter().any(|input| self.machine.reads(input) || model.reads(input))
    }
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
