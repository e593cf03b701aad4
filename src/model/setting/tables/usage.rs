//! Which of a table's columns and rows a study uses, and notes on the rest.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::weights::draw_codes;
use super::{Data, KEYS, USUAL_KEYS, code};
use crate::language::document::{Entry, Value};
use crate::language::table::{Kind, listed};

/// Columns that only number the draws.
const COUNTERS: [&str; 6] = ["chain", "iteration", "iter", "draw", "sample", "column_1"];
/// Below this many effective draws, the tails of a distribution rest on one or two.
const FEW_DRAWS: f64 = 100.0;

/// It is filled in as settings are evaluated, which several threads do at once.
#[derive(Debug)]
pub struct Usage {
    rows: Vec<AtomicBool>,
    /// The most replicates that the table has been asked for.
    replicates: AtomicUsize,
    /// The columns that need no note: `unused` lists them, or `[fit]` reads them.
    pub excused: BTreeSet<usize>,
    /// Whether `unused = true`.
    pub is_any_excused: bool,
    /// Notes on how the table's draws go with other tables'.
    pub pairing: Vec<String>,
}

impl Usage {
    pub fn new(rows: usize) -> Self {
        Self {
            rows: (0..rows).map(|_| AtomicBool::new(false)).collect(),
            replicates: AtomicUsize::new(0),
            excused: BTreeSet::new(),
            is_any_excused: false,
            pairing: Vec::new(),
        }
    }

    pub fn use_row(&self, row: usize) {
        // Threads that only read a flag do not slow each other.
        if !self.rows[row].load(Relaxed) {
            self.rows[row].store(true, Relaxed);
        }
    }

    pub fn use_replicates(&self, replicates: usize) {
        self.replicates.fetch_max(replicates, Relaxed);
    }
}

