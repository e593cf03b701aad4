//! Model formulas, in R's notation: `catch / effort ~ year + month * zone + log(depth)`.
//!
//! Right of the `~`, each line of this grammar is a method of [`Parser`]:
//!
//! ```text
//! sum         = crossing, with more after + or -
//! crossing    = interaction, with more after *
//! interaction = atom, with more after :
//! atom        = variable, (sum), (sum)^2 or (sum)^3
//! ```

use std::collections::BTreeSet;
use std::fmt;

use crate::ground::error::{Error, Place, Result};
use crate::language::table::normalise;

const MAX_LENGTH: usize = 4000;
const MAX_NESTING: usize = 20;
const MAX_TERMS: usize = 200;
const MAX_ORDER: usize = 3;
const FUNCTIONS: [&str; 7] = ["num", "log", "poly", "bin", "factor", "month", "quarter"];

/// How a column enters the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Factor,
    Numeric,
    Log,
    Polynomial(usize),
    /// A factor of intervals of this width.
    Bins(f64),
    Month,
    Quarter,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub column: String,
    pub form: Form,
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let column = &self.column;
        match self.form {
            Form::Factor => f.write_str(column),
            Form::Numeric => write!(f, "num({column})"),
            Form::Log => write!(f, "log({column})"),
            Form::Polynomial(degree) => write!(f, "poly({column}, {degree})"),
            Form::Bins(width) => write!(f, "bin({column}, {width})"),
            Form::Month => write!(f, "month({column})"),
            Form::Quarter => write!(f, "quarter({column})"),
        }
    }
}

/// A main effect or an interaction: indices of variables, in rising order.
pub type Term = Vec<usize>;

/// The index of `year` among the variables, and of its main effect among the terms.
pub const YEAR: usize = 0;

/// A product of columns and a constant.
#[derive(Debug)]
pub struct Product {
    pub columns: Vec<String>,
    pub constant: f64,
}

#[derive(Debug)]
pub struct Formula {
    /// The response is `catch / effort`. One that is already a rate has no effort columns.
    pub catch: Product,
    pub effort: Product,
    /// Whether the response was written inside `log()`.
    pub logged: bool,
    pub variables: Vec<Variable>,
    /// Main effects, then two-way and three-way interactions. Each term's margins are terms too.
    pub terms: Vec<Term>,
    /// The margins that had to be added.
    pub implied: Vec<Term>,
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > MAX_LENGTH {
            return Err(Error::new(format!("the formula is over the limit of {MAX_LENGTH} characters")));
        }
        let product = || Product { columns: Vec::new(), constant: 1.0 };
        let variables = vec![Variable { column: "year".into(), form: Form::Factor }];
        let formula =
            Self { catch: product(), effort: product(), logged: false, variables, terms: vec![], implied: vec![] };
        let mut parser = Parser { text, at: 0, depth: 0, formula };
        parser.response()?;
        parser.expect("~")?;
        let written = parser.sum()?;
        if !parser.rest().is_empty() {
            return Err(parser.error("expected `+`, `*`, `:` or the end of the formula"));
        }
        let mut formula = parser.formula;
        if !written.iter().any(|term| term.contains(&YEAR)) {
            let help = "start the terms with `year`; `--column year=HEADING` gives another column that name";
            return Err(Error::new("the formula has no factor `year`, whose effect is the index")
                .at("--formula")
                .help(help));
        }
        formula.terms = vec![vec![YEAR]];
        for margin in written.iter().cloned().chain(written.iter().flat_map(margins)) {
            if !formula.terms.contains(&margin) {
                formula.terms.push(margin);
            }
        }
        formula.terms.sort_by_key(Vec::len);
        formula.implied = formula.terms.iter().filter(|term| !written.contains(term)).cloned().collect();
        Ok(formula)
    }

    pub fn name(&self, term: &Term) -> String {
        term.iter().map(|&v| self.variables[v].to_string()).collect::<Vec<_>>().join(":")
    }
}

/// The terms made of some, but not all, of `term`'s variables.
pub fn margins(term: &Term) -> Vec<Term> {
    // Each bit of `chosen` stands for one variable.
    let whole = (1_usize << term.len()) - 1;
    let mut margins = Vec::new();
    for chosen in 1..whole {
        let positions = (0..term.len()).filter(|position| chosen & (1 << position) != 0);
        margins.push(positions.map(|position| term[position]).collect());
    }
    margins
}

/// A side of the response's dividing line.
#[derive(Clone, Copy)]
enum Part {
    Catch,
    Effort,
}

