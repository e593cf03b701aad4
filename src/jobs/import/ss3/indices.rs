//! Indices of abundance: what each follows, its values, and its catchability and error, which come from its residuals.

use std::collections::BTreeMap;

use super::report::Row;
use super::residuals::Residuals;
use super::schedule::{At, YEAR};
use super::selection::{NAME, Selection, Source, usable_name};
use super::tables::{Key, column, rounded, tabulate};
use crate::ground::error::Result;
use crate::jobs::sheet::Sheet;

// The report's codes for the law of an index's error.
const LOGNORMAL: &str = "0";
const NORMAL: &str = "-1";
/// With fewer values than this, an index's error is at least that which the report states.
const FEWEST_VALUES: usize = 5;
const TIME: &str = "Time|Yr.S|Yr.frac";

pub struct Index {
    pub name: String,
    /// Of the fleet that takes it.
    pub number: i32,
    /// What it follows, as a study names that.
    pub of: &'static str,
    /// Where and when it is taken; the time is a share of the season.
    pub area: Option<usize>,
    pub season: usize,
    pub time: f64,
    /// index = catchability × quantity ^ power, with an error on the log scale.
    pub catchability: f64,
    pub power: f64,
    pub sd: f64,
    pub autocorrelation: f64,
    pub values: BTreeMap<i32, f64>,
    /// What the numbers at age are multiplied by. None for an index of spawners or recruits.
    pub sheet: Option<Sheet>,
}

impl Index {
    /// The years between its values, as the median of the last five gaps.
    pub fn interval(&self) -> i32 {
        let years: Vec<i32> = self.values.keys().copied().collect();
        let mut gaps: Vec<i32> = years.windows(2).rev().take(5).map(|pair| pair[1] - pair[0]).collect();
        gaps.sort_unstable();
        gaps.get(gaps.len() / 2).copied().unwrap_or(1)
    }

    pub fn last_year(&self) -> i32 {
        self.values.keys().next_back().copied().unwrap_or(0)
    }

    /// Whether it has missed no more than one turn by the year `end`.
    pub fn still_runs(&self, end: i32) -> bool {
        self.values.len() > 1 && end - self.last_year() <= (2 * self.interval() - 1).clamp(2, 5)
    }
}

