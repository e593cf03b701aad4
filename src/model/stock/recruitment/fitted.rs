//! `curve = "fitted"`: each replicate resamples the pairs of spawners and recruits, and keeps the curve that fits them best.
//! That is the method of Buckland et al. (1997), as ICES's EqSim applies it.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rand::RngExt;

use super::regression::{Family, Fitted, Pair};
use super::{Curve, CurveForm};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::language::noise::Key;
use crate::model::setting::{Axes, Bounds, Case, JointDraw, Point, Section, Setting};
use crate::model::stock::places::places;

const KEYS: [&str; 7] = ["curves", "spawners", "recruits", "years", "without", "breakpoint", "resample"];
const LEAST_PAIRS: usize = 5;
const MAX_YEARS: i32 = 500;
/// The breakpoint of a curve that has none, over the unfished spawners. It is safe in single precision.
const NO_BREAKPOINT: f64 = 1e9;

places! {
    /// A replicate's joint draws. Its residual in each year follows them.
    pub enum Drawn {
        /// The position of its [`Family`].
        Family,
        Alpha,
        Beta,
        Sd,
        Autocorrelation,
    }
}

#[derive(Debug)]
pub struct CurveFit {
    /// In the order of [`Family::ALL`].
    pub families: Vec<Family>,
    spawners: Setting,
    recruits: Setting,
    pub lag: i32,
    /// The recruits' years that have a pair; those that are fitted, and those among them that are not.
    years: RangeInclusive<i32>,
    fitted_years: RangeInclusive<i32>,
    without: Vec<i32>,
    /// In tonnes.
    breakpoint: Option<f64>,
    resamples: bool,
    stream: String,
    entry: Entry,
}

/// A fit, with the settings through which a replicate reads its own.
#[derive(Debug)]
pub struct FittedCurve {
    pub fit: Arc<CurveFit>,
    /// One for each [`Drawn`].
    drawn: Vec<Setting>,
    /// By the recruits' year.
    pub residuals: Setting,
}

impl CurveFit {
    fn read(recruitment: &mut Section, lag: i32) -> Result<Self> {
        let entry = recruitment
            .entry
            .need("fit", "the pairs to fit, as in fit = { spawners = \"...\", recruits = \"...\" }")?;
        let (stream, known) = (recruitment.path_of("fit"), recruitment.reader.settings.len());
        let mut section = recruitment.reader.section(entry.only(&KEYS)?, "recruitment.fit");
        let meaning = "a table's column, by the year in which they";
        let spawners = section.need("spawners", &format!("{meaning} spawn"), Axes::YEAR, Bounds::POSITIVE)?;
        let recruits = section.need("recruits", &format!("{meaning} recruit"), Axes::YEAR, Bounds::POSITIVE)?;
        // They are read as a replicate is drawn, which no search for unread settings sees.
        section.reader.settings.truncate(known);

        let of_tables = recruits.table_years().zip(spawners.table_years());
        let of_tables = of_tables.map(|(recruited, spawned)| (recruited.0.max(spawned.0 + lag), recruited.1));
        let given = entry.maybe("years", Entry::year_span)?;
        let (first, last) = match of_tables.or(given) {
            Some(years) => years,
            None => entry
                .need("years", "the first and last years of the recruits, unless both are tables' columns")?
                .year_span()?,
        };
        if last - first >= MAX_YEARS {
            return Err(recruits.error(format!("a curve can be fitted to {MAX_YEARS} years")).help("give fewer"));
        }
        let (from, to) = given.unwrap_or((first, last));
        if given.is_some() && (from < first || to > last) {
            let error =
                entry.need("years", "")?.error(format!("there are pairs only for the recruits of {first} to {last}"));
            return Err(error.help("give the years of the recruits, and not of their parents"));
        }
        section.assume("years", format!("{first} to {last}"));
        let mut without = Vec::new();
        for item in entry.get("without").map_or(&[][..], Entry::one_or_more) {
            without
                .push(item.whole(from.into(), to.into()).map_err(|error| error.note("these are the recruits' years"))?
                    as i32);
        }

        section.assume("curves", "segmented, ricker and beverton_holt");
        let mut families: Vec<Family> = Family::ALL.map(|(_, family)| family).into();
        if let Some(listed) = entry.get("curves") {
            let named =
                listed.one_or_more().iter().map(|name| name.choice(&Family::ALL)).collect::<Result<Vec<_>>>()?;
            families.retain(|family| named.contains(family));
            if families.is_empty() {
                return Err(listed.error("`curves` is empty").help("name some, or leave it out to fit all three"));
            }
        }
        if !families.contains(&Family::Segmented) {
            entry.without(&["breakpoint"], "unless a segmented curve is fitted")?;
        }
        let tonnes = |given: &Entry| match given.number()? {
            value if value > 0.0 => Ok(value),
            _ => Err(given.wrong_kind("above 0, in tonnes")),
        };
        Ok(Self {
            breakpoint: entry.maybe("breakpoint", tonnes)?,
            resamples: section.plain("resample", true, Entry::flag)?,
            years: first..=last,
            fitted_years: from..=to,
            entry: entry.clone(),
            families,
            spawners,
            recruits,
            lag,
            without,
            stream,
        })
    }

