//! The evaluations of a search that is still going: its setup on the first line, then a line for each batch.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::engine::Plan;
use crate::ground::error::{Error, Result};
use crate::ground::files::{Workspace, read_stamped_line, stamped};
use crate::ground::watch::Watch;
use crate::jobs::run::{Options, can_go_on};
use crate::store::{Directory, JOURNAL, RULES, Setup, read_journal_setup};

/// A row of each for every candidate of a batch. A missing figure is null.
#[derive(Serialize, Deserialize)]
struct Line {
    parameters: Vec<Vec<f64>>,
    figures: Vec<Vec<Option<f64>>>,
}

pub struct Journal {
    workspace: Workspace,
    /// What was done before, and is yet to be replayed.
    earlier: VecDeque<Line>,
}

impl Journal {
    /// Refuses, before any work, a directory that the tuning could not end in.
    pub fn open(directory: &Directory, plan: &Plan, setup: &Setup, options: &Options, watch: &Watch) -> Result<Self> {
        let place = &directory.path;
        let path = place.join(JOURNAL);
        let mut earlier = VecDeque::new();
        if path.exists() && options.resume {
            let bytes = std::fs::read(&path).map_err(|cause| Error::file("read", &path, cause))?;
            let mut lines = bytes.split(|&byte| byte == b'\n');
            let Some(began) = lines.next().and_then(read_journal_setup) else {
                let error = Error::new(format!(
                    "the tuning in {} cannot be resumed, as the first line of {JOURNAL} is damaged",
                    place.display()
                ));
                return Err(error.help("start again with --force in place of --resume"));
            };
            if can_go_on("tuning", place, plan, setup, &began, watch)? {
                // From a line that is damaged or was cut short, the search is done again, to the same answer.
                earlier.extend(lines.map_while(read_stamped_line::<Line>));
            }
        } else if path.exists() && !options.force {
            return Err(Error::new(format!("{} holds an unfinished tuning", place.display()))
                .help("add --resume to go on with it, or --force to start again"));
        } else {
            directory.check_free(&[RULES])?;
        }
        directory.claim()?;
        directory.output("tune").claim([RULES])?;

        let mut text = format!("{}\n", stamped(setup));
        for line in &earlier {
            text += &format!("{}\n", stamped(line));
        }
        let workspace = directory.top_workspace();
        workspace.write(JOURNAL, text)?;
        Ok(Self { workspace, earlier })
    }

    /// The figures of `rows`: those saved, or else what `evaluate` gives, which are then saved.
    pub fn recall_or(
        &mut self,
        rows: &[Vec<f64>],
        evaluate: impl FnOnce() -> Result<Vec<Vec<f64>>>,
    ) -> Result<Vec<Vec<f64>>> {
        if let Some(line) = self.earlier.pop_front().filter(|line| line.parameters == rows) {
            let with_missing = |row: Vec<Option<f64>>| row.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
            return Ok(line.figures.into_iter().map(with_missing).collect());
        }
        let figures = evaluate()?;
        let line = serde_json::json!({ "parameters": rows, "figures": figures });
        let saved = self.workspace.append(JOURNAL, stamped(&line));
        saved.map_err(|error| error.help("make room, and add --resume to go on"))?;
        Ok(figures)
    }

    pub fn discard(self) -> Result<()> {
        self.workspace.remove(JOURNAL)
    }
}
