//! Settles the calendar, the lags and the TACs in force, and from them gives one candidate's advice.

use super::case::{Case, Series};
use super::data::{ByYear, MAX_YEARS, column_for};
use super::{Advice, Background, Data, Decision, Fit, warnings};
use crate::ground::error::{Error, Result};
use crate::model::estimator::Fitter;
use crate::model::rule::{Control, Rule};

/// What the user says of the calendar and of when data arrive. It overrides what a study says.
#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// The year to advise on.
    pub year: Option<i32>,
    pub history_end: Option<i32>,
    pub first_decision: Option<i32>,
    /// A later entry overrides an earlier one.
    pub lags: Vec<(String, usize)>,
}

impl Timing {
    /// The longest lag, and the furthest year from 0.
    pub const MAX_LAG: usize = 200;
    pub const MAX_YEAR: i32 = 9999;

    fn check(&self) -> Result<()> {
        let years =
            [("--year", self.year), ("--history-end", self.history_end), ("--first-decision", self.first_decision)];
        for (flag, year) in years {
            if let Some(year) = year.filter(|year| !(-Self::MAX_YEAR..=Self::MAX_YEAR).contains(year)) {
                return Err(Error::new(format!("{year} is not a year")).at(flag).help("write a year, such as 2025"));
            }
        }
        if let Some((series, lag)) = self.lags.iter().find(|(_, lag)| *lag > Self::MAX_LAG) {
            let error = Error::new(format!("`{series}` cannot have a lag of {lag}")).at("--lag");
            return Err(error.help(format!("give at most {} years", Self::MAX_LAG)));
        }
        Ok(())
    }
}

/// The data and the calendar, which all rules share.
pub struct Adviser<'a> {
    pub data: &'a Data<'a>,
    pub background: Option<&'a Background>,
    pub timing: Timing,
    /// The year at whose end the advice is given.
    pub year: i32,
}

impl<'a> Adviser<'a> {
    pub fn new(data: &'a Data, background: Option<&'a Background>, timing: Timing, rules: &[Rule]) -> Result<Self> {
        timing.check()?;
        let mut adviser = Self { data, background, timing, year: data.last_year() };
        adviser.year = adviser.timing.year.map_or_else(|| adviser.default_year(), |year| year - 1);
        adviser.check_years()?;
        adviser.check_lags(rules)?;
        Ok(adviser)
    }

    /// The year that the advice is for.
    pub fn advice_year(&self) -> i32 {
        self.year + 1
    }

    /// The last year of the data; or the end of the study's history, if the data stop short of that only because
    /// they arrive late or their last rows are blank.
    fn default_year(&self) -> i32 {
        let last = self.data.last_year();
        let Some(background) = self.background else { return last };
        let present = background.lags.iter().filter(|(name, _)| self.data.has(name));
        let least_lag = present.map(|(name, _)| self.lag(name)).min().unwrap_or(0);
        let reach = self.data.last_row.max(last + least_lag as i32);
        if reach >= background.history_end { last.max(background.history_end) } else { last }
    }

    fn check_years(&self) -> Result<()> {
        let (first, advice_year) = (self.data.first_year(), self.advice_year());
        if self.year < first || self.year - first >= MAX_YEARS {
            let error = Error::new(format!("cannot advise on {advice_year} from data that start in {first}"));
            return Err(error.at("--year").help(format!("give a year after {first}")));
        }
        if let Some(start) = self.background.map(|background| background.first_year)
            && self.year - start >= MAX_YEARS
        {
            let error = Error::new(format!("the study starts in {start}, and the advice is for {advice_year}"));
            return Err(error.at(self.data.table.file()).help("check the years for a slip"));
        }
        let given = [("--first-decision", self.timing.first_decision), ("--history-end", self.timing.history_end)];
        for (flag, year) in given {
            if let Some(year) = year.filter(|&year| year > self.year) {
                let message =
                    format!("{year} is after {}, at whose end the advice for {advice_year} is given", self.year);
                return Err(Error::new(message).at(flag).help("give an earlier year, or choose the year with --year"));
            }
        }
        Ok(())
    }

