//! Checks on all of a candidate's replicates together.

use super::quantities::{Scale, TOLERANCE, gap};
use crate::engine::gpu::whole_weights;
use crate::engine::{Plan, Position, Summary, Values};
use crate::ground::statistics::{Statistic, Statistics, statistics};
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
    let study = &plan.study;
    let weights = whole_weights(plan);
    let alone = study.models.iter().enumerate().map(|(m, model)| (model.name.as_str(), m..m + 1));
    let groups = std::iter::once(("the pool", 0..weights.len())).chain(alone);
    for ((group, models), found) in groups.zip(summary.statistics.chunks(study.measures.len())) {
        let replicates = models.start * study.replicates..models.end * study.replicates;
        let on_host =
            |column| statistics(&values.column(candidate, column)[replicates.clone()], &weights[models.clone()]);
        for (m, (position, found)) in plan.columns.measures.iter().zip(found).enumerate() {
            if let Some((statistic, want)) = first_wrong(position, found, on_host) {
                return Some(format!(
                    "the {} of {} in {group} is {} on the device, and {want} from the same values on the host",
                    statistic.name(),
                    study.measures[m].name,
                    found[statistic as usize]
                ));
            }
        }
    }
    wrong_counts(plan, values, candidate, summary)
}

/// The first of one measure's statistics that the device `found` wrongly, and what it should be.
fn first_wrong(
    position: &Position,
    found: &Statistics,
    on_host: impl Fn(usize) -> Statistics,
) -> Option<(Statistic, f64)> {
    let (years, sign) = match position {
        Position::One(column) => (*column..column + 1, 1.0),
        Position::WorstOf(years, better) => (years.clone(), if *better == Better::Lower { 1.0 } else { -1.0 }),
    };
    let by_year: Vec<Statistics> = years.map(on_host).collect();
    let size = |year: &Statistics| year[Statistic::Min as usize].abs().max(year[Statistic::Max as usize].abs());
    let badness = |year: &Statistics| sign * year[Statistic::Mean as usize];
    let allowed = SUM_TOLERANCE * by_year.iter().map(size).fold(0.0, f64::max);
    let worst = by_year.iter().map(badness).fold(f64::NAN, f64::max);

    // Years may tie for the worst, and then any of them will do.
    let mut first = None;
    for want in by_year.iter().filter(|year| gap(badness(year), worst) <= allowed) {
        let is_wrong = |&statistic: &Statistic| {
            let is_a_sum = matches!(statistic, Statistic::Mean | Statistic::Se);
            gap(found[statistic as usize], want[statistic as usize]) > if is_a_sum { allowed } else { 0.0 }
        };
        let wrong = Statistic::ALL.into_iter().find(is_wrong)?;
        first.get_or_insert((wrong, want[wrong as usize]));
    }
    first
}

fn wrong_counts(plan: &Plan, values: &Values, candidate: usize, summary: &Summary) -> Option<String> {
    let total = |column| values.column(candidate, column).iter().filter(|count| count.is_finite()).sum::<f64>() as u64;
    let measures = summary.columns.iter().flat_map(|&column| values.column(candidate, column));
    let missing = measures.filter(|value| !value.is_finite()).count();
    let totals: Vec<u64> = plan.columns.totalled().map(total).collect();
    let Summary { counts, fits, .. } = Summary::counting(&totals, plan.columns.counts.len(), missing as u64);
    (counts != summary.counts || fits != summary.fits)
        .then(|| format!("the counts are {:?} on the device, and {counts:?} on the host", summary.counts))
}
