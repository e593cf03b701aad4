//! Runs an operating model from its first year to the start of the projection, on given catches.

use super::implementation::Orders;
use super::names::Names;
use super::observation::{Past, Series};
use super::truth::{Constant, Truth};
use super::year::{Advised, Driven, Passed};
use super::{Calendar, Model, Year};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::language::formula::{Lowering, Machine, Name, Purpose};
use crate::language::program::Id;
use crate::model::setting::{Case, Point, Setting};
use crate::model::stock::{Beginning, Curve, Demand, Drivers, Dynamics};

/// A reference point of the study's own: a formula of earlier ones and of the history.
#[derive(Debug)]
pub struct Reference {
    pub machine: Machine,
    result: Id,
    entry: Entry,
}

impl Reference {
    pub fn read_all(entries: &[Entry], names: &Names, calendar: &Calendar) -> Result<Vec<Self>> {
        let last_past = calendar.first - 1;
        let past = (calendar.history_from, last_past);
        let read = |(i, entry): (usize, &Entry)| {
            let mut lowering = Lowering::new(
                Purpose::Measure { year: 0, span: past, all: past },
                names.scope(names.first_reference + i),
            );
            lowering.define("history_end", Name::Number(last_past.into()));
            let result = lowering.formula(&entry.formula()?)?.result;
            if lowering.is_yearly(result) {
                let error = entry.error(format!("`{}` has a value for each year", entry.key));
                return Err(error.help("make it one number, as in mean(ssb, 1979, 1988), lowest(ssb) or at(ssb, 2015)"));
            }
            Ok(Self { machine: lowering.finish(), result, entry: entry.clone() })
        };
        entries.iter().enumerate().map(read).collect()
    }
}

/// One replicate, up to the start of the projection.
pub struct History<N> {
    pub constants: Vec<N>,
    /// The stocks at the start of the projection, and then their twins that were never fished, if they have them.
    pub state: Vec<N>,
    /// The last deviations of nature, and the last errors of the series and the fleets.
    pub memory: Vec<N>,
    /// A record for each past year.
    pub records: Vec<Vec<N>>,
    /// For each past year, each stock's measurements, and what the year brought to it.
    pub probes: Vec<Vec<Vec<N>>>,
    pub drivers: Vec<Vec<Drivers<N>>>,
    /// The stock's state at the start of the last past year.
    pub state_a_year_before: Vec<N>,
    /// The memory of nature at that time.
    pub memory_a_year_before: Vec<N>,
}

/// A year of the history, before anything is observed.
pub(super) struct PastYear<'a, N> {
    pub record: Vec<N>,
    /// For each fleet, 1 if it caught anything.
    pub fished: Vec<N>,
    /// For each stock.
    probes: Vec<Vec<N>>,
    drivers: Vec<Drivers<N>>,
    pub series_settings: &'a [N],
}

/// What a past year leaves for its observations, which are made once the whole past is known.
struct Unobserved<N> {
    /// Where the series' settings start in the year's row.
    first_setting: usize,
    /// For each fleet, 1 if it caught anything.
    fished: Vec<N>,
}

impl Model {
    /// The constants that need no history, and the state before it. MSY is left missing.
    pub fn unfished<N: Scalar>(&self, coefficients: &[N], case: &Case<N>) -> (Vec<N>, Vec<N>) {
        let year = self.calendar.history_from;
        let mut constants = vec![N::from(f64::NAN); self.names.constants.len()];
        constants.resize(self.constant_count(), 1.0.into());
        let (mut state, mut never_fished) = (Vec::new(), Vec::new());
        for population in &self.stocks {
            let (places, c) = (&population.places, &coefficients[population.places.coefficients.clone()]);
            let calm = population.calm(year, Curve::one_recruit(), case);
            let Beginning { curve, state: own, unfished } = population.stock.start(c, &calm, year, case);
            constants[population.constant(Constant::Ssb0)] = curve.ssb0;
            constants[population.constant(Constant::Recruits0)] = curve.recruits0;
            constants[places.curve.clone()].copy_from_slice(&curve.numbers());
            for (constant, tac) in constants[places.fixed_tacs.clone()].iter_mut().zip(&population.fixed_tacs) {
                *constant = tac.at(Point::default(), case);
            }
            constants[places.pool.clone()].copy_from_slice(&population.variation.pool(case));
            if !places.area_ssb0.is_empty() {
                let by_area = population.stock.step(c, &mut unfished.clone(), &Drivers { curve, ..calm }).area_ssb;
                constants[places.area_ssb0.clone()].copy_from_slice(&by_area);
            }
            state.extend(own);
            never_fished.extend(unfished.into_iter().filter(|_| self.has_dynamic_ssb0));
        }
        self.pool_constants(&mut constants);
        state.extend(never_fished);
        (constants, state)
    }

