//! The adapters of this machine.

use std::path::Path;
use std::sync::LazyLock;

use wgpu::DeviceType;

use crate::ground::error::{Error, Result};

/// A GPU, or a driver that stands in for one, as one graphics interface sees it.
#[derive(Clone)]
pub struct Adapter {
    pub(super) handle: wgpu::Adapter,
    pub info: wgpu::AdapterInfo,
}

impl Adapter {
    pub fn is_software(&self) -> bool {
        self.info.device_type == DeviceType::Cpu
    }

    /// The name that results record.
    pub fn name(&self) -> String {
        format!("{} on {:?}", self.info.name, self.info.backend)
    }

    pub fn kind(&self) -> &'static str {
        self.ranked_kind().1
    }

    fn ranked_kind(&self) -> (usize, &'static str) {
        match self.info.device_type {
            DeviceType::DiscreteGpu => (0, "discrete GPU"),
            DeviceType::IntegratedGpu => (1, "integrated GPU"),
            DeviceType::VirtualGpu => (2, "virtual GPU"),
            DeviceType::Other => (3, "other"),
            DeviceType::Cpu => (4, "software"),
        }
    }
}

/// Every adapter, the best first. Users count them from 1.
pub fn adapters() -> &'static [Adapter] {
    static FOUND: LazyLock<Vec<Adapter>> = LazyLock::new(find);
    &FOUND
}

fn find() -> Vec<Adapter> {
    // A debug build would otherwise look for validation layers, and say that it found none.
    let flags = wgpu::InstanceFlags::empty();
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        flags,
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
    let mut adapters: Vec<Adapter> =
        found.into_iter().map(|handle| Adapter { info: handle.get_info(), handle }).collect();
    adapters.sort_by_key(|adapter| adapter.ranked_kind().0);
    adapters
}

/// Whether this machine has a GPU that is not a software adapter.
pub fn has_hardware() -> bool {
    // On Linux a GPU is reached through one of these. With none, no driver need be loaded to ask.
    const NODES: [&str; 5] = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0", "/dev/kgsl-3d0"];
    let possible = !cfg!(target_os = "linux") || NODES.iter().any(|node| Path::new(node).exists());
    possible && adapters().iter().any(|adapter| !adapter.is_software())
}

/// How to come by an adapter.
pub const INSTALL: &str = "install your GPU's Vulkan, Metal or DirectX 12 driver; on Debian and Ubuntu, \
    mesa-vulkan-drivers has those of AMD and Intel and a software adapter";

/// The adapters with these `numbers`, or else the best.
pub(super) fn choose(numbers: &[usize]) -> Result<Vec<Adapter>> {
    const MOST: usize = 64;
    let all = adapters();
    if all.is_empty() {
        return Err(Error::new("there is no GPU adapter").help(format!("use --backend cpu, or {INSTALL}")));
    }
    if numbers.len() > MOST {
        return Err(
            Error::new(format!("--adapters names {} adapters", numbers.len())).help(format!("name at most {MOST}"))
        );
    }
    let find = |&number: &usize| {
        let error = || Error::new(format!("there is no adapter {number}"));
        let help = format!("`creel devices` lists this machine's {}, counted from 1", all.len());
        number.checked_sub(1).and_then(|i| all.get(i)).cloned().ok_or_else(|| error().help(help))
    };
    if numbers.is_empty() { &[1] } else { numbers }.iter().map(find).collect()
}
