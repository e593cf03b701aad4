//! Makes a study's tables from an assessment's values. A table has only the keys that its values change with.

use super::schedule::{At, Shape};
use crate::jobs::sheet::Sheet;

#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Year,
    Season,
    Area,
    Sex,
    Group,
    Age,
}

/// A column's heading, and its value at any place.
pub type Column<'a> = (String, Box<dyn Fn(At) -> f64 + 'a>);

pub fn column<'a>(heading: impl Into<String>, value: impl Fn(At) -> f64 + 'a) -> Column<'a> {
    (heading.into(), Box::new(value))
}

pub fn area_name(area: usize) -> String {
    format!("area{}", area + 1)
}

impl Key {
    fn count(self, shape: &Shape, years: &[i32]) -> usize {
        match self {
            Self::Year => years.len(),
            Self::Season => shape.durations.len(),
            Self::Area => shape.areas,
            Self::Sex => shape.sexes(),
            Self::Group => shape.groups(),
            Self::Age => shape.last_age + 1 - shape.first_age,
        }
    }

    /// `at` with this key's value number `i`.
    fn moved(self, at: At, i: usize, shape: &Shape, years: &[i32]) -> At {
        match self {
            Self::Year => At { year: years[i], ..at },
            Self::Season => At { season: i, ..at },
            Self::Area => At { area: i, ..at },
            Self::Sex => At { sex: i, ..at },
            Self::Group => At { group: i, ..at },
            Self::Age => At { age: shape.first_age + i, ..at },
        }
    }
}

/// `value` to seven digits, which is one more than a report has.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}

/// The table `name` of `columns`, over these `keys` and `years`. It always has the last of the keys.
pub fn tabulate(name: &str, shape: &Shape, years: &[i32], keys: &[Key], columns: &[Column]) -> Sheet {
    tabulate_keeping(name, shape, years, keys, columns, |key| Some(&key) == keys.last())
}

/// The same for one year, with every key that has more than one value.
pub fn tabulate_whole(name: &str, shape: &Shape, keys: &[Key], columns: &[Column]) -> Sheet {
    tabulate_keeping(name, shape, &[shape.start], keys, columns, |key| key.count(shape, &[]) > 1)
}

fn tabulate_keeping(
    name: &str,
    shape: &Shape,
    years: &[i32],
    keys: &[Key],
    columns: &[Column],
    is_kept: impl Fn(Key) -> bool,
) -> Sheet {
    let mut places = vec![At { age: shape.first_age, ..At::year(years[0]) }];
    for key in keys {
        places = places
            .iter()
            .flat_map(|&at| (0..key.count(shape, years)).map(move |i| key.moved(at, i, shape, years)))
            .collect();
    }
    let value_at = |(_, value): &Column, at: At| match &shape.pooled {
        Some(females) if keys.contains(&Key::Sex) => rounded(females.mean(at, value)),
        _ => value(at),
    };
    let values: Vec<Vec<f64>> =
        columns.iter().map(|column| places.iter().map(|&at| value_at(column, at)).collect()).collect();

    let mut rows: Vec<usize> = (0..places.len()).collect();
    let mut kept = Vec::new();
    let mut stride = places.len();
    for &key in keys {
        let count = key.count(shape, years);
        stride /= count;
        let first_of = |row: usize| row - row / stride % count * stride;
        let differs = |a: f64, b: f64| (a - b).abs() > 1e-9 * a.abs() || a.is_nan() != b.is_nan();
        if is_kept(key)
            || values.iter().any(|values| rows.iter().any(|&row| differs(values[row], values[first_of(row)])))
        {
            kept.push(key);
        } else {
            rows.retain(|&row| first_of(row) == row);
        }
    }

    let mut sheet = Sheet::of(name, &rows);
    for key in kept {
        sheet = match key {
            Key::Year => sheet.whole("year", |&row| places[row].year),
            Key::Season => sheet.count("season", |&row| places[row].season + 1),
            Key::Area => sheet.text("area", |&row| area_name(places[row].area)),
            Key::Sex => sheet.text("sex", |&row| ["female", "male"][places[row].sex].into()),
            Key::Group => sheet.count("growth_group", |&row| places[row].group + 1),
            Key::Age => sheet.count("age", |&row| places[row].age),
        };
    }
    for ((heading, _), values) in columns.iter().zip(&values) {
        sheet = sheet.number(heading, |&row| values[row]);
    }
    sheet.done()
}
