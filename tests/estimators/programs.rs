//! Estimators that are the user's own programs.

use crate::common::{Run, Scratch, assert_close, assert_says, project};
use crate::{NOISY, PRODUCTION, RULE, flags, run};

/// Whether a program can be started. Under `scripts/test` it must be there.
fn has(program: &str) -> bool {
    let found =
        std::process::Command::new(program).arg("--version").output().is_ok_and(|output| output.status.success());
    assert!(found || std::env::var_os("CREEL_REQUIRE_PROGRAMS").is_none(), "there is no {program}");
    if !found {
        std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("\nskipped: a test that needs {program}\n").as_bytes(),
        )
        .unwrap();
    }
    found
}

const OWN: &str = r#"
[estimator.own]
type = "command"
command = ["python3", "own.py", "$HOME; a 'b'"]
data = ["catch", "cpue"]
gives = ["biomass"]
"#;

/// Writes a program that logs each request, runs the statement `first`, and takes the latest index at its word.
fn with_program(first: &str) -> Scratch {
    let scratch = Scratch::new();
    let program = format!(
        "import json, os, sys, time
for line in sys.stdin:
    request = json.loads(line)
    with open('requests.log', 'a') as log:
        log.write(json.dumps([sys.argv[1], os.getpid(), request]) + '\\n')
    answer = {{'biomass': [500 * [x for x in case if x][-1] for case in request['data']['cpue']]}}
    {first}
    print(json.dumps(answer), flush=True)
"
    );
    scratch.write("own.py", program).write("study.toml", [PRODUCTION, OWN, RULE].concat());
    scratch
}

