//! Reads the curve in `[recruitment]`, and makes a replicate's curve from it.

use std::sync::Arc;

use super::{Curve, CurveForm, CurveKind, FORMULA_INPUTS, FittedCurve};
use crate::ground::error::Result;
use crate::ground::number::{Scalar, TINY};
use crate::language::document::{Entry, Value};
use crate::language::formula::{Expression, Name};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

/// The keys of `[recruitment]` that belong to the stock; the rest describe its variation.
pub const CURVE_KEYS: [&str; 13] = [
    "curve",
    "steepness",
    "shape",
    "unfished_ssb",
    "unfished_recruits",
    "alpha",
    "beta",
    "lag",
    "breakpoint",
    "z_frac",
    "recruits",
    "local",
    "fit",
];

/// A curve as a study names it.
#[derive(Clone, Copy)]
struct Named {
    kind: CurveKind,
    /// The key that says how resilient the stock is, with its meaning and bounds.
    resilience: Option<(&'static str, &'static str, Bounds)>,
    /// Its other keys, beside those that set its scale.
    keys: &'static [&'static str],
}

const fn steepness(high: f64, words: &'static str) -> Option<(&'static str, &'static str, Bounds)> {
    Some((
        "steepness",
        "the share of unfished recruitment at 20% of unfished SSB",
        Bounds { low: 0.2 + 1e-9, high, words },
    ))
}

const CURVES: [(&str, Named); 9] = {
    use CurveKind::*;
    let up_to_one = steepness(1.0, "above 0.2 and at most 1");
    let domed = steepness(20.0, "above 0.2 and at most 20");
    let share = Bounds { low: 1e-6, high: 1.0, words: "above 0 and at most 1" };
    let breakpoint = Some(("breakpoint", "the share of unfished SSB below which recruits fall", share));
    let z_frac = Some(("z_frac", "the share of the young's mortality that goes as the spawners do", share));
    [
        ("beverton_holt", Named { kind: BevertonHolt, resilience: up_to_one, keys: &["shape", "alpha", "beta"] }),
        ("ricker", Named { kind: Ricker, resilience: domed, keys: &["alpha", "beta"] }),
        ("constant", Named { kind: Constant, resilience: None, keys: &[] }),
        ("segmented", Named { kind: Segmented, resilience: breakpoint, keys: &["alpha", "beta"] }),
        ("shepherd", Named { kind: BevertonHolt, resilience: domed, keys: &["shape"] }),
        ("ricker_power", Named { kind: RickerPower, resilience: domed, keys: &["shape"] }),
        ("survival", Named { kind: Survival, resilience: z_frac, keys: &["shape"] }),
        ("formula", Named { kind: Formula, resilience: None, keys: &["recruits"] }),
        ("fitted", Named { kind: Fitted, resilience: None, keys: &["fit"] }),
    ]
};

#[derive(Debug)]
enum Scale {
    Ssb(Setting),
    Recruits(Setting),
    /// R = αS / (β + S), R = αS e^(−βS), or R = α min(S, β).
    AlphaBeta(Setting, Setting),
    Fitted(FittedCurve),
}

#[derive(Debug)]
pub struct CurveSettings {
    pub form: CurveForm,
    scale: Scale,
    /// The steepness, the breakpoint or z_frac.
    resilience: Setting,
    shape: Setting,
    /// A formula as it is written, and each of its parameters.
    formula: Option<(Entry, Vec<Setting>)>,
}

