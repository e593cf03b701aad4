//! Tests of the parts of the backend that a command cannot reach. The rest are in `tests/gpu`.

mod arithmetic;
mod kernels;
mod shaders;
mod tape;

use std::path::Path;

use super::arithmetic::Arithmetic;
use super::connection::{Bindings, Connection};
use super::device::{Device, Grid, Head};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::model::study::Overrides;

/// The plan of a study in the repository, with `--set` assignments.
fn plan(path: &str, assignments: &[&str]) -> Plan {
    let overrides =
        Overrides { rules: None, assignments: assignments.iter().map(|&set| ("--set", set.to_owned())).collect() };
    Plan::new(crate::model::study::Study::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path), &overrides).unwrap())
        .unwrap()
}

/// The best device. With none a test is skipped aloud, unless `scripts/test` requires one.
fn device() -> Option<Device> {
    let adapter = super::adapters().first();
    if adapter.is_none() {
        assert!(std::env::var_os("CREEL_REQUIRE_GPU").is_none(), "there is no GPU adapter");
        // Written to the stream itself, as the harness hides what a passing test prints.
        let note = "\nskipped: a GPU check, as there is no adapter; scripts/test installs one\n";
        std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
    }
    // A connection of its own, as some tests make it fail.
    adapter.map(|adapter| Device::new(Connection::new(adapter).unwrap()))
}

fn read(device: &mut Device, buffer: &wgpu::Buffer, words: usize) -> Result<Vec<u32>> {
    let download = device.download(&[Head { buffer, words }]);
    device.receive(download, <[u32]>::to_vec)
}

/// Runs `body`, which turns `given` into `found`, for `i` from 0 to `count`.
fn run(
    device: &mut Device,
    arithmetic: Arithmetic,
    body: &str,
    given: &[u32],
    (count, words): (usize, usize),
) -> Result<Vec<u32>> {
    let source = format!(
        "{}
        @group(0) @binding(0) var<uniform> count: u32;
        @group(0) @binding(2) var<storage> given: array<u32>;
        @group(0) @binding(3) var<storage, read_write> found: array<u32>;
        @compute @workgroup_size(WORKGROUP) fn main(id: Invocation) {{
            let i = invocation_index(id);
            if i < count {{ {body} prove_finished(); }}
        }}",
        arithmetic.prelude(),
    );
    let kernel = device.kernel(&source, "main", Bindings { reads: 1, writes: 1 })?;
    let given = device.upload(given);
    let found = device.storage(words);
    device.dispatch(&kernel, Grid::of(count), &[count as u32], &[&given, &found]);
    read(device, &found, words)
}
