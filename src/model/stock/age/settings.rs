//! Reads `[stock]` for an age-structured stock.

use super::Age;
use super::layout::{Fishing, Layout};
use super::probe::{Moment, Probe};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Classes, Section, Setting, SettingReader};
use crate::model::stock::read_initial_depletion;
use crate::model::stock::recruitment::CurveSettings;

const MAX_AGE: usize = 250;
const MAX_SPAWNING_TIMES: usize = 24;
pub const USUAL_MAX_HARVEST: f64 = 0.9;
pub const USUAL_MAX_F: f64 = 3.0;
const KEYS: [&str; 21] = [
    "type",
    "first_age",
    "last_age",
    "plus_group",
    "sexes",
    "female_share",
    "mortality",
    "mortality_sd",
    "mortality_autocorrelation",
    "mass",
    "length",
    "maturity",
    "spawning_mass",
    "spawning_time",
    "fished_before_spawning",
    "fishing",
    "fishing_time",
    "max_harvest",
    "max_f",
    "initial_numbers",
    "initial_depletion",
];

/// All that a setting of one cell may vary with.
fn by_age() -> Axes {
    Axes::AGE | Axes::GROUP | Axes::YEAR
}

/// The same for one that also changes within the year, as mass does.
pub fn by_age_and_time() -> Axes {
    by_age() | Axes::TIME
}

impl Age {
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&KEYS)?;
        let first_age = stock.need("first_age", "the age of recruits")?.count(0, MAX_AGE)?;
        let last_age = stock.need("last_age", "the oldest age in the model")?.count(first_age, MAX_AGE)?;
        let mut layout = read_layout(&mut reader.section(stock, "stock"), last_age - first_age + 1)?;
        let groups = if layout.sexes == 2 { vec![vec!["female"], vec!["male"]] } else { Vec::new() };
        reader.classes = Classes { count: layout.ages, groups, seasons: Vec::new() };

        let mut section = reader.section(recruitment, "recruitment");
        layout.lag = section.plain("lag", first_age, |entry| entry.count(0, 50))?;
        let curve = CurveSettings::read(&mut section)?;

        let mut section = reader.section(stock, "stock");
        let spawning_times = read_spawning_times(&mut section, &layout)?;
        stock.one_of(&["initial_numbers", "initial_depletion"])?;
        let mass = section.need("mass", "tonnes per animal at each age", by_age_and_time(), Bounds::NOT_NEGATIVE)?;
        let at_start = Moment::InYear { time: 0.0, after_fishing: false, fished: None };
        let biomass =
            Probe { factors: vec![mass.clone()], ages: vec![1.0; layout.ages], females_only: false, moment: at_start };
        let mut probes = vec![biomass];
        probes.extend(read_spawners(&mut section, &layout, &spawning_times, &mass)?);
        layout.spawnings = spawning_times.len();
        layout.probes = probes.len();

        // A plus group with no mortality would grow without end.
        let mortality = match layout.plus_group {
            true => Bounds { low: 1e-4, high: 20.0, words: "from 0.0001 to 20 a year" },
            false => Bounds::RATE,
        };
        let usual_fishing_time = if layout.fishing == Fishing::Continuous { 0.0 } else { 0.5 };
        let model = Self {
            cap: read_cap(&mut section, layout.fishing)?,
            female_share: section.or("female_share", 1.0 / layout.sexes as f64, Axes::NONE, Bounds::SHARE)?,
            mortality: section.need("mortality", "natural mortality per year", by_age(), mortality)?,
            length: section.maybe("length", by_age_and_time(), Bounds::NOT_NEGATIVE)?,
            fishing_time: section.or("fishing_time", usual_fishing_time, by_age(), Bounds::SHARE)?,
            initial_numbers: section.maybe("initial_numbers", Axes::AGE | Axes::GROUP, Bounds::NOT_NEGATIVE)?,
            initial_depletion: read_initial_depletion(&mut section)?,
            gears: Vec::new(),
            layout,
            first_age,
            mass,
            curve,
            probes,
        };
        model.note_idle_keys(&mut section);
        Ok(model)
    }

    /// Those that the study gives were refused earlier, so this mostly hides defaults that decide nothing.
    fn note_idle_keys(&self, section: &mut Section) {
        section.idle(keys_of_other_fishing(self.layout.fishing), "with this kind of `fishing`");
        if self.layout.sexes == 1 {
            section.idle(&["female_share"], "with one sex");
        }
        if self.initial_numbers.is_some() {
            section.idle(&["initial_depletion"], "beside `initial_numbers`");
        }
        if self.starts_from_numbers_of_both_sexes() {
            let note = "`stock.initial_numbers` is not by sex, so it is taken as both sexes together, and divided by \
                        `female_share`; for each sex's own, write { female = [...], male = [...] }";
            section.reader.notes.push(note.into());
        }
    }
}

