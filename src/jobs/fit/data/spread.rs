//! The standard deviation of a data set's errors, and the normal likelihood that most sets share.

use super::{Fitted, Form, Found, Score};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

pub const KEYS: [&str; 4] = ["sd", "cv", "added_sd", "min_sd"];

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
        let (entry, axes) = (section.entry, Axes::YEAR | Axes::SEASON);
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

    /// Σ ln σ + ε² / 2σ². Each term has its ε in `residual`, and in `sd` the factor on σ for it.
    pub fn score<N: Scalar>(&self, terms: Vec<(Point, Fitted<N>)>, case: &Case<N>) -> Score<N> {
        let count = terms.len();
        let squares = N::total(terms.iter().map(|(_, term)| square(term.residual / term.sd)));
        let common =
            self.sd.is_none().then(|| (squares / count.max(1) as f64).at_least(self.floor * self.floor).sqrt());
        let form = Form::Sd { squares: squares.value(), count, floor: self.floor };
        let scaled = terms.into_iter().map(|(point, term)| {
            let sd = common.or_else(|| self.given(point, case)).map_or(term.sd, |sd| sd * term.sd);
            Fitted { sd, residual: term.residual / sd, ..term }
        });
        let estimated = common.is_some() || self.sd.iter().chain(&self.added).any(|sd| sd.varies_with(Axes::REPLICATE));
        Score {
            found: Vec::from_iter(common.map(|sd| Found { name: "sd".into(), value: sd, form })),
            ..Score::normal(scaled.collect(), estimated)
        }
    }
}

impl<N: Scalar> Score<N> {
    /// The score of normal residuals. Σ ln σ is part of the objective only if σ is `estimated`, and ½ n ln 2π never is.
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
