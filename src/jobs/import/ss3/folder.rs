//! Finds the reports at a path, and the factors of a grid in their names.

use std::path::{Path, PathBuf};

use crate::ground::error::{Error, Result};
use crate::jobs::import::identifier;

const MAX_REPORTS: usize = 5000;
/// Folders are searched this far down.
const MAX_DEPTH: usize = 3;

pub struct Found {
    /// The operating model's name; none if the path is that of one report.
    pub name: Option<String>,
    pub report: PathBuf,
}

impl Found {
    /// Where the forecast's report would be.
    pub fn forecast(&self) -> PathBuf {
        let name = self.report.file_name().unwrap_or_default().to_string_lossy();
        let name = name.trim_end_matches(".gz").replacen("Report", "Forecast-report", 1);
        let plain = self.report.with_file_name(&name);
        if plain.is_file() { plain } else { self.report.with_file_name(name + ".gz") }
    }
}

pub fn reports(path: &Path) -> Result<Vec<Found>> {
    let mut paths = Vec::new();
    search(path, 0, &mut paths);
    let own: Vec<&PathBuf> = paths.iter().filter(|report| report.parent() == Some(path)).collect();
    // Beside a model's own report, folders hold such things as its retrospectives.
    if let [report] = if own.is_empty() { paths.iter().collect() } else { own.clone() }[..] {
        return Ok(vec![Found { name: None, report: report.clone() }]);
    }
    if paths.is_empty() {
        return Ok(vec![Found {
            name: None,
            report: if path.is_dir() { path.join("Report.sso") } else { path.into() },
        }]);
    }
    if paths.len() > MAX_REPORTS {
        return Err(Error::new(format!("there are over {MAX_REPORTS} reports"))
            .at(path)
            .help("give a folder with fewer"));
    }
    let mut found: Vec<Found> = Vec::new();
    for report in if own.is_empty() { paths.iter().collect() } else { own } {
        let relative = report.strip_prefix(path).unwrap_or(report).to_string_lossy().to_lowercase();
        let mut name = identifier(
            &relative.trim_end_matches(".gz").trim_end_matches(".sso").replace("report", "").replace('.', "p"),
        );
        if !name.starts_with(|letter: char| letter.is_ascii_alphabetic()) || name == "all" {
            name = identifier(&format!("model_{name}"));
        }
        if found.iter().any(|earlier| earlier.name.as_ref() == Some(&name)) {
            name += &format!("_{}", found.len() + 1);
        }
        found.push(Found { name: Some(name), report: report.clone() });
    }
    Ok(found)
}

fn search(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    let mut paths: Vec<PathBuf> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_other = ["forecast", "compreport", "."].iter().any(|start| name.starts_with(start))
            || name.contains("compreport")
            || name.contains("forecast-");
        let is_report = !is_other && name.contains("report") && name.trim_end_matches(".gz").ends_with(".sso");
        if path.is_dir() && depth < MAX_DEPTH && found.len() <= MAX_REPORTS {
            search(&path, depth + 1, found);
        } else if is_report && !found.iter().any(|plain| *plain == path.with_extension("")) {
            found.push(path);
        }
    }
}

/// For each name, its `levels`. Where all have as many words, each word that differs between them is a factor, named
/// for the letters that it always starts with.
pub fn levels(names: &[&str]) -> Vec<String> {
    let words: Vec<Vec<&str>> = names.iter().map(|name| name.split('_').collect()).collect();
    let mut levels = vec![Vec::new(); names.len()];
    let mut factors: Vec<String> = Vec::new();
    for place in (0..words[0].len()).filter(|_| words.iter().all(|own| own.len() == words[0].len())) {
        let mut distinct: Vec<&str> = words.iter().map(|own| own[place]).collect();
        distinct.sort_unstable();
        distinct.dedup();
        if distinct.len() == 1 || distinct.len() == names.len() {
            continue;
        }
        let letters = distinct[0].split(|letter: char| !letter.is_ascii_alphabetic()).next().unwrap_or("");
        let shared = (1..=letters.len())
            .rev()
            .map(|end| &letters[..end])
            .find(|stem| distinct.iter().all(|word| word.starts_with(stem) && word != stem));
        let stem =
            shared.filter(|stem| !factors.iter().any(|known| known == stem) && crate::language::formula::is_name(stem));
        let factor = stem.map_or(format!("factor{}", factors.len() + 1), String::from);
        for (own, words) in levels.iter_mut().zip(&words) {
            own.push(format!("{factor} = \"{}\"", &words[place][stem.map_or(0, str::len)..]));
        }
        factors.push(factor);
    }
    levels.into_iter().map(|own| own.join(", ")).collect()
}
