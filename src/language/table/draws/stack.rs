//! Several files, such as chains, as one table.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::coda::Part;
use super::file_name;
use crate::ground::error::{Error, Result};
use crate::language::table::grid::{Grid, Source};
use crate::language::table::{Kind, ReadOptions, Table};

/// The rows of several files, one after the other. Columns are matched by name.
pub fn stack(paths: &[PathBuf], options: &ReadOptions) -> Result<Table> {
    // Given with its chains, a CODA index only names them.
    let is_index = |path: &Path| Part::of(&file_name(path).to_lowercase()).is_some_and(|part| part.is_index);
    let names_others =
        |path: &Path| is_index(path) && options.companions(path).iter().any(|chain| paths.contains(chain));
    let shown: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    let mut grid = Grid::new(&shown.join(" + "), Source::Records);
    let mut names = Vec::new();
    let mut seen = BTreeMap::new();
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
        append(&mut grid, &table, &names)?;
        grid.notes.extend(table.notes().iter().map(|note| format!("{}: {note}", file_name(path))));
        grid.cautions.extend(table.log().cautions.iter().map(|caution| format!("in {}, {caution}", file_name(path))));
        companions.extend_from_slice(table.companions());
    }
    Ok(Table { companions, ..Table::from_rows(grid, &names, &ReadOptions::default()) })
}

/// Adds the rows of `table` to `grid` in standard spelling, with its columns in the order of `names`.
fn append(grid: &mut Grid, table: &Table, names: &[String]) -> Result<()> {
    let mut columns = Vec::new();
    for name in names {
        let column = table.column(name)?;
        columns.push((table.typed(column)?, table.kind(column) == Kind::Numbers));
    }
    for row in 0..table.rows() {
        for (values, is_numbers) in &columns {
            grid.push(&values.spelled(row), *is_numbers);
        }
        grid.end_row(grid.rows() as u32 + 1)?;
    }
    Ok(())
}
