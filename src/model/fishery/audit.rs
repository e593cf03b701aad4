//! Notes on what an operating model was given and does not use, and on what it had to assume.

use std::collections::{BTreeMap, BTreeSet};

use super::Model;
use crate::model::setting::{Reads, Setting, Unread};
use crate::model::stock::Dynamics;

const DEVIATIONS: &str = "recruitment.deviations";

impl Model {
    /// What the user should know of this model's settings. It prepares one replicate to see what is read.
    pub fn notes(&self, seed: u64) -> Vec<String> {
        let mut notes = self.notes_on_keys.clone();
        // A model that cannot be prepared is refused elsewhere, with a better message.
        let Ok(case) = self.case(seed, Some(0)) else { return notes };
        let case = case.logged();
        if self.facts_of(&case, seed, false).is_err() {
            return notes;
        }
        for population in &self.stocks {
            population.read_settings_of_reference_points(&case);
            population.variation.read_overridden_deviations(&case);
        }
        let reads = case.take_reads();

        for population in &self.stocks {
            notes.extend(population.stock.notes(self.calendar.history_from, &case));
            notes.extend(population.stock.notes(self.calendar.first, &case));
            notes.extend(population.variation.note_on_multiplier(&case));
        }
        notes.extend(reads.assumptions().cloned());
        for setting in &self.settings {
            notes.extend(self.notes_on_unread(setting, &reads));
        }
        let mut seen = BTreeSet::new();
        notes.retain(|note| seen.insert(note.clone()));
        notes
    }

    fn notes_on_unread(&self, setting: &Setting, reads: &Reads) -> Vec<String> {
        let path = setting.path();
        let mut notes = Vec::new();
        let mut years_by_reason: BTreeMap<String, BTreeSet<i32>> = BTreeMap::new();
        for unread in reads.unread(setting) {
            match unread {
                Unread::Whole if self.notes_on_keys.iter().any(|note| note.starts_with(&format!("`{path}`"))) => {}
                Unread::Whole => notes.push(format!("`{path}` has no effect, as nothing in the study needs it")),
                Unread::Label(label) => notes.push(format!("the {label} value of `{path}` is not used")),
                Unread::Year { value: Some(0.0), .. } if setting.plain_path() == DEVIATIONS => {}
                Unread::Year { year, .. } => {
                    years_by_reason.entry(self.why_unread(setting, year, reads)).or_default().insert(year);
                }
            }
        }
        for (reason, years) in years_by_reason {
            let (values, are) = if years.len() == 1 { ("value", "is") } else { ("values", "are") };
            notes.push(format!("the {values} of `{path}` for {} {are} not used: {reason}", spans(&years)));
        }
        notes
    }

    fn why_unread(&self, setting: &Setting, year: i32, reads: &Reads) -> String {
        let (calendar, path) = (&self.calendar, setting.plain_path());
        let (first_read, last_read) = reads.years_of(setting).map_or((year, year), |y| (*y.start(), *y.end()));
        let is_past_data = path.starts_with("history.") || path.ends_with(".history") || path.ends_with(".history_f");
        if is_past_data && year >= calendar.first {
            let fix = match path {
                "history.tac" => "give a TAC that is already set as `first_tac` under [management]",
                _ => "raise `first_year` to use them",
            };
            format!("the history ends in {}; {fix}", calendar.first - 1)
        } else if year > calendar.last() {
            format!("the projection ends in {}", calendar.last())
        } else if year < calendar.history_from {
            format!("the model starts in {}", calendar.history_from)
        } else if path == DEVIATIONS && year < first_read {
            format!("the recruits of {year} are those of the starting stock")
        } else if path == DEVIATIONS {
            format!("recruits are random after {last_read}; set `random_from` to a later year")
        } else if year < first_read {
            format!("the setting acts only from {first_read}")
        } else {
            "another value takes its place".to_owned()
        }
    }
}

/// Years as a short list, such as "1970 to 1979, 1985".
fn spans(years: &BTreeSet<i32>) -> String {
    const SHOWN: usize = 5;
    let mut spans: Vec<(i32, i32)> = Vec::new();
    for &year in years {
        match spans.last_mut() {
            Some((_, last)) if *last + 1 == year => *last = year,
            _ => spans.push((year, year)),
        }
    }
    let words = |&(first, last): &(i32, i32)| match first == last {
        true => first.to_string(),
        false => format!("{first} to {last}"),
    };
    let mut text = spans.iter().take(SHOWN).map(words).collect::<Vec<_>>().join(", ");
    if spans.len() > SHOWN {
        text += &format!(" and others up to {}", spans[spans.len() - 1].1);
    }
    text
}
