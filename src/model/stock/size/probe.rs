//! Measurements of a size-structured stock or its catch, for indices and quantities.

use std::ops::Range;

use super::SizeStock;
use super::bins::Regulation;
use super::gear::Selectivity;
use super::layout::{OWN_PROBES, Part, Term};
use super::length::{IMMATURE, MATURE};
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::setting::{Bounds, Case, Point, Section, Setting};
use crate::model::stock::Measurement;
use crate::model::stock::linear::times;

pub const KINDS: [&str; 3] = ["numbers", "biomass", "mean_length"];
pub const KEYS: [&str; 8] = ["area", "season", "when", "part", "sex", "sizes", "selectivity", "rules_of"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    Start,
    BeforeFishing,
    MidFishing,
    AfterFishing,
    Catch,
}

#[derive(Clone, Debug)]
pub struct Probe {
    /// An animal's weight is the product of these, of its mass and size if asked, and of the gear's vulnerability.
    pub factors: Vec<Setting>,
    pub by_mass: bool,
    pub by_size: bool,
    pub selectivity: Option<Selectivity>,
    pub gear: Option<usize>,
    pub areas: Vec<usize>,
    pub groups: Range<usize>,
    pub bins: Range<usize>,
    pub part: Part,
    /// The year whose vulnerability and regulations hold in every year, and those regulations.
    pub rules: Option<(i32, [Setting; Regulation::COUNT])>,
}

impl SizeStock {
    /// A probe of every animal.
    pub(super) fn whole_stock(&self, factors: Vec<Setting>) -> Probe {
        let (groups, bins) = (0..self.layout.groups, 0..self.layout.bins.count());
        Probe {
            factors,
            by_mass: false,
            by_size: false,
            selectivity: None,
            gear: None,
            areas: (0..self.layout.areas.count).collect(),
            groups,
            bins,
            part: Part::All,
            rules: None,
        }
    }

    /// Adds a probe, summed over `seasons`, and returns its position among all probes.
    pub(super) fn add_probe(&mut self, probe: &Probe, seasons: Range<usize>, when: When) -> usize {
        let layout = &mut self.layout;
        let steps = layout.steps;
        let stages = match when {
            When::Start => 0..=0,
            When::BeforeFishing => 1..=1,
            // With an odd number of steps, the mean of before and after the middle one.
            When::MidFishing => 1 + steps / 2..=1 + steps.div_ceil(2),
            When::AfterFishing => 1 + steps..=1 + steps,
            When::Catch => 1..=steps,
        };
        let mut probe = probe.clone();
        if when == When::MidFishing && steps % 2 == 1 {
            probe.factors.push(0.5.into());
        }
        for season in seasons {
            for stage in stages.clone() {
                layout.terms.push(Term {
                    moment: layout.moment(season, stage),
                    probe: layout.probes,
                    row: layout.probe_rows,
                    part: if probe.rules.is_some() { Part::All } else { probe.part },
                    caught_by: probe.gear.filter(|_| when == When::Catch),
                });
            }
            self.probe_rows.push((probe.clone(), season));
            layout.probe_rows += 1;
        }
        layout.terms.sort_by_key(|term| term.moment);
        layout.probes += 1;
        layout.probes - 1
    }

