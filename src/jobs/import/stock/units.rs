//! Numbers are brought to thousands and masses to kg, whose product is tonnes.

use super::Options;
use super::slots::{Given, Slot, Source};
use crate::ground::error::{Error, Result};
use crate::language::table::listed;

const NUMBERS: [(&[&str], f64); 4] = [
    (&["1", "10^0", "ones", "individuals", "number", "numbers"], 1.0),
    (&["1000", "10^3", "1e3", "1e+03", "thousand", "thousands", "'000", "000", "000s"], 1e3),
    (&["1000000", "10^6", "1e6", "1e+06", "million", "millions"], 1e6),
    (&["10^9", "1e9", "1e+09", "billion", "billions"], 1e9),
];
const MASSES: [(&[&str], f64); 3] =
    [(&["g", "gram", "grams"], 1e-3), (&["kg", "kgs", "kilograms"], 1.0), (&["t", "tonne", "tonnes"], 1e3)];

/// The animals or the kg in one of a quantity's units, if its file says.
fn stated(slot: Slot, given: &Given) -> Result<Option<f64>> {
    let Some(unit) = given.unit.as_deref().map(str::to_lowercase) else { return Ok(None) };
    let (known, flag) = if slot.is_number() { (&NUMBERS[..], "--numbers") } else { (&MASSES[..], "--mass") };
    let size = known.iter().find(|(names, _)| names.contains(&unit.trim())).map(|(_, size)| *size);
    let unknown = || Error::new(format!("the unit {} is not known", listed([&unit]))).at(given.place.as_str());
    size.map(Some).ok_or_else(|| unknown().help(format!("say what it is with {flag}")))
}

/// What a quantity must be multiplied by. One that states no unit has that of the stock's own numbers or masses.
pub fn factor(slot: Slot, source: &Source, options: &Options, notes: &mut Vec<String>) -> Result<f64> {
    let given = source.need(slot)?;
    if slot == Slot::F && given.unit.as_deref().is_some_and(|unit| unit.eq_ignore_ascii_case("hr")) {
        let error = Error::new("the harvest is a rate, `hr`, and not F").at(given.place.as_str());
        return Err(error.help("export F, as harvest(stock.n(x), catch.n(x), m(x)) gives it in FLR"));
    }
    let (main, chosen, usual, assumed) = match slot {
        _ if slot.is_number() => {
            (Slot::Numbers, options.numbers_unit, 1e3, "Numbers are assumed to be in thousands (--numbers).")
        }
        _ if slot.is_mass() => (Slot::StockMass, options.mass_unit, 1.0, "Masses are assumed to be in kg (--mass)."),
        _ => return Ok(1.0),
    };
    let size = match chosen {
        Some(size) => Some(size),
        None => stated(slot, given)?.or(stated(main, source.need(main)?)?),
    };
    if size.is_none() && slot == main {
        notes.push(assumed.into());
    }
    Ok(size.unwrap_or(usual) / usual)
}
