//! One operating model made ready to fit, and its objective function.

use std::collections::BTreeSet;
use std::ops::Range;

use super::data::{DataSet, Fitted, Reading, Score};
use super::estimate::{DEVIATIONS, Estimate, flatten};
use super::finding::{Finding, listed};
use super::links::{self, Link};
use super::parameter::Parameter;
use super::sweep::Function;
use super::tree::{self, number, numbers, text};
use super::{closed_form, idle};
use crate::ground::error::{Error, Result};
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::model::fishery::{History, Model, Truth};
use crate::model::setting::{Axes, Case, Point, Setting, SettingReader};
use crate::model::stock::{Dynamics, Stock};
use crate::model::study::Study;

const KEYS: [&str; 8] =
    ["estimate", "data", "parameters", "target_f", "msy", "shortfall_weight", "production_of", "model"];

/// The values of every data set, and the last year to be fitted.
#[derive(Clone, Debug)]
pub struct Sample {
    pub values: Vec<Vec<f64>>,
    pub until: i32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    Fitting,
    Simulating,
}

pub struct Problem {
    /// It reads the parameters as the draws of distributions.
    pub model: Model,
    /// The study as this operating model has it, with nothing rewritten.
    pub document: Entry,
    pub estimates: Vec<Estimate>,
    pub parameters: Vec<Parameter>,
    pub data: Vec<DataSet>,
    pub sample: Sample,
    pub links: Vec<Link>,
    /// What reading it has brought to light.
    pub findings: Vec<Finding>,
    pub target_f: Option<f64>,
    pub with_msy: bool,
    /// The column whose change, with the catch, is the surplus production.
    pub production_of: usize,
    shortfall_weight: f64,
    /// For each of the model's distributions: the parameters whose mean it is, and else its one draw.
    slots: Vec<(Range<usize>, f64)>,
}

pub struct Evaluation<'p, N> {
    pub case: Case<'p, N>,
    /// The parameters, in the study's units.
    pub values: Vec<N>,
    pub history: History<N>,
    /// One for each of [`Problem::components`], weighted.
    pub scores: Vec<Score<N>>,
}

impl<N: Real> Evaluation<'_, N> {
    pub fn objective(&self) -> N {
        N::total(self.scores.iter().map(|score| score.objective))
    }

    /// The penalty on catches that the stock could not give.
    pub fn shortfall_penalty(&self) -> N {
        self.scores[self.scores.len() - 1].objective
    }
}

/// `[fit]` with the changes for operating model `name` laid over it, and `estimate` flat.
fn fit_for(study: &Study, all: &Entry, name: &str, findings: &mut Vec<Finding>) -> Result<Entry> {
    let all = all.only(&KEYS)?;
    let names: Vec<&str> = study.models.iter().map(|model| model.name.as_str()).collect();
    let own = all.maybe("model", |models| models.only(&names))?.and_then(|models| models.get(name));
    let (mut fit, mut estimates) = (all.clone(), Vec::new());
    own.map(|own| fit.merge(own.only(&KEYS[..KEYS.len() - 1])?)).transpose()?;
    for part in std::iter::once(all).chain(own) {
        part.maybe("estimate", |estimate| flatten(estimate, "", &mut estimates))?;
    }
    if let Some(own) = own {
        findings.extend(idle::drops(all, own)?);
    }
    let wanted = |entry: &Entry| entry.flag().unwrap_or(true);
    let data = fit.named("data")?.iter().filter(|set| wanted(set)).map(|set| (set.key.clone(), set.clone()));
    fit.insert(Entry::keyed("data", tree::table(all, data.collect::<Vec<_>>())));
    let estimates = estimates.into_iter().filter(wanted).map(|entry| (entry.key.clone(), entry));
    fit.insert(Entry::keyed("estimate", tree::table(all, estimates)));
    Ok(fit)
}

