//! An openMSE (DLMtool, MSEtool) Data file: a row for each quantity, with its label first.

use std::path::Path;

use super::{Imported, Series, identifier, source_text};
use crate::ground::error::{Error, Result};
use crate::language::table::{Decimal, Readings, without_footnote};

struct Row {
    label: String,
    place: String,
    /// Without the blank cells at the end.
    cells: Vec<String>,
}

fn is_missing(cell: &str) -> bool {
    ["", "na", "n/a", "#n/a", "nan"].contains(&cell.to_lowercase().as_str())
}

/// The column that a row of this label becomes, if it is a series of catch, effort or abundance.
fn column(label: &str) -> Option<String> {
    if let Some(of) = label.strip_prefix("cv_") {
        return column(of).map(|name| name + "_cv");
    }
    let name = match label {
        "catch" | "effort" => label,
        "abundance_index" | "index" => "index",
        "spawning_abundance_index" => "spawning_index",
        "vulnerable_abundance_index" => "vulnerable_index",
        "recruitment_index" | "recruitment" => "recruitment_index",
        "mean_length" => "mean_length",
        _ => label.strip_prefix("index_")?.parse::<u32>().ok().map(|_| label)?,
    };
    Some(name.into())
}

/// The rows, and whether semicolons separate their cells.
fn rows(path: &Path) -> Result<(Vec<Row>, bool)> {
    let text = source_text(path)?;
    let count = |mark: &u8| text.bytes().filter(|byte| byte == mark).count();
    let after_year = text.lines().find_map(|line| {
        let line = line.trim_start_matches(['"', ' ']).to_lowercase();
        line.strip_prefix("year")?.bytes().find(|byte| b",;\t".contains(byte))
    });
    let delimiter = after_year.or_else(|| b";\t,".iter().copied().max_by_key(count)).unwrap_or(b',');
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record.map_err(|cause| Error::file("read", path, cause))?;
        let mut cells: Vec<String> = record.iter().skip(1).map(|cell| cell.trim().into()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        let place = format!("{}:{}", path.display(), record.position().map_or(0, csv::Position::line));
        rows.push(Row { label: record.get(0).unwrap_or("").trim().into(), place, cells });
    }
    Ok((rows, delimiter == b';'))
}

/// What a file shows of its decimal mark.
#[derive(Clone, Copy)]
struct Style {
    /// The mark of the first number in a series that could have no other.
    proved: Option<Decimal>,
    /// They come from the countries where 1.234 is over a thousand.
    has_semicolons: bool,
}

impl Row {
    fn proves(&self) -> Option<Decimal> {
        self.cells.iter().find_map(|cell| Readings::of(without_footnote(cell)).proves())
    }

    fn numbers(&self, style: Style, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let mark = self.proves().or(style.proved);
        let mut values = Vec::new();
        for (i, cell) in self.cells.iter().enumerate() {
            if is_missing(cell) {
                values.push(f64::NAN);
                continue;
            }
            let fault = |what: String, help: &str| {
                let message = format!("`{cell}` in the row `{}` {what}", self.label);
                Error::new(message).at(format!("{}, column {}", self.place, i + 2)).help(help)
            };
            let bare = without_footnote(cell);
            let readings = Readings::of(bare);
            let value = match (readings.point, readings.comma, mark) {
                (Some(_), Some(comma), Some(Decimal::Comma)) => Some(comma),
                (Some(point), Some(comma), None) if point != comma && (style.has_semicolons || bare.contains(',')) => {
                    let what = format!("is ambiguous: {point} with a decimal point, {comma} with a decimal comma");
                    return Err(fault(what, "write it with no mark between thousands, or with one more decimal"));
                }
                _ => readings.any(),
            };
            let Some(value) = value.filter(|&value| value >= 0.0) else {
                return Err(fault(
                    "is not a number of 0 or more".into(),
                    "write a plain number, or NA if it is missing",
                ));
            };
            if bare != cell {
                notes.push(format!("`{cell}` in the row `{}` is read as {value}, without its footnote.", self.label));
            }
            values.push(value);
        }
        Ok(values)
    }

