//! Reading a data set of proportions.

use super::{Class, Composition, Likelihood, Multinomial, samples, total};
use crate::ground::error::Result;
use crate::jobs::fit::data::spread::{self, Spread};
use crate::jobs::fit::data::{Datum, KEYS, Reading};
use crate::jobs::fit::tree::{self, find, number, numbers, text};
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Point, Setting};
use crate::model::stock::{Dynamics, Stock};

const OWN_KEYS: [&str; 4] = ["observed", "likelihood", "fleet", "sexes"];
const MULTINOMIAL_KEYS: [&str; 2] = ["sample_size", "effective_size"];

/// Each age or bin that `entry` covers, with the entry that has the stock measure just it.
fn ages_or_bins(entry: &Entry, by_size: bool, reading: &Reading) -> Result<Vec<(Point, Entry)>> {
    match (&reading.population().stock, by_size) {
        (Stock::Age(_), false) => {
            let first = find(reading.document, &reading.population().classes.written_path("stock.first_age"))
                .map_or(Ok(0.0), Entry::number)? as usize;
            let last = first + reading.population().classes.count - 1;
            let listed = |ages: &Entry| ages.list()?.iter().map(|age| age.count(first, last)).collect();
            let mut ages: Vec<usize> = entry.or("ages", (first..=last).collect(), listed)?;
            ages.sort_unstable();
            ages.dedup();
            let point = |age: usize| Point { class: age - first, age: age as f64, ..Point::default() };
            Ok(ages.into_iter().map(|age| (point(age), Entry::keyed("ages", numbers(entry, &[age as f64])))).collect())
        }
        (Stock::Size(stock), true) => {
            let (from, to) = entry.or("sizes", (0.0, f64::INFINITY), |sizes| match sizes.list()? {
                [from, to] => Ok((from.number()?, to.number()?)),
                _ => Err(sizes.wrong_kind("a smaller and a larger size")),
            })?;
            let bins = &stock.layout.bins;
            let point = |class| Point { class, size: bins.middle(class), ..Point::default() };
            let within = (0..bins.count()).filter(|&bin| (from..to).contains(&bins.middle(bin)));
            Ok(within
                .map(|bin| (point(bin), Entry::keyed("sizes", numbers(entry, &bins.edges[bin..bin + 2]))))
                .collect())
        }
        _ => Err(entry
            .need("type", "")?
            .error(format!("this stock has no {}", if by_size { "sizes" } else { "ages" }))
            .help("\"ages\" needs an age model, and \"sizes\" a length or a moult model")),
    }
}

impl Composition {
    pub(in crate::jobs::fit::data) fn read(
        entry: &Entry,
        by_size: bool,
        reading: &mut Reading,
    ) -> Result<(Self, Vec<Datum>)> {
        let ages_or_bins = ages_or_bins(entry, by_size, reading)?;
        let kinds = ["adjusted_lognormal", "multinomial", "normal"].map(|kind| (kind, kind));
        let usual = if by_size { "multinomial" } else { "adjusted_lognormal" };
        let kind = entry.or("likelihood", usual, |kind| kind.choice(&kinds))?;
        let of_error: &[&str] = if kind == "multinomial" { &MULTINOMIAL_KEYS } else { &spread::KEYS };
        let of_stock = reading
            .population()
            .stock
            .measurements()
            .keys
            .iter()
            .copied()
            .filter(|key| !by_size || !["sex", "season"].contains(key));
        entry.only(&[&KEYS[..], &OWN_KEYS, of_error, &of_stock.collect::<Vec<_>>()].concat())?;
        entry.without(if by_size { &["cv"] } else { &["cv", "sexes"] }, "on these proportions")?;

        let mut section = reading.reader.section(entry, format!("fit.data.{}", entry.key));
        let axes = if by_size { Axes::SIZE | Axes::GROUP | Axes::SEASON } else { Axes::AGE };
        let observed = section.maybe("observed", Axes::YEAR | axes, Bounds::NOT_NEGATIVE)?;
        let likelihood = match kind {
            "multinomial" => Likelihood::Multinomial(Multinomial {
                sample_size: section.maybe("sample_size", Axes::YEAR | Axes::SEASON, Bounds::POSITIVE)?,
                takes_root: entry
                    .or("effective_size", true, |size| size.choice(&[("square_root", true), ("whole", false)]))?,
            }),
            "normal" => Likelihood::Normal(Spread::read(&mut section)?),
            _ => Likelihood::AdjustedLognormal(Spread::read(&mut section)?),
        };
        match &observed {
            None => reading.allow_unobserved(entry)?,
            Some(data) if !data.varies_with(Axes::AGE | Axes::SIZE) || !data.varies_with(Axes::YEAR) => {
                let help = "give its table a row for each year and class, with columns `year` and `age` or `size`";
                return Err(data.error("these values are not by year and class").help(help));
            }
            Some(_) => {}
        }

        let varies = |axis| by_size && observed.as_ref().is_none_or(|data| data.varies_with(axis));
        let sexes = read_sexes(entry, varies(Axes::GROUP), reading)?;
        let by_season = varies(Axes::SEASON) && !reading.population().classes.seasons.is_empty();
        let mut composition = Self { stock: reading.stock, by_size, by_season, classes: Vec::new(), likelihood };
        let points = composition.add_classes(entry, &sexes, &ages_or_bins, reading)?;
        let data = read_values(entry, observed.as_ref(), &points, reading)?;
        if let Some(observed) = &observed {
            reading.warn_of_years_outside(entry, observed, &points);
            composition.check_samples(entry, &data)?;
        }
        if !by_season {
            reading.warn_of_one_season(entry, composition.likelihood.varies_by_season());
        }
        Ok((composition, data))
    }

