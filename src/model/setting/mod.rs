//! A numeric setting of an operating model, and its value at a year, age, size, sex and season.

mod case;
mod classes;
mod distribution;
mod joint;
mod point;
mod reader;
mod reads;
mod resample;
mod tables;

pub use case::{Case, TableCell};
pub use classes::{Classes, NamedStock, positions_among};
pub use distribution::Distribution;
pub use joint::JointDraw;
pub use point::{Axes, Point};
pub use reader::{Assumed, Section, SettingReader};
pub use reads::{Reads, Unread};
pub use resample::Resampling;
pub use tables::{Data, label_codes};

use std::ops::Range;
use std::sync::Arc;

use self::resample::Resampled;
use self::tables::Column;
use crate::ground::error::{Error, Result};
use crate::ground::number::{Allowed, Scalar};
use crate::language::document::Entry;
use crate::language::formula::Expression;

/// The values that a setting may take.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
    pub words: &'static str,
}

impl Bounds {
    /// The largest size that survives `f32` arithmetic.
    const HUGE: f64 = 1e30;
    pub const ANY: Self = Self { low: -Self::HUGE, high: Self::HUGE, words: "between -1e30 and 1e30" };
    pub const POSITIVE: Self = Self { low: f64::MIN_POSITIVE, high: Self::HUGE, words: "above 0 (and under 1e30)" };
    pub const NOT_NEGATIVE: Self = Self { low: 0.0, high: Self::HUGE, words: "0 or more (and under 1e30)" };
    pub const SHARE: Self = Self { low: 0.0, high: 1.0, words: "from 0 to 1" };
    pub const CORRELATION: Self = Self { low: -1.0, high: 1.0, words: "from -1 to 1" };
    pub const LOG_SD: Self = Self { low: 0.0, high: 5.0, words: "from 0 to 5 (a standard deviation of logarithms)" };
    pub const RATE: Self = Self { low: 0.0, high: 20.0, words: "from 0 to 20 (an instantaneous rate per year)" };

    pub fn contain(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    fn allowing(&self, may_be_missing: bool) -> Allowed {
        Allowed { low: self.low, high: self.high, may_be_missing }
    }
}

/// Where a setting's value comes from.
#[derive(Debug)]
pub enum Source {
    Number(f64),
    /// `year`, `age`, `size`, `season` or `time`.
    Variable(Axes),
    /// A position among the model's distributions.
    Draw(usize),
    /// Places among the model's joint draws: one, or else one for each year from that given.
    Joint(Range<usize>, Option<i32>),
    Column(Column),
    Formula(Expression, Vec<Arc<Source>>),
    /// One for each class (`AGE` or `SIZE`), group, season, area or growth group.
    Each(Axes, Vec<Arc<Source>>),
    /// In order of their years.
    Periods(Vec<Period>),
}

/// A value that holds from a year on, until that of the next period.
#[derive(Debug)]
pub struct Period {
    from: i32,
    value: Arc<Source>,
}

impl Source {
    fn parts(&self) -> Vec<&Arc<Source>> {
        match self {
            Self::Formula(_, parts) | Self::Each(_, parts) => parts.iter().collect(),
            Self::Periods(periods) => periods.iter().map(|period| &period.value).collect(),
            _ => Vec::new(),
        }
    }

    pub fn axes(&self) -> Axes {
        let own = match self {
            Self::Number(_) | Self::Formula(..) => Axes::NONE,
            Self::Variable(axis) | Self::Each(axis, _) => *axis,
            Self::Draw(_) | Self::Joint(_, None) => Axes::REPLICATE,
            Self::Joint(_, Some(_)) => Axes::REPLICATE | Axes::YEAR,
            Self::Column(column) => column.axes,
            Self::Periods(_) => Axes::YEAR,
        };
        self.parts().into_iter().fold(own, |all, part| all | part.axes())
    }

    fn columns(&self) -> Vec<&Column> {
        match self {
            Self::Column(column) => vec![column],
            _ => self.parts().into_iter().flat_map(|part| part.columns()).collect(),
        }
    }

