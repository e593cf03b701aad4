//! Indices, absolute surveys and catches: one number for a year or a season.
//!
//! ε = ln observed − ln(q × quantity^power), plus σ²/2 under bias correction. An analytic ln q is
//! the mean, weighted by 1/σ², that makes ε smallest. Normal errors are observed − expected.

use rand::Rng;

use super::spread::{self, Spread, Term};
use super::{Datum, Form, Found, KEYS, Past, Reading, Score, noise};
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::jobs::fit::tree::text;
use crate::language::document::Entry;
use crate::model::fishery::Model;
use crate::model::setting::{Axes, Bounds, Point, Setting};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// One of the model's series, with its power and catchability.
    Index(usize),
    /// A true value or a quantity.
    Column(usize),
}

#[derive(Debug)]
pub enum Catchability {
    One,
    /// That of the study's index, which may be estimated there.
    OfIndex,
    Own(Setting),
    /// In blocks that start in these years. The first reaches back, and the last on.
    Analytic(Vec<i32>),
}

#[derive(Debug)]
pub struct Series {
    /// One, or one for each season.
    pub targets: Vec<Target>,
    pub catchability: Catchability,
    pub lognormal: bool,
    /// Of a target that is not an index.
    pub power: Option<Setting>,
    pub bias_correction: bool,
    /// Whether `observed` is read from a table by year.
    pub reads_table: bool,
    spread: Spread,
}

/// What an observation is expected to be in proportion to.
struct Level<N> {
    /// quantity^power
    measured: N,
    /// None if it is analytic.
    catchability: Option<N>,
}

/// A run of years with one analytic catchability.
struct Block<N> {
    name: String,
    catchability: N,
    observations: usize,
}

impl Series {
    pub(super) fn read(entry: &Entry, kind: &str, reading: &mut Reading) -> Result<(Self, Vec<Datum>)> {
        let relative = kind == "index";
        let own: &[&str] = if relative { &["catchability", "blocks", "power"] } else { &["error"] };
        entry.only(&[&KEYS[..], &spread::KEYS, &["of", "observed", "bias_correction"], own].concat())?;
        let model = &*reading.model;
        let targets = Target::read_all(entry, kind, model)?;
        let lognormal = entry.or("error", true, |error| error.choice(&[("lognormal", true), ("normal", false)]))?;
        if !lognormal {
            entry.without(&["cv", "bias_correction"], "on normal errors")?;
        }

        let mut section = reading.reader.section(entry, format!("fit.data.{}", entry.key));
        let axes = if targets.len() > 1 { Axes::YEAR | Axes::SEASON } else { Axes::YEAR };
        let positive =
            Bounds { words: "above 0, for lognormal errors; leave out a year with none", ..Bounds::POSITIVE };
        let observed = section.maybe("observed", axes, if lognormal { positive } else { Bounds::ANY })?;
        let blocks =
            entry.maybe("blocks", |blocks| blocks.list()?.iter().map(Entry::year).collect::<Result<Vec<_>>>())?;
        let has_catchability = |target: &Target| target.index().is_some_and(|i| model.series[i].catchability.is_some());
        let catchability = match entry.get("catchability") {
            _ if !relative => Catchability::One,
            Some(own) if own.text().ok() != Some("analytic") => {
                entry.without(&["blocks"], "beside a given `catchability`")?;
                Catchability::Own(section.need("catchability", "", axes, Bounds::POSITIVE)?)
            }
            None if targets.iter().all(has_catchability) && blocks.is_none() => Catchability::OfIndex,
            _ => Catchability::Analytic(blocks.unwrap_or_else(|| vec![model.calendar.history_from])),
        };
        let power = section.maybe("power", Axes::NONE, Bounds { low: 0.01, high: 5.0, words: "from 0.01 to 5" })?;
        if targets.iter().any(|target| target.index().is_some()) {
            entry.without(&["power"], "here, as the study's index has its own")?;
        }
        let spread = Spread::read(&mut section)?;

        // For each season, where its values come from.
        let sources: Vec<Option<Setting>> =
            targets.iter().map(|target| observed.as_ref().or(target.history(model)).cloned()).collect();
        let data = read_values(entry, &sources, lognormal, reading)?;
        let bias_correction = entry.or("bias_correction", false, Entry::flag)?;
        for (season, source) in sources.iter().enumerate() {
            if let Some(source) = source {
                reading.warn_of_years_outside(entry, source, &[Point { season, ..Point::default() }]);
            }
        }
        if targets.len() == 1 {
            reading.warn_of_one_season(entry, spread.varies_by_season());
        }
        if let (Catchability::Analytic(starts), Some(blocks)) = (&catchability, entry.get("blocks")) {
            let has_data = |block: usize| data.iter().any(|datum| block_of(starts, datum.point.year) == block);
            if starts.is_empty() || !starts.is_sorted() || !(0..starts.len()).all(has_data) {
                let error = blocks.error(format!("a block of `{}` has no observation", entry.key));
                return Err(error.help("give the first year of each block, in order"));
            }
        }
        let reads_table = observed.as_ref().and_then(Setting::table_years).is_some();
        Ok((Self { targets, catchability, lognormal, power, bias_correction, reads_table, spread }, data))
    }

