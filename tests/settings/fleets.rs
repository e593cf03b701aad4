//! Fleets in the history, under advice as effort, and as catch rates.

use crate::common::{Scratch, assert_close, assert_near, backends};
use crate::{ONE_FLEET, STOCK, assert_warns, run, warnings};

const TWO_FLEETS: &str = r#"
[fleet.nets]
share = { 2015 = 0.9, 2018 = 0.2 }
price = { 2015 = 10, 2018 = 50 }
selectivity = [1, 1, 1, 1]

[fleet.lines]
share = { 2015 = 0.1, 2018 = 0.8 }
selectivity = [0, 0, 1, 1]

[quantity]
value = "revenue_nets"
days = "effort"

[[rule]]
name = "steady"
effort = "0.2"
"#;

#[test]
fn the_history_takes_each_years_shares_prices_and_catchability() {
    let scratch = Scratch::new();
    let run = run(&scratch, "reference", TWO_FLEETS, &["management.effort_catchability={ 2015 = 1, 2018 = 2 }"]);
    let past = run.table("history");
    assert_close("nets", &past.numbers("catch_nets"), &[270.0, 270.0, 270.0, 60.0, 60.0], 1e-9);
    assert_close("lines", &past.numbers("catch_lines"), &[30.0, 30.0, 30.0, 240.0, 240.0], 1e-9);
    assert_close("value", &past.numbers("value"), &[2700.0, 2700.0, 2700.0, 3000.0, 3000.0], 1e-9);
    let days: Vec<f64> = past.numbers("f").iter().zip([1.0, 1.0, 1.0, 2.0, 2.0]).map(|(f, q)| f / q).collect();
    assert_close("days", &past.numbers("days"), &days, 1e-12);
    assert_eq!(warnings(&run), Vec::<String>::new());
}

#[test]
fn a_past_year_with_no_share_or_price_takes_the_next_and_says_so() {
    let scratch = Scratch::new();
    let late = ["fleet.nets.share={ 2018 = 0.2 }", "fleet.lines.share={ 2018 = 0.8 }", "fleet.nets.price={ 2020 = 5 }"];
    let late = run(&scratch, "reference", TWO_FLEETS, &late);
    assert_close("value", &late.table("history").numbers("value"), &[300.0; 5], 1e-9);
    assert_warns(&late, &["`share` for 2015", "2018"]);
    assert_warns(&late, &["`fleet.nets.price`", "2015", "2020"]);

    let odd = run(&scratch, "reference", TWO_FLEETS, &["fleet.nets.share={ 2015 = 0.7, 2018 = 0.2 }"]);
    assert_warns(&odd, &["`share` for 2015", "does not sum to 1", "2018"]);

    let newcomer = ["fleet.nets.share={ 2015 = 1, 2018 = 0.2 }", "fleet.lines.share={ 2018 = 0.8 }"];
    let past = run(&scratch, "reference", TWO_FLEETS, &newcomer).table("history");
    assert_close("lines", &past.numbers("catch_lines"), &[0.0, 0.0, 0.0, 240.0, 240.0], 1e-9);
}

#[test]
fn a_past_catch_that_no_fleet_takes_is_refused() {
    let scratch = Scratch::new();
    scratch.write("study.toml", format!("{STOCK}{TWO_FLEETS}"));
    let changes =
        ["fleet.nets.history=10", "fleet.nets.share={ 2015 = 1, 2018 = 0.2 }", "fleet.lines.share={ 2018 = 0.8 }"];
    scratch.refuses(&[&["check", "study.toml"], &crate::flags(&changes)[..]].concat(), &["no fleet takes", "2015"]);
    let sums = ["check", "study.toml", "--set", "fleet.nets.share={ 2015 = 0.9, 2018 = 0.2, 2022 = 0 }"];
    scratch.refuses(&sums, &["in 2022", "sum to 0.8"]);
}

#[test]
fn effort_gives_its_f_whichever_fleets_leave_or_join() {
    let scratch = Scratch::new();
    let leaves = ["fleet.nets.share={ 2015 = 0.5, 2022 = 1 }", "fleet.lines.share={ 2015 = 0.5, 2022 = 0 }"];
    let joins = ["fleet.nets.share={ 2015 = 1, 2022 = 0.5 }", "fleet.lines.share={ 2015 = 0, 2022 = 0.5 }"];
    let by_relative_f = ["fleet.nets.relative_f=3", "fleet.lines.relative_f=1"];
    for backend in backends() {
        for (shares, lines_fish) in [(leaves, [true, true, false, false]), (joins, [false, false, true, true])] {
            // Shaders are slow to compile, and the split is the same formula on every backend.
            for more in [&[][..], &by_relative_f].into_iter().take(if backend == "gpu" { 1 } else { 2 }) {
                let years = run(&scratch, backend, TWO_FLEETS, &[&shares, more].concat()).table("trajectories");
                assert_close(backend, &years.numbers("f"), &[0.2; 4], 1e-6);
                let fished: Vec<bool> = years.numbers("catch_lines").iter().map(|&catch| catch > 0.0).collect();
                assert_eq!(fished, lines_fish, "{backend}: {shares:?} {more:?}");
            }
        }
    }
}

