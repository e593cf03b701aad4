//! An estimator that is the user's own program. `docs/programs.md` has the protocol.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use rustc_hash::FxHashMap;
use serde_json::{Map, Value as Json, json};

use super::fitter::lock;
use super::numerics::Number;
use super::reading::{KEYS, Reading};
use super::{Case, Class, Estimator, Outcome, SampleClasses};
use crate::ground::conversation::{Conversation, MAX_LINE_BYTES, Silence};
use crate::ground::error::{Error, Result};
use crate::language::document::{Entry, InputFile, Value};
use crate::language::formula::is_name;
use crate::model::setting::Bounds;

const OWN_KEYS: [&str; 8] = ["command", "data", "gives", "settings", "timeout", "processes", "folder", "checksums"];
const PROTOCOL: u32 = 1;
const USUAL_TIMEOUT: usize = 600;
const MAX_VALUES: usize = 200;
/// A larger file that the command names, such as the program itself, is not followed for changes.
const MAX_FOLLOWED_BYTES: u64 = 64 << 20;

#[derive(Debug)]
pub struct Program {
    /// The program, and then its arguments.
    command: Vec<String>,
    folder: PathBuf,
    /// The name of each thing that it is handed, its places among the estimator's data, and its classes if it is a sample.
    data: Vec<(String, Range<usize>, Option<Arc<SampleClasses>>)>,
    settings: Vec<(String, Number)>,
    /// For one request.
    timeout: Duration,
    /// The most copies that may run at once.
    processes: usize,
}

/// The programs that are running, by their estimator's identity.
#[derive(Default)]
pub struct Idle {
    pools: Mutex<FxHashMap<String, Pool>>,
    freed: Condvar,
}

#[derive(Default)]
struct Pool {
    waiting: Vec<Conversation>,
    busy: usize,
    /// Once one has failed, the others' work would be thrown away.
    failure: Option<Error>,
}

fn folder_of(entry: &Entry) -> Result<PathBuf> {
    let given =
        entry.get("folder").map_or(Ok((entry.need("command", "")?, ".")), |folder| Ok((folder, folder.text()?)))?;
    let folder = given.0.source.folder.join(given.1);
    Ok(std::path::absolute(&folder).unwrap_or(folder))
}

/// The SHA-256 of each file in the estimator's folder that its command names.
fn checksums(entry: &Entry) -> Vec<String> {
    let Ok(folder) = folder_of(entry) else { return Vec::new() };
    let words = entry.get("command").map_or(&[][..], Entry::one_or_more).iter().filter_map(|word| word.text().ok());
    let files =
        words.filter(|word| Path::new(word).is_relative()).map(|word| folder.join(word)).filter(|path| path.is_file());
    files.filter_map(|path| InputFile::read(&path, MAX_FOLLOWED_BYTES).ok()).map(|file| file.sha256).collect()
}

/// Has a study's `estimator` table say where each program is, and what its files hold, so that a stored run can find it
/// again and tell if it has changed.
pub fn pin(estimators: &mut Entry) {
    let Value::Table(entries) = &mut estimators.value else { return };
    for entry in entries.iter_mut().filter(|entry| entry.get("command").is_some()) {
        let Ok(folder) = folder_of(entry) else { continue };
        if entry.get("checksums").is_none() {
            let sums = checksums(entry).iter().map(|sum| Reading::text(entry, sum)).collect();
            entry.insert(Entry::keyed("checksums", entry.replaced(Value::List(sums))));
        }
        entry.insert(Entry::keyed("folder", Reading::text(entry, &folder.to_string_lossy())));
    }
}

