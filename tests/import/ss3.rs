//! Stock Synthesis reports.

use crate::common::{Frame, Scratch, assert_close, shared};
use crate::invented;

const IMPORT: [&str; 6] = ["import", "ss3", "in", "--out", "out", "--force"];

/// The spawning biomass of the history and of the forecast, once the study itself has run.
fn replayed(scratch: &Scratch) -> [Vec<f64>; 2] {
    let starters = scratch.run("out/study.toml", "cpu", "starters", &["--replicates", "8"]);
    assert_eq!(starters.pooled("mean_catch", "mean").iter().filter(|&&catch| catch > 0.0).count(), 9);
    let run = scratch.run("out/forecast.toml", "reference", "forecast", &[]);
    ["history", "trajectories"].map(|table| run.table(table).numbers("ssb"))
}

#[test]
fn an_invented_assessment_is_reproduced() {
    for (ricker, month) in [(false, 1), (true, 1), (false, 4)] {
        let (scratch, (report, ssb)) = (Scratch::new(), invented::report(ricker, month));
        let printed = scratch.write("in/Report.sso", report).ok(&IMPORT);
        for note in ["Fleet trawl has the retention", "shrimp lands nothing", "long_line's selectivity changes"] {
            assert!(printed.contains(note), "{printed}");
        }
        assert!(!printed.contains("Vuln_bio"), "{printed}");
        assert_close("ssb", &replayed(&scratch).concat(), &ssb, 1e-5);
    }
}

#[test]
fn a_proxy_for_fmsy_is_carried_over() {
    let (scratch, (report, ssb)) = (Scratch::new(), invented::report(false, 1));
    let imported = |basis: &str| {
        let points = format!("\nRet_Catch_MSY 100\nSSB_MSY {}\nSPR_MSY 0.6\nMSY_basis:_{basis}\n", ssb[0] / 2.0);
        let printed = scratch.write("in/Report.sso", report.clone() + &points).ok(&IMPORT);
        let points = scratch.json(&["refpoints", "out/study.toml", "--json"]);
        (printed.contains("is a proxy"), points[0]["ssbmsy"].as_f64().unwrap() / points[0]["ssb0"].as_f64().unwrap())
    };
    let [peak, spr, target] = ["calculate_FMSY", "set_Fmsy=Fspr", "set_Fmsy=Fbtgt"].map(imported);
    assert_eq!([peak.0, spr.0, target.0], [false, true, true]);
    // With a steepness of 0.7, an SPR of 0.6 leaves (2.8 × 0.6 − 0.3) / 2.5 of SSB0.
    assert_close("by SPR", &[spr.1], &[0.552], 1e-6);
    assert_close(
        "by biomass",
        &[target.1 * scratch.json(&["refpoints", "out", "--json"])[0]["ssb0"].as_f64().unwrap()],
        &[ssb[0] / 2.0],
        1e-5,
    );
}

#[test]
fn a_report_saved_on_windows_gives_the_same_study() {
    let (scratch, report) = (Scratch::new(), invented::report(false, 1).0);
    let utf16 =
        format!("\u{feff}{}", report.replace('\n', " \r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let [clean, saved] = [report.into_bytes(), utf16].map(|bytes| {
        scratch.write("in/Report.sso", bytes).ok(&IMPORT);
        ["study.toml", "history.csv"].map(|file| std::fs::read_to_string(scratch.path("out").join(file)).unwrap())
    });
    assert_eq!(clean, saved);
}

#[test]
fn what_cannot_be_imported_is_refused() {
    let (scratch, report) = (Scratch::new(), invented::report(false, 1).0);
    for (from, to, said) in [
        ("1 2003 TIME 1", "2 2003 TIME 1", "several areas"),
        ("2003 TIME 1", "2003 TIME 2", "several seasons"),
        ("1 2 2 2003 B", "1 2 3 2003 B", "growth patterns"),
        ("3 # SR_F", "7 # SR_F", "function 7"),
        ("2003 TIME 1 ", "2003 TIME 1 nan ", "`nan` under `SpawnBio`"),
        ("AGE_SELEX", "", "no AGE_SELEX"),
    ] {
        scratch.write("in/Report.sso", report.replace(from, to)).refuses(&IMPORT, &["Report.sso", said]);
    }
    for tenths in 0..10 {
        scratch.write("in/Report.sso", &report[..report.len() * tenths / 10]).refuses(&IMPORT, &["Report.sso"]);
    }
    assert!(!scratch.path("out").exists());
}

#[test]
#[ignore = "needs the shared files"]
fn shared_reports_give_their_reference_points_and_forecasts() {
    for model in ["simple_small", "simple_3.24", "cod"] {
        let answers = Frame::csv(shared("files/ss3/answers.csv")).filter("model", model);
        let answers: Vec<_> = answers.texts("label").into_iter().zip(answers.numbers("value")).collect();
        let find = |labels: &[&str]| answers.iter().find(|(label, _)| labels.contains(&label.as_str())).unwrap().1;
        let check = |what: &str, got: &[f64], want: &[f64], tolerance: f64| {
            assert!(!want.is_empty() && got.len() == want.len(), "{model} {what}: {got:?} against {want:?}");
            let errors: Vec<f64> = got.iter().zip(want).map(|(got, want)| (got / want - 1.0).abs()).collect();
            println!("{model} {what}: {:.4}%", 100.0 * errors.iter().copied().fold(0.0, f64::max));
            assert!(errors.iter().all(|&error| error < tolerance), "{model} {what}: {got:?} against {want:?}");
        };
        let scratch = Scratch::new();
        let printed = scratch.ok(&["import", "ss3", &shared(&format!("files/ss3/{model}")), "--out", "out"]);
        assert!(!printed.contains("Vuln_bio"), "{printed}");
        let points = scratch.json(&["refpoints", "out/study.toml", "--json"]);
        let point = |name: &str| [points[0][name].as_f64().unwrap()];
        check("SSB0", &point("ssb0"), &[find(&["SSB_Virgin", "SPB_Virgin"])], 0.005);
        check("MSY", &point("msy"), &[find(&["Dead_Catch_MSY", "TotYield_MSY"])], 0.02);
        check("SSBmsy", &point("ssbmsy"), &[find(&["SSB_MSY"])], 0.02);

        let [history, forecast] = replayed(&scratch);
        let years = answers.iter().filter_map(|(label, _)| label.strip_prefix("ForeCatch_"));
        let want: Vec<f64> =
            years.clone().map(|year| find(&[&format!("SSB_{year}"), &format!("SPB_{year}")])).collect();
        check("forecast SSB", &forecast, &want, 0.02);
        let want: Vec<f64> = years.map(|year| find(&[&format!("ForeCatch_{year}")])).collect();
        let catch = Frame::parquet(&scratch.path("forecast/trajectories.parquet")).numbers("catch");
        check("forecast catch", &catch, &want, 1e-4);
        let reported = Frame::csv(scratch.path("out/assessment.csv")).numbers("ssb");
        check("past SSB", &history, &reported[..history.len()], 0.005);
    }
}
