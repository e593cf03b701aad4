//! The schema knows exactly the keys that the reader knows, in each table and for each kind of stock, and the same
//! choices for each key that has some. The reader says which those are when it refuses another.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::Scratch;
use crate::lookup::{SCHEMA, applying_at, keys_at};

const NONSENSE: &str = "qqqqqqqqqqqq";

/// One table of a study.
struct Case {
    path: &'static str,
    /// Values to set first, by their dotted names.
    beside: Value,
    /// Keys that the reader knows here only to say that they have no effect. The schema does not offer them.
    useless: &'static [&'static str],
}

fn table(path: &'static str) -> Case {
    Case { path, beside: json!({}), useless: &[] }
}

fn given(path: &'static str, value: Value) -> Case {
    Case { beside: json!({ path: value }), ..table(path) }
}

/// The study with `value` at a dotted `path`, in which a number is a place in a list.
fn with(study: &Value, path: &str, value: Value) -> Value {
    let mut changed = study.clone();
    let mut place = &mut changed;
    for step in path.split('.').filter(|step| !step.is_empty()) {
        place = match step.parse::<usize>() {
            Ok(position) => &mut place[position],
            Err(_) => &mut place[step],
        };
    }
    *place = value;
    changed
}

fn with_all(study: &Value, changes: &Value) -> Value {
    let mut changed = study.clone();
    for (path, value) in changes.as_object().unwrap() {
        changed = with(&changed, path, value.clone());
    }
    changed
}

fn refusal(scratch: &Scratch, study: &Value) -> String {
    scratch.write("study.json", study.to_string()).refuses(&["check", "study.json"], &[])
}

/// What the reader offers in place of the nonsense in `study`.
fn offered(scratch: &Scratch, study: &Value) -> BTreeSet<String> {
    let error = refusal(scratch, study);
    let (_, list) = error.split_once("use one of: ").unwrap_or_else(|| panic!("nothing is offered: {error}"));
    let list = list.lines().next().unwrap();
    assert!(error.contains(NONSENSE) && !list.contains("..."), "not a whole list: {error}");
    list.trim().split(", ").map(String::from).collect()
}

/// How the schema and the reader differ in one table.
fn faults(scratch: &Scratch, base: &Value, case: &Case) -> Vec<String> {
    let study = with_all(base, &case.beside);
    let with_key = |key: &str, value: Value| with(&study, &format!("{}.{key}", case.path), value);
    let mut in_reader = offered(scratch, &with_key(NONSENSE, json!(1)));
    for &key in case.useless {
        let error = refusal(scratch, &with_key(key, json!(0.5)));
        assert!(in_reader.remove(key) && error.contains(&format!("`{key}` has no effect")), "{error}");
    }
    let mut described = keys_at(&study, case.path);
    described.remove("$schema");
    let in_schema: BTreeSet<String> = described.keys().cloned().collect();

    let mut faults = Vec::new();
    for key in in_reader.symmetric_difference(&in_schema) {
        let knower = if in_reader.contains(key) { "reader" } else { "schema" };
        faults.push(format!("only the {knower} knows `{key}` in `{}`, beside {}", case.path, case.beside));
    }
    faults
}

/// How they differ in the choices for the key at `path`.
fn faults_of_choices(scratch: &Scratch, study: &Value, path: &str) -> Option<String> {
    let study = with(study, path, json!(NONSENSE));
    let in_reader = offered(scratch, &study);
    let mut in_schema = BTreeSet::new();
    for schema in applying_at(&study, path) {
        let names = schema.get("enum").unwrap_or(&schema["anyOf"][0]["enum"]);
        in_schema.extend(names.as_array().into_iter().flatten().filter_map(Value::as_str).map(String::from));
    }
    (in_reader != in_schema).then(|| format!("`{path}`: the reader has {in_reader:?}, and the schema {in_schema:?}"))
}

