//! The classes of a sample of ages or lengths. To a rule and to an estimator, the count in each is a series.

#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    /// The name of its series, such as `catch_ages_3`.
    pub series: String,
    /// The edges of its bin; for an age, that age twice.
    pub low: f64,
    pub high: f64,
}

#[derive(Debug, PartialEq)]
pub struct SampleClasses {
    pub name: String,
    pub is_of_ages: bool,
    pub classes: Vec<Class>,
}

impl Class {
    /// It is named for its age, or for the lower edge of its bin.
    pub fn new(sample: &str, low: f64, high: f64) -> Self {
        Self { series: format!("{sample}_{}", low.to_string().replace('.', "_")), low, high }
    }

    pub fn middle(&self) -> f64 {
        (self.low + self.high) / 2.0
    }
}