    /// Every pair that a replicate has, fitted or not.
    pub fn pairs(&self, case: &Case<f64>) -> Result<Vec<Pair>> {
        let pair = |year: i32| Pair {
            year,
            spawners: self.spawners.datum(Point::year(year - self.lag), case),
            recruits: self.recruits.datum(Point::year(year), case),
        };
        let pairs = self.years.clone().map(pair).filter(|pair| (pair.spawners * pair.recruits).is_finite()).collect();
        case.check().map(|()| pairs)
    }

    pub fn is_fitted(&self, pair: &Pair) -> bool {
        self.fitted_years.contains(&pair.year) && !self.without.contains(&pair.year)
    }

    /// Each family's best curve for these `pairs`.
    pub fn each_curve(&self, pairs: &[Pair]) -> impl Iterator<Item = Fitted> {
        self.families.iter().map(move |&family| Fitted::of(family, pairs, self.breakpoint))
    }
}

impl JointDraw for CurveFit {
    fn name(&self) -> String {
        self.stream.clone()
    }

    fn count(&self) -> usize {
        Drawn::COUNT + self.years.clone().count()
    }

    fn draw(&self, key: Key, replicate: usize, case: &Case<f64>) -> Result<Vec<f64>> {
        let all = self.pairs(case)?;
        let pairs: Vec<Pair> = all.iter().copied().filter(|pair| self.is_fitted(pair)).collect();
        if pairs.len() < LEAST_PAIRS {
            let error =
                self.entry.key_error(format!("there are {} pairs of spawners and recruits to fit", pairs.len()));
            return Err(error.help(format!("a curve needs {LEAST_PAIRS}; check `years`, `without` and the `lag`")));
        }
        let (mut sample, mut rng) = (pairs.clone(), key.rng(replicate));
        if self.resamples {
            sample.fill_with(|| pairs[rng.random_range(0..pairs.len())]);
        }
        let better = |best: Fitted, next: Fitted| if next.sd < best.sd { next } else { best };
        let best = self.each_curve(&sample).reduce(better).expect("there is a family");
        let mut numbers = Vec::from(Drawn::ALL.map(|drawn| match drawn {
            Drawn::Family => f64::from(best.family as u8),
            Drawn::Alpha => best.alpha,
            Drawn::Beta => best.beta,
            Drawn::Sd => best.sd,
            Drawn::Autocorrelation => best.autocorrelation(&pairs),
        }));
        numbers.resize(self.count(), f64::NAN);
        for pair in &all {
            numbers[Drawn::COUNT + (pair.year - self.years.start()) as usize] = best.residual(pair);
        }
        Ok(numbers)
    }

