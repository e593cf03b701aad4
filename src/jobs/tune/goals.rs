//! The study's `[tune]` table: what to make best, and what must hold.

use super::space::Space;
use crate::engine::Summary;
use crate::ground::error::Result;
use crate::ground::statistics::{Statistic, Statistics};
use crate::language::document::Entry;
use crate::model::rule::{Better, ROUNDING};
use crate::model::study::Study;

const FIGURE_KEYS: [&str; 3] = ["measure", "statistic", "over"];
const MAX_EVALUATIONS: usize = 1_000_000;

/// What a figure is wanted for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aim {
    Maximise,
    Minimise,
    AtMost(f64),
    AtLeast(f64),
    Target { value: f64, tolerance: f64 },
}

/// A statistic of a measure, pooled or in the worst operating model.
#[derive(Clone, Debug)]
pub struct Figure {
    pub label: String,
    pub measure: usize,
    pub statistic: Statistic,
    /// Which way is better, if the worst model is wanted.
    pub worst: Option<Better>,
    pub aim: Aim,
}

/// A figure's value for one candidate.
pub struct Reading {
    /// The operating model that it is of; none for the pool.
    pub model: Option<usize>,
    pub value: f64,
}

#[derive(Debug)]
pub struct Goals {
    pub figures: Vec<Figure>,
    /// The most candidates to try for each rule, and how many at a time.
    pub evaluations: usize,
    pub batch: usize,
    /// The most points of a Pareto set to keep.
    pub points: usize,
}

/// How good a candidate is. Lower is better throughout.
#[derive(Clone, Debug, PartialEq)]
pub struct Score {
    /// How far it is outside its limits, each as a share of the limit; 0 if it is within them.
    pub violation: f64,
    pub objectives: Vec<f64>,
}

impl Figure {
    fn new(entry: &Entry, other_keys: &[&str], aim: Aim, study: &Study) -> Result<Self> {
        let name = if entry.text().is_ok() {
            entry
        } else {
            entry.only(&[&FIGURE_KEYS, other_keys].concat())?.need("measure", "a measure's name")?
        };
        let measures: Vec<(&str, usize)> =
            study.measures.iter().map(|measure| measure.name.as_str()).zip(0..).collect();
        let measure = Entry::keyed("measure", name.clone()).choice(&measures)?;
        let name_of_measure = &study.measures[measure].name;
        let statistic = entry.or("statistic", Statistic::Mean, read_statistic)?;
        let is_worst = entry.or("over", false, |over| over.choice(&[("pool", false), ("worst", true)]))?;
        let worst = match aim {
            _ if !is_worst => None,
            Aim::Maximise | Aim::AtLeast(_) => Some(Better::Higher),
            Aim::Minimise | Aim::AtMost(_) => Some(Better::Lower),
            Aim::Target { .. } => Some(study.measures[measure].better.ok_or_else(|| {
                name.error(format!("the worst model for `{name_of_measure}` cannot be told"))
                    .help("give the measure a `better`")
            })?),
        };
        let over = if is_worst { " in the worst model" } else { "" };
        let label = format!("{name_of_measure} {}{over}", statistic.name());
        Ok(Self { label, measure, statistic, worst, aim })
    }

    /// All the statistics of its measure, in one `model` or else in the pool. The study has this many `measures`.
    pub fn statistics<'a>(&self, summary: &'a Summary, measures: usize, model: Option<usize>) -> &'a Statistics {
        let group = model.map_or(0, |model| model + 1);
        &summary.statistics[group * measures + self.measure]
    }

    pub fn read(&self, summary: &Summary, measures: usize) -> Reading {
        let value = |model| self.statistics(summary, measures, model)[self.statistic as usize];
        let Some(better) = self.worst else { return Reading { model: None, value: value(None) } };
        let badness = |model: usize| match value(Some(model)) {
            // A model with no value is the worst of all.
            value if value.is_nan() => f64::INFINITY,
            value if better == Better::Lower => value,
            value => -value,
        };
        let models = summary.statistics.len() / measures - 1;
        let worst = (0..models).max_by(|&a, &b| badness(a).total_cmp(&badness(b))).unwrap_or(0);
        Reading { model: Some(worst), value: value(Some(worst)) }
    }
}

fn read_statistic(entry: &Entry) -> Result<Statistic> {
    let mut choices = Vec::new();
    for statistic in Statistic::ALL {
        if statistic != Statistic::Se {
            choices.push((statistic.name(), statistic));
        }
    }
    choices.push(("median", Statistic::Median));
    entry.choice(&choices)
}

impl Aim {
    /// How far `value` is from meeting it, as a share of the limit. An objective is always met.
    pub fn violation(self, value: f64) -> f64 {
        let (excess, limit) = match self {
            _ if !value.is_finite() => return f64::INFINITY,
            Self::Maximise | Self::Minimise => return 0.0,
            Self::AtMost(limit) => (value - limit, limit),
            Self::AtLeast(limit) => (limit - value, limit),
            Self::Target { value: target, tolerance } => ((value - target).abs() - tolerance, target),
        };
        (excess - ROUNDING * limit.abs()).max(0.0) / if limit == 0.0 { 1.0 } else { limit.abs() }
    }

    pub fn bounds(self) -> Vec<f64> {
        match self {
            Self::Maximise | Self::Minimise => Vec::new(),
            Self::AtMost(limit) | Self::AtLeast(limit) => vec![limit],
            Self::Target { value, tolerance } => vec![value - tolerance, value + tolerance],
        }
    }

    pub fn words(self) -> String {
        match self {
            Self::Maximise => "maximise".into(),
            Self::Minimise => "minimise".into(),
            Self::AtMost(limit) => format!("at most {limit}"),
            Self::AtLeast(limit) => format!("at least {limit}"),
            Self::Target { value, tolerance } => format!("{value} ± {}", crate::ground::words::short(tolerance)),
        }
    }
}

