//! Reads how an assessment is divided: its years, seasons, areas, morphs and ages.

use super::report::{Report, Table, is_undefined};
use super::schedule::{MORPH, Morph, SEX, Shape, YEAR};
use crate::ground::error::Result;

const MAX_YEARS: i32 = 2000;
const MAX_SEASONS: usize = 12;
const MAX_MORPHS: usize = 128;

impl Shape {
    /// From TIME_SERIES, which is `series`, and NUMBERS_AT_AGE. Its first age is 0 as yet.
    pub fn read(report: &Report, series: &Table, numbers: &Table, notes: &mut Vec<String>) -> Result<Self> {
        let unedited = |message: &str| report.error(message).help("give an unedited report");
        let (mut history, mut horizon, mut areas, mut seasons) = (Vec::new(), i32::MIN, 0, 0);
        let mut broken_from = i32::MAX;
        for row in series.records() {
            areas = areas.max(row.position("Area")? + 1);
            seasons = seasons.max(row.position("Seas")? + 1);
            if row.text("Era") == "FORE" && row.words.iter().skip(4).take(3).any(|word| is_undefined(word)) {
                broken_from = broken_from.min(row.whole(YEAR)?);
            } else if row.text("SpawnBio") != "_" && row.number("SpawnBio")? > 0.0 {
                horizon = horizon.max(row.whole(YEAR)?);
            }
            if row.text("Era") == "TIME" {
                history.push(row.whole(YEAR)?);
            }
        }
        if broken_from < i32::MAX {
            notes.push(format!(
                "The report's forecast has no numbers from {broken_from} on, so those years are left out."
            ));
            horizon = horizon.min(broken_from - 1);
        }
        let rows = history.len();
        history.sort_unstable();
        history.dedup();
        let (&start, &end) = history.first().zip(history.last()).unwrap_or((&0, &-1));
        let is_whole = history.iter().copied().eq(start..=end) && rows == history.len() * areas * seasons;
        if rows == 0 || !is_whole || horizon.saturating_sub(start) >= MAX_YEARS || seasons > MAX_SEASONS {
            return Err(unedited("TIME_SERIES does not hold every area and season of a run of years, 2,000 at most"));
        }
        let last_age = numbers.header().last().and_then(|age| age.parse().ok()).filter(|age| (2..=250).contains(age));
        let last_age = last_age.ok_or_else(|| unedited("the oldest age in NUMBERS_AT_AGE is not from 2 to 250"))?;
        let morphs = read_morphs(numbers)?
            .ok_or_else(|| unedited("NUMBERS_AT_AGE does not hold the same morphs for each sex"))?;
        let durations = read_durations(report, seasons)
            .ok_or_else(|| unedited("DEFINITIONS does not give each season's duration"))?;
        let length: f64 = durations.iter().sum();
        if (length - 1.0).abs() > 1e-6 {
            notes.push(format!(
                "The report's years are steps of {length:.3} of a year. So are the study's: its ages, rates, TACs and MSY \
                 are all by step."
            ));
        }
        Ok(Self {
            start,
            end,
            horizon: horizon.max(end),
            durations,
            areas,
            morphs,
            pooled: None,
            first_age: 0,
            lag: 0,
            last_age,
        })
    }

    /// The years that a study's tables have rows for.
    pub fn years(&self) -> Vec<i32> {
        [self.benchmark_year()].into_iter().chain(self.start..=self.horizon).collect()
    }
}

fn read_durations(report: &Report, seasons: usize) -> Option<Vec<f64>> {
    let Some(listed) = report.numbers_after("Season_Durations:|Season_Durations") else {
        return (seasons == 1).then(|| vec![1.0]);
    };
    // A twelfth is printed to six digits.
    let total: f64 = listed.iter().sum();
    let scale = if (total - 1.0).abs() < 1e-4 { 1.0 / total } else { 1.0 };
    (listed.len() == seasons && listed.iter().all(|&length| length > 0.0))
        .then(|| listed.iter().map(|length| length * scale).collect())
}

/// For each sex, its morphs in order; none if the sexes differ in them.
fn read_morphs(numbers: &Table) -> Result<Option<Vec<Vec<Morph>>>> {
    let mut all: Vec<Morph> = Vec::new();
    for row in numbers.records() {
        let number = row.whole(MORPH)?;
        if all.len() <= MAX_MORPHS && all.iter().all(|morph| morph.number != number) {
            let from_one = |names| row.position(names).map(|position| position as i32 + 1);
            let (pattern, settlement) = (from_one("Bio_Pattern")?, from_one("Settlement|BirthSeas")?);
            all.push(Morph { number, sex: row.whole(SEX)?, pattern, settlement });
        }
    }
    all.sort_by_key(|morph| morph.number);
    let mut by_sex: Vec<Vec<Morph>> =
        [1, 2].map(|sex| all.iter().copied().filter(|morph| morph.sex == sex).collect()).into();
    if by_sex[1].is_empty() {
        by_sex.pop();
    }
    let is_even = !by_sex[0].is_empty() && by_sex.iter().all(|morphs| morphs.len() * by_sex.len() == all.len());
    Ok((is_even && all.len() <= MAX_MORPHS).then_some(by_sex))
}
