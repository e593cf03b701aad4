//! One sheet of an Excel or OpenDocument workbook.

use std::io::Cursor;

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets};

use super::ReadOptions;
use super::grid::{Grid, Source};
use super::options::either;
use crate::contain::contain;
use crate::error::{Error, Result};

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

pub fn read(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Grid> {
    contain(|| decode(name, bytes, options)).unwrap_or_else(|| Err(unreadable("it is damaged")))
}

fn decode(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Grid> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let names = book.sheet_names();
    if let Some(wanted) = &options.sheet {
        let named = names.iter().find(|sheet| sheet.trim().to_lowercase() == wanted.trim().to_lowercase());
        let numbered = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let unknown = || Error::new(format!("the workbook has no sheet `{wanted}`")).suggest(wanted, &names);
        return read_sheet(name, &mut book, named.or_else(numbered).ok_or_else(unknown)?);
    }
    let shown: Vec<String> = (book.sheets_metadata().iter())
        .filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet)
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut found = None;
    for sheet in &shown {
        let grid = read_sheet(name, &mut book, sheet)?;
        if grid.rows() > 0 && found.replace(grid).is_some() {
            let choose = either(&format!("sheet = \"{}\"", shown[0]), &format!("sheet \"{}\"", shown[0]));
            return Err(Error::new(format!("the workbook has several sheets: `{}`", shown.join("`, `"))).help(choose));
        }
    }
    found.ok_or_else(|| Error::new("the workbook's visible sheets are empty"))
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot read the workbook: {cause}")).help("save it again as xlsx or CSV, with no password")
}

fn read_sheet(name: &str, book: &mut Workbook, sheet: &str) -> Result<Grid> {
    let mut builder = Builder { grid: Grid::new(name, Source::Sheet(sheet.into())), row: 0 };
    builder.grid.notes.push(format!("sheet `{sheet}` of a workbook"));
    if let Sheets::Xlsx(book) = book {
        // Cell by cell, since one stray cell far away would make the sheet's rectangle too large to hold.
        let mut cells = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
        while let Some(cell) = cells.next_cell().map_err(unreadable)? {
            let (row, column) = cell.get_position();
            builder.add(row, column as usize, &cell.get_value().clone().into())?;
        }
    } else {
        let range = book.worksheet_range(sheet).map_err(unreadable)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            builder.add(top + row as u32, left as usize + column, value)?;
        }
    }
    builder.end_row()?;
    Ok(builder.grid)
}

struct Builder {
    grid: Grid,
    row: u32,
}

impl Builder {
    fn end_row(&mut self) -> Result<()> {
        if self.grid.pending() > 0 { self.grid.end_row(self.row.saturating_add(1)) } else { Ok(()) }
    }

    fn add(&mut self, row: u32, column: usize, value: &Data) -> Result<()> {
        if *value == Data::Empty {
            return Ok(());
        }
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
