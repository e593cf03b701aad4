//! Effort, surveys and nowcasts, against printed figures and closed forms.

use crate::{Scratch, assert_close, assert_says};

/// Plagányi et al. (June 2016): Table 2 for the TVH sector, and Table 5 for the TIB sector.
#[test]
fn effort_matches_the_torres_strait_report() {
    let trips = [688, 3000, 354, 129, 87, 55, 12, 12, 10, 11, 2, 3, 0, 4, 2];
    let by_days: String = trips.iter().enumerate().map(|(days, trips)| format!("2004,{days},{trips}\n")).collect();
    let scratch = Scratch::with(&[
        ("tvh.csv", "year,records,records_with_effort,effort\n2004,5200,4880,30627\n"),
        ("tib.csv", "year,records,records_with_effort,effort,catch,total_catch\n2004,4369,3681,5186,222383,234808\n"),
        ("trips.csv", &format!("year,effort,trips\n{by_days}")),
    ]);
    let rounded = |command: &str, name: &str| {
        scratch.run(&format!("index effort {command} --out out"), &[]);
        scratch.csv("out/effort.csv").last(name)[0].round()
    };
    assert_eq!(rounded("tvh.csv", "effort"), 32_635.0);
    assert_eq!(rounded("tib.csv", "raised_for_records"), 6_155.0);
    assert_eq!(rounded("tib.csv", "effort"), 6_499.0);
    assert_eq!(rounded("trips.csv --count trips", "effort"), 6_155.0);
}

#[test]
fn effort_is_raised_from_single_records() {
    let records = "year,effort,catch\n2001,4,10\n2001,6,10\n2001,,10\n2001,99,10\n2002,0,5\n";
    let scratch = Scratch::with(&[("t.csv", records), ("landed.csv", "year,catch\n2001,60\n2002,5\n")]);
    let printed = scratch.run("index effort t.csv --max-effort 12 --total-catch landed.csv --out out", &[]);
    assert_close(&scratch.csv("out/effort.csv").numbers("effort"), &[30.0, f64::NAN], 1e-12);
    assert_says(&printed, &["1 records have effort out of range", "missing in 2002"]);
}

const TRANSECTS: &str =
    "year,stratum,count,transect_area\n2001,reef,2,2\n2001,reef,6,2\n2001,Sand,4,1\n2001,sand,6,1\n2001,sand,11,1\n";

#[test]
fn a_survey_gives_the_stratified_mean_and_its_error() {
    let scratch = Scratch::with(&[("t.csv", TRANSECTS), ("areas.csv", "stratum,area\nReef,30\nSand,10\n")]);
    let result = |flags: &str, name: &str| {
        scratch.run(&format!("index survey t.csv --out out {flags}"), &[]);
        scratch.csv("out/index.csv").numbers(name)
    };
    // The strata have means 2 and 7, and variances 2 and 13.
    assert_close(&result("--strata areas.csv", "index"), &[3.25], 1e-12);
    assert_close(&result("--strata areas.csv", "total"), &[130.0], 1e-12);
    let (reef, sand) = (0.75 * 0.75 * 2.0 / 2.0, 0.25 * 0.25 * 13.0 / 3.0);
    assert_close(&result("--strata areas.csv", "se"), &[f64::sqrt(reef + sand)], 1e-12);
    assert_close(
        &result("--strata areas.csv --finite-population", "se"),
        &[f64::sqrt(reef * 26.0 / 30.0 + sand * 0.7)],
        1e-12,
    );
    assert_close(&result("--equal-strata", "index"), &[4.5], 1e-12);
    scratch.refuses("index survey t.csv", &[], &["--strata"]);

    scratch.write("t.csv", format!("{TRANSECTS}2002,reef,5,1\n2002,reef,7,1\n"));
    scratch.refuses("index survey t.csv --strata areas.csv", &[], &["`sand` 2002", "--unsampled"]);
    assert_close(&result("--strata areas.csv --unsampled drop", "index"), &[2.0, 6.0], 1e-12);
    assert_close(&result("--strata areas.csv --unsampled reweight", "index"), &[3.25, 6.0], 1e-12);
}

/// Breen et al. (2006): Table 8's July coefficients, and Table 11's autumn and winter of 2005.
#[test]
fn nowcast_matches_the_cra4_report() {
    let scratch = Scratch::with(&[
        (
            "t.csv",
            "year,month,catch,effort\n2005,April,6.3,9.5\n2005,May,62.1,55.3\n2005,June,107.3,107.2\n2005,July,142.1,165.5\n",
        ),
        ("table8.csv", "Month,Slope,Intercept\nJune,0.861,-0.033\nJuly,0.916,-0.025\n"),
    ]);
    for command in [
        "--cpue 0.859 --slope 0.916 --intercept -0.025",
        "t.csv --cumulative --first-month April --coefficients table8.csv",
    ] {
        scratch.run(&format!("index nowcast {command} --out out"), &[]);
        assert_close(&scratch.csv("out/nowcast.csv").last("predicted"), &[0.76], 0.005);
    }
    assert_eq!(scratch.csv("out/index.csv").texts("year"), ["2005"]);
}

#[test]
fn the_hindcast_uses_only_earlier_seasons() {
    let months = |x: i32| format!("{0},12,{x},1\n{1},1,3,2\n", 2000 + x, 2001 + x);
    let records = format!("year,month,catch,effort\n{}2005,12,5,1\n", (1..=4).map(months).collect::<String>());
    let scratch =
        Scratch::with(&[("t.csv", &records), ("i.csv", "year,index\n2001,1\n2002,3\n2003,2\n2004,6\n2005,99\n")]);
    let command = "index nowcast t.csv --index i.csv --first-month 12 --min-seasons 3 --out out";
    scratch.refuses(command, &[], &["t.csv:3", "--years"]);
    scratch.run(command, &["--years", "calendar"]);
    // Through (1, 1), (2, 3) and (3, 2) the line is 1 + x / 2. With (4, 6) it is 1.4 x - 0.5, and σ² is 2.1.
    assert_close(&scratch.csv("out/hindcast.csv").only("month", "12").numbers("residual"), &[3.0], 1e-12);
    let regression = scratch.csv("out/regression.csv").only("month", "12");
    let found = ["slope", "intercept", "slope_se", "r2"].map(|name| regression.last(name)[0]);
    assert_close(&found, &[1.4, -0.5, f64::sqrt(2.1 / 5.0), 0.7], 1e-12);
    assert_close(&scratch.csv("out/nowcast.csv").numbers("se"), &[f64::sqrt(2.1 * (1.0 + 0.25 + 1.25))], 1e-12);
    assert_close(&scratch.csv("out/index.csv").numbers("index"), &[1.0, 3.0, 2.0, 6.0, 6.5], 1e-12);
}
