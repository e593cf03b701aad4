//! A replicate's *facts*: all that its projection needs to know of it, as one flat list of numbers.
//!
//! They are its constants, its stock and memory as the history leaves them, the record of each past year,
//! and the settings and the stock's coefficients in each projected year. No rule changes them.

use std::ops::Range;

use super::truth::Constant;
use super::{Equilibrium, History, Model};
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::language::noise::Key;
use crate::model::setting::Case;
use crate::model::stock::Drivers;

/// Where each part lies in a replicate's facts.
#[derive(Clone, Debug)]
pub struct Layout {
    pub constants: Range<usize>,
    pub state: Range<usize>,
    pub memory: Range<usize>,
    /// A record for each past year.
    pub records: Vec<Range<usize>>,
    /// For each projected year. Years of one era share their coefficients.
    pub settings: Vec<Range<usize>>,
    pub coefficients: Vec<Range<usize>>,
}

#[derive(Clone, Debug)]
pub struct Facts<N = f64> {
    pub values: Vec<N>,
    pub layout: Layout,
}

impl Facts {
    pub fn records(&self) -> impl Iterator<Item = &[f64]> {
        self.layout.records.iter().map(|range| &self.values[range.clone()])
    }
}

impl Model {
    /// The settings' view of a replicate, counted from 0, with its parameters drawn.
    pub fn case(&self, seed: u64, replicate: Option<usize>) -> Result<Case<f64>> {
        let draws = self.distributions.iter().map(|distribution| match replicate {
            Some(replicate) => distribution.draw(&mut Key::new(seed, &self.name, &distribution.name).rng(replicate)),
            None => Ok(f64::NAN),
        });
        let mut case = Case::new(replicate, draws.collect::<Result<_>>()?, self.calendar.first);
        for joint in &self.joint {
            let numbers = match replicate {
                Some(replicate) => joint.draw(Key::new(seed, &self.name, &joint.name()), replicate, &case)?,
                None => vec![f64::NAN; joint.count()],
            };
            case.joint.extend(numbers);
        }
        Ok(case)
    }

