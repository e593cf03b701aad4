//! The study that a fit leaves behind: its estimated settings read the columns of a table of draws.

use std::path::Path;

use super::data::{Catchability, Kind as Data, Series, Target};
use super::summary::Kind;
use super::tree::{self, find, number, table, text};
use super::{Fit, Method};
use crate::error::Result;
use crate::study::{Entry, Study, Value};
use crate::table::{csv_number, normalise, write_csv};

/// The name of each model's table of draws.
pub fn file_names(fits: &[Fit]) -> Vec<String> {
    let name = |(i, fit): (usize, &Fit)| {
        format!("draws-{}-{}.csv", i + 1, normalise(fit.name()).chars().take(50).collect::<String>())
    };
    if fits.len() == 1 { vec!["draws.csv".into()] } else { fits.iter().enumerate().map(name).collect() }
}

pub fn write(folder: &Path, study: &Study, fits: &[Fit], method: Method) -> Result<()> {
    let mut document = tree::copy_inputs(study, folder)?;
    let at = document.remove("fit").unwrap_or_else(|| document.clone());
    for (i, (fit, file)) in fits.iter().zip(file_names(fits)).enumerate() {
        let name = tree::free_table_name(
            &document,
            &if fits.len() == 1 { "draws".into() } else { format!("draws_{}", i + 1) },
        );
        let columns = Columns::of(fit);
        columns.write(&folder.join(&file), fit)?;
        let source = [("file".into(), text(&at, file)), ("reuse".into(), at.replaced(Value::Flag(true)))];
        tree::put(&mut document, &format!("tables.{name}"), table(&at, source), &at)?;

        let conditioned = condition(fit, |value| text(&at, format!("{name}.{}", columns.heading(value))))?;
        let mut changes = tree::changes(Some(&fit.problem.document), &conditioned).unwrap_or_else(|| table(&at, []));
        // The table that gave the history's first year may no longer be read.
        tree::put(&mut changes, "history.from", number(&at, fit.problem.model.calendar.history_from.into()), &at)?;
        match document.get_mut("model").and_then(|models| models.get_mut(fit.name())) {
            Some(own) => own.merge(&changes)?,
            None => document.merge(&changes)?,
        }
    }
    if !matches!(method, Method::Point) {
        let draws = fits.iter().map(|fit| fit.draws.rows.len()).min().unwrap_or(1);
        document.insert(Entry::keyed("replicates", number(&at, draws as f64)));
    }
    document.insert(Entry::keyed("name", text(&at, format!("{}-run", study.name))));
    let mut heading = format!("Written by `creel fit`. Its replicates are drawn from {}.", method.words());
    if fits.iter().any(|fit| fit.problem.deviations().is_some()) {
        heading += "\nA deviation of \"0 / 0\" is missing: recruitment is then left to its curve, or to chance.";
    }
    drop_unused_parameters(&mut document);
    let path = folder.join("study.toml");
    tree::write(&path, &heading, &document)?;
    let written = Study::load(&path, &Default::default());
    written
        .map(|_| ())
        .map_err(|error| error.note("the fit is done and its files are written, but its study needs mending"))
}

/// A fitted catchability may have taken the place of a parameter's only use, and a study refuses an unused one.
fn drop_unused_parameters(document: &mut Entry) {
    fn mentions(entry: &Entry, name: &str) -> bool {
        match &entry.value {
            Value::Text(_) => {
                entry.formula().is_ok_and(|formula| formula.free_names().iter().any(|(used, _)| *used == name))
            }
            Value::List(items) | Value::Table(items) => items.iter().any(|item| mentions(item, name)),
            _ => false,
        }
    }
    let unused = |document: &Entry| {
        document.get("parameters")?.entries().iter().map(|own| own.key.clone()).find(|name| !mentions(document, name))
    };
    while let Some(name) = unused(document) {
        document.get_mut("parameters").and_then(|parameters| parameters.remove(&name));
    }
}