    /// Sets the reference points of all stocks together: the sum of theirs, and the mean of their Fmsy.
    pub(super) fn pool_constants<N: Real>(&self, constants: &mut [N]) {
        for constant in Constant::ALL {
            let total = N::total(self.stocks.iter().map(|stock| constants[stock.constant(constant)]));
            constants[constant as usize] =
                if constant == Constant::Fmsy { total / self.stocks.len() as f64 } else { total };
        }
    }

    /// Takes `state` and `memory` through a past year, in which each stock had one of `tacs`.
    pub(super) fn past_year<'a, N: Real>(
        &self,
        now: &Year<'a, N>,
        coefficients: &[N],
        tacs: &[N],
        state: &mut [N],
        memory: &mut [N],
    ) -> PastYear<'a, N> {
        let Driven { drivers, aims, series_settings } = self.drive(now, &vec![Orders::Past; tacs.len()], &[], memory);
        let (fished, never_fished) = state.split_at_mut(self.cells());
        let mut passed = Vec::new();
        for (stock, aims) in aims.into_iter().enumerate() {
            let (cells, drivers) = (self.stocks[stock].places.cells.clone(), &drivers[stock]);
            let outcome = self.step(stock, coefficients, &mut fished[cells.clone()], drivers);
            let never_fished = never_fished.get_mut(cells).map(|cells| {
                let demands = vec![Demand::effort(0.0.into()); drivers.demands.len()];
                self.step(stock, coefficients, cells, &Drivers { demands, ..drivers.clone() })
            });
            passed.push(Passed {
                aims,
                outcome,
                unfished: None,
                never_fished,
                advised: Advised::whole(tacs[stock], tacs[stock]),
            });
        }
        PastYear {
            record: self.record(now, &passed),
            fished: self.fished(&passed),
            probes: passed.into_iter().map(|stock| stock.outcome.probes).collect(),
            drivers,
            series_settings,
        }
    }

    /// Runs the history from what [`Self::unfished`] gave for `coefficients`, those of its first
    /// year. `draws` has a row for each past year.
    pub fn history<N: Scalar>(
        &self,
        mut coefficients: Vec<N>,
        (constants, state): (Vec<N>, Vec<N>),
        draws: &[Vec<N>],
        case: &Case<N>,
    ) -> History<N> {
        let years = self.calendar.history_from..self.calendar.first;
        let settings: Vec<Vec<N>> = years.clone().map(|year| self.settings_in(year, case)).collect();
        let mut past = History {
            memory: vec![N::from(0.0); self.memory_len()],
            records: Vec::new(),
            probes: Vec::new(),
            drivers: Vec::new(),
            state_a_year_before: Vec::new(),
            memory_a_year_before: Vec::new(),
            constants,
            state,
        };
        let mut unobserved = Vec::new();
        for (y, year) in years.clone().enumerate() {
            self.impose_numbers(year, &mut past.state, case);
            if year == self.calendar.first - 1 {
                past.state_a_year_before = past.state.clone();
                past.memory_a_year_before = past.memory.clone();
            }
            if y > 0 && !self.same_era(year - 1, year) {
                coefficients = self.coefficients(year, case);
            }
            let now = Year {
                year: f64::from(year).into(),
                settings: &settings[y],
                constants: &past.constants,
                draws: &draws[y],
            };
            let tac_of =
                |tac: &Option<Setting>| tac.as_ref().map_or(f64::NAN.into(), |tac| tac.datum(Point::year(year), case));
            let tacs: Vec<N> = self.stocks.iter().map(|stock| tac_of(&stock.past_tac)).collect();
            let PastYear { record, fished, probes, drivers, series_settings } =
                self.past_year(&now, &coefficients, &tacs, &mut past.state, &mut past.memory);
            unobserved.push(Unobserved { first_setting: settings[y].len() - series_settings.len(), fished });
            past.records.push(record);
            past.probes.push(probes);
            past.drivers.push(drivers);
        }
        self.impose_numbers(self.calendar.first, &mut past.state, case);

        // Reference points and catchabilities need the whole past, and the observations need them.
        self.find_reference_points(&mut past, case);
        for (i, series) in self.series.iter().enumerate().skip(1) {
            past.constants[self.scales().start + i] =
                self.fitted_catchability(series, &past.constants, &past.records, case);
        }
        for (y, year) in years.enumerate() {
            let now = Year {
                year: f64::from(year).into(),
                settings: &settings[y],
                constants: &past.constants,
                draws: &draws[y],
            };
            let (Unobserved { first_setting, fished }, record) = (&unobserved[y], &mut past.records[y]);
            self.observe(&now, &settings[y][*first_setting..], fished, &mut past.memory, record);
            for series in &self.series {
                match &series.past {
                    Past::None => record[series.column] = f64::NAN.into(),
                    Past::Data(data) => record[series.column] = data.datum(series.point(year), case),
                    Past::Model | Past::Simulated => {}
                }
            }
            for sample in &self.samples {
                sample.take_past(year, case, record);
            }
        }
        past
    }

    /// Gives each stock any numbers that the study has for it at the start of `year`.
    fn impose_numbers<N: Scalar>(&self, year: i32, state: &mut [N], case: &Case<N>) {
        for population in &self.stocks {
            if let Some(stock) = population.stock.by_age() {
                stock.impose_numbers(year, &mut state[population.places.cells.clone()], case);
            }
        }
    }

    /// Fills in the study's own reference points, each of which may use those before it.
    fn find_reference_points<N: Scalar>(&self, past: &mut History<N>, case: &Case<N>) {
        for (i, reference) in self.references.iter().enumerate() {
            let value = self.reference_value(reference, &past.constants, &past.records);
            if value.is_missing() && !self.lacks_msy(reference, &past.constants) {
                let error = || reference.entry.error(format!("`{}` has no value", reference.entry.key));
                case.fail(|| error().help("check its years and divisions"));
            }
            past.constants[self.names.first_reference + i] = value;
        }
    }

    /// Whether `reference` is missing only because MSY has not been worked out.
    fn lacks_msy<N: Scalar>(&self, reference: &Reference, constants: &[N]) -> bool {
        (0..self.names.constants.len())
            .any(|i| reference.machine.reads(Names::constant_input(i)) && constants[i].is_missing())
    }

    fn reference_value<N: Real>(&self, reference: &Reference, constants: &[N], records: &[Vec<N>]) -> N {
        let (mut memory, mut values) = (reference.machine.blank(), Vec::new());
        for (year, record) in (self.calendar.history_from..).zip(records) {
            reference.machine.step(
                |input| self.names.input(input, f64::from(year).into(), constants, record),
                &mut memory,
                &mut values,
            );
        }
        let blank = vec![N::from(f64::NAN); self.names.columns.len()];
        reference.machine.evaluate(|input| self.names.input(input, blank[0], constants, &blank), &memory, &mut values);
        values[reference.result as usize]
    }

    /// For an index with past data and no catchability, ln q = mean(ln data − power × ln quantity).
    fn fitted_catchability<N: Scalar>(
        &self,
        series: &Series,
        constants: &[N],
        records: &[Vec<N>],
        case: &Case<N>,
    ) -> N {
        let (Past::Data(data), None) = (&series.past, &series.catchability) else { return 1.0.into() };
        let power = series.power.at(series.point(0), case);
        let residuals = (self.calendar.history_from..).zip(records).map(|(year, record)| {
            let quantity = series.quantity(&self.names, f64::from(year).into(), constants, record);
            data.datum(series.point(year), case).ln() - power * quantity.ln()
        });
        let residuals: Vec<N> = residuals.filter(|residual| !residual.is_missing()).collect();
        if residuals.is_empty() {
            let error = data.error(format!("`{}` has no positive value in the years of the history", series.name));
            case.fail(|| error.help("check its years, or give its `catchability`"));
        }
        (N::total(residuals.iter().copied()) / residuals.len() as f64).exp()
    }

    /// The past years in which the stock could not give the catch.
    pub fn impossible_years<'a>(&self, records: impl Iterator<Item = &'a [f64]>) -> Vec<i32> {
        let years = (self.calendar.history_from..).zip(records);
        years.filter(|(_, record)| record[Truth::Capped as usize] != 0.0).map(|(year, _)| year).collect()
    }
}
