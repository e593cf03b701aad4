//! A standardisation's report: the index, what each term does to it, the models and the residuals.

use std::collections::BTreeMap;
use std::path::Path;

use super::Standardisation;
use crate::ground::error::Result;
use crate::ground::files;
use crate::ground::statistics::quantile;
use crate::ground::words::count;
use crate::jobs::abundance::{Cell, Sheet};
use crate::views::report::page::{Figure, Page};

/// A scatter plot draws an even sample of this many records, and this many of the most extreme.
const DRAWN: (usize, usize) = (2500, 100);
const Z95: f64 = 1.959_963_984_540_054;

impl Standardisation {
    /// Writes the page in `folder`, and returns its name. `source` is the file of records.
    pub fn write_page(&self, source: &str, formula: &str, folder: &files::Output) -> Result<&'static str> {
        let name = Path::new(source).file_name().unwrap_or_default().to_string_lossy();
        let mut page = Page::new(&format!("Standardised CPUE from {name}"));
        let (family, records) = (format!("{:?}", self.family).to_lowercase(), count(self.residuals.len() as u64));
        page.text(format!("A {family} model, fitted to {records} records.")).code(formula);
        for note in &self.notes {
            page.text(format!("Note: {note}."));
        }
        let (years, output) = (Vec::from_iter(self.years.iter().map(|&year| f64::from(year))), self.output());
        let table = |page: &mut Page, title: &str, file: &str| {
            output.sheets.iter().filter(|sheet| sheet.file == file).for_each(|sheet| add_sheet(page, title, sheet));
        };
        page.section("Index").figure(self.index_figure(&years));
        table(&mut page, "Index by year", "index.csv");
        self.add_terms(page.section("Effect of each term"), &years);
        page.section("Models")
            .text("Each row adds a term. A lower AIC is better; r2 is the share of deviance explained.");
        table(&mut page, "Models", "models.csv");
        table(&mut page, "Coefficients", "coefficients.csv");
        self.add_residuals(page.section("Residuals"));
        folder.write("report.html", page.html())?;
        Ok("report.html")
    }

    fn index_figure(&self, years: &[f64]) -> Figure {
        let index = &self.centred;
        let bound = |z: f64| Vec::from_iter(index.values.iter().zip(&index.se).map(|(v, se)| v * (z * se).exp()));
        Figure::new("Standardised and raw CPUE", "Year", "Relative to the geometric mean")
            .band("Standardised", years, &bound(-Z95), &bound(Z95))
            .line("Standardised", years, &index.values)
            .dashed("Total catch over total effort", years, &self.centre(&self.nominal))
            .points("Geometric mean", years, &self.centre(&self.geometric))
            .caption("The band is the 95% confidence interval.")
            .with_zero()
            .wide()
    }

    /// `series` over its geometric mean in the years that have an index.
    fn centre(&self, series: &[f64]) -> Vec<f64> {
        let known = series.iter().zip(&self.index.values).filter(|(value, index)| (*value * *index).is_finite());
        let logs: Vec<f64> = known.map(|(value, _)| value.ln()).collect();
        let mean = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
        series.iter().map(|value| value / mean).collect()
    }

    fn add_terms(&self, page: &mut Page, years: &[f64]) {
        let kept: Vec<_> = self.models.iter().filter(|model| model.kept).collect();
        page.text(match kept.len() {
            1 => "The model has no term but year, so the index is not adjusted for anything.",
            _ => {
                "For each term: the index before and after it is added, and its influence in the final model. An \
                 influence of 1.1 means that the year's mix of the term's levels raised raw CPUE by 10%."
            }
        });
        for pair in kept.windows(2) {
            let term = &pair[1].term;
            let step = Figure::new(&format!("Adding {term}"), "Year", "Relative to the geometric mean");
            let step = step.line("After", years, &self.centre(&pair[1].index));
            page.figure(step.dashed("Before", years, &self.centre(&pair[0].index)).with_zero());
            for (_, influence) in self.influence.iter().filter(|(name, _)| name == term) {
                let figure = Figure::new(&format!("Influence of {term}"), "Year", "Factor on CPUE");
                page.figure(figure.line("", years, influence).points("", years, influence).level("", 1.0));
            }
        }
    }

    fn add_residuals(&self, page: &mut Page) {
        let mut known: Vec<_> = self.residuals.iter().filter(|residual| residual.standardised.is_finite()).collect();
        known.sort_by(|a, b| a.standardised.total_cmp(&b.standardised));
        let n = known.len();
        page.text("Standardised deviance residuals. If the model fits, they lie evenly about zero with a spread of 1.");
        if n == 0 {
            return;
        }
        let mut by_influence: Vec<usize> = (0..n).collect();
        by_influence.sort_by(|&a, &b| known[b].cooks_distance.total_cmp(&known[a].cooks_distance));
        let ends = (0..n).filter(|&rank| rank.min(n - 1 - rank) < DRAWN.1 / 2);
        let mut drawn: Vec<usize> = (0..n).step_by(n.div_ceil(DRAWN.0)).chain(ends).collect();
        drawn.extend(by_influence.into_iter().take(DRAWN.1));
        drawn.sort_unstable();
        drawn.dedup();
        if drawn.len() < n {
            page.text(format!(
                "The scatter plots draw {} of {} records: an even sample, the {most} most extreme residuals and the \
                 {most} largest Cook's distances. The histogram and the boxes use all records.",
                count(drawn.len() as u64),
                count(n as u64),
                most = DRAWN.1
            ));
        }
        let of = |value: &dyn Fn(usize) -> f64| Vec::from_iter(drawn.iter().map(|&rank| value(rank)));
        let residuals = of(&|rank| known[rank].standardised);
        let scatter = |title, label, x: &[f64]| Figure::new(title, label, "Residual").points("", x, &residuals);
        page.figure(
            scatter("Against fitted values", "Fitted log CPUE", &of(&|rank| known[rank].fitted)).level("", 0.0),
        );
        let normal = of(&|rank| normal_quantile((rank as f64 + 0.5) / n as f64));
        let diagonal = [normal[0], normal[normal.len() - 1]];
        page.figure(scatter("Normal quantile plot", "Normal quantile", &normal).dashed("Normal", &diagonal, &diagonal));
        page.figure(histogram(&Vec::from_iter(known.iter().map(|residual| residual.standardised))));
        page.figure(scatter("Against leverage", "Leverage", &of(&|rank| known[rank].leverage)).level("", 0.0));

        let mut by_year: BTreeMap<i32, Vec<f64>> = BTreeMap::new();
        let records =
            self.record_years().zip(&self.residuals).filter(|(_, residual)| residual.standardised.is_finite());
        records.for_each(|(year, residual)| by_year.entry(year).or_default().push(residual.standardised));
        let years = Vec::from_iter(by_year.keys().map(|&year| f64::from(year)));
        let boxes = by_year.values_mut().map(|values| [0.05, 0.25, 0.5, 0.75, 0.95].map(|p| quantile(values, p)));
        let figure =
            Figure::new("By year", "Year", "Residual").boxes("", &years, &Vec::from_iter(boxes)).level("", 0.0);
        page.figure(figure.caption("Boxes hold the middle 50% of records, and whiskers 90%.").wide());
    }
}

