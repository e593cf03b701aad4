//! The example against the golden files and the figures that Plagányi et al. (2016) published.

use crate::common::{Frame, Scratch, assert_close, backends, project};
use crate::lobster;

fn data(name: &str) -> String {
    project(&format!("tests/data/torres-strait/{name}"))
}

#[test]
fn every_backend_matches_the_golden_projection_and_history() {
    let (scratch, projection, history) =
        (Scratch::new(), Frame::csv(data("golden_projection.csv")), Frame::csv(data("golden_history.csv")));
    for backend in backends() {
        let run = scratch.run(
            &lobster(),
            backend,
            "out",
            &["--rules", &data("rules.toml"), "--noise", &data("noise.csv"), "--keep", "trajectories"],
        );
        let (future, past) = (run.table("trajectories"), run.table("history"));
        for rule in ["constant_700", "constant_2500", "log_trend", "hockey_stick", "often_closed"] {
            let (got, want) = (future.filter("rule", rule), projection.filter("rule", rule));
            assert_eq!(got.texts("operating_model"), want.texts("operating_model"));
            for column in &want.names[2..] {
                let tolerance = if backend == "reference" { 1e-7 } else { 2e-4 };
                assert_close(
                    &format!("{backend} {rule} {column}"),
                    &got.numbers(column),
                    &want.numbers(column),
                    tolerance,
                );
            }
        }
        history.names[1..]
            .iter()
            .for_each(|column| assert_close(column, &past.numbers(column), &history.numbers(column), 1e-8));
        assert_eq!(run.record()["streams_drawn"], serde_json::json!(["mid1", "mid2"]));
        assert_eq!(run.record()["backend"], backend);
    }
}

#[test]
fn its_own_noise_gives_the_golden_distribution() {
    const POOLED: f64 = 20_000.0;
    let scratch = Scratch::new();
    let sweep = std::fs::read_to_string(project("configs/torres-strait/sweep.toml")).unwrap();
    scratch.write(
        "rules.toml",
        std::fs::read_to_string(data("rules.toml")).unwrap() + &sweep[sweep.find("[measures]").unwrap()..],
    );
    let run = scratch.run(
        &lobster(),
        "cpu",
        "out",
        &["--rules", "rules.toml", "--replicates", "5000", "--keep", "replicates"],
    );
    let (summary, replicates, golden) = (
        run.table("summary").filter("operating_model", "all"),
        run.table("replicates"),
        Frame::csv(data("golden_distribution.csv")),
    );
    for row in &golden.rows {
        let (want, got) = (
            golden.filter("rule", &row[0]).filter("measure", &row[1]),
            summary.filter("rule", &row[0]).filter("measure", &row[1]),
        );
        let error = want.numbers("sd")[0] * (1.0 / POOLED + 1.0 / 200_000.0).sqrt();
        assert!((got.numbers("mean")[0] - want.numbers("mean")[0]).abs() < 4.0 * error, "{row:?} against {got:?}");
        let values = replicates.filter("rule", &row[0]).numbers(&row[1]);
        for (name, p) in [("q05", 0.05), ("q25", 0.25), ("q50", 0.5), ("q75", 0.75), ("q95", 0.95)] {
            // The golden quantile, printed to five digits, must split these replicates where it should.
            let share = |factor: f64| {
                values.iter().filter(|&&value| value <= want.numbers(name)[0] * factor).count() as f64 / POOLED
            };
            let error = 4.0 * (p * (1.0 - p) / POOLED).sqrt();
            assert!(
                share(1.0001) > p - error && (share(0.9999) < p + error || want.numbers(name)[0] == 0.0),
                "{name} of {row:?}"
            );
        }
    }
}

