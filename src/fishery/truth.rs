//! The true values of a year, and the names by which formulas and outputs know them.

use super::fleet::{Aims, Fleets};
use super::{Model, Year};
use crate::error::Result;
use crate::formula::{Expression, Name};
use crate::number::Real;
use crate::stock::{Dynamics, Measurement, Outcome, Stock};
use crate::study::{Entry, SettingReader};

/// The first columns of a year's record. Each fleet's follow, then the study's quantities, then
/// each series as observed and as expected.
#[derive(Clone, Copy, Debug)]
#[allow(dead_code, reason = "each holds its column's place, whether or not the code names it")]
pub enum Truth {
    Tac,
    Catch,
    Ssb,
    Exploitable,
    Harvest,
    Depletion,
    F,
    Advice,
    Closed,
    Biomass,
    Recruits,
    NewRecruits,
    Discards,
    Shortfall,
    Capped,
    Revenue,
    Effort,
    UnfishedSsb,
    UnfishedBiomass,
    /// The landings of the fleets that report them.
    Reportable,
}

impl Truth {
    const NAMES: [&str; 20] = [
        "tac",
        "catch",
        "ssb",
        "exploitable",
        "harvest",
        "depletion",
        "f",
        "advice",
        "closed",
        "biomass",
        "recruits",
        "new_recruits",
        "discards",
        "shortfall",
        "capped",
        "revenue",
        "effort",
        "unfished_ssb",
        "unfished_biomass",
        "",
    ];
    /// Catch, revenue and exploitable biomass.
    const PER_FLEET: usize = 3;

    pub fn fleet_catch(fleet: usize) -> usize {
        Self::NAMES.len() + Self::PER_FLEET * fleet
    }
}

/// The first of a replicate's constants. The study's own reference points follow.
#[derive(Clone, Copy, Debug)]
pub enum Constant {
    Ssb0,
    Recruits0,
    Msy,
    Fmsy,
    SsbMsy,
}

impl Constant {
    pub const NAMES: [&str; 5] = ["ssb0", "r0", "msy", "fmsy", "ssbmsy"];
}

/// Names that mean something else in a formula, an output or a noise file.
const RESERVED: [&str; 14] = [
    "year",
    "first_year",
    "last_year",
    "history_end",
    "candidate",
    "rule",
    "operating_model",
    "replicate",
    "recruitment",
    "shock",
    "carry_over",
    "mortality",
    "open_advice",
    "proposed",
];

/// The names of a model's constants and columns. A formula's input 0 is the year; the constants
/// come next, and then the columns.
#[derive(Debug)]
pub struct Names {
    pub constants: Vec<String>,
    /// A column with no name is for creel's own use.
    pub columns: Vec<String>,
}

impl Names {
    pub fn new(references: &[Entry], fleets: &Fleets, fleet_entries: &[Entry]) -> Result<Self> {
        let mut names = Self {
            constants: Constant::NAMES.map(String::from).into(),
            columns: Truth::NAMES.map(String::from).into(),
        };
        for (fleet, entry) in fleets.fleets.iter().zip(fleet_entries) {
            for quantity in ["catch", "revenue", "exploitable"] {
                names.add_column(format!("{quantity}_{}", fleet.name), entry)?;
            }
        }
        for entry in references {
            names.check_free(&entry.key, entry)?;
            names.constants.push(entry.key.clone());
        }
        Ok(names)
    }

    fn check_free(&self, name: &str, entry: &Entry) -> Result<()> {
        if !name.is_empty()
            && (RESERVED.contains(&name) || self.constants.iter().chain(&self.columns).any(|known| known == name))
        {
            return Err(entry.key_error(format!("the name `{name}` is taken")).help("choose another"));
        }
        Ok(())
    }

    pub fn add_column(&mut self, name: String, entry: &Entry) -> Result<usize> {
        self.check_free(&name, entry)?;
        self.columns.push(name);
        Ok(self.columns.len() - 1)
    }

