//! Standardised catch per unit effort: the year effect of a generalised linear model.

mod cholesky;
mod design;
mod formula;
mod glm;
mod output;
mod page;
mod records;
mod year_effect;

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::calendar::Calendar;
use super::{listed, mean, one_each};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::dot;
use crate::language::table::{ReadOptions, Table, label_key};
use design::{Block, Design};
pub use formula::Formula;
use formula::{YEAR, margins};
use glm::{Family, Fit, Statistics};
use records::Records;
use year_effect::{Average, Averaging, EmptyCells, YearEffects, year_effects};

#[derive(Clone, Debug, clap::Args)]
#[group(id = "cpue")]
pub struct Settings {
    /// The model, as in "catch / effort ~ year + month * zone + log(depth)". Variables are factors unless written as
    /// num(x), log(x), poly(x, DEGREE) or bin(x, WIDTH)
    #[arg(long)]
    pub formula: String,
    /// The distribution of CPUE
    #[arg(long, default_value = "lognormal")]
    family: Family,
    /// Start from year, and add the formula's best term for as long as that lowers AIC
    #[arg(long)]
    select: bool,
    /// With --select, the percentage of the null deviance that a term must also explain
    #[arg(long, value_name = "PERCENT", requires = "select")]
    min_gain: Option<f64>,
    /// Keep only vessels with records in at least this many years
    #[arg(long, value_name = "N")]
    min_years: Option<usize>,
    /// Keep only vessels whose median annual catch is at least this
    #[arg(long, value_name = "CATCH")]
    min_median_catch: Option<f64>,
    /// The column of vessels, for those two filters
    #[arg(long, value_name = "COLUMN", default_value = "vessel")]
    vessel: String,
    /// The mean to take over the factors that interact with year
    #[arg(long, default_value = "arithmetic")]
    average: Average,
    /// A table of such a factor's levels and their `weight` or `area` (may be repeated) [default: equal weights]
    #[arg(long, value_name = "TABLE")]
    pub weights: Vec<PathBuf>,
    /// What to do about strata that have no records in some years
    #[arg(long, value_name = "HOW", default_value = "fill")]
    empty_cells: EmptyCells,
    #[command(flatten)]
    calendar: Calendar,
}

/// A standardisation, with all that its tables and its report show. Series have a value for each of `years`.
pub struct Standardisation {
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
    pub coefficients: Vec<Coefficient>,
    /// For each term but year, the factor by which the year's mix of its levels moves CPUE.
    pub influence: Vec<(String, Vec<f64>)>,
    /// One for each record.
    pub residuals: Vec<Residual>,
    pub notes: Vec<String>,
    null_deviance: f64,
    family: Family,
    filled: Vec<usize>,
    records: Records,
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

/// NaN if aliased.
pub struct Coefficient {
    pub name: String,
    pub estimate: f64,
    pub se: f64,
}

pub struct Residual {
    /// The fitted log CPUE.
    pub fitted: f64,
    /// The deviance residual over √(dispersion × (1 − leverage)), as R's `rstandard`.
    pub standardised: f64,
    pub leverage: f64,
    pub cooks_distance: f64,
}

/// What every model of one standardisation shares.
struct Problem<'a> {
    formula: &'a Formula,
    settings: &'a Settings,
    records: &'a Records,
    blocks: Vec<Block>,
    averaging: Averaging,
}

pub fn standardise(table: &Table, formula: &Formula, settings: &Settings) -> Result<Standardisation> {
    if formula.logged && settings.family == Family::Gamma {
        return Err(Error::new("a gamma model takes CPUE itself, and has a log link")
            .at("--formula")
            .help("remove the log()"));
    }
    let mut notes = Vec::new();
    if !formula.implied.is_empty() {
        notes.push(format!(
            "added, as parts of the interactions: {}",
            listed(formula.implied.iter().map(|term| formula.name(term)))
        ));
    }
    let records = Records::read(table, formula, settings, &mut notes)?;
    let averaging = Averaging {
        average: settings.average,
        empty: settings.empty_cells,
        weights: weights(formula, &records, settings, &mut notes)?,
    };
    let problem = Problem { formula, settings, records: &records, blocks: Block::all(formula, &records)?, averaging };
    let null_deviance = problem.fit(&[])?.statistics.deviance;
    let (terms, fit, models) = problem.build_up(null_deviance)?;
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
    let known: Vec<usize> = (0..records.years.len()).filter(|&y| !effects.log_index[y].is_nan()).collect();
    let (coefficients, residuals) = diagnose(&design, &fit, &records, settings.family);
    let (catch, effort) = (records.yearly_mean(|i| records.catch[i]), records.yearly_mean(|i| records.effort[i]));
    let influence =
        terms[1..].iter().map(|&t| (formula.name(&formula.terms[t]), influence(&design, &fit, &records, t))).collect();
    Ok(Standardisation {
        years: records.years.clone(),
        index: relative(&effects, &known[..1], &fit),
        centred: relative(&effects, &known, &fit),
        nominal: catch.iter().zip(effort).map(|(catch, effort)| catch / effort).collect(),
        geometric: records.yearly_mean(|i| records.log_cpue[i]).into_iter().map(f64::exp).collect(),
        models,
        coefficients,
        influence,
        residuals,
        notes,
        null_deviance,
        family: settings.family,
        filled: effects.filled,
        records,
    })
}