impl Program {
    pub(super) fn read(reading: &mut Reading) -> Result<Self> {
        let entry = reading.entry;
        entry.only(&[&KEYS[..], &OWN_KEYS].concat())?;
        let how = "a list of the program and its arguments, as in [\"Rscript\", \"assess.R\"]";
        let written = entry.need("command", how)?;
        let words = written.list().map_err(|error| error.help(format!("write {how}; no shell splits it")))?;
        let command = words.iter().map(|word| word.text().map(str::to_owned)).collect::<Result<Vec<_>>>()?;
        let Some(program) = command.first().map(|program| program.trim_end_matches(['.', ' ']).to_lowercase()) else {
            return Err(written.error("`command` is empty").help(format!("write {how}")));
        };
        if program.ends_with(".bat") || program.ends_with(".cmd") {
            let error = written.error("a batch file would be run by a shell, which creel never starts");
            return Err(error.help("name the program that it calls"));
        }

        let mut data: Vec<(String, _, _)> = Vec::new();
        let handed = entry.need("data", "what the program is handed, as in [\"catch\", \"cpue\"]")?;
        let items = if handed.table().is_ok() { entry.named("data")? } else { handed.one_or_more() };
        for item in items {
            let name = if handed.table().is_ok() { &item.key } else { item.text()? };
            if data.iter().any(|(known, ..)| known == name) {
                return Err(item.error(format!("`{name}` is listed twice")).help("remove one"));
            }
            let first = reading.data.len();
            let sample = reading.add_series_or_sample(name, item)?;
            data.push((name.to_owned(), first..reading.data.len(), sample));
        }
        if data.is_empty() {
            return Err(handed.error("`data` is empty").help("name at least one series"));
        }

        let gives = entry.need("gives", "the names of what the program returns, as in [\"biomass\", \"fmsy\"]")?;
        for name in gives.one_or_more() {
            let text = name.text()?;
            let is_taken =
                ["tried", "converged", "year"].contains(&text) || reading.gives.iter().any(|known| known == text);
            if !is_name(text) || is_taken || reading.gives.len() == MAX_VALUES {
                let help = format!(
                    "give up to {MAX_VALUES} names of letters, digits and _; `converged` and `year` need no listing"
                );
                return Err(name.error(format!("the program cannot give `{text}`")).help(help));
            }
            reading.gives.push(text.to_owned());
        }
        let mut settings = Vec::new();
        for setting in entry.named("settings")? {
            settings.push((setting.key.clone(), reading.number(&setting.key, setting, Bounds::ANY)?));
        }
        reading.assume("timeout", USUAL_TIMEOUT);
        entry.maybe("checksums", |sums| sums.list()?.iter().try_for_each(|sum| sum.text().map(|_| ())))?;
        Ok(Self {
            folder: folder_of(entry)?,
            timeout: Duration::from_secs(
                entry.or("timeout", USUAL_TIMEOUT, |seconds| seconds.count(1, 1_000_000))? as u64
            ),
            processes: entry.or("processes", usize::MAX, |count| count.count(1, 4096))?,
            command,
            data,
            settings,
        })
    }

    /// The command as a person would write it.
    fn shown(&self) -> String {
        format!("{:?}", self.command)
    }

    /// Refuses to go on without leave, or with files that are not those of the run that is being replayed.
    pub(super) fn check(&self, estimator: &Estimator, is_allowed: bool) -> Result<()> {
        let at = estimator.entry.need("command", "")?;
        if !is_allowed {
            let error = at.error(format!("estimator `{}` would run the command {}", estimator.name, self.shown()));
            return Err(error.help("read it, and if you trust it, add --allow-commands"));
        }
        if !self.folder.is_dir() {
            let error = at.error(format!(
                "estimator `{}` runs in {}, which is not there",
                estimator.name,
                self.folder.display()
            ));
            return Err(error.help("check its `folder`; a finished run needs its program where it was"));
        }
        let pinned =
            estimator.entry.get("checksums").map(|sums| sums.one_or_more().iter().filter_map(|sum| sum.text().ok()));
        if pinned.is_some_and(|pinned| !pinned.eq(checksums(&estimator.entry))) {
            let error = at.error(format!("the files of the command {} have changed since the run", self.shown()));
            return Err(error
                .note(format!("they are in {}", self.folder.display()))
                .help("put them back, or run the study again"));
        }
        Ok(())
    }

    fn start(&self, estimator: &Estimator, is_allowed: bool) -> Result<Conversation> {
        self.check(estimator, is_allowed)?;
        // A bare name is looked for on the PATH, and any other path is taken from the folder.
        let program = Path::new(&self.command[0]);
        let program = if program.components().count() > 1 { self.folder.join(program) } else { program.to_owned() };
        Conversation::start(&program, &self.command[1..], &self.folder).map_err(|cause| {
            let error = estimator.entry.get("command").unwrap_or(&estimator.entry);
            let error = error.error(format!("cannot start `{}`: {cause}", self.command[0]));
            error.help("install it, or give its path; a program beside the study is written \"./name\"")
        })
    }

