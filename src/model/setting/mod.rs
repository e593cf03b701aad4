//! A numeric setting of an operating model, and its value at a year, age, size, sex and season.

mod distribution;
mod reader;
mod reads;
mod tables;

pub use distribution::Distribution;
pub use reader::{Assumed, Section, SettingReader};
pub use reads::{Reads, Unread};
pub use tables::{Data, label_codes};

use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;

use self::tables::Column;
use crate::ground::error::{Error, Result};
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::language::formula::Expression;

/// A set of the things that a setting may vary with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Axes(u8);

impl Axes {
    pub const NONE: Self = Self(0);
    pub const YEAR: Self = Self(1);
    pub const AGE: Self = Self(2);
    pub const SIZE: Self = Self(4);
    /// Sex, or sex and maturity.
    pub const GROUP: Self = Self(8);
    pub const SEASON: Self = Self(16);
    /// The time of year, from 0 to 1.
    pub const TIME: Self = Self(32);
    pub const REPLICATE: Self = Self(64);
    const NAMES: [&str; 7] = ["year", "age", "size", "sex", "season", "time", "replicate"];

    pub fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl std::ops::BitOr for Axes {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Display for Axes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = (0..7).filter(|bit| self.0 >> bit & 1 == 1).map(|bit| Self::NAMES[bit]).collect();
        f.write_str(&names.join(" and "))
    }
}

/// Where a setting is evaluated.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub year: i32,
    /// The position among the stock's ages or size bins.
    pub class: usize,
    pub age: f64,
    pub size: f64,
    pub group: usize,
    pub season: usize,
    pub time: f64,
}

impl Point {
    pub fn year(year: i32) -> Self {
        Self { year, ..Self::default() }
    }
}

/// How a stock is divided.
#[derive(Clone, Debug, Default)]
pub struct Classes {
    /// The number of ages or size bins.
    pub count: usize,
    /// For each group, the labels that it answers to, the most exact first. Empty for one sex.
    pub groups: Vec<Vec<&'static str>>,
    /// Empty for a stock with no seasons.
    pub seasons: Vec<String>,
}

impl Classes {
    /// Every group's labels, once each.
    pub fn labels(&self) -> Vec<String> {
        let mut labels: Vec<String> = Vec::new();
        for label in self.groups.iter().flatten() {
            if !labels.iter().any(|seen| seen == label) {
                labels.push((*label).to_owned());
            }
        }
        labels
    }

    /// The positions in [`Self::labels`] that `group` answers to.
    pub fn labels_of(&self, group: usize) -> impl Iterator<Item = usize> {
        let all = self.labels();
        let own = self.groups.get(group).map_or(&[][..], Vec::as_slice);
        own.iter().filter_map(move |label| all.iter().position(|known| known == label))
    }

    pub fn season_count(&self) -> usize {
        self.seasons.len().max(1)
    }
}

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
}

#[derive(Debug)]
pub enum Source {
    Number(f64),
    /// `year`, `age`, `size`, `season` or `time`.
    Variable(Axes),
    /// A position among the model's distributions.
    Draw(usize),
    Column(Column),
    Formula(Expression, Vec<Arc<Source>>),
    /// One for each class (`AGE` or `SIZE`), group or season.
    Each(Axes, Vec<Arc<Source>>),
    /// Each holds from its year until the next.
    Periods(Vec<(i32, Arc<Source>)>),
}

impl Source {
    fn parts(&self) -> Vec<&Arc<Source>> {
        match self {
            Self::Formula(_, parts) | Self::Each(_, parts) => parts.iter().collect(),
            Self::Periods(periods) => periods.iter().map(|(_, part)| part).collect(),
            _ => Vec::new(),
        }
    }

