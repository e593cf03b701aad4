//! Which candidates the page holds, and which of them have detail.

use std::collections::BTreeSet;

use crate::common::Run;
use crate::{FISHERY, embedded, reported, study};

fn detailed(run: &Run) -> BTreeSet<usize> {
    let in_page =
        BTreeSet::from_iter(embedded(run, "data")["courses"].as_object().unwrap().keys().map(|c| c.parse().unwrap()));
    assert_eq!(in_page, run.table("futures").numbers("candidate").into_iter().map(|c| c as usize).collect());
    in_page
}

#[test]
fn a_sweep_has_a_shortlist_that_can_be_added_to() {
    let scratch = study(200);
    let run = reported(&scratch, "cpu", &["--keep", "summary"]);
    let (shortlist, catches, depletion) =
        (detailed(&run), run.pooled("mean_catch", "mean"), run.pooled("final_depletion", "mean"));
    let best =
        (0..200).filter(|&c| depletion[c] >= 0.5).max_by(|&a, &b| catches[a].total_cmp(&catches[b])).unwrap() + 1;
    assert!(best < 200 && shortlist.len() == 12 && shortlist.contains(&best), "{best} {shortlist:?}");
    assert!(embedded(&run, "blocks").to_string().contains("the highest mean_catch among those that meet every limit"));

    scratch.ok(&["report", "out", "--candidates", "198,199"]);
    scratch.ok(&["report", "out", "--candidates", "197"]);
    assert_eq!(detailed(&run), &shortlist | &BTreeSet::from([197, 198, 199]));
    scratch.ok(&["report", "out", "--reset"]);
    assert_eq!(detailed(&run), shortlist);

    for number in ["0", "201"] {
        scratch.refuses(&["report", "out", "--candidates", number], &[&format!("no candidate {number}"), "1 to 200"]);
    }
    let many = Vec::from_iter((1..=101).map(|number| number.to_string())).join(",");
    scratch.refuses(&["report", "out", "--candidates", &many], &["holds 100", "--reset"]);
}

#[test]
fn thinning_keeps_every_front_and_the_numbers() {
    let scratch = study(2);
    let grid = "a = { from = 0, to = 0.3, steps = 180 }, b = { from = 0, to = 150, steps = 180 }";
    scratch.write(
        "study.toml",
        format!("{FISHERY}\n[[rule]]\nname = 'line'\ntac = 'a * survey + b'\nparams = {{ {grid} }}"),
    );
    let run = reported(&scratch, "cpu", &["--keep", "summary", "--replicates", "2"]);
    let (data, summary) = (embedded(&run, "data"), run.table("summary"));
    let [catches, depletion, low] =
        ["mean_catch", "final_depletion", "low"].map(|m| summary.filter("measure", m).numbers("mean"));
    let mut held = BTreeSet::new();
    for row in data["candidates"].as_array().unwrap() {
        let candidate = row[0].as_u64().unwrap() as usize - 1;
        assert_eq!((row[3][0].as_f64(), row[3][1].as_f64()), (Some(catches[candidate]), Some(depletion[candidate])));
        held.insert(candidate);
    }
    assert!(
        held.len() < catches.len() && embedded(&run, "blocks").to_string().contains("of the 32,400 candidates: all ")
    );
    assert_eq!(data["passing"], depletion.iter().filter(|&&mean| mean >= 0.5).count());

    // The study does not say which way `low` is better, so the page may take it either way.
    let fewer: Vec<f64> = low.iter().map(|share| -share).collect();
    for (second, least) in [(&depletion, 0.0), (&low, 0.0), (&fewer, 0.0), (&low, 0.5)] {
        let mut order = Vec::from_iter((0..catches.len()).filter(|&c| depletion[c] >= least));
        order.sort_by(|&a, &b| catches[b].total_cmp(&catches[a]).then(second[b].total_cmp(&second[a])));
        order.dedup_by(|next, kept| second[*next] <= second[*kept]);
        assert!(!order.is_empty() && order.iter().all(|candidate| held.contains(candidate)));
    }
}

#[test]
fn a_verdict_near_its_limit_is_called_in_doubt() {
    let scratch = study(2);
    let run = reported(&scratch, "cpu", &[]);
    assert!(embedded(&run, "blocks").to_string().contains("Enough for the limits"));
    // A limit 0.7 errors away needs (2 / 0.7)² times the 30 replicates, which is 245.
    let limit = run.pooled("final_depletion", "mean")[0] + 0.7 * run.pooled("final_depletion", "se")[0];
    let run = reported(&scratch, "cpu", &["--set", &format!("measures.final_depletion.at_least={limit}")]);
    let page = embedded(&run, "blocks").to_string();
    assert!(page.contains("in 1 of 2, the mean") && page.contains("about 250 replicates"), "{page}");
}
