//! One candidate's values from a backend, beside those from the reference.

use rayon::prelude::*;

use super::distribution;
use super::quantities::{Quantity, Scale, gap, quantities};
use super::replicate::{Cell, Verdict, judge};
use super::rounding::Trials;
use crate::engine::{Batch, Plan, Values};
use crate::ground::error::Result;

pub struct Pair<'a> {
    plan: &'a Plan,
    batch: &'a Batch,
    /// Its position in the batch.
    candidate: usize,
    /// The backend's values, and the reference's.
    got: &'a Values,
    want: &'a Values,
    pub quantities: Vec<Quantity>,
    /// One for each quantity.
    scales: Vec<Scale>,
}

impl<'a> Pair<'a> {
    pub fn new(plan: &'a Plan, batch: &'a Batch, candidate: usize, got: &'a Values, want: &'a Values) -> Self {
        let quantities = quantities(plan);
        let scales = quantities.iter().map(|quantity| Scale::of(want, candidate, quantity)).collect();
        Self { plan, batch, candidate, got, want, quantities, scales }
    }

    /// A verdict on each of the pooled replicates.
    pub fn verdicts(&self) -> Result<Vec<Verdict>> {
        let parameters = self.batch.row(self.candidate);
        let variant = self.plan.variant(self.batch.rule, parameters)?;
        let verdict = |position| {
            let row = |values: &Values| -> Vec<f64> {
                (0..values.columns).map(|column| values.get(self.candidate, column, position)).collect()
            };
            let trials = Trials { plan: self.plan, variant: &variant, parameters, position };
            judge(&trials, &self.quantities, &self.scales, &row(self.got), &row(self.want))
        };
        (0..self.want.replicates).into_par_iter().map(verdict).collect()
    }

    /// The largest difference in a quantity over one replicate's years, as a share of its scale.
    pub fn largest_gap(&self, quantity: usize, position: usize) -> f64 {
        let scale = self.scales[quantity];
        let mut largest: f64 = 0.0;
        for column in self.quantities[quantity].columns.clone() {
            let got = self.got.get(self.candidate, column, position);
            let want = self.want.get(self.candidate, column, position);
            let gap = gap(got, want);
            if !scale.is_dust(gap) {
                largest = largest.max(gap / scale.0);
            }
        }
        largest
    }

    /// The measures whose distributions differ, given the column that holds each.
    pub fn unlike_measures(&self, columns: &[usize]) -> Vec<&str> {
        let measures = self.quantities.iter().zip(&self.scales).filter(|(quantity, _)| !quantity.is_output);
        let mut unlike = Vec::new();
        for ((measure, &scale), &column) in measures.zip(columns) {
            let got = self.got.column(self.candidate, column);
            let want = self.want.column(self.candidate, column);
            if !distribution::alike(&got, &want, scale) {
                unlike.push(measure.name.as_str());
            }
        }
        unlike
    }

    /// The candidate's rule and parameters.
    pub fn who(&self) -> String {
        let rule = &self.plan.study.rules[self.batch.rule];
        let mut who = format!("rule {}", rule.name);
        for (parameter, value) in rule.design.parameters.iter().zip(self.batch.row(self.candidate)) {
            who += &format!(" {}={value}", parameter.name);
        }
        who
    }

    /// Says how one value of a replicate differs.
    pub fn describe(&self, position: usize, cell: Cell) -> String {
        let study = &self.plan.study;
        let model = &study.models[position / study.replicates].name;
        let replicate = position % study.replicates + 1;
        let year = cell.year.map_or(String::new(), |year| format!(" in {}", study.calendar().first + year as i32));
        let shown = |values: &Values| {
            let value = values.get(self.candidate, cell.column, position);
            if value.is_finite() { format!("{:?}", value as f32) } else { "missing".into() }
        };
        format!(
            "{}, {model}, replicate {replicate}: {}{year} is {}, and {} in the reference",
            self.who(),
            self.quantities[cell.quantity].name,
            shown(self.got),
            shown(self.want)
        )
    }
}
