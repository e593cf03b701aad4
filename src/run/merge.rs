//! Puts the shards of a run together.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::Size;
use crate::engine::Plan;
use crate::error::{Error, Result};
use crate::results::{Checkpoint, Directory, Piece, finish, same_file};

/// Writes in `out` the run that the directories `shards` hold between them, and returns its plan.
pub fn merge(shards: &[PathBuf], out: &Path, force: bool) -> Result<Plan> {
    let started = Instant::now();
    let mut pieces: Vec<(&Path, Checkpoint)> = Vec::new();
    for path in shards {
        let lacking = || {
            Error::new(format!("{} holds no shard", path.display()))
                .help("give the directories of `creel run --shard I/N`")
        };
        let checkpoint = Checkpoint::read(path)?.ok_or_else(lacking)?;
        let (index, count) = checkpoint.shard;
        if let Some((first_path, first)) = pieces.first() {
            let counts =
                (count != first.shard.1).then(|| format!("the number of shards, {count} against {}", first.shard.1));
            let (ours, theirs) = (&checkpoint.setup.version, &first.setup.version);
            let versions = (ours != theirs).then(|| format!("the version of creel, {ours} against {theirs}"));
            if let Some(difference) = checkpoint.setup.difference(&first.setup).or(counts).or(versions) {
                let error = Error::new(format!(
                    "{} is of another run than {}: they differ in {difference}",
                    path.display(),
                    first_path.display()
                ));
                return Err(error.help("merge only shards of one study, with the same flags"));
            }
        }
        if let Some((twin, _)) = pieces.iter().find(|(_, known)| known.shard.0 == index) {
            let error =
                Error::new(format!("shard {index}/{count} is given twice: {} and {}", twin.display(), path.display()));
            return Err(error.help("give each shard once"));
        }
        if checkpoint.reached() < checkpoint.span.end {
            let error = Error::new(format!("shard {index}/{count} in {} is unfinished or damaged", path.display()));
            return Err(error.help("finish it by running it again with --resume"));
        }
        if same_file(path, out) {
            return Err(Error::new(format!("{} is one of the shards", out.display())).help("choose another --out"));
        }
        pieces.push((path, checkpoint));
    }
    pieces.sort_by_key(|(_, checkpoint)| checkpoint.shard.0);
    let (path, first) = pieces.first().ok_or_else(|| Error::new("there are no shards to merge"))?;
    let count = first.shard.1;
    let missing: Vec<String> = (1..=count)
        .filter(|&i| pieces.iter().all(|(_, known)| known.shard.0 != i))
        .map(|i| format!("{i}/{count}"))
        .collect();
    if !missing.is_empty() {
        let more = if missing.len() > 20 { ", ..." } else { "" };
        let error = Error::new(format!(
            "shards are missing ({} in all): {}{more}",
            missing.len(),
            missing[..missing.len().min(20)].join(", ")
        ));
        return Err(error.help("run them, and give their directories too"));
    }

    let plan = first.setup.plan(&Directory::unfinished_in(path))?;
    Size::of(&plan).check_disk(out, 0.0, true)?;
    let directory = Directory::lock(out)?;
    if !force {
        directory.check_free(&[])?;
        if Checkpoint::read(out)?.is_some() {
            return Err(Error::new(format!("{} holds an unfinished run", out.display()))
                .help("add --force to replace it, or choose another --out"));
        }
    }
    let pieces: Vec<Piece> = pieces
        .into_iter()
        .map(|(path, checkpoint)| Piece { folder: Directory::unfinished_in(path), checkpoint })
        .collect();
    finish(&plan, &directory, &pieces, started.elapsed().as_secs_f64())?;
    Ok(plan)
}
