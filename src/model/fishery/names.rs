//! The names by which formulas and outputs know an operating model's constants and columns.

use super::truth::{Constant, FleetTruth, Truth};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::formula::Name;
use crate::model::setting::positions_among;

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
    /// The place among the constants of the study's first own reference point.
    pub first_reference: usize,
    pub fleets: Vec<String>,
    /// Empty in a study that names none.
    pub stocks: Vec<String>,
    pub areas: Vec<String>,
}

impl Names {
    pub fn new(fleets: &[Entry], stocks: Vec<String>, areas: Vec<String>) -> Result<Self> {
        let mut names = Self {
            constants: Constant::ALL.map(|constant| constant.name().to_owned()).into(),
            columns: Truth::ALL.map(|truth| truth.name().to_owned()).into(),
            first_reference: Constant::COUNT,
            fleets: fleets.iter().map(|fleet| fleet.key.clone()).collect(),
            stocks,
            areas,
        };
        for fleet in fleets {
            for truth in FleetTruth::ALL {
                names.add_column(format!("{}_{}", truth.name(), fleet.key), fleet)?;
            }
        }
        Ok(names)
    }

    pub fn add_constant(&mut self, name: String, entry: &Entry) -> Result<usize> {
        self.check_free(&name, entry)?;
        self.constants.push(name);
        Ok(self.constants.len() - 1)
    }

    /// The position of the fleet that `table` names under `fleet`, if it has that key.
    pub fn fleet_of(&self, table: &Entry) -> Result<Option<usize>> {
        table.maybe("fleet", |name| name.choice(&self.fleets.iter().map(String::as_str).zip(0..).collect::<Vec<_>>()))
    }

    /// What names mean in the formula of a `table` that is for one stock, area or fleet, by those of `keys` that it has.
    /// With `stock = "cod"`, `ssb` is `ssb_cod`, and a `blim` is `blim_cod` if there is one. `scope` has the usual meanings.
    pub fn within(&self, table: &Entry, keys: &[&str], scope: &[(String, Name)]) -> Result<Vec<(String, Name)>> {
        let mut ending = String::new();
        for (key, known) in [("fleet", &self.fleets), ("area", &self.areas), ("stock", &self.stocks)] {
            let Some(entry) = table.get(key).filter(|_| keys.contains(&key)) else { continue };
            let &[position] = &positions_among(entry, known, key)?[..] else {
                return Err(entry
                    .error(format!("a formula can be for one {key}"))
                    .help("name one, or write each in the formula"));
            };
            ending += &format!("_{}", known[position]);
        }
        if ending.is_empty() {
            return Ok(Vec::new());
        }
        let unknown = Name::Refused(
            "has no value for just this stock, area or fleet",
            "remove that key, and write each name in full",
        );
        let built_in = self.columns[..Truth::COUNT].iter().chain(&self.constants[..Constant::COUNT]);
        let mut meanings: Vec<(String, Name)> = built_in.map(|name| (name.clone(), unknown.clone())).collect();
        for (name, meaning) in scope {
            if let Some(stem) = name.strip_suffix(&ending) {
                meanings.retain(|(known, _)| known != stem);
                meanings.push((stem.to_owned(), meaning.clone()));
            }
        }
        Ok(meanings)
    }

    pub fn check_free(&self, name: &str, entry: &Entry) -> Result<()> {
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
        let constants = self.constants.iter().enumerate().filter(|(_, name)| !name.is_empty()).map(|(i, name)| {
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
