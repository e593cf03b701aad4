//! A fit's page: estimates, fits to the data, residuals, priors against posteriors, traces and refits.

use super::data::{DataSet, Fitted, Kind as Data};
use super::finding::Level;
use super::refits::{RETROSPECTIVE, mohns_rho};
use super::sheets::{self, Sheet};
use super::summary::{Kind, Z90};
use super::{Fit, Method};
use crate::views::report::page::{Figure, Page};

/// The most parameters to have figures of their own, and the most points in one trace.
const MAX_FIGURES: usize = 24;
const MAX_TRACE: usize = 500;
const BINS: usize = 30;

/// `notes` are those of the study's tables.
pub fn html(name: &str, fits: &[Fit], notes: &[String]) -> String {
    let mut page = Page::new(&format!("Fit of {name}"));
    let table = |page: &mut Page, title: &str, sheet: Sheet, dropped: &[&str]| {
        if !sheet.rows.is_empty() {
            let sheet = sheet.trimmed(dropped);
            page.table(title, &sheet.header, sheet.rows);
        }
    };
    let whose = |fit: &Fit| if fits.len() > 1 { format!("{}: ", fit.name()) } else { String::new() };
    page.section("Summary");
    for (fit, finding) in fits.iter().flat_map(|fit| fit.findings.iter().map(move |finding| (fit, finding))) {
        let text = format!("{}{}.", whose(fit), finding.text);
        match finding.level {
            Level::Fatal => page.warning(format!("Do not use this fit: {text}")),
            Level::Warning => page.warning(format!("Warning: {text}")),
            Level::Note => page.text(format!("Note: {text}")),
        };
    }
    for note in notes {
        page.text(format!("Note: {note}"));
    }
    table(&mut page, "In all", sheets::totals(fits), &[]);
    let is_of_sample = fits.iter().any(|fit| fit.shown.is_of_sample);
    let centre = if is_of_sample { "the posterior median" } else { "the best fit" };
    page.text(format!(
        "Each estimate is {centre}, with its standard error and a 90% interval from lower to upper. The quantiles are of the draws, which come from {}.",
        super::draws_from(fits)
    ));
    let is_yearly = |fit: &Fit, i: usize| {
        fit.problem.estimates.iter().any(|own| own.parameters.len() > 5 && own.parameters.contains(&i))
    };
    table(&mut page, "Estimates", sheets::estimates(fits, |fit, i| !is_yearly(fit, i)), &["q25", "q75", "mode"]);
    page.text("The objective leaves out terms that no parameter changes; nll has them, as R's logLik does. An sdnr, the standard deviation of normalised residuals, near 1 means that a data set's error is about right.");
    table(&mut page, "Likelihood", sheets::likelihood(fits), &[]);

    page.section("Stock").text(format!("Lines are {centre}, and bands 90% intervals. The last year is a forecast."));
    let mut names: Vec<&str> = fits[0].reported(&[Kind::Yearly]).map(|(_, label)| label.name.as_str()).collect();
    names.dedup();
    let from_draws = |fit: &Fit| matches!(fit.draws.method, Method::Posterior(_) | Method::Bootstrap);
    let mut shown: Vec<Vec<f64>> = Vec::new();
    for name in names.into_iter().take(MAX_FIGURES) {
        let places = |fit: &Fit| -> Vec<(usize, f64)> {
            fit.reported(&[Kind::Yearly])
                .filter(|(_, label)| label.name == name)
                .map(|(i, label)| (i, label.at))
                .collect()
        };
        // In a production model several quantities are one and the same.
        let values =
            Vec::from_iter(fits.iter().flat_map(|fit| places(fit).into_iter().map(|(i, _)| fit.shown.estimates[i])));
        if values.iter().any(|&value| value != 0.0) && !shown.contains(&values) {
            shown.push(values);
            page.figure(banded(Figure::new(name, "Year", name).with_zero(), fits, from_draws, places));
        }
    }
    for path in fits[0].problem.estimates.iter().filter(|own| own.years.len() > 1).map(|own| &own.path) {
        let places = |fit: &Fit| {
            let own = fit.problem.estimates.iter().filter(|own| own.path == *path);
            own.flat_map(|own| own.parameters.clone().zip(own.years.iter().map(|&year| f64::from(year)))).collect()
        };
        page.figure(banded(Figure::new(path, "Year", "Estimate"), fits, from_draws, places));
    }
    if fits.iter().any(|fit| fit.reported(&[Kind::Yield]).next().is_some()) {
        let places = |fit: &Fit| fit.reported(&[Kind::Yield]).map(|(i, label)| (i, label.at)).collect();
        let figure = Figure::new("Equilibrium yield", "Fishing mortality", "Yield (t)").with_zero();
        page.figure(banded(figure, fits, |_| true, places));
    }
    table(&mut page, "Peaks of the quantiles of equilibrium yield", sheets::yield_peaks(fits), &[]);
    table(&mut page, "Yearly parameters", sheets::estimates(fits, is_yearly), &["q25", "q75", "kind", "mode"]);

    page.section("Fits to the data")
        .text("Bars are 90% intervals of the observations. Residuals are in standard deviations.");
    for fit in fits {
        for (set, score) in fit.problem.data.iter().zip(&fit.shown.components) {
            if let Some(description) = set.entry.get("description").and_then(|text| text.text().ok()) {
                page.text(format!("{}{}: {description}", whose(fit), set.name));
            }
            for figure in data_figures(&format!("{}{}", whose(fit), set.name), set, &score.fitted, fit) {
                page.figure(figure);
            }
        }
    }
    let drawn = || fits.iter().filter(|fit| fit.draws.rows.len() > 1);
    let single = |fit: &Fit| {
        (0..fit.problem.parameters.len()).filter(|&i| !is_yearly(fit, i)).take(MAX_FIGURES).collect::<Vec<_>>()
    };
    if drawn().any(|fit| !single(fit).is_empty()) {
        page.section("Priors and draws")
            .text("Each prior is scaled to its bounds, or to the range shown where it has none.");
        for (fit, i) in drawn().flat_map(|fit| single(fit).into_iter().map(move |i| (fit, i))) {
            page.figure(marginal(&whose(fit), fit, i));
        }
    }
    if is_of_sample && drawn().any(|fit| !fit.draws.mixing.is_empty()) {
        page.section("Traces").text("The single parameters, and the yearly ones that have mixed least.");
        for fit in drawn().filter(|fit| !fit.draws.mixing.is_empty()) {
            let mut worst: Vec<usize> = (0..fit.problem.parameters.len()).filter(|&i| is_yearly(fit, i)).collect();
            worst.sort_by(|&a, &b| fit.draws.mixing[a].bulk.total_cmp(&fit.draws.mixing[b].bulk));
            for i in single(fit).into_iter().chain(worst.into_iter().take(4)) {
                page.figure(trace(&whose(fit), fit, i));
            }
        }
    }
    if fits.iter().any(|fit| !fit.peels.is_empty()) {
        page.section("Retrospectives").text(
            "Each line is the best fit to the data up to its last year. Those left out of Mohn's rho are not drawn.",
        );
        fits.iter().flat_map(|fit| retrospectives(whose(fit), fit)).for_each(|figure| _ = page.figure(figure));
    }
    if fits.iter().any(|fit| !fit.profiles.is_empty()) {
        page.section("Profiles").text("Each part of the objective above its own least value. The 90% interval is where the total is under the grey line.");
        fits.iter().flat_map(|fit| profiles(whose(fit), fit)).for_each(|figure| _ = page.figure(figure));
    }
    page.html()
}

