//! Bad input gets an error with the place, the value and the fix, and leaves no output.

use crate::common::{Scratch, backends};

/// Each changes one thing in the lobster study, and gives what the error must say.
const CASES: &[(&str, &str, &[&str])] = &[
    ("steepness = 0.7", "steepnes = 0.7", &["study.toml:", "unknown key `steepnes`", "did you mean `steepness`"]),
    ("steepness = 0.7", "steepness = 1.5", &["study.toml:", "recruitment.steepness", "1.5", "at most 1"]),
    ("share = 0.38", "share = 0.48", &["shares", "sum to 1.1", "study.toml:"]),
    ("\"history.csv\"", "\"histroy.csv\"", &["histroy.csv", "did you mean `history.csv`", "study.toml:"]),
    ("\"history.cpue_tib\"", "\"history.cpue_tb\"", &["history.csv has no column `cpue_tb`", "did you mean"]),
    ("(1 + trend) * mean(catch, 5)\n", "0.15 * exploitable\n", &["`exploitable` is a true value", "[index]"]),
    ("w1 * slope(log(pre1)", "w1 * slope(log(pre_1)", &[":24\n", "unknown name `pre_1`", "did you mean `pre1`"]),
    ("w1 * slope(", "w1 * slop(", &["no function `slop`", "did you mean `slope`"]),
    ("maturity = [0, 0, 1]", "maturity = [0, 1]", &["has 2 values", "give 3, one for each age"]),
    ("index.cpue_tvh = {", "index.cpue_thv = {", &["cpue_thv", "OM3"]),
    ("limit = 0.8, trigger", "limt = 0.8, trigger", &["does not use the parameter `limt`", "did you mean `limit`"]),
    ("\"mean(catch_tib)\"", "\"catch_tib\"", &["has a value for each year", "mean"]),
    ("at(ssb, 1973)", "at(ssb, 1960)", &["1960", "from 1973 to 2035"]),
    ("format = 1", "format = 2", &["format 2", "newer"]),
    ("first_year = 2016", "first_year = 2018", &["history.catch", "no value in 2016", "history.csv"]),
    ("years = 20", "years = 20.5", &["whole number from 1 to 1000"]),
    ("use = \"regression\"", "use = \"regresion\"", &["did you mean `regression`"]),
    (", index2 = \"pre0\"", "", &["unknown name `index2`", "creel rules simple_slope"]),
    ("steps = 3", "steps = 3000000000", &["whole number"]),
    (
        "mortality = 0.70",
        "mortality = { distribution = 'normal', mean = 0.7, sd = 0.3 }",
        &["impossible values", "`min`"],
    ),
    ("mortality = 0.70", "mortality = '0.7 - (year > 2020)'", &["is -0.3", "in 2021"]),
    ("seed = 2016", "seed = 2016 2017", &["not valid TOML", "study.toml:"]),
];

