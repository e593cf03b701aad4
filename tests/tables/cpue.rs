//! `creel index cpue`, against R (data/answers.R) and closed forms.

use std::path::Path;

use crate::{Csv, Scratch, assert_close, assert_says, data};

const FIT: &str = "index cpue t.csv --out out --formula";

#[test]
fn matches_r_with_covariates_interactions_and_aliasing() {
    let (scratch, answers) = (Scratch::with(&[]), Csv::read(Path::new(&data("answers.csv"))));
    for (family, terms) in answers.texts("family").into_iter().zip(answers.texts("terms")).step_by(6) {
        let expected = answers.only("family", family).only("terms", terms);
        let formula = format!("catch / effort ~ {terms}");
        let printed = scratch
            .run(&format!("index cpue --out out --family {family} --formula"), &[&formula, &data("logbook.csv")]);
        assert_eq!(printed.contains("not estimated: portouter"), terms.contains("port"));
        for name in ["index", "se"] {
            assert_close(&scratch.csv("out/index.csv").numbers(name), &expected.numbers(name), 1e-6);
        }
        for name in ["parameters", "deviance", "aic"] {
            assert_close(&scratch.csv("out/models.csv").last(name), &expected.last(name), 1e-8);
        }
        for name in ["residual", "cooks_distance"] {
            assert_close(&scratch.csv("out/residuals.csv").numbers(name)[..6], &expected.numbers(name), 1e-6);
        }
    }
}

#[test]
fn forward_selection_takes_the_steps_that_r_takes() {
    let (scratch, steps) = (Scratch::with(&[]), Csv::read(Path::new(&data("steps.csv"))));
    let formula = "catch / effort ~ year * zone + quarter + vessel + moon + log(depth)";
    scratch.run("index cpue --select --out out --formula", &[formula, &data("logbook.csv")]);
    let models = scratch.csv("out/models.csv");
    let added: Vec<String> = steps.texts("term")[1..].iter().map(|term| format!("add {term}")).collect();
    assert_eq!(models.only("kept", "yes").texts("model")[1..], added);
    assert_close(&models.only("kept", "yes").numbers("aic"), &steps.numbers("aic"), 1e-9);
    assert_eq!(models.only("kept", "no").texts("model"), ["add moon"]);
}

/// Two records in each cell, whose geometric mean is the cell's CPUE.
fn cells(cells: &[(i32, &str, f64)]) -> Scratch {
    let rows =
        cells.iter().map(|(year, zone, cpue)| format!("{year},{zone},{}\n{year},{zone},{}\n", cpue * 2.0, cpue / 2.0));
    Scratch::with(&[
        ("t.csv", &format!("year,zone,cpue\n{}", rows.collect::<String>())),
        ("w.csv", "zone,area\nA,3\nB,1\n"),
    ])
}

fn index(scratch: &Scratch, formula: &str, flags: &str) -> Vec<f64> {
    scratch.run(&format!("index cpue t.csv --out out {flags} --formula"), &[formula]);
    scratch.csv("out/index.csv").numbers("index")
}

#[test]
fn interactions_with_year_are_averaged_over_strata() {
    let scratch = cells(&[(2001, "a", 1.0), (2001, "b", 9.0), (2002, "a", 4.0), (2002, "b", 9.0)]);
    assert_close(&index(&scratch, "cpue ~ year * zone", ""), &[1.0, 13.0 / 10.0], 1e-12);
    assert_close(&index(&scratch, "cpue ~ year:zone", "--weights w.csv"), &[1.0, 21.0 / 12.0], 1e-12);
    assert_close(&index(&scratch, "cpue ~ year * zone", "--average geometric"), &[1.0, 2.0], 1e-12);
}

#[test]
fn an_empty_cell_is_treated_alike_whichever_level_is_the_baseline() {
    let mut errors = Vec::new();
    for (a, b, c) in [("a", "b", "c"), ("b", "c", "a")] {
        let scratch = cells(&[(2001, a, 1.0), (2001, b, 2.0), (2001, c, 5.0), (2002, a, 2.0), (2002, b, 16.0)]);
        // The other zones rise by a geometric mean of 4, so the empty cell is 20.
        assert_close(&index(&scratch, "cpue ~ year * zone", ""), &[1.0, 38.0 / 8.0], 1e-12);
        errors.push(scratch.csv("out/index.csv").last("se"));
        assert_close(&index(&scratch, "cpue ~ year * zone", "--empty-cells drop"), &[1.0, 6.0], 1e-12);
    }
    assert_close(&errors[0], &errors[1], 1e-12);
}

