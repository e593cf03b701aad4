//! Reads the keys of the estimators that the engine fits itself.

use super::numerics::{Biology, Counted, Dynamics, Likelihood, Number, Prior, Quantity, Treatment};
use super::reading::{KEYS, Reading};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::model::setting::Bounds;
use crate::model::stock::SHAPES;

const OF_ALL: [&str; 4] = ["catch", "index", "index_sd", "capacity"];
const OF_PRODUCTION: [&str; 4] = ["shape", "growth_rate", "msy", "initial_depletion"];
const OF_AGES: [&str; 7] = ["first_age", "last_age", "steepness", "mortality", "mass", "maturity", "selectivity"];
const OF_INDEX: [&str; 3] = ["series", "sd", "catchability"];
const OF_INDEX_BY_AGE: [&str; 3] = ["of", "selectivity", "time"];
const MAX_INDICES: usize = 10;
const MAX_AGE: usize = 100;

const AMOUNT: Bounds = Bounds { low: 1e-15, high: 1e15, words: "from 1e-15 to 1e15" };
const SD: Bounds = Bounds { low: 0.005, high: 5.0, words: "from 0.005 to 5 (a standard deviation of logarithms)" };
const RATE: Bounds = Bounds { low: 0.005, high: 4.0, words: "from 0.005 to 4, per year" };
const DEPLETION: Bounds = Bounds { low: 0.005, high: 3.0, words: "from 0.005 to 3" };
/// A state-space model can seldom tell its two errors apart unaided. The median and sdlog of the priors that it takes.
const USUAL_PROCESS_SD: [f64; 2] = [0.1, 0.3];
const USUAL_INDEX_SD: [f64; 2] = [0.2, 0.5];
const USUAL_INITIAL_SD: f64 = 0.05;

/// `read` has the values that the rule's formulas take from it.
pub(super) fn read(reading: &mut Reading, kind: &str, read: &[&str]) -> Result<Likelihood> {
    let entry = reading.entry;
    let own: &[&str] = match kind {
        "age_production" => &OF_AGES,
        "state_space" => &[&OF_PRODUCTION[..], &["process_sd"]].concat(),
        _ => &OF_PRODUCTION,
    };
    entry.only(&[&KEYS[..], &OF_ALL, own].concat())?;
    reading.add_series("catch", &entry.get("catch").cloned().unwrap_or_else(|| Reading::text(entry, "catch")))?;
    let indices = read_indices(reading, kind == "age_production")?;

    // In the order of `Parameter`.
    let mut treatments = vec![reading.treatment("capacity", AMOUNT, Treatment::Estimated(None))?];
    let mut msy_prior = None;
    let dynamics = if kind == "age_production" {
        treatments.extend([Treatment::Absent; 3]);
        let gives_numbers = read.iter().any(|name| name.starts_with("numbers_"));
        Dynamics::Ages(Biology { gives_numbers, ..read_biology(reading, &indices)? })
    } else {
        let shape = reading.number_or("shape", 1.0, SHAPES)?;
        treatments.push(reading.treatment("growth_rate", RATE, Treatment::Estimated(None))?);
        msy_prior = entry.maybe("msy", |prior| reading.prior("msy", prior, AMOUNT))?;
        reading.assume("initial_depletion", 1);
        let initial = reading.treatment("initial_depletion", DEPLETION, Treatment::Fixed(Number::Fixed(1.0)))?;
        if kind == "state_space" {
            let usual = reading.usual_prior("process_sd", USUAL_PROCESS_SD);
            treatments.extend([reading.treatment("process_sd", SD, usual)?, Treatment::Absent]);
            let (initial, initial_sd) = first_state(entry, initial)?;
            Dynamics::StateSpace { shape, initial, initial_sd }
        } else {
            treatments.extend([Treatment::Absent, initial]);
            Dynamics::Production { shape }
        }
    };

    let mut catchabilities = Vec::new();
    if indices.iter().all(|index| index.get("sd").is_some()) {
        entry.without(&["index_sd"], "when each index has its own `sd`")?;
    }
    for index in &indices {
        treatments.push(match (index.get("sd"), entry.get("index_sd")) {
            (Some(own), _) => reading.treatment_of(&format!("{}_sd", index.key), own, SD)?,
            (None, Some(shared)) => reading.treatment_of("index_sd", shared, SD)?,
            (None, None) if kind == "state_space" => reading.usual_prior("index_sd", USUAL_INDEX_SD),
            (None, None) => {
                reading.assume("index_sd", "from the residuals");
                Treatment::Absent
            }
        });
        let name = format!("{}_catchability", index.key);
        catchabilities.push(index.maybe("catchability", |given| reading.number(&name, given, AMOUNT))?);
    }

    let likelihood = Likelihood { dynamics, treatments, msy_prior, catchabilities };
    if likelihood.estimated().next().is_none() {
        let error = entry.key_error(format!("estimator `{}` has nothing to estimate", entry.key));
        return Err(error.help("leave out `capacity`, or give it a prior in place of a value"));
    }
    reading.gives = vec!["objective".into(), "steps".into()];
    for quantity in Quantity::ALL.into_iter().filter(|&quantity| likelihood.has(quantity)) {
        reading.gives.extend([quantity.name().to_owned(), format!("{}_se", quantity.name())]);
    }
    if let Some(biology) = likelihood.with_numbers() {
        reading.gives.extend((biology.lag..).take(biology.mass.len()).map(|age| format!("numbers_{age}")));
        reading.sources.push("with numbers".into());
    }
    Ok(likelihood)
}

