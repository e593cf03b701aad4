//! Each kernel against its twin on the host, and devices that fail.

use rand::RngExt;
use wgpu::Buffer;

use super::{device, plan};
use crate::engine::gpu::device::{Bindings, Device, Head, prelude};
use crate::engine::gpu::futures::{Block, Futures};
use crate::engine::gpu::generate::{binary_name, unary_name};
use crate::engine::gpu::limits::Extent;
use crate::engine::gpu::numbers::bits;
use crate::engine::gpu::reduce::{Reducer, Sizes};
use crate::engine::{Backend, Engine, Values, Want, summarise};
use crate::ground::error::Result;
use crate::ground::number::{Binary, Unary};
use crate::language::noise::{Key, Shape};

fn read(device: &mut Device, buffer: &Buffer, words: usize) -> Result<Vec<u32>> {
    let download = device.download(&[Head { buffer, words }]);
    device.receive(download, <[u32]>::to_vec)
}

/// Runs `body`, which turns `given` into `found`, for `i` from 0 to `count`.
fn run(device: &mut Device, body: &str, given: &[u32], (count, words): (usize, usize)) -> Result<Vec<u32>> {
    let source = format!(
        "{}{}{}
        @group(0) @binding(0) var<uniform> count: u32;
        @group(0) @binding(2) var<storage> given: array<u32>;
        @group(0) @binding(3) var<storage, read_write> found: array<u32>;
        @compute @workgroup_size(WORKGROUP) fn main(id: Invocation) {{
            let i = invocation_index(id);
            if i < count {{ {body} prove_finished(); }}
        }}",
        prelude(),
        include_str!("../../../../shaders/functions.wgsl"),
        include_str!("../../../../shaders/formula.wgsl"),
    );
    let kernel = device.kernel(&source, "main", Bindings { reads: 1, writes: 1 })?;
    let given = device.upload(given);
    let found = device.storage(words);
    device.dispatch(&kernel, count, &(count as u32), &[&given, &found]);
    read(device, &found, words)
}

#[test]
fn operations_are_those_of_the_reference_on_awkward_numbers() {
    use {Binary::*, Unary::*};
    let Some(mut device) = device() else { return };
    let awkward =
        [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, 1.0, -1.0, 1.0009765625, 0.125, 0.25, -2.5, 3.0, 15.0, 49.0];
    let pairs: Vec<[f64; 2]> = awkward.iter().flat_map(|&a| awkward.map(|b| [a, b])).collect();
    let (unary, binary) = (
        [Neg, Abs, Exp, Ln, Sqrt, Floor, Known, MeanAlive],
        [Add, Sub, Mul, Div, Ratio, Min, Max, Less, LessOrEqual, Equal, OrElse],
    );
    let calls = unary
        .map(|op| format!("op_{}(a)", unary_name(op)))
        .into_iter()
        .chain(binary.map(|op| format!("op_{}(a, b)", binary_name(op))));
    let calls: Vec<String> = calls.collect();
    let stores: String = calls
        .iter()
        .enumerate()
        .map(|(k, call)| format!("found[i * {}u + {k}u] = value_bits({call});", calls.len()))
        .collect();
    let body = format!("let a = value_from_bits(given[2u * i]); let b = value_from_bits(given[2u * i + 1u]); {stores}");
    let given: Vec<u32> = pairs.as_flattened().iter().map(|&value| bits(value)).collect();
    let found = run(&mut device, &body, &given, (pairs.len(), pairs.len() * calls.len())).unwrap();
    for (&[a, b], found) in pairs.iter().zip(found.chunks(calls.len())) {
        let wanted = unary.map(|op| op.apply(a)).into_iter().chain(binary.map(|op| op.apply(a, b)));
        for ((call, want), &got) in calls.iter().zip(wanted).zip(found) {
            // WGSL allows exp an error that grows with its argument.
            let (got, allowed) = (f64::from(f32::from_bits(got)), if call == "op_exp(a)" { 2e-5 } else { 2e-6 });
            let same = if want.is_finite() { (got - want).abs() <= allowed * want.abs() } else { !got.is_finite() };
            assert!(same, "{call} with a = {a}, b = {b} gave {got}, not {want}");
        }
    }
}

