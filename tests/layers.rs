//! The source keeps to its layers, as `docs/architecture.md` describes them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each may use only those before it.
const LAYERS: [&str; 8] = ["ground", "language", "model", "engine", "store", "jobs", "views", "doors"];

/// A source file, without its comments and its unit tests.
struct Module {
    /// Such as `["model", "stock", "age"]`.
    path: Vec<String>,
    code: String,
}

impl Module {
    fn is_in(&self, folder: &str) -> bool {
        self.name().starts_with(folder)
    }

    fn name(&self) -> String {
        self.path.join("/")
    }

    /// The whole path of everything that it names by `crate::` or `super::`.
    fn uses(&self) -> Vec<Vec<String>> {
        let mut found = Vec::new();
        for start in ["crate::", "super::"] {
            for (at, _) in self.code.match_indices(start).filter(|(at, _)| !self.code[..*at].ends_with("::")) {
                read_paths(&self.code[at..], self.path.clone(), &mut found);
            }
        }
        found
    }
}

/// Reads a path such as `super::a::{b, c::d}` from the front of `text`, and returns what follows it.
fn read_paths<'a>(text: &'a str, mut path: Vec<String>, found: &mut Vec<Vec<String>>) -> &'a str {
    let mut rest = text.trim_start();
    if let Some(group) = rest.strip_prefix('{') {
        rest = group;
        while !rest.trim_start().starts_with('}') {
            rest = read_paths(rest, path.clone(), found);
            let end = rest.find([',', '}']).expect("a group of imports is closed");
            rest = rest[end..].strip_prefix(',').unwrap_or(&rest[end..]);
        }
        return &rest.trim_start()[1..];
    }
    let end = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    match &rest[..end] {
        "crate" => path.clear(),
        "super" => _ = path.pop(),
        name => path.push(name.to_owned()),
    }
    match rest[end..].strip_prefix("::") {
        Some(more) => read_paths(more, path, found),
        None => {
            found.push(path);
            &rest[end..]
        }
    }
}

fn modules() -> Vec<Module> {
    fn visit(folder: &Path, path: &[String], all: &mut Vec<Module>) {
        for entry in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = entry.file_stem().unwrap().to_str().unwrap();
            let own = if name == "mod" { path.to_vec() } else { [path, &[name.to_owned()]].concat() };
            if entry.is_dir() && name != "tests" {
                visit(&entry, &own, all);
            } else if entry.extension().is_some_and(|extension| extension == "rs") && name != "tests" {
                let text = std::fs::read_to_string(&entry).unwrap().replace('\r', "");
                let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
                let lines: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
                all.push(Module { path: own, code: lines.join("\n") });
            }
        }
    }
    let mut all = Vec::new();
    visit(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut all);
    all.retain(|module| !["lib", "main"].contains(&module.path[0].as_str()));
    assert!(all.len() > 100, "the source was not found");
    all
}

#[test]
fn a_layer_uses_only_those_before_it() {
    let layer = |path: &[String]| LAYERS.iter().position(|layer| *layer == path[0]);
    let mut faults = BTreeSet::new();
    for module in modules() {
        let own = layer(&module.path).unwrap_or_else(|| panic!("src/{} is in no layer", module.name()));
        // A name at the crate's root is the library's, and so belongs to the last layer.
        for used in module.uses().iter().filter(|used| layer(used).unwrap_or(LAYERS.len() - 1) > own) {
            faults.insert(format!("src/{} uses {}", module.name(), used.join("::")));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_folders_use_each_other_in_a_circle() {
    let modules = modules();
    let folders: BTreeSet<&[String]> =
        modules.iter().flat_map(|module| (1..module.path.len()).map(|depth| &module.path[..depth])).collect();
    // From each folder to the folders beside it that it uses. A layer's single files count as folders.
    let mut uses: BTreeMap<Vec<String>, BTreeSet<Vec<String>>> = BTreeMap::new();
    for module in &modules {
        for used in module.uses() {
            let shared = module.path.iter().zip(&used).take_while(|(a, b)| a == b).count();
            let (Some(from), Some(to)) = (module.path.get(..=shared), used.get(..=shared)) else { continue };
            let in_a_layer = shared == 1 && from[0] != "engine" && from[0] != "store";
            if in_a_layer || (folders.contains(from) && folders.contains(to)) {
                uses.entry(from.to_vec()).or_default().insert(to.to_vec());
            }
        }
    }
    // Whatever uses nothing that is left is in no circle.
    while let Some(free) = uses.iter().find(|(_, used)| used.iter().all(|to| !uses.contains_key(to))) {
        uses.remove(&free.0.clone());
    }
    assert!(uses.is_empty(), "these are in a circle, or use one: {uses:#?}");
}

#[test]
fn only_the_command_line_knows_of_a_terminal() {
    let words =
        ["print!", "println!", "stdout(", "stderr(", "process::exit", "clap", "indicatif", "ctrlc", "signal_hook"];
    // The streams that a conversation names are those of the program that it starts.
    assert_absent(|module| !module.is_in("doors/cli") && !module.is_in("ground/conversation"), &words);
    let own_streams = words.map(|word| if word.ends_with('(') { format!("io::{word}") } else { word.into() });
    assert_absent(|module| module.is_in("ground/conversation"), &own_streams.each_ref().map(String::as_str));
}

#[test]
fn the_engine_knows_no_files_and_a_job_no_html() {
    // Whether a machine has a GPU is told by its device nodes, and a driver's cache belongs to the machine. Neither is a
    // study's file.
    assert_absent(
        |module| {
            module.is_in("engine") && !module.is_in("engine/gpu/adapters") && !module.is_in("engine/gpu/pipeline_cache")
        },
        &["std::fs", "std::path", "ground::files"],
    );
    assert_absent(|module| module.is_in("jobs"), &["<html", "<div", "<table"]);
}

#[track_caller]
fn assert_absent(is_checked: impl Fn(&Module) -> bool, words: &[&str]) {
    let mut faults = Vec::new();
    for module in modules().iter().filter(|module| is_checked(module)) {
        // `fingerprint!` is no `print!`.
        let has = |word: &&&str| {
            let mut starts = module.code.match_indices(**word).map(|(at, _)| &module.code[..at]);
            starts.any(|before| !before.trim_end_matches('e').ends_with(|c: char| c.is_alphabetic()))
        };
        faults.extend(words.iter().filter(has).map(|word| format!("src/{} has {word}", module.name())));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
