//! One assessment as an operating model: its tables, and the text of each part of its study.

use std::collections::BTreeMap;
use std::path::Path;

use super::benchmarks::Benchmarks;
use super::fleets::Fleet;
use super::indices::Index;
use super::lengths::Lengths;
use super::recruitment::Recruitment;
use super::report::{Parameters, Report};
use super::schedule::{At, Shape, ratio};
use super::selection::Source;
use super::stock::Stock;
use super::study::{TABLE, number};
use super::tables::{Column, Key, area_name, column, rounded, tabulate, tabulate_whole};
use crate::ground::error::Result;
use crate::jobs::import::source_text;
use crate::jobs::sheet::Sheet;

/// A fleet that fishes at MSY keeps at least this share of the TAC, as one with none would have no F there.
const LEAST_SHARE: f64 = 1e-6;

/// A table of a study and its keys. In them, [`TABLE`] stands before each name of one of the model's tables.
pub struct Part {
    pub section: String,
    pub keys: String,
}

/// An index, as a starter rule would choose it.
pub struct Running {
    pub name: String,
    pub sd: f64,
}

pub struct Assessment {
    pub shape: Shape,
    pub sheets: Vec<Sheet>,
    pub parts: Vec<Part>,
    /// What replays the report's forecast.
    pub forecast: Vec<Part>,
    /// The table `fishing` with every fleet's F, until it has been taken.
    past_f: Option<Sheet>,
    pub benchmarks: Benchmarks,
    pub ssb0: f64,
    pub ssb: BTreeMap<i32, f64>,
    /// The mean landings of the last five years.
    pub recent_catch: f64,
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
        if parameters.starting_with("Herm").is_some() {
            return Err(report
                .error("the model has fish that change sex, which cannot be imported")
                .help("import one with fixed sexes"));
        }
        let stock = Stock::read(report, &series, &selex, &mut notes)?;
        let recruitment = Recruitment::read(report, &stock, &parameters, &mut notes)?;
        let (catch_at_age, discards_at_age) =
            (report.find("CATCH_AT_AGE", "Area"), report.find("DISCARD_AT_AGE", "Area"));
        let lengths = Lengths::read(report)?;
        let source = Source {
            report,
            series: &series,
            selex: &selex,
            catch_at_age,
            discards_at_age,
            lengths,
            parameters: &parameters,
            stock: &stock,
        };
        let mut fleets = source.fleets(&mut notes)?;
        let mut doubts = parameters.doubts(&stock.shape);
        doubts.extend(fill_benchmark_f(&mut fleets, &source, forecast_path));
        notes.extend_from_slice(&doubts);
        let indices = source.indices(&mut notes)?;

