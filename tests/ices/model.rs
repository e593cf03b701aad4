//! Fitted curves, resampled years, and errors at age and in the advice.

use std::collections::BTreeSet;

use crate::common::statistics::{mean, sd};
use crate::common::{Frame, Scratch, assert_close, assert_near};
use crate::{assessment, imported, years};

const FIXED_F: &str = "[[rule]]\nname = 'fixed'\neffort = '0.3'\n";

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let products: Vec<f64> = a.iter().zip(b).map(|(a, b)| a * b).collect();
    (mean(&products) - mean(a) * mean(b)) / (sd(a) * sd(b))
}

fn log_errors(years: &Frame, year: i32, age: i32) -> Vec<f64> {
    years.filter("year", year).numbers(&format!("error_{age}")).iter().map(|ratio| ratio.ln()).collect()
}

/// For each projected year, the past year whose value at `age` of the assessment's `column` it has.
fn drawn_years(seen: &[f64], column: &str, age: i32) -> Vec<i32> {
    let past = assessment().filter("age", age).numbers(column);
    let of = |value: &f64| (2015..=2024).find(|&year| (past[year as usize - 1985] / value - 1.0).abs() < 1e-9).unwrap();
    seen.iter().map(of).collect()
}

fn masses(scratch: &Scratch, changes: &str) -> Vec<f64> {
    let quantities = "[quantity]\nn = { of = 'numbers', ages = 8 }\nb = { of = 'biomass', ages = 8 }\nw = 'b / n'\n";
    years(scratch, "study.toml", &format!("replicates = 4\n{changes}\n{quantities}{FIXED_F}"), "reference").numbers("w")
}

#[test]
fn whole_years_are_resampled_singly_or_in_blocks() {
    let scratch = imported();
    let singly = drawn_years(&masses(&scratch, ""), "stock_wt", 8);
    assert!(BTreeSet::from_iter(&singly).len() >= 9);
    let in_blocks = drawn_years(&masses(&scratch, "resample.block = 5"), "stock_wt", 8);
    let runs = |years: &[i32]| years.windows(2).filter(|pair| pair[1] == pair[0] + 1).count();
    assert!(runs(&in_blocks) > 70 && runs(&singly) < 30, "{in_blocks:?}");
    let recent = mean(&assessment().filter("age", 8).numbers("stock_wt")[30..]);
    assert_close("mean", &masses(&scratch, "resample.method = 'mean'"), &[recent; 120], 1e-9);
}

#[test]
fn errors_at_age_are_correlated_between_ages_and_years() {
    let scratch = imported();
    let index = "[index.assessed]\nlag = 0\nsd = 0.3\nautocorrelation = 0.6\nage_correlation = 0.7\n";
    let changes =
        format!("years = 30\nreplicates = 1000\n{index}[index.known]\nof = 'numbers'\nby_age = true\n{FIXED_F}");
    let mut all = years(&scratch, "study.toml", &changes, "cpu");
    for age in [2, 3, 4] {
        let [seen, known] = ["assessed", "known"].map(|name| all.numbers(&format!("{name}_{age}")));
        all.names.push(format!("error_{age}"));
        (0..seen.len()).for_each(|row| all.rows[row].push((seen[row] / known[row]).to_string()));
    }
    let own = log_errors(&all, 2040, 2);
    let with = |year, age| correlation(&own, &log_errors(&all, year, age));
    assert_near("sd", &[sd(&own)], &[0.3], 0.025);
    assert_near("correlations", &[with(2040, 3), with(2040, 4), with(2041, 2)], &[0.7, 0.49, 0.6], 0.08);
}

#[test]
fn the_error_in_the_advice_multiplies_the_rules_result() {
    let changes =
        format!("replicates = 1000\nadvice_error = {{ sd = 0.2, autocorrelation = 0.5, bias = 1.1 }}\n{FIXED_F}");
    let all = years(&imported(), "study.toml", &changes, "cpu");
    let [first, second] =
        [2040, 2041].map(|year| Vec::from_iter(all.filter("year", year).numbers("f").iter().map(|f| (f / 0.3).ln())));
    assert_near("error", &[mean(&first), sd(&first)], &[1.1f64.ln(), 0.2], 0.02);
    assert_near("autocorrelation", &[correlation(&first, &second)], &[0.5], 0.08);
}

/// ln(R / S) = ln α − βS is a straight line, and a fixed breakpoint leaves only a mean to find.
#[test]
fn the_fits_are_those_of_least_squares() {
    let scratch = imported();
    let fit = "recruitment.fit={ curves = ['ricker', 'segmented'], without = [1986, 1987], breakpoint = 150000 }";
    scratch.ok(&[
        "eqsim",
        "stock/study.toml",
        "--set",
        fit,
        "--replicates",
        "20",
        "--years",
        "60",
        "--backend",
        "cpu",
        "--out",
        "out",
    ]);
    let past = Frame::csv(scratch.path("stock/by_year.csv"));
    let (spawners, recruits) = (past.numbers("ssb")[2..39].to_vec(), past.numbers("recruits")[3..].to_vec());
    let ratios = |most: f64| Vec::from_iter(recruits.iter().zip(&spawners).map(|(r, s)| (r / s.min(most)).ln()));
    let y = ratios(f64::INFINITY);
    let centred: Vec<f64> = spawners.iter().map(|s| s - mean(&spawners)).collect();
    let slope = centred.iter().zip(&y).map(|(x, y)| x * y).sum::<f64>() / centred.iter().map(|x| x * x).sum::<f64>();
    let fits = Frame::parquet(&scratch.path("out/recruitment.parquet"));
    assert_eq!(fits.texts("curve"), ["segmented", "ricker"]);
    assert_close(
        "alpha",
        &fits.numbers("alpha"),
        &[mean(&ratios(150000.0)).exp(), (mean(&y) - slope * mean(&spawners)).exp()],
        1e-9,
    );
    assert_close("breakpoint", &fits.numbers("beta")[..1], &[150000.0], 1e-12);
    assert_close("decline", &[fits.numbers("beta")[1] / -slope], &[1.0], 1e-9);
}
