//! One year of an age-structured stock. The twin of `shaders/stock/age/step.wgsl`.
//!
//! Each season, in order: recruits settle, animals move if they move first, they are fished, measured and die, and the
//! survivors move if they move last. At the end of the year all grow older.

use super::fishing::{Fished, Season, dot};
use super::layout::{BIOMASS_PROBE, Birth, FIRST_SPAWNING_TERM, Fishing, Layout, OWN_PROBES, ProbeRow, SSB_PROBE};
use crate::ground::number::Real;
use crate::model::stock::{Drivers, Outcome};

impl Layout {
    /// Takes `state` through one year.
    pub fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        let (numbers, waiting) = state.split_at_mut(self.cells());
        let mut out = Outcome::blank(self.gears(), self.seasons, self.areas.count, self.probes);
        let mut unsettled = self.take_recruits(numbers);
        if self.lag > 0 {
            out.recruits = N::total(unsettled.iter().copied());
        }
        for season in 0..self.seasons {
            let is_born = |is_at_start| self.lag == 0 && self.birth == Birth { season, is_at_start };
            if is_born(true) {
                unsettled = self.recruit_at_once(c, &self.spawners_now(c, numbers), &mut waiting[0], drivers, &mut out);
            }
            self.settle(c, season, &unsettled, numbers);
            self.pass_season(&Season::new(self, c, drivers, season), numbers, &mut out);
            if is_born(false) {
                unsettled = self.recruit_at_once(c, &out.spawners(self.pools), &mut waiting[0], drivers, &mut out);
            }
        }