        let shape = &stock.shape;
        let recent = shape.end - 4..=shape.end;
        let running = indices.iter().filter(|index| index.still_runs(shape.end) && index.values.len() > 2);
        let mut model = Self {
            shape: shape.clone(),
            sheets: Vec::new(),
            parts: Vec::new(),
            forecast: Vec::new(),
            past_f: None,
            benchmarks: Benchmarks::read(report, stock.ssb0),
            ssb0: stock.ssb0,
            ssb: stock.ssb.clone(),
            recent_catch: fleets.iter().map(|fleet| fleet.landed_in(recent.clone(), None)).sum::<f64>() / 5.0,
            running: running.map(|index| Running { name: index.name.clone(), sd: index.sd }).collect(),
            summary: summary(shape, fleets.len(), indices.len()),
            doubts,
            notes,
        };
        model.add_part("history", format!("from = {}\n", shape.start));
        model.add_stock(&stock, &recruitment, &fleets, source.is_pulse());
        model.add_recruitment(&recruitment);
        model.add_series(&stock, &recruitment, &fleets, &indices);
        model.add_fleets(&fleets, source.is_pulse());
        for index in indices {
            model.add_index(index, &fleets);
        }
        Ok(model)
    }

    fn add_part(&mut self, section: impl Into<String>, keys: String) {
        self.parts.push(Part { section: section.into(), keys });
    }

    /// Adds a table over the study's years, and returns the keys that take its columns.
    fn add_table(&mut self, name: &str, keys: &[Key], columns: &[Column]) -> String {
        self.sheets.push(tabulate(name, &self.shape, &self.shape.years(), keys, columns));
        keys_text(name, columns.iter().map(|(key, _)| key))
    }

    fn add_stock(&mut self, stock: &Stock, recruitment: &Recruitment, fleets: &[Fleet], is_pulse: bool) {
        let shape = &stock.shape;
        let seasons = shape.durations.len();
        let mut text = format!(
            "type = \"age\"\nfirst_age = {}\nlast_age = {}\nsexes = {}\n",
            shape.first_age,
            shape.last_age,
            shape.morphs.len()
        );
        if shape.morphs.len() == 2 {
            text += &format!("female_share = {}\n", number(recruitment.female_share));
        }
        if shape.groups() > 1 {
            text += &format!(
                "growth_groups = {}  # the report's growth patterns, settlements and platoons\n",
                shape.groups()
            );
        }
        if seasons > 1 {
            let lengths: Vec<f64> = shape.durations.iter().map(|duration| duration / shape.year_length()).collect();
            text += &format!("seasons = {seasons}\nseason_lengths = {lengths:?}\n");
            let settles = column("recruit_seasons", |at| f64::from(stock.entry_seasons[at.group] == at.season));
            text += &self.add_table("settling", &[Key::Group, Key::Season], &[settles]);
        }
        let biology = [
            column("mortality", |at| rounded(stock.mortality.at(shape, at) * shape.year_length())),
            column("mass", |at| rounded(stock.mass(at))),
            // Maturity is already in the fecundity.
            column("maturity", |at| f64::from(at.age > 0)),
            column("spawning_mass", |at| if at.age > 0 { rounded(stock.fecundity(at)) } else { 0.0 }),
        ];
        text +=
            &self.add_table("biology", &[Key::Year, Key::Season, Key::Area, Key::Sex, Key::Group, Key::Age], &biology);
        let initial = column("numbers", |at| match (at.age, At { year: shape.start, ..at }) {
            (0, _) => 0.0,
            (age, at) => if age == shape.first_age { stock.recruits(at) } else { stock.numbers(at) }.unwrap_or(0.0),
        });
        // Numbers that are not by area, sex or group would be taken as their total, so this table keeps all its keys.
        self.sheets.push(tabulate_whole("initial", shape, &[Key::Area, Key::Sex, Key::Group, Key::Age], &[initial]));
        text += &format!("initial_numbers = \"{TABLE}initial.numbers\"\n");
        let (season, time) = stock.spawning;
        text += &format!(
            "spawning_time = {}\n",
            number(shape.season_start(season) + time * shape.durations[season] / shape.year_length())
        );

        let heading = |&(from, to): &(usize, usize)| format!("{}_to_{}", area_name(from), area_name(to));
        let routes = stock.routes();
        if !routes.is_empty() {
            let columns: Vec<Column> =
                routes.iter().map(|&route| column(heading(&route), move |at| stock.moving(route, at))).collect();
            self.add_table("movement", &[Key::Season, Key::Group, Key::Age], &columns);
        }
        for route in &routes {
            text += &format!(
                "movement.{}.{} = \"{TABLE}movement.{}\"\n",
                area_name(route.0),
                area_name(route.1),
                heading(route)
            );
        }
        let highest = fleets.iter().flat_map(|fleet| fleet.f.values()).fold(0.0, |most, f| f.max(most));
        text += &match is_pulse {
            true => "fishing = \"pulse\"\nmax_harvest = 0.99\n".into(),
            false => format!("fishing = \"continuous\"\nmax_f = {}\n", number((1.5 * highest).clamp(3.0, 10.0))),
        };
        self.add_part("stock", text);
    }

    fn add_recruitment(&mut self, recruitment: &Recruitment) {
        let mut text = recruitment.text();
        text += &format!("deviations = \"{TABLE}history.deviation\"\n");
        text += "deviations_sd = 0  # the past deviations already hold the report's bias adjustment\n";
        let mut calm = format!("sd = 0\nautocorrelation = 0\ndeviations = \"{TABLE}assessment.deviation\"\n");
        if self.shape.areas > 1 {
            text += &self.add_table(
                "area_shares",
                &[Key::Year, Key::Area],
                &[column("area_shares", |at| recruitment.area_share(at))],
            );
            text += &format!("area_sd = {}\n", number(recruitment.area_sd()));
            calm += "area_sd = 0\n";
        }
        if self.shape.groups() > 1 {
            let shares = column("growth_shares", |at| recruitment.group_share(at));
            text += &self.add_table("growth_shares", &[Key::Year, Key::Area, Key::Group], &[shares]);
        }
        self.add_part("recruitment", text);
        self.forecast.push(Part { section: "recruitment".into(), keys: calm });
    }

    /// The tables of years: `history`, which the study reads, and `assessment`, the report's own results.
    fn add_series(&mut self, stock: &Stock, recruitment: &Recruitment, fleets: &[Fleet], indices: &[Index]) {
        let shape = &stock.shape;
        let catches = || {
            fleets.iter().map(|fleet| {
                column(format!("catch_{}", fleet.name), move |at| fleet.landed_in(at.year..=at.year, None))
            })
        };
        let deviation = || column("deviation", |at| recruitment.deviation(at.year));
        let mut history: Vec<Column> = catches().chain([deviation()]).collect();
        history.extend(
            indices
                .iter()
                .map(|index| column(&index.name, |at| index.values.get(&at.year).copied().unwrap_or(f64::NAN))),
        );
        self.sheets.push(tabulate("history", shape, &Vec::from_iter(shape.start..=shape.end), &[Key::Year], &history));
        let ssb = column("ssb", |at| stock.ssb.get(&at.year).copied().unwrap_or(f64::NAN));
        let answers: Vec<Column> = catches().chain([ssb, deviation()]).collect();
        self.sheets.push(tabulate(
            "assessment",
            shape,
            &Vec::from_iter(shape.start..=shape.horizon),
            &[Key::Year],
            &answers,
        ));
    }

    /// The years whose landings set the fleets' shares: the forecast's, or else the last five, or else all.
    fn sharing_years(&self, fleets: &[&Fleet]) -> std::ops::RangeInclusive<i32> {
        let (end, horizon) = (self.shape.end, self.shape.horizon);
        let has_catch =
            |&from: &i32| from <= horizon && fleets.iter().any(|fleet| fleet.landed_in(from..=horizon, None) > 0.0);
        [end + 1, end - 4].into_iter().find(has_catch).unwrap_or(self.shape.start)..=horizon
    }

    fn add_fleets(&mut self, fleets: &[Fleet], is_pulse: bool) {
        let shape = self.shape.clone();
        let seasons = shape.durations.len();
        let landing: Vec<&Fleet> = fleets.iter().filter(|fleet| !fleet.is_bycatch).collect();
        let years = self.sharing_years(&landing);
        let all_landed: f64 = landing.iter().map(|fleet| fleet.landed_in(years.clone(), None)).sum();
        let share_of = |fleet: &Fleet| ratio(fleet.landed_in(years.clone(), None), all_landed, 1.0).max(LEAST_SHARE);
        let all_shares: f64 = landing.iter().map(|fleet| share_of(fleet)).sum();
        let all_f: f64 = landing.iter().flat_map(|fleet| fleet.benchmark_f.iter().flatten()).sum();
        let as_f = move |rate: f64| if is_pulse { -(1.0 - rate.min(0.99)).ln() } else { rate };
        let by_season =
            |values: Vec<f64>| if seasons == 1 { format!("{:?}", values[0]) } else { format!("{values:?}") };

        let (mut past, mut ahead): (Vec<Column>, Vec<Column>) = (Vec::new(), Vec::new());
        let mut every_f = Vec::new();
        for fleet in fleets {
            let (name, benchmark_f) = (&fleet.name, fleet.benchmark_f.clone().unwrap_or(vec![0.0; seasons]));
            let f = move |at: At| as_f(fleet.f.get(&(at.year, at.season)).copied().unwrap_or(0.0));
            let mut text =
                if shape.areas > 1 { format!("area = \"{}\"\n", area_name(fleet.area)) } else { String::new() };
            every_f.push(column(format!("f_{name}"), f));
            if fleet.past_is_f {
                past.push(column(format!("f_{name}"), f));
                text += &format!("history_f = \"{TABLE}fishing.f_{name}\"\n");
            } else if seasons > 1 {
                past.push(column(format!("catch_{name}"), |at| fleet.landed_in(at.year..=at.year, Some(at.season))));
                text += &format!("history = \"{TABLE}fishing.catch_{name}\"\n");
            } else {
                text += &format!("history = \"{TABLE}history.catch_{name}\"\n");
            }
            let mut replay = String::new();
            if fleet.is_bycatch {
                text += &format!("f = {}\n", by_season(benchmark_f.into_iter().map(|f| rounded(as_f(f))).collect()));
                ahead.push(column(format!("f_{name}"), f));
                replay += &format!("f = \"{TABLE}forecast_fishing.f_{name}\"\n");
            } else {
                let share = share_of(fleet) / all_shares;
                let in_season = |years: std::ops::RangeInclusive<i32>, season| {
                    ratio(
                        fleet.landed_in(years.clone(), Some(season)),
                        fleet.landed_in(years, None),
                        1.0 / seasons as f64,
                    )
                };
                text += &format!("share = {share:?}\n");
                replay += &format!("bias = \"{TABLE}assessment.catch_{name} / {share:?}\"\n");
                if seasons > 1 {
                    text += &format!(
                        "season_shares = {}\n",
                        by_season((0..seasons).map(|season| in_season(years.clone(), season)).collect())
                    );
                    ahead.push(column(format!("share_{name}"), move |at| in_season(at.year..=at.year, at.season)));
                    replay += &format!("season_shares = \"{TABLE}forecast_fishing.share_{name}\"\n");
                }
                if landing.len() * seasons > 1 && all_f > 0.0 {
                    text += &format!(
                        "relative_f = {}\n",
                        by_season(benchmark_f.iter().map(|f| rounded(f / all_f)).collect())
                    );
                }
            }
            text += &keys_text(&fleet.sheet.name, fleet.keys.iter());
            self.sheets.push(fleet.sheet.clone());
            self.add_part(format!("fleet.{name}"), text);
            self.forecast.push(Part { section: format!("fleet.{name}"), keys: replay });
        }
        let keys = if seasons > 1 { &[Key::Year, Key::Season][..] } else { &[Key::Year] };
        // The F of a pulse is that of all its fleets together, so one fleet's harvest rate gives none.
        let has_own_f = !is_pulse || fleets.len() == 1;
        self.past_f =
            has_own_f.then(|| tabulate("fishing", &shape, &Vec::from_iter(shape.start..=shape.end), keys, &every_f));
        for (name, years, columns) in
            [("fishing", shape.start..=shape.end, past), ("forecast_fishing", shape.end + 1..=shape.horizon, ahead)]
        {
            if !columns.is_empty() && !years.is_empty() {
                self.sheets.push(tabulate(name, &shape, &Vec::from_iter(years), keys, &columns));
            }
        }
    }

    fn add_index(&mut self, index: Index, fleets: &[Fleet]) {
        let Index { name, of, .. } = &index;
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
            if self.shape.durations.len() > 1 {
                text += &format!("season = {}\n", index.season + 1);
            }
            text += &format!("time = {}\n", number(index.time));
            if let Some(fleet) = fleets.iter().find(|fleet| fleet.number == index.number && !fleet.is_bycatch) {
                text += &format!("fleet = \"{}\"\n", fleet.name);
            }
            self.sheets.push(sheet.clone());
        }
        let (interval, last) = (index.interval(), index.last_year());
        if !index.still_runs(self.shape.end) {
            text += &format!("missing = 1  # last taken in {last}\n");
            self.notes.push(format!(
                "{name}, last taken in {last}, is assumed to have ended; remove its `missing` to take it up again."
            ));
        } else if interval > 1 {
            let first = index.values.keys().next().copied().unwrap_or(last);
            text += &format!("interval = {interval}\nfrom = {}\n", last - (last - first) / interval * interval);
            self.notes
                .push(format!("{name}, last taken in {last}, is assumed to go on with an interval of {interval}."));
        }
        self.add_part(format!("index.{name}"), text);
    }

    /// Gives each fleet's past as its F, in place of its catch. Returns whether that could be done.
    pub fn take_past_as_f(&mut self) -> bool {
        let Some(sheet) = self.past_f.take() else { return false };
        self.sheets.retain(|own| own.name != sheet.name);
        self.sheets.push(sheet);
        for Part { section, keys } in &mut self.parts {
            let Some(name) = section.strip_prefix("fleet.") else { continue };
            let changed = |line: &str| {
                if line.starts_with("history = ") {
                    format!("history_f = \"{TABLE}fishing.f_{name}\"\n")
                } else {
                    format!("{line}\n")
                }
            };
            *keys = keys.lines().map(changed).collect();
        }
        true
    }

    /// The part `[management]`.
    pub fn management(&self) -> Part {
        let has = |sheet: &Sheet, heading: &str| sheet.header.iter().any(|own| own == heading);
        let is_of_model = |sheet: &&Sheet| {
            sheet.name.starts_with("fleet_")
                || ["biology", "area_shares", "growth_shares"].contains(&sheet.name.as_str())
        };
        let year =
            self.sheets.iter().filter(is_of_model).any(|sheet| has(sheet, "year")).then(|| self.shape.benchmark_year());
        let discards =
            self.parts.iter().any(|part| part.keys.contains("\nshare = ") && part.keys.contains("\nretention = "));
        Part { section: "management".into(), keys: self.benchmarks.text(year, discards) }
    }
}

