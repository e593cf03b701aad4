//! Reads how recruitment and natural mortality vary, and notes what can have no effect.

use super::spread::{self, Spread};
use super::{Shock, Streams, Variation};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::noise::{Shape, Stream};
use crate::model::fishery::{Calendar, stream, stream_of};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting, SettingReader};
use crate::model::stock::{CURVE_KEYS, Drawn, Dynamics, Stock};

const KEYS: [&str; 10] = [
    "sd",
    "autocorrelation",
    "bias_correction",
    "deviations",
    "deviations_sd",
    "multiplier",
    "trim",
    "resample",
    "random_from",
    "shock",
];

impl Shock {
    fn read(recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        let Some(shock) = recruitment.get("shock") else {
            return Ok(Self { probability: 0.0.into(), multiplier: 1.0.into(), carries_over: false });
        };
        let mut section =
            reader.section(shock.only(&["probability", "multiplier", "carry_over"])?, "recruitment.shock");
        let meaning = "what a shock multiplies recruits by";
        let shock = Self {
            probability: section.need("probability", "the chance of a shock in a year", Axes::YEAR, Bounds::SHARE)?,
            multiplier: section.need("multiplier", meaning, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            carries_over: section.plain("carry_over", false, Entry::flag)?,
        };
        if shock.probability.number() == Some(0.0) {
            section.idle(&["multiplier", "carry_over"], "while `probability` is 0");
        }
        Ok(shock)
    }
}

impl Variation {
    pub fn check_keys(recruitment: &Entry) -> Result<()> {
        recruitment.only(&[&CURVE_KEYS[..], &KEYS, &spread::KEYS].concat()).map(|_| ())
    }

