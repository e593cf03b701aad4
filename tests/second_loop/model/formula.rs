//! A handful of rule formulas, each as its text and as the same sum done by hand (docs/formulas.md).
//!
//! Each begins with the line `status = INDEX / typical`, and has the parameter `level`.

use super::observation::Series;
use super::statistics::{mean, quantile, sd, slope};
use super::watch::{Feature, Watch};
use super::{ByYear, Years};

#[derive(Clone, Copy)]
pub enum Formula {
    Constant,
    /// It falls below zero when the stock is low.
    Line,
    HockeyStick,
    CatchTrend {
        typical_catch: f64,
        years: i32,
    },
    Recent {
        years: usize,
    },
    TwoOverThree,
    FromAdvice,
    /// For a rule that sets a TAC.
    FromTacs {
        typical_catch: f64,
    },
    Smoother,
    Baseline {
        first: i32,
        last: i32,
    },
    MedianOverQuantile {
        years: i32,
        p: f64,
    },
    MeanLessSd {
        years: i32,
    },
    MeanLessSpread,
    Extremes {
        years: i32,
    },
    Steps,
    Interpolated,
}

/// What a formula can read.
pub struct Data<'a> {
    pub years: Years,
    /// The year at whose end it runs.
    pub year: i32,
    pub index: &'a Series<'a>,
    pub index_scale: f64,
    pub catch: &'a Series<'a>,
    /// The advice in force in each year.
    pub advice: &'a ByYear,
    pub open_advice: Option<f64>,
}

impl Data<'_> {
    /// The line `status`, as it stood in a year.
    pub fn status(&self, year: i32) -> Option<f64> {
        Some(self.index.seen(year)? / self.index_scale)
    }

    /// The values of `status` in the `length` years up to `end`.
    fn window(&self, end: i32, length: i32) -> Vec<f64> {
        (end - length + 1..=end).filter_map(|year| self.status(year)).collect()
    }

    /// Every value that `status` has had, the earliest first.
    fn so_far(&self) -> Vec<f64> {
        self.window(self.year, self.year - self.years.start + 1)
    }
}

/// The points of `lookup` and `interpolate`.
const POINTS: [(f64, f64); 3] = [(0.5, 0.0), (0.8, 0.6), (1.1, 1.2)];

impl Formula {
    /// What follows the line `status`.
    pub fn text(self, index: &str, index_scale: f64) -> String {
        let points = POINTS.map(|(x, y)| format!("{x}, {y}")).join(", ");
        match self {
            Self::Constant => "level".into(),
            Self::Line => "level * (3 * status - 2)".into(),
            Self::HockeyStick => "level * ramp(status, 0.6, 1.1)".into(),
            Self::CatchTrend { typical_catch, years } => {
                format!("level * (0.5 + 0.5 * mean(catch, 3) / {typical_catch}) * exp(slope(log(status), {years}))")
            }
            Self::Recent { years } => format!("level * mean(recent(status, {years}))"),
            Self::TwoOverThree => "or_else(open_advice, level) * mean(status, 2) / lag(mean(status, 3), 2)".into(),
            Self::FromAdvice => "0.3 * level + 0.7 * or_else(advice, level) * sqrt(status)".into(),
            Self::FromTacs { typical_catch } => {
                format!("level * status / (0.5 + 0.5 * mean(tac, 4) / {typical_catch})")
            }
            Self::Smoother => "smooth = 0.4 * status + 0.6 * previous(smooth, 1)\nlevel * smooth".into(),
            Self::Baseline { first, last } => {
                format!("level * latest(status) * {index_scale} / mean({index}, {first}, {last})")
            }
            Self::MedianOverQuantile { years, p } => format!("level * median(status, {years}) / quantile(status, {p})"),
            Self::MeanLessSd { years } => format!("level * mean(status) * exp(-sd(status, {years}))"),
            Self::MeanLessSpread => "m = mean(status, 3)\nlevel * m * exp(-mean((status - now(m))^2, 4))".into(),
            Self::Extremes { years } => {
                format!("level * (lowest(status, {years}) + highest(status)) / (1 + count(status < 0.9, {years}))")
            }
            Self::Steps => format!("level * lookup(status, {points})"),
            Self::Interpolated => format!("level * interpolate(status, {points})"),
        }
    }

