//! The keys of the operating model (docs/study.md).

use std::collections::BTreeMap;
use std::fmt::Write;

use serde_json::{Value, json};

use super::unless;
use crate::model::age::{AgeStock, Fishing};
use crate::model::fleets::{Fleet, Kind};
use crate::model::observation::{Counted, Index, Past, Quantity, Sampling};
use crate::model::recruitment::{Curve, Size};
use crate::model::setting::Setting;
use crate::model::stock::Stock;
use crate::model::{ByYear, Model};

/// Writes the operating model, and gathers the tables that it names.
pub struct Writer<'a> {
    model: &'a Model,
    tables: BTreeMap<String, String>,
    /// The columns of the table of joint draws.
    draws: BTreeMap<String, Vec<f64>>,
}

impl<'a> Writer<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, tables: BTreeMap::new(), draws: BTreeMap::new() }
    }

    /// The text of each table, by name.
    pub fn finish(mut self) -> BTreeMap<String, String> {
        if !self.draws.is_empty() {
            let mut lines = vec![self.draws.keys().cloned().collect::<Vec<_>>().join(",")];
            for replicate in 0..self.model.replicates {
                let cells: Vec<String> = self.draws.values().map(|column| column[replicate].to_string()).collect();
                lines.push(cells.join(","));
            }
            self.tables.insert("draws".into(), lines.join("\n") + "\n");
        }
        self.tables
    }

    /// Makes a table of the values, if there are any, and gives the name of its column.
    pub fn table(&mut self, name: &str, values: &ByYear) -> Option<String> {
        let first = *values.keys().next()?;
        let last = *values.keys().next_back()?;
        let mut text = String::from("year,value\n");
        for year in first..=last {
            writeln!(text, "{year},{}", values.get(&year).map_or("NA".into(), f64::to_string)).unwrap();
        }
        self.tables.insert(name.into(), text);
        Some(format!("{name}.value"))
    }

    fn setting(&mut self, setting: &Setting) -> Value {
        match setting {
            Setting::Number(value) => json!(value),
            Setting::ByAge { values, .. } => json!(values),
            Setting::BySex { female, male } => json!({ "female": self.setting(female), "male": self.setting(male) }),
            Setting::FromYear(steps) => {
                steps.iter().map(|(year, step)| (year.to_string(), self.setting(step))).collect()
            }
            Setting::Table { name, values } => json!(self.table(name, values)),
            Setting::Drawn { name, values } => {
                self.draws.insert(name.clone(), values.clone());
                json!(format!("draws.{name}"))
            }
            Setting::Trend { level, factor, from } => json!(format!("{level} * {factor}^max(year - {from}, 0)")),
            Setting::Growth { largest, rate, power } => {
                json!(format!("{largest} * (1 - exp(-{rate} * (age + time + 0.5)))^{power}"))
            }
            Setting::Logistic { age50, age95 } => json!(format!("logistic(age, {age50}, {age95})")),
        }
    }

    fn optional(&mut self, setting: &Option<Setting>) -> Option<Value> {
        setting.as_ref().map(|setting| self.setting(setting))
    }

    fn setting_unless(&mut self, setting: &Setting, default: f64) -> Option<Value> {
        (*setting != Setting::Number(default)).then(|| self.setting(setting))
    }

    pub fn stock(&mut self) -> Value {
        let keys = match &self.model.stock {
            Stock::Age(stock) => self.age_stock(stock),
            Stock::Production(stock) => json!({
                "type": "production",
                "growth_rate": self.setting(&stock.growth_rate),
                "capacity": self.setting(&stock.capacity),
                "shape": unless(stock.shape, 1.0),
                "max_harvest": unless(stock.max_harvest, 0.9),
            }),
        };
        merged(keys, json!({ "initial_depletion": unless(self.model.initial_depletion, 1.0) }))
    }

    fn age_stock(&mut self, stock: &AgeStock) -> Value {
        let spawning_time = match stock.spawning_times[..] {
            [time] => json!(unless(time, 0.0)),
            _ => json!(stock.spawning_times),
        };
        let fishing = match stock.fishing {
            Fishing::Continuous => None,
            Fishing::Pulse => Some("pulse"),
            Fishing::ExponentialPulse => Some("exponential_pulse"),
        };
        json!({
            "type": "age",
            "first_age": stock.first_age,
            "last_age": stock.last_age,
            "plus_group": unless(stock.plus_group, true),
            "sexes": stock.female_share.map(|_| 2),
            "female_share": stock.female_share.and_then(|share| unless(share, 0.5)),
            "mortality": self.setting(&stock.mortality),
            "mortality_sd": unless(stock.mortality_error.sd, 0.0),
            "mortality_autocorrelation": unless(stock.mortality_error.autocorrelation, 0.0),
            "mass": self.setting(&stock.mass),
            "length": self.setting(&stock.length),
            "maturity": self.setting(&stock.maturity),
            "spawning_mass": self.optional(&stock.spawning_mass),
            "spawning_time": spawning_time,
            "fished_before_spawning": stock.fished_before_spawning,
            "fishing": fishing,
            "fishing_time": self.setting_unless(&stock.fishing_time, 0.5),
            "max_f": unless(stock.max_f, 3.0),
            "max_harvest": unless(stock.max_harvest, 0.9),
        })
    }

    pub fn recruitment(&mut self) -> Value {
        let variation = &self.model.variation;
        let shock = variation.shock.map(|shock| {
            json!({ "probability": shock.probability, "multiplier": shock.multiplier, "carry_over": shock.carry_over })
        });
        let keys = json!({
            "sd": unless(variation.error.sd, 0.0),
            "autocorrelation": unless(variation.error.autocorrelation, 0.0),
            "deviations": self.table("deviations", &variation.deviations),
            "deviations_sd": variation.deviations_sd,
            "bias_correction": unless(variation.bias_correction, true),
            "resample": variation.resample.as_ref().map(|years| [years.start(), years.end()]),
            "random_from": variation.random_from,
            "multiplier": self.setting_unless(&variation.multiplier, 1.0),
            "shock": shock,
        });
        let Stock::Age(stock) = &self.model.stock else { return keys };
        merged(merged(self.curve(&stock.curve), json!({ "lag": unless(stock.lag, stock.first_age) })), keys)
    }

    fn curve(&mut self, curve: &Curve) -> Value {
        let (keys, size) = match curve {
            Curve::Constant { size } => (json!({ "curve": "constant" }), size),
            Curve::BevertonHolt { size, steepness, shape } => {
                let steepness = self.setting(steepness);
                (json!({ "curve": "beverton_holt", "steepness": steepness, "shape": unless(*shape, 1.0) }), size)
            }
            Curve::Ricker { size, steepness } => {
                (json!({ "curve": "ricker", "steepness": self.setting(steepness) }), size)
            }
            Curve::BevertonHoltAlphaBeta { alpha, beta } => {
                return json!({ "curve": "beverton_holt", "alpha": alpha, "beta": beta });
            }
            Curve::RickerAlphaBeta { alpha, beta } => return json!({ "curve": "ricker", "alpha": alpha, "beta": beta }),
        };
        match size {
            Size::Ssb(ssb) => merged(keys, json!({ "unfished_ssb": self.setting(ssb) })),
            Size::Recruits(recruits) => merged(keys, json!({ "unfished_recruits": self.setting(recruits) })),
        }
    }

    pub fn management(&mut self) -> Value {
        let tacs = &self.model.first_tacs;
        // Each of the ways to write them has its turn.
        let first_tac = match tacs.len() {
            1 => json!(tacs.values().next()),
            2 => json!(tacs.values().collect::<Vec<_>>()),
            _ => json!(tacs),
        };
        let effort_catchability = self.setting_unless(&self.model.effort_catchability, 1.0);
        json!({ "first_tac": first_tac, "effort_catchability": effort_catchability })
    }

    pub fn fleet(&mut self, fleet: &Fleet) -> Value {
        let kind = match &fleet.kind {
            Kind::Share(share) => json!({ "share": self.setting(share) }),
            Kind::Outside(share) => json!({ "share_outside": self.setting(share) }),
            Kind::Catch(tonnes) => json!({ "catch": self.setting(tonnes) }),
        };
        let has_ages = matches!(self.model.stock, Stock::Age(_));
        let keys = json!({
            "history": fleet.history.as_ref().map(|own| self.table(&format!("past_{}", fleet.name), own)),
            "selectivity": has_ages.then(|| self.setting(&fleet.gear.selectivity)),
            "retention": self.setting_unless(&fleet.gear.retention, 1.0),
            "discard_mortality": unless(fleet.gear.discard_mortality, 1.0),
            "mass": self.optional(&fleet.gear.mass),
            "sd": unless(fleet.error.sd, 0.0),
            "autocorrelation": unless(fleet.error.autocorrelation, 0.0),
            "bias": unless(fleet.bias, 1.0),
            "price": self.setting_unless(&fleet.price, 0.0),
            "reported": unless(fleet.reported, true),
            "relative_f": fleet.relative_f,
        });
        merged(kind, keys)
    }

    pub fn index(&mut self, index: &Index) -> Value {
        let of = match &index.of {
            Quantity::Ssb => json!({ "of": "ssb" }),
            Quantity::Exploitable => json!({ "of": "exploitable" }),
            Quantity::Depletion => json!({ "of": "depletion" }),
            Quantity::Survey(survey) => json!({
                "of": match survey.of {
                    Counted::Numbers => "numbers",
                    Counted::Biomass => "biomass",
                    Counted::MeanLength => "mean_length",
                },
                "ages": survey.ages,
                "selectivity": self.optional(&survey.selectivity),
                "mass": self.optional(&survey.mass),
                "time": survey.time,
                "after_fishing": survey.after_fishing,
            }),
        };
        let keys = json!({
            "fleet": index.fleet.map(|fleet| &self.model.fleets[fleet].name),
            "catchability": index.catchability,
            "power": unless(index.power, 1.0),
        });
        merged(merged(of, keys), self.sampling(&index.name, &index.sampling))
    }

    pub fn sampling(&mut self, name: &str, sampling: &Sampling) -> Value {
        let history = match &sampling.past {
            Past::None => "none".into(),
            Past::Model => "model".into(),
            Past::Simulated => "simulated".into(),
            Past::Data(data) => self.table(&format!("past_{name}"), data).unwrap(),
        };
        let usual_history = if name == "reported_catch" { "model" } else { "none" };
        json!({
            "sd": unless(sampling.error.sd, 0.0),
            "autocorrelation": unless(sampling.error.autocorrelation, 0.0),
            "bias": unless(sampling.bias, 1.0),
            "bias_correction": unless(sampling.bias_correction, false),
            "lag": unless(sampling.lag, 0),
            "interval": sampling.schedule.and_then(|schedule| unless(schedule.interval, 1)),
            "from": sampling.schedule.map(|schedule| schedule.from),
            "missing": unless(sampling.missing, 0.0),
            "history": unless(history.as_str(), usual_history),
        })
    }
}

fn merged(mut first: Value, second: Value) -> Value {
    first.as_object_mut().unwrap().extend(second.as_object().unwrap().clone());
    first
}
