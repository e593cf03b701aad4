//! The section on a grid of operating models: how much each factor matters to each measure.

use serde_json::{Map, Value, json};

use super::figure::rounded;
use super::findings::Findings;
use super::page::{Cell, Page};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::statistics::Statistic;
use crate::store::AtLevel;

/// The page has room for this many means by level.
const ROOM: usize = 30_000;

/// The means by level of the candidates with detail, as far as they fit.
pub struct ByLevel(Vec<(usize, Vec<AtLevel>)>);

impl ByLevel {
    /// Empty if the study has no factors, or the run kept no results by model.
    pub fn new(plan: &Plan, findings: &Findings) -> Result<Self> {
        let study = &plan.study;
        let (groups, measures) = (findings.summary.groups, study.measures.len());
        let levels: usize = study.factors.iter().map(|factor| factor.levels.len()).sum();
        if levels == 0 || groups == 1 {
            return Ok(Self(Vec::new()));
        }
        let shown: Vec<usize> = findings.reasons.keys().copied().take((ROOM / (levels * measures)).max(1)).collect();
        let mut all = Vec::new();
        for (&candidate, statistics) in shown.iter().zip(findings.summary.statistics(&shown, groups)?) {
            let of_model = |model: usize, measure: usize| {
                let own = &statistics[(1 + model) * measures + measure];
                (own[Statistic::Mean as usize], own[Statistic::Se as usize])
            };
            all.push((candidate, AtLevel::all(study, of_model)));
        }
        Ok(Self(all))
    }

    /// The `Grid` of `web/run.d.ts`.
    pub fn to_json(&self, plan: &Plan) -> Value {
        let study = &plan.study;
        let mut means = Map::new();
        for (candidate, all) in &self.0 {
            let levels = all.chunks(study.measures.len());
            let rows = levels.map(|own| Value::from_iter(own.iter().map(|at| rounded(&[at.mean, at.se]))));
            means.insert((candidate + 1).to_string(), rows.collect());
        }
        let factors = study.factors.iter().map(|factor| json!({ "name": factor.name, "levels": factor.levels }));
        json!({
            "factors": Value::from_iter(factors),
            "taken": Vec::from_iter(study.models.iter().map(|model| &model.levels)),
            "means": means,
        })
    }

    pub fn section(&self, page: &mut Page, plan: &Plan) {
        let study = &plan.study;
        if study.factors.is_empty() || study.models.len() == 1 {
            return;
        }
        page.section("Factors of the grid");
        if self.0.is_empty() {
            page.text("The run kept only the pool of its models. For results by factor, run it with --keep models.");
            return;
        }
        page.text(
            "Each point is a mean over the operating models that have one level of one factor, by their weights, with \
             a bar of one standard error. The farther apart a factor's points lie, the more it matters; where two \
             candidates' lines cross, it decides which is better. levels.parquet has every candidate.",
        );
        page.view("factors");

        let mut header = vec!["candidate", "rule", "factor", "level", "share of weight"];
        header.extend(study.measures.iter().map(|measure| measure.name.as_str()));
        let mut rows = Vec::new();
        for (candidate, all) in &self.0 {
            for own in all.chunks(study.measures.len()) {
                let factor = &study.factors[own[0].factor];
                let mut row: Vec<Cell> = vec![
                    (candidate + 1).into(),
                    plan.label(*candidate).into(),
                    factor.name.as_str().into(),
                    factor.levels[own[0].level].as_str().into(),
                    own[0].weight.into(),
                ];
                row.extend(own.iter().map(|at| Cell::from(at.mean)));
                rows.push(row);
            }
        }
        page.table("Means by level", &header, rows);
    }
}
