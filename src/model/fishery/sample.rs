//! Samples of ages or lengths, as a manager sees them: the count in each class of a number of animals that are measured.
//!
//! Each true class is measured at a normal value about its own age or length, which gives the expected share of each class that
//! is counted. `ground::number::Sampling` draws the animals.

use std::ops::Range;
use std::sync::Arc;

use super::names::Names;
use super::observation::Past;
use super::quantity::Quantity;
use super::{Calendar, Population, Row, Year};
use crate::ground::error::Result;
use crate::ground::number::{Real, Sampling, Scalar};
use crate::language::document::{Entry, Value};
use crate::language::noise::{Shape, Stream};
use crate::model::estimator::{Class, SampleClasses};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting, SettingReader, positions_among};
use crate::model::stock::{Dynamics, Stock};

const KEYS: [&str; 15] = [
    "of",
    "fleet",
    "stock",
    "size",
    "error",
    "effective_size",
    "sd",
    "bias",
    "length",
    "bins",
    "lag",
    "interval",
    "from",
    "missing",
    "history",
];
/// Those of an index that say which animals are counted, as far as the kind of stock has them.
const MEASUREMENT_KEYS: [&str; 8] = ["selectivity", "time", "after_fishing", "season", "area", "sex", "when", "part"];
const MAX_CLASSES: usize = 300;
const SIZES: Bounds = Bounds { low: 0.0, high: 100_000.0, words: "from 0 to 100,000 animals" };

#[derive(Debug)]
enum Distribution {
    Multinomial,
    /// With the number of independent animals that a sample is worth.
    DirichletMultinomial(Setting),
    /// Each class has its expected count.
    None,
}

#[derive(Debug)]
pub struct Sample {
    pub classes: Arc<SampleClasses>,
    pub lag: usize,
    /// The columns of the counts.
    pub columns: Range<usize>,
    pub past: Past,
    /// The columns of the numbers in each true class, and where each is among the stock's.
    true_columns: Range<usize>,
    true_points: Vec<Point>,
    /// What an animal measures on average, if that is not its own age or size; a factor on that; and the sd about it.
    length: Option<Setting>,
    bias: Setting,
    sd: Setting,
    size: Setting,
    distribution: Distribution,
    missing: Setting,
    interval: i32,
    from: Option<i32>,
    calendar: Calendar,
    fleet: Option<usize>,
    stream: Option<usize>,
    loss_stream: Option<usize>,
}

/// What a sample measures, once its stock has been given a probe for each true class.
pub struct Sampled {
    stock: usize,
    true_columns: Range<usize>,
    true_points: Vec<Point>,
}

