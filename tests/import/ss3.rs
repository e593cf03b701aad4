//! Stock Synthesis reports of an invented assessment.

use std::io::Write;

use crate::common::statistics::{mean, sd};
use crate::common::{Frame, Scratch, assert_close, assert_says};
use crate::invented::{Model, PLAIN, deviation};
use crate::printed::{CATCHABILITY, survey_error};

const IMPORT: [&str; 6] = ["import", "ss3", "in", "--out", "out", "--force"];
const SPATIAL: Model = Model { seasons: 4, areas: 2, spawning: (1, 0.0), settling: (0, 2), ..PLAIN };

/// The spawning biomass of the history and the forecast.
pub fn replayed(scratch: &Scratch) -> Vec<f64> {
    let run = scratch.run("out/forecast.toml", "reference", "forecast", &[]);
    ["history", "trajectories"].map(|table| run.table(table).numbers("ssb")).concat()
}

fn written(scratch: &Scratch, file: &str) -> String {
    std::fs::read_to_string(scratch.path("out").join(file)).unwrap()
}

/// Imports `model`, and holds the study's results to the simulation's. Returns what the import printed.
#[track_caller]
fn reproduced(model: Model, tolerance: f64) -> String {
    let scratch = Scratch::new();
    if model.is_old {
        scratch.write("in/Forecast-report.sso", model.forecast_report());
    }
    let printed = scratch.write("in/Report.sso", model.report()).ok(&IMPORT);
    assert!(!printed.contains("Vuln_bio") && !printed.contains("contradicts"), "{printed}");
    assert_close("ssb", &replayed(&scratch), &model.each_ssb(), tolerance);
    let (points, msy) = (scratch.json(&["refpoints", "out/study.toml", "--json"]), model.msy());
    let found = ["ssb0", "msy", "ssbmsy"].map(|name| points[0][name].as_f64().unwrap());
    let wanted = [model.ssb(&model.run()[0]), msy.landed, msy.ssb];
    // Bycatch that rises with F moves the peak of the yield curve.
    assert_close("reference points", &found, &wanted, if model.is_old { 0.02 } else { tolerance.max(1e-3) });
    printed
}

#[test]
fn a_plain_assessment_is_reproduced_and_its_starter_rules_run() {
    assert_says(reproduced(PLAIN, 1e-5), &["shrimp lands nothing", "past SSB, worst in", "forecast SSB, worst in"]);
    let scratch = Scratch::new();
    scratch.write("in/Report.sso", PLAIN.report()).ok(&IMPORT);
    let checked = scratch.output(&["check", "out/study.toml"]);
    assert!(!String::from_utf8_lossy(&[checked.stdout, checked.stderr].concat()).contains("warning"));
    let starters = scratch.run("out/study.toml", "reference", "starters", &["--replicates", "4"]);
    assert_eq!(starters.pooled("mean_catch", "mean").iter().filter(|&&catch| catch > 0.0).count(), 9);
}

#[test]
fn each_curve_is_reproduced_with_one_r0_or_two() {
    for curve in [(2, [1.2, 0.0]), (3, [0.7, 0.0]), (5, [0.5, 0.1]), (7, [0.4, 2.0]), (8, [0.6, 1.5]), (9, [0.8, 1.5])]
    {
        reproduced(Model { curve, ..PLAIN }, 1e-4);
        assert_says(reproduced(Model { curve, later_r0: 0.8, ..PLAIN }, 1e-4), &["R0 changes by year", "0.800 times"]);
    }
    reproduced(Model { curve: (4, [0.7, 0.0]), ..PLAIN }, 1e-4);
    reproduced(Model { curve: (6, [0.7, 0.0]), ..PLAIN }, 1e-4);
}

#[test]
fn seasons_and_areas_are_reproduced_in_both_versions() {
    for is_old in [false, true] {
        assert_says(reproduced(Model { is_old, ..SPATIAL }, 1e-5), &["seasons: 4; areas: 2"]);
    }
}

#[test]
fn quarters_that_stand_as_years_are_steps() {
    let model = Model { year_length: 0.25, areas: 2, is_old: true, ..PLAIN };
    assert_says(reproduced(model, 1e-5), &["steps of 0.250 of a year"]);
}

#[test]
fn mortality_that_changes_is_reproduced_in_both_versions() {
    for is_old in [false, true] {
        reproduced(Model { is_old, later_m: 1.3, ..PLAIN }, 1e-5);
    }
}

