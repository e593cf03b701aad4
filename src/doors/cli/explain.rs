//! `creel explain`.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::{print, terminal};
use crate::ground::error::Result;
use crate::ground::words;
use crate::jobs::advice::numbers;
use crate::jobs::explain::{DecidedYear, Explained, ExplainedPiece};
use crate::{ExplainOptions, Results};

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
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = ExplainOptions::default().candidate(args.candidate).replicate(args.replicate);
    if let Some(name) = &args.model {
        options = options.model(name);
    }
    let explained = Results::open(&args.directory)?.explain(&options, &terminal::watch())?.0;
    if args.json {
        let years: Value =
            explained.pieces.iter().flat_map(|piece| piece.years.iter().map(|year| to_json(year, piece))).collect();
        print::line(format!("{years:#}"));
    } else {
        let Explained { label, model, .. } = &explained;
        print::line(format!("Candidate {} ({label}), model {model}, replicate {}\n", args.candidate, args.replicate));
        for piece in &explained.pieces {
            print_years(piece, &explained.fixed_tacs);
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
    object.into()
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
