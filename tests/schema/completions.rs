//! `creel completions`.

use crate::common::Scratch;

#[test]
fn each_shell_has_a_script_that_knows_the_commands_and_flags() {
    let scratch = Scratch::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = scratch.ok(&["completions", shell]);
        assert!(script.contains("simulate-data") && script.contains("no-report"), "{shell}");
    }
    scratch.refuses(&["completions", "csh"], &["csh", "bash", "zsh"]);
}

/// What bash offers for the last word of `line`, by the function that the script registers.
#[cfg(unix)]
fn completed(scratch: &Scratch, line: &str) -> Vec<String> {
    const PRESS_TAB: &str = r#"
        source ./creel.bash
        COMP_WORDS=("$@")
        COMP_CWORD=$(($# - 1))
        registered=$(complete -p creel | sed 's/.*-F \([^ ]*\).*/\1/')
        "$registered" creel "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD - 1]}"
        echo "${COMPREPLY[@]}"
    "#;
    let mut bash = std::process::Command::new("bash");
    bash.args(["-c", PRESS_TAB, "bash"]).args(line.split(' ')).current_dir(scratch.path(""));
    let output = bash.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().split_whitespace().map(String::from).collect()
}

#[cfg(unix)]
#[test]
fn bash_completes_commands_flags_and_values() {
    let scratch = Scratch::new();
    scratch.write("creel.bash", scratch.ok(&["completions", "bash"]));
    assert_eq!(completed(&scratch, "creel ru"), ["rules", "run"]);
    assert_eq!(completed(&scratch, "creel run study.toml --repl"), ["--replicates"]);
    assert_eq!(completed(&scratch, "creel run study.toml --backend r"), ["reference"]);
    assert_eq!(completed(&scratch, "creel index cp"), ["cpue"]);
    assert_eq!(completed(&scratch, "creel simulate-data --exa"), ["--exact"]);
    assert_eq!(completed(&scratch, "creel completions f"), ["fish"]);
}
