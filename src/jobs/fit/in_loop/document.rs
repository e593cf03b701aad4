//! Writes the study that a manager would fit at one decision: the estimator's model, brought up to that year, with the
//! simulation's catches and observations in place of its own.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use crate::ground::error::Result;
use crate::jobs::fit::tree::{self, find, number, numbers, table, text};
use crate::language::document::{Entry, Value};
use crate::model::estimator::numerics::Number;
use crate::model::estimator::{Assessment, Case, Fed, SampleClasses};
use crate::model::fishery::{BASE_MODEL, Model, Population};
use crate::model::setting::Data;
use crate::model::stock::Stock;
use crate::model::study::Memory;

/// A study with one operating model and a `[fit]`.
pub struct Draft {
    pub document: Entry,
    pub tables: Vec<Arc<Data>>,
    pub model: Model,
}

/// `span` has the positions of the years to be fitted.
pub fn draft(assessment: &Assessment, case: &Case, span: Range<usize>) -> Result<Draft> {
    let mut document = assessment.model.clone();
    let at = &assessment.model;
    let years = case.first_year + span.start as i32..case.first_year + span.end as i32;
    forget_the_future(&mut document);
    for (setting, value) in &assessment.settings {
        let value = match *value {
            Number::Fixed(value) => value,
            Number::Varying(position) => case.settings[position],
        };
        if !value.is_nan() {
            tree::put(&mut document, &setting.key, number(setting, value), setting)?;
        }
    }
    tree::put(&mut document, "history.from", number(at, years.start.into()), at)?;
    for (series, path) in assessment.catches.iter().enumerate() {
        put_making_tables(&mut document, path, by_year(at, years.start, &case.catches(series, span.clone())));
    }
    move_years(&mut document, assessment, &years)?;

    let mut tables = assessment.tables.clone();
    let model = Model::read(BASE_MODEL, 1.0, &document, years.end, 1, &tables)?;
    for fed in &assessment.fed {
        let Some(sets) = document.get_mut("fit").and_then(|fit| fit.get_mut("data")) else { continue };
        let Some(mut set) = sets.remove(&fed.name) else { continue };
        let series: Vec<&[f64]> = case.series[fed.places.clone()].iter().map(|series| &series[span.clone()]).collect();
        let observed = match &fed.sample {
            None => observed_series(&set, years.start, series[0]),
            Some(sample) => {
                check_bins(&set, &model, sample)?;
                let rows = composition_rows(&set, &model, sample, years.start, &series);
                set.remove("sexes");
                // Sizes by year are those of the real samples.
                if set.get("sample_size").is_some_and(|size| size.number().is_err()) {
                    set.remove("sample_size");
                }
                rows.map(|rows| add_table(&mut tables, fed, &set, rows)).transpose()?
            }
        };
        // A survey that has yet to begin is no part of this fit.
        if let Some(observed) = observed {
            set.insert(Entry::keyed("observed", observed));
            sets.insert(set);
        }
    }
    Ok(Draft { document, tables, model })
}

/// Drops what only a projection needs, as its tables may not reach the years of the fit.
fn forget_the_future(document: &mut Entry) {
    for key in ["sample", "reported_catch"] {
        document.remove(key);
    }
    for (section, key) in [("history", "tac"), ("management", "first_tac")] {
        let Some(Value::Table(entries)) = document.get_mut(section).map(|section| &mut section.value) else { continue };
        entries.retain(|entry| entry.key != key);
        for of_stock in entries {
            of_stock.remove(key);
        }
    }
}

/// Puts a past catch at `path`, in place of any past fishing mortality.
fn put_making_tables(document: &mut Entry, path: &str, value: Entry) {
    let Some((key, rest)) = path.split_once('.') else {
        document.remove("history_f");
        return document.insert(Entry::keyed(path, value));
    };
    if document.get(key).is_none() {
        document.insert(Entry::keyed(key, table(&value, [])));
    }
    document.get_mut(key).into_iter().for_each(|inner| put_making_tables(inner, rest, value.clone()));
}

fn by_year(at: &Entry, first_year: i32, values: &[f64]) -> Entry {
    let cell = |&value: &f64| if value.is_finite() { number(at, value) } else { text(at, "0 / 0") };
    table(at, (first_year..).map(|year| year.to_string()).zip(values.iter().map(cell)))
}

