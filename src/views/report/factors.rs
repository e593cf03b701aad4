//! The section on a grid of operating models: how much each factor matters to each measure.

use super::findings::Findings;
use super::page::{Cell, Figure, Page};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::statistics::Statistic;
use crate::store::AtLevel;

/// The figures show this many candidates, and there are figures of this many measures.
const DRAWN: usize = 6;
const MOST_FIGURES: usize = 12;
/// The table has room for this many numbers.
const TABLE_ROOM: usize = 30_000;

pub fn section(page: &mut Page, plan: &Plan, findings: &Findings) -> Result<()> {
    let study = &plan.study;
    if study.factors.is_empty() {
        return Ok(());
    }
    page.section("Factors of the grid");
    let (groups, measures) = (findings.summary.groups, study.measures.len());
    if groups == 1 {
        page.text(
            "The run kept only the pool of its operating models. For results by factor, run it with --keep models.",
        );
        return Ok(());
    }
    let levels: usize = study.factors.iter().map(|factor| factor.levels.len()).sum();
    let shown: Vec<usize> = findings.reasons.keys().copied().take((TABLE_ROOM / (levels * measures)).max(1)).collect();
    let mut by_candidate = Vec::new();
    for statistics in findings.summary.statistics(&shown, groups)? {
        by_candidate.push(AtLevel::all(study, |model, measure| {
            let own = &statistics[(1 + model) * measures + measure];
            (own[Statistic::Mean as usize], own[Statistic::Se as usize])
        }));
    }
    page.text(
        "Each point is a mean over the operating models that have one level of one factor, by their weights. The steeper \
         a line, the more its factor matters; where lines cross, it decides which candidate is best. levels.parquet has \
         every candidate.",
    );
    let drawn: Vec<usize> = (0..shown.len()).step_by(shown.len().div_ceil(DRAWN)).collect();
    for (m, measure) in study.measures.iter().enumerate().take(MOST_FIGURES) {
        let mut figure = Figure::new(&measure.name, "", &measure.unit).wide();
        for &c in &drawn {
            // A gap is left after each factor.
            let (mut x, mut y, mut labels) = (Vec::new(), Vec::new(), Vec::new());
            for at in by_candidate[c].iter().filter(|at| at.measure == m) {
                let factor = &study.factors[at.factor];
                let is_last = at.level + 1 == factor.levels.len();
                labels.push((x.len() as f64, format!("{} {}", factor.name, factor.levels[at.level])));
                for value in [at.mean, f64::NAN].into_iter().take(1 + usize::from(is_last)) {
                    x.push(x.len() as f64);
                    y.push(value);
                }
            }
            let name = format!("{} {}", shown[c] + 1, plan.label(shown[c]));
            figure = figure.points(&name, &x, &y).line(&name, &x, &y).with_ticks(labels);
        }
        for limit in measure.at_least.into_iter().chain(measure.at_most) {
            figure = figure.level("limit", limit);
        }
        page.figure(figure);
    }

    let mut header = vec!["candidate", "rule", "factor", "level", "share of weight"];
    header.extend(study.measures.iter().map(|measure| measure.name.as_str()));
    let mut rows = Vec::new();
    for (&candidate, levels) in shown.iter().zip(&by_candidate) {
        for own in levels.chunks(measures) {
            let factor = &study.factors[own[0].factor];
            let names = [plan.label(candidate), factor.name.clone(), factor.levels[own[0].level].clone()];
            let numbers = [own[0].weight].into_iter().chain(own.iter().map(|at| at.mean));
            rows.push(
                [Cell::from(candidate + 1)]
                    .into_iter()
                    .chain(names.map(Cell::from))
                    .chain(numbers.map(Cell::from))
                    .collect(),
            );
        }
    }
    page.table("Means by level", &header, rows);
    Ok(())
}
