//! A study from a Stock Synthesis report (Methot and Wetzel 2013), or from a folder of them.
//!
//! | Step | Files |
//! |---|---|
//! | Find the reports and their tables | `folder`, `report`, `parameters`, `schedule` |
//! | Read the stock | `shape`, `stock`, `mortality`, `spawning`, `sexes`, `recruitment`, `curve`, `benchmarks` |
//! | Read the fleets and indices | `selection`, `lengths`, `fleets`, `indices`, `residuals` |
//! | Write an operating model | `model`, `biology`, `fishing`, `parts`, `tables` |
//! | Write one or several as a study, run it, and compare it with the report | `study`, `check` |

mod benchmarks;
mod biology;
mod check;
mod curve;
mod fishing;
mod fleets;
mod folder;
mod indices;
mod lengths;
mod model;
mod mortality;
mod parameters;
mod parts;
mod recruitment;
mod report;
mod residuals;
mod schedule;
mod selection;
mod sexes;
mod shape;
mod spawning;
mod stock;
mod study;
mod tables;

use std::path::Path;

use rayon::prelude::*;

use super::{Imported, mixed_source_text};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use benchmarks::Proxy;
use check::Agreement;
use folder::Found;
use report::Report;
use study::Member;

/// What no import of a report has.
const NEVER_CARRIED_OVER: [&str; 4] = [
    "Parameter uncertainty: every replicate has the report's point estimates and the same history.",
    "Length, age, discard and tagging data, and ageing error. Selection by length becomes selection by age, and catch in numbers becomes tonnes.",
    "The forecast's control rule, buffers, caps and recruitment. The rules in the study are only starters.",
    "Assumed: no implementation error, indices with no lag, and the errors of the shortcut assessment.",
];
const MISMATCH: &str = "WARNING: this import does not match its assessment. See notes.txt.";

struct Checked {
    model: model::Assessment,
    agreement: Agreement,
}

pub fn import(path: &Path, watch: &Watch) -> Result<Imported> {
    let found = folder::reports(path)?;
    let mut checked = Vec::new();
    for some in found.chunks(rayon::current_num_threads()) {
        let read: Vec<Result<Checked>> = some.par_iter().map(|one| read(one, found.len() == 1, watch)).collect();
        checked.extend(read.into_iter().collect::<Result<Vec<_>>>()?);
        watch.progress("importing", checked.len() as u64, found.len() as u64);
    }
    check_alike(&found, &checked)?;

    let mut out = Imported::default();
    let names: Vec<&str> = found.iter().map(|found| found.name.as_deref().unwrap_or("")).collect();
    out.summary.push(checked[0].model.summary.clone());
    for (name, Checked { model, agreement }) in names.iter().zip(&checked) {
        let named = |text: &str| if name.is_empty() { text.to_owned() } else { format!("{name}: {text}") };
        out.mismatches.extend(agreement.mismatch(model).map(|mismatch| named(&mismatch)));
        out.summary.extend(if name.is_empty() { agreement.table() } else { vec![named(&agreement.line())] });
        for note in &model.notes {
            let is_of_all = checked.iter().all(|other| other.model.notes.contains(note));
            if !(is_of_all && out.notes.contains(note)) {
                out.notes.push(if is_of_all { note.clone() } else { named(note) });
            }
        }
    }
    if found.len() > 1 {
        out.notes.push("The models have equal weights, and only the indices that all of them have.".into());
    }
    out.notes.extend(NEVER_CARRIED_OVER.map(String::from));

    let members = found.iter().zip(&checked).zip(folder::levels(&names));
    let members: Vec<Member> = members
        .map(|((found, checked), levels)| Member { name: found.name.as_deref(), levels, model: &checked.model })
        .collect();
    let studies = study::write(&members, (!out.mismatches.is_empty()).then_some(MISMATCH));
    out.inputs = found.iter().flat_map(|found| [found.forecast(), found.report.clone()]).collect();
    Ok(with_studies(out, studies))
}

fn with_studies(out: Imported, studies: study::Studies) -> Imported {
    let second_study = studies.forecast.map(|text| ("forecast.toml", text));
    Imported { study: Some(studies.study), second_study, sheets: studies.sheets, ..out }
}

fn read(found: &Found, is_alone: bool, watch: &Watch) -> Result<Checked> {
    let text = mixed_source_text(&found.report)?;
    watch.go_on()?;
    let mut model = model::Assessment::read(&Report::new(&found.report, &text), &found.forecast())?;
    watch.go_on()?;
    let agreement = Agreement::settle(&mut model, is_alone).map_err(|error| {
        let error = Error::new(format!("the study made from this report does not run: {}", error.message()))
            .at(found.report.as_path());
        error.help("check that the assessment ran to its end and that the report is unedited")
    })?;
    if model.benchmarks.msy.is_none() {
        model.notes.push("The report has no MSY, so the study's is not checked.".into());
    }
    if let Some(Proxy { key, share }) = model.benchmarks.proxy {
        model.notes.push(format!("The study's Fmsy is a proxy, `{key} = {share:.4}`, which gives the report's. Remove that key for the peak of the yield curve."));
    }
    Ok(Checked { model, agreement })
}

/// The operating models of one study have the same last year, areas and fleets.
fn check_alike(found: &[Found], checked: &[Checked]) -> Result<()> {
    let describe = |Checked { model, .. }: &Checked| {
        let fleets: Vec<&str> = model.fishing.fleets.iter().map(|fleet| fleet.name.as_str()).collect();
        format!("ends in {}, with {} area(s) and the fleets {}", model.shape.end, model.shape.areas, fleets.join(", "))
    };
    let Some((odd, own)) = found.iter().zip(checked).find(|(_, own)| describe(own) != describe(&checked[0])) else {
        return Ok(());
    };
    let error = Error::new(format!("this model {}", describe(own))).at(odd.report.as_path());
    let note = format!("{} {}", found[0].report.display(), describe(&checked[0]));
    Err(error.note(note).help("a grid's models must agree in these; import the others one at a time"))
}
