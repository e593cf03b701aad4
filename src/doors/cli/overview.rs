//! The table that a run prints: the pooled mean of each measure for each candidate.

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;

use super::print;
use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::model::study::POOL;
use crate::store::{Record, Stored, Table};

/// A run with more candidates than this shows only its first few.
const MOST_SHOWN: usize = 60;
const FIRST_FEW: usize = 10;
const WIDTH: usize = 120;

pub fn print(plan: &Plan, stored: &Stored) -> Result<()> {
    let shown = if plan.candidates() <= MOST_SHOWN { plan.candidates() } else { FIRST_FEW };
    print_means(plan, shown, &pooled_means(stored, shown * plan.study.measures.len())?);
    if shown < plan.candidates() {
        print::line(format!("... and {} more candidates", words::count((plan.candidates() - shown) as u64)));
    }
    let has_limits = plan.study.measures.iter().any(|measure| measure.passes(0.0).is_some());
    let limits = if has_limits { " * is outside the study's limit." } else { "" };
    print::line(format!("\nMeans over all replicates and operating models.{limits}"));
    print_record(&stored.record);
    Ok(())
}

/// As many measures side by side as fit, then the next lot.
fn print_means(plan: &Plan, shown: usize, means: &[f64]) {
    let measures = &plan.study.measures;
    let digits = shown.to_string().len();
    let labels: Vec<String> = (0..shown).map(|c| format!("{:>digits$} {}", c + 1, plan.label(c))).collect();
    let label_width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);

    let mut header = Vec::new();
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut used = 0;
    for (m, measure) in measures.iter().enumerate() {
        if header.is_empty() {
            header.push("candidate".to_owned());
            rows = labels.iter().map(|label| vec![label.clone()]).collect();
            used = label_width;
        }
        header.push(measure.name.clone());
        used += column_width(&measure.name);
        for (candidate, row) in rows.iter_mut().enumerate() {
            let mean = means.get(candidate * measures.len() + m).copied().unwrap_or(f64::NAN);
            let mark = measure.passes(mean).map_or("", |passes| if passes { " " } else { "*" });
            row.push(words::number(mean) + mark);
        }
        if measures.get(m + 1).is_none_or(|next| used + column_width(&next.name) > WIDTH) {
            print::line("");
            print::table(&header, &rows, 1);
            header.clear();
        }
    }
}

/// With the gap before it, and room for any number.
fn column_width(name: &str) -> usize {
    2 + name.chars().count().max(9)
}

fn print_record(record: &Record) {
    let words = [
        "years of capped catch",
        "of missing advice",
        "of closure",
        "non-finite measures",
        "years with a closure's condition missing",
        "fits",
        "of them failed",
    ];
    let counts = record
        .setup
        .counted()
        .iter()
        .zip(words)
        .map(|(name, words)| format!("{} {words}", words::count(record.counts.get(*name).copied().unwrap_or(0))));
    print::line(format!("Counted: {}.", counts.collect::<Vec<_>>().join(", ")));
    let adapter = record.adapter.as_ref().map_or(String::new(), |adapter| format!(" ({adapter})"));
    print::line(format!("Took {:.2} s on {}{adapter}.", record.timings.total, record.setup.backend));
}

/// The first `count` means of the pool, by candidate and within it by measure.
fn pooled_means(stored: &Stored, count: usize) -> Result<Vec<f64>> {
    let mut means = Vec::new();
    for batch in stored.read(Table::Summary)? {
        let batch = batch?;
        let model = batch.column_by_name("operating_model").and_then(|column| column.as_string_opt::<i32>());
        let mean = batch.column_by_name("mean").and_then(|column| column.as_primitive_opt::<Float64Type>());
        let (model, mean) = model
            .zip(mean)
            .ok_or_else(|| Error::new(format!("the summary in {} is damaged", stored.directory.display())))?;
        means.extend(
            model.iter().zip(mean).filter(|(model, _)| *model == Some(POOL)).map(|(_, mean)| mean.unwrap_or(f64::NAN)),
        );
        if means.len() >= count {
            break;
        }
    }
    Ok(means)
}
