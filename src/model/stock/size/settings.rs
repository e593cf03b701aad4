//! Reads the settings of a size-structured stock.

use super::bins::Bins;
use super::gear::{Gear, by_class};
use super::growth::Growth;
use super::layout::Layout;
use super::length::LengthRow;
use super::probe::{Probe, When};
use super::{Kind, Moulting, SizeStock};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Classes, Section, SettingReader};
use crate::model::stock::areas::{MOVEMENT_KEYS, Movement};
use crate::model::stock::recruitment::CurveSettings;
use crate::model::stock::{CurveKind, MAX_SEASONS};

const MAX_STEPS: usize = 12;
const MAX_WAITS: usize = 50;
pub const USUAL_MAX_HARVEST: f64 = 0.9;
const KEYS: [&str; 18] = [
    "type",
    "bins",
    "split_bins",
    "mortality",
    "mortality_sd",
    "mortality_autocorrelation",
    "mass",
    "fecundity",
    "berried",
    "growth",
    "recruit_sizes",
    "female_share",
    "moult_probability",
    "fishing_steps",
    "max_harvest",
    "selectivity",
    "vulnerability",
    "discard_mortality",
];
const LENGTH_KEYS: [&str; 5] = ["seasons", "season_lengths", "recruit_seasons", "spawning_season", "maturation"];
const MOULT_KEYS: [&str; 5] = ["years_since_moult", "intermoult", "intermoult_cv", "moult_mortality", "maturity"];