/// The stock's structure, as yet with no lag, gears or probes.
fn read_layout(stock: &mut Section, ages: usize) -> Result<Layout> {
    let entry = stock.entry;
    let sexes = stock.plain("sexes", 1, |sexes| sexes.count(1, 2))?;
    if sexes == 1 {
        entry.without(&["female_share"], "with one sex")?;
    }
    let plus_group = stock.plain("plus_group", ages > 1, Entry::flag)?;
    if plus_group && ages == 1 {
        return Err(entry
            .need("plus_group", "")?
            .error("a plus group needs two ages or more")
            .help("raise `last_age`"));
    }
    let kinds = [
        ("pulse", Fishing::Pulse),
        ("exponential_pulse", Fishing::ExponentialPulse),
        ("continuous", Fishing::Continuous),
    ];
    let fishing = stock.choice("fishing", Fishing::Continuous, &kinds)?;
    entry.without(keys_of_other_fishing(fishing), "with this kind of `fishing`")?;
    Ok(Layout { ages, sexes, plus_group, fishing, lag: 0, gears: 0, probes: 0, spawnings: 0 })
}

fn keys_of_other_fishing(fishing: Fishing) -> &'static [&'static str] {
    match fishing {
        Fishing::Pulse => &["max_f"],
        Fishing::ExponentialPulse => &["max_harvest"],
        Fishing::Continuous => &["max_harvest", "fishing_time"],
    }
}

/// The cap on a pulse's share of the exploitable biomass, or else on each gear's F.
fn read_cap(stock: &mut Section, fishing: Fishing) -> Result<Setting> {
    let up_to = |high, words| Bounds { low: 1e-6, high, words };
    match fishing {
        Fishing::Pulse => stock.or("max_harvest", USUAL_MAX_HARVEST, Axes::NONE, up_to(1.0, "above 0 and at most 1")),
        Fishing::ExponentialPulse | Fishing::Continuous => {
            stock.or("max_f", USUAL_MAX_F, Axes::NONE, up_to(10.0, "above 0 and at most 10"))
        }
    }
}

fn read_spawning_times(stock: &mut Section, layout: &Layout) -> Result<Vec<f64>> {
    let entry = stock.entry;
    stock.assume("spawning_time", 0);
    let read = |times: &Entry| times.one_or_more().iter().map(Entry::time_of_year).collect();
    let times: Vec<f64> = entry.or("spawning_time", vec![0.0], read)?;
    // With no lag, the recruits enter at the start of the year, so their parents must have spawned by then.
    let spawn_too_late = layout.lag == 0 && (times != [0.0] || layout.ages == 1);
    if !(1..=MAX_SPAWNING_TIMES).contains(&times.len()) || spawn_too_late {
        let error = entry.get("spawning_time").unwrap_or(entry).error("these spawners cannot give their recruits");
        return Err(error.help(format!(
            "give 1 to {MAX_SPAWNING_TIMES} times; with a recruitment `lag` of 0, spawning is at time 0 and needs older ages"
        )));
    }
    if layout.lag == 0 {
        entry.without(&["fished_before_spawning"], "with a recruitment `lag` of 0")?;
    }
    Ok(times)
}

/// A probe for each spawning time. They add up to the SSB: the mean over the times of Σ maturity × mass × females.
fn read_spawners(stock: &mut Section, layout: &Layout, times: &[f64], mass: &Setting) -> Result<Vec<Probe>> {
    let maturity = stock.need("maturity", "the share mature at each age", by_age(), Bounds::SHARE)?;
    stock.assume("spawning_mass", "mass");
    let own_mass = stock.maybe("spawning_mass", by_age_and_time(), Bounds::NOT_NEGATIVE)?;
    let spawning_mass = own_mass.unwrap_or_else(|| mass.clone());
    let fished = stock.maybe("fished_before_spawning", by_age_and_time(), Bounds::SHARE)?;
    // With no lag, the recruits cannot be their own parents.
    let ages: Vec<f64> =
        (0..layout.ages).map(|age| f64::from(layout.lag > 0 || age > 0) / times.len() as f64).collect();
    let at_time = |&time: &f64| Probe {
        factors: vec![maturity.clone(), spawning_mass.clone()],
        ages: ages.clone(),
        females_only: true,
        moment: Moment::InYear { time, after_fishing: time > 0.0, fished: fished.clone() },
    };
    Ok(times.iter().map(at_time).collect())
}
