//! The levels that a study cares about: its reference points, and whatever its measures compare a yearly output with.
//!
//! Each is a line on that output's figure. The share of replicates on its wrong side is a risk by year.

use crate::engine::Plan;
use crate::language::document::Value;
use crate::language::formula::{Expression, Name, is_name};
use crate::model::rule::Measure;

const MOST: usize = 24;
/// A definition longer than this is not a plain level.
const MOST_TOKENS: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub struct Threshold {
    /// A position among the outputs.
    pub output: usize,
    /// A formula of an operating model's constants.
    pub level: String,
    /// The comparison of the output with the level that is a risk, if any is.
    pub risk: Option<&'static str>,
}

impl Threshold {
    pub fn all(plan: &Plan) -> Vec<Self> {
        let outputs = &plan.columns.outputs;
        let stated = plan.study.measures.iter().flat_map(|measure| comparisons(measure, outputs));
        let references = plan.study.document.get("reference").map_or(&[][..], |table| table.entries());
        let references = references.iter().filter_map(|entry| {
            let output = subject(&entry.key, entry.text().unwrap_or(""), outputs)?;
            Some((output.to_owned(), entry.key.clone(), Some(if is_pressure(output) { ">" } else { "<" })))
        });
        let standard = [
            ("ssb", "ssbmsy", Some("<")),
            ("f", "fmsy", Some(">")),
            ("tac", "0", Some("<=")),
            ("ssb", "ssb0", None),
            ("catch", "msy", None),
            ("tac", "msy", None),
        ];
        let standard = standard.map(|(output, level, risk)| (output.to_owned(), level.to_owned(), risk));
        let mut all: Vec<Self> = Vec::new();
        for (name, level, risk) in stated.take(MOST).chain(references.take(MOST)).chain(standard) {
            let Some(output) = outputs.iter().position(|known| *known == name) else { continue };
            let threshold = Self { output, level, risk };
            let new = all.iter().all(|known| known.output != output || known.level != threshold.level);
            if new && threshold.expression(plan, 0).is_some() {
                all.push(threshold);
            }
        }
        all
    }

    /// The level as a function of the model's constants; none if it needs anything else.
    pub fn expression(&self, plan: &Plan, model: usize) -> Option<Expression> {
        let constants = plan.study.models[model].names.constants.iter().enumerate();
        let formula = plan.study.document.replaced(Value::Text(self.level.clone())).formula().ok()?;
        Expression::new(&formula, constants.map(|(i, name)| (name.clone(), Name::Constant(i))).collect()).ok()
    }

    /// Whether `value` is on the wrong side of `level`.
    pub fn is_breached(&self, value: f64, level: f64) -> bool {
        match self.risk {
            Some("<") => value < level,
            Some("<=") => value <= level,
            Some(">") => value > level,
            _ => value >= level,
        }
    }
}

/// For these outputs the danger lies above a level, and for the others below.
fn is_pressure(output: &str) -> bool {
    ["f", "harvest"].contains(&output)
}

/// The output whose units a reference point has: the only one that its formula speaks of, or as ICES names it.
fn subject<'a>(name: &str, formula: &str, outputs: &'a [String]) -> Option<&'a str> {
    let words = lines(formula).concat();
    let mut named = Vec::from_iter(words.iter().filter_map(|word| match word.as_str() {
        "ssb0" | "ssbmsy" | "blim" | "bpa" | "btrigger" => Some("ssb"),
        "fmsy" | "flim" | "fpa" => Some("f"),
        "msy" => Some("catch"),
        word => outputs.iter().map(String::as_str).find(|&output| output == word),
    }));
    let is_ratio = words.windows(2).any(|pair| pair[0] == "/" && pair[1].parse::<f64>().is_err());
    named.dedup();
    match (&named[..], name.to_lowercase().as_str()) {
        ([only], _)
            if !is_ratio && !words.iter().any(|word| ["<", "<=", ">", ">=", "sum"].contains(&word.as_str())) =>
        {
            Some(only)
        }
        (_, "blim" | "bpa" | "btrigger") => Some("ssb"),
        (_, "flim" | "fpa") => Some("f"),
        _ => None,
    }
}

/// The tokens of each of a formula's lines. A line runs on while a bracket is open.
fn lines(formula: &str) -> Vec<Vec<String>> {
    let (mut lines, mut depth) = (vec![Vec::new()], 0);
    for line in formula.lines() {
        let mut tokens: Vec<String> = Vec::new();
        let mut last = ' ';
        for c in line.chars().take_while(|&c| c != '#') {
            let wordy = |c: char| c.is_alphanumeric() || "._".contains(c);
            let in_exponent = "eE".contains(last) && tokens.last().is_some_and(|token| !is_name(token));
            let is_exponent = |token: &String| token.len() > 1 && token.ends_with(['+', '-']);
            let joins = (wordy(c) && (wordy(last) || (last != ' ' && tokens.last().is_some_and(is_exponent))))
                || (c == '=' && "<>=!".contains(last))
                || ("+-".contains(c) && in_exponent);
            match tokens.last_mut() {
                Some(token) if joins => token.push(c),
                _ if !c.is_whitespace() => tokens.push(c.into()),
                _ => {}
            }
            depth += i32::from(c == '(') - i32::from(c == ')');
            last = if c.is_whitespace() { ' ' } else { c };
        }
        lines.last_mut().into_iter().for_each(|open| open.append(&mut tokens));
        lines.extend((depth <= 0).then(Vec::new));
    }
    lines
}

