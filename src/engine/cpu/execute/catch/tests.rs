//! The rates that the instruction finds are put into the Baranov equations, written out here in double precision.

use std::cell::Cell;

use proptest::prelude::*;

use super::*;
use crate::engine::cpu::execute::CHUNK_LANES;

const CAP: f32 = 3.0;

/// One replicate: the rates that its gears should come to, and the operands that ask for them.
struct Fishery {
    rates: Vec<f64>,
    operands: Vec<f32>,
}

impl Fishery {
    /// Gears that peak at different ages, of which the second discards young fish and every third fishes by effort.
    fn new(gears: usize, ages: usize, mortality: f32, total_rate: f64) -> Self {
        let present: Vec<f32> = (0..ages).map(|age| 1e6 * (-0.3 * age as f32).exp()).collect();
        let (mut killed, mut landed) = (Vec::new(), Vec::new());
        for gear in 0..gears {
            for age in 0..ages {
                let selected = (-((age as f32 - 1.5 * (gear % 5) as f32) / 6.0).powi(2)).exp();
                let kept = if gear == 1 { (age + 1) as f32 / ages as f32 } else { 1.0 };
                killed.push(selected);
                landed.push(selected * kept * 1e-3 * (age + 1) as f32);
            }
        }
        let rates: Vec<f64> =
            (1..=gears).map(|gear| total_rate * (2 * gear) as f64 / (gears * (gears + 1)) as f64).collect();
        let effort: Vec<f32> = rates.iter().map(|&rate| rate as f32).collect();
        let by_effort: Vec<f32> = (0..gears).map(|gear| f32::from(gear % 3 == 2)).collect();
        let mut equations = CatchEquations {
            cap: CAP,
            catch: &effort,
            effort: &effort,
            by_effort: &by_effort,
            present: &present,
            competing: &vec![mortality; ages],
            killed: &killed,
            landed: &landed,
        };
        let catch: Vec<f32> = landings(&equations, &rates).into_iter().map(|catch| catch as f32).collect();
        equations.catch = &catch;
        Self { rates, operands: equations.operands() }
    }

    fn equations(&self) -> CatchEquations<'_, f32> {
        CatchEquations::from_operands(self.rates.len(), &self.operands)
    }
}

/// C = u Σ w N (1 − e^−Z) / Z, for each gear.
fn landings(given: &CatchEquations<f32>, rates: &[f64]) -> Vec<f64> {
    let cells = given.present.len();
    let mut landings = vec![0.0; rates.len()];
    for cell in 0..cells {
        let pressure: f64 = (0..rates.len()).map(|g| rates[g] * f64::from(given.killed[g * cells + cell])).sum();
        let z = f64::from(given.competing[cell]) + pressure;
        for (gear, landings) in landings.iter_mut().enumerate() {
            let mass = f64::from(given.landed[gear * cells + cell]) * f64::from(given.present[cell]);
            *landings += rates[gear] * mass * -(-z).exp_m1() / z;
        }
    }
    landings
}

/// Runs the instruction with the `fisheries` in its lanes by turns, and returns each one's solution.
fn solved(fisheries: &[&Fishery]) -> Vec<Vec<f64>> {
    let (count, parts) = (fisheries[0].operands.len(), 2 * fisheries[0].rates.len());
    let register_lanes = CHUNKS * CHUNK_LANES;
    let mut memory = vec![Vector::default(); (count + parts) * CHUNKS * CHUNK];
    for (operand, lanes) in
        bytemuck::cast_slice_mut::<_, f32>(&mut memory).chunks_mut(register_lanes).take(count).enumerate()
    {
        for (lane, fishery) in lanes.iter_mut().zip(fisheries.iter().cycle()) {
            *lane = fishery.operands[operand];
        }
    }
    let all: Vec<Operand> = (0..count + parts).map(Operand::register).collect();
    solve(Cell::from_mut(&mut memory[..]).as_slice_of_cells().as_chunks().0, &[], 1, &all[count..], &all[..count]);
    let numbers: &[f32] = bytemuck::cast_slice(&memory);
    let of_lane = |lane| (count..count + parts).map(|part| f64::from(numbers[part * register_lanes + lane])).collect();
    (0..fisheries.len()).map(of_lane).collect()
}

proptest! {
    #![proptest_config(crate::ground::testing::seeded(60))]

    #[test]
    fn each_gear_lands_what_it_asks_whatever_its_neighbours_do(
        gears in prop_oneof![1..6_usize, 6..31_usize],
        ages in 1..32_usize,
        mortality in 0.01..1.0_f32,
        total_rate in prop_oneof![0.001..0.5, 0.5..2.5],
    ) {
        let fishery = Fishery::new(gears, ages, mortality, total_rate);
        let solution = solved(&[&fishery]).remove(0);
        let (rates, open) = solution.split_at(gears);
        let equations = fishery.equations();
        for (gear, landed) in landings(&equations, rates).into_iter().enumerate() {
            let asked = f64::from(equations.catch[gear]);
            prop_assert!((landed / asked - 1.0).abs() < 1e-5, "gear {gear} lands {landed} of {asked}");
            prop_assert!((rates[gear] * open[gear] / landed - 1.0).abs() < 1e-5, "gear {gear} reports another catch");
        }
        let harder = Fishery::new(gears, ages, mortality, 2.9);
        prop_assert_eq!(&solved(&[&harder, &fishery])[1], &solution);
    }

    #[test]
    fn a_catch_that_cannot_be_taken_is_fished_at_the_cap(gears in 1..3_usize, ages in 1..32_usize, excess in 1.001..50.0_f32) {
        let mut fishery = Fishery::new(gears, ages, 0.2, 1.0);
        let most = landings(&fishery.equations(), &vec![CAP.into(); gears]);
        // The catches follow the cap among the operands. Each gear asks for more than it could land even alone.
        for (catch, most) in fishery.operands[1..].iter_mut().zip(&most) {
            *catch = *most as f32 * excess * gears as f32;
        }
        let solution = solved(&[&fishery]).remove(0);
        for (gear, most) in most.into_iter().enumerate() {
            prop_assert_eq!(solution[gear], f64::from(CAP));
            prop_assert!((solution[gear] * solution[gears + gear] / most - 1.0).abs() < 1e-5);
        }
    }
}