fn requests(scratch: &Scratch) -> Vec<serde_json::Value> {
    std::fs::read_to_string(scratch.path("requests.log"))
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn no_command_runs_without_leave() {
    if !has("python3") {
        return;
    }
    let scratch = with_program("pass");
    scratch.write("data.csv", "year,catch,cpue\n2018,5,1\n2019,5,1\n");
    let words = ["own.py", "--allow-commands"];
    assert_says(scratch.ok(&["check", "study.toml"]), &words);
    for command in ["run", "tune", "validate"] {
        scratch.refuses(&[command, "study.toml"], &words);
    }
    scratch.refuses(&["advise", "study.toml", "--data", "data.csv"], &words);
    scratch.refuses(&["submit", "study.toml", "--shards", "2", "--print"], &words);
    assert!(creel::Run::new(scratch.path("study.toml")).write(scratch.path("never")).is_err());
    assert!(!scratch.path("requests.log").exists());

    assert_eq!(
        scratch
            .ok(&["submit", "study.toml", "--shards", "2", "--print", "--allow-commands"])
            .matches("--allow-commands")
            .count(),
        2
    );
    scratch.run("study.toml", "cpu", "out", &["--allow-commands"]);
    std::fs::remove_file(scratch.path("requests.log")).unwrap();
    for arguments in [&["explain", "out"][..], &["report", "out"], &["compare", "out", "1", "1"]] {
        scratch.refuses(arguments, &words);
    }
    assert!(!scratch.path("requests.log").exists());
    scratch.ok(&["report", "out", "--allow-commands"]);
    scratch.write("own.py", "");
    scratch.refuses(&["explain", "out", "--allow-commands"], &["have changed since the run"]);
}

#[test]
fn one_process_is_handed_what_a_manager_sees_and_never_the_same_case_twice() {
    if !has("python3") {
        return;
    }
    let scratch = with_program("pass");
    let changes = [
        &NOISY[..],
        &["index.cpue.lag=1", "years=2", "rule.share.cap=[5000, 6000, 1]", "estimator.own.settings.scale=2"],
    ]
    .concat();
    let run = scratch.run(
        "study.toml",
        "cpu",
        "out",
        &[&flags(&changes)[..], &["--allow-commands", "--threads", "1", "--keep", "trajectories"]].concat(),
    );
    let requests = requests(&scratch);
    assert!(requests.iter().all(|logged| logged[0] == "$HOME; a 'b'" && logged[1] == requests[0][1]));
    // All three candidates share the first decision, and the two whose caps do not bind share the second.
    assert_eq!(requests.iter().map(|logged| &logged[2]["cases"]).collect::<Vec<_>>(), [12, 12, 12]);
    assert_eq!(run.table("counts").numbers("fits"), [24.0; 3]);

    let (first, second) = (&requests[0][2], &requests[1][2]);
    assert!(first["year"] == 2019 && first["years"][0] == 1995 && first["settings"]["scale"][11] == 2.0, "{first}");
    assert!(
        first["data"]["catch"][0][0] == 200.0
            && first["data"]["cpue"][0][24].is_null()
            && first["previous"]["biomass"][0].is_null()
    );
    let advice = run.table("trajectories").filter("candidate", 1).filter("year", 2020).numbers("tac");
    let from_previous: Vec<f64> =
        second["previous"]["biomass"].as_array().unwrap().iter().map(|own| 0.15 * own.as_f64().unwrap()).collect();
    assert_close("advice", &advice, &from_previous, 1e-6);
}

#[test]
fn a_crash_a_hang_or_nonsense_is_reported_in_the_programs_own_words() {
    if !has("python3") {
        return;
    }
    let faults: [(&str, &[&str]); 7] = [
        ("raise ValueError('no Hessian')", &["ended with no answer", "it said: ValueError: no Hessian"]),
        (
            "print('thinking', file=sys.stderr, flush=True); time.sleep(100)",
            &["no answer in 2 seconds", "it said: thinking"],
        ),
        ("print('Loading TMB')", &["\"Loading TMB\", which is no answer"]),
        ("answer = {'biomass': [1, 2]}", &["2 values of `biomass` for 1 cases"]),
        ("answer = {'biomass': ['many']}", &["many", "`biomass`"]),
        ("answer = {'ssb': [1]}", &["gave no `biomass`"]),
        ("answer = {'error': 'no licence'}", &["no licence"]),
    ];
    for (fault, words) in faults {
        let timeout = if fault.contains("sleep") { "estimator.own.timeout=2" } else { "estimator.own.timeout=600" };
        let error = with_program(fault).refuses(&["run", "study.toml", "--allow-commands", "--set", timeout], words);
        assert_says(error, &["2019", "estimator `own`", "study.toml"]);
    }
    let scratch = with_program("answer['converged'] = [request['year'] != 2021]");
    assert_eq!(
        run(&scratch, "cpu", &[PRODUCTION, OWN, RULE], &[]).table("fits").numbers("failed_fits"),
        [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
    );
    scratch.refuses(
        &["run", "study.toml", "--allow-commands", "--set", "estimator.own.command=[\"no-such-program\"]"],
        &["cannot start"],
    );
}

#[test]
fn a_crash_loses_no_finished_work() {
    if !has("python3") {
        return;
    }
    let scratch = with_program("assert request['settings']['x'][0] < 3");
    let changes = flags(&[&NOISY[..], &["estimator.own.settings.x=[1, 2, 3, 4]"]].concat());
    let arguments = [
        &["run", "study.toml", "--allow-commands", "--batch-size", "12", "--no-report", "--out", "broken"][..],
        &changes,
    ]
    .concat();
    scratch.refuses(&arguments, &["AssertionError"]);
    let mended = std::fs::read_to_string(scratch.path("own.py")).unwrap().replace("< 3", "< 5");
    scratch.write("own.py", mended).write("requests.log", "");
    scratch.ok(&[&arguments[..], &["--resume"]].concat());
    assert!(requests(&scratch).iter().all(|logged| logged[2]["settings"]["x"][0].as_f64().unwrap() >= 3.0));
    let whole = scratch.run("study.toml", "cpu", "whole", &[&changes[..], &["--allow-commands"]].concat());
    assert_eq!(Run(scratch.path("broken")).table("summary"), whole.table("summary"));
    assert_says(&Run(scratch.path("broken")).record()["warnings"], &["estimator `own` was changed"]);
    scratch.ok(&["explain", "broken", "--allow-commands"]);
}

#[test]
fn the_example_in_r_finds_what_the_engines_own_model_finds() {
    if !has("Rscript") {
        return;
    }
    let scratch = Scratch::new();
    let beside = [
        "estimator.engine={ type = \"production\", index = \"cpue\", growth_rate = { distribution = \"lognormal\", median = 0.3, sdlog = 0.5 } }",
        "rule.in_r.cap=\"1e9 + engine.biomass\"",
        "replicates=4",
    ];
    let more = [&flags(&beside)[..], &["--allow-commands", "--keep", "trajectories"]].concat();
    let years = scratch.run(&project("configs/model-based/in-r.toml"), "cpu", "out", &more).table("trajectories");
    assert_close("biomass", &years.numbers("engine_biomass"), &years.numbers("schaefer_biomass"), 1e-4);
}

#[test]
fn the_example_in_python_finds_a_steady_f() {
    if !has("python3") {
        return;
    }
    let scratch = Scratch::new();
    let steady = [
        "recruitment.sd=0",
        "recruitment.steepness=1",
        "fleet.longline.selectivity=1",
        "sample.ages.error=none",
        "replicates=1",
    ];
    scratch.write("rules.toml", "[[rule]]\nname = \"steady\"\neffort = \"0.2 + 0 * curve.f\"\n");
    let more = [&flags(&steady)[..], &["--allow-commands", "--keep", "trajectories", "--rules", "rules.toml"]].concat();
    let years =
        scratch.run(&project("configs/model-based/in-python.toml"), "reference", "out", &more).table("trajectories");
    assert_close("f", &years.filter("year", 2055).numbers("curve_f"), &[0.2; 2], 1e-3);
}