    /// Has a copy of the program fit `cases`. One that is idle is used again.
    pub(super) fn ask(
        &self,
        estimator: &Estimator,
        cases: &[&Case],
        is_allowed: bool,
        idle: &Idle,
    ) -> Result<Vec<Outcome>> {
        let is_crowded = |pools: &mut FxHashMap<String, Pool>| {
            pools.get(&estimator.identity).is_some_and(|pool| pool.busy >= self.processes)
        };
        let mut pools = idle.freed.wait_while(lock(&idle.pools), is_crowded).unwrap_or_else(PoisonError::into_inner);
        let pool = pools.entry(estimator.identity.clone()).or_default();
        if let Some(failure) = pool.failure.clone().filter(|_| pool.busy > 0) {
            return Err(failure);
        }
        (pool.busy, pool.failure) = (pool.busy + 1, None);
        let waiting = pool.waiting.pop();
        drop(pools);

        let conversation = waiting.map_or_else(|| self.start(estimator, is_allowed), Ok);
        let answered = conversation.and_then(|conversation| self.converse(estimator, cases, conversation));
        let mut pools = lock(&idle.pools);
        let pool = pools.entry(estimator.identity.clone()).or_default();
        pool.busy -= 1;
        idle.freed.notify_all();
        let (conversation, outcomes) = answered.inspect_err(|error| pool.failure = Some(error.clone()))?;
        pool.waiting.push(conversation);
        Ok(outcomes)
    }

    fn converse(
        &self,
        estimator: &Estimator,
        cases: &[&Case],
        mut program: Conversation,
    ) -> Result<(Conversation, Vec<Outcome>)> {
        let year = cases[0].last_year();
        let mend = "mend it; the work that is finished is saved";
        let (what, help) = match program.ask(self.request(estimator, cases, year).to_string(), self.timeout) {
            Ok(line) => match read_answer(estimator, cases, &line) {
                Ok(outcomes) => return Ok((program, outcomes)),
                Err(fault) => fault,
            },
            Err(Silence::Ended(status)) => (format!("ended with no answer ({status})"), mend),
            Err(Silence::OutOfTurn) => ("wrote more than one line for a request".into(), "have it answer each once"),
            Err(Silence::TooLong) => (format!("wrote a line of over {} MB", MAX_LINE_BYTES >> 20), mend),
            Err(Silence::TimedOut) => (
                format!("gave no answer in {} seconds", self.timeout.as_secs()),
                "have it end each answer with a new line and flush its output, or raise `timeout`",
            ),
        };
        let at = estimator.entry.need("command", "")?;
        let error = at.error(format!(
            "at the end of {year}, the command {} of estimator `{}` {what}",
            self.shown(),
            estimator.name
        ));
        let said = program.last_words();
        let lines = said.lines().map(|line| format!("it said: {}", line.replace(char::is_control, " ")));
        Err(lines.fold(error, Error::note).help(help))
    }

    fn request(&self, estimator: &Estimator, cases: &[&Case], year: i32) -> Json {
        let each = |of: &dyn Fn(&Case) -> Json| cases.iter().map(|case| of(case)).collect::<Json>();
        let (mut data, mut classes) = (Map::new(), Map::new());
        for (name, places, sample) in &self.data {
            let Some(sample) = sample else {
                data.insert(name.clone(), each(&|case| json!(case.series[places.start])));
                continue;
            };
            let counts = |case: &Case, year: usize| {
                case.series[places.clone()].iter().map(|class| class[year]).collect::<Json>()
            };
            data.insert(name.clone(), each(&|case| (0..case.years()).map(|year| counts(case, year)).collect()));
            classes.insert(name.clone(), sample.classes.iter().map(Class::middle).collect());
        }
        let setting = |number: Number| match number {
            Number::Fixed(value) => each(&|_| json!(value)),
            Number::Varying(position) => each(&|case| json!(case.settings[position])),
        };
        let previous =
            |position: usize| each(&|case| json!(case.previous.as_ref().map(|previous| previous.start[position])));
        json!({
            "protocol": PROTOCOL,
            "estimator": estimator.name,
            "year": year,
            "cases": cases.len(),
            "years": (cases[0].first_year..=year).collect::<Vec<_>>(),
            "data": data,
            "classes": classes,
            "settings": self.settings.iter().map(|(name, number)| (name.clone(), setting(*number))).collect::<Map<_, _>>(),
            "previous": estimator.gives.iter().enumerate().map(|(at, name)| (name.clone(), previous(at))).collect::<Map<_, _>>(),
        })
    }
}

