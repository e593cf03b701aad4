//! `creel eqsim`, against closed forms and the answers of ICES's msy package.

use crate::common::statistics::{mean, sd};
use crate::common::{Frame, Scratch, assert_close, assert_near, shared};
use crate::{import, imported};

/// Each point's value and Monte Carlo error.
fn points(scratch: &Scratch, study: &str, flags: &[&str]) -> impl Fn(&str) -> [f64; 2] + use<> {
    scratch.ok(&[&["eqsim", study, "--backend", "cpu", "--out", "out"], flags].concat());
    let table = Frame::parquet(&scratch.path("out/points.parquet"));
    move |name| ["value", "se"].map(|column| table.filter("point", name).numbers(column)[0])
}

/// With no noise, Schaefer's stock settles at B = K (1 − u / r) under a harvest rate u, which is its F, and yields u B.
#[test]
fn a_stock_with_no_noise_has_the_points_of_its_yield_curve() {
    let scratch = Scratch::new();
    let stock = "stock = { type = 'production', growth_rate = 0.4, capacity = 1000 }\nfleet.all = {}";
    let rest = "history = { from = 2010, catch = 20 }\n[[rule]]\nname = 'any'\ntac = '1'";
    scratch.write("study.toml", format!("format = 1\nfirst_year = 2020\nyears = 5\nreplicates = 20\n{stock}\n{rest}"));
    scratch.refuses(&["eqsim", "study.toml"], &["no Blim", "--blim"]);
    let point = points(&scratch, "study.toml", &["--blim", "200", "--f-cv", "0", "--max-f", "0.45", "--values", "60"]);
    let spread = 0.2 * 0.05f64.sqrt();
    let found = ["fmsy", "fmsy_lower", "fmsy_upper"].map(|name| point(name)[0]);
    assert_near("Fmsy", &found, &[0.2, 0.2 - spread, 0.2 + spread], 0.001);
    assert_near("Flim", &[point("flim")[0]], &[0.32], 0.45 / 59.0);
    assert_close("MSY", &[point("msy")[0], point("msy_btrigger")[0]], &[100.0, 500.0], 0.005);
}

#[test]
fn the_monte_carlo_error_is_the_spread_between_seeds() {
    let scratch = imported();
    let of_seed = |seed: i32| {
        let point = points(
            &scratch,
            "stock/study.toml",
            &["--replicates", "200", "--years", "80", "--seed", &seed.to_string()],
        );
        assert!(point("fp05")[0] < point("fp05_trigger")[0] && point("fp05")[0] < point("f50")[0]);
        point("fp05")
    };
    let (values, errors): (Vec<f64>, Vec<f64>) = (1..=8).map(of_seed).map(|[value, se]| (value, se)).unzip();
    let ratio = sd(&values) / mean(&errors);
    assert!((0.4..2.5).contains(&ratio), "{values:?} {errors:?}");
}

#[test]
#[ignore = "reads other people's files"]
fn shared_north_sea_saithe_has_the_published_points() {
    let scratch = Scratch::new();
    import(&scratch, &shared("files/procedures/ices_saithe_ns.csv"), &["--mean-f-ages", "3-6", "--blim", "106000"]);
    let flags = ["--f-cv", "0.24", "--f-phi", "0.42", "--set", "recruitment.fit.curves=['ricker', 'segmented']"];
    let point = points(&scratch, "stock/study.toml", &flags);
    assert_near(
        "F",
        &["fp05", "f10", "f50", "fmsy_mean"].map(|name| point(name)[0]),
        &[0.3746, 0.4027, 0.5045, 0.3077],
        0.015,
    );
    assert_close(
        "medians",
        &["catch_at_fmsy_mean", "ssb_at_fmsy_mean"].map(|name| point(name)[0]),
        &[129109.0, 268597.0],
        0.02,
    );
    let fits = Frame::parquet(&scratch.path("out/recruitment.parquet"));
    assert_near("sd", &fits.numbers("sd"), &[0.4917, 0.5207], 0.001);
    assert_near("share", &fits.numbers("share"), &[0.87, 0.13], 0.05);
}