    /// Has the model measure each season, sex and age or bin on its own. Returns where each class is in the data.
    fn add_classes(
        &mut self,
        entry: &Entry,
        sexes: &[Option<String>],
        ages_or_bins: &[(Point, Entry)],
        reading: &mut Reading,
    ) -> Result<Vec<Point>> {
        let path = format!("fit.data.{}", entry.key);
        let stock = reading.population().classes.clone();
        let in_catch = entry.get("fleet").is_some();
        let measure = if in_catch && !self.by_size { "catch_rate" } else { "numbers" };
        let mut measured = entry.clone();
        if self.by_size && in_catch && entry.get("when").is_none() {
            measured.insert(Entry::keyed("when", text(entry, "catch")));
        }
        let seasons = if self.by_season { stock.seasons.len() } else { 1 };
        let mut points = Vec::new();
        for season in 0..seasons {
            for sex in sexes {
                let mut narrowed = Vec::new();
                let mut group = 0;
                if self.by_season {
                    narrowed.push(("season".to_owned(), number(entry, season as f64 + 1.0)));
                }
                if let Some(sex) = sex {
                    narrowed.push(("sex".to_owned(), text(entry, sex)));
                    group = stock.groups.iter().position(|labels| labels.contains(&sex.as_str())).unwrap_or(0);
                }
                measured.merge(&tree::table(entry, narrowed))?;
                for (point, only_this) in ages_or_bins {
                    measured.insert(only_this.clone());
                    let probe = reading.model.add_probe(reading.stock, measure, &measured, &path, reading.reader)?;
                    self.classes.push(Class { probe, sex: sex.clone() });
                    points.push(Point { season, group, ..*point });
                }
            }
        }
        Ok(points)
    }

    /// Refuses a sample that gives no proportions, and proportions that would be taken for counts.
    fn check_samples(&self, entry: &Entry, data: &[Datum]) -> Result<()> {
        let needs_counts = matches!(self.likelihood, Likelihood::Multinomial(Multinomial { sample_size: None, .. }));
        for sample in samples(data) {
            if total(sample) <= 0.0 || sample.len() < 2 {
                let year = sample[0].point.year;
                let message = format!("the sample of `{}` in {year} has no animals, or only one class", entry.key);
                let help = "leave it out, or give each class a row, with 0 where none were seen";
                return Err(entry.key_error(message).help(help));
            }
            if total(sample) < 1.5 && needs_counts {
                entry.need("sample_size", "the number measured, as the values are proportions and not counts")?;
            }
        }
        Ok(())
    }
}

impl Likelihood {
    fn varies_by_season(&self) -> bool {
        match self {
            Self::Multinomial(own) => own.sample_size.as_ref().is_some_and(|size| size.varies_with(Axes::SEASON)),
            Self::Normal(spread) | Self::AdjustedLognormal(spread) => spread.varies_by_season(),
        }
    }
}

/// The sexes that are told apart. One `None` stands for all of them together.
fn read_sexes(entry: &Entry, data_are_by_sex: bool, reading: &Reading) -> Result<Vec<Option<String>>> {
    let stock = &reading.population().classes;
    let labels = stock.labels();
    let choices: Vec<(&str, &str)> = labels.iter().map(|label| (label.as_str(), label.as_str())).collect();
    match entry.get("sexes") {
        Some(sexes) => sexes.list()?.iter().map(|sex| Ok(Some(sex.choice(&choices)?.to_owned()))).collect(),
        None if data_are_by_sex => Ok(stock.groups.iter().map(|labels| Some(labels[0].to_owned())).collect()),
        None => Ok(vec![None]),
    }
}

/// The values at `points` in each year that is fitted. With nothing `observed`, all are there and missing.
fn read_values(entry: &Entry, observed: Option<&Setting>, points: &[Point], reading: &Reading) -> Result<Vec<Datum>> {
    let case = reading.case();
    let mut data = Vec::new();
    for year in reading.years(entry)? {
        for (target, &point) in points.iter().enumerate() {
            let point = Point { year, ..point };
            let value = observed.map_or(f64::NAN, |observed| observed.datum(point, &case));
            if observed.is_none() || !value.is_nan() {
                data.push(Datum { point, target, value });
            }
        }
    }
    case.check()?;
    Ok(data)
}
