//! `creel refpoints`.

use rayon::prelude::*;
use serde_json::{Map, Value, json};

use super::print;
use super::study_args::StudyArgs;
use crate::ground::error::Result;
use crate::ground::statistics::{STATISTICS, Statistics, statistics};
use crate::ground::words;
use crate::model::fishery::{Constant, Model};
use crate::model::study::Study;

/// Positions among the [`STATISTICS`]: the five quantiles, and the median.
const QUANTILES: std::ops::Range<usize> = 3..8;
const MEDIAN: usize = 5;
const CURVE: [&str; 3] = ["yield", "ssb", "recruits"];

/// Give each operating model's reference points and yield curve
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The highest fishing mortality of the curve [default: about three times Fmsy]
    #[arg(long, value_name = "F", value_parser = mortality)]
    max_f: Option<f64>,
    /// The steps from F = 0 to there
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=1000))]
    steps: u16,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn mortality(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|f| *f > 0.0 && *f <= 20.0).ok_or("give a number above 0 and at most 20".into())
}

/// One model's results, over its replicates if it has uncertain parameters.
struct Found {
    replicates: usize,
    points: Vec<(String, Statistics)>,
    /// For each F, the quantities of [`CURVE`].
    curve: Vec<(f64, Vec<Statistics>)>,
}

pub fn run(args: Args) -> Result<()> {
    let study = Study::load(&crate::store::study_file(&args.study.study), &args.study.overrides(None))?;
    let found = study
        .models
        .iter()
        .map(|model| find(&study, model, &args).map_err(|error| model.blame(error)))
        .collect::<Result<Vec<_>>>()?;
    for note in crate::engine::notes_on(&study) {
        print::note(format!("warning: {note}"));
    }
    let models = study.models.iter().zip(&found);
    if args.json {
        print::line(format!("{:#}", models.map(|(model, found)| to_json(model, found)).collect::<Value>()));
    } else {
        models.for_each(|(model, found)| print_model(model, found));
    }
    Ok(())
}

fn find(study: &Study, model: &Model, args: &Args) -> Result<Found> {
    let replicates = if model.is_uncertain() { study.replicates } else { 1 };
    model.covers(replicates)?;
    let each = |work: &(dyn Fn(usize) -> Result<Vec<f64>> + Sync)| -> Result<Vec<Statistics>> {
        let rows =
            (0..replicates).into_par_iter().map(work).collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
        Ok((0..rows[0].len()).map(|i| statistics(&rows.iter().map(|row| row[i]).collect::<Vec<_>>(), &[1.0])).collect())
    };
    let count = model.names.constants.len();
    let points = each(&|replicate| {
        model
            .facts(study.seed, Some(replicate), true)
            .map(|facts| facts.values[facts.layout.constants][..count].to_vec())
    })?;

    let max_f = args.max_f.unwrap_or_else(|| {
        let rough = (3.0 * points[Constant::Fmsy as usize][MEDIAN]).clamp(0.01, model.shape.max_f.max(0.01));
        let unit = 10f64.powf(rough.log10().floor());
        ((rough / unit).ceil() * unit).min(model.shape.max_f)
    });
    let mortalities: Vec<f64> = (0..=args.steps).map(|step| max_f * f64::from(step) / f64::from(args.steps)).collect();
    let curve = each(&|replicate| {
        let stock = model.equilibrium(&model.case(study.seed, Some(replicate))?)?;
        Ok(mortalities
            .iter()
            .map(|&f| stock.at(f))
            .flat_map(|year| [year.catch.iter().sum(), year.ssb, year.recruits])
            .collect())
    })?;
    let curve = mortalities.into_iter().zip(curve.chunks(CURVE.len()).map(<[_]>::to_vec)).collect();
    Ok(Found { replicates, points: model.names.constants.iter().cloned().zip(points).collect(), curve })
}

/// Each value under its name: the median where there are replicates, with its quantiles apart.
fn to_json(model: &Model, found: &Found) -> Value {
    let object = |first: (&str, Value), values: &mut dyn Iterator<Item = (&str, &Statistics)>| {
        let (mut object, mut spread) = (Map::from_iter([(first.0.to_owned(), first.1)]), Map::new());
        for (name, statistics) in values {
            object.insert(name.into(), json!(statistics[MEDIAN]));
            spread.insert(name.into(), QUANTILES.map(|i| (STATISTICS[i].to_owned(), json!(statistics[i]))).collect());
        }
        object.extend((found.replicates > 1).then(|| ("quantiles".into(), spread.into())));
        object
    };
    let mut whole = object(
        ("operating_model", json!(model.name)),
        &mut found.points.iter().map(|(name, point)| (name.as_str(), point)),
    );
    let curve =
        found.curve.iter().map(|(f, values)| Value::from(object(("f", json!(f)), &mut CURVE.into_iter().zip(values))));
    whole.extend([("replicates".into(), json!(found.replicates)), ("yield_curve".into(), curve.collect())]);
    whole.into()
}

fn print_model(model: &Model, found: &Found) {
    let uncertain = found.replicates > 1;
    let over =
        if uncertain { format!(", over {} draws", words::count(found.replicates as u64)) } else { String::new() };
    print::line(format!("Operating model {}{over}\n", model.name));
    let shown = if uncertain { QUANTILES } else { MEDIAN..MEDIAN + 1 };
    let heads = |name: &str| {
        shown
            .clone()
            .map(|i| if uncertain { format!("{name} {}", STATISTICS[i]).trim().to_owned() } else { name.to_owned() })
            .collect::<Vec<_>>()
    };
    let cells = |statistics: &Statistics| shown.clone().map(|i| words::number(statistics[i])).collect::<Vec<_>>();
    let rows: Vec<_> = found.points.iter().map(|(name, point)| [vec![name.clone()], cells(point)].concat()).collect();
    print::table(&[vec!["point".into()], heads(if uncertain { "" } else { "value" })].concat(), &rows, 1);
    model.fmsy_proxy.iter().for_each(|proxy| print::line(proxy.words()));
    if found.points[Constant::Fmsy as usize].1[MEDIAN] >= model.shape.max_f {
        let why = if model.fmsy_proxy.is_some() { "More than that is left" } else { "Yield still rises" };
        print::line(format!("{why} at the highest F that the model allows, so Fmsy is that limit."));
    }
    print::line("");
    let rows = found.curve.iter().map(|(f, values)| {
        [vec![words::short(*f)], cells(&values[0]), vec![words::number(values[1][MEDIAN])]].concat()
    });
    print::table(&[vec!["F".into()], heads("yield"), vec!["ssb".into()]].concat(), &rows.collect::<Vec<_>>(), 1);
    print::line("");
}
