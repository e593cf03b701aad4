//! A fit's directory of results, and what it prints.

use std::path::Path;

use serde_json::{Value, json};

use super::finding::Finding;
use super::sheets::{self, Sheet};
use super::summary::Kind;
use super::{Fit, Method, conditioned, report};
use crate::doors::cli::print;
use crate::ground::error::{Error, Result};
use crate::ground::files::Output;
use crate::ground::words;
use crate::language::document::InputFile;
use crate::language::table::csv_number;
use crate::model::study::Study;

/// A setting with more yearly parameters than this is left to the files.
const MAX_SHOWN: usize = 15;

/// Every file that `study` was read from.
fn inputs(study: &Study) -> impl Iterator<Item = &InputFile> {
    study.files.iter().chain(study.tables.iter().flat_map(|data| std::iter::once(&data.file).chain(&data.companions)))
}

/// What the user should know of how the study's tables were read. Ask once the fit has been read.
pub fn table_notes(study: &Study) -> Vec<String> {
    study.tables.iter().flat_map(|data| data.notes()).collect()
}

/// The right of `command` to write in `folder`. It refuses one that holds the study's own inputs, or that holds anything
/// unless `force`d.
pub fn claim(command: &str, folder: &Path, study: &Study, force: bool) -> Result<Output> {
    let whole = |path: &Path| std::fs::canonicalize(path).ok();
    if let Some(folder_path) = whole(folder) {
        // The copies of the tables go under `inputs`, so a study that reads an earlier fit's is in the way too.
        let is_in_the_way =
            |path: &Path| path.parent() == Some(&folder_path) || path.starts_with(folder_path.join("inputs"));
        if let Some(input) = inputs(study).find(|input| whole(&input.path).is_some_and(|path| is_in_the_way(&path))) {
            let message = format!("{} holds {}, which this study reads", folder.display(), input.path.display());
            return Err(Error::new(message).help("choose another directory with --out"));
        }
        let mut held = std::fs::read_dir(folder).map_err(|cause| Error::file("write in", folder, cause))?.flatten();
        if !force && held.any(|entry| entry.file_name() != ".creel-files") {
            let error = Error::new(format!("{} is not empty", folder.display()));
            return Err(error.help("choose another with --out, or replace its files with --force"));
        }
    }
    let output = Output::new(command, folder, force).reading(inputs(study).map(|input| &input.path));
    output.claim_new([if command == "fit" { "study.toml" } else { "fit.toml" }])?;
    Ok(output)
}

fn cell(value: &Value, number: fn(f64) -> String) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Bool(flag) => flag.to_string(),
        _ => number(value.as_f64().unwrap_or(f64::NAN)),
    }
}

/// Writes the results. The study and its draws are written only if every fit can be used.
pub fn write(output: &Output, study: &Study, fits: &[Fit], with_report: bool) -> Result<()> {
    // An earlier fit's study must not pass for this one's, even if the writing stops half way.
    output.remove("study.toml")?;
    let files = [
        ("estimates", sheets::estimates(fits, |_, _| true)),
        ("likelihood", sheets::likelihood(fits)),
        ("residuals", sheets::residuals(fits)),
        ("history", sheets::curves(fits, Kind::Yearly)),
        ("yield", sheets::curves(fits, Kind::Yield)),
        ("retrospective", sheets::retrospective(fits)),
        ("profile", sheets::profiles(fits)),
    ];
    for (name, sheet) in files {
        let name = format!("{name}.csv");
        let rows = sheet.rows.iter().map(|row| row.iter().map(|value| cell(value, csv_number)).collect());
        if sheet.rows.is_empty() {
            output.remove(&name)?;
        } else {
            output.write_csv(&name, &sheet.header, rows)?;
        }
    }
    let notes = table_notes(study);
    output.write("fit.json", format!("{:#}\n", record(study, fits, &notes)))?;
    if with_report {
        output.write("report.html", report::html(&study.name, fits, &notes))?;
    } else {
        output.remove("report.html")?;
    }
    if fits.iter().all(Fit::is_usable) {
        conditioned::write(output, study, fits)
    } else {
        conditioned::file_names(fits).iter().try_for_each(|name| output.remove(name))
    }
}

