//! Says where a default, a lag or a gap in the data decided the advice.

use super::case::{Case, Series};
use super::data::column_for;
use super::gaps::Gaps;
use super::{Adviser, Background, Decision};
use crate::ground::error::Result;
use crate::ground::statistics::quantile;
use crate::model::fishery::Procedure;
use crate::model::rule::{Control, Rule};

/// A default year is tried against this many years before it, and against the first year of the data.
const YEARS_TRIED: usize = 5;
/// Data this many times the study's, or this many times smaller, are likely to be in other units.
const OTHER_UNITS: f64 = 3.0;

/// `value` to six significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

fn years(first: i32, last: i32) -> String {
    if first == last { first.to_string() } else { format!("{first} to {last}") }
}

/// Rising years in words, such as `2011, 2014 to 2016`.
fn runs_of(all: &[i32]) -> String {
    let runs = all.chunk_by(|year, next| year + 1 == *next);
    runs.map(|run| years(run[0], run[run.len() - 1])).collect::<Vec<_>>().join(", ")
}

/// What another `decision` would give, as the end of a sentence.
fn outcome(decision: &Decision) -> String {
    let Some(advice) = decision.founded() else { return "there would be no advice".into() };
    let levers: String =
        decision.levers.iter().map(|(name, value)| format!(", and {name} {}", rounded(*value))).collect();
    format!("the advice would be {}{levers}", rounded(advice))
}

pub fn on_fixed_tac(case: &Case, decision: &Decision) -> String {
    let (year, kind) = (case.year + 1, case.rule.control.name());
    format!("the study's `first_tac` fixes the TAC for {year}; from the rule, as {kind}, {}", outcome(decision))
}