/// The median and the sdlog of a state-space model's first depletion.
fn first_state(entry: &Entry, initial: Treatment) -> Result<(Number, Number)> {
    match initial {
        Treatment::Fixed(median) => Ok((median, Number::Fixed(USUAL_INITIAL_SD))),
        Treatment::Estimated(Some(Prior::Lognormal { median, sdlog })) => Ok((median, sdlog)),
        _ => Err(entry
            .need("initial_depletion", "")?
            .wrong_kind("a number or a lognormal prior, in a state-space model")),
    }
}

/// Adds each index to the data, and returns its own keys under its name.
fn read_indices(reading: &mut Reading, has_ages: bool) -> Result<Vec<Entry>> {
    let index = reading.entry.need("index", "the series that it is fitted to, as in index = \"cpue\"")?;
    let mut indices = Vec::new();
    if let Value::Table(_) = index.value {
        let keys = [&OF_INDEX[..], if has_ages { &OF_INDEX_BY_AGE } else { &[] }].concat();
        for own in reading.entry.named("index")? {
            own.only(&keys)?;
            reading
                .add_series(&own.key, &own.get("series").cloned().unwrap_or_else(|| Reading::text(own, &own.key)))?;
            indices.push(own.clone());
        }
    } else {
        for series in index.one_or_more() {
            reading.add_series(series.text()?, series)?;
            indices.push(Entry::keyed(series.text()?, series.replaced(Value::Table(Vec::new()))));
        }
    }
    if !(1..=MAX_INDICES).contains(&indices.len()) {
        return Err(index
            .error(format!("there are {} indices", indices.len()))
            .help(format!("give 1 to {MAX_INDICES}")));
    }
    if let Some(twice) = (0..indices.len()).find(|&i| indices[..i].iter().any(|earlier| earlier.key == indices[i].key))
    {
        return Err(indices[twice].error(format!("`{}` is listed twice", indices[twice].key)).help("remove one"));
    }
    Ok(indices)
}

