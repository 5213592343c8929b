"""A report as CSV or XLSX. A name is always text, never a formula."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from pyomo_snd.report.contents import Contents
from pyomo_snd.report.drawing.svg import printable
from pyomo_snd.report.tables import Cell, Table

_LONGEST_CELL = 32_767  # Excel's limit, in UTF-16 units
_LONGEST_SHEET_NAME = 28  # Excel allows 31, and a duplicate gets a number
_WIDEST_COLUMN = 60
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
_EXCEL_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel would read _x0041_ as A


def write_csv(report: Contents, path: Path) -> None:
    """The report's main table, or else its verdict. The byte order mark tells a spreadsheet that it is UTF-8."""
    table = Table("", "", report.flat() or [{"verdict": report.verdict, "notes": " ".join(report.notes)}])
    columns = table.columns
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        # Quotes keep a name with a semicolon in one cell, even where a spreadsheet splits at semicolons.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_csv_cell, columns))
        writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in table.rows)


def _csv_cell(cell: Cell) -> Cell:
    plain = _plain(cell)
    return f"'{plain}" if isinstance(plain, str) and _FORMULA.match(plain) else plain


def _plain(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return printable(cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if cell is None or math.isnan(cell):
        return None
    if math.isinf(cell):
        return "inf" if cell > 0 else "minus inf"
    rounded = float(f"{cell:.15g}")  # all the digits that a spreadsheet keeps
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded


def write_xlsx(report: Contents, path: Path) -> None:
    """A summary sheet, then a sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def written(sheet: Any, cell: Cell, bold: bool = False) -> Any:
        if not isinstance(plain := _plain(cell), str):
            return plain
        text = WriteOnlyCell(sheet, _fitting(_EXCEL_ESCAPE.sub("_x005F_", plain)))
        text.data_type = "s"
        if _FORMULA.match(plain):
            text.quotePrefix = True  # so that it is still text after the cell is edited
        if bold:
            text.font = Font(bold=True)
        return text

    facts = [("title", report.title), ("verdict", report.verdict), *(report.facts | report.solve).items()]
    facts += [("note", note) for note in report.notes]
    summary = Table("Summary", "", [{"item": item, "value": value} for item, value in facts if value is not None])
    book = Workbook(write_only=True)
    for table in [summary, *(section for section in report.sections if isinstance(section, Table))]:
        sheet = book.create_sheet(re.sub(r"[^\w. ]", "_", table.title)[:_LONGEST_SHEET_NAME])
        columns = table.columns
        sheet.freeze_panes = "B2"
        for number, column in enumerate(columns, 1):
            longest = max(
                len(text) for text in (column, *(row.get(column) for row in table.rows)) if isinstance(text, str)
            )
            sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 9) + 2, _WIDEST_COLUMN)
        sheet.append([written(sheet, column, bold=True) for column in columns])
        for row in table.rows:
            sheet.append([written(sheet, row.get(column)) for column in columns])
    book.save(path)


def _fitting(text: str) -> str:
    ending = " … (too long for a cell; a .csv report has it whole)"
    units = text.encode("utf-16-le")
    if len(units) <= 2 * _LONGEST_CELL:
        return text
    return units[: 2 * (_LONGEST_CELL - len(ending))].decode("utf-16-le", "ignore") + ending
