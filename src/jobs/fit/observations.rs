//! Gives each index of the written study, and its reported catch, the scale, spread and past data that were fitted.

use super::Fit;
use super::data::{Catchability, Series, Target};
use super::finding::{Finding, listed, short};
use super::links::Link;
use super::summary::Kind;
use super::tree::{self, mentions, number, table, text};
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::model::setting::Point;

/// Two standard deviations within this factor of each other are as good as the same.
const SAME_SD: f64 = 1.1;
/// Residuals this many times as wide as their given error contradict it.
const MAX_SDNR: f64 = 1.5;

/// `value` gives what the study is to read for a value of the fit's summary, by its name.
pub fn write(fit: &Fit, link: &Link, document: &mut Entry, value: &dyn Fn(&str) -> Entry) -> Result<()> {
    let problem = &fit.problem;
    let (set, data) = (&problem.data[link.set], link.data(problem));
    let at = &set.entry;
    let mut changes: Vec<(&str, Entry)> = Vec::new();
    if link.is_index() {
        changes.extend(catchability(fit, link, value).map(|catchability| ("catchability", catchability)));
        let has_index_power =
            matches!(data.targets[link.season], Target::Index(_)) && !matches!(data.catchability, Catchability::One);
        if data.power.is_some() {
            changes.push(("power", value(&link.value_name("power"))));
        } else if !has_index_power && link.given(problem, "power").is_some() {
            changes.push(("power", number(at, 1.0)));
        }
    }
    if link.given(problem, "sd").is_none() {
        changes.push(("sd", value(&sd_name(fit, link))));
    }
    if keeps_mean(data) || link.given(problem, "bias_correction").is_some() {
        changes.push(("bias_correction", at.replaced(Value::Flag(keeps_mean(data)))));
    }
    changes.extend(history(fit, link).map(|history| ("history", history)));
    for (key, entry) in changes {
        tree::put(document, &format!("{}.{key}", link.path), entry, at)?;
    }
    Ok(())
}

/// Whether the model's value is the mean of the observations, and not their median.
fn keeps_mean(data: &Series) -> bool {
    data.bias_correction || !data.lognormal
}

/// The value of the summary that is the future's standard deviation of logarithms.
fn sd_name(fit: &Fit, link: &Link) -> String {
    let found = format!("{}.sd", fit.problem.data[link.set].name);
    let is_found = link.data(&fit.problem).lognormal && fit.summary.position(Kind::Analytic, &found).is_some();
    if is_found { found } else { link.value_name("sd") }
}

/// Whether the carried value of this `name` is a σ that the written study does not read.
pub fn is_spare(fit: &Fit, name: &str) -> bool {
    let is_unread = |link: &Link| link.given(&fit.problem, "sd").is_some() || sd_name(fit, link) != name;
    fit.problem.links.iter().any(|link| link.value_name("sd") == name && is_unread(link))
}

/// None if the index's own was used.
fn catchability(fit: &Fit, link: &Link, value: &dyn Fn(&str) -> Entry) -> Option<Entry> {
    let set = &fit.problem.data[link.set];
    let mut periods: Vec<(i32, Entry)> = Vec::new();
    match &link.data(&fit.problem).catchability {
        Catchability::OfIndex => return None,
        Catchability::One => return Some(number(&set.entry, 1.0)),
        Catchability::Own(_) => {
            for &year in &link.catchability_years {
                periods.push((year, value(&link.value_name(&format!("catchability.{year}")))));
            }
        }
        Catchability::Analytic(starts) => {
            for (block, &year) in starts.iter().enumerate() {
                periods.push((year, value(&format!("{}.{}", set.name, Series::catchability_name(starts, block)))));
            }
        }
    }
    if periods.len() == 1 {
        return periods.pop().map(|(_, only)| only);
    }
    // The first reaches back to the start of the history.
    periods.first_mut()?.0 = fit.problem.model.calendar.history_from;
    Some(table(&set.entry, periods.into_iter().map(|(year, entry)| (year.to_string(), entry))))
}

/// The past values that a rule is to see; none if the series keeps its own.
fn history(fit: &Fit, link: &Link) -> Option<Entry> {
    let (problem, calendar) = (&fit.problem, fit.problem.model.calendar);
    let (set, data) = (&problem.data[link.set], link.data(problem));
    let observed = set.entry.get("observed")?;
    let mut by_year = vec![f64::NAN; calendar.history_years()];
    for (seen, &value) in set.observations.iter().zip(&problem.sample.values[link.set]) {
        if seen.target == link.season {
            by_year[(seen.point.year - calendar.history_from) as usize] = value;
        }
    }
    // A rule that reads the catch expects one in every year.
    if !link.is_index() && (link.given(problem, "history").is_some() || !by_year.iter().all(|&catch| catch >= 0.0)) {
        return None;
    }

    // A reference to the table is the plainest to read, where the series can follow it.
    let own = if data.targets.len() == 1 {
        Some(observed)
    } else {
        let listed = observed.list().ok().and_then(|seasons| seasons.get(link.season));
        observed.get(&problem.model.seasons()[link.season]).or(listed)
    };
    let of_fit = tree::find(&problem.document, "fit.parameters").map_or(&[][..], Entry::entries);
    let can_follow = |own: &&Entry| {
        data.reads_table
            && !by_year.iter().any(|&value| value < 0.0)
            && !of_fit.iter().any(|parameter| mentions(own, &parameter.key))
            && !mentions(own, "season")
    };
    if let Some(own) = own.filter(can_follow) {
        return Some(own.clone());
    }
    let cell = |value: f64| if value >= 0.0 { number(observed, value) } else { text(observed, "0 / 0") };
    let years = (calendar.history_from..).zip(by_year).map(|(year, value)| (year.to_string(), cell(value)));
    Some(table(observed, years))
}