impl Source<'_> {
    /// Those that a study can use. No index decides the stock's dynamics, so one that cannot be read is only named.
    pub fn indices(&self, notes: &mut Vec<String>) -> Vec<Index> {
        let (Some(data), Some(kinds)) = (self.report.find("INDEX_2", "Fleet"), self.report.find("INDEX_1", "Fleet"))
        else {
            notes.push("The report has no indices.".into());
            return Vec::new();
        };
        let mut indices: Vec<Index> = Vec::new();
        let mut seen = Vec::new();
        for kind in kinds.records() {
            // The rows of INDEX_3 may follow those of the summary.
            let Some(number) = kind.whole("Fleet").ok().filter(|number| !seen.contains(number)) else { continue };
            seen.push(number);
            let mut by_season: BTreeMap<usize, Vec<Row>> = BTreeMap::new();
            for row in data.records().filter(|row| row.words[0] == kind.words[0]) {
                let season = row.position("Seas").unwrap_or(0).min(self.stock.shape.durations.len() - 1);
                by_season.entry(season).or_default().push(row);
            }
            for (&season, rows) in &by_season {
                let suffix = if by_season.len() > 1 { format!("_season{}_index", season + 1) } else { "_index".into() };
                let is_taken = |name: &str| indices.iter().any(|index| index.name == name);
                let name = usable_name(rows[0].text(NAME), number, &suffix, is_taken);
                match self.index(name.clone(), season, kind, rows, notes) {
                    Ok(index) => indices.extend(index),
                    Err(error) => notes.push(format!("{name} is left out: {}.", error.message())),
                }
            }
        }
        indices
    }

    /// From its row of INDEX_1, `kind`, and its `rows` of INDEX_2. None if a study cannot use it.
    fn index(
        &self,
        name: String,
        season: usize,
        kind: Row,
        rows: &[Row],
        notes: &mut Vec<String>,
    ) -> Result<Option<Index>> {
        let (shape, number) = (&self.stock.shape, kind.whole("Fleet")?);
        let of = match kind.whole("Num=0/Bio=1")? {
            0 => "numbers",
            1 => "biomass",
            30 => "ssb",
            33 if shape.first_age == 0 => "recruits",
            units => {
                notes.push(format!(
                    "{name} is left out: its units ({units}) are not numbers, biomass, spawners or recruits."
                ));
                return Ok(None);
            }
        };
        let mut used: BTreeMap<i32, Row> = BTreeMap::new();
        for &row in rows {
            let is_used = row.whole("Use").is_ok_and(|used| used > 0) && row.number("Obs").is_ok_and(|seen| seen > 0.0);
            if is_used && (shape.start..=shape.end).contains(&row.whole(YEAR)?) {
                used.entry(row.whole(YEAR)?).or_insert(row);
            }
        }
        if used.len() < rows.len() {
            let (lost, all) = (rows.len() - used.len(), rows.len());
            notes.push(format!(
                "{name} loses {lost} of {all} values: unused, not positive, a year's second, or outside the history."
            ));
        }
        let Some((&last_year, &last)) = used.last_key_value() else { return Ok(None) };
        let since_start = last.number(TIME)? - f64::from(last_year) - shape.durations[..season].iter().sum::<f64>();
        let selection = ["numbers", "biomass"].contains(&of).then(|| self.selection(number)).transpose()?;
        let mut index = Index {
            // The report prints the time to a hundredth of a year.
            time: (since_start / shape.durations[season] * 20.0).round().clamp(0.0, 20.0) / 20.0,
            area: selection.as_ref().and(self.area_of(number, last)),
            power: self.power(last.text(NAME), number),
            values: used.iter().map(|(&year, row)| Ok((year, row.number("Obs")?))).collect::<Result<_>>()?,
            sheet: selection.as_ref().map(|selection| self.seen_sheet(&name, selection, of == "biomass", season)),
            catchability: 1.0,
            sd: 0.0,
            autocorrelation: 0.0,
            name,
            number,
            of,
            season,
        };
        if shape.durations.len() == 1 {
            index.time = (since_start / shape.durations[0]).clamp(0.0, 1.0);
        }
        self.fit_errors(&mut index, kind, &used, selection.as_ref(), notes)?;
        Ok(Some(index))
    }

    /// Sets the catchability, the error and its autocorrelation.
    fn fit_errors(
        &self,
        index: &mut Index,
        kind: Row,
        rows: &BTreeMap<i32, Row>,
        selection: Option<&Selection>,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let name = &index.name;
        let (mut residuals, mut scales, mut stated, mut mismatch) = (BTreeMap::new(), Vec::new(), 0.0, 0f64);
        for (&year, row) in rows {
            let (reported, expected) = (row.number("Vuln_bio")?, row.number("Exp")?.max(1e-300));
            let quantity = selection.map_or(reported, |selection| self.vulnerable(index, selection, year));
            mismatch = mismatch.max((quantity / reported - 1.0).abs());
            residuals.insert(year, (index.values[&year] / expected).ln());
            scales.push((row.text("Calc_Q"), expected.ln() - index.power * quantity.ln()));
            stated += row.number("SE")? / rows.len() as f64;
        }
        if mismatch > 0.05 {
            notes.push(format!(
                "{name} follows a quantity up to {:.0}% from the report's Vuln_bio; check it.",
                100.0 * mismatch
            ));
        }
        let (last_q, _) = scales[scales.len() - 1];
        let recent: Vec<f64> =
            scales.iter().filter(|(q, scale)| *q == last_q && scale.is_finite()).map(|&(_, scale)| scale).collect();
        if scales.iter().any(|(q, _)| *q != last_q) {
            notes.push(format!("{name} keeps its last catchability, in place of the report's changing one."));
        }
        if kind.text("Err_type") != LOGNORMAL {
            notes.push(format!("{name} has a lognormal error in place of the report's."));
        }
        let residuals = Residuals(residuals);
        // A normal error is on another scale.
        let least = if rows.len() < FEWEST_VALUES && kind.text("Err_type") != NORMAL { stated } else { 0.0 };
        (index.sd, index.autocorrelation) = (residuals.sd().max(least).min(3.0), residuals.autocorrelation());
        // The mean residual is a part of the scale, or the first simulated value would jump from the last real one.
        let scale = recent.iter().sum::<f64>() / recent.len() as f64 + residuals.mean();
        index.catchability = if scale.is_finite() { (scale + index.sd * index.sd / 2.0).exp() } else { f64::NAN };
        Ok(())
    }

    fn area_of(&self, number: i32, row: Row) -> Option<usize> {
        let listed =
            || Some(*self.report.numbers_after("Fleet_area:")?.get(usize::try_from(number - 1).ok()?)? as usize);
        let area = row.whole("Area").ok().map(|area| area as usize).or_else(listed)?;
        (self.stock.shape.areas > 1 && (1..=self.stock.shape.areas).contains(&area)).then(|| area - 1)
    }

    /// The report's parameter is the power less 1. Versions 3.30 and 3.24 label it differently.
    fn power(&self, label: &str, number: i32) -> f64 {
        let labels = [format!("Q_power_{label}({number})"), format!("Q_power_{number}_{label}")];
        1.0 + labels.iter().find_map(|label| self.parameters.get(label)).unwrap_or(0.0)
    }

    fn seen_sheet(&self, name: &str, selection: &Selection, by_mass: bool, season: usize) -> Sheet {
        let shape = &self.stock.shape;
        let mut columns = vec![column("selectivity", |at| rounded(selection.share_seen(At { season, ..at })))];
        if by_mass {
            columns.push(column("mass", |at| rounded(selection.mass_seen(At { season, ..at }))));
        }
        tabulate(
            &format!("seen_by_{name}"),
            shape,
            &shape.years(),
            &[Key::Year, Key::Sex, Key::Group, Key::Age],
            &columns,
        )
    }

    /// Σ N(t) × selectivity, and × mass for a biomass, over the index's areas and all sexes and ages.
    fn vulnerable(&self, index: &Index, selection: &Selection, year: i32) -> f64 {
        let shape = &self.stock.shape;
        let areas = index.area.map_or(0..shape.areas, |area| area..area + 1);
        let cells = areas.flat_map(|area| shape.cells(At { area, season: index.season, ..At::year(year) }));
        let weight = |at: At| if index.of == "biomass" { selection.mass_seen(at) } else { 1.0 };
        cells.map(|at| self.stock.alive(at, index.time) * selection.share_seen(at) * weight(at)).sum()
    }
}
