//! The age-structured stock: numbers by sex and age, stepped once a year.
//!
//! `settings`, `gear` and `probe` read the study, and this file turns what they read into the coefficients
//! that `layout` describes. `step` takes the stock through a year, and `catch` finds the gears' rates for it.

mod catch;
mod gear;
mod layout;
mod probe;
mod settings;
mod step;

use super::recruitment::CurveSettings;
use super::{Curve, Drivers, Dynamics, Measurable, Measurement, Outcome, Shape};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::model::setting::{Axes, Case, Point, Section, Setting};
use gear::Gear;
use layout::{Fishing, Layout, Single, StockRow};
use probe::Probe;

#[derive(Debug)]
pub struct Age {
    layout: Layout,
    first_age: usize,
    /// On each gear's F or, for a pulse, on the share of the exploitable biomass that is taken.
    cap: Setting,
    female_share: Setting,
    /// Per year.
    mortality: Setting,
    /// Tonnes per animal.
    mass: Setting,
    length: Option<Setting>,
    fishing_time: Setting,
    initial_numbers: Option<Setting>,
    initial_depletion: Setting,
    curve: CurveSettings,
    gears: Vec<Gear>,
    probes: Vec<Probe>,
}

/// The steady state of one recruit a year.
struct PerRecruit<N> {
    state: Vec<N>,
    /// Tonnes of spawners.
    ssb: N,
}

impl Age {
    /// A point for each cell of the state.
    fn points(&self, year: i32) -> impl Iterator<Item = Point> {
        let ages = self.layout.ages;
        (0..self.layout.cells()).map(move |cell| {
            let (group, class) = (cell / ages, cell % ages);
            Point { class, group, age: (self.first_age + class) as f64, ..Point::year(year) }
        })
    }

    /// The point at which animals are caught; continuous fishing takes them at mid-year.
    fn when_caught<N: Scalar>(&self, point: Point, case: &Case<N>) -> Point {
        let continuous = self.layout.fishing == Fishing::Continuous;
        Point { time: if continuous { 0.5 } else { self.fishing_time.at(point, case).value() }, ..point }
    }

    /// The F at which the gears meet this `cap`. A pulse that takes the share u has F = −ln(1 − u).
    fn f_at_cap(&self, cap: f64) -> f64 {
        if self.layout.fishing == Fishing::Pulse { -(1.0 - cap.min(0.999)).ln() } else { cap }
    }

    fn starts_from_numbers_of_both_sexes(&self) -> bool {
        self.layout.sexes == 2 && self.initial_numbers.as_ref().is_some_and(|numbers| !numbers.varies_with(Axes::GROUP))
    }

    fn per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> PerRecruit<N> {
        let state = self.layout.per_recruit(c, drivers);
        let one_recruit = Drivers { curve: Curve::one_recruit(), ..drivers.clone() };
        let ssb = self.step(c, &mut state.clone(), &one_recruit).ssb;
        PerRecruit { state, ssb }
    }

    /// The steady state of so many `recruits` a year.
    fn scaled<N: Real>(&self, mut per_recruit: PerRecruit<N>, recruits: N) -> Vec<N> {
        if self.layout.lag > 0 {
            let waiting_spawners = &mut per_recruit.state[self.layout.cells()..];
            waiting_spawners.fill(per_recruit.ssb);
        }
        per_recruit.state.into_iter().map(|n| n * recruits).collect()
    }

    /// Puts the study's own starting `numbers` in `state`.
    fn start_from<N: Scalar>(&self, numbers: &Setting, c: &[N], state: &mut [N], year: i32, case: &Case<N>) {
        let of_both_sexes = self.starts_from_numbers_of_both_sexes();
        for (cell, point) in state.iter_mut().zip(self.points(year)) {
            let share = if of_both_sexes { self.layout.sex_share(c, point.group) } else { 1.0.into() };
            *cell = numbers.at(point, case) * share;
            if self.layout.lag == 0 && point.class == 0 && cell.value() > 0.0 {
                let note = "the first age of `stock.initial_numbers` is not used: with a recruitment `lag` of 0, \
                            that year's spawners make its recruits";
                case.note("initial_numbers", || note.into());
            }
        }
    }
}

