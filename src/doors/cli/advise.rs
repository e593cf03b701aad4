//! `creel advise`.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::study_args::CommandArgs;
use super::table_flags::TableFlags;
use super::{fits, print};
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::advice::{Advice, Observation, Timing, numbers};
use crate::model::forecast::CatchOption;
use crate::model::rule::Control;
use crate::{AdviceOptions, DataTable, Study, Watch};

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
    #[command(flatten)]
    commands: CommandArgs,
    #[command(flatten, next_help_heading = "Reading the table")]
    read: TableFlags,
}

fn lag(text: &str) -> Result<(String, usize), String> {
    let lag = text.split_once('=').and_then(|(name, years)| Some((name.trim().to_owned(), years.trim().parse().ok()?)));
    lag.filter(|(_, years)| *years <= Timing::MAX_LAG).ok_or("write SERIES=YEARS, such as survey=1".into())
}

fn year(text: &str) -> Result<i32, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|year| (-Timing::MAX_YEAR..=Timing::MAX_YEAR).contains(year))
        .ok_or("write a year, such as 2025")
}

impl Args {
    fn options(&self) -> AdviceOptions {
        let mut options = AdviceOptions::default();
        if let Some(directory) = &self.run {
            options = options.run(directory);
        }
        if let Some(year) = self.year {
            options = options.year(year);
        }
        for (series, years) in &self.lag {
            options = options.lag(series, *years);
        }
        if let Some(year) = self.history_end {
            options = options.history_end(year);
        }
        if let Some(year) = self.first_decision {
            options = options.first_decision(year);
        }
        if let Some(name) = &self.model {
            options = options.model(name);
        }
        if let Some(name) = &self.table {
            options = options.table(name);
        }
        options
    }
}

pub fn run(args: Args) -> Result<()> {
    let options = args.options();
    let data = DataTable::file(&args.data).with_options(args.read.options());
    // The warnings are printed with each candidate's advice, so nothing watches for them.
    let all = args.commands.study(Study::from_file(&args.rules)).advise(data, &options, &Watch::default())?;
    if args.json {
        let objects: Vec<_> = all.0.candidates.iter().map(|advice| to_json(advice, all.year(), all.notes())).collect();
        print::line(format!("{:#}", json!(objects)));
    } else {
        for advice in &all.0.candidates {
            print_advice(advice, all.year());
        }
        for note in all.notes() {
            print::line(format!("note: {note}"));
        }
    }
    all.check()
}

fn to_json(advice: &Advice, year: i32, notes: &[String]) -> Map<String, Value> {
    let mut object = Map::from_iter([("rule".into(), json!(advice.rule)), ("year".into(), json!(year))]);
    object.extend(advice.piece.as_ref().map(|name| ("piece".into(), json!(name))));
    object.extend(advice.decision.to_json(advice.control));
    object.insert("parameters".into(), numbers(&advice.parameters));
    object.insert("warnings".into(), json!(advice.warnings));
    object.insert("notes".into(), json!(notes));
    if let Some(observations) = &advice.observations {
        object.insert("exceptional".into(), json!(advice.is_exceptional()));
        object.insert("observations".into(), json!(observations));
    }
    object
}

fn print_advice(advice: &Advice, year: i32) {
    let decision = &advice.decision;
    let what = if advice.control == Control::Tac { "TAC" } else { advice.control.name() };
    let amount = if decision.advice.is_nan() {
        "cannot be given".into()
    } else {
        format!("is {}", print::precise(decision.advice))
    };
    print::line(format!("{}: the {what} for {year} {amount}", advice.name()));
    let width = decision.seen.iter().map(|(name, _)| name.chars().count() + 1).fold(20, usize::max);
    let row = |kind: &str, name: &str, value: f64, note: &str| {
        let value = if value.is_nan() { "missing".into() } else { print::precise(value) };
        print::line(format!("  {kind:<11}{name:<width$}{value:>12}  {note}").trim_end());
    };
    for (name, value) in &advice.parameters {
        row("parameter", name, *value, "");
    }
    for (name, value) in &decision.seen {
        row("latest", name, *value, "");
    }
    if advice.reads_last {
        row("last", "advice", decision.last, "");
    }
    for (name, value) in &decision.lines {
        row("line", name, *value, "");
    }
    row("formula", "", decision.proposed(), "");
    for (name, value) in &decision.stages[1..] {
        row("after", name, *value, if decision.bound_by.contains(name) { "binds" } else { "" });
    }
    for (name, value) in &decision.levers {
        row("lever", name, *value, "");
    }
    for warning in &advice.warnings {
        print::line(format!("  warning: {warning}"));
    }
    if let Some(observations) = &advice.observations {
        print_observations(observations);
    }
    if !decision.options.is_empty() {
        print_options(&decision.options, year);
    }
    for fit in &decision.fits {
        fits::print_whole(fit, None);
    }
    print::line("");
}

fn print_options(options: &[CatchOption], year: i32) {
    let percent = |share: f64| {
        if share.is_nan() { "-".into() } else { format!("{:+.1}%", (1000.0 * share).round() / 10.0 + 0.0) }
    };
    let row = |option: &CatchOption| {
        let mut cells = vec![option.basis.clone()];
        cells.extend([option.landings + option.discards, option.landings, option.discards].map(words::number));
        cells.push(format!("{:.3}", option.f));
        cells.extend([option.ssb, option.ssb_after].map(words::number));
        cells.extend([option.ssb_change, option.tac_change].map(percent));
        cells
    };
    let (ssb, ssb_after) = (format!("SSB {year}"), format!("SSB {}", year + 1));
    let header = ["basis", "catch", "landings", "discards", "F", &ssb, &ssb_after, "SSB change", "TAC change"];
    print::line(format!("\nCatch options for {year}:"));
    print::table(&header.map(String::from), &Vec::from_iter(options.iter().map(row)), 1);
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
