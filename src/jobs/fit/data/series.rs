//! Indices, absolute surveys and catches: one number for a year or a season.
//!
//! ε = ln observed − ln(q × quantity^power), plus σ²/2 under bias correction. An analytic ln q is
//! the mean, weighted by 1/σ², that makes ε smallest. Normal errors are observed − expected.

use rand::Rng;

use super::spread::{self, Spread};
use super::{Fitted, Form, Found, KEYS, Observation, Observed, Reading, Score, noise};
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::fishery::{History, Model};
use crate::model::setting::{Axes, Bounds, Case, Point, Setting};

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

impl Series {
    pub fn read(entry: &Entry, kind: &str, reading: &mut Reading) -> Result<(Self, Observed)> {
        let relative = kind == "index";
        let own: &[&str] = if relative { &["catchability", "blocks", "power"] } else { &["error"] };
        entry.only(&[&KEYS[..], &spread::KEYS, &["of", "observed", "bias_correction"], own].concat())?;
        let (model, path) = (&*reading.model, format!("fit.data.{}", entry.key));
        let usual = super::super::tree::text(entry, if kind == "catch" { "catch" } else { &entry.key });
        let of = entry.get("of").unwrap_or(&usual);
        let targets = of.one_or_more().iter().map(|name| Target::read(name, model)).collect::<Result<Vec<_>>>()?;
        if ![1, model.classes.season_count()].contains(&targets.len()) {
            return Err(of.wrong_kind("one name, or a list with one for each of the stock's seasons"));
        }
        let index = |target: &Target| if let Target::Index(i) = target { Some(&model.series[*i]) } else { None };
        let lognormal = entry.or("error", true, |error| error.choice(&[("lognormal", true), ("normal", false)]))?;
        if !lognormal {
            entry.without(&["cv", "bias_correction"], "on normal errors")?;
        }

        let mut section = reading.reader.section(entry, path);
        let axes = if targets.len() > 1 { Axes::YEAR | Axes::SEASON } else { Axes::YEAR };
        let positive =
            Bounds { words: "above 0, for lognormal errors; leave out a year with none", ..Bounds::POSITIVE };
        let observed = section.maybe("observed", axes, if lognormal { positive } else { Bounds::ANY })?;
        let blocks =
            entry.maybe("blocks", |blocks| blocks.list()?.iter().map(Entry::year).collect::<Result<Vec<_>>>())?;
        let given = targets.iter().all(|target| index(target).is_some_and(|index| index.catchability.is_some()));
        let catchability = match entry.get("catchability") {
            _ if !relative => Catchability::One,
            Some(own) if own.text().ok() != Some("analytic") => {
                entry.without(&["blocks"], "beside a given `catchability`")?;
                Catchability::Own(section.need("catchability", "", axes, Bounds::POSITIVE)?)
            }
            None if given && blocks.is_none() => Catchability::OfIndex,
            _ => Catchability::Analytic(blocks.unwrap_or_else(|| vec![model.calendar.history_from])),
        };
        let power = section.maybe("power", Axes::NONE, Bounds { low: 0.01, high: 5.0, words: "from 0.01 to 5" })?;
        if targets.iter().any(|target| index(target).is_some()) {
            entry.without(&["power"], "here, as the study's index has its own")?;
        }
        let spread = Spread::read(&mut section)?;

        let (case, mut seen) = (reading.case(), Vec::new());
        for year in reading.years(entry)? {
            for (season, target) in targets.iter().enumerate() {
                let point = Point { season, ..Point::year(year) };
                let past = || model.setting(&format!("index.{}.history", index(target)?.name));
                let value = match observed.as_ref().or_else(past) {
                    Some(data) if lognormal && data.datum(point, &case) == 0.0 => {
                        let error = data.error(format!("`{}` is 0 in {year}, which has no logarithm", entry.key));
                        return Err(case.check().err().unwrap_or(error.help("leave that cell empty")));
                    }
                    Some(data) => Some(data.datum(point, &case)).filter(|value| !value.is_nan()),
                    None => reading.allow_unobserved(entry).map(|()| Some(f64::NAN))?,
                };
                seen.extend(value.map(|value| (Observation { point, target: season }, value)));
            }
        }
        case.check()?;
        let bias_correction = entry.or("bias_correction", false, Entry::flag)?;
        for (season, target) in targets.iter().enumerate() {
            let past = match target {
                Target::Index(index) => {
                    reading.model.setting(&format!("index.{}.history", reading.model.series[*index].name))
                }
                Target::Column(_) => None,
            };
            if let Some(data) = observed.as_ref().or(past).cloned() {
                reading.warn_of_years_outside(entry, &data, &[Point { season, ..Point::default() }]);
            }
        }
        if targets.len() == 1 {
            reading.warn_of_one_season(entry, spread.varies_by_season());
        }
        let reads_table = observed.as_ref().and_then(Setting::table_years).is_some();
        let series = Self { targets, catchability, lognormal, power, bias_correction, reads_table, spread };
        if let (Catchability::Analytic(starts), Some(blocks)) = (&series.catchability, entry.get("blocks")) {
            let has_data = |block: usize| seen.iter().any(|(seen, _)| block_of(starts, seen.point.year) == block);
            if starts.is_empty() || !starts.is_sorted() || !(0..starts.len()).all(has_data) {
                let error = blocks.error(format!("a block of `{}` has no observation", entry.key));
                return Err(error.help("give the first year of each block, in order"));
            }
        }
        Ok((series, seen))
    }

