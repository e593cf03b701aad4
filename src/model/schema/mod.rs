//! The JSON Schema (draft-07) of a study, by which editors complete and check TOML and JSON files.
//!
//! The TOML files of this folder describe every key, and `keys.rs` says how they are written. `tests/schema` holds
//! them to the keys that the reader knows. No key is required, as a file may be only a part of a study: one that
//! `extends` another, or a file of rules.
//!
//! Taplo, which TOML editors run, shapes it in three ways. It loses a description that stands beside a `$ref`, so a
//! key holds a copy of its form. It overflows its stack on an `allOf` with neither `properties` nor `anyOf` beside it.
//! And it completes no keys behind an `if`, so those are also [`offered`].

mod keys;

use serde_json::{Map, Value, json};

use self::keys::{Key, Keys};
use crate::language::document::Entry;
use crate::model::rule::{built_in_measures, built_in_rules};

/// Stands for the kind of stock in a file that names none or has several, and so may have the keys of any.
const ANY_STOCK: &str = "any";

/// The schema, as JSON text.
pub fn study_schema() -> String {
    let keys = Keys::embedded();
    let mut writer = Writer { keys: &keys, definitions: Map::new() };
    let root = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "creel study",
        "description": "A study for creel, or a part of one: a file that extends another, or a file of rules.",
        "type": "object",
        "is_by_own_stock": "study",
        "offers": "study",
    });
    let mut schema = writer.expand(&root, ANY_STOCK);
    schema["definitions"] = writer.definitions.into();
    format!("{schema:#}")
}

/// Turns the descriptions of the keys into the schema's definitions.
struct Writer<'a> {
    keys: &'a Keys,
    definitions: Map<String, Value>,
}