impl Problem {
    /// Reads the fit of `given`, one of the study's models. Data need no values if `simulating`.
    pub fn read(study: &Study, all: &Entry, given: &Model, purpose: Purpose) -> Result<Self> {
        let simulating = purpose == Purpose::Simulating;
        let mut document = study.document.clone();
        document
            .get("model")
            .and_then(|models| models.get(&given.name))
            .cloned()
            .map(|own| document.merge(&own))
            .transpose()?;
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
        let read = |entry| Estimate::read(entry, &document, (given, study.seed), &mut parameters);
        let estimates = fit.need("estimate", "")?.entries().iter().map(read).collect::<Result<Vec<_>>>()?;
        let slots: Vec<_> = estimates.iter().flat_map(|estimate| estimate.slots(&parameters)).collect();
        let slot = |name: &str| slots.iter().find(|(known, _)| known == name).map(|(_, own)| own.clone());
        let mut open = document.clone();
        // The past is what the fit says it was; chance comes back in the projection.
        open.get_mut("recruitment").and_then(|recruitment| recruitment.remove("random_from"));
        for estimate in &estimates {
            let at = &estimate.entry;
            estimate.rewrite(&mut open, |name| {
                let start = slot(name).map_or(0.0, |own| parameters[own.start].inner_start());
                tree::table(at, [("distribution".into(), text(at, "choice")), ("values".into(), numbers(at, &[start]))])
            })?;
        }
        let in_fit = |error: Error| {
            error.note("an estimated setting is read as a distribution, here one that always gives its start")
        };
        let mut model = Model::read(&given.name, given.weight, &open, calendar.first, calendar.years, &study.tables)
            .map_err(in_fit)?;
        model.keep_first_recruits_certain();

        let open_fit = open.need("fit", "")?;
        let shadows = |own: &&Entry| tree::find(&open, &format!("parameters.{}", own.key)).is_some();
        if let Some(twice) = open_fit.named("parameters")?.iter().find(shadows) {
            return Err(twice
                .key_error(format!("the study has a parameter `{}` too", twice.key))
                .help("rename this one"));
        }
        let named = [open_fit.named("parameters")?, open.named("parameters")?].concat();
        let mut reader = SettingReader::new(&study.tables, &named);
        (reader.classes, reader.distributions) = (model.classes.clone(), std::mem::take(&mut model.distributions));
        reader.settings.extend(model.levers.iter().map(|(_, setting)| setting.clone()));
        let mut reading = Reading {
            model: &mut model,
            document: &open,
            tables: &study.tables,
            reader: &mut reader,
            simulating,
            findings: &mut findings,
        };
        let sets = open_fit.named("data")?.iter().map(|entry| DataSet::read(entry, &mut reading));
        let (data, values): (Vec<_>, Vec<_>) = sets.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let is_own = |unused: &Entry| open_fit.get("parameters").is_some_and(|own| own.get(&unused.key).is_some());
        for unused in reader.unused_parameters().into_iter().filter(is_own) {
            findings.push(Finding::note(format!("no data set uses `fit.parameters.{}`", unused.key)));
        }
        // Each class of a composition is read on its own, and says the same.
        let unread: BTreeSet<String> = std::mem::take(&mut reader.notes).into_iter().collect();
        findings.extend(unread.into_iter().map(Finding::note));
        findings.extend(estimates.iter().filter_map(|estimate| estimate.replaced(given)));
        model.distributions = reader.distributions;
        for read in &mut model.distributions {
            let parameter = read.name.strip_prefix("parameters.").and_then(|name| name.split(['.', '[']).next());
            if parameter.is_some_and(|name| tree::find(open_fit, &format!("parameters.{name}")).is_some()) {
                read.name.insert_str(0, "fit.");
            }
        }
        if data.is_empty() {
            return Err(fit
                .key_error("there are no data")
                .help("add a table for each data set, such as [fit.data.cpue]"));
        }
        for estimate in &estimates {
            let name = &parameters[estimate.parameters.start].name;
            let Some(read) = model.distributions.iter().find(|read| read.name == *name) else {
                let error =
                    estimate.entry.key_error(format!("nothing in the model or its data reads `{}`", estimate.path));
                return Err(error.help("remove it, or the estimate of a setting that holds it"));
            };
            estimate.confine(&mut parameters, read.bounds)?;
        }

        let drawn = model.case(study.seed, Some(0))?.draws;
        let columns: Vec<(&str, usize)> =
            model.names.columns.iter().map(String::as_str).zip(0..model.series[0].column).collect();
        let rate = |entry: &Entry, most: f64| {
            Some(entry.number()?)
                .filter(|x| (0.0..=most).contains(x))
                .ok_or_else(|| entry.wrong_kind(&format!("from 0 to {most}")))
        };
        let mut problem = Self {
            slots: model
                .distributions
                .iter()
                .zip(drawn)
                .map(|(read, draw)| (slot(&read.name).unwrap_or(0..0), draw))
                .collect(),
            target_f: fit.maybe("target_f", |f| rate(f, 10.0))?,
            // A size model's yield curve costs as much as dozens of its histories.
            with_msy: fit.or("msy", !matches!(model.stock, Stock::Size(_)), Entry::flag)?,
            production_of: fit.or("production_of", Truth::Biomass as usize, |name| name.choice(&columns))?,
            shortfall_weight: fit.or("shortfall_weight", 1000.0, |weight| rate(weight, 1e9))?,
            sample: Sample { values, until: calendar.first - 1 },
            model,
            document,
            estimates,
            parameters,
            data,
            links: Vec::new(),
            findings,
        };
        if let (Some(deviations), None) =
            (problem.deviations(), problem.deviations_sd().filter(|sd| sd.number() != Some(0.0)))
        {
            let error = deviations.entry.key_error("the deviations have no standard deviation for their penalty");
            return Err(error.help("give `sd` or `deviations_sd` under [recruitment]"));
        }
        if !simulating {
            problem.check_start(study.seed)?;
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
        let drawn = self.model.distributions.iter().zip(&self.slots).filter(|(_, slot)| slot.0.is_empty());
        drawn.map(|(read, _)| read.name.as_str()).collect()
    }

    fn drawn_findings(&self) -> Vec<Finding> {
        let drawn = self.drawn();
        let text = format!(
            "what the fit reports has the first replicate's draw of {}; the written study draws for each replicate",
            listed(&drawn)
        );
        if drawn.is_empty() { Vec::new() } else { vec![Finding::note(text)] }
    }

    /// Refuses a fit that cannot be evaluated at its start, or whose past differs between replicates.
    fn check_start(&self, seed: u64) -> Result<()> {
        let (fit, start) = (self.document.need("fit", "")?, self.start());
        if self.parameters.is_empty() {
            return Err(fit.key_error("nothing is estimated").help("name settings under [fit.estimate]"));
        }
        let first = self.evaluate(&start, &self.sample);
        first.case.check()?;
        if let Some((name, _)) = self.components().zip(&first.scores).find(|(_, score)| !score.objective.is_finite()) {
            let error = fit.key_error(format!("the likelihood of `{name}` has no value at the start"));
            return Err(
                error.help("check that the model has what it observes in each of its years, or choose other starts")
            );
        }
        for replicate in 1..4 {
            let mut case = self.model.case(seed, Some(replicate))?;
            let own = self.slots.iter().zip(&first.case.draws).zip(&mut case.draws);
            own.filter(|((slot, _), _)| !slot.0.is_empty()).for_each(|((_, value), draw)| *draw = *value);
            let (model, other) = (&self.model, self.run(&case));
            let moved = self.data.iter().zip(&self.sample.values).zip(&first.scores).find(|((set, values), score)| {
                (set.score(values, model, &other, &case).objective * set.weight - score.objective).abs() > 0.0
            });
            if let Some(((set, _), _)) = moved {
                let drawn = [self.drawn(), vec!["any table of draws"]].concat();
                let error =
                    set.entry.key_error(format!("the fit to `{}` differs between the study's replicates", set.name));
                let help = "estimate each setting that shapes the past, with its distribution as `prior`, or give it one value";
                return Err(error.note(format!("these are drawn: {}", drawn.join(", "))).help(help));
            }
        }
        Ok(())
    }

    pub fn start(&self) -> Vec<f64> {
        self.parameters.iter().map(|parameter| parameter.coordinate(parameter.inner_start())).collect()
    }

    /// The names of the parts of the objective.
    pub fn components(&self) -> impl Iterator<Item = &str> {
        self.data.iter().map(|set| set.name.as_str()).chain(["deviations", "priors", "impossible_catches"])
    }

    /// The estimate that the parameter at this position belongs to.
    pub fn estimate_of(&self, parameter: usize) -> &Estimate {
        &self.estimates[self.estimates.partition_point(|estimate| estimate.parameters.end <= parameter)]
    }

    pub fn deviations(&self) -> Option<&Estimate> {
        self.estimates.iter().find(|estimate| estimate.path == DEVIATIONS)
    }

    pub fn deviations_sd(&self) -> Option<&Setting> {
        self.model.setting("recruitment.deviations_sd").or(self.model.setting("recruitment.sd"))
    }

    /// Whether the deviations' σ is estimated. Their coordinates are then multiples of it: otherwise
    /// the objective would fall without limit as all of them, and σ, went to 0.
    pub fn is_standardised(&self) -> bool {
        let Some(sd) = self.deviations_sd().filter(|_| self.deviations().is_some()) else { return false };
        let with = |shift: f64| {
            let values: Vec<f64> = self.parameters.iter().map(|parameter| parameter.start + shift).collect();
            sd.at(Point::year(self.model.calendar.first - 1), &self.case(&values))
        };
        sd.varies_with(Axes::REPLICATE) && with(0.0) != with(0.01)
    }

    /// The settings' view of the model at these `values` of the parameters.
    pub fn case<N: Real>(&self, values: &[N]) -> Case<'_, N> {
        let draw = |(own, fixed): &(Range<usize>, f64)| match own.len() {
            0 => N::from(*fixed),
            count => N::total(values[own.clone()].iter().copied()) / count as f64,
        };
        Case::new(Some(0), self.slots.iter().map(draw).collect(), &self.model.classes, self.model.calendar.first)
    }

