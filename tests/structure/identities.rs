//! Studies that are written differently and must give the same numbers, on parameters drawn from a fixed seed.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use crate::common::{assert_close, backends};
use crate::{KINDS, Kind, Study, rounding};

const CASES: usize = 4;
const AREAS: [&str; 3] = ["north", "south", "bank"];
/// Fmsy is the peak of a flat curve, so it has half the digits of MSY.
const AT_A_PEAK: f64 = 1e-5;

struct Dice(TestRunner);

impl Dice {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        (low..high).new_tree(&mut self.0).unwrap().current()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[(0..choices.len()).new_tree(&mut self.0).unwrap().current()]
    }

    /// So many shares that sum to 1.
    fn shares(&mut self, count: usize) -> Vec<f64> {
        let parts: Vec<f64> = (0..count).map(|_| self.between(0.3, 1.0)).collect();
        parts.iter().map(|part| part / parts.iter().sum::<f64>()).collect()
    }

    /// A stock of this `kind` with random recruits.
    fn stock(&mut self, kind: Kind) -> Study {
        let study = Study::of(kind).with(json!({ "replicates": 2, "recruitment.sd": self.between(0.05, 0.2) }));
        let renewed = study.with(json!({
            "stock.mortality": self.between(0.2, 0.4), "recruitment.steepness": self.between(0.6, 0.9),
            "recruitment.curve": self.pick(&["beverton_holt", "ricker"]), "recruitment.lag": self.pick(&[1, 2]),
        }));
        match kind {
            Kind::Production => study
                .with(json!({ "stock.growth_rate": self.between(0.4, 0.7), "stock.shape": self.between(0.5, 2.0) })),
            Kind::Age => renewed.with(json!({
                "stock.sexes": self.pick(&[1, 2]), "stock.plus_group": self.pick(&[true, false]),
                "stock.fishing": self.pick(&["continuous", "pulse", "exponential_pulse"]),
            })),
            Kind::Length | Kind::Moult => renewed,
        }
    }

    /// Movement between all [`AREAS`] that changes with the class and the year.
    fn movement(&mut self, kind: Kind) -> Value {
        let by_class = match kind {
            Kind::Age => "age / 5",
            Kind::Production => "1",
            Kind::Length | Kind::Moult => "size / 200",
        };
        let mut routes = json!({});
        for (from, to) in [(0, 1), (1, 0), (1, 2), (2, 0), (0, 2)] {
            let (early, late) = (self.between(0.02, 0.45), self.between(0.02, 0.45));
            routes[AREAS[from]][AREAS[to]] =
                json!(format!("{by_class} * ({early} * (year < 2022) + {late} * (year >= 2022))"));
        }
        routes
    }
}

/// Tries a `property` on each backend. A shader is slow to compile, so the GPU has only the first case.
fn holds(kinds: &[Kind], property: impl Fn(&mut Dice, Kind, &str)) {
    for backend in backends() {
        for &kind in kinds {
            let mut dice = Dice(TestRunner::deterministic());
            for case in 0..if backend == "gpu" { 1 } else { CASES } {
                println!("{kind:?} on {backend}, case {case}");
                property(&mut dice, kind, backend);
            }
        }
    }
}

#[track_caller]
fn assert_alike(got: &Study, want: &Study, backend: &str) {
    let (ran, wanted) = (got.run(backend), want.run(backend));
    for column in ["ssb", "catch", "depletion"] {
        assert_close(column, &ran.years(column), &wanted.years(column), rounding(backend));
    }
    if backend == "reference" {
        let names = ["ssb0", "msy", "fmsy", "ssbmsy"];
        let (points, wanted) = (got.points(names), want.points(names));
        assert_close("SSB0 and MSY", &points[..2], &wanted[..2], 1e-9);
        assert_close("Fmsy and SSBmsy", &points[2..], &wanted[2..], AT_A_PEAK);
    }
}

#[test]
fn areas_with_no_movement_equal_separate_runs() {
    holds(&KINDS, |dice, kind, backend| {
        let mut one = dice.stock(kind);
        let (shares, rates) = (dice.shares(2), [dice.between(0.3, 0.4), dice.between(0.2, 0.3)]);
        let by_area = |values: [f64; 2]| json!({ "north": values[0], "south": values[1] });
        let (rate_key, scale_key, scale) = match kind {
            Kind::Production => ("stock.growth_rate", "stock.capacity", 2000.0),
            _ => ("stock.mortality", "recruitment.unfished_recruits", 1e6),
        };
        let mut both = json!({ rate_key: by_area(rates), scale_key: by_area([0, 1].map(|a| scale * shares[a])) });
        if kind != Kind::Production {
            one = one.with(json!({ "recruitment.unfished_ssb": null }));
            both[scale_key] = json!(scale);
            both["recruitment.local"] = json!(true);
            both["recruitment.area_shares"] = by_area([shares[0], shares[1]]);
        }
        let advice = |index: &str| json!({ "tac": format!("40 * latest({index}) / mean({index})"), "max_change": 0.2 });
        let together = one.with(both).with(json!({
            "areas": AREAS[..2], "fleet.lines": one.0["fleet"]["nets"],
            "fleet.nets.area": "north", "fleet.nets.share": 0.3, "fleet.nets.history": 30,
            "fleet.lines.area": "south", "fleet.lines.share": 0.7, "fleet.lines.history": 45,
            "index.first": { "of": "biomass", "area": "north", "history": "model" },
            "index.second": { "of": "biomass", "area": "south", "history": "model" },
        }));
        let rule = json!({ "advice": { "north": advice("first"), "south": advice("second") } });
        let together = together.under(rule).run(backend);
        for (a, past_catch) in [30, 45].into_iter().enumerate() {
            let alone = one.under(advice("survey")).with(json!({
                rate_key: rates[a], scale_key: scale * shares[a], "fleet.nets.history": past_catch,
                "index.survey": { "of": "biomass", "history": "model" },
            }));
            let alone = alone.run("reference");
            for column in ["ssb", "depletion", "catch"] {
                let in_area = together.years(&format!("{column}_{}", AREAS[a]));
                assert_close(column, &in_area, &alone.years(column), rounding(backend));
            }
        }
    });
}

