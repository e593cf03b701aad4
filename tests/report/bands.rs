//! Bands, risks and single futures, against the trajectories and measures that the run itself wrote.

use crate::common::statistics::quantile;
use crate::common::{Frame, assert_close, backends};
use crate::{embedded, reported, study};

fn of(table: &Frame, candidate: usize, model: &str) -> Frame {
    table.filter("candidate", candidate).filter("operating_model", model)
}

#[test]
fn bands_and_futures_are_those_of_the_stored_trajectories() {
    for backend in backends() {
        let scratch = study(2);
        let run = reported(&scratch, backend, &["--keep", "trajectories"]);
        let (bands, futures, all) = (run.table("bands"), run.table("futures"), run.table("trajectories"));
        let first_three = all.rows.iter().filter(|row| row[3].parse::<usize>().unwrap() <= 3);
        assert_eq!((&futures.names, Vec::from_iter(&futures.rows)), (&all.names, first_three.collect()), "{backend}");
        for (model, quantity) in [("usual", "ssb"), ("poor", "catch"), ("poor", "survey")] {
            for (name, p) in [("q05", 0.05), ("q25", 0.25), ("q50", 0.5), ("q75", 0.75), ("q95", 0.95)] {
                let years =
                    (2020..2026).map(|year| quantile(&of(&all, 2, model).filter("year", year).numbers(quantity), p));
                let got = of(&bands, 2, model).filter("quantity", quantity).numbers(name);
                assert_close(backend, &got, &Vec::from_iter(years), 1e-12);
            }
        }
    }
}

#[test]
fn yearly_risks_add_up_to_the_measures() {
    let scratch = study(2);
    let run = reported(&scratch, "cpu", &[]);
    let bands = of(&run.table("bands"), 2, "all");
    let yearly = |quantity: &str| bands.filter("quantity", quantity).numbers("mean");
    let mean = |quantity| yearly(quantity).iter().sum::<f64>() / 6.0;
    let got = [mean("depletion < 0.6"), mean("ssb < blim"), yearly("ssb < blim").into_iter().fold(0.0, f64::max)];
    let want = ["low", "Prob1", "Prob3"].map(|measure| run.pooled(measure, "mean")[1]);
    assert!(want.iter().all(|&risk| risk > 0.05 && risk < 1.0), "{want:?}");
    assert_close("risks", &got, &want, 1e-6);
    assert_close("the pool", &yearly("depletion")[5..], &run.pooled("final_depletion", "mean")[1..], 1e-12);
}

/// With a measure that needs MSY the engine works it out; without one, the report must.
#[test]
fn the_kobe_plot_agrees_with_the_engine() {
    for mortality in ["0.3", "{ distribution = 'uniform', min = 0.2, max = 0.4 }"] {
        let (scratch, set) = (study(3), format!("stock.mortality={mortality}"));
        let run = reported(&scratch, "cpu", &["--set", &set]);
        let green = of(&run.table("bands"), 2, "all").filter("quantity", "ssb >= ssbmsy and f <= fmsy").numbers("mean");
        let measured =
            scratch.run("study.toml", "cpu", "green", &["--set", &set, "--set", "measures.green.use=kobe_green"]);
        let want = measured.pooled("green", "mean")[1];
        assert!(want > 0.05 && want < 0.95, "{want}");
        assert_close(mortality, &[green.iter().sum::<f64>() / 6.0], &[want], 1e-6);
        let past = of(&run.table("bands"), 0, "poor").filter("quantity", "ssb").numbers("q50");
        assert_close("history", &past, &run.table("history").filter("operating_model", "poor").numbers("ssb"), 1e-6);
    }
}

#[test]
fn a_stock_whose_yield_has_no_peak_has_no_kobe_plot() {
    let scratch = study(2);
    let run = reported(
        &scratch,
        "cpu",
        &["--set", "fleet.boats.selectivity=age == 8", "--set", "stock.plus_group=false", "--set", "history.catch=1"],
    );
    assert_eq!(embedded(&run, "data")["kobe"], serde_json::json!([]));
    assert!(embedded(&run, "blocks").to_string().contains("There is no Kobe plot"));
}

#[test]
fn many_replicates_are_sampled_and_the_page_says_so() {
    let scratch = study(2);
    let run = reported(&scratch, "cpu", &["--replicates", "2500"]);
    assert!(embedded(&run, "blocks").to_string().contains("the first 2,000 replicates of each operating model"));
    scratch.ok(&["report", "out", "--replicates", "30"]);
    let sampled = run.table("bands");
    assert!(sampled == reported(&scratch, "cpu", &[]).table("bands"));
}
