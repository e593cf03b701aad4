//! A small assessment, simulated in the manner of Stock Synthesis by code that shares nothing with creel.
//!
//! It has two sexes, a trawl that discards, a line fleet whose selectivity changes, a bycatch fleet and a survey. The
//! history is from 2001 to 2010, and the forecast ends in 2013. `printed` makes a report of it.

pub const AGES: usize = 7;
pub const FLEETS: usize = 3;
pub const R0: f64 = 1000.0;
pub const BENCHMARK_YEAR: i32 = 1998;
pub type ByAge = [f64; AGES];
/// By area and sex.
pub type Cells = Vec<[ByAge; 2]>;

#[derive(Clone, Copy)]
pub struct Model {
    /// Whether it is of version 3.24, in which bycatch rises with the other fleets' F.
    pub is_old: bool,
    pub seasons: usize,
    /// The length of what the report calls a year.
    pub year_length: f64,
    pub areas: usize,
    /// The season, from 0, and the share of it that has passed.
    pub spawning: (usize, f64),
    /// Whether that share is taken as one of a year, as versions up to 3.30.22 do.
    pub spawns_by_year: bool,
    /// The age and the season.
    pub settling: (usize, usize),
    /// Its code and parameters.
    pub curve: (u8, [f64; 2]),
    /// What R₀ and M are multiplied by from 2006 on.
    pub later_r0: f64,
    pub later_m: f64,
    /// If females become males: what a tonne of males adds to the spawning biomass.
    pub males: Option<f64>,
    pub is_pulse: bool,
    /// What F is multiplied by in the forecast.
    pub forecast_effort: f64,
}

pub const PLAIN: Model = Model {
    is_old: false,
    seasons: 1,
    year_length: 1.0,
    areas: 1,
    spawning: (0, 0.0),
    spawns_by_year: false,
    settling: (0, 0),
    curve: (3, [0.7, 0.0]),
    later_r0: 1.0,
    later_m: 1.0,
    males: None,
    is_pulse: false,
    forecast_effort: 1.0,
};

/// What one season held.
pub struct Season {
    pub numbers: Cells,
    /// The total mortality over it.
    pub z: Cells,
    /// By area, if they spawn in it: the females' spawning output, and the males' biomass.
    pub spawners: Vec<[f64; 2]>,
    /// By fleet: the tonnes landed and killed, and its rate.
    pub fishing: [[f64; 3]; FLEETS],
}

pub struct Msy {
    pub f: [f64; FLEETS],
    pub landed: f64,
    pub ssb: f64,
    pub spr: f64,
}

#[derive(Clone)]
struct State {
    numbers: Cells,
    unsettled: f64,
}

pub fn by_age(value: impl Fn(usize) -> f64) -> ByAge {
    std::array::from_fn(value)
}

pub fn mass(sex: usize, age: f64) -> f64 {
    (3.0 - sex as f64) * (1.0 - (-0.4 * (age + 0.5)).exp()).powi(3)
}

pub fn eggs(age: usize) -> f64 {
    10.0 * mass(0, age as f64) * (age as f64 / 4.0).min(1.0)
}

/// The year whose settings hold in `year`.
fn as_in(year: i32) -> i32 {
    if year == BENCHMARK_YEAR { 2010 } else { year }
}

/// The shares of an age that a fleet selects, lands and kills. The fourth fleet is the survey.
pub fn fate(fleet: usize, year: i32, age: usize) -> [f64; 3] {
    let age = age as f64;
    let selected = ((age + 0.2) / if fleet == 1 && as_in(year) > 2005 { 5.0 } else { 2.0 + fleet as f64 }).min(1.0);
    let kept = [(age / 3.0).min(1.0), 1.0, 0.0, 1.0][fleet];
    [selected, selected * kept, selected * (kept + 0.6 * (1.0 - kept))]
}

/// The share of an age that leaves one of two areas for the other at the end of a season.
pub fn moving(from: usize, age: usize) -> f64 {
    [0.05 * age as f64, 0.1][from]
}

fn shift(numbers: &mut Cells) {
    let [west, east] = &mut numbers[..] else { return };
    for (sex, age) in (0..2).flat_map(|sex| (0..AGES).map(move |age| (sex, age))) {
        let eastward = west[sex][age] * moving(0, age) - east[sex][age] * moving(1, age);
        west[sex][age] -= eastward;
        east[sex][age] += eastward;
    }
}

pub fn deviation(year: i32) -> f64 {
    0.4 * (0.5 * f64::from(year)).sin()
}

impl Model {
    pub fn duration(&self) -> f64 {
        self.year_length / self.seasons as f64
    }

    pub fn m(&self, sex: usize, year: i32) -> f64 {
        let first = if sex == 1 && self.males.is_none() { 0.3 } else { 0.25 };
        first * if as_in(year) > 2005 { self.later_m } else { 1.0 }
    }

