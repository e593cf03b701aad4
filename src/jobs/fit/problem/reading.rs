//! Reading `[fit]` for one operating model, and refusing a fit that could not be right.
//!
//! The study is read twice. The second time each estimated number is *open*: it is written as a distribution, so that the
//! fit can supply its draw.

use std::collections::BTreeSet;

use super::{Evaluation, Origin, Problem, Purpose, Sample, Source};
use crate::ground::error::{Error, Result};
use crate::jobs::fit::data::{DataSet, Past, Reading};
use crate::jobs::fit::estimate::{Estimate, Slot, flatten};
use crate::jobs::fit::finding::{Finding, listed};
use crate::jobs::fit::idle;
use crate::jobs::fit::links::{self, Link};
use crate::jobs::fit::parameter::Parameter;
use crate::jobs::fit::tree::{self, number, numbers, text};
use crate::language::document::Entry;
use crate::model::fishery::{Model, Truth};
use crate::model::setting::SettingReader;
use crate::model::stock::Stock;

const KEYS: [&str; 8] =
    ["estimate", "data", "parameters", "target_f", "msy", "shortfall_weight", "production_of", "model"];

/// How many more of the study's replicates are tried, to see that they all have the first one's past.
const OTHER_REPLICATES: usize = 3;

/// The data sets, and the values of each.
#[derive(Default)]
struct Data {
    sets: Vec<DataSet>,
    values: Vec<Vec<f64>>,
}

impl Problem {
    /// Reads the fit of `given`, one of the study's models. `all` is the study's `[fit]`.
    pub fn read(study: &Origin, all: &Entry, given: &Model, purpose: Purpose) -> Result<Self> {
        let mut document = study.document.clone();
        if let Some(own) = study.document.get("model").and_then(|models| models.get(&given.name)) {
            document.merge(own)?;
        }
        let mut findings = Vec::new();
        let fit = fit_for(study, all, &given.name, &mut findings)?;
        document.insert(fit.clone());
        let calendar = given.calendar;
        if calendar.history_years() == 0 {
            return Err(fit.key_error("the study has no history to fit").help("give the past catches under [history]"));
        }
        // The table that it was taken from may no longer be read.
        tree::put(&mut document, "history.from", number(&fit, calendar.history_from.into()), &fit)?;

        let mut parameters = Vec::new();
        let mut estimates = Vec::new();
        for entry in fit.need("estimate", "")?.entries() {
            estimates.push(Estimate::read(entry, &document, given, study.seed, &mut parameters)?);
        }
        let slots: Vec<Slot> = estimates.iter().flat_map(|estimate| estimate.slots(&parameters)).collect();
        let open = opened(&document, &estimates, &slots, &parameters)?;
        let mut model = read_open_model(study, given, &open)?;

        let data = read_data(study, &open, &mut model, purpose, &mut findings)?;
        findings.extend(estimates.iter().filter_map(|estimate| estimate.replaced(given)));
        if data.sets.is_empty() {
            let error = fit.key_error("there are no data");
            return Err(error.help("add a table for each data set, such as [fit.data.cpue]"));
        }
        confine(&estimates, &mut parameters, &model)?;

        let columns: Vec<(&str, usize)> =
            model.names.columns.iter().map(String::as_str).zip(0..model.series[0].column).collect();
        let mut problem = Self {
            sources: sources(&model, &slots, study.seed)?,
            target_f: fit.maybe("target_f", |f| from_zero_to(10.0, f))?,
            // A size model's yield curve costs as much as dozens of its histories.
            with_msy: fit.or(
                "msy",
                !model.stocks.iter().any(|own| matches!(own.stock, Stock::Size(_))),
                Entry::flag,
            )?,
            production_of: fit.or("production_of", Truth::Biomass as usize, |name| name.choice(&columns))?,
            shortfall_weight: fit.or("shortfall_weight", 1000.0, |weight| from_zero_to(1e9, weight))?,
            sample: Sample { values: data.values, until: calendar.first - 1 },
            model,
            document,
            estimates,
            parameters,
            data: data.sets,
            links: Vec::new(),
            findings,
        };
        problem.check_deviations()?;
        if purpose != Purpose::Simulating {
            problem.check_start(study.seed)?;
        }
        if purpose == Purpose::Fitting {
            problem.links = Link::all(&problem);
            let more = [idle::in_model(&problem, study.seed), links::unlinked(&problem), problem.drawn_findings()];
            problem.findings.extend(more.concat());
        }
        // The seasons of one data set may each have said the same.
        problem.findings.dedup_by(|a, b| a.text == b.text);
        Ok(problem)
    }

    /// The names of the study's distributions that are not estimated.
    fn drawn(&self) -> Vec<&str> {
        let all = self.model.distributions.iter().zip(&self.sources);
        all.filter(|(_, source)| matches!(source, Source::Drawn(_))).map(|(read, _)| read.name.as_str()).collect()
    }

