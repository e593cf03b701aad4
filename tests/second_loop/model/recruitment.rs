//! Recruitment curves, and all that varies about them (docs/equations.md, part 3).

use std::ops::RangeInclusive;

use super::noise::Error;
use super::setting::{At, Setting};
use super::watch::{Feature, Watch};
use super::{ByYear, Model};

pub enum Curve {
    Constant { size: Size },
    BevertonHolt { size: Size, steepness: Setting, shape: f64 },
    Ricker { size: Size, steepness: Setting },
    BevertonHoltAlphaBeta { alpha: f64, beta: f64 },
    RickerAlphaBeta { alpha: f64, beta: f64 },
}

/// How large the unfished stock is.
pub enum Size {
    Ssb(Setting),
    Recruits(Setting),
}

#[derive(Clone, Copy)]
pub struct Unfished {
    pub ssb: f64,
    pub recruits: f64,
}

impl Curve {
    /// Where the curve meets the line of replacement.
    pub fn unfished(&self, ssb_per_recruit: f64, at: At) -> Unfished {
        let ssb = match self {
            Self::Constant { size } | Self::BevertonHolt { size, .. } | Self::Ricker { size, .. } => match size {
                Size::Ssb(ssb) => ssb.value(at),
                Size::Recruits(recruits) => recruits.value(at) * ssb_per_recruit,
            },
            Self::BevertonHoltAlphaBeta { alpha, beta } => alpha * ssb_per_recruit - beta,
            Self::RickerAlphaBeta { alpha, beta } => (alpha * ssb_per_recruit).ln() / beta,
        };
        Unfished { ssb, recruits: ssb / ssb_per_recruit }
    }

    /// The recruits that `ssb` tonnes of spawners are expected to give.
    pub fn recruits(&self, ssb: f64, unfished: Unfished, at: At) -> f64 {
        let x = ssb / unfished.ssb;
        match self {
            Self::Constant { .. } => unfished.recruits,
            Self::BevertonHolt { steepness, shape, .. } => {
                let h = steepness.value(at);
                let b = (1.0 - 5.0 * h * 0.2f64.powf(*shape)) / (5.0 * h - 1.0);
                unfished.recruits * (b + 1.0) * x / (b + x.powf(*shape))
            }
            Self::Ricker { steepness, .. } => {
                let b = (5.0 * steepness.value(at)).ln() / 0.8;
                unfished.recruits * x * (b * (1.0 - x)).exp()
            }
            Self::BevertonHoltAlphaBeta { alpha, beta } => alpha * ssb / (beta + ssb),
            Self::RickerAlphaBeta { alpha, beta } => alpha * ssb * (-beta * ssb).exp(),
        }
    }

    pub fn note_features(&self, watch: &mut Watch) {
        watch.note(match self {
            Self::Constant { .. } => Feature::ConstantRecruitment,
            Self::BevertonHolt { shape: 1.0, .. } => Feature::BevertonHolt,
            Self::BevertonHolt { .. } => Feature::BevertonHoltShape,
            Self::Ricker { .. } => Feature::Ricker,
            Self::BevertonHoltAlphaBeta { .. } => Feature::BevertonHoltAlphaBeta,
            Self::RickerAlphaBeta { .. } => Feature::RickerAlphaBeta,
        });
        if let Self::BevertonHolt { steepness, .. } | Self::Ricker { steepness, .. } = self {
            watch.note_if(matches!(steepness, Setting::Drawn { .. }), Feature::UncertainSteepness);
        }
    }
}

/// What multiplies the expected recruits, or a production model's biomass.
pub struct Variation {
    pub error: Error,
    /// Known log deviations, by the recruits' year.
    pub deviations: ByYear,
    pub deviations_sd: Option<f64>,
    pub bias_correction: bool,
    pub resample: Option<RangeInclusive<i32>>,
    pub random_from: Option<i32>,
    pub multiplier: Setting,
    pub shock: Option<Shock>,
}

