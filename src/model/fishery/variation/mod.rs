//! How recruitment and natural mortality vary from year to year.
//!
//! Recruits are the curve's, times multiplier × e^(ε − σ²/2), where ε = ρ ε′ + √(1 − ρ²) σ z.
//! Natural mortality is multiplied by a factor of the same form, with its own ρ, σ and z.

mod correlation;
mod reading;
mod spread;

pub use correlation::Correlation;

use super::{Calendar, Row, Year};
use crate::ground::number::{Real, Scalar};
use crate::model::setting::{Case, Point, Setting};
use crate::model::stock::Drivers;
use spread::Spread;

/// A poor year for recruits.
#[derive(Debug)]
struct Shock {
    probability: Setting,
    multiplier: Setting,
    /// Whether it drags down the next year's too.
    carries_over: bool,
}

/// The position of each stream among the model's, if it is used.
#[derive(Debug)]
struct Streams {
    deviation: Option<usize>,
    resampled_year: Option<usize>,
    shock: Option<usize>,
    carry_over: Option<usize>,
    mortality: Option<usize>,
}

/// A deviation that the study gives. All three are 0 in a year for which it gives none.
#[derive(Clone, Copy)]
struct Given<N> {
    deviation: N,
    /// Its bias correction, σ²/2.
    correction: N,
    known: N,
}

impl<N: Real> Given<N> {
    fn all(value: N) -> Self {
        Self { deviation: value, correction: value, known: value }
    }
}

#[derive(Debug)]
pub struct Variation {
    sd: Setting,
    autocorrelation: Setting,
    bias_correction: bool,
    deviations: Option<Setting>,
    /// The σ whose correction the given deviations carry.
    deviations_sd: Setting,
    multiplier: Setting,
    /// A random deviation is cut at this many sd, but the next year's follows from the whole of it.
    trim: Option<Setting>,
    /// The years whose deviations are drawn from, in place of a distribution.
    resample: Option<(i32, i32)>,
    /// The first recruits to be random.
    random_from: i32,
    /// Whether the study says so itself. If not, a table's deviations take precedence.
    random_from_is_given: bool,
    shock: Shock,
    spread: Spread,
    mortality_sd: Setting,
    mortality_autocorrelation: Setting,
    /// 1 if a year's step makes the next year's recruits.
    lead: i32,
    calendar: Calendar,
    streams: Streams,
}

/// What is carried from year to year: the last log deviation of recruits, 1 if they were shocked, and
/// the last log deviation of mortality.
const LAST_DEVIATION: usize = 0;
const WAS_SHOCKED: usize = 1;
const LAST_MORTALITY: usize = 2;

/// A limit that no given deviation reaches.
const UNCUT: f64 = 1000.0;

impl Variation {
    pub const MEMORY: usize = 3;

    /// Leaves the first projected year's recruits to the history, where a step of the history makes them
    /// and the study has not said that they are random. Returns whether that changes anything.
    pub fn keep_first_recruits_certain(&mut self) -> bool {
        let changes = !self.random_from_is_given && self.random_years_of_history() > 0;
        if !self.random_from_is_given {
            self.random_from = self.calendar.first + self.lead;
        }
        changes
    }

    /// A formula has a value in every year, and would leave nothing random.
    fn table_takes_precedence(&self) -> bool {
        !self.random_from_is_given && self.deviations.as_ref().and_then(Setting::table_years).is_some()
    }

    fn makes_recruits_at_random(&self) -> bool {
        !self.recruitment_streams().is_empty()
    }

    /// How many of the history's last steps make recruits at random, and so differ between replicates.
    pub fn random_years_of_history(&self) -> usize {
        let steps = self.calendar.first + self.lead - self.random_from;
        if self.makes_recruits_at_random() { steps.max(0) as usize } else { 0 }
    }

    /// The multiplier of the first projected year, which reference points take as lasting.
    pub fn lasting_multiplier<N: Scalar>(&self, case: &Case<N>) -> N {
        self.multiplier.at(Point::year(self.calendar.first), case)
    }

    /// What the study gives for `year`'s recruits.
    fn given<N: Scalar>(&self, year: i32, case: &Case<N>) -> Given<N> {
        let Some(deviations) = &self.deviations else { return Given::all(0.0.into()) };
        let deviation = deviations.datum(Point::year(year), case);
        if case.is_unknown(deviations) {
            return Given::all(deviation);
        }
        if deviation.is_missing() {
            return Given::all(0.0.into());
        }
        let correction = self.correction(self.deviations_sd.at(Point::year(year), case));
        Given { deviation, correction, known: 1.0.into() }
    }

    fn correction<N: Real>(&self, sd: N) -> N {
        if self.bias_correction { sd * sd * 0.5 } else { 0.0.into() }
    }

