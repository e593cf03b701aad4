//! What the size-structured models share in a year: recruitment, fishing, and measuring the stock.
//! The twin of `shaders/stock/size/fishing.wgsl`.
//!
//! A season's catch is taken in equal steps. In each, a gear with vulnerability V has the exploitable
//! biomass B = Σ N W V L, where L is the legal share (1 for a gear that ignores the regulations), and
//! the exploitation rate u = catch / B. With discard mortality h, the share of a class that survives
//! all gears is 1 − Σ u V (L + h (1 − L)).

use std::borrow::Cow;

use super::bins::Status;
use super::layout::{BIOMASS_PROBE, CAP, GearRow, Layout, OWN_PROBES, Part, Remembered, SSB_PROBE, SeasonRow};
use crate::ground::number::Real;
use crate::model::stock::exchange::Pulse;
use crate::model::stock::linear::{dot, is_zero, times};
use crate::model::stock::{Demand, Drivers, Outcome};

/// Numbers at size in one year, each by season and within it by class.
#[derive(Clone, Debug)]
pub struct Composition<N> {
    /// Just before fishing.
    pub stock: Vec<N>,
    /// For each gear.
    pub landed: Vec<Vec<N>>,
    pub released: Vec<Vec<N>>,
}

/// One year in progress.
pub struct Tally<'a, N> {
    layout: &'a Layout,
    pub c: &'a [N],
    pub drivers: &'a Drivers<N>,
    season: usize,
    /// Of each class, in this season.
    status: Vec<Status<N>>,
    out: Outcome<N>,
    /// Filled in, if there is one.
    pub composition: Option<&'a mut Composition<N>>,
}

/// Gears that differ at most in whether they keep to the regulations, and so can be reckoned together.
struct Family<'a, N: Clone> {
    /// Those that keep to them, and those that do not.
    limited: Vec<usize>,
    free: Vec<usize>,
    /// This and the masses are those of the open part of each area.
    vulnerable: Cow<'a, [N]>,
    /// Per animal of each class at an exploitation rate of 1: the mass caught, its legal part and the rest.
    caught: Cow<'a, [N]>,
    legal: Vec<N>,
    released: Vec<N>,
    /// The share of those released that die.
    handling: &'a [N],
    /// The share of a limited gear's catch that dies, landed or not.
    dying: Vec<N>,
}

/// The summed exploitation rates of a family's gears that keep to the regulations, and of those that do not.
struct JointRates<N> {
    limited: N,
    free: N,
}

impl<N: Real> Family<'_, N> {
    fn joint_rates(&self, rates: &[N]) -> JointRates<N> {
        let sum = |gears: &[usize]| N::total(gears.iter().map(|&gear| rates[gear]));
        JointRates { limited: sum(&self.limited), free: sum(&self.free) }
    }

    /// The share of a class that the family kills in one step: Σ u V (L + h (1 − L)).
    fn kills(&self, class: usize, rates: &JointRates<N>) -> N {
        // Classes of one legal status share the sum in brackets, so compiled code finds it once.
        self.vulnerable[class] * (self.dying[class] * rates.limited + rates.free)
    }
}

impl Part {
    pub fn share<N: Real>(self, status: Status<N>) -> N {
        match self {
            Self::All => 1.0.into(),
            Self::Legal => status.legal,
            Self::Released => status.legal.rest(),
            Self::Undersized => status.undersized,
        }
    }
}

impl<'a, N: Real> Tally<'a, N> {
    pub fn new(layout: &'a Layout, c: &'a [N], drivers: &'a Drivers<N>) -> Self {
        let out = Outcome::blank(layout.limited.len(), layout.seasons, layout.areas.count, layout.probes);
        Self { layout, c, drivers, season: 0, status: Vec::new(), out, composition: None }
    }

    /// The year's recruits in each area, from the part of the state that follows the numbers.
    pub fn recruits(&mut self, memory: &[N]) -> Vec<N> {
        let spawners = &memory[memory.len() - self.layout.pools..];
        let recruits = self.drivers.recruit(spawners, memory[Remembered::LastRecruits as usize]);
        self.out.recruits = recruits.total;
        recruits.parts
    }