    /// Whether the value must be the same in two years; `held_from` is as in [`Setting::at`].
    fn same_in(&self, a: i32, b: i32, held_from: i32) -> bool {
        match self {
            Self::Variable(axis) => *axis != Axes::YEAR,
            Self::Joint(_, first_year) => first_year.is_none(),
            Self::Column(column) => column.years().is_none_or(|(_, last)| a.min(b) >= last.max(held_from)),
            Self::Periods(periods) => {
                let (first, second) = (period(periods, a), period(periods, b));
                first == second && first.is_some_and(|p| periods[p].value.same_in(a, b, held_from))
            }
            _ => self.parts().into_iter().all(|part| part.same_in(a, b, held_from)),
        }
    }

    fn value<N: Scalar>(self: &Arc<Self>, point: &Point, case: &Case<N>, held_from: i32) -> N {
        let part = |part: &Arc<Source>| part.value(point, case, held_from);
        case.log(|reads| reads.part(self));
        match &**self {
            Self::Number(value) => (*value).into(),
            Self::Variable(Axes::YEAR) => f64::from(point.year).into(),
            Self::Variable(Axes::AGE) => point.age.into(),
            Self::Variable(Axes::SIZE) => point.size.into(),
            Self::Variable(Axes::SEASON) => (point.season as f64 + 1.0).into(),
            Self::Variable(_) => point.time.into(),
            Self::Draw(i) => case.draws[*i],
            Self::Joint(places, first_year) => {
                let position = usize::try_from(first_year.map_or(0, |first| point.year - first)).ok();
                let place = position.and_then(|position| places.clone().nth(position));
                place.and_then(|place| case.joint.get(place).copied()).unwrap_or(f64::NAN.into())
            }
            Self::Column(column) => {
                let held =
                    column.years().map(|(_, last)| last).filter(|&last| point.year > last && point.year >= held_from);
                let point = Point { year: held.unwrap_or(point.year), ..*point };
                case.log(|reads| reads.row(column, point));
                match case.own_cells.as_ref().filter(|_| column.axes.has(Axes::REPLICATE)) {
                    Some(own_cell) => own_cell(TableCell::new(self.clone(), column, point)),
                    None => column.value(&point, case.replicate.unwrap_or(0)).into(),
                }
            }
            Self::Formula(expression, parts) => expression.value(|input| part(&parts[input])),
            Self::Each(Axes::GROUP, parts) => part(&parts[point.group]),
            Self::Each(Axes::SEASON, parts) => part(&parts[point.season]),
            Self::Each(Axes::AREA, parts) => part(&parts[point.area]),
            Self::Each(Axes::GROWTH_GROUP, parts) => part(&parts[point.growth_group]),
            Self::Each(_, parts) => part(&parts[point.class]),
            Self::Periods(periods) => period(periods, point.year).map_or(f64::NAN.into(), |p| part(&periods[p].value)),
        }
    }
}

/// The position of the period that holds in `year`; none before the first.
fn period(periods: &[Period], year: i32) -> Option<usize> {
    periods.iter().rposition(|period| period.from <= year)
}

/// A number, a list, a formula, a column of a table or a distribution.
#[derive(Clone, Debug)]
pub struct Setting {
    source: Arc<Source>,
    axes: Axes,
    bounds: Bounds,
    /// None for a default.
    origin: Option<Arc<Origin>>,
    /// Set if its projected years are drawn from its past ones.
    resampled: Option<Resampled>,
}

/// A setting's dotted name, and where it was written.
#[derive(Debug)]
struct Origin {
    path: String,
    /// The same without the name of its stock.
    plain_path: String,
    entry: Entry,
    classes: Classes,
}

impl From<f64> for Setting {
    fn from(value: f64) -> Self {
        Self {
            source: Arc::new(Source::Number(value)),
            axes: Axes::NONE,
            bounds: Bounds::ANY,
            origin: None,
            resampled: None,
        }
    }
}

impl Setting {
    fn new(source: Arc<Source>, bounds: Bounds, plain_path: String, entry: &Entry, classes: &Classes) -> Self {
        let path = classes.written_path(&plain_path);
        let origin = Origin { path, plain_path, entry: entry.clone(), classes: classes.clone() };
        Self { axes: source.axes(), source, bounds, origin: Some(Arc::new(origin)), resampled: None }
    }