#[test]
fn late_spawners_have_their_recruits_in_the_next_year() {
    let late = Model { spawning: (0, 0.25), settling: (1, 0), ..PLAIN };
    assert_says(reproduced(late, 1e-5), &["Recruits enter at age 1"]);
    let in_last_season = Model { is_old: true, spawning: (3, 0.0), settling: (0, 1), ..SPATIAL };
    for model in [Model { settling: (0, 0), ..late }, in_last_season] {
        assert_says(reproduced(model, 1e-5), &["ages 0 to 6", "the year before's spawners"]);
    }
}

#[test]
fn spawning_within_a_season_is_timed_as_the_report_timed_it() {
    for spawns_by_year in [false, true] {
        let printed = reproduced(Model { spawning: (1, 0.2), spawns_by_year, ..SPATIAL }, 1e-5);
        assert_eq!(printed.contains("suffered 0.80 of their season's mortality"), spawns_by_year, "{printed}");
    }
    // Past the end of the season, F at MSY takes more spawners than a fixed fecundity can.
    reproduced(Model { spawning: (1, 0.3), spawns_by_year: true, ..SPATIAL }, 0.01);
}

#[test]
fn a_spawning_time_that_is_not_stated_is_found() {
    let (scratch, model) = (Scratch::new(), Model { spawning: (0, 0.25), settling: (1, 0), ..PLAIN });
    let printed = scratch.write("in/Report.sso", model.report().replace("\nSpawn_", "\nOther_")).ok(&IMPORT);
    assert_says(printed, &["does not say when the fish spawn", "0.25"]);
    assert_close("ssb", &replayed(&scratch), &model.each_ssb(), 1e-5);
}

#[test]
fn fish_that_change_sex_are_followed_as_one_sex() {
    for males in [0.0, 1.0] {
        assert_says(reproduced(Model { males: Some(males), ..PLAIN }, 1e-4), &["sexes: 1", "change sex"]);
    }
}

#[test]
fn popes_approximation_is_a_pulse() {
    reproduced(Model { is_pulse: true, ..PLAIN }, 1e-5);
}

#[test]
fn a_ratio_of_f_that_is_not_stated_is_looked_for() {
    let report = PLAIN.report();
    let without: Vec<&str> = report.lines().filter(|line| !line.starts_with("F ")).collect();
    let printed = Scratch::new().write("in/Report.sso", without.join("\n")).ok(&IMPORT);
    assert_says(printed, &["ratio of F at MSY, so it is that of 2010 to 2010"]);
}

#[test]
fn a_proxy_for_fmsy_is_carried_over() {
    let (scratch, report) = (Scratch::new(), PLAIN.report());
    for (basis, key) in
        [("calculate_FMSY", "maximise"), ("set_Fmsy=Fspr", "fmsy_spr"), ("set_Fmsy=Fbtgt", "fmsy_depletion")]
    {
        let printed = scratch.write("in/Report.sso", report.replace("calculate_FMSY", basis)).ok(&IMPORT);
        assert_eq!(printed.contains("is a proxy"), key != "maximise", "{printed}");
        assert_says(written(&scratch, "study.toml"), &[&format!("\n{key} = ")]);
    }
}

#[test]
fn errors_are_those_of_the_residuals_and_the_starter_rule_has_an_index_that_runs() {
    let scratch = Scratch::new();
    let printed = scratch.write("in/Report.sso", PLAIN.report()).ok(&IMPORT);
    let study = written(&scratch, "study.toml");
    let value = |section: &str, key: &str| -> f64 {
        let keys = study.split(&format!("[{section}]")).nth(1).unwrap().split("\n\n").next().unwrap();
        keys.lines().find_map(|line| line.strip_prefix(&format!("{key} = "))).unwrap().parse().unwrap()
    };
    for (section, error) in [("recruitment", deviation as fn(i32) -> f64), ("index.survey_index", survey_error)] {
        let errors: Vec<f64> = (2001..=2010).map(error).collect();
        let products: Vec<f64> = errors.windows(2).map(|e| (e[0] - mean(&errors)) * (e[1] - mean(&errors))).collect();
        let wanted = [sd(&errors), (mean(&products) / sd(&errors).powi(2)).min(0.9)];
        assert_close(section, &[value(section, "sd"), value(section, "autocorrelation")], &wanted, 1e-5);
    }
    // A study's errors have a mean of 1, and the report's a median of 1.
    let errors: Vec<f64> = (2001..=2010).map(survey_error).collect();
    let wanted = CATCHABILITY * (mean(&errors) + sd(&errors).powi(2) / 2.0).exp();
    assert_close("catchability", &[value("index.survey_index", "catchability")], &[wanted], 1e-5);
    assert_says(printed, &["trawl_index, last taken in 2004, is assumed to have ended"]);
    assert_says(study, &["log(survey_index)"]);
}

