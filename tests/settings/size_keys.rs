//! The length and moult studies that `walk.rs` starts from, and a change to each of their keys.

use serde_json::{Value, json};

use crate::keys::{
    Change, biological_changes, change, changed, common_changes, common_study, refused, with_idle_fleets_gear,
};
use crate::structure;

fn size_study(stock: Value) -> Value {
    let common = json!({
        "stock": {
            "bins": { "from": 10, "to": 60, "width": 10 }, "mortality": 0.3, "mass": "1e-7 * size^3", "berried": 0.3,
            "recruit_sizes": "size < 30", "selectivity": 1, "discard_mortality": 0.1,
            "growth": { "type": "increment", "increment": 6, "min_sd": 5 },
        },
        "recruitment.curve": "beverton_holt", "recruitment.unfished_ssb": 1000, "recruitment.steepness": 0.7,
        "recruitment.lag": 1, "management.min_size_male": 22, "fleet.lines.selectivity": "size > 30",
    });
    changed(changed(common_study(), common), stock)
}

fn size_changes() -> Vec<Change> {
    let growth = |growth: Value| json!({ "stock.growth": growth });
    let schnute = growth(
        json!({ "type": "schnute", "sizes": [20, 50], "increment_small": 8, "increment_large": 3, "min_sd": 4 }),
    );
    let curved = growth(json!({ "type": "von_bertalanffy", "linf": 60, "k": 0.3, "min_sd": 4 }));
    let matrix = json!({ "stock.growth": { "type": "matrix" }, "tables.slow": "slow.csv", "tables.fast": "fast.csv" });
    let logistic = json!({ "stock.selectivity": { "type": "logistic", "l50": 25, "l95": 40 } });
    let domed = json!({ "stock.selectivity": { "type": "double_normal", "peak": 36, "left": 10, "right": 20 } });
    let mut changes: Vec<Change> = common_changes().into_iter().chain(biological_changes()).collect();
    changes.extend(structure::biological_changes().into_iter().chain(structure::size_changes()));
    changes.extend([
        change("stock.bins.from", 10, 0),
        change("stock.bins.to", 60, 70),
        change("stock.bins.width", 10, 5),
        change("stock.split_bins", false, true),
        change("stock.fecundity", 1, 2),
        change("stock.berried", 0.3, 0.6),
        change("stock.recruit_sizes", "size < 30", "size < 20"),
        change("stock.fishing_steps", 1, 3),
        change("stock.max_harvest", 0.9, 0.002),
        change("stock.selectivity", 1, 0.5),
        change("stock.vulnerability", 1, 0.5),
        change("stock.discard_mortality", 0.1, 0.5),
        refused("stock.selectivity.type", "logistik").beside(&logistic),
        change("stock.selectivity.l50", 25, 30).beside(&logistic),
        change("stock.selectivity.l95", 40, 50).beside(&logistic),
        change("stock.selectivity.peak", 36, 40).beside(&domed),
        change("stock.selectivity.left", 10, 15).beside(&domed),
        change("stock.selectivity.right", 20, 10).beside(&domed),
        change("stock.selectivity.mixing", 5, 0.2).beside(&domed),
        refused("stock.growth.type", "linear"),
        change("stock.growth.increment", 6, 8),
        change("stock.growth.cv", 1, 1.5),
        change("stock.growth.min_sd", 5, 7),
        change("stock.growth.shrink", true, false),
        change("stock.growth.max_increment", 40, 10),
        change("stock.growth.sizes", [20, 50], [20, 40]).beside(&schnute),
        change("stock.growth.increment_small", 8, 6).beside(&schnute),
        change("stock.growth.increment_large", 3, 4).beside(&schnute),
        change("stock.growth.shape", 1, 3).beside(&schnute),
        change("stock.growth.linf", 60, 70).beside(&curved),
        change("stock.growth.k", 0.3, 0.4).beside(&curved),
        change("stock.growth.table", "slow", "fast").beside(&matrix),
        change("fleet.nets.vulnerability", 1, 0.5),
        change("fleet.nets.discard_mortality", 0.1, 0.5),
        change("fleet.nets.size_limited", true, false),
        change("management.min_size_male", 22, 32),
        change("management.min_size_female", 0, 32),
        change("management.max_size_male", 0, 48),
        change("management.max_size_female", 0, 48),
        change("management.protect_berried", 1, 0),
        change("management.female_closure", 0, 0.5),
    ]);
    let measured = [
        ["index.survey.when", "index.survey.part", "index.survey.sex", "index.survey.sizes", "index.survey.rules_of"],
        [
            "quantity.counted.when",
            "quantity.counted.part",
            "quantity.counted.sex",
            "quantity.counted.sizes",
            "quantity.counted.rules_of",
        ],
    ];
    for [when, part, sex, sizes, rules_of] in measured {
        let limit_rises = json!({ "management.min_size_male": { "2010": 22, "2015": 32 }, part: "legal" });
        changes.extend([
            change(when, "start", "after_fishing"),
            change(part, "all", "legal"),
            change(sex, "male", "female"),
            change(sizes, [10, 40], [30, 60]),
            change(rules_of, 2012, 2018).beside(&limit_rises),
            change(rules_of, 2012, 2018).noted(),
        ]);
    }
    with_idle_fleets_gear(changes)
}

pub fn length_study() -> Value {
    size_study(json!({ "stock.type": "length", "stock.seasons": ["winter", "summer"], "stock.maturation": 0.3 }))
}

pub fn length_changes() -> Vec<Change> {
    let mut changes = size_changes();
    changes.extend([
        change("stock.seasons", ["winter", "summer"], ["winter", "spring", "summer"]),
        change("stock.season_lengths", [0.5, 0.5], [0.3, 0.7]),
        change("stock.recruit_seasons", [0.5, 0.5], [0.3, 0.7]),
        change("stock.spawning_season", "winter", "summer"),
        change("stock.maturation", 0.3, 0.5),
        change("stock.moult_probability", 1, 0.5),
        change("fleet.nets.season_shares", [0.5, 0.5], [0.3, 0.7]),
        change("index.survey.season", "winter", "summer"),
        change("quantity.counted.season", "winter", "summer"),
    ]);
    changes
}

pub fn moult_study() -> Value {
    size_study(json!({
        "stock.type": "moult", "stock.years_since_moult": 3, "stock.intermoult": 2, "stock.intermoult_cv": 0.3,
        "stock.maturity": "size > 20",
    }))
}

pub fn moult_changes() -> Vec<Change> {
    let mut changes = size_changes();
    changes.extend([
        change("stock.years_since_moult", 3, 2),
        change("stock.intermoult", 2, 3),
        change("stock.intermoult_cv", 0.3, 0.5),
        change("stock.moult_probability", 0.5, 0.7)
            .beside(&json!({ "stock.intermoult": null, "stock.intermoult_cv": null })),
        change("stock.moult_mortality", 0, 0.1),
        change("stock.maturity", 1, 0.5),
        refused("fleet.nets.season_shares", 0.5),
        refused("index.survey.season", 2),
        refused("quantity.counted.season", 2),
    ]);
    changes
}
