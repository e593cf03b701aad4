//! Checks on all of a candidate's replicates together.

use super::quantities::{Scale, TOLERANCE, gap};
use crate::engine::gpu::whole_weights;
use crate::engine::{Plan, Position, Summary, Values};
use crate::ground::statistics::{STATISTICS, statistics};
use crate::model::rule::Better;

/// Means may differ by this many standard errors of their difference.
const ERRORS: f64 = 4.0;
/// The Kolmogorov-Smirnov distance, times √(n / 2), that two independent samples pass once in 10,000.
const KOLMOGOROV: f64 = 2.23;
/// A device's means and errors are sums in single precision.
const SUM_TOLERANCE: f64 = 1e-5;

/// Whether two samples of one size could have come from one distribution, were they independent.
/// Those that share their noise differ only by the replicates that part.
pub fn alike(got: &[f64], want: &[f64], scale: Scale) -> bool {
    if got.iter().zip(want).all(|(&got, &want)| scale.is_dust(gap(got, want))) {
        return true;
    }
    let [[mean, error, ..], [wanted_mean, wanted_error, ..]] = [got, want].map(|values| statistics(values, &[1.0]));
    let slack = TOLERANCE * scale.0;
    // With too few values for an error this is NaN, and the means say nothing.
    let means_differ = (mean - wanted_mean).abs() > slack + ERRORS * error.hypot(wanted_error);
    let [got, want] = [got, want].map(|values| {
        let mut sorted: Vec<f64> =
            values.iter().map(|&value| if value.is_finite() { value } else { f64::INFINITY }).collect();
        sorted.sort_by(f64::total_cmp);
        sorted
    });
    let lead = |a: &[f64], b: &[f64]| {
        (1..).zip(a).map(|(rank, x): (usize, _)| rank.saturating_sub(b.partition_point(|y| *y <= x + slack))).max()
    };
    let distance = lead(&got, &want).max(lead(&want, &got)).unwrap_or(0) as f64;
    !means_differ && distance <= KOLMOGOROV * (2.0 * got.len() as f64).sqrt()
}

/// The first statistic of a device's `summary` that is not what the host makes of the same values.
pub fn wrong_statistic(plan: &Plan, values: &Values, candidate: usize, summary: &Summary) -> Option<String> {
    let (columns, each, weights) = (&plan.columns, plan.study.replicates, whole_weights(plan));
    let groups = std::iter::once(0..weights.len()).chain((0..weights.len()).map(|model| model..model + 1));
    for (g, (models, found)) in groups.zip(summary.statistics.chunks(columns.measures.len())).enumerate() {
        let of = |column| {
            statistics(
                &values.column(candidate, column)[models.start * each..models.end * each],
                &weights[models.clone()],
            )
        };
        for (m, (position, found)) in columns.measures.iter().zip(found).enumerate() {
            let (years, sign) = match position {
                Position::One(column) => (*column..column + 1, 1.0),
                Position::WorstOf(years, better) => (years.clone(), if *better == Better::Lower { 1.0 } else { -1.0 }),
            };
            let by_year: Vec<_> = years.map(of).collect();
            let allowed =
                SUM_TOLERANCE * by_year.iter().fold(0.0, |most: f64, year| most.max(year[2].abs()).max(year[8].abs()));
            let worst = by_year.iter().map(|year| sign * year[0]).fold(f64::NAN, f64::max);
            // Years may tie for the worst, and then any of them will do.
            let tied = by_year.iter().filter(|year| gap(sign * year[0], worst) <= allowed);
            let wrong = |want: &[f64; 9]| {
                (0..9).find(|&s| gap(found[s], want[s]) > if s < 2 { allowed } else { 0.0 }).map(|s| (s, want[s]))
            };
            if let Some(&(s, want)) = tied.map(wrong).collect::<Option<Vec<_>>>().unwrap_or_default().first() {
                let group = if g == 0 { "the pool" } else { &plan.study.models[g - 1].name };
                let what = format!("the {} of {} in {group}", STATISTICS[s], plan.study.measures[m].name);
                return Some(format!(
                    "{what} is {} on the device, and {want} from the same values on the host",
                    found[s]
                ));
            }
        }
    }
    let events = columns
        .counts
        .clone()
        .map(|column| values.column(candidate, column).iter().filter(|count| count.is_finite()).sum::<f64>() as u64);
    let missing =
        summary.columns.iter().flat_map(|&column| values.column(candidate, column)).filter(|value| !value.is_finite());
    let counts = crate::engine::counted(events, missing.count() as u64);
    (counts != summary.counts)
        .then(|| format!("the counts are {:?} on the device, and {counts:?} on the host", summary.counts))
}
