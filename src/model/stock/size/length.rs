//! One year of the length model of Breen et al. (2006). The twin of `shaders/stock/size/length.wgsl`.
//!
//! The groups are males, immature females and mature females. Each season, in order: recruits
//! join, immature females mature, the catch is taken, natural mortality acts, and animals moult.

use super::fishing::Tally;
use super::layout::{Layout, Remembered, SeasonRow, is_zero, steady_numbers, times};
use crate::ground::number::{Real, TINY};
use crate::model::stock::Outcome;
use crate::model::stock::places::places;

pub const IMMATURE: usize = 1;
pub const MATURE: usize = 2;
/// A chance of maturing above this counts as 1, so that the largest bins hold no immature females to reckon with.
pub const CERTAIN: f64 = 1.0 - 1e-7;

places! {
    /// The model's own rows, for each season.
    pub enum LengthRow {
        /// The chance of moulting at the season's end.
        Moulting,
        /// The chance that an immature female matures.
        Maturing,
    }
}

fn moulting<'c, N>(layout: &Layout, c: &'c [N], season: usize) -> &'c [N] {
    layout.own_row(c, LengthRow::COUNT * season + LengthRow::Moulting as usize)
}

fn maturing<'c, N>(layout: &Layout, c: &'c [N], season: usize) -> &'c [N] {
    let row = layout.own_row(c, LengthRow::COUNT * season + LengthRow::Maturing as usize);
    &row[IMMATURE * layout.bins.count()..][..layout.bins.count()]
}

pub fn step<N: Real>(layout: &Layout, state: &mut [N], mut tally: Tally<N>) -> Outcome<N> {
    let (c, bins) = (tally.c, layout.bins.count());
    let (n, memory) = state.split_at_mut(layout.classes());
    let recruits = tally.recruits(memory);
    for season in 0..layout.seasons {
        // The first season's recruits are part of the unfished start.
        let joining = match season {
            0 => memory[Remembered::IsFirstYear as usize].select(memory[Remembered::LastRecruits as usize], recruits),
            _ => recruits,
        };
        for (n, &share) in n.iter_mut().zip(layout.season_row(c, season, SeasonRow::Recruits)) {
            *n = *n + times(share, joining);
        }
        for (bin, &chance) in maturing(layout, c, season).iter().enumerate() {
            let immature = n[IMMATURE * bins + bin];
            n[MATURE * bins + bin] = n[MATURE * bins + bin] + chance * immature;
            // Large immature females would dwindle to subnormal numbers, which some processors are slow on.
            n[IMMATURE * bins + bin] =
                if is_zero(chance.rest()) { 0.0.into() } else { chance.rest() * immature + TINY };
        }
        tally.open(season, n);
        tally.fish(n, |_, _| ());
        let survival = layout.survival(c, season, 1.0, tally.drivers);
        for (group, n) in n.chunks_mut(bins).enumerate() {
            survive_and_moult(layout, c, season, group, &survival, n);
        }
    }
    tally.close(memory)
}

/// N′ = G (p s N) + (1 − p) s N for one group, with survival s, the chance p of moulting, and growth G.
fn survive_and_moult<N: Real>(layout: &Layout, c: &[N], season: usize, group: usize, survival: &[N], n: &mut [N]) {
    let first = group * n.len();
    let (chance, survival) = (&moulting(layout, c, season)[first..], &survival[first..]);
    let moulters: Vec<N> = (0..n.len()).map(|bin| times(times(chance[bin], survival[bin]), n[bin])).collect();
    for (bin, n) in n.iter_mut().enumerate() {
        *n = times(times(chance[bin].rest(), survival[bin]), *n);
    }
    if !moulters.iter().all(|&moulters| is_zero(moulters)) {
        add_to(n, &layout.grow(c, season, group, &moulters));
    }
}

fn add_to<N: Real>(numbers: &mut [N], more: &[N]) {
    for (n, &more) in numbers.iter_mut().zip(more) {
        *n = *n + more;
    }
}

/// One group at the end of a year.
struct GroupYear<N> {
    numbers: Vec<N>,
    /// For each season, those that left the group by maturing.
    matured: Vec<Vec<N>>,
}

/// The numbers that one recruit a year settles to under fishing by effort. Each group is solved in
/// turn, as only the mature females depend on another.
pub fn per_recruit<N: Real>(layout: &Layout, mut tally: Tally<N>) -> Vec<N> {
    let (c, bins, seasons) = (tally.c, layout.bins.count(), 0..layout.seasons);
    let survive = |season| {
        let natural = layout.survival(c, season, 1.0, tally.drivers);
        tally.spared(season).into_iter().zip(natural).map(|(fished, natural)| fished * natural).collect()
    };
    let survival: Vec<Vec<N>> = seasons.clone().map(survive).collect();
    let nothing = vec![N::from(0.0); bins];
    // One group's year, with those that join it each season.
    let year = |group: usize, mut n: Vec<N>, joining: &[Vec<N>]| {
        let mut matured = Vec::new();
        for season in seasons.clone() {
            if let Some(joining) = joining.get(season) {
                add_to(&mut n, joining);
            }
            if group == IMMATURE {
                let chance = maturing(layout, c, season);
                matured.push((0..bins).map(|bin| times(chance[bin], n[bin])).collect::<Vec<N>>());
                for (n, chance) in n.iter_mut().zip(chance) {
                    *n = times(chance.rest(), *n);
                }
            }
            survive_and_moult(layout, c, season, group, &survival[season], &mut n);
        }
        GroupYear { numbers: n, matured }
    };
    let (mut numbers, mut matured) = (Vec::new(), Vec::new());
    for group in 0..layout.groups {
        let recruits = |season| layout.season_row(c, season, SeasonRow::Recruits)[group * bins..][..bins].to_vec();
        let joining =
            if group == MATURE { std::mem::take(&mut matured) } else { seasons.clone().map(recruits).collect() };
        let one_in = |from| (0..bins).map(|bin| N::from(f64::from(bin == from))).collect();
        let fates: Vec<Vec<N>> = (0..bins).map(|from| year(group, one_in(from), &[]).numbers).collect();
        let inflow = year(group, nothing.clone(), &joining).numbers;
        let steady = steady_numbers(&fates, &inflow);
        numbers.extend_from_slice(&steady);
        matured = year(group, steady, &joining).matured;
    }
    numbers
}