#[test]
fn the_device_draws_the_noise_of_the_host() {
    let Some(mut device) = device() else { return };
    for years in [["first_year=2021", "years=12"], ["first_year=2020", "years=11"]] {
        let plan = plan("tests/gpu/data/ages.toml", &[years[0], years[1], "stock.mortality=0.2", "replicates=100000"]);
        let (extent, block, calendar) = (Extent::of(&plan, 1), 65_536..67_001, plan.study.calendar());
        let buffer =
            Futures::default().of(&mut device, &plan, &extent, &Block { model: 1, replicates: block.clone() }).unwrap();
        let words = read(&mut device, &buffer, extent.futures * block.len()).unwrap();
        let streams = &plan.study.models[1].streams;
        assert!(
            [Shape::Normal, Shape::Uniform].iter().all(|&shape| streams.iter().any(|stream| stream.shape == shape))
        );
        for ((stream, key), rows) in
            streams.iter().zip(&plan.models[1].keys).zip(words.chunks(calendar.years * block.len()))
        {
            let allowed = if stream.shape == Shape::Uniform { 0.0 } else { 1e-6 };
            for (lane, replicate) in block.clone().enumerate() {
                for (year, want) in
                    key.draws(stream.shape, replicate, calendar.first, calendar.years).into_iter().enumerate()
                {
                    let got = f64::from(f32::from_bits(rows[year * block.len() + lane]));
                    assert!((got - want).abs() <= allowed * want.abs(), "{}: {got} against {want}", stream.name);
                }
            }
        }
    }
}

#[test]
fn the_device_reduces_as_the_host_does() {
    let Some(mut device) = device() else { return };
    let kinds: [fn(f32) -> f32; 8] = [
        |u| u - 0.3,
        |u| (4.0 * u).floor(),
        |u| 1e4 + u,
        |u| 1e35 * (u - 0.5),
        |u| if u < 0.4 { f32::NAN } else { u },
        |u| if u < 0.97 { f32::INFINITY } else { -u },
        |_| 0.1,
        |_| f32::NAN,
    ];
    let many: Vec<String> = (0..30).map(|model| format!("model.m{model}.weight={}", 1 + model % 7)).collect();
    let weighted = ["model.usual.weight=3", "model.poor.weight=1"];
    let cases = [
        (1, &weighted[..]),
        (50, &weighted),
        (129, &["model.poor.weight=0.3"]),
        (2048, &["model.poor.weight=0.2718281828"]),
    ];
    let many = [&weighted[..], &many.iter().map(String::as_str).collect::<Vec<_>>()].concat();
    let cases = cases
        .into_iter()
        .chain([(3, &many[..])])
        .map(|(each, sets)| ("ages", each, [sets, &["stock.mortality=0.2"]].concat()));
    for (study, each, sets) in cases.chain([("production", 4096, Vec::new())]) {
        let plan =
            plan(&format!("tests/gpu/data/{study}.toml"), &[&sets[..], &[&format!("replicates={each}")]].concat());
        let (columns, pooled, mut rng) = (plan.columns.count(false), plan.study.pooled(), Key([1, 2]).rng(each));
        let mut values = Values::default();
        let numbers = values.reshape_single(kinds.len(), columns, pooled);
        for (row, numbers) in numbers.chunks_mut(pooled).enumerate() {
            // Years are continuous, as a tie for the worst may go either way.
            let (column, kind) = (row % columns, row / columns);
            let kind = match column {
                _ if plan.columns.counts.contains(&column) => 1,
                _ if column >= plan.columns.counts.end => [0, 4, 5, 7][kind % 4],
                _ => kind,
            };
            numbers.fill_with(|| kinds[kind](rng.random()));
        }
        let (sizes, uploaded) = (Sizes::new(&plan, true), device.upload(numbers));
        let buffer =
            Reducer::new(&mut device, &plan).unwrap().record(&mut device, sizes, &uploaded, kinds.len(), columns);
        let words = read(&mut device, &buffer, kinds.len() * sizes.summary()).unwrap();
        for (got, want) in
            words.chunks(sizes.summary()).map(|words| sizes.read(words)).zip(summarise(&plan, &values, true))
        {
            assert_eq!(
                (got.counts, &got.columns, got.statistics.len()),
                (want.counts, &want.columns, want.statistics.len())
            );
            for (got, want) in got.statistics.iter().zip(&want.statistics) {
                let allowed =
                    |s| [5e-7 * want[2].abs().max(want[8].abs()), 2e-6 * want[1]].get(s).copied().unwrap_or(0.0);
                let same = |s: usize| (got[s] - want[s]).abs() <= allowed(s) || (got[s].is_nan() && want[s].is_nan());
                assert!((0..9).all(same), "{each} replicates: {got:?} against {want:?}");
            }
        }
    }
}

