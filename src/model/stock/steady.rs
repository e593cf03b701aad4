//! The steady state of a stock that is renewed by recruits.

use super::recruitment::CurveSettings;
use super::{Curve, Drivers, Dynamics};
use crate::ground::number::{Real, Scalar};
use crate::model::setting::Case;

/// The steady state of one recruit a year.
pub struct PerRecruit<N> {
    pub state: Vec<N>,
    /// Tonnes of spawners: the stock's or, if each area makes its own recruits, each area's.
    pub spawners: Vec<N>,
}

/// A stock whose numbers are in proportion to its recruits, while its fishing is by effort.
pub trait Renewed: Dynamics {
    /// The state that one recruit a year settles to, divided among areas and growth groups as `drivers` say.
    /// The spawners that wait in it to give recruits need not be right.
    fn state_per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N>;

    /// Those waiting spawners: the latest year's first, and pool by pool within each year.
    fn waiting_spawners<'s, N>(&self, state: &'s mut [N]) -> &'s mut [N];

    fn curve_settings(&self) -> &CurveSettings;

    fn per_recruit<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> PerRecruit<N> {
        let mut state = self.state_per_recruit(c, drivers);
        let spawners = self.fill_waiting_spawners(c, &mut state, drivers);
        PerRecruit { state, spawners }
    }

    /// Takes the spawners of earlier years to have been those of `state`, and returns them.
    fn fill_waiting_spawners<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Vec<N> {
        let one_recruit = Drivers { curve: Curve::one_recruit(), ..drivers.clone() };
        let spawners = self.step(c, &mut state.to_vec(), &one_recruit).spawners(self.curve_settings().form.pools());
        for (waiting, &ssb) in self.waiting_spawners(state).iter_mut().zip(spawners.iter().cycle()) {
            *waiting = ssb;
        }
        spawners
    }

    /// The stock-recruitment curve, and the state of one unfished recruit a year.
    fn unfished<N: Scalar>(&self, c: &[N], unfished: &Drivers<N>, case: &Case<N>) -> (Curve<N>, PerRecruit<N>) {
        let per_recruit = self.per_recruit(c, unfished);
        (self.curve_settings().curve(&per_recruit.spawners, case), per_recruit)
    }

    /// The state that the step leaves unchanged under `drivers`.
    fn steady<N: Real>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        let areas = drivers.curve.area_ssb0.len();
        if areas == 0 {
            let per_recruit = self.per_recruit(c, drivers);
            return per_recruit.times(drivers.curve.equilibrium(N::total(per_recruit.spawners.iter().copied())));
        }
        // Each area's recruits are followed by themselves, and the stock is the sum of them.
        let groups = drivers.shares.len() / areas;
        let area_shares: Vec<N> =
            drivers.shares.chunks(groups).map(|shares| N::total(shares.iter().copied())).collect();
        let mut by_area = Vec::new();
        for (area, &area_share) in area_shares.iter().enumerate() {
            let own =
                |(part, &share): (usize, &N)| if part / groups == area { share.per(area_share) } else { 0.0.into() };
            let shares = drivers.shares.iter().enumerate().map(own).collect();
            by_area.push(self.per_recruit(c, &Drivers { shares, ..drivers.clone() }));
        }
        let spawning: Vec<Vec<N>> = by_area.iter().map(|area| area.spawners.clone()).collect();
        let recruits = drivers.curve.local_equilibrium(&spawning, &area_shares);
        let of_cell = |cell: usize| N::total(by_area.iter().zip(&recruits).map(|(area, &n)| area.state[cell] * n));
        (0..by_area[0].state.len()).map(of_cell).collect()
    }
}

impl<N: Real> PerRecruit<N> {
    /// The steady state of so many `recruits` a year.
    pub fn times(&self, recruits: N) -> Vec<N> {
        self.state.iter().map(|&n| super::linear::times(n, recruits)).collect()
    }
}
