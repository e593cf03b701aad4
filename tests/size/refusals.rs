//! Bad input is refused with its place.

use crate::common::{Scratch, has_adapter, project};
use crate::settings::{MATRIX, matrix_file, matrix_rows};
use crate::{GROWTH, LENGTH, MOULT, run, set, small};

#[track_caller]
fn refuses(scratch: &Scratch, assignments: &[&str], words: &[&str]) {
    scratch
        .refuses(&[&["run", "study.toml", "--backend", "cpu", "--out", "out"], &set(assignments)[..]].concat(), words);
}

#[test]
fn a_bad_transition_matrix_names_its_row() {
    let scratch = small(LENGTH, MATRIX.0, MATRIX.1);
    let good = matrix_rows(|from| (120 + 5 * from).to_string());
    for (from, to, words) in [
        ("0.6", "0.5", &["row 7", "150 to 155", "sums to 0.9", "growth.csv"][..]),
        ("0.4,0.6", "-0.4,1.4", &["row 7", "-0.4"]),
        ("0.6", "", &["row 7", "an empty cell"]),
        ("150,", "190,", &["row 7", "labelled 190"]),
    ] {
        let mut rows = good.clone();
        rows[6] = rows[6].replace(from, to);
        refuses(scratch.write("growth.csv", matrix_file("size", &rows)), &[], words);
    }
    refuses(scratch.write("growth.csv", matrix_file("size", &good[..29])), &[], &["29 rows", "30 bins"]);
    refuses(&scratch, &["stock.bins.to=250"], &["30 columns", "26 bins"]);
    refuses(
        scratch.write("growth.csv", matrix_file("sex", &matrix_rows(|_| "male".into()))),
        &[],
        &["0 rows for the immature"],
    );
    refuses(
        scratch.write("growth.csv", "a,b\n0.4,0\n0.6,1\n"),
        &["stock.bins=[120, 130, 140]"],
        &["row 1", "transpose"],
    );
    refuses(&scratch, &["stock.growth.table='grwth'"], &["did you mean `growth`"]);
}

#[test]
fn bad_bins_and_biology_are_refused() {
    let scratch = small(LENGTH, GROWTH, "");
    for (assignment, words) in [
        ("stock.bins=[120, 130, 130, 140]", &["edge 3", "130"][..]),
        ("stock.bins=[120, 130]", &["1 bins"]),
        ("stock.bins.width=7", &["7 wide", "120", "270"]),
        ("stock.bins.width=0", &["0 wide"]),
        ("stock.bins.width=0.001", &["150000 bins", "200"]),
        ("stock.seasons=['a', 'A']", &["cannot be named \"A\""]),
        ("stock={ seasons = ['a', 'b'], season_lengths = [0.5, 0.6] }", &["season_lengths", "1.1"]),
        ("stock.recruit_sizes='size < 100'", &["no bin takes any recruits"]),
        ("stock.selectivity.l95=20", &["l95", "20", "140"]),
        ("stock.intermoult=3", &["unknown key `intermoult`"]),
        ("quantity.q={ of = 'numbers', sizes = [300, 400] }", &["no bin", "120 to 270"]),
        ("quantity.q={ of = 'numbers', when = 'catch' }", &["`fleet` is missing"]),
        ("recruitment={ curve = 'ricker', steepness = 0.7 }", &["`lag` is missing"]),
    ] {
        refuses(&scratch, &[assignment], words);
    }
}

#[test]
fn a_bad_size_limit_names_its_row_or_candidate() {
    let scratch = small(MOULT, GROWTH, "tables.limits = 'limits.csv'");
    let from_table = "management={ min_size_male = 'limits.least', max_size_male = 'limits.most' }";
    for (row, words) in [
        ("2001,1500,0", &["min_size_male", "1500", "2001", "limits.csv:3"][..]),
        ("2001,,215", &["no value in 2001", "limits.csv:3"]),
        ("2001,215,150", &["max_size_male", "in 2001", "215", "limits.csv:3"]),
    ] {
        refuses(scratch.write("limits.csv", format!("year,least,most\n2000,150,215\n{row}\n")), &[from_table], words);
    }
    refuses(&scratch, &["management.max_size_female=21.5"], &["21.5", "under the smallest bin"]);
    refuses(&scratch, &["rule.fixed.levers.min_size_male=[150, 1600]"], &["1600", "candidate 2"]);
    refuses(&scratch, &["rule.fixed.levers.protect_berried=2"], &["from 0 to 1"]);
    refuses(
        &scratch,
        &["management.max_size_male=200", "rule.fixed.levers.min_size_male=[150, 210]"],
        &["candidate 2", "210"],
    );
}

#[test]
fn compositions_need_sizes_and_a_candidate_year_and_replicate_of_the_run() {
    let scratch = small(LENGTH, GROWTH, "");
    run(&scratch, "cpu", &[]);
    scratch.refuses(&["compositions", "cpu", "--candidate", "2"], &["no candidate 2"]);
    scratch.refuses(&["compositions", "cpu", "--years", "1999"], &["2000 to 2011"]);
    scratch.refuses(&["compositions", "cpu", "--replicate", "4"], &["1 to 3"]);
    scratch.run(&project("configs/torres-strait/study.toml"), "cpu", "ages", &["--replicates", "2"]);
    scratch.refuses(&["compositions", "ages"], &["no sizes"]);
}

#[test]
fn a_model_too_large_for_the_adapter_is_refused_with_its_size() {
    if !has_adapter() {
        return;
    }
    let scratch = small(MOULT, GROWTH, "");
    let large = ["stock.bins.width=0.75", "stock.years_since_moult=50", "stock.growth.min_sd=30", "years=2"];
    let large = set(&large);
    let on = |backend| {
        [&["run", "study.toml", "--out", "out", "--force", "--no-report", "--backend", backend], &large[..]].concat()
    };
    let output = scratch.output(&on("gpu"));
    // A hardware adapter may take it.
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() || error.contains("limit"), "{error}");
    let output = scratch.output(&[&on("auto")[..], &["--adapters", "1"]].concat());
    let notes = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && (notes.contains("running on the CPU, because") == error.contains("limit")),
        "{notes}"
    );
}
