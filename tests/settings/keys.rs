//! The studies that `walk.rs` starts from, and a change to each of their keys. `size_keys.rs` has the stocks by size.

use serde_json::{Value, json};

use crate::common::Scratch;
use crate::structure;
use crate::walk::put;

/// Keys that decide no result, or that the tests of tables, rules, estimators, tuning, fitting and the ICES route walk.
pub const ELSEWHERE: [&str; 22] = [
    "forecast",
    "resample",
    "recruitment.fit",
    "stock.numbers",
    "stock.mean_f_ages",
    "index.NAME.by_age",
    "index.NAME.age_correlation",
    "advice_error",
    "format",
    "name",
    "description",
    "extends",
    "keep",
    "tables",
    "rule",
    "measures",
    "tune",
    "fit",
    "estimator",
    "sample",
    "levels",     // A model's labels, which tests/structure reads in the results.
    "stock.type", // Each walk is of one type.
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expect {
    Effect,
    Note,
    Refusal,
}

pub struct Change {
    pub path: &'static str,
    pub from: Value,
    pub to: Value,
    /// Other keys to set first, by their dotted names. A null removes one.
    pub beside: Value,
    pub expect: Expect,
}

pub fn change(path: &'static str, from: impl Into<Value>, to: impl Into<Value>) -> Change {
    Change { path, from: from.into(), to: to.into(), beside: Value::Null, expect: Expect::Effect }
}

pub fn refused(path: &'static str, value: impl Into<Value>) -> Change {
    Change { expect: Expect::Refusal, ..change(path, Value::Null, value) }
}

impl Change {
    pub fn beside(self, beside: &Value) -> Self {
        Self { beside: beside.clone(), ..self }
    }

    pub fn noted(self) -> Self {
        Self { expect: Expect::Note, ..self }
    }
}

pub fn write_tables(scratch: &Scratch) {
    let rows: String = (2011..2020).map(|year| format!("{year},{}\n", f64::from(year % 5 - 2) / 20.0 + 0.01)).collect();
    scratch.write("past.csv", format!("year,deviation\n{rows}"));
    for (name, stays) in [("slow", 0.7), ("fast", 0.4)] {
        let cell = |from: usize, to: usize| match to.checked_sub(from) {
            Some(0) if from == 4 => 1.0,
            Some(0) => stays,
            Some(1) => 1.0 - stays,
            _ => 0.0,
        };
        let row = |from| (0..5).map(|to| cell(from, to).to_string()).collect::<Vec<_>>().join(",") + "\n";
        scratch.write(
            &format!("{name}.csv"),
            "to_15,to_25,to_35,to_45,to_55\n".to_owned() + &(0..5).map(row).collect::<String>(),
        );
    }
}

pub fn changed(mut study: Value, changes: Value) -> Value {
    for (path, value) in changes.as_object().unwrap() {
        put(&mut study, path, value.clone());
    }
    study
}

/// All but the stock. The rules and measures read everything that a setting might act on.
pub fn common_study() -> Value {
    json!({
        "format": 1, "first_year": 2020, "years": 6, "replicates": 3,
        "tables": { "past": "past.csv" },
        "history": { "from": 2010, "catch": 40, "tac": 45 },
        "recruitment": { "sd": 0.2, "deviations": "past.deviation", "shock": { "probability": 0.5, "multiplier": 0.8 } },
        "fleet": {
            "nets": { "share": 0.6, "sd": 0.1, "price": 2 },
            "lines": { "share": 0.4 },
            "sport": { "catch": 5, "history": 5 },
            "illegal": { "share_outside": 0.1, "history": 2 },
        },
        "quantity": { "value": "revenue", "days": "effort", "counted": { "of": "biomass" } },
        "index": { "survey": { "of": "biomass", "sd": 0.2, "catchability": 0.001, "history": "model" } },
        "reported_catch": { "sd": 0.1 },
        "reference": { "limit": "0.2 * ssb0" },
        "rule": [
            { "name": "trend", "tac": "mean(catch, 3) * clamp(latest(survey) / mean(survey), 0.5, 1.5)^0.5" },
            { "name": "steady", "effort": "0.05" },
        ],
        "measures": { "points": "msy + fmsy + limit", "seen": "mean(survey)" },
    })
}

pub fn common_changes() -> Vec<Change> {
    let two_models = json!({ "model": { "one": {}, "two": { "history": { "catch": 30 } } } });
    let resampled = json!({ "recruitment.resample": [2012, 2015] });
    let by_relative_f = json!({ "fleet.lines.relative_f": 1 });
    let mut changes = vec![
        change("first_year", 2020, 2019),
        change("years", 6, 5),
        change("replicates", 3, 2),
        change("seed", 1, 2),
        change("model.one.weight", 1, 3).beside(&two_models),
        change("parameters.taken", 40, 30).beside(&json!({ "history.catch": "taken" })),
        change("reference.limit", 100, 200),
        change("history.from", 2010, 2012),
        change("history.catch", 40, 30),
        change("history.tac", 45, 50),
        change("recruitment.sd", 0.2, 0.3),
        change("recruitment.autocorrelation", 0, 0.5),
        change("recruitment.trim", 3, 0.2),
        change("recruitment.bias_correction", true, false),
        change("recruitment.deviations", 0.1, 0.2),
        change("recruitment.deviations_sd", 0.2, 0.1),
        change("recruitment.multiplier", 1, 0.95),
        change("recruitment.resample", [2012, 2015], [2013, 2018]).beside(&resampled),
        change("recruitment.random_from", 2020, 2017),
        change("recruitment.shock.probability", 0, 1),
        change("recruitment.shock.multiplier", 0.8, 0.7),
        change("recruitment.shock.carry_over", false, true),
        // The shares must go on summing to 1, so they change through a parameter that both read.
        refused("fleet.nets.share", 0.7),
        change("parameters.part", 0.6, 0.3)
            .beside(&json!({ "fleet.lines.share": "1 - part", "fleet.nets.share": "part" })),
        change("fleet.illegal.share_outside", 0.1, 0.2),
        change("fleet.sport.catch", 5, 8),
        change("fleet.sport.history", 5, 8),
        change("fleet.nets.sd", 0.1, 0.2),
        change("fleet.nets.autocorrelation", 0, 0.5),
        change("fleet.nets.bias", 1, 1.2),
        change("fleet.nets.price", 2, 3),
        change("fleet.sport.reported", true, false),
        change("fleet.nets.relative_f", 1, 3).beside(&by_relative_f),
        change("fleet.sport.relative_f", 1, 3).noted(),
        change("index.survey.of", "biomass", "ssb"),
        change("index.survey.fleet", "nets", "idle").beside(&json!({
            "fleet.idle": { "catch": 0, "history": 0 }, "index.survey.of": "ssb",
        })),
        change("index.survey.catchability", 0.001, 0.002),
        change("index.survey.power", 1, 0.5),
        change("index.survey.interval", 1, 2),
        change("index.survey.from", 2012, 2015),
        change("index.survey.history", "model", "simulated"),
        change("index.survey.history", 1, 2),
        change("quantity.counted.of", "biomass", "ssb"),
        change("quantity.counted.fleet", "nets", "lines").beside(&json!({ "quantity.counted.of": "ssb" })).noted(),
        change("reported_catch.history", "model", "simulated"),
        change("management.first_tac", 40, 50),
        change("management.effort_catchability", 1, 2),
        change("management.fmsy_depletion", 0.4, 0.5),
    ];
    let errors = [
        ["index.survey.sd", "reported_catch.sd"].map(|path| change(path, 0.2, 0.3)),
        ["index.survey.autocorrelation", "reported_catch.autocorrelation"].map(|path| change(path, 0, 0.5)),
        ["index.survey.bias", "reported_catch.bias"].map(|path| change(path, 1, 1.2)),
        ["index.survey.bias_correction", "reported_catch.bias_correction"].map(|path| change(path, false, true)),
        ["index.survey.lag", "reported_catch.lag"].map(|path| change(path, 0, 1)),
        ["index.survey.missing", "reported_catch.missing"].map(|path| change(path, 0, 0.7)),
    ];
    changes.extend(errors.into_iter().flatten());
    changes.extend(structure::common_changes());
    changes
}

/// Those of a stock with recruits and natural mortality.
pub fn biological_changes() -> Vec<Change> {
    let by_alpha = json!({
        "recruitment.unfished_ssb": null, "recruitment.steepness": null,
        "recruitment.alpha": 1e6, "recruitment.beta": 100,
    });
    vec![
        change("stock.mortality", 0.3, 0.35),
        change("stock.mortality_sd", 0.1, 0.2),
        change("stock.mortality_autocorrelation", 0, 0.5).beside(&json!({ "stock.mortality_sd": 0.1 })),
        change("stock.mass", 0.002, 0.003),
        change("stock.female_share", 0.5, 0.6),
        change("recruitment.curve", "beverton_holt", "ricker"),
        change("recruitment.steepness", 0.7, 0.8),
        change("recruitment.shape", 1, 1.2),
        change("recruitment.unfished_ssb", 1000, 1100),
        change("recruitment.unfished_recruits", 1e6, 2e6).beside(&json!({ "recruitment.unfished_ssb": null })),
        change("recruitment.alpha", 1e6, 2e6).beside(&by_alpha),
        change("recruitment.beta", 100, 200).beside(&by_alpha),
        change("recruitment.lag", 1, 2),
        change("management.fmsy_spr", 0.4, 0.5),
        change("fleet.nets.selectivity", 1, 0.5),
        change("index.survey.selectivity", 1, 0.5),
        change("quantity.counted.selectivity", 1, 0.5),
        change("quantity.counted.fleet", "nets", "lines"),
    ]
}

/// The keys of each kind of distribution.
fn distribution_changes() -> Vec<Change> {
    let drawn = |distribution: Value| json!({ "stock.mortality": "m", "parameters.m": distribution });
    let normal = drawn(json!({ "distribution": "normal", "mean": 0.3, "sd": 0.03 }));
    let lognormal = drawn(json!({ "distribution": "lognormal", "median": 0.3, "sdlog": 0.1 }));
    vec![
        change("parameters.m.distribution", "normal", "gamma").beside(&normal),
        change("parameters.m.mean", 0.3, 0.35).beside(&normal),
        change("parameters.m.sd", 0.03, 0.02).beside(&normal),
        change("parameters.m.min", 0.1, 0.34).beside(&normal),
        change("parameters.m.max", 0.5, 0.26).beside(&normal),
        change("parameters.m.median", 0.3, 0.35).beside(&lognormal),
        change("parameters.m.sdlog", 0.1, 0.2).beside(&lognormal),
        change("parameters.m.values", [0.3], [0.35]).beside(&drawn(json!({ "distribution": "choice" }))),
    ]
}

pub fn age_study() -> Value {
    changed(
        common_study(),
        json!({
            "stock": {
                "type": "age", "first_age": 1, "last_age": 5, "sexes": 2, "mortality": 0.3,
                "mass": "0.001 * (age + time)", "maturity": "age > 1",
            },
            "recruitment.curve": "beverton_holt", "recruitment.unfished_ssb": 1000, "recruitment.steepness": 0.7,
            "fleet.nets.selectivity": 1, "fleet.lines.selectivity": "age > 2",
            "fleet.sport.selectivity": 1, "fleet.illegal.selectivity": 1,
        }),
    )
}

pub fn age_changes() -> Vec<Change> {
    let pulse = json!({ "stock.fishing": "pulse" });
    let mut changes: Vec<Change> =
        [common_changes(), biological_changes(), distribution_changes()].into_iter().flatten().collect();
    changes.extend(structure::biological_changes().into_iter().chain(structure::age_changes()));
    changes.extend([
        change("stock.first_age", 1, 2),
        change("stock.last_age", 5, 6),
        change("stock.plus_group", true, false),
        change("stock.sexes", 2, 1),
        change("stock.length", 30, 40)
            .beside(&json!({ "index.size": { "of": "mean_length", "fleet": "nets", "history": "model" } })),
        change("stock.length", 30, 40).noted(),
        change("stock.maturity", 1, 0.5),
        change("stock.spawning_mass", 0.001, 0.002),
        change("stock.spawning_time", 0, 0.5),
        change("stock.fished_before_spawning", 0, 0.5),
        change("stock.fishing", "continuous", "pulse"),
        change("stock.fishing_time", 0.5, 0.2).beside(&pulse),
        change("stock.max_harvest", 0.9, 0.005).beside(&pulse),
        change("stock.max_f", 3, 0.005),
        change("stock.initial_numbers", 1e5, 2e5),
        change("stock.initial_depletion", 1, 0.5),
        change("fleet.nets.retention", 1, 0.8),
        change("fleet.nets.discard_mortality", 1, 0.5).beside(&json!({ "fleet.nets.retention": 0.8 })),
        change("fleet.nets.mass", 0.002, 0.003),
        refused("fleet.nets.season_shares", 0.5),
    ]);
    let measured = [
        (
            "index.survey",
            [
                "index.survey.ages",
                "index.survey.time",
                "index.survey.mass",
                "index.survey.after_fishing",
                "index.survey.min_length",
            ],
        ),
        (
            "quantity.counted",
            [
                "quantity.counted.ages",
                "quantity.counted.time",
                "quantity.counted.mass",
                "quantity.counted.after_fishing",
                "quantity.counted.min_length",
            ],
        ),
    ];
    for (section, [ages, time, mass, after_fishing, min_length]) in measured {
        let at_the_pulse = json!({ "stock.fishing": "pulse", format!("{section}.time"): 0.5 });
        let of_length = json!({
            "stock.length": "10 * age", format!("{section}.of"): "mean_length", format!("{section}.fleet"): "nets",
        });
        changes.extend([
            change(ages, [1, 2], [2, 3]),
            change(time, 0, 0.5),
            change(mass, 0.001, 0.002),
            change(after_fishing, true, false).beside(&at_the_pulse),
            change(after_fishing, true, false).noted(),
            change(min_length, 0, 30).beside(&of_length),
        ]);
    }
    with_idle_fleets_gear(changes)
}

/// Gives the fleet that never fishes the selectivity that these stocks need.
pub fn with_idle_fleets_gear(mut changes: Vec<Change>) -> Vec<Change> {
    for idle in changes.iter_mut().filter_map(|change| change.beside.get_mut("fleet.idle")) {
        idle["selectivity"] = json!(1);
    }
    changes
}

pub fn production_study() -> Value {
    changed(common_study(), json!({ "stock": { "type": "production", "growth_rate": 0.6, "capacity": 2000 } }))
}

pub fn production_changes() -> Vec<Change> {
    let mut changes = common_changes();
    changes.extend([
        change("stock.growth_rate", 0.6, 0.5),
        change("stock.capacity", 2000, 2500),
        change("stock.shape", 1, 2),
        change("stock.max_harvest", 0.9, 0.005),
        change("stock.initial_depletion", 1, 0.5),
        change("index.survey.time", 0, 0.5),
        change("quantity.counted.time", 0, 0.5),
        change("quantity.counted.fleet", "nets", "lines").noted(),
        refused("fleet.nets.season_shares", 0.5),
        refused("management.fmsy_spr", 0.4),
        refused("recruitment.curve", "ricker"),
    ]);
    let of_a_curve = [
        "recruitment.steepness",
        "recruitment.shape",
        "recruitment.unfished_ssb",
        "recruitment.unfished_recruits",
        "recruitment.alpha",
        "recruitment.beta",
        "recruitment.lag",
    ];
    changes.extend(of_a_curve.map(|path| refused(path, 1)));
    changes.extend(structure::production_changes());
    // Here the two are the same thing.
    changes.retain(|change| !change.path.ends_with(".of"));
    changes.extend(["index.survey.of", "quantity.counted.of"].map(|path| change(path, "biomass", "depletion")));
    changes
}
