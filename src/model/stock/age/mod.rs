//! The age-structured stock: numbers by area, sex, growth group and age, stepped season by season.
//!
//! `settings`, `seasons`, `gear` and `probe` read the study, and this file turns what they read into the coefficients
//! that `layout` describes. `step` takes the stock through a year, `fishing` through one season's fishing, and `catch`
//! finds the gears' rates for that.

mod assessed;
pub mod catch;
mod fishing;
mod gear;
mod layout;
mod looped;
mod probe;
mod seasons;
mod settings;
mod step;

pub use assessed::read_age_span;

use super::areas::Movement;
use super::recruitment::CurveSettings;
use super::steady::Renewed;
use super::{Areas, Beginning, Drivers, Dynamics, Measurable, Measurement, Outcome, Shape};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::model::setting::{Axes, Case, Point, Section, Setting};
use assessed::MeanF;
use gear::Gear;
use layout::{Fishing, GearRow, Group, Layout, OWN_PROBES, Single, StockRow};
use probe::Probe;
use seasons::{Seasons, When};

#[derive(Debug)]
pub struct Age {
    layout: Layout,
    pub first_age: usize,
    seasons: Seasons,
    /// The share of the recruits that settle in each season, if not all in the first that they can.
    recruit_seasons: Option<Setting>,
    movement: Movement,
    /// On each gear's F or, for a pulse, on the share of the exploitable biomass that is taken.
    cap: Setting,
    female_share: Setting,
    /// Per year.
    mortality: Setting,
    /// Tonnes per animal.
    mass: Setting,
    length: Option<Setting>,
    fishing_time: Setting,
    /// The mean of the times of year at which the stock spawns.
    spawning_time: f64,
    mean_f: Option<MeanF>,
    /// An assessment's own, at the start of each year.
    numbers: Option<Setting>,
    initial_numbers: Option<Setting>,
    initial_depletion: Setting,
    curve: CurveSettings,
    gears: Vec<Gear>,
    /// One for each of the layout's terms.
    probes: Vec<Probe>,
}

impl Age {
    /// A point for each cell of the state.
    fn points(&self, year: i32, season: usize) -> Vec<Point> {
        let point = |cell: usize| {
            let class = cell % self.layout.ages;
            let Group { area, sex, growth_group } = self.layout.group(cell / self.layout.ages);
            Point {
                class,
                group: sex,
                area,
                growth_group,
                season,
                age: (self.first_age + class) as f64,
                ..Point::year(year)
            }
        };
        (0..self.layout.cells()).map(point).collect()
    }

    /// `point` when the share `time` of its season has passed.
    fn at_time(&self, point: Point, time: f64) -> Point {
        Point { time: self.seasons.time_of_year(When { season: point.season, time }), ..point }
    }

    /// The point at which animals are caught; continuous fishing takes them at mid-season.
    fn when_caught<N: Scalar>(&self, point: Point, case: &Case<N>) -> Point {
        let continuous = self.layout.fishing == Fishing::Continuous;
        self.at_time(point, if continuous { 0.5 } else { self.fishing_time.at(point, case).value() })
    }

    /// The F at which the gears meet this `cap`. A pulse that takes the share u has F = −ln(1 − u).
    fn f_at_cap<N: Real>(&self, cap: N) -> N {
        if self.layout.fishing == Fishing::Pulse { -cap.at_most(0.999).rest().ln() } else { cap }
    }

    /// Puts the study's own starting `numbers` in `state`. Those that are not by sex, area or growth group are divided
    /// as the recruits of `drivers` are.
    fn start_from<N: Scalar>(&self, numbers: &Setting, c: &[N], state: &mut [N], drivers: &Drivers<N>, case: &Case<N>) {
        let layout = &self.layout;
        let parts = drivers.shared_out(1.0.into());
        let by = |axis| numbers.varies_with(axis);
        for (cell, point) in state.iter_mut().zip(self.points(0, 0)) {
            let mut share = if by(Axes::GROUP) { 1.0.into() } else { layout.sex_share(c, point.group) };
            let of_area = &parts[point.area * layout.growth_groups..][..layout.growth_groups];
            let area_share = N::total(of_area.iter().copied());
            if layout.areas.count > 1 && !by(Axes::AREA) {
                share = share * area_share;
            }
            if layout.growth_groups > 1 && !by(Axes::GROWTH_GROUP) {
                share = share * of_area[point.growth_group].per(area_share);
            }
            *cell = numbers.at(point, case) * share;
            if layout.lag == 0 && point.class == 0 && cell.constant().is_some_and(|number| number > 0.0) {
                let note = || {
                    format!(
                        "the first age of `{}` is not used: with a recruitment `lag` of 0, that year's spawners make its \
                         recruits",
                        numbers.path()
                    )
                };
                case.note(numbers.path(), note);
            }
        }
    }