    pub fn axes(&self) -> Axes {
        let own = match self {
            Self::Number(_) | Self::Formula(..) => Axes::NONE,
            Self::Variable(axis) | Self::Each(axis, _) => *axis,
            Self::Draw(_) => Axes::REPLICATE,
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
            Self::Column(column) => column.years().is_none_or(|(_, last)| a.min(b) >= last.max(held_from)),
            Self::Periods(periods) => {
                let (first, second) = (period(periods, a), period(periods, b));
                first == second && first.is_some_and(|p| periods[p].1.same_in(a, b, held_from))
            }
            _ => self.parts().into_iter().all(|part| part.same_in(a, b, held_from)),
        }
    }

    fn value<N: Scalar>(&self, point: &Point, case: &Case<N>, held_from: i32) -> N {
        let part = |part: &Source| part.value(point, case, held_from);
        case.log(|reads| reads.part(self));
        match self {
            Self::Number(value) => (*value).into(),
            Self::Variable(Axes::YEAR) => f64::from(point.year).into(),
            Self::Variable(Axes::AGE) => point.age.into(),
            Self::Variable(Axes::SIZE) => point.size.into(),
            Self::Variable(Axes::SEASON) => (point.season as f64 + 1.0).into(),
            Self::Variable(_) => point.time.into(),
            Self::Draw(i) => case.draws[*i],
            Self::Column(column) => {
                let held =
                    column.years().map(|(_, last)| last).filter(|&last| point.year > last && point.year >= held_from);
                let point = Point { year: held.unwrap_or(point.year), ..*point };
                case.log(|reads| reads.row(column, point));
                column.value(&point, case.replicate.unwrap_or(0), case.classes).into()
            }
            Self::Formula(expression, parts) => expression.value(|input| part(&parts[input])),
            Self::Each(Axes::GROUP, parts) => part(&parts[point.group]),
            Self::Each(Axes::SEASON, parts) => part(&parts[point.season]),
            Self::Each(_, parts) => part(&parts[point.class]),
            Self::Periods(periods) => period(periods, point.year).map_or(f64::NAN.into(), |p| part(&periods[p].1)),
        }
    }
}

fn period(periods: &[(i32, Arc<Source>)], year: i32) -> Option<usize> {
    periods.iter().rposition(|&(from, _)| from <= year)
}

/// A number, a list, a formula, a column of a table or a distribution.
#[derive(Clone, Debug)]
pub struct Setting {
    source: Arc<Source>,
    axes: Axes,
    bounds: Bounds,
    /// The setting's dotted name and where it was written; none for a default.
    origin: Option<Arc<(String, Entry)>>,
}

impl From<f64> for Setting {
    fn from(value: f64) -> Self {
        Self { source: Arc::new(Source::Number(value)), axes: Axes::NONE, bounds: Bounds::ANY, origin: None }
    }
}

impl Setting {
    pub fn new(source: Arc<Source>, bounds: Bounds, path: String, entry: &Entry) -> Self {
        Self { axes: source.axes(), source, bounds, origin: Some(Arc::new((path, entry.clone()))) }
    }