impl Dynamics for Age {
    fn shape(&self) -> Shape {
        let layout = &self.layout;
        let usual_cap =
            if layout.fishing == Fishing::Pulse { settings::USUAL_MAX_HARVEST } else { settings::USUAL_MAX_F };
        Shape {
            cells: layout.state_len(),
            gears: layout.gears,
            seasons: 1,
            probes: layout.probes - layout.first_study_probe(),
            recruits_lead: (layout.lag > 0).into(),
            curve: self.curve.kind,
            max_f: self.f_at_cap(self.cap.number().unwrap_or(usual_cap)),
            loop_turns: layout.loop_turns(),
        }
    }

    fn gear_keys(&self) -> &'static [&'static str] {
        &gear::KEYS
    }

    fn add_gear(&mut self, fleet: &mut Section) -> Result<()> {
        self.gears.push(Gear::read(fleet, self.layout.fishing, &self.mass)?);
        self.layout.gears += 1;
        Ok(())
    }

    fn measurements(&self) -> Measurable {
        Measurable { kinds: &probe::KINDS, keys: &probe::KEYS }
    }

    fn add_measurement(&mut self, of: &str, section: &mut Section, gear: Option<usize>) -> Result<Measurement> {
        self.read_measurement(of, section, gear)
    }

    fn max_f(&self, c: &[f64]) -> f64 {
        self.f_at_cap(self.layout.cap(c))
    }

    fn notes(&self, year: i32, case: &Case<f64>) -> Vec<String> {
        let ages_where = |is_suspect: &dyn Fn(Point) -> bool| {
            let mut ages: Vec<usize> = self.points(year).filter(|&p| is_suspect(p)).map(|p| p.age as usize).collect();
            ages.sort_unstable();
            ages.dedup();
            (!ages.is_empty()).then(|| ages.iter().map(usize::to_string).collect::<Vec<_>>().join(", "))
        };
        let mut notes = Vec::new();
        // Animals of age 0 may well weigh nothing at the start of the year, but not by its middle.
        if let Some(ages) = ages_where(&|point| self.mass.at(Point { time: 0.5, ..point }, case) == 0.0) {
            notes.push(format!("`stock.mass` is 0 at age {ages}, so those animals add nothing to biomass or catch"));
        }
        for gear in self.gears.iter().filter(|gear| gear.mass.path() != self.mass.path()) {
            let lands_nothing = |point| {
                let at = |setting: &Setting| setting.at(self.when_caught(point, case), case);
                at(&gear.mass) == 0.0 && at(&gear.selectivity) * at(&gear.retention) > 0.01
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
        for row in StockRow::ALL {
            let setting = match row {
                StockRow::Mortality => &self.mortality,
                StockRow::FishingTime => &self.fishing_time,
            };
            c.extend(self.points(year).map(|point| setting.at(point, case)));
        }
        for gear in &self.gears {
            push_rows(&mut c, self.points(year).map(|point| gear.coefficients(self.when_caught(point, case), case)));
        }
        for probe in &self.probes {
            push_rows(&mut c, self.points(year).map(|point| self.probe_coefficients(probe, point, case)));
        }
        c
    }

    fn start<N: Scalar>(&self, c: &[N], unfished: &Drivers<N>, year: i32, case: &Case<N>) -> (Curve<N>, Vec<N>) {
        let per_recruit = self.per_recruit(c, unfished);
        let curve = self.curve.curve(per_recruit.ssb, case);
        let depletion = self.initial_depletion.at(Point::year(year), case);
        let mut state = self.scaled(per_recruit, curve.recruits0 * depletion);
        if let Some(numbers) = &self.initial_numbers {
            self.start_from(numbers, c, &mut state, year, case);
            if self.layout.lag > 1 {
                // The spawners of the years before are taken to have been those of the first.
                let ssb = self.step(c, &mut state.clone(), unfished).ssb;
                state[self.layout.cells()..].fill(ssb);
            }
        }
        (curve, state)
    }

    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let per_recruit = self.per_recruit(c, drivers);
        let recruits = drivers.curve.equilibrium(per_recruit.ssb);
        self.scaled(per_recruit, recruits)
    }

    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        self.layout.step(c, state, drivers)
    }

    fn shader(&self) -> String {
        self.layout.shader()
    }
}

/// Appends `ROWS` rows, given cell by cell.
fn push_rows<N: Copy, const ROWS: usize>(c: &mut Vec<N>, cells: impl Iterator<Item = [N; ROWS]>) {
    let cells: Vec<[N; ROWS]> = cells.collect();
    for row in 0..ROWS {
        c.extend(cells.iter().map(|cell| cell[row]));
    }
}