fn compare(changes: Value, own_cases: Vec<Case>, own_choices: &[&str]) {
    let scratch = Scratch::new();
    scratch.write("data.csv", "year,catch\n2017,40\n2018,40\n2019,40\n");
    let study = with_all(&common_study(), &changes);
    scratch.write("study.json", study.to_string()).ok(&["check", "study.json"]);

    let mut found = Vec::new();
    for case in common_cases().iter().chain(&own_cases) {
        found.extend(faults(&scratch, &study, case));
    }
    for path in COMMON_CHOICES.iter().chain(own_choices) {
        found.extend(faults_of_choices(&scratch, &study, path));
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}

/// All but the stock.
fn common_study() -> Value {
    json!({
        "format": 1, "first_year": 2020, "years": 3, "replicates": 2,
        "tables": { "data": { "file": "data.csv" } },
        "parameters": { "q": 0.001, "error": { "distribution": "uniform", "min": 0.1, "max": 0.2 } },
        "history": { "catch": "data.catch" },
        "recruitment": { "shock": { "probability": 0.5, "multiplier": 0.8 } },
        "fleet": { "nets": { "sd": "error" } },
        "quantity": { "counted": { "of": "biomass" } },
        "index": { "survey": { "of": "biomass", "sd": 0.2, "catchability": "q" } },
        "reported_catch": {},
        "management": {},
        "model": { "one": {} },
        "rule": [
            {
                "name": "level", "tac": "x", "params": { "x": { "from": 1, "to": 9 } }, "sample": { "count": 4 },
                "close_when": "survey < 0.01",
            },
            { "use": "AvC" },
        ],
        "measures": { "landed": { "use": "mean_catch" } },
        "tune": {
            "maximise": { "measure": "landed" },
            "target": { "measure": "landed", "value": 5 },
            "subject_to": [{ "measure": "landed", "at_least": 1 }],
        },
        "fit": {
            "estimate": { "parameters": { "q": { "years": [2017, 2018], "prior": { "distribution": "uniform" } } } },
            "data": { "survey": { "observed": 1, "sd": 0.2 }, "total": { "type": "catch", "observed": 40, "sd": 0.1 } },
            "model": { "one": {} },
        },
    })
}

fn common_cases() -> Vec<Case> {
    let tables = [
        "",
        "tables.data",
        "history",
        "stock",
        "recruitment.shock",
        "quantity.counted",
        "index.survey",
        "reported_catch",
        "model.one",
        "rule.0",
        "rule.0.params.x",
        "rule.0.sample",
        "measures.landed",
        "tune",
        "tune.maximise",
        "tune.target",
        "tune.subject_to.0",
        "fit",
        "fit.model.one",
        "fit.estimate.parameters.q",
    ];
    let mut cases = Vec::from(tables.map(table));
    for path in ["model.one.stock", "model.one.index.survey", "rule.0.advice.nets", "grid.size.large"] {
        cases.push(given(path, json!({})));
    }
    cases.push(given("grid.size", json!({ "key": "parameters.q", "values": [1, 2] })));
    let of_several_stocks = &["stops_at", "catchability"];
    cases.push(Case { useless: of_several_stocks, ..table("fleet.nets") });
    cases.push(Case { useless: of_several_stocks, ..given("model.one.fleet.nets", json!({})) });
    for kind in ["uniform", "normal", "lognormal", "gamma", "beta", "choice"] {
        cases.push(given("parameters.error", json!({ "distribution": kind })));
    }
    for kind in ["uniform", "log_uniform", "normal", "lognormal", "gamma"] {
        cases.push(given("fit.estimate.parameters.q.prior", json!({ "distribution": kind })));
    }
    for kind in ["production", "state_space", "age_production", "fit", "command"] {
        cases.push(given("estimator.own", json!({ "type": kind })));
    }
    let with_ages = json!({ "estimator.own": { "type": "age_production", "index": { "survey": {} } } });
    cases.push(Case { beside: with_ages, ..table("estimator.own.index.survey") });
    for kind in ["lognormal", "between"] {
        let with_prior =
            json!({ "estimator.own": { "type": "production", "index": "survey", "msy": { "distribution": kind } } });
        cases.push(Case { beside: with_prior, ..table("estimator.own.msy") });
    }
    for kind in ["index", "absolute", "catch"] {
        cases.push(Case { useless: &["stock"], ..given("fit.data.survey", json!({ "type": kind })) });
    }
    cases
}

const COMMON_CHOICES: [&str; 14] = [
    "keep",
    "stock.type",
    "parameters.error.distribution",
    "rule.0.sample.method",
    "rule.0.missing_condition",
    "rule.1.use",
    "measures.landed.use",
    "measures.landed.better",
    "tune.maximise.statistic",
    "tune.maximise.over",
    "fit.estimate.parameters.q.after",
    "fit.estimate.parameters.q.prior.distribution",
    "fit.data.survey.type",
    "fit.data.total.error",
];

/// A fit's proportions, under each likelihood.
fn compositions(kind: &str, useless: &'static [&'static str]) -> Vec<Case> {
    let case = |likelihood| {
        let data_set = json!({ "type": kind, "likelihood": likelihood });
        Case { useless, ..given("fit.data.survey", data_set) }
    };
    ["adjusted_lognormal", "multinomial", "normal"].map(case).into()
}

