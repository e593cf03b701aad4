//! The series that a manager sees: the reported catch and the indices.
//!
//! observed = bias × q × quantity^power × e^ε, where ε = ρ ε′ + √(1 − ρ²) σ z. In an index by age, the z of two ages that are
//! d years apart have the correlation `age_correlation`^d.

use super::by_age::OfAge;
use super::names::Names;
use super::{Calendar, Row, Year, stream};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::language::formula::Expression;
use crate::language::noise::{Shape, Stream};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

/// The keys of `[reported_catch]`, which an index has too.
pub const ERROR_KEYS: [&str; 7] = ["sd", "autocorrelation", "bias", "bias_correction", "lag", "missing", "history"];
pub const INDEX_KEYS: [&str; 6] = ["catchability", "power", "interval", "from", "by_age", "age_correlation"];

/// The true value that a series is an observation of.
#[derive(Debug)]
pub enum Follows {
    Column(usize),
    Formula(Expression),
}

/// What a series holds in the years of the history.
#[derive(Debug)]
pub enum Past {
    None,
    /// The model's expected values.
    Model,
    /// The model's values with the projection's errors.
    Simulated,
    Data(Setting),
}

/// What a series observes. [`Series`] says what each part is.
pub struct Subject {
    pub column: usize,
    pub follows: Follows,
    pub fleet: Option<usize>,
    pub of_age: Option<OfAge>,
}

/// What the series of an index by age hands on to that of the next age.
#[derive(Clone, Copy)]
pub struct Draws<N> {
    /// z, and the uniform draw that decides whether the year is lost.
    pub normal: N,
    pub uniform: N,
}

/// A series' value in one year.
pub struct Observation<N> {
    /// With its error and bias; missing if it was not taken.
    pub observed: N,
    /// q × quantity^power
    pub expected: N,
}

#[derive(Debug)]
pub struct Series {
    pub name: String,
    /// Years until a value reaches the rule.
    pub lag: usize,
    /// Its column as observed; the next is as expected.
    pub column: usize,
    pub follows: Follows,
    pub past: Past,
    /// The fleet whose catch it needs.
    pub fleet: Option<usize>,
    /// If absent, it is fitted to the past data, or else 1.
    pub catchability: Option<Setting>,
    pub power: Setting,
    pub sd: Setting,
    autocorrelation: Setting,
    bias: Setting,
    bias_correction: bool,
    missing: Setting,
    /// It is taken every `interval` years, counting from `from`, and not before.
    interval: i32,
    from: Option<i32>,
    calendar: Calendar,
    of_age: Option<OfAge>,
    age_correlation: Setting,
    /// The streams of its error, and of whether a year is lost.
    error_stream: Option<usize>,
    loss_stream: Option<usize>,
}

impl Series {
    pub fn read(
        subject: Subject,
        calendar: &Calendar,
        section: &mut Section,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let (Subject { column, follows, fleet, of_age }, entry) = (subject, section.entry);
        let by_age = if of_age.is_some() { Axes::AGE } else { Axes::NONE };
        let follows_younger = of_age.is_some_and(|own| own.gap.is_some());
        let name = entry.key.as_str();
        // The reported catch has only the keys of its error.
        let is_index = section.path != "reported_catch";
        let past = match entry.get("history").map(Entry::text) {
            None if is_index => Past::None,
            None => Past::Model,
            Some(Ok("none")) => Past::None,
            Some(Ok("model")) => Past::Model,
            Some(Ok("simulated")) => Past::Simulated,
            Some(_) => {
                Past::Data((section.need("history", "", Axes::YEAR | by_age, Bounds::NOT_NEGATIVE)).map_err(
                    |error| error.note("`history` is a table's column, \"model\", \"simulated\" or \"none\""),
                )?)
            }
        };
        let sd = section.or("sd", 0.0, Axes::YEAR | by_age, Bounds::LOG_SD)?;
        let missing = section.or("missing", 0.0, Axes::YEAR, Bounds::SHARE)?;
        let series = Self {
            name: name.to_owned(),
            lag: section.plain("lag", 0, |lag| lag.count(0, 200))?,
            catchability: section.maybe("catchability", Axes::YEAR | by_age, Bounds::POSITIVE)?,
            power: section.or("power", 1.0, by_age, Bounds { low: 0.01, high: 5.0, words: "from 0.01 to 5" })?,
            autocorrelation: section.or("autocorrelation", 0.0, by_age, Bounds::CORRELATION)?,
            bias: section.or("bias", 1.0, Axes::YEAR | by_age, Bounds::POSITIVE)?,
            bias_correction: section.plain("bias_correction", false, Entry::flag)?,
            interval: section.plain("interval", 1, |interval| interval.whole(1, 100))? as i32,
            from: entry.maybe("from", Entry::year)?,
            error_stream: stream(streams, name, Shape::Normal, &sd),
            loss_stream: match follows_younger {
                true => None,
                false => stream(streams, format!("{name}_missing"), Shape::Uniform, &missing),
            },
            age_correlation: match of_age {
                Some(_) => section.or("age_correlation", 0.0, Axes::NONE, Bounds::CORRELATION)?,
                None => 0.0.into(),
            },
            of_age,
            calendar: *calendar,
            column,
            follows,
            past,
            fleet,
            sd,
            missing,
        };
        section.assume("history", if is_index { "none" } else { "model" });
        if is_index {
            section.assume("catchability", if series.is_fitted() { "fitted" } else { "1" });
        } else {
            section.idle(&INDEX_KEYS, "on the reported catch");
        }
        series.note_idle_keys(section);
        Ok(series)
    }