/// The values of a `key` that may have none, one or a list.
fn each<'a>(tune: &'a Entry, key: &str) -> &'a [Entry] {
    tune.get(key).map_or(&[][..], Entry::one_or_more)
}

fn read_objectives(tune: &Entry, study: &Study) -> Result<Vec<Figure>> {
    const KEYS: [(&str, Aim); 4] = [
        ("maximise", Aim::Maximise),
        ("maximize", Aim::Maximise),
        ("minimise", Aim::Minimise),
        ("minimize", Aim::Minimise),
    ];
    let mut figures = Vec::new();
    for (key, aim) in KEYS {
        for entry in each(tune, key) {
            figures.push(Figure::new(entry, &[], aim, study)?);
        }
    }
    if figures.len() > 3 || (figures.is_empty() && tune.get("target").is_none()) {
        let error = tune.key_error(format!("there are {} objectives", figures.len()));
        return Err(error.help("give one to `maximise` or `minimise`, two or three for a Pareto set, or a `target`"));
    }
    Ok(figures)
}

fn read_target(target: &Entry, study: &Study) -> Result<Figure> {
    const KEYS: [&str; 2] = ["value", "tolerance"];
    target.only(&[&FIGURE_KEYS[..], &KEYS].concat())?;
    let value = target.need("value", "the value to hit")?.number()?;
    let tolerance = target.or("tolerance", 0.01 * value.abs(), Entry::number)?;
    if tolerance < 0.0 {
        return Err(target.need("tolerance", "")?.wrong_kind("0 or more"));
    }
    Figure::new(target, &KEYS, Aim::Target { value, tolerance }, study)
}

/// One entry of `subject_to`, which may limit a figure on both sides.
fn read_limits(limit: &Entry, study: &Study) -> Result<Vec<Figure>> {
    const KEYS: [&str; 2] = ["at_most", "at_least"];
    limit.only(&[&FIGURE_KEYS[..], &KEYS].concat())?;
    if limit.get("at_least").is_none() {
        limit.need("at_most", "the limit; or give `at_least`")?;
    }
    let at_most = limit.maybe("at_most", Entry::number)?.map(Aim::AtMost);
    let at_least = limit.maybe("at_least", Entry::number)?.map(Aim::AtLeast);
    at_most.into_iter().chain(at_least).map(|aim| Figure::new(limit, &KEYS, aim, study)).collect()
}

impl Goals {
    pub fn read(study: &Study) -> Result<Self> {
        let tune = study.document.need("tune", "a [tune] table that says what to maximise, minimise or hit")?;
        tune.only(&[
            "maximise",
            "minimise",
            "maximize",
            "minimize",
            "target",
            "subject_to",
            "evaluations",
            "batch",
            "points",
        ])?;
        let mut figures = read_objectives(tune, study)?;
        if let Some(target) = tune.get("target") {
            figures.push(read_target(target, study)?);
        }
        for limit in each(tune, "subject_to") {
            figures.extend(read_limits(limit, study)?);
        }
        study.document.need("rule", "a [[rule]] table for each rule to tune")?;
        if study.rules.iter().all(|rule| Space::new(&rule.design).dimensions() == 0) {
            return Err(tune
                .key_error("no rule has a parameter to tune")
                .help("give one as a range, such as params.gain = { from = 0, to = 2 }"));
        }
        Ok(Self {
            figures,
            evaluations: tune.or("evaluations", 5000, |count| count.count(10, MAX_EVALUATIONS))?,
            batch: tune.or("batch", 64, |count| count.count(8, 2048))?,
            points: tune.or("points", 30, |count| count.count(2, 500))?,
        })
    }

    /// A warning for each key of `study`'s `[tune]` that is given and can have no effect.
    pub fn idle_keys(&self, study: &Study) -> Vec<String> {
        let is_given = |key| study.document.get("tune").is_some_and(|tune| tune.get(key).is_some());
        let mut warnings = Vec::new();
        if is_given("points") && self.objectives() < 2 {
            warnings.push("`tune.points` has no effect, as a Pareto set needs two or three objectives".into());
        }
        if is_given("batch") && study.rules.iter().all(|rule| Space::new(&rule.design).all(self.evaluations).is_some())
        {
            warnings.push("`tune.batch` has no effect, as there are so few candidates that all are tried".into());
        }
        warnings
    }

    pub fn needs_models(&self) -> bool {
        self.figures.iter().any(|figure| figure.worst.is_some())
    }

    pub fn objectives(&self) -> usize {
        self.figures.iter().filter(|figure| matches!(figure.aim, Aim::Maximise | Aim::Minimise)).count()
    }

    /// With a target and no objective, the objective is to be near the target.
    pub fn score(&self, values: &[f64]) -> Score {
        let pairs = || self.figures.iter().map(|figure| figure.aim).zip(values.iter().copied());
        let objectives = pairs().filter_map(|(aim, value)| match aim {
            Aim::Maximise => Some(-value),
            Aim::Minimise => Some(value),
            Aim::Target { value: target, .. } if self.objectives() == 0 => Some((value - target).abs()),
            _ => None,
        });
        let objectives = objectives.map(|value| if value.is_nan() { f64::INFINITY } else { value }).collect();
        Score { violation: pairs().map(|(aim, value)| aim.violation(value)).sum(), objectives }
    }

    /// Whether nothing is left to gain on `score`: a lone target is hit twenty times as closely as asked.
    pub fn is_settled(&self, score: &Score) -> bool {
        let Aim::Target { tolerance, .. } = self.figures[0].aim else { return false };
        score.violation == 0.0 && score.objectives[0] <= tolerance / 20.0
    }
}
