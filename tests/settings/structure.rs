//! A change to each key that gives an operating model its structure: areas, seasons, stocks and grids.

use serde_json::{Value, json};

use crate::keys::{Change, change, refused};

fn in_areas() -> Value {
    json!({
        "areas": ["north", "south"], "stock.movement": { "north": { "south": 0.3 }, "south": { "north": 0.1 } },
        "fleet.lines.area": "south",
    })
}

/// Those of every kind of stock.
pub fn common_changes() -> Vec<Change> {
    let areas = in_areas();
    let stocks = json!({
        "stocks": ["cod", "hake"], "history.hake.catch": 10,
        "fleet.nets.cod.catchability": 1, "fleet.nets.hake.catchability": 1, "fleet.lines.stops_at": "each",
        "rule": [{ "name": "each", "advice": { "cod": { "tac": "30" }, "hake": { "tac": "10" } } }],
    });
    let by_own_f = json!({ "fleet.sport.catch": null, "fleet.sport.history": null, "fleet.sport.f": 0.01 });
    let grid = json!({ "grid.catch": { "key": "history.catch", "values": [30, 40] } });
    vec![
        change("areas", ["north", "south"], ["north", "south", "bank"]).beside(&areas),
        change("stock.movement.north.south", 0.3, 0.2).beside(&areas),
        change("stock.movement_time", "after", "before").beside(&areas),
        change("recruitment.area_sd", 0.1, 0.2).beside(&areas),
        change("fleet.nets.area", "north", "south").beside(&areas),
        change("index.survey.area", "north", "south").beside(&areas),
        change("quantity.counted.area", "north", "south").beside(&areas),
        change("management.closed_north", 0, 0.5).beside(&areas),
        change("management.closed_south", 0, 0.5).beside(&areas),
        change("stocks", ["cod", "hake"], ["hake", "cod"]).beside(&stocks),
        change("fleet.nets.stops_at", "first", "last").beside(&stocks),
        change("fleet.nets.cod.catchability", 1, 9).beside(&stocks),
        change("index.survey.stock", "cod", "hake").beside(&stocks),
        change("quantity.counted.stock", "cod", "hake").beside(&stocks),
        change("recruitment.correlation", 0, 0.5).beside(&stocks),
        refused("fleet.nets.catchability", 2),
        change("fleet.sport.f", 0.01, 0.02).beside(&by_own_f),
        change("fleet.sport.history_f", 0.01, 0.02).beside(&by_own_f),
        change("grid.catch.key", "history.catch", "history.tac").beside(&grid),
        change("grid.catch.values", [30, 40], [30, 35]).beside(&grid),
        change("grid.catch.weights", [1, 1], [1, 3]).beside(&grid),
    ]
}

pub fn production_changes() -> Vec<Change> {
    let of_a_curve = [
        "recruitment.breakpoint",
        "recruitment.z_frac",
        "recruitment.recruits",
        "recruitment.local",
        "recruitment.area_shares",
        "recruitment.growth_shares",
        "management.benchmark_curve",
        "management.maximise",
    ];
    let slower = json!({ "stock.growth_rate": { "2010": 0.6, "2015": 0.5 } });
    let mut changes = vec![change("management.benchmark_years", [2011, 2012], [2013, 2018]).beside(&slower)];
    changes.extend(of_a_curve.map(|path| refused(path, 1)));
    changes
}

/// Those of a stock with recruits.
pub fn biological_changes() -> Vec<Change> {
    let areas = in_areas();
    let curve = |name: &str| json!({ "recruitment.curve": name, "recruitment.steepness": null });
    let mut survival = curve("survival");
    survival["recruitment.unfished_ssb"] = json!(1e5);
    survival["history.catch"] = json!(4000);
    survival["stock.mass"] = json!(10);
    let riskier = json!({ "stock.mortality": { "2010": 0.3, "2015": 0.4 } });
    vec![
        change("recruitment.breakpoint", 0.2, 0.99).beside(&curve("segmented")),
        change("recruitment.z_frac", 0.3, 0.5).beside(&survival),
        change("recruitment.recruits", "r0", "r0 * sqrt(ssb / ssb0)").beside(&curve("formula")),
        change("recruitment.local", false, true).beside(&areas),
        change("recruitment.area_shares", json!({ "north": 0.5, "south": 0.5 }), json!({ "north": 0.3, "south": 0.7 }))
            .beside(&areas),
        refused("recruitment.growth_shares", 1),
        change("management.benchmark_years", [2011, 2012], [2013, 2018]).beside(&riskier),
        change("management.benchmark_curve", "same", "rescaled").beside(&riskier),
    ]
}

pub fn age_changes() -> Vec<Change> {
    let seasons = json!({ "stock.seasons": ["wet", "dry"] });
    let groups = json!({ "stock.growth_groups": ["slow", "fast"], "stock.mortality": { "slow": 0.3, "fast": 0.4 } });
    let discards = json!({ "fleet.nets.retention": "age > 2", "quantity.thrown": "discards" });
    vec![
        change("stock.seasons", ["wet", "dry"], ["wet", "cool", "dry"]),
        change("stock.season_lengths", [0.5, 0.5], [0.3, 0.7]).beside(&seasons),
        change("stock.recruit_seasons", [0.5, 0.5], [0.3, 0.7]).beside(&seasons),
        change("fleet.nets.season_shares", [0.5, 0.5], [0.3, 0.7]).beside(&seasons),
        change("index.survey.season", "wet", "dry").beside(&seasons),
        change("quantity.counted.season", "wet", "dry").beside(&seasons),
        // Alike groups equal one, so the key acts only through the settings that name its groups.
        refused("stock.growth_groups", ["slow", "slow"]),
        change("recruitment.growth_shares", json!({ "slow": 0.5, "fast": 0.5 }), json!({ "slow": 0.3, "fast": 0.7 }))
            .beside(&groups),
        change("fleet.nets.discard_mass", 0.001, 0.002).beside(&discards),
        change("management.maximise", "landings", "dead_catch").beside(&discards),
    ]
}

/// These have discards of their own, under the minimum size.
pub fn size_changes() -> Vec<Change> {
    vec![change("management.maximise", "landings", "dead_catch")]
}
