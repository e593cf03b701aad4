//! JSON that carries its own checksum, for a record that nothing else vouches for.

use serde::Serialize;
use serde_json::Value;

const KEY: &str = "crc32";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamp {
    Good,
    Bad,
    Absent,
}

/// The JSON object of `record`, with a last key that is the CRC-32 of the rest. Spacing and line ends do not count.
pub fn stamped(record: &impl Serialize) -> Value {
    let mut value = serde_json::json!(record);
    value[KEY] = crc32(&value).into();
    value
}

impl Stamp {
    /// Takes the stamp off `value`, and says whether it matched.
    pub fn take_from(value: &mut Value) -> Self {
        match value.as_object_mut().and_then(|object| object.shift_remove(KEY)) {
            None => Self::Absent,
            Some(stamp) if stamp == crc32(value) => Self::Good,
            Some(_) => Self::Bad,
        }
    }
}

/// The record on one line of a log, unless the line is damaged or was cut short.
pub fn read_stamped_line<T: serde::de::DeserializeOwned>(line: &[u8]) -> Option<T> {
    let mut value = serde_json::from_slice(line).ok()?;
    if Stamp::take_from(&mut value) == Stamp::Good { serde_json::from_value(value).ok() } else { None }
}

fn crc32(value: &Value) -> u32 {
    crc32fast::hash(value.to_string().as_bytes())
}
