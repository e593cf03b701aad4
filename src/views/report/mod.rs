//! The report of a run: one page that a working group can decide from.
//!
//! A `census` of the `summary` picks the candidates that the page holds. A `shortlist` of them is run again on a
//! `sample` of the replicates, to give each one's `course` through the years. `page` writes any report's page.

mod census;
mod checks;
mod course;
mod data;
mod figure;
mod front;
mod heat;
pub mod page;
mod provenance;
mod sample;
mod shortlist;
mod summary;
mod thresholds;
mod tuning;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;

use crate::engine::{Backend, Engine, Plan};
use crate::ground::error::{Error, Result};
use crate::ground::files::Inputs;
use crate::ground::watch::Watch;
use crate::ground::words::count;
use crate::store::parquet::write_all;
use crate::store::{BANDS, Directory, FUTURES, REPORT, REPORT_FILES, Stored};
use census::Census;
use course::Course;
use page::Page;
use sample::Sample;
use shortlist::Held;
use summary::Summary;

/// The most candidates that can be given detail.
const MOST_ASKED: usize = 100;
/// The page has room for this many numbers of bands, risks and futures.
const YEARLY_ROOM: usize = 400_000;
const SCRIPTS: [&str; 6] = [
    include_str!("web/run.js"),
    include_str!("web/candidates.js"),
    include_str!("web/trade-offs.js"),
    include_str!("web/heat.js"),
    include_str!("web/spread.js"),
    include_str!("web/years.js"),
];

#[derive(Debug, Default)]
pub struct Options {
    /// Candidates, counted from 1, to have detail beside the shortlist.
    pub candidates: Vec<usize>,
    /// Whether those that had detail in the last report keep it.
    pub keep_earlier: bool,
    /// For each operating model, the replicates that bands are taken from.
    pub replicates: Option<usize>,
    /// Whether to replace files that have been changed, or are not creel's.
    pub force: bool,
}

/// All that is worked out for the page.
struct Findings<'a> {
    summary: Summary<'a>,
    census: Census,
    held: Held,
    /// Why each candidate with detail has it.
    reasons: BTreeMap<usize, String>,
    sample: Sample,
    history: Course,
    courses: Vec<Course>,
    /// How many of the pool and the models have their years in the page.
    groups: usize,
    warnings: Vec<String>,
}

/// Writes the report of the finished run in the directory `path`, and returns the page's path.
pub fn write_stored(path: &Path, options: &Options, watch: &Watch) -> Result<PathBuf> {
    // Opened before the lock, which would make the directory, and again under it, lest the run was replaced meanwhile.
    let inputs = Inputs::new(Stored::open(path)?.inputs());
    let directory = Directory::lock(path, options.force, inputs, &|note| watch.note(note))?;
    let stored = Stored::open(path)?;
    write_files(&directory, &stored, &stored.plan()?, None, options, watch)
}

/// The same, for a command that holds the directory and the run's plan already.
pub fn write_after_run<'p>(
    directory: &Directory,
    stored: &Stored,
    plan: &'p Plan,
    engine: Option<&mut Engine<'p>>,
    watch: &Watch,
) -> Result<PathBuf> {
    write_files(directory, stored, plan, engine, &Options::default(), watch)
}

fn write_files<'p>(
    directory: &Directory,
    stored: &Stored,
    plan: &'p Plan,
    engine: Option<&mut Engine<'p>>,
    options: &Options,
    watch: &Watch,
) -> Result<PathBuf> {
    let asked = asked(stored, plan, options)?;
    let output = directory.report_output(&stored.record);
    output.claim(REPORT_FILES)?;
    let findings = Findings::new(stored, plan, engine, asked, options)?;
    for warning in &findings.warnings {
        watch.note(warning);
    }
    watch.go_on()?;
    let Findings { sample, history, courses, .. } = &findings;
    let page = lay_out(stored, plan, &findings)?.html();
    let bands = courses.iter().chain([history]).map(|course| course.band_rows(plan, sample));
    let futures = courses.iter().map(|course| course.future_rows(plan));
    let files = vec![
        output.stage(BANDS, |draft| write_all(draft, bands))?,
        output.stage(FUTURES, |draft| write_all(draft, futures))?,
        output.stage(REPORT, |draft| draft.holding(page.as_bytes()))?,
    ];
    output.replace_together(files, &[])?;
    Ok(output.path(REPORT))
}