/// The outcomes in a program's `line`; or what is wrong with it, and the remedy.
fn read_answer(estimator: &Estimator, cases: &[&Case], line: &str) -> Result<Vec<Outcome>, (String, &'static str)> {
    let short = |text: &str| {
        format!(
            "{:?}{}",
            text.chars().take(200).collect::<String>(),
            if text.chars().count() > 200 { "..." } else { "" }
        )
    };
    let Ok(Json::Object(answer)) = serde_json::from_str(line) else {
        let help = "have it print only its answers, each a JSON object on one line with null for a missing number, and all else as errors";
        return Err((format!("printed {}, which is no answer", short(line)), help));
    };
    if let Some(error) = answer.get("error").filter(|error| !error.is_null()) {
        let text = error.as_str().map_or_else(|| error.to_string(), str::to_owned);
        return Err((
            format!("reported an error: {}", short(&text)),
            "mend it, or have it return that case as not converged",
        ));
    }
    let column = |name: &str| -> Result<Option<Vec<f64>>, (String, &'static str)> {
        let Some(given) = answer.get(name) else { return Ok(None) };
        let items = given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice);
        let number = |item: &Json| match item {
            Json::Null => Some(f64::NAN),
            Json::Bool(flag) => Some(f64::from(*flag)),
            _ => item.as_f64().filter(|&value| Bounds::ANY.contain(value)),
        };
        let help = "return a list with a number or null for each case, in the order of the request";
        if let Some(bad) = items.iter().find(|item| number(item).is_none()) {
            return Err((format!("gave {} as a value of `{name}`", short(&bad.to_string())), help));
        }
        if items.len() != cases.len() {
            return Err((format!("gave {} values of `{name}` for {} cases", items.len(), cases.len()), help));
        }
        Ok(Some(items.iter().filter_map(number).collect()))
    };
    let mut columns = Vec::new();
    for name in &estimator.gives {
        let lacking = || (format!("gave no `{name}` in {}", short(line)), "have it return each name in `gives`");
        columns.push(column(name)?.ok_or_else(lacking)?);
    }
    let (converged, years) = (column("converged")?, column("year")?);
    if let Some(bad) = converged.iter().flatten().find(|flag| ![0.0, 1.0].contains(*flag) && !flag.is_nan()) {
        return Err((format!("gave {bad} as a value of `converged`"), "return true or false, or 1 or 0"));
    }
    let is_miscased =
        |key: &&String| ["converged", "year"].iter().any(|own| *key != own && key.eq_ignore_ascii_case(own));
    if let Some(key) = answer.keys().filter(|key| !estimator.gives.contains(key)).find(is_miscased) {
        return Err((format!("gave `{key}`"), "write that key in lower case"));
    }
    let is_of_case = |year: f64, case: &Case| {
        year.is_nan() || (year.fract() == 0.0 && (case.first_year..=case.last_year() + 1).contains(&(year as i32)))
    };
    if let Some((bad, _)) = years.iter().flatten().zip(cases).find(|(year, case)| !is_of_case(**year, case)) {
        return Err((format!("gave {bad} as a value of `year`"), "return one of the request's years"));
    }
    let outcome = |(at, case): (usize, &&Case)| {
        let estimates: Vec<f64> = columns.iter().map(|column| column[at]).collect();
        let has_converged =
            converged.as_ref().map_or(estimates.iter().all(|value| value.is_finite()), |flags| flags[at] == 1.0);
        let last_with_data = f64::from(case.first_year) + case.span(case.series.len()).end.max(1) as f64 - 1.0;
        Outcome {
            year: years.as_ref().map_or(last_with_data, |years| years[at]),
            trouble: (!has_converged).then(|| "the program says that it did not converge, or gave no value".into()),
            start: estimates.clone(),
            course: Vec::new(),
            estimates,
            has_converged,
        }
    };
    Ok(cases.iter().enumerate().map(outcome).collect())
}