/// The content of `fit.json`.
fn record(study: &Study, fits: &[Fit], notes: &[String]) -> Value {
    let totals = sheets::totals(fits);
    let finding = |finding: &Finding| json!({ "fatal": finding.is_fatal(), "level": format!("{:?}", finding.level).to_lowercase(), "text": finding.text });
    let model = |(fit, row): (&Fit, &Vec<Value>)| {
        let more = [
            ("usable", json!(fit.is_usable())),
            ("draws_from", json!(fit.draws.method.words())),
            ("findings", fit.findings.iter().map(finding).collect()),
            (
                "mohns_rho",
                sheets::mohn(std::slice::from_ref(fit))
                    .rows
                    .iter()
                    .map(|row| (cell(&row[1], csv_number), row[2].clone()))
                    .collect(),
            ),
            ("sampler_gradients", json!(fit.draws.gradients)),
            (
                "seconds",
                json!({ "minimum": fit.best.search_seconds, "hessian": fit.best.hessian_seconds, "draws": fit.draws.seconds }),
            ),
        ];
        totals.header.iter().copied().zip(row.iter().cloned()).chain(more).collect::<Value>()
    };
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "seed": study.seed,
        "draws_from": super::draws_from(fits),
        "notes": notes,
        "models": fits.iter().zip(&totals.rows).map(model).collect::<Value>(),
        "inputs": inputs(study).map(|input| json!({ "path": input.path.display().to_string(), "sha256": input.sha256 })).collect::<Value>(),
        "study": study.document.to_json(),
    })
}

/// Prints the main results.
pub fn show(fits: &[Fit]) {
    let is_one_of_many = |fit: &Fit, i: usize| {
        fit.problem
            .estimates
            .iter()
            .any(|estimate| estimate.parameters.len() > MAX_SHOWN && estimate.parameters.contains(&i))
    };
    let has_quantiles = |fit: &Fit| matches!(fit.draws.method, Method::Posterior(_) | Method::Bootstrap);
    let (title, hidden): (String, &[&str]) = if fits.iter().any(|fit| fit.shown.is_of_sample) {
        ("Posterior medians, with standard deviations and quantiles".into(), &["lower", "upper", "q50"])
    } else if fits.iter().any(has_quantiles) {
        (format!("Estimates, with quantiles from {}", super::draws_from(fits)), &["lower", "upper"])
    } else {
        ("Estimates, with 90% intervals".into(), &["q05", "q50", "q95"])
    };
    let estimates = sheets::estimates(fits, |fit, i| !is_one_of_many(fit, i));
    let tables = [
        (title.as_str(), estimates.trimmed(&[hidden, &["kind", "q25", "q75", "ess_tail", "mode"]].concat())),
        ("Likelihood", sheets::likelihood(fits).trimmed(&[])),
        ("Peaks of the quantiles of equilibrium yield", sheets::yield_peaks(fits).trimmed(&[])),
        ("Retrospective bias", sheets::mohn(fits).trimmed(&[])),
        ("In all", sheets::totals(fits).trimmed(&[])),
    ];
    for (title, Sheet { header, rows }) in tables.into_iter().filter(|(_, sheet)| !sheet.rows.is_empty()) {
        let words = rows[0].iter().take_while(|value| value.is_string()).count();
        let rows: Vec<Vec<String>> =
            rows.iter().map(|row| row.iter().map(|value| cell(value, words::number)).collect()).collect();
        print::line(title);
        print::table(&header.into_iter().map(String::from).collect::<Vec<_>>(), &rows, words);
        print::line("");
    }
}