impl<'a> Findings<'a> {
    fn new<'p>(
        stored: &'a Stored,
        plan: &'p Plan,
        engine: Option<&mut Engine<'p>>,
        asked: Vec<usize>,
        options: &Options,
    ) -> Result<Self> {
        let (summary, sample) = (Summary::new(stored, plan), Sample::new(plan, options.replicates)?);
        let mut census = Census::take(plan, &summary, &asked)?;
        let candidates = std::mem::take(&mut census.held);
        let held = Held { pooled: summary.statistics(&candidates, 1)?, candidates };

        let [past, each] = [sample.history.len(), plan.columns.years].map(|years| Course::size(plan, &sample, years));
        let mut reasons = BTreeMap::from_iter(asked.into_iter().map(|candidate| (candidate, "asked for".to_owned())));
        reasons.extend(held.shortlist(plan, (YEARLY_ROOM.saturating_sub(past.0) / each.0).max(2)));
        let groups = if past.1 + reasons.len() * each.1 <= YEARLY_ROOM { course::groups(plan).len() } else { 1 };
        let mut reopened;
        let engine = match engine {
            Some(engine) => engine,
            None => {
                reopened = reopen(stored, plan)?;
                &mut reopened
            }
        };
        let warnings = cautions(stored, engine);
        let courses = reasons.keys().map(|&c| Course::project(engine, &sample, c)).collect::<Result<_>>()?;
        let history = Course::history(plan, &sample);
        Ok(Self { summary, census, held, reasons, sample, history, courses, groups, warnings })
    }
}

/// The candidates, counted from 0, that are to have detail whether or not they make the shortlist.
fn asked(stored: &Stored, plan: &Plan, options: &Options) -> Result<Vec<usize>> {
    let numbers = 1..=plan.candidates();
    if let Some(unknown) = options.candidates.iter().find(|number| !numbers.contains(number)) {
        let error = Error::new(format!("the run in {} has no candidate {unknown}", stored.directory.display()));
        return Err(error.at("--candidates").help(format!("give numbers from 1 to {}", numbers.end())));
    }
    let mut asked = BTreeSet::from_iter(options.candidates.iter().copied());
    if options.keep_earlier
        && let Some(path) = stored.added(FUTURES)?
    {
        let damaged =
            |_| Error::new(format!("{} is damaged", path.display())).help("add --reset and --force to make it again");
        for batch in crate::store::parquet::read(&path).map_err(damaged)? {
            let batch = batch.map_err(damaged)?;
            let earlier = batch.column_by_name("candidate").and_then(|column| column.as_primitive_opt::<Int32Type>());
            let earlier = earlier.into_iter().flatten().flatten().map(|number| number as usize);
            asked.extend(earlier.filter(|number| numbers.contains(number)));
        }
    }
    if asked.len() > MOST_ASKED && !options.candidates.is_empty() {
        let error =
            Error::new(format!("{} candidates would have detail, and a report holds {MOST_ASKED}", asked.len()));
        return Err(error.at("--candidates").help("ask for fewer, or add --reset to drop those asked for earlier"));
    }
    Ok(asked.into_iter().map(|number| number - 1).collect())
}

/// The run's own backend, on which its replicates come out the same, or else the CPU.
fn reopen<'p>(stored: &Stored, plan: &'p Plan) -> Result<Engine<'p>> {
    let own =
        [Backend::Gpu, Backend::Reference].into_iter().find(|backend| backend.name() == stored.record.setup.backend);
    Engine::open(plan, own.unwrap_or(Backend::Cpu), &[]).or_else(|_| Engine::open(plan, Backend::Cpu, &[]))
}

fn cautions(stored: &Stored, engine: &Engine) -> Vec<String> {
    let (setup, mut warnings) = (&stored.record.setup, Vec::new());
    if engine.backend().name() != setup.backend {
        warnings.push(format!(
            "The run's backend, {}, is not available here, so bands and single futures were simulated on the CPU. They \
             meet the same noise, but rounding can make a few replicates differ from those behind the table.",
            setup.backend
        ));
    }
    warnings
        .extend(stored.replay_cautions().into_iter().map(|caution| format!("Bands and single futures: {caution}.")));
    if setup.version != env!("CARGO_PKG_VERSION") {
        let (then, now) = (&setup.version, env!("CARGO_PKG_VERSION"));
        warnings.push(format!("The run was made by creel {then}, and its bands and single futures by creel {now}."));
    }
    warnings
}

