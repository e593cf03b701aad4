//! One sheet of an Excel or OpenDocument workbook.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, DataRef, Dimensions, Reader, SheetType, SheetVisible, Sheets};

use super::grid::{Grid, Merge, Source, UNSAVED};
use super::options::either;
use super::values::is_value;
use super::{ReadOptions, archive, label_key, listed};
use crate::ground::contain::contain;
use crate::ground::error::{Error, Result};

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

pub fn read(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Grid> {
    contain(|| decode(name, bytes, options)).unwrap_or_else(|| Err(unreadable("it is damaged")))
}

fn decode(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Grid> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let names = book.sheet_names();
    if let Some(wanted) = &options.sheet {
        let named = names.iter().find(|sheet| *sheet == wanted);
        let named = named.or_else(|| names.iter().find(|sheet| label_key(sheet) == label_key(wanted)));
        let numbered = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let unknown = || Error::new(format!("the workbook has no sheet `{wanted}`")).suggest(wanted, &names);
        return read_sheet(name, bytes, &mut book, named.or_else(numbered).ok_or_else(unknown)?);
    }
    let shown: Vec<String> = (book.sheets_metadata().iter())
        .filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet)
        .map(|sheet| sheet.name.clone())
        .collect();
    // The sheets that are most like a table, and the first of them.
    let mut likeliest = Vec::new();
    let mut best: Option<(Content, Grid)> = None;
    let mut filled = Vec::new();
    for sheet in &shown {
        let grid = read_sheet(name, bytes, &mut book, sheet)?;
        if grid.rows() == 0 {
            continue;
        }
        filled.push(sheet);
        let content = Content::of(&grid);
        match &best {
            Some((most, _)) if content < *most => {}
            Some((most, _)) if content == *most => likeliest.push(sheet),
            _ => {
                likeliest = vec![sheet];
                best = Some((content, grid));
            }
        }
    }
    let (_, mut grid) = best.ok_or_else(|| Error::new("the workbook's visible sheets are empty"))?;
    let first = likeliest[0];
    if likeliest.len() > 1 {
        let choose = either(&format!("sheet = \"{first}\""), &format!("sheet \"{first}\""));
        return Err(Error::new(format!("several sheets could be the table: {}", listed(likeliest))).help(choose));
    }
    if filled.len() > 1 {
        let others = listed(filled.iter().filter(|sheet| **sheet != first));
        grid.cautions
            .push(format!("sheet `{first}` is taken for the table, and {others} skipped; `sheet` names another"));
    }
    Ok(grid)
}

/// How like a table a sheet is.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Content {
    Words,
    /// No row has more than one value, as in a list of a file's version and date.
    SomeValues,
    RowsOfValues,
}

