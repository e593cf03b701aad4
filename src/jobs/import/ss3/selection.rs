//! Which fish a fleet or an index selects, and what becomes of them.

use super::lengths::{Lengths, Taken};
use super::parameters::Parameters;
use super::report::{Report, Table};
use super::schedule::{At, MORPH, SEX, Schedule, Shape, ratio};
use super::stock::Stock;
use crate::ground::error::Result;
use crate::jobs::import::identifier;

/// The heading of a fleet's name.
pub const NAME: &str = "Fleet_name|Name";

/// What fleets and indices are read from.
pub struct Source<'a> {
    pub report: &'a Report<'a>,
    /// TIME_SERIES, AGE_SELEX, and those of CATCH_AT_AGE and DISCARD_AT_AGE that the report has.
    pub series: &'a Table<'a>,
    pub selex: &'a Table<'a>,
    pub catch_at_age: Option<Table<'a>>,
    pub discards_at_age: Option<Table<'a>>,
    pub lengths: Option<Lengths<'a>>,
    pub parameters: &'a Parameters,
    pub stock: &'a Stock,
}

/// A name that suits a formula and is not `taken`.
pub fn usable_name(label: &str, number: i32, suffix: &str, taken: impl Fn(&str) -> bool) -> String {
    let name = identifier(label) + suffix;
    let is_an_areas = name.strip_prefix("area").is_some_and(|rest| rest.parse::<u8>().is_ok());
    let usable = name.starts_with(|c: char| c.is_ascii_alphabetic()) && !taken(&name) && !is_an_areas;
    if usable { name } else { identifier(&format!("fleet{number}_{name}")) }
}

/// One fleet's rows of the report.
pub struct Selection<'a> {
    shape: &'a Shape,
    lengths: Option<&'a Lengths<'a>>,
    /// By age, with length taken in, and the mass of a selected fish. Version 3.24 has neither for a survey.
    selected: Schedule,
    mass: Schedule,
    /// By age alone: selected, kept, and dying if discarded.
    by_age: [Schedule; 3],
    /// By length: selected, kept, and killed.
    by_length: [Schedule; 3],
    /// The same three by age, as shares and then times mass. They are printed for one year only.
    printed: [Schedule; 3],
    printed_mass: [Schedule; 3],
    /// The same three in numbers caught, in each past year.
    caught: [Schedule; 3],
}

/// What becomes of the fish that a fleet selects: the shares kept and killed, and the mass of each over that of all.
#[derive(Clone, Copy)]
pub struct Fate {
    pub kept: f64,
    pub killed: f64,
    pub kept_mass: f64,
    pub killed_mass: f64,
}

impl Fate {
    const ALL_KEPT: Self = Self { kept: 1.0, killed: 1.0, kept_mass: 1.0, killed_mass: 1.0 };

    fn of([selected, kept, killed]: [Taken; 3]) -> Self {
        let mean_mass = |part: Taken| ratio(part.mass, part.share, 0.0);
        let mass_of =
            |part: Taken| if part.share > 0.0 { ratio(mean_mass(part), mean_mass(selected), 1.0) } else { 1.0 };
        let share_of = |part: Taken| ratio(part.share, selected.share, 1.0).min(1.0);
        Self { kept: share_of(kept), killed: share_of(killed), kept_mass: mass_of(kept), killed_mass: mass_of(killed) }
    }
}

