//! The stratified mean of a survey's transects, and its standard error.
//!
//! With W a stratum's share of the area, and ȳ, s² and n the mean, variance and number of its transects' densities:
//! mean = Σ W ȳ and se² = Σ W² (1 − f) s² / n, where f is the share of the stratum searched, or 0.

use std::collections::{BTreeMap, BTreeSet};

use super::calendar::Calendar;
use super::{Output, amounts, listed, mean, one_each, required};
use crate::ground::error::{Error, Result};
use crate::jobs::sheet::Sheet;
use crate::language::table::{Input, Table};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// A table of `stratum` and `area`, unless the survey has a column `stratum_area`.
    pub strata: Option<Input>,
    /// Whether all strata have the same weight.
    pub equal_strata: bool,
    pub unsampled: Option<Unsampled>,
    /// Whether the variance is lowered by the share of each stratum that was searched.
    pub finite_population: bool,
    pub calendar: Calendar,
}

/// What to do about a stratum that has no transects in some year.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Unsampled {
    /// Leave the stratum out of every year.
    Drop,
    /// Average each year over the strata that it has.
    Reweight,
}

/// The transects of one stratum in one year.
#[derive(Default)]
struct Sample {
    /// Each transect's count per unit of its area.
    densities: Vec<f64>,
    /// The sum of their areas.
    searched: f64,
}

/// The parts of a variance: s² = squares / freedom.
#[derive(Clone, Copy, Default)]
struct Spread {
    squares: f64,
    freedom: f64,
}

impl Sample {
    fn spread(&self) -> Spread {
        let mean = mean(&self.densities);
        Spread {
            squares: self.densities.iter().map(|density| (density - mean).powi(2)).sum(),
            freedom: self.densities.len() as f64 - 1.0,
        }
    }
}

/// By year, then by stratum.
type Samples = BTreeMap<i32, BTreeMap<String, Sample>>;

struct Strata {
    /// Each stratum's area, or 1 if all count equally.
    sizes: BTreeMap<String, f64>,
    are_areas: bool,
}

/// One stratum in one year.
struct StratumMean {
    year: i32,
    name: String,
    /// ȳ
    density: f64,
    /// The variance of ȳ: (1 − f) s² / n.
    variance: f64,
    transects: usize,
    /// W
    weight: f64,
}

/// One year, over its strata.
#[derive(Default)]
struct YearMean {
    year: i32,
    /// Σ W ȳ, in the unit of the densities.
    index: f64,
    /// Σ W² var(ȳ)
    variance: f64,
    transects: usize,
    strata: usize,
}

impl YearMean {
    fn of(year: i32, strata: &[StratumMean]) -> Self {
        let mut sum = Self { year, strata: strata.len(), ..Self::default() };
        for stratum in strata {
            sum.index += stratum.weight * stratum.density;
            sum.variance += stratum.weight * stratum.weight * stratum.variance;
            sum.transects += stratum.transects;
        }
        sum
    }

    fn se(&self) -> f64 {
        self.variance.sqrt()
    }

    fn cv(&self) -> f64 {
        self.se() / self.index
    }

    /// √ln(1 + cv²), the sd of the log of a lognormal with that cv.
    fn se_log(&self) -> f64 {
        (self.cv() * self.cv()).ln_1p().sqrt()
    }
}

pub fn stratify(table: &Table, settings: &Settings) -> Result<Output> {
    let mut notes = Vec::new();
    let names = match table.find("stratum") {
        None if settings.strata.is_none() && !settings.equal_strata && table.find("stratum_area").is_none() => {
            notes.push("there is no column `stratum`, so the transects are one simple random sample".into());
            vec!["all".to_owned(); table.rows()]
        }
        _ => stratum_names(table)?,
    };
    let samples = samples(table, &names, settings, &mut notes)?;
    let mut strata = strata(table, &names, settings, &mut notes)?;
    let has_all_areas = strata.are_areas && table.find("transect_area").is_some();
    if settings.finite_population && !has_all_areas {
        return Err(Error::new("--finite-population needs the areas of strata and transects")
            .help("add a column `transect_area`, and --strata"));
    }
    settle_gaps(&mut strata, &samples, settings, &mut notes).map_err(|error| error.at(table.file()))?;

    let mut by_year = Vec::new();
    let mut by_stratum = Vec::new();
    for (&year, sampled) in &samples {
        let means = stratum_means(year, sampled, &strata, settings).map_err(|error| error.at(table.file()))?;
        by_year.push(YearMean::of(year, &means));
        by_stratum.extend(means);
    }
    let lonely = by_stratum.iter().filter(|stratum| stratum.transects == 1);
    let lonely: Vec<String> = lonely.map(|stratum| format!("`{}` {}", stratum.name, stratum.year)).collect();
    if !lonely.is_empty() {
        let lonely = listed(lonely);
        notes.push(format!("one transect gives no variance, so that year's pooled variance stands in: {lonely}"));
    }
    let whole_area = if has_all_areas { strata.sizes.values().sum() } else { f64::NAN };
    Ok(Output { sheets: vec![index_sheet(&by_year, whole_area), strata_sheet(&by_stratum)], notes })
}