    fn resampled(self, resampled: Option<Resampled>) -> Self {
        let is_random = resampled.as_ref().is_some_and(Resampled::is_random);
        Self { axes: if is_random { self.axes | Axes::REPLICATE } else { self.axes }, resampled, ..self }
    }

    /// The dotted name; empty for a default.
    pub fn path(&self) -> &str {
        self.origin.as_ref().map_or("", |origin| &origin.path)
    }

    /// The dotted name that it would have in a study of one stock.
    pub fn plain_path(&self) -> &str {
        self.origin.as_ref().map_or("", |origin| &origin.plain_path)
    }

    fn classes(&self) -> Classes {
        self.origin.as_ref().map(|origin| origin.classes.clone()).unwrap_or_default()
    }

    fn source(&self) -> &Source {
        &self.source
    }

    /// Whether the study gives the setting, rather than leaving it to its default.
    pub fn is_given(&self) -> bool {
        self.origin.is_some()
    }

    /// Whether the setting is written by year, and `year` is one of its keys.
    pub fn lists_year(&self, year: i32) -> bool {
        matches!(&*self.source, Source::Periods(periods) if periods.iter().any(|period| period.from == year))
    }

    pub fn varies_with(&self, axes: Axes) -> bool {
        self.axes.has(axes)
    }

    /// The value, if the setting is one plain number.
    pub fn number(&self) -> Option<f64> {
        if let Source::Number(value) = *self.source { Some(value) } else { None }
    }

    /// The first and last years of the tables that the setting reads.
    pub fn table_years(&self) -> Option<(i32, i32)> {
        let spans = self.source.columns().into_iter().filter_map(Column::years);
        spans.reduce(|(first, last), (other_first, other_last)| (first.min(other_first), last.max(other_last)))
    }

    pub fn covers(&self, replicates: usize) -> Result<()> {
        self.source.columns().into_iter().try_for_each(|column| column.covers(replicates))
    }

    /// Whether the setting must have the same values in years `a` and `b`.
    pub fn same_in(&self, a: i32, b: i32, first_projected: i32) -> bool {
        match &self.resampled {
            Some(resampled) if a.max(b) >= first_projected => a.min(b) >= first_projected && !resampled.is_random(),
            _ => !self.axes.has(Axes::YEAR) || self.source.same_in(a, b, first_projected),
        }
    }

    /// The value at `point`. A table's last year holds for the projection's years after it. A value
    /// that is missing or out of bounds becomes the fault of `case`.
    pub fn at<N: Scalar>(&self, point: Point, case: &Case<N>) -> N {
        let in_year = |year| self.checked(Point { year, ..point }, case, case.first_projected, true);
        match &self.resampled {
            Some(resampled) if point.year >= case.first_projected && !case.is_unknown(self) => {
                resampled.value(point.year, case, in_year)
            }
            _ => in_year(point.year),
        }
    }

    /// The value at `point` of a setting that holds data, and so may be missing.
    pub fn datum<N: Scalar>(&self, point: Point, case: &Case<N>) -> N {
        self.checked(point, case, i32::MAX, false)
    }

    /// The value at `point`, or none where it is missing or out of bounds. It is for the past years of
    /// a setting that a study may have written with only the projection in mind.
    pub fn if_usable<N: Scalar>(&self, point: Point, case: &Case<N>) -> Option<N> {
        if case.is_unknown(self) {
            return Some(f64::NAN.into());
        }
        case.log(|reads| reads.setting(self, point.year));
        let number = self.source.value(&point, case, case.first_projected);
        (!number.strays(self.bounds.allowing(false))).then_some(number)
    }

