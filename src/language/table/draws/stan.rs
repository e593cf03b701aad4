//! A CmdStan CSV file, without its warm-up rows and the sampler's own columns.

use crate::ground::error::{Error, Result};
use crate::language::table::grid::Grid;
use crate::language::table::{Column, ReadOptions, Table, delimited};

/// `first_line` is the first of `text` that is no comment.
pub fn is_stan(text: &str, first_line: &str) -> bool {
    let has_config = text.lines().take(5).any(|line| line.contains("stan_version_major"));
    let has_sampler_columns = first_line.contains("stepsize__") && first_line.to_lowercase().contains("lp__");
    has_config || has_sampler_columns || first_line.starts_with("lp__,")
}

/// The settings of the run, which head the file as comments such as `# thin = 1`.
struct Config<'a>(&'a str);

/// The rows that come before the draws.
struct Prelude {
    rows: usize,
    what: &'static str,
}

impl Config<'_> {
    fn word(&self, key: &str) -> Option<&str> {
        let pairs = self.0.lines().take(200).filter_map(|line| line.split_once('='));
        pairs
            .filter(|(left, _)| left.trim_start_matches('#').trim() == key)
            .find_map(|(_, value)| value.split([' ', ',', ';', '\t', '"']).find(|word| !word.is_empty()))
    }

    fn count(&self, key: &str) -> Option<usize> {
        self.word(key)?.parse().ok()
    }

    /// How many rows so many iterations make.
    fn thinned(&self, iterations: usize) -> usize {
        iterations.div_ceil(self.count("thin").unwrap_or(1).max(1))
    }

    /// How many of the grid's `rows` of values are not draws.
    fn prelude(&self, grid: &Grid, rows: &[usize]) -> Result<Prelude> {
        match self.word("method") {
            Some("optimize") => {
                Err(Error::new("the file holds an optimum, not draws").help("run CmdStan's `sample` method"))
            }
            Some("variational") => Ok(Prelude { rows: 1, what: "mean of the approximation" }),
            _ => {
                let adapted = (0..grid.rows()).find(|&row| grid.at(row, 0).contains("Adaptation terminated"));
                let is_saved = matches!(self.word("save_warmup"), Some("1" | "true"));
                let rows = match adapted {
                    Some(end) => rows.partition_point(|&row| row < end),
                    None if is_saved => {
                        self.thinned(self.count("num_warmup").or_else(|| self.count("warmup")).unwrap_or(0))
                    }
                    None => 0,
                };
                Ok(Prelude { rows, what: "warm-up" })
            }
        }
    }
}

pub fn read(name: &str, text: &str, options: &ReadOptions) -> Result<Table> {
    let config = Config(text);
    let mut grid = delimited::read(name, text, options)?;
    grid.notes.clear();
    let rows: Vec<usize> = (0..grid.rows())
        .filter(|&row| !grid.at(row, 0).starts_with('#') && grid.filled(row).next().is_some())
        .collect();
    let start = rows.iter().position(|&row| grid.filled(row).any(|(_, title)| title.eq_ignore_ascii_case("lp__")));
    let Some((&header, rows)) = start.and_then(|start| rows[start..].split_first()) else {
        return Err(Error::new("the CmdStan file has no row of names with `lp__` in it")
            .help("use the file as CmdStan wrote it"));
    };
    let prelude = config.prelude(&grid, rows)?;
    let (dropped, draws) = rows.split_at(prelude.rows.min(rows.len()));
    if draws.is_empty() {
        return Err(Error::new("the file holds no draws after the warm-up").help("let the chain finish"));
    }
    if let Some(&row) = draws.iter().find(|&&row| grid.width(row) != grid.width(header)) {
        let error = Error::new(format!("the draw has {} values for {} columns", grid.width(row), grid.width(header)));
        return Err(error.at(grid.place(row, None)).help("if the run was cut short, remove this line"));
    }
    let column = |(c, title): (usize, &str)| Column::new(title, draws.iter().map(|&row| grid.id(row, c)).collect());
    let columns: Vec<Column> = grid.filled(header).filter(|(_, title)| !title.ends_with("__")).map(column).collect();
    if columns.is_empty() {
        return Err(Error::new("the CmdStan file has no parameters").at(grid.place(header, None)));
    }
    let divergent = grid.filled(header).find(|(_, title)| *title == "divergent__");
    let diverged: Vec<usize> = draws
        .iter()
        .copied()
        .filter(|&row| divergent.is_some_and(|(c, _)| grid.at(row, c).parse() == Ok(1.0)))
        .collect();
    grid.notes.push(format!("CmdStan: {} draws; the sampler's own columns, such as `lp__`, are left out", draws.len()));
    if let Some(asked) = config.count("num_samples").map(|asked| config.thinned(asked))
        && asked > draws.len()
    {
        grid.cautions.push(format!("the run was to make {asked} draws, so it was cut short"));
    }
    grid.caution_rows(&format!("skipped as {}", prelude.what), dropped);
    grid.caution_rows("kept, though the transition diverged", &diverged);
    Ok(Table::new(grid, columns, draws.iter().map(|&row| row as u32).collect(), options))
}
