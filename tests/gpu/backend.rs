//! `creel run --backend gpu`.

use crate::common::{Frame, Run, Scratch, assert_close, has_adapter, project};
use crate::{data, lobster};

#[test]
fn the_golden_projection_is_reproduced() {
    if !has_adapter() {
        return;
    }
    let [rules, noise, golden] = ["rules.toml", "noise.csv", "golden_projection.csv"]
        .map(|name| project(&format!("tests/data/torres-strait/{name}")));
    let scratch = Scratch::new();
    let run = scratch.run(&lobster(), "gpu", "out", &["--rules", &rules, "--noise", &noise, "--keep", "trajectories"]);
    let [got, golden] = [run.table("trajectories"), Frame::csv(golden)].map(|mut frame| {
        let keys = ["rule", "operating_model"].map(|key| frame.names.iter().position(|name| name == key).unwrap());
        frame.rows.sort_by_key(|row| keys.map(|key| row[key].clone()));
        frame
    });
    for name in &golden.names[..4] {
        assert_eq!(got.texts(name), golden.texts(name));
    }
    for name in &golden.names[4..] {
        assert_close(name, &got.numbers(name), &golden.numbers(name), 2e-4);
    }
}

#[test]
fn results_do_not_depend_on_batches_adapters_or_what_is_kept() {
    if !has_adapter() {
        return;
    }
    for study in [data("production"), data("ages")] {
        let scratch = Scratch::new();
        let run = |out, more: &[&str]| scratch.run(&study, "gpu", out, more);
        let whole = run("whole", &["--keep", "trajectories"]);
        let singly = run("singly", &["--keep", "trajectories", "--batch-size", "1"]);
        let shared = run("shared", &["--keep", "replicates", "--adapters", "1,1"]);
        assert_eq!(whole.table("trajectories"), singly.table("trajectories"));
        for other in [&singly, &shared] {
            assert_eq!(whole.table("replicates"), other.table("replicates"));
            assert_eq!(whole.table("summary"), other.table("summary"));
        }
        assert!(shared.record()["adapter"].as_str().unwrap().contains(" + "));
        let brief = run("brief", &["--keep", "summary"]);
        assert_eq!(brief.table("summary"), whole.table("summary").filter("operating_model", "all"));
        assert_eq!(brief.record()["counts"], whole.record()["counts"]);
    }
}

#[test]
fn a_candidate_is_the_same_alone_and_with_fewer_replicates() {
    if !has_adapter() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("alone.toml", "[[rule]]\nname = 'follow'\ntac = 'gain * mean(survey, 2)'\nparams.gain = 30");
    let among = scratch.run(&data("production"), "gpu", "among", &["--keep", "replicates"]);
    let alone = scratch.run(
        &data("production"),
        "gpu",
        "alone",
        &["--keep", "replicates", "--rules", "alone.toml", "--replicates", "5"],
    );
    let last = among.table("replicates").filter("candidate", 7);
    assert_eq!(alone.table("replicates").texts("mean_catch"), last.texts("mean_catch")[..5]);
}

fn assert_summaries_agree(got: &Run, want: &Run, measures: &[&str]) {
    for measure in measures {
        for statistic in ["mean", "se", "min", "q05", "q50", "max"] {
            let [got, want] = [got, want].map(|run| run.table("summary").filter("measure", measure).numbers(statistic));
            if statistic == "se" && want.iter().all(|se| se.is_nan()) {
                assert!(
                    got.len() == want.len() && got.iter().all(|se| se.is_nan()),
                    "one replicate has no se: {got:?}"
                );
            } else {
                assert_close(&format!("{statistic} of {measure}"), &got, &want, 1e-4);
            }
        }
    }
}

#[test]
fn many_replicates_cross_blocks_of_noise_and_are_summarised_on_the_host() {
    if !has_adapter() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("one.toml", "[[rule]]\nname = 'follow'\ntac = 'gain * survey'\nparams.gain = [5, 9]");
    let run = |backend, out, more: &[&str]| {
        scratch.run(
            &data("production"),
            backend,
            out,
            &[&["--rules", "one.toml", "--replicates", "70001"], more].concat(),
        )
    };
    let gpu = run("gpu", "gpu", &[]);
    assert_summaries_agree(&gpu, &run("cpu", "cpu", &[]), &["mean_catch", "final_depletion"]);
    assert_eq!(
        gpu.table("summary"),
        run("gpu", "parts", &["--batch-size", "30011", "--adapters", "1,1"]).table("summary")
    );
}

