//! A grid of operating models: one for each way of taking one level of every factor.
//!
//! `[grid]` is short for a `[model]` table for each of them, and is replaced by those as the study is read. Each says
//! under `levels` which it took, and its weight is the product of theirs.

use super::models::{MAX_MODELS, WEIGHTS, check_keys, read_weight};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};

const MAX_FACTORS: usize = 20;

/// Something in which a study's operating models differ.
#[derive(Clone, Debug)]
pub struct Factor {
    pub name: String,
    pub levels: Vec<String>,
}

/// One choice for a factor, or for several.
#[derive(Clone)]
struct Level {
    name: String,
    weight: f64,
    /// What it changes in the study, with its `levels`.
    changes: Entry,
}

pub fn expand(document: &mut Entry) -> Result<()> {
    let Some(grid) = document.get("grid").cloned() else { return Ok(()) };
    let tables = document.named("grid")?;
    if !(1..=MAX_FACTORS).contains(&tables.len()) {
        return Err(grid
            .key_error(format!("the grid has {} factors", tables.len()))
            .help(format!("give 1 to {MAX_FACTORS}")));
    }
    let mut factors = Vec::new();
    if let Some(models) = document.get("model").filter(|models| !models.entries().is_empty()) {
        let own_name = |level: Level| Level { name: level.changes.key.clone(), ..level };
        factors.push(levels_of(models)?.into_iter().map(own_name).collect());
    }
    for table in tables {
        factors.push(if table.get("key").is_some() { levels_of(&written_out(table)?)? } else { levels_of(table)? });
    }
    let count: f64 = factors.iter().map(|levels| levels.len() as f64).product();
    if count > MAX_MODELS as f64 {
        let error = grid.key_error(format!("the grid has {count} operating models; the limit is {MAX_MODELS}"));
        return Err(error.help("use fewer levels, or make a factor a distribution"));
    }
    let mut crossed = factors.remove(0);
    for levels in factors {
        let pairs = crossed.iter().flat_map(|earlier| levels.iter().map(move |level| earlier.with(level)));
        crossed = pairs.collect::<Result<_>>()?;
    }
    let heaviest = crossed.iter().map(|model| model.weight).fold(0.0, f64::max);
    let lightest = crossed.iter().map(|model| model.weight).fold(heaviest, f64::min);
    // The heaviest has a weight of 1, unless that would take the lightest under what a model's weight can be.
    let unit = heaviest.min(lightest / WEIGHTS.start());
    if heaviest / unit > *WEIGHTS.end() {
        let error = grid.key_error(format!("one model weighs {:.1e} times as much as another", heaviest / lightest));
        return Err(error.help("leave out the levels with next to no weight"));
    }
    let as_model = |Level { name, weight, mut changes }: Level| {
        let weight = (weight / unit).max(*WEIGHTS.start());
        changes.insert(Entry::keyed("weight", grid.replaced(Value::Number(weight))));
        Entry::keyed(&name, changes)
    };
    let models = Value::Table(crossed.into_iter().map(as_model).collect());
    document.remove("grid");
    document.insert(Entry::keyed("model", grid.replaced(models)));
    Ok(())
}

fn levels_of(factor: &Entry) -> Result<Vec<Level>> {
    let how = "give a table for each level, as in [grid.growth.fast]; or a `key` and its `values`";
    if factor.table().map_err(|error| error.help(how))?.is_empty() {
        return Err(factor.key_error(format!("`{}` has no levels", factor.key)).help(how));
    }
    let mut levels = Vec::new();
    for table in factor.entries() {
        check_keys(table).map_err(|error| error.note(how))?;
        let mut changes = table.clone();
        let label = Entry::keyed(&factor.key, table.replaced(Value::Text(table.key.clone())));
        changes.merge(
            &table.replaced(Value::Table(vec![Entry::keyed("levels", table.replaced(Value::Table(vec![label])))])),
        )?;
        levels.push(Level { name: format!("{}_{}", factor.key, table.key), weight: read_weight(table)?, changes });
    }
    Ok(levels)
}

/// A factor that is given as one `key` with its `values`, as a table for each level.
fn written_out(factor: &Entry) -> Result<Entry> {
    let key = factor.only(&["key", "values", "weights"])?.need("key", "")?;
    let listed = factor.need("values", "a list, or a table with a name for each")?;
    let values = listed.list().or_else(|_| listed.table()).map_err(|_| listed.wrong_kind("a list or a table"))?;
    let weights = factor.or("weights", &[][..], Entry::list)?;
    if !weights.is_empty() && weights.len() != values.len() {
        let error = factor.need("weights", "")?.error(format!(
            "there are {} weights for {} values",
            weights.len(),
            values.len()
        ));
        return Err(error.help("give one for each"));
    }
    let mut levels: Vec<Entry> = Vec::new();
    for (i, value) in values.iter().enumerate() {
        let name = match &value.value {
            _ if !value.key.is_empty() => value.key.clone(),
            Value::Number(number) => number.to_string(),
            _ => (i + 1).to_string(),
        };
        if levels.iter().any(|level| level.key == name) {
            return Err(value.error(format!("{name} is given twice")).help("keep one, and give it more weight"));
        }
        let nested = key
            .text()?
            .rsplit('.')
            .fold(value.clone(), |inner, step| key.replaced(Value::Table(vec![Entry::keyed(step, inner)])));
        let mut level = Entry::keyed(&name, nested);
        if let Some(weight) = weights.get(i) {
            level.insert(Entry::keyed("weight", weight.clone()));
        }
        levels.push(level);
    }
    Ok(factor.replaced(Value::Table(levels)))
}

impl Level {
    fn with(&self, other: &Self) -> Result<Self> {
        let mut changes = self.changes.clone();
        changes.remove("weight");
        changes.remove("description");
        if let Some(twice) = set_in_both(&changes, &other.changes) {
            let error = twice.key_error(format!("`{}` and `{}` both set `{}`", self.name, other.name, twice.key));
            return Err(error.help("let one factor set it; or make it a formula of two [parameters], one for each"));
        }
        changes.merge(&other.changes)?;
        changes.remove("description");
        Ok(Self { name: format!("{}-{}", self.name, other.name), weight: self.weight * other.weight, changes })
    }
}

/// An entry of `second` that would replace one of `first`.
fn set_in_both<'e>(first: &Entry, second: &'e Entry) -> Option<&'e Entry> {
    second.entries().iter().find_map(|entry| {
        let earlier = first.get(&entry.key)?;
        if earlier.is_section() && entry.is_section() { set_in_both(earlier, entry) } else { Some(entry) }
    })
}

/// The factors that the tables of `[model]` name under `levels`, and each model's level of each.
pub fn read_factors(models: &[Entry]) -> Result<(Vec<Factor>, Vec<Vec<usize>>)> {
    let mut factors: Vec<Factor> = Vec::new();
    for label in models.iter().map(|model| model.named("levels")).collect::<Result<Vec<_>>>()?.into_iter().flatten() {
        if factors.iter().all(|factor| factor.name != label.key) {
            factors.push(Factor { name: label.key.clone(), levels: Vec::new() });
        }
    }
    let mut taken = vec![Vec::new(); models.len()];
    for (model, own) in models.iter().zip(&mut taken) {
        for Factor { name, levels } in &mut factors {
            let level =
                model.need("levels", "as other models have it")?.need(name, "as other models have it")?.text()?;
            if !levels.iter().any(|known| known == level) {
                levels.push(level.to_owned());
            }
            own.extend(levels.iter().position(|known| known == level));
        }
    }
    Ok((factors, taken))
}
