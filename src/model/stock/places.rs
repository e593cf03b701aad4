//! Names for the places in a row of numbers, declared once for a stock's Rust and for its shader.

/// Declares an enum whose variants are places, in order. For example
///
/// ```text
/// places! { pub enum GearRow { Killed, Landed } }
/// ```
///
/// gives `GearRow::Landed as usize`, `GearRow::ALL` and `GearRow::COUNT` in Rust. `GearRow::wgsl()` gives the
/// shader `GEAR_ROW_KILLED = 0u`, `GEAR_ROW_LANDED = 1u` and `GEAR_ROW_COUNT = 2u`.
macro_rules! places {
    ($(#[$about:meta])* $visibility:vis enum $name:ident { $($(#[$meaning:meta])* $place:ident),+ $(,)? }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        $visibility enum $name { $($(#[$meaning])* $place),+ }

        impl $name {
            pub const COUNT: usize = [$(stringify!($place)),+].len();
            pub const ALL: [Self; Self::COUNT] = [$(Self::$place),+];

            /// The places as WGSL constants.
            pub fn wgsl() -> String {
                let names = [$(stringify!($place)),+];
                let places = names.into_iter().zip(Self::ALL.map(|place| place as usize));
                $crate::model::stock::places::places_in_wgsl(stringify!($name), places.chain([("Count", Self::COUNT)]))
            }
        }
    };
}
pub(super) use places;

/// WGSL declarations of whole-number constants.
pub fn wgsl_constants(constants: &[(&str, usize)]) -> String {
    constants.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect()
}

/// A WGSL constant that is a list of whole numbers. An array cannot be empty, so it has a spare 0 at its end.
pub fn wgsl_list(name: &str, values: impl Iterator<Item = usize>) -> String {
    let values: Vec<String> = values.chain([0]).map(|value| format!("{value}u")).collect();
    format!("const {name} = array({});\n", values.join(", "))
}

/// A WGSL constant for each of `places`, named after it and its enum.
pub fn places_in_wgsl(of: &str, places: impl Iterator<Item = (&'static str, usize)>) -> String {
    places.map(|(place, at)| format!("const {}_{} = {at}u;\n", in_capitals(of), in_capitals(place))).collect()
}

/// `GearRow` as `GEAR_ROW`.
fn in_capitals(name: &str) -> String {
    let mut capitals = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && !capitals.is_empty() {
            capitals.push('_');
        }
        capitals.push(letter.to_ascii_uppercase());
    }
    capitals
}
