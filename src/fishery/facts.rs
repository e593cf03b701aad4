//! All that a projection needs to know of one replicate, as one flat list of numbers.

use std::ops::Range;

use super::truth::Constant;
use super::{Equilibrium, Model};
use crate::error::Result;
use crate::noise::Key;
use crate::stock::{Drivers, Dynamics};
use crate::study::Case;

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
pub struct Facts {
    pub values: Vec<f64>,
    pub layout: Layout,
}

impl Facts {
    pub fn records(&self) -> impl Iterator<Item = &[f64]> {
        self.layout.records.iter().map(|range| &self.values[range.clone()])
    }
}

impl Model {
    /// The settings' view of a replicate, counted from 0, with its parameters drawn.
    pub fn case(&self, seed: u64, replicate: Option<usize>) -> Result<Case<'_, f64>> {
        let draws = self.distributions.iter().map(|distribution| match replicate {
            Some(replicate) => distribution.draw(&mut Key::new(seed, &self.name, &distribution.name).rng(replicate)),
            None => Ok(f64::NAN),
        });
        Ok(Case::new(replicate, draws.collect::<Result<_>>()?, &self.classes, self.calendar.first))
    }

    /// The yield curve of a replicate.
    pub fn equilibrium(&self, case: &Case<f64>) -> Result<Equilibrium<'_>> {
        let (constants, _) = self.unfished(&self.stock.coefficients(self.calendar.history_from, case), case);
        case.check()?;
        let equilibrium = Equilibrium::new(self, &constants, case);
        case.check().map(|()| equilibrium)
    }

    /// A replicate's facts; MSY and its kin are missing unless `with_msy`. With no `replicate`,
    /// the facts that all replicates share, the rest being NaN.
    pub fn facts(&self, seed: u64, replicate: Option<usize>, with_msy: bool) -> Result<Facts> {
        self.gather(seed, replicate, with_msy).map_err(|error| self.blame(error))
    }

    /// Says which operating model `error` arose in, unless the study has only its base.
    pub fn blame(&self, error: crate::Error) -> crate::Error {
        if self.name == crate::study::BASE_MODEL {
            error
        } else {
            error.note(format!("in operating model {}", self.name))
        }
    }

    fn gather(&self, seed: u64, replicate: Option<usize>, with_msy: bool) -> Result<Facts> {
        let (case, calendar) = (self.case(seed, replicate)?, &self.calendar);
        let coefficients = self.stock.coefficients(calendar.history_from, &case);
        case.check()?;
        let (mut constants, state) = self.unfished(&coefficients, &case);
        case.check()?;
        let history = if replicate.is_none() && self.is_uncertain() {
            let unknown = |count| vec![f64::NAN; count];
            constants[Constant::NAMES.len() - 3..self.unnamed().bend].fill(f64::NAN);
            constants[self.unnamed().mix..self.unnamed().pool].fill(f64::NAN);
            for (i, series) in self.series.iter().enumerate() {
                if i == 0 || !series.is_fitted() {
                    constants[self.unnamed().scales + i] = 1.0;
                }
            }
            let records = vec![unknown(self.names.columns.len()); calendar.history_years()];
            super::history::History {
                constants,
                state: unknown(state.len()),
                memory: unknown(self.memory_len()),
                records,
                probes: Vec::new(),
                drivers: Vec::new(),
            }
        } else {
            if with_msy {
                let stock = Equilibrium::new(self, &constants, &case);
                let at_msy = stock.at(stock.fmsy);
                constants[Constant::Msy as usize] = at_msy.catch.iter().sum();
                constants[Constant::Fmsy as usize] = stock.fmsy;
                constants[Constant::SsbMsy as usize] = at_msy.ssb;
                constants[self.unnamed().mix..][..stock.mix.len()].copy_from_slice(&stock.mix);
            }
            self.history(coefficients, (constants, state), &self.past_draws(seed, replicate.unwrap_or(0)), &case)
        };

        let mut values = Vec::new();
        let mut put = |part: &[f64]| {
            values.extend_from_slice(part);
            values.len() - part.len()..values.len()
        };
        let years = calendar.first..=calendar.last();
        let mut layout = Layout {
            constants: put(&history.constants),
            state: put(&history.state),
            memory: put(&history.memory),
            records: history.records.iter().map(|record| put(record)).collect(),
            settings: years.clone().map(|year| put(&self.settings_in(year, &case))).collect(),
            coefficients: Vec::new(),
        };
        for year in years {
            let same = layout.coefficients.last().filter(|_| self.same_era(year - 1, year)).cloned();
            layout.coefficients.push(same.unwrap_or_else(|| put(&self.stock.coefficients(year, &case))));
        }
        case.check().map(|()| Facts { values, layout })
    }

    /// A replicate's state before its history, and what each past year brought to it.
    pub fn past_drivers(&self, seed: u64, replicate: usize) -> Result<(Vec<f64>, Vec<Drivers<f64>>)> {
        let case = self.case(seed, Some(replicate))?;
        let coefficients = self.stock.coefficients(self.calendar.history_from, &case);
        let start = self.unfished(&coefficients, &case);
        let history = self.history(coefficients, start.clone(), &self.past_draws(seed, replicate), &case);
        case.check().map(|()| (start.1, history.drivers))
    }

    /// For each past year, a draw from each stream.
    fn past_draws(&self, seed: u64, replicate: usize) -> Vec<Vec<f64>> {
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
                draws.iter_mut().zip(by_year).for_each(|(row, draw)| row[s] = draw);
            }
        }
        draws
    }
}
