//! A rule laid over an operating model: a procedure for each piece of its advice, and the fleets that each governs.

use super::Procedure;
use crate::ground::error::Result;
use crate::model::estimator::Wiring;
use crate::model::fishery::details::What;
use crate::model::fishery::fleet::{Fleet, Kind};
use crate::model::fishery::shared_effort::Link;
use crate::model::fishery::truth::FleetTruth;
use crate::model::fishery::{Facts, Model, Population};
use crate::model::rule::{Control, Rule};
use crate::model::setting::{Case, positions_among};
use crate::model::stock::Dynamics;

#[derive(Debug)]
pub struct Strategy {
    pub pieces: Vec<Piece>,
    /// For each stock and each of its fleets, the piece that governs it. Empty if the rule is one piece, for one stock.
    pub piece_of: Vec<Vec<Option<usize>>>,
}

#[derive(Debug)]
pub struct Piece {
    pub procedure: Procedure,
    pub control: Control,
    /// None if it is the rule's only piece, for the only stock.
    pub columns: Option<PieceColumns>,
}

/// Where a year's record has the fishing that a piece governs. Each list has a column for each fleet on each stock.
#[derive(Debug, Default)]
pub struct PieceColumns {
    /// The catch of those that report it.
    pub reported: Vec<usize>,
    /// Of those that share the advice: their quota, catch, exploitable biomass, and F or shared effort.
    pub quotas: Vec<usize>,
    pub catches: Vec<usize>,
    pub exploitable: Vec<usize>,
    pub rates: Vec<usize>,
    /// How many stocks those are.
    pub stocks: usize,
}

/// The stocks, areas and fleets that a piece is for; none stands for all.
#[derive(Default)]
struct Reach {
    stocks: Option<Vec<usize>>,
    areas: Option<Vec<usize>>,
    fleets: Option<Vec<usize>>,
}

impl Strategy {
    pub fn new(rule: &Rule, parameters: &[f64], model: &Model) -> Result<Self> {
        let mut pieces = Vec::new();
        for part in rule.parts() {
            let procedure = Procedure::for_model(part, parameters, model)?;
            pieces.push(Piece { procedure, control: part.control, columns: None });
        }
        if rule.pieces.is_empty() && model.stocks.len() == 1 {
            return Ok(Self { pieces, piece_of: Vec::new() });
        }
        let piece_of = assign_fleets(rule, model).map_err(|error| model.blame(error))?;
        for (p, (piece, part)) in pieces.iter_mut().zip(rule.parts()).enumerate() {
            let columns = PieceColumns::of(p, &piece_of, model);
            check_piece(part, &columns, model).map_err(|error| model.blame(error))?;
            piece.columns = Some(columns);
        }
        check_all_are_governed(rule, &piece_of, model).map_err(|error| model.blame(error))?;
        Ok(Self { pieces, piece_of })
    }

    /// Whether the rule is one piece, for one stock.
    pub fn is_whole(&self) -> bool {
        self.piece_of.is_empty()
    }

    /// The estimators of each piece in turn.
    pub fn wirings(&self) -> impl Iterator<Item = &Wiring> {
        self.pieces.iter().flat_map(|piece| &piece.procedure.estimates.wirings)
    }

    pub fn has_estimators(&self) -> bool {
        self.wirings().next().is_some()
    }

    /// One piece's part of the TAC in each past year, and in each year with a fixed TAC.
    pub fn known_tacs(&self, piece: usize, model: &Model, facts: &Facts, case: &Case<f64>) -> Vec<f64> {
        let quotas = self.pieces[piece].columns.as_ref().map_or(&[][..], |columns| &columns.quotas);
        let mut tacs: Vec<f64> =
            facts.records().map(|record| quotas.iter().map(|&column| record[column]).sum()).collect();
        for (y, year) in (model.calendar.first..).take(model.fixed_tac_years()).enumerate() {
            let mut tac = 0.0;
            for (stock, population) in model.stocks.iter().enumerate() {
                let whole = model.fixed_tacs(stock, &facts.values[facts.layout.constants.clone()])[y];
                let shares = population.fleets.shares(year, case).into_iter().enumerate();
                let is_own = |fleet: usize| self.piece_of[stock][fleet] == Some(piece);
                let own: f64 = shares.filter(|&(fleet, _)| is_own(fleet)).map(|(_, share)| share).sum();
                tac += whole * own;
            }
            tacs.push(tac);
        }
        tacs
    }

    /// The parameters that set the length of a window in any piece.
    pub fn structural(&self) -> Vec<usize> {
        let mut all: Vec<usize> = self.pieces.iter().flat_map(|piece| piece.procedure.structural.clone()).collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}

impl Reach {
    /// What a piece names under `stock`, `area` and `fleet`; or else, the one that it is itself named for.
    fn of(part: &Rule, model: &Model) -> Result<Self> {
        let Some(piece) = &part.piece else { return Ok(Self::default()) };
        let names = &model.names;
        let listed = |key, known| piece.maybe(key, |entry| positions_among(entry, known, key));
        let mut reach = Self {
            stocks: listed("stock", &names.stocks)?,
            areas: listed("area", &names.areas)?,
            fleets: listed("fleet", &names.fleets)?,
        };
        if reach.stocks.is_some() || reach.areas.is_some() || reach.fleets.is_some() {
            return Ok(reach);
        }
        let own = |known: &[String]| known.iter().position(|name| *name == piece.key).map(|position| vec![position]);
        reach.fleets = own(&names.fleets);
        reach.stocks = own(&names.stocks);
        reach.areas = own(&names.areas);
        if reach.stocks.is_none() && reach.areas.is_none() && reach.fleets.is_none() {
            let error = piece
                .key_error(format!("no stock, area or fleet is named `{}`, so this advice has no fleet", piece.key));
            let known = names.stocks.iter().chain(&names.areas).chain(&names.fleets);
            return Err(error
                .note("a piece is for the one that it is named for, or those under `stock`, `area` and `fleet`")
                .suggest(&piece.key, known));
        }
        Ok(reach)
    }

