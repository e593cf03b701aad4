//! The section on estimators: the fits that failed, and the estimates beside the truth.

use std::collections::BTreeMap;

use arrow::array::AsArray;
use arrow::datatypes::{Float64Type, Int32Type};

use super::Subject;
use super::findings::Findings;
use super::page::{Cell, Figure, Page};
use super::sample::Sample;
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::statistics::{Statistic, Statistics};
use crate::ground::words::count;
use crate::model::estimator::Counterpart;
use crate::store::{Table, damaged};

/// The most candidates in the table of failures, and in each kind of figure.
const LISTED: usize = 300;
const PLOTTED: usize = 6;
/// The most points in a figure of estimates against the truth.
const POINTS: usize = 400;

/// One estimate of one candidate, beside its true value.
pub struct Tracked {
    /// As formulas name them.
    name: String,
    truth: String,
    /// For each decision that has the estimate: its year, and the statistics of the estimate, the truth and their ratio.
    years: Vec<(f64, [Statistics; 3])>,
    /// The truth and the estimate in the first replicates.
    points: [Vec<f64>; 2],
    /// The ratio over all decisions.
    ratio: Statistics,
}

/// Follows each of a candidate's estimates that has a true value. `years` has each year's outputs, the estimates last.
pub fn track(plan: &Plan, sample: &Sample, candidate: usize, years: &[Vec<Vec<f64>>]) -> Vec<Tracked> {
    let columns = &plan.columns;
    let place =
        |name: &str| Some(columns.true_outputs().len() + columns.estimates.iter().position(|known| known == name)?);
    // Nothing says which of several stocks an estimate is of.
    let is_one_stock = plan.study.models[0].stocks.len() == 1;
    let rule = plan.locate(candidate).filter(|_| is_one_stock).map(|(rule, _)| &plan.study.rules[rule]);
    let mut all: Vec<Tracked> = Vec::new();
    for estimator in rule.into_iter().flat_map(|rule| rule.all_estimators()) {
        for value in &estimator.gives {
            let name = format!("{}.{value}", estimator.name);
            let found = place(&name).zip(place(&format!("{}.year", estimator.name))).zip(estimator.counterpart(value));
            if let Some((places, counterpart)) = found.filter(|_| all.iter().all(|known| known.name != name)) {
                all.extend(Tracked::new(name, Truths { plan, sample, years, counterpart }, places));
            }
        }
    }
    all
}

/// Where to find the true values of one estimate.
struct Truths<'a> {
    plan: &'a Plan,
    sample: &'a Sample,
    years: &'a [Vec<Vec<f64>>],
    counterpart: Counterpart,
}

impl Truths<'_> {
    /// In one replicate, for a fit that ends with this `year`.
    fn at(&self, year: f64, replicate: usize) -> f64 {
        let Self { plan, sample, years, counterpart } = self;
        let position = usize::try_from(year as i64 + i64::from(counterpart.years_on - sample.first_year)).ok();
        let outputs = position.and_then(|position| sample.history.iter().chain(*years).nth(position));
        let yearly = |name: &str| {
            let output = plan.columns.true_outputs().iter().position(|known| known == name);
            outputs.zip(output).map_or(f64::NAN, |(outputs, output)| outputs[output][replicate])
        };
        let constant = |name: &str| {
            sample.constants.iter().find(|own| own.name == name).map_or(f64::NAN, |own| own.values[replicate])
        };
        counterpart.value(yearly, constant)
    }
}

