//! Stock-recruitment curves. The twin of `shaders/stock/recruitment.wgsl`.

use super::places::places;
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar, TINY};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

/// The keys of `[recruitment]` that belong to the stock; the rest describe its variation.
pub const CURVE_KEYS: [&str; 8] =
    ["curve", "steepness", "shape", "unfished_ssb", "unfished_recruits", "alpha", "beta", "lag"];

places! {
    pub enum CurveKind {
        Constant,
        BevertonHolt,
        Ricker,
    }
}

/// With s the spawning biomass over its unfished level:
///
/// - Beverton-Holt: R = R₀ (b + 1) s / (b + s^γ), where b = (1 − 5h 0.2^γ) / (5h − 1)
/// - Ricker: R = R₀ s e^(b (1 − s)), where b = ln(5h) / 0.8
#[derive(Clone, Copy, Debug)]
pub struct Curve<N> {
    pub kind: CurveKind,
    /// R₀, in numbers.
    pub recruits0: N,
    /// The unfished spawning biomass, in tonnes.
    pub ssb0: N,
    /// b
    pub bend: N,
    /// γ
    pub shape: N,
}

impl<N: Real> Curve<N> {
    /// One recruit a year, whatever the stock.
    pub fn one_recruit() -> Self {
        let one = N::from(1.0);
        Self { kind: CurveKind::Constant, recruits0: one, ssb0: one, bend: one, shape: one }
    }

    pub fn recruits(&self, ssb: N) -> N {
        let s = ssb / self.ssb0;
        match self.kind {
            CurveKind::Constant => self.recruits0,
            CurveKind::BevertonHolt => s * (self.recruits0 * (self.bend + 1.0)) / (self.bend + s.power(self.shape)),
            CurveKind::Ricker => s * self.recruits0 * (self.bend * s.rest()).exp(),
        }
    }

    /// The recruitment that replaces itself when each recruit spawns `per_recruit` tonnes; 0 if none can.
    ///
    /// With φ that over its unfished level, s = ((b + 1) φ − b)^(1 / γ) for Beverton-Holt and 1 + ln φ / b for
    /// Ricker. Then R = R₀ s / φ.
    pub fn equilibrium(&self, per_recruit: N) -> N {
        let ratio = (per_recruit * self.recruits0 / self.ssb0).at_least(TINY);
        let s = match self.kind {
            CurveKind::Constant => return self.recruits0,
            CurveKind::BevertonHolt => {
                ((self.bend + 1.0) * ratio - self.bend).at_least(0.0).power(N::from(1.0) / self.shape)
            }
            CurveKind::Ricker => (ratio.ln() / self.bend + 1.0).at_least(0.0),
        };
        self.recruits0 * s / ratio
    }
}

#[derive(Debug)]
enum Scale {
    Ssb(Setting),
    Recruits(Setting),
    /// R = αS / (β + S), or R = αS e^(−βS).
    AlphaBeta(Setting, Setting),
}

#[derive(Debug)]
pub struct CurveSettings {
    pub kind: CurveKind,
    scale: Scale,
    steepness: Setting,
    shape: Setting,
}

impl CurveSettings {
    pub fn read(section: &mut Section) -> Result<Self> {
        let entry = section.entry;
        let kinds = [
            ("beverton_holt", CurveKind::BevertonHolt),
            ("ricker", CurveKind::Ricker),
            ("constant", CurveKind::Constant),
        ];
        let kind = entry.need("curve", "\"beverton_holt\", \"ricker\" or \"constant\"")?.choice(&kinds)?;
        let idle: &[&str] = match kind {
            CurveKind::BevertonHolt => &[],
            CurveKind::Ricker => &["shape"],
            CurveKind::Constant => &["shape", "steepness", "alpha", "beta"],
        };
        entry.without(idle, "with this curve")?;
        let mut positive = |key, meaning| section.need(key, meaning, Axes::NONE, Bounds::POSITIVE);
        let scale = match entry.one_of(&["unfished_ssb", "unfished_recruits", "alpha"])?.map(|given| given.key.as_str())
        {
            Some("alpha") => {
                entry.without(&["steepness", "shape"], "beside `alpha`")?;
                Scale::AlphaBeta(positive("alpha", "")?, positive("beta", "it goes with `alpha`")?)
            }
            Some("unfished_recruits") => Scale::Recruits(positive("unfished_recruits", "")?),
            _ => Scale::Ssb(positive("unfished_ssb", "in tonnes; or give `unfished_recruits`")?),
        };
        let steepness = if kind == CurveKind::Constant || matches!(scale, Scale::AlphaBeta(..)) {
            1.0.into()
        } else {
            entry.without(&["beta"], "without `alpha`")?;
            let bounds = match kind {
                CurveKind::Ricker => Bounds { low: 0.2 + 1e-9, high: 20.0, words: "above 0.2 and at most 20" },
                _ => Bounds { low: 0.2 + 1e-9, high: 1.0, words: "above 0.2 and at most 1" },
            };
            section.need("steepness", "the share of unfished recruitment at 20% of unfished SSB", Axes::NONE, bounds)?
        };
        let shape = section.or("shape", 1.0, Axes::NONE, Bounds { low: 0.1, high: 10.0, words: "from 0.1 to 10" })?;
        if kind != CurveKind::BevertonHolt || matches!(scale, Scale::AlphaBeta(..)) {
            section.idle(&["shape"], "with this curve");
        }
        Ok(Self { kind, scale, steepness, shape })
    }

    /// The curve of a stock in which an unfished recruit spawns `per_recruit` over its life.
    pub fn curve<N: Scalar>(&self, per_recruit: N, case: &Case<N>) -> Curve<N> {
        let at = |setting: &Setting| setting.at(Point::default(), case);
        let five_h = at(&self.steepness) * 5.0;
        let shape = at(&self.shape);
        let ricker = self.kind == CurveKind::Ricker;
        let bend =
            if ricker { five_h.ln() / 0.8 } else { (five_h * (shape * 0.2f64.ln()).exp()).rest() / (five_h - 1.0) };
        if bend.value() < -1e-12 {
            let error = self.shape.error(format!("no curve has shape {} and this steepness", shape.value()));
            case.fail(|| error.help("5 × steepness × 0.2^shape must be at most 1"));
        }
        if per_recruit.value() <= 0.0 {
            case.fail(|| self.steepness.error("the stock has no spawners").help("check `maturity` and `mass`"));
        }
        // Under alpha and beta a stock may be unable to replace itself; it is then all but empty.
        let (ssb0, bend) = match &self.scale {
            Scale::Ssb(ssb0) => (at(ssb0), bend),
            Scale::Recruits(recruits0) => (at(recruits0) * per_recruit, bend),
            Scale::AlphaBeta(alpha, beta) if ricker => {
                let bend = (at(alpha) * per_recruit).ln().at_least(1e-9);
                let ssb0 = bend / at(beta);
                // Taken from the curve itself, which then holds even for a stock that cannot replace itself.
                let recruits0 = at(alpha) * ssb0 * (-bend).exp();
                return Curve { kind: self.kind, recruits0, ssb0, bend, shape };
            }
            Scale::AlphaBeta(alpha, beta) => {
                let ssb0 = (at(alpha) * per_recruit - at(beta)).at_least(at(beta) * 1e-9);
                (ssb0, at(beta) / ssb0)
            }
        };
        Curve { kind: self.kind, recruits0: ssb0 / per_recruit, ssb0, bend: bend.at_least(TINY), shape }
    }
}
