//! Parses formula text.

use std::sync::Arc;

use super::Locate;
use crate::ground::error::{Error, Place, Result};

const MAX_BYTES: usize = 50_000;
/// Brackets, calls and signs inside one another.
const MAX_NESTING: usize = 64;
/// Operations from the result down to the furthest operand, as in a sum of this many terms.
const MAX_HEIGHT: usize = 250;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Kind,
    /// Byte offset in the formula.
    pub at: usize,
    /// The operations from here down to the furthest operand.
    height: usize,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Number(f64),
    Name(String),
    Call(String, Vec<Expr>),
    Operator(&'static str, Vec<Expr>),
}

impl Expr {
    pub fn children(&self) -> &[Expr] {
        match &self.kind {
            Kind::Call(_, children) | Kind::Operator(_, children) => children,
            _ => &[],
        }
    }
}

#[derive(Clone, Debug)]
pub struct Line {
    pub name: String,
    pub at: usize,
    pub value: Expr,
}

/// Lines of `name = expression`, then the result.
#[derive(Clone)]
pub struct Formula {
    pub text: String,
    pub(super) lines: Vec<Line>,
    pub(super) result: Expr,
    locate: Locate,
}

impl std::fmt::Debug for Formula {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.text.fmt(f)
    }
}

impl Formula {
    pub fn parse(text: &str, locate: Locate) -> Result<Self> {
        if text.len() > MAX_BYTES {
            let message = format!("this formula has {} characters; the limit is {MAX_BYTES}", text.len());
            return Err(Error::new(message)
                .at(locate(0))
                .help("put long lists of numbers in a table, and read it with lookup(x, table.from, table.to)"));
        }
        let mut parser = Parser { tokens: tokens(text, &locate)?, next: 0, nesting: 0, locate: &locate };
        let (lines, result) = parser.formula()?;
        Ok(Self { text: text.to_owned(), lines, result, locate })
    }

    /// Parses text that is in no file, such as a flag's value; errors call it `label`.
    pub fn labelled(label: &str, text: &str) -> Result<Self> {
        let (label, copy) = (label.to_owned(), text.to_owned());
        Self::parse(text, Arc::new(move |offset| Place::in_text(&label, &copy, offset)))
    }

    pub fn error(&self, at: usize, message: impl Into<String>) -> Error {
        Error::new(message).at((self.locate)(at))
    }

    /// The names that the formula uses and does not define, each with its first offset.
    pub fn free_names(&self) -> Vec<(&str, usize)> {
        let mut found: Vec<(&str, usize)> = Vec::new();
        let mut open: Vec<&Expr> = self.lines.iter().map(|line| &line.value).chain([&self.result]).rev().collect();
        while let Some(expr) = open.pop() {
            open.extend(expr.children().iter().rev());
            if let Kind::Name(name) = &expr.kind
                && !self.lines.iter().any(|line| line.name == *name)
                && !found.iter().any(|(seen, _)| seen == name)
            {
                found.push((name, expr.at));
            }
        }
        found
    }

    /// The names, its lines' among them, that decide any of these `lines` or, `with_result`, the result.
    pub fn live_names<'a>(&'a self, lines: &[&str], with_result: bool) -> Vec<&'a str> {
        let mut live: Vec<&str> = Vec::new();
        let mut open = Vec::from_iter(with_result.then_some(&self.result));
        open.extend(self.lines.iter().filter(|line| lines.contains(&line.name.as_str())).map(|line| &line.value));
        while let Some(expr) = open.pop() {
            open.extend(expr.children());
            if let Kind::Name(name) = &expr.kind
                && !live.contains(&name.as_str())
            {
                live.push(name);
                open.extend(self.lines.iter().filter(|line| line.name == *name).map(|line| &line.value));
            }
        }
        live
    }

    pub fn has_line(&self, name: &str) -> bool {
        self.lines.iter().any(|line| line.name == name)
    }

    /// Whether the formula calls `function` anywhere.
    pub fn calls(&self, function: &str) -> bool {
        self.functions().contains(&function)
    }

    /// The function of each call in it.
    pub fn functions(&self) -> Vec<&str> {
        let mut called = Vec::new();
        let mut open: Vec<&Expr> = self.lines.iter().map(|line| &line.value).chain([&self.result]).collect();
        while let Some(expr) = open.pop() {
            if let Kind::Call(name, _) = &expr.kind {
                called.push(name.as_str());
            }
            open.extend(expr.children());
        }
        called
    }

    /// Whether the formula is one name and nothing else.
    pub fn is_one_name(&self) -> bool {
        self.lines.is_empty() && matches!(self.result.kind, Kind::Name(_))
    }
}

/// Whether `text` can stand in a formula as a name of the user's choosing.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
        && !WORDS.contains(&text)
}

const WORDS: [&str; 3] = ["and", "or", "not"];
const SIGNS: [&str; 15] = ["<=", ">=", "==", "!=", "<", ">", "=", "+", "-", "*", "/", "^", "(", ")", ","];
const COMPARISONS: [&str; 6] = ["<=", ">=", "==", "!=", "<", ">"];

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Number(f64),
    Name(String),
    Sign(&'static str),
    LineEnd,
    End,
}

