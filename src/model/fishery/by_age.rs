//! An index with `by_age = true`, which is a series for each age: `NAME_1`, `NAME_2` and so on.

use super::Population;
use super::names::Names;
use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::model::setting::{Point, positions_among};
use crate::model::stock::Stock;

/// One of the series that an `[index.NAME]` gives.
pub struct Member {
    /// The index's table under the series' own name and, if it is of one age, with that as its `ages`.
    pub entry: Entry,
    /// The dotted name of the index.
    pub path: String,
    pub of_age: Option<OfAge>,
}

#[derive(Clone, Copy, Debug)]
pub struct OfAge {
    pub stock: usize,
    /// Where its settings are read, but for the year.
    pub point: Point,
    /// How many years of age lie between it and the series before it; none for the youngest.
    pub gap: Option<usize>,
}

/// The series of one `index`.
pub fn members(index: &Entry, stocks: &[Population], names: &Names) -> Result<Vec<Member>> {
    let path = format!("index.{}", index.key);
    index.table()?;
    if !index.or("by_age", false, Entry::flag)? {
        index.without(&["age_correlation"], "unless `by_age` is true")?;
        return Ok(vec![Member { entry: index.clone(), path, of_age: None }]);
    }
    if stocks.len() > 1 {
        index.need("stock", "the one stock that an index by age is of")?.text()?;
    }
    let stock = index.or("stock", 0, |stock| Ok(positions_among(stock, &names.stocks, "stock")?[0]))?;
    let Stock::Age(own) = &stocks[stock].stock else {
        let error = index.need("by_age", "")?.key_error("`by_age` needs a stock with ages");
        return Err(error.help("remove it"));
    };
    index.need("of", "\"numbers\" or \"biomass\"")?.choice(&[("numbers", ()), ("biomass", ())])?;
    let (first, last) = (own.first_age, own.first_age + stocks[stock].classes.count - 1);
    let mut ages: Vec<usize> = match index.get("ages") {
        Some(listed) => listed.one_or_more().iter().map(|age| age.count(first, last)).collect::<Result<_>>()?,
        None => (first..=last).collect(),
    };
    ages.sort_unstable();
    ages.dedup();
    if ages.is_empty() {
        return Err(index.need("ages", "")?.error("`ages` is empty").help("list some, or leave it out to count all"));
    }

    let member = |(position, &age): (usize, &usize)| {
        let mut entry = Entry::keyed(&format!("{}_{age}", index.key), index.clone());
        entry.insert(Entry::keyed("ages", index.replaced(Value::Number(age as f64))));
        let point = Point { class: age - first, age: age as f64, ..Point::default() };
        let gap = position.checked_sub(1).map(|before| age - ages[before]);
        Member { entry, path: path.clone(), of_age: Some(OfAge { stock, point, gap }) }
    };
    Ok(ages.iter().enumerate().map(member).collect())
}
