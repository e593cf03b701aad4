//! Prepares the hand-written text of a stock's shader for one study.

use std::collections::{HashMap, HashSet};

const MARK: &str = "// unrolled";

/// Writes out each loop `for (var g = 0u; g < COUNT; g++) { // unrolled` as one block for each turn, in which `g` is a
/// constant. Arrays that it indexes can then stay in registers, and what it switches off is dropped.
pub fn unrolled(text: &str) -> String {
    let mut out = String::new();
    write_out(&text.lines().collect::<Vec<_>>(), &whole_constants(text), &mut out);
    out
}

fn write_out(mut lines: &[&str], constants: &HashMap<&str, usize>, out: &mut String) {
    while let Some((line, rest)) = lines.split_first() {
        lines = rest;
        if !(line.trim_start().starts_with("for ") && line.ends_with(MARK)) {
            out.extend([line, "\n"]);
            continue;
        }
        let indent = &line[..line.len() - line.trim_start().len()];
        let end = rest.iter().position(|line| line.strip_prefix(indent) == Some("}")).expect("the loop is closed");
        let condition = line.split(';').nth(1).and_then(|condition| condition.split_once('<'));
        let (counter, bound) = condition.expect("the loop has a bound");
        for turn in 0..value_of(bound, constants).expect("the bound is a constant") {
            *out += &format!("{indent}{{\n{indent}    const {} = {turn}u;\n", counter.trim());
            write_out(&rest[..end], constants, out);
            *out += &format!("{indent}}}\n");
        }
        lines = &rest[end + 1..];
    }
}

/// The constants that are whole numbers, or sums of products of earlier ones.
fn whole_constants(text: &str) -> HashMap<&str, usize> {
    let mut constants = HashMap::new();
    for (name, expression) in text.lines().filter_map(|line| line.strip_prefix("const ")?.split_once(" = ")) {
        if let Some(value) = value_of(expression.trim_end_matches(';'), &constants) {
            constants.insert(name, value);
        }
    }
    constants
}

fn value_of(expression: &str, constants: &HashMap<&str, usize>) -> Option<usize> {
    let factor = |word: &str| constants.get(word).copied().or_else(|| word.strip_suffix('u')?.parse().ok());
    let product = |term: &str| term.split('*').map(|word| factor(word.trim())).product::<Option<usize>>();
    expression.split('+').map(product).sum()
}

/// `text` with `suffix` after each name that it declares at its top level, so that several stocks can share a shader.
/// The fields of structs keep their names.
pub fn renamed(text: &str, suffix: &str) -> String {
    let is_in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let declared_in = |line| {
        let after = ["const ", "fn ", "struct ", "alias ", "var<private> "]
            .iter()
            .find_map(|word| str::strip_prefix(line, word))?;
        after.split(|letter| !is_in_word(letter)).next()
    };
    let declared: HashSet<&str> = text.lines().filter_map(declared_in).collect();
    let mut out = String::new();
    let mut in_struct = false;
    for line in text.lines() {
        let mut before = ' ';
        for piece in line.split_inclusive(|letter| !is_in_word(letter)) {
            let word = piece.trim_end_matches(|letter| !is_in_word(letter));
            let after = &piece[word.len()..];
            let is_field = before == '.' || (in_struct && after == ":");
            out.extend([word, if declared.contains(word) && !is_field { suffix } else { "" }, after]);
            before = after.chars().next().unwrap_or(' ');
        }
        out.push('\n');
        in_struct = line.starts_with("struct ") || (in_struct && line != "}");
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loops_within_loops_are_written_out() {
        let text = "const A = 2u;\nconst B = A * A + 1u;\nfor (var a = 0u; a < A; a++) { // unrolled\n    \
                    for (var b = 0u; b < B; b++) { // unrolled\n        f(a, b);\n    }\n}\n";
        let out = unrolled(text);
        assert_eq!(out.matches("f(a, b);").count(), 10);
        assert!(!out.contains("for") && out.contains("const b = 4u;"), "{out}");
    }

    #[test]
    fn fields_keep_their_names() {
        let text = "struct S {\n    cap: array<f32, N>,\n}\nconst N = 1u;\nfn cap(s: S) -> f32 { return s.cap[N] + cell(0u); }\n";
        let want = "struct S_b {\n    cap: array<f32, N_b>,\n}\nconst N_b = 1u;\nfn cap_b(s: S_b) -> f32 { return s.cap[N_b] + cell(0u); }\n";
        assert_eq!(renamed(text, "_b"), want);
    }
}
