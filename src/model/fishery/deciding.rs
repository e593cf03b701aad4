//! The rule's side of the closed loop: what it is shown at the end of a year, and how its advice reaches the fleets.

use super::fleet::Kind;
use super::implementation::{Advice, Aims, Orders};
use super::procedure::{Piece, PieceColumns};
use super::year::Advised;
use super::{Evaluation, Model, Procedure, Seen, Truth, Year};
use crate::ground::number::{Real, Unary};
use crate::language::program::Id;
use crate::model::rule::Control;

/// What a rule has decided, and what it remembers.
#[derive(Clone)]
pub struct Decided<N> {
    /// For each piece of advice, that for the coming year, in its own units. A rule that is all one piece, for one
    /// stock, has any fixed TAC here.
    pub advice: Vec<N>,
    /// The rule's value for each of the model's levers; missing where it sets none.
    pub levers: Vec<N>,
    /// For each piece, what its formulas remember of earlier years, and the value of every node in the latest year.
    memories: Vec<Vec<N>>,
    pub values: Vec<Vec<N>>,
}

/// A year that has ended, under a candidate with these parameters.
#[derive(Clone, Copy)]
pub struct Ended<'a, N> {
    pub year: N,
    pub constants: &'a [N],
    pub record: &'a [N],
    pub parameters: &'a [N],
}

impl<'a, N: Real> Ended<'a, N> {
    /// In the order of [`Model::all_series`].
    fn series(self, model: &Model) -> Vec<N> {
        let columns =
            model.series.iter().map(|series| series.column).chain(model.sample_series().map(|(.., column)| column));
        columns.map(|column| self.record[column]).collect()
    }

    /// What one piece sees of it, whose advice for it was `own`.
    fn seen_by(self, piece: &Piece, model: &Model, own: N, series: &'a mut [N]) -> Seen<'a, N> {
        let Self { year, record, parameters, .. } = self;
        let Known { catch, tac, advice, status_quo } = match &piece.columns {
            None => Known::of_whole(piece, model, record),
            Some(columns) => Known::of_piece(piece, columns, model, record, own, is_fixed(model, year)),
        };
        // The first series is always the reported catch.
        series[0] = catch;
        Seen {
            history_end: f64::from(model.calendar.first - 1).into(),
            first_decision: f64::from(model.first_decision()).into(),
            answers: &[],
            year,
            series,
            status_quo,
            tac,
            advice,
            parameters,
        }
    }
}

/// What a manager knows of the fishing that one piece of advice governs, in one year.
struct Known<N> {
    /// The reported catch.
    catch: N,
    tac: N,
    /// The advice in force, and that which would repeat the year's fishing, in the piece's own units.
    advice: N,
    status_quo: N,
}

impl<N: Real> Decided<N> {
    pub fn new(on: Evaluation) -> Self {
        let pieces = &on.strategy.pieces;
        Self {
            advice: vec![f64::NAN.into(); pieces.len()],
            levers: vec![f64::NAN.into(); on.model.stocks.iter().map(|stock| stock.levers.len()).sum()],
            memories: pieces.iter().map(|piece| piece.procedure.blank()).collect(),
            values: vec![Vec::new(); pieces.len()],
        }
    }

    /// Every number that is carried, and whether it is never missing.
    pub fn carried(&mut self) -> impl Iterator<Item = (&mut N, bool)> {
        let unsure = self.levers.iter_mut().chain(self.memories.iter_mut().flatten());
        self.advice.iter_mut().map(|advice| (advice, true)).chain(unsure.map(|number| (number, false)))
    }

