//! Estimators in sweeps, shards, tunings, advice and the library.

use creel::{AdviceOptions, Backend, Candidates, DataTable, ExplainOptions, Results, Study, Watch};

use crate::common::{Run, Scratch, assert_close, assert_says, project};
use crate::{NOISY, PRODUCTION, RULE, SCHAEFER, flags, run};

#[test]
fn a_swept_setting_gives_what_each_of_its_values_gives_alone() {
    let scratch = Scratch::new();
    let advice = |shape: &str| {
        let run = run(
            &scratch,
            "cpu",
            &[PRODUCTION, SCHAEFER, RULE],
            &[&NOISY[..], &[&format!("estimator.own.shape={shape}")]].concat(),
        );
        run.table("trajectories").numbers("tac")
    };
    let (fox, schaefer) = (advice("0"), advice("1"));
    assert!((fox[0] / schaefer[0] - 1.0).abs() > 0.01);
    assert_close("tac", &advice("[0, 1]"), &[fox, schaefer].concat(), 1e-5);
}

#[test]
fn shards_merge_into_the_whole_run() {
    let scratch = Scratch::new();
    let changes = [&NOISY[..], &["estimator.own.when=\"cpue < 9\"", "estimator.own.shape=[1, 2]"]].concat();
    let whole = run(&scratch, "cpu", &[PRODUCTION, SCHAEFER, RULE], &changes);
    for shard in ["1", "2", "3"] {
        let own = ["--keep", "trajectories", "--shard", &format!("{shard}/3")];
        scratch.run("study.toml", "cpu", shard, &[&flags(&changes)[..], &own].concat());
    }
    scratch.ok(&["merge", "1", "2", "3", "--out", "merged"]);
    for table in ["fits", "counts", "trajectories"] {
        assert_eq!(Run(scratch.path("merged")).table(table), whole.table(table), "{table}");
    }
}

#[test]
fn a_setting_of_an_estimator_is_tuned_and_the_winner_advises_by_itself() {
    let scratch = Scratch::new();
    let goal = "[measures]\nleft = \"last(depletion)\"\n[tune]\ntarget = { measure = \"left\", value = 0.5, tolerance = 0.01 }\nbatch = 8\n";
    scratch.write("study.toml", [PRODUCTION, SCHAEFER, RULE, goal].concat());
    let changes = [&NOISY[..], &["estimator.own.growth_rate={ from = 0.1, to = 0.8 }"]].concat();
    assert_says(
        scratch.ok(&[&["tune", "study.toml", "--backend", "cpu", "--out", "tuned"][..], &flags(&changes)].concat()),
        &["own_growth_rate="],
    );
    let again =
        scratch.run("study.toml", "cpu", "again", &[&flags(&NOISY)[..], &["--rules", "tuned/rules.toml"]].concat());
    assert_close("left", &again.pooled("left", "mean"), &[0.5], 0.02);
    let rows: String = (0..20).map(|year| format!("{},600,{}\n", 2000 + year, 20.0 - 0.4 * f64::from(year))).collect();
    scratch.write("data.csv", format!("year,catch,cpue\n{rows}"));
    assert_says(
        scratch.ok(&["advise", "tuned/rules.toml", "--data", "data.csv"]),
        &["The fit of `own`", "converged", "fitted_cpue"],
    );
}

#[test]
fn advice_on_a_replicates_own_data_is_that_replicates_advice() {
    let scratch = Scratch::new();
    let changes = ["index.cpue.sd=0.15", "index.cpue.lag=1", "rule.share.max_change=0.1", "estimator.own.from=1997"];
    let run = run(&scratch, "reference", &[PRODUCTION, SCHAEFER, RULE], &changes);
    let mut data = "year,catch,cpue,tac\n".to_owned();
    for table in ["history", "trajectories"].map(|name| run.table(name)) {
        let columns = ["year", "catch", "cpue", "tac"].map(|name| table.texts(name));
        data.extend(
            (0..table.rows.len()).map(|row| columns.each_ref().map(|column| column[row].as_str()).join(",") + "\n"),
        );
    }
    scratch.write("data.csv", data);
    let watch = Watch::default();
    let results = Results::open(&run.0).unwrap();
    let advice = results
        .advise(DataTable::file(scratch.path("data.csv")), &AdviceOptions::default().year(2024), &watch)
        .unwrap();
    let column = |batch: &arrow::array::RecordBatch, name: &str| -> Vec<f64> {
        arrow::array::AsArray::as_primitive::<arrow::datatypes::Float64Type>(batch.column_by_name(name).unwrap())
            .values()
            .to_vec()
    };
    assert_close("advice", &column(&advice.table(), "advice"), &run.table("trajectories").numbers("tac")[4..5], 1e-9);
    let (advised, explained) =
        (column(&advice.fits(), "value"), results.explain(&ExplainOptions::default(), &watch).unwrap().fits());
    assert_close("estimates", &advised, &column(&explained, "value")[4 * advised.len()..][..advised.len()], 1e-9);

    let mut prepared = Study::from_file(scratch.path("study.toml")).backend(Backend::Cpu).prepare(&watch).unwrap();
    assert_eq!(column(prepared.evaluate(&Candidates::all(), &watch).unwrap().fits().unwrap(), "fits"), [1.0; 6]);
}

#[test]
fn each_piece_of_advice_can_read_an_estimator() {
    let scratch = Scratch::new();
    let rest = r#"
fleet.nets = {}
index.landed = { of = "catch", history = "model" }

[[rule]]
name = "split"
advice.boats.tac = "0.1 * own.biomass"
advice.nets = { tac = "0.05 * own.biomass", interval = 2 }
"#;
    let changes = ["fleet.boats.share=0.5", "fleet.nets.share=0.5", "estimator.own.catch=landed"];
    for backend in crate::common::backends() {
        let run = run(&scratch, backend, &[PRODUCTION, rest, SCHAEFER], &changes);
        let years = run.table("trajectories");
        let tenth: Vec<f64> = years.numbers("ssb").iter().map(|biomass| 0.1 * biomass).collect();
        assert_close(backend, &years.numbers("catch_boats")[1..], &tenth[..5], 1e-3);
        assert_eq!(run.table("fits").numbers("fits"), [2.0, 1.0, 2.0, 1.0, 2.0, 1.0]);
    }
    scratch.refuses(&[&["check", "study.toml"][..], &flags(&changes[..2])].concat(), &["which catch"]);
}

#[test]
fn the_examples_rules_are_green_in_three_years_of_five() {
    let scratch = Scratch::new();
    let run = scratch.run(&project("configs/model-based"), "cpu", "out", &[]);
    crate::common::assert_near("green", &run.pooled("green", "mean"), &[0.6; 3], 0.006);
}
