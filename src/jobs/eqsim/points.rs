//! Reads the reference points off the scans: from all the replicates, and again from each section of them.

use super::Options;
use super::scan::{Outcome, Pooled, Quantity};
use super::smooth::loess;
use crate::ground::statistics::mean;
use crate::ground::words::short;

/// The smoothed yield is searched at so many steps of F.
const STEPS: usize = 1200;
/// The range of Fmsy gives at least this share of the highest yield.
const NEARLY: f64 = 0.95;

#[derive(Clone, Debug)]
pub struct Point {
    pub name: &'static str,
    /// NaN if it lies beyond the highest target.
    pub value: f64,
    /// The sd of the sections' values over the root of their number; NaN for what was given.
    pub se: f64,
    pub meaning: &'static str,
}

impl Point {
    /// `values` are of the whole, and then of each section.
    fn new(name: &'static str, values: &[f64], meaning: &'static str) -> Self {
        let sections = &values[1..];
        let (count, centre) = (sections.len() as f64, mean(sections));
        let squares: f64 = sections.iter().map(|value| (value - centre).powi(2)).sum();
        let se = if sections.is_empty() { f64::NAN } else { (squares / (count - 1.0) / count).sqrt() };
        Self { name, value: values[0], se, meaning }
    }
}

fn series(scan: &[Outcome], part: usize, value: impl Fn(&Pooled) -> f64) -> (Vec<f64>, Vec<f64>) {
    scan.iter().map(|at| (at.target.f, value(&at.parts[part]))).unzip()
}

/// Fine steps of F, and the smoothed median landings at each, in one part of the replicates.
pub fn smoothed_yield(scan: &[Outcome], part: usize) -> (Vec<f64>, Vec<f64>) {
    let (targets, landings) = series(scan, part, |pooled| pooled.median(Quantity::Landings));
    let steps = (0..=STEPS).map(|step| targets[targets.len() - 1] * step as f64 / STEPS as f64);
    steps.map(|f| (f, loess(&targets, &landings, f))).unzip()
}

fn highest(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, i| if values[i] > values[best] { i } else { best })
}

/// The top of the smoothed curve of median landings, and the F on each side at which they are [`NEARLY`] as high.
pub struct Peak {
    pub f: f64,
    lower: f64,
    upper: f64,
    landings: f64,
}

/// One for each part of the replicates.
pub fn peaks(scan: &[Outcome]) -> Vec<Peak> {
    let peak = |part| {
        let (f, landings) = smoothed_yield(scan, part);
        let top = highest(&landings);
        let is_low = |&step: &usize| landings[step] < NEARLY * landings[top];
        let lower = (0..top).rev().find(is_low).map_or(0.0, |step| f[step + 1]);
        let upper = (top..f.len()).find(is_low).map_or(f64::NAN, |step| f[step - 1]);
        Peak { f: f[top], lower, upper, landings: landings[top] }
    };
    (0..scan[0].parts.len()).map(peak).collect()
}

/// The lowest F at which the chance of being under Blim reaches `risk`, on a line between the targets on each side.
fn f_at_risk(scan: &[Outcome], part: usize, risk: f64) -> f64 {
    let (f, below) = series(scan, part, |pooled| pooled.below_blim);
    match below.iter().position(|&share| share > risk) {
        None => f64::NAN,
        Some(0) => 0.0,
        Some(i) => f[i - 1] + (f[i] - f[i - 1]) * (risk - below[i - 1]) / (below[i] - below[i - 1]),
    }
}

/// Each in tonnes, for each part of the replicates.
pub struct Triggers {
    ssb_q05: Vec<f64>,
    pub msy_btrigger: Vec<f64>,
}

impl Triggers {
    /// `at_peaks` fished each part's Fmsy with no error. A stock `has_settled` if it has been fished at no more for years.
    pub fn new(at_peaks: &[Outcome], has_settled: bool, notes: &mut Vec<String>) -> Self {
        let of_own_part = |(part, at): (usize, &Outcome)| at.parts[part].quantiles[Quantity::Ssb as usize][0];
        let (ssb_q05, bpa) = (Vec::from_iter(at_peaks.iter().enumerate().map(of_own_part)), at_peaks[0].bpa);
        if !has_settled {
            notes.push(
                "MSY Btrigger is Bpa, as the stock has not been fished at Fmsy or less for the last five years".into(),
            );
        }
        Self {
            msy_btrigger: ssb_q05.iter().map(|&low| if has_settled { low.max(bpa) } else { bpa }).collect(),
            ssb_q05,
        }
    }
}

