//! A fit's directory of results, and what it prints.

use std::path::Path;

use serde_json::{Value, json};

use super::sheets::{self, Sheet};
use super::summary::Kind;
use super::{Fit, Method, conditioned, report};
use crate::cli::print;
use crate::error::{Error, Result};
use crate::results::write_whole;
use crate::study::Study;
use crate::table::{csv_number, write_csv};

/// A setting with more yearly parameters than this is left to the files.
const MAX_SHOWN: usize = 15;

/// Refuses a directory that holds the study's own inputs, or that holds anything unless `force`d.
pub fn check_free(folder: &Path, study: &Study, force: bool) -> Result<()> {
    let whole = |path: &Path| std::fs::canonicalize(path).ok();
    let mut inputs = study.files.iter().chain(study.tables.iter().map(|data| &data.file));
    if let Some(input) = inputs.find(|input| {
        whole(folder).is_some_and(|folder| whole(&input.path).is_some_and(|path| path.parent() == Some(&folder)))
    }) {
        let error = Error::new(format!("{} holds {}, which this study reads", folder.display(), input.path.display()));
        return Err(error.help("choose another directory with --out"));
    }
    std::fs::create_dir_all(folder).map_err(|cause| Error::file("write in", folder, cause))?;
    match std::fs::read_dir(folder).map_err(|cause| Error::file("read", folder, cause))?.next() {
        Some(_) if !force => Err(Error::new(format!("{} is not empty", folder.display()))
            .help("choose another with --out, or replace its files with --force")),
        _ => Ok(()),
    }
}

fn cell(value: &Value, number: fn(f64) -> String) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Bool(flag) => flag.to_string(),
        _ => number(value.as_f64().unwrap_or(f64::NAN)),
    }
}

fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => Err(Error::file("replace", path, cause)),
        _ => Ok(()),
    }
}

/// Writes the results. The study and its draws are written only if every fit can be used.
pub fn write(folder: &Path, study: &Study, fits: &[Fit], method: Method, with_report: bool) -> Result<()> {
    // Nothing of an earlier fit may pass for part of this one.
    let stale = ["study.toml".into(), "report.html".into()].into_iter().chain(conditioned::file_names(fits));
    stale.into_iter().try_for_each(|name: String| remove(&folder.join(name)))?;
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
        let path = folder.join(format!("{name}.csv"));
        let rows = sheet.rows.iter().map(|row| row.iter().map(|value| cell(value, csv_number)).collect());
        if sheet.rows.is_empty() { remove(&path) } else { write_csv(&path, &sheet.header, rows) }?;
    }
    let totals = sheets::totals(fits);
    let model = |(fit, row): (&Fit, &Vec<Value>)| {
        let more = [
            ("usable", json!(fit.is_usable())),
            (
                "findings",
                fit.findings.iter().map(|finding| json!({ "fatal": finding.fatal, "text": finding.text })).collect(),
            ),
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
                json!({ "minimum": fit.best.seconds[0], "hessian": fit.best.seconds[1], "draws": fit.draws.seconds }),
            ),
        ];
        totals.header.iter().copied().zip(row.iter().cloned()).chain(more).collect::<Value>()
    };
    let inputs = study.files.iter().chain(study.tables.iter().map(|data| &data.file));
    let record = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "seed": study.seed,
        "draws_from": method.words(),
        "models": fits.iter().zip(&totals.rows).map(model).collect::<Value>(),
        "inputs": inputs.map(|input| json!({ "path": input.path.display().to_string(), "sha256": input.sha256 })).collect::<Value>(),
        "study": study.document.to_json(),
    });
    write_whole(&folder.join("fit.json"), format!("{record:#}\n").as_bytes())?;
    if with_report {
        report::write(&folder.join("report.html"), &study.name, fits, method)?;
    }
    if fits.iter().all(Fit::is_usable) { conditioned::write(folder, study, fits, method) } else { Ok(()) }
}

/// Prints the main results.
pub fn show(fits: &[Fit], method: Method) {
    let is_one_of_many = |fit: &Fit, i: usize| {
        fit.problem
            .estimates
            .iter()
            .any(|estimate| estimate.parameters.len() > MAX_SHOWN && estimate.parameters.contains(&i))
    };
    let (title, hidden): (String, &[&str]) = match method {
        Method::Point | Method::Normal => ("Estimates, with 90% intervals".into(), &["q05", "q50", "q95"]),
        _ => (format!("Estimates, with quantiles from {}", method.words()), &["lower", "upper"]),
    };
    let estimates = sheets::estimates(fits, |fit, i| !is_one_of_many(fit, i));
    let tables = [
        (title.as_str(), estimates.trimmed(&[hidden, &["kind", "q25", "q75", "ess_tail"]].concat())),
        ("Likelihood", sheets::likelihood(fits).trimmed(&[])),
        ("Peaks of the quantiles of equilibrium yield", sheets::yield_peaks(fits).trimmed(&[])),
        ("Retrospective bias", sheets::mohn(fits).trimmed(&[])),
        ("In all", sheets::totals(fits).trimmed(&[])),
    ];
    for (title, Sheet { header, rows }) in tables.into_iter().filter(|(_, sheet)| !sheet.rows.is_empty()) {
        let words = rows[0].iter().take_while(|value| value.is_string()).count();
        let rows: Vec<Vec<String>> =
            rows.iter().map(|row| row.iter().map(|value| cell(value, print::number)).collect()).collect();
        print::line(title);
        print::table(&header.into_iter().map(String::from).collect::<Vec<_>>(), &rows, words);
        print::line("");
    }
}
