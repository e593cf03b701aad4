//! Standardised catch per unit effort: the year effect of a generalised linear model.

mod cholesky;
mod design;
mod diagnostics;
mod formula;
mod glm;
mod output;
mod records;
mod weights;
mod year_effect;

use super::calendar::Calendar;
use super::{listed, mean};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::dot;
use crate::ground::watch::Watch;
use crate::language::table::{Input, Table};
use design::{Block, Design};
use diagnostics::Coefficient;
pub use diagnostics::{Influence, Residual};
pub use formula::Formula;
use formula::{YEAR, margins};
pub use glm::Family;
use glm::{Fit, Statistics};
pub use output::{FILES, REPORT};
use records::Records;
pub use year_effect::{Average, EmptyCells};
use year_effect::{Averaging, YearEffects, year_effects};

/// The default of [`Settings::vessel`].
pub const VESSEL: &str = "vessel";

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The model, as it was written.
    pub formula: String,
    pub family: Family,
    /// Whether to start from year, and add the formula's best term for as long as that lowers AIC.
    pub select: bool,
    /// The percentage of the null deviance that a selected term must also explain.
    pub min_gain: f64,
    /// Only vessels with records in at least this many years are kept.
    pub min_years: Option<usize>,
    /// Only vessels whose median annual catch is at least this are kept.
    pub min_median_catch: Option<f64>,
    /// The column of vessels, for those two filters.
    pub vessel: String,
    pub average: Average,
    /// Tables of the levels of a factor that interacts with year, and their `weight` or `area`.
    pub weights: Vec<Input>,
    pub empty_cells: EmptyCells,
    pub calendar: Calendar,
}

/// A standardisation, with all that its tables and its report show. Series have a value for each of `years`.
pub struct Standardisation {
    /// What the table of records is called.
    pub source: String,
    pub formula: String,
    pub family: Family,
    pub years: Vec<i32>,
    /// Relative to the first year.
    pub index: Series,
    /// Relative to the geometric mean of all years, which gives the first year a standard error too.
    pub centred: Series,
    /// Total catch over total effort, in their own units.
    pub nominal: Vec<f64>,
    /// The geometric mean of the records' CPUE, in its own units.
    pub geometric: Vec<f64>,
    /// The models on the way to the final one, then that model with each term that was rejected.
    pub models: Vec<Model>,
    /// One for each term but year.
    pub influence: Vec<Influence>,
    /// One for each record.
    pub residuals: Vec<Residual>,
    pub notes: Vec<String>,
    coefficients: Vec<Coefficient>,
    /// The deviance of the model with an intercept alone.
    null_deviance: f64,
    /// How many of each year's strata were filled in.
    filled: Vec<usize>,
    records: Records,
    /// The line of the file behind each of the table's rows.
    lines: Vec<u32>,
}

pub struct Series {
    pub values: Vec<f64>,
    /// On the log scale.
    pub se: Vec<f64>,
}

pub struct Model {
    /// The term that this model adds.
    pub term: String,
    pub kept: bool,
    /// Its index, relative to the first year. Empty for a rejected term.
    pub index: Vec<f64>,
    statistics: Statistics,
}

/// What every model of one standardisation shares.
struct Problem<'a> {
    formula: &'a Formula,
    settings: &'a Settings,
    records: &'a Records,
    blocks: Vec<Block>,
    averaging: Averaging,
    watch: &'a Watch,
}

/// A model that has been fitted.
struct Fitted {
    /// Positions among the formula's terms, in the order in which they were added. Year is the first.
    terms: Vec<usize>,
    fit: Fit,
}

