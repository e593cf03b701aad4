//! The commands of docs/tutorial.md, as they stand on the page.

use crate::common::{Frame, Run, Scratch, assert_close, project};

/// The words of a command, in which double quotes keep spaces.
fn words(line: &str) -> Vec<String> {
    let mut quoted = false;
    let parts = line.split(|c| {
        quoted ^= c == '"';
        c == ' ' && !quoted
    });
    parts.map(|word| word.replace('"', "")).collect()
}

#[test]
fn the_page_leads_from_a_logbook_to_advice() {
    let page = std::fs::read_to_string(project("docs/tutorial.md")).unwrap();
    let scratch = Scratch::new();
    let (mut directory, mut printed) = (scratch.path(""), String::new());
    for line in page.split("```sh").skip(1).flat_map(|block| block.split("```").next().unwrap().trim().lines()) {
        let words = words(line);
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        if words[0] == "cd" {
            directory.push(words[1]);
            continue;
        }
        assert_eq!(words[0], "creel");
        let output = scratch.command(&words[1..]).current_dir(&directory).output().unwrap();
        assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
        printed = String::from_utf8(output.stdout).unwrap();
    }
    let index = Frame::csv(directory.join("index.csv"));
    let shipped = Frame::csv(project("configs/tutorial/index.csv"));
    assert_close("the example's index", &shipped.numbers("index"), &index.numbers("index"), 1e-9);
    assert!(index.numbers("nominal")[19] > index.numbers("index")[19]);

    assert!(directory.join("results/report.html").exists());
    let run = Run(directory.join("results"));
    let [risk, catch, left] = ["risk", "mean_catch", "final_depletion"].map(|name| run.pooled(name, "mean"));
    assert!(risk[1] > 0.2 && risk[2] < 0.05, "{risk:?}");
    assert!(catch[2] < catch[3] && catch[3] < catch[4] && left[2] > left[3] && left[3] > left[4]);
    assert_eq!(printed.matches("the TAC for 2025 is").count(), 5);
}
