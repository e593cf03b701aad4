//! A study from a Stock Synthesis report (Methot and Wetzel 2013).

mod fleets;
mod report;
mod schedule;
mod stock;
mod study;

use std::path::Path;

use super::{Imported, read_text};
use crate::ground::error::Result;
use fleets::{Fleet, Index, Source};
use report::Report;
use stock::Stock;

/// All that a study takes from a report.
struct Assessment {
    stock: Stock,
    fleets: Vec<Fleet>,
    indices: Vec<Index>,
    /// Whether it uses Pope's approximation.
    pulse: bool,
    /// Each fleet's part of F at MSY, by its number less 1.
    relative_f: Option<Vec<f64>>,
    /// MSY and the spawning biomass that gives it.
    msy: Option<(f64, f64)>,
    /// If the report's Fmsy is not the peak of its yield curve: the key of `[management]` that gives it, and its value.
    fmsy_proxy: Option<(&'static str, f64)>,
}

pub fn import(path: &Path) -> Result<Imported> {
    let path = if path.is_dir() { path.join("Report.sso") } else { path.into() };
    let text = read_text(&path)?;
    let report = Report::new(&path, &text);
    let mut imported = Imported::default();
    let (series, selex) = (report.table("TIME_SERIES", "Area")?, report.table("AGE_SELEX", "Factor")?);
    let stock = Stock::read(&report, &series, &selex, &mut imported.notes)?;
    let source = Source { report: &report, series: &series, selex: &selex, stock: &stock };
    let (fleets, indices) = (source.fleets(&mut imported.notes)?, source.indices(&mut imported.notes)?);
    let msy = report.value("Ret_Catch_MSY|RetYield_MSY").or_else(|| report.value("Dead_Catch_MSY|TotYield_MSY"));
    let msy = msy.zip(report.value("SSB_MSY")).filter(|&(msy, ssb)| msy > 0.0 && ssb > 0.0);
    let pulse = series.header().iter().any(|word| word.starts_with("Hrate:_"));
    let relative_f = relative_f(&path.with_file_name("Forecast-report.sso"))
        .filter(|parts| fleets.iter().all(|fleet| parts.get(fleet.number as usize - 1).is_some()));
    if fleets.len() > 1 && relative_f.is_none() {
        imported
            .notes
            .push("No Forecast-report.sso gives the fleets' ratio of F at MSY, so it is the last year's.".into());
    }
    if series.header().iter().any(|word| word.starts_with("M2"))
        || stock.parameters.iter().any(|p| p.0.starts_with("M2_"))
    {
        imported
            .notes
            .push("Predators are not carried over as fleets; check the history against assessment.csv.".into());
    }
    let fmsy_proxy = msy.and_then(|(_, ssb)| fmsy_proxy(&report, ssb / stock.ssb0));
    imported.notes.extend(fmsy_proxy.map(|(key, share)| {
        format!("The report's Fmsy is a proxy, kept as `{key} = {share:.4}`. Remove that key for the peak of the yield curve.")
    }));
    let assessment = Assessment { stock, fleets, indices, pulse, relative_f, msy, fmsy_proxy };
    assessment.write(&mut imported);
    imported.inputs = vec![path.with_file_name("Forecast-report.sso"), path.clone()];

    let shape = assessment.stock.shape;
    imported.summary.push(format!(
        "Years {} to {}; ages {} to {}; sexes: {}; fleets: {}; indices: {}",
        shape.start,
        shape.end,
        shape.first_age,
        shape.last_age,
        shape.sexes,
        assessment.fleets.len(),
        assessment.indices.len()
    ));
    let at_msy = msy.map_or(String::new(), |(msy, ssb)| format!(", MSY {msy}, SSBmsy {ssb}"));
    imported.summary.push(format!("The report has SSB0 {}{at_msy}; compare `creel refpoints`.", assessment.stock.ssb0));
    imported.notes.extend(
        [
            "Parameter uncertainty: every replicate has the report's point estimates and the same history.",
            "Length, age, discard and tagging data, and ageing error. Selection by length becomes selection by age.",
            "The forecast's control rule, buffers, caps and recruitment. The rules in the study are only starters.",
            "Assumed: no implementation error, indices with no lag, and the errors of the shortcut assessment.",
        ]
        .map(String::from),
    );
    Ok(imported)
}

/// Any basis but a search for the most catch is pinned by what it leaves: SSBmsy over SSB0, or the spawners per recruit.
fn fmsy_proxy(report: &Report, depletion: f64) -> Option<(&'static str, f64)> {
    let basis = report.rest_of_line("MSY_basis:")?.to_lowercase();
    if basis.contains("calculate_fmsy") || (basis.contains("maximize") && basis.contains("catch")) {
        return None;
    }
    let proxy =
        if basis.contains("btgt") { ("fmsy_depletion", depletion) } else { ("fmsy_spr", report.value("SPR_MSY")?) };
    Some(proxy).filter(|(_, share)| (0.001..=0.999).contains(share))
}

fn relative_f(path: &Path) -> Option<Vec<f64>> {
    let text = read_text(path).ok()?;
    let line = text.lines().skip_while(|line| !line.starts_with("Bmark_relF")).nth(1)?;
    line.split_whitespace().map(|word| word.parse().ok().filter(|part: &f64| (0.0..1e6).contains(part))).collect()
}
