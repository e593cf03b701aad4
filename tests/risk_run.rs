//! A risk run: one rule, on many replicates that each have their own parameters, history and MSY.

mod common;

use common::{Scratch, assert_close, project};

const MEASURES: &str = "measures={ ssb_2028 = 'at(ssb, 2028)', relative_yield = 'mean(catch) / msy' }";

/// So many that only a part of most replicates' facts is kept between the history and the projection.
#[test]
fn the_last_of_many_replicates_are_those_of_the_reference() {
    let (scratch, study) = (Scratch::new(), project("benches/groundfish/risk.toml"));
    let more = ["--replicates", "24000", "--keep", "replicates", "--set", "years=5", "--set", MEASURES];
    let many = scratch.run(&study, "cpu", "many", &more).table("replicates");
    for replicate in [1, 4001, 23_999] {
        let explained = scratch.json(&["explain", "many", "--replicate", &replicate.to_string(), "--json"]);
        let want = explained[3]["true"]["ssb"].as_f64().unwrap();
        assert_close("ssb", &[many.numbers("ssb_2028")[replicate - 1]], &[want], 1e-5);
    }

    // So few are run one by one, and not side by side.
    let few = scratch.run(&study, "cpu", "few", &[&["--replicates", "5"], &more[2..]].concat()).table("replicates");
    for measure in ["ssb_2028", "relative_yield"] {
        assert_eq!(few.numbers(measure), many.numbers(measure)[..5]);
    }
}

#[test]
fn many_unlike_fleets_land_their_shares_and_leave_the_stock_of_the_reference() {
    let scratch = Scratch::new();
    let mut study = format!("format = 1\nextends = '{}'\nreplicates = 20\n", project("benches/groundfish/study.toml"));
    for (fleet, share) in [("trawl", 0.1), ("line", 0.1), ("net", 0.1)] {
        study += &format!("[fleet.{fleet}]\nshare = {share}\n");
    }
    for fleet in 1..=7 {
        study += &format!("[fleet.f{fleet}]\nshare = 0.1\nselectivity = 'logistic(age, {fleet}, {})'\n", fleet + 3);
    }
    study += "[[rule]]\nname = 'fixed'\ntac = 3200\n";
    scratch.write("study.toml", study);
    let [cpu, reference] = ["cpu", "reference"].map(|backend| {
        let more = ["--keep", "trajectories", "--set", "years=6"];
        scratch.run("study.toml", backend, backend, &more).table("trajectories")
    });
    assert_close("ssb", &cpu.numbers("ssb"), &reference.numbers("ssb"), 1e-5);
    for fleet in ["trawl", "net", "f1", "f7"] {
        assert_close(fleet, &cpu.numbers(&format!("catch_{fleet}")), &[320.0; 120], 1e-5);
    }
}

/// A few replicates are run one by one, and more of them side by side. The examples have gaps in their past indices,
/// MSY that is never worked out, and every kind of stock.
#[test]
fn the_first_replicates_are_the_same_however_many_there_are() {
    let scratch = Scratch::new();
    for (example, key, min, max) in [
        ("mixed-fishery", "stock.cod.mortality", 0.19, 0.21),
        ("torres-strait", "model.OM1.stock.mortality", 0.6, 0.7),
        ("giant-crab", "stock.mortality", 0.09, 0.11),
        ("finfish", "fleet.trawl.discard_mortality", 0.6, 0.9),
        ("albacore", "stock.growth_rate", 0.28, 0.32),
    ] {
        let study = project(&format!("configs/{example}"));
        let uncertain = format!("{key}={{ distribution = 'uniform', min = {min}, max = {max} }}");
        let [few, many] = ["3", "35"].map(|count| {
            let more = ["--replicates", count, "--keep", "trajectories", "--set", &uncertain];
            scratch.run(&study, "cpu", count, &more).table("trajectories")
        });
        assert!(few.filter("replicate", 3) == many.filter("replicate", 3), "{example}");
    }
}
