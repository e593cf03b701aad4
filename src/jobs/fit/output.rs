//! A fit's directory of results.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::finding::Finding;
use super::{Fit, conditioned, sheets};
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::language::document::InputFile;
use crate::language::table::csv_number;
use crate::model::study::Study;

/// What a folder is claimed for.
#[derive(Clone, Copy, Debug)]
pub enum Command {
    Fit,
    SimulateData,
}

impl Command {
    fn name(self) -> &'static str {
        match self {
            Self::Fit => "fit",
            Self::SimulateData => "simulate-data",
        }
    }

    /// The study that it writes.
    pub fn study_file(self) -> &'static str {
        match self {
            Self::Fit => "study.toml",
            Self::SimulateData => "fit.toml",
        }
    }
}

/// What the user should know of how the study's tables were read. Ask once the fit has been read.
pub fn table_notes(study: &Study) -> Vec<String> {
    study.tables.iter().flat_map(|data| data.notes()).collect()
}

/// The right of `command` to write in `folder`. It refuses one that holds the study's own inputs, or that holds anything
/// unless `force`d.
pub fn claim(command: Command, folder: &Path, study: &Study, force: bool) -> Result<Output> {
    let whole = |path: &Path| std::fs::canonicalize(path).ok();
    if let Some(folder_path) = whole(folder) {
        // The copies of the tables go under `inputs`, so a study that reads an earlier fit's is in the way too.
        let is_in_the_way =
            |path: &Path| path.parent() == Some(&folder_path) || path.starts_with(folder_path.join("inputs"));
        if let Some(input) = study.inputs().find(|input| whole(&input.path).is_some_and(|path| is_in_the_way(&path))) {
            let message = format!("{} holds {}, which this study reads", folder.display(), input.path.display());
            return Err(Error::new(message).help("choose another directory with --out"));
        }
        let mut held = std::fs::read_dir(folder).map_err(|cause| Error::file("write in", folder, cause))?.flatten();
        if !force && held.any(|entry| entry.file_name() != ".creel-files") {
            let error = Error::new(format!("{} is not empty", folder.display()));
            return Err(error.help("choose another with --out, or replace its files with --force"));
        }
    }
    let output = Output::new(command.name(), folder, force).reading(study.inputs().map(|input| &input.path));
    output.claim_new([command.study_file()])?;
    Ok(output)
}

/// Writes the results, with the page of the `report` if there is one. The study and its draws are written only if every
/// fit can be used.
pub fn write(output: &Output, study: &Study, fits: &[Fit], report: Option<&str>) -> Result<()> {
    // An earlier fit's study must not pass for this one's, even if the writing stops half way.
    output.remove(Command::Fit.study_file())?;
    let files = [
        ("estimates.csv", sheets::estimates(fits, |_, _| true)),
        ("likelihood.csv", sheets::likelihood(fits)),
        ("residuals.csv", sheets::residuals(fits)),
        ("history.csv", sheets::history(fits)),
        ("yield.csv", sheets::yield_curve(fits)),
        ("retrospective.csv", sheets::retrospective(fits)),
        ("profile.csv", sheets::profiles(fits)),
    ];
    for (name, sheet) in files {
        if sheet.rows.is_empty() {
            output.remove(name)?;
        } else {
            output.write_csv(name, &sheet.header(), sheet.texts(csv_number))?;
        }
    }
    output.write("fit.json", format!("{:#}\n", record(study, fits)))?;
    if let Some(page) = report {
        output.write("report.html", page)?;
    } else {
        output.remove("report.html")?;
    }
    if fits.iter().all(Fit::is_usable) {
        return conditioned::write(output, study, fits);
    }
    for name in conditioned::file_names(fits) {
        output.remove(&name)?;
    }
    Ok(())
}

/// The content of `fit.json`.
fn record(study: &Study, fits: &[Fit]) -> Value {
    let input = |input: &InputFile| json!({ "path": input.path.display().to_string(), "sha256": input.sha256 });
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "seed": study.seed,
        "draws_from": super::draws_from(fits),
        "notes": table_notes(study),
        "models": fits.iter().map(model_record).collect::<Value>(),
        "inputs": study.inputs().map(input).collect::<Value>(),
        "study": study.document.to_json(),
    })
}

/// The fit's row of totals, and what has no place in a table.
fn model_record(fit: &Fit) -> Value {
    let totals = sheets::totals(std::slice::from_ref(fit));
    let finding = |finding: &Finding| {
        let level = format!("{:?}", finding.level).to_lowercase();
        json!({ "fatal": finding.is_fatal(), "level": level, "text": finding.text })
    };
    let seconds =
        json!({ "minimum": fit.best.search_seconds, "hessian": fit.best.hessian_seconds, "draws": fit.draws.seconds });
    let more = [
        ("usable", json!(fit.is_usable())),
        ("draws_from", json!(fit.draws.method.words())),
        ("findings", fit.findings.iter().map(finding).collect()),
        ("mohns_rho", sheets::known_rhos(fit).collect()),
        ("sampler_gradients", json!(fit.draws.gradients)),
        ("seconds", seconds),
    ];
    let mut record = Map::new();
    for (key, value) in totals.header().into_iter().zip(totals.rows.concat()).chain(more) {
        record.insert(key.into(), value);
    }
    record.into()
}
