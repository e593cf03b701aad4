//! Finds what the schema says of one place in a study, as an editor does.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::Value;

pub static SCHEMA: LazyLock<Value> = LazyLock::new(|| serde_json::from_str(&creel::Study::schema()).unwrap());

/// The parts of the schema that apply to the value at the dotted `path` of `study`.
pub fn applying_at(study: &Value, path: &str) -> Vec<&'static Value> {
    let mut value = study;
    let mut schemas = Vec::new();
    add_applying(&SCHEMA, value, &mut schemas);
    for step in path.split('.').filter(|step| !step.is_empty()) {
        let position = step.parse::<usize>().ok().filter(|_| value.is_array());
        value = position.map_or(&value[step], |position| &value[position]);
        for outer in std::mem::take(&mut schemas) {
            let inner = match position {
                Some(_) => &outer["items"],
                None => outer["properties"].get(step).unwrap_or(&outer["additionalProperties"]),
            };
            add_applying(inner, value, &mut schemas);
        }
    }
    schemas
}

/// The keys that the schema allows in the table at `path`, each with what it says of them.
pub fn keys_at(study: &Value, path: &str) -> BTreeMap<String, &'static Value> {
    let schemas = applying_at(study, path);
    // Any other key is refused, or must be a stock's own table.
    let is_closed = |others: &Value| *others == false || others["$ref"].is_string();
    assert!(schemas.iter().any(|schema| is_closed(&schema["additionalProperties"])), "`{path}` takes any key");
    let mut keys = BTreeMap::new();
    let mut refused = Vec::new();
    for (key, said) in schemas.iter().filter_map(|&schema| schema["properties"].as_object()).flatten() {
        match said {
            Value::Bool(false) => refused.push(key.clone()),
            _ => _ = keys.insert(key.clone(), said),
        }
    }
    keys.retain(|key, _| !refused.contains(key));
    keys
}

fn add_applying(schema: &'static Value, value: &Value, found: &mut Vec<&'static Value>) {
    if let Some(reference) = schema["$ref"].as_str() {
        return add_applying(SCHEMA.pointer(&reference[1..]).expect("a reference leads somewhere"), value, found);
    }
    if !schema.is_object() {
        return;
    }
    found.push(schema);
    for part in schema["allOf"].as_array().into_iter().flatten() {
        add_applying(part, value, found);
    }
    if let Some(condition) = schema.get("if") {
        add_applying(&schema[if meets(value, condition) { "then" } else { "else" }], value, found);
    }
}

/// Whether `value` meets a condition. This knows only the keywords that the schema's conditions use.
fn meets(value: &Value, condition: &Value) -> bool {
    let list = |wanted: &Value| wanted.as_array().cloned().unwrap_or_else(|| vec![wanted.clone()]);
    let entries = || value.as_object().into_iter().flatten();
    let kind = match value {
        Value::Object(_) => "object",
        Value::Array(_) => "array",
        Value::Bool(_) => "boolean",
        _ => "other",
    };
    condition.as_object().unwrap().iter().all(|(keyword, wanted)| match keyword.as_str() {
        "type" => list(wanted).contains(&Value::from(kind)),
        "enum" => list(wanted).contains(value),
        "not" => !meets(value, wanted),
        "required" => list(wanted).iter().all(|key| value.get(key.as_str().unwrap()).is_some()),
        "properties" => entries().all(|(key, inner)| wanted.get(key).is_none_or(|wanted| meets(inner, wanted))),
        "additionalProperties" => entries().all(|(_, inner)| meets(inner, wanted)),
        "propertyNames" => entries().all(|(key, _)| meets(&Value::from(key.as_str()), wanted)),
        "minProperties" => entries().count() as u64 >= wanted.as_u64().unwrap(),
        other => panic!("a condition uses `{other}`"),
    })
}