    fn note_idle_keys(&self, section: &mut Section) {
        if self.sd.number() == Some(0.0) {
            section.idle(&["autocorrelation", "age_correlation", "bias_correction"], "while `sd` is 0");
        }
        if self.calendar.history_years() == 0 && !matches!(self.past, Past::None) {
            section.idle(&["history"], "in a study with no history");
        }
        let Some(from) = self.from else { return };
        let first_simulated = match self.past {
            Past::Model | Past::Simulated => self.calendar.history_from,
            Past::None | Past::Data(_) => self.calendar.first,
        };
        if from > self.calendar.last() {
            let note = format!("`{}.from` is {from}, after the projection, so it is never taken", section.path);
            section.reader.notes.push(note);
        } else if self.interval == 1 && from < first_simulated {
            section.idle(&["from"], &format!("on a yearly series that is simulated only from {first_simulated}"));
        }
    }

    /// Where its settings are read in `year`.
    pub fn point(&self, year: i32) -> Point {
        Point { year, ..self.of_age.map(|own| own.point).unwrap_or_default() }
    }

    /// Whether a simulated value is due in `year`, by the series' `interval` and `from`.
    fn is_due(&self, year: i32) -> bool {
        let on_schedule = (year - self.from.unwrap_or(self.calendar.first)) % self.interval == 0;
        on_schedule && self.from.is_none_or(|from| year >= from)
    }

    /// Whether a simulated value is due in `year`, and is not sure to be lost.
    pub fn can_be_taken(&self, year: i32) -> bool {
        self.is_due(year) && self.missing.number() != Some(1.0)
    }

    /// Whether its catchability is fitted to its past data.
    pub fn is_fitted(&self) -> bool {
        matches!(self.past, Past::Data(_)) && self.catchability.is_none()
    }

    /// The true value that it follows, in the year of `record`.
    pub fn quantity<N: Real>(&self, names: &Names, year: N, constants: &[N], record: &[N]) -> N {
        match &self.follows {
            Follows::Column(column) => record[*column],
            Follows::Formula(formula) => formula.value(|input| names.input(input, year, constants, record)),
        }
    }

    /// Adds its settings in `year` to `row`, in the order in which [`Self::draws`] and [`Self::observe`] read them.
    pub fn settings<N: Scalar>(&self, year: i32, case: &Case<N>, row: &mut Vec<N>) {
        let at = |setting: &Setting| setting.at(self.point(year), case);
        if let Some(gap) = self.of_age.and_then(|own| own.gap) {
            let with_younger = (1..gap).fold(at(&self.age_correlation), |so_far, _| so_far * at(&self.age_correlation));
            row.extend([with_younger, (with_younger * with_younger).rest().sqrt()]);
        }
        let (zero, one) = (N::from(0.0), N::from(1.0));
        let first_noisy =
            if matches!(self.past, Past::Simulated) { self.calendar.history_from } else { self.calendar.first };
        let (sd, missing) = if year >= first_noisy { (at(&self.sd), at(&self.missing)) } else { (zero, zero) };
        let rho = if year > first_noisy { at(&self.autocorrelation) } else { zero };
        let is_simulated = year >= self.calendar.first || matches!(self.past, Past::Model | Past::Simulated);
        let bias = if is_simulated { at(&self.bias) } else { one };
        let bias = if self.bias_correction { bias * (sd * sd * -0.5).exp() } else { bias };
        let taken = f64::from(self.is_due(year));
        let catchability = self.catchability.as_ref().map_or(one, at);
        row.extend([catchability, at(&self.power), bias, rho, sd * (rho * rho).rest().sqrt(), taken.into(), missing]);
    }

    /// Its draws in `year`, given those of the series `before` it.
    pub fn draws<N: Real>(&self, year: &Year<N>, row: &mut Row<N>, before: Draws<N>) -> Draws<N> {
        let (normal, uniform) = (year.draw(self.error_stream), year.draw(self.loss_stream));
        if self.of_age.is_none_or(|own| own.gap.is_none()) {
            return Draws { normal, uniform };
        }
        let [with_younger, own_part] = row.take();
        Draws { normal: with_younger * before.normal + own_part * normal, ..before }
    }

    /// `scale` multiplies the catchability, `fished` is 0 if its fleet caught nothing, and `error` is
    /// last year's ε, which becomes this year's.
    pub fn observe<N: Real>(
        &self,
        Draws { normal, uniform }: Draws<N>,
        row: &mut Row<N>,
        quantity: N,
        scale: N,
        fished: N,
        error: &mut N,
    ) -> Observation<N> {
        let [catchability, power, bias, rho, step_sd, is_due, chance_of_loss] = row.take();
        *error = rho * *error + step_sd * normal;
        let catchability = catchability * scale;
        let level = quantity.power(power);
        // What depends on the stock is kept apart from the rest, which all candidates then share.
        let if_fished = |value: N| fished.select(value, f64::NAN.into());
        let if_taken = |value: N| (is_due * uniform.less(chance_of_loss).rest()).select(value, f64::NAN.into());
        let observed = if_fished(level) * if_taken(catchability * bias * error.exp());
        // Rules often take the logarithm, which is cheaper to find from its parts.
        let ln = || power * if_fished(quantity.ln()) + if_taken((catchability * bias).ln().sure() + *error);
        Observation { observed: observed.with_ln(ln), expected: level * catchability }
    }
}
