//! The quantities of an assessment, under the names that programs give them, and as their files have them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::ground::error::{Error, Result};

pub const MAX_AGE: i32 = 100;
pub const MAX_YEARS: i32 = 500;
/// Of one quantity: its years × ages × iterations.
pub const MAX_CELLS: usize = 20_000_000;

/// A quantity by year and age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Numbers,
    F,
    Mortality,
    Maturity,
    StockMass,
    CatchMass,
    LandedMass,
    DiscardMass,
    Caught,
    Landed,
    Discarded,
    LandedShare,
    FBeforeSpawning,
    MBeforeSpawning,
}

/// Each with what it is, and its names in lower case with no punctuation: FLR's first, then SAM's, TAF's and Lowestoft's.
const SLOTS: [(Slot, &str, &[&str]); 14] = [
    (Slot::Numbers, "numbers at age", &["stock.n", "ntable", "natage", "n", "numbers"]),
    (Slot::F, "F at age", &["harvest", "faytable", "fatage", "f", "ftable", "fay"]),
    (Slot::Mortality, "natural mortality", &["m", "nm", "natmort", "natmor"]),
    (Slot::Maturity, "maturity", &["mat", "mo", "maturity", "matprop", "propmat"]),
    (Slot::StockMass, "mass in the stock", &["stock.wt", "sw", "wstock", "west"]),
    (Slot::CatchMass, "mass in the catch", &["catch.wt", "cw", "wcatch", "weca"]),
    (Slot::LandedMass, "mass in the landings", &["landings.wt", "lw", "wlandings", "wela", "wlan"]),
    (Slot::DiscardMass, "mass in the discards", &["discards.wt", "dw", "wdiscards", "wedi", "wdis"]),
    (Slot::Caught, "numbers caught", &["catch.n", "cn", "catage", "canum"]),
    (Slot::Landed, "numbers landed", &["landings.n", "ln", "latage", "lanum"]),
    (Slot::Discarded, "numbers discarded", &["discards.n", "dn", "datage", "dinum"]),
    (Slot::LandedShare, "the share landed", &["lf", "landfrac"]),
    (Slot::FBeforeSpawning, "the share of F before spawning", &["harvest.spwn", "pf", "propf", "fprop"]),
    (Slot::MBeforeSpawning, "the share of M before spawning", &["m.spwn", "pm", "propm", "mprop"]),
];

fn letters(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

impl Slot {
    pub fn named(name: &str) -> Option<Self> {
        let name = letters(name);
        SLOTS.iter().find(|(.., names)| names.iter().any(|known| letters(known) == name)).map(|(slot, ..)| *slot)
    }

    pub fn meaning(self) -> &'static str {
        SLOTS[self as usize].1
    }

    pub fn names(self) -> &'static [&'static str] {
        SLOTS[self as usize].2
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Numbers | Self::Caught | Self::Landed | Self::Discarded)
    }

    pub fn is_mass(self) -> bool {
        matches!(self, Self::StockMass | Self::CatchMass | Self::LandedMass | Self::DiscardMass)
    }

    pub fn is_share(self) -> bool {
        matches!(self, Self::Maturity | Self::LandedShare | Self::FBeforeSpawning | Self::MBeforeSpawning)
    }

    /// Whether it describes the catch, and so may be blank where nothing was caught.
    pub fn is_of_catch(self) -> bool {
        (Self::CatchMass..=Self::LandedShare).contains(&self)
    }
}

/// One value, as a reader finds it.
#[derive(Clone, Copy)]
pub struct Cell {
    /// Counted from 0.
    pub iteration: usize,
    pub year: i32,
    pub age: i32,
    pub value: f64,
    pub line: u32,
}

/// One quantity, over the years and ages in which it has any value.
#[derive(Clone)]
pub struct Given {
    /// Its file, with its column or slot if the file has others.
    pub place: String,
    pub unit: Option<String>,
    pub years: RangeInclusive<i32>,
    pub ages: RangeInclusive<i32>,
    pub iterations: usize,
    /// By iteration, year and age. NaN is missing.
    values: Vec<f64>,
}

