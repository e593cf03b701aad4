//! Parameter draws from CmdStan, CODA (JAGS, BUGS) and ADMB: a row for each draw and a column for each parameter.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::grid::{Grid, Source, check_shape};
use super::{Column, Kind, ReadOptions, Table, decode_text, delimited, excerpt, read_file};
use crate::ground::error::{Error, Result};

fn read_text(path: &Path) -> Result<String> {
    decode_text(&path.display().to_string(), &read_file(path)?)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The files beside `path` whose names, in lower case, pass `test`, in the order of their numbers.
fn beside(path: &Path, test: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| file_name(&entry.path())).filter(|name| test(&name.to_lowercase())).collect();
    names.sort_by_key(|name| (name.len(), name.clone()));
    names.into_iter().map(|name| path.with_file_name(name)).collect()
}

/// The other files that are read with `path`.
pub fn companions(path: &Path) -> Vec<PathBuf> {
    let name = file_name(path).to_lowercase();
    if let Some(stem) = name.strip_suffix(".psv") {
        let with = |extension| beside(path, |other| other == format!("{stem}.{extension}")).pop();
        return with("std").or_else(|| with("par")).into_iter().collect();
    }
    match coda_part(&name) {
        Some((stem, true)) => beside(path, |other| coda_part(other) == Some((stem, false))),
        Some((stem, false)) => beside(path, |other| coda_part(other) == Some((stem, true))),
        None => Vec::new(),
    }
}

/// The stem of a CODA file's name, and whether it is the index: `CODAindex.txt` goes with `CODAchain1.txt` or
/// `coda1.txt`, and `jags.ind` with `jags.out`.
fn coda_part(name: &str) -> Option<(&str, bool)> {
    if let Some(stem) = name.strip_suffix("index.txt").or_else(|| name.strip_suffix(".ind")) {
        return Some((stem, true));
    }
    let stem = name.strip_suffix(".txt").or_else(|| name.strip_suffix(".out"))?;
    let unnumbered = stem.trim_end_matches(|c: char| c.is_ascii_digit());
    (unnumbered != stem || name.ends_with(".out"))
        .then(|| (unnumbered.strip_suffix("chain").unwrap_or(unnumbered), false))
}

/// The draws in `text`, if it is a CmdStan or a CODA file.
pub fn from_text(name: &str, text: &str, options: &ReadOptions) -> Result<Option<Table>> {
    let first = text.lines().find(|line| !line.starts_with('#') && !line.trim().is_empty()).unwrap_or("");
    let names_density = |line: &str| line.len() > 4 && line.to_lowercase().contains("lp__");
    let has_config = text.lines().take(5).any(|line| line.contains("stan_version_major"));
    if has_config || (names_density(first) && first.contains("stepsize__")) || first.starts_with("lp__,") {
        return stan(name, text, options).map(Some);
    }
    let (path, fields) = (Path::new(name), first.split_whitespace().collect::<Vec<_>>());
    let is_count = |field: &str| field.parse::<usize>().is_ok();
    let lower = file_name(path).to_lowercase();
    let is_index = match (coda_part(&lower), &fields[..]) {
        (Some((_, true)), [_, from, to]) if is_count(from) && is_count(to) => true,
        (Some((_, false)), [iteration, _]) if is_count(iteration) => false,
        _ => return Ok(None),
    };
    match (&companions(path)[..], is_index) {
        ([], _) if !lower.contains("coda") && !lower.contains("chain") => Ok(None),
        ([], _) => Err(Error::new("a CODA index and its chains are read together, and this file is alone")
            .help("keep CODAindex.txt and CODAchain1.txt in one folder, with one prefix")),
        (chains, true) => coda(name, path, chains, options).map(Some),
        ([index, ..], false) => coda(name, index, &[path.to_owned()], options).map(Some),
    }
}

