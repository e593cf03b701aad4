//! Retrospectives and profiles.

use super::whose;
use crate::jobs::fit::Fit;
use crate::jobs::fit::refits::{Profile, RETROSPECTIVE, Refit, mohns_rho};
use crate::jobs::fit::summary::Z90;
use crate::views::report::page::{Figure, Page};

/// A part of the objective that rises by less than this along a profile is not drawn.
const LEAST_RISE: f64 = 0.01;

pub fn add_retrospectives(page: &mut Page, fits: &[Fit]) {
    if fits.iter().all(|fit| fit.peels.is_empty()) {
        return;
    }
    page.section("Retrospectives");
    page.text("Each line is the best fit to the data up to its last year. Those left out of Mohn's rho are not drawn.");
    for fit in fits {
        for (series, (name, _)) in RETROSPECTIVE.into_iter().enumerate() {
            if fit.peels[0].series[series].iter().any(|&value| value > 0.0) {
                let figure = Figure::new(&format!("{}{name}", whose(fit, fits)), "Year", name).with_zero();
                page.figure(with_peels(figure, fit, series));
            }
        }
    }
}

fn with_peels(figure: Figure, fit: &Fit, series: usize) -> Figure {
    let mut figure = figure.caption(&format!("Mohn's rho is {:.3}.", mohns_rho(&fit.peels, series)));
    for peel in fit.peels.iter().filter(|peel| peel.fault.is_none()) {
        let years: Vec<f64> = (fit.problem.model.calendar.history_from..=peel.until).map(f64::from).collect();
        figure = figure.line(&format!("To {}", peel.until), &years, &peel.series[series]);
    }
    figure
}

pub fn add_profiles(page: &mut Page, fits: &[Fit]) {
    if fits.iter().all(|fit| fit.profiles.is_empty()) {
        return;
    }
    page.section("Profiles");
    page.text("Each part of the objective above its own least value. The 90% interval is where the total is under the grey line.");
    for fit in fits {
        for profile in &fit.profiles {
            page.figure(profile_figure(&whose(fit, fits), fit, profile));
        }
    }
}

fn profile_figure(whose: &str, fit: &Fit, profile: &Profile) -> Figure {
    let values: Vec<f64> = profile.refits.iter().map(|refit| refit.value).collect();
    let mut figure = Figure::new(&format!("{whose}{}", profile.name), "Value", "Change in the objective")
        .level("", Z90 * Z90 / 2.0)
        .wide()
        .line("Total", &values, &rises(profile, Refit::total));
    for (part, name) in fit.problem.components().enumerate() {
        let rises = rises(profile, |refit| refit.components[part]);
        if rises.iter().any(|&rise| rise > LEAST_RISE) {
            figure = figure.dashed(name, &values, &rises);
        }
    }
    figure
}

/// How far `part` of each refit is above its least.
fn rises(profile: &Profile, part: impl Fn(&Refit) -> f64) -> Vec<f64> {
    let least = profile.refits.iter().map(&part).fold(f64::INFINITY, f64::min);
    profile.refits.iter().map(|refit| part(refit) - least).collect()
}