#[test]
fn a_probability_at_its_limit_is_exact() {
    let Some(mut device) = device() else { return };
    let plan = plan("tests/gpu/data/production.toml", &["replicates=800"]);
    let (sizes, columns) = (Sizes::new(&plan, false), plan.columns.count(false));
    let values = device.upload(&(0..800 * columns).map(|i| f32::from(i % 20 == 0)).collect::<Vec<_>>());
    let buffer = Reducer::new(&mut device, &plan).unwrap().record(&mut device, sizes, &values, 1, columns);
    let summary = sizes.read(&read(&mut device, &buffer, sizes.summary()).unwrap());
    assert_eq!((summary.statistics[2][0], summary.columns[2]), (0.05, plan.columns.counts.end));
}

#[test]
fn a_loop_that_is_cut_short_never_passes_for_whole() {
    let Some(mut device) = device() else { return };
    let body = "var x = 0u; for (var k = 0u; k < given[0]; k++) { x = 3u * x + k; } found[i] = x;";
    let answer = |turns: u32| (0..turns).fold(0u32, |x, k| x.wrapping_mul(3).wrapping_add(k));
    assert_eq!(run(&mut device, body, &[60_000], (3, 3)).unwrap(), [answer(60_000); 3]);
    match run(&mut device, body, &[70_000], (3, 3)) {
        Ok(found) => assert_eq!(found, [answer(70_000); 3]),
        Err(error) => assert!(error.message().contains("cut short 3 of its invocations"), "{error}"),
    }
}

#[test]
fn a_dispatch_may_have_more_workgroups_than_one_dimension_holds() {
    let Some(mut device) = device() else { return };
    let count = 64 * 65_536 + 5;
    assert_eq!(run(&mut device, "if i == count - 1u { found[0] = i; }", &[], (count, 1)).unwrap(), [count as u32 - 1]);
}

#[test]
fn a_buffer_that_cannot_be_had_is_an_error() {
    let Some(mut device) = device() else { return };
    let error = run(&mut device, "found[i] = 1u;", &[], (1, 1 << 30)).unwrap_err();
    assert!(error.message().starts_with("the GPU"), "{error}");
}

#[test]
fn a_lost_device_is_an_error() {
    let Some(_) = device() else { return };
    let plan = plan("tests/gpu/data/production.toml", &[]);
    let (batch, want) = (plan.batch(0, 0..7), Want { summary: true, ..Want::default() });
    let mut engine = Engine::open(&plan, Backend::Gpu, &[]).unwrap();
    assert_eq!(engine.evaluate(&batch, want).unwrap().summaries.len(), 7);
    engine.gpu().unwrap().workers[0].device.lose();
    let error = engine.evaluate(&batch, want).unwrap_err();
    assert!(error.message().contains("lost"), "{error}");
}