/// A CmdStan CSV file, without its warm-up rows and the sampler's own columns.
fn stan(name: &str, text: &str, options: &ReadOptions) -> Result<Table> {
    let config = |key: &str| {
        let pairs = text.lines().take(200).filter_map(|line| line.split_once('='));
        pairs
            .filter(|(left, _)| left.trim_start_matches('#').trim() == key)
            .find_map(|(_, value)| value.split([' ', ',', ';', '\t', '"']).find(|word| !word.is_empty()))
    };
    let count = |key: &str| config(key).and_then(|value| value.parse::<usize>().ok());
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
    let thin = count("thin").unwrap_or(1).max(1);
    let adapted = (0..grid.rows()).find(|&row| grid.at(row, 0).contains("Adaptation terminated"));
    let (skipped, what) = match config("method") {
        Some("optimize") => {
            return Err(Error::new("the file holds an optimum, not draws").help("run CmdStan's `sample` method"));
        }
        Some("variational") => (1, "mean of the approximation"),
        _ => {
            let saved = matches!(config("save_warmup"), Some("1" | "true"));
            let declared =
                if saved { count("num_warmup").or_else(|| count("warmup")).unwrap_or(0).div_ceil(thin) } else { 0 };
            (adapted.map_or(declared, |end| rows.partition_point(|&row| row < end)), "warm-up")
        }
    };
    let (dropped, draws) = rows.split_at(skipped.min(rows.len()));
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
    if let Some(asked) = count("num_samples").map(|asked| asked.div_ceil(thin)).filter(|&asked| asked > draws.len()) {
        grid.cautions.push(format!("the run was to make {asked} draws, so it was cut short"));
    }
    grid.caution_rows(&format!("skipped as {what}"), dropped);
    grid.caution_rows("kept, though the transition diverged", &diverged);
    Ok(Table::new(grid, columns, draws.iter().map(|&row| row as u32).collect(), options))
}

/// CODA chains: each is a list of `iteration value`, and the index gives each parameter's first and last line in it.
fn coda(name: &str, index: &Path, chains: &[PathBuf], options: &ReadOptions) -> Result<Table> {
    let (mut titles, mut spans) = (Vec::new(), Vec::<std::ops::Range<usize>>::new());
    for (n, line) in read_text(index)?.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
        let place = format!("{}:{}", index.display(), n + 1);
        let fields: Vec<&str> = line.split_whitespace().collect();
        let span = || Some(fields.get(1)?.parse::<usize>().ok()?.checked_sub(1)?..fields.get(2)?.parse().ok()?);
        let Some(span) = span().filter(|span| !span.is_empty()) else {
            return Err(
                Error::new(format!("`{}` is not a name, a first line and a last line", excerpt(line))).at(place)
            );
        };
        if let Some(first) = spans.first().filter(|first| first.len() != span.len()) {
            let error = Error::new(format!(
                "`{}` has {} draws, but `{}` has {}",
                fields[0],
                span.len(),
                titles[0],
                first.len()
            ));
            return Err(error.at(place).help("monitor every parameter over the same iterations"));
        }
        titles.push(fields[0].to_owned());
        spans.push(span);
    }
    let draws = spans.first().map(|span| span.len()).ok_or_else(|| Error::new("the CODA index is empty").at(index))?;
    let mut grid = Grid::new(name, Source::Records);
    for chain in chains {
        let text = read_text(chain)?;
        let lines: Vec<&str> = text.trim_end().lines().collect();
        let needed = spans.iter().map(|span| span.end).max().unwrap_or(0);
        if lines.len() != needed {
            let error =
                Error::new(format!("the chain has {} lines, but {} describes {needed}", lines.len(), index.display()));
            return Err(error.at(chain.as_path()).help("use the index and the chains of one run"));
        }
        for draw in 0..draws {
            let mut shared = None;
            for n in spans.iter().map(|span| span.start + draw) {
                match lines[n].split_whitespace().collect::<Vec<_>>()[..] {
                    [iteration, value]
                        if *shared.get_or_insert(iteration) == iteration
                            && (value == "NA" || value.parse::<f64>().is_ok()) =>
                    {
                        grid.push(value, true)
                    }
                    _ => {
                        let error = Error::new(format!(
                            "`{}` is not iteration {} and a value",
                            excerpt(lines[n]),
                            shared.unwrap_or("N")
                        ));
                        return Err(error
                            .at(format!("{}:{}", chain.display(), n + 1))
                            .help("use the index and the chains of one run"));
                    }
                };
            }
            grid.end_row(grid.rows() as u32 + 1)?;
        }
        grid.notes.push(format!("CODA: {draws} draws from {}, named by {}", file_name(chain), file_name(index)));
    }
    let mut table = Table::from_rows(grid, &titles, options);
    let files = chains.iter().map(PathBuf::as_path).chain([index]);
    table.companions = files.filter(|&file| file != Path::new(name)).map(Path::to_owned).collect();
    Ok(table)
}