    /// The dotted name; empty for a default.
    pub fn path(&self) -> &str {
        self.origin.as_ref().map_or("", |origin| &origin.0)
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
        matches!(&*self.source, Source::Periods(periods) if periods.iter().any(|&(from, _)| from == year))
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
        self.source.columns().into_iter().filter_map(Column::years).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    pub fn covers(&self, replicates: usize) -> Result<()> {
        self.source.columns().into_iter().try_for_each(|column| column.covers(replicates))
    }

    /// Whether the setting must have the same values in years `a` and `b`.
    pub fn same_in(&self, a: i32, b: i32, first_projected: i32) -> bool {
        !self.axes.has(Axes::YEAR) || self.source.same_in(a, b, first_projected)
    }

    /// The value at `point`. A table's last year holds for the projection's years after it. A value
    /// that is missing or out of bounds becomes the fault of `case`.
    pub fn at<N: Scalar>(&self, point: Point, case: &Case<N>) -> N {
        self.checked(point, case, case.first_projected, true)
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
        self.bounds.contain(number.value()).then_some(number)
    }

    fn checked<N: Scalar>(&self, point: Point, case: &Case<N>, held_from: i32, required: bool) -> N {
        // The time of a pulse may itself differ between replicates.
        let time_is_unknown = point.time.is_nan() && self.axes.has(Axes::TIME);
        if case.is_unknown(self) || time_is_unknown {
            return f64::NAN.into();
        }
        case.log(|reads| reads.setting(self, point.year));
        let number = self.source.value(&point, case, held_from);
        let value = number.value();
        if !self.bounds.contain(value) && (required || !value.is_nan()) {
            case.fail(|| self.fault(value, &point, case));
        }
        number
    }

    /// An error at the place where the setting was written.
    pub fn error(&self, message: impl Into<String>) -> Error {
        match &self.origin {
            Some(origin) => origin.1.error(message),
            None => Error::new(message),
        }
    }

    fn fault<N>(&self, value: f64, point: &Point, case: &Case<N>) -> Error {
        let replicate = case.replicate.unwrap_or(0);
        let group = case.classes.groups.get(point.group).map_or("", |labels| labels[0]);
        let coordinates = [
            (Axes::YEAR, format!(" in {}", point.year)),
            (Axes::SEASON, format!(" in season {}", point.season + 1)),
            (Axes::AGE, format!(" at age {}", point.age)),
            (Axes::SIZE, format!(" at size {}", point.size)),
            (Axes::GROUP, format!(" for the {group} group")),
            (Axes::REPLICATE, format!(" in replicate {}", replicate + 1)),
        ];
        let place: String =
            coordinates.into_iter().filter(|(axis, _)| self.axes.has(*axis)).map(|(_, text)| text).collect();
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
        columns.fold(error, |error, column| {
            error.note(format!("read from {}", column.place(point, replicate, case.classes)))
        })
    }
}

/// `value` in full, or with an exponent where that would take many digits.
fn readable(value: f64) -> String {
    if value == 0.0 || (1e-6..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:.3e}") }
}

/// One replicate of an operating model, as its settings see it.
pub struct Case<'a, N> {
    /// With none, every setting that differs between replicates is NaN. As NaN spreads, whatever
    /// still comes out as a number is shared by all replicates.
    pub replicate: Option<usize>,
    /// The replicate's value of each of the model's distributions.
    pub draws: Vec<N>,
    pub classes: &'a Classes,
    pub first_projected: i32,
    fault: RefCell<Option<Error>>,
    /// Kept only while the study is being searched for what it does not use.
    reads: Option<RefCell<Reads>>,
}

impl<'a, N> Case<'a, N> {
    pub fn new(replicate: Option<usize>, draws: Vec<N>, classes: &'a Classes, first_projected: i32) -> Self {
        Self { replicate, draws, classes, first_projected, fault: RefCell::new(None), reads: None }
    }

    /// The same case, keeping a log of what is read of each setting.
    pub fn logged(self) -> Self {
        Self { reads: Some(RefCell::default()), ..self }
    }

    /// What has been read since [`Self::logged`].
    pub fn take_reads(&self) -> Reads {
        self.reads.as_ref().map(RefCell::take).unwrap_or_default()
    }

    #[inline]
    fn log(&self, entry: impl FnOnce(&mut Reads)) {
        if let Some(reads) = &self.reads {
            entry(&mut reads.borrow_mut());
        }
    }

    /// Records something that had to be assumed about `subject`. Only the first note on a subject is kept.
    pub fn note(&self, subject: &str, note: impl FnOnce() -> String) {
        self.log(|reads| reads.assume(subject, note));
    }

    /// Whether `setting` differs between replicates and no replicate is chosen.
    pub fn is_unknown(&self, setting: &Setting) -> bool {
        self.replicate.is_none() && setting.axes.has(Axes::REPLICATE)
    }

    /// Records a fault, unless there already is one.
    pub fn fail(&self, fault: impl FnOnce() -> Error) {
        self.fault.borrow_mut().get_or_insert_with(fault);
    }

    /// The first fault met since the last check.
    pub fn check(&self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)
    }
}