impl Sampled {
    /// Adds a quantity, in a column with no name, for each of the stock's ages or bins.
    pub fn read(
        entry: &Entry,
        stocks: &mut [Population],
        names: &mut Names,
        quantities: &mut Vec<Quantity>,
        reader: &mut SettingReader,
    ) -> Result<Self> {
        entry.table()?;
        if stocks.len() > 1 {
            entry.need("stock", "the stock that is sampled")?.text()?;
        }
        let stock = entry.or("stock", 0, |stock| Ok(positions_among(stock, &names.stocks, "stock")?[0]))?;
        let population = &mut stocks[stock];
        let own_keys =
            population.stock.measurements().keys.iter().copied().filter(|key| MEASUREMENT_KEYS.contains(key));
        entry.only(&KEYS.into_iter().chain(own_keys).collect::<Vec<_>>())?;
        let gear = names.fleet_of(entry)?.map(|number| {
            let error =
                || entry.key_error(format!("that fleet does not catch `{}`", population.name)).help("name another");
            population.fleets.position_of(number).map(|fleet| population.fleets.fleets[fleet].gear).ok_or_else(error)
        });
        let gear = gear.transpose()?;

        let numbers = |key: &str, values: &[f64]| {
            Entry::keyed(
                key,
                entry.replaced(Value::List(values.iter().map(|&x| entry.replaced(Value::Number(x))).collect())),
            )
        };
        let mut measured = entry.clone();
        let (kind, true_classes): (&str, Vec<(Point, Entry)>) = match &population.stock {
            Stock::Age(own) => {
                let at = |class: usize| Point { class, age: (own.first_age + class) as f64, ..Point::default() };
                let classes = (0..population.classes.count).map(|class| (at(class), numbers("ages", &[at(class).age])));
                (if gear.is_some() { "catch_rate" } else { "numbers" }, classes.collect())
            }
            Stock::Size(own) => {
                if gear.is_some() && entry.get("when").is_none() {
                    measured.insert(Entry::keyed("when", entry.replaced(Value::Text("catch".into()))));
                }
                let bins = &own.layout.bins;
                let at = |class: usize| Point { class, size: bins.middle(class), ..Point::default() };
                (
                    "numbers",
                    (0..bins.count())
                        .map(|class| (at(class), numbers("sizes", &bins.edges[class..class + 2])))
                        .collect(),
                )
            }
            Stock::Production(_) => {
                let error = entry.key_error("a production model has no ages or lengths to sample");
                return Err(error.help("use an age or a size model, or remove the sample"));
            }
        };

        let outer = std::mem::replace(&mut reader.classes, population.classes.clone());
        let (first, defaults) = (names.columns.len(), reader.defaults.len());
        for (_, only_this) in &true_classes {
            measured.insert(only_this.clone());
            let mut section = reader.section(&measured, format!("sample.{}", entry.key));
            quantities
                .push(Quantity::Measured(vec![(stock, population.stock.add_measurement(kind, &mut section, gear)?)]));
            names.add_column(String::new(), entry)?;
        }
        // Each class has said the same.
        reader.defaults.truncate(defaults + (reader.defaults.len() - defaults) / true_classes.len());
        reader.notes.dedup();
        reader.classes = outer;
        let true_points = true_classes.into_iter().map(|(point, _)| point).collect();
        Ok(Self { stock, true_columns: first..names.columns.len(), true_points })
    }
}

impl Sample {
    pub fn read(
        sampled: Sampled,
        stocks: &[Population],
        names: &mut Names,
        calendar: &Calendar,
        section: &mut Section,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let (entry, population) = (section.entry, &stocks[sampled.stock]);
        let classes = read_classes(entry, &population.stock, &sampled.true_points)?;
        let first = names.columns.len();
        names.check_free(&entry.key, entry)?;
        for class in &classes.classes {
            names.check_free(&class.series, entry)?;
            names.add_column(String::new(), entry)?;
        }

        let outer = std::mem::replace(&mut section.reader.classes, population.classes.clone());
        let has_ages = matches!(population.stock, Stock::Age(_));
        let by_class = Axes::YEAR | if has_ages { Axes::AGE } else { Axes::SIZE };
        let length = match has_ages && !classes.is_of_ages {
            true => Some(section.need("length", "the mean length at each age", by_class, Bounds::NOT_NEGATIVE)?),
            false => entry.without(&["length"], "but on the lengths of a stock with ages").map(|()| None)?,
        };
        let kinds = ["multinomial", "dirichlet_multinomial", "none"].map(|kind| (kind, kind));
        let usual = if entry.get("effective_size").is_some() { "dirichlet_multinomial" } else { "multinomial" };
        let distribution = match section.choice("error", usual, &kinds)? {
            "dirichlet_multinomial" => {
                let bounds = Bounds { low: 1.0, words: "from 1 to 100,000 animals", ..SIZES };
                Distribution::DirichletMultinomial(section.need(
                    "effective_size",
                    "the animals that it is worth",
                    Axes::YEAR,
                    bounds,
                )?)
            }
            kind => {
                entry.without(&["effective_size"], "with this `error`")?;
                if kind == "none" { Distribution::None } else { Distribution::Multinomial }
            }
        };
        section.assume("history", "none");
        let past = match entry.get("history").map(Entry::text) {
            None | Some(Ok("none")) => Past::None,
            Some(Ok("model")) => Past::Model,
            Some(Ok("simulated")) => Past::Simulated,
            Some(_) => {
                let axes = Axes::YEAR | if classes.is_of_ages { Axes::AGE } else { Axes::SIZE };
                let note =
                    "`history` is a table's column by year and by age or size, \"model\", \"simulated\" or \"none\"";
                Past::Data(section.need("history", "", axes, Bounds::NOT_NEGATIVE).map_err(|error| error.note(note))?)
            }
        };
        let missing = section.or("missing", 0.0, Axes::YEAR, Bounds::SHARE)?;
        let is_random = Setting::from(f64::from(!matches!(distribution, Distribution::None)));
        let sample = Self {
            lag: section.plain("lag", 0, |lag| lag.count(0, 200))?,
            size: section.need("size", "how many animals are measured each year", Axes::YEAR, SIZES)?,
            bias: section.or("bias", 1.0, by_class, Bounds::POSITIVE)?,
            sd: section.or("sd", 0.0, by_class, Bounds::NOT_NEGATIVE)?,
            interval: section.plain("interval", 1, |interval| interval.whole(1, 100))? as i32,
            from: entry.maybe("from", Entry::year)?,
            fleet: names.fleet_of(entry)?,
            stream: super::stream(streams, &entry.key, Shape::Uniform, &is_random),
            loss_stream: super::stream(streams, format!("{}_missing", entry.key), Shape::Uniform, &missing),
            columns: first..names.columns.len(),
            classes: Arc::new(classes),
            true_columns: sampled.true_columns,
            true_points: sampled.true_points,
            calendar: *calendar,
            length,
            distribution,
            missing,
            past,
        };
        section.reader.classes = outer;
        Ok(sample)
    }

