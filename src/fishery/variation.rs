//! How recruitment and natural mortality vary from year to year.
//!
//! Recruits are the curve's, times multiplier × e^(ε − σ²/2), where ε = ρ ε′ + √(1 − ρ²) σ z.

use super::{Calendar, Row, Year, stream};
use crate::error::Result;
use crate::noise::{Shape, Stream};
use crate::number::{Real, Scalar};
use crate::stock::{CURVE_KEYS, Drivers};
use crate::study::{Axes, Bounds, Case, Entry, Point, Setting, SettingReader};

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
    /// The first recruits to be random. If the study does not say, a table's deviations take precedence.
    random_from: i32,
    given_first: bool,
    /// Chance, factor, and whether a shock carries over.
    shock: (Setting, Setting, bool),
    mortality_sd: Setting,
    /// 1 if a year's step makes the next year's recruits.
    lead: i32,
    first_projected: i32,
    /// Deviation, resampled year, shock, carry-over and mortality.
    streams: [Option<usize>; 5],
}

impl Variation {
    /// The last deviation, and whether the last recruitment was shocked.
    pub const MEMORY: usize = 2;

    pub fn check_keys(recruitment: &Entry) -> Result<()> {
        recruitment.only(&[&CURVE_KEYS[..], &KEYS].concat()).map(|_| ())
    }

    pub fn read(
        (stock, entry): (&Entry, &Entry),
        lead: i32,
        calendar: &Calendar,
        reader: &mut SettingReader,
        streams: &mut Vec<Stream>,
    ) -> Result<Self> {
        let mortality_sd = reader.section(stock, "stock").or("mortality_sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let shock = match entry.get("shock") {
            None => (0.0.into(), 1.0.into(), false),
            Some(shock) => {
                let mut section =
                    reader.section(shock.only(&["probability", "multiplier", "carry_over"])?, "recruitment.shock");
                (
                    section.need("probability", "the chance of a shock in a year", Axes::YEAR, Bounds::SHARE)?,
                    section.need(
                        "multiplier",
                        "what a shock multiplies recruits by",
                        Axes::YEAR,
                        Bounds::NOT_NEGATIVE,
                    )?,
                    shock.or("carry_over", false, Entry::flag)?,
                )
            }
        };
        let resample = entry.maybe("resample", Entry::year_span)?;
        if let Some((from, to)) = resample {
            entry.need("deviations", "the past deviations that `resample` draws from")?;
            entry.without(&["autocorrelation"], "beside `resample`")?;
            if to - from >= 500 {
                return Err(entry
                    .need("resample", "")?
                    .error("at most 500 years can be resampled")
                    .help("choose fewer"));
            }
        }
        let mut section = reader.section(entry, "recruitment");
        let sd = section.or("sd", 0.0, Axes::YEAR, Bounds::LOG_SD)?;
        let none = Setting::from(0.0);
        let streams = [
            stream(streams, "recruitment", Shape::Normal, if resample.is_some() { &none } else { &sd }),
            stream(streams, "recruitment_year", Shape::Uniform, &f64::from(resample.is_some()).into()),
            stream(streams, "shock", Shape::Uniform, &shock.0),
            stream(streams, "carry_over", Shape::Uniform, if shock.2 { &shock.0 } else { &none }),
            stream(streams, "mortality", Shape::Normal, &mortality_sd),
        ];
        let deviations = section.maybe(
            "deviations",
            Axes::YEAR,
            Bounds { low: -20.0, high: 20.0, words: "from -20 to 20 (a logarithm)" },
        )?;
        Ok(Self {
            autocorrelation: section.or("autocorrelation", 0.0, Axes::NONE, Bounds::CORRELATION)?,
            bias_correction: entry.or("bias_correction", true, Entry::flag)?,
            deviations_sd: section.maybe("deviations_sd", Axes::YEAR, Bounds::LOG_SD)?.unwrap_or_else(|| sd.clone()),
            multiplier: section.or("multiplier", 1.0, Axes::YEAR, Bounds::NOT_NEGATIVE)?,
            random_from: entry.or("random_from", calendar.first + lead, Entry::year)?,
            // A formula has a value in every year, and would leave nothing random.
            given_first: entry.get("random_from").is_none()
                && deviations.as_ref().and_then(Setting::table_years).is_some(),
            deviations,
            first_projected: calendar.first,
            sd,
            resample,
            shock,
            mortality_sd,
            lead,
            streams,
        })
    }

