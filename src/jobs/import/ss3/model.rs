//! One assessment as an operating model: what was read from its report, and the parts of a study that it gives.

use std::collections::BTreeMap;
use std::path::Path;

use super::benchmarks::Benchmarks;
use super::fishing::Fishing;
use super::fleets::Fleet;
use super::indices::Index;
use super::lengths::Lengths;
use super::parameters::Parameters;
use super::parts::{TABLE, Written, keys_text, number};
use super::recruitment::Recruitment;
use super::report::Report;
use super::schedule::Shape;
use super::selection::Source;
use super::stock::Stock;
use super::tables::{Column, Key, area_name, column};
use crate::ground::error::Result;
use crate::jobs::sheet::Sheet;

/// An index, as a starter rule would choose it.
pub struct Running {
    pub name: String,
    pub sd: f64,
}

pub struct Assessment {
    pub shape: Shape,
    /// The parts of the stock and its recruitment, and those of the indices.
    of_stock: Written,
    of_indices: Written,
    /// These two have choices, which the check may change.
    pub fishing: Fishing,
    pub benchmarks: Benchmarks,
    pub ssb0: f64,
    pub ssb: BTreeMap<i32, f64>,
    pub running: Vec<Running>,
    pub summary: String,
    /// What might make it differ from the report.
    pub doubts: Vec<String>,
    pub notes: Vec<String>,
}

impl Assessment {
    pub fn read(report: &Report, forecast_path: &Path) -> Result<Self> {
        let mut notes = Vec::new();
        let (series, selex) = (report.table("TIME_SERIES", "Area")?, report.table("AGE_SELEX", "Factor")?);
        let parameters = Parameters::read(report)?;
        let stock = Stock::read(report, &series, &selex, &parameters, &mut notes)?;
        let shape = &stock.shape;
        let recruitment = Recruitment::read(report, &stock, &parameters, &mut notes)?;
        let source = Source {
            report,
            series: &series,
            selex: &selex,
            catch_at_age: report.find("CATCH_AT_AGE", "Area"),
            discards_at_age: report.find("DISCARD_AT_AGE", "Area"),
            lengths: Lengths::read(report),
            parameters: &parameters,
            stock: &stock,
        };
        let fishing = Fishing::new(source.fleets(&mut notes)?, source.is_pulse(), shape, forecast_path);
        let mut doubts = parameters.doubts(shape);
        doubts.extend(recruitment.doubt());
        notes.extend_from_slice(&doubts);
        notes.extend(parameters.notes());
        let indices = source.indices(&mut notes);

        let (mut of_stock, mut of_indices) = (Written::default(), Written::default());
        of_stock.add_part("history", format!("from = {}\n", shape.start));
        of_stock.add_stock(&stock, &recruitment, &fishing);
        of_stock.add_recruitment(&stock, &recruitment);
        of_stock.add_years(&stock, &recruitment, &fishing.fleets, &indices);
        for index in &indices {
            of_indices.add_index(index, shape, &fishing.fleets, &mut notes);
        }
        let running = indices.iter().filter(|index| index.still_runs(shape.end) && index.values.len() > 2);
        Ok(Self {
            shape: shape.clone(),
            benchmarks: Benchmarks::read(report, stock.ssb0, recruitment.curve_scale),
            ssb0: stock.ssb0,
            ssb: stock.ssb.clone(),
            running: running.map(|index| Running { name: index.name.clone(), sd: index.sd }).collect(),
            summary: summary(shape, fishing.fleets.len(), indices.len()),
            of_stock,
            of_indices,
            fishing,
            doubts,
            notes,
        })
    }

    /// All its parts and tables.
    pub fn written(&self) -> Written {
        let mut all = self.of_stock.clone();
        all.append(&self.fishing.write(&self.shape));
        let is_of_model = |sheet: &&Sheet| {
            sheet.name.starts_with("fleet_")
                || ["biology", "movement", "area_shares", "growth_shares"].contains(&sheet.name.as_str())
        };
        let has_years = all.sheets.iter().filter(is_of_model).any(|sheet| sheet.header.iter().any(|key| key == "year"));
        let discards = self.fishing.fleets.iter().any(|fleet| !fleet.is_bycatch && fleet.discards());
        all.append(&self.of_indices);
        all.add_part("management", self.benchmarks.text(has_years.then(|| self.shape.benchmark_year()), discards));
        all
    }

