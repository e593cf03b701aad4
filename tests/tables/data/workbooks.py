"""Writes the invented workbooks with merged cells and unsaved formulas. Needs openpyxl, xlsxwriter, xlwt and odfpy."""

import openpyxl
import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

# A sheet is its rows, and its merged blocks as (top, left, bottom, right) from 0.
MERGED = (
    [
        ["Landings of an invented stock"],
        ["Zone", "Year", "Trawl", None, "Quota"],
        [None, None, "Catch", "Effort", None],
        ["N", 2020, 1, 10, 50],
        [None, 2021, 2, 20, None],
        ["S", 2020, 3, 30, 60],
        [None, 2021, 4, 40, 70],
    ],
    [(0, 0, 0, 4), (1, 0, 2, 0), (1, 1, 2, 1), (1, 2, 1, 3), (1, 4, 2, 4), (3, 0, 4, 0), (5, 0, 6, 0), (3, 4, 4, 4)],
)
UNSAVED = ([["year", "catch", "cpue"], [2020, 10, 1.5], [2021, 20, "=B3/10"], [2022, 30, "=B4/10"]], [])
NOTES = ([["About this file"], ["Version", 2]], [])


def cells(rows):
    return [(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value is not None]


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, (rows, merges) in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for top, left, bottom, right in merges:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for name, (rows, merges) in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for top, left, bottom, right in merges:
            sheet.merge(top, bottom, left, right)
        for r, c, value in cells(rows):
            sheet.write(r, c, xlwt.Formula(value[1:]) if str(value).startswith("=") else value)
    book.save(path)


def ods_cell(value, r, c, merges):
    spans = {}
    for top, left, bottom, right in merges:
        if (r, c) == (top, left):
            spans = {"numberrowsspanned": bottom - top + 1, "numbercolumnsspanned": right - left + 1}
        elif top <= r <= bottom and left <= c <= right:
            return CoveredTableCell()
    if str(value).startswith("="):
        return TableCell(formula="of:" + value)
    if not isinstance(value, str):
        return TableCell(valuetype="float", value=value, **spans)
    cell = TableCell(valuetype="string", **spans)
    cell.addElement(P(text=value))
    return cell


def write_ods(path, sheets):
    book = OpenDocumentSpreadsheet()
    for name, (rows, merges) in sheets.items():
        sheet = Table(name=name)
        for r, values in enumerate(rows):
            row = TableRow()
            for c, value in enumerate(values):
                row.addElement(ods_cell(value, r, c, merges))
            sheet.addElement(row)
        book.spreadsheet.addElement(sheet)
    book.save(path)


for extension, write in [("xlsx", write_xlsx), ("xls", write_xls), ("ods", write_ods)]:
    write(f"merged.{extension}", {"About": NOTES, "Landings": MERGED})
    write(f"unsaved.{extension}", {"Data": UNSAVED})
write_xlsx("rivals.xlsx", {"About": NOTES, "Landings": MERGED, "Data": UNSAVED})

# This library saves 0 as the value of each formula.
with xlsxwriter.Workbook("zeros.xlsx") as zeros:
    data = zeros.add_worksheet("Data")
    for cell in cells(UNSAVED[0]):
        data.write(*cell)