    /// The result. `smooth` holds the values of that line which `previous` remembers, and this year's is added to it.
    pub fn value(self, level: f64, data: &Data, smooth: &mut ByYear, watch: &mut Watch) -> Option<f64> {
        let year = data.year;
        let status = data.status(year);
        match self {
            Self::Constant => Some(level),
            Self::Line => Some(level * watch.difference(3.0 * status?, 2.0)),
            Self::HockeyStick => Some(level * (watch.difference(status?, 0.6) / 0.5).clamp(0.0, 1.0)),
            Self::CatchTrend { typical_catch, years } => {
                let catches: Vec<f64> = (year - 2..=year).filter_map(|year| data.catch.seen(year)).collect();
                let mut times = Vec::new();
                let mut logs = Vec::new();
                for year in year - years + 1..=year {
                    if let Some(status) = data.status(year) {
                        times.push(f64::from(year));
                        logs.push(status.ln());
                    }
                }
                Some(level * (0.5 + 0.5 * mean(&catches)? / typical_catch) * slope(&times, &logs)?.exp())
            }
            Self::Recent { years } => {
                let values = data.so_far();
                Some(level * mean(&values[values.len().saturating_sub(years)..])?)
            }
            Self::TwoOverThree => {
                let ratio = mean(&data.window(year, 2))? / mean(&data.window(year - 2, 3))?;
                Some(data.open_advice.unwrap_or(level) * ratio)
            }
            Self::FromAdvice => Some(0.3 * level + 0.7 * data.advice.get(&year).unwrap_or(&level) * status?.sqrt()),
            Self::FromTacs { typical_catch } => {
                let tacs: Vec<f64> = data.advice.range(year - 3..=year).map(|(_, tac)| *tac).collect();
                Some(level * status? / (0.5 + 0.5 * mean(&tacs)? / typical_catch))
            }
            Self::Smoother => {
                let previous = smooth.values().next_back().copied().unwrap_or(1.0);
                let value = 0.4 * status? + 0.6 * previous;
                smooth.insert(year, value);
                Some(level * value)
            }
            Self::Baseline { first, last } => {
                let arrived = first..=last.min(data.index.reached(year));
                let baseline: Vec<f64> = arrived.filter_map(|year| data.index.values.get(&year).copied()).collect();
                Some(level * data.so_far().last()? * data.index_scale / mean(&baseline)?)
            }
            Self::MedianOverQuantile { years, p } => {
                Some(level * quantile(&data.window(year, years), 0.5)? / quantile(&data.so_far(), p)?)
            }
            Self::MeanLessSd { years } => Some(level * mean(&data.so_far())? * (-sd(&data.window(year, years))?).exp()),
            Self::MeanLessSpread => {
                let m = mean(&data.window(year, 3))?;
                let squares: Vec<f64> = data.window(year, 4).iter().map(|status| (status - m).powi(2)).collect();
                Some(level * m * (-mean(&squares)?).exp())
            }
            Self::Extremes { years } => {
                let window = data.window(year, years);
                let mut count = 0.0;
                for &status in &window {
                    if watch.is_below(status, 0.9) {
                        count += 1.0;
                    }
                }
                Some(level * (quantile(&window, 0.0)? + quantile(&data.so_far(), 1.0)?) / (1.0 + count))
            }
            Self::Steps => {
                let mut step = POINTS[0].1;
                for (x, y) in POINTS {
                    if !watch.is_below(status?, x) {
                        step = y;
                    }
                }
                Some(level * step)
            }
            Self::Interpolated => {
                let mut height = POINTS[0].1;
                watch.difference(status?, POINTS[0].0);
                for pair in POINTS.windows(2) {
                    let (x0, y0) = pair[0];
                    let (x1, y1) = pair[1];
                    height += (y1 - y0) * ((status? - x0) / (x1 - x0)).clamp(0.0, 1.0);
                }
                Some(level * height)
            }
        }
    }

    pub fn feature(self) -> Feature {
        match self {
            Self::Constant => Feature::ConstantFormula,
            Self::Line | Self::HockeyStick => Feature::LatestValue,
            Self::CatchTrend { .. } => Feature::Slope,
            Self::Recent { .. } => Feature::Recent,
            Self::TwoOverThree => Feature::LaggedWindow,
            Self::FromAdvice => Feature::ReadsAdvice,
            Self::FromTacs { .. } => Feature::ReadsTac,
            Self::Smoother => Feature::Previous,
            Self::Baseline { .. } => Feature::FixedYears,
            Self::MedianOverQuantile { .. } => Feature::Quantiles,
            Self::MeanLessSd { .. } => Feature::Sd,
            Self::MeanLessSpread => Feature::Now,
            Self::Extremes { .. } => Feature::Extremes,
            Self::Steps => Feature::Lookup,
            Self::Interpolated => Feature::Interpolate,
        }
    }
}