#[derive(Clone, Copy)]
pub struct Shock {
    pub probability: f64,
    pub multiplier: f64,
    pub carry_over: bool,
}

impl Variation {
    fn correction(&self, sd: f64) -> f64 {
        if self.bias_correction { sd * sd / 2.0 } else { 0.0 }
    }

    /// ε − σ²/2, for a known deviation.
    fn corrected(&self, deviation: f64) -> f64 {
        deviation - self.correction(self.deviations_sd.unwrap_or(self.error.sd))
    }
}

/// What one year's recruitment leaves to the next.
#[derive(Clone, Default)]
pub struct Recruiter {
    deviation: Option<f64>,
    /// The recruits, if they were shocked.
    shocked: Option<f64>,
}

impl Recruiter {
    /// The recruits of the year `at`, with the draws of the year `drawn`.
    pub fn vary(&mut self, model: &Model, expected: f64, at: At, drawn: At, watch: &mut Watch) -> f64 {
        let variation = &model.variation;
        let known = variation.deviations.get(&at.year).copied();
        let projected = at.year >= model.years.first_projected;
        let has_draws = drawn.year >= model.noise.first_year;
        let random = match variation.random_from {
            Some(from) => at.year >= from,
            None => projected && known.is_none() && has_draws,
        };

        let before = self.deviation.take();
        let mut log_factor = 0.0;
        if let (true, Some(years)) = (random, &variation.resample) {
            let given: Vec<f64> = variation.deviations.range(years.clone()).map(|(_, value)| *value).collect();
            let picked = model.noise.draw("recruitment_year", drawn) * given.len() as f64;
            log_factor = variation.corrected(given[picked as usize]);
            watch.note(Feature::ResampledDeviation);
        } else if random && variation.error.sd > 0.0 {
            let deviation = variation.error.next(before, model.noise.draw("recruitment", drawn));
            self.deviation = Some(deviation);
            log_factor = deviation - variation.correction(variation.error.sd);
            let remembers = variation.error.autocorrelation != 0.0 && before.is_some();
            watch.note_if(remembers, Feature::AutocorrelatedRecruitment);
            watch.note_if(remembers && variation.deviations.contains_key(&(at.year - 1)), Feature::GoesOnFromKnown);
            watch.note_if(!projected, Feature::RandomHistory);
            watch.note_if(known.is_some(), Feature::RandomInPlaceOfKnown);
            watch.note_if(projected && drawn.year < model.years.first_projected, Feature::FirstRecruitsRandom);
            watch.note_if(!variation.bias_correction, Feature::NoBiasCorrection);
        } else if let (false, Some(deviation)) = (random, known) {
            self.deviation = Some(deviation);
            log_factor = variation.corrected(deviation);
            watch.note(if projected { Feature::KnownFutureDeviation } else { Feature::KnownPastDeviation });
        } else {
            watch.note_if(!projected && !variation.deviations.is_empty(), Feature::MissingDeviation);
            watch.note_if(projected && !has_draws, Feature::FirstRecruitsWithoutDraws);
        }

        let multiplier = variation.multiplier.value(at);
        watch.note_if(multiplier != 1.0, if projected { Feature::FutureMultiplier } else { Feature::PastMultiplier });
        let mut recruits = expected * multiplier * log_factor.exp();

        if let Some(shock) = variation.shock {
            if let (true, Some(shocked)) = (shock.carry_over, self.shocked.take()) {
                let u = model.noise.draw("carry_over", drawn);
                recruits = u * shocked + (1.0 - u) * recruits;
                watch.note(Feature::CarryOver);
            }
            let too_early = variation.random_from.is_some_and(|from| at.year < from);
            let can_fall = random || (drawn.year >= model.years.first_projected && !too_early);
            if can_fall && model.noise.draw("shock", drawn) < shock.probability {
                recruits *= shock.multiplier;
                self.shocked = Some(recruits);
                watch.note(if random { Feature::Shock } else { Feature::ShockOnKnown });
            }
        }
        recruits
    }
}