/// Says where the written series is not simply the one that was fitted, or not the one that the study gave.
pub fn findings(fit: &Fit, link: &Link) -> Vec<Finding> {
    let problem = &fit.problem;
    let (name, path, data) = (&problem.data[link.set].name, &link.path, link.data(problem));
    let mut findings = spread_findings(fit, link);
    let corrects = link.given(problem, "bias_correction").and_then(|flag| flag.flag().ok());
    if corrects.is_some_and(|corrects| corrects != keeps_mean(data)) {
        findings.push(Finding::note(format!(
            "`{path}.bias_correction` becomes {}, as in the fit to `{name}`, so that its future is on the scale of its past",
            keeps_mean(data)
        )));
    }
    let keeps_scale = matches!(data.catchability, Catchability::OfIndex);
    let is_asked_for =
        problem.data[link.set].entry.get("catchability").is_some_and(|own| own.text().ok() == Some("analytic"));
    if !keeps_scale && !is_asked_for && link.given(problem, "catchability").is_some() {
        findings.push(Finding::note(format!(
            "`{path}.catchability` is not used by the fit to `{name}`, whose own takes its place in the written study"
        )));
    }
    let ignores_power =
        matches!(data.catchability, Catchability::One) || matches!(data.targets[link.season], Target::Column(_));
    if ignores_power && link.given(problem, "power").is_some() {
        findings.push(Finding::note(format!(
            "`{path}.power` is not used by the fit to `{name}`, whose own takes its place in the written study"
        )));
    }
    let pasts = link.given(problem, "history").zip(problem.data[link.set].entry.get("observed"));
    if link.is_index() && pasts.is_some_and(|(history, observed)| history.to_json() != observed.to_json()) {
        findings.push(Finding::note(format!(
            "`{path}.history` is not used by the fit to `{name}`, whose `observed` takes its place in the written study"
        )));
    }
    let future_only: Vec<String> = ["bias", "autocorrelation"]
        .into_iter()
        .filter(|key| link.given(problem, key).is_some())
        .map(|key| format!("`{path}.{key}`"))
        .collect();
    if !future_only.is_empty() {
        findings.push(Finding::note(format!("{} will act in the projection, and not in the fit", listed(future_only))));
    }
    findings
}

fn spread_findings(fit: &Fit, link: &Link) -> Vec<Finding> {
    let problem = &fit.problem;
    let (set, path) = (&problem.data[link.set], &link.path);
    let name = &set.name;
    let Some(position) = fit.summary.position(Kind::Carried, &link.value_name("sd")) else { return Vec::new() };
    let fitted_sd = fit.shown.estimates[position];
    let mut findings = Vec::new();
    if link.given(problem, "sd").is_some() {
        let case = problem.case(&fit.shown.estimates[..problem.parameters.len()]);
        let own = problem.model.series[link.series].sd.at(Point::year(problem.model.calendar.first), &case);
        if !(fitted_sd / SAME_SD..=fitted_sd * SAME_SD).contains(&own) {
            findings.push(Finding::warning(format!(
                "`{path}.sd` is {}, and the error of `{name}` in the fit is {}. The written study keeps the first for the future; remove it to take the fit's",
                short(own),
                short(fitted_sd)
            )));
        }
        return findings;
    }
    let component = &fit.shown.components[link.set];
    let own_terms = set.observations.iter().zip(&component.fitted).filter(|(seen, _)| seen.target == link.season);
    let sds: Vec<f64> = own_terms.map(|(_, term)| term.sd).collect();
    let least = sds.iter().copied().fold(f64::INFINITY, f64::min);
    let most = sds.iter().copied().fold(0.0, f64::max);
    let year = set.observations[link.last].point.year;
    if !link.data(problem).lognormal {
        findings.push(Finding::note(format!(
            "the errors of `{name}` are normal, and a projection's are lognormal: `{path}.sd` is {}, which gives the CV of {year}",
            short(fitted_sd)
        )));
    } else if most > least * SAME_SD {
        findings.push(Finding::note(format!(
            "the error of `{name}` ranges from {} to {}, and its future takes that of {year}, {}; give `{path}.sd` for another",
            short(least),
            short(most),
            short(fitted_sd)
        )));
    }
    if component.sdnr > MAX_SDNR {
        findings.push(Finding::warning(format!(
            "the residuals of `{name}` are {} times as wide as its error, so rules will see better data than the past's; estimate `fit.data.{name}.added_sd`, or give `{path}.sd`",
            short(component.sdnr)
        )));
    }
    findings
}
