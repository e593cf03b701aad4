//! The true values of a year, and the names by which formulas and outputs know them.

use super::fleet::{Aims, Fleets};
use super::{Model, Year};
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::language::formula::{Expression, Name};
use crate::model::setting::Section;
use crate::model::stock::{Dynamics, Measurable, Measurement, Outcome, Stock};

/// Declares an enum of columns or constants, each with the name by which formulas know it.
macro_rules! named {
    ($(#[$about:meta])* pub enum $kind:ident { $($(#[$meaning:meta])* $variant:ident = $name:literal),+ $(,)? }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum $kind { $($(#[$meaning])* $variant),+ }

        impl $kind {
            pub const COUNT: usize = [$($name),+].len();
            pub const ALL: [Self; Self::COUNT] = [$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }
    };
}

named! {
    /// The first columns of a year's record. Each fleet's follow, then the study's quantities, then
    /// each series as observed and as expected. Masses are in tonnes.
    pub enum Truth {
        /// Missing under advice as a harvest rate or an effort.
        Tac = "tac",
        /// All fleets' landings.
        Catch = "catch",
        Ssb = "ssb",
        Exploitable = "exploitable",
        /// Landings over exploitable biomass, summed over gears.
        Harvest = "harvest",
        /// SSB over its unfished level.
        Depletion = "depletion",
        /// Fully selected fishing mortality per year, summed over gears.
        F = "f",
        /// The advice in force, in the rule's own units.
        Advice = "advice",
        /// 1 if that advice is 0.
        Closed = "closed",
        Biomass = "biomass",
        Recruits = "recruits",
        /// Those that this year's step made, which are next year's if there is a lag.
        NewRecruits = "new_recruits",
        Discards = "discards",
        /// What the fleets aimed at and could not take.
        Shortfall = "shortfall",
        /// 1 if there was any such catch.
        Capped = "capped",
        Revenue = "revenue",
        /// F over the catchability of effort.
        Effort = "effort",
        /// Of the same replicate with no fishing in the projection.
        UnfishedSsb = "unfished_ssb",
        UnfishedBiomass = "unfished_biomass",
        /// The landings of the fleets that report them. Formulas see it only as observed.
        Reportable = "",
    }
}

named! {
    /// Each fleet's columns. Their names end in the fleet's.
    pub enum FleetTruth {
        Catch = "catch",
        Revenue = "revenue",
        Exploitable = "exploitable",
    }
}

named! {
    /// The first of a replicate's constants. The study's own reference points follow.
    pub enum Constant {
        Ssb0 = "ssb0",
        Recruits0 = "r0",
        Msy = "msy",
        Fmsy = "fmsy",
        SsbMsy = "ssbmsy",
    }
}

impl Truth {
    /// The column of a fleet's catch, which is the first of its own.
    pub fn fleet_catch(fleet: usize) -> usize {
        Self::COUNT + FleetTruth::COUNT * fleet + FleetTruth::Catch as usize
    }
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
            constants: Constant::ALL.map(|constant| constant.name().to_owned()).into(),
            columns: Truth::ALL.map(|truth| truth.name().to_owned()).into(),
        };
        for (fleet, entry) in fleets.fleets.iter().zip(fleet_entries) {
            for truth in FleetTruth::ALL {
                names.add_column(format!("{}_{}", truth.name(), fleet.name), entry)?;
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
        let is_written = |name: &str| {
            !name.is_empty() && Truth::ALL[Truth::Advice as usize..].iter().all(|truth| truth.name() != name)
        };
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

    /// The formula input that holds a constant.
    pub fn constant_input(constant: usize) -> usize {
        1 + constant
    }

    /// The formula input that holds a column.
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

    /// The value of formula input `input`, in the year of `record`.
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
    /// Reads the `of` of a quantity or an index, which may also have `other_keys`. A formula may read `scope`.
    pub fn read(
        section: &mut Section,
        other_keys: &[&str],
        scope: Vec<(String, Name)>,
        stock: &mut Stock,
        fleets: &Fleets,
    ) -> Result<Self> {
        let Measurable { kinds, keys } = stock.measurements();
        let entry = section.entry;
        // A quantity may be written as its formula alone.
        let is_table = entry.table().is_ok();
        let mut of = entry;
        if is_table {
            entry.only(&[&["of", "fleet"], keys, other_keys].concat())?;
            let kinds = kinds.join(", ");
            let meaning =
                format!("what it follows: one of {kinds}, or a formula of true values such as \"exploitable\"");
            of = entry.need("of", &meaning)?;
        }
        let text = of.text()?;
        if is_table && kinds.contains(&text) {
            let gear = fleets.gear_followed_by(entry)?;
            if let Some(gear) = gear.filter(|_| text != "mean_length") {
                note_joint_catch(section, fleets, gear);
            }
            return Ok(Self::Measured(stock.add_measurement(text, section, gear)?));
        }
        let alone = Name::Refused("must stand alone", "declare it under [quantity] and use that name");
        let hidden = kinds.iter().map(|&kind| (kind.to_owned(), alone.clone()));
        let expression = Expression::new(&of.formula()?, hidden.chain(scope).collect())
            .map_err(|error| error.note(format!("`of` is a formula, or one of: {}", kinds.join(", "))))?;
        entry.without(keys, "when `of` is a formula")?;
        if section.path.starts_with("quantity.") {
            section.idle(&["fleet"], "when `of` is a formula");
        }
        Ok(Self::Formula(expression))
    }

    pub fn reads(&self, input: usize) -> bool {
        matches!(self, Self::Formula(expression) if expression.reads(input))
    }
}

/// A measurement of a fleet's catch is one of its gear's, which other fleets may share.
fn note_joint_catch(section: &mut Section, fleets: &Fleets, gear: usize) {
    let is_of_catch = section.entry.get("when").is_some_and(|when| when.text().is_ok_and(|when| when == "catch"));
    let names: Vec<&str> = fleets.members(gear).iter().map(|&fleet| fleets.fleets[fleet].name.as_str()).collect();
    if is_of_catch && names.len() > 1 {
        let note = format!("`{}` is the joint catch of {}, which fish alike", section.path, names.join(" and "));
        section.reader.notes.push(note);
    }
}

impl Model {
    /// A year's record, with the columns of the series left missing. `advice` is in the rule's own units.
    pub(super) fn record<N: Real>(
        &self,
        year: &Year<N>,
        tac: N,
        advice: N,
        aims: &Aims<N>,
        outcome: &Outcome<N>,
        unfished: &Outcome<N>,
    ) -> Vec<N> {
        let fleets = &self.fleets.fleets;
        let catches: Vec<N> = (0..fleets.len()).map(|fleet| self.landed_by(fleet, aims, outcome)).collect();
        let catch = N::total(outcome.catch.iter().copied());
        let reportable = match fleets.iter().all(|fleet| fleet.reported) {
            true => catch,
            false => N::total(fleets.iter().zip(&catches).filter(|(fleet, _)| fleet.reported).map(|(_, &catch)| catch)),
        };
        let exploitable = self.exploitable(aims, outcome);
        let revenues: Vec<N> = catches.iter().zip(&aims.prices).map(|(&catch, &price)| catch * price).collect();
        let mut record = Vec::with_capacity(self.names.columns.len());
        record.extend(Truth::ALL.map(|truth| match truth {
            Truth::Tac => tac,
            Truth::Catch => catch,
            Truth::Ssb => outcome.ssb,
            Truth::Exploitable => exploitable,
            Truth::Harvest => outcome.harvest,
            Truth::Depletion => outcome.ssb / year.constants[Constant::Ssb0 as usize],
            Truth::F => outcome.f,
            Truth::Advice => advice,
            Truth::Closed => advice.or_else(1.0).equals(0.0),
            Truth::Biomass => outcome.biomass,
            Truth::Recruits => outcome.recruits,
            Truth::NewRecruits => outcome.new_recruits,
            Truth::Discards => outcome.discards,
            Truth::Shortfall => outcome.capped * self.not_taken(aims, outcome),
            Truth::Capped => outcome.capped,
            Truth::Revenue => N::total(revenues.iter().copied()),
            Truth::Effort => outcome.f / aims.catchability,
            Truth::UnfishedSsb => unfished.ssb,
            Truth::UnfishedBiomass => unfished.biomass,
            Truth::Reportable => reportable,
        }));
        for (f, fleet) in fleets.iter().enumerate() {
            record.extend(FleetTruth::ALL.map(|truth| match truth {
                FleetTruth::Catch => catches[f],
                FleetTruth::Revenue => revenues[f],
                FleetTruth::Exploitable => outcome.exploitable[fleet.gear],
            }));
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

    /// A fleet's landings in tonnes: Σ over seasons of its part × its gear's landings.
    fn landed_by<N: Real>(&self, fleet: usize, aims: &Aims<N>, outcome: &Outcome<N>) -> N {
        let (seasons, gear) = (self.shape.seasons, self.fleets.fleets[fleet].gear);
        N::total(
            (0..seasons).map(|season| aims.parts[fleet * seasons + season] * outcome.catch[gear * seasons + season]),
        )
    }

    /// The exploitable biomass of the fleets that share the TAC, in tonnes: Σ share × that of the fleet's gear.
    fn exploitable<N: Real>(&self, aims: &Aims<N>, outcome: &Outcome<N>) -> N {
        match self.fleets.quota().next() {
            Some(fleet) if !self.fleets.has_several_quota_gears() => outcome.exploitable[fleet.gear],
            _ => {
                let fleets = self.fleets.fleets.iter().zip(&aims.shares);
                N::total(fleets.map(|(fleet, &share)| share * outcome.exploitable[fleet.gear]))
            }
        }
    }

    /// The tonnes that the gears set out to land and did not. One that fishes by effort has no such aim.
    fn not_taken<N: Real>(&self, aims: &Aims<N>, outcome: &Outcome<N>) -> N {
        N::total(aims.demands.iter().enumerate().map(|(at, demand)| {
            let gear = at / self.shape.seasons;
            demand.by_effort.rest() * (demand.wanted(outcome.exploitable[gear]) - outcome.catch[at]).at_least(0.0)
        }))
    }
}
