//! The growth of tagged animals between release and recapture (Breen et al. 2006, Eqs 47-52).
//!
//! The stock's own mean increment is added for each moult at liberty. The size at recapture is normal,
//! with the variances of those increments and of the measurement added together.

use rand::Rng;

use super::spread::square;
use super::{Fitted, KEYS, Observation, Observed, Reading, Score, noise};
use crate::ground::error::{Error, Result};
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::fishery::Model;
use crate::model::setting::{Axes, Bounds, Case, Point, Setting, label_codes};
use crate::model::stock::{Growth, Stock};

const MAX_MOULTS: f64 = 50.0;

#[derive(Debug)]
pub struct Tags {
    /// Of the measured increment.
    sd: Setting,
    /// For each animal: its moults at liberty, and whether its year is known.
    moults: Vec<usize>,
    dated: bool,
}

impl Tags {
    pub fn read(entry: &Entry, reading: &mut Reading) -> Result<(Self, Observed)> {
        entry.only(&[&KEYS[..], &["table", "sd"]].concat())?;
        if !matches!(&reading.model.stock, Stock::Size(stock) if matches!(stock.growth, Growth::Increments(_))) {
            let error = entry.key_error("this stock has no growth increments for tags to tell of");
            return Err(error.help("tags need a length or a moult model whose growth is not a matrix"));
        }
        let sd = reading.reader.section(entry, format!("fit.data.{}", entry.key)).or(
            "sd",
            0.0,
            Axes::NONE,
            Bounds::NOT_NEGATIVE,
        )?;
        let data = reading.reader.table(entry.need("table", "the name, under [tables], of the recaptures")?)?;
        let (table, classes) = (&data.table, &reading.model.classes);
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
        let mut seen = Vec::new();
        for (row, size) in released?.into_iter().enumerate() {
            let group = (0..classes.groups.len())
                .find(|&group| classes.labels_of(group).any(|label| label as i64 == sexes[row]));
            let year = years.as_ref().map_or(reading.model.calendar.history_from, |years| years[row]);
            let point = Point { size, group: group.unwrap_or(0), ..Point::year(year) };
            seen.extend((from..=to).contains(&year).then_some((Observation { point, target: row }, recaptured[row])));
        }
        Ok((
            Self { sd, moults: moults.into_iter().map(|moults| moults as usize).collect(), dated: years.is_some() },
            seen,
        ))
    }

    pub fn keys(&self, seen: &Observation, model: &Model) -> Vec<(&'static str, String)> {
        let sex = model.classes.groups[seen.point.group][0].to_owned();
        let keys =
            [("sex", sex), ("released", seen.point.size.to_string()), ("moults", self.moults[seen.target].to_string())];
        self.dated.then(|| ("year", seen.point.year.to_string())).into_iter().chain(keys).collect()
    }

    /// The mean and the standard deviation of the size at recapture.
    fn recapture<N: Scalar>(&self, seen: &Observation, model: &Model, case: &Case<N>) -> (N, N) {
        let (mut size, mut variance) = (N::from(seen.point.size), square(self.sd.at(seen.point, case)));
        let Stock::Size(stock) = &model.stock else { return (size, variance) };
        let Growth::Increments(growth) = &stock.growth else { return (size, variance) };
        let bins = &stock.layout.bins;
        // Settings by size exist only at the bins' middles, and are joined by straight lines.
        let at_middle = |class| growth.at(bins.middle(class).into(), Point { class, ..seen.point }, case);
        let known: Vec<(N, N)> =
            (0..bins.count()).filter(|_| stock.growth.varies_with(Axes::SIZE)).map(at_middle).collect();
        let between = |size: N| {
            known.windows(2).enumerate().fold(known[0], |(mean, sd), (bin, ends)| {
                let part =
                    ((size - bins.middle(bin)) / (bins.middle(bin + 1) - bins.middle(bin))).at_least(0.0).at_most(1.0);
                (mean + part * (ends[1].0 - ends[0].0), sd + part * (ends[1].1 - ends[0].1))
            })
        };
        for _ in 0..self.moults[seen.target] {
            let (mean, sd) = if known.is_empty() { growth.at(size, seen.point, case) } else { between(size) };
            (size, variance) = (size + mean, variance + sd * sd);
        }
        (size, variance.at_least(1e-12).sqrt())
    }

    pub fn score<N: Scalar>(&self, seen: &Observed, model: &Model, case: &Case<N>) -> Score<N> {
        let term = |(seen, observed): &(Observation, f64)| {
            let (expected, sd) = self.recapture(seen, model, case);
            Fitted { observed: *observed, expected, sd, residual: (-expected + *observed) / sd }
        };
        Score::normal(seen.iter().map(term).collect(), true)
    }

    pub fn simulate(
        &self,
        seen: &Observed,
        model: &Model,
        case: &Case<f64>,
        mut rng: Option<&mut impl Rng>,
    ) -> Vec<f64> {
        let sizes = seen.iter().map(|(seen, _)| self.recapture(seen, model, case));
        sizes.map(|(mean, sd)| mean + sd * noise(&mut rng)).collect()
    }
}