    fn drawn_findings(&self) -> Vec<Finding> {
        let drawn = self.drawn();
        let text = format!(
            "what the fit reports has the first replicate's draw of {}; the written study draws for each replicate",
            listed(&drawn)
        );
        if drawn.is_empty() { Vec::new() } else { vec![Finding::note(text)] }
    }

    fn check_deviations(&self) -> Result<()> {
        if let Some(deviations) =
            self.deviations().find(|own| self.deviations_sd(own).is_none_or(|sd| sd.number() == Some(0.0)))
        {
            let error = deviations.entry.key_error("the deviations have no standard deviation for their penalty");
            return Err(error.help("give `sd` or `deviations_sd` under [recruitment]"));
        }
        Ok(())
    }

    /// Refuses a fit that cannot be evaluated at its start, or whose past differs between replicates.
    fn check_start(&self, seed: u64) -> Result<()> {
        let fit = self.document.need("fit", "")?;
        if self.parameters.is_empty() {
            return Err(fit.key_error("nothing is estimated").help("name settings under [fit.estimate]"));
        }
        let first = self.evaluate(&self.start(), &self.sample);
        first.case.check()?;
        for (name, score) in self.components().zip(&first.scores) {
            if !score.objective.is_finite() {
                let error = fit.key_error(format!("the likelihood of `{name}` has no value at the start"));
                let help = "check that the model has what it observes in each of its years, or choose other starts";
                return Err(error.help(help));
            }
        }
        for replicate in 1..=OTHER_REPLICATES {
            self.check_same_past(&first, seed, replicate)?;
        }
        Ok(())
    }

    /// Refuses a `replicate` whose own draws, with the parameters of `first`, fit the data otherwise.
    fn check_same_past(&self, first: &Evaluation<f64>, seed: u64, replicate: usize) -> Result<()> {
        let mut case = self.model.case(seed, Some(replicate))?;
        for (i, source) in self.sources.iter().enumerate() {
            if matches!(source, Source::Estimated(_)) {
                case.draws[i] = first.case.draws[i];
            }
        }
        let history = self.run(&case);
        let past = Past { model: &self.model, history: &history, case: &case };
        for (i, set) in self.data.iter().enumerate() {
            let objective = set.score(&self.sample.values[i], &past).objective * set.weight;
            if (objective - first.scores[i].objective).abs() > 0.0 {
                let drawn = [self.drawn(), vec!["any table of draws"]].concat();
                let error =
                    set.entry.key_error(format!("the fit to `{}` differs between the study's replicates", set.name));
                let help = "estimate each setting that shapes the past, with its distribution as `prior`, or give it one value";
                return Err(error.note(format!("these are drawn: {}", drawn.join(", "))).help(help));
            }
        }
        Ok(())
    }
}

/// `all` of `[fit]` with the changes for operating model `name` laid over it, and `estimate` flat.
fn fit_for(study: &Origin, all: &Entry, name: &str, findings: &mut Vec<Finding>) -> Result<Entry> {
    all.only(&KEYS)?;
    let own = all.maybe("model", |models| models.only(&study.models))?.and_then(|models| models.get(name));
    let mut fit = all.clone();
    if let Some(own) = own {
        let own_keys: Vec<&str> = KEYS.into_iter().filter(|key| *key != "model").collect();
        fit.merge(own.only(&own_keys)?)?;
    }
    let mut estimates = Vec::new();
    for part in std::iter::once(all).chain(own) {
        part.maybe("estimate", |estimate| flatten(estimate, "", &mut estimates))?;
    }
    if let Some(own) = own {
        findings.extend(idle::drops(all, own)?);
    }
    let without_dropped = |entries: &[Entry]| {
        let kept = entries.iter().filter(|entry| entry.flag().unwrap_or(true));
        tree::table(all, kept.map(|entry| (entry.key.clone(), entry.clone())))
    };
    let data = without_dropped(fit.named("data")?);
    fit.insert(Entry::keyed("data", data));
    fit.insert(Entry::keyed("estimate", without_dropped(&estimates)));
    Ok(fit)
}

/// `document` with each estimated number written as a distribution that always gives its start.
fn opened(document: &Entry, estimates: &[Estimate], slots: &[Slot], parameters: &[Parameter]) -> Result<Entry> {
    let mut open = document.clone();
    // The past is what the fit says it was; chance comes back in the projection.
    if let Some(recruitment) = open.get_mut("recruitment") {
        recruitment.remove("random_from");
        for stock in document.get("recruitment").map_or(&[][..], Entry::entries) {
            recruitment.get_mut(&stock.key).and_then(|own| own.remove("random_from"));
        }
    }
    for estimate in estimates {
        let at = &estimate.entry;
        estimate.rewrite(&mut open, |name| {
            let slot = slots.iter().find(|slot| slot.name == name);
            let start = slot.map_or(0.0, |slot| parameters[slot.parameters.start].inner_start());
            tree::table(at, [("distribution".into(), text(at, "choice")), ("values".into(), numbers(at, &[start]))])
        })?;
    }
    Ok(open)
}

