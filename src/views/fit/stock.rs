//! The fitted stock through the years, its yearly parameters and its yield curve.

use super::{MAX_FIGURES, add_table, centre, is_yearly};
use crate::jobs::fit::summary::Kind;
use crate::jobs::fit::{Fit, sheets};
use crate::views::report::page::{Figure, Page};

/// One point of a curve.
struct Place {
    /// Of its value in the fit's summary.
    position: usize,
    x: f64,
}

pub fn add(page: &mut Page, fits: &[Fit]) {
    page.section("Stock");
    page.text(format!("Lines are {}, and bands 90% intervals. The last year is a forecast.", centre(fits)));
    add_quantities(page, fits);
    for estimate in fits[0].problem.estimates.iter().filter(|estimate| estimate.years.len() > 1) {
        let figure = Figure::new(&estimate.path, "Year", "Estimate");
        page.figure(banded(figure, fits, Fit::has_own_quantiles, |fit| parameter_places(fit, &estimate.path)));
    }
    for stock in fits[0].problem.model.stocks.iter().filter(|_| fits[0].reported(&[Kind::Yield]).next().is_some()) {
        let name = stock.own_name("yield");
        let figure =
            Figure::new(&format!("Equilibrium {}", name.replacen('_', " of ", 1)), "Fishing mortality", "Yield (t)");
        page.figure(banded(figure.with_zero(), fits, |_| true, |fit| curve_places(fit, Kind::Yield, &name)));
    }
    add_table(page, "Peaks of the quantiles of equilibrium yield", sheets::yield_peaks(fits), &[]);
    add_table(page, "Yearly parameters", sheets::estimates(fits, is_yearly), &["q25", "q75", "kind", "mode"]);
}

fn add_quantities(page: &mut Page, fits: &[Fit]) {
    let mut names: Vec<&str> = fits[0].reported(&[Kind::Yearly]).map(|(_, label)| label.name.as_str()).collect();
    names.dedup();
    let mut shown: Vec<Vec<f64>> = Vec::new();
    for name in names.into_iter().take(MAX_FIGURES) {
        let places = |fit: &Fit| curve_places(fit, Kind::Yearly, name);
        let mut values = Vec::new();
        for fit in fits {
            values.extend(places(fit).iter().map(|place| fit.shown.estimates[place.position]));
        }
        // In a production model several quantities are one and the same.
        if values.iter().any(|&value| value != 0.0) && !shown.contains(&values) {
            shown.push(values);
            page.figure(banded(Figure::new(name, "Year", name).with_zero(), fits, Fit::has_own_quantiles, places));
        }
    }
}

fn curve_places(fit: &Fit, kind: Kind, name: &str) -> Vec<Place> {
    let kinds = [kind];
    let own = fit.reported(&kinds).filter(|(_, label)| label.name == name);
    own.map(|(position, label)| Place { position, x: label.at }).collect()
}

/// The yearly parameters of the setting at `path`.
fn parameter_places(fit: &Fit, path: &str) -> Vec<Place> {
    let mut places = Vec::new();
    for estimate in fit.problem.estimates.iter().filter(|estimate| estimate.path == path) {
        for (position, &year) in estimate.parameters.clone().zip(&estimate.years) {
            places.push(Place { position, x: f64::from(year) });
        }
    }
    places
}

/// Each fit's line and band through its `places`. The band is that of the draws if `from_draws` says so.
fn banded(
    mut figure: Figure,
    fits: &[Fit],
    from_draws: fn(&Fit) -> bool,
    places: impl Fn(&Fit) -> Vec<Place>,
) -> Figure {
    for fit in fits {
        let places = places(fit);
        let ends = |place: &Place| {
            if from_draws(fit) && fit.draws.rows.len() > 1 {
                fit.draws.quantiles(place.position, [0.05, 0.95]).into()
            } else {
                let interval = fit.shown.intervals[place.position];
                (interval.lower, interval.upper)
            }
        };
        let (low, high): (Vec<f64>, Vec<f64>) = places.iter().map(ends).unzip();
        let x: Vec<f64> = places.iter().map(|place| place.x).collect();
        let estimates: Vec<f64> = places.iter().map(|place| fit.shown.estimates[place.position]).collect();
        let name = if fits.len() > 1 { fit.name() } else { "" };
        figure = figure.band(name, &x, &low, &high).line(name, &x, &estimates);
    }
    figure
}