    /// The yield curve of one stock in a replicate.
    pub fn equilibrium(&self, stock: usize, case: &Case<f64>) -> Result<Equilibrium<'_>> {
        let (constants, _) = self.unfished(&self.coefficients(self.calendar.history_from, case), case);
        case.check()?;
        let equilibrium = Equilibrium::new(&self.stocks[stock], &constants, case);
        case.check().map(|()| equilibrium)
    }

    /// A replicate's facts; MSY and its kin are missing unless `with_msy`. With no `replicate`,
    /// the facts that all replicates share, the rest being NaN.
    pub fn facts(&self, seed: u64, replicate: Option<usize>, with_msy: bool) -> Result<Facts> {
        let gathered = self.case(seed, replicate).and_then(|case| self.facts_of(&case, seed, with_msy));
        gathered.map_err(|error| self.blame(error))
    }

    /// Says which operating model `error` arose in, unless the study has only its base.
    pub fn blame(&self, error: crate::ground::error::Error) -> crate::ground::error::Error {
        if self.name == super::BASE_MODEL { error } else { error.note(format!("in operating model {}", self.name)) }
    }

    pub(super) fn facts_of(&self, case: &Case<f64>, seed: u64, with_msy: bool) -> Result<Facts> {
        let history = self.history_of(case, seed, with_msy)?;
        self.lay_out(&history, case)
    }

    pub(super) fn history_of(&self, case: &Case<f64>, seed: u64, with_msy: bool) -> Result<History<f64>> {
        self.history_with(case, &self.past_draws(seed, case.replicate.unwrap_or(0)), with_msy)
    }

    /// `draws` has, for each past year, a draw from each stream.
    pub(super) fn history_with<N: Scalar>(
        &self,
        case: &Case<N>,
        draws: &[Vec<N>],
        with_msy: bool,
    ) -> Result<History<N>> {
        let calendar = &self.calendar;
        let coefficients = self.coefficients(calendar.history_from, case);
        case.check()?;
        let (mut constants, state) = self.unfished(&coefficients, case);
        case.check()?;
        if case.replicate.is_none() && self.is_uncertain() {
            let unknown = |count| vec![N::from(f64::NAN); count];
            for stock in &self.stocks {
                constants[stock.places.f_per_share.clone()].fill(f64::NAN.into());
            }
            for (scale, series) in constants[self.scales()].iter_mut().zip(&self.series).skip(1) {
                *scale = if series.is_fitted() { f64::NAN } else { 1.0 }.into();
            }
            return Ok(History {
                constants,
                state: unknown(state.len()),
                memory: unknown(self.memory_len()),
                records: vec![unknown(self.names.columns.len()); calendar.history_years()],
                probes: Vec::new(),
                drivers: Vec::new(),
                state_a_year_before: Vec::new(),
                memory_a_year_before: Vec::new(),
            });
        }
        if with_msy {
            self.find_msy(&mut constants, case);
        }
        Ok(self.history(coefficients, (constants, state), draws, case))
    }

    /// Fills in each stock's MSY and its kin among a replicate's `constants`, and returns its yield curve.
    pub fn find_msy<N: Scalar>(&self, constants: &mut [N], case: &Case<N>) -> Vec<Equilibrium<'_, N>> {
        let mut curves = Vec::new();
        for population in &self.stocks {
            let stock = Equilibrium::new(population, constants, case);
            let at_msy = stock.at(stock.fmsy);
            constants[population.constant(Constant::Msy)] = stock.landings_in(&at_msy);
            constants[population.constant(Constant::Fmsy)] = stock.fmsy;
            constants[population.constant(Constant::SsbMsy)] = at_msy.ssb;
            if let Some(place) = population.places.dead_msy {
                constants[place] = stock.dead_catch_in(&at_msy);
            }
            constants[population.places.f_per_share.clone()].copy_from_slice(&stock.f_per_share());
            curves.push(stock);
        }
        self.pool_constants(constants);
        curves
    }

    /// The places among the constants that only [`Self::find_msy`] fills in, and that formulas can read.
    pub fn msy_constants(&self) -> Vec<usize> {
        let of_msy = [Constant::Msy, Constant::Fmsy, Constant::SsbMsy];
        let mut places: Vec<usize> = of_msy.map(|constant| constant as usize).into();
        for stock in &self.stocks {
            places.extend(of_msy.map(|constant| stock.constant(constant)).into_iter().chain(stock.places.dead_msy));
        }
        places
    }

    /// Lays `history` and the projected years' settings out as one list.
    pub(super) fn lay_out<N: Scalar>(&self, history: &History<N>, case: &Case<N>) -> Result<Facts<N>> {
        let calendar = &self.calendar;
        let mut values = Vec::new();
        let mut put = |part: &[N]| {
            values.extend_from_slice(part);
            values.len() - part.len()..values.len()
        };
        let years = calendar.first..=calendar.last();
        let mut layout = Layout {
            constants: put(&history.constants),
            state: put(&history.state),
            memory: put(&history.memory),
            records: history.records.iter().map(|record| put(record)).collect(),
            settings: years.clone().map(|year| put(&self.settings_in(year, case))).collect(),
            coefficients: Vec::new(),
        };
        for year in years {
            let same = layout.coefficients.last().filter(|_| self.same_era(year - 1, year)).cloned();
            layout.coefficients.push(same.unwrap_or_else(|| put(&self.coefficients(year, case))));
        }
        case.check().map(|()| Facts { values, layout })
    }

    /// A replicate's state of one stock before its history, and what each past year brought to that stock.
    pub fn past_drivers(&self, stock: usize, seed: u64, replicate: usize) -> Result<(Vec<f64>, Vec<Drivers<f64>>)> {
        let case = self.case(seed, Some(replicate))?;
        let coefficients = self.coefficients(self.calendar.history_from, &case);
        let start = self.unfished(&coefficients, &case);
        let history = self.history(coefficients, start.clone(), &self.past_draws(seed, replicate), &case);
        let drivers = history.drivers.into_iter().map(|mut by_stock| by_stock.swap_remove(stock)).collect();
        case.check().map(|()| (start.1[self.stocks[stock].places.cells.clone()].to_vec(), drivers))
    }

    /// For each past year, a draw from each stream.
    pub(super) fn past_draws(&self, seed: u64, replicate: usize) -> Vec<Vec<f64>> {
        let years = self.calendar.history_years();
        let mut draws = vec![vec![0.0; self.streams.len()]; years];
        if self.has_random_history() && years > 0 {
            for (s, stream) in self.streams.iter().enumerate() {
                let by_year = Key::new(seed, &self.name, &stream.name).draws(
                    stream.shape,
                    replicate,
                    self.calendar.history_from,
                    years,
                );
                for ((row, draw), year) in draws.iter_mut().zip(by_year).zip(self.calendar.history_from..) {
                    row[s] = self.supplied_draw(s, replicate, year).unwrap_or(draw);
                }
            }
        }
        draws
    }

    pub(super) fn supplied_draw(&self, stream: usize, replicate: usize, year: i32) -> Option<f64> {
        self.supplied_past.as_ref()?.draw(stream, replicate, year)
    }
}
