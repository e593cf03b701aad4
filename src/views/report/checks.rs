//! The section on whether to trust the numbers: Monte Carlo error, and what the run had to count.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Subject;
use super::census::{Census, DOUBT, better, has_limit, sign};
use super::findings::Findings;
use super::page::{Cell, Page};
use super::summary::Summary;
use crate::engine::{COUNTED, Plan};
use crate::ground::error::Result;
use crate::ground::statistics::{Statistic, quantile};
use crate::ground::words::count;

/// The most candidates in the table of counts.
const LISTED: usize = 300;
/// The page never advises this many replicates, or more.
const TOO_MANY_REPLICATES: f64 = 1e8;

/// Whether the run's `replicates`, of each operating model, are enough to judge the candidates by.
pub fn replicates(page: &mut Page, plan: &Plan, replicates: usize, census: &Census) {
    let measures = &plan.study.measures;
    let in_doubt: usize = census.precision.iter().map(|measure| measure.in_doubt).sum();
    let verdicts = plan.candidates() * measures.iter().filter(|measure| has_limit(measure)).count();
    if replicates == 1 {
        page.warning("Not enough: one replicate for each operating model gives no Monte Carlo error.");
    } else if verdicts == 0 {
        page.text(
            "The study states no limits, so what matters is whether the errors are small beside the differences.",
        );
    } else if in_doubt == 0 {
        page.text("Enough for the limits: every mean is at least two standard errors from its limit.");
    } else {
        page.warning(format!(
            "Not enough for every verdict: in {} of {}, the mean is within two standard errors of the limit.{}",
            count(in_doubt as u64),
            count(verdicts as u64),
            advice(census, replicates, in_doubt)
        ));
    }
    page.text(format!(
        "Each candidate has {} replicates in all. Four times as many would halve the errors. An event that never \
         happened shows no error, but may still have a chance of up to 3 in that number.",
        count((replicates * plan.study.models.len()) as u64)
    ));

    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for (measure, own) in measures.iter().zip(&census.precision) {
        let percent_of_range = 100.0 * own.largest_error / (own.highest - own.lowest);
        rows.push(vec![
            measure.name.as_str().into(),
            own.lowest.into(),
            own.highest.into(),
            own.largest_error.into(),
            percent_of_range.into(),
            has_limit(measure).then_some(own.in_doubt).into(),
        ]);
    }
    let header = ["measure", "lowest mean", "highest mean", "largest error", "error, % of range", "verdicts in doubt"];
    page.table("Monte Carlo error", &header, rows);
}

/// A sentence on the replicates that would settle half of the verdicts in doubt, rounded up to two digits.
fn advice(census: &Census, replicates: usize, in_doubt: usize) -> String {
    let mut factors = Vec::from_iter(census.precision.iter().flat_map(|measure| &measure.needed).copied());
    let needed = quantile(&mut factors, 0.5) * replicates as f64;
    if needed.is_nan() || needed >= TOO_MANY_REPLICATES {
        return String::new();
    }
    let step = 10f64.powf((needed.log10().floor() - 1.0).max(0.0));
    let needed = count(((needed / step).ceil() * step) as u64);
    let share = if in_doubt == 1 { "it" } else { "half of them" };
    format!(" If the means hold, about {needed} replicates for each operating model would settle {share}.")
}

/// A candidate with detail, on one measure.
struct Contender<'a> {
    candidate: usize,
    /// Its mean, signed so that more is better.
    score: f64,
    /// The measure in each replicate of the sample.
    values: &'a [f64],
}