fn lay_out(stored: &Stored, plan: &Plan, findings: &Findings) -> Result<Page> {
    let (study, Findings { census, sample, .. }) = (&plan.study, findings);
    let counted = |n: usize, noun: &str| format!("{} {noun}{}", count(n as u64), if n == 1 { "" } else { "s" });
    let mut page = Page::new(&format!("Harvest rules: {}", study.name));
    page.text(study.document.get("description").and_then(|entry| entry.text().ok()).unwrap_or("")).text(format!(
        "{} of {}, projected from {} to {} in {} of {}{}.",
        counted(plan.candidates(), "candidate"),
        counted(study.rules.len(), "rule"),
        study.calendar().first,
        study.calendar().last(),
        counted(study.replicates, "replicate"),
        if study.models.len() > 1 { "each of " } else { "" },
        counted(study.models.len(), "operating model"),
    ));
    for warning in &stored.record.warnings {
        page.warning(format!("Warning: {warning}."));
    }
    for caution in stored.replay_cautions() {
        page.warning(format!("Warning: {caution}."));
    }
    page.section("Candidates").text(census.thinning.as_deref().unwrap_or("")).view("candidates");
    tuning::section(&mut page, stored)?;
    page.section("Trade-offs").view("trade-offs");
    if !census.sweeps.is_empty() {
        page.view("heat");
    }
    page.section("Spread").view("spread");
    years(page.section("History and projection"), plan, findings);
    page.section("Risk").view("risks");
    kobe(&mut page, plan, sample);
    checks::replicates(page.section("Enough replicates?"), plan, census);
    checks::leaders(&mut page, plan, &findings.held, sample, &findings.courses);
    page.view("running");
    checks::counts(page.section("Counts"), plan, &findings.summary, &stored.record)?;
    provenance::rules(page.section("Rules"), plan);
    provenance::measures(page.section("Provenance"), plan);
    provenance::models(&mut page, plan, sample);
    provenance::record(&mut page, &stored.record);
    page.program(&SCRIPTS, data::gather(stored, plan, findings)?);
    Ok(page)
}

fn kobe(page: &mut Page, plan: &Plan, sample: &Sample) {
    let Some([_, fmsy]) = sample.at_msy() else {
        page.text("There is no Kobe plot, as this stock has no Fmsy: its equilibrium yield has no peak.");
        return;
    };
    page.view("kobe");
    let proxies = plan.study.models.iter().filter_map(|model| Some(model.fmsy_proxy.as_ref()?.words()));
    BTreeSet::from_iter(proxies).iter().for_each(|words| _ = page.text(words));
    if sample.with_msy < sample.each {
        let first = count(sample.with_msy as u64);
        page.text(format!(
            "MSY is worked out for each replicate. All that rests on it uses the first {first} of each model."
        ));
    }
    let (tried, found) = (sample.with_msy * sample.weights.len(), fmsy.iter().filter(|f| f.is_finite()).count());
    if found < tried {
        page.warning(format!(
            "In {} of {} replicates, equilibrium yield has no peak. They are left out of all that rests on MSY.",
            count((tried - found) as u64),
            count(tried as u64)
        ));
    }
}

/// The figures of the years, and how their candidates and replicates were chosen.
fn years(page: &mut Page, plan: &Plan, Findings { sample, reasons, groups, warnings, .. }: &Findings) {
    for warning in warnings {
        page.warning(warning);
    }
    let replicates = match (count(sample.each as u64), sample.each == plan.study.replicates) {
        (_, true) => "all replicates".into(),
        (some, false) => format!("the first {some} replicates of each operating model"),
    };
    let candidates = match reasons.len() == plan.candidates() {
        true => "Every candidate has this detail.".into(),
        false => format!(
            "The {} candidates listed at the end of this section were run again for this detail.",
            reasons.len()
        ),
    };
    let pooled =
        if *groups < course::groups(plan).len() { " Each model's own bands are in bands.parquet." } else { "" };
    page.text(format!(
        "Heavy lines are medians, and the bands hold 50% and 90% of {replicates}. A median is not a future that could \
         happen; the fine lines are. They are simply the first replicates, not picked for their looks, and meet the \
         same noise under every candidate. {candidates}{pooled}"
    ));
    page.view("years");
    if reasons.len() < plan.candidates() {
        let rows =
            reasons.iter().map(|(&c, reason)| vec![(c + 1).into(), plan.label(c).into(), reason.as_str().into()]);
        page.table("Candidates with detail", &["candidate", "rule", "why"], rows);
    }
}

pub fn write(path: &Path, force: bool, _: &Options, _: crate::store::Note) -> Result<PathBuf> {
    write_stored(path, &Options { force, ..Options::default() }, &Watch::default())
}

pub fn write_in(
    directory: &Directory,
    stored: &Stored,
    plan: &Plan,
    _: &Options,
    note: crate::store::Note,
) -> Result<PathBuf> {
    let (sender, notes) = std::sync::mpsc::channel();
    let watch = Watch::new(move |event| {
        if let crate::ground::watch::Event::Note(text) = event {
            _ = sender.send(text.to_owned());
        }
    });
    let page = write_after_run(directory, stored, plan, None, &watch);
    notes.try_iter().for_each(|text| note(&text));
    page
}
