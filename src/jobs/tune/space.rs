//! A rule's free parameters as a cube with sides from 0 to 1.

use crate::model::rule::{Design, Parameter, Values};

pub struct Space<'a> {
    design: &'a Design,
    /// The rows of a list of candidates, which are chosen along one side together.
    rows: usize,
}

/// The values that can be chosen for one thing.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    /// This many, each with an equal part of the side. With only one there is no side.
    Steps(usize),
    Continuous,
}

impl Side {
    const FIXED: Self = Self::Steps(1);

    fn of(parameter: &Parameter) -> Self {
        match &parameter.values {
            Values::Levels(levels) => Self::Steps(levels.len()),
            Values::Range(from, to) if parameter.whole || from == to => Self::Steps((to - from) as usize + 1),
            Values::Range(..) => Self::Continuous,
            Values::Listed(_) | Values::Derived(_) => Self::FIXED,
        }
    }
}

/// A position in the cube, read a side at a time.
struct Coordinates<'a>(std::slice::Iter<'a, f64>);

impl Coordinates<'_> {
    fn next_share(&mut self) -> f64 {
        self.0.next().copied().unwrap_or(0.0)
    }

    /// Which of `count` steps is chosen, from 0.
    fn next_step(&mut self, count: usize) -> usize {
        if count == 1 {
            return 0;
        }
        let step = (self.next_share() * count as f64).floor() as usize;
        step.min(count - 1)
    }
}

impl<'a> Space<'a> {
    pub fn new(design: &'a Design) -> Self {
        let rows = design.parameters.iter().find_map(|parameter| match &parameter.values {
            Values::Listed(rows) => Some(rows.len()),
            _ => None,
        });
        Self { design, rows: rows.unwrap_or(1) }
    }

    /// The rows of the list, and then each parameter that has a choice of its own.
    fn sides(&self) -> impl Iterator<Item = Side> {
        let of_parameters = self.design.parameters.iter().map(Side::of);
        [Side::Steps(self.rows)].into_iter().chain(of_parameters).filter(|&side| side != Side::FIXED)
    }

    pub fn dimensions(&self) -> usize {
        self.sides().count()
    }

    /// The middle of every step, if there are no more than `most` such positions. The first side changes fastest.
    pub fn all(&self, most: usize) -> Option<Vec<Vec<f64>>> {
        let mut counts = Vec::new();
        let mut size: usize = 1;
        for side in self.sides() {
            let Side::Steps(count) = side else { return None };
            size = size.checked_mul(count)?;
            counts.push(count);
        }
        if size > most {
            return None;
        }
        let mut positions = Vec::new();
        for index in 0..size {
            let mut position = Vec::new();
            let mut rest = index;
            for &count in &counts {
                let step = rest % count;
                rest /= count;
                position.push((step as f64 + 0.5) / count as f64);
            }
            positions.push(position);
        }
        Some(positions)
    }

    /// The parameters at `position`, if they meet the rule's condition.
    pub fn parameters(&self, position: &[f64]) -> Option<Vec<f64>> {
        let mut coordinates = Coordinates(position.iter());
        let row = coordinates.next_step(self.rows);
        let mut values = Vec::new();
        for parameter in &self.design.parameters {
            values.push(match (&parameter.values, Side::of(parameter)) {
                (Values::Levels(levels), _) => levels[coordinates.next_step(levels.len())],
                (Values::Range(from, _), Side::Steps(count)) => from + coordinates.next_step(count) as f64,
                (Values::Range(from, to), Side::Continuous) => between(*from, *to, coordinates.next_share()),
                (Values::Listed(rows), _) => rows[row],
                (Values::Derived(_), _) => 0.0,
            });
        }
        let meets_condition = self.design.complete(&mut values);
        (meets_condition && values.iter().all(|value| value.is_finite())).then_some(values)
    }
}

/// Rounded to six digits, which are all that single precision can tell apart, and are easier to quote.
fn between(from: f64, to: f64, share: f64) -> f64 {
    let exact = from + share * (to - from);
    let rounded = format!("{exact:.5e}").parse().unwrap_or(from);
    rounded.clamp(from, to)
}
