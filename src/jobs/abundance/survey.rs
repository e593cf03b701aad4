//! The stratified mean of a survey's transects, and its standard error.
//!
//! With W a stratum's share of the area, and ȳ, s² and n the mean, variance and number of its transects' densities:
//! mean = Σ W ȳ and se² = Σ W² (1 − f) s² / n, where f is the share of the stratum searched, or 0.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::calendar::Calendar;
use super::{Output, Sheet, amounts, listed, mean, one_each, required, row};
use crate::ground::error::{Error, Result};
use crate::language::table::{ReadOptions, Table};

#[derive(Clone, Debug, clap::Args)]
#[group(id = "survey")]
pub struct Settings {
    /// A table of `stratum` and `area`, unless the survey has a column `stratum_area`
    #[arg(long, value_name = "TABLE")]
    pub strata: Option<PathBuf>,
    /// Give all strata the same weight
    #[arg(long, conflicts_with_all = ["strata", "finite_population"])]
    equal_strata: bool,
    /// What to do about a stratum that has no transects in some year
    #[arg(long, value_name = "HOW")]
    unsampled: Option<Unsampled>,
    /// Lower the variance by the share of each stratum that was searched; needs `transect_area` in the strata's unit
    #[arg(long)]
    finite_population: bool,
    #[command(flatten)]
    calendar: Calendar,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Unsampled {
    /// Leave the stratum out of every year
    Drop,
    /// Average each year over the strata that it has
    Reweight,
}

/// The transects of one stratum in one year.
#[derive(Default)]
struct Sample {
    densities: Vec<f64>,
    searched: f64,
}

impl Sample {
    /// The sum of squared deviations, and its degrees of freedom.
    fn spread(&self) -> (f64, f64) {
        let mean = mean(&self.densities);
        (self.densities.iter().map(|density| (density - mean).powi(2)).sum(), self.densities.len() as f64 - 1.0)
    }
}

type Samples = BTreeMap<i32, BTreeMap<String, Sample>>;

pub fn stratify(table: &Table, settings: &Settings) -> Result<Output> {
    let mut notes = Vec::new();
    let strata = match table.find("stratum") {
        None if settings.strata.is_none() && !settings.equal_strata && table.find("stratum_area").is_none() => {
            notes.push("there is no column `stratum`, so the transects are one simple random sample".into());
            vec!["all".to_owned(); table.rows()]
        }
        _ => stratum_names(table)?,
    };
    let samples = samples(table, &strata, settings, &mut notes)?;
    let (mut areas, has_areas) = areas(table, &strata, settings, &mut notes)?;
    if settings.finite_population && !(has_areas && table.find("transect_area").is_some()) {
        return Err(Error::new("--finite-population needs the areas of strata and transects")
            .help("add a column `transect_area`, and --strata"));
    }
    let gaps = samples.iter().flat_map(|(year, sampled)| {
        areas.keys().filter(|name| !sampled.contains_key(*name)).map(move |name| (name.clone(), *year))
    });
    let gaps: Vec<(String, i32)> = gaps.collect();
    if !gaps.is_empty() {
        let gap_list =
            format!("no transects in {}", listed(gaps.iter().map(|(name, year)| format!("`{name}` {year}"))));
        match settings.unsampled {
            Some(Unsampled::Drop) => {
                areas.retain(|name, _| gaps.iter().all(|(gap, _)| gap != name));
                notes.push(format!("{gap_list}; those strata are left out of every year"));
            }
            Some(Unsampled::Reweight) => {
                notes.push(format!("{gap_list}; those years are averaged over their other strata"))
            }
            None => {
                let help = "pass `--unsampled drop` to leave those strata out of every year, or `--unsampled reweight` to average over the rest";
                return Err(Error::new(format!("there are {gap_list}")).at(table.file()).help(help));
            }
        }
    }
    if areas.is_empty() {
        return Err(Error::new("no stratum has transects in every year")
            .at(table.file())
            .help("pass `--unsampled reweight`"));
    }
    let (mut years, mut by_stratum, mut lonely) = (Vec::new(), Vec::new(), Vec::new());
    let whole = if has_areas && table.find("transect_area").is_some() { areas.values().sum() } else { f64::NAN };
    for (&year, sampled) in &samples {
        let used: Vec<(&String, &Sample, f64)> =
            sampled.iter().filter_map(|(name, sample)| Some((name, sample, *areas.get(name)?))).collect();
        let area: f64 = used.iter().map(|(.., area)| area).sum();
        let pooled = used
            .iter()
            .map(|(_, sample, _)| sample.spread())
            .fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        let (mut index, mut variance, mut transects) = (0.0, 0.0, 0);
        for &(name, sample, size) in &used {
            let (n, density, weight) = (sample.densities.len(), mean(&sample.densities), size / area);
            let (squares, freedom) = if n > 1 { sample.spread() } else { pooled };
            lonely.extend((n == 1).then(|| format!("`{name}` {year}")));
            let searched = if settings.finite_population { sample.searched / size } else { 0.0 };
            if searched > 1.0 {
                let error = Error::new(format!(
                    "the transects of `{name}` in {year} cover {}, more than its area of {size}",
                    sample.searched
                ));
                return Err(error.at(table.file()).help("give both in one unit, as with `--scale transect_area=1e-6`"));
            }
            let of_mean = (1.0 - searched) * squares / freedom / n as f64;
            index += weight * density;
            variance += weight * weight * of_mean;
            transects += n;
            by_stratum.push(row![year, name.as_str(), density, of_mean.sqrt(), n, weight]);
        }
        let (se, cv) = (variance.sqrt(), variance.sqrt() / index);
        years.push(row![
            year,
            index,
            se,
            cv,
            (cv * cv).ln_1p().sqrt(),
            transects,
            used.len(),
            index * whole,
            se * whole
        ]);
    }
    if !lonely.is_empty() {
        notes.push(format!(
            "one transect gives no variance, so that year's pooled variance stands in: {}",
            listed(lonely)
        ));
    }
    let sheets = vec![
        Sheet::new("index.csv", "year index se cv se_log transects strata total total_se", 7, years),
        Sheet::new("strata.csv", "year stratum mean se transects weight", 0, by_stratum),
    ];
    Ok(Output { sheets, notes })
}

/// Each row's stratum, in lower case.
fn stratum_names(table: &Table) -> Result<Vec<String>> {
    let column = required(table, "stratum")?;
    let missing =
        |row| Error::new("the stratum is missing").at(table.place(row, column)).help("fill it in, or remove the row");
    table.labels(column)?.into_iter().enumerate().map(|(row, name)| name.ok_or_else(|| missing(row))).collect()
}

fn samples(table: &Table, strata: &[String], settings: &Settings, notes: &mut Vec<String>) -> Result<Samples> {
    let (years, column) = (settings.calendar.all_years(table)?, required(table, "count")?);
    let counts = amounts(table, column)?;
    let sizes = table.find("transect_area").map(|c| amounts(table, c).map(|sizes| (c, sizes))).transpose()?;
    notes.push(format!(
        "the index is a count per {}",
        if sizes.is_some() { "unit of `transect_area`" } else { "transect, as there is no column `transect_area`" }
    ));
    let (mut samples, mut blank) = (Samples::new(), Vec::new());
    for (row, &count) in counts.iter().enumerate() {
        if count.is_nan() {
            blank.push(row);
            continue;
        }
        let size = match &sizes {
            Some((_, sizes)) if sizes[row] > 0.0 => sizes[row],
            Some((c, _)) => {
                return Err(Error::new("the transect has no area")
                    .at(table.place(row, *c))
                    .help("give it an area above 0"));
            }
            None => 1.0,
        };
        let sample = samples.entry(years[row]).or_default().entry(strata[row].clone()).or_default();
        sample.densities.push(count / size);
        sample.searched += size;
    }
    if samples.is_empty() {
        return Err(Error::new("no transect has a count").at(table.place(0, column)));
    }
    if let Some(&first) = blank.first() {
        notes.push(format!(
            "{} transects have no count and are left out, not taken as 0 (first at {})",
            blank.len(),
            table.place(first, column)
        ));
    }
    Ok(samples)
}

/// Each stratum's weight, and whether the weights are areas.
fn areas(
    table: &Table,
    strata: &[String],
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<(BTreeMap<String, f64>, bool)> {
    let areas = match (&settings.strata, table.find("stratum_area")) {
        (Some(path), _) => {
            let sizes = Table::read(path, &ReadOptions::default())?;
            let column = sizes.find("stratum_area").map_or_else(|| sizes.column("area"), Ok)?;
            let areas = one_each(&sizes, stratum_names(&sizes)?, column)?;
            notes.extend(sizes.cautions());
            areas
        }
        (None, Some(column)) if !settings.equal_strata => one_each(table, strata.to_vec(), column)?,
        _ if settings.equal_strata || strata.iter().collect::<BTreeSet<_>>().len() == 1 => {
            return Ok((strata.iter().map(|name| (name.clone(), 1.0)).collect(), false));
        }
        _ => {
            let help = "pass `--strata TABLE` with columns `stratum` and `area`, add a column `stratum_area`, or pass `--equal-strata`";
            return Err(Error::new("the strata's areas are not known").at(table.file()).help(help));
        }
    };
    match strata.iter().position(|name| !areas.get(name).is_some_and(|&area| area > 0.0)) {
        Some(row) => Err(Error::new(format!("stratum `{}` has no area", strata[row]))
            .at(table.place(row, table.column("stratum")?))
            .suggest(&strata[row], areas.keys().filter(|name| **name != strata[row]))),
        None => Ok((areas.into_iter().filter(|&(_, area)| area > 0.0).collect(), true)),
    }
}