impl Data {
    /// What the user should know of how the table was read and used. Ask once the study has been read and planned.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.column_notes();
        notes.extend(self.class_notes());
        notes.extend(self.draw_notes());
        let file = self.table.file();
        self.table.cautions().into_iter().chain(notes.iter().map(|note| format!("{file}: {note}"))).collect()
    }

    /// Whether any key of `entry` names this table, or a column of it.
    pub fn is_named_in(&self, entry: &Entry) -> bool {
        match &entry.value {
            Value::Text(text) => *text == self.name || text.contains(&format!("{}.", self.name)),
            Value::List(items) | Value::Table(items) => items.iter().any(|item| self.is_named_in(item)),
            Value::Number(_) | Value::Flag(_) => false,
        }
    }

    /// Excuses the columns that `entry`, or anything in it, names. A table that is named whole is excused whole.
    pub(super) fn excuse_named_in(&mut self, entry: &Entry) {
        match &entry.value {
            Value::List(items) | Value::Table(items) => {
                for item in items {
                    self.excuse_named_in(item);
                }
            }
            Value::Text(text) if entry.key == "table" => self.usage.is_any_excused |= *text == self.name,
            Value::Text(text) => {
                for word in text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.') {
                    if let Some((_, column)) = word.split_once('.').filter(|(table, _)| *table == self.name) {
                        self.usage.excused.extend(self.table.find(column));
                    }
                }
            }
            Value::Number(_) | Value::Flag(_) => {}
        }
    }

    fn column_notes(&self) -> Vec<String> {
        let (table, usage) = (&self.table, &self.usage);
        let names = table.names();
        let is_weights = |c: usize| self.weights.as_ref().is_some_and(|weights| weights.column == c);
        let is_used = |c: usize| (table.is_read(c) && !is_weights(c)) || usage.excused.contains(&c);
        if !(0..names.len()).any(is_used) {
            let note = format!("nothing in the study reads table `{}`", self.name);
            return if usage.is_any_excused { Vec::new() } else { vec![note] };
        }
        let mut keys: Vec<usize> = KEYS[..USUAL_KEYS].iter().filter_map(|(key, _)| table.find_key(key)).collect();
        // A column `area` may number the areas, or be data.
        let numbers_parts = |&c: &usize| table.cells(c).flatten().all(|cell| cell.parse::<u8>().is_ok());
        keys.extend(KEYS[USUAL_KEYS..].iter().filter_map(|(key, _)| table.find_key(key)).filter(numbers_parts));
        let is_label = |c: usize| keys.contains(&c) || COUNTERS.contains(&names[c].as_str()) || is_weights(c);
        let mut unused: Vec<usize> =
            (0..names.len()).filter(|&c| !is_used(c) && !is_label(c) && table.kind(c) == Kind::Numbers).collect();
        let mut notes = Vec::new();
        let is_drawn_evenly = self.weights.is_none() && usage.replicates.load(Relaxed) > 0;
        if let Some(at) = unused.iter().position(|&c| is_drawn_evenly && self.looks_like_weights(c)) {
            let name = &names[unused.remove(at)];
            notes.push(format!(
                "`{name}` looks like weights but is not used, so every draw counts the same; \
                 give table `{}` the key `weights = \"{name}\"` to have them honoured",
                self.name
            ));
        }
        if !unused.is_empty() && !usage.is_any_excused {
            notes.push(format!(
                "table `{}` has unused columns: {}",
                self.name,
                listed(unused.iter().map(|&c| &names[c]))
            ));
        }
        notes
    }

    /// Whether the column is named as weights are, or adds up to 1.
    fn looks_like_weights(&self, column: usize) -> bool {
        const WORDS: [&str; 14] = [
            "weight",
            "weights",
            "weighting",
            "w",
            "wt",
            "wts",
            "wgt",
            "lw",
            "prob",
            "probability",
            "importance",
            "plausibility",
            "likelihood",
            "posterior",
        ];
        let name = &self.table.names()[column];
        // `weight_3` and `weight_at_age` are a fish's.
        if name.rsplit('_').next().is_some_and(|word| WORDS.contains(&word)) {
            return true;
        }
        let shares: Option<Vec<f64>> = self.table.cells(column).map(|cell| cell?.parse().ok()).collect();
        shares.is_some_and(|shares| {
            shares.len() > 1
                && shares.iter().all(|&share| share >= 0.0)
                && (shares.iter().sum::<f64>() - 1.0).abs() < 1e-6
        })
    }

    /// The ages, sizes, sexes and seasons of which no row was looked up.
    fn class_notes(&self) -> Vec<String> {
        let is_used = |row: usize| self.usage.rows[row].load(Relaxed);
        if !(0..self.table.rows()).any(is_used) {
            return Vec::new();
        }
        let mut notes = Vec::new();
        for key in ["age", "size", "sex", "season"] {
            let Some(column) = self.table.find_key(key) else { continue };
            let labels = self.table.texts(column);
            let mut seen: BTreeSet<&String> =
                (0..labels.len()).filter(|&row| is_used(row)).map(|row| &labels[row]).collect();
            let unused: Vec<&String> = labels.iter().filter(|label| seen.insert(label)).collect();
            if !unused.is_empty() {
                notes.push(format!("table `{}` has unused rows, for {key} {}", self.name, listed(unused)));
            }
        }
        notes
    }

    fn draw_notes(&self) -> Vec<String> {
        let replicates = self.usage.replicates.load(Relaxed);
        if replicates == 0 {
            return Vec::new();
        }
        let mut notes = self.usage.pairing.clone();
        if let Some(weights) = &self.weights {
            // A grid of a few values with fairly even weights is small by design.
            if weights.effective < FEW_DRAWS.max(replicates as f64) && weights.effective < 0.75 * weights.count as f64 {
                notes.push(format!(
                    "the weights of table `{}` leave an effective sample size of {:.1} from {} draws",
                    self.name, weights.effective, weights.count
                ));
            }
        } else if let Ok(Some(codes)) = draw_codes(&self.table) {
            let draws: BTreeSet<i64> = codes.into_iter().collect();
            let used = draws.range(code(1.0)..=code(replicates as f64)).count();
            if used < draws.len() {
                notes.push(format!(
                    "the replicates use {used} of the {} draws in table `{}`, from draw 1 on",
                    draws.len(),
                    self.name
                ));
            }
        }
        notes
    }
}
