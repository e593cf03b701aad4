//! Pacific hake in two areas and four seasons: against that team's own numbers, and against a plain loop.

use serde_json::{Value, json};

use crate::common::{Frame, assert_close, backends, shared};
use crate::{Kind, Ran, Study, baranov, root, rounding};

const AREAS: [&str; 2] = ["canada", "us"];
const SEASONS: [&str; 4] = ["q1", "q2", "q3", "q4"];
/// In a season.
const MORTALITY: f64 = 0.053392;

fn hake(last_age: usize) -> Study {
    let north = "(age >= 2) * 0.35 / (1 + exp(-0.9 * (age - 6)))";
    let (few, most) = ("(age >= 2) * 0.05", "(age >= 2) * 0.85");
    Study::of(Kind::Age).with(json!({
        "areas": AREAS,
        "stock.first_age": 0, "stock.last_age": last_age, "stock.seasons": SEASONS, "stock.mortality": 4.0 * MORTALITY,
        "stock.movement_time": "before",
        "stock.movement.us.canada": { "q1": north, "q2": north, "q3": north, "q4": few },
        "stock.movement.canada.us": { "q1": few, "q2": few, "q3": few, "q4": most },
        "recruitment.lag": 0, "recruitment.unfished_ssb": null, "recruitment.unfished_recruits": 1e6,
    }))
}

/// The file has no fecundity, so its recruits are taken as given, as are its first numbers and each age's F.
#[test]
#[ignore = "reads other people's files"]
fn shared_hake_numbers_are_reproduced() {
    let theirs = Frame::csv(shared("files/procedures/hake_two_area.csv"));
    let recruits =
        AREAS.map(|area| theirs.filter("season", 1).filter("age", 0).filter("area", area).numbers("numbers"));
    let by_year = |value: &dyn Fn(f64, f64) -> f64| -> Value {
        (1966..).zip(recruits[0].iter().zip(&recruits[1])).map(|(y, (&a, &b))| (format!("{y}"), value(a, b))).collect()
    };
    let first = |area| theirs.filter("year", 1966).filter("season", 1).filter("area", area).numbers("numbers");
    let study = hake(20).with(json!({
        "first_year": 2019, "years": 1, "history.from": 1966, "tables.hake": "hake.csv",
        "stock.initial_numbers": { "canada": first("canada"), "us": first("us") },
        "recruitment.curve": "constant", "recruitment.steepness": null,
        "recruitment.deviations": by_year(&|canada, us| ((canada + us) / 1e6).ln()),
        "recruitment.area_shares.canada": by_year(&|canada, us| canada / (canada + us)),
        "recruitment.area_shares.us": by_year(&|canada, us| us / (canada + us)),
        "fleet.nets": { "selectivity": "hake.f", "history_f": [1, 1, 1, 1] },
    }));
    let row = |row: &Vec<String>| format!("{},q{},{},{},{}\n", row[0], row[1], row[2], row[3], row[5]);
    let table = "year,season,area,age,f\n".to_owned() + &theirs.rows.iter().map(row).collect::<String>();
    for area in AREAS {
        let cells = || (1..=4).flat_map(|season| (0..=20).map(move |age| (season, age)));
        let count = |(season, age)| {
            let counted = json!({ "of": "numbers", "area": area, "season": format!("q{season}"), "ages": [age] });
            (format!("n_{season}_{age}"), counted)
        };
        let scratch = study.with(json!({ "quantity": cells().map(count).collect::<Value>() })).written();
        scratch.write("hake.csv", &table);
        let ours = Ran::of(scratch, "reference").results.table("history");
        for (season, age) in cells() {
            let (name, wanted) = (format!("n_{season}_{age}"), theirs.filter("area", area).filter("season", season));
            assert_close(&name, &ours.numbers(&name), &wanted.filter("age", age).numbers("numbers"), 1e-8);
        }
    }
}

const AGES: usize = 9;
const RECRUITS: [f64; 2] = [0.25e6, 0.75e6];
const TAC_SHARES: [f64; 2] = [0.2612, 0.7388];
const SEASON_SHARES: [[f64; 4]; 2] = [[0.05, 0.2, 0.5, 0.25], [0.0, 0.3, 0.4, 0.3]];