impl Part {
    fn other(self) -> Self {
        match self {
            Self::Catch => Self::Effort,
            Self::Effort => Self::Catch,
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    formula: Formula,
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(Place::in_text("--formula", self.text, self.at))
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        if found {
            self.at += symbol.len();
        }
        found
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        let example = "a formula looks like \"catch / effort ~ year + month * zone + log(depth)\"";
        if self.eat(symbol) { Ok(()) } else { Err(self.error(format!("expected `{symbol}`")).help(example)) }
    }

    /// A name or a number. A name in backticks may hold any character.
    fn word(&mut self) -> Result<&'a str> {
        let rest = self.rest();
        if let Some((name, _)) = rest.strip_prefix('`').and_then(|rest| rest.split_once('`')) {
            self.at += name.len() + 2;
            return Ok(name);
        }
        let length = rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '.').unwrap_or(rest.len());
        if length == 0 {
            return Err(self.error("expected a column's name"));
        }
        self.at += length;
        Ok(&rest[..length])
    }

    fn number(&mut self, allowed: impl Fn(f64) -> bool, wanted: &str) -> Result<f64> {
        self.rest();
        let error = self.error(format!("expected {wanted}"));
        self.word().ok().and_then(|word| word.parse().ok()).filter(|&number| allowed(number)).ok_or(error)
    }

    /// Reads what `inner` does, then the closing bracket.
    fn bracketed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(self.error(format!("brackets are nested more than {MAX_NESTING} deep")));
        }
        let inside = inner(self)?;
        self.depth -= 1;
        self.expect(")").map(|()| inside)
    }

    fn response(&mut self) -> Result<()> {
        self.formula.logged = self.eat("log(");
        if self.formula.logged {
            self.bracketed(|parser| parser.ratio(Part::Catch))?
        } else {
            self.ratio(Part::Catch)?
        }
        if self.formula.catch.columns.is_empty() {
            Err(self.error("the response needs a column of catch or CPUE"))
        } else {
            Ok(())
        }
    }

    /// Columns and numbers joined by `*` and `/`. Those that multiply go to `home`, and those that divide to the other.
    fn ratio(&mut self, home: Part) -> Result<()> {
        let mut part = home;
        loop {
            if self.eat("(") || self.eat("I(") {
                self.bracketed(|parser| parser.ratio(part))?;
            } else {
                let word = self.word()?;
                let product = match part {
                    Part::Catch => &mut self.formula.catch,
                    Part::Effort => &mut self.formula.effort,
                };
                match word.parse::<f64>() {
                    Ok(number) if number.is_normal() => product.constant *= number,
                    _ => product.columns.push(normalise(word)),
                }
            }
            if self.eat("/") {
                part = home.other();
            } else if self.eat("*") {
                part = home;
            } else {
                return Ok(());
            }
        }
    }

    fn sum(&mut self) -> Result<Vec<Term>> {
        let mut terms = self.crossing()?;
        loop {
            if self.eat("+") {
                let more = self.crossing()?;
                terms = self.union(terms, more)?;
            } else if self.eat("-") {
                let removed = self.crossing()?;
                terms.retain(|term| !removed.contains(term));
            } else {
                return Ok(terms);
            }
        }
    }

    /// `a * b` is `a + b + a:b`.
    fn crossing(&mut self) -> Result<Vec<Term>> {
        let mut terms = self.interaction()?;
        while self.eat("*") {
            let more = self.interaction()?;
            let crossed = self.cross(&terms, &more)?;
            terms = self.union(terms, [more, crossed].concat())?;
        }
        Ok(terms)
    }

    fn interaction(&mut self) -> Result<Vec<Term>> {
        let mut terms = self.atom()?;
        while self.eat(":") {
            let more = self.atom()?;
            terms = self.cross(&terms, &more)?;
        }
        Ok(terms)
    }

    fn atom(&mut self) -> Result<Vec<Term>> {
        if !self.eat("(") {
            return Ok(vec![vec![self.variable()?]]);
        }
        let base = self.bracketed(Self::sum)?;
        let mut terms = base.clone();
        if self.eat("^") {
            let power = self.number(|power| power == 2.0 || power == 3.0, "2 or 3")?;
            for _ in 1..power as usize {
                let crossed = self.cross(&terms, &base)?;
                terms = self.union(terms, crossed)?;
            }
        }
        Ok(terms)
    }

    fn variable(&mut self) -> Result<usize> {
        let word = self.word()?;
        let at_start =
            |message: String| Error::new(message).at(Place::in_text("--formula", self.text, self.at - word.len()));
        if word == "0" || word == "1" {
            return Err(at_start("the model always has an intercept".into()).help(format!("leave out the `{word}`")));
        }
        let unknown = at_start(format!("there is no function `{word}`"));
        let variable = if self.eat("(") {
            let column = normalise(self.word()?);
            let form = match word {
                "factor" | "as.factor" => Form::Factor,
                "num" | "numeric" | "as.numeric" => Form::Numeric,
                "log" => Form::Log,
                "month" => Form::Month,
                "quarter" => Form::Quarter,
                "poly" => {
                    self.expect(",")?;
                    let is_degree = |degree: f64| degree.fract() == 0.0 && (1.0..=6.0).contains(&degree);
                    Form::Polynomial(self.number(is_degree, "a degree from 1 to 6")? as usize)
                }
                "bin" => {
                    self.expect(",")?;
                    Form::Bins(self.number(f64::is_normal, "a width above 0")?)
                }
                _ => return Err(unknown.suggest(word, FUNCTIONS)),
            };
            self.expect(")")?;
            Variable { column, form }
        } else {
            Variable { column: normalise(word), form: Form::Factor }
        };
        let variables = &mut self.formula.variables;
        if let Some(known) = variables.iter().position(|known| *known == variable) {
            return Ok(known);
        }
        variables.push(variable);
        Ok(variables.len() - 1)
    }

    /// The interaction of each term on the left with each on the right.
    fn cross(&self, left: &[Term], right: &[Term]) -> Result<Vec<Term>> {
        let mut crossed = Vec::new();
        for first in left {
            for second in right {
                let variables: BTreeSet<usize> = first.iter().chain(second).copied().collect();
                crossed.push(variables.into_iter().collect());
            }
        }
        self.union(Vec::new(), crossed)
    }

    fn union(&self, mut terms: Vec<Term>, more: Vec<Term>) -> Result<Vec<Term>> {
        for term in more {
            if term.len() > MAX_ORDER {
                let error = self.error(format!(
                    "`{}` is an interaction of more than {MAX_ORDER} variables",
                    self.formula.name(&term)
                ));
                return Err(error.help("`(a + b + c + d)^3` gives every interaction of up to three"));
            }
            if !terms.contains(&term) {
                terms.push(term);
            }
            if terms.len() > MAX_TERMS {
                return Err(self.error(format!("the formula is over the limit of {MAX_TERMS} terms")));
            }
        }
        Ok(terms)
    }
}