impl Adviser<'_> {
    /// The warnings that hold for every rule.
    pub(super) fn on_calendar(&self, rule: &Rule) -> Vec<String> {
        let (last, last_row, advice_year) = (self.data.last_year(), self.data.last_row, self.advice_year());
        let mut warnings = Vec::new();
        if self.year < last {
            warnings
                .push(format!("the data of {} are left out of the advice for {advice_year}", years(advice_year, last)));
        } else if self.timing.year.is_none() && self.year < last_row {
            warnings.push(format!(
                "the table is blank in {}, so the advice is for {advice_year}; for another year pass, say, --year {}",
                years(advice_year, last_row),
                last_row + 1
            ));
        }
        if self.year > last {
            let cause =
                if self.timing.year.is_none() { ", the study's first year; --year chooses another" } else { "" };
            warnings.push(format!("the data end in {last}, and the advice is for {advice_year}{cause}"));
        }
        if let Some(background) = self.background {
            warnings.extend(background.warning.clone());
            if self.year < background.first_decision
                && self.timing.first_decision.is_none()
                && self.fixed_tac(rule).is_none()
            {
                warnings.push(format!(
                    "in the study the rule first advises on {}; this advice on {advice_year} is taken as its first",
                    background.first_decision + 1
                ));
            }
        }
        warnings
    }

    /// The warnings on one candidate's `decision`.
    pub(super) fn on_case(&self, case: &Case, procedure: &Procedure, decision: &Decision) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for series in &case.series {
            warnings.extend(self.on_arrival(case, series));
            warnings.extend(self.on_gaps(&Gaps { case, procedure, decision, series }));
            warnings.extend(on_unseen_values(case, series, decision));
        }
        warnings.extend(self.on_advice_in_force(case, decision));
        match self.background {
            None => warnings.extend(self.on_default_years(case, procedure, decision)),
            Some(background) => {
                warnings.extend(self.on_first_year(case, background, decision));
                warnings.extend(self.on_disagreement(case, background)?);
            }
        }
        if procedure.needs_first_decision() && case.first_decision < self.data.first_year() && remembers(case) {
            warnings.push(format!(
                "the rule first decided in {}, but the data start in {}, so `previous` starts there",
                case.first_decision,
                self.data.first_year()
            ));
        }
        if !decision.proposed().is_finite() {
            let instead =
                if decision.missing && !decision.baseless { ", so the step `if_missing` gives the advice" } else { "" };
            warnings.push(format!("the formula of `{}` has no value on these data{instead}", case.rule.name));
        }
        if decision.missing_condition {
            warnings.push(format!(
                "the condition for closing or reopening has no value in {}, so `missing_condition` decides",
                case.year
            ));
        }
        Ok(warnings)
    }

    fn is_due(&self, series: &Series, year: i32) -> bool {
        self.background.is_none_or(|background| background.is_due(series.name, year))
    }

    /// Says if the latest value of `series` that should have arrived is blank.
    fn on_arrival(&self, case: &Case, series: &Series) -> Option<String> {
        let (name, newest) = (series.name, case.year - series.lag as i32);
        let Some((&latest, _)) = series.values.range(..=newest).next_back() else {
            return Some(format!("`{name}` has no value for {newest} or any earlier year"));
        };
        let wanted = (latest + 1..=newest).rfind(|&year| self.is_due(series, year))?;
        let lag = case.year - latest;
        Some(format!("`{name}` has no value for {wanted}; if it always arrives late, pass --lag {name}={lag}"))
    }

    /// Says if the rule looks back to years for which a series has no value.
    fn on_gaps(&self, gaps: &Gaps) -> Vec<String> {
        let Gaps { case, series, .. } = gaps;
        let name = series.name;
        let mut warnings = Vec::new();
        let blank = gaps.inside(|year| self.is_due(series, year));
        if !blank.is_empty() {
            warnings.push(format!(
                "`{name}` has no value for {}, which the rule looks back to, so the advice rests on the other years",
                runs_of(&blank)
            ));
        }
        let Some(&first) = series.values.keys().next() else { return warnings };
        // Other warnings cover a table that starts later than its study, and a start that `previous` feels.
        let is_covered = remembers(case) || (self.background.is_some() && first == self.data.first_year());
        if !is_covered && self.is_due(series, first - 1) && gaps.window_reaches(first - 1) {
            warnings.push(format!(
                "`{name}` starts in {first}, and the rule looks further back, so the advice rests on fewer years"
            ));
        }
        warnings
    }

    fn on_advice_in_force(&self, case: &Case, decision: &Decision) -> Vec<String> {
        let rule = case.rule;
        let (kind, column) =
            if rule.control == Control::Tac { ("TAC", "tac") } else { (rule.control.name(), "advice") };
        let reads_own = rule.free_names().iter().any(|name| [column, "advice"].contains(name));
        let matters = rule.reads_last() || reads_own || decision.missing;
        let column = &column_for(rule, column);
        let mut warnings = Vec::new();
        if !case.in_force.contains_key(&case.year) && (matters || self.data.has(column)) {
            let Series { name, lag, values } = &case.status_quo;
            let instead = match values.range(..=case.year - *lag as i32).next_back() {
                Some((year, value)) => format!("so the last {name}, {} in {year}, stands in for it", rounded(*value)),
                None => format!("nor any {name} to stand in for it, so it is unknown and limits on change do not bind"),
            };
            let alike = self.data.table.names().iter().find(|name| name.split('_').any(|word| word == column));
            let remedy = match alike {
                Some(alike) if alike != column => format!("if it is in `{alike}`, pass --column {column}={alike}"),
                _ => format!("give it in a column `{column}`"),
            };
            warnings.push(format!("the {kind} in force in {} is not given, {instead}; {remedy}", case.year));
            if *lag > 0 && !case.series.iter().any(|series| series.name == *name) {
                warnings.extend(on_unseen_values(case, &case.status_quo, decision));
            }
        }
        let first_advised = (case.first_decision + 1).max(case.first_year);
        let gap = (first_advised..case.year).rfind(|year| !case.in_force.contains_key(year));
        let looks_back = rule.constraint("rest").is_some() || rule.has_condition() || reads_own;
        if let Some(year) = gap.filter(|_| looks_back) {
            warnings.push(format!("the {kind} in force in {year} is not given, though the rule can look back to it"));
        }
        warnings
    }

    /// With no study, the first decision and the end of the history are this year unless they are given.
    fn on_default_years(&self, case: &Case, procedure: &Procedure, decision: &Decision) -> Vec<String> {
        let earlier = || {
            let recent = (case.first_year..case.year).rev().take(YEARS_TRIED);
            [case.first_year.min(case.year - 1)].into_iter().chain(recent)
        };
        let first_to_differ = |change: fn(&mut Case, i32)| {
            earlier().find_map(|year| {
                let mut changed = case.clone();
                change(&mut changed, year);
                let other = changed.decide(procedure)?;
                (!other.agrees_with(decision)).then(|| format!("with {year}, {}", outcome(&other)))
            })
        };
        let mut warnings = Vec::new();
        if self.timing.first_decision.is_none()
            && procedure.needs_first_decision()
            && let Some(other) = first_to_differ(|case, year| case.first_decision = year)
        {
            warnings.push(format!(
                "by default this is the rule's first decision, at the end of {}, and that decides the advice; \
                 give the year with --first-decision ({other})",
                case.year
            ));
        }
        if self.timing.history_end.is_none()
            && procedure.needs_history_end()
            && let Some(other) = first_to_differ(|case, year| case.history_end = year)
        {
            warnings.push(format!(
                "by default the history ends in {}, and that decides the advice; give the year with --history-end ({other})",
                case.year
            ));
        }
        warnings
    }

    /// A statistic over many years differs from the simulation's if the table and the study start in different years.
    fn on_first_year(&self, case: &Case, background: &Background, decision: &Decision) -> Option<String> {
        let (table_starts, study_starts) = (self.data.first_year(), background.first_year);
        if table_starts == study_starts || study_starts > case.year {
            return None;
        }
        let other = case.what_if(|case| {
            case.first_year = study_starts;
            for series in &mut case.series {
                let past = background
                    .history
                    .get(&column_for(case.rule, series.name))
                    .into_iter()
                    .flat_map(|past| past.range(..table_starts));
                series.values.extend(past);
            }
        })?;
        (!other.agrees_with(decision)).then(|| {
            format!(
                "the table starts in {table_starts} and the study's history in {study_starts}; from the study's first \
                 year, as simulated, {}",
                outcome(&other)
            )
        })
    }

    /// Where the table and the study give the same years differently.
    fn on_disagreement(&self, case: &Case, background: &Background) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let own_tacs = self.series(case.rule, "tac")?;
        let study_tacs = background.tacs(case.rule);
        let differs = |(&year, &own): (&i32, &f64)| {
            let of_study = *study_tacs.get(&year)?;
            ((own - of_study).abs() > 1e-6 * of_study).then_some((year, own, of_study))
        };
        if let Some((year, own, of_study)) = own_tacs.range(..=case.year).rev().find_map(differs) {
            warnings.push(format!(
                "the TAC of {year} is {own} in the table and {of_study} in the study; the table's is taken"
            ));
        }
        let reads_catch = case.series.iter().any(|series| series.name == "catch");
        for series in case.series.iter().chain((!reads_catch).then_some(&case.status_quo)) {
            let Some(past) = background.history.get(&column_for(case.rule, series.name)) else { continue };
            let ratios = series.values.iter().filter_map(|(year, value)| Some(value / past.get(year)?));
            let mut ratios: Vec<f64> = ratios.filter(|ratio| ratio.is_normal()).collect();
            let ratio = quantile(&mut ratios, 0.5);
            if ratio.max(1.0 / ratio) > OTHER_UNITS {
                warnings.push(format!(
                    "`{0}` is about {1} times the study's in the same years; if its units differ, pass --scale {0}=FACTOR",
                    series.name,
                    format!("{ratio:.1e}").parse().unwrap_or(ratio)
                ));
            }
        }
        Ok(warnings)
    }
}

fn remembers(case: &Case) -> bool {
    case.rule.formulas().any(|formula| formula.calls("previous"))
}

/// Says if the lag of `series` hides newer values.
fn on_unseen_values(case: &Case, series: &Series, decision: &Decision) -> Option<String> {
    let (name, lag) = (series.name, series.lag);
    let unseen: Vec<i32> = (case.year + 1 - lag as i32..=case.year).filter(|y| series.values.contains_key(y)).collect();
    let unseen = years(*unseen.first()?, *unseen.last()?);
    let other = case.what_if(|case| {
        if name == "catch" || name == case.status_quo.name {
            case.status_quo.lag = 0;
        }
        for series in case.series.iter_mut().filter(|series| series.name == name) {
            series.lag = 0;
        }
    })?;
    let effect = if other.agrees_with(decision) { "the advice would be the same".into() } else { outcome(&other) };
    Some(format!("`{name}` has a lag of {lag}, which leaves out the table's values for {unseen}; with no lag {effect}"))
}
