//! Which data set speaks for each series that a rule sees, and the scale and spread that it hands on.
//!
//! A fit describes its observations under `[fit.data]`, and a projection under `[index]` and `[reported_catch]`. The written
//! study has only the second, so all that the first says must be carried across.

use super::data::{Catchability, DataSet, Kind, Series, Target};
use super::finding::Finding;
use super::problem::{Evaluation, Problem};
use super::tree::find;
use crate::language::document::Entry;
use crate::model::fishery::Truth;
use crate::model::setting::{Bounds, Point, Setting};
use crate::model::stock::Dynamics;

/// The place of the reported catch among a model's series.
const REPORTED_CATCH: usize = 0;

#[derive(Debug)]
pub struct Link {
    /// Its place among the model's series.
    pub series: usize,
    /// The table of the study that describes the series, such as `index.cpue`.
    pub path: String,
    pub set: usize,
    /// Which of the set's targets it is.
    pub season: usize,
    /// The position of its last observation within the set.
    pub last: usize,
    /// The years in which a catchability of the set's own takes a new value.
    pub catchability_years: Vec<i32>,
}

/// How well a data set can speak for a series; the greatest does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    /// Other data of the same quantity on a scale of their own, where the index has neither data nor a scale.
    Alike,
    /// They share the index's catchability, or one is found for them.
    Scaled,
    /// They are the series' own history, or bear its name.
    Own,
}

impl Link {
    /// A link for each series that some data set speaks for.
    pub fn all(problem: &Problem) -> Vec<Self> {
        let mut links = Vec::new();
        for (series, seen) in problem.model.series.iter().enumerate() {
            let path = if series == REPORTED_CATCH { "reported_catch".into() } else { format!("index.{}", seen.name) };
            let mut chosen: Option<((Claim, bool, i32), Self)> = None;
            for (position, set) in problem.data.iter().enumerate() {
                let Kind::Series(data) = &set.kind else { continue };
                for season in 0..data.targets.len() {
                    let Some(claim) = claim(problem, set, data, data.targets[season], series) else { continue };
                    // An observation of nothing has no CV.
                    let mut observed = set.observations.iter().zip(&problem.sample.values[position]);
                    let Some(last) = observed.rposition(|(seen, &value)| seen.target == season && value > 0.0) else {
                        continue;
                    };
                    // Of a series that is split in two, the later part goes on into the future.
                    let rank = (claim, set.weight > 0.0, set.observations[last].point.year);
                    if chosen.as_ref().is_none_or(|(best, _)| rank > *best) {
                        let catchability_years = catchability_years(problem, data, season);
                        let link = Self { series, path: path.clone(), set: position, season, last, catchability_years };
                        chosen = Some((rank, link));
                    }
                }
            }
            links.extend(chosen.map(|(_, link)| link));
        }
        links
    }

    pub fn is_index(&self) -> bool {
        self.series != REPORTED_CATCH
    }

    pub fn data<'p>(&self, problem: &'p Problem) -> &'p Series {
        match &problem.data[self.set].kind {
            Kind::Series(series) => series,
            _ => unreachable!("only a series is linked"),
        }
    }

    /// What the study itself gives the series for `key`.
    pub fn given<'p>(&self, problem: &'p Problem, key: &str) -> Option<&'p Entry> {
        find(&problem.document, &format!("{}.{key}", self.path))
    }

    /// The name of one of [`Self::values`].
    pub fn value_name(&self, key: &str) -> String {
        format!("fitted.{}.{key}", self.path)
    }

    /// The numbers that the written series needs, at one set of parameters. `found_sd` is the set's σ if that is found
    /// in closed form.
    ///
    /// The future's σ is that of the last observation. A normal error becomes the lognormal one with the same CV there.
    pub fn values(&self, problem: &Problem, evaluation: &Evaluation<f64>, found_sd: Option<f64>) -> Vec<(String, f64)> {
        let data = self.data(problem);
        let last = evaluation.scores[self.set].fitted[self.last];
        let sd = found_sd.unwrap_or(last.sd);
        let log_sd = if data.lognormal { sd } else { (sd / last.expected).powi(2).ln_1p().sqrt() };
        let mut values = vec![(self.value_name("sd"), log_sd.min(Bounds::LOG_SD.high))];
        let at =
            |setting: &Setting, year| setting.at(Point { season: self.season, ..Point::year(year) }, &evaluation.case);
        if let Catchability::Own(own) = &data.catchability {
            for &year in &self.catchability_years {
                values.push((self.value_name(&format!("catchability.{year}")), at(own, year)));
            }
        }
        if let Some(power) = &data.power {
            values.push((self.value_name("power"), at(power, problem.model.calendar.first)));
        }
        values
    }
}