fn read_biology(reading: &mut Reading, indices: &[Entry]) -> Result<Biology> {
    let entry = reading.entry;
    let first = entry.need("first_age", "the age of the recruits")?.count(0, MAX_AGE - 1)?;
    let last = entry.need("last_age", "the age of the plus group")?.count(first + 1, MAX_AGE)?;
    let ages: Vec<usize> = (first..=last).collect();
    let mut by_age =
        |key: &str, meaning: &str, bounds: Bounds| reading.by_age(entry.need(key, meaning)?, &ages, bounds);
    let mortality =
        by_age("mortality", "natural mortality, per year", Bounds { low: 0.001, high: 5.0, words: "from 0.001 to 5" })?;
    let mass = by_age("mass", "that of an animal of each age", Bounds { low: 0.0, high: 1e9, words: "from 0 to 1e9" })?;
    let mut maturity = by_age("maturity", "the share of each age that spawns", Bounds::SHARE)?;
    let selectivity = by_age("selectivity", "that of the catch, by age", Bounds::SHARE)?;
    if first == 0 {
        // They are the year's own young.
        maturity[0] = Number::Fixed(0.0);
    }
    for (key, by_age) in [("mass", &mass), ("maturity", &maturity), ("selectivity", &selectivity)] {
        if by_age.iter().all(|&number| number == Number::Fixed(0.0)) {
            return Err(entry
                .need(key, "")?
                .error(format!("`{key}` is 0 at every age"))
                .help("check it, and the ages"));
        }
    }
    let steepness = entry.need("steepness", "that of the Beverton-Holt curve")?;
    let steepness = reading.number("steepness", steepness, Bounds { low: 0.21, high: 1.0, words: "from 0.21 to 1" })?;

    let mut counted = Vec::new();
    for index in indices {
        let usual = if index.get("selectivity").is_some() { "biomass" } else { "exploitable" };
        let of = index.or("of", usual, |of| of.choice(&["exploitable", "ssb", "biomass"].map(|kind| (kind, kind))))?;
        if of != "biomass" {
            index.without(&["selectivity", "time"], "unless `of` is \"biomass\"")?;
        }
        counted.push(match of {
            "exploitable" => Counted::Exploitable,
            "ssb" => Counted::Spawning,
            _ => Counted::Selected {
                selectivity: match index.get("selectivity") {
                    Some(own) => reading.by_age(own, &ages, Bounds::SHARE)?,
                    None => vec![Number::Fixed(1.0); ages.len()],
                },
                time: index.or("time", 0.0, Entry::time_of_year)?,
            },
        });
    }
    Ok(Biology { lag: first, steepness, mortality, mass, maturity, selectivity, counted, gives_numbers: false })
}

impl Reading<'_> {
    /// The estimator's own `key`, or else the `usual` treatment.
    fn treatment(&mut self, key: &str, bounds: Bounds, usual: Treatment) -> Result<Treatment> {
        if matches!(usual, Treatment::Estimated(None)) {
            self.assume(key, "estimated, with no prior");
        }
        self.entry.get(key).map_or(Ok(usual), |entry| self.treatment_of(key, entry, bounds))
    }

    /// A parameter with a distribution is estimated, and one with a value is fixed.
    fn treatment_of(&mut self, name: &str, entry: &Entry, bounds: Bounds) -> Result<Treatment> {
        if entry.table().is_ok() && entry.get("from").is_none() {
            return Ok(Treatment::Estimated(Some(self.prior(name, entry, bounds)?)));
        }
        Ok(Treatment::Fixed(self.number(name, entry, bounds)?))
    }

    fn usual_prior(&mut self, key: &str, [median, sdlog]: [f64; 2]) -> Treatment {
        self.assume(key, format!("estimated, lognormal with median {median} and sdlog {sdlog}"));
        Treatment::Estimated(Some(Prior::Lognormal { median: Number::Fixed(median), sdlog: Number::Fixed(sdlog) }))
    }

    fn prior(&mut self, name: &str, entry: &Entry, bounds: Bounds) -> Result<Prior> {
        let forms = "write { distribution = \"lognormal\", median = ..., sdlog = ... } or { distribution = \"between\", min = ..., max = ... }";
        entry.table().map_err(|_| entry.wrong_kind("a prior").help(forms))?;
        let kind = entry.need("distribution", "").map_err(|error| error.help(forms))?;
        let is_lognormal = kind.choice(&[("lognormal", true), ("between", false)])?;
        entry.only(if is_lognormal {
            &["distribution", "median", "sdlog"]
        } else {
            &["distribution", "min", "max"]
        })?;
        let mut number =
            |key: &str, meaning: &str, bounds| self.number(&format!("{name}_{key}"), entry.need(key, meaning)?, bounds);
        if is_lognormal {
            let median = number("median", "the middle of the prior", bounds)?;
            return Ok(Prior::Lognormal { median, sdlog: number("sdlog", "the sd of its logarithm", SD)? });
        }
        let (low, high) = (number("min", "the lower end", bounds)?, number("max", "the upper end", bounds)?);
        match (low, high) {
            (Number::Fixed(low), Number::Fixed(high)) if low >= high => {
                Err(entry.error(format!("`min` is {low}, and `max` is {high}")).help("give a `min` below the `max`"))
            }
            _ => Ok(Prior::Between { low, high }),
        }
    }
}