#[test]
fn a_study_that_does_not_match_says_so_first_and_fails_unless_accepted() {
    // The report's numbers come from one mortality, and it prints another.
    let (scratch, report) = (Scratch::new(), PLAIN.report().replace("2.5000000e-1", "2.0000000e-1"));
    let output = scratch.write("in/Report.sso", report).output(&IMPORT);
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(!output.status.success() && printed.starts_with("THE STUDY DOES NOT MATCH"), "{printed}");
    assert_says(&printed, &["past SSB", "too far", "Likely cause"]);
    assert!(!printed.contains("Next:"));
    assert_says(String::from_utf8(output.stderr).unwrap(), &["does not match", "--accept"]);

    let accepted = scratch.ok(&[&IMPORT[..], &["--accept"]].concat());
    assert!(accepted.starts_with("THE STUDY DOES NOT MATCH") && accepted.contains("Next:"), "{accepted}");
    assert!(written(&scratch, "notes.txt").starts_with("DOES NOT MATCH"));
    assert_says(written(&scratch, "study.toml"), &["description = \"WARNING: this import does not match"]);
}

#[test]
fn a_forecast_that_drifts_is_replayed_as_f_only_if_that_gives_its_catches() {
    let (scratch, model) = (Scratch::new(), Model { forecast_effort: 12.0, ..PLAIN });
    let with_landings_times = |factor: f64| {
        let mut report = model.report();
        for [landed, dead, _] in model.run()[12..].iter().flat_map(|seasons| &seasons[0].fishing[..2]) {
            report = report.replace(&format!(" {landed} {dead}"), &format!(" {} {}", factor * landed, factor * dead));
        }
        report
    };
    let printed = scratch.write("in/Report.sso", with_landings_times(1.01)).ok(&IMPORT);
    assert_says(printed, &["forecast.toml gives each fleet's F", "forecast catch, worst in"]);
    assert_close("ssb", &replayed(&scratch), &model.each_ssb(), 1e-5);
    scratch.write("in/Report.sso", with_landings_times(1.1)).refuses(&IMPORT, &["forecast SSB"]);
}

#[test]
fn fecundity_that_does_not_give_the_last_years_spawners_is_mended_and_named() {
    let (scratch, report) = (Scratch::new(), PLAIN.report());
    let wrong = |line: &str| match line.strip_prefix("Fecund NA 201") {
        Some(rest) => format!("Fecund NA 201{} 1 1 x 0 9 9 9 9 9 9", &rest[..1]),
        None => line.into(),
    };
    let printed = scratch.write("in/Report.sso", Vec::from_iter(report.lines().map(wrong)).join("\n")).ok(&IMPORT);
    assert_says(printed, &["contradicts itself", "row for 2010", "In 4 years, fecundity is that of 2009"]);
    assert_close("ssb", &replayed(&scratch), &PLAIN.each_ssb(), 1e-5);
}

#[test]
fn a_wrong_msy_is_not_mended_by_moving_fmsy() {
    let landed = PLAIN.msy().landed;
    let report = PLAIN.report().replace(&format!("MSY {landed}"), &format!("MSY {}", 1.03 * landed));
    Scratch::new().write("in/Report.sso", report).refuses(&IMPORT, &["MSY (-2.9%)", "Likely cause"]);
}

