//! Fishing fleets and indices.

use std::collections::BTreeMap;

use super::report::{Report, Table};
use super::schedule::{SEX, Schedule, YEAR};
use super::stock::Stock;
use crate::ground::error::Result;
use crate::jobs::import::identifier;

pub struct Fleet {
    pub name: String,
    pub number: i32,
    /// It lands nothing, so its dead discards stand as its catch.
    pub bycatch: bool,
    /// Tonnes by year, through the forecast.
    pub catch: BTreeMap<i32, f64>,
    pub last_f: f64,
    pub highest_f: f64,
    pub columns: Vec<(&'static str, Schedule)>,
}

pub struct Index {
    pub name: String,
    pub number: i32,
    pub of: &'static str,
    pub time: f64,
    pub sd: f64,
    pub power: f64,
    pub values: BTreeMap<i32, f64>,
    pub columns: Vec<(&'static str, Schedule)>,
}

/// What fleets and indices are read from.
pub struct Source<'a> {
    pub report: &'a Report<'a>,
    pub series: &'a Table<'a>,
    pub selex: &'a Table<'a>,
    pub stock: &'a Stock,
}

const NAME: &str = "Fleet_name|Name";

/// A name that suits a formula and is none of `taken`.
fn name(label: &str, number: i32, suffix: &str, mut taken: impl FnMut(&str) -> bool) -> String {
    let name = identifier(label) + suffix;
    let usable = name.starts_with(|c: char| c.is_ascii_alphabetic()) && !taken(&name);
    if usable { name } else { identifier(&format!("fleet{number}_{name}")) }
}

fn ratio(part: f64, whole: f64, otherwise: f64) -> f64 {
    if whole > 0.0 { part / whole } else { otherwise }
}

impl Source<'_> {
    fn factor(&self, factor: &str, fleet: i32) -> Result<Schedule> {
        let fleet = fleet.to_string();
        let rows = self.selex.rows().filter(|row| row.words[0] == factor && row.text("Fleet") == fleet);
        Schedule::read(rows, SEX, self.stock.shape.end)
    }

    /// Selectivity and the mass of a selected fish, by age.
    fn selection(&self, fleet: i32) -> Result<(Schedule, Schedule)> {
        let (selectivity, mass) = (self.factor("Asel2", fleet)?, self.factor("bodywt", fleet)?);
        if selectivity.is_empty() || mass.is_empty() {
            self.selection_from_lengths(fleet)
        } else {
            Ok((selectivity, mass))
        }
    }

    /// Version 3.24 gives a survey's selectivity by length. It is averaged over each age's normal lengths at mid-year.
    fn selection_from_lengths(&self, fleet: i32) -> Result<(Schedule, Schedule)> {
        let shape = self.stock.shape;
        let lengths = self.report.table("LEN_SELEX", "Factor")?;
        let rows = lengths.rows().filter(|row| row.words[0] == "Lsel" && row.text("Fleet") == fleet.to_string());
        let (by_length, by_age) = (Schedule::read(rows, SEX, shape.end)?, self.factor("Asel", fleet)?);
        let middles: Vec<f64> = lengths.header().iter().filter_map(|word| word.parse().ok()).collect();
        let mut growth = BTreeMap::new();
        for row in self.report.table("Biology_at_age", "Seas")?.records() {
            let values = [row.number("Len_Mid")?, row.number("SD_Mid")?, row.number(&format!("SelWt:_{fleet}"))?];
            growth.insert((row.whole(SEX)?, row.whole("int_Age|Age")? as usize), values);
        }
        if by_length.is_empty() || by_age.is_empty() || shape.cells().any(|cell| !growth.contains_key(&cell)) {
            return Err(self.report.error(format!("fleet {fleet} has no selectivity")).help("give a whole report"));
        }
        let growth = |sex, age| growth.get(&(sex, age)).copied().unwrap_or([0.0, 1.0, 0.0]);
        let selectivity = Schedule::from_fn(shape, |sex, year, age| {
            let [mean, sd, _] = growth(sex, age);
            let below = |bin: usize| match bin {
                0 => 0.0,
                _ if bin == middles.len() => 1.0,
                _ => 0.5 * libm::erfc((mean - (middles[bin - 1] + middles[bin]) / 2.0) / (sd * 2f64.sqrt())),
            };
            let selected = (0..middles.len()).map(|bin| (below(bin + 1) - below(bin)) * by_length.at(sex, year, bin));
            by_age.at(sex, year, age) * selected.sum::<f64>()
        });
        Ok((selectivity, Schedule::from_fn(shape, |sex, _, age| growth(sex, age)[2])))
    }