#[test]
fn an_age_stock_has_the_readers_keys() {
    let changes = json!({
        "stock": { "type": "age", "first_age": 1, "last_age": 5, "mortality": 0.3, "mass": 0.001, "maturity": 1 },
        "recruitment.curve": "beverton_holt", "recruitment.unfished_ssb": 1000, "recruitment.steepness": 0.7,
        "fleet.nets.selectivity": 1,
    });
    let mut cases = vec![table("recruitment"), table("management"), given("sample.seen", json!({}))];
    cases.extend(compositions("ages", &["sexes"]));
    cases.extend(["resample", "advice_error"].map(|path| given(path, json!({}))));
    let fitted = json!({ "recruitment": { "curve": "fitted", "fit": {} } });
    cases.push(Case { beside: fitted, ..table("recruitment.fit") });
    let forecasting = json!({ "forecast": {}, "rule.0.tac": "forecast.ssb * x" });
    cases.push(Case { beside: forecasting, ..table("forecast") });
    compare(
        changes,
        cases,
        &["stock.fishing", "recruitment.curve", "management.benchmark_curve", "management.maximise"],
    );
}

#[test]
fn a_production_stock_has_the_readers_keys() {
    let changes = json!({ "stock": { "type": "production", "growth_rate": 0.6, "capacity": 2000 } });
    let of_a_curve = &[
        "curve",
        "steepness",
        "shape",
        "unfished_ssb",
        "unfished_recruits",
        "alpha",
        "beta",
        "lag",
        "breakpoint",
        "z_frac",
        "fit",
        "recruits",
        "local",
        "area_shares",
        "growth_shares",
    ];
    let cases = vec![
        Case { useless: of_a_curve, ..table("recruitment") },
        Case { useless: &["fmsy_spr", "benchmark_curve", "maximise"], ..table("management") },
    ];
    compare(changes, cases, &[]);
}

fn compare_size_stock(own: Value) {
    let common = json!({
        "stock": {
            "bins": { "from": 10, "to": 60, "width": 10 }, "mortality": 0.3, "mass": "1e-7 * size^3",
            "recruit_sizes": "size < 30", "selectivity": { "type": "logistic", "l50": 25, "l95": 40 },
            "growth": { "type": "increment", "increment": 6, "min_sd": 5 },
        },
        "recruitment.curve": "constant", "recruitment.unfished_ssb": 1000,
    });
    let mut cases = vec![table("management"), table("stock.bins"), given("sample.seen", json!({}))];
    cases.push(Case { useless: &["growth_shares"], ..table("recruitment") });
    cases.push(given("rule.0.levers", json!({})));
    cases.push(given("fit.data.survey", json!({ "type": "tags" })));
    cases.extend(compositions("sizes", &[]));
    for kind in ["schnute", "von_bertalanffy", "increment", "matrix"] {
        cases.push(given("stock.growth", json!({ "type": kind })));
    }
    for path in ["stock.selectivity", "fleet.nets.selectivity", "index.survey.selectivity"] {
        cases.extend(["logistic", "double_normal"].map(|kind| given(path, json!({ "type": kind }))));
    }
    let choices =
        ["stock.growth.type", "stock.selectivity.type", "index.survey.when", "index.survey.part", "index.survey.sex"];
    compare(with_all(&common, &own), cases, &choices);
}

