//! The figures of a fitted stock-recruit curve.

use super::page::{Figure, Page};
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::jobs::recruit_fits::RecruitFits;
use crate::model::stock::Pair;
use crate::model::study::Study;

const STEPS: usize = 100;
/// The most fits that a run's report shows.
const MOST_SHOWN: usize = 6;

/// The section of a run's report, if any of its curves is fitted.
pub(super) fn section(page: &mut Page, study: &Study) -> Result<()> {
    let mut all = Vec::new();
    for model in &study.models {
        if all.len() < MOST_SHOWN {
            all.extend(RecruitFits::of(study, model)?);
        }
    }
    if !all.is_empty() {
        page.section("Recruitment");
    }
    for fits in &all {
        if all.len() > 1 {
            page.heading(format!("Operating model {} {}", fits.model, fits.stock).trim_end());
        }
        add(page, fits);
    }
    Ok(())
}

pub fn add(page: &mut Page, fits: &RecruitFits) {
    let of = |pairs: &[Pair], value: &dyn Fn(&Pair) -> f64| Vec::from_iter(pairs.iter().map(value));
    let most = fits.pairs.iter().chain(&fits.left_out).map(|pair| pair.spawners).fold(0.0, f64::max);
    let spawners: Vec<f64> = (0..=STEPS).map(|step| 1.1 * most * step as f64 / STEPS as f64).collect();
    let drawn = |p: f64| {
        let at = |&ssb: &f64| quantile(&mut Vec::from_iter(fits.drawn.iter().map(|curve| curve.recruits(ssb))), p);
        Vec::from_iter(spawners.iter().map(at))
    };
    let mut curves = Figure::new("Spawners and recruits", "SSB, t", "Recruits")
        .caption("Lines are fitted to all the pairs. The band holds 90% of the replicates' own curves.")
        .with_zero()
        .band("Replicates", &spawners, &drawn(0.05), &drawn(0.95));
    for curve in &fits.best {
        let name = format!("{}, {:.0}%", curve.family.name(), 100.0 * fits.share(curve));
        curves = curves.line(&name, &spawners, &Vec::from_iter(spawners.iter().map(|&ssb| curve.recruits(ssb))));
    }
    let mut residuals =
        Figure::new("Residuals of the best curve", "Year of recruitment", "Log residual").level("", 0.0);
    let best = fits.best.iter().min_by(|a, b| a.sd.total_cmp(&b.sd));
    for (name, pairs) in
        [("Fitted", &fits.pairs), ("Left out", &fits.left_out)].into_iter().filter(|(_, pairs)| !pairs.is_empty())
    {
        curves = curves.points(name, &of(pairs, &|pair| pair.spawners), &of(pairs, &|pair| pair.recruits));
        let residual = |pair: &Pair| best.map_or(f64::NAN, |curve| curve.residual(pair));
        residuals = residuals.points(name, &of(pairs, &|pair| pair.year.into()), &of(pairs, &residual));
    }
    page.text("Each replicate keeps the curve that best fits its own resample of the pairs. The share is how often each is kept.");
    page.figure(curves).figure(residuals).sheet("Curves fitted to all the pairs", &RecruitFits::sheet(&[fits]));
}