    pub fn fleets(&self, notes: &mut Vec<String>) -> Result<Vec<Fleet>> {
        let shape = self.stock.shape;
        let labels = self.report.find("CATCH", "Fleet");
        let mut fleets: Vec<Fleet> = Vec::new();
        for number in
            self.series.header().iter().filter_map(|word| {
                word.strip_prefix("retain(B):_")?.parse::<u8>().ok().filter(|&n| n > 0).map(i32::from)
            })
        {
            let by_year = |column: String| -> Result<BTreeMap<i32, f64>> {
                let rows = self.series.records().filter(|row| ["TIME", "FORE"].contains(&row.text("Era")));
                rows.map(|row| Ok((row.whole(YEAR)?, row.number(&column)?))).collect()
            };
            let row = labels.iter().flat_map(Table::records).find(|row| row.words[0] == number.to_string());
            let name =
                name(row.map_or("", |row| row.text(NAME)), number, "", |name| fleets.iter().any(|f| f.name == name));
            let (landed, dead) = (by_year(format!("retain(B):_{number}"))?, by_year(format!("dead(B):_{number}"))?);
            let [all_landed, all_dead] = [&landed, &dead].map(|catch| catch.values().sum::<f64>());
            if all_dead <= 0.0 {
                notes.push(format!("Fleet {name} catches nothing and is left out."));
                continue;
            }
            let (selectivity, mass) = self.selection(number)?;
            let (selected, kept, killed) = (
                self.factor("sel_nums", number)?,
                self.factor("sel*ret_nums", number)?,
                self.factor("dead_nums", number)?,
            );
            let year = shape.end + 1;
            let share =
                |part: &Schedule, sex, age| ratio(part.at(sex, year, age), selected.at(sex, year, age), 1.0).min(1.0);
            let (bycatch, discards) = (all_landed <= 0.0, all_dead > all_landed * (1.0 + 1e-5));
            if discards && selected.is_empty() {
                return Err((self
                    .report
                    .error(format!("fleet {name} discards, but AGE_SELEX has no retention at age")))
                .help("run the assessment with a forecast of a year or more"));
            }
            // The mass of a landed fish is printed for one year, and moves with that of a selected fish in the others.
            let mass_of = |weight: &str, count: &Schedule| -> Result<Schedule> {
                let weight = self.factor(weight, number)?;
                Ok(Schedule::from_fn(shape, |sex, y, age| {
                    let then = count.at(sex, year, age) * mass.at(sex, year, age);
                    mass.at(sex, y, age) * ratio(weight.at(sex, year, age), then, 1.0)
                }))
            };
            let columns = if bycatch {
                notes.push(format!(
                    "Fleet {name} lands nothing. Its dead discards are a fixed catch, outside the TAC and MSY."
                ));
                let deadly =
                    Schedule::from_fn(shape, |sex, y, age| selectivity.at(sex, y, age) * share(&killed, sex, age));
                vec![("selectivity", deadly), ("mass", mass_of("dead*wt", &killed)?)]
            } else if shape.cells().any(|(sex, age)| share(&kept, sex, age) < 1.0 - 1e-5) {
                notes.push(format!(
                    "Fleet {name} has the retention and discard mortality of {year} in all years. MSY counts landings only."
                ));
                let dying = Schedule::from_fn(shape, |sex, _, age| {
                    let kept = share(&kept, sex, age);
                    ratio(share(&killed, sex, age) - kept, 1.0 - kept, 1.0).clamp(0.0, 1.0)
                });
                let retention = Schedule::from_fn(shape, |sex, _, age| share(&kept, sex, age));
                let mass = mass_of("sel*ret*wt", &kept)?;
                vec![
                    ("selectivity", selectivity),
                    ("mass", mass),
                    ("retention", retention),
                    ("discard_mortality", dying),
                ]
            } else {
                if discards {
                    notes.push(format!(
                        "Fleet {name} discarded in the past but not in {year}; those discards are left out."
                    ));
                }
                vec![("selectivity", selectivity), ("mass", mass)]
            };
            if columns[0].1.differs(shape, [shape.start, year], 0.01) {
                notes.push(format!(
                    "Fleet {name}'s selectivity changes. MSY uses that of {year}, not of the benchmark years."
                ));
            }
            let f = by_year(format!("F:_{number}|Hrate:_{number}"))?;
            let (last_f, highest_f) =
                (f.get(&shape.end).copied().unwrap_or(0.0), f.values().copied().fold(0.0, f64::max));
            fleets.push(Fleet {
                name,
                number,
                bycatch,
                catch: if bycatch { dead } else { landed },
                last_f,
                highest_f,
                columns,
            });
        }
        if fleets.iter().all(|fleet| fleet.bycatch) {
            return Err(self
                .report
                .error("no fleet in TIME_SERIES lands anything")
                .help("import a model with a fishery"));
        }
        Ok(fleets)
    }

