//! One year of the moult model of Ziegler et al. (2007). The twin of `shaders/stock/size/moult.wgsl`.
//!
//! The groups are males and females, and each class is divided by the years since its last moult;
//! the longest wait accumulates. In order: half of natural mortality, the moult, the catch,
//! recruitment as newly moulted animals, and the other half of natural mortality. Animals move before all that, or
//! after it.

use super::fishing::Tally;
use super::layout::{Layout, SeasonRow};
use crate::ground::number::{Real, Scalar};
use crate::model::stock::Outcome;
use crate::model::stock::linear::{dot, steady_numbers, times};

/// The model's own rows are the chance of moulting after each wait, then the share that survives a moult.
fn chances<N: Real>(layout: &Layout, c: &[N], class: usize) -> Vec<N> {
    (0..layout.waits).map(|wait| layout.own_row(c, wait)[class]).collect()
}

/// The chance of moulting in year j since the last moult, for a logistic wait of this mean and CV:
/// 1 − S(j) / S(j − 1), where S(0) = 1, S(j) = 1 / (1 + e^((j + ½ − mean) / s)) and s = CV × mean × √3 / π.
pub fn hazard<N: Scalar>(years: usize, mean: N, cv: N) -> N {
    let scale = cv * mean * (3f64.sqrt() / std::f64::consts::PI);
    // −ln S(j), in a form that cannot overflow.
    let waited = |j: usize| {
        let z = (N::from(j as f64 + 0.5) - mean) / scale;
        z.lift(|x| [(x + x.abs()) / 2.0 + (-x.abs()).exp().ln_1p(), 1.0 / (1.0 + (-x).exp())])
    };
    let before = if years == 1 { 0.0.into() } else { waited(years - 1) };
    (before - waited(years)).exp().rest()
}

pub fn step<N: Real>(layout: &Layout, state: &mut [N], mut tally: Tally<N>) -> Outcome<N> {
    let (c, waits) = (tally.c, layout.waits);
    let (n, memory) = state.split_at_mut(layout.numbers());
    let recruits = tally.recruits(memory);
    let by_class: Vec<N> = n.chunks(waits).map(|class| N::total(class.iter().copied())).collect();
    tally.open(0, &by_class);
    if layout.areas.moves_before() {
        layout.areas.shift(layout.moving(c, 0), n);
    }

    // For each class, the shares that survive half a year and that survive a moult.
    let half = layout.survival(c, 0, 0.5, tally.drivers);
    let moulted = layout.own_row(c, waits);
    // For each class: those that moult, those that do not, and the chance of not moulting after each wait.
    let (mut moulters, mut present, mut staying) = (Vec::new(), Vec::new(), Vec::new());
    for (class, n) in n.chunks(waits).enumerate() {
        let chances = chances(layout, c, class);
        let stays: Vec<N> = chances.iter().map(|chance| chance.rest()).collect();
        moulters.push(half[class] * moulted[class] * dot(&chances, n));
        present.push(half[class] * dot(&stays, n));
        staying.push(stays);
    }
    let by_group = moulters.chunks(layout.bins.count()).enumerate();
    let grown: Vec<N> = by_group.flat_map(|(group, moulters)| layout.grow(c, 0, group, moulters)).collect();
    for (present, &grown) in present.iter_mut().zip(&grown) {
        *present = *present + grown;
    }

    // What survives from the moult to the end of the year.
    let mut lasting = half.clone();
    tally.fish(&mut present, |class, spared| lasting[class] = lasting[class] * spared);

    let joining = layout.season_row(c, 0, SeasonRow::Recruits);
    for (class, n) in n.chunks_mut(waits).enumerate() {
        let all_year = half[class] * lasting[class];
        let stayed = |n: &[N], wait: usize| staying[class][wait] * n[wait];
        n[waits - 1] = (stayed(n, waits - 1) + stayed(n, waits - 2)) * all_year;
        for wait in (1..waits - 1).rev() {
            n[wait] = stayed(n, wait - 1) * all_year;
        }
        n[0] = grown[class] * lasting[class]
            + times(joining[class] * half[class], recruits[class / layout.classes_in_area()]);
    }
    if layout.areas.moves_after() {
        layout.areas.shift(layout.moving(c, 0), n);
    }
    tally.close(memory)
}

/// A year of fishing by effort, for following a few animals through.
struct SteadyYear<'a, N> {
    layout: &'a Layout,
    c: &'a [N],
    /// For each class, the shares that survive half a year's natural mortality, and the fishing.
    half: Vec<N>,
    spared: Vec<N>,
}

