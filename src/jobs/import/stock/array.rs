//! Values by iteration, year and age, each counted from 0.

use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub struct Size {
    pub iterations: usize,
    pub years: usize,
    pub ages: usize,
}

#[derive(Clone, Copy)]
pub struct At {
    pub iteration: usize,
    pub year: usize,
    pub age: usize,
}

impl Size {
    /// Every place, the age changing fastest.
    pub fn places(self) -> impl Iterator<Item = At> {
        let Self { iterations, years, ages } = self;
        (0..iterations * years * ages).map(move |i| At {
            iteration: i / (years * ages),
            year: i / ages % years,
            age: i % ages,
        })
    }
}

/// It has one iteration if all are alike.
#[derive(Clone)]
pub struct Array {
    pub size: Size,
    values: Vec<f64>,
}

impl Array {
    pub fn new(size: Size, value: impl Fn(At) -> f64) -> Self {
        let mut values: Vec<f64> = size.places().map(value).collect();
        let one = size.years * size.ages;
        if values.iter().zip(values[..one].iter().cycle()).any(|(a, b)| a.to_bits() != b.to_bits()) {
            return Self { size, values };
        }
        values.truncate(one);
        Self { size: Size { iterations: 1, ..size }, values }
    }

    /// For each iteration and year of `size`, the sum of `value` over some `ages`.
    pub fn summed(size: Size, ages: Range<usize>, value: impl Fn(At) -> f64) -> Self {
        Self::new(Size { ages: 1, ..size }, |at| ages.clone().map(|age| value(At { age, ..at })).sum())
    }

    /// A lone iteration stands for all, and so does a lone age.
    pub fn at(&self, At { iteration, year, age }: At) -> f64 {
        let Size { iterations, years, ages } = self.size;
        self.values[(iteration.min(iterations - 1) * years + year) * ages + age.min(ages - 1)]
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Over all iterations and some `years`, of the values that are not missing.
    pub fn mean(&self, years: Range<usize>, age: usize) -> f64 {
        let of_iteration = |iteration| years.clone().map(move |year| self.at(At { iteration, year, age }));
        let known = (0..self.size.iterations).flat_map(of_iteration).filter(|value| !value.is_nan());
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        sum / count
    }

    /// The mean over the iterations in one year, of the first age or of a sum over ages.
    pub fn in_year(&self, year: usize) -> f64 {
        self.mean(year..year + 1, 0)
    }
}