fn add_sheet(page: &mut Page, title: &str, sheet: &Sheet) {
    let cell = |cell: &Cell| match cell {
        Cell::Text(text) => text.as_str().into(),
        Cell::Number(value) => (*value).into(),
    };
    page.table(title, &sheet.header, sheet.rows.iter().map(|row| row.iter().map(cell).collect()));
}

/// The density of `sorted` residuals, beside the standard normal.
fn histogram(sorted: &[f64]) -> Figure {
    const BINS: usize = 40;
    let (low, high) = (sorted[0].min(-3.0), sorted[sorted.len() - 1].max(3.0));
    let (width, mut density) = ((high - low) / BINS as f64, [0.0; BINS]);
    for value in sorted {
        density[(((value - low) / width) as usize).min(BINS - 1)] += 1.0 / (width * sorted.len() as f64);
    }
    let middles: [f64; BINS] = std::array::from_fn(|bin| low + (bin as f64 + 0.5) * width);
    let normal = middles.map(|z| (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt());
    Figure::new("Distribution", "Residual", "Density").bars("", &middles, &density).dashed("Normal", &middles, &normal)
}

/// Solves Φ(z) = p by bisection.
fn normal_quantile(p: f64) -> f64 {
    let (mut low, mut high) = (-9.0, 9.0);
    for _ in 0..40 {
        let z: f64 = (low + high) / 2.0;
        *(if libm::erfc(-z / std::f64::consts::SQRT_2) / 2.0 < p { &mut low } else { &mut high }) = z;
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