/// The keys that take these columns of `table`.
fn keys_text<'k>(table: &str, keys: impl Iterator<Item = &'k String>) -> String {
    keys.map(|key| format!("{key} = \"{TABLE}{table}.{key}\"\n")).collect()
}

fn summary(shape: &Shape, fleets: usize, indices: usize) -> String {
    let mut text = format!(
        "Years {} to {}; ages {} to {}; sexes: {}",
        shape.start,
        shape.end,
        shape.first_age,
        shape.last_age,
        shape.morphs.len()
    );
    for (what, count) in [("seasons", shape.durations.len()), ("areas", shape.areas), ("growth groups", shape.groups())]
    {
        if count > 1 {
            text += &format!("; {what}: {count}");
        }
    }
    text + &format!("; fleets: {fleets}; indices: {indices}")
}

/// Where the report has no F for its benchmarks, takes the ratios in the forecast's report, or else the last year's F.
/// Returns a doubt in that last case.
fn fill_benchmark_f(fleets: &mut [Fleet], source: &Source, forecast_path: &Path) -> Option<String> {
    let shape = &source.stock.shape;
    if fleets.iter().any(|fleet| !fleet.is_bycatch && fleet.benchmark_f.iter().flatten().any(|&f| f > 0.0)) {
        return None;
    }
    let text = source_text(forecast_path).unwrap_or_default();
    let lines = text.lines().skip_while(|line| !line.trim_start().starts_with("Bmark_relF")).skip(1);
    let stated: Vec<Vec<&str>> =
        lines.take(shape.durations.len()).map(|line| line.split_whitespace().collect()).collect();
    let mut is_guessed = false;
    for fleet in fleets.iter_mut() {
        let of_season = |season: usize| {
            let part: f64 = stated.get(season)?.get(fleet.number as usize - 1)?.parse().ok()?;
            (0.0..1e6).contains(&part).then(|| part * fleet.f_per_rate[season])
        };
        let seasons = || 0..shape.durations.len();
        let listed = seasons().map(of_season).collect::<Option<Vec<f64>>>().filter(|_| !fleet.is_bycatch);
        is_guessed |= listed.is_none() && !fleet.is_bycatch;
        fleet.benchmark_f = listed.or_else(|| {
            Some(seasons().map(|season| fleet.f.get(&(shape.end, season)).copied().unwrap_or(0.0)).collect())
        });
    }
    (is_guessed && fleets.len() * shape.durations.len() > 1)
        .then(|| "Neither the report nor a Forecast-report.sso gives the fleets' ratio of F at MSY, so it is the last year's.".into())
}
