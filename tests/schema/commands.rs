//! `creel schema`, and how studies point to it.

use serde_json::json;

use crate::common::Scratch;

#[test]
fn the_command_prints_the_librarys_schema() {
    let scratch = Scratch::new();
    assert_eq!(scratch.ok(&["schema"]).trim_end(), creel::Study::schema());
    assert_eq!(scratch.json(&["schema"])["$schema"], "http://json-schema.org/draft-07/schema#");
}

#[test]
fn init_points_each_study_at_the_schema() {
    let scratch = Scratch::new();
    assert!(scratch.ok(&["init", "torres-strait", "."]).contains("creel.schema.json"));
    let text = |name| std::fs::read_to_string(scratch.path(name)).unwrap();
    assert_eq!(text("creel.schema.json"), scratch.ok(&["schema"]));
    for study in ["study.toml", "fit.toml", "sweep.toml", "tune.toml"] {
        assert!(text(study).starts_with("#:schema ./creel.schema.json\n# "), "{study}");
    }
    assert!(!text("history.csv").contains("schema"));
}

#[test]
fn init_shares_its_own_schema_and_spares_another() {
    let scratch = Scratch::new();
    scratch.write("same/creel.schema.json", scratch.ok(&["schema"])).ok(&["init", "albacore", "same"]);

    scratch.write("other/creel.schema.json", "{}");
    scratch.refuses(&["init", "albacore", "other"], &["creel.schema.json", "--force"]);
    assert!(!scratch.path("other/study.toml").exists());
    scratch.ok(&["init", "albacore", "other", "--force"]);
    assert!(std::fs::read_to_string(scratch.path("other/creel.schema.json")).unwrap().contains("definitions"));
}

#[test]
fn the_key_that_names_the_schema_has_no_effect() {
    let scratch = Scratch::new();
    let mut study = json!({
        "format": 1, "first_year": 2020, "years": 5, "replicates": 4, "management": { "first_tac": 50 },
        "stock": { "type": "production", "growth_rate": 0.6, "capacity": 2000 },
        "recruitment": { "sd": 0.1 }, "fleet": { "nets": {} }, "rule": [{ "name": "level", "tac": "60" }],
    });
    scratch.write("study.json", study.to_string());
    let plain = scratch.run("study.json", "reference", "plain", &[]);

    study["$schema"] = json!("./creel.schema.json");
    scratch.write("study.json", study.to_string());
    scratch.write("rules.json", json!({ "$schema": study["$schema"], "rule": study["rule"] }).to_string());
    for more in [&[][..], &["--rules", "rules.json"]] {
        let pointed = scratch.run("study.json", "reference", "pointed", more);
        assert_eq!(pointed.table("summary"), plain.table("summary"));
        assert_eq!(pointed.record()["warnings"], plain.record()["warnings"]);
    }
}
