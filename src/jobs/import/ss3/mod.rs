//! A study from a Stock Synthesis report (Methot and Wetzel 2013).

mod fleets;
mod indices;
mod report;
mod schedule;
mod selection;
mod stock;
mod study;
mod tables;

use std::path::Path;

use super::{Imported, source_text};
use crate::ground::error::Result;
use crate::ground::watch::Watch;
use fleets::Fleet;
use indices::Index;
use report::Report;
use selection::Source;
use stock::Stock;

/// What no import of a report has.
const NEVER_CARRIED_OVER: [&str; 4] = [
    "Parameter uncertainty: every replicate has the report's point estimates and the same history.",
    "Length, age, discard and tagging data, and ageing error. Selection by length becomes selection by age.",
    "The forecast's control rule, buffers, caps and recruitment. The rules in the study are only starters.",
    "Assumed: no implementation error, indices with no lag, and the errors of the shortcut assessment.",
];

/// All that a study takes from a report.
struct Assessment {
    stock: Stock,
    fleets: Vec<Fleet>,
    indices: Vec<Index>,
    /// Whether it uses Pope's approximation.
    pulse: bool,
    /// Each fleet's part of F at MSY, by its number less 1.
    relative_f: Option<Vec<f64>>,
    msy: Option<Msy>,
    fmsy_proxy: Option<Proxy>,
}

#[derive(Clone, Copy)]
struct Msy {
    /// In tonnes.
    catch: f64,
    /// The spawning biomass that gives it.
    ssb: f64,
}

/// What gives the report's Fmsy, if that is not the peak of its yield curve.
#[derive(Clone, Copy)]
struct Proxy {
    /// The key of `[management]`.
    key: &'static str,
    /// Its value, a share of the unfished level.
    share: f64,
}

pub fn import(path: &Path, watch: &Watch) -> Result<Imported> {
    let path = if path.is_dir() { path.join("Report.sso") } else { path.into() };
    let forecast_path = path.with_file_name("Forecast-report.sso");
    let text = source_text(&path)?;
    watch.go_on()?;
    let mut imported = Imported::default();
    let assessment = Assessment::read(&Report::new(&path, &text), &forecast_path, &mut imported.notes)?;
    watch.go_on()?;
    assessment.add_tables(&mut imported);
    assessment.add_studies(&mut imported);
    imported.summary = assessment.summary();
    imported.notes.extend(NEVER_CARRIED_OVER.map(String::from));
    imported.inputs = vec![forecast_path, path];
    Ok(imported)
}

impl Assessment {
    fn read(report: &Report, forecast_path: &Path, notes: &mut Vec<String>) -> Result<Self> {
        let series = report.table("TIME_SERIES", "Area")?;
        let selex = report.table("AGE_SELEX", "Factor")?;
        let stock = Stock::read(report, &series, &selex, notes)?;
        let source = Source { report, series: &series, selex: &selex, stock: &stock };
        let fleets = source.fleets(notes)?;
        let indices = source.indices(notes)?;
        let has_column = |start: &str| series.header().iter().any(|word| word.starts_with(start));

        let relative_f = relative_f(forecast_path)
            .filter(|parts| fleets.iter().all(|fleet| parts.get(fleet.number as usize - 1).is_some()));
        if fleets.len() > 1 && relative_f.is_none() {
            notes.push("No Forecast-report.sso gives the fleets' ratio of F at MSY, so it is the last year's.".into());
        }
        if has_column("M2") || stock.parameters.starting_with("M2_").is_some() {
            notes.push("Predators are not carried over as fleets; check the history against assessment.csv.".into());
        }
        let msy = Msy::read(report);
        let fmsy_proxy = msy.and_then(|msy| Proxy::read(report, msy.ssb / stock.ssb0));
        if let Some(Proxy { key, share }) = fmsy_proxy {
            notes.push(format!(
                "The report's Fmsy is a proxy, kept as `{key} = {share:.4}`. \
                 Remove that key for the peak of the yield curve."
            ));
        }
        Ok(Self { stock, fleets, indices, pulse: has_column("Hrate:_"), relative_f, msy, fmsy_proxy })
    }

    fn summary(&self) -> Vec<String> {
        let shape = self.stock.shape;
        let structure = format!(
            "Years {} to {}; ages {} to {}; sexes: {}; fleets: {}; indices: {}",
            shape.start,
            shape.end,
            shape.first_age,
            shape.last_age,
            shape.sexes,
            self.fleets.len(),
            self.indices.len()
        );
        let at_msy = self.msy.map_or(String::new(), |msy| format!(", MSY {}, SSBmsy {}", msy.catch, msy.ssb));
        vec![structure, format!("The report has SSB0 {}{at_msy}; compare `creel refpoints`.", self.stock.ssb0)]
    }
}

impl Msy {
    /// Of the landings, or else of the dead catch.
    fn read(report: &Report) -> Option<Self> {
        let landed = report.value("Ret_Catch_MSY|RetYield_MSY");
        let catch = landed.or_else(|| report.value("Dead_Catch_MSY|TotYield_MSY"))?;
        let ssb = report.value("SSB_MSY")?;
        (catch > 0.0 && ssb > 0.0).then_some(Self { catch, ssb })
    }
}

impl Proxy {
    /// Any basis but a search for the most catch is pinned by what it leaves: SSBmsy over SSB0, which is `depletion`,
    /// or the spawners per recruit.
    fn read(report: &Report, depletion: f64) -> Option<Self> {
        let basis = report.rest_of_line("MSY_basis:")?.to_lowercase();
        if basis.contains("calculate_fmsy") || (basis.contains("maximize") && basis.contains("catch")) {
            return None;
        }
        let proxy = if basis.contains("btgt") {
            Self { key: "fmsy_depletion", share: depletion }
        } else {
            Self { key: "fmsy_spr", share: report.value("SPR_MSY")? }
        };
        (0.001..=0.999).contains(&proxy.share).then_some(proxy)
    }
}

/// Each fleet's part of F at MSY, from the forecast's report.
fn relative_f(path: &Path) -> Option<Vec<f64>> {
    let text = source_text(path).ok()?;
    let line = text.lines().skip_while(|line| !line.starts_with("Bmark_relF")).nth(1)?;
    line.split_whitespace().map(|word| word.parse().ok().filter(|part: &f64| (0.0..1e6).contains(part))).collect()
}
