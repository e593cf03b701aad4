//! A fit that fails is counted, and the rule then sees what the study says.

use crate::common::{Scratch, assert_close, assert_says, backends};
use crate::{PRODUCTION, RULE, SCHAEFER, run};

/// The shape has no usable value at the end of 2021 and of 2022.
const BROKEN: &str = "estimator.own.shape=\"if(year == 2021 or year == 2022, 100, 1)\"";

#[test]
fn failures_are_counted_by_year_and_the_rule_sees_what_was_asked_for() {
    let scratch = Scratch::new();
    for backend in backends() {
        for (choice, is_held) in [("missing", false), ("last", true), ("use", false)] {
            let on_failure = format!("estimator.own.on_failure={choice}");
            let run = run(
                &scratch,
                backend,
                &[PRODUCTION, SCHAEFER, RULE],
                &[BROKEN, &on_failure, "replicates=2", "rule.share.if_missing=77"],
            );
            let fits = run.table("fits");
            assert_eq!(fits.numbers("year"), [2019.0, 2020.0, 2021.0, 2022.0, 2023.0, 2024.0]);
            assert_eq!(
                (fits.numbers("fits"), fits.numbers("failed_fits")),
                (vec![2.0; 6], vec![0.0, 0.0, 2.0, 2.0, 0.0, 0.0])
            );
            assert_eq!(run.table("counts").numbers("failed_fits"), [4.0]);
            assert_eq!(run.table("counts").numbers("missing_advice"), [if is_held { 0.0 } else { 4.0 }]);

            let years = run.table("trajectories").filter("replicate", 1);
            let tac = years.numbers("tac");
            assert_eq!(years.numbers("own_converged"), [1.0, 1.0, 0.0, 0.0, 1.0, 1.0]);
            assert_close(&format!("{backend}, {choice}"), &tac[2..4], &[if is_held { tac[1] } else { 77.0 }; 2], 1e-6);
        }
    }
    assert_says(scratch.ok(&["explain", "out"]), &["FAILED: one of its settings has no usable value"]);
    scratch.ok(&["report", "out"]);
    let page = std::fs::read_to_string(scratch.path("out/report.html")).unwrap();
    assert_says(page, &["4 of 12 fits failed", "Failed fits by year", "own.biomass against the truth"]);
}

/// An index that never moves says only that the stock is very large.
#[test]
fn a_search_that_finds_no_best_fit_fails_on_every_backend() {
    let scratch = Scratch::new();
    for backend in backends() {
        let flat = ["estimator.own.index=\"1 + 0 * cpue\"", "estimator.own.on_failure=use", "rule.share.cap=500"];
        let run = run(&scratch, backend, &[PRODUCTION, SCHAEFER, RULE], &flat);
        assert_eq!(run.table("fits").numbers("failed_fits"), [1.0; 6], "{backend}");
        assert!(run.table("trajectories").numbers("own_biomass").iter().all(|&biomass| biomass > 1e5), "{backend}");
    }
}

#[test]
fn a_fit_waits_for_three_values_of_its_index() {
    let scratch = Scratch::new();
    for backend in backends() {
        let late = [
            "index.cpue.history=none",
            "estimator.own.capacity={ distribution = \"lognormal\", median = 10000, sdlog = 0.2 }",
            "estimator.own.index_sd=0.2",
        ];
        let run = run(&scratch, backend, &[PRODUCTION, SCHAEFER, RULE], &late);
        assert_eq!(run.table("fits").numbers("failed_fits"), [1.0, 1.0, 1.0, 0.0, 0.0, 0.0], "{backend}");
    }
}

#[test]
fn a_rule_that_never_asks_for_a_fit_has_an_empty_table() {
    let scratch = Scratch::new();
    let run = run(&scratch, "cpu", &[PRODUCTION, SCHAEFER, RULE], &["estimator.own.when=\"year > 3000\""]);
    assert!(run.table("fits").rows.is_empty());
    scratch.ok(&["report", "out"]);
    scratch.ok(&["export", "out"]);
}
