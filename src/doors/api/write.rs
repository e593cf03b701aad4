//! Running a study into a directory, whole or in shards.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::fits::fitter;
use super::{Prepared, Results, Study};
use crate::engine::{Backend, Engine, Plan};
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::jobs::backend::Purpose;
use crate::jobs::run::{self, Finished, Options, Shard};
use crate::store::{REPORT_FILES, Stored};
use crate::views::report::write_after_run;

/// How a run, a tuning or a merge is written. By default it needs a directory with no results in it, and has no report.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    pub(super) job: Options,
    report: bool,
}

impl RunOptions {
    /// Replaces what the directory holds.
    pub fn force(mut self) -> Self {
        self.job.force = true;
        self
    }

    /// Goes on with the unfinished work in the directory, if there is any.
    pub fn resume(mut self) -> Self {
        self.job.resume = true;
        self
    }

    /// Writes `report.html` too.
    pub fn report(self) -> Self {
        Self { report: true, ..self }
    }

    /// How often finished work is saved: every 10 seconds unless this is set, and at least every hour.
    pub fn save_every(mut self, time: Duration) -> Self {
        self.job.pace.save_seconds = time.as_secs_f64().clamp(0.001, 3600.0);
        self
    }

    /// The most replicates, over all its candidates, in one batch. Results do not depend on it.
    pub fn batch_size(mut self, replicates: usize) -> Self {
        self.job.pace.batch_size = replicates.max(1);
        self
    }
}

/// A finished run whose directory is still locked, so that it can be shown before its report is written.
pub(crate) struct Written {
    finished: Finished,
    pub stored: Stored,
}

impl Written {
    /// `plan` is the one that was run.
    pub(super) fn new(finished: Finished, plan: &Plan) -> Result<Self> {
        Ok(Self { stored: Stored::open(&finished.directory.path)?.with_fitter(plan.study.fitter.clone()), finished })
    }

    /// Writes the report of this run of `prepared`. A run that was finished before keeps the report that it has.
    pub fn report(&self, prepared: &mut Prepared, watch: &Watch) -> Result<()> {
        let Finished { directory, is_new } = &self.finished;
        if !is_new && REPORT_FILES.iter().all(|name| directory.path.join(name).exists()) {
            return Ok(());
        }
        let mut engine = prepared.worker.take().map(|worker| Engine::with_worker(&prepared.plan, worker));
        let written = write_after_run(directory, &self.stored, &prepared.plan, engine.as_mut(), watch);
        prepared.worker = engine.map(Engine::into_worker).filter(|worker| !worker.has_failed());
        if prepared.worker.is_none() && prepared.backend == Backend::Auto {
            prepared.worker = Some(Engine::open(&prepared.plan, Backend::Cpu, &[])?.into_worker());
        }
        written.map(drop)
    }

    /// Writes the report if it is asked for, and unlocks the directory.
    pub(super) fn close(self, prepared: &mut Prepared, options: &RunOptions, watch: &Watch) -> Result<Results> {
        if options.report {
            self.report(prepared, watch)?;
        }
        Ok(Results(self.stored))
    }
}

impl Study {
    /// Prepares the study and runs it, as [`Prepared::run`] does.
    pub fn run(&self, directory: impl AsRef<Path>, options: &RunOptions, watch: &Watch) -> Result<Results> {
        self.prepare_for(Purpose::Run, watch)?.run(directory, options, watch)
    }
}

impl Prepared {
    /// Evaluates all the study's candidates, and writes their tables in `directory`, as `creel run` does. A run that is
    /// cancelled saves what it has done, for [`RunOptions::resume`].
    pub fn run(&mut self, directory: impl AsRef<Path>, options: &RunOptions, watch: &Watch) -> Result<Results> {
        let directory = directory.as_ref();
        match self.write(directory, None, options, watch)? {
            Some(written) => written.close(self, options, watch),
            None => Results::open(directory),
        }
    }

    /// Runs part `index`, counted from 1, of `count` equal parts, for [`Results::merge`] to put together.
    pub fn run_shard(
        &mut self,
        index: usize,
        count: usize,
        directory: impl AsRef<Path>,
        options: &RunOptions,
        watch: &Watch,
    ) -> Result<()> {
        let Some(shard) = Shard::new(index, count) else {
            let error = Error::new(format!("there is no shard {index} of {count}"));
            return Err(error.help(format!("count shards from 1, and have at most {}", Shard::MOST)));
        };
        self.write(directory.as_ref(), Some(shard), options, watch).map(drop)
    }

    /// Returns nothing for a shard, which waits to be merged.
    pub(crate) fn write(
        &mut self,
        directory: &Path,
        shard: Option<Shard>,
        options: &RunOptions,
        watch: &Watch,
    ) -> Result<Option<Written>> {
        self.open_for(Purpose::Run, directory, &options.job, watch)?;
        let options =
            Options { shard, is_auto: self.backend == Backend::Auto, prepare: self.took, ..options.job.clone() };
        let finished = self.with_engine(|engine| run::run(engine, directory, &options, watch))?;
        finished.map(|finished| Written::new(finished, &self.plan)).transpose()
    }
}

impl Results {
    /// Puts the directories of all the `shards` of a run, in any order, together in `directory`. For the report of a study
    /// that has commands, [allow](Self::allow_commands) them afterwards, and then ask for it.
    pub fn merge(
        shards: &[impl AsRef<Path>],
        directory: impl AsRef<Path>,
        options: &RunOptions,
        watch: &Watch,
    ) -> Result<Self> {
        let shards: Vec<PathBuf> = shards.iter().map(|shard| shard.as_ref().to_owned()).collect();
        let (mut prepared, written) = Self::write_merged(&shards, directory.as_ref(), options, false, watch)?;
        written.close(&mut prepared, options, watch)
    }

    /// The study of the shards, and their run. `watch` is told its warnings.
    pub(crate) fn write_merged(
        shards: &[PathBuf],
        directory: &Path,
        options: &RunOptions,
        allows_commands: bool,
        watch: &Watch,
    ) -> Result<(Prepared, Written)> {
        let (mut plan, directory) = run::merge(shards, directory, options.job.force, watch)?;
        plan.study.fitter = fitter(allows_commands);
        let written = Written::new(Finished { directory, is_new: true }, &plan)?;
        for warning in &written.stored.record.warnings {
            watch.warn(warning);
        }
        let backend = written.stored.record.backend();
        Ok((Prepared::of_plan(plan, None, backend), written))
    }
}
