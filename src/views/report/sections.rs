//! The page's sections, in order.

use std::collections::BTreeSet;

use super::factors::ByLevel;
use super::findings::Findings;
use super::page::Page;
use super::sample::Sample;
use super::{Subject, checks, course, data, estimates, provenance, recruitment, tuning};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::ground::words::count;

const SCRIPTS: [&str; 7] = [
    include_str!("web/run.js"),
    include_str!("web/candidates.js"),
    include_str!("web/trade-offs.js"),
    include_str!("web/heat.js"),
    include_str!("web/spread.js"),
    include_str!("web/factors.js"),
    include_str!("web/years.js"),
];

pub(super) fn lay_out(run: Subject, findings: &Findings) -> Result<Page> {
    let Subject { stored, plan, size } = run;
    let Findings { census, sample, .. } = findings;
    let mut page = Page::new(&format!("Harvest rules: {}", plan.study.name));
    introduction(&mut page, run);

    page.section("Candidates").text(census.thinning.as_deref().unwrap_or("")).view("candidates");
    tuning::section(&mut page, stored)?;

    page.section("Trade-offs").view("trade-offs");
    if !census.sweeps.is_empty() {
        page.view("heat");
    }
    page.section("Spread").view("spread");
    let by_level = ByLevel::new(plan, findings)?;
    by_level.section(&mut page, plan);
    years(page.section("History and projection"), run, findings);

    page.section("Risk").view("risks");
    kobe(&mut page, plan, sample);

    estimates::section(&mut page, run, findings)?;
    recruitment::section(&mut page, &plan.study)?;

    checks::replicates(page.section("Enough replicates?"), plan, size.in_run, census);
    checks::leaders(&mut page, plan, findings);
    page.view("running");

    checks::counts(page.section("Counts"), run, &findings.summary)?;
    provenance::rules(page.section("Rules"), plan);

    provenance::measures(page.section("Provenance"), plan);
    provenance::models(&mut page, plan, sample);
    provenance::record(&mut page, &stored.record);
    page.program(&SCRIPTS, data::gather(stored, plan, findings, &by_level)?);
    Ok(page)
}

/// What was run, and the run's warnings.
fn introduction(page: &mut Page, run: Subject) {
    let study = &run.plan.study;
    let counted = |n: usize, noun: &str| format!("{} {noun}{}", count(n as u64), if n == 1 { "" } else { "s" });
    page.text(study.document.get("description").and_then(|entry| entry.text().ok()).unwrap_or(""));
    page.text(format!(
        "{} of {}, projected from {} to {} in {} of {}{}.",
        counted(run.plan.candidates(), "candidate"),
        counted(study.rules.len(), "rule"),
        study.calendar().first,
        study.calendar().last(),
        counted(run.size.in_run, "replicate"),
        if study.models.len() > 1 { "each of " } else { "" },
        counted(study.models.len(), "operating model"),
    ));
    for warning in run.stored.record.warnings.iter().chain(&run.stored.replay_cautions()) {
        page.warning(format!("Warning: {warning}."));
    }
}

/// The figures of the years, and how their candidates and replicates were chosen.
fn years(page: &mut Page, run: Subject, findings: &Findings) {
    let plan = run.plan;
    for warning in &findings.warnings {
        page.warning(warning);
    }
    let replicates = if run.size.is_whole_run() {
        "all replicates".into()
    } else {
        format!("the first {} replicates of each operating model", count(run.size.each as u64))
    };
    let detailed = findings.reasons.len();
    let candidates = if detailed == plan.candidates() {
        "Every candidate has this detail.".into()
    } else {
        let how = if findings.simulated { "were run again for this detail" } else { "have this detail" };
        format!("The {detailed} candidates listed at the end of this section {how}.")
    };
    let has_every_group = findings.groups == course::groups(plan).len();
    let own_bands = if has_every_group { "" } else { " Each model's own bands are in bands.parquet." };
    page.text(format!(
        "Heavy lines are medians, and the bands hold 50% and 90% of {replicates}. A median is not a future that could \
         happen; the fine lines are. They are simply the first replicates, not picked for their looks, and meet the \
         same noise under every candidate. {candidates}{own_bands}"
    ));
    page.view("years");
    if detailed < plan.candidates() {
        let mut rows = Vec::new();
        for (&candidate, reason) in &findings.reasons {
            rows.push(vec![(candidate + 1).into(), plan.label(candidate).into(), reason.as_str().into()]);
        }
        page.table("Candidates with detail", &["candidate", "rule", "why"], rows);
    }
}

fn kobe(page: &mut Page, plan: &Plan, sample: &Sample) {
    let at_msy = sample.at_msy(plan);
    if at_msy.is_empty() {
        page.text("There is no Kobe plot, as this stock has no Fmsy: its equilibrium yield has no peak.");
        return;
    }
    page.view("kobe");
    for stock in &plan.study.models[0].stocks {
        if at_msy.iter().all(|plotted| plotted.suffix != stock.own_name("")) {
            page.text(format!("There is no Kobe plot for {}, as its equilibrium yield has no peak.", stock.name));
        }
    }
    let proxies = plan
        .study
        .models
        .iter()
        .flat_map(|model| &model.stocks)
        .filter_map(|stock| Some(stock.benchmark.proxy.as_ref()?.words()));
    for words in BTreeSet::from_iter(proxies) {
        page.text(words);
    }
    if sample.with_msy < sample.each {
        let first = count(sample.with_msy as u64);
        page.text(format!(
            "MSY is worked out for each replicate. All that rests on it uses the first {first} of each model."
        ));
    }
    let tried = sample.with_msy * sample.weights.len();
    for stock in &at_msy {
        let found = stock.f.iter().filter(|fmsy| fmsy.is_finite()).count();
        if found < tried {
            page.warning(format!(
                "In {} of {} replicates, equilibrium yield{} has no peak. They are left out of all that rests on MSY.",
                count((tried - found) as u64),
                count(tried as u64),
                stock.suffix.replacen('_', " of ", 1),
            ));
        }
    }
}