    /// What each stock's fleets are told in `year`.
    pub fn orders<'a>(&self, on: Evaluation<'a>, year: &Year<N>) -> Vec<Orders<'a, N>> {
        let is_fixed = is_fixed(on.model, year.year);
        if on.strategy.is_whole() {
            let (control, advice) = (on.strategy.pieces[0].control, self.advice[0]);
            return vec![Orders::Whole(in_force(control, advice, is_fixed, advice))];
        }
        let of_stock = |(stock, piece_of): (usize, &'a Vec<Option<usize>>)| {
            let fixed_tac = with_fixed_tacs(on.model, stock, year.year, 0, year.constants, 0.0.into());
            let pieces = on.strategy.pieces.iter().zip(&self.advice);
            let advice = pieces.map(|(piece, &advice)| match piece.control {
                Control::Tac => Advice::tac(is_fixed.select(fixed_tac, advice)),
                control => in_force(control, advice, is_fixed, fixed_tac),
            });
            Orders::Pieces { advice: advice.collect(), piece_of, is_whole: is_fixed }
        };
        on.strategy.piece_of.iter().enumerate().map(of_stock).collect()
    }

    /// What a stock's record is to say of these `orders`, which gave its fleets their `aims`.
    pub fn advised(&self, on: Evaluation, stock: usize, year: N, orders: &Orders<N>, aims: &Aims<N>) -> Advised<N> {
        let missing = N::from(f64::NAN);
        let Orders::Pieces { advice, piece_of, .. } = orders else {
            let advice = self.advice[0];
            if on.strategy.pieces[0].control == Control::Tac {
                return Advised::whole(advice, advice);
            }
            // Only a TAC of zero is the same in every unit.
            let is_fixed = is_fixed(on.model, year);
            let in_own_units = is_fixed.select(advice.equals(0.0).select(0.0.into(), missing), advice);
            return Advised::whole(is_fixed.select(advice, missing), in_own_units);
        };
        let fleets = on.model.stocks[stock].fleets.fleets.iter().zip(&aims.fleets);
        let tac = N::total(fleets.filter(|(fleet, _)| fleet.kind == Kind::Quota).map(|(_, year)| year.quota));
        let governing: Vec<usize> = (0..advice.len()).filter(|piece| piece_of.contains(&Some(*piece))).collect();
        let amount = |&piece: &usize| advice[piece].tac + advice[piece].harvest + advice[piece].effort;
        let closed = N::total(governing.iter().map(|piece| amount(piece).equals(0.0))).at_most(1.0);
        let in_own_units = match governing[..] {
            [only] if on.strategy.pieces[only].control != Control::Tac => {
                advice[only].is_tac.select(missing, amount(&only))
            }
            _ => tac,
        };
        Advised { tac, advice: in_own_units, closed }
    }

    /// The end of a year: each piece is shown what a manager would see of it, with the `answers` of its estimators, and sets
    /// next year's advice.
    pub fn decide(&mut self, on: Evaluation, ended: Ended<N>, mut answers: &[N]) {
        let Ended { year, constants, .. } = ended;
        let model = on.model;
        let mut series = ended.series(model);
        for (p, piece) in on.strategy.pieces.iter().enumerate() {
            let (procedure, values) = (&piece.procedure, &mut self.values[p]);
            let own_answers;
            (own_answers, answers) = answers.split_at(procedure.estimates.answer_len().min(answers.len()));
            let seen = Seen { answers: own_answers, ..ended.seen_by(piece, model, self.advice[p], &mut series) };
            procedure.step(&seen, &mut self.memories[p], values);
            self.advice[p] = values[procedure.advice as usize];
            for (name, node) in &procedure.levers {
                for stock in &model.stocks {
                    if let Some(position) = stock.lever_named(name) {
                        self.levers[stock.places.levers.start + position] = values[*node as usize];
                    }
                }
            }
        }
        if on.strategy.is_whole() {
            self.advice[0] = with_fixed_tacs(model, 0, year, 1, constants, self.advice[0]);
        }
    }

    /// What the pieces' estimators are to be handed before that decision, end to end.
    pub fn request(&self, on: Evaluation, ended: Ended<N>) -> Vec<N> {
        let mut series = ended.series(on.model);
        let mut request = Vec::new();
        for (p, piece) in on.strategy.pieces.iter().enumerate() {
            let seen = ended.seen_by(piece, on.model, self.advice[p], &mut series);
            request.extend(piece.procedure.request(&seen, &self.memories[p]));
        }
        request
    }

    /// The values of some `nodes` of each piece in the latest decision.
    pub fn of_each_piece(&self, on: Evaluation, nodes: impl Fn(&Procedure) -> &[Id]) -> Vec<N> {
        let pieces = on.strategy.pieces.iter().zip(&self.values);
        pieces.flat_map(|(piece, values)| nodes(&piece.procedure).iter().map(|&id| values[id as usize])).collect()
    }

    /// The estimate that formulas call `name`, in the latest decision of the first piece that has it.
    pub fn estimate(&self, on: Evaluation, name: &str) -> N {
        let mut pieces = on.strategy.pieces.iter().zip(&self.values);
        pieces
            .find_map(|(piece, values)| Some(values[piece.procedure.estimates.value(name)? as usize]))
            .unwrap_or(f64::NAN.into())
    }

    /// 1 if the flag at `node` was set in any piece's latest decision.
    pub fn in_any_piece(&self, on: Evaluation, node: fn(&Procedure) -> Id) -> N {
        let flags =
            on.strategy.pieces.iter().zip(&self.values).map(|(piece, values)| values[node(&piece.procedure) as usize]);
        flags.reduce(|any, flag| any.at_least(flag)).unwrap_or(0.0.into())
    }
}