#[test]
fn a_length_stock_has_the_readers_keys() {
    compare_size_stock(json!({ "stock.type": "length", "stock.maturation": 0.3 }));
}

#[test]
fn a_moult_stock_has_the_readers_keys() {
    compare_size_stock(json!({
        "stock.type": "moult", "stock.years_since_moult": 3, "stock.moult_probability": 0.5, "stock.maturity": 1,
    }));
}

/// Each stock may be of any kind, so the schema offers more here than the reader takes for these two.
#[test]
fn each_of_several_stocks_has_the_readers_keys() {
    let scratch = Scratch::new();
    let study = json!({
        "format": 1, "first_year": 2020, "years": 3, "stocks": ["cod", "ling"], "areas": 2,
        "history": { "from": 2017, "cod": { "catch": 40 }, "ling": { "catch": 20 } },
        "stock": {
            "movement": { "area1": { "area2": 0.1 } },
            "cod": { "type": "age", "first_age": 1, "last_age": 5, "mortality": 0.3, "mass": 0.001, "maturity": 1 },
            "ling": { "type": "production", "growth_rate": 0.6, "capacity": 2000 },
        },
        "recruitment": { "cod": { "curve": "constant", "unfished_ssb": 1000 } },
        "fleet": { "nets": { "catchability": 1, "cod": { "selectivity": 1 }, "ling": {} } },
        "index": { "survey": { "of": "biomass", "cod": {}, "ling": {} } },
        "rule": [{ "name": "level", "effort": 0.1 }],
    });
    scratch.write("study.json", study.to_string()).ok(&["check", "study.json"]);
    for table in ["stock", "recruitment", "history", "management", "fleet.nets", "index.survey"] {
        for stock in ["cod", "ling"] {
            let path = format!("{table}.{stock}");
            let study = with(&study, &format!("{path}.{NONSENSE}"), json!(1));
            let in_schema = keys_at(&study, &path);
            // Those of closed areas are known by a pattern.
            for key in offered(&scratch, &study).iter().filter(|key| !key.starts_with("closed_")) {
                assert!(in_schema.contains_key(key), "only the reader knows `{key}` in `{path}`");
            }
        }
    }
    for path in ["fleet.nets.stops_at", "stock.cod.movement_time", "recruitment.cod.curve"] {
        assert_eq!(faults_of_choices(&scratch, &study, path), None);
    }
}

/// The schema, and everything in it at any depth.
fn all_parts() -> Vec<&'static Value> {
    let mut parts = vec![&*SCHEMA];
    let mut visited = 0;
    while let Some(&part) = parts.get(visited) {
        parts.extend(part.as_array().into_iter().flatten());
        parts.extend(part.as_object().into_iter().flat_map(|fields| fields.values()));
        visited += 1;
    }
    parts
}

#[test]
fn every_key_is_described() {
    let mut described = 0;
    // Conditions name keys too, but only a table says what may stand beside them.
    for table in all_parts().into_iter().filter(|part| part.get("additionalProperties").is_some()) {
        for (key, said) in table["properties"].as_object().into_iter().flatten() {
            assert!(said["description"].as_str().is_some_and(|text| text.ends_with('.')), "{key}: {said}");
            described += 1;
        }
    }
    assert!(described > 300, "{described}");
}

/// Taplo overflows its stack on a lone `allOf`, and loses whatever stands beside a `$ref`.
#[test]
fn the_schema_has_nothing_that_trips_taplo() {
    for part in all_parts() {
        let has = |keyword| part.get(keyword).is_some();
        assert!(!has("allOf") || has("properties") || has("anyOf"), "{part}");
        assert!(!has("$ref") || part.as_object().unwrap().len() == 1, "{part}");
    }
}
