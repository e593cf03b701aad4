//! Finds the parts of a study's settings that a simulation never reads.
//!
//! One replicate is prepared with a log of everything that it reads. Whatever the study gives and the
//! log lacks can have no effect, so a new setting is covered with no code of its own.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::Column;
use super::{Axes, Classes, Point, Setting, Source};

/// What has been read of a model's settings. Parts and columns are known by their addresses, so one
/// that several settings share counts as read if any of them reads it.
#[derive(Default)]
pub struct Reads {
    /// For each setting's dotted name, the first and last years for which it was read.
    settings: FxHashMap<String, RangeInclusive<i32>>,
    parts: FxHashSet<usize>,
    columns: FxHashMap<usize, ColumnReads>,
    assumptions: BTreeMap<String, String>,
}

struct ColumnReads {
    years: FxHashSet<i32>,
    /// One of the places read, which gives an age, sex and season that the table is likely to have.
    example: Point,
}

/// Something in a setting that was never read.
#[derive(Debug, PartialEq)]
pub enum Unread {
    Whole,
    /// The value for a sex, or a season.
    Label(String),
    /// The value for this year, or from this year on.
    Year {
        year: i32,
        value: Option<f64>,
    },
}

fn address<T>(part: &T) -> usize {
    std::ptr::from_ref(part).addr()
}

impl Reads {
    pub(super) fn setting(&mut self, setting: &Setting, year: i32) {
        match self.settings.get_mut(setting.path()) {
            Some(years) => *years = year.min(*years.start())..=year.max(*years.end()),
            None => _ = self.settings.insert(setting.path().to_owned(), year..=year),
        }
    }

    pub(super) fn part(&mut self, part: &Source) {
        self.parts.insert(address(part));
    }

    pub(super) fn row(&mut self, column: &Column, point: Point) {
        let first = || ColumnReads { years: FxHashSet::default(), example: point };
        self.columns.entry(address(column)).or_insert_with(first).years.insert(point.year);
    }

    pub(super) fn assume(&mut self, subject: &str, note: impl FnOnce() -> String) {
        if !self.assumptions.contains_key(subject) {
            self.assumptions.insert(subject.to_owned(), note());
        }
    }

    /// What had to be assumed along the way.
    pub fn assumptions(&self) -> impl Iterator<Item = &String> {
        self.assumptions.values()
    }

    /// The first and last years for which `setting` was read.
    pub fn years_of(&self, setting: &Setting) -> Option<&RangeInclusive<i32>> {
        self.settings.get(setting.path())
    }

    /// All that was never read of `setting`.
    pub fn unread(&self, setting: &Setting) -> Vec<Unread> {
        if self.years_of(setting).is_none() {
            return vec![Unread::Whole];
        }
        let mut unread = Vec::new();
        self.search(setting.source(), &setting.classes(), &mut unread);
        unread
    }

    fn search(&self, source: &Source, classes: &Classes, unread: &mut Vec<Unread>) {
        let was_read = |part: &Source| self.parts.contains(&address(part));
        match source {
            Source::Column(column) => self.search_column(column, unread),
            Source::Periods(periods) => {
                for period in periods.iter().filter(|period| !was_read(&period.value)) {
                    unread.push(Unread::Year { year: period.from, value: None });
                }
            }
            // A setting by sex must name every sex, so a 0 for one that it does not apply to is no mistake.
            Source::Each(Axes::GROUP, parts) => {
                for (group, part) in parts.iter().enumerate() {
                    let label = classes.groups[group][0];
                    if label == "male" && !was_read(part) && !matches!(**part, Source::Number(0.0)) {
                        unread.push(Unread::Label(label.to_owned()));
                    }
                }
            }
            _ => {}
        }
        for part in source.parts().into_iter().filter(|part| was_read(part)) {
            self.search(part, classes, unread);
        }
    }

    fn search_column(&self, column: &Column, unread: &mut Vec<Unread>) {
        let (Some((first, last)), Some(reads)) = (column.years(), self.columns.get(&address(column))) else {
            return;
        };
        for year in (first..=last).filter(|year| !reads.years.contains(year)) {
            let value = column.value(&Point { year, ..reads.example }, 0);
            if !value.is_nan() {
                unread.push(Unread::Year { year, value: Some(value) });
            }
        }
    }
}
