//! `creel tune`, `creel compare` and the script of `creel submit`.

#[path = "../common/mod.rs"]
mod common;
mod keys;

use common::{Frame, Run, Scratch, assert_close, assert_near, project};
use serde_json::Value;

/// A stock that gives any TAC asked of it, so that a rule's formula is the function to be tuned.
const PLAIN: &str = r#"
format = 1
first_year = 1
years = 3
replicates = 4
stock = { type = "age", first_age = 1, last_age = 1, mortality = 0, mass = 1, maturity = 1, fishing = "pulse" }
recruitment = { curve = "constant", unfished_ssb = 1000 }
management.first_tac = 0
fleet.boats.selectivity = 1
index.survey = { of = "ssb", catchability = 0.001 }
measures = { early = "at(catch, 2)", late = "last(catch)" }
"#;

fn study(scratch: &Scratch, tune: &str, rule: &str) {
    scratch.write("study.toml", format!("{PLAIN}\n[tune]\n{tune}\n[[rule]]\nname = 'rule'\n{rule}"));
}

const TUNE: [&str; 8] = ["tune", "study.toml", "--backend", "cpu", "--out", "out", "--no-report", "--force"];

fn winners(scratch: &Scratch) -> Vec<Value> {
    let record: Value = serde_json::from_slice(&std::fs::read(scratch.path("out/tune.json")).unwrap()).unwrap();
    record["winners"].as_array().unwrap().clone()
}

fn number(winner: &Value, path: &str) -> f64 {
    winner.pointer(path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path} in {winner}"))
}

#[test]
fn a_constrained_optimum_is_found_and_written_as_a_rules_file() {
    let scratch = Scratch::new();
    // The most of x + 2y within the circle of radius 10 is 10√5, at y = 2x.
    let tune = "maximise = 'early'\nsubject_to = { measure = 'late', at_most = 100 }\nevaluations = 2000";
    study(
        &scratch,
        tune,
        "tac = 'if(year == 1, x + 2 * y, x^2 + y^2)'\nparams = { x = { from = 0, to = 20 }, y = { from = 0, to = 20 } }\ncap = { from = 200, to = 900 }",
    );
    scratch.ok(&TUNE);
    let best = &winners(&scratch)[0];
    assert_close("optimum", &[number(best, "/figures/0/tuned/value")], &[10.0 * 5f64.sqrt()], 1e-3);
    assert_eq!(
        Frame::parquet(&scratch.path("out/evaluations.parquet")).rows.len() as f64,
        number(best, "/evaluations")
    );
    let again = scratch.run("study.toml", "cpu", "again", &["--rules", "out/rules.toml"]);
    assert_eq!(again.pooled("early", "mean"), [number(best, "/figures/0/tuned/value")]);
    assert_eq!(again.table("summary").numbers("cap")[0], number(best, "/parameters/cap"));
}

#[test]
fn targets_are_hit_or_called_unreachable_on_flat_stepped_and_wavy_rules() {
    let scratch = Scratch::new();
    let range = "params.x = { from = 0, to = 10 }";
    let cases = [
        ("10 * x", 42.0, Some(42.0)),
        ("100 - 4 * (x - 5)^2", 90.0, Some(90.0)),
        ("if(abs(x - 7.3) < 0.2, 80, 20)", 80.0, Some(80.0)),
        ("10 * x", 150.0, None),
        ("20 * floor(x)", 48.0, None),
        ("30 + 0 * x", 50.0, None),
    ];
    for ((formula, target, reached), nearest) in cases.into_iter().zip([0.0, 0.0, 0.0, 100.0, 40.0, 30.0]) {
        study(
            &scratch,
            &format!("target = {{ measure = 'late', value = {target} }}\nevaluations = 500"),
            &format!("tac = '{formula}'\n{range}"),
        );
        match reached {
            Some(_) => _ = scratch.ok(&TUNE),
            None => _ = scratch.refuses(&TUNE, &["unreachable", &format!("is {nearest},")]),
        }
        let winner = &winners(&scratch)[0];
        assert_close(formula, &[number(winner, "/figures/0/tuned/value")], &[reached.unwrap_or(nearest)], 0.01);
        assert_eq!(
            (winner["reached"].as_bool(), winner["flat"].as_bool()),
            (Some(reached.is_some()), Some(nearest == 30.0))
        );
    }
}

#[test]
fn the_higher_of_two_peaks_is_found_among_whole_numbers_and_conditions() {
    let scratch = Scratch::new();
    let rule = "tac = 'max(50 - (x - 2)^2, 60 - 40 * (x - 8.5)^2, 0) + n - abs(half - 1)'\nparams = { x = { from = 0, to = 10 }, n = { from = 1, to = 9, whole = true }, half = 'n / 2' }\nwhere = 'n < 7'";
    study(&scratch, "maximise = 'late'\nevaluations = 1500", rule);
    scratch.ok(&TUNE);
    let best = &winners(&scratch)[0];
    assert_close("peak", &[number(best, "/parameters/x"), number(best, "/parameters/n")], &[8.5, 6.0], 2e-3);
}

