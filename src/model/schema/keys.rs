//! Reads the TOML files of this folder, which describe a study's keys.
//!
//! `[[NAME]]` is a group of the keys of the table NAME, and `[NAME]` is a *form* that values can take, such as a
//! formula. Each key and each form is a piece of JSON Schema, with these shorthands:
//!
//! | Shorthand | Means |
//! |---|---|
//! | `about = "..."` | Its description |
//! | `is = "NAME"` | It is that table or form |
//! | `is_by_own_stock = "NAME"` | The same, for the `stock.type` that the value itself gives, if it gives one |
//! | `offers = "NAME"` | TOML editors complete that table's keys, which stand behind an `if`. It checks nothing |
//!
//! Beside its keys, a group may have:
//!
//! | Entry | Means |
//! |---|---|
//! | `for_stocks = ["age"]` | Only these kinds of stock have the group |
//! | `for_stocks = ["any"]` | Only a file with several `stocks`, or with no `stock.type`, has it. Its other keys are the stocks' own tables |
//! | `only_if = { type = ["matrix"] }` | Its keys are refused where the table's `type` is given, and is another |
//! | `include = "NAME"` | It has the keys of that table too |
//! | `also = { ... }` | More JSON Schema for the whole table |

use serde_json::{Map, Value};

use crate::language::document::{Entry, Source};

const FILES: [&str; 9] = [
    include_str!("study.toml"),
    include_str!("settings.toml"),
    include_str!("stocks.toml"),
    include_str!("fishery.toml"),
    include_str!("rules.toml"),
    include_str!("estimators.toml"),
    include_str!("tune.toml"),
    include_str!("fit.toml"),
    include_str!("forecast.toml"),
];

/// Every table and form, by name.
pub struct Keys(Map<String, Value>);

/// A table as it is for one kind of stock, or for all.
#[derive(Default)]
pub struct Table<'a> {
    pub keys: Vec<Key<'a>>,
    /// More keywords of JSON Schema. A later one replaces an earlier.
    pub also: Vec<(&'a String, &'a Value)>,
}

/// Other keys of a table, each with the values that allow a key.
type Condition<'a> = Option<&'a Map<String, Value>>;

pub struct Key<'a> {
    pub name: &'a str,
    pub only_if: Condition<'a>,
    pub meanings: Vec<Meaning<'a>>,
}

/// What a key is to some kinds of stock.
pub struct Meaning<'a> {
    /// Empty for all kinds.
    pub stocks: Vec<&'a str>,
    pub value: &'a Value,
}

impl Keys {
    pub fn embedded() -> Self {
        let text = FILES.join("\n").replace('\r', "");
        let source = Source { name: "the schema's keys".into(), folder: Default::default(), text };
        let document = Entry::parse(source).expect("the schema's files are valid TOML");
        Self(document.entries().iter().map(|entry| (entry.key.clone(), entry.to_json())).collect())
    }

    /// The values of `stock.type`.
    pub fn kinds_of_stock(&self) -> Vec<&str> {
        texts(&self.0["stock"][0]["type"]["enum"])
    }

    /// The form `name`; none if that is a table.
    pub fn form(&self, name: &str) -> Option<&Value> {
        self.0.get(name).filter(|value| value.is_object())
    }

    /// The table `name` for one kind of `stock`, or with the keys of every kind.
    pub fn table(&self, name: &str, stock: Option<&str>) -> Table<'_> {
        let mut table = Table::default();
        self.add_groups(name, stock, None, &mut table);
        table
    }

    /// `inherited` is the condition of the group that includes these, if it has one.
    fn add_groups<'a>(&'a self, name: &str, stock: Option<&str>, inherited: Condition<'a>, table: &mut Table<'a>) {
        for group in self.0[name].as_array().expect("a table is a list of groups") {
            let stocks = texts(&group["for_stocks"]);
            if stock.is_some_and(|stock| !stocks.is_empty() && !stocks.contains(&stock)) {
                continue;
            }
            let only_if = group["only_if"].as_object().or(inherited);
            for (key, value) in group.as_object().into_iter().flatten() {
                match key.as_str() {
                    "for_stocks" | "only_if" => {}
                    "include" => self.add_groups(value.as_str().unwrap_or_default(), stock, only_if, table),
                    "also" => table.also.extend(value.as_object().into_iter().flatten()),
                    _ => table.add(key, only_if, Meaning { stocks: stocks.clone(), value }),
                }
            }
        }
    }

    /// Whether the table or form `name`, or any that it refers to, differs between kinds of stock.
    pub fn depends_on_stock(&self, name: &str) -> bool {
        let mut seen = vec![name];
        let mut to_visit = Vec::from_iter(self.0.get(name));
        while let Some(value) = to_visit.pop() {
            to_visit.extend(value.as_array().into_iter().flatten());
            for (key, inner) in value.as_object().into_iter().flatten() {
                match (key.as_str(), inner.as_str()) {
                    ("for_stocks", _) => return true,
                    ("is" | "is_by_own_stock" | "offers" | "include", Some(other)) if !seen.contains(&other) => {
                        seen.push(other);
                        to_visit.extend(self.0.get(other));
                    }
                    _ => to_visit.push(inner),
                }
            }
        }
        false
    }
}

impl<'a> Table<'a> {
    fn add(&mut self, name: &'a str, only_if: Condition<'a>, meaning: Meaning<'a>) {
        match self.keys.iter_mut().find(|key| key.name == name) {
            Some(known) => known.meanings.push(meaning),
            None => self.keys.push(Key { name, only_if, meanings: vec![meaning] }),
        }
    }
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).collect()
}
