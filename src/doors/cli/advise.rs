//! `creel advise`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::print;
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::jobs::advice::{Advice, Adviser, Background, Data, Futures, Observation, Timing, numbers, reading};
use crate::language::table::Table;
use crate::model::rule::{Control, Rule};
use crate::model::study::{Overrides, Study, read_extended, read_tables};
use crate::store::Stored;

const MAX_CANDIDATES: usize = 1000;

/// Apply rules to real data, and give next year's advice
#[derive(clap::Args)]
pub struct Args {
    /// A file of rules, or a study, whose lags, calendar, TACs and table options then hold too
    rules: PathBuf,
    /// A table with a `year` column and one for each series, `tac` among them if it is known
    #[arg(long, value_name = "TABLE")]
    data: PathBuf,
    /// A finished run of these rules: flag observations outside its range, and take its lags and calendar
    #[arg(long, value_name = "DIR")]
    run: Option<PathBuf>,
    /// The year to advise on [default: the year after the data]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true, value_parser = year)]
    year: Option<i32>,
    /// How many years late a series reaches the rule; may be repeated
    #[arg(long, value_name = "SERIES=YEARS", value_parser = lag)]
    lag: Vec<(String, usize)>,
    /// The last year of the history, for rules that refer to it [default: the study's, or the year before the advice]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true, value_parser = year)]
    history_end: Option<i32>,
    /// The year at whose end the rule first gave advice [default: the study's, or the year before the advice]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true, value_parser = year)]
    first_decision: Option<i32>,
    /// The operating model whose lags and TACs hold [default: the first]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Read the data with the options of this one of the study's tables [default: any that is the same file]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "Reading the table")]
    read: super::table_flags::TableFlags,
}

fn lag(text: &str) -> Result<(String, usize), String> {
    let lag = text.split_once('=').and_then(|(name, years)| Some((name.trim().to_owned(), years.trim().parse().ok()?)));
    lag.filter(|(_, years)| *years <= 200).ok_or("write SERIES=YEARS, such as survey=1".into())
}

fn year(text: &str) -> Result<i32, &'static str> {
    text.trim().parse().ok().filter(|year| (-9999..=9999).contains(year)).ok_or("write a year, such as 2025")
}

/// A file of rules, or a study.
enum Source {
    Rules { rules: Vec<Rule>, tables: Vec<Arc<crate::model::setting::Data>> },
    Study(Box<Study>),
}

impl Source {
    fn read(path: &Path) -> Result<Self> {
        let file = crate::store::study_file(path);
        let document = read_extended(&file, &mut Vec::new())?;
        document.need("rule", "a [[rule]] table for each rule")?;
        let source = if document.get("stock").is_some() {
            Self::Study(Box::new(Study::load(&file, &Overrides::default())?))
        } else {
            let tables = read_tables(document.only(&["format", "rule", "measures", "tables"])?)?;
            Self::Rules { rules: Rule::read_all(&document, &tables)?, tables }
        };
        if source.rules().is_empty() {
            return Err(document.need("rule", "")?.error("there are no rules").help("add one"));
        }
        let is_large = |rule: &&Rule| rule.design.len() > MAX_CANDIDATES || rule.design.open_range().is_some();
        if let Some(large) = source.rules().iter().find(is_large) {
            let message = format!("rule `{}` is a search, or has over {MAX_CANDIDATES} candidates", large.name);
            return Err(large.entry.error(message).help("give its parameters the values that were chosen"));
        }
        Ok(source)
    }

    fn rules(&self) -> &[Rule] {
        match self {
            Self::Rules { rules, .. } => rules,
            Self::Study(study) => &study.rules,
        }
    }

    fn tables(&self) -> &[Arc<crate::model::setting::Data>] {
        match self {
            Self::Rules { tables, .. } => tables,
            Self::Study(study) => &study.tables,
        }
    }

    fn study(&self) -> Option<&Study> {
        if let Self::Study(study) = self { Some(study) } else { None }
    }
}

/// All that is said of one candidate.
struct Advised<'a> {
    rule: &'a Rule,
    parameters: Vec<(&'a str, f64)>,
    advice: Advice,
    observations: Option<Vec<Observation>>,
}