    pub fn read(
        stock: &Entry,
        entry: &Entry,
        kind: &Stock,
        calendar: &Calendar,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let shape = kind.shape();
        let (lead, classes) = (shape.recruits_lead, reader.classes.clone());
        let name = |plain| stream_of(plain, &classes);
        let mut section = reader.section(stock, "stock");
        let mortality_sd = section.or("mortality_sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let mortality_autocorrelation =
            section.or("mortality_autocorrelation", 0.0, Axes::NONE, Bounds::CORRELATION)?;
        if mortality_sd.number() == Some(0.0) {
            section.idle(&["mortality_autocorrelation"], "while `mortality_sd` is 0");
        }
        if stock.get("mortality").is_none() {
            section.idle(&["mortality_sd"], "on a stock with no natural mortality of its own");
        }
        let shock = Shock::read(entry, reader)?;
        let resample = read_resample(entry, kind.fitted_curve().is_some())?;
        let mut section = reader.section(entry, "recruitment");
        let fitted = kind.fitted_curve();
        let of_fit = |section: &mut Section, key: &str, drawn: Drawn, axes: Axes, bounds: Bounds| match fitted {
            Some(fitted) => {
                section.assume(key, "that of each replicate's fit");
                section.maybe(key, axes, bounds).map(|own| own.unwrap_or_else(|| fitted.drawn(drawn).clone()))
            }
            None => section.or(key, 0.0, axes, bounds),
        };
        let sd = of_fit(&mut section, "sd", Drawn::Sd, Axes::YEAR, Bounds::LOG_SD)?;
        let none = Setting::from(0.0);
        let carry_over = if shock.carries_over { &shock.probability } else { &none };
        let own_streams = Streams {
            deviation: stream(
                streams,
                name("recruitment"),
                Shape::Normal,
                if resample.is_some() { &none } else { &sd },
            ),
            resampled_year: stream(
                streams,
                name("recruitment_year"),
                Shape::Uniform,
                &f64::from(resample.is_some()).into(),
            ),
            shock: stream(streams, name("shock"), Shape::Uniform, &shock.probability),
            carry_over: stream(streams, name("carry_over"), Shape::Uniform, carry_over),
            mortality: stream(streams, name("mortality"), Shape::Normal, &mortality_sd),
        };
        let is_local = shape.curve.local_areas > 0 || matches!(kind, Stock::Production(_));
        let spread = Spread::read(&mut section, is_local, streams)?;
        let logarithm = Bounds { low: -20.0, high: 20.0, words: "from -20 to 20 (a logarithm)" };
        let random_from = entry.maybe("random_from", Entry::year)?;
        // A fitted curve is the median of its pairs, so its own residuals carry no correction.
        let residuals = fitted.filter(|_| entry.get("deviations").is_none()).map(|fitted| fitted.residuals.clone());
        let usual_deviations_sd = if residuals.is_some() { none.clone() } else { sd.clone() };
        section.assume("deviations_sd", if residuals.is_some() { "0" } else { "sd" });
        let in_sd = Bounds { low: 0.1, high: 10.0, words: "from 0.1 to 10 standard deviations" };
        let mut variation = Self {
            deviations: section.maybe("deviations", Axes::YEAR, logarithm)?.or(residuals),
            trim: section.maybe("trim", Axes::NONE, in_sd)?,
            autocorrelation: of_fit(
                &mut section,
                "autocorrelation",
                Drawn::Autocorrelation,
                Axes::NONE,
                Bounds::CORRELATION,
            )?,
            bias_correction: section.plain("bias_correction", fitted.is_none(), Entry::flag)?,
            deviations_sd: section.maybe("deviations_sd", Axes::YEAR, Bounds::LOG_SD)?.unwrap_or(usual_deviations_sd),
            multiplier: section.or("multiplier", 1.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            // The recruits in the starting stock are made by no step, so cannot be random.
            random_from: random_from.unwrap_or(calendar.first).max(calendar.history_from + lead),
            random_from_is_given: random_from.is_some(),
            calendar: *calendar,
            sd,
            resample,
            shock,
            mortality_sd,
            mortality_autocorrelation,
            lead,
            spread,
            streams: own_streams,
        };
        if variation.knows_first_recruits(section.reader) {
            variation.keep_first_recruits_certain();
        }
        variation.note_idle_keys(&mut section);
        let note = variation.note_on_certain_cohorts(section.reader);
        section.reader.notes.extend(note);
        Ok(variation)
    }

    /// Whether every replicate is given the same deviation for the first projected year's recruits.
    fn knows_first_recruits(&self, reader: &SettingReader) -> bool {
        let (Some(deviations), first) = (&self.deviations, self.calendar.first) else { return false };
        let any_replicate = Case::new(None, vec![f64::NAN; reader.distributions.len()], first);
        deviations.lists_year(first)
            || (self.table_takes_precedence() && self.given(first, &any_replicate).known == 1.0)
    }

    fn note_idle_keys(&self, section: &mut Section) {
        let has_sd = self.sd.number() != Some(0.0);
        let corrects_given = self.deviations.is_some() && self.bias_correction;
        if self.deviations.is_none() {
            section.idle(&["deviations_sd"], "without `deviations`");
        } else if !self.bias_correction {
            section.idle(&["deviations_sd"], "while `bias_correction` is false");
        }
        if !has_sd {
            section.idle(&["trim"], "while `sd` is 0");
            if self.deviations.is_none() {
                section.idle(&["autocorrelation"], "while `sd` is 0");
            }
            if self.deviations.is_none() || self.deviations_sd.number() == Some(0.0) {
                section.idle(&["bias_correction"], "while `sd` is 0");
            }
        }
        if self.resample.is_some() {
            section.idle(&["autocorrelation"], "beside `resample`");
            if section.entry.get("deviations_sd").is_some() || !corrects_given {
                section.idle(&["sd"], "beside `resample`");
            }
        }
        if !self.makes_recruits_at_random() && self.deviations.is_none() {
            section.idle(&["random_from"], "while recruits have no `sd`, `resample` or `shock`");
        } else if self.random_from > self.calendar.last() + self.lead && self.makes_recruits_at_random() {
            let note =
                format!("`{}` is {}, so no recruits are random", section.path_of("random_from"), self.random_from);
            section.reader.notes.push(note);
        } else if self.table_takes_precedence() {
            section.assume("random_from", format!("{}, but for years with a deviation in the table", self.random_from));
        } else if self.makes_recruits_at_random() {
            section.assume("random_from", self.random_from);
        }
    }

    /// A note if a table's deviations end before the history does, as the cohorts between then have no spread.
    fn note_on_certain_cohorts(&self, reader: &SettingReader) -> Option<String> {
        if !self.table_takes_precedence() || !self.makes_recruits_at_random() {
            return None;
        }
        let Calendar { history_from, first, .. } = self.calendar;
        let any_replicate = Case::new(Some(0), vec![f64::NAN; reader.distributions.len()], first);
        let last_known = (history_from..first).rfind(|&year| self.given(year, &any_replicate).known == 1.0)?;
        (last_known < first - 1).then(|| {
            format!(
                "`{}` ends in {last_known}, so the later recruits of the history are those of the \
                 curve in every replicate; `random_from = {}` makes them random, and `random_from = {first}` keeps them so",
                reader.classes.written_path("recruitment.deviations"),
                last_known + 1
            )
        })
    }

    /// A note if that multiplier does not last, as when it stands for yearly deviations.
    pub fn note_on_multiplier(&self, case: &Case<f64>) -> Option<String> {
        let (first, lasting) = (self.calendar.first, self.lasting_multiplier(case));
        let next = self.multiplier.at(Point::year(first + 1), case);
        (lasting != 1.0 && (next - lasting).abs() > 0.05 * lasting).then(|| {
            format!(
                "MSY takes `{}` as it is in {first}, {lasting:.3}, though it is {next:.3} a year later; \
                 give single years' recruitment as `deviations`",
                self.multiplier.path()
            )
        })
    }

    /// Reads the deviations that the study's own `random_from` sets aside, as leaving them out is its wish.
    pub fn read_overridden_deviations(&self, case: &Case<f64>) {
        if let Some(deviations) = self.deviations.as_ref().filter(|_| self.random_from_is_given) {
            for year in self.random_from..=self.calendar.last() {
                deviations.datum(Point::year(year), case);
            }
        }
    }
}

/// A fitted curve has its residuals to draw from.
fn read_resample(recruitment: &Entry, is_fitted: bool) -> Result<Option<(i32, i32)>> {
    let Some(resample) = recruitment.get("resample") else { return Ok(None) };
    let (from, to) = resample.year_span()?;
    if !is_fitted {
        recruitment.need("deviations", "the past deviations that `resample` draws from")?;
    }
    recruitment.without(&["autocorrelation", "trim"], "beside `resample`")?;
    if to - from >= 500 {
        return Err(resample.error("at most 500 years can be resampled").help("choose fewer"));
    }
    Ok(Some((from, to)))
}