    pub fn indices(&self, notes: &mut Vec<String>) -> Result<Vec<Index>> {
        let (Some(data), Some(kinds)) = (self.report.find("INDEX_2", "Fleet"), self.report.find("INDEX_1", "Fleet"))
        else {
            notes.push("The report has no indices.".into());
            return Ok(Vec::new());
        };
        let (stock, mut indices) = (self.stock, Vec::<Index>::new());
        // Only the summary's own rows have a word for each heading; those of INDEX_3 may follow it.
        for kind in kinds.records().filter(|row| row.words.len() >= kinds.header().len()) {
            let number = kind.whole("Fleet")?;
            let all: Vec<_> = data.records().filter(|row| row.words[0] == kind.words[0]).collect();
            let Some(label) = all.first().map(|row| row.text(NAME)) else { continue };
            let name = name(label, number, "_index", |name| indices.iter().any(|index| index.name == name));
            let of = match kind.whole("Num=0/Bio=1")? {
                0 => "numbers",
                1 => "biomass",
                30 => "ssb",
                33 if stock.shape.first_age == 0 => "recruits",
                units => {
                    notes.push(format!(
                        "{name} is left out: its units ({units}) are not numbers, biomass, spawners or recruits."
                    ));
                    continue;
                }
            };
            let mut columns = Vec::new();
            if ["numbers", "biomass"].contains(&of) {
                let (selectivity, mass) = self.selection(number)?;
                columns.push(("selectivity", selectivity));
                columns.extend((of == "biomass").then_some(("mass", mass)));
            }
            let (mut values, mut time, mut errors, mut squares, mut mismatch) = (BTreeMap::new(), 0.0, 0.0, 0.0, 0f64);
            for row in &all {
                let (year, observed) = (row.whole(YEAR)?, row.number("Obs").unwrap_or(0.0));
                let used = row.whole("Use").is_ok_and(|used| used > 0)
                    && (stock.shape.start..=stock.shape.end).contains(&year);
                if !used || observed <= 0.0 || values.contains_key(&year) {
                    continue;
                }
                values.insert(year, observed);
                time = (row.number("Time|Yr.S")? - f64::from(year)).clamp(0.0, 1.0);
                errors += row.number("SE")?;
                squares += (observed / row.number("Exp")?.max(1e-300)).ln().powi(2);
                let counted = stock.shape.cells().map(|(sex, age)| {
                    let (start, middle) = (stock.numbers.at(sex, year, age), stock.mid_numbers.at(sex, year, age));
                    let alive = start * ratio(middle, start, 0.0).powf(2.0 * time);
                    columns.iter().fold(alive, |product, (_, factor)| product * factor.at(sex, year, age))
                });
                mismatch = mismatch.max((counted.sum::<f64>() / row.number("Vuln_bio")? - 1.0).abs());
            }
            if values.len() < all.len() {
                let left = all.len() - values.len();
                notes.push(format!(
                    "{name} loses {left} of {} values: unused, not positive, a year's second, or outside the history.",
                    all.len()
                ));
            }
            if values.is_empty() {
                continue;
            }
            if !columns.is_empty() && mismatch > 0.05 {
                notes.push(format!(
                    "{name} follows a quantity up to {:.0}% from the report's Vuln_bio; check it.",
                    100.0 * mismatch
                ));
            }
            if all.iter().any(|row| row.text("Calc_Q") != all[0].text("Calc_Q")) {
                notes.push(format!("{name} has one catchability in place of the report's changing one."));
            }
            if kind.text("Err_type") != "0" {
                notes.push(format!("{name} has a lognormal error in place of the report's."));
            }
            let power = (stock.parameter(&format!("Q_power_{label}({number})")))
                .or_else(|| stock.parameter(&format!("Q_power_{number}_{label}")));
            let count = values.len() as f64;
            let stated = if kind.text("Err_type") == "-1" { 0.0 } else { errors / count };
            let sd = stated.max((squares / count).sqrt());
            indices.push(Index { name, number, of, time, sd, power: 1.0 + power.unwrap_or(0.0), values, columns });
        }
        Ok(indices)
    }
}