impl<N: Real> SteadyYear<'_, N> {
    /// The class in `area` that is like class `like` of the first area.
    fn class(&self, like: usize, area: usize) -> usize {
        area * self.layout.classes_in_area() + like
    }

    /// `by_area`, the numbers in the classes `like` one, after moving if they move `now`.
    fn moved(&self, now: bool, like: usize, by_area: Vec<N>) -> Vec<N> {
        let share = |route: usize| self.layout.moving(self.c, 0)[route * self.layout.classes_in_area() + like];
        if now { self.layout.areas.shifted(&by_area, share) } else { by_area }
    }

    /// What is left a year later of those that have had this `wait`, and do not moult.
    fn stayed(&self, like: usize, wait: usize, by_area: &[N]) -> Vec<N> {
        let mut left = self.moved(self.layout.areas.moves_before(), like, by_area.to_vec());
        for (area, n) in left.iter_mut().enumerate() {
            let class = self.class(like, area);
            let stays = self.layout.own_row(self.c, wait)[class].rest();
            *n = *n * (stays * self.half[class] * self.half[class] * self.spared[class]);
        }
        self.moved(self.layout.areas.moves_after(), like, left)
    }

    /// The numbers at each wait in each area, for each animal that starts a year newly moulted in `area`.
    fn waiting(&self, like: usize, area: usize) -> Vec<Vec<N>> {
        let (areas, last) = (&self.layout.areas, self.layout.waits - 1);
        let one_in = |own: usize| -> Vec<N> { (0..areas.count).map(|area| f64::from(area == own).into()).collect() };
        let mut by_wait = vec![one_in(area)];
        for wait in 0..last {
            by_wait.push(self.stayed(like, wait, &by_wait[wait]));
        }
        let fates: Vec<Vec<N>> = (0..areas.count).map(|from| self.stayed(like, last, &one_in(from))).collect();
        by_wait[last] = areas.accumulated(&fates, &by_wait[last]);
        by_wait
    }

    /// The newly moulted that those `waiting` give at the end of the year, by area and within it by bin.
    fn moulted(&self, like: usize, waiting: &[Vec<N>]) -> Vec<N> {
        let (layout, bins) = (self.layout, self.layout.bins.count());
        let arrived: Vec<Vec<N>> =
            waiting.iter().map(|n| self.moved(layout.areas.moves_before(), like, n.clone())).collect();
        let mut new = Vec::new();
        for area in 0..layout.areas.count {
            let class = self.class(like, area);
            let by_wait: Vec<N> = arrived.iter().map(|by_area| by_area[area]).collect();
            let mut moulters = vec![N::from(0.0); bins];
            moulters[like % bins] = self.half[class]
                * layout.own_row(self.c, layout.waits)[class]
                * dot(&chances(layout, self.c, class), &by_wait);
            let grown = layout.grow(self.c, 0, class / bins, &moulters).into_iter().zip(class - like % bins..);
            new.extend(grown.map(|(grown, to)| times(times(grown, self.spared[to]), self.half[to])));
        }
        self.at_year_end(like / bins, new)
    }

    /// One group's numbers, by area and within it by bin, after any movement at the end of the year.
    fn at_year_end(&self, group: usize, mut numbers: Vec<N>) -> Vec<N> {
        let (layout, bins) = (self.layout, self.layout.bins.count());
        if layout.areas.moves_after() {
            let routes = layout.moving(self.c, 0).chunks(layout.classes_in_area());
            let shares: Vec<N> = routes.flat_map(|row| &row[group * bins..][..bins]).copied().collect();
            layout.areas.shift(&shares, &mut numbers);
        }
        numbers
    }
}

/// The numbers that one recruit a year settles to under fishing by effort. Those that have waited
/// longer follow from the newly moulted, so only these are solved for.
pub fn per_recruit<N: Real>(layout: &Layout, mut tally: Tally<N>) -> Vec<N> {
    let (c, bins) = (tally.c, layout.bins.count());
    let year = SteadyYear { layout, c, half: layout.survival(c, 0, 0.5, tally.drivers), spared: tally.spared(0) };
    let joining = layout.season_row(c, 0, SeasonRow::Recruits);
    let by_area = tally.drivers.shared_out(1.0.into());
    let mut numbers = vec![N::from(0.0); layout.numbers()];
    for group in 0..layout.groups {
        // Each of the group's classes, as the class of the first area that it is like, and its own area.
        let places: Vec<(usize, usize)> =
            (0..layout.areas.count * bins).map(|i| (group * bins + i % bins, i / bins)).collect();
        let waiting: Vec<Vec<Vec<N>>> = places.iter().map(|&(like, area)| year.waiting(like, area)).collect();
        let fates: Vec<Vec<N>> =
            places.iter().zip(&waiting).map(|(&(like, _), waiting)| year.moulted(like, waiting)).collect();
        let recruits = places.iter().map(|&(like, area)| {
            let class = year.class(like, area);
            times(times(joining[class], year.half[class]), by_area[area])
        });
        let newly_moulted = steady_numbers(&fates, &year.at_year_end(group, recruits.collect()));
        for ((&(like, _), waiting), new) in places.iter().zip(&waiting).zip(newly_moulted) {
            for (wait, by_area) in waiting.iter().enumerate() {
                for (area, &share) in by_area.iter().enumerate() {
                    let n = &mut numbers[year.class(like, area) * layout.waits + wait];
                    *n = *n + share * new;
                }
            }
        }
    }
    numbers
}
