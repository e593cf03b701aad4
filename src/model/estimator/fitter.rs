//! Sends each fit to its estimator, unless the very same one has been made already.
//!
//! A fit follows from its [`Case`] alone. So candidates whose advice has so far been the same share it, as do replicates with
//! one past, and what is remembered changes no result.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use super::drive::{Tapes, fit_plainly, fit_to_show};
use super::numerics::{Likelihood, Precision};
use super::program::Idle;
use super::{Assessment, Case, Estimator, Method, Outcome};
use crate::ground::error::Result;

/// What may be kept of fits, and of tapes.
const FIT_BYTES: usize = 64 << 20;
const TAPE_BYTES: usize = 128 << 20;
/// Recording takes about as long as making so many fits one by one.
const FITS_FOR_A_TAPE: usize = 4;

/// Fits a model of `creel fit`. That code lies in a later layer, which lends it.
pub type Assess = fn(&Estimator, &Assessment, &Case, Asked) -> Result<Outcome>;

/// What is wanted of such a model.
#[derive(Clone, Copy, PartialEq)]
pub enum Asked {
    Estimates,
    /// Those with their standard errors, and its course.
    Course,
    /// No fit, but an error if it could not be fitted to data of this shape.
    Trial,
}

/// How some fits are made. All ways give the same numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Fitting {
    /// As quickly as may be.
    Shared,
    /// Side by side, and each made afresh, so that they can be timed.
    Unshared,
    /// The engine's own are made one by one, on plain numbers.
    Plainly,
    /// Likewise, and with their courses.
    ToShow,
}

/// What a study's estimators may do, and what they share. A clone shares it too.
#[derive(Clone, Default)]
pub struct Fitter {
    pub allows_commands: bool,
    assess: Option<Assess>,
    kept: Arc<Kept>,
}

type Key = [u8; 32];
/// By the estimator's identity and the years of a fit.
type TapeShelf = FxHashMap<(String, usize), Arc<OnceLock<Tapes>>>;

#[derive(Default)]
struct Kept {
    fits: Mutex<Fits>,
    tapes: Mutex<TapeShelf>,
    programs: Idle,
}

#[derive(Default)]
struct Fits {
    /// With whether each has been asked for again.
    by_case: FxHashMap<Key, (Arc<Outcome>, bool)>,
    bytes: usize,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn bytes_of(outcome: &Outcome) -> usize {
    size_of::<(Key, Outcome)>() + size_of::<f64>() * (outcome.estimates.len() + outcome.start.len())
}

impl Fits {
    fn recall(&mut self, key: &Key) -> Option<Arc<Outcome>> {
        let (outcome, is_wanted) = self.by_case.get_mut(key)?;
        *is_wanted = true;
        Some(outcome.clone())
    }

    /// To make room, it forgets those that nobody has asked for since it last did.
    fn keep(&mut self, key: Key, outcome: Arc<Outcome>) {
        while self.bytes > FIT_BYTES {
            self.by_case.retain(|_, (_, is_wanted)| std::mem::take(is_wanted));
            self.bytes = self.by_case.values().map(|(outcome, _)| bytes_of(outcome)).sum();
        }
        self.bytes += bytes_of(&outcome);
        self.by_case.insert(key, (outcome, false));
    }
}

fn key_of(estimator: &Estimator, case: &Case) -> Key {
    let mut hash = Sha256::new();
    hash.update(&estimator.identity);
    let sizes = [f64::from(case.first_year), case.years() as f64];
    let start = case.previous.as_ref().map_or(&[][..], |previous| &previous.start);
    for numbers in case.series.iter().map(Vec::as_slice).chain([&sizes[..], &case.settings, start]) {
        hash.update(bytemuck::cast_slice::<f64, u8>(numbers));
    }
    hash.finalize().into()
}

impl Fitter {
    pub fn new(assess: Assess, allows_commands: bool) -> Self {
        Self { allows_commands, assess: Some(assess), kept: Arc::default() }
    }

    /// Refuses an estimator that it may not run, or that cannot be run.
    pub fn check(&self, estimator: &Estimator) -> Result<()> {
        match &estimator.method {
            Method::Program(program) => program.check(estimator, self.allows_commands),
            _ => Ok(()),
        }
    }

    /// Refuses a model of `creel fit` that could not take the data of these `years`.
    pub fn try_out(&self, estimator: &Estimator, years: RangeInclusive<i32>) -> Result<()> {
        let (Method::Assessment(assessment), Some(assess)) = (&estimator.method, self.assess) else { return Ok(()) };
        // Any stock can give such catches, and a count of 2 makes a sample.
        let series =
            |place: usize| vec![if place < assessment.catches.len() { 1e-6 } else { 2.0 }; years.clone().count()];
        let case = Case {
            first_year: *years.start(),
            series: (0..estimator.data.len()).map(series).collect(),
            settings: assessment.first_settings(estimator.settings.len()),
            previous: None,
        };
        let note = format!(
            "estimator `{}` would fit this model to the years {} to {}",
            estimator.name,
            years.start(),
            years.end()
        );
        assess(estimator, assessment, &case, Asked::Trial).map(drop).map_err(|error| error.note(note))
    }

