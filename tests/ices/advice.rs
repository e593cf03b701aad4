//! The forecast and the ICES rules. In no-error.toml the manager knows everything, so each does just what it says.

use crate::common::{Frame, Scratch, assert_close, assert_says, backends, project};
use crate::{imported, years};

/// The first replicate's years under a built-in `rule`, from the first that it advises.
fn under(scratch: &Scratch, rule: &str, parameters: &str) -> Frame {
    let changes = format!("replicates = 1\n[[rule]]\nuse = '{rule}'\nparams = {{ {parameters} }}\n");
    let mut all = years(scratch, "no-error.toml", &changes, "reference");
    all.rows.remove(0);
    all
}

#[test]
fn the_advice_realises_its_target_on_every_backend() {
    let scratch = imported();
    for backend in backends() {
        let all = years(&scratch, "no-error.toml", "", backend);
        for year in [2026, 2054] {
            assert_close(backend, &all.filter("year", year).numbers("f"), &[0.3; 20], 2e-4);
        }
    }
}

#[test]
fn f_falls_below_btrigger_and_rebuilds_below_blim() {
    let scratch = imported();
    let sloped = under(&scratch, "ices_advice", "target = 0.5, btrigger = 400000, blim = 0");
    let wanted: Vec<f64> = sloped.numbers("ssb").iter().map(|ssb| 0.5 * (ssb / 400000.0).min(1.0)).collect();
    assert_close("F on the slope", &sloped.numbers("f"), &wanted, 1e-5);
    let closed = under(&scratch, "ices_advice", "target = 0.5, btrigger = 9e6, blim = 9e6");
    assert!(closed.numbers("catch").iter().all(|&catch| catch == 0.0));
    let least = under(
        &scratch,
        "ices_advice",
        "target = 0.4, btrigger = 9e6, blim = 9e6, rebuild = 0, slope = 0, least = 0.25",
    );
    assert_close("the least F", &least.numbers("f"), &[0.1; 29], 1e-5);
}

#[test]
fn limits_on_change_lapse_below_btrigger() {
    let scratch = imported();
    let largest_change = |btrigger: &str| {
        let tac = under(
            &scratch,
            "ices_advice",
            &format!("target = 0.2, btrigger = {btrigger}, blim = 0, up = 0.02, down = 0.02"),
        )
        .numbers("tac");
        tac.windows(2).map(|pair| (pair[1] / pair[0] - 1.0).abs()).fold(0.0, f64::max)
    };
    assert_close("limited", &[largest_change("0")], &[0.02], 1e-9);
    assert!(largest_change("9e6") > 0.05);
}

#[test]
fn what_is_borrowed_is_paid_back() {
    let scratch = imported();
    // Limits this tight hold the quota at that of the intermediate year.
    let held = "target = 0.3, btrigger = 0, blim = 0, up = 1e-12, down = 1e-12";
    let quota = under(&scratch, "ices_advice", held).numbers("tac")[0];
    let tac = |more: &str| under(&scratch, "ices_advice", &format!("{held}, {more}")).numbers("tac");
    assert_close("borrowing", &tac("transfer = 0.1")[..3], &[1.1, 1.0, 1.0].map(|share| share * quota), 1e-9);
    assert_close(
        "in turn",
        &tac("transfer = 0.1, alternate = 1")[..3],
        &[1.1, 0.8, 1.2].map(|share| share * quota),
        1e-9,
    );
}

#[test]
fn an_escapement_is_left_unless_the_cap_on_f_binds() {
    let all = under(&imported(), "ices_escapement", "escapement = 250000, f_cap = 0.33");
    let (f, ssb) = (all.numbers("f"), all.numbers("ssb"));
    let free: Vec<usize> = (0..28).filter(|&year| f[year] > 1e-6 && f[year] < 0.3299).collect();
    assert!((3..28).contains(&free.len()) && f.iter().all(|&f| f < 0.33001), "{f:?}");
    assert_close(
        "escapement",
        &Vec::from_iter(free.iter().map(|year| ssb[year + 1])),
        &vec![250000.0; free.len()],
        1e-5,
    );
}

#[test]
fn advise_gives_the_simulations_first_advice_and_the_catch_options() {
    let scratch = imported();
    let command = ["advise", "stock/study.toml", "--data", "stock/advice_data.csv"];
    assert_says(
        scratch.ok(&command),
        &["the TAC for 2026", "Catch options for 2026", "F = target", "SSB after = blim"],
    );
    let shown = scratch.ok(&command);
    let advised: f64 = shown.lines().next().unwrap().rsplit(' ').next().unwrap().parse().unwrap();
    let simulated = years(&scratch, "study.toml", "replicates = 1", "reference").filter("year", 2026).numbers("tac");
    assert_close("advice", &[advised], &simulated, 1e-6);
}

#[test]
fn the_example_agrees_across_backends_and_its_report_has_the_best_safe_rule() {
    let (scratch, study) = (Scratch::new(), project("configs/ices/study.toml"));
    scratch.ok(&["validate", &study, "--replicates", "32", "--candidates", "4"]);
    scratch.ok(&["run", &study, "--backend", "cpu", "--replicates", "100", "--out", "out"]);
    let run = crate::common::Run(scratch.path("out"));
    let (landings, risk) = (run.pooled("landings", "mean"), run.pooled("risk", "mean"));
    let safe = (0..risk.len()).filter(|&candidate| risk[candidate] <= 0.05);
    let best = safe.max_by(|&a, &b| landings[a].total_cmp(&landings[b])).unwrap();
    let page = std::fs::read_to_string(scratch.path("out/report.html")).unwrap();
    assert_says(
        page,
        &["\"limited\":true", &format!("\"safe\":[{{\"candidate\":{},", best + 1), "Spawners and recruits"],
    );
}