fn read_open_model(study: &Origin, given: &Model, open: &Entry) -> Result<Model> {
    let in_fit = |error: Error| {
        error.note("an estimated setting is read as a distribution, here one that always gives its start")
    };
    let calendar = given.calendar;
    let mut model =
        Model::read(&given.name, given.weight, open, calendar.first, calendar.years, study.tables).map_err(in_fit)?;
    if model.stocks.iter().any(|stock| stock.stock.fitted_curve().is_some()) {
        let error =
            open.need("recruitment", "")?.key_error("a model that is to be fitted cannot have a \"fitted\" `curve`");
        return Err(error.help("name one curve, and estimate its parameters under [fit.estimate]"));
    }
    model.keep_first_recruits_certain();
    Ok(model)
}

/// Reads the data sets of the `open` study. Their own distributions, and what they measure, are added to `model`.
fn read_data(
    study: &Origin,
    open: &Entry,
    model: &mut Model,
    purpose: Purpose,
    findings: &mut Vec<Finding>,
) -> Result<Data> {
    let fit = open.need("fit", "")?;
    let has_parameter = |part: &Entry, name: &str| tree::find(part, &format!("parameters.{name}")).is_some();
    if let Some(twice) = fit.named("parameters")?.iter().find(|own| has_parameter(open, &own.key)) {
        let error = twice.key_error(format!("the study has a parameter `{}` too", twice.key));
        return Err(error.help("rename this one"));
    }
    let named = [fit.named("parameters")?, open.named("parameters")?].concat();
    let mut reader = SettingReader::new(study.tables, &named);
    reader.distributions = std::mem::take(&mut model.distributions);
    reader.settings.extend(model.stocks.iter().flat_map(|stock| &stock.levers).map(|(_, setting)| setting.clone()));

    let simulating = purpose == Purpose::Simulating;
    let mut reading =
        Reading { model, document: open, tables: study.tables, reader: &mut reader, stock: 0, simulating, findings };
    let mut data = Data::default();
    for entry in fit.named("data")? {
        let (set, values) = DataSet::read(entry, &mut reading)?;
        data.sets.push(set);
        data.values.push(values);
    }

    for unused in reader.unused_parameters() {
        if fit.get("parameters").is_some_and(|own| own.get(&unused.key).is_some()) {
            findings.push(Finding::note(format!("no data set uses `fit.parameters.{}`", unused.key)));
        }
    }
    // Each class of a composition is read on its own, and says the same.
    let unread: BTreeSet<String> = std::mem::take(&mut reader.notes).into_iter().collect();
    findings.extend(unread.into_iter().map(Finding::note));
    model.distributions = reader.distributions;
    // The reader does not know which parameters are the fit's own, and they are estimated by their whole names.
    for read in &mut model.distributions {
        let parameter = read.name.strip_prefix("parameters.").and_then(|name| name.split(['.', '[']).next());
        if parameter.is_some_and(|name| has_parameter(fit, name)) {
            read.name.insert_str(0, "fit.");
        }
    }
    Ok(data)
}

/// Holds each estimate within the limits of the setting that reads it, and refuses one that nothing reads.
fn confine(estimates: &[Estimate], parameters: &mut [Parameter], model: &Model) -> Result<()> {
    for estimate in estimates {
        let name = &parameters[estimate.parameters.start].name;
        let Some(read) = model.distributions.iter().find(|read| read.name == *name) else {
            let error = estimate.entry.key_error(format!("nothing in the model or its data reads `{}`", estimate.path));
            return Err(error.help("remove it, or the estimate of a setting that holds it"));
        };
        estimate.confine(parameters, read.bounds)?;
    }
    Ok(())
}

fn sources(model: &Model, slots: &[Slot], seed: u64) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for (read, draw) in model.distributions.iter().zip(model.case(seed, Some(0))?.draws) {
        sources.push(match slots.iter().find(|slot| slot.name == read.name) {
            Some(slot) => Source::Estimated(slot.parameters.clone()),
            None => Source::Drawn(draw),
        });
    }
    Ok(sources)
}

fn from_zero_to(most: f64, entry: &Entry) -> Result<f64> {
    let value = entry.number()?;
    if (0.0..=most).contains(&value) { Ok(value) } else { Err(entry.wrong_kind(&format!("from 0 to {most}"))) }
}