/// Whether the file is ADMB's binary .psv and not text with bars between its cells, which has the same extension.
pub fn is_psv(name: &str, bytes: &[u8]) -> bool {
    name.to_lowercase().ends_with(".psv") && bytes.get(3) == Some(&0) && bytes[2] < 2
}

/// An ADMB .psv: the number of parameters as a little-endian int32, then each draw as float64 values.
pub fn psv(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    let (count, values) = (u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]) as usize, &bytes[4..]);
    if count == 0 || values.is_empty() || !values.len().is_multiple_of(8 * count) {
        let error = Error::new(format!("{} bytes are not a whole number of draws of {count} parameters", values.len()));
        return Err(error.help("the file is cut short or is not ADMB's; run -mcmc with -mcsave again"));
    }
    check_shape(values.len() / 8 / count, count)?;
    let Some(source) = companions(Path::new(name)).pop() else {
        return Err(Error::new("a .psv file does not name its parameters")
            .help("keep the same run's .std or .par file beside it"));
    };
    let titles = admb_names(&source, count)?;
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
fn admb_names(source: &Path, count: usize) -> Result<Vec<String>> {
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

/// The rows of several files, one after the other. Columns are matched by name.
pub fn stack(paths: &[PathBuf], options: &ReadOptions) -> Result<Table> {
    // Given with its chains, a CODA index only names them.
    let is_index = |path: &Path| coda_part(&file_name(path).to_lowercase()).is_some_and(|(_, index)| index);
    let names_others =
        |path: &Path| is_index(path) && options.companions(path).iter().any(|chain| paths.contains(chain));
    let shown: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    let mut grid = Grid::new(&shown.join(" + "), Source::Records);
    let (mut names, mut seen) = (Vec::new(), BTreeMap::new());
    let mut companions = Vec::new();
    for path in paths.iter().filter(|path| !names_others(path)) {
        if let Some(earlier) = seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone()), path) {
            return Err(Error::new(format!("{} is given twice", earlier.display())).help("name each file once"));
        }
        let table = Table::read(path, options)?;
        if names.is_empty() {
            names = table.names().to_vec();
        }
        if let Some(extra) = table.names().iter().find(|name| !names.contains(name)) {
            let error = Error::new(format!("the first file has no column `{extra}`")).at(path.as_path());
            return Err(error.help("files that are read together need the same columns"));
        }
        let clean = |name: &String| {
            table.column(name).and_then(|c| Ok((table.typed(c)?.all_spelled(), table.kind(c) == Kind::Numbers)))
        };
        let columns: Vec<(Vec<String>, bool)> = names.iter().map(clean).collect::<Result<_>>()?;
        for row in 0..table.rows() {
            for (cells, typed) in &columns {
                grid.push(&cells[row], *typed);
            }
            grid.end_row(grid.rows() as u32 + 1)?;
        }
        grid.notes.extend(table.notes().iter().map(|note| format!("{}: {note}", file_name(path))));
        grid.cautions.extend(table.log().cautions.iter().map(|caution| format!("in {}, {caution}", file_name(path))));
        companions.extend_from_slice(table.companions());
    }
    Ok(Table { companions, ..Table::from_rows(grid, &names, &ReadOptions::default()) })
}
