//! The kernels of one closed loop and of its estimators, and the order in which they are dispatched.

use std::ops::Range;

use wgpu::Buffer;

use super::code::{CLOSING_STAGE, FitShader, Shader};
use super::connection::{Bindings, Kernel};
use super::device::{Device, Grid};
use super::projection::Dispatch;
use crate::ground::error::Result;
use crate::model::estimator::numerics::MOST_ROUNDS;

/// The position of the work buffer among a closed loop's.
const WORK: usize = 4;

pub struct Kernels {
    start: Option<Kernel>,
    step_stocks: Option<Kernel>,
    project: Kernel,
    estimators: Vec<FitKernels>,
}

struct FitKernels {
    receive: Kernel,
    take_steps: Kernel,
    end_round: Kernel,
}

impl Kernels {
    pub fn compile(device: &mut Device, shader: &Shader) -> Result<Self> {
        let estimators = shader.estimators.iter().map(|own| FitKernels::compile(device, own)).collect::<Result<_>>()?;
        let mut kernel = |entry| device.kernel(&shader.source, entry, Bindings { reads: 3, writes: 3 });
        Ok(Self {
            start: shader.starts_apart.then(|| kernel("start")).transpose()?,
            step_stocks: (shader.stages > 0).then(|| kernel("step_stocks")).transpose()?,
            project: kernel("project")?,
            estimators,
        })
    }

    /// Records all the `years` of one dispatch's replicates.
    pub fn record(&self, device: &mut Device, shader: &Shader, dispatch: &Dispatch, years: usize, buffers: &[&Buffer]) {
        let run = |device: &mut Device, kernel: &Kernel, years: Range<usize>, stage: usize| {
            device.dispatch(kernel, dispatch.grid, &dispatch.settings(shader, years, stage), buffers);
        };
        let has_estimators = !self.estimators.is_empty();
        if has_estimators {
            // They visit every place, and one that the closed loop passes over must ask for nothing.
            device.clear(buffers[WORK], dispatch.places * shader.rows);
        }
        if let Some(start) = &self.start {
            run(device, start, 0..0, 0);
        }
        for first_year in (0..years).step_by(shader.span) {
            for (kernels, own) in self.estimators.iter().zip(&shader.estimators) {
                let sitting = [dispatch.places, shader.rows, own.first_row, first_year].map(|number| number as u32);
                kernels.record(device, own, Grid::of(dispatch.places), &sitting, buffers[WORK]);
            }
            let span = first_year..years.min(first_year + shader.span);
            if let Some(step_stocks) = &self.step_stocks {
                for year in span.clone() {
                    for stage in 0..shader.stages {
                        run(device, &self.project, year..year + 1, stage);
                        run(device, step_stocks, year..year + 1, stage);
                    }
                }
                // The end of the year, and after the last the measures. With no estimator to wait for it, it goes with the
                // next year's first stage.
                if has_estimators || span.end == years {
                    run(device, &self.project, span.end..span.end, if has_estimators { CLOSING_STAGE } else { 0 });
                }
            } else {
                run(device, &self.project, span, 0);
            }
            if shader.span < years {
                device.submit();
            }
        }
    }
}

impl FitKernels {
    fn compile(device: &mut Device, shader: &FitShader) -> Result<Self> {
        let mut kernel = |entry| device.kernel(&shader.source, entry, Bindings { reads: 0, writes: 1 });
        Ok(Self { receive: kernel("receive")?, take_steps: kernel("take_steps")?, end_round: kernel("end_round")? })
    }

    /// Records one decision's fits. Most are over after a round or two, and their invocations then leave at once.
    fn record(&self, device: &mut Device, shader: &FitShader, grid: Grid, sitting: &[u32], work: &Buffer) {
        device.dispatch(&self.receive, grid, sitting, &[work]);
        // A search that fails from the last fit has as many rounds again.
        for _ in 0..2 * MOST_ROUNDS {
            for _ in 0..shader.dispatches_in_a_round {
                device.dispatch(&self.take_steps, grid, sitting, &[work]);
            }
            device.dispatch(&self.end_round, grid, sitting, &[work]);
        }
    }
}