/// Each fit's line and band through the values at `places`, each with its x.
fn banded(
    figure: Figure,
    fits: &[Fit],
    from_draws: fn(&Fit) -> bool,
    places: impl Fn(&Fit) -> Vec<(usize, f64)>,
) -> Figure {
    fits.iter().fold(figure, |figure, fit| {
        let (places, x): (Vec<usize>, Vec<f64>) = places(fit).into_iter().unzip();
        let ends = |&i: &usize| match from_draws(fit) && fit.draws.rows.len() > 1 {
            true => fit.draws.quantiles(i, [0.05, 0.95]).into(),
            false => (fit.shown.intervals[i].lower, fit.shown.intervals[i].upper),
        };
        let (low, high): (Vec<f64>, Vec<f64>) = places.iter().map(ends).unzip();
        let best: Vec<f64> = places.iter().map(|&i| fit.shown.estimates[i]).collect();
        let name = if fits.len() > 1 { fit.name() } else { "" };
        figure.band(name, &x, &low, &high).line(name, &x, &best)
    })
}

/// The observations against the model, and their residuals.
fn data_figures(title: &str, set: &DataSet, fitted: &[Fitted<f64>], fit: &Fit) -> Vec<Figure> {
    let each = |value: &dyn Fn(&Fitted<f64>) -> f64| fitted.iter().map(value).collect::<Vec<_>>();
    let (observed, expected, residuals) =
        (each(&|term| term.observed), each(&|term| term.expected), each(&|term| term.residual));
    let seasons = fit.problem.model.classes.season_count() as f64;
    let times: Vec<f64> =
        set.observations.iter().map(|seen| f64::from(seen.point.year) + seen.point.season as f64 / seasons).collect();
    let scatter = |x: &str, at: &[f64]| {
        Figure::new(&format!("{title}: residuals"), x, "Residual").level("", 0.0).points("", at, &residuals)
    };
    match &set.kind {
        Data::Series(series) => {
            let end = |z: f64| {
                each(&|term| {
                    if series.lognormal { term.observed * (z * term.sd).exp() } else { term.observed + z * term.sd }
                })
            };
            let figure = Figure::new(title, "Year", &set.name).with_zero().intervals(
                "Observed",
                &times,
                &observed,
                &end(-Z90),
                &end(Z90),
            );
            let figure = if fitted.len() > 3 {
                figure.line("Fitted", &times, &expected)
            } else {
                figure.points("Fitted", &times, &expected)
            };
            vec![figure, scatter("Year", &times)]
        }
        Data::Tags(_) => {
            let released: Vec<f64> = set.observations.iter().map(|seen| seen.point.size).collect();
            let gain = |sizes: &[f64]| super::minimise::moved(sizes, &released, -1.0);
            let figure =
                Figure::new(title, "Size at release", "Increment").points("Observed", &released, &gain(&observed));
            vec![figure.points("Fitted", &released, &gain(&expected)), scatter("Size at release", &released)]
        }
        Data::Composition(composition) => {
            let (axis, class_of) = (if composition.by_size { "Size" } else { "Age" }, |i: usize| {
                set.observations[i].point.size + set.observations[i].point.age
            });
            let samples = times.chunk_by(|a, b| a == b).count() as f64;
            let mut figures = Vec::new();
            for group in std::collections::BTreeSet::from_iter(set.observations.iter().map(|seen| seen.point.group)) {
                let own: Vec<usize> = (0..fitted.len()).filter(|&i| set.observations[i].point.group == group).collect();
                let sex = composition.keys(&set.observations[own[0]]).into_iter().find(|(key, _)| *key == "sex");
                let title = sex.map_or(title.to_owned(), |(_, sex)| format!("{title}, {sex}"));
                let (pick, classes) = (
                    |values: &[f64]| own.iter().map(|&i| values[i]).collect::<Vec<_>>(),
                    own.iter().map(|&i| class_of(i)).collect::<Vec<_>>(),
                );
                let mut levels = classes.clone();
                levels.sort_by(f64::total_cmp);
                levels.dedup();
                let mean = |values: &[f64]| -> Vec<f64> {
                    levels
                        .iter()
                        .map(|&level| own.iter().filter(|&&i| class_of(i) == level).map(|&i| values[i] / samples).sum())
                        .collect()
                };
                let figure = Figure::new(&title, axis, "Mean proportion").bars("Observed", &levels, &mean(&observed));
                figures.push(figure.line("Fitted", &levels, &mean(&expected)));
                let figure = Figure::new(&format!("{title}: residuals"), "Year", axis)
                    .caption("Filled where more were seen than expected.");
                figures.push(figure.bubbles("", &pick(&times), &classes, &pick(&residuals)));
            }
            figures
        }
    }
}

