//! The table that a run prints: the pooled mean of each measure for each candidate.

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;

use super::print;
use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::model::rule::Values;
use crate::model::study::POOL;
use crate::store::{Stored, Table};

/// A run with more candidates than this shows only its first few.
const MOST_SHOWN: (usize, usize) = (60, 10);
const WIDTH: usize = 120;

pub fn print(plan: &Plan, stored: &Stored) -> Result<()> {
    let (measures, record) = (&plan.study.measures, &stored.record);
    let shown = if plan.candidates() <= MOST_SHOWN.0 { plan.candidates() } else { MOST_SHOWN.1 };
    let means = pooled_means(stored, shown * measures.len())?;
    let labels: Vec<String> = (0..shown)
        .map(|candidate| format!("{:>w$} {}", candidate + 1, label(plan, candidate), w = shown.to_string().len()))
        .collect();
    let cell = |candidate: usize, m: usize| {
        let mean = means.get(candidate * measures.len() + m).copied().unwrap_or(f64::NAN);
        words::number(mean) + measures[m].passes(mean).map_or("", |passes| if passes { " " } else { "*" })
    };

    // As many measures side by side as fit, then the next lot.
    let label_width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let mut next = 0;
    while next < measures.len() {
        let mut used = label_width;
        let fitting = measures[next..].iter().take_while(|measure| {
            used += 2 + measure.name.chars().count().max(9);
            used <= WIDTH
        });
        let lot = next..next + fitting.count().max(1);
        let header: Vec<String> =
            ["candidate".to_owned()].into_iter().chain(lot.clone().map(|m| measures[m].name.clone())).collect();
        let rows = labels
            .iter()
            .enumerate()
            .map(|(c, label)| [label.clone()].into_iter().chain(lot.clone().map(|m| cell(c, m))).collect());
        print::line("");
        print::table(&header, &rows.collect::<Vec<_>>(), 1);
        next = lot.end;
    }
    if shown < plan.candidates() {
        print::line(format!("... and {} more candidates", words::count((plan.candidates() - shown) as u64)));
    }
    let limits = if measures.iter().any(|measure| measure.passes(0.0).is_some()) {
        " * is outside the study's limit."
    } else {
        ""
    };
    print::line(format!("\nMeans over all replicates and operating models.{limits}"));
    let words = [
        "years of capped catch",
        "of missing advice",
        "of closure",
        "non-finite measures",
        "years with a closure's condition missing",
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
    Ok(())
}

/// A candidate's rule, and those of its parameters that differ between the rule's candidates.
pub fn label(plan: &Plan, candidate: usize) -> String {
    let Some((rule, position)) = plan.locate(candidate) else { return String::new() };
    let (name, design) = (&plan.study.rules[rule].name, &plan.study.rules[rule].design);
    let differing =
        design.parameters.iter().zip(design.candidate(position)).filter(|(parameter, _)| match &parameter.values {
            Values::Levels(levels) => levels.len() > 1,
            Values::Listed(rows) => rows.iter().any(|&value| value != rows[0]),
            Values::Range(..) | Values::Derived(_) => false,
        });
    differing
        .fold(name.clone(), |label, (parameter, value)| format!("{label} {}={}", parameter.name, words::short(value)))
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
