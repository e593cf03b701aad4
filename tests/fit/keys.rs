//! Every key of `[fit]` changes a result, is refused, or is named in a finding; and so is every row of its data.

use std::collections::BTreeSet;

use super::*;

#[derive(Clone, Copy, PartialEq)]
enum Stock {
    Ages,
    Sizes,
}

/// One table of keys, and a change to each of them.
struct Walk {
    stock: Stock,
    table: &'static str,
    /// Flags that both sides of every comparison have.
    base: &'static str,
    /// Each is `KEY=VALUE`. After ` & ` come flags that both sides of that comparison have.
    changes: &'static [&'static str],
}

const ESTIMATE: &str = "fit.estimate.\"stock.mortality\"";

const WALKS: [Walk; 12] = [
    Walk {
        stock: Stock::Ages,
        table: "fit",
        base: "",
        changes: &[
            "estimate.\"recruitment.steepness\".prior={distribution=\"normal\",mean=0.7,sd=0.05}",
            "data.cpue=false",
            "parameters.unused=1",
            "target_f=0.3",
            "msy=true",
            "shortfall_weight=1 & --set stock.max_f=0.05",
            "production_of=ssb",
            "model.base.target_f=0.3",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.model.base",
        base: "",
        changes: &[
            "estimate.\"stock.mortality\"=false",
            "estimate.\"stock.mortalty\"=false",
            "data.cpue=false",
            "data.cpeu=false",
            "parameters.unused=1",
            "target_f=0.3",
            "msy=true",
            "shortfall_weight=1 & --set stock.max_f=0.05",
            "production_of=ssb",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: ESTIMATE,
        base: "",
        changes: &[
            "start=0.5 & --iterations 1",
            "phase=1 & --iterations 1",
            "min=0.23 & --iterations 1",
            "max=0.25",
            "prior={distribution=\"normal\",mean=0.2,sd=0.01}",
            "years=[2018,2019]",
            "blocks=[1995,2010]",
            "after=last & --set fit.estimate.\"stock.mortality\".years=[2000,2001]",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.data.cpue",
        base: "",
        changes: &[
            "type=absolute",
            "weight=2",
            "stock=cod",
            "years=[2000,2019]",
            "description=Trawl",
            "sd=0.2",
            "cv=0.2",
            "added_sd=0.3",
            "min_sd=0.3",
            "of=survey",
            "observed=simulated_survey.observed",
            "bias_correction=true",
            "catchability=0.02",
            "blocks=[1995,2010]",
            "power=0.5",
            "power=0.5 & --set fit.data.cpue.of=ssb",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.data.benchmark",
        base: "",
        changes: &[
            "type=index",
            "weight=2",
            "stock=cod",
            "years=[2009,2009]",
            "description=Divers",
            "sd=0.1",
            "cv=0.1",
            "added_sd=0.3",
            "min_sd=0.3",
            "of=recruits",
            "observed=1e7",
            "bias_correction=true",
            "error=normal",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.data.landings",
        base: "--set fit.data.landings={type=\"catch\",observed=500,sd=0.5}",
        changes: &[
            "type=index & --set fit.data.landings.of=catch",
            "weight=2",
            "stock=cod",
            "years=[2009,2009]",
            "description=Returns",
            "sd=0.1",
            "cv=0.1",
            "added_sd=0.3",
            "min_sd=0.7",
            "of=ssb",
            "observed=600",
            "bias_correction=true",
            "error=normal",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.data.catch_ages",
        base: "",
        changes: &[
            "type=sizes",
            "weight=2",
            "stock=cod",
            "years=[2000,2019]",
            "description=Otoliths",
            "observed=simulated_catch_ages.observed+age",
            "likelihood=normal",
            "fleet=seine",
            "sexes=[\"male\"]",
            "sample_size=100",
            "effective_size=whole",
            "ages=[3,4,5]",
            "selectivity=1/age",
            "time=0.5",
            "after_fishing=true",
            "mass=2",
            "min_length=10",
            "season=2",
            "area=north",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.data.survey_ages",
        base: "--set fit.data.survey_ages={type=\"ages\",observed=\"simulated_catch_ages.observed\",ages=[4,5,6],sd=0.2,time=0.5}",
        changes: &[
            "type=sizes",
            "weight=2",
            "stock=cod",
            "years=[2000,2019]",
            "description=Otoliths",
            "observed=simulated_catch_ages.observed+age",
            "likelihood=normal",
            "fleet=trawl",
            "sexes=[\"male\"]",
            "sd=0.1",
            "cv=0.1",
            "added_sd=0.3",
            "min_sd=0.7",
            "ages=[3,4,5]",
            "selectivity=1/age",
            "time=0.9",
            "after_fishing=false & --set stock.fishing=pulse",
            "mass=2",
            "min_length=10",
            "season=2",
            "area=north",
        ],
    },
    Walk {
        stock: Stock::Sizes,
        table: "fit.data.landed",
        base: "",
        changes: &[
            "type=ages",
            "weight=2",
            "stock=cod",
            "years=[2005,2011]",
            "description=Observers",
            "observed=simulated_landed.observed+size",
            "likelihood=normal",
            "fleet=nets",
            "sexes=[\"male\"]",
            "sample_size=100",
            "effective_size=whole",
            "sizes=[50,90]",
            "area=north",
            "selectivity=1/size",
            "when=start",
            "part=all & --set management.min_size_male=55",
            "rules_of=2000 & --set management.min_size_male={2000=0,2005=55}",
        ],
    },
    Walk {
        stock: Stock::Sizes,
        table: "fit.data.survey",
        base: "",
        changes: &[
            "type=ages",
            "weight=2",
            "stock=cod",
            "years=[2011,2011]",
            "description=Pots",
            "observed=simulated_survey.observed+size",
            "likelihood=adjusted_lognormal",
            "fleet=pots",
            "sexes=[\"male\"]",
            "sd=0.01",
            "cv=0.1",
            "added_sd=0.3",
            "min_sd=0.7",
            "sizes=[50,90]",
            "area=north",
            "selectivity=1/size",
            "when=mid_fishing",
            "part=legal & --set management.min_size_male=55",
            "rules_of=2000 & --set management.min_size_male={2000=0,2005=55}",
        ],
    },
    Walk {
        stock: Stock::Sizes,
        table: "fit.data.tags",
        base: "",
        changes: &[
            "type=index",
            "weight=2",
            "stock=cod",
            "years=[2000,2005]",
            "description=Divers",
            "table=tags",
            "sd=2",
        ],
    },
    Walk {
        stock: Stock::Ages,
        table: "fit.estimate.\"stock.mortality\".prior",
        base: "--set fit.estimate.\"stock.mortality\".prior.distribution=log_uniform",
        changes: &["distribution=uniform", "min=0.23 & --iterations 1", "max=0.25"],
    },
];

/// The study of each stock, with few parameters so that a fit is quick.
fn simulated(stock: Stock) -> Scratch {
    let scratch = Scratch::new();
    match stock {
        Stock::Ages => {
            let quick = "--set fit.msy=false --set fit.estimate={\"recruitment.deviations\"=false}";
            simulate(&scratch, "tests/fit/data/age.toml", quick)
        }
        Stock::Sizes => simulate(&scratch, "tests/fit/data/size.toml", "--set fit.data.landed.sample_size=400"),
    };
    scratch
}

/// All that a fit says and writes, but for its timings and its copy of the study; or its refusal.
fn outcome(scratch: &Scratch, stock: Stock, flags: &str, with_report: bool) -> Result<String, String> {
    _ = std::fs::remove_dir_all(scratch.path("fit"));
    // A change shows in the objective whether or not the search goes on, and a size model's is slow.
    let steps = if stock == Stock::Sizes { "--iterations 1" } else { "" };
    let report = if with_report { "" } else { "--no-report" };
    let flags = format!("--point --threads 1 {report} {steps} {flags}");
    let output = scratch.output(&arguments("fit", "data", "fit", &flags));
    let mut all = String::from_utf8_lossy(&output.stderr).into_owned();
    if !scratch.path("fit/estimates.csv").exists() {
        return Err(all);
    }
    for file in ["estimates.csv", "likelihood.csv", "history.csv", "report.html"] {
        all += &std::fs::read_to_string(scratch.path("fit").join(file)).unwrap_or_default();
    }
    Ok(all)
}

/// The keys that creel lists for `table` when it meets one that it does not know.
fn known_keys(scratch: &Scratch, walk: &Walk) -> BTreeSet<String> {
    let flags = format!("{} --set {}.qqqqqqqq=1", walk.base, walk.table);
    let refusal = outcome(scratch, walk.stock, &flags, false).unwrap_err();
    let (_, listed) = refusal.split_once("use one of: ").unwrap_or_else(|| panic!("{}: {refusal}", walk.table));
    listed.lines().next().unwrap().split(", ").map(String::from).collect()
}

fn take(stock: Stock) {
    let scratch = simulated(stock);
    let mut faults = Vec::new();
    for walk in WALKS.iter().filter(|walk| walk.stock == stock) {
        let plain = outcome(&scratch, stock, walk.base, false);
        let mut walked = BTreeSet::new();
        for change in walk.changes {
            let (assignment, both) = change.split_once(" & ").unwrap_or((change, ""));
            let key = assignment.split(['.', '=']).next().unwrap();
            walked.insert(key.to_owned());
            let in_report = key == "description";
            let flags = format!("{} {both}", walk.base);
            let before =
                if both.is_empty() && !in_report { plain.clone() } else { outcome(&scratch, stock, &flags, in_report) };
            let after = outcome(&scratch, stock, &format!("{flags} --set {}.{assignment}", walk.table), in_report);
            match (before, after) {
                (Err(refusal), _) => {
                    faults.push(format!("{}.{change} has no fit to start from: {refusal}", walk.table))
                }
                (Ok(before), Ok(after)) if before == after => {
                    faults.push(format!("{}.{change} does nothing", walk.table))
                }
                (_, Err(refusal)) if !refusal.contains("help:") || refusal.contains("not valid TOML") => {
                    faults.push(format!("{}.{change} is refused with no fix: {refusal}", walk.table));
                }
                _ => {}
            }
        }
        for key in known_keys(&scratch, walk).symmetric_difference(&walked) {
            faults.push(format!("{}.{key} is not both known and walked", walk.table));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_key_of_a_fit_to_ages_has_an_effect() {
    take(Stock::Ages);
}

#[test]
fn every_key_of_a_fit_to_sizes_has_an_effect() {
    take(Stock::Sizes);
}

#[test]
fn data_and_parameters_that_go_unused_are_named() {
    let (scratch, study) = (Scratch::new(), project("configs/albacore"));
    let cases: [(&str, &[&str]); 8] = [
        ("--set first_year=1988", &["values of `cpue` for 1988, 1989 lie outside the history"]),
        ("--set history.from=1968 --set fit.data.cpue.observed=past.cpue/2", &["for 1967 lie outside"]),
        ("--set fit.data.survey={of=\"ssb\",sd=1,observed={1980=3,1985=2}}", &["holds until the next year listed"]),
        ("--set fit.data.survey={of=\"ssb\",weight=0,observed=\"past.catch\"}", &["`survey` has no weight"]),
        ("--set stock.growth_rate={1967=0.3,2000=0.2}", &["differs by year in the study"]),
        ("--set index.survey.of=ssb", &["`survey` has no `sd`", "without error"]),
        (
            "--set fit.estimate.index.cpue.sd.prior={distribution=\"normal\",mean=0.2,sd=0.02}",
            &["no effect on the fit to any data from index.cpue.sd"],
        ),
        ("--set recruitment.sd=0.1", &["no deviations are estimated"]),
    ];
    for (more, words) in cases {
        fit(&scratch, &study, &format!("--point {more}")).says(words);
    }
    assert_eq!(fit(&scratch, &study, "--point").findings(), "");

    // A table's own notes reach the terminal, the record and the report.
    scratch.write("spare.csv", "year,survey,records\n1980,3,40\n1985,2,35\n");
    let more = "--set tables.spare=spare.csv --set fit.data.survey={of=\"ssb\",sd=1,observed=\"spare.survey\"}";
    for (command, out) in [("simulate-data", "data"), ("fit", "fit")] {
        let said = String::from_utf8(scratch.output(&arguments(command, &study, out, more)).stderr).unwrap();
        assert!(said.contains("note: ") && said.contains("`records`"), "{command}: {said}");
    }
    for file in ["fit/fit.json", "fit/report.html"] {
        assert!(std::fs::read_to_string(scratch.path(file)).unwrap().contains("records`"), "{file}");
    }

    // Choosing some ages does not excuse the years that are left out.
    let scratch = simulated(Stock::Ages);
    let more = "--point --set first_year=2019 --set fit.data={survey=false,cpue=false,catch_ages=false} \
        --set fit.estimate={\"index.cpue.power\"=false,\"index.cpue.catchability\"=false} \
        --set fit.data.some={type=\"ages\",fleet=\"trawl\",ages=[2,3,4],observed=\"simulated_catch_ages.observed\"}";
    let said = scratch.output(&arguments("fit", "data", "fit", &format!("--no-report {more}"))).stderr;
    assert!(String::from_utf8_lossy(&said).contains("values of `some` for 2019 lie outside"));
}
