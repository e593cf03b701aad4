//! Finds, in the text of a measure, where it compares a yearly output with a level.

use crate::language::formula::is_name;
use crate::model::fishery::Model;
use crate::model::rule::Measure;

/// A definition longer than this is not a plain level.
const MOST_TOKENS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Below,
    AtMost,
    AtLeast,
    Above,
}

impl Comparison {
    pub fn from_symbol(token: &str) -> Option<Self> {
        [Self::Below, Self::AtMost, Self::AtLeast, Self::Above].into_iter().find(|known| known.symbol() == token)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Below => "<",
            Self::AtMost => "<=",
            Self::AtLeast => ">=",
            Self::Above => ">",
        }
    }

    pub fn holds(self, value: f64, level: f64) -> bool {
        match self {
            Self::Below => value < level,
            Self::AtMost => value <= level,
            Self::AtLeast => value >= level,
            Self::Above => value > level,
        }
    }

    /// The same comparison with its sides exchanged: `a < b` is `b > a`.
    fn mirrored(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Above => Self::Below,
        }
    }

    /// The comparison that holds on the dangerous side for `output`: this one, or else its opposite.
    fn as_risk_for(self, output: &str) -> Self {
        match (is_pressure(output), self) {
            (true, Self::Below) => Self::AtLeast,
            (true, Self::AtMost) => Self::Above,
            (false, Self::AtLeast) => Self::Below,
            (false, Self::Above) => Self::AtMost,
            _ => self,
        }
    }
}

/// For these outputs the danger lies above a level, and for the others below.
pub fn is_pressure(output: &str) -> bool {
    ["f", "harvest"].contains(&output.split('_').next().unwrap_or(output))
}

/// Such as `ssb < 0.5 * ssbmsy`.
pub struct Risk {
    pub output: String,
    pub comparison: Comparison,
    pub level: String,
}

/// A risk for each output that `measure` compares, as in `ssb < 0.5 * ssbmsy` or `ssb / ssb0 >= 0.2`. In a measure of
/// one stock, area or fleet, a name stands for that one's own, if it is among the names of `model`.
pub fn risks_in(measure: &Measure, outputs: &[String], model: &Model) -> Vec<Risk> {
    let mut all_lines = Vec::new();
    for (name, formula) in &measure.with {
        all_lines.push([vec![name.clone(), "=".into()], lines(&formula.text).concat()].concat());
    }
    all_lines.extend(lines(&measure.formula.text));
    let parts = ["fleet", "area", "stock"].into_iter().filter_map(|key| measure.entry.get(key)?.text().ok());
    let ending: String = parts.map(|part| format!("_{part}")).collect();
    for word in all_lines.iter_mut().flatten() {
        let own = format!("{word}{ending}");
        if model.names.columns.contains(&own) || model.names.constants.contains(&own) {
            *word = own;
        }
    }
    risks_in_lines(&all_lines, outputs)
}

/// A name that an earlier line has defined, and the tokens that stand for it.
struct Definition<'a> {
    name: &'a str,
    tokens: Vec<&'a str>,
}

fn risks_in_lines(lines: &[Vec<String>], outputs: &[String]) -> Vec<Risk> {
    let mut definitions: Vec<Definition> = Vec::new();
    let mut risks = Vec::new();
    for line in lines {
        let (defines, written) = match &line[..] {
            [name, equals, body @ ..] if equals == "=" => (Some(name.as_str()), body),
            body => (None, body),
        };
        let mut body: Vec<&str> = Vec::new();
        for token in written {
            match definitions.iter().rfind(|definition| definition.name == token.as_str()) {
                Some(definition) => body.extend_from_slice(&definition.tokens),
                None => body.push(token),
            }
        }
        for (at, token) in body.iter().enumerate() {
            let Some(comparison) = Comparison::from_symbol(token) else { continue };
            let mut left = operand(body[..at].iter().rev().copied(), ")", "(");
            left.reverse();
            let right = operand(body[at + 1..].iter().copied(), "(", ")");
            risks.extend(risk_of(&left, comparison, &right, outputs));
            risks.extend(risk_of(&right, comparison.mirrored(), &left, outputs));
        }
        if let Some(name) = defines {
            definitions.push(Definition { name, tokens: as_operand(body) });
        }
    }
    risks
}