/// Numbers by area and age.
struct Plain {
    numbers: [[f64; AGES]; 2],
    moves_first: bool,
}

impl Plain {
    fn spawners(&self) -> [f64; 2] {
        self.numbers.map(|numbers| (2..AGES).map(|age| 0.001 * age as f64 * numbers[age]).sum())
    }

    fn shift(&mut self, season: usize) {
        for age in 2..AGES {
            let north = if season < 3 { 0.35 / (1.0 + (-0.9 * (age as f64 - 6.0)).exp()) } else { 0.05 };
            let south = if season < 3 { 0.05 } else { 0.85 };
            let net = north * self.numbers[1][age] - south * self.numbers[0][age];
            self.numbers[0][age] += net;
            self.numbers[1][age] -= net;
        }
    }

    fn pass_year(&mut self, recruits: [f64; 2], tac: f64) {
        let selected = |age: usize| (age as f64 / 3.0).min(1.0);
        for (numbers, recruits) in self.numbers.iter_mut().zip(recruits) {
            numbers[0] = recruits;
        }
        for season in 0..4 {
            if self.moves_first {
                self.shift(season);
            }
            for ((numbers, share), by_season) in self.numbers.iter_mut().zip(TAC_SHARES).zip(SEASON_SHARES) {
                let of_age = |age, f: f64| 0.001 * age as f64 * numbers[age] * baranov(f * selected(age), MORTALITY);
                let f = root(0.0, 2.0, |f| {
                    (0..AGES).map(|age| of_age(age, f)).sum::<f64>() - tac * share * by_season[season]
                });
                for (age, n) in numbers.iter_mut().enumerate() {
                    *n *= (-MORTALITY - f * selected(age)).exp();
                }
            }
            if !self.moves_first {
                self.shift(season);
            }
        }
        for numbers in &mut self.numbers {
            numbers[AGES - 2] += std::mem::take(&mut numbers[AGES - 1]);
            numbers.rotate_right(1);
        }
    }
}

#[test]
fn two_areas_with_their_own_recruits_follow_a_plain_loop() {
    let fleet = |area: usize| {
        json!({
            "area": AREAS[area], "share": TAC_SHARES[area], "season_shares": SEASON_SHARES[area],
            "selectivity": "min(age / 3, 1)",
        })
    };
    let study = hake(AGES - 1).under(json!({ "tac": "1200" })).with(json!({
        "fleet": { "northern": fleet(0), "southern": fleet(1) }, "history.catch": 900,
        "recruitment.local": true, "recruitment.area_shares": { "canada": 0.25, "us": 0.75 },
        "recruitment.deviations": { "2014": 0, "2016": 0.5, "2017": 0 },
    }));
    for (order, moves_first) in [("before", true), ("after", false)] {
        let mut plain = Plain { numbers: [[0.0; AGES]; 2], moves_first };
        for _ in 0..300 {
            plain.pass_year(RECRUITS, 0.0);
        }
        let unfished = plain.spawners();
        let mut wanted = Vec::new();
        for year in 2014..2026 {
            let spawners = plain.spawners();
            let factor = if year == 2016 { 0.5f64.exp() } else { 1.0 };
            let beverton_holt = |s: f64| 4.0 * 0.7 * s / (0.3 + s * (5.0 * 0.7 - 1.0));
            let recruits = [0, 1].map(|a| factor * RECRUITS[a] * beverton_holt(spawners[a] / unfished[a]));
            plain.pass_year(recruits, if year < 2020 { 900.0 } else { 1200.0 });
            wanted.push(spawners);
        }
        for backend in backends() {
            let ran = study.with(json!({ "stock.movement_time": order })).run(backend);
            for (a, area) in AREAS.into_iter().enumerate() {
                let wanted: Vec<f64> = wanted.iter().map(|spawners| spawners[a]).collect();
                let what = format!("{area}, moving {order}, on {backend}");
                assert_close(&what, &ran.years(&format!("ssb_{area}")), &wanted, rounding(backend));
            }
        }
    }
}
