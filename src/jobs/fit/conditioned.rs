//! The study that a fit leaves behind: its estimated settings read the columns of a table of draws.

use std::ops::Range;

use super::summary::{Kind, Label};
use super::toml_text::to_toml;
use super::tree::{self, mentions, number, table, text};
use super::{Fit, Method, observations};
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::language::document::{Entry, Value};
use crate::language::table::{csv_number, normalise};
use crate::model::study::Study;

/// The name of each model's table of draws.
pub fn file_names(fits: &[Fit]) -> Vec<String> {
    let name = |(i, fit): (usize, &Fit)| {
        format!("draws-{}-{}.csv", i + 1, normalise(fit.name()).chars().take(50).collect::<String>())
    };
    if fits.len() == 1 { vec!["draws.csv".into()] } else { fits.iter().enumerate().map(name).collect() }
}

pub fn write(output: &Output, study: &Study, fits: &[Fit]) -> Result<()> {
    let mut document = tree::copy_inputs(study, output)?;
    let at = document.remove("fit").unwrap_or_else(|| document.clone());
    for (i, (fit, file)) in fits.iter().zip(file_names(fits)).enumerate() {
        let name = tree::free_table_name(
            &document,
            &if fits.len() == 1 { "draws".into() } else { format!("draws_{}", i + 1) },
        );
        let columns = Columns::of(fit);
        columns.table(fit).write(output, &file)?;
        let yes = at.replaced(Value::Flag(true));
        let source = [("file".into(), text(&at, file)), ("reuse".into(), yes.clone()), ("unused".into(), yes)];
        tree::put(&mut document, &format!("tables.{name}"), table(&at, source), &at)?;

        let value = |value: &str| match columns.heading(value) {
            Some(heading) => text(&at, format!("{name}.{heading}")),
            None => number(&at, fit.summary.position(Kind::Carried, value).map_or(f64::NAN, |i| fit.draws.rows[0][i])),
        };
        let conditioned = condition(fit, &value)?;
        let mut changes = tree::changes(Some(&fit.problem.document), &conditioned).unwrap_or_else(|| table(&at, []));
        // The table that gave the history's first year may no longer be read.
        tree::put(&mut changes, "history.from", number(&at, fit.problem.model.calendar.history_from.into()), &at)?;
        match document.get_mut("model").and_then(|models| models.get_mut(fit.name())) {
            Some(own) => own.merge(&changes)?,
            None => document.merge(&changes)?,
        }
    }
    if !matches!(fits[0].draws.method, Method::Point) {
        let draws = fits.iter().map(|fit| fit.draws.rows.len()).min().unwrap_or(1);
        document.insert(Entry::keyed("replicates", number(&at, draws as f64)));
    }
    document.insert(Entry::keyed("name", text(&at, format!("{}-run", study.name))));
    let mut heading = format!("Written by `creel fit`. Its replicates are drawn from {}.", super::draws_from(fits));
    if fits.iter().any(|fit| fit.problem.deviations().next().is_some()) {
        heading += "\nA deviation of \"0 / 0\" is missing: recruitment is then left to its curve, or to chance.";
    }
    drop_unused_parameters(&mut document)?;
    let path = output.write("study.toml", to_toml(&heading, &document))?;
    let written = Study::load(&path, &Default::default());
    written
        .map(|_| ())
        .map_err(|error| error.note("the fit is done and its files are written, but its study needs mending"))
}

/// A parameter may have served only the fit's data, or a catchability that is replaced, and a study refuses an unused one.
fn drop_unused_parameters(document: &mut Entry) -> Result<()> {
    let mut base = document.clone();
    if let Some(mut models) = base.remove("model") {
        let names: Vec<String> = models.entries().iter().map(|model| model.key.clone()).collect();
        for name in names {
            let Some(own) = models.get_mut(&name) else { continue };
            let mut merged = base.clone();
            merged.merge(own)?;
            while let Some(unused) = remove_an_unused_parameter(&mut merged) {
                if let Some(parameters) = own.get_mut("parameters") {
                    parameters.remove(&unused);
                }
            }
        }
        document.insert(models);
    }
    while remove_an_unused_parameter(document).is_some() {}
    Ok(())
}