impl CurveSettings {
    /// `lag` is the years from spawning to recruitment.
    pub fn read(section: &mut Section, lag: usize) -> Result<Self> {
        let entry = section.entry;
        let names = CURVES.map(|(name, _)| format!("{name:?}")).join(", ");
        let curve = entry.need("curve", &format!("one of {names}"))?.choice(&CURVES)?;
        let is_its_own = |key: &str| curve.keys.contains(&key) || curve.resilience.is_some_and(|(own, ..)| own == key);
        let keys = ["shape", "steepness", "alpha", "beta", "breakpoint", "z_frac", "recruits", "fit"];
        entry.without(&keys.into_iter().filter(|key| !is_its_own(key)).collect::<Vec<_>>(), "with this curve")?;

        if curve.kind == CurveKind::Fitted {
            entry.without(&["unfished_ssb", "unfished_recruits", "local"], "with this curve")?;
            let form = CurveForm { kind: curve.kind, parameters: FittedCurve::PARAMETERS, ..CurveForm::CONSTANT };
            let scale = Scale::Fitted(FittedCurve::read(section, lag)?);
            return Ok(Self { form, scale, resilience: 1.0.into(), shape: 1.0.into(), formula: None });
        }
        let scale = read_scale(section)?;
        let by_alpha = matches!(scale, Scale::AlphaBeta(..));
        let resilience = match curve.resilience.filter(|_| !by_alpha) {
            Some((key, meaning, bounds)) => {
                entry.without(&["beta"], "without `alpha`")?;
                section.need(key, meaning, Axes::NONE, bounds)?
            }
            None => 1.0.into(),
        };
        let shape = section.or("shape", 1.0, Axes::NONE, Bounds { low: 0.1, high: 10.0, words: "from 0.1 to 10" })?;
        if !is_its_own("shape") || by_alpha {
            section.idle(&["shape"], "with this curve");
        }
        let mut form = CurveForm { kind: curve.kind, local_areas: read_local_areas(section)?, ..CurveForm::CONSTANT };
        let formula = (curve.kind == CurveKind::Formula).then(|| read_formula(section, &mut form)).transpose()?;
        Ok(Self { form, scale, resilience, shape, formula })
    }

    pub fn fitted(&self) -> Option<&FittedCurve> {
        if let Scale::Fitted(fitted) = &self.scale { Some(fitted) } else { None }
    }

    /// The curve of a stock in which an unfished recruit spawns `by_pool` over its life: in all, or in each area.
    pub fn curve<N: Scalar>(&self, by_pool: &[N], case: &Case<N>) -> Curve<N> {
        let at = |setting: &Setting| setting.at(Point::default(), case);
        let per_recruit = N::total(by_pool.iter().copied());
        let shape = at(&self.shape);
        let bend = self.bend(per_recruit, shape, case);
        if per_recruit.is_zero_or_less() {
            case.fail(|| self.resilience.error("the stock has no spawners").help("check `maturity` and `mass`"));
        }
        let of_ssb0 = |ssb0: N, bend: N| (ssb0 / per_recruit, ssb0, bend.at_least(TINY));
        // Under alpha and beta a stock may be unable to replace itself; it is then all but empty.
        let (recruits0, ssb0, bend) = match (&self.scale, self.form.kind) {
            (Scale::Fitted(fitted), _) => return fitted.curve(&self.form, per_recruit, case),
            (Scale::Ssb(ssb0), _) => of_ssb0(at(ssb0), bend),
            (Scale::Recruits(recruits0), _) => of_ssb0(at(recruits0) * per_recruit, bend),
            (Scale::AlphaBeta(alpha, beta), CurveKind::Ricker) => {
                let bend = (at(alpha) * per_recruit).ln().at_least(1e-9);
                let ssb0 = bend / at(beta);
                // Taken from the curve itself, which then holds even for a stock that cannot replace itself.
                (at(alpha) * ssb0 * (-bend).exp(), ssb0, bend)
            }
            (Scale::AlphaBeta(alpha, beta), CurveKind::Segmented) => {
                let ssb0 = at(alpha) * at(beta) * per_recruit;
                of_ssb0(ssb0, at(beta) / ssb0)
            }
            (Scale::AlphaBeta(alpha, beta), _) => {
                let ssb0 = (at(alpha) * per_recruit - at(beta)).at_least(at(beta) * 1e-9);
                of_ssb0(ssb0, at(beta) / ssb0)
            }
        };
        let parameters = self.formula.iter().flat_map(|(_, parameters)| parameters).map(at).collect();
        let area_ssb0 = by_pool[..self.form.local_areas].iter().map(|&spawned| spawned * recruits0).collect();
        let curve = Curve { form: self.form.clone(), recruits0, ssb0, bend, shape, parameters, area_ssb0 };
        self.check_formula(&curve, case);
        curve
    }

