"""A report as text for a terminal. No word is broken, and users' names are never read as markup."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table as Grid
from rich.text import Text

from pyomo_snd.errors import printable
from pyomo_snd.report.contents import Contents
from pyomo_snd.report.tables import Table, text

MAX_ROWS = 50
"""A table of streams is cut short after this many, unless the details are asked for."""

MAX_NAMES = 100
"""And a list in one cell after this many."""

_GAP = 2  # between columns
_PADDING = (0, 1, 0, 0)  # which, with the blank rule between columns, makes that gap
_NAMES_SHARE = 0.35  # of the width: the most that one word of a name may take in a crowded table


def show(report: Contents, details: bool = False) -> None:
    """The decision and its tables. With `details`, also the tables that a page folds away, and every row."""
    show_text(": ".join(filter(None, [report.title, report.headline])), "bold")
    show_text(report.verdict)
    width = max(map(len, report.facts), default=0)
    for name, fact in report.facts.items():
        was = f" (before: {text(report.before[name])})" if name in report.before else ""
        show_text(f"  {name:{width}}  {text(fact)}{was}")
    for table in report.tables:
        if details or not table.detail:
            _show_section(table, details)
    if closing := [*report.notes, *filter(None, [report.effort])]:
        show_text("\n".join(["", *closing]))


def _show_section(table: Table, whole: bool) -> None:
    rows = table.rows if whole or "stream" not in table.columns else table.rows[:MAX_ROWS]
    cells = {
        column: [heading, *(text(row.get(column)) for row in [*rows, *filter(None, [table.total])])]
        for column, heading in table.headings.items()
    }
    if sum(max(map(cell_len, column)) + _GAP for column in cells.values()) > Console().width:
        cells = {column: texts for column, texts in cells.items() if column not in table.optional}
    show_text(f"\n{table.title}", "bold")
    if table.about:
        show_text(table.about, "dim")
    header, *body = zip(*cells.values(), strict=True)
    show_table(header, body, [table.is_numeric(column) for column in cells])
    if len(rows) < len(table.rows):
        show_text(f"{len(table.rows) - len(rows):,} more rows are not shown: --details and --report have them all.")


def show_text(lines: str, style: str = "") -> None:
    """Print lines, folded between words."""
    console = Console(highlight=False)
    for line in printable(lines, keep_lines=True).split("\n"):
        indent = " " * (len(line) - len(line.lstrip()) + 2 * line.startswith(" "))
        parts = textwrap.wrap(
            line, console.width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        console.print(Text("\n".join(parts), style=style), soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Sequence[bool] | None = None) -> None:
    """Print a table, with cells folded between words. One that is too wide even so is printed in parts.

    `numeric` says which columns are set flush right. By default, those are the ones whose cells start with digits.
    """
    console = Console(highlight=False)
    lines = [[title.replace("_", " ") for title in header], *([printable(str(cell)) for cell in row] for row in rows)]
    columns = list(zip(*lines, strict=True))
    numeric = numeric or [all(cell.lstrip("-")[:1] in "0123456789" for cell in column[1:]) for column in columns]
    above: dict[int, str] = {}  # by line: a name that is printed on a line of its own, lest it crowd out the table
    if sum(max(map(_longest_word, column)) + _GAP for column in columns) - _GAP > console.width:
        most = _NAMES_SHARE * console.width
        above = {place: line[0] for place, line in enumerate(lines) if place and _longest_word(line[0]) > most}
        columns[0] = tuple("" if place in above else name for place, name in enumerate(columns[0]))
    least = [max(1, *map(_longest_word, column)) for column in columns]
    for part in _parts(least, console.width):
        widths = {column: max(1, *map(cell_len, columns[column])) for column in part}
        widths = {column: min(width, max(console.width, least[column])) for column, width in widths.items()}
        for _ in range(sum(widths.values()) + _GAP * (len(part) - 1) - console.width):
            # The widest column gives way. The first has the names, so it counts as half as wide.
            if slack := [column for column in part if widths[column] > least[column]]:
                widths[max(slack, key=lambda column: widths[column] / (1 if column else 2))] -= 1
        for start, end in pairwise([0, *above, len(lines)]):
            grid = Grid(box=box.SIMPLE_HEAD, show_header=not start, show_edge=False, pad_edge=False, padding=_PADDING)
            for column, width in widths.items():
                side: JustifyMethod = "right" if numeric[column] else "left"
                grid.add_column(Text(columns[column][0]), justify=side, width=width, overflow="fold")
            for place in range(max(start, 1), end):
                grid.add_row(*(Text(columns[column][place]) for column in part))
            if start:
                show_text(above[start])
            console.print(grid)


def _longest_word(cell: str) -> int:
    return max(map(cell_len, cell.split()), default=0)


def _parts(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    """Groups of columns that fit side by side. Each starts with the first column."""
    part = [0]
    for column in range(1, len(widths)):
        if len(part) > 1 and sum(widths[other] + _GAP for other in part) + widths[column] > room:
            yield part
            part = [0]
        part.append(column)
    yield part
