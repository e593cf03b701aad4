//! CODA chains: each is a list of `iteration value`, and an index gives each parameter's first and last line in it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{companions, file_name, read_text};
use crate::ground::error::{Error, Result};
use crate::language::table::grid::{Grid, Source};
use crate::language::table::{ReadOptions, Table, excerpt};

const ONE_RUN: &str = "use the index and the chains of one run";

/// What a file's name says of it: `CODAindex.txt` goes with `CODAchain1.txt` or `coda1.txt`, and `jags.ind` with
/// `jags.out`.
#[derive(Clone, Copy, PartialEq)]
pub struct Part<'a> {
    stem: &'a str,
    pub is_index: bool,
}

impl<'a> Part<'a> {
    /// `name` is in lower case.
    pub fn of(name: &'a str) -> Option<Self> {
        if let Some(stem) = name.strip_suffix("index.txt").or_else(|| name.strip_suffix(".ind")) {
            return Some(Self { stem, is_index: true });
        }
        let stem = name.strip_suffix(".txt").or_else(|| name.strip_suffix(".out"))?;
        let unnumbered = stem.trim_end_matches(|c: char| c.is_ascii_digit());
        let is_chain = unnumbered != stem || name.ends_with(".out");
        is_chain.then(|| Self { stem: unnumbered.strip_suffix("chain").unwrap_or(unnumbered), is_index: false })
    }

    /// A chain's index, or an index's chains.
    pub fn partner(self) -> Self {
        Self { is_index: !self.is_index, ..self }
    }
}

/// A line of the index.
struct Parameter {
    title: String,
    /// Its lines in each chain, from 0.
    lines: Range<usize>,
}

/// The draws, if the file's name and its first line are those of an index or of a chain.
pub fn read_if_coda(name: &str, first_line: &str, options: &ReadOptions) -> Result<Option<Table>> {
    let path = Path::new(name);
    let lower = file_name(path).to_lowercase();
    let Some(Part { is_index, .. }) = Part::of(&lower) else { return Ok(None) };
    let is_count = |field: &str| field.parse::<usize>().is_ok();
    let fits = match first_line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, from, to] => is_index && is_count(from) && is_count(to),
        [iteration, _] => !is_index && is_count(iteration),
        _ => false,
    };
    if !fits {
        return Ok(None);
    }
    match &companions(path)[..] {
        [] if !lower.contains("coda") && !lower.contains("chain") => Ok(None),
        [] => Err(Error::new("a CODA index and its chains are read together, and this file is alone")
            .help("keep CODAindex.txt and CODAchain1.txt in one folder, with one prefix")),
        chains if is_index => read(name, path, chains, options).map(Some),
        [index, ..] => read(name, index, &[path.to_owned()], options).map(Some),
    }
}

fn read(name: &str, index: &Path, chains: &[PathBuf], options: &ReadOptions) -> Result<Table> {
    let parameters = read_index(index)?;
    let mut grid = Grid::new(name, Source::Records);
    for chain in chains {
        add_chain(&mut grid, chain, index, &parameters)?;
    }
    let titles: Vec<String> = parameters.into_iter().map(|parameter| parameter.title).collect();
    let mut table = Table::from_rows(grid, &titles, options);
    let files = chains.iter().map(PathBuf::as_path).chain([index]);
    table.companions = files.filter(|&file| file != Path::new(name)).map(Path::to_owned).collect();
    Ok(table)
}

/// At least one parameter, and all with the same number of draws.
fn read_index(index: &Path) -> Result<Vec<Parameter>> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for (n, line) in read_text(index)?.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
        let place = format!("{}:{}", index.display(), n + 1);
        let fields: Vec<&str> = line.split_whitespace().collect();
        let number = |field: usize| fields.get(field)?.parse::<usize>().ok();
        let lines = match (number(1), number(2)) {
            (Some(first), Some(last)) if (1..=last).contains(&first) => first - 1..last,
            _ => {
                let message = format!("`{}` is not a name, a first line and a last line", excerpt(line));
                return Err(Error::new(message).at(place));
            }
        };
        let title = fields[0].to_owned();
        if let Some(first) = parameters.first().filter(|first| first.lines.len() != lines.len()) {
            let message =
                format!("`{title}` has {} draws, but `{}` has {}", lines.len(), first.title, first.lines.len());
            return Err(Error::new(message).at(place).help("monitor every parameter over the same iterations"));
        }
        parameters.push(Parameter { title, lines });
    }
    if parameters.is_empty() {
        return Err(Error::new("the CODA index is empty").at(index));
    }
    Ok(parameters)
}

/// Adds a row to `grid` for each of the chain's draws.
fn add_chain(grid: &mut Grid, chain: &Path, index: &Path, parameters: &[Parameter]) -> Result<()> {
    let text = read_text(chain)?;
    let lines: Vec<&str> = text.trim_end().lines().collect();
    let needed = parameters.iter().map(|parameter| parameter.lines.end).max().unwrap_or(0);
    if lines.len() != needed {
        let message = format!("the chain has {} lines, but {} describes {needed}", lines.len(), index.display());
        return Err(Error::new(message).at(chain).help(ONE_RUN));
    }
    let draws = parameters[0].lines.len();
    for draw in 0..draws {
        // The iteration of the draw's first parameter, which the others must share.
        let mut shared = None;
        for n in parameters.iter().map(|parameter| parameter.lines.start + draw) {
            if let [iteration, value] = lines[n].split_whitespace().collect::<Vec<_>>()[..]
                && *shared.get_or_insert(iteration) == iteration
                && (value == "NA" || value.parse::<f64>().is_ok())
            {
                grid.push(value, true);
            } else {
                let message = format!("`{}` is not iteration {} and a value", excerpt(lines[n]), shared.unwrap_or("N"));
                return Err(Error::new(message).at(format!("{}:{}", chain.display(), n + 1)).help(ONE_RUN));
            }
        }
        grid.end_row(grid.rows() as u32 + 1)?;
    }
    grid.notes.push(format!("CODA: {draws} draws from {}, named by {}", file_name(chain), file_name(index)));
    Ok(())
}
