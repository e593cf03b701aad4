//! What `calamine` does not tell of a workbook, read from the XML inside it.

use std::io::{BufReader, Cursor};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::grid::Merge;

/// Calls `visit` with each element that opens in the archive's file `name`. Gives `None` if that cannot be read.
fn walk(bytes: &[u8], name: &str, mut visit: impl FnMut(&BytesStart)) -> Option<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).ok()?;
    let mut reader = Reader::from_reader(BufReader::new(archive.by_name(name).ok()?));
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer).ok()? {
            Event::Start(element) | Event::Empty(element) => visit(&element),
            Event::Eof => return Some(()),
            _ => {}
        }
        buffer.clear();
    }
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let attribute = element.try_get_attribute(name).ok()??;
    Some(attribute.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
}

/// Whether an xlsx file asks for its formulas to be computed on opening, as one does that a script wrote.
pub fn awaits_calculation(bytes: &[u8]) -> bool {
    let mut awaits = false;
    walk(bytes, "xl/workbook.xml", |element| {
        awaits |= matches!(attribute(element, "fullCalcOnLoad").as_deref(), Some("1" | "true"));
    });
    awaits
}

/// The merged cells of one sheet of an OpenDocument file.
pub fn ods_merges(bytes: &[u8], sheet: &str) -> Option<Vec<Merge>> {
    let mut merges = Vec::new();
    let mut is_wanted = false;
    // The current row and the next, from 1, and the next column, from 0. One element may stand for many.
    let mut row = 0_u32;
    let mut next_row = 1_u32;
    let mut column = 0_usize;
    walk(bytes, "content.xml", |element| {
        let count = |name: &str| attribute(element, name).and_then(|text| text.parse::<u32>().ok()).unwrap_or(1).max(1);
        match element.name().0 {
            "table:table" => {
                is_wanted = attribute(element, "table:name").as_deref() == Some(sheet);
                next_row = 1;
            }
            "table:table-row" if is_wanted => {
                row = next_row;
                next_row = row.saturating_add(count("table:number-rows-repeated"));
                column = 0;
            }
            "table:table-cell" | "table:covered-table-cell" if is_wanted => {
                let (height, width) = (count("table:number-rows-spanned"), count("table:number-columns-spanned"));
                if height > 1 || width > 1 {
                    let (bottom, right) = (row.saturating_add(height - 1), column + width as usize - 1);
                    merges.push(Merge { top: row, bottom, left: column, right });
                }
                column += count("table:number-columns-repeated") as usize;
            }
            _ => {}
        }
    })?;
    Some(merges)
}
