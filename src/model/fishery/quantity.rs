//! True values of the study's own: its quantities, and what its indices follow.

use super::Population;
use super::fleet::Fleets;
use super::names::Names;
use super::stock_tables::{as_seen_by, concerns};
use super::year::Passed;
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::language::formula::{Expression, Name};
use crate::model::setting::{Section, positions_among};
use crate::model::stock::{Dynamics, Measurement};

#[derive(Debug)]
pub enum Quantity {
    /// Measured on some stocks, each by its position, and added up.
    Measured(Vec<(usize, Measurement)>),
    /// A formula of other true values.
    Formula(Expression),
}

impl Quantity {
    /// Reads the `of` of a quantity or an index, which may also have `other_keys`. A formula may read `scope`.
    pub fn read(
        section: &mut Section,
        other_keys: &[&str],
        scope: Vec<(String, Name)>,
        stocks: &mut [Population],
        names: &Names,
    ) -> Result<Self> {
        let entry = section.entry;
        let mut kinds: Vec<&str> = Vec::new();
        for kind in stocks.iter().flat_map(|population| population.stock.measurements().kinds) {
            kinds.extend(Some(kind).filter(|kind| !kinds.contains(kind)));
        }
        let keys: Vec<&str> =
            stocks.iter().flat_map(|population| population.stock.measurements().keys).copied().collect();
        let stock_names: Vec<&str> = names.stocks.iter().map(String::as_str).collect();
        // A quantity may be written as its formula alone.
        let is_table = entry.table().is_ok();
        let mut of = entry;
        if is_table {
            entry.only(&[&["of", "fleet", "stock"], &keys[..], other_keys, &stock_names].concat())?;
            let kinds = kinds.join(", ");
            let meaning =
                format!("what it follows: one of {kinds}, or a formula of true values such as \"exploitable\"");
            of = entry.need("of", &meaning)?;
        }
        let text = of.text()?;
        // A quantity of the study's own may have that name.
        let is_own = text == "next_ssb" && names.columns.iter().any(|name| name == text);
        if is_table && kinds.contains(&text) && !is_own {
            let mut parts = Vec::new();
            for stock in measured_stocks(entry, stocks, names)? {
                parts.push((stock, measure(of, section, other_keys, &mut stocks[stock], names)?));
            }
            return Ok(Self::Measured(parts));
        }
        let alone = Name::Refused("must stand alone", "declare it under [quantity] and use that name");
        let hidden = kinds.iter().map(|&kind| (kind.to_owned(), alone.clone()));
        let own = names.within(entry, &["stock", "area"], &scope)?;
        let expression = Expression::new(&of.formula()?, hidden.chain(scope).chain(own).collect())
            .map_err(|error| error.note(format!("`of` is a formula, or one of: {}", kinds.join(", "))))?;
        let idle: Vec<&str> = keys.into_iter().chain(stock_names).filter(|&key| key != "area").collect();
        entry.without(&idle, "when `of` is a formula")?;
        if section.path.starts_with("quantity.") {
            section.idle(&["fleet"], "when `of` is a formula");
        }
        Ok(Self::Formula(expression))
    }

    pub fn reads(&self, input: usize) -> bool {
        matches!(self, Self::Formula(expression) if expression.reads(input))
    }

    /// Its value in a year that has `passed` for each stock. A formula reads `input`.
    pub fn value<N: Real>(&self, passed: &[Passed<N>], input: impl Fn(usize) -> N) -> N {
        let parts = match self {
            Self::Formula(formula) => return formula.value(input),
            Self::Measured(parts) => parts,
        };
        let total = |probe_of: fn(&Measurement) -> Option<usize>| {
            let values = parts.iter().filter_map(|(stock, part)| Some(passed[*stock].outcome.probes[probe_of(part)?]));
            values.reduce(|sum, value| sum + value)
        };
        let mut sum = total(|part| Some(part.probe)).unwrap_or(0.0.into());
        for (stock, part) in parts {
            if let Some([weighed, counted]) = part.per_recruit {
                let outcome = &passed[*stock].outcome;
                sum = sum + outcome.new_recruits * outcome.probes[weighed].per(outcome.probes[counted]);
            }
        }
        total(|part| part.per).map_or(sum, |per| sum.ratio(per))
    }
}

/// The stocks that `table` counts: those under `stock`, else those that it has a table for, else all that its fleet catches.
fn measured_stocks(table: &Entry, stocks: &[Population], names: &Names) -> Result<Vec<usize>> {
    let fleet = names.fleet_of(table)?;
    let is_caught = |stock: usize| fleet.is_none_or(|fleet| stocks[stock].fleets.position_of(fleet).is_some());
    let has_table = |stock: usize| table.get(&stocks[stock].name).is_some();
    let is_usual = |&stock: &usize| {
        stocks[stock].classes.stock.as_ref().is_none_or(|named| concerns(table, named))
            && (has_table(stock) || is_caught(stock))
    };
    let chosen = match table.get("stock") {
        Some(listed) => positions_among(listed, &names.stocks, "stock")?,
        None => (0..stocks.len()).filter(is_usual).collect(),
    };
    if let Some(left_out) = (0..stocks.len()).find(|&stock| has_table(stock) && !chosen.contains(&stock)) {
        table.without(&[&stocks[left_out].name], "as `stock` leaves it out")?;
    }
    if let Some(&stock) = chosen.iter().find(|&&stock| !is_caught(stock)) {
        let error = table.need("fleet", "")?.error(format!("this fleet does not catch `{}`", stocks[stock].name));
        return Err(error.help("name another fleet, or leave that stock out"));
    }
    Ok(chosen)
}

/// Adds to one stock the measurement that `section` describes.
fn measure(
    of: &Entry,
    section: &mut Section,
    other_keys: &[&str],
    population: &mut Population,
    names: &Names,
) -> Result<Measurement> {
    let (text, measurable) = (of.text()?, population.stock.measurements());
    let mut seen = section.entry.clone();
    if let Some(stock) = &population.classes.stock {
        section.entry.maybe(&stock.name, |own| own.only(measurable.keys).map(|_| ()))?;
        seen = as_seen_by(stock, section.entry);
        seen.only(&[&["of", "fleet", "stock"], measurable.keys, other_keys].concat())?;
        if !measurable.kinds.contains(&text) {
            let error = of.error(format!("stock `{}` has no {text} to measure", stock.name));
            return Err(error.help("leave it out, by naming the others under `stock`"));
        }
    }
    let fleets = &population.fleets;
    let gear =
        names.fleet_of(&seen)?.and_then(|number| fleets.position_of(number)).map(|fleet| fleets.fleets[fleet].gear);
    let outer = std::mem::replace(&mut section.reader.classes, population.classes.clone());
    let mut own = section.reader.section(&seen, section.path.clone());
    if let Some(gear) = gear.filter(|_| text != "mean_length") {
        note_joint_catch(&mut own, fleets, gear);
    }
    let measurement = population.stock.add_measurement(text, &mut own, gear);
    section.reader.classes = outer;
    measurement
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