impl Writer<'_> {
    /// Conditions that hold a value to `table` as it is for the value's own `stock.type`, or else for `otherwise`.
    /// Several `stocks` may each have a type of their own.
    fn by_stock(&mut self, table: &str, otherwise: &str) -> Vec<Value> {
        let has_several = json!({ "required": ["stocks"] });
        let has_type = |kinds: Value| {
            let stock = json!({ "type": "object", "required": ["type"], "properties": { "type": { "enum": kinds } } });
            json!({ "type": "object", "required": ["stock"], "properties": { "stock": stock }, "not": has_several })
        };
        let kinds = self.keys.kinds_of_stock();
        let mut conditions = Vec::new();
        for kind in &kinds {
            conditions.push(json!({ "if": has_type(json!([kind])), "then": self.reference(table, kind) }));
        }
        let (several, one) = (self.reference(table, ANY_STOCK), self.reference(table, otherwise));
        let untyped = json!({ "if": has_several, "then": several, "else": one });
        conditions.push(json!({ "if": { "not": has_type(json!(kinds)) }, "then": untyped }));
        conditions
    }

    /// A reference to the table or form `name` as it is for `stock`. It is defined when it is first referred to.
    fn reference(&mut self, name: &str, stock: &str) -> Value {
        let id = if self.keys.depends_on_stock(name) { format!("{stock}.{name}") } else { name.to_owned() };
        if !self.definitions.contains_key(&id) {
            // Its place is taken first, as a definition may refer to itself.
            self.definitions.insert(id.clone(), Value::Null);
            let definition = self.definition(name, stock);
            self.definitions.insert(id.clone(), definition);
        }
        json!({ "$ref": format!("#/definitions/{id}") })
    }

    /// The table or form `name`, written out for `stock`.
    fn definition(&mut self, name: &str, stock: &str) -> Value {
        match (name, self.keys.form(name)) {
            ("built_in_rule", _) => one_of_built_in(built_in_rules()),
            ("built_in_measure", _) => one_of_built_in(built_in_measures()),
            (_, Some(form)) => self.expand(form, stock),
            (_, None) => self.table(name, stock),
        }
    }

    /// A table that has its own keys and no others.
    fn table(&mut self, name: &str, stock: &str) -> Value {
        let table = self.keys.table(name, (stock != ANY_STOCK).then_some(stock));
        let mut properties = Map::new();
        let mut refusals = Vec::new();
        for key in &table.keys {
            properties.insert(key.name.to_owned(), self.property(key, stock));
            for (deciding_key, values) in key.only_if.into_iter().flatten() {
                let is_other = json!({ "not": { "enum": values } });
                refusals.push(json!({
                    "if": { "required": [deciding_key], "properties": { deciding_key: is_other } },
                    "then": { "properties": { key.name: false } },
                }));
            }
        }
        let mut schema = json!({ "type": "object", "properties": properties, "additionalProperties": false });
        if !refusals.is_empty() {
            schema["allOf"] = refusals.into();
        }
        for (keyword, value) in table.also {
            schema[keyword] = self.expand(value, stock);
        }
        schema
    }

    /// One key. Where the stock is unknown, a key may have a meaning for each kind.
    fn property(&mut self, key: &Key, stock: &str) -> Value {
        if let [only] = &key.meanings[..] {
            return self.expand(only.value, stock);
        }
        let mut descriptions = Vec::new();
        let mut forms = Vec::new();
        for meaning in &key.meanings {
            let about = meaning.value["about"].as_str().unwrap_or_default();
            descriptions.push(format!("For a stock of type {}: {about}", meaning.stocks.join(" or ")));
            forms.push(self.expand(meaning.value, stock));
        }
        json!({ "description": descriptions.join("\n\n"), "anyOf": forms })
    }

    /// `value` with the shorthands of `keys.rs` written out, at any depth.
    fn expand(&mut self, value: &Value, stock: &str) -> Value {
        let fields = match value {
            Value::Object(fields) => fields,
            Value::Array(items) => return items.iter().map(|item| self.expand(item, stock)).collect(),
            _ => return value.clone(),
        };
        let mut schema = match value["is"].as_str() {
            Some(name) if fields.len() == 1 => return self.reference(name, stock),
            Some(name) => self.definition(name, stock),
            None => json!({}),
        };
        for (keyword, value) in fields {
            match (keyword.as_str(), value.as_str()) {
                ("about", _) => schema["description"] = value.clone(),
                ("is", _) => {}
                ("offers", Some(name)) => schema["anyOf"] = offered(self.reference(name, stock)),
                ("is_by_own_stock", Some(name)) => schema["allOf"] = self.by_stock(name, stock).into(),
                _ => schema[keyword] = self.expand(value, stock),
            }
        }
        schema
    }
}

/// The branches of an `anyOf` that allows anything, and shows Taplo the keys of `table`. Taplo looks in every branch;
/// validators and VS Code pass over the first, which nothing matches.
fn offered(table: Value) -> Value {
    json!([{ "not": {}, "anyOf": [table] }, {}])
}

/// The name of one of `built_in`. Each is offered with its description, and is accepted in any letter case.
fn one_of_built_in(built_in: &[Entry]) -> Value {
    let either_case = |letter: char| format!("[{}{}]", letter.to_ascii_lowercase(), letter.to_ascii_uppercase());
    let mut names = Vec::new();
    let mut descriptions = Vec::new();
    let mut patterns: Vec<String> = Vec::new();
    for entry in built_in {
        names.push(&entry.key);
        descriptions.push(entry.to_json()["description"].clone());
        patterns.push(entry.key.chars().map(either_case).collect());
    }
    // VS Code and Taplo each have their own keyword for the descriptions.
    let for_taplo = json!({ "docs": { "enumValues": descriptions } });
    let as_listed = json!({ "enum": names, "enumDescriptions": descriptions, "x-taplo": for_taplo });
    json!({ "type": "string", "anyOf": [as_listed, { "pattern": format!("^({})$", patterns.join("|")) }] })
}