    fn level<N: Scalar>(&self, datum: &Datum, past: &Past<N>) -> Level<N> {
        let Past { model, history, case } = *past;
        let year = datum.point.year;
        let at = |setting: &Setting| setting.at(datum.point, case);
        let record = &history.records[past.position(year)];
        let (quantity, power, of_index) = match self.targets[datum.target] {
            Target::Column(column) => (record[column], self.power.as_ref(), None),
            Target::Index(index) => {
                let index = &model.series[index];
                let quantity = index.quantity(&model.names, f64::from(year).into(), &history.constants, record);
                (quantity, Some(&index.power), index.catchability.as_ref())
            }
        };
        let measured = power.map_or(quantity, |power| quantity.power(at(power)));
        match &self.catchability {
            Catchability::One => Level { measured: quantity, catchability: Some(1.0.into()) },
            Catchability::OfIndex => Level { measured, catchability: of_index.map(at) },
            Catchability::Own(own) => Level { measured, catchability: Some(at(own)) },
            Catchability::Analytic(_) => Level { measured, catchability: None },
        }
    }

    /// σ²/2 under bias correction, which makes the expected value the mean of the observations and not their median.
    fn correction<N: Scalar>(&self, sd: Option<N>) -> N {
        sd.filter(|_| self.bias_correction).map_or(0.0.into(), |sd| sd * sd * 0.5)
    }

    /// The error of one observation, with an analytic q taken as 1.
    fn term<N: Scalar>(&self, datum: &Datum, past: &Past<N>) -> Term<N> {
        let level = self.level(datum, past);
        let expected = level.catchability.map_or(level.measured, |catchability| catchability * level.measured);
        let error = if self.lognormal {
            let corrected = self.correction(self.spread.given(datum.point, past.case)) + datum.value.ln();
            corrected - expected.at_least(1e-300).ln()
        } else {
            -expected + datum.value
        };
        Term { point: datum.point, observed: datum.value, expected, error, factor: 1.0.into() }
    }

    /// Finds the catchability of one block's `terms`, and takes it out of their errors.
    ///
    /// ln q = Σ (ε / σ²) / Σ (1 / σ²)
    fn fit_catchability<N: Scalar>(&self, terms: &mut [Term<N>], past: &Past<N>) -> N {
        let weight =
            |term: &Term<N>| self.spread.given(term.point, past.case).map_or(1.0.into(), |sd| N::from(1.0) / (sd * sd));
        let weighted_errors = N::total(terms.iter().map(|term| weight(term) * term.error));
        let ln_q = weighted_errors / N::total(terms.iter().map(weight));
        let catchability = ln_q.exp();
        for term in terms {
            term.expected = term.expected * catchability;
            term.error = term.error - ln_q;
        }
        catchability
    }

    pub(super) fn score<N: Scalar>(&self, data: &[Datum], past: &Past<N>) -> Score<N> {
        let mut terms: Vec<Term<N>> = data.iter().map(|datum| self.term(datum, past)).collect();
        let mut blocks = Vec::new();
        if let Catchability::Analytic(starts) = &self.catchability {
            let block = |term: &Term<N>| block_of(starts, term.point.year);
            for own in terms.chunk_by_mut(|a, b| block(a) == block(b)) {
                let name = Self::catchability_name(starts, block(&own[0]));
                blocks.push(Block { name, catchability: self.fit_catchability(own, past), observations: own.len() });
            }
        }
        let mut score = self.spread.score(&terms, past.case);
        // How well each q is known depends on σ, which may itself have been found from the errors.
        let mut sds = score.fitted.iter().map(|term| term.sd);
        let mut found = Vec::new();
        for block in blocks {
            let precision = N::total(sds.by_ref().take(block.observations).map(|sd| N::from(1.0) / (sd * sd)));
            found.push(Found { name: block.name, value: block.catchability, form: Form::Catchability { precision } });
        }
        score.found.splice(..0, found);
        score
    }

