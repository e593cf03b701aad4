//! ADMB's binary draws, which a .std or a .par beside them names.

use std::path::{Path, PathBuf};

use super::{beside, companions, file_name, read_text};
use crate::ground::error::{Error, Result};
use crate::language::table::grid::{Grid, Source, check_shape};
use crate::language::table::{ReadOptions, Table};

/// Whether the file is ADMB's binary .psv and not text with bars between its cells, which has the same extension.
pub fn is_psv(name: &str, bytes: &[u8]) -> bool {
    name.to_lowercase().ends_with(".psv") && bytes.get(3) == Some(&0) && bytes[2] < 2
}

/// An ADMB .psv: the number of parameters as a little-endian int32, then each draw as float64 values.
pub fn read(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    let count = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]) as usize;
    let values = &bytes[4..];
    if count == 0 || values.is_empty() || !values.len().is_multiple_of(8 * count) {
        let error = Error::new(format!("{} bytes are not a whole number of draws of {count} parameters", values.len()));
        return Err(error.help("the file is cut short or is not ADMB's; run -mcmc with -mcsave again"));
    }
    check_shape(values.len() / 8 / count, count)?;
    let Some(source) = companions(Path::new(name)).pop() else {
        return Err(Error::new("a .psv file does not name its parameters")
            .help("keep the same run's .std or .par file beside it"));
    };
    let titles = names(&source, count)?;
    let mut grid = Grid::new(name, Source::Records);
    for draw in values.chunks(8 * count) {
        for value in draw.as_chunks::<8>().0 {
            grid.push_number(f64::from_le_bytes(*value));
        }
        grid.end_row(grid.rows() as u32 + 1)?;
    }
    grid.notes.push(format!("ADMB: {} draws, named by {}; no burn-in is removed", grid.rows(), file_name(&source)));
    let mut table = Table::from_rows(grid, &titles, options);
    table.companions.extend(par_beside(&source).filter(|par| *par != source));
    table.companions.push(source);
    Ok(table)
}

fn par_beside(path: &Path) -> Option<PathBuf> {
    let par_name = file_name(&path.with_extension("par")).to_lowercase();
    beside(path, |name| name == par_name).pop()
}

/// The names of `count` estimated parameters, from a .std or a .par. A vector's elements are numbered from 1.
fn names(source: &Path, count: usize) -> Result<Vec<String>> {
    let declared_in =
        |text: &str| text.split_once("Number of parameters =")?.1.split_whitespace().next()?.parse::<usize>().ok();
    let mismatch = |file: &Path, listed: usize, help: &str| {
        Error::new(format!("the draws have {count} parameters, but {} has {listed}", file.display())).help(help)
    };
    let other_run = "they come from different runs; use the .psv, .std and .par of one run";
    // A .std goes on to list derived quantities, so only the .par tells how many of its rows are parameters.
    let par = par_beside(source);
    if let Some(par) = &par
        && let Some(declared) = declared_in(&read_text(par)?).filter(|&declared| declared != count)
    {
        return Err(mismatch(par, declared, other_run));
    }
    let text = read_text(source)?;
    let mut names = Vec::new();
    if par.as_deref() == Some(source) {
        let mut name = "";
        for line in text.lines() {
            match line.strip_prefix('#') {
                Some(heading) => name = heading.trim().trim_end_matches(':'),
                None => names.extend(line.split_whitespace().map(|_| name)),
            }
        }
        if names.len() != count {
            return Err(mismatch(
                source,
                names.len(),
                "a .par also lists fixed parameters; keep the run's .std beside the draws",
            ));
        }
    } else {
        names.extend(text.lines().skip(1).filter_map(|line| line.split_whitespace().nth(1)));
        // If the count falls inside a vector, the draws cannot be of these parameters.
        if names.len() < count || names.get(count) == names.get(count - 1) {
            let listed =
                names.iter().rposition(|name| Some(name) == names.get(count)).map_or(names.len(), |last| last + 1);
            return Err(mismatch(source, listed, other_run));
        }
        names.truncate(count);
    }
    let numbered = |run: &[&str]| {
        (1..=run.len())
            .map(|i| if run.len() > 1 { format!("{}[{i}]", run[0]) } else { run[0].into() })
            .collect::<Vec<_>>()
    };
    Ok(names.chunk_by(|a, b| a == b).flat_map(numbered).collect())
}
