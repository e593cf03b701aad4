//! What the run report's scripts read. `web/run.d.ts` describes its shape.

use serde_json::{Map, Value, json};

use super::census::better;
use super::course::{Course, Quantities};
use super::factors::ByLevel;
use super::findings::Findings;
use super::heat::swept;
use super::sample::{Levels, Sample};
use super::shortlist::Held;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::statistics::Statistic;
use crate::model::fishery::{Model, Truth};
use crate::model::rule::{Better, Measure, Rule};
use crate::store::Stored;

/// The page has room for this many numbers of box plots.
const BOX_ROOM: usize = 60_000;
/// The outputs whose figures come first.
const STOCK_SET: [&str; 6] = ["ssb", "depletion", "catch", "tac", "exploitable", "harvest"];

pub fn gather(stored: &Stored, plan: &Plan, findings: &Findings, by_level: &ByLevel) -> Result<Value> {
    let study = &plan.study;
    let Findings { census, held, sample, .. } = findings;
    let quantities = Quantities::new(plan, sample);
    let mut courses = Map::new();
    for course in &findings.courses {
        if let Some(candidate) = course.candidate {
            courses.insert((candidate + 1).to_string(), course.to_json(sample, findings.groups));
        }
    }
    Ok(json!({
        "directory": quoted(&stored.directory.display().to_string()),
        "total": plan.candidates(),
        "passing": census.passing,
        "measures": Value::from_iter(study.measures.iter().map(measure)),
        "axes": held.axes(&study.measures),
        "rules": Value::from_iter(study.rules.iter().map(rule)),
        "candidates": candidates(plan, held),
        "sweeps": Value::from_iter(census.sweeps.iter().map(|sweep| sweep.to_json(plan))),
        "models": Vec::from_iter(study.models.iter().map(|model| &model.name)),
        "grid": by_level.to_json(plan),
        "boxes": boxes(plan, findings)?,
        "outputs": outputs(plan),
        "lines": reference_lines(sample),
        "risks": quantities.risks,
        "kobe": Vec::from_iter(sample.at_msy(plan).iter().map(|stock| stock.suffix.get(1..).unwrap_or(""))),
        "steps": Course::steps(sample),
        "history": findings.history.to_json(sample, findings.groups),
        "courses": courses,
    }))
}

fn measure(measure: &Measure) -> Value {
    let direction = match better(measure) {
        Some(Better::Higher) => 1,
        Some(Better::Lower) => -1,
        None => 0,
    };
    json!({
        "name": measure.name,
        "unit": measure.unit,
        "description": measure.description,
        "better": direction,
        "least": measure.at_least,
        "most": measure.at_most,
    })
}

fn rule(rule: &Rule) -> Value {
    let names = Vec::from_iter(rule.design.parameters.iter().map(|parameter| &parameter.name));
    let swept = Vec::from_iter(swept(&rule.design).into_iter().map(|swept| swept.parameter));
    json!({ "name": rule.name, "parameters": names, "swept": swept })
}

/// Each is a list, as names would be repeated up to 30,000 times.
fn candidates(plan: &Plan, held: &Held) -> Vec<Value> {
    let mut all = Vec::new();
    for (&candidate, pooled) in held.candidates.iter().zip(&held.pooled) {
        let Some((rule, position)) = plan.locate(candidate) else { continue };
        let parameters = plan.study.rules[rule].design.candidate(position);
        let of_measures = |statistic: Statistic| Vec::from_iter(pooled.iter().map(|own| own[statistic as usize]));
        all.push(json!([candidate + 1, rule, parameters, of_measures(Statistic::Mean), of_measures(Statistic::Se)]));
    }
    all
}

/// Each threshold's median level in each group. That at 0 is the axis itself.
fn reference_lines(sample: &Sample) -> Vec<Value> {
    let mut lines = Vec::new();
    for Levels { threshold, values } in sample.thresholds.iter().filter(|levels| levels.threshold.level != "0") {
        let medians = Vec::from_iter(sample.statistics(values).iter().map(|own| own[Statistic::Median as usize]));
        lines.push(json!({ "output": threshold.output, "name": threshold.level, "levels": medians }));
    }
    lines
}

