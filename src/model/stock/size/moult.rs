//! One year of the moult model of Ziegler et al. (2007). The twin of `shaders/stock/size/moult.wgsl`.
//!
//! The groups are males and females, and each class is divided by the years since its last moult;
//! the longest wait accumulates. In order: half of natural mortality, the moult, the catch,
//! recruitment as newly moulted animals, and the other half of natural mortality.

use super::fishing::Tally;
use super::layout::{Layout, SeasonRow, dot, steady_numbers, times};
use crate::ground::number::{Real, Scalar};
use crate::model::stock::Outcome;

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
        n[0] = grown[class] * lasting[class] + times(joining[class] * half[class], recruits);
    }
    tally.close(memory)
}

/// The numbers that one recruit a year settles to under fishing by effort. Those that have waited
/// longer follow from the newly moulted, so only these are solved for.
pub fn per_recruit<N: Real>(layout: &Layout, mut tally: Tally<N>) -> Vec<N> {
    let (c, bins, waits) = (tally.c, layout.bins.count(), layout.waits);
    let (half, spared) = (layout.survival(c, 0, 0.5, tally.drivers), tally.spared(0));
    let (moulted, joining) = (layout.own_row(c, waits), layout.season_row(c, 0, SeasonRow::Recruits));
    let mut numbers = Vec::new();
    for group in 0..layout.groups {
        let classes = group * bins..(group + 1) * bins;
        let (mut waiting, mut fates) = (Vec::new(), Vec::new());
        for class in classes.clone() {
            let chances = chances(layout, c, class);
            let stays = |wait: usize| chances[wait].rest() * half[class] * half[class] * spared[class];
            // The numbers at each wait, for each newly moulted animal.
            let mut per_new = vec![N::from(1.0); waits];
            for wait in 1..waits {
                per_new[wait] = per_new[wait - 1] * stays(wait - 1);
            }
            per_new[waits - 1] = per_new[waits - 1] / stays(waits - 1).rest();
            let mut moulters = vec![N::from(0.0); bins];
            moulters[class % bins] = half[class] * moulted[class] * dot(&chances, &per_new);
            let grown = layout.grow(c, 0, group, &moulters).into_iter().zip(classes.clone());
            fates.push(grown.map(|(grown, to)| times(times(grown, spared[to]), half[to])).collect());
            waiting.push(per_new);
        }
        let inflow: Vec<N> = classes.map(|class| times(joining[class], half[class])).collect();
        for (new, per_new) in steady_numbers(&fates, &inflow).into_iter().zip(waiting) {
            numbers.extend(per_new.into_iter().map(|share| share * new));
        }
    }
    numbers
}
