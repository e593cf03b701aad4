//! Where chance takes over from the estimated recruitment deviations in the written study.
//!
//! A year with no estimated deviation has the curve's recruits in the fit, in every draw alike. The youngest such cohorts
//! are the ones that a projection will fish, and the fit knows nothing of them, so they are made random. Older ones
//! stay as they were fitted, as the estimates rest on them and random ones would no longer match the data.

use super::draws::Method;
use super::finding::{Finding, span};
use super::problem::Problem;
use super::tree::{self, find, number};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::fishery::Population;
use crate::model::setting::Point;
use crate::model::stock::Stock;

/// The most years of data whose recruits are made random. In a production model it is none, as a deviation there moves
/// the whole stock.
const YOUNG_COHORTS: i32 = 5;

#[derive(Debug, Default)]
pub struct LastCohorts {
    /// The table that the stock's own keys of recruitment go in.
    section: String,
    random_from: Option<i32>,
    /// Where the study has `deviations_sd`, if it has only that, which is then the future's `sd` too.
    past_sd: Option<String>,
    pub findings: Vec<Finding>,
}

impl LastCohorts {
    /// One for each stock.
    pub fn all(problem: &Problem, method: Method) -> Vec<Self> {
        (0..problem.model.stocks.len()).map(|stock| Self::of(problem, stock, method)).collect()
    }

    fn of(problem: &Problem, stock: usize, method: Method) -> Self {
        let (population, calendar) = (&problem.model.stocks[stock], problem.model.calendar);
        let section = population.classes.own_section("recruitment");
        let path = |key: &str| population.classes.written_path(&format!("recruitment.{key}"));
        let given =
            |key: &str| find(&problem.document, &format!("{section}.{key}")).or(find(&problem.document, &path(key)));
        // The history's last step may make the recruits of the first projected year.
        let first_projected = calendar.first + population.shape.recruits_lead;
        let own_start = given("random_from").and_then(|year| year.year().ok());
        let mut cohorts = Self { section: section.clone(), ..Self::default() };
        if let Some(year) = own_start.filter(|&year| year < calendar.first) {
            cohorts.findings.push(Finding::note(format!(
                "`recruitment.random_from` has no part in the fit. The written study keeps it, so its recruits from {year} on are random, and not the fit's"
            )));
        }
        let Some(deviations) = problem.deviations().find(|own| own.deviations_of == Some(stock)) else {
            if own_start.is_none() && given("sd").is_some() && given("deviations").is_none() {
                cohorts.findings.push(Finding::note(
                    "`recruitment.sd` acts only in the projection: no deviations are estimated, so the past has none and the last cohorts are too certain. Estimate \"recruitment.deviations\", or give `recruitment.random_from`",
                ));
            }
            return cohorts;
        };
        if given("sd").is_none() && given("resample").is_none() {
            cohorts.past_sd = Some(path("deviations_sd"));
            cohorts.findings.push(Finding::note(
                "the study has no `recruitment.sd`, so the written study takes `deviations_sd` for the future's too",
            ));
        }
        let first_unknown = deviations.end_year().unwrap_or(first_projected);
        if first_unknown >= first_projected {
            return cohorts;
        }

        let start = own_start.unwrap_or_else(|| match method {
            Method::Point => first_unknown.max(calendar.first),
            _ => first_unknown.max(earliest_random_year(problem, population)),
        });
        if own_start.is_none() {
            cohorts.random_from = Some(start);
            cohorts.findings.push(Finding::note(format!(
                "the deviations end in {}, so the written study has `{section}.random_from = {start}`",
                first_unknown - 1
            )));
        }
        if start > first_unknown {
            let hint = if matches!(method, Method::Point) { "leave out --point, " } else { "" };
            cohorts.findings.push(Finding::warning(format!(
                "recruitment in {} has no deviation and no uncertainty in the written study; {hint}estimate those deviations, or give an earlier `recruitment.random_from`",
                span(first_unknown, start.min(first_projected) - 1)
            )));
        }
        cohorts
    }

    pub fn write(&self, document: &mut Entry) -> Result<()> {
        if let Some(sd) = self.past_sd.as_ref().and_then(|path| find(document, path)).cloned() {
            tree::put(document, &format!("{}.sd", self.section), sd.clone(), &sd)?;
        }
        if let (Some(year), Some(at)) = (self.random_from, document.get("recruitment").cloned()) {
            tree::put(document, &format!("{}.random_from", self.section), number(&at, year.into()), &at)?;
        }
        Ok(())
    }
}

/// The first year whose recruits can be random without undoing the fit.
fn earliest_random_year(problem: &Problem, population: &Population) -> i32 {
    let (model, calendar) = (&problem.model, problem.model.calendar);
    let years = problem.data.iter().flat_map(|set| &set.observations).map(|seen| seen.point.year);
    let after_data = years.max().map_or(calendar.first, |last| (last + 1).min(calendar.first));
    let young = match population.stock {
        Stock::Production(_) => 0,
        // In a short-lived stock, five cohorts would be all of it.
        Stock::Age(_) => YOUNG_COHORTS.min(population.classes.count.div_ceil(2) as i32),
        Stock::Size(_) => YOUNG_COHORTS,
    };
    // The future's sd may be given for the future alone.
    let starts: Vec<f64> = problem.parameters.iter().map(|parameter| parameter.inner_start()).collect();
    let case = problem.case(&starts);
    let has_sd = |year: i32| {
        model
            .setting(&population.classes.written_path("recruitment.sd"))
            .is_none_or(|sd| !sd.at(Point::year(year), &case).is_nan())
    };
    let last_without_sd = (after_data - young..=calendar.first).rfind(|&year| !has_sd(year));
    last_without_sd.map_or(after_data - young, |year| year + 1)
}