    fn covers(&self, stock: usize, population: &Population, fleet: &Fleet) -> bool {
        let has =
            |list: &Option<Vec<usize>>, position: usize| list.as_ref().is_none_or(|list| list.contains(&position));
        let fished = &population.stock.areas().of_gear[fleet.gear];
        has(&self.stocks, stock) && has(&self.fleets, fleet.number) && fished.iter().all(|&area| has(&self.areas, area))
    }
}

/// For each stock and each of its fleets, the piece that covers it.
fn assign_fleets(rule: &Rule, model: &Model) -> Result<Vec<Vec<Option<usize>>>> {
    let mut piece_of: Vec<Vec<Option<usize>>> =
        model.stocks.iter().map(|stock| vec![None; stock.fleets.fleets.len()]).collect();
    for (p, part) in rule.parts().iter().enumerate() {
        let reach = Reach::of(part, model)?;
        for (stock, population) in model.stocks.iter().enumerate() {
            for (fleet, piece) in population.fleets.fleets.iter().zip(&mut piece_of[stock]) {
                let heeds_advice = matches!(fleet.kind, Kind::Quota | Kind::Outside);
                if !reach.covers(stock, population, fleet) || (piece.is_some() && !heeds_advice) {
                    continue;
                }
                if let Some(earlier) = piece.replace(p) {
                    let (first, fleet) = (rule.parts()[earlier].piece_name(), named(fleet, population));
                    let message = format!("{fleet} is under both `{first}` and `{}`", part.piece_name());
                    return Err(part
                        .written()
                        .key_error(message)
                        .help("say which fleets each is for, with `fleet = [...]`"));
                }
            }
        }
    }
    Ok(piece_of)
}

fn named(fleet: &Fleet, population: &Population) -> String {
    let on = if population.name.is_empty() { String::new() } else { format!(" on `{}`", population.name) };
    format!("fleet `{}`{on}", fleet.name)
}

impl PieceColumns {
    fn of(piece: usize, piece_of: &[Vec<Option<usize>>], model: &Model) -> Self {
        let mut columns = Self::default();
        for (stock, population) in model.stocks.iter().enumerate() {
            let fleets = population.fleets.fleets.iter().zip(&piece_of[stock]);
            let own: Vec<&Fleet> = fleets.filter(|(_, of)| **of == Some(piece)).map(|(fleet, _)| fleet).collect();
            columns.stocks += usize::from(own.iter().any(|fleet| fleet.kind == Kind::Quota));
            for fleet in own {
                let column = |what| model.detail(what, stock);
                let catch = column(What::Fleet(FleetTruth::Catch, fleet.number));
                columns.reported.extend(catch.filter(|_| fleet.reported));
                if fleet.kind == Kind::Quota {
                    columns.catches.extend(catch);
                    columns.quotas.extend(column(What::FleetTac(fleet.number)));
                    columns.exploitable.extend(column(What::Fleet(FleetTruth::Exploitable, fleet.number)));
                    let link = Link { stock, fleet: population.fleets.position_of(fleet.number).unwrap_or(0) };
                    let is_one_effort = (model.shared_fleets.iter())
                        .any(|shared| shared.is_advised_as_one(link, |link| piece_of[link.stock][link.fleet]));
                    let rate = if is_one_effort { What::FleetEffort } else { What::FleetF };
                    columns.rates.extend(column(rate(fleet.number)));
                }
            }
        }
        columns
    }
}

fn check_piece(part: &Rule, columns: &PieceColumns, model: &Model) -> Result<()> {
    if columns.quotas.is_empty() {
        let error = part.written().key_error(format!("the advice `{}` has no fleet to take it", part.piece_name()));
        return Err(
            error.help("it needs a fleet with a `share`; one is in an area's advice only if it fishes nowhere else")
        );
    }
    if columns.stocks > 1 && part.control == Control::Tac {
        let error = part.written().error(format!("one TAC cannot be for {} stocks", columns.stocks));
        let stock = &model.stocks[0].name;
        return Err(error
            .help(format!("give each stock its own, as in advice.{stock}.tac = \"...\", or give this one a `stock`")));
    }
    Ok(())
}

/// A fleet that heeds advice needs some on each stock, unless the effort that another stock allows decides its catch.
fn check_all_are_governed(rule: &Rule, piece_of: &[Vec<Option<usize>>], model: &Model) -> Result<()> {
    for (stock, population) in model.stocks.iter().enumerate() {
        for (f, fleet) in population.fleets.fleets.iter().enumerate() {
            let mut sharing = model
                .shared_fleets
                .iter()
                .filter(|shared| shared.links.iter().any(|link| (link.stock, link.fleet) == (stock, f)));
            let follows =
                sharing.any(|shared| shared.links.iter().any(|link| piece_of[link.stock][link.fleet].is_some()));
            if piece_of[stock][f].is_none() && matches!(fleet.kind, Kind::Quota | Kind::Outside) && !follows {
                let message = format!("rule `{}` has no advice for {}", rule.name, named(fleet, population));
                let error = rule.entry.get("advice").unwrap_or(&rule.entry).key_error(message);
                return Err(error.help("add a piece for it, or name it in one with `fleet = [...]`"));
            }
        }
    }
    Ok(())
}
