//! A tape on a device, held to the processor's own double precision.

use rand::{RngExt, SeedableRng};

use super::{device, plan};
use crate::engine::gpu::TapeDevice;
use crate::ground::number::{Binary, Real, Scalar, Unary};
use crate::language::tape::tests::calculation;
use crate::language::tape::{FlatTape, Tape, Taped, WIDTH};
use crate::model::fishery::{Extent, Histories};

fn tape_device() -> Option<TapeDevice> {
    device().map(|_| TapeDevice::open(&[], true).unwrap().unwrap())
}

fn assert_same_bits(device: &mut TapeDevice, tape: &Tape, inputs: &[Vec<f64>]) -> Vec<Option<Vec<f64>>> {
    let found = device.run(tape, &FlatTape::new(tape).unwrap(), inputs).unwrap();
    let wanted = inputs.chunks(WIDTH).flat_map(|inputs| tape.run(inputs));
    for ((found, wanted), inputs) in found.iter().zip(wanted).zip(inputs) {
        assert_eq!(format!("{found:?}"), format!("{wanted:?}"), "for {inputs:?}");
    }
    found
}

#[test]
fn every_operation_has_the_bits_of_ieee_754() {
    let Some(mut device) = tape_device() else { return };
    let tape = Tape::record(|| {
        use Binary::*;
        let (a, b) = (Taped::input(), Taped::input());
        let mut results =
            [Add, Sub, Mul, Div, Ratio, Min, Max, Less, LessOrEqual, Equal, OrElse].map(|op| a.binary(op, b)).to_vec();
        results.extend([-a, a.abs(), a.sqrt(), a.floor(), a.unary(Unary::Known), a.select(b, 2.0.into())]);
        results.extend([a.exp(), a.ln(), a.surviving(), a.mean_alive(), a * a + b * 3.0 + 1.0]);
        Some(results)
    });
    let edges = [
        0.0,
        5e-324,
        f64::MIN_POSITIVE,
        1e-160,
        0.5,
        1.0,
        1.0 + f64::EPSILON,
        2.0,
        3.0,
        709.9,
        745.0,
        4.6e15,
        f64::MAX,
    ];
    let edges: Vec<f64> = edges.into_iter().chain([f64::INFINITY, f64::NAN]).flat_map(|x| [x, -x]).collect();
    let mut inputs: Vec<Vec<f64>> = edges.iter().flat_map(|&a| edges.iter().map(move |&b| vec![a, b])).collect();
    let mut rng = rand::rngs::StdRng::seed_from_u64(1);
    for _ in 0..3000 {
        let [a, b] = [0; 2].map(|_| f64::from_bits(rng.random()));
        let usual = rng.random_range(-30.0..30.0);
        // Short fractions make ties, and near neighbours cancel.
        let tie = f64::from_bits(b.to_bits() >> 50 << 50 & !(0x7ff << 52) | (rng.random_range(965..1030u64) << 52));
        inputs.extend([vec![a, b], vec![usual, tie], vec![a, -a * (1.0 + tie)], vec![usual * 1e-310, usual / 7.0]]);
    }
    assert_same_bits(&mut device, &tape.unwrap(), &inputs);
}

#[test]
fn loops_guards_and_the_hosts_part_are_as_on_the_cpu() {
    let Some(mut device) = tape_device() else { return };
    let tape = Tape::record(|| {
        let (x, y) = (Taped::input(), Taped::input());
        x.is_outside(0.0, 4.5);
        let mut results = calculation(x, y);
        results.push(results[1].unary(Unary::Exp) * results[0]);
        Some(results)
    });
    let inputs: Vec<Vec<f64>> = (1..100).map(|i| vec![0.05 * f64::from(i), 5.0 / f64::from(i)]).collect();
    let found = assert_same_bits(&mut device, &tape.unwrap(), &inputs);
    assert_eq!(found.iter().flatten().count(), 90);
}

#[test]
fn a_history_and_its_msy_are_as_on_the_cpu() {
    let Some(device) = tape_device() else { return };
    let device = std::sync::Mutex::new(device);
    let uncertain = "stock.mortality={ distribution = 'uniform', min = 0.18, max = 0.22 }";
    let plan = plan("configs/finfish/study.toml", &["replicates=1", uncertain]);
    let model = &plan.study.models[0];
    let histories =
        Histories::new(model, 1, Extent::Facts { with_msy: true }, plan.models[0].varying.clone(), None, 100);
    assert!(histories.tape().is_some());
    let run = |tape: &Tape, inputs: &[Vec<f64>]| assert_same_bits(&mut device.lock().unwrap(), tape, inputs);
    assert!(histories.rows_by(model, None, 0..8, 8, &run).iter().all(Result::is_ok));
}
