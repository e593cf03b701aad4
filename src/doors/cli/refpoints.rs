//! `creel refpoints`.

use serde_json::{Map, Value, json};

use super::study_args::StudyArgs;
use super::{print, terminal};
use crate::ground::error::Result;
use crate::ground::statistics::{Statistic, Statistics};
use crate::ground::words;
use crate::jobs::reference_points::{DEFAULT_STEPS, MAX_F, MAX_STEPS, ModelPoints};
use crate::{CurveOptions, Event, Watch};

const QUANTILES: [Statistic; 5] = [Statistic::Q05, Statistic::Q25, Statistic::Median, Statistic::Q75, Statistic::Q95];

/// Give each operating model's reference points and yield curve
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The highest fishing mortality of the curve [default: about three times Fmsy]
    #[arg(long, value_name = "F", value_parser = mortality)]
    max_f: Option<f64>,
    /// The steps from F = 0 to there
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS as u16, value_parser = clap::value_parser!(u16).range(1..=MAX_STEPS as i64))]
    steps: u16,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn mortality(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|f| *f > 0.0 && *f <= MAX_F).ok_or(format!("give a number above 0 and at most {MAX_F}"))
}

pub fn run(args: Args) -> Result<()> {
    let mut curve = CurveOptions::default().steps(args.steps.into());
    if let Some(max_f) = args.max_f {
        curve = curve.max_f(max_f);
    }
    if args.study.noise.is_some() {
        terminal::show(Event::Warning(
            "--noise is not used: it is for the projection, on which no reference point depends",
        ));
    }
    let study = StudyArgs { noise: None, ..args.study }.study();
    let only_warnings = Watch::new(|event| {
        if let Event::Warning(_) = event {
            terminal::show(event);
        }
    });
    let models = study.reference_points(&curve, &only_warnings)?.0.models;
    if args.json {
        print::line(format!("{:#}", models.iter().map(to_json).collect::<Value>()));
    } else {
        for model in &models {
            print_model(model);
        }
    }
    Ok(())
}

fn median(statistics: &Statistics) -> f64 {
    statistics[Statistic::Median as usize]
}

fn to_json(model: &ModelPoints) -> Value {
    let mut curve = Vec::new();
    for at in &model.curve {
        let mut object = Map::from_iter([("f".to_owned(), json!(at.f))]);
        object.extend(at.stock.as_ref().map(|name| ("stock".to_owned(), json!(name))));
        add_quantities(&mut object, at.quantities(), model.replicates);
        curve.push(Value::from(object));
    }
    let mut whole = Map::from_iter([("operating_model".to_owned(), json!(model.name))]);
    add_quantities(&mut whole, model.points.iter().map(|(name, point)| (name.as_str(), point)), model.replicates);
    whole.insert("replicates".into(), json!(model.replicates));
    whole.insert("yield_curve".into(), curve.into());
    whole.into()
}

/// Puts each quantity's median under its name and, if there are several `replicates`, its quantiles apart.
fn add_quantities<'a>(
    object: &mut Map<String, Value>,
    quantities: impl Iterator<Item = (&'a str, &'a Statistics)>,
    replicates: usize,
) {
    let mut spread = Map::new();
    for (name, statistics) in quantities {
        object.insert(name.into(), json!(median(statistics)));
        let quantiles = QUANTILES.map(|quantile| (quantile.name(), json!(statistics[quantile as usize])));
        spread.insert(name.into(), quantiles.into_iter().collect());
    }
    if replicates > 1 {
        object.insert("quantiles".into(), spread.into());
    }
}

fn print_model(model: &ModelPoints) {
    let uncertain = model.replicates > 1;
    let over =
        if uncertain { format!(", over {} draws", words::count(model.replicates as u64)) } else { String::new() };
    print::line(format!("Operating model {}{over}\n", model.name));
    let shown: &[Statistic] = if uncertain { &QUANTILES } else { &[Statistic::Median] };
    let headings = |alone: &str, prefix: &str| -> Vec<String> {
        let heading = |statistic: &Statistic| format!("{prefix}{}", statistic.name());
        if uncertain { shown.iter().map(heading).collect() } else { vec![alone.to_owned()] }
    };
    let cells = |statistics: &Statistics| -> Vec<String> {
        shown.iter().map(|&statistic| words::number(statistics[statistic as usize])).collect()
    };

    let rows: Vec<_> = model.points.iter().map(|(name, point)| [vec![name.clone()], cells(point)].concat()).collect();
    print::table(&[vec!["point".into()], headings("value", "")].concat(), &rows, 1);
    for note in &model.notes {
        print::line(note);
    }
    print::line("");

    for curve in model.curve.chunk_by(|a, b| a.stock == b.stock) {
        if let Some(stock) = &curve[0].stock {
            print::line(format!("Stock {stock}"));
        }
        let mut rows = Vec::new();
        for at in curve {
            rows.push([vec![words::short(at.f)], cells(&at.catch), vec![words::number(median(&at.ssb))]].concat());
        }
        print::table(&[vec!["F".into()], headings("yield", "yield "), vec!["ssb".into()]].concat(), &rows, 1);
        print::line("");
    }
}