    fn checked<N: Scalar>(&self, point: Point, case: &Case<N>, held_from: i32, required: bool) -> N {
        // The time of a pulse may itself differ between replicates.
        let time_is_unknown = point.time.is_nan() && self.axes.has(Axes::TIME);
        if case.is_unknown(self) || time_is_unknown {
            return f64::NAN.into();
        }
        case.log(|reads| reads.setting(self, point.year));
        let number = self.source.value(&point, case, held_from);
        if number.strays(self.bounds.allowing(!required)) {
            case.fail(|| self.fault(number.value(), &point, case));
        }
        number
    }

    /// An error at the place where the setting was written.
    pub fn error(&self, message: impl Into<String>) -> Error {
        match &self.origin {
            Some(origin) => origin.entry.error(message),
            None => Error::new(message),
        }
    }

    /// Where `point` is, as far as the setting varies: " in 2020 at age 3", say.
    pub fn place_in_words<N>(&self, point: &Point, case: &Case<N>) -> String {
        let classes = self.classes();
        let group = classes.groups.get(point.group).map_or("", |labels| labels[0]);
        let name = |names: &[String], position: usize| names.get(position).cloned().unwrap_or_default();
        let coordinates = [
            (Axes::YEAR, format!(" in {}", point.year)),
            (Axes::SEASON, format!(" in season {}", point.season + 1)),
            (Axes::AREA, format!(" in area {}", name(&classes.areas, point.area))),
            (Axes::AGE, format!(" at age {}", point.age)),
            (Axes::SIZE, format!(" at size {}", point.size)),
            (Axes::GROUP, format!(" for the {group} group")),
            (Axes::GROWTH_GROUP, format!(" for growth group {}", name(&classes.growth_groups, point.growth_group))),
            (Axes::REPLICATE, format!(" in replicate {}", case.replicate.unwrap_or(0) + 1)),
        ];
        coordinates.into_iter().filter(|(axis, _)| self.axes.has(*axis)).map(|(_, text)| text).collect()
    }

    /// Its value at each of `points`, which must share out a whole; `parts` says what they are, as "seasons".
    pub fn shares<N: Scalar>(&self, points: impl Iterator<Item = Point>, parts: &str, case: &Case<N>) -> Vec<N> {
        let points: Vec<Point> = points.collect();
        let shares: Vec<N> = points.iter().map(|&point| self.at(point, case)).collect();
        let sum = N::total(shares.iter().copied());
        if sum.is_outside(1.0 - 1e-6, 1.0 + 1e-6) {
            let sum = sum.value();
            let when = if self.axes.has(Axes::YEAR) { format!(" in {}", points[0].year) } else { String::new() };
            let message = format!("`{}` sums to {} over the {parts}{when}", self.path(), (sum * 1e9).round() / 1e9);
            case.fail(|| self.error(message).help("make it sum to 1; a third can be written \"1/3\""));
        }
        shares
    }

    fn fault<N>(&self, value: f64, point: &Point, case: &Case<N>) -> Error {
        let place = self.place_in_words(point, case);
        let path = self.path();
        let error = if value.is_nan() {
            self.error(format!("`{path}` has no value{place}")).help("give one (0 is a value; a blank is not)")
        } else {
            self.error(format!("`{path}` is {}{place}", readable(value)))
                .help(format!("it must be {}", self.bounds.words))
        };
        self.with_rows(error, point, case)
    }

    /// Adds to `error` the rows of the tables that the value at `point` comes from.
    pub fn with_rows<N>(&self, error: Error, point: &Point, case: &Case<N>) -> Error {
        let replicate = case.replicate.unwrap_or(0);
        let columns = self.source.columns().into_iter().take(3);
        columns.fold(error, |error, column| error.note(format!("read from {}", column.place(point, replicate))))
    }
}

/// `value` in full, or with an exponent where that would take many digits.
fn readable(value: f64) -> String {
    if value == 0.0 || (1e-6..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:.3e}") }
}