/// The tokens of `text`, each with its byte offset.
fn tokens(text: &str, locate: &Locate) -> Result<Vec<(Token, usize)>> {
    let mut tokens: Vec<(Token, usize)> = Vec::new();
    let mut at = 0;
    let mut brackets = 0usize;
    while let Some(c) = text[at..].chars().next() {
        let rest = &text[at..];
        let run = |keep: fn(char) -> bool| rest.find(|c| !keep(c)).unwrap_or(rest.len());
        let (token, length) = if c == '#' {
            (None, run(|c| c != '\n'))
        } else if c == '\n' || c == ';' {
            // A line goes on inside brackets and after an operator.
            let goes_on = brackets > 0 || matches!(tokens.last(), Some((Token::Sign(sign), _)) if *sign != ")");
            ((!goes_on).then_some(Token::LineEnd), 1)
        } else if c.is_whitespace() {
            (None, c.len_utf8())
        } else if c.is_ascii_digit() || c == '.' {
            let length = number_length(rest);
            let value = rest[..length].parse().ok().filter(|v: &f64| v.abs() <= f32::MAX.into());
            let fault = || Error::new(format!("`{}` is not a usable number", &rest[..length])).at(locate(at));
            let value = value.ok_or_else(|| fault().help("write numbers as 0.5 or 1e-3, up to 3e38"))?;
            (Some(Token::Number(value)), length)
        } else if c.is_alphabetic() || c == '_' {
            let name = &rest[..run(|c| c.is_alphanumeric() || c == '_' || c == '.')];
            let word = WORDS.into_iter().find(|word| *word == name);
            (Some(word.map_or_else(|| Token::Name(name.to_owned()), Token::Sign)), name.len())
        } else if let Some(sign) = SIGNS.into_iter().find(|sign| rest.starts_with(sign)) {
            match sign {
                "(" => brackets += 1,
                ")" => brackets = brackets.saturating_sub(1),
                _ => {}
            }
            (Some(Token::Sign(sign)), sign.len())
        } else {
            return Err(Error::new(format!("{c:?} has no meaning in a formula")).at(locate(at)).help(match c {
                '&' | '|' | '!' => "write `and`, `or` and `not`",
                '%' => "write a percentage as a fraction, such as 0.2",
                '[' => "look back with lag(x, k)",
                '−' | '–' | '×' | '÷' => "type the plain signs + - * /",
                _ => "the operators are + - * / ^ < <= > >= == != and or not",
            }));
        };
        if let Some(token) = token {
            tokens.push((token, at));
        }
        at += length;
    }
    tokens.push((Token::End, text.trim_end().len()));
    Ok(tokens)
}

fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let is_exponent_sign = |i: usize| matches!(bytes[i], b'+' | b'-') && matches!(bytes[i - 1], b'e' | b'E');
    let belongs = |i: usize| bytes[i].is_ascii_alphanumeric() || bytes[i] == b'.' || is_exponent_sign(i);
    (1..bytes.len()).find(|&i| !belongs(i)).unwrap_or(bytes.len())
}

/// Reads tokens by recursive descent. From the loosest binding to the tightest: `or`, `and`, `not`, comparisons,
/// `+ -`, `* /`, a sign, and `^`.
struct Parser<'a> {
    tokens: Vec<(Token, usize)>,
    next: usize,
    nesting: usize,
    locate: &'a Locate,
}