#[test]
fn other_ways_of_saving_and_printing_a_report_give_the_same_study() {
    let report = PLAIN.report();
    let study = |file: &str, bytes: Vec<u8>| {
        let scratch = Scratch::new();
        scratch.write(&format!("in/{file}"), bytes).ok(&IMPORT);
        ["study.toml", "history.csv", "biology.csv"].map(|file| written(&scratch, file))
    };
    let plain = study("Report.sso", report.clone().into());

    let mut zipper = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipper.write_all(report.as_bytes()).unwrap();
    assert_eq!(study("Report.sso.gz", zipper.finish().unwrap()), plain);
    let windows = format!("\u{feff}{}", report.replace('\n', " \r\n "));
    assert_eq!(study("Report.sso", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()), plain);
    assert_eq!(study("Report.sso", [b"#C ca\xc3\xb1a, a\xf1o \x81\n", report.as_bytes()].concat()), plain);
    let undefined = "bodywt 1 1999 1 1 x nan -nan -nan(ind) -1.#IND 1.#QNAN inf 0\nFecund NA 1998";
    assert_eq!(study("Report.sso", report.replace("Fecund NA 1998", undefined).into()), plain);
    for table in ["Natural_Mortality", "Z_AT_AGE_Annual_1"] {
        assert_eq!(study("Report.sso", report.replace(table, "Other").into()), plain, "without {table}");
    }

    // Area 0 has the mortality without predators, and the benchmark years have a second label.
    let mut table = String::from("Natural_Mortality\nArea Sex Morph Yr Seas Era 0 1 2 3 4 5 6\n");
    for (area, sex, m) in [(0, 1, "0.1 "), (0, 2, "0.1 "), (1, 1, "0.25 "), (1, 2, "0.3 ")] {
        for when in ["1998 1 BENCH TIME", "2001 1 TIME"] {
            table += &format!("{area} {sex} {sex} {when} {}\n", m.repeat(7));
        }
    }
    assert_eq!(study("Report.sso", (report.replace("Natural_Mortality", "Other") + "\n" + &table).into()), plain);
}

#[test]
fn what_is_broken_and_not_needed_is_named_and_left_out() {
    let (scratch, report) = (Scratch::new(), PLAIN.report());
    let broken = report.replace("4 Survey 2003 1 ", "4 Survey 2003 1 2003.5 nan 1 1 1 1 1 ");
    let printed = scratch.write("in/Report.sso", broken.replace("2013 FORE 1 ", "2013 FORE 1 -1.#IND ")).ok(&IMPORT);
    assert_says(printed, &["survey_index is left out: `nan` under `Vuln_bio`", "no numbers from 2013 on"]);
    assert_close("ssb", &replayed(&scratch), &PLAIN.each_ssb()[..12], 1e-5);
}

#[test]
fn a_folder_of_reports_is_a_grid() {
    let (scratch, mut wanted) = (Scratch::new(), Vec::new());
    for (h, m) in [(70, 10), (70, 12), (80, 10), (80, 12)] {
        let model = Model { curve: (3, [f64::from(h) / 100.0, 0.0]), later_m: f64::from(m) / 10.0, ..PLAIN };
        scratch.write(&format!("in/h{h}_m{m}/Report.sso"), model.report());
        wanted.push((format!("h{h}_m{m}"), model.each_ssb()));
    }
    assert_says(scratch.ok(&IMPORT), &["h70_m10: SSB0", "h80_m12: SSB0", "equal weights"]);
    assert_says(written(&scratch, "study.toml"), &["levels = { h = \"80\", m = \"12\" }"]);
    let run = scratch.run("out/forecast.toml", "reference", "forecast", &[]);
    for (name, ssb) in wanted {
        let of_model = |table| run.table(table).filter("operating_model", &name).numbers("ssb");
        assert_close(&name, &[of_model("history"), of_model("trajectories")].concat(), &ssb, 1e-5);
    }
    let levels = Frame::parquet(&scratch.path("forecast/levels.parquet"));
    assert_says(levels.texts("level").join(" "), &["70", "80", "10", "12"]);

    scratch.write("in/h90_m10/Report.sso", SPATIAL.report()).refuses(&IMPORT, &["h90_m10", "2 area(s)", "must agree"]);
}

#[test]
fn what_cannot_be_imported_is_refused() {
    let (scratch, report) = (Scratch::new(), PLAIN.report());
    for (from, to, said) in [
        ("1 2003 TIME 1", "2 2003 TIME 1", "every area and season"),
        ("2003 TIME 1", "2003 TIME 2", "every area and season"),
        ("1 2 2 2003 1 B", "1 2 3 2003 1 B", "the same morphs for each sex"),
        ("3 # SR_F", "11 # SR_F", "function 11"),
        ("2003 TIME 1 ", "2003 TIME 1 nan ", "`nan` under `SpawnBio`"),
        ("1 2 2 2003 1 B ", "1 2 2 2003 1 B many ", "`many` under `0`"),
        ("AGE_SELEX", "", "no AGE_SELEX"),
    ] {
        scratch.write("in/Report.sso", report.replace(from, to)).refuses(&IMPORT, &["Report.sso", said]);
    }
    for tenths in 0..10 {
        scratch.write("in/Report.sso", &report[..report.len() * tenths / 10]).refuses(&IMPORT, &["Report.sso"]);
    }
    assert!(!scratch.path("out").exists());
}
