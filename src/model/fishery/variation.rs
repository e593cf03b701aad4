//! How recruitment and natural mortality vary from year to year.
//!
//! Recruits are the curve's, times multiplier × e^(ε − σ²/2), where ε = ρ ε′ + √(1 − ρ²) σ z.
//! Natural mortality is multiplied by a factor of the same form, with its own ρ, σ and z.

use super::{Calendar, Row, Year, stream};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::language::noise::{Shape, Stream};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting, SettingReader};
use crate::model::stock::{CURVE_KEYS, Drivers};

const KEYS: [&str; 9] = [
    "sd",
    "autocorrelation",
    "bias_correction",
    "deviations",
    "deviations_sd",
    "multiplier",
    "resample",
    "random_from",
    "shock",
];

/// A poor year for recruits.
#[derive(Debug)]
struct Shock {
    probability: Setting,
    multiplier: Setting,
    /// Whether it drags down the next year's too.
    carries_over: bool,
}

impl Shock {
    fn read(recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        let Some(shock) = recruitment.get("shock") else {
            return Ok(Self { probability: 0.0.into(), multiplier: 1.0.into(), carries_over: false });
        };
        let mut section =
            reader.section(shock.only(&["probability", "multiplier", "carry_over"])?, "recruitment.shock");
        let meaning = "what a shock multiplies recruits by";
        let shock = Self {
            probability: section.need("probability", "the chance of a shock in a year", Axes::YEAR, Bounds::SHARE)?,
            multiplier: section.need("multiplier", meaning, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            carries_over: section.plain("carry_over", false, Entry::flag)?,
        };
        if shock.probability.number() == Some(0.0) {
            section.idle(&["multiplier", "carry_over"], "while `probability` is 0");
        }
        Ok(shock)
    }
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
    /// The years whose deviations are drawn from, in place of a distribution.
    resample: Option<(i32, i32)>,
    /// The first recruits to be random.
    random_from: i32,
    /// Whether the study says so itself. If not, a table's deviations take precedence.
    random_from_is_given: bool,
    shock: Shock,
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

impl Variation {
    pub const MEMORY: usize = 3;

    pub fn check_keys(recruitment: &Entry) -> Result<()> {
        recruitment.only(&[&CURVE_KEYS[..], &KEYS].concat()).map(|_| ())
    }

    pub fn read(
        stock: &Entry,
        entry: &Entry,
        lead: i32,
        calendar: &Calendar,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let mut section = reader.section(stock, "stock");
        let mortality_sd = section.or("mortality_sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let mortality_autocorrelation =
            section.or("mortality_autocorrelation", 0.0, Axes::NONE, Bounds::CORRELATION)?;
        if mortality_sd.number() == Some(0.0) {
            section.idle(&["mortality_autocorrelation"], "while `mortality_sd` is 0");
        }
        if stock.get("mortality").is_none() {
            section.idle(&["mortality_sd"], "on a stock with no natural mortality of its own");
        }
        let shock = Shock::read(entry, reader)?;
        let resample = read_resample(entry)?;
        let mut section = reader.section(entry, "recruitment");
        let sd = section.or("sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let none = Setting::from(0.0);
        let carry_over = if shock.carries_over { &shock.probability } else { &none };
        let streams = Streams {
            deviation: stream(streams, "recruitment", Shape::Normal, if resample.is_some() { &none } else { &sd }),
            resampled_year: stream(streams, "recruitment_year", Shape::Uniform, &f64::from(resample.is_some()).into()),
            shock: stream(streams, "shock", Shape::Uniform, &shock.probability),
            carry_over: stream(streams, "carry_over", Shape::Uniform, carry_over),
            mortality: stream(streams, "mortality", Shape::Normal, &mortality_sd),
        };
        let logarithm = Bounds { low: -20.0, high: 20.0, words: "from -20 to 20 (a logarithm)" };
        let random_from = entry.maybe("random_from", Entry::year)?;
        section.assume("deviations_sd", "sd");
        let mut variation = Self {
            deviations: section.maybe("deviations", Axes::YEAR, logarithm)?,
            autocorrelation: section.or("autocorrelation", 0.0, Axes::NONE, Bounds::CORRELATION)?,
            bias_correction: section.plain("bias_correction", true, Entry::flag)?,
            deviations_sd: section.maybe("deviations_sd", Axes::YEAR, Bounds::LOG_SD)?.unwrap_or_else(|| sd.clone()),
            multiplier: section.or("multiplier", 1.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            // The recruits in the starting stock are made by no step, so cannot be random.
            random_from: random_from.unwrap_or(calendar.first).max(calendar.history_from + lead),
            random_from_is_given: random_from.is_some(),
            calendar: *calendar,
            sd,
            resample,
            shock,
            mortality_sd,
            mortality_autocorrelation,
            lead,
            streams,
        };
        if variation.knows_first_recruits(section.reader) {
            variation.keep_first_recruits_certain();
        }
        variation.note_idle_keys(&mut section);
        let note = variation.note_on_certain_cohorts(section.reader);
        section.reader.notes.extend(note);
        Ok(variation)
    }

    /// Whether every replicate is given the same deviation for the first projected year's recruits.
    fn knows_first_recruits(&self, reader: &SettingReader) -> bool {
        let (Some(deviations), first) = (&self.deviations, self.calendar.first) else { return false };
        let any_replicate = Case::new(None, vec![f64::NAN; reader.distributions.len()], &reader.classes, first);
        deviations.lists_year(first)
            || (self.table_takes_precedence() && self.given(first, &any_replicate).known == 1.0)
    }

    /// Leaves the first projected year's recruits to the history, where a step of the history makes them
    /// and the study has not said that they are random. Returns whether that changes anything.
    pub fn keep_first_recruits_certain(&mut self) -> bool {
        let changes = !self.random_from_is_given && self.random_years_of_history() > 0;
        if !self.random_from_is_given {
            self.random_from = self.calendar.first + self.lead;
        }
        changes
    }

    fn note_idle_keys(&self, section: &mut Section) {
        let has_sd = self.sd.number() != Some(0.0);
        let corrects_given = self.deviations.is_some() && self.bias_correction;
        if self.deviations.is_none() {
            section.idle(&["deviations_sd"], "without `deviations`");
        } else if !self.bias_correction {
            section.idle(&["deviations_sd"], "while `bias_correction` is false");
        }
        if !has_sd {
            if self.deviations.is_none() {
                section.idle(&["autocorrelation"], "while `sd` is 0");
            }
            if self.deviations.is_none() || self.deviations_sd.number() == Some(0.0) {
                section.idle(&["bias_correction"], "while `sd` is 0");
            }
        }
        if self.resample.is_some() {
            section.idle(&["autocorrelation"], "beside `resample`");
            if section.entry.get("deviations_sd").is_some() || !corrects_given {
                section.idle(&["sd"], "beside `resample`");
            }
        }
        if !self.makes_recruits_at_random() && self.deviations.is_none() {
            section.idle(&["random_from"], "while recruits have no `sd`, `resample` or `shock`");
        } else if self.random_from > self.calendar.last() + self.lead && self.makes_recruits_at_random() {
            let note = format!("`recruitment.random_from` is {}, so no recruits are random", self.random_from);
            section.reader.notes.push(note);
        } else if self.table_takes_precedence() {
            section.assume("random_from", format!("{}, but for years with a deviation in the table", self.random_from));
        } else if self.makes_recruits_at_random() {
            section.assume("random_from", self.random_from);
        }
    }

    /// A note if a table's deviations end before the history does, as the cohorts between then have no spread.
    fn note_on_certain_cohorts(&self, reader: &SettingReader) -> Option<String> {
        if !self.table_takes_precedence() || !self.makes_recruits_at_random() {
            return None;
        }
        let Calendar { history_from, first, .. } = self.calendar;
        let any_replicate = Case::new(Some(0), vec![f64::NAN; reader.distributions.len()], &reader.classes, first);
        let last_known = (history_from..first).rfind(|&year| self.given(year, &any_replicate).known == 1.0)?;
        (last_known < first - 1).then(|| {
            format!(
                "`recruitment.deviations` ends in {last_known}, so the later recruits of the history are those of the \
                 curve in every replicate; `random_from = {}` makes them random, and `random_from = {first}` keeps them so",
                last_known + 1
            )
        })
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
    pub fn lasting_multiplier(&self, case: &Case<f64>) -> f64 {
        self.multiplier.at(Point::year(self.calendar.first), case)
    }

    /// A note if that multiplier does not last, as when it stands for yearly deviations.
    pub fn note_on_multiplier(&self, case: &Case<f64>) -> Option<String> {
        let (first, lasting) = (self.calendar.first, self.lasting_multiplier(case));
        let next = self.multiplier.at(Point::year(first + 1), case);
        (lasting != 1.0 && (next - lasting).abs() > 0.05 * lasting).then(|| {
            format!(
                "MSY takes `recruitment.multiplier` as it is in {first}, {lasting:.3}, though it is {next:.3} a year later; \
                 give single years' recruitment as `deviations`"
            )
        })
    }

    /// Reads the deviations that the study's own `random_from` sets aside, as leaving them out is its wish.
    pub fn read_overridden_deviations(&self, case: &Case<f64>) {
        if let Some(deviations) = self.deviations.as_ref().filter(|_| self.random_from_is_given) {
            for year in self.random_from..=self.calendar.last() {
                deviations.datum(Point::year(year), case);
            }
        }
    }

    /// What the study gives for `year`'s recruits.
    fn given<N: Scalar>(&self, year: i32, case: &Case<N>) -> Given<N> {
        let Some(deviations) = &self.deviations else { return Given::all(0.0.into()) };
        let deviation = deviations.datum(Point::year(year), case);
        if case.is_unknown(deviations) {
            return Given::all(deviation);
        }
        if deviation.value().is_nan() {
            return Given::all(0.0.into());
        }
        let correction = self.correction(self.deviations_sd.at(Point::year(year), case));
        Given { deviation, correction, known: 1.0.into() }
    }

    fn correction<N: Real>(&self, sd: N) -> N {
        if self.bias_correction { sd * sd * 0.5 } else { 0.0.into() }
    }

    /// The logarithms of the multipliers that `resample` draws from.
    pub fn pool<N: Scalar>(&self, case: &Case<N>) -> Vec<N> {
        let (Some((from, to)), Some(deviations)) = (self.resample, &self.deviations) else { return Vec::new() };
        let one = |year| {
            let given = self.given(year, case);
            if given.known.value() == 0.0 {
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
        drivers.recruitment = memory[LAST_DEVIATION].exp() * scale;
        drivers.carry = memory[WAS_SHOCKED] * year.draw(self.streams.carry_over);
        memory[WAS_SHOCKED] = year.draw(self.streams.shock).less(chance);
        drivers.shock = memory[WAS_SHOCKED].select(factor, 1.0.into());

        let [rho, step_sd, correction] = row.take();
        memory[LAST_MORTALITY] = rho * memory[LAST_MORTALITY] + step_sd * year.draw(self.streams.mortality);
        drivers.mortality = (memory[LAST_MORTALITY] - correction).exp();
    }

    /// The streams whose draws make recruits.
    pub fn recruitment_streams(&self) -> Vec<usize> {
        let Streams { deviation, resampled_year, shock, .. } = self.streams;
        [deviation, resampled_year, shock].into_iter().flatten().collect()
    }
}

fn read_resample(recruitment: &Entry) -> Result<Option<(i32, i32)>> {
    let Some(resample) = recruitment.get("resample") else { return Ok(None) };
    let (from, to) = resample.year_span()?;
    recruitment.need("deviations", "the past deviations that `resample` draws from")?;
    recruitment.without(&["autocorrelation"], "beside `resample`")?;
    if to - from >= 500 {
        return Err(resample.error("at most 500 years can be resampled").help("choose fewer"));
    }
    Ok(Some((from, to)))
}