    /// Whether one is simulated in `year`, by its `history`, `interval` and `from`.
    pub fn is_due(&self, year: i32) -> bool {
        let is_simulated = year >= self.calendar.first || matches!(self.past, Past::Model | Past::Simulated);
        let on_schedule = (year - self.from.unwrap_or(self.calendar.first)) % self.interval == 0;
        is_simulated && on_schedule && self.from.is_none_or(|from| year >= from)
    }

    /// Adds its settings in `year` to `row`, in the order in which [`Self::observe`] reads them.
    pub fn settings<N: Scalar>(&self, year: i32, case: &Case<N>, row: &mut Vec<N>) {
        if !self.is_due(year) {
            return row.extend(vec![N::from(0.0); 3 + 2 * self.true_points.len()]);
        }
        let at = |setting: &Setting| setting.at(Point::year(year), case);
        let is_random = year >= self.calendar.first || matches!(self.past, Past::Simulated);
        let worth = match &self.distribution {
            Distribution::Multinomial if is_random => SIZES.high.into(),
            Distribution::DirichletMultinomial(worth) if is_random => at(worth),
            _ => 0.0.into(),
        };
        row.extend([at(&self.size), worth, if is_random { at(&self.missing) } else { 0.0.into() }]);
        let points = || self.true_points.iter().map(|&point| Point { year, ..point });
        let own = |point: Point| {
            self.length.as_ref().map_or((point.age + point.size).into(), |length| length.at(point, case))
        };
        row.extend(points().map(|point| own(point) * self.bias.at(point, case)));
        row.extend(points().map(|point| self.sd.at(point, case)));
    }

