//! The section on whether to trust the numbers: Monte Carlo error, and what the run had to count.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::census::{Census, DOUBT, better, sign};
use super::course::Course;
use super::page::{Cell, Page};
use super::sample::Sample;
use super::shortlist::Held;
use super::summary::Summary;
use crate::engine::{COUNTED, Plan};
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::ground::words::count;
use crate::store::Record;

/// The most candidates in the table of counts.
const LISTED: usize = 300;

pub fn replicates(page: &mut Page, plan: &Plan, census: &Census) {
    let (study, measures) = (&plan.study, &plan.study.measures);
    let in_doubt: usize = census.precision.iter().map(|measure| measure.in_doubt).sum();
    let verdicts = plan.candidates() * measures.iter().filter(|measure| measure.passes(0.0).is_some()).count();
    let mut needed = Vec::from_iter(census.precision.iter().flat_map(|measure| &measure.needed).copied());
    let needed = quantile(&mut needed, 0.5) * study.replicates as f64;
    let advice = match needed {
        ..1e8 => {
            let step = 10f64.powf((needed.log10().floor() - 1.0).max(0.0));
            let needed = count(((needed / step).ceil() * step) as u64);
            let share = if in_doubt == 1 { "it" } else { "half of them" };
            format!(" If the means hold, about {needed} replicates for each operating model would settle {share}.")
        }
        _ => String::new(),
    };
    match (study.replicates, verdicts, in_doubt) {
        (1, ..) => page.warning("Not enough: one replicate for each operating model gives no Monte Carlo error."),
        (_, 0, _) => page.text(
            "The study states no limits, so what matters is whether the errors are small beside the differences.",
        ),
        (.., 0) => page.text("Enough for the limits: every mean is at least two standard errors from its limit."),
        _ => page.warning(format!(
            "Not enough for every verdict: in {} of {}, the mean is within two standard errors of the limit.{advice}",
            count(in_doubt as u64),
            count(verdicts as u64)
        )),
    };
    page.text(format!(
        "Each candidate has {} replicates in all. Four times as many would halve the errors. An event that never \
         happened shows no error, but may still have a chance of up to 3 in that number.",
        count(study.pooled() as u64)
    ));
    let rows = measures.iter().zip(&census.precision).map(|(measure, own)| {
        let numbers =
            [own.lowest, own.highest, own.largest_error, 100.0 * own.largest_error / (own.highest - own.lowest)];
        let in_doubt = measure.passes(0.0).map(|_| own.in_doubt);
        [measure.name.as_str().into()].into_iter().chain(numbers.map(Cell::from)).chain([in_doubt.into()]).collect()
    });
    let header = ["measure", "lowest mean", "highest mean", "largest error", "error, % of range", "verdicts in doubt"];
    page.table("Monte Carlo error", &header, rows);
}

/// For each measure, whether the best of the candidates with detail can be told from the next.
pub fn leaders(page: &mut Page, plan: &Plan, held: &Held, sample: &Sample, courses: &[Course]) {
    let directed = plan.study.measures.iter().enumerate().filter(|(_, measure)| better(measure).is_some());
    let rows = Vec::from_iter(directed.filter_map(|(m, measure)| {
        let scored =
            courses.iter().filter_map(|course| course.candidate.map(|c| (sign(measure) * held.mean(c, m), c, course)));
        let mut ranked = Vec::from_iter(scored.filter(|(score, ..)| score.is_finite()));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let [(_, best, ahead), (_, next, behind), ..] = ranked[..] else { return None };
        let differences = Vec::from_iter(ahead.measures[m].iter().zip(&behind.measures[m]).map(|(a, b)| a - b));
        let [difference, error, ..] = sample.statistics(&differences)[0];
        let verdict = match sign(measure) * difference {
            0.0 => "tied",
            lead if lead > DOUBT * error => "yes",
            _ => "no",
        };
        let numbers = [best as f64 + 1.0, next as f64 + 1.0, difference, error].map(Cell::from);
        Some([measure.name.as_str().into()].into_iter().chain(numbers).chain([verdict.into()]).collect())
    }));
    if !rows.is_empty() {
        page.table(
            "The best two on each measure",
            &["measure", "best", "next", "difference", "error", "told apart"],
            rows,
        );
        page.text(
            "These are among the candidates with detail, on the replicates of their bands. All candidates meet the \
             same futures, so the error is that of paired differences. Two are told apart at twice that error.",
        );
    }
}

pub fn counts(page: &mut Page, plan: &Plan, summary: &Summary, record: &Record) -> Result<()> {
    let counted = record.setup.counted();
    let mut affected = vec![0_usize; counted.len()];
    let mut most = BinaryHeap::new();
    summary.counts(counted, |candidate, counts| {
        for (affected, &count) in affected.iter_mut().zip(counts) {
            *affected += usize::from(count > 0);
        }
        let total = counts.iter().copied().fold(0, u64::saturating_add);
        if total > 0 {
            most.push((Reverse(total), candidate, counts.to_vec()));
        }
        if most.len() > LISTED {
            most.pop();
        }
    })?;
    let meanings: [&str; COUNTED.len()] = [
        "Years in which the stock could not supply the catch",
        "Years in which a rule gave no advice",
        "Years in which the fishery was closed",
        "Measures with no value in a replicate, which the statistics leave out",
        "Years in which the condition for closing or reopening had no value",
    ];
    let values = plan.candidates() as f64 * (plan.study.pooled() * plan.study.measures.len()) as f64;
    let totals = counted.iter().enumerate().map(|(c, &name)| {
        let total = record.counts.get(name).copied().unwrap_or(0);
        let share = 100.0 * total as f64 / if name == "non_finite" { values } else { record.replicate_years as f64 };
        vec![name.into(), meanings[c].into(), total.into(), share.into(), affected[c].into()]
    });
    page.table("Counts over all candidates", &["count", "meaning", "total", "% of all", "candidates affected"], totals);
    if !most.is_empty() {
        let title = match most.len() {
            LISTED => format!("Counts of the {LISTED} candidates that have most"),
            _ => "Counts of the candidates that have any".into(),
        };
        let rows = most.into_sorted_vec().into_iter().map(|(_, candidate, counts)| {
            [(candidate + 1).into(), plan.label(candidate).into()]
                .into_iter()
                .chain(counts.into_iter().map(Cell::from))
                .collect()
        });
        page.table(&title, &[&["candidate", "rule"], counted].concat(), rows);
    }
    Ok(())
}