pub fn run(args: Args) -> Result<()> {
    let source = Source::read(&args.rules)?;
    let rules = source.rules();
    let stored = args.run.as_deref().map(Stored::open).transpose()?;
    let run = stored.as_ref().map(Stored::plan).transpose()?;
    let study = run.as_ref().map(|plan| &plan.study).or(source.study());
    if study.is_none() && args.model.is_some() {
        let error = Error::new("a file of rules has no operating models").at("--model");
        return Err(error.help("give a study, or a finished run with --run"));
    }
    let background = study.map(|study| Background::of(study, args.model.as_deref())).transpose()?;
    let stored_tables = run.as_ref().map_or(&[][..], |plan| &plan.study.tables);
    let reading = reading(&args.data, &args.read.options(), args.table.as_deref(), source.tables(), stored_tables)?;
    let table = Table::read(&args.data, &reading.options)?;
    // What the reader skipped or turned down may be why a column or a year is not there.
    let with_cautions = |error: Error| table.cautions().into_iter().fold(error, Error::note);
    let data = Data::new(&table).map_err(with_cautions)?;
    let timing =
        Timing { year: args.year, history_end: args.history_end, first_decision: args.first_decision, lags: args.lag };
    let adviser = Adviser::new(&data, background.as_ref(), timing, rules).map_err(with_cautions)?;
    let year = adviser.advice_year();

    let mut unused = adviser.unused_columns(rules);
    if let Some(plan) = &run {
        let compared = plan.study.models[0].rule_series();
        unused.retain(|column| !compared.iter().any(|(name, _)| table.find(name) == table.find(column)));
    }
    let mut notes = Vec::from_iter(reading.note);
    if !unused.is_empty() {
        notes.push(format!("no rule reads these columns of {}: {}", table.file(), unused.join(", ")));
    }

    let futures = run.map(Futures::of).transpose()?;
    let mut all = Vec::new();
    for rule in rules {
        let rule_notes = adviser.notes_on(rule);
        for index in 0..rule.design.len() {
            let values = rule.design.candidate(index);
            let mut advice = adviser.advise(rule, &values).map_err(with_cautions)?;
            advice.warnings.extend_from_slice(&rule_notes);
            if let Some(futures) = &futures {
                advice.warnings.extend(futures.on_untested(rule, &values)?);
            }
            let observations = futures.as_ref().map(|futures| futures.compare(&data, year - 1, rule, &values));
            let names = rule.design.parameters.iter().map(|parameter| parameter.name.as_str());
            all.push(Advised {
                rule,
                parameters: names.zip(values.iter().copied()).collect(),
                advice,
                observations: observations.transpose()?,
            });
        }
    }
    // Reading a column can add to a table's cautions, so they come last.
    let mut cautions = table.cautions();
    for data in source.tables().iter().filter(|data| rules.iter().any(|rule| rule.looks_up(&data.name))) {
        cautions.extend(data.table.cautions());
    }
    cautions.extend(stored.iter().flat_map(Stored::replay_cautions));
    for advised in &mut all {
        advised.advice.warnings.extend_from_slice(&cautions);
    }

    if args.json {
        let objects: Vec<_> = all.iter().map(|advised| advised.to_json(year, &notes)).collect();
        print::line(format!("{:#}", json!(objects)));
    } else {
        for advised in &all {
            advised.print(year);
        }
        for note in &notes {
            print::line(format!("note: {note}"));
        }
    }
    match all.iter().find(|advised| advised.advice.decision.advice.is_nan()) {
        None => Ok(()),
        Some(Advised { rule, .. }) => {
            let error = Error::new(format!("rule `{}` can give no advice for {year}", rule.name)).at(table.file());
            let error = error.note("its formula has no value on these data, and no advice in force is known");
            Err(error.help("fill in the data that the warnings name, or give the rule an `if_missing`"))
        }
    }
}

impl Advised<'_> {
    fn to_json(&self, year: i32, notes: &[String]) -> Map<String, Value> {
        let Advice { control, decision, warnings } = &self.advice;
        let mut object = Map::from_iter([("rule".into(), json!(self.rule.name)), ("year".into(), json!(year))]);
        object.extend(decision.to_json(*control));
        object.insert("parameters".into(), numbers(&self.parameters));
        object.insert("warnings".into(), json!(warnings));
        object.insert("notes".into(), json!(notes));
        if let Some(observations) = &self.observations {
            object.insert("exceptional".into(), json!(observations.iter().any(|observation| observation.outside)));
            object.insert("observations".into(), json!(observations));
        }
        object
    }

    fn print(&self, year: i32) {
        let Advice { control, decision, warnings } = &self.advice;
        let what = if *control == Control::Tac { "TAC" } else { control.name() };
        let advice = if decision.advice.is_nan() {
            "cannot be given".into()
        } else {
            format!("is {}", print::precise(decision.advice))
        };
        print::line(format!("{}: the {what} for {year} {advice}", self.rule.name));
        let row = |kind: &str, name: &str, value: f64, note: &str| {
            let value = if value.is_nan() { "missing".into() } else { print::precise(value) };
            print::line(format!("  {kind:<11}{name:<20}{value:>12}  {note}").trim_end());
        };
        for (name, value) in &self.parameters {
            row("parameter", name, *value, "");
        }
        for (name, value) in &decision.seen {
            row("latest", name, *value, "");
        }
        if self.rule.reads_last() || decision.missing {
            row("last", "advice", decision.last, "");
        }
        for (name, value) in &decision.lines {
            row("line", name, *value, "");
        }
        row("formula", "", decision.stages[0].1, "");
        for (name, value) in &decision.stages[1..] {
            row("after", name, *value, if decision.bound_by.contains(name) { "binds" } else { "" });
        }
        for (name, value) in &decision.levers {
            row("lever", name, *value, "");
        }
        for warning in warnings {
            print::line(format!("  warning: {warning}"));
        }
        if let Some(observations) = &self.observations {
            print_observations(observations);
        }
        print::line("");
    }
}

fn print_observations(observations: &[Observation]) {
    for Observation { series, year, value, min, max, outside, replicates, .. } in observations {
        let [value, min, max] = [value, min, max].map(|number| words::short(*number));
        if *outside {
            print::line(format!("  EXCEPTIONAL: {series} in {year} is {value}, outside the simulated {min} to {max}"));
        } else if *replicates == 0 {
            print::line(format!("  Not checked: {series} in {year} is {value}, and no replicate had a value."));
        }
    }
    let checked = observations.iter().filter(|observation| observation.replicates > 0).count();
    if observations.is_empty() {
        print::line("  No observation falls in the years that the run projected.");
    } else if checked > 0 && !observations.iter().any(|observation| observation.outside) {
        print::line(format!("  All {checked} observations in the projected years are within the simulated range."));
    }
}
