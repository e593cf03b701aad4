//! The levels that a study cares about: its reference points, and whatever its measures compare a yearly output with.
//!
//! Each is a line on that output's figure. The share of replicates on its wrong side is a risk by year.

use super::comparisons::{self, Comparison, is_pressure, lines};
use crate::engine::Plan;
use crate::language::document::Value;
use crate::language::formula::{Expression, Name};

/// The most thresholds that are taken from the measures, and the most from the reference points.
const MOST: usize = 24;

#[derive(Clone, Debug, PartialEq)]
pub struct Threshold {
    /// A position among the outputs.
    pub output: usize,
    /// A formula of an operating model's constants.
    pub level: String,
    /// The comparison of the output with the level that is a risk, if any is.
    pub risk: Option<Comparison>,
}

impl Threshold {
    pub fn all(plan: &Plan) -> Vec<Self> {
        let outputs = plan.columns.true_outputs();
        let mut all: Vec<Self> = Vec::new();
        let mut add = |name: &str, level: &str, risk: Option<Comparison>| {
            let Some(output) = outputs.iter().position(|known| known == name) else { return };
            let threshold = Self { output, level: level.to_owned(), risk };
            let is_new = all.iter().all(|known| known.output != output || known.level != level);
            if is_new && threshold.expression(plan, 0).is_some() {
                all.push(threshold);
            }
        };

        let stated = plan
            .study
            .measures
            .iter()
            .flat_map(|measure| comparisons::risks_in(measure, outputs, &plan.study.models[0]));
        for risk in stated.take(MOST) {
            add(&risk.output, &risk.level, Some(risk.comparison));
        }
        let references = plan.study.document.get("reference").map_or(&[][..], |table| table.entries());
        let with_outputs = references
            .iter()
            .filter_map(|entry| Some((&entry.key, subject(&entry.key, entry.text().unwrap_or(""), outputs)?)));
        for (name, output) in with_outputs.take(MOST) {
            add(output, name, Some(if is_pressure(output) { Comparison::Above } else { Comparison::Below }));
        }
        let model = &plan.study.models[0];
        for stock in &model.stocks {
            let own = |name: &str| stock.own_name(name);
            add(&own("ssb"), &own("ssbmsy"), Some(Comparison::Below));
            add(&own("f"), &own("fmsy"), Some(Comparison::Above));
            add(&own("tac"), "0", Some(Comparison::AtMost));
            add(&own("choke"), "0", Some(Comparison::Above));
            add(&own("ssb"), &own("ssb0"), None);
            add(&own("catch"), &own("msy"), None);
            add(&own("tac"), &own("msy"), None);
        }
        for area in &model.names.areas {
            add(&format!("ssb_{area}"), &format!("ssb0_{area}"), None);
        }
        all
    }

    /// The level as a function of the model's constants; none if it needs anything else.
    pub fn expression(&self, plan: &Plan, model: usize) -> Option<Expression> {
        let constants = plan.study.models[model].names.constants.iter().enumerate();
        let formula = plan.study.document.replaced(Value::Text(self.level.clone())).formula().ok()?;
        Expression::new(&formula, constants.map(|(i, name)| (name.clone(), Name::Constant(i))).collect()).ok()
    }
}

/// The output whose units a reference point has: the only one that its formula speaks of, or as ICES names it.
fn subject<'a>(name: &str, formula: &str, outputs: &'a [String]) -> Option<&'a str> {
    let words = lines(formula).concat();
    let is_output = |word: &str| outputs.iter().map(String::as_str).find(|&output| output == word);
    // That of one stock or area ends in its name, as `ssb0_cod` and `ssb_cod` do.
    let measured_in = |point: &str| {
        let (stem, ending) = point.split_at(point.find('_').unwrap_or(point.len()));
        let output = match stem.to_lowercase().as_str() {
            "ssb0" | "ssbmsy" | "blim" | "bpa" | "btrigger" => "ssb",
            "fmsy" | "flim" | "fpa" => "f",
            "msy" => "catch",
            _ => return None,
        };
        is_output(&format!("{output}{ending}"))
    };
    let mut named = Vec::from_iter(words.iter().filter_map(|word| is_output(word).or_else(|| measured_in(word))));
    named.dedup();
    let is_ratio = words.windows(2).any(|pair| pair[0] == "/" && pair[1].parse::<f64>().is_err());
    let compares_or_sums = words.iter().any(|word| Comparison::from_symbol(word).is_some() || word == "sum");
    if let [only] = named[..]
        && !is_ratio
        && !compares_or_sums
    {
        return Some(only);
    }
    measured_in(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reference_points_find_their_outputs() {
        let outputs = ["ssb", "f", "depletion", "exploitable", "ssb_cod", "f_cod"].map(String::from);
        for (name, formula, output) in [
            ("limit", "0.2 * ssb0", Some("ssb")),
            ("bref", "mean(exploitable, 1966, 1977)", Some("exploitable")),
            ("Blim", "", Some("ssb")),
            ("status", "ssbmsy / ssb0", None),
            ("limit", "0.2 * ssb0_cod", Some("ssb_cod")),
            ("Flim_cod", "", Some("f_cod")),
            ("blim_ling", "", None),
            ("price", "", None),
        ] {
            assert_eq!(subject(name, formula, &outputs), output);
        }
    }
}