        self.grow_older(numbers);
        if self.lag > 0 {
            // This year's spawners join the queue, and those of `lag` − 1 years ago leave it.
            let mut spawners = out.spawners(self.pools);
            for year in waiting.chunks_mut(self.pools) {
                year.swap_with_slice(&mut spawners);
            }
            let recruits = drivers.recruit(&spawners, out.recruits);
            out.new_recruits = recruits.total;
            for group in 0..self.groups() {
                numbers[group * self.ages] = self.part_of(c, group, &recruits.parts);
            }
        }
        if self.fishing != Fishing::Pulse || self.seasons * self.areas.count > 1 {
            let by_gear = out.catch.chunks(self.seasons).zip(&out.exploitable);
            out.harvest = N::total(by_gear.map(|(catch, &biomass)| N::total(catch.iter().copied()).per(biomass)));
        }
        out.probes.drain(..OWN_PROBES);
        out
    }

    /// Empties the first age of each group, and returns what it held.
    fn take_recruits<N: Real>(&self, numbers: &mut [N]) -> Vec<N> {
        numbers.iter_mut().step_by(self.ages).map(|first| std::mem::replace(first, 0.0.into())).collect()
    }

    /// Adds to the first age of each group those of its `unsettled` recruits that settle in `season`.
    fn settle<N: Real>(&self, c: &[N], season: usize, unsettled: &[N], numbers: &mut [N]) {
        for (group, first) in numbers.iter_mut().step_by(self.ages).enumerate() {
            if self.settles_late {
                *first = *first + self.settling(c, season)[group] * unsettled[group];
            } else if season == 0 {
                *first = unsettled[group];
            }
        }
    }

    /// The spawning biomass of each pool, for a stock that spawns just now.
    fn spawners_now<N: Real>(&self, c: &[N], numbers: &[N]) -> Vec<N> {
        let (weights, each) = (self.term_row(c, FIRST_SPAWNING_TERM, ProbeRow::Weight), numbers.len() / self.pools);
        weights.chunks(each).zip(numbers.chunks(each)).map(|(weights, numbers)| dot(weights, numbers)).collect()
    }

    /// With no lag: each group's recruits from this year's own `spawners`.
    fn recruit_at_once<N: Real>(
        &self,
        c: &[N],
        spawners: &[N],
        last_recruits: &mut N,
        drivers: &Drivers<N>,
        out: &mut Outcome<N>,
    ) -> Vec<N> {
        let recruits = drivers.recruit(spawners, *last_recruits);
        let by_group: Vec<N> = (0..self.groups()).map(|group| self.part_of(c, group, &recruits.parts)).collect();
        *last_recruits = recruits.total;
        out.new_recruits = recruits.total;
        out.recruits = N::total(by_group.iter().copied());
        by_group
    }

    /// Takes `numbers` from the start of a season to its end, and adds the season's catch and measurements to `out`.
    fn pass_season<N: Real>(&self, season: &Season<N>, numbers: &mut [N], out: &mut Outcome<N>) {
        let moving = self.moving(season.c, season.number);
        let before_moving = self.areas.moves_before().then(|| numbers.to_vec());
        if self.areas.moves_before() {
            self.areas.shift(moving, numbers);
        }
        let fished = season.fish(numbers, out);
        if self.fishing == Fishing::Pulse {
            out.harvest = N::total(fished.rates.iter().copied());
        }
        for (t, term) in self.terms.iter().enumerate().filter(|(_, term)| term.season == season.number) {
            let counted = before_moving.as_deref().filter(|_| term.is_at_start).unwrap_or(numbers);
            for area in 0..self.areas.count {
                let mut sum = self.measure(season, t, area, counted, &fished);
                if let Some(gear) = term.caught_by {
                    // A year with no catch has the mix of a very small one.
                    sum = sum * (fished.rates[gear] + 1e-12);
                }
                out.probes[term.probe] = out.probes[term.probe] + sum;
                match term.probe {
                    BIOMASS_PROBE => out.area_biomass[area] = sum,
                    SSB_PROBE => out.area_ssb[area] = out.area_ssb[area] + sum,
                    _ => {}
                }
            }
        }
        out.biomass = out.probes[BIOMASS_PROBE];
        out.ssb = out.probes[SSB_PROBE];
        season.survive(numbers, &fished.pressure);
        if self.areas.moves_after() {
            self.areas.shift(moving, numbers);
        }
    }

    /// A term's value in one area: Σ weight × N × the share spared by its time t × e^(−M t). A term of the catch is
    /// Σ weight × the numbers exposed.
    fn measure<N: Real>(&self, season: &Season<N>, term: usize, area: usize, numbers: &[N], fished: &Fished<N>) -> N {
        let row = |row| self.term_row(season.c, term, row);
        let (weight, time) = (row(ProbeRow::Weight), row(ProbeRow::Time));
        let (over_by_then, of_catch) = (row(ProbeRow::Fished), row(ProbeRow::OfCatch));
        let counted = self.cells_of(area).filter(|&cell| weight[cell].constant() != Some(0.0));
        N::total(counted.map(|cell| {
            let not_caught = numbers[cell] * season.spared(fished.pressure[cell], over_by_then[cell]);
            let alive = not_caught * (-(season.mortality[cell] * time[cell])).exp();
            weight[cell] * of_catch[cell].select(fished.exposed[cell], alive)
        }))
    }

    /// Moves each age up, and leaves the first empty. A plus group keeps its own.
    fn grow_older<N: Real>(&self, numbers: &mut [N]) {
        for group in numbers.chunks_mut(self.ages) {
            group.rotate_right(1);
            let oldest = std::mem::replace(&mut group[0], 0.0.into());
            if self.plus_group {
                group[self.ages - 1] = group[self.ages - 1] + oldest;
            }
        }
    }

    /// What one animal of each cell of `area`, at the start of a year of fishing by effort, leaves in each cell of its
    /// own age and kind at the end.
    fn survivors_of<N: Real>(&self, area: usize, c: &[N], seasons: &[(Season<N>, Vec<N>)]) -> Vec<N> {
        let mut numbers = vec![N::from(0.0); self.cells()];
        numbers[self.cells_of(area)].fill(1.0.into());
        let unsettled = self.take_recruits(&mut numbers);
        for (season, pressure) in seasons {
            self.settle(c, season.number, &unsettled, &mut numbers);
            if self.areas.moves_before() {
                self.areas.shift(self.moving(c, season.number), &mut numbers);
            }
            season.survive(&mut numbers, pressure);
            if self.areas.moves_after() {
                self.areas.shift(self.moving(c, season.number), &mut numbers);
            }
        }
        numbers
    }

    /// The state that one recruit a year settles to under fishing by effort. With S an age's survival, from each area
    /// to each, N(a + 1) = S(a) N(a), and a plus group holds (1 − S)⁻¹ times those that enter it.
    pub fn per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let mut state = vec![N::from(1.0); self.state_len()];
        let mut unused = Outcome::blank(self.gears(), self.seasons, self.areas.count, 0);
        let mut seasons = Vec::new();
        for number in 0..self.seasons {
            let season = Season::new(self, c, drivers, number);
            let pressure = season.fish(&state[..self.cells()], &mut unused).pressure;
            seasons.push((season, pressure));
        }
        let areas = || 0..self.areas.count;
        let survivors: Vec<Vec<N>> = areas().map(|area| self.survivors_of(area, c, &seasons)).collect();
        let recruits = drivers.shared_out(1.0.into());
        for group in 0..self.groups() {
            state[group * self.ages] = self.part_of(c, group, &recruits);
        }
        let in_area = self.cells_in_area();
        for cell in (0..in_area).filter(|cell| cell % self.ages > 0) {
            let of = |area: usize| area * in_area + cell;
            let arriving = |to: usize| N::total(areas().map(|from| state[of(from) - 1] * survivors[from][of(to) - 1]));
            let mut numbers: Vec<N> = areas().map(arriving).collect();
            if self.plus_group && cell % self.ages == self.ages - 1 {
                let fates: Vec<Vec<N>> =
                    survivors.iter().map(|left| areas().map(|to| left[of(to)]).collect()).collect();
                numbers = self.areas.accumulated(&fates, &numbers);
            }
            for (area, n) in numbers.into_iter().enumerate() {
                state[of(area)] = n;
            }
        }
        state
    }
}
