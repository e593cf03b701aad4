//! One policy for every command that writes: its own unchanged files are replaced, others need `--force`, and inputs never are.

use crate::common::Scratch;
use crate::{notes, read, refuses_and_changes_nothing, studies};

const INDEX: &str = "index cpue tutorial/logbook.csv --formula catch/days_fished~year --out";

fn with_results() -> Scratch {
    let scratch = studies();
    scratch.write("in.csv", "year,catch\n2020,1\n");
    for command in [
        "init tutorial",
        "init giant-crab",
        "run study.toml --out run --no-report",
        "run giant-crab/study.toml --replicates 2 --set years=3 --no-report --out crab",
    ] {
        notes(&scratch, command);
    }
    scratch
}

#[test]
fn each_writer_replaces_its_own_unchanged_file_and_no_other() {
    let scratch = with_results();
    let index = format!("{INDEX} index");
    let writers = [
        ("table in.csv --out clean.csv", "clean.csv"),
        (&index, "index/models.csv"),
        ("compositions crab --out sizes.csv", "sizes.csv"),
        ("export run", "run/summary.csv"),
        ("export run --table counts --out counts.csv", "counts.csv"),
        ("report run", "run/report.html"),
    ];
    for (command, file) in writers {
        scratch.write(file, "mine");
        refuses_and_changes_nothing(&scratch, command, &[file, "--force"]);
        notes(&scratch, &format!("{command} --force"));
        notes(&scratch, command);
        scratch.write(file, read(&scratch, file) + "my notes\n");
        refuses_and_changes_nothing(&scratch, command, &[file, "changed since", "--force"]);
    }
}

#[test]
fn an_unchanged_file_follows_its_input() {
    let scratch = Scratch::new();
    for catch in 1..4 {
        scratch.write("in.csv", format!("year,catch\n2020,{catch}\n"));
        notes(&scratch, "table in.csv --out clean.csv");
        assert_eq!(read(&scratch, "clean.csv"), read(&scratch, "in.csv"));
    }
}

#[test]
fn one_command_does_not_replace_anothers_file() {
    let scratch = with_results();
    notes(&scratch, "report run");
    notes(&scratch, "export run");
    refuses_and_changes_nothing(&scratch, &format!("{INDEX} run"), &["report.html", "`creel report`", "--force"]);
    refuses_and_changes_nothing(&scratch, "table in.csv --out run/summary.csv", &["`creel export`", "--force"]);
}

#[test]
fn not_even_force_replaces_an_input_or_a_folder() {
    let scratch = with_results();
    scratch.write("folder.csv/kept.txt", "mine");
    for (command, said) in [
        ("table in.csv --out in.csv", "being read"),
        ("table in.csv --out new/../in.csv", "inputs"),
        ("table in.csv --out folder.csv", "is a folder"),
        ("compositions crab --out crab/summary.parquet", "inputs"),
        ("compositions crab --out giant-crab/history.csv", "inputs"),
        ("export crab --out giant-crab", "inputs"),
    ] {
        refuses_and_changes_nothing(&scratch, &format!("{command} --force"), &[said]);
    }
}

#[cfg(unix)]
#[test]
fn an_input_is_known_through_a_link_and_a_read_only_file_is_kept() {
    use std::os::unix::fs::PermissionsExt;

    let scratch = Scratch::new();
    scratch.write("data/in.csv", "year,catch\n2020,1\n");
    std::os::unix::fs::symlink("data", scratch.path("link")).unwrap();
    refuses_and_changes_nothing(&scratch, "table data/in.csv --out link/in.csv --force", &["being read"]);

    notes(&scratch, "table data/in.csv --out clean.csv");
    let mode = |name| std::fs::metadata(scratch.path(name)).unwrap().permissions().mode();
    assert_eq!(mode("clean.csv"), mode("data/in.csv"));
    std::fs::set_permissions(scratch.path("clean.csv"), PermissionsExt::from_mode(0o444)).unwrap();
    scratch.write("data/in.csv", "year,catch\n2020,2\n");
    refuses_and_changes_nothing(&scratch, "table data/in.csv --out clean.csv", &["--force"]);
}

#[test]
fn an_export_names_what_is_left_of_another_runs() {
    let scratch = studies();
    notes(&scratch, "run study.toml --out long --keep replicates --no-report");
    notes(&scratch, "run study.toml --out short --no-report");
    assert_eq!(notes(&scratch, "export long --out csv"), "");
    assert!(notes(&scratch, "export short --out csv").contains("replicates.csv is from an earlier export"));
}

#[test]
fn only_the_files_module_writes_or_removes_files() {
    let calls = [
        "fs::write",
        "fs::rename",
        "fs::remove_",
        "fs::create_dir",
        "fs::copy",
        "fs::hard_link",
        "File::create",
        "File::options",
        "OpenOptions",
    ];
    let source = crate::common::project("src");
    for (path, bytes) in crate::snapshot(source.as_ref()) {
        if !std::path::Path::new(&path).starts_with(format!("{source}/ground/files")) {
            let text = String::from_utf8_lossy(&bytes);
            let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            assert_eq!(calls.iter().find(|&call| product.contains(call)), None, "{path} must go through `files`");
        }
    }
}
