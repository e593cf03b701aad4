//! What a setting may vary with, and the places at which it is evaluated.

use std::fmt;

/// A set of the things that a setting may vary with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Axes(u16);

impl Axes {
    pub const NONE: Self = Self(0);
    pub const YEAR: Self = Self(1);
    pub const AGE: Self = Self(2);
    pub const SIZE: Self = Self(4);
    /// Sex, or sex and maturity.
    pub const GROUP: Self = Self(8);
    pub const SEASON: Self = Self(16);
    /// The time of year, from 0 to 1.
    pub const TIME: Self = Self(32);
    pub const REPLICATE: Self = Self(64);
    pub const AREA: Self = Self(128);
    pub const GROWTH_GROUP: Self = Self(256);
    const NAMES: [&str; 9] = ["year", "age", "size", "sex", "season", "time", "replicate", "area", "growth group"];

    pub fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl std::ops::BitOr for Axes {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Display for Axes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> =
            (0..Self::NAMES.len()).filter(|bit| self.0 >> bit & 1 == 1).map(|bit| Self::NAMES[bit]).collect();
        f.write_str(&names.join(" and "))
    }
}

/// Where a setting is evaluated.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub year: i32,
    /// The position among the stock's ages or size bins.
    pub class: usize,
    pub age: f64,
    pub size: f64,
    pub group: usize,
    pub season: usize,
    pub time: f64,
    pub area: usize,
    pub growth_group: usize,
}

impl Point {
    pub fn year(year: i32) -> Self {
        Self { year, ..Self::default() }
    }
}