/// For each measure, whether the best of the candidates with detail can be told from the next.
pub fn leaders(page: &mut Page, plan: &Plan, findings: &Findings) {
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for (m, measure) in plan.study.measures.iter().enumerate().filter(|(_, measure)| better(measure).is_some()) {
        let mut ranked = Vec::new();
        for course in &findings.courses {
            let Some(candidate) = course.candidate else { continue };
            let score = sign(measure) * findings.held.mean(candidate, m);
            if score.is_finite() {
                ranked.push(Contender { candidate, score, values: &course.measures[m] });
            }
        }
        ranked.sort_by(|a, b| b.score.total_cmp(&a.score));
        let [best, next, ..] = &ranked[..] else { continue };

        let differences = Vec::from_iter(best.values.iter().zip(next.values).map(|(best, next)| best - next));
        let statistics = findings.sample.pool(&differences).statistics();
        let difference = statistics[Statistic::Mean as usize];
        let error = statistics[Statistic::Se as usize];
        let verdict = match sign(measure) * difference {
            0.0 => "tied",
            lead if lead > DOUBT * error => "yes",
            _ => "no",
        };
        rows.push(vec![
            measure.name.as_str().into(),
            (best.candidate as f64 + 1.0).into(),
            (next.candidate as f64 + 1.0).into(),
            difference.into(),
            error.into(),
            verdict.into(),
        ]);
    }
    if !rows.is_empty() {
        let header = ["measure", "best", "next", "difference", "error", "told apart"];
        page.table("The best two on each measure", &header, rows);
        page.text(
            "These are among the candidates with detail, on the replicates of their bands. All candidates meet the \
             same futures, so the error is that of paired differences. Two are told apart at twice that error.",
        );
    }
}

/// A candidate's counts. Those with the highest total sort first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Counted {
    total: Reverse<u64>,
    candidate: usize,
    counts: Vec<u64>,
}

pub(super) fn counts(page: &mut Page, run: Subject, summary: &Summary) -> Result<()> {
    let names = run.stored.record.setup.counted();
    let mut affected = vec![0_usize; names.len()];
    let mut highest = BinaryHeap::new();
    summary.counts(names, |candidate, counts| {
        for (affected, &count) in affected.iter_mut().zip(counts) {
            *affected += usize::from(count > 0);
        }
        let of_trouble = names.iter().zip(counts).filter(|(name, _)| **name != "fits");
        let total = of_trouble.map(|(_, &count)| count).fold(0, u64::saturating_add);
        if total > 0 {
            highest.push(Counted { total: Reverse(total), candidate, counts: counts.to_vec() });
        }
        if highest.len() > LISTED {
            highest.pop();
        }
    })?;
    totals(page, run, &affected);
    if highest.is_empty() {
        return Ok(());
    }

    let title = match highest.len() {
        LISTED => format!("Counts of the {LISTED} candidates that have most"),
        _ => "Counts of the candidates that have any".into(),
    };
    let mut rows = Vec::new();
    for Counted { candidate, counts, .. } in highest.into_sorted_vec() {
        let mut row: Vec<Cell> = vec![(candidate + 1).into(), run.plan.label(candidate).into()];
        row.extend(counts.into_iter().map(Cell::from));
        rows.push(row);
    }
    page.table(&title, &[&["candidate", "rule"], names].concat(), rows);
    Ok(())
}

/// `affected` has, for each count, the number of candidates in which it is not 0.
fn totals(page: &mut Page, run: Subject, affected: &[usize]) {
    const MEANINGS: [&str; COUNTED.len()] = [
        "Years in which the stock could not supply the catch",
        "Years in which a rule gave no advice",
        "Years in which the fishery was closed",
        "Measures with no value in a replicate, which the statistics leave out",
        "Years in which the condition for closing or reopening had no value",
        "Decisions at which an estimator was fitted",
        "Those at which its fit failed",
    ];
    let (study, record) = (&run.plan.study, &run.stored.record);
    let pooled = run.size.in_run * study.models.len();
    let values_of_measures = run.plan.candidates() as f64 * (pooled * study.measures.len()) as f64;
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for (c, &name) in record.setup.counted().iter().enumerate() {
        let total = record.counts.get(name).copied().unwrap_or(0);
        let possible = match name {
            "non_finite" => values_of_measures,
            "failed_fits" => record.counts.get("fits").copied().unwrap_or(0) as f64,
            _ => record.replicate_years as f64,
        };
        let percent = 100.0 * total as f64 / possible;
        rows.push(vec![name.into(), MEANINGS[c].into(), total.into(), percent.into(), affected[c].into()]);
    }
    page.table("Counts over all candidates", &["count", "meaning", "total", "% of all", "candidates affected"], rows);
}
