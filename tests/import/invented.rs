//! A small report in the layout of Stock Synthesis 3.30, from a simulation that shares no code with creel.
//!
//! It has two sexes, a trawl that discards, a line fleet whose selectivity changes, a bycatch fleet and a survey.

const AGES: usize = 7;
type ByAge = [f64; AGES];
const M: [f64; 2] = [0.25, 0.3];
const NAMES: [&str; 4] = ["Trawl", "Long-line", "Shrimp", "Survey"];

fn by_age(value: impl Fn(f64) -> f64) -> ByAge {
    std::array::from_fn(|age| value(age as f64))
}

fn words(values: ByAge) -> String {
    values.map(|value| value.to_string()).join(" ")
}

fn mass(sex: usize, age: f64) -> f64 {
    (3.0 - sex as f64) * (1.0 - (-0.4 * (age + 0.5)).exp()).powi(3)
}

fn eggs(age: f64) -> f64 {
    mass(0, age) * (age / 4.0).min(1.0)
}

/// The shares of an age that a fleet selects, lands and kills.
fn fate(fleet: usize, year: i32, age: f64) -> [f64; 3] {
    let selected = (age / if fleet == 1 && year > 2005 { 5.0 } else { 2.0 + fleet as f64 }).min(1.0);
    let kept = [(age / 3.0).min(1.0), 1.0, 0.0, 1.0][fleet];
    [selected, selected * kept, selected * (kept + 0.6 * (1.0 - kept))]
}

/// The report, and its spawning biomass from 2001 to 2013. The forecast starts in 2011.
pub fn report(ricker: bool, spawning_month: u8) -> (String, Vec<f64>) {
    let time = f64::from(spawning_month - 1) / 12.0;
    let spawners = |females: ByAge, z: ByAge| -> f64 {
        (0..AGES).map(|age| females[age] * eggs(age as f64) * (-z[age] * time).exp()).sum()
    };
    let mut n = M.map(|m| by_age(|age| 500.0 * (-m * age).exp() / if age == 6.0 { 1.0 - (-m).exp() } else { 1.0 }));
    let ssb0 = spawners(n[0], [M[0]; AGES]);
    let [mut series, mut numbers, mut selex, mut mortality, mut masses, mut index] = [const { String::new() }; 6];
    let mut ssbs = Vec::new();
    for year in 1999..=2013 {
        let era = match year {
            1999 => "VIRG",
            2000 => "INIT",
            2001..=2010 => "TIME",
            _ => "FORE",
        };
        let f = if year > 2000 { [0.03 * f64::from(year % 7 + 1), 0.1, 0.02] } else { [0.0; 3] };
        let z = M.map(|m| by_age(|age| m + (0..3).map(|fleet| f[fleet] * fate(fleet, year, age)[2]).sum::<f64>()));
        let ssb = spawners(n[0], z[0]);
        if year > 2000 {
            let x = ssb / ssb0;
            let expected = if ricker { x * (1.2 * (1.0 - x)).exp() } else { 2.8 * x / (0.3 + 2.5 * x) };
            n.iter_mut().for_each(|n| n[0] = 500.0 * expected * (0.4 * f64::from(year).sin()).exp());
            ssbs.push(ssb);
        }
        let total = |each: &dyn Fn(usize, usize) -> f64| -> f64 {
            (0..2 * AGES)
                .map(|i| (i / AGES, i % AGES))
                .map(|(s, a)| n[s][a] * mass(s, a as f64 + 0.5) * each(s, a))
                .sum()
        };
        series += &format!("1 {year} {era} 1 {ssb}");
        for (fleet, f) in f.iter().enumerate() {
            let taken =
                |i: usize| total(&|s, a| f * fate(fleet, year, a as f64)[i] * (1.0 - (-z[s][a]).exp()) / z[s][a]);
            series += &format!(" {} {} {f}", taken(2), taken(1));
        }
        series += "\n";
        if era == "TIME" {
            let seen = total(&|s, a| fate(3, year, a as f64)[0] * (-z[s][a] / 2.0).exp());
            index += &format!("4 Survey {year} {year}.5 {seen} {0} {0} 0.01 0.2 1\n", seen / 100.0);
        }
        selex += &format!("Fecund NA {year} 1 x {}\n", words(by_age(eggs)));
        for (s, sex) in [(0, 1), (1, 2)] {
            let middle = std::array::from_fn(|a| n[s][a] * (-z[s][a] / 2.0).exp());
            numbers += &format!("1 {sex} {sex} {year} B {}\n1 {sex} {sex} {year} M {}\n", words(n[s]), words(middle));
            // As in version 3.24, the forecast's rows are not free of fishing.
            let unfished = if era == "FORE" { z[s][AGES - 1] } else { M[s] };
            mortality += &format!("1 {sex} {year} {}_\n", format!("{unfished} ").repeat(AGES - 1));
            masses += &format!("{sex} {year} 1 {}\n", words(by_age(|age| mass(s, age))));
            for fleet in 0..4 {
                let mut add = |factor: &str, values| {
                    selex += &format!("{factor} {} {year} {sex} x {}\n", fleet + 1, words(values))
                };
                add("Asel2", by_age(|age| fate(fleet, year, age)[0]));
                add("bodywt", by_age(|age| mass(s, age + 0.5)));
                for (i, factor) in ["sel", "sel*ret", "dead"].iter().enumerate().filter(|_| year == 2011) {
                    add(&format!("{factor}_nums"), by_age(|age| fate(fleet, year, age)[i]));
                    add(&format!("{factor}*wt"), by_age(|age| fate(fleet, year, age)[i] * mass(s, age + 0.5)));
                }
            }
            let left: ByAge = std::array::from_fn(|a| n[s][a] * (-z[s][a]).exp());
            n[s] = std::array::from_fn(|a| if a == 0 { 500.0 } else { left[a - 1] });
            n[s][AGES - 1] += left[AGES - 1];
        }
    }
    let (code, shape) = if ricker { (2, "SR_Ricker_beta 1.2") } else { (3, "SR_BH_steep 0.7") };
    let columns: String = (1..=3).map(|fleet| format!(" dead(B):_{fleet} retain(B):_{fleet} F:_{fleet}")).collect();
    let names: String = (0..3).map(|fleet| format!("{} {}\n", fleet + 1, NAMES[fleet])).collect();
    let ages = "0 1 2 3 4 5 6";
    let text = format!(
        "#V3.30\nSpawn_month: {spawning_month}\n\nPARAMETERS\nNum Label Value\n1 {shape}\n2 SR_sigmaR 0.5\n\n\
         CATCH\nFleet Fleet_Name\n{names}\nTIME_SERIES\nArea Yr Era Seas SpawnBio{columns}\n{series}\n\
         SPAWN_RECRUIT\n{code} # SR_Function\n\n\
         INDEX_2\nFleet Fleet_name Yr Time Vuln_bio Obs Exp Calc_Q SE Use\n{index}\n\
         INDEX_1\nFleet Num=0/Bio=1 Err_type\n4 1 0\n\nAGE_SELEX\nFactor Fleet Yr Sex Label {ages}\n{selex}\n\
         NUMBERS_AT_AGE\nArea Sex Morph Yr Beg/Mid {ages}\n{numbers}\nMEAN_BODY_WT(Begin)\nMorph Yr Seas {ages}\n{masses}\n\
         Z_AT_AGE_Annual_1\nBio_Pattern Sex Yr {ages}\n{mortality}"
    );
    (text, ssbs)
}