    fn check_lags(&self, rules: &[Rule]) -> Result<()> {
        for (name, _) in &self.timing.lags {
            let is_read = name == "catch"
                || rules.iter().flat_map(|rule| self.series_names(rule)).any(|series| is_among(series, name));
            if !is_read {
                let error = Error::new(format!("no rule reads a series `{name}`")).at("--lag");
                return Err(error.suggest(name, rules.iter().flat_map(|rule| self.series_names(rule))));
            }
        }
        Ok(())
    }

    fn lag(&self, series: &str) -> usize {
        let of_study = self.background.map_or(&[][..], |background| &background.lags);
        let given = self
            .timing
            .lags
            .iter()
            .rfind(|(name, _)| name == series || (is_among(series, name) && !self.data.has(name)));
        given.or(of_study.iter().find(|(name, _)| name == series)).map_or(0, |&(_, lag)| lag)
    }

    /// The series that `rule` reads.
    fn series_names<'r>(&self, rule: &'r Rule) -> Vec<&'r str> {
        if !rule.pieces.is_empty() {
            return rule.pieces.iter().flat_map(|piece| self.series_names(piece)).collect();
        }
        let is_own = |name: &str| {
            ["year", "tac", "advice"].contains(&name)
                || rule.design.parameters.iter().any(|parameter| parameter.name == name)
                || rule.lookups.iter().any(|(column, _)| column == name)
        };
        let mut names: Vec<&str> = rule.free_names();
        names.retain(|name| self.data.has(&column_for(rule, name)) && !is_own(name));
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(super) fn series(&self, rule: &Rule, name: &str) -> Result<ByYear> {
        self.data.series(&column_for(rule, name))
    }

    /// The table's TACs, with the study's where it has none.
    fn tacs(&self, rule: &Rule) -> Result<ByYear> {
        let mut tacs = self.background.map(|background| background.tacs(rule)).unwrap_or_default();
        tacs.extend(self.series(rule, "tac")?);
        Ok(tacs)
    }

    fn in_force(&self, rule: &Rule, tacs: &ByYear) -> Result<ByYear> {
        if rule.control == Control::Tac {
            return Ok(tacs.clone());
        }
        let mut in_force = self.series(rule, "advice")?;
        if let Some(background) = self.background {
            for year in background.history_end + 1..=background.first_decision {
                if tacs.get(&year) == Some(&0.0) {
                    in_force.entry(year).or_insert(0.0);
                }
            }
        }
        Ok(in_force)
    }

    /// A year's harvest rate or effort reaches the rule with that year's catch.
    fn status_quo(&self, rule: &Rule) -> Result<Series<'static>> {
        let name = if rule.control == Control::Tac { "catch" } else { rule.control.name() };
        let mut values = self.series(rule, name)?;
        if self.data.has(&column_for(rule, "catch")) {
            let catch = self.series(rule, "catch")?;
            values.retain(|year, _| catch.contains_key(year));
        }
        Ok(Series { name, lag: self.lag("catch"), values })
    }

    /// The TAC that the study fixes for the year of the advice.
    pub fn fixed_tac(&self, rule: &Rule) -> Option<f64> {
        let background = self.background?;
        let first_decision = self.timing.first_decision.unwrap_or(background.first_decision);
        let is_fixed = (background.history_end..first_decision).contains(&self.year);
        background.tacs(rule).get(&self.advice_year()).copied().filter(|_| is_fixed)
    }

    fn case<'r>(&self, rule: &'r Rule, parameters: &'r [f64]) -> Result<Case<'r>> {
        let mut series = Vec::new();
        for name in self.series_names(rule) {
            series.push(Series { name, lag: self.lag(name), values: self.series(rule, name)? });
        }
        let tac = self.tacs(rule)?;
        // A year of the study's that is still to come gives way to this one.
        let or_now = |given: Option<i32>, of_study: Option<i32>| given.or(of_study).unwrap_or(self.year).min(self.year);
        let background = self.background;
        Ok(Case {
            rule,
            parameters,
            first_year: self.data.first_year().min(background.map_or(i32::MAX, |known| known.first_year)),
            year: self.year,
            history_end: or_now(self.timing.history_end, background.map(|known| known.history_end)),
            first_decision: or_now(self.timing.first_decision, background.map(|known| known.first_decision)),
            series,
            status_quo: self.status_quo(rule)?,
            in_force: self.in_force(rule, &tac)?,
            made: Default::default(),
            tac,
        })
    }

    /// The advice of one candidate of `rule`, which is a whole rule or a piece.
    pub fn advise(&self, candidate: usize, rule: &Rule, parameters: &[f64], fitter: &Fitter) -> Result<Advice> {
        let mut case = self.case(rule, parameters)?;
        let table = self.data.table;
        let procedure = case.procedure().map_err(|mut error| {
            if rule.piece.is_some() {
                error = error.note(format!("this piece's own catch is the column `{}`", column_for(rule, "catch")));
            }
            error.note(format!("the columns of {} are {}", table.file(), table.names().join(", ")))
        })?;
        let mut decision = case.decide_in_earnest(&procedure, fitter)?;
        let mut warnings = self.on_calendar(rule);
        warnings.extend(decision.fits.iter().filter_map(Fit::warning));
        let advice = |control, decision: Decision, warnings| Advice {
            candidate,
            rule: rule.name.clone(),
            piece: rule.piece.as_ref().map(|piece| piece.key.clone()),
            parameters: named_parameters(rule, parameters),
            control,
            reads_last: rule.reads_last() || decision.missing,
            decision,
            warnings,
            observations: None,
        };
        if let Some(tac) = self.fixed_tac(rule) {
            warnings.push(warnings::on_fixed_tac(&case, &decision));
            decision.stages.push(("first_tac", tac));
            decision.bound_by.push("first_tac");
            decision.advice = tac;
            return Ok(advice(Control::Tac, decision, warnings));
        }
        warnings.extend(self.on_case(&case, &procedure, &decision)?);
        if decision.baseless {
            decision.advice = f64::NAN;
            decision.stages.truncate(1);
            decision.bound_by.clear();
        }
        Ok(advice(rule.control, decision, warnings))
    }

    /// What holds for every candidate of `rule`.
    pub fn notes_on(&self, rule: &Rule) -> Vec<String> {
        let first = rule.design.candidate(0);
        // An error here is reported with the candidate's advice.
        let procedure = self.case(rule, &first).and_then(|case| case.procedure()).ok();
        let mut notes = rule.notes();
        notes.extend(procedure.and_then(|procedure| procedure.note_on_lookups(rule)));
        notes
    }

    /// The columns of the table that no rule reads.
    pub fn unused_columns(&self, rules: &[Rule]) -> Vec<&str> {
        let mut used = vec!["year".to_owned(), "catch".to_owned()];
        for rule in rules.iter().flat_map(Rule::parts) {
            let mut names = self.series_names(rule);
            names.extend(if rule.control == Control::Tac { ["tac"; 2] } else { ["advice", rule.control.name()] });
            names.extend(rule.free_names().into_iter().filter(|&name| name == "tac").chain(["catch"]));
            used.extend(names.into_iter().map(|name| column_for(rule, name)));
        }
        let table = self.data.table;
        let used: Vec<usize> = used.into_iter().filter_map(|name| table.find(&name)).collect();
        let unused = table.names().iter().enumerate().filter(|(column, _)| !used.contains(column));
        unused.map(|(_, name)| name.as_str()).collect()
    }
}

/// Whether `series` is `name`, or is one of the ages or lengths of the index or sample `name`, as `survey_3` is of `survey`.
fn is_among(series: &str, name: &str) -> bool {
    let is_class = |class: &str| class.starts_with('_') && class.chars().all(|c| c.is_ascii_digit() || c == '_');
    series.strip_prefix(name).is_some_and(|class| class.is_empty() || is_class(class))
}

/// The parameters of `rule` with their `values`. For a piece of advice, only those that have a part in it.
fn named_parameters(rule: &Rule, values: &[f64]) -> Vec<(String, f64)> {
    let (all, names) = (&rule.design.parameters, rule.free_names());
    let is_read = |i: &usize| rule.piece.is_none() || names.contains(&all[*i].name.as_str());
    let has_part = rule.design.sources(&(0..all.len()).filter(is_read).collect::<Vec<_>>());
    (0..all.len()).filter(|&i| has_part[i]).map(|i| (all[i].name.clone(), values[i])).collect()
}