    /// quantity^power, and the catchability unless that is analytic.
    fn level<N: Scalar>(
        &self,
        seen: &Observation,
        model: &Model,
        history: &History<N>,
        case: &Case<N>,
    ) -> (N, Option<N>) {
        let (point, at) = (seen.point, |setting: &Setting| setting.at(seen.point, case));
        let record = &history.records[(point.year - model.calendar.history_from) as usize];
        let (quantity, power, of_index) = match self.targets[seen.target] {
            Target::Column(column) => (record[column], self.power.as_ref(), None),
            Target::Index(index) => {
                let index = &model.series[index];
                let quantity = index.quantity(&model.names, f64::from(point.year).into(), &history.constants, record);
                (quantity, Some(&index.power), index.catchability.as_ref())
            }
        };
        let powered = power.map_or(quantity, |power| quantity.power(at(power)));
        match &self.catchability {
            Catchability::One => (quantity, Some(1.0.into())),
            Catchability::OfIndex => (powered, of_index.map(at)),
            Catchability::Own(own) => (powered, Some(at(own))),
            Catchability::Analytic(_) => (powered, None),
        }
    }

    fn correction<N: Scalar>(&self, sd: Option<N>) -> N {
        sd.filter(|_| self.bias_correction).map_or(0.0.into(), |sd| sd * sd * 0.5)
    }

    pub fn score<N: Scalar>(&self, seen: &Observed, model: &Model, history: &History<N>, case: &Case<N>) -> Score<N> {
        let term = |(seen, observed): &(Observation, f64)| {
            let (level, catchability) = self.level(seen, model, history, case);
            let expected = catchability.map_or(level, |catchability| catchability * level);
            let residual = match self.lognormal {
                true => {
                    self.correction(self.spread.given(seen.point, case)) + observed.ln()
                        - expected.at_least(1e-300).ln()
                }
                false => -expected + *observed,
            };
            (seen.point, Fitted { observed: *observed, expected, sd: 1.0.into(), residual })
        };
        let mut terms: Vec<(Point, Fitted<N>)> = seen.iter().map(term).collect();
        let mut found = Vec::new();
        if let Catchability::Analytic(starts) = &self.catchability {
            for block in terms.chunk_by_mut(|a, b| block_of(starts, a.0.year) == block_of(starts, b.0.year)) {
                let weight = |point| self.spread.given(point, case).map_or(1.0.into(), |sd| N::from(1.0) / (sd * sd));
                let ln_q = N::total(block.iter().map(|(point, term)| weight(*point) * term.residual))
                    / N::total(block.iter().map(|(point, _)| weight(*point)));
                let catchability = ln_q.exp();
                for (_, term) in block.iter_mut() {
                    (term.expected, term.residual) = (term.expected * catchability, term.residual - ln_q);
                }
                found.push((
                    Self::catchability_name(starts, block_of(starts, block[0].0.year)),
                    catchability,
                    block.len(),
                ));
            }
        }
        let mut score = self.spread.score(terms, case);
        let mut sds = score.fitted.iter().map(|term| term.sd);
        let found = Vec::from_iter(found.into_iter().map(|(name, value, count)| {
            let precision = N::total(sds.by_ref().take(count).map(|sd| N::from(1.0) / (sd * sd)));
            Found { name, value, form: Form::Catchability { precision } }
        }));
        score.found.splice(..0, found);
        score
    }

    /// The name of the analytic catchability of one of the blocks with these `starts`.
    pub fn catchability_name(starts: &[i32], block: usize) -> String {
        if starts.len() == 1 { "catchability".into() } else { format!("catchability.{}", starts[block]) }
    }

    /// Where the fit would find them from the data, q and σ are those of the study's index. Failing
    /// that they are those that fit the values being replaced, and failing that q is 1.
    pub fn simulate(
        &self,
        seen: &Observed,
        model: &Model,
        history: &History<f64>,
        case: &Case<f64>,
        mut rng: Option<&mut impl Rng>,
    ) -> Option<Vec<f64>> {
        let fitted = (!seen[0].1.is_nan()).then(|| self.score(seen, model, history, case).fitted);
        let one = |(i, (seen, _)): (usize, &(Observation, f64))| {
            let index =
                if let Target::Index(index) = self.targets[seen.target] { Some(&model.series[index]) } else { None };
            let (level, own) = self.level(seen, model, history, case);
            let catchability = own.or_else(|| Some(index?.catchability.as_ref()?.at(seen.point, case)));
            let expected =
                catchability.map(|q| q * level).or_else(|| Some(fitted.as_ref()?[i].expected)).unwrap_or(level);
            let given = self.spread.given(seen.point, case);
            let of_index = index.map(|index| index.sd.at(seen.point, case)).filter(|&sd| sd > 0.0);
            let sd = given.or(of_index).or_else(|| Some(fitted.as_ref()?[i].sd)).or(rng.is_none().then_some(0.0))?;
            let error = sd * noise(&mut rng);
            Some(if self.lognormal { expected * (error - self.correction(given)).exp() } else { expected + error })
        };
        seen.iter().enumerate().map(one).collect()
    }
}

impl Target {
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

fn block_of(starts: &[i32], year: i32) -> usize {
    starts.iter().rposition(|&start| start <= year).unwrap_or(0)
}