    pub fn f(&self, year: i32) -> [f64; FLEETS] {
        [0.03 * f64::from(year % 7 + 1), 0.1, if self.is_pulse { 0.0 } else { 0.02 }]
            .map(|f| if year > 2010 { f * self.forecast_effort } else { f })
    }

    /// A fleet's rate in a season, for its F of the year.
    pub fn rate(&self, f: f64, season: usize) -> f64 {
        f * if self.seasons > 1 { 0.5 + 0.3 * season as f64 } else { 1.0 }
    }

    pub fn area_share(&self, area: usize) -> f64 {
        if self.areas == 1 { 1.0 } else { [0.7, 0.3][area] }
    }

    /// Recruits as a share of R₀, for spawners as a share of SSB₀.
    fn recruits(&self, x: f64, ssb0_per_recruit: f64) -> f64 {
        let (code, [a, b]) = self.curve;
        match code {
            2 => x * (a * (1.0 - x)).exp(),
            3 => 4.0 * a * x / (1.0 - a + (5.0 * a - 1.0) * x),
            4 => 1.0,
            5 => b + (1.0 - b) * (x / a).min(1.0),
            6 => 4.0 * a * x.min(1.0) / (1.0 - a + (5.0 * a - 1.0) * x.min(1.0)),
            7 => x * (a * ssb0_per_recruit.ln() * (1.0 - x.powf(b))).exp(),
            8 => {
                let h = 0.2 + (a - 0.2) / 0.8 * (0.2f64.powf(1.0 - b) - 0.2);
                5.0 * h * (1.0 - 0.2f64.powf(b)) * x / (1.0 - 5.0 * h * 0.2f64.powf(b) + (5.0 * h - 1.0) * x.powf(b))
            }
            _ => x.min(1.0) * ((5.0 * a).ln() * ((1.0 - x).max(0.0) / 0.8).powf(b)).exp(),
        }
    }

    pub fn ssb(&self, seasons: &[Season]) -> f64 {
        let spawners = seasons.iter().flat_map(|season| &season.spawners);
        spawners.map(|[females, males]| females + self.males.unwrap_or(0.0) * males).sum()
    }

    fn total_mortality(&self, year: i32, rates: [f64; FLEETS]) -> Cells {
        let of_cell = |area: usize, sex: usize, age: usize| {
            let there = (0..FLEETS).filter(|fleet| fleet % self.areas == area);
            let pressure: f64 = there.map(|fleet| rates[fleet] * fate(fleet, year, age)[2]).sum();
            let fishing = if self.is_pulse { -(1.0 - pressure).ln() } else { pressure * self.duration() };
            self.m(sex, year) * self.duration() + fishing
        };
        (0..self.areas).map(|area| [0, 1].map(|sex| by_age(|age| of_cell(area, sex, age)))).collect()
    }

    fn spawners(&self, numbers: &Cells, z: &Cells) -> Vec<[f64; 2]> {
        let time = self.spawning.1 / if self.spawns_by_year { self.duration() } else { 1.0 };
        let total = |area: usize, sex: usize| -> f64 {
            let each = |age: usize| if sex == 0 { eggs(age) } else { mass(1, age as f64) };
            (1..AGES).map(|age| numbers[area][sex][age] * each(age) * (-z[area][sex][age] * time).exp()).sum()
        };
        (0..self.areas).map(|area| [total(area, 0), total(area, 1)]).collect()
    }

    fn catch(&self, fleet: usize, year: i32, rate: f64, numbers: &Cells, z: &Cells) -> [f64; 3] {
        let area = fleet % self.areas;
        let mut taken = [0.0, 0.0, rate];
        for (sex, age) in (0..2).flat_map(|sex| (0..AGES).map(move |age| (sex, age))) {
            let z = z[area][sex][age];
            let exposed = match self.is_pulse {
                true => (-self.m(sex, year) * self.duration() / 2.0).exp(),
                false => self.duration() * (1.0 - (-z).exp()) / z,
            };
            let tonnes = rate * exposed * numbers[area][sex][age] * mass(sex, age as f64 + 0.5);
            taken[0] += tonnes * fate(fleet, year, age)[1];
            taken[1] += tonnes * fate(fleet, year, age)[2];
        }
        taken
    }

    /// The fish die, then grow older and change sex if the year ends, and then move. For the benchmarks they move before
    /// they grow older.
    fn survive(&self, numbers: &mut Cells, z: &Cells, year: i32, ends_year: bool) {
        for (n, z) in numbers.iter_mut().flatten().zip(z.iter().flatten()) {
            *n = by_age(|age| n[age] * (-z[age]).exp());
        }
        if year == BENCHMARK_YEAR {
            shift(numbers);
        }
        for sexes in numbers.iter_mut().filter(|_| ends_year) {
            for n in sexes.iter_mut() {
                n.rotate_right(1);
                n[AGES - 1] += std::mem::take(&mut n[0]);
            }
            if self.males.is_some() {
                let changing = by_age(|age| if (2..AGES - 1).contains(&age) { 0.2 * sexes[0][age] } else { 0.0 });
                *sexes = [by_age(|age| sexes[0][age] - changing[age]), by_age(|age| sexes[1][age] + changing[age])];
            }
        }
        if year != BENCHMARK_YEAR {
            shift(numbers);
        }
    }