impl Problem<'_> {
    fn design(&self, terms: &[usize]) -> Design<'_> {
        Design::new(&self.blocks, terms, self.records.rows.len())
    }

    fn fit(&self, terms: &[usize]) -> Result<Fit> {
        glm::fit(&self.design(terms), &self.records.log_cpue, self.settings.family)
    }

    /// Adds terms to year one at a time: in the formula's order, or the best by AIC of those whose margins are in.
    fn build_up(&self, null_deviance: f64) -> Result<(Vec<usize>, Fit, Vec<Model>)> {
        let all = &self.formula.terms;
        let (mut terms, mut fit, mut models) = (vec![YEAR], self.fit(&[YEAR])?, Vec::new());
        loop {
            let effects = year_effects(&self.design(&terms), &fit, self.records, &self.averaging);
            let logs = effects.map_or_else(|_| vec![f64::NAN; self.records.years.len()], |effects| effects.log_index);
            let first = logs.iter().copied().find(|log| !log.is_nan()).unwrap_or(f64::NAN);
            let index = logs.iter().map(|log| (log - first).exp()).collect();
            models.push(Model {
                term: self.formula.name(&all[terms[terms.len() - 1]]),
                kept: true,
                index,
                statistics: fit.statistics,
            });
            let has = |margin: &Vec<usize>| terms.iter().any(|&t| all[t] == *margin);
            let open = (0..all.len()).filter(|t| !terms.contains(t) && margins(&all[*t]).iter().all(has));
            let (mut best, mut tried) = (None::<(usize, Fit)>, Vec::new());
            for t in open.take(if self.settings.select { all.len() } else { 1 }) {
                let trial = self.fit(&[&terms[..], &[t]].concat())?;
                let (now, then) = (fit.statistics, trial.statistics);
                tried.push(Model {
                    term: self.formula.name(&all[t]),
                    kept: false,
                    index: Vec::new(),
                    statistics: then,
                });
                let gain = 100.0 * (now.deviance - then.deviance) / null_deviance;
                let adds = then.rank > now.rank && then.rank < self.records.rows.len();
                let worthy = !self.settings.select
                    || (adds && then.aic < now.aic && gain >= self.settings.min_gain.unwrap_or(0.0));
                if worthy && best.as_ref().is_none_or(|(_, best)| then.aic < best.statistics.aic) {
                    best = Some((t, trial));
                }
            }
            let Some((t, better)) = best else {
                models.append(&mut tried);
                return Ok((terms, fit, models));
            };
            terms.push(t);
            fit = better;
        }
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
            let (mean, over) = (
                format!("{:?}", self.averaging.average).to_lowercase(),
                effects.over.iter().map(name).collect::<Vec<_>>().join(" by "),
            );
            notes.push(format!("the index is the {weighting} {mean} mean over {} strata of {over}", effects.strata));
        }
        for unused in self.averaging.weights.keys().filter(|v| !effects.over.contains(v)) {
            notes.push(format!("{} does not interact with year, so its weights change nothing", name(unused)));
        }
        if effects.strata_dropped > 0 {
            notes.push(format!("{} strata are left out of every year for want of records", effects.strata_dropped));
        }
        let (filled, lost) = (years(&|y| effects.filled[y] > 0), years(&|y| effects.log_index[y].is_nan()));
        if !filled.is_empty() {
            let cells: usize = effects.filled.iter().sum();
            notes.push(format!("{cells} empty cells of year by stratum were filled in, in {}; `--empty-cells drop` leaves their strata out", listed(filled)));
        }
        if !lost.is_empty() {
            notes.push(format!(
                "there is no index for {}: the year effect is confounded with another term",
                listed(lost)
            ));
        }
    }
}

