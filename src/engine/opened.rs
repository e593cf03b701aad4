//! A backend that is open for a plan, and what becomes of it when a GPU fails.

use super::check::{Checker, Device};
use super::cpu::Cpu;
use super::fault::Faults;
use super::gpu::{self, Gpu};
use super::{Backend, Batch, Evaluated, Job, Plan, Summary, Want, reference};
use crate::ground::contain::contain;
use crate::ground::error::{Error, GpuFailure, Result};
use crate::ground::watch::Watch;

/// A GPU, with the faults that are rehearsed on it.
struct Card {
    gpu: Gpu,
    faults: Faults,
    /// Of all that has come back from it, what the checks asked for.
    bytes_for_checks: u64,
}

impl Card {
    fn run(&mut self, job: &Job) -> Result<Evaluated> {
        let name = self.gpu.adapter.clone();
        let panicked = || Err(Error::new(format!("the GPU, {name}, failed in its driver")));
        let evaluated = self.faults.upon(&name, || contain(|| self.gpu.evaluate(job)).unwrap_or_else(panicked));
        // An error with a place is the study's, and the CPU would meet it too.
        evaluated.map_err(|error| if error.place().is_some() { error } else { error.of_gpu(GpuFailure::Stopped) })
    }
}

impl Device for Card {
    fn evaluate(&mut self, job: &Job) -> Result<Evaluated> {
        self.run(job)
    }

    fn answer(&mut self, job: &Job) -> Result<Evaluated> {
        let before = self.gpu.bytes_read;
        let evaluated = self.run(job);
        self.bytes_for_checks += self.gpu.bytes_read - before;
        evaluated
    }

    fn name(&self) -> &str {
        &self.gpu.adapter
    }

    fn is_repeatable(&self) -> bool {
        let mut names = self.gpu.adapter.split(" + ");
        let first = names.next();
        names.all(|name| Some(name) == first)
    }
}

enum Opened {
    /// With its checker, unless the caller compares the results itself.
    Gpu(Box<Card>, Option<Box<Checker>>),
    /// A GPU that has failed in this way.
    Failed(Error),
    Cpu(Cpu),
    Reference,
}

/// An opened backend apart from its plan, with the code that it has compiled so far.
pub struct Worker {
    opened: Opened,
    /// Whether the CPU is to take over from a GPU that fails.
    falls_back: bool,
    /// That it has, and why.
    fallback: Option<String>,
}

impl Worker {
    /// Whether it is a GPU that has failed, and must be opened again to be of any use.
    pub fn has_failed(&self) -> bool {
        matches!(self.opened, Opened::Failed(_))
    }

    /// The backend in use, never `Auto`.
    pub fn backend(&self) -> Backend {
        match self.opened {
            Opened::Gpu(..) | Opened::Failed(_) => Backend::Gpu,
            Opened::Cpu(_) => Backend::Cpu,
            Opened::Reference => Backend::Reference,
        }
    }

    /// Why the CPU has taken over from a GPU, if it has.
    pub fn fallback(&self) -> Option<&str> {
        self.fallback.as_deref()
    }

    fn fall_back(&mut self, error: &Error) -> &str {
        self.opened = Opened::Cpu(Cpu::default());
        let mut note = format!("running on the CPU, because {}", error.message());
        match (error.gpu_failure(), error.fix()) {
            (Some(GpuFailure::Wrong), _) => note += "; what the GPU made of this job is made again",
            (None, Some(fix)) if fix != "use --backend cpu" => note += &format!("; {fix}"),
            _ => {}
        }
        self.fallback.insert(note)
    }
}

/// A backend, opened for one plan.
pub struct Engine<'p> {
    plan: &'p Plan,
    worker: Worker,
    /// What the user should know of how the backend was chosen.
    pub notes: Vec<String>,
}

impl<'p> Engine<'p> {
    /// `adapters` are numbers in the list of `creel devices`; with none, the best is taken. Here `Auto` is a GPU that
    /// the CPU takes over from. Whether a GPU is worth using is for `jobs::backend` to say.
    pub fn open(plan: &'p Plan, backend: Backend, adapters: &[usize]) -> Result<Self> {
        plan.study.check_may_fit()?;
        let faults = Faults::asked()?;
        let opened = if backend == Backend::Reference { Opened::Reference } else { Opened::Cpu(Cpu::default()) };
        let mut worker = Worker { opened, falls_back: backend == Backend::Auto, fallback: None };
        let mut notes = Vec::new();
        if matches!(backend, Backend::Gpu | Backend::Auto) {
            let panicked = || Err(Error::new("the GPU's driver failed as it was opened").help("use --backend cpu"));
            match contain(|| Gpu::open(plan, adapters, &mut notes)).unwrap_or_else(panicked) {
                Ok(gpu) => {
                    notes.extend(gpu::repeated_card(adapters));
                    worker.opened =
                        Opened::Gpu(Box::new(Card { gpu, faults, bytes_for_checks: 0 }), Some(Box::default()));
                }
                Err(error) if worker.falls_back => notes.push(worker.fall_back(&error).to_owned()),
                Err(error) => return Err(error),
            }
        }
        Ok(Self { plan, worker, notes })
    }

