//! A fit's page: estimates, the stock, fits to the data, priors against posteriors, traces and refits.

mod data;
mod draws;
mod refits;
mod stock;

use super::report::page::Page;
use crate::jobs::fit::sheets::{self, Sheet};
use crate::jobs::fit::{Fit, Level, draws_from};

/// The most quantities, or parameters, to have figures of their own.
const MAX_FIGURES: usize = 24;
/// A setting with more parameters than this is shown as a curve through the years.
const MAX_SINGLE: usize = 5;

/// `notes` are those of the study's tables.
pub fn html(name: &str, fits: &[Fit], notes: &[String]) -> String {
    let mut page = Page::new(&format!("Fit of {name}"));
    add_summary(&mut page, fits, notes);
    stock::add(&mut page, fits);
    data::add(&mut page, fits);
    draws::add_marginals(&mut page, fits);
    draws::add_traces(&mut page, fits);
    refits::add_retrospectives(&mut page, fits);
    refits::add_profiles(&mut page, fits);
    page.html()
}

fn add_summary(page: &mut Page, fits: &[Fit], notes: &[String]) {
    page.section("Summary");
    for fit in fits {
        for finding in &fit.findings {
            let text = format!("{}{}.", whose(fit, fits), finding.text);
            match finding.level {
                Level::Fatal => page.warning(format!("Do not use this fit: {text}")),
                Level::Warning => page.warning(format!("Warning: {text}")),
                Level::Note => page.text(format!("Note: {text}")),
            };
        }
    }
    for note in notes {
        page.text(format!("Note: {note}"));
    }
    add_table(page, "In all", sheets::totals(fits), &[]);
    page.text(format!(
        "Each estimate is {}, with its standard error and a 90% interval from lower to upper. The quantiles are of the draws, which come from {}.",
        centre(fits),
        draws_from(fits)
    ));
    let single = sheets::estimates(fits, |fit, position| !is_yearly(fit, position));
    add_table(page, "Estimates", single, &["q25", "q75", "mode"]);
    page.text("The objective leaves out terms that no parameter changes; nll has them, as R's logLik does. An sdnr, the standard deviation of normalised residuals, near 1 means that a data set's error is about right.");
    add_table(page, "Likelihood", sheets::likelihood(fits), &[]);
}

/// Adds `sheet` without its `dropped` columns, if it has any rows.
fn add_table(page: &mut Page, title: &str, sheet: Sheet, dropped: &[&str]) {
    if !sheet.rows.is_empty() {
        let sheet = sheet.trimmed(dropped);
        page.table(title, &sheet.header(), sheet.rows);
    }
}

/// What leads a title or a sentence about `fit`: its operating model, if there are several.
fn whose(fit: &Fit, fits: &[Fit]) -> String {
    if fits.len() > 1 { format!("{}: ", fit.name()) } else { String::new() }
}

fn is_of_sample(fits: &[Fit]) -> bool {
    fits.iter().any(|fit| fit.shown.is_of_sample)
}

/// What an estimate is.
fn centre(fits: &[Fit]) -> &'static str {
    if is_of_sample(fits) { "the posterior median" } else { "the best fit" }
}

fn is_yearly(fit: &Fit, position: usize) -> bool {
    fit.is_one_of_more_than(MAX_SINGLE, position)
}
