//! `creel devices`.

use super::print;
use crate::engine::gpu;
use crate::error::Result;

/// List this machine's GPUs, and say which backend `auto` takes
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    let adapters = gpu::adapters();
    let rows = (1..).zip(&adapters).map(|(number, adapter)| {
        let driver = format!("{} {}", adapter.info.driver, adapter.info.driver_info);
        vec![format!("{number}"), adapter.name(), adapter.kind().into(), driver]
    });
    if adapters.is_empty() {
        print::line(format!("There is no GPU adapter. To have one, {}.", gpu::INSTALL));
    } else {
        print::table(&["number", "adapter", "kind", "driver"].map(String::from), &rows.collect::<Vec<_>>(), 4);
    }
    print::line(match adapters.first() {
        Some(best) if !best.is_software() => {
            "\n`--backend auto` takes adapter 1. Choose others with --adapters.".into()
        }
        _ => format!("\n`--backend auto` takes the CPU, with {} threads.", rayon::current_num_threads()),
    });
    Ok(())
}
