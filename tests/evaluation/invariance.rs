//! A candidate's results depend on nothing but the study, the seed and the backend.

use crate::common::{Scratch, assert_close, backends};
use crate::{lobster, unnumbered};

const TREND: &str =
    "[[rule]]\nname = 'trend'\ntac = 'mean(catch, 3) * (1 + w * slope(log(pre1), n)) * ramp(pre1, 1, 2)'\n";
const OTHER: &str = "[[rule]]\nname = 'other'\ntac = 'w * n * 100'\nparams = { w = 1, n = 7 }\n";

#[test]
fn a_candidate_is_the_same_alone_among_others_and_in_any_batch() {
    let scratch = Scratch::new();
    scratch.write("alone.toml", format!("{TREND}params = {{ w = 0.7, n = 4 }}"));
    scratch.write("many.toml", format!("{OTHER}{TREND}params = {{ w = [1.1, 0.7, 0.2], n = [6, 4] }}"));
    for backend in backends() {
        let run = |rules, more: &[&str]| {
            let run = scratch.run(
                &lobster(),
                backend,
                "out",
                &[&["--rules", rules, "--replicates", "45", "--set", "years=8"], more].concat(),
            );
            let candidate = if rules == "alone.toml" { 1 } else { 5 };
            let kept = ["summary", "replicates", "trajectories"]
                .into_iter()
                .filter(|table| run.0.join(format!("{table}.parquet")).exists());
            kept.map(|table| run.table(table).filter("candidate", candidate)).collect::<Vec<_>>()
        };
        let alone = run("alone.toml", &["--keep", "trajectories"]);
        let ways: [&[&str]; 3] = [
            &["--keep", "trajectories", "--threads", "1"],
            &["--keep", "trajectories", "--threads", "5", "--batch-size", "37"],
            &["--batch-size", "400"],
        ];
        for way in ways {
            for (among, alone) in run("many.toml", way).iter().zip(&alone) {
                assert_eq!(unnumbered(among), unnumbered(alone), "{backend} {way:?}");
            }
        }
    }
}

#[test]
fn the_first_hundred_of_two_hundred_replicates_are_a_run_of_a_hundred() {
    let scratch = Scratch::new();
    scratch.write("rule.toml", format!("{TREND}params = {{ w = 0.7, n = 4 }}"));
    for backend in backends() {
        let uncertain = "model.OM2.stock.mortality={ distribution = 'uniform', min = 0.6, max = 0.8 }";
        let run = |count| {
            scratch
                .run(
                    &lobster(),
                    backend,
                    "out",
                    &["--rules", "rule.toml", "--set", uncertain, "--replicates", count, "--keep", "replicates"],
                )
                .table("replicates")
        };
        let mut longer = run("200");
        longer.rows.retain(|row| row[3].parse::<usize>().unwrap() <= 100);
        assert_eq!(longer, run("100"), "{backend}");
    }
}

#[test]
fn one_replicate_one_year_and_one_candidate_work() {
    let scratch = Scratch::new();
    for backend in backends() {
        let run = crate::plain(&scratch, backend, "[[rule]]\nname = 'one'\ntac = '50'", &["years=1"]);
        assert_close(backend, &run.pooled("mean_catch", "q50"), &[100.0], 1e-6);
        assert!(run.pooled("mean_catch", "se")[0].is_nan());
    }
}

#[test]
fn draws_do_not_change_with_the_interval_or_with_another_index_or_model() {
    let scratch = Scratch::new();
    let rule = "[[rule]]\nname = 'rule'\ntac = '100 * survey'";
    let surveys = |changes: &[&str]| {
        let noisy = ["recruitment.sd=0.3", "index.survey.sd=0.2", "replicates=3", "model.a={}"];
        crate::plain(&scratch, "cpu", rule, &[&noisy, changes].concat())
            .table("trajectories")
            .filter("operating_model", "a")
            .numbers("survey")
    };
    let usual = surveys(&[]);
    assert_eq!(
        usual,
        surveys(&[
            "rule.rule.interval=3",
            "index.another={ of = 'ssb', sd = 0.5 }",
            "model.b={}",
            "fleet.boats.sd=0.1"
        ])
    );
    assert!(surveys(&["seed=2"]).iter().skip(1).all(|value| !usual.contains(value)));
}

#[test]
fn a_json_study_gives_the_same_tables() {
    let scratch = Scratch::new();
    let toml = crate::plain(&scratch, "cpu", "[[rule]]\nname = 'rule'\ntac = '100 * survey'", &["recruitment.sd=0.3"]);
    let json = scratch.write("study.json", toml.record()["study"].to_string()).run("study.json", "cpu", "json", &[]);
    assert_eq!(json.table("trajectories"), toml.table("trajectories"));
}

#[test]
fn a_study_saved_by_windows_gives_the_same_tables() {
    let scratch = Scratch::new();
    scratch.ok(&["init", "torres-strait", "."]);
    let clean = scratch.run("study.toml", "cpu", "clean", &["--replicates", "2"]).table("summary");
    let text = |name| std::fs::read_to_string(scratch.path(name)).unwrap().replace('\n', "\r\n");
    let utf16: Vec<u8> = format!("\u{feff}{}", text("study.toml")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let semicolons = format!(
        "\u{feff}Lobster data\r\n{}",
        text("history.csv").replace(',', ";").replace('.', ",").replace("year", " Year")
    );
    scratch.write("study.toml", utf16).write("history.csv", semicolons);
    assert_eq!(scratch.run("study.toml", "cpu", "saved", &["--replicates", "2"]).table("summary"), clean);
}