    /// Fills in its columns of `record`. `fished` has a 1 for each fleet that caught anything.
    pub fn observe<N: Real>(&self, year: &Year<N>, row: &mut Row<N>, fished: &[N], record: &mut [N]) {
        let [size, worth, chance_of_loss] = row.take();
        let (means, sds) = (row.slice(self.true_points.len()), row.slice(self.true_points.len()));
        if size.constant() == Some(0.0) {
            return record[self.columns.clone()].fill(f64::NAN.into());
        }
        let is_taken = year.draw(self.loss_stream).less(chance_of_loss).rest()
            * self.fleet.map_or(1.0.into(), |fleet| fished[fleet]);
        let between = |pair: &[Class]| N::from((pair[0].high + pair[1].low) / 2.0);
        let edges: Vec<N> = self.classes.classes.windows(2).map(between).collect();
        let numbers = &record[self.true_columns.clone()];
        let counts = N::sample(Sampling {
            size: size * is_taken,
            worth,
            seed: year.draw(self.stream),
            edges: &edges,
            numbers,
            means,
            sds,
        });
        record[self.columns.clone()].copy_from_slice(&counts);
    }

    /// Puts a past year's real counts in `record`, if it has any. In a year that has some, a class with none has 0.
    pub fn take_past<N: Scalar>(&self, year: i32, case: &Case<N>, record: &mut [N]) {
        let Past::Data(data) = &self.past else { return };
        let point =
            |(class, own): (usize, &Class)| Point { class, age: own.low, size: own.middle(), ..Point::year(year) };
        let counts: Vec<N> =
            self.classes.classes.iter().enumerate().map(|class| data.datum(point(class), case)).collect();
        let is_sampled = N::total(counts.iter().map(|count| count.or_else(0.0))).more(0.0);
        for (place, count) in record[self.columns.clone()].iter_mut().zip(counts) {
            *place = is_sampled.select(count.or_else(0.0), f64::NAN.into());
        }
    }
}

/// The classes that are counted: the stock's ages, or bins of length.
fn read_classes(entry: &Entry, stock: &Stock, true_points: &[Point]) -> Result<SampleClasses> {
    let of = entry.need("of", "\"ages\" or \"lengths\"")?;
    let is_of_ages = of.choice(&[("ages", true), ("lengths", false)])?;
    let name = &entry.key;
    let edges = match (stock, is_of_ages) {
        (Stock::Age(_), true) => {
            entry.without(&["bins"], "on a sample of ages")?;
            let classes = true_points.iter().map(|point| Class::new(name, point.age, point.age)).collect();
            return Ok(SampleClasses { name: name.clone(), is_of_ages, classes });
        }
        (_, true) => return Err(of.error("this stock has no ages").help("sample its \"lengths\"")),
        (Stock::Size(own), _) if entry.get("bins").is_none() => own.layout.bins.edges.clone(),
        _ => read_edges(entry.need("bins", "the edges of the bins, or { from = 20, to = 80, width = 5 }")?)?,
    };
    let classes = edges.windows(2).map(|bin| Class::new(name, bin[0], bin[1])).collect();
    Ok(SampleClasses { name: name.clone(), is_of_ages, classes })
}

fn read_edges(bins: &Entry) -> Result<Vec<f64>> {
    let edges: Vec<f64> = if bins.table().is_ok() {
        bins.only(&["from", "to", "width"])?;
        let number = |key: &str| bins.need(key, "as in { from = 20, to = 80, width = 5 }")?.number();
        let (from, to, width) = (number("from")?, number("to")?, number("width")?);
        let count = (to - from) / width;
        if !count.is_finite() || (count - count.round()).abs() > 1e-6 {
            return Err(bins
                .error(format!("bins of width {width} do not reach from {from} to {to}"))
                .help("change one of them"));
        }
        // Rounded, so that a series has the name that one would type.
        (0..=count.round().min(MAX_CLASSES as f64 + 1.0) as usize)
            .map(|bin| ((from + width * bin as f64) * 1e6).round() / 1e6)
            .collect()
    } else {
        bins.list()?.iter().map(Entry::number).collect::<Result<_>>()?
    };
    if !((3..=MAX_CLASSES + 1).contains(&edges.len()) && edges.is_sorted_by(|a, b| a < b) && edges[0] >= 0.0) {
        return Err(bins
            .error("these are not the edges of bins")
            .help(format!("give rising lengths from 0 up, for 2 to {MAX_CLASSES} bins")));
    }
    Ok(edges)
}