    /// The history, by the code that projects the stock.
    pub fn run<N: Scalar>(&self, case: &Case<N>) -> History<N> {
        let model = &self.model;
        let coefficients = model.stock.coefficients(model.calendar.history_from, case);
        let start = model.unfished(&coefficients, case);
        let calm = vec![vec![N::from(0.0); model.streams.len()]; model.calendar.history_years()];
        model.history(coefficients, start, &calm, case)
    }

    /// The deviations' autocorrelation ρ, and σ in each of their years.
    pub fn deviations_spread<N: Scalar>(&self, values: &[N]) -> Option<(N, Vec<N>)> {
        let (years, sd, case) = (&self.deviations()?.years, self.deviations_sd()?, self.case(values));
        let rho =
            self.model.setting("recruitment.autocorrelation").map_or(0.0.into(), |rho| rho.at(Point::default(), &case));
        Some((rho, years.iter().map(|&year| sd.at(Point::year(year), &case)).collect()))
    }

    /// The first deviation is normal with sd σ, and each later one about ρ times the last, with sd
    /// σ √(1 − ρ²). Turns standardised `values` into deviations.
    fn deviations_score<N: Scalar>(&self, values: &mut [N]) -> Score<N> {
        let (Some(estimate), Some((rho, sds))) = (self.deviations(), self.deviations_spread(values)) else {
            return Score::plain(0.0.into());
        };
        let (standardised, own) = (self.is_standardised(), &mut values[estimate.parameters.clone()]);
        if standardised {
            own.iter_mut().zip(&sds).for_each(|(value, &sd)| *value = *value * sd);
        }
        let narrowing = (rho * rho).rest().sqrt();
        let term = |i: usize| {
            let (expected, sd) = if i == 0 { (0.0.into(), sds[0]) } else { (rho * own[i - 1], sds[i] * narrowing) };
            Fitted { observed: own[i].value(), expected, sd, residual: (own[i] - expected) / sd }
        };
        let mut score = Score::normal((0..own.len()).map(term).collect(), false);
        // Σ ln σ is constant, or is cancelled by the change to standardised deviations.
        let bend = narrowing.ln() * (own.len() - 1) as f64;
        (score.objective, score.constant) = (score.objective + bend, score.constant - bend.value());
        score
    }

