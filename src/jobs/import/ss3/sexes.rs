//! Fish that change sex. A study has none, so it follows both sexes as one, with the report's share of females at each
//! age. That is exact while the sexes are fished and die alike.

use std::collections::BTreeMap;

use super::report::Table;
use super::schedule::{At, ratio};
use super::stock::Stock;

/// A year's share of females that is this near the unfished one differs by rounding alone.
const ROUNDING: f64 = 1e-4;

/// By year, season, growth group and age: the share of the fish that are female.
#[derive(Clone, Debug)]
pub struct Females(BTreeMap<(i32, usize, usize, usize), f64>);

impl Females {
    pub fn of(stock: &Stock) -> Self {
        let shape = &stock.shape;
        let count = |at: At| (0..shape.areas).filter_map(|area| stock.numbers(At { area, ..at })).sum::<f64>();
        let share = |at: At, otherwise| ratio(count(at), count(at) + count(At { sex: 1, ..at }), otherwise);
        let mut shares = BTreeMap::new();
        for year in shape.years() {
            let seasons = (0..shape.durations.len()).map(|season| At { season, ..At::year(year) });
            for at in seasons.flat_map(|at| shape.cells(at)).filter(|at| at.sex == 0) {
                let unfished = share(At { year: stock.unfished_year, ..at }, 1.0);
                let own = share(At { year: if year < shape.start { shape.end } else { year }, ..at }, unfished);
                let kept = if (own - unfished).abs() < ROUNDING { unfished } else { own };
                shares.insert((year, at.season, at.group, at.age), kept);
            }
        }
        Self(shares)
    }

    /// The mean of `value` over the fish of both sexes.
    pub fn mean(&self, at: At, value: impl Fn(At) -> f64) -> f64 {
        let (female, male) = (value(At { sex: 0, ..at }), value(At { sex: 1, ..at }));
        let share = self.0.get(&(at.year, at.season, at.group, at.age)).copied().unwrap_or(1.0);
        female + (1.0 - share) * (male - female)
    }
}

/// What a tonne of males adds to the spawning biomass, from TIME_SERIES. None unless fish change sex, as only then
/// does that table have the males' biomass.
pub fn weight_of_males(series: &Table) -> Option<f64> {
    let total = |starts: [&str; 2]| -> Option<f64> {
        let columns = series.header().iter().filter(|title| starts.iter().any(|start| title.starts_with(start)));
        let unfished = || series.records().filter(|row| row.text("Era") == "VIRG" && row.text("SpawnBio") != "_");
        columns.map(|title| unfished().filter_map(|row| row.number(title).ok()).sum()).reduce(|a, b| a + b)
    };
    let males = total(["MaleSpawnBio_GP", "MaleSpbio_GP"])?;
    let females = total(["SpawnBio_GP", "Spbio_GP"])?;
    let all: f64 =
        series.records().filter(|row| row.text("Era") == "VIRG").filter_map(|row| row.number("SpawnBio").ok()).sum();
    Some(if all > females * (1.0 + ROUNDING) { ratio(all - females, males, 0.0) } else { 0.0 })
}
