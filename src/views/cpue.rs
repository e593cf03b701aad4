//! The report of a standardisation of CPUE: the index, what each term does to it, the models and the residuals.

use std::collections::BTreeMap;
use std::path::Path;

use super::report::page::{Figure, Page};
use crate::ground::statistics::quantile;
use crate::ground::words::count;
use crate::jobs::abundance::cpue::{Residual, Standardisation};

/// A scatter plot draws an even sample of this many records,
const SAMPLED: usize = 2500;
/// and this many of the most extreme.
const EXTREME: usize = 100;
const Z95: f64 = 1.959_963_984_540_054;

/// The page, as HTML. `notes` are those of the table of records as well as the standardisation's own.
pub fn page(result: &Standardisation, notes: &[String]) -> String {
    let name = Path::new(&result.source).file_name().unwrap_or_default().to_string_lossy();
    let mut page = Page::new(&format!("Standardised CPUE from {name}"));
    let family = format!("{:?}", result.family).to_lowercase();
    let records = count(result.residuals.len() as u64);
    page.text(format!("A {family} model, fitted to {records} records.")).code(&result.formula);
    for note in notes {
        page.text(format!("Note: {note}."));
    }
    let years: Vec<f64> = result.years.iter().map(|&year| f64::from(year)).collect();
    page.section("Index").figure(index_figure(result, &years));
    page.sheet("Index by year", &result.index_sheet());
    add_terms(page.section("Effect of each term"), result, &years);
    page.section("Models").text("Each row adds a term. A lower AIC is better; r2 is the share of deviance explained.");
    page.sheet("Models", &result.models_sheet());
    page.sheet("Coefficients", &result.coefficients_sheet());
    add_residuals(page.section("Residuals"), result);
    page.html()
}

fn index_figure(result: &Standardisation, years: &[f64]) -> Figure {
    let index = &result.centred;
    let bound = |z: f64| Vec::from_iter(index.values.iter().zip(&index.se).map(|(value, se)| value * (z * se).exp()));
    Figure::new("Standardised and raw CPUE", "Year", "Relative to the geometric mean")
        .band("Standardised", years, &bound(-Z95), &bound(Z95))
        .line("Standardised", years, &index.values)
        .dashed("Total catch over total effort", years, &centred(result, &result.nominal))
        .points("Geometric mean", years, &centred(result, &result.geometric))
        .caption("The band is the 95% confidence interval.")
        .with_zero()
        .wide()
}

/// `series` over its geometric mean in the years that have an index.
fn centred(result: &Standardisation, series: &[f64]) -> Vec<f64> {
    let known = series.iter().zip(&result.index.values).filter(|(value, index)| (*value * *index).is_finite());
    let logs: Vec<f64> = known.map(|(value, _)| value.ln()).collect();
    let mean = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
    series.iter().map(|value| value / mean).collect()
}

fn add_terms(page: &mut Page, result: &Standardisation, years: &[f64]) {
    let kept: Vec<_> = result.models.iter().filter(|model| model.kept).collect();
    page.text(match kept.len() {
        1 => "The model has no term but year, so the index is not adjusted for anything.",
        _ => {
            "For each term: the index before and after it is added, and its influence in the final model. An \
             influence of 1.1 means that the year's mix of the term's levels raised raw CPUE by 10%."
        }
    });
    for (before, after) in kept.iter().zip(&kept[1..]) {
        let term = &after.term;
        let step = Figure::new(&format!("Adding {term}"), "Year", "Relative to the geometric mean")
            .line("After", years, &centred(result, &after.index))
            .dashed("Before", years, &centred(result, &before.index));
        page.figure(step.with_zero());
        for influence in result.influence.iter().filter(|influence| influence.term == *term) {
            let figure = Figure::new(&format!("Influence of {term}"), "Year", "Factor on CPUE")
                .line("", years, &influence.by_year)
                .points("", years, &influence.by_year);
            page.figure(figure.level("", 1.0));
        }
    }
}