fn claim(problem: &Problem, set: &DataSet, data: &Series, target: Target, series: usize) -> Option<Claim> {
    let model = &problem.model;
    if series == REPORTED_CATCH {
        let mut fleets = model.stocks.iter().flat_map(|stock| &stock.fleets.fleets);
        let is_whole_catch = target == Target::Column(Truth::Catch as usize)
            || (model.names.fleets.len() == 1 && target == Target::Column(Truth::fleet_catch(0)));
        let is_unscaled = matches!(data.catchability, Catchability::One) && data.targets.len() == 1;
        return (is_whole_catch && is_unscaled && fleets.all(|fleet| fleet.reported)).then_some(Claim::Own);
    }
    let index = &model.series[series];
    if let Target::Column(column) = target {
        // `[fit.data.cpue]` and `[index.cpue]` that both say `of = "ssb"` are one series.
        let of = find(&problem.document, &format!("index.{}.of", index.name))?.text().ok()?;
        let is_formula = !model.stocks.iter().any(|own| own.stock.measurements().kinds.contains(&of));
        return (set.name == index.name && is_formula && of == model.names.columns[column]).then_some(Claim::Own);
    }
    if target != Target::Index(series) {
        None
    } else if set.name == index.name || set.entry.get("observed").is_none() {
        Some(Claim::Own)
    } else if matches!(data.catchability, Catchability::OfIndex | Catchability::Analytic(_)) {
        Some(Claim::Scaled)
    } else {
        let has_data = model.setting(&format!("index.{}.history", index.name)).is_some();
        (!has_data && index.catchability.is_none()).then_some(Claim::Alike)
    }
}

/// A year in which the catchability has no value, as when its table has a gap, keeps the one before.
fn catchability_years(problem: &Problem, data: &Series, season: usize) -> Vec<i32> {
    let Catchability::Own(own) = &data.catchability else { return Vec::new() };
    let calendar = problem.model.calendar;
    let starts: Vec<f64> = problem.parameters.iter().map(|parameter| parameter.inner_start()).collect();
    let case = problem.case(&starts);
    let mut years: Vec<i32> = Vec::new();
    for year in calendar.history_from..=calendar.last() {
        let is_new = years.last().is_none_or(|&earlier| !own.same_in(earlier, year, calendar.first));
        if is_new && own.at(Point { season, ..Point::year(year) }, &case) > 0.0 {
            years.push(year);
        }
    }
    years
}

/// Names the errors that the fit knows of, or should, and that no rule will meet.
pub fn unlinked(problem: &Problem) -> Vec<Finding> {
    let model = &problem.model;
    let mut findings = Vec::new();
    for (series, index) in model.series.iter().enumerate().skip(1) {
        if problem.links.iter().any(|link| link.series == series) {
            continue;
        }
        let name = &index.name;
        if problem.data.iter().any(|set| set.name == *name) {
            findings.push(Finding::warning(format!(
                "the data `{name}` are not compared with the index `{name}`, so the written study gives that index neither their catchability nor their error; remove `of` from the data if they are the same"
            )));
        } else if index.sd.number() == Some(0.0) {
            findings.push(Finding::note(format!(
                "the index `{name}` has no `sd` and no data of its own in the fit, so rules will see it without error"
            )));
        }
    }
    let is_catch = |set: &&DataSet| set.entry.get("type").is_some_and(|kind| kind.text().ok() == Some("catch"));
    let has_error = problem.links.iter().any(|link| !link.is_index()) || model.series[0].sd.number() != Some(0.0);
    if let Some(set) = problem.data.iter().find(is_catch).filter(|_| !has_error) {
        findings.push(Finding::note(format!(
            "the error of `{}` is not that of the whole reported catch, so rules will see the catch without error; give `sd` under [reported_catch]",
            set.name
        )));
    }
    findings
}