impl Content {
    fn of(grid: &Grid) -> Self {
        let mut content = Self::Words;
        for row in 0..grid.rows() {
            match grid.filled(row).filter(|(_, text)| is_value(text)).count() {
                0 => {}
                1 => content = Self::SomeValues,
                _ => return Self::RowsOfValues,
            }
        }
        content
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot read the workbook: {cause}")).help("save it again as xlsx or CSV, with no password")
}

fn read_sheet(name: &str, bytes: &[u8], book: &mut Workbook, sheet: &str) -> Result<Grid> {
    let mut builder = Builder { grid: Grid::new(name, Source::Sheet(sheet.into())), row: 0 };
    builder.grid.notes.push(format!("sheet `{sheet}` of a workbook"));
    match book {
        Sheets::Xlsx(book) => add_xlsx_cells(&mut builder, bytes, book, sheet)?,
        _ => add_cells(&mut builder, book, sheet)?,
    }
    builder.end_row()?;
    let merge = |Dimensions { start, end }| Merge {
        top: start.0.saturating_add(1),
        bottom: end.0.saturating_add(1),
        left: start.1 as usize,
        right: end.1 as usize,
    };
    let merges = |blocks: Vec<Dimensions>| blocks.into_iter().map(merge).collect();
    builder.grid.merges = match book {
        Sheets::Xlsx(book) => merges(book.merge_cells_by_sheet_name(sheet).map_err(unreadable)?),
        Sheets::Xlsb(book) => merges(book.merge_cells_by_sheet_name(sheet).map_err(unreadable)?),
        Sheets::Xls(book) => merges(book.merge_cells_by_sheet_name(sheet).map_err(unreadable)?),
        Sheets::Ods(_) => archive::ods_merges(bytes, sheet).ok_or_else(|| unreadable("it is damaged"))?,
    };
    Ok(builder.grid)
}

type Xlsx<'a> = calamine::Xlsx<Cursor<&'a [u8]>>;

/// Cell by cell, since one stray cell far away would make the sheet's rectangle too large to hold.
fn add_xlsx_cells(builder: &mut Builder, bytes: &[u8], book: &mut Xlsx, sheet: &str) -> Result<()> {
    // Some scripts save 0 for every formula, and leave the spreadsheet to compute them.
    let zeros_stand_in = archive::awaits_calculation(bytes) && !has_computed_formula(book, sheet)?;
    let mut cells = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(unreadable)? {
        let (row, column) = cell.pos;
        if cell.formula.is_some() && (zeros_stand_in || cell.value == DataRef::Empty) {
            builder.add_unsaved(row, column as usize)?;
        } else {
            builder.add(row, column as usize, &cell.value.into())?;
        }
    }
    Ok(())
}

fn has_computed_formula(book: &mut Xlsx, sheet: &str) -> Result<bool> {
    let mut cells = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(unreadable)? {
        if cell.formula.is_some() && cell.value != DataRef::Empty && cell.value != DataRef::Float(0.0) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn add_cells(builder: &mut Builder, book: &mut Workbook, sheet: &str) -> Result<()> {
    let values = book.worksheet_range(sheet).map_err(unreadable)?;
    let (top, left) = values.start().unwrap_or_default();
    // None stands for a formula with no saved value.
    let mut cells = BTreeMap::new();
    for (row, column, value) in values.used_cells() {
        cells.insert((top + row as u32, left as usize + column), Some(value));
    }
    // Formulas that cannot be decoded still have their values.
    let formulas = book.worksheet_formula(sheet).unwrap_or_default();
    let (top, left) = formulas.start().unwrap_or_default();
    let mut blank_texts = Vec::new();
    let mut is_computed = false;
    for (row, column, formula) in formulas.used_cells() {
        let position = (top + row as u32, left as usize + column);
        match *cells.entry(position).or_insert(None) {
            // A spreadsheet may save nothing for a formula whose value is blank text.
            None if formula.contains("\"\"") => {
                cells.remove(&position);
            }
            None => {}
            Some(Data::String(text)) if text.is_empty() && !formula.contains("\"\"") => blank_texts.push(position),
            Some(_) => is_computed = true,
        }
    }
    // A script that writes xls saves blank text for every formula.
    if !is_computed {
        cells.extend(blank_texts.into_iter().map(|position| (position, None)));
    }
    for ((row, column), value) in cells {
        match value {
            Some(value) => builder.add(row, column, value)?,
            None => builder.add_unsaved(row, column)?,
        }
    }
    Ok(())
}

struct Builder {
    grid: Grid,
    row: u32,
}

impl Builder {
    fn end_row(&mut self) -> Result<()> {
        if self.grid.pending() > 0 { self.grid.end_row(self.row.saturating_add(1)) } else { Ok(()) }
    }

    /// Pads the grid, so that the next cell falls at this row and column.
    fn move_to(&mut self, row: u32, column: usize) -> Result<()> {
        if row < self.row || (row == self.row && column < self.grid.pending()) {
            return Err(unreadable("its cells are out of order"));
        }
        if row > self.row {
            self.end_row()?;
            self.row = row;
        }
        while self.grid.pending() < column {
            self.grid.push("", false);
            self.grid.check_size()?;
        }
        Ok(())
    }

    fn add_unsaved(&mut self, row: u32, column: usize) -> Result<()> {
        self.move_to(row, column)?;
        self.grid.push(UNSAVED, true);
        Ok(())
    }

    fn add(&mut self, row: u32, column: usize, value: &Data) -> Result<()> {
        if *value == Data::Empty {
            return Ok(());
        }
        self.move_to(row, column)?;
        match value {
            Data::Float(number) => self.grid.push_number(*number),
            Data::Int(number) => self.grid.push(&number.to_string(), true),
            Data::Bool(truth) => self.grid.push(if *truth { "TRUE" } else { "FALSE" }, false),
            Data::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
                let minutes = (time.as_f64() * 1440.0).round() as i64;
                self.grid.push(&format!("{}:{:02}", minutes / 60, minutes % 60), false)
            }
            Data::DateTime(time) => {
                let (year, month, day, ..) = time.to_ymd_hms_milli();
                self.grid.push(&format!("{year:04}-{month:02}-{day:02}"), false)
            }
            other => self.grid.push(&other.to_string(), false),
        };
        Ok(())
    }
}
