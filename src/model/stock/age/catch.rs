//! The rates at which an age-structured stock's gears fish, given what each sets out to take.

use super::layout::{Fishing, GearRow, Layout, StockRow};
use crate::ground::number::Real;
use crate::model::stock::exchange::pulse_shares;
use crate::model::stock::{Demand, Drivers};

/// Newton steps on the catch equation. Each squares the error, from a start within a factor of 3.
pub const NEWTON_STEPS: usize = 5;

/// What fishing does in one year.
pub struct Fished<N> {
    /// For each gear, u: its F per year or, for a pulse, the share of its exploitable biomass that it takes.
    pub rates: Vec<N>,
    /// 1 if the cap on a pulse bound the gears.
    pub capped: N,
    /// For each gear, in tonnes.
    pub exploitable: Vec<N>,
    /// For each cell, the fishing pressure P = Σ u k over the gears, with k the share that a rate of 1 kills.
    pub pressure: Vec<N>,
    /// For each cell, the mean number exposed to the gears.
    pub exposed: Vec<N>,
}

/// Σ weight × value.
pub fn dot<N: Real>(weights: &[N], values: &[N]) -> N {
    N::total(weights.iter().zip(values).map(|(&weight, &value)| weight * value))
}

impl Layout {
    /// Fishes the `numbers` at the start of the year, under this natural `mortality` per year.
    ///
    /// The gears meet N e^(−M t) animals, with t the time of the pulse. A pulse exposes them all. Else the
    /// mean number exposed is that × (1 − e^−Z) / Z, where Z is P, plus M if fishing is continuous.
    pub(super) fn fish<N: Real>(&self, c: &[N], numbers: &[N], mortality: &[N], drivers: &Drivers<N>) -> Fished<N> {
        let (cells, time) = (0..numbers.len(), self.stock_row(c, StockRow::FishingTime));
        let present: Vec<N> = cells.clone().map(|i| numbers[i] * (-(mortality[i] * time[i])).exp()).collect();
        let exploitable: Vec<N> =
            (0..self.gears).map(|gear| dot(self.gear_row(c, gear, GearRow::Landed), &present)).collect();
        if self.fishing == Fishing::Pulse {
            let (rates, capped) = pulse_shares(&drivers.demands, &exploitable, self.cap(c));
            return Fished { pressure: self.pressure(c, &rates), rates, capped, exploitable, exposed: present };
        }
        let none = vec![N::from(0.0); numbers.len()];
        let competing = if self.fishing == Fishing::Continuous { mortality } else { &none };
        let equations = CatchEquations::new(self, c, &present, competing, &drivers.demands, &exploitable);
        let rates = equations.solve(&exploitable);
        let pressure = self.pressure(c, &rates);
        let exposed = cells.map(|i| present[i] * (competing[i] + pressure[i]).mean_alive()).collect();
        Fished { rates, capped: 0.0.into(), exploitable, pressure, exposed }
    }

    /// For each cell, P = Σ u k.
    fn pressure<N: Real>(&self, c: &[N], rates: &[N]) -> Vec<N> {
        let on_cell = |cell: usize| {
            N::total(rates.iter().enumerate().map(|(gear, &rate)| self.gear_row(c, gear, GearRow::Killed)[cell] * rate))
        };
        (0..self.cells()).map(on_cell).collect()
    }
}

/// For each gear, C = u A(u): its landings C in tonnes are its rate u times A, the mean biomass open to it
/// over the year, which falls as any gear's rate rises.
struct CatchEquations<'a, N> {
    layout: &'a Layout,
    c: &'a [N],
    /// For each cell, the numbers when fishing starts, and the natural mortality while it lasts.
    present: &'a [N],
    competing: &'a [N],
    demands: &'a [Demand<N>],
    /// For each gear, C.
    wanted: Vec<N>,
}

