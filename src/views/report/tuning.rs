//! The section on a tuned run's search: what the winners achieve, and what else was tried.

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int32Type;

use super::page::{Cell, Figure, Page};
use crate::ground::error::{Error, Result};
use crate::ground::words::count;
use crate::jobs::tune::{Achieved, Tuned, WITHIN_LIMITS, Winner};
use crate::store::{EVALUATIONS, Stored, TUNED, parquet, read_json};

/// The rules whose searches are drawn, and for each the parameters, and the candidates in one figure.
const RULES: usize = 6;
const PARAMETERS: usize = 8;
const POINTS: usize = 1000;

/// Adds the section, if the run is that of a tuning's winners.
pub fn section(page: &mut Page, stored: &Stored) -> Result<()> {
    let Some(record) = stored.added(TUNED)? else { return Ok(()) };
    let tuned: Tuned = read_json(&record)?;
    let path = stored.added(EVALUATIONS)?.unwrap_or_else(|| stored.directory.join(EVALUATIONS));
    let evaluations = parquet::read(&path)?.collect::<Result<Vec<_>>>()?;
    page.section("Tuning").text(format!(
        "The candidates above won a search on the noise of seed {}. A winner is chosen partly for its luck, so the \
         rest of this page uses fresh noise, of seed {}. One that sits on a limit misses it there about half the time.",
        tuned.seed, tuned.fresh_seed
    ));
    let rules = Vec::from_iter(tuned.winners.chunk_by(|a, b| a.rule == b.rule));
    for winners in &rules {
        cautions(page, winners);
    }
    tables(page, &tuned.winners);
    for winners in rules.iter().take(RULES) {
        let search = Search::read(&evaluations, winners).ok_or_else(|| {
            Error::new(format!("{} is damaged: it does not hold the search of `{}`", path.display(), winners[0].rule))
                .help("copy the whole directory again, or tune again with --force")
        })?;
        search.draw(page);
    }
    if rules.len() > RULES {
        page.text(format!("The searches of the other {} rules are in {EVALUATIONS}.", rules.len() - RULES));
    }
    Ok(())
}

fn cautions(page: &mut Page, winners: &[Winner]) {
    let Winner { rule, reached, flat, at_bounds, .. } = &winners[0];
    if !reached {
        page.warning(format!("No candidate of {rule} met the goal. The one shown is only the nearest."));
    }
    if *flat {
        page.warning(format!("Every candidate of {rule} gave the same figures, so the choice is arbitrary."));
    } else if winners.len() == 1 && !at_bounds.is_empty() {
        page.text(format!("The winner of {rule} is at an end of the range of {}.", at_bounds.join(", ")));
    }
}

fn tables(page: &mut Page, winners: &[Winner]) {
    let settings = winners.iter().map(|winner| {
        let values = Vec::from_iter(winner.parameters.iter().map(|(name, value)| format!("{name} = {value}")));
        vec![winner.name.as_str().into(), values.join(", ").into()]
    });
    page.table("The winners' parameters", &["winner", "parameters"], settings);
    let mut rows = Vec::new();
    for winner in winners {
        for Achieved { figure, aim, tuned, fresh, bounds } in &winner.figures {
            let verdict = |met: bool| Cell::from((!bounds.is_empty()).then_some(if met { "yes" } else { "no" }));
            let mut row: Vec<Cell> = vec![winner.name.as_str().into(), figure.as_str().into(), aim.as_str().into()];
            for estimate in [Some(tuned), fresh.as_ref()] {
                row.extend(match estimate {
                    Some(estimate) => [estimate.value.into(), estimate.se.into(), verdict(estimate.met)],
                    None => [Cell::Null, Cell::Null, Cell::Null],
                });
            }
            rows.push(row);
        }
    }
    let header =
        ["winner", "figure", "aim", "as tuned", "its error", "met", "on fresh noise", "fresh error", "met again"];
    page.table("The winners, as tuned and on fresh noise", &header, rows);
}