/// Returns its name.
fn remove_an_unused_parameter(document: &mut Entry) -> Option<String> {
    let unused = document.get("parameters")?.entries().iter().find(|own| !mentions(document, &own.key))?.key.clone();
    document.get_mut("parameters")?.remove(&unused);
    Some(unused)
}

/// The model's study with all that was fitted. `value` gives what it is to read for a value of the fit's summary.
fn condition(fit: &Fit, value: &dyn Fn(&str) -> Entry) -> Result<Entry> {
    let mut document = fit.problem.document.clone();
    for estimate in fit.problem.estimates.iter().filter(|estimate| !estimate.path.starts_with("fit.")) {
        estimate.rewrite(&mut document, value)?;
    }
    for link in &fit.problem.links {
        observations::write(fit, link, &mut document, value)?;
    }
    for of_stock in &fit.last_cohorts {
        of_stock.write(&mut document)?;
    }
    Ok(document)
}

/// One column of a table of draws.
struct Column {
    /// The name of its value in the fit.
    name: String,
    heading: String,
    /// The places in a summary whose mean it is.
    places: Range<usize>,
}

struct Columns(Vec<Column>);

impl Columns {
    fn of(fit: &Fit) -> Self {
        let rows = &fit.draws.rows;
        let slots = fit.problem.estimates.iter().flat_map(|estimate| estimate.slots(&fit.problem.parameters));
        let reported = fit.reported(&[Kind::Analytic, Kind::Derived]);
        // One that is the same in every draw is written in the study itself.
        let is_needed = |(i, label): &(usize, &Label)| {
            rows.iter().any(|row| row[*i] != rows[0][*i]) && !observations::is_spare(fit, &label.name)
        };
        let carried = fit.reported(&[Kind::Carried]).filter(is_needed);
        let others = reported.chain(carried).map(|(i, label)| (label.name.clone(), i..i + 1));
        let mut columns: Vec<Column> = Vec::new();
        for (name, places) in slots.map(|slot| (slot.name, slot.parameters)).chain(others) {
            let mut heading = normalise(&name);
            // A column with one of these names would be taken for a key.
            while ["chain", "age", "size", "sex", "season"].contains(&&*heading)
                || columns.iter().any(|known| known.heading == heading)
            {
                heading += "_2";
            }
            columns.push(Column { name, heading, places });
        }
        Self(columns)
    }

    fn heading(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|column| column.name == name).map(|column| column.heading.as_str())
    }

    /// Chains take turns, so that a run of fewer replicates still draws on all of them.
    fn table(&self, fit: &Fit) -> DrawsTable {
        let draws = &fit.draws;
        let chain_length = draws.rows.len() / draws.chains;
        let mut rows = Vec::new();
        for i in 0..draws.rows.len() {
            let chain = i % draws.chains;
            let draw = &draws.rows[chain * chain_length + i / draws.chains];
            let mean = |column: &Column| draw[column.places.clone()].iter().sum::<f64>() / column.places.len() as f64;
            rows.push(Draw { replicate: i + 1, chain: chain + 1, values: self.0.iter().map(mean).collect() });
        }
        DrawsTable { headings: self.0.iter().map(|column| column.heading.clone()).collect(), rows }
    }
}

/// The table that the written study reads its estimated settings from.
pub struct DrawsTable {
    /// Of each draw's values.
    pub headings: Vec<String>,
    pub rows: Vec<Draw>,
}

/// Replicates and chains count from 1.
pub struct Draw {
    pub replicate: usize,
    pub chain: usize,
    pub values: Vec<f64>,
}

impl DrawsTable {
    pub fn of(fit: &Fit) -> Self {
        Columns::of(fit).table(fit)
    }

    fn write(&self, output: &Output, file: &str) -> Result<()> {
        let header: Vec<&str> =
            ["replicate", "chain"].into_iter().chain(self.headings.iter().map(String::as_str)).collect();
        let line = |draw: &Draw| {
            let keys = [draw.replicate.to_string(), draw.chain.to_string()];
            keys.into_iter().chain(draw.values.iter().copied().map(csv_number)).collect()
        };
        output.write_csv(file, &header, self.rows.iter().map(line))?;
        Ok(())
    }
}
