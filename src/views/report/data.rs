//! What the run report's scripts read. `web/run.d.ts` describes its shape.

use serde_json::{Map, Value, json};

use super::Findings;
use super::census::better;
use super::course::{self, Course};
use super::heat::{Sweep, swept};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::model::fishery::Truth;
use crate::model::rule::Better;
use crate::store::Stored;

/// The page has room for this many numbers of box plots.
const BOXES: usize = 60_000;

pub fn gather(stored: &Stored, plan: &Plan, findings: &Findings) -> Result<Value> {
    let (study, Findings { census, held, sample, courses, groups, .. }) = (&plan.study, findings);
    let measures = study.measures.iter().map(|measure| {
        json!({
            "name": measure.name,
            "unit": measure.unit,
            "description": measure.description,
            "better": better(measure).map_or(0, |better| if better == Better::Higher { 1 } else { -1 }),
            "least": measure.at_least,
            "most": measure.at_most,
        })
    });
    let rules = study.rules.iter().map(|rule| {
        let names = Vec::from_iter(rule.design.parameters.iter().map(|parameter| &parameter.name));
        let swept = Vec::from_iter(swept(&rule.design).into_iter().map(|(at, _)| at));
        json!({ "name": rule.name, "parameters": names, "swept": swept })
    });
    let candidates = held.candidates.iter().zip(&held.pooled).filter_map(|(&candidate, pooled)| {
        let (rule, position) = plan.locate(candidate)?;
        let [means, errors] = [0, 1].map(|statistic| Vec::from_iter(pooled.iter().map(|measure| measure[statistic])));
        Some(json!([candidate + 1, rule, study.rules[rule].design.candidate(position), means, errors]))
    });
    let lines = sample.thresholds.iter().filter(|(threshold, _)| threshold.level != "0").map(|(threshold, levels)| {
        let medians = Vec::from_iter(sample.statistics(levels).iter().map(|statistics| statistics[5]));
        json!({ "output": threshold.output, "name": threshold.level, "levels": medians })
    });
    let numbered = |course: &Course| Some(((course.candidate? + 1).to_string(), course.to_json(sample, *groups)));
    let [_, risks, quarters] = course::names(plan, sample);
    Ok(json!({
        "directory": quoted(&stored.directory.display().to_string()),
        "total": plan.candidates(),
        "passing": census.passing,
        "measures": Value::from_iter(measures),
        "axes": held.axes(&study.measures),
        "rules": Value::from_iter(rules),
        "candidates": Value::from_iter(candidates),
        "sweeps": Value::from_iter(census.sweeps.iter().map(Sweep::to_json)),
        "models": Vec::from_iter(study.models.iter().map(|model| &model.name)),
        "boxes": boxes(plan, findings)?,
        "outputs": outputs(plan),
        "lines": Value::from_iter(lines),
        "risks": risks,
        "kobe": !quarters.is_empty(),
        "steps": Course::steps(sample),
        "history": findings.history.to_json(sample, *groups),
        "courses": Map::from_iter(courses.iter().filter_map(numbered)),
    }))
}

/// Every statistic of all candidates if they fit, or else of those with detail.
fn boxes(plan: &Plan, Findings { summary, held, courses, .. }: &Findings) -> Result<Map<String, Value>> {
    let (measures, detailed) = (plan.study.measures.len(), Vec::from_iter(courses.iter().filter_map(|c| c.candidate)));
    let fits = |candidates: usize, groups: usize| candidates * groups * measures * 9 <= BOXES;
    let groups = if plan.study.models.len() > 1 && fits(detailed.len(), summary.groups) { summary.groups } else { 1 };
    let candidates = if fits(held.candidates.len(), groups) { &held.candidates } else { &detailed };
    let found = candidates.iter().zip(summary.statistics(candidates, groups)?);
    Ok(found.map(|(c, rows)| ((c + 1).to_string(), json!(Vec::from_iter(rows.chunks(measures))))).collect())
}

/// Each output's name, its title, and the set of figures that it belongs to.
fn outputs(plan: &Plan) -> Value {
    let model = &plan.study.models[0];
    let described = model.output_columns().into_iter().zip(&plan.columns.outputs).map(|(column, name)| {
        let fleet = model.fleets.fleets.iter().enumerate().find(|(f, _)| Truth::fleet_catch(*f) == column);
        let (title, set) = match (name.as_str(), fleet) {
            ("ssb", _) => ("Spawning biomass".into(), "stock"),
            ("depletion", _) => ("Spawning biomass over its unfished level".into(), "stock"),
            ("catch", _) => ("Catch".into(), "stock"),
            ("tac", _) => ("TAC".into(), "stock"),
            ("exploitable", _) => ("Exploitable biomass".into(), "stock"),
            ("harvest", _) => ("Harvest rate".into(), "stock"),
            ("f", _) => ("Fishing mortality".into(), "other"),
            (_, Some((_, fleet))) => (format!("Catch of {}", fleet.name), "fleets"),
            _ if model.series.iter().any(|series| series.column == column) => {
                (format!("{name}, as observed"), "indices")
            }
            _ => (name.clone(), "other"),
        };
        json!({ "name": name, "title": title, "set": set })
    });
    described.collect()
}

/// `path` as one word of a shell command.
fn quoted(path: &str) -> String {
    let path = if path.starts_with('-') { format!("./{path}") } else { path.to_owned() };
    match path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        true => path,
        false if cfg!(windows) => format!("\"{path}\""),
        false => format!("'{}'", path.replace('\'', r"'\''")),
    }
}