    /// For simulating again some of what `backend` made. If that was a GPU, the CPU stands in where there is none to be had.
    pub fn open_again(plan: &'p Plan, backend: Backend) -> Result<Self> {
        match backend {
            Backend::Gpu if gpu::is_withheld() => {
                let mut engine = Self::open(plan, Backend::Cpu, &[])?;
                engine.worker.fall_back(&Error::new("Slurm gave this job no GPU"));
                Ok(engine)
            }
            Backend::Gpu => Self::open(plan, Backend::Auto, &[]),
            _ => Self::open(plan, backend, &[]),
        }
    }

    /// The same backend with no check of its GPU, for a caller that compares the results itself or only times them.
    pub fn unchecked(mut self) -> Self {
        if let Opened::Gpu(_, checker) = &mut self.worker.opened {
            *checker = None;
        }
        self
    }

    /// Has the CPU make every fit, even one that it has made before, or stop doing so. That is for timing it.
    pub fn refit_all(&mut self, refits_all: bool) {
        if let Opened::Cpu(cpu) = &mut self.worker.opened {
            cpu.refits_all = refits_all;
        }
    }

    /// Lets go of the plan, and keeps the backend for [`Engine::with_worker`].
    pub fn into_worker(self) -> Worker {
        self.worker
    }

    /// Takes up a backend again, with no notes. `plan` must be the one that it was opened for.
    pub fn with_worker(plan: &'p Plan, worker: Worker) -> Self {
        Self { plan, worker, notes: Vec::new() }
    }

    pub fn plan(&self) -> &'p Plan {
        self.plan
    }

    /// The backend in use, never `Auto`.
    pub fn backend(&self) -> Backend {
        self.worker.backend()
    }

    /// Why the CPU has taken over from a GPU, if it has.
    pub fn fallback(&self) -> Option<&str> {
        self.worker.fallback()
    }

    pub fn gpu(&self) -> Option<&Gpu> {
        if let Opened::Gpu(card, _) = &self.worker.opened { Some(&card.gpu) } else { None }
    }

    /// The bytes of results that have come back from the GPU.
    pub fn bytes_read(&self) -> u64 {
        if let Opened::Gpu(card, _) = &self.worker.opened { card.gpu.bytes_read - card.bytes_for_checks } else { 0 }
    }

    /// False while a GPU has made results since its last check.
    pub fn is_checked(&self) -> bool {
        if let Opened::Gpu(_, Some(checker)) = &self.worker.opened { checker.is_up_to_date() } else { true }
    }

    /// Does `work`. If a GPU fails in it and the CPU is to take over, tells `watch` so and does it once more, which may
    /// go on from what the first try saved. So no results are mixed unless `work` means them to be.
    pub fn or_on_cpu<T>(&mut self, watch: &Watch, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        match work(self) {
            Err(error) if error.gpu_failure().is_some() && self.worker.falls_back => {
                watch.note(self.worker.fall_back(&error));
                work(self)
            }
            ended => ended,
        }
    }

    /// A candidate's results do not depend on what else is in the batch. A GPU is checked now and then.
    pub fn evaluate(&mut self, batch: &Batch, want: Want) -> Result<Evaluated> {
        self.evaluate_groups(batch, want, false)
    }

    /// The same, for results that are to be saved: a GPU is checked on this very batch.
    pub fn evaluate_checked(&mut self, batch: &Batch, want: Want) -> Result<Evaluated> {
        self.evaluate_groups(batch, want, true)
    }

    fn evaluate_groups(&mut self, batch: &Batch, want: Want, must_check: bool) -> Result<Evaluated> {
        if self.backend() == Backend::Gpu {
            Faults::count_batch();
        }
        let plan = self.plan;
        let groups = plan.variants(batch)?;
        if let [only] = &groups[..] {
            return self.run(&Job { plan, variant: &only.variant, batch, want }, must_check);
        }
        let mut whole = Evaluated::default();
        if want.summary {
            whole.summaries.resize(batch.candidates, Summary::default());
        }
        for (position, group) in groups.iter().enumerate() {
            let job = Job { plan, variant: &group.variant, batch: &batch.only(&group.candidates), want };
            let part = self.run(&job, must_check && position + 1 == groups.len())?;
            for (&candidate, summary) in group.candidates.iter().zip(part.summaries) {
                whole.summaries[candidate] = summary;
            }
            if let Some(values) = part.values {
                let all = whole.values.get_or_insert_with(|| values.blank(batch.candidates));
                all.scatter(&values, &group.candidates);
            }
        }
        Ok(whole)
    }

    fn run(&mut self, job: &Job, must_check: bool) -> Result<Evaluated> {
        let evaluated = match &mut self.worker.opened {
            Opened::Gpu(card, Some(checker)) => checker.evaluate(&mut **card, job, must_check),
            Opened::Gpu(card, None) => card.run(job),
            Opened::Failed(error) => Err(error.clone()),
            Opened::Cpu(cpu) => cpu.evaluate(job),
            Opened::Reference => reference::evaluate(job),
        };
        let evaluated = evaluated.map_err(|error| error.help_with_gpu("use --backend cpu"));
        if let Err(error) = &evaluated
            && error.gpu_failure().is_some()
            && let Opened::Gpu(card, _) = std::mem::replace(&mut self.worker.opened, Opened::Failed(error.clone()))
        {
            // Closing a device waits for it to finish, which one that has hung never does.
            std::mem::forget(card);
        }
        evaluated
    }
}