/// Has the `years` of estimates and of data end as they would in an assessment of these years. Recruitment deviations keep
/// their distance from the end, and whatever else reached it still does.
fn move_years(document: &mut Entry, assessment: &Assessment, years: &Range<i32>) -> Result<()> {
    fn visit(entry: &mut Entry, path: &str, last_of: &dyn Fn(&str, i32) -> Result<i32>, first: i32) -> Result<()> {
        if let Some(given) = entry.get("years") {
            let (from, to) = given.year_span()?;
            let to = last_of(path, to)?.max(first);
            let moved = numbers(given, &[from.clamp(first, to).into(), to.into()]);
            entry.insert(Entry::keyed("years", moved));
        } else if let Value::Table(entries) = &mut entry.value {
            for inner in entries {
                visit(inner, &format!("{path}.{}", inner.key), last_of, first)?;
            }
        }
        Ok(())
    }
    let last_of = |path: &str, to: i32| {
        let old_end =
            assessment.model.need("first_year", "the year after those that its `years` were written for")?.year()?;
        let is_fed = assessment.fed.iter().any(|fed| path.strip_prefix("data.") == Some(&fed.name));
        let follows = path.ends_with(".deviations") || is_fed || (path.starts_with("estimate.") && to + 1 >= old_end);
        Ok(match (follows, is_fed) {
            (true, false) => to + years.end - old_end,
            (true, true) => years.end - 1,
            (false, _) => to.min(years.end - 1),
        })
    };
    for key in ["estimate", "data"] {
        if let Some(part) = document.get_mut("fit").and_then(|fit| fit.get_mut(key)) {
            visit(part, key, &last_of, years.start)?;
        }
    }
    Ok(())
}

/// None if it has no value that the data `set` can use.
fn observed_series(set: &Entry, first_year: i32, values: &[f64]) -> Option<Entry> {
    let is_normal = find(set, "error").is_some_and(|error| error.text().is_ok_and(|error| error == "normal"));
    let usable: Vec<f64> =
        values.iter().map(|&value| if value > 0.0 || is_normal { value } else { f64::NAN }).collect();
    usable.iter().any(|value| value.is_finite()).then(|| by_year(set, first_year, &usable))
}

fn population_of<'m>(set: &Entry, model: &'m Model) -> &'m Population {
    let named = set.get("stock").and_then(|name| name.text().ok());
    model.stocks.iter().find(|stock| Some(stock.name.as_str()) == named).unwrap_or(&model.stocks[0])
}

/// Refuses a sample with a bin that spans several of the model's, as all its animals would be put in one of them.
fn check_bins(set: &Entry, model: &Model, sample: &SampleClasses) -> Result<()> {
    let Stock::Size(stock) = &population_of(set, model).stock else { return Ok(()) };
    let inner_edges = &stock.layout.bins.edges[1..stock.layout.bins.count()];
    for class in &sample.classes {
        if let Some(edge) = inner_edges.iter().find(|&&edge| class.low + 1e-6 < edge && edge < class.high - 1e-6) {
            let message = format!(
                "sample `{}` has a bin from {} to {}, and two of the fitted model's meet at {edge}",
                sample.name, class.low, class.high
            );
            return Err(set
                .key_error(message)
                .help("give the sample the model's `bins`, or finer ones with the same edges"));
        }
    }
    Ok(())
}

/// The text of a table of a `sample`'s counts by year and by the model's own classes; none if it has no animals. Any that
/// are beyond the model's ages or bins count in the first or the last.
fn composition_rows(
    set: &Entry,
    model: &Model,
    sample: &SampleClasses,
    first_year: i32,
    counts: &[&[f64]],
) -> Option<String> {
    let population = population_of(set, model);
    // Each class as the table names it, and where the next begins.
    let classes: Vec<(f64, f64)> = match &population.stock {
        Stock::Age(stock) => {
            (stock.first_age..).take(population.classes.count).map(|age| (age as f64, age as f64 + 1.0)).collect()
        }
        Stock::Size(stock) => {
            let bins = &stock.layout.bins;
            (0..bins.count()).map(|bin| (bins.middle(bin), bins.edges[bin + 1])).collect()
        }
        // Reading the data set says that this will not do.
        Stock::Production(_) => vec![(0.0, 0.0)],
    };
    let mut rows = String::new();
    for (position, year) in (first_year..).take(counts[0].len()).enumerate() {
        let mut own = vec![0.0; classes.len()];
        for (class, counts) in sample.classes.iter().zip(counts) {
            own[classes.partition_point(|&(_, end)| end <= class.middle()).min(classes.len() - 1)] += counts[position];
        }
        if own.iter().sum::<f64>() > 1.5 {
            for ((class, _), count) in classes.iter().zip(own) {
                let _ = writeln!(rows, "{year},{class},{count}");
            }
        }
    }
    (!rows.is_empty()).then(|| format!("year,{},count\n{rows}", if sample.is_of_ages { "age" } else { "size" }))
}

/// Returns the setting that reads its counts.
fn add_table(tables: &mut Vec<Arc<Data>>, fed: &Fed, at: &Entry, rows: String) -> Result<Entry> {
    let mut name = format!("simulated_{}", fed.name);
    while tables.iter().any(|data| data.name == name) {
        name.push('_');
    }
    let mut file = Memory::file(&format!("{name}.csv"), rows.into_bytes());
    let listed = table(at, [(name.clone(), text(at, file.path.to_string_lossy()))]);
    file.path = at.source.folder.join(&file.path);
    tables.extend(Data::read_all(&table(at, [("tables".into(), listed)]), &[file])?);
    Ok(text(at, format!("{name}.count")))
}