/// A histogram of the draws of parameter `i`, under its prior.
fn marginal(whose: &str, fit: &Fit, i: usize) -> Figure {
    let (parameter, draws) = (&fit.problem.parameters[i], fit.draws.column(i));
    let [low, high] = fit.draws.quantiles(i, [0.001, 0.999]);
    let width = (high - low) / BINS as f64;
    let middles: Vec<f64> = (0..BINS).map(|bin| low + (bin as f64 + 0.5) * width).collect();
    let density = |middle: &f64| {
        draws.iter().filter(|&draw| (draw - middle).abs() <= width / 2.0).count() as f64 / (draws.len() as f64 * width)
    };
    let grid = |reach: f64, steps: usize| -> Vec<f64> {
        let (from, to) =
            ((low - reach * (high - low)).max(parameter.low), (high + reach * (high - low)).min(parameter.high));
        (0..steps).map(|step| from + (to - from) * (step as f64 + 0.5) / steps as f64).collect()
    };
    let flat = matches!(parameter.prior, super::parameter::Prior::Uniform | super::parameter::Prior::LogUniform);
    let (shown, whole) =
        (grid(0.5, 100), grid(if flat && !(parameter.high - parameter.low).is_finite() { 0.5 } else { 200.0 }, 20_000));
    let least = whole.iter().map(|&x| parameter.prior.penalty(x)).fold(f64::INFINITY, f64::min);
    let height = |x: &f64| (least - parameter.prior.penalty(*x)).exp();
    let area = whole.iter().map(height).sum::<f64>() * (whole[1] - whole[0]);
    Figure::new(&format!("{whose}{}", parameter.name), "Value", "Density")
        .bars("Draws", &middles, &middles.iter().map(density).collect::<Vec<_>>())
        .dashed("Prior", &shown, &shown.iter().map(|x| height(x) / area).collect::<Vec<_>>())
        .mark(if fit.shown.is_of_sample { "Median" } else { "Best fit" }, fit.shown.estimates[i])
}

