//! Every input is in the fingerprint, and has a copy with the results.

use crate::common::{Run, Scratch};
use crate::{FISHERY, MEASURES, RULE, notes, read, refuses_and_changes_nothing, words};

const RUN: &str = "run study.toml --rules rules.toml --noise noise.csv --no-report";

fn chain(first: f64) -> String {
    (1..=20).map(|draw| format!("{draw} {}\n", first + f64::from(draw) / 1000.0)).collect()
}

fn noise(draw: f64) -> String {
    let rows = (1..=20).flat_map(|replicate| (2025..2035).map(move |year| format!("{replicate},{year},{draw}\n")));
    "replicate,year,recruitment\n".to_owned() + &rows.collect::<String>()
}

fn base() -> String {
    [&FISHERY.replace("0.4", "'post.r'"), MEASURES, "tables.post = 'CODAindex.txt'\n"].concat()
}

fn with_every_kind_of_input() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("base.toml", base()).write("study.toml", "format = 1\nextends = 'base.toml'\n");
    scratch.write("rules.toml", RULE).write("noise.csv", noise(0.5));
    scratch.write("CODAindex.txt", "r 1 20\n").write("CODAchain1.txt", chain(0.4));
    scratch
}

#[test]
fn a_change_to_any_input_stops_a_resume_and_a_merge() {
    let changes = [
        ("CODAchain1.txt", chain(0.1), "CODAchain1.txt"),
        ("CODAchain2.txt", chain(0.1), "CODAchain2.txt"),
        ("noise.csv", noise(-0.5), "noise.csv"),
        ("rules.toml", RULE.replace("350", "351"), "`rule`"),
        ("base.toml", base().replace("3000", "3001"), "`stock`"),
    ];
    for (file, text, named) in changes {
        let scratch = with_every_kind_of_input();
        notes(&scratch, &format!("{RUN} --shard 1/2 --out a"));
        notes(&scratch, &format!("{RUN} --out done"));
        scratch.write(file, text);
        notes(&scratch, &format!("{RUN} --shard 2/2 --out b"));
        refuses_and_changes_nothing(&scratch, "merge a b --out merged", &["of another run", named]);
        refuses_and_changes_nothing(&scratch, &format!("{RUN} --out done --resume"), &["cannot be resumed", named]);
        refuses_and_changes_nothing(&scratch, &format!("{RUN} --shard 1/2 --out a --resume"), &[named]);
    }
}

#[test]
fn a_comment_changes_nothing() {
    let scratch = with_every_kind_of_input();
    notes(&scratch, &format!("{RUN} --shard 1/1 --out out"));
    scratch.write("base.toml", base().replace('\n', "\r\n") + "# A remark");
    notes(&scratch, &format!("{RUN} --out out --resume"));
    notes(&scratch, "compare out 1 2");
    assert!(!scratch.path("out/unfinished").exists());
}

#[test]
fn a_merged_run_holds_every_input_and_checks_each() {
    let scratch = with_every_kind_of_input();
    notes(&scratch, &format!("{RUN} --shard 1/1 --out shard"));
    notes(&scratch, "merge shard --out out --no-report");
    let record = Run(scratch.path("out")).record();
    let inputs = record["inputs"].as_array().unwrap();
    let paths: Vec<&str> = inputs.iter().map(|input| input["path"].as_str().unwrap()).collect();
    assert_eq!(paths, ["study.toml", "base.toml", "rules.toml", "CODAindex.txt", "CODAchain1.txt", "noise.csv"]);
    for (input, path) in inputs.iter().zip(paths) {
        let copy = format!("out/{}", input["copy"].as_str().unwrap());
        let text = read(&scratch, path);
        assert_eq!(read(&scratch, &copy), text);
        std::fs::remove_file(scratch.path(path)).unwrap();
        scratch.write(&copy, text.clone() + "\n").refuses(&words("compare out 1 2"), &["have changed since the run"]);
        scratch.write(&copy, text);
    }
    notes(&scratch, "compare out 1 2");
}

#[test]
fn a_run_does_not_replace_the_copy_that_it_is_reading() {
    let scratch = crate::studies();
    notes(&scratch, "run study.toml --out out --no-report");
    let again = "run out/run-inputs/study-files/1/study.toml --out out --force";
    refuses_and_changes_nothing(&scratch, again, &["one of the inputs"]);
}

#[test]
fn tuned_rules_carry_the_tables_that_they_look_values_up_in() {
    let scratch = Scratch::new();
    let more = "tables.steps = 'steps.csv'\ntune = { maximise = 'mean_catch', evaluations = 10 }\n\
        [[rule]]\nname = 'stepped'\ntac = 'scale * lookup(120, steps.seen, steps.quota)'\nparams.scale = [1, 2]";
    scratch.write("study.toml", [FISHERY, MEASURES, more].concat());
    scratch.write("steps.csv", "seen,quota\n100,50\n200,50\n").write("data.csv", "year,catch\n2023,70\n2024,80\n");
    notes(&scratch, "tune study.toml --out out --no-report");
    std::fs::remove_file(scratch.path("steps.csv")).unwrap();
    let advice = scratch.json(&words("advise out/rules.toml --data data.csv --json"));
    assert_eq!(advice[0]["tac"].as_f64(), Some(100.0), "{advice}");
}