impl Source<'_> {
    /// A fleet's rows of AGE_SELEX that start with `factor`, by `key`.
    pub fn factor(&self, factor: &str, fleet: i32, key: &str) -> Result<Schedule> {
        let rows =
            self.selex.rows().filter(|row| row.words[0] == factor && row.whole("Fleet").is_ok_and(|own| own == fleet));
        Schedule::read(rows, key, &self.stock.shape)
    }

    /// A fleet's rows of this `kind` in a table of catch at age. Version 3.24 has only the dead, and does not say so.
    pub fn caught(&self, table: Option<&Table>, kind: &str, fleet: i32) -> Result<Schedule> {
        let rows =
            table.into_iter().flat_map(Table::records).filter(|row| row.whole("Fleet").is_ok_and(|own| own == fleet));
        Schedule::read(rows.filter(|row| ["", kind].contains(&row.text("Type"))), MORPH, &self.stock.shape)
    }

    pub fn selection(&self, fleet: i32) -> Result<Selection<'_>> {
        fn three(names: [&str; 3], read: impl Fn(&str) -> Result<Schedule>) -> Result<[Schedule; 3]> {
            Ok([read(names[0])?, read(names[1])?, read(names[2])?])
        }
        let (shape, lengths) = (&self.stock.shape, self.lengths.as_ref());
        let by_morph = |factor: &str| self.factor(factor, fleet, MORPH);
        let selection = Selection {
            selected: by_morph("Asel2")?,
            mass: by_morph("bodywt")?,
            by_age: three(["Asel", "Aret", "Amort"], |factor| self.factor(factor, fleet, SEX))?,
            by_length: three(["Lsel", "Keep", "Dead"], |factor| {
                lengths.map_or(Ok(Schedule::default()), |at| at.factor(factor, fleet, shape))
            })?,
            printed: three(["sel_nums", "sel*ret_nums", "dead_nums"], by_morph)?,
            printed_mass: three(["sel*wt", "sel*ret*wt", "dead*wt"], by_morph)?,
            caught: three(["sel", "ret", "dead"], |kind| self.caught(self.discards_at_age.as_ref(), kind, fleet))?,
            shape,
            lengths,
        };
        if selection.is_by_length() && (selection.by_length[0].is_empty() || selection.by_age[0].is_empty()) {
            return Err(self.report.error(format!("fleet {fleet} has no selectivity")).help("give a whole report"));
        }
        Ok(selection)
    }
}

impl Selection<'_> {
    fn is_by_length(&self) -> bool {
        self.selected.is_empty() || self.mass.is_empty()
    }

    fn over_lengths(&self, which: usize, at: At) -> Taken {
        self.lengths.map_or(Taken::default(), |lengths| lengths.mean(&self.by_length[which], self.shape, at))
    }

    pub fn selectivity(&self, at: At) -> f64 {
        match self.is_by_length() {
            true => self.by_age[0].at(self.shape, at) * self.over_lengths(0, at).share,
            false => self.selected.at(self.shape, at),
        }
    }

    /// Of a selected fish, in kg.
    pub fn mass(&self, at: At) -> f64 {
        if !self.is_by_length() {
            return self.mass.at(self.shape, at);
        }
        let selected = self.over_lengths(0, at);
        ratio(selected.mass, selected.share, 0.0)
    }

    /// The share of an age that the fleet's index counts, which is of its landings.
    pub fn share_seen(&self, at: At) -> f64 {
        self.selectivity(at) * self.fate(at).kept
    }

    pub fn mass_seen(&self, at: At) -> f64 {
        self.mass(at) * self.fate(at).kept_mass
    }

    /// Whether the report says anything of what is kept.
    pub fn has_fates(&self) -> bool {
        !(self.printed[0].is_empty() && self.by_length[1].is_empty() && self.caught[0].is_empty())
    }

    /// From the best that the report has for the year: its own figures, or else the lengths. Where the curves by length
    /// are those of the one year that is printed by age, that year's figures hold.
    pub fn fate(&self, at: At) -> Fate {
        let shape = self.shape;
        let printed = self.printed[0].first_year().filter(|&year| {
            let curves = self.by_length.iter().chain(&self.by_age[1..]);
            curves.into_iter().all(|curve| curve.row(shape, at) == curve.row(shape, At { year, ..at }))
        });
        let mut fate = match printed {
            Some(_) => Fate::of(
                [0, 1, 2]
                    .map(|i| Taken { share: self.printed[i].at(shape, at), mass: self.printed_mass[i].at(shape, at) }),
            ),
            None => self.fate_from_curves(at),
        };
        if let [Some(selected), Some(kept), Some(killed)] =
            self.caught.each_ref().map(|numbers| numbers.exactly(shape, at))
            && selected > 0.0
            && (kept / selected - fate.kept).abs().max((killed / selected - fate.killed).abs()) > 1e-4
        {
            (fate.kept, fate.killed) = ((kept / selected).min(1.0), (killed / selected).min(1.0));
        }
        fate
    }

    /// Retention and discard mortality by age multiply those by length.
    fn fate_from_curves(&self, at: At) -> Fate {
        let mut fate = if self.by_length[1].is_empty() {
            Fate::ALL_KEPT
        } else {
            Fate::of([0, 1, 2].map(|which| self.over_lengths(which, at)))
        };
        if let [_, kept, dying] = &self.by_age
            && !kept.is_empty()
        {
            let (kept, dying) =
                (kept.at(self.shape, at), if dying.is_empty() { 1.0 } else { dying.at(self.shape, at) });
            fate.kept *= kept;
            fate.killed *= kept + (1.0 - kept) * dying;
        }
        fate
    }
}