/// Deals with the strata that have no transects in some year, as the settings say.
fn settle_gaps(strata: &mut Strata, samples: &Samples, settings: &Settings, notes: &mut Vec<String>) -> Result<()> {
    let mut gaps = Vec::new();
    for (year, sampled) in samples {
        for name in strata.sizes.keys().filter(|name| !sampled.contains_key(*name)) {
            gaps.push(format!("`{name}` {year}"));
        }
    }
    if !gaps.is_empty() {
        let gaps = format!("no transects in {}", listed(gaps));
        match settings.unsampled {
            Some(Unsampled::Drop) => {
                strata.sizes.retain(|name, _| samples.values().all(|sampled| sampled.contains_key(name)));
                notes.push(format!("{gaps}; those strata are left out of every year"));
            }
            Some(Unsampled::Reweight) => {
                notes.push(format!("{gaps}; those years are averaged over their other strata"))
            }
            None => {
                return Err(Error::new(format!("there are {gaps}")).help(
                    "pass `--unsampled drop` to leave those strata out of every year, \
                     or `--unsampled reweight` to average over the rest",
                ));
            }
        }
    }
    if strata.sizes.is_empty() {
        return Err(Error::new("no stratum has transects in every year").help("pass `--unsampled reweight`"));
    }
    Ok(())
}

/// The mean of each stratum that was `sampled` in `year`. One with a single transect takes the year's pooled variance.
fn stratum_means(
    year: i32,
    sampled: &BTreeMap<String, Sample>,
    strata: &Strata,
    settings: &Settings,
) -> Result<Vec<StratumMean>> {
    let used = || sampled.iter().filter(|(name, _)| strata.sizes.contains_key(*name));
    let total_size: f64 = used().map(|(name, _)| strata.sizes[name]).sum();
    let mut pooled = Spread::default();
    for (_, sample) in used() {
        let spread = sample.spread();
        pooled.squares += spread.squares;
        pooled.freedom += spread.freedom;
    }
    let mut means = Vec::new();
    for (name, sample) in used() {
        let size = strata.sizes[name];
        let share_searched = if settings.finite_population { sample.searched / size } else { 0.0 };
        if share_searched > 1.0 {
            let covered = sample.searched;
            let message = format!("the transects of `{name}` in {year} cover {covered}, more than its area of {size}");
            return Err(Error::new(message).help("give both in one unit, as with `--scale transect_area=1e-6`"));
        }
        let transects = sample.densities.len();
        let spread = if transects > 1 { sample.spread() } else { pooled };
        means.push(StratumMean {
            year,
            name: name.clone(),
            density: mean(&sample.densities),
            variance: (1.0 - share_searched) * spread.squares / spread.freedom / transects as f64,
            transects,
            weight: size / total_size,
        });
    }
    Ok(means)
}

fn index_sheet(years: &[YearMean], whole_area: f64) -> Sheet {
    Sheet::of("index", years)
        .whole("year", |mean| mean.year)
        .number("index", |mean| mean.index)
        .number("se", YearMean::se)
        .number("cv", YearMean::cv)
        .number("se_log", YearMean::se_log)
        .count("transects", |mean| mean.transects)
        .count("strata", |mean| mean.strata)
        .printed()
        .number("total", |mean| mean.index * whole_area)
        .number("total_se", |mean| mean.se() * whole_area)
        .done()
}

fn strata_sheet(strata: &[StratumMean]) -> Sheet {
    Sheet::of("strata", strata)
        .whole("year", |stratum| stratum.year)
        .text("stratum", |stratum| stratum.name.clone())
        .number("mean", |stratum| stratum.density)
        .number("se", |stratum| stratum.variance.sqrt())
        .count("transects", |stratum| stratum.transects)
        .number("weight", |stratum| stratum.weight)
        .done()
}

/// Each row's stratum, in lower case.
fn stratum_names(table: &Table) -> Result<Vec<String>> {
    let column = required(table, "stratum")?;
    let missing =
        |row| Error::new("the stratum is missing").at(table.place(row, column)).help("fill it in, or remove the row");
    table.labels(column)?.into_iter().enumerate().map(|(row, name)| name.ok_or_else(|| missing(row))).collect()
}

fn samples(table: &Table, strata: &[String], settings: &Settings, notes: &mut Vec<String>) -> Result<Samples> {
    let years = settings.calendar.all_years(table)?;
    let column = required(table, "count")?;
    let counts = amounts(table, column)?;
    let sizes = table.find("transect_area").map(|c| amounts(table, c).map(|sizes| (c, sizes))).transpose()?;
    notes.push(format!(
        "the index is a count per {}",
        if sizes.is_some() { "unit of `transect_area`" } else { "transect, as there is no column `transect_area`" }
    ));
    let mut samples = Samples::new();
    let mut blank = Vec::new();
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

/// The size of each stratum. `strata` has each row's.
fn strata(table: &Table, strata: &[String], settings: &Settings, notes: &mut Vec<String>) -> Result<Strata> {
    let areas = match (&settings.strata, table.find("stratum_area")) {
        (Some(input), _) => {
            let sizes = input.read()?;
            let column = sizes.find("stratum_area").map_or_else(|| sizes.column("area"), Ok)?;
            let areas = one_each(&sizes, stratum_names(&sizes)?, column)?;
            notes.extend(sizes.cautions());
            areas
        }
        (None, Some(column)) if !settings.equal_strata => one_each(table, strata.to_vec(), column)?,
        _ if settings.equal_strata || strata.iter().collect::<BTreeSet<_>>().len() == 1 => {
            return Ok(Strata { sizes: strata.iter().map(|name| (name.clone(), 1.0)).collect(), are_areas: false });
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
        None => Ok(Strata { sizes: areas.into_iter().filter(|&(_, area)| area > 0.0).collect(), are_areas: true }),
    }
}