#[test]
fn the_pareto_set_lies_on_the_known_front() {
    let scratch = Scratch::new();
    // Any y but 0 only adds to the cost, which is then the square of the gain.
    let rule = "tac = 'if(year == 1, 10 * x, 100 * (x^2 + y^2))'\nparams = { x = { from = 0, to = 1 }, y = { from = -1, to = 1 } }";
    study(&scratch, "maximise = 'early'\nminimise = 'late'\npoints = 12\nevaluations = 3000", rule);
    scratch.ok(&TUNE);
    let run = Run(scratch.path("out"));
    let (gain, cost) = (run.pooled("early", "mean"), run.pooled("late", "mean"));
    // The costs run from 0 to 100.
    assert_near("front", &cost, &gain.iter().map(|gain| gain * gain).collect::<Vec<_>>(), 0.2);
    assert!(
        gain.len() == 12
            && gain[0] > 9.9
            && gain[11] < 0.2
            && gain.windows(2).all(|pair| (0.0..2.5).contains(&(pair[0] - pair[1]))),
        "{gain:?}"
    );
}

#[test]
fn each_rule_is_tuned_in_the_worst_model_and_checked_on_fresh_noise() {
    let scratch = Scratch::new();
    let tune = "maximise = 'late'\nsubject_to = { measure = 'late', statistic = 'q75', over = 'worst', at_most = 200 }\nevaluations = 600";
    study(
        &scratch,
        tune,
        "tac = 'x * survey'\nparams.x = { from = 0, to = 400 }\n[[rule]]\nuse = 'constant'\nparams.level = [100, 200, 300]",
    );
    let changes =
        ["index.survey.sd=0.2", "replicates=2000", "model.poor={}", "model.rich.recruitment.unfished_ssb=2000"]
            .map(|change| ["--set", change]);
    scratch.ok(&[&TUNE[..], &changes.concat()].concat());
    let winners = winners(&scratch);
    // The rich model's survey is lognormal about 2, with its upper quartile at 0.6745 sd.
    assert_close("rate", &[number(&winners[0], "/parameters/x")], &[100.0 / (0.6745f64 * 0.2).exp()], 0.02);
    let [tuned, fresh, error] =
        ["tuned/value", "fresh/value", "fresh/se"].map(|part| number(&winners[0], &format!("/figures/1/{part}")));
    assert!(
        tuned != fresh && (tuned - fresh).abs() < 5.0 * error && (error / 1.22 - 1.0).abs() < 0.4,
        "{tuned} {fresh} {error}"
    );
    assert_eq!((number(&winners[1], "/evaluations"), number(&winners[1], "/parameters/level")), (3.0, 200.0));
}

#[test]
fn killed_tuning_resumes_to_the_same_answer() {
    let scratch = Scratch::new();
    let study = project("configs/torres-strait/tune.toml");
    let command = |out| {
        [
            "tune",
            &study,
            "--backend",
            "cpu",
            "--replicates",
            "40",
            "--set",
            "tune.evaluations=3000",
            "--no-report",
            "--out",
            out,
        ]
    };
    scratch.ok(&command("whole"));
    let mut child = scratch.command(&command("broken")).stdout(std::process::Stdio::null()).spawn().unwrap();
    let saved = || std::fs::read_to_string(scratch.path("broken/tuning.jsonl")).unwrap_or_default();
    while saved().lines().count() < 4 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    scratch.write("broken/tuning.jsonl", saved() + "[[[0.5,");
    scratch.refuses(&command("broken"), &["unfinished tuning", "--resume"]);
    scratch.refuses(&[&command("broken")[..], &["--resume", "--seed", "3"]].concat(), &["cannot be resumed", "`seed`"]);
    scratch.ok(&[&command("broken")[..], &["--resume"]].concat());
    for file in ["tune.json", "rules.toml", "evaluations.parquet"] {
        assert!(
            std::fs::read(scratch.path(&format!("broken/{file}"))).unwrap()
                == std::fs::read(scratch.path(&format!("whole/{file}"))).unwrap(),
            "{file}"
        );
    }
}

