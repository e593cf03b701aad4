//! `creel advise`.

use std::path::PathBuf;

use serde_json::{Map, json};

use super::print;
use crate::advice::{Data, Decision, Observation, Timing, compare_with_run, numbers};
use crate::error::{Error, Result};
use crate::results::Stored;
use crate::study::{Overrides, Rule, Study, read_extended, read_tables};
use crate::table::{ReadOptions, Table};

const MAX_CANDIDATES: usize = 1000;

/// Apply rules to real data, and give next year's advice
#[derive(clap::Args)]
pub struct Args {
    /// A file of rules, or a study, whose lags and calendar then hold too
    rules: PathBuf,
    /// A table with a `year` column and one for each series, `tac` among them if it is known
    #[arg(long, value_name = "TABLE")]
    data: PathBuf,
    /// A finished run of these rules: flag observations outside its range, and take its lags and calendar
    #[arg(long, value_name = "DIR")]
    run: Option<PathBuf>,
    /// How many years late a series reaches the rule; may be repeated
    #[arg(long, value_name = "SERIES=YEARS", value_parser = lag)]
    lag: Vec<(String, usize)>,
    /// The last year of the history, for rules that refer to it [default: the last year of the data]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    history_end: Option<i32>,
    /// The year at whose end the rule first gave advice [default: the last year of the data]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    first_decision: Option<i32>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "Reading the table")]
    read: ReadOptions,
}

fn lag(text: &str) -> Result<(String, usize), String> {
    let lag = text.split_once('=').and_then(|(name, years)| Some((name.trim().to_owned(), years.trim().parse().ok()?)));
    lag.filter(|(_, years)| *years <= 200).ok_or("write SERIES=YEARS, such as survey=1".into())
}

pub fn run(args: Args) -> Result<()> {
    let file = crate::results::study_file(&args.rules);
    let document = read_extended(&file, &mut Vec::new())?;
    document.need("rule", "a [[rule]] table for each rule")?;
    let (rules, timing) = if document.get("stock").is_some() {
        let study = Study::load(&file, &Overrides::default())?;
        (study.rules, Timing::of(&study.models[0]))
    } else {
        (
            Rule::read_all(document.only(&["format", "rule", "measures", "tables"])?, &read_tables(&document)?)?,
            Timing::default(),
        )
    };
    if let Some(large) =
        rules.iter().find(|rule| rule.design.len() > MAX_CANDIDATES || rule.design.open_range().is_some())
    {
        let error =
            large.entry.error(format!("rule `{}` is a search, or has over {MAX_CANDIDATES} candidates", large.name));
        return Err(error.help("give its parameters the values that were chosen"));
    }
    let table = Table::read(&args.data, &args.read)?;
    let data = Data::new(&table, args.data.display().to_string())?;
    if let Some((stray, _)) = args
        .lag
        .iter()
        .find(|(name, _)| !rules.iter().any(|rule| rule.free_names().contains(&name.as_str())) || !data.has(name))
    {
        return Err(Error::new(format!("no rule reads a series `{stray}`")).at("--lag").suggest(stray, table.names()));
    }
    let run = args.run.as_deref().map(|directory| Stored::open(directory)?.plan()).transpose()?;
    let mut timing = run.as_ref().map_or(timing, |plan| Timing::of(&plan.study.models[0]));
    timing.lags.extend(args.lag);
    (timing.history_end, timing.first_decision) =
        (args.history_end.or(timing.history_end), args.first_decision.or(timing.first_decision));

    let mut advised = Vec::new();
    for (rule, parameters) in
        rules.iter().flat_map(|rule| (0..rule.design.len()).map(move |index| (rule, rule.design.candidate(index))))
    {
        let (decision, warnings) = data.advise(rule, &parameters, &timing)?;
        let observations = run.as_ref().map(|plan| compare_with_run(&data, rule, &parameters, plan)).transpose()?;
        let parameters: Vec<(&str, f64)> =
            rule.design.parameters.iter().map(|parameter| parameter.name.as_str()).zip(parameters).collect();
        advised.push((rule, parameters, decision, warnings, observations));
    }
    let year = data.last_year() + 1;
    let mut objects = Vec::new();
    for (rule, parameters, decision, warnings, observations) in advised {
        if args.json {
            let mut object = Map::from_iter([("rule".into(), json!(rule.name)), ("year".into(), json!(year))]);
            object.extend(decision.to_json(rule.control));
            object.extend([("parameters".into(), numbers(&parameters)), ("warnings".into(), json!(warnings))]);
            if let Some(observations) = observations {
                object.insert("exceptional".into(), json!(observations.iter().any(|observation| observation.outside)));
                object.insert("observations".into(), json!(observations));
            }
            objects.push(object);
            continue;
        }
        print_decision(rule, &parameters, year, &decision);
        warnings.iter().for_each(|warning| print::line(format!("  warning: {warning}")));
        observations.as_deref().into_iter().for_each(print_observations);
        print::line("");
    }
    if args.json {
        print::line(format!("{:#}", json!(objects)));
    }
    Ok(())
}

fn print_decision(rule: &Rule, parameters: &[(&str, f64)], year: i32, decision: &Decision) {
    let what = if rule.control == crate::study::Control::Tac { "TAC" } else { rule.control.name() };
    let advice = if decision.advice.is_nan() {
        "cannot be given".into()
    } else {
        format!("is {}", print::precise(decision.advice))
    };
    print::line(format!("{}: the {what} for {year} {advice}", rule.name));
    let row = |kind: &str, name: &str, value: f64, note: &str| {
        let value = if value.is_nan() { "missing".into() } else { print::precise(value) };
        print::line(format!("  {kind:<11}{name:<20}{value:>12}  {note}").trim_end());
    };
    parameters.iter().for_each(|(name, value)| row("parameter", name, *value, ""));
    decision.seen.iter().for_each(|(name, value)| row("latest", name, *value, ""));
    decision.lines.iter().for_each(|(name, value)| row("line", name, *value, ""));
    row("formula", "", decision.stages[0].1, "");
    for (name, value) in &decision.stages[1..] {
        row("after", name, *value, if decision.bound_by.contains(name) { "binds" } else { "" });
    }
    decision.levers.iter().for_each(|(name, value)| row("lever", name, *value, ""));
}

fn print_observations(observations: &[Observation]) {
    for Observation { series, year, value, min, max, .. } in
        observations.iter().filter(|observation| observation.outside)
    {
        let [value, min, max] = [value, min, max].map(|number| print::short(*number));
        print::line(format!("  EXCEPTIONAL: {series} in {year} is {value}, outside the simulated {min} to {max}"));
    }
    if observations.is_empty() {
        print::line("  No observation falls in the years that the run projected.");
    } else if !observations.iter().any(|observation| observation.outside) {
        print::line(format!(
            "  All {} observations in the projected years are within the simulated range.",
            observations.len()
        ));
    }
}