fn trace(whose: &str, fit: &Fit, i: usize) -> Figure {
    let (draws, mixing) = (fit.draws.column(i), fit.draws.mixing[i]);
    let figure = Figure::new(&format!("{whose}{}", fit.problem.parameters[i].name), "Draw", "Value");
    let figure = figure.caption(&format!("R-hat {:.3}; effective sample size {:.0}.", mixing.rhat, mixing.bulk));
    draws.chunks(draws.len() / fit.draws.chains).enumerate().fold(figure, |figure, (chain, draws)| {
        let thinned = (1..).map(f64::from).zip(draws.iter().copied()).step_by(draws.len().div_ceil(MAX_TRACE));
        let (x, y): (Vec<f64>, Vec<f64>) = thinned.unzip();
        figure.thin(&format!("Chain {}", chain + 1), &x, &y)
    })
}

fn retrospectives(whose: String, fit: &Fit) -> impl Iterator<Item = Figure> {
    let known = RETROSPECTIVE
        .into_iter()
        .enumerate()
        .filter(|&(series, _)| fit.peels[0].series[series].iter().any(|&value| value > 0.0));
    known.map(move |(series, (name, _))| {
        let figure = Figure::new(&format!("{whose}{name}"), "Year", name).with_zero();
        fit.peels.iter().filter(|peel| peel.fault.is_none()).fold(
            figure.caption(&format!("Mohn's rho is {:.3}.", mohns_rho(&fit.peels, series))),
            |figure, peel| {
                let years: Vec<f64> = (fit.problem.model.calendar.history_from..=peel.until).map(f64::from).collect();
                figure.line(&format!("To {}", peel.until), &years, &peel.series[series])
            },
        )
    })
}

fn profiles(whose: String, fit: &Fit) -> impl Iterator<Item = Figure> {
    let raised = |values: Vec<f64>| {
        let least = values.iter().copied().fold(f64::INFINITY, f64::min);
        values.into_iter().map(|value| value - least).collect::<Vec<_>>()
    };
    fit.profiles.iter().map(move |profile| {
        let figure = Figure::new(&format!("{whose}{}", profile.name), "Value", "Change in the objective")
            .level("", Z90 * Z90 / 2.0);
        let parts = fit.problem.components().enumerate();
        let parts =
            parts.map(|(i, name)| (name, raised(profile.components.iter().map(|(parts, _)| parts[i]).collect())));
        let figure = figure.wide().line("Total", &profile.values, &raised(profile.totals()));
        parts
            .filter(|(_, part)| part.iter().any(|&rise| rise > 0.01))
            .fold(figure, |figure, (name, part)| figure.dashed(name, &profile.values, &part))
    })
}