    fn step(&self, state: &mut State, year: i32, f: [f64; FLEETS], recruits: &dyn Fn(f64) -> f64) -> Vec<Season> {
        let mut seasons = Vec::new();
        for season in 0..self.seasons {
            let rates = f.map(|f| self.rate(f, season));
            let z = self.total_mortality(year, rates);
            let settle = |state: &mut State| {
                let females = if self.males.is_some() { 0.99 } else { 0.5 };
                for (area, sexes) in state.numbers.iter_mut().enumerate().filter(|_| season == self.settling.1) {
                    for (n, share) in sexes.iter_mut().zip([females, 1.0 - females]) {
                        n[self.settling.0] = state.unsettled * share * self.area_share(area);
                    }
                }
            };
            settle(state);
            let spawners = if season == self.spawning.0 { self.spawners(&state.numbers, &z) } else { Vec::new() };
            let mut now = Season { numbers: Vec::new(), z, spawners, fishing: [[0.0; 3]; FLEETS] };
            if season == self.spawning.0 {
                state.unsettled = recruits(self.ssb(std::slice::from_ref(&now)));
                if self.spawning.1 == 0.0 {
                    settle(state);
                }
            }
            now.numbers.clone_from(&state.numbers);
            now.fishing = std::array::from_fn(|fleet| self.catch(fleet, year, rates[fleet], &now.numbers, &now.z));
            self.survive(&mut state.numbers, &now.z, year, season + 1 == self.seasons);
            seasons.push(now);
        }
        seasons
    }

    /// What R₀ recruits a year settle to, and a year of that.
    fn steady(&self, year: i32, f: [f64; FLEETS]) -> (State, Vec<Season>) {
        let mut state = State { numbers: vec![[[0.0; AGES]; 2]; self.areas], unsettled: R0 };
        let last = (0..(70.0 / self.year_length) as usize).map(|_| self.step(&mut state, year, f, &|_| R0)).last();
        (state, last.unwrap())
    }

    /// The seasons of each year from 1999, which is unfished, to 2013.
    pub fn run(&self) -> Vec<Vec<Season>> {
        let (mut state, unfished) = self.steady(2001, [0.0; FLEETS]);
        let ssb0 = self.ssb(&unfished);
        let mut years = vec![unfished, self.step(&mut state, 2001, [0.0; FLEETS], &|_| R0)];
        for year in 2001..=2013 {
            let k = if year > 2005 { self.later_r0 } else { 1.0 };
            let recruits = |ssb: f64| k * R0 * self.recruits(ssb / (k * ssb0), ssb0 / R0) * deviation(year).exp();
            years.push(self.step(&mut state, year, self.f(year), &recruits));
        }
        years
    }

    /// The spawning biomass from 2001 to 2013.
    pub fn each_ssb(&self) -> Vec<f64> {
        self.run()[2..].iter().map(|seasons| self.ssb(seasons)).collect()
    }

    /// With the benchmark years' biology and R₀.
    pub fn unfished_ssb(&self) -> f64 {
        self.later_r0 * self.ssb(&self.steady(BENCHMARK_YEAR, [0.0; FLEETS]).1)
    }

    /// At the multiple of 2010's F that kills the most tonnes in the fleets that land fish.
    pub fn msy(&self) -> Msy {
        let unfished = self.unfished_ssb() / self.later_r0;
        // Version 3.24 keeps the curve of the first year's biology.
        let ssb0 = if self.is_old { self.ssb(&self.steady(2001, [0.0; FLEETS]).1) } else { unfished };
        let at = |multiple: f64| {
            let [trawl, line, bycatch] = self.f(2010);
            let f = [trawl * multiple, line * multiple, bycatch * if self.is_old { multiple } else { 1.0 }];
            let seasons = self.steady(BENCHMARK_YEAR, f).1;
            let ssb = self.ssb(&seasons);
            let (mut fewest, mut most) = (0.0, 5.0);
            for _ in 0..50 {
                let middle = (fewest + most) / 2.0;
                let grows = self.recruits(middle * ssb / ssb0, ssb0 / R0) > middle;
                *if grows { &mut fewest } else { &mut most } = middle;
            }
            let recruits = self.later_r0 * most;
            let total = |i: usize| seasons.iter().map(|now| now.fishing[0][i] + now.fishing[1][i]).sum::<f64>();
            (recruits * total(1), Msy { f, landed: recruits * total(0), ssb: recruits * ssb, spr: ssb / unfished })
        };
        let (mut low, mut high) = (0.0, if self.is_pulse { 4.0 } else { 6.0 });
        for _ in 0..16 {
            let middle = (low + high) / 2.0;
            let (here, next) = (at(middle).0, at(middle + 1e-4).0);
            *if next > here.max(1.0) { &mut low } else { &mut high } = middle;
        }
        at(high).1
    }
}