    fn push_season_rows<N: Scalar>(&self, c: &mut Vec<N>, points: &[Point], case: &Case<N>) {
        let length = self.seasons.lengths[points[0].season];
        for row in StockRow::ALL {
            c.extend(points.iter().map(|&point| match row {
                StockRow::Mortality => self.mortality.at(point, case) * length,
                StockRow::FishingTime => self.fishing_time.at(point, case),
            }));
        }
        for (g, (gear, areas)) in self.gears.iter().zip(&self.layout.areas.of_gear).enumerate() {
            // Scaled so, the gears' rates add up to the mean F.
            let scale = self.mean_f_per_f(g, points[0].year, points[0].season, case);
            let of_cell = |&point: &Point| match areas.contains(&point.area) {
                true if self.mean_f.is_some() => {
                    gear.coefficients(self.when_caught(point, case), case).map(|c| c / scale)
                }
                true => gear.coefficients(self.when_caught(point, case), case),
                false => [0.0.into(); GearRow::COUNT],
            };
            push_rows(c, points.iter().map(of_cell));
        }
    }

    /// For one group, the share of its recruits that settle in each season.
    fn settling<N: Scalar>(&self, group: Point, case: &Case<N>) -> Vec<N> {
        let (seasons, first) = (0..self.layout.seasons, self.layout.first_settling_season());
        let Some(setting) = &self.recruit_seasons else {
            return seasons.map(|season| f64::from(season == first).into()).collect();
        };
        let shares = setting.shares(seasons.map(|season| Point { season, ..group }), "seasons", case);
        if let Some(early) = shares[..first].iter().position(|share| share.is_outside(0.0, 0.0)) {
            let error = setting.error(format!("recruits settle in season {}, before they are spawned", early + 1));
            case.fail(|| error.help(format!("have them settle from season {} on, or give a `lag` of 1", first + 1)));
        }
        shares
    }
}

impl Renewed for Age {
    fn state_per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        self.layout.per_recruit(c, drivers)
    }

    fn waiting_spawners<'s, N>(&self, state: &'s mut [N]) -> &'s mut [N] {
        if self.layout.lag > 0 { &mut state[self.layout.cells()..] } else { &mut [] }
    }

    fn curve_settings(&self) -> &CurveSettings {
        &self.curve
    }
}

impl Dynamics for Age {
    fn shape(&self) -> Shape {
        let layout = &self.layout;
        let usual_cap =
            if layout.fishing == Fishing::Pulse { settings::USUAL_MAX_HARVEST } else { settings::USUAL_MAX_F };
        Shape {
            cells: layout.state_len(),
            coefficients: layout.coefficient_count(),
            gears: layout.gears(),
            seasons: layout.seasons,
            areas: layout.areas.count,
            growth_groups: layout.growth_groups,
            probes: layout.probes - OWN_PROBES,
            recruits_lead: (layout.lag > 0).into(),
            curve: self.curve.form.clone(),
            max_f: self.f_at_cap(self.cap.number().unwrap_or(usual_cap)),
            work: layout.work(),
        }
    }

    fn areas(&self) -> &Areas {
        &self.layout.areas
    }

    fn usual_season_shares(&self) -> Vec<f64> {
        self.seasons.lengths.clone()
    }