#[test]
fn alike_areas_that_mix_equal_one_area() {
    holds(&KINDS, |dice, kind, backend| {
        let one = dice.stock(kind);
        let share = dice.between(0.05, 0.9);
        let mut mixed = one.with(json!({
            "areas": AREAS, "stock.movement_time": dice.pick(&["before", "after"]),
            "stock.movement": { "north": { "south": share }, "south": { "bank": share }, "bank": { "north": share } },
        }));
        // Where growth does not depend on density, the areas need not even hold the same numbers.
        if kind != Kind::Production {
            let shares: Value = AREAS.into_iter().zip(dice.shares(3)).collect();
            mixed = mixed.with(json!({ "stock.movement": dice.movement(kind), "recruitment.area_shares": shares }));
        }
        assert_alike(&mixed, &one, backend);
    });
}

#[test]
fn alike_seasons_equal_one_year_under_constant_f() {
    holds(&[Kind::Age], |dice, kind, backend| {
        let year = dice.stock(kind).under(json!({ "effort": dice.between(0.05, 0.5).to_string() })).with(json!({
            "stock.fishing": "continuous", "stock.spawning_time": dice.between(0.0, 0.99),
            "fleet.nets.history": null, "fleet.nets.history_f": dice.between(0.05, 0.5),
            "fleet.nets.retention": "min(age / 2, 1)", "fleet.nets.discard_mortality": dice.between(0.0, 1.0),
        }));
        let count = dice.pick(&[2, 3, 4, 12]);
        let names: Vec<String> = (1..=count).map(|season| format!("s{season}")).collect();
        let seasons = year.with(json!({ "stock.seasons": names, "stock.season_lengths": dice.shares(count) }));
        assert_alike(&seasons, &year, backend);
    });
}

#[test]
fn alike_growth_groups_equal_one() {
    holds(&[Kind::Age], |dice, kind, backend| {
        let one = dice.stock(kind);
        let shares: Value = ["slow", "usual", "fast"].into_iter().zip(dice.shares(3)).collect();
        let groups = json!({ "stock.growth_groups": ["slow", "usual", "fast"], "recruitment.growth_shares": shares });
        assert_alike(&one.with(groups), &one, backend);
    });
}

#[test]
fn movement_conserves_animals() {
    holds(&[Kind::Age, Kind::Length, Kind::Moult], |dice, kind, backend| {
        let count = |area: &str| json!({ "of": "numbers", "area": area });
        let still = dice.stock(kind).under(json!({ "tac": "0" })).with(json!({
            "areas": AREAS, "fleet.nets.history": 0, "recruitment.area_sd": 0.3,
            "quantity": { "first": count("north"), "second": count("south"), "third": count("bank") },
        }));
        let moving = still.with(
            json!({ "stock.movement": dice.movement(kind), "stock.movement_time": dice.pick(&["before", "after"]) }),
        );
        let [still, moving] = [still.run("reference"), moving.run(backend)]
            .map(|ran| ["first", "second", "third"].map(|area| ran.years(area)));
        let total = |areas: &[Vec<f64>; 3]| -> Vec<f64> {
            (0..areas[0].len()).map(|year| areas.iter().map(|numbers| numbers[year]).sum()).collect()
        };
        assert_close("numbers", &total(&moving), &total(&still), rounding(backend));
        assert!(still[0].iter().zip(&moving[0]).any(|(a, b)| (a / b - 1.0).abs() > 0.01), "nothing moved");
    });
}

#[test]
fn movement_conserves_the_biomass_of_a_production_model() {
    holds(&[Kind::Production], |dice, kind, backend| {
        let (rate, capacities) = (dice.between(0.2, 0.6), dice.shares(3));
        let by_area: Value = AREAS.into_iter().zip(capacities.iter().map(|share| 1000.0 * share)).collect();
        let ran = Study::of(kind).with(json!({
            "areas": AREAS, "stock.movement": dice.movement(kind), "stock.growth_rate": rate, "stock.capacity": by_area,
        }));
        let ran = ran.run(backend);
        let (areas, catch) = (AREAS.map(|area| ran.years(&format!("ssb_{area}"))), ran.years("catch"));
        let grown = |biomass: f64, share: f64| biomass * (1.0 + rate * (1.0 - biomass / (1000.0 * share)));
        let left = |year: usize| (0..3).map(|a| grown(areas[a][year], capacities[a])).sum::<f64>() - catch[year];
        assert_close("biomass", &ran.years("ssb")[1..], &(0..11).map(left).collect::<Vec<_>>(), rounding(backend));
    });
}