/// The numbers in the column `name`, for the candidates of `rule`; none if there is no such column.
fn column_of_rule(evaluations: &[RecordBatch], rule: &str, name: &str) -> Option<Vec<f64>> {
    let mut own = Vec::new();
    for batch in evaluations {
        let rules = batch.column_by_name("rule")?.as_string_opt::<i32>()?;
        let column = batch.column_by_name(name)?;
        let values: Vec<f64> = match column.as_primitive_opt::<Int32Type>() {
            Some(whole) => whole.values().iter().map(|&value| value.into()).collect(),
            None => parquet::numbers(column)?,
        };
        for (of_rule, value) in rules.iter().zip(values) {
            if of_rule == Some(rule) {
                own.push(value);
            }
        }
    }
    Some(own)
}

/// One axis of a figure: a value for each candidate tried and for each winner, and where its limits are.
struct Axis<'a> {
    label: &'a str,
    tried: Vec<f64>,
    won: Vec<f64>,
    bounds: Vec<f64>,
}

/// The candidates of one rule, in the order in which they were tried.
struct Search<'a> {
    rule: &'a str,
    within: Vec<bool>,
    figures: Vec<Axis<'a>>,
    parameters: Vec<Axis<'a>>,
}

impl<'a> Search<'a> {
    fn read(evaluations: &[RecordBatch], winners: &'a [Winner]) -> Option<Self> {
        let first = &winners[0];
        let column =
            |name: &str| column_of_rule(evaluations, &first.rule, name).filter(|own| own.len() == first.evaluations);
        let mut figures: Vec<Axis> = Vec::new();
        for (f, Achieved { figure, bounds, .. }) in first.figures.iter().enumerate() {
            if let Some(same) = figures.iter_mut().find(|axis| axis.label == figure) {
                same.bounds.extend(bounds);
                continue;
            }
            let won = winners.iter().map(|winner| Some(winner.figures.get(f)?.tuned.value)).collect::<Option<_>>()?;
            figures.push(Axis { label: figure, tried: column(figure)?, won, bounds: bounds.clone() });
        }
        let parameters = first.parameters.keys().map(|name| {
            let won =
                winners.iter().map(|winner| winner.parameters.get(name).and_then(Cell::as_f64).unwrap_or(f64::NAN));
            Some(Axis { label: name, tried: column(name)?, won: won.collect(), bounds: Vec::new() })
        });
        let mut parameters = parameters.collect::<Option<Vec<_>>>()?;
        parameters.retain(|axis| axis.tried.iter().any(|&value| value != axis.tried[0]));
        let within = column(WITHIN_LIMITS)?.iter().map(|&flag| flag != 0.0).collect();
        (!figures.is_empty()).then_some(Self { rule: &first.rule, within, figures, parameters })
    }

    /// The first figure, against the order of trying, each other figure and each parameter.
    fn draw(&self, page: &mut Page) {
        let tried = self.within.len();
        let within = self.within.iter().filter(|&&within| within).count();
        let thinned = match self.stride() {
            1 => String::new(),
            stride => format!(" The figures show one in {stride}, and the winners."),
        };
        page.heading(&format!("The search of {}", self.rule)).text(format!(
            "Of {} candidates tried, {} met every limit and target.{thinned}",
            count(tried as u64),
            count(within as u64)
        ));
        let steps = (1..=tried).map(|step| step as f64).collect();
        let order = Axis { label: "order of trying", tried: steps, won: Vec::new(), bounds: Vec::new() };
        for across in [&order].into_iter().chain(&self.figures[1..]).chain(self.parameters.iter().take(PARAMETERS)) {
            page.figure(self.scatter(across, &self.figures[0]));
        }
    }

    fn stride(&self) -> usize {
        self.within.len().div_ceil(POINTS).max(1)
    }

    fn scatter(&self, across: &Axis, up: &Axis) -> Figure {
        let mut figure =
            Figure::new(&format!("{}: {} by {}", self.rule, up.label, across.label), across.label, up.label);
        for (name, wanted) in [("Within the limits", true), ("Outside them", false)] {
            let shown = || (0..self.within.len()).step_by(self.stride()).filter(|&i| self.within[i] == wanted);
            let [x, y] = [across, up].map(|axis| Vec::from_iter(shown().map(|i| axis.tried[i])));
            figure = figure.cloud(name, &x, &y, !wanted);
        }
        if !across.won.is_empty() {
            figure = figure.stars(if up.won.len() > 1 { "Winners" } else { "Winner" }, &across.won, &up.won);
        }
        for &bound in &across.bounds {
            figure = figure.mark("Limit", bound);
        }
        for &bound in &up.bounds {
            figure = figure.level("Limit", bound);
        }
        figure
    }
}