/// 1 if `year` is before the first whose advice the rule sets.
fn is_fixed<N: Real>(model: &Model, year: N) -> N {
    year.less(f64::from(model.first_decision() + 1))
}

/// A stock's fixed TAC for the year that is so many `ahead` of `year`, or else `otherwise`.
fn with_fixed_tacs<N: Real>(model: &Model, stock: usize, year: N, ahead: i32, constants: &[N], mut otherwise: N) -> N {
    for (for_year, &fixed_tac) in (model.calendar.first..).zip(model.fixed_tacs(stock, constants)) {
        otherwise = year.equals(f64::from(for_year - ahead)).select(fixed_tac, otherwise);
    }
    otherwise
}

/// A rule's `advice` as the fleets take it. While a TAC `is_fixed` they take that, whatever form the rule's own has.
fn in_force<N: Real>(control: Control, advice: N, is_fixed: N, fixed_tac: N) -> Advice<N> {
    let zero = N::from(0.0);
    if control == Control::Tac {
        return Advice::tac(advice);
    }
    let advice_as = |form| if control == form { is_fixed.select(zero, advice) } else { zero };
    Advice {
        tac: is_fixed.select(fixed_tac, zero),
        harvest: advice_as(Control::Harvest),
        effort: advice_as(Control::Effort),
        is_tac: is_fixed,
        by_effort: if control == Control::Effort { is_fixed.rest() } else { zero },
    }
}

impl<N: Real> Known<N> {
    fn of_whole(piece: &Piece, model: &Model, record: &[N]) -> Self {
        let catch = record[model.series[0].column];
        let status_quo =
            status_quo(piece.control, catch, record[Truth::Harvest as usize], record[Truth::Effort as usize]);
        Self { catch, tac: record[Truth::Tac as usize], advice: record[Truth::Advice as usize], status_quo }
    }

    /// `own` is the piece's advice for the year of `record`, unless that year's TAC `is_fixed`. Its fleets' catch is
    /// reported with the error of the whole.
    fn of_piece(piece: &Piece, columns: &PieceColumns, model: &Model, record: &[N], own: N, is_fixed: N) -> Self {
        let sum = |columns: &[usize]| N::total(columns.iter().map(|&column| record[column]));
        let catch = record[model.series[0].column] * sum(&columns.reported).per(record[Truth::Reportable as usize]);
        let quotas = sum(&columns.quotas);
        let is_tac = piece.control == Control::Tac;
        let advice = is_fixed.select(if is_tac { quotas } else { f64::NAN.into() }, own);
        // A piece that governs several stocks gives each the same rate.
        let mean = |total: N| total / columns.stocks as f64;
        let harvest =
            N::total(columns.catches.iter().zip(&columns.exploitable).map(|(&c, &b)| record[c].per(record[b])));
        let per_effort = record[Truth::Effort as usize].per(record[Truth::F as usize]);
        let status_quo = status_quo(piece.control, catch, mean(harvest), mean(sum(&columns.rates)) * per_effort);
        Self { catch, tac: if is_tac { advice } else { quotas }, advice, status_quo }
    }
}

/// The advice that would repeat a year's fishing. A manager learns it only with that year's catch.
fn status_quo<N: Real>(control: Control, reported_catch: N, harvest: N, effort: N) -> N {
    let if_reported = |rate: N| reported_catch.unary(Unary::Known).select(rate, f64::NAN.into());
    match control {
        Control::Tac => reported_catch,
        Control::Harvest => if_reported(harvest),
        Control::Effort => if_reported(effort),
    }
}

/// A record in which every value is missing.
pub fn blank_record<N: Real>(model: &Model) -> Vec<N> {
    vec![N::from(f64::NAN); model.names.columns.len()]
}
