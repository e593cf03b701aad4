//! A fit of two stocks in two areas and two seasons, to data simulated from known values.

use serde_json::json;

use crate::common::{Frame, assert_close};
use crate::{Kind, Study};

#[test]
fn a_fit_recovers_each_stock_s_scale_and_the_movement() {
    let survey = |stock, area, season| json!({ "of": "biomass", "stock": stock, "area": area, "season": season, "catchability": 0.01 });
    let data = json!({ "years": [2008, 2019], "cv": 0.002 });
    let study = Study::in_two_areas(Kind::Age).with(json!({
        "stocks": ["cod", "hake"], "history.from": 2008, "keep": null,
        "stock.seasons": ["wet", "dry"], "stock.hake.mortality": 0.4, "stock.movement.north.south": "leaving",
        "parameters.leaving": 0.2, "recruitment.unfished_ssb": null,
        "recruitment.cod.unfished_ssb": 1000, "recruitment.hake.unfished_ssb": 700,
        "fleet.nets.stops_at": "each", "fleet.lines.stops_at": "each",
        "index": {
            "first": survey("cod", "north", "wet"), "second": survey("cod", "south", "dry"),
            "third": survey("hake", "south", "dry"), "mixed": { "of": "biomass", "catchability": 0.01 },
        },
        "fit": {
            "estimate": {
                "recruitment.cod.unfished_ssb": { "start": 1400 }, "recruitment.hake.unfished_ssb": { "start": 1100 },
                "parameters.leaving": { "start": 0.3, "min": 0.01, "max": 0.6 },
            },
            "data": {
                "first": data, "second": data, "third": data, "mixed": data,
                "ages": {
                    "type": "ages", "fleet": "nets", "stock": "cod", "years": [2008, 2019],
                    "likelihood": "multinomial", "sample_size": 10000,
                },
            },
        },
    }));
    let scratch = study.under(json!({ "tac": "50", "advice": { "cod": {}, "hake": {} } })).written();
    scratch.ok(&["simulate-data", "study.json", "--out", "data"]);
    scratch.ok(&["fit", "data", "--out", "fit", "--point"]);
    let estimates = Frame::csv(scratch.path("fit/estimates.csv"));
    let names = ["recruitment.cod.unfished_ssb", "recruitment.hake.unfished_ssb", "parameters.leaving"];
    let found = names.map(|name| estimates.filter("name", name).numbers("estimate")[0]);
    assert_close("estimates", &found, &[1000.0, 700.0, 0.2], 0.02);

    // The study that it writes starts from what it found.
    let past = scratch.run("fit/study.toml", "reference", "out", &[]).table("history").filter("year", 2008);
    assert_close("SSB0", &[past.numbers("ssb_cod")[0], past.numbers("ssb_hake")[0]], &found[..2], 1e-6);
}