#[test]
fn one_replicate_of_one_year_works() {
    if !has_adapter() {
        return;
    }
    let scratch = Scratch::new();
    let [gpu, reference] = ["gpu", "reference"]
        .map(|backend| scratch.run(&data("production"), backend, backend, &["--replicates", "1", "--set", "years=1"]));
    assert_summaries_agree(&gpu, &reference, &["mean_catch", "final_depletion", "risk"]);
}

#[test]
fn a_projection_far_past_the_loop_limit_of_lavapipe_is_whole() {
    if !has_adapter() {
        return;
    }
    // Each year makes over 3,000 turns.
    let (scratch, long) =
        (Scratch::new(), ["--set", "years=100", "--replicates", "4", "--set", "model.poor.weight=0.3"]);
    let [gpu, reference] = ["gpu", "reference"].map(|backend| scratch.run(&data("ages"), backend, backend, &long));
    assert_summaries_agree(&gpu, &reference, &["mean_catch", "relative_ssb"]);
}

#[test]
fn a_summary_brings_back_under_two_kilobytes_a_candidate() {
    if !has_adapter() {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("two.toml", "[[rule]]\nname = 'constant'\ntac = 'level'\nparams.level = [600, 700]");
    let run =
        scratch.run(&lobster(), "gpu", "out", &["--rules", "two.toml", "--replicates", "1024", "--keep", "summary"]);
    let bytes = run.record()["bytes_read_back"].as_u64().unwrap();
    assert!((1..=2 * 2000).contains(&bytes), "{bytes} bytes");
}

#[test]
fn a_model_too_large_is_refused_and_auto_falls_back() {
    if !has_adapter() {
        return;
    }
    let scratch = Scratch::new();
    let fleets: String =
        (0..30).map(|i| format!("[fleet.f{i}]\ncatch = 1\nselectivity = '1 / (1 + exp({i} / 9 - age))'\n")).collect();
    scratch.write(
        "large.toml",
        std::fs::read_to_string(data("ages"))
            .unwrap()
            .replace("last_age = 20", "last_age = 200\nseasons = ['a', 'b', 'c', 'd', 'e', 'f']")
            + &fleets,
    );
    let small = ["--replicates", "1", "--set", "years=10", "--no-report"];
    let words = ["operating model usual is too large", "turns", "the limit is", "--backend cpu"];
    scratch.refuses(&[&["run", "large.toml", "--backend", "gpu", "--out", "refused"], &small[..]].concat(), &words);
    assert!(!scratch.path("refused").exists());

    let sums: String = (1..=160).map(|k| format!(" + mean(survey + {k}, 200)")).collect();
    scratch.write("long.toml", format!("[[rule]]\nname = 'long'\ntac = '(0{sums}) / 2000'"));
    let output = scratch.output(&[
        "run",
        &data("production"),
        "--rules",
        "long.toml",
        "--adapters",
        "1",
        "--out",
        "auto",
        "--no-report",
    ]);
    let notes = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && notes.contains("running on the CPU, because rule long"), "{notes}");
    assert_eq!(Run(scratch.path("auto")).record()["backend"], "cpu");
}

#[test]
fn histories_on_the_device_change_no_result() {
    if !has_adapter() {
        return;
    }
    let scratch = Scratch::new();
    let run = |out: &str, variables: &[(&str, &str)]| {
        let command = format!("run {} --backend gpu --keep trajectories --no-report --out {out}", data("ages"));
        crate::said(&scratch, variables, &command)
    };
    let on_device = "ran some of the replicates' histories";
    assert!(!run("host", &[]).contains(on_device));
    assert!(run("device", &[("CREEL_GPU_HISTORIES", "always")]).contains(on_device));
    for table in ["history", "trajectories", "summary"] {
        let [host, device] =
            ["host", "device"].map(|out| Frame::parquet(&scratch.path(&format!("{out}/{table}.parquet"))));
        assert_eq!(host, device, "{table}");
    }
}
