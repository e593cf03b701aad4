//! The standard deviation of a data set's errors, and the normal likelihood that most sets share.

use super::{Fitted, Form, Found, Score};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

pub const KEYS: [&str; 4] = ["sd", "cv", "added_sd", "min_sd"];

/// An error that is not yet in standard deviations.
#[derive(Clone, Copy)]
pub struct Term<N> {
    pub point: Point,
    pub observed: f64,
    pub expected: N,
    /// ε, on the scale of the likelihood.
    pub error: N,
    /// The sd of ε is σ times this.
    pub factor: N,
}

/// σ = max(√(sd² + added²), floor), where a CV gives sd² = ln(1 + CV²). With neither, σ is the
/// root mean square of the errors: its maximum likelihood value.
#[derive(Debug)]
pub struct Spread {
    sd: Option<Setting>,
    is_cv: bool,
    added: Option<Setting>,
    floor: f64,
}

impl Spread {
    pub fn read(section: &mut Section) -> Result<Self> {
        let entry = section.entry;
        let axes = Axes::YEAR | Axes::SEASON;
        let key = entry.one_of(&["sd", "cv"])?.map_or("sd", |given| given.key.as_str());
        if entry.get(key).is_none() {
            entry.without(&["added_sd", "bias_correction"], "without `sd` or `cv`")?;
        }
        let floor = entry.or("min_sd", 1e-6, Entry::number)?;
        if floor <= 0.0 {
            return Err(entry.need("min_sd", "")?.wrong_kind("above 0"));
        }
        let sd = section.maybe(key, axes, Bounds::POSITIVE)?;
        Ok(Self { sd, is_cv: key == "cv", added: section.maybe("added_sd", axes, Bounds::NOT_NEGATIVE)?, floor })
    }

    pub fn varies_by_season(&self) -> bool {
        self.sd.iter().chain(&self.added).any(|sd| sd.varies_with(Axes::SEASON))
    }

    /// σ at `point`, unless it is left to the errors.
    pub fn given<N: Scalar>(&self, point: Point, case: &Case<N>) -> Option<N> {
        let variance = |setting: &Setting| square(setting.at(point, case));
        let own = variance(self.sd.as_ref()?);
        let own = if self.is_cv { (own + 1.0).ln() } else { own };
        Some((own + self.added.as_ref().map_or(0.0.into(), variance)).sqrt().at_least(self.floor))
    }

    /// Σ ln s + ε² / 2s², where s is σ times the term's factor.
    pub fn score<N: Scalar>(&self, terms: &[Term<N>], case: &Case<N>) -> Score<N> {
        let count = terms.len();
        let squares = N::total(terms.iter().map(|term| square(term.error / term.factor)));
        let common =
            self.sd.is_none().then(|| (squares / count.max(1) as f64).at_least(self.floor * self.floor).sqrt());
        let mut fitted = Vec::with_capacity(count);
        for term in terms {
            let sd = common.or_else(|| self.given(term.point, case)).map_or(term.factor, |sd| sd * term.factor);
            fitted.push(Fitted { observed: term.observed, expected: term.expected, sd, residual: term.error / sd });
        }
        // An estimated setting is read as a distribution, and so varies with the replicate.
        let estimated = common.is_some() || self.sd.iter().chain(&self.added).any(|sd| sd.varies_with(Axes::REPLICATE));
        let mut score = Score::normal(fitted, estimated);
        if let Some(sd) = common {
            let form = Form::Sd { squares: squares.value(), count, floor: self.floor };
            score.found.push(Found { name: "sd".into(), value: sd, form });
        }
        score
    }
}

impl<N: Scalar> Score<N> {
    /// The score of n normal residuals z: ½ Σ z² + Σ ln σ + ½ n ln 2π.
    ///
    /// The second part is in the objective only if σ is `estimated`, and the third never is.
    pub fn normal(fitted: Vec<Fitted<N>>, estimated: bool) -> Self {
        let squares = N::total(fitted.iter().map(|term| term.residual * term.residual)) * 0.5;
        let widths = N::total(fitted.iter().map(|term| term.sd.ln()));
        let (objective, constant) = if estimated { (squares + widths, 0.0) } else { (squares, widths.value()) };
        let constant = constant + 0.5 * std::f64::consts::TAU.ln() * fitted.len() as f64;
        Self { objective, constant, fitted, found: Vec::new() }
    }
}

pub fn square<N: Real>(x: N) -> N {
    x * x
}
