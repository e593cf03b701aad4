//! Random draws that the user supplies, in place of creel's own.

use std::path::Path;

use super::Study;
use crate::ground::error::Result;
use crate::language::document::InputFile;
use crate::language::noise::{Supplied, Wanted};
use crate::language::table::{ReadOptions, Table};

#[derive(Debug)]
pub struct Noise {
    pub draws: Supplied,
    pub file: InputFile,
    /// What had to be assumed in reading them.
    pub notes: Vec<String>,
}

impl Study {
    /// The study with the draws in `file`, if there is one.
    pub fn with_noise(self, file: Option<&Path>) -> Result<Self> {
        match file {
            Some(file) => self.with_noise_in(InputFile::read_table(file)?),
            None => Ok(self),
        }
    }

    /// The same, for a file that has been read.
    pub fn with_noise_in(mut self, file: InputFile) -> Result<Self> {
        supply_noise(&mut self, file)?;
        Ok(self)
    }
}

/// Reads a table of draws, which sets the study's replicates and may reach into its models' histories.
fn supply_noise(study: &mut Study, file: InputFile) -> Result<()> {
    let mut notes = Vec::new();
    let name = file.path.display().to_string();
    let table = Table::from_bytes(&name, &file.bytes, &ReadOptions::default())?;
    let wanted = study.models.iter().map(|model| Wanted {
        name: &model.name,
        streams: &model.streams,
        random_from: model.first_random_year(),
    });
    let calendar = study.calendar();
    let mut supplied = Supplied::new(&table, &name, &wanted.collect::<Vec<_>>(), calendar.first, calendar.years)?;
    study.set_replicates(supplied.replicates);

    let (mut kept_certain, mut drawn_as_usual) = (false, false);
    for (model, past) in study.models.iter_mut().zip(std::mem::take(&mut supplied.past)) {
        // Draws are supplied to reproduce a run exactly, so creel adds none that the study did not ask for.
        kept_certain |= past.is_none() && model.keep_first_recruits_certain();
        drawn_as_usual |= model.first_random_year() < past.as_ref().map_or(calendar.first, |past| past.first_year());
        model.supplied_past = past;
    }
    if kept_certain {
        let (last, first) = (calendar.first - 1, calendar.first);
        notes.push(format!(
            "{name} has no rows for {last}, whose draws make the recruits of {first}; those are not random"
        ));
    }
    if drawn_as_usual {
        notes.push(format!("{name} lacks random years of the history, which are drawn as usual"));
    }
    if !supplied.lacking.is_empty() {
        notes.push(format!("{name} lacks these streams, which are drawn as usual: {}", supplied.lacking.join(", ")));
    }
    if !supplied.unused.is_empty() {
        notes.push(format!("{name} has columns that are no stream: {}", supplied.unused.join(", ")));
    }
    if supplied.unused_rows > 0 {
        notes.push(format!(
            "{name} has {} rows for other operating models or years, which are not used",
            supplied.unused_rows
        ));
    }
    notes.extend(table.cautions());
    study.noise = Some(Noise { draws: supplied, file, notes });
    Ok(())
}