    fn gear_keys(&self) -> &'static [&'static str] {
        &gear::KEYS
    }

    fn add_gear(&mut self, fleet: &mut Section) -> Result<()> {
        self.gears.push(Gear::read(fleet, self.layout.fishing, &self.mass)?);
        self.layout.areas.add_gear(fleet)
    }

    fn measurements(&self) -> Measurable {
        Measurable { kinds: &probe::KINDS, keys: &probe::KEYS }
    }

    fn add_measurement(&mut self, of: &str, section: &mut Section, gear: Option<usize>) -> Result<Measurement> {
        self.read_measurement(of, section, gear)
    }

    fn max_f<N: Real>(&self, c: &[N]) -> N {
        self.f_at_cap(self.layout.cap(c))
    }

    fn notes(&self, year: i32, case: &Case<f64>) -> Vec<String> {
        let ages_where = |is_suspect: &dyn Fn(Point) -> bool| {
            let mut ages: Vec<usize> =
                self.points(year, 0).into_iter().filter(|&p| is_suspect(p)).map(|p| p.age as usize).collect();
            ages.sort_unstable();
            ages.dedup();
            (!ages.is_empty()).then(|| ages.iter().map(usize::to_string).collect::<Vec<_>>().join(", "))
        };
        let mut notes = Vec::new();
        let is_there = |point: Point| point.class > 0 || !self.layout.settles_late;
        // Animals of age 0 may well weigh nothing at the start of the year, but not by its middle.
        if let Some(ages) = ages_where(&|point| is_there(point) && self.mass.at(self.at_time(point, 0.5), case) == 0.0)
        {
            let path = self.mass.path();
            notes.push(format!("`{path}` is 0 at age {ages}, so those animals add nothing to biomass or catch"));
        }
        let gears = self.gears.iter().zip(&self.layout.areas.of_gear);
        for (gear, areas) in gears.filter(|(gear, _)| gear.mass.path() != self.mass.path()) {
            let lands_nothing = |point: Point| {
                let at = |setting: &Setting| setting.at(self.when_caught(point, case), case);
                areas.contains(&point.area)
                    && is_there(point)
                    && at(&gear.mass) == 0.0
                    && at(&gear.selectivity) * at(&gear.retention) > 0.01
            };
            if let Some(ages) = ages_where(&lands_nothing) {
                notes.push(format!("`{}` is 0 at age {ages}, which the fleet catches", gear.mass.path()));
            }
        }
        notes
    }

    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let mut c = Vec::new();
        for single in Single::ALL {
            let setting = match single {
                Single::Cap => &self.cap,
                Single::FemaleShare => &self.female_share,
            };
            c.push(setting.at(Point::year(year), case));
        }
        let layout = &self.layout;
        let by_season: Vec<Vec<Point>> = (0..layout.seasons).map(|season| self.points(year, season)).collect();
        for points in &by_season {
            self.push_season_rows(&mut c, points, case);
        }
        for (probe, term) in self.probes.iter().zip(&layout.terms) {
            push_rows(&mut c, by_season[term.season].iter().map(|&point| self.probe_coefficients(probe, point, case)));
        }
        for points in &by_season {
            self.movement.push_rows(&mut c, &layout.areas, &points[layout.cells_of(0)], case);
        }
        if layout.settles_late {
            let by_group: Vec<Vec<N>> =
                by_season[0].iter().step_by(layout.ages).map(|&group| self.settling(group, case)).collect();
            for season in 0..layout.seasons {
                c.extend(by_group.iter().map(|shares| shares[season]));
            }
        }
        c
    }

    fn start<N: Scalar>(&self, c: &[N], calm: &Drivers<N>, year: i32, case: &Case<N>) -> Beginning<N> {
        let (curve, per_recruit) = self.unfished(c, calm, case);
        let depletion = self.initial_depletion.at(Point::year(year), case);
        let mut state = per_recruit.times(curve.recruits0 * depletion);
        if let Some(numbers) = &self.initial_numbers {
            self.start_from(numbers, c, &mut state, calm, case);
            if self.layout.lag > 1 {
                self.fill_waiting_spawners(c, &mut state, calm);
            }
        }
        Beginning { unfished: per_recruit.times(curve.recruits0), curve, state }
    }

    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        self.steady(c, drivers)
    }

    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        self.layout.step(c, state, drivers)
    }

    fn looped(&self) -> Option<super::Looped> {
        Some(self.layout.looped())
    }
}

/// Appends `ROWS` rows, given cell by cell.
fn push_rows<N: Copy, const ROWS: usize>(c: &mut Vec<N>, cells: impl Iterator<Item = [N; ROWS]>) {
    let cells: Vec<[N; ROWS]> = cells.collect();
    for row in 0..ROWS {
        c.extend(cells.iter().map(|cell| cell[row]));
    }
}
