//! The reports of the invented assessment, in the layouts of Stock Synthesis 3.24 and 3.30.

use crate::invented::{
    AGES, BENCHMARK_YEAR, ByAge, FLEETS, Model, R0, Season, by_age, deviation, eggs, fate, mass, moving,
};

const NAMES: [&str; FLEETS + 1] = ["Trawl", "Long-line", "Shrimp", "Survey"];
const AGE_TITLES: &str = "0 1 2 3 4 5 6";
pub const CATCHABILITY: f64 = 0.01;

/// That of the survey, on the log scale.
pub fn survey_error(year: i32) -> f64 {
    0.3 * (0.7 * f64::from(year)).cos()
}

fn words(values: ByAge) -> String {
    values.map(|value| format!("{value:.7e}")).join(" ")
}

fn era(year: i32) -> &'static str {
    match year {
        1999 => "VIRG",
        2000 => "INIT",
        2001..=2010 => "TIME",
        _ => "FORE",
    }
}

/// Each season of `years`, with its year and its number from 0.
fn seasons(years: &[Vec<Season>]) -> impl Iterator<Item = (i32, usize, &Season)> {
    (1999..).zip(years).flat_map(|(year, own)| own.iter().enumerate().map(move |(season, now)| (year, season, now)))
}

impl Model {
    /// Report.sso
    pub fn report(&self) -> String {
        let years = self.run();
        let sections = [
            self.definitions(),
            self.derived_quantities(),
            self.time_series(&years),
            self.spawn_recruit(),
            self.indices(&years),
            self.age_selex(),
            self.numbers_at_age(&years),
            self.biology(),
        ];
        let text = sections.join("\n");
        if self.is_old { text.replace(" Sex ", " Gender ").replace("Settlement", "BirthSeas") } else { text }
    }

    /// Forecast-report.sso
    pub fn forecast_report(&self) -> String {
        let f = self.msy().f;
        let row = |season| f.map(|f| (self.rate(f, season) / 2.0).to_string()).join(" ") + "\n";
        format!("Bmark_relF(by_fleet_&seas)\n{}#\nFmult 0.3\nFmult 2\n", (0..self.seasons).map(row).collect::<String>())
    }

    fn definitions(&self) -> String {
        let durations = format!(" {}", self.duration()).repeat(self.seasons);
        let month = |season: usize, time: f64| 1.0 + 12.0 * (season as f64 + time) * self.duration();
        let mut text = if self.is_old {
            format!("#V3.24U\nSeason_Durations {durations}\nfleet_area: 1 {0} 1 {0}\n", self.areas)
        } else {
            let (season, time) = self.spawning;
            let mut text = format!("#V3.30\nSeason_Durations: {durations}\nFleet_area: 1 {0} 1 {0}\n", self.areas);
            text += &format!("Spawn_month: {}\nSpawn_timing_in_season: {time}\n", month(season, time));
            let (age, season) = self.settling;
            text + &format!("\nRECRUITMENT_DIST\nSettle# Settle_Month Age\n1 {} {age}\n", month(season, 0.0))
        };
        let [first, second] = self.curve.1;
        text += &format!("\nPARAMETERS\nNum Label Value\n1 SR_LN(R0) {}\n", R0.ln());
        text += &format!("2 SR_first {first}\n3 SR_second {second}\n4 SR_sigmaR 0.5\n");
        if self.later_r0 != 1.0 {
            text += &format!("5 SR_LN(R0)_BLK1add_2006 {}\n", self.later_r0.ln());
        }
        text += &format!("\nMOVEMENT\n Seas GP Source_area Dest_area minage maxage {AGE_TITLES}\n");
        for (season, from) in (1..=self.seasons).flat_map(|season| [(season, 0), (season, 1)]) {
            if self.areas > 1 {
                text +=
                    &format!("{season} 1 {} {} 1 6 {}\n", from + 1, 2 - from, words(by_age(|age| moving(from, age))));
            }
        }
        text += "\nCATCH\nFleet Fleet_Name\n";
        text + &(0..FLEETS).map(|fleet| format!("{} {}\n", fleet + 1, NAMES[fleet])).collect::<String>()
    }

    fn derived_quantities(&self) -> String {
        let (msy, (ssb, landed)) = (self.msy(), if self.is_old { ("SPB", "RetYield") } else { ("SSB", "Ret_Catch") });
        let mut text = format!("DERIVED_QUANTITIES\n{ssb}_Virgin {}\nRecr_Virgin {R0}\n", self.ssb(&self.run()[0]));
        text += &format!("SSB_unfished {}\nRecr_unfished {}\n", self.unfished_ssb(), self.later_r0 * R0);
        text += &format!("SSB_MSY {}\nSPR_MSY {}\n{landed}_MSY {}\n", msy.ssb, msy.spr, msy.landed);
        text + "\nMSY_basis:_calculate_FMSY\n"
    }

    fn time_series(&self, years: &[Vec<Season>]) -> String {
        let mut text = String::from("TIME_SERIES\nArea Yr Era Seas SpawnBio SpawnBio_GP:1");
        text += if self.males.is_some() { " MaleSpawnBio_GP:1" } else { " SmryBio" };
        for fleet in 1..=FLEETS {
            text +=
                &format!(" retain(B):_{fleet} dead(B):_{fleet} {}:_{fleet}", if self.is_pulse { "Hrate" } else { "F" });
        }
        for area in 0..self.areas {
            for (year, season, now) in seasons(years) {
                text += &format!("\n{} {year} {} {}", area + 1, era(year), season + 1);
                text += &now.spawners.get(area).map_or(" _ _ _".into(), |[females, males]| {
                    format!(" {} {females} {males}", females + self.males.unwrap_or(0.0) * males)
                });
                for (fleet, [landed, dead, rate]) in now.fishing.iter().enumerate() {
                    let is_there = fleet % self.areas == area;
                    text += &if is_there { format!(" {landed} {dead} {rate}") } else { " -- -- --".into() };
                }
            }
        }
        text + "\n"
    }

