//! What the user should know of a study before trusting its results.

use rayon::prelude::*;

use super::Plan;
use crate::model::fishery::rule_notes;
use crate::model::study::Study;

/// Notes on whatever a study's tables and operating models leave unused or had to assume.
pub fn notes_on(study: &Study) -> Vec<String> {
    let mut notes = notes_on_models(study);
    let unused_by_all = |name: &str| {
        study.models.iter().all(|model| model.unused_parameters.iter().any(|parameter| parameter.key == name))
    };
    // A fit's own settings may read parameters that the operating model does not.
    if study.document.get("fit").is_none() {
        for parameter in study.models[0].unused_parameters.iter().filter(|parameter| unused_by_all(&parameter.key)) {
            notes.push(format!("`parameters.{}` has no effect, as no setting uses it", parameter.key));
        }
    }
    notes.extend(study.notes_on_idle_estimators());
    notes.extend(study.tables.iter().flat_map(|data| data.notes()));
    notes
}

/// Each note once, with the operating models that it holds for unless it holds for all.
fn notes_on_models(study: &Study) -> Vec<String> {
    const NAMED: usize = 3;
    let by_model: Vec<Vec<String>> = study.models.par_iter().map(|model| model.notes(study.seed)).collect();
    let mut found: Vec<(&String, Vec<&str>)> = Vec::new();
    for (model, notes) in study.models.iter().zip(&by_model) {
        for note in notes {
            match found.iter_mut().find(|(known, _)| *known == note) {
                Some((_, models)) => models.push(&model.name),
                None => found.push((note, vec![&model.name])),
            }
        }
    }
    let with_models = |(note, models): (&String, Vec<&str>)| match models.len() {
        count if count == study.models.len() => note.clone(),
        1 => format!("in operating model {}, {note}", models[0]),
        count if count <= NAMED => format!("in operating models {}, {note}", models.join(", ")),
        count => format!("in operating models {} and {} more, {note}", models[..NAMED].join(", "), count - NAMED),
    };
    found.into_iter().map(with_models).collect()
}

impl Plan {
    /// What the user should know before trusting the results.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.get_or_init(|| self.find_warnings()).clone()
    }

    fn find_warnings(&self) -> Vec<String> {
        let mut warnings = self.notes_on_past_catches();
        if let Some(noise) = &self.study.noise {
            warnings.extend_from_slice(&noise.notes);
        }
        warnings.extend(notes_on(&self.study));
        warnings.extend(self.notes_on_rules());
        warnings
    }

    fn notes_on_rules(&self) -> Vec<String> {
        let histories = self.study.models.iter().zip(&self.models).map(|(model, own)| (model, &own.history[..]));
        let mut notes = rule_notes(&self.study.rules, histories);
        notes.extend_from_slice(&self.models[0].measures.notes);
        notes
    }

    fn notes_on_past_catches(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for (model, own) in self.study.models.iter().zip(&self.models) {
            let Some(&(replicate, year)) = own.impossible.first() else { continue };
            let draws = if model.is_uncertain() {
                let count = own.impossible.len();
                format!("{count} of {} draws (the first is replicate {}) of ", self.study.replicates, replicate + 1)
            } else {
                String::new()
            };
            notes.push(format!(
                "{draws}operating model {} could not have given the historical catch, first in {year}; the catch was capped",
                model.name
            ));
        }
        notes
    }
}
