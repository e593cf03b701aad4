//! Reads `[stock]` for an age-structured stock.

use super::Age;
use super::assessed::{MeanF, read_numbers};
use super::layout::{BIOMASS_PROBE, Birth, Fishing, Layout, OWN_PROBES, SSB_PROBE};
use super::probe::{Moment, Probe};
use super::seasons::{Seasons, When};
use crate::ground::error::Result;
use crate::ground::statistics::mean;
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Section, Setting, SettingReader};
use crate::model::stock::areas::{MOVEMENT_KEYS, Movement};
use crate::model::stock::recruitment::CurveSettings;
use crate::model::stock::{Areas, read_initial_depletion};

const MAX_GROWTH_GROUPS: usize = 64;
/// Ages × sexes × growth groups × areas.
const MAX_CELLS: usize = 20_000;
const MAX_AGE: usize = 250;
const MAX_SPAWNING_TIMES: usize = 24;
pub const USUAL_MAX_HARVEST: f64 = 0.9;
pub const USUAL_MAX_F: f64 = 3.0;
const KEYS: [&str; 27] = [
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
    "mean_f_ages",
    "numbers",
    "initial_numbers",
    "initial_depletion",
    "seasons",
    "season_lengths",
    "recruit_seasons",
    "growth_groups",
];

/// All that a setting of one cell may vary with.
fn by_age(section: &Section) -> Axes {
    let by_season = if section.reader.classes.seasons.is_empty() { Axes::NONE } else { Axes::SEASON };
    Axes::AGE | Axes::GROUP | Axes::YEAR | Axes::AREA | Axes::GROWTH_GROUP | by_season
}

/// The same for one that also changes within the year, as mass does.
pub fn by_age_and_time(section: &Section) -> Axes {
    by_age(section) | Axes::TIME
}

impl Age {
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&[&KEYS[..], &MOVEMENT_KEYS].concat())?;
        let first_age = stock.need("first_age", "the age of recruits")?.count(0, MAX_AGE)?;
        let last_age = stock.need("last_age", "the oldest age in the model")?.count(first_age, MAX_AGE)?;
        let mut section = reader.section(stock, "stock");
        read_classes(&mut section, last_age - first_age + 1)?;
        let seasons = Seasons::read(&mut section)?;
        let (by_age, by_time) = (by_age(&section), by_age_and_time(&section));
        let (areas, movement) = Movement::read(&mut section, by_age)?;
        let mut layout = read_layout(&mut section, areas)?;

        let mut section = reader.section(recruitment, "recruitment");
        layout.lag = section.plain("lag", first_age, |entry| entry.count(0, 50))?;
        let curve = CurveSettings::read(&mut section, layout.lag)?;
        layout.pools = curve.form.pools();

        let mut section = reader.section(stock, "stock");
        let spawning_times = read_spawning_times(&mut section, &seasons, &mut layout)?;
        stock.one_of(&["initial_numbers", "initial_depletion"])?;
        let mass = section.need("mass", "tonnes per animal at each age", by_time, Bounds::NOT_NEGATIVE)?;
        let spawners = read_spawners(&mut section, &layout, &spawning_times, &mass)?;
        let of_group = Axes::GROUP | Axes::AREA | Axes::GROWTH_GROUP;
        let recruit_seasons = section.maybe("recruit_seasons", of_group | Axes::SEASON | Axes::YEAR, Bounds::SHARE)?;
        layout.settles_late = recruit_seasons.is_some() || layout.first_settling_season() > 0;
        if let Some(season) = section.reader.classes.seasons.get(layout.first_settling_season()).cloned() {
            section.assume("recruit_seasons", format!("all in {season}"));
        }

        // A plus group with no mortality would grow without end.
        let mortality = match layout.plus_group {
            true => Bounds { low: 1e-4, high: 20.0, words: "from 0.0001 to 20 a year" },
            false => Bounds::RATE,
        };
        let usual_fishing_time = if layout.fishing == Fishing::Continuous { 0.0 } else { 0.5 };
        let mut model = Self {
            cap: read_cap(&mut section, layout.fishing)?,
            female_share: section.or("female_share", 1.0 / layout.sexes as f64, Axes::NONE, Bounds::SHARE)?,
            mortality: section.need("mortality", "natural mortality per year", by_age, mortality)?,
            length: section.maybe("length", by_time, Bounds::NOT_NEGATIVE)?,
            fishing_time: section.or("fishing_time", usual_fishing_time, by_age, Bounds::SHARE)?,
            initial_numbers: section.maybe("initial_numbers", Axes::AGE | of_group, Bounds::NOT_NEGATIVE)?,
            spawning_time: mean(&Vec::from_iter(spawning_times.iter().map(|&when| seasons.time_of_year(when)))),
            mean_f: MeanF::read(stock, &layout, first_age)?,
            numbers: read_numbers(&mut section, &layout)?,
            initial_depletion: read_initial_depletion(&mut section)?,
            gears: Vec::new(),
            probes: Vec::new(),
            layout,
            seasons,
            recruit_seasons,
            movement,
            first_age,
            mass,
            curve,
        };
        let at_start = Moment::InSeason { time: 0.0, after_fishing: false, fished: None };
        model.add_term(BIOMASS_PROBE, 0, Probe::of_all(&model.layout, vec![model.mass.clone()], at_start));
        for (when, probe) in spawning_times.iter().zip(spawners) {
            model.add_term(SSB_PROBE, when.season, probe);
        }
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
        let Some(numbers) = &self.initial_numbers else { return };
        if self.layout.sexes == 2 && !numbers.varies_with(Axes::GROUP) {
            section.reader.notes.push(format!(
                "`{}` is not by sex, so it is taken as both sexes together, and divided by `female_share`; for each \
                 sex's own, write {{ female = [...], male = [...] }}",
                numbers.path()
            ));
        }
        for (axis, count) in [(Axes::AREA, self.layout.areas.count), (Axes::GROWTH_GROUP, self.layout.growth_groups)] {
            if count > 1 && !numbers.varies_with(axis) {
                let note = format!("`{}` is not by {axis}, so it is divided as the recruits are", numbers.path());
                section.reader.notes.push(note);
            }
        }
    }
}