/// The risk in `side comparison other`, if `side` is an output or an output over a scale.
fn risk_of(side: &[&str], comparison: Comparison, other: &[&str], outputs: &[String]) -> Option<Risk> {
    let level = other.join(" ").replace("( ", "(").replace(" )", ")").replace(" ,", ",");
    let (output, level) = match *side {
        [output] => (output, level),
        [output, "/", scale] if level.contains(' ') => (output, format!("({level}) * {scale}")),
        [output, "/", scale] => (output, format!("{level} * {scale}")),
        _ => return None,
    };
    let output = outputs.iter().find(|known| *known == output)?;
    Some(Risk { output: output.clone(), comparison: comparison.as_risk_for(output), level })
}

/// The tokens that stand for a definition where its name is used.
fn as_operand(mut body: Vec<&str>) -> Vec<&str> {
    if body.len() > 1 {
        body.insert(0, "(");
        body.push(")");
    }
    // A long definition stands as a token that no formula accepts.
    if body.len() <= MOST_TOKENS { body } else { vec!["?"] }
}

/// The tokens of an operand, read away from its comparison until the bracket `closing` is unmatched.
fn operand<'a>(tokens: impl Iterator<Item = &'a str>, opening: &str, closing: &str) -> Vec<&'a str> {
    let mut inside = Vec::new();
    let mut depth = 0;
    for token in tokens {
        depth += i32::from(token == opening) - i32::from(token == closing);
        if depth < 0 || (depth == 0 && [",", "=", "and", "or", "not"].contains(&token)) {
            break;
        }
        inside.push(token);
    }
    inside
}

/// The tokens of each of a formula's lines. A line runs on while a bracket is open.
pub fn lines(formula: &str) -> Vec<Vec<String>> {
    let mut lines = Vec::new();
    let mut unfinished = Vec::new();
    let mut depth = 0;
    for line in formula.lines() {
        let before_comment = line.split('#').next().unwrap_or("");
        for token in tokens(before_comment) {
            depth += i32::from(token == "(") - i32::from(token == ")");
            unfinished.push(token);
        }
        if depth <= 0 {
            lines.push(std::mem::take(&mut unfinished));
        }
    }
    lines.push(unfinished);
    lines
}

fn tokens(line: &str) -> Vec<String> {
    let mut tokens: Vec<String> = Vec::new();
    let mut previous = ' ';
    for c in line.chars() {
        match tokens.last_mut() {
            _ if c.is_whitespace() => {}
            Some(token) if !previous.is_whitespace() && continues(token, previous, c) => token.push(c),
            _ => tokens.push(c.into()),
        }
        previous = c;
    }
    tokens
}

/// Whether `next` belongs to `token`, whose last character is `last`.
fn continues(token: &str, last: char, next: char) -> bool {
    let is_wordy = |c: char| c.is_alphanumeric() || "._".contains(c);
    let awaits_exponent = token.len() > 1 && "+-".contains(last);
    match next {
        '=' => "<>=!".contains(last),
        // The sign in a number such as 3e-1.
        '+' | '-' => "eE".contains(last) && !is_name(token),
        _ => is_wordy(next) && (is_wordy(last) || awaits_exponent),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comparisons_become_risks() {
        let outputs = ["ssb", "f", "depletion", "exploitable"].map(String::from);
        for (formula, risks) in [
            ("mean(depletion<3.2e-1) # not f > 1", "depletion < 3.2e-1"),
            ("mean(ssb > 0.5 * ssbmsy and f < fmsy)", "ssb <= 0.5 * ssbmsy; f >= fmsy"),
            ("if(max(blim, 2) >= ssb, 1, 0)", "ssb <= max (blim, 2)"),
            ("low = 0.1 + 0.1\nmean(ssb / ssb0 >= low\n * 2)", "ssb < ((0.1 + 0.1) * 2) * ssb0"),
            ("ssb = 3\nmean(ssb < 4 or 2 * f > 1)", ""),
        ] {
            let found = risks_in_lines(&lines(formula), &outputs);
            let found = found.iter().map(|risk| format!("{} {} {}", risk.output, risk.comparison.symbol(), risk.level));
            assert_eq!(Vec::from_iter(found).join("; "), risks);
        }
    }
}
