//! Reads `[estimator.NAME]`: the keys that every type has, and the forms of a setting.

use std::sync::Arc;

use super::numerics::Number;
use super::program::Program;
use super::{Assessment, Estimator, Method, OnFailure, SampleClasses, Term, models};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value, sha256};
use crate::language::formula::{Expression, Name};
use crate::model::setting::{Assumed, Bounds, Data};

pub(super) const KEYS: [&str; 5] = ["type", "description", "when", "from", "on_failure"];
const TYPES: [&str; 5] = ["production", "state_space", "age_production", "fit", "command"];

/// What a rule and its estimators can draw on.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    pub tables: &'a [Arc<Data>],
    /// The entries of the study's `[estimator]`.
    pub estimators: &'a [Entry],
    pub samples: &'a [Arc<SampleClasses>],
    /// The study's `[forecast]`.
    pub forecast: Option<&'a Entry>,
}

/// An estimator while it is being read.
pub(super) struct Reading<'a> {
    pub entry: &'a Entry,
    pub context: Context<'a>,
    pub data: Vec<Term>,
    pub gives: Vec<String>,
    /// What its answers follow from beside its keys, such as the checksums of its files.
    pub sources: Vec<String>,
    settings: Vec<Term>,
    swept: Vec<(Entry, Bounds)>,
    assumed: Vec<Assumed>,
}

impl Estimator {
    /// `read` has the values that the rule's formulas take from it.
    pub fn read(entry: &Entry, context: Context, read: &[&str]) -> Result<Self> {
        entry.table().map_err(|error| error.help(format!("write [estimator.{}], with its keys below", entry.key)))?;
        if context.tables.iter().any(|data| data.name == entry.key) {
            return Err(entry.key_error(format!("a table is named `{}` too", entry.key)).help("rename one of them"));
        }
        entry.maybe("description", Entry::text)?;
        let kind =
            entry.need("type", &format!("one of {}", TYPES.join(", ")))?.choice(&TYPES.map(|kind| (kind, kind)))?;
        let mut reading = Reading {
            entry,
            context,
            data: Vec::new(),
            gives: Vec::new(),
            sources: Vec::new(),
            settings: Vec::new(),
            swept: Vec::new(),
            assumed: Vec::new(),
        };
        let method = match kind {
            "fit" => Method::Assessment(Box::new(Assessment::read(&mut reading, read)?)),
            "command" => Method::Program(Program::read(&mut reading)?),
            kind => Method::InEngine(models::read(&mut reading, kind, read)?),
        };
        reading.assume("on_failure", "missing");
        let choices = [("missing", OnFailure::Missing), ("last", OnFailure::Last), ("use", OnFailure::Use)];
        let Reading { data, gives, sources, settings, swept, assumed, .. } = reading;
        Ok(Self {
            name: entry.key.clone(),
            on_failure: entry.or("on_failure", OnFailure::Missing, |choice| choice.choice(&choices))?,
            when: entry.maybe("when", Entry::formula)?,
            from: entry.maybe("from", Entry::year)?,
            identity: sha256(format!("{} {sources:?}", entry.to_json()).as_bytes()),
            entry: entry.clone(),
            method,
            data,
            settings,
            swept,
            gives,
            assumed,
        })
    }
}