    /// The row as a run of years.
    fn years(&self, style: Style, notes: &mut Vec<String>) -> Result<Vec<i32>> {
        let mut years = self.numbers(style, notes)?;
        years.truncate(years.iter().rposition(|year| !year.is_nan()).map_or(1, |last| last + 1));
        if let Some(i) = (0..years.len()).find(|&i| years[i] != years[0].round() + i as f64 || years[i] > 9999.0) {
            return Err(Error::new(format!("the year `{}` is out of sequence", self.cells[i]))
                .at(format!("{}, column {}", self.place, i + 2))
                .help("give every year in order, with NA for its missing values"));
        }
        Ok(years.iter().map(|&year| year as i32).collect())
    }

    /// The row as a value for each of so many `years`. A single CV holds for them all.
    fn series(&self, name: String, years: usize, style: Style, notes: &mut Vec<String>) -> Result<Series> {
        let mut values = self.numbers(style, notes)?;
        if name.ends_with("_cv") && values.len() == 1 {
            values = vec![values[0]; years];
        }
        let label = &self.label;
        let found = values.len();
        if found < years {
            notes.push(format!("`{label}` has {found} values for {years} years; the last are missing."));
        } else if values[years..].iter().any(|value| !value.is_nan()) {
            return Err(Error::new(format!("the row `{label}` has {found} values for {years} years"))
                .at(self.place.as_str())
                .help("add the years to the row `Year`, or remove the values"));
        }
        values.resize(years, f64::NAN);
        Ok(Series { name, values })
    }
}

pub fn import(path: &Path) -> Result<Imported> {
    let mut imported = Imported { inputs: vec![path.to_owned()], ..Imported::default() };
    let (rows, has_semicolons) = rows(path)?;
    let proved = rows.iter().filter(|row| column(&identifier(&row.label)).is_some()).find_map(Row::proves);
    let style = Style { proved, has_semicolons };
    let find = |label: &str| rows.iter().find(|row| identifier(&row.label) == label && !row.cells.is_empty());
    let year_row = find("year").ok_or_else(|| {
        Error::new("there is no row of years, labelled `Year`").at(path).help("give an openMSE Data file saved as CSV")
    })?;
    let years = year_row.years(style, &mut imported.notes)?;

    let mut columns: Vec<Series> = Vec::new();
    let mut left = Vec::new();
    for row in rows.iter().filter(|row| !row.cells.iter().all(|cell| is_missing(cell))) {
        let label = identifier(&row.label);
        let Some(name) = column(&label) else {
            if !["name", "year", "units"].contains(&label.as_str()) {
                left.push(if label.is_empty() { &row.place } else { &row.label }.as_str());
            }
            continue;
        };
        let series = row.series(name, years.len(), style, &mut imported.notes)?;
        if columns.iter().any(|known| known.name == series.name) {
            return Err(Error::new(format!("`{}` is given twice", row.label)).at(row.place.as_str()).help("keep one"));
        }
        columns.push(series);
    }
    if columns.iter().all(|series| series.name.ends_with("_cv")) {
        return Err(Error::new("there is no catch and no index").at(path).help("fill `Catch` or `Abundance index`"));
    }
    imported.add_series("data", &years, &columns);
    let names: Vec<&str> = columns.iter().map(|series| series.name.as_str()).collect();
    imported.summary.push(format!("{} to {}: {}", years[0], years[years.len() - 1], names.join(", ")));
    let units = find("units").map_or("not stated", |row| row.cells[0].as_str());
    imported.notes.push(format!("Catch keeps the file's units ({units}). A study's `scale` converts it to tonnes."));
    if !left.is_empty() {
        imported.notes.push(format!("Rows left out: {}.", in_runs(&left)));
    }
    Ok(imported)
}

/// A run of labels that differ only in their last number, as the years of a composition do, is given by its ends.
fn in_runs(labels: &[&str]) -> String {
    let stem = |label: &str| label.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
    let runs = labels.chunk_by(|a, b| stem(a) == stem(b)).map(|run| match run {
        [first, _, .., last] => format!("{first} to {last}"),
        few => few.join("; "),
    });
    Vec::from_iter(runs).join("; ")
}