impl Given {
    /// None if no cell has a value.
    pub fn new(slot: Slot, place: String, cells: &[Cell]) -> Result<Option<Self>> {
        let known = || cells.iter().filter(|cell| !cell.value.is_nan());
        let span = |of: fn(&Cell) -> i32| Some(cells.iter().map(of).min()?..=cells.iter().map(of).max()?);
        let years = known().map(|cell| cell.year).min().zip(known().map(|cell| cell.year).max());
        let (Some((first, last)), Some(ages)) = (years, span(|cell| cell.age)) else { return Ok(None) };
        let iterations = known().map(|cell| cell.iteration + 1).max().unwrap_or(1);
        let count = (last - first + 1) as usize * ages.clone().count() * iterations;
        if last - first >= MAX_YEARS || count > MAX_CELLS {
            let error = Error::new(format!("it has the years {first} to {last}, and {iterations} iteration(s)"));
            return Err(error.at(place).help(format!("give at most {MAX_YEARS} years, and {MAX_CELLS} values in all")));
        }
        let mut given =
            Self { place, unit: None, years: first..=last, ages, iterations, values: vec![f64::NAN; count] };
        for cell in known() {
            let position = given.position(cell.iteration, cell.year, cell.age);
            let Cell { year, age, value, line, .. } = *cell;
            let fault = |what: String| Error::new(what).at(format!("{}, line {line}", given.place));
            if !given.values[position].is_nan() {
                let error = fault(format!("age {age} in {year} is given twice"));
                return Err(error.help("give one value for each year and age: of one stock, sex, season and area"));
            }
            // A share that was worked out may be over 1 by its rounding.
            let (highest, range) = if slot.is_share() { (1.0 + 1e-6, "from 0 to 1") } else { (1e30, "0 or more") };
            if !(0.0..=highest).contains(&value) {
                let error = fault(format!("{} is {value}, at age {age} in {year}", slot.meaning()));
                return Err(error.help(format!("it must be {range}; write NA for a value that is missing")));
            }
            given.values[position] = if slot.is_share() { value.min(1.0) } else { value };
        }
        Ok(Some(given))
    }

    fn position(&self, iteration: usize, year: i32, age: i32) -> usize {
        let years = (self.years.end() - self.years.start() + 1) as usize;
        let ages = (self.ages.end() - self.ages.start() + 1) as usize;
        (iteration * years + (year - self.years.start()) as usize) * ages + (age - self.ages.start()) as usize
    }

    /// NaN outside its years and ages. A lone iteration stands for all.
    pub fn at(&self, iteration: usize, year: i32, age: i32) -> f64 {
        if !(self.years.contains(&year) && self.ages.contains(&age)) {
            return f64::NAN;
        }
        self.values[self.position(iteration.min(self.iterations - 1), year, age)]
    }

    /// The same quantity with other `ages`, in as many `iterations`.
    pub fn remade(&self, ages: RangeInclusive<i32>, iterations: usize, value: impl Fn(usize, i32, i32) -> f64) -> Self {
        let mut values = Vec::new();
        for iteration in 0..iterations {
            for year in self.years.clone() {
                values.extend(ages.clone().map(|age| value(iteration, year, age)));
            }
        }
        Self { place: self.place.clone(), unit: self.unit.clone(), years: self.years.clone(), ages, iterations, values }
    }
}

/// The assessment's own summary, by year.
#[derive(Default)]
pub struct Summary {
    pub ssb: BTreeMap<i32, f64>,
    pub mean_f: BTreeMap<i32, f64>,
}

/// All that was read.
#[derive(Default)]
pub struct Source {
    /// The file or folder.
    pub path: PathBuf,
    pub slots: BTreeMap<Slot, Given>,
    pub summary: Summary,
    /// Whether an age is written as `10+`.
    pub marks_plus_group: bool,
    pub inputs: Vec<PathBuf>,
    pub notes: Vec<String>,
}

impl Source {
    pub fn add(&mut self, slot: Slot, given: Given) -> Result<()> {
        if let Some(earlier) = self.slots.get(&slot) {
            let error = Error::new(format!("{} is also in {}", slot.meaning(), earlier.place)).at(given.place);
            return Err(error.help("remove or rename one of the two"));
        }
        self.slots.insert(slot, given);
        Ok(())
    }

    /// An age as a heading or a cell spells it: `3`, `10+`, `age3` or R's `X3`.
    pub fn age(&mut self, text: &str) -> Option<i32> {
        let text = text.trim().to_ascii_lowercase();
        let bare = ["age", "x", "a"].iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(&text);
        let bare = bare.trim_start_matches([' ', '_', '.']);
        let lowest = ["+", "+gp", "plus", "."].iter().find_map(|suffix| bare.strip_suffix(suffix));
        let age: f64 = lowest.unwrap_or(bare).trim().replace(',', ".").parse().ok()?;
        self.marks_plus_group |= lowest.is_some();
        (age.fract() == 0.0 && (0.0..=f64::from(MAX_AGE)).contains(&age)).then_some(age as i32)
    }

    pub fn need(&self, slot: Slot) -> Result<&Given> {
        self.slots.get(&slot).ok_or_else(|| {
            let names = slot.names();
            let (what, help) = match self.path.is_dir() {
                true => {
                    let ending = if matches!(slot, Slot::Numbers | Slot::F) { "csv" } else { "dat" };
                    let others = [&names[2..], &names[..1]].concat().join(", ");
                    (format!("file {}.{ending}", names[1]), format!("add it; its name may also be {others}"))
                }
                false => (format!("`{}`", names[0]), format!("add it, as a column or slot named {}", names.join(", "))),
            };
            Error::new(format!("there is no {what}, with {}", slot.meaning())).at(self.path.as_path()).help(help)
        })
    }
}
