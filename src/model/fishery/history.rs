//! Runs an operating model from its first year to the start of the projection, on given catches.

use super::fleet::Advice;
use super::observation::{Past, Series};
use super::truth::{Constant, Names, Truth};
use super::{Calendar, Model, Year};
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::language::formula::{Lowering, Machine, Name, Purpose};
use crate::language::program::Id;
use crate::model::setting::{Case, Point};
use crate::model::stock::{Curve, Drivers, Dynamics};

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
            let mut lowering =
                Lowering::new(Purpose::Measure { year: 0, span: past, all: past }, names.scope(Constant::COUNT + i));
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
    /// The stock at the start of the projection.
    pub state: Vec<N>,
    /// The last deviations of nature, and the last errors of the series and the fleets.
    pub memory: Vec<N>,
    /// A record for each past year.
    pub records: Vec<Vec<N>>,
    /// The stock's measurements in each past year.
    pub probes: Vec<Vec<N>>,
    /// What each past year brought to the stock.
    pub drivers: Vec<Drivers<N>>,
    /// The stock's state at the start of the last past year.
    pub state_a_year_before: Vec<N>,
    /// The memory of nature at that time.
    pub memory_a_year_before: Vec<N>,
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
        let calm = Drivers::calm(&self.shape, Curve::one_recruit(), self.lever_values(year, case));
        let (curve, state) = self.stock.start(coefficients, &calm, year, case);
        let at = self.unnamed();
        let mut constants = vec![N::from(f64::NAN); at.scales];
        constants[Constant::Ssb0 as usize] = curve.ssb0;
        constants[Constant::Recruits0 as usize] = curve.recruits0;
        constants[at.bend] = curve.bend;
        constants[at.curve_shape] = curve.shape;
        for (constant, tac) in constants[at.first_tac..].iter_mut().zip(&self.fixed_tacs) {
            *constant = tac.at(Point::default(), case);
        }
        constants[at.f_per_share..].fill(1.0.into());
        constants.resize(at.pool, 1.0.into());
        constants.extend(self.variation.pool(case));
        (constants, state)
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
            if year == self.calendar.first - 1 {
                past.state_a_year_before = past.state.clone();
                past.memory_a_year_before = past.memory.clone();
            }
            if y > 0 && !self.same_era(year - 1, year) {
                coefficients = self.stock.coefficients(year, case);
            }
            let now = Year {
                year: f64::from(year).into(),
                settings: &settings[y],
                constants: &past.constants,
                draws: &draws[y],
            };
            // The fleets' settings hold the past catches as their shares of a TAC of 1.
            let (drivers, aims, settings_left) = self.drive(&now, Advice::tac(1.0.into()), &mut past.memory);
            let outcome = self.stock.step(&coefficients, &mut past.state, &drivers);
            let tac = self.past_tac.as_ref().map_or(f64::NAN.into(), |tac| tac.datum(Point::year(year), case));
            past.records.push(self.record(&now, tac, tac, &aims, &outcome, &outcome));
            unobserved.push(Unobserved {
                first_setting: settings[y].len() - settings_left.len(),
                fished: self.fished(&aims, &outcome),
            });
            past.probes.push(outcome.probes);
            past.drivers.push(drivers);
        }

        // Reference points and catchabilities need the whole past, and the observations need them.
        self.find_reference_points(&mut past, case);
        for (i, series) in self.series.iter().enumerate().skip(1) {
            past.constants[self.unnamed().scales + i] =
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
                    Past::Data(data) => record[series.column] = data.datum(Point::year(year), case),
                    Past::Model | Past::Simulated => {}
                }
            }
        }
        past
    }

    /// Fills in the study's own reference points, each of which may use those before it.
    fn find_reference_points<N: Scalar>(&self, past: &mut History<N>, case: &Case<N>) {
        for (i, reference) in self.references.iter().enumerate() {
            let value = self.reference_value(reference, &past.constants, &past.records);
            if !value.value().is_finite() && !self.lacks_msy(reference, &past.constants) {
                let error = || reference.entry.error(format!("`{}` has no value", reference.entry.key));
                case.fail(|| error().help("check its years and divisions"));
            }
            past.constants[Constant::COUNT + i] = value;
        }
    }

    /// Whether `reference` is missing only because MSY has not been worked out.
    fn lacks_msy<N: Scalar>(&self, reference: &Reference, constants: &[N]) -> bool {
        (0..self.names.constants.len())
            .any(|i| constants[i].value().is_nan() && reference.machine.reads(Names::constant_input(i)))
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
        let power = series.power.at(Point::default(), case);
        let residuals = (self.calendar.history_from..).zip(records).map(|(year, record)| {
            let quantity = series.quantity(&self.names, f64::from(year).into(), constants, record);
            data.datum(Point::year(year), case).ln() - power * quantity.ln()
        });
        let residuals: Vec<N> = residuals.filter(|residual| residual.value().is_finite()).collect();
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