fn add_residuals(page: &mut Page, result: &Standardisation) {
    let mut ranked: Vec<_> = result.residuals.iter().filter(|residual| residual.standardised.is_finite()).collect();
    ranked.sort_by(|a, b| a.standardised.total_cmp(&b.standardised));
    let n = ranked.len();
    page.text("Standardised deviance residuals. If the model fits, they lie evenly about zero with a spread of 1.");
    if n == 0 {
        return;
    }
    let drawn = ranks_to_draw(&ranked);
    if drawn.len() < n {
        page.text(format!(
            "The scatter plots draw {} of {} records: an even sample, the {EXTREME} most extreme residuals and the \
             {EXTREME} largest Cook's distances. The histogram and the boxes use all records.",
            count(drawn.len() as u64),
            count(n as u64),
        ));
    }
    let of_drawn = |value: fn(&Residual) -> f64| Vec::from_iter(drawn.iter().map(|&rank| value(ranked[rank])));
    let residuals = of_drawn(|residual| residual.standardised);
    let fitted = of_drawn(|residual| residual.fitted);
    let leverage = of_drawn(|residual| residual.leverage);
    let normal: Vec<f64> = drawn.iter().map(|&rank| normal_quantile((rank as f64 + 0.5) / n as f64)).collect();
    let diagonal = [normal[0], normal[normal.len() - 1]];
    let scatter = |title, label, x: &[f64]| Figure::new(title, label, "Residual").points("", x, &residuals);

    page.figure(scatter("Against fitted values", "Fitted log CPUE", &fitted).level("", 0.0));
    page.figure(scatter("Normal quantile plot", "Normal quantile", &normal).dashed("Normal", &diagonal, &diagonal));
    page.figure(histogram(&Vec::from_iter(ranked.iter().map(|residual| residual.standardised))));
    page.figure(scatter("Against leverage", "Leverage", &leverage).level("", 0.0));
    page.figure(residuals_by_year(result));
}

/// An even sample of the `ranked` residuals, with those at each end and those of most influence.
fn ranks_to_draw(ranked: &[&Residual]) -> Vec<usize> {
    let n = ranked.len();
    let mut by_influence: Vec<usize> = (0..n).collect();
    by_influence.sort_by(|&a, &b| ranked[b].cooks_distance.total_cmp(&ranked[a].cooks_distance));
    let ends = (0..n).filter(|&rank| rank.min(n - 1 - rank) < EXTREME / 2);
    let mut drawn: Vec<usize> = (0..n).step_by(n.div_ceil(SAMPLED)).chain(ends).collect();
    drawn.extend(by_influence.into_iter().take(EXTREME));
    drawn.sort_unstable();
    drawn.dedup();
    drawn
}

fn residuals_by_year(result: &Standardisation) -> Figure {
    let mut by_year: BTreeMap<i32, Vec<f64>> = BTreeMap::new();
    for (record, residual) in result.residuals.iter().enumerate() {
        if residual.standardised.is_finite() {
            by_year.entry(result.year_of(record)).or_default().push(residual.standardised);
        }
    }
    let years = Vec::from_iter(by_year.keys().map(|&year| f64::from(year)));
    let boxes = by_year.values_mut().map(|values| [0.05, 0.25, 0.5, 0.75, 0.95].map(|p| quantile(values, p)));
    Figure::new("By year", "Year", "Residual")
        .boxes("", &years, &Vec::from_iter(boxes))
        .level("", 0.0)
        .caption("Boxes hold the middle 50% of records, and whiskers 90%.")
        .wide()
}

/// The density of `sorted` residuals, beside the standard normal.
fn histogram(sorted: &[f64]) -> Figure {
    const BINS: usize = 40;
    let low = sorted[0].min(-3.0);
    let high = sorted[sorted.len() - 1].max(3.0);
    let width = (high - low) / BINS as f64;
    let mut density = [0.0; BINS];
    for value in sorted {
        density[(((value - low) / width) as usize).min(BINS - 1)] += 1.0 / (width * sorted.len() as f64);
    }
    let middles: [f64; BINS] = std::array::from_fn(|bin| low + (bin as f64 + 0.5) * width);
    let normal = middles.map(|z| (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt());
    Figure::new("Distribution", "Residual", "Density").bars("", &middles, &density).dashed("Normal", &middles, &normal)
}

/// Solves Φ(z) = p by bisection.
fn normal_quantile(p: f64) -> f64 {
    let mut low = -9.0;
    let mut high = 9.0;
    for _ in 0..40 {
        let z: f64 = (low + high) / 2.0;
        if libm::erfc(-z / std::f64::consts::SQRT_2) / 2.0 < p {
            low = z;
        } else {
            high = z;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    #[test]
    fn normal_quantiles_are_those_of_r() {
        for (p, z) in [(0.975, super::Z95), (0.5, 0.0), (1e-6, -4.753_424_308_822_899)] {
            assert!((super::normal_quantile(p) - z).abs() < 1e-9);
        }
    }
}