    /// Whether the history makes recruits at random, and so differs between replicates.
    pub fn reaches_history(&self) -> bool {
        self.random_from < self.first_projected + self.lead
    }

    /// The given deviation of `year`'s recruits less its bias correction, and whether there is one.
    fn given<N: Scalar>(&self, year: i32, case: &Case<N>) -> [N; 3] {
        let Some(deviations) = &self.deviations else { return [0.0.into(); 3] };
        let deviation = deviations.datum(Point::year(year), case);
        match deviation.value().is_nan() {
            true if case.is_unknown(deviations) => [deviation; 3],
            true => [0.0.into(); 3],
            false => [deviation, self.correction(self.deviations_sd.at(Point::year(year), case)), 1.0.into()],
        }
    }

    fn correction<N: Real>(&self, sd: N) -> N {
        if self.bias_correction { sd * sd * 0.5 } else { 0.0.into() }
    }

    /// The logarithms of the multipliers that `resample` draws from.
    pub fn pool<N: Scalar>(&self, case: &Case<N>) -> Vec<N> {
        let (Some((from, to)), Some(deviations)) = (self.resample, &self.deviations) else { return Vec::new() };
        let one = |year| {
            let [deviation, correction, known] = self.given(year, case);
            if known.value() == 0.0 {
                case.fail(|| {
                    deviations.error(format!("there is no deviation for {year} to resample")).help("narrow `resample`")
                });
            }
            deviation - correction
        };
        (from..=to).map(one).collect()
    }

    pub fn settings<N: Scalar>(&self, step_year: i32, case: &Case<N>, row: &mut Vec<N>) {
        let (year, zero) = (step_year + self.lead, N::from(0.0));
        let at = |setting: &Setting| setting.at(Point::year(year), case);
        let given = |year| if year < self.random_from || self.given_first { self.given(year, case) } else { [zero; 3] };
        let [deviation, correction, known] = given(year);
        let (mut random, mut rho, mut sd, mut chance, mut factor) = (zero, zero, zero, zero, N::from(1.0));
        if year >= self.random_from {
            random = known.rest();
            (chance, factor) = (at(&self.shock.0), at(&self.shock.1));
            if self.resample.is_none() {
                // With no deviation before it, the series starts with its full variance.
                let follows = if year > self.random_from { 1.0.into() } else { given(year - 1)[2] };
                (rho, sd) = (random * follows * at(&self.autocorrelation), random * at(&self.sd));
            }
        }
        let scale = at(&self.multiplier) * (-(correction + self.correction(sd))).exp();
        let mortality_sd =
            if step_year < self.first_projected { zero } else { self.mortality_sd.at(Point::year(step_year), case) };
        row.extend([deviation, random, rho, sd * (rho * rho).rest().sqrt(), scale, chance, factor, mortality_sd]);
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
        let [given, random, rho, step_sd, scale, chance, factor, mortality_sd] = row.take();
        let [normal, pick, shock, carry, mortality] = self.streams.map(|stream| year.draw(stream));
        let position = pick * pool.len() as f64;
        let resampled = pool
            .iter()
            .enumerate()
            .fold(N::from(0.0), |earlier, (i, &value)| position.less(i as f64).select(earlier, value));
        memory[0] = given + rho * memory[0] + step_sd * normal + random * resampled;
        drivers.recruitment = memory[0].exp() * scale;
        drivers.carry = memory[1] * carry;
        memory[1] = shock.less(chance);
        drivers.shock = memory[1].select(factor, 1.0.into());
        drivers.mortality = (mortality_sd * mortality - mortality_sd * mortality_sd * 0.5).exp();
    }
}