#[test]
fn a_year_that_shares_no_level_with_the_others_has_no_index() {
    let scratch = cells(&[(2001, "a", 1.0), (2002, "a", 3.0), (2003, "b", 5.0)]);
    assert_close(&index(&scratch, "cpue ~ year + zone", ""), &[1.0, 3.0, f64::NAN], 1e-12);
    cells(&[(2001, "a", 1.0), (2002, "b", 3.0)]).refuses(FIT, &["cpue ~ year + zone"], &["cannot be told apart"]);
}

#[test]
fn a_cell_fished_by_one_stray_vessel_is_filled_and_wider_confounding_is_refused() {
    let cells = "2001,a,V,1,1\n2001,b,V,2,2\n2002,a,V,3,3\n2002,b,W,4,50\n";
    let scratch = Scratch::with(&[("t.csv", &format!("year,zone,vessel,soi,cpue\n{cells}{cells}"))]);
    assert_close(&index(&scratch, "cpue ~ year * zone + vessel", ""), &[1.0, 3.0], 1e-12);
    assert_eq!(scratch.csv("out/index.csv").texts("cells_filled"), ["0", "1"]);
    scratch.refuses(FIT, &["cpue ~ year * zone + num(soi)"], &["cannot be told apart"]);
}

#[test]
fn influence_accounts_for_the_gap_from_the_geometric_mean() {
    let scratch = Scratch::with(&[]);
    scratch.run("index cpue --out out --formula", &["catch / effort ~ year + vessel", &data("logbook.csv")]);
    let (index, influence) =
        (scratch.csv("out/index.csv"), scratch.csv("out/effects.csv").only("term", "vessel").numbers("influence"));
    let rebuilt: Vec<f64> =
        index.numbers("index").iter().zip(&influence).map(|(index, each)| index * each / influence[0]).collect();
    assert_close(&rebuilt, &index.numbers("geometric"), 1e-10);
}

#[test]
fn the_gamma_converges_on_a_very_long_tail() {
    let scratch = Scratch::with(&[("t.csv", "year,cpue\n2001,0.0001\n2001,0.0002\n2001,3000000\n2002,1\n2002,3\n")]);
    assert_close(&[index(&scratch, "cpue ~ year", "--family gamma")[1] * 1e6], &[2.0], 1e-8);
}

#[test]
fn core_vessels_and_dropped_rows_are_reported() {
    let core = "2001,A,600,1\n2001,a,600,2\n2002,A,800,\n2002,A,100,1\n2002,A,400,1\n2002,A,0,1\n";
    let scratch = Scratch::with(&[(
        "t.csv",
        &format!("year,vessel,catch,effort\n{core}2001,once,5000,1\n2001,small,10,1\n2002,small,1900,1\n"),
    )]);
    let printed = scratch
        .run("index cpue t.csv --min-years 2 --min-median-catch 1000 --out out --formula", &["catch / effort ~ year"]);
    assert_says(&printed, &["1 of 3 vessels", "no effort recorded (first at t.csv:4", "a catch of 0"]);
    assert_eq!(scratch.csv("out/dropped.csv").texts("line"), ["8", "9", "10", "4", "7"]);
    let index = scratch.csv("out/index.csv");
    assert_close(&index.numbers("nominal_cpue"), &[400.0, 250.0], 1e-12);
    assert_close(&index.numbers("index"), &[1.0, 200.0 / 180_000_f64.sqrt()], 1e-12);
}

#[test]
fn dates_give_fishing_years() {
    let scratch = Scratch::with(&[(
        "t.csv",
        "Date,catch,pots,soak\n1 Apr 2001,4,2,2\n1 Mar 2002,4,1,1\n1 Apr 2002,12,2,1\n1 Mar 2003,6,1,1\n",
    )]);
    assert_close(&index(&scratch, "catch / (pots * soak) ~ year + month", "--first-month April"), &[1.0, 3.0], 1e-12);
}

#[test]
fn bad_formulas_and_records_are_refused() {
    let scratch = cells(&[(2001, "a", 1.0), (2002, "a", 3.0)]);
    for (formula, said) in [
        ("cpue ~ year + zoen", "did you mean `zone`"),
        ("cpue ~ zone", "no factor `year`"),
        ("cpue year", "expected `~`"),
        ("cpue ~ year + lg(zone)", "did you mean `log`"),
        ("cpue ~ year + num(zone)", "t.csv:2"),
        ("cpue ~ year * a * b * c", "more than 3"),
        (&format!("cpue ~ {}", "(".repeat(500)), "nested"),
    ] {
        scratch.refuses(FIT, &[formula], &[said]);
    }
    scratch.write("t.csv", "year,cpue\n2001,1\n2002,-2\n");
    scratch.refuses(FIT, &["cpue ~ year"], &["t.csv:3", "negative"]);
    scratch.write("index.csv", "year,cpue\n2001,1\n");
    scratch.refuses("index cpue index.csv --out . --formula cpue~year", &[], &["one of the inputs"]);
}