    /// Notes on names that differ only in letter case, which SQL and some other readers of the results confuse.
    pub fn notes_on_letter_case(&self) -> Vec<String> {
        let keys = ["candidate", "rule", "operating_model", "replicate", "year"];
        let names: Vec<&str> = keys.into_iter().chain(self.columns.iter().map(String::as_str)).collect();
        // These are never written as columns.
        let is_written = |name: &str| !name.is_empty() && !Truth::NAMES[Truth::F as usize + 1..].contains(&name);
        let is_derived = |name: &str| ["true_", "revenue_", "exploitable_"].iter().any(|stem| name.starts_with(stem));
        let mut notes = Vec::new();
        for (i, name) in names.iter().enumerate().filter(|(_, name)| is_written(name) && !is_derived(name)) {
            if let Some(other) = names[..i].iter().find(|other| other.eq_ignore_ascii_case(name) && is_written(other)) {
                notes.push(format!(
                    "the columns `{name}` and `{other}` differ only in letter case, so DuckDB and other SQL readers \
                     of the results will take one for the other; rename `{name}`"
                ));
            }
        }
        notes
    }

    pub fn constant_input(constant: usize) -> usize {
        1 + constant
    }

    pub fn column_input(&self, column: usize) -> usize {
        1 + self.constants.len() + column
    }

    /// The year, the first `constants` constants and all columns so far, for a formula.
    pub fn scope(&self, constants: usize) -> Vec<(String, Name)> {
        let later = Name::Refused("is not known yet here", "use it in an index, a measure or a later reference point");
        let constants = self.constants.iter().enumerate().map(|(i, name)| {
            (name.clone(), if i < constants { Name::Constant(Self::constant_input(i)) } else { later.clone() })
        });
        let columns = self.columns.iter().enumerate().filter(|(_, name)| !name.is_empty());
        let columns = columns.map(|(i, name)| (name.clone(), Name::Series { input: self.column_input(i), lag: 0 }));
        columns.chain(constants).chain([("year".into(), Name::Year(0))]).collect()
    }

    pub fn input<N: Copy>(&self, input: usize, year: N, constants: &[N], record: &[N]) -> N {
        match input.checked_sub(1) {
            None => year,
            Some(constant) if constant < self.constants.len() => constants[constant],
            Some(column) => record[column - self.constants.len()],
        }
    }
}

/// A true value of the study's own: measured on the stock, or a formula of other true values.
#[derive(Debug)]
pub enum Quantity {
    Measured(Measurement),
    Formula(Expression),
}

impl Quantity {
    /// Reads the `of` of a quantity or an index, which may also have `other_keys`.
    pub fn read(
        (entry, path): (&Entry, String),
        other_keys: &[&str],
        scope: Vec<(String, Name)>,
        stock: &mut Stock,
        fleets: &Fleets,
        reader: &mut SettingReader,
    ) -> Result<Self> {
        let (kinds, keys) = stock.measurements();
        let of = match entry.table() {
            Ok(_) => entry.only(&[&["of", "fleet"], keys, other_keys].concat())?.need(
                "of",
                &format!(
                    "what it follows: one of {}, or a formula of true values such as \"exploitable\"",
                    kinds.join(", ")
                ),
            )?,
            Err(_) => entry,
        };
        let text = of.text()?;
        if entry.table().is_ok() && kinds.contains(&text) {
            let gear = entry.maybe("fleet", |fleet| fleets.gear_of(fleet))?.map(|(_, gear)| gear);
            let is_of_catch = entry.get("when").is_some_and(|when| when.text().is_ok_and(|when| when == "catch"));
            let pooled = gear.map_or(Vec::new(), |gear| fleets.members(gear));
            if is_of_catch && text != "mean_length" && pooled.len() > 1 {
                let names: Vec<&str> = pooled.iter().map(|&fleet| fleets.fleets[fleet].name.as_str()).collect();
                reader.notes.push(format!("`{path}` is the joint catch of {}, which fish alike", names.join(" and ")));
            }
            return Ok(Self::Measured(stock.add_measurement(text, &mut reader.section(entry, path), gear)?));
        }
        let hidden = kinds.iter().map(|kind| {
            ((*kind).to_owned(), Name::Refused("must stand alone", "declare it under [quantity] and use that name"))
        });
        let expression = Expression::new(&of.formula()?, hidden.chain(scope).collect());
        let expression =
            expression.map_err(|error| error.note(format!("`of` is a formula, or one of: {}", kinds.join(", "))))?;
        entry.without(keys, "when `of` is a formula")?;
        if path.starts_with("quantity.") {
            reader.section(entry, path).idle(&["fleet"], "when `of` is a formula");
        }
        Ok(Self::Formula(expression))
    }