impl SizeStock {
    pub fn read_length(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&[&KEYS[..], &LENGTH_KEYS, &MOVEMENT_KEYS].concat())?;
        let bins = Bins::read(stock)?;
        let groups = vec![vec!["male"], vec!["immature", "female"], vec!["mature", "female"]];
        reader.classes = Classes { count: bins.count(), groups, ..reader.classes.clone() };
        reader.classes.seasons =
            stock.or("seasons", Vec::new(), |seasons| reader.classes.read_names(seasons, "season", MAX_SEASONS))?;
        let mut section = reader.section(stock, "stock");
        let meaning = "the chance that an immature female of each size matures in a season";
        let kind = Kind::Length {
            moulting: section.or("moult_probability", 1.0, by_class(), Bounds::SHARE)?,
            maturation: section.need("maturation", meaning, by_class().without(Axes::GROUP), Bounds::SHARE)?,
        };
        Self::read(kind, bins, 1, &mut section, recruitment)
    }

    pub fn read_moult(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        stock.only(&[&KEYS[..], &MOULT_KEYS, &MOVEMENT_KEYS].concat())?;
        let bins = Bins::read(stock)?;
        reader.classes =
            Classes { count: bins.count(), groups: vec![vec!["male"], vec!["female"]], ..reader.classes.clone() };
        let waits =
            stock.need("years_since_moult", "how many years since a moult to tell apart")?.count(2, MAX_WAITS)?;
        let mut section = reader.section(stock, "stock");
        let moulting =
            if stock.one_of(&["intermoult", "moult_probability"])?.is_some_and(|given| given.key != "intermoult") {
                stock.without(&["intermoult_cv"], "without `intermoult`")?;
                Moulting::Given(section.need("moult_probability", "", by_class() | Axes::AGE, Bounds::SHARE)?)
            } else {
                let years = Bounds { low: 0.1, high: 100.0, words: "from 0.1 to 100 years" };
                let cv = Bounds { low: 0.001, high: 5.0, words: "from 0.001 to 5" };
                Moulting::Intermoult {
                    mean: section.need(
                        "intermoult",
                        "the mean years between moults; or give `moult_probability`",
                        by_class(),
                        years,
                    )?,
                    cv: section.need("intermoult_cv", "the CV of the years between moults", by_class(), cv)?,
                }
            };
        let kind = Kind::Moult {
            moulting,
            mortality: section.or(
                "moult_mortality",
                0.0,
                by_class(),
                Bounds { words: "from 0 to 20", ..Bounds::RATE },
            )?,
            maturity: section.need(
                "maturity",
                "the share of females that are mature at each size",
                by_class(),
                Bounds::SHARE,
            )?,
        };
        Self::read(kind, bins, waits, &mut section, recruitment)
    }

    fn read(kind: Kind, bins: Bins, waits: usize, section: &mut Section, recruitment: &Entry) -> Result<Self> {
        let (stock, classes) = (section.entry, section.reader.classes.clone());
        let (seasons, by_length) = (classes.season_count(), matches!(kind, Kind::Length { .. }));
        let lag = recruitment.or("lag", 1, |lag| lag.count(0, 50)).unwrap_or(1);
        let curve = CurveSettings::read(&mut section.reader.section(recruitment, "recruitment"), lag)?;
        if curve.form.kind == CurveKind::Constant {
            recruitment.without(&["lag"], "with this curve")?;
        } else {
            recruitment.need("lag", "the years from spawning until the young join the bins")?;
        }
        let growth = Growth::read(section, &bins, by_length)?;
        let (areas, movement) = Movement::read(section, by_class())?;
        let layout = Layout {
            areas,
            pools: curve.form.pools(),
            groups: classes.groups.len(),
            seasons,
            steps: section.plain("fishing_steps", if by_length { 2 } else { 1 }, |steps| steps.count(1, MAX_STEPS))?,
            waits,
            lag: recruitment.or("lag", 1, |lag| lag.count(1, 50))?,
            own_rows: if by_length { LengthRow::COUNT * seasons } else { waits + 1 },
            growth_seasons: if growth.varies_with(Axes::SEASON) { seasons } else { 1 },
            band: growth.widest_band(&bins, &classes, section.reader.distributions.len()),
            limited: Vec::new(),
            families: Vec::new(),
            probes: 0,
            probe_rows: 0,
            terms: Vec::new(),
            bins,
        };
        let even = 1.0 / seasons as f64;
        let least_m = Bounds { low: 1e-4, high: 20.0, words: "from 0.0001 to 20 a year" };
        let meaning = "the relative number of recruits in each bin, as in \"exp(-((size - 32) / 2)^2 / 2)\"";
        let mut model = Self {
            cap: section.or(
                "max_harvest",
                USUAL_MAX_HARVEST,
                Axes::NONE,
                Bounds { low: 1e-6, high: 0.999, words: "above 0 and at most 0.999" },
            )?,
            mortality: section.need("mortality", "natural mortality per year", by_class(), least_m)?,
            mass: section.need("mass", "tonnes per animal at each size", by_class(), Bounds::NOT_NEGATIVE)?,
            berried: section.or("berried", 0.0, by_class().without(Axes::GROUP), Bounds::SHARE)?,
            season_lengths: section.or(
                "season_lengths",
                even,
                Axes::SEASON,
                Bounds { low: 1e-3, high: 1.0, words: "from 0.001 to 1" },
            )?,
            recruit_seasons: section.or("recruit_seasons", even, Axes::SEASON | Axes::YEAR, Bounds::SHARE)?,
            recruit_sizes: section.need("recruit_sizes", meaning, by_class(), Bounds::NOT_NEGATIVE)?,
            female_share: section.or("female_share", 0.5, Axes::NONE, Bounds::SHARE)?,
            usual_gear: Gear::default().with(section)?,
            movement,
            gears: Vec::new(),
            probe_rows: Vec::new(),
            layout,
            kind,
            growth,
            curve,
        };

        model.add_probe(&Probe { by_mass: true, ..model.whole_stock(Vec::new()) }, 0..1, When::Start);
        let mut eggs = Vec::from_iter(section.maybe("fecundity", by_class(), Bounds::NOT_NEGATIVE)?);
        let by_mass = eggs.is_empty();
        if let Kind::Moult { maturity, .. } = &model.kind {
            eggs.push(maturity.clone());
        }
        let season = stock.or("spawning_season", 0, |season| classes.season(season))?;
        section.assume("split_bins", false);
        section.assume("fecundity", "mass");
        if seasons == 1 {
            section.idle(&["season_lengths", "recruit_seasons", "spawning_season"], "on a stock with one season");
        } else {
            section.assume("spawning_season", &classes.seasons[0]);
        }
        let spawners =
            Probe { by_mass, groups: model.layout.groups - 1..model.layout.groups, ..model.whole_stock(eggs) };
        model.add_probe(&spawners, season..season + 1, When::Start);
        Ok(model)
    }
}