impl Tracked {
    /// From the outputs that hold the `estimate` and the last `year` of its fit. None if it never has a true value.
    fn new(name: String, truths: Truths, (estimate, year): (usize, usize)) -> Option<Self> {
        let Truths { plan, sample, years, .. } = truths;
        let (mut by_year, mut points) = (Vec::new(), [Vec::new(), Vec::new()]);
        let mut ratios = vec![Vec::new(); sample.weights.len()];
        let drawn = POINTS.div_ceil(years.len() * sample.weights.len());
        let mut before: &[f64] = &[];
        for (decision, outputs) in (plan.study.calendar().first - 1..).zip(years) {
            let (estimates, fitted_to) = (&outputs[estimate], &outputs[year]);
            // An estimate stands until the next fit, and is counted once.
            let is_new = |replicate: usize| {
                fitted_to[replicate].is_finite() && before.get(replicate) != Some(&fitted_to[replicate])
            };
            let true_of = |replicate: usize| {
                if is_new(replicate) { truths.at(fitted_to[replicate], replicate) } else { f64::NAN }
            };
            let truth: Vec<f64> = (0..estimates.len()).map(true_of).collect();
            before = fitted_to;
            let paired = |own: &[f64], other: &[f64]| {
                own.iter().zip(other).map(|(own, other)| own + 0.0 * other).collect::<Vec<_>>()
            };
            let (estimates, truth) = (paired(estimates, &truth), paired(&truth, estimates));
            if truth.iter().all(|value| value.is_nan()) {
                continue;
            }
            let ratio: Vec<f64> = estimates.iter().zip(&truth).map(|(estimate, truth)| estimate / truth).collect();
            by_year.push((
                f64::from(decision),
                [&estimates, &truth, &ratio].map(|values| sample.pool(values).statistics()),
            ));
            for (points, values) in points.iter_mut().zip([&truth, &estimates]) {
                points.extend(values.chunks(sample.each).flat_map(|of_model| of_model.iter().take(drawn)));
            }
            ratios.iter_mut().zip(ratio.chunks(sample.each)).for_each(|(all, own)| all.extend(own));
        }
        let truth = truths.counterpart.name();
        (!by_year.is_empty()).then(|| Self {
            name,
            truth,
            years: by_year,
            points,
            ratio: sample.pool(&ratios.concat()).statistics(),
        })
    }

    /// The median of the estimate, the truth or their ratio, and a band that holds 90% of it.
    fn draw(&self, figure: Figure, name: &str, which: usize) -> Figure {
        let years: Vec<f64> = self.years.iter().map(|(year, _)| *year).collect();
        let [low, median, high] = [Statistic::Q05, Statistic::Median, Statistic::Q95]
            .map(|statistic| self.years.iter().map(|(_, all)| all[which][statistic as usize]).collect::<Vec<_>>());
        match years.len() {
            1 => figure.intervals(name, &years, &median, &low, &high),
            _ => figure.band(name, &years, &low, &high).line(name, &years, &median),
        }
    }

    fn figures(&self, who: &str) -> [Figure; 2] {
        let title = |how: &str| format!("{who}: {} {how}", self.name);
        let by_year = Figure::new(&title("by year"), "year of the decision", &self.truth).with_zero();
        let [truth, estimates] = &self.points;
        let ends = [0.0, truth.iter().copied().fold(0.0, f64::max)];
        let against = Figure::new(&title("against the truth"), &format!("true {}", self.truth), "estimate");
        [
            self.draw(self.draw(by_year, "true", 1), "estimated", 0),
            against.cloud("", truth, estimates, false).dashed("equal", &ends, &ends),
        ]
    }
}

pub(super) fn section(page: &mut Page, run: Subject, findings: &Findings) -> Result<()> {
    if !run.stored.has(Table::Fits) {
        return Ok(());
    }
    failures(page.section("Estimators"), run)?;
    let tracked = findings.courses.iter().filter_map(|course| Some((course.candidate?, &course.estimates)));
    let tracked: Vec<_> = tracked.filter(|(_, estimates)| !estimates.is_empty()).collect();
    if tracked.is_empty() {
        return Ok(());
    }
    page.heading("Estimates and the truth").text(
        "Each estimate is set beside the true value of the year that it is of, in the same replicate. Lines are medians, and \
         bands hold 90% of the replicates. A rule can be tuned to do well on biased estimates, so a ratio far from 1 is a \
         warning about what they mean, and no verdict on the rule.",
    );
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for &(candidate, estimates) in &tracked {
        for own in estimates {
            let mut row = vec![
                (candidate + 1).into(),
                run.plan.label(candidate).into(),
                own.name.as_str().into(),
                own.truth.as_str().into(),
            ];
            row.extend(
                [Statistic::Median, Statistic::Q05, Statistic::Q95]
                    .map(|statistic| own.ratio[statistic as usize].into()),
            );
            rows.push(row);
        }
    }
    page.table(
        "Estimate over true value, in all decisions",
        &["candidate", "rule", "estimate", "of", "median", "5%", "95%"],
        rows,
    );
    for &(candidate, estimates) in tracked.iter().take(PLOTTED) {
        let is_plotted = |own: &&Tracked| own.name.ends_with(".biomass") || own.name.ends_with(".depletion");
        let plotted = estimates.iter().filter(is_plotted).chain(estimates.iter().filter(|own| !is_plotted(own)));
        for figure in plotted.take(2).flat_map(|own| own.figures(&format!("Candidate {}", candidate + 1))) {
            page.figure(figure);
        }
    }
    Ok(())
}