#[test]
fn the_published_assessment_figures_are_reproduced() {
    let scratch = Scratch::new();
    scratch.write("rules.toml", "[[rule]]\nname = 'target'\nharvest = '1 - exp(-0.15)'");
    let changes = [
        "quantity.november={ of = 'biomass', ages = [2], time = 0.8333333333333334, mass = '0.00258 * (165.957 * (1 - exp(-0.0012 * 365 * 3)))^2.76014 / 1e6' }",
        "quantity.mid_year={ of = 'numbers', ages = [1, 2], time = 0.5, after_fishing = true }",
        "recruitment.sd=0",
    ];
    let flags: Vec<&str> = changes
        .iter()
        .flat_map(|change| ["--set", change])
        .chain(["--rules", "rules.toml", "--keep", "trajectories", "--replicates", "1"])
        .collect();
    let run = scratch.run(&lobster(), "reference", "out", &flags);
    let (past, future) = (
        run.table("history").filter("operating_model", "OM1"),
        run.table("trajectories").filter("operating_model", "OM1"),
    );
    let value =
        |column: &str, year: i32| if year < 2016 { &past } else { &future }.filter("year", year).numbers(column);
    let recommended = |year| [value("exploitable", year)[0] * (1.0 - (-0.15f64).exp())];
    assert_close("exploitable biomass", &value("exploitable", 2015), &[4185.0], 0.02);
    assert_close("November spawners", &value("november", 2015), &[3719.0], 0.02);
    assert_close("catch for 2016", &recommended(2016), &[796.0], 0.02);
    assert_close("catch for 2017", &recommended(2017), &[677.0], 0.02);
    assert_close("numbers in 1989", &value("mid_year", 1989), &[14e6], 0.05);
    assert_close("numbers in 2002", &value("mid_year", 2002), &[9e6], 0.05);
    assert!((value("f", 2014)[0] - 0.19).abs() < 0.01 && (value("f", 2015)[0] - 0.12).abs() < 0.01);
}

#[test]
fn an_adaptive_rule_is_safer_than_a_constant_catch_of_the_same_size() {
    let scratch = Scratch::new();
    let rules = std::fs::read_to_string(data("rules.toml")).unwrap().replace("tac = \"700\"", "tac = \"667\"");
    let run = scratch.write("rules.toml", rules).run(
        &lobster(),
        "cpu",
        "out",
        &["--rules", "rules.toml", "--replicates", "5000"],
    );
    let (catch, risk) = (run.pooled("mean_catch", "mean"), run.pooled("below_32", "mean"));
    assert!((catch[0] - 675.0).abs() < 1.5 && (catch[2] - 675.0).abs() < 1.5, "{catch:?}");
    assert!((risk[0] - 0.016).abs() < 0.001 && (risk[2] - 0.012).abs() < 0.001, "{risk:?}");
}

#[test]
fn the_example_is_written_out_checked_run_and_exported() {
    let scratch = Scratch::new();
    scratch.ok(&["init", "torres-strait", "my lobster"]);
    scratch.refuses(&["init", "torres-strait", "my lobster"], &["--force"]);
    assert!(
        scratch
            .ok(&["check", "my lobster/study.toml"])
            .contains("16 candidates x 4 operating models x 200 replicates x 20 years")
    );
    assert!(!scratch.path("results").exists());
    assert!(scratch.ok(&["run", "my lobster/study.toml", "--no-report"]).contains("hockey_stick trigger=1.25"));
    scratch.refuses(&["run", "my lobster/study.toml"], &["finished run", "--force"]);
    scratch.ok(&["export", "results/my-lobster"]);
    let (csv, parquet) = (
        Frame::csv(scratch.path("results/my-lobster/summary.csv")),
        Frame::parquet(&scratch.path("results/my-lobster/summary.parquet")),
    );
    assert_eq!(parquet.names[..2], ["candidate", "rule"]);
    assert_eq!(
        parquet.names[parquet.names.len() - 11..],
        ["operating_model", "measure", "mean", "se", "min", "q05", "q25", "q50", "q75", "q95", "max"]
    );
    assert_eq!((csv.numbers("q95"), csv.rows.len()), (parquet.numbers("q95"), 16 * 5 * 16));
    scratch.refuses(&["export", "results/my-lobster", "--table", "trajectories"], &["--keep trajectories"]);
}