#[test]
fn the_example_comes_within_half_a_percent_of_a_fine_grid_with_a_tenth_of_its_work() {
    let (scratch, study) = (Scratch::new(), project("configs/torres-strait/tune.toml"));
    scratch.ok(&["tune", &study, "--backend", "cpu", "--out", "out", "--no-report"]);
    let best = &winners(&scratch)[0];
    let steps = "rule.log_trend.params={ w1.steps = 64, w0.steps = 64, multiplier.steps = 50 }";
    let grid = scratch.run(&study, "cpu", "grid", &["--set", steps, "--keep", "summary"]).table("summary");
    let [catch, aav, risk] =
        ["mean_catch", "aav", "below_32"].map(|measure| grid.filter("measure", measure).numbers("mean"));
    let most = (0..catch.len()).filter(|&c| aav[c] <= 0.1 && risk[c] <= 0.01).map(|c| catch[c]).fold(0.0, f64::max);
    let (tuned, evaluations) = (number(best, "/figures/0/tuned/value"), number(best, "/evaluations"));
    println!("{tuned} t in {evaluations} evaluations, against {most} t in {}", catch.len());
    assert!(
        catch.len() >= 100_000
            && evaluations <= 10_000.0
            && most > 600.0
            && tuned >= 0.995 * most
            && best["reached"] == true
    );
}

#[test]
fn bad_goals_are_refused_before_any_work() {
    let scratch = Scratch::new();
    let cases = [
        ("maximise = 'lat'", "did you mean `late`"),
        ("evaluations = 100", "0 objectives"),
        ("maximise = 'late'\nsubject_to = { measure = 'early', at_mots = 1 }", "did you mean `at_most`"),
    ];
    for (tune, words) in cases {
        study(&scratch, tune, "tac = 'x'\nparams.x = { from = 0, to = 1 }");
        scratch.refuses(&TUNE, &[words, "study.toml:"]);
        scratch.refuses(&["check", "study.toml"], &[words]);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn a_paired_difference_is_that_of_the_replicates() {
    let scratch = Scratch::new();
    let run = scratch.run(&project("configs/torres-strait/study.toml"), "cpu", "out", &["--keep", "replicates"]);
    let of = |candidate: i32| {
        run.table("replicates").filter("candidate", candidate).filter("operating_model", "OM2").numbers("mean_catch")
    };
    let paired: Vec<f64> = of(10).iter().zip(of(11)).map(|(a, b)| a - b).collect();
    let mean = paired.iter().sum::<f64>() / 200.0;
    let error = (paired.iter().map(|difference| (difference - mean).powi(2)).sum::<f64>() / 199.0 / 200.0).sqrt();
    let all = scratch.json(&["compare", "out", "10", "11", "--json"]);
    let row = all
        .as_array()
        .unwrap()
        .iter()
        .find(|row| row["operating_model"] == "OM2" && row["measure"] == "mean_catch")
        .unwrap();
    assert_close("difference", &[number(row, "/difference"), number(row, "/se")], &[mean, error], 1e-9);
    assert!(number(&all[0], "/se") < run.pooled("mean_catch", "se")[9] / 2.0);
    scratch.refuses(&["compare", "out", "1", "17"], &["no candidate 17"]);
}

#[cfg(unix)]
#[test]
fn the_submitted_script_survives_spaces_and_quotes() {
    use std::os::unix::fs::PermissionsExt;

    // This stands in for sbatch, and runs each job at once. scripts/test-slurm uses the real one.
    let sbatch = "#!/bin/sh\nprintf '%s\\n' \"$@\" >> asked\ntasks=1\nfor word; do case $word in --wrap=*) job=${word#*=};; --array=*) tasks=${word##*-};; esac; done\n\
        for task in $(seq \"$tasks\"); do SLURM_ARRAY_TASK_ID=$task sh -c \"$job\" >&2 || exit; done\necho '7;cluster'\n";
    let (scratch, folder) = (Scratch::new(), "it's a \"$(touch oops)\" 5%");
    let (study, out) = (format!("{folder}/study.toml"), format!("{folder}/out"));
    scratch.write("bin/sbatch", sbatch).write(&study, format!("{PLAIN}[[rule]]\nname = 'rule'\ntac = '100 * survey'"));
    std::fs::set_permissions(scratch.path("bin/sbatch"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let change = ["--set", "index.survey.sd='0.1 * 2'"];
    let submit = [
        &[
            "submit",
            &study,
            "--shards",
            "3",
            "--out",
            &out,
            "--no-report",
            "--partition",
            "long",
            "--time",
            "1:00:00",
            "--gpus",
            "1",
            "--backend",
            "cpu",
        ],
        &change[..],
    ]
    .concat();
    assert!(scratch.ok(&[&submit[..], &["--print"]].concat()).starts_with("#!/bin/sh") && !scratch.path(&out).exists());
    let path = format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap());
    let output = scratch.command(&submit).env("PATH", path).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(Run(scratch.path(&out)).table("summary"), scratch.run(&study, "cpu", "whole", &change).table("summary"));
    let asked = std::fs::read_to_string(scratch.path("asked")).unwrap();
    let times = |option| asked.lines().filter(|line| *line == option).count();
    assert_eq!(["--partition=long", "--time=1:00:00", "--gpus=1", "--dependency=afterok:7"].map(times), [2, 2, 1, 1]);
    assert!(!scratch.path("oops").exists());
}
