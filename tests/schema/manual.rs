//! The manual's paths and links lead somewhere.

use std::path::{Path, PathBuf};

use crate::common::{Scratch, assert_near, project};

fn pages() -> Vec<PathBuf> {
    let docs = std::fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<PathBuf> = docs.filter(|path| path.extension().is_some_and(|kind| kind == "md")).collect();
    pages.push(project("README.md").into());
    pages
}

#[test]
fn every_path_in_the_manual_exists() {
    let folders = ["src/", "shaders/", "tests/", "configs/", "scripts/", "benches/", "examples/"];
    let mut missing = Vec::new();
    let mut cited = 0;
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        for word in text.split(|c: char| !c.is_alphanumeric() && !"/._-".contains(c)) {
            // NAME stands for a file that the reader is to make.
            if folders.iter().any(|folder| word.starts_with(folder)) && !word.contains("NAME") {
                cited += 1;
                if !Path::new(&project(word.trim_end_matches('.'))).exists() {
                    missing.push(format!("{}: {word}", page.display()));
                }
            }
        }
    }
    assert!(cited > 50 && missing.is_empty(), "{missing:#?}");
}

/// The anchor of each heading, as GitHub makes it.
fn anchors(page: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    text.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    let mut followed = 0;
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let is_there = target.exists() && (anchor.is_empty() || anchors(&target).contains(&anchor.to_owned()));
            if !is_there {
                broken.push(format!("{}: {link}", page.display()));
            }
            followed += 1;
        }
    }
    assert!(followed > 50 && broken.is_empty(), "{broken:#?}");
}

/// The first block of TOML on a page.
fn first_study(page: &str) -> String {
    let text = std::fs::read_to_string(project(page)).unwrap();
    text.split("```toml").nth(1).unwrap().split("```").next().unwrap().to_owned()
}

#[test]
fn the_pages_first_examples_give_the_numbers_beside_them() {
    let scratch = Scratch::new();
    scratch.write("study.toml", first_study("docs/study.md"));
    let small = scratch.run("study.toml", "reference", "small", &[]);
    assert_near("catch", &small.pooled("mean_catch", "mean"), &[741.0, 1060.0, 766.0], 0.5);
    assert_near("depletion", &small.pooled("final_depletion", "mean"), &[0.73, 0.47, 0.08], 0.005);

    let year = scratch.ok(&["explain", "small", "--candidate", "2", "--replicate", "1"]);
    assert!(["6578", "8261", "1456", "1521", "5523"].iter().all(|number| year.contains(number)), "{year}");

    scratch.write("tune.toml", first_study("docs/tuning.md"));
    let tuned = scratch.ok(&["tune", "tune.toml", "--backend", "cpu"]);
    assert!(tuned.contains("rate=0.1696"), "{tuned}");

    scratch.write("sizes.toml", first_study("docs/size-models.md"));
    let sizes = scratch.run("sizes.toml", "cpu", "sizes", &[]);
    assert_near("legal", &sizes.pooled("legal_biomass", "mean"), &[3354.0, 3020.0], 0.5);
    assert_near("returned", &sizes.pooled("returned", "mean"), &[40.0, 70.0], 0.5);
}

/// The first block of TOML under a heading of a page.
fn study_under(page: &str, heading: &str) -> String {
    let text = std::fs::read_to_string(project(page)).unwrap();
    let section = text.split_once(&format!("## {heading}")).unwrap().1;
    section.split("```toml").nth(1).unwrap().split("```").next().unwrap().to_owned()
}

#[test]
fn the_examples_of_seasons_and_growth_groups_give_the_numbers_beside_them() {
    let scratch = Scratch::new();
    scratch.write("seasons.toml", first_study("docs/seasons.md"));
    for (shares, figures) in [("[0.8, 0.2]", ["967.", "0.251"]), ("[0, 1]", ["1050", "0.297"])] {
        let points = scratch.ok(&["refpoints", "seasons.toml", "--set", &format!("fleet.nets.season_shares={shares}")]);
        assert!(figures.iter().all(|figure| points.contains(figure)), "{points}");
    }
    scratch.write("growth.toml", study_under("docs/seasons.md", "Growth groups"));
    let growth = scratch.run("growth.toml", "cpu", "growth", &[]);
    assert_near("large", &growth.pooled("large_share", "mean"), &[0.21], 0.005);
}

#[test]
fn the_examples_of_areas_and_pieces_give_the_numbers_beside_them() {
    let scratch = Scratch::new();
    scratch.write("areas.toml", first_study("docs/areas.md"));
    let areas = scratch.run("areas.toml", "cpu", "areas", &[]);
    assert_near("catch", &areas.pooled("mean_catch", "mean"), &[838.0, 840.0], 0.5);
    assert_near("inshore", &areas.pooled("inshore_catch", "mean"), &[569.0, 499.0], 0.5);
    assert_near("left", &areas.pooled("inshore_left", "mean"), &[0.47, 0.52], 0.005);

    scratch.write("pieces.toml", study_under("docs/rules.md", "Several pieces"));
    scratch.ok(&["check", "areas.toml", "--rules", "pieces.toml"]);
    scratch.write("data.csv", "year,survey,tac_nets,advice_trawl\n2023,3000,400,0.15\n2024,2600,400,0.15\n");
    let advice = scratch.ok(&["advise", "pieces.toml", "--data", "data.csv"]);
    assert!(advice.contains("the TAC for 2025 is 320") && advice.contains("the effort for 2025 is 0.15"), "{advice}");
}

#[test]
fn the_examples_of_stocks_and_grids_give_the_numbers_beside_them() {
    let scratch = Scratch::new();
    scratch.write("stocks.toml", first_study("docs/stocks.md"));
    for (stop, cod, haddock) in [("first", 50.0, 1000.0), ("last", 100.0, 2000.0), ("each", 50.0, 2000.0)] {
        let run = scratch.run("stocks.toml", "reference", stop, &["--set", &format!("fleet.trawl.stops_at={stop}")]);
        assert_near(stop, &[run.pooled("cod", "mean"), run.pooled("haddock", "mean")].concat(), &[cod, haddock], 1e-6);
    }

    scratch.write("study.toml", first_study("docs/study.md"));
    scratch.write("grid.toml", first_study("docs/grids.md"));
    scratch.run("grid.toml", "cpu", "grid", &[]);
    scratch.ok(&["export", "grid", "--table", "levels", "--out", "levels.csv"]);
    let table = std::fs::read_to_string(scratch.path("levels.csv")).unwrap();
    let means = |measure: &str| -> Vec<f64> {
        let rows = table.lines().map(|line| Vec::from_iter(line.split(',')));
        rows.filter(|row| row[0] == "2" && row[4] == measure).map(|row| row[6].parse().unwrap()).collect()
    };
    assert_near("catch", &means("mean_catch"), &[739.0, 1016.0, 1225.0, 1040.0, 878.0], 0.5);
    assert_near("depletion", &means("final_depletion"), &[0.22, 0.39, 0.52, 0.45, 0.16], 0.0051);
}