    pub fn reads(&self, input: usize) -> bool {
        matches!(self, Self::Formula(expression) if expression.reads(input))
    }
}

impl Model {
    /// A year's record, with the columns of the series left missing. `advised` is the TAC and the
    /// advice in its own units.
    pub(super) fn record<N: Real>(
        &self,
        year: &Year<N>,
        advised: (N, N),
        aims: &Aims<N>,
        outcome: &Outcome<N>,
        unfished: &Outcome<N>,
    ) -> Vec<N> {
        let (fleets, seasons) = (&self.fleets.fleets, self.shape.seasons);
        let landed = |f: usize| {
            N::total((0..seasons).map(|s| aims.parts[f * seasons + s] * outcome.catch[fleets[f].gear * seasons + s]))
        };
        let catches: Vec<N> = (0..fleets.len()).map(landed).collect();
        let catch = N::total(outcome.catch.iter().copied());
        let reportable = match fleets.iter().all(|fleet| fleet.reported) {
            true => catch,
            false => N::total(fleets.iter().zip(&catches).filter(|(fleet, _)| fleet.reported).map(|(_, &catch)| catch)),
        };
        let exploitable = match fleets.iter().find(|fleet| fleet.kind == super::fleet::Kind::Quota) {
            Some(fleet) if !self.fleets.has_several_quota_gears() => outcome.exploitable[fleet.gear],
            _ => {
                N::total(fleets.iter().zip(&aims.shares).map(|(fleet, &share)| share * outcome.exploitable[fleet.gear]))
            }
        };
        let short = aims.demands.iter().enumerate().map(|(i, demand)| {
            demand.by_effort.rest() * (demand.wanted(outcome.exploitable[i / seasons]) - outcome.catch[i]).at_least(0.0)
        });
        let revenues: Vec<N> = catches.iter().zip(&aims.prices).map(|(&catch, &price)| catch * price).collect();
        let mut record = vec![
            advised.0,
            catch,
            outcome.ssb,
            exploitable,
            outcome.harvest,
            outcome.ssb / year.constants[Constant::Ssb0 as usize],
            outcome.f,
            advised.1,
            advised.1.or_else(1.0).equals(0.0),
            outcome.biomass,
            outcome.recruits,
            outcome.new_recruits,
            outcome.discards,
            outcome.capped * N::total(short),
            outcome.capped,
            N::total(revenues.iter().copied()),
            outcome.f / aims.catchability,
            unfished.ssb,
            unfished.biomass,
            reportable,
        ];
        for (f, fleet) in fleets.iter().enumerate() {
            record.extend([catches[f], revenues[f], outcome.exploitable[fleet.gear]]);
        }
        for quantity in &self.quantities {
            let value = match quantity {
                Quantity::Measured(Measurement { probe, per: None }) => outcome.probes[*probe],
                Quantity::Measured(Measurement { probe, per: Some(per) }) => {
                    outcome.probes[*probe].ratio(outcome.probes[*per])
                }
                Quantity::Formula(formula) => {
                    formula.value(|input| self.names.input(input, year.year, year.constants, &record))
                }
            };
            record.push(value);
        }
        record.resize(self.names.columns.len(), f64::NAN.into());
        record
    }
}