    /// The name of the analytic catchability of one of the blocks with these `starts`.
    pub fn catchability_name(starts: &[i32], block: usize) -> String {
        if starts.len() == 1 { "catchability".into() } else { format!("catchability.{}", starts[block]) }
    }

    /// Where the fit would find them from the data, q and σ are those of the study's index. Failing
    /// that they are those that fit the values being replaced, and failing that q is 1.
    pub(super) fn simulate(
        &self,
        data: &[Datum],
        past: &Past<f64>,
        mut rng: Option<&mut impl Rng>,
    ) -> Option<Vec<f64>> {
        let fitted = if data[0].value.is_nan() { Vec::new() } else { self.score(data, past).fitted };
        let mut values = Vec::new();
        for (i, datum) in data.iter().enumerate() {
            let at = |setting: &Setting| setting.at(datum.point, past.case);
            let index = self.targets[datum.target].index().map(|index| &past.model.series[index]);
            let replaced = fitted.get(i);
            let level = self.level(datum, past);
            let expected = match level.catchability.or_else(|| index?.catchability.as_ref().map(at)) {
                Some(catchability) => catchability * level.measured,
                None => replaced.map_or(level.measured, |term| term.expected),
            };
            let given = self.spread.given(datum.point, past.case);
            let of_index = index.map(|index| at(&index.sd)).filter(|&sd| sd > 0.0);
            let if_exact = rng.is_none().then_some(0.0);
            let sd = given.or(of_index).or(replaced.map(|term| term.sd)).or(if_exact)?;
            let error = sd * noise(&mut rng);
            values.push(if self.lognormal {
                expected * (error - self.correction(given)).exp()
            } else {
                expected + error
            });
        }
        Some(values)
    }
}

/// The values in each year that is fitted. `sources` has the setting that holds them for each season, if there is one.
fn read_values(entry: &Entry, sources: &[Option<Setting>], lognormal: bool, reading: &Reading) -> Result<Vec<Datum>> {
    let case = reading.case();
    let mut data = Vec::new();
    for year in reading.years(entry)? {
        for (season, source) in sources.iter().enumerate() {
            let point = Point { season, ..Point::year(year) };
            let Some(source) = source else {
                reading.allow_unobserved(entry)?;
                data.push(Datum { point, target: season, value: f64::NAN });
                continue;
            };
            let value = source.datum(point, &case);
            if lognormal && value == 0.0 {
                case.check()?;
                let error = source.error(format!("`{}` is 0 in {year}, which has no logarithm", entry.key));
                return Err(error.help("leave that cell empty"));
            }
            if !value.is_nan() {
                data.push(Datum { point, target: season, value });
            }
        }
    }
    case.check()?;
    Ok(data)
}

impl Target {
    /// Those that the data set `entry` names in `of`, or else its own name.
    fn read_all(entry: &Entry, kind: &str, model: &Model) -> Result<Vec<Self>> {
        let usual = text(entry, if kind == "catch" { "catch" } else { &entry.key });
        let of = entry.get("of").unwrap_or(&usual);
        let targets = of.one_or_more().iter().map(|name| Self::read(name, model)).collect::<Result<Vec<_>>>()?;
        if ![1, model.seasons().len().max(1)].contains(&targets.len()) {
            return Err(of.wrong_kind("one name, or a list with one for each of the stock's seasons"));
        }
        Ok(targets)
    }

    /// Its place among the model's series, if it is an index.
    fn index(self) -> Option<usize> {
        if let Self::Index(index) = self { Some(index) } else { None }
    }

    /// The past values that the study gives it.
    fn history(self, model: &Model) -> Option<&Setting> {
        model.setting(&format!("index.{}.history", model.series[self.index()?].name))
    }

    fn read(name: &Entry, model: &Model) -> Result<Self> {
        let indices = model.series.iter().enumerate().skip(1).map(|(i, series)| (series.name.as_str(), Self::Index(i)));
        let columns = model.names.columns[..model.series[0].column].iter().enumerate();
        let columns = columns.filter(|(_, name)| !name.is_empty()).map(|(i, name)| (name.as_str(), Self::Column(i)));
        let known: Vec<(&str, Self)> = indices.chain(columns).collect();
        let text = name.text()?;
        known.iter().find(|(known, _)| *known == text).map(|&(_, target)| target).ok_or_else(|| {
            let error = name.error(format!("the study has no index or quantity `{text}` to compare these data with"));
            error
                .note("`of` names it; without `of`, the data set's own name does")
                .suggest(text, known.iter().map(|(name, _)| *name))
        })
    }
}

/// The block that `year` is in, of those with these `starts`.
fn block_of(starts: &[i32], year: i32) -> usize {
    starts.iter().rposition(|&start| start <= year).unwrap_or(0)
}
