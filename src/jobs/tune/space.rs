//! A rule's free parameters as a cube with sides from 0 to 1.

use crate::model::rule::{Design, Values};

pub struct Space<'a> {
    design: &'a Design,
    /// The rows of a list of candidates, which are chosen along one side together.
    rows: usize,
}

impl<'a> Space<'a> {
    pub fn new(design: &'a Design) -> Self {
        let rows = design
            .parameters
            .iter()
            .find_map(|p| if let Values::Listed(rows) = &p.values { Some(rows.len()) } else { None });
        Self { design, rows: rows.unwrap_or(1) }
    }

    /// For each side, how many values it has; none if it is continuous.
    fn sides(&self) -> impl Iterator<Item = Option<usize>> {
        let own = self.design.parameters.iter().map(|parameter| match &parameter.values {
            Values::Levels(levels) => Some(levels.len()),
            Values::Range(from, to) => (parameter.whole || from == to).then_some((to - from) as usize + 1),
            Values::Listed(_) | Values::Derived(_) => Some(1),
        });
        [Some(self.rows)].into_iter().chain(own).filter(|&count| count != Some(1))
    }

    pub fn dimensions(&self) -> usize {
        self.sides().count()
    }

    /// Every position, if there are no more than `most`.
    pub fn all(&self, most: usize) -> Option<Vec<Vec<f64>>> {
        let counts: Vec<usize> = self.sides().collect::<Option<_>>()?;
        let size =
            counts.iter().try_fold(1usize, |size, &count| size.checked_mul(count)).filter(|&size| size <= most)?;
        let position = |mut index: usize| {
            let coordinate = |&count: &usize| {
                let level = index % count;
                index /= count;
                (level as f64 + 0.5) / count as f64
            };
            counts.iter().map(coordinate).collect()
        };
        Some((0..size).map(position).collect())
    }

    /// The parameters at `position`, if they meet the rule's condition.
    pub fn parameters(&self, position: &[f64]) -> Option<Vec<f64>> {
        let mut coordinates = position.iter().copied();
        let mut pick = |count: Option<usize>| match count {
            Some(1) => 0.0,
            Some(count) => (coordinates.next().unwrap_or(0.0) * count as f64).floor().min(count as f64 - 1.0),
            None => coordinates.next().unwrap_or(0.0),
        };
        let row = pick(Some(self.rows)) as usize;
        let values = self.design.parameters.iter().map(|parameter| match &parameter.values {
            Values::Levels(levels) => levels[pick(Some(levels.len())) as usize],
            Values::Range(from, to) if parameter.whole || from == to => from + pick(Some((to - from) as usize + 1)),
            // Six digits are all that single precision can tell apart, and are easier to quote.
            Values::Range(from, to) => {
                format!("{:.5e}", from + pick(None) * (to - from)).parse().unwrap_or(*from).clamp(*from, *to)
            }
            Values::Listed(rows) => rows[row],
            Values::Derived(_) => 0.0,
        });
        let mut values: Vec<f64> = values.collect();
        (self.design.complete(&mut values) && values.iter().all(|value| value.is_finite())).then_some(values)
    }
}
