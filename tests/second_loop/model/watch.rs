//! What the loop notices about a replicate: which features took effect, and how near it came to a threshold.

use std::collections::BTreeSet;

/// Declares [`Feature`] and the list of them together.
macro_rules! features {
    ($($name:ident,)*) => {
        /// Something that the test must see at work. Each is noted at the place in the loop where it takes effect.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Feature { $($name,)* }

        pub const FEATURES: &[Feature] = &[$(Feature::$name,)*];
    };
}

features! {
    // Stocks
    YearlyEffortCatchability, NoHistory, InitialDepletion, FirstTacOfZero, NoFirstTac, OneFirstTac, SeveralFirstTacs,
    ProductionStock, ProductionShape, ProductionCapped, MaxHarvestUnderEffort, MaxHarvest, MaxFUnderEffort, MaxF,
    ContinuousFishing, PulseFishing, ExponentialPulseFishing, PlusGroup, NoPlusGroup, TwoSexes, Lag0, Lag1, Lag2,
    Lag3, LateSpawning, SeveralSpawningTimes, FishedBeforeSpawning, YearlyMortality, YearlyMass, YearlyMaturity,
    UncertainMortality, RandomMortality, AutocorrelatedMortality,
    // Recruitment
    ConstantRecruitment, BevertonHolt, BevertonHoltShape, Ricker, BevertonHoltAlphaBeta, RickerAlphaBeta,
    UncertainSteepness, ResampledDeviation, AutocorrelatedRecruitment, GoesOnFromKnown, RandomHistory,
    RandomInPlaceOfKnown, FirstRecruitsRandom, NoBiasCorrection, KnownFutureDeviation, KnownPastDeviation,
    MissingDeviation, FirstRecruitsWithoutDraws, FutureMultiplier, PastMultiplier, CarryOver, Shock, ShockOnKnown,
    // Fleets
    OwnHistory, ShareChangesUnderEffort, RelativeF, RelativeFWithNoShare, EffortSplitAtMsy, AlikeFleets, Discards,
    PastShareChanges, FutureShareChanges, ShareFallsToZero, ShareRisesFromZero, PastPriceChanges, FuturePriceChanges,
    PastPriceMissing, UnreportedFleet, UnlikeFleets, FleetMass, YearlySelectivity, TacAdvice, HarvestAdvice,
    EffortAdvice, OutsideUnderEffort, Outside, FixedCatchUnderEffort, FixedCatch, FleetBias, FleetError,
    AutocorrelatedFleetError,
    // Observation
    FittedCatchability, NoCatchRate, CatchRate, IndexPower, SurveyOfNumbers, SurveyOfBiomass, MeanLength,
    CatchWithNoPast, IndexWithNoPast, CatchWithModelPast, IndexWithModelPast, CatchWithSimulatedPast,
    IndexWithSimulatedPast, CatchWithPastData, IndexWithPastData, IndexInterval, CatchLost, IndexLost, CatchLag,
    IndexLag, CatchBias, IndexBias, CatchError, IndexError, AutocorrelatedObservation, ObservationBiasCorrection,
    // Formulas
    ConstantFormula, LatestValue, Slope, Recent, LaggedWindow, Previous, ReadsAdvice, ReadsTac, FixedYears, Quantiles,
    Sd, Now, Extremes, Lookup, Interpolate,
    // Constraints
    WarmUp, LastFromPastTac, LastUnknown, LastFromEarlierYear, IfMissing, MissingKeepsLast, MissingWithNoLast,
    NegativeAdvice, Floor, LimitOfProposed, Cap, LimitOfLine, MissingLimit, IntervalFrom, Interval, ReopenWhen,
    ReopensAtSetting, ReopensAtAdvice, ReopensAtOpenAdvice, Closure, MinChange, MaxChange, MaxIncrease, RiseFromZero,
    MaxDecrease, Rest,
    // Closures
    HalfACondition, MissingReopenWhen, MissingHoldsClosure, ReopensDespiteHold, MissingOpens, MissingCloses,
    CloseYears, CloseWindow,
}

#[derive(Default)]
pub struct Watch {
    pub features: BTreeSet<Feature>,
    /// The year that the loop is in.
    pub year: i32,
    near_misses: Vec<NearMiss>,
}

/// How near two numbers came, when they were compared.
struct NearMiss {
    year: i32,
    gap: f64,
}

/// The difference of two numbers, as a fraction of the larger.
fn gap(a: f64, b: f64) -> f64 {
    (a - b).abs() / a.abs().max(b.abs())
}

impl Watch {
    pub fn note(&mut self, feature: Feature) {
        self.features.insert(feature);
    }

    pub fn note_if(&mut self, condition: bool, feature: Feature) {
        if condition {
            self.note(feature);
        }
    }

    /// Notes the feature that gave this value.
    pub fn noting(&mut self, feature: Feature, value: f64) -> f64 {
        self.note(feature);
        value
    }

    /// `a < b`, for a comparison at which a result jumps.
    pub fn is_below(&mut self, a: f64, b: f64) -> bool {
        self.near_misses.push(NearMiss { year: self.year, gap: gap(a, b) });
        a < b
    }

    /// `a − b`, for a difference that becomes the advice. Near zero it decides a closure. It also has few digits left,
    /// so it is in doubt much further from zero than a comparison is.
    pub fn difference(&mut self, a: f64, b: f64) -> f64 {
        self.near_misses.push(NearMiss { year: self.year, gap: gap(a, b) / 25.0 });
        a - b
    }

    /// The first year in which a relative error of `rounding` could have put the replicate on a threshold's other side.
    pub fn first_doubt(&self, rounding: f64) -> Option<i32> {
        self.near_misses.iter().find(|miss| miss.gap <= rounding).map(|miss| miss.year)
    }
}