    /// Fits `cases`, which are all of one year's decision.
    pub fn fit(&self, estimator: &Estimator, cases: &[Case], how: Fitting) -> Result<Vec<Arc<Outcome>>> {
        let shares = match (&estimator.method, how) {
            (_, Fitting::Unshared) => false,
            (Method::InEngine(_), _) => how == Fitting::Shared,
            (Method::Assessment(_), _) => how != Fitting::ToShow,
            (Method::Program(_), _) => true,
        };
        if !shares {
            return Ok(self
                .make(estimator, &cases.iter().collect::<Vec<_>>(), how)?
                .into_iter()
                .map(Arc::new)
                .collect());
        }
        let keys: Vec<Key> = cases.iter().map(|case| key_of(estimator, case)).collect();
        let mut known: FxHashMap<Key, Arc<Outcome>> = FxHashMap::default();
        let mut new: Vec<(Key, &Case)> = Vec::new();
        let mut fits = lock(&self.kept.fits);
        for (&key, case) in keys.iter().zip(cases) {
            match fits.recall(&key) {
                Some(outcome) => _ = known.insert(key, outcome),
                None if new.iter().all(|(other, _)| *other != key) => new.push((key, case)),
                None => {}
            }
        }
        drop(fits);
        let (new_keys, new_cases): (Vec<Key>, Vec<&Case>) = new.into_iter().unzip();
        let made = if new_cases.is_empty() { Vec::new() } else { self.make(estimator, &new_cases, how)? };
        let mut fits = lock(&self.kept.fits);
        for (key, outcome) in new_keys.into_iter().zip(made.into_iter().map(Arc::new)) {
            fits.keep(key, outcome.clone());
            known.insert(key, outcome);
        }
        Ok(keys.iter().map(|key| known[key].clone()).collect())
    }

    fn make(&self, estimator: &Estimator, cases: &[&Case], how: Fitting) -> Result<Vec<Outcome>> {
        let each = |fit: &dyn Fn(&Case) -> Outcome| Ok(cases.iter().map(|case| fit(case)).collect());
        match &estimator.method {
            Method::InEngine(model) => match how {
                Fitting::Shared | Fitting::Unshared => Ok(self.side_by_side(estimator, model, cases)),
                Fitting::Plainly => each(&|case| fit_plainly::<f64>(estimator, model, case, Precision::Double)),
                Fitting::ToShow => each(&|case| fit_to_show(estimator, model, case)),
            },
            Method::Assessment(assessment) => {
                let lacking = || {
                    estimator.entry.key_error("this job cannot refit a model of `creel fit`").help("please report this")
                };
                let assess = self.assess.ok_or_else(lacking)?;
                let asked = if how == Fitting::ToShow { Asked::Course } else { Asked::Estimates };
                cases.par_iter().map(|case| assess(estimator, assessment, case, asked)).collect()
            }
            Method::Program(program) => program.ask(estimator, cases, self.allows_commands, &self.kept.programs),
        }
    }

    fn side_by_side(&self, estimator: &Estimator, model: &Likelihood, cases: &[&Case]) -> Vec<Outcome> {
        let mut by_length: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (position, case) in cases.iter().enumerate() {
            by_length.entry(case.span(1).len()).or_default().push(position);
        }
        let mut outcomes: Vec<Outcome> = cases.iter().map(|_| Outcome::default()).collect();
        for (years, positions) in by_length {
            let alike: Vec<&Case> = positions.iter().map(|&position| cases[position]).collect();
            let made = if years == 0 || alike.len() < FITS_FOR_A_TAPE {
                alike.iter().map(|case| fit_plainly::<f64>(estimator, model, case, Precision::Double)).collect()
            } else {
                self.tapes(estimator, years)
                    .get_or_init(|| Tapes::record(estimator, model, years))
                    .fit(estimator, model, &alike)
            };
            for (position, outcome) in positions.into_iter().zip(made) {
                outcomes[position] = outcome;
            }
        }
        outcomes
    }

    /// The place of the tapes for fits of so many `years`. Once there is no room, it is one that is not kept.
    fn tapes(&self, estimator: &Estimator, years: usize) -> Arc<OnceLock<Tapes>> {
        let mut tapes = lock(&self.kept.tapes);
        let key = (estimator.identity.clone(), years);
        let is_full = |tapes: &TapeShelf| {
            tapes.values().filter_map(|tapes| tapes.get()).map(Tapes::bytes).sum::<usize>() > TAPE_BYTES
        };
        if !tapes.contains_key(&key) && is_full(&tapes) {
            // Those of other estimators go first. Its own are needed again in the same order, so the earliest stay.
            tapes.retain(|(identity, _), _| *identity == estimator.identity);
            if is_full(&tapes) {
                return Arc::default();
            }
        }
        tapes.entry(key).or_default().clone()
    }
}

impl fmt::Debug for Fitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fitter").field("allows_commands", &self.allows_commands).finish_non_exhaustive()
    }
}