    fn covers(&self, replicates: usize) -> Result<()> {
        self.spawners.covers(replicates).and(self.recruits.covers(replicates))
    }
}

impl FittedCurve {
    /// The length of its curve's `parameters`.
    pub const PARAMETERS: usize = 3;

    pub fn read(recruitment: &mut Section, lag: usize) -> Result<Self> {
        let fit = Arc::new(CurveFit::read(recruitment, lag as i32)?);
        let places = recruitment.reader.add_joint(fit.clone());
        let reader = &recruitment.reader;
        let first_residual = places.start + Drawn::COUNT;
        let setting = |places, first_year| reader.joint_setting(&fit.entry, "recruitment.fit", places, first_year);
        let drawn = (places.start..first_residual).map(|place| setting(place..place + 1, None)).collect();
        let residuals = setting(first_residual..places.end, Some(*fit.years.start()));
        Ok(Self { fit, drawn, residuals })
    }

    pub fn drawn(&self, drawn: Drawn) -> &Setting {
        &self.drawn[drawn as usize]
    }

    /// A replicate's own curve, and the autocorrelation of its residuals.
    pub fn of(&self, case: &Case<f64>) -> (Fitted, f64) {
        let [family, alpha, beta, sd, autocorrelation] =
            Drawn::ALL.map(|drawn| self.drawn(drawn).at(Point::default(), case));
        (Fitted { family: Family::ALL[family as usize].1, alpha, beta, sd }, autocorrelation)
    }

    /// The same as the simulation takes it, for a stock in which an unfished recruit spawns `per_recruit` tonnes. Its
    /// `parameters` are each family's β in terms of s, or a value that does nothing if the curve is of another.
    pub fn curve<N: Scalar>(&self, form: &CurveForm, per_recruit: N, case: &Case<N>) -> Curve<N> {
        let at = |drawn: Drawn| self.drawn(drawn).at(Point::default(), case);
        let (alpha, beta) = (at(Drawn::Alpha), at(Drawn::Beta));
        let is = |family: Family| match self.fit.families[..] {
            [only] if only == family => N::from(1.0),
            _ if !self.fit.families.contains(&family) => N::from(0.0),
            _ => at(Drawn::Family).equals(f64::from(family as u8)),
        };
        let (is_segmented, is_ricker, is_beverton_holt) =
            (is(Family::Segmented), is(Family::Ricker), is(Family::BevertonHolt));
        let bend = is_beverton_holt.select(alpha / beta, alpha) * per_recruit;
        // A stock that cannot replace itself is all but empty when it is unfished.
        let surplus = bend.at_least(1.0 + 1e-6);
        let ssb0 = is_ricker.select(surplus.ln() / beta, beta * is_segmented.select(surplus, surplus - 1.0));
        let parameters = vec![
            is_segmented.select(beta / ssb0, NO_BREAKPOINT.into()),
            is_ricker.select(beta * ssb0, 0.0.into()),
            is_beverton_holt.select(ssb0 / beta, 0.0.into()),
        ];
        let recruits0 = ssb0 / per_recruit;
        Curve { form: form.clone(), recruits0, ssb0, bend, shape: 1.0.into(), parameters, area_ssb0: Vec::new() }
    }
}

/// R / R₀ = b min(s, p₁) e^(−p₂ s) / (1 + p₃ s), where only one of the three p does anything.
pub(super) fn relative_recruits<N: Real>(curve: &Curve<N>, s: N) -> N {
    let p = &curve.parameters;
    curve.bend * s.at_most(p[0]) * (-(p[1] * s)).exp() / (p[2] * s + 1.0)
}

/// The s at which s = φ R / R₀.
pub(super) fn balance<N: Real>(curve: &Curve<N>, phi: N) -> N {
    let (p, surplus) = (&curve.parameters, (curve.bend * phi).at_least(1.0));
    let s = (surplus * p[0]).at_most(surplus.ln().per(p[1])).at_most((surplus - 1.0).per(p[2]));
    surplus.more(1.0) * s
}