/// Tells the reader of the stock's ages, sexes and growth groups.
fn read_classes(stock: &mut Section, ages: usize) -> Result<()> {
    let sexes = stock.plain("sexes", 1, |sexes| sexes.count(1, 2))?;
    if sexes == 1 {
        stock.entry.without(&["female_share"], "with one sex")?;
    }
    let classes = &mut stock.reader.classes;
    classes.count = ages;
    classes.groups = if sexes == 2 { vec![vec!["female"], vec!["male"]] } else { Vec::new() };
    if let Some(names) = stock.entry.get("growth_groups") {
        classes.growth_groups = classes.read_names(names, "growth group", MAX_GROWTH_GROUPS)?;
    }
    let cells = ages * sexes * classes.growth_group_count() * classes.area_count();
    if cells > MAX_CELLS {
        let message =
            format!("the stock has {cells} cells of age, sex, growth group and area; the limit is {MAX_CELLS}");
        return Err(stock.entry.need("last_age", "")?.error(message).help("use fewer of any of them"));
    }
    Ok(())
}

/// The stock's structure, as yet with no lag, gears or terms.
fn read_layout(stock: &mut Section, areas: Areas) -> Result<Layout> {
    let (entry, classes) = (stock.entry, stock.reader.classes.clone());
    let ages = classes.count;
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
    Ok(Layout {
        sexes: classes.groups.len().max(1),
        growth_groups: classes.growth_group_count(),
        seasons: classes.season_count(),
        lag: 0,
        birth: Birth::default(),
        settles_late: false,
        pools: 1,
        probes: OWN_PROBES,
        terms: Vec::new(),
        ages,
        areas,
        plus_group,
        fishing,
    })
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

/// Also sets when the recruits of a stock with no lag are made.
fn read_spawning_times(stock: &mut Section, seasons: &Seasons, layout: &mut Layout) -> Result<Vec<When>> {
    let entry = stock.entry;
    stock.assume("spawning_time", 0);
    let read = |times: &Entry| times.one_or_more().iter().map(Entry::time_of_year).collect();
    let times: Vec<f64> = entry.or("spawning_time", vec![0.0], read)?;
    let last = seasons.when(times.iter().copied().fold(0.0, f64::max));
    layout.birth = Birth { season: last.season, is_at_start: times.len() == 1 && last.time == 0.0 };
    // Recruits settle at the start of a season, so with no lag their parents must have spawned by the last one's.
    let spawn_too_late = layout.lag == 0 && (layout.first_settling_season() == layout.seasons || layout.ages == 1);
    if !(1..=MAX_SPAWNING_TIMES).contains(&times.len()) || spawn_too_late {
        let error = entry.get("spawning_time").unwrap_or(entry).error("these spawners cannot give their recruits");
        let in_time = if layout.seasons == 1 { "at time 0" } else { "over by the start of the last season" };
        return Err(error.help(format!(
            "give 1 to {MAX_SPAWNING_TIMES} times; with a recruitment `lag` of 0, spawning is {in_time} and needs older ages"
        )));
    }
    if layout.lag == 0 && layout.birth.is_at_start {
        entry.without(&["fished_before_spawning"], "with a recruitment `lag` of 0")?;
    }
    Ok(times.into_iter().map(|time| seasons.when(time)).collect())
}

/// A probe for each spawning time. They add up to the SSB: the mean over the times of Σ maturity × mass × females.
fn read_spawners(stock: &mut Section, layout: &Layout, times: &[When], mass: &Setting) -> Result<Vec<Probe>> {
    let (by_age, by_time) = (by_age(stock), by_age_and_time(stock));
    let maturity = stock.need("maturity", "the share mature at each age", by_age, Bounds::SHARE)?;
    stock.assume("spawning_mass", "mass");
    let spawning_mass = stock.maybe("spawning_mass", by_time, Bounds::NOT_NEGATIVE)?.unwrap_or_else(|| mass.clone());
    let fished = stock.maybe("fished_before_spawning", by_time, Bounds::SHARE)?;
    // With no lag, the recruits cannot be their own parents.
    let ages: Vec<f64> =
        (0..layout.ages).map(|age| f64::from(layout.lag > 0 || age > 0) / times.len() as f64).collect();
    let at_time = |&When { time, .. }: &When| {
        let moment = Moment::InSeason { time, after_fishing: time > 0.0, fished: fished.clone() };
        let all = Probe::of_all(layout, vec![maturity.clone(), spawning_mass.clone()], moment);
        Probe { ages: ages.clone(), females_only: true, ..all }
    };
    Ok(times.iter().map(at_time).collect())
}
