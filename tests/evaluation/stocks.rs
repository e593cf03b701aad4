//! Stock models against closed forms and their own reference points.

use crate::common::{Scratch, assert_close, backends, project};
use crate::plain;

const STEADY: &str = r#"
format = 1
first_year = 1
years = 300
replicates = 1
management.first_tac = 0
fleet.young = { share = 0.4, selectivity = "exp(-(age - 2)^2 / 4)", retention = "0.5 + 0.5 * (age > 1)", discard_mortality = 0.5 }
fleet.old = { share = 0.6, selectivity = "logistic(age, 3, 5)" }
recruitment = { curve = "beverton_holt", unfished_ssb = 1000, steepness = 0.7 }
measures = { catch = "last(catch) / msy", ssb = "last(ssb) / ssbmsy", depletion = "last(depletion)", share = "last(catch_young / catch)", unfished = "last(ssb / unfished_ssb)" }

[stock]
type = "age"
first_age = 1
last_age = 6
sexes = 2
mortality = { female = 0.25, male = 0.35 }
mass = "age / 1000"
maturity = "logistic(age, 3, 4)"
"#;

#[test]
fn no_fishing_holds_ssb0_and_fmsy_gives_msy() {
    let scratch = Scratch::new();
    scratch.write("study.toml", STEADY);
    let variants: [&[&str]; 4] = [
        &[],
        &["stock.fishing=pulse", "recruitment.lag=3", "stock.spawning_time=0.7", "recruitment.shape=1.1"],
        &["stock.fishing=exponential_pulse", "recruitment.curve=ricker", "stock.plus_group=false"],
        &["stock.first_age=0", "stock.mass='(age + 0.2) / 1000'"],
    ];
    for changes in variants {
        let flags: Vec<&str> = changes.iter().flat_map(|change| ["--set", change]).collect();
        let points = &scratch.json(&[&["refpoints", "study.toml", "--json"], &flags[..]].concat())[0];
        let rules = format!(
            "[[rule]]\nname = 'effort'\neffort = 'f'\nparams.f = [0, {}]\n[[rule]]\nname = 'tac'\ntac = '0.9 * {}'",
            points["fmsy"], points["msy"]
        );
        for backend in backends() {
            let run = scratch.write("rules.toml", &rules).run(
                "study.toml",
                backend,
                "out",
                &[&["--rules", "rules.toml"], &flags[..]].concat(),
            );
            let (what, mean) =
                (format!("{backend} {changes:?}"), |measure, candidate: usize| run.pooled(measure, "mean")[candidate]);
            let tolerance = if backend == "reference" { 1e-6 } else { 2e-4 };
            assert_close(
                &what,
                &[mean("depletion", 0), mean("unfished", 0), mean("catch", 1), mean("ssb", 1)],
                &[1.0; 4],
                tolerance,
            );
            assert_close(
                &what,
                &[mean("share", 1), mean("share", 2), mean("catch", 2), mean("unfished", 2)],
                &[0.4, 0.4, 0.9, mean("depletion", 2)],
                tolerance,
            );
        }
        let most = points["yield_curve"]
            .as_array()
            .unwrap()
            .iter()
            .map(|point| point["yield"].as_f64().unwrap())
            .fold(0.0, f64::max);
        assert!(most <= points["msy"].as_f64().unwrap() * (1.0 + 1e-12));
    }
}

#[test]
fn every_fleet_takes_its_share_of_any_tac_that_is_under_the_cap() {
    let scratch = Scratch::new();
    let rules = "[[rule]]\nname = 'tac'\ntac = 'level'\nparams.level = { from = 1, to = 4000, steps = 60 }\n[measures]\ncapped = 'last(capped)'\nf = 'last(f)'\nyoung = 'last(catch_young / tac)'\nold = 'last(catch_old / tac)'";
    let run = scratch.write("study.toml", STEADY).write("rules.toml", rules).run(
        "study.toml",
        "reference",
        "out",
        &["--rules", "rules.toml", "--set", "years=2"],
    );
    let [capped, f, young, old] = ["capped", "f", "young", "old"].map(|measure| run.pooled(measure, "mean"));
    let free = capped.iter().take_while(|&&capped| capped == 0.0).count();
    assert!(f[free - 1] > 2.5 && capped[free..].iter().all(|&capped| capped == 1.0) && free < 60, "{f:?}");
    assert_close("young", &young[..free], &vec![0.4; free], 1e-9);
    assert_close("old", &old[..free], &vec![0.6; free], 1e-9);
}

#[test]
fn baranov_catch_and_discards_have_their_closed_form() {
    let scratch = Scratch::new();
    let changes = [
        "stock.fishing=continuous",
        "stock.mortality=0.2",
        "fleet.boats={ retention = 0.75, discard_mortality = 0.4 }",
    ];
    let caught = 1000.0 * 0.5 * (1.0 - (-0.625f64).exp()) / 0.625;
    for backend in backends() {
        let run = plain(
            &scratch,
            backend,
            "[[rule]]\nname = 'f'\neffort = '0.5'\n[measures]\nkept = 'last(catch)'\nthrown = 'last(discards)'",
            &changes,
        );
        assert_close(
            backend,
            &[run.pooled("kept", "mean")[0], run.pooled("thrown", "mean")[0]],
            &[0.75 * caught, 0.25 * caught],
            1e-5,
        );
    }
}

