//! The functions that read a sample of ages or lengths. Each is missing in a year with no sample.

use super::lower::{Context, Lowering, Name};
use super::syntax::{Expr, Kind};
use crate::ground::error::Result;
use crate::ground::number::Binary;
use crate::language::program::Id;

pub(super) const NAMES: [&str; 3] = ["sample_mean", "sample_size", "share_above"];

impl Lowering {
    pub(super) fn of_sample(
        &mut self,
        function: &str,
        arguments: &[Expr],
        at: usize,
        context: &mut Context,
    ) -> Result<Id> {
        let (count, usage) = if function == "share_above" { (2, "sample, x") } else { (1, "sample") };
        let classes = match arguments.first().map(|sample| &sample.kind) {
            Some(Kind::Name(name)) if arguments.len() == count => self.meaning(name).cloned(),
            _ => None,
        };
        let Some(Name::Sample(classes)) = classes else {
            let error = context.formula.error(at, format!("`{function}` cannot be used this way"));
            return Err(
                error.help(format!("write {function}({usage}), with the name of one of the study's [sample] tables"))
            );
        };
        let threshold = arguments.get(1).map(|x| self.expr(x, context)).transpose()?;
        let (mut size, mut weighted) = (self.number(0.0), self.number(0.0));
        for (series, low, high) in classes.iter() {
            let count = self.name(series, at, context)?;
            let bin = [("low", self.number(*low)), ("high", self.number(*high))];
            // Animals are taken to lie evenly within a bin.
            let weight = match threshold {
                Some(x) if low == high => self.binary(Binary::LessOrEqual, x, bin[0].1),
                Some(x) => self.snippet("clamp((high - x) / (high - low), 0, 1)", &[bin[0], bin[1], ("x", x)])?,
                None => self.number((low + high) / 2.0),
            };
            let term = self.binary(Binary::Mul, count, weight);
            size = self.binary(Binary::Add, size, count);
            weighted = self.binary(Binary::Add, weighted, term);
        }
        Ok(if function == "sample_size" { size } else { self.binary(Binary::Ratio, weighted, size) })
    }
}
