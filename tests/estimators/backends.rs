//! The fits of `cpu` and `gpu` against the reference's, and against themselves in other company.

use crate::common::{Scratch, assert_close, assert_says, backends, has_adapter, project};
use crate::{AGES, BY_AGE, NOISY, PRODUCTION, RULE, SCHAEFER, flags, run};

const STATE_SPACE: &str = r#"
[estimator.own]
type = "state_space"
index = "cpue"
growth_rate = { distribution = "lognormal", median = 0.3, sdlog = 0.5 }
capacity = { distribution = "between", min = "3 * highest(catch)", max = "30 * highest(catch)" }
"#;

/// The counts that follow `words` in what `validate` prints, one for each backend.
fn counts(printed: &str, words: &str) -> Vec<f64> {
    let line = printed.lines().find_map(|line| line.strip_prefix(words)).unwrap_or_else(|| panic!("{printed}"));
    line.split_whitespace().map(|count| count.replace(',', "").parse().unwrap()).collect()
}

#[track_caller]
fn assert_99_percent_are_close(printed: &str, fits: f64) {
    let close = counts(printed, "is within 1e-3 of the reference");
    assert!(close.len() == backends().len() - 1 && close.iter().all(|&close| close >= 0.99 * fits), "{printed}");
}

#[test]
fn each_estimator_gives_the_references_advice() {
    let scratch = Scratch::new();
    for (stock, estimator) in [(PRODUCTION, SCHAEFER), (PRODUCTION, STATE_SPACE), (AGES, BY_AGE)] {
        scratch.write("study.toml", [stock, estimator, RULE].concat());
        let printed = scratch.ok(&[&["validate", "study.toml", "--replicates", "70"][..], &flags(&NOISY)].concat());
        assert_99_percent_are_close(&printed, 420.0);
    }
}

#[test]
fn the_bigeye_procedure_gives_the_references_advice_under_any_arithmetic() {
    let [study, rules] = ["tuna", "iotc"].map(|name| project(&format!("configs/model-based/{name}.toml")));
    let mut command =
        Scratch::new().command(&["validate", &study, "--rules", &rules, "--replicates", "40", "--set", "years=15"]);
    let output = command
        .current_dir(project(""))
        .env("CREEL_GPU_ARITHMETIC", "reciprocal,unfused,flush,rough,finite")
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    assert_99_percent_are_close(&String::from_utf8_lossy(&output.stdout), 200.0);
}

#[test]
fn a_fit_does_not_depend_on_its_neighbours() {
    let scratch = Scratch::new();
    for backend in backends() {
        let advice = |replicates: &str| {
            let run = run(&scratch, backend, &[PRODUCTION, STATE_SPACE, RULE], &[&NOISY[..], &[replicates]].concat());
            run.table("trajectories").texts("tac")
        };
        // On `cpu` a lone fit is made on plain numbers, and the others on a tape.
        let (alone, in_company) = (advice("replicates=1"), advice("replicates=70"));
        assert_eq!(alone, in_company[..alone.len()], "{backend}");
    }
}

/// Two operating models with histories and lags of their own, two estimators, a swept setting, a closure and fixed TACs.
const CROWDED: &str = r#"
[management]
first_tac = [700, 650]

[model.long]
[model.short]
history.from = 2001
index.cpue.lag = 2
stock.mortality = { distribution = "uniform", min = 0.25, max = 0.35 }

[estimator.simple]
type = "production"
index = "log(1 + 100 * cpue)^3"
shape = [0.5, 1]
from = 2003
initial_depletion = 0.8
growth_rate = 0.4
capacity = { distribution = "lognormal", median = "8 * highest(catch)", sdlog = 0.3 }
when = "cpue > 0"
on_failure = "last"

[[rule]]
name = "both"
effort = "0.1 * own.depletion + 0.1 * simple.depletion"
interval = 2
close_when = "own.depletion - own.depletion_se < 0.25"
"#;

#[test]
fn estimators_meet_the_other_features_alike_on_every_backend_and_in_every_form_of_shader() {
    let scratch = Scratch::new();
    let changes = [&NOISY[..], &["replicates=3", "index.cpue.missing=0.2"]].concat();
    let want = run(&scratch, "reference", &[AGES, BY_AGE, CROWDED], &changes);
    let (fits, want) = (want.table("fits"), want.table("trajectories"));
    assert!(fits.numbers("year").iter().all(|&year| year >= 2021.0) && !fits.rows.is_empty(), "{fits:?}");
    let forms = [("cpu", ""), ("gpu", ""), ("gpu", "looped"), ("gpu", "staged")];
    for (backend, form) in forms.into_iter().filter(|(backend, _)| backends().contains(backend)) {
        let arguments = [
            "run",
            "study.toml",
            "--backend",
            backend,
            "--out",
            "got",
            "--force",
            "--no-report",
            "--keep",
            "trajectories",
        ];
        let output = scratch
            .command(&[&arguments[..], &flags(&changes)].concat())
            .env("CREEL_GPU_STOCKS", form)
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        let got = crate::common::Run(scratch.path("got"));
        assert_eq!(got.table("fits"), fits, "{backend} {form}");
        for column in ["catch", "own_depletion", "own_depletion_se", "own_year", "simple_biomass", "simple_year"] {
            assert_close(
                &format!("{column}, {backend} {form}"),
                &got.table("trajectories").numbers(column),
                &want.numbers(column),
                1e-3,
            );
        }
    }
}

#[test]
fn what_only_the_host_can_make_is_kept_from_the_gpu() {
    let scratch = Scratch::new();
    let rest = "[sample.ages]\nof = \"ages\"\nsize = 50\n[[rule]]\nname = \"old\"\ntac = \"100 * sample_mean(ages)\"\n";
    scratch.write("study.toml", [AGES, rest].concat());
    scratch.refuses(&["shaders", "study.toml", "--out", "shaders"], &["sample `ages`", "--backend cpu"]);
    assert_says(scratch.ok(&["validate", "study.toml"]), &["Only the CPU is checked", "cpu agrees"]);
    if has_adapter() {
        scratch.refuses(&["run", "study.toml", "--backend", "gpu"], &["sample `ages`", "--backend cpu"]);
        assert_eq!(scratch.run("study.toml", "auto", "out", &["--adapters", "1"]).record()["backend"], "cpu");
        // A sample that no rule reads is no hindrance.
        scratch.run("study.toml", "gpu", "out", &["--set", "rule.old.tac=\"300\""]);
    }
}