#[test]
fn the_production_model_has_its_closed_form_reference_points() {
    let scratch = Scratch::new();
    for p in [1.0f64, 0.19, 3.0] {
        let (ssbmsy, fmsy) = (5000.0 / (p + 1.0).powf(1.0 / p), 0.4 / (p + 1.0));
        scratch.write(
            "study.toml",
            format!(
                "format = 1\nfirst_year = 1\nyears = 300\nreplicates = 1\nmanagement.first_tac = 0\nfleet.all = {{}}\n\
             stock = {{ type = 'production', growth_rate = 0.4, capacity = 5000, shape = {p} }}\n\
             measures.catch = 'last(catch)'\n[[rule]]\nname = 'fmsy'\neffort = '{fmsy}'"
            ),
        );
        let points = &scratch.json(&["refpoints", "study.toml", "--json"])[0];
        for (key, want) in [("ssb0", 5000.0), ("ssbmsy", ssbmsy), ("fmsy", fmsy), ("msy", fmsy * ssbmsy)] {
            assert_close(key, &[points[key].as_f64().unwrap()], &[want], 1e-6);
        }
        for backend in backends() {
            assert_close(
                backend,
                &scratch.run("study.toml", backend, "out", &[]).pooled("catch", "mean"),
                &[fmsy * ssbmsy],
                1e-5,
            );
        }
    }
}

#[test]
fn a_proxy_for_fmsy_has_its_closed_form() {
    let scratch = Scratch::new();
    let study = "format = 1\nfirst_year = 1\nyears = 1\nmanagement.first_tac = 0\nfleet.all.selectivity = 1\n\
        stock = { type = 'age', first_age = 1, last_age = 4, mortality = 0.2, mass = 1, maturity = 1 }\n\
        recruitment = { curve = 'beverton_holt', unfished_ssb = 1000, steepness = 0.6 }";
    scratch.write("study.toml", study);
    // Spawners per recruit are 1 / (1 − e^−Z). At this steepness an SPR of 0.5 leaves (2.4 × 0.5 − 0.4) / 2 of SSB0.
    let f = -(1.0 - 2.0 * (1.0 - (-0.2f64).exp())).ln() - 0.2;
    for proxy in ["management.fmsy_spr=0.5", "management.fmsy_depletion=0.4"] {
        let points = &scratch.json(&["refpoints", "study.toml", "--json", "--set", proxy])[0];
        for (key, want) in [("fmsy", f), ("ssbmsy", 400.0), ("msy", 400.0 * f / (f + 0.2) * (1.0 - (-f - 0.2).exp()))] {
            assert_close(key, &[points[key].as_f64().unwrap()], &[want], 1e-8);
        }
        assert!(scratch.ok(&["refpoints", "study.toml", "--set", proxy]).contains("Fmsy is a proxy"));
    }
    let set = |a, b| ["refpoints", "study.toml", "--set", a, "--set", b];
    scratch.refuses(&set("management.fmsy_spr=40", "seed=1"), &["fmsy_spr", "0.4 for 40%"]);
    scratch.refuses(&set("management.fmsy_spr=0.4", "management.fmsy_depletion=0.4"), &["no effect beside"]);
}

#[test]
fn each_draw_has_its_own_history_and_an_impossible_one_is_reported() {
    let scratch = Scratch::new();
    scratch.write("draws.csv", "k,q\n1000,0.001\n105,0.002\n4000,0.003\n");
    let changes = [
        "tables.draws=draws.csv",
        "recruitment.unfished_ssb=draws.k",
        "index.survey.catchability=draws.q",
        "replicates=3",
    ];
    let rule = "[[rule]]\nname = 'rule'\ntac = '10 * mean(survey, 2001, 2010)'\n[measures]\ntac = 'last(tac)'\npast = 'at(harvest, 2005)'";
    for backend in backends() {
        let run = plain(&scratch, backend, rule, &changes);
        assert_close(backend, &run.table("replicates").numbers("tac"), &[10.0, 2.1, 120.0], 1e-6);
        assert_close(backend, &run.table("replicates").numbers("past"), &[0.1, 0.9, 0.025], 1e-6);
        assert_eq!(run.record()["impossible_histories"], serde_json::json!({ "base": [2] }));
    }
    let flags: Vec<&str> = changes.iter().flat_map(|change| ["--set", change]).collect();
    scratch.refuses(
        &[&["check", "plain.toml", "--replicates", "4"], &flags[..]].concat(),
        &["draws for 3 replicates, not 4", "reuse"],
    );
}

