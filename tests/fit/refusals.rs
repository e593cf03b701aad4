//! Fits that must not be used, and input that must be refused.

use super::*;

#[track_caller]
fn refuses(scratch: &Scratch, more: &str, words: &[&str]) {
    scratch.refuses(&arguments("fit", &project("configs/albacore"), "fit", &format!("--no-report {more}")), words);
}

#[test]
fn a_bad_fit_names_its_parameter_and_leaves_no_study() {
    let scratch = Scratch::new();
    let cases: [(&str, &[&str]); 4] = [
        (
            "--set fit.estimate.stock.growth_rate={start=0.2,max=0.25}",
            &["stock.growth_rate is on its upper bound of 0.25"],
        ),
        ("--set fit.estimate.stock.max_harvest={start=0.9}", &["singular", "stock.max_harvest"]),
        ("--iterations 1 --set stock.capacity=900000", &["did not converge", "stock."]),
        ("--sample --draws 40", &["have not mixed", "stock.capacity"]),
    ];
    for (more, words) in cases {
        fit(&scratch, &project("configs/albacore"), "--point");
        refuses(&scratch, more, &[words, &["FAILED", "should not be used"]].concat());
        assert!(!scratch.path("fit/study.toml").exists() && scratch.path("fit/estimates.csv").exists());
    }
}

#[test]
fn bad_input_is_refused_with_its_fix() {
    let scratch = Scratch::new();
    let cases: [(&str, &[&str]); 11] = [
        ("--set fit.estimate.stok.shape={start=1}", &["did you mean `stock`"]),
        ("--set fit.estimate.stock.shap={start=1}", &["did you mean `shape`"]),
        ("--set fit.estimate.stock.shape={}", &["give a `start`"]),
        ("--set fit.estimate.stock.growth_rate.max=9", &["at most 3"]),
        ("--set stock.growth_rate=2", &["outside its bounds"]),
        ("--set fit.estimate.recruitment.deviations={years=[1970,1980]}", &["no standard deviation"]),
        ("--set fit.data.cpeu={}", &["did you mean `cpue`"]),
        ("--set fit.data.cpue.observed={1967=0}", &["above 0"]),
        ("--set stock.shape={distribution=\"uniform\",min=0.5,max=2}", &["differs between", "stock.shape"]),
        ("--profile stock.capacty", &["did you mean `stock.capacity`"]),
        ("--retro 30", &["before any data"]),
    ];
    cases.into_iter().for_each(|(more, words)| refuses(&scratch, more, words));
    scratch
        .write("taken/notes.txt", "mine")
        .refuses(&["fit", &project("configs/albacore"), "--out", "taken"], &["--force"]);
}