    fn spawn_recruit(&self) -> String {
        let code = self.curve.0;
        let title = if self.is_old { format!(" Function: {code}") } else { format!("\n{code} # SR_Function") };
        let rows: String = (2001..=2010).map(|year| format!("{year} {} Main\n", deviation(year))).collect();
        format!("SPAWN_RECRUIT{title}\nYr dev era\n{rows}")
    }

    /// The survey, and the trawl's landings per effort, which have no error and end in 2004.
    fn indices(&self, years: &[Vec<Season>]) -> String {
        let mut text = String::from("INDEX_2\nFleet Fleet_name Yr Seas Yr.frac Vuln_bio Obs Exp Calc_Q SE Use\n");
        for (fleet, last) in [(0, 2004), (3, 2010)] {
            for (year, _, now) in
                seasons(years).filter(|&(year, season, _)| season == 0 && (2001..=last).contains(&year))
            {
                let (numbers, z) = (now.numbers[fleet % self.areas], now.z[fleet % self.areas]);
                let seen = |(sex, age): (usize, usize)| {
                    numbers[sex][age]
                        * (-z[sex][age] / 2.0).exp()
                        * fate(fleet, year, age)[1]
                        * mass(sex, age as f64 + 0.5)
                };
                let seen: f64 = (0..2).flat_map(|sex| (0..AGES).map(move |age| (sex, age))).map(seen).sum();
                let (time, expected) = (f64::from(year) + self.duration() / 2.0, CATCHABILITY * seen);
                let observed = expected * if fleet == 3 { survey_error(year).exp() } else { 1.0 };
                text += &format!("{} {} {year} 1 {time} {seen} {observed} {expected}", fleet + 1, NAMES[fleet]);
                text += &format!(" {CATCHABILITY} 0.05 1\n");
            }
        }
        text + "\nINDEX_1\nFleet Num=0/Bio=1 Err_type\n1 1 0\n4 1 0\n"
    }

    fn age_selex(&self) -> String {
        let (mut text, f_at_msy) = (format!("AGE_SELEX\nFactor Fleet Yr Seas Sex Label {AGE_TITLES}\n"), self.msy().f);
        for year in [BENCHMARK_YEAR].into_iter().chain(2001..=2013) {
            text += &format!("Fecund NA {year} {} 1 x {}\n", self.spawning.0 + 1, words(by_age(eggs)));
            for (season, sex, fleet) in (0..self.seasons * 8).map(|i| (i / 8, i / 4 % 2, i % 4)) {
                let mut add = |factor: &str, value: &dyn Fn(usize) -> f64| {
                    let place = format!("{} {year} {} {}", fleet + 1, season + 1, sex + 1);
                    text += &format!("{factor} {place} x {}\n", words(by_age(value)));
                };
                let (fate, mass) = (|age| fate(fleet, year, age), |age| mass(sex, age as f64 + 0.5));
                add("Asel2", &|age| fate(age)[0]);
                add("bodywt", &mass);
                if year == BENCHMARK_YEAR && fleet < FLEETS && !self.is_old {
                    add("F", &|age| self.rate(f_at_msy[fleet], season) * fate(age)[0]);
                }
                for (i, factor) in ["sel", "sel*ret", "dead"].iter().enumerate().filter(|_| year == 2011) {
                    add(&format!("{factor}_nums"), &|age| fate(age)[i]);
                    add(&format!("{factor}*wt"), &|age| fate(age)[i] * mass(age));
                }
            }
        }
        text
    }

    fn numbers_at_age(&self, years: &[Vec<Season>]) -> String {
        let mut text = format!("NUMBERS_AT_AGE\nArea Sex Morph Yr Seas Beg/Mid {AGE_TITLES}\n");
        for (area, sex) in (0..self.areas).flat_map(|area| [(area, 0), (area, 1)]) {
            for (year, season, now) in seasons(years) {
                let place = format!("{} {1} {1} {year} {2}", area + 1, sex + 1, season + 1);
                let (numbers, z) = (now.numbers[area][sex], now.z[area][sex]);
                let middle = by_age(|age| numbers[age] * (-z[age] / 2.0).exp());
                text += &format!("{place} B {}\n{place} M {}\n", words(numbers), words(middle));
            }
        }
        text
    }

    fn biology(&self) -> String {
        let mut last = format!("Natural_Mortality\nBio_Pattern Sex Settlement Seas {AGE_TITLES}\n");
        let mut masses = format!("MEAN_BODY_WT(Begin)\nMorph Yr Seas {AGE_TITLES}\n");
        let mut yearly = format!("Z_AT_AGE_Annual_1\nBio_Pattern Sex Yr {AGE_TITLES}\n");
        for sex in 0..2 {
            for season in 1..=self.seasons {
                last += &format!("1 {} 1 {season} {}\n", sex + 1, words([self.m(sex, 2010); AGES]));
                masses += &format!("{} 2001 {season} {}\n", sex + 1, words(by_age(|age| mass(sex, age as f64))));
            }
            for year in 2001..2013 {
                // In version 3.24, the forecast's rows are not free of fishing.
                let z = self.m(sex, year) * self.year_length + if self.is_old && year > 2010 { 0.2 } else { 0.0 };
                yearly += &format!("1 {} {year} {}_\n", sex + 1, format!("{z} ").repeat(AGES - 1));
            }
        }
        [last, masses, yearly].join("\n")
    }
}