/// A candidate's fits and failed fits at one decision.
struct Decision {
    year: i32,
    tried: f64,
    failed: f64,
}

/// A candidate, counted from 1, with its decisions.
type Failing = (usize, Vec<Decision>);

fn share_failed(decisions: &[Decision]) -> f64 {
    100.0 * decisions.iter().map(|own| own.failed).sum::<f64>() / decisions.iter().map(|own| own.tried).sum::<f64>()
}

/// The candidates that have the greatest shares of failed fits; and how many have any.
fn worst_candidates(run: Subject) -> Result<(Vec<Failing>, usize)> {
    let mut worst = Vec::new();
    let mut affected = 0;
    let mut keep_worst = |finished: BTreeMap<usize, Vec<Decision>>| {
        let failing: Vec<_> = finished.into_iter().filter(|(_, decisions)| share_failed(decisions) > 0.0).collect();
        affected += failing.len();
        worst.extend(failing);
        worst.sort_by(|(_, a): &Failing, (_, b)| share_failed(b).total_cmp(&share_failed(a)));
        worst.truncate(LISTED);
    };
    let mut open: BTreeMap<usize, Vec<Decision>> = BTreeMap::new();
    for batch in run.stored.read(Table::Fits)? {
        let batch = batch?;
        let lacking = || damaged(&run.stored.directory.join(Table::Fits.file()), "it lacks a column");
        let whole = |name: &str| {
            batch.column_by_name(name).and_then(|own| own.as_primitive_opt::<Int32Type>()).ok_or_else(lacking)
        };
        let counts = |name: &str| {
            batch.column_by_name(name).and_then(|own| own.as_primitive_opt::<Float64Type>()).ok_or_else(lacking)
        };
        let (candidates, years, tried, failed) =
            (whole("candidate")?, whole("year")?, counts("fits")?, counts("failed_fits")?);
        for row in 0..batch.num_rows() {
            let decision = Decision { year: years.value(row), tried: tried.value(row), failed: failed.value(row) };
            open.entry(candidates.value(row) as usize).or_default().push(decision);
        }
        // The last may go on in the next batch.
        let unfinished = open.pop_last().into_iter().collect();
        keep_worst(std::mem::replace(&mut open, unfinished));
    }
    keep_worst(open);
    Ok((worst, affected))
}

fn failures(page: &mut Page, run: Subject) -> Result<()> {
    let [tried, failed] = ["fits", "failed_fits"].map(|name| run.stored.record.counts.get(name).copied().unwrap_or(0));
    if failed == 0 {
        page.text(format!("The rules asked for {} fits, and none failed.", count(tried)));
        return Ok(());
    }
    let (worst, affected) = worst_candidates(run)?;
    page.warning(format!(
        "{} of {} fits failed, in {} of the {} candidates. The results include what the rules then did. fits.parquet has \
         the counts of every candidate and year.",
        count(failed),
        count(tried),
        count(affected as u64),
        count(run.plan.candidates() as u64)
    ));
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    let mut figure = Figure::new("Failed fits by year", "year of the decision", "% of fits").with_zero().wide();
    for (rank, (candidate, decisions)) in worst.iter().enumerate() {
        let Some((rule, _)) = candidate.checked_sub(1).and_then(|candidate| run.plan.locate(candidate)) else {
            continue;
        };
        let then: Vec<_> =
            run.plan.study.rules[rule].all_estimators().map(|estimator| estimator.on_failure.words()).collect();
        let (years, shares): (Vec<f64>, Vec<f64>) =
            decisions.chunks(1).map(|own| (f64::from(own[0].year), share_failed(own))).unzip();
        let worst_year = (0..years.len()).rev().max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
        rows.push(vec![
            (*candidate).into(),
            run.plan.label(candidate - 1).into(),
            (decisions.iter().map(|own| own.failed).sum::<f64>() as u64).into(),
            share_failed(decisions).into(),
            years[worst_year].to_string().into(),
            shares[worst_year].into(),
            then.join("; ").into(),
        ]);
        if rank < PLOTTED {
            let name = format!("candidate {candidate}");
            figure = figure.line(&name, &years, &shares).points(&name, &years, &shares);
        }
    }
    let header =
        ["candidate", "rule", "failed fits", "% of its fits", "worst year", "% in that year", "after a failure"];
    page.table("The candidates whose fits fail most", &header, rows).figure(figure);
    Ok(())
}
