//! Each parameter's draws: against its prior, and along its chains.

use super::{MAX_FIGURES, is_of_sample, is_yearly, whose};
use crate::jobs::fit::Fit;
use crate::views::report::page::{Figure, Page};

const BINS: usize = 30;
/// The most points in one trace.
const MAX_TRACE: usize = 500;
/// How many of the yearly parameters have a trace.
const YEARLY_TRACES: usize = 4;

fn with_draws(fits: &[Fit]) -> impl Iterator<Item = &Fit> {
    fits.iter().filter(|fit| fit.draws.rows.len() > 1)
}

/// The positions of the parameters that have figures of their own.
fn single(fit: &Fit) -> Vec<usize> {
    (0..fit.problem.parameters.len()).filter(|&position| !is_yearly(fit, position)).take(MAX_FIGURES).collect()
}

pub fn add_marginals(page: &mut Page, fits: &[Fit]) {
    if with_draws(fits).all(|fit| single(fit).is_empty()) {
        return;
    }
    page.section("Priors and draws");
    page.text("Each prior is scaled to its bounds, or to the range shown where it has none.");
    for fit in with_draws(fits) {
        for position in single(fit) {
            page.figure(marginal(&whose(fit, fits), fit, position));
        }
    }
}

pub fn add_traces(page: &mut Page, fits: &[Fit]) {
    let sampled: Vec<&Fit> = with_draws(fits).filter(|fit| !fit.draws.mixing.is_empty()).collect();
    if !is_of_sample(fits) || sampled.is_empty() {
        return;
    }
    page.section("Traces").text("The single parameters, and the yearly ones that have mixed least.");
    for fit in sampled {
        let mut yearly: Vec<usize> = (0..fit.problem.parameters.len()).filter(|&i| is_yearly(fit, i)).collect();
        yearly.sort_by(|&a, &b| fit.draws.mixing[a].bulk.total_cmp(&fit.draws.mixing[b].bulk));
        for position in single(fit).into_iter().chain(yearly.into_iter().take(YEARLY_TRACES)) {
            page.figure(trace(&whose(fit, fits), fit, position));
        }
    }
}

/// A histogram of the draws of the parameter at `position`, under its prior.
fn marginal(whose: &str, fit: &Fit, position: usize) -> Figure {
    let parameter = &fit.problem.parameters[position];
    let draws = fit.draws.column(position);
    let [low, high] = fit.draws.quantiles(position, [0.001, 0.999]);
    let width = (high - low) / BINS as f64;
    let middles: Vec<f64> = (0..BINS).map(|bin| low + (bin as f64 + 0.5) * width).collect();
    let density = |middle: &f64| {
        let within = draws.iter().filter(|&draw| (draw - middle).abs() <= width / 2.0).count();
        within as f64 / (draws.len() as f64 * width)
    };
    let densities: Vec<f64> = middles.iter().map(density).collect();

    // Even steps from `reach` times the draws' range below them to as far above, within the bounds.
    let grid = |reach: f64, steps: usize| -> Vec<f64> {
        let from = (low - reach * (high - low)).max(parameter.low);
        let to = (high + reach * (high - low)).min(parameter.high);
        (0..steps).map(|step| from + (to - from) * (step as f64 + 0.5) / steps as f64).collect()
    };
    let is_improper = parameter.prior.is_flat() && !(parameter.high - parameter.low).is_finite();
    let shown = grid(0.5, 100);
    let whole = grid(if is_improper { 0.5 } else { 200.0 }, 20_000);
    let least = whole.iter().map(|&x| parameter.prior.penalty(x)).fold(f64::INFINITY, f64::min);
    let height = |x: &f64| (least - parameter.prior.penalty(*x)).exp();
    let area = whole.iter().map(height).sum::<f64>() * (whole[1] - whole[0]);
    let prior: Vec<f64> = shown.iter().map(|x| height(x) / area).collect();

    Figure::new(&format!("{whose}{}", parameter.name), "Value", "Density")
        .bars("Draws", &middles, &densities)
        .dashed("Prior", &shown, &prior)
        .mark(if fit.shown.is_of_sample { "Median" } else { "Best fit" }, fit.shown.estimates[position])
}

fn trace(whose: &str, fit: &Fit, position: usize) -> Figure {
    let draws = fit.draws.column(position);
    let mixing = fit.draws.mixing[position];
    let mut figure = Figure::new(&format!("{whose}{}", fit.problem.parameters[position].name), "Draw", "Value")
        .caption(&format!("R-hat {:.3}; effective sample size {:.0}.", mixing.rhat, mixing.bulk));
    for (chain, draws) in draws.chunks(draws.len() / fit.draws.chains).enumerate() {
        let thinned = (1..).map(f64::from).zip(draws.iter().copied()).step_by(draws.len().div_ceil(MAX_TRACE));
        let (x, y): (Vec<f64>, Vec<f64>) = thinned.unzip();
        figure = figure.thin(&format!("Chain {}", chain + 1), &x, &y);
    }
    figure
}