#[test]
fn distributions_have_their_stated_moments() {
    let scratch = Scratch::new();
    let cases = [
        ("'normal', mean = 900, sd = 50, min = 300", 900.0, 50.0),
        ("'lognormal', mean = 900, sd = 200", 900.0, 200.0),
        ("'gamma', mean = 900, sd = 200", 900.0, 200.0),
        ("'uniform', min = 600, max = 1200", 900.0, 600.0 / 12f64.sqrt()),
        ("'choice', values = [800, 1000]", 900.0, 100.0),
    ];
    for (distribution, mean, sd) in cases {
        let setting = format!("recruitment.unfished_ssb={{ distribution = {distribution} }}");
        let run = plain(
            &scratch,
            "cpu",
            "[[rule]]\nname = 'rule'\ntac = '1'\n[measures]\nk = 'ssb0'",
            &[&setting, "replicates=2500", "years=1"],
        );
        let (got, error) = (run.pooled("k", "mean")[0], run.pooled("k", "se")[0]);
        assert!(
            (got - mean).abs() < 4.0 * error && (50.0 * error / sd - 1.0).abs() < 0.06,
            "{distribution}: {got} ± {error}"
        );
    }
}

#[test]
fn recruitment_is_resampled_and_mortality_varies_and_changes() {
    let scratch = Scratch::new();
    let rule = "[[rule]]\nname = 'rule'\ntac = '0'\n[measures]\nm = 'mean(-2 * log(exploitable / biomass))'\nlate = 'last(biomass / recruits)'";
    let changes = [
        "recruitment={ deviations = 'log(year - 2000)', resample = [2003, 2005], random_from = 2011 }",
        "stock={ mortality = { 2000 = 0.2, 2016 = 0.4 }, mortality_sd = 0.3, mass = { 2000 = 1, 2018 = 1.5 } }",
        "replicates=300",
    ];
    for backend in backends() {
        let run = plain(&scratch, backend, rule, &changes);
        let ssb = run.table("trajectories").filter("year", 2014).numbers("ssb");
        let times = [3000.0, 4000.0, 5000.0].map(|level| ssb.iter().filter(|&ssb| (ssb - level).abs() < 0.1).count());
        assert!(times.iter().sum::<usize>() == 300 && times.iter().all(|&times| times > 70), "{backend}: {times:?}");
        let error = run.pooled("m", "se")[0];
        assert!(error > 1e-3 && (run.pooled("m", "mean")[0] - 0.3).abs() < 4.0 * error);
        assert_close(backend, &run.pooled("late", "mean"), &[1.5], 1e-6);
    }
}

#[test]
fn catch_outside_the_tac_is_taken_and_not_seen() {
    let changes = [
        "fleet.boats.share=1",
        "fleet.poachers={ share_outside = 0.2, reported = false, selectivity = 1 }",
        "fleet.anglers={ catch = 30, selectivity = 1 }",
    ];
    let scratch = Scratch::new();
    for backend in backends() {
        let years = plain(&scratch, backend, "[[rule]]\nname = 'rule'\ntac = 'catch'", &changes).table("trajectories");
        assert_close(
            backend,
            &[years.numbers("catch")[0], years.numbers("tac")[1], years.numbers("catch_poachers")[1]],
            &[150.0, 130.0, 26.0],
            1e-6,
        );
    }
}

#[test]
fn the_finfish_example_agrees_across_backends_and_orders_the_ices_risks() {
    let (scratch, study) = (Scratch::new(), project("configs/finfish/study.toml"));
    let runs: Vec<_> = ["reference", "cpu"]
        .into_iter()
        .map(|backend| scratch.run(&study, backend, backend, &["--replicates", "12", "--keep", "replicates"]))
        .collect();
    for run in &runs {
        let [one, two, three] = ["Prob1", "Prob2", "Prob3"].map(|measure| run.pooled(measure, "mean"));
        assert!(
            (0..one.len()).all(|c| one[c] <= three[c] + 1e-6 && three[c] <= two[c] + 1e-6),
            "{one:?} {three:?} {two:?}"
        );
        assert!((0..one.len()).any(|c| one[c] + 0.01 < three[c]));
        let catches = |run: &crate::common::Run| run.table("replicates").numbers("mean_catch");
        let parted =
            catches(run).iter().zip(catches(&runs[0])).filter(|(got, want)| (*got / want - 1.0).abs() > 2e-4).count();
        assert!(parted <= 2, "{parted} replicates parted");
    }
    // A software adapter is slow to compile this stock, so one rule stands for them all there.
    let rule = "[[rule]]\nuse = 'ices_rfb'\nbind = { index = 'survey', length = 'catch_length' }\nparams = { lc = 35, linf = 65 }\n\
        close_when = 'assessed_status < 0.3'\nreopen = 500";
    if crate::common::has_adapter() {
        scratch.write("rule.toml", rule).ok(&[
            "validate",
            &study,
            "--rules",
            "rule.toml",
            "--backend",
            "gpu",
            "--replicates",
            "8",
        ]);
    }
}