/// Every statistic of all candidates if they fit, or else of those with detail.
fn boxes(plan: &Plan, findings: &Findings) -> Result<Map<String, Value>> {
    let Findings { summary, held, reasons, .. } = findings;
    let measures = plan.study.measures.len();
    let detailed: Vec<usize> = reasons.keys().copied().collect();
    let fits = |candidates: usize, groups: usize| candidates * groups * measures * Statistic::COUNT <= BOX_ROOM;
    let groups = if plan.study.models.len() > 1 && fits(detailed.len(), summary.groups) { summary.groups } else { 1 };
    let candidates = if fits(held.candidates.len(), groups) { &held.candidates } else { &detailed };
    let mut boxes = Map::new();
    for (candidate, statistics) in candidates.iter().zip(summary.statistics(candidates, groups)?) {
        let by_group = Vec::from_iter(statistics.chunks(measures));
        boxes.insert((candidate + 1).to_string(), json!(by_group));
    }
    Ok(boxes)
}

fn outputs(plan: &Plan) -> Value {
    let model = &plan.study.models[0];
    let columns = model.output_columns().into_iter();
    columns.zip(&plan.columns.outputs).map(|(column, name)| output(model, column, name)).collect()
}

/// An output's name, its title, the set of figures that it belongs to, and the stock or area that it is of.
fn output(model: &Model, column: usize, name: &str) -> Value {
    let described =
        |title: String, set: &str, part: &str| json!({ "name": name, "title": title, "set": set, "part": part });
    let names = &model.names;
    if model.series.iter().any(|series| series.column == column) {
        return described(format!("{name}, as observed"), "indices", "");
    }
    if let Some(fleet) = (0..names.fleets.len()).find(|&fleet| Truth::fleet_catch(fleet) == column) {
        return described(format!("Catch of {}", names.fleets[fleet]), "fleets", "");
    }
    for (parts, set) in [(&names.stocks, "stocks"), (&names.areas, "areas"), (&names.fleets, "fleets")] {
        for part in parts {
            let Some(stem) = name.strip_suffix(part).and_then(|rest| rest.strip_suffix('_')) else { continue };
            match title_of(stem) {
                Some(title) if set == "fleets" => return described(format!("{title} of {part}"), set, ""),
                Some(title) => return described(format!("{title}: {part}"), set, part),
                // It is mostly 0 or 1, so its quantiles say nothing. It is drawn as a chance, among the risks.
                None if (stem, set) == ("choke", "stocks") => return described(name.into(), "none", part),
                None => {}
            }
        }
    }
    let are_several = names.stocks.len() > 1;
    match title_of(name) {
        Some(title) if are_several && ["f", "harvest"].contains(&name) => {
            described(format!("{title}, the mean of the stocks"), "together", "")
        }
        Some(title) if STOCK_SET.contains(&name) => {
            described(title.into(), if are_several { "together" } else { "stock" }, "")
        }
        title => described(title.unwrap_or(name).into(), "other", ""),
    }
}

fn title_of(name: &str) -> Option<&'static str> {
    Some(match name {
        "ssb" => "Spawning biomass",
        "depletion" => "Spawning biomass over its unfished level",
        "catch" => "Catch",
        "tac" => "TAC",
        "exploitable" => "Exploitable biomass",
        "harvest" => "Harvest rate",
        "f" => "Fishing mortality",
        "effort" => "Effort",
        "dynamic_ssb0" => "Spawning biomass had there been no fishing",
        "dynamic_depletion" => "Spawning biomass over that with no fishing",
        _ => return None,
    })
}

/// `path` as one word of a shell command.
fn quoted(path: &str) -> String {
    let path = if path.starts_with('-') { format!("./{path}") } else { path.to_owned() };
    if path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        path
    } else if cfg!(windows) {
        format!("\"{path}\"")
    } else {
        format!("'{}'", path.replace('\'', r"'\''"))
    }
}