pub fn all(
    plain: &[Outcome],
    triggered: &[Outcome],
    certain: &[Outcome],
    peaks: &[Peak],
    triggers: &Triggers,
) -> Vec<Point> {
    let each = |value: &dyn Fn(usize) -> f64| Vec::from_iter((0..peaks.len()).map(value));
    let at_risk = |scan: &[Outcome], risk: f64| each(&|part| f_at_risk(scan, part, risk));
    let fp05 = at_risk(triggered, 0.05);
    let best_mean = |part| highest(&series(plain, part, |pooled| pooled.means[Quantity::Catch as usize]).1);
    let at_best_mean = |quantity| each(&|part| plain[best_mean(0)].parts[part].median(quantity));
    let ssb_at_fmsy = |part: usize| {
        let (f, ssb) = series(plain, part, |pooled| pooled.median(Quantity::Ssb));
        loess(&f, &ssb, peaks[part].f)
    };
    let table: [(&str, Vec<f64>, &str); 21] = [
        ("fmsy", each(&|part| peaks[part].f), "The F of the highest median landings"),
        ("fmsy_lower", each(&|part| peaks[part].lower), "The lowest F that gives 95% of them"),
        ("fmsy_upper", each(&|part| peaks[part].upper), "The highest F that gives 95% of them"),
        ("msy", each(&|part| peaks[part].landings), "The median landings at fmsy"),
        ("ssb_at_fmsy", each(&ssb_at_fmsy), "The median SSB at fmsy"),
        (
            "fmsy_mean",
            each(&|part| plain[best_mean(part)].target.f),
            "Fmsy by mean catch: the best of the targets tried",
        ),
        ("catch_at_fmsy_mean", at_best_mean(Quantity::Catch), "The median catch there"),
        ("ssb_at_fmsy_mean", at_best_mean(Quantity::Ssb), "The median SSB there"),
        ("fp05", at_risk(plain, 0.05), "The F at which SSB is under Blim in 5% of years, with no trigger"),
        ("f10", at_risk(plain, 0.1), "The same for 10%"),
        ("f50", at_risk(plain, 0.5), "The same for 50%"),
        ("fp05_trigger", fp05.clone(), "The same for 5%, with the trigger; ICES's Fpa"),
        ("flim", at_risk(certain, 0.5), "The same for 50%, with no error and no trigger"),
        (
            "fmsy_capped",
            each(&|part| peaks[part].f.min(fp05[part])),
            "fmsy, or fp05_trigger if that is less; ICES's FMSY",
        ),
        ("fmsy_lower_capped", each(&|part| peaks[part].lower.min(fp05[part])), "fmsy_lower, capped likewise"),
        ("fmsy_upper_capped", each(&|part| peaks[part].upper.min(fp05[part])), "fmsy_upper, capped likewise"),
        ("ssb_q05_at_fmsy", triggers.ssb_q05.clone(), "The 5th percentile of SSB at fmsy, with no error"),
        (
            "msy_btrigger",
            triggers.msy_btrigger.clone(),
            "Bpa; or that percentile if higher, after five years at fmsy or less",
        ),
        ("btrigger", vec![triggered[0].target.trigger], "The trigger of fp05_trigger"),
        ("blim", vec![plain[0].blim], "As given"),
        ("bpa", vec![plain[0].bpa], "As given or assumed"),
    ];
    table.into_iter().map(|(name, values, meaning)| Point::new(name, &values, meaning)).collect()
}

/// Why some of the `points` may not be what they seem.
pub fn doubts(points: &[Point], plain: &[Outcome], options: &Options) -> Vec<String> {
    let mut doubts = Vec::new();
    let (fmsy, max_f) = (points[0].value, short(options.max_f));
    let beyond: Vec<&str> = points.iter().filter(|point| point.value.is_nan()).map(|point| point.name).collect();
    if fmsy > 0.99 * options.max_f {
        doubts.push(format!("the yield still rises at F = {max_f}, so that is no Fmsy; raise --max-f"));
    } else if fmsy < plain[4].target.f {
        doubts.push(format!("Fmsy is {}, with few of the targets below it; lower --max-f", short(fmsy)));
    }
    if !beyond.is_empty() {
        doubts.push(format!("{} would be above the highest target, {max_f}; raise --max-f", beyond.join(", ")));
    }
    if plain[0].whole().below_blim > 0.05 {
        doubts.push("even with no fishing, the SSB is under Blim in over 5% of years".into());
    }
    if plain[0].parts.len() == 1 {
        doubts.push("with under 20 replicates there are no Monte Carlo errors".into());
    }
    doubts
}