/// The tokens of an operand, read away from its comparison until the bracket `closing` is unmatched.
fn operand<'a>(tokens: impl Iterator<Item = &'a String>, opening: &str, closing: &str) -> Vec<&'a str> {
    let mut depth = 0;
    let inside = tokens.map(String::as_str).take_while(|&token| {
        depth += i32::from(token == opening) - i32::from(token == closing);
        depth > 0 || (depth == 0 && ![",", "=", "and", "or", "not"].contains(&token))
    });
    inside.collect()
}

/// Each output that `measure` compares, as in `ssb < 0.5 * ssbmsy` or `ssb / ssb0 >= 0.2`, with the level and the risk.
fn comparisons(measure: &Measure, outputs: &[String]) -> Vec<(String, String, Option<&'static str>)> {
    let bound = measure
        .with
        .iter()
        .map(|(name, formula)| [vec![name.clone(), "=".into()], lines(&formula.text).concat()].concat());
    find_comparisons(bound.chain(lines(&measure.formula.text)), outputs)
}

fn find_comparisons(
    lines: impl Iterator<Item = Vec<String>>,
    outputs: &[String],
) -> Vec<(String, String, Option<&'static str>)> {
    let (mut defined, mut found) = (Vec::<(String, Vec<String>)>::new(), Vec::new());
    for line in lines {
        let (name, body) = match &line[..] {
            [name, equals, body @ ..] if equals == "=" => (Some(name.clone()), body),
            body => (None, body),
        };
        let meaning = |token: &String| defined.iter().rfind(|(name, _)| name == token).map(|(_, body)| body.clone());
        let body = Vec::from_iter(body.iter().flat_map(|token| meaning(token).unwrap_or(vec![token.clone()])));
        for (at, comparison) in body.iter().enumerate() {
            let Some(way) = ["<", "<=", ">=", ">"].iter().position(|known| known == comparison) else { continue };
            let mut left = operand(body[..at].iter().rev(), ")", "(");
            left.reverse();
            let right = operand(body[at + 1..].iter(), "(", ")");
            for (side, level, way) in [(&left, &right, way), (&right, &left, 3 - way)] {
                let level = level.join(" ").replace("( ", "(").replace(" )", ")").replace(" ,", ",");
                let (output, level) = match side[..] {
                    [output] => (output, level),
                    [output, "/", scale] if level.contains(' ') => (output, format!("({level}) * {scale}")),
                    [output, "/", scale] => (output, format!("{level} * {scale}")),
                    _ => continue,
                };
                // A comparison that states the safe side is turned into its opposite.
                let risks = if is_pressure(output) { [">=", ">", ">=", ">"] } else { ["<", "<=", "<", "<="] };
                found.extend(
                    outputs.iter().find(|known| *known == output).map(|o| (o.clone(), level, Some(risks[way]))),
                );
            }
        }
        let bracketed = if body.len() > 1 { [vec!["(".into()], body, vec![")".into()]].concat() } else { body };
        // A long definition stands as a token that no formula accepts.
        defined
            .extend(name.map(|name| (name, if bracketed.len() <= MOST_TOKENS { bracketed } else { vec!["?".into()] })));
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outputs() -> Vec<String> {
        ["ssb", "f", "depletion", "exploitable"].map(String::from).into()
    }

    #[test]
    fn comparisons_become_risks() {
        for (formula, risks) in [
            ("mean(depletion<3.2e-1) # not f > 1", "depletion < 3.2e-1"),
            ("mean(ssb > 0.5 * ssbmsy and f < fmsy)", "ssb <= 0.5 * ssbmsy; f >= fmsy"),
            ("if(max(blim, 2) >= ssb, 1, 0)", "ssb <= max (blim, 2)"),
            ("low = 0.1 + 0.1\nmean(ssb / ssb0 >= low\n * 2)", "ssb < ((0.1 + 0.1) * 2) * ssb0"),
            ("ssb = 3\nmean(ssb < 4 or 2 * f > 1)", ""),
        ] {
            let found = find_comparisons(lines(formula).into_iter(), &outputs());
            let found = found.iter().map(|(output, level, risk)| format!("{output} {} {level}", risk.unwrap()));
            assert_eq!(Vec::from_iter(found).join("; "), risks);
        }
    }

    #[test]
    fn reference_points_find_their_outputs() {
        for (name, formula, output) in [
            ("limit", "0.2 * ssb0", Some("ssb")),
            ("bref", "mean(exploitable, 1966, 1977)", Some("exploitable")),
            ("Blim", "", Some("ssb")),
            ("status", "ssbmsy / ssb0", None),
            ("price", "", None),
        ] {
            assert_eq!(subject(name, formula, &outputs()), output);
        }
    }
}