pub fn standardise(table: &Table, formula: &Formula, settings: &Settings, watch: &Watch) -> Result<Standardisation> {
    if formula.logged && settings.family == Family::Gamma {
        return Err(Error::new("a gamma model takes CPUE itself, and has a log link")
            .at("--formula")
            .help("remove the log()"));
    }
    let mut notes = Vec::new();
    if !formula.implied.is_empty() {
        let implied = listed(formula.implied.iter().map(|term| formula.name(term)));
        notes.push(format!("added, as parts of the interactions: {implied}"));
    }
    let records = Records::read(table, formula, settings, &mut notes)?;
    let weights = weights::read(&settings.weights, formula, &records, &mut notes)?;
    let averaging = Averaging { average: settings.average, empty: settings.empty_cells, weights };
    let blocks = Block::all(formula, &records)?;
    let problem = Problem { formula, settings, records: &records, blocks, averaging, watch };

    let null_deviance = problem.fit(Vec::new())?.fit.statistics.deviance;
    let mut models = Vec::new();
    let Fitted { terms, fit } = problem.build_up(null_deviance, &mut models)?;
    let design = problem.design(&terms);
    if fit.statistics.rank >= design.records {
        let error = Error::new(format!("the model has a coefficient for each of its {} records", design.records));
        return Err(error
            .at(table.file())
            .help("use fewer terms, or num(x) for a measurement; a standardisation needs several records a year"));
    }
    problem.note_aliasing(&design, &fit, &mut notes);
    let effects = year_effects(&design, &fit, &records, &problem.averaging)
        .map_err(|error| notes.iter().fold(error, Error::note))?;
    problem.note_averaging(&effects, &mut notes);
    watch.go_on()?;

    let indexed_years: Vec<usize> = (0..records.years.len()).filter(|&y| !effects.log_index[y].is_nan()).collect();
    let inverse = fit.factor.inverse();
    let coefficients = diagnostics::coefficients(&design, &fit, &inverse);
    let residuals = diagnostics::residuals(&design, &fit, &inverse, &records, settings.family);
    let influence_of = |&term: &usize| Influence {
        term: formula.name(&formula.terms[term]),
        by_year: diagnostics::influence(&design, &fit, &records, term),
    };
    let influence = terms[1..].iter().map(influence_of).collect();
    let mean_catch = records.yearly_mean(|i| records.catch[i]);
    let mean_effort = records.yearly_mean(|i| records.effort[i]);
    Ok(Standardisation {
        source: table.file().into(),
        formula: settings.formula.clone(),
        family: settings.family,
        years: records.years.clone(),
        index: relative(&effects, &indexed_years[..1], &fit),
        centred: relative(&effects, &indexed_years, &fit),
        nominal: mean_catch.iter().zip(mean_effort).map(|(catch, effort)| catch / effort).collect(),
        geometric: records.yearly_mean(|i| records.log_cpue[i]).into_iter().map(f64::exp).collect(),
        models,
        influence,
        residuals,
        notes,
        coefficients,
        null_deviance,
        filled: effects.filled,
        records,
        lines: (0..table.rows()).map(|row| table.line(row)).collect(),
    })
}

