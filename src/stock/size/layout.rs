//! The structure of a size-structured stock, which fixes where each coefficient and each cell of the
//! state lies. The twin of `shaders/stock/size/layout.wgsl`.
//!
//! A *class* is one size bin of one group, counted bin by bin within each group. Group 0 is the males.

use super::bins::Bins;
use crate::number::Real;
use crate::stock::{Drivers, wgsl_constants};

/// Which of a class's animals a measurement counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    All,
    Legal,
    /// All that are not legal.
    Released,
    Undersized,
}

/// One weighted sum over the classes, which adds to a probe.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// As [`Layout::moment`] counts them.
    pub moment: usize,
    pub probe: usize,
    /// Among the probes' rows of weights.
    pub row: usize,
    pub part: Part,
    /// The gear whose exploitation rate multiplies the sum, making it a catch.
    pub caught_by: Option<usize>,
}

/// The coefficients are the cap on exploitation; the lower edge, middle and upper edge of each bin;
/// for each season these rows, of one value for each class; the model's own rows; the growth
/// matrices; for each gear and season, its rows; the probes' rows; and last, for the shader alone,
/// the terms and which gears are size-limited.
#[derive(Clone, Copy)]
pub enum SeasonRow {
    /// Natural mortality over the whole season.
    Mortality,
    /// The share of the year's recruits that join the class.
    Recruits,
    Berried,
}

#[derive(Clone, Copy)]
pub enum GearRow {
    Vulnerability,
    /// Vulnerability × tonnes per animal.
    Mass,
    DiscardMortality,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub bins: Bins,
    pub groups: usize,
    pub seasons: usize,
    /// The equal parts in which a season's catch is taken.
    pub steps: usize,
    /// Classes of years since the last moult; 1 in the length model.
    pub waits: usize,
    /// Years from spawning to recruitment.
    pub lag: usize,
    pub own_rows: usize,
    /// 1, or the number of seasons if growth differs between them.
    pub growth_seasons: usize,
    /// No fewer than the entries in the band of any growth matrix.
    pub band: usize,
    /// For each gear, whether it keeps to the regulations.
    pub limited: Vec<bool>,
    /// For each gear, the first with the same vulnerability and discard mortality.
    pub families: Vec<usize>,
    /// Probe 0 is the biomass, probe 1 the SSB, and the rest are the study's.
    pub probes: usize,
    pub probe_rows: usize,
    /// In order of their moments.
    pub terms: Vec<Term>,
}

impl Layout {
    pub fn classes(&self) -> usize {
        self.groups * self.bins.count()
    }

    /// The state is the numbers, by class and within it by years since moult; then last year's
    /// recruits; then 1 if no year has yet been run; then the SSBs that wait to give recruits.
    pub fn state_len(&self) -> usize {
        self.classes() * self.waits + 2 + self.lag
    }

    /// Stage 0 is the start of the season, stage 1 + k is just before fishing step k, and the last
    /// is after all of them.
    pub fn moment(&self, season: usize, stage: usize) -> usize {
        season * (self.steps + 2) + stage
    }

    fn seasons_at(&self) -> usize {
        1 + 3 * self.bins.count()
    }

    fn own_at(&self) -> usize {
        self.seasons_at() + 3 * self.seasons * self.classes()
    }

    fn growth_at(&self) -> usize {
        self.own_at() + self.own_rows * self.classes()
    }

    fn gears_at(&self) -> usize {
        self.growth_at() + self.growth_seasons * self.classes() * (self.bins.count() + 2)
    }

    fn probes_at(&self) -> usize {
        self.gears_at() + 3 * self.limited.len() * self.seasons * self.classes()
    }