    /// Leaves the indices out of the study. Returns whether it had any.
    pub fn drop_indices(&mut self) -> bool {
        self.running.clear();
        !std::mem::take(&mut self.of_indices).parts.is_empty()
    }

    /// The mean landings of the last five years.
    pub fn recent_catch(&self) -> f64 {
        let years = (self.shape.end - 4).max(self.shape.start)..=self.shape.end;
        self.fishing.fleets.iter().map(|fleet| fleet.landed_in(years.clone(), None)).sum::<f64>() / years.count() as f64
    }
}

impl Written {
    /// The tables of years: `history`, which the study reads, and `assessment`, the report's own results.
    fn add_years(&mut self, stock: &Stock, recruitment: &Recruitment, fleets: &[Fleet], indices: &[Index]) {
        let shape = &stock.shape;
        let catches = || fleets.iter().map(Fleet::catch_column);
        let deviation = || column("deviation", |at| recruitment.deviation(at.year));
        let mut history: Vec<Column> = catches().chain([deviation()]).collect();
        for index in indices {
            history.push(column(&index.name, |at| index.values.get(&at.year).copied().unwrap_or(f64::NAN)));
        }
        self.add_series("history", shape, shape.past(), &[Key::Year], &history);
        let ssb = column("ssb", |at| stock.ssb.get(&at.year).copied().unwrap_or(f64::NAN));
        let answers: Vec<Column> = catches().chain([ssb, deviation()]).collect();
        self.add_series("assessment", shape, shape.start..=shape.horizon, &[Key::Year], &answers);
    }

    fn add_index(&mut self, index: &Index, shape: &Shape, fleets: &[Fleet], notes: &mut Vec<String>) {
        let Index { name, of, .. } = index;
        let mut text = format!("of = \"{of}\"\nhistory = \"{TABLE}history.{name}\"\nsd = {}\n", number(index.sd));
        for (key, value, usual) in [
            ("catchability", index.catchability, f64::NAN),
            ("autocorrelation", index.autocorrelation, 0.0),
            ("power", index.power, 1.0),
        ] {
            if value != usual && value.is_finite() {
                text += &format!("{key} = {}\n", number(value));
            }
        }
        if let Some(sheet) = &index.sheet {
            text += &keys_text(
                &sheet.name,
                sheet.header.iter().filter(|key| ["selectivity", "mass"].contains(&key.as_str())),
            );
            text += &index.area.map_or(String::new(), |area| format!("area = \"{}\"\n", area_name(area)));
            if shape.durations.len() > 1 {
                text += &format!("season = {}\n", index.season + 1);
            }
            text += &format!("time = {}\n", number(index.time));
            if let Some(fleet) = fleets.iter().find(|fleet| fleet.number == index.number && !fleet.is_bycatch) {
                text += &format!("fleet = \"{}\"\n", fleet.name);
            }
            self.sheets.push(sheet.clone());
        }
        let (interval, last) = (index.interval(), index.last_year());
        if !index.still_runs(shape.end) {
            text += &format!("missing = 1  # last taken in {last}\n");
            notes.push(format!(
                "{name}, last taken in {last}, is assumed to have ended; remove its `missing` to take it up again."
            ));
        } else if interval > 1 {
            let first = index.values.keys().next().copied().unwrap_or(last);
            text += &format!("interval = {interval}\nfrom = {}\n", last - (last - first) / interval * interval);
            notes.push(format!("{name}, last taken in {last}, is assumed to go on with an interval of {interval}."));
        }
        self.add_part(format!("index.{name}"), text);
    }
}

fn summary(shape: &Shape, fleets: usize, indices: usize) -> String {
    let mut text = format!("Years {} to {}; ages {} to {}", shape.start, shape.end, shape.first_age, shape.last_age);
    text += &format!("; sexes: {}", shape.sexes());
    for (what, count) in [("seasons", shape.durations.len()), ("areas", shape.areas), ("growth groups", shape.groups())]
    {
        if count > 1 {
            text += &format!("; {what}: {count}");
        }
    }
    text + &format!("; fleets: {fleets}; indices: {indices}")
}