    /// The share of `year`'s recruits that each area and growth group gets, with no deviation.
    pub fn shares<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        self.spread.shares(year, case)
    }

    pub fn pool_len(&self) -> usize {
        self.resample.map_or(0, |(from, to)| (to - from + 1) as usize)
    }

    /// The logarithms of the multipliers that `resample` draws from.
    pub fn pool<N: Scalar>(&self, case: &Case<N>) -> Vec<N> {
        let (Some((from, to)), Some(deviations)) = (self.resample, &self.deviations) else { return Vec::new() };
        let one = |year| {
            let given = self.given(year, case);
            if given.known.is_zero_or_less() {
                case.fail(|| {
                    deviations.error(format!("there is no deviation for {year} to resample")).help("narrow `resample`")
                });
            }
            given.deviation - given.correction
        };
        (from..=to).map(one).collect()
    }

    /// Adds the settings of the step in `step_year` to `row`, in the order in which [`Self::vary`] reads them.
    pub fn settings<N: Scalar>(&self, step_year: i32, case: &Case<N>, row: &mut Vec<N>) {
        let (zero, one) = (N::from(0.0), N::from(1.0));
        let (year, is_past) = (step_year + self.lead, step_year < self.calendar.first);
        let at = |setting: &Setting| setting.at(Point::year(year), case);
        let given_for = |year| match year < self.random_from || self.table_takes_precedence() {
            true => self.given(year, case),
            false => Given::all(zero),
        };
        let given = given_for(year);
        let (mut random, mut rho, mut sd, mut chance, mut factor) = (zero, zero, zero, zero, one);
        if year >= self.random_from {
            random = given.known.rest();
            (chance, factor) = (at(&self.shock.probability), at(&self.shock.multiplier));
            if is_past {
                // Recruits that the history already knows are past being shocked.
                chance = chance * random;
            }
            if self.resample.is_none() {
                // With no deviation before it, the series starts with its full variance.
                let follows = match year {
                    _ if year > self.random_from => one,
                    _ if step_year == self.calendar.history_from => zero,
                    _ => given_for(year - 1).known,
                };
                rho = random * follows * at(&self.autocorrelation);
                sd = random * at(&self.sd);
            }
        }
        let scale = at(&self.multiplier) * (-(given.correction + self.correction(sd))).exp();
        row.extend([given.deviation, random, rho, sd * (rho * rho).rest().sqrt(), scale, chance, factor]);
        row.extend(self.trim.iter().map(|trim| random.select(at(trim) * sd, UNCUT.into())));
        self.spread.settings(year, random, case, row);

        let in_step = |setting: &Setting| setting.at(Point::year(step_year), case);
        let sd = if is_past { zero } else { in_step(&self.mortality_sd) };
        let rho = if step_year > self.calendar.first { in_step(&self.mortality_autocorrelation) } else { zero };
        row.extend([rho, sd * (rho * rho).rest().sqrt(), sd * sd * 0.5]);
    }

    /// Sets this year's recruitment and mortality in `drivers`.
    pub fn vary<N: Real>(
        &self,
        year: &Year<N>,
        row: &mut Row<N>,
        pool: &[N],
        memory: &mut [N],
        drivers: &mut Drivers<N>,
    ) {
        let [given, random, rho, step_sd, scale, chance, factor] = row.take();
        let position = year.draw(self.streams.resampled_year) * pool.len() as f64;
        let mut resampled = N::from(0.0);
        for (i, &value) in pool.iter().enumerate() {
            resampled = position.less(i as f64).select(resampled, value);
        }
        let drawn = step_sd * year.draw(self.streams.deviation);
        memory[LAST_DEVIATION] = given + rho * memory[LAST_DEVIATION] + drawn + random * resampled;
        let mut deviation = memory[LAST_DEVIATION];
        if self.trim.is_some() {
            let [limit] = row.take();
            deviation = deviation.at_most(limit).at_least(-limit);
        }
        drivers.recruitment = deviation.exp() * scale;
        drivers.carry = memory[WAS_SHOCKED] * year.draw(self.streams.carry_over);
        memory[WAS_SHOCKED] = year.draw(self.streams.shock).less(chance);
        drivers.shock = memory[WAS_SHOCKED].select(factor, 1.0.into());
        drivers.shares = self.spread.vary(year, row);

        let [rho, step_sd, correction] = row.take();
        memory[LAST_MORTALITY] = rho * memory[LAST_MORTALITY] + step_sd * year.draw(self.streams.mortality);
        drivers.mortality = (memory[LAST_MORTALITY] - correction).exp();
    }

    /// The streams whose draws make recruits.
    pub fn recruitment_streams(&self) -> Vec<usize> {
        let Streams { deviation, resampled_year, shock, .. } = self.streams;
        [deviation, resampled_year, shock].into_iter().flatten().chain(self.spread.streams.iter().copied()).collect()
    }

    fn deviation_stream(&self) -> Option<usize> {
        self.streams.deviation
    }
}
