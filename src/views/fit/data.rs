//! The observations against the model, and their residuals.

use std::collections::BTreeSet;

use super::whose;
use crate::jobs::fit::Fit;
use crate::jobs::fit::data::{Composition, DataSet, Fitted, Kind, Series};
use crate::jobs::fit::summary::Z90;
use crate::views::report::page::{Figure, Page};

/// One data set beside the model. Each list has a value for each observation.
struct Compared<'a> {
    title: String,
    set: &'a DataSet,
    /// In years, with the season as a fraction.
    times: Vec<f64>,
    observed: Vec<f64>,
    expected: Vec<f64>,
    sds: Vec<f64>,
    residuals: Vec<f64>,
}

pub fn add(page: &mut Page, fits: &[Fit]) {
    page.section("Fits to the data");
    page.text("Bars are 90% intervals of the observations. Residuals are in standard deviations.");
    for fit in fits {
        for (set, component) in fit.problem.data.iter().zip(&fit.shown.components) {
            let title = format!("{}{}", whose(fit, fits), set.name);
            if let Some(description) = set.entry.get("description").and_then(|text| text.text().ok()) {
                page.text(format!("{title}: {description}"));
            }
            let compared = Compared::new(title, set, &component.fitted, fit.problem.model.seasons().len().max(1));
            match &set.kind {
                Kind::Series(series) => compared.add_series(page, series),
                Kind::Composition(composition) => compared.add_composition(page, composition),
                Kind::Tags(_) => compared.add_tags(page),
            }
        }
    }
}

impl<'a> Compared<'a> {
    fn new(title: String, set: &'a DataSet, fitted: &[Fitted<f64>], seasons: usize) -> Self {
        let points = set.observations.iter().map(|observation| observation.point);
        Self {
            title,
            set,
            times: points.map(|point| f64::from(point.year) + point.season as f64 / seasons as f64).collect(),
            observed: fitted.iter().map(|term| term.observed).collect(),
            expected: fitted.iter().map(|term| term.expected).collect(),
            sds: fitted.iter().map(|term| term.sd).collect(),
            residuals: fitted.iter().map(|term| term.residual).collect(),
        }
    }

    fn residuals_against(&self, axis: &str, x: &[f64]) -> Figure {
        let figure = Figure::new(&format!("{}: residuals", self.title), axis, "Residual");
        figure.level("", 0.0).points("", x, &self.residuals)
    }

    fn add_series(&self, page: &mut Page, series: &Series) {
        let ends = |z: f64| -> Vec<f64> {
            let end = |(observed, sd): (&f64, &f64)| {
                if series.lognormal { observed * (z * sd).exp() } else { observed + z * sd }
            };
            self.observed.iter().zip(&self.sds).map(end).collect()
        };
        let figure = Figure::new(&self.title, "Year", &self.set.name).with_zero();
        let figure = figure.intervals("Observed", &self.times, &self.observed, &ends(-Z90), &ends(Z90));
        if self.expected.len() > 3 {
            page.figure(figure.line("Fitted", &self.times, &self.expected));
        } else {
            page.figure(figure.points("Fitted", &self.times, &self.expected));
        }
        page.figure(self.residuals_against("Year", &self.times));
    }

    fn add_tags(&self, page: &mut Page) {
        let released: Vec<f64> = self.set.observations.iter().map(|observation| observation.point.size).collect();
        let increments =
            |sizes: &[f64]| -> Vec<f64> { sizes.iter().zip(&released).map(|(size, from)| size - from).collect() };
        let figure = Figure::new(&self.title, "Size at release", "Increment")
            .points("Observed", &released, &increments(&self.observed))
            .points("Fitted", &released, &increments(&self.expected));
        page.figure(figure);
        page.figure(self.residuals_against("Size at release", &released));
    }

    /// For each sex: the proportions averaged over the samples, and the residuals by year and class.
    fn add_composition(&self, page: &mut Page, composition: &Composition) {
        let observations = &self.set.observations;
        let axis = if composition.by_size { "Size" } else { "Age" };
        // An observation has a size or an age, and the other is 0.
        let classes: Vec<f64> = observations.iter().map(|seen| seen.point.size + seen.point.age).collect();
        let samples = self.times.chunk_by(|a, b| a == b).count() as f64;
        let groups: BTreeSet<usize> = observations.iter().map(|seen| seen.point.group).collect();
        for group in groups {
            let own: Vec<usize> = (0..self.observed.len()).filter(|&i| observations[i].point.group == group).collect();
            let pick = |values: &[f64]| -> Vec<f64> { own.iter().map(|&i| values[i]).collect() };
            let title = match composition.keys(&observations[own[0]]).into_iter().find(|(key, _)| *key == "sex") {
                Some((_, sex)) => format!("{}, {sex}", self.title),
                None => self.title.clone(),
            };
            let mut levels = pick(&classes);
            levels.sort_by(f64::total_cmp);
            levels.dedup();
            let means = |values: &[f64]| -> Vec<f64> {
                let mean =
                    |&level: &f64| own.iter().filter(|&&i| classes[i] == level).map(|&i| values[i] / samples).sum();
                levels.iter().map(mean).collect()
            };
            let proportions = Figure::new(&title, axis, "Mean proportion")
                .bars("Observed", &levels, &means(&self.observed))
                .line("Fitted", &levels, &means(&self.expected));
            page.figure(proportions);
            let residuals = Figure::new(&format!("{title}: residuals"), "Year", axis)
                .caption("Filled where more were seen than expected.")
                .bubbles("", &pick(&self.times), &pick(&classes), &pick(&self.residuals));
            page.figure(residuals);
        }
    }
}
