//! Seasons, areas, several stocks, pieces of advice and grids, driven through the `creel` binary.

mod advice;
mod backends;
#[path = "../common/mod.rs"]
mod common;
mod fitting;
mod grids;
mod hake;
mod identities;
mod recruitment;
mod reference_points;
mod refusals;
mod stocks;

use common::{Run, Scratch};
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Age,
    Production,
    Length,
    Moult,
}

const KINDS: [Kind; 4] = [Kind::Age, Kind::Production, Kind::Length, Kind::Moult];

/// A study, as JSON.
#[derive(Clone)]
struct Study(Value);

impl Study {
    /// A small stock of about 1,000 t with one fleet, fished from 2014 and projected from 2020 to 2025. It has no noise.
    fn of(kind: Kind) -> Self {
        let common = Self(json!({
            "format": 1, "first_year": 2020, "years": 6, "replicates": 1, "keep": "trajectories",
            "history": { "from": 2014 },
            "fleet": { "nets": { "share": 1, "history": 60 } },
            "rule": [{ "name": "rule", "tac": "50" }],
            "measures": { "landed": "mean(catch)" },
        }));
        let renewed = common.with(json!({
            "recruitment": { "curve": "beverton_holt", "steepness": 0.7, "unfished_ssb": 1000, "lag": 1 },
        }));
        let by_size = renewed.with(json!({ "stock": {
            "bins": { "from": 120, "to": 200, "width": 20 }, "mortality": 0.3, "mass": "6e-10 * size^3",
            "recruit_sizes": "size < 140", "selectivity": { "type": "logistic", "l50": 140, "l95": 160 },
            "growth": { "type": "von_bertalanffy", "linf": 260, "k": 0.15, "cv": 0.3, "min_sd": 2 },
        } }));
        match kind {
            Kind::Age => renewed.with(json!({
                "stock": {
                    "type": "age", "first_age": 1, "last_age": 5, "mortality": 0.3, "mass": "0.001 * age",
                    "maturity": "age > 1",
                },
                "fleet.nets.selectivity": "min(age / 3, 1)",
            })),
            Kind::Production => {
                common.with(json!({ "stock": { "type": "production", "growth_rate": 0.5, "capacity": 1000 } }))
            }
            Kind::Length => by_size.with(json!({ "stock.type": "length", "stock.maturation": 0.5 })),
            Kind::Moult => by_size.with(json!({
                "stock.type": "moult", "stock.years_since_moult": 2, "stock.moult_probability": 0.6,
                "stock.maturity": "size > 140",
            })),
        }
    }

    /// The same in two areas that mix, with `nets` in the north and `lines` in the south.
    fn in_two_areas(kind: Kind) -> Self {
        let one = Self::of(kind);
        one.with(json!({
            "areas": ["north", "south"],
            "stock.movement": { "north": { "south": 0.2 }, "south": { "north": 0.1 } },
            "fleet.lines": one.0["fleet"]["nets"],
            "fleet.nets.area": "north", "fleet.nets.share": 0.4, "fleet.nets.history": 20,
            "fleet.lines.area": "south", "fleet.lines.share": 0.6, "fleet.lines.history": 40,
        }))
    }

    /// Sets each dotted path of `changes` in turn; a null removes it.
    fn with(&self, changes: Value) -> Self {
        fn put(table: &mut Value, path: &str, value: &Value) {
            match path.split_once('.') {
                Some((first, rest)) => put(&mut table[first], rest, value),
                None if value.is_null() => _ = table.as_object_mut().map(|table| table.shift_remove(path)),
                None => table[path] = value.clone(),
            }
        }
        let mut study = self.0.clone();
        for (path, value) in changes.as_object().unwrap() {
            put(&mut study, path, value);
        }
        Self(study)
    }

    /// The same with this one rule.
    fn under(&self, mut rule: Value) -> Self {
        rule["name"] = json!("rule");
        self.with(json!({ "rule": [rule] }))
    }

    /// A scratch directory that has it as `study.json`.
    fn written(&self) -> Scratch {
        let scratch = Scratch::new();
        scratch.write("study.json", serde_json::to_string_pretty(&self.0).unwrap());
        scratch
    }

    #[track_caller]
    fn run(&self, backend: &str) -> Ran {
        Ran::of(self.written(), backend)
    }

    /// The values of these constants, such as `msy`.
    #[track_caller]
    fn points<const COUNT: usize>(&self, names: [&str; COUNT]) -> [f64; COUNT] {
        let measures: Value = names.iter().map(|name| (format!("the_{name}"), json!(name))).collect();
        let ran = self.with(json!({ "measures": measures })).run("reference");
        names.map(|name| ran.measure(&format!("the_{name}")))
    }
}

/// A study that has been run into the directory `out`.
struct Ran {
    scratch: Scratch,
    results: Run,
}

impl Ran {
    #[track_caller]
    fn of(scratch: Scratch, backend: &str) -> Self {
        Self { results: scratch.run("study.json", backend, "out", &[]), scratch }
    }

    /// A column in each projected year of each replicate and candidate.
    #[track_caller]
    fn projected(&self, column: &str) -> Vec<f64> {
        self.results.table("trajectories").numbers(column)
    }

    /// A column in each past year, and then in each projected one.
    #[track_caller]
    fn years(&self, column: &str) -> Vec<f64> {
        [self.results.table("history").numbers(column), self.projected(column)].concat()
    }

    /// A measure's mean, for the first candidate.
    #[track_caller]
    fn measure(&self, name: &str) -> f64 {
        self.results.pooled(name, "mean")[0]
    }
}

/// How near two ways to the same number must come: double precision on the reference backend, and single on the others.
fn rounding(backend: &str) -> f64 {
    if backend == "reference" { 1e-9 } else { 5e-5 }
}

/// The x from `low` to `high` at which a rising `function` is 0.
fn root(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..100 {
        let middle = (low + high) / 2.0;
        *(if function(middle) > 0.0 { &mut high } else { &mut low }) = middle;
    }
    low
}

/// The share of the animals that `f` catches, beside natural mortality `m`.
fn baranov(f: f64, m: f64) -> f64 {
    f / (f + m) * (1.0 - (-f - m).exp())
}