impl Problem<'_> {
    fn design(&self, terms: &[usize]) -> Design<'_> {
        Design::new(&self.blocks, terms, self.records.rows.len())
    }

    fn fit(&self, terms: Vec<usize>) -> Result<Fitted> {
        let fit = glm::fit(&self.design(&terms), &self.records.log_cpue, self.settings.family, self.watch)?;
        Ok(Fitted { terms, fit })
    }

    /// Adds terms to year one at a time: in the formula's order, or the best by AIC of those whose margins are in.
    /// Each step joins `models`, and so does each term that was rejected at the last.
    fn build_up(&self, null_deviance: f64, models: &mut Vec<Model>) -> Result<Fitted> {
        let mut current = self.fit(vec![YEAR])?;
        loop {
            models.push(Model { kept: true, index: self.index_of(&current), ..self.rejected(&current) });
            let mut best: Option<Fitted> = None;
            let mut tried = Vec::new();
            for term in self.offered(&current.terms) {
                let trial = self.fit([&current.terms[..], &[term]].concat())?;
                tried.push(self.rejected(&trial));
                let statistics = trial.fit.statistics;
                let is_best = best.as_ref().is_none_or(|best| statistics.aic < best.fit.statistics.aic);
                if is_best && self.is_worth_adding(current.fit.statistics, statistics, null_deviance) {
                    best = Some(trial);
                }
            }
            let Some(best) = best else {
                models.append(&mut tried);
                return Ok(current);
            };
            current = best;
        }
    }

    /// The terms that may be added to `terms`: with selection, all whose margins are in, and otherwise the first.
    fn offered(&self, terms: &[usize]) -> Vec<usize> {
        let all = &self.formula.terms;
        let is_in = |margin: &Vec<usize>| terms.iter().any(|&term| all[term] == *margin);
        let open = (0..all.len()).filter(|term| !terms.contains(term) && margins(&all[*term]).iter().all(is_in));
        open.take(if self.settings.select { all.len() } else { 1 }).collect()
    }

    /// With selection, a term must add a coefficient, lower AIC, and explain enough of the null deviance.
    fn is_worth_adding(&self, without: Statistics, with: Statistics, null_deviance: f64) -> bool {
        let percent_gained = 100.0 * (without.deviance - with.deviance) / null_deviance;
        let adds_coefficients = with.rank > without.rank && with.rank < self.records.rows.len();
        !self.settings.select
            || (adds_coefficients && with.aic < without.aic && percent_gained >= self.settings.min_gain)
    }

    /// A model's entry in the list, as it stands unless its last term is kept.
    fn rejected(&self, model: &Fitted) -> Model {
        let last = model.terms[model.terms.len() - 1];
        let term = self.formula.name(&self.formula.terms[last]);
        Model { term, kept: false, index: Vec::new(), statistics: model.fit.statistics }
    }

    /// A model's index, relative to its first year; NaN if it has none.
    fn index_of(&self, model: &Fitted) -> Vec<f64> {
        let effects = year_effects(&self.design(&model.terms), &model.fit, self.records, &self.averaging);
        let logs = effects.map_or_else(|_| vec![f64::NAN; self.records.years.len()], |effects| effects.log_index);
        let first = logs.iter().copied().find(|log| !log.is_nan()).unwrap_or(f64::NAN);
        logs.iter().map(|log| (log - first).exp()).collect()
    }

    fn note_aliasing(&self, design: &Design, fit: &Fit, notes: &mut Vec<String>) {
        let aliased: Vec<&str> =
            design.names().zip(&fit.factor.aliased).filter(|(_, aliased)| **aliased).map(|(name, _)| name).collect();
        if !aliased.is_empty() {
            notes.push(format!("aliased with earlier terms, so not estimated: {}", listed(aliased)));
        }
        for (block, _) in &design.blocks {
            let name = self.formula.name(&self.formula.terms[block.term]);
            if block.unseen > 0 {
                notes.push(format!(
                    "{} of the coefficients of {name} have no records, so are not estimated",
                    block.unseen
                ));
            } else if block.names.is_empty() {
                notes.push(format!("{name} adds nothing, as a factor in it has one level"));
            }
        }
    }

    fn note_averaging(&self, effects: &YearEffects, notes: &mut Vec<String>) {
        let name = |v: &usize| self.formula.variables[*v].to_string();
        let years = |test: &dyn Fn(usize) -> bool| {
            (0..self.records.years.len()).filter(|&y| test(y)).map(|y| self.records.years[y]).collect::<Vec<_>>()
        };
        if !effects.over.is_empty() {
            let weighting = if effects.over.iter().any(|v| self.averaging.weights.contains_key(v)) {
                "weighted"
            } else {
                "equally weighted"
            };
            let mean = format!("{:?}", self.averaging.average).to_lowercase();
            let over = effects.over.iter().map(name).collect::<Vec<_>>().join(" by ");
            notes.push(format!("the index is the {weighting} {mean} mean over {} strata of {over}", effects.strata));
        }
        for unused in self.averaging.weights.keys().filter(|v| !effects.over.contains(v)) {
            notes.push(format!("{} does not interact with year, so its weights change nothing", name(unused)));
        }
        if effects.strata_dropped > 0 {
            notes.push(format!("{} strata are left out of every year for want of records", effects.strata_dropped));
        }
        let filled = years(&|y| effects.filled[y] > 0);
        if !filled.is_empty() {
            let cells: usize = effects.filled.iter().sum();
            notes.push(format!(
                "{cells} empty cells of year by stratum were filled in, in {}; \
                 `--empty-cells drop` leaves their strata out",
                listed(filled)
            ));
        }
        let lost = years(&|y| effects.log_index[y].is_nan());
        if !lost.is_empty() {
            notes.push(format!(
                "there is no index for {}: the year effect is confounded with another term",
                listed(lost)
            ));
        }
    }
}

/// The index over its geometric mean in the years `base`, with standard errors by the delta method.
///
/// With c the gradient of a year's log index in the coefficients, less its mean over `base`, and φ the dispersion:
/// se² = φ cᵀ (XᵀX)⁻¹ c.
fn relative(effects: &YearEffects, base: &[usize], fit: &Fit) -> Series {
    let over_base = |value: &dyn Fn(usize) -> f64| mean(&base.iter().map(|&y| value(y)).collect::<Vec<_>>());
    let level = over_base(&|y| effects.log_index[y]);
    let centre: Vec<f64> = (0..fit.beta.len()).map(|j| over_base(&|y| effects.gradients[y][j])).collect();
    let se = |gradient: &Vec<f64>| {
        let contrast: Vec<f64> = gradient.iter().zip(&centre).map(|(a, b)| a - b).collect();
        (fit.statistics.dispersion * dot(&contrast, &fit.factor.solve(contrast.clone()))).abs().sqrt()
    };
    Series {
        values: effects.log_index.iter().map(|log| (log - level).exp()).collect(),
        se: effects.gradients.iter().map(se).collect(),
    }
}