    /// `row`, which has a value for each class, times the share of its area that is open.
    fn in_open_parts<'r>(&self, row: &'r [N]) -> Cow<'r, [N]> {
        if !self.drivers.has_closures() {
            return row.into();
        }
        let open =
            |class: usize| self.drivers.open(class / self.layout.classes_in_area(), self.season, self.layout.seasons);
        row.iter().enumerate().map(|(class, &value)| times(value, open(class))).collect()
    }

    /// Takes up the season's regulations, and measures its starting numbers `n`.
    pub fn open(&mut self, season: usize, n: &[N]) {
        let (layout, bins) = (self.layout, self.layout.bins.count());
        let levers = std::array::from_fn(|lever| self.drivers.levers[lever * layout.seasons + season]);
        let berried = layout.season_row(self.c, season, SeasonRow::Berried).iter().enumerate();
        self.status = berried
            .map(|(class, &berried)| {
                layout.bins.status(&levers, class % bins, class % layout.classes_in_area() >= bins, berried)
            })
            .collect();
        self.season = season;
        self.measure(0, n, &[]);
    }

    /// Adds to the probes the terms that are due at this `stage` of the season.
    fn measure(&mut self, stage: usize, n: &[N], rates: &[N]) {
        let moment = self.layout.moment(self.season, stage);
        for term in self.layout.terms.iter().filter(|term| term.moment == moment) {
            let weights = self.layout.probe_row(self.c, term.row);
            let weights = if term.caught_by.is_some() { self.in_open_parts(weights) } else { weights.into() };
            let sum = match term.part {
                Part::All => dot(&weights, n),
                part => {
                    let counted = weights.iter().zip(&self.status).zip(n).filter(|((weight, _), _)| !is_zero(**weight));
                    N::total(counted.map(|((&weight, &status), &n)| weight * part.share(status) * n))
                }
            };
            let probe = &mut self.out.probes[term.probe];
            *probe = *probe + term.caught_by.map_or(sum, |gear| rates[gear] * sum);
            match term.probe {
                BIOMASS_PROBE => self.out.area_biomass = self.by_area(&weights, n),
                SSB_PROBE => self.out.area_ssb = self.by_area(&weights, n),
                _ => {}
            }
        }
    }

    /// Σ weight × n in each area.
    fn by_area(&self, weights: &[N], n: &[N]) -> Vec<N> {
        let each = self.layout.classes_in_area();
        weights.chunks(each).zip(n.chunks(each)).map(|(weights, n)| dot(weights, n)).collect()
    }

    /// The share of the animals of a class that a gear lands, of those that it catches.
    fn kept(&self, gear: usize, class: usize) -> N {
        if self.layout.limited[gear] { self.status[class].legal } else { 1.0.into() }
    }

    fn family(&self, first: usize) -> Family<'a, N> {
        let layout = self.layout;
        let [vulnerable, caught, handling] = [GearRow::Vulnerability, GearRow::Mass, GearRow::DiscardMortality]
            .map(|row| layout.gear_row(self.c, first, self.season, row));
        let [vulnerable, caught] = [vulnerable, caught].map(|row| self.in_open_parts(row));
        let members = (0..layout.limited.len()).filter(|&gear| layout.families[gear] == first);
        let (limited, free) = members.partition(|&gear| layout.limited[gear]);
        let legal = || self.status.iter().map(|status| status.legal);
        Family {
            legal: legal().zip(&*caught).map(|(legal, &mass)| times(mass, legal)).collect(),
            released: legal().zip(&*caught).map(|(legal, &mass)| times(mass, legal.rest())).collect(),
            dying: legal().zip(handling).map(|(legal, &dying)| legal + legal.rest() * dying).collect(),
            limited,
            free,
            vulnerable,
            caught,
            handling,
        }
    }

    /// Takes the season's catches from `n`, telling `spare` the share of each class that survives each step.
    pub fn fish(&mut self, n: &mut [N], mut spare: impl FnMut(usize, N)) {
        let (layout, season) = (self.layout, self.season);
        let firsts = (0..layout.limited.len()).filter(|&gear| layout.families[gear] == gear);
        let families: Vec<Family<N>> = firsts.map(|first| self.family(first)).collect();
        if let Some(composition) = &mut self.composition {
            composition.stock[season * n.len()..][..n.len()].copy_from_slice(n);
        }
        for step in 0..layout.steps {
            let exploitable = self.exploitable(&families, n);
            if season == 0 && step == 0 {
                let is_all_open = !self.drivers.has_closures();
                self.out.exploitable = if is_all_open { exploitable.clone() } else { self.exploitable_if_open(n) };
            }
            let pulse = Pulse::new(&self.demands_of_a_step(), &exploitable, self.c[CAP], &layout.areas);
            let rates = &pulse.shares;
            self.measure(1 + step, n, rates);
            self.compose(n, rates);
            for (gear, &biomass) in exploitable.iter().enumerate() {
                let catch = &mut self.out.catch[gear * layout.seasons + season];
                *catch = *catch + rates[gear] * biomass;
            }
            let joint_rates: Vec<JointRates<N>> = families.iter().map(|family| family.joint_rates(rates)).collect();
            for (family, joint) in families.iter().zip(&joint_rates) {
                self.out.discards = self.out.discards + joint.limited * dot(&family.released, n);
                self.count_details(family, joint, rates, n);
            }
            self.out.capped = self.out.capped.at_least(pulse.capped);
            let (f, by_gear) = pulse.mortality(&layout.areas);
            self.out.f = self.out.f + f;
            for (gear, f) in by_gear.into_iter().enumerate() {
                let rate = &mut self.out.rates[gear * layout.seasons + season];
                *rate = *rate + f;
            }
            for (class, n) in n.iter_mut().enumerate() {
                let killed = families.iter().zip(&joint_rates).map(|(family, joint)| family.kills(class, joint));
                let spared = N::total(killed).rest();
                *n = *n * spared;
                spare(class, spared);
            }
        }
        self.measure(1 + layout.steps, n, &[]);
    }

    /// Adds what a family takes in one step to the dead discards of its gears and, if there are areas, their landings.
    fn count_details(&mut self, family: &Family<N>, joint: &JointRates<N>, rates: &[N], n: &[N]) {
        if !family.handling.iter().all(|&dying| is_zero(dying)) {
            let dead: Vec<N> =
                family.released.iter().zip(family.handling).map(|(&mass, &dying)| times(mass, dying)).collect();
            let dead = dot(&dead, n);
            for &gear in &family.limited {
                self.out.dead_discards[gear] = self.out.dead_discards[gear] + rates[gear] * dead;
            }
        }
        if self.layout.areas.count > 1 {
            let (legal, all) = (self.by_area(&family.legal, n), self.by_area(&family.caught, n));
            for (area, catch) in self.out.area_catch.iter_mut().enumerate() {
                *catch = *catch + joint.limited * legal[area] + joint.free * all[area];
            }
        }
    }

    /// Each gear's exploitable biomass, were no area closed.
    fn exploitable_if_open(&self, n: &[N]) -> Vec<N> {
        let of_gear = |gear: usize| {
            let mass = self.layout.gear_row(self.c, gear, self.season, GearRow::Mass);
            N::total((0..n.len()).map(|class| times(times(mass[class], self.kept(gear, class)), n[class])))
        };
        (0..self.layout.limited.len()).map(of_gear).collect()
    }

    /// Each gear's exploitable biomass B among the numbers `n`, in tonnes.
    fn exploitable(&self, families: &[Family<N>], n: &[N]) -> Vec<N> {
        let mut exploitable = vec![N::from(0.0); self.layout.limited.len()];
        for family in families {
            for (gears, weights) in [(&family.limited, &family.legal[..]), (&family.free, &family.caught[..])] {
                let biomass = if gears.is_empty() { 0.0.into() } else { dot(weights, n) };
                for &gear in gears {
                    exploitable[gear] = biomass;
                }
            }
        }
        exploitable
    }

    /// What each gear sets out to take in one step of this season. A harvest rate is a share of the
    /// exploitable biomass when the year's fishing began.
    fn demands_of_a_step(&self) -> Vec<Demand<N>> {
        let part = 1.0 / self.layout.steps as f64;
        let of_gear = |(gear, &at_first): (usize, &N)| {
            let whole = self.drivers.demands[gear * self.layout.seasons + self.season];
            Demand { catch: whole.wanted(at_first) * part, harvest: 0.0.into(), effort: whole.effort * part, ..whole }
        };
        self.out.exploitable.iter().enumerate().map(of_gear).collect()
    }

    /// Adds one step's landed and released animals to the composition, if one is wanted.
    fn compose(&mut self, n: &[N], rates: &[N]) {
        let Some(composition) = self.composition.take() else { return };
        for (gear, &rate) in rates.iter().enumerate() {
            let vulnerable =
                self.in_open_parts(self.layout.gear_row(self.c, gear, self.season, GearRow::Vulnerability));
            for class in 0..n.len() {
                let at = self.season * n.len() + class;
                let caught = rate * vulnerable[class] * n[class];
                let kept = self.kept(gear, class);
                composition.landed[gear][at] = composition.landed[gear][at] + caught * kept;
                composition.released[gear][at] = composition.released[gear][at] + caught * kept.rest();
            }
        }
        self.composition = Some(composition);
    }

    /// The share of each class that survives a season's fishing, which must be by effort.
    pub fn spared(&mut self, season: usize) -> Vec<N> {
        let mut n = vec![N::from(1.0); self.layout.classes()];
        self.open(season, &n);
        self.fish(&mut n, |_, _| ());
        n
    }

    /// Ends the year, and moves on the part of the state that follows the numbers.
    pub fn close(self, memory: &mut [N]) -> Outcome<N> {
        let mut out = self.out;
        out.biomass = out.probes[BIOMASS_PROBE];
        out.ssb = out.probes[SSB_PROBE];
        out.new_recruits = out.recruits;
        out.probes.drain(..OWN_PROBES);
        let by_gear = out.catch.chunks(self.layout.seasons).zip(&out.exploitable);
        out.harvest = N::total(by_gear.map(|(catch, &biomass)| N::total(catch.iter().copied()).per(biomass)));
        memory[Remembered::LastRecruits as usize] = out.recruits;
        memory[Remembered::IsFirstYear as usize] = 0.0.into();
        let waiting = &mut memory[Remembered::WaitingSsb as usize..];
        waiting.rotate_right(self.layout.pools);
        waiting[..self.layout.pools].copy_from_slice(&out.spawners(self.layout.pools));
        if self.layout.areas.count == 1 {
            out.area_catch[0] = N::total(out.catch.iter().copied());
        }
        out
    }
}
