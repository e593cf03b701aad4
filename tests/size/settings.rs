//! The settings that the examples do not use.

use crate::common::{assert_close, backends};
use crate::{GROWTH, LENGTH, MOULT, assert_each, compositions, run, set, small};

/// Each bin keeps 0.4 and passes 0.6 to the next. `label` makes the first cell of a row.
pub fn matrix_rows(label: impl Fn(usize) -> String) -> Vec<String> {
    let share = |from: usize, to: usize| match to.checked_sub(from) {
        Some(0) if from == 29 => "1",
        Some(0) => "0.4",
        Some(1) => "0.6",
        _ => "0",
    };
    (0..30)
        .map(|from| format!("{},{}", label(from), (0..30).map(|to| share(from, to)).collect::<Vec<_>>().join(",")))
        .collect()
}

pub fn matrix_file(first: &str, rows: &[String]) -> String {
    format!(
        "{first},{}\n{}\n",
        (0..30).map(|to| (122.5 + 5.0 * to as f64).to_string()).collect::<Vec<_>>().join(","),
        rows.join("\n")
    )
}

pub const MATRIX: (&str, &str) = ("{ type = 'matrix', table = 'growth' }", "tables.growth = 'growth.csv'");

#[test]
fn a_transition_matrix_grows_as_the_same_increments_do() {
    let by_increment = small(LENGTH, "{ type = 'increment', increment = 5, min_sd = 0 }", "");
    let want =
        run(&by_increment, "reference", &set(&["stock.moult_probability=0.6"])).table("trajectories").numbers("ssb");
    let by_sex = ["male", "F"].map(|sex| matrix_rows(|_| sex.into())).concat();
    let by_size = matrix_rows(|from| (122.5 + 5.0 * from as f64).to_string());
    for (first, rows) in [("size", by_size), ("\"\"", matrix_rows(|from| (from + 1).to_string())), ("sex", by_sex)] {
        let scratch = small(LENGTH, MATRIX.0, MATRIX.1);
        scratch.write("growth.csv", matrix_file(first, &rows));
        for backend in backends() {
            assert_close(first, &run(&scratch, backend, &[]).table("trajectories").numbers("ssb"), &want, 1e-5);
        }
    }
}

#[test]
fn the_chance_of_moulting_may_follow_the_years_since_the_last() {
    let by_moult = "type = 'moult'\nyears_since_moult = 3\nmaturity = 1\nmoult_probability = 'age >= 2'";
    let scratch = small(by_moult, "{ type = 'increment', increment = 15, min_sd = 0 }", "");
    run(&scratch, "reference", &set(&["management.first_tac=0", "recruitment.sd=0"]));
    let males = compositions(&scratch, "reference", &["--years", "2000"])
        .filter("of", "stock")
        .filter("sex", "male")
        .numbers("mean");
    // Recruits are fished once in their bin, and then twice in each that they moult into.
    let (recruits, alive) = (1e6 / 6.0, (-0.2f64).exp());
    assert_each("males", &[males[0], males[3]], &[recruits * alive, recruits * (alive.powi(2) + alive.powi(3))], 1e-12);
}

/// Fishing at Fmsy for long enough must land the MSY that the equilibrium was solved for.
#[test]
fn msy_is_where_a_steady_effort_leads() {
    let measures =
        "[measures]\nyield = 'last(catch) / msy'\nstock = 'last(ssb) / ssbmsy'\nbest = 'fmsy'\nlanded = 'last(catch)'";
    let tied = "recruitment={ curve = 'beverton_holt', steepness = 0.6, lag = 3, sd = 0 }";
    let seasons = "stock={ seasons = ['a', 'b'], season_lengths = [0.25, 0.75], recruit_seasons = [0, 1], spawning_season = 'b' }";
    for (kind, own) in [(LENGTH, seasons), (MOULT, "stock.moult_mortality=0.05")] {
        let scratch = small(kind, GROWTH, measures);
        let assignments = [
            "years=400",
            "replicates=1",
            tied,
            own,
            "stock.fecundity='size^2'",
            "stock.discard_mortality=0.2",
            "management.min_size_female=150",
        ];
        let more = set(&assignments);
        let fmsy = run(&scratch, "reference", &more).pooled("best", "mean")[0];
        scratch.write(
            "rules.toml",
            format!("[[rule]]\nname = 'steady'\neffort = 'part * {fmsy}'\nparams.part = [1, 0.9, 1.1]"),
        );
        for backend in backends() {
            let run = run(&scratch, backend, &[&more[..], &["--rules", "rules.toml"]].concat());
            let (ratios, landed) =
                (["yield", "stock"].map(|name| run.pooled(name, "mean")[0]), run.pooled("landed", "mean"));
            assert_each(backend, &ratios, &[1.0; 2], if backend == "reference" { 1e-8 } else { 1e-4 });
            assert!(landed[0] > landed[1] && landed[0] > landed[2], "{landed:?}");
        }
    }
}