impl Reading<'_> {
    /// Records that `key` is taken to be `value`, unless the study gives it.
    pub fn assume(&mut self, key: &str, value: impl ToString) {
        if self.entry.get(key).is_none() {
            let section = format!("estimator.{}", self.entry.key);
            self.assumed.push(Assumed { section, key: key.to_owned(), value: value.to_string() });
        }
    }

    /// A formula that stands where `at` does.
    pub fn text(at: &Entry, formula: &str) -> Entry {
        at.replaced(Value::Text(formula.to_owned()))
    }

    /// Adds the series whose formula is in `entry` to the data.
    pub fn add_series(&mut self, name: &str, entry: &Entry) -> Result<()> {
        entry.text()?;
        self.data.push(Term {
            name: name.to_owned(),
            formula: entry.formula()?,
            numbers: Vec::new(),
            bounds: Bounds::ANY,
        });
        Ok(())
    }

    /// Adds what `entry` names to the data: every class of a sample, which is returned, or else one series.
    pub fn add_series_or_sample(&mut self, name: &str, entry: &Entry) -> Result<Option<Arc<SampleClasses>>> {
        let text = entry.text()?;
        let Some(sample) = self.context.samples.iter().find(|sample| sample.name == text) else {
            return self.add_series(name, entry).map(|()| None);
        };
        for class in &sample.classes {
            self.add_series(&class.series, &Self::text(entry, &class.series))?;
        }
        self.sources.push(format!("{sample:?}"));
        Ok(Some(sample.clone()))
    }

    /// A number, a formula, or a list or a range to sweep. `name` tells it from the estimator's other settings.
    pub fn number(&mut self, name: &str, entry: &Entry, bounds: Bounds) -> Result<Number> {
        if let Value::List(_) | Value::Table(_) = entry.value {
            let parameter = format!("{}_{name}", self.entry.key);
            if self.swept.iter().all(|(known, _)| known.key != parameter) {
                self.swept.push((Entry::keyed(&parameter, entry.clone()), bounds));
            }
            return self.term(name, &Self::text(entry, &parameter), Vec::new(), bounds);
        }
        self.term(name, entry, Vec::new(), bounds)
    }

    /// The estimator's own `key`, or else `default`.
    pub fn number_or(&mut self, key: &str, default: f64, bounds: Bounds) -> Result<Number> {
        self.assume(key, default);
        self.entry.get(key).map_or(Ok(Number::Fixed(default)), |entry| self.number(key, entry, bounds))
    }

    /// A formula that needs nothing but `numbers` is worked out now.
    fn term(&mut self, name: &str, entry: &Entry, numbers: Vec<(String, Name)>, bounds: Bounds) -> Result<Number> {
        let formula = entry.formula()?;
        let Ok(plain) = Expression::new(&formula, numbers.clone()) else {
            self.settings.push(Term { name: name.to_owned(), formula, numbers, bounds });
            return Ok(Number::Varying(self.settings.len() - 1));
        };
        let value = plain.value(|_| f64::NAN);
        if !bounds.contain(value) {
            let age = numbers.first().map_or(String::new(), |(_, age)| match age {
                Name::Number(age) => format!(" at age {age}"),
                _ => String::new(),
            });
            return Err(entry
                .error(format!("`{name}` cannot be {value}{age}"))
                .help(format!("it must be {}", bounds.words)));
        }
        Ok(Number::Fixed(value))
    }

    /// A list with a value for each of these `ages`, or a formula of `age`, of tables by age and of the rule's parameters.
    pub fn by_age(&mut self, entry: &Entry, ages: &[usize], bounds: Bounds) -> Result<Vec<Number>> {
        if let Value::List(items) = &entry.value {
            if items.len() != ages.len() {
                let error = entry.error(format!("`{}` has {} values for {} ages", entry.key, items.len(), ages.len()));
                return Err(error.help("give one for each age; to sweep it, write a formula of a rule's parameter"));
            }
            return items.iter().map(|item| self.term(&entry.key, item, Vec::new(), bounds)).collect();
        }
        let formula = entry.formula().map_err(|_| entry.wrong_kind("a number, a list by age or a formula"));
        let formula = if entry.text().is_ok() { entry.formula()? } else { formula? };
        let mut by_age = Vec::new();
        for &age in ages {
            let mut numbers = vec![("age".to_owned(), Name::Number(age as f64))];
            for (name, at) in formula.free_names() {
                let Some((table, column)) = name.split_once('.') else { continue };
                let Some(data) = self.context.tables.iter().find(|data| data.name == table) else { continue };
                let cell = cell_at_age(data, column, age).map_err(|error| {
                    formula.error(at, error.message()).help(
                        "an estimator's table needs a column `age`, with one row for each of the estimator's ages",
                    )
                })?;
                numbers.push((name.to_owned(), Name::Number(cell)));
                self.sources.push(cell.to_string());
            }
            by_age.push(self.term(&entry.key, entry, numbers, bounds)?);
        }
        Ok(by_age)
    }
}

fn cell_at_age(data: &Data, column: &str, age: usize) -> Result<f64> {
    let table = &data.table;
    let (ages, values) = (table.numbers(table.column("age")?)?, table.numbers(table.column(column)?)?);
    let found: Vec<f64> =
        ages.iter().zip(values).filter(|(own, _)| **own == age as f64).map(|(_, value)| value).collect();
    match found[..] {
        [value] => Ok(value),
        _ => Err(crate::ground::error::Error::new(format!(
            "table `{}` has {} rows for age {age}",
            data.name,
            found.len()
        ))),
    }
}