    fn row<'c, N>(&self, c: &'c [N], block: usize, row: usize) -> &'c [N] {
        &c[block + row * self.classes()..][..self.classes()]
    }

    pub fn season_row<'c, N>(&self, c: &'c [N], season: usize, row: SeasonRow) -> &'c [N] {
        self.row(c, self.seasons_at(), 3 * season + row as usize)
    }

    pub fn own_row<'c, N>(&self, c: &'c [N], row: usize) -> &'c [N] {
        self.row(c, self.own_at(), row)
    }

    pub fn gear_row<'c, N>(&self, c: &'c [N], gear: usize, season: usize, row: GearRow) -> &'c [N] {
        self.row(c, self.gears_at(), 3 * (gear * self.seasons + season) + row as usize)
    }

    pub fn probe_row<'c, N>(&self, c: &'c [N], row: usize) -> &'c [N] {
        self.row(c, self.probes_at(), row)
    }

    /// The numbers in each bin after `moulters` of one group have grown.
    ///
    /// A matrix has a row for each bin grown into: the first bin that reaches it, the bin after the
    /// last, and then the share that comes from every bin.
    pub fn grow<N: Real>(&self, c: &[N], season: usize, group: usize, moulters: &[N]) -> Vec<N> {
        let bins = self.bins.count();
        let matrix = self.growth_at() + ((season % self.growth_seasons) * self.groups + group) * bins * (bins + 2);
        let arrivals = |row: &[N]| {
            let end =
                |at: usize, default| row[at].constant().filter(|at| at.is_finite()).map_or(default, |at| at as usize);
            let band = end(0, 0)..end(1, bins);
            dot(&row[2..][band.clone()], &moulters[band])
        };
        c[matrix..].chunks(bins + 2).take(bins).map(arrivals).collect()
    }

    /// The share of each class that survives `part` of the season's natural mortality.
    pub fn survival<N: Real>(&self, c: &[N], season: usize, part: f64, drivers: &Drivers<N>) -> Vec<N> {
        self.season_row(c, season, SeasonRow::Mortality)
            .iter()
            .map(|&m| (m * -part * drivers.mortality).exp())
            .collect()
    }

    /// The coefficients that only the shader reads.
    pub fn shader_table(&self) -> impl Iterator<Item = f64> {
        let terms = self.terms.iter().flat_map(|term| {
            [term.moment, term.probe, term.row, term.part as usize, term.caught_by.map_or(0, |gear| gear + 1)]
        });
        terms.chain(self.limited.iter().map(|&limited| limited.into())).map(|value| value as f64)
    }

    /// The WGSL that both models share.
    pub fn shader(&self) -> String {
        let constants = wgsl_constants(&[
            ("BINS", self.bins.count()),
            ("SPLIT_BINS", self.bins.split.into()),
            ("SIZE_GROUPS", self.groups),
            ("FISHING_STEPS", self.steps),
            ("WAITS", self.waits),
            ("GROWTH_SEASONS", self.growth_seasons),
            ("TERMS", self.terms.len()),
            ("SEASONS_AT", self.seasons_at()),
            ("OWN_AT", self.own_at()),
            ("GROWTH_AT", self.growth_at()),
            ("GEARS_AT", self.gears_at()),
            ("PROBES_AT", self.probes_at()),
            ("TERMS_AT", self.probes_at() + self.probe_rows * self.classes()),
        ]);
        constants
            + include_str!("../../../shaders/stock/size/layout.wgsl")
            + include_str!("../../../shaders/stock/size/fishing.wgsl")
    }

    /// Each loop is counted with one turn more, for its last test.
    pub fn loop_turns(&self) -> usize {
        let (classes, gears) = (self.classes() + 2, self.limited.len() + 2);
        let fishing = self.steps * (2 * classes + 8) * gears + gears + 12;
        let growth = self.groups * (self.band + 4 * (self.bins.count() + 2));
        let numbers = 2 * classes * (self.waits + 2);
        self.seasons * (fishing + growth + numbers) + (self.terms.len() + 1) * classes + self.probes + self.lag + gears
    }
}

/// Whether `x` is 0 in every case that it stands for.
pub fn is_zero<N: Real>(x: N) -> bool {
    x.constant() == Some(0.0)
}

/// a × b, which stays a plain 0 when either is one.
pub fn times<N: Real>(a: N, b: N) -> N {
    if is_zero(a) || is_zero(b) { 0.0.into() } else { a * b }
}

pub fn dot<N: Real>(weights: &[N], values: &[N]) -> N {
    let pairs = weights.iter().zip(values).filter(|&(&weight, &value)| !is_zero(weight) && !is_zero(value));
    N::total(pairs.map(|(&weight, &value)| weight * value))
}

/// The numbers x = A x + `inflow`, where `fates[j]` is column j of A: what one animal in bin j
/// leaves in each bin a year later. Less than one survives, so elimination needs no pivoting.
pub fn steady_numbers<N: Real>(fates: &[Vec<N>], inflow: &[N]) -> Vec<N> {
    let size = inflow.len();
    let mut rows: Vec<Vec<N>> =
        (0..size).map(|to| fates.iter().map(|fate| fate[to]).chain([inflow[to]]).collect()).collect();
    for k in 0..size {
        let (solved, later) = rows[k..].split_at_mut(1);
        let row = &mut solved[0];
        let stays = N::from(1.0) / row[k].rest();
        row[k + 1..].iter_mut().for_each(|entry| *entry = times(*entry, stays));
        for other in later.iter_mut().filter(|other| !is_zero(other[k])) {
            for j in (k + 1..=size).filter(|&j| !is_zero(row[j])) {
                other[j] = other[j] + other[k] * row[j];
            }
        }
    }
    let mut numbers = vec![N::from(0.0); size];
    for k in (0..size).rev() {
        numbers[k] = rows[k][size] + dot(&rows[k][k + 1..size], &numbers[k + 1..]);
    }
    numbers
}