impl Parser<'_> {
    fn peek(&self) -> &Token {
        &self.tokens[self.next].0
    }

    fn at(&self) -> usize {
        self.tokens[self.next].1
    }

    /// Moves past the next token if it is one of `signs`.
    fn take(&mut self, signs: &[&'static str]) -> Option<&'static str> {
        let sign = signs.iter().copied().find(|sign| *self.peek() == Token::Sign(sign))?;
        self.next += 1;
        Some(sign)
    }

    fn expected(&self, wanted: &str) -> Error {
        let found = match self.peek() {
            Token::Number(value) => format!("the number {value}"),
            Token::Name(name) => format!("`{name}`"),
            Token::Sign(sign) => format!("`{sign}`"),
            Token::LineEnd => "the end of the line".into(),
            Token::End => "the end of the formula".into(),
        };
        let error = Error::new(format!("expected {wanted}, but found {found}")).at((self.locate)(self.at()));
        match self.peek() {
            Token::Sign("=") => error.help("compare with `==`; `name = ...` starts a line"),
            Token::Sign("*") => error.help("raise to a power with `^`; to continue a line, end it with the operator"),
            _ => error,
        }
    }

    fn skip_blank_lines(&mut self) {
        while *self.peek() == Token::LineEnd {
            self.next += 1;
        }
    }

    fn formula(&mut self) -> Result<(Vec<Line>, Expr)> {
        let mut lines = Vec::new();
        self.skip_blank_lines();
        while let [(Token::Name(name), at), (Token::Sign("="), _), ..] = &self.tokens[self.next..] {
            let (name, at) = (name.clone(), *at);
            self.next += 2;
            lines.push(Line { name, at, value: self.expression()? });
            if !matches!(self.peek(), Token::LineEnd | Token::End) {
                return Err(self.expected("an operator or the end of the line"));
            }
            self.skip_blank_lines();
        }
        if *self.peek() == Token::End {
            return Err(self.expected("the result").help("end the formula with its value, on a line with no `name =`"));
        }
        let result = self.expression()?;
        let line_ended = *self.peek() == Token::LineEnd;
        self.skip_blank_lines();
        match self.peek() {
            Token::End => Ok((lines, result)),
            _ if line_ended => Err(self.expected("nothing after the result").help(
                "only the last line goes without `name =`; to continue a line, end it with the operator or use brackets",
            )),
            _ => Err(self.expected("an operator")),
        }
    }

    fn node(&self, kind: Kind, at: usize) -> Result<Expr> {
        let mut expr = Expr { kind, at, height: 0 };
        expr.height = 1 + expr.children().iter().map(|child| child.height).max().unwrap_or(0);
        if expr.height > MAX_HEIGHT {
            let error = Error::new(format!("this line chains more than {MAX_HEIGHT} operations"));
            return Err(error.at((self.locate)(at)).help("name its parts on lines of their own"));
        }
        Ok(expr)
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        if self.nesting == MAX_NESTING {
            let error = Error::new(format!("this formula is nested more than {MAX_NESTING} deep"));
            return Err(error.at((self.locate)(self.at())).help("name its parts on lines of their own"));
        }
        self.nesting += 1;
        let expr = parse(self);
        self.nesting -= 1;
        expr
    }

    /// Operands joined by any of `signs`, taken from the left: a − b − c is (a − b) − c.
    fn chain(&mut self, signs: &[&'static str], operand: fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let mut left = operand(self)?;
        while let (at, Some(sign)) = (self.at(), self.take(signs)) {
            let right = operand(self)?;
            left = self.node(Kind::Operator(sign, vec![left, right]), at)?;
        }
        Ok(left)
    }

    fn expression(&mut self) -> Result<Expr> {
        self.chain(&["or"], |p| p.chain(&["and"], Self::negation))
    }

    fn negation(&mut self) -> Result<Expr> {
        let at = self.at();
        if self.take(&["not"]).is_some() {
            let operand = self.nested(Self::negation)?;
            return self.node(Kind::Operator("not", vec![operand]), at);
        }
        let left = self.sum()?;
        let (at, Some(sign)) = (self.at(), self.take(&COMPARISONS)) else { return Ok(left) };
        if sign == "<" && self.tokens[self.next] == (Token::Sign("-"), at + 1) {
            let error = Error::new("`<-` could be an assignment or a comparison").at((self.locate)(at));
            return Err(error.help("assign with `=`, or compare with `< -`"));
        }
        let right = self.sum()?;
        if let (at, Some(_)) = (self.at(), self.take(&COMPARISONS)) {
            let error = Error::new("comparisons cannot be chained").at((self.locate)(at));
            return Err(error.help("write `a < b and b < c`"));
        }
        self.node(Kind::Operator(sign, vec![left, right]), at)
    }

    fn sum(&mut self) -> Result<Expr> {
        self.chain(&["+", "-"], |p| p.chain(&["*", "/"], Self::signed))
    }

    /// As in R, -x^2 is -(x^2) and a^b^c is a^(b^c).
    fn signed(&mut self) -> Result<Expr> {
        if let (at, Some(sign)) = (self.at(), self.take(&["-", "+"])) {
            let operand = self.nested(Self::signed)?;
            return if sign == "+" { Ok(operand) } else { self.node(Kind::Operator("-", vec![operand]), at) };
        }
        let base = self.operand()?;
        let (at, Some(_)) = (self.at(), self.take(&["^"])) else { return Ok(base) };
        let exponent = self.nested(Self::signed)?;
        self.node(Kind::Operator("^", vec![base, exponent]), at)
    }

    fn operand(&mut self) -> Result<Expr> {
        let at = self.at();
        if self.take(&["("]).is_some() {
            let inner = self.nested(Self::expression)?;
            return self.take(&[")"]).map(|_| inner).ok_or_else(|| self.expected("an operator or `)`"));
        }
        let kind = match self.peek().clone() {
            Token::Number(value) => Kind::Number(value),
            Token::Name(name) => Kind::Name(name),
            _ => return Err(self.expected("a number, a name or `(`")),
        };
        self.next += 1;
        match kind {
            Kind::Name(name) if self.take(&["("]).is_some() => {
                let mut arguments = vec![self.nested(Self::expression)?];
                while self.take(&[",", ")"]).ok_or_else(|| self.expected("an operator, `,` or `)`"))? == "," {
                    arguments.push(self.nested(Self::expression)?);
                }
                self.node(Kind::Call(name, arguments), at)
            }
            kind => self.node(kind, at),
        }
    }
}
