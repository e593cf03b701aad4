//! Tests of the parts of the backend that a command cannot reach. The rest are in `tests/gpu`.

mod kernels;
mod shaders;

use std::path::Path;

use super::device::Device;
use crate::engine::Plan;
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
    adapter.map(|adapter| Device::open(adapter).unwrap())
}
