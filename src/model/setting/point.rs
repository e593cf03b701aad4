//! What a setting may vary with, and the places at which it is evaluated.

use std::fmt;

/// A set of the things that a setting may vary with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Axes(u8);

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
    const NAMES: [&str; 7] = ["year", "age", "size", "sex", "season", "time", "replicate"];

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
        let names: Vec<&str> = (0..7).filter(|bit| self.0 >> bit & 1 == 1).map(|bit| Self::NAMES[bit]).collect();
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
}

impl Point {
    pub fn year(year: i32) -> Self {
        Self { year, ..Self::default() }
    }
}

/// How a stock is divided.
#[derive(Clone, Debug, Default)]
pub struct Classes {
    /// The number of ages or size bins.
    pub count: usize,
    /// For each group, the labels that it answers to, the most exact first. Empty for one sex.
    pub groups: Vec<Vec<&'static str>>,
    /// Empty for a stock with no seasons.
    pub seasons: Vec<String>,
}

impl Classes {
    /// Every group's labels, once each.
    pub fn labels(&self) -> Vec<String> {
        let mut labels: Vec<String> = Vec::new();
        for label in self.groups.iter().flatten() {
            if !labels.iter().any(|seen| seen == label) {
                labels.push((*label).to_owned());
            }
        }
        labels
    }

    /// The positions in [`Self::labels`] that `group` answers to.
    pub fn labels_of(&self, group: usize) -> impl Iterator<Item = usize> {
        let all = self.labels();
        let own = self.groups.get(group).map_or(&[][..], Vec::as_slice);
        own.iter().filter_map(move |label| all.iter().position(|known| known == label))
    }

    pub fn season_count(&self) -> usize {
        self.seasons.len().max(1)
    }
}