    pub(super) fn read_measurement(
        &mut self,
        of: &str,
        section: &mut Section,
        gear: Option<usize>,
    ) -> Result<Measurement> {
        let entry = section.entry;
        let moments = [
            ("start", When::Start),
            ("before_fishing", When::BeforeFishing),
            ("mid_fishing", When::MidFishing),
            ("after_fishing", When::AfterFishing),
            ("catch", When::Catch),
        ];
        let usual = if of == "mean_length" && gear.is_some() { When::Catch } else { When::Start };
        let when = section.choice("when", usual, &moments)?;
        if when == When::Catch {
            entry.need("fleet", "the fleet whose catch is measured")?;
            entry.without(&["rules_of"], "on a catch")?;
        }
        let seasons = match entry.maybe("season", |season| section.reader.classes.season(season))? {
            Some(season) => season..season + 1,
            None if when == When::Catch => 0..self.layout.seasons,
            None => 0..1,
        };
        if self.layout.seasons > 1 {
            let first = section.reader.classes.seasons[0].clone();
            section.assume("season", if when == When::Catch { "all" } else { &first });
        }
        section.assume("sex", "all");
        section.assume("sizes", "all");
        let parts = [
            ("all", Part::All),
            ("legal", Part::Legal),
            ("not_legal", Part::Released),
            ("undersized", Part::Undersized),
        ];
        let usual = if gear.is_some_and(|gear| self.layout.limited[gear]) { Part::Legal } else { Part::All };
        let all = Probe { by_mass: of == "biomass", ..self.whole_stock(Vec::new()) };
        let mut sexes = vec![("male", 0..1), ("female", 1..self.layout.groups)];
        if self.layout.groups > MATURE {
            sexes.extend([("immature", IMMATURE..IMMATURE + 1), ("mature", MATURE..MATURE + 1)]);
        }
        let regulations = self.layout.bins.levers().map(|lever| {
            let path = section.reader.classes.written_path(&format!("management.{}", lever.name));
            section
                .reader
                .settings
                .iter()
                .find(|setting| setting.path() == path)
                .cloned()
                .unwrap_or(lever.default.into())
        });
        let probe = Probe {
            gear,
            areas: self.layout.areas.measured(section, gear)?,
            part: section.choice("part", usual, &parts)?,
            groups: entry.or("sex", all.groups.clone(), |sex| sex.choice(&sexes))?,
            bins: entry.or("sizes", all.bins.clone(), |sizes| self.bins_within(sizes))?,
            rules: entry.maybe("rules_of", Entry::year)?.map(|year| (year, regulations)),
            selectivity: Selectivity::read(section, Bounds::NOT_NEGATIVE)?,
            ..all
        };
        if probe.gear.is_none() && probe.part == Part::All {
            section.idle(&["rules_of"], "with no `fleet` or `part`");
        }
        let plain = self.add_probe(&probe, seasons.clone(), when) - OWN_PROBES;
        Ok(match of {
            "mean_length" => Measurement {
                per_recruit: None,
                probe: self.add_probe(&Probe { by_size: true, ..probe }, seasons, when) - OWN_PROBES,
                per: Some(plain),
            },
            _ => Measurement::of(plain, None),
        })
    }

    /// The bins whose middles are from the first size up to, but not at, the second.
    fn bins_within(&self, sizes: &Entry) -> Result<Range<usize>> {
        let bins = &self.layout.bins;
        let [from, to] = sizes.list()? else {
            return Err(sizes.error("`sizes` must be a smaller and a larger size").help("write [50, 54]"));
        };
        let (from, to) = (from.number()?, to.number()?);
        let under = |size: f64| (0..bins.count()).filter(|&bin| bins.middle(bin) < size).count();
        if under(from) >= under(to) {
            let error = sizes.error(format!("no bin has its middle from {from} up to {to}"));
            return Err(error.help(format!("the bins run from {} to {}", bins.edges[0], bins.edges[bins.count()])));
        }
        Ok(under(from)..under(to))
    }

    /// The weight of an animal at `point`, whose `mass` and vulnerability to the probe's gear are known.
    pub(super) fn weight<N: Scalar>(
        &self,
        probe: &Probe,
        point: Point,
        mass: N,
        vulnerable: Option<N>,
        case: &Case<N>,
    ) -> N {
        if !probe.areas.contains(&point.area)
            || !probe.groups.contains(&point.group)
            || !probe.bins.contains(&point.class)
        {
            return 0.0.into();
        }
        let ruled = Point { year: probe.rules.as_ref().map_or(point.year, |(year, _)| *year), ..point };
        let factors = probe.factors.iter().map(|factor| factor.at(point, case)).chain(probe.by_mass.then_some(mass));
        let selected = probe.selectivity.iter().map(|selectivity| selectivity.at(point, case));
        let vulnerable = match probe.gear {
            Some(gear) if ruled.year != point.year => Some(self.vulnerable(gear, ruled, case)),
            _ => vulnerable,
        };
        let allowed = probe.rules.as_ref().map(|(_, levers)| {
            let levers = levers.each_ref().map(|lever| lever.at(ruled, case));
            probe.part.share(self.layout.bins.status(
                &levers,
                point.class,
                point.group > 0,
                self.berried_at(ruled, case),
            ))
        });
        let size = N::from(if probe.by_size { point.size } else { 1.0 });
        factors.chain(selected).chain(vulnerable).chain(allowed).fold(size, times)
    }
}
