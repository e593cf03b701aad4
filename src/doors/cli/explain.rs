//! `creel explain`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::study_args::CommandArgs;
use super::{fits, print, terminal};
use crate::ExplainOptions;
use crate::ground::error::{Error, Result};
use crate::ground::words;
use crate::jobs::advice::{Fit, numbers};
use crate::jobs::explain::{DecidedYear, Explained, ExplainedPiece};

/// Replay one replicate of a run, and show how the rule decided each year
#[derive(clap::Args)]
pub struct Args {
    /// The directory of a finished run
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The candidate's number
    #[arg(long, value_name = "K", default_value_t = 1)]
    candidate: usize,
    /// The operating model's name [default: the first]
    #[arg(long, value_name = "M")]
    model: Option<String>,
    /// The replicate's number
    #[arg(long, value_name = "R", default_value_t = 1)]
    replicate: usize,
    /// Show in full the fits behind the decision at the end of this year
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true, conflicts_with = "json")]
    fit: Option<i32>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    commands: CommandArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = ExplainOptions::default().candidate(args.candidate).replicate(args.replicate);
    if let Some(name) = &args.model {
        options = options.model(name);
    }
    let explained = args.commands.open(&args.directory)?.explain(&options, &terminal::watch())?.0;
    if args.json {
        let years: Value =
            explained.pieces.iter().flat_map(|piece| piece.years.iter().map(|year| to_json(year, piece))).collect();
        print::line(format!("{years:#}"));
    } else {
        let Explained { label, model, .. } = &explained;
        print::line(format!("Candidate {} ({label}), model {model}, replicate {}\n", args.candidate, args.replicate));
        if let Some(year) = args.fit {
            return print_fits_of(&explained, year);
        }
        for piece in &explained.pieces {
            print_years(piece, &explained.fixed_tacs);
            print_fits(piece);
        }
    }
    Ok(())
}

fn to_json(decided: &DecidedYear, piece: &ExplainedPiece) -> Value {
    let &DecidedYear { year, ssb, catch, tac, capped, .. } = decided;
    let mut object = Map::from_iter([("year".into(), json!(year)), ("advice_for".into(), json!(year + 1))]);
    object.extend(piece.name.as_ref().map(|name| ("piece".into(), json!(name))));
    object.extend(decided.decision.to_json(piece.control));
    object.insert("true".into(), numbers(&[("ssb", ssb), ("catch", catch), ("tac", tac), ("capped", capped)]));
    let fits = object.get_mut("fits").and_then(Value::as_array_mut).into_iter().flatten();
    for (written, fit) in fits.zip(&decided.decision.fits) {
        let truths = fit.estimator.gives.iter().map(|name| (name, decided.truth(fit, name)));
        written["true"] = numbers(&truths.filter(|(_, value)| !value.is_nan()).collect::<Vec<_>>());
    }
    object.into()
}

/// A table for each estimator, with a row for each of its fits.
fn print_fits(piece: &ExplainedPiece) {
    const SHOWN: [&str; 5] = ["biomass", "depletion", "b_bmsy", "f_fmsy", "msy"];
    let mut by_estimator: BTreeMap<&str, Vec<(&DecidedYear, &Fit)>> = BTreeMap::new();
    for decided in &piece.years {
        for fit in decided.decision.fits.iter().filter(|fit| fit.is_new) {
            by_estimator.entry(&fit.estimator.name).or_default().push((decided, fit));
        }
    }
    for (name, fits) in by_estimator {
        let has_values = |name: &&str| fits.iter().any(|(_, fit)| !fit.value(name).is_nan());
        let mut shown: Vec<&str> = SHOWN.into_iter().filter(has_values).collect();
        if shown.is_empty() {
            shown.extend(fits[0].1.estimator.gives.iter().map(String::as_str).take(SHOWN.len()));
        }
        let has_truth = |name: &str| fits.iter().any(|(decided, fit)| !decided.truth(fit, name).is_nan());
        let mut header = vec!["year".to_owned(), "data to".to_owned()];
        for name in &shown {
            header.extend([Some(*name), has_truth(name).then_some("true")].into_iter().flatten().map(String::from));
        }
        header.push("fit".into());
        let row = |&(decided, fit): &(&DecidedYear, &Fit)| {
            let last = fit.outcome.year;
            let mut cells = vec![decided.year.to_string(), if last.is_nan() { "-".into() } else { last.to_string() }];
            for name in &shown {
                cells.push(words::number(fit.value(name)));
                cells.extend(has_truth(name).then(|| words::number(decided.truth(fit, name))));
            }
            cells.push(fit.outcome.trouble.as_ref().map_or("converged".into(), |trouble| format!("FAILED: {trouble}")));
            cells
        };
        print::line(format!(
            "\nThe fits of `{name}`, beside the truth of the year that each is of. --fit YEAR shows one in full.\n"
        ));
        print::table(&header, &fits.iter().map(row).collect::<Vec<_>>(), 1);
    }
}

fn print_fits_of(explained: &Explained, year: i32) -> Result<()> {
    let with_fits =
        || explained.pieces.iter().flat_map(|piece| &piece.years).filter(|own| !own.decision.fits.is_empty());
    if with_fits().all(|decided| decided.year != year) {
        let error = Error::new(format!("this candidate had no fit at the end of {year}")).at("--fit");
        return Err(error.help(match with_fits().next().zip(with_fits().next_back()) {
            Some((first, last)) => format!("choose a year from {} to {}", first.year, last.year),
            None => "choose a candidate whose rule reads an estimator".into(),
        }));
    }
    for decided in with_fits().filter(|decided| decided.year == year) {
        for fit in &decided.decision.fits {
            fits::print_whole(fit, Some(&|name| decided.truth(fit, name)));
        }
    }
    Ok(())
}

fn print_years(explained: &ExplainedPiece, fixed_tacs: &[(i32, f64)]) {
    if let Some(name) = &explained.name {
        print::line(format!("\nThe advice `{name}`:\n"));
    }
    print::line(&explained.formula);
    print::line(format!(
        "\nEach row is the end of a year: the true SSB, what the rule saw, its lines, and next year's {}.\n",
        explained.control.name()
    ));
    for &(year, tac) in fixed_tacs {
        let whole = if explained.name.is_some() { "whole " } else { "" };
        print::line(format!("The {whole}TAC for {year} is fixed at {} by `first_tac`.", words::short(tac)));
    }
    let mut header = vec!["year".to_owned(), "true ssb".to_owned()];
    header.extend_from_slice(&explained.terms);
    header.extend(["formula".to_owned(), "advice".to_owned()]);
    header.extend_from_slice(&explained.levers);
    header.push("bound by".to_owned());
    let rows: Vec<Vec<String>> = explained.years.iter().map(row).collect();
    print::table(&header, &rows, 1);
}

fn row(decided: &DecidedYear) -> Vec<String> {
    let decision = &decided.decision;
    let mut values = vec![decided.ssb];
    values.extend(decision.seen.iter().chain(&decision.lines).map(|(_, value)| *value));
    values.extend([decision.proposed(), decision.advice]);
    values.extend(decision.levers.iter().map(|(_, value)| *value));

    let mut remarks = decision.bound_by.clone();
    if decision.missing_condition {
        remarks.push("(a closure's condition was missing)");
    }
    if decided.capped != 0.0 {
        remarks.push("(this year's catch was capped)");
    }
    let mut cells = vec![decided.year.to_string()];
    cells.extend(values.into_iter().map(words::number));
    cells.push(remarks.join(", "));
    cells
}