    /// Everything at `point`. Faults in the settings are left in the case.
    pub fn evaluate<N: Scalar>(&self, point: &[N], sample: &Sample) -> Evaluation<'_, N> {
        let mut values: Vec<N> = self.parameters.iter().zip(point).map(|(parameter, &u)| parameter.value(u)).collect();
        let deviations = self.deviations_score(&mut values);
        let case = self.case(&values);
        let history = self.run(&case);
        let weighted = |(set, observed): (&DataSet, &Vec<f64>)| {
            let score = set.score(observed, &self.model, &history, &case);
            Score { objective: score.objective * set.weight, constant: score.constant * set.weight, ..score }
        };
        let mut scores: Vec<Score<N>> = self.data.iter().zip(&sample.values).map(weighted).collect();
        let priors =
            N::total(self.parameters.iter().zip(&values).map(|(parameter, &value)| parameter.prior.penalty(value)));
        // The square of the share of each catch that the stock could not give: 0, and level, where it just can.
        let fitted_years = history.records.iter().take((sample.until + 1 - self.model.calendar.history_from) as usize);
        let short = fitted_years.map(|record| {
            let short = record[Truth::Shortfall as usize];
            short.per(short + record[Truth::Catch as usize]).pow(2.0.into())
        });
        scores.extend([deviations, Score::plain(priors), Score::plain(N::total(short) * self.shortfall_weight)]);
        Evaluation { case, values, history, scores }
    }

    /// The objective, recorded at `point`.
    pub fn objective(&self, point: &[f64], sample: &Sample) -> Function {
        Function::record(point, |point| self.evaluate(point, sample).objective())
    }

    /// −ln of the posterior density of the coordinates, with what is found in closed form integrated out.
    pub fn posterior<N: Scalar>(&self, point: &[N]) -> N {
        let stretch = self.parameters.iter().zip(point).map(|(parameter, &u)| parameter.ln_stretch(u));
        let evaluation = self.evaluate(point, &self.sample);
        let integrals = self.data.iter().zip(&evaluation.scores).map(|(set, score)| closed_form::integral(set, score));
        evaluation.objective() + N::total(integrals) - N::total(stretch)
    }
}