#[test]
fn a_swept_lever_acts_as_the_same_regulation_does() {
    for kind in [LENGTH, MOULT] {
        let scratch = small(kind, GROWTH, "");
        let base = ["stock.berried=0.5", "stock.split_bins=true"];
        let levers = "{ min_size_male = 151, max_size_female = 201, protect_berried = 0.5, female_closure = 0.2 }";
        let want = run(&scratch, "reference", &set(&[base[0], base[1], &format!("management={levers}")]))
            .table("trajectories");
        let swept = format!("rule.fixed.levers={}", levers.replace("151", "[151, 152]"));
        for backend in backends() {
            let got = run(&scratch, backend, &set(&[base[0], base[1], &swept])).table("trajectories");
            let [same, higher] = [1, 2].map(|candidate| got.filter("candidate", candidate).numbers("exploitable"));
            assert_close(backend, &same, &want.numbers("exploitable"), 1e-5);
            assert!(higher[0] < same[0], "a limit within a bin must cut it");
        }
    }
}

#[test]
fn growth_may_differ_between_replicates_and_years() {
    let growth = "{ type = 'von_bertalanffy', linf = { 2000 = 260, 2005 = 240 }, k = { distribution = 'uniform', min = 0.05, max = 0.4 }, cv = 0.3 }";
    for kind in [LENGTH, MOULT] {
        let scratch = small(kind, growth, "");
        let runs =
            backends().into_iter().map(|backend| run(&scratch, backend, &[]).table("trajectories").numbers("ssb"));
        let runs: Vec<_> = runs.collect();
        runs[1..].iter().for_each(|got| assert_close("ssb", got, &runs[0], 1e-4));
        assert!((runs[0][0] / runs[0][12] - 1.0).abs() > 0.01);
    }
}

#[test]
fn quantities_agree_with_the_compositions() {
    let quantities = "[quantity]\nsome = { of = 'numbers', sex = 'female', sizes = [150, 160], when = 'before_fishing' }\n\
        returned = { of = 'numbers', fleet = 'pots', when = 'catch', part = 'not_legal' }\n\
        mean_size = { of = 'mean_length', fleet = 'pots' }\n\
        before = { of = 'biomass', when = 'before_fishing' }\nduring = { of = 'biomass', when = 'mid_fishing' }\n\
        after = { of = 'biomass', when = 'after_fishing' }";
    for kind in [LENGTH, MOULT] {
        let scratch = small(kind, GROWTH, quantities);
        let year = run(&scratch, "reference", &set(&["management.min_size_male=160"])).table("trajectories");
        let value = |name| year.filter("replicate", 2).filter("year", 2005).numbers(name)[0];
        let sizes = compositions(&scratch, "reference", &["--replicate", "2", "--years", "2005"]);
        let total = |rows: crate::Frame| rows.numbers("mean").iter().sum::<f64>();
        let females = |from| {
            total(sizes.filter("of", "stock").filter("size_from", from))
                - total(sizes.filter("of", "stock").filter("size_from", from).filter("sex", "male"))
        };
        let shares = compositions(&scratch, "reference", &["--replicate", "2", "--years", "2005", "--proportions"])
            .filter("of", "landed");
        let mean_size = shares
            .numbers("size_from")
            .iter()
            .zip(shares.numbers("mean"))
            .map(|(from, share)| (from + 2.5) * share)
            .sum();
        let want = [
            females(150) + females(155),
            total(sizes.filter("of", "released")),
            mean_size,
            value("before") - 150.0,
            value("before") - 300.0,
        ];
        assert_each(kind, &["some", "returned", "mean_size", "during", "after"].map(value), &want, 1e-9);
    }
}
