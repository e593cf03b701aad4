//! A study's tables as each of its several stocks sees them.
//!
//! In `[stock]`, `[recruitment]`, `[history]` and `[management]`, and in each fleet, index and quantity, a table with a
//! stock's name holds that stock's own keys. The keys outside such tables hold for every stock.

use std::sync::Arc;

use crate::ground::error::Result;
use crate::language::document::{Entry, Value};
use crate::model::setting::{Classes, NamedStock};

const MAX_STOCKS: usize = 16;
const WHOLE_TABLES: [&str; 4] = ["stock", "recruitment", "history", "management"];
const NAMED_TABLES: [&str; 3] = ["fleet", "index", "quantity"];

/// The stocks that `study` names; none if it has just the one, unnamed. Their names must differ from those of `classes`.
pub fn named_stocks(study: &Entry, classes: &Classes) -> Result<Vec<Arc<NamedStock>>> {
    let Some(listed) = study.get("stocks") else { return Ok(Vec::new()) };
    let among = classes.read_names(listed, "stock", MAX_STOCKS)?;
    let mut tables: Vec<(String, &Entry)> = Vec::new();
    tables.extend(WHOLE_TABLES.iter().filter_map(|&key| Some((key.to_owned(), study.get(key)?))));
    for key in NAMED_TABLES {
        tables.extend(study.named(key)?.iter().map(|table| (format!("{key}.{}", table.key), table)));
    }
    let mut stocks = Vec::new();
    for name in &among {
        let mut own_keys = Vec::new();
        for (path, table) in &tables {
            let Some(own) = table.get(name) else { continue };
            let help = format!("`{name}` is a stock, so give its own keys as [{path}.{name}]; or rename the stock");
            let entries = own.table().map_err(|error| error.help(help))?;
            own_keys.extend(entries.iter().map(|entry| format!("{path}.{}", entry.key)));
        }
        stocks.push(Arc::new(NamedStock { name: name.clone(), among: among.clone(), own_keys }));
    }
    Ok(stocks)
}

/// `table` with the stock's own keys laid over the common ones, and no other stock's.
pub fn as_seen_by(stock: &NamedStock, table: &Entry) -> Entry {
    let Value::Table(entries) = &table.value else { return table.clone() };
    let own = table.get(&stock.name);
    let common = entries.iter().filter(|entry| !stock.among.contains(&entry.key)).cloned().collect();
    // A key that is lacking is then reported at the stock's own table.
    let mut seen = Entry::keyed(&table.key, own.unwrap_or(table).replaced(Value::Table(common)));
    for entry in own.map_or(&[][..], Entry::entries) {
        seen.insert(entry.clone());
    }
    seen
}

/// Whether `table` concerns `stock`: it has a table for that stock, or for none.
pub fn concerns(table: &Entry, stock: &NamedStock) -> bool {
    table.get(&stock.name).is_some() || !stock.among.iter().any(|name| table.get(name).is_some())
}

/// The tables that describe one stock and the fleets that catch it, as a study of that stock alone would have them.
pub fn study_of(stock: &NamedStock, study: &Entry) -> Entry {
    let mut own = study.replaced(Value::Table(Vec::new()));
    for table in WHOLE_TABLES.iter().filter_map(|key| study.get(key)) {
        own.insert(as_seen_by(stock, table));
    }
    if let Some(recruitment) = own.get_mut("recruitment") {
        recruitment.remove("correlation");
    }
    if let Some(fleets) = study.get("fleet") {
        let catching = fleets.entries().iter().filter(|fleet| concerns(fleet, stock));
        own.insert(fleets.replaced(Value::Table(catching.map(|fleet| as_seen_by(stock, fleet)).collect())));
    }
    own
}