/// The index over its geometric mean in the years `base`, with standard errors by the delta method.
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

fn diagnose(design: &Design, fit: &Fit, records: &Records, family: Family) -> (Vec<Coefficient>, Vec<Residual>) {
    let (inverse, Statistics { dispersion, rank, .. }) = (fit.factor.inverse(), fit.statistics);
    let coefficient = |(j, name): (usize, &str)| {
        let known = |value: f64| if fit.factor.aliased[j] { f64::NAN } else { value };
        Coefficient {
            name: name.into(),
            estimate: known(fit.beta[j]),
            se: known((dispersion * inverse[(j, j)]).sqrt()),
        }
    };
    let mut entries = Vec::new();
    let residual = |(record, &r): (usize, &f64)| {
        design.row(record, &mut entries);
        let leverage: f64 =
            entries.iter().map(|&(j, a)| a * entries.iter().map(|&(i, b)| b * inverse[(i, j)]).sum::<f64>()).sum();
        // A record that has a coefficient to itself is fitted exactly, and has no residual to judge.
        let free = if leverage < 1.0 - 1e-8 { 1.0 - leverage } else { f64::NAN };
        Residual {
            fitted: records.log_cpue[record] - r,
            standardised: (family.deviance(r) / (dispersion * free)).sqrt().copysign(r),
            leverage,
            cooks_distance: (family.pearson(r) / free).powi(2) * leverage / (dispersion * rank as f64),
        }
    };
    (design.names().enumerate().map(coefficient).collect(), fit.residuals.iter().enumerate().map(residual).collect())
}

/// exp(the term's mean contribution to a year's records − its mean contribution to all records).
fn influence(design: &Design, fit: &Fit, records: &Records, term: usize) -> Vec<f64> {
    let mut own = vec![0.0; design.width];
    for &(block, first) in design.blocks.iter().filter(|(block, _)| block.term == term) {
        own[first..][..block.names.len()].copy_from_slice(&fit.beta[first..][..block.names.len()]);
    }
    let contributions = design.times(&own);
    let overall = mean(&contributions);
    records.yearly_mean(|record| contributions[record] - overall).into_iter().map(f64::exp).collect()
}

/// The weights of the levels of each factor that has a table of them.
fn weights(
    formula: &Formula,
    records: &Records,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<BTreeMap<usize, Vec<f64>>> {
    let key = |level: &str| level.parse::<f64>().map_or_else(|_| label_key(level), |number| number.to_string());
    let mut all = BTreeMap::new();
    for path in &settings.weights {
        let table = Table::read(path, &ReadOptions::default())?;
        let named = |v: usize| Some((v, records.factor(v)?, table.find(&formula.variables[v].column)?));
        let found: Vec<_> = (1..formula.variables.len()).filter_map(named).collect();
        let sizes = ["weight", "area", "size"].iter().filter_map(|name| table.find(name)).next();
        let found: Vec<_> = found.into_iter().filter(|&(.., column)| Some(column) != sizes).collect();
        let (&[(v, factor, levels)], Some(sizes)) = (&found[..], sizes) else {
            let error = Error::new(
                "a table of weights needs a column named after one of the formula's factors, and a column `weight`",
            );
            return Err(error.at(path.as_path()).note(format!("it has: {}", listed(table.names()))));
        };
        let given = one_each(&table, table.texts(levels).iter().map(|level| key(level)).collect(), sizes)?;
        let weight = |level: &String| {
            given.get(&key(level)).copied().ok_or_else(|| {
                Error::new(format!("level `{level}` of {} has no weight", formula.variables[v]))
                    .at(path.as_path())
                    .help("add a row for it; a weight of 0 leaves it out")
            })
        };
        let weights: Vec<f64> = factor.levels.iter().map(weight).collect::<Result<_>>()?;
        if weights.iter().all(|&weight| weight == 0.0) || all.insert(v, weights).is_some() {
            return Err(Error::new(format!("{} needs one table of weights, not all 0", formula.variables[v]))
                .at(path.as_path()));
        }
        notes.extend(table.cautions());
    }
    Ok(all)
}
