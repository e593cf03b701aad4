//! An estimator's fit, as `advise` and `explain` print it.

use super::print;
use crate::ground::words;
use crate::jobs::advice::Fit;

/// Prints its estimates, each beside its `truth` if that is known, and then its course.
pub fn print_whole(fit: &Fit, truth: Option<&dyn Fn(&str) -> f64>) {
    let outcome = &fit.outcome;
    let reach = if outcome.year.is_finite() { format!(" to the data up to {}", outcome.year) } else { String::new() };
    let result = outcome.trouble.as_ref().map_or("converged".into(), |trouble| format!("FAILED: {trouble}"));
    let earlier = if fit.is_new { "" } else { ", made for an earlier decision," };
    print::line(
        format!("\nThe fit of `{}`{reach}{earlier} {result}.", fit.estimator.name).replace(['\r', '\x1b'], " "),
    );

    let mut header = vec!["estimate".to_owned(), "value".into(), "standard error".into()];
    header.extend(truth.map(|_| "true".to_owned()));
    let or_blank = |value: f64| if value.is_nan() { String::new() } else { words::number(value) };
    let mut rows = Vec::new();
    for (name, value, error) in fit.estimates().into_iter().filter(|(_, value, _)| !value.is_nan()) {
        let mut row = vec![name.to_owned(), print::precise(value), or_blank(error)];
        row.extend(truth.map(|truth| or_blank(truth(name))));
        rows.push(row);
    }
    if !rows.is_empty() {
        print::line("");
        print::table(&header, &rows, 1);
    }

    let Some(((_, years), columns)) = outcome.course.split_first() else { return };
    let row = |(position, year): (usize, &f64)| {
        [year.to_string()].into_iter().chain(columns.iter().map(|(_, values)| or_blank(values[position]))).collect()
    };
    print::line("");
    let header: Vec<String> = outcome.course.iter().map(|(name, _)| name.clone()).collect();
    print::table(&header, &years.iter().enumerate().map(row).collect::<Vec<_>>(), 1);
}