#[test]
fn each_slip_in_a_study_is_named() {
    let scratch = Scratch::new();
    scratch.ok(&["init", "torres-strait", "."]);
    let study = std::fs::read_to_string(scratch.path("study.toml")).unwrap();
    for (right, wrong, words) in CASES {
        assert!(study.contains(right), "{right}");
        scratch
            .write("study.toml", study.replacen(right, wrong, 1))
            .refuses(&["run", "study.toml", "--out", "out"], words);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn each_slip_in_a_table_or_a_flag_is_named() {
    let scratch = Scratch::new();
    scratch.ok(&["init", "torres-strait", "."]);
    scratch.refuses(&["check", "study.toml", "--set", "stock.mortalty=1"], &["--set", "did you mean `mortality`"]);
    scratch.refuses(&["check", "study.toml", "--set", "rule.hockey.cap=1"], &["no rule is named `hockey`"]);
    scratch
        .refuses(&["check", "study.toml", "--set", "parameters.geer=1"], &["no setting uses", "did you mean `gear`"]);
    scratch.ok(&["check", "study.toml", "--set", "stock.mass=0.001"]);
    scratch.refuses(&["run", "study.toml", "--replicates", "0"], &["--replicates"]);
    scratch.write("noise.csv", "operating_model,replicate,year,recruitment\nOM1,1,2016,0\n");
    scratch.refuses(
        &["run", "study.toml", "--noise", "noise.csv"],
        &["noise.csv", "no row for OM1, replicate 1, year 2017"],
    );
    let history = std::fs::read_to_string(scratch.path("history.csv")).unwrap();
    let cases: [(&str, &str, &[&str]); 3] = [
        ("1990,690", "1990,", &["no value in 1990", "history.csv"]),
        ("1990,690", "1991,690", &["two rows", "history.csv"]),
        ("1990,690", "1990,-690", &["is -690 in 1990", "0 or more"]),
    ];
    for (right, wrong, words) in cases {
        scratch.write("history.csv", history.replace(right, wrong)).refuses(&["check", "study.toml"], words);
    }
}

#[test]
fn a_tac_of_a_hundred_times_the_biomass_gives_finite_results_and_a_counted_shortfall() {
    let scratch = Scratch::new();
    let rules = "[[rule]]\nname = 'huge'\ntac = 'level'\nparams.level = [5e5, 1e30]\n[measures]\nshort = 'mean(shortfall)'\nend = 'last(depletion)'";
    scratch.write("rules.toml", rules);
    for (study, backend) in ["torres-strait", "finfish"]
        .into_iter()
        .flat_map(|study| backends().into_iter().map(move |backend| (study, backend)))
    {
        let study = crate::common::project(&format!("configs/{study}/study.toml"));
        let run = scratch.run(
            &study,
            backend,
            "out",
            &["--rules", "rules.toml", "--replicates", "2", "--set", "years=20", "--keep", "trajectories"],
        );
        let years = run.table("trajectories");
        assert!(
            ["catch", "ssb", "harvest"]
                .iter()
                .flat_map(|column| years.numbers(column))
                .all(|value| value.is_finite() && value >= 0.0)
        );
        assert!(run.pooled("short", "min")[0] > 4e5);
        assert_eq!(run.record()["counts"]["capped_catch"], years.rows.len() / 20 * 19, "{backend} {study}");
        assert_eq!(run.record()["counts"]["non_finite"], 0);
    }
}

#[test]
fn a_failing_rule_is_counted_and_does_not_end_the_run() {
    let scratch = Scratch::new();
    let rules = "[[rule]]\nname = 'fails'\ntac = 'log(survey - 5)'\n[[rule]]\nname = 'overflows'\ntac = 'exp(1000 * survey)'\n\
        [[rule]]\nname = 'works'\ntac = '0'\n[measures]\nratio = '1 / last(catch)'";
    for backend in backends() {
        let run = crate::plain(&scratch, backend, rules, &["replicates=3"]);
        let counts = run.table("counts");
        assert_eq!(counts.numbers("missing_advice"), [27.0, 27.0, 0.0], "{backend}");
        assert_eq!(
            (counts.numbers("closures"), counts.numbers("non_finite")),
            (vec![0.0, 0.0, 27.0], vec![0.0, 0.0, 3.0])
        );
        assert_eq!(run.table("replicates").rows.len(), 9);
    }
}

#[test]
fn a_run_that_would_not_fit_the_disk_is_refused() {
    let scratch = Scratch::new();
    let sweep = crate::common::project("configs/torres-strait/sweep.toml");
    scratch.refuses(
        &[
            "run",
            &crate::lobster(),
            "--rules",
            &sweep,
            "--replicates",
            "10000000",
            "--keep",
            "trajectories",
            "--out",
            "out",
        ],
        &["needs up to", "free", "--keep"],
    );
    assert!(!scratch.path("out").exists());
}

#[test]
fn a_name_that_a_spreadsheet_would_run_stays_text() {
    let scratch = Scratch::new();
    crate::plain(&scratch, "cpu", "[[rule]]\nname = '=1+1'\ntac = '50'", &[]);
    assert!(scratch.ok(&["export", "out", "--table", "counts", "--out", "-"]).contains("\n1,'=1+1,"));
}

#[test]
fn results_beside_a_study_never_take_the_place_of_its_files() {
    let scratch = Scratch::new();
    scratch.ok(&["init", "torres-strait", "."]);
    let history = std::fs::read(scratch.path("history.csv")).unwrap();
    scratch.ok(&["run", "study.toml", "--out", ".", "--replicates", "2"]);
    scratch.refuses(&["export", "."], &["history.csv is already there", "--force"]);
    assert!(history == std::fs::read(scratch.path("history.csv")).unwrap() && !scratch.path("summary.csv").exists());
    for _ in 0..2 {
        assert!(scratch.ok(&["export", ".", "--out", "csv"]).contains("bands.csv"));
    }
    scratch.refuses(&["export", ".", "--table", "evaluations"], &["no evaluations", "creel tune"]);

    scratch.write("history.parquet", &history);
    let run = ["run", "study.toml", "--out", ".", "--force", "--set", "tables.history='history.parquet'"];
    scratch.refuses(&run, &["would replace", "history.parquet"]);
    scratch.write("rules.toml", "[[rule]]\nname = 'level'\ntac = 'x'\nparams.x = { from = 1, to = 9 }");
    let tune = ["tune", "tune.toml", "--rules", "rules.toml", "--out", ".", "--force"];
    scratch.refuses(&tune, &["would replace rules.toml"]);
}

#[test]
fn check_reads_a_fit_too() {
    let scratch = Scratch::new();
    scratch.ok(&["init", "albacore", "."]);
    assert!(scratch.ok(&["check", "fit.toml"]).contains("2 parameters"));
    scratch.refuses(&["check", "fit.toml", "--set", "fit.target_f=-3"], &["target_f", "from 0 to 10"]);
}
