//! Values by sex, year and age.

use std::collections::BTreeMap;

use super::report::Row;
use crate::ground::error::Result;
use crate::jobs::sheet::Sheet;

pub const SEX: &str = "Sex|Gender";
pub const YEAR: &str = "Yr|Year";

/// The report's code for females, or for the only sex.
pub const FEMALE: i32 = 1;

/// Values by age from 0, keyed by sex and by the year from which they hold.
#[derive(Default, Clone)]
pub struct Schedule(BTreeMap<(i32, i32), Vec<f64>>);

/// A schedule as a column of a study's table.
pub struct Column {
    /// Its heading, which is also the key of the study that takes it.
    pub key: &'static str,
    pub values: Schedule,
}

impl Column {
    pub fn new(key: &'static str, values: Schedule) -> Self {
        Self { key, values }
    }
}

/// The years, sexes and ages of a study's tables.
#[derive(Clone, Copy)]
pub struct Shape {
    pub start: i32,
    /// The last year of the history, and that of the forecast.
    pub end: i32,
    pub horizon: i32,
    pub sexes: i32,
    pub first_age: usize,
    pub last_age: usize,
}

impl Schedule {
    /// Rows of zeros after the year `trusted` are left out: a report prints them for years it did not compute.
    pub fn read<'t>(rows: impl Iterator<Item = Row<'t>>, sex: &str, trusted: i32) -> Result<Self> {
        let mut schedule = Self::default();
        for row in rows {
            let year = row.whole(YEAR)?;
            let values = row.values()?;
            if year <= trusted || values.iter().any(|&value| value != 0.0) {
                schedule.0.entry((row.whole(sex)?, year)).or_insert(values);
            }
        }
        Ok(schedule)
    }

    /// The schedule of `value(sex, year, age)`.
    pub fn from_fn(shape: Shape, value: impl Fn(i32, i32, usize) -> f64) -> Self {
        let keys = (1..=shape.sexes).flat_map(|sex| (shape.start..=shape.horizon).map(move |year| (sex, year)));
        Self(
            keys.map(|(sex, year)| ((sex, year), (0..=shape.last_age).map(|age| value(sex, year, age)).collect()))
                .collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, year: i32) -> bool {
        self.0.contains_key(&(FEMALE, year))
    }

    /// The value of the latest year up to `year`, or else of the first; 0 for a sex that has none.
    pub fn at(&self, sex: i32, year: i32, age: usize) -> f64 {
        let row = self.0.range((sex, i32::MIN)..=(sex, year)).next_back();
        let row = row.or_else(|| self.0.range((sex, year)..=(sex, i32::MAX)).next());
        row.and_then(|(_, values)| values.get(age)).copied().unwrap_or(0.0)
    }

    /// Whether any value differs between two years by more than the share `tolerance`.
    pub fn differs(&self, shape: Shape, years: [i32; 2], tolerance: f64) -> bool {
        shape.cells().any(|(sex, age)| {
            let [a, b] = years.map(|year| self.at(sex, year, age));
            (a - b).abs() > tolerance * a.max(b)
        })
    }
}

impl Shape {
    /// Each sex and age.
    pub fn cells(self) -> impl Iterator<Item = (i32, usize)> {
        (1..=self.sexes).flat_map(move |sex| (self.first_age..=self.last_age).map(move |age| (sex, age)))
    }

    /// A table of `columns`. It has years only if something changes with them.
    pub fn sheet(self, name: &str, columns: &[Column]) -> Sheet {
        struct Cell {
            year: i32,
            sex: i32,
            age: usize,
        }
        let changes_in = |year: i32| columns.iter().any(|column| column.values.differs(self, [year - 1, year], 0.0));
        let is_yearly = (self.start + 1..=self.horizon).any(changes_in);
        let last_year = if is_yearly { self.horizon } else { self.start };
        let mut cells = Vec::new();
        for year in self.start..=last_year {
            cells.extend(self.cells().map(|(sex, age)| Cell { year, sex, age }));
        }
        let mut sheet = Sheet::of(name, &cells);
        if is_yearly {
            sheet = sheet.whole("year", |cell| cell.year);
        }
        if self.sexes == 2 {
            sheet = sheet.text("sex", |cell| String::from(if cell.sex == FEMALE { "female" } else { "male" }));
        }
        sheet = sheet.count("age", |cell| cell.age);
        for column in columns {
            sheet = sheet.number(column.key, |cell| column.values.at(cell.sex, cell.year, cell.age));
        }
        sheet.done()
    }
}
