//! What shows that a run's files are creel's where the directory has no ledger: release 1 kept none, and a copy of a
//! directory may lack its hidden files.

use std::path::Path;

use super::{BANDS, EVALUATIONS, FIRST_REVISION, FUTURES, RECORD, REPORT, REPORT_FILES, Record, TUNED, TUNING_FILES};
use super::{parquet, read_json};
use crate::ground::files::{Checksum, Output};

/// Vouches for the files that `record` gives checksums of, and for the record itself.
pub fn vouch_for_run(output: &mut Output, record: &Record) {
    for (name, &bytes) in &record.tables {
        if let Some(&crc32) = record.checksums.get(name) {
            output.vouch(name, Checksum { bytes, crc32 });
        }
    }
    for (name, &checksum) in &record.tuning {
        output.vouch(name, checksum);
    }
    for name in record.setup.intact_copies(output.folder()) {
        vouch_as_it_is(output, &name);
    }
    if !record.edited {
        vouch_as_it_is(output, RECORD);
    }
    vouch_for_report_tables(output);
    vouch_by_look(output, record, &TUNING_FILES);
    vouch_for_report(output, record);
}

pub fn vouch_for_report(output: &mut Output, record: &Record) {
    vouch_by_look(output, record, &REPORT_FILES);
}

/// A report's tables are written after the record, which so has no checksum of them. Their form is taken as proof:
/// they can be made again, and left beside a new run they would be exported as its own.
fn vouch_for_report_tables(output: &mut Output) {
    for name in [BANDS, FUTURES] {
        if looks_right(name, &output.path(name)) {
            vouch_as_it_is(output, name);
        }
    }
}

/// Release 1 kept no checksum of anything that it added to a run, so beside its runs any such file's form is proof.
fn vouch_by_look(output: &mut Output, record: &Record, names: &[&str]) {
    for name in names {
        if record.setup.revision == FIRST_REVISION && looks_right(name, &output.path(name)) {
            vouch_as_it_is(output, name);
        }
    }
}

fn looks_right(name: &str, path: &Path) -> bool {
    let starts_with = |first: &[&str]| {
        parquet::column_names(path).is_ok_and(|columns| columns.iter().take(first.len()).eq(first.iter()))
    };
    match name {
        REPORT => std::fs::read_to_string(path).is_ok_and(|page| {
            page.contains("<title>Harvest rules: ") && page.ends_with("</script>\n</body>\n</html>\n")
        }),
        BANDS => starts_with(&["candidate", "rule", "operating_model", "quantity"]),
        FUTURES => starts_with(&["candidate", "rule", "operating_model", "replicate"]),
        EVALUATIONS => starts_with(&["rule", "tuning step"]),
        TUNED => read_json(path).is_ok_and(|tuned: serde_json::Value| tuned.get("fresh_seed").is_some()),
        _ => false,
    }
}

fn vouch_as_it_is(output: &mut Output, name: &str) {
    if let Ok(checksum) = Checksum::of_file(&output.path(name)) {
        output.vouch(name, checksum);
    }
}
