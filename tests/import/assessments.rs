//! Real reports of Stock Synthesis, each held to the figures that it prints.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use crate::common::{Frame, Scratch, assert_close, shared};
use crate::ss3::replayed;

/// What a report says, read with none of the import's code.
struct Truth {
    /// SSB0, MSY and SSBmsy.
    points: [f64; 3],
    past: Vec<f64>,
    forecast: Vec<f64>,
}

impl Truth {
    fn read(folder: &Path) -> Self {
        let mut bytes = std::fs::read(folder.join("Report.sso")).unwrap_or_default();
        if let Ok(file) = std::fs::File::open(folder.join("Report.sso.gz")) {
            flate2::read::GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
        }
        let text = String::from_utf8_lossy(&bytes);
        let derived = |labels: &[&str]| -> f64 {
            let after =
                |label: &&str| text.lines().find_map(|line| line.trim_start().strip_prefix(&format!("{label} ")));
            labels.iter().find_map(after).unwrap().split_whitespace().next().unwrap().parse().unwrap()
        };
        let series = text.lines().skip_while(|line| !line.trim_start().starts_with("Area Yr Era Seas Bio_all")).skip(1);
        let mut ssb: BTreeMap<&str, BTreeMap<i32, f64>> = BTreeMap::new();
        for line in series.take_while(|line| !line.trim().is_empty()) {
            let words: Vec<&str> = line.split_whitespace().collect();
            let year = ssb.entry(words[2]).or_default().entry(words[1].parse().unwrap());
            *year.or_default() += words[6].parse().unwrap_or(0.0);
        }
        let of_era = |era: &str| -> Vec<f64> { ssb[era].values().copied().collect() };
        let msy = derived(&["Ret_Catch_MSY", "RetYield_MSY", "Dead_Catch_MSY", "TotYield_MSY"]);
        Self { points: [of_era("VIRG")[0], msy, derived(&["SSB_MSY"])], past: of_era("TIME"), forecast: of_era("FORE") }
    }
}

/// Imports the report in `folder`, and prints the study's largest differences from it.
fn matches(folder: &str) -> Scratch {
    let (scratch, truth) = (Scratch::new(), Truth::read(Path::new(folder)));
    scratch.ok(&["import", "ss3", folder, "--out", "out"]);
    let points = scratch.json(&["refpoints", "out/study.toml", "--json"]);
    let points = ["ssb0", "msy", "ssbmsy"].map(|name| points[0][name].as_f64().unwrap());
    let ssb = replayed(&scratch);
    let (past, forecast) = ssb.split_at(truth.past.len());
    let mut line = Path::new(folder).file_name().unwrap().to_string_lossy().into_owned();
    for (what, found, wanted, tolerance) in [
        ("SSB0", &points[..1], &truth.points[..1], 0.02),
        ("MSY", &points[1..2], &truth.points[1..2], 0.02),
        ("SSBmsy", &points[2..], &truth.points[2..], 0.02),
        ("past", past, &truth.past, 0.01),
        ("forecast", forecast, &truth.forecast, 0.02),
    ] {
        assert_eq!(found.len(), wanted.len(), "{folder}: {what}");
        let errors: Vec<f64> = found.iter().zip(wanted).map(|(found, wanted)| (found / wanted - 1.0).abs()).collect();
        assert!(errors.iter().all(|&error| error <= tolerance), "{folder}: {what}: {found:?} against {wanted:?}");
        line += &format!("; {what} {:.2}%", 100.0 * errors.iter().copied().fold(0.0, f64::max));
    }
    println!("{line}");
    scratch
}

#[test]
#[ignore = "needs the shared files"]
fn shared_assessments_match_their_reports() {
    let list = std::fs::read_to_string(shared("files/assessments/models.tsv")).unwrap();
    let models: Vec<&str> = list.lines().skip(1).filter_map(|line| line.split('\t').next()).collect();
    assert!(models.len() >= 19);
    for model in models {
        matches(&shared(&format!("files/assessments/{model}")));
    }
}

#[test]
#[ignore = "needs the shared files"]
fn shared_examples_match_closely_and_take_their_forecast_catches() {
    for model in ["simple_small", "simple_3.24", "cod"] {
        let folder = shared(&format!("files/ss3/{model}"));
        let (scratch, truth) = (matches(&folder), Truth::read(Path::new(&folder)));
        let table = |name: &str| Frame::parquet(&scratch.path(&format!("forecast/{name}.parquet")));
        assert_close(model, &table("history").numbers("ssb"), &truth.past, 1e-4);
        let points = scratch.json(&["refpoints", "out/study.toml", "--json"]);
        assert_close(
            model,
            &["ssb0", "msy", "ssbmsy"].map(|name| points[0][name].as_f64().unwrap()),
            &truth.points,
            1e-4,
        );

        let answers = Frame::csv(shared("files/ss3/answers.csv")).filter("model", model);
        let answers = answers.texts("label").into_iter().zip(answers.numbers("value"));
        let catches: Vec<f64> =
            answers.filter(|(label, _)| label.starts_with("ForeCatch_")).map(|(_, catch)| catch).collect();
        assert_close(model, &table("trajectories").numbers("catch"), &catches, 1e-4);
        assert!(!std::fs::read_to_string(scratch.path("out/notes.txt")).unwrap().contains("Vuln_bio"));
    }
}
