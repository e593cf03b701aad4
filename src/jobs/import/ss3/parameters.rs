//! The table PARAMETERS, whose labels tell which features a model has.

use super::report::Report;
use super::schedule::Shape;
use crate::ground::error::Result;

/// What the label of a parameter has that makes another change by year: a block, a deviation, a covariate or a trend.
const YEARLY: [&str; 4] = ["_BLK", "_DEV", "_ENV", "_Trend"];

/// The label and value of each of the model's parameters.
pub struct Parameters(Vec<(String, f64)>);

impl Parameters {
    pub fn read(report: &Report) -> Result<Self> {
        let table = report.table("PARAMETERS", "Num")?;
        let values = table.records().filter_map(|row| Some((row.text("Label").to_owned(), row.number("Value").ok()?)));
        Ok(Self(values.collect()))
    }

    pub fn get(&self, label: &str) -> Option<f64> {
        self.0.iter().find(|(known, _)| known == label).map(|&(_, value)| value)
    }

    pub fn starting_with(&self, start: &str) -> Option<f64> {
        self.0.iter().find(|(label, _)| label.starts_with(start)).map(|&(_, value)| value)
    }

    /// Those of the stock-recruit curve after R₀, in order. Versions label them differently.
    pub fn of_curve(&self) -> Vec<f64> {
        let from_first = self.0.iter().skip_while(|(label, _)| !label.starts_with("SR_"));
        from_first.filter(|(label, _)| !label.contains("R0")).map(|&(_, value)| value).take(2).collect()
    }

    /// Whether a parameter whose label has one of these `starts` changes by year.
    pub fn changes(&self, starts: &[&str]) -> bool {
        let is_yearly = |label: &str| YEARLY.iter().any(|mark| label.contains(mark));
        self.0.iter().any(|(label, _)| is_yearly(label) && starts.iter().any(|start| label.starts_with(start)))
    }

    pub fn has_predators(&self) -> bool {
        self.starting_with("M2_").is_some()
    }

    /// What the model has that an import can carry only in part, and that may keep a study from matching it.
    pub fn doubts(&self, shape: &Shape) -> Vec<String> {
        those_that_apply(&[
            (self.has_predators(), "Predators are not fleets here; their toll is a part of natural mortality."),
            (
                shape.areas > 1 && self.changes(&["MoveParm"]),
                "The model's movement changes by year, and the report prints only the last.",
            ),
            (
                self.changes(&["SR_BH", "SR_Ricker", "SR_Rkr", "SR_surv", "SR_Shep", "SR_hockey", "SR_steep"]),
                "The shape of the stock-recruit curve changes by year. The study keeps the first, with the changes in the \
                 past deviations.",
            ),
        ])
    }

    /// What it has that the study lacks, and matches it without.
    pub fn notes(&self) -> Vec<String> {
        let has_covariate = |(label, _): &(String, f64)| label.contains("_ENV");
        those_that_apply(&[
            (
                self.starting_with("Catch_Mult").is_some(),
                "Some reported catches have a multiplier. The study's catches and TACs are the true landings.",
            ),
            (
                self.0.iter().any(has_covariate),
                "Some parameters follow a covariate, or the stock's own size. The study has their values in each year of \
                 the report, and not the link.",
            ),
        ])
    }
}

fn those_that_apply(notes: &[(bool, &str)]) -> Vec<String> {
    notes.iter().filter(|(applies, _)| *applies).map(|&(_, note)| note.to_owned()).collect()
}
