//! Stock-recruitment curves.

mod fitted;
mod local;
mod regression;
mod settings;

use std::sync::Arc;

pub use fitted::{Drawn, FittedCurve};
pub use regression::{Fitted, Pair};
pub use settings::{CURVE_KEYS, CurveSettings};

use super::places::places;
use crate::ground::number::{Real, TINY};
use crate::language::formula::Expression;

places! {
    /// With s the spawning biomass over its unfished level, R / R₀ is:
    pub enum CurveKind {
        /// 1
        Constant,
        /// (b + 1) s / (b + s^γ), which is also Shepherd's curve.
        BevertonHolt,
        /// s e^(b (1 − s))
        Ricker,
        /// s / b up to s = b, and then 1.
        Segmented,
        /// s e^(b (1 − s)^γ) up to s = 1, and then 1.
        RickerPower,
        /// s e^(b (1 − s^γ))
        Survival,
        /// The study's own.
        Formula,
        /// Segmented, Ricker's or Beverton-Holt, as each replicate's fit has found.
        Fitted,
    }
}

/// The inputs of a curve's formula. Its parameters follow.
const FORMULA_INPUTS: [&str; 3] = ["ssb", "ssb0", "r0"];

/// What a curve is in every replicate.
#[derive(Clone, Debug)]
pub struct CurveForm {
    pub kind: CurveKind,
    /// For the study's own curve: its formula.
    pub formula: Option<Arc<Expression>>,
    /// How many that reads, or a fitted curve has.
    pub parameters: usize,
    /// The number of areas, if each makes its own recruits; else 0.
    pub local_areas: usize,
}

impl CurveForm {
    pub const CONSTANT: Self = Self { kind: CurveKind::Constant, formula: None, parameters: 0, local_areas: 0 };

    /// How many spawning biomasses make recruits: the stock's, or each area's.
    pub fn pools(&self) -> usize {
        self.local_areas.max(1)
    }

    /// The length of [`Curve::numbers`].
    pub fn number_count(&self) -> usize {
        2 + self.parameters + self.local_areas
    }

    /// The curve that gave these [`Curve::numbers`].
    pub fn curve<N: Real>(&self, recruits0: N, ssb0: N, numbers: &[N]) -> Curve<N> {
        let (bend, shape) = (numbers[0], numbers[1]);
        let (parameters, area_ssb0) = numbers[2..self.number_count()].split_at(self.parameters);
        Curve {
            form: self.clone(),
            recruits0,
            ssb0,
            bend,
            shape,
            parameters: parameters.into(),
            area_ssb0: area_ssb0.into(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Curve<N> {
    pub form: CurveForm,
    /// R₀, in numbers.
    pub recruits0: N,
    /// The unfished spawning biomass, in tonnes.
    pub ssb0: N,
    /// b
    pub bend: N,
    /// γ
    pub shape: N,
    /// Those of a formula, or of a fitted curve.
    pub parameters: Vec<N>,
    /// Each area's unfished spawning biomass, if each makes its own recruits.
    pub area_ssb0: Vec<N>,
}

impl<N: Real> Curve<N> {
    /// One recruit a year, whatever the stock.
    pub fn one_recruit() -> Self {
        let one = N::from(1.0);
        CurveForm::CONSTANT.curve(one, one, &[one, one])
    }

    /// All its numbers but R₀ and SSB₀.
    pub fn numbers(&self) -> Vec<N> {
        [&[self.bend, self.shape][..], &self.parameters, &self.area_ssb0].concat()
    }

    pub fn recruits(&self, ssb: N) -> N {
        let s = ssb / self.ssb0;
        match self.form.kind {
            CurveKind::Constant => self.recruits0,
            CurveKind::BevertonHolt => s * (self.recruits0 * (self.bend + 1.0)) / (self.bend + s.power(self.shape)),
            CurveKind::Ricker => s * self.recruits0 * (self.bend * s.rest()).exp(),
            CurveKind::Segmented => self.recruits0 * (s / self.bend).at_most(1.0),
            CurveKind::RickerPower => {
                let s = s.at_most(1.0);
                s * self.recruits0 * (self.bend * s.rest().power(self.shape)).exp()
            }
            CurveKind::Survival => s * self.recruits0 * (self.bend * s.power(self.shape).rest()).exp(),
            CurveKind::Fitted => self.recruits0 * fitted::relative_recruits(self, s),
            // Where it has no value, as with the logarithm of no spawners, there are no recruits.
            CurveKind::Formula => self.formula_at(ssb).or_else(0.0).at_least(0.0),
        }
    }

    fn formula_at(&self, ssb: N) -> N {
        let given = [ssb, self.ssb0, self.recruits0];
        let input = |i: usize| given.get(i).copied().unwrap_or_else(|| self.parameters[i - FORMULA_INPUTS.len()]);
        self.form.formula.as_ref().map_or(self.recruits0, |formula| formula.value(input))
    }

    /// The recruitment that replaces itself when each recruit spawns `per_recruit` tonnes; 0 if none can.
    ///
    /// With φ that over its unfished level, this finds the s at which s = φ R / R₀. Then R = R₀ s / φ.
    pub fn equilibrium(&self, per_recruit: N) -> N {
        let ratio = (per_recruit * self.recruits0 / self.ssb0).at_least(TINY);
        let root = |x: N| x.at_least(0.0).power(N::from(1.0) / self.shape);
        let s = match self.form.kind {
            CurveKind::Constant => return self.recruits0,
            CurveKind::BevertonHolt => root((self.bend + 1.0) * ratio - self.bend),
            CurveKind::Ricker => (ratio.ln() / self.bend + 1.0).at_least(0.0),
            CurveKind::Segmented => ratio.less(self.bend).rest() * ratio,
            CurveKind::RickerPower => ratio.more(1.0).select(ratio, root(-ratio.ln() / self.bend).rest().at_least(0.0)),
            CurveKind::Survival => root(ratio.ln() / self.bend + 1.0),
            CurveKind::Fitted => fitted::balance(self, ratio),
            CurveKind::Formula => {
                return local::highest_balance(self.recruits0, |recruits| self.recruits(recruits * per_recruit));
            }
        };
        self.recruits0 * s / ratio
    }

    /// What the curve gives when the spawners of `area` are as depleted as those of the whole stock would be.
    pub fn recruits_as_in(&self, area: usize, ssb: N) -> N {
        self.recruits(ssb * self.ssb0.per(self.area_ssb0[area]))
    }
}