#[test]
fn a_fleet_that_joins_with_a_small_share_lands_that_share_at_fmsy() {
    let scratch = Scratch::new();
    let rest = TWO_FLEETS.replace("effort = \"0.2\"", "effort = \"level\"\nparams.level = 1");
    let changes = [
        "fleet.nets.share={ 2015 = 1, 2022 = 0.999 }",
        "fleet.lines.share={ 2015 = 0, 2022 = 0.001 }",
        "years=60",
        "management.fmsy_spr=0.4",
    ];
    scratch.write("study.toml", format!("{STOCK}{rest}"));
    let points = scratch.json(&[&["refpoints", "study.toml", "--json"], &crate::flags(&changes)[..]].concat());
    let fmsy = points[0]["fmsy"].as_f64().unwrap();
    let level = format!("rule.steady.params.level={fmsy}");
    let last = run(&scratch, "reference", &rest, &[&changes[..], &[&level]].concat())
        .table("trajectories")
        .filter("year", 2079);
    assert_close("share", &[last.numbers("catch_lines")[0] / last.numbers("catch")[0]], &[0.001], 0.005);
}

#[test]
fn relative_f_divides_effort_however_the_selectivities_are_typed() {
    let scratch = Scratch::new();
    let rest = r#"
        [fleet]
        nets = { share = 0.5, relative_f = 0.9, selectivity = "logistic(age,2,3)" }
        lines = { share = 0.5, relative_f = 0.1, selectivity = "logistic(age,2,3)" }
        [management]
        first_tac = 300
        [[rule]]
        name = "steady"
        effort = "0.2"
    "#;
    for backend in backends() {
        for changes in [&[][..], &["fleet.lines.selectivity='logistic(age, 2, 3)'"]] {
            let years = run(&scratch, backend, rest, changes).table("trajectories");
            let parts: Vec<f64> =
                years.numbers("catch_nets").iter().zip(years.numbers("catch")).map(|(nets, all)| nets / all).collect();
            assert_close(backend, &parts, &[0.5, 0.9, 0.9, 0.9], 1e-5);
        }
    }
}

#[test]
fn a_catch_rate_follows_its_fleets_exploitable_biomass() {
    let scratch = Scratch::new();
    let rest = format!(
        r#"{ONE_FLEET}
        [index]
        cpue = {{ of = "biomass", fleet = "boats", history = "model" }}
        own = {{ of = "biomass", fleet = "boats", selectivity = 1, history = "model" }}
        total = {{ of = "biomass", history = "model" }}
        "#
    );
    let growing = ["stock.mass='0.001 * (age + time)'", "fleet.boats.retention=[0, 0.5, 1, 1]"];
    for fishing in ["continuous", "pulse", "exponential_pulse"] {
        for backend in backends().into_iter().filter(|&backend| backend != "gpu" || fishing == "pulse") {
            let fishing = format!("stock.fishing={fishing}");
            let run = run(&scratch, backend, &rest, &[&growing[..], &[&fishing]].concat());
            for table in [run.table("history"), run.table("trajectories")] {
                assert_close(backend, &table.numbers("cpue"), &table.numbers("exploitable"), 1e-6);
                assert_close(backend, &table.numbers("own"), &table.numbers("total"), 1e-6);
            }
        }
    }
}

#[test]
fn errors_of_implementation_and_mortality_have_their_autocorrelation() {
    let scratch = Scratch::new();
    // With no fishing on age 1, the numbers at age 2 give last year's natural mortality.
    let rest = format!(
        r#"{ONE_FLEET}
        [quantity]
        twos = {{ of = "numbers", ages = [2] }}
        m = "log(-log(twos / r0) / 0.3) + 0.2^2 / 2"
        e = "log(catch / tac)"
        [measures]
        e_first = "at(e, 2020)^2"
        e_later = "at(e, 2022)^2"
        e_product = "at(e, 2021) * at(e, 2022)"
        m_first = "at(m, 2021)^2"
        m_later = "at(m, 2023)^2"
        m_product = "at(m, 2022) * at(m, 2023)"
        "#
    );
    scratch.write("study.toml", format!("{STOCK}{rest}"));
    let changes = [
        "fleet.boats={ sd = 0.2, autocorrelation = 0.7 }",
        "stock={ mortality_sd = 0.2, mortality_autocorrelation = -0.5 }",
        "replicates=8000",
    ];
    for backend in backends() {
        let run = scratch.run("study.toml", backend, "out", &crate::flags(&changes));
        let moments = ["e_first", "e_later", "e_product", "m_first", "m_later", "m_product"];
        let got = moments.map(|name| run.pooled(name, "mean")[0] / 0.04);
        assert_near(backend, &got, &[1.0, 1.0, 0.7, 1.0, 1.0, -0.5], 0.06);
    }
}