    /// The b of [`CurveKind`]. With steepness h it is (1 − 5h 0.2^γ) / (5h − 1) for Beverton-Holt, and ln(5h) / 0.8^γ
    /// for Ricker's curves. For the survival curve it is z_frac × ln(SSB₀ / R₀) (Taylor et al. 2013).
    fn bend<N: Scalar>(&self, per_recruit: N, shape: N, case: &Case<N>) -> N {
        let resilience = self.resilience.at(Point::default(), case);
        let five_h = resilience * 5.0;
        match self.form.kind {
            CurveKind::Ricker => five_h.ln() / 0.8,
            CurveKind::RickerPower => five_h.ln() / (shape * 0.8f64.ln()).exp(),
            CurveKind::Segmented | CurveKind::Fitted => resilience,
            CurveKind::Survival => {
                if (per_recruit - 1.0).is_zero_or_less() {
                    let message =
                        format!("an unfished recruit spawns {}, and this curve needs over 1", per_recruit.value());
                    case.fail(|| {
                        self.resilience.error(message).help("give spawning output in young, as `spawning_mass`")
                    });
                }
                resilience * per_recruit.ln()
            }
            CurveKind::BevertonHolt | CurveKind::Constant | CurveKind::Formula => {
                let bend = (five_h * (shape * 0.2f64.ln()).exp()).rest() / (five_h - 1.0);
                if bend.is_outside(-1e-12, f64::INFINITY) {
                    let blamed = if self.shape.is_given() { &self.shape } else { &self.resilience };
                    let error = blamed.error(format!("no curve has shape {} and this steepness", shape.value()));
                    case.fail(|| error.help("5 × steepness × 0.2^shape must be at most 1"));
                }
                bend
            }
        }
    }

    /// The unfished stock would not be steady unless the formula passes through it.
    fn check_formula<N: Scalar>(&self, curve: &Curve<N>, case: &Case<N>) {
        let Some((written, _)) = &self.formula else { return };
        let is_known = curve.numbers().iter().chain([&curve.ssb0]).all(|number| !number.is_missing());
        let ratio = curve.recruits(curve.ssb0) / curve.recruits0;
        if is_known && ratio.is_outside(1.0 - 1e-6, 1.0 + 1e-6) {
            let ratio = ratio.value();
            let error = written.error(format!("at `ssb0` this gives {ratio:.6} times `r0`"));
            case.fail(|| error.help("scale it so that the unfished spawners give the unfished recruits"));
        }
    }
}

fn read_scale(section: &mut Section) -> Result<Scale> {
    let entry = section.entry;
    let mut positive = |key, meaning| section.need(key, meaning, Axes::NONE, Bounds::POSITIVE);
    Ok(match entry.one_of(&["unfished_ssb", "unfished_recruits", "alpha"])?.map(|given| given.key.as_str()) {
        Some("alpha") => {
            entry.without(&["steepness", "shape", "breakpoint"], "beside `alpha`")?;
            Scale::AlphaBeta(positive("alpha", "")?, positive("beta", "it goes with `alpha`")?)
        }
        Some("unfished_recruits") => Scale::Recruits(positive("unfished_recruits", "")?),
        _ => Scale::Ssb(positive("unfished_ssb", "in tonnes; or give `unfished_recruits`")?),
    })
}

fn read_local_areas(section: &mut Section) -> Result<usize> {
    let areas = section.reader.classes.area_count();
    if areas == 1 {
        section.entry.without(&["local"], "with fewer than two `areas`")?;
        return Ok(0);
    }
    Ok(if section.plain("local", false, Entry::flag)? { areas } else { 0 })
}

/// Reads `recruits` into `form`. Each name in it but the [`FORMULA_INPUTS`] is a setting of its own.
fn read_formula(section: &mut Section, form: &mut CurveForm) -> Result<(Entry, Vec<Setting>)> {
    let written = section.entry.need("recruits", "a formula of ssb, ssb0, r0 and [parameters]")?;
    let formula = written.formula()?;
    let mut names: Vec<&str> = FORMULA_INPUTS.into();
    let mut parameters = Vec::new();
    for (name, _) in formula.free_names().into_iter().filter(|(name, _)| !FORMULA_INPUTS.contains(name)) {
        let alone = written.replaced(Value::Text(name.to_owned()));
        let setting =
            section.reader.setting(&alone, format!("{}.recruits.{name}", section.path), Axes::NONE, Bounds::ANY);
        parameters.push(setting.map_err(|error| error.note("a curve's formula can also read ssb, ssb0 and r0"))?);
        names.push(name);
    }
    let scope = names.iter().enumerate().map(|(input, name)| ((*name).to_owned(), Name::Constant(input))).collect();
    form.formula = Some(Arc::new(Expression::new(&formula, scope)?));
    form.parameters = parameters.len();
    Ok((written.clone(), parameters))
}