/// The model's study with its estimates, and what was found for its indices, read through `column`.
fn condition(fit: &Fit, column: impl Fn(&str) -> Entry) -> Result<Entry> {
    let (problem, mut document) = (&fit.problem, fit.problem.document.clone());
    for estimate in problem.estimates.iter().filter(|estimate| !estimate.path.starts_with("fit.")) {
        estimate.rewrite(&mut document, &column)?;
    }
    let mut done = Vec::new();
    for set in &problem.data {
        let Data::Series(series) = &set.kind else { continue };
        for (season, target) in series.targets.iter().enumerate() {
            // The first set that shares an index's catchability speaks for that index.
            let (Target::Index(index), Catchability::OfIndex | Catchability::Analytic(_)) =
                (target, &series.catchability)
            else {
                continue;
            };
            if done.contains(index) {
                continue;
            }
            done.push(*index);
            let path = |key: &str| format!("index.{}.{key}", problem.model.series[*index].name);
            let found = |name: &str| column(&format!("{}.{name}", set.name));
            let mut changes = Vec::new();
            if let Catchability::Analytic(starts) = &series.catchability {
                let from = |block: usize| if block == 0 { problem.model.calendar.history_from } else { starts[block] };
                let blocks = (0..starts.len())
                    .map(|block| (from(block).to_string(), found(&Series::catchability_name(starts, block))));
                changes.push((
                    "catchability",
                    if starts.len() == 1 { found("catchability") } else { table(&set.entry, blocks) },
                ));
            }
            if find(&document, &path("sd")).is_none()
                && fit.summary.position(Kind::Analytic, &format!("{}.sd", set.name)).is_some()
            {
                changes.push(("sd", found("sd")));
            }
            let observed = set.entry.get("observed").and_then(|observed| match series.targets.len() {
                1 => Some(observed),
                _ => observed
                    .get(&problem.model.classes.seasons[season])
                    .or(observed.list().ok().and_then(|list| list.get(season))),
            });
            changes.extend(observed.map(|observed| ("history", observed.clone())));
            changes.into_iter().try_for_each(|(key, value)| tree::put(&mut document, &path(key), value, &set.entry))?;
        }
    }
    Ok(document)
}

/// The columns of a table of draws: for each, its value's name, its heading, and the places in a summary whose mean it is.
struct Columns(Vec<(String, String, std::ops::Range<usize>)>);

impl Columns {
    fn of(fit: &Fit) -> Self {
        let slots = fit.problem.estimates.iter().flat_map(|estimate| estimate.slots(&fit.problem.parameters));
        let others = fit.reported(&[Kind::Analytic, Kind::Derived]).map(|(i, label)| (label.name.clone(), i..i + 1));
        let mut columns: Vec<(String, String, _)> = Vec::new();
        for (name, places) in slots.chain(others) {
            let mut heading = normalise(&name);
            // A column with one of these names would be taken for a key.
            while ["chain", "age", "size", "sex", "season"].contains(&&*heading)
                || columns.iter().any(|(_, known, _)| *known == heading)
            {
                heading += "_2";
            }
            columns.push((name, heading, places));
        }
        Self(columns)
    }

    fn heading(&self, name: &str) -> &str {
        self.0.iter().find(|(known, ..)| known == name).map_or("", |(_, heading, _)| heading)
    }

    /// Chains take turns, so that a run of fewer replicates still draws on all of them.
    fn write(&self, path: &Path, fit: &Fit) -> Result<()> {
        let (rows, chains) = (&fit.draws.rows, fit.draws.chains);
        let header: Vec<&str> =
            ["replicate", "chain"].into_iter().chain(self.0.iter().map(|(_, heading, _)| heading.as_str())).collect();
        let line = |i: usize| {
            let row = &rows[i % chains * (rows.len() / chains) + i / chains];
            let values =
                self.0.iter().map(|(.., places)| row[places.clone()].iter().sum::<f64>() / places.len() as f64);
            [i + 1, i % chains + 1].map(|count| count.to_string()).into_iter().chain(values.map(csv_number)).collect()
        };
        write_csv(path, &header, (0..rows.len()).map(line))
    }
}
