//! The growth of tagged animals between release and recapture (Breen et al. 2006, Eqs 47-52).
//!
//! The stock's own mean increment is added for each moult at liberty. The size at recapture is normal,
//! with the variances of those increments and of the measurement added together.

use rand::Rng;

use super::spread::square;
use super::{Datum, Fitted, KEYS, Observation, Past, Reading, Score, noise};
use crate::ground::error::{Error, Result};
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::fishery::Model;
use crate::model::setting::{Axes, Bounds, Point, Setting, label_codes};
use crate::model::stock::{Growth, Stock};

const MAX_MOULTS: f64 = 50.0;

#[derive(Debug)]
pub struct Tags {
    /// Of the measured increment.
    sd: Setting,
    /// For each animal, its moults at liberty.
    moults: Vec<usize>,
    /// Whether the animals' years are known.
    dated: bool,
    stock: usize,
}

/// A normal distribution of a size, or of one moult's increment, in the stock's unit of length.
#[derive(Clone, Copy)]
struct Normal<N> {
    mean: N,
    sd: N,
}

impl Tags {
    pub(super) fn read(entry: &Entry, reading: &mut Reading) -> Result<(Self, Vec<Datum>)> {
        entry.only(&[&KEYS[..], &["table", "sd"]].concat())?;
        if !matches!(&reading.population().stock, Stock::Size(stock) if matches!(stock.growth, Growth::Increments(_))) {
            let error = entry.key_error("this stock has no growth increments for tags to tell of");
            return Err(error.help("tags need a length or a moult model whose growth is not a matrix"));
        }
        let mut section = reading.reader.section(entry, format!("fit.data.{}", entry.key));
        let sd = section.or("sd", 0.0, Axes::NONE, Bounds::NOT_NEGATIVE)?;
        let data = reading.reader.table(entry.need("table", "the name, under [tables], of the recaptures")?)?;
        let table = &data.table;
        let classes = &reading.population().classes;
        let column = |name: &str, valid: fn(f64) -> bool, wanted: &str| -> Result<Vec<f64>> {
            let at = table.column(name)?;
            let values = table.numbers(at)?;
            match values.iter().position(|&value| !valid(value)) {
                Some(row) => Err(Error::new(format!("`{name}` must be {wanted}"))
                    .at(table.place(row, at))
                    .help("mend the row, or remove it")),
                None => Ok(values),
            }
        };
        let sizes = |name: &str| column(name, |size| size > 0.0, "a size above 0");
        let released = sizes("released");
        let unknown = reading.simulating && table.find("recaptured").is_none();
        let recaptured = if unknown { vec![f64::NAN; table.rows()] } else { sizes("recaptured")? };
        let moults =
            column("moults", |n| n.fract() == 0.0 && (0.0..=MAX_MOULTS).contains(&n), "a whole number from 0 to 50")?;
        if let Some(row) = moults.iter().position(|&moults| moults == 0.0).filter(|_| entry.get("sd").is_none()) {
            let error =
                Error::new("this animal did not moult, so only the error of measurement can have changed its size");
            return Err(error.at(table.place(row, table.column("moults")?)).help("give the data set an `sd`"));
        }
        let sexes = label_codes(table, table.column("sex")?, "sex", classes)?;
        let years = table.find("year").map(|at| table.years(at)).transpose()?;
        if years.is_none() {
            entry.without(&["years"], "on a table with no `year` column")?;
        }
        let (from, to) = entry.or("years", (i32::MIN, i32::MAX), Entry::year_span)?;
        let mut animals = Vec::new();
        for (row, size) in released?.into_iter().enumerate() {
            let group = (0..classes.groups.len())
                .find(|&group| classes.labels_of(group).any(|label| label as i64 == sexes[row]));
            let year = years.as_ref().map_or(reading.model.calendar.history_from, |years| years[row]);
            let point = Point { size, group: group.unwrap_or(0), ..Point::year(year) };
            if (from..=to).contains(&year) {
                animals.push(Datum { point, target: row, value: recaptured[row] });
            }
        }
        let moults = moults.into_iter().map(|moults| moults as usize).collect();
        Ok((Self { sd, moults, dated: years.is_some(), stock: reading.stock }, animals))
    }

    pub fn keys(&self, animal: &Observation, model: &Model) -> Vec<(&'static str, String)> {
        let mut keys = Vec::new();
        if self.dated {
            keys.push(("year", animal.point.year.to_string()));
        }
        keys.push(("sex", model.stocks[self.stock].classes.groups[animal.point.group][0].to_owned()));
        keys.push(("released", animal.point.size.to_string()));
        keys.push(("moults", self.moults[animal.target].to_string()));
        keys
    }

    /// The size at recapture. With each moult's increment taken at the mean size before it,
    ///
    /// mean = the size at release + Σ the increments' means, and sd² = the measurement's sd² + Σ the increments' sd².
    fn recapture<N: Scalar>(&self, animal: &Datum, past: &Past<N>) -> Normal<N> {
        let mut size = N::from(animal.point.size);
        let mut variance = square(self.sd.at(animal.point, past.case));
        if let Stock::Size(stock) = &past.model.stocks[self.stock].stock
            && let Growth::Increments(growth) = &stock.growth
        {
            let bins = &stock.layout.bins;
            let increment_at = |size: N, point: Point| {
                let (mean, sd) = growth.at(size, point, past.case);
                Normal { mean, sd }
            };
            // Settings by size exist only at the bins' middles, and are joined by straight lines.
            let mut at_middles = Vec::new();
            if stock.growth.varies_with(Axes::SIZE) {
                for class in 0..bins.count() {
                    at_middles.push(increment_at(bins.middle(class).into(), Point { class, ..animal.point }));
                }
            }
            for _ in 0..self.moults[animal.target] {
                let increment = if at_middles.is_empty() {
                    increment_at(size, animal.point)
                } else {
                    interpolated(&at_middles, |bin| bins.middle(bin), size)
                };
                size = size + increment.mean;
                variance = variance + increment.sd * increment.sd;
            }
        }
        Normal { mean: size, sd: variance.at_least(1e-12).sqrt() }
    }

    pub(super) fn score<N: Scalar>(&self, animals: &[Datum], past: &Past<N>) -> Score<N> {
        let term = |animal: &Datum| {
            let Normal { mean, sd } = self.recapture(animal, past);
            Fitted { observed: animal.value, expected: mean, sd, residual: (-mean + animal.value) / sd }
        };
        Score::normal(animals.iter().map(term).collect(), true)
    }

    pub(super) fn simulate(&self, animals: &[Datum], past: &Past<f64>, mut rng: Option<&mut impl Rng>) -> Vec<f64> {
        let mut sizes = Vec::new();
        for animal in animals {
            let size = self.recapture(animal, past);
            sizes.push(size.mean + size.sd * noise(&mut rng));
        }
        sizes
    }
}

/// The increment at `size`, from those `known` at each bin's `middle`. It is level beyond the first and the last.
///
/// Every step from one middle to the next adds its part, as a recording cannot choose a bin by the size.
fn interpolated<N: Scalar>(known: &[Normal<N>], middle: impl Fn(usize) -> f64, size: N) -> Normal<N> {
    let mut increment = known[0];
    for (bin, (below, above)) in known.iter().zip(&known[1..]).enumerate() {
        let part = ((size - middle(bin)) / (middle(bin + 1) - middle(bin))).at_least(0.0).at_most(1.0);
        increment.mean = increment.mean + part * (above.mean - below.mean);
        increment.sd = increment.sd + part * (above.sd - below.sd);
    }
    increment
}