impl<'a, N: Real> CatchEquations<'a, N> {
    fn new(
        layout: &'a Layout,
        c: &'a [N],
        present: &'a [N],
        competing: &'a [N],
        demands: &'a [Demand<N>],
        exploitable: &[N],
    ) -> Self {
        let wanted = demands.iter().zip(exploitable).map(|(demand, &biomass)| demand.wanted(biomass)).collect();
        Self { layout, c, present, competing, demands, wanted }
    }

    /// C / A, or the gear's effort if that is what it was given; at most the cap.
    fn rate_for(&self, gear: usize, open: N) -> N {
        let demand = &self.demands[gear];
        demand.by_effort.select(demand.effort, self.wanted[gear].per(open)).at_most(self.layout.cap(self.c))
    }

    /// The rates u, by Newton's method on u − C / A(u), which is nearly linear in u.
    fn solve(&self, exploitable: &[N]) -> Vec<N> {
        // No more than the exploitable biomass is ever open, so no rate is under these.
        let least: Vec<N> = exploitable.iter().enumerate().map(|(gear, &open)| self.rate_for(gear, open)).collect();
        let mut rates = least.clone();
        if self.demands.iter().all(|demand| demand.by_effort.constant() == Some(1.0)) {
            return rates;
        }
        for _ in 0..NEWTON_STEPS {
            let changes = eliminate(self.linearised(&rates));
            for (gear, change) in changes.into_iter().enumerate() {
                rates[gear] = (rates[gear] + change).at_least(least[gear]).at_most(self.layout.cap(self.c));
            }
        }
        rates
    }

    /// For each gear, a row of the Jacobian of u − C / A(u) at `rates`, and then the residual C / A − u.
    fn linearised(&self, rates: &[N]) -> Vec<Vec<N>> {
        let (layout, c) = (self.layout, self.c);
        // For each cell, the mean number exposed, and how fast that falls with Z.
        let (mut exposed, mut falling) = (Vec::new(), Vec::new());
        for (cell, pressure) in layout.pressure(c, rates).into_iter().enumerate() {
            let z = self.competing[cell] + pressure;
            let alive = z.mean_alive();
            let is_small = z.less(0.03);
            let by_series = N::from(0.5) - z / 3.0 + z * z / 8.0;
            let fall = is_small.select(by_series, (alive * (z + 1.0) - 1.0).per(z));
            exposed.push(self.present[cell] * alive);
            falling.push(self.present[cell] * fall);
        }
        let mut rows = Vec::new();
        for (gear, &rate) in rates.iter().enumerate() {
            let landed = layout.gear_row(c, gear, GearRow::Landed);
            let open = dot(landed, &exposed);
            let target = self.rate_for(gear, open);
            // A rate that is given, or at its cap, does not answer to the others.
            let is_free = self.demands[gear].by_effort.rest() * target.less(layout.cap(c));
            let mut row = Vec::new();
            for other in 0..layout.gears {
                let killed = layout.gear_row(c, other, GearRow::Killed);
                let fall = N::total((0..falling.len()).map(|cell| landed[cell] * killed[cell] * falling[cell]));
                row.push(N::from(f64::from(gear == other)) - is_free * target * fall.per(open));
            }
            row.push(target - rate);
            rows.push(row);
        }
        rows
    }
}

/// Solves the equations in `rows` by Gauss-Jordan elimination. A pivot falls to zero only when a
/// catch cannot be taken; holding it above zero then sends that rate to its cap.
fn eliminate<N: Real>(mut rows: Vec<Vec<N>>) -> Vec<N> {
    let size = rows.len();
    for unknown in 0..size {
        let pivot = rows[unknown][unknown].at_least(0.01);
        let scaled: Vec<N> = rows[unknown].iter().map(|&entry| entry / pivot).collect();
        for row in &mut rows {
            let factor = row[unknown];
            for column in unknown + 1..=size {
                row[column] = row[column] - factor * scaled[column];
            }
        }
        rows[unknown] = scaled;
    }
    rows.iter().map(|row| row[size]).collect()
}
