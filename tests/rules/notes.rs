//! A setting of a rule or a measure that can have no effect is refused, or named in a note.

use crate::common::Scratch;
use crate::{STUDY, assert_says, numbered, run};

#[test]
fn idle_settings_and_late_data_are_named_in_the_record_of_a_run() {
    let cases: [(&str, &[&str], &str); 20] = [
        ("tac = 'spare = p; 300'\nparams.p = 1", &[], "parameter `p` has no effect"),
        ("tac = 'q'\nparams = { p = [1, 2], q = 3 }\nwhere = 'p < q'", &[], "parameter `p` has no effect"),
        ("tac = 'spare = x; 300'\nbind.x = 'survey'", &[], "bound name `x` has no effect"),
        ("use = 'Islope'\nindex = 'survey'\nbind.index = 'cpue'", &[], "`bind.index` has no effect"),
        ("use = 'CC1'\nbind.x = '0.1'\nparams.x = 0.2", &[], "`params.x` has no effect"),
        ("tac = '300'\nmax_change = 0.1\nmax_increase = 0.3", &[], "`max_increase` has no effect"),
        ("tac = '300'\nfloor = [100, 300]\ncap = 200", &[], "the cap wins"),
        ("tac = '300'\ninterval = 3\nrest = 1", &[], "`rest` is shorter"),
        ("tac = '300'\ninterval = 3\ninterval_from = 2040", &[], "never due"),
        ("tac = 's = previous(s, 1); s'\nwarm_up = 2025", &[], "`warm_up` has no effect"),
        ("tac = '300'\nclose_when = 'cpue < 0.5'", &[], "a closure may never end"),
        ("effort = 'tac / 3000'", &[], "`tac` is missing"),
        ("tac = 'survey'", &["index.survey.history=none"], "`survey` has no history"),
        ("tac = 'survey'", &["index.survey.lag=20"], "`survey` never reaches the rule"),
        ("tac = '300'", &["index.survey.lag=1"], "`lag` of `survey` has no effect"),
        ("tac = '300'", &["reported_catch.lag=6"], "limits on change do not bind"),
        ("tac = '300'", &["years=2", "management.first_tac=[1, 2]"], "advice is never used"),
        (
            "tac = '300'\n[measures]\nm = { formula = 'at(ssb, 2022)', years = [2021, 2023] }",
            &[],
            "`years` has no effect",
        ),
        ("tac = '300'\n[measures]\nm = { formula = 'mean(ssb, 2)', years = [2021, 2025] }", &[], "2021 in `years`"),
        ("tac = '300'\n[measures]\nm = { formula = 'a = b; last(ssb)', with.b = '1' }", &[], "`with.b` has no effect"),
    ];
    let scratch = Scratch::new();
    for (rule, changes, words) in cases {
        assert_says(&run(&scratch, "reference", &numbered([rule]), changes).record()["warnings"], &[words]);
    }
}

#[test]
fn a_sound_rule_has_no_note() {
    let rule = "tac = 'low = survey < limit; scale * cpue'\nparams = { limit = 0.2, scale = 300 }\nclose_when = 'low'\n\
        max_change = 0.2\nmax_increase = 0.1";
    let record = run(&Scratch::new(), "reference", &numbered([rule]), &["index.cpue.lag=1"]).record();
    assert_eq!(record["warnings"], serde_json::json!([]));
}

#[test]
fn a_key_that_needs_another_is_refused_without_it() {
    let scratch = Scratch::new();
    let keys = ["close_years = 2", "interval_from = 2022", "missing_condition = 'open'", "warm_up = true"];
    for key in keys {
        scratch.write("study.toml", format!("{STUDY}{}", numbered([&*format!("tac = '300'\n{key}")])));
        scratch.refuses(&["check", "study.toml"], &[key.split(' ').next().unwrap(), "has no effect"]);
    }
}

#[test]
fn every_candidate_of_a_quantile_or_a_lookup_is_checked() {
    let scratch = Scratch::new();
    let rule = "tac = 'quantile(catch, p, 3)'\nparams.p = [0.5, 25]";
    scratch.write("study.toml", format!("{STUDY}{}", numbered([rule])));
    scratch.refuses(&["check", "study.toml"], &["25 cannot be the share", "p = 25", "study.toml:"]);

    let warnings = |rule: &str| run(&scratch, "reference", &numbered([rule]), &[]).record()["warnings"].clone();
    let lookup = "tac = 'lookup(survey, a, 100, 0.7, 200)'\nparams.a = [0.5, 0.9]";
    assert_says(warnings(lookup), &["with a = 0.9, point 2", "`where`"]);
    assert_eq!(warnings(&format!("{lookup}\nwhere = 'a < 0.7'")), serde_json::json!([]));
}

#[test]
fn a_rest_of_no_years_has_no_note() {
    let record = run(&Scratch::new(), "reference", &numbered(["tac = '300'\ninterval = 1\nrest = 0"]), &[]).record();
    assert_eq!(record["warnings"], serde_json::json!([]));
}
